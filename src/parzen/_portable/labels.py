"""The labels of variables and groups. Those that JSON has no type for become records."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Collection
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from .._input.times import as_tzinfo, named
from .columns import ZONE
from .place import Place
from .schema import Flag, Found, Key, ListOf, Nullable, Numbers, OneOf, Record, Text, Type, one_of

_DEEPEST = 4  # a judgement: the most tuples that may lie within each other
_LARGEST_INTEGER = 2**128  # a judgement: it is beyond the integers of any library of tables
_DATE = re.compile(r"-?\d{3,11}(-\d\d(-\d\d(T\d\d(:\d\d(:\d\d(\.\d{1,18})?)?)?)?)?)?", re.ASCII)
_COUNT = re.compile(r"-?\d{1,19}", re.ASCII)
_UNITS = "Y", "M", "W", "D", "h", "m", "s", "ms", "us", "ns", "ps", "fs", "as"


def _library(time: Any) -> str:
    if isinstance(time, np.generic):
        return "numpy"
    return "pandas" if hasattr(time, "asm8") else "python"


def _in_numpy(time: Any) -> Any:
    """Return a date or a duration as NumPy's, without a multiple in its unit. A zone gives UTC."""
    if hasattr(time, "asm8"):
        return time.asm8
    if isinstance(time, datetime.timedelta):
        return np.timedelta64(time // datetime.timedelta(microseconds=1), "us")
    if getattr(time, "tzinfo", None):
        return np.datetime64(time.replace(tzinfo=None)) - np.timedelta64(time.utcoffset())
    if isinstance(time, datetime.date):
        return np.datetime64(time)
    return time.astype(f"{time.dtype.kind}8[{np.datetime_data(time.dtype)[0]}]")


def _in_python(time: Any, zone: str | None) -> Any:
    # A cast of a date beyond the year 9999 to microseconds could overflow.
    fits = zone and not isinstance(time.astype("M8[Y]").item(), int)
    found = (time.astype("M8[us]") if fits else time).item()
    if isinstance(found, int):
        raise ValueError("Python's dates and durations cannot hold it")
    return found.replace(tzinfo=datetime.UTC).astimezone(as_tzinfo(zone)) if zone else found


def _in_library(time: Any, library: str, zone: str | None = None) -> Any:
    """Undo `_in_numpy`. Without pandas, its labels become NumPy's, or with a zone Python's."""
    if library == "pandas" and find_spec("pandas"):
        pandas = import_module("pandas")
        if time.dtype.kind == "m":
            return pandas.Timedelta(time)
        _in_python(time.astype("M8[s]"), zone)  # pandas cannot print a date beyond Python's
        date = pandas.Timestamp(time)
        return date.tz_localize("UTC").tz_convert(as_tzinfo(zone)) if zone else date
    return _in_python(time, zone) if library == "python" or zone else time


def _date(found: Found, at: Place) -> Any:
    with (at / "text").blamed():
        date = np.datetime64(found.text)
        # NumPy lets a date overflow if its unit is too fine for it.
        if np.datetime_as_string(date) != found.text:
            raise ValueError("it has too many decimals for its year, or not 3, 6, 9, … of them")
        return _in_library(date, found.library, found.zone)


def _duration(found: Found, at: Place) -> Any:
    (at / "count").require(abs(int(found.count)) < 2**63, "be below 2**63")
    with (at / "count").blamed():
        return _in_library(np.timedelta64(int(found.count), found.unit), found.library)


def _infinity(found: Found, at: Place) -> float:
    return -math.inf if found.negative else math.inf


def _interval(found: Found, at: Place) -> Any:
    if not find_spec("pandas"):
        at.refuse("is an interval of pandas, which is not installed; install it")
    with at.blamed():
        return import_module("pandas").Interval(found.left, found.right, found.closed)


def _type_of(label: Any) -> str:
    if isinstance(label, datetime.date | np.datetime64):
        return "date"
    if isinstance(label, datetime.timedelta | np.timedelta64):
        return "duration"
    if isinstance(label, float):
        return "infinity"
    if type(label).__name__ == "Interval" and hasattr(label, "closed"):
        return "range"
    raise ValueError(
        f"to_dict cannot write the label {label!r}, which is a {type(label).__name__}; use text, "
        "numbers, booleans, dates, durations or intervals as labels, or use pickle"
    )


class Label(Type):
    """A label that may have up to `depth` levels of tuples, and `records` for other types."""

    description = "a label"

    def __init__(self, records: OneOf, depth: int) -> None:
        self.records = records
        self.tuple = ListOf(Label(records, depth - 1), least=0) if depth else None

    @property
    def parts(self) -> Collection[Type]:
        return [self.records]

    def write(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind not in "Mm":
            value = value.item()
        if isinstance(value, tuple):
            return [*map(self.write, value)]
        if value is None or isinstance(value, bool):
            return value
        # These calls turn a subclass, such as an enumeration, into the plain type.
        if isinstance(value, str):
            return str.__str__(value)
        if isinstance(value, int):
            return int(value)
        if isinstance(value, float) and not math.isinf(value):
            return float(value)
        return self.records.write(value)

    def read(self, given: Any, at: Place) -> Any:
        if given is None or type(given) is bool:
            return given
        if type(given) is int and abs(given) < _LARGEST_INTEGER:
            return given
        if type(given) is list:
            if self.tuple is None:
                at.refuse("is a list where none may be, or one that is nested too deeply")
            return tuple(self.tuple.read(given, at))
        if isinstance(given, dict):
            return self.records.read(given, at)
        if type(given) is float:
            return Numbers().read(given, at)
        return Text("a label").read(given, at)


_LIBRARY = Key(
    "library",
    one_of(["numpy", "pandas", "python"]),
    "Whose type the label had. Other languages can ignore it.",
    _library,
)
_PLAIN = {
    "date": Record(
        "date",
        Key(
            "text",
            Text("a date in ISO 8601", _DATE.fullmatch),
            'As in "2020-01-31" or "2020-01-31T12:00:00.000". It is in UTC if there is a zone.',
            lambda date: np.datetime_as_string(_in_numpy(date)),
        ),
        Key(
            "zone",
            Nullable(ZONE),
            "The zone of the label.",
            lambda date: named(getattr(date, "tzinfo", None)),
        ),
        _LIBRARY,
        build=_date,
    ),
    "duration": Record(
        "duration",
        Key(
            "count",
            Text("an integer as a string", _COUNT.fullmatch),
            "The number of units, which may have more digits than a float holds.",
            lambda duration: str(_in_numpy(duration).astype(np.int64)),
        ),
        Key(
            "unit",
            one_of(_UNITS),
            "The unit, from years to attoseconds.",
            lambda duration: np.datetime_data(_in_numpy(duration).dtype)[0],
        ),
        _LIBRARY,
        build=_duration,
    ),
    "infinity": Record(
        "infinity", Key("negative", Flag(), "Whether it is −∞.", lambda x: x < 0), build=_infinity
    ),
}
_END = Label(OneOf("label", "type", _PLAIN, _type_of), depth=0)
_RANGE = Record(
    "range",
    Key("left", _END, "The lower end of an interval, such as `pandas.cut` makes."),
    Key("right", _END, "Its upper end."),
    Key("closed", one_of(["left", "right", "both", "neither"]), "The ends that belong to it."),
    build=_interval,
)
LABEL = Label(OneOf("label", "type", _PLAIN | {"range": _RANGE}, _type_of), _DEEPEST)
