"""Reduces a column to its distinct values, or to fine cells: step 1 of docs/estimate.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._bandwidth.auto.summary import Summary, summary_of, summary_of_bins
from .._data.binning import SparseBins, bin_sparse
from .._data.sample import Sample
from .._data.segments import Segments
from .._data.sources import BLOCK_VALUES, Sources
from .._runtime.threads import chunks, summed
from .._runtime.types import Array
from .._transform.definitions import Transforms
from . import constants

# These are judgements.
_SUBSAMPLE = 1 << 14  # the rows from which the cells of a long column are laid out
_SORTED_ROWS = 1 << 18  # the rows that are sorted at a time, which take 2 MiB
_TAIL_STEPS = np.geomspace(1e-9, 1, 128)  # the edges beyond the subsample, as shares of the way


class Column(NamedTuple):
    """The `summary` of a column whose effective number of observations is `size`.

    `is_cell` marks each value that is the mean of a cell, and so was not observed. `errors` says
    how far binning may have moved each of the others.
    """

    summary: Summary
    size: float
    is_cell: Array
    errors: Array

    @property
    def repeats(self) -> Array:
        """The effective number of observations that share each value, (Σw)²/Σw²."""
        _, masses, squares, *_ = self.summary
        return np.where(self.is_cell, 1.0, masses * (masses / squares))

    def without(self, removed: Array) -> Column:
        """Return the column that is left when the masses `removed` are taken from its values."""
        values, masses, squares, _, spacing = self.summary
        stays = removed < masses
        left = (masses - removed)[stays]
        # Observations are taken away until one is left, and then that one becomes lighter.
        left_squares = left * np.minimum((squares / masses)[stays], left) / left.sum() ** 2
        size = self.size * squares.sum() / left_squares.sum()
        whole = Segments(np.array([0, len(left)], dtype=np.int64))
        summary = Summary(values[stays], left / left.sum(), left_squares, whole, spacing)
        return Column(summary, size, self.is_cell[stays], self.errors[stays])


def _block(sample: Sample, rows: slice) -> tuple[Sources, Array | None]:
    """Return some rows, and their squared weights unless the weights count observations."""
    block = sample.sources.take(rows)
    return block, None if sample.weight_type == "frequency" else np.square(block.masses())


def _distinct_values(sample: Sample) -> SparseBins | None:
    """Count the distinct values block by block, or return None once they prove too many."""
    found = None
    for rows in chunks(sample.sources.n, BLOCK_VALUES):
        block, squares = _block(sample, rows)
        part = bin_sparse(block, 0.0, squares)
        found = part if found is None else found.plus(part)
        if len(found.nodes) > constants.MOST_VALUES:
            return None
    return found


def _of_distinct_values(distinct: SparseBins) -> Summary:
    """Summarise distinct values. The heaviest stands for any that differ only by rounding error."""
    summary = summary_of_bins(distinct)
    if len(summary.values) == len(distinct.nodes):
        return summary
    groups = summary.values.searchsorted(distinct.nodes, "right")
    by_mass = np.lexsort((distinct.counts, groups))
    heaviest = by_mass[np.diff(groups, append=-1) != 0]
    return summary._replace(values=distinct.nodes[heaviest])


def _sums_in_cells(sample: Sample, edges: Array) -> Array:
    """Return Σw, Σw² and Σw·x/total in the cell that starts at each of k edges, as (3, k)."""

    def sums_of(rows: slice) -> Array:
        block, squares = _block(sample, rows)
        x, w = block.points[:, 0], block.weights
        if w is None:
            x = np.sort(x)
        else:
            order = np.argsort(x)
            x, w, squares = x[order], w[order], None if squares is None else squares[order]
        starts = x.searchsorted(edges)
        lengths = np.diff(starts, append=len(x))
        (filled,) = lengths.nonzero()
        starts = starts[filled]
        x *= 1 / sample.total if w is None else w / sample.total
        sums = np.zeros((3, len(edges)))
        sums[:2, filled] = lengths[filled] if w is None else np.add.reduceat(w, starts)
        if squares is not None:
            sums[1, filled] = np.add.reduceat(squares, starts)
        sums[2, filled] = np.add.reduceat(x, starts)
        return sums

    # Weights need several more arrays for each block.
    rows = _SORTED_ROWS if sample.sources.weights is None else _SORTED_ROWS // 4
    return summed(sums_of, chunks(sample.sources.n, rows))


def _in_cells(sample: Sample, seen: Array, repeats: Array, named: Array) -> tuple[Summary, Array]:
    """Summarise a long column by the means of cells, and mark those among the summary's values.

    There is a cell around each of the distinct values `seen` in a subsample, so cells are narrow
    where the data is dense. A value that may be an atom has a cell to itself, and stays exact.
    Those are the extremes, the `named` ones, and any with many `repeats` or a large weight.
    """
    sources, extent = sample.sources, np.concatenate(sample.extent)
    heavy = [extent, named.clip(*extent), seen[repeats > 2]]
    if sources.weights is not None:
        least = sample.total / _SUBSAMPLE
        heavy += [x[w > least, 0] for x, w in sources.blocks() if w is not None]
    exact = np.concatenate(heavy)
    tails = seen[[0, -1]] + (extent - seen[[0, -1]]) * _TAIL_STEPS[:, None]
    edges = [seen[:-1] + np.diff(seen) / 2, tails.ravel(), exact, np.nextafter(exact, np.inf)]
    lows = np.unique(np.concatenate(edges).clip(*extent))
    highs = np.append(np.nextafter(lows[1:], -np.inf), lows[-1])
    sums = _sums_in_cells(sample, lows)
    (filled,) = sums[0].nonzero()
    masses, squares, moments = sums.take(filled, axis=1)
    means = (moments * (sample.total / masses)).clip(lows[filled], highs[filled])
    summary = _of_distinct_values(SparseBins(0.0, means, masses, squares))
    return summary, ~np.isin(summary.values, exact)


def _of_bins(sample: Sample, transforms: Transforms) -> Column:
    """Summarise the bins of a stream, which lie on the scale of its `transforms`."""
    summary = summary_of(sample)
    y = summary.values.clip(sample.extent[0], sample.extent[1])
    values, beyond = transforms.inverse_along(np.array([y, y + summary.spacing]), 0)
    # A transform and its inverse do not give back the last digits.
    errors = beyond - values + 1e-13 * bool(transforms) * np.abs(values)
    is_cell = np.zeros(len(values), dtype=bool)
    return Column(summary._replace(values=values), sample.effective_n, is_cell, errors)


def read_column(sample: Sample, transforms: Transforms, named: Array) -> Column:
    """Summarise a 1-D sample in bounded memory, and keep any `named` values exact.

    `transforms` are those with which the sample was binned, if any.
    """
    if sample.binned:
        return _of_bins(sample, transforms)
    distinct = None
    if sample.sources.n <= constants.MOST_VALUES:
        distinct = _distinct_values(sample)
    else:
        subsample = sample.sources.subsample(_SUBSAMPLE).points
        seen, repeats = np.unique(subsample, return_counts=True)
        # Draws from MOST_VALUES values would repeat in over a tenth of the subsample.
        if len(seen) < 0.9 * _SUBSAMPLE:
            distinct = _distinct_values(sample)
    if distinct is None:
        summary, is_cell = _in_cells(sample, seen, repeats, named)
    else:
        summary = _of_distinct_values(distinct)
        is_cell = np.zeros(len(summary.values), dtype=bool)
    return Column(summary, sample.effective_n, is_cell, np.zeros(len(is_cell)))
