"""Reads array-likes of any dtype, with their masks, frames, labels and units, as numbers."""

import datetime
import math
from collections import deque
from itertools import chain
from numbers import Complex, Real
from typing import Any

import numpy as np

from .._runtime.types import Array, Data
from .labels import UNLABELLED, Columns, Names, is_shuffled, names_along
from .lazy import gathered, is_lazy
from .options import is_scalar
from .times import is_missing
from .units import split

LISTS = (list, tuple, deque)
_FLOAT64 = np.dtype(np.float64)
_TIMES = (
    "times suit only an estimate of times, and no bandwidth on a transformed scale; "
    "elsewhere convert them to numbers"
)
_CONVERSIONS = {
    "strings": "convert them with astype(float)",
    "complex numbers": "take np.real or np.abs of them, or make two columns",
    "dates": f"{_TIMES}, as in (t - t.min()) / np.timedelta64(1, 's')",
    "durations": f"{_TIMES}, as in t / np.timedelta64(1, 's')",
    "times of day": "convert them to hours, and pass bounds=(0, 24) with boundary='periodic'",
    "categories": "convert them with astype(float) if they stand for numbers",
}
_KINDS = {"U": "strings", "S": "strings", "T": "strings", "c": "complex numbers"}
_KINDS |= {"M": "dates", "m": "durations"}


class TimesFound(TypeError):
    """Dates or durations were met where no column is known to have them."""


def refusal(name: str, content: str) -> TypeError:
    way_out = _CONVERSIONS.get(content, "convert them to an array of floats")
    error = TimesFound if content in ("dates", "durations") else TypeError
    return error(f"{name} must hold real numbers, not {content}; {way_out}")


def _object_to_float(item: Any, name: str) -> float:
    if is_missing(item):
        return math.nan
    if isinstance(item, str | bytes):
        raise refusal(name, "strings")
    if isinstance(item, np.timedelta64) or hasattr(item, "total_seconds"):
        raise refusal(name, "durations")
    if isinstance(item, np.datetime64) or hasattr(item, "isoformat"):
        raise refusal(name, "times of day" if isinstance(item, datetime.time) else "dates")
    if isinstance(item, Complex) and not isinstance(item, Real):
        raise refusal(name, "complex numbers")
    try:
        return float(item)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        raise refusal(name, f"objects of type {type(item).__name__}") from None


def frame_names(values: Data) -> Names | None:
    """Return the labels of a data frame's columns, or None for anything else."""
    kind = type(values)
    if hasattr(kind, "collect") and hasattr(kind, "collect_schema"):
        raise TypeError("a Polars LazyFrame cannot be read; call its collect() first")
    for attribute in ("column_names", "colnames", "columns"):
        # A Dask series has `columns` too.
        if hasattr(kind, attribute) and not (hasattr(kind, "ndim") and values.ndim == 1):
            return tuple(map(str, getattr(values, attribute)))
    return None


def frame_columns(frame: Data, names: Names) -> list[Data]:
    if hasattr(type(frame), "iloc"):
        return [column for _, column in frame.items()]
    return [frame[label] for label in names]


def holds_wrappers(items: Any) -> bool:
    """Say whether a nested list has entries whose masks, labels or units NumPy would drop."""
    kinds = set(map(type, items))
    for kind in kinds - {np.ndarray}:
        if hasattr(kind, "__array__") and not issubclass(kind, np.generic):
            return True
    if not (nested := {kind for kind in kinds if issubclass(kind, LISTS)}):
        return False
    rows = items if nested == kinds else (item for item in items if type(item) in nested)
    return holds_wrappers(list(chain.from_iterable(rows)))


def rectangular(values: Data, name: str) -> Array:
    try:
        return np.asanyarray(values)
    except OverflowError:  # times that no one unit holds
        return np.array(values, object)
    except ValueError as error:
        raise ValueError(f"{name} must be rectangular: its rows differ in length") from error


def _from_list(items: Any, name: str, columns: Columns) -> Array:
    if columns.clocks and columns.d == 1 and all(map(is_scalar, items)):
        return real_array(np.fromiter(items, object, len(items)), name, columns)
    if columns.clocks or holds_wrappers(items):
        one_row = len(items) == columns.d and all(map(is_scalar, items))
        items = [
            real_array(item, name, columns.take([place]) if one_row else columns)
            for place, item in enumerate(items)
        ]
    return rectangular(items, name)


def _from_frame(frame: Data, names: Names, name: str, columns: Columns) -> Array:
    parts, found = frame_columns(frame, names), []
    for axis, place in enumerate(columns.order_of(names, name) or range(len(names))):
        own = (
            columns.take([min(axis, columns.d - 1)]) if columns.d in (1, len(names)) else UNLABELLED
        )
        found.append(real_array(parts[place], f"column {names[place]!r} of {name}", own))
    return np.column_stack(found)


def _unmasked(values: Data, name: str) -> Array:
    kind = str(getattr(values, "dtype", None) or getattr(values, "type", "")).lower()
    if kind.startswith(("categor", "dictionary", "enum")):
        raise refusal(name, "categories")
    if kind.startswith(("date", "timestamp")):  # before an object is made of each
        raise refusal(name, "dates")
    values = rectangular(values, name)
    if not (hasattr(values, "mask") and (hidden := np.ma.getmaskarray(values)).any()):
        return np.asarray(values)
    filled = np.full(values.shape, np.nan, values.dtype if values.dtype.kind == "f" else float)
    filled[~hidden] = real_array(np.asarray(values)[~hidden], name)
    return filled


def unwrapped(values: Data, name: str, columns: Columns) -> Data:
    """Return an array's bare numbers, lazy if they are, in the columns' order and units."""
    numbers, unit = split(values)
    if not is_lazy(numbers):
        numbers = real_array(_unmasked(numbers, name), name)
    order = columns.order_of(names_along(values, -1, columns.d), name)
    numbers = numbers[..., order] if is_shuffled(order) else numbers
    if unit is None or not columns.units:
        return numbers
    if len(set(columns.units)) == 1:
        return unit.convert(numbers, columns.units[0], name)
    if numbers.shape[-1:] != (columns.d,):
        return numbers  # its shape will be refused
    parts = [unit.convert(numbers[..., axis], to, name) for axis, to in enumerate(columns.units)]
    return np.stack(parts, axis=-1)


def _with_times(values: Data, name: str, columns: Columns) -> Array:
    """Read an array whose last axis has a column of times, which become seconds."""
    if columns.d == 1 and (clock := columns.clock(0)):
        return clock.seconds(split(values)[0], name)
    table = np.asanyarray(split(values)[0])
    if table.shape[-1:] != (columns.d,):
        raise ValueError(f"{name} must have shape (..., {columns.d}), not {table.shape}")
    order = columns.order_of(names_along(values, -1, columns.d), name) or range(columns.d)
    parts = (
        real_array(table[..., at], name, columns.take([axis])) for axis, at in enumerate(order)
    )
    return np.stack([*parts], axis=-1)


def _from_any(values: Data, name: str, columns: Columns) -> Array:
    if isinstance(values, float | int) and not columns.clocks:
        return np.asarray(values)
    if isinstance(values, LISTS):
        return _from_list(values, name, columns)
    (values,) = gathered({name: values})
    if names := frame_names(values):
        return _from_frame(values, names, name, columns)
    return np.asarray((_with_times if columns.clocks else unwrapped)(values, name, columns))


def real_array(values: Data, name: str, columns: Columns = UNLABELLED) -> Array:
    """Return an array of some real dtype with NaN for missing entries, copying only if needed.

    Its last axis is that of `columns`, if they are several.
    """
    if type(values) is not np.ndarray or columns.clocks:
        values = _from_any(values, name, columns)
    if values.dtype.kind in "fiub":
        return values
    if values.dtype.kind != "O":
        raise refusal(name, _KINDS.get(values.dtype.kind, f"values of dtype {values.dtype}"))
    return np.array([_object_to_float(item, name) for item in values.flat]).reshape(values.shape)


def clean(values: Array) -> Array:
    """Return aligned, C-contiguous float64, which is `values` itself where possible."""
    flags = values.flags
    if values.dtype == _FLOAT64 and flags.c_contiguous and flags.aligned:
        return values
    with np.errstate(over="ignore"):
        return np.array(values, dtype=np.float64, order="C")


def float_array(values: Data, name: str, columns: Columns = UNLABELLED) -> Array:
    return clean(real_array(values, name, columns))


def read_only(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view


def shaped(values: Array, shape: tuple[int, ...]) -> Any:
    """Return results in the shape of their points: a float for a single one."""
    return values.reshape(shape) if shape else float(values.reshape(()))
