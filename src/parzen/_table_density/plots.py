"""Reads the options of `TableDensity.plot` and `pairplot`, and chooses the kind of picture."""

from __future__ import annotations

from typing import Any

from .._density.grid import read_sizes
from .._density.joint.axis import continuous_columns
from .._density.joint.distribution import Joint
from .._input.axes import for_each_axis
from .._input.layout import Layout
from .._input.options import choice, flag
from .._plot.draw.axis import scale_in_use
from .._plot.draw.canvas import axes_for, check_line_style
from .._plot.draw.column import ColumnPlot
from .._plot.draw.corner import PanelScene, Place, draw_corner
from .._plot.draw.density import DensityPlot
from .._plot.draw.groups import GroupPlot
from .._plot.draw.pair import draw_pair
from .._plot.scene.table import Margin, PairMaker, Shown, curves_by_level, one_column
from .._runtime.threads import in_order
from .._runtime.types import Array, Data
from .grid import read_ends

# These are judgements.
_MOST_CURVES = 10  # matplotlib's cycle has so many colours; more levels are drawn as violins
_PANEL_NODES = 128  # on each axis of a panel, which is about as many pixels wide


def read_shown(layout: Layout, limits: Data, scale: Data) -> list[Shown]:
    """Check the arguments `limits` and `scale`, and return how to show each column."""
    ends = read_ends(limits, layout)
    scales = for_each_axis(scale, layout.d, "scale", layout.columns, "auto")
    return [
        Shown(own, choice(name, "scale", ("auto", "linear", "log")))
        for own, name in zip(ends, scales, strict=True)
    ]


def _margins(joint: Joint, layout: Layout, shown: list[Shown], plot: DensityPlot) -> list[Margin]:
    def margin(axis: int) -> Margin:
        return Margin(joint.marginal([axis]), layout.take([axis]), shown[axis], plot.largest_share)

    return [*in_order(margin, range(layout.d))]


def _plot_column(
    joint: Joint, layout: Layout, plot: DensityPlot, shown: Shown, size: Data, cumulative: bool
) -> Any:
    is_bars = not (cumulative or (joint.axes[0].is_continuous and joint.as_column().continuous))
    column = ColumnPlot(plot.ax, plot.filled, is_bars, plot.style)
    shown = shown._replace(in_use=column.in_use)
    return column.draw(one_column(joint, layout, shown, size, cumulative))


def plot_table(
    joint: Joint,
    layout: Layout,
    plot: DensityPlot,
    shown: list[Shown],
    size: Data,
    cumulative: bool,
) -> Any:
    """Draw a table of one or two columns with the options of a 2-D `plot`, and return the Axes."""
    curved = continuous_columns(joint.axes)
    if flag(cumulative, "cumulative") and (layout.d > 1 or layout.categorical):
        raise ValueError("cumulative needs one column of numbers or times; plot such a marginal")
    if len(curved) < 2 and plot.sets_contours:
        raise ValueError("probabilities, levels and image need two continuous columns; drop them")
    if layout.d == 1:
        return _plot_column(joint, layout, plot, shown[0], size, cumulative)
    sizes = read_sizes(size, 2, layout.columns)
    if len(curved) < 2:
        check_line_style(plot.style, "plot")
    if len(curved) == 1 and len(joint.axes[1 - curved[0]].atoms) <= _MOST_CURVES:
        groups = GroupPlot(axes_for(plot.ax, 1), "overlay", plot.filled, plot.style, "plot")
        shown = [one._replace(in_use=scale_in_use(groups.ax)) for one in shown]
        return groups.draw(curves_by_level(joint, layout, 1 - curved[0], shown), equal_peaks=False)
    maker = PairMaker(joint, _margins(joint, layout, shown, plot))
    return draw_pair(plot, maker.scene(sizes, is_alone=True))


def pairplot_table(
    joint: Joint, layout: Layout, square: Array | None, plot: DensityPlot, shown: list[Shown]
) -> Array:
    """Draw the corner plot of a table on a `square` of Axes or a new one, and return that."""
    if square is not None:
        pairs = zip(shown, square.diagonal(), strict=True)
        shown = [one._replace(in_use=scale_in_use(ax)) for one, ax in pairs]
    margins = _margins(joint, layout, shown, plot)

    def panel(place: Place) -> PanelScene:
        row, column = place
        if row == column:
            return margins[row].scene
        maker = PairMaker(joint.marginal([column, row]), [margins[column], margins[row]])
        return maker.scene([_PANEL_NODES] * 2, is_alone=False)

    places = [(row, column) for row in range(layout.d) for column in range(row + 1)]
    return draw_corner(square, dict(zip(places, in_order(panel, places), strict=True)), plot)
