"""Resamples the difference of the estimates as it would be if x and y shared a density.

Both schemes take the pool, each row's cell and the number of cells. Both have the `observed`
cell sums of the data, `drawn` for those of resamples, and the `variances` of the cells' sums.
They are for independent rows. `ClusterSignFlips` takes their place under a design, or for pairs.
"""

from __future__ import annotations

import itertools
from typing import Any, Final, NamedTuple

import numpy as np

from .._runtime.notices import with_progress
from .._runtime.threads import chunks
from .._runtime.types import Array
from .cells import Gram, cells_of
from .cluster_signs import ClusterSignFlips
from .pool import Pool

_VALUES_AT_ONCE = 1 << 22  # a judgement: the most cells times resamples that are held at a time


class CellSums(NamedTuple):
    """The signed shares s of the rows, summed by cell. Both arrays have shape (cells, resamples).

    `sums` is Σs, and `own` is Σs²: the part of (Σs)² that pairs a row with itself.
    """

    sums: Array
    own: Array

    def within_cells(self, heights: Array) -> Array:
        """Return Σ height·(sums² − own) for each resample, given each cell's own overlap."""
        return heights @ (np.square(self.sums) - self.own)


class Permutations:
    """Reassigns the rows at random to n of x and m of y, whose shares are 1/n and −1/m.

    Only the number of each cell's rows that go to x matters, and those numbers are multivariate
    hypergeometric. A row's share has the mean square (1/n + 1/m)/(n + m).
    """

    def __init__(self, pool: Pool, labels: Array, cells: int) -> None:
        self.counts = np.bincount(labels, minlength=cells)
        of_x = np.bincount(labels[pool.shares > 0], minlength=cells)
        self.n = int(of_x.sum())
        self.m = pool.n - self.n
        self.variances = self.counts * ((1 / self.n + 1 / self.m) / pool.n)
        self.observed = self._cell_sums(of_x[:, None])

    def _cell_sums(self, of_x: Array) -> CellSums:
        """Return the cell sums, given the (cells, resamples) numbers of rows that go to x."""
        of_y = self.counts[:, None] - of_x
        x, y = 1 / self.n, 1 / self.m
        return CellSums(of_x * x - of_y * y, of_x * (x * x) + of_y * (y * y))

    def drawn(self, count: int, rng: np.random.Generator) -> CellSums:
        """Return the cell sums of `count` random permutations."""
        # Drawing the smaller sample gives the same draws whichever sample is called x.
        smaller = min(self.n, self.m)
        # A judgement: below 12 rows to a cell, shuffling rows is faster than a draw for each cell.
        method: Final = "count" if self.n + self.m < 12 * len(self.counts) else "marginals"
        found = rng.multivariate_hypergeometric(self.counts, smaller, count, method=method)
        found = found if smaller == self.n else self.counts - found
        return self._cell_sums(np.ascontiguousarray(found.T))


class SignFlips:
    """A wild bootstrap: each row's term, less the pooled estimate, gets a random sign ε.

    A row with the signed share s, and the share p of the pooled weight, then has the share εs − pT,
    where T = Σεs over all rows. `masses`, `square_masses` and `variances` are each cell's Σp, Σp²
    and Σs², and `typical_masses` is its Σs²p/Σs².

    Every row keeps its weight and its place, so weights may depend on the values, and in another
    way in each sample. Permutations would mix those ways, and misjudge the variance.
    """

    def __init__(self, pool: Pool, labels: Array, cells: int) -> None:
        def by_cell(values: Array) -> Array:
            return np.bincount(labels, values, cells)

        squares, pooled = np.square(pool.shares), pool.weights / pool.weights.sum()
        self.variances = by_cell(squares)
        self.masses, self.square_masses = by_cell(pooled), by_cell(np.square(pooled))
        variances = np.where(self.variances > 0, self.variances, 1.0)
        self.typical_masses = by_cell(squares * pooled) / variances
        # A cell acts as k = (Σs²)²/Σs⁴ rows of share √(Σs²/k). Its Σεs then has the right variance,
        # and nearly the right kurtosis.
        self.sizes = np.rint(1 / np.maximum(by_cell(np.square(squares)) / variances**2, 1 / pool.n))
        self.steps = np.sqrt(self.variances / self.sizes)
        self.has_several = np.bincount(labels, minlength=cells) > 1
        self.observed = self._cell_sums(by_cell(pool.shares)[:, None])

    def _cell_sums(self, flipped: Array) -> CellSums:
        """Return the cell sums, given each cell's Σεs with shape (cells, resamples).

        The sum is Σεs − TΣp. The sum of squares is Σs² + T²Σp² − 2TΣεsp, where the last p is
        replaced by the cell's typical one.
        """
        totals = flipped.sum(axis=0)
        sums = flipped - self.masses[:, None] * totals
        crossed = 2 * self.typical_masses[:, None] * flipped
        own = self.variances[:, None] + totals * (self.square_masses[:, None] * totals - crossed)
        # For a row that is alone in its cell, sums² − own must be exactly 0.
        return CellSums(sums, np.where(self.has_several[:, None], own, np.square(sums)))

    def drawn(self, count: int, rng: np.random.Generator) -> CellSums:
        """Return the cell sums of `count` resamples, with one binomial draw for each cell."""
        sizes = self.sizes.astype(np.int64)[:, None]
        heads = rng.binomial(sizes, 0.5, (len(sizes), count))
        return self._cell_sums((2 * heads - sizes) * self.steps[:, None])


def resampler(pool: Pool, labels: Array, cells: int) -> Permutations | SignFlips:
    """Return the scheme that suits the pool: permutations, unless weights differ in a sample."""
    return (SignFlips if pool.weighted else Permutations)(pool, labels, cells)


def pvalues_of(observed: Array, resampled: Array) -> Array:
    """Return (1 + the number of resampled values that are at least as large)/(1 + their number).

    There is one p-value for each observed value.
    """
    # A judgement: equal sums that are added in another order differ by less than this.
    slack = 1e-10 * max(np.abs(observed).max(), np.abs(resampled).max())
    smaller = np.searchsorted(np.sort(resampled), observed - slack)
    return (1 + len(resampled) - smaller) / (1 + len(resampled))


def resampled_pvalue(pool: Pool, count: int, rng: np.random.Generator, progress: bool) -> float:
    """Return the p-value of ∫(f̂ − ĝ)² among `count` resamples.

    The statistic that is ranked is Σ height·m²(sums² − own) + vᵀGv, where m has the cells'
    multipliers, v = m·sums, and G is their `Gram` matrix. It covers only pairs of different rows.
    Pairs of a row with itself add the same to every permutation, and in many dimensions would leave
    no digits for the rest.
    """
    labels, centres, multipliers = cells = cells_of(pool)
    gram = Gram(centres, pool.whitened_boundary)
    heights = np.square(multipliers) * gram.heights
    scheme: Any
    if pool.dependent:
        scheme = ClusterSignFlips(pool, cells, gram, rng)
        if scheme.has_no_difference:
            return 1.0
    else:
        scheme = resampler(pool, labels, len(centres))
    # Each batch forms the Gram matrix again, so it has at least 100 resamples (a judgement).
    batches = chunks(1 + count, max(_VALUES_AT_ONCE // len(centres), 100))
    statistics = np.empty(1 + count)  # the observed one comes first
    # One flat loop lets the progress bar advance with each block of the Gram matrix.
    steps = list(itertools.product(batches, range(len(gram.blocks))))
    for batch, block in with_progress(steps, progress, "resampling"):
        if block == 0:
            found = scheme.drawn(batch.stop - max(batch.start, 1), rng)
            if batch.start == 0:
                found = type(found)(*map(np.hstack, zip(scheme.observed, found, strict=True)))
            statistics[batch] = found.within_cells(heights)
            vectors = found.sums * multipliers[:, None]
        statistics[batch] += gram.part(block, vectors)
    return float(pvalues_of(statistics[:1], statistics[1:])[0])
