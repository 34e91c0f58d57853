"""Decides whether a point is the same number as an atom, in spite of rounding."""

from __future__ import annotations

import sys

import numpy as np

from .._runtime.types import Array

# A judgement: a few operations, such as 0.1 + 0.2, leave a relative error below this.
ROUNDING = 4 * sys.float_info.epsilon


def nearest(values: Array, x: Array) -> Array:
    """Return the index of the nearest of some ascending values to each x."""
    after = values[:-1].searchsorted(x)
    before = np.maximum(after - 1, 0)
    with np.errstate(over="ignore"):
        return np.where(x - values[before] < values[after] - x, before, after)


def rounding_error(values: Array, magnitude: float = 0.0) -> Array:
    """Return the error of values that may come from numbers of a larger magnitude. 0 has none."""
    return np.where(values == 0, 0.0, ROUNDING * np.maximum(np.abs(values), magnitude))


def are_same(values: Array, x: Array, allowed: Array) -> Array:
    """Say whether each x is within a distance `allowed` of its value.

    A float32 is also the same as the decimal that it is printed as, so np.float32(0.1) matches 0.1.
    """
    with np.errstate(over="ignore"):
        same = np.abs(x - values) <= allowed
        single = values.astype(np.float32)
        close = ~same & (x.astype(np.float32) == single) & np.isfinite(single)
    if close.any():
        x, values, single, allowed = x[close], values[close], single[close], allowed[close]
        distinct, places = np.unique(single, return_inverse=True)
        printed = np.array([float(str(value)) for value in distinct])[places]
        x_is_single = (x == single) & (np.abs(values - printed) <= allowed)
        same[close] = x_is_single | ((values == single) & (x == printed))
    return same
