"""Splits the rows of a level from their cluster, where they differ from its other rows.

A *group* is the rows that have one level and the same likeliest cluster. Each test returns, for the
K·L groups, the log likelihood that a cluster of their own would gain, less what it would cost.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._runtime.types import Array
from . import constants
from .clusters import Clusters, Shrinkage
from .rows import FitRows

_PRIOR_ROWS = np.array([1.0, 10.0, 100.0])  # a judgement: the Dirichlet priors that a group tries


def _indicators(places: Array, weights: Array, count: int) -> Any:
    """Return the sparse (count, n) matrix in which row i has its weight at each of places[:, i]."""
    from scipy import sparse

    c, n = places.shape
    return sparse.csc_array((weights.repeat(c), places.T.ravel(), np.arange(n + 1) * c), (count, n))


def _log_likelihoods(sums: Array, is_tied: bool) -> Array:
    """Return the log likelihood of each group, up to a constant, under its own means.

    It has its own variances too, unless they are tied. The last axis of `sums` has Σw, then Σw·z
    for each of d whitened columns, then Σw·z² for each.
    """
    sizes = np.maximum(sums[..., :1], 1e-9)  # the rest of a cluster can be empty
    first, second = np.split(sums[..., 1:], 2, axis=-1)
    scatters = np.maximum(second - first * first / sizes, 0.0)
    # Judgement: two rows of unit variance keep a small group from having a variance of 0.
    costs = scatters if is_tied else sizes * np.log((scatters + 2) / (sizes + 2))
    return -costs.sum(axis=-1) / 2


def _gains_in_values(sums: Array, rows: FitRows, is_tied: bool) -> Array:
    """Test the continuous columns, given the (K, L, 1 + 2d) sums of each group."""
    d = len(rows.values)
    totals = sums[:, : rows.level_counts[0]].sum(axis=1, keepdims=True)
    own, others, both = (_log_likelihoods(part, is_tied) for part in (sums, totals - sums, totals))
    # Derived: chance gains half a nat for each mean and variance, and each parameter of a cluster
    # then costs half a nat. As a judgement, d means alone need only exceed chance by 1.5
    # deviations.
    cost = d / 2 + 1.5 * math.sqrt(d / 2) if is_tied else d + d * (d + 3) / 4
    return own + others - both - cost


def _gains_in_levels(members: Any, sizes: Array, shares: Array, rows: FitRows) -> Array:
    """Test the other columns with levels, by the marginal likelihood under a Dirichlet prior.

    `members` has the groups' `_indicators`, `sizes` (K, L) their weights, and `shares` (K, L) the
    clusters' level probabilities. The marginal likelihood needs no further cost.
    """
    from scipy.special import gammaln

    c, level_count = len(rows.levels), sizes.shape[1]
    pairs = (members @ _indicators(rows.levels, np.ones(rows.n), level_count).T).tocoo()
    columns = np.arange(c).repeat(rows.level_counts)
    is_other = columns[pairs.row % level_count] != columns[pairs.col]
    groups, levels, counts = pairs.row[is_other], pairs.col[is_other], pairs.data[is_other]
    usual, places = shares[groups // level_count, levels], groups * c + columns[levels]
    is_own = np.tile(columns, len(sizes))[:, None] == np.arange(c)
    best = np.zeros(is_own.shape)
    for prior in _PRIOR_ROWS:
        by_count = gammaln(counts + prior * usual) - gammaln(prior * usual) - counts * np.log(usual)
        gains = np.bincount(places, by_count, best.size).reshape(best.shape)
        gains -= (gammaln(sizes + prior) - gammaln(prior)).reshape(-1, 1) * ~is_own
        # Judgement: a column counts only for what it gains beyond 1 nat, since the best prior is
        # taken.
        best = np.maximum(best, gains - 1)
    return best.sum(axis=1).reshape(sizes.shape)


def split_by_level(
    clusters: Clusters, rows: FitRows, memberships: Array, shrinkage: Shrinkage, is_thorough: bool
) -> Array:
    """Return the memberships, with a further cluster for each group of rows that needs one.

    Each cluster is split by the one column that gains most. The groups are compared in their
    continuous columns and, if the test `is_thorough`, in their levels too, which takes much longer.
    """
    labels, count = memberships.argmax(axis=0), len(memberships)
    level_count = len(rows.level_scores)
    groups = labels * level_count + rows.levels
    members = _indicators(groups, rows.weights, count * level_count)
    z = clusters.whitened(rows, labels).T
    sums = (members @ np.hstack([np.ones((rows.n, 1)), z, z * z])).reshape(count, level_count, -1)
    sizes = sums[..., 0]
    gains = _gains_in_values(sums, rows, shrinkage.is_tied)
    if is_thorough and len(rows.levels) > 1:
        totals = sizes[:, : rows.level_counts[0]].sum(axis=1, keepdims=True)
        gains += _gains_in_levels(members, sizes, sizes / np.maximum(totals, 1e-300), rows)
    gains -= math.log(sizes.size) + 1  # a judgement, which allows for the search among the groups
    gains = np.where((gains > 0) & (sizes >= constants.LEAST_GROUP), gains, 0.0)

    best = np.add.reduceat(gains, rows.first_levels, axis=1).argmax(axis=1)
    gains *= np.arange(len(rows.levels)).repeat(rows.level_counts) == best[:, None]
    room = max(constants.MOST_CLUSTERS - count, 0)
    chosen = np.argsort(-gains.ravel(), kind="stable")[: min(np.count_nonzero(gains), room)]
    if not len(chosen):
        return memberships
    places = np.full(gains.size, -1)
    places[chosen] = np.arange(len(chosen))
    new = places[groups].max(axis=0)
    return np.vstack([memberships * (new < 0), new == np.arange(len(chosen))[:, None]])
