"""Coordinates in which a 2-D density is cut into rectangular tiles, and the first such tiles.

Points have the shape (2, ...) here, with the axis first. Boxes have the shape (2, 2, k): the lower
or upper corner, then the axis, then the box.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from ..._data.targets import Points
from ..._runtime.types import Array

MOST_TILES = 1 << 21  # a judgement: so many tiles, with one copy, take about 1.3 GB
# A judgement: a tile is at least this many floats wide, so that the vertices of polygons in it
# stay distinct. Its 4 cells then have 4 floats for each position that a vertex may take.
FEWEST_FLOATS = 1 << 14
# A judgement: the first tiles are at most this many standard deviations of a kernel wide.
TILE_WIDTH = 3.0
# A judgement: kernels are covered as far as they are higher than a Gaussian is at this distance.
# Less than 1e-4 of the mass of any kernel lies beyond.
REACH = 5.0
# A judgement: a box is first cut at this irrational share of each side. Rounded data then lies at
# all positions within its tiles, so that errors of quadrature cancel between kernels.
_FIRST_CUT = (3 - math.sqrt(5)) / 2
# A judgement: these quantiles of each axis are the edges of tiles, if nothing else is known.
_TAIL = 4.0 ** np.arange(-12, -1)
_SHARES = np.concatenate([_TAIL, np.arange(1, 8) / 8, 1 - _TAIL[::-1]])


class Unresolved(ValueError):
    """Tiles cannot show a density, since they would be too many or too small."""


class Chart(ABC):
    """Coordinates u for a density f of points x. By default they are x itself.

    The map from u to x keeps orientation, and the first coordinate of x depends on that of u alone.
    """

    has_jumps = False  # whether f is known to be discontinuous
    is_curved = False  # whether a straight line in u can be curved in x
    radius: float | None = None  # that of the sphere, if x is a longitude and a latitude
    # If this is set, it gives the exact probability of boxes, and the first tiles may hide peaks.
    probability: Callable[[Array], Array] | None = None

    @abstractmethod
    def first_boxes(self) -> Array:
        """Return boxes that do not overlap, and that hold nearly all the mass."""

    @abstractmethod
    def heights(self, u: Array) -> Array:
        """Return f, per unit of the area of x, at points of shape (2, m)."""

    def area_element(self, u: Array) -> Array | float:
        """Return the area of x per unit of the area of u."""
        return 1.0

    def to_data(self, u: Array) -> Array:
        return u

    def from_data(self, x: Array) -> Array:
        return x


class QuantileChart(Chart):
    """A chart for any density, whose first tiles lie between quantiles of the two axes.

    `pdf` and `probability` are the methods of a `Distribution`. `quantiles` has the function
    of each axis. The tiles reach any finite `bounds`, which have a row for each axis.
    """

    def __init__(
        self,
        pdf: Callable[[Points], Array],
        probability: Callable[[Array, Array], Array],
        quantiles: Sequence[Callable[[Array], Array]],
        bounds: Array,
    ) -> None:
        self.pdf, self.quantiles, self.bounds = pdf, quantiles, bounds
        self.probability = lambda boxes: probability(boxes[0].T, boxes[1].T)

    def first_boxes(self) -> Array:
        edges = []
        for quantiles, bounds in zip(self.quantiles, self.bounds, strict=True):
            x = np.sort(quantiles(_SHARES))
            x[[0, -1]] = np.where(np.isfinite(bounds), bounds, x[[0, -1]])
            gaps = np.diff(x)
            is_apart = np.minimum(gaps[:-1], gaps[1:]) > 2 * FEWEST_FLOATS * abs(
                np.spacing(x[1:-1])
            )
            edges.append(x[np.concatenate([[True], is_apart, [True]])])
        return _boxes_between(edges)

    def heights(self, u: Array) -> Array:
        return self.pdf(Points(np.ascontiguousarray(u.T)))


def _boxes_between(edges: Sequence[Array]) -> Array:
    """Return the boxes of the grid that has ascending `edges` on each axis."""
    corners = np.array(np.meshgrid(*edges, indexing="ij"))
    return np.array([corners[:, :-1, :-1], corners[:, 1:, 1:]]).reshape(2, 2, -1)


def can_halve(boxes: Array) -> Array:
    """Say for each axis of each box whether its halves would be wide enough for floats."""
    return boxes[1] - boxes[0] > 2 * FEWEST_FLOATS * np.spacing(np.abs(boxes).max(axis=0))


def halves(boxes: Array, axis: int) -> tuple[Array, Array]:
    """Return the lower and the upper half of each box along an axis."""
    lower, upper = boxes.copy(), boxes.copy()
    lower[1, axis] = upper[0, axis] = (boxes[0, axis] + boxes[1, axis]) / 2
    return lower, upper


def _representatives(centres: Array, widths: Array) -> Array:
    """Return the index of one kernel from each group that is alike, and within one tile's width.

    The kernels of a group have `widths` within a factor of 2.
    """
    fractions, octaves = np.frexp(widths)
    with np.errstate(over="ignore"):
        cells = np.floor(centres / (widths / fractions / 4))
    keys = np.concatenate([cells, np.broadcast_to(octaves, cells.shape)])
    keys -= keys.min(axis=1, keepdims=True)
    counts = keys.max(axis=1) + 1
    if np.log2(counts).sum() < 22:  # a judgement: so small a table is faster than a sort
        table = np.full(int(counts.prod()), -1)
        table[(np.cumprod([1, *counts[:-1]]) @ keys).astype(np.intp)] = np.arange(keys.shape[1])
        return table[table >= 0]
    keys[:2] = cells  # the subtraction may have rounded them
    order = np.lexsort(keys)
    return order[np.append(True, np.diff(keys[:, order]).any(axis=0))]


def cover(box: Array, centres: Array, reaches: Array, widths: Array, periodic: list[int]) -> Array:
    """Return boxes that cover some kernels, as far as those lie within a `box` of shape (2, 2).

    Each kernel extends by its `reaches` from its centre, and needs boxes within its `widths`. Both
    broadcast against the (2, n) `centres`. Kernels wrap around the `periodic` axes of the box.
    A box is halved while a kernel that meets it needs that, and is dropped if none meets it.
    """
    chosen = _representatives(centres, widths)
    centres, reaches, widths = (a[:, chosen] for a in np.broadcast_arrays(centres, reaches, widths))
    reaches = reaches + widths / 2  # which includes the other kernels of each group
    kernels = np.array([centres - reaches, centres + reaches, widths])
    for axis in periodic:
        low, high = box[:, axis]
        above, below = kernels[..., kernels[0, axis] < low], kernels[..., kernels[1, axis] > high]
        above[:2, axis] += high - low
        below[:2, axis] -= high - low
        kernels = np.concatenate([kernels, above, below], axis=-1)
    boxes = _boxes_between([np.array([a, a + _FIRST_CUT * (b - a), b]) for a, b in box.T])
    meets = (kernels[0, :, :, None] < boxes[1, :, None]) & (
        kernels[1, :, :, None] > boxes[0, :, None]
    )
    # Kernel `members[i]` meets box `owners[i]`.
    members, owners = (meets[0] & meets[1]).nonzero()
    finished, count, axis = [], 0, 0
    while len(owners):
        is_wide = np.zeros(boxes.shape[1:], dtype=bool)
        for own, sizes, needed in zip(is_wide, boxes[1] - boxes[0], kernels[2], strict=True):
            own[owners[sizes[owners] > needed[members]]] = True
        is_wide &= can_halve(boxes)
        is_met, is_open = (
            np.bincount(owners, minlength=boxes.shape[-1]) > 0,
            is_wide[0] | is_wide[1],
        )
        finished.append(boxes[..., is_met & ~is_open])
        count += finished[-1].shape[-1]
        if count + is_open.sum() > MOST_TILES:
            raise Unresolved(
                "the bandwidth is so small beside the spread of the data that the region would "
                "need too much memory; use a larger bandwidth, or compare pdf with levels"
            )
        # The open boxes are halved along one axis, or else stay whole as their own lower half.
        lower, upper = halves(boxes[..., is_open], axis)
        is_whole = ~is_wide[axis, is_open]
        lower[1, axis, is_whole] = upper[1, axis, is_whole]
        upper[0, axis, is_whole] = np.inf
        members, owners = members[is_open[owners]], (is_open.cumsum() - 1)[owners[is_open[owners]]]
        cuts = upper[0, axis, owners]
        in_lower, in_upper = kernels[0, axis, members] < cuts, kernels[1, axis, members] > cuts
        members = np.concatenate([members[in_lower], members[in_upper]])
        owners = np.concatenate([owners[in_lower], owners[in_upper] + lower.shape[-1]])
        upper[0, axis, is_whole] = upper[1, axis, is_whole]
        boxes, axis = np.concatenate([lower, upper], axis=-1), 1 - axis
    return np.concatenate(finished, axis=-1)
