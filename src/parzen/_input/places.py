"""Places whose coordinates may be given axis by axis, in a mapping from positions or names."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._runtime.types import Array, Data
from .arrays import LISTS, float_array
from .axes import read_axes, read_points
from .labels import Columns
from .options import is_scalar


def _is_open(end: object) -> bool:
    return end is None or (isinstance(end, float | np.floating) and math.isinf(end))


def read_values(given: Any, d: int, name: str, columns: Columns) -> tuple[list[int], Array]:
    """Return the axes that a mapping names, and its one finite value for each."""
    if not hasattr(given, "items") or hasattr(given, "columns"):
        raise TypeError(f"{name} must map axes to values, as in {{0: 1.5}}; got {given!r}")
    pairs = list(given.items())
    axes = read_axes([key for key, _ in pairs], d, columns, name)
    values = [
        float_array(x, name, columns.take([a])) for a, (_, x) in zip(axes, pairs, strict=True)
    ]
    for (key, value), read in zip(pairs, values, strict=True):
        if read.ndim or not np.isfinite(read):
            raise ValueError(f"{name} must have one finite value for {key!r}, not {value!r}")
    return axes, np.array(values)


def _opened(values: Array, given: Data, open_end: float) -> Array:
    """Put an open end where a list had None, which is read as missing."""
    if not (isinstance(given, LISTS) and np.isnan(values).any()):
        return values
    entries = np.array(given, dtype=object)
    absent = np.array([entry is None for entry in entries.flat]).reshape(values.shape)
    return np.where(absent, open_end, values)


def _by_axis(given: Data, d: int, name: str, columns: Columns) -> dict[int, Any] | None:
    """Return corners as a mapping from positions, if they are given axis by axis, or may be."""
    if _is_open(given):
        return dict.fromkeys(range(d), given)
    if d > 1 and isinstance(given, LISTS) and len(given) == d and all(map(is_scalar, given)):
        return dict(enumerate(given))
    if d > 1 and getattr(given, "ndim", 0) == 1 and len(given) < d and hasattr(given, "items"):
        given = dict(given.items())
    if not isinstance(given, Mapping):
        return None
    axes = read_axes([*given], d, columns, name) if given else []
    return dict(zip(axes, given.values(), strict=True))


def _read_corners(given: Data, d: int, name: str, columns: Columns, open_end: float) -> Array:
    """Return corners of shape (..., d)."""
    if (by_axis := _by_axis(given, d, name, columns)) is None:
        rows, shape = read_points(given, d, columns, name)
        return _opened(rows.reshape(*shape, d), given, open_end)
    ends: list[Any] = [open_end] * d
    for axis, end in by_axis.items():
        if not _is_open(end):
            ends[axis] = _opened(float_array(end, name, columns.take([axis])), end, open_end)
        elif end is not None:
            ends[axis] = float(end)
    return np.stack(_broadcast(ends, f"the values in {name}"), axis=-1)


def _broadcast(arrays: list[Any], subject: str) -> list[Array]:
    try:
        return list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(str(np.shape(values)) for values in arrays)
        raise ValueError(f"{subject} must have shapes that broadcast, not {shapes}") from None


def read_boxes(
    lower: Data, upper: Data, d: int, columns: Columns
) -> tuple[Array, Array, tuple[int, ...]]:
    """Return the lower and upper corners of boxes as (m, d), and the shape of their results."""
    lows = _read_corners(lower, d, "lower", columns, -math.inf)
    highs = _read_corners(upper, d, "upper", columns, math.inf)
    if d == 1:
        lows, highs = lows[..., 0], highs[..., 0]
    lows, highs = _broadcast([lows, highs], "lower and upper")
    if (lows > highs).any():
        raise ValueError(
            "lower must not be above upper on any axis; swap them, or for a stretch across the "
            "end of a period add up its two parts"
        )
    return lows.reshape(-1, d), highs.reshape(-1, d), lows.shape if d == 1 else lows.shape[:-1]
