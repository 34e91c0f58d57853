"""`batch` of columns, mappings, xarrays and streams."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from parzen import KDE, Accumulator, batch


@pytest.fixture
def frame(z):
    return pd.DataFrame(z[:300].reshape(100, 3) * [1, 2, 3], columns=["c", "a", "b"])


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas, pa.table, np.array, dict])
def test_columns_are_samples(frame, form):
    found, expected = batch(form(frame), axis=0), batch(frame.to_numpy().T)
    assert found.labels.tolist() == ([0, 1, 2] if form is np.array else ["c", "a", "b"])
    assert_array_equal(found.density, expected.density)


def test_a_mapping_may_be_ragged_and_its_labels_match_bandwidths(z):
    found = batch({"x": z[:9], "y": z[9:30]}, bandwidth=pd.Series({"y": 2.0, "x": 1.0}))
    assert found.bandwidth.tolist() == [1.0, 2.0]
    assert_allclose(found.density[1], KDE(z[9:30], 2.0).pdf(found.points[1]), atol=1e-5)
    assert [*found.to_frame().columns] == ["variable", "value", "density"]


def test_weights_of_columns(frame):
    weights = frame**2
    expected = batch(frame.T.to_numpy(), weights=weights.T.to_numpy()).density
    for given in (weights.to_numpy(), weights[["a", "b", "c"]][::-1], dict(weights)):
        assert_array_equal(batch(frame, axis=0, weights=given).density, expected)
    assert_array_equal(batch(frame, axis=0, weights=weights["a"]).density[1], expected[1])


def test_a_tall_frame_keeps_its_meaning_with_a_warning(frame):
    with pytest.warns(UserWarning, match="100 rows.*axis=0") as caught:
        found = batch(frame, bandwidth=1.0)
    assert caught[0].filename == __file__
    assert_array_equal(found.density, batch(frame, axis=1, bandwidth=1.0).density)
    assert len(batch(frame.T).labels) == 3


def test_dimensions_are_pooled(z):
    draws = xr.DataArray(z[:240].reshape(4, 3, 20), {"k": [7, 8, 9]}, ["chain", "k", "draw"])
    found = batch(draws, dim=("chain", "draw"))
    assert found.labels.tolist() == [7, 8, 9]
    assert_array_equal(found.density[1], batch([draws[:, 1].data.ravel()]).density[0])
    assert batch(draws.to_dataset(name="x")).labels.tolist() == ["x[7]", "x[8]", "x[9]"]
    assert len(batch(draws[:, 0]).labels) == 4  # without dim, each row is a sample


def test_groups_may_name_columns(frame):
    table = pa.table({"x": frame["a"], "sign": frame["b"] > 0, "w": frame["c"] ** 2})
    expected = batch(frame["a"], frame["b"] > 0, weights=frame["c"] ** 2)
    for data in (table, table.to_reader()):
        found = batch(data, "sign", weights="w")
        assert_allclose(found.density, expected.density, atol=1e-4)
        assert [*found.to_frame().columns] == ["sign", "x", "density"]


def test_streamed_columns_and_accumulators(frame):
    expected = batch(frame, axis=0)
    each = {label: Accumulator().add(column) for label, column in frame.items()}
    for found in (batch(pa.table(frame).to_reader(30), axis=0), batch(each)):
        assert found.labels.tolist() == ["c", "a", "b"]
        assert_allclose(found.density, expected.density, atol=1e-4)


def test_an_accumulator_brings_its_transform(frame):
    x, signs = np.exp(frame["c"]), frame["b"] > 0
    found = batch(Accumulator(transform="log").add(x, groups=signs), common=True)
    expected = batch(x, signs, transform="log", common=True)
    assert_allclose(found.points, expected.points, rtol=1e-4)
    assert_allclose(found.density, expected.density, atol=1e-4 * expected.density.max())


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"a": [1.0, 2.0], "b": ["x", "y"]}, {}, "cannot estimate 'b'.*estimate_each"),
        ({"a": [1.0, 2.0], "b": np.array([1, 2], "M8[D]")}, {}, "'a' holds numbers and 'b'"),
        ({"a": [1.0, 2.0]}, {"axis": 1}, "axis=1"),
        ({"a": [1.0, 2.0]}, {"bounds": {"a": (0, 3)}}, "share their bounds"),
        ({"a": [1.0, 2.0]}, {"bandwidth": {"a": 1.0}}, "pandas series"),
        (np.ones((2, 3)), {"axis": 2}, "axis"),
        (np.ones(3), {"axis": 0, "groups": [0, 0, 1]}, "give one of them"),
        (Accumulator().add([1.0, 2.0]), {}, "needs either groups"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        batch(data, **options)
