"""Reads array-likes. The only module that knows about dtypes, masks and data frames."""

import math
from numbers import Complex, Real
from typing import Any

import numpy as np

from .._runtime.types import Array, Data

_FLOAT64 = np.dtype(np.float64)
_CONVERSIONS = {
    "strings": "convert them with astype(float)",
    "complex numbers": "take np.real or np.abs of them, or make two columns",
    "dates": "convert them to numbers, as in (t - t.min()) / np.timedelta64(1, 's')",
    "durations": "convert them to numbers, as in t / np.timedelta64(1, 's')",
    "categories": "convert them with astype(float) if they stand for numbers",
}
_KINDS = {"U": "strings", "S": "strings", "T": "strings", "c": "complex numbers"}
_KINDS |= {"M": "dates", "m": "durations"}


def _refuse(name: str, content: str) -> TypeError:
    way_out = _CONVERSIONS.get(content, "convert them to an array of floats")
    return TypeError(f"{name} must hold real numbers, not {content}; {way_out}")


def is_missing(item: object) -> bool:
    return item is None or type(item).__name__ in ("NAType", "MaskedConstant")


def _object_to_float(item: Any, name: str) -> float:
    if is_missing(item):
        return math.nan
    if isinstance(item, str | bytes):
        raise _refuse(name, "strings")
    if isinstance(item, np.timedelta64) or hasattr(item, "total_seconds"):
        raise _refuse(name, "durations")
    if isinstance(item, np.datetime64) or hasattr(item, "isoformat"):
        raise _refuse(name, "dates")
    if isinstance(item, Complex) and not isinstance(item, Real):
        raise _refuse(name, "complex numbers")
    try:
        return float(item)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        raise _refuse(name, f"objects of type {type(item).__name__}") from None


def column_names(values: Data) -> tuple[str, ...] | None:
    """Return the labels of a data frame or a named column."""
    if isinstance(values, np.ndarray):
        return None
    for attribute in ("column_names", "columns"):
        if hasattr(type(values), attribute):
            return tuple(map(str, getattr(values, attribute)))
    label = getattr(values, "name", None)
    return (label,) if isinstance(label, str) and label else None


def _frame_columns(values: Data) -> list[Data] | None:
    if not hasattr(type(values), "columns"):
        return None
    if hasattr(values, "iloc"):
        return [column for _, column in values.items()]
    return [values[label] for label in column_names(values) or ()]


def real_array(values: Data, name: str) -> Array:
    """Return an array of some real dtype with NaN for missing entries, copying only if needed."""
    if type(values) is not np.ndarray:
        if columns := _frame_columns(values):
            labels = column_names(values) or ()
            pairs = zip(labels, columns, strict=True)
            return np.column_stack([float_array(c, f"column {k!r} of {name}") for k, c in pairs])
        kind = str(getattr(values, "dtype", None) or getattr(values, "type", "")).lower()
        if kind.startswith(("categor", "dictionary", "enum")):
            raise _refuse(name, "categories")
        if isinstance(values, np.ndarray) and hasattr(values, "mask"):
            hidden = np.ma.getmaskarray(values)
            if hidden.any():
                filled = np.full(values.shape, np.nan)
                filled[~hidden] = real_array(np.asarray(values)[~hidden], name)
                return filled
        try:
            values = np.asarray(values)
        except ValueError as error:
            raise ValueError(f"{name} must be rectangular: its rows differ in length") from error
    if values.dtype.kind in "fiub":
        return values
    if values.dtype.kind != "O":
        raise _refuse(name, _KINDS.get(values.dtype.kind, f"values of dtype {values.dtype}"))
    return np.array([_object_to_float(item, name) for item in values.flat]).reshape(values.shape)


def clean(values: Array) -> Array:
    """Return aligned, C-contiguous float64, which is `values` itself where possible."""
    flags = values.flags
    if values.dtype == _FLOAT64 and flags.c_contiguous and flags.aligned:
        return values
    with np.errstate(over="ignore"):
        return np.array(values, dtype=np.float64, order="C")


def float_array(values: Data, name: str) -> Array:
    return clean(real_array(values, name))


def read_only(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view


def read_points(points: Data, d: int, name: str = "points") -> tuple[Array, tuple[int, ...]]:
    """Return evaluation points as (m, d) float64, and the shape of their results."""
    values = float_array(points, name)
    if d == 1:
        return values.reshape(-1, 1), values.shape
    if values.shape == (0,):
        return values.reshape(0, d), (0,)
    if values.shape[-1:] != (d,):
        hint = "; pass the transpose" if values.shape[:1] == (d,) else ""
        raise ValueError(f"{name} must have shape (..., {d}), not {values.shape}{hint}")
    return values.reshape(-1, d), values.shape[:-1]


def shaped(values: Array, shape: tuple[int, ...]) -> Any:
    """Return results in the shape of their points: a float for a single one."""
    return values.reshape(shape) if shape else float(values.reshape(()))


def read_intervals(pairs: Data, d: int, name: str) -> Array:
    """Return one (lower, upper) pair per axis as a (d, 2) array; None is an open end."""
    form = "(lower, upper)" if d == 1 else f"one (lower, upper) pair for each of the {d} axes"
    if isinstance(pairs, str) or not hasattr(pairs, "__len__"):
        raise TypeError(f"{name} must be {form}, not {pairs!r}")
    single = d == 1 and len(pairs) == 2 and not any(np.ndim(end) for end in pairs)
    rows: list[Data] = [
        (None, None) if row is None else row for row in ([pairs] if single else pairs)
    ]
    if len(rows) != d or any(np.shape(row) != (2,) for row in rows):
        raise ValueError(f"{name} must be {form}; got {pairs!r}")
    filled = [[-np.inf if a is None else a, np.inf if b is None else b] for a, b in rows]
    result = float_array(filled, name)
    if not (result[:, 0] < result[:, 1]).all():
        raise ValueError(f"{name} must have lower < upper and no NaN; got {pairs!r}")
    return result
