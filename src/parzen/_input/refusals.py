"""The errors for values that are not real numbers, with a way out in the caller's library."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from itertools import compress, count
from numbers import Complex, Real
from typing import Any, NamedTuple

import numpy as np

from .._runtime.types import Array, Data
from .containers import is_geometry_dtype, library_of
from .labels import index_of
from .times import is_blank


class TimesFound(TypeError):
    """Dates or durations were met where no column is known to have them."""


class _Code(NamedTuple):
    """The snippets of code that an error suggests for converting a column of one library.

    `text` gives the column as text. `replace` puts {new} for {old} in {text}, and `floats` reads
    {text} as numbers. `floats_or_missing` reads numbers with the marker {old} as missing. `dates`
    and `zoned_dates` parse ISO dates, and `seconds` converts durations.
    """

    text: str
    replace: str
    floats: str
    floats_or_missing: str
    dates: str
    zoned_dates: str
    seconds: str = "np.asarray(column) / np.timedelta64(1, 's')"

    def floats_after(self, replacements: dict[str, str]) -> str:
        """Return the code that makes each replacement in the text, then reads it as numbers."""
        text = self.text
        for old, new in replacements.items():
            text = self.replace.format(text=text, old=repr(old), new=repr(new))
        return self.floats.format(text=text)


_PANDAS = _Code(
    "column",
    "{text}.str.replace({old}, {new})",
    "{text}.astype(float)",
    "pd.to_numeric(column.astype(object), errors='coerce')",
    "pd.to_datetime(column.astype(object), format='ISO8601')",
    "pd.to_datetime(column.astype(object), format='ISO8601', utc=True)",
    "column / np.timedelta64(1, 's')",
)
_POLARS = _Code(
    "column.cast(str)",
    "{text}.str.replace_all({old}, {new}, literal=True)",
    "{text}.str.strip_chars().cast(float)",
    "column.cast(str).cast(float, strict=False)",
    "column.cast(str).str.to_datetime()",
    "column.cast(str).str.to_datetime(time_zone='UTC')",
)
_ARROW = _Code(
    "column.cast('string')",
    "pyarrow.compute.replace_substring({text}, {old}, {new})",
    "{text}.cast('float64')",
    "pyarrow.array(None if v == {old} else v for v in column.to_pylist()).cast('float64')",
    "column.cast('timestamp[us]')",
    "column.cast(pyarrow.timestamp('us', 'UTC'))",
)
_NUMPY = _Code(
    "np.asanyarray(column).astype(str)",
    "np.char.replace({text}, {old}, {new})",
    "{text}.astype(float)",
    "np.where(np.array(column, str) == {old}, 'nan', column).astype(float)",
    "np.array(column, 'datetime64')",
    "[datetime.datetime.fromisoformat(v) for v in np.array(column, str)]",
)
_CODE = {"pandas": _PANDAS, "polars": _POLARS, "pyarrow": _ARROW}

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ][\d:.]+ ?(?P<zone>Z|[+-][\d:]+)?)?")
_OTHER_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}( .*)?")  # such as 31/12/1999 23:59
# A number, with any currency before it and any unit after it.
_AMOUNT = re.compile(r"[-+]?(?P<currency>[$€£¥₹] ?)?(?P<digits>[\d.,]*\d)(?P<unit> ?[^\d.,+<>-]+)?")
# For each way of writing digits, what a reader must assume, and the replacements that it needs.
_DIGITS = {
    r"\d*\.?\d+": ("", {}),
    r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?": ("commas separate thousands", {",": ""}),
    r"\d+,\d+": ("a comma is the decimal mark", {",": "."}),
    r"\d{1,3}(\.\d{3})+,\d+": ("a comma is the decimal mark", {".": "", ",": "."}),
}
_TIMES = "times suit only an estimate of times, and no bandwidth on a transformed scale"
_OF_DTYPE = {"U": "strings", "S": "strings", "T": "strings", "c": "complex numbers"}
_OF_DTYPE |= {"M": "dates", "m": "durations"}
_WAYS_OUT = {
    "complex numbers": "take np.real or np.abs of them, or make two columns",
    "times of day": "convert them to hours, and pass bounds=(0, 24); "
    "in a KDE, boundary='periodic' then joins the two ends of the day",
    "intervals": "pass the values that they were cut from, "
    "or convert them to their midpoints with `pd.IntervalIndex(column).mid`",
    "periods": "convert them to dates with `pd.PeriodIndex(column).to_timestamp()`",
    "astropy times": "convert them to dates with `column.datetime64`, or to days with `column.mjd`",
    "astropy durations": "convert them to a quantity with `column.to('s')`",
    "geometries": "shapely points can be only the whole of 2-D data or points, in memory; "
    "elsewhere convert them with `shapely.get_coordinates(column)`",
}
_OF_CLASS = {"Interval": "intervals", "Period": "periods"}
_OF_CLASS |= {"Time": "astropy times", "TimeDelta": "astropy durations"}


def _code_for(values: Data) -> _Code:
    return _CODE.get(library_of(values), _NUMPY)


def content_of_dtype(dtype: np.dtype) -> str:
    return _OF_DTYPE.get(dtype.kind, f"values of dtype {dtype}")


def content_of(item: Any) -> str | None:
    """Say what an object is, if it must not be taken for a number even where float() allows it."""
    if isinstance(item, str | bytes):
        return "strings"
    if isinstance(item, np.timedelta64) or hasattr(item, "total_seconds"):
        return "durations"
    if isinstance(item, np.datetime64) or hasattr(item, "isoformat"):
        return "times of day" if isinstance(item, datetime.time) else "dates"
    if isinstance(item, Complex) and not isinstance(item, Real):
        return "complex numbers"
    return "geometries" if hasattr(item, "geom_type") else _OF_CLASS.get(type(item).__name__)


def _is_number(item: Any) -> bool:
    with suppress(TypeError, ValueError):
        float(item)
        return True
    return False


def is_number_or_date(label: Any) -> bool:
    """Say whether a label is the text of a number or of an ISO date."""
    return _is_number(label) or bool(_ISO_DATE.fullmatch(str(label).strip()))


def resembles_number_or_date(label: Any) -> bool:
    """Do as `is_number_or_date`, but also accept text such as "$1,200" and "31/12/1999"."""
    text = str(label).strip()
    return is_number_or_date(label) or bool(_AMOUNT.fullmatch(text) or _OTHER_DATE.fullmatch(text))


def _entries(values: Data) -> Array:
    """Return the objects in a column, with None for those that are masked."""
    values = values.to_pylist() if hasattr(values, "to_pylist") else values
    entries = np.array(values, dtype=object, ndmin=1)
    if isinstance(values, np.ma.MaskedArray):
        entries[np.ma.getmaskarray(values)] = None
    return entries


def _way_out_for_amounts(text: str, code: _Code, has_none: bool) -> str | None:
    """Say how to read text such as "$1,200" or "12 kg", or return None if it is something else."""
    amount = _AMOUNT.fullmatch(text.strip())
    if not amount:
        return None
    for pattern, (assumption, in_digits) in _DIGITS.items():
        if re.fullmatch(pattern, amount["digits"]):
            units = dict.fromkeys(filter(None, amount.group("currency", "unit")), "")
            same_unit = "all have that unit" if units else ""
            assumed = " and ".join(filter(None, [same_unit, assumption]))
            # NumPy alone makes text of a missing value.
            missing = {"None": "nan"} if has_none and code is _NUMPY else {}
            converted = code.floats_after(units | in_digits | missing)
            return f"if {assumed}, convert them with `{converted}`"
    return None


def _way_out_for_text(text: str, entries: Array, code: _Code) -> str:
    """Return advice for a column of `entries`, of which `text` is the first that is no number."""
    if date := _ISO_DATE.fullmatch(text.strip()):
        return f"convert them to dates with `{code.zoned_dates if date['zone'] else code.dates}`"
    if way_out := _way_out_for_amounts(text, code, any(item is None for item in entries.flat)):
        return way_out
    # Text with digits in it says something, which a missing value in its place would lose.
    with_digits = [item for item in entries.flat if re.search(r"\d", str(item))]
    if with_digits and all(map(_is_number, with_digits)):
        missing = code.floats_or_missing.format(old=repr(text))
        return f"correct it, or if it marks a missing value, convert them with `{missing}`"
    return "convert each such value to the number, date or duration that it stands for"


def about_text(values: Data) -> str:
    """Return the end of the message for strings or categories: what they hold, and the way out."""
    if isinstance(values, str | bytes):
        return f": it is {values!r}; pass the values and not the name of a column, or convert it"
    entries, code = _entries(values), _code_for(values)
    is_other = (not (is_blank(item) or _is_number(item)) for item in entries.flat)
    place = next(compress(count(), is_other), None)
    if place is None:
        return f"; if they stand for numbers, convert them with `{code.floats_after({})}`"
    position = int(np.unravel_index(place, entries.shape)[0])
    index = index_of(values)
    same = index is None or str(index[position]) == str(position)
    row = f"row {position}" if same else f"row {position} (labelled {index[position]})"
    item = entries.flat[place]
    item = item.decode(errors="replace") if isinstance(item, bytes) else item
    if isinstance(item, str):
        text = str(item)  # a judgement: 60 characters of it are enough to quote
        return f": {row} has {text[:60]!r}; {_way_out_for_text(text, entries, code)}"
    way_out = _WAYS_OUT.get(content_of(item) or "", "convert them to the type of their values")
    return f": {row} has {item!r}; {way_out}"


def refuse_geo_frame(frame: Data, name: str) -> None:
    """Raise for a GeoDataFrame, since its other columns may or may not be meant as variables."""
    if hasattr(type(frame), "set_geometry") and any(map(is_geometry_dtype, frame.dtypes)):
        raise TypeError(
            f"{name} is a frame with geometries; pass `frame.geometry` for the points alone, or "
            "`frame.get_coordinates().join(frame[columns])` for the points and other columns"
        )


def refusal(name: str, content: str, values: Data = None) -> TypeError:
    """Return the error for an argument whose `values`, as the caller gave them, hold `content`."""
    code = _code_for(values)
    start = f"{name} must hold real numbers, not {content}"
    if content in ("dates", "durations"):
        first = "subtract the earliest date, and " if content == "dates" else ""
        return TimesFound(f"{start}; {_TIMES}; elsewhere {first}convert with `{code.seconds}`")
    if content in ("strings", "categories"):
        return TypeError(start + about_text(values))
    return TypeError(f"{start}; {_WAYS_OUT.get(content, 'convert them to an array of floats')}")
