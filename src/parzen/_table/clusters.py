"""Normal clusters with level probabilities, and the single steps of EM that fit them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core import loops
from .._runtime.types import Array
from . import constants
from .rows import FitRows

# These are judgements.
NEGLIGIBLE = 1e-4  # a smaller membership is taken as 0
_RIDGE = 1e-12  # this share of each variance keeps a covariance invertible
_LEVEL_ROWS = np.geomspace(0.01, 1e4, 7)  # the candidates for the weight of a column's prior


class Shrinkage(NamedTuple):
    """How covariances are shrunk: by `strength`·(d + 2) rows of a target with this `own_scale`.

    `loops.EmClusters.maximise` has the formula.
    """

    strength: float
    own_scale: float
    is_tied: bool = False  # whether all clusters are to have the pooled covariance

    def prior(self, d: int, size: float) -> dict[str, float]:
        """Return the compiled loop's prior, for d columns and `size` observations in all."""
        return {
            "rows": self.strength * (d + 2),
            "own_scale": self.own_scale,
            "seed_rows": self.strength if self.is_tied else constants.SEED_ROWS,
            # Judgement: correlations are shrunk only below three rows for each column.
            "diagonal_share": max(1 - size / (3 * d + 1), 0.0) ** 2 + _RIDGE,
            "ridge": _RIDGE,
        }


TIED = Shrinkage(1e9, 0.0, is_tied=True)  # derived: no cluster has nearly so many rows


def _with_memberships(rows: FitRows, memberships: Array) -> tuple[loops.ClusterRows, Array]:
    """Return the rows as the compiled loops take them, and the array for their least distances."""
    nearest = np.empty(rows.n)
    return loops.ClusterRows(rows.values, rows.levels, rows.weights, memberships, nearest), nearest


class Clusters(NamedTuple):
    """K clusters of d continuous columns, and of columns that have L levels in all.

    `sizes` (K,), `means` (K, d), `scatters` (K, d, d) and `counts` (K, L) are the weighted moments
    of their rows. `maximise` estimates `covariances` (K, d, d) and `shares` (K, L) from those,
    and shrinks the shares toward the `targets` (K, L).
    """

    sizes: Array
    means: Array
    scatters: Array
    counts: Array
    covariances: Array
    shares: Array
    targets: Array

    @staticmethod
    def empty(count: int, rows: FitRows) -> Clusters:
        """Return `count` clusters for the columns of some rows, with every array 0."""
        d, levels = len(rows.values), rows.level_counts.sum()
        shapes = (), (d,), (d, d), (levels,), (d, d), (levels,), (levels,)
        return Clusters(*(np.zeros((count, *shape)) for shape in shapes))

    @staticmethod
    def of(rows: FitRows, memberships: Array) -> Clusters:
        """Return the moments of rows with (K, n) memberships, and as yet no estimates."""
        found = Clusters.empty(len(memberships), rows)
        found._compiled().measure(_with_memberships(rows, memberships)[0])
        return found

    @staticmethod
    def merged(parts: Sequence[Clusters]) -> Clusters:
        """Return the moments of all the rows, given those of the same clusters in several parts."""
        if len(parts) == 1:
            return parts[0]
        sizes, means, scatters, counts, *_ = map(np.array, zip(*parts, strict=True))
        total = sizes.sum(axis=0)
        mean = np.einsum("pk,pka->ka", sizes / np.maximum(total, 1e-300), means)
        between = np.einsum("pk,pka,pkb->kab", sizes, means - mean, means - mean)
        scatter = scatters.sum(axis=0) + (between + between.transpose(0, 2, 1)) / 2
        return parts[0]._replace(
            sizes=total, means=mean, scatters=scatter, counts=counts.sum(axis=0)
        )

    def _compiled(self) -> loops.EmClusters:
        return loops.EmClusters(*self, NEGLIGIBLE)

    def take(self, chosen: Array) -> Clusters:
        return Clusters(*(field[chosen] for field in self))

    def whitened(self, rows: FitRows, labels: Array) -> Array:
        """Return the (d, n) residuals of rows from the clusters that they are labelled with.

        They are in units in which each cluster is a standard normal. Any other label gives 0.
        """
        found = np.zeros(rows.values.shape)
        whiteners = np.linalg.inv(np.linalg.cholesky(self.covariances))
        for k, (mean, whitener) in enumerate(zip(self.means, whiteners, strict=True)):
            (own,) = (labels == k).nonzero()
            found[:, own] = whitener @ (rows.values[:, own] - mean[:, None])
        return found

    def level_rows(self, rows: FitRows) -> Array:
        """Return, for each column with levels, how many rows its Dirichlet prior is worth.

        The choice maximises the marginal likelihood of the counts. It is large for a column that
        follows its targets, and small for one whose levels tell the clusters apart.
        """
        if not len(rows.levels):
            return np.empty(0)
        from scipy.special import gammaln

        clusters, levels = self.counts.nonzero()
        expected = _LEVEL_ROWS[:, None] * np.maximum(self.targets[clusters, levels], 1e-100)
        by_count = gammaln(self.counts[clusters, levels] + expected) - gammaln(expected)
        columns = rows.first_levels.searchsorted(levels, "right") - 1
        scores = np.array([np.bincount(columns, part, len(rows.levels)) for part in by_count])
        by_size = gammaln(self.sizes[:, None] + _LEVEL_ROWS) - gammaln(_LEVEL_ROWS)
        return _LEVEL_ROWS[(scores - by_size.sum(axis=0)[:, None]).argmax(axis=0)]

    def maximise(self, rows: FitRows, shrinkage: Shrinkage, targets: Array) -> Array:
        """Set the estimates from the moments, in place, with level targets like the given ones.

        Return the (K, 1 + c) share that a cluster's own rows have in its covariance and in the
        level probabilities of each column.
        """
        if len(rows.levels):
            # The targets are scaled to these rows' count of each level, and again to add up to 1.
            scaled = targets * (self.counts.sum(axis=0) + 1e-12) / (self.sizes @ targets)
            totals = np.add.reduceat(scaled, rows.first_levels, axis=1)
            self.targets[:] = scaled / totals.repeat(rows.level_counts, axis=1)
        prior = shrinkage.prior(len(rows.values), self.sizes.sum())
        level_rows = self.level_rows(rows)
        self._compiled().maximise(prior, level_rows.repeat(rows.level_counts))
        own = self.sizes[:, None] / (self.sizes[:, None] + np.append(prior["rows"], level_rows))
        # The rows also have a part in the pooled target, as far as its correlations are not shrunk.
        in_target = self.sizes / self.sizes.sum() * (1 - prior["diagonal_share"])
        own[:, 0] += (1 - own[:, 0]) * in_target
        return own

    def iterate(self, rows: FitRows, shrinkage: Shrinkage, steps: int) -> bool:
        """Do the M step, and then up to `steps` of EM, in place. Say whether they converged."""
        size, compiled = rows.weights.sum(), self._compiled()
        prior = shrinkage.prior(len(rows.values), size)
        scores = rows.level_scores, np.append(rows.first_levels, len(rows.level_scores))
        compiled.fit_targets(*scores)
        level_rows = self.level_rows(rows).repeat(rows.level_counts)
        compiled.maximise(prior, level_rows)
        members, _ = _with_memberships(rows, np.empty((len(self.sizes), rows.n)))
        tolerance = constants.EM_TOLERANCE * size * (len(rows.values) + len(rows.levels))
        return compiled.iterate(members, prior, level_rows, *scores, steps, tolerance)

    def memberships(self, rows: FitRows, remote: float | None = None) -> Array:
        """Return the (K + 1, n) probabilities that each row belongs to each cluster: the E step.

        A row belongs to the extra, last cluster if its squared Mahalanobis distance from all the
        others is over `remote`. It would otherwise stretch a cluster that it has no part in.
        """
        found = np.empty((len(self.sizes) + 1, rows.n))
        members, nearest = _with_memberships(rows, found[:-1])
        self._compiled().expect(members)
        if remote is None:
            remote = constants.REMOTE + 6 * len(rows.values)
        found[-1] = is_remote = nearest > remote
        found[:-1, is_remote.nonzero()[0]] = 0.0
        return found
