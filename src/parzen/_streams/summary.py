"""The tally and the bins of one sample: how they grow, merge, forget and are stored."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.binning import power_of_two_below
from .._data.capped import CappedBins, squared_weights
from .._data.sources import Sources
from .._input.labels import UNLABELLED
from .._runtime.types import Array
from .._transform.definitions import UNTRANSFORMED
from .tally import Decay, Tally

# A judgement: what has decayed to this share of an ordinary weight is forgotten. It is a hundredth
# of the error that an estimate may have.
FORGOTTEN = 1e-6


class Summary(NamedTuple):
    """The `tally` and the `bins` of at least one observation.

    The bins of a summary that comes straight from `of_rows` are the rows themselves, unsorted and
    perhaps repeated. Such a summary is fit only to be added to another, or to None, by `joined`.
    """

    tally: Tally
    bins: CappedBins

    def scaled(self, exponent: float) -> Summary:
        """Return the summary with its weights multiplied by 2**exponent."""
        return self._replace(tally=self.tally.scaled(exponent))

    def weight_at(self, exponent: float) -> float:
        """Return the total weight, in units of 2**exponent."""
        return float(self.bins.counts.sum()) * self.tally.ratio_to(exponent)

    def reordered(self, order: list[int]) -> Summary:
        return Summary(self.tally.reordered(order), self.bins.reordered(order))

    def bins_for(self, whole: Tally) -> CappedBins:
        """Return the bins with their weights and squares in the units of a merged tally."""
        tally, bins = self
        if tally.unit == whole.unit and tally.exponent == whole.exponent:
            return bins
        squares = tally.at(whole.exponent).squares_for(whole, bins.counts, bins.squares)
        return bins._replace(counts=bins.counts * tally.ratio_to(whole.exponent), squares=squares)


def _tally_of(rows: Sources, are_counts: bool) -> Tally:
    """Return the tally of valid rows, whose weights may be counts of observations."""
    if are_counts or rows.weights is None:
        n, unit = rows.n if rows.weights is None else round(rows.masses().sum()), 0.0
    else:
        n, unit = rows.n, power_of_two_below(float(rows.weights.max()))
    return Tally(n, *rows.extent, unit, UNLABELLED, UNTRANSFORMED)


def _of_decayed_rows(rows: Sources, are_counts: bool, exponents: Array) -> Summary:
    """Return rows as a summary for `joined`. Each weight is multiplied by 2**its exponent."""
    top = float(exponents.max())
    factors = np.exp2(exponents - top)
    masses = rows.masses() * factors
    repeats = rows.masses() if are_counts else np.ones(rows.n)
    weights = factors if are_counts else masses  # those of single observations
    unit = power_of_two_below(float(weights.max()))
    decay = Decay(top, float((repeats * factors).sum()), float((repeats * factors**2).sum()))
    tally = Tally(decay.n, *rows.extent, unit, UNLABELLED, UNTRANSFORMED, decay)
    squares = repeats * np.square(weights / unit)
    return Summary(tally, CappedBins(np.zeros(rows.d), rows.whole()[0], masses, squares))


def with_rows(
    summary: Summary | None, rows: Sources, are_counts: bool, exponents: Array | float, most: int
) -> Summary:
    """Add valid rows to a summary, on at most `most` nodes. Weights are times 2**`exponents`."""
    if isinstance(exponents, np.ndarray) or (summary and summary.tally.exponent != exponents):
        new = _of_decayed_rows(rows, are_counts, np.broadcast_to(exponents, rows.n))
        return _after_decay([summary, new] if summary else [new], most)
    tally = _tally_of(rows, are_counts).scaled(exponents)
    whole = summary.tally.merged(tally) if summary else tally
    bins = summary.bins_for(whole) if summary else CappedBins.empty(rows.d)
    squares = squared_weights(rows, whole.unit)
    if are_counts and whole.unit:  # k observations have the squared weight k, and not k²
        squares = rows.masses() / whole.unit**2
    return Summary(whole, bins.plus(rows, squares, most))


def joined(first: Summary, second: Summary, most: int) -> Summary:
    """Return the summary of the observations of both, on at most `most` nodes."""
    if first.tally.exponent != second.tally.exponent:
        return _after_decay([first, second], most)
    whole = first.tally.merged(second.tally)
    return Summary(whole, first.bins_for(whole).merged(second.bins_for(whole), most))


def _after_decay(parts: list[Summary], most: int) -> Summary:
    """Merge summaries whose weights have decayed unequally, and forget what no longer counts.

    A node is dropped if its weight is below FORGOTTEN times both the mean weight of a node and the
    weight of an ordinary observation, Σw²/Σw. So at most that share of the total is lost. The range
    shrinks to the nodes that are left, and their bins become finer if there is room.
    """
    whole = parts[0].tally if len(parts) == 1 else parts[0].tally.merged(parts[1].tally)
    each = [part.bins_for(whole) for part in parts]
    total = sum(float(bins.counts.sum()) for bins in each)
    squares = sum(float(bins.squares.sum()) for bins in each if bins.squares is not None)
    ordinary = whole.unit * squares / (total / whole.unit)
    least = FORGOTTEN * min(ordinary, total / sum(len(bins.counts) for bins in each))
    found = CappedBins.empty(len(whole.low))
    ends = []
    for part, bins in zip(parts, each, strict=True):
        bins = bins.taken(bins.counts > least)
        if len(bins.counts):
            ends.append(np.clip(bins.sources().extent, part.tally.low, part.tally.high))
            found = found.merged(bins.refined(ends[-1], most), most)
    low, high = np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1))
    return Summary(whole._replace(low=low, high=high), found)
