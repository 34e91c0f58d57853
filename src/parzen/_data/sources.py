"""Weighted points, read in blocks so that large arrays of any dtype are never copied whole."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core import loops
from .._input.arrays import clean
from .._runtime.decorators import cached_property
from .._runtime.threads import chunks, even_tasks, in_order
from .._runtime.types import Array

BLOCK_VALUES = 1 << 17  # a judgement: the number of values read at a time, which is 1 MiB

# This adds one block of rows to a table, as `Sources.accumulate` describes.
Adder: TypeAlias = Callable[[Array, Array | None, Array, Array], int]


class Lattice(NamedTuple):
    """Counts on evenly spaced nodes."""

    origin: Array
    spacing: Array
    counts: Array

    @staticmethod
    def on(axes: tuple[Array, ...], occupied: Array, masses: Array) -> Lattice:
        """Return the lattice on some axes, with `masses` where the flat mask `occupied` is set."""
        counts = np.zeros(len(occupied))
        counts[occupied] = masses
        spacing = np.array([(x[-1] - x[0]) / (len(x) - 1) for x in axes])
        origin = np.array([x[0] for x in axes])
        return Lattice(origin, spacing, counts.reshape([len(x) for x in axes]))


class Mapped:
    """The column function(raw), of shape (n, 1), which is computed only where it is read.

    Indexing by rows alone gives another such column. Indexing by a tuple gives values.
    """

    def __init__(self, raw: Array, function: Callable[[Array], Array]) -> None:
        self.raw, self.function, self.shape, self.size = raw, function, raw.shape, raw.size

    def __len__(self) -> int:
        return len(self.raw)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple):
            return self.function(np.asarray(self.raw[index]))[()]
        return Mapped(self.raw[index], self.function)

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        return self.function(self.raw)


class Sources:
    """Points of shape (n, d), with optional weights and local factors of shape (n,).

    Points and weights may have any real dtype. `lattice`, if given, holds the same weights in the
    form that a convolution needs. `Mapped` points must come with their `extent`.
    """

    def __init__(
        self,
        points: Array | Mapped,
        weights: Array | None = None,
        factors: Array | None = None,
        extent: tuple[Array, Array] | None = None,
        lattice: Lattice | None = None,
    ) -> None:
        self.points: Any = points
        self.weights = weights
        self.factors = factors
        self.lattice = lattice
        self.n, self.d = points.shape
        if extent is not None:
            self.extent = extent
        if factors is None:  # spares small calls the two properties
            self.max_factor = self.min_factor = 1.0

    @cached_property
    def extent(self) -> tuple[Array, Array]:
        """The lower and upper corners, each of shape (d,), of a box that holds all points."""
        if self.points.size <= 4 * BLOCK_VALUES:
            return column_ranges(self.points)

        def ends_of(part: slice) -> Array:
            blocks = chunks(part.stop, 2 * BLOCK_VALUES // self.d, part.start)
            return np.concatenate([column_ranges(self.points[rows]) for rows in blocks])

        ends = in_order(ends_of, even_tasks(self.n, 6 * BLOCK_VALUES / self.d, 1 << 25))
        return column_ranges(np.concatenate(list(ends)))

    @cached_property
    def max_factor(self) -> float:
        """The largest local factor."""
        return 1.0 if self.factors is None else float(self.factors.max())

    @cached_property
    def min_factor(self) -> float:
        """The smallest local factor."""
        return 1.0 if self.factors is None else float(self.factors.min())

    def octaves(self) -> list[Sources]:
        """Split the sources into groups whose factors lie within a ratio of 2."""
        if self.factors is None:
            return [self]
        exponents = np.frexp(self.factors / self.min_factor)[1]
        present = np.flatnonzero(np.bincount(exponents))
        return [self.take(np.flatnonzero(exponents == exponent)) for exponent in present]

    def whole(self) -> tuple[Array, Array | None]:
        """Return the points and weights as float64."""
        return clean(np.asarray(self.points)), None if self.weights is None else clean(self.weights)

    def block(self, rows: slice | Array) -> tuple[Array, Array | None]:
        """Return the points and weights as float64, for a slice, a mask or indices of rows."""
        weights = None if self.weights is None else clean(self.weights[rows])
        points = self.points
        packed = type(points) is np.ndarray and points.flags.c_contiguous
        if packed and isinstance(rows, np.ndarray) and rows.dtype != bool:
            # Indexing short rows is far slower, but `take` would copy any other array whole.
            return clean(points.take(rows, axis=0)), weights
        return clean(np.asarray(points[rows])), weights

    def blocks(self, part: slice = slice(None)) -> Iterator[tuple[Array, Array | None]]:
        """Yield the points and weights of each block of `part`."""
        start, stop, _ = part.indices(self.n)
        return map(self.block, chunks(stop, BLOCK_VALUES // self.d, start))

    def masses(self) -> Array:
        """Return the weights as float64, with ones for none."""
        return np.ones(self.n) if self.weights is None else clean(self.weights)

    def each_factor(self) -> Array:
        """Return the factors, with ones for none."""
        return np.ones(self.n) if self.factors is None else self.factors

    def take(self, rows: Array | slice) -> Sources:
        return Sources(*self.block(rows), None if self.factors is None else self.factors[rows])

    @staticmethod
    def joined(parts: Sequence[Sources]) -> Sources:
        """Concatenate sources, of which either all or none have local factors."""
        points = np.concatenate([part.points for part in parts])
        weighted = any(part.weights is not None for part in parts)
        weights = np.concatenate([part.masses() for part in parts]) if weighted else None
        factors = [part.factors for part in parts if part.factors is not None]
        return Sources(points, weights, np.concatenate(factors) if factors else None)

    def reweighted(self, weights: Array | None, factors: Array | None = None) -> Sources:
        """Return the same points with these weights and local factors in place of their own."""
        return Sources(self.points, weights, factors, self.extent)

    def over_factors(self, power: float) -> Sources:
        """Return these sources with each weight divided by a power of its factor."""
        if self.factors is None or not power:
            return self
        return self.reweighted(self.masses() * self.factors ** -float(power), self.factors)

    def subsample(self, size: int) -> Sources:
        """Return up to `size` rows, one from each of `size` equal runs of rows.

        The place within run k is the fractional part of k times the golden ratio, so the choice is
        deterministic, and is representative of sorted and of periodic data too.
        """
        if self.n <= size:
            return self.take(slice(None))
        fractions = np.arange(size) * ((5**0.5 - 1) / 2)
        fractions -= np.floor(fractions)
        return self.take(((np.arange(size) + fractions) * ((self.n - 1) / size)).astype(np.int64))

    def accumulate(
        self, add: Adder, shape: tuple[int, ...], least: int = 1 << 17, rows_to_an_entry: float = 12
    ) -> tuple[Array, Sources]:
        """Sum a table over all blocks on threads, and return it with the rows that were listed.

        ``add(points, weights, table, outside)`` adds one block to a table of the given `shape`. It
        may write indices of the block's rows to `outside`, and returns how many. The rows come back
        without local factors. A thread's task has at least `least` rows, and at least
        `rows_to_an_entry` for each entry of the table, though 4 suffice for a small table.
        """

        def task(part: slice) -> tuple[Array, list[Sources]]:
            table, missed = np.zeros(shape), []
            outside = np.empty(min(BLOCK_VALUES, self.n), dtype=np.int64)
            for points, weights in self.blocks(part):
                found = add(points, weights, table, outside)
                if found:
                    rows = outside[:found]
                    taken = None if weights is None else weights.take(rows)
                    missed.append(Sources(points.take(rows, axis=0), taken))
            return table, missed

        # Each task clears and merges a table of its own, which must be worth its while.
        entries = math.prod(shape)
        rows = entries * (min(4, rows_to_an_entry) if entries < BLOCK_VALUES else rows_to_an_entry)
        results = in_order(task, even_tasks(self.n, max(least, rows), 1 << 23))
        total, missed = next(results)
        for table, more in results:
            total += table
            missed += more
        return total, Sources.joined(missed) if missed else self.take(slice(0))


def column_ranges(points: Array) -> tuple[Array, Array]:
    """Return each column's least and greatest value; NaN spreads to its column."""
    if points.flags.f_contiguous and points.shape[1] > 1:  # as a frame's values are
        return clean(points.min(axis=0)), clean(points.max(axis=0))
    low, high = loops.column_ends(clean(points))
    return low, high


def dense_box(subsample: Array, span: float) -> tuple[Array, Array, float]:
    """Find a box, at most `span` a side, that holds many of the (m, d) rows of a subsample.

    Return its lower and upper corners, and the share of the rows that it holds. The median and up
    to 12 of the rows are tried as centres, and the best box is fitted to the rows in it.
    """
    subsample = np.fmin(np.fmax(subsample, -8e307), 8e307)  # whitening can overflow
    candidates = np.vstack([np.median(subsample, axis=0), subsample[:: len(subsample) // 12 + 1]])
    near = np.ones((len(candidates), len(subsample)), dtype=bool)
    for centres, values in zip(candidates.T, subsample.T, strict=True):
        near &= np.abs(values - centres[:, None]) <= span / 2
    members = subsample[near[np.argmax(near.sum(axis=1))]]
    low, high = column_ranges(members)
    # The whole sample reaches further than its subsample.
    padding = np.minimum((high - low) / 4, np.maximum(span - (high - low), 0) / 2)
    return low - padding, high + padding, len(members) / len(subsample)


def dense_window(sources: Sources, span: float) -> tuple[float, float]:
    """Return an interval at most `span` long that holds all 1-D sources, or else many."""
    low, high = float(sources.extent[0][0]), float(sources.extent[1][0])
    if high - low <= span / 4:
        return low, high
    first, last, _ = dense_box(sources.subsample(2048).points, span)
    return max(low, float(first[0])), min(high, float(last[0]))
