"""The fast paths of likelihood cross-validation, against sums over all pairs."""

import naive_selectors as brute
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from parzen import KDE, BandwidthWarning, cv_curve, select_bandwidth, set_workers
from parzen._bandwidth import condensing, likelihood, matrix
from parzen._bandwidth.likelihood import Likelihood, WeightedRows
from parzen._sums import costs


def naive(x, h, w=None, signs=(1,)):
    """Return the score at the bandwidth matrix h, and the mean of zzᵀ under each row's terms."""
    n, d = x.shape
    w = np.ones(n) if w is None else w
    root = np.linalg.cholesky(h)
    z = np.concatenate([x[:, None] - x * sign for sign in signs], axis=1) @ np.linalg.inv(root).T
    terms = np.tile(np.log(w), len(signs)) - np.square(z).sum(axis=2) / 2
    terms[np.tile(np.eye(n, dtype=bool), len(signs))] = -np.inf
    logs = logsumexp(terms, axis=1)
    shares = np.exp(terms - logs[:, None]) * (w / w.sum())[:, None]
    constant = np.log(np.diag(root)).sum() + d * np.log(2 * np.pi) / 2
    score = constant - np.average(logs - np.log(w.sum() - w), weights=w)
    return score, np.einsum("ij,ija,ijb->ab", shares, z, z)


def computed(x, h, **options):
    estimate = KDE(x, h, **options)._estimate
    return Likelihood.of(estimate.sample, estimate.boundary).with_moments(estimate.smoothing)


def awkward(rng, kind, n, d):
    z = rng.normal(size=(n, d))
    heaped = np.where(np.arange(n)[:, None] % 3, z, z.round())
    return {
        "cauchy": z / rng.normal(size=(n, 1)),
        "outlier": np.vstack([z[1:], np.full(d, 1e4)]),
        "tied": z.round(1),
        "heaped": heaped,
        "apart": z + 1e6 * rng.integers(3, size=(n, 1)),
        "offset": z + 1e9,
    }.get(kind, z)


KINDS = ["normal", "cauchy", "outlier", "tied", "heaped", "apart", "offset"]


def assert_close(found, expected, tolerance):
    assert found[0] == pytest.approx(expected[0], rel=tolerance, abs=tolerance)
    assert np.abs(found[1] - expected[1]).max() <= tolerance * max(1, np.abs(expected[1]).max())


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.sampled_from(KINDS),
    st.integers(2, 200),
    st.sampled_from([2, 3, 7, 20]),
    st.sampled_from([0.01, 0.3, 5.0]),
    st.sampled_from([1e-100, 1.0, 1e100]),
    st.sampled_from([0.0, 3.0]),
)
@pytest.mark.slow
def test_score_and_moments(kind, n, d, width, unit, weight_spread):
    rng = np.random.default_rng(n)
    x, w = unit * awkward(rng, kind, n, d), rng.lognormal(0, weight_spread, n)
    h = (unit * width) ** 2 * (np.eye(d) + 0.5)
    assert_close(computed(x, h, weights=w), naive(x, h, w), 1e-7)


def test_moments_with_bounds_and_counts(rng):
    x, h, counts = abs(rng.normal(size=(70, 2))), np.diag([0.04, 0.09]), rng.integers(1, 4, 70)
    found = computed(x, h, weights=counts, weight_type="frequency", bounds=[(0, None)] * 2)
    signs = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    assert_close(found, naive(np.repeat(x, counts, axis=0), h, signs=signs), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("kind", ["normal", "cauchy", "heaped"])
def test_moments_by_fast_sums(rng, monkeypatch, kind, d):
    monkeypatch.setattr(costs, "EXACT_LIKELIHOOD_UP_TO", 0)
    monkeypatch.setattr(likelihood, "_MANY_NEIGHBOURS", {d: 0})
    x, w, h = awkward(rng, kind, 500, d), rng.random(500), 0.1 * (np.eye(d) + 0.5)
    assert_close(computed(x, h, weights=w), naive(x, h, w), 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize("kind", ["normal", "cauchy", "outlier", "tied"])
@pytest.mark.parametrize("d", [2, 8])
def test_em_reaches_a_stationary_point(rng, monkeypatch, d, kind, diagonal):
    monkeypatch.setattr(matrix, "_TWO_SEARCHES_UP_TO", 0)
    x = awkward(rng, kind, 300, d)
    moments = naive(x, select_bandwidth(x, "mlcv", diagonal=diagonal))[1]
    moments = np.diag(np.diag(moments)) if diagonal else moments
    assert np.abs(moments - np.eye(d)).max() < 1e-4


@pytest.mark.slow
def test_a_small_sample_keeps_the_better_of_two_searches(monkeypatch):
    samples = np.random.default_rng(0).normal(size=(8, 25, 6))
    both = [naive(x, select_bandwidth(x, "mlcv"))[0] for x in samples]
    monkeypatch.setattr(matrix, "_TWO_SEARCHES_UP_TO", 0)
    gains = np.subtract([naive(x, select_bandwidth(x, "mlcv"))[0] for x in samples], both)
    assert gains.min() > -1e-8 and gains.max() > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("n", [100, 1200])
def test_doubled_rows_have_no_likeliest_matrix(rng, n):
    x = np.repeat(rng.normal(size=(n // 2, 2)), 2, axis=0)
    with pytest.warns(BandwidthWarning, match="singular matrix"):
        select_bandwidth(x, "mlcv")


@pytest.mark.slow
def test_the_matrix_does_not_depend_on_threads(rng):
    x, found = rng.normal(size=(1500, 7)), []
    for workers in (1, 3):
        with set_workers(workers):
            found.append(select_bandwidth(x, "mlcv"))
    assert (found[0] == found[1]).all()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from(KINDS[:5]), st.integers(1, 500), st.integers(-6, 3))
def test_condensing_keeps_three_moments(kind, n, power):
    rng = np.random.default_rng(n)
    x, w = np.sort(awkward(rng, kind, n, 1), axis=0), rng.uniform(1, 2, n)
    points, weights, _ = condensing.condensed(WeightedRows(x, w, w), 2.0**power)
    assert (np.diff(points[:, 0]) >= 0).all() and (weights > 0).all()
    for k in range(4):
        error = weights @ points[:, 0] ** k - w @ x[:, 0] ** k
        assert abs(error) <= 1e-12 * (w @ (1 + abs(x[:, 0]) ** k))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS, "weighted", "bounded"])
def test_condensed_scores(rng, monkeypatch, kind):
    monkeypatch.setattr(condensing, "_EXACT_UP_TO", 0)
    x = awkward(rng, kind, 800, 1)
    x, lower, signs = (abs(x), 0, (1, -1)) if kind == "bounded" else (x, None, (1,))
    w = rng.lognormal(size=800) if kind == "weighted" else None
    h = np.array([0.1, 0.5, 3.0])
    found = cv_curve(x, "mlcv", h, weights=w, weight_type="analytic", bounds=(lower, None)).scores
    expected = [naive(x, np.array([[width**2]]), w, signs)[0] for width in h]
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["normal", "cauchy", "outlier"])
def test_condensed_bandwidth(rng, monkeypatch, kind):
    monkeypatch.setattr(condensing, "_EXACT_UP_TO", 0)
    x = awkward(rng, kind, 600, 1)[:, 0]
    h = select_bandwidth(x, "mlcv")

    def score(x, h, lower):
        return naive(x[:, None], np.array([[h * h]]))[0]

    assert h == pytest.approx(brute.minimum(score, x, h), rel=1e-3)
