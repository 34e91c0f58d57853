"""Where a sum is wanted: at scattered points, or on the nodes of a regular grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .._runtime.decorators import cached_property
from .._runtime.types import Array
from .sources import column_ranges


class Points:
    """Rows of an (m, d) float64 array."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows
        self.size, self.d = rows.shape
        self.shape: tuple[int, ...] = (self.size,)

    def coordinate(self, axis: int) -> Array:
        """Return one coordinate, in a shape that broadcasts against results."""
        return self.rows[:, axis]

    def mapped(self, signs: Sequence[float], shifts: Sequence[float]) -> Points:
        return Points(self.rows * signs + shifts)

    @cached_property
    def extent(self) -> tuple[Array, Array]:
        return column_ranges(self.rows)

    def within(self, low: Array, high: Array) -> tuple[Any, Points]:
        """Return the index of the finite targets inside a closed box, and those targets."""
        if self.size == 0 or ((self.extent[0] > low) & (self.extent[1] < high)).all():
            return ..., self
        inside = ((self.rows >= low) & (self.rows <= high) & np.isfinite(self.rows)).all(axis=1)
        return inside, Points(self.rows[inside])


class Nodes:
    """The product of evenly spaced axes, each ascending or descending."""

    def __init__(self, axes: Sequence[Array]) -> None:
        self.axes = tuple(axes)
        self.d = len(self.axes)
        self.shape = tuple(map(len, self.axes))
        self.size = math.prod(self.shape)

    @property
    def rows(self) -> Array:
        rows = np.empty((*self.shape, self.d))
        for axis in range(self.d):
            rows[..., axis] = self.coordinate(axis)
        return rows.reshape(-1, self.d)

    @property
    def steps(self) -> list[float]:
        """The spacing of each axis; infinite for a single node."""
        return [
            abs(float(nodes[-1] - nodes[0])) / (len(nodes) - 1) if len(nodes) > 1 else math.inf
            for nodes in self.axes
        ]

    def coordinate(self, axis: int) -> Array:
        return self.axes[axis].reshape((-1,) + (1,) * (self.d - 1 - axis))

    def mapped(self, signs: Sequence[float], shifts: Sequence[float]) -> Nodes:
        """Map each axis; one with a sign of 0 collapses to a node, and its results broadcast."""
        pairs = zip(self.axes, signs, shifts, strict=True)
        return Nodes([(x if sign else x[:1]) * sign + shift for x, sign, shift in pairs])

    def within(self, low: Array, high: Array) -> tuple[Any, Nodes]:
        index = []
        for nodes, first, last in zip(self.axes, low.tolist(), high.tolist(), strict=True):
            if first <= nodes[0] <= last and first <= nodes[-1] <= last:
                index.append(slice(None))
                continue
            inside = np.flatnonzero((nodes >= first) & (nodes <= last))
            index.append(slice(inside[0], inside[-1] + 1) if len(inside) else slice(0))
        if all(part.stop is None for part in index):
            return ..., self
        return tuple(index), Nodes([x[part] for x, part in zip(self.axes, index, strict=True)])


Targets: TypeAlias = Points | Nodes


def placed(values: Array, index: Any, shape: tuple[int, ...], fill: float = 0.0) -> Array:
    """Put the results for a subset from `within` into an array for all targets."""
    if index is ...:
        return values
    result = np.full(shape, fill)
    result[index] = values
    return result
