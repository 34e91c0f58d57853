import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from parzen import KDE, linear_bin
from parzen._sums import costs


def formula(x, h, w=None, **options):
    w, others = np.ones(len(x)) if w is None else w, 1 - np.eye(len(x))
    return (naive.terms(x, x, h, **options) * others) @ w / (others @ w)


def with_stragglers(rng, d, n=60):
    x = abs(rng.normal(size=(n, d)))
    x[:4] = np.outer([0, 4.5, 6.9, 11], np.ones(d))
    return x


@pytest.mark.parametrize("boundary", [None, *naive.BOUNDARIES])
@pytest.mark.parametrize("kernel", ["gaussian", "biweight", "rectangular", "exponential"])
@pytest.mark.parametrize("d", [1, 2])
def test_against_the_formula(monkeypatch, rng, kernel, boundary, d):
    monkeypatch.setattr(costs, "FEW_NEIGHBOURS", 0)  # so that 1-D rows subtract their own terms
    x, w = with_stragglers(rng, d), rng.random(60)
    bounds = boundary and ((0, 11.5) if d == 1 else [(0, 11.5)] * d)
    options = {"kernel": kernel, "bounds": bounds, "boundary": boundary or "reflection"}
    for factors in (None, rng.uniform(0.6, 1.5, 60)):
        kde = KDE(x, 0.25, weights=w, adaptive=factors is not None and factors, **options)
        truth = formula(x, 0.25, w, factors=factors, **options)
        np.testing.assert_allclose(kde.leave_one_out(), truth, rtol=1e-9)
        assert abs(kde.leave_one_out(tol=1e-4) - truth).max() < 1e-4 * kde.pdf(x).max()
        positive = truth > 0
        for tol, error in ((0, 1e-9), (1e-4, 0.01)):
            found = kde.leave_one_out(log=True, tol=tol)[positive]
            np.testing.assert_allclose(found, np.log(truth[positive]), rtol=0, atol=error)


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "exponential"])
@pytest.mark.parametrize("bounded", [False, True])
def test_round_kernels_with_repeats(rng, kernel, bounded):
    x, counts = with_stragglers(rng, 2, 200), rng.integers(1, 3, 200)
    h = 0.4 if bounded else np.array([[0.3, 0.2], [0.2, 0.4]])
    options = {"kernel": kernel, "radial": True, "bounds": [(0, None)] * 2 if bounded else None}
    kde = KDE(x, h, weights=counts, weight_type="frequency", **options)
    truth = formula(x.repeat(counts, axis=0), h, **options)[counts.cumsum() - 1]
    np.testing.assert_allclose(kde.leave_one_out(), truth, rtol=1e-9)
    assert abs(kde.leave_one_out(tol=1e-5) - truth).max() < 1e-5 * kde.pdf(x).max()


@pytest.mark.slow
@pytest.mark.parametrize(("n", "d"), [(30_000, 1), (5000, 2), (300, 20), (100, 300)])
@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
def test_logs_of_isolated_rows(rng, n, d, kernel):
    x = rng.standard_cauchy((n, d))
    rows = np.append(np.argsort(abs(x[:, 0]))[-60:], range(10))
    z = (x[rows, None] - x) / 0.1
    logs = -(z * z / 2 + np.log(2 * np.pi) / 2 if kernel == "gaussian" else abs(z) + np.log(2))
    logs = logs.sum(axis=2)
    logs[np.arange(70), rows] = -np.inf
    truth = logsumexp(logs, axis=1) - np.log(n - 1) - d * np.log(0.1)
    kde = KDE(x, 0.1, kernel=kernel)
    found = kde.leave_one_out(log=True)
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found[rows], truth, rtol=1e-11, atol=1e-9)
    np.testing.assert_allclose(kde.leave_one_out()[rows], np.exp(truth), rtol=1e-9, atol=1e-270)


@pytest.mark.slow
@given(st.integers(0, 99), st.sampled_from([1, 3]), st.sampled_from([0, 9, 200]))
def test_it_is_a_fit_without_the_row(seed, d, decades):
    rng = np.random.default_rng(seed)
    x, w = rng.lognormal(size=(6, d)).round(1) + 0.1, 10 ** rng.uniform(-decades, 0, 6)
    kde = KDE(x, 0.05, weights=w, transform="log")
    fits = (
        KDE(np.delete(x, i, 0), 0.05, weights=np.delete(w, i), transform="log") for i in range(6)
    )
    truth = np.ravel([fit.logpdf(row) for fit, row in zip(fits, x, strict=True)])
    np.testing.assert_allclose(kde.leave_one_out(log=True), truth, rtol=1e-11, atol=1e-9)
    np.testing.assert_allclose(kde.leave_one_out(), np.exp(truth), rtol=1e-9, atol=1e-280)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["gaussian", "biweight", "exponential"])
@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
@pytest.mark.parametrize("gap", [0.9, 5, 20, 120, 900])
def test_stragglers_beside_a_heap(kernel, boundary, gap):
    """The heap is all that they have near, or it is hidden behind another outlier."""
    x, counts = np.array([0, 0.3, gap, -2 * gap, -2 * gap - 0.7]), np.array([2000, 500, 1, 1, 1])
    options = {"kernel": kernel, "bounds": (-2 * gap - 1, 3 * gap), "boundary": boundary}
    kde = KDE(x.repeat(counts), 1.0, **options)
    fits = (KDE(x, 1.0, weights=counts - (np.arange(5) == i), **options) for i in range(5))
    truth = [(fit.pdf(row), fit.logpdf(row)) for fit, row in zip(fits, x, strict=True)]
    found = [kde.leave_one_out(log=log)[counts.cumsum() - 1] for log in (False, True)]
    np.testing.assert_allclose(np.transpose(found), truth, rtol=1e-9, atol=1e-280)


def test_rows_line_up_with_the_input():
    x, w = np.array([0.0, np.nan, 1, 5, 2]), np.array([1, 1, 3, 0, 1])
    found = KDE(x, 1.0, weights=w, weight_type="frequency", nan_policy="omit").leave_one_out()
    truth = formula(np.array([0.0, 1, 1, 1, 2]), 1.0)
    np.testing.assert_allclose(found, [truth[0], np.nan, truth[1], np.nan, truth[4]])


def test_a_marginal_keeps_its_multipliers(rng):
    x = with_stragglers(rng, 2)
    kde = KDE(x, 0.3, bounds=[(0, None), None], boundary="linear").marginal(1)
    heights = naive.row_integrals(x[:, 0], 0.3, "gaussian", (0, None), "linear")
    truth = (naive.terms(x[:, 1], x[:, 1], 0.3) * (1 - np.eye(60))) @ heights / 59
    np.testing.assert_allclose(kde.leave_one_out(), truth, rtol=1e-9)


def test_refusals(z):
    for kde, message in (
        (KDE(linear_bin(z, 50), 0.5), "fit data in memory"),
        (KDE(z, 0.5, reduce_bias=True), "fit without it"),
        (KDE([1.0], 0.5), "at least two observations"),
    ):
        with pytest.raises(ValueError, match=message):
            kde.leave_one_out()
    with pytest.raises(TypeError, match="log must be True or False"):
        KDE(z, 0.5).leave_one_out(log=1)
