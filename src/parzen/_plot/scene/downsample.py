"""Makes small estimates that look like a large one, so that a plot reads the data only once.

Throughout, `ends` is a box of shape (d, 2), with the (low, high) of each axis.
"""

from __future__ import annotations

import numpy as np

from ..._data.centroids import lattice_centroids
from ..._data.sample import Sample
from ..._data.sources import Sources
from ..._estimator.estimate import Estimate
from ..._runtime.types import Array
from ..._sums.b_splines import whitened_box

DOWNSAMPLE_FROM = 1 << 16  # a judgement: fewer rows are summed about as fast as they are merged
# Judgements: the cells to a kernel's standard deviation, for each d and for a sharp kernel. Merging
# a cell's rows moves a value by at most 1/(8·cells²) of the peak for each axis, or by 1/cells where
# the kernel has a kink or a jump.
_SMOOTH_CELLS, _SHARP_CELLS = {1: 32, 2: 4}, 512
_FAR_SOURCES = 1 << 14  # a judgement: enough to split the mass outside between its sides to 0.05%
_MOST_CELLS_A_SIDE = {1: 1 << 17, 2: 900}  # a judgement for each d, which bounds a table at 20 MB


def kernel_stds(estimate: Estimate) -> Array:
    """Return the narrowest kernel's standard deviation along each axis, with the others fixed."""
    bandwidths = estimate.smoothing.conditional_bandwidths
    return bandwidths * estimate.kernel._std * estimate.sources.min_factor


def with_sources(estimate: Estimate, sources: Sources, squares: Array | None = None) -> Estimate:
    """Return the estimate as a sum over other sources, whose weights are on the same scale.

    The sample's size and total weight stay as they are. The new weights must include any
    multipliers. `squares` are the sums of squared weights behind each source, for a variance.
    """
    plain = Sources(sources.points, sources.weights)
    multipliers = None
    if estimate.multipliers is not None:  # their mean is the estimate's mass, so it is preserved
        multipliers = np.full(sources.n, estimate.mean_multiplier)
        plain = plain.reweighted(plain.masses() / multipliers)
    old = estimate.sample
    totals = old.n, old.total, old.square_total
    sample = Sample(plain, old.weight_type, *totals, old.columns, squares=squares)
    parts = estimate.kernel, estimate.smoothing, estimate.boundary
    return Estimate(sample, *parts, sources.factors, multipliers=multipliers)


def part_of(estimate: Estimate, mask: Array) -> Estimate:
    """Return the sum of only those terms of an estimate whose sources are in a mask."""
    return with_sources(estimate, estimate.sources.take(np.flatnonzero(mask)))


def downsample(estimate: Estimate, for_variance: bool = False) -> Estimate:
    """Return an estimate in which the sources in each small cell are merged into their centroid.

    The cells cover the box where most sources lie, and the others stay as they are. Unlike linear
    binning, this leaves tied values in place. With `for_variance`, the result must also give the
    estimate's variance. A small estimate, or one that cannot be merged, is returned itself.
    """
    sample, sources, sharp = estimate.sample, estimate.sources, estimate.profile.sharp
    if sources.n <= DOWNSAMPLE_FROM or sample.d > (1 if sharp else 2):
        return estimate
    # Local factors from a pilot are nearly equal within a cell, but the user's own need not be.
    has_own_factors = estimate.factors is not None and estimate.sensitivity is None
    if has_own_factors or (for_variance and not estimate.can_merge_rows):
        return estimate
    cells = _SHARP_CELLS if sharp else _SMOOTH_CELLS[sample.d]
    cell = estimate.smoothing.times(estimate.kernel._std * sources.min_factor / cells)
    squared = for_variance and sample.weight_type == "sampling"
    bins = estimate.kernel_sum.bins
    if bins and bins.spacing < cell.bandwidths[0] and not squared:
        return with_sources(estimate, bins.sources())
    centre, low, high, _ = whitened_box(sources, cell, _MOST_CELLS_A_SIDE[sample.d])
    lattice = centre + cell.unwhiten(low - 1), cell.whitener, (high - low + 3).astype(int).tolist()
    merged, outliers = lattice_centroids(sources, *lattice)
    merged.points.clip(*sources.extent, out=merged.points)  # rounding must not cross a bound
    merged = Sources.joined([merged, outliers])

    def totals(values: Array | None) -> Array:
        """Sum one value for each original source into one for each merged source."""
        return Sources.joined(lattice_centroids(sources.reweighted(values), *lattice)).masses()

    if sources.factors is not None:
        weighted = sources.factors if sources.weights is None else sources.factors * sources.weights
        merged = Sources(merged.points, merged.weights, totals(weighted) / merged.masses())
    return with_sources(estimate, merged, totals(sample.row_squares) if squared else None)


def reaches(estimate: Estimate) -> Array:
    """Return each kernel's reach along each axis: shape (d,), or (n, d) with local factors."""
    reach = estimate.extent_of_kernel(6.0)  # beyond 6h, a Gaussian is below 1e-7 of its peak
    return reach if estimate.factors is None else reach * estimate.factors[:, None]


def beyond(points: Array, ends: Array, margins: Array | None = None) -> Array:
    """Return a mask of the (n, d) points that lie outside a box widened by some margins.

    `margins` has shape (d,) or (n, d). Negative ones shrink the box.
    """
    margins = np.zeros(len(ends)) if margins is None else margins
    found = np.zeros(len(points), bool)
    for x, (low, high), margin in zip(points.T, ends, margins.T, strict=True):
        found |= (x < low - margin) | (x > high + margin)
    return found


def _is_far(estimate: Estimate, ends: Array) -> Array:
    """Return a mask of the sources whose kernels do not reach a box. Periodic axes exclude none."""
    ends = ends.copy()
    ends[estimate.boundary.periodic] = -np.inf, np.inf
    return beyond(estimate.sources.whole()[0], ends, reaches(estimate))


def drop_far(estimate: Estimate, ends: Array) -> Estimate:
    """Leave out the sources whose kernels do not reach a box, unless none would be left."""
    far = _is_far(estimate, ends)
    return estimate if far.all() or not far.any() else part_of(estimate, ~far)


def thin_far(estimate: Estimate, ends: Array) -> Estimate:
    """Replace the sources whose kernels do not reach a box by a subsample, if they are very many.

    The subsample is systematic: `_FAR_SOURCES` sources of equal weight, at even steps of the
    cumulative weight. It has the same total, so the mass outside the box can still be measured.
    """
    sources = estimate.sources
    if sources.n <= DOWNSAMPLE_FROM:
        return estimate
    far = _is_far(estimate, ends)
    if np.count_nonzero(far) <= DOWNSAMPLE_FROM:
        return estimate
    running = np.cumsum(sources.masses() * far)
    each = running[-1] / _FAR_SOURCES
    chosen = sources.take(running.searchsorted((np.arange(_FAR_SOURCES) + 0.5) * each))
    chosen = Sources(chosen.points, np.full(chosen.n, each), chosen.factors)
    return with_sources(estimate, Sources.joined([sources.take(np.flatnonzero(~far)), chosen]))
