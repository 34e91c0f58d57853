"""Lays out a figure with one panel for each variable or group."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._runtime.types import Array, Data
from .canvas import check_axes, literal, new_figure, settings

# All of these are judgements.
_PANEL_INCHES = np.array([3.2, 2.3])  # the width and height of one panel of a new figure
_NAME_INCHES = 0.9  # what the names of ridges or violins add to each
_LEAST_INCHES = np.array([6.4, 3.2])  # the width and height of the smallest figure
_PLAIN_POWERS = -4, 5  # a number beyond these powers of 10 is too long for the ticks of a panel
_MOST_PANELS = 144  # more cannot be read, and matplotlib takes minutes to lay them out


def panels_for(axes: Data, titles: Sequence[str], shared: bool, is_large: bool) -> Array:
    """Return a 1-D array with one titled Axes for each panel: the given `axes`, or new ones.

    If `shared` is set, new Axes share their x axis and their y axis. If `is_large` is set, they
    have room for the names of groups along an axis.
    """
    count = len(titles)
    if axes is None:
        axes = _new_panels(count, shared, _PANEL_INCHES + _NAME_INCHES * is_large)
    panels = np.array(axes, object, ndmin=1).ravel()
    if len(panels) < count:
        raise ValueError(
            f"the plot has {count} panels, and ax has {len(panels)} Axes; "
            "give an array with one for each panel, or None for a new figure"
        )
    for ax, title in zip(panels, titles, strict=False):
        check_axes(ax, 1)
        if not ax.get_title():
            ax.set_title(literal(title), fontsize="medium")
    return panels[:count]


def _new_panels(count: int, shared: bool, inches: Array) -> Array:
    """Return the Axes of a new figure, row by row, in a grid that is about square."""
    if count > _MOST_PANELS:
        raise ValueError(
            f"{count:,} panels are too many for one figure, which takes {_MOST_PANELS}; "
            "choose some of them with order, or use kind='ridge'"
        )
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = new_figure(np.maximum(inches * [columns, rows], _LEAST_INCHES).tolist())
    grid = figure.subplots(rows, columns, sharex=shared, sharey=shared, squeeze=False).ravel()
    for unused in grid[count:]:
        unused.remove()
    for ax in grid[:count]:
        ax.ticklabel_format(scilimits=_PLAIN_POWERS)
    for lowest in grid[count - columns : count]:
        lowest.tick_params(which="both", labelbottom=True)
    return grid[:count]


def drop_repeated_labels(panels: Array) -> None:
    """Clear each axis label that repeats its panel's title, or whose axis shows no numbers."""
    for ax in panels:
        for axis in (ax.xaxis, ax.yaxis):
            has_numbers = any(tick.label1.get_visible() for tick in axis.majorTicks)
            if axis.get_label_text() == ax.get_title() or not has_numbers:
                axis.set_label_text("")


def keep_one_legend(panels: Array, is_own_figure: bool) -> None:
    """Keep only the longest of the panels' legends. In a new figure it stands beside them."""
    legends = [ax.get_legend() for ax in panels if ax.get_legend()]
    legends.sort(key=lambda legend: -len(legend.get_texts()))
    for legend in legends[1:]:
        legend.remove()
    if legends and is_own_figure and not settings()["figure.autolayout"]:
        legend, figure = legends[0], panels[0].figure
        names = [text.get_text() for text in legend.get_texts()]
        title = legend.get_title().get_text()
        figure.legend(legend.legend_handles, names, title=title, loc="outside right upper")
        legend.remove()
