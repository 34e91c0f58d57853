"""Intervals with `bias="correct"` near a bound: their kernel, and their coverage."""

import naive
import numpy as np
import pytest
from scipy import stats

from parzen import KDE, Accumulator, get_kernel

METHODS = ["reflection", "renormalization", "linear"]
POINTS = np.array([0.0, 0.05, 0.2, 0.6, 1.5, 2.9, 3.0])
Z = stats.norm.ppf(0.975)


def local_polynomial(points, x, h, bounds, degree):
    """Return each row's term (columns) in the Gaussian fit of a polynomial at each point (rows)."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    terms = np.empty((len(points), len(x)))
    for (i, j), _ in np.ndenumerate(terms):
        width = np.broadcast_to(h, len(x))[j]
        low, high = np.clip((points[i] - np.array(bounds)[::-1]) / width, -12, 12)
        z = low + (nodes + 1) * (high - low) / 2
        basis = np.vander(z, degree + 1)
        gram = basis.T * (stats.norm.pdf(z) * weights * (high - low) / 2) @ basis
        own = (points[i] - x[j]) / width
        terms[i, j] = np.polyval(np.linalg.inv(gram)[-1], own) * np.exp(-own * own / 2) / width
    return terms / np.sqrt(2 * np.pi)


def assert_interval_of(terms, found, weights):
    shares = weights / weights.sum()
    mean = terms @ shares
    half = Z * np.sqrt((terms - mean[:, None]) ** 2 @ shares**2)
    assert found.estimate == pytest.approx(mean, rel=1e-7, abs=1e-10)
    assert found.high == pytest.approx(np.maximum(mean + half, 0), rel=1e-6, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", METHODS)
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize(("h", "upper"), [(0.2, np.inf), (0.4, 3.0), (30.0, 3.0)])
def test_the_gaussian_becomes_a_local_quadratic_fit(rng, boundary, adaptive, h, upper):
    x, w = 3 * rng.beta(1, 2, 40), rng.random(40)
    kde = KDE(x, h, weights=w, bounds=(0, upper), boundary=boundary, adaptive=adaptive)
    terms = local_polynomial(POINTS, x, h * (kde.local_factors if adaptive else 1), (0, upper), 2)
    assert_interval_of(terms, kde.confidence_interval(POINTS, bias="correct"), w)


def test_in_two_dimensions_each_axis_corrects_the_local_linear_fit(rng):
    x, points = rng.exponential(size=(40, 2)), np.column_stack([POINTS, np.roll(POINTS, 1)])
    points[0], h = 0.0, [0.3, 0.5]
    (lin0, lin1), (quad0, quad1) = (
        [local_polynomial(points[:, a], x[:, a], h[a], (0, np.inf), degree) for a in (0, 1)]
        for degree in (1, 2)
    )
    kde = KDE(x, h, bounds=[(0, None)] * 2, boundary=["reflection", "renormalization"])
    found = kde.confidence_interval(points, bias="correct")
    assert_interval_of(quad0 * lin1 + lin0 * quad1 - lin0 * lin1, found, np.ones(40))


@pytest.mark.slow
@pytest.mark.parametrize("kernel", naive.KERNELS)
def test_a_quadratic_density_has_no_bias(kernel):
    x = np.linspace(0, 3, 30_001)
    x = (x[1:] + x[:-1]) / 2
    density = np.polynomial.Polynomial([2, -1.5, 0.4]) / 2.85
    h = 0.25 / np.sqrt(get_kernel(kernel).variance)
    kde = KDE(x, h, kernel=kernel, weights=density(x), bounds=(0, 3))
    found = kde.confidence_interval(POINTS, bias="correct").estimate
    assert found == pytest.approx(density(POINTS), rel=1e-3)
    assert abs(kde.pdf(0) / density(0) - 1) > 0.05


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "exponential"])
def test_far_from_the_bounds_nothing_changes(z, kernel):
    free, bounded = (KDE(z, 0.1, kernel=kernel, bounds=ends) for ends in (None, (-6, 6)))
    found, expected = (kde.confidence_interval(POINTS, bias="correct") for kde in (bounded, free))
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_a_periodic_axis_stays_periodic(rng):
    x = np.column_stack([rng.vonmises(3, 2, 300), rng.exponential(size=300)])
    kde = KDE(x, 0.3, bounds=[(-np.pi, np.pi), (0, None)], boundary=["periodic", "linear"])
    first, last = kde.confidence_interval([[-np.pi, 0], [np.pi, 0]], bias="correct").high
    assert first == pytest.approx(last)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["gaussian", "triangular", "exponential"])
@pytest.mark.parametrize(("d", "n"), [(1, 500), (1, 100_000), (2, 2000)])
def test_the_default_grid_keeps_its_tolerance(rng, kernel, d, n):
    kde = KDE(rng.exponential(size=(n, d)), 0.2, kernel=kernel, bounds=[(0, None)] * d)
    band = kde.confidence_interval(bias="correct")
    exact = kde.confidence_interval(naive.nodes_of(band.points)[:30], bias="correct")
    for found, truth in zip(band[1:], exact[1:], strict=True):
        assert abs(found.ravel()[:30] - truth.ravel()).max() < 1e-4 * band.estimate.max()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["jackknife", "bootstrap", "percentile"])
@pytest.mark.parametrize("streamed", [False, True])
def test_other_variances_agree(rng, method, streamed):
    x = rng.exponential(size=5000)
    exact = KDE(x, 0.2, bounds=(0, None)).confidence_interval(POINTS, bias="correct")
    kde = KDE(Accumulator().add(x) if streamed else x, 0.2, bounds=(0, None))
    found = kde.confidence_interval(POINTS, bias="correct", method=method, n_resamples=3000, rng=0)
    assert found.estimate == pytest.approx(exact.estimate, rel=1e-4)
    assert found.high - found.low == pytest.approx(exact.high - exact.low, rel=0.08)


def test_every_method_gives_the_same_interval():
    x = np.random.default_rng(0).exponential(size=20_000)
    fits = (KDE(x, bounds=(0, None), boundary=boundary) for boundary in METHODS)
    first, *others = (kde.confidence_interval(POINTS, bias="correct") for kde in fits)
    assert first.low[0] < 1 < first.high[0]
    np.testing.assert_allclose(others, [first, first])


@pytest.mark.slow
def test_coverage_where_the_density_slopes(rng):
    points, hits = np.array([0.0, 0.03, 0.1, 0.3]), []
    for _ in range(600):
        kde = KDE(rng.exponential(size=3000), bounds=(0, None))
        _, _, low, high = kde.confidence_interval(points, bias="correct")
        hits.append((low <= np.exp(-points)) & (np.exp(-points) <= high))
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=0.03)
