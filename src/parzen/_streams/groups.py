"""Summarises values with labels in one accumulator for each label."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._data.ragged import read_grouped
from .._input.groups import sorted_labels
from .._input.labels import UNLABELLED, Columns
from .._input.lazy import IN_ONE_PARTITION, reduced
from .._input.rows import check_one_column, column_count, lazy_rows
from .._runtime.types import Array, Data
from .accumulator import Accumulator, accumulated, total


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
    samples = read_grouped(data, groups, weights, like._nan_policy, "shared")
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
