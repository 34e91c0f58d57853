"""The two binning routines, against hat functions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parzen._core import loops
from parzen._data.binning import bin_dense, bin_sparse, count_nodes
from parzen._data.sources import Sources
from parzen._data.statistics import places_in

columns = st.lists(st.floats(-50, 50) | st.sampled_from([0.0, 3.0, 1e9]), min_size=1, max_size=40)


def hat_counts(x, weights, nodes, spacing):
    return np.maximum(1 - abs(nodes[:, None] - x) / spacing, 0) @ weights


@pytest.mark.slow
@given(columns, st.integers(-4, 3))
def test_sparse_bins(values, exponent):
    x, spacing = np.array(values), 2.0**exponent
    weights = np.arange(1.0, len(x) + 1)
    bins = bin_sparse(Sources(x[:, None], weights), spacing, weights**2)
    for found in (bins, bins.coarsened(4 * spacing), bins.plus(bins)._replace(spacing=spacing)):
        times = round(found.counts.sum() / weights.sum())
        assert (np.diff(found.nodes) > 0).all() and not (found.nodes % found.spacing).any()
        for column, given_weights in ((found.counts, weights), (found.squares, weights**2)):
            truth = times * hat_counts(x, given_weights, found.nodes, found.spacing)
            assert column == pytest.approx(truth, abs=1e-9)
            assert column.sum() == pytest.approx(times * given_weights.sum())


@given(columns)
def test_a_spacing_of_zero_counts_distinct_values(values):
    for weights in (None, np.ones(len(values))):
        bins = bin_sparse(Sources(np.array(values)[:, None], weights), 0.0)
        assert bins.nodes.tolist() == sorted(set(values))
        assert bins.counts.tolist() == [values.count(node) for node in bins.nodes]


def test_dense_bins_list_what_they_leave_out():
    x = np.array([-0.1, 0.25, 1.5, 2.0, 7.0])[:, None]
    counts, outside = bin_dense(Sources(x), np.zeros(1), np.ones(1), [3], listed=True)
    assert (counts.tolist(), outside.points[:, 0].tolist()) == ([0.75, 0.75, 0.5], [-0.1, 2, 7])


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
def test_sparse_bins_of_tails_beyond_one_long_lattice(rng, weighted):
    x, spacing = np.append(rng.standard_cauchy(20_000), rng.uniform(-9, 9, 200_000)), 2.0**-14
    weights = rng.random(len(x)) if weighted else np.ones(len(x))
    bins = bin_sparse(Sources(x[:, None], weights if weighted else None), spacing)
    lower, share = np.divmod(x / spacing, 1)
    nodes, owners = np.unique([lower, lower + 1], return_inverse=True)
    truth = np.bincount(owners.ravel(), np.append(weights * (1 - share), weights * share))
    np.testing.assert_array_equal(bins.nodes, nodes * spacing)
    np.testing.assert_allclose(bins.counts, truth, atol=1e-9)


@given(columns, st.integers(-4, 3))
def test_counting_nodes(values, exponent):
    steps = np.sort(values).round(9) / 2.0**exponent
    truth = len({*np.floor(steps), *np.ceil(steps)})
    assert count_nodes(steps * 2.0**exponent, 2.0**exponent) == truth


@pytest.mark.parametrize("spacing", [0.0, 0.25, np.nan, np.inf, -1.0])
def test_unsorted_garbage_stays_in_bounds(rng, spacing):
    values, guarded = rng.choice([np.nan, np.inf, -np.inf, 0.1, 7.3], 99), np.zeros((5, 6))
    loops.bin_ascending(values, values, values, spacing, guarded[1:4])
    assert not guarded[[0, 4]].any()


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_long_table_is_searched_as_a_short_one_is(rng, side):
    table, values = np.arange(1 << 17) // 3 / 1, rng.integers(-5, 50_000, 999) / 1
    assert (places_in(table, values, side) == table.searchsorted(values, side)).all()
