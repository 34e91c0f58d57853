"""A small estimate that looks like a large one, so that a plot reads the data only once."""

from __future__ import annotations

import numpy as np

from ..._data.centroids import lattice_centroids
from ..._data.sample import Sample
from ..._data.sources import Sources
from ..._estimator.estimate import Estimate
from ..._runtime.types import Array
from ..._sums.b_splines import whitened_box

DOWNSAMPLE_FROM = 1 << 16  # rows; fewer are summed about as fast as they are merged
# Cells to a kernel's deviation. Merging a cell's rows moves a value by at most 1/(8·cells²) of the
# peak for each axis, and by 1/cells where the kernel has a corner or a jump.
_SMOOTH_CELLS, _SHARP_CELLS = {1: 32, 2: 4}, 512
_FAR_SOURCES = 1 << 14  # enough to split the mass outside between its sides to 0.05%
_MOST_CELLS_A_SIDE = {1: 1 << 17, 2: 900}  # which bounds a table at 20 MB


def deviations(estimate: Estimate) -> Array:
    """Return the narrowest kernel's standard deviation along each axis, with the others fixed."""
    bandwidths = estimate.smoothing.conditional_bandwidths
    return bandwidths * estimate.kernel._std * estimate.sources.min_factor


def over(estimate: Estimate, sources: Sources, squares: Array | None = None) -> Estimate:
    """Return the estimate as a sum over other sources, whose weights are on the same scale."""
    plain = Sources(sources.points, sources.weights)
    multipliers = None
    if estimate.multipliers is not None:  # their mean is the mass, which must stay known
        multipliers = np.full(sources.n, estimate.mean_multiplier)
        plain = plain.reweighted(plain.masses() / multipliers)
    old = estimate.sample
    totals = old.n, old.total, old.square_total
    sample = Sample(plain, old.weight_type, *totals, old.columns, squares=squares)
    parts = estimate.kernel, estimate.smoothing, estimate.boundary
    return Estimate(sample, *parts, sources.factors, multipliers=multipliers)


def part_of(estimate: Estimate, mask: Array) -> Estimate:
    return over(estimate, estimate.sources.take(np.flatnonzero(mask)))


def downsample(estimate: Estimate, for_variance: bool = False) -> Estimate:
    """Put one source for all in each fine cell, where most rows lie. Ties keep their place."""
    sample, sources, sharp = estimate.sample, estimate.sources, estimate.profile.sharp
    if sources.n <= DOWNSAMPLE_FROM or sample.d > (1 if sharp else 2):
        return estimate
    # Only factors from a pilot are alike within a cell.
    has_own_factors = estimate.factors is not None and estimate.sensitivity is None
    if has_own_factors or (for_variance and not estimate.is_mean_of_kernels):
        return estimate
    cells = _SHARP_CELLS if sharp else _SMOOTH_CELLS[sample.d]
    cell = estimate.smoothing.times(estimate.kernel._std * sources.min_factor / cells)
    squared = for_variance and sample.weight_type == "sampling"
    bins = estimate.kernel_sum.bins
    if bins and bins.spacing < cell.bandwidths[0] and not squared:
        return over(estimate, bins.sources())
    centre, low, high, _ = whitened_box(sources, cell, _MOST_CELLS_A_SIDE[sample.d])
    lattice = centre + cell.unwhiten(low - 1), cell.whitener, (high - low + 3).astype(int).tolist()
    merged, outliers = lattice_centroids(sources, *lattice)
    merged.points.clip(*sources.extent, out=merged.points)  # rounding must not cross a bound
    merged = Sources.joined([merged, outliers])

    def totals(values: Array | None) -> Array:
        return Sources.joined(lattice_centroids(sources.reweighted(values), *lattice)).masses()

    if sources.factors is not None:
        weighted = sources.factors if sources.weights is None else sources.factors * sources.weights
        merged = Sources(merged.points, merged.weights, totals(weighted) / merged.masses())
    return over(estimate, merged, totals(sample.own_products) if squared else None)


def reaches(estimate: Estimate) -> Array:
    """Return how far each source's kernel counts along each axis."""
    reach = estimate.extent_of_kernel(6.0)  # beyond 6h, a Gaussian is below 1e-7 of its peak
    return reach if estimate.factors is None else reach * estimate.factors[:, None]


def beyond(points: Array, ends: Array, margins: Array | None = None) -> Array:
    """Say which points lie further than some margins outside a box."""
    margins = np.zeros(len(ends)) if margins is None else margins
    found = np.zeros(len(points), bool)
    for x, (low, high), margin in zip(points.T, ends, margins.T, strict=True):
        found |= (x < low - margin) | (x > high + margin)
    return found


def _far(estimate: Estimate, ends: Array) -> Array:
    """Say which sources add nothing within a box."""
    ends = ends.copy()
    ends[estimate.boundary.periodic] = -np.inf, np.inf
    return beyond(estimate.sources.whole()[0], ends, reaches(estimate))


def near(estimate: Estimate, ends: Array) -> Estimate:
    """Leave out the sources that add nothing within a box, unless none would be left."""
    far = _far(estimate, ends)
    return estimate if far.all() or not far.any() else part_of(estimate, ~far)


def focused(estimate: Estimate, ends: Array) -> Estimate:
    """Where very many sources add nothing within a box, let an even choice stand for them."""
    sources = estimate.sources
    if sources.n <= DOWNSAMPLE_FROM:
        return estimate
    far = _far(estimate, ends)
    if np.count_nonzero(far) <= DOWNSAMPLE_FROM:
        return estimate
    running = np.cumsum(sources.masses() * far)
    each = running[-1] / _FAR_SOURCES
    chosen = sources.take(running.searchsorted((np.arange(_FAR_SOURCES) + 0.5) * each))
    chosen = Sources(chosen.points, np.full(chosen.n, each), chosen.factors)
    return over(estimate, Sources.joined([sources.take(np.flatnonzero(~far)), chosen]))
