"""The statistic and the overlap, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import parzen


def measured(x, y, bandwidth="auto", **options):
    return parzen.compare(x, y, bandwidth=bandwidth, n_resamples=1, rng=0, **options)


def shares_of(sample, weights):
    weights = np.ones(len(sample)) if weights is None else weights
    return weights / weights.sum()


def double_sum(x, y, matrix, weights=(None, None)):
    rows = np.concatenate([x, y]).reshape(len(x) + len(y), -1)
    shares = np.append(shares_of(x, weights[0]), -shares_of(y, weights[1]))
    rows = np.linalg.solve(np.linalg.cholesky(2 * matrix), rows.T).T
    squares = sum(np.square(column[:, None] - column) for column in rows.T)
    return shares @ np.exp(-squares / 2) @ shares / np.sqrt(np.linalg.det(4 * np.pi * matrix))


def curve(sample, h, at, weights=None):
    return stats.norm.pdf(at[:, None], sample, h) @ shares_of(sample, weights)


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
def test_both_measures_match_quadrature(rng, weighted):
    x, y = rng.normal(size=40), rng.normal(0.5, 1.5, 25).round()
    weights = (rng.exponential(size=40), rng.exponential(size=25)) if weighted else (None, None)
    at, step = np.linspace(-12, 12, 24_001, retstep=True)
    f, g = curve(x, 0.3, at, weights[0]), curve(y, 0.3, at, weights[1])
    result = measured(x, y, 0.3, weights=weights)
    assert result.statistic == pytest.approx(np.square(f - g).sum() * step, rel=1e-9)
    assert result.overlap == pytest.approx(np.minimum(f, g).sum() * step, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2, 3, 6])
@pytest.mark.parametrize(("n", "rel"), [(60, 1e-9), (1100, 1e-5)])
def test_statistic_is_the_double_sum(rng, d, n, rel):
    x, y = rng.standard_t(2, (2, n, d)) @ (np.eye(d) + 0.5)
    weights = rng.exponential(size=n), None
    result = measured(x, y, weights=weights)
    expected = double_sum(x, y, result.bandwidth_matrix, weights)
    assert result.statistic == pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.slow
def test_statistic_keeps_its_digits_when_large_samples_nearly_cancel(rng):
    values = np.sort(rng.normal(size=2500))
    x, y = rng.multinomial(200_000, np.full(2500, 1 / 2500), 2)
    expected = (x - y) @ stats.norm.pdf(values[:, None], values, 0.1 * 2**0.5) @ (x - y) / 4e10
    found = measured(np.repeat(values, x), np.repeat(values, y), 0.1).statistic
    assert found == pytest.approx(expected, rel=1e-5, abs=0)


def test_500_dimensions(rng):
    x, y = rng.normal(size=(2, 20, 500)) / 20
    result = parzen.compare(x, y + 0.05, bandwidth=0.3, n_resamples=99, rng=0)
    expected = double_sum(x, y + 0.05, 0.09 * np.eye(500))
    assert result.statistic == pytest.approx(expected, rel=1e-9, abs=0)
    assert result.pvalue == 0.01


@pytest.mark.slow
def test_overlap_in_2d_matches_quadrature(rng):
    x, y = rng.normal(size=(12, 2)), rng.normal(0.5, 1, (9, 2))
    matrix = np.array([[0.3, 0.15], [0.15, 0.2]])
    axis, step = np.linspace(-6, 6, 301, retstep=True)
    nodes = np.stack(np.meshgrid(axis, axis), axis=-1)
    f, g = (
        np.mean([stats.multivariate_normal(row, matrix).pdf(nodes) for row in rows], axis=0)
        for rows in (x, y)
    )
    expected = np.minimum(f, g).sum() * step**2
    assert measured(x, y, matrix).overlap == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("d", "error"), [(1, 1e-3), (2, 1e-3), (3, 1e-3), (8, 0.012), (150, 0.012)]
)
def test_overlap_of_two_kernels_beside_far_outliers(d, error):
    x, y = np.zeros((2, 2, d))
    x[1], y[0, 0], y[1] = 1e300, 1.5, -1e12
    assert measured(x, y, 1.0).overlap == pytest.approx(stats.norm.cdf(-0.75), abs=error)


def test_overlap_of_cauchy_samples(rng):
    x, y = rng.standard_cauchy((2, 150))
    near_rows = np.rint(np.append(x, y) / 0.01)[:, None] + np.arange(-150, 151)
    at = np.unique(near_rows) * 0.01
    expected = np.minimum(curve(x, 0.2, at), curve(y, 0.2, at)).sum() * 0.01
    assert measured(x, y, 0.2).overlap == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e150, 0), (1e-150, 0), (1, 1.7e9)])
@pytest.mark.parametrize("n", [100, 3000])
def test_scale_and_origin_change_only_the_units(rng, scale, shift, n):
    x, y = (rng.normal(size=(2, n)) + shift) - shift
    plain = parzen.compare(x, y, bandwidth=0.3, n_resamples=49, rng=0)
    moved = parzen.compare(
        x * scale + shift, y * scale + shift, bandwidth=0.3 * scale, n_resamples=49, rng=0
    )
    assert moved.statistic * scale == pytest.approx(plain.statistic, rel=1e-9)
    assert moved.pvalue == plain.pvalue


def test_a_fill_value_in_most_rows_costs_the_others_no_digits(rng):
    x, y = rng.normal(size=(2, 30))
    filled = [np.append(one, np.full(90, -1e30)) for one in (x, y)]
    expected = double_sum(x, y, np.array([[0.25]])) / 16
    assert measured(*filled, 0.5).statistic == pytest.approx(expected, rel=1e-9)


SAMPLES = st.lists(st.integers(-40, 40).map(lambda k: k / 4), min_size=1, max_size=12).map(np.array)


@pytest.mark.slow
@given(SAMPLES, SAMPLES, st.floats(0.05, 5))
def test_any_small_samples_match_the_double_sum_either_way_round(x, y, h):
    expected = double_sum(x, y, np.array([[h * h]]))
    for result in (measured(x, y, h), measured(y, x, h)):
        assert result.statistic == pytest.approx(expected, rel=1e-9, abs=1e-14)


@pytest.mark.slow
@given(SAMPLES, st.integers(1, 3))
def test_a_sample_does_not_differ_from_its_repeats(x, repeats):
    result = parzen.compare(x, np.tile(x, repeats), bandwidth=0.5, n_resamples=19, rng=0)
    assert result.statistic < 1e-25
    assert result.pvalue == 1
