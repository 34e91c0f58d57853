"""Binning, onto every node of a lattice or onto only the nodes that are occupied."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core import loops
from .._input.arrays import clean
from .._runtime.types import Array
from .sources import Sources, dense_window

MOST_CELLS = 1 << 18  # a judgement: a table of this many cells still fits in a core's cache
# Floats count whole steps from 0 exactly up to 2**53. The margin of 8 is a judgement.
MOST_STEPS = 2.0**50
_FEW = 4  # a judgement: a part is small beside a whole that is this many times as large


class SparseBins(NamedTuple):
    """Linear bins at the multiples of `spacing`, a power of two, without the empty ones.

    `nodes` ascend. `counts` holds the binned weights, and `squares` the binned squared weights, if
    they are needed. With a spacing of 0, the nodes are the distinct values. An outlier costs these
    bins no resolution, and binning them again at a larger spacing gives just what binning the data
    would have given.
    """

    spacing: float
    nodes: Array
    counts: Array
    squares: Array | None = None

    def sources(self) -> Sources:
        return Sources(self.nodes[:, None], self.counts, extent=(self.nodes[:1], self.nodes[-1:]))

    def columns(self) -> list[Array]:
        """Return the nodes, the counts and any squares."""
        return [self.nodes, self.counts] + ([] if self.squares is None else [self.squares])

    def adjacent(self) -> Array:
        """Say, for each node but the last, whether the next multiple of the spacing is occupied."""
        return np.diff(self.nodes) < 1.5 * self.spacing

    def coarsened(self, spacing: float) -> SparseBins:
        return _bin_ascending(spacing, *map(clean, self.columns()))

    def plus(self, other: SparseBins) -> SparseBins:
        """Merge bins of one spacing."""
        pairs = zip(self[1:], other[1:], strict=True)
        both = [(a, b) for a, b in pairs if a is not None and b is not None]
        if len(other.nodes) * _FEW > len(self.nodes):
            nodes, *columns = (np.append(a, b) for a, b in both)
            order = np.argsort(nodes, kind="stable")
            merged = _bin_ascending(0.0, *(clean(column[order]) for column in (nodes, *columns)))
            return merged._replace(spacing=self.spacing)
        places = self.nodes.searchsorted(other.nodes)
        is_new = self.nodes.take(places, mode="clip") != other.nodes
        # A node moves up by one place for each new node before it.
        places += np.cumsum(is_new) - is_new
        is_old = np.ones(len(self.nodes) + np.count_nonzero(is_new), dtype=bool)
        is_old[places[is_new]] = False
        nodes, *columns = table = np.zeros((len(both), len(is_old)))
        for row, (own, _) in zip(table, both, strict=True):
            row[is_old] = own
        nodes[places] = other.nodes
        for column, (_, more) in zip(columns, both[1:], strict=True):
            column[places] += more
        return SparseBins(self.spacing, nodes, *columns)

    def with_sources(self, sources: Sources, squares: Array | None) -> SparseBins:
        """Return the bins with 1-D sources added, and likewise any `squares`.

        Once a stream is under way, most of its rows fall in the longest run of adjacent nodes.
        Those are added in place of a merge, which costs far more for each node.
        """
        ends = np.concatenate([[0], np.flatnonzero(~self.adjacent()) + 1, [len(self.nodes)]])
        longest = np.diff(ends).argmax()
        run = slice(*ends[longest : longest + 2])
        size = run.stop - run.start
        is_exact = np.abs(self.nodes[run][[0, -1]]).max() < MOST_STEPS * self.spacing
        if not (is_exact and len(self.nodes) <= _FEW * size):
            return self.plus(bin_sparse(sources, self.spacing, squares))
        parts = [sources] if squares is None else [sources, sources.reweighted(squares)]
        lattice = self.nodes[run][:1], np.array([self.spacing]), [size]
        dense, rest = zip(*(bin_dense(part, *lattice, listed=True) for part in parts), strict=True)
        sums = [column.copy() for column in self.columns()[1:]]
        for column, more in zip(sums, dense, strict=True):
            column[run] += more
        bins = SparseBins(self.spacing, self.nodes, *sums)
        if rest[0].n * _FEW > len(self.nodes):
            others = None if squares is None else rest[1].weights
            return bins.plus(bin_sparse(rest[0], self.spacing, others))
        return bins.plus(_bin_by_sorting(rest, self.spacing)) if rest[0].n else bins


def power_of_two_below(value: float) -> float:
    """Return the largest power of two that is at most a positive value."""
    return math.ldexp(0.5, math.frexp(value)[1])


def lower_nodes(x: Array, spacing: float) -> tuple[Array, Array]:
    """Return the node at or below each x, and the share (x − node)/spacing for the next node."""
    if not spacing:
        return x, np.zeros(len(x))
    limit = 2.0**53 * spacing
    # Floats this large are multiples of the spacing already.
    lower = np.where(np.abs(x) < limit, np.floor(np.clip(x, -limit, limit) / spacing) * spacing, x)
    return lower, (x - lower) / spacing


def starts_a_run(x: Array) -> Array:
    """Mark the first value or row of x, and each one that differs from the one before."""
    changes = x[1:] != x[:-1] if x.ndim == 1 else (x[1:] != x[:-1]).any(axis=1)
    return np.concatenate([[True], changes])


def distinct(x: Array) -> Array:
    """Return the distinct values in ascending order. `np.unique` hashes integers, far slower."""
    x = np.sort(x)
    return x[starts_a_run(x)]


def merge_equal(x: Array, columns: list[Array], order: Array) -> list[Array]:
    """Return the distinct values or rows of x, followed by each column summed over equal ones.

    x has shape (n,) or (n, d), and each column (n,). `order` is a permutation that puts equal
    values or rows next to each other.
    """
    x = x.take(order, axis=0)
    starts = np.flatnonzero(starts_a_run(x))
    sums = (np.add.reduceat(column[order], starts) for column in columns)
    return [x.take(starts, axis=0), *sums]


def bin_dense(
    sources: Sources, origin: Array, spacing: Array, shape: Sequence[int], listed: bool = False
) -> tuple[Array, Sources]:
    """Bin linearly onto the nodes origin + k·spacing, and return the counts and the rows left out.

    The counts have the given `shape`. In 1-D, rows before the first node, or on or after the last,
    are left out, and they are returned only if `listed`. In d ≥ 2 all rows must lie within the
    lattice.
    """

    def add_to_cells(x: Array, w: Array | None, table: Array, rows: Array) -> int:
        return loops.bin_cells(x[:, 0], w, origin[0], spacing[0], table, rows if listed else None)

    if sources.d == 1:
        cells, outside = sources.accumulate(add_to_cells, (shape[0] + 1, 2), rows_to_an_entry=6)
        # Row k + 1 holds Σw and Σwt for the cell after node k, where t is the fraction of the cell.
        # A node gets Σw(1 − t) from the cell after it, and Σwt from the cell before it.
        cells[0] = cells[-1] = 0  # these two rows took what lies beyond the lattice
        return cells[1:, 0] - cells[1:, 1] + cells[:-1, 1], outside
    lengths = np.array(shape, dtype=np.int64)

    def add_to_corners(points: Array, weights: Array | None, table: Array, _: Array) -> int:
        loops.bin_corners(points, weights, origin, spacing, lengths, table)
        return 0

    counts, outside = sources.accumulate(add_to_corners, (math.prod(shape),), least=1 << 15)
    return counts.reshape(shape), outside


def bin_sparse(sources: Sources, spacing: float, squares: Array | None = None) -> SparseBins:
    """Bin 1-D sources linearly onto the multiples of `spacing`, and likewise any `squares`.

    `squares` has one value for each source. An interval that holds many sources is binned in one
    pass onto a dense lattice, and the rest by sorting.
    """
    parts = [sources] if squares is None else [sources, sources.reweighted(squares)]
    span = spacing * min(MOST_CELLS, 64 * sources.n)
    low, high = dense_window(sources, span) if spacing else (0.0, 0.0)
    if not max(abs(low), abs(high)) < MOST_STEPS * spacing:
        return _bin_by_sorting(parts, spacing)
    origin = math.floor(low / spacing) * spacing
    size = max(int((high - origin) / spacing), 0) + 2
    lattice = np.array([origin]), np.array([spacing]), [size]
    dense, rest = zip(*(bin_dense(part, *lattice, listed=True) for part in parts), strict=True)
    if not rest[0].n:
        return _occupied(origin, spacing, dense)
    nodes, *sums = _bin_by_sorting(rest, spacing).columns()
    # The rows beside the lattice give some of their weight to its end nodes.
    first, stop = nodes.searchsorted([origin, origin + size * spacing])
    shared = ((nodes[first:stop] - origin) / spacing).astype(np.int64)
    for counts, column in zip(dense, sums, strict=True):
        counts[shared] += column[first:stop]
    columns = zip(_occupied(origin, spacing, dense).columns(), [nodes, *sums], strict=True)
    joined = (np.concatenate([outer[:first], inner, outer[stop:]]) for inner, outer in columns)
    return SparseBins(spacing, *joined)


def _occupied(origin: float, spacing: float, dense: Sequence[Array]) -> SparseBins:
    """Return the occupied nodes of a lattice, given its counts and any squares."""
    (occupied,) = (dense[0] > 0).nonzero()
    return SparseBins(spacing, origin + occupied * spacing, *(counts[occupied] for counts in dense))


def _bin_by_sorting(parts: Sequence[Sources], spacing: float) -> SparseBins:
    """Bin 1-D points by sorting. `parts` has them with their weights, and then with any squares."""
    x = parts[0].whole()[0][:, 0]
    if len(parts) == 1 and parts[0].weights is None:
        return _bin_ascending(spacing, np.sort(x))
    order = np.argsort(x)
    return _bin_ascending(spacing, x[order], *(part.masses()[order] for part in parts))


def count_nodes(values: Array, spacing: float) -> int:
    """Count the nodes that ascending values would occupy."""
    return loops.bin_ascending(clean(values), None, None, spacing, None)


def _bin_ascending(
    spacing: float, values: Array, weights: Array | None = None, squares: Array | None = None
) -> SparseBins:
    """Bin ascending values, with their weights and any squares, in one pass."""
    out = np.zeros((2 + (squares is not None), count_nodes(values, spacing) + 1))
    loops.bin_ascending(values, weights, squares, spacing, out)
    return SparseBins(spacing, *out[:, :-1])
