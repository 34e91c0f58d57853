"""`derivative` and `logpdf_gradient` agree with their formulas, on every path and in the tails."""

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

import parzen
from parzen import KDE


def mean_shift(points, x, matrix, weights=1.0, factors=1.0):
    """The gradient of the log of a Gaussian estimate: the mean of those of its terms."""
    gaps = x - points[:, None]
    slopes = gaps @ np.linalg.inv(matrix) / np.reshape(factors, (-1, 1)) ** 2
    logs = np.log(weights) - x.shape[1] * np.log(factors) - (slopes * gaps).sum(axis=2) / 2
    return np.einsum("ij,ijk->ik", softmax(logs, axis=1), slopes)


def differences(function, points, step=1e-5):
    steps = step * np.eye(points.shape[1])
    rises = [np.ravel(function(points + e) - function(points - e)) for e in steps]
    return np.transpose(rises) / (2 * step)


def assert_close(found, truth, tol, unit=1.0):
    """Each gradient is right beside its own size, or beside `unit` if it is smaller."""
    assert (abs(found - truth).max(axis=1) <= tol * (abs(truth).max(axis=1) + unit)).all()


@pytest.mark.slow
@given(
    seed=st.integers(0, 2**32 - 1),
    d=st.sampled_from([1, 2, 3, 4, 5, 12, 120]),
    n=st.sampled_from([1, 63, 300]),
    options=st.sets(st.sampled_from(["weights", "factors", "correlated", "outlier"])),
)
def test_the_gradient_is_the_mean_shift_at_any_distance(seed, d, n, options):
    rng = np.random.default_rng(seed)
    x, matrix = rng.normal(size=(n, d)), np.diag(rng.uniform(0.2, 1, d))
    weights = rng.lognormal(0, 3, n) if "weights" in options else np.ones(n)
    factors = rng.uniform(0.5, 3, n) if "factors" in options else np.ones(n)
    matrix += 0.3 * ("correlated" in options)
    x[-1] += 1e70 * ("outlier" in options and n > 1)
    points = rng.normal(size=(45, d)) * np.geomspace(0.1, 300, 45)[:, None]
    adaptive = factors if "factors" in options else False
    kde = KDE(x, matrix if d > 1 else matrix.item() ** 0.5, weights=weights, adaptive=adaptive)
    truth = mean_shift(points, x, matrix, weights, factors)
    assert_close(kde.logpdf_gradient(points), truth, 1e-8)
    assert_close(np.array([*map(kde.logpdf_gradient, points[::4])]), truth[::4], 1e-8)
    assert kde.logpdf_gradient(points[:1]).shape == (1, d)
    density = np.ravel(kde.pdf(points))
    shown = density > 1e-250
    assert_close(kde.derivative(points)[shown] / density[shown, None], truth[shown], 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize(("d", "n", "h"), [(2, 20_000, 0.3), (3, 30_000, 1.0)])
def test_gradients_at_many_points(rng, d, n, h, adaptive):
    """Here splines serve, and a direct sum at the points in the tails."""
    x, matrix = rng.normal(size=(n, d)), h * h * (0.5 + 0.5 * np.eye(d))
    factors = rng.uniform(1, 1.5, n) if adaptive else 1.0
    points = np.vstack([x, 20 * x[:9]])
    few = np.argsort(abs(points).sum(axis=1))[np.r_[0:n:500, -40:0]]
    options = {"adaptive": factors if adaptive else False}
    found = KDE(x, matrix, **options).logpdf_gradient(points)
    assert_close(found[few], mean_shift(points[few], x, matrix, 1.0, factors), 1e-9, 1 / h)
    with parzen.set_workers(1):
        assert np.array_equal(KDE(x, matrix, **options).logpdf_gradient(points), found)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
def test_gradients_at_many_points_within_bounds(rng, boundary):
    x, options = rng.beta(1, 2, (6000, 2)), {"bounds": [(0, 1), (0, 1)], "boundary": boundary}
    points = rng.uniform(0.001, 0.8, (3000, 2))
    truth = differences(lambda at: np.log(naive.pdf(at, x, 0.1, **options)), points[:30])
    assert_close(KDE(x, 0.1, **options).logpdf_gradient(points)[:30], truth, 1e-7)


KERNELS = ["gaussian", "epanechnikov", "triangular", "biweight", "parzen", "exponential"]


@pytest.mark.slow
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("boundary", [None, *naive.BOUNDARIES])
@pytest.mark.parametrize(("d", "radial"), [(1, False), (2, False), (2, True)])
@pytest.mark.parametrize("kernel", KERNELS)
def test_every_kernel_and_boundary(rng, kernel, d, radial, boundary, adaptive):
    if radial and boundary in ("linear", "renormalization"):
        boundary = ["reflection", "periodic"]
    x, points = rng.uniform(0, 3, (150, d)), rng.uniform(0.01, 2.99, (40, d))
    options = {"bounds": [(0, 3)] * d, "boundary": boundary} if boundary else {}
    options |= {"kernel": kernel, "radial": radial, "weights": rng.uniform(0.5, 2, 150)}
    kde = KDE(x, [0.7, 0.9][:d], adaptive=adaptive and rng.uniform(0.7, 2, 150), **options)
    points = points[np.ravel(kde.pdf(points)) > 1e-3]
    assert_close(kde.logpdf_gradient(points), differences(kde.logpdf, points, 1e-7), 1e-5)


@pytest.mark.parametrize(
    ("d", "options"),
    [
        (1, {"kernel": "exponential"}),
        (2, {"kernel": "exponential"}),
        (2, {"kernel": "exponential", "radial": True}),
        *((2, {"bounds": [(0, 2000), (None, None)], "boundary": b}) for b in naive.BOUNDARIES),
        (2, {"bounds": [(0, None), (0, None)], "adaptive": True, "kernel": "exponential"}),
    ],
)
def test_the_gradient_is_finite_where_the_density_underflows(rng, d, options):
    x = rng.uniform(0, 2, (100, d)).round(1) + 0.05  # no kink lies within a step of a point
    points = np.array([[0.1, 900], [0.6, 1200], [950, 3.0], [1999.9, 990]])[:, -d:]
    kde = KDE(x, 0.3, **options)
    points = points[np.ravel((kde.pdf(points) == 0) & np.isfinite(kde.logpdf(points)))]
    assert len(points) >= 2
    assert_close(kde.logpdf_gradient(points), differences(kde.logpdf, points, 1e-4), 1e-7)


@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
def test_the_gradient_is_right_at_any_finite_log(kernel):
    kde, far = KDE([[0.0, 0.0], [1.0, 1.0]], 0.5, kernel=kernel), np.array([1e12, -1e100])
    expected = -far / 0.25 if kernel == "gaussian" else [-2.0, 2.0]
    assert kde.logpdf_gradient(far) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("transform", ["log", "logit", "probit", "asinh"])
def test_the_gradient_follows_a_transform(rng, transform):
    bounds = {"bounds": [(0, 1), (None, None)]} if transform in ("logit", "probit") else {}
    kde = KDE(rng.beta(2, 3, (80, 2)), 0.3, transform=[transform, None], **bounds)
    points = np.array([[0.01, 0.2], [0.5, 0.5], [0.99, 30.0]])
    assert_close(kde.logpdf_gradient(points), differences(kde.logpdf, points, 1e-6), 1e-6)


def test_there_is_no_gradient_without_a_finite_log():
    points = [-1.0, np.nan, np.inf, 50.0, 1.2]
    compact = KDE([1.0, 2.0], 1.0, kernel="biweight", bounds=(0, None))
    assert np.isnan(compact.logpdf_gradient(points)).tolist() == [True] * 4 + [False]
    logged = KDE([1.0, 2.0], 1.0, transform="log")
    assert np.isnan(logged.logpdf_gradient(points)).tolist() == [True] * 3 + [False] * 2
    assert type(logged.logpdf_gradient(1.0)) is float
    assert KDE([[1.0, 2.0]], 1.0).logpdf_gradient(np.empty((0, 2))).shape == (0, 2)


def test_a_kernel_with_jumps_is_refused():
    with pytest.raises(ValueError, match="has jumps"):
        KDE([1.0, 2.0], 1.0, kernel="rectangular").logpdf_gradient(1.5)
