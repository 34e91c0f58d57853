"""Draws curves and steps over one axis, and the observations as a rug or as points."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._input.options import flag
from ..._runtime.notices import warn
from ..._runtime.types import Array
from .axis import Axis
from .canvas import Style, axes_for, labelled

# These are judgements.
SHADE = 0.25  # the opacity of the fill under a curve
MOST_VECTOR_MARKS = 10_000  # more marks are rasterized, to keep vector files small
_MOST_AT_FULL_SIZE = 500  # more marks are made smaller and more transparent


def running_area(x: Array, heights: Array) -> Array:
    """Return the integral of a curve from x[0] to each x, by the trapezoidal rule."""
    return np.append(0.0, np.cumsum(np.diff(x) * (heights[1:] + heights[:-1]))) / 2


def draw_curve(ax: Any, x: Array, heights: Array, filled: bool, style: Style) -> Any:
    """Draw a curve that stands on 0, and return its line."""
    (line,) = ax.plot(x, heights, **style)
    # Keep 0 in view, with no margin below it.
    line.sticky_edges.y.append(0.0)
    ax.update_datalim([(x[0], 0.0)], updatex=False)
    if filled:
        ax.fill_between(x, heights, color=line.get_color(), alpha=SHADE, linewidth=0)
    return line


def leave_room_above(ax: Any, top: float) -> None:
    """Keep 7% more than the highest point `top` in view, as room for a note."""
    ax.update_datalim([(0.0, 1.07 * top)], updatex=False)


def on_scale(density: Array, jacobian: Array | float) -> Array:
    """Multiply a density by its `Axis.jacobian`, and warn if NaNs in that hide much of it."""
    shown = density * jacobian
    if density[np.isnan(shown)].sum() > 1e-3 * density.sum():  # a judgement of what is noticed
        warn("part of the density lies beyond the scale that the Axes has; draw it on new ones")
    return shown


def plot_steps(ax: Any, edges: Array, values: Array, axis: Axis, filled: bool, style: Style) -> Any:
    """Draw a histogram whose k densities `values` lie between k + 1 edges, and return the Axes."""
    defaults = {"fill": True, "alpha": 2 * SHADE} if flag(filled, "filled") else {}
    ax = axes_for(ax, 1)
    axis = axis.on(ax, "x", edges[[0, -1]])
    if axis.shown:
        widths = np.diff(axis.along(axis.placed(edges)))
        heights = on_scale(values, np.diff(edges) / np.where(widths > 0, widths, np.nan))
    else:
        heights = values * axis.coordinates.length
    ax.stairs(heights, axis.placed(edges), **(defaults | style))
    return labelled(ax, [axis.label, axis.density_label])


def plot_scores(ax: Any, h: Array, scores: Array, best: float, label: str, style: Style) -> Any:
    """Draw a selector's score against the bandwidth h, mark the `best` h, and return the Axes."""
    ax = axes_for(ax, 1)
    order = np.argsort(h)
    h, scores = h[order], scores[order]
    colour = ax.plot(h, scores, **style)[0].get_color()
    least = np.interp(np.log(best), np.log(h), scores)
    ax.plot(best, least, "o", color=colour)
    ax.annotate(f"h = {best:.3g}", (best, least), (0, 9), textcoords="offset points", ha="center")
    ax.set_xscale("log")
    return labelled(ax, ["bandwidth", label])


def draw_marks(ax: Any, points: Array, colour: Any) -> Any:
    """Draw points of shape (n, d) as a rug if d is 1, or else as dots, and return their artist."""
    style = {"linestyle": "", "color": colour, "rasterized": len(points) > MOST_VECTOR_MARKS}
    size = max((_MOST_AT_FULL_SIZE / max(len(points), _MOST_AT_FULL_SIZE)) ** 0.25, 0.3)
    if points.shape[1] > 1:
        dots = {"marker": ".", "markersize": 5 * size, "markeredgewidth": 0}
        dots |= {"alpha": 0.5 * size, "zorder": 0.9}  # under the contours
        return ax.plot(*points.T, **dots, **style)[0]
    floor = {"transform": ax.get_xaxis_transform(), "marker": "|", "markersize": 14}
    ticks = {"alpha": 0.6 * size, "markeredgewidth": size}
    return ax.plot(points[:, 0], np.zeros(len(points)), **floor, **ticks, **style)[0]
