"""A table of any library becomes floats, and those become the same table again."""

import collections
import datetime
import decimal
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from astropy import units
from astropy.table import QTable
from entry_points import each
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from parzen._input.dtypes import VALUE_TYPES
from parzen._input.frames import as_table
from parzen._input.layout import Layout
from parzen._input.table_points import read_table_boxes, read_table_points
from parzen._input.tables import read_table, table_in_memory

DAYS = pd.DatetimeIndex(["2020-01-01", "2020-03-29", "2021-07-01"])
# Arrow has each of these types too.
FRAME = pd.DataFrame(
    {
        "float": [1.5, 2.0, -3.0],
        "narrow": np.float32([0.1, 0.2, 0.3]),
        "small": np.int8([-128, 0, 127]),
        "nullable": pd.array([1, 2, 65_535], "UInt16"),
        "nullable float": pd.array([1, 2, 3], "Float32"),
        "flag": [True, False, True],
        "nullable flag": pd.array([True, True, True]),
        "text": ["b", "a", "b"],
        "objects": pd.Series(["b", "a", "b"], dtype=object),
        "string": pd.array(["x", "y", "z"], "string"),
        "ordered": pd.Categorical(["low", "high", "low"], ["low", "mid", "high"], ordered=True),
        "date": DAYS.as_unit("ns"),
        "zoned": DAYS.tz_localize("Europe/Paris").as_unit("ms"),
        "duration": pd.to_timedelta([1, 2, 3], unit="D").as_unit("us"),
        "day": [day.date() for day in DAYS],
        "in arrow": pd.array([1, 2, 3], "int16[pyarrow]"),
    }
)
ONLY_PANDAS = {
    7: pd.Series([1, 2, 3], dtype=object),
    "coded numbers": pd.Categorical([0.3, 0.1, 0.3]),
    "coded flags": pd.Categorical([True, False, True], [True, False]),
    "coded dates": pd.Categorical(DAYS),
    "coded zoned dates": pd.Categorical(DAYS.tz_localize("UTC")),
    "intervals": pd.cut([1, 2, 3], 2),
}
ARROW = pa.Table.from_pandas(FRAME).replace_schema_metadata()
Row = collections.namedtuple("Row", "x g")


def read(data, weights=None):
    return read_table(table_in_memory(data, weights))


def there_and_back(data):
    rows, layout = read(data)
    layout = Layout.restore(pickle.loads(pickle.dumps(layout.state())))
    assert all(field.type.values in VALUE_TYPES for field in layout.fields)
    json.dumps([field.type for field in layout.fields])
    found = as_table(rows.points, layout)
    for table in (data, found):
        assert_array_equal(read_table_points(table, layout)[0], rows.points)
    return found


@pytest.mark.slow
def test_frames_keep_their_labels_and_types():
    frame = pd.DataFrame(dict(FRAME.items()) | ONLY_PANDAS)
    pd.testing.assert_frame_equal(there_and_back(frame), frame)
    frame = ARROW.to_pandas(types_mapper=pd.ArrowDtype)
    assert there_and_back(frame).dtypes.equals(frame.dtypes)
    assert there_and_back(ARROW).equals(ARROW)
    frame = pl.from_arrow(ARROW).with_columns(
        enum=pl.Series(["b", "a", "b"], dtype=pl.Enum(["c", "b", "a"]))
    )
    found = there_and_back(frame)
    assert found.schema == frame.schema and found.equals(frame)


@each(
    "data",
    {
        "floats": np.float32([[1, 2], [3, 4]]),
        "integers": np.uint8([[1, 2], [3, 255]]),
        "text": np.array([["a", "b"], ["c", "b"]]),
        "objects": np.array([[1.5, "a", True, 2, datetime.date(2020, 1, 1)]] * 2, object),
        "records": np.array([(1, "a", 2), (3, "b", 4)], [("x", "i2"), ("g", "U1"), ("t", "M8[D]")]),
        "one column": np.array(["a", "b", "a"]),
    },
)
def test_arrays_keep_their_types(data):
    found = there_and_back(data)
    assert type(found) is np.ndarray and found.dtype == data.dtype
    assert repr(found.tolist()) == repr(data.tolist())


@each(
    "data",
    {
        "dict": {"x": [1.5, 2.5], "g": ["b", "a"]},
        "dicts": [{"x": 1.5, "g": "b"}, {"g": "a", "x": 2.5}],
        "named tuples": [Row(1.5, "b"), Row(2.5, "a")],
        "dataset": xr.Dataset({"x": ("row", [1.5, 2.5]), "g": ("row", ["b", "a"])}),
        "indexed": {"x": pd.Series([1.5, 2.5], [7, 8]), "g": pd.Series(["a", "b"], [8, 7])},
    },
)
def test_named_columns_come_back_as_a_dict(data):
    found = there_and_back(data)
    assert {key: [*column] for key, column in found.items()} == {"x": [1.5, 2.5], "g": ["b", "a"]}


def test_rows_of_mixed_tuples_keep_their_numbers():
    rows = [(1.5, "b", True, 2), (2.5, "a", False, 3)]
    assert read(rows)[0].points.tolist() == [[1.5, 1, 1, 2], [2.5, 0, 0, 3]]
    assert repr(there_and_back(rows).tolist()) == repr([*map(list, rows)])
    assert there_and_back([(decimal.Decimal("0.5"), 1), (2, 1)]).tolist() == [[0.5, 1], [2, 1]]
    assert there_and_back({"long": [1, 10**20]})["long"].tolist() == [1, 1e20]


def test_units_are_kept_and_converted():
    table = QTable({"x": [1, 2] * units.km, "g": ["b", "a"]})
    assert there_and_back(table)["x"].unit == units.km
    layout = read(table)[1]
    for points in ({"g": "a", "x": 500 * units.m}, (500 * units.m, "a"), [(500 * units.m, "a")]):
        assert read_table_points(points, layout)[0].tolist() == [[0.5, 0]]


@given(st.lists(st.sampled_from(["b", "é", "", "a", None]), min_size=1).filter(any))
def test_codes_are_places_among_the_sorted_labels(labels):
    levels = sorted({label for label in labels if label is not None})
    expected = [np.nan if label is None else levels.index(label) for label in labels]
    for form in (list, pd.Series, pd.Categorical, pl.Series, pa.array):
        rows, layout = read({"g": form(labels)})
        assert_array_equal(rows.points[:, 0], expected)
        assert layout.fields[0].levels == tuple(levels)


def test_declared_levels_keep_their_order():
    rows, layout = read(FRAME[["ordered", "nullable flag"]])
    assert rows.points.tolist() == [[0, 1], [2, 1], [0, 1]]
    assert [field.levels for field in layout.fields] == [("low", "mid", "high"), (False, True)]


def test_weights_are_named_or_matched_by_index():
    frame = pd.DataFrame({"x": [1.0, 2.0], "w": [3, 4], "g": ["a", "b"]}, [7, 8])
    for data, weights in ((frame, "w"), (frame[["x", "g"]], frame.w[::-1])):
        rows, layout = read(data, weights)
        assert (rows.weights.tolist(), layout.labels) == ([3, 4], ["x", "g"])


LAYOUT = read(FRAME[["float", "ordered", "flag"]])[1]
POINTS = {"flag": [True, 0, None], "ordered": ["high", "other", "mid"], "float": [1, 2, 3]}


@each(
    "points",
    {
        "dict": POINTS,
        "positions": {2: POINTS["flag"], 0: POINTS["float"], 1: POINTS["ordered"]},
        "extra": pd.DataFrame(POINTS | {"id": ["p", "q", "r"]}),
        "other names": pd.DataFrame(POINTS).iloc[:, ::-1].set_axis(["a", "b", "c"], axis=1),
        "polars": pl.DataFrame(POINTS | {"flag": [True, False, None]}),
        "rows": [(1, "high", True), (2, "other", False), (3, "mid", None)],
        "dicts": pd.DataFrame(POINTS).to_dict("records"),
        "objects": pd.DataFrame(POINTS).to_numpy()[:, ::-1],
    },
)
def test_forms_of_points(points):
    rows, shape = read_table_points(points, LAYOUT)
    assert_array_equal(rows, [[1, 2, 1], [2, -1, 0], [3, 1, np.nan]])
    assert shape == (3,)


def test_shapes_of_points():
    one = {"flag": True, "ordered": "high", "float": 1}
    for row in (one, pd.Series(one), (1, "high", True), np.array([1, "high", True], object)):
        rows, shape = read_table_points(row, LAYOUT)
        assert (rows.tolist(), shape) == ([[1, 2, 1]], ())
    grid = one | {"float": np.zeros((4, 1)), "ordered": ["low", "high"]}
    assert read_table_points(grid, LAYOUT)[1] == (4, 2)
    assert read_table_points([[(1, "high", True)] * 2] * 4, LAYOUT)[1] == (4, 2)
    assert read_table_points([], LAYOUT)[1] == read_table_points(FRAME[:0], LAYOUT)[1] == (0,)
    assert read_table_points(FRAME, LAYOUT.take([1]))[1] == (3,)


def test_corners_take_ordered_levels():
    lows, highs, shape = read_table_boxes({"ordered": ["low", None]}, (5, "mid", None), LAYOUT)
    assert lows.tolist() == [[-np.inf, 0, -np.inf], [-np.inf] * 3]
    assert (highs.tolist(), shape) == ([[5, 1, np.inf]] * 2, (2,))
    rows = [(None, "low", False), (1, None, None)]
    assert read_table_boxes(rows, None, LAYOUT)[0].tolist() == [[-np.inf, 0, 0], [1, *lows[1, 1:]]]


@pytest.mark.parametrize(
    ("points", "error", "message"),
    [
        (FRAME[["float", "flag"]], ValueError, "lacks the columns 'ordered'"),
        (POINTS | {"float": [1, 2]}, ValueError, "shapes that broadcast"),
        ({"float": 1, "ordered": "low", "flg": 1}, ValueError, "'flg', which is not among"),
        ((1, "low"), ValueError, r"shape \(..., 3\)"),
        (("low", 1, True), TypeError, "column 'float' of points must hold real numbers"),
    ],
)
def test_bad_points(points, error, message):
    with pytest.raises(error, match=message):
        read_table_points(points, LAYOUT)


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        ({"a": [1, 2], "b": [1]}, ValueError, "column 'b' of data has 1 rows, and the first"),
        ({"a": [1, 2], "b": 3}, ValueError, "column 'b' of data must be 1-D"),
        ({"a": [1, 2], "b": np.eye(2)}, ValueError, "column 'b' of data must be 1-D"),
        ({"a": [1, 2], "b": [1j, 2]}, TypeError, "column 'b' of data .* complex"),
        ({"a": [1, 2], "b": [1, "n/a"]}, TypeError, "column 'b' of data .* row 1 has 'n/a'"),
        ({1: [1, 2], "1": [1, 2]}, ValueError, "the same as text"),
        ([(1, 2), (3,)], ValueError, "rows differ in length"),
        ([{"a": 1}, {"b": 1}], ValueError, "the same names in each row"),
        (FRAME[["flag", "flag"]], ValueError, "have the label 'flag'"),
    ],
)
def test_bad_tables(data, error, message):
    with pytest.raises(error, match=message):
        read(data)
