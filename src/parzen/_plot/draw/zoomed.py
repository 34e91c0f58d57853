"""The curve of one estimate, which goes on beyond its own view when the axis does."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..._runtime.types import Array
from .axis import Axis
from .canvas import Style, add_note, literal, percent
from .curves import SHADE, draw_curve, leave_room_above, on_scale
from .marks import draw_marks
from .scene import Scene


class ZoomedCurve:
    def __init__(
        self, ax: Any, axis: Axis, scene: Scene, filled: bool, style: Style, note: str
    ) -> None:
        if axis.transform and not axis.shown and scene.untransformed:
            scene = scene.untransformed()
        self.axis, self.scene, self.filled, self.wording = axis, scene, filled, note
        x, heights, spans = self._arrays()
        self.line = draw_curve(ax, x, heights, False, style)
        self.line.sticky_edges.x.extend(x[[0, -1]][scene.cut[0]])
        colour = self.line.get_color()
        shade = {"color": colour, "alpha": SHADE, "linewidth": 0}
        self.fills = [ax.fill_between(x, *span, **shade) for span in spans]
        if scene.marks is not None:
            self.rug = draw_marks(ax, axis.placed(scene.marks), colour)
        if scene.outside:
            leave_room_above(ax, np.nanmax(heights, initial=0.0))
            y = scene.nodes[0]
            peak = y[scene.values.argmax()]
            self.note = add_note(ax, "", peak - y[0] <= y[-1] - peak, colour)
            # matplotlib would hold a bound method only weakly.
            ax.callbacks.connect("xlim_changed", partial(self._follow))
            self._follow(ax)

    def _arrays(self) -> tuple[Array, Array, list[Array]]:
        """Return the line, and the lower and upper edges of each fill."""
        scene, (y,) = self.scene, self.scene.nodes
        stretch = 1.0 if scene.cumulative else self.axis.stretch(y)
        heights = on_scale(scene.values, stretch)
        spans = [np.array([0 * heights, heights])] * self.filled
        spans += [] if scene.band is None else [scene.band * stretch]
        return self.axis.placed(y), heights, spans

    def _follow(self, ax: Any) -> None:
        """Fill the axis, and say what it leaves out."""
        if not (self.line.axes and self.scene.unseen):
            return
        ends = self.axis.unplaced(np.sort(ax.get_xlim()))
        if self.scene.widened and (scene := self.scene.widened(ends)):
            self._redraw(ax, scene)
        share = self.scene.unseen(ends)
        self.note.set_text(literal(self.wording.format(percent(share))) if share else "")

    def _redraw(self, ax: Any, scene: Scene) -> None:
        """The limits of the data on the x axis stay as they are, or it would grow again."""
        self.scene = scene
        x, heights, spans = self._arrays()
        self.line.set_data(x, heights)
        for fill, (low, high) in zip(self.fills, spans, strict=True):
            outline = np.column_stack([np.append(x, x[::-1]), np.append(low, high[::-1])])
            fill.set_verts([outline[np.isfinite(outline).all(axis=1)]])
        if scene.marks is not None:
            self.rug.set_data(self.axis.placed(scene.marks[:, 0]), np.zeros(len(scene.marks)))
        leave_room_above(ax, np.nanmax(heights, initial=0.0))
        ax.autoscale_view(scalex=False)
