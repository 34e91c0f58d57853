"""The arguments of `estimate` for a table, and which kinds of data are tables."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from entry_points import each
from numpy.testing import assert_allclose, assert_array_equal

import parzen
from parzen import ColumnDensity, TableDensity, estimate

pytestmark = pytest.mark.slow
_rng = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {"x": _rng.random(24) + 1, "k": _rng.integers(0, 3, 24), "g": _rng.choice(["a", "b"], 24)}
)
WEIGHTS = _rng.integers(1, 4, 24)
SMOOTH = {"bounds": None, "atoms": None, "discrete": False}


@pytest.fixture(scope="module")
def expected():
    return estimate(FRAME, weights=WEIGHTS).logpdf(FRAME)


def _dask(frame):
    return pytest.importorskip("dask.dataframe").from_pandas(frame, 2)


@each(
    "form",
    {
        "pandas": lambda frame: frame,
        "polars": pl.from_pandas,
        "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=True),
        "dict": lambda frame: frame.to_dict("list"),
        "records": lambda frame: frame.to_records(index=False),
        "dataset": lambda frame: frame.to_xarray(),
        "dask": _dask,
        "polars query": lambda frame: pl.from_pandas(frame).lazy(),
        "arrow stream": lambda frame: pa.Table.from_pandas(frame).to_reader(10),
    },
)
def test_every_library_gives_one_result(form, expected):
    found = estimate(form(FRAME.assign(w=WEIGHTS)), weights="w")
    assert (found.columns, found.n, found.d) == (("x", "k", "g"), 24, 3)
    assert_array_equal(found.logpdf(FRAME), expected)


def test_rows_without_names_give_that_result_too(expected):
    for rows in (FRAME.to_numpy(), [*FRAME.itertuples(False, None)]):
        found = estimate(rows, weights=WEIGHTS)
        assert found.columns == (0, 1, 2)
        assert_array_equal(found.logpdf(rows), expected)


def test_one_column_of_numbers_is_a_column_in_any_container():
    state = pickle.dumps(estimate(FRAME.x, weights=WEIGHTS, bounds=(0, 3)))
    for data, weights in (
        (FRAME[["x"]], WEIGHTS),
        (FRAME[["x"]].assign(w=WEIGHTS), "w"),
        ({"x": FRAME.x.to_numpy()}, WEIGHTS),
    ):
        found = estimate(data, weights=weights, bounds={"x": (0, 3)}, atoms={}, progress=True)
        assert pickle.dumps(found) == state
    assert estimate(FRAME[["k"]], discrete=[False]).discrete is False
    assert type(estimate(FRAME.k > 0)) is ColumnDensity


def test_one_column_of_labels_is_a_table():
    for column in (
        FRAME.g,
        FRAME.g.astype("category"),
        [*FRAME.g],
        pl.LazyFrame({"g": [*FRAME.g]}),
    ):
        found = estimate(column)
        assert type(found) is TableDensity and found.d == 1
        assert_allclose(
            found.pdf(["a", "b", "c"]), [*FRAME.g.value_counts(True).sort_index(), 0], atol=0.02
        )


@pytest.mark.parametrize(
    "options",
    [{"atoms": {}}, {"bounds": {"g": "auto"}}, {"atoms": {0: None}}, {"bounds": ["auto"]}],
)
def test_one_column_of_labels_takes_options_by_column(options):
    assert estimate(FRAME[["g"]], **options).categories == {"g": ("a", "b")}


def test_bounds_on_one_column_of_text_ask_for_numbers():
    for bounds in [(0, 5), {"k": (0, 5)}]:
        with pytest.raises(TypeError, match=r"must hold real numbers.*astype\(float\)"):
            estimate(FRAME[["k"]].astype(str), bounds=bounds)


def test_row_scores_are_in_the_order_of_the_input():
    frame, weights = FRAME.copy(), np.ones(24)
    frame.loc[3, "g"], frame.loc[5, "x"], frame.loc[7, "g"], weights[[7, 9]] = None, np.nan, "c", 0
    before = frame.copy()
    found = estimate(frame, weights=weights, nan_policy="omit")
    left_out = [3, 5, 7, 9]
    rest = estimate(frame.drop(left_out), weights=np.ones(20))
    assert_allclose(np.delete(found.row_scores, left_out), rest.row_scores)
    assert_allclose(
        found.row_scores[left_out], [np.nan, np.nan, -np.inf, rest.logpdf(frame.loc[9])]
    )
    assert (found.n, found.categories) == (20, {"g": ("a", "b")})
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("bounds", "supports"),
    [
        ((-1, 5), [(-1, 5), (-1, 5)]),
        ([(0, None), None, "auto"], [(0, np.inf), (-np.inf, np.inf)]),
        ({"k": (-1, 5), 0: (None, 3)}, [(-np.inf, 3), (-1, 5)]),
        (pd.Series({"k": (-1, 5), "g": None, "x": (0, 3)}), [(0, 3), (-1, 5)]),
    ],
)
def test_bounds_for_all_columns_or_for_each(bounds, supports):
    found = estimate(FRAME, **SMOOTH | {"bounds": bounds})
    assert found.support == dict(zip("xk", supports, strict=True))
    assert found.categories == {"g": ("a", "b")}


@pytest.mark.parametrize(
    ("options", "atoms"),
    [
        ({"atoms": [7, 0, 8], "discrete": False}, [0]),
        ({"atoms": [None, [1], None], "discrete": [False] * 3}, [1]),
        ({"atoms": {"k": [2]}, "discrete": {1: False}}, [2]),
        ({"atoms": None, "discrete": {"x": False}}, [0, 1, 2]),
    ],
)
def test_atoms_and_discreteness_for_all_columns_or_for_each(options, atoms):
    found = estimate(FRAME, **options).atoms
    assert [found[label].values.tolist() for label in "xkg"] == [[], atoms, ["a", "b"]]


def test_labels_of_a_table_of_counts_are_not_nearly_unique():
    labels = [f"shop {k}" for k in range(12)]
    found = estimate(labels, weights=[50] * 12, weight_type="frequency")
    assert found.n == 600 and found.pdf("shop 3") == pytest.approx(1 / 12, abs=0.01)


def test_an_array_in_the_shape_of_scipy_gets_a_warning():
    with pytest.warns(UserWarning, match="2 rows and 24 columns; .* transpose"):
        estimate([FRAME.x.to_numpy(), FRAME.k.to_numpy()], **SMOOTH)


def test_numbers_that_were_read_as_text_get_a_warning():
    labels = [*map(str, range(11)), "n/a"] * 2
    with pytest.warns(UserWarning, match="column 'k' of data is text.* row 11 has 'n/a'"):
        estimate({"k": labels})
    assert len(estimate({"k": pd.Categorical(labels)}).categories["k"]) == 12


def test_mixed_labels_are_refused_with_a_way_out_that_works():
    mixed = pd.Series([1, 2, "3+"] * 8)
    for data in (FRAME.assign(k=mixed), mixed, [*mixed]):
        with pytest.raises(TypeError, match=r"row 2 has '3\+'.*astype\(str\)"):
            estimate(data)
    assert estimate({"k": mixed.astype(str)}).categories == {"k": ("1", "2", "3+")}
    with pytest.raises(TypeError, match=r"use one type, as with `astype\(str\)`"):
        estimate({"k": mixed.astype("category")})


def test_lazy_columns_and_weights_are_loaded_together():
    """Each run of a shuffle can order the rows differently."""
    frame, reads = FRAME.assign(w=WEIGHTS), []

    def counted(part):
        reads.append(len(part))
        return part

    lazy = _dask(frame).map_partitions(counted, meta=frame[:0])
    columns = {"x": lazy.x, "g": lazy.g}
    found = estimate(columns, weights=lazy.w)
    assert reads == [12, 12]
    assert_array_equal(found.logpdf(columns), found.logpdf(frame))
    assert reads == [12] * 4


CHAINS = xr.DataArray(np.eye(3), dims=("chain", "draw"))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"data": {}}, ValueError, "no columns"),
        ({"data": {"a": CHAINS}}, ValueError, "'a' of data must be 1-D.*pool its chains"),
        ({"data": FRAME[:0]}, ValueError, "data is empty"),
        ({"data": np.eye(2, 101)}, ValueError, "up to 100 columns, not 101; .*transpose"),
        ({"data": np.ones((2, 2, 2))}, ValueError, r"shape \(n,\) or \(n, d\)"),
        ({"data": CHAINS}, ValueError, r"pool its chains.*Design\(chains=3\)"),
        ({"data": CHAINS.to_dataset(name="a")}, TypeError, "pool its chains"),
        ({"data": parzen.Accumulator().add(np.eye(2))}, ValueError, "binned data with 2 col"),
        ({"data": FRAME.assign(id=[*map("n{}".format, range(24))])}, ValueError, "'id' .* labels$"),
        ({"data": FRAME.assign(x=FRAME.x.map("${:.5f}".format))}, ValueError, "have that unit"),
        ({"data": [f"{k + 1}/12/1999" for k in range(24)]}, ValueError, "not read as numbers or"),
        ({"data": FRAME.assign(t=datetime.time(9))}, TypeError, "hours.*; in a KDE, boundary="),
        ({"data": FRAME.assign(x=FRAME.x.map(str))}, ValueError, r"'x' .*astype\(float\)"),
        ({"data": FRAME.assign(g=FRAME.g[1:])}, ValueError, r"1 rows with NaN .*\(in 'g'\)"),
        ({"data": FRAME.assign(x=np.inf)}, ValueError, r"infinite values \(in 'x'\)"),
        ({"weights": "w"}, ValueError, "weights names 'w', which is not among"),
        ({"weights": -WEIGHTS}, ValueError, "negative"),
        ({"design": parzen.Design(clusters=FRAME.g)}, ValueError, "design applies to one column"),
        ({"bounds": (1, 5)}, ValueError, "column 'k', data has .* outside the bounds"),
        ({"bounds": {"y": None}}, ValueError, "bounds names 'y'"),
        ({"bounds": {"g": (0, 1)}}, ValueError, "column 'g', it is categorical"),
        ({"bounds": [(0, 5), (0, 5)]}, ValueError, "bounds has 2 entries, and the data has 3"),
        ({"atoms": {"k": True}}, TypeError, "column 'k', atoms must be"),
        ({"discrete": True}, ValueError, "column 'x'.*lattice"),
        ({"discrete": None}, TypeError, "discrete must be"),
        ({"progress": 1}, TypeError, "progress must be True or False"),
    ],
)
def test_bad_input_names_its_cause(options, error, message):
    with pytest.raises(error, match=message):
        estimate(**{"data": FRAME} | options)


def test_too_wide_a_dask_table_is_refused_before_it_is_read():
    array = pytest.importorskip("dask.array")
    with pytest.raises(ValueError, match="up to 100 columns, not 500"):
        estimate(array.zeros((10**12, 500), chunks=(10**10, 500)))
