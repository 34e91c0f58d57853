"""A corner plot: curves on the diagonal of a square of Axes, and contours below it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._runtime.types import Array, Data
from .canvas import Style, add_legend, check_axes, check_line_style, literal, new_figure
from .density import DensityPlot
from .scene import Panels

# Judgements: the side of one panel of a new figure, and the range of the side of the whole figure.
_PANEL_INCHES, _FIGURE_INCHES = 1.9, (4.8, 16.0)
# The options of matplotlib's `contour` that a curve does not take.
_CONTOUR_KEYS = ("cmap", "colors", "linestyles", "linewidths", "norm", "vmin", "vmax")


def _for_curves(style: Style) -> Style:
    """Return the part of a style that applies to the curves on the diagonal."""
    own = {key: value for key, value in style.items() if key not in _CONTOUR_KEYS}
    if str(own.get("label")).startswith("_"):  # it is meant for the legend, which would drop it
        own["label"] = f" {own['label']}"
    return own


def check_corner_style(style: Style) -> None:
    check_line_style(_for_curves(style), "pairplot")


def read_square(axes: Data, d: int, names: Sequence[str] | None) -> Array | None:
    """Check the argument `axes`, and return it as a (d, d) array of Axes, or None if it is None.

    `names` are those of the data's columns, which must be in the order of any earlier plot.
    """
    if axes is None:
        return None
    square = np.array(axes, dtype=object, ndmin=2)
    if square.shape != (d, d):
        raise ValueError(f"axes must be a {d} × {d} array of Axes, not of shape {square.shape}")
    for ax in square[np.tril_indices(d)]:
        if ax is None:
            raise TypeError("axes must have Axes on and below its diagonal, not None")
        check_axes(ax, 2)
    if any(len(ax.get_shared_y_axes().get_siblings(ax)) > 1 for ax in square.diagonal()):
        raise ValueError("the diagonal of axes shows densities, so make them without sharey")
    own, shown = [*map(literal, names or ())], [ax.get_xlabel() for ax in square.diagonal()]
    if own != shown and sorted(own) == sorted(shown):
        raise ValueError(f"axes shows the columns in the order {shown}; plot that marginal")
    return square


def _join(square: Array) -> None:
    """Give each column one x axis and each row one y axis, labelled on the outside only."""
    for (row, column), ax in np.ndenumerate(square):
        if column > row:
            if ax is not None and not ax.has_data():
                ax.set_axis_off()
            continue
        if len(ax.get_shared_x_axes().get_siblings(ax)) == 1 and row > column:
            ax.sharex(square[column, column])
        if len(ax.get_shared_y_axes().get_siblings(ax)) == 1 and 0 < column < row:
            ax.sharey(square[row, 0])
        bottom, left = row == len(square) - 1, column == 0 < row
        ax.tick_params(which="both", labelbottom=bottom, labelleft=left)
        for axis, outside in ((ax.xaxis, bottom), (ax.yaxis, left)):
            axis.label.set_visible(outside)
            axis.get_offset_text().set_visible(outside)
        if row == column:
            ax.set_yticks([])


def draw_corner(square: Array | None, panels: Panels, contours: DensityPlot) -> Array:
    """Draw the scene of each (row, column), and return the (d, d) array of Axes.

    A new figure is made if `square` is None. All panels take the options of `contours`, and the
    colour of the first curve.
    """
    if square is None:
        d = max(panels)[0] + 1
        figure = new_figure([np.clip(d * _PANEL_INCHES, *_FIGURE_INCHES)] * 2)
        square = figure.subplots(d, d, squeeze=False)
    _join(square)
    style: Style = contours.style
    for (row, column), scene in panels.items():
        ax = square[row, column]
        if row > column:
            replace(contours, ax=ax, style=style).draw(scene, note="")
            continue
        earlier = len(ax.lines)
        curve = DensityPlot(1, ax, filled=contours.filled, style=_for_curves(style))
        curve.draw(scene, note="{} outside")
        style = {"color": ax.lines[earlier].get_color()} | style
        ax.set_xmargin(0)
    if square[0, 0].get_legend_handles_labels()[0] and square[0, -1] is not None:
        add_legend(square[0, -1], source=square[0, 0]).set_in_layout(False)
    return square
