"""Draws a distribution with atoms: stems beside a curve, or bars."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..._runtime.notices import import_extra
from ..._runtime.types import Array
from .axis import Axis, scale_in_use
from .canvas import Style, add_note, axes_for, labelled, literal
from .curves import leave_room_above
from .density import OUTSIDE, DensityPlot, ZoomedCurve
from .scene import ColumnScene
from .stems import MOST_MARKS, draw_stems, heaviest_in_cells, label_stems, stem_lengths


def _bar_style(style: Style) -> Style:
    """Check that each option is a property of a bar, and replace any alias such as "lw"."""
    bar = import_extra("matplotlib.patches", "plot").Rectangle
    for key in style:
        if not hasattr(bar, f"set_{key}"):
            raise TypeError(f"{key!r} is an option of neither plot nor a matplotlib bar")
    return import_extra("matplotlib.cbook", "plot").normalize_kwargs(style, bar)


def tick_bars(axis: Any, x: Array) -> None:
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

    def draw(self, scene: ColumnScene, note: str = OUTSIDE) -> Any:
        """Draw a scene, and return the Axes. `note` is the template for the share out of view."""
        ax = self.ax
        axis = scene.axis.on(ax, "x", scene.ends)
        if axis.transform and not scene.axis.shown:  # the heights must suit a histogram of x
            axis = axis._replace(shown=None)
        if scene.curve is None:
            colour, height = self._draw_bars(axis, scene), "probability"
        else:
            line = ZoomedCurve(self.line, ax, axis, scene.curve, note).line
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
        shown = inside[heaviest_in_cells(scene.places[inside], scene.masses[inside])]
        y, masses, halves = scene.places[shown], scene.masses[shown], scene.widths[shown] / 2
        if len(shown) < len(inside):
            halves = np.maximum(halves, (y[-1] - y[0]) / MOST_MARKS / 2)
        lefts, rights = axis.placed(y - halves), axis.placed(y + halves)
        # An outline keeps a bar visible however narrow it is.
        style = {"linewidth": 0.5} | self.style
        bars = ax.bar(lefts, masses, rights - lefts, align="edge", **style)
        for bar in () if "edgecolor" in style else bars:
            bar.set_edgecolor(bar.get_facecolor())
        ax.update_datalim([(x, 0.0) for x in axis.placed(scene.ends)])
        ax.autoscale_view()
        if self.in_use is None and not (axis.shown or axis.encoding):
            tick_bars(ax.xaxis, axis.placed(y))
        return bars[0].get_facecolor()[:3] if bars else None

    def _draw_stems(self, axis: Axis, scene: ColumnScene, curve: Any) -> None:
        """Draw a stem at each atom. Their heights are in proportion, on a scale of their own."""
        (placeable,) = np.nonzero(np.isfinite(scene.places))
        if not len(placeable):
            return
        y, masses = scene.places[placeable], scene.masses[placeable]
        is_inside = (y >= scene.ends[0]) & (y <= scene.ends[1])
        heaviest = masses[is_inside].max() if is_inside.any() else masses.max()
        heads = np.column_stack([axis.placed(y), stem_lengths(masses, heaviest, masses.sum())])
        transform = self.ax.get_xaxis_transform()
        draw_stems(self.ax, heads * [1.0, 0.0], heads, curve, transform)
        label_stems(self.ax, heads, masses, [curve.get_color()] * len(y), transform)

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
