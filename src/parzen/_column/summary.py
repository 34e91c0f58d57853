"""Reduces a column to its distinct values, or to fine cells: step 1 of docs/estimate-method.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._bandwidth.auto.summary import Summary, summary_of, summary_of_bins
from .._data.binning import SparseBins, bin_sparse
from .._data.sample import Sample
from .._data.segments import Segments
from .._data.sources import BLOCK_VALUES, Sources
from .._runtime.threads import chunks, get_workers, limited_to, summed
from .._runtime.types import Array
from .._transform.definitions import Transforms
from . import constants

# These are judgements.
_SUBSAMPLE = 1 << 14  # the rows from which the cells of a long column are laid out
_SORTED_ROWS = 1 << 18  # the rows that are sorted at a time, which take 2 MiB
_MOST_WORKERS = 6  # each holds such a block
_NOISE = 1e-10  # the largest relative error that is put down to arithmetic
_TAIL_STEPS = np.geomspace(1e-9, 1, 128)  # the edges beyond the subsample, as shares of the way


def _summary(values: Array, masses: Array, squares: Array, spacing: float = 0.0) -> Summary:
    """Return the summary of one sample of distinct values, without merging any."""
    total, whole = masses.sum(), Segments(np.array([0, len(values)], dtype=np.int64))
    # As in `Summary.of_sorted`, floors keep ratios finite under extreme weights.
    shares = np.maximum(masses / total, 1e-140), np.maximum(squares / total / total, 1e-280)
    return Summary(values, *shares, whole, spacing)


class Column(NamedTuple):
    """The `summary` of a column whose effective number of observations is `size`.

    `weights` has the mass of one observation at each value, Σw²/Σw. `errors` says how far the
    observations may lie from their value. They come from binning if the column `is_binned`, and
    otherwise from merging values that differ only by rounding. A column that has the distinct
    values of a `subsample` was too long to keep whole. Most of its values are then the means of
    cells, and the summary takes each of those for one heavy observation.

    A `sample` is kept if it has a design. `atoms` then lists the values that have lost mass since.
    """

    summary: Summary
    size: float
    weights: Array
    errors: Array
    is_binned: bool = False
    subsample: Array | None = None
    sample: Sample | None = None
    atoms: Array = np.empty(0)

    @staticmethod
    def of(summary: Summary, size: float, errors: Array | None = None) -> Column:
        errors = np.zeros(len(summary.values)) if errors is None else errors
        return Column(summary, size, summary.squares / summary.masses, errors)

    @property
    def repeats(self) -> Array:
        """The effective number of observations that share each value, (Σw)²/Σw²."""
        _, masses, squares, *_ = self.summary
        return masses * (masses / squares)

    @property
    def is_exact(self) -> bool:
        """Whether the summary has the distinct values themselves."""
        return self.subsample is None and not self.summary.spacing

    def without(self, removed: Array) -> Column:
        """Return the column that is left when the masses `removed` are taken from its values."""
        values, masses, squares, _, spacing = self.summary
        stays = removed < masses
        left = (masses - removed)[stays]
        # Observations are taken away until one is left, and then that one becomes lighter.
        left_squares = left * np.minimum((squares / masses)[stays], left)
        summary = _summary(values[stays], left, left_squares, spacing)
        weights = np.minimum(self.weights[stays], left) / left.sum()
        size = self.size * float(masses @ self.weights) / float(summary.masses @ weights)
        errors, atoms = self.errors[stays], values[removed > 0]
        return self._replace(
            summary=summary, size=size, weights=weights, errors=errors, atoms=atoms
        )


def _block(sample: Sample, rows: slice) -> tuple[Sources, Array | None]:
    """Return some rows, and their squared weights unless the weights count observations."""
    block = sample.sources.take(rows)
    return block, None if sample.weight_type == "frequency" else np.square(block.masses())


def _of_distinct_values(distinct: SparseBins, size: float) -> Column:
    """Summarise distinct values. The heaviest stands for any that differ only by rounding error."""
    summary, x = summary_of_bins(distinct), distinct.nodes
    if len(summary.values) == len(x):
        return Column.of(summary, size)
    groups = summary.values.searchsorted(x, "right") - 1
    lows, highs = summary.values[groups], x[groups.searchsorted(groups, "right") - 1]
    # The summary also merges values that are merely tiny, as p-values can be. Those stay apart.
    is_noise = (highs - lows < _NOISE * np.abs(highs)) | ((lows <= 0) & (highs >= 0))
    is_start = (x == lows) | ~is_noise
    (starts,) = is_start.nonzero()
    lasts = np.append(starts[1:], len(x)) - 1
    values = x[np.lexsort((distinct.counts, is_start.cumsum()))[lasts]]
    errors = np.maximum(values - x[starts], x[lasts] - values)
    squares = distinct.counts if distinct.squares is None else distinct.squares
    summary = _summary(values, *np.add.reduceat([distinct.counts, squares], starts, axis=1))
    return Column.of(summary, size, errors)


def _by_value(sample: Sample) -> Column | None:
    """Count the distinct values block by block, or return None once they prove too many."""
    found = None
    for rows in chunks(sample.sources.n, BLOCK_VALUES):
        block, squares = _block(sample, rows)
        part = bin_sparse(block, 0.0, squares)
        found = part if found is None else found.plus(part)
        if len(found.nodes) > constants.MOST_VALUES:
            return None
    return None if found is None else _of_distinct_values(found, sample.effective_n)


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
    with limited_to(min(get_workers(), _MOST_WORKERS)):
        return summed(sums_of, chunks(sample.sources.n, rows))


def _in_cells(sample: Sample, seen: Array, repeats: Array, named: Array) -> Column:
    """Summarise a long column by the means of cells.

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
    column = _of_distinct_values(SparseBins(0.0, means, masses, squares), sample.effective_n)
    values, masses, squares, *_ = column.summary
    untied = np.where(np.isin(values, exact), squares, masses * masses)
    return column._replace(summary=column.summary._replace(squares=untied), subsample=seen)


def _of_bins(sample: Sample, transforms: Transforms) -> Column:
    """Summarise the bins of a stream, which lie on the scale of its `transforms`."""
    summary = summary_of(sample)
    y = summary.values.clip(sample.extent[0], sample.extent[1])
    values, beyond = transforms.inverse_along(np.array([y, y + summary.spacing]), 0)
    # A heavy value is moved only by the other observations in its bins, which the bins beside it
    # show. The margin of 4 is a judgement.
    masses = np.pad(summary.masses, 1)
    others = masses[:-2] + masses[2:] + summary.squares / summary.masses
    shares = np.minimum(4 * others / summary.masses, 1.0)
    # A transform and its inverse do not give back the last digits.
    errors = (beyond - values) * shares + 1e-13 * bool(transforms) * np.abs(values)
    column = Column.of(summary._replace(values=values), sample.effective_n, errors)
    return column._replace(is_binned=True)


def read_column(sample: Sample, transforms: Transforms, named: Array) -> Column:
    """Summarise a 1-D sample in bounded memory, and keep any `named` values exact.

    `transforms` are those with which the sample was binned, if any.
    """
    if sample.binned:
        return _of_bins(sample, transforms)
    is_short = sample.sources.n <= 2 * constants.MOST_VALUES
    column = _by_value(sample) if is_short else None
    if column:
        return column
    seen, repeats = np.unique(sample.sources.subsample(_SUBSAMPLE).points, return_counts=True)
    # In a longer column of MOST_VALUES values, 6% or more of a random subsample would be repeats.
    # If sorted rows hide those, the values are many and equally common, and cells serve as well.
    column = _by_value(sample) if len(seen) < 0.97 * _SUBSAMPLE and not is_short else None
    return column or _in_cells(sample, seen, repeats, named)
