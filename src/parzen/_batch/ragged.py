"""Reads many samples, given as rows, as a list or by labels, into one flat array."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._data.segments import offsets_of
from .._input.arrays import clean, float_array, frame_columns, frame_names
from .._input.groups import MISSING, Groups, read_groups
from .._input.labels import UNLABELLED, Columns, aligned_with
from .._input.lazy import is_lazy
from .._input.refusals import TimesFound
from .._input.rows import Rows, Times, check_one_column, columns_of, entries_of, read_rows
from .._input.times import time_encoding_of
from .._runtime.types import Array, Data


class Ragged(NamedTuple):
    """Sample r is values[offsets[r]:offsets[r + 1]]."""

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
        """The number of rows in each sample, or their weight."""
        if self.weights is None:
            return self.lengths.astype(float)
        sums, filled = np.zeros(len(self.labels)), self.lengths > 0
        with np.errstate(all="ignore"):
            sums[filled] = np.add.reduceat(self.weights, self.offsets[:-1][filled])
        return sums

    def one(self, row: int) -> Rows:
        part = slice(*self.offsets[row : row + 2])
        weights = None if self.weights is None else self.weights[part]
        return Rows(self.values[part, None], weights, self.columns)

    def only(self, row_mask: Array) -> Ragged:
        if row_mask.all():
            return self
        offsets = np.concatenate([[0], np.cumsum(row_mask)])[self.offsets]
        weights = None if self.weights is None else self.weights[row_mask]
        return self._replace(values=self.values[row_mask], weights=weights, offsets=offsets)


def _is_listed(data: Data) -> bool:
    """Say whether data is a sequence of samples, which may differ in length."""
    if isinstance(data, list | tuple):
        return True
    flat = getattr(data, "shape", ())[1:] == () and getattr(data, "dtype", None) == np.dtype(object)
    return flat and not is_lazy(data) and all(map(np.ndim, data))


def _shared_unit(parts: Iterable[Data]) -> Columns:
    """Return the first unit that any of some samples has, as that of one column."""
    units = (unit for part in parts for unit in columns_of(part).units or () if unit is not None)
    return UNLABELLED if (first := next(units, None)) is None else Columns(None, (first,))


def _shared_time_encoding(data: Data) -> Columns:
    """Return the time encoding of the first sample that has any times, as that of one column."""
    names = frame_names(data)
    parts = frame_columns(data, names) if names else data if _is_listed(data) else [data]
    time_encodings = (
        time_encoding_of(entries_of(part, "data"), "data", shared=False) for part in parts
    )
    return UNLABELLED.with_time_encodings([next(filter(None, time_encodings), None)])


def _flatten(data: Data, name: str, unit: Columns | None = None) -> tuple[Array, Array, Columns]:
    listed = _is_listed(data)
    unit = unit or _shared_unit(data if listed else [data])
    if listed:
        parts = [
            float_array(part, f"sample {row} of {name}", unit) for row, part in enumerate(data)
        ]
        if all(part.ndim == 1 for part in parts):
            lengths = [len(part) for part in parts]
            return np.concatenate([np.empty(0), *parts]), offsets_of(lengths), unit
    elif (rows := float_array(data, name, unit)).ndim == 2:
        return rows.ravel(), np.arange(len(rows) + 1, dtype=np.int64) * rows.shape[1], unit
    raise ValueError(
        f"{name} must be a 2-D array with one sample per row or a list of 1-D samples; "
        "for a single column of values, pass groups"
    )


def _matched(weights: Data, data: Data) -> Data:
    """Line up weights that have the form of some samples."""
    weights = aligned_with(weights, data, "weights", axes=2)
    if _is_listed(data) and _is_listed(weights) and len(data) == len(weights):
        return [aligned_with(*pair, "weights") for pair in zip(weights, data, strict=True)]
    if (names := frame_names(data)) and frame_names(weights):
        return float_array(weights, "weights", Columns(names))
    return weights


def _ungrouped(data: Data, weights: Data) -> Ragged:
    try:
        values, offsets, unit = _flatten(data, "data")
    except TimesFound:
        values, offsets, unit = _flatten(data, "data", _shared_time_encoding(data))
    masses = None
    if weights is not None:
        masses, own_offsets, _ = _flatten(_matched(weights, data), "weights")
        if not np.array_equal(offsets, own_offsets):
            raise ValueError("weights must have the shape of data, one for each value")
    return Ragged(np.arange(len(offsets) - 1), values, masses, offsets, unit)


def _check_labelled(groups: Groups, weights: Array | None) -> None:
    missing = groups.places == MISSING
    if count := np.count_nonzero(missing if weights is None else missing & (weights != 0)):
        raise ValueError(
            f"groups has missing labels in {count:,} rows; give them a label, "
            "or pass nan_policy='omit' to drop them"
        )


def _grouped(data: Data, groups: Data, weights: Data, nan_policy: str, times: Times) -> Ragged:
    values, masses, columns = read_rows(data, weights, times=times)
    check_one_column(values.shape[1], "with groups")
    labels, places = found = read_groups(groups, data, len(values))
    if nan_policy == "raise":
        _check_labelled(found, masses)
    # Rows without a label sort first, where they are cut off.
    ranks = places - MISSING
    unlabelled, *lengths = np.bincount(ranks, minlength=len(labels) + 1).tolist()
    order = np.argsort(ranks.astype(np.min_scalar_type(len(labels))), kind="stable")[unlabelled:]
    masses = None if masses is None else clean(masses[order])
    return Ragged(labels, clean(values[:, 0][order]), masses, offsets_of(lengths), columns)


def read_samples(
    data: Data, groups: Data, weights: Data, nan_policy: str, times: Times = "own"
) -> Ragged:
    """Read samples that are in memory, less the rows that do not count."""
    if groups is None:
        samples = _ungrouped(data, weights)
    else:
        samples = _grouped(data, groups, weights, nan_policy, times)
    if nan_policy == "omit":
        samples = samples.only(~np.isnan(samples.values))
    return samples if samples.weights is None else samples.only(samples.weights != 0)
