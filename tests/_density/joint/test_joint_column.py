"""A joint distribution of one column: its cdf at many points, its quantiles and its table."""

import joints
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joints import INF, random_joint
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from parzen._data.targets import Points
from parzen._density.joint.distribution import Joint
from parzen._density.joint.normals import Normals


def at(method, x):
    return method(Points(np.reshape(x, (-1, 1)).astype(float)))


def normals(kind, weights, means, deviations):
    """Return a column that is a sum of normals, if it is far from any bounds."""
    joint, count = random_joint(kind, clusters=len(weights)), len(weights)
    fields = {"origin": 0.0, "spread": 1.0, "floor": -INF, "ceiling": INF}
    part = joint.mixtures[0]._replace(
        scale=joint.mixtures[0].scale._replace(**{k: np.array([v]) for k, v in fields.items()}),
        means=np.reshape(means, (count, 1)).astype(float),
        covariances=np.square(deviations, dtype=float).reshape(count, 1, 1),
        normal_weights=np.outer(weights, [1.0, 0.0]),
        kernel_weights=np.zeros((count, 2)),
    )
    return Joint(joint.axes, (part,))


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0.0, 1e3])
def test_condensed_normals_are_the_same_sum(offset, rng):
    weights, centres = rng.dirichlet(np.ones(5000)), offset + rng.standard_t(3, 5000)
    deviations = np.exp(rng.uniform(-2, 1, 5000))
    few, y = Normals(weights, centres, deviations).condensed(), offset + rng.normal(0, 3, 150)
    assert len(few.weights) < 2500
    each = stats.norm(centres, deviations)
    assert_allclose(few.cdf(y, 8.0), each.cdf(y[:, None]) @ weights, rtol=0, atol=1e-12)
    assert_allclose(few.pdf(y), each.pdf(y[:, None]) @ weights, rtol=0, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["real", "inflated"])
def test_many_points_get_the_cdf_of_single_ones(kind, rng):
    joint = random_joint(kind, clusters=4, rows=300)
    x = np.append([-INF, -25, 1e-12, 0, 1.5, 60, INF, np.nan], joint.draws(3000, rng))
    for method in (joint.cdf, joint.sf):
        assert_allclose(at(method, x)[:14], at(method, x[:14]), rtol=1e-9)
    assert_allclose(at(joint.cdf, x[8:]) + at(joint.sf, x[8:]), 1, rtol=1e-12)
    assert kind != "real" or stats.kstest(x[8:], lambda x: at(joint.cdf, x)).pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("tails", [False, True])
def test_quantiles_invert_the_cdf(tails):
    joint = random_joint("real", rows=100, tails=tails)
    p = np.array([1e-40, 1e-12, 1e-6, 0.01, 0.5, 0.9, 1 - 1e-9])
    assert_allclose(at(joint.cdf, joint.quantiles(p)), p, rtol=1e-8)
    assert_allclose(at(joint.sf, joint.quantiles(p, upper=True)), p, rtol=1e-8)
    assert_array_equal(joint.quantiles(np.array([0, 1, np.nan])), [-INF, INF, np.nan])


@pytest.mark.slow
@settings(max_examples=15)
@given(st.sampled_from([*joints.KINDS]), st.integers(0, 1000), st.booleans())
def test_a_column_agrees_with_its_table(kind, seed, tails):
    joint = random_joint(kind, seed, tails=tails)
    column, p = joint.as_column(), np.linspace(0.001, 0.999, 100)
    x = joint.quantiles(p)
    assert (at(joint.cdf, x) >= p - 1e-9).all()
    assert (at(joint.cdf, x - 1e-9) <= p + 1e-9).all()
    assert_allclose(at(column.cdf, x), at(joint.cdf, x), rtol=0, atol=1e-4)
    assert_allclose(at(column.pdf, x), at(joint.pdf, x), rtol=3e-4)
    assert_allclose(column.moments(2, False).deviations, joint.moments(2, False).deviations, 3e-4)


def test_the_table_resolves_a_narrow_term_far_away():
    joint = normals("real", [0.6, 0.399, 0.001], [0, 0.5, 1e4], [1, 1e-5, 1e-3])
    x = [0.0, 0.5, 0.50002, 1e4 - 1e-3]
    assert_allclose(at(joint.as_column().pdf, x), at(joint.pdf, x), rtol=3e-4)
    assert_allclose(joint.modes()[:, 0], [0.5, 1e4, 0], atol=0.02)


@pytest.mark.parametrize("kind", ["positive", "bounded"])
def test_the_table_keeps_the_mass_that_piles_up_at_a_bound(kind):
    joint = normals(kind, [0.9, 0.1], [1, 0], [0.3, 40])
    column, lower = joint.as_column(), joint.axes[0].bounds[0]
    x = lower + np.array([0, 1e-10, 1e-6, 0.01, 3, 5 - 1e-10])
    assert at(joint.cdf, x)[1] > 0.03
    assert_allclose(at(column.cdf, x), at(joint.cdf, x), rtol=0, atol=1e-4)
    assert_allclose(at(column.pdf, x), at(joint.pdf, x), rtol=3e-4)
    assert lower in joint.modes()


def test_quantiles_within_the_mass_that_piles_up():
    lowest, highest = normals("bounded", [1], [0], [1e9]).quantiles(np.array([0.3, 0.7]))
    assert lowest == np.nextafter(-2, 0) and highest == 3
    x = normals("positive", [1], [0], [1e9]).quantiles(np.array([0.1, 0.2, 0.3]))
    assert 0 < x[0] == x[1] == x[2] < 1e-200


def test_the_poles_of_light_terms_are_no_modes():
    joint = normals("positive", [0.999, 0.001], [9, 9], [0.5, 40])
    assert_allclose(joint.modes(), [[9]], atol=0.01)
    assert_allclose(joint.hdr(np.array([0.95]))[0], [[8.02, 9.98]], atol=0.01)


def test_regions_and_entropy_of_a_normal():
    joint, expected, p = normals("real", [1], [3], [2]), stats.norm(3, 2), np.array([0.9])
    assert_allclose(joint.hdr(p)[0], [expected.interval(0.9)], atol=1e-3)
    assert_allclose(joint.levels(p), expected.pdf(expected.ppf(0.95)), rtol=3e-4)
    assert joint.entropy() == pytest.approx(expected.entropy(), abs=1e-4)


def test_a_column_whose_mass_lies_within_a_few_floats():
    joint = normals("real", [1], [1e9], [1e-12])
    assert_allclose(joint.quantiles(np.array([0.01, 0.99])), 1e9, rtol=1e-15)
    assert_allclose(joint.modes(), 1e9, rtol=1e-15)


@pytest.mark.parametrize("mean", [-1e3, -1e9])
def test_a_column_whose_mass_is_all_against_a_bound(mean):
    joint = normals("bounded", [1], [mean], [1])
    assert_allclose(joint.quantiles(np.array([0.01, 0.99])), -2)
    assert_allclose(joint.as_column().quantiles(np.array([0.01, 0.99])), -2)
    assert_allclose(joint.modes(), -2)
