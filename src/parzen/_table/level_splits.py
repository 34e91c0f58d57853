"""Splits the rows of a level from their cluster, where they differ from its other rows."""

from __future__ import annotations

import math

import numpy as np

from .._runtime.types import Array
from . import constants
from .clusters import Clusters
from .rows import Rows


def _log_likelihoods(sums: Array) -> Array:
    """Return the log likelihood of each group under its own means and variances, up to a constant.

    The last axis of `sums` has Σw, then Σw·z for each of d columns, then Σw·z² for each.
    """
    sizes = np.maximum(sums[..., :1], 1e-9)  # the rest of a cluster can be empty
    first, second = np.split(sums[..., 1:], 2, axis=-1)
    scatters = np.maximum(second - first * first / sizes, 0.0)
    # Judgement: two rows of unit variance keep a small group from having a variance of 0.
    return -(sizes * np.log((scatters + 2) / (sizes + 2))).sum(axis=-1) / 2


def split_by_level(clusters: Clusters, rows: Rows, labels: Array, memberships: Array) -> Array:
    """Return the memberships, with a further cluster for each group of rows that needs one.

    A group is the rows that have one level and one of the `labels` of their likeliest
    cluster. It is split off if its own means and variances gain more log likelihood than another
    cluster costs. Each cluster is split by the one column that gains most.
    """
    from scipy import sparse

    (c, n), d, count = rows.levels.shape, len(rows.values), len(memberships)
    levels, firsts = rows.level_counts.sum(), rows.first_levels
    z = clusters.whitened(rows, labels).T
    groups = labels * levels + rows.levels
    entries = rows.weights.repeat(c), groups.T.ravel(), np.arange(n + 1) * c
    sums = sparse.csc_array(entries, (count * levels, n)) @ np.hstack([np.ones((n, 1)), z, z * z])
    sums = sums.reshape(count, levels, -1)
    totals = sums[:, : rows.level_counts[0]].sum(axis=1, keepdims=True)
    others = totals - sums
    gains = _log_likelihoods(sums) + _log_likelihoods(others) - _log_likelihoods(totals)
    # Derived: chance gains d nats, and a cluster's d(d + 3)/2 parameters cost half a nat each. As a
    # judgement, the rest of the cost allows for the search among the groups.
    gains -= d + d * (d + 3) / 4 + math.log(count * levels) + 2
    gains = np.where((gains > 0) & (sums[..., 0] >= constants.LEAST_GROUP), gains, 0.0)
    best = np.add.reduceat(gains, firsts, axis=1).argmax(axis=1)
    gains *= np.arange(c).repeat(rows.level_counts) == best[:, None]
    room = max(constants.MOST_CLUSTERS - count, 0)
    chosen = np.argsort(-gains.ravel(), kind="stable")[: min(np.count_nonzero(gains), room)]
    if not len(chosen):
        return memberships
    places = np.full(gains.size, -1)
    places[chosen] = np.arange(len(chosen))
    new = places[groups].max(axis=0)
    return np.vstack([memberships * (new < 0), new == np.arange(len(chosen))[:, None]])
