"""`spherical` with a given bandwidth: its values, its draws, and what it refuses."""

import pickle

import naive_sphere as naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive_sphere import EARTH
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import parzen
from parzen import spherical

PLACES = {"date line": (180, -17), "north": (0, 90), "south": (75, -89.99), "inland": (8, 47)}
everywhere = pytest.mark.parametrize("centre", PLACES.values(), ids=PLACES)
any_bandwidth = pytest.mark.parametrize("h", [1e-3, 30, 4000, 1e6])
DATA = naive.around(np.random.default_rng(0), (180, 60), 500, 40)


@everywhere
@any_bandwidth
def test_the_formula(centre, h):
    rng = np.random.default_rng(0)
    data, points = naive.around(rng, centre, 3 * h, 200), naive.around(rng, centre, 4 * h, 50)
    weights = rng.exponential(size=200)
    density = spherical(data, h, weights=weights)
    # Coordinates in float64 are precise to about 1e-12 km.
    rtol = 1e-11 + 1e-10 / h
    expected = naive.pdf(points, data, h, weights)
    assert_allclose(density.pdf(points), expected, rtol=rtol)
    assert_allclose(density.logpdf(points), np.log(expected), atol=rtol, rtol=0)
    terms = np.exp(naive.log_kernels(data, data, h)) * weights * (1 - np.eye(200))
    others = terms.sum(axis=1) / (weights.sum() - weights)
    assert_allclose(density.leave_one_out(), others, rtol=rtol)
    assert_allclose(density.leave_one_out(log=True), np.log(others), atol=rtol, rtol=0)


def test_scipys_distribution():
    points = naive.uniform(np.random.default_rng(0), 20)
    expected = stats.vonmises_fisher(naive.vectors([30, 40]), 4.0).pdf(naive.vectors(points))
    assert_allclose(spherical([[30, 40]], 0.5, radius=1).pdf(points), expected, rtol=1e-12)


@pytest.mark.slow
def test_scikit_learns_haversine_estimate():
    # Its kernel is Gaussian in the arc and not in the chord, which matters little at 50 km.
    neighbors = pytest.importorskip("sklearn.neighbors")
    peer = neighbors.KernelDensity(bandwidth=50 / EARTH, metric="haversine")
    at = DATA + 0.3
    expected = np.exp(peer.fit(np.radians(DATA[:, ::-1])).score_samples(np.radians(at[:, ::-1])))
    assert_allclose(spherical(DATA, 50).pdf(at), expected / EARTH**2, rtol=1e-4)


@pytest.mark.slow
@everywhere
@any_bandwidth
def test_the_default_grid_holds_all_the_mass(centre, h):
    data = naive.around(np.random.default_rng(0), centre, h, 10)
    (east, north), values = spherical(data, h).grid()
    along_parallels = np.sum((values[1:] + values[:-1]) / 2, axis=0) * np.radians(east[1] - east[0])
    terms = along_parallels * np.cos(np.radians(north)) * EARTH**2
    mass = np.sum(terms[1:] + terms[:-1]) / 2 * np.radians(north[1] - north[0])
    assert abs(mass - 1) < 5e-4
    assert -90 <= north[0] < north[-1] <= 90 and 0 < east[-1] - east[0] <= 360


@pytest.mark.slow
@pytest.mark.parametrize("h", [300, 3500])
def test_tolerances(h):
    rng = np.random.default_rng(0)
    data = naive.uniform(rng, 3000)
    density = spherical(data, h)
    (east, north), values = density.grid([61, 31], tol=1e-3)
    points = np.stack(np.meshgrid(east, north, indexing="ij"), -1)
    expected = naive.pdf(points.reshape(-1, 2), data, h).reshape(values.shape)
    assert np.abs(values - expected).max() <= 1e-3 * expected.max()
    assert np.abs(density.pdf(points, tol=0.01) - expected).max() <= 0.01 * expected.max()
    assert_allclose(density.pdf(points, rtol=0.01), expected, rtol=0.01)
    assert_allclose(density.leave_one_out(rtol=0.01), density.leave_one_out(), rtol=0.01)


def test_logs_far_from_the_data():
    points = [[0, -60], [10, -90]]
    expected = special.logsumexp(naive.log_kernels(points, DATA, 0.01), axis=1) - np.log(40)
    assert_allclose(spherical(DATA, 0.01).logpdf(points), expected, rtol=1e-12)


@given(st.integers(0, 1000), st.floats(10, 1e5), st.integers(-1000, 1000))
def test_rotations_and_whole_turns_change_nothing(seed, h, turns):
    expected = spherical(DATA[:30], h).logpdf(DATA[30:])
    moved = naive.rotated(DATA, np.random.default_rng(seed)) + np.array([360 * turns, 0])
    assert_allclose(spherical(moved[:30], h).logpdf(moved[30:]), expected, rtol=1e-8)


def test_the_radius_sets_the_unit():
    in_metres = spherical(DATA, radius=1000 * EARTH)
    assert_allclose(in_metres.bandwidth, 1000 * spherical(DATA).bandwidth)
    assert_allclose(in_metres.pdf(DATA), spherical(DATA).pdf(DATA) / 1e6)


@pytest.mark.slow
@everywhere
@any_bandwidth
def test_draws_follow_the_kernel(centre, h):
    draws = spherical([centre], h).sample(4000, rng=0)
    assert np.all(np.abs(draws) <= [180, 90])
    kappa = (EARTH / h) ** 2
    versines = naive.versines(draws, [centre])[:, 0]
    assert stats.kstest(np.expm1(-kappa * versines) / np.expm1(-2 * kappa), "uniform").pvalue > 1e-3
    across = naive.vectors(draws) @ np.linalg.svd(naive.vectors([centre]))[2][1:].T
    assert stats.kstest(np.arctan2(*across.T), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("n", [3, 2000])
def test_levels_of_isolated_kernels(n):
    # Few kernels get the levels of their regions, and many get those of draws.
    density, p = spherical(naive.uniform(np.random.default_rng(0), n), 0.001), np.array([0.2, 0.95])
    assert_allclose(density.levels(p) * n * 2 * np.pi * 0.001**2, 1 - p, atol=5e-4)


def test_draws_follow_the_weights():
    density = spherical([[0, 50], [0, -50]], 10, weights=[3, 1])
    assert abs(np.mean(density.sample(10_000, rng=0)[:, 1] > 0) - 0.75) < 0.015
    assert density.sample(0).shape == (0, 2)


@pytest.mark.parametrize(
    ("longitudes", "ends"),
    [
        ([10, 20], (10, 20)),
        ([170, -170], (170, 190)),
        ([530, 190], (170, 190)),
        ([-100, 100, 180], (100, 260)),
        ([-100, 0, 100], (-100, 100)),
        (range(0, 360, 30), (-180, 180)),
    ],
)
def test_a_grid_spans_the_shortest_range_of_longitudes(longitudes, ends):
    (east, _), _ = spherical([[x, 0] for x in longitudes], 0.01).grid(2)
    assert_allclose(east, ends, atol=1e-3)


def test_a_coarse_default_grid_warns():
    with pytest.warns(UserWarning, match="bandwidths apart"):
        spherical(DATA, 0.1).grid()


def test_a_spacing_in_km_warns():
    with pytest.warns(UserWarning, match="spacing is in degrees"):
        spherical([[10, 50]], 30).grid(spacing=25)


def test_missing_values():
    data = np.vstack([[np.nan, 0], DATA])
    with pytest.raises(ValueError, match="points has 1 rows with NaN"):
        spherical(data)
    density = spherical(data, nan_policy="omit")
    assert density.n == 40
    assert_array_equal(density.leave_one_out(), [np.nan, *spherical(DATA).leave_one_out()])
    for method in density.pdf, density.logpdf:
        assert_array_equal(np.isnan(method([[np.nan, 0], [0, np.nan], [0, 0]])), [1, 1, 0])


def test_the_data_is_copied_and_not_changed():
    data, weights = DATA + np.array([720, 0]), np.arange(40.0)
    given = data.copy()
    density = spherical(data, weights=weights)
    assert_array_equal(data, given)
    data[:], weights[:] = 0, 1
    assert_array_equal(density.pdf(DATA), spherical(given, weights=np.arange(40)).pdf(DATA))
    assert_array_equal(pickle.loads(pickle.dumps(density)).pdf(DATA), density.pdf(DATA))


def test_columns_are_matched_by_name():
    frame = pytest.importorskip("pandas").DataFrame(DATA, columns=["lon", "lat"])
    assert_array_equal(spherical(frame).pdf(frame[["lat", "lon"]]), spherical(DATA).pdf(DATA))
    with pytest.raises(ValueError, match=r"select the columns \['lon', 'lat'\]"):
        spherical(frame).pdf(frame.assign(depth=0))


@pytest.mark.parametrize(
    "names",
    [
        ("lat", "long"),
        ("dec", "RA"),
        ("y", "x"),
        ("Latitude", "LON"),
        ("decimalLatitude", "decimalLongitude"),
    ],
)
def test_names_in_the_wrong_order_are_refused(names):
    frame = pytest.importorskip("pandas").DataFrame([[47, 8], [46, 7]], columns=names)
    for call in spherical, spherical(DATA).pdf:
        with pytest.raises(ValueError, match="swapped"):
            call(frame)


@pytest.mark.slow
def test_angles_with_units():
    units = pytest.importorskip("astropy.units")
    radians, expected = np.radians(DATA) * units.rad, spherical(DATA, 100).pdf(DATA)
    assert_allclose(spherical(radians, 100).pdf(DATA), expected)
    assert_allclose(spherical(DATA, 100).pdf(radians), expected)
    with pytest.raises(ValueError, match="deg"):
        spherical(DATA * units.m)
    with pytest.raises(TypeError, match="radians with radius=1"):
        spherical(DATA, 2 * units.deg, radius=1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: spherical(DATA[:, ::-1]), ValueError, "swapped"),
        (lambda: spherical(DATA).pdf([0, 90.001]), ValueError, "swapped"),
        (lambda: spherical(DATA.T), ValueError, "transpose"),
        (lambda: spherical(DATA[:, 0]), ValueError, r"shape \(n, 2\)"),
        (lambda: spherical(np.ones((5, 3))), ValueError, r"shape \(n, 2\)"),
        (lambda: spherical([]), ValueError, "points is empty"),
        (lambda: spherical([[np.inf, 0]], 1), ValueError, "infinite"),
        (lambda: spherical(DATA, 0), ValueError, "positive"),
        (lambda: spherical(DATA, 1e-10), ValueError, "times the radius"),
        (lambda: spherical(DATA, [1, 2]), TypeError, "circular"),
        (lambda: spherical(*DATA.T), TypeError, "two columns of points"),
        (lambda: spherical(DATA).grid(limits=[(170, -170), (0, 9)]), ValueError, "170, 190"),
        (lambda: spherical(DATA, "scott"), ValueError, "'auto'"),
        (lambda: spherical(DATA, radius=0), ValueError, "radius"),
        (lambda: spherical(DATA, weights=-np.ones(40)), ValueError, "negative"),
        (lambda: spherical([[180, 5], [-180, 5], [540, 5]]), ValueError, "one place"),
        (lambda: spherical([[0, 90], [77, 90]]), ValueError, "one place"),
        (lambda: spherical(DATA[:1], 1).leave_one_out(), ValueError, "at least two"),
        (parzen.SphericalDensity, TypeError, "not constructed directly"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    ("method", "arguments"),
    [(name, []) for name in ("mean", "std", "cov", "entropy", "modes", "probability", "to_scipy")]
    + [("cdf", [DATA]), ("sf", [DATA]), ("ppf", [0.5])],
)
def test_other_methods_are_refused(method, arguments):
    with pytest.raises(ValueError, match=f"(?=.*{method})(?=.*on the sphere)"):
        getattr(spherical(DATA, 100), method)(*arguments)
