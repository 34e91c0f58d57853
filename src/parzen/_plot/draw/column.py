"""Draws a distribution with atoms: stems beside a curve, or bars."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..._runtime.notices import import_extra
from ..._runtime.types import Array
from .axis import Axis, scale_in_use
from .canvas import Style, add_note, axes_for, in_points, labelled, literal, percent
from .curves import leave_room_above
from .density import OUTSIDE, DensityPlot, ZoomedCurve
from .scene import ColumnScene

# All of these are judgements. Heights are shares of the height of the Axes.
_SHORTEST_STEM, _TALLEST_STEM = 0.25, 0.85  # the tallest stem shows the atoms' total, within these
_STEM_WEIGHT = 1.6  # a stem is this much thicker than the curve, along whose edge it may run
_MOST_LABELS = 6
_LABEL_WIDTH = 3.0  # in font sizes; a stem gets no label this near to a heavier one's label
_MOST_MARKS = 512  # of more atoms, only the heaviest in each of so many cells is drawn


def _heaviest_in_cells(y: Array, masses: Array) -> Array:
    """Return the ascending indexes of the atoms to draw, leaving out those that others hide."""
    if len(y) <= _MOST_MARKS:
        return np.arange(len(y))
    order = np.argsort(-masses, kind="stable")
    cells = np.floor((y[order] - y[0]) / (y[-1] - y[0]) * _MOST_MARKS)
    return order[np.unique(cells, return_index=True)[1]]


def _share(mass: float) -> str:
    """Write a mass as `percent` does, but never round it up to the whole."""
    return "over 99%" if percent(mass) == "100%" else percent(mass)


def _bar_style(style: Style) -> Style:
    """Check that each option is a property of a bar, and replace any alias such as "lw"."""
    bar = import_extra("matplotlib.patches", "plot").Rectangle
    for key in style:
        if not hasattr(bar, f"set_{key}"):
            raise TypeError(f"{key!r} is an option of neither plot nor a matplotlib bar")
    return import_extra("matplotlib.cbook", "plot").normalize_kwargs(style, bar)


def _tick_bars(axis: Any, x: Array) -> None:
    """Keep the automatic ticks of an axis on whole numbers, if all the bars at x are."""
    locator = axis.get_major_locator()
    if type(locator).__name__ == "AutoLocator" and (x == np.rint(x)).all():
        locator.set_params(integer=True, min_n_ticks=1)


class ColumnPlot:
    """The options for drawing a distribution with atoms. Any `style` is for its bars or line.

    `in_use` describes the scale that the Axes has, or is None if the plot may choose one.
    """

    def __init__(self, ax: Any, filled: bool, is_bars: bool, style: Style) -> None:
        self.line = DensityPlot(1, ax, filled=filled, style={} if is_bars else style)
        style = _bar_style(style) if is_bars else style
        self.ax, self.style = axes_for(ax, 1), style
        self.in_use = scale_in_use(self.ax)

    def draw(self, scene: ColumnScene) -> Any:
        """Draw a scene, and return the Axes."""
        ax = self.ax
        axis = scene.axis.on(ax, "x", scene.ends)
        if axis.transform and not scene.axis.shown:  # the heights must suit a histogram of x
            axis = axis._replace(shown=None)
        if scene.curve is None:
            colour, height = self._draw_bars(axis, scene), "probability"
        else:
            line = ZoomedCurve(self.line, ax, axis, scene.curve, OUTSIDE).line
            colour, height = line.get_color(), "cumulative probability"
            if not scene.curve.cumulative:
                height = axis.density_label
                self._draw_stems(axis, scene, line)
        self._note_hidden(axis, scene, colour)
        return labelled(ax, [axis.label, height])

    def _draw_bars(self, axis: Axis, scene: ColumnScene) -> Any:
        """Draw the atoms in view as bars, and return their colour."""
        ax, (low, high) = self.ax, scene.ends
        (inside,) = np.nonzero((scene.places >= low) & (scene.places <= high))
        shown = inside[_heaviest_in_cells(scene.places[inside], scene.masses[inside])]
        y, masses, halves = scene.places[shown], scene.masses[shown], scene.widths[shown] / 2
        if len(shown) < len(inside):
            halves = np.maximum(halves, (y[-1] - y[0]) / _MOST_MARKS / 2)
        lefts, rights = axis.placed(y - halves), axis.placed(y + halves)
        # An outline keeps a bar visible however narrow it is.
        style = {"linewidth": 0.5} | self.style
        bars = ax.bar(lefts, masses, rights - lefts, align="edge", **style)
        for bar in () if "edgecolor" in style else bars:
            bar.set_edgecolor(bar.get_facecolor())
        ax.update_datalim([(x, 0.0) for x in axis.placed(scene.ends)])
        ax.autoscale_view()
        if self.in_use is None and not (axis.shown or axis.encoding):
            _tick_bars(ax.xaxis, axis.placed(y))
        return bars[0].get_facecolor()[:3] if bars else None

    def _draw_stems(self, axis: Axis, scene: ColumnScene, curve: Any) -> None:
        """Draw a stem at each atom. Their heights are in proportion, on a scale of their own."""
        (placeable,) = np.nonzero(np.isfinite(scene.places))
        if not len(placeable):
            return
        ax, colour = self.ax, curve.get_color()
        y, masses = scene.places[placeable], scene.masses[placeable]
        is_inside = (y >= scene.ends[0]) & (y <= scene.ends[1])
        heaviest = masses[is_inside].max() if is_inside.any() else masses.max()
        heights = masses / heaviest * np.clip(masses.sum(), _SHORTEST_STEM, _TALLEST_STEM)
        x, heights = axis.placed(y), np.minimum(heights, _TALLEST_STEM)

        # Each stem is its foot, its head and a break. `add_artist` leaves the limits as they are.
        outline = np.repeat(x, 3), np.outer(heights, [0.0, 1.0, np.nan]).ravel()
        style = {"color": colour, "alpha": curve.get_alpha(), "solid_capstyle": "butt"}
        style["linewidth"] = _STEM_WEIGHT * curve.get_linewidth()
        heads = {"marker": "o", "markersize": 6, "markevery": (1, 3)}
        line = import_extra("matplotlib.lines", "plot").Line2D
        ax.add_artist(line(*outline, transform=ax.get_xaxis_transform(), **style, **heads))

        width_in_points = 72 * ax.bbox.width / ax.figure.dpi
        room = _LABEL_WIDTH * in_points("small") / width_in_points * np.ptp(scene.ends)
        free = masses.copy()
        text = {"ha": "center", "va": "bottom", "size": "small", "color": colour}
        text["bbox"] = {"facecolor": ax.get_facecolor(), "alpha": 0.8, "linewidth": 0, "pad": 1}
        units = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        for _ in range(_MOST_LABELS):
            k = free.argmax()
            if not free[k]:
                break
            label, head = literal(_share(masses[k])), (x[k], heights[k])
            ax.annotate(label, head, (0, 6), annotation_clip=True, **units, **text)
            free[(y >= y[k] - room) & (y <= y[k] + room)] = 0.0

    def _note_hidden(self, axis: Axis, scene: ColumnScene, colour: Any) -> None:
        """Add a note that lists the atoms out of view, if any, and keep it up to date."""
        is_outside = (scene.places < scene.ends[0]) | (scene.places > scene.ends[1])
        if not (is_outside.any() and scene.listed(is_outside)):
            return
        if scene.curve is None:
            is_left = scene.places[scene.masses.argmax()] < scene.ends.mean()
            leave_room_above(self.ax, scene.masses[~is_outside].max(initial=0.0))
        else:
            is_left = scene.curve.nodes[0][scene.curve.values.argmax()] < scene.ends.mean()
            leave_room_above(self.ax, max(self.ax.dataLim.y1, 0.0))
        note = add_note(self.ax, "", is_left, colour)
        # Only stems are drawn beyond the view, where a wider axis brings them into sight.
        has_stems = scene.curve is not None and not scene.curve.cumulative
        follow = partial(_list_hidden, note, axis, scene, has_stems)
        self.ax.callbacks.connect("xlim_changed", follow)
        follow(self.ax)


def _list_hidden(note: Any, axis: Axis, scene: ColumnScene, has_stems: bool, ax: Any) -> None:
    """Write in a note the atoms that the axis does not show."""
    ends = axis.unplaced(np.sort(ax.get_xlim()))
    low, high = ends if has_stems else ends.clip(*scene.ends)
    listed = scene.listed((scene.places < low) | (scene.places > high) | np.isinf(scene.places))
    note.set_text(literal(f"not shown: {listed}") if listed else "")
