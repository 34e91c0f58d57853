"""Reads a table whose columns may be numbers, times, booleans, categories or text, as floats."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from .._runtime.types import Array, Data
from .arrays import LISTS, frame_names
from .containers import as_arrow, library_of
from .dtypes import type_of
from .geometries import data_as_numbers
from .groups import Grouping, grouping_of, label_objects, read_groups
from .labels import UNLABELLED, Columns, Wording, aligned_with, names_along, pooling_advice
from .layout import Container, Field, Layout, is_single, object_array
from .lazy import gathered
from .queries import as_query, is_query, values_in, without_index
from .refusals import refuse_geo_frame
from .rows import Rows, columns_of, read_rows, read_weights
from .units import split
from .variables import labelled_columns, taken_out

_LIBRARIES: dict[str, Container] = {"pandas": "pandas", "polars": "polars", "astropy": "astropy"}
_LIBRARIES["pyarrow"] = "arrow"


class SplitTable(NamedTuple):
    """The columns of a table by their labels, each as the caller's library holds it, and weights.

    Unless the columns are `named`, their labels are their positions.
    """

    container: Container
    parts: dict[Any, Data]
    named: bool
    weights: Data = None


def is_record(row: Data) -> bool:
    """Say whether a row has names for its entries, as a dict or a pandas series has."""
    return hasattr(row, "items") or hasattr(row, "_asdict")


def as_record(row: Data) -> dict[Any, Any]:
    """Return a mapping, a pandas series or a named tuple as a dict."""
    return row._asdict() if hasattr(row, "_asdict") else dict(row.items())


def _from_rows(rows: Data, name: str) -> SplitTable:
    """Split a list of rows. NumPy would make text of the numbers in a row that also has text."""
    if any(is_single(row) or len(row) != len(rows[0]) for row in rows):
        raise ValueError(f"{name} must be rectangular: its rows differ in length")
    if not all(map(is_record, rows)):
        entries = (row.values() if isinstance(row, Mapping) else row for row in rows)
        return SplitTable("array", dict(enumerate(map(list, zip(*entries, strict=True)))), False)
    records = [*map(as_record, rows)]
    if any(record.keys() != records[0].keys() for record in records):
        raise ValueError(f"{name} must have the same names in each row")
    return SplitTable("dict", {key: [one[key] for one in records] for key in records[0]}, True)


def _container_of(data: Data) -> Container | None:
    """Return the container of a table whose columns have names, or None for other data."""
    if isinstance(data, Mapping) and not hasattr(data, "nnz"):  # a sparse matrix can be a dict
        return "dict"
    if frame_names(data):
        libraries = (base.__module__.partition(".")[0] for base in type(data).__mro__)
        return next((_LIBRARIES[one] for one in libraries if one in _LIBRARIES), "dict")
    return "records" if getattr(getattr(data, "dtype", None), "names", None) else None


def split_table(data: Data, name: str = "data") -> SplitTable | None:
    """Return the columns of a table in memory, or None if the data does not have two dimensions."""
    if container := _container_of(data):
        return SplitTable(container, labelled_columns(data, name), True)
    if isinstance(data, LISTS):
        return _from_rows(data, name) if len(data) and not is_single(data[0]) else None
    if hasattr(data, "__array__") and not hasattr(data, "shape") and not hasattr(data, "type"):
        data = np.asanyarray(data)
    if len(getattr(data, "shape", ())) != 2 or not hasattr(split(data)[0], "__array__"):
        return None
    parts = labelled_columns(np.asarray(data) if type(data) is np.matrix else data, name)
    if names := names_along(data, 1, len(parts)):
        return SplitTable("array", dict(zip(names, parts.values(), strict=True)), True)
    return SplitTable("array", parts, False)


def _loaded(query: Data) -> Data:
    """Return all the rows of a query as one Polars frame or Arrow table."""
    batches = [values_in(batch, query.names) for batch in query.batches(query.names)]
    if library_of(query.empty) == "polars":
        return import_module("polars").concat(batches)
    return import_module("pyarrow").concat_tables(batches)


def _check_column(column: Data, name: str) -> None:
    """Raise unless an entry of a table has one dimension."""
    if isinstance(column, Mapping):
        raise TypeError(f"{name} holds many variables itself; pass it as the data")
    if is_single(column) or len(getattr(column, "shape", (0,))) != 1:
        problem = f"{name} must be 1-D, with one value for each row"
        raise ValueError("; ".join(filter(None, [problem, pooling_advice(column)])))


def table_in_memory(data: Data, weights: Data) -> SplitTable | None:
    """Load any Dask collection or query, and split it. `weights` may name one of the columns.

    A single column counts as a table. The result is None for data of any other shape.
    """
    data = _loaded(as_query(data)) if is_query(data) else data
    if not isinstance(data, Mapping):  # the columns of a mapping are loaded with the weights below
        data, weights = gathered({"data": data, "weights": weights})
    refuse_geo_frame(data, "data")
    data, weights = data_as_numbers(data, weights, UNLABELLED)
    table = split_table(data)
    if table is None:
        if is_single(data) or len(getattr(data, "shape", (0,))) != 1:
            return None
        names = columns_of(data).names
        return SplitTable("array", {names[0] if names else 0: data}, bool(names), weights)
    named = {f"column {label!r} of data": part for label, part in table.parts.items()}
    *columns, weights = gathered(named | {"weights": weights})
    for name, column in zip(named, columns, strict=True):
        _check_column(column, name)
    parts = dict(zip(table.parts, columns, strict=True))
    if table.container == "arrow":
        parts = {label: parts[label] for label in without_index([*parts])}
    if table.named and (taken := taken_out(weights, "weights", parts)):
        (weights,) = taken.values()
    return table._replace(parts=parts, weights=weights)


def _is_ordered(column: Data) -> bool:
    """Say whether the categories of a pandas, Polars or Arrow column are declared as ordered."""
    column = as_arrow(column)
    dtype = getattr(column, "type", None) or getattr(column, "dtype", None)
    return bool(getattr(dtype, "ordered", False)) or str(dtype).startswith("Enum")


def _read_levels(column: Data, field: Field, name: str) -> tuple[Array, Field]:
    """Return the code of each row of a categorical column, and its field with the levels."""
    column = object_array(column) if isinstance(column, LISTS) else split(column)[0]
    labels, places = read_groups(column, None, len(column), name)
    if not field.type.has_labels:
        field = field._replace(levels=(False, True), ordered=True)
    else:
        (declared,) = (grouping_of(column, labels) if field.type.codes else Grouping()).categories
        levels = dict.fromkeys(declared or label_objects(labels))
        field = field._replace(levels=tuple(levels), ordered=_is_ordered(column))
    return np.append(field.codes_of_distinct(labels), np.nan)[places], field


@contextmanager
def advice_on_mixed_labels(column: Data) -> Iterator[None]:
    """Add a way out to the refusal of a column that mixes text with other values."""
    try:
        yield
    except TypeError as error:
        own = type_of(column)
        may_be_mixed = own.values == "object" and not own.has_labels
        if not (may_be_mixed and any(isinstance(item, str) for item in column)):
            raise
        raise TypeError(
            f"{error}. If the values are labels, make them all text, as with `astype(str)`"
        ) from None


def _read_column(column: Data, label: Any, name: str) -> tuple[Array, Field, Columns]:
    """Return one column as an array of shape (n,), with its field, and its unit and encoding."""
    field = Field(label, type_of(column))
    if field.type.has_labels or field.type.values == "bool":
        return *_read_levels(column, field, name), Columns()
    with advice_on_mixed_labels(column):
        points, _, columns = read_rows(column, None, Columns(wording=Wording(name)), times="own")
    if points.shape[1] > 1:
        raise ValueError(f"{name} must be 1-D, with one value for each row")
    # Decimals, dates among datetimes and Python's long integers get the nearest type of NumPy's.
    is_too_long = field.type.values == "int64" and (np.abs(points) > 2.0**63).any()
    if field.type.values == "object" or is_too_long:
        nearest = "datetime64[us]" if columns.time_encodings else "float64"
        field = field._replace(type=field.type._replace(values=nearest))
    return points[:, 0], field, columns


def read_table(table: SplitTable) -> tuple[Rows, Layout]:
    """Return a table as rows of floats in a new array, and its layout.

    A categorical column becomes the codes of its levels. A missing value or level becomes NaN.
    Columns and weights that have an index are matched with that of the first column.
    """
    first = next(iter(table.parts.values()))
    found = []
    for label, part in table.parts.items():
        name = f"column {label!r} of data"
        part = aligned_with(part, first, name)
        found.append(_read_column(part, label if table.named else None, name))
        if len(found[-1][0]) != len(found[0][0]):
            counts = f"{len(found[-1][0]):,} rows, and the first column has {len(found[0][0]):,}"
            raise ValueError(f"{name} has {counts}; give each column one value for each row")
    values, fields, each = zip(*found, strict=True)
    names = tuple(map(str, table.parts)) if table.named else None
    if names and len(set(names)) < len(names):
        raise ValueError(f"two of the labels {[*table.parts]} are the same as text; rename one")
    units = tuple(one.unit(0) for one in each)
    columns = Columns(names, None if set(units) == {None} else units)
    columns = columns.with_time_encodings([one.time_encoding(0) for one in each])
    points = np.stack(values, axis=1, dtype=float)
    weights = None if table.weights is None else read_weights(table.weights, first, len(points))
    return Rows(points, weights, columns), Layout(table.container, fields, columns)
