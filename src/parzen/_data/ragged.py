"""Many 1-D samples in one flat array, and how values with labels are sorted into them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._input.arrays import clean
from .._input.groups import MISSING, read_groups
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


def read_grouped(data: Data, groups: Data, weights: Data, nan_policy: str, times: Times) -> Ragged:
    """Read one column of values, and sort them by their labels into samples.

    A row without a label is an error under nan_policy="raise", unless its weight is 0. Otherwise it
    is dropped. `times` tells `read_rows` how to encode dates and durations.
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
    samples = Ragged(labels, clean(values[:, 0][order]), masses, offsets_of(lengths), columns)
    return samples.without_omitted(nan_policy)
