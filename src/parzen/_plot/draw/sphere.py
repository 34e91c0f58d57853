"""Draws a density on the sphere as a map."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._runtime.types import Array
from .canvas import add_note, labelled, percent
from .curves import draw_marks
from .density import OUTSIDE, DensityPlot
from .projection import Projection
from .scene import MapScene

_WIDENED = "bandwidth widened from {:.3g} to {:g} for this view"
_OWN_ASPECT = "_parzen_aspect"  # the attribute in which an Axes records the aspect that a map set


def _set_view(ax: Any, projection: Projection, ends: Array, is_limited: bool) -> None:
    """Give an Axes its limits and its shape, on which the places of the contours' labels depend."""
    if is_limited:
        ax.set_autoscale_on(False)
        ax.set_xbound(*ends[0])
        ax.set_ybound(*ends[1])
    if projection.plain and ax.get_aspect() in ("auto", getattr(ax, _OWN_ASPECT, None)):
        ax.set_aspect(projection.aspect(ends))
        setattr(ax, _OWN_ASPECT, ax.get_aspect())
    ax.update_datalim(ends.T)
    ax.autoscale_view()
    ax.apply_aspect()


class MapPlot(DensityPlot):
    """The options for drawing a map, which are those of a density in 2-D."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if "transform" in self.style:
            raise TypeError(
                "plot takes no transform, since it projects the density itself; drop it"
            )

    def draw_map(self, ax: Any, projection: Projection, found: MapScene) -> Any:
        """Draw a scene that is in the coordinates of `projection`, and return the Axes."""
        scene = found.scene
        _set_view(ax, projection, np.array([x[[0, -1]] for x in scene.nodes]), found.is_limited)
        # matplotlib needs the inverse of a projection to label contours, and has none for Aitoff's.
        self.labels &= ax.name != "aitoff"
        colour = self._draw_regions(ax, scene.axes, scene)
        if scene.marks is not None:
            draw_marks(ax, scene.marks, colour)

        notes = [OUTSIDE.format(percent(scene.outside))] if scene.outside else []
        notes += [_WIDENED.format(*found.widened)] if found.widened else []
        # A note may lie on a heat map or beside it, so it has a ground of its own.
        ground = {"facecolor": ax.get_facecolor(), "alpha": 0.85, "linewidth": 0, "pad": 1}
        for note in notes:
            add_note(ax, note, True, None if self.image else colour).set_bbox(ground)
        return labelled(ax, [axis.label for axis in scene.axes]) if projection.plain else ax
