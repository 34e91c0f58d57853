"""The one way in for observations: data and weights are read together, and their rows matched."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._runtime.types import Array, Data
from .arrays import (
    LISTS,
    frame_columns,
    frame_names,
    holds_wrappers,
    real_array,
    rectangular,
    unwrapped,
)
from .containers import as_snapshot, is_geometry_dtype
from .geometries import data_as_numbers
from .labels import (
    UNLABELLED,
    Columns,
    aligned_with,
    is_shuffled,
    names_along,
    pooling_advice,
    taken,
)
from .lazy import Named, gathered, is_chunked, is_lazy, is_table, without_rows
from .options import is_scalar
from .refusals import TimesFound
from .times import time_encoding_of
from .units import split, unit_of

# How dates and durations are read. "refused": they raise. "own": as seconds from the earliest date.
# "shared": as seconds from 1970, so that separate chunks agree. "matched": only in the columns
# where earlier data has times, and by that data's time encoding.
Times: TypeAlias = Literal["refused", "own", "shared", "matched"]


class Rows(NamedTuple):
    """Points of shape (n, d) and weights of shape (n,), in any real dtype and not yet checked."""

    points: Array
    weights: Array | None
    columns: Columns


def _columns(names: tuple[str, ...] | None, units: list[str | None]) -> Columns:
    """Return Columns with these names and units, or UNLABELLED if none is known."""
    if set(units) <= {None}:
        return Columns(names) if names else UNLABELLED
    return Columns(names, tuple(units))


def _width(data: Data) -> int:
    return data.shape[1] if getattr(data, "ndim", 1) == 2 else 1


def _columns_of_row(row: Data) -> Columns:
    """Return the names and units that one row of a list of rows has."""
    if isinstance(row, LISTS):
        return _columns(None, [*map(unit_of, row)])
    count = 1 if is_scalar(row) else len(row)
    return _columns(names_along(row, 0, count), [unit_of(row)] * count)


def columns_of(data: Data, name: str = "data") -> Columns:
    """Return the names and units of the columns of some data, without computing lazy data."""
    if type(data) is np.ndarray:
        return UNLABELLED
    if isinstance(data, LISTS):
        columns = UNLABELLED
        for row in dict.fromkeys(map(_columns_of_row, data) if holds_wrappers(data) else ()):
            columns = columns.completed(row, f"a row of {name}")
        return columns
    data = without_rows(data) if is_table(data) else data
    if names := frame_names(data):
        return _columns(names, [*map(unit_of, frame_columns(data, names))])
    count = _width(data)
    # The name of a bare Dask array is that of its graph.
    label = None if is_chunked(data) else getattr(data, "name", None)
    if count == 1 and isinstance(label, str) and label:
        return _columns((label,), [unit_of(data)])
    return _columns(names_along(data, 1, count), [unit_of(data)] * count)


def _columns_like(data: Data, weights: Data, like: Columns) -> Columns:
    """Return the columns `like`, with unknown names and units taken from the data and weights."""
    own = columns_of(data, like.wording.data)
    if weights is not None and type(weights) is not np.ndarray:
        own = own._replace(weight_unit=columns_of(weights).unit(0))
    columns = own if like is UNLABELLED else like.completed(own, like.wording.more_data)
    pooling = pooling_advice(data)
    return (
        columns._replace(wording=columns.wording._replace(pooling=pooling)) if pooling else columns
    )


def _weight_column(columns: Columns) -> Columns:
    return UNLABELLED if columns.weight_unit is None else Columns(None, (columns.weight_unit,))


def read_weights(weights: Data, data: Data, n: int, columns: Columns = UNLABELLED) -> Array:
    """Return one weight for each of the n rows of data in memory."""
    name = columns.wording.weights
    if type(weights) is not np.ndarray:
        weights = aligned_with(weights, data, name)
    values = real_array(weights, name, _weight_column(columns))
    if values.shape not in ((n,), (n, 1)):
        raise ValueError(f"{name} must have one value per row, shape ({n},), not {values.shape}")
    return as_snapshot(values, weights).reshape(n)


def entries_of(data: Data, name: str) -> Data:
    """Return data without its unit, and a list as an array of objects.

    NumPy's own conversion of a list would cast numbers to durations, and all times to one unit.
    """
    if not isinstance(data, LISTS):
        return split(data)[0]
    if all(map(is_scalar, data)):
        return np.fromiter(data, object, len(data))
    return rectangular([np.fromiter(row, object) for row in data], name)


def _each_column(data: Data, name: str) -> list[Data]:
    """Return the columns of a frame, array or list, without their units."""
    if names := frame_names(data):
        return [split(column)[0] for column in frame_columns(data, names)]
    entries = entries_of(data, name)
    return [entries] if _width(entries) == 1 else [*np.asanyarray(entries).T]


def _read_points(data: Data, columns: Columns, times: Times) -> tuple[Array, Columns]:
    """Return data as a real array, and its columns with time encodings for any times in it."""
    name = columns.wording.data
    try:
        return as_snapshot(real_array(data, name, columns), data), columns
    except TimesFound:
        if times == "refused":
            raise
    if times == "matched":
        reason = f"{name} holds times where {columns.wording.reference} holds numbers"
        raise TypeError(f"{reason}; convert both to one kind")
    encodings = [time_encoding_of(one, name, times == "shared") for one in _each_column(data, name)]
    columns = columns.with_time_encodings(encodings)
    return real_array(data, name, columns), columns


def read_rows(
    data: Data, weights: Data, like: Columns = UNLABELLED, times: Times = "refused"
) -> Rows:
    """Read rows into memory, in the order and units of any earlier columns that they are `like`."""
    if type(data) is Rows:
        return data
    wording = like.wording
    data, weights = data_as_numbers(data, weights, like)
    if isinstance(data, LISTS) and not holds_wrappers(data):
        array = rectangular(data, wording.data)  # so that it is searched for wrappers only once
        data = data if array.dtype.kind in "MmO" else array
    columns = like
    if type(data) is not np.ndarray or not (weights is None or type(weights) is np.ndarray):
        data, weights = gathered({wording.data: data, wording.weights: weights})
        columns = _columns_like(data, weights, like)
    if columns.wording.pooling and isinstance(data, Mapping):
        raise TypeError(
            f"{wording.data} is a Dataset; take one variable, {columns.wording.pooling}"
        )
    points, columns = _read_points(data, columns, times)
    if points.ndim == 1:
        points = points[:, None]
    elif points.ndim != 2 or points.shape[1] == 0:
        form = "shape (n,) or (n, d), one row per observation"
        problem = f"{wording.data} must have {form}, not {points.shape}"
        raise ValueError("; ".join(filter(None, [problem, columns.wording.pooling])))
    masses = None if weights is None else read_weights(weights, data, len(points), columns)
    return Rows(points, masses, columns)


def check_one_column(count: int, purpose: str) -> None:
    if count != 1:
        raise ValueError(f"data must be 1-D {purpose}, not {count} columns; pass one column")


def column_count(data: Data) -> int:
    """Return the number of columns of lazy data. Raise unless it is or wraps a Dask collection."""
    if not is_chunked(split(data)[0]):
        reason = f"lazy data must be a Dask array, series or frame, not a {type(data).__name__}"
        raise TypeError(f"{reason}; convert it to one, or call its compute()")
    if is_table(data) and is_geometry_dtype(getattr(without_rows(data), "dtype", None)):
        raise TypeError("geometries cannot be read from Dask; call compute(), or pass x and y")
    return _width(without_rows(data) if is_table(data) else data)


def lazy_rows(
    data: Data, weights: Data, like: Columns = UNLABELLED, **others: Data
) -> tuple[Named, Columns]:
    """Prepare lazy data, weights and `others` for `reduced`, and return them with their Columns.

    Nothing is computed. The data's columns are put in the order of those that it is `like`, and
    arrays are aligned by their labels and converted to those units. Each partition must still be
    read by `read_rows`.
    """
    columns = _columns_like(data, weights, like)
    others = {"weights": weights, **others}
    if not is_table(data):
        others = {name: aligned_with(values, data, name) for name, values in others.items()}
        data = unwrapped(data, "data", columns)
    else:
        order = columns.order_of(frame_names(data), like.wording.more_data)
        data = taken(data, order, axis=1) if is_shuffled(order) else data
    if others["weights"] is not None and not (is_table(weights) or isinstance(weights, LISTS)):
        others["weights"] = unwrapped(others["weights"], "weights", _weight_column(columns))
    # Labels in memory stay wrapped, so that they keep their name.
    bare = {name: split(v)[0] for name, v in others.items() if name == "weights" or is_lazy(v)}
    return {"data": data} | others | bare, columns
