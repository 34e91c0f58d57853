"""Finds and counts the tied values of a long column, without sorting or copying it."""

from __future__ import annotations

import math

import numpy as np

from .._core import loops
from .._runtime.threads import chunks, even_tasks, in_order
from .._runtime.types import Array
from .binning import SparseBins
from .sources import BLOCK_VALUES, Sources


def _empty_table(rows: int, squared: bool) -> tuple[Array, int]:
    """Return a hash table for `loops.count_values`, and the number of values that it may hold."""
    table = np.zeros((rows, 2 + squared))
    table[:, 0] = np.nan
    # Judgement: a small table is kept sparse, for few collisions, and a large one is half full.
    return table, rows // (4 if rows < 1 << 17 else 2)


def _contents(table: Array) -> SparseBins:
    """Return the values in a hash table, in ascending order, with their sums."""
    (taken,) = (~np.isnan(table[:, 0])).nonzero()
    taken = taken[np.argsort(table[taken, 0])]
    return SparseBins(0.0, *(column[taken] for column in table.T))


def count_distinct(
    column: Sources, squared: bool = False, most: float = math.inf
) -> SparseBins | None:
    """Return the distinct values of 1-D sources, or None if there are more than `most`.

    They come as bins of spacing 0, with the squares of any weights if `squared`.
    """
    squared = squared and column.weights is not None

    def task(part: slice) -> SparseBins | None:
        table, capacity = _empty_table(1 << 13, squared)
        room = capacity
        for rows in chunks(part.stop, BLOCK_VALUES, part.start):
            start = rows.start
            while start < rows.stop:
                x, w = column.block(slice(start, rows.stop))
                squares = np.square(w) if squared and w is not None else None
                added, room = loops.count_values(x[:, 0], w, squares, table, room)
                start += added
                if capacity - room + (start < rows.stop) > most:
                    return None
                if start < rows.stop:
                    _, values, sums, squares = _contents(table)
                    table, capacity = _empty_table(4 * len(table), squared)
                    _, room = loops.count_values(values, sums, squares, table, capacity)
        return _contents(table)

    total = None
    # Judgement: a task of this many rows repays sorting and merging its table.
    for counted in in_order(task, even_tasks(column.n, 1 << 20, 1 << 23)):
        total = total.plus(counted) if total and counted else counted
        if total is None or len(total.nodes) > most:
            return None
    return total


def shows_ties(subsample: Sources) -> bool:
    """Say whether a 1-D subsample of about 2,048 rows has more than a few ties."""
    # Judgement: fine rounding, as to float32, leaves no more ties than this.
    return bool(np.count_nonzero(np.diff(np.sort(subsample.points[:, 0])) == 0) > 8)


def commonest_values(subsample: Sources, most: int) -> Array:
    """Return, in ascending order, up to `most` of the values that a 1-D subsample repeats most."""
    x = np.sort(subsample.points[:, 0])
    # Judgement: fine rounding, as to float32, hardly ever gives a subsample four equal values.
    repeated = x[3:][x[3:] == x[:-3]]
    if not len(repeated):
        return repeated
    values, counts = np.unique(repeated, return_counts=True)
    return np.sort(values[np.argsort(-counts, kind="stable")[:most]])


def count_at(column: Sources, values: Array) -> SparseBins:
    """Return Σw and Σw² at a few ascending values of 1-D sources, as bins of spacing 0."""

    def add(points: Array, weights: Array | None, sums: Array, _: Array) -> int:
        loops.weights_at(points[:, 0], weights, values, sums)
        return 0

    sums, _ = column.accumulate(add, (len(values), 2), least=1 << 19)
    return SparseBins(0.0, values, *sums.T.copy())
