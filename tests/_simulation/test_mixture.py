"""Normal mixtures, against quadrature and simulation."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

from parzen import KDE, NormalMixture, linear_bin, marron_wand

TABLE = json.loads((Path(__file__).parents[1] / "data" / "marron-wand.json").read_text())
FULL = np.array([[0.3, 0.12], [0.12, 0.2]])
PAIR = NormalMixture([0.3, 0.7], [[1, 1], [-1, -1]], [[[1, 0.7], [0.7, 2]], [[1, -0.7], [-0.7, 2]]])
AXIS = np.linspace(-11, 11, 221)
PLANE = np.stack(np.meshgrid(AXIS, AXIS, indexing="ij"), axis=-1)
CELL = 0.1**2


@pytest.mark.parametrize("row", TABLE, ids=lambda row: row["name"])
def test_marron_wand_matches_the_table(row):
    mixture = marron_wand(row["k"])
    assert_allclose(mixture.weights, row["weights"], rtol=1e-14)
    assert_allclose(mixture.means, row["means"], rtol=1e-14)
    assert_allclose(np.sqrt(mixture.covariances), row["standard_deviations"], rtol=1e-14)


def test_pdf_matches_scipy(rng):
    points = rng.normal(size=(4, 5, 2))
    parts = zip(PAIR.weights, PAIR.means, PAIR.covariances, strict=True)
    expected = sum(w * stats.multivariate_normal(m, c).pdf(points) for w, m, c in parts)
    assert_allclose(PAIR.pdf(points), expected, rtol=1e-13)
    assert NormalMixture(2, 1, 9).pdf(0.5) == pytest.approx(stats.norm(1, 3).pdf(0.5), rel=1e-14)


def test_pdf_at_unusual_points():
    assert_array_equal(marron_wand(2).pdf([np.nan, np.inf, -1e300]), [np.nan, 0, 0])
    assert_array_equal(PAIR.pdf([[np.inf, np.inf], [np.nan, 0]]), [0, np.nan])
    assert PAIR.pdf([]).shape == (0,)


def test_samples_follow_the_mixture():
    claw = marron_wand(10)

    def cdf(x):
        return stats.norm.cdf(x[:, None], claw.means, np.sqrt(claw.covariances)) @ claw.weights

    assert stats.kstest(claw.sample(20_000, rng=0), cdf).pvalue > 0.01
    draws = PAIR.sample(200_000, rng=0)
    assert_allclose(draws.mean(axis=0), [-0.4, -0.4], atol=0.01)
    assert_allclose(np.cov(draws.T), [[1.84, 0.56], [0.56, 2.84]], atol=0.03)
    assert_array_equal(PAIR.sample(3, rng=1), PAIR.sample(3, rng=1))
    assert PAIR.sample(0).shape == (0, 2)


def test_mise_is_integrated_variance_plus_squared_bias():
    def blurred(matrix):
        return NormalMixture(PAIR.weights, PAIR.means, PAIR.covariances + matrix).pdf(PLANE)

    mean = blurred(FULL)
    mean_square = blurred(FULL / 2) / (4 * np.pi * np.sqrt(np.linalg.det(FULL)))
    expected = ((mean_square - mean**2) / 50 + (mean - PAIR.pdf(PLANE)) ** 2).sum() * CELL
    assert PAIR.mise(FULL, 50) == pytest.approx(expected, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("mixture", "h"), [(marron_wand(10), 0.15), (PAIR, FULL)])
def test_mise_is_the_mean_ise(mixture, h, rng):
    errors = [mixture.ise(KDE(mixture.sample(60, rng=rng), h)) for _ in range(400)]
    assert abs(np.mean(errors) - mixture.mise(h, 60)) < 3 * stats.sem(errors)


def test_amise():
    h = np.array([0.1, 0.5])
    expected = (1 / (2 * 100 * h) + 3 / 32 * h**4) / np.sqrt(np.pi)
    assert_allclose(marron_wand(1).amise(h, 100), expected, rtol=1e-13)
    # With so large a sample the error is all bias.
    assert PAIR.amise(FULL / 1000, 1e18) / PAIR.mise(FULL / 1000, 1e18) == pytest.approx(1, 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("k", "n"), [(1, 1), (3, 1e6), (10, 50), (10, 56), (11, 1e5), (15, 8)])
def test_optimal_bandwidth_is_the_global_minimum(k, n):
    mixture = marron_wand(k)
    h = mixture.optimal_bandwidth(n)
    rivals = [*np.geomspace(1e-3, 10, 400), h * 0.9999, h * 1.0001]
    assert mixture.mise(h, n) < mixture.mise(rivals, n).min()


def test_optimal_bandwidth_of_the_claw_jumps_between_its_two_minima():
    assert marron_wand(10).optimal_bandwidth(50) > 2.5 * marron_wand(10).optimal_bandwidth(56)


@pytest.mark.slow
def test_optimal_matrix():
    def error(entries):
        root = np.array([[entries[0], 0], entries[1:]])
        return np.log(PAIR.mise(root @ root.T, 200))

    a, b, c = optimize.minimize(error, [1, 0, 1], method="Nelder-Mead", tol=1e-8).x
    best = PAIR.optimal_bandwidth(200)
    assert_allclose(best, [[a * a, a * b], [a * b, b * b + c * c]], rtol=1e-5)
    units = np.diag([1e-9, 1e6])
    rescaled = NormalMixture(PAIR.weights, PAIR.means @ units, units @ PAIR.covariances @ units)
    assert_allclose(rescaled.optimal_bandwidth(200), units @ best @ units, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": np.arange(8.0)},
        {"adaptive": True},
        {"kernel": "rectangular"},
        {"kernel": "cosine", "adaptive": True},
        {"bounds": (-2, None)},
        {"kernel": "rectangular", "bounds": (-2, 2)},
        {"kernel": "triangular", "bounds": (-2, 2), "boundary": "periodic"},
        {"kernel": "epanechnikov", "bounds": (-2, 2), "boundary": "linear"},
        {"kernel": "rectangular", "bounds": (-2, 2), "boundary": "renormalization"},
    ],
)
def test_ise_in_one_dimension(options):
    mixture, x = marron_wand(8), np.array([-1.9, -1.1, -0.3, 0.1, 0.2, 1.3, 1.6, 1.8])
    kde = KDE(x, 0.7, **options)
    # On these data and bandwidth, all jumps lie on multiples of 0.1.
    edges = np.linspace(-12, 12, 241)

    def squared_errors(offset):
        return np.square(kde.pdf(edges + offset) - mixture.pdf(edges + offset)).sum()

    expected = integrate.quad(squared_errors, 0, 0.1, epsabs=0, epsrel=1e-10)[0]
    assert mixture.ise(kde) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("binned", [False, True])
def test_ise_of_a_large_sample(binned):
    mixture = marron_wand(10)
    x = mixture.sample(10_000, rng=0)
    kde, points = KDE(linear_bin(x, 400) if binned else x, 0.04), np.linspace(-8, 8, 3201)
    expected = np.square(kde.pdf(points) - mixture.pdf(points)).sum() * 0.005
    assert mixture.ise(kde) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("adaptive", [False, True])
def test_ise_in_two_dimensions(adaptive, rng):
    kde = KDE(PAIR.sample(40, rng=rng), FULL, weights=rng.random(40), adaptive=adaptive)
    expected = np.square(kde.pdf(PLANE) - PAIR.pdf(PLANE)).sum() * CELL
    assert PAIR.ise(kde) == pytest.approx(expected, rel=1e-9)


def test_mixture_owns_its_parameters_and_pickles():
    arrays = np.array([1.0, 3.0]), np.array([0.0, 1.0]), np.array([1.0, 2.0])
    mixture = NormalMixture(*arrays)
    before = mixture.pdf(0.3)
    assert_array_equal(arrays[0], [1, 3])
    for array in arrays:
        array[0] = 9
    assert mixture.pdf(0.3) == before == pickle.loads(pickle.dumps(mixture)).pdf(0.3)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: NormalMixture([1, -1], [0, 1], [1, 1]), ValueError, "weights.*negative"),
        (lambda: NormalMixture([], [], []), ValueError, "weights"),
        (lambda: NormalMixture([1, 1], [0], [1, 1]), ValueError, "means.*one row per weight"),
        (lambda: NormalMixture([1], [np.nan], [1]), ValueError, "means must be finite"),
        (lambda: NormalMixture([1], [0], [0]), ValueError, "covariances must be positive"),
        (lambda: NormalMixture([1], [[0, 0]], np.eye(2)), ValueError, r"\(1, 2, 2\)"),
        (lambda: NormalMixture([1], [[0, 0]], [[[1, 2], [2, 1]]]), ValueError, "definite"),
        (lambda: NormalMixture([1], ["0"], [1]), TypeError, "means.*strings"),
        (lambda: marron_wand(0), ValueError, "k must be at least 1"),
        (lambda: marron_wand(16), ValueError, "limit of 15"),
        (lambda: PAIR.mise(-1, 10), ValueError, "h must be positive"),
        (lambda: PAIR.amise(1, 0), ValueError, "n must be.*at least 1"),
        (lambda: PAIR.sample(10**12), ValueError, "limit"),
        (lambda: PAIR.ise([1, 2]), TypeError, "parzen.KDE"),
        (lambda: PAIR.ise(KDE([0], 1)), ValueError, "d = 1"),
        (lambda: PAIR.ise(KDE([[0, 0]], 1, kernel="biweight")), ValueError, "Gaussian kernel"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
