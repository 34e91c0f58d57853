"""Probabilities, moments, grids and entropy of a joint distribution."""

import itertools

import joints
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joints import INF, random_joint
from numpy.testing import assert_allclose, assert_array_equal

from parzen._data.targets import Nodes, Points
from parzen._density.joint import moments
from parzen._density.joint.distribution import Joint


def mass(joint, low, high, chosen=None):
    return joint.probability(np.array([low], float), np.array([high], float), chosen).item()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "low", "high", "error"),
    [
        ("category count constant", [0, 0.5, -INF], [2, 3, 4], 1e-14),
        ("inflated", [0], [1.5], 1e-14),
        ("inflated count real", [-1, 1, -INF], [1, INF, INF], 1e-14),
        ("inflated bounded", [-1, -1], [0, 1], 1e-14),
        ("positive bounded", [-1, 0], [INF, 5], 1e-14),
        ("inflated count", [-1, 0], [2, 3], 1e-14),
        ("real positive", [0, 0.5], [1.5, 2], 1e-9),
        ("spiked inflated category", [-INF, 0, 0], [1, 2, 1], 1e-9),
        ("real bounded positive", [0, -INF, 0.5], [2, 1.2, INF], 1e-4),
        ("spiked inflated spiked category", [0.2, -1, -INF, 0], [1, 1, 0.9, 2], 1e-4),
    ],
)
def test_probability_is_that_of_the_terms(table, low, high, error):
    joint = random_joint(table, rows=2)
    found = mass(joint, low, high)
    assert found == pytest.approx(joints.probability(joint, low, high), abs=error)
    assert found == mass(joint, low, high)


@pytest.mark.slow
@pytest.mark.parametrize("rho", [-0.999999, 0.0, 0.5, 0.999999])
@pytest.mark.parametrize("d", [2, 3])
def test_orthants_of_a_normal(d, rho):
    joint = random_joint("real " * d, clusters=1)
    correlations = np.eye(d)
    correlations[0, 1] = correlations[1, 0] = rho
    part = joint.mixtures[0]._replace(
        means=np.zeros((1, d)),
        covariances=correlations[None],
        normal_weights=np.array([[0.5, 0.5]]),
        kernel_weights=np.zeros((1, 2)),
    )
    normal, centre = Joint(joint.axes, (part,)), Points(part.scale.origin[None])
    expected = (1 / 4 + np.arcsin(rho) / (2 * np.pi)) / (d - 1)
    assert_allclose([normal.cdf(centre), normal.sf(centre)], expected, atol=[1e-9, 1e-4][d - 2])


@pytest.mark.parametrize("tails", [False, True])
@pytest.mark.parametrize("table", ["real", "real category"])
def test_small_tails_keep_their_digits(table, tails):
    joint = random_joint(table, tails=tails)
    for low, high in ([[-INF, 0], [-12, 1]], [[40, 0], [INF, 1]], [[40, 0], [41, 1]]):
        expected = joints.probability(joint, low[: joint.d], high[: joint.d])
        assert 0 < expected < 1e-5
        assert_allclose(mass(joint, low[: joint.d], high[: joint.d]), expected, rtol=1e-9)


def test_chosen_atoms():
    joint = random_joint("real count inflated")
    low, high = [0, -INF, -INF], [1, 3, INF]
    chosen = {1: np.array([True, False, True, False, True]), 2: np.array([False, True])}
    before = np.nextafter(1.5, 0)
    expected = sum(joints.probability(joint, [0, k - 0.5, before], [1, k, 1.5]) for k in (0, 2))
    assert mass(joint, low, high, chosen) == pytest.approx(expected)
    assert mass(joint, low, high, {1: np.zeros(5, bool)}) == 0
    counts = joint.marginal([1])
    assert_allclose(mass(counts, [-INF], [INF], {0: chosen[1]}), counts.atom_masses(0) @ chosen[1])


@pytest.mark.parametrize("table", ["spiked", "spiked category"])
def test_a_float32_is_the_atom_that_it_shows(table):
    joint = random_joint(table)
    joint = Joint((joint.axes[0]._replace(atoms=np.array([0.7])), *joint.axes[1:]), joint.mixtures)
    low, high = [-INF, 0][: joint.d], [0.7, 1][: joint.d]
    assert float(np.float32(0.7)) < 0.7
    assert_allclose(mass(joint, low, [np.float32(0.7), *high[1:]]), mass(joint, low, high), 1e-6)


def test_whole_empty_and_huge_boxes():
    joint = random_joint("real positive count real", tails=True)
    assert mass(joint, [-INF] * 4, [INF] * 4) == 1
    assert mass(joint, [-1.7e308] * 4, [1.7e308] * 4) == pytest.approx(1, abs=1e-12)
    assert mass(joint, [1e300] * 4, [INF] * 4) == 0
    assert mass(joint, [0, 1, 0, 0], [1, 1, 3, 1]) == 0
    assert mass(joint, [-INF] * 4, [INF, 0, INF, INF]) == 0


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.lists(st.sampled_from([*joints.KINDS]), min_size=2, max_size=2).map(" ".join),
    st.integers(0, 1000),
    st.lists(st.sampled_from([-INF, -2, 0, 1e-9, 0.3, 1, 1.5, 3, INF]), min_size=5, max_size=5),
)
def test_probabilities_add_up(table, seed, ends):
    joint = random_joint(table, seed, tails=True)
    (a, b, c), (low, high) = sorted(ends[:3]), sorted(ends[3:])
    parts = mass(joint, [a, low], [b, high]) + mass(joint, [b, low], [c, high])
    assert parts == pytest.approx(mass(joint, [a, low], [c, high]), abs=3e-9)


@pytest.mark.slow
@pytest.mark.parametrize("is_conditional", [False, True])
def test_draws_match_probabilities_and_moments(is_conditional, rng):
    joint = random_joint(" ".join(joints.KINDS) + " real", clusters=3, rows=8)
    if is_conditional:
        joint = joint.conditional([5, 8], np.array([1, 0.2]))
    x = joint.draws(100_000, rng)
    for low, high in ([-INF, 4.0], [0.0, 4.0]):
        share = ((low < x) & (x <= high))[:, :-1].all(axis=1).mean()
        found = mass(joint, [low] * (joint.d - 1) + [-INF], [high] * (joint.d - 1) + [INF])
        assert abs(found - share) < 4 * np.sqrt(share / len(x))
    found = joint.moments(2, True)
    assert (np.abs(found.mean - x.mean(axis=0)) <= 4 * found.deviations / np.sqrt(len(x))).all()
    allowed = 0.04 * np.outer(found.deviations, found.deviations)
    assert (np.abs(found.covariance - np.cov(x.T)) <= allowed).all()


@pytest.mark.slow
@pytest.mark.parametrize("table", ["spiked positive", "inflated count", "bounded real"])
def test_moments_are_the_integrals_of_the_density(table):
    joint = random_joint(table)
    x, weights = joints.quadrature(joint)
    masses, found = weights * joint.pdf(Points(x)), joint.moments(2, True)
    assert_allclose(found.mean, masses @ x, atol=1e-4)
    assert_allclose(found.covariance, np.cov(x.T, aweights=masses, ddof=0), atol=1e-4)
    assert_allclose(joint.moments(2, False).covariance, np.diag(found.deviations**2))


@pytest.mark.slow
def test_light_terms_need_only_coarse_rules(monkeypatch):
    joint = random_joint("positive real", clusters=8, rows=400)
    found = joint.moments(2, True).covariance
    monkeypatch.setattr(moments, "_RULES", ((1024, 100), (128, None)))
    assert_allclose(found, joint.moments(2, True).covariance, atol=1e-4)


def test_moments_of_discrete_columns_are_exact():
    joint = random_joint("count category constant")
    x = np.array([*itertools.product(*(axis.atoms for axis in joint.axes))])
    masses, found = joint.pdf(Points(x)), joint.moments(2, True)
    assert_allclose(found.covariance, np.cov(x.T, aweights=masses, ddof=0), atol=1e-14)
    assert found.mean[2] == 4 and found.deviations[2] == 0


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_results_follow_the_units(unit):
    joint = random_joint("inflated real", tails=True)
    other = joints.rescaled(joint, unit)
    found, expected = other.moments(2, True), joint.moments(2, True)
    assert_allclose(found.mean / unit, expected.mean)
    assert_allclose(found.covariance / unit**2, expected.covariance)
    assert mass(other, [0, 0], [unit, unit]) == pytest.approx(mass(joint, [0, 0], [1, 1]))
    assert_allclose(np.divide(other.span(), unit), joint.span(), rtol=1e-4)
    x, p = np.linspace(0.1, 3, 9), np.array([1e-9, 0.7])
    grid = other.on_grid(Nodes([x * unit] * 2), 1e-6, True) * unit**2
    assert_allclose(grid, joint.on_grid(Nodes([x, x]), 0.0, True), atol=1e-6)
    assert_allclose(other.marginal([1]).quantiles(p) / unit, joint.marginal([1]).quantiles(p))


@pytest.mark.slow
@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-9])
@pytest.mark.parametrize("table", ["real real", "positive bounded"])
def test_a_plane_is_within_its_tolerance(table, tol):
    joint = random_joint(table, clusters=3, rows=300, tails=True)
    nodes = Nodes([np.linspace(-1, 5, 37), np.linspace(-2, 4, 31)])
    expected = joint.pdf(nodes)
    assert_allclose(joint.on_grid(nodes, tol, True), expected, rtol=0, atol=tol * expected.max())


@pytest.mark.parametrize("table", ["spiked", "spiked inflated", "spiked inflated real"])
def test_a_grid_has_only_the_continuous_part(table):
    joint = random_joint(table)
    x = np.array([0.3, 0.9, 1.5])
    expected = joint.pdf(Nodes([x + 1e-9] * joint.d))
    assert_allclose(joint.on_grid(Nodes([x] * joint.d), 1e-8, True), expected, atol=1e-7)


def test_grids_that_miss_the_mass():
    joint, x = random_joint("positive real"), np.linspace(1, 2, 5)
    assert_array_equal(joint.on_grid(Nodes([-x[::-1], x]), 1e-4, True), 0)
    far = Nodes([x, x + 80])
    assert_allclose(joint.on_grid(far, 1e-4, True), joint.pdf(far), rtol=1e-4)


def test_the_span_holds_the_mass_and_coarse_nodes_are_noticed():
    joint = random_joint("real positive", tails=True)
    low, high = joint.span()
    assert low[1] == 0 and 0.999 < mass(joint, low, high) < 1
    joint.check_grid(Nodes(np.linspace(low, high, 256).T), False)
    with pytest.warns(UserWarning, match="too far apart"):
        joint.check_grid(Nodes(np.linspace(low, high, 3).T), False)


def test_several_columns_are_not_one():
    joint = random_joint("real category")
    for method in (joint.modes, joint.as_column):
        with pytest.raises(ValueError, match="take a marginal"):
            method()


@pytest.mark.slow
def test_entropy_and_levels_from_draws():
    joint = random_joint("real category")
    x, weights = joints.quadrature(joint, 5001)
    logs = joint.logpdf(Points(x))
    masses = weights * np.exp(logs)
    assert joint.entropy() == pytest.approx(-masses @ logs, abs=0.02)
    p = np.array([0.2, 0.5, 0.95])
    assert_allclose((logs >= np.log(joint.levels(p))[:, None]) @ masses, p, atol=0.01)


def test_entropy_and_levels_of_discrete_columns_are_exact():
    joint = random_joint("count category")
    masses = joint.pdf(Points(np.array([*itertools.product(*(a.atoms for a in joint.axes))])))
    assert joint.entropy() == pytest.approx(-masses @ np.log(masses))
    (level,) = joint.levels(np.array([0.6]))
    assert masses[masses > level].sum() < 0.6 <= masses[masses >= level].sum()
