import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parzen import KDE, linear_bin, select_bandwidth


def hats(data, axes):
    """Return each observation's share (columns) of each node (rows)."""
    steps = np.array([axis[1] - axis[0] for axis in axes])
    return naive.terms(naive.nodes_of(axes), data, steps, "triangular") * steps.prod()


@given(st.integers(1, 3), st.integers(2, 9), st.integers(0, 1000))
def test_counts(d, size, seed):
    rng = np.random.default_rng(seed)
    data, weights = rng.normal(size=(30, d)), rng.random(30)
    bins = linear_bin(data, size, weights=weights)
    axes = bins.points if d > 1 else (bins.points,)
    assert bins.counts.ravel() == pytest.approx(hats(data, axes) @ weights, abs=1e-12)
    assert bins.n == 30


@pytest.mark.slow
@pytest.mark.parametrize("kernel", naive.KERNELS)
@pytest.mark.parametrize(("d", "size"), [(1, 401), (2, 31)])
def test_grid_is_the_textbook_convolution(z, kernel, d, size):
    bins = linear_bin(z.reshape(-1, d), size)
    points, density = KDE(bins, 0.7, kernel=kernel).grid()
    nodes = naive.nodes_of(bins.points)
    np.testing.assert_array_equal(points, bins.points)
    assert density.ravel() == pytest.approx(
        naive.pdf(nodes, nodes, 0.7, bins.counts.ravel(), kernel=kernel), abs=1e-12
    )


def test_against_bkde(faithful, r_values):
    density = KDE(linear_bin(faithful[:, 0], 101, (0.5, 6.5)), 0.15).grid().density
    assert abs(density - r_values["bkde_eruptions"]["y"]).max() < 1e-4 * density.max()


def test_variance_uses_binned_squared_weights(z, rng):
    weights = rng.exponential(size=2000)
    bins = linear_bin(z, 51, weights=weights)
    terms = naive.terms(bins.points, bins.points, 0.3)
    deviations = terms - (terms @ bins.counts)[:, None] / weights.sum()
    truth = deviations**2 @ (hats(z, (bins.points,)) @ weights**2) / weights.sum() ** 2
    assert KDE(bins, 0.3).variance(bins.points) == pytest.approx(truth, rel=1e-8)


def test_merging(z, rng):
    weights = np.append(np.ones(500), 100 * rng.random(1500))
    merged = sum(
        [linear_bin(z[:500], 64, (-5, 5)), linear_bin(z[500:], 64, (-5, 5), weights=weights[500:])]
    )
    whole = linear_bin(z, 64, (-5, 5), weights=weights)
    assert merged.counts == pytest.approx(whole.counts)
    assert KDE(merged, 0.3).variance(0) == pytest.approx(KDE(whole, 0.3).variance(0))
    with pytest.raises(ValueError, match="same nodes"):
        whole + linear_bin(z, 64, (-5, 6))


@pytest.mark.parametrize("method", ["silverman", "dpi", "sj", "auto"])
def test_selectors_on_fine_bins(z, method):
    assert select_bandwidth(linear_bin(z, 2001), method) == pytest.approx(
        select_bandwidth(z, method), rel=0.02
    )


def test_marginal_of_bins(z):
    data = z.reshape(-1, 2)
    found = KDE(linear_bin(data, 41), 0.4).marginal(1).grid().density
    assert found == pytest.approx(KDE(linear_bin(data[:, 1], 41), 0.4).grid().density)


def test_data_outside_the_limits():
    with pytest.raises(ValueError, match=r"1 values outside the limits.*0\.0 to 3\.0"):
        linear_bin([0, 1, 3], 5, (0, 2))
