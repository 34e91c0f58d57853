"""Highest-density regions in 1-D, against the sorted values of the formula on a fine grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from parzen import KDE

SHAPES = {
    "normal": lambda z: z,
    "skewed": lambda z: np.exp(z / 2),
    "heavy": lambda z: z / np.maximum(abs(np.roll(z, 1)), 0.2),
    "tied": lambda z: z.round(),
    "far apart": lambda z: z + 9 * (z > 0),
}
KINKED = {
    "epanechnikov": lambda r: 0.75 * np.maximum(1 - r**2, 0),
    "triangular": lambda r: np.maximum(1 - r, 0),
    "exponential": lambda r: np.exp(-r) / 2,
}


def gaussians(x, data, h, weights):
    terms = np.exp(-0.5 * ((x[:, None] - data) / h) ** 2) / (h * np.sqrt(2 * np.pi))
    return np.average(terms, axis=1, weights=weights)


@pytest.mark.slow
@given(
    shape=st.sampled_from(list(SHAPES)),
    seed=st.integers(0, 999),
    n=st.integers(1, 30),
    h=st.sampled_from([0.1, 0.25, 0.49, 2.0]),
    p=st.sampled_from([0.01, 0.3, 0.5, 0.9, 0.9999]),
    scale=st.sampled_from([1e-200, 1.0, 1e200]),
    adaptive=st.booleans(),
)
def test_a_region_is_all_that_lies_above_its_level(shape, seed, n, h, p, scale, adaptive):
    rng = np.random.default_rng(seed)
    data, weights = SHAPES[shape](rng.normal(size=n)), rng.random(n)
    factors = rng.uniform(0.5, 2, n) if adaptive else np.ones(n)
    options = {"adaptive": factors} if adaptive else {}
    kde = KDE(data * scale, h * scale, weights=weights, **options)
    ends, level = kde.hdr(p) / scale, kde.levels(p) * scale
    h = h * factors
    cdf = np.average(ndtr((ends[..., None] - data) / h), axis=2, weights=weights)
    assert np.diff(cdf).sum() == pytest.approx(p, abs=1e-6)
    assert gaussians(ends.ravel(), data, h, weights) == pytest.approx(level, rel=1e-3)
    x = np.linspace(data.min() - 1, data.max() + 1, 10_000)
    inside, density = ends.ravel().searchsorted(x) % 2 == 1, gaussians(x, data, h, weights)
    assert (density[inside] > level * (1 - 1e-3)).all()
    assert (density[~inside] < level * (1 + 1e-3)).all()


@pytest.mark.parametrize("shift", [0.0, 0.1, 0.25])
def test_a_peak_that_barely_passes_the_level_between_nodes(shift):
    kde = KDE([0.0, 20 + shift], 1.0, weights=[1.0, 0.5])
    # The region of the level c holds all of a Gaussian of weight w within √(2·log(w/c)) of it.
    radii = np.sqrt(2 * np.log(np.array([1.0, 0.5]) / 0.499))
    p = np.average(2 * ndtr(radii) - 1, weights=[1.0, 0.5])
    expected = np.array([[0.0], [20 + shift]]) + np.outer(radii, [-1, 1])
    np.testing.assert_allclose(kde.hdr(p), expected, atol=1e-4)


@pytest.mark.slow
@given(
    shape=st.sampled_from(list(SHAPES)),
    kernel=st.sampled_from(list(KINKED)),
    seed=st.integers(0, 999),
    n=st.integers(1, 40),
    h=st.sampled_from([0.18, 0.62, 1.13]),
    p=st.sampled_from([0.05, 0.5, 0.9, 0.999]),
)
def test_regions_of_kernels_with_kinks(shape, kernel, seed, n, h, p):
    rng = np.random.default_rng(seed)
    data, weights = SHAPES[shape](rng.normal(size=n)), rng.random(n)
    kde = KDE(data, h, kernel=kernel, weights=weights)
    ends, level = kde.hdr(p), kde.levels(p)
    x = np.linspace(data.min() - 1, data.max() + 1, 10_000)
    density = np.average(KINKED[kernel](abs(x[:, None] - data) / h), axis=1, weights=weights) / h
    inside = ends.ravel().searchsorted(x) % 2 == 1
    assert (density[inside] > level - 2e-3 * density.max()).all()
    assert (density[~inside] < level + 2e-3 * density.max()).all()
    assert np.diff(kde.cdf(ends)).sum() == pytest.approx(p, abs=1e-5)


def test_a_flat_top_is_taken_whole():
    assert len(KDE(np.arange(200.0), 2.0).hdr(0.3)) == 1
    ends = KDE([0.0, 1.0], 1.0, kernel="uniform").hdr(0.1)
    np.testing.assert_allclose(ends, [[0, 1]], atol=2e-3)


def test_a_region_does_not_depend_on_the_others(z):
    kde = KDE(z, 0.1)
    np.testing.assert_allclose(kde.hdr([0.2, 0.9, 0.95])[1], kde.hdr(0.9), rtol=1e-8)
    assert kde.hdr([]) == [] and kde.levels([]).shape == (0,)
