"""The paths that only large 1-D samples take: fine bins, sparse bins and proxies."""

import pickle

import naive
import numpy as np
import pytest
from scipy.special import ndtr

import parzen
from parzen import KDE, select_bandwidth

N = 300_000
SHAPES = {
    "normal": lambda rng: rng.normal(size=N),
    "offset": lambda rng: 1.7e9 + 50 * rng.normal(size=N),
    "tiny": lambda rng: 1e-150 * rng.normal(size=N),
    "lognormal": lambda rng: rng.lognormal(size=N),
    "cauchy": lambda rng: rng.standard_cauchy(N),
    "clusters": lambda rng: rng.normal(size=N) + 1e3 * (rng.random(N) < 0.25),
    "point mass": lambda rng: np.where(rng.random(N) < 0.003, 0.3, rng.normal(size=N)),
}


@pytest.fixture(params=SHAPES)
def x(request, rng):
    return SHAPES[request.param](rng)


def assert_grid_holds(kde, x, limits, weights=None, **options):
    points, density = kde.grid(200, limits=limits)
    rows = np.append(np.argsort(density)[-4:], [0, 1, 100])
    truth = naive.pdf(points[rows], x, kde.bandwidth, weights, **options)
    peak = max(truth.max(), kde.pdf(x[:500]).max())
    assert abs(density[rows] - truth).max() <= 1e-4 * peak


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
def test_grids_from_the_selectors_bins(rng, x, weighted):
    weights = rng.random(N) if weighted else None
    kde = KDE(x, weights=weights)
    assert kde.bandwidth == select_bandwidth(x, weights=weights)
    for limits in (None, np.quantile(x, [0.05, 0.7])):
        assert_grid_holds(kde, x, limits, weights)
    copy = pickle.loads(pickle.dumps(kde))
    np.testing.assert_array_equal(copy.grid(99).density, kde.grid(99).density)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
def test_bounded_grids_from_the_selectors_bins(rng, boundary):
    x, options = rng.beta(1, 3, N), {"bounds": (0, 1), "boundary": boundary}
    assert_grid_holds(KDE(x, "sj", **options), x, None, **options)


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_a_grid_too_wide_for_one_lattice(rng, bounds):
    x = rng.lognormal(size=N)
    assert_grid_holds(KDE(x, 0.03, bounds=bounds), x, (0, 400), bounds=bounds)


@pytest.mark.slow
def test_plug_in_equals_its_stages_summed_exactly(x):
    scale = min(x.std(ddof=1), np.diff(np.quantile(x, [0.25, 0.75]))[0] / 1.349)
    z, roughness = (x - x[0]) / scale, 105 / (32 * np.sqrt(np.pi))
    for r, at_zero in ((3, 15), (2, 3)):
        pilot = (2 * at_zero / (np.sqrt(2 * np.pi) * roughness * N)) ** (1 / (2 * r + 3))
        roughness = parzen.density_functional(z, r, pilot)
    truth = scale * (2 * np.sqrt(np.pi) * roughness * N) ** -0.2
    assert select_bandwidth(x, "dpi") == pytest.approx(truth, rel=1e-3, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", [None, *naive.BOUNDARIES])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_adaptive_sums_keep_their_relative_accuracy(rng, boundary, offset):
    x, weights = offset + rng.beta(1, 12, 12_000), rng.random(12_000)
    options = {"bounds": (offset, offset + 1), "boundary": boundary} if boundary else {}
    given = np.exp(0.1 * rng.normal(size=len(x)))
    kde = KDE(x, 0.02, weights=weights, adaptive=given if offset else True, **options)
    points, options["factors"] = offset + np.linspace(0, 1, 601), kde.local_factors
    # Mirrored points round as the data itself did.
    rel = 1e-6 if offset and boundary in ("reflection", "periodic") else 1e-9
    truth = naive.pdf(points[::40], x, 0.02, weights, **options)
    assert kde.pdf(points)[::40] == pytest.approx(truth, rel=rel, abs=0)
    truth = naive.variance(points[::40], x, 0.02, weights, **options)
    assert kde.variance(points)[::40] == pytest.approx(truth, rel=100 * rel, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["lognormal", "cauchy", "clusters"])
def test_adaptive_cdf(rng, shape):
    x = SHAPES[shape](rng)[:20_000]
    kde = KDE(x, 0.2, adaptive=True)
    points = np.append(x[:100], x.min() - np.array([1, 10, 30]))
    truth = ndtr((points[:, None] - x) / (0.2 * kde.local_factors)).mean(axis=1)
    assert kde.cdf(points) == pytest.approx(truth, rel=1e-9, abs=1e-300)
