"""The compiled sums over clusters: leaving a row out, and staying in bounds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from parzen._core import loops

WIDTHS = np.array([0.4, 0.8])


def one_cluster(rows, levels, weights):
    """Return the mean, the covariance and the shares of 3 levels among weighted rows."""
    covariance = np.cov(rows.T, aweights=weights, ddof=0)
    return weights @ rows, covariance, np.bincount(levels, weights, 3)


def compiled_sums(rows, levels, weights, leaves_out, /, **changes):
    """Return the logs of the normal terms and of the kernel terms of one cluster, at its rows."""
    n, (mean, covariance, shares) = len(rows), one_cluster(rows, levels, weights)
    given = {
        "levels": levels[None],
        "offsets": np.array([0, n]),
        "members": np.arange(n),
        "row_levels": levels[:, None],
        "skipped": np.arange(n) if leaves_out else np.full(n, -1),
    }
    given = {name: np.array(value, np.int64) for name, value in (given | changes).items()}
    sums = loops.ClusterSum(
        mean[None],
        np.linalg.cholesky(covariance)[None],
        shares[None],
        np.array([0.97]),
        np.full(3, 0.01),
        rows.T.copy(),
        given["levels"],
        *((weights[None], np.ones((1, 2))) if leaves_out else (None, None)),
    )
    normals, kernels = np.full((2, 2, n), -np.inf)
    sums.add_normals(WIDTHS, np.ones((1, 2)), normals)
    members = given["offsets"], given["members"], weights, rows, given["row_levels"]
    floors = np.full(n, -np.inf)
    sums.add_kernels(WIDTHS, np.ones((1, 2)), *members, given["skipped"], floors, kernels)
    return normals, kernels


def sample(n, rng):
    return rng.normal(size=(n, 2)), rng.integers(0, 3, n, np.int64), rng.dirichlet(np.full(n, 5))


@pytest.mark.parametrize("leaves_out", [False, True])
@pytest.mark.parametrize("n", [7, 131])
def test_sums_are_those_of_a_cluster_fitted_without_the_row(n, leaves_out, rng):
    rows, levels, weights = sample(n, rng)
    normals, kernels = compiled_sums(rows, levels, weights, leaves_out)
    for i in (0, n // 2, n - 1):
        kept = np.where((np.arange(n) == i) & leaves_out, 0.0, weights)
        mean, covariance, shares = one_cluster(rows, levels, kept / kept.sum())
        for h, normal, kernel in zip(WIDTHS, normals[:, i], kernels[:, i], strict=True):
            pull, term = np.sqrt(1 - h * h), stats.multivariate_normal(rows[i], h * h * covariance)
            expected = kept.sum() * term.pdf(mean) * (0.97 * shares[levels[i]] + 0.01)
            assert_allclose(normal, np.log(expected), atol=1e-10)
            factors = 0.97 * (pull * (levels == levels[i]) + (1 - pull) * shares[levels[i]]) + 0.01
            expected = kept @ (factors * term.pdf(mean + pull * (rows - mean)))
            assert_allclose(kernel, np.log(expected), atol=1e-10)


@pytest.mark.parametrize("bad", [-1, 1 << 40, -(1 << 63), (1 << 63) - 1])
def test_bad_indices_stay_in_bounds(bad, rng):
    data, last = sample(9, rng), bad > 0
    found = compiled_sums(*data, False, members=[bad] * 9)
    assert_array_equal(found, compiled_sums(*data, False, members=[8 * last] * 9))
    found = compiled_sums(*data, False, levels=[[bad] * 9])[0]
    assert_array_equal(found, compiled_sums(*data, False, levels=[[2 * last] * 9])[0])
    for change in (
        {"offsets": [0, bad]},
        {"offsets": [bad, 9]},
        {"offsets": [bad, bad]},
        {"row_levels": [[bad]] * 9},
        {"skipped": [bad] * 9},
    ):
        assert (np.array(compiled_sums(*data, True, **change)) < 10).all()


@pytest.mark.parametrize("name", ["levels", "offsets", "members", "row_levels", "skipped"])
def test_arrays_of_the_wrong_shape_are_refused(name, rng):
    wrong = np.zeros((1, 5) if "levels" in name else 5)
    with pytest.raises(ValueError):
        compiled_sums(*sample(9, rng), False, **{name: wrong})
