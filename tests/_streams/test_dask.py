import os

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from dask.callbacks import Callback
from distributed import Client, LocalCluster
from entry_points import AT_POINTS, ENTRY_POINTS, assert_same, each

import parzen
from parzen import KDE, Accumulator, batch
from parzen._streams.groups import read_streamed_columns

POINTS = np.linspace(-2, 2, 9)
X = np.random.default_rng(0).normal(size=300)
TABLE = pd.DataFrame({"a": X, "b": X**2, "w": np.exp(X), "key": np.arange(300) * 7 % 5})
REORDERINGS = {
    "as it is": lambda frame: frame,
    "set_index": lambda frame: frame.set_index("key"),
    "shuffle": lambda frame: frame.shuffle("key"),
    "sort_values": lambda frame: frame.sort_values("key"),
    "empty partitions": lambda frame: dd.concat([frame[frame.a > 9], frame]),
}
on_a_cluster = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


def lazy(table=TABLE, parts=4, **options):
    return dd.from_pandas(table, npartitions=parts, **options)


def two_processes(folder):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": folder}
    return LocalCluster(n_workers=2, threads_per_worker=1, **options)


@pytest.fixture(scope="module")
def parquet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("table")
    lazy(TABLE.assign(**{f"unused {k}": X + k for k in range(6)}), 8).to_parquet(folder)
    return folder


@pytest.fixture
def longest_read(monkeypatch):
    """The most rows that any one check of data has been given."""
    lengths, survey = [], parzen._data.sample._survey
    monkeypatch.setattr(
        parzen._data.sample, "_survey", lambda x, w: lengths.append(len(x)) or survey(x, w)
    )
    return lambda: max(lengths, default=0)


@pytest.mark.slow
def test_arrays_and_series(z, rng):
    weights = rng.random(2000)
    frame = dd.from_pandas(pd.DataFrame({"x": z, "w": weights}), npartitions=6)
    truth = KDE(z, "sj", weights=weights).pdf(POINTS)
    for data, masses in (
        (da.from_array(z, 300), weights),
        (da.from_array(z, 300), da.from_array(weights, 700)),
        (frame.x, frame.w),
    ):
        assert KDE(data, "sj", weights=masses).pdf(POINTS) == pytest.approx(truth, rel=1e-6)
    assert KDE(frame.x[frame.x > 1], 1).n == (z > 1).sum()
    plane = KDE(da.from_array(z.reshape(-1, 2), (300, 1)), 0.5)
    assert plane([0, 0]) == pytest.approx(KDE(z.reshape(-1, 2), 0.5)([0, 0]))
    with pytest.raises(ValueError, match="same partitions"):
        KDE(frame.x, weights=weights)


def test_tasks_start_no_threads_of_their_own(z, monkeypatch):
    seen, add = [], parzen.Accumulator._add_rows
    monkeypatch.setattr(
        parzen.Accumulator, "_add_rows", lambda *a: seen.append(parzen.get_workers()) or add(*a)
    )
    KDE(da.from_array(z, 500))
    assert seen == [1] * 4


@pytest.mark.slow
@each("run", ENTRY_POINTS)
@each("reorder", REORDERINGS)
def test_columns_of_one_frame_stay_paired(run, reorder):
    frame = reorder(lazy())
    assert_same(run(frame.a, weights=frame.w), run(X, weights=TABLE.w.to_numpy()))


@pytest.mark.slow
@each("reorder", REORDERINGS)
def test_a_known_value(reorder):
    x = np.random.default_rng(0).normal(size=6000)
    frame = reorder(lazy(pd.DataFrame({"a": x, "w": np.exp(x), "key": np.arange(6000) % 7}), 8))
    assert KDE(frame.a, 0.3, weights=frame.w).pdf(0) == pytest.approx(0.2384, abs=5e-5)


@pytest.mark.slow
@each("reorder", REORDERINGS)
def test_factors_stay_with_their_rows(reorder):
    frame, truth = reorder(lazy()), KDE(X, 0.3, adaptive=np.exp(X)).pdf(POINTS)
    assert_same(KDE(frame.a, 0.3, adaptive=frame.w).pdf(POINTS), truth)


def test_factors_in_memory():
    truth = KDE(X, 0.3, adaptive=np.exp(X)).pdf(POINTS)
    assert_same(KDE(xr.DataArray(X).chunk(70), 0.3, adaptive=np.exp(X)).pdf(POINTS), truth)
    found = KDE(xr.DataArray(X).chunk(70), 0.3, adaptive=True).local_factors
    assert_same(found, KDE(X, 0.3, adaptive=True).local_factors)
    with pytest.raises(ValueError, match="cannot be matched with its rows"):
        KDE(da.from_array(X, 70), 0.3, adaptive=np.exp(X))
    tied = da.from_array(X.round(1), 70)
    kde = KDE(tied, 0.3, adaptive=True)
    assert_same(KDE(tied, 0.3, adaptive=kde.local_factors).pdf(POINTS), kde.pdf(POINTS))


@pytest.mark.slow
@each("run", ENTRY_POINTS)
def test_arrays_are_streamed(run, longest_read):
    w, order = np.exp(X), np.random.default_rng(1).permutation(300)
    labelled, weights = (xr.DataArray(v, {"t": range(300)}, name="x").chunk(70) for v in (X, w))
    found = [
        run(da.from_array(X, 70), weights=da.from_array(w, 110)),
        run(da.from_array(X, 70), weights=w.tolist()),
        run(labelled, weights=weights[order]),
        run(labelled, weights=weights.compute()[order]),
    ]
    assert longest_read() == (300 if run is ENTRY_POINTS["sklearn"] else 70)
    for values in (*found, run(X, weights=weights), run(TABLE.a, weights=lazy().shuffle("key").w)):
        assert_same(values, run(X, weights=w))


def test_a_chunk_that_two_arrays_share_is_made_once():
    def fresh(block):
        return np.random.default_rng().normal(size=len(block))

    x = da.zeros(20_000, chunks=5000).map_blocks(fresh, meta=np.empty(0))
    assert KDE(x + 0, 0.3, weights=da.exp(x)).ppf(0.5) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
@each("run", ENTRY_POINTS)
def test_masked_arrays(run):
    hidden = np.arange(300) % 50 == 0
    masked = da.ma.masked_array(da.from_array(np.where(hidden, 5, X), 70), hidden)
    with pytest.raises(ValueError, match="NaN or missing"):
        run(masked)
    assert_same(run(masked, nan_policy="omit"), run(X[~hidden]))


@pytest.mark.slow
@each("run", ENTRY_POINTS)
def test_columns_of_parquet_files(run, parquet):
    frame, truth = dd.read_parquet(parquet), run(X, weights=np.exp(X))
    for weights in (frame.w, lazy(parts=8).w):
        assert_same(run(frame.a, weights=weights), truth)


@pytest.mark.slow
def test_two_columns_with_weights(parquet):
    truth = KDE(TABLE[["a", "b"]], 0.3, weights=TABLE.w).pdf(TABLE[["a", "b"]])
    for frame in (dd.read_parquet(parquet), lazy().rename(columns={"b": "chunks"})):
        kde = KDE(frame[list(frame.columns[:2])], 0.3, weights=frame.w)
        assert_same(kde.pdf(TABLE[["a", "b"]].to_numpy()), truth)


@pytest.mark.slow
def test_weights_from_another_frame():
    truth = KDE(X, 0.3, weights=TABLE.w).pdf(POINTS)
    within = TABLE.w.iloc[np.arange(300).reshape(4, -1)[:, ::-1].ravel()]
    unrelated = TABLE.w.set_axis(TABLE.index + 1000)
    for weights in (lazy(parts=7).w, lazy(within, sort=False), lazy(unrelated)):
        assert_same(KDE(lazy().a, 0.3, weights=weights).pdf(POINTS), truth)
    with pytest.raises(ValueError, match="rows lie in other partitions"):
        KDE(lazy().a, weights=lazy(TABLE.w[::-1], sort=False))
    for weights in (lazy().shuffle("key").w, lazy(unrelated, 1)):
        with pytest.raises(ValueError, match="same partitions"):
            KDE(lazy().a, weights=weights)


@pytest.mark.slow
@each("run", ENTRY_POINTS)
def test_arrays_of_a_shuffled_frame_are_refused(run):
    frame = lazy().shuffle("key")
    with pytest.raises(ValueError, match="separate runs of a shuffle"):
        run(frame.a.to_dask_array(lengths=True), weights=frame.w.to_dask_array(lengths=True))


@pytest.mark.slow
def test_a_column_that_was_persisted_apart_from_its_shuffle_is_refused():
    frame, truth = lazy().set_index("key"), KDE(X, 0.3, weights=TABLE.w).pdf(POINTS)
    for data, weights in [(frame.a.persist(), frame.w), (frame.a.optimize(), frame.w.optimize())]:
        with pytest.raises(ValueError, match="separate runs of a shuffle"):
            KDE(data, 0.3, weights=weights)
    # A shuffle that only yields a constant pairs nothing.
    for whole in (frame, frame.persist(), lazy()):
        weights = whole.w / whole.shuffle("b").w.sum()
        assert_same(KDE(whole.a, 0.3, weights=weights).pdf(POINTS), truth)


@pytest.mark.slow
def test_a_parquet_column_beside_an_optimised_one(parquet):
    frame, truth = dd.read_parquet(parquet), KDE(X, 0.3, weights=TABLE.w).pdf(POINTS)
    a, w = frame.a, frame.w
    for data, weights in [(a, w.values), (a.values, w), (a.persist(), w), (a, w.persist())]:
        assert_same(KDE(data, 0.3, weights=weights).pdf(POINTS), truth)


@pytest.mark.slow
@each("run", ENTRY_POINTS)
def test_a_frame_with_categories(run):
    frame = lazy(TABLE.assign(g=np.where(X > 0, "p", "q"))).categorize("g")
    assert_same(run(frame.a, weights=frame.w), run(X, weights=np.exp(X)))


def test_chunks_of_unknown_size_take_weights_in_memory():
    whole, positive = da.from_array(X, 70), X[X > 0]
    data = whole[whole > 0]
    assert_same(
        KDE(data, 0.3, weights=positive).pdf(POINTS),
        KDE(positive, 0.3, weights=positive).pdf(POINTS),
    )
    assert_same_batch(batch(data, positive > 1), batch(positive, positive > 1))
    assert np.isnan(data.shape[0])
    for weights in (2.0, X):
        with pytest.raises(ValueError, match="one value per row"):
            KDE(data, 0.3, weights=weights)


def test_lazy_chunks_join_a_stream():
    pair = TABLE[["a", "b"]]
    stream = Accumulator().add(pair).add(lazy()[["b", "a"]])
    stream.add(xr.DataArray(TABLE[["b", "a"]]).chunk({"dim_0": 70, "dim_1": 1}))
    assert stream.n == 900
    assert_same(KDE(stream, 0.3).pdf(pair), KDE(pair, 0.3).pdf(pair))
    with pytest.raises(ValueError, match="NaN"):
        stream.add(lazy(pair.where(pair.a < 2)))
    assert stream.n == 900


@pytest.mark.slow
def test_names_and_units_of_wrapped_arrays():
    q = pint.UnitRegistry().Quantity
    stream = Accumulator().add(xr.DataArray(q(da.from_array(X, 70), "km"), name="depth"))
    kde = KDE(stream.add(q(da.from_array(1000 * X, 70), "m")), q(300, "m")).marginal("depth")
    assert_same(kde.pdf(q(da.from_array(1000 * POINTS), "m")), KDE(X, 0.3).pdf(POINTS))


def test_more_columns_than_a_stream_takes():
    cube = X.reshape(-1, 3)
    assert_same(KDE(xr.DataArray(cube).chunk(30), 0.5).pdf(cube), KDE(cube, 0.5).pdf(cube))
    bins = parzen.linear_bin(da.from_array(cube, (30, 2)), 5)
    assert_same(bins.counts, parzen.linear_bin(cube, 5).counts)
    with pytest.raises(ValueError, match="limited to 2 columns"):
        KDE(da.from_array(cube))


def test_a_bag_and_a_lazy_bandwidth():
    from dask.bag import from_sequence

    with dask.config.set(scheduler="threads"):
        kde = KDE(from_sequence(X.tolist(), npartitions=3), lazy().a.std() / 3)
    assert_same(kde.pdf(lazy().a.mean()), KDE(X, X.std(ddof=1) / 3).pdf(X.mean()))


def test_what_is_not_a_table_is_refused():
    with pytest.raises(TypeError, match="must be a Dask array, series or frame"):
        KDE(dask.delayed(X))
    for run in (KDE, parzen.histogram, lambda x: parzen.linear_bin(x, 9, (0, 1))):
        with pytest.raises(ValueError, match="empty"):
            run(lazy().a[lazy().a > 9])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pdf", "logpdf", "cdf", "sf"])
@each("reorder", REORDERINGS)
def test_a_table_is_scored_lazily(method, reorder):
    frame, score, started = reorder(lazy()), getattr(KDE(X, 0.3), method), []
    assert frame.npartitions > 1  # Dask itself computes here, to find the divisions
    with Callback(start=started.append):
        series, from_frame = score(frame.a), score(frame[["a"]])
    assert not started
    assert isinstance(series, dd.Series)
    found = frame.assign(first=series, second=from_frame).compute()
    assert_same(found[["first", "second"]].T, [score(found.a)] * 2)
    masked = score(da.ma.masked_greater(da.from_array(X, 70), 1))
    assert type(masked) is np.ndarray
    assert_same(masked, score(np.where(X > 1, np.nan, X)))


@pytest.mark.slow
@each("method", AT_POINTS)
def test_lazy_points_are_matched_by_name(method):
    kde = KDE(TABLE[["a", "b"]], [0.3, 0.6])
    assert_same(np.asarray(method(kde, lazy()[["b", "a"]])), method(kde, TABLE[["a", "b"]]))


def test_scoring_fails_before_it_starts():
    kde, frame = KDE(TABLE[["a", "b"]], 0.3), lazy()
    for points, message in [
        (frame.a, "as the data, 2, not 1"),
        (frame[["b", "w"]], "another place"),
    ]:
        with pytest.raises(ValueError, match=message):
            kde.pdf(points)
    with pytest.raises(ValueError, match="tol"):
        kde.pdf(frame[["a", "b"]], tol=-1)


def test_histograms_and_mixtures_score_lazily():
    for density in (parzen.histogram(X), parzen.marron_wand(2)):
        assert_same(density.pdf(lazy().a).compute(), density.pdf(X))
        assert_same(density.pdf(lazy().index).compute(), density.pdf(TABLE.index))


def assert_same_batch(found, truth):
    assert found.labels.tolist() == truth.labels.tolist()
    assert_same(found.bandwidth, truth.bandwidth)
    assert_same(found.points, truth.points)
    np.testing.assert_allclose(found.density, truth.density, atol=2e-4 * np.nanmax(truth.density))


@pytest.mark.slow
@each("reorder", REORDERINGS)
@pytest.mark.parametrize("bandwidth", ["auto", "sj", [0.2, 0.3, 0.4], np.std])
def test_batch_of_groups(reorder, bandwidth):
    labels = pd.Series(np.select([X < -0.5, X < 0.5], ["low", "mid"], "top")).where(X.round(1) != 0)
    table, options = TABLE.assign(g=labels), {"bandwidth": bandwidth, "nan_policy": "omit"}
    truth, frame = batch(table.a, table.g, weights=table.w, **options), reorder(lazy(table))
    if bandwidth == "sj":  # Dask's groups are selected one by one, as a KDE's are
        each = [KDE(rows.a, weights=rows.w, **options).bandwidth for _, rows in table.groupby("g")]
        truth = batch(table.a, table.g, weights=table.w, **options | {"bandwidth": each})
    for other in (frame, frame.astype({"g": "category"}), frame.categorize("g")):
        assert_same_batch(batch(other.a, other.g, weights=other.w, **options), truth)
    with pytest.raises(ValueError, match=r"missing labels.*one partition"):
        batch(frame.a, frame.g)


def test_a_group_that_fails():
    table = TABLE.assign(a=TABLE.a.where(TABLE.index != 299), w=TABLE.w * (TABLE.key != 0))
    frame = lazy(table)
    with pytest.raises(ValueError, match=r"sample 3: data has 1 rows with NaN"):
        batch(frame.a, frame.key)
    with pytest.warns(UserWarning, match=r"2 of 5 samples.*\[0, 3\]"):
        found, truth = (batch(t.a, t.key, weights=t.w, errors="nan") for t in (frame, table))
    assert_same_batch(found, truth)


@pytest.mark.slow
def test_batch_of_lazy_samples():
    frame, rows = lazy().shuffle("key"), X.reshape(3, -1)
    found = batch([frame.a, frame.b], weights=[frame.w, frame.w])
    assert_same_batch(found, batch([X, X**2], weights=[TABLE.w] * 2))
    assert_same_batch(batch(da.from_array(rows, 40)), batch(rows))


@pytest.mark.slow
@on_a_cluster
def test_a_batch_and_its_scores_on_a_cluster(tmp_path, longest_read):
    def part(seed):
        rng = np.random.default_rng(seed)
        key = rng.integers(3, size=20_000)
        x = rng.normal(key)
        return pd.DataFrame({"x": x, "w": 1 + x * x, "key": key, "g": np.array(list("abc"))[key]})

    frame = dd.from_map(part, range(9)).shuffle("key")
    with two_processes(tmp_path) as cluster, Client(cluster):
        found = batch(frame.x, frame.g, weights=frame.w, bandwidth="silverman")
        assert longest_read() == 0
        scores = KDE(X, 0.3).logpdf(frame.x).sum().compute()
    table = pd.concat(map(part, range(9)))
    assert_same_batch(found, batch(table.x, table.g, weights=table.w, bandwidth="silverman"))
    assert scores == pytest.approx(KDE(X, 0.3).logpdf(table.x).sum())


@pytest.mark.slow
@on_a_cluster
def test_a_cluster_that_loses_a_worker(tmp_path):
    marker, parent = tmp_path / "lost", os.getpid()

    def dying_once(block, block_id=None):
        assert os.getpid() != parent
        if block_id == (9,) and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    data = da.random.default_rng(0).normal(size=400_000, chunks=25_000)
    truth = KDE(data.compute(), 0.1).pdf(POINTS)
    with two_processes(tmp_path) as cluster, Client(cluster):
        kde = KDE(data.map_blocks(dying_once, meta=np.empty(0)), 0.1)
    assert marker.exists()
    assert kde.n == 400_000
    assert abs(kde.pdf(POINTS) - truth).max() < 1e-4 * truth.max()


@pytest.mark.slow
def test_a_transform_bins_on_its_scale():
    options = {"transform": [None, "log"], "bounds": [None, (-1, None)], "reduce_bias": True}
    streamed, held = (KDE(table[["a", "w"]], 0.3, **options) for table in (lazy(), TABLE))
    assert streamed.pdf(TABLE[["a", "w"]]) == pytest.approx(held.pdf(TABLE[["a", "w"]]), rel=1e-4)
    assert parzen.select_bandwidth(lazy().w, transform="log") == pytest.approx(KDE(X).bandwidth)
    streamed, held = (batch(table.w, table.key, transform="log") for table in (lazy(), TABLE))
    assert streamed.density == pytest.approx(held.density, rel=1e-3, abs=1e-3)
    with pytest.raises(ValueError, match="fit data in memory"):
        KDE(lazy().w, transform="auto")


@pytest.mark.slow
def test_the_bounds_of_a_transform_keep_their_units():
    quantity = pint.UnitRegistry().Quantity
    data, bounds = quantity(da.from_array(1 + np.exp(X), 100), "km"), (quantity(1000, "m"), None)
    kde = KDE(data, 0.3, transform="log", bounds=bounds)
    assert kde.pdf(2.0) == pytest.approx(KDE(X, 0.3).pdf(0.0))


@pytest.mark.slow
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_dates(zone):
    table = TABLE.assign(t=pd.Timestamp("2024", tz=zone) + pd.to_timedelta(X, "D").round("s"))
    streamed, held = KDE(lazy(table).t), KDE(table.t)
    assert streamed.pdf(lazy(table).t).compute().to_numpy() == pytest.approx(held.pdf(table.t))
    streamed, held = (batch(frame.t, frame.key, size=5) for frame in (lazy(table), table))
    assert abs(streamed.points - held.points).max() < pd.Timedelta("1s")
    with pytest.raises(TypeError, match="not dates"):
        parzen.histogram(lazy(table).t)


@pytest.mark.slow
def test_groups_and_weights_may_name_columns():
    rows = np.arange(40)
    table = pd.DataFrame({"x": rows, "w": rows % 3, "g": rows // 15, "note": "text"})
    frame = dd.from_pandas(table, npartitions=4)
    found = Accumulator().add([100], groups=[0]).add(frame[["x", "w", "g"]], "w", groups="g")
    found += Accumulator().add(frame.x, frame.w, groups=frame.g)
    assert [found[label].n for label in found.labels] == [21, 20, 12]
    mean = np.average(rows[30:], weights=rows[30:] % 3)
    assert KDE(found[2], 1).mean() == pytest.approx(mean)
    columns, skipped = read_streamed_columns(frame, "g", None, Accumulator())
    assert ([*columns], skipped) == (["x", "w"], ["note"])
    assert columns["w"].sizes.tolist() == [15, 15, 10]


def test_labels_in_memory_keep_their_name():
    labels = xr.DataArray(np.arange(300) % 2, name="side")
    assert batch(da.from_array(X, 100), labels).to_frame().columns[0] == "side"
