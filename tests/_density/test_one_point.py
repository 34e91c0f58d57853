"""A single point takes a road of its own, and must get what it would in an array."""

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from scipy.special import ndtr

from parzen import KDE

X = np.random.default_rng(0).beta(2, 4, 150)
W = np.random.default_rng(1).random(150)
OPTIONS = [
    {},
    {"weights": W},
    {"adaptive": True},
    {"reduce_bias": True},
    {"transform": "log"},
    {"transform": "logit", "bounds": (0, 1)},
    {"transform": "asinh", "bounds": (0, 1)},
    *({"kernel": name} for name in ("epanechnikov", "rectangular", "parzen", "exponential")),
    *({"bounds": (0, 1), "boundary": name} for name in naive.BOUNDARIES),
    {"bounds": (None, 1), "adaptive": True},
    {"bounds": (0, None), "kernel": "exponential"},
]
AWKWARD = [0.0, 1.0, -3.0, 4.5, 1e-9, 1e99, -1e99, 1e300, np.inf, -np.inf, np.nan]


@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: str([*options.values()])[:40])
@pytest.mark.parametrize("call", ["pdf", "logpdf", "cdf", "sf"])
def test_like_an_array(options, call):
    kde, points = KDE(X, 0.11, **options), [*np.linspace(-0.2, 1.2, 15).tolist(), *AWKWARD]
    with np.errstate(invalid="ignore"):
        found, truth = [*map(getattr(kde, call), points)], getattr(kde, call)(points)
    floor = 1e-13 if "kernel" in options or call == "logpdf" else 0
    assert found == pytest.approx(truth, rel=1e-10, abs=floor, nan_ok=True)
    assert {*map(type, found)} == {float}


@pytest.mark.parametrize("call", ["pdf", "logpdf", "cdf", "sf"])
def test_the_usual_point_needs_no_array(call):
    for options in ({}, {"bounds": (0, 1)}, {"transform": "log"}, {"kernel": "biweight"}):
        assert KDE(X, 0.1, **options)._one_point.at(0.3, call) is not None


@pytest.mark.slow
@pytest.mark.parametrize("heavy", [False, True])
@pytest.mark.parametrize("offset", [0.0, 1e9])
def test_a_large_sample_gives_the_formula(rng, heavy, offset):
    data = offset + (rng.standard_cauchy(40_000) if heavy else rng.normal(size=40_000))
    weights = rng.random(40_000)
    kde = KDE(data, 0.1, weights=weights)
    for x in (offset + 0.3, offset - 2, data.min() - 1.5, data.max() + 0.2):
        z = (x - data) / 0.1
        terms = {"pdf": np.exp(-(z**2) / 2) / np.sqrt(0.02 * np.pi), "cdf": ndtr(z), "sf": ndtr(-z)}
        for call, values in terms.items():
            expected = np.average(values, weights=weights)
            assert kde._one_point.at(x, call) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("options", OPTIONS[2:], ids=lambda options: str([*options.values()])[:40])
def test_a_large_sample_is_like_an_array(rng, options):
    kde, points = KDE(rng.beta(2, 4, 33_000), 0.11, **options), [1e-3, 0.3, 1, -1e99, np.nan]
    for call in (kde.pdf, kde.cdf, kde.sf):
        assert [*map(call, points)] == pytest.approx(call(points), rel=1e-9, abs=1e-13, nan_ok=True)


@given(st.floats(-38, 38))
def test_the_normal_distribution_function(z):
    kde = KDE([0.0], 1.0)
    assert kde.cdf(z) == pytest.approx(ndtr(z), rel=1e-12, abs=1e-307)
    assert kde.sf(z) == pytest.approx(ndtr(-z), rel=1e-12, abs=1e-307)


@pytest.mark.parametrize(
    "options",
    [{}, {"kernel": "epanechnikov"}, {"kernel": "exponential", "radial": True}, {"adaptive": True}],
)
@pytest.mark.parametrize("d", [2, 7])
def test_in_more_dimensions(rng, d, options):
    x = rng.normal(size=(100, d))
    full = "kernel" not in options or "radial" in options
    kde = KDE(x, np.eye(d) + 0.5 * full, **options)
    assert [*map(kde.pdf, x[:9] + 0.1)] == pytest.approx(kde.pdf(x[:9] + 0.1), rel=1e-12, abs=0)


def test_shapes():
    line, plane = KDE(X, 0.1), KDE(np.column_stack([X, W]), 0.1)
    for point in (1, np.float64(1), np.array(1.0), [1.0], (1,), np.ones(1), np.ones((1, 1))):
        assert np.shape(line.pdf(point)) == np.shape(line.cdf(point)) == np.shape(point)
        assert line.pdf(point) == line.pdf(1.0)
    for point in ([1, 0.5], np.array([1, 0.5]), np.array([[1, 0.5]])):
        assert np.shape(plane.pdf(point)) == np.shape(point)[:-1]
    for wrong in (0.5, np.ones((2, 1)), [0.5]):
        with pytest.raises(ValueError, match="shape"):
            plane.pdf(wrong)
    with pytest.raises(ValueError, match="tol"):
        line.pdf(0.5, tol=-1.0)


def test_under_quad():
    kde = KDE(X, 0.05, bounds=(0, 1))
    assert integrate.quad(kde, 0, 0.4)[0] == pytest.approx(kde.cdf(0.4), rel=1e-9)
