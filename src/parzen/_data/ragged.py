"""Many 1-D samples in one flat array, and how values with labels are sorted into them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._input.arrays import clean
from .._input.groups import MISSING, Groups, read_groups
from .._input.labels import UNLABELLED, Columns
from .._input.rows import Rows, Times, check_one_column, read_rows
from .._runtime.types import Array, Data
from .segments import offsets_of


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

    def without_omitted(self, nan_policy: str) -> Ragged:
        """Return the same samples, less the values of weight 0 and any that `nan_policy` omits."""
        samples = self.masked(~np.isnan(self.values)) if nan_policy == "omit" else self
        return samples if samples.weights is None else samples.masked(samples.weights != 0)


def labelled_rows(groups: Groups, weights: Array | None, nan_policy: str) -> Groups:
    """Return the groups, unless a row lacks a label under nan_policy="raise" and has a weight."""
    if nan_policy == "raise" and groups.has_missing:
        missing = groups.places == MISSING
        count = np.count_nonzero(missing if weights is None else missing & (weights != 0))
        if count:
            raise ValueError(
                f"groups has missing labels in {count:,} rows; give them a label, "
                "or pass nan_policy='omit' to drop them"
            )
    return groups


def sorted_by_place(
    places: Array, count: int, points: Array, others: Sequence[Array | None]
) -> tuple[Array, list[Any]]:
    """Sort (n, d) points and `others` stably by their places, which are below `count`.

    Return the offset at which each place starts, followed by n, and the sorted arrays.
    """
    # Converting a sparse matrix from rows to columns is a counting sort.
    from scipy.sparse import csr_array

    n, d = points.shape
    indices = places.astype(np.int32, copy=False), np.arange(n + 1, dtype=np.int32)
    matrix = csr_array((points[:, 0], *indices), shape=(n, count)).tocsc()
    order = matrix.indices
    points = matrix.data[:, None] if d == 1 else points.take(order, axis=0)
    return matrix.indptr, [points, *(None if one is None else one.take(order) for one in others)]


def grouped(rows: Rows, groups: Groups) -> Ragged:
    """Sort one column of values by their labels into samples. Rows without a label are dropped."""
    # Rows without a label get rank 0, so they sort first and are cut off. NumPy sorts the smallest
    # integer types fastest.
    labels, ranks = groups.labels, groups.places - MISSING
    unlabelled, *lengths = np.bincount(ranks, minlength=len(labels) + 1).tolist()
    order = np.argsort(ranks.astype(np.min_scalar_type(len(labels))), kind="stable")[unlabelled:]
    masses = None if rows.weights is None else clean(rows.weights[order])
    values = clean(rows.points[:, 0][order])
    return Ragged(labels, values, masses, offsets_of(lengths), rows.columns)


def usable_samples(rows: Rows, groups: Groups, nan_policy: str) -> Ragged:
    """Do as `read_grouped`, for one column of rows and for labels that have been read."""
    labelled = labelled_rows(groups, rows.weights, nan_policy)
    return grouped(rows, labelled).without_omitted(nan_policy)


def read_grouped(data: Data, groups: Data, weights: Data, nan_policy: str, times: Times) -> Ragged:
    """Read one column of values, and sort them by their labels into samples.

    A row without a label is an error under nan_policy="raise", unless its weight is 0. Otherwise it
    is dropped. `times` tells `read_rows` how to encode dates and durations.
    """
    rows = read_rows(data, weights, times=times)
    check_one_column(rows.points.shape[1], "with groups")
    return usable_samples(rows, read_groups(groups, data, len(rows.points)), nan_policy)
