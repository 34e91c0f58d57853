"""Reads samples that are not loaded into memory, as one accumulator for each."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._input.groups import Grouping
from .._input.queries import is_query
from .._input.units import is_wrapped
from .._input.variables import label_array
from .._runtime.types import Data
from .._streams.accumulator import Accumulator
from .._streams.groups import Streams, is_streamed, read_streamed_columns, read_streams
from .samples import check_none_skipped, check_one_kind


def accumulators_in(data: Data) -> list[Accumulator]:
    """Return the data if it is an accumulator, or its values if it maps labels to accumulators."""
    parts = [*data.values()] if isinstance(data, Mapping) else [data]
    return parts if all(isinstance(part, Accumulator) for part in parts) else []


def has_streamed_variables(data: Data) -> bool:
    """Say whether `streamed_variables` takes the data. An xarray of Dask arrays is loaded."""
    is_labelled_array = is_wrapped(data) or isinstance(data, Mapping)
    return bool(accumulators_in(data)) or (is_streamed(data) and not is_labelled_array)


def streamed_variables(
    data: Data, groups: Data, weights: Data, like: Accumulator
) -> tuple[dict[Any, Streams], list[Any]]:
    """Return the samples of each variable by its label, and the columns that were skipped."""
    if not accumulators_in(data):
        return read_streamed_columns(data, groups, weights, like)
    if isinstance(data, Mapping):
        return {label: read_streams(one, groups, weights, like) for label, one in data.items()}, []
    streams = read_streams(data, groups, weights, like)
    return {(streams.columns.names or [0])[0]: streams}, []


def has_groups(data: Data, groups: Data) -> bool:
    """Say whether streamed data is divided into groups, by the argument or as it was added."""
    found = {bool(one._flushed().grouping) for one in accumulators_in(data)}
    if len(found) > 1:
        raise ValueError("some of the accumulators have groups and others do not; pass one kind")
    return groups is not None or True in found


def stays_streamed(data: Data, groups: Data, axis: int | None, needs_rows: bool) -> bool:
    """Say whether a batch summarises its data. Dask data is loaded if the batch `needs_rows`."""
    if needs_rows and is_query(data):
        raise ValueError(
            "a function as bandwidth needs the rows; load the query, or name a selector"
        )
    if accumulators_in(data) or is_query(data):
        return True
    is_by_column = axis == 0 and has_streamed_variables(data)
    return (is_by_column or (groups is not None and is_streamed(data))) and not needs_rows


def read_streamed(
    data: Data, groups: Data, weights: Data, axis: int | None, like: Accumulator
) -> Streams:
    """Return the samples of a batch: the groups of one variable, or else each variable."""
    if has_groups(data, groups) and not isinstance(data, Mapping):
        return read_streams(data, groups, weights, like)
    if has_groups(data, groups) or not (axis == 0 or isinstance(data, Mapping)):
        raise ValueError(
            "streamed data needs either groups in one column of values, or axis=0 for a sample in "
            "each column; estimate_each takes groups in several columns"
        )
    each, skipped = streamed_variables(data, None, weights, like)
    check_none_skipped(skipped)
    columns = {label: streams.columns for label, streams in each.items()}
    check_one_kind(columns)
    if len({one.unit(0) for one in columns.values()}) > 1:
        raise ValueError("the samples differ in their units; convert them, or use estimate_each")
    found = [streams.found[0] for streams in each.values()]
    shared = next(iter(columns.values()))._replace(names=None)
    return Streams(label_array([*each]), found, shared, Grouping(("variable",)))
