import pickle

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parzen import KDE, linear_bin

FULL = np.array([[0.5, 0.3, -0.1], [0.3, 0.4, 0.05], [-0.1, 0.05, 0.9]])
Y = np.linspace(-0.1, 1.1, 13)


@pytest.fixture
def plane(rng):
    x = rng.beta(0.6, 1, 30)
    return np.column_stack([x, (x + rng.random(30)) / 2])


@pytest.mark.slow
@given(st.permutations(range(3)), st.integers(1, 2), st.floats(-5, 5))
def test_a_full_matrix(order, count, value):
    rng = np.random.default_rng(0)
    x, w, factors = rng.normal(size=(20, 3)), rng.random(20), rng.uniform(0.5, 2, 20)
    axes, others, points = order[:count], sorted(order[count:]), rng.normal(size=(9, 3))
    points[:, axes] = value + np.arange(count)
    joint = naive.pdf(points, x, FULL, w, factors=factors)
    marginal = naive.pdf(points[:1, axes], x[:, axes], FULL[axes][:, axes], w, factors=factors)
    found = KDE(x, FULL, weights=w, adaptive=factors).conditional({a: points[0, a] for a in axes})
    np.testing.assert_allclose(found.pdf(points[:, others]).ravel(), joint / marginal, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", naive.BOUNDARIES)
@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "rectangular", "exponential"])
def test_product_kernels_within_bounds(plane, rng, kernel, boundary):
    w, factors = rng.random(30), rng.uniform(0.5, 2, 30)
    methods = ["renormalization" if boundary == "linear" else boundary, boundary]
    options = {"kernel": kernel, "bounds": [(0, 1), (0, 1)], "boundary": methods}
    joint = naive.pdf(naive.nodes_of(([0.05], Y)), plane, 0.1, w, factors=factors, **options)
    across = naive.terms([0.05], plane[:, 0], 0.1, kernel, factors, (0, 1), methods[0])[0]
    along = naive.row_integrals(plane[:, 1], 0.1 * factors, kernel, (0, 1), boundary)
    found = KDE(plane, 0.1, weights=w, adaptive=factors, **options).conditional({0: 0.05})
    found = pickle.loads(pickle.dumps(found))
    assert found.pdf(Y) == pytest.approx(joint / np.average(across * along, weights=w), rel=1e-9)
    assert found.bounds == (0, 1)


@pytest.mark.parametrize("h", [0.2, FULL[:2, :2] / 10])
@pytest.mark.parametrize("value", [30, -1e5])
def test_a_value_far_from_the_data(plane, h, value):
    kde = KDE(plane, h)
    found = kde.conditional({0: value})
    y = found.mean() + found.std() * np.array([-2, 0, 1])
    truth = kde.logpdf(naive.nodes_of(([value], y))) - kde.marginal(0).logpdf(value)
    assert found.logpdf(y) == pytest.approx(truth, abs=1e-14 * value**2 / 0.04 + 1e-9)


def test_names_transforms_and_dates(plane):
    day, start = np.timedelta64(86400, "s"), np.datetime64("2020-01-01", "s")
    x = np.column_stack([np.arange(30), plane])
    frame = pd.DataFrame({"t": start + day * np.arange(30), "a": np.exp(x[:, 1]), "b": x[:, 2]})
    kde = KDE(frame, [2 * day, 0.2, 0.1], transform=[None, "log", None])
    plain = KDE(x, [2, 0.2, 0.1])
    found, expected = (
        kde.conditional({"t": start + 9 * day, "b": 0.4}),
        plain.conditional({0: 9, 2: 0.4}),
    )
    assert found.transform == "log"
    assert found.cdf(np.exp(Y)) == pytest.approx(expected.cdf(Y))
    found = kde.conditional(pd.Series({"a": 1.5})).conditional({"b": 0.4})
    expected = plain.conditional({1: np.log(1.5), -1: 0.4})
    assert (found.mean() - start) / day == pytest.approx(expected.mean())


def test_rows_keep_their_places_and_their_counts(plane, rng):
    counts = rng.integers(0, 4, 30)
    options = {"bandwidth": 0.3, "kernel": "biweight"}
    found = KDE(plane, weights=counts, weight_type="frequency", **options).conditional({0: 0.2})
    repeated = KDE(plane.repeat(counts, axis=0), **options).conditional({0: 0.2})
    x = plane.repeat(counts, axis=0)
    w = naive.kernel_at("biweight", (x[:, 0] - 0.2) / 0.3)
    assert found.n == repeated.n == np.count_nonzero(w)
    for kde in (found, repeated):
        assert kde.variance(Y) == pytest.approx(
            naive.variance(Y, x[:, 1], 0.3, w, kernel="biweight")
        )
    scores = found.leave_one_out()
    np.testing.assert_allclose(scores.repeat(counts), repeated.leave_one_out(), rtol=1e-9)
    assert (np.isnan(scores) == ((counts == 0) | (abs(plane[:, 0] - 0.2) >= 0.3))).all()


@pytest.mark.parametrize("h", [0.2, FULL[:2, :2] / 10])
def test_of_bins_and_of_moved_rows(plane, h):
    for kde in (KDE(linear_bin(plane, 12), h), KDE(plane, h, reduce_bias=True)):
        found = pickle.loads(pickle.dumps(kde.conditional({1: 0.5})))
        expected = kde.pdf(naive.nodes_of((Y, [0.5]))) / kde.marginal(1).pdf(0.5)
        assert found.pdf(Y) == pytest.approx(expected, rel=1e-9)
        nodes, density = found.grid()
        assert density.sum() * (nodes[1] - nodes[0]) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "values", "message"),
    [
        ({"kernel": "biweight"}, {0: 9}, "reaches no data from column 0 = 9"),
        ({}, {0: 1e200}, "too far from the data"),
        ({"bounds": [(0, 1), None]}, {0: 1.5}, r"not within the bounds \(0.0, 1.0\)"),
        ({"transform": "log"}, {0: 0}, "not within the bounds"),
        ({"bounds": [(0, 1), None], "boundary": "linear"}, {0: 0}, "negative weight"),
        ({"kernel": "box", "radial": True}, {0: 0.5}, "radial=True does not allow a conditional"),
        ({}, {0: 0, 1: 0}, "leave out at least one axis"),
        ({}, {}, "at least one column"),
        ({}, {0: np.nan}, "one finite value"),
        ({}, {0: [1, 2]}, "one finite value"),
        ({}, {"x": 1}, "values names 'x'"),
        ({}, {2: 1}, "each axis in values is 2"),
    ],
)
def test_refusals(plane, options, values, message):
    with pytest.raises(ValueError, match=message):
        KDE(plane, 0.2, **options).conditional(values)


def test_values_must_be_a_mapping(plane):
    with pytest.raises(TypeError, match="must map axes to values"):
        KDE(plane, 0.2).conditional([0.5, None])
