"""Many quantiles at once, which start from cubics, against the defining sum."""

import numpy as np
import pytest
from scipy.special import ndtr

from parzen import KDE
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
    KDE(rng.normal(size=2000), 0.2).ppf(rng.random(50_000))
    assert 50_000 < sum(counts) < 65_000


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["epanechnikov", "exponential"])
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
