"""The transform that "auto" chooses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import parzen
from parzen import KDE


def chosen(x, **options):
    return KDE(x, 1.0, transform="auto", **options)


def l1_error(kde, truth):
    points = truth.ppf((np.arange(1000) + 0.5) / 1000)
    return 2 * np.maximum(1 - kde.pdf(points) / truth.pdf(points), 0).mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "bounded", "name", "most"),
    [
        (stats.lognorm(1.5), False, "log", 0.5),
        (stats.lognorm(1, 10), True, "log", 0.7),
        (stats.expon(), True, "shifted_log", 0.8),
        (stats.beta(0.5, 0.5), True, "probit", 0.4),
        (stats.beta(3, 1), True, "shifted_probit", 1.0),
        (stats.cauchy(1000), False, "asinh", 0.6),
        (stats.weibull_max(0.7), True, "shifted_log", 0.5),
    ],
)
def test_it_finds_a_scale_that_helps(rng, truth, bounded, name, most):
    x, bounds = truth.rvs(3000, random_state=rng), truth.support() if bounded else None
    kde = KDE(x, transform="auto", bounds=bounds)
    assert kde.transform == name
    assert l1_error(kde, truth) < most * l1_error(KDE(x, bounds=bounds), truth)
    assert KDE(x, transform=name, bounds=bounds).pdf(x[:5]) == pytest.approx(kde.pdf(x[:5]))
    assert parzen.select_bandwidth(x, transform="auto", bounds=bounds) == kde.bandwidth


@pytest.mark.parametrize("n", [200, 5000])
def test_it_chooses_none_where_none_helps(rng, n):
    z = rng.normal(size=n)
    samples = [parzen.marron_wand(k).sample(n, rng=rng) for k in (1, 6, 7, 9, 10, 11, 12, 13)]
    samples += [z + 100, (10 * z + 50).round(), np.append(z, 1e5), np.where(z > 0.8, 0, z[::-1])]
    samples += [z + 1000 * (rng.random(n) < 0.5), rng.poisson(20, n), rng.integers(1, 6, n)]
    assert [chosen(x).transform for x in samples] == [None] * len(samples)
    assert chosen(rng.random(n), bounds=(0, 1)).transform is None
    assert chosen(z + 100, bounds=(0, 1000)).transform is None
    assert chosen(np.exp(z) % 24, bounds=(0, 24), boundary="periodic").transform is None
    assert np.array_equal(KDE(z, transform="auto").grid().density, KDE(z).grid().density)


def skewed_columns(rng):
    """Body weights over six decades; incomes, heaped and nearly half of them 0; counts."""
    incomes = rng.lognormal(10.2, 1.1, 1600)
    incomes = np.where(rng.random(1600) < 0.6, incomes.round(-3), incomes.round(-2))
    yield rng.lognormal(0.8, 3.2, 80).round(3) + 0.005
    yield incomes * (rng.random(1600) < 0.55)
    yield rng.negative_binomial(1, 0.05, 4000)


def test_skewed_columns_become_readable(rng):
    for x in skewed_columns(rng):
        kde = KDE(x, transform="auto")
        points = kde.grid().points
        assert np.diff(points.searchsorted(np.quantile(x, [0.1, 0.9]))) > len(points) / 4
        on_scale = kde.pdf(points) * np.gradient(points)
        peaks = on_scale[1:-1] > np.maximum(on_scale[:-2], on_scale[2:])
        assert (peaks & (on_scale[1:-1] > 0.05 * on_scale.max())).sum() <= 3


def test_each_axis_gets_its_own(rng):
    z = rng.normal(size=(1000, 3))
    x = np.column_stack([np.exp(z[:, 0]), z[:, 1], rng.standard_cauchy(1000)])
    assert chosen(x).transform == ("log", None, "asinh")
    assert KDE(x, 1.0, transform=[None, "auto", "auto"]).transform == (None, None, "asinh")
    assert chosen(z).transform is chosen(z).transform_parameters is None


@pytest.mark.parametrize(("unit", "offset"), [(1e-150, 0), (1e150, 0), (1, 1e6), (-1, 0)])
def test_it_follows_the_units(rng, unit, offset):
    x = rng.standard_t(2, 501)
    origin, scale = chosen(x).transform_parameters
    moved = chosen(x * unit + offset).transform_parameters
    assert ((moved[0] - offset) / unit, moved[1] / abs(unit)) == pytest.approx((origin, scale))


def test_order_does_not_matter_and_frequencies_are_repeats(rng):
    x, counts = rng.standard_t(1.5, 400), rng.integers(0, 4, 400)
    repeated = chosen(rng.permutation(np.repeat(x, counts))).transform_parameters
    assert chosen(x, weights=counts, weight_type="frequency").transform_parameters == repeated


def test_weights_count(rng):
    x = np.append(rng.normal(100, 10, 1000), rng.lognormal(0, 2, 1000))
    weights = np.repeat([1, 1e-9], 1000)
    assert [chosen(x, weights=w).transform for w in (weights, weights[::-1])] == [None, "log"]


@pytest.mark.slow
@given(
    st.lists(st.floats(-1e100, 1e100) | st.sampled_from([0.0, 1.0, 2.0]), min_size=1, max_size=30),
    st.sampled_from(["auto", "asinh"]),
    st.booleans(),
)
def test_any_sample_gets_a_scale_that_holds_it(values, name, bounded):
    x = np.abs(values) if bounded else np.array(values)
    kde = KDE(x, 1.0, transform=name, bounds=(0, None) if bounded else None)
    assert np.isfinite(kde.logpdf(x)).all()
