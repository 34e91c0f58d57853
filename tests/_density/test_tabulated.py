"""A tabulated density against its definition, which is integrated numerically here."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

from parzen._data.targets import Points
from parzen._density.tabulated import Tabulated
from parzen._density.transformed import Transformed
from parzen._input.labels import UNLABELLED
from parzen._transform.definitions import Log, Transforms

LINE = (-np.inf, np.inf)
Z = np.linspace(-9, 9, 2001)


def at(method, x):
    return method(Points(np.array(x, float).reshape(-1, 1)))


def normal(scale=1.0, offset=0.0):
    return Tabulated(offset + scale * Z, -Z * Z / 2, LINE, 7)


def default_grid(table):
    return Transformed(table).grid_nodes(UNLABELLED).axes[0]


class Naive:
    def __init__(self, nodes, logs, support):
        self.nodes, self.logs, self.support = nodes, logs, support
        self.total, self.median = 1.0, nodes.mean()
        half = self.integral(nodes[0], nodes[-1]) / 2
        self.median = optimize.brentq(
            lambda x: self.integral(nodes[0], x) - half, nodes[0], nodes[-1], xtol=1e-14
        )
        self.total = self.integral(*support)

    def pdf(self, x):
        if not self.support[0] <= x <= self.support[1]:
            return 0.0
        node = min(max(x, self.nodes[0]), self.nodes[-1])
        decay = 1.0 if x == node else (1 + abs((x - node) / (node - self.median))) ** -7
        return np.exp(np.interp(x, self.nodes, self.logs)) * decay / self.total

    def integral(self, low, high, weight=lambda x: 1.0):
        cuts = [low, *(x for x in self.nodes if low < x < high), high]
        return sum(
            integrate.quad(lambda x: weight(x) * self.pdf(x), a, b, epsabs=1e-13, epsrel=1e-11)[0]
            for a, b in pairwise(cuts)
        )


@st.composite
def tables(draw):
    """Draw a few nodes, so that the tails hold much of the mass."""
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    nodes = np.cumsum(rng.uniform(0.05, 2, draw(st.integers(2, 7))))
    logs = draw(st.sampled_from([0, 1e-9, 0.02, 1, 4])) * rng.normal(size=len(nodes))
    below, above = (draw(st.sampled_from([0, 0.01, 3, np.inf])) for _ in range(2))
    return nodes, logs, (nodes[0] - below, nodes[-1] + above)


@pytest.mark.slow
@given(tables())
def test_values_and_probabilities_follow_the_definition(arguments):
    table, naive = Tabulated(*arguments, 7), Naive(*arguments)
    nodes, _, (lower, upper) = arguments
    x = np.concatenate([nodes, np.linspace(nodes[0] - 4, nodes[-1] + 4, 9), nodes[[0, -1]] + 0.005])
    assert_allclose(at(table.pdf, x), [*map(naive.pdf, x)], rtol=1e-8)
    below = np.array([naive.integral(lower, end) for end in x.clip(lower, upper)])
    assert_allclose(at(table.cdf, x), below, atol=1e-9)
    assert_allclose(at(table.sf, x), 1 - below, atol=1e-9)


@pytest.mark.slow
@given(tables())
def test_moments_and_entropy_follow_the_definition(arguments):
    table, naive = Tabulated(*arguments, 7), Naive(*arguments)
    mean = naive.integral(*naive.support, lambda x: x)
    variance = naive.integral(*naive.support, lambda x: (x - mean) ** 2)
    entropy = naive.integral(*naive.support, lambda x: -np.log(naive.pdf(x)))
    moments = table.moments(2, False)
    found = moments.mean[0], moments.covariance[0, 0], table.entropy()
    assert_allclose(found, [mean, variance, entropy], rtol=1e-7, atol=1e-9)


@given(tables())
def test_quantiles_invert_the_probabilities(arguments):
    table = Tabulated(*arguments, 7)
    p = np.concatenate([[1e-6], np.linspace(0, 1, 41), [1 - 1e-6]])
    assert_allclose(at(table.cdf, table.quantiles(p)), p, atol=1e-12)
    assert_allclose(at(table.sf, table.quantiles(p, upper=True)), p, atol=1e-12)
    assert tuple(table.quantiles(np.array([0.0, 1.0]))) == arguments[2]


@pytest.mark.slow
@given(tables())
def test_regions_hold_their_mass_above_their_level(arguments):
    nodes, logs, support = arguments
    table = Tabulated(nodes, logs + nodes / 3, support, 7)  # the slope rules out a flat top
    p = np.array([0.1, 0.6, 0.99])
    for share, level, region in zip(p, table.levels(p), table.hdr(p), strict=True):
        assert_allclose(table.probability(region[:, :1], region[:, 1:]).sum(), share, atol=1e-8)
        inner = region[~np.isin(region, support)]
        assert_allclose(at(table.pdf, inner), level, rtol=1e-3)


def test_a_flat_density_is_one_region_with_its_mode_in_the_middle():
    table = Tabulated(np.linspace(2, 4, 50), np.zeros(50), (2, 4), 7)
    assert_array_equal(table.hdr(np.array([0.3]))[0], [[2, 4]])
    assert_allclose(table.levels(np.array([0.3])), 0.5)
    assert_array_equal(table.modes(), [[3]])


@pytest.mark.parametrize("rise", [-5000.0, -710.0, 710.0, 5000.0])
def test_a_steep_cell_is_an_exponential_distribution(rise):
    nodes = np.array([0.0, 1.0]) - (rise > 0)
    table = Tabulated(nodes, np.array([0, rise]) + 1e4, tuple(nodes), 7)
    exact, sign = stats.expon(scale=1 / abs(rise)), -np.sign(rise)
    p = np.array([1e-9, 0.3, 0.9])
    assert_allclose(sign * table.quantiles(p), (exact.isf if rise > 0 else exact.ppf)(p), 1e-9)
    assert_allclose(at(table.logpdf, sign * 0.9), exact.logpdf(0.9))
    assert_allclose(at(table.cdf if rise > 0 else table.sf, sign * 0.1), exact.sf(0.1), 1e-9)
    moments = table.moments(2, False)
    assert_allclose([sign * moments.mean[0], moments.deviations[0]], exact.mean())
    assert_allclose(table.entropy(), exact.entropy())


def test_tails_keep_their_relative_accuracy():
    table, p = normal(), 10.0 ** -np.arange(1, 300, 7)
    assert_allclose(at(table.cdf, table.quantiles(p)), p, rtol=1e-10)
    assert_allclose(at(table.sf, table.quantiles(p, upper=True)), p, rtol=1e-10)
    assert_allclose(table.probability(np.array([[6.0]]), np.array([[7.0]])), 9.853e-10, rtol=1e-4)


def test_the_cdf_keeps_its_digits_beside_a_finite_end():
    table = Tabulated(np.array([1e-15, 50]), np.array([0, -50.0]), (0, np.inf), 7)
    x = np.array([1e-200, 1e-30, 1e-16])
    assert_allclose(at(table.cdf, x), x, rtol=1e-10)
    assert_allclose(table.quantiles(x), x, rtol=1e-10)


@pytest.mark.parametrize("unit", [1e-300, 1e-180, 1e180, 1e300])
def test_units_change_nothing(unit):
    plain, table = normal(), normal(unit)
    x, p = np.array([-20, -1, 0.3, 8]), np.array([1e-30, 0.2, 0.9])
    assert_allclose(at(table.logpdf, x * unit) + np.log(unit), at(plain.logpdf, x), rtol=1e-11)
    assert_allclose(at(table.cdf, x * unit), at(plain.cdf, x), rtol=1e-10)
    assert_allclose(table.quantiles(p) / unit, plain.quantiles(p), rtol=1e-10)
    assert_allclose(table.moments(2, False).deviations / unit, 1.0, rtol=1e-9)
    assert_allclose(table.entropy() - np.log(unit), plain.entropy(), rtol=1e-11)
    assert_allclose(table.hdr(p[1:])[1] / unit, plain.hdr(p[1:])[1], rtol=1e-9)
    assert_allclose(default_grid(table) / unit, default_grid(plain), atol=1e-9)
    far = at(table.logpdf, [-1.7e308, 1e305, 1.7e308])
    assert np.isfinite(far).all()
    assert far[2] < far[1]


def test_an_offset_changes_nothing():
    table = normal(offset=1e12)
    moments = table.moments(2, False)
    assert_allclose([moments.mean[0] - 1e12, moments.deviations[0]], [0, 1], atol=2e-4)
    assert_allclose(table.quantiles(np.array([0.975])) - 1e12, 1.96, atol=2e-4)


def test_infinite_and_missing_points():
    table, x = normal(), [-np.inf, np.inf, np.nan]
    assert_array_equal(at(table.pdf, x), [0, 0, np.nan])
    assert_array_equal(at(table.cdf, x), [0, 1, np.nan])
    assert_array_equal(at(table.sf, x), [1, 0, np.nan])


def test_draws_follow_the_density(rng):
    assert stats.kstest(normal().draws(20_000, rng)[:, 0], "norm").pvalue > 0.01


@pytest.mark.parametrize(
    ("logs", "expected"),
    [
        ([0, 1, 0.995, 1.004, 0], [3]),
        ([0, 1, 0.98, 1.004, 0], [3, 1]),
        ([0, 1, 0.995, 1, 0], [1]),
        ([2, 0, 0.005, -1, 3], [4, 0]),
        ([0, 0, 1, 1, 1, 0], [3]),
        ([0, 1, 1, 2, 2], [3.5]),
    ],
)
def test_modes_rise_above_their_dips(logs, expected):
    table = Tabulated(np.arange(len(logs), dtype=float), np.array(logs, float), LINE, 7)
    assert_array_equal(table.modes()[:, 0], expected)


def with_flat_tail(mass):
    nodes = np.append(Z, 1e9)
    logs = np.logaddexp(stats.norm.logpdf(nodes), np.log(mass / (1 - mass) / 1e9))
    return Tabulated(nodes, np.where(nodes < 9, logs, logs[-1]), (-9, 1e9), 7)


def test_the_default_grid_holds_nearly_all_and_ends_at_a_near_bound():
    assert_allclose(default_grid(normal())[[0, -1]], stats.norm.ppf([1e-4, 1 - 1e-4]), rtol=1e-4)
    exponential = Tabulated(np.array([0, 40.0]), np.array([0, -40.0]), (0, np.inf), 7)
    assert_allclose(default_grid(exponential)[[0, -1]], [0, np.log(1e4)])


def test_the_default_grid_leaves_out_a_far_thin_tail():
    assert_allclose(default_grid(with_flat_tail(1e-3))[[0, -1]], [-3.72, 3.72], atol=0.01)
    with pytest.warns(UserWarning, match="leave out 5% of the mass"):
        default_grid(with_flat_tail(0.05))


def test_the_default_grid_warns_if_it_misses_far_clusters():
    table = Tabulated(np.append(Z, Z + 1e5), np.tile(-Z * Z / 2, 2), LINE, 7)
    with pytest.warns(UserWarning, match="too far apart"):
        default_grid(table)


def test_a_transform_is_refused():
    with pytest.raises(NotImplementedError, match="cannot be transformed"):
        normal().entropy(Transforms([Log("log", 0.0)], np.array([[0, np.inf]])))
