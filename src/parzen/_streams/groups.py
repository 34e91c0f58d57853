"""Reads streamed values with labels, or every column of a streamed table, in one pass."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._data.capped import DEFAULT_BINS
from .._data.ragged import grouped, labelled_rows
from .._input.groups import Grouping, Groups, grouping_of, places_among, read_groups, united
from .._input.labels import UNLABELLED, Columns
from .._input.rows import Rows, check_one_column, read_rows
from .._input.streamed import Chunks, columns_in, comes_in_chunks, in_chunks
from .._runtime.types import Array, Data
from .accumulator import Accumulator, total
from .store import UNGROUPED


class Streams(NamedTuple):
    """Samples of streamed data. `found` has each label's accumulator, or else its error message."""

    labels: Array
    found: list[Accumulator | str]
    columns: Columns = UNLABELLED
    grouping: Grouping = Grouping()

    def sample_at(self, row: int) -> Accumulator:
        """Return one sample in the form that `fit` takes, or raise the error of its rows."""
        return without_error(self.found[row])

    @property
    def sizes(self) -> Array:
        return sizes_of(self.found)


def without_error(sample: Accumulator | str) -> Accumulator:
    """Return an entry of `Streams.found`, or raise the error whose message it is."""
    if isinstance(sample, str):
        raise ValueError(sample)
    return sample


def sizes_of(samples: list[Accumulator | str]) -> Array:
    """Return the total weight of each sample, all on one scale, or 0 for an error message."""
    summaries = [None if isinstance(one, str) else one._summary() for one in samples]
    top = max((one.tally.exponent for one in summaries if one), default=0.0)
    return np.array([one.weight_at(top) if one else 0.0 for one in summaries])


def is_streamed(data: Data) -> bool:
    """Say whether data is a Dask collection, an Arrow stream, a LazyFrame or an Accumulator."""
    return isinstance(data, Accumulator) or comes_in_chunks(data)


class _Reading(NamedTuple):
    """One column so far. `refused` has the labels with invalid rows, and `messages` says why."""

    accumulator: Accumulator
    refused: Array = UNGROUPED[:0]
    messages: Array = np.empty(0, dtype=object)

    def with_errors(self, labels: Array, messages: Sequence[str] | Array) -> _Reading:
        """Record more error messages. A label that has one already keeps its first."""
        if not len(labels):
            return self
        both = united(self.refused, labels)
        found = np.empty(len(both), dtype=object)
        found[places_among(both, labels)] = messages
        found[places_among(both, self.refused)] = self.messages
        return self._replace(refused=both, messages=found)

    def plus(self, rows: Rows, groups: Groups | None, grouping: Grouping, where: str) -> _Reading:
        """Add the rows of a chunk. Those of a group with an invalid row are left out."""
        accumulator = self.accumulator
        if groups is None:
            try:
                accumulator._add_rows(rows)
            except ValueError as error:
                return self.with_errors(UNGROUPED, [f"{error}{where}"])
            return self
        groups = labelled_rows(groups, rows.weights, accumulator._nan_policy)
        try:
            accumulator._add_rows(rows, groups, grouping)
        except ValueError:
            samples, messages = grouped(rows, groups), {}
            for row in range(len(groups.labels)):
                try:
                    accumulator._checked(samples.sample_at(row))
                except ValueError as error:
                    messages[row] = f"{error}{where}"
            accumulator._add_rows(rows, groups.without([*messages]), grouping)
            return self.with_errors(groups.labels[[*messages]], [*messages.values()])
        return self

    def streams(self, columns: Columns) -> Streams:
        """Return the samples, with the names and units of these `columns`."""
        streams = _streams_of(self.accumulator._labelled(columns), columns)
        places = places_among(streams.labels, self.refused).tolist()
        for place, message in zip(places, self.messages, strict=True):
            streams.found[place] = message
        return streams


def _streams_of(accumulator: Accumulator, columns: Columns = UNLABELLED) -> Streams:
    """Return the samples of an accumulator. `columns` serve if it has no observations."""
    store = accumulator._flushed()
    if store.tally:
        check_one_column(len(store.tally.low), "with groups")
        columns = store.tally.columns
    found: list[Accumulator | str]
    found = [accumulator._of_group(store, row) for row in range(max(len(store.labels), 1))]
    if store.grouping:
        return Streams(store.labels, found, columns, store.grouping)
    return Streams(UNGROUPED, found, columns)


def _start(likes: list[Accumulator]) -> list[_Reading]:
    return [_Reading(like._empty()) for like in likes]


def _add(
    where: str, readings: list[_Reading], chunk: Data, weights: Data = None, groups: Data = None
) -> list[_Reading]:
    """Add each column of a chunk to its reading. The labels are read once for all columns."""
    found = None if groups is None else read_groups(groups, chunk, len(chunk), copy=False)
    grouping = Grouping() if found is None else grouping_of(groups, found.labels)
    added = []
    for reading, column in zip(readings, columns_in(chunk), strict=True):
        rows = read_rows(column, weights, reading.accumulator._columns, "shared")
        added.append(reading.plus(rows, found, grouping, where))
    return added


def _finish(readings: list[_Reading]) -> list[_Reading]:
    for reading in readings:
        reading.accumulator._flushed()
    return readings


def _merge(parts: list[list[_Reading]]) -> list[_Reading]:
    """Merge the readings of several partitions, column by column."""
    merged = []
    for readings in zip(*parts, strict=True):
        whole = _Reading(total([reading.accumulator for reading in readings]))
        for reading in readings:
            whole = whole.with_errors(reading.refused, reading.messages)
        merged.append(whole)
    return merged


def _read_each_column(chunks: Chunks, like: Accumulator) -> list[Streams]:
    if chunks.query is None:  # Dask's groups do not share a limit, and each is binned as if alone
        options: dict[str, Any] = like._options | {"max_bins": DEFAULT_BINS[1]}
        like = Accumulator(**options)
    each = [chunks.columns.take([axis]) for axis in range(chunks.d)]
    start = partial(_start, [like._for_partitions(1, columns) for columns in each])
    readings = chunks.folded(start, partial(_add, chunks.where), _merge, _finish)
    found = [reading.streams(columns) for reading, columns in zip(readings, each, strict=True)]
    if chunks.arguments["groups"] is None:
        return found
    # Without a single label, there is no sample.
    none = UNGROUPED[:0]
    has_labels = len(readings[0].accumulator._store.labels) > 0
    return found if has_labels else [Streams(none, [], one.columns) for one in found]


def read_streams(data: Data, groups: Data, weights: Data, like: Accumulator) -> Streams:
    """Reduce one column to an accumulator for each label, in one pass. `like` has the options.

    An accumulator is taken as it is, with its own options and labels.
    """
    if isinstance(data, Accumulator):
        for name, given in {"groups": groups, "weights": weights}.items():
            if given is not None:
                raise ValueError(f"{name} cannot be applied to an Accumulator; give them to add")
        return _streams_of(data)
    chunks = in_chunks(data, weights, groups)
    check_one_column(chunks.d, "with groups")
    return _read_each_column(chunks, like)[0]


def read_streamed_columns(
    data: Data, groups: Data, weights: Data, like: Accumulator
) -> tuple[dict[Any, Streams], list[Any]]:
    """Reduce each column of numbers or times as `read_streams` does, all in one pass.

    Return the samples of each by its name or position, and the names of the other columns.
    """
    chunks = in_chunks(data, weights, groups, skips=True)
    return dict(zip(chunks.labels, _read_each_column(chunks, like), strict=True)), chunks.skipped
