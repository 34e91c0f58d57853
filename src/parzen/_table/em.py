"""Fits one mixture of normal clusters by EM: step 4 of docs/table-method.md."""

from __future__ import annotations

import numpy as np

from .._data.statistics import at_shares
from .._runtime.types import Array
from . import constants
from .clusters import NEGLIGIBLE, Clusters, Shrinkage
from .level_splits import split_by_level
from .rows import FitRows

# A judgement: multiplying the log likelihoods by this makes the memberships nearly 0 or 1.
_SHARPNESS = 30.0


def most_clusters(size: Array, rows: FitRows) -> Array:
    """Return how many clusters so many observations of a table can support."""
    return size / (constants.ROWS_PER_CLUSTER + len(rows.values))


def _seeded(rows: FitRows, count: int, rng: np.random.Generator) -> Array:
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


def _within(groups: Clusters, rows: FitRows, count: int, rng: np.random.Generator) -> Array:
    """Return memberships that cut each of some `groups` into up to `count` parts, all alike."""
    labels = groups.memberships(rows).argmax(axis=0)
    residuals = rows.with_only(groups.whitened(rows, labels)) if len(rows.values) else rows
    parts = _seeded(residuals, count, rng).argmax(axis=0)
    room = most_clusters(np.bincount(labels, rows.weights), rows).clip(1).astype(int)
    cells = np.unique(labels * count + parts % room[labels], return_inverse=True)[1]
    return (cells == np.arange(cells.max() + 1)[:, None]).astype(float)


def _em_round(
    rows: FitRows, memberships: Array, shrinkage: Shrinkage, steps: int
) -> tuple[Clusters, bool]:
    """Run EM from some memberships. Return the clusters, and whether they converged."""
    clusters = Clusters.of(rows, memberships)
    clusters = clusters.take(clusters.sizes > NEGLIGIBLE)
    # With the rows in the order of their clusters, EM can skip most clusters for most rows.
    in_order = rows.take(np.argsort(memberships.argmax(axis=0), kind="stable"))
    has_converged = clusters.iterate(in_order, shrinkage, steps)
    return clusters.take(clusters.sizes > NEGLIGIBLE), has_converged


def _next_round(
    clusters: Clusters, rows: FitRows, shrinkage: Shrinkage, steps: int, is_thorough: bool = False
) -> tuple[Clusters, bool]:
    """Split off the levels that differ, and run EM. Say too whether nothing is left to change."""
    memberships = before = clusters.memberships(rows)
    if rows.can_split and (is_thorough or len(rows.values)):
        memberships = split_by_level(clusters, rows, before, shrinkage, is_thorough)
    clusters, has_converged = _em_round(rows, memberships, shrinkage, steps)
    return clusters, has_converged and memberships is before


def refined(clusters: Clusters, rows: FitRows, shrinkage: Shrinkage) -> Clusters:
    """Return the clusters after a few more steps on further rows."""
    return _next_round(clusters, rows, shrinkage, constants.REFINING_STEPS)[0]


def fit_clusters(
    rows: FitRows,
    count: int,
    shrinkage: Shrinkage,
    rng: np.random.Generator,
    groups: Clusters | None = None,
) -> Clusters:
    """Fit `count` clusters, in all or in each of some `groups`.

    Remote rows and levels that differ add more clusters. All but the last steps use a subsample
    that suffices, unless the table has levels, since a rare level needs all of its rows.
    """
    enough = constants.TRAINING_ROWS + constants.TRAINING_ROWS_PER_CLUSTER * count
    some = rows if rows.can_split else rows.subsample(enough)[1]
    if count == 1:
        memberships = np.ones((1, some.n))
    else:
        memberships = _within(groups, some, count, rng) if groups else _seeded(some, count, rng)
    clusters = _em_round(some, memberships, shrinkage, constants.STEPS * (count > 1))[0]
    for _ in range(constants.ROUNDS - 1):
        clusters, is_done = _next_round(clusters, some, shrinkage, constants.STEPS, count == 1)
        if is_done:
            break
    return clusters if some is rows else refined(clusters, rows, shrinkage)
