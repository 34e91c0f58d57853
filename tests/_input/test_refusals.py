"""A column that is not of numbers: its error shows the value, and gives code that converts it."""

import datetime
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow
import pyarrow.compute
import pytest
import xarray as xr
from astropy.table import Column, Table
from astropy.time import Time
from entry_points import ENTRY_POINTS, each

import parzen
from parzen import KDE

FORMS = {
    "list": list,
    "numpy": np.array,
    "objects": lambda x: np.array(x, object),
    "pandas": pd.Series,
    "pandas index": pd.Index,
    "pandas categories": lambda x: pd.Series(x, dtype="category"),
    "arrow in pandas": lambda x: pd.Series(x, dtype=pd.ArrowDtype(pyarrow.string())),
    "polars": pl.Series,
    "polars categories": lambda x: pl.Series(x, dtype=pl.Categorical),
    "arrow": pyarrow.array,
    "arrow dictionary": lambda x: pyarrow.array(x).dictionary_encode(),
    "xarray": xr.DataArray,
    "astropy": Column,
}
DAYS = ["2024-01-01", "2024-01-03"]
NOONS = [datetime.datetime(2024, 1, day, 12, tzinfo=datetime.UTC) for day in (1, 3)]
# The column, the row that is shown, and what it stands for.
TEXTS = {
    "numbers": (["1", "2.5"], None, [1, 2.5]),
    "thousands": (["980.25", "1,234.50"], 1, [980.25, 1234.5]),
    "decimal comma": (["3", "0,125"], 1, [3, 0.125]),
    "marker": (["1", "-2", "n/a"], 2, [1, -2]),
    "dash": (["-1", "-", "2"], 1, [-1, 2]),
    "empty": (["1", "", "2"], 1, [1, 2]),
    "unit": (["12 kg", "7.5 kg"], 0, [12, 7.5]),
    "currency": (["$12", "$7.5"], 0, [12, 7.5]),
    "currency and thousands": (["$1,200", "$7.5"], 0, [1200, 7.5]),
    "points for thousands": (["1.234,5", "7,5"], 0, [1234.5, 7.5]),
    "per cent": (["12%", "-7.5%"], 0, [12, -7.5]),
    "dates": (DAYS, 0, np.array(DAYS, "M8[D]")),
    "zoned dates": (["2024-01-01T13:00:00+01:00", "2024-01-03T14:00:00+02:00"], 0, NOONS),
}


def message_for(column, call=KDE):
    with pytest.raises(TypeError) as caught:
        call(column)
    return str(caught.value)


def following(message, column):
    """Run the first code that a message gives."""
    names = {"np": np, "pd": pd, "pyarrow": pyarrow, "datetime": datetime, "column": column}
    return eval(re.search("`(.*?)`", message)[1], names)


def assert_reads_as(column, expected):
    found, truth = (KDE(x, "scott", nan_policy="omit") for x in (column, expected))
    assert found.n == truth.n
    assert found.pdf(expected) == pytest.approx(truth.pdf(expected))


@pytest.mark.slow
@each("form", FORMS)
@pytest.mark.parametrize(("texts", "row", "expected"), TEXTS.values(), ids=TEXTS)
def test_the_advice_for_text_works(form, texts, row, expected):
    message = message_for(column := form(texts))
    assert ("row" not in message) if row is None else (f"row {row} has {texts[row]!r}" in message)
    assert_reads_as(following(message, column), expected)


@pytest.mark.parametrize(
    "texts",
    [["1", "<0.5"], ["A1", "B2"], ["01/02/2024"], ["10:30"], ["red"], ["n/a", "1,234", "5"]],
    ids=str,
)
def test_no_code_is_given_that_would_lose_information(texts):
    assert "`" not in message_for(pd.Series(texts))


def test_a_list_with_a_missing_value():
    column = ["1,234.50", None, "7"]
    assert_reads_as(following(message_for(column), column), [1234.5, 7])


def test_the_name_of_a_column_in_place_of_its_values():
    assert "not the name of a column" in message_for("w", lambda w: KDE([1, 2], weights=w))


@each("run", ENTRY_POINTS)
def test_every_entry_point_shows_the_value(run):
    with pytest.raises((TypeError, ValueError), match="'n/a'"):  # scikit-learn's is a ValueError
        run(pd.Series(["1", "2", "n/a"]))


def test_the_row_is_that_of_the_caller():
    for column in (
        pd.Series([None, "1", "n/a"]),
        pl.Series([None, "1", "n/a"]),
        pyarrow.array([None, "1", "n/a"]).dictionary_encode(),
        np.ma.array(["hidden", "1", "n/a"], mask=[1, 0, 0]),
        np.array([b"1", b"2", b"n/a"]),
        [1.5, 2, "n/a"],
        [[1, 2], [3, 4], [5, "n/a"]],
    ):
        assert "row 2 has 'n/a'" in message_for(column)
    frame = pd.DataFrame({"a": [1, 2], "b": ["3", "n/a"]}, index=["Oslo", "Rome"])
    assert re.match(r"column 'b' of data .*row 1 \(labelled Rome\) has", message_for(frame))
    assert message_for(frame.b, lambda w: KDE(frame.a, weights=w)).startswith("weights must")


def test_dask_says_that_the_row_is_that_of_a_partition():
    dd = pytest.importorskip("dask.dataframe")
    message = message_for(dd.from_pandas(pd.Series(["n/a", "n/a"]), 2))
    assert "has 'n/a'" in message and "partition" in message


MONTHS = pd.period_range("2024-01", periods=3, freq="M")
INSTANTS = Time(["2024-01-01", "2024-02-01", "2024-03-01"])


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pd.cut(pd.Series([1, 3, 3]), [0, 2, 4]), [1, 3, 3]),
        (pd.cut([1, 3, 3], [0, 2, 4]), [1, 3, 3]),
        (pd.interval_range(0, 4, 2), [1, 3]),
        (MONTHS, MONTHS.to_timestamp()),
        (pd.Series(MONTHS), MONTHS.to_timestamp()),
        (INSTANTS, MONTHS.to_timestamp()),
        (INSTANTS - INSTANTS[0], np.array([0, 31, 60]) * 86_400),
    ],
)
def test_the_advice_for_other_types_works(column, expected):
    assert_reads_as(following(message_for(column), column), expected)


def test_a_column_of_astropy_times_is_named():
    assert re.match("column 't' of data .* astropy times", message_for(Table({"t": INSTANTS})))


@pytest.mark.parametrize("form", [np.array, pd.Series, pl.Series, pyarrow.array])
def test_the_advice_for_durations_works(form):
    column = form(np.array([1000, 2500], "m8[ms]"))
    assert_reads_as(following(message_for(column, parzen.histogram), column), [1, 2.5])
