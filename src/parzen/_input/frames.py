"""Turns rows of floats back into a table with the library, labels and types of the data."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from .._runtime.types import Array
from .dtypes import TEXT
from .layout import Container, Field, Layout
from .times import TimeEncoding, Zone, as_objects, as_tzinfo, in_zone


def _typed(floats: Array, field: Field, encoding: TimeEncoding | None) -> Array:
    """Return numbers or times in the column's NumPy dtype, in UTC, or else the codes of levels."""
    if field.levels is not None:
        return floats.astype(np.int64)
    return (encoding.ticks(floats) if encoding else floats).astype(field.type.values)


def _numpy_column(values: Array, field: Field, zone: Zone | None) -> Array:
    if field.levels is not None:
        is_text = field.type.values in TEXT and field.type.storage != "object"
        values = (np.array(field.levels) if is_text else field.level_array())[values]
    if zone:
        return as_objects(in_zone(values, zone))
    return _python_objects(values) if field.type.storage == "object" else values


def _python_objects(values: Array) -> Array:
    """Return an array of objects. `astype` alone would make integers of nanoseconds."""
    is_fine = values.dtype.kind in "Mm" and np.datetime_data(values.dtype)[0] == "ns"
    return np.fromiter(values, object, len(values)) if is_fine else values.astype(object)


def _arrow_column(values: Array, field: Field, zone: Zone | None) -> Any:
    arrow, (name, _, codes) = import_module("pyarrow"), field.type
    if field.levels is None:
        unit = zone and np.datetime_data(values.dtype)[0]
        return arrow.array(values, arrow.timestamp(unit, zone) if zone else None)
    levels = arrow.array(field.level_array(), name if name == "large_string" else None)
    if codes is None:
        return levels.take(values)
    return arrow.DictionaryArray.from_arrays(values.astype(codes), levels, ordered=field.ordered)


def _polars_column(values: Array, field: Field, zone: Zone | None) -> Any:
    polars = import_module("polars")
    if field.levels is None:
        column = polars.Series(values)
        return column.dt.replace_time_zone("UTC").dt.convert_time_zone(zone) if zone else column
    levels = polars.Series([*field.levels])
    if field.type.codes:
        levels = levels.cast(polars.Enum(levels) if field.ordered else polars.Categorical)
    return levels.gather(values)


def _pandas_array(values: Array, field: Field, zone: Zone | None) -> Any:
    """Return numbers, times or levels as a pandas series with the storage of the column."""
    pandas, storage = import_module("pandas"), field.type.storage
    if zone:
        dates = pandas.Series(values).dt.tz_localize("UTC").dt.tz_convert(as_tzinfo(zone))
        return dates.astype(object) if storage == "object" else dates
    if storage == "object":
        return pandas.Series(_python_objects(values), dtype=object)
    if storage == "nullable":
        return pandas.Series(pandas.array(values, "string" if field.type.values in TEXT else None))
    # From a list, pandas infers its own types for text, intervals and periods.
    return pandas.Series(values.tolist() if values.dtype == object else values)


def _pandas_column(values: Array, field: Field, zone: Zone | None) -> Any:
    pandas = import_module("pandas")
    if field.type.storage == "arrow":
        return pandas.arrays.ArrowExtensionArray(_arrow_column(values, field, zone))
    if field.levels is None:
        return _pandas_array(values, field, zone)
    levels = _pandas_array(field.level_array(), field, None)
    if field.type.codes is None:
        return levels.take(values).reset_index(drop=True)
    categories = pandas.Index(levels, dtype=levels.dtype)
    return pandas.Categorical.from_codes(values, categories, field.ordered)


def _array(parts: dict[Any, Array], layout: Layout) -> Array:
    """Return columns as an (n, d) array, or in 1-D as (n,). Unlike types make it one of objects."""
    each = [*parts.values()]
    kinds = {"f" if one.dtype.kind in "iu" else one.dtype.kind for one in each}
    stacked = np.stack(each if len(kinds) == 1 else [*map(_python_objects, each)], axis=1)
    return stacked[:, 0] if layout.d == 1 else stacked


def _records(parts: dict[Any, Array], layout: Layout) -> Array:
    dtype = [(label, one.dtype) for label, one in parts.items()]
    return np.asarray(np.rec.fromarrays([*parts.values()], dtype)).view(dtype)


def _astropy_table(parts: dict[Any, Array], layout: Layout) -> Any:
    return import_module("astropy.table").Table(parts, units=layout.columns.units)


# For each container, the functions that make one of its columns and that join them.
_WRITERS: dict[Container, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "array": (_numpy_column, _array),
    "records": (_numpy_column, _records),
    "dict": (_numpy_column, lambda parts, _: parts),
    "astropy": (_numpy_column, _astropy_table),
    "pandas": (_pandas_column, lambda parts, _: import_module("pandas").DataFrame(parts)),
    "polars": (_polars_column, lambda parts, _: import_module("polars").DataFrame(parts)),
    "arrow": (_arrow_column, lambda parts, _: import_module("pyarrow").table(parts)),
}


def as_table(rows: Array, layout: Layout) -> Any:
    """Return (n, d) floats as a table like the data. Each must fit the type of its column."""
    make_column, join = _WRITERS[layout.container]
    parts = {}
    for axis, (label, field) in enumerate(zip(layout.labels, layout.fields, strict=True)):
        encoding = layout.columns.time_encoding(axis)
        values = _typed(rows[:, axis], field, encoding)
        parts[label] = make_column(values, field, encoding and encoding.zone)
    return join(parts, layout)
