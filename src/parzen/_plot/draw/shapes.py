"""The shapes that groups can take: curves, layers, ridges and violins."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.notices import import_extra
from ..._runtime.types import Array
from .canvas import Style, in_points, legend_label, literal, settings
from .curves import draw_curve, running_area

SMALLEST_FONT = 6.0
_LEADING = 1.15  # the room that a line of text needs, in heights of the font
_LETTER = 0.55  # and that a letter needs
_SLANT, _SLANTED_ROOM = 40, 2.0  # in degrees, and the room that slanted names need

_FILL = 0.55  # the opacity of a ridge, a violin or a layer
_VEIL = 0.85  # by which a ridge hides those behind it
_LINE_SHARE, _THINNEST_LINE = 0.05, 0.4  # an outline's share of a group's room, and its points
_LAYER_POINTS = 80.0  # the room that the layers of a stack share, since most are thin somewhere
_MOST_STACK_NODES = 4096
_RIDGE_ROWS = 1.5  # the height of a typical ridge
_TALLEST_RIDGE = 2.5  # in typical ones; a higher peak lowers them all
_LEAST_RIDGE_POINTS = 24.0  # a lower ridge shows no shape, so crowded ones overlap more
_RIDGE_LAYERS = (1.6, 1.9)  # z-orders between those of the grid and of other lines
_RIDGE_FOOT = 0.2  # rows left clear below the last ridge
_FLOOR_OPACITY = 0.5
_VIOLIN_WIDTH = 0.9
_SHORTEST_MARK = 0.2  # so that the quartiles of a thin violin can be seen
_FAINT = 1e-3  # of a curve's peak, and of its area


class Places:
    """The places are matplotlib's categories, so whatever else is drawn by name agrees on them.

    They count from 0: to the right on the x axis, and downward on the y axis.
    """

    def __init__(self, ax: Any, letter: str, names: Sequence[str]) -> None:
        self.ax, self.letter = ax, letter
        axis = getattr(ax, f"{letter}axis")
        category = import_extra("matplotlib.category", "plot")
        if axis.have_units() and not isinstance(axis.get_units(), category.UnitData):
            raise ValueError(f"the {letter} axis has units, so it cannot name groups; use new Axes")
        axis.update_units(names)
        self.of_groups = [*map(int, axis.convert_units(names))]
        known = category.StrCategoryConverter.axisinfo(axis.get_units(), axis)
        self.names = known.majfmt.format_ticks(known.majloc())
        self.count = len(self.names)
        length = ax.bbox.width if letter == "x" else ax.bbox.height
        self.room = float(length * 72 / ax.figure.dpi / self.count)  # in points

    def write_names(self) -> None:
        """Tick each place. Crowded names are turned, then shrunk, then thinned out."""
        size = in_points(settings()[f"{self.letter}tick.labelsize"])
        across = self.letter == "x"
        letters = np.convolve([len(name) for name in self.names], [0.5, 0.5]).max() + 1
        turned = bool(across and _LETTER * size * letters > self.room)
        if turned or not across:
            size = min(size, max(self.room / _LEADING, SMALLEST_FONT))
        shown = range(0, self.count, math.ceil(size * _LEADING / self.room - 1e-9))
        slanted = turned and self.room > _SLANTED_ROOM * size
        anchor = {"ha": "right" if slanted or not across else "center"}
        anchor["rotation_mode"] = "anchor" if slanted else "default"
        for ax in getattr(self.ax, f"get_shared_{self.letter}_axes")().get_siblings(self.ax):
            axis = getattr(ax, f"{self.letter}axis")
            axis.set_ticks(shown, [literal(self.names[place]) for place in shown], **anchor)
            axis.set_ticks([], minor=True)
            axis.set_tick_params(labelsize=size, labelrotation=_SLANT if slanted else 90 * turned)


class Group(NamedTuple):
    """One curve in matplotlib's coordinates. `rank` is its place in the order."""

    rank: int
    name: str
    x: Array
    heights: Array
    quartiles: Array
    style: Style

    @property
    def peak(self) -> float:
        return float(np.nanmax(self.heights, initial=0.0))

    def body(self) -> tuple[Array, Array]:
        """Return the curve without any tips that are only a line, and hold next to nothing."""
        f = np.nan_to_num(self.heights).clip(0)
        areas = running_area(self.x, f)
        inner = (areas > _FAINT * areas[-1]) & (areas < (1 - _FAINT) * areas[-1])
        seen = np.flatnonzero(inner | (f >= _FAINT * self.peak))
        part = slice(max(seen[0] - 1, 0), seen[-1] + 2)
        return self.x[part], self.heights[part]

    def outline(self, room: float) -> Style:
        """Return the style of a line round a fill, which must leave most of the room to it."""
        width = min(settings()["lines.linewidth"], max(room * _LINE_SHARE, _THINNEST_LINE))
        return self.style if "lw" in self.style else {"linewidth": width} | self.style


def _fill_like(line: Any) -> Style:
    return {"color": line.get_color(), "alpha": _FILL * (line.get_alpha() or 1), "linewidth": 0}


def draw_stack(ax: Any, groups: list[Group]) -> None:
    """Stack the first group on top, as the legend does."""
    x = np.unique(np.concatenate([group.x for group in groups]))
    if len(x) > _MOST_STACK_NODES:
        landmarks = [g.x.take([0, 1, int(g.heights.argmax()), -2, -1], mode="wrap") for g in groups]
        x = np.unique(np.concatenate([x[:: len(x) // _MOST_STACK_NODES], *landmarks]))
    layers = [np.interp(x, group.x, group.heights, 0.0, 0.0) for group in groups]
    tops = np.cumsum([np.zeros(len(x)), *layers[::-1]], axis=0)[::-1]
    for group, top, bottom in zip(groups, tops, tops[1:], strict=False):
        line = draw_curve(ax, x, top, False, group.outline(_LAYER_POINTS / len(groups)))
        ax.fill_between(x, bottom, top, label=legend_label(group.name), **_fill_like(line))


def draw_ridges(ax: Any, groups: list[Group], places: Places) -> None:
    """Draw each ridge in front of the one above it, and all on one scale."""
    peaks = [group.peak for group in groups]
    typical = max(np.median(peaks), max(peaks) / _TALLEST_RIDGE) or 1.0
    height = max(_RIDGE_ROWS, _LEAST_RIDGE_POINTS / places.room) / typical
    *ground, opacity = ax.get_facecolor()
    veil = {"facecolor": (*ground, _VEIL * opacity), "linewidth": 0}
    for group in groups:
        x, f = group.body()
        place = places.of_groups[group.rank]
        front = {"zorder": np.interp(place, [0, places.count], _RIDGE_LAYERS)}
        ax.fill_between(x, place, place - height * f, **veil, **front)
        (line,) = ax.plot(x, place - height * f, **(front | group.outline(places.room)))
        ax.fill_between(x, place, place - height * f, **_fill_like(line), **front)
    if places.room >= SMALLEST_FONT:  # a floor leads the eye from each ridge to its name
        ax.grid(True, axis="y", alpha=_FLOOR_OPACITY * settings()["grid.alpha"])
    ax.update_datalim([(0, 0), (0, places.count - 1 + _RIDGE_FOOT)], updatex=False)
    ax.yaxis.set_inverted(True)
    ax.set_ymargin(min(ax.margins()[1], 1 / places.count))


def draw_violins(ax: Any, groups: list[Group], places: Places) -> None:
    widest = max(group.peak for group in groups) or 1.0
    ink = {"colors": settings()["text.color"], "linestyles": [":", "-", ":"]}
    for group in groups:
        y, f = group.body()
        place = places.of_groups[group.rank]
        half = np.maximum(f, 0.0) * (_VIOLIN_WIDTH / 2 / widest)
        across = np.concatenate([half, -half[::-1], half[:1]])
        along = np.concatenate([y, y[::-1], y[:1]])
        (line,) = ax.plot(place + across, along, **group.outline(places.room))
        ax.fill_betweenx(y, place - half, place + half, **_fill_like(line))
        reach = np.maximum(np.interp(group.quartiles, y, half, np.nan, np.nan), _SHORTEST_MARK / 2)
        ax.hlines(group.quartiles, place - reach, place + reach, lw=line.get_linewidth(), **ink)
    ax.update_datalim([(-0.5, 0), (places.count - 0.5, 0)], updatey=False)
    ax.set_xmargin(0)
