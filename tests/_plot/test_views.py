"""Zoomed views and their notes, on the Axes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from parzen import KDE

pytestmark = pytest.mark.usefixtures("figures")


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2, 3])
def test_a_zoomed_plot_says_what_is_outside(z, d):
    data = np.tanh(z[: 200 * d]).reshape(200, d)
    data[:5, 0] = 1e6
    ax = KDE(data, 0.2).plot(labels=False, rug=True)
    assert [text.get_text() for text in ax.texts] == ["2.5% of the mass is outside"]
    assert -8 < ax.get_xlim()[0] < ax.get_xlim()[1] < 8


def test_the_axis_ends_where_the_curve_is_cut(z):
    ax = KDE(np.exp(2 * z)).plot()
    assert ax.get_xlim()[1] == ax.lines[0].get_xdata()[-1]


def test_whole_views_and_limits_need_no_note(z):
    assert not KDE(z).plot().texts
    assert not KDE(np.append(z, 1e6), 0.3).plot(limits=(0, 1)).texts


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2])
def test_several_plots_keep_their_views_and_their_notes_apart(z, d):
    data = np.exp(2 * z).reshape(-1, d)
    estimates = KDE(data + 50), KDE(data), KDE(data + 20)
    alone = np.array([kde.plot(plt.subplots()[1]).get_xlim() for kde in estimates])
    ax = plt.subplots()[1]
    for kde in estimates:
        kde.plot(ax, labels=False)
    assert ax.get_xlim()[0] <= alone.min() and ax.get_xlim()[1] >= alone.max()
    first, second, third = (text.get_window_extent() for text in ax.texts)
    assert first.y0 >= second.y1 and second.y0 >= third.y1


def noted(ax):
    return float(ax.texts[0].get_text().split("%")[0]) / 100


@pytest.mark.slow
@pytest.mark.parametrize("widen", ["overlay", "before", "after", "shared"])
def test_a_curve_and_its_note_follow_a_wider_axis(rng, widen):
    x, (ax, other) = rng.standard_cauchy(2000), plt.subplots(2, sharex=True)[1]
    kde = KDE(x, 0.2, copy=True)
    if widen == "before":
        ax.set_xlim(-50, 70)
    KDE(x, 0.2).plot(ax, filled=True, level=0.9, rug=True)
    kept, x[:] = x.copy(), 10 * x  # the caller reuses the array
    if widen == "after":
        ax.set_xlim(-50, 70)
    elif widen != "before":
        KDE(x).plot(ax if widen == "overlay" else other)
    (low, high), (nodes, heights) = ax.get_xlim(), ax.lines[0].get_data()
    assert high > 50 and nodes[[0, -1]].tolist() == [low, high]
    np.testing.assert_allclose(heights, kde.pdf(nodes), atol=1e-6)
    assert noted(ax) == pytest.approx(1 - kde.probability(low, high), rel=0.06)
    assert [fill.get_paths()[0].vertices[:, 0].max() for fill in ax.collections] == [high] * 2
    assert len(ax.lines[1].get_xdata()) == np.count_nonzero((kept > low) & (kept < high))


def test_a_curve_over_dates_follows_too_and_loses_its_note_when_whole(z):
    days = np.datetime64("2020-01-01") + (np.append(z, 500) * 86400).astype("m8[s]")
    ax = KDE(days).plot()
    ax.set_xlim(np.datetime64("2019-01-01"), np.datetime64("2022-01-01"))
    assert np.ptp(ax.lines[0].get_xdata()) > 500 and ax.texts[0].get_text() == ""


def test_a_transformed_curve_on_a_linear_axis_gets_a_view_that_suits_it(z):
    kde, ax = KDE(np.exp(3 * z), transform="log"), plt.subplots()[1]
    ax.plot([1, 2], [0, 0])
    low, high = kde.plot(ax).get_xlim()
    assert np.ptp(kde.ppf([0.1, 0.9])) > (high - low) / 6
    assert noted(ax) == pytest.approx(kde.sf(high), abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("size", [None, 200])
def test_a_note_counts_what_a_narrower_axis_hides(z, size):
    kde = KDE(np.exp(1.5 * z))
    ax = kde.plot(size=size)
    first, peak = ax.get_xlim(), ax.lines[0].get_ydata().max()
    for ends in [(0, 2), (3, 6), (-5, 1e4), first]:
        ax.set_xlim(ends)
        if ends[1] < 1e4:
            assert noted(ax) == pytest.approx(1 - kde.probability(*ends), rel=0.03)
    assert ax.lines[0].get_ydata().max() == pytest.approx(peak, rel=0.01)
    ax.set_xlim(-20, -10)
    assert ax.texts[0].get_text().startswith("100% ")


@pytest.mark.slow
def test_the_y_axis_grows_with_a_widened_curve_unless_it_was_set(z):
    kde = KDE(np.append(z, np.full(100, 99.0)), 0.02)
    free, fixed = (kde.plot(ax) for ax in plt.subplots(2, sharex=True)[1])
    fixed.set(ylim=(0, 0.5), xlim=(-5, 120))
    assert free.get_ylim()[1] > kde.pdf(99.0) > 0.9 and fixed.get_ylim() == (0, 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("reduce_bias", [False, True])
def test_the_rug_of_a_large_sample_outlives_the_array(rng, reduce_bias):
    x = rng.lognormal(0, 1.5, 100_000)
    ax, largest = KDE(x, 0.1, reduce_bias=reduce_bias).plot(rug=True), x[x < 200].max()
    x *= -1
    ax.set_xlim(-1, 200)
    assert ax.lines[1].get_xdata().max() == pytest.approx(largest, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("transform", "bounds"), [("probit", (0, 1)), ("logit", (0, 100)), ("log", (-5, None))]
)
def test_limits_at_the_ends_of_a_transform_stop_at_the_view(rng, transform, bounds):
    ax = KDE(rng.beta(2, 5, 500), transform=transform, bounds=bounds).plot()
    drawn = ax.lines[0].get_xdata()[[0, -1]]
    ax.set_xlim(bounds[0], bounds[1] or drawn[1])
    np.testing.assert_allclose(ax.get_xlim(), drawn)
    ax.set_xlim(bounds[0] - 1, high := (bounds[0] + drawn[0]) / 2)
    assert bounds[0] < ax.get_xlim()[0] < high
