"""The counting of tied values, against `np.unique`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import parzen
from parzen._core import loops
from parzen._data.sources import Sources
from parzen._data.ties import commonest_values, count_at, count_distinct

awkward = st.sampled_from([0.0, -0.0, 1.0, 5e-324, -1e300, 0.1 + 0.2, 0.3])
columns = st.lists(st.floats(-9, 9) | awkward, min_size=1, max_size=150)


def assert_counted(found, x, weights):
    values, owners = np.unique(x, return_inverse=True)
    assert (found.spacing, found.nodes.tolist()) == (0, values.tolist())
    np.testing.assert_allclose(found.counts, np.bincount(owners, weights), rtol=1e-12)
    if weights is not None:
        np.testing.assert_allclose(found.squares, np.bincount(owners, weights**2), rtol=1e-12)


@pytest.mark.slow
@given(columns, st.booleans())
def test_counts(values, weighted):
    x, weights = np.array(values), np.arange(1.0, len(values) + 1) if weighted else None
    column = Sources(x[:, None], weights)
    assert_counted(count_distinct(column, squared=True), x, weights)
    assert_counted(count_at(column, np.unique(x)), x, weights)


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "weighted"), [("f8", False), ("f4", True), ("i4", False)])
def test_a_table_that_grows_on_any_number_of_threads(rng, dtype, weighted):
    x = (3000 * rng.normal(size=2_200_000)).round().astype(dtype)
    weights = rng.random(len(x)) if weighted else None
    found = []
    for workers in (1, 3):
        with parzen.set_workers(workers):
            found.append(count_distinct(Sources(x[:, None], weights), squared=True))
    assert_counted(found[0], x, weights)
    np.testing.assert_equal(*found)


@pytest.mark.parametrize("count", [5, 2048, 2049])
def test_too_many_values(count):
    column = Sources(np.arange(3 * count)[:, None] % count)
    assert len(count_distinct(column, most=count).nodes) == count
    assert count_distinct(column, most=count - 1) is None


def test_commonest_values():
    column = Sources(np.repeat([7.0, 1, 5, 3, 2], [9, 4, 6, 3, 1])[:, None])
    assert commonest_values(column, 2).tolist() == [5, 7]
    assert commonest_values(column, 9).tolist() == [1, 5, 7]


@pytest.mark.parametrize("garbage", [np.nan, np.inf, 2.0])
def test_a_full_table_stays_in_bounds(garbage):
    guarded = np.full((12, 2), garbage)
    values = np.append(np.arange(100.0), [np.nan, np.inf])
    assert loops.count_values(values, None, None, guarded[4:8], 1000)[0] == len(values)
    np.testing.assert_array_equal(guarded[[3, 8]], garbage)
