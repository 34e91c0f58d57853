"""The compiled parts of the local fits, against direct versions of their definitions."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from parzen._column.local import local_fits
from parzen._core import loops

SIZE = 256
NODES = np.linspace(0, 1, SIZE)
SAMPLES = {
    "uniform": stats.uniform(),
    "peaked": stats.beta(6, 9),
    "edge": stats.truncexpon(2, scale=0.5),
    "two poles": stats.beta(0.7, 0.7),
}


def maximised(x, at, h, weights=None):
    """Return log(n·f̂) at a point, by maximising the local likelihood over quadratics."""
    u, quadrature = np.polynomial.legendre.leggauss(200)
    data, grid = (np.vander((v - at) / h, 3, increasing=True) for v in (x, (u + 1) / 2))
    weights = np.ones(len(x)) if weights is None else weights
    sums = (weights * np.exp(-(data[:, 1] ** 2) / 2)) @ data
    kernel = quadrature / 2 * np.exp(-(grid[:, 1] ** 2) / 2)

    def loss(c):
        intensity = kernel * np.exp(grid @ c)
        return intensity.sum() - sums @ c, intensity @ grid - sums

    def hessian(c):
        return grid.T * (kernel * np.exp(grid @ c)) @ grid

    start = [np.log(len(x)), 0, 0]
    options = {"gtol": 1e-9}
    return optimize.minimize(loss, start, (), "trust-exact", True, hessian, options=options).x[0]


def fitted(x, h):
    offsets = np.array([0, len(x)], dtype=np.int64)
    counts = loops.bin_cubic_by_cell(x[None], np.ones(len(x)), offsets, SIZE)[0]
    return local_fits(counts, np.array([h]), x.var()[None], prior_count=0.0)[:, 0, 0]


@pytest.mark.parametrize("h", [0.03, 0.1, 0.4, 2.0])
@pytest.mark.parametrize("name", SAMPLES)
def test_the_fit_maximises_the_local_likelihood(name, h):
    x = SAMPLES[name].rvs(3000, random_state=0)
    some = [60, 100, 150] if name == "peaked" else [0, 3, 20, 128, 240, 255]
    expected = [maximised(x, NODES[i], h) for i in some]
    # The table of truncated normals is read by linear interpolation.
    assert_allclose(fitted(x, h)[0, some], expected, atol=0.01)


@pytest.mark.parametrize("h", [0.05, 0.5])
@pytest.mark.parametrize("node", [0, 10, 128])
def test_the_influence_is_the_derivative_by_an_observations_weight(node, h):
    x, step = SAMPLES["edge"].rvs(3000, random_state=1), 0.01
    with_row = np.append(x, NODES[node])
    low, high = (maximised(with_row, NODES[node], h, np.append(x * 0 + 1, w)) for w in (0, step))
    assert_allclose(fitted(x, h)[1, node], (high - low) / step, rtol=0.03)


def test_each_tabulated_density_has_mean_0_and_variance_1():
    ends, (u, weights) = np.linspace(0.6, 2.6, 30) ** 2, np.polynomial.legendre.leggauss(32)
    table = loops.truncated_normals(ends, 1.35, (u + 1) / 2, weights / 2)
    for i, j in [(0, 29), (5, 20), (20, 5), (9, 9), (29, 29)]:
        log_f = Polynomial(table[i, j, :3])
        m = [
            integrate.quad(lambda z, k=k, p=log_f: z**k * np.exp(p(z)), -ends[i], ends[j])[0]
            for k in range(5)
        ]
        assert_allclose(m[:4], [1, 0, 1, table[i, j, 3]], atol=1e-5)
        assert_allclose(table[i, j, 4], 1 / (m[4] - 1 - m[3] ** 2), rtol=1e-4)


@given(st.integers(0, 10**6))
def test_binning_integrating_and_mixing_are_exact_for_a_cubic_log(seed):
    rng = np.random.default_rng(seed)
    cubic, places, masses = Polynomial(rng.normal(size=4)), rng.random(9), rng.random(9)
    counts = loops.bin_cubic_by_cell(places[None], masses, np.array([0, 4, 9], np.int64), SIZE)
    assert_allclose(counts[0] @ cubic(NODES), np.add.reduceat(masses * cubic(places), [0, 4]))

    edges = np.sort(places)
    expected = [
        integrate.quad(lambda y: np.exp(cubic(y)), *ends)[0]
        for ends in itertools.pairwise([0, *edges, 1])
    ]
    assert_allclose(loops.integrals_of_exp(cubic(NODES)[None, None], edges[None])[0, 0], expected)

    shares, cells = rng.random((2, 3)), rng.uniform(0, 2, 9)
    own, other = (np.interp(cells, range(3), row) for row in shares)
    found = loops.mix_fits(np.array([cubic(NODES), -cubic(NODES)]), places, shares, cells)
    assert_allclose(found, own * np.exp(cubic(places)) + other * np.exp(-cubic(places)))


@given(st.integers(0, 10**6))
def test_the_shares_are_the_posterior_over_all_paths(seed):
    rng = np.random.default_rng(seed)
    scores, prior, switching = 3 * rng.normal(size=(4, 3)), rng.dirichlet([1] * 3), rng.random()
    scores[1, 2] = -np.inf
    moves, expected = (1 - switching) * np.eye(3) + switching * prior, np.zeros((4, 3))
    for path in itertools.product(range(3), repeat=4):
        chance = prior[path[0]] * moves[path[:-1], path[1:]].prod()
        expected[range(4), path] += chance * np.exp(scores[range(4), path].sum())
    found = loops.forward_backward(scores, prior, switching)
    assert_allclose(found, expected / expected.sum(axis=1, keepdims=True), atol=1e-12)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, -5.0, 1e300])
def test_the_loops_stay_in_bounds_on_any_values(bad):
    places, logs = np.array([0.5, bad, 0.2]), np.zeros((1, 1, 64))
    counts = loops.bin_cubic_by_cell(places[None], np.ones(3), np.array([-4, 99], np.int64), 64)
    assert_allclose(counts.sum(), 3)
    assert_allclose(loops.integrals_of_exp(logs, places[None]).sum(), 1)
    assert_allclose(loops.mix_fits(logs[0], places, np.ones((1, 2)), places), 1)
    moments, table = np.full((1, 3, 64), bad), np.zeros((2, 2, 5))
    assert loops.local_fits(moments, 64, 0.5, np.ones(1), table, bad, 7).shape == (2, 1, 64)


def test_the_loops_refuse_arrays_that_do_not_fit():
    one, table = np.ones(1), np.zeros((2, 2, 5))
    calls = [
        lambda: loops.local_fits(np.ones((1, 3, 64)), 128, 0.5, one, table, 1, 7),
        lambda: loops.local_fits(np.ones((1, 3, 64)), 60, 0.5, one, table, 1, 7),
        lambda: loops.local_fits(np.ones((1, 3, 64)), 64, 0.5, one, table[:1], 1, 7),
        lambda: loops.bin_cubic_by_cell(np.ones((1, 2)), one, np.array([0, 1], np.int64), 64),
        lambda: loops.integrals_of_exp(np.ones((1, 1, 3)), np.ones((1, 1))),
        lambda: loops.mix_fits(np.ones((2, 8)), one, np.ones((1, 2)), one),
        lambda: loops.forward_backward(np.ones((2, 2)), one, 0.1),
        lambda: loops.truncated_normals(np.ones(2), 1.35, one, np.ones(2)),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="do not fit together"):
            call()
