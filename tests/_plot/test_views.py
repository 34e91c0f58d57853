"""Zoomed views and their notes, on the Axes."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from parzen import KDE

pytestmark = pytest.mark.usefixtures("figures")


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
