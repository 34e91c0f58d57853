"""Groups of several columns, a common bandwidth, and the long frame."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from parzen import KDE, batch
from parzen._batch.labels import read_order

ORDERED = pa.DictionaryArray.from_arrays([2, 1, 0], list("cab"), ordered=True)


@pytest.fixture
def frame(rng):
    kinds = pd.Categorical(rng.choice(["low", "high"], 600), ["low", "unused", "high"])
    return pd.DataFrame(
        {"x": rng.gamma(2, size=600), "kind": kinds, "n": rng.integers(3, size=600)}
    )


FORMS = {
    "frame": lambda f: f[["kind", "n"]],
    "shuffled frame": lambda f: f[["kind", "n"]][::-1],
    "columns": lambda f: [f.kind, f.n[::-1]],
    "lists": lambda f: [f.kind.tolist(), f.n.tolist()],
    "rows": lambda f: list(zip(f.kind, f.n, strict=True)),
    "array": lambda f: f[["kind", "n"]].to_numpy(),
    "index": lambda f: f.set_index(["kind", "n"]).index,
    "polars": lambda f: pl.DataFrame({"kind": f.kind.tolist(), "n": f.n.tolist()}),
    "arrow": lambda f: pa.table({"kind": f.kind.tolist(), "n": f.n.tolist()}),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_several_columns_give_tuples(frame, form):
    found = batch(frame.x, FORMS[form](frame), bandwidth=0.5, limits=(0, 9), size=20)
    assert found.labels.tolist() == [(kind, n) for kind in ("high", "low") for n in range(3)]
    for (kind, n), density in zip(found.labels, found.density, strict=True):
        own = frame.x[(frame.kind == kind) & (frame.n == n)]
        assert_allclose(density, KDE(own, 0.5).pdf(found.points[0]), atol=1e-4)
    assert found.to_frame().shape == (120, 4)


def test_a_row_with_any_missing_label_follows_the_policy(frame):
    groups = [frame.kind, frame.n.where(frame.index > 9)]
    with pytest.raises(ValueError, match="missing labels in 10 rows"):
        batch(frame.x, groups)
    expected = batch(frame.x[10:], frame[["kind", "n"]][10:]).density
    assert_array_equal(batch(frame.x, groups, nan_policy="omit").density, expected)


def test_malformed_groups_are_refused(frame):
    with pytest.raises(ValueError, match="one label per value"):
        batch(frame.x, [frame.kind, np.arange(5)])
    with pytest.raises(ValueError, match="same number of labels"):
        batch([1.0, 2.0, 3.0], [(1, 2), (1, 2), (1,)])


def test_bandwidths_are_matched_with_tuples(frame):
    h = frame.groupby(["kind", "n"], observed=True).x.std()
    found = batch(frame.x, frame[["kind", "n"]], bandwidth=h)
    assert found.bandwidth.tolist() == [h[label] for label in found.labels]


def test_dask_frames_take_several_columns_and_a_common_bandwidth(frame):
    lazy = pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=3)
    found = batch(lazy.x, lazy[["kind", "n"]], common=True)
    expected = batch(frame.x, frame[["kind", "n"]], common=True)
    assert found.labels.tolist() == expected.labels.tolist()
    assert_allclose(found.density, expected.density, atol=0.01)
    assert_array_equal(found._setting.sizes, expected._setting.sizes)
    assert found._setting.grouping == expected._setting.grouping
    with pytest.raises(TypeError, match="one Dask frame"):
        batch(lazy.x, [lazy.kind, lazy.n])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bandwidth": "sj", "adjust": 2.0},
        {"bandwidth": 0.3, "kernel": "biweight", "bounds": (0, None)},
        {"transform": "log"},
        {"reduce_bias": True},
    ],
    ids=str,
)
def test_common_gives_the_median_bandwidth_on_the_same_nodes(frame, options):
    samples = [frame.x[:200], 2 * frame.x[200:400], 3 * frame.x[400:]]
    found, apart = batch(samples, common=True, **options), batch(samples, **options)
    assert_allclose(found.bandwidth, np.median(apart.bandwidth))
    assert (found.points == found.points[0]).all()
    own = {key: value for key, value in options.items() if key not in ("bandwidth", "adjust")}
    estimates = [KDE(sample, found.bandwidth[0], **own) for sample in samples]
    ends = np.array([kde.grid(2).points for kde in estimates])
    assert_allclose(found.points[0, [0, -1]], [ends.min(), ends.max()])
    for kde, density in zip(estimates, found.density, strict=True):
        assert_allclose(density, kde.pdf(found.points[0]), atol=1e-3 * density.max())


def test_common_nodes_are_shared_by_long_and_short_samples(rng):
    found = batch([rng.normal(size=70_000), [9.0]], common=True, limits=(-1, None))
    assert_array_equal(*found.points)
    assert_allclose(found.points[0, [0, -1]], [-1, 9 + 4 * found.bandwidth[1]])


@pytest.mark.parametrize("transform", ["asinh", "shifted_log", "auto"])
def test_common_fits_one_transform_to_all(frame, transform):
    x = np.exp(frame.x)
    found = batch(x, frame.n, common=True, transform=transform, bandwidth=0.3)
    pooled = KDE(x, 0.3, transform=transform).pdf(found.points[0])
    assert_allclose(np.bincount(frame.n) @ found.density / 600, pooled, atol=1e-3 * pooled.max())


def test_common_reports_bad_samples_and_refuses_several_bandwidths(z):
    samples = [z, [1e9, np.nan], z + 1]
    with pytest.raises(ValueError, match="sample 1: data has 1 rows with NaN"):
        batch(samples, common=True)
    with pytest.warns(UserWarning, match="1 of 3 samples"):
        found = batch(samples, common=True, errors="nan")
    assert (found.points == found.points[0]).all() and found.points.max() < 9
    with pytest.raises(ValueError, match="one bandwidth"):
        batch([z, z], bandwidth=[1, 2], common=True)


def test_the_frame_is_long_and_keeps_the_categories(frame):
    labels, points, density, _ = found = batch(frame.x, frame[["kind", "n"]], size=7)
    table = found.to_frame()
    assert list(table) == ["kind", "n", "x", "density"]
    assert table.kind.cat.categories.tolist() == ["low", "high"] and table.n.dtype.kind == "i"
    assert list(zip(table.kind, table.n, strict=True))[::7] == labels.tolist()
    assert_array_equal(table[["x", "density"]].T, [points.ravel(), density.ravel()])


def test_the_frame_keeps_times_and_its_names_distinct(frame):
    times = pd.Timestamp("2020-01-01", tz="Asia/Tokyo") + pd.to_timedelta(frame.x, "D")
    table = batch(times.rename("density"), frame.n.rename("density"), size=3).to_frame()
    assert list(table) == ["density_", "density__", "density"]
    assert str(table.density__.dt.tz) == "Asia/Tokyo"


@pytest.mark.parametrize(
    "groups",
    [
        pd.Categorical(["b", "a", "c"], list("cab")),
        pl.Series(["b", "a", "c"], dtype=pl.Enum(list("cab"))),
        ORDERED,
        pd.Series(pd.arrays.ArrowExtensionArray(ORDERED)),
        pd.DataFrame({"g": pd.arrays.ArrowExtensionArray(ORDERED)}),
        pd.Index(pd.arrays.ArrowExtensionArray(ORDERED)),
    ],
    ids=["pandas", "polars", "arrow", "arrow in a series", "arrow in a frame", "arrow in an index"],
)
def test_categories_set_the_order_shown(groups):
    found = batch([1.0, 2.0, 3.0], groups, bandwidth=1.0)
    assert read_order(None, found.labels, found._setting.grouping) == [("c", 2), ("a", 0), ("b", 1)]


ZONED_GROUPS = {
    "pandas": lambda a: a.to_pandas(),
    "arrow": lambda a: a,
    "arrow table": lambda a: pa.table({"month": a}),
    "arrow dictionary": lambda a: a.dictionary_encode(),
    "arrow in pandas": lambda a: pd.Series(pd.arrays.ArrowExtensionArray(a)),
    "polars": pl.Series,
    "polars frame": lambda a: pl.DataFrame({"month": pl.Series(a)}),
}


@pytest.mark.parametrize("form", ZONED_GROUPS.values(), ids=ZONED_GROUPS)
def test_labels_keep_their_zone(form):
    months = pd.to_datetime(["2024-07-01", "2024-01-01", None, "2024-07-01"])
    months = months.tz_localize("Europe/Berlin")
    found = batch([1.0, 2.0, 3.0, 4.0], form(pa.array(months)), bandwidth=1.0, nan_policy="omit")
    assert [str(label) for label in found.labels] == [str(months[1]), str(months[0])]
    shown = read_order(None, found.labels, found._setting.grouping)
    assert shown == [("2024-01-01", 0), ("2024-07-01", 1)]
    assert str(found.to_frame().iloc[:, 0].dt.tz) == "Europe/Berlin"


def test_an_ordered_dictionary_of_zoned_dates_keeps_both():
    months = pa.array(pd.to_datetime(["2024-07-01", "2024-01-01"]).tz_localize("Asia/Tokyo"))
    groups = pa.DictionaryArray.from_arrays([0, 1], months, ordered=True)
    found = batch([1.0, 2.0], groups, bandwidth=1.0)
    shown = read_order(None, found.labels, found._setting.grouping)
    assert shown == [("2024-07-01", 1), ("2024-01-01", 0)]


def test_dates_in_an_order_may_have_any_type():
    found = batch([1.0, 2.0], pd.to_datetime(["2020-01-01", "2020-01-02"]), bandwidth=1.0)
    order = [pd.Timestamp("2020-01-02"), np.datetime64("2020-01-01")]
    assert read_order(order, found.labels, found._setting.grouping) == [
        ("2020-01-02", 1),
        ("2020-01-01", 0),
    ]


@pytest.mark.parametrize(
    ("groups", "text"),
    [
        (pd.to_timedelta([1], "h"), "1:00:00"),
        (pd.to_datetime(["2020-01-01"]).tz_localize("Asia/Tokyo"), "2020-01-01"),
        ([np.float32([0.1]), np.array(["c"])], "0.1, c"),
        (np.array([(1, "c")], "i4,U1"), "1, c"),
        ([frozenset([1])], "frozenset({1})"),
    ],
)
def test_odd_labels_are_written_plainly_and_go_into_a_frame(groups, text):
    found = batch([1.0], groups, bandwidth=1.0)
    assert read_order(None, found.labels, found._setting.grouping) == [(text, 0)]
    assert len(found.to_frame()) == 512


def test_a_frame_whose_nodes_miss_the_curves_warns(z):
    samples = [np.append(z, 1e6), z]
    with pytest.warns(UserWarning, match="miss the curves of 2 samples"):
        batch(samples, common=True).to_frame()
    assert len(batch(samples, common=True, limits=(0, 4)).to_frame()) == 1024
