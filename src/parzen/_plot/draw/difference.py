"""The difference between two densities, as shaded curves or as a map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.notices import import_extra
from ..._runtime.types import Array, Data
from .axis import Axis, set_up
from .canvas import (
    Style,
    add_legend,
    add_note,
    check_axes,
    labelled,
    legend_label,
    literal,
    percent,
    settings,
)
from .curves import SHADE, draw_curve

_MARKED_SHADE = 0.65  # a judgement: the opacity of the fill where the difference is beyond chance


class DifferenceScene(NamedTuple):
    """Two densities on a grid, and a mask of the nodes at which they differ beyond chance.

    `nodes` has one array for each axis. `first`, `second` and `marked` have the grid's shape.
    """

    nodes: Sequence[Array]
    axes: Sequence[Axis]
    first: Array
    second: Array
    marked: Array
    outside: float  # the larger share that the view leaves out of either


class DifferencePlot:
    """The options for drawing a difference, checked before any work is done.

    `labels` name the two samples, and `level` is the confidence level of the marks, if any.
    """

    def __init__(self, d: int, ax: Any, labels: Data, level: float | None, style: Style) -> None:
        if d > 2:
            way_out = "compare one or two columns at a time"
            raise ValueError(f"plot draws up to 2 dimensions, not {d}; {way_out}")
        check_axes(ax, d)
        names = [*labels] if np.iterable(labels) and not isinstance(labels, str) else []
        if len(names) != 2:
            raise ValueError(f"labels must be two names, one for each sample; got {labels!r}")
        self.ax, self.labels, self.style = ax, [*map(str, names)], style
        self.marks_label = level and literal(f"beyond chance ({100 * level:g}%)")

    def draw(self, scene: DifferenceScene) -> Any:
        """Draw a scene, and return the Axes."""
        ax, axes = set_up(self.ax, scene.axes, scene.nodes)
        nodes = [axis.placed(y) for axis, y in zip(axes, scene.nodes, strict=True)]
        jacobian = math.prod(map(Axis.jacobian, axes, np.ix_(*scene.nodes)))
        if len(nodes) == 1:
            self._draw_curves(ax, nodes[0], scene, jacobian)
        else:
            self._draw_map(ax, nodes, scene, jacobian)
        if scene.outside:
            add_note(ax, f"up to {percent(scene.outside)} of an estimate is outside", right=True)
            if ax.get_legend():  # it may take any place below the note
                ax.get_legend().set_bbox_to_anchor((0, 0, 1, 0.94))
        return labelled(ax, [*(axis.label for axis in axes), axes[0].density_label][:2])

    def _draw_curves(self, ax: Any, x: Array, scene: DifferenceScene, jacobian: Any) -> None:
        """Draw both densities at the places x, and shade the gap in the colour of the higher one.

        The shade is deeper at marked nodes. `jacobian` is that of `Axis.jacobian` at the nodes.
        """
        f, g = scene.first * jacobian, scene.second * jacobian
        for label, own, other in zip(self.labels, (f, g), (g, f), strict=True):
            line = draw_curve(ax, x, own, False, self.style | {"label": legend_label(label)})
            fill = {"color": line.get_color(), "linewidth": 0}
            ax.fill_between(x, own, other, own > other, interpolate=True, alpha=SHADE, **fill)
            marked = scene.marked & (own > other)
            if marked.any():
                ax.fill_between(x, own, other, marked, alpha=_MARKED_SHADE, **fill)
        if scene.marked.any():
            ink = {"color": settings()["text.color"], "alpha": _MARKED_SHADE, "linewidth": 0}
            ax.fill_between([], [], label=self.marks_label, **ink)
        add_legend(ax)

    def _draw_map(self, ax: Any, nodes: list[Array], scene: DifferenceScene, jacobian: Any) -> None:
        """Draw first − second as a heat map that is centred on 0, and outline the marked nodes."""
        difference = ((scene.first - scene.second) * jacobian).T
        # The colours span at least 0.1% of the peak, so that equal estimates show no rounding.
        end = max(np.nanmax(np.abs(difference)), 1e-3 * np.nanmax(scene.first * jacobian)) or 1.0
        defaults = {"cmap": "RdBu_r", "shading": "nearest", "rasterized": True}
        if not {"norm", "vmin", "vmax"} & set(self.style):
            defaults["norm"] = import_extra("matplotlib.colors", "plot").Normalize(-end, end)
        mesh = ax.pcolormesh(*nodes, difference, **(defaults | self.style))
        label = literal("density of {} − density of {}".format(*self.labels))
        ax.figure.colorbar(mesh, ax=ax, label=label)
        if scene.marked.any():
            ax.contour(*nodes, scene.marked.T.astype(float), [0.5], colors="black", linewidths=1)
            # Contours take no part in a legend, so an empty line stands for them.
            ax.plot([], [], label=self.marks_label, color="black", linewidth=1)
            ax.legend()
