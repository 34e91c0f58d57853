"""Coordinates in which a 2-D density is cut into rectangular tiles, and the boxes of those.

Points have the shape (2, ...) here, with the axis first. Boxes have the shape (2, 2, k): the lower
or upper corner, then the axis, then the box.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from ..._runtime.types import Array

MOST_TILES = 1 << 21  # a judgement: so many tiles and their outline take about 3 GB
# A judgement: a tile is at least this many floats wide, so that the vertices of polygons in it
# stay distinct. It has 4 cells with 512 positions for a vertex each, which are then 8 floats apart.
FEWEST_FLOATS = 1 << 14


class Unresolved(ValueError):
    """Tiles cannot show a density, since they would be too many or too small."""


class Chart(ABC):
    """Coordinates u for a density f of points x. By default they are x itself.

    The map from u to x keeps orientation, and the first coordinate of x depends on that of u alone.
    """

    has_jumps = False  # whether f is known to be discontinuous
    is_curved = False  # whether a straight line in u can be curved in x
    radius: float | None = None  # that of the sphere, if x is a longitude and a latitude
    # If this box of shape (2, 2) is set, x is u. Between the box and the bounds, f can be infinite
    # where there is no data.
    inner: Array | None = None
    # If set, this gives the levels of probabilities by a faster method, whose error is not checked.
    quick_levels: Callable[[Array], Array] | None = None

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


def boxes_between(edges: Sequence[Array]) -> Array:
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
