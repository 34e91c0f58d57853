"""Variances against their formulas and against simulation; intervals and their coverage."""

import naive
import numpy as np
import pytest
from scipy.stats import norm

from parzen import KDE, Accumulator, get_kernel, linear_bin

POINTS = np.array([0.0, 0.1, 0.7, 1.5])
WEIGHT_TYPES = ["sampling", "frequency", "analytic"]


@pytest.fixture
def data(rng):
    return rng.exponential(size=300), rng.integers(1, 6, 300)


@pytest.mark.slow
@pytest.mark.parametrize("weight_type", WEIGHT_TYPES)
@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
@pytest.mark.parametrize("adaptive", [False, True])
def test_exact_and_bootstrap(data, weight_type, boundary, kernel, adaptive):
    (x, w), options = data, {"kernel": kernel, "bounds": (0, 12), "boundary": boundary}
    kde = KDE(x, 0.3, weights=w, weight_type=weight_type, adaptive=adaptive, **options)
    truth = naive.variance(POINTS, x, 0.3, w, weight_type, factors=kde.local_factors, **options)
    assert kde.variance(POINTS) == pytest.approx(truth, rel=1e-8)
    assert kde.variance(POINTS, "bootstrap", n_resamples=3000, rng=0) == pytest.approx(
        truth, rel=0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize("weight_type", WEIGHT_TYPES)
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("lower", [None, 0])
def test_approximate(data, weight_type, adaptive, lower):
    (x, w), options = (
        data,
        {"kernel": "biweight", "bounds": (lower, None), "boundary": "renormalization"},
    )
    kde = KDE(x, 0.4, weights=w, weight_type=weight_type, adaptive=adaptive, **options)
    n = {"sampling": w.sum() ** 2 / (w @ w), "frequency": w.sum(), "analytic": 300}[weight_type]
    centre = np.exp(np.average(np.log(naive.pdf(x, x, 0.4, w, **options)), weights=w))
    h = 0.4 * np.sqrt(centre / naive.pdf(POINTS, x, 0.4, w, **options)) ** adaptive
    top = np.inf if lower is None else POINTS / h
    roughness = naive.moment("biweight", -1, top, 0, 2) / naive.moment("biweight", -1, top, 0) ** 2
    f = kde.pdf(POINTS)
    assert kde.variance(POINTS, "approximate") == pytest.approx(
        (roughness * f / h - f * f) / n, rel=1e-8
    )


def test_approximate_with_given_factors(data):
    x, _ = data
    widths = 0.4 * np.linspace(0.5, 2, len(x))
    terms = np.exp(-0.5 * ((POINTS[:, None] - x) / widths) ** 2) / (widths * np.sqrt(2 * np.pi))
    f = terms.mean(axis=1)
    # The bandwidth at a point is the harmonic mean of the widths, weighted by the terms there.
    h = f / (terms / widths).mean(axis=1)
    expected = (f / (2 * np.sqrt(np.pi) * h) - f * f) / len(x)
    found = KDE(x, 0.4, adaptive=widths / 0.4).variance(POINTS, "approximate")
    assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("weight_type", ["sampling", "frequency"])
def test_jackknife_equals_refits(data, weight_type):
    x, w = data[0][:60], data[1][:60]
    found = KDE(x, 0.3, weights=w, weight_type=weight_type).variance(POINTS, "jackknife")
    if weight_type == "frequency":
        x, w = np.repeat(x, w), np.ones(w.sum())
    refits = [naive.pdf(POINTS, np.delete(x, i), 0.3, np.delete(w, i)) for i in range(len(x))]
    assert found == pytest.approx((len(x) - 1) * np.var(refits, axis=0), rel=1e-8)


@pytest.mark.parametrize("weight_type", WEIGHT_TYPES)
@pytest.mark.parametrize("d", [1, 2])
def test_jackknife_of_a_stream_is_that_of_its_rows(rng, weight_type, d):
    x, w = rng.normal(size=(60, d)), rng.integers(1, 4, 60) ** 3
    x, w = np.vstack([x, x[:9]]), np.append(w, w[:9])  # ties of one weight lose nothing
    stream = Accumulator(weight_type).add(x[:30], w[:30]).add(x[30:], w[30:])
    truth = KDE(x, 0.3, weights=w, weight_type=weight_type).variance(x[:4], "jackknife")
    assert KDE(stream, 0.3).variance(x[:4], "jackknife") == pytest.approx(truth, rel=1e-9)


def test_jackknife_of_merged_weights_is_close_or_refused(rng):
    x, w = rng.normal(size=6000).round(1), rng.random(6000) ** 3
    truth = KDE(x, 0.3, weights=w).variance(POINTS, "jackknife")
    found = KDE(Accumulator().add(x, w), 0.3).variance(POINTS, "jackknife")
    assert found == pytest.approx(truth, rel=5e-4)
    for merged in (Accumulator().add(x[:60], w[:60]), linear_bin(x[:60], 30, weights=w[:60])):
        with pytest.raises(ValueError, match="use method='exact'"):
            KDE(merged, 0.3).variance(POINTS, "jackknife")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "approximate", "jackknife", "bootstrap"])
def test_against_simulation(rng, method):
    fits = [KDE(rng.normal(size=400), 0.1, weights=rng.exponential(size=400)) for _ in range(1500)]
    stated = np.mean([kde.variance(0.3, method, n_resamples=99, rng=rng) for kde in fits[:150]])
    assert stated == pytest.approx(np.var([kde.pdf(0.3) for kde in fits]), rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2, 4])
@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"kernel": "rectangular"}])
def test_bootstrap_of_grouped_rows(rng, d, options):
    x = rng.normal(size=(6000, d))
    kde = KDE(x, 0.25 * d, weights=rng.lognormal(size=6000), **options)
    found = kde.variance(x[:5] / 2, "bootstrap", n_resamples=2000, rng=1)
    assert found == pytest.approx(kde.variance(x[:5] / 2), rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "h", "points"),
    [
        ("rectangular", 0.1, [0.0]),  # ties on the kernel's jumps
        ("rectangular", 0.1, np.arange(-20, 21) / 10),
        ("triangular", 0.1, [0.0, 0.001]),
        ("gaussian", 0.02, [0.05]),  # between ties, far out in their kernels
        ("gaussian", 100.0, [0.0, 50.0]),  # all rows within one bin
    ],
)
@pytest.mark.parametrize("form", ["rows", "weighted", "stream", "plane"])
def test_bootstrap_of_rounded_rows(rng, kernel, h, points, form):
    x = rng.normal(size=(5000, 2) if form == "plane" else 5000).round(1)
    points = np.outer(points, [1, 0]) if form == "plane" else points
    w = rng.random(5000) if form == "weighted" else None
    kde = KDE(Accumulator().add(x) if form == "stream" else x, h, kernel=kernel, weights=w)
    found = kde.variance(points, "bootstrap", n_resamples=5000, rng=0)
    assert found == pytest.approx(naive.variance(points, x, h, w, kernel=kernel), rel=0.08, abs=0)


@pytest.mark.slow
def test_intervals(z):
    kde = KDE(z, 0.3)
    points, estimate, low, high = kde.confidence_interval(POINTS, 0.9)
    half = norm.ppf(0.95) * np.sqrt(kde.variance(POINTS))
    np.testing.assert_allclose(
        [points, estimate, low, high], [POINTS, kde(POINTS), estimate - half, estimate + half]
    )
    percentile = kde.confidence_interval(POINTS, 0.9, method="percentile", rng=0)
    np.testing.assert_allclose(percentile[2:], [low, high], atol=0.15 * half.max())
    narrow = KDE(z, 0.3 * 2000**-0.1).confidence_interval(POINTS)
    np.testing.assert_allclose(kde.confidence_interval(POINTS, bias="undersmooth", tau=0.3), narrow)
    assert all(type(value) is float for value in kde.confidence_interval(0))


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("method", ["exact", "approximate", "jackknife"])
@pytest.mark.parametrize("bias", ["ignore", "correct"])
def test_default_points_are_the_grid(z, rng, d, method, bias):
    kde = KDE(z.reshape(-1, d), weights=rng.random(2000 // d))
    band = kde.confidence_interval(method=method, bias=bias)
    np.testing.assert_array_equal(band.points, kde.grid().points)
    exact = kde.confidence_interval(naive.nodes_of(band.points)[::7], method=method, bias=bias)
    for found, truth in zip(band[1:], exact[1:], strict=True):
        assert abs(found.ravel()[::7] - truth.ravel()).max() < 5e-4 * band.estimate.max()
    assert band.low.min() >= 0


@pytest.mark.parametrize("matrix", [[[0.09]], [[0.2, 0.1], [0.1, 0.3]]])
def test_bias_correction_is_a_fourth_order_kernel(z, matrix):
    d = len(matrix)
    x, points = z.reshape(-1, d), np.tile(POINTS[:, None], d)
    gaps = points[:, None] - x
    squares = np.einsum("ija,ab,ijb->ij", gaps, np.linalg.inv(matrix), gaps)
    terms = naive.terms(points, x, matrix) * (1 + (d - squares) / 2)
    found = KDE(x, matrix).confidence_interval(points, bias="correct")
    assert found.estimate.ravel() == pytest.approx(terms.mean(axis=1))
    half = norm.ppf(0.975) * terms.std(axis=1) / np.sqrt(len(x))
    assert (found.high - found.estimate).ravel() == pytest.approx(half)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", naive.KERNELS)
def test_bias_correction_removes_the_leading_term(kernel):
    quantiles = norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    kde = KDE(quantiles, 0.2 / np.sqrt(get_kernel(kernel).variance), kernel=kernel)
    corrected = kde.confidence_interval(0, bias="correct").estimate
    assert abs(corrected - norm.pdf(0)) < 0.07 * abs(kde.pdf(0) - norm.pdf(0))


@pytest.mark.slow
def test_coverage_with_bias_correction(rng):
    points, hits = np.linspace(-2, 2, 21), []
    for _ in range(300):
        kde = KDE(rng.normal(size=1000), "normal_scale")
        for simultaneous in (False, True):
            band = kde.confidence_interval(
                points, bias="correct", simultaneous=simultaneous, n_resamples=199, rng=rng
            )
            hits.append((band.low <= norm.pdf(points)) & (norm.pdf(points) <= band.high))
    assert 0.92 <= np.mean(hits[::2]) <= 0.98
    assert 0.92 <= np.all(hits[1::2], axis=1).mean() <= 0.98


def test_resampling_is_seeded_and_shows_progress(z, capsys):
    pytest.importorskip("tqdm")
    kde = KDE(z)
    first = kde.confidence_interval(simultaneous=True, rng=3, n_resamples=99, progress=True)
    np.testing.assert_array_equal(
        first, kde.confidence_interval(simultaneous=True, rng=3, n_resamples=99)
    )
    assert "100%" in capsys.readouterr().err


def test_refusals(data):
    for boundary in ("reflection", "linear"):
        with pytest.raises(ValueError, match="use method='exact'"):
            KDE(data[0], bounds=(0, None), boundary=boundary).variance(1, "approximate")
    renormalized = KDE(data[0], bounds=(0, None), boundary="renormalization")
    with pytest.raises(ValueError, match="bias='correct' within bounds; use method='exact'"):
        renormalized.confidence_interval(bias="correct", method="approximate")
    for options in ({"level": 95}, {"method": "exakt"}, {"tau": 0.1}, {"n_resamples": 10**12}):
        with pytest.raises(ValueError, match=next(iter(options))):
            KDE(data[0]).confidence_interval(**options)
