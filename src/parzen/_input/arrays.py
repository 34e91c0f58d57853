"""Reads array-likes of any dtype, with their masks, frames, labels and units, as numbers.

Throughout, `name` is what an error calls the argument, and `columns` describes the data whose order
of columns, units and time encodings the result must follow.
"""

import math
from collections import deque
from itertools import chain
from typing import Any

import numpy as np

from .._runtime.types import Array, Data
from .containers import library_of
from .labels import UNLABELLED, Columns, Names, is_shuffled, names_along
from .lazy import gathered, is_lazy
from .options import is_scalar
from .queries import is_duckdb_query, is_polars_query, is_query
from .refusals import content_of, content_of_dtype, refusal, refuse_geo_frame
from .times import is_missing
from .units import split

LISTS = (list, tuple, deque)
_FLOAT64 = np.dtype(np.float64)


def _object_to_float(item: Any, name: str, given: Data) -> float:
    """Convert one entry of the argument `given`. A missing one becomes NaN."""
    if is_missing(item):
        return math.nan
    if content := content_of(item):
        raise refusal(name, content, given)
    try:
        return float(item)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        raise refusal(name, f"objects of type {type(item).__name__}") from None


def _as_real(values: Array, name: str, given: Data) -> Array:
    """Return `values` in a real dtype. An error describes `given`, from which they were read."""
    if values.dtype.kind in "fiub":
        return values
    if values.dtype.kind != "O":
        raise refusal(name, content_of_dtype(values.dtype), given)
    numbers = [_object_to_float(item, name, given) for item in values.flat]
    return np.array(numbers).reshape(values.shape)


def frame_names(values: Data) -> Names | None:
    """Return the labels of a data frame's columns, or None for anything else."""
    kind = type(values)
    if is_polars_query(values):
        raise TypeError("a Polars LazyFrame cannot be read here; call its collect() first")
    if is_duckdb_query(values):
        raise TypeError("a DuckDB query cannot be read here; call its df() or pl() first")
    if is_query(values):
        way_out = "load it into a table first, as with pyarrow.table(stream) or its to_table()"
        raise TypeError(f"a {kind.__name__} cannot be read here; {way_out}")
    for attribute in ("column_names", "colnames", "columns"):
        # A Dask series has `columns` too.
        if hasattr(kind, attribute) and not (hasattr(kind, "ndim") and values.ndim == 1):
            return tuple(map(str, getattr(values, attribute)))
    return None


def frame_columns(frame: Data, names: Names) -> list[Data]:
    """Return the columns of a data frame, given its `frame_names`."""
    if hasattr(type(frame), "iloc"):
        return [column for _, column in frame.items()]
    columns = [frame[label] for label in names]
    if any(map(frame_names, columns)):
        reason = "since each of its columns is a table again"
        way_out = "convert it to a pandas, Polars or Arrow table"
        raise TypeError(f"a {type(frame).__name__} cannot be read, {reason}; {way_out}")
    return columns


def holds_wrappers(items: Any) -> bool:
    """Say whether a nested list has entries whose masks, labels or units NumPy would drop."""
    kinds = set(map(type, items))
    for kind in kinds - {np.ndarray}:
        if hasattr(kind, "__array__") and not issubclass(kind, np.generic):
            return True
    nested = {kind for kind in kinds if issubclass(kind, LISTS)}
    if not nested:
        return False
    rows = items if nested == kinds else (item for item in items if type(item) in nested)
    return holds_wrappers(list(chain.from_iterable(rows)))


def rectangular(values: Data, name: str) -> Array:
    """Do as `np.asanyarray`, with a clear error for rows of unequal length."""
    try:
        return np.asanyarray(values)
    except OverflowError:  # times that no one unit holds
        return np.array(values, object)
    except ValueError as error:
        raise ValueError(f"{name} must be rectangular: its rows differ in length") from error


def _from_list(items: Any, name: str, columns: Columns) -> Array:
    """Return a nested list as an array, reading each item apart if it may have units or times.

    A flat list with one scalar for each column is a single row, so item k follows column k.
    """
    if columns.time_encodings and columns.d == 1 and all(map(is_scalar, items)):
        return real_array(np.fromiter(items, object, len(items)), name, columns)
    if columns.time_encodings or holds_wrappers(items):
        one_row = len(items) == columns.d and all(map(is_scalar, items))
        own = (columns.take([k]) if one_row else columns for k in range(len(items)))
        items = [real_array(item, name, one) for item, one in zip(items, own, strict=True)]
    return rectangular(items, name)


def _from_frame(frame: Data, names: Names, name: str, columns: Columns) -> Array:
    """Return a frame whose columns have the given `names` as an (n, k) array of numbers."""
    refuse_geo_frame(frame, name)
    parts = frame_columns(frame, names)
    matched = columns.d in (1, len(names))  # one column of data serves a frame of any width
    found = []
    for axis, place in enumerate(columns.order_of(names, name) or range(len(names))):
        own = columns.take([min(axis, columns.d - 1)]) if matched else UNLABELLED
        found.append(real_array(parts[place], f"column {names[place]!r} of {name}", own))
    return np.column_stack(found)


def _unmasked(given: Data, name: str) -> Array:
    """Return an array-like in memory as a real array, with NaN for its masked entries."""
    if library_of(given) in ("astropy", "shapely") and (content := content_of(given)):
        raise refusal(name, content)
    kind = str(getattr(given, "dtype", None) or getattr(given, "type", "")).lower()
    if kind.startswith(("categor", "dictionary", "enum")):
        raise refusal(name, "categories", given)
    if kind.startswith(("date", "timestamp")):  # before an object is made of each
        raise refusal(name, "dates", given)
    values = rectangular(given, name)
    hidden = np.ma.getmaskarray(values) if hasattr(values, "mask") else None
    if hidden is None or not hidden.any():
        return _as_real(np.asarray(values), name, given)
    filled = np.full(values.shape, np.nan, values.dtype if values.dtype.kind == "f" else float)
    filled[~hidden] = _as_real(np.asarray(values)[~hidden], name, given)
    return filled


def unwrapped(values: Data, name: str, columns: Columns) -> Data:
    """Return an array's bare numbers, lazy if they are, in the columns' order and units."""
    numbers, unit = split(values)
    if not is_lazy(numbers):
        numbers = _unmasked(numbers, name)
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
    if columns.d == 1 and (encoding := columns.time_encoding(0)):
        return encoding.seconds(split(values)[0], name, columns.wording.reference)
    table = np.asanyarray(split(values)[0])
    if table.shape[-1:] != (columns.d,):
        raise ValueError(f"{name} must have shape (..., {columns.d}), not {table.shape}")
    order = columns.order_of(names_along(values, -1, columns.d), name) or range(columns.d)
    parts = [real_array(table[..., at], name, columns.take([k])) for k, at in enumerate(order)]
    return np.stack(parts, axis=-1)


def _from_any(values: Data, name: str, columns: Columns) -> Array:
    """Return anything but a plain array of numbers as an array, by the reader for its type."""
    if isinstance(values, float | int) and not columns.time_encodings:
        return np.asarray(values)
    if isinstance(values, LISTS):
        return _from_list(values, name, columns)
    (values,) = gathered({name: values})
    if names := frame_names(values):
        return _from_frame(values, names, name, columns)
    read = _with_times if columns.time_encodings else unwrapped
    return np.asarray(read(values, name, columns))


def real_array(values: Data, name: str, columns: Columns = UNLABELLED) -> Array:
    """Return an array of some real dtype with NaN for missing entries, copying only if needed.

    Its last axis is that of `columns`, if they are several.
    """
    if type(values) is not np.ndarray or columns.time_encodings:
        values = _from_any(values, name, columns)
    return values if values.dtype.kind in "fiub" else _as_real(values, name, values)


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
    """Return a view that cannot be written to."""
    view = values.view()
    view.flags.writeable = False
    return view


def shaped(values: Array, shape: tuple[int, ...]) -> Any:
    """Return results in the shape of their points: a float for a single one."""
    return values.reshape(shape) if shape else float(values.reshape(()))
