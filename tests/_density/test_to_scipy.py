"""A density as a frozen SciPy distribution."""

import pickle

import numpy as np
import pytest
from entry_points import each
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import parzen
from parzen import KDE

X = parzen.datasets.faithful()[:, 0]
OPTIONS = {
    "plain": {},
    "box": {"kernel": "box"},
    "renormalized": {"bounds": (1.6, 5.1), "boundary": "renormalization"},
    "periodic": {"bounds": (1.5, 5.5), "boundary": "periodic"},
    "log": {"transform": "log"},
    "adaptive and sharpened": {"adaptive": True, "reduce_bias": True},
}


@pytest.mark.slow
def test_one_gaussian_is_scipys_normal():
    found, truth = KDE([3.0], 2.0).to_scipy(), stats.norm(3, 2)
    assert type(found) is type(truth)
    x, p = np.array([[-40.0, 0, 3], [5, 9, 17]]), np.array([[1e-200, 0.3], [0.5, 1 - 1e-9]])
    for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"):
        assert_allclose(getattr(found, name)(x), getattr(truth, name)(x), 1e-9, 1e-15)
    for name in ("ppf", "isf"):
        assert_allclose(getattr(found, name)(p), getattr(truth, name)(p), 1e-9)
    for name in ("median", "mean", "var", "std", "support"):
        assert_allclose(getattr(found, name)(), getattr(truth, name)())
    assert_allclose(found.interval(0.9), truth.interval(0.9))
    assert_allclose(found.stats("sk"), 0, atol=1e-6)
    assert found.entropy() == pytest.approx(truth.entropy(), abs=1e-3)
    for options in ({}, {"lb": 1}, {"lb": 1, "ub": 4, "conditional": True}):
        assert found.expect(np.square, **options) == pytest.approx(
            truth.expect(np.square, **options)
        )


@pytest.mark.slow
@each("options", OPTIONS)
def test_it_is_the_estimate_with_a_mass_of_1(options):
    kde = KDE(X, 0.2, **options)
    found = kde.to_scipy()
    assert found.support() == tuple(kde.ppf([0, 1]))
    assert_allclose(found.interval(0.5), kde.ppf([0.25, 0.75]))
    assert kde.sf(found.isf(1e-6)) == pytest.approx(1e-6)
    assert found.expect() == pytest.approx(kde.mean())
    x = np.linspace(*found.ppf([1e-7, 1 - 1e-7]), 100_001)
    assert integrate.trapezoid(found.pdf(x), x) == pytest.approx(1, abs=1e-4)
    assert stats.kstest(found.rvs(2000, random_state=0), found.cdf).pvalue > 0.01


@pytest.mark.slow
def test_expect_finds_narrow_and_distant_peaks():
    x = np.array([0.0, 1.0, 1e3, 1e6])
    assert KDE(x, 1e-3).to_scipy().expect(np.square) == pytest.approx(np.mean(x**2))


@pytest.mark.slow
def test_expect_sees_both_tails():
    found, truth = KDE([0.0], 1.0).to_scipy(), stats.norm()
    for sign in (-1, 1):
        beyond = found.expect(lambda x, sign=sign: max(sign * x - 5, 0))
        assert beyond == pytest.approx(truth.pdf(5) - 5 * truth.sf(5), rel=1e-6)
    assert found.expect(lb=20, conditional=True) == pytest.approx(truth.pdf(20) / truth.sf(20))
    outlier = KDE(np.append(np.linspace(0, 1, 9999), 1e3), 0.3).to_scipy()
    assert outlier.expect(lambda x: x > 500) == pytest.approx(1e-4)


def test_draws_follow_every_kind_of_seed():
    found = KDE(X).to_scipy()
    assert np.ndim(found.rvs()) == 0 and found.rvs((2, 3)).shape == (2, 3)
    for seed in (int, np.random.RandomState, np.random.default_rng):
        assert_array_equal(found.rvs(5, seed(1)), found.rvs(5, seed(1)))
        assert (found.rvs(5, seed(1)) != found.rvs(5, seed(2))).all()


def test_a_pickle_names_no_private_class():
    found = KDE(X).to_scipy()
    stored = pickle.dumps(found)
    assert b"parzen._" not in stored
    assert pickle.loads(stored).median() == found.median()


def test_refusals():
    with pytest.raises(ValueError, match="to_scipy needs a 1-D estimate"):
        KDE(parzen.datasets.faithful()).to_scipy()
    with pytest.raises(ValueError, match="SciPy has no dates"):
        KDE((X * 1e3).astype("m8[s]")).to_scipy()
