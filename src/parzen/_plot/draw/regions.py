"""Contours with their labels, heat maps and surfaces of a density on a mesh."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._density.grid import DEFAULT_TOL
from ..._runtime.notices import import_extra
from ..._runtime.types import Array
from .canvas import Style, in_points, literal, settings

Levels = dict[float, str]  # ascending heights, and what each is called

# The options that go to the line of `stand_in`. In 3-D, only the first two do.
_LINE_KEYS = ("color", "label", "linestyle", "ls", "linewidth", "lw")
# The remaining constants are judgements.
_LABEL_SIZE = "x-small"
_LEAST_LENGTH = 3.0  # of a piece of contour that gets a label, in widths of that label
# The clearance that a label needs, and that beyond which more is no better, in heights of the font.
_LEAST_ROOM, _AMPLE_ROOM = 0.35, 1.5
# How many of a contour's longest pieces are tried for a label, and how many places along each.
_MOST_PIECES, _PLACES = 5, 100


def stand_in(ax: Any, nodes: Sequence[Array], density: Array, style: Style) -> tuple[Any, Style]:
    """Add an invisible line that stands for the contours in the colour cycle and the legend.

    Return the line, and the part of `style` that it did not take. The line has one point, at the
    peak, because an empty one would pull the limits of a 3-D Axes to the origin.
    """
    point = [x.flat[[density.argmax()]] for x in nodes]
    keys = _LINE_KEYS if len(nodes) == 2 else _LINE_KEYS[:2]
    (line,) = ax.plot(*point, marker="", **{key: style[key] for key in keys if key in style})
    return line, {key: value for key, value in style.items() if key not in keys}


def _corners(x: Array) -> Array:
    """Map one coordinate of (m, n) nodes to the (m + 1, n + 1) corners of the cells around them.

    Cells end half-way between the nodes, and at the outermost nodes.
    """
    for _ in range(2):  # once along each axis, since each pass transposes
        x = np.concatenate([x[:1], x[:-1] + np.diff(x, axis=0) / 2, x[-1:]]).T
    return x


def _just_below(levels: Levels) -> Array:
    # matplotlib fills above a level but not on it, which would miss a flat top.
    return np.multiply([*levels], 1 - 1e-9)


def has_colours(style: Style) -> bool:
    return "cmap" in style or "colors" in style


class Mesh(NamedTuple):
    """A 2-D or 3-D density to draw on `ax`. `nodes` has each coordinate in the density's shape."""

    ax: Any
    nodes: Sequence[Array]
    density: Array

    @property
    def _as_placed(self) -> Style:
        """matplotlib's default transform. Without it, Cartopy would project the contours again."""
        return {"transform": self.ax.transData}

    def draw_image(self, style: Style) -> None:
        """Draw a heat map with one cell for each node."""
        density = self.density
        defaults: Style = {"rasterized": True, "zorder": 0.7}  # over the grid, under observations
        if "norm" in style:  # a log would show the errors of the sum, which are below its tolerance
            density = np.maximum(density, DEFAULT_TOL * np.nanmax(density))
        else:
            defaults["vmin"] = 0.0
        self.ax.pcolormesh(*(_corners(x).T for x in self.nodes), density.T, **(defaults | style))

    def fill_contours(self, levels: Levels, open_top: bool, colour: Any, style: Style) -> None:
        """Fill the region above each level, in deeper shades of `colour` towards the peak.

        The top band ends at the peak, unless `open_top` leaves it unbounded. A colour map then
        gives the same colours whatever the peak is.
        """
        to_rgba = import_extra("matplotlib.colors", "plot").to_rgba
        count = len(levels)
        shades = [to_rgba(colour, alpha=0.6 * k / count) for k in range(1, count + 1)]
        defaults: Style = {} if has_colours(style) else {"colors": shades}
        edges = [*_just_below(levels)]
        if open_top and count > 1:
            defaults["extend"] = "max"
        else:
            edges.append(max(np.nanmax(self.density), *levels))
        x, y = self.nodes
        self.ax.contourf(x.T, y.T, self.density.T, edges, **(self._as_placed | defaults | style))

    def draw_contours(self, levels: Levels, line: Any, style: Style) -> Any:
        """Draw contours in the colour, width and dashes of `line`, and return their ContourSet."""
        defaults = {"linestyles": line.get_linestyle(), "linewidths": line.get_linewidth()}
        if not has_colours(style):
            defaults["colors"] = [line.get_color()]
        # A line at 0 would only trace the rounding errors in the tails.
        positive = np.maximum(self.density, np.finfo(float).tiny)
        x, y = self.nodes
        style = self._as_placed | defaults | style
        return self.ax.contour(x.T, y.T, positive.T, _just_below(levels), **style)

    def draw_surfaces(self, levels: list[float], colour: Any, style: Style) -> None:
        """Draw a translucent surface at each level, by marching cubes (Lorensen and Cline 1987)."""
        from scipy.ndimage import map_coordinates

        marching_cubes = import_extra("skimage.measure", "plot").marching_cubes
        # Marching cubes works in float32, hence the scaling. A rim of zeros closes the surfaces.
        padded = np.pad(self.density / self.density.max(), 1)
        for rank, level in enumerate(levels, 1):
            vertices, faces = marching_cubes(padded, level / self.density.max() * (1 - 1e-6))[:2]
            indices = vertices.T.astype(float) - 1
            x, y, z = (map_coordinates(one, indices, order=1, mode="nearest") for one in self.nodes)
            defaults = {"color": colour, "alpha": 0.5 * (rank / len(levels)) ** 1.5, "linewidth": 0}
            self.ax.plot_trisurf(x, y, z, triangles=faces, **(defaults | style))


def _arc(piece: Array) -> Array:
    """Return the arc length up to each vertex of a polyline of shape (k, 2)."""
    return np.concatenate([[0.0], np.hypot(*np.diff(piece, axis=0).T).cumsum()])


def _places(piece: Array, width: float) -> Array:
    """Return the starts, middles and ends of labels along a polyline, of shape (3, _PLACES, 2)."""
    arc = _arc(piece)
    middles = np.linspace(width, arc[-1] - width, _PLACES)
    along = np.add.outer([-width / 2, 0.0, width / 2], middles)
    return np.stack([np.interp(along, arc, x) for x in piece.T], axis=-1)


def _best_place(pieces: list[Array], obstacles: Array, ax: Any, name: str) -> Array | None:
    """Return the (3, 2) start, middle and end of the best label on a contour, if any has room.

    `pieces` are the contour's polylines, in pixels. The label reads `name`, and must keep clear of
    the (k, 2) `obstacles` and of the frame of `ax`. The best place maximises
    clearance × straightness⁸, where straightness is chord over arc length.
    """
    from scipy.spatial import KDTree

    height = in_points(_LABEL_SIZE) * ax.figure.dpi / 72
    width = 0.7 * height * len(name)  # a digit is about 0.7 heights of the font wide
    longest = sorted(pieces, key=lambda piece: -_arc(piece)[-1])[:_MOST_PIECES]
    found = [_places(one, width) for one in longest if _arc(one)[-1] >= _LEAST_LENGTH * width]
    if not found:
        return None
    places: Array = np.concatenate(found, axis=1)
    room = np.minimum(places - ax.bbox.min, ax.bbox.max - places).min(axis=2)
    if len(obstacles):
        room = np.minimum(room, KDTree(obstacles).query(places)[0])
    room = np.minimum(room.min(axis=0) / height, _AMPLE_ROOM)
    straightness = np.hypot(*(places[2] - places[0]).T) / width
    best = np.argmax(room * straightness**8)
    return places[:, best] if room[best] >= _LEAST_ROOM else None


def label_contours(ax: Any, contours: Any, names: Sequence[str], colour: Any, halo: bool) -> None:
    """Write each contour's name on it once, where it runs straight and clear of its neighbours.

    With `halo`, the text is outlined in the background colour, so that it is legible on any fill.
    """
    ax.get_xlim()  # settles the limits, and with them the pixels
    paths = map(ax.transData.transform_path, contours.get_paths())
    levels = [path.to_polygons(closed_only=False) for path in paths]
    labels: list[Array] = []
    for level, name in reversed([*enumerate(names)]):  # the inner ones have least room
        neighbours = levels[max(level - 1, 0) : level] + levels[level + 1 : level + 2]
        obstacles = np.concatenate([np.empty((0, 2)), *labels, *(p for n in neighbours for p in n)])
        found = _best_place(levels[level], obstacles, ax, name)
        if found is not None:
            labels.append(found)
    if labels:
        fmt = dict(zip(contours.levels, map(literal, names), strict=True))
        middles = ax.transData.inverted().transform([middle for _, middle, _ in labels])
        colour = settings()["text.color"] if colour is None else colour
        style = {"fontsize": _LABEL_SIZE, "colors": [colour], "inline_spacing": 2}
        texts = ax.clabel(contours, fmt=fmt, manual=middles, **style)
        effects = import_extra("matplotlib.patheffects", "plot")
        for text in texts if halo else ():
            text.set_path_effects([effects.withStroke(linewidth=2, foreground=ax.get_facecolor())])
