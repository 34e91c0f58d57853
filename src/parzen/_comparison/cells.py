"""Groups the pooled rows into cells, and sums the overlaps of their kernels over pairs of cells.

The grouping ignores which sample a row came from, so the permutation test is exact for any
grouping. A fine one also has the power of the ungrouped test. The overlap of two whitened points a
and b is exp(−|a − b|²/4), which is proportional to the integral of the product of their kernels.
Kernels that are reflected at bounds also overlap with each other's mirror images.
"""

from __future__ import annotations

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._data.centroids import cell_labels, centroids
from .._data.sources import Sources
from .._kernel.boundary import Boundary
from .._runtime.threads import chunks
from .._runtime.types import Array
from .._sums.engines.direct import spatial_order
from .pool import Pool, run_labels

# All of these are judgements.
BLOCK = 256  # points, so that the pairs of two blocks fit in a core's cache
_REACH = 9.0  # in bandwidths; a pair further apart has an overlap under exp(−81/4) < 2e-9

UNGROUPED_UP_TO = 2048  # distinct rows, whose test takes a fraction of a second
# So many cells are not merged further: the first in 1-D, and the second in d ≥ 2.
_FEW_CELLS = 1024, 4096
# The range of the width of a cell that is not sparse, in units of `Pool.spread`. Cells of width w
# lose a share of about d·w²/24 of the statistic's variance.
_FINEST, _COARSEST = 1 / 8, 1.0
# Sparse cells may grow wider. They are the lightest cells, which together hold this share of ∫f².
_SPARSE_SHARE = 0.02
# A sparse cell has less than this share of the weight, so that one point mass cannot make all
# other cells sparse.
_SPARSE_MASS = 1 / 512
# In up to 5 dimensions, any cell with under 1/8192 of the weight is sparse, which bounds the time.
# In more, a coarser lattice merges so many cells at once that little of the statistic is left.
_MOST_CELLS, _BOUNDED_UP_TO = 8192, 5
_FEW_SPARSE = 64  # so few sparse cells lie far apart, and merging them saves nothing


def overlaps(first: Array, second: Array, boundary: Boundary | None = None) -> Array:
    """Return the overlaps of whitened points, whose shapes (d, …) broadcast against each other.

    The image of b in a bound L adds exp(−(a + b − 2L)²/4) on its axis, which is the overlap there
    times exp(−(a − L)(b − L)).
    """
    # Differences are taken one by one, since a² + b² - 2ab would cancel.
    squares = np.zeros(np.broadcast_shapes(first.shape[1:], second.shape[1:]))
    for a, b in zip(first, second, strict=True):
        differences = a - b
        squares += np.square(differences, out=differences)
    # The floor on the exponent avoids subnormal products, which would be slow.
    found = np.exp(np.maximum(squares / -4, -600.0))
    if boundary is None:
        return found
    for axis in boundary.axes:
        a, b = first[axis], second[axis]
        ends = filter(math.isfinite, boundary.box[axis])
        found *= 1 + sum(np.exp(np.maximum((end - a) * (b - end), -600.0)) for end in ends)
    return found


class Gram:
    """The matrix G of the overlaps between (n, d) whitened points, with 0 on its diagonal.

    G is never held whole. The points are cut into `blocks`, whose bounding boxes have the corners
    `lows` and `highs`, and two blocks that are beyond each other's reach are skipped.
    `heights` has the overlap of each point with itself, which is 1 far from any bound.
    """

    def __init__(self, points: Array, boundary: Boundary | None = None) -> None:
        self.axes, self.boundary = np.ascontiguousarray(points.T), boundary
        self.blocks = chunks(len(points), BLOCK)
        self.heights = overlaps(self.axes, self.axes, boundary)
        starts = [block.start for block in self.blocks]
        self.lows = np.minimum.reduceat(points, starts)
        self.highs = np.maximum.reduceat(points, starts)

    def _between(self, rows: slice, columns: slice) -> Array:
        return overlaps(self.axes[:, rows, None], self.axes[:, None, columns], self.boundary)

    def part(self, number: int, vectors: Array) -> Array:
        """Return one block's part of vᵀGv, for each column v of the (n, r) `vectors`.

        The part covers the pairs within the block and those with later blocks, so the parts of all
        blocks add up to vᵀGv.
        """
        own = self.blocks[number]
        sums = np.triu(self._between(own, own), 1) @ vectors[own]
        gaps = np.maximum(self.lows - self.highs[number], self.lows[number] - self.highs)
        near = np.square(np.maximum(gaps, 0.0)).sum(axis=1) < _REACH**2
        for other in compress(self.blocks[number + 1 :], near[number + 1 :].tolist()):
            sums += self._between(own, other) @ vectors[other]
        return 2 * np.einsum("ij,ij->j", vectors[own], sums)

    def with_diagonal(self, vectors: Array) -> Array:
        """Return vᵀGv for each column v, with the `heights` on the diagonal of G."""
        parts = (self.part(number, vectors) for number in range(len(self.blocks)))
        return sum(parts, self.heights @ np.square(vectors))


class Cells(NamedTuple):
    """The cell of each row, and each cell's whitened centre and multiplier.

    A cell stands for its rows as one kernel at its centre, times its multiplier. That is 1 for tied
    rows, and less for a wide cell, whose rows overlap little.
    """

    labels: Array
    centres: Array
    multipliers: Array


def _are_many(cells: Sources) -> bool:
    """Say whether there are so many cells that merging more of them is worth its loss."""
    return cells.n > _FEW_CELLS[cells.d > 1]


def _sparse_threshold(cells: Sources) -> float:
    """Return the weight below which a cell is sparse.

    With the cells in ascending order of their weights m, it is the m at which the running Σm²
    reaches `_SPARSE_SHARE` of its total, within the limits that the other constants set.
    """
    ascending = np.sort(cells.masses())
    running = np.cumsum(np.square(ascending))
    lightest_dense = ascending[np.searchsorted(running, _SPARSE_SHARE * running[-1])]
    least = ascending.sum() / _MOST_CELLS if cells.d <= _BOUNDED_UP_TO else 0.0
    return float(np.clip(lightest_dense, least, _SPARSE_MASS * ascending.sum()))


def _fine_cells(pool: Pool) -> tuple[Array, Sources]:
    """Return each row's cell, and the cells' centroids in units of `pool.spread`.

    The width of the cells doubles from `_FINEST` until they are few, or it reaches `_COARSEST`.
    """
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
    """Return a new label for each cell, which joins sparse cells on ever coarser lattices.

    A cell that has become heavy enough takes no further part. The merging stops when few cells are
    left, or few sparse ones.
    """
    least, width, merged = _sparse_threshold(cells), _COARSEST, np.arange(cells.n)
    corner = cells.extent[0]
    while _are_many(cells) and np.count_nonzero(cells.masses() < least) > _FEW_SPARSE:
        sparse = cells.masses() < least
        width *= 2
        # Cells that are not sparse stay apart, and are numbered first.
        parents = np.cumsum(~sparse) - 1
        parents[sparse] = parents[-1] + 1 + cell_labels((cells.points[sparse] - corner) / width)
        merged, cells = parents[merged], centroids(cells, parents)
    return merged


def _grouped(pool: Pool) -> Cells:
    """Group the rows into fine cells, and merge the sparse ones among those into wider cells."""
    labels, fine = _fine_cells(pool)
    merged = _sparse_merged(fine)
    centres = centroids(fine, merged).points * pool.spread
    offsets = np.square(fine.points * pool.spread - centres[merged])
    variances = centroids(Sources(offsets, fine.weights), merged).points
    # Two rows of a normal cell with variances v have a mean overlap of Π(1 + v)^(−1/2). The
    # multiplier is the square root of that.
    return Cells(merged[labels], centres, np.prod((1 + variances) ** -0.25, axis=1))


def cells_of(pool: Pool) -> Cells:
    """Return a cell for each distinct row of the pool, or for each group if those rows are many.

    Cells that lie close together get close numbers, so that the blocks of a `Gram` are compact.
    """
    if len(pool.firsts) <= UNGROUPED_UP_TO:
        labels, centres = run_labels(pool.points), pool.whitened[pool.firsts]
        multipliers = np.ones(len(centres))
    else:
        labels, centres, multipliers = _grouped(pool)
    order = spatial_order(centres, np.ones(pool.d), BLOCK)
    return Cells(np.argsort(order)[labels], centres[order], multipliers[order])
