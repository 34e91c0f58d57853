"""Linear bins that keep only their occupied nodes, so that an outlier costs no resolution.

Nodes are whole multiples of a power of two. Binning them again at twice the spacing gives just
what binning the data would have given.
"""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from .._core import loops
from .._runtime.types import Array
from .sources import Sources, dense_window

_MOST_DENSE = 1 << 18


def power_of_two_below(value: float) -> float:
    return math.ldexp(0.5, math.frexp(value)[1])


def lower_nodes(x: Array, spacing: float) -> tuple[Array, Array]:
    """Return the node at or below each value, and the share of it that goes to the next."""
    if not spacing:
        return x, np.zeros(len(x))
    limit = 2.0**53 * spacing
    # Floats this large are multiples of the spacing already.
    lower = np.where(np.abs(x) < limit, np.floor(np.clip(x, -limit, limit) / spacing) * spacing, x)
    return lower, (x - lower) / spacing


def merge_equal(
    x: Array, columns: list[Array], kind: Literal["stable"] | None = None
) -> tuple[Array, list[Array]]:
    """Return the distinct values, ascending, with each column summed over them."""
    order = np.argsort(x, kind=kind)
    x = x[order]
    starts = np.flatnonzero(np.concatenate([[True], x[1:] != x[:-1]]))
    return x[starts], [np.add.reduceat(column[order], starts) for column in columns]


def _bin_by_sorting(parts: list[Sources], spacing: float) -> tuple[Array, list[Array]]:
    lower, share = lower_nodes(parts[0].whole()[0][:, 0], spacing)
    split = share > 0
    tables = [
        np.concatenate([part.masses() * (1 - share), (part.masses() * share)[split]])
        for part in parts
    ]
    return merge_equal(np.concatenate([lower, lower[split] + spacing]), tables)


def bin_sparse(
    sources: Sources, spacing: float, squares: Array | None = None
) -> tuple[Array, list[Array]]:
    """Return the occupied nodes of 1-D sources with their counts, and binned `squares` if given."""
    parts = [sources] if squares is None else [sources, sources.reweighted(squares)]
    low, high = dense_window(sources, spacing * min(_MOST_DENSE, 64 * sources.n))
    if not max(abs(low), abs(high)) < 2.0**50 * spacing:
        return _bin_by_sorting(parts, spacing)
    origin = math.floor(low / spacing) * spacing
    size = max(int((high - origin) / spacing), 0) + 2
    found = [linear_counts(part, origin, spacing, size, list_outside=True) for part in parts]
    dense, rest = [counts for counts, _ in found], [outside for _, outside in found]
    nodes, tables = _bin_by_sorting(rest, spacing) if rest[0].n else (np.empty(0), [])
    # A straggler beside the dense window can share one of its end nodes.
    first, last = np.searchsorted(nodes, [origin, origin + size * spacing])
    for counts, table in zip(dense, tables, strict=False):
        counts[((nodes[first:last] - origin) / spacing).astype(np.int64)] += table[first:last]
    occupied = np.flatnonzero(dense[0] > 0)
    inner = [origin + occupied * spacing, *(counts[occupied] for counts in dense)]
    if tables:
        pairs = zip([nodes, *tables], inner, strict=True)
        inner = [np.concatenate([outer[:first], middle, outer[last:]]) for outer, middle in pairs]
    return inner[0], inner[1:]


def keep_fine_bins(sources: Sources, spacing: float) -> Sources:
    """Bin sources, keep the bins with them, and return the bins."""
    nodes, (counts,) = bin_sparse(sources, spacing)
    sources.fine = spacing, Sources(nodes[:, None], counts, extent=(nodes[:1], nodes[-1:]))
    return sources.fine[1]


def linear_counts(
    sources: Sources, origin: float, spacing: float, size: int, list_outside: bool = False
) -> tuple[Array, Sources]:
    """Bin onto `size` nodes, leaving out the rows beyond them (listed on request)."""
    cells, outside = sources.accumulate(
        lambda x, w, table, listed: loops.bin_cells(
            x[:, 0], w, origin, spacing, table, listed if list_outside else None
        ),
        (size + 1, 2),
    )
    cells[0] = cells[-1] = 0
    return cells[1:, 0] - cells[1:, 1] + cells[:-1, 1], outside


def corner_counts(sources: Sources, origin: Array, spacing: Array, shape: tuple[int, ...]) -> Array:
    """Bin points that lie within a lattice of any dimension."""
    if sources.d == 1:
        counts, on_ends = linear_counts(sources, origin[0], spacing[0], shape[0], list_outside=True)
        # The last node starts no cell, so the points on it are listed.
        upper = on_ends.points[:, 0] > origin[0] + spacing[0] / 2
        counts[[0, -1]] += np.bincount(upper, on_ends.weights, minlength=2)
        return counts
    lengths = np.array(shape, dtype=np.int64)

    def add(points: Array, weights: Array | None, table: Array, _: Array) -> int:
        loops.bin_corners(points, weights, origin, spacing, lengths, table)
        return 0

    return sources.accumulate(add, (int(lengths.prod()),), least=1 << 15)[0].reshape(shape)
