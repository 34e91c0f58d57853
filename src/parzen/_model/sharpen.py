"""Data sharpening (Choi and Hall 1999): each observation moves uphill, against the kernel's blur.

A move of σ²H∇log f/2 cancels the bias of order h², and leaves an ordinary estimate. The slope of
log f comes from a Gaussian pilot with the kernel's variance, σ²H.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.binning import bin_sparse, power_of_two_below
from .._data.sample import Sample
from .._data.sources import Sources, column_ranges
from .._data.targets import Points
from .._kernel.boundary import Boundary
from .._kernel.catalogue import Kernel, get_kernel
from .._kernel.profile import derivative
from .._runtime.types import Array
from .._sums import costs
from .._sums.planner import evaluate
from .estimate import Estimate

# The pilot's own blur flattens its slopes, so they are read this many times σ²H∇log f downhill.
# That changes the moves only in order h⁴, and there removes most of a normal peak's bias.
DOWNHILL = 1.5
STEEPEST = 3.0  # per bandwidth. Only a light row beside a crowd meets more, and would leap across.
_PILOT_TOL, _FAINT = 1e-6, 1e-3  # in d ≥ 2; slopes are exact where the pilot is below that share
_NODES_PER_H = 40  # at least. Binning then changes the estimate by under 1e-4 of its peak.


def check_can_sharpen(kernel: Kernel, boundary: Boundary, given_factors: bool) -> None:
    if given_factors:
        cause = "factors of your own, whose bias it cannot know; use adaptive=True or False"
    elif boundary.can_go_negative:
        cause = "boundary='linear', whose correction the moves would undo; use 'reflection'"
    elif not kernel._profile.nonnegative:
        cause = f"the {kernel.name} kernel, which has negative lobes; use another"
    else:
        return
    raise ValueError(f"reduce_bias=True does not combine with {cause}")


def pilot_of(estimate: Estimate) -> Estimate:
    smoothing = estimate.smoothing.times(estimate.kernel._width)
    return Estimate(estimate.sample, get_kernel("gaussian"), smoothing, estimate.boundary.by_images)


def _log_slopes(pilot: Estimate, rows: Array, tol: float) -> Array:
    """Return the gradient of the pilot's log in whitened coordinates, and 0 where it has none."""
    plain, targets = pilot.summand.profiles, Points(rows)
    heights, found = evaluate(pilot.kernel_sum, targets, tol), np.zeros(rows.shape)
    for axis, profile in enumerate(plain):
        products = ((*plain[:axis], derivative(profile), *plain[axis + 1 :]),)
        rises = evaluate(pilot.kernel_sum.having(products=products), targets, tol)
        np.divide(rises, heights, out=found[:, axis], where=heights > 0)
    if tol and (faint := heights < _FAINT * heights.max()).any():
        found[faint] = _log_slopes(pilot, rows[faint], 0.0)
    return found


class Moves(NamedTuple):
    """Where the observations start, where their slopes are read, and where they end."""

    starts: Array
    downhill: Array
    ends: Array
    pull: Array | float  # what multiplies the slope before it is limited
    stride: Array | float  # and after


def moves(estimate: Estimate) -> Moves:
    pilot, confined = pilot_of(estimate), estimate.boundary.confined
    tol, colour = _PILOT_TOL * (estimate.sample.d > 1), pilot.smoothing.colour
    starts = confined(estimate.sample.sources.whole()[0])  # a node can lie just outside
    slopes = _log_slopes(pilot, starts, tol).clip(-STEEPEST, STEEPEST)
    downhill = confined(starts - DOWNHILL * colour(slopes))
    # Factors that follow a power of the density cancel a share of the bias themselves.
    pull = 1.0 if estimate.factors is None else estimate.factors[:, None]
    stride = pull * (0.5 - (estimate.sensitivity or 0.0))
    slopes = (pull * _log_slopes(pilot, downhill, tol)).clip(-STEEPEST, STEEPEST)
    return Moves(starts, downhill, confined(starts + stride * colour(slopes)), pull, stride)


def _with_sources(sample: Sample, sources: Sources) -> Sample:
    observed = sample.observed and column_ranges(np.vstack([*sample.observed, *sources.extent]))
    return replace(
        sample, sources=sources, observed=observed, kept=None, first_pass=None, fine_bins=None
    )


def _condensed(estimate: Estimate) -> Estimate:
    """Put bins in place of a long column, which is then read no more than once."""
    sample = estimate.sample
    if sample.d > 1 or estimate.factors is not None or sample.sources.n < costs.SHARPEN_BINS_FROM:
        return estimate
    coarsest = estimate.smoothing.scales[0] * estimate.kernel._width / _NODES_PER_H
    if not ((bins := sample.fine_bins) and bins.spacing <= coarsest):
        bins = bin_sparse(sample.sources, power_of_two_below(coarsest))
    return replace(estimate, sample=_with_sources(sample, bins.sources()))


def sharpened(plain: Estimate) -> Estimate:
    estimate = _condensed(plain)
    sources = Sources(moves(estimate).ends, estimate.sample.sources.weights)
    return replace(plain, sample=_with_sources(estimate.sample, sources), unsharpened=plain)
