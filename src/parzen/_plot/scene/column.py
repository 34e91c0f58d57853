"""Puts together the scene of a distribution with atoms: a curve and stems, bars, or a cdf."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._data.targets import Points
from ..._density.description import list_atoms
from ..._density.grid import even_nodes, read_given_limits, read_sizes
from ..._density.mixed import Mixed
from ..._density.tabulated import Tabulated
from ..._input.labels import Columns
from ..._input.options import choice, flag
from ..._input.times import DURATIONS
from ..._runtime.notices import warn
from ..._runtime.types import Array, Data
from ..._transform.definitions import Transform
from ..draw.axis import Axis
from ..draw.scene import ColumnScene, Scene
from .column_view import MOST_NOTED, UNSEEN, Scaled, best_scale, log_like, typical_gap
from .view import View

# All of these are judgements. Lengths are shares of the width of the view.
_ATOM_REACH = 0.75  # a view grows to take in atoms within this distance of it
_ATOM_MARGIN = 0.03  # the room beyond an atom at the end of a view
_POLE_CELL = 0.01  # a pole is cut off at the mean height over this length beside it
_POLE_RATIO = 2.0  # an end of the curve is a pole if it exceeds that mean by this factor
_BAR_SHARE = 0.8  # a bar takes this share of the gap to its nearest neighbour
_LEAST_LISTED = 0.01  # a note adds up the atoms that have less mass than this
_LONE_BAR = 0.04  # the width of the only bar, which would otherwise look like a range of values
_WIDEST_LOG_BAR = 0.1  # the most room for one bar on a log-like axis, where the gaps vary


def bar_room(places: Array, width: float, transform: Transform | None) -> float:
    """Return the most room that one of the bars at some places may take, in a view of a `width`."""
    return _WIDEST_LOG_BAR * width if transform and width else typical_gap(places)


def with_atoms(view: View, span: Array, y: Array, room: float | None) -> View:
    """Return a view with the `room` for bars at its ends, or else for the atoms at y near to it."""
    if room is not None:
        return View(view.ends + np.array([-0.5, 0.5]) * room, view.cut)
    low, high = view.ends[0]
    reach, margin = _ATOM_REACH * (high - low), _ATOM_MARGIN * (high - low)
    near = y[(y >= low - reach) & (y <= high + reach)]
    ends = np.array([[(near - margin).min(initial=low), (near + margin).max(initial=high)]])
    return View(ends, view.cut & ((ends - span) * [-1, 1] < 0))


@dataclass
class CurveMaker:
    """Makes the scene of the continuous part, or of the whole cdf, in any view."""

    scaled: Scaled
    axis: Axis
    sizes: list[int]
    is_even: bool
    cumulative: bool

    def scene(self, view: View) -> Scene:
        y, values = self._cdf(view.ends) if self.cumulative else self._density(view.ends)
        levels = self.scaled.distribution.levels
        unseen = partial(self._unseen, view)
        outside = unseen(np.array([-np.inf, np.inf]))
        widened = None if self.is_even else partial(self._widened, view)
        scene = Scene([y], values, [self.axis], levels, self.cumulative, view.cut, outside)
        return scene._replace(unseen=unseen, widened=widened)

    def _widened(self, view: View, wanted: Array) -> Scene | None:
        wider = view.widened(wanted, self.scaled.span)
        return wider and self.scene(wider)

    def _unseen(self, view: View, axis_ends: Array) -> float:
        """Return the mass of the curve that the view cuts off, or that the axis hides."""
        distribution, curve = self.scaled.distribution, self.scaled.distribution.continuous
        if not curve:
            return 0.0
        ends = np.where(view.cut[0], view.ends[0], [-np.inf, np.inf])
        hides = (axis_ends - view.ends[0]) * [1, -1] > 0
        low, high = self.scaled.inverse(np.where(hides, axis_ends, ends))[:, None]
        return distribution.share * float(curve.cdf_at(low)[0] + curve.sf_at(high)[0])

    def _nodes(self, ends: Array) -> tuple[Array, Array]:
        """Return y and x at even nodes, and unless a size is given at the curve's own too."""
        (y,) = even_nodes(ends, self.sizes).axes
        x, curve = self.scaled.inverse(y), self.scaled.distribution.continuous
        if self.is_even or not curve:
            return y, x
        own = curve.resolving_points()
        x, y = np.append(own, x), np.append(self.scaled.forward(own), y)
        y, first = np.unique(y, return_index=True)
        inside = (y >= ends[0, 0]) & (y <= ends[0, 1])
        return y[inside], x[first][inside]

    def _cdf(self, ends: Array) -> tuple[Array, Array]:
        """Return the outline of the cdf, which has both ends of the step at each atom."""
        distribution, places = self.scaled.distribution, self.scaled.places
        y, x = self._nodes(ends)
        inside = (places >= y[0]) & (places <= y[-1])
        tops = distribution.cdf(Points(distribution.values[inside, None]))
        feet = np.maximum(tops - distribution.masses[inside], 0.0)
        values = np.concatenate([distribution.cdf(Points(x[:, None])), feet, tops])
        # Neither coordinate ever falls along the outline, so each can be sorted alone.
        return np.sort(np.concatenate([y, places[inside], places[inside]])), np.sort(values)

    def _density(self, ends: Array) -> tuple[Array, Array]:
        """Return the outline of the density of y, which drops to 0 at an end of its support."""
        distribution, curve = self.scaled.distribution, self.scaled.distribution.continuous
        assert curve
        y, x = self._nodes(ends)
        logs = curve.logs_at(x) - self.scaled.transforms.log_jacobian(Points(y[:, None]))
        with np.errstate(over="ignore"):
            heights = np.exp(logs)
        if not self.is_even:
            y, heights = self._with_edges(curve, y, heights)
        return y, distribution.share * heights

    def _with_edges(self, curve: Tabulated, y: Array, heights: Array) -> tuple[Array, Array]:
        """Add a vertical edge at each end of the support that is in view, and cut off any pole."""
        cell = _POLE_CELL * (y[-1] - y[0])
        for end, inward in zip(self.scaled.forward(np.array(curve.support)), (1, -1), strict=True):
            if not y[0] <= end <= y[-1]:
                continue
            beside = self.scaled.inverse(np.sort([end, end + inward * cell]))
            mean = np.ptp(curve.cdf_at(beside)) / cell
            in_cell = np.abs(y - end) < cell
            if heights[y == end].max(initial=0.0) > _POLE_RATIO * mean:
                heights = np.where(in_cell, np.minimum(heights, mean), heights)
            place = y.searchsorted(end, "left" if inward > 0 else "right")
            y, heights = np.insert(y, place, end), np.insert(heights, place, 0.0)
        return y, heights


def scaled_for(distribution: Mixed, columns: Columns, scale: str, in_use: Axis | None) -> Scaled:
    """Return the distribution on the scale that the Axes has, or else on the one asked for."""
    encoding = columns.time_encoding(0)
    has_dates = encoding is not None and encoding.kind != DURATIONS
    if has_dates and scale == "log":
        raise ValueError("scale='log' needs numbers or durations, not dates; subtract a start date")
    if in_use is not None and not has_dates:
        if scale != "auto" and (scale == "log") != bool(in_use.transform):
            warn(f"the Axes already has another scale, which is kept; for {scale!r} use new ones")
        return Scaled(distribution, in_use.transform)
    if has_dates or scale == "linear":
        return Scaled(distribution, None)
    if scale == "log":
        return Scaled(distribution, log_like(distribution))
    return best_scale(distribution)


def bar_widths(y: Array, room: float) -> Array:
    """Return widths at which bars at ascending places do not touch, and none exceeds `room`."""
    if len(y) == 1:
        return np.array([_LONE_BAR * room])
    with np.errstate(invalid="ignore"):  # two places beyond the scale have no gap
        gaps = np.diff(y, prepend=-np.inf, append=np.inf)
    return _BAR_SHARE * np.fmin(np.fmin(gaps[:-1], gaps[1:]), room)


def column_scene(
    distribution: Mixed,
    columns: Columns,
    size: Data,
    limits: Data,
    cumulative: bool,
    scale: str,
    in_use: Axis | None,
    region: float = 0.0,
) -> ColumnScene:
    """Return the scene for the options of `ColumnDensity.plot`, on Axes with a scale `in_use`.

    If the view is also to serve contours, `region` is the share within the outermost one.
    """
    scale = choice(scale, "scale", ("auto", "linear", "log"))
    sizes, given = read_sizes(size, 1, columns), read_given_limits(limits, 1, columns)
    scaled = scaled_for(distribution, columns, scale, in_use)
    axis = Axis.of(columns, scaled.transforms, 0, 1)
    if in_use is not None and scale != "log":
        axis = axis._replace(shown=in_use.shown)
    room, view = None, scaled.view
    if not distribution.continuous:
        room = bar_room(scaled.places, scaled.width, scaled.transform)
    elif region:
        view = scaled.view_for_contours(region)
    view = with_atoms(view, scaled.span, scaled.places, room)
    view = view.limited(scaled.span, limits, columns, scaled.transforms)

    # Atoms beyond the caller's limits are neither drawn nor noted.
    kept = (distribution.values >= given[0, 0]) & (distribution.values <= given[0, 1])
    values, masses = distribution.values[kept], distribution.masses[kept]

    def listed(chosen: Array) -> str:
        if distribution.lattice and masses[chosen].sum() <= 2 * UNSEEN:
            return ""  # these are the two thin tails, and no observed values
        heavy = int(np.count_nonzero(masses[chosen] >= _LEAST_LISTED))
        # The last place in the note goes to one more atom, or to the sum of all the others.
        return list_atoms(values[chosen], masses[chosen], columns, min(heavy, MOST_NOTED - 1))

    curve, widths = None, np.zeros(len(values))
    if flag(cumulative, "cumulative") or room is None:
        curve = CurveMaker(scaled, axis, sizes, size is not None, cumulative).scene(view)
    else:
        widths = bar_widths(scaled.places, room)[kept]
    return ColumnScene(axis, view.ends[0], curve, scaled.places[kept], masses, widths, listed)
