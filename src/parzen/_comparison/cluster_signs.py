"""Resamples the difference of the estimates if rows depend on each other: a wild cluster bootstrap.

If x and y share a density, f̂ − ĝ is the sum over the clusters of Y = Σ share·(kernel − pooled
estimate), and a resample gives each Y a random sign. A pair of rows is a cluster, and so is an
independent row. The Y keep their part of the observed difference. That gives the resamples the long
tails which Student's t has for a mean (Cameron, Gelbach and Miller 2008).

Strata and replicates show only ν contrasts among the clusters, where ν is the degrees of freedom.
Together with their total, these vary as ν + 1 independent clusters would after a rotation. So a
resample is r times the total, where r² has the mean 1/(ν + 1), plus a random combination of the
contrasts with the rest of the variance. No difference between the strata enters it.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._data.joined_clusters import joined
from .._data.row_design import Clusters, Replicates, RowDesign
from .._runtime.threads import chunks
from .._runtime.types import Array
from .cells import Cells, Gram, overlaps
from .pool import Pool

# All of these are judgements.
_MOST_CLUSTERS = 2048  # more would cost time, and add next to nothing to the power
_PILOT_DRAWS = 64  # they give the variance of an estimate to about 10%
_VALUES_AT_ONCE = 1 << 21  # the most clusters times resamples that are held at a time
_LEAST_EIGENVALUE = 1e-6  # of the largest; less than that comes from rounded replicate weights
_MOST_MISSED = 0.25  # the largest share of the variance that blocks of a chain are taken to miss
_ROUNDING = 1e-12  # the relative difference of two sums of shares that are equal but for rounding


def _stratified_freedom(design: RowDesign, masses: Array) -> float:
    """Return Satterthwaite's degrees of freedom, given each cluster's mass.

    A stratum of n clusters with the total mass M is taken to have a variance in proportion to M²/n.
    """
    sizes = design.stratum_sizes
    variances = np.square(np.add.reduceat(masses, design.stratum_starts)) / sizes
    return float(variances.sum() ** 2 / (np.square(variances) / (sizes - 1)).sum())


class _WildForClusters:
    """Draws wild weights of shape (resamples, clusters), which in one stratum are random signs.

    `loadings` is the sparse (rows, clusters) matrix of the signed shares, so that the shares of a
    resample are its product with the wild weights. `totals` has those of the data itself.
    """

    def __init__(self, designs: list[Any], shares: list[Array], d: int) -> None:
        from scipy.sparse import csr_array

        self.d = d
        self.design: Clusters = designs[0]
        labels = np.concatenate([design.labels for design in designs])
        rows = np.concatenate(shares), labels, np.arange(len(labels) + 1)
        self.loadings = csr_array(rows, (len(labels), self.design.count))
        self.totals = np.ones(self.design.count)
        self.masses = np.array([design.masses for design in designs])
        self.freedom = _stratified_freedom(self.design, self.masses.sum(axis=0))

    def corrections(self, pooled: Array) -> Array:
        """Return what makes up for the variance that the pooled estimate takes from each cluster.

        That is about the cluster's mass in the pool, given each sample's share of it. It cancels as
        far as the cluster has the same mass in both samples. Blocks of a chain also miss the share
        τ/(2b) of the variance, which is their number over twice that of the effective draws.
        """
        masses, draws = self.masses, self.design.effective_draws
        missed = min(self.design.count / (2 * draws), _MOST_MISSED) if draws else 0.0
        unmatched = np.abs(masses[0] - masses[1:].sum(axis=0))
        leverages = pooled @ masses * unmatched / np.maximum(masses.sum(axis=0), 1e-300)
        return np.sqrt((1 + leverages * np.square(self.design.gains)) / (1 - missed))

    def drawn(self, count: int, rng: np.random.Generator, corrections: Any) -> tuple[Array, Array]:
        """Return the wild weights of the contrasts, and r with shape (count, 1).

        In one stratum and with `corrections` of 1, their sum is the signs themselves.
        """
        design, sizes = self.design, self.design.stratum_sizes
        signs = rng.integers(2, size=(count, design.count), dtype=np.int8) * 2.0 - 1
        means = np.add.reduceat(signs, design.stratum_starts, axis=1) / sizes
        deviations = design.centred((signs - means.repeat(sizes, axis=1)) * corrections)
        if len(sizes) > 1:
            # If strata have different values, the variance at each place rests on the few clusters
            # of one stratum. A random factor for each stratum stands for the noise of that
            # variance. Its mean is 1, and its variance of 1/(nₛ·d) is a judgement.
            factors = rng.gamma(sizes * self.d, 1 / (sizes * self.d), means.shape)
            deviations *= np.sqrt(factors).repeat(sizes, axis=1)
        # The total has the share 1/(ν + 1) of the variance, and the contrasts have the rest.
        share = 1 / (self.freedom + 1)
        r = signs.mean(axis=1, keepdims=True) * math.sqrt(design.count * share)
        return deviations * math.sqrt(1 - share), r


class _WildForReplicates:
    """The same for replicates, whose wild weights are uniform on a sphere.

    The last column of the dense `loadings` has the signed shares. Each other column has their
    change in one replicate, times the root of its scale.
    """

    def __init__(self, designs: list[Any], shares: list[Array]) -> None:
        design: Replicates = designs[0]
        self.loadings = np.empty((sum(map(len, shares)), design.count + 1))
        blocks = np.split(self.loadings, np.cumsum([*map(len, shares)])[:-1])
        for block, own, signed in zip(blocks, designs, shares, strict=True):
            changes = np.sign(signed[0]) * own.loadings_of(slice(None), np.abs(signed))
            block[:, :-1], block[:, -1] = own.contrasts(changes), signed
        self.totals = np.append(np.zeros(design.count), 1.0)
        self.paired = len(designs) > 1

        # The eigenvalues are the variances of uncorrelated contrasts, if all rows vary alike.
        variances, directions = np.linalg.eigh((self.loadings.T @ self.loadings)[:-1, :-1])
        variances = np.maximum(variances / max(variances[-1], 1e-300), 1e-100)
        self.basis = directions[:, variances >= _LEAST_EIGENVALUE * variances[-1]]
        self.freedom = variances.sum() ** 2 / np.square(variances).sum()

    def corrections(self, pooled: Array) -> float:
        """Return what makes up for the variance that the pooled estimate takes from the total."""
        return 1.0 if self.paired else math.sqrt(1 + pooled[0] / self.freedom)

    def drawn(self, count: int, rng: np.random.Generator, corrections: Any) -> tuple[Array, Array]:
        """Return the wild weights of the contrasts, and r as a random rotation would give it."""
        # Normal draws are projected on the basis, so that its arbitrary rotation has no effect.
        directions = rng.normal(size=(count, len(self.basis))) @ self.basis
        directions /= np.sqrt(np.square(directions).mean(axis=1, keepdims=True))
        t = rng.standard_t(self.freedom, (count, 1))
        r = t / np.sqrt(self.freedom + t * t)
        wild_weights = directions @ self.basis.T * (corrections * np.sqrt(1 - r * r))
        return np.column_stack([wild_weights, np.zeros(count)]), r


class ClusterCellSums(NamedTuple):
    """The (cells, resamples) sums of the signed shares, and for each resample `within_cells`."""

    sums: Array
    within: Array

    def within_cells(self, heights: Array) -> Array:
        """Return Σ height·sums², less the overlap of each row with itself and with its partner."""
        return self.within


def _own_overlaps(pool: Pool, cells: Cells, heights: Array, rows: Array) -> Any:
    """Return the sparse matrix of the overlaps of some rows with themselves and their partners."""
    from scipy.sparse import csr_array

    labels, index = cells.labels[rows], np.arange(len(rows))
    diagonal = csr_array((heights[labels], index, np.append(index, len(rows))))
    if pool.pairs is None:
        return diagonal
    order = np.argsort(pool.pairs[rows], kind="stable")
    matched = np.flatnonzero(np.diff(pool.pairs[rows][order]) == 0)
    first, second = order[matched], order[matched + 1]
    a, b = labels[first], labels[second]
    values = overlaps(cells.centres[a].T, cells.centres[b].T, pool.whitened_boundary)
    values *= cells.multipliers[a] * cells.multipliers[b]
    across = csr_array((values, (first, second)), diagonal.shape)
    return diagonal + across + across.T


class _Part:
    """One independent sample, or both paired ones. `rows` has the pool's rows of each in turn.

    Each sample has one of the `tables`, which holds its loadings summed by cell.
    """

    def __init__(
        self, pool: Pool, cells: Cells, designs: list[RowDesign], rows: list[Array]
    ) -> None:
        from scipy.sparse import csc_array

        shares = [pool.shares[own] for own in rows]
        self.wild = (
            _WildForClusters(designs, shares, pool.d)
            if isinstance(designs[0], Clusters)
            else _WildForReplicates(designs, shares)
        )
        self.rows, self.tables = np.concatenate(rows), []
        start = 0
        for own in rows:
            ones = np.ones(len(own)), cells.labels[own], np.arange(len(own) + 1)
            into_cells = csc_array(ones, (len(cells.centres), len(own))).tocsr()
            table = into_cells @ self.wild.loadings[start : start + len(own)]
            # A judgement: a matrix that is a tenth full is multiplied faster as a dense one.
            is_full = hasattr(table, "nnz") and table.nnz > math.prod(table.shape) / 10
            self.tables.append(table.toarray() if is_full else table)
            start += len(own)

    def pilot_deviations(self, rng: np.random.Generator) -> list[Array]:
        """Return for each sample some (cells, draws) random deviations with its own variance."""
        drawn = self.wild.drawn(_PILOT_DRAWS, rng, 1.0)[0].T
        drawn *= math.sqrt(1 + 1 / self.wild.freedom)
        found = []
        for table in self.tables:
            sums, estimate = table @ drawn, np.abs(table @ self.wild.totals)
            found.append(sums - estimate[:, None] * sums.sum(axis=0))
        return found


class ClusterSignFlips:
    """The scheme for a pool with a design or with pairs, with `observed` and `drawn` cell sums.

    In a resample the rows have the shares Lm − pT. L has the loadings and m the wild weights, p is
    each row's share of the pooled estimate, and T is the total of Lm. If Ω holds `_own_overlaps`,
    the part of the statistic that they make up is mᵀ(LᵀΩL)m − 2T·mᵀ(LᵀΩp) + T²·pᵀΩp.
    """

    def __init__(self, pool: Pool, cells: Cells, gram: Gram, rng: np.random.Generator) -> None:
        rows = [np.flatnonzero(pool.shares > 0), np.flatnonzero(pool.shares < 0)]
        designs = [
            design or Clusters.of_rows(np.abs(pool.shares[own]))
            for design, own in zip(pool.designs, rows, strict=True)
        ]
        self.parts = []
        for sides in pool.parts:
            grouped = joined([designs[side] for side in sides], _MOST_CLUSTERS, rng)
            self.parts.append(_Part(pool, cells, grouped, [rows[side] for side in sides]))

        # The pooled estimate weighs each sample by the inverse of its integrated variance.
        pilot = np.hstack([one for part in self.parts for one in part.pilot_deviations(rng)])
        variances = gram.with_diagonal(pilot * cells.multipliers[:, None]).reshape(2, -1)
        variances = np.maximum(variances.mean(axis=1), 1e-100)
        mixture = variances[::-1] / variances.sum()
        self.pooled = np.abs(pool.shares) * np.where(pool.shares > 0, *mixture)
        self.masses = np.bincount(cells.labels, self.pooled)

        # A row that is alone in its cell is left out of both sides of sums² − own.
        has_several = np.bincount(cells.labels) > 1
        self.heights = np.square(cells.multipliers) * gram.heights * has_several
        self.corrections, self.forms = [], []
        for part, sides in zip(self.parts, pool.parts, strict=True):
            self.corrections.append(part.wild.corrections(mixture[sides]))
            own = _own_overlaps(pool, cells, self.heights, part.rows)
            loadings, p = part.wild.loadings, self.pooled[part.rows]
            self.forms.append(
                (loadings.T @ (own @ loadings), loadings.T @ (own @ p), p @ (own @ p))
            )

        self.observed = self._cell_sums([part.wild.totals[:, None] for part in self.parts])
        noise = _ROUNDING * np.bincount(cells.labels, np.abs(pool.shares))
        self.has_no_difference = bool((np.abs(self.observed.sums[:, 0]) <= noise).all())

    def _cell_sums(self, wild_weights: list[Array]) -> ClusterCellSums:
        """Return the cell sums, given each part's wild weights with a column for each resample."""
        each = zip(self.parts, wild_weights, strict=True)
        sums: Any = sum(table @ m for part, m in each for table in part.tables)
        totals = sums.sum(axis=0)
        sums -= self.masses[:, None] * totals
        within = self.heights @ np.square(sums)
        for (quadratic, linear, constant), m in zip(self.forms, wild_weights, strict=True):
            within -= np.einsum("ij,ij->j", m, quadratic @ m)
            within -= totals * (totals * constant - 2 * (linear @ m))
        return ClusterCellSums(sums, within)

    def drawn(self, count: int, rng: np.random.Generator) -> ClusterCellSums:
        """Return the cell sums of `count` resamples."""
        found, widest = [], max(len(part.wild.totals) for part in self.parts)
        for batch in chunks(count, _VALUES_AT_ONCE // widest):
            wild_weights = []
            for part, corrections in zip(self.parts, self.corrections, strict=True):
                deviations, r = part.wild.drawn(batch.stop - batch.start, rng, corrections)
                wild_weights.append(np.ascontiguousarray((deviations + r * part.wild.totals).T))
            found.append(self._cell_sums(wild_weights))
        return ClusterCellSums(*map(np.hstack, zip(*found, strict=True)))
