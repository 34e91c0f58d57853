"""How one axis of an estimate is shown: where its coordinates go, and how they are ticked."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._data.transforms import Log, Logit, Transform, Transforms
from ..._input.labels import Columns
from ..._input.times import DURATIONS, TimeEncoding
from ..._runtime.notices import warn
from ..._runtime.types import Array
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
_FEW_DECADES = 2.5 * _DECADE  # within which the labels of a log scale are too few or collide
# Beyond this logit, matplotlib rounds to 1 and its axis is infinite, so a view stops just inside.
_LAST_LOGIT, _INSET = 36.0, 0.01
_NOTE = "_parzen_scale"  # on an axis of matplotlib: the name of its scale, and the Axis that set it
_OF_MATPLOTLIB = {"log": Log("log", 0.0), "logit": Logit("logit", 0.0, 1.0)}
_SCALES = {(type(one), one.ends): scale for scale, one in _OF_MATPLOTLIB.items()}


class Axis(NamedTuple):
    """The estimate is made on the scale of `transform`, and drawn on that of `shown`.

    `coordinates` take the data's numbers to matplotlib's, to which `shown` applies. With `direct`,
    a transform is drawn as its own values instead.
    """

    name: str = ""
    transform: Transform | None = None
    time_encoding: TimeEncoding | None = None
    direct: bool = False
    shown: Transform | None = None
    unit: str | None = None
    has_durations: bool = False
    coordinates: Coordinates = AS_GIVEN

    @staticmethod
    def of(columns: Columns, transforms: Transforms, axis: int, d: int) -> Axis:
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
        if not self.shown or self.direct:
            return "linear"
        return _SCALES.get((type(self.shown), self.shown.ends), "function")

    @property
    def _base(self) -> float:
        """The length on the scale shown of one unit of matplotlib's scale."""
        return _DECADE if self._matplotlib_scale in _OF_MATPLOTLIB else 1.0

    @property
    def density_label(self) -> str:
        if self._matplotlib_scale in _OF_MATPLOTLIB:
            return "density per log10 unit" + " of the odds" * (self._matplotlib_scale == "logit")
        if self.shown:
            return f"density per {self.shown.name.replace('_', ' ')} unit"
        return f"density per {self.coordinates.name}" if self.coordinates.name else "density"

    def along(self, places: Array) -> Array:
        """Return where matplotlib's coordinates lie on the scale shown, in its units."""
        return (self.shown.forward(places).clip(-FAR, FAR) if self.shown else places) / self._base

    def _in_data_units(self, y: Array) -> Array:
        return inverse_within(self.transform, y) if self.transform else y

    def placed(self, y: Array) -> Array:
        """Return matplotlib's coordinates for those of the estimate."""
        return y if self.direct else self.coordinates.placed(self._in_data_units(y))

    def unplaced(self, places: Array) -> Array:
        """Undo `placed`. What lies beyond the ends of a transform becomes infinite."""
        if self.direct:
            return places
        x = self.coordinates.unplaced(places)
        with np.errstate(over="ignore"):
            return self.transform.forward(x) if self.transform else x

    def stretch(self, y: Array) -> Array | float:
        """Return what keeps area equal to mass on the scale shown, and NaN beyond its ends."""
        if self.shown == self.transform and self.coordinates is AS_GIVEN:
            return self._base
        logs = self.transform.log_jacobian(y) if self.transform else np.zeros(y.shape)
        if self.shown:
            on_axis = self.shown.forward(self.placed(y))
            logs = logs - self.shown.log_jacobian(np.where(np.isfinite(on_axis), on_axis, np.nan))
        return np.exp(logs) * self.coordinates.length * self._base

    def on(self, ax: Any, letter: str, ends: Array) -> Axis:
        """Set up an axis of matplotlib for a view between two ends, or adopt what it has."""
        sharing = getattr(ax, f"get_shared_{letter}_axes", None)
        siblings = [ax, *(sharing().get_siblings(ax) if sharing else ())]
        axes = [getattr(one, f"{letter}axis") for one in siblings]
        has_data = any(map(_has_data, siblings))
        found = self._beside(axes[0]) if has_data else self
        if not found.direct:
            first = getattr(axes[0], _NOTE, (None, Axis()))[1] if has_data else Axis()
            found = found._replace(coordinates=found._coordinates(axes, ends, first.unit))
        if has_data:
            return found
        if found.coordinates is AS_GIVEN:
            self._set_scale(ax, letter, ends)
        else:  # a scale of the transform would be in other units than the axis
            found = found._replace(shown=self.transform and _OF_MATPLOTLIB.get(axes[0].get_scale()))
        for axis in axes:
            setattr(axis, _NOTE, (axes[0].get_scale(), found))
        return found

    def _coordinates(self, axes: list[Any], ends: Array, first_unit: str | None) -> Coordinates:
        if self.time_encoding:
            return of_dates(axes, self.time_encoding, self._in_data_units(ends))
        if self.has_durations:
            return of_durations(axes)
        return AS_GIVEN if self.unit is None else of_quantities(axes, self.unit, first_unit)

    @property
    def _own_values(self) -> object:
        if not (self.direct and self.transform):
            return None
        return self.transform.name if self.time_encoding else self.transform

    def _beside(self, axis: Any) -> Axis:
        """Return this axis as it is drawn beside other data, which a new scale would distort."""
        scale, first = getattr(axis, _NOTE, (None, self))
        if scale != axis.get_scale():
            first = Axis(shown=self.transform and _OF_MATPLOTLIB.get(axis.get_scale()))
        if not (first.direct or (self.direct and not self.time_encoding)):
            return self._replace(shown=first.shown, direct=False)
        if first._own_values != self._own_values:
            warn("the Axes already shows data on another scale; draw this estimate on new ones")
        return self

    def _set_scale(self, ax: Any, letter: str, ends: Array) -> None:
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
            getattr(ax, f"set_{letter}margin")(-_INSET)
        if name != "log" or ends[1] - ends[0] < _FEW_DECADES:
            set_round_ticks(axis)


def _has_data(ax: Any) -> bool:
    """Say whether a new scale would distort something. It would only move a line of reference."""
    drawn = (one.get_transform().contains_branch(ax.transData) for one in (*ax.lines, *ax.patches))
    return bool(ax.collections or ax.images or any(drawn))
