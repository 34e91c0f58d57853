"""Tests the sign of a 1-D density's slope, at all positions and several bandwidths at once.

This is SiZer (Chaudhuri and Marron 1999). It tests the slope of the density after smoothing by a
Gaussian. That smoothing never adds a mode, so its bias cannot cause a false one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._data.binning import SparseBins, bin_sparse, distinct, power_of_two_below
from .._data.fine_bins import SUBSAMPLE
from .._data.sample import Sample
from .._data.targets import Points
from .._estimator.estimate import Estimate
from .._kernel.boundary import Boundary
from .._kernel.catalogue import get_kernel
from .._kernel.profile import GAUSSIAN, derivative
from .._kernel.smoothing import Smoothing
from .._runtime.types import Array
from .._transform.definitions import Transforms
from .design_variance import influence_of
from .formulas import typical_weights
from .local_freedom import local_freedom

_SLOPE = derivative(GAUSSIAN)
_STEEPEST = math.exp(-0.5) / math.sqrt(2 * math.pi)  # derived: the largest |φ′|, which is φ(1)
# Derived: where the density is flat, the studentized slope changes by x/h with the standard
# deviation √(∫φ″²/∫φ′²).
_ROUGHNESS = math.sqrt(3 / 2)

# All of these are judgements. `bench.mode_study` measures the level and the power that they give.
_BANDWIDTH_RATIO = math.sqrt(2)
# Slopes at consecutive bandwidths have a correlation of 0.92, so that about half of the errors at
# one bandwidth were already made at the one before.
_SHARE_OF_NEW_ERRORS = 0.5
_POSITIONS_TO_A_BANDWIDTH = 3
_BINS_TO_A_BANDWIDTH = 8
# The studentized slope of k observations is at most about √k, so fewer are not worth a test.
_LEAST_OBSERVATIONS = 10
_ADDED_OBSERVATIONS = 2  # see `_Slopes.studentized`
_FLAT = 1.5  # a studentized slope below this counts towards the length on which errors can occur
# On a transformed scale, the Jacobian varies too much within a wider kernel for a normal limit.
_WIDEST_UNDER_A_TRANSFORM = 1.0
_DESIGN_TOL = 1e-4  # of the sums of clusters or replicates


class Signs(NamedTuple):
    """The ascending positions at which the density rises, and those at which it falls."""

    rises: Array
    falls: Array

    @staticmethod
    def of(x: Array, slopes: Array) -> Signs:
        return Signs(x[slopes > 0], x[slopes < 0])

    @property
    def has_valley(self) -> bool:
        """Whether a fall comes before a rise."""
        return bool(self.falls.min(initial=np.inf) < self.rises.max(initial=-np.inf))


def _least_bandwidth(estimate: Estimate) -> float:
    """Return the standard deviation of a typical term, raised to hide a faint comb in the data.

    Rounding to a step leaves a ripple of 2·exp(−2π²h²/step²). At h = step/2 that is 1% and hardly
    shows, yet a large sample makes it significant. At h = ¾·step it is 3e-5.
    """
    sample, deviation = estimate.sample, estimate.smoothing.bandwidths[0] * estimate.kernel._std
    if estimate.factors is not None:
        deviation *= math.exp(np.average(np.log(estimate.factors), weights=sample.sources.weights))
    gaps = np.diff(distinct(sample.sources.subsample(SUBSAMPLE).points[:, 0]))
    step = np.median(gaps) if len(gaps) else 0.0
    # A kernel that is narrower than half the step shows each value, which is the caller's choice.
    hidden = step if deviation >= step / 2 else 0.0
    return float(max(deviation, 0.75 * max(hidden, sample.node_spacing[0])))


def _running_counts(bins: SparseBins) -> Array:
    """Return the number of observations before each node, and then their total."""
    each = 1.0 if bins.squares is None else typical_weights(bins.counts, bins.squares)
    return np.append(0.0, np.cumsum(bins.counts / each))


def _positions(bins: SparseBins, boundary: Boundary, h: float) -> Array:
    """Return even steps that cover h on both sides of each node with enough data within 2·h."""
    lower, upper = boundary.box[0]
    nodes, running = bins.nodes, _running_counts(bins)

    def count_near(centres: Array) -> Array:
        first, stop = nodes.searchsorted([centres - 2 * h, centres + 2 * h])
        return running[stop] - running[first]

    shifts = [0.0, lower - upper, upper - lower] if boundary.periodic else [0.0]
    crowded = nodes[sum(count_near(nodes + shift) for shift in shifts) >= _LEAST_OBSERVATIONS]
    if not len(crowded):
        return crowded
    origin, step = crowded[len(crowded) // 2], h / _POSITIONS_TO_A_BANDWIDTH
    offsets = np.arange(-_POSITIONS_TO_A_BANDWIDTH, _POSITIONS_TO_A_BANDWIDTH + 1)
    with np.errstate(over="ignore"):  # an infinite position is dropped with those beyond a bound
        nearest = distinct(np.rint((crowded - origin) / step))
        x = distinct(origin + step * (nearest[:, None] + offsets).ravel())
    return x[(x > lower) & (x < upper)]


def _ladder(sample: Sample, least: float, most: float) -> Iterator[tuple[float, SparseBins]]:
    """Yield the bandwidths from `least` upwards, each with bins that are fine enough for it.

    They end at `most`, or at a quarter of the range of the data without a few values at each end.
    The bins have Σw² unless the weights are counts. So an analytic weight, like a sampling weight,
    does not make its row count as several observations.
    """
    squares = None if sample.weight_type == "frequency" else sample.row_squares
    h = least
    bins = bin_sparse(sample.sources, power_of_two_below(h / _BINS_TO_A_BANDWIDTH), squares)
    running, few = _running_counts(bins), _LEAST_OBSERVATIONS / 2
    low, high = np.interp([few, running[-1] - few], running[1:], np.arange(len(bins.nodes)))
    most = min(most, (bins.nodes[math.ceil(high)] - bins.nodes[int(low)]) / 4)
    while h <= max(most, least):
        bins = bins.coarsened(power_of_two_below(h / _BINS_TO_A_BANDWIDTH))
        yield h, bins
        h *= _BANDWIDTH_RATIO


def _binned(sample: Sample, bins: SparseBins) -> Sample:
    """Return a sample of independent observations, which has the bins in place of the rows."""
    weight_type = "frequency" if bins.squares is None else "sampling"
    totals = sample.n, sample.total, sample.square_total
    return Sample(bins.sources(), weight_type, *totals, squares=bins.squares)


@dataclass
class _Slopes:
    """The slope at the positions x, of the estimate with a Gaussian kernel and the bandwidth h.

    Under a transform, each term is multiplied by the Jacobian at its own observation. The sum then
    smooths the density per unit of the data, which is the one whose modes are wanted. Multiplying
    by the Jacobian after smoothing could add modes to it.
    """

    sample: Sample
    boundary: Boundary
    transforms: Transforms
    h: float
    x: Array

    def _jacobians(self, y: Array) -> Array:
        """Return the Jacobian at (m, 1) points, relative to that at the middle position."""
        middle = Points(self.x[len(self.x) // 2].reshape(1, 1))
        ratios = self.transforms.times_relative_jacobian(np.ones(len(y)), Points(y), middle)
        return ratios.clip(1e-80, 1e80)  # a judgement: their squares then stay finite

    def studentized(self, tol: float = 0.0) -> Array:
        """Return each slope over its standard error, which allows for any design of the sample.

        A sample can lack heavy rows on one side of x by chance, and then has both a steep slope and
        a small variance. So the variance also gets that of a few more observations, which have the
        typical weight Σw²/Σw and the largest term.
        """
        sample, targets = self.sample, Points(self.x[:, None])
        multipliers = self._jacobians(sample.sources.whole()[0]) if self.transforms else None
        parts = sample, get_kernel("gaussian"), Smoothing(np.array([self.h])), self.boundary
        slope = Estimate(*parts, multipliers=multipliers, products=((_SLOPE,),))
        mean, variance = influence_of(slope, targets, tol).mean_and_variance("exact", slope)
        largest = _STEEPEST * self._jacobians(targets.rows) / sample.size
        return mean / np.sqrt(np.maximum(variance, 0.0) + _ADDED_OBSERVATIONS * largest**2)


def _p_values(t: Array, freedom: Array | float) -> Array:
    """Return the chance that any slope of the wrong sign is as steep as each t, at one bandwidth.

    By Rice's formula for Student's t with ν degrees of freedom (Worsley 1994), that is about

        P(T > |t|) + length/(2π)·(1 + t²/ν)^((1 − ν)/2).

    It is one-sided, since a unimodal density has only one wrong sign at each position. Errors are
    rare where the density is not flat, so `length` is that of the flat parts. It is estimated from
    the number of small t, as Storey (2002) estimates the number of true hypotheses.
    """
    from scipy.special import stdtr

    flat = np.sum((np.abs(t) < _FLAT) / (1 - 2 * stdtr(freedom, -_FLAT)))
    length = _ROUGHNESS * (1 + flat / _POSITIONS_TO_A_BANDWIDTH)  # one more bandwidth as a margin
    crossings = length / (2 * math.pi) * np.exp((1 - freedom) / 2 * np.log1p(t * t / freedom))
    return stdtr(freedom, -np.abs(t)) + crossings


def significant_slopes(estimate: Estimate, transforms: Transforms, level: float) -> Iterator[Signs]:
    """Yield the significant slopes at each bandwidth at which they could show a valley.

    The bandwidths start at the estimate's own, since smaller ones would find any rounding of the
    data. Those at which the smoothed sample has a valley share the error 1 − `level` equally.

    Under a design, a slope must be significant both for independent rows and for the design. Every
    boundary method but the periodic one becomes reflection, which never adds a mode either.
    """
    sample, boundary, design = estimate.sample, estimate.boundary.by_images, estimate.design
    most = _WIDEST_UNDER_A_TRANSFORM if transforms else math.inf
    tests = []
    for h, bins in _ladder(sample, _least_bandwidth(estimate), most):
        x = _positions(bins, boundary, h)
        if len(x):
            slopes = _Slopes(_binned(sample, bins), boundary, transforms, h, x)
            t = slopes.studentized()
            if Signs.of(x, t).has_valley:
                tests.append((slopes, t))

    alpha = (1 - level) / (1 + _SHARE_OF_NEW_ERRORS * (len(tests) - 1))
    freedom = max(sample.size - 1, 1.0)
    for slopes, t in tests:
        t = t * (_p_values(t, freedom) <= alpha)
        if design and Signs.of(slopes.x, t).has_valley:
            # A tolerance is relative to the peak, which a Jacobian can put far above the rest.
            tol = 0.0 if transforms else _DESIGN_TOL
            by_design = replace(slopes, sample=sample).studentized(tol)
            t *= _p_values(by_design, local_freedom(sample, design, slopes.x, slopes.h)) <= alpha
        yield Signs.of(slopes.x, t)
