"""The plug-in selectors of a batch, against their definitions on each sample alone."""

import naive_selectors
import numpy as np
import pytest

import parzen
from parzen import KDE
from parzen._batch.job import Job

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.lognormal(sigma=1.5, size=n),
    "Cauchy": lambda rng, n: rng.standard_cauchy(n),
    "rounded": lambda rng, n: rng.normal(size=n).round(1),
    "whole numbers": lambda rng, n: rng.poisson(3, n) + 0.0,
    "two far clusters": lambda rng, n: rng.normal(size=n) + 300 * (np.arange(n) % 2),
    "far from zero": lambda rng, n: 1e-3 * rng.normal(size=n) + 1e6,
    "an outlier": lambda rng, n: np.append(rng.normal(size=n - 1), 1e12),
    "mostly zero": lambda rng, n: rng.normal(size=n) * (np.arange(n) % 5 == 0),
}


@pytest.fixture
def in_blocks_only(monkeypatch):
    monkeypatch.setattr(Job, "fit_alone", lambda *_, **__: pytest.fail("a sample was fitted alone"))


def alone(samples, selector, weights=None, **options):
    """Up to 300 rows, these sum over every pair."""
    each = zip(samples, weights or [None] * len(samples), strict=True)
    return [KDE(x, selector, weights=w, **options).bandwidth for x, w in each]


@pytest.mark.parametrize("selector", ["sj", "dpi"])
def test_against_the_definition(rng, selector, in_blocks_only):
    samples = [SHAPES[shape](rng, 400) for shape in ("normal", "skewed", "rounded")]
    for x, h in zip(samples, parzen.batch(samples, bandwidth=selector).bandwidth, strict=True):
        truth = naive_selectors.sj(x, h) if selector == "sj" else naive_selectors.dpi(x)
        assert h == pytest.approx(truth, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("selector", ["sj", "dpi"])
@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_and_length(rng, selector, shape, in_blocks_only):
    samples = [SHAPES[shape](rng, n) for n in (6, 11, 40, 50, 60, 200, 290)]
    found = parzen.batch(samples, bandwidth=selector).bandwidth
    assert found == pytest.approx(alone(samples, selector), rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("selector", ["sj", "dpi"])
@pytest.mark.parametrize(
    "options",
    [
        {"bounds": (0, None)},
        {"bounds": (None, 1), "boundary": "linear"},
        {"bounds": (0, 1)},
        {"bounds": (0, 1), "boundary": "periodic"},
        {"transform": "log", "kernel": "biweight", "adjust": 1.5},
        *({"weight_type": kind} for kind in ("sampling", "frequency", "analytic")),
    ],
)
def test_options(rng, selector, options):
    samples = [rng.beta(a, 3, n) for a in (0.7, 1, 3) for n in (8, 30, 70)]
    weights = [rng.integers(1, 5, len(x)) for x in samples] if "weight_type" in options else None
    found = parzen.batch(samples, bandwidth=selector, weights=weights, **options).bandwidth
    assert found == pytest.approx(alone(samples, selector, weights, **options), rel=2e-4)


def test_a_sample_without_an_answer_is_fitted_alone(rng):
    samples = [rng.normal(size=50), np.ones(50), rng.normal(size=50)]
    with pytest.warns(UserWarning, match="is constant"):
        found = parzen.batch(samples, bandwidth="sj", errors="nan").bandwidth
    assert np.isnan(found).tolist() == [False, True, False]
