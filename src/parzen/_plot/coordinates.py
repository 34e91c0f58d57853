"""Where times and quantities lie on an axis of matplotlib, given its converter and its units."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from .._input.containers import library_of
from .._input.times import Clock
from .._input.units import split
from .._input.zones import as_tzinfo
from .._runtime.notices import import_extra, warn
from .._runtime.types import Array

_DAY = 86_400.0
_SECONDS = {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0}
_SECONDS |= {"minute": 60.0, "hour": 3600.0, "day": _DAY, "business day": 1.4 * _DAY}
_SECONDS |= {"week": 7 * _DAY, "month": 30.436875 * _DAY, "quarter": 91.310625 * _DAY}
_SECONDS |= {"year": 365.2425 * _DAY}
_ABBREVIATED = {"ns": "nanosecond", "us": "microsecond", "ms": "millisecond", "s": "second"}
_MOST_KNOTS = 4096  # a judgement: more than an axis has pixels


class Coordinates(NamedTuple):
    """Draws the number x, which for times is in seconds, at offset + x/length + c(x).

    The correction c is for months of unequal length and for summer time. It is linear between
    `knots`, which are pairs of x and c(x). `name` is that of the axis's unit, if not the data's.
    """

    offset: float = 0.0
    length: float = 1.0
    name: str = ""
    knots: tuple[Array, Array] | None = None

    def placed(self, x: Array) -> Array:
        places = self.offset + x / self.length
        return places if self.knots is None else places + np.interp(x, *self.knots)

    def unplaced(self, places: Array) -> Array:
        if self.knots is not None:
            x, corrections = self.knots
            places = places - np.interp(places, self.placed(x), corrections)
        return (places - self.offset) * self.length


AS_GIVEN = Coordinates()


@contextmanager
def already_placed(ax: Any) -> Iterator[None]:
    """Let matplotlib take numbers as they are. It would pass a 2-D array to its converter."""
    for axis in (ax.xaxis, ax.yaxis):
        axis.convert_units = lambda values: values
    try:
        yield
    finally:
        del ax.xaxis.convert_units, ax.yaxis.convert_units


def _converter(axis: Any) -> Any:
    return axis.get_converter() if hasattr(axis, "get_converter") else axis.converter


def _cannot_follow(what: str) -> None:
    warn(f"the axis has units to which {what} cannot be converted; draw this on new Axes")


def _nearest_unit(seconds: float) -> str:
    return min(_SECONDS, key=lambda unit: abs(math.log(_SECONDS[unit] / seconds)))


def _periods(clock: Clock, frequency: Any, ends: Array) -> Coordinates:
    """pandas draws a regular series at the ordinals of its periods, in local time."""
    pandas = sys.modules["pandas"]
    dtype = pandas.PeriodDtype(frequency)

    def starts(ordinals: Array) -> Array:
        return np.asarray(pandas.arrays.PeriodArray(ordinals, dtype).to_timestamp())

    # Sixty periods are whole years of months or quarters, and whole weeks of business days.
    mean_length = np.ptp(starts(np.array([0, 60]))) / np.timedelta64(60, "s")
    name = _nearest_unit(mean_length)
    length = _SECONDS[name]

    def ahead_of_utc(x: Array) -> Array:
        if clock.zone is None:
            return np.zeros(len(x))
        return np.array([date.utcoffset().total_seconds() for date in clock.times(x)])

    local_ends = clock.ticks(ends + ahead_of_utc(ends))
    first, last = (pandas.Period(pandas.Timestamp(end), frequency).ordinal for end in local_ends)
    steps = np.linspace(-1, last - first + 1, _MOST_KNOTS).round().astype(np.int64)
    ordinals = first + np.unique(steps)
    local = (starts(ordinals) - np.datetime64(clock.origin, "s")) / np.timedelta64(1, "s")
    x = local - ahead_of_utc(local - ahead_of_utc(local))
    exists = np.abs(x + ahead_of_utc(x) - local) < 1  # the start of summer time skips an hour
    x, ordinals = x[exists], ordinals[exists]
    return Coordinates(0.0, length, name, (x, ordinals - x / length))


def of_dates(axes: Sequence[Any], clock: Clock, ends: Array) -> Coordinates:
    """Follow the converter that any of some shared axes has, or give the first one for dates.

    `ends` are those of the view, in seconds.
    """
    dates = import_extra("matplotlib.dates", "plot")
    days = Coordinates(float(dates.date2num(clock.ticks(0.0))), _DAY, "day")
    axis = next((one for one in axes if _converter(one) is not None), None)
    if axis is None:
        axis, zone = axes[0], clock.zone and as_tzinfo(clock.zone)
        axis.axis_date(zone)
        axis.set_major_formatter(dates.ConciseDateFormatter(axis.get_major_locator(), zone))
    elif (converter := type(_converter(axis)).__name__) == "PeriodConverter":
        with warnings.catch_warnings():
            # pandas deprecates periods of business days, but still draws with them.
            warnings.simplefilter("ignore", FutureWarning)
            return _periods(clock, axis.freq, ends)
    elif converter == "MplTimeConverter":  # astropy's, which counts days, years or seconds
        times = sys.modules["astropy.time"].Time(clock.ticks([0.0, _SECONDS["year"]]))
        start, year_later = axis.convert_units(times)
        length = _SECONDS["year"] / (year_later - start)
        return Coordinates(start, length, _nearest_unit(length))
    elif "Date" not in converter:
        _cannot_follow("dates")
    return days


def of_durations(axes: Sequence[Any]) -> Coordinates:
    """pandas draws a regular series of durations at their counts, and tells its formatter so."""
    formatter = axes[0].get_major_formatter()
    if type(formatter).__name__ != "TimeSeries_TimedeltaFormatter":
        return _in_unit_of_axis(axes, "s", None) or AS_GIVEN
    name = _ABBREVIATED[getattr(formatter, "unit", "ns")]
    return Coordinates(0.0, _SECONDS[name], name)


def _quantity_classes() -> list[type]:
    """Return those that matplotlib can draw, and then those of any library that is loaded."""
    drawn = import_extra("matplotlib.units", "plot").registry
    loaded = (
        sys.modules[name].Quantity for name in ("astropy.units", "pint") if name in sys.modules
    )
    return [*(kind for kind in drawn if kind.__name__ == "Quantity"), *loaded]


def _one(unit: str) -> Any:
    """Return a quantity of 1 in a unit, or None if no library reads its name."""
    for kind in _quantity_classes():
        with suppress(TypeError, ValueError, AttributeError):
            return kind(1.0, unit)
    return None


def _in_unit_of_axis(axes: Sequence[Any], unit: str, earlier: str | None) -> Coordinates | None:
    """Convert from a unit to that of the axis, or of an earlier estimate. None if it has none."""
    given = (axis.get_units() for axis in axes)
    shown: Any = next((one for one in given if library_of(one) in ("astropy", "pint")), earlier)
    if shown is None:
        return None
    if shown is earlier and earlier == unit:
        return AS_GIVEN
    if target := split(_one(str(shown)) if shown is earlier else 1.0 * shown)[1]:
        with suppress(ValueError):
            zero, one, two = target.convert(np.arange(3.0), unit, "the axis")
            if (zero, one) == (0, 1):
                return AS_GIVEN
            if math.isclose(two - one, one - zero):  # which a logarithmic unit is not
                return Coordinates(zero / (zero - one), one - zero, str(shown))
    _cannot_follow(repr(unit))
    return AS_GIVEN


def of_quantities(axes: Sequence[Any], unit: str, earlier: str | None) -> Coordinates:
    """Follow the unit that any of some shared axes has, or else the `earlier` one of an estimate.

    An axis with neither takes this unit, if matplotlib has been set up for quantities.
    """
    if found := _in_unit_of_axis(axes, unit, earlier):
        return found
    if not any(axis.have_units() for axis in axes):
        axes[0].update_units(_one(unit))
    return AS_GIVEN
