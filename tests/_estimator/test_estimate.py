"""pdf, logpdf and grid: known values, shapes, and the cases that break other libraries."""

import tracemalloc

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import gaussian_kde

import parzen
from parzen import KDE

samples = st.lists(st.floats(-100, 100), min_size=1, max_size=30).map(np.array)
widths = st.floats(0.05, 20)
smooth_kernels = st.sampled_from([name for name in naive.KERNELS if name != "rectangular"])


def test_old_faithful(faithful, r_values):
    found = KDE(faithful[:, 0], 0.15, kernel="epanechnikov").pdf(3.1)
    assert found == pytest.approx(naive.pdf(3.1, faithful[:, 0], 0.15, kernel="epanechnikov")[0])
    ks = r_values["kde_faithful"]
    assert KDE(faithful, "normal_scale").pdf(ks["points"]) == pytest.approx(
        ks["density"], rel=1e-10
    )


@pytest.mark.parametrize("columns", [1, 3, 4])
def test_scott_is_scipy(iris, rng, columns):
    data, weights = iris[:, :columns], rng.random(150)
    assert KDE(data, "scott").pdf(data).ravel() == pytest.approx(
        gaussian_kde(data.T)(data.T), rel=1e-9
    )
    weighted = gaussian_kde(data.T, weights=weights)(data.T)
    assert KDE(data, "scott", weights=weights).pdf(data).ravel() == pytest.approx(
        weighted, rel=1e-9
    )


def test_shapes_and_attributes(z):
    line, plane = KDE(z, 0.3), KDE(z.reshape(-1, 2), [0.3, 0.5])
    assert type(line(0)) is type(plane([0, 0])) is type(line.bandwidth) is float
    assert line(np.zeros((2, 3))).shape == plane(np.zeros((2, 3, 2))).shape == (2, 3)
    assert (line.n, line.d, line.kernel, line.bounds) == (2000, 1, "gaussian", None)
    assert plane.bandwidth_matrix == pytest.approx(np.diag([0.09, 0.25]))
    assert repr(line) == "KDE(n=2000, d=1, kernel='gaussian', bandwidth=0.3)"
    assert plane.grid((5, 7)).density.shape == (5, 7)
    with pytest.raises(AttributeError):
        line.bandwidth = 1.0


def test_bandwidth_forms(z):
    assert KDE(z, lambda x: x.std() / 4, adjust=2).bandwidth == pytest.approx(z.std() / 2)
    assert KDE(z, [[0.25]]).bandwidth == 0.5
    assert KDE(z.reshape(-1, 2), 0.5, adjust=2).bandwidth_matrix == pytest.approx(np.eye(2))


@pytest.mark.slow
@pytest.mark.parametrize("kernel", naive.KERNELS)
@pytest.mark.parametrize("shape", ["outlier", "cauchy", "lognormal", "ties"])
def test_grid_holds_on_awkward_data(rng, kernel, shape):
    z = rng.normal(size=10_000)
    data = {
        "outlier": np.append(z, 1e5),
        "cauchy": rng.standard_cauchy(10_000),
        "lognormal": np.exp(3 * z),
        "ties": np.round(z, 1),
    }[shape]
    kde = KDE(data, 0.237, kernel=kernel)
    peak = kde.pdf(np.linspace(-1, 1, 101)).max()
    for limits in (None, (-2, 3), (50, 60)):
        points, density = kde.grid(101, limits=limits)
        assert abs(density - naive.pdf(points, data, 0.237, kernel=kernel)).max() <= 1e-4 * peak


def test_default_grid(z):
    points, density = KDE(z).grid()
    assert len(points) == 512
    assert density.sum() * np.diff(points)[0] == pytest.approx(1, abs=1e-4)
    with pytest.warns(UserWarning, match="zoom in with limits"):
        KDE(np.append(z, 1e5)).grid()


@pytest.mark.parametrize(("d", "size"), [(2, 256), (3, 64), (4, 21), (5, 13), (6, 9)])
def test_default_grids_in_more_dimensions(rng, d, size):
    data = rng.normal(size=(50, d))
    kde = KDE(data, 1.0)
    axes, density = kde.grid()
    assert density.shape == (size,) * d
    rows = rng.integers(density.size, size=200)
    truth = naive.pdf(naive.nodes_of(axes)[rows], data, 1.0)
    assert abs(density.ravel()[rows] - truth).max() <= 1e-4 * density.max()


@pytest.mark.parametrize("n", [10, 20_000])
def test_gaussian_tails_are_relative(rng, n):
    data = rng.normal(size=n)
    points = data.max() + 0.1 * np.linspace(0, 36, 50)
    assert KDE(data, 0.1).pdf(points) == pytest.approx(
        naive.pdf(points, data, 0.1), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("d", [1, 2, 500])
def test_logpdf_where_pdf_underflows(rng, d):
    data, weights = rng.normal(size=(200, d)), rng.random(200)
    points = rng.normal(size=(5, d)) + 30
    squares = np.square(points[:, None] - data).sum(axis=2) / 0.04
    truth = (
        logsumexp(-squares / 2, axis=1, b=weights / weights.sum()) - d * np.log(0.08 * np.pi) / 2
    )
    assert KDE(data, 0.2, weights=weights).logpdf(points).ravel() == pytest.approx(truth, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"kernel": "biweight"}, {"adaptive": True}, {"bounds": (-5, None), "boundary": "linear"}],
)
@pytest.mark.parametrize("m", [0, 20_000])
def test_points_that_are_not_finite(z, options, m):
    kde = KDE(z, 0.3, **options)
    points = np.concatenate([[np.nan, np.inf, -np.inf, 1e308], np.zeros(m + 1)])
    np.testing.assert_allclose(kde.pdf(points)[:5], [np.nan, 0, 0, 0, kde.pdf(0)])
    np.testing.assert_array_equal(kde.logpdf(points)[:3], [np.nan, -np.inf, -np.inf])
    np.testing.assert_array_equal(kde.cdf(points)[:4], [np.nan, 1, 0, 1])
    np.testing.assert_array_equal(kde.sf(points)[:4], [np.nan, 0, 1, 0])
    for method in ("exact", "bootstrap"):
        np.testing.assert_array_equal(kde.variance(points[:5], method)[:4], [np.nan, 0, 0, 0])
    np.testing.assert_array_equal(kde.derivative(points)[:4], [np.nan, 0, 0, 0])
    for method in (kde.pdf, kde.logpdf, kde.cdf, kde.sf, kde.ppf, kde.variance, kde.derivative):
        assert method([]).shape == (0,)
    assert kde.confidence_interval([], simultaneous=True).low.shape == (0,)


def test_points_that_are_not_finite_in_the_plane(z):
    kde = KDE(z.reshape(-1, 2))
    points = [[np.nan, 0], [0, np.inf], [0, 0], [1e308, -1e308]]
    np.testing.assert_allclose(kde.pdf(points), [np.nan, 0, kde([0, 0]), 0])
    assert kde.pdf([]).shape == kde.logpdf(np.empty((0, 2))).shape == (0,)
    assert np.isnan(kde.derivative(points)[0]).all()


@pytest.mark.slow
@pytest.mark.parametrize("form", ["float64", "float32", "memmap"])
def test_large_arrays_are_not_copied(rng, tmp_path, form):
    data = rng.normal(size=6_000_000).astype("float32" if form == "float32" else "float64")
    if form == "memmap":
        np.save(tmp_path / "data.npy", data)
        data = np.load(tmp_path / "data.npy", mmap_mode="r")
    tracemalloc.start()
    KDE(data).grid()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@given(samples, widths, smooth_kernels)
def test_any_small_sample_matches_the_formula(data, h, kernel):
    kde = KDE(data, h, kernel=kernel)
    points, density = kde.grid(50)
    truth, peak = naive.pdf(points, data, h, kernel=kernel), kde.pdf(data).max()
    assert kde.pdf(points) == pytest.approx(truth, rel=1e-9, abs=1e-12 * peak)
    assert density == pytest.approx(truth, rel=0, abs=1e-4 * peak)


@pytest.mark.slow
@given(samples, widths, smooth_kernels, st.integers(0, 100))
def test_frequency_weights_repeat_rows(data, h, kernel, seed):
    repeats = np.random.default_rng(seed).integers(1, 4, len(data))
    options = {"kernel": kernel, "adaptive": True}
    weighted = KDE(data, h, weights=repeats, weight_type="frequency", **options)
    repeated = KDE(np.repeat(data, repeats), h, **options)
    assert weighted.n == repeated.n
    assert weighted.pdf(data) == pytest.approx(repeated.pdf(data), rel=1e-9)
    assert weighted.variance(data) == pytest.approx(repeated.variance(data), rel=1e-7, abs=1e-11)


def test_a_grid_warns_if_it_misses_the_thin_direction_of_the_kernel(z, rng):
    data = np.column_stack([z, z + 0.003 * rng.normal(size=len(z))])
    kde = KDE(data)
    for call in (kde.grid, kde.confidence_interval, lambda: kde.grid(512)):
        with pytest.warns(UserWarning, match="thin direction of H"):
            call()
    (x, y), density = kde.grid(limits=[(0, 0.2)] * 2)
    mass = density[1:, 1:].sum() * (x[1] - x[0]) * (y[1] - y[0])
    assert mass == pytest.approx(kde.probability([0, 0], [0.2, 0.2]), rel=0.01)
    with pytest.warns(parzen.BandwidthWarning, match="too fine for the accumulator"):
        KDE(parzen.Accumulator(max_bins=10_000).add(data), kde.bandwidth_matrix * 9)
