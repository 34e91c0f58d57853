"""Curves, contours and surfaces, from the arrays that describe them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._input.arrays import float_array
from .._input.options import flag
from .._runtime.notices import import_extra, warn
from .._runtime.types import Array, Data
from .axis import FAR, Axis

Style = dict[str, Any]

_DEFAULT_PROBABILITIES = (0.25, 0.5, 0.75)
SHADE = 0.25
_NOTICED = 1e-3  # the share of a curve that may be left out without a word
_MOST_VECTOR_MARKS = 10_000


class DensityPlot:
    """The options for drawing a density, checked before any work is done."""

    def __init__(self, d: int, ax: Any, probabilities: Data, filled: bool, style: Style) -> None:
        if d > 3:
            raise ValueError(f"plot draws up to 3 dimensions, not {d}; plot a marginal")
        check_axes(ax, d)
        if flag(filled, "filled") and d == 3:
            raise ValueError("filled applies in 1-D and 2-D; in 3-D, set the surfaces' alpha")
        shares = np.unique(float_array(probabilities, "probabilities"))
        if d == 1 and tuple(shares) != _DEFAULT_PROBABILITIES:
            raise ValueError("probabilities sets contours in 2-D and 3-D; in 1-D, use KDE.hdr")
        if not (len(shares) and ((shares > 0) & (shares < 1)).all()):
            raise ValueError(
                "probabilities must be one or more numbers between 0 and 1; "
                "divide percentages by 100"
            )
        self.ax, self.shares, self.filled, self.style = ax, shares, filled, style

    def draw(
        self,
        nodes: Sequence[Array],
        density: Array,
        levels: Callable[[Array], Array],
        axes: Sequence[Axis] | None = None,
        band: tuple[Array, Array] | None = None,
        observations: Array | None = None,
    ) -> Any:
        """Draw a density on a grid. `levels` gives the heights that enclose shares of its mass."""
        ax, filled, style = axes_for(self.ax, len(nodes)), self.filled, self.style
        each = zip(axes or [Axis()] * len(nodes), "xyz", nodes, strict=False)
        axes = [axis.on(ax, letter, y[[0, -1]]) for axis, letter, y in each]
        stretch = axes[0].stretch(nodes[0])
        nodes = [axis.placed(y) for axis, y in zip(axes, nodes, strict=True)]
        if len(nodes) == 1:
            colour = draw_curve(ax, nodes[0], _on_scale(density, stretch), filled, style)
        else:
            heights = levels(self.shares)
            colour = _draw_regions(ax, nodes, density, heights, self.shares, filled, style)
        if band is not None:
            ax.fill_between(
                nodes[0], *np.multiply(band, stretch), color=colour, alpha=SHADE, linewidth=0
            )
        if observations is not None:
            marks = [axis.placed(y) for axis, y in zip(axes, observations.T, strict=True)]
            _draw_observations(ax, np.column_stack(marks), nodes, colour)
        return labelled(
            ax, [*(axis.label for axis in axes), axes[0].density_label][: max(len(axes), 2)]
        )


def plot_steps(
    ax: Any, edges: Array, density: Array, names: Sequence[str] | None, filled: bool, style: Style
) -> Any:
    defaults = {"fill": True, "alpha": 2 * SHADE} if flag(filled, "filled") else {}
    ax = axes_for(ax, 1)
    axis = Axis(names[0] if names else "").on(ax, "x", edges[[0, -1]])
    if axis.shown:
        widths = np.diff(axis.shown.forward(edges).clip(-FAR, FAR))
        density = _on_scale(density, np.diff(edges) / np.where(widths > 0, widths, np.nan))
    ax.stairs(density, edges, **(defaults | style))
    return labelled(ax, [axis.label, axis.density_label])


def _on_scale(density: Array, stretch: Array | float) -> Array:
    shown = density * stretch
    if density[np.isnan(shown)].sum() > _NOTICED * density.sum():
        warn("part of the density lies beyond the scale that the Axes has; draw it on new ones")
    return shown


def plot_scores(ax: Any, h: Array, scores: Array, best: float, label: str, style: Style) -> Any:
    ax, order = axes_for(ax, 1), np.argsort(h)
    h, scores = h[order], scores[order]
    colour = ax.plot(h, scores, **style)[0].get_color()
    least = np.interp(np.log(best), np.log(h), scores)
    ax.plot(best, least, "o", color=colour)
    ax.annotate(f"h = {best:.3g}", (best, least), (0, 9), textcoords="offset points", ha="center")
    ax.set_xscale("log")
    return labelled(ax, ["bandwidth", label])


def check_axes(ax: Any, d: int) -> None:
    if ax is None:
        return
    if not isinstance(ax, import_extra("matplotlib.axes", "plot").Axes):
        raise TypeError(f"ax must be a matplotlib Axes or None, not {type(ax).__name__}")
    if (ax.name == "3d") != (d == 3):
        raise ValueError(
            f"ax must be made {'with' if d == 3 else 'without'} projection='3d' for a {d}-D plot"
        )


def axes_for(ax: Any, d: int) -> Any:
    """Return the given Axes, or the current ones if they are of the right kind, or new ones."""
    check_axes(ax, d)
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure = pyplot.gcf()
    if figure.axes:
        if (figure.gca().name == "3d") == (d == 3):
            return figure.gca()
        figure = pyplot.figure()
    return figure.add_subplot(projection="3d" if d == 3 else None)


def labelled(ax: Any, labels: Sequence[str]) -> Any:
    """Label the axes that have no label yet."""
    for letter, label in zip("xyz", labels, strict=False):
        axis = getattr(ax, f"{letter}axis")
        if not axis.get_label_text():
            axis.set_label_text(label)
    return ax


def draw_curve(ax: Any, x: Array, density: Array, filled: bool, style: Style) -> Any:
    """Draw a 1-D density and return its colour."""
    (line,) = ax.plot(x, density, **style)
    # Keep 0 in view, with no margin below it.
    line.sticky_edges.y.append(0.0)
    ax.update_datalim([(x[0], 0.0)])
    if filled:
        ax.fill_between(x, density, color=line.get_color(), alpha=SHADE, linewidth=0)
    return line.get_color()


def _draw_observations(ax: Any, points: Array, nodes: Sequence[Array], colour: Any) -> None:
    low, high = np.array([axis[[0, -1]] for axis in nodes]).T
    shown = points[((points >= low) & (points <= high)).all(axis=1)]
    style = {"linestyle": "", "color": colour, "rasterized": len(shown) > _MOST_VECTOR_MARKS}
    if len(nodes) > 1:
        ax.plot(*shown.T, marker=".", markersize=5, alpha=0.5, markeredgewidth=0, **style)
    else:
        floor = {"transform": ax.get_xaxis_transform(), "marker": "|", "markersize": 14}
        ax.plot(shown[:, 0], np.zeros(len(shown)), alpha=0.6, **floor, **style)


def _draw_regions(
    ax: Any,
    nodes: Sequence[Array],
    density: Array,
    levels: Array,
    shares: Array,
    filled: bool,
    style: Style,
) -> Any:
    """Draw the highest-density regions of a 2-D or 3-D grid and return their colour."""
    # A flat top gives several shares one level; the region holds the largest of them.
    labels = {level: f"{100 * share:g}%" for level, share in zip(levels, shares, strict=True)}
    if missed := [label for level, label in labels.items() if level > density.max()]:
        warn(f"no node lies within the {', '.join(missed)} region; change limits or raise size")
    labels = {level: labels[level] for level in sorted(labels) if level <= density.max()}
    # Contours and surfaces take no part in the colour cycle or the legend, so a line stands in.
    # It has one point, at the peak, because an empty one would draw 3-D limits to the origin.
    peak = np.unravel_index(density.argmax(), density.shape)
    point = [axis[[index]] for axis, index in zip(nodes, peak, strict=True)]
    style = dict(style)
    shared = {key: style.pop(key) for key in ("color", "label") if key in style}
    colour = ax.plot(*point, **shared)[0].get_color()
    if labels and len(nodes) == 2:
        _draw_contours(ax, nodes, density, labels, colour, filled, style)
    elif labels:
        _draw_surfaces(ax, nodes, density, list(labels), colour, style)
    return colour


def _draw_contours(
    ax: Any,
    nodes: Sequence[Array],
    density: Array,
    labels: dict[float, str],
    colour: Any,
    filled: bool,
    style: Style,
) -> None:
    # matplotlib fills above a level but not on it, which would miss a flat top.
    labels = {level * (1 - 1e-9): label for level, label in labels.items()}
    levels, own_colours = list(labels), "cmap" in style or "colors" in style
    line_style: Style = {"colors": [colour]} if filled or not own_colours else {}
    if filled:
        to_rgba = import_extra("matplotlib.colors", "plot").to_rgba
        shades = [to_rgba(colour, 0.6 * (k + 1) / len(levels)) for k in range(len(levels))]
        fill_style = {} if own_colours else {"colors": shades}
        ax.contourf(*nodes, density.T, [*levels, density.max()], **(fill_style | style))
    line_style |= {"linewidths": 0.5} if filled else style
    lines = ax.contour(*nodes, density.T, levels, **line_style)
    ax.clabel(lines, fmt=labels, fontsize="small", colors="black")


def _draw_surfaces(
    ax: Any, nodes: Sequence[Array], density: Array, levels: list[float], colour: Any, style: Style
) -> None:
    marching_cubes = import_extra("skimage.measure", "plot").marching_cubes
    low, high = np.array([axis[[0, -1]] for axis in nodes]).T
    # Marching cubes works in float32, hence the scaling. A rim of zeros closes the surfaces.
    volume, last = np.pad(density / density.max(), 1), np.array(density.shape) - 1
    for rank, level in enumerate(levels, 1):
        vertices, faces = marching_cubes(volume, level / density.max() * (1 - 1e-6))[:2]
        x, y, z = (low + np.clip((vertices.astype(float) - 1) / last, 0, 1) * (high - low)).T
        defaults = {"color": colour, "alpha": 0.5 * (rank / len(levels)) ** 1.5, "linewidth": 0}
        ax.plot_trisurf(x, y, z, triangles=faces, **(defaults | style))
