"""Where times, quantities and transformed values lie on an axis of matplotlib.

pandas, astropy and pint put converters of their own on an axis. An estimate that is drawn on such
an axis must place its numbers as they would.
"""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from ..._input.containers import library_of
from ..._input.times import TimeEncoding, as_tzinfo
from ..._input.units import split
from ..._runtime.notices import import_extra, warn
from ..._runtime.types import Array
from ..._transform.definitions import Transform

_DAY = 86_400.0
# The mean length of each unit of time, in the Gregorian calendar.
_SECONDS = {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0}
_SECONDS |= {"minute": 60.0, "hour": 3600.0, "day": _DAY, "business day": 1.4 * _DAY}
_SECONDS |= {"week": 7 * _DAY, "month": 30.436875 * _DAY, "quarter": 91.310625 * _DAY}
_SECONDS |= {"year": 365.2425 * _DAY}
_ABBREVIATED = {"ns": "nanosecond", "us": "microsecond", "ms": "millisecond", "s": "second"}
_MOST_KNOTS = 4096  # a judgement: more than an axis has pixels
# A judgement: this stands for an infinite transformed value. The log of any float is below 710.
FAR = 1e3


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
        """Return the numbers x that are drawn at some places. This inverts `placed`."""
        if self.knots is not None:
            x, corrections = self.knots
            places = places - np.interp(places, self.placed(x), corrections)
        return (places - self.offset) * self.length


AS_GIVEN = Coordinates()


@contextmanager
def already_placed(ax: Any) -> Iterator[None]:
    """Switch off the conversion of units on some Axes for a while.

    matplotlib takes a 1-D array of floats as it is, but passes a 2-D one to the axis's converter,
    which for dates would read days as microseconds.
    """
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
    """Return the name of the unit of time whose length is closest in ratio to `seconds`."""
    return min(_SECONDS, key=lambda unit: abs(math.log(_SECONDS[unit] / seconds)))


def _periods(encoding: TimeEncoding, frequency: Any, ends: Array) -> Coordinates:
    """Return the coordinates on an axis where pandas has drawn a series of a regular `frequency`.

    pandas draws each period at its ordinal, counted in local time. The knots are the starts of up
    to `_MOST_KNOTS` periods that cover the view `ends`, which are in seconds.
    """
    pandas = sys.modules["pandas"]
    dtype = pandas.PeriodDtype(frequency)

    def starts(ordinals: Array) -> Array:
        return np.asarray(pandas.arrays.PeriodArray(ordinals, dtype).to_timestamp())

    # Sixty periods are whole years of months or quarters, and whole weeks of business days.
    mean_length = np.ptp(starts(np.array([0, 60]))) / np.timedelta64(60, "s")
    name = _nearest_unit(mean_length)
    length = _SECONDS[name]

    def ahead_of_utc(x: Array) -> Array:
        if encoding.zone is None:
            return np.zeros(len(x))
        return np.array([date.utcoffset().total_seconds() for date in encoding.times(x)])

    local_ends = encoding.ticks(ends + ahead_of_utc(ends))
    first, last = (pandas.Period(pandas.Timestamp(end), frequency).ordinal for end in local_ends)
    steps = np.linspace(-1, last - first + 1, _MOST_KNOTS).round().astype(np.int64)
    ordinals = first + np.unique(steps)
    local = (starts(ordinals) - np.datetime64(encoding.origin, "s")) / np.timedelta64(1, "s")
    # Two fixed-point steps solve x + ahead_of_utc(x) = local for the time x in UTC.
    x = local - ahead_of_utc(local - ahead_of_utc(local))
    exists = np.abs(x + ahead_of_utc(x) - local) < 1  # the start of summer time skips an hour
    x, ordinals = x[exists], ordinals[exists]
    return Coordinates(0.0, length, name, (x, ordinals - x / length))


def of_dates(axes: Sequence[Any], encoding: TimeEncoding, ends: Array) -> Coordinates:
    """Return the coordinates for dates on some shared matplotlib axes.

    They follow the first converter that any of the axes has. If there is none, the first axis is
    set up for dates. `ends` are those of the view, in seconds.
    """
    dates = import_extra("matplotlib.dates", "plot")
    days = Coordinates(float(dates.date2num(encoding.ticks(0.0))), _DAY, "day")
    axis = next((one for one in axes if _converter(one) is not None), None)
    if axis is None:
        zone = encoding.zone and as_tzinfo(encoding.zone)
        axes[0].axis_date(zone)
        axes[0].set_major_formatter(dates.ConciseDateFormatter(axes[0].get_major_locator(), zone))
        return days
    converter = type(_converter(axis)).__name__
    if converter == "PeriodConverter":
        with warnings.catch_warnings():
            # pandas deprecates periods of business days, but still draws with them.
            warnings.simplefilter("ignore", FutureWarning)
            return _periods(encoding, axis.freq, ends)
    if converter == "MplTimeConverter":  # astropy's, which counts days, years or seconds
        times = sys.modules["astropy.time"].Time(encoding.ticks([0.0, _SECONDS["year"]]))
        start, year_later = axis.convert_units(times)
        length = _SECONDS["year"] / (year_later - start)
        return Coordinates(start, length, _nearest_unit(length))
    if "Date" not in converter:
        _cannot_follow("dates")
    return days


def _parsed(text: str) -> Any:
    """Return a unit from its text, by whichever library is loaded and can read it, or None."""
    for library in filter(None, map(sys.modules.get, ("astropy.units", "pint"))):
        with suppress(ValueError, AttributeError):
            return library.Unit(text)
    return None


def _converting(unit: str, unit_of_axis: Any) -> Coordinates:
    """Return the coordinates for data in `unit` on an axis in an astropy or pint unit.

    If there is no linear conversion between the two, this warns and leaves the numbers as given.
    """
    if unit_of_axis is not None and (source := split(1.0 * unit_of_axis)[1]):
        with suppress(ValueError):
            # In the data's unit, the point p of the axis is at x = start + p·length.
            x = source.convert(np.arange(3.0), unit, "the axis")
            start, length = x[0], x[1] - x[0]
            if (start, length) == (0, 1):
                return AS_GIVEN
            if math.isclose(x[2], start + 2 * length):  # a logarithmic unit is not linear
                return Coordinates(-start / length, length, str(unit_of_axis))
    _cannot_follow(repr(unit))
    return AS_GIVEN


def of_durations(axes: Sequence[Any]) -> Coordinates:
    """Return the coordinates for durations, in seconds, on some shared matplotlib axes.

    pandas draws a regular series of durations as counts of a unit, which only its formatter holds.
    """
    formatter = axes[0].get_major_formatter()
    if type(formatter).__name__ != "TimeSeries_TimedeltaFormatter":
        return of_quantities(axes, "s", None)
    name = _ABBREVIATED[getattr(formatter, "unit", "ns")]
    return Coordinates(0.0, _SECONDS[name], name)


def of_quantities(axes: Sequence[Any], unit: str, first_unit: str | None) -> Coordinates:
    """Return the coordinates for data in `unit` on some shared matplotlib axes.

    The data is converted to the astropy or pint unit that any of the axes has, or else to
    `first_unit`, the unit of the first estimate that was drawn on them.
    """
    for axis in axes:
        if library_of(axis.get_units()) in ("astropy", "pint"):
            return _converting(unit, axis.get_units())
    if first_unit is None or first_unit == unit:
        return AS_GIVEN
    return _converting(unit, _parsed(first_unit))


def inverse_within(transform: Transform, y: Array) -> Array:
    """Invert a transform, keeping the result strictly between its ends, which map to infinity."""
    return np.clip(transform.inverse(y), *np.nextafter(transform.ends, transform.ends[::-1]))
