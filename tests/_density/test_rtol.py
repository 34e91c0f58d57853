"""`rtol` holds at every point for the public calls, whatever the options of the estimate."""

import naive
import numpy as np
import pytest
from scipy.special import logsumexp

import parzen
from parzen import KDE

OPTIONS = {
    "plain": {},
    "weights": {"weights": np.random.default_rng(0).lognormal(0, 3, 3000)},
    "adaptive": {"adaptive": True},
    "exponential": {"kernel": "exponential", "radial": True},
    "biweight": {"kernel": "biweight"},
    "transform": {"transform": "log"},
    **{name: {"bounds": (0, 40), "boundary": name} for name in naive.BOUNDARIES},
}


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2, 3, 5])
@pytest.mark.parametrize("name", OPTIONS)
def test_every_value_is_within_rtol(rng, name, d):
    options = dict(OPTIONS[name])
    if "bounds" in options:
        options["bounds"] = [options["bounds"]] + [(None, None)] * (d - 1)
    x = abs(rng.standard_t(4, (3000, d))).clip(0, 39)
    kde, points = KDE(x, 0.4, **options), np.vstack([x, 9 * x[:300]])
    exact = kde.pdf(points), kde.logpdf(points), kde.leave_one_out(), kde.leave_one_out(log=True)
    for rtol in (1.0, 1e-2, 1e-5):
        np.testing.assert_allclose(kde.pdf(points, rtol=rtol), exact[0], rtol, 1e-300)
        np.testing.assert_allclose(kde.logpdf(points, rtol=rtol), exact[1], 0, rtol)
        np.testing.assert_allclose(kde.leave_one_out(rtol=rtol), exact[2], rtol, 1e-300)
        np.testing.assert_allclose(kde.leave_one_out(log=True, rtol=rtol), exact[3], 0, rtol)


@pytest.mark.slow
def test_scores_in_many_dimensions_take_the_faster_engine(rng):
    x = rng.normal(size=(5000, 8))
    kde = KDE(x, 0.7)
    assert kde.explain(x, rtol=1e-2).startswith("within a relative 0.01\nrelative:")
    exponents = -np.square(x[:50, None] - x).sum(axis=2) / (2 * 0.49)
    truth = logsumexp(exponents, axis=1) - np.log(5000 * (2 * np.pi * 0.49) ** 4)
    found = kde.logpdf(x, rtol=1e-2)
    assert 1e-9 < abs(found[:50] - truth).max() < 1e-2
    pytest.importorskip("sklearn")
    model = parzen.compat.KernelDensity(bandwidth=0.7, rtol=1e-2).fit(x)
    assert np.array_equal(model.score_samples(x), found)


def test_tolerances_are_checked():
    kde = KDE([1.0, 2.0, 4.0], 1.0)
    assert kde.pdf(1.0, rtol=0.1) == kde.pdf(1.0, tol=0, rtol=0.1) == kde.pdf(1.0)
    for call in (kde.leave_one_out, lambda **both: kde.pdf(1.0, **both)):
        with pytest.raises(ValueError, match="tol and rtol were both given"):
            call(tol=1e-3, rtol=1e-3)
    with pytest.raises(ValueError, match="rtol must be finite and at least 0"):
        kde.logpdf(1.0, rtol=-1)
    with pytest.raises(TypeError, match="rtol must be a number"):
        kde.pdf(1.0, rtol=None)
    with pytest.raises(ValueError, match="not to grid"):
        kde.explain(rtol=1e-2)
