"""The compiled steps of EM, and the removal of a row, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from parzen._core import loops
from parzen._density.joint.scale import Scale
from parzen._table import constants
from parzen._table.clustering import Clustering
from parzen._table.clusters import NEGLIGIBLE, Clusters, Shrinkage
from parzen._table.em import fit_clusters
from parzen._table.rows import FitRows

SHRINKAGE = Shrinkage(0.8, 0.6)


def random_rows(rng, n, d, counts=(3, 2)):
    counts = np.array(counts, np.int64)
    levels = (
        rng.integers(0, counts[:, None], (len(counts), n)) + (counts.cumsum() - counts)[:, None]
    )
    values = rng.normal(size=(d, n)) + rng.integers(0, 2, n) * 2.0
    return FitRows(values, levels, rng.uniform(0.5, 1.5, n), counts, np.zeros(counts.sum()))


def random_clusters(rng, rows, count=3):
    memberships = rng.dirichlet(np.full(count, 0.3), rows.n).T.copy()
    clusters = Clusters.of(rows, memberships)
    return clusters, memberships, clusters.maximise(rows, SHRINKAGE, np.ones(clusters.counts.shape))


@given(st.integers(0, 99), st.sampled_from([1, 63, 64, 65, 200]), st.integers(0, 5))
def test_moments_are_weighted_sums(seed, n, d):
    rng = np.random.default_rng(seed)
    rows = random_rows(rng, n, d)
    memberships = rng.dirichlet(np.full(3, 0.3), n).T.copy()
    found = Clusters.of(rows, memberships)
    for k, own in enumerate(memberships):
        w = rows.weights * own * (own > NEGLIGIBLE)
        assert_allclose(found.sizes[k], w.sum())
        assert_allclose(found.counts[k], np.bincount(rows.levels.ravel(), np.tile(w, 2), 5))
        if w.any():
            mean = rows.values @ w / w.sum()
            centred = rows.values - mean[:, None]
            assert_allclose(found.means[k], mean, atol=1e-12)
            assert_allclose(found.scatters[k], w * centred @ centred.T, atol=1e-11)


def test_a_distant_cluster_keeps_its_digits(rng):
    rows = random_rows(rng, 200, 2)
    is_far = np.arange(200) % 2 == 0
    memberships = np.array([~is_far, is_far], float)
    moved = rows._replace(values=rows.values + 1e9 * is_far)
    scatters = [Clusters.of(one, memberships).scatters for one in (rows, moved)]
    assert_allclose(*scatters, rtol=1e-6)


def test_merged_parts_are_the_whole(rng):
    rows = random_rows(rng, 150, 3)
    whole, memberships, _ = random_clusters(rng, rows)
    cuts = slice(1), slice(1, 90), slice(90, None)
    parts = [Clusters.of(rows.take(cut), memberships[:, cut].copy()) for cut in cuts]
    for found, expected in zip(Clusters.merged(parts)[:4], whole[:4], strict=True):
        assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("n", [8, 150])
def test_the_m_step_is_its_formula(n, rng):
    d = 4
    rows = random_rows(rng, n, d)
    (sizes, _, scatters, counts, covariances, shares, _), _, strengths = random_clusters(rng, rows)
    traces, total = np.trace(scatters, axis1=1, axis2=2), sizes.sum()
    pooled = np.average(scatters / traces[:, None, None], axis=0, weights=sizes)
    pooled *= stats.gmean(traces / sizes, weights=sizes)
    pooled += max(1 - total / (3 * d + 1), 0) ** 2 * (np.diag(np.diag(pooled)) - pooled)
    prior = 0.8 * (d + 2)
    for k, size in enumerate(sizes):
        own = (scatters[k] + constants.SEED_ROWS * pooled) / (size + constants.SEED_ROWS)
        factors = (np.diag(own) / np.diag(pooled)) ** 0.3
        target = pooled * np.outer(factors, factors)
        target *= (np.linalg.det(own) / np.linalg.det(target)) ** (1 / d)
        assert_allclose(covariances[k], (scatters[k] + prior * target) / (size + prior), rtol=1e-8)
    own_rows = strengths[:, 1:].repeat([3, 2], axis=1)
    expected = own_rows * counts / sizes[:, None] + (1 - own_rows) * counts.sum(axis=0) / total
    assert_allclose(shares, expected, atol=1e-10)


@pytest.mark.parametrize("d", [0, 1, 5])
def test_the_e_step_is_bayes_rule(d, rng):
    rows = random_rows(rng, 150, d)
    clusters = random_clusters(rng, rows)[0]
    logs = np.log(clusters.sizes)[:, None] + np.log(clusters.shares)[:, rows.levels].sum(axis=1)
    for k in range(3 if d else 0):
        law = stats.multivariate_normal(clusters.means[k], clusters.covariances[k])
        logs[k] += law.logpdf(rows.values.T)
    found = clusters.memberships(rows)
    assert_allclose(found[:-1], special.softmax(logs, axis=0), rtol=1e-10)
    assert not found[-1].any()


def test_the_loop_is_its_single_steps(rng, monkeypatch):
    monkeypatch.setattr(constants, "EM_TOLERANCE", 0.0)
    rows = random_rows(rng, 400, 2, counts=())
    rows = rows._replace(values=np.sort(rows.values, axis=1))  # so that blocks skip clusters
    stepped = Clusters.of(rows, (np.arange(400) // 80 == np.arange(5)[:, None]).astype(float))
    looped = stepped.take(np.arange(5))
    looped.iterate(rows, SHRINKAGE, 3)
    for _ in range(3):
        stepped.maximise(rows, SHRINKAGE, stepped.targets)
        stepped = Clusters.of(rows, stepped.memberships(rows)[:-1])
    assert_allclose(looped.means, stepped.means, atol=1e-3)
    assert_allclose(looped.sizes, stepped.sizes, rtol=1e-3)


def test_a_remote_row_gets_its_own_cluster(rng):
    rows = random_rows(rng, 300, 2, counts=())
    rows.values[0, 7] = 1e6
    found = fit_clusters(rows, 1, SHRINKAGE, rng)
    assert_allclose(found.sizes[1:], rows.weights[7])
    assert found.covariances[0].max() < 3


def test_a_prior_is_strong_only_for_an_unrelated_column(rng):
    rows = random_rows(rng, 600, 1)
    memberships = (rows.levels[0] == np.arange(3)[:, None]).astype(float)
    clusters = Clusters.of(rows, memberships)
    clusters.iterate(rows, SHRINKAGE, 0)
    related, unrelated = clusters.level_rows(rows)
    assert related <= 0.1 and unrelated >= 100


def test_the_targets_of_an_ordered_column_are_the_row_effects_model():
    scores = stats.norm.ppf((np.arange(9) + 0.5) / 9)
    truth = special.softmax(np.outer([-1.2, 0.1, 1.5], scores) - scores**2 / 3, axis=1)
    counts = np.hstack([truth, [[0.2, 0.8]] * 3]) * [[3000], [5000], [2000]]
    counts[0, -2:] = counts[0, :-3:-1]  # an unordered column, in which one cluster differs
    sizes, no_values, targets = counts[:, :9].sum(axis=1), np.zeros((3, 0, 0)), np.empty((3, 11))
    arrays = sizes, np.zeros((3, 0)), no_values, counts, no_values, np.empty((3, 11)), targets
    loops.EmClusters(*arrays, 0.0).fit_targets(np.append(scores, [0, 0]), np.array([0, 9, 11]))
    assert_allclose(targets[:, :9], truth, atol=0.005)
    assert_allclose(targets[:, 9:], [[0.38, 0.62]] * 3)
    loops.EmClusters(*arrays, 0.0).fit_targets(np.ones(11), np.array([-5, 2**62, 3]))
    assert np.isfinite(targets).all()


def test_a_held_out_score_is_that_of_the_clusters_without_the_row(rng):
    rows, shrinkage = random_rows(rng, 300, 2, counts=()), Shrinkage(1e-9, 0.0)
    trained = fit_clusters(rows.take(slice(5, None)), 2, shrinkage, rng)
    scale = Scale(*np.array([[-np.inf, np.inf, 1, 0, 1, 0, 0, -np.inf, np.inf]] * 2).T)
    found = Clustering(scale, trained, shrinkage, rows).held_out_logs([], np.arange(5), True)
    for i in range(5):
        others = rows.take(np.delete(np.arange(300), i))
        without = Clustering(scale, trained, shrinkage, others).clusters
        laws = map(stats.multivariate_normal, without.means, without.covariances)
        height = without.sizes @ [law.pdf(rows.values[:, i]) for law in laws]
        assert_allclose(found[0, i], np.log(height / without.sizes.sum()), atol=1e-6)


@pytest.mark.parametrize("bad", [-1, 5, 2**62])
def test_bad_levels_and_values_stay_in_bounds(bad, rng):
    rows = random_rows(rng, 70, 2)
    clusters = random_clusters(rng, rows)[0]
    rows.levels[:, ::2] = bad
    expected = Clusters.of(rows._replace(levels=rows.levels.clip(0, 4)), np.ones((3, 70))).counts
    assert_allclose(Clusters.of(rows, np.ones((3, 70))).counts, expected)
    rows.values[0, ::3] = np.nan
    assert clusters.memberships(rows).shape == (4, 70)


def test_arrays_of_the_wrong_shape_are_refused(rng):
    rows = random_rows(rng, 70, 2)
    clusters = random_clusters(rng, rows)[0]
    for wrong in (random_rows(rng, 70, 3), rows._replace(weights=rows.weights[1:])):
        with pytest.raises(ValueError, match="do not fit together"):
            clusters.memberships(wrong)
    for name in clusters._fields:
        with pytest.raises(ValueError, match="do not fit together"):
            loops.EmClusters(*clusters._replace(**{name: getattr(clusters, name)[1:]}), 0.0)
