"""Reads points and corners of boxes in the terms of a table, whose columns may be categorical."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._runtime.types import Array, Data
from .arrays import LISTS, float_array
from .axes import Shape, broadcast, by_axis, is_open, read_axes, read_boxes, read_points
from .geometries import points_as_numbers
from .labels import aligned_with, index_of
from .layout import UNKNOWN, Layout, is_single, object_array
from .lazy import gathered, without_rows
from .tables import as_record, is_record, split_table
from .units import split
from .variables import first_few, listed_labels

_MOST_LISTED = 50  # a judgement: the most levels that an error lists


def _places_by_name(labels: list[Any], layout: Layout) -> list[int] | None:
    """Return the place of each column among some labels, or None unless they include them all."""
    given, own = [*map(str, labels)], layout.columns.names
    return [*map(given.index, own)] if own and set(own) <= set(given) else None


def _places(labels: list[Any], layout: Layout, name: str, is_mapping: bool) -> list[int]:
    """Return the place of each column among the labels of the argument `name`.

    If the labels include every name, any others are ignored. Otherwise the keys of a mapping may
    be positions, and the columns of a frame are matched as for any other density.
    """
    if places := _places_by_name(labels, layout):
        return places
    given, d = tuple(map(str, labels)), layout.d
    if len(labels) == d and is_mapping:
        return np.argsort(read_axes(labels, d, layout.columns, name)).tolist()
    if len(labels) == d:
        return layout.columns.order_of(given, name) or [*range(d)]
    if not layout.columns.names:
        raise ValueError(f"{name} must have {d} columns, as the data has, not {len(labels)}")
    absent = listed_labels(label for label in layout.labels if str(label) not in given)
    raise ValueError(f"{name} lacks the columns {absent}; add them, or take a marginal")


def own_columns(table: Data, layout: Layout) -> Data:
    """Return a Dask series or frame without any columns that the layout does not have."""
    labels = [*without_rows(table).columns] if table.ndim == 2 else []
    places = _places_by_name(labels, layout)
    return table[[labels[place] for place in places]] if places else table


def _by_column(given: Data, layout: Layout, name: str) -> list[Data] | None:
    """Return the values of some points on each axis, or None for an array of quantities."""
    d = layout.d
    if d > 1 and getattr(given, "ndim", 0) == 1 and index_of(given) is not None:
        labels = [*index_of(given)]  # one row, as a pandas series or an xarray
        entries = split(given)[0] if not hasattr(given, "iloc") else given.iloc
        if layout.categorical or len(labels) != d:
            return [entries[place] for place in _places(labels, layout, name, is_mapping=False)]
        return None
    given = as_record(given) if hasattr(given, "_asdict") else given
    is_list = isinstance(given, LISTS)
    has_names = not is_list or (len(given) > 0 and is_record(given[0]))
    table = split_table(given, name) if has_names else None
    if table and table.named:
        parts, is_mapping = [*table.parts.values()], isinstance(given, Mapping)
        return [parts[place] for place in _places([*table.parts], layout, name, is_mapping)]
    if not layout.categorical:
        return None
    if d == 1:
        return [given]
    if is_list and all(map(is_single, given)) and len(given) in (0, d):
        return [*given] or [[]] * d
    entries = object_array(given) if is_list else np.asanyarray(split(given)[0])
    if entries.shape[-1:] != (d,):
        raise ValueError(f"{name} must have shape (..., {d}), not {entries.shape}")
    if is_list and entries.ndim == 2:  # NumPy has dropped the units of any quantities
        return [*map(list, zip(*given, strict=True))]
    return [entries[..., axis] for axis in range(d)]


def column_floats(values: Data, layout: Layout, axis: int, name: str) -> Array:
    """Return values of any shape on one axis as floats. A label becomes its code, or UNKNOWN."""
    field, subject = layout.fields[axis], f"{layout.subject(axis)} of {name}"
    if field.levels is not None:
        return field.codes(values, subject)
    return float_array(values, subject, layout.columns.take([axis]))


def read_table_points(given: Data, layout: Layout, only_known: bool = False) -> tuple[Array, Shape]:
    """Return points as (m, d) floats, and the shape of their results.

    The points are a table in any form, one row, or an array of shape (..., d). The values of a
    mapping are broadcast against each other. With `only_known`, an unknown level is an error.
    """
    name = "points"
    (given,) = gathered({name: given})
    given = points_as_numbers(given, layout.d, name)
    parts = _by_column(given, layout, name)
    if parts is None:
        return read_points(given, layout.d, layout.columns, name)
    parts = gathered({f"{layout.subject(k)} of {name}": part for k, part in enumerate(parts)})
    parts = [aligned_with(part, parts[0], name) for part in parts]
    read = known_floats if only_known else column_floats
    each = [read(part, layout, axis, name) for axis, part in enumerate(parts)]
    each = broadcast(each, f"the columns of {name}")
    return np.stack(each, axis=-1).reshape(-1, layout.d), each[0].shape


def check_ordered(layout: Layout, axis: int, purpose: str) -> None:
    """Raise if a column has categories without an order, which the `purpose` needs."""
    field = layout.fields[axis]
    if field.levels is not None and not field.ordered:
        raise ValueError(
            f"{purpose} needs an order, and the levels of {layout.subject(axis)} have none; "
            "choose levels with probability(where=...), leave the column out with marginal, or "
            "estimate from an ordered categorical"
        )


def unknown_level(label: Any, levels: Sequence[Any], subject: str, name: str) -> ValueError:
    """Return the error for a label in the argument `name` that is not among some levels."""
    label = label.item() if isinstance(label, np.str_ | np.number) else label
    listed = first_few([*map(repr, levels)], _MOST_LISTED)
    return ValueError(f"{name} has {label!r} for {subject}, whose levels are {listed}")


def known_floats(values: Data, layout: Layout, axis: int, name: str) -> Array:
    """Do as `column_floats`, but raise if a label is not among the levels of its column."""
    floats, levels = column_floats(values, layout, axis, name), layout.fields[axis].levels
    if levels is not None and (floats == UNKNOWN).any():
        label = object_array(values)[floats == UNKNOWN][0]
        raise unknown_level(label, levels, layout.subject(axis), name)
    return floats


def _coded_corners(given: Data, layout: Layout, name: str, open_end: float) -> Data:
    """Return corners with the codes in place of any labels, in a form that `read_boxes` takes."""
    ends = by_axis(given, layout.d, name, layout.columns) or _by_column(given, layout, name)
    if ends is None:
        return given
    for axis, end in enumerate(ends):
        if getattr(end, "dtype", None) == np.dtype(object):
            end = ends[axis] = np.asarray(end).tolist()  # only a list can have None as an open end
        if axis not in layout.categorical or is_open(end):
            continue
        labels = object_array(end)
        is_limit = ~np.vectorize(is_open, [bool])(labels)
        codes = np.full(labels.shape, open_end)
        if is_limit.any():
            check_ordered(layout, axis, name)
            codes[is_limit] = known_floats(labels[is_limit], layout, axis, name)
        ends[axis] = codes
    return dict(zip(layout.columns.names or range(layout.d), ends, strict=True))


def read_table_boxes(lower: Data, upper: Data, layout: Layout) -> tuple[Array, Array, Shape]:
    """Do as `read_boxes`, for corners that may have levels of ordered categories."""
    lower = _coded_corners(lower, layout, "lower", -np.inf)
    upper = _coded_corners(upper, layout, "upper", np.inf)
    return read_boxes(lower, upper, layout.d, layout.columns)
