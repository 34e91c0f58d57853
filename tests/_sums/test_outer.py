"""Adaptive grids near bounds, which are summed from a table for each axis."""

import naive
import numpy as np
import pytest

from parzen import KDE
from parzen._data.targets import Nodes
from parzen._sums.engines import grids
from parzen._sums.planner import evaluate

METHODS = ["linear", "renormalization", ("linear", "periodic"), ("reflection", "linear")]


def fitted(rng, kernel, boundary, d=2):
    data, weights = rng.beta(1, 3, (40, d)), rng.random(40)
    factors = rng.choice([0.5, 0.8, 1.3, 6.0], 40)
    options = {"kernel": kernel, "bounds": [(0, 1), (0, 1), (0, None)][:d], "boundary": boundary}
    kde = KDE(data, 0.04, weights=weights, adaptive=factors, **options)
    return kde, (data, 0.04, weights), options | {"factors": factors}


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(grids, "_BLOCK", 4)


@pytest.mark.parametrize("boundary", METHODS, ids=str)
@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "exponential"])
def test_grids_match_the_formula(rng, kernel, boundary):
    kde, arguments, options = fitted(rng, kernel, boundary)
    assert "outer" in kde.explain()
    for tol in (1e-4, 0):
        points, density = kde.grid((9, 12), limits=[(-0.1, 1), (0, 1)], tol=tol)
        truth = naive.pdf(naive.nodes_of(points), *arguments, **options)
        atol = (tol or 1e-12) * truth.max()
        np.testing.assert_allclose(density.ravel(), truth, rtol=1e-9, atol=atol)


def test_exact_grids_keep_their_tails(rng):
    kde, arguments, options = fitted(rng, "gaussian", "renormalization", d=3)
    points, density = kde.grid(6, limits=[(0, 1), (0, 1), (0, 7)], tol=0)
    truth = naive.pdf(naive.nodes_of(points), *arguments, **options)
    assert truth.min() < 1e-100
    np.testing.assert_allclose(density.ravel(), truth, rtol=1e-9)


def test_squares_match_the_formula(rng):
    kde, arguments, options = fitted(rng, "gaussian", "linear")
    estimate, nodes = kde._estimate, Nodes([np.linspace(0, 1, 11)] * 2)
    terms = naive.terms(nodes.rows, *arguments[:2], **options) * 0.04**2
    truth = terms**2 @ estimate.sources.masses()
    found = evaluate(estimate.kernel_sum, nodes, 0.0, (2,))
    np.testing.assert_allclose(found.ravel(), truth, rtol=1e-9, atol=1e-12 * truth.max())
