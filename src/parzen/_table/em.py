"""Fits a mixture of normal clusters by EM: step 4 of docs/table-method.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core import loops
from .._runtime.types import Array
from . import constants
from .rows import Rows

_NEGLIGIBLE = 1e-4  # a judgement: a smaller membership is left out of the moments
_RIDGE = 1e-12  # a judgement: the share of each variance that keeps a covariance invertible
_LEVEL_PRIORS = np.geomspace(0.01, 1e4, 7)


class Moments(NamedTuple):
    """The weighted `sizes`, `means`, `scatters` and level `counts` of K clusters."""

    sizes: Array
    means: Array
    scatters: Array
    counts: Array

    @staticmethod
    def of(rows: Rows, memberships: Array) -> Moments:
        k, d = len(memberships), len(rows.values)
        shapes = (k,), (k, d), (k, d, d), (k, rows.level_counts.sum())
        found = Moments(*map(np.empty, shapes))
        loops.cluster_moments(*rows[:3], memberships, _NEGLIGIBLE, *found)
        return found

    def take(self, clusters: Array) -> Moments:
        return Moments(*(field[clusters] for field in self))


class Clusters(NamedTuple):
    sizes: Array
    means: Array
    covariances: Array
    shares: Array
    strengths: Array

    def memberships(self, rows: Rows) -> Array:
        """Return the (K + 1, n) memberships; the last are of the rows far from all clusters."""
        found, nearest = np.zeros((len(self.sizes) + 1, rows.n)), np.empty(rows.n)
        roots = np.ascontiguousarray(np.linalg.cholesky(self.covariances))
        logs = np.log(self.sizes), np.log(self.shares)
        loops.cluster_memberships(*rows[:2], self.means, roots, *logs, found[:-1], nearest)
        (remote,) = (nearest > 100 + 6 * len(rows.values)).nonzero()
        if len(remote):
            found[:, remote] = 0.0
            found[-1, remote] = 1.0
        return found


def level_priors(moments: Moments, rows: Rows) -> Array:
    from scipy.special import gammaln

    if not len(rows.levels):
        return np.empty(0)
    counts, priors = moments.counts, _LEVEL_PRIORS[:, None, None]
    expected = priors * (counts.sum(axis=0) / moments.sizes.sum()).clip(1e-100)
    by_level = (gammaln(counts + expected) - gammaln(expected)).sum(axis=1)
    by_size = (gammaln(moments.sizes + priors[..., 0]) - gammaln(priors[..., 0])).sum(axis=1)
    scores = np.add.reduceat(by_level, rows.first_levels, axis=1) - by_size[:, None]
    return _LEVEL_PRIORS[scores.argmax(axis=0)]


def maximise(moments: Moments, rows: Rows, priors: Array) -> Clusters:
    sizes, means, scatters, counts = moments
    d, n, size = means.shape[1], sizes.sum(), sizes[:, None, None]
    prior = constants.PRIOR * (d + 2)
    covariances = scatters
    if d:
        diagonal = np.arange(d), np.arange(d)
        traces = scatters.trace(axis1=1, axis2=2) / sizes
        order = traces.argsort()
        typical = traces[order[sizes[order].cumsum().searchsorted(n / 2)]]
        limit = 100 * typical + 1e-300
        pooled = np.einsum("k,kab->ab", limit / np.maximum(traces, limit) / n, scatters)
        variances = pooled[diagonal] + 1e-24
        pooled *= 1 - min(1.0, (d / n) ** constants.DIAG)
        pooled[diagonal] = variances * (1 + _RIDGE)
        own = np.concatenate([(scatters + pooled) / (size + 1), pooled[None]])
        logs = np.linalg.slogdet(own)[1]
        volumes = np.exp((logs[:-1] - logs[-1]) / d)
        covariances = (scatters + (prior * volumes)[:, None, None] * pooled) / (size + prior)
        covariances[:, *diagonal] *= 1 + _RIDGE
    each = priors.repeat(rows.level_counts)
    shares = (counts + each * (counts.sum(axis=0) / n + 1e-12)) / (sizes[:, None] + each)
    strengths = sizes[:, None] / (sizes[:, None] + np.append(prior, priors))
    return Clusters(sizes, means, covariances, shares, strengths)


def _k_means(rows: Rows, count: int, rng: np.random.Generator) -> Array:
    d = len(rows.values)
    running = rows.weights.cumsum()
    seeds = running[:-1].searchsorted((np.arange(count) + rng.random()) * running[-1] / count)
    memberships = np.zeros((count, rows.n))
    memberships[np.arange(count), seeds] = 1.0
    usual = (
        np.bincount(
            rows.levels.ravel(), np.tile(rows.weights, len(rows.levels)), rows.level_counts.sum()
        )
        / running[-1]
    )
    variances = rows.values.clip(-3, 3).var(axis=1) + 1e-24
    for _ in range(constants.LLOYD_STEPS + 1):
        moments = Moments.of(rows, memberships)
        sizes, means, _, counts = moments.take(moments.sizes > 0)
        sharp = 30.0
        roots = np.tile(np.diag(np.sqrt(variances / sharp)), (len(sizes), 1, 1))
        logs = sharp * np.log((counts / sizes[:, None] + usual) / 2 + 1e-12)
        memberships = np.empty((len(sizes), rows.n))
        loops.cluster_memberships(
            *rows[:2], means, roots, np.zeros(len(sizes)), logs, memberships, np.empty(rows.n)
        )
    return memberships


def fit_clusters(rows: Rows, count: int, rng: np.random.Generator) -> Clusters:
    memberships = _k_means(rows, count, rng) if count > 1 else np.ones((1, rows.n))
    priors = np.ones(len(rows.levels))
    for step in range(constants.EM_STEPS if count > 1 else 2):
        if step:
            memberships = clusters.memberships(rows)
        moments = Moments.of(rows, memberships)
        moments = moments.take(moments.sizes > 0.5 * rows.weights.min())
        if step % 4 == 3:
            priors = level_priors(moments, rows)
        clusters = maximise(moments, rows, priors)
    return clusters
