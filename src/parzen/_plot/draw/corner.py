"""A corner plot: curves on the diagonal of a square of Axes, and contours below it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.types import Array, Data
from .axis import Axis, set_up
from .canvas import (
    Style,
    add_legend,
    add_note,
    check_axes,
    check_line_style,
    labelled,
    literal,
    new_figure,
)
from .column import ColumnPlot
from .curves import SHADE, draw_marks
from .density import DensityPlot
from .pair import draw_pair
from .scene import ColumnScene, PairScene, Scene

Place = tuple[int, int]  # the (row, column) of a panel

# Judgements: the side of one panel of a new figure, and the range of the side of the whole figure.
_PANEL_INCHES, _FIGURE_INCHES = 1.9, (4.8, 16.0)
_OUTSIDE = "{} outside"
# The options of matplotlib's `contour` that a curve does not take.
_CONTOUR_KEYS = ("cmap", "colors", "linestyles", "linewidths", "norm", "vmin", "vmax")


class Scatter(NamedTuple):
    """A panel whose columns have no density: (n, d) `points` in the (d, 2) box `ends`."""

    axes: Sequence[Axis]
    ends: Array
    points: Array


PanelScene = Scene | Scatter | ColumnScene | PairScene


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
        raise ValueError(f"axes shows the columns in the order {shown}; draw them in that order")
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


def _draw_scatter(ax: Any, scatter: Scatter, style: Style) -> None:
    """Draw a constant column as a vertical line, or the observations of a pair as dots."""
    _, axes = set_up(ax, scatter.axes, [*scatter.ends])
    points, corners = (
        np.column_stack([*map(Axis.placed, axes, values)])
        for values in (scatter.points.T, scatter.ends)
    )
    if len(axes) == 1:
        ax.plot(points[[0, 0], 0], [0, 1], transform=ax.get_xaxis_transform(), **style)
        ax.update_datalim([(x, 0.0) for x in corners[:, 0]], updatey=False)
    else:
        draw_marks(ax, points, style["color"])
        ax.update_datalim(corners)
        ax.set_ymargin(0)
    ax.autoscale_view()
    labelled(ax, [axis.label for axis in axes])


def _draw_column(ax: Any, scene: ColumnScene, filled: bool, style: Style) -> None:
    """Draw a curve with its stems, or translucent bars in the colour that a curve would get."""
    if scene.curve is None:
        scene.axis.on(ax, "x", scene.ends)  # the empty line would otherwise fix the scale
        (line,) = ax.plot([], [], **style | {"label": None})
        own = {key: style[key] for key in ("alpha", "label") if key in style}
        style = {"color": line.get_color(), "alpha": 2 * SHADE} | own
    ColumnPlot(ax, filled, scene.curve is None, style).draw(scene, _OUTSIDE)


def _draw_panel(scene: PanelScene, contours: DensityPlot) -> None:
    """Draw one panel on the Axes of `contours`, and with its options."""
    ax, style = contours.ax, _for_curves(contours.style)
    if isinstance(scene, Scatter):
        _draw_scatter(ax, scene, style)
    elif isinstance(scene, ColumnScene):
        _draw_column(ax, scene, contours.filled, style)
    elif isinstance(scene, PairScene):
        draw_pair(contours, scene)
    elif len(scene.axes) > 1:
        contours.draw(scene, note="")
    else:
        DensityPlot(1, ax, filled=contours.filled, style=style).draw(scene, _OUTSIDE)


def draw_corner(
    square: Array | None,
    panels: Mapping[Place, PanelScene],
    contours: DensityPlot,
    notes: Mapping[Place, str] | None = None,
) -> Array:
    """Draw the scene of each (row, column) with any note, and return the (d, d) array of Axes.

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
        earlier = len(ax.lines)
        _draw_panel(scene, replace(contours, ax=ax, style=style))
        if row == column:
            style = {"color": ax.lines[earlier].get_color()} | style
            ax.set_xmargin(0)
            axis = scene.axis if isinstance(scene, ColumnScene) else scene.axes[0]
            if axis.encoding:  # dates are too long to stand side by side
                square[-1, column].tick_params(axis="x", labelrotation=90)
        if notes and (row, column) in notes:
            add_note(ax, notes[row, column], False, style["color"])
    if square[0, 0].get_legend_handles_labels()[0] and square[0, -1] is not None:
        add_legend(square[0, -1], source=square[0, 0]).set_in_layout(False)
    return square
