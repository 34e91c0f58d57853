"""The p-value against full enumeration, its level, and the cells behind it."""

import itertools

import numpy as np
import pytest
from scipy import stats

import parzen
from parzen._comparison import cells, resampling
from parzen._comparison.cells import Gram
from parzen._comparison.pool import read_pool

DRAWS = 20_000


def gram_of(rows, h):
    rows = np.reshape(rows, (len(rows), -1))
    return np.exp(-np.square(rows[:, None] - rows).sum(axis=2) / (4 * h * h))


def assert_estimates(found, statistics):
    """The first statistic is the observed one."""
    exact = np.mean(statistics >= statistics[0] - 1e-12)
    assert found == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / DRAWS) + 1 / DRAWS)


def assert_holds_level(pvalues):
    for alpha in (0.1, 0.5):
        low, high = stats.binom.interval(0.999, len(pvalues), alpha)
        assert low <= np.count_nonzero(np.less_equal(pvalues, alpha)) <= high


@pytest.mark.slow
@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([0.1, 0.5, 0.9, 2.0], [1.1, 1.7, 2.4, 3.0, 3.3, 0.7]),
        ([0, 0, 0, 1, 2], [0, 1, 1, 2, 2, 2, 2]),
        ([0.1, 0.2, 0.3], [0.4, 0.5, 0.6]),  # its mirror image ties, but for rounding
        ([[0, 0], [1, 0], [0, 0]], [[1, 1], [0, 0], [2, 1], [1, 2], [1, 0]]),
        ([0, 0, 1], [0] * 4 + [1] * 20),
    ],
)
def test_pvalue_is_that_of_all_permutations(x, y):
    gram, size = gram_of(x + y, 0.6), len(x + y)
    splits = [np.isin(range(size), own) for own in itertools.combinations(range(size), len(x))]
    shares = np.where(splits, 1 / len(x), -1 / len(y))
    found = parzen.compare(x, y, bandwidth=0.6, n_resamples=DRAWS, rng=0).pvalue
    assert_estimates(found, ((shares @ gram) * shares).sum(axis=1))


def test_weighted_pvalue_is_that_of_all_signs(rng):
    x, y = rng.normal(size=5), rng.normal(1, 1, 7)
    v, w = (one / one.sum() for one in (rng.exponential(size=5), rng.exponential(size=7)))
    pooled = np.append(v / (v @ v), w / (w @ w))
    flipped = np.array([*itertools.product([1, -1], repeat=12)]) * np.append(v, -w)
    centred = flipped - np.outer(flipped.sum(axis=1), pooled / pooled.sum())
    gram = gram_of(np.append(x, y), 0.6) - np.eye(12)
    result = parzen.compare(x, y, bandwidth=0.6, weights=(v, w), n_resamples=DRAWS, rng=0)
    assert result.method == "wild bootstrap"
    assert_estimates(result.pvalue, ((centred @ gram) * centred).sum(axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2])
def test_the_coarsest_cells_hold_the_level(rng, monkeypatch, d):
    for name, value in {"UNGROUPED_UP_TO": 0, "_FEW_CELLS": (4, 4), "_FEW_SPARSE": 2}.items():
        monkeypatch.setattr(cells, name, value)
    monkeypatch.setattr(cells, "_SPARSE_MASS", 0.1)
    pairs = (np.split(rng.standard_cauchy((120, d)), [30]) for _ in range(200))
    assert_holds_level(
        [parzen.compare(*pair, bandwidth=0.3, n_resamples=19, rng=rng).pvalue for pair in pairs]
    )


@pytest.mark.slow
@pytest.mark.parametrize("step", [1e-9, 0.5])
def test_importance_weights_hold_the_level(rng, step):
    found = []
    for _ in range(300):
        x, y = rng.normal(0, 3, 100), rng.normal(size=60)
        weights = stats.norm.pdf(x) / stats.norm.pdf(x, 0, 3), None
        x, y = np.rint(x / step) * step, np.rint(y / step) * step
        found.append(parzen.compare(x, y, bandwidth=0.4, weights=weights, n_resamples=19, rng=rng))
    assert_holds_level([result.pvalue for result in found])


@pytest.mark.parametrize("weighted", [False, True])
def test_pairs_far_below_the_rounding_of_the_statistic_still_count(rng, weighted):
    x, y = rng.normal(size=(2, 30, 200))
    weights = (rng.uniform(1, 2, 30), None) if weighted else None
    alike = parzen.compare(x, y, bandwidth=1.0, weights=weights, n_resamples=99, rng=0)
    assert 0.01 < alike.pvalue < 1


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("weighted", [False, True])
def test_cells_see_a_narrow_bump_beside_heavy_tails(rng, d, weighted):
    x, y = rng.standard_cauchy((2, 3000, d))
    y[:200], x[0] = rng.normal(0.5, 0.02, (200, d)), 1e200
    weights = (rng.exponential(size=3000), None) if weighted else None
    assert (
        parzen.compare(x, y, bandwidth=0.2, weights=weights, n_resamples=99, rng=0).pvalue == 0.01
    )


def test_a_point_mass_leaves_the_rest_its_cells(rng):
    x, y = np.zeros((2, 30_000))
    x[:9000], y[:9000] = rng.normal(size=(2, 9000))
    labels = cells.cells_of(read_pool(x, y, None, 0.001)).labels
    assert np.sort(np.bincount(labels))[-2] < 0.02 * 18_000


@pytest.mark.slow
@pytest.mark.parametrize(("d", "most"), [(1, 1024), (2, 8256), (3, 8256)])
def test_cells_are_few_and_ignore_the_labels(rng, d, most):
    rows = rng.standard_cauchy((20_000, d))
    one, other = (
        cells.cells_of(read_pool(*np.split(rng.permutation(rows), [n]), None, 0.1))
        for n in (100, 10_000)
    )
    assert len(one.centres) <= most
    for mine, theirs in zip(one, other, strict=True):
        np.testing.assert_array_equal(mine, theirs)


def test_blocks_add_up_to_the_quadratic_form(rng):
    points, vectors = np.sort(rng.uniform(0, 80, (900, 1)), axis=0), rng.normal(size=(900, 3))
    gram = Gram(points)
    found = sum(gram.part(block, vectors) for block in range(len(gram.blocks)))
    expected = (vectors * ((gram_of(points, 1.0) - np.eye(900)) @ vectors)).sum(axis=0)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_batches_of_resamples_change_nothing(rng, monkeypatch):
    x, y = rng.integers(8, size=(2, 300))
    whole = parzen.compare(x, y, bandwidth=1.0, rng=0).pvalue
    monkeypatch.setattr(resampling, "_VALUES_AT_ONCE", 1)
    assert parzen.compare(x, y, bandwidth=1.0, rng=0).pvalue == whole


@pytest.mark.parametrize("shape", [(80,), (80, 2), (40_000,)])
def test_a_seed_fixes_the_result_whatever_the_threads_or_the_order_of_rows(rng, shape):
    x, y = rng.normal(size=(2, *shape))
    with parzen.set_workers(1):
        first = parzen.compare(x, y, n_resamples=99, rng=5)
    with parzen.set_workers(3):
        second = parzen.compare(rng.permutation(x), y[::-1], n_resamples=99, rng=5)
    assert (first.statistic, first.pvalue) == (second.statistic, second.pvalue)
