"""Many densities on one Axes: overlaid, stacked, as ridges or as violins."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from .._input.options import choice
from .._runtime.notices import import_extra
from .._runtime.types import Array
from .axis import Axis
from .canvas import (
    Style,
    add_legend,
    add_note,
    axes_for,
    check_axes,
    in_points,
    labelled,
    legend_label,
    literal,
    new_figure,
    percent,
    settings,
)
from .curves import draw_curve, leave_room_above, on_scale

Kind: TypeAlias = Literal["overlay", "ridge", "violin", "stack"]
Curve: TypeAlias = tuple[Array, Array]
Curves: TypeAlias = dict[int, Curve]  # by the place of their group

QUARTILES = np.array([0.25, 0.5, 0.75])
_FILL = 0.55  # the opacity of a ridge, a violin or a layer
_VEIL = 0.85  # by which a ridge hides those behind it
# The parts of a colour map that show on a light and on a dark ground, where it runs dark to light.
_MAP_ON_LIGHT, _MAP_ON_DARK = (0.05, 0.85), (0.3, 1.0)
_MOST_STACK_NODES = 4096
_RIDGE_ROWS = 1.5  # the height of a typical ridge
_TALLEST_RIDGE = 2.5  # in typical ones; a higher peak lowers them all
_LEAST_RIDGE_POINTS = 24.0  # a lower ridge shows no shape, so crowded ones overlap more
_RIDGE_LAYERS = (1.6, 1.9)  # z-orders between those of the grid and of other lines
_RIDGE_FOOT = 0.2  # rows left clear below the last ridge
_FLOOR = 0.5
_VIOLIN_WIDTH = 0.9
_FAINT = 1e-3  # of a curve's peak
_SMALLEST_FONT = 6.0
_LEADING = 1.15  # the room that a line of text needs, in heights of the font
_LETTER = 0.55  # and that a letter needs
_SLANT, _SLANTED_ROOM = 40, 2.0  # in degrees, and the room that slanted names need
_INCHES_TO_A_GROUP, _MOST_INCHES = 0.135, 40.0  # of a new figure, so that each has its label


class GroupScene(NamedTuple):
    """The curves of some groups on the scale of one axis, with None for a group that has none."""

    names: Sequence[str]
    curves: Sequence[Curve | None]
    quartiles: Sequence[Array | None]
    title: str
    axis: Axis
    ends: Array
    cut: Array
    outside: float


class GroupPlot:
    """The options for drawing groups, checked before any work is done."""

    def __init__(self, ax: Any, kind: str, style: Style) -> None:
        check_axes(ax, 1)
        if "label" in style:
            raise TypeError("label does not apply, since the groups name the curves")
        self.ax, self.kind, self.style = ax, choice(kind, "kind", get_args(Kind)), dict(style)

    def draw(self, scene: GroupScene) -> Any:
        ax, upright = self._axes(len(scene.names)), self.kind == "violin"
        axis = scene.axis.on(ax, "xy"[upright], scene.ends)
        curves = {
            place: (axis.placed(curve[0]), on_scale(curve[1], axis.stretch(curve[0])))
            for place, curve in enumerate(scene.curves)
            if curve
        }
        styles, ends = self._styles(ax, len(scene.names)), axis.placed(scene.ends)
        if upright:
            quartiles = [q if q is None else axis.placed(q) for q in scene.quartiles]
            _draw_violins(ax, curves, styles, quartiles)
        else:
            draw = {"overlay": _draw_overlay, "stack": _draw_stack, "ridge": _draw_ridges}[
                self.kind
            ]
            names = [legend_label(name) for name in scene.names]
            draw(ax, curves, styles, names)[0].sticky_edges.x.extend(ends[scene.cut])
            ax.update_datalim([(end, 0.0) for end in ends[scene.cut]], updatey=False)
        if scene.outside:
            if not upright:
                leave_room_above(ax, np.array([ax.dataLim.y1]))
            add_note(ax, f"up to {percent(scene.outside)} of a group is outside", right=True)
        ax.autoscale_view()
        if upright:
            _name_places(ax, "x", scene.names)
            return labelled(ax, [scene.title, axis.label])
        if self.kind == "ridge":
            _name_places(ax, "y", scene.names[::-1])
            return labelled(ax, [axis.label, scene.title])
        add_legend(ax, scene.title, corner=_lowest_corner(ax) if self.kind == "stack" else None)
        return labelled(ax, [axis.label, axis.density_label])

    def _axes(self, count: int) -> Any:
        """Return the Axes to draw on. A figure that is made for them has room for every group."""
        if self.ax is not None or self.kind not in ("ridge", "violin"):
            return axes_for(self.ax, 1)
        if import_extra("matplotlib.pyplot", "plot").get_fignums():
            return axes_for(None, 1)
        inches, side = [*settings()["figure.figsize"]], int(self.kind == "ridge")
        inches[side] = max(inches[side], min(count * _INCHES_TO_A_GROUP, _MOST_INCHES))
        return new_figure(inches).add_subplot()

    def _styles(self, ax: Any, count: int) -> list[Style]:
        """Return each group's style. Those that outnumber the colour cycle follow a colour map."""
        style = dict(self.style)
        cmap = style.pop("cmap", None)
        if {"color", "c"} & set(style) or (
            cmap is None and count <= len(settings()["axes.prop_cycle"])
        ):
            return [dict(style) for _ in range(count)]
        *ground, opacity = ax.get_facecolor()
        first, last = _MAP_ON_DARK if opacity and np.mean(ground) < 0.5 else _MAP_ON_LIGHT
        shades = np.linspace(first, last, count) if cmap is None else np.linspace(0, 1, count)
        colours = import_extra("matplotlib", "plot").colormaps.get_cmap(cmap)(shades)
        return [style | {"color": tuple(colour)} for colour in colours]


def _lowest_corner(ax: Any) -> str:
    """Return where the curves leave most room, since matplotlib would put a legend on a fill."""
    to_axes = ax.transData + ax.transAxes.inverted()
    x, y = to_axes.transform(np.concatenate([line.get_xydata() for line in ax.lines])).T
    thirds = {"upper right": 2, "upper left": 0, "upper center": 1}
    return min(thirds, key=lambda name: y[np.floor(3 * x) == thirds[name]].max(initial=0.0))


def _points_to_a_place(ax: Any, letter: str, count: int) -> float:
    length = ax.bbox.width if letter == "x" else ax.bbox.height
    return float(length * 72 / ax.figure.dpi / count)


def _outline(room: float, style: Style) -> Style:
    """Return the style of a line round a fill, which must leave some of the room to it."""
    width = {"linewidth": min(settings()["lines.linewidth"], max(room / 20, 0.4))}
    return style if {"lw", "linewidth"} & set(style) else width | style


def _fill_like(line: Any) -> Style:
    return {"color": line.get_color(), "alpha": _FILL * (line.get_alpha() or 1), "linewidth": 0}


def _body(x: Array, f: Array) -> Curve:
    """Cut off the tips of a curve, where it would be only a line."""
    seen = np.flatnonzero(f >= _FAINT * np.nanmax(f, initial=0.0))
    part = slice(max(seen[0] - 1, 0), seen[-1] + 2) if len(seen) else slice(None)
    return x[part], f[part]


def _draw_overlay(ax: Any, curves: Curves, styles: list[Style], names: list[str]) -> list[Any]:
    return [
        draw_curve(ax, *curve, False, styles[place] | {"label": names[place]})
        for place, curve in curves.items()
    ]


def _draw_stack(ax: Any, curves: Curves, styles: list[Style], names: list[str]) -> list[Any]:
    """Stack the first group on top, as the legend does."""
    x = np.unique(np.concatenate([own for own, _ in curves.values()]))
    if len(x) > _MOST_STACK_NODES:
        landmarks = [
            own[[0, 1, int(f.argmax()), -2, -1]] for own, f in curves.values() if len(f) > 1
        ]
        x = np.unique(np.concatenate([x[:: len(x) // _MOST_STACK_NODES], *landmarks]))
    layers = [np.interp(x, *curve, 0.0, 0.0) for curve in curves.values()]
    tops = np.cumsum([np.zeros(len(x)), *layers[::-1]], axis=0)[::-1]
    room, lines = _points_to_a_place(ax, "y", 3 * len(curves)), []
    for place, top, bottom in zip(curves, tops, tops[1:], strict=False):
        lines.append(draw_curve(ax, x, top, False, _outline(room, styles[place])))
        ax.fill_between(x, bottom, top, label=names[place], **_fill_like(lines[-1]))
    return lines


def _draw_ridges(ax: Any, curves: Curves, styles: list[Style], _: list[str]) -> list[Any]:
    """Draw the first group at the top, and each next one in front of it, all on one scale."""
    room, lines = _points_to_a_place(ax, "y", count := len(styles)), []
    peaks = [np.nanmax(f, initial=0.0) for _, f in curves.values()]
    typical = max(np.median(peaks), max(peaks) / _TALLEST_RIDGE) or 1.0
    height = max(_RIDGE_ROWS, _LEAST_RIDGE_POINTS / room) / typical
    *ground, opacity = ax.get_facecolor()
    veil = {"facecolor": (*ground, _VEIL * opacity), "linewidth": 0}
    for place, curve in curves.items():
        (x, f), base = _body(*curve), count - 1 - place
        front = {"zorder": _RIDGE_LAYERS[0] + np.ptp(_RIDGE_LAYERS) * place / count}
        ax.fill_between(x, base, base + height * f, **veil, **front)
        lines += ax.plot(x, base + height * f, **(front | _outline(room, styles[place])))
        ax.fill_between(x, base, base + height * f, **_fill_like(lines[-1]), **front)
    if room >= _SMALLEST_FONT:  # a floor leads the eye from each ridge to its name
        ax.grid(True, axis="y", alpha=_FLOOR * settings()["grid.alpha"])
    ax.update_datalim([(0, -_RIDGE_FOOT), (0, count - 1)], updatex=False)
    ax.set_ymargin(min(ax.margins()[1], 1 / count))
    return lines


def _draw_violins(
    ax: Any, curves: Curves, styles: list[Style], quartiles: Sequence[Array | None]
) -> None:
    room = _points_to_a_place(ax, "x", len(styles))
    widest = max(np.nanmax(f, initial=0.0) for _, f in curves.values()) or 1.0
    ink = {"colors": settings()["text.color"], "linestyles": [":", "-", ":"], "zorder": 2.1}
    for place, curve in curves.items():
        y, f = _body(*curve)
        half = np.maximum(f, 0.0) * (_VIOLIN_WIDTH / 2 / widest)
        outline = np.concatenate([half, -half[::-1], half[:1]]), np.concatenate([y, y[::-1], y[:1]])
        (line,) = ax.plot(place + outline[0], outline[1], **_outline(room, styles[place]))
        ax.fill_betweenx(y, place - half, place + half, **_fill_like(line))
        marks = np.asarray(quartiles[place])
        reach = np.interp(marks, y, half, np.nan, np.nan)
        ax.hlines(marks, place - reach, place + reach, linewidths=line.get_linewidth(), **ink)
    ax.update_datalim([(-0.5, 0), (len(styles) - 0.5, 0)], updatey=False)
    ax.set_xmargin(0)


def _name_places(ax: Any, letter: str, names: Sequence[str]) -> None:
    """Tick each group with its name. Crowded names are turned, then shrunk, then thinned out."""
    room = _points_to_a_place(ax, letter, len(names))
    size = in_points(settings()[f"{letter}tick.labelsize"])
    turned = letter == "x" and _LETTER * size * (max(map(len, names)) + 1) > room
    if turned or letter == "y":
        size = min(size, max(room / _LEADING, _SMALLEST_FONT))
    every = math.ceil(size * _LEADING / room - 1e-9)
    first = (len(names) - 1) % every if letter == "y" else 0
    axis, places = getattr(ax, f"{letter}axis"), range(first, len(names), every)
    slanted = turned and room > _SLANTED_ROOM * size
    anchor = {"ha": "right", "rotation_mode": "anchor"} if slanted else {}
    axis.set_ticks(places, [literal(names[place]) for place in places], **anchor)
    axis.set_ticks([], minor=True)
    ax.tick_params(letter, labelsize=size, labelrotation=_SLANT if slanted else 90 * turned)
