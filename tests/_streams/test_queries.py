"""DuckDB, Polars and Arrow sources on Parquet files, against the same rows in memory."""

import decimal
import tracemalloc

import numpy as np
import pytest

import parzen
from parzen import KDE, Accumulator
from parzen._streams.groups import is_streamed, read_streamed_columns

pa = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")
datasets = pytest.importorskip("pyarrow.dataset")

RNG = np.random.default_rng(0)
X, Y, W = RNG.normal(size=600), RNG.integers(9, size=600), RNG.random(600)
LABELS = RNG.choice(["north", "south", "west"], 600)
DATES = np.datetime64("2020-01-01", "us") + RNG.integers(10**13, size=600).astype("m8[us]")
ODD = '^a "b".*$'  # each library would read this name as an expression or a pattern
TABLE = pa.table({"x": X, ODD: Y, "w": W, "shop": LABELS, "date": DATES, "odd": Y % 2 == 1})
each = pytest.mark.parametrize


class Bare:
    """An object with nothing but Arrow's stream interface."""

    def __init__(self, source):
        self.source = source

    def __arrow_c_stream__(self, requested_schema=None):
        return self.source.__arrow_c_stream__(requested_schema)


SOURCES = {
    "duckdb": lambda path: pytest.importorskip("duckdb").read_parquet(path),
    "polars": lambda path: pytest.importorskip("polars").scan_parquet(path),
    "dataset": datasets.dataset,
    "scanner": lambda path: datasets.dataset(path).scanner(),
    "bare": lambda path: Bare(parquet.read_table(path)),
    "reader": lambda path: parquet.read_table(path).to_reader(),
}


@pytest.fixture(params=SOURCES)
def source(request, tmp_path):
    """Return a function that writes some columns to a Parquet file, and opens it."""

    def opened(*names, table=TABLE):
        path = str(tmp_path / f"{len([*tmp_path.iterdir()])}.parquet")
        parquet.write_table(table.select(names) if names else table, path, row_group_size=250)
        return SOURCES[request.param](path)

    opened.is_reader = request.param == "reader"
    return opened


@pytest.mark.slow
def test_estimates_equal_those_in_memory(source):
    found, truth = KDE(source("w", "x"), weights="w"), KDE(X, weights=W)
    np.testing.assert_allclose(found.pdf(X[:9]), truth.pdf(X[:9]), rtol=1e-6)
    assert parzen.select_bandwidth(source("x"), "sj") == pytest.approx(KDE(X, "sj").bandwidth)
    assert parzen.estimate(source(ODD)).pmf(3) == pytest.approx(np.mean(Y == 3))
    assert abs(KDE(source("date")).mean() - KDE(DATES).mean()) < np.timedelta64(1, "ms")
    plane = Accumulator().add(TABLE.select(["x", "w"])).add(source("w", "x"))
    assert KDE(plane, 0.3).pdf([1, 0]) == pytest.approx(KDE(np.c_[X, W], 0.3).pdf([1, 0]))


def test_groups_and_weights_are_names(source):
    found = Accumulator().add(source("shop", "x", "w", "odd"), "w", groups=["shop", "odd"])
    own = (LABELS == "west") & (Y % 2 == 1)
    assert len(found.labels) == 6
    assert KDE(found["west", True], 1).mean() == pytest.approx(np.average(X[own], weights=W[own]))


def test_every_column_in_one_pass(source):
    table = TABLE.set_column(0, "x", pa.array(X, mask=np.arange(600) == 400))
    found, skipped = read_streamed_columns(source(table=table), None, None, Accumulator())
    assert ([*found], skipped) == (["x", ODD, "w", "date", "odd"], ["shop"])
    assert "NaN or missing" in found["x"].found[0]
    assert KDE(found["w"].sample_at(0), 1).mean() == pytest.approx(W.mean())
    found, skipped = read_streamed_columns(source(table=table), "shop", "w", Accumulator())
    assert ([*found], skipped) == (["x", ODD, "date", "odd"], [])
    assert found["x"].grouping.names == ("shop",)
    for label, x, y in zip(found["x"].labels, found["x"].found, found[ODD].found, strict=True):
        assert y.n == np.sum(label == LABELS)
        assert "NaN or missing" in x if label == LABELS[400] else x.n == y.n


def test_calls_that_read_twice(source):
    bins = parzen.linear_bin(source("x"), 9, (-5, 5))
    np.testing.assert_allclose(bins.counts, parzen.linear_bin(X, 9, (-5, 5)).counts, atol=1e-12)
    for call in parzen.histogram, lambda data: parzen.linear_bin(data, 9):
        if source.is_reader:
            with pytest.raises(ValueError, match="gives its rows only once"):
                call(source("x"))
        else:
            np.testing.assert_allclose(call(source("x")).counts, call(X).counts)


def test_decimals_and_nulls(source):
    table = pa.table({"price": [decimal.Decimal("1.25"), None, decimal.Decimal("2.75")]})
    assert KDE(source(table=table), 1, nan_policy="omit").mean() == pytest.approx(2)
    accumulator = Accumulator().add([1.0])
    with pytest.raises(ValueError, match=r"missing.*one batch"):
        accumulator.add(source(table=table))
    assert accumulator.n == 1


def test_refusals(source):
    for call, message in (
        (lambda: KDE(source()), "limited to 2 columns.*select among"),
        (lambda: KDE(source("x"), weights=W), "weights must be the name"),
        (lambda: KDE(source("x"), weights="v"), "not among the columns"),
        (lambda: KDE(source("x"), weights="x"), "leave no numbers"),
        (lambda: KDE(source("shop")), "real numbers"),
        (lambda: KDE(source("x"), adaptive=W), "cannot be matched"),
        (lambda: KDE(source("x"), design=parzen.Design(clusters=Y)), "needs each row"),
        (lambda: KDE(source(table=TABLE.select(["x"])[:0])), "empty"),
        (lambda: KDE(X).pdf(source("x")), "cannot be read here"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            call()


def test_a_reader_that_is_used_up():
    reader = TABLE.select(["x"]).to_reader()
    assert KDE(reader).n == 600
    for call in KDE, Accumulator().add:
        with pytest.raises(ValueError, match="only once"):
            call(reader)
    with pytest.raises(ValueError, match="600 rows and then 0"):
        parzen.histogram(Bare(TABLE.select(["x"]).to_reader()))


def test_objects_in_memory_are_not_streamed():
    pd, pl = pytest.importorskip("pandas"), pytest.importorskip("polars")
    table = TABLE.select(["x"])
    frames = table, table.to_batches()[0], pd.DataFrame({"x": X}), pl.DataFrame({"x": X})
    for data in *frames, *(frame["x"] for frame in frames):
        assert not is_streamed(data)
        assert KDE(data, weights=W).bandwidth == KDE(X, weights=W).bandwidth


@pytest.mark.slow
def test_a_long_stream_is_not_held():
    batch = pa.record_batch({"x": RNG.normal(size=100_000)})
    reader = pa.RecordBatchReader.from_batches(batch.schema, (batch for _ in range(150)))
    tracemalloc.start()
    accumulator = Accumulator(max_bins=1024).add(reader)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert accumulator.n == 15_000_000
    assert peak < 30e6  # the rows take 120 MB
