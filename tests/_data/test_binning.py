"""The two binning routines, against hat functions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parzen._data.binning import bin_dense, bin_sparse
from parzen._data.sources import Sources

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
