"""Plots a `Densities`: all in one Axes, or in a panel for each variable or group."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._batch.curves import SCALES, target_areas
from .._batch.labels import read_order
from .._input.groups import Grouping
from .._input.options import choice
from .._input.variables import listed_labels
from .._plot.draw.axis import Axis, scale_in_use
from .._plot.draw.canvas import Style, add_note
from .._plot.draw.categories import label_text
from .._plot.draw.groups import GroupPlot
from .._plot.scene.column_groups import column_group_scene
from .._plot.scene.groups import Listed
from .._runtime.types import Data
from .contents import Contents, Entry


class _Options(NamedTuple):
    """The options of `Densities.plot` that choose a scene."""

    scale: str
    limits: Data
    axis_scale: str

    def of(self, variable: Any) -> _Options:
        """Return the options for one variable's panel, whose limits may be given by its label."""
        limits = self.limits
        return self._replace(limits=limits.get(variable)) if isinstance(limits, Mapping) else self


def _in_use(plot: GroupPlot) -> Axis | None:
    """Return the scale that the x axis of the caller's Axes has already, if that is to be kept."""
    has_one = hasattr(plot.ax, "get_xscale") and plot.kind != "violin"
    return scale_in_use(plot.ax) if has_one else None


def _draw_together(
    plot: GroupPlot, entries: list[Entry], listed: Listed, title: str, options: _Options
) -> Any:
    """Draw the `listed` entries in one view, and return the Axes."""
    chosen = {row: entries[row].density for _, row in listed if row is not None}
    groups = {row: (one._distribution, one._data_columns) for row, one in chosen.items() if one}
    if not groups:
        raise ValueError("there is nothing to plot, since none of these labels has an estimate")
    areas = target_areas(np.array([entry.size for entry in entries]), options.scale, [*groups])
    view = options.limits, options.axis_scale, _in_use(plot)
    scene = column_group_scene(listed, groups, areas, *view, title)
    return plot.draw(scene, equal_peaks=options.scale == "peak")


def _draw_panel(
    panel: GroupPlot, entries: list[Entry], listed: Listed, title: str, options: _Options
) -> None:
    """Draw the `listed` entries of one variable, whose groups have the given `title`.

    A variable without groups has no title, and is drawn as its own `plot` would draw it.
    """
    densities = [entries[row].density for _, row in listed if row is not None]
    if not any(densities):
        add_note(panel.ax, "no estimate", right=True)
        panel.ax.set(xticks=[], yticks=[])
    elif densities[0] and not title and options.scale != "peak":
        view: Style = {"limits": options.limits, "scale": options.axis_scale}
        densities[0].plot(panel.ax, filled=panel.filled, **view, **panel.style)
    else:
        _draw_together(panel, entries, listed, title, options)


def _panels_of_groups(contents: Contents, order: Data) -> dict[Any, Listed]:
    """Return the groups to list in each variable's panel, in the same order in all of them."""
    names, categories = contents.grouping
    rows: dict[Any, dict[Any, int]] = {}
    for row, (variable, *parts) in enumerate(contents.labels):
        rows.setdefault(variable, {})[tuple(parts) if len(parts) > 1 else parts[0]] = row
    groups = [*dict.fromkeys(group for own in rows.values() for group in own)]
    labels = np.fromiter(groups, object, len(groups))
    grouping = Grouping(names[1:], categories[1:])
    listed = read_order(groups if order is None else order, labels, grouping)
    return {
        variable: [(name, None if k is None else own.get(groups[k])) for name, k in listed]
        for variable, own in rows.items()
    }


def plot_densities(
    contents: Contents,
    ax: Any,
    kind: str | None,
    order: Data,
    scale: str,
    filled: bool,
    limits: Data,
    axis_scale: str,
    style: Style,
) -> Any:
    """Do the work of `Densities.plot`, and return the Axes or an array of them."""
    entries, layout = contents.entries, contents.layout
    if kind is None:
        is_one_axes = hasattr(ax, "get_xscale")
        kind = "facet" if layout == "variables" and not is_one_axes else "overlay"
    plot = GroupPlot(ax, kind, filled, style, "Densities.plot")
    axis_scale = choice(axis_scale, "axis_scale", ("auto", "linear", "log"))
    options = _Options(choice(scale, "scale", SCALES), limits, axis_scale)
    if layout == "both":
        if plot.kind == "facet":  # each panel has all the groups
            plot = GroupPlot(ax, "overlay", filled, style, "Densities.plot")
        title = ", ".join(name or "group" for name in contents.grouping.names[1:])
        by_variable = _panels_of_groups(contents, order)
    else:
        labels = contents.labels
        listed = read_order(labels if order is None else order, labels, contents.grouping)
        if layout == "groups" or plot.kind != "facet":
            title = ", ".join(filter(None, contents.grouping.names))
            return _draw_together(plot, entries, listed, title, options)
        title, by_variable = "", {labels[row]: [(name, row)] for name, row in listed}

    variables = by_variable if layout == "both" else [entry.label for entry in entries]
    if isinstance(limits, Mapping) and (unknown := [key for key in limits if key not in variables]):
        raise ValueError(f"limits has {listed_labels(unknown)}, which is not among the variables")
    panels = plot.panels([*map(label_text, by_variable)])
    for panel, (variable, shown) in zip(panels, by_variable.items(), strict=True):
        _draw_panel(panel, entries, shown, title, options.of(variable))
    return plot.finished(panels)
