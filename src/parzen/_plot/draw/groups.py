"""One plot of many densities: its options, its colours, and the order of its parts."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from ..._input.options import choice, flag
from ..._runtime.notices import import_extra
from .canvas import (
    Style,
    add_legend,
    add_note,
    axes_for,
    check_axes,
    check_line_style,
    is_dark,
    labelled,
    legend_label,
    new_figure,
    percent,
    settings,
)
from .curves import draw_curve, leave_room_above, on_scale
from .scene import GroupScene
from .shapes import CategoryAxis, GroupCurve, draw_ridges, draw_stack, draw_violins

Kind: TypeAlias = Literal["overlay", "ridge", "violin", "stack"]

# These are judgements. The first two are the parts of the default colour map, which runs from dark
# to light, that show on a light and on a dark background.
_MAP_ON_LIGHT, _MAP_ON_DARK = (0.05, 0.85), (0.3, 1.0)
# The room in a new figure for each group's name, and the longest side of such a figure.
_INCHES_TO_A_GROUP, _MOST_INCHES = 0.135, 40.0
# The third of the Axes, counted from the left, that a legend covers. Earlier ones win ties.
_THIRDS = {"upper right": 2, "upper left": 0, "upper center": 1}


class GroupPlot:
    """The options for drawing groups, checked before any work is done."""

    def __init__(self, ax: Any, kind: str, filled: bool, style: Style) -> None:
        check_axes(ax, 1)
        if "label" in style:
            raise TypeError("label does not apply, since the groups name the curves")
        self.ax, self.style = ax, dict(style)
        self.kind = choice(kind, "kind", get_args(Kind))
        self.side_by_side = self.kind in ("ridge", "violin")
        self.filled = flag(filled, "filled")
        self.cmap = self.style.pop("cmap", None)
        check_line_style(self.style, "Batch.plot", "; limits belong to batch")

    def draw(self, scene: GroupScene, equal_peaks: bool) -> Any:
        """Draw a scene, and return the Axes. With `equal_peaks`, each curve peaks at 1."""
        ax = self._axes(len(scene.names))
        upright = self.kind == "violin"
        axis = scene.axis.on(ax, "y" if upright else "x", scene.ends)
        groups = []
        for rank, style in enumerate(self._styles(ax, len(scene.names))):
            if curve := scene.curves[rank]:
                y, density, quartiles = curve
                f = on_scale(density, axis.jacobian(y))
                f = f / (np.nanmax(f, initial=0.0) or 1.0) if equal_peaks else f
                marks = axis.placed(quartiles)
                groups.append(GroupCurve(rank, scene.names[rank], axis.placed(y), f, marks, style))
        if self.side_by_side:
            places = CategoryAxis(ax, "x" if upright else "y", scene.names)
            (draw_violins if upright else draw_ridges)(ax, groups, places)
        elif self.kind == "stack":
            draw_stack(ax, groups)
        else:
            for group in groups:
                style = group.style | {"label": legend_label(group.name)}
                draw_curve(ax, group.x, group.heights, self.filled, style)
        if scene.outside:
            _show_cuts(ax, axis.placed(scene.ends)[scene.cut], upright)
            add_note(ax, f"up to {percent(scene.outside)} of a group is outside", right=True)
        ax.autoscale_view()
        if self.side_by_side:
            places.write_names()
            return labelled(ax, [scene.title, axis.label] if upright else [axis.label, scene.title])
        add_legend(ax, scene.title, corner=_lowest_corner(ax) if self.kind == "stack" else None)
        height = "share of the peak" if equal_peaks else axis.density_label
        return labelled(ax, [axis.label, height])

    def _axes(self, count: int) -> Any:
        """Return the Axes to draw on. A figure that is made for them has room for every group."""
        may_resize = self.ax is None and self.side_by_side
        if not may_resize or import_extra("matplotlib.pyplot", "plot").get_fignums():
            return axes_for(self.ax, 1)
        inches = [*settings()["figure.figsize"]]
        side = 1 if self.kind == "ridge" else 0  # ridges need height, and violins width
        inches[side] = max(inches[side], min(count * _INCHES_TO_A_GROUP, _MOST_INCHES))
        return new_figure(inches).add_subplot()

    def _styles(self, ax: Any, count: int) -> list[Style]:
        """Return each group's style. If the colour cycle is too short, a colour map is used."""
        fits_cycle = self.cmap is None and count <= len(settings()["axes.prop_cycle"])
        if fits_cycle or {"color", "c"} & set(self.style):
            return [self.style] * count
        first, last = _MAP_ON_DARK if is_dark(ax.get_facecolor()) else _MAP_ON_LIGHT
        shades = np.linspace(first, last, count) if self.cmap is None else np.linspace(0, 1, count)
        colours = import_extra("matplotlib", "plot").colormaps.get_cmap(self.cmap)(shades)
        return [self.style | {"color": tuple(colour)} for colour in colours]


def _show_cuts(ax: Any, cuts: Any, upright: bool) -> None:
    """Let the curves run into the frame where they are cut, and leave room for the note."""
    if upright:
        ax.set_ymargin(max(ax.margins()[1], 0.08))  # a share of the range, for the note
        return
    ax.lines[-1].sticky_edges.x.extend(cuts)
    ax.update_datalim([(cut, 0.0) for cut in cuts], updatey=False)
    leave_room_above(ax, ax.dataLim.y0 if ax.yaxis_inverted() else ax.dataLim.y1)


def _lowest_corner(ax: Any) -> str:
    """Return the legend's place above the lowest curves. matplotlib would put it on a fill."""
    to_axes = ax.transData + ax.transAxes.inverted()
    x, y = to_axes.transform(np.concatenate([line.get_xydata() for line in ax.lines])).T
    return min(_THIRDS, key=lambda name: y[np.floor(3 * x) == _THIRDS[name]].max(initial=0.0))
