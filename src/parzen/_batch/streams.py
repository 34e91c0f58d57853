"""Reduces Dask values to one accumulator for each label, without gathering them."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._input.groups import sorted_labels
from .._input.labels import UNLABELLED, Columns
from .._input.lazy import IN_ONE_PARTITION, gathered, reduced
from .._input.rows import check_one_column, column_count, lazy_rows
from .._runtime.types import Array, Data
from .._streams.accumulator import Accumulator, accumulated, total
from .ragged import read_samples


class Streams(NamedTuple):
    """For each label, an accumulator or else what was wrong with its rows."""

    labels: Array
    found: list[Accumulator | str]
    columns: Columns = UNLABELLED

    def one(self, row: int) -> Accumulator:
        if isinstance(found := self.found[row], str):
            raise ValueError(found)
        return found._labelled(self.columns)


def _of_partition(like: Accumulator, data: Data, groups: Data, weights: Data = None) -> Streams:
    samples = read_samples(data, groups, weights, like._nan_policy, "shared")
    found: list[Accumulator | str] = []
    for row in range(len(samples.labels)):
        try:
            found.append(accumulated(like, samples.one(row)))
        except ValueError as error:
            found.append(f"{error}{IN_ONE_PARTITION}")
    return Streams(samples.labels, found, samples.columns)


def _merged(parts: list[Streams]) -> Streams:
    # The labels of an empty partition can have any dtype.
    parts = [part for part in parts if part.found] or parts[:1]
    labels, places = sorted_labels(np.concatenate([part.labels for part in parts]))
    members: list[list[Any]] = [[] for _ in labels]
    for place, found in zip(places.tolist(), (f for p in parts for f in p.found), strict=True):
        members[place].append(found)
    failures = ([found for found in group if isinstance(found, str)] for group in members)
    pairs = zip(failures, members, strict=True)
    merged = [failed[0] if failed else total(group) for failed, group in pairs]
    return Streams(labels, merged, parts[0].columns)


def read_streams(data: Data, groups: Data, weights: Data, like: Accumulator) -> Streams:
    check_one_column(column_count(data), "with groups")
    arguments, columns = lazy_rows(data, weights, groups=groups)
    found = reduced(partial(_of_partition, like._for_partitions(1, columns)), _merged, arguments)
    return found._replace(columns=columns.with_time_encodings(found.columns.time_encodings))


def all_gathered(data: Data, groups: Data, weights: Data) -> list[Data]:
    """Compute together all that is lazy among the arguments, or the samples that they list."""
    if groups is None and all(isinstance(part, list | tuple) for part in (data, weights)):
        named = {f"sample {row} of data": part for row, part in enumerate(data)}
        named |= {f"sample {row} of weights": part for row, part in enumerate(weights)}
        parts = gathered(named)
        return [parts[: len(data)], None, parts[len(data) :]]
    return gathered({"data": data, "groups": groups, "weights": weights})
