"""Traces the outline of a level set on its tiles, as closed rings with the set on their left.

contourpy finds the contours within the tiles. The rest of the outline runs along their edges: each
tile has the parts of its edges that are in the set, anticlockwise, and the parts that two tiles
share cancel. That one rule closes the outline at bounds, at the date line and at the poles, and
joins the contours of tiles of different sizes.

Segments have the shape (2, 2, k): the start or the end, then the axis, then the segment.
"""

from __future__ import annotations

import numpy as np

from .._density.level_sets.charts import FEWEST_FLOATS, Chart, Unresolved
from .._density.level_sets.search import LevelSet
from .._density.level_sets.tiles import CELLS, Tiles, along, nodes_of
from .._runtime.notices import import_extra
from .._runtime.types import Array
from .rings import Rings

# A judgement: a cell's side has so many steps. A vertex lies in the middle of one, so that rounding
# cannot part the vertices of two tiles.
_STEPS = 512
# A judgement: a vertex keeps so many steps clear of the nodes, so that segments which bend by less
# than one step cannot cross.
_CLEARANCE = 4
# A judgement: a coordinate from contourpy that is within this share of a cell of a node is that
# node's. It is far above rounding, and far below the 1/4 by which `_contours` keeps vertices away.
_ROUNDING = 1e-3
_MOST_LOST = 1e-3  # a judgement: the mass of the region that may lie where floats are too coarse
_MOST_IN_SLIVERS = 2e-4  # a judgement: the mass of all the polygons that are left out at bounds
_MOST_HALVINGS = 16  # a judgement: of a segment that is curved in the units of the data


def _blur(chart: Chart, u: Array) -> Array:
    """Return how far the (2, k) points u move if their values in the data move by one float."""
    x = chart.to_data(u)
    steps = np.eye(2)[..., None] * np.spacing(x)
    with np.errstate(all="ignore"):
        moves = [[chart.from_data(x + sign * step) for sign in (-1, 1)] for step in steps]
        # One of the two directions may lead past a bound.
        return np.fmin.reduce(np.abs(moves - chart.from_data(x)), axis=1).max(axis=0)


def _drawable(found: LevelSet) -> LevelSet:
    """Keep the tiles that meet the set, apart from any too small for the floats of the data."""
    is_met = found.tiles.heights.max(axis=(0, 1)) >= found.levels
    tiles = found.tiles.take(is_met)
    lows, highs = tiles.boxes
    blur = np.maximum(_blur(found.chart, lows), _blur(found.chart, highs))
    is_wide = np.logical_and(*(highs - lows > FEWEST_FLOATS / 4 * blur))
    if tiles.masses[~is_wide].sum() > _MOST_LOST * found.tiles.total or not is_wide.any():
        raise Unresolved(
            "part of the region is too narrow for floats in the units of the data; "
            "use a larger bandwidth, or estimate the density of the transformed data"
        )
    return found._replace(tiles=tiles.take(is_wide), levels=found.levels[is_met][is_wide])


def _contours(found: LevelSet, is_in: Array) -> tuple[Array, Array]:
    """Return the segments of the contour as fractions of their tiles' sides, and those tiles."""
    crossed = np.flatnonzero(~is_in.all(axis=(0, 1)))
    if not len(crossed):
        return np.empty((2, 2, 0)), crossed
    # The tiles are stacked, with a masked row after each. Their values are kept away from 0, so
    # that each vertex plainly lies between two nodes, but they still decide the saddles.
    heights = found.tiles.heights[..., crossed]
    levels = found.levels[crossed]
    excess = heights - levels
    values = np.where(is_in[..., crossed], 2.0, -2.0) + excess / np.abs(excess).max(axis=(0, 1))
    stack = np.full((len(crossed), CELLS + 2, CELLS + 1), np.nan)
    stack[:, :-1] = values.T
    generator = import_extra("contourpy", "regions").contour_generator(
        z=stack.reshape(-1, CELLS + 1), corner_mask=False, line_type="ChunkCombinedOffset"
    )
    (points,), (offsets,) = generator.lines(0.0)
    before = np.floor(points.T + _ROUNDING).astype(np.intp)
    is_along = points.T - before > _ROUNDING
    owners, before[1] = np.divmod(before[1], CELLS + 2)
    first, second = (heights[*node, owners] for node in (before, before + is_along))
    with np.errstate(invalid="ignore", divide="ignore"):
        if found.chart.has_jumps:
            # A jump is equally likely anywhere between two nodes. A vertex at the share s of the
            # way then gains as much mass as it loses if first·(1 − s)² = second·s².
            shares = np.sqrt(first) / (np.sqrt(first) + np.sqrt(second))
        else:
            shares = np.nan_to_num((first - levels[owners]) / (first - second))
    steps = np.clip(np.floor(shares * _STEPS), _CLEARANCE, _STEPS - 1 - _CLEARANCE) + 0.5
    fractions = (before + is_along * steps / _STEPS) / CELLS
    starts = np.delete(np.arange(len(points)), offsets[1:] - 1)
    return np.array([fractions[:, starts], fractions[:, starts + 1]]), crossed[owners[starts]]


def _along_edges(points: Array, changes: Array, owners: Array, axis: int) -> tuple[Array, Array]:
    """Return the segments of the outline that run along one axis, and a tile beside each.

    At each of the `points`, the number of edges that run up the axis, less the number that run
    down it, has one of the `changes`.
    """
    order = np.lexsort(points[[axis, 1 - axis]])
    points = points[:, order]
    flows = changes[order].cumsum()[:-1]
    (places,) = ((flows != 0) & (points[axis, 1:] != points[axis, :-1])).nonzero()
    is_down = flows[places] < 0
    segments = np.array([points[:, places + is_down], points[:, places + ~is_down]])
    return segments, owners[order[places]]


def _segments(found: LevelSet, is_in: Array) -> tuple[Array, Array]:
    """Return all the segments of the outline, in no order, and a tile beside each."""
    tiles = found.tiles
    fractions, owners = _contours(found, is_in)
    contours = along(tiles.boxes[..., owners], fractions)
    pieces = [(contours, owners)]
    right, top, cornered = is_in[::CELLS, ::CELLS].nonzero()
    corners = np.array([tiles.boxes[right, 0, cornered], tiles.boxes[top, 1, cornered]])
    # Anticlockwise, the bottom and the right edge of a tile run up their axes and count as 1, and
    # the top and the left edge count as −1. So, going up an axis, the count changes at the corners:
    #
    #                  first axis            second axis
    #   lower left     +1, bottom begins     −1, left begins
    #   lower right    −1, bottom is over    +1, right begins
    #   upper left     −1, top begins        +1, left is over
    #   upper right    +1, top is over       −1, right is over
    along_first = np.where(right == top, 1, -1)
    for axis, at_corners in enumerate([along_first, -along_first]):
        # An edge starts where a contour ends, and ends where one starts. Whichever way the edge
        # runs, the count rises at its start and falls at its end.
        is_end, meeting = (fractions[:, 1 - axis] % 1 == 0).nonzero()
        at_contours = np.where(is_end, 1, -1)
        points = np.hstack([corners, contours[is_end, :, meeting].T])
        changes = np.append(at_corners, at_contours)
        pieces.append(_along_edges(points, changes, np.append(cornered, owners[meeting]), axis))
    segments, beside = (np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True))
    return segments, beside


def _in_order(successors: Array) -> tuple[Array, Array]:
    """Return the items of a permutation cycle by cycle, and the offsets of the cycles."""
    following = successors.tolist()
    order = []
    offsets = [0]
    for first in range(len(following)):
        if following[first] >= 0:
            item = first
            while following[item] >= 0:
                order.append(item)
                item = following[item]
                following[order[-1]] = -1  # this marks it as visited
            offsets.append(len(order))
    return np.array(order), np.array(offsets)


def _in_data(rings: Rings, cells: Array, chart: Chart) -> Rings:
    """Map rings to the data's units, and halve their segments until those are nearly straight.

    `cells` (2, v) has the size of a cell beside the segment that starts at each vertex.
    """
    x = chart.to_data(rings.vertices)
    if not chart.is_curved:
        return Rings(x, rings.offsets)
    for _ in range(_MOST_HALVINGS):
        u = rings.vertices
        following = rings.following()
        direction = (u[:, following] - u) / cells
        middle = (chart.from_data((x + x[:, following]) / 2) - u) / cells
        distances = np.abs(direction[0] * middle[1] - direction[1] * middle[0])
        (bent,) = (distances * _STEPS > np.hypot(*direction)).nonzero()
        if not len(bent):
            break
        added = (u[:, bent] + u[:, following[bent]]) / 2
        x = np.insert(x, bent + 1, chart.to_data(added), axis=1)
        cells = np.insert(cells, bent + 1, cells[:, bent], axis=1)
        offsets = rings.offsets + bent.searchsorted(rings.offsets)
        rings = Rings(np.insert(u, bent + 1, added, axis=1), offsets)
    return Rings(x, rings.offsets)


def _without_slivers_at_bounds(rings: Rings, tiles: Tiles, inner: Array) -> Rings:
    """Leave out the polygons that reach beyond an `inner` box, and have next to no mass.

    They come from an infinite density at a bound that is far from the data.
    """
    is_kept = np.ones(len(rings.offsets) - 1, dtype=bool)
    allowed = _MOST_IN_SLIVERS
    for polygon in reversed(rings.polygons()[1:]):  # the largest always stays
        exterior = rings.vertices[:, rings.offsets[polygon[0]] : rings.offsets[polygon[0] + 1]]
        low, high = exterior.min(axis=1), exterior.max(axis=1)
        if (low < inner[0]).any() or (high > inner[1]).any():
            is_met = (high > tiles.boxes[0].T) & (low < tiles.boxes[1].T)
            mass = tiles.masses[is_met.all(axis=1)].sum()
            if mass <= allowed:
                is_kept[polygon] = False
                allowed -= mass
    return rings.take(is_kept)


def outline(found: LevelSet) -> Rings:
    """Return the rings around a level set, in the units of the data. No two of them touch."""
    found = _drawable(found)
    tiles = found.tiles
    is_in = tiles.heights >= found.levels
    while True:
        segments, beside = _segments(found, is_in)
        starts, ends = segments[:, 0] + 1j * segments[:, 1]
        by_start, by_end = starts.argsort(), ends.argsort()
        # Two tiles can touch at a corner alone, if the others there have no mass. That corner is
        # then taken out of the set.
        touching = starts[by_start[1:]][starts[by_start[1:]] == starts[by_start[:-1]]]
        if not len(touching):
            break
        nodes = nodes_of(tiles.boxes)
        is_touching = is_in & np.isin(nodes[0] + 1j * nodes[1], touching)
        if not is_touching.any():
            raise Unresolved("the outline of the region is too fine for floats; rescale the data")
        is_in &= ~is_touching
    successors = np.empty_like(by_start)
    successors[by_end] = by_start
    order, offsets = _in_order(successors)
    cells = (tiles.boxes[1] - tiles.boxes[0])[:, beside[order]] / CELLS
    rings = _in_data(Rings(segments[0][:, order], offsets), cells, found.chart)
    if found.chart.inner is None:
        return rings
    return _without_slivers_at_bounds(rings, tiles, found.chart.inner)
