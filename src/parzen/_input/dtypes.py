"""Describes the type of a column of any library in plain words, from which it can be made again."""

from __future__ import annotations

import datetime
from numbers import Integral
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._runtime.types import Data
from .arrays import LISTS
from .containers import as_arrow, library_of
from .times import is_blank, zone_of
from .units import split

# How a column holds its values. "plain": as its library does by default. "object": as Python
# objects. "nullable" and "arrow": in a pandas column with a mask, or with an Arrow array.
Storage: TypeAlias = Literal["plain", "object", "nullable", "arrow"]

TEXT = ("string", "large_string")  # the second is Arrow's type with 64-bit offsets
INTEGERS = tuple(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))
_TIME_UNITS = ("W", "D", "h", "m", "s", "ms", "us", "ns")
_TIMES = tuple(f"{kind}64[{unit}]" for kind in ("datetime", "timedelta") for unit in _TIME_UNITS)
VALUE_TYPES = ("bool", *INTEGERS, "float16", "float32", "float64", *_TIMES, *TEXT, "object")
# The type that stands for Python objects of each class. A datetime is a date too, so it is first.
_OF_CLASSES: dict[str, tuple[type, ...]] = {
    "bool": (bool, np.bool_),
    "string": (str, bytes),
    "datetime64[us]": (datetime.datetime, np.datetime64),
    "datetime64[D]": (datetime.date,),
    "timedelta64[us]": (datetime.timedelta, np.timedelta64),
    "int64": (Integral,),
}


class ColumnType(NamedTuple):
    """The type of a column, as text that a pickle or JSON can hold.

    `values` is one of VALUE_TYPES, which apart from TEXT are NumPy's names. "object" stands for any
    other values, such as intervals or decimals. If the column is stored as places in a list of
    categories, `codes` is the one of INTEGERS that holds those, and the other two fields describe
    that list.
    """

    values: str = "float64"
    storage: Storage = "plain"
    codes: str | None = None

    @property
    def has_labels(self) -> bool:
        """Whether the column is text or categories, which cannot be read as numbers."""
        return self.codes is not None or self.values in TEXT

    @property
    def is_time(self) -> bool:
        return self.values in _TIMES


def _of_objects(items: Data) -> str:
    """Return the type that all the objects have, apart from the missing ones."""
    classes = set(map(type, items))
    if len(classes) > 1:
        classes = {type(item) for item in items if not is_blank(item)}
    names = {
        next((name for name, bases in _OF_CLASSES.items() if issubclass(one, bases)), "object")
        for one in classes
    }
    return names.pop() if len(names) == 1 else "object"


def _of_numpy(dtype: np.dtype) -> str:
    """Return the name of a dtype, or of the nearest one in VALUE_TYPES."""
    if dtype.name in VALUE_TYPES:
        return dtype.name
    if dtype.kind in "Mm":  # months, years, multiples of a unit, or less than a nanosecond
        is_calendar = np.datetime_data(dtype)[0] in ("Y", "M")
        return np.dtype(f"{dtype.kind}8[{'D' if is_calendar else 'ns'}]").name
    return "string" if dtype.kind in "UST" else "object"


def _of_arrow(column: Data) -> ColumnType:
    own, codes = column.type, None
    if hasattr(own, "index_type"):
        own, codes = own.value_type, str(own.index_type)
    if "string" in str(own) or "binary" in str(own):
        return ColumnType("large_string" if own == "large_string" else "string", codes=codes)
    empty = column[:0].cast(own)
    if codes and zone_of(empty):
        return ColumnType("object", codes=codes)
    is_date = str(own).startswith("date")
    name = "datetime64[D]" if is_date else _of_numpy(np.asarray(empty).dtype)
    return ColumnType(name, codes=codes)


def _of_polars(column: Data) -> ColumnType:
    text = str(column.dtype)
    if text.startswith(("Cat", "Enum")):
        return ColumnType("string", codes="uint32")
    is_text = text in ("String", "Binary")
    return ColumnType("string" if is_text else _of_numpy(np.asarray(column[:0]).dtype))


def _of_pandas_extension(column: Data) -> ColumnType:
    dtype = column.dtype
    if hasattr(dtype, "categories"):
        categories = dtype.categories
        own = ColumnType("object") if zone_of(categories) else type_of(categories)
        return own._replace(codes="int32")
    if str(dtype) in ("str", "string"):
        return ColumnType("string", "plain" if str(dtype) == "str" else "nullable")
    if hasattr(dtype, "numpy_dtype"):
        return ColumnType(_of_numpy(dtype.numpy_dtype), "nullable")
    if zone_of(column):
        return ColumnType(_of_numpy(dtype.base))
    return ColumnType(_of_numpy(np.asarray(column[:0]).dtype))


def type_of(column: Data) -> ColumnType:
    """Return the type of a 1-D column in memory."""
    column = split(column)[0]
    if isinstance(column, LISTS):
        return ColumnType(_of_objects(column))
    arrow = as_arrow(column)
    if library_of(arrow) == "pyarrow":
        return _of_arrow(arrow)._replace(storage="plain" if arrow is column else "arrow")
    if library_of(column) == "polars":
        return _of_polars(column)
    dtype = getattr(column, "dtype", None)
    if hasattr(dtype, "construct_array_type"):
        return _of_pandas_extension(column)
    values = np.asanyarray(column)
    if values.dtype.kind == "O":
        return ColumnType(_of_objects(values.ravel()), "object")
    return ColumnType(_of_numpy(values.dtype))
