"""Atoms beside a curve, against SciPy's distributions and sums over the atoms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from parzen._data.targets import Nodes, Points
from parzen._density.mixed import Mixed
from parzen._density.tabulated import Tabulated

# These two are exact: a standard exponential density, and a uniform one from 0 to 1.
EXPONENTIAL = Tabulated(np.array([0, 800.0]), np.array([0, -800.0]), (0, np.inf), 7)
UNIFORM = Tabulated(np.array([0, 1.0]), np.zeros(2), (0, 1), 7)


def at(method, x):
    return method(Points(np.array(x, float).reshape(-1, 1)))


def mixed(atoms, curve=None, lattice=None):
    return Mixed(np.array([*atoms], float), np.array([*atoms.values()], float), curve, lattice)


@st.composite
def mixtures(draw):
    """Draw a distribution, with the SciPy distribution of its curve and the share of that."""
    curve, exact = draw(
        st.sampled_from([(EXPONENTIAL, stats.expon), (UNIFORM, stats.uniform), (None, stats.norm)])
    )
    places = st.sampled_from([-999, -1, 0, 0.25, 0.3, 1, 2, 999])
    values = np.array(sorted(draw(st.sets(places, min_size=0 if curve else 1))), float)
    shares = np.random.default_rng(draw(st.integers(0, 999))).dirichlet([2] * (len(values) + 1))
    share = shares[-1] if curve else 0.0
    masses = shares[:-1] if curve else shares[:-1] / shares[:-1].sum()
    return Mixed(values, masses, curve), exact, share


@pytest.mark.slow
@given(mixtures())
def test_values_and_probabilities(case):
    found, exact, share = case
    x = np.array([-np.inf, -999, -5, -1, 0, 0.1, 0.25, 0.3, 1, 1.5, 2, 30, 999, np.inf])
    mass = (x[:, None] == found.values) @ found.masses
    below = (x[:, None] >= found.values) @ found.masses + share * exact.cdf(x)
    above = (x[:, None] < found.values) @ found.masses + share * exact.sf(x)
    density = np.where(mass > 0, mass, share * exact.pdf(x))
    assert_array_equal(at(found.pmf, x), mass)
    assert_allclose(at(found.pdf, x), density, rtol=1e-12)
    assert_allclose(np.exp(at(found.logpdf, x)), density, rtol=1e-12)
    assert_allclose(at(found.cdf, x), below, rtol=1e-12)
    assert_allclose(at(found.sf, x), above, rtol=1e-12)
    assert_allclose(found.probability(x[:-1, None], x[1:, None]), np.diff(below), atol=1e-14)
    assert_allclose(found.on_grid(Nodes([x[1:-1]]), 0, False), share * exact.pdf(x[1:-1]))


@pytest.mark.slow
@given(mixtures(), st.booleans())
def test_a_quantile_is_the_least_value_with_its_probability(case, upper):
    found = case[0]
    p = np.linspace(0, 1, 202)[1:-1]
    x = found.quantiles(1 - p if upper else p, upper)
    below, mass = at(found.cdf, x), at(found.pmf, x)
    assert (below >= p - 1e-12).all()
    assert (below - mass <= p + 1e-12).all()
    assert np.isin(x[mass > 0], found.values).all()
    at_atoms = at(found.sf if upper else found.cdf, found.values)
    inner = (at_atoms > 0) & (at_atoms < 1)
    assert_allclose(found.quantiles(at_atoms, upper)[inner], found.values[inner], atol=1e-12)
    ends = found.quantiles(np.array([0, 1, np.nan]), upper)
    assert_array_equal(ends, [*found.support[:: -1 if upper else 1], np.nan])


@given(mixtures())
def test_moments_and_entropy(case):
    found, exact, share = case
    mean = found.masses @ found.values + share * exact.mean()
    of_curve = exact.var() + (exact.mean() - mean) ** 2
    variance = found.masses @ (found.values - mean) ** 2 + share * of_curve
    entropy = -found.masses @ np.log(found.masses)
    entropy += share * (exact.entropy() - np.log(share)) if share else 0
    moments = found.moments(2, False)
    results = moments.mean[0], moments.covariance[0, 0], found.entropy()
    assert_allclose(results, [mean, variance, entropy], rtol=1e-11, atol=1e-12)


def test_a_quantile_at_the_foot_of_a_jump_stays_before_any_gap():
    found = mixed({-5: 0.25, 9: 0.25}, UNIFORM)
    p = np.array([0.25, 0.5, 0.75, 0.76])
    assert_array_equal(found.quantiles(p), [-5, 0.5, 1, 9])
    assert_array_equal(found.quantiles(1 - p, upper=True), [-5, 0.5, 1, 9])


def test_rounding_in_the_sum_of_masses_moves_no_quantile():
    found = Mixed(np.arange(10.0), np.full(10, 0.1), None)
    assert_array_equal(found.quantiles(np.arange(1, 10) / 10), np.arange(9))


def test_draws_are_the_very_atoms(rng):
    draws = mixed({-999: 0.1, 0.3: 0.4}, EXPONENTIAL).draws(20_000, rng)[:, 0]
    assert_allclose([np.mean(draws == -999), np.mean(draws == 0.3)], [0.1, 0.4], atol=0.01)
    assert stats.kstest(draws[(draws != -999) & (draws != 0.3)], "expon").pvalue > 0.01


@pytest.mark.parametrize("value", [0.0, 0.1, -1e300, 1e-300])
def test_a_constant(value):
    found = mixed({value: 1.0})
    moments = found.moments(2, False)
    assert (moments.mean[0], moments.deviations[0], found.entropy()) == (value, 0, 0)
    assert found.support == (value, value)
    assert_array_equal(found.hdr(np.array([0.5]))[0], [[value, value]])
    assert_array_equal(found.modes(), [[value]])
    assert found.span()[0] < value < found.span()[1]


@pytest.mark.parametrize(
    ("atom", "point", "is_same"),
    [
        (0.3, 0.1 + 0.2, True),
        (0.1 + 0.2, 0.3, True),
        (0.3, 0.3 - 1e-14, False),
        (0.0, -0.0, True),
        (0.0, -5e-324, False),
        (np.float32(0.1), np.float32(0.1), True),
        (np.float32(0.1), 0.1, True),
        (0.7, np.float32(0.7), True),
        (1e8 + 1, 1e8, False),
        (1.0, 1 - 1e-9, False),
        (3e-180, 3e-180 * (1 - 2e-16), True),
        (3e-180, 2e-180, False),
        (3e180, 2e180, False),
    ],
)
def test_a_point_matches_an_atom_up_to_rounding(atom, point, is_same):
    found = mixed({float(atom): 1.0})
    assert at(found.pmf, point) == at(found.pdf, point) == is_same


@pytest.mark.parametrize("atom", [0.0, 0.3, -7.0, 3e-180, float(np.float32(0.1))])
def test_the_cdf_jumps_at_the_very_value(atom):
    found, points = mixed({atom: 1.0}), [np.nextafter(atom, -np.inf), atom]
    assert_array_equal([at(found.cdf, points), at(found.sf, points)], [[0, 1], [1, 0]])


def test_the_cdf_takes_a_float32_for_the_decimal_that_it_prints_as():
    assert at(mixed({float(np.float32(0.1)): 1.0}).cdf, 0.1) == 1
    assert at(mixed({0.7: 1.0}).cdf, np.float32(0.7)) == 1


def test_regions_take_the_heaviest_atoms_first():
    found = mixed({-9: 0.1, 0: 0.3, 50: 0.2}, EXPONENTIAL)
    p = np.array([0.3, 0.4, 0.6, 0.8])
    one, two, three, with_curve = found.hdr(p)
    assert_array_equal(one, [[0, 0]])
    assert_array_equal(two, [[0, 0], [50, 50]])
    assert_array_equal(three, [[-9, -9], [0, 0], [50, 50]])
    assert_allclose(with_curve, [[-9, -9], [0, np.log(2)], [50, 50]])
    assert_allclose(found.levels(p), [0.3, 0.2, 0.1, 0.4 * 0.5])


def test_a_region_takes_all_atoms_of_equal_mass():
    assert len(mixed({0: 0.4, 1: 0.2, 2: 0.4}).hdr(np.array([0.1]))[0]) == 2


def test_modes():
    assert_array_equal(mixed({-9: 0.1, 3: 0.3}, UNIFORM).modes()[:, 0], [3, -9, 0.5])
    assert_array_equal(mixed({1: 0.3, 2: 0.1, 3: 0.4, 4: 0.2}).modes()[:, 0], [3, 1])
    assert_array_equal(mixed({0: 0.5, 1: 0.5}).modes()[:, 0], [0, 1])


def test_a_lattice_gives_unseen_counts_a_probability():
    k = np.arange(25.0)
    curve = Tabulated(np.array([-0.5, 40]), np.array([0, -40.5]), (-0.5, np.inf), 7)
    found = Mixed(k, stats.planck.pmf(k, 1), curve, (0.0, 1.0))
    assert found.support == (0, np.inf)
    assert_allclose(at(found.pmf, [3, 30]), [stats.planck.pmf(3, 1), np.exp(-30.5)])
    assert_array_equal(at(found.pdf, [-1, 2.5, 3 + 1e-9, 30.5, np.inf]), 0)
    assert np.isfinite(at(found.logpdf, [1e6, 1e300])).all()
    assert_array_equal(found.on_grid(Nodes([k]), 0, False), 0)
    assert_allclose(found.moments(1, False).mean, stats.planck.mean(1), rtol=1e-8)
    assert_array_equal(found.quantiles(np.array([0, 0.9, 1 - 1e-16, 1])), [0, 2, 24, np.inf])


def test_a_lattice_of_decimals_matches_the_decimals():
    values = -100 + 0.1 * np.arange(2001)
    found = Mixed(values, np.full(2001, 1 / 2001), UNIFORM, (-100, 0.1))
    assert_array_equal(at(found.pmf, np.arange(-1000, 1001) / 10), 1 / 2001)
