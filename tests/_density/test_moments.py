"""Means, covariances and entropies."""

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from parzen import KDE, get_kernel

FULL = np.array([[0.5, 0.3], [0.3, 0.4]])
INVERSES = {"log": np.exp, "logit": special.expit, "probit": special.ndtr}


@pytest.fixture
def rows(rng):
    """Points in the unit square, their weights and their factors."""
    x = rng.beta(0.6, 1, 7)
    return np.column_stack([x, (x + rng.random(7)) / 2]), rng.random(7), rng.uniform(0.5, 2, 7)


def assert_moments(kde, w, along):
    """`along(axis, power)` integrates x**power times each row's term along an axis."""
    m = np.array([[along(axis, power) for power in range(3)] for axis in range(2)])
    total = m[0, 0] * m[1, 0] @ w
    mean = np.array([m[0, 1] * m[1, 0], m[0, 0] * m[1, 1]]) @ w / total
    cross = m[0, 1] * m[1, 1]
    second = np.array([[m[0, 2] * m[1, 0], cross], [cross, m[0, 0] * m[1, 2]]]) @ w / total
    covariance = second - np.outer(mean, mean)
    assert kde.mean() == pytest.approx(mean, rel=1e-9)
    assert kde.cov() == pytest.approx(covariance, rel=1e-8)
    assert kde.std() == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-8)
    assert kde.marginal(1).std() == pytest.approx(covariance[1, 1] ** 0.5, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", [None, *naive.BOUNDARIES])
@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "parzen", "exponential"])
@pytest.mark.parametrize("h", [0.03, 0.4])
def test_within_bounds(rows, kernel, boundary, h):
    x, w, factors = rows
    bounds = [boundary and (0, 1), (0, None) if boundary not in (None, "periodic") else None]
    boundary = boundary or "reflection"
    kde = KDE(x, h, kernel=kernel, weights=w, adaptive=factors, bounds=bounds, boundary=boundary)
    assert_moments(
        kde, w,
        lambda axis, power: naive.row_integrals(
            x[:, axis], h * factors, kernel, bounds[axis], boundary, lambda v: v**power
        ),
    )  # fmt: skip


@pytest.mark.parametrize("name", INVERSES)
@pytest.mark.parametrize(
    ("kernel", "h"), [("gaussian", 0.9), ("biweight", 2), ("exponential", 0.15)]
)
def test_under_transforms(rows, name, kernel, h):
    (y, w, factors), inverse = rows, INVERSES[name]
    kde = KDE(inverse(y), h, kernel=kernel, weights=w, adaptive=factors, transform=name)
    assert_moments(
        kde, w,
        lambda axis, power: naive.row_integrals(
            y[:, axis], h * factors, kernel, None, None, lambda v: inverse(v) ** power
        ),
    )  # fmt: skip


def test_a_transform_within_bounds(rows):
    (y, w, _), bounds = rows, [(0, 4), (0, np.e)]
    assert_moments(
        KDE(np.exp(y), 0.4, weights=w, transform="log", bounds=bounds), w,
        lambda axis, power: naive.row_integrals(
            y[:, axis], 0.4, "gaussian", (None, np.log(bounds[axis][1])), "reflection",
            lambda v: np.exp(v * power),
        ),
    )  # fmt: skip


@pytest.mark.filterwarnings("ignore:bandwidth is on the")
@pytest.mark.parametrize("multiple", [0.01, 1, 10])
def test_a_full_matrix_on_the_log_scale(rows, multiple):
    (y, w, factors), matrix = rows, multiple * FULL
    spreads = factors[:, None, None] ** 2 * matrix
    means = np.exp(y + np.einsum("iaa->ia", spreads) / 2)
    mean = np.average(means, 0, w)
    second = np.average(means[:, None] * means[..., None] * np.exp(spreads), 0, w)
    kde = KDE(np.exp(y), matrix, weights=w, adaptive=factors, transform="log")
    assert kde.mean() == pytest.approx(mean, rel=1e-11)
    assert kde.cov() == pytest.approx(second - np.outer(mean, mean), rel=1e-9)
    mixed = KDE(np.column_stack([np.exp(y[:, 0]), y[:, 1]]), matrix, transform=["log", None])
    logs = np.exp(y[:, 0] + matrix[0, 0] / 2)
    expected = (logs * (y[:, 1] + matrix[0, 1])).mean() - logs.mean() * y[:, 1].mean()
    assert mixed.cov()[0, 1] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("kernel", "variance"), [("gaussian", 1), ("epanechnikov", 1 / 6), ("exponential", 3)]
)
def test_closed_forms_of_round_kernels(rng, kernel, variance):
    x, w, factors = rng.normal(size=(70_000, 2)), rng.random(70_000), rng.uniform(0.5, 2, 70_000)
    kde = KDE(x, FULL, kernel=kernel, radial=True, weights=w, adaptive=factors)
    expected = np.cov(x.T, aweights=w, bias=True) + variance * np.average(factors**2, 0, w) * FULL
    assert kde.mean() == pytest.approx(np.average(x, 0, w), abs=1e-14)
    assert kde.cov() == pytest.approx(expected, rel=1e-12)


@pytest.mark.slow
@given(st.sampled_from([1e-200, 1e-9, 1e200]), st.sampled_from([0, 2.0**30]), st.booleans())
def test_shifts_and_scales(scale, shift, bounded):
    x = np.array([0.25, 0.5, 3.0])
    plain, moved = (
        KDE((x + b) * a, 0.5 * a, bounds=(b * a, None) if bounded else None)
        for a, b in ((1, 0), (scale, shift))
    )
    assert moved.mean() / scale - shift == pytest.approx(plain.mean(), rel=1e-6)
    assert moved.std() / scale == pytest.approx(plain.std(), rel=1e-6)
    assert moved.entropy() - np.log(scale) == pytest.approx(plain.entropy(), abs=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"transform": "log"},
        {"transform": "logit", "kernel": "biweight"},
        {"transform": "log", "bounds": (0, 1)},
        {"bounds": (0, 1), "boundary": "linear"},
        {"bounds": (0, 1), "boundary": "periodic"},
    ],
)
def test_many_rows_give_what_their_counts_do(rng, options):
    x, counts = rng.beta(0.6, 1, 50), rng.integers(1, 1000, 50)
    many, few = KDE(x.repeat(counts), 0.2, **options), KDE(x, 0.2, weights=counts, **options)
    assert (many.mean(), many.std()) == pytest.approx((few.mean(), few.std()), rel=1e-10)


def test_dates():
    kde = KDE(pd.to_datetime(["2020-01-01", "2020-01-07"]), pd.Timedelta(days=4))
    assert abs(kde.mean() - np.datetime64("2020-01-04")) < np.timedelta64(1, "ms")
    assert kde.std() / np.timedelta64(1, "D") == pytest.approx(5)
    assert kde.cov() == pytest.approx(np.array([[(5 * 86400) ** 2]]))


def test_moments_that_cannot_be_had():
    kde = KDE([1.0, 50.0], 0.6, kernel="exponential", transform="log")
    assert kde.mean() == pytest.approx(25.5 / (1 - 0.36))
    with pytest.raises(ValueError, match="a variance that is infinite"):
        kde.std()
    for name in ("logit", "probit"):  # within (0, 1), every moment is finite
        kde = KDE([0.5], 1.5, kernel="exponential", transform=name)
        square = stats.laplace(scale=1.5).expect(lambda y, name=name: INVERSES[name](y) ** 2)
        assert kde.std() == pytest.approx(np.sqrt(square - 0.25))
    with pytest.raises(ValueError, match="radial=True does not allow moments with bounds"):
        KDE([[1, 2]], 1.0, kernel="box", radial=True, bounds=[(0, 9), None]).mean()


def grid_entropy(axes, heights):
    """Use the midpoint rule, on the positive part scaled to a mass of 1."""
    shares = heights[heights > 0] / heights[heights > 0].sum()
    return -shares @ np.log(shares) + sum(np.log(x[1] - x[0]) for x in axes)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
@pytest.mark.parametrize("kernel", ["gaussian", "rectangular", "exponential"])
def test_entropy_on_a_line(rows, kernel, boundary):
    (x, w, factors), z = rows, (np.arange(5000) + 0.5) / 5000
    options = {"kernel": kernel, "bounds": (0, 1), "boundary": boundary}
    truth = grid_entropy([z], naive.pdf(z, x[:, 0], 0.08, w, **options))
    assert KDE(x[:, 0], 0.08, weights=w, **options).entropy() == pytest.approx(truth, abs=1e-3)
    if kernel == "gaussian":
        truth = grid_entropy([z], naive.pdf(z, x[:, 0], 0.08, w, factors=factors, **options))
        found = KDE(x[:, 0], 0.08, weights=w, adaptive=factors, **options).entropy()
        assert found == pytest.approx(truth, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h", "options"),
    [
        (FULL / 25, {}),
        (FULL / 4, {"kernel": "biweight", "radial": True}),
        (0.2, {"kernel": "triangular", "bounds": [(0, 1), None], "boundary": "linear"}),
    ],
)
def test_entropy_in_a_plane(rows, h, options):
    (x, w, factors), z = rows, (np.arange(-100, 180) + 0.5) / 80
    heights = naive.pdf(naive.nodes_of((z, z)), x, h, w, factors=factors, **options)
    kde = KDE(x, h, weights=w, adaptive=factors, **options)
    assert kde.entropy() == kde.entropy() == pytest.approx(grid_entropy([z, z], heights), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("d", "error"), [(1, 1e-3), (2, 1e-3), (3, 0.017), (40, 0.063)])
@pytest.mark.parametrize(
    ("kernel", "own"),
    [("gaussian", stats.norm.entropy()), ("box", np.log(2)), ("laplace", stats.laplace.entropy())],
)
def test_entropy_of_rows_far_apart(rng, d, error, kernel, own):
    x, w = 1e6 * rng.standard_cauchy((50, d)), rng.pareto(1, 50)
    found = KDE(x, 0.5, kernel=get_kernel(kernel), weights=w).entropy()
    assert found == pytest.approx(stats.entropy(w) + d * (own + np.log(0.5)), abs=error)


@pytest.mark.slow
def test_entropy_is_in_the_units_of_the_data(rng):
    assert KDE([3.0], 0.7, transform="log").entropy() == pytest.approx(
        stats.lognorm(0.7, scale=3).entropy(), abs=1e-3
    )
    y = rng.normal(size=(500, 2))
    expected = KDE(y, 0.3).entropy() + y.mean(axis=0).sum()
    assert KDE(np.exp(y), 0.3, transform="log").entropy() == pytest.approx(expected, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["renormalization", "linear"])
def test_entropy_of_marginals_and_conditionals(rng, boundary):
    x, methods = rng.random((200, 2)) ** 3, ["renormalization", boundary]
    kde = KDE(x, 0.2, bounds=[(0, 1)] * 2, boundary=methods)
    z = (np.arange(2000) + 0.5) / 2000
    for part in (kde.marginal(1), kde.marginal(0), kde.conditional({0: 0.1})):
        assert part.entropy() == pytest.approx(grid_entropy([z], part.pdf(z)), abs=1e-3)
