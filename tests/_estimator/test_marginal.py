"""A marginal is the integral of the joint estimate, whatever its bounds do to the kernel's mass."""

import pickle

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parzen import KDE, linear_bin

POINTS = np.array([-1.0, 0.0, 0.4, 1.5])
METHODS = ["reflection", "renormalization", "linear"]


@pytest.fixture
def plane(rng):
    x = rng.beta(0.6, 2, 40)
    return np.column_stack([x, 2 * x + rng.normal(0, 0.5, 40)])


@pytest.mark.slow
@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "rectangular", "parzen"])
@pytest.mark.parametrize(("h", "upper"), [(0.05, 1), (0.7, 1), (3.0, 1), (0.3, None)])
@pytest.mark.parametrize("adaptive", [False, True])
def test_against_quadrature(plane, rng, boundary, kernel, h, upper, adaptive):
    bounds = (0, 2) if boundary == "periodic" and upper is None else (0, upper)
    w, factors = rng.random(40), rng.uniform(0.5, 2, 40) if adaptive else np.ones(40)
    kde = KDE(
        plane, [h, 0.4], kernel=kernel, weights=w, adaptive=adaptive and factors,
        bounds=[bounds, None], boundary=boundary,
    )  # fmt: skip
    heights = 1.0
    if boundary != "periodic":
        heights = naive.row_integrals(plane[:, 0], h * factors, kernel, bounds, boundary)
    terms = naive.terms(POINTS, plane[:, 1], 0.4, kernel, factors) * heights
    assert kde.marginal(1).pdf(POINTS) == pytest.approx(terms @ w / w.sum(), rel=1e-8)


@pytest.mark.slow
@given(
    st.sampled_from(METHODS), st.sampled_from(list(naive.KERNELS)), st.floats(0.01, 5),
    st.floats(0, 1),
)  # fmt: skip
def test_one_row_keeps_its_mass(boundary, kernel, h, x):
    kde = KDE([[x, 0]], [h, 1], kernel=kernel, bounds=[(0, 1), None], boundary=boundary)
    (mass,) = naive.row_integrals([x], h, kernel, (0, 1), boundary)
    assert kde.marginal(1).pdf(0) == pytest.approx(mass * naive.kernel_at(kernel, 0.0), rel=1e-7)


@pytest.mark.parametrize("boundary", METHODS)
def test_three_axes_in_any_order(rng, boundary):
    cube = rng.beta(0.6, 2, (50, 3))
    kde = KDE(cube, 0.6, bounds=[(0, 1)] * 3, boundary=boundary)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    joint = kde.pdf(naive.nodes_of(((nodes + 1) / 2, np.array([0.1]), (nodes + 1) / 2)))
    truth = weights @ joint.reshape(20, 20) @ weights / 4
    for marginal in (kde.marginal(1), kde.marginal([2, 1]).marginal(1)):
        assert marginal.pdf(0.1) == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize("boundary", METHODS)
@pytest.mark.parametrize("h", [0.05, 0.5])
def test_nodes_of_bins_outside_the_bounds(plane, boundary, h):
    bins = linear_bin(plane, 20, [(-0.03, 1), (-3, 5)])
    rows, counts = naive.nodes_of(bins.points), bins.counts.ravel()
    rows, counts = rows[counts > 0], counts[counts > 0]
    heights = naive.row_integrals(rows[:, 0], h, "gaussian", (0, 1), boundary)
    found = KDE(bins, [h, 0.4], bounds=[(0, 1), None], boundary=boundary).marginal(1)
    truth = naive.terms(POINTS, rows[:, 1], 0.4) @ (heights * counts) / 40
    assert found.pdf(POINTS) == pytest.approx(truth, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("weight_type", ["sampling", "frequency"])
def test_every_method_follows(plane, rng, weight_type):
    w, options = rng.integers(1, 4, 40), {"bounds": [(0, None), None], "boundary": "linear"}
    heights = naive.row_integrals(plane[:, 0], 0.3, "gaussian", (0, None), "linear")
    kde = KDE(plane, [0.3, 0.4], weights=w, weight_type=weight_type, **options).marginal(1)
    kde = pickle.loads(pickle.dumps(kde))
    scaled, mass = KDE(plane[:, 1], 0.4, weights=w * heights), np.average(heights, weights=w)
    assert abs(mass - 1) > 0.01
    for method in ("cdf", "sf"):
        assert getattr(kde, method)(POINTS) == pytest.approx(getattr(scaled, method)(POINTS))
    assert kde.ppf([0.2, 0.9999]) == pytest.approx(scaled.ppf([0.2, 0.9999]))
    assert kde.hdr(0.5) == pytest.approx(scaled.hdr(0.5), abs=1e-5)
    assert kde.modes() == pytest.approx(scaled.modes(), abs=1e-5)
    assert kde.sample(9, rng=0) == pytest.approx(scaled.sample(9, rng=0))
    assert kde.logpdf(50) == pytest.approx(scaled.logpdf(50) + np.log(mass), abs=1e-8)
    assert kde.derivative(POINTS) == pytest.approx(mass * scaled.derivative(POINTS))
    assert kde.grid().density == pytest.approx(mass * scaled.grid().density, abs=1e-4)

    terms = naive.terms(POINTS, plane[:, 1], 0.4) * heights
    if weight_type == "frequency":
        terms, w = np.repeat(terms, w, axis=1), np.ones(w.sum())
    shares = w / w.sum()
    variance = (terms - (terms @ shares)[:, None]) ** 2 @ shares**2
    refits = ((terms @ w)[:, None] - terms * w) / (w.sum() - w)
    assert kde.variance(POINTS) == pytest.approx(variance, rel=1e-7)
    assert kde.variance(POINTS, "jackknife") == pytest.approx((len(w) - 1) * refits.var(axis=1))
    assert kde.variance(POINTS, "bootstrap", n_resamples=5000, rng=0) == pytest.approx(
        variance, rel=0.1
    )


@pytest.mark.slow
def test_variances_of_many_rows(rng):
    plane = np.column_stack([rng.exponential(0.3, 20_000), rng.normal(size=20_000)])
    kde = KDE(plane, [0.5, 0.05], bounds=[(0, None), None], boundary="linear").marginal(1)
    exact = kde.variance(POINTS)
    assert abs(exact / KDE(plane[:, 1], 0.05).variance(POINTS) - 1).min() > 0.1
    assert kde.variance(POINTS, "approximate") == pytest.approx(exact, rel=0.05)
    assert kde.variance(POINTS, "bootstrap", n_resamples=5000, rng=0) == pytest.approx(
        exact, rel=0.06
    )
