"""Draws groups as stacked areas, ridges or violins.

Each function that draws curves returns the line of each group.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._runtime.types import Array
from .canvas import Style, legend_label, settings
from .categories import SMALLEST_FONT, CategoryAxis
from .curves import draw_curve, running_area
from .stems import draw_stems, label_stems, stem_lengths

# All of these are judgements.
_FILL = 0.55  # the opacity of a ridge, a violin or a stacked area
# The width of an outline as a share of its group's room, and its least width in points.
_LINE_SHARE, _THINNEST_LINE = 0.05, 0.4
_STACK_POINTS = 80.0  # the room that all stacked areas share; little, since most are thin somewhere
_MOST_STACK_NODES = 4096
_RIDGE_ROWS = 1.5  # the height of a typical ridge, in distances between ridges
_BAR_ROWS = 0.9  # the height of the tallest bar, in the same unit
_TALLEST_RIDGE = 2.5  # in typical ridges; a higher peak lowers them all
_LEAST_RIDGE_POINTS = 24.0  # a lower ridge shows no shape, so close ridges overlap more
# The width of the widest violin and of the shortest quartile line, in distances between violins.
_VIOLIN_WIDTH, _SHORTEST_MARK = 0.9, 0.2
_MOST_BOLD_STEMS = 12
_LABELLED_ROOM = 30.0  # in points; the stems of closer ridges or violins get no labels
_NEGLIGIBLE = 1e-3  # a tail below this share of both the peak and the area is not drawn


class GroupCurve(NamedTuple):
    """One curve in matplotlib's coordinates. `rank` is its place in the order.

    Any atoms that are drawn as stems lie at `stems`, and have `masses`.
    """

    rank: int
    name: str
    x: Array
    heights: Array
    quartiles: Array
    style: Style
    stems: Array = np.empty(0)
    masses: Array = np.empty(0)

    @property
    def peak(self) -> float:
        return float(np.nanmax(self.heights, initial=0.0))

    def body(self) -> tuple[Array, Array]:
        """Return x and the heights without tails whose height and area are both negligible."""
        f = np.nan_to_num(self.heights).clip(0)
        areas = running_area(self.x, f)
        inner = (areas > _NEGLIGIBLE * areas[-1]) & (areas < (1 - _NEGLIGIBLE) * areas[-1])
        seen = np.flatnonzero(inner | (f >= _NEGLIGIBLE * self.peak))
        part = slice(max(seen[0] - 1, 0), seen[-1] + 2)
        return self.x[part], self.heights[part]

    def outline(self, room: float) -> Style:
        """Return the style for an outline that is thin beside the group's `room`, in points."""
        width = min(settings()["lines.linewidth"], max(room * _LINE_SHARE, _THINNEST_LINE))
        return self.style if "lw" in self.style else {"linewidth": width} | self.style


def _fill_like(line: Any) -> Style:
    return {"color": line.get_color(), "alpha": _FILL * (line.get_alpha() or 1), "linewidth": 0}


def draw_stack(ax: Any, groups: list[GroupCurve]) -> list[Any]:
    """Draw the densities as stacked areas, with the first group on top, as in the legend."""
    x = np.unique(np.concatenate([group.x for group in groups]))
    if len(x) > _MOST_STACK_NODES:
        landmarks = [g.x.take([0, 1, int(g.heights.argmax()), -2, -1], mode="wrap") for g in groups]
        x = np.unique(np.concatenate([x[:: len(x) // _MOST_STACK_NODES], *landmarks]))
    heights = [np.interp(x, group.x, group.heights, 0.0, 0.0) for group in groups]
    tops = np.cumsum([np.zeros(len(x)), *heights[::-1]], axis=0)[::-1]
    lines = []
    for group, top, bottom in zip(groups, tops, tops[1:], strict=False):
        line = draw_curve(ax, x, top, False, group.outline(_STACK_POINTS / len(groups)))
        ax.fill_between(x, bottom, top, label=legend_label(group.name), **_fill_like(line))
        lines.append(line)
    return lines


def draw_ridges(
    ax: Any, groups: list[GroupCurve], places: CategoryAxis, has_bars: bool
) -> list[Any]:
    """Draw each ridge in front of the one above it, and all on one scale. Bars never overlap."""
    peaks = [group.peak for group in groups]
    typical = max(np.median(peaks), max(peaks) / _TALLEST_RIDGE) or 1.0
    height = max(_RIDGE_ROWS, _LEAST_RIDGE_POINTS / places.room) / typical
    height = _BAR_ROWS / (max(peaks) or 1.0) if has_bars else height
    *ground, opacity = ax.get_facecolor()
    # A nearly opaque fill in the colour of the background lets a ridge hide those behind it.
    backing = {"facecolor": (*ground, 0.85 * opacity), "linewidth": 0}
    lines = []
    for group in groups:
        x, f = group.body()
        place = places.of_groups[group.rank]
        # These z-orders lie between those of the grid and of other lines.
        front = {"zorder": np.interp(place, [0, places.count], [1.6, 1.9])}
        ax.fill_between(x, place, place - height * f, **backing, **front)
        (line,) = ax.plot(x, place - height * f, **(front | group.outline(places.room)))
        ax.fill_between(x, place, place - height * f, **_fill_like(line), **front)
        lines.append(line)
    if places.room >= SMALLEST_FONT:  # a floor leads the eye from each ridge to its name
        ax.grid(True, axis="y", alpha=settings()["grid.alpha"] / 2)
    # Leave a fifth of the distance between ridges below the last one.
    ax.update_datalim([(0, 0), (0, places.count - 1 + 0.2)], updatex=False)
    ax.yaxis.set_inverted(True)
    ax.set_ymargin(min(ax.margins()[1], 1 / places.count))
    return lines


def draw_violins(ax: Any, groups: list[GroupCurve], places: CategoryAxis) -> list[Any]:
    """Draw each density mirrored about its place, all on one scale, with lines at its quartiles."""
    widest = max(group.peak for group in groups) or 1.0
    ink = {"colors": settings()["text.color"], "linestyles": [":", "-", ":"]}
    lines = []
    for group in groups:
        y, f = group.body()
        place = places.of_groups[group.rank]
        half = np.maximum(f, 0.0) * (_VIOLIN_WIDTH / 2 / widest)
        across = np.concatenate([half, -half[::-1], half[:1]])
        along = np.concatenate([y, y[::-1], y[:1]])
        (line,) = ax.plot(place + across, along, **group.outline(places.room))
        ax.fill_betweenx(y, place - half, place + half, **_fill_like(line))
        arm = np.maximum(np.interp(group.quartiles, y, half, np.nan, np.nan), _SHORTEST_MARK / 2)
        ax.hlines(group.quartiles, place - arm, place + arm, lw=line.get_linewidth(), **ink)
        lines.append(line)
    ax.update_datalim([(-0.5, 0), (places.count - 0.5, 0)], updatey=False)
    ax.set_xmargin(0)
    return lines


def bar_outline(lefts: Array, rights: Array, heights: Array) -> tuple[Array, Array]:
    """Return a curve that outlines bars. Its sides lean unseen, so that it can be interpolated."""
    lean = 1e-6 * (rights - lefts)
    x = np.column_stack([lefts, lefts + lean, rights - lean, rights])
    return x.ravel(), np.outer(heights, [0.0, 1.0, 1.0, 0.0]).ravel()


def draw_group_stems(
    ax: Any, kind: str, groups: list[GroupCurve], lines: list[Any], places: CategoryAxis | None
) -> None:
    """Draw the atoms of all groups as stems on one scale, each styled like its group's line."""
    masses = np.concatenate([group.masses for group in groups])
    if not len(masses):
        return
    x = np.concatenate([group.stems for group in groups])
    owners = np.repeat(np.arange(len(groups)), [len(group.stems) for group in groups])
    # A group with many atoms would hide the others, so its stems are thin and have no labels.
    is_thin = np.bincount(owners, minlength=len(groups)) > _MOST_BOLD_STEMS
    bold = np.where(is_thin[owners], 0.0, masses)
    # They are short too, unless each group has a place of its own.
    total = max(np.bincount(owners, masses if places else bold).max(), masses.max())
    tops = masses.copy()
    if kind == "stack":  # each stem stands on those that later groups have at the same place
        distinct, index = np.unique(x, return_inverse=True)
        reached = np.zeros(len(distinct))
        for own in (owners == k for k in reversed(range(len(groups)))):
            reached[index[own]] += masses[own]
            tops[own] = reached[index[own]]
    bottoms, lengths = stem_lengths(np.array([tops - masses, tops]), tops.max(), total)
    if places is None:
        transform = ax.get_xaxis_transform()
        feet, heads = np.column_stack([x, bottoms]), np.column_stack([x, lengths])
    else:
        transform = ax.transData
        floors = np.array([places.of_groups[group.rank] for group in groups])[owners]
        if kind == "violin":
            half = lengths * _VIOLIN_WIDTH / 2
            feet, heads = np.column_stack([floors - half, x]), np.column_stack([floors + half, x])
        else:
            feet, heads = np.column_stack([x, floors]), np.column_stack([x, floors - lengths])
        ax.update_datalim(heads)
    ax.update_datalim(heads, updatey=False)
    for k, line in enumerate(lines):
        if k in owners:
            draw_stems(ax, feet[owners == k], heads[owners == k], line, transform, is_thin[k])
    if places is None or places.room >= _LABELLED_ROOM:
        colours = [lines[k].get_color() for k in owners]
        label_stems(ax, heads, bold, colours, transform, len(groups))
