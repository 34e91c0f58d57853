"""Time zones of any library, and NumPy's times in UTC as dates in such a zone."""

from __future__ import annotations

import datetime
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeAlias

import numpy as np

from .._runtime.types import Array, Data

# A name, an offset such as "+05:30", or the caller's own object if it has neither.
Zone: TypeAlias = str | datetime.tzinfo
# pandas 2.0 crashes if it makes objects of earlier dates in a zone, unless it does so one by one.
_FIRST_SAFE_YEAR = 1678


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
