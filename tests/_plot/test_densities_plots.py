"""`Densities.plot`, and the facets of `Batch.plot`, checked by what they put on the Axes."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from numpy.testing import assert_allclose

from parzen import batch, estimate_each

pytestmark = [pytest.mark.usefixtures("figures"), pytest.mark.slow]
KINDS = ["overlay", "ridge", "violin", "stack"]
GROUPS = np.repeat(["a", "b"], [400, 1200])


def curves(ax):
    return [line.get_data() for line in ax.lines if line.get_marker() == "None"]


def stems(ax):
    """Return the feet and the heads of each group's stems, each of shape (k, 2)."""
    found = [line.get_xydata() for line in ax.lines if line.get_marker() == "o"]
    return [(one[0::3], one[1::3]) for one in found]


def areas(ax, kind):
    outlines = curves(ax)
    if kind == "ridge":
        outlines = [(x, place - y) for place, (x, y) in enumerate(outlines)]
    found = np.array([abs(np.diff(x) @ (y[1:] + y[:-1]) / 2) for x, y in outlines])
    return -np.diff(found, append=0) if kind == "stack" else found


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", ["each", "count"])
def test_curves_and_stems_are_in_proportion(z, kind, scale):
    x = z[:1600] + 4
    x[:200], x[400:700] = 0.0, 0.0  # half of one group, and a quarter of the other
    ax = estimate_each(x, GROUPS).plot(kind=kind, scale=scale)
    totals = np.array([1.0, 1.0] if scale == "each" else [0.25, 0.75])
    found, expected = areas(ax, kind), totals * [0.5, 0.75]
    if kind in ("ridge", "violin"):
        found *= expected.sum() / found.sum()
    assert_allclose(found, expected, rtol=0.02)
    lengths = np.array([np.abs(heads - feet).sum() for feet, heads in stems(ax)])
    masses = totals * [0.5, 0.25]
    assert_allclose(lengths / lengths.sum(), masses / masses.sum())
    assert all(heads[0, int(kind == "violin")] == 0 for _, heads in stems(ax))


@pytest.mark.parametrize("kind", ["overlay", "stack"])
def test_discrete_groups_are_bars_of_their_probabilities(rng, kind):
    found = estimate_each(rng.binomial(3, np.where(GROUPS == "a", 0.3, 0.6)), GROUPS)
    ax = found.plot(kind=kind)
    values = np.arange(4.0)
    first, second = (one.pmf(values) for one in found.values())
    offset, expected = (
        (0.2, [first, second]) if kind == "overlay" else (0, [first + second, second])
    )
    for (x, y), side, masses in zip(curves(ax), (-1, 1), expected, strict=True):
        assert_allclose(np.interp(values + side * offset, x, y), masses)
        assert not np.interp(values[:-1] + 0.5, x, y).any()
    assert ax.get_ylabel() == "probability"


def test_each_column_is_drawn_as_it_is_alone(z):
    data = {"skewed": np.exp(3 * z), "yes": z > 1, "zeros": z.clip(0), "none": z * np.nan}
    with pytest.warns(UserWarning, match="'none'"):
        found = estimate_each(data, errors="nan")
    panels = found.plot(limits={"zeros": (-1, 2)})
    assert [ax.get_title() for ax in panels] == [*data]
    assert [ax.get_xscale() for ax in panels[:2]] == ["log", "linear"]
    assert_allclose([bar.get_height() for bar in panels[1].patches], found["yes"].atoms.masses)
    alone = found["zeros"].plot(plt.figure().gca(), limits=(-1, 2))
    assert_allclose(curves(panels[2]), curves(alone))
    assert_allclose(stems(panels[2]), stems(alone))
    assert panels[3].texts[0].get_text() == "no estimate"


def test_facets_of_groups_share_their_axes(z):
    for found in (estimate_each(z[:1600], GROUPS), batch(z[:1600], GROUPS, common=True)):
        first, second = found.plot(kind="facet", scale="count", order=["b", "a"])
        assert (first.get_title(), first.get_legend()) == ("b", None)
        assert (first.get_xlim(), first.get_ylim()) == (second.get_xlim(), second.get_ylim())
        assert_allclose([areas(ax, "facet")[0] for ax in (first, second)], [0.75, 0.25], atol=5e-3)


def test_facets_of_a_batch_follow_their_own_grids(z):
    axes = plt.subplots(2, 2)[1]
    panels = batch({"near": z, "far": z + 100}).plot(axes, kind="facet")
    assert [*panels] == [*axes[0]]
    assert panels[0].get_xlim()[1] < 10 < 90 < panels[1].get_xlim()[0]


def test_groups_keep_their_colours_in_every_panel(z):
    data = {"holed": np.where(GROUPS == "a", np.nan, z[:1600]), "whole": z[:1600]}
    with pytest.warns(UserWarning, match="'holed', 'a'"):
        holed, whole = estimate_each(data, GROUPS, errors="nan").plot()
    assert holed.lines[0].get_color() == whole.lines[1].get_color() != whole.lines[0].get_color()
    assert [text.get_text() for text in whole.figure.legends[0].get_texts()] == ["a", "b"]


def test_crowded_groups_get_a_log_axis(z):
    found = estimate_each(
        np.exp(z[:1500] / 2 + np.repeat([0, 2, 8], 500)), np.repeat([0, 1, 2], 500)
    )
    ax = found.plot()
    assert ax.get_xscale() == "log"
    for x, y in curves(ax):
        assert np.diff(np.log10(x)) @ (y[1:] + y[:-1]) / 2 == pytest.approx(1, abs=0.01)
    assert found.plot(plt.figure().gca(), axis_scale="linear").get_xscale() == "linear"


def test_columns_of_dates_are_placed_by_their_own_origins(z):
    starts = pd.to_datetime(["2020-01-01", "2020-01-20"])
    found = estimate_each({k: start + pd.to_timedelta(z, "D") for k, start in enumerate(starts)})
    peaks = [x[y.argmax()] for x, y in curves(found.plot(kind="overlay"))]
    assert_allclose(peaks, date2num(starts), atol=0.5, rtol=0)


def test_refusals(z):
    found = estimate_each({"x": z[:50], "day": np.arange(50).astype("M8[D]")})
    for options, message in [
        ({"kind": "ridge"}, "cannot share an axis"),
        ({"ax": plt.gca(), "kind": "facet"}, "2 panels"),
        ({"order": ["y"]}, "not among the labels"),
        ({"limits": {"y": (0, 1)}}, "limits has 'y'"),
    ]:
        with pytest.raises(ValueError, match=message):
            found.plot(**options)
    with pytest.raises(ValueError, match="too many"):
        batch(z.reshape(200, 10)).plot(kind="facet")
