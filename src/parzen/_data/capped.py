"""Sparse bins that coarsen themselves to stay within a size.

The spacing is the finest power of two at which the occupied nodes fit, so it depends on the
data and not on its order. A spacing of 0 keeps the distinct values themselves.
"""

from __future__ import annotations

import math
import sys
from typing import NamedTuple

import numpy as np

from .._formats import State
from .._runtime.types import Array
from .binning import (
    MOST_STEPS,
    SparseBins,
    bin_dense,
    bin_sparse,
    count_nodes,
    distinct,
    lower_nodes,
    merge_equal,
    power_of_two_below,
)
from .sample import Sample
from .sources import Sources
from .targets import Nodes

# A judgement: the most nodes for each d, unless an Accumulator sets another limit.
DEFAULT_BINS = {1: 1 << 18, 2: 1 << 20}


class CappedBins(NamedTuple):
    """Occupied nodes of shape (k, d), with their weights and, if needed, squared weights.

    `spacing` has shape (d,). The fields are stored in pickles.
    """

    spacing: Array
    points: Array
    counts: Array
    squares: Array | None

    @staticmethod
    def empty(d: int) -> CappedBins:
        return CappedBins(np.zeros(d), np.empty((0, d)), np.empty(0), None)

    def plus(self, sources: Sources, squares: Array | None, most: int) -> CappedBins:
        """Return the bins with sources and their `squares` added, on at most `most` nodes."""
        bins, start = self, 0
        # In 1-D, a few more rows than nodes show that the values must be binned.
        first_step = min(1 << 17, max(most + most // 4, 1 << 12)) if sources.d == 1 else 1 << 17
        while start < sources.n:
            must_sort = sources.d > 1 or not bins.spacing[0]
            # These numbers of rows in a batch are judgements.
            step = max(first_step, len(bins.counts)) if must_sort else 1 << 23
            rows = slice(start, start + step)
            weights = None if sources.weights is None else sources.weights[rows]
            part = Sources(sources.points[rows], weights, extent=sources.extent)
            add = _plus_1d if sources.d == 1 else _plus_2d
            bins = add(bins, part, None if squares is None else squares[rows], most)
            start = rows.stop
        return bins

    def reordered(self, order: list[int]) -> CappedBins:
        return self._replace(spacing=self.spacing[order], points=self.points.take(order, axis=1))

    def sources(self) -> Sources:
        return Sources(self.points, self.counts)

    def taken(self, mask: Array) -> CappedBins:
        """Return the nodes in a mask."""
        if mask.all():
            return self
        squares = None if self.squares is None else self.squares[mask]
        return CappedBins(self.spacing, self.points[mask], self.counts[mask], squares)

    def _binned_again(self, spacing: Array, most: int) -> CappedBins:
        """Return the same weights at this spacing, or a wider one that fits `most` nodes."""
        empty = CappedBins.empty(len(spacing))._replace(spacing=spacing)
        return empty.plus(self.sources(), self.squares, most)

    def within(self, most: int) -> CappedBins:
        """Return the bins on at most `most` nodes."""
        return self if len(self.counts) <= most else self._binned_again(self.spacing, most)

    def merged(self, other: CappedBins, most: int) -> CappedBins:
        """Return the sum of two sets of bins, on at most `most` nodes.

        Both must have the same d, and their squared weights in the same unit. The nodes of `other`
        may be in any order, and may repeat.
        """
        spacing = np.maximum(self.spacing, other.spacing)
        bins = self if (spacing == self.spacing).all() else self._binned_again(spacing, most)
        return bins.plus(other.sources(), other.squares, most)

    def refined(self, ends: Array, most: int) -> CappedBins:
        """Halve the spacing of each axis for as long as it uses under a quarter of its nodes.

        This serves bins that have lost nodes. Their observations lie within the (2, d) `ends`. Each
        node keeps half its weight and gives a quarter to each new neighbour, which is linear
        interpolation, so later data gets finer bins and the earlier data no false peaks.
        """
        bins, d = self, len(self.spacing)
        room = most if d == 1 else math.isqrt(most)
        for axis in range(d):
            # Derived: a finer spacing than this comes near the precision of the values.
            finest = max(float(np.abs(ends[:, axis]).max()) * 8 / MOST_STEPS, 1e-280)
            while bins.spacing[axis] > finest and 4 * len(distinct(bins.points[:, axis])) < room:
                step = np.eye(d)[axis] * bins.spacing / 2
                points = np.concatenate([bins.points + shift for shift in (-step, 0, step)])
                counts, squares = (
                    None if column is None else np.outer([0.25, 0.5, 0.25], column).ravel()
                    for column in (bins.counts, bins.squares)
                )
                spread = CappedBins(bins.spacing, points.clip(*ends), counts, squares)  # type: ignore[arg-type]
                bins = spread._binned_again(bins.spacing - step, most)
        return bins

    def packed(self) -> State:
        """Return the fields for a pickle, in as few bytes as hold them exactly.

        1-D nodes are stored as the `first` one and the `steps` from each to the next, counted in
        spacings. `unpacked` reads the fields back.
        """
        squares = None if self.squares is None else _narrowed(self.squares)
        state = {"spacing": self.spacing, "counts": _narrowed(self.counts), "squares": squares}
        if self.points.shape[1] == 1 and self.spacing[0]:
            with np.errstate(over="ignore"):
                steps = _narrowed(np.diff(self.points[:, 0]) / self.spacing[0])
            if steps.dtype.kind == "u":
                return state | {"first": float(self.points[0, 0]), "steps": steps}
        return state | {"points": self.points}

    @staticmethod
    def unpacked(state: State) -> CappedBins:
        spacing, squares = state["spacing"], state["squares"]
        if "steps" in state:
            points = np.append(state["first"], state["steps"] * spacing).cumsum()[:, None]
        else:
            points = state["points"]
        squares = None if squares is None else squares.astype(float)
        return CappedBins(spacing, points, state["counts"].astype(float), squares)


def _narrowed(values: Array) -> Array:
    """Return floats of at least 0 as the smallest unsigned integers, if 32 bits hold them all."""
    largest = values.max(initial=0)
    if largest >= 2**32 or (values != np.floor(values)).any():
        return values
    return values.astype(np.min_scalar_type(int(largest)))


def _fitting_spacing(values: Array, spacing: float, most: int) -> float:
    """Return the finest power of two above `spacing` at which ascending values fit `most` nodes.

    One doubling usually suffices. Otherwise the exponent lies between that of the present spacing,
    or of the least gap if that is 0, and that at which `most` nodes cover the range of the values.
    It is seldom far below the latter, so steps that double go down from there before a bisection.
    """
    if spacing and count_nodes(values, 2 * spacing) <= most:
        return 2 * spacing
    low = math.frexp(spacing or max(float(np.diff(values).min()), 1e-300))[1] - 1
    span = min(float(values[-1]) - float(values[0]), sys.float_info.max)
    high = max(math.frexp(span / (most - 4))[1], low + 1)
    step = 1
    while high - step > low and count_nodes(values, 2.0 ** (high - step)) <= most:
        high, step = high - step, 2 * step
    low = max(low, high - step)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if count_nodes(values, 2.0**middle) <= most else (middle, high)
    return 2.0**high


def _plus_1d(bins: CappedBins, sources: Sources, squares: Array | None, most: int) -> CappedBins:
    """Add 1-D sources at the present spacing, then coarsen until at most `most` nodes remain."""
    line = SparseBins(float(bins.spacing[0]), bins.points[:, 0], bins.counts, bins.squares)
    if len(bins.counts):
        line = line.with_sources(sources, squares)
    else:
        line = bin_sparse(sources, line.spacing, squares)
    while len(line.nodes) > most:
        line = line.coarsened(_fitting_spacing(line.nodes, line.spacing, most))
    return CappedBins(np.array([line.spacing]), line.nodes[:, None], line.counts, line.squares)


def _few_distinct(points: Array, columns: list[Array], most: float) -> list[Array] | None:
    """Return the distinct rows with the sums of some columns, unless there are too many."""
    if np.count_nonzero(np.diff(np.sort(points[:, 0]))) >= most:  # far cheaper than sorting rows
        return None
    merged = merge_equal(points, columns, np.lexsort(points.T[::-1]))
    return merged if len(merged[0]) <= most else None


def _plus_2d(bins: CappedBins, sources: Sources, squares: Array | None, most: int) -> CappedBins:
    """Add 2-D sources, with at most √most occupied nodes along each axis.

    Each axis gets its spacing and nodes as 1-D bins would. Each coordinate is then replaced by the
    rank of the node below it, plus its fraction of the way to the next, so that a dense lattice
    over the ranks holds all the bins, however far apart they are.
    """
    points = np.concatenate([bins.points, sources.whole()[0]])
    spacing = bins.spacing.copy()
    axes, ranks = [], np.empty(points.shape)
    for axis in range(2):
        column = points[:, axis].copy()
        line = CappedBins.empty(1)._replace(spacing=spacing[[axis]])
        line = line.plus(Sources(column[:, None]), None, math.isqrt(most))
        spacing[axis], nodes = line.spacing[0], line.points[:, 0]
        lower, share = lower_nodes(column, spacing[axis])
        ranks[:, axis] = np.searchsorted(nodes, lower) + share
        axes.append(np.append(nodes, nodes[-1]))

    columns = [np.concatenate([bins.counts, sources.masses()])]
    if squares is not None:
        columns.append(squares if bins.squares is None else np.concatenate([bins.squares, squares]))
    # Rows that are still exact can stay so, if few are distinct, though an axis has many values.
    first_loss = spacing.any() and not bins.spacing.any()
    # Judgement: more of them than a sixteenth of the nodes would be slow to sort again.
    merged = _few_distinct(points, columns, most / 16) if first_loss else None
    if merged:
        spacing = bins.spacing
        points, *columns = merged
    else:
        lattice = np.zeros(2), np.ones(2), [*map(len, axes)]
        columns = [bin_dense(Sources(ranks, weights), *lattice)[0] for weights in columns]
        occupied = columns[0] != 0
        points, columns = Nodes(axes).at(occupied), [column[occupied] for column in columns]
    return CappedBins(spacing, points, columns[0], None if squares is None else columns[1])


def unit_of_weights(sample: Sample) -> float:
    """Return a power of two near the largest weight, or 0 for counts, which need no squares."""
    if sample.weight_type == "frequency":
        return 0.0
    if not sample.total < 1e290:
        raise ValueError("weights sum to more than the limit of 1e290 for bins; rescale them")
    return power_of_two_below(float(sample.sources.masses().max()))


def squared_weights(sources: Sources, unit: float) -> Array | None:
    """Return (w/unit)², which cannot overflow as w² can."""
    return np.square(sources.masses() / unit) if unit else None
