"""Places the nodes of a plot, evaluates an estimate on them, and finds the heights of contours.

Throughout, `ends` is the box in view, of shape (d, 2), and `draws` are (m, d) draws from the
estimate. σ is the standard deviation of its narrowest kernel. A "map" is a plot in 2-D or 3-D.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._data.binning import bin_sparse, power_of_two_below
from ..._data.centroids import cell_labels, centroids
from ..._data.sources import column_ranges
from ..._data.targets import Nodes, Points
from ..._density.grid import DEFAULT_TOL, even_nodes
from ..._density.kernel.cumulative import resolving_points
from ..._density.kernel.levels import multivariate_levels
from ..._density.peaks import levels_among
from ..._estimator.estimate import Estimate
from ..._kernel.boundary import Boundary
from ..._kernel.smoothing import Smoothing
from ..._runtime.notices import warn
from ..._runtime.types import Array
from .downsample import DOWNSAMPLE_FROM, beyond, kernel_stds, part_of, reaches, with_sources

# Nodes, as one array for each axis, and a density on them.
OnNodes: TypeAlias = tuple[list[Array], Array]

# All of these are judgements.
_EVEN_NODES = 256  # the even nodes on each axis of a curve or a 2-D map, whatever the bandwidth
_CURVE_NODES = 12  # the nodes to one σ of a curve, which miss the top of a Gaussian by 0.1%
# Nodes extend this many bandwidths from the data. A Gaussian is so low there that the straight line
# across a gap adds no area.
_CURVE_REACH = 6.0
_MOST_CURVE_NODES = 1 << 20
_CONVOLVED_FROM = 2048  # fewer sources are summed exactly in a millisecond or two
_MOST_KINKED_SOURCES = 1 << 12  # only so many sources, the heaviest, get nodes at their kinks
_STEP_GAP = 1e-9  # the width of a map's step at a bound, as a share of the view
_MAP_NODES = 4  # the nodes to one σ of a map, which keep a contour within about 3% of its level
# The least and the most nodes on each axis of a map. `_SLOW_MAP` is for sums that are slow, and for
# large samples, which have less noise to follow.
_MAP, _SLOW_MAP, _MAP_3D = (_EVEN_NODES, 1024), (_EVEN_NODES, 448), (32, 72)


def _with_kinks(estimate: Estimate, x: Array) -> Array:
    """Return the 1-D nodes x with more at the kernels' kinks, or on both sides of their jumps.

    The kinks are at Xᵢ + λᵢh·k for each kink k of the profile, and at the images of those points.
    The result is not sorted.
    """
    sources, profile, h = estimate.sources, estimate.profile, estimate.smoothing.bandwidths[0]
    if sources.n > _MOST_KINKED_SOURCES:
        # A judgement: sources within h/256 of each other can share their kinks.
        sources = centroids(sources, cell_labels(sources.whole()[0] * (256 / h)))
        sources = sources.take(np.argsort(sources.masses())[-_MOST_KINKED_SOURCES:])
    own = (sources.whole()[0] + profile.kinks * (h * sources.each_factor()[:, None])).ravel()
    images = estimate.boundary.images(0, estimate.extent_of_kernel()[0] * sources.max_factor)
    kinks = np.unique(np.concatenate([own, *(sign * own + shift for sign, shift in images)]))
    if profile.continuous:
        return np.concatenate([x, kinks])
    # A judgement: this distance from a jump is more than rounding, and too little to be seen.
    aside = np.maximum(1e-6 * kernel_stds(estimate), 4 * np.abs(np.spacing(kinks)))
    before, after = kinks - aside, kinks + aside
    # On a jump, rounding could count both of two boxes that only touch, or neither.
    clear = before.searchsorted(x) == after.searchsorted(x)
    return np.concatenate([x[clear], before, after])


def _heaviest_part(estimate: Estimate) -> Estimate:
    """Return the part of a 1-D estimate that `_MOST_CURVE_NODES` nodes can resolve, usually all.

    The sources are binned about σ apart. The lightest quarter of the bins is dropped until the
    length within reach of the others is short enough. The result serves only to place nodes.
    """
    sigma, reach = kernel_stds(estimate)[0], estimate.extent_of_kernel(_CURVE_REACH)[0]
    most_length = _MOST_CURVE_NODES / _CURVE_NODES * sigma
    if estimate.factors is not None or np.ptp(estimate.sources.extent) < most_length:
        return estimate
    bins = bin_sparse(estimate.sources, power_of_two_below(sigma)).sources()
    heaviest, ranks = bins, np.argsort(bins.masses())
    while np.minimum(np.diff(heaviest.points[:, 0]), 2 * reach).sum() > most_length:
        heaviest = bins.take(np.sort(ranks[-(heaviest.n * 3 // 4) :]))
    # The area under a curve is meant to be right to 1%.
    if bins.masses().sum() - heaviest.masses().sum() > 0.01 * estimate.sample.total:
        warn("the bandwidth is too narrow to draw over so wide a view; zoom in with limits")
    return estimate if heaviest is bins else with_sources(estimate, heaviest)


def within_bounds(boundary: Boundary, ends: Array) -> Array:
    """Return the part of a view that is within the bounds, or all of it if none is."""
    inner = ends.clip(boundary.lower[:, None], boundary.upper[:, None])
    return inner if (inner[:, 0] < inner[:, 1]).all() else ends


def with_steps(boundary: Boundary, ends: Array, nodes: Sequence[Array], values: Array) -> OnNodes:
    """Extend a density on a grid by zeros, so that it is drawn with a vertical step at its bounds.

    Where the nodes end on a bound, one node is added just beyond it and one at the end of the view.
    A periodic axis gets no step if the view ends on the bound. The nodes may be a sheared mesh.
    """
    added = []
    for axis, x in enumerate(nodes):
        sides, outermost = [], x.flat[[0, -1]]
        # In a map the step is a little way out, so that rows on a bound are within the contours.
        gap = _STEP_GAP * np.ptp(outermost) if len(nodes) > 1 else 0.0
        each_side = zip(outermost, boundary.box[axis], ends[axis], (-1, 1), strict=True)
        for last, bound, end, outward in each_side:
            steps = last == bound and (end != bound or axis not in boundary.periodic)
            foot = math.nextafter(bound + outward * gap, outward * math.inf)
            sides.append(sorted({foot, end} - {bound}) if steps else [])
        added.append(sides)
    counts = [[*map(len, sides)] for sides in added]
    found = []
    for axis, (x, (before, after)) in enumerate(zip(nodes, added, strict=True)):
        x = np.pad(x, counts if x.ndim > 1 else counts[axis], "edge")
        along = np.moveaxis(x, axis, -1) if x.ndim > 1 else x
        along[..., : len(before)] = before
        along[..., along.shape[-1] - len(after) :] = after
        found.append(x)
    return found, np.pad(values, counts)


def curve_of(estimate: Estimate, ends: Array) -> OnNodes:
    """Return nodes within the bounds between which a 1-D estimate is nearly linear, and its values.

    These are `_EVEN_NODES` even ones, `_CURVE_NODES` to each σ within reach of the data, and any
    kinks.
    """
    ends = within_bounds(estimate.boundary, ends)
    low, high = ends[0].tolist()
    following = resolving_points(_heaviest_part(estimate), _CURVE_REACH, _CURVE_NODES)
    x = np.concatenate([np.linspace(low, high, _EVEN_NODES), following])
    x = x if estimate.profile.smooth else _with_kinks(estimate, x)
    x = np.union1d(x[(x > low) & (x < high)], ends)
    if estimate.profile.smooth and estimate.sources.n > _CONVOLVED_FROM:
        size = max(np.ptp(ends) / kernel_stds(estimate)[0] * _CURVE_NODES, _EVEN_NODES)
        if size < 2 * len(x):  # the data has few gaps, so even nodes do as well, and far faster
            nodes = even_nodes(ends, [int(size)])
            return [*nodes.axes], estimate.on_grid(nodes, DEFAULT_TOL)
    # Sums of fixed kernels are quick, and only exact ones show a far tail.
    tol = 0.0 if estimate.factors is None else DEFAULT_TOL
    return [x], estimate.density(Points(x[:, None]), tol)


def _uneven_nodes(x: Array, low: float, high: float, step: float, least: int, most: int) -> Array:
    """Return nodes from `low` to `high` that are dense where the draws x are.

    They are the multiples of `step` from `low` that are nearest to `least` even points and to every
    k-th sorted draw. k is the least power of 2 that gives at most `most` multiples.
    """
    even, ranked = (np.rint((y - low) / step) for y in (np.linspace(low, high, least), np.sort(x)))
    every = 1
    while len(multiples := np.union1d(even, ranked[::every])) > most:
        every *= 2
    found = low + multiples * step
    return np.append(found[found < high], high)


def _map_axes(ends: Array, steps: Array, draws: Array, counts: Any) -> tuple[list[Array], bool]:
    """Return the nodes on each axis of a map, and whether they are evenly spaced on all.

    `counts` is the (least, most) number on an axis. Nodes are about `steps` apart if that allows,
    and otherwise follow the draws. To prescribe even nodes, pass the list of their numbers, one for
    each axis, as both the least and the most.
    """
    least, most = counts
    needed = np.diff(ends)[:, 0] / steps
    axes = [*even_nodes(ends, needed.clip(least, most).astype(int).tolist()).axes]
    draws = draws[~beyond(draws, ends)]
    may_follow_draws = least != most and len(draws) > 0
    coarse = np.flatnonzero(needed > most) if may_follow_draws else ()
    for k in coarse:
        low, high = ends[k].tolist()
        axes[k] = _uneven_nodes(draws[:, k], low, high, steps[k], least, most)
    return axes, len(coarse) == 0


def sheared_nodes(
    smoothing: Smoothing, width: float, ends: Array, draws: Array, least: Any, most: Any
) -> list[Array] | None:
    """Return a mesh in the kernel's own coordinates, if nodes along the axes would miss a thin H.

    Those coordinates are the residuals uₖ = xₖ − Σⱼ βₖⱼxⱼ of the kernel's regression of each axis
    on those before it. In them H is diagonal. Array k of the result has xₖ at every node. The mesh
    fills the view, and nodes that would lie outside are moved onto its edge. `width` is the
    narrowest kernel's standard deviation in bandwidths.
    """
    if smoothing.correlation is None:
        return None
    residual_bandwidths = 1 / np.diag(smoothing.whitener)
    needed = np.diff(ends)[:, 0] / (width * smoothing.conditional_bandwidths) * _MAP_NODES
    saving = (residual_bandwidths / smoothing.conditional_bandwidths).prod()
    if saving < 2 or (needed <= most).all():  # a judgement: a shear must halve the number of nodes
        return None

    to_residuals, origin = smoothing.whitener * residual_bandwidths[:, None], ends[:, 0]
    residuals, sigma = (draws - origin) @ to_residuals.T, width * residual_bandwidths
    of_corners = (np.array([*itertools.product(*ends)]) - origin) @ to_residuals.T
    in_view = np.transpose(column_ranges(of_corners))
    with_mass = np.transpose(column_ranges(residuals)) + np.outer(sigma, [-2, 2])
    # The nodes span the residuals that have mass in view, or with none, those of the whole view.
    spans = with_mass.clip(in_view[:, :1], in_view[:, 1:])
    spans[0] = in_view[0]
    spans = np.where(np.diff(spans) > 0, spans, in_view)
    first, *others = _map_axes(spans, sigma / _MAP_NODES, residuals, (least, most))[0]

    # An infinite residual at each end carries the mesh on to the edge of the view.
    mesh: list[Array] = []
    for k, u in enumerate(np.ix_(first, *(np.r_[-np.inf, u, np.inf] for u in others))):
        fitted = -sum(to_residuals[k, j] * (mesh[j] - origin[j]) for j in range(k))
        mesh.append((origin[k] + u + fitted).clip(*ends[k]))
    return [*np.broadcast_arrays(*mesh)]


def rows_of(mesh: Sequence[Array]) -> Array:
    """Return the nodes of a mesh, which has an array for each coordinate, as (m, d) rows."""
    return np.column_stack([x.ravel() for x in mesh])


def at_nodes(function: Callable[[Array], Array], nodes: Sequence[Array]) -> Array:
    """Apply a function of (m, d) rows to nodes, given as axes or as a mesh, keeping their shape."""
    mesh = nodes if nodes[0].ndim > 1 else np.broadcast_arrays(*np.ix_(*nodes))
    return function(rows_of(mesh)).reshape(mesh[0].shape)


def map_nodes(
    estimate: Estimate, ends: Array, draws: Array, counts: Any
) -> tuple[list[Array], bool]:
    """Return nodes that resolve the kernel, as axes or a sheared mesh, and whether they are even.

    `counts` is as in `_map_axes`.
    """
    width = estimate.kernel._std * estimate.sources.min_factor
    if mesh := sheared_nodes(estimate.smoothing, width, ends, draws, *counts):
        return mesh, False
    return _map_axes(ends, kernel_stds(estimate) / _MAP_NODES, draws, counts)


def map_of(estimate: Estimate, ends: Array, draws: Array, sizes: list[int] | None) -> OnNodes:
    """Return nodes in 2-D or 3-D, as axes or as a sheared mesh, and the estimate on them.

    Without `sizes`, more nodes go where the mass is if even ones cannot resolve the kernel.
    """
    counts: tuple[Any, Any] = sizes, sizes
    if sizes is None:
        simple = estimate.factors is None and estimate.boundary.uses_images
        in_2d = _MAP if simple and estimate.sample.n <= DOWNSAMPLE_FROM else _SLOW_MAP
        counts = _MAP_3D if len(ends) == 3 else in_2d
        ends = within_bounds(estimate.boundary, ends)
    nodes, even = map_nodes(estimate, ends, draws, counts)
    if even:
        return nodes, estimate.on_grid(Nodes(nodes), DEFAULT_TOL)
    return nodes, at_nodes(lambda rows: estimate.density(Points(rows), DEFAULT_TOL), nodes)


def _at_draws(estimate: Estimate, draws: Array, count: int) -> tuple[Array, Array]:
    """Return the density at some of `count` draws, and the mass 1/count of each."""
    # A loose tolerance will do, since the values only have to be ranked.
    return estimate.density(Points(draws), tol=1e-3), np.full(len(draws), 1 / count)


def levels_of(estimate: Estimate, grid: OnNodes, draws: Array, shares: Array) -> Array:
    """Return for each of the `shares` p the level c at which the region {f ≥ c} has the mass p.

    For a large sample, c is a quantile of the density, weighted by mass (Hyndman 1996). If the
    nodes of the `grid` are at most σ apart, their values are reused with the masses of the
    trapezoidal rule, and draws stand for the mass outside. Otherwise draws stand for all of it.
    """
    if estimate.sample.n <= DOWNSAMPLE_FROM or not estimate.summand.nonnegative:
        return multivariate_levels(estimate, shares)
    nodes, values = grid
    sheared = nodes[0].ndim > 1
    if sheared or ([np.diff(x).max() for x in nodes] > kernel_stds(estimate)).any():
        return levels_among(*_at_draws(estimate, draws, len(draws)), shares)
    widths = [np.convolve(np.diff(x), [0.5, 0.5]) for x in nodes]
    parts = [(values.ravel(), (values * math.prod(np.ix_(*widths))).ravel())]
    ends = np.array([x[[0, -1]] for x in nodes])
    if len(outside := draws[beyond(draws, ends)]):
        reaching_out = beyond(estimate.sources.whole()[0], ends, -reaches(estimate))
        parts.append(_at_draws(part_of(estimate, reaching_out), outside, len(draws)))
    values, masses = np.concatenate(parts, axis=1)
    return levels_among(values, masses, shares)
