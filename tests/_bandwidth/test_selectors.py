"""Bandwidths in 1-D, against R and against their definitions."""

import naive
import naive_selectors as brute
import numpy as np
import pytest

import parzen
from parzen import KDE, BandwidthWarning, cv_curve, select_bandwidth


def test_rules(z):
    rate = 2000**-0.2
    assert select_bandwidth(z, "silverman") == pytest.approx(0.9 * brute.scale(z) * rate)
    assert select_bandwidth(z, "scott") == pytest.approx(z.std(ddof=1) * rate)
    for name in naive.KERNELS:
        delta = parzen.get_kernel(name).canonical_bandwidth * rate
        normal = delta * (8 * np.sqrt(np.pi) / 3) ** 0.2 * brute.scale(z)
        assert select_bandwidth(z, "normal_scale", kernel=name) == pytest.approx(normal)
        largest = delta * (243 / 35) ** 0.2 * z.std(ddof=1)
        assert select_bandwidth(z, "oversmoothed", kernel=name) == pytest.approx(largest)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["random", "sorted", "tied", "periodic"])
def test_quartiles_of_large_samples(rng, order):
    x = rng.standard_t(2, 300_001)
    x = {
        "random": x,
        "sorted": np.sort(x),
        "tied": np.round(x),
        "periodic": x * (1 + np.arange(len(x)) % 2),
    }[order]
    assert select_bandwidth(x, "silverman") == pytest.approx(0.9 * brute.scale(x) * len(x) ** -0.2)
    repeats = rng.integers(1, 4, len(x))
    found = select_bandwidth(x, "silverman", weights=repeats, weight_type="frequency")
    assert found == pytest.approx(0.9 * brute.scale(np.repeat(x, repeats)) * repeats.sum() ** -0.2)


def test_against_r(r_values):
    for sample in r_values["samples"].values():
        x = np.array(sample["x"])
        found = [select_bandwidth(x, "dpi", stages=stages) for stages in range(1, 6)]
        assert found == pytest.approx(sample["dpi"], rel=1e-3)
        capped = min(sample["sj_uncapped"], select_bandwidth(x, "oversmoothed"))
        assert select_bandwidth(x, "sj") == pytest.approx(capped, rel=1e-3)
        assert select_bandwidth(x, "dpi", stages=0) == pytest.approx(
            select_bandwidth(x, "normal_scale")
        )
    x = r_values["samples"]["rnorm_123456"]["x"]
    assert select_bandwidth(x, "bcv") == pytest.approx(r_values["cv_rnorm_123456"]["bcv"], rel=1e-3)
    # R divides by n² where the definition has n(n - 1), and finds 0.549.
    assert select_bandwidth(x, "ucv") == pytest.approx(0.54099, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape", ["small", "outlier", "cauchy", "lognormal", "bounded", "small bounded"]
)
def test_definitions(rng, shape):
    z = rng.normal(size=150 if "small" in shape else 700)
    lower = 0.0 if "bounded" in shape else None
    x = {
        "outlier": np.append(z, 1e5),
        "cauchy": rng.standard_cauchy(700),
        "lognormal": np.exp(3 * z),
    }.get(shape, z)
    x = rng.gamma(1.5, size=len(z)) if "bounded" in shape else x

    def chosen(method):
        return select_bandwidth(x, method, bounds=(lower, None))

    assert chosen("dpi") == pytest.approx(brute.dpi(x, 2, lower), rel=1e-3)
    root = brute.sj(x, chosen("sj"), lower)
    assert chosen("sj") == pytest.approx(min(root, chosen("oversmoothed")), rel=1e-3)
    if lower is None:
        assert chosen("isj") == pytest.approx(brute.isj(x, chosen("isj")), rel=1e-3)
    # The likelihood follows the farthest point, and BCV has no minimum on this lognormal.
    count = {"lognormal": 1, "outlier": 2, "cauchy": 2}.get(shape, 3)
    for method in ("lscv", "bcv", "mlcv")[:count]:
        h = chosen(method)
        assert h == pytest.approx(brute.minimum(getattr(brute, method), x, h, lower), rel=5e-3)


def test_a_million_points_do_not_drift():
    x = np.random.default_rng(2).normal(size=10**6)
    for method in ("auto", "dpi", "sj", "isj", "bcv", "lscv"):
        h = select_bandwidth(x, method)
        assert h == pytest.approx(1.06 * 1e6**-0.2, rel=0.3 if method in ("auto", "lscv") else 0.05)
        assert select_bandwidth(np.append(x, 1e9), method) == pytest.approx(h, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lscv", "bcv", "mlcv"])
def test_curves(z, method):
    x, h = 7 * z[:500], np.array([3.0, 0.9, 2.0, 5.0])
    truth = [getattr(brute, method)(x, width) for width in h]
    assert cv_curve(x, method, h).scores == pytest.approx(truth, rel=1e-9)
    curve = cv_curve(x, method, kernel="biweight")
    assert curve.best == select_bandwidth(x, method, kernel="biweight")
    assert curve.bandwidths[-1] >= 2 * select_bandwidth(x, "oversmoothed", kernel="biweight")


def test_ties_do_not_make_a_minimum(faithful):
    h = select_bandwidth(faithful[:, 0], "lscv")
    assert h == pytest.approx(brute.minimum(brute.lscv, faithful[:, 0], 0.103), rel=5e-3)


def test_no_minimum_warns(rng):
    with pytest.warns(BandwidthWarning, match="no interior minimum; used 'auto'"):
        h = select_bandwidth(ages := rng.integers(18, 90, 20_000), "lscv")
    assert h == select_bandwidth(ages)


@pytest.mark.parametrize("n", [200, 100_000])
def test_auto_on_rounded_and_zero_inflated_data(rng, n):
    assert select_bandwidth(np.round(rng.normal(45, 12, n))) >= 0.5
    assert select_bandwidth(rng.poisson(2, n)) >= 0.5
    amounts = rng.gamma(4, size=n)
    inflated = np.where(rng.random(n) < 0.7, 0, amounts)
    assert select_bandwidth(inflated) == pytest.approx(
        select_bandwidth(inflated[inflated > 0]), rel=0.3
    )


@pytest.mark.parametrize("n", [2, 3, 5, 10])
def test_auto_never_fails_on_tiny_samples(rng, n):
    for _ in range(20):
        x = rng.normal(size=n)
        assert 0 < select_bandwidth(x) < 3 * np.ptp(x)


@pytest.mark.parametrize("method", ["silverman", "dpi", "sj", "lscv"])
def test_sampling_weights_carry_a_penalty(z, rng, method):
    w = rng.exponential(size=2000)
    analytic = select_bandwidth(z, method, weights=w, weight_type="analytic")
    penalty = (2000 * (w @ w) / w.sum() ** 2) ** 0.2
    assert select_bandwidth(z, method, weights=w) == pytest.approx(penalty * analytic)


def test_periodic_selection_ignores_where_the_circle_is_cut(rng):
    angles = rng.vonmises(0, 3, 1000)
    chosen = [
        KDE(
            (angles + cut) % (2 * np.pi), "lscv", bounds=(0, 2 * np.pi), boundary="periodic"
        ).bandwidth
        for cut in (0, 3)
    ]
    assert chosen[0] == pytest.approx(chosen[1], rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("r", range(5))
@pytest.mark.parametrize("lower", [None, 0.0])
def test_density_functional(z, r, lower):
    x = abs(z[:700])
    truth = (-1) ** r * brute.pair_terms(x, 0.3, 2 * r, lower).mean()
    assert parzen.density_functional(x, r, 0.3, bounds=(lower, None)) == pytest.approx(
        truth, rel=1e-7
    )


@pytest.mark.parametrize("gap", [1e2, 1e4, 1e9])
def test_auto_resolves_clusters_however_far_apart(z, gap):
    h = select_bandwidth(np.concatenate([z[:1000], z[1000:] + gap]))
    assert h == pytest.approx(1.06 * 1000**-0.2, rel=0.25)


@pytest.mark.parametrize("weight_type", ["sampling", "analytic"])
def test_isj_with_unequal_weights(weight_type):
    x, w = (
        np.random.default_rng(0).normal(size=5000),
        np.random.default_rng(1).exponential(size=5000),
    )
    found = select_bandwidth(x, "isj", weights=w, weight_type=weight_type)
    assert found == pytest.approx(0.2, rel=0.15)


@pytest.mark.slow
def test_isj_returns_a_root_in_any_unit():
    x = np.random.default_rng(0).normal(170, 10, 3_000_000).round(1)
    values, counts = np.unique(x, return_counts=True)
    options = {"weights": counts, "weight_type": "frequency"}
    found = [select_bandwidth(values * unit, "isj", **options) / unit for unit in (1, 10, 0.3)]
    assert found == pytest.approx([0.534] * 3, rel=0.02)


def test_mlcv_of_bins():
    x = np.random.default_rng(0).normal(size=100_000)
    assert select_bandwidth(parzen.linear_bin(x, 401), "mlcv") == pytest.approx(0.137, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("d", "size"), [(1, 401), (1, 50_001), (2, 301)])
def test_mlcv_of_bins_is_that_of_the_rows(rng, d, size, weighted):
    x, w = rng.standard_t(8, (800, d)), rng.exponential(size=800) if weighted else None
    found = select_bandwidth(parzen.linear_bin(x, size, weights=w), "mlcv")
    assert found == pytest.approx(select_bandwidth(x, "mlcv", weights=w), rel=0.01, abs=1e-3)


@pytest.mark.slow
def test_mlcv_of_a_stream_that_bins_one_axis(rng):
    x = np.column_stack([rng.normal(size=1500), rng.normal(size=1500).round(1)])
    found = select_bandwidth(parzen.Accumulator(max_bins=128**2).add(x), "mlcv", diagonal=True)
    assert found == pytest.approx(select_bandwidth(x, "mlcv", diagonal=True), rel=0.05)
