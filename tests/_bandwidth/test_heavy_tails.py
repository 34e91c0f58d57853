"""Pairs in d ≥ 2 whose tails no lattice covers, and the searches that read them."""

import naive_selectors as brute
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from parzen import KDE, select_bandwidth
from parzen._bandwidth import matrix, methods, pairs_nd
from parzen._bandwidth.search import Search
from parzen._data.sources import Sources
from parzen._kernel.smoothing import Smoothing
from parzen._sums import costs


@pytest.fixture
def splits(monkeypatch):
    """Count pairs by lag at any size, and list what came of each attempt at a core."""
    found, split_at_core = [], pairs_nd.split_at_core

    def recorded(*arguments):
        found.append(split_at_core(*arguments))
        return found[-1]

    monkeypatch.setattr(costs, "LISTED_PAIRS_UP_TO", {2: 0, 3: 0})
    monkeypatch.setattr(pairs_nd, "split_at_core", recorded)
    return found


def gaussian_mean(x, h, **options):
    estimate = KDE(x, h, **options)._estimate
    search = Search(estimate.sample, estimate.boundary, len(x))
    pairs = pairs_nd.PairDifferences(search, estimate.smoothing, 1.1)
    return pairs.hermite(np.zeros((1, x.shape[1]), np.int64), np.eye(x.shape[1]))[0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "weighted", "correlated", "bounded", "tied", "3-D"])
def test_pairs_around_a_core(rng, splits, kind):
    n, d = 1000, 3 if kind == "3-D" else 2
    z = 3 * rng.standard_cauchy((n, d))
    z = {"bounded": abs(z), "tied": z.round(), "3-D": z / 2}.get(kind, z)
    w = rng.lognormal(size=n) if kind == "weighted" else np.ones(n)
    root = np.array([[2, 0], [3, 0.5]]) if kind == "correlated" else np.eye(d)
    bounds = [(0, None)] * 2 if kind == "bounded" else None
    signs = [[1, 1], [1, -1], [-1, 1], [-1, -1]] if bounds else [1]
    gaussians = sum(np.exp(-cdist(z, z * sign, "sqeuclidean") / 2) for sign in signs)
    found = gaussian_mean(z @ root.T, root @ root.T, weights=w, bounds=bounds)
    _, listed, outliers = splits[0]
    assert outliers.n and len(listed.masses)
    assert found == pytest.approx(w @ gaussians @ w / w.sum() ** 2, rel=1e-5)


@pytest.mark.parametrize("far", [1e3, 1e18, 1e200])
def test_far_rows_have_no_pairs(rng, splits, far):
    z = np.vstack([3 * rng.standard_cauchy((500, 2)), far * np.array([[1, 1], [2, 2], [-1, 0]])])
    expected = np.exp(-cdist(z, z, "sqeuclidean") / 2).mean()
    assert gaussian_mean(z, 1.0) == pytest.approx(expected, rel=1e-5)


def test_too_many_pairs_are_not_listed(rng, splits, monkeypatch):
    z = 3 * rng.standard_cauchy((1000, 2))
    monkeypatch.setattr(pairs_nd, "_MOST_PAIRS", 0)
    monkeypatch.setattr(pairs_nd, "_LARGEST_LATTICE", 1 << 18)
    expected = np.exp(-cdist(z, z, "sqeuclidean") / 2).mean()
    assert gaussian_mean(z, 1.0) == pytest.approx(expected, rel=1e-3)
    assert splits and not any(splits)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "weighted", "correlated", "diagonal"])
def test_a_robust_start_finds_the_same_minimum(rng, monkeypatch, kind):
    x = rng.normal(size=(2000, 2)) / rng.normal(size=(2000, 1))
    x = x @ [[1, 9], [0, 1]] if kind == "correlated" else x
    options = {"weights": rng.random(2000)} if kind == "weighted" else {}
    options["diagonal"] = kind == "diagonal"
    references, objective = [], matrix._pair_objective

    def recorded(search, method, reference):
        references.append(reference)
        return objective(search, method, reference)

    monkeypatch.setattr(matrix, "_pair_objective", recorded)
    found = select_bandwidth(x, "lscv", **options)
    assert len(references) <= 4
    monkeypatch.setattr(methods, "robust_start", lambda search: None)
    assert brute.distance(found, select_bandwidth(x, "lscv", **options)) < 2e-3


@pytest.mark.slow
def test_heavy_tails_against_the_definition(rng):
    x = rng.standard_cauchy((1501, 2))
    found = select_bandwidth(x, "lscv")
    root, score = np.linalg.cholesky(found), brute.matrix_score("lscv", x, found)
    for step in np.array([[[1, 0], [0, 0]], [[0, 0], [1, 0]], [[0, 0], [0, 1]]]):
        for moved in (root + 0.01 * root @ step, root - 0.01 * root @ step):
            assert brute.matrix_score("lscv", x, moved @ moved.T) > score


def test_a_start_that_ties_lead_astray_gives_way(faithful, monkeypatch):
    expected = select_bandwidth(faithful, "lscv")
    monkeypatch.setattr(methods, "robust_start", lambda search: Smoothing(np.full(2, 1e-3)))
    assert (select_bandwidth(faithful, "lscv") == expected).all()


def test_a_core_of_images_alone_is_declined(rng):
    # Earlier lattices can take all rows near a bound, and leave their images.
    rows, images = Sources(rng.uniform(100, 1e4, (20, 2))), Sources(rng.normal(size=(3000, 2)))
    assert pairs_nd.split_at_core(rows, images, Smoothing(np.ones(2)), 5.0, 1e9) is None
