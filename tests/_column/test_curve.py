"""The curve of `estimate`: its error, its worst cases, and what must leave it unchanged."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from parzen import KDE, estimate
from tests import estimate_sweeps as sweeps


def l1_error(pdf, truth):
    """Both integrate to 1, so the L1 error is twice the expected shortfall of the estimate."""
    at = truth.ppf((np.arange(4000) + 0.5) / 4000)
    return 2 * np.maximum(1 - pdf(at) / truth.pdf(at), 0).mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "most"),
    [
        (stats.norm(), 0.8),
        (stats.t(2), 0.7),
        (stats.lognorm(1.5), 0.4),
        (stats.expon(5), 0.5),
        (stats.chi2(1), 0.3),
        (stats.uniform(-2, 5), 0.7),
        (stats.beta(0.5, 0.5), 0.4),
        (stats.weibull_max(1.3), 0.7),
    ],
    ids=lambda value: getattr(getattr(value, "dist", None), "name", value),
)
def test_the_error_is_well_below_that_of_a_fixed_kernel(truth, most):
    samples = [truth.rvs(2000, random_state=seed) for seed in range(8)]
    ours, fixed = (sum(l1_error(fit(x).pdf, truth) for x in samples) for fit in (estimate, KDE))
    assert ours < most * fixed


@pytest.mark.slow
@pytest.mark.parametrize("truth", [stats.norm(), stats.chi2(1), stats.beta(0.5, 0.5), stats.t(1)])
def test_a_long_column_has_the_error_of_its_size(truth):
    found = estimate(truth.rvs(10**6, random_state=0))
    assert l1_error(found.pdf, truth) < 0.006


@pytest.mark.parametrize("seed", range(10))
def test_a_lognormal_sample_has_one_mode(seed):
    modes = estimate(np.random.default_rng(seed).lognormal(size=2000)).modes()
    assert_allclose(modes, [np.exp(-1)], atol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sweep", "most"),
    [
        (sweeps.clusters, 1.5),
        (sweeps.rounding, 0.12),
        (sweeps.repeats, 0.08),
        (sweeps.outlier, 0.05),
        (sweeps.units, 1e-6),
        (sweeps.atoms, 1e-9),
        (sweeps.false_atoms, 0.05),
        (sweeps.beyond_edges, 0.2),
    ],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_worst_cases(sweep, most):
    sizes = (2000, 20_000, 100_000) if sweep is sweeps.clusters else (300, 1500, 5000)
    assert max(sweep(seed, sizes) for seed in range(25)) < most


@pytest.mark.parametrize("far", [1e3, -1e9, 1e100])
def test_an_outlier_gets_its_share_and_no_peak(far, z):
    found = estimate(np.append(z, far))
    assert len(found.modes()) == 1 and np.isfinite(found.logpdf([far / 2, far, 2 * far])).all()
    assert_allclose(found.mean(), z.mean() + far / 2001, rtol=0.05)
    assert_allclose(found.probability(-20, 20), 2000 / 2001, atol=1e-4)


@pytest.mark.parametrize(("distance", "count"), [(30, 2000), (1e6, 500), (1e12, 40), (1e6, 8)])
def test_a_far_cluster_is_fitted_as_if_it_were_alone(distance, count, z, rng):
    cluster = distance + rng.normal(size=count)
    found, share = estimate(np.append(z, cluster)), count / (2000 + count)
    assert len(found.modes()) == 2
    assert_allclose(found.probability(distance - 10, distance + 10), share, rtol=0.05)
    t = np.linspace(-2, 2, 9)
    assert_allclose(found.pdf(t), (1 - share) * estimate(z).pdf(t), rtol=0.03)


def test_parts_join_without_a_jump(rng):
    x = np.concatenate(
        [rng.normal(-3, 0.3, 9000), rng.normal(3, 0.3, 9000), rng.uniform(-4, 4, 2000)]
    )
    t = np.linspace(-1.5, 1.5, 3001)
    logs = estimate(x).logpdf(t)
    assert np.abs(np.diff(logs)).max() < 0.01
    assert_allclose(np.exp(logs), 0.1 / 8, rtol=0.3)


def test_a_narrow_peak_on_a_wide_one_is_resolved(rng):
    x = np.append(rng.normal(size=18_000), rng.normal(0.7, 0.001, 2000))
    truth = 0.9 * stats.norm.pdf([-1, 0.7]) + 0.1 * stats.norm.pdf([-1, 0.7], 0.7, 0.001)
    assert_allclose(estimate(x).pdf([-1, 0.7]), truth, rtol=0.1)


@pytest.mark.slow
def test_few_clusters_on_many_scales_are_not_taken_for_near_repeats():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        x = np.sort(1e6 * rng.choice(rng.normal(size=8), 100) + rng.normal(size=100))
        assert np.abs(estimate(x).cdf(x) - (np.arange(100) + 0.5) / 100).max() < 0.16


def test_sampling_weights_recover_the_population(rng):
    x = rng.normal(1, 1.3, 20_000)
    weights = stats.norm.pdf(x) / stats.norm.pdf(x, 1, 1.3)
    found = estimate(x, weights=weights)
    assert l1_error(found.pdf, stats.norm()) < 0.04 and len(found.modes()) == 1
    assert_allclose(estimate(x, weights=1e-200 * weights).pdf(x[:9]), found.pdf(x[:9]), rtol=1e-6)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from([2, 3, 5, 10, 30, 200, 2000]))
def test_any_column_gets_a_distribution_that_scores_its_rows(seed, n):
    rng = np.random.default_rng(seed)
    x = [rng.normal, rng.lognormal, rng.standard_cauchy, rng.random][seed % 4](size=n)
    x = x.round(rng.integers(0, 4)) if rng.random() < 0.4 else x
    x = x * (rng.random(n) > rng.choice([0, 0, 0.5, 0.95])) * 10.0 ** rng.choice([0, -180, 180])
    weights = rng.lognormal(0, rng.choice([0.3, 3, 20]), n) if rng.random() < 0.3 else None
    found = estimate(x, weights=weights, discrete=[False, "auto"][seed % 3 > 0])
    lower, upper = found.support
    assert lower <= x.min() and x.max() <= upper and (lower >= 0 or x.min() < 0)
    assert np.isfinite(found.logpdf(x)).all()
    p = np.linspace(0.01, 0.99, 15)
    quantiles = found.ppf(p)
    assert (found.cdf(quantiles) >= p - 1e-9).all()
    assert (found.cdf(quantiles) - found.pmf(quantiles) <= p + 1e-9).all()


@pytest.mark.slow
@given(st.integers(0, 10_000))
def test_rows_of_negligible_weight_leave_the_moments(seed):
    rng = np.random.default_rng(seed)
    scale = rng.uniform(1.2, 5)
    x = rng.normal(0, scale, 2000)
    weights = stats.norm.pdf(x, rng.uniform(0, 2)) / stats.norm.pdf(x, 0, scale)
    found = estimate(x, weights=weights)
    assert found.mean() == pytest.approx(np.average(x, weights=weights), abs=0.05)
    assert found.std() == pytest.approx(np.cov(x, aweights=weights) ** 0.5, rel=0.1)
