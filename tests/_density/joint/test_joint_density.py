"""The density, marginals, conditionals and draws of a joint distribution."""

import joints
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joints import INF, random_joint
from numpy.testing import assert_allclose, assert_array_equal

from parzen._data.targets import Points
from parzen._density.joint.distribution import Joint

EVERY_KIND = " ".join(joints.KINDS)
TABLES = ["real", "real bounded positive", "category count", "constant", EVERY_KIND]
kinds = st.lists(st.sampled_from([*joints.KINDS]), min_size=2, max_size=5).map(" ".join)
seeds = st.integers(0, 1000)


@pytest.mark.slow
@pytest.mark.parametrize("table", TABLES)
def test_logpdf_is_the_sum_of_the_terms(table, rng):
    joint = random_joint(table)
    x = joint.draws(8, rng)
    assert_allclose(joint.logpdf(Points(x)), [joints.logpdf(joint, row) for row in x], atol=1e-10)


@pytest.mark.parametrize("tails", [False, True])
def test_logpdf_far_out(tails):
    joint = random_joint("real positive", tails=tails)
    x = np.array([[300, 1e-30], [-1e6, 1e9]])
    assert_allclose(joint.logpdf(Points(x)), [joints.logpdf(joint, row) for row in x], rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("table", ["bounded", "inflated category", "spiked positive", "count"])
def test_the_mass_is_1(table):
    joint = random_joint(table)
    x, weights = joints.quadrature(joint)
    assert weights @ joint.pdf(Points(x)) == pytest.approx(1, abs=1e-5)


@pytest.mark.slow
@given(kinds, seeds, st.booleans(), st.data())
def test_a_conditional_is_the_joint_over_the_marginal(table, seed, tails, data):
    joint = random_joint(table, seed, tails=tails)
    order = data.draw(st.permutations(range(joint.d)))
    count = data.draw(st.integers(1, joint.d - 1))
    fixed, rest = order[:count], sorted(order[count:])
    x = joint.draws(5, np.random.default_rng(seed))
    x[:, fixed] = x[0, fixed]
    expected = joint.logpdf(Points(x)) - joint.marginal(fixed).logpdf(Points(x[:, fixed]))
    conditional = joint.conditional(fixed, x[0, fixed])
    assert_allclose(conditional.logpdf(Points(x[:, rest])), expected, atol=1e-9)
    assert sum(part.weight for part in conditional.mixtures) == pytest.approx(1)


def test_conditioning_twice_is_conditioning_once(rng):
    joint = random_joint("real category inflated positive")
    once = joint.conditional([0, 1], np.array([0.4, 2]))
    twice = joint.conditional([1], np.array([2.0])).conditional([0], np.array([0.4]))
    x = Points(once.draws(20, rng))
    assert_allclose(twice.logpdf(x), once.logpdf(x), atol=1e-10)


@pytest.mark.parametrize("tails", [False, True])
@pytest.mark.parametrize("value", [1e3, -1e12, 1e200])
def test_a_conditional_far_out_is_a_distribution(value, tails, rng):
    joint = random_joint("real real category", tails=tails).conditional([0], np.array([value]))
    assert np.isfinite(joint.draws(5, rng)).all()
    assert joint.atom_masses(1).sum() == pytest.approx(1)
    assert np.isfinite(joint.moments(2, True).deviations).all()


@pytest.mark.parametrize("values", [[-1, 0], [1, 0.5], [1, -1], [np.nan, 0], [INF, 0]])
def test_impossible_values_cannot_be_conditioned_on(values):
    with pytest.raises(ValueError, match="no density"):
        random_joint("positive category real").conditional([0, 1], np.array(values, float))


def test_a_marginal_sums_over_the_other_columns():
    joint = random_joint("real count inflated")
    x = np.array([[0.2, count, 0.7] for count in joint.axes[1].atoms])
    found = joint.marginal([2, 0]).pdf(Points(np.array([[0.7, 0.2]])))
    assert_allclose(found, joint.pdf(Points(x)).sum())


@pytest.mark.parametrize("column", [3, 6, 7])
def test_atom_masses(column):
    joint = random_joint(EVERY_KIND)
    atoms = Points(joint.axes[column].atoms[:, None])
    assert_allclose(joint.atom_masses(column), joint.marginal([column]).pdf(atoms))


@pytest.mark.parametrize("rtol", [1e-8, 1e-3, 0.2])
def test_rtol_is_honoured(rtol, rng):
    joint = random_joint("real real category", clusters=12, rows=80)
    x = Points(joint.draws(200, rng) * [2, 2, 1])
    assert_allclose(joint.to_within(rtol).pdf(x), joint.pdf(x), rtol=rtol)


@pytest.mark.parametrize("tails", [False, True])
def test_unusual_points(tails):
    joint = random_joint("real positive category", tails=tails)
    impossible = [[INF, 1, 0], [0, INF, 0], [0, -1e-9, 0], [0, 1, -1], [0, 1, 0.5], [0, 1, INF]]
    assert_array_equal(joint.logpdf(Points(np.array(impossible))), -INF)
    extreme = np.array([[1.7e308, 1, 0], [-1e200, 1.7e308, 0], [0, 5e-324, 0], [0, 1e-310, 0]])
    assert np.isfinite(joint.logpdf(Points(extreme))).all()
    for method in (joint.logpdf, joint.pdf, joint.cdf, joint.sf):
        assert np.isnan(method(Points(np.where(np.eye(3), np.nan, 1.0)))).all()
        assert method(Points(np.empty((0, 3)))).shape == (0,)


def test_a_bound_has_the_density_at_its_inner_value():
    joint = random_joint("bounded")
    on_bounds, inner = (Points(x[:, None]) for x in (joint.axes[0].bounds, joint.axes[0].inner))
    assert_array_equal(joint.logpdf(on_bounds), joint.logpdf(inner))


def test_draws_are_possible_and_repeatable():
    joint = random_joint(EVERY_KIND, tails=True)
    x = joint.draws(3000, np.random.default_rng(1))
    assert np.isfinite(joint.logpdf(Points(x))).all()
    assert_array_equal(x, joint.draws(3000, np.random.default_rng(1)))
    assert joint.draws(0, np.random.default_rng(1)).shape == (0, joint.d)


def test_state_restores_the_distribution(rng):
    joint = random_joint(EVERY_KIND)
    x = Points(joint.draws(20, rng))
    assert_array_equal(Joint.restore(joint.state()).logpdf(x), joint.logpdf(x))


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds, st.sampled_from([1e-150, 1.0, 1e150]))
def test_a_scale_is_undone_by_its_inverse(seed, unit):
    joint = joints.rescaled(random_joint("real positive bounded", seed), unit)
    x = joint.draws(50, np.random.default_rng(seed))
    for part in joint.mixtures:
        y, log_slopes = part.scale.forward(x)
        assert_allclose(part.scale.inverse(y), x, rtol=1e-9, atol=1e-13 * unit)
        for j in range(3):
            expected, slopes = joints.forward(part.scale, j, x[:, j])
            assert_allclose(y[:, j], expected, atol=1e-9)
            assert_allclose(log_slopes[:, j], np.log(slopes), atol=1e-9)
