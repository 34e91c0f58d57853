"""Many quantiles at once, from polynomials or from a search, against the defining sum."""

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from parzen import KDE
from parzen._core import loops
from parzen._density import panel_quantiles
from parzen._density.kernel.cumulative import KernelCumulative

SHAPES = {
    "normal": lambda z: z,
    "Cauchy": lambda z: z / np.roll(z, 1),
    "tied": lambda z: 3 * z.round(),
    "far apart": lambda z: z + 1e4 * (z > 0),
}
INTEGRALS = {"gaussian": ndtr, "uniform": lambda z: np.clip((z + 1) / 2, 0, 1)}


@pytest.mark.slow
@pytest.mark.parametrize("kernel", INTEGRALS)
@pytest.mark.parametrize("shape", SHAPES)
def test_many_quantiles_invert_the_formula(rng, shape, kernel):
    data, weights = SHAPES[shape](rng.normal(size=100)), rng.random(100)
    tails = np.geomspace(1e-15 if kernel == "gaussian" else 1e-4, 1e-3, 2500)
    p = rng.permutation(np.concatenate([rng.random(3000), tails, 1 - tails, [0.5] * 50]))
    found = KDE(data, 0.1, kernel=kernel, weights=weights).ppf(p)
    z = np.where(p < 0.5, 1, -1)[:, None] * (found[:, None] - data) / 0.1
    beyond = np.average(INTEGRALS[kernel](z), axis=1, weights=weights)
    np.testing.assert_allclose(beyond, np.minimum(p, 1 - p), rtol=1e-9)
    assert np.ptp(found[p == 0.5]) == 0


def test_ends_and_missing_values_keep_their_places(rng):
    p = np.concatenate([[1, np.nan, 0], rng.random(3000)])
    kde = KDE(rng.random(50), 0.1, bounds=(0, 1), boundary="linear")
    found = kde.ppf(p)
    np.testing.assert_array_equal(found[:3], [1, np.nan, 0])
    np.testing.assert_allclose(found[3:100], kde.ppf(p[3:100]), rtol=0, atol=1e-12)


def test_most_quantiles_settle_in_one_step(rng, monkeypatch):
    counts, cdf = [], KernelCumulative.cdf
    monkeypatch.setattr(
        KernelCumulative, "cdf", lambda self, x: counts.append(len(x)) or cdf(self, x)
    )
    KDE(rng.normal(size=2000), 0.6, kernel="triweight").ppf(rng.random(50_000))
    assert 50_000 < sum(counts) < 65_000


@pytest.mark.parametrize("shape", SHAPES)
def test_most_gaussian_quantiles_need_no_search(rng, monkeypatch, shape):
    counts, start = [], KernelCumulative.start
    monkeypatch.setattr(
        KernelCumulative, "start", lambda self, p: counts.append(len(p)) or start(self, p)
    )
    KDE(SHAPES[shape](rng.normal(size=2000)), 0.2).ppf(rng.random(20_000))
    assert sum(counts) < 200


@pytest.mark.slow
@given(
    shape=st.sampled_from(list(SHAPES)),
    seed=st.integers(0, 999),
    h=st.sampled_from([0.01, 0.124, 0.125, 3.0]),
    scale=st.sampled_from([1e-200, 1.0, 1e200]),
    outlier=st.sampled_from([0.0, -1e6, 1e17]),
)
def test_gaussian_quantiles_on_any_scale(shape, seed, h, scale, outlier):
    rng = np.random.default_rng(seed)
    data, weights = np.append(SHAPES[shape](rng.normal(size=40)), outlier), rng.random(41) ** 8
    p = rng.random(4000)
    found = KDE(data * scale, h * scale, weights=weights).ppf(p)

    def cdf(x):
        return np.average(ndtr((x[:, None] - data * scale) / (h * scale)), axis=1, weights=weights)

    # Far from 0, floats are too coarse for the cdf to equal p, so it need only pass p nearby.
    step = 4 * np.spacing(np.abs(found))
    assert (cdf(found - step) <= p * (1 + 1e-11)).all()
    assert (cdf(found + step) >= p * (1 - 1e-11)).all()


@pytest.mark.slow
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
def test_many_quantiles_within_bounds(rng, boundary, adaptive):
    kde = KDE(rng.random(200) ** 3, 0.05, bounds=(0, 1), boundary=boundary, adaptive=adaptive)
    p = rng.random(5000)
    found = kde.ppf(p)
    assert found.min() >= 0 and found.max() <= 1
    np.testing.assert_allclose(kde.cdf(found), p, rtol=1e-10)


def test_quantiles_do_not_depend_on_their_batches(rng, monkeypatch):
    kde, p = KDE(rng.normal(size=100), 0.3), rng.random(3000)
    whole = kde.ppf(p)
    monkeypatch.setattr(panel_quantiles, "_AT_ONCE", 700)
    np.testing.assert_allclose(kde.ppf(p), whole, rtol=0, atol=1e-15)


def test_many_quantiles_that_all_lie_beyond_the_panels():
    p = np.geomspace(1e-200, 1e-100, 3000)
    np.testing.assert_allclose(ndtr(KDE([0.0], 1.0).ppf(p)), p, rtol=1e-9)


def test_roots_of_polynomials_that_are_flat_or_not_finite():
    polynomials = np.zeros((2, 17))
    polynomials[0, [0, 15]], polynomials[1] = 0.5, np.nan
    shares, found = np.linspace(0, 1, 101), np.full(101, np.nan)
    panels, spans = np.array([[-1.0, 1, 0, 1]] * 2), np.array([[-5, 90], [90, 999]])
    loops.polynomial_quantiles(polynomials, panels, spans, shares, found)
    np.testing.assert_allclose(0.5 + found[:90] ** 15 / 2, shares[:90], rtol=0, atol=1e-14)
    assert (np.abs(found) <= 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["epanechnikov", "exponential", "gaussian"])
@pytest.mark.parametrize("shape", ["Cauchy", "far apart"])
def test_gaps_take_few_passes(rng, monkeypatch, shape, kernel):
    kde, p = KDE(SHAPES[shape](rng.normal(size=20_000)), 0.2, kernel=kernel), rng.random(5000)
    counts, cdf = [], KernelCumulative.cdf
    monkeypatch.setattr(
        KernelCumulative, "cdf", lambda self, x: counts.append(len(x)) or cdf(self, x)
    )
    found = kde.ppf(p)
    assert len(counts) < 25
    np.testing.assert_allclose(kde.cdf(found), p, rtol=1e-9)
