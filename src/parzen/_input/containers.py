"""Special handling that the columns of pandas and Arrow need before they are read as arrays."""

from __future__ import annotations

from importlib import import_module
from types import SimpleNamespace

import numpy as np

from .._runtime.types import Array, Data


def library_of(values: Data) -> str:
    """Return the name of the package that defines the class of some values."""
    return type(values).__module__.partition(".")[0]


def is_geometry_dtype(dtype: object) -> bool:
    """Say whether a dtype is that of GeoPandas' columns of geometries."""
    return type(dtype).__name__ == "GeometryDtype"


def as_arrow(values: Data) -> Data:
    """Return the Arrow array within a pandas column, and anything else as it is."""
    if not hasattr(getattr(values, "dtype", None), "pyarrow_dtype"):
        return values
    return import_module("pandas").array(values).__arrow_array__()


def as_snapshot(numbers: Array, source: Data) -> Array:
    """Return numbers that were read from `source`, safe from later writes to it through pandas.

    Under copy-on-write, pandas copies a column before it writes to it, but only while another
    pandas object shares its memory. The result and all views of it keep such an object alive. If
    `source` is not a pandas column, the numbers are returned as they are.
    """
    # The columns of a frame are copied as they are stacked.
    if not hasattr(type(source), "memory_usage") or source.ndim > 1:
        return numbers
    owners = numbers, source.copy(deep=False)
    return np.asarray(SimpleNamespace(__array_interface__=numbers.__array_interface__, of=owners))
