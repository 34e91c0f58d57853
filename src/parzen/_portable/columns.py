"""The record of a column: its name, its unit, and how it holds times.

Other libraries later parse a unit or a time zone, so only plain forms of them are let through.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from .._input.labels import UNLABELLED, Columns
from .._input.times import DATES, DURATIONS, ZONED, TimeEncoding
from .._runtime.types import Array
from .place import Place
from .schema import Found, Key, Nullable, Numbers, Record, Text, one_of

_LONGEST_UNIT = 200  # a judgement, in characters
_UNIT_SIGNS = frozenset("0123456789 _.+-*/()%‰°")
# pint computes powers of integers exactly, so 9 ** 9 ** 9 would take hours. This is the form in
# which it writes a power: a small number, after a name and before the next factor.
_PLAIN_POWER = re.compile(r"(?<=\w) \*\* -?\d{1,2}(\.\d+)?(?=$| [*/] )")
_OTHER_POWER = re.compile(r"\*\*| squared| cubed|(cubic|square|sq) ")
_OFFSET = re.compile(r"[+-]([01]\d|2[0-3])(:?[0-5]\d|:[0-5]\d:[0-5]\d)?", re.ASCII)
MOST_SECONDS = 9e18  # derived: NumPy counts seconds up to 2**63
# Derived: Python's dates, which hold those with a time zone, run from the year 1 to 9999.
_ZONED_SECONDS = -62_135_596_800, 253_402_300_800


def _is_plain_unit(text: str) -> bool:
    """Say whether a unit is a short product of powers, which is quick to parse and to convert."""
    if len(text) > _LONGEST_UNIT or not all(c.isalpha() or c in _UNIT_SIGNS for c in text):
        return False
    return not _OTHER_POWER.search(_PLAIN_POWER.sub("", text))


@cache
def _zone_names() -> set[str]:
    import zoneinfo

    return zoneinfo.available_timezones()


def _is_known_zone(text: str) -> bool:
    """Say whether a zone is an offset or a listed name. Libraries read other names as paths."""
    return bool(text == "UTC" or _OFFSET.fullmatch(text) or text in _zone_names())


class _Zone(Text):
    def write(self, value: Any) -> Any:
        if not isinstance(value, str):
            raise ValueError(
                f"to_dict needs a time zone with a name or a fixed offset, and {value!r} has "
                "neither; convert the dates to a zone such as 'Europe/Paris', or use pickle"
            )
        return super().write(value)


ZONE = _Zone("a time zone", _is_known_zone)


def _time_encoding(found: Found, at: Place) -> TimeEncoding:
    if found.type == "date":
        kind = DATES if found.zone is None else ZONED
        return TimeEncoding(kind, found.origin, found.resolution, found.zone)
    (at / "origin").require(found.origin == 0, "be 0 for durations")
    (at / "zone").require(found.zone is None, "be null for durations")
    return TimeEncoding(DURATIONS, resolution=found.resolution)


_TIME = Record(
    "time",
    Key(
        "type",
        one_of(["date", "duration"]),
        "What the column holds. Its numbers are seconds.",
        lambda encoding: "duration" if encoding.kind == DURATIONS else "date",
    ),
    Key(
        "origin",
        Numbers(low=-MOST_SECONDS, high=MOST_SECONDS, whole=True),
        "The date that the number 0 stands for, in seconds from 1970-01-01, which is in UTC if "
        "there is a zone. It is 0 for durations.",
    ),
    Key(
        "resolution",
        one_of(["us", "ns", "ps", "fs", "as"]),
        "The unit in which times are returned, from microseconds to attoseconds.",
    ),
    Key("zone", Nullable(ZONE), "The zone in which dates are returned."),
    build=_time_encoding,
)

# It is written from the `Columns` of one axis, which `each_column` gives.
COLUMN = Record(
    "column",
    Key(
        "name",
        Nullable(Text()),
        "The name. All columns have one, or none has.",
        lambda column: column.names[0] if column.names else None,
    ),
    Key(
        "unit",
        Nullable(Text("a unit", _is_plain_unit)),
        "The unit of its numbers, as astropy or pint writes it.",
        lambda column: column.unit(0),
    ),
    Key(
        "time",
        Nullable(_TIME),
        "How its numbers stand for dates or durations.",
        lambda column: column.time_encoding(0),
    ),
)


def each_column(density: Any) -> list[Columns]:
    """Return the columns of a density one by one."""
    return [density._data_columns.take([axis]) for axis in range(density.d)]


def joined_columns(each: Sequence[Found], at: Place) -> Columns:
    """Return the `Columns` of the records `COLUMN`."""
    names = tuple(column.name for column in each if column.name is not None)
    at.require(len(names) in (0, len(each)), "give a name to all columns or to none")
    units = tuple(column.unit for column in each)
    has_units = any(unit is not None for unit in units)
    columns = Columns(names or None, units if has_units else None)
    columns = columns.with_time_encodings([column.time for column in each])
    return columns if columns.d else UNLABELLED


def check_range(lows: Array, highs: Array, columns: Columns, at: Place) -> None:
    """Check that data from `lows` to `highs`, on each axis, fits in floats and in any dates."""
    for axis, (low, high) in enumerate(zip(lows.tolist(), highs.tolist(), strict=True)):
        at.require(math.isfinite(high - low), "span less than the largest float")
        encoding = columns.time_encoding(axis)
        if encoding:
            first, last = _ZONED_SECONDS if encoding.zone else (-MOST_SECONDS, MOST_SECONDS)
            is_held = first <= low + encoding.origin and high + encoding.origin <= last
            at.require(is_held, f"lie within the range of {encoding.kind}")
