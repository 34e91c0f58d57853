"""The default bandwidth on the sphere, and the spectrum from which it is read."""

from functools import partial

import naive_sphere as naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from parzen import select_bandwidth
from parzen._spherical import constants
from parzen._spherical.bandwidth import _plug_in
from parzen._spherical.spectrum import Spectrum, power_spectrum
from tests import sphere_sweeps as sweeps
from tests.sphere_sweeps import default

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("spread", [200, 1e5])
def test_the_spectrum_is_a_sum_over_pairs(spread):
    rng = np.random.default_rng(0)
    centres = naive.around(rng, (180, 80), spread, 10)
    points = np.vstack([naive.around(rng, centre, 20, 6) for centre in centres])
    masses = rng.uniform(1, 2, len(points))
    found = power_spectrum(naive.vectors(points), masses, 500)
    cosines = 1 - naive.versines(points, points)
    exact = [masses @ special.eval_legendre(k, cosines) @ masses for k in range(1, 32)]
    assert_allclose(found.powers[:31], exact, rtol=0.06)

    # Higher degrees are measured at a sample of the frequencies, so only their means must agree.
    angles = np.arccos(cosines)
    planar = np.array([masses @ special.j0(t * angles) @ masses for t in found.frequencies[31:]])
    by_octave = (found.powers[31:] / planar).reshape(4, -1).mean(axis=1)
    assert_allclose(by_octave, 1, atol=0.2)
    assert_allclose(found.harmonics.sum(), 512**2 - 1)


def test_even_points_leave_only_noise():
    vectors = naive.vectors(naive.uniform(np.random.default_rng(0), 200_000))
    powers = power_spectrum(vectors, np.ones(200_000), 500).powers / 200_000
    assert abs(powers[31:39].mean() - 1) < 0.2 and abs(powers[39:].mean() - 1) < 0.1


@pytest.mark.parametrize(
    ("sweep", "worst"),
    [
        (sweeps.broad, 1.3),
        (sweeps.clusters, 1.15),
        (partial(sweeps.clusters, background=0.5), 1.2),
        (sweeps.unequal_clusters, 1.3),
        (sweeps.rounded, 1.2),
        (sweeps.planar, 1.25),
        (sweeps.copies, 1.2),
        (sweeps.atoms, 1.1),
        (sweeps.one_more_row, 1.1),
        (sweeps.rotation, 1 + 1e-6),
    ],
)
def test_worst_cases(sweep, worst):
    assert max(sweep(seed, (300, 1500)) for seed in range(12)) < worst


@pytest.mark.parametrize("clusters", [1, 50])
def test_the_plug_in_on_normal_clusters(clusters):
    # Each cluster has m points and the width σ, so that the asymptotic optimum is σ·m^(−1/6).
    m, width = 1e6, 1e-3
    edges = np.geomspace(1, 1e6, 300)
    t = np.sqrt(edges[1:] * edges[:-1])
    between = (clusters - 1) * np.exp(-np.square(t))
    powers = 1 + m * (between + np.exp(-np.square(width * t)))
    spectrum = Spectrum(t, np.diff(np.square(edges)), powers, np.inf * t)
    assert_allclose(_plug_in(spectrum, 1e-4), width * m ** (-1 / 6), rtol=0.02)


def test_even_points_get_a_wide_kernel():
    rng = np.random.default_rng(0)
    assert min(default(naive.uniform(rng, n)) for n in (10, 100, 1000, 10_000)) > 0.4


@pytest.mark.parametrize("copies", [1, 500])
@pytest.mark.parametrize("points", [[[0, 0], [1, 0]], [[0, 0], [1, 0], [0, 1], [1, 1]]])
def test_a_few_places_get_a_kernel_of_their_own_scale(points, copies):
    h = default(np.repeat(points, copies, axis=0) / 1000)
    assert_allclose(np.degrees(h), 0.55 / 1000, rtol=1e-3)


def test_symmetric_points():
    assert default([[0, 90], [0, -90]]) == 1
    assert default([[0, 90], [0, -90], [0, 0], [90, 0], [180, 0], [270, 0]]) == 1
    # No bandwidth is best for points on a line, so the spacing of its points sets one.
    assert_allclose(np.degrees(default([[x, 0] for x in range(360)])), 0.55 * 4, rtol=0.02)


@pytest.mark.parametrize("latitude", [70, 80, 85, 90])
def test_rounding_near_a_pole_leaves_no_stripes(latitude):
    # Whole degrees of longitude are much nearer to each other here than those of latitude.
    points = naive.around(np.random.default_rng(0), (180, latitude), 150, 20_000).round()
    assert 0.5 < np.degrees(default(points)) < 0.7


@pytest.mark.parametrize("visits", [3, 10, range(1, 13)])
def test_visits_with_errors_of_position_count_as_repeats(visits):
    rng = np.random.default_rng(0)
    places = naive.around(rng, (180, 50), 10, 240)
    exact = places.repeat(np.resize(visits, 240), axis=0)
    fixes = naive.around(rng, exact, 0.005, len(exact))
    assert_allclose(default(fixes), default(exact), rtol=0.1)


@pytest.mark.parametrize("searches", [500, constants.MOST_SEARCHES])
def test_a_small_tight_cluster_does_not_set_the_bandwidth(searches, monkeypatch):
    monkeypatch.setattr(constants, "MOST_SEARCHES", searches)
    rng = np.random.default_rng(0)
    cloud, cluster = naive.around(rng, (8, 47), 50, 4000), naive.around(rng, (8, 47), 0.01, 80)
    both = np.vstack([cloud, cluster, np.zeros((1000, 2))])
    assert_allclose(default(both), default(cloud), rtol=0.1)
    assert_allclose(default(naive.rotated(both, rng)), default(both), rtol=1e-6)


def test_hot_spots_narrow_the_kernel_by_their_share():
    rng = np.random.default_rng(0)
    found = []
    for size in 25, 75, 150, 250:
        spots = [naive.around(rng, centre, 30, size) for centre in naive.uniform(rng, 10)]
        found.append(
            naive.EARTH * default(np.vstack([naive.uniform(rng, 5000 - 10 * size), *spots]))
        )
    assert 2000 > found[0] > found[1] > found[2] > 100
    # With half of the points, the spots get their own best bandwidth.
    assert_allclose(found[3], 30 * 250 ** (-1 / 6), rtol=0.25)


@pytest.mark.parametrize("spread", [1, 2])
def test_unequal_weights_widen_the_kernel_as_in_the_plane(spread):
    rng = np.random.default_rng(0)
    plane, weights = rng.normal(0, 0.001, (3000, 2)), rng.lognormal(0, spread, 3000)
    expected = np.linalg.det(select_bandwidth(plane, weights=weights)) ** 0.25
    h = default(np.degrees(plane), weights=weights)
    assert_allclose(h, expected, rtol=0.15)
    assert_allclose(default(np.degrees(plane), weights=weights * 1e-200), h)
