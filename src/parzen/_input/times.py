"""Converts the dates and durations of any library to seconds and back, with their time zones."""

from __future__ import annotations

import datetime
import math
from collections import defaultdict
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._runtime.types import Array, Data
from .containers import as_arrow

# A name, an offset such as "+05:30", or the caller's own object if it has neither.
Zone: TypeAlias = str | datetime.tzinfo
# pandas 2.0 crashes if it makes objects of earlier dates in a zone, unless it does so one by one.
_FIRST_SAFE_YEAR = 1678

DATES, ZONED, DURATIONS = "dates without a time zone", "dates with a time zone", "durations"
_EXAMPLES = {DATES: "np.datetime64('2020-01-01')", DURATIONS: "np.timedelta64(90, 's')"}
_EXAMPLES |= {ZONED: "pd.Timestamp('2020-01-01', tz='UTC')"}
# The ticks per second of NumPy's units. A tick is the integer step of a datetime64 or timedelta64.
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_PER_SECOND |= {"ps": 10**12, "fs": 10**15, "as": 10**18}
_MOST_TICKS = 9e18  # derived: just under 2**63
# The most seconds in each longer unit.
_SECONDS_IN = {"m": 60, "h": 3600, "D": 86_400, "W": 604_800, "M": 2_678_400, "Y": 31_622_400}
_MILLISECOND = datetime.timedelta(milliseconds=1)
# A judgement: results that all lie within this many seconds of their origin are given in
# nanoseconds or finer, since a rounding to microseconds would show.
_BRIEF = 1e3


def zone_of(values: Data) -> Any:
    """Return the zone in the type of a pandas, Polars or Arrow column of dates, or None."""
    dtype = getattr(values, "dtype", None) or getattr(values, "type", None)
    return getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None)


def named(zone: Zone | None) -> Zone | None:
    """Return the name or the fixed offset of a zone, so that a pickle needs no library for it."""
    if zone is None or isinstance(zone, str):
        return zone
    if key := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(key)
    with suppress(AttributeError, TypeError):  # not every tzinfo allows for None as the date
        if (offset := zone.utcoffset(None)) is not None:
            return datetime.timezone(offset).tzname(None).removeprefix("UTC") or "UTC"
    return zone


def _is_offset(zone: Zone) -> bool:
    return isinstance(zone, str) and zone[0] in "+-"


def as_tzinfo(zone: Zone) -> datetime.tzinfo:
    """Return a zone, which may be a name or an offset, as a `datetime.tzinfo`."""
    if not isinstance(zone, str):
        return zone
    if not _is_offset(zone):
        return import_module("zoneinfo").ZoneInfo(zone)
    # Arrow allows "+05" and "+0530" as well as "+05:30".
    return datetime.datetime.strptime(zone.ljust(5, "0"), "%z").tzinfo  # type: ignore[return-value]


def as_objects(dates: Data) -> Array:
    """Return a 1-D column as an array, with an object for each date that has a zone."""
    if zone_of(dates) and hasattr(dates, "year") and dates.year.min() < _FIRST_SAFE_YEAR:
        return np.fromiter(map(dates.__getitem__, range(len(dates))), object, len(dates))
    return np.asarray(dates)


def in_zone(utc: Array, zone: Zone) -> Any:
    """Return NumPy dates in UTC as dates in a zone: pandas' if possible, or else Python's."""
    # Of the zones without a name, pandas can convert only to these two kinds from dateutil.
    pandas_knows = isinstance(zone, str) or type(zone).__name__ in ("tzfile", "tzlocal")
    if pandas_knows and find_spec("pandas"):
        # pandas would read the text "+0530" as five hours.
        target = as_tzinfo(zone) if _is_offset(zone) else zone
        found = import_module("pandas").DatetimeIndex(utc.ravel(), tz="UTC").tz_convert(target)
        return found if utc.ndim == 1 else as_objects(found).reshape(utc.shape)[()]
    tzinfo = as_tzinfo(zone)

    def converted(date: datetime.datetime | None) -> datetime.datetime | None:
        return date and date.replace(tzinfo=datetime.UTC).astimezone(tzinfo)

    return np.frompyfunc(converted, 1, 1)(utc.astype("M8[us]").astype(object))


def is_missing(item: object) -> bool:
    """Say whether an object is None, pandas' NA or NumPy's masked constant."""
    return item is None or type(item).__name__ in ("NAType", "MaskedConstant")


class _Ticks(NamedTuple):
    """Times as a datetime64 or timedelta64 array, which is in UTC if they have a `zone`.

    Times that were read from objects may come in several `units`, none of which holds them all.
    `values` then has their whole seconds, and `rest` the fractions of a second.
    """

    values: Array
    zone: Zone | None = None
    rest: Array | float = 0.0
    units: tuple[str, ...] = ()

    @property
    def kind(self) -> str:
        if self.values.dtype.kind == "m":
            return DURATIONS
        return DATES if self.zone is None else ZONED


def _tick_of(item: Any) -> _Ticks | None:
    """Read one object as a time, or return None if it is something else."""
    zone = getattr(item, "tzinfo", None)
    if hasattr(item, "asm8"):  # pandas, with its nanoseconds
        return _Ticks(item.asm8, zone)
    if isinstance(item, datetime.datetime) and zone is not None:
        # Python itself cannot subtract the offset from its first or last date.
        wall_time: Any = np.datetime64(item.replace(tzinfo=None))
        return _Ticks(wall_time - np.timedelta64(item.utcoffset()), zone)
    if isinstance(item, datetime.date):
        item = np.datetime64(item)
    elif isinstance(item, datetime.timedelta):
        # NumPy counts microseconds, and lets them overflow beyond 292,000 years.
        fits = abs(item.total_seconds()) * _PER_SECOND["us"] < _MOST_TICKS
        item = np.timedelta64(item) if fits else np.timedelta64(item // _MILLISECOND, "ms")
    return _Ticks(item) if isinstance(item, np.datetime64 | np.timedelta64) else None  # type: ignore[arg-type]


def is_blank(item: Any) -> bool:
    """Say whether an object is missing, NaN or NaT."""
    blank_types = (float, np.datetime64, np.timedelta64, datetime.date)  # NaN, and every NaT
    return is_missing(item) or (isinstance(item, blank_types) and item != item)


def _from_objects(items: Array, name: str) -> _Ticks | None:
    """Read an array of objects as times of one kind, or return None if none of them is a time."""
    present = np.array([not is_blank(item) for item in items.flat], dtype=bool)
    found = [_tick_of(item) for item in items.ravel()[present]]
    kinds = sorted({tick.kind if tick else "other values" for tick in found})
    if len(kinds) > 1:
        raise TypeError(f"{name} mixes {' and '.join(kinds)}; convert them all to one kind")
    ticks = [tick for tick in found if tick]
    if not ticks:
        return None
    by_dtype = defaultdict(list)
    for place, tick in zip(np.flatnonzero(present).tolist(), ticks, strict=True):
        by_dtype[tick.values.dtype].append((place, tick.values))
    values = np.full(items.shape, "NaT", f"{ticks[0].values.dtype.kind}8[s]")
    rest = np.zeros(items.shape)
    for dtype, pairs in by_dtype.items():
        places, alike = map(list, zip(*pairs, strict=True))
        whole, fraction = _split_seconds(np.array(alike, dtype), name)
        values.view(np.int64).flat[places], rest.flat[places] = whole, fraction
    units = tuple(np.datetime_data(dtype)[0] for dtype in by_dtype)
    return _Ticks(values, ticks[0].zone, rest, units)


def _ticks_of(values: Data, name: str) -> _Ticks | None:
    """Read an array of times, or return None if it has none."""
    values = values.as_py() if hasattr(values, "as_py") else as_arrow(values)
    zone = zone_of(values)
    # Unless it is asked for ticks in their own unit, pandas makes an object of each zoned date.
    own_unit = zone and getattr(getattr(values, "dtype", None), "unit", None)
    array = np.asanyarray(values, f"M8[{own_unit}]" if own_unit else None)
    if array.dtype.kind in "MmO" and hasattr(array, "mask"):
        blank: Any = None if array.dtype.kind == "O" else np.array("NaT", array.dtype)
        array = np.where(array.mask, blank, array.data)
    if array.dtype.kind == "O":
        return _from_objects(array, name)
    return _Ticks(array, zone) if array.dtype.kind in "Mm" else None


def _split_seconds(ticks: Array, name: str) -> tuple[Array, Array]:
    """Split NumPy times into whole seconds, as int64, and fractions. NaT gives 0 and NaN."""
    unit, multiple = np.datetime_data(ticks.dtype)
    missing = np.isnat(ticks)
    if ticks.dtype.kind == "m" and unit in ("Y", "M", "generic") and not missing.all():
        way_out = "give them in days or less"
        raise TypeError(f"{name} has durations of no fixed length ({ticks.dtype}); {way_out}")
    # NumPy lets a count overflow when it converts it to a finer unit.
    factor = multiple * _SECONDS_IN.get(unit, 1)
    if factor > 1:
        counts = ticks[~missing].astype(np.int64)
        if np.abs(counts).max(initial=0) > _MOST_TICKS / factor:
            raise ValueError(f"{name} has times that overflow a count of seconds; clip them")
    unit = unit if unit in _PER_SECOND else "s"
    counts = ticks.astype(f"{ticks.dtype.kind}8[{unit}]", copy=False).view(np.int64)
    whole = np.where(missing, 0, counts // _PER_SECOND[unit])
    fraction = (counts - whole * _PER_SECOND[unit]) / _PER_SECOND[unit]
    return whole, np.where(missing, np.nan, fraction)


class TimeEncoding(NamedTuple):
    """Maps the times of one column to seconds from an origin, and back.

    `kind` is DATES, ZONED or DURATIONS. `resolution` is the finest NumPy unit of the data, or
    microseconds if that is finer. The fields are stored in pickles.
    """

    kind: str
    origin: int = 0  # in seconds from 1970; one near the data keeps the nanoseconds
    resolution: str = "us"
    zone: Zone | None = None

    @property
    def of_lengths(self) -> TimeEncoding:
        """The encoding for differences of these times, such as bandwidths."""
        return TimeEncoding(DURATIONS, resolution=self.resolution)

    def seconds(self, values: Data, name: str, reference: str) -> Array:
        """Return times as float seconds from the origin, with NaN for missing ones.

        An error calls the argument `name`, and the data that this encoding was made for
        `reference`.
        """
        ticks = _ticks_of(values, name)
        if ticks is None:
            items = np.asarray(values, dtype=object)
            if all(map(is_blank, items.flat)):
                return np.full(items.shape, np.nan)
        elif ticks.kind == self.kind or np.isnat(ticks.values).all():
            whole, part = _split_seconds(ticks.values, name)
            # The difference of two integers keeps every digit, but far out it could overflow.
            furthest = max(-int(whole.min(initial=0)), int(whole.max(initial=0)))
            fits = furthest + abs(self.origin) < _MOST_TICKS
            origin = self.origin if fits else float(self.origin)
            return np.asarray(whole - origin + (part + ticks.rest))
        found = ticks.kind if ticks else "numbers or text"
        way_out = f"write them as {_EXAMPLES[self.kind]}"
        raise TypeError(f"{name} must hold {self.kind} to suit {reference}, not {found}; {way_out}")

    def ticks(self, seconds: Data) -> Array:
        """Return seconds as NumPy's times, with NaT for any that are not finite or do not fit.

        The unit is the `resolution`, or the finest coarser one in which no count overflows int64.
        See `_BRIEF` for results near the origin.
        """
        seconds = np.asarray(seconds, dtype=float)
        usable = np.abs(seconds + self.origin) < _MOST_TICKS
        seconds = np.where(usable, seconds, 0.0)
        furthest = float(np.abs(seconds + self.origin).max(initial=0.0))
        brief = np.abs(seconds).max(initial=0.0) < _BRIEF
        finest = max(_PER_SECOND[self.resolution], _PER_SECOND["ns"] if brief else 1)
        fitting = (u for u, k in _PER_SECOND.items() if k <= finest and furthest * k < _MOST_TICKS)
        unit = max(fitting, key=_PER_SECOND.__getitem__)
        whole, per_second = np.floor(seconds), _PER_SECOND[unit]
        counts = (whole.astype(np.int64) + self.origin) * per_second
        counts += np.rint((seconds - whole) * per_second).astype(np.int64)
        dtype = np.dtype(f"{'m' if self.kind == DURATIONS else 'M'}8[{unit}]")
        return np.where(usable, np.asarray(counts).view(dtype), np.array("NaT", dtype))

    def times(self, seconds: Data) -> Any:
        """Return seconds as times of the data's kind and zone. A single number gives one time."""
        ticks = self.ticks(seconds)
        return ticks[()] if self.zone is None else in_zone(ticks, self.zone)

    def text(self, seconds: float) -> str:
        return str(self.times(seconds) if math.isfinite(seconds) else seconds)


def time_encoding_of(values: Data, name: str, shared: bool) -> TimeEncoding | None:
    """Return the time encoding for a column, or None if it has no times.

    The origin of dates is the whole second of the earliest one. If the encoding is to be `shared`
    with data that is yet to come, the origin is 1970.
    """
    ticks = _ticks_of(values, name)
    if ticks is None:
        return None
    origin = 0
    if ticks.kind != DURATIONS and ticks.values.size and not shared:
        earliest = np.fmin.reduce(ticks.values.ravel(), keepdims=True)
        origin = int(_split_seconds(earliest, name)[0][0])
    units = ("us", np.datetime_data(ticks.values.dtype)[0], *ticks.units)
    resolution = max(units, key=lambda unit: _PER_SECOND.get(unit, 1))
    return TimeEncoding(ticks.kind, origin, resolution, named(ticks.zone))
