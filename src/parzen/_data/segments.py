"""Many samples laid end to end in flat arrays, and sums over each."""

from __future__ import annotations

import numpy as np

from .._runtime.types import Array, Data


def offsets_of(lengths: Data) -> Array:
    """Return the start of each of some consecutive segments, followed by the end of the last."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


class Segments:
    """Sample r has the entries from offsets[r] to offsets[r + 1], and at least one."""

    def __init__(self, offsets: Array) -> None:
        self.offsets, self.count, self.firsts = offsets, len(offsets) - 1, offsets[:-1]

    @property
    def lasts(self) -> Array:
        return self.offsets[1:] - 1

    @property
    def lengths(self) -> Array:
        return self.offsets[1:] - self.firsts

    def total(self, entries: Array) -> Array:
        """Return the sum of each sample's entries."""
        return np.add.reduceat(entries, self.firsts)

    def each(self, per_sample: Array) -> Array:
        """Repeat each sample's value for all its entries. A single value is left to broadcast."""
        return per_sample if self.count == 1 else np.repeat(per_sample, self.lengths)

    def gaps(self, values: Array, first: Array | float) -> Array:
        """Return each value less the one before it, and `first` where a sample starts."""
        gaps = np.empty(len(values))
        np.subtract(values[1:], values[:-1], out=gaps[1:])
        gaps[self.firsts] = first
        return gaps

    def at(self, entries: Array) -> Segments:
        """Return the segments of a subset, given as ascending indices with some in every sample."""
        return Segments(entries.searchsorted(self.offsets).astype(np.int64))
