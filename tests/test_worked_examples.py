"""The standard examples of a course on density estimation, through the public interface.

The samples are those that R draws from the seeds in their names.
"""

import naive
import pytest
from scipy.stats import norm

import parzen
from parzen import KDE, select_bandwidth


@pytest.mark.parametrize(
    ("seed", "method", "h"),
    [
        (667478, "normal_scale", 0.4040319 * (4 / 3) ** 0.2 / 1.06),
        (672641, "dpi", 0.50260),
        (123456, "lscv", 0.54099),
        (123456, "bcv", 0.50885),
    ],
)
def test_selected_bandwidths(r_values, seed, method, h):
    x = r_values["samples"][f"rnorm_{seed}"]["x"]
    assert select_bandwidth(x, method) == pytest.approx(h, rel=1e-4)


def test_a_histogram_depends_on_its_origin(rng):
    u = rng.random(10_000)
    assert parzen.histogram(u, 0.2, origin=0).density == pytest.approx(1, abs=0.06)
    shifted = parzen.histogram(u, 0.2, origin=-0.1).density
    assert shifted == pytest.approx([0.5, 1, 1, 1, 1, 0.5], abs=0.06)


def test_the_moving_histogram_is_a_binomial_count(rng):
    p, rows = norm.cdf(0.5) - norm.cdf(-0.5), rng.normal(size=(4000, 50))
    found = parzen.batch(rows, bandwidth=0.5, kernel="rectangular", size=2, limits=(0, 1))
    assert found.density[:, 0].mean() == pytest.approx(p, rel=0.01)
    assert found.density[:, 0].var() == pytest.approx(p * (1 - p) / 50, rel=0.07)


@pytest.mark.parametrize("h", [0.1, 0.5, 1.0])
def test_eruptions_at_several_bandwidths(faithful, h):
    points, density = KDE(faithful[:, 0], h).grid(1024, limits=(-5, 10))
    truth = naive.pdf(points, faithful[:, 0], h)
    assert abs(density - truth).max() < 1e-4 * truth.max()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dpi", "lscv"])
def test_a_full_matrix_gains_when_clusters_lean_alike(rng, method):
    covariances = [[[1, rho * 2**0.5], [rho * 2**0.5, 2]] for rho in (0.5, 0.7)]
    mixture = parzen.NormalMixture([0.3, 0.7], [[1, 1], [-1, -1]], covariances)
    samples = [mixture.sample(500, rng=rng) for _ in range(10)]
    full, diagonal = (
        sum(mixture.ise(KDE(x, method, diagonal=choice)) for x in samples)
        for choice in (False, True)
    )
    assert full < diagonal
