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
    return end is None or (isinstance(end, float) and math.isinf(end))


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


def _read_corners(given: Data, d: int, name: str, columns: Columns, open_end: float) -> Array:
    """Return corners of shape (..., d)."""
    if _is_open(given):
        given = dict.fromkeys(range(d), given)
    elif d > 1 and isinstance(given, LISTS) and len(given) == d and all(map(is_scalar, given)):
        given = dict(enumerate(given))
    if not isinstance(given, Mapping):
        rows, shape = read_points(given, d, columns, name)
        return rows.reshape(*shape, d)
    ends: list[Any] = [open_end] * d
    for axis, end in zip(
        read_axes([*given], d, columns, name) if given else [], given.values(), strict=True
    ):
        if end is not None:
            ends[axis] = end if _is_open(end) else float_array(end, name, columns.take([axis]))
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
