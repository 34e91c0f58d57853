"""What `estimate` chooses for a table, judged by new rows and by the truth."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import parzen
from parzen._table import constants
from parzen._table.columns import _resolution

SMOOTH = {"bounds": None, "atoms": None, "discrete": False}

pytestmark = pytest.mark.slow


def shapes(rng, n):
    """Draw from a thin cluster and a curved one, and return the rows and their true log density."""
    is_thin, z = rng.random(n) < 0.4, rng.normal(size=(n, 2))
    thin, curved = z * [2, 0.05] + [0, -3], np.column_stack([z[:, 0], z[:, 0] ** 2 + 0.4 * z[:, 1]])
    x, y = np.where(is_thin[:, None], thin, curved).T
    first = stats.norm.pdf(x, 0, 2) * stats.norm.pdf(y, -3, 0.05)
    second = stats.norm.pdf(x) * stats.norm.pdf(y, x * x, 0.4)
    return np.column_stack([x, y]), np.log(0.4 * first + 0.6 * second)


@pytest.fixture(scope="module")
def rows():
    return shapes(np.random.default_rng(0), 600)[0]


@pytest.fixture(scope="module")
def density(rows):
    return parzen.estimate(rows, **SMOOTH)


def test_clusters_of_different_shapes(rows, density, rng):
    new, truth = shapes(rng, 4000)
    assert (truth - density.logpdf(new)).mean() < 0.1
    assert (truth - parzen.KDE(rows).logpdf(new)).mean() > 0.4


@pytest.mark.parametrize("options", [{}, SMOOTH])
@pytest.mark.parametrize("d", [2, 6, 12])
def test_normal_data_loses_little_to_the_fitted_normal(d, options, rng):
    root = rng.normal(size=(d, d))
    x, new = (rng.normal(size=(n, d)) @ root for n in (500, 4000))
    normal = stats.multivariate_normal(x.mean(axis=0), np.cov(x.T))
    assert (normal.logpdf(new) - parzen.estimate(x, **options).logpdf(new)).mean() < 0.03


def test_a_bound_in_the_tail_keeps_a_linear_relation(rng):
    x, new = (rng.normal(size=(n, 2)) @ [[1, 1], [0, 0.01]] for n in (1000, 4000))
    new, lower = new[new[:, 0] > x[:, 0].min()], x[:, 0].min() - 0.5
    free, bounded = (parzen.estimate(x, bounds={0: ends}) for ends in (None, (lower, None)))
    assert (free.logpdf(new) - bounded.logpdf(new)).mean() < 0.01


def test_the_order_the_units_and_the_threads_do_not_matter(rows, density):
    expected = density.logpdf(rows)
    with parzen.set_workers(1):
        backward = parzen.estimate(rows[::-1], **SMOOTH)
    assert_array_equal(backward.logpdf(rows), expected)
    assert_allclose(backward.row_scores[::-1], density.row_scores, atol=1e-3)
    for unit in (2.0**-600, 2.0**600):
        found = parzen.estimate(rows * unit, **SMOOTH).logpdf(rows * unit)
        assert_allclose(found + 2 * np.log(unit), expected, atol=1e-6)


@pytest.mark.parametrize("decimals", [0, 15])
def test_frequency_weights_are_repeated_rows(decimals, rows, rng):
    x, counts = rows[:150].round(decimals), rng.integers(1, 4, 150)
    weighted = parzen.estimate(x, weights=counts, weight_type="frequency", **SMOOTH)
    repeated = parzen.estimate(x.repeat(counts, axis=0), **SMOOTH)
    assert_allclose(weighted.logpdf(rows), repeated.logpdf(rows), atol=1e-9)
    assert_allclose(weighted.row_scores.repeat(counts), repeated.row_scores, atol=1e-3)


def test_copies_of_rows_say_nothing_new(rows, density, rng):
    new = shapes(rng, 2000)[0]
    copied = parzen.estimate(np.tile(rows, (4, 1)), **SMOOTH)
    assert abs((copied.logpdf(new) - density.logpdf(new)).mean()) < 0.01


@pytest.mark.parametrize("sample", [20_000, 1000])
def test_importance_weights_give_their_target(sample, rng, monkeypatch):
    monkeypatch.setattr(constants, "SAMPLE", sample)
    monkeypatch.setattr(constants, "HELD_OUT", 300)
    x = rng.normal(1, 3, (8000, 2))
    weights = (stats.norm.pdf(x) / stats.norm.pdf(x, 1, 3)).prod(axis=1)
    found = parzen.estimate(x, weights=weights)
    assert_allclose([found.mean(), found.std()], [[0, 0], [1, 1]], atol=0.07)


def test_rows_beyond_the_sample_improve_the_fit_but_add_no_kernels(rng, monkeypatch):
    monkeypatch.setattr(constants, "SAMPLE", 400)
    monkeypatch.setattr(constants, "HELD_OUT", 200)
    x, new = shapes(rng, 8000)[0], shapes(rng, 4000)[0]
    found = parzen.estimate(x, **SMOOTH)
    assert max(len(mixture.rows) for mixture in found._joint.mixtures) <= 400
    assert (found.logpdf(new) - parzen.estimate(x[:400], **SMOOTH).logpdf(new)).mean() > 0.02
    assert_allclose(found.mean(), x.mean(axis=0), atol=0.02)
    assert 0 < (found.logpdf(x) - found.row_scores).mean() < 0.02


def test_row_scores_are_near_those_of_fits_without_the_row(rng):
    x = rng.standard_t(4, (120, 6))
    found = parzen.estimate(x, **SMOOTH)
    refits = [parzen.estimate(np.delete(x, i, 0), **SMOOTH).logpdf(x[i]) for i in range(8)]
    errors, in_sample = found.row_scores[:8] - refits, found.logpdf(x[:8]) - refits
    assert np.abs(errors).mean() < min(0.2, in_sample.mean() / 2)


def test_row_scores_do_not_follow_the_callers_array(rows, density):
    own = rows.copy()
    found = parzen.estimate(own, **SMOOTH)
    own[:] = 0.0
    assert_array_equal(found.row_scores, density.row_scores)


@pytest.mark.parametrize("far", [30.0, 1e6, 1e20, 9.97e36])
def test_an_outlier_scores_lowest_and_spoils_nothing(far, rows, density):
    found = parzen.estimate(np.vstack([rows, [far, 0.0]]), **SMOOTH)
    assert found.row_scores.argmin() == len(rows)
    assert abs((found.row_scores[:-1] - density.row_scores).mean()) < 0.05
    assert_allclose(found.marginal(0).hdr(0.5), density.marginal(0).hdr(0.5), atol=0.2)


def test_outliers_neither_hide_each_other_nor_their_copies(rng):
    x = np.vstack([rng.normal(size=(1000, 2)), [[1e3, 0], [1e6, 0.1], [8, 8], [8, 8]]])
    scores = parzen.estimate(x).row_scores
    assert scores[1001] < scores[1000] - 30 and scores[1000:].max() < scores[:1000].min() - 3


def test_a_stray_row_beside_a_far_bound_is_an_outlier(rng):
    x = rng.normal([170, 70], [8, 9], (100, 2))
    found = parzen.estimate(x)
    assert found.support[0][0] == 0 and len(found.marginal(0).modes()) == 1
    assert found.logpdf([[1e-3, 70], [1e-10, 70], [1e-30, 70]]).max() < found.logpdf([120, 70])
    x[0, 0] = 1e-9
    assert parzen.estimate(x).row_scores.argmin() == 0


def test_a_stray_code_in_a_discrete_column_is_an_outlier_and_keeps_its_share(rng):
    x = np.column_stack([rng.poisson(1.5, 200), rng.normal(size=(200, 2))])
    x[0, 0] = 999
    found = parzen.estimate(x)
    assert found.row_scores.argmin() == 0
    assert_allclose(found.atoms[0].masses[-1], 1 / 200, rtol=0.05)


def test_the_tails_fall_as_a_power(density):
    logs = density.logpdf([[1e3, 1e3], [1e6, 1e6]])
    assert_allclose(np.diff(logs) / np.log(1e3), -(5 + 2), atol=0.2)


def test_each_level_gets_its_own_density(rng):
    sizes, means = np.array([2000, 600, 120, 2]), np.array([0.0, 0.4, 10.0, 0.0])
    level = np.arange(4).repeat(sizes)
    x = rng.normal(means[level]) + np.where(level == 2, rng.choice([-3, 3], len(level)), 0)
    found = parzen.estimate({"level": np.array([*"abcd"])[level], "x": x})
    a, b, c, d = (found.conditional({"level": label}) for label in "abcd")
    for k, one in enumerate([a, b, c]):
        own = x[level == k]
        assert_allclose([one.mean(), one.std()], [own.mean(), own.std()], atol=0.07 * own.std())
    assert c.pdf(10.0) < c.pdf(7.0) / 5  # it keeps its two peaks
    assert d.logpdf(rng.normal(size=500)).mean() > -1.9  # it borrows, and the truth has −1.42


def test_a_shift_in_one_of_many_columns_is_found(rng):
    level = rng.integers(0, 2, 600)
    x = np.column_stack([level, rng.normal(0.7 * level), rng.normal(size=(600, 10))])
    found = parzen.estimate(x)
    means = [found.conditional({0: k}).mean()[0] for k in (0, 1)]
    assert_allclose(means, [x[level == k, 1].mean() for k in (0, 1)], atol=0.08)


def test_a_category_of_many_levels_follows_another(rng):
    labels = np.array([f"level {k}" for k in range(40)])[rng.integers(0, 40, 2000)]
    found = parzen.estimate({"first": labels, "second": labels})
    assert found.conditional({"first": "level 3"}).pdf("level 3") > 0.98


def test_rows_that_repeat_on_an_atom_are_not_copies(rng):
    age = rng.integers(20, 70, 1000)
    wage = rng.lognormal(3, 0.5, 1000).round(1) * (rng.random(1000) < 0.6)
    scores = parzen.estimate(np.column_stack([age, wage])).row_scores[wage == 0]
    assert_allclose(scores.mean(), np.log(0.4 / 50), atol=0.15)
    group = np.where((wage == 0) & (age < 30), "a", "b")
    flag = rng.random(1000) < np.where(group == "a", 0.05, 0.6)
    found = parzen.estimate({"age": age, "wage": wage, "group": group, "flag": flag})
    assert (
        found.conditional({"group": "a"}).marginal("flag").mean() < flag[group == "a"].mean() + 0.1
    )


@pytest.mark.parametrize("discrete_columns", [[0, 1], [1]])
def test_counts_keep_most_of_a_moderate_correlation(discrete_columns, rng):
    x = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 1500)
    x[:, discrete_columns] = stats.poisson.ppf(stats.norm.cdf(x[:, discrete_columns]), 8)
    found = parzen.estimate(x)
    assert 0.8 < found.cov()[0, 1] / np.cov(x.T)[0, 1] < 1.05


def test_an_unseen_combination_is_rare_but_possible():
    first = np.array(["a", "b"]).repeat(200)
    found = parzen.estimate({"first": first, "second": np.where(first == "a", "x", "y")})
    assert -25 < found.logpdf(("a", "y")) < np.log(1 / 400)
    assert_allclose(found.pdf(("a", "x")), 0.5, atol=0.01)


def test_collinear_columns_give_a_thin_density(rng):
    z = rng.normal(size=(400, 2))
    x = np.column_stack([z, z @ [1, 2], np.full(400, 7.0)])
    found = parzen.estimate(x, **SMOOTH)
    draws = found.sample(2000, rng=rng)
    assert np.isfinite(found.row_scores).all() and (draws[:, 3] == 7).all()
    assert np.std(draws[:, 2] - draws[:, :2] @ [1, 2]) < 0.01


def test_constant_pixels_of_the_digits():
    x = pytest.importorskip("sklearn.datasets").load_digits().data[:150]
    for options in ({}, SMOOTH):
        found = parzen.estimate(x, **options)
        assert np.isfinite(found.row_scores).all() and np.isfinite(found.logpdf(x)).all()
        assert not found.sample(50, rng=0)[:, np.ptp(x, axis=0) == 0].any()


def test_the_resolution_ignores_a_few_rows_with_more_digits(rng):
    x = rng.normal(57, 2, 5000)
    values, counts = np.unique(
        np.where(rng.random(5000) < 0.08, x.round(1), x.round()), return_counts=True
    )
    assert_allclose(_resolution(values, counts / 5000), 1.0)


COLUMNS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "heavy": lambda rng, n: rng.standard_cauchy(n),
    "skewed": lambda rng, n: rng.gamma(0.1, size=n),
    "share": lambda rng, n: rng.random(n).round(2),
    "inflated": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.5),
    "count": lambda rng, n: rng.poisson(2, n),
    "constant": lambda rng, n: np.full(n, 3.0),
    "offset": lambda rng, n: 1e12 + rng.normal(size=n),
}


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(sorted(COLUMNS)), min_size=2, max_size=4),
    st.sampled_from([1, 2, 5, 30, 150]),
    st.sampled_from([{}, SMOOTH]),
    st.booleans(),
    st.integers(0, 99),
)
def test_any_table_gives_finite_scores_and_possible_draws(kinds, n, options, is_weighted, seed):
    rng = np.random.default_rng(seed)
    x = np.column_stack([COLUMNS[kind](rng, n) for kind in kinds])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = parzen.estimate(
            x, weights=rng.lognormal(size=n) if is_weighted else None, **options
        )
        assert np.isfinite(found.logpdf(x)).all() and np.isfinite(found.row_scores).all()
        assert np.isfinite(found.logpdf(found.sample(50, rng=rng))).all()
    assert_allclose(sum(mixture.weight for mixture in found._joint.mixtures), 1)
