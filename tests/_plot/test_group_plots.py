"""`Batch.plot`, checked by what it puts on the Axes."""

import itertools
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from stored import opened

import parzen
from parzen import KDE, batch

pytestmark = pytest.mark.usefixtures("figures")
KINDS = ["overlay", "ridge", "violin", "stack"]
SIZES = [100, 300, 600]


@pytest.fixture
def frame(z):
    sizes = pd.Categorical(np.repeat(["small", "_mid", "$big$"], SIZES), ["small", "_mid", "$big$"])
    return pd.DataFrame({"x": z[:1000] + sizes.codes, "size": sizes})


def area(x, y):
    return abs(np.diff(x) @ (y[1:] + y[:-1]) / 2)


def areas(ax, kind):
    curves = [line.get_data() for line in ax.lines]
    if kind == "ridge":
        return [area(x, place - y) for place, (x, y) in enumerate(curves)]
    found = [area(*curve) for curve in curves]
    return -np.diff(found, append=0) if kind == "stack" else found


def names(ax, kind):
    if kind in ("overlay", "stack"):
        return [text.get_text() for text in ax.get_legend().get_texts()]
    texts = ax.get_xticklabels() if kind == "violin" else ax.get_yticklabels()
    return [text.get_text() for text in texts]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", ["each", "count"])
def test_areas_and_names_follow_the_categories(frame, kind, scale):
    found = batch(frame.x, frame["size"])
    ax = found.plot(kind=kind, scale=scale)
    assert found.labels.tolist() == ["$big$", "_mid", "small"]
    assert names(ax, kind) == ["small", "_mid", r"\$big\$"]
    ratios = areas(ax, kind) / (np.divide(SIZES, 1000) if scale == "count" else np.ones(3))
    assert_allclose(ratios, 1 if kind in ("overlay", "stack") else ratios[0], rtol=0.005)
    assert (ax.get_ylabel() if kind == "violin" else ax.get_xlabel()) == "x"
    assert len({line.get_color() for line in ax.lines}) == 3


def test_order_chooses_and_weights_count(frame):
    found = batch(frame.x, frame["size"], weights=np.repeat([9.0, 1, 1], SIZES))
    ax = found.plot(order=["_mid", "small"], scale="count")
    assert names(ax, "overlay") == ["_mid", "small"]
    assert_allclose(areas(ax, "overlay"), [0.25, 0.75], rtol=0.005)
    assert len(ax.legend().get_texts()) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"common": True, "size": 16},
        {"kernel": "box", "bounds": (0, None)},
        {"bandwidth": "sj", "reduce_bias": True},
        {"transform": "asinh"},
        {"limits": (-1, 5), "bounds": (0, None), "boundary": "renormalization"},
    ],
    ids=str,
)
def test_curves_follow_the_estimates_whatever_the_nodes(z, options):
    samples = [np.append(np.exp(z[:500] * spread), 1e5) for spread in (1.0, 1.2)]
    found = pickle.loads(pickle.dumps(batch(samples, **options)))
    ax = found.plot()
    own = {key: options[key] for key in options.keys() - {"common", "size", "limits", "bandwidth"}}
    for line, sample, h in zip(ax.lines, samples, found.bandwidth, strict=True):
        kde, (x, y) = KDE(sample, h, **own), line.get_data()
        assert y.max() >= 0.99 * kde.pdf(sample).max()
        fine = np.linspace(x[0], x[-1], 20_001)
        assert area(x, y) == pytest.approx(area(fine, kde.pdf(fine)), abs=0.003)
        assert "limits" in options or kde.probability(*ax.get_xlim()) >= 0.9
    assert ax.get_xlim()[1] < 30 and len(ax.texts) == ("limits" not in options)


def test_only_samples_that_the_nodes_miss_are_kept_and_as_copies(z):
    rows = z.reshape(4, 500).copy()
    rows[2, 0] = 1e6
    found = batch(rows)
    (stored,) = found._setting.stored
    assert stored.rows.tolist() == [2] and not np.shares_memory(stored.values, rows)
    assert not batch(z.reshape(4, 500), common=True)._setting.stored


@pytest.mark.slow
def test_a_small_group_far_from_the_rest_stays_in_view(z):
    assert batch([*z.reshape(20, 100), z[:10] + 100]).plot(kind="ridge").get_xlim()[1] > 100


@pytest.mark.slow
@pytest.mark.parametrize("size", [8, 512])
def test_violins_mark_the_quartiles_and_stop_at_bounds(rng, size):
    x = rng.beta(1, 3, 500)
    found = batch([x], bounds=(0, 1), size=size)
    ax = found.plot(kind="violin")
    marks = [segment[0, 1] for segment in ax.collections[-1].get_segments()]
    assert_allclose(marks, KDE(x, bounds=(0, 1)).ppf([0.25, 0.5, 0.75]), atol=1e-3)
    width, y = ax.lines[0].get_data()
    assert -1e-300 < y.min() <= 0 and y.max() <= 1 + 1e-15 and width[y == 0].max() > 0.4


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_transforms_and_dates_get_their_axes(frame, kind):
    letter = "y" if kind == "violin" else "x"
    ax = batch(np.exp(frame.x), frame["size"], transform="log").plot(kind=kind)
    assert getattr(ax, f"get_{letter}scale")() == "log"
    days = pd.Timestamp("1970-04-11", tz="UTC") + pd.to_timedelta(frame.x, "D")
    ax = batch(days, frame["size"], size=128).plot(plt.subplots()[1], kind=kind)
    assert_allclose(getattr(ax, f"get_{letter}lim")(), [96, 106], atol=2)
    if kind == "overlay":
        assert_allclose(areas(ax, kind), 1, rtol=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "own_figure"), [("ridge", True), ("ridge", False), ("violin", False)]
)
def test_the_names_of_200_groups_do_not_overlap(rng, kind, own_figure):
    found = batch(rng.normal(size=(200, 20)), bandwidth=0.5, size=64)
    ax = found.plot(None if own_figure else plt.subplots()[1], kind=kind)
    ax.figure.draw_without_rendering()
    texts = ax.get_yticklabels() if kind == "ridge" else ax.get_xticklabels()
    assert len(texts) == 200 if own_figure else len(texts) > 20
    assert not any(
        a.overlaps(b) for a, b in itertools.pairwise(t.get_window_extent() for t in texts)
    )
    assert len({line.get_color() for line in ax.lines}) > 100
    plt.close("all")


def test_a_failed_sample_keeps_its_place(z):
    with pytest.warns(UserWarning, match="could not be estimated"):
        found = batch([z, [1.0], z + 1], errors="nan")
    ax = found.plot(kind="violin")
    assert (names(ax, "violin"), len(ax.lines)) == (["0", "1", "2"], 2)
    with pytest.raises(ValueError, match="nothing to plot"):
        found.plot(order=[1])


@pytest.mark.slow
def test_the_arrays_alone_can_be_drawn(frame):
    days = np.datetime64("2020-01-01") + (frame.x.to_numpy() * 86400).astype("m8[s]")
    bare = parzen.Batch(*batch(days, frame["size"]))
    assert_allclose(areas(bare.plot(), "overlay"), 1, rtol=0.005)
    assert len(opened("batch", 1).plot(plt.subplots()[1]).lines) == 5
    with pytest.warns(UserWarning, match="nodes miss"):
        parzen.Batch(*batch([np.append(frame.x, 1e9)])).plot(plt.subplots()[1])
    with pytest.raises(ValueError, match="sizes of the samples"):
        bare.plot(scale="count")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"kind": "box"}, ValueError, "'ridge'"),
        ({"scale": "area"}, ValueError, "'count'"),
        ({"order": ["tiny"]}, ValueError, "'tiny', which is not among"),
        ({"order": ["small"] * 2}, ValueError, "each once"),
        ({"order": "small"}, TypeError, "list of labels"),
        ({"limits": (0, 1)}, TypeError, "limits belong to batch"),
        ({"label": "mine"}, TypeError, "groups name"),
    ],
)
def test_refusals_leave_no_figure(frame, options, error, message):
    with pytest.raises(error, match=message):
        batch(frame.x, frame["size"]).plot(**options)
    assert not plt.get_fignums()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ridge", "violin"])
def test_a_later_batch_keeps_the_places_of_the_names(z, kind):
    first, second = plt.subplots(1, 2, sharex=True, sharey=True)[1]
    batch(z, np.repeat(list("abcd"), 500)).plot(first, kind=kind)
    batch(z, np.repeat(list("ce"), 1000)).plot(second, kind=kind)
    assert names(first, kind) == list("abcde")
    across = [line.get_data()[kind == "ridge"] for line in second.lines]
    assert [round(values[0]) for values in across] == [2, 4]
    assert first.yaxis_inverted() == (kind == "ridge")


@pytest.mark.parametrize("kind", ["ridge", "violin"])
def test_places_agree_with_what_else_is_drawn_by_name(z, kind):
    ax, side = plt.subplots()[1], int(kind == "ridge")
    axis = ax.yaxis if side else ax.xaxis
    ax.plot(*[["c", "a"], [0, 0]][:: 1 - 2 * side])
    found = batch(z[:600], np.repeat(list("abc"), 200))
    found.plot(ax, kind=kind)
    axis.set_ticklabels(axis.get_ticklabels(), rotation=45)
    found.plot(ax, kind=kind, order=["b"])
    assert names(ax, kind) == list("cab")
    assert [round(line.get_data()[side][0]) for line in ax.lines[1:]] == [1, 2, 0, 2]
    assert axis.convert_units("b") == 2


def test_names_turn_on_every_shared_axis(z):
    axes = plt.subplots(1, 2, sharex=True)[1]
    batch([z]).plot(axes[0], kind="violin")
    batch(z, np.repeat([f"long name {k}" for k in range(5)], 400)).plot(axes[1], kind="violin")
    assert {text.get_rotation() for ax in axes for text in ax.get_xticklabels()} == {40}


def test_groups_have_no_place_on_an_axis_of_dates(z):
    ax = KDE(np.datetime64("2020-01-01", "s") + (z * 1e5).astype("m8[s]")).plot()
    with pytest.raises(ValueError, match="cannot name groups"):
        batch([z]).plot(ax, kind="violin")


def test_an_unused_category_can_keep_a_place(frame):
    some = frame[frame["size"] != "_mid"]
    ax = batch(some.x, some["size"]).plot(kind="violin", order=frame["size"].cat.categories)
    assert (names(ax, "violin")[1], len(ax.lines)) == ("_mid", 2)


def test_peaks_can_be_equal_and_an_overlay_filled(z):
    ax = batch([z, 100 * z]).plot(scale="peak", filled=True)
    assert [line.get_ydata().max() for line in ax.lines] == [1, 1] and len(ax.collections) == 2


@pytest.mark.slow
def test_a_violin_leaves_out_no_more_than_its_note_says(rng):
    x = rng.lognormal(0, 3, 50_000)
    found = batch([x], bounds=(0, None))
    ax = found.plot(kind="violin")
    undrawn = KDE(x, found.bandwidth[0], bounds=(0, None)).sf(ax.lines[0].get_ydata().max())
    assert undrawn == pytest.approx(float(ax.texts[0].get_text().split()[2][:-1]) / 100, abs=0.002)


def test_long_samples_are_kept_as_bins_and_very_many_not_at_all(rng):
    x = np.append(rng.normal(size=50_000), 1e6)
    found = batch([x])
    assert len(pickle.dumps(found)) < x.nbytes / 10
    points, heights = found.plot().lines[0].get_data()
    assert_allclose(heights, KDE(x, found.bandwidth[0]).pdf(points), atol=0.004 * heights.max())
    assert not batch(rng.normal(size=(1001, 9)), bandwidth=0.1, size=8)._setting.stored


def test_groups_can_be_renamed(frame):
    found = batch(frame.x, frame["size"])._replace(labels=np.array(list("xyz")))
    assert names(found.plot(scale="count"), "overlay") == list("xyz")


@pytest.mark.slow
def test_order_takes_labels_as_they_are_shown(z):
    doses = np.float32([0.1, 0.2] * 1000)
    assert names(batch(z, doses).plot(order=[0.2, 0.1]), "overlay") == ["0.2", "0.1"]
    both = batch(z, pd.DataFrame({"dose": doses, "arm": "a"}))
    assert names(both.plot(plt.subplots()[1], order=[(0.2, "a")]), "overlay") == ["0.2, a"]
