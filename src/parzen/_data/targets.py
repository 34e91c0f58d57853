"""Where a sum is wanted: at scattered points, or on the nodes of a regular grid."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .._runtime.decorators import cached_property
from .._runtime.types import Array
from .sources import column_ranges

Box: TypeAlias = Sequence[Sequence[float]]  # the (low, high) of each axis, ends included


class Points:
    """Rows of an (m, d) float64 array."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows
        self.size, self.d = rows.shape
        self.shape: tuple[int, ...] = (self.size,)

    def coordinate(self, axis: int) -> Array:
        """Return one coordinate, in a shape that broadcasts against results."""
        return self.rows[:, axis]

    def at(self, chosen: Array) -> Array:
        """Return the rows at which a mask is true."""
        return self.rows.compress(chosen, axis=0)

    def with_nan(self, values: Array) -> Array:
        """Set to NaN, in place, the results at the points that have a NaN."""
        if self.size and any(map(math.isnan, self.extent[0])):
            values[np.isnan(self.rows).any(axis=1)] = np.nan
        return values

    def mapped(self, signs: Sequence[float], shifts: Sequence[float]) -> tuple[Points, Any]:
        """Return the targets at sign·x + shift, and the index that puts results back in order."""
        return Points(self.rows * signs + shifts), ...

    @cached_property
    def extent(self) -> list[list[float]]:
        """Two lists: the least and the greatest of each coordinate, or NaN if it has any."""
        if self.size == 1:
            return self.rows.tolist() * 2
        return np.array(column_ranges(self.rows)).tolist()

    def lie_within(self, box: Box) -> bool:
        """Say whether all are finite and inside a box."""
        for (low, high), least, greatest in zip(box, *self.extent, strict=True):
            if not (low <= least > -math.inf and high >= greatest < math.inf):
                return False
        return True

    def within(self, box: Box) -> tuple[Any, Points]:
        """Return the index of the finite targets inside a box, and those targets."""
        if self.size == 0 or self.lie_within(box):
            return ..., self
        inside, largest = np.ones(self.size, dtype=bool), sys.float_info.max
        for (low, high), x in zip(box, self.rows.T, strict=True):  # NumPy is slow on short rows
            inside &= (x >= max(low, -largest)) & (x <= min(high, largest))
        return inside, Points(self.at(inside))


class Nodes:
    """The product of evenly spaced, ascending axes."""

    def __init__(self, axes: Sequence[Array]) -> None:
        self.axes = tuple(axes)
        self.d = len(self.axes)
        self.shape = tuple(map(len, self.axes))
        self.size = math.prod(self.shape)

    @property
    def rows(self) -> Array:
        """All nodes as an array of shape (size, d), in C order."""
        rows = np.empty((*self.shape, self.d))
        for axis in range(self.d):
            rows[..., axis] = self.coordinate(axis)
        return rows.reshape(-1, self.d)

    def at(self, chosen: Array) -> Array:
        """Return the rows of the nodes at which a mask is true."""
        return np.column_stack([x[i] for x, i in zip(self.axes, chosen.nonzero(), strict=True)])

    @property
    def extent(self) -> list[list[float]]:
        return [[float(x[end]) for x in self.axes] for end in (0, -1)]

    @cached_property
    def steps(self) -> list[float]:
        """The spacing of each axis; infinite for a single node."""
        return [float(x[-1] - x[0]) / (len(x) - 1) if len(x) > 1 else math.inf for x in self.axes]

    def coordinate(self, axis: int) -> Array:
        """Return one coordinate, in a shape that broadcasts against results."""
        return self.axes[axis].reshape((-1,) + (1,) * (self.d - 1 - axis))

    def mapped(self, signs: Sequence[float], shifts: Sequence[float]) -> tuple[Nodes, Any]:
        """Return the nodes at sign·x + shift, and the index that puts results back in order.

        An axis with a sign of −1 is reversed, so that it still ascends. One with a sign of 0
        collapses to one node, whose results broadcast.
        """
        index = tuple(slice(None, None, int(sign)) if sign else slice(1) for sign in signs)
        moves = zip(self.axes, index, signs, shifts, strict=True)
        return Nodes([x[part] * sign + shift for x, part, sign, shift in moves]), index

    def lie_within(self, box: Box) -> bool:
        return all(a <= x[0] and x[-1] <= b for (a, b), x in zip(box, self.axes, strict=True))

    def within(self, box: Box) -> tuple[Any, Nodes]:
        """Return the index of the nodes inside a box, as a slice for each axis, and those nodes."""
        ends = zip(box, self.axes, strict=True)
        index = tuple(slice(x.searchsorted(a), x.searchsorted(b, "right")) for (a, b), x in ends)
        return index, Nodes([x[part] for x, part in zip(self.axes, index, strict=True)])


Targets: TypeAlias = Points | Nodes


def placed(values: Array, index: Any, shape: tuple[int, ...], fill: float = 0.0) -> Array:
    """Put the results for a subset from `within` into an array for all targets."""
    if index is ...:
        return values
    result = np.full(shape, fill)
    result[index] = values
    return result
