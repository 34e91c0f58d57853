"""One plot of a density: its options, the order of its parts, and how a curve follows a zoom."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..._input.arrays import float_array
from ..._input.options import flag, integer, is_scalar
from ..._runtime.notices import import_extra, warn
from ..._runtime.types import Array, Data
from .axis import Axis, set_up
from .canvas import (
    Style,
    add_note,
    check_axes,
    check_line_style,
    is_dark,
    labelled,
    literal,
    percent,
)
from .coordinates import already_placed
from .curves import SHADE, draw_curve, draw_marks, leave_room_above, on_scale
from .regions import Levels, Mesh, has_colours, label_contours, stand_in
from .scene import Scene

OUTSIDE = "{} of the mass is outside"
_DEFAULT_PROBABILITIES = (0.25, 0.5, 0.75)
_IMAGE_KEYS = ("cmap", "norm", "vmin", "vmax", "alpha")  # the options that go to a heat map


def _read_shares(probabilities: Data) -> Array:
    """Check the argument `probabilities`, and return its distinct values in ascending order."""
    shares = np.unique(float_array(probabilities, "probabilities"))
    if not (len(shares) and ((shares > 0) & (shares < 1)).all()):
        way_out = "divide percentages by 100"
        raise ValueError(f"probabilities must be one or more numbers between 0 and 1; {way_out}")
    return shares


def _read_levels(levels: Data) -> int | Array:
    """Check the argument `levels`, and return a number of contours or their ascending heights."""
    if is_scalar(levels) and hasattr(levels, "__index__"):
        return integer(levels, "levels", 1, most=1000)  # the limit is a judgement
    heights = np.unique(float_array(levels, "levels"))
    heights = heights[~np.isinf(heights)]  # the top band is open in any case
    if not len(heights) or np.isnan(heights).any():
        raise ValueError("levels must be a number of contours, or one or more finite densities")
    return heights


def _named_by_height(heights: Array) -> Levels:
    """Write heights with three digits, or with as many as tell them apart."""
    names = ([f"{height:.{digits}g}" for height in heights] for digits in range(3, 18))
    distinct = next(one for one in names if len(set(one)) == len(one))
    return dict(zip(heights.tolist(), distinct, strict=True))


@dataclass
class DensityPlot:
    """The options for drawing a density, checked before any work is done."""

    d: int
    ax: Any
    probabilities: Data = _DEFAULT_PROBABILITIES
    filled: bool = False
    levels: Data = None
    image: bool = False
    labels: bool = True
    style: Style = field(default_factory=dict)

    def __post_init__(self) -> None:
        d = self.d
        if d > 3:
            way_out = "use pairplot, or plot a marginal"
            raise ValueError(f"plot draws up to 3 dimensions, not {d}; {way_out}")
        check_axes(self.ax, d)
        flag(self.labels, "labels")
        if flag(self.filled, "filled") and d == 3:
            raise ValueError("filled applies in 1-D and 2-D; in 3-D, set the surfaces' alpha")
        if flag(self.image, "image") and (d != 2 or self.filled):
            raise ValueError("image draws a heat map in 2-D, in place of filled contours")
        self.shares = _read_shares(self.probabilities)
        self.largest_share = float(self.shares[-1])
        own_shares = tuple(self.shares) != _DEFAULT_PROBABILITIES
        if d == 1:  # these two options of matplotlib's `plot` are not properties of its line
            check_line_style([key for key in self.style if key not in ("scalex", "scaley")], "plot")
        if d == 1 and (own_shares or self.levels is not None):
            name = "probabilities" if own_shares else "levels"
            way_out = "in 1-D, use KDE.hdr, or level for a band"
            raise ValueError(f"{name} sets contours in 2-D and 3-D; {way_out}")
        if self.levels is not None:
            self.levels = _read_levels(self.levels)
            if own_shares:
                warn("levels and probabilities both set the contours; levels is used")
        self.sets_contours = self.image or own_shares or self.levels is not None
        self.contoured = not self.image or own_shares or self.levels is not None

    def draw(self, scene: Scene, note: str = OUTSIDE) -> Any:
        """Draw a scene, and return the Axes. `note` is the template for the share out of view."""
        ax, axes = set_up(self.ax, scene.axes, scene.nodes)
        if len(axes) == 1:
            ZoomedCurve(self, ax, axes[0], scene, note)
            height = "cumulative probability" if scene.cumulative else axes[0].density_label
            return labelled(ax, [axes[0].label, height])
        with already_placed(ax):
            colour = self._draw_regions(ax, axes, scene)
        if scene.marks is not None:
            draw_marks(ax, np.column_stack([*map(Axis.placed, axes, scene.marks.T)]), colour)
        if scene.outside and note:
            add_note(ax, note.format(percent(scene.outside)), True, colour)
        return labelled(ax, [axis.label for axis in axes])

    def _levels(self, scene: Scene, top: float) -> Levels:
        """Return the heights of the contours and their labels, given the highest density `top`.

        `levels` gives either their number or the heights themselves. Without it, each contour
        encloses one of the `shares` of the mass.
        """
        if isinstance(self.levels, int):
            locator = import_extra("matplotlib.ticker", "plot").MaxNLocator(self.levels + 1)
            heights = locator.tick_values(0, top)
            return _named_by_height(heights[(heights > 0) & (heights < top)])
        if self.levels is not None:
            if self.levels[0] > top:
                warn(f"levels are all above the highest density in view, which is {top:.3g}")
            return _named_by_height(self.levels)
        # A flat top gives several shares one level; the region holds the largest of them.
        pairs = zip(scene.levels(self.shares).tolist(), self.shares, strict=True)
        named = {level: f"{100 * share:g}%" for level, share in pairs}
        if missed := ", ".join(name for level, name in named.items() if level > top):
            warn(f"no node lies within the {missed} region; change limits or raise size")
        return {level: named[level] for level in sorted(named) if level <= top}

    def _draw_regions(self, ax: Any, axes: Sequence[Axis], scene: Scene) -> Any:
        """Draw the heat map, contours or surfaces of a 2-D or 3-D scene. Return their colour."""
        mesh = scene.nodes if scene.nodes[0].ndim > 1 else np.ix_(*scene.nodes)
        nodes = np.broadcast_arrays(*map(Axis.placed, axes, mesh))
        shown = scene.values * math.prod(map(Axis.jacobian, axes, mesh))
        style = self.style
        if self.image:
            own = {key: style[key] for key in _IMAGE_KEYS if key in style}
            rest = {key: value for key, value in style.items() if key not in own}
            # Lines must show on the colour that the heat map has where the density is 0.
            ground = import_extra("matplotlib", "plot").colormaps.get_cmap(own.get("cmap"))(0.0)
            style = {"color": "white" if is_dark(ground) else "black"} | rest
        line, style = stand_in(ax, nodes, scene.values, style)
        if self.image:
            Mesh(ax, nodes, shown).draw_image(own if self.contoured else own | style)
        if self.contoured:
            # Regions of given mass are those of the estimate's own scale, whichever is shown.
            density = scene.values if self.levels is None else shown
            levels = self._levels(scene, np.nanmax(density))
            self._draw_levels(Mesh(ax, nodes, density), levels, line, style)
        return line.get_color()

    def _draw_levels(self, mesh: Mesh, levels: Levels, line: Any, style: Style) -> None:
        """Draw surfaces in 3-D, or else contours with any fills and labels, styled as `line`."""
        crossed = [level for level in levels if 0 < level <= np.nanmax(mesh.density)]
        if len(mesh.nodes) == 3:
            mesh.draw_surfaces(crossed, line.get_color(), style)
            return
        halo = self.filled and has_colours(style)
        if self.filled and levels:
            mesh.fill_contours(levels, self.levels is not None, line.get_color(), style)
            style = {"linewidths": 0.5}  # a filled region needs only a thin outline
        if crossed:  # the others are passed too, so that each level keeps its colour
            contours = mesh.draw_contours(levels, line, style)
            if self.labels:
                ink = line.get_color() if self.image else None
                label_contours(mesh.ax, contours, [*levels.values()], ink, halo)


class ZoomedCurve:
    """Draws a 1-D scene with its fill, band and rug, and extends them when the axis widens.

    If the view cuts off some mass, a note gives that share, by the template `note`, and is updated
    whenever the limits of the axis change.
    """

    def __init__(self, plot: DensityPlot, ax: Any, axis: Axis, scene: Scene, note: str) -> None:
        if axis.transform and not axis.shown and scene.untransformed:
            scene = scene.untransformed()
        self.axis, self.scene, self.filled, self.wording = axis, scene, plot.filled, note
        x, heights, spans = self._arrays()
        self.line = draw_curve(ax, x, heights, False, plot.style)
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
        """Return the line's x and heights, and the (2, m) lower and upper edges of each fill."""
        (y,) = self.scene.nodes
        jacobian = 1.0 if self.scene.cumulative else self.axis.jacobian(y)
        heights = on_scale(self.scene.values, jacobian)
        spans = [np.array([0 * heights, heights])] if self.filled else []
        spans += [] if self.scene.band is None else [self.scene.band * jacobian]
        return self.axis.placed(y), heights, spans

    def _follow(self, ax: Any) -> None:
        """Extend the curve to the axis's present limits, and update the note."""
        if not (self.line.axes and self.scene.unseen):
            return
        ends = self.axis.unplaced(np.sort(ax.get_xlim()))
        if self.scene.widened and (scene := self.scene.widened(ends)):
            self._redraw(ax, scene)
        share = self.scene.unseen(ends)
        self.note.set_text(literal(self.wording.format(percent(share))) if share else "")

    def _redraw(self, ax: Any, scene: Scene) -> None:
        """Put a wider scene into the existing artists.

        The data limits of the x axis stay as they are, or autoscaling would widen it again.
        """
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
