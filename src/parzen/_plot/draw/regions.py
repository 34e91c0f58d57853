"""Contours, heat maps and surfaces of a density on a mesh.

`nodes` has an array of coordinates for each axis, in the shape of the density.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._density.grid import DEFAULT_TOL
from ..._runtime.notices import import_extra
from ..._runtime.types import Array
from .canvas import Style, is_dark

Levels = dict[float, str]  # ascending heights, and what each is called

_LINE_KEYS = ("color", "label", "linestyle", "ls", "linewidth", "lw")
_DEEPEST_SHADE = 0.6
_OVER_THE_GRID = 0.7  # a z-order, which is still under the observations


def stand_in(ax: Any, nodes: Sequence[Array], density: Array, style: Style) -> tuple[Any, Style]:
    """Return a line that takes a region's place in the cycle and the legend, and the style left.

    It has one point, at the peak, because an empty one would draw 3-D limits to the origin.
    """
    point = [x.flat[[density.argmax()]] for x in nodes]
    keys = _LINE_KEYS if len(nodes) == 2 else _LINE_KEYS[:2]
    (line,) = ax.plot(*point, marker="", **{key: style[key] for key in keys if key in style})
    return line, {key: value for key, value in style.items() if key not in keys}


def ink_over(cmap: Any) -> str:
    """Return a colour that shows where a heat map is empty."""
    floor = import_extra("matplotlib", "plot").colormaps.get_cmap(cmap)(0.0)
    return "white" if is_dark(floor) else "black"


def _corners(x: Array) -> Array:
    """Return a coordinate at the corners of cells that end half-way between the nodes."""
    for _ in range(2):  # once along each axis, since each pass transposes
        x = np.concatenate([x[:1], x[:-1] + np.diff(x, axis=0) / 2, x[-1:]]).T
    return x


def draw_image(ax: Any, nodes: Sequence[Array], density: Array, style: Style) -> None:
    defaults: Style = {"rasterized": True, "zorder": _OVER_THE_GRID}
    if "norm" in style:  # a log would show the errors of the sum, which are below its tolerance
        density = np.maximum(density, DEFAULT_TOL * np.nanmax(density))
    else:
        defaults["vmin"] = 0.0
    ax.pcolormesh(*(_corners(x).T for x in nodes), density.T, **(defaults | style))


def _just_below(levels: list[float]) -> Array:
    # matplotlib fills above a level but not on it, which would miss a flat top.
    return np.multiply(levels, 1 - 1e-9)


def has_colours(style: Style) -> bool:
    return "cmap" in style or "colors" in style


def fill_contours(
    ax: Any,
    nodes: Sequence[Array],
    density: Array,
    levels: list[float],
    open_top: bool,
    colour: Any,
    style: Style,
) -> None:
    """Fill above each level. With an `open_top`, the colours do not depend on the peak."""
    to_rgba, count = import_extra("matplotlib.colors", "plot").to_rgba, len(levels)
    shades = [to_rgba(colour, _DEEPEST_SHADE * (k + 1) / count) for k in range(count)]
    defaults: Style = {} if has_colours(style) else {"colors": shades}
    edges = [*_just_below(levels)]
    if open_top and count > 1:
        defaults["extend"] = "max"
    else:
        edges.append(max(np.nanmax(density), levels[-1]))
    ax.contourf(*(x.T for x in nodes), density.T, edges, **(defaults | style))


def draw_contours(
    ax: Any, nodes: Sequence[Array], density: Array, levels: list[float], line: Any, style: Style
) -> Any:
    """Draw contours that look like a line, and return their set."""
    defaults = {"linestyles": line.get_linestyle(), "linewidths": line.get_linewidth()}
    if not has_colours(style):
        defaults["colors"] = [line.get_color()]
    # A line at 0 would only trace the rounding errors in the tails.
    positive = np.maximum(density, np.finfo(float).tiny)
    return ax.contour(*(x.T for x in nodes), positive.T, _just_below(levels), **(defaults | style))


def draw_surfaces(
    ax: Any, nodes: Sequence[Array], density: Array, levels: list[float], colour: Any, style: Style
) -> None:
    from scipy.ndimage import map_coordinates

    marching_cubes = import_extra("skimage.measure", "plot").marching_cubes
    # Marching cubes works in float32, hence the scaling. A rim of zeros closes the surfaces.
    volume = np.pad(density / density.max(), 1)
    for rank, level in enumerate(levels, 1):
        vertices, faces = marching_cubes(volume, level / density.max() * (1 - 1e-6))[:2]
        places = vertices.T.astype(float) - 1
        x, y, z = (map_coordinates(one, places, order=1, mode="nearest") for one in nodes)
        defaults = {"color": colour, "alpha": 0.5 * (rank / len(levels)) ** 1.5, "linewidth": 0}
        ax.plot_trisurf(x, y, z, triangles=faces, **(defaults | style))
