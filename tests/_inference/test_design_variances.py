"""Variances and intervals under a design: against R, their formulas, and simulation."""

import json
from pathlib import Path

import naive
import naive_designs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from bench.dependent import autoregressive, clustered, jackknife
from parzen import KDE, Design, set_workers
from parzen._sums import costs

R_VALUES = json.loads((Path(__file__).parents[1] / "data" / "r-survey.json").read_text("utf-8"))
ROW = np.arange(120)
X = np.round(np.sin(ROW * ROW * 0.37) + np.sin(ROW // 10 * 1.7) + 0.2 * (ROW // 40), 6)
W = 1 + ROW * ROW % 7 + ROW // 25
STRATUM = np.minimum(ROW // 30, 2)
PSU = np.where(ROW < 60, ROW % 30 // 10, (ROW - 60) // 15)
POINTS, H = np.array([-1, 0, 0.5, 2]), 0.4
BOTH = Design(clusters=PSU, strata=STRATUM)
JACKKNIFE, SCALES = naive_designs.jackknife_weights(W, PSU, STRATUM)
REPLICATES = Design(replicates=JACKKNIFE, replicate_scale=SCALES)
AS_IN_R = {
    "both": (BOTH, W, "exact"),
    "clusters": (Design(clusters=PSU), W, "exact"),
    "strata": (Design(strata=STRATUM), W, "exact"),
    "domain": (BOTH, W * ((PSU != 1) | (STRATUM == 0)), "exact"),
    "jackknife": (BOTH, W, "jackknife"),
    "jackknife1": (Design(clusters=PSU), W, "jackknife"),
    "replicates": (REPLICATES, W, "exact"),
}


@pytest.fixture(params=["pairs", "planner"])
def each_way(request, monkeypatch):
    monkeypatch.setattr(costs, "PAIRS_TO_A_PLAN", 1e9 if request.param == "pairs" else -1e9)


def assert_both_designs(terms, fit, points):
    expected = naive_designs.linearised(terms, W, PSU, STRATUM)
    assert_allclose(fit(BOTH).variance(points), expected, rtol=1e-7)
    expected = naive_designs.replicated(terms, W, JACKKNIFE, SCALES)
    assert_allclose(fit(REPLICATES).variance(points), expected, rtol=1e-7)


@pytest.mark.parametrize("name", AS_IN_R)
def test_against_the_survey_package(name, each_way):
    (design, weights, method), expected = AS_IN_R[name], R_VALUES[name]
    kde = KDE(X, H, weights=weights, design=design)
    assert_allclose(kde.variance(POINTS, method), expected["variances"], rtol=1e-9)
    _, centre, _, high = kde.confidence_interval(POINTS, 0.9, method=method)
    assert_allclose(centre, KDE(X, H, weights=weights).pdf(POINTS))
    t = stats.t.ppf(0.95, expected["degf"])
    assert_allclose(high - centre, t * np.sqrt(expected["variances"]))


@pytest.mark.slow
@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "exponential"])
@pytest.mark.parametrize("adaptive", [False, True])
def test_kernels_bounds_and_factors(boundary, kernel, adaptive, each_way):
    options = {"kernel": kernel, "bounds": (-2, 2.5), "boundary": boundary}

    def fit(design):
        return KDE(X, H, weights=W, adaptive=adaptive, design=design, **options)

    points = np.array([-2, -1.8, 0.3, 2.4])
    terms = naive.terms(points, X, H, factors=fit(None).local_factors, **options)
    assert_both_designs(terms, fit, points)
    assert_allclose(fit(BOTH).variance([-3, np.inf, np.nan]), [0, 0, np.nan])


def test_a_transform(each_way):
    points = np.exp(POINTS)
    terms = naive.terms(POINTS, X, H) / points[:, None]
    assert_both_designs(
        terms, lambda design: KDE(np.exp(X), H, weights=W, transform="log", design=design), points
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "h, options",
    [
        ([[0.3, 0.1], [0.1, 0.2]], {}),
        ([0.9, 0.8], {"kernel": "biweight", "radial": True}),
        ([0.5, 0.4], {"bounds": [(-2, None), (-1, 1)], "boundary": "linear"}),
    ],
)
def test_two_dimensions(h, options, each_way):
    data, points = np.column_stack([X, np.cos(ROW)]), np.column_stack([POINTS, POINTS / 3])
    terms = naive.terms(points, data, np.array(h), **options)
    assert_both_designs(
        terms, lambda design: KDE(data, h, weights=W, design=design, **options), points
    )


def test_marginals_and_conditionals(each_way):
    y, bounds = np.cos(ROW), {"bounds": (-1, 1), "boundary": "renormalization"}

    def joint(design, **options):
        return KDE(np.column_stack([X, y]), H, weights=W, design=design, **options)

    options = {"bounds": {1: (-1, 1)}, "boundary": "renormalization"}
    masses = naive.row_integrals(y, H, "gaussian", **bounds)
    terms = naive.terms(POINTS, X, H)
    assert_both_designs(terms * masses, lambda d: joint(d, **options).marginal(0), POINTS)

    # The compact kernel leaves out the rows that are far from the given value.
    near = naive.terms([0.8], y, H, "biweight")[0]
    terms = naive.terms(POINTS, X, H, "biweight")
    found = [joint(d, kernel="biweight").conditional({1: 0.8}) for d in (BOTH, REPLICATES)]
    expected = naive_designs.linearised(terms, W * near, PSU, STRATUM)
    assert_allclose(found[0].variance(POINTS), expected)
    expected = naive_designs.replicated(terms, W * near, JACKKNIFE * near[:, None], SCALES)
    assert_allclose(found[1].variance(POINTS), expected)


def test_bias_correction():
    z = (POINTS[:, None] - X) / H
    terms = (3 - z**2) / 2 * stats.norm.pdf(z) / H
    _, centre, _, high = KDE(X, H, weights=W, design=BOTH).confidence_interval(
        POINTS, bias="correct"
    )
    error = np.sqrt(naive_designs.linearised(terms, W, PSU, STRATUM))
    assert_allclose(high - centre, stats.t.ppf(0.975, 7) * error)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"kernel": "biweight"}, {"bounds": (-2, None)}])
def test_reduced_bias_equals_the_derivative_by_each_weight(options):
    def curve(weights):
        return KDE(X, 0.6, weights=weights, reduce_bias=True, **options).pdf(POINTS)

    # The change from raising a row's weight a little, per unit of its share, is its term less f.
    steps = [curve(W + 1e-4 * (row == ROW)) - curve(W) for row in ROW]
    terms = np.transpose(steps) / 1e-4 * W.sum()
    fits = [
        KDE(X, 0.6, weights=W, reduce_bias=True, design=design, **options)
        for design in (BOTH, REPLICATES)
    ]
    expected = naive_designs.linearised(terms, W, PSU, STRATUM)
    assert_allclose(fits[0].variance(POINTS), expected, rtol=0.05)
    expected = naive_designs.replicated(terms, W, JACKKNIFE, SCALES)
    assert_allclose(fits[1].variance(POINTS), expected, rtol=0.05)


def test_a_cluster_for_each_row_is_the_jackknife_without_a_design():
    for weights in None, W:
        found = KDE(X, H, weights=weights, design=Design(clusters=ROW))
        expected = KDE(X, H, weights=weights).variance(POINTS, "jackknife")
        assert_allclose(found.variance(POINTS, "jackknife"), expected)


def test_frequency_weights_are_repeated_rows():
    counted = KDE(X, H, weights=W, weight_type="frequency", design=BOTH)
    design = Design(clusters=PSU.repeat(W), strata=STRATUM.repeat(W))
    assert_allclose(counted.variance(POINTS), KDE(X.repeat(W), H, design=design).variance(POINTS))


@pytest.mark.slow
def test_the_bootstrap_resamples_clusters_within_strata(rng):
    terms, means = naive.terms(POINTS, X, H), []
    for _ in range(6000):
        weights = np.zeros(len(X))
        for stratum, size in enumerate([3, 3, 4]):
            for cluster in rng.integers(size, size=size - 1):
                weights += W * (stratum == STRATUM) * (cluster == PSU) * size / (size - 1)
        means.append(naive_designs.mean_of(terms, weights))
    kde, options = KDE(X, H, weights=W, design=BOTH), {"n_resamples": 20_000, "rng": 0}
    assert_allclose(kde.variance(POINTS, "bootstrap", **options), np.var(means, 0), rtol=0.06)
    limits = kde.confidence_interval(POINTS, 0.8, method="percentile", **options)[2:]
    assert_allclose(limits, np.quantile(means, [0.1, 0.9], axis=0), atol=0.01)


@pytest.mark.parametrize("design", [BOTH, REPLICATES])
def test_the_upper_limit_of_a_band_is_wilsons(design):
    kde = KDE(X, 2 * H, weights=W, design=design)
    _, f, low, high = kde.confidence_interval(POINTS[1:3], 0.7, simultaneous=True, rng=0)
    multiples = (f - low) / np.sqrt(kde.variance(POINTS[1:3]))
    assert multiples[0] == pytest.approx(multiples[1])
    assert multiples[0] > stats.t.ppf(0.85, 7)
    assert_allclose((high - f) ** 2, (f - low) ** 2 * high / f)


@pytest.mark.slow
def test_the_bootstrap_of_very_many_clusters(rng):
    strata = np.arange(30_000) % 7
    kde = KDE(rng.normal(strata), 1.0, design=Design(strata=strata))
    found = kde.variance([0, 3, 7], "bootstrap", n_resamples=3000, rng=0)
    assert_allclose(found, kde.variance([0, 3, 7]), rtol=0.1)


def _large(rng, shape):
    clusters = rng.integers(60, size=40_000)
    x = rng.normal(size=60)[clusters] / 2 + rng.normal(size=len(clusters))
    if shape == "outliers":
        x[:400] = 50 * rng.standard_cauchy(400)
    return (np.round(x) if shape == "ties" else x), clusters


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*nodes")
@pytest.mark.parametrize("bias", ["ignore", "correct"])
@pytest.mark.parametrize(
    "shape, boundary",
    [("smooth", None), ("ties", None), ("outliers", None)]
    + [("folded", name) for name in naive.BOUNDARIES],
)
def test_the_default_grid_is_within_its_tolerance(rng, shape, boundary, bias):
    x, clusters = _large(rng, shape)
    options = {"bounds": (0, 2), "boundary": boundary} if boundary else {}
    design = Design(clusters=clusters, strata=clusters % 3)
    kde = KDE(x % 2 if boundary else x, 0.13, weights=rng.random(len(x)), design=design, **options)
    found = kde.confidence_interval(bias=bias)
    exact = kde.confidence_interval(found.points, bias=bias)
    assert_allclose(found[1:], exact[1:], atol=1e-4 * exact.estimate.max(), rtol=0)
    widths = [one.high - one.estimate for one in (found, exact)]
    assert_allclose(*widths, atol=2e-3 * widths[1].max(), rtol=0)


@pytest.mark.slow
def test_parts_and_threads_change_nothing(rng, monkeypatch):
    clusters = rng.integers(30, size=400_000)
    x, design = rng.normal(size=len(clusters)), Design(clusters=clusters)
    with set_workers(1):
        alone = KDE(x, 0.1, design=design).confidence_interval()
    assert np.array_equal(alone, KDE(x, 0.1, design=design).confidence_interval())

    kde = KDE(np.column_stack([X, np.cos(ROW)]), H, bounds={1: (-1, 1)}, design=BOTH)
    whole = kde.confidence_interval(simultaneous=True, n_resamples=20, rng=0)
    for size in 1000, 30_000:
        monkeypatch.setattr("parzen._inference.design_sums.VALUES_AT_ONCE", size)
        found = kde.confidence_interval(simultaneous=True, n_resamples=20, rng=0)
        assert_allclose(found[1:], whole[1:], atol=1e-6)


@pytest.mark.slow
def test_a_plot_has_the_band_of_the_design(rng):
    figure = pytest.importorskip("matplotlib.figure")
    clusters = np.arange(100_000) // 2000
    x = rng.normal(size=50)[clusters] + rng.normal(size=100_000)
    kde = KDE(x, 0.2, design=Design(clusters=clusters))
    ax = kde.plot(figure.Figure().add_subplot(), level=0.95)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert y.max() == pytest.approx(kde.confidence_interval(x[y.argmax()]).high, rel=1e-3)


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 4), st.sampled_from([0.0, 1e6]))
def test_any_small_survey_matches_the_formula(seed, strata, offset):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.append(np.arange(2 * strata), rng.integers(5 * strata, size=20)))
    x, w = rng.standard_t(2, len(labels)) + offset, rng.integers(4, size=len(labels))
    w[0] = 1
    stratum, cluster = labels % strata, labels // strata
    kde = KDE(x, H, weights=w, design=Design(clusters=cluster, strata=stratum))
    expected = naive_designs.linearised(naive.terms(POINTS + offset, x, H), w, cluster, stratum)
    assert_allclose(kde.variance(POINTS + offset), expected, rtol=1e-6, atol=1e-25)


def _schools(rng):
    x, labels = clustered(rng, 0.5)
    return x, Design(clusters=labels)


def _chains(rng):
    return autoregressive(rng, 0.9, 6000), Design(chains=4)


@pytest.mark.slow
@pytest.mark.parametrize("replicated", [False, True])
def test_a_band_covers_where_few_strata_reach(rng, replicated):
    means, points = np.linspace(-20, 20, 25), np.linspace(-18, 18, 21)
    smoothed, hits = stats.norm.pdf(points[:, None], means, 1.09**0.5).mean(axis=1), []
    for _ in range(100):
        x, labels = clustered(rng, 0.5)
        design = jackknife(labels, 2) if replicated else Design(clusters=labels, strata=labels // 2)
        kde = KDE(x + means[labels // 2], 0.3, design=design)
        band = kde.confidence_interval(points, simultaneous=True, n_resamples=99, rng=rng)
        hits.append(((band.low <= smoothed) & (smoothed <= band.high)).all())
    assert np.mean(hits) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("draw", [_schools, _chains])
def test_coverage(rng, draw):
    points = np.linspace(-2, 2, 11)
    truth, pointwise, band = stats.norm.pdf(points), [], []
    for _ in range(200):
        x, design = draw(rng)
        kde = KDE(x, 0.25, design=design)
        for hits, simultaneous in (pointwise, False), (band, True):
            options = {"simultaneous": simultaneous, "n_resamples": 199, "rng": rng}
            _, _, low, high = kde.confidence_interval(points, bias="correct", **options)
            hits.append((low <= truth) & (truth <= high))
    assert 0.92 < np.mean(pointwise) < 0.975
    assert np.all(band, axis=1).mean() > 0.92
