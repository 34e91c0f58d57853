"""Reads the samples of a batch, which come as rows, as a list, or as values with labels."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .._data.ragged import Ragged, read_grouped
from .._data.segments import offsets_of
from .._input.arrays import float_array, frame_columns, frame_names
from .._input.labels import UNLABELLED, Columns, aligned_with
from .._input.lazy import gathered, is_lazy
from .._input.refusals import TimesFound
from .._input.rows import columns_of, entries_of
from .._input.times import time_encoding_of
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


def read_samples(data: Data, groups: Data, weights: Data, nan_policy: str) -> Ragged:
    """Read samples in memory, less the values of weight 0 and any that `nan_policy` omits."""
    if groups is None:
        return _ungrouped(data, weights).without_omitted(nan_policy)
    return read_grouped(data, groups, weights, nan_policy, "own")


def all_gathered(data: Data, groups: Data, weights: Data) -> list[Data]:
    """Return the three arguments in memory. Any lazy ones are computed together, in one graph."""
    if groups is None and all(isinstance(part, list | tuple) for part in (data, weights)):
        named = {f"sample {row} of data": part for row, part in enumerate(data)}
        named |= {f"sample {row} of weights": part for row, part in enumerate(weights)}
        parts = gathered(named)
        return [parts[: len(data)], None, parts[len(data) :]]
    return gathered({"data": data, "groups": groups, "weights": weights})
