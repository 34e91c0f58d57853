"""An accumulator with groups, against the rows of each group in memory."""

import copy
import datetime
import pickle
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parzen import KDE, Accumulator, BandwidthWarning
from parzen._input.groups import sorted_labels
from parzen._streams import store
from parzen._streams.groups import read_streams

POINTS = np.linspace(-3, 3, 13)
each = pytest.mark.parametrize


def naive_pdf(x, h, points=POINTS, weights=None):
    terms = np.exp(-0.5 * ((points[:, None] - x) / h) ** 2) / (h * np.sqrt(2 * np.pi))
    return np.average(terms, axis=1, weights=weights)


def means(accumulator):
    return [KDE(accumulator[label], 1.0).mean() for label in accumulator.labels]


@pytest.fixture
def impatient(monkeypatch):
    """Bin and sort after a few rows, so that small data takes the paths of large data."""
    limits = {"_WAITING_ROWS": 60, "_WAITING_GROUP_ROWS": 20, "_SORTED_ROWS": 32}
    for name, value in limits.items():
        monkeypatch.setattr(store, name, value)


@pytest.mark.slow
@pytest.mark.usefixtures("impatient")
@each("weight_type", ["sampling", "frequency"])
def test_any_chunks_and_merges_give_each_groups_estimate(weight_type):
    @settings(max_examples=15)
    @given(st.lists(st.integers(0, 200), min_size=1, max_size=6), st.integers(0, 2**32))
    def check(lengths, seed):
        rng = np.random.default_rng(seed)
        parts, rows = [Accumulator(weight_type) for _ in range(2)], []
        for length in lengths:
            x, labels = rng.normal(size=length).round(2), rng.integers(rng.integers(4), 5, length)
            weights = rng.integers(1, 9, length) if rng.random() < 0.5 else None
            parts[rng.integers(2)].add(x, weights, groups=labels)
            rows.append([x, np.ones(length) if weights is None else weights, labels])
        x, weights, labels = np.concatenate(rows, axis=1)
        whole = pickle.loads(pickle.dumps(sum(parts)))
        assert whole.labels.tolist() == sorted({*labels})
        assert whole.n == (weights.sum() if weight_type == "frequency" else len(x))
        for label in whole.labels:
            own, found = labels == label, KDE(whole[label], 0.4)
            truth = KDE(x[own], 0.4, weights=weights[own], weight_type=weight_type)
            expected = naive_pdf(x[own], 0.4, weights=weights[own])
            np.testing.assert_allclose(found.pdf(POINTS), expected, atol=1e-12)
            assert found.n == truth.n
            assert found._estimate.sample.size == pytest.approx(truth._estimate.sample.size)

    check()


@pytest.mark.usefixtures("impatient")
@each("spread", ["normal", "cauchy", "apart"])
def test_bins_are_those_of_linear_binning(rng, spread):
    x, weights, labels = rng.normal(size=3000), rng.random(3000), rng.integers(2, size=3000)
    x = {"normal": x, "cauchy": x / np.roll(x, 1), "apart": x + 50 * (np.arange(3000) % 2)}[spread]
    accumulator = Accumulator(max_bins=128)
    for rows in np.array_split(np.arange(3000), 20):
        accumulator.add(x[rows], weights[rows], groups=labels[rows])
    for found in accumulator, pickle.loads(pickle.dumps(accumulator)):
        tally, ((spacing,), nodes, counts, squares) = found[1]._summary()
        own = labels == 1
        shares = np.maximum(1 - abs(x[own] - nodes) / spacing, 0)
        np.testing.assert_allclose(shares.sum(axis=0), 1)
        np.testing.assert_allclose(counts, shares @ weights[own], atol=1e-12)
        np.testing.assert_allclose(squares * tally.unit**2, shares @ weights[own] ** 2, atol=1e-12)
        finer = np.floor(x[own] / (spacing / 2))
        assert len(nodes) <= 128 < len({*finer, *(finer + 1)})


def test_two_columns_and_a_transform(rng):
    x, labels = rng.lognormal(size=(300, 2)), rng.integers(3, size=300)
    accumulator = Accumulator(transform="log").add(x[:99], groups=labels[:99])
    accumulator = pickle.loads(pickle.dumps(accumulator)).add(x[99:], groups=labels[99:])
    truth = KDE(x[labels == 2], 0.3, transform="log")
    np.testing.assert_allclose(KDE(accumulator[2], 0.3).pdf(x[:9]), truth.pdf(x[:9]))


DAYS = np.array(["2021-01-02", "2021-01-01", "2021-01-03"], "M8[D]")


@each(
    ("first", "second", "key"),
    [
        (["b", "a"], np.array(["ccc", "b"], object), "b"),
        (np.array([5, 3], np.uint8), [10**12, 5], 5.0),
        ([2**60 + 1, 2**60], np.array([2**63, 2**60 + 1], np.uint64), 2**60 + 1),
        ([1, 0], [1.5, 1.0], 1),
        (np.float32([0.2, 0.1]), np.float32([0.3, 0.2]), 0.2),
        (DAYS[:2], DAYS[[2, 0]].astype("M8[ns]"), datetime.date(2021, 1, 2)),
        (DAYS[:2], DAYS[[2, 0]], "2021-01-02"),
        ([("a", 2), ("a", 1)], [("b", 0), ("a", 2)], ("a", 2)),
    ],
)
def test_later_chunks_may_bring_new_labels_of_another_dtype(first, second, key):
    one, two = Accumulator().add([2, 1], groups=first), Accumulator().add([7, 4], groups=second)
    for both in one + two, two + one, copy.copy(one).add([7, 4], groups=second):
        assert means(both) == [1, 3, 7]
        assert both[key].n == 2
        assert key in both
        for absent in "z", -1, None, (1, 2, 3), [1]:
            assert absent not in both
            with pytest.raises(KeyError, match="not among the labels"):
                both[absent]


@each("library", ["pandas", "polars", "pyarrow"])
def test_labels_of_each_library(library):
    module = pytest.importorskip(library)
    column = module.array if library == "pyarrow" else module.Series
    zoned = [datetime.datetime(2021, 1, day, tzinfo=datetime.UTC) for day in (2, 1)]
    for high, low in ["b", "a"], [7, 3], zoned, DAYS[:2].tolist():
        accumulator = Accumulator(nan_policy="omit")
        accumulator.add([1, 9, 3], groups=column([high, None, high]))
        accumulator.add([5], groups=column([low]))
        assert means(accumulator) == [5, 2]
        assert accumulator[high].n == 2


@each("library", ["pandas", "polars", "pyarrow"])
def test_groups_and_weights_may_name_columns_of_a_frame(library):
    module = pytest.importorskip(library)
    table = module.table if library == "pyarrow" else module.DataFrame
    columns = {"x": [1, 4], "w": [1, 2], "g": ["a", "a"]}
    assert means(Accumulator().add(table(columns), "w", groups="g")) == [3]
    assert Accumulator().add(table(columns), groups=["g", "w"]).labels.tolist() == [
        ("a", 1),
        ("a", 2),
    ]
    assert Accumulator().add(table({"x": [1], "w": [1]}), groups=["a"]).labels.tolist() == ["a"]


def test_categories_keep_their_name_and_order():
    pd = pytest.importorskip("pandas")
    accumulator = Accumulator()
    for categories in ["low", "high"], ["low", "high", "extreme"]:
        labels = pd.Series(categories, name="risk", dtype=pd.CategoricalDtype(categories))
        accumulator.add(pd.Series(range(len(labels)), name="x"), groups=labels)
    streams = read_streams(pickle.loads(pickle.dumps(accumulator)), None, None, Accumulator())
    assert streams.grouping == (("risk",), (["low", "high", "extreme"],))
    assert (streams.columns.names, streams.sizes.tolist()) == (("x",), [1, 2, 2])


@each("dtype", [np.int8, np.uint16, np.int64, np.uint64])
@each("count", [3, 100, 5000])
def test_integer_labels_of_any_spread(rng, dtype, count):
    limits = np.iinfo(dtype)
    values = rng.integers(limits.min, limits.max, count + 20, dtype, endpoint=True)
    keys = rng.permutation(np.append(rng.choice(values[20:], 40_000), values[:20]))
    labels, places = sorted_labels(keys)
    assert labels.dtype == dtype
    assert labels.tolist() == sorted({*keys.tolist()})
    assert (labels[places] == keys).all()


def test_a_refused_chunk_changes_no_group():
    accumulator = Accumulator(transform="log").add([1, 2], groups=["a", "b"])
    before = pickle.dumps(accumulator)
    for chunk, labels, message in (
        ([1, np.nan], ["new", "b"], "NaN"),
        ([1, -1], ["new", "b"], "outside"),
        ([1, 2], ["new", None], "missing labels"),
        ([1, 2], ["new"], "one label per value"),
        ([1, 2], [1, 2], "use one type"),
        ([1, 2], [("a", 1), ("b", 1)], "the same columns"),
        (np.ones((2, 2)), ["new", "b"], "columns"),
        ([1, 2], None, "with every chunk or with none"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            accumulator.add(chunk, groups=labels)
    assert pickle.dumps(accumulator.add([], groups=[])) == before


def test_a_group_whose_rows_are_all_omitted_is_empty():
    accumulator = Accumulator(nan_policy="omit").add([np.nan], groups=["a"])
    accumulator = pickle.loads(pickle.dumps(accumulator)).add([1, 2], [0, 1], groups=["b", "c"])
    assert [accumulator[label].n for label in accumulator.labels] == [0, 0, 1]


def test_grouped_and_ungrouped_do_not_mix():
    grouped, plain = Accumulator().add([1, 2], groups=[0, 1]), Accumulator().add([1, 2])
    for mixed in (lambda: grouped + plain, lambda: plain.add([1], groups=[0])):
        with pytest.raises(ValueError, match="cannot share"):
            mixed()
    with pytest.raises(ValueError, match=r"accumulator\[label\]"):
        KDE(grouped)
    with pytest.raises(KeyError, match="no groups"):
        plain[0]
    assert (grouped[0] + plain).n == 3
    assert (Accumulator() + grouped).labels.tolist() == [0, 1]


def test_an_accumulator_is_still_no_sequence():
    for accumulator in Accumulator(), Accumulator().add([1]), Accumulator().add([1], groups=[0]):
        assert accumulator
        assert np.asarray(accumulator).shape == ()
        with pytest.raises(TypeError, match="not iterable"):
            list(accumulator)


def test_nothing_is_shared_with_the_caller():
    x, labels = np.array([1.0, 2.0, 3.0]), np.array([0, 1, 0])
    accumulator = Accumulator().add(x, groups=labels)
    x[:], labels[:] = 9, 1
    accumulator[0].add([100])
    assert means(accumulator) == [2, 2]


@pytest.mark.slow
@pytest.mark.usefixtures("impatient")
def test_threads_lose_no_rows():
    accumulator = Accumulator()

    def feed(own):
        for _ in range(50):
            accumulator.add([own, 1, 1], groups=[own, 9, 9])

    threads = [threading.Thread(target=feed, args=(own,)) for own in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [accumulator[label].n for label in accumulator.labels] == [50] * 4 + [400]


@pytest.mark.slow
def test_a_hundred_groups_are_small_and_accurate(rng):
    x = rng.gamma(3, size=5_000_000)
    labels = np.arange(len(x)) % 100
    accumulator = Accumulator().add(x, groups=labels)
    assert len(pickle.dumps(accumulator)) < 40e6
    found, truth = KDE(accumulator[7]), KDE(x[7::100])
    assert accumulator[7]._summary().bins.spacing[0] > 0
    points = np.linspace(0, 12, 200)
    assert abs(found.pdf(points) - truth.pdf(points)).max() < 3e-4 * truth.pdf(2.0)


def test_groups_share_a_limit_on_their_nodes():
    most = store.Binning(None, False).most_nodes
    assert most(1, np.full(16, 1e9)) == most(1, np.append(np.full(1000, 100), 1e9)) == 2**18
    assert most(1, np.full(100, 1e6)) == 2**15
    assert most(1, np.full(5000, 1e6)) == 2**12


@pytest.mark.slow
def test_memory_stays_bounded(rng, monkeypatch):
    monkeypatch.setattr(store, "_MOST_WAITING_ROWS", 100_000)
    accumulator = Accumulator(max_bins=64)
    assert Accumulator().add([0], groups=[0])[0].n == 1  # so that no import is measured
    tracemalloc.start()
    for _ in range(20):
        accumulator.add(rng.normal(size=50_000), groups=rng.integers(20, size=50_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6e6  # the rows take 16 MB


@pytest.mark.slow
def test_coarse_bins_warn_only_if_they_matter(rng):
    x = rng.normal(size=100_000)
    smooth = KDE(Accumulator(max_bins=1024).add(x), 0.1)
    assert smooth._estimate.sample.node_spacing[0] > 0.1 / 16
    assert abs(smooth.pdf(POINTS) - naive_pdf(x, 0.1)).max() < 1e-4 * 0.4
    x[::2] = 0.3
    with pytest.warns(BandwidthWarning, match="too fine"):
        KDE(Accumulator(max_bins=1024).add(x), 0.1)
