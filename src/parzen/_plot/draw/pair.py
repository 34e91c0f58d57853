"""Draws two columns of a table, as contours, violins and shaded cells."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._runtime.notices import import_extra
from ..._runtime.types import Array
from .axis import Axis, set_up
from .canvas import add_note, in_points, labelled, literal, percent
from .column import tick_bars
from .density import DensityPlot
from .regions import stand_in
from .scene import PairScene

# All of these are judgements.
_DARKEST = 0.7  # the opacity of a violin, and of the most probable cell
_LABEL_SIZE = "x-small"
_LABEL_ROOM = np.array([2.8, 1.2])  # the width and height of a cell's label, in font sizes
_LEAST_LABELLED = 1e-3  # a less probable cell has no label


def _label_cells(ax: Any, cells: Array, masses: Array) -> None:
    """Write the probability in each of the (k, 4, 2) cells that has room for it."""
    pixels = ax.transData.transform(cells.reshape(-1, 2)).reshape(cells.shape)
    needed = _LABEL_ROOM * in_points(_LABEL_SIZE) * ax.figure.dpi / 72
    is_shown = (np.ptp(pixels, axis=1) >= needed).all(axis=1) & (masses >= _LEAST_LABELLED)
    middles = ax.transData.inverted().transform(pixels[is_shown].mean(axis=1))
    for (x, y), mass in zip(middles, masses[is_shown], strict=True):
        text = literal(percent(mass))
        ax.text(x, y, text, ha="center", va="center", size=_LABEL_SIZE, clip_on=True)


def draw_pair(plot: DensityPlot, scene: PairScene) -> Any:
    """Draw a scene with the options of a 2-D `plot`, and return the Axes."""
    ax, axes = set_up(plot.ax, scene.axes, [*scene.ends])

    def placed(points: Array) -> Array:
        return np.stack([*map(Axis.placed, axes, np.moveaxis(points, -1, 0))], axis=-1)

    corners = placed(scene.ends.T)
    if scene.contours:
        earlier = len(ax.lines)
        plot.draw(scene.contours, note="")
        line = ax.lines[earlier]
    else:
        line, _ = stand_in(ax, [*corners.T], np.ones(1), plot.style)
    colour = line.get_color()
    to_rgba = import_extra("matplotlib.colors", "plot").to_rgba
    polygons = import_extra("matplotlib.collections", "plot").PolyCollection
    violins, cells = [*map(placed, scene.violins)], placed(scene.cells)
    shades = np.append(np.ones(len(violins)), scene.masses / scene.masses.max(initial=0.0))
    colours = [to_rgba(colour, plot.style.get("alpha", _DARKEST) * shade) for shade in shades]
    ax.add_collection(polygons([*violins, *cells], facecolors=colours, linewidths=0), autolim=False)
    if not scene.contours:
        ax.margins(0)
    # In an overlay, levels can have other places than their own order gives them.
    ax.update_datalim(np.vstack([corners, *violins, *cells]))
    ax.autoscale_view()
    for own, axis, atoms in zip(axes, (ax.xaxis, ax.yaxis), scene.discrete_values, strict=True):
        if len(atoms) and not (own.shown or own.encoding):
            tick_bars(axis, own.placed(atoms))
    if plot.labels:
        _label_cells(ax, cells, scene.masses)
    for note in scene.notes:
        add_note(ax, note, True, colour)
    return labelled(ax, [axis.label for axis in axes])
