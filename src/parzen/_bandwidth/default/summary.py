"""The one summary of a 1-D sample from which the default follows: its distinct values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._data.binning import SparseBins
from ..._data.capped import DEFAULT_BINS, CappedBins
from ..._data.sample import Sample
from ..._data.segments import Segments
from ..._data.tally import tally_of
from ..._runtime.types import Array
from ..ties import distinct_values

# Values are one if a few dozen operations could have rounded them apart, unless the whole sample
# is nearly that narrow.
ARITHMETIC_ERROR, _SHARE_OF_RANGE = 2.0**-44, 2.0**-20
# Two adjacent nodes stand for one value if the nodes beside them hold under this share of theirs.
_BESIDE_A_SPLIT = 0.1
_PROBED_FROM = 4  # rows for each bin, from which a probe costs little beside the whole


class Summary(NamedTuple):
    """Ascending values, with Σw and Σw² over the observations at each. Each sample's Σw is 1."""

    values: Array
    masses: Array
    own: Array
    segments: Segments
    spacing: float = 0.0  # of the bins, if the values come from some

    @staticmethod
    def of_sorted(values: Array, masses: Array, own: Array, segments: Segments) -> Summary:
        """Merge ascending values that are equal, or equal but for floating-point error."""
        span = segments.each(values[segments.lasts] - values[segments.firsts])
        error = np.minimum(ARITHMETIC_ERROR * np.abs(values), _SHARE_OF_RANGE * span)
        gaps = segments.gaps(values, np.inf)
        if len(starts := np.flatnonzero(gaps > error)) < len(values):
            runs = Segments(np.append(starts, len(values)))
            # A long chain of small gaps is dense data.
            chained = values[runs.lasts] - values[starts] > error[starts]
            starts = np.flatnonzero(gaps > np.where(runs.each(chained), 0.0, error))
            values, segments = values[starts], segments.at(starts)
            masses, own = np.add.reduceat(masses, starts), np.add.reduceat(own, starts)
        totals = segments.each(segments.total(masses))
        # The floors keep ratios finite, whatever the spread of the weights.
        masses, own = np.maximum(masses / totals, 1e-140), np.maximum(own / totals**2, 1e-280)
        return Summary(values, masses, own, segments)


def _unsplit(bins: SparseBins) -> Array:
    """Return the nodes, with each pair that linear binning made of one value moved back to it."""
    nodes, counts, adjacent = bins.nodes.copy(), bins.counts, bins.adjacent()
    before = np.append(0.0, counts[:-2] * adjacent[:-1])
    after = np.append(counts[2:] * adjacent[1:], 0.0)
    both = counts[:-1] + counts[1:]
    split = adjacent & (before + after < _BESIDE_A_SPLIT * both)
    # A value on a node is part of two such pairs, and belongs to the heavier one.
    heights = np.concatenate([[0.0], both * split, [0.0]])
    lower = np.flatnonzero(split & (both > heights[:-2]) & (both >= heights[2:]))
    nodes[lower] += bins.spacing * (counts[lower + 1] / both[lower])
    nodes[lower + 1] = nodes[lower]
    return nodes


def summary_of_bins(bins: SparseBins) -> Summary:
    values = _unsplit(bins) if bins.spacing and len(bins.nodes) > 2 else bins.nodes
    own = bins.counts if bins.squares is None else bins.squares
    summary = Summary.of_sorted(values, bins.counts, own, Segments(np.array([0, len(values)])))
    return summary._replace(spacing=bins.spacing)


def distinct_bins(sample: Sample) -> SparseBins:
    """Return a 1-D sample's distinct values, or the finest bins of it that are few enough."""
    # As many as an Accumulator keeps, so that the two agree.
    sources, most = sample.sources, DEFAULT_BINS[1]
    if sample.binned or sources.n <= most:
        return SparseBins(float(sample.node_spacing[0]), *distinct_values(sample))
    tally, empty = tally_of(sample), CappedBins.empty(1)
    if sources.n > _PROBED_FROM * most:
        # No bins that are too fine for a part fit the whole; sorted data's first rows are no guide.
        empty = empty._replace(spacing=empty.plus(sources.probe(2 * most), None, most).spacing)
    spacing, points, counts, squares = empty.plus(sources, tally.squares_of(sources), most)
    return SparseBins(float(spacing[0]), points[:, 0], counts / (tally.unit or 1.0), squares)
