"""How one axis of an estimate is shown: where its coordinates go, and how they are ticked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._input.labels import Columns
from ..._input.times import DURATIONS, TimeEncoding
from ..._runtime.notices import warn
from ..._runtime.types import Array
from ..._transform.definitions import Log, Logit, Transform, Transforms
from .canvas import axes_for
from .categories import CategoryAxis
from .coordinates import (
    AS_GIVEN,
    FAR,
    Coordinates,
    inverse_within,
    of_dates,
    of_durations,
    of_quantities,
)

_DECADE = math.log(10)
# A judgement: over a shorter view, matplotlib's own labels on a log scale are too few or collide.
_FEW_DECADES = 2.5 * _DECADE
# Derived: just beyond this logit, 1/(1 + exp(-y)) rounds to 1, where matplotlib's axis is infinite.
_LAST_LOGIT = 36.0
# The attribute in which a matplotlib axis records the name of its scale and the Axis that set it.
_RECORD = "_parzen_scale"
# The transforms that matplotlib has as scales of its own, by name, and the reverse lookup.
_OF_MATPLOTLIB = {"log": Log("log", 0.0), "logit": Logit("logit", 0.0, 1.0)}
_SCALE_NAMES = {(type(one), one.ends): name for name, one in _OF_MATPLOTLIB.items()}


class Axis(NamedTuple):
    """How the values of one axis of an estimate map to a matplotlib axis.

    A data value x has three other forms. The estimate is made in y = transform(x). matplotlib is
    given the place p = coordinates(x), which differs from x for times and converted units. It
    spaces the places evenly in shown(p). `shown` starts as `transform`, and changes if the Axes
    already has a scale. A `direct` axis gives matplotlib y itself, on a linear scale.

    `encoding` is set for dates only. Durations are drawn as seconds, and set `has_durations`. A
    categorical column has the names of its `levels`, and x is the position among them.
    """

    name: str = ""
    transform: Transform | None = None
    encoding: TimeEncoding | None = None
    direct: bool = False
    shown: Transform | None = None
    unit: str | None = None
    has_durations: bool = False
    coordinates: Coordinates = AS_GIVEN
    levels: tuple[str, ...] = ()

    @staticmethod
    def of(columns: Columns, transforms: Transforms, axis: int, d: int) -> Axis:
        """Return the Axis for column `axis` of d-dimensional data, before it meets any Axes."""
        name = columns.names[axis] if columns.names else ""
        transform = transforms.axes.get(axis)
        encoding = columns.time_encoding(axis)
        has_durations = encoding is not None and encoding.kind == DURATIONS
        dates = None if has_durations else encoding
        # Neither 3-D Axes nor date ticks take a scale.
        direct = bool(transform and (d == 3 or dates))
        return Axis(name, transform, dates, direct, transform, columns.unit(axis), has_durations)

    @property
    def label(self) -> str:
        name = self.name
        if self.has_durations and self.coordinates is AS_GIVEN:
            name = f"{name} (s)" if name else "seconds"
        return f"{self.transform.name} of {name or 'x'}" if self.transform and self.direct else name

    @property
    def _matplotlib_scale(self) -> str:
        """The name of the matplotlib scale that applies `shown`."""
        if not self.shown or self.direct:
            return "linear"
        return _SCALE_NAMES.get((type(self.shown), self.shown.ends), "function")

    @property
    def _unit_length(self) -> float:
        """The length in shown(p) of one unit of the scale: log 10 where matplotlib uses base 10."""
        return _DECADE if self._matplotlib_scale in _OF_MATPLOTLIB else 1.0

    @property
    def density_label(self) -> str:
        if self._matplotlib_scale in _OF_MATPLOTLIB:
            return "density per log10 unit" + " of the odds" * (self._matplotlib_scale == "logit")
        if self.shown:
            return f"density per {self.shown.name.replace('_', ' ')} unit"
        return f"density per {self.coordinates.name}" if self.coordinates.name else "density"

    def along(self, places: Array) -> Array:
        """Return shown(p) for the places p, in units of matplotlib's scale."""
        positions = self.shown.forward(places).clip(-FAR, FAR) if self.shown else places
        return positions / self._unit_length

    def _in_data_units(self, y: Array) -> Array:
        return inverse_within(self.transform, y) if self.transform else y

    def placed(self, y: Array) -> Array:
        """Return the places p, which matplotlib is given, for the estimate's coordinates y."""
        return y if self.direct else self.coordinates.placed(self._in_data_units(y))

    def unplaced(self, places: Array) -> Array:
        """Undo `placed`. What lies beyond the ends of a transform becomes infinite."""
        if self.direct:
            return places
        x = self.coordinates.unplaced(places)
        with np.errstate(over="ignore"):
            return self.transform.forward(x) if self.transform else x

    def jacobian(self, y: Array) -> Array | float:
        """Return the Jacobian |dy/ds| at y, where s = along(p) is the position on the screen.

        A density in y times this factor is a density in s, so areas in the plot are masses. The
        factor is |dy/dx|·|dx/dp|·|dp/ds|, and NaN where p lies beyond the ends of `shown`.
        """
        if self.shown == self.transform and self.coordinates is AS_GIVEN:
            return self._unit_length
        logs = self.transform.log_jacobian(y) if self.transform else np.zeros(y.shape)
        if self.shown:
            on_axis = self.shown.forward(self.placed(y))
            logs = logs - self.shown.log_jacobian(np.where(np.isfinite(on_axis), on_axis, np.nan))
        return np.exp(logs) * self.coordinates.length * self._unit_length

    def on(self, ax: Any, letter: str, ends: Array) -> Axis:
        """Set up the `letter` axis of `ax`, and return this Axis as it will be drawn there.

        `ends` are the lowest and highest y in view. If `ax`, or any Axes that shares the axis, has
        data already, its scale and units stay as they are and the result adopts them.
        """
        if self.levels:
            return self._replace(coordinates=_of_levels(ax, letter, self.levels))
        siblings = _siblings(ax, letter)
        axes = [getattr(one, f"{letter}axis") for one in siblings]
        has_data = any(map(_has_data, siblings))
        found = self._beside(axes[0]) if has_data else self
        if not found.direct:
            first = getattr(axes[0], _RECORD, (None, Axis()))[1] if has_data else Axis()
            found = found._replace(coordinates=found._coordinates(axes, ends, first.unit))
        if has_data:
            return found
        if found.coordinates is AS_GIVEN:
            self._set_scale(ax, letter, ends)
        else:  # a scale of the transform would be in other units than the axis
            found = found._replace(shown=self.transform and _OF_MATPLOTLIB.get(axes[0].get_scale()))
        for axis in axes:
            setattr(axis, _RECORD, (axes[0].get_scale(), found))
        return found

    def _coordinates(self, axes: list[Any], ends: Array, first_unit: str | None) -> Coordinates:
        """Return the map from x to p on some shared matplotlib axes.

        `first_unit` is the unit of the estimate that was drawn on them first, if any.
        """
        if self.encoding:
            return of_dates(axes, self.encoding, self._in_data_units(ends))
        if self.has_durations:
            return of_durations(axes)
        return AS_GIVEN if self.unit is None else of_quantities(axes, self.unit, first_unit)

    @property
    def _direct_key(self) -> object:
        """A value that is equal for two direct axes that can share a plot, and None for others.

        For dates only the transform's name counts, since its parameters depend on the origin of the
        time encoding.
        """
        if not (self.direct and self.transform):
            return None
        return self.transform.name if self.encoding else self.transform

    def _beside(self, axis: Any) -> Axis:
        """Return this Axis as drawn on a matplotlib axis whose data a new scale would distort.

        It adopts the scale that the axis has. Where that is impossible, because either of the two
        needs to be direct, it stays as it is, with a warning if they disagree.
        """
        scale, first = getattr(axis, _RECORD, (None, self))
        if scale != axis.get_scale():
            first = Axis(shown=self.transform and _OF_MATPLOTLIB.get(axis.get_scale()))
        if not (first.direct or (self.direct and not self.encoding)):
            return self._replace(shown=first.shown, direct=False)
        if first._direct_key != self._direct_key:
            warn("the Axes already shows data on another scale; draw this estimate on new ones")
        return self

    def _set_scale(self, ax: Any, letter: str, ends: Array) -> None:
        """Give an empty axis the scale of the transform, with ticks that suit the view `ends`."""
        if self.direct or not self.transform:
            return
        from .ticks import TransformScale, set_round_ticks

        if getattr(ax, f"get_autoscale{letter}_on")():  # an empty view may lie beyond the scale
            getattr(ax, f"set_{letter}lim")(self._in_data_units(ends), auto=None)
        axis = getattr(ax, f"{letter}axis")
        name = self._matplotlib_scale
        scale = name if name in _OF_MATPLOTLIB else TransformScale(axis, self.transform, ends)
        getattr(ax, f"set_{letter}scale")(scale)
        if name == "logit" and ends[1] + ax.margins()[letter == "y"] * np.ptp(ends) > _LAST_LOGIT:
            getattr(ax, f"set_{letter}margin")(-0.01)  # a slightly narrower view stays finite
        if name != "log" or ends[1] - ends[0] < _FEW_DECADES:
            set_round_ticks(axis)


def _of_levels(ax: Any, letter: str, names: Sequence[str]) -> Coordinates:
    """Name the levels on an axis. Those that it shows already keep their places."""
    axis = CategoryAxis(ax, letter, names)
    axis.write_names()
    positions = np.arange(len(names))
    # Everything that is drawn for one level lies within 0.49 of its position, and moves with it.
    knots = np.add.outer(positions, [-0.49, 0.49]).ravel()
    return Coordinates(knots=(knots, np.repeat(axis.of_groups - positions, 2)))


def set_up(ax: Any, axes: Sequence[Axis], nodes: Sequence[Array]) -> tuple[Any, list[Axis]]:
    """Return the Axes on which to draw a grid of `nodes`, and each Axis as it is drawn there."""
    ax = axes_for(ax, len(nodes))
    each = zip(axes, "xyz", nodes, strict=False)
    return ax, [axis.on(ax, letter, np.array([y.min(), y.max()])) for axis, letter, y in each]


def scale_in_use(ax: Any) -> Axis | None:
    """Return how the x axis shows data, or None if its scale is free to be set.

    The axis is even in the result's `transform`, and heights are per unit of its `shown`. The two
    differ on a scale that the user has set under other data, where heights are per unit of x.
    """
    own = _OF_MATPLOTLIB.get(ax.get_xscale())
    if not any(map(_has_data, _siblings(ax, "x"))):
        return Axis(transform=own, shown=own) if own else None
    scale, first = getattr(ax.xaxis, _RECORD, (None, Axis()))
    shown = first.shown if scale == ax.get_xscale() and not first.direct else None
    return Axis(transform=shown or own, shown=shown)


def _siblings(ax: Any, letter: str) -> list[Any]:
    """Return `ax`, and the Axes that share its `letter` axis."""
    sharing = getattr(ax, f"get_shared_{letter}_axes", None)
    return [ax, *(sharing().get_siblings(ax) if sharing else ())]


def _has_data(ax: Any) -> bool:
    """Say whether a new scale would distort anything. Lines such as `axvline` do not count."""
    drawn = (one.get_transform().contains_branch(ax.transData) for one in (*ax.lines, *ax.patches))
    return bool(ax.collections or ax.images or any(drawn))
