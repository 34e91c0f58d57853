"""The two ways to move the weights of an estimate's rows to the nodes of lattices.

Both keep every weight positive, so the result is an ordinary estimate. An adaptive estimate gets a
lattice for each octave of its local factors λ. A `spacing` is in bandwidths of the narrowest kernel
that a lattice serves.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._data.sample import Sample
from .._data.targets import Points
from .._estimator.estimate import Estimate
from .._runtime.types import Array
from .lattice import Lattice, Weighted
from .stored import LatticeSum

# A judgement: the step in log λ is this multiple of the spacing, which gives about the same error.
_FACTOR_STEP = 0.5


def octaves(estimate: Estimate) -> list[Estimate]:
    """Split an estimate into a sum of estimates, in each of which λ spans at most an octave."""
    if estimate.factors is None:
        return [estimate]
    sample, found = estimate.sample, []
    for sources in estimate.sources.octaves():
        totals = sample.n, sample.total, sample.square_total
        part = Sample(sources.reweighted(sources.weights), sample.weight_type, *totals)
        parts = estimate.kernel, estimate.smoothing, estimate.boundary
        found.append(Estimate(part, *parts, sources.factors))
    return found


def _with_factor_axis(lattice: Lattice, least: float, step: float) -> Lattice:
    """Add a first axis for log λ, which starts at the `least` λ."""
    steps = np.pad(lattice.steps, (1, 0))
    steps[0, 0] = step
    return Lattice(np.append(math.log(least), lattice.origin), steps)


def by_binning(estimate: Estimate, spacing: float) -> LatticeSum:
    """Return the same kernels on linear bins, which serves any kernel and boundary method.

    The error falls as spacing², or as the spacing at a kink of a heavy row's kernel.
    """
    parts = []
    for octave in octaves(estimate):
        sources = octave.sources
        lattice, points = Lattice.of(octave, spacing * sources.min_factor), sources.whole()[0]
        if sources.factors is not None:
            lattice = _with_factor_axis(lattice, sources.min_factor, _FACTOR_STEP * spacing)
            points = np.column_stack([np.log(sources.factors), points])
        parts.append(Weighted.binned(lattice, points, sources.masses()))
    kernels = estimate.kernel, estimate.smoothing, estimate.boundary
    return LatticeSum(*kernels, estimate.mean_multiplier, parts)


def convolution_spacing(error: float, d: int) -> float:
    """Return the spacing at which `by_convolution` has a given relative error, on any data.

    The integrand for one row is a Gaussian with a deviation s of at least half a bandwidth. By
    Poisson's formula, a rule with the spacing δ errs by 2·exp(−2π²s²/δ²) along each axis.
    """
    return math.pi / math.sqrt(2 * math.log(2 * d / error))


def by_convolution(estimate: Estimate, spacing: float, reach: Array) -> LatticeSum:
    """Return narrower Gaussians on a coarse lattice, for an estimate with the Gaussian kernel.

    A Gaussian with the covariance H is the convolution of two with H/2. So the estimate is
    ∫ g(u)·φ(x − u) du, where both the estimate g and the Gaussian φ have H/2. The midpoint rule
    turns that into a sum of φ, with weights in proportion to g. With local factors, φ has half the
    covariance of the narrowest kernel in an octave, and g has the rest of each.

    This holds with periods too, and with reflection unless kernels reach across both bounds. g is
    cut off at `reach` of its own bandwidths along each axis.
    """
    halved, parts = estimate.smoothing.times(math.sqrt(0.5)), []
    for octave in octaves(estimate):
        least, factors = octave.sources.min_factor, octave.factors
        if factors is not None:
            factors = least * np.sqrt(2 * np.square(factors / least) - 1)
        inner = replace(octave, smoothing=halved, factors=factors)
        inner = replace(inner, boundary=inner.boundary.by_images)
        corners = Lattice.of(octave, spacing * least)
        indices = corners.cells_near(inner, reach * inner.sources.max_factor)
        lattice = Lattice(corners.points(np.full(len(reach), 0.5)), corners.steps)
        cell_volume = np.prod(np.diag(halved.whitener) * np.diag(lattice.steps))
        weights = inner.means(Points(lattice.points(indices)), 0.0) * cell_volume
        if factors is not None:
            lattice = _with_factor_axis(lattice, least, 1.0)
            indices = np.column_stack([np.zeros(len(indices)), indices])
        parts.append(Weighted(lattice, indices, weights).occupied())
    return LatticeSum(estimate.kernel, halved, estimate.boundary, estimate.mean_multiplier, parts)
