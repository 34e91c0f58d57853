"""The modes of an estimate with a flat kernel, which has no slopes to climb.

Each term is a box with a weight, and the estimate is constant on each intersection of boxes: a
plateau. The depth of a point is the total weight of the boxes that contain it. Noise makes local
maxima of very many plateaus, so only those count that have nothing higher within the kernel's
reach.
"""

from __future__ import annotations

import math

import numpy as np

from ..._core import loops
from ..._data.centroids import cell_labels
from ..._data.targets import Nodes, Points
from ..._estimator.estimate import Estimate
from ..._kernel.boundary import Boundary
from ..._kernel.profile import Profile
from ..._runtime.threads import even_tasks, run_all
from ..._runtime.types import Array
from .mode_starts import Starts, thin_out

# A judgement: images multiply with each bounded axis, but a table of this size is always allowed.
_MOST_VALUES = 1 << 22
# A judgement: the tile with this number takes in all beyond it, where numbers could overflow.
_FARTHEST_TILE = 1e140
# A judgement: heights within this ratio are equal. It exceeds the rounding in a sum of 10⁶ weights.
_TIED = 1 + 1e-10
_FINEST_STEP = 1e-4  # a judgement, in reaches: the span of trials at which a random search stops


class Boxes:
    """Closed boxes, as the (n, 2d + 2) table that the compiled search takes.

    A row holds the lower ends, the upper ends, a weight and a local factor λ. The other attributes
    are views of those columns, and `corners` has both the lower and the upper ends.
    """

    def __init__(self, table: Array) -> None:
        self.table = table
        d = table.shape[1] // 2 - 1
        self.corners, self.lows, self.highs = table[:, :-2], table[:, :d], table[:, d:-2]
        self.weights, self.factors = table[:, -2], table[:, -1]


def is_flat(profile: Profile) -> bool:
    """Return whether a profile has one height throughout its support."""
    return profile.compact and math.isclose(2 * profile.support * profile.height, profile.area)


def _ends(centres: Array, reaches: Array) -> tuple[Array, Array]:
    """Return centres ∓ reaches, drawn in so that boxes that only touch cannot overlap."""
    # Derived: the centre and the end are each rounded by up to half an ulp, so 1.5 ulps suffice.
    # The share of the reach is a judgement, for centres near 0 that were computed from larger
    # numbers.
    slack = 1.5 * np.spacing(np.abs(centres) + reaches) + 1e-11 * reaches
    reaches = np.maximum(reaches - slack, 0.0)
    return centres - reaches, centres + reaches


def _with_images(boxes: Boxes, boundary: Boundary, axis: int) -> Boxes:
    """Return the boxes together with their mirrored or wrapped copies along one axis."""
    lower, upper = boundary.box[axis]
    boxes = Boxes(boxes.table.copy())
    lows, highs = boxes.lows[:, axis], boxes.highs[:, axis]
    tables = [boxes.table]
    margin = 0.0
    if axis in boundary.periodic:
        # Each whole turn of a box around the period adds its weight everywhere on this axis. One
        # long box stands for those turns, and the box itself shrinks to the remainder.
        period = upper - lower
        turns = (highs - lows) // period
        even = Boxes(boxes.table[turns > 0])
        even.lows[:, axis], even.highs[:, axis] = lower - period, upper + period
        even.weights[:] *= turns[turns > 0]
        tables.append(even.table)
        margin = min((highs - lows).max(), period)  # a window can reach across the seam
        lows += turns // 2 * period
        highs -= (turns - turns // 2) * period
    reaches = (highs - lows) / 2
    for sign, shift in boundary.images(axis, 0.0):
        centres = sign * (lows + reaches) + shift
        near = (centres + reaches >= lower - margin) & (centres - reaches <= upper + margin)
        image = Boxes(boxes.table[near])
        image.lows[:, axis], image.highs[:, axis] = _ends(centres[near], reaches[near])
        tables.append(image.table)
    return Boxes(np.concatenate(tables))


def _boxes_of(estimate: Estimate) -> Boxes:
    """Return a box for each source. Without bounds, their depth is proportional to the density."""
    sources = estimate.sources
    boxes = Boxes(np.empty((sources.n, 2 * sources.d + 2)))
    boxes.factors[:] = sources.each_factor()
    boxes.weights[:] = sources.masses() * (sources.min_factor / boxes.factors) ** sources.d
    points = sources.whole()[0]
    for axis, reach in enumerate(estimate.extent_of_kernel()):
        boxes.lows[:, axis], boxes.highs[:, axis] = _ends(points[:, axis], reach * boxes.factors)
    return boxes


def _with_all_images(boxes: Boxes, boundary: Boundary) -> Boxes | None:
    """Return the boxes with their images; None if the method has none, or there are too many."""
    if not boundary.uses_images:
        return None
    # Derived: with its images on two reflected axes, a box becomes at most 9.
    most = max(9 * boxes.table.size, _MOST_VALUES)
    for axis in boundary.axes:
        if boxes.table.size > most:
            return None
        boxes = _with_images(boxes, boundary, axis)
    return boxes


def _tiles(estimate: Estimate) -> tuple[Array, Array]:
    """Return the (k, d) lower and upper corners of tiles that cover the estimate's support.

    A tile is a cell of a lattice whose side is the kernel's reach, and holds a source or is next to
    one that does. Each octave of local factors has its own lattice.
    """
    d = estimate.sources.d
    lows, highs = [], []
    around = Nodes([np.arange(-1.0, 2.0)] * d).rows
    # Cells are counted from a point amid the data, so that an offset costs no digits. A judgement:
    # the median of 255 rows is central enough.
    origin = np.median(estimate.sources.subsample(255).points, axis=0)
    for part in estimate.sources.octaves():
        side, points = estimate.extent_of_kernel() * part.max_factor, part.whole()[0]
        with np.errstate(over="ignore"):
            cells = np.clip(np.floor((points - origin) / side), -_FARTHEST_TILE, _FARTHEST_TILE)
        cells = _distinct((_distinct(cells)[:, None] + around).reshape(-1, d))
        corners = origin + cells * side
        rounding = 8 * np.spacing(np.maximum(abs(origin), abs(corners)))  # 2 ulps for each step
        lows.append(np.where(cells > -_FARTHEST_TILE, corners - rounding, part.extent[0]))
        highs.append(np.where(cells < _FARTHEST_TILE, corners + side + rounding, part.extent[1]))
    return np.concatenate(lows), np.concatenate(highs)


def _distinct(cells: Array) -> Array:
    """Return each row of whole numbers once, far faster than `np.unique` along an axis."""
    labels = cell_labels(cells)
    members = np.empty(labels.max() + 1, dtype=np.int64)
    members[labels] = np.arange(len(labels))
    return cells[members]


def _deepest(boxes: Boxes, lows: Array, highs: Array, seeds: Array, efforts: Array) -> Boxes:
    """Return the plateau at the deepest point of each of m windows, with its depth as its weight.

    The windows have the (m, d) corners `lows` and `highs`. The search in window j starts from
    seeds[j], and looks at about efforts[j] boxes at most.
    """
    from scipy.spatial import KDTree

    # The compiled search is fastest if consecutive windows are near each other.
    order = KDTree(seeds, leafsize=1).indices
    windows, seeds, efforts = np.hstack([lows, highs])[order], seeds[order], efforts[order]
    found = np.empty((len(seeds), boxes.table.shape[1]))

    def task(part: slice) -> None:
        loops.deepest_overlaps(boxes.table, windows[part], seeds[part], efforts[part], found[part])

    # A judgement: each task first reads every box, so it should have at least 256 windows.
    run_all(task, even_tasks(len(seeds), 256, math.inf))
    return Boxes(found[np.argsort(order)])


def _highest_in_reach(estimate: Estimate, points: Array, heights: Array) -> Array:
    """Return the indices of points with no higher one within the least reach, highest first.

    The reach is a box, so distances are in the maximum norm.
    """
    reach = estimate.profile.support * estimate.sources.min_factor
    return thin_out(estimate, points, heights, reach / estimate.kernel._std, p=np.inf)


def _heights(estimate: Estimate, points: Array) -> Array:
    """Return the density times the volume at points of shape (…, d), as a flat array."""
    return estimate.means(Points(points.reshape(-1, points.shape[-1])), 0.0)


def _highest_plateaus(estimate: Estimate, boxes: Boxes) -> Array:
    """Return the centre of each plateau that is the highest within its own reach, highest first.

    A plateau's own reach is the kernel's times the least λ of the boxes that cover it. The plateau
    lies within the narrowest of those boxes, so that one sets the scale of the detail there.

    Up to 3-D the candidates are the highest plateaus of the `_tiles`. A tile is one reach wide, so
    each mode is the highest in its tile. With local factors it can be up to two of the mode's own
    reaches wide, and may then hide the mode behind a higher plateau.

    In more dimensions the candidates are the highest plateaus around the `Starts`, and one that has
    a higher plateau in reach is replaced by that one, until none has.
    """
    reach, boundary = estimate.extent_of_kernel(), estimate.boundary
    lower, upper = boundary.lower.copy(), boundary.upper.copy()
    # A window may cross the end of a period, since the boxes have their images there.
    lower[boundary.periodic], upper[boundary.periodic] = -np.inf, np.inf
    tiled = estimate.sources.d <= 3  # a judgement, since each box meets 3ᵈ tiles

    def tops_in(lows: Array, highs: Array) -> Boxes:
        """Return the deepest plateau within the bounds in each window."""
        # A judgement: without tiles, the windows come highest first, and the search of the kth
        # looks at 10⁶/k boxes.
        efforts = (np.inf if tiled else 1e6) / np.arange(1, len(lows) + 1)
        seeds = np.clip(lows / 2 + highs / 2, lower, upper)
        return _deepest(boxes, lows.clip(lower, upper), highs.clip(lower, upper), seeds, efforts)

    if tiled:
        tops = tops_in(*_tiles(estimate))
    else:
        points = Starts(estimate).starts
        points = points[np.argsort(-_heights(estimate, points), kind="stable")]
        tops = tops_in(points - reach, points + reach)
    while True:
        tops = Boxes(tops.table[tops.weights > 0])
        # A wide plateau can be the top of very many narrow tiles.
        distinct = np.unique(tops.corners, axis=0, return_index=True)[1]
        tops = Boxes(tops.table[distinct])
        lows, highs = np.maximum(tops.lows, lower), np.minimum(tops.highs, upper)
        points = estimate.boundary.confined(lows + (highs - lows) / 2)
        # Candidates are first compared with each other, which is cheap and also breaks ties. The
        # rival of each survivor is the highest plateau in its own reach, which may be itself.
        survivors = _highest_in_reach(estimate, points, tops.weights)
        points, reaches = points[survivors], reach * tops.factors[survivors, None]
        rivals = tops_in(points - reaches, points + reaches)
        beaten = rivals.weights > tops.weights[survivors] * _TIED
        # Tiles cover the whole support, so a beaten candidate is dropped and need not climb.
        if tiled or not beaten.any():
            return points[~beaten]
        tops = rivals


def _search_by_trial(estimate: Estimate, points: Array) -> Array:
    """Move each of (k, d) points uphill by random search, in place, and return them.

    A point moves to the highest of 256 seeded trials around it, a number that is a judgement. The
    trials span the kernel's reach at first, and that span is halved whenever none is higher.
    """
    offsets = np.random.default_rng(0).uniform(-1, 1, (256, points.shape[1]))
    offsets *= estimate.extent_of_kernel()
    heights, steps = _heights(estimate, points), np.ones(len(points))
    while (steps > _FINEST_STEP).any():
        active = np.flatnonzero(steps > _FINEST_STEP)
        trials = points[active, None] + steps[active, None, None] * offsets
        trials = estimate.boundary.confined(trials)
        found = _heights(estimate, trials).reshape(len(active), -1)
        best, highest = found.argmax(axis=1), found.max(axis=1)
        better = highest > heights[active] * _TIED
        points[active[better]] = trials[better, best[better]]
        heights[active[better]] = highest[better]
        steps[active[~better]] /= 2
    return points


def _first_near_bounds(estimate: Estimate, points: Array) -> Array:
    """Return the indices of the first few points around which a bound changes the estimate."""
    distances = np.minimum(points - estimate.boundary.lower, estimate.boundary.upper - points)
    near = distances < 2 * estimate.extent_of_kernel() * estimate.sources.max_factor
    # A judgement: the search from each of them takes thousands of densities.
    return np.flatnonzero(near.any(axis=1))[:32]


def plateaus(estimate: Estimate) -> Array:
    """Return the modes with shape (k, d), in any order."""
    estimate = estimate.for_search
    boxes = _boxes_of(estimate)
    images = _with_all_images(boxes, estimate.boundary)
    if images is not None:
        return _highest_plateaus(estimate, images)
    # Without images, the boxes give the estimate only far from the bounds. Near them, a random
    # search starts from the plateaus and from the `Starts`.
    tops = estimate.boundary.confined(_highest_plateaus(estimate.unbounded, boxes))
    others = Starts(estimate).starts
    others = others[_highest_in_reach(estimate, others, _heights(estimate, others))]
    rows, more = _first_near_bounds(estimate, tops), _first_near_bounds(estimate, others)
    found = _search_by_trial(estimate, np.concatenate([tops[rows], others[more]]))
    points = np.concatenate([np.delete(tops, rows, axis=0), found])
    return points[_highest_in_reach(estimate, points, _heights(estimate, points))]
