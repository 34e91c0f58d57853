"""Groups observations that lie in one small cell."""

from collections.abc import Sequence

import numpy as np

from .._core import loops
from .._input.groups import row_ranks
from .._runtime.types import Array
from .sources import Sources


def _cell_ranks(cells: Array) -> Array:
    """Map whole-valued floats to integers in [0, n) of the same order, sorting only if needed."""
    low = float(cells.min()) if len(cells) else 0.0
    if len(cells) and float(cells.max()) - low < len(cells):
        return (cells - low).astype(np.int64)
    return np.unique(cells, return_inverse=True)[1]


def cell_labels(coordinates: Array) -> Array:
    """Return the number of the unit cell of each of (n, d) rows, counting occupied cells from 0."""
    return row_ranks((_cell_ranks(np.floor(x)) for x in coordinates.T), len(coordinates))


def centroids(sources: Sources, labels: Array) -> Sources:
    """Return one source for each label, with its members' total weight and weighted mean place.

    `labels` gives each source a number from 0, with none skipped. Local factors are averaged too.
    """
    points, weights = sources.whole()[0], sources.masses()
    masses = np.bincount(labels, weights)
    shares = weights / masses[labels]
    # Means are taken about a member, so that a large offset costs no digits.
    members = np.zeros(len(masses), dtype=np.int64)
    members[labels] = np.arange(sources.n)
    anchors = points.take(members, axis=0)
    gaps = points - anchors.take(labels, axis=0)
    offsets = [np.bincount(labels, shares * column) for column in gaps.T]
    factors = None if sources.factors is None else np.bincount(labels, shares * sources.factors)
    return Sources(anchors + np.column_stack(offsets), masses, factors)


def lattice_centroids(
    sources: Sources, corner: Array, to_cells: Array, shape: Sequence[int]
) -> tuple[Sources, Sources]:
    """Return the centroid of each occupied cell of a 1-D or 2-D lattice, and the rows beyond it.

    A row lies at ``to_cells @ (row - corner)``, where `to_cells` is a lower triangular (d, d)
    matrix. In those coordinates the cells have sides of 1, and `shape` gives their number along
    each axis. This takes one pass, and ignores local factors.
    """

    def add(x: Array, w: Array | None, table: Array, listed: Array) -> int:
        return loops.bin_centroids(x, w, corner, to_cells, table, listed)

    # The table has two axes of cells even in 1-D. Each row is likely to miss the cache, so a thread
    # pays at fewer rows than usual.
    table, beyond = sources.accumulate(add, (*(*shape, 1)[:2], sources.d + 1), rows_to_an_entry=4)
    occupied = np.flatnonzero(table[..., 0] > 0)
    masses, *moments = table.reshape(-1, sources.d + 1).take(occupied, axis=0).T
    places = np.array(np.unravel_index(occupied, shape)) + moments / masses
    points = np.einsum("ij,jk->ki", np.linalg.inv(to_cells), places, order="C") + corner
    return Sources(points, masses.copy()), beyond
