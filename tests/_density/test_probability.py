"""The mass in boxes, and the distribution function in d ≥ 2."""

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from scipy.special import k1, ndtr

from parzen import KDE, linear_bin

INF = np.inf
LOWS = np.array([[0.1, -0.5], [-INF, -INF], [0.0, 0.3], [0.6, -INF], [-3, -3]])
HIGHS = np.array([[0.7, 0.8], [0.2, 0.5], [INF, INF], [0.95, INF], [3, 1.0]])


@pytest.fixture
def plane(rng):
    x = rng.beta(0.6, 1, 6)
    return np.column_stack([x, 2 * x + rng.normal(-0.5, 0.5, 6)])


@pytest.mark.slow
@pytest.mark.parametrize("boundary", [None, *naive.BOUNDARIES])
@pytest.mark.parametrize("kernel", ["gaussian", "tricube", "rectangular", "exponential"])
@pytest.mark.parametrize("h", [0.04, 0.5])
def test_product_kernels(plane, rng, kernel, boundary, h):
    w, factors, bounds = rng.random(6), rng.uniform(0.5, 2, 6), boundary and (0, 1)
    options = {"kernel": kernel, "weights": w, "adaptive": factors}
    options["boundary"] = boundary = boundary or "reflection"

    def masses(axis, window):
        scale, ends = (h, bounds) if axis == 0 else (0.4, None)
        return naive.row_integrals(
            plane[:, axis], scale * factors, kernel, ends, boundary, window=window
        )

    first, second = (
        np.array([masses(axis, ends) for ends in zip(LOWS[:, axis], HIGHS[:, axis], strict=True)])
        for axis in range(2)
    )
    total = masses(0, None) @ w
    found = KDE(plane, [h, 0.4], bounds=[bounds, None], **options).probability(LOWS, HIGHS)
    assert found == pytest.approx((first * second) @ w / total, abs=1e-10)
    found = KDE(plane[:, 0], h, bounds=bounds, **options).probability(LOWS[:, 0], HIGHS[:, 0])
    assert found == pytest.approx(first @ w / total, abs=1e-9)


def one_factor_mass(low, high, loadings):
    """The mass of a normal in a box, if its correlations are the products of some loadings."""
    rest = np.sqrt(1 - loadings**2)

    def given_factor(t):
        inside = ndtr((high - loadings * t) / rest) - ndtr((low - loadings * t) / rest)
        return np.exp(-t * t / 2) / np.sqrt(2 * np.pi) * inside.prod()

    steps = np.concatenate([low / loadings, high / loadings])[:, None] + rest.min() * np.arange(
        -8, 9, 4
    )
    return quad(given_factor, -9, 9, points=steps[abs(steps) < 9], epsabs=1e-11, limit=500)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loadings", "error"),
    [
        ([0.7, 0.6], 1e-6),
        ([0.9999999, -0.9999999], 1e-6),
        ([0.8, -0.7, 0.5], 1e-4),
        ([0.999, 0.999, 0.3], 1e-4),
        ([0.6, 0.9, -0.5, 0.7, 0.8], 1e-4),
    ],
)
@pytest.mark.parametrize("n", [1, 12])
def test_a_full_matrix(rng, loadings, error, n):
    loadings, d = np.array(loadings), len(loadings)
    bandwidths, x = rng.uniform(0.5, 2, d), rng.normal(size=(n, d))
    w, factors = rng.random(n), rng.uniform(0.5, 2, n)
    matrix = (np.outer(loadings, loadings) + np.diag(1 - loadings**2)) * np.outer(
        bandwidths, bandwidths
    )
    lows, highs = rng.uniform(-3, 0, (4, d)), rng.uniform(0.1, 3, (4, d))
    lows[1], highs[2, 0], lows[3, 1:], highs[3, 2:], highs[0] = -INF, INF, -INF, INF, x[0]
    lows[0] = x[0] - 2
    found = KDE(x, matrix, weights=w, adaptive=factors).probability(lows, highs)
    for value, low, high in zip(found, lows, highs, strict=True):
        ends = ((end - x) / np.outer(factors, bandwidths) for end in (low, high))
        masses = [one_factor_mass(a, b, loadings) for a, b in zip(*ends, strict=True)]
        assert value == pytest.approx(np.average(masses, weights=w), abs=error)


@pytest.mark.slow
def test_many_corners_of_many_rows(rng):
    x = rng.normal(size=(3000, 2)) @ [[1, 0.8], [0, 0.6]]
    kde, points = KDE(x, "scott"), naive.nodes_of((np.linspace(-2, 2, 60),) * 2)
    assert kde.cdf(points)[::700] == pytest.approx([kde.cdf(p) for p in points[::700]], abs=2e-7)


@pytest.mark.parametrize("rho", [0.0, 0.8])
def test_a_radial_kernel_in_a_plane(plane, rho):
    matrix, low, high = np.array([[0.3, 0.3 * rho], [0.3 * rho, 0.3]]), [0.2, -0.4], [0.9, 0.7]

    def chord(x, centre):
        """Integrate the Epanechnikov kernel, a parabola, across the box at one x."""
        u, width = (x - centre[0]) / 0.3**0.5, (0.3 * (1 - rho * rho)) ** 0.5
        top = max(1 - u * u, 0.0)
        ends = (np.array([low[1], high[1]]) - centre[1] - rho * (x - centre[0])) / width
        v = np.clip(ends, -(top**0.5), top**0.5)
        return 2 / np.pi / 0.3**0.5 * np.diff(top * v - v**3 / 3)[0]

    truth = np.mean(
        [quad(chord, low[0], high[0], (row,), epsabs=1e-9, limit=200)[0] for row in plane]
    )
    kde = KDE(plane, matrix, kernel="epanechnikov", radial=True)
    assert kde.probability(low, high) == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize("kernel", ["box", "parzen", "exponential"])
@pytest.mark.parametrize("rho", [0.0, -0.9])
def test_a_radial_kernel_on_edges_and_corners(kernel, rho):
    kde = KDE([[0.0, 0]], [[1, rho], [rho, 1]], kernel=kernel, radial=True)
    quadrant = 0.25 + np.arcsin(rho) / (2 * np.pi)
    found = kde.cdf([[0, 0], [1e-9, -1e-9], [0, INF], [0, 99]])
    assert found == pytest.approx([quadrant, quadrant, 0.5, 0.5], abs=1e-6)
    assert kde.sf([0, 0]) == pytest.approx(quadrant, abs=1e-6)
    if kernel == "exponential":  # its marginal is |x|·K₁(|x|)/π
        tails = [quad(lambda v: v * k1(v) / np.pi, x, 60)[0] for x in (1e-3, 0.3, 4)]
        assert kde.probability({1: [1e-3, 0.3, 4]}) == pytest.approx(tails, abs=1e-6)


@pytest.mark.slow
def test_a_radial_kernel_in_space_and_within_bounds(rng):
    ball = KDE([[0.0, 0, 0]], 1.0, kernel="box", radial=True)
    assert ball.probability({0: 0.5}) == pytest.approx(5 / 32, abs=1e-4)  # a spherical cap
    assert ball.probability([-0.5] * 3, [0.5] * 3) == pytest.approx(3 / (4 * np.pi), abs=1e-4)
    for boundary in ("reflection", "periodic"):
        options = {"bounds": [(0, 1), (0, 1)], "boundary": boundary, "radial": True}
        x, z = rng.random((5, 2)), (np.arange(300) + 0.5) / 300
        heights = naive.pdf(naive.nodes_of((z, z)), x, 0.3, kernel="triweight", **options)
        found = KDE(x, 0.3, kernel="triweight", **options).cdf([0.3, 0.8])
        assert found == pytest.approx(heights.reshape(300, 300)[:90, :240].sum() / 300**2, abs=1e-5)


@pytest.mark.slow
@given(st.lists(st.floats(-3, 3), min_size=2, max_size=2), st.floats(-0.95, 0.95))
def test_quadrants_add_up(corner, rho):
    kde = KDE([[0, 0], [1, -1], [0.5, 2]], [[1, rho], [rho, 1]])
    (a, b), marginal = corner, kde.marginal(0)
    assert kde.cdf(corner) + kde.probability([None, b], [a, None]) == pytest.approx(marginal.cdf(a))
    assert kde.sf(corner) + kde.probability({0: a}, {1: b}) == pytest.approx(marginal.sf(a))


def test_tails_keep_their_digits():
    tail = stats.norm.sf(20) - stats.norm.sf(21)
    assert KDE([0.0], 1.0).probability([20, -21], [21, -20]) == pytest.approx(tail, rel=1e-9, abs=0)
    found = KDE([[0.0, 0]], 1.0).probability([20, -21], [21, -20])
    assert found == pytest.approx(tail**2, rel=1e-9, abs=0)


def test_transforms_names_and_dates(plane):
    frame = pd.DataFrame({"size": np.exp(plane[:, 0]), "shift": plane[:, 1]})
    kde, plain = KDE(frame, 0.3, transform=["log", None]), KDE(plane, 0.3)
    expected = plain.probability([0.2, -INF], [INF, 0.5])
    assert kde.probability({"size": np.exp(0.2)}, {"shift": 0.5}) == pytest.approx(expected)
    assert kde.sf(pd.Series({"shift": 0.1, "size": 1.5})) == pytest.approx(
        plain.sf([np.log(1.5), 0.1])
    )
    assert kde.probability([-5, None], [0, None]) == 0
    assert kde.probability() == kde.probability([-1, -INF], INF) == pytest.approx(1)
    start, day = np.datetime64("2020-01-01", "s"), np.timedelta64(86400, "s")
    frame["size"] = start + day * np.arange(6)
    dated, plain = KDE(frame, [day, 0.3]), KDE(np.column_stack([range(6), plane[:, 1]]), [1, 0.3])
    expected = plain.probability([2, None], [None, 0.5])
    assert dated.probability([start + 2 * day, -INF], {"shift": 0.5}) == pytest.approx(expected)
    assert dated.marginal(0).probability(start, start + day) == pytest.approx(
        plain.marginal(0).probability(0, 1)
    )


def test_every_form_of_an_open_end(plane):
    kde = KDE(pd.DataFrame(plane, columns=["a", "b"]), 0.3)
    tails = kde.marginal("b").probability([None, 0], [0, None])
    assert tails == pytest.approx([kde.marginal("b").cdf(0), kde.marginal("b").sf(0)])
    assert kde.probability({"b": [None, 0]}, {"b": [0, None]}) == pytest.approx(tails)
    assert kde.probability([[None, None], [-INF, 0]], [[None, 0], [INF, None]]) == pytest.approx(
        tails
    )
    assert kde.probability(pd.Series({"b": 0}), np.float32("inf")) == pytest.approx(tails[1])
    assert np.isnan(kde.probability([[None, np.nan]]))


def test_shapes_and_missing_corners(plane):
    kde = KDE(linear_bin(plane, 9), 0.3)
    assert kde.probability(np.zeros((4, 1, 2)), np.ones((3, 2))).shape == (4, 3)
    assert kde.cdf(np.empty((0, 2))).shape == (0,)
    np.testing.assert_equal(kde.cdf([[np.nan, 0], [INF, INF], [-INF, 0]]), [np.nan, 1, 0])
    np.testing.assert_equal(kde.marginal(0).probability([np.nan, 1], 1), [np.nan, 0])


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([1, 0], [0, 1], "lower must not be above upper"),
        ([0, 0, 0], None, r"lower must have shape \(..., 2\)"),
        (np.zeros((3, 2)), np.ones((4, 2)), "shapes that broadcast"),
        (None, {"z": 1}, "upper names 'z'"),
        ({0: 0, -2: 0}, None, "each once"),
    ],
)
def test_bad_corners(plane, lower, upper, message):
    with pytest.raises(ValueError, match=message):
        KDE(plane, 0.3).probability(lower, upper)
