"""Groups the pooled rows into cells, without regard to the sample that each came from.

The test is exact for any such grouping. A fine one also keeps the power of the ungrouped test.

Sums over pairs of whitened points of exp(-|a - b|²/4), the overlap of their two kernels.
"""

from __future__ import annotations

from itertools import compress
from typing import NamedTuple

import numpy as np

from .._data.centroids import cell_labels, centroids
from .._data.sources import Sources
from .._runtime.threads import chunks
from .._runtime.types import Array
from .._sums.engines.direct import spatial_order
from .pool import Pool, run_labels

BLOCK = 256  # points; a block of pairs fits in a core's cache
_REACH = 9.0

UNGROUPED_UP_TO = 2048  # distinct rows, whose test takes a fraction of a second
# So many cells are not merged further: on a line, where more add nothing, and in d ≥ 2.
_FEW_CELLS = 1024, 4096
# In units of the pool's spread. Cells of width w lose about d·w²/24 of the statistic's variance.
_FINEST, _COARSEST = 1 / 8, 1.0
# Sparse cells may grow wider. They are the lightest, which hold this share of ∫f² between them,
_SPARSE_SHARE = 0.02
# and each less than this share of the rows, so that a point mass cannot make all others sparse.
_SPARSE_MASS = 1 / 512
# Any cell under 1/8192 of the rows is sparse too, which bounds the time. In more dimensions a
# coarser lattice merges too many cells at once, and little of the statistic would be left.
_MOST_CELLS, _BOUNDED_UP_TO = 8192, 5
_FEW_SPARSE = 64  # the last of them lie far apart, and merging them saves nothing


def _overlaps(first: Array, second: Array) -> Array:
    # Differences are taken one by one, since a² + b² - 2ab would cancel.
    squares = np.zeros((len(first), len(second)))
    for a, b in zip(first.T, np.ascontiguousarray(second.T), strict=True):
        differences = a[:, None] - b
        squares += np.square(differences, out=differences)
    # The floor on the exponent avoids subnormal products, which would be slow.
    return np.exp(np.maximum(squares / -4, -600.0))


class Gram:
    """The matrix of overlaps without its diagonal, which is formed a block at a time."""

    def __init__(self, points: Array) -> None:
        self.points, self.blocks = points, chunks(len(points), BLOCK)
        starts = [block.start for block in self.blocks]
        self.lows = np.minimum.reduceat(points, starts)
        self.highs = np.maximum.reduceat(points, starts)

    def part(self, number: int, vectors: Array) -> Array:
        """Return one block's part of vᵀGv for each column v. All the parts add up to that."""
        own = self.blocks[number]
        points = self.points[own]
        sums = np.triu(_overlaps(points, points), 1) @ vectors[own]
        gaps = np.maximum(self.lows - self.highs[number], self.lows[number] - self.highs)
        near = np.square(np.maximum(gaps, 0.0)).sum(axis=1) < _REACH**2
        for other in compress(self.blocks[number + 1 :], near[number + 1 :].tolist()):
            sums += _overlaps(points, self.points[other]) @ vectors[other]
        return 2 * np.einsum("ij,ij->j", vectors[own], sums)


class Cells(NamedTuple):
    """The cell of each row, and each cell's whitened centre.

    A cell that is wider than the kernel has lower `heights`, since its rows seldom meet.
    """

    labels: Array
    centres: Array
    heights: Array


def _are_many(cells: Sources) -> bool:
    return cells.n > _FEW_CELLS[cells.d > 1]


def _sparse_below(cells: Sources) -> float:
    ascending = np.sort(cells.masses())
    running = np.cumsum(np.square(ascending))
    lightest_dense = ascending[np.searchsorted(running, _SPARSE_SHARE * running[-1])]
    least = ascending.sum() / _MOST_CELLS if cells.d <= _BOUNDED_UP_TO else 0.0
    return float(np.clip(lightest_dense, least, _SPARSE_MASS * ascending.sum()))


def _small_cells(pool: Pool) -> tuple[Array, Sources]:
    """Return the labels and centroids of the finest lattice that has few occupied cells."""
    z, width = pool.whitened / pool.spread, _FINEST
    labels = run_labels(np.floor(z / width)) if pool.d == 1 else cell_labels(z / width)
    cells = centroids(Sources(z, pool.weights), labels)
    merged = np.arange(cells.n)
    while _are_many(cells) and width < _COARSEST:
        width *= 2
        parents = cell_labels(cells.points / width)
        merged, cells = parents[merged], centroids(cells, parents)
    return merged[labels], cells


def _sparse_merged(cells: Sources) -> Array:
    """Return labels that join sparse cells on ever coarser lattices, until they are not sparse."""
    least, width, merged = _sparse_below(cells), _COARSEST, np.arange(cells.n)
    corner = cells.extent[0]
    while _are_many(cells) and np.count_nonzero(cells.masses() < least) > _FEW_SPARSE:
        sparse = cells.masses() < least
        width *= 2
        parents = np.cumsum(~sparse) - 1
        parents[sparse] = parents[-1] + 1 + cell_labels((cells.points[sparse] - corner) / width)
        merged, cells = parents[merged], centroids(cells, parents)
    return merged


def _grouped(pool: Pool) -> Cells:
    labels, small = _small_cells(pool)
    merged = _sparse_merged(small)
    centres = centroids(small, merged).points * pool.spread
    offsets = np.square(small.points * pool.spread - centres[merged])
    variances = centroids(Sources(offsets, small.weights), merged).points
    # The square of a height is the mean kernel between two rows of a normal cell.
    return Cells(merged[labels], centres, np.prod((1 + variances) ** -0.25, axis=1))


def cells_of(pool: Pool) -> Cells:
    """Return the distinct rows, or groups if those are many. Near cells get near numbers."""
    if len(pool.firsts) <= UNGROUPED_UP_TO:
        labels, centres = run_labels(pool.points), pool.whitened[pool.firsts]
        heights = np.ones(len(centres))
    else:
        labels, centres, heights = _grouped(pool)
    order = spatial_order(centres, np.ones(pool.d), BLOCK)
    return Cells(np.argsort(order)[labels], centres[order], heights[order])
