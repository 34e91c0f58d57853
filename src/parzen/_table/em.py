"""Fits one mixture of normal clusters by EM: step 4 of docs/table-method.md."""

from __future__ import annotations

import numpy as np

from .._data.statistics import at_shares
from .._runtime.types import Array
from . import constants
from .clusters import NEGLIGIBLE, Clusters, Shrinkage
from .level_splits import split_by_level
from .rows import Rows

# A judgement: multiplying the log likelihoods by this makes the memberships nearly 0 or 1.
_SHARPNESS = 30.0


def most_clusters(size: Array, rows: Rows) -> Array:
    """Return how many clusters so many observations of a table can support."""
    return size / (constants.ROWS_PER_CLUSTER + len(rows.values))


def _seeded(rows: Rows, count: int, rng: np.random.Generator) -> Array:
    """Return memberships that put each row with the nearest of some rows, drawn by their weight.

    Each seed has the variances of the whole table, in the values and in the scores of ordered
    levels. Its other level probabilities lie halfway between its own levels and the table's. That
    puts all kinds of column on one footing.
    """
    seeds = at_shares(rows.weights, (np.arange(count) + rng.random()) / count)
    weights = np.tile(rows.weights / rows.weights.sum(), len(rows.levels))
    usual = np.bincount(rows.levels.ravel(), weights, rows.level_counts.sum())
    clusters = Clusters.empty(count, rows)
    clusters.sizes[:], clusters.means[:] = 1.0, rows.values[:, seeds].T
    clusters.counts[np.arange(count), rows.levels[:, seeds]] = 1.0
    own_scores = rows.level_scores[rows.levels[:, seeds]].T.repeat(rows.level_counts, axis=1)
    by_score = np.exp(-np.square(rows.level_scores - own_scores) / 2)
    shares = np.where(rows.level_scores, by_score, (clusters.counts + usual) / 2)
    clusters.shares[:] = np.maximum(shares, 1e-9) ** _SHARPNESS
    # Judgement: on every scale, the middle of the data lies well within 5 of 0.
    variances = rows.values.clip(-5, 5).var(axis=1) + 1e-24
    clusters.covariances[:] = np.diag(variances / _SHARPNESS)
    return clusters.memberships(rows, remote=np.inf)


def _within_levels(rows: Rows, count: int, shrinkage: Shrinkage, rng: np.random.Generator) -> Array:
    """Return memberships that cut each group of like levels into up to `count` parts.

    The groups are those into which a single cluster splits. All their residuals are cut alike.
    """
    groups = fit_clusters(rows, 1, shrinkage, rng)
    labels = groups.memberships(rows).argmax(axis=0)
    parts = _seeded(rows.with_only(groups.whitened(rows, labels)), count, rng).argmax(axis=0)
    room = most_clusters(np.bincount(labels, rows.weights), rows).clip(1).astype(int)
    cells = np.unique(labels * count + parts % room[labels], return_inverse=True)[1]
    return (cells == np.arange(cells.max() + 1)[:, None]).astype(float)


def _em_round(
    rows: Rows, memberships: Array, before: Clusters | None, shrinkage: Shrinkage, steps: int
) -> tuple[Clusters, bool]:
    """Run EM from some memberships. Return the clusters, and whether they have settled.

    If the memberships come from the clusters `before`, levels that differ are first split off.
    """
    labels, count = memberships.argmax(axis=0), len(memberships)
    if before and rows.is_mixed:
        memberships = split_by_level(before, rows, labels, memberships)
    clusters = Clusters.of(rows, memberships)
    clusters = clusters.take(clusters.sizes > NEGLIGIBLE)
    # With the rows in the order of their clusters, EM can skip most clusters for most rows.
    has_settled = clusters.iterate(rows.take(np.argsort(labels, kind="stable")), shrinkage, steps)
    return clusters.take(clusters.sizes > NEGLIGIBLE), has_settled and len(memberships) == count


def refined(clusters: Clusters, rows: Rows, shrinkage: Shrinkage) -> Clusters:
    """Return the clusters after a few more steps on further rows."""
    memberships = clusters.memberships(rows)
    return _em_round(rows, memberships, clusters, shrinkage, constants.REFINING_STEPS)[0]


def fit_clusters(
    rows: Rows, count: int, shrinkage: Shrinkage, rng: np.random.Generator, by_level: bool = False
) -> Clusters:
    """Fit `count` clusters, in all or `by_level`. Remote rows and levels that differ add more.

    All but the last steps use a subsample that suffices for so many clusters, unless the table has
    levels, since a rare level needs all of its rows.
    """
    enough = constants.TRAINING_ROWS + constants.TRAINING_ROWS_PER_CLUSTER * count
    some = rows if rows.is_mixed else rows.subsample(enough)[1]
    if count == 1:
        memberships = np.ones((1, some.n))
    elif by_level:
        memberships = _within_levels(some, count, shrinkage, rng)
    else:
        memberships = _seeded(some, count, rng)
    clusters = _em_round(some, memberships, None, shrinkage, constants.STEPS * (count > 1))[0]
    for _ in range(constants.ROUNDS - 1):
        memberships = clusters.memberships(some)
        clusters, has_settled = _em_round(some, memberships, clusters, shrinkage, constants.STEPS)
        if has_settled:
            break
    return clusters if some is rows else refined(clusters, rows, shrinkage)
