"""Rows are matched by their index, and columns by their names, through every entry point."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import naive
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from entry_points import AT_POINTS, ENTRY_POINTS, assert_same, each
from hypothesis import given
from hypothesis import strategies as st

import parzen
from parzen import KDE, Accumulator, batch, linear_bin

X = np.random.default_rng(0).normal(size=200)
W, ORDER = np.exp(X), np.random.default_rng(1).permutation(200)
INDEXES = {
    "range": pd.RangeIndex(200),
    "strings": pd.Index([f"row {k}" for k in range(200)]),
    "dates": pd.date_range("2020", periods=200, tz="UTC"),
    "levels": pd.MultiIndex.from_product([list("ab"), range(100)]),
    "with NaN": pd.Index([np.nan, *range(199)]),
}
TABLE = pd.DataFrame({"a": X, "b": 3 * X**2 + 1})
PLANE, WIDTHS = TABLE.to_numpy(), np.array([0.3, 1.0])
FRAMES = {
    "pandas": lambda table: table,
    "polars": lambda table: pl.DataFrame(table.to_dict("list")),
    "arrow": lambda table: pa.table(table.to_dict("list")),
    "xarray": lambda table: xr.DataArray(table, name="whole"),
    "list of rows": lambda table: [row for _, row in table.iterrows()],
}


@pytest.mark.slow
@each("run", ENTRY_POINTS)
@each("index", INDEXES)
def test_weights_are_aligned(run, index):
    x, w = pd.Series(X, index), pd.Series(W, index)
    truth = run(X, weights=W)
    for weights in (w.iloc[ORDER], w.iloc[ORDER].to_frame()):
        assert_same(run(x, weights=weights), truth)
    assert_same(run(x.iloc[ORDER], weights=w), truth)


@pytest.mark.slow
@each("run", ENTRY_POINTS)
def test_weights_are_aligned_on_coordinates(run):
    x, w = (xr.DataArray(values, {"t": np.arange(200) * 2}) for values in (X, W))
    for weights in (w[ORDER], w[ORDER].to_series()):
        assert_same(run(x, weights=weights), run(X, weights=W))


@pytest.mark.slow
@each("run", ENTRY_POINTS)
def test_other_indexes_stay_positional(run):
    ties, truth = np.arange(200) // 3, run(X, weights=W)
    for first, second in [
        (ORDER, ORDER + 1), (ORDER, INDEXES["strings"]), (INDEXES["levels"], ORDER),
        (ORDER, pd.interval_range(-0.5, 199.5)), (ties, ties.copy()),
        (ties, ORDER), (ORDER, ties),
    ]:  # fmt: skip
        assert_same(run(pd.Series(X, first), weights=pd.Series(W, second)), truth)
    assert_same(run(X, weights=pd.Series(W, ORDER)), truth)
    with pytest.raises(ValueError, match="repeated labels make the match ambiguous"):
        run(pd.Series(X, ties), weights=pd.Series(W, ties).iloc[ORDER])


@given(st.permutations(range(8)), st.permutations(range(8)))
def test_the_order_of_either_side_is_irrelevant(first, second):
    x, w = pd.Series(X[:8]).iloc[first], pd.Series(W[:8]).iloc[second]
    assert KDE(x, 0.5, weights=w).pdf(0.2) == pytest.approx(naive.pdf(0.2, X[:8], 0.5, W[:8])[0])


def test_factors_are_aligned():
    kde = KDE(pd.Series(X), 0.3, adaptive=pd.Series(W).iloc[ORDER])
    assert_same(kde.pdf(X), naive.pdf(X, X, 0.3, factors=W))


def test_groups_and_their_bandwidths_are_aligned():
    table = TABLE.assign(g=np.where(X > 0.5, "high", "low"), w=W)
    truth = batch(X, table.g.to_numpy(), weights=W, bandwidth=[0.2, 0.6]).density
    h = pd.Series({"low": 0.6, "high": 0.2})
    found = batch(table.a, table.g.iloc[ORDER], weights=table.w[::-1], bandwidth=h)
    assert_same(found.density, truth)
    assert batch(X, 1 + (X > 0), bandwidth=pd.Series([0.2, 0.6])).bandwidth.tolist() == [0.2, 0.6]
    with pytest.raises(ValueError, match=r"groups has the data's index.*ambiguous"):
        batch(pd.Series(X, ORDER // 2), pd.Series(X > 0, ORDER[::-1] // 2))


def test_samples_and_their_weights_are_aligned():
    x, w = (pd.DataFrame(values.reshape(4, 50), list("pqrs")) for values in (X, W))
    h = pd.Series([0.2, 0.3, 0.4, 0.5], x.index)
    truth = batch(x.to_numpy(), weights=w.to_numpy(), bandwidth=h.to_numpy()).density
    rows, reversed_rows = [row for _, row in x.iterrows()], [row[::-1] for _, row in w.iterrows()]
    for data, weights, bandwidth in [
        (x, w.iloc[::-1, ::-1], h[::-1]),
        (rows, reversed_rows, h),
        (xr.DataArray(x), xr.DataArray(w)[::-1].T, h[::-1]),
        (FRAMES["polars"](x.rename(columns=str)), w.iloc[:, ::-1], h),
    ]:
        assert_same(batch(data, weights=weights, bandwidth=bandwidth).density, truth)


@pytest.mark.slow
@each("method", AT_POINTS)
@each("frame", FRAMES)
def test_points_are_matched_by_name(method, frame):
    kde, truth = KDE(frame(TABLE), WIDTHS), method(KDE(PLANE, WIDTHS), PLANE[:5])
    for other in FRAMES.values():
        assert_same(method(kde, other(TABLE[["b", "a"]][:5])), truth)
    assert_same(method(pickle.loads(pickle.dumps(kde)), TABLE[["b", "a"]].iloc[0]), truth[0])
    for names in (["c", "d"], ["a", "d"]):
        assert_same(method(kde, frame(TABLE[:5].set_axis(names, axis=1))), truth)
    with pytest.raises(ValueError, match="'a' in another place"):
        method(kde, frame(TABLE[:5].set_axis(["c", "a"], axis=1)))


@pytest.mark.slow
@given(st.permutations(list("abcd")), st.permutations(list("abcd")))
def test_any_order_of_columns_gives_one_density(first, second):
    table, h = pd.DataFrame(X.reshape(50, 4), columns=list("abcd")), [0.3, 0.5, 0.7, 0.9]
    kde = KDE(table[first], pd.Series(h, table.columns)[second])
    assert_same(kde.pdf(table[second]), naive.pdf(table, table.to_numpy(), h))
    assert_same(
        kde.marginal(["c", "a"]).pdf(table[["a", "c"]]),
        KDE(table[["a", "c"]], h[::2])(table[["a", "c"]]),
    )


def test_repeated_names():
    table = pd.DataFrame(X[:60].reshape(20, 3), columns=list("aab"))
    assert_same(KDE(table, 1.0).pdf(table), KDE(table.to_numpy(), 1.0).pdf(table))
    with pytest.raises(ValueError, match="same distinct names"):
        KDE(table, 1.0).pdf(table.iloc[:, [0, 2, 1]])


def test_one_column_takes_points_of_any_name():
    assert_same(KDE(TABLE.b, 0.3).pdf(TABLE), KDE(TABLE.b, 0.3).pdf(PLANE))


def test_bandwidths_are_matched_by_name():
    h, matrix = pd.Series(WIDTHS, ["a", "b"]), TABLE.cov() / 9
    for given_h in (h[::-1], xr.DataArray(h[::-1]), lambda _: h[::-1]):
        assert_same(KDE(TABLE, given_h).bandwidth, WIDTHS)
    both = matrix.iloc[::-1, ::-1]
    for form in (
        both,
        matrix[::-1],
        matrix[["b", "a"]],
        FRAMES["polars"](both),
        xr.DataArray(both),
    ):
        assert_same(KDE(TABLE, form).bandwidth_matrix, matrix)
    assert_same(KDE(TABLE, pd.Series(WIDTHS)).bandwidth, WIDTHS)
    with pytest.raises(ValueError, match="bandwidth has the columns"):
        KDE(TABLE, pd.Series(WIDTHS, ["b", "c"]))


def test_bounds_limits_and_sizes_are_matched_by_name():
    ends, sizes = pd.Series({"b": (0, 40), "a": (-5, 5)}), pd.Series({"b": 7, "a": 5})
    kde = KDE(TABLE, WIDTHS, bounds=ends)
    assert kde.bounds == ((-5, 5), (0, 40))
    for axes in (kde.grid(sizes, limits=ends).points, linear_bin(TABLE, sizes, ends).points):
        assert [(x[0], x[-1], len(x)) for x in axes] == [(-5, 5, 5), (0, 40, 7)]


@pytest.mark.slow
@each("frame", FRAMES)
@pytest.mark.parametrize("max_bins", [None, 256])
def test_chunks_and_accumulators_are_matched_by_name(frame, max_bins):
    def of(*chunks):
        stream = Accumulator(max_bins=max_bins)
        for chunk, weights in chunks:
            stream.add(chunk, weights)
        return stream

    def results(stream):
        kde = KDE(stream, 20 * WIDTHS if max_bins else WIDTHS)
        return np.append(kde.pdf(PLANE[:5]), kde.variance(PLANE[:5]))

    first, swapped = (frame(TABLE[:90]), W[:90]), (frame(TABLE[["b", "a"]][90:]), W[90:])
    plain = (PLANE[:90], W[:90]), (PLANE[90:], W[90:])
    assert_same(results(of(first, swapped)), results(of(*plain)))
    assert_same(results(of(first, plain[1])), results(of(*plain)))
    assert_same(results(of(first) + of(swapped)), results(of(plain[0]) + of(plain[1])))
    clash, stream = (frame(TABLE.set_axis(["b", "c"], axis=1)), W), of(first)
    for refused in (lambda: stream.add(*clash), lambda: stream + of(clash)):
        with pytest.raises(ValueError, match="'b' in another place"):
            refused()
    assert stream.n == 90


def test_threads_agree_on_the_order_of_a_streams_columns():
    for _ in range(10):
        stream = Accumulator()
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(stream.add, [TABLE, TABLE[["b", "a"]]] * 2))
        assert KDE(stream, 0.5).pdf(TABLE[:3]) == pytest.approx(KDE(TABLE, 0.5).pdf(TABLE[:3]))


@pytest.mark.parametrize("ends", [[(-30, 30)] * 2, [(-5, 5), (0, 40)]])
def test_bins_are_matched_by_name(ends):
    first = linear_bin(TABLE[:90], 9, ends, weights=W[:90])
    both = first + linear_bin(TABLE[["b", "a"]][90:], 9, ends[::-1], weights=W[90:])
    whole = linear_bin(PLANE, 9, ends, weights=W)
    assert_same(both.counts, whole.counts)
    assert_same(KDE(both, 2.0).variance(PLANE), KDE(whole, 2.0).variance(PLANE))


def test_scikit_learn_refuses_another_order_as_its_own_estimators_do():
    pytest.importorskip("sklearn")
    with pytest.raises(ValueError, match="same order"):
        parzen.sklearn.KernelDensity().fit(TABLE).score_samples(TABLE[["b", "a"]])


@pytest.mark.parametrize("labels", [[1, 2, 3], [1.0, 2.0, 3.0]])
@pytest.mark.parametrize(
    "call",
    [
        lambda kde, axis: kde.marginal(axis).mean(),
        lambda kde, axis: kde.marginal([0, axis]).mean(),
        lambda kde, axis: kde.conditional({axis: 0.5}).mean(),
        lambda kde, axis: kde.probability({axis: 0.5}),
        lambda kde, axis: kde.probability(upper=pd.Series({axis: 0.5})),
    ],
)
def test_an_integer_is_a_position_and_warns_if_it_is_another_label(call, labels):
    table = X[:198].reshape(-1, 3)
    kde, plain = KDE(pd.DataFrame(table, columns=labels), 0.5), KDE(table, 0.5)
    with pytest.warns(UserWarning, match=f"column labelled {labels[0]}, pass '{labels[0]}'"):
        assert_same(call(kde, 1), call(plain, 1))
    assert_same(call(kde, str(labels[1])), call(plain, 1))
    with pytest.raises(ValueError, match=f"pass '{labels[2]}'"):
        call(kde, 3)
    assert_same(call(KDE(pd.DataFrame(table), 0.5), 1), call(plain, 1))


def test_whole_corners_name_no_column():
    kde = KDE(pd.DataFrame(PLANE, columns=[1, 0]), 0.5)
    assert kde.probability([0, 1]) == KDE(PLANE, 0.5).probability([0, 1])


def test_columns_named_like_attributes():
    for name in ("chunks", "mask", "unit", "name", "columns", "dtype", "npartitions", "dims"):
        table = TABLE.set_axis([name, "value"], axis=1)
        assert_same(KDE(table, WIDTHS).pdf(table.iloc[0]), KDE(PLANE, WIDTHS).pdf(PLANE[0]))


class Query:
    """A table whose columns are tables again, as those of a database's relation are."""

    columns = ("a",)

    def __getitem__(self, name):
        return self


class DuckQuery(Query):
    def fetchnumpy(self):
        raise AssertionError("a query must not be run unasked")


@pytest.mark.parametrize(("query", "way_out"), [(Query(), "convert it"), (DuckQuery(), r"df\(\)")])
def test_a_query_is_refused(query, way_out):
    for call in (
        KDE,
        batch,
        parzen.histogram,
        Accumulator().add,
        KDE(X).pdf,
        lambda groups: batch(X, groups),
        lambda weights: KDE(X, weights=weights),
        lambda y: parzen.compare(X, y),
    ):
        with pytest.raises(TypeError, match=way_out):
            call(query)


def test_a_lazy_polars_frame_is_refused_as_points():
    with pytest.raises(TypeError, match=r"collect\(\)"):
        KDE(X).pdf(pl.LazyFrame({"a": X}))
