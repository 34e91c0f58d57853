"""Reads the samples of a batch, which come as rows, a list, variables or values with labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._data.ragged import Ragged, read_grouped
from .._data.segments import offsets_of
from .._input.arrays import float_array, frame_columns, frame_names
from .._input.groups import Grouping, grouping_of
from .._input.labels import UNLABELLED, Columns, aligned_with, index_of, is_xarray
from .._input.lazy import gathered, is_lazy
from .._input.refusals import TimesFound
from .._input.rows import check_one_column, columns_of, entries_of, read_rows
from .._input.times import time_encoding_of
from .._input.variables import group_columns, label_array, listed_labels, read_variables
from .._runtime.notices import warn
from .._runtime.types import Array, Data


def _is_listed(data: Data) -> bool:
    """Say whether data is a list, a tuple or a 1-D object array of samples, of any lengths."""
    if isinstance(data, list | tuple):
        return True
    flat = getattr(data, "shape", ())[1:] == () and getattr(data, "dtype", None) == np.dtype(object)
    return flat and not is_lazy(data) and all(map(np.ndim, data))


def _shared_unit(parts: Iterable[Data]) -> Columns:
    """Return a column in the first unit that any of the samples has, or else without a unit."""
    units = (unit for part in parts for unit in columns_of(part).units or () if unit is not None)
    first = next(units, None)
    return UNLABELLED if first is None else Columns(units=(first,))


def _shared_time_encoding(data: Data) -> Columns:
    """Return a column with the time encoding of the first sample that holds times."""
    parts = data if _is_listed(data) else [data]
    if names := frame_names(data):
        parts = frame_columns(data, names)
    encodings = (time_encoding_of(entries_of(part, "data"), "data", shared=False) for part in parts)
    return UNLABELLED.with_time_encodings([next(filter(None, encodings), None)])


def _flatten(data: Data, name: str, unit: Columns | None = None) -> tuple[Array, Array, Columns]:
    """Read a 2-D array or a list of samples, and return its values, offsets and column.

    All samples are converted to the column `unit`, by default that of the first with a unit. `name`
    is what errors call the argument.
    """
    listed = _is_listed(data)
    unit = unit or _shared_unit(data if listed else [data])
    if listed:
        parts = [float_array(part, f"sample {k} of {name}", unit) for k, part in enumerate(data)]
        if all(part.ndim == 1 for part in parts):
            return np.concatenate([np.empty(0), *parts]), offsets_of([*map(len, parts)]), unit
    else:
        rows = float_array(data, name, unit)
        if rows.ndim == 2:
            return rows.ravel(), np.arange(len(rows) + 1, dtype=np.int64) * rows.shape[1], unit
    raise ValueError(
        f"{name} must be a 2-D array with one sample per row or a list of 1-D samples; "
        "for a single column of values, pass groups"
    )


def _aligned_weights(weights: Data, data: Data) -> Data:
    """Reorder weights that have the form of the data, so that their labels match the data's."""
    weights = aligned_with(weights, data, "weights", axes=2)
    if _is_listed(data) and _is_listed(weights) and len(data) == len(weights):
        return [aligned_with(*pair, "weights") for pair in zip(weights, data, strict=True)]
    if frame_names(data) and frame_names(weights):
        return float_array(weights, "weights", Columns(frame_names(data)))
    return weights


def _ungrouped(data: Data, weights: Data) -> Ragged:
    """Read samples that are the rows of a 2-D array or the entries of a list, labelled from 0."""
    try:
        values, offsets, unit = _flatten(data, "data")
    except TimesFound:
        values, offsets, unit = _flatten(data, "data", _shared_time_encoding(data))
    masses = None
    if weights is not None:
        masses, own_offsets, _ = _flatten(_aligned_weights(weights, data), "weights")
        if not np.array_equal(offsets, own_offsets):
            raise ValueError("weights must have the shape of data, one for each value")
    return Ragged(np.arange(len(offsets) - 1), values, masses, offsets, unit)


def _has_variables(data: Data, axis: int | None, dim: Data) -> bool:
    """Say whether the samples are the data's variables, as opposed to its rows or its items."""
    if axis == 1 and isinstance(data, Mapping):
        raise ValueError("axis=1 needs a 2-D array or a frame; leave it out for a mapping")
    is_stack = is_xarray(data) and getattr(data, "ndim", 0) > 2
    return axis == 0 or dim is not None or isinstance(data, Mapping) or is_stack


def _warn_of_tall_frame(data: Data) -> None:
    """Warn if a frame, whose rows are about to be the samples, has more rows than columns."""
    names = frame_names(data)
    if names and len(data) > len(names):
        warn(
            f"batch takes each of the {len(data):,} rows of the frame as a sample of {len(names)} "
            "values; pass axis=0 to estimate each column, or axis=1 if you do mean the rows"
        )


def check_one_kind(columns: dict[Any, Columns]) -> None:
    """Raise unless the labelled columns are all numbers or all times of one kind."""
    kinds = {getattr(one.time_encoding(0), "kind", "numbers"): k for k, one in columns.items()}
    if len(kinds) > 1:
        found = " and ".join(f"{label!r} holds {kind}" for kind, label in kinds.items())
        raise TypeError(f"the samples must be of one kind, but {found}; use estimate_each")


def check_none_skipped(skipped: list[Any]) -> None:
    """Raise if any variable was skipped, since a batch has no way to report that."""
    if skipped:
        raise TypeError(
            f"batch cannot estimate {listed_labels(skipped)}, which must be numbers or times, with "
            "any dimensions in dim; drop them, or use estimate_each, which skips them"
        )


def _of_variables(data: Data, dim: Data, weights: Data, nan_policy: str) -> tuple[Ragged, Grouping]:
    """Read each variable of a table, a mapping or an xarray as a sample, with its own label."""
    variables = read_variables(data, dim, weights)
    check_none_skipped(variables.skipped)
    found, each = variables.found, None
    if weights is not None:
        given = [(one.weights, len(one.values)) for one in found.values()]
        each = [np.ones(n) if own is None else own for own, n in given]
    try:
        samples = _ungrouped([one.values for one in found.values()], each)
    except TypeError:
        rows = {label: read_rows(one.values, None, times="own") for label, one in found.items()}
        check_one_kind({label: one.columns for label, one in rows.items()})
        raise
    samples = samples._replace(labels=label_array([*found])).without_omitted(nan_policy)
    return samples, Grouping(variables.names, (None,) * len(variables.names))


def _of_groups(data: Data, groups: Data, weights: Data, nan_policy: str) -> tuple[Ragged, Grouping]:
    """Read one column of values with their labels. `groups` and `weights` may name columns."""
    label = None
    if isinstance(data, Mapping) or len(frame_names(data) or ()) > 1:
        variables = read_variables(data, None, weights, groups)
        check_one_column(len(variables.found) + len(variables.skipped), "with groups")
        check_none_skipped(variables.skipped)
        ((label, only),) = variables.found.items()
        data, groups, weights = only.values, variables.groups, only.weights
    groups, names = group_columns(groups)
    samples = read_grouped(data, groups, weights, nan_policy, "own")
    if isinstance(label, str):
        samples = samples._replace(columns=samples.columns._replace(names=(label,)))
    grouping = grouping_of(groups, samples.labels)
    return samples, grouping._replace(names=names or grouping.names)


def _all_gathered(data: Data, groups: Data, weights: Data) -> list[Data]:
    """Return the three arguments in memory. Any lazy ones are computed together, in one graph."""
    if groups is None and all(isinstance(part, list | tuple) for part in (data, weights)):
        named = {f"sample {row} of data": part for row, part in enumerate(data)}
        named |= {f"sample {row} of weights": part for row, part in enumerate(weights)}
        parts = gathered(named)
        return [parts[: len(data)], None, parts[len(data) :]]
    return gathered({"data": data, "groups": groups, "weights": weights})


def read_in_memory(
    data: Data, groups: Data, weights: Data, axis: int | None, dim: Data, nan_policy: str
) -> tuple[Ragged, Grouping, Any]:
    """Read the samples, less the values of weight 0 and any that `nan_policy` omits.

    Also return what their labels stand for, and the index that a series of bandwidths must match.
    """
    data, groups, weights = _all_gathered(data, groups, weights)
    if groups is not None:
        samples, grouping = _of_groups(data, groups, weights, nan_policy)
        return samples, grouping, samples.labels
    if _has_variables(data, axis, dim):
        samples, grouping = _of_variables(data, dim, weights, nan_policy)
        return samples, grouping, samples.labels
    samples = _ungrouped(data, weights).without_omitted(nan_policy)
    if axis is None:
        _warn_of_tall_frame(data)
    return samples, Grouping(), index_of(data)
