"""Reads the samples of a batch, which come as rows, as a list, or as values with labels.

Samples in memory become one flat array, a `Ragged`. Dask values with labels are never gathered, and
become `Streams`, with one accumulator for each label.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._data.segments import offsets_of
from .._input.arrays import clean, float_array, frame_columns, frame_names
from .._input.groups import MISSING, read_groups, sorted_labels
from .._input.labels import UNLABELLED, Columns, aligned_with
from .._input.lazy import IN_ONE_PARTITION, gathered, is_lazy, reduced
from .._input.refusals import TimesFound
from .._input.rows import (
    Rows,
    Times,
    check_one_column,
    column_count,
    columns_of,
    entries_of,
    lazy_rows,
    read_rows,
)
from .._input.times import time_encoding_of
from .._runtime.types import Array, Data
from .._streams.accumulator import Accumulator, accumulated, total


class Ragged(NamedTuple):
    """Samples of any lengths, laid end to end. Sample r is values[offsets[r]:offsets[r + 1]].

    `labels` has an entry for each sample, and `weights` one for each value. Neither the values nor
    the weights have been checked, since an error must name its sample.
    """

    labels: Array
    values: Array
    weights: Array | None
    offsets: Array
    columns: Columns = UNLABELLED

    @property
    def lengths(self) -> Array:
        return np.diff(self.offsets)

    @property
    def sizes(self) -> Array:
        """The total weight of each sample, or without weights its number of values."""
        if self.weights is None:
            return self.lengths.astype(float)
        sums, filled = np.zeros(len(self.labels)), self.lengths > 0
        with np.errstate(all="ignore"):
            sums[filled] = np.add.reduceat(self.weights, self.offsets[:-1][filled])
        return sums

    def sample_at(self, row: int) -> Rows:
        """Return one sample in the form that `fit` takes."""
        part = slice(*self.offsets[row : row + 2])
        weights = None if self.weights is None else self.weights[part]
        return Rows(self.values[part, None], weights, self.columns)

    def masked(self, row_mask: Array) -> Ragged:
        """Return the same samples with only the values in a mask. A sample may become empty."""
        if row_mask.all():
            return self
        offsets = offsets_of(row_mask)[self.offsets]
        weights = None if self.weights is None else self.weights[row_mask]
        return self._replace(values=self.values[row_mask], weights=weights, offsets=offsets)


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


def _grouped(data: Data, groups: Data, weights: Data, nan_policy: str, times: Times) -> Ragged:
    """Read one column of values, and sort them by their labels into samples.

    A row without a label is an error under nan_policy="raise", unless its weight is 0. Otherwise it
    is dropped.
    """
    values, masses, columns = read_rows(data, weights, times=times)
    check_one_column(values.shape[1], "with groups")
    labels, places = read_groups(groups, data, len(values))
    missing = places == MISSING if masses is None else (places == MISSING) & (masses != 0)
    if nan_policy == "raise" and missing.any():
        raise ValueError(
            f"groups has missing labels in {missing.sum():,} rows; give them a label, "
            "or pass nan_policy='omit' to drop them"
        )
    # Rows without a label get rank 0, so they sort first and are cut off. NumPy sorts the smallest
    # integer types fastest.
    ranks = places - MISSING
    unlabelled, *lengths = np.bincount(ranks, minlength=len(labels) + 1).tolist()
    order = np.argsort(ranks.astype(np.min_scalar_type(len(labels))), kind="stable")[unlabelled:]
    masses = None if masses is None else clean(masses[order])
    return Ragged(labels, clean(values[:, 0][order]), masses, offsets_of(lengths), columns)


def read_samples(data: Data, groups: Data, weights: Data, nan_policy: str, times: Times) -> Ragged:
    """Read samples in memory, less the values of weight 0 and any that `nan_policy` omits.

    With `groups`, `times` tells `read_rows` how to encode dates and durations.
    """
    if groups is None:
        samples = _ungrouped(data, weights)
    else:
        samples = _grouped(data, groups, weights, nan_policy, times)
    if nan_policy == "omit":
        samples = samples.masked(~np.isnan(samples.values))
    return samples if samples.weights is None else samples.masked(samples.weights != 0)


class Streams(NamedTuple):
    """Samples of Dask data. `found` has each label's accumulator, or else its error message."""

    labels: Array
    found: list[Accumulator | str]
    columns: Columns = UNLABELLED

    def sample_at(self, row: int) -> Accumulator:
        """Return one sample in the form that `fit` takes, or raise the error of its rows."""
        found = self.found[row]
        if isinstance(found, str):
            raise ValueError(found)
        return found._labelled(self.columns)


def _of_partition(like: Accumulator, data: Data, groups: Data, weights: Data = None) -> Streams:
    """Reduce one partition to an accumulator for each of its labels, with the options of `like`."""
    samples = read_samples(data, groups, weights, like._nan_policy, "shared")
    found: list[Accumulator | str] = []
    for row in range(len(samples.labels)):
        try:
            found.append(accumulated(like, samples.sample_at(row)))
        except ValueError as error:
            found.append(f"{error}{IN_ONE_PARTITION}")
    return Streams(samples.labels, found, samples.columns)


def _total_or_error(pieces: list[Any]) -> Accumulator | str:
    """Add up the accumulators of one label, unless a partition gave an error message instead."""
    errors = [piece for piece in pieces if isinstance(piece, str)]
    return errors[0] if errors else total(pieces)


def _merged(parts: list[Streams]) -> Streams:
    """Merge the results of several partitions, whose labels may differ."""
    # The labels of an empty partition can have any dtype.
    parts = [part for part in parts if part.found] or parts[:1]
    labels, places = sorted_labels(np.concatenate([part.labels for part in parts]))
    pieces = [piece for part in parts for piece in part.found]
    by_label: list[list[Any]] = [[] for _ in labels]
    for place, piece in zip(places.tolist(), pieces, strict=True):
        by_label[place].append(piece)
    return Streams(labels, [*map(_total_or_error, by_label)], parts[0].columns)


def read_streams(data: Data, groups: Data, weights: Data, like: Accumulator) -> Streams:
    """Reduce Dask values to an accumulator for each label, in one pass. `like` has the options."""
    check_one_column(column_count(data), "with groups")
    arguments, columns = lazy_rows(data, weights, groups=groups)
    found = reduced(partial(_of_partition, like._for_partitions(1, columns)), _merged, arguments)
    return found._replace(columns=columns.with_time_encodings(found.columns.time_encodings))


def all_gathered(data: Data, groups: Data, weights: Data) -> list[Data]:
    """Return the three arguments in memory. Any lazy ones are computed together, in one graph."""
    if groups is None and all(isinstance(part, list | tuple) for part in (data, weights)):
        named = {f"sample {row} of data": part for row, part in enumerate(data)}
        named |= {f"sample {row} of weights": part for row, part in enumerate(weights)}
        parts = gathered(named)
        return [parts[: len(data)], None, parts[len(data) :]]
    return gathered({"data": data, "groups": groups, "weights": weights})
