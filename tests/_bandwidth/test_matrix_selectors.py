"""Bandwidth matrices, against ks and against their definitions."""

import naive_selectors as brute
import numpy as np
import pytest
from naive_selectors import distance

from parzen import KDE, select_bandwidth

METHODS = ["auto", "normal_scale", "scott", "oversmoothed", "dpi", "lscv", "bcv", "mlcv"]


def clusters(rng, n, d=2):
    shape = np.linalg.cholesky(0.6 + 0.4 * np.eye(d))
    return rng.normal(size=(n, d)) @ shape.T + 3 * np.eye(d)[0] * rng.integers(2, size=(n, 1))


def test_rules_against_ks(faithful, iris, r_values):
    assert distance(select_bandwidth(faithful, "normal_scale"), r_values["Hns_faithful"]) < 1e-10
    assert distance(select_bandwidth(iris[:, :3], "silverman"), r_values["Hns_iris_first3"]) < 1e-10
    terrell = (625 / (384 * 272)) ** (1 / 3) * np.cov(faithful.T)
    assert distance(select_bandwidth(faithful, "oversmoothed"), terrell) < 1e-10


@pytest.mark.slow
def test_plug_in(faithful, iris, rng):
    # Sphering by the covariance's symmetric root, which depends on the units, gives this.
    symmetric = np.array([[0.05163, 0.50988], [0.50988, 8.8821]])
    assert select_bandwidth(faithful, "dpi") == pytest.approx(symmetric, rel=0.01)
    for x in (faithful, iris[:, :3], clusters(rng, 1600)):
        assert distance(select_bandwidth(x, "dpi"), brute.matrix_dpi(x)) < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lscv", "bcv", "mlcv"])
@pytest.mark.parametrize("diagonal", [False, True])
def test_cross_validation(rng, method, diagonal):
    x = clusters(rng, 400)
    found = select_bandwidth(x, method, diagonal=diagonal)
    truth = brute.matrix_minimum(lambda h: brute.matrix_score(method, x, h), 1.1 * found, diagonal)
    assert distance(found, truth) < 5e-3
    assert (found[0, 1] == 0) == diagonal


@pytest.mark.slow
def test_binned_cross_validation(rng):
    x = clusters(rng, 1600)
    found = select_bandwidth(x, "lscv")
    assert (
        distance(found, brute.matrix_minimum(lambda h: brute.matrix_score("lscv", x, h), found))
        < 5e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("diagonal", [False, True])
def test_units_and_column_order(rng, method, diagonal):
    x, units = clusters(rng, 500), np.array([1e-6, 1e4])
    found = select_bandwidth((x * units + 7)[:, ::-1], method, diagonal=diagonal)[::-1, ::-1]
    assert (
        distance(found / np.outer(units, units), select_bandwidth(x, method, diagonal=diagonal))
        < 1e-3
    )


@pytest.mark.parametrize("method", ["auto", "dpi", "lscv", "mlcv"])
def test_duplicate_rows_leave_h_regular(faithful, method):
    widths = np.linalg.eigvals(
        np.linalg.solve(np.cov(faithful.T), select_bandwidth(faithful, method))
    )
    assert widths.min() > 0.005


def test_auto_at_any_size(rng):
    x = clusters(rng, 100_000)
    assert distance(select_bandwidth(x), select_bandwidth(x, "dpi")) < 1e-9
    wide = clusters(rng, 300, 20)
    assert distance(select_bandwidth(wide), select_bandwidth(wide, "normal_scale")) < 1e-9


@pytest.mark.slow
def test_bounds_and_product_kernels_choose_a_diagonal(rng):
    x = abs(clusters(rng, 500))
    for options in ({"bounds": [(0, None)] * 2}, {"kernel": "triweight"}):
        for method in ("auto", "lscv", "mlcv"):
            assert KDE(x, method, **options).bandwidth_matrix[0, 1] == 0


def test_limits_on_dimension(rng):
    for method, d in (("sj", 2), ("isj", 2), ("dpi", 7), ("bcv", 7)):
        with pytest.raises(ValueError, match="is limited to d"):
            select_bandwidth(rng.random((50, d)), method)
