"""cdf, ppf, sample, derivative, modes and regions agree with pdf under every option."""

import itertools

import naive
import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize
from scipy.stats import chi2, kstest, norm

from parzen import KDE

MIXES = list(
    itertools.product(
        ["gaussian", "epanechnikov", "parzen"], [None, *naive.BOUNDARIES], [False, True]
    )
)


@pytest.fixture(params=MIXES, ids=str)
def kde(request, rng):
    kernel, boundary, adaptive = request.param
    data = np.concatenate([0.5 * rng.random(25) ** 2, rng.uniform(0.6, 1, 15)])
    bounds = {"bounds": (0, 1), "boundary": boundary} if boundary else {}
    h = 0.08 if kernel == "gaussian" else 0.25
    return KDE(data, h, kernel=kernel, weights=1 + rng.random(40), adaptive=adaptive, **bounds)


def fine(kde):
    x = np.linspace(*(kde.bounds or (-1, 2)), 40_001)
    return x, kde.pdf(x)


def test_cdf_sf_ppf(kde):
    x, density = fine(kde)
    integral = cumulative_trapezoid(density, x, initial=0)
    assert abs(kde.cdf(x) - integral / integral[-1]).max() < 1e-7
    assert abs(kde.cdf(x) + kde.sf(x) - 1).max() < 1e-9
    p = np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 0.9995])
    assert kde.cdf(kde.ppf(p)) == pytest.approx(p, rel=1e-8)


@pytest.mark.slow
def test_sample(kde):
    assert kstest(kde.sample(20_000, rng=5), kde.cdf).pvalue > 1e-3


@pytest.mark.slow
def test_regions(kde):
    for p in (0.3, 0.9):
        ends, level = kde.hdr(p), kde.levels(p)
        assert np.diff(kde.cdf(ends)).sum() == pytest.approx(p, abs=1e-5)
        inner = ends[~np.isin(ends, kde.bounds or ())]
        assert kde.pdf(inner) == pytest.approx(level, rel=1e-4)
        _, density = fine(kde)
        assert density[density >= level].sum() / density.sum() == pytest.approx(p, abs=1e-3)


@pytest.mark.slow
def test_modes(kde):
    x, density = fine(kde)
    padded = np.pad(density, 1, constant_values=-1)
    if "periodic" in repr(kde):
        padded[0], padded[-1] = density[-2], np.inf
    peaks = x[(density > padded[:-2]) & (density > padded[2:]) & (density > 1e-6)]
    found = kde.modes()
    assert np.sort(found) == pytest.approx(peaks, abs=1e-4)
    assert (np.diff(kde.pdf(found)) <= 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("d", [1, 2])
def test_derivatives_match_differences(rng, boundary, adaptive, d):
    kde = KDE(
        rng.beta(1, 2, (60, d)), 0.1, bounds=[(0, 1)] * d, boundary=boundary, adaptive=adaptive
    )
    x = rng.uniform(0.001, 0.999, (20, d))
    for order in (1, 2, 3) if d == 1 else (1,):
        steps = [
            kde.derivative(x + e, order - 1) - kde.derivative(x - e, order - 1)
            for e in 1e-4 * np.eye(d)
        ]
        truth = np.column_stack(steps) / 2e-4
        assert abs(kde.derivative(x, order) - truth).max() < 1e-5 * abs(truth).max()


def test_gradient_with_a_full_matrix(faithful):
    kde, x = KDE(faithful), faithful[:9]
    truth = np.column_stack([kde(x + e) - kde(x - e) for e in 1e-5 * np.eye(2)]) / 2e-5
    assert kde.derivative(x) == pytest.approx(truth, rel=1e-5)
    assert kde.derivative(x[0]).shape == (2,)


@pytest.mark.parametrize("n", [5, 20_000])
def test_tails_keep_their_digits(rng, n):
    data = rng.normal(size=n)
    kde, x = KDE(data, 0.2), data.max() + np.linspace(0, 6, 20)
    assert kde.sf(x) == pytest.approx(norm.sf(x[:, None], data, 0.2).mean(axis=1), rel=1e-8, abs=0)
    assert kde.cdf(kde.ppf(1e-200)) == pytest.approx(1e-200, rel=1e-7, abs=0)
    assert kde.ppf([0, 1]).tolist() == [-np.inf, np.inf]


@pytest.mark.slow
@pytest.mark.parametrize("kernel", naive.KERNELS)
def test_clusters_far_apart(kernel):
    kde = KDE([0.0, 0.0, 1e7], 1.0, kernel=kernel)
    assert kde.modes() == pytest.approx([0, 1e7], abs=5e-3)
    assert kde.ppf([1 / 3, 5 / 6]) == pytest.approx([0, 1e7], abs=1e-6)
    assert len(kde.hdr(0.99)) == 2
    assert kstest(kde.sample(5000, rng=1), kde.cdf).pvalue > 1e-3


def test_sampling_when_the_kernel_dwarfs_the_bounds():
    kde = KDE([0.2, 0.4], 1e6, bounds=(0, 1))
    assert kstest(kde.sample(2000, rng=0), "uniform").pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 3, 5])
def test_levels_of_one_normal(d):
    matrix, p = 0.5 + 0.5 * np.eye(d), np.array([0.25, 0.5, 0.9])
    kde = KDE(np.zeros((1, d)), matrix)
    assert chi2.cdf(-2 * np.log(kde.levels(p) / kde(np.zeros(d))), d) == pytest.approx(p, abs=0.005)
    assert np.cov(kde.sample(50_000, rng=0).T) == pytest.approx(matrix, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["reflection", "renormalization", "periodic"])
def test_bounded_draws_and_levels_in_the_plane(rng, boundary):
    kde = KDE(rng.beta(1, 3, (50, 2)), 0.1, bounds=[(0, 1)] * 2, boundary=boundary, adaptive=True)
    assert (kde.pdf(kde.sample(40_000, rng=0)) >= kde.levels(0.6)).mean() == pytest.approx(
        0.6, abs=0.01
    )


@pytest.mark.slow
def test_modes_in_more_dimensions(faithful, iris, rng):
    two = np.concatenate([rng.normal(size=(20_000, 2)), rng.normal(6, 1, (10_000, 2))])
    for kde in (
        KDE(faithful, "normal_scale"),
        KDE(iris[:, 2:], 0.5),
        KDE(iris, 0.6),
        KDE(two, 0.6),
    ):
        found = kde.modes()
        assert len(found) == 2
        for mode in found:
            best = minimize(
                lambda x, kde=kde: -kde.logpdf(x), mode, method="Nelder-Mead", tol=1e-8
            ).x
            assert (abs(mode - best) < 1e-3 * kde.bandwidth).all()
    corner = KDE(rng.exponential(size=(3000, 2)), 0.5, bounds=[(0, None)] * 2).modes()[0]
    assert corner == pytest.approx([0, 0], abs=1e-3)


def test_marginal_integrates_the_other_axes(faithful):
    kde = KDE(faithful, adaptive=True)
    (x, y), density = kde.grid((50, 400), limits=[(1, 6), (0, 150)], tol=0)
    assert kde.marginal(0).pdf(x) == pytest.approx(density.sum(axis=1) * (y[1] - y[0]), rel=1e-6)
    assert kde.marginal([1, 0])([70, 3]) == pytest.approx(kde([3, 70]))


def test_refusals(faithful):
    plane, rough = KDE(faithful), KDE(faithful[:, 0], kernel="epanechnikov")
    for call, message in [
        (lambda: plane.ppf(0.5), "take a marginal"),
        (lambda: plane.derivative([1, 2], 2), "gradient"),
        (lambda: plane.marginal([0, 0]), "each once"),
        (lambda: plane.pdf(np.zeros((2, 5))), "transpose"),
        (lambda: rough.derivative(1), "gaussian"),
        (lambda: rough.ppf(50), "probabilities"),
        (lambda: rough.levels(1), "probabilities"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
