"""One plot of many densities: its options, its colours, and the order of its parts."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import partial
from itertools import cycle
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from ..._input.options import choice, flag
from ..._runtime.notices import import_extra
from ..._runtime.types import Array
from .axis import Axis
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
from .categories import CategoryAxis
from .column import tick_bars
from .curves import draw_curve, leave_room_above, on_scale
from .facets import drop_repeated_labels, keep_one_legend, panels_for
from .scene import GroupScene
from .shapes import GroupCurve, bar_outline, draw_group_stems, draw_ridges, draw_stack, draw_violins

Kind: TypeAlias = Literal["overlay", "ridge", "violin", "stack", "facet"]

# These are judgements. The first two are the parts of the default colour map, which runs from dark
# to light, that show on a light and on a dark background.
_MAP_ON_LIGHT, _MAP_ON_DARK = (0.05, 0.85), (0.3, 1.0)
# The room in a new figure for each group's name, and the longest side of such a figure.
_INCHES_TO_A_GROUP, _MOST_INCHES = 0.135, 40.0
# The third of the Axes, counted from the left, that a legend covers. Earlier ones win ties.
_THIRDS = {"upper right": 2, "upper left": 0, "upper center": 1}


class GroupPlot:
    """The options for drawing groups, checked before any work is done.

    Errors name the public `method`, and an unknown key of `style` gets the `hint`.
    """

    def __init__(
        self, ax: Any, kind: str, filled: bool, style: Style, method: str, hint: str = ""
    ) -> None:
        if "label" in style:
            raise TypeError("label does not apply, since the groups name the curves")
        self.ax, self.style = ax, dict(style)
        self.kind = choice(kind, "kind", get_args(Kind))
        self.side_by_side = self.kind in ("ridge", "violin")
        self.filled = flag(filled, "filled")
        self.cmap = self.style.pop("cmap", None)
        self.has_legend = self.kind != "facet"
        self.shares_colours = False
        check_line_style(self.style, method, hint)

    def panels(self, titles: Sequence[str], shared: bool = False) -> list[GroupPlot]:
        """Return a plot with these options for each panel of a figure.

        Each panel of a facet plot shows one group. Otherwise it shows groups in the plot's `kind`.
        """
        found = [copy(self) for _ in titles]
        for plot, ax in zip(
            found, panels_for(self.ax, titles, shared, self.side_by_side), strict=True
        ):
            plot.ax, plot.shares_colours = ax, self.kind != "facet"
        if self.kind == "facet":
            styles = self._styles(found[0].ax, 1 if self.cmap is None else len(found))
            for plot, style in zip(found, cycle(styles)):
                plot.kind, plot.style, plot.cmap = "overlay", style, None
        return found

    def finished(self, panels: Sequence[GroupPlot]) -> Array:
        """Clear what the drawn panels repeat, and return their Axes as an array."""
        axes = np.array([panel.ax for panel in panels], object)
        drop_repeated_labels(axes)
        if self.has_legend:
            keep_one_legend(axes, is_own_figure=self.ax is None)
        return axes

    def draw(self, scene: GroupScene, equal_peaks: bool) -> Any:
        """Draw a scene, and return the Axes, or for a facet plot an array of them.

        With `equal_peaks`, each curve peaks at 1.
        """
        if self.kind == "facet":
            panels = self.panels(scene.names, shared=True)
            scenes = [scene.alone(rank) for rank in range(len(panels))]
            last = max(rank for rank, curve in enumerate(scene.curves) if curve)
            scenes[last] = scenes[last]._replace(outside=scene.outside)
            for panel, one in zip(panels, scenes, strict=True):
                if any(one.curves):
                    panel.draw(one, equal_peaks)
            return self.finished(panels)
        check_axes(self.ax, 1)
        ax = self._axes(len(scene.names))
        upright = self.kind == "violin"
        axis = scene.axis.on(ax, "y" if upright else "x", scene.ends)
        groups = self._curves(ax, scene, axis, equal_peaks)
        places = None
        if self.side_by_side:
            places = CategoryAxis(ax, "x" if upright else "y", scene.names)
            draw = draw_violins if upright else partial(draw_ridges, has_bars=scene.has_bars)
            lines = draw(ax, groups, places)
        elif self.kind == "stack":
            lines = draw_stack(ax, groups)
        else:
            lines = [self._draw_plain(ax, group, scene.has_bars) for group in groups]
        draw_group_stems(ax, self.kind, groups, lines, places)
        if scene.has_bars and not (axis.shown or axis.encoding):
            bars = np.concatenate([atoms.places for atoms in scene.atoms if atoms])
            tick_bars(ax.yaxis if upright else ax.xaxis, axis.placed(bars))
        if scene.outside:
            _show_cuts(ax, axis.placed(scene.ends)[scene.cut], upright)
            add_note(ax, f"up to {percent(scene.outside)} of a group is outside", right=True)
        ax.autoscale_view()
        if places:
            places.write_names()
            return labelled(ax, [scene.title, axis.label] if upright else [axis.label, scene.title])
        if self.has_legend:
            add_legend(ax, scene.title, corner=_lowest_corner(ax) if self.kind == "stack" else None)
        height = "probability" if scene.has_bars else axis.density_label
        return labelled(ax, [axis.label, "share of the peak" if equal_peaks else height])

    def _curves(
        self, ax: Any, scene: GroupScene, axis: Axis, equal_peaks: bool
    ) -> list[GroupCurve]:
        """Return each group that has an estimate, in matplotlib's coordinates."""
        groups, count = [], len(scene.names)
        for rank, style in enumerate(self._styles(ax, count)):
            curve, atoms = scene.curves[rank], scene.atoms[rank] if scene.atoms else None
            if not curve:
                continue
            y, density, quartiles = curve
            f = on_scale(density, axis.jacobian(y))
            stems = np.empty(0), np.empty(0)
            if atoms and atoms.widths is None:
                stems = axis.placed(atoms.places), atoms.masses
            elif atoms and atoms.widths is not None and len(atoms.places):
                # The bars of an overlay share each place, and stand side by side in it.
                part, parts = (rank, count) if self.kind == "overlay" else (0, 1)
                lefts = atoms.places + atoms.widths * (part / parts - 0.5)
                y, f = bar_outline(lefts, lefts + atoms.widths / parts, atoms.masses)
            f = f / (np.nanmax(f, initial=0.0) or 1.0) if equal_peaks else f
            shape = axis.placed(y), f, axis.placed(quartiles)
            groups.append(GroupCurve(rank, scene.names[rank], *shape, style, *stems))
        return groups

    def _draw_plain(self, ax: Any, group: GroupCurve, is_bars: bool) -> Any:
        """Draw one group of an overlay, and return its line. Bars are always filled."""
        style = group.style | {"label": legend_label(group.name)}
        return draw_curve(ax, group.x, group.heights, self.filled or is_bars, style)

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
        if {"color", "c"} & set(self.style) or (fits_cycle and not self.shares_colours):
            return [self.style] * count
        if fits_cycle:  # a group keeps its colour in a panel that lacks another group
            return [self.style | {"color": f"C{rank}"} for rank in range(count)]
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
