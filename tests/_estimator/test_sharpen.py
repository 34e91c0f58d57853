"""Estimates with reduced bias, and the default bandwidths of the other estimators."""

import pickle

import naive
import numpy as np
import pytest
from scipy import stats

import parzen
from parzen import KDE
from parzen._sums import costs


def moved(
    x, h, weights=None, kernel="gaussian", bounds=None, boundary="reflection", factors=None, power=0
):
    """Move each row by the documented rule, with slopes by differences of the naive pilot."""
    x = x.reshape(len(x), -1)
    d, variance = x.shape[1], naive.moment(kernel, -np.inf, np.inf, 2)
    matrix = variance * (np.array(h) if np.ndim(h) == 2 else np.diag(np.broadcast_to(h, d) ** 2))
    root, pilot = np.linalg.cholesky(matrix), matrix if bounds is None else np.sqrt(np.diag(matrix))
    lower, upper = bounds or (-np.inf, np.inf)
    images = "periodic" if boundary == "periodic" else "reflection"

    def inside(points):
        return (
            lower + (points - lower) % (upper - lower)
            if images == "periodic"
            else points.clip(lower, upper)
        )

    def logs(points):
        if images == "reflection":
            points = np.where(
                points < lower,
                2 * lower - points,
                np.where(points > upper, 2 * upper - points, points),
            )
        return np.log(naive.pdf(inside(points), x, pilot, weights, bounds=bounds, boundary=images))

    def slopes(points):
        return np.column_stack(
            [(logs(points + e) - logs(points - e)) / 2e-5 for e in 1e-5 * root.T]
        )

    factors = 1.0 if factors is None else factors[:, None]
    read = slopes(inside(x - 1.5 * slopes(x).clip(-3, 3) @ root.T))
    return inside(x + (0.5 - power) * factors * (factors * read).clip(-3, 3) @ root.T)


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "cosine"])
@pytest.mark.parametrize("boundary", [None, "reflection", "renormalization", "periodic"])
@pytest.mark.parametrize("power", [0, 0.2])
def test_the_formula(rng, kernel, boundary, power):
    x, weights, points = np.append(rng.beta(1, 3, 120), [0, 1]), rng.random(122), rng.random(30)
    options = {"kernel": kernel} | ({"bounds": (0, 1), "boundary": boundary} if boundary else {})
    kde = KDE(
        x, 0.12, weights=weights, reduce_bias=True, adaptive=power > 0, sensitivity=power, **options
    )
    options["factors"] = naive.factors(x, 0.12, weights, power, **options) if power else None
    truth = naive.pdf(
        points, moved(x, 0.12, weights, power=power, **options), 0.12, weights, **options
    )
    assert kde.pdf(points) == pytest.approx(truth, abs=1e-6 * truth.max())


@pytest.mark.slow
@pytest.mark.parametrize("n", [200, 3500])
def test_the_formula_with_a_full_matrix(rng, n):
    x, matrix = rng.standard_t(4, (n, 2)) @ [[1, 0.5], [0, 1]], [[0.3, 0.15], [0.15, 0.4]]
    kde, ends = KDE(x, matrix, reduce_bias=True), moved(x, matrix)
    truth = naive.pdf(x[:50], ends, matrix)
    assert kde.pdf(x[:50]) == pytest.approx(truth, rel=1e-3)
    assert kde.marginal(0).pdf([0, 1]) == pytest.approx(
        naive.pdf([0, 1], ends[:, 0], 0.3**0.5), rel=1e-3
    )


@pytest.mark.parametrize("kernel", ["gaussian", "biweight"])
def test_the_bias_has_order_four(kernel):
    # Evenly spaced quantiles have a density's bias and no noise.
    truth, points = stats.gumbel_r(), np.linspace(-1, 3, 9)
    x, unit = (
        truth.ppf((np.arange(30_000) + 0.5) / 30_000),
        parzen.get_kernel(kernel).variance ** -0.5,
    )
    wide, narrow = (
        abs(KDE(x, h * unit, kernel=kernel, reduce_bias=True).pdf(points) - truth.pdf(points)).max()
        for h in (0.1, 0.05)
    )
    assert np.log2(wide / narrow) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_it_is_a_density(rng, bounds):
    kde = KDE(rng.exponential(size=300), bounds=bounds, reduce_bias=True)
    points, density = kde.grid(4000)
    assert density.min() >= 0
    assert np.diff(points) @ (density[1:] + density[:-1]) / 2 == pytest.approx(1, abs=1e-3)
    assert stats.kstest(kde.sample(3000, rng=0), kde.cdf).pvalue > 0.001
    assert repr(kde).endswith("reduce_bias=True)")


@pytest.mark.parametrize(("h", "bounds"), [(0.15, None), (0.125, (0, None)), (0.04, None)])
def test_bins_and_a_table_stand_for_a_long_column(rng, monkeypatch, h, bounds):
    x = np.append(rng.normal(size=20_000), rng.normal(3, 0.2, 20_000).round(1))
    x, streams = abs(x), (parzen.Accumulator().add(abs(x)), parzen.linear_bin(abs(x), 4000))
    with monkeypatch.context() as patched:
        for threshold in ("SHARPEN_BINS_FROM", "SLOPE_TABLE_FROM"):
            patched.setattr(costs, threshold, np.inf)
        exact = KDE(x, h, bounds=bounds, reduce_bias=True).grid(tol=0)
    for data in (x, *streams):
        kde = KDE(data, h, bounds=bounds, reduce_bias=True)
        assert abs(kde.pdf(exact.points) - exact.density).max() < 1e-4 * exact.density.max()
        assert kde.n == len(x)


def test_the_comb_does_not_come_back(rng):
    ages = rng.normal(45, 12, 30_000)
    steps = rng.choice([1, 5, 10], len(ages), p=[0.6, 0.25, 0.15])
    for recorded in (steps * (ages / steps).round(), 5 * (ages / 5).round()):
        kde = KDE(recorded, reduce_bias=True)
        assert (kde.pdf(kde.modes()) > 1e-3).sum() == 1
        assert abs(kde.pdf(ages[:500]) - stats.norm(45, 12).pdf(ages[:500])).max() < 1.5e-3


@pytest.mark.slow
@pytest.mark.parametrize("sensitivity", [0.3, 0.5, 0.8])
@pytest.mark.parametrize("shape", [(50_000,), (50_000, 2)])
def test_local_factors_do_not_bring_the_comb_back(rng, shape, sensitivity):
    kde = KDE(rng.normal(0, 3, shape).round(), adaptive=True, sensitivity=sensitivity)
    across = np.linspace(0, 3, 31)
    points = across if kde.d == 1 else np.column_stack([across, 0 * across])
    assert (np.diff(kde.pdf(points)[2:]) < 0).all()


def l1_error(mixture, count, n, **options):
    points = mixture.sample(1500, rng=0)
    fits = (KDE(mixture.sample(n, rng=np.random.default_rng(s)), **options) for s in range(count))
    return np.mean([np.maximum(1 - kde.pdf(points) / mixture.pdf(points), 0) for kde in fits])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mixture", "option", "most"),
    [
        (parzen.marron_wand(1), "reduce_bias", 0.8),
        (parzen.marron_wand(6), "reduce_bias", 0.95),
        (parzen.marron_wand(4), "adaptive", 0.8),
        (parzen.NormalMixture([0.5, 0.5], [[0, 0], [2, 2]], [np.eye(2)] * 2), "reduce_bias", 0.85),
    ],
)
def test_the_default_suits_the_estimator(mixture, option, most):
    assert l1_error(mixture, 8, 2000, **{option: True}) < most * l1_error(mixture, 8, 2000)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(500,), (500, 2)])
@pytest.mark.parametrize("options", [{"reduce_bias": True}, {"adaptive": True}])
def test_only_the_default_is_chosen_for_the_estimator(rng, shape, options):
    x = rng.normal(size=shape)
    kde, plain = KDE(x, **options), KDE(x)
    assert np.all(kde.bandwidth > 1.15 * plain.bandwidth)
    assert KDE(x, parzen.select_bandwidth(x, **options)).bandwidth == pytest.approx(kde.bandwidth)
    for same in (KDE(x, adaptive=True, sensitivity=0), KDE(x, adaptive=np.ones(500))):
        assert np.array_equal(same.bandwidth, plain.bandwidth)
    assert np.array_equal(KDE(x, "dpi", **options).bandwidth, KDE(x, "dpi").bandwidth)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": (0, 8)},
        {"bounds": (0, 8), "boundary": "periodic"},
        {"adaptive": True, "sensitivity": 0.25},
    ],
)
def test_the_variance_is_that_of_each_rows_influence(rng, options):
    x, weights, points = rng.gamma(2, size=50) % 8, 0.5 + rng.random(50), np.array([0.2, 1, 3])
    kde = KDE(x, 0.5, weights=weights, reduce_bias=True, **options)
    shared = {key: options[key] for key in options.keys() & {"bounds", "boundary"}}
    shared["factors"] = kde.local_factors

    def estimate(w):
        return naive.pdf(
            points,
            moved(x, 0.5, w, power=options.get("sensitivity", 0), **shared),
            0.5,
            w,
            **shared,
        )

    changes = [
        (estimate(weights + e) - estimate(weights - e)) / 2e-3 for e in np.diag(1e-3 * weights)
    ]
    assert kde.variance(points) == pytest.approx(np.square(changes).sum(axis=0), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("kernel", "h"), [("gaussian", 0.4), ("epanechnikov", 0.9), ("box", 0.7)])
def test_the_variance_covers_the_estimate_that_is_returned(rng, kernel, h):
    points = np.array([0.0, 1.0, 2.0])
    fits = [KDE(rng.normal(size=500), h, kernel=kernel, reduce_bias=True) for _ in range(500)]
    seen = np.var([kde.pdf(points) for kde in fits], axis=0)
    assert np.mean([kde.variance(points) for kde in fits[:20]], axis=0) == pytest.approx(
        seen, rel=0.2
    )
    resampled = fits[0].variance(points, "bootstrap", n_resamples=4000, rng=0)
    assert resampled == pytest.approx(fits[0].variance(points), rel=0.1)


@pytest.mark.slow
def test_intervals(z):
    kde = pickle.loads(pickle.dumps(KDE(np.exp(z), transform="log", reduce_bias=True)))
    pointwise, band = kde.confidence_interval(), kde.confidence_interval(simultaneous=True, rng=0)
    assert pointwise.estimate == pytest.approx(kde.grid().density)
    assert (band.high >= pointwise.high).all() and band.high.max() > pointwise.high.max()
    narrow = KDE(np.exp(z), kde.bandwidth * len(z) ** -0.05, transform="log", reduce_bias=True)
    found = kde.confidence_interval([1.0, -1.0], bias="undersmooth")
    assert np.array(found) == pytest.approx(np.array(narrow.confidence_interval([1.0, -1.0])))
    percentile = kde.confidence_interval(1.0, method="percentile", rng=0)
    assert percentile.high == pytest.approx(kde.confidence_interval(1.0).high, rel=0.01)


def test_refusals(z):
    line, plane = KDE(z, reduce_bias=True), KDE(z.reshape(-1, 2), reduce_bias=True)
    linear = {"bounds": (0, None), "boundary": "linear", "reduce_bias": True}
    for call, message in [
        (lambda: line.variance(0, "jackknife"), "use 'exact' or 'bootstrap'"),
        (lambda: line.variance(0, "approximate"), "use 'exact' or 'bootstrap'"),
        (lambda: line.confidence_interval(bias="correct"), "twice"),
        (lambda: plane.variance([0, 0]), "d ≥ 2"),
        (lambda: pickle.loads(pickle.dumps(plane.marginal(0))).variance(0), "for a marginal"),
        (lambda: KDE(abs(z), **linear), "'reflection'"),
        (lambda: KDE(np.exp(z), transform="auto", **linear), "'reflection'"),
        (lambda: parzen.select_bandwidth(abs(z), **linear), "'reflection'"),
        (lambda: parzen.batch([abs(z)], transform="log", **linear), "'reflection'"),
        (lambda: KDE(z, adaptive=np.ones(len(z)), reduce_bias=True), "factors of your own"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="True or False"):
        KDE(z, reduce_bias="yes")


def test_lone_and_light_rows_stay_near():
    assert KDE([1.0], 1.0, reduce_bias=True).pdf(1) == KDE([1.0], 1.0).pdf(1)
    kde = KDE([0.0, 10.0], 1.0, weights=[1, 1e-30], reduce_bias=True)
    assert kde.logpdf(40) == pytest.approx(np.log(1e-30) + stats.norm.logpdf(40 - 8.5))
