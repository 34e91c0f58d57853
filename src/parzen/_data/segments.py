"""Many samples laid end to end in flat arrays, and sums over each."""

from __future__ import annotations

import numpy as np

from .._runtime.types import Array, Data


def offsets_of(lengths: Data) -> Array:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


class Segments:
    """Sample r has the entries from offsets[r] to offsets[r + 1], and at least one."""

    def __init__(self, offsets: Array) -> None:
        self.offsets, self.count = offsets, len(offsets) - 1
        self.firsts, self.lasts = offsets[:-1], offsets[1:] - 1
        self.lengths = offsets[1:] - self.firsts

    def total(self, entries: Array) -> Array:
        return np.add.reduceat(entries, self.firsts)

    def each(self, per_sample: Array) -> Array:
        """Return what gives each entry its sample's value, when broadcast."""
        return per_sample if self.count == 1 else np.repeat(per_sample, self.lengths)

    def gaps(self, values: Array, first: Array | float) -> Array:
        """Return each value less the one before it, and `first` where a sample starts."""
        gaps = np.empty(len(values))
        np.subtract(values[1:], values[:-1], out=gaps[1:])
        gaps[self.firsts] = first
        return gaps

    def running(self, entries: Array) -> Array:
        """Return each sample's cumulative sums, given entries of a like size in all samples."""
        sums = entries.cumsum()
        return sums - self.each(sums[self.firsts] - entries[self.firsts])

    def quantiles(self, values: Array, shares: Array, levels: Array) -> Array:
        """Interpolate ascending values whose shares sum to 1, at a row of levels per sample."""
        middles = shares.cumsum() - shares / 2
        wanted = np.arange(self.count)[:, None] + levels
        above = np.minimum(middles.searchsorted(wanted), self.lasts[:, None])
        above = np.maximum(above, self.firsts[:, None])
        below = np.maximum(above - 1, self.firsts[:, None])
        part = (wanted - middles[below]) / np.maximum(middles[above] - middles[below], 1e-300)
        return values[below] + part.clip(0, 1) * (values[above] - values[below])

    def at(self, kept: Array) -> Segments:
        """Return the segments of some ascending entries, without the samples that have none."""
        return Segments(np.unique(kept.searchsorted(self.offsets)))
