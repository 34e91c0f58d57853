"""Reduces 1-D samples to their distinct values: step 1 of docs/default-bandwidth.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._data.binning import SparseBins
from ..._data.capped import DEFAULT_BINS, CappedBins, squared_weights, unit_of_weights
from ..._data.sample import Sample
from ..._data.segments import Segments
from ..._data.ties import count_distinct
from ..._runtime.types import Array
from ..preparation import distinct_values
from . import constants


class Summary(NamedTuple):
    """The distinct values of one or more samples, which lie end to end as `segments` says.

    Each sample's `values` ascend. `masses` holds Σw over the observations at each value, scaled to
    a total of 1 for each sample. `squares` holds Σw², the part of mass² that comes from pairing
    an observation with itself, so a value is tied if mass² > squares.
    """

    values: Array
    masses: Array
    squares: Array
    segments: Segments
    spacing: float = 0.0  # of the bins, if the values come from some

    @staticmethod
    def of_sorted(x: Array, masses: Array | None, squares: Array | None, offsets: Array) -> Summary:
        """Merge ascending values x that are equal, or equal but for floating-point error.

        Sample r has the entries from offsets[r] to offsets[r + 1]. `masses` and `squares` are None
        for weights of 1.
        """
        tolerances = constants.EQUAL_SHARE_OF_VALUE, constants.EQUAL_SHARE_OF_GAP
        values, masses, squares, ends = loops.merge_values(x, masses, squares, offsets, *tolerances)
        return Summary(values, masses, squares, Segments(ends))


def undo_splits(bins: SparseBins) -> Array:
    """Return the positions of the nodes, with values that linear binning has split put back.

    Two adjacent nodes with next to nothing beside them are taken to hold one tied value. Both are
    moved to their weighted mean, where `Summary.of_sorted` merges them.
    """
    if len(bins.nodes) <= 2:
        return bins.nodes
    nodes, counts, adjacent = bins.nodes.copy(), bins.counts, bins.adjacent()
    before = np.append(0.0, counts[:-2] * adjacent[:-1])
    after = np.append(counts[2:] * adjacent[1:], 0.0)
    both = counts[:-1] + counts[1:]
    split = adjacent & (before + after < constants.BESIDE_SPLIT_VALUE * both)
    # A value on a node is part of two such pairs, and belongs to the heavier one.
    pair_masses = np.concatenate([[0.0], both * split, [0.0]])
    lower = np.flatnonzero(split & (both > pair_masses[:-2]) & (both >= pair_masses[2:]))
    nodes[lower] += bins.spacing * (counts[lower + 1] / both[lower])
    nodes[lower + 1] = nodes[lower]
    return nodes


def summary_of_bins(bins: SparseBins) -> Summary:
    """Summarise one sample from its linear bins, or its distinct values if the spacing is 0."""
    values = undo_splits(bins) if bins.spacing else bins.nodes
    squares = bins.counts if bins.squares is None else bins.squares
    offsets = np.array([0, len(values)], dtype=np.int64)
    return Summary.of_sorted(values, bins.counts, squares, offsets)._replace(spacing=bins.spacing)


def summary_of(sample: Sample) -> Summary:
    """Summarise a 1-D sample's distinct values, or the finest bins of it that are few enough."""
    # The limit is that of an Accumulator, so that the two give the same bandwidth.
    sources, most = sample.sources, DEFAULT_BINS[1]
    if sources.n <= most and sources.weights is None and not sample.binned:
        values = np.sort(sources.whole()[0][:, 0])
        return Summary.of_sorted(values, None, None, np.array([0, len(values)], dtype=np.int64))
    if sample.binned or sources.n <= most:
        return summary_of_bins(SparseBins(float(sample.node_spacing[0]), *distinct_values(sample)))
    unit = unit_of_weights(sample)
    empty = CappedBins.empty(1)
    if sources.n > 4 * most:
        # Bins that are too fine for a part of the rows are too fine for all, so they are skipped.
        trial = empty.plus(sources.subsample(2 * most), None, most)
        empty = empty._replace(spacing=trial.spacing)
        counted = None if trial.spacing[0] else count_distinct(sources, bool(unit), most)
        if counted:
            return summary_of_bins(counted)
    spacing, points, counts, squares = empty.plus(sources, squared_weights(sources, unit), most)
    counts = counts / (unit or 1.0)
    return summary_of_bins(SparseBins(float(spacing[0]), points[:, 0], counts, squares))
