"""Samples of similar length as the rows of one matrix, with their statistics and grids."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from .._bandwidth.auto.grids import Support
from .._bandwidth.auto.summary import Summary
from .._bandwidth.auto.univariate import default_bandwidths
from .._bandwidth.bounds import centred_on_circular_mean
from .._bandwidth.many_pairs import ManyPairs
from .._bandwidth.plug_in import BATCH_PLUG_INS
from .._bandwidth.rules import RULES, is_robust, rule_factor
from .._data.ragged import Ragged
from .._data.sample import bessel_factor, effective_size, is_constant, robust_scale, weight_penalty
from .._data.segments import offsets_of
from .._data.statistics import window_mean
from .._density.grid import DEFAULT_TOL
from .._kernel.boundary import Boundary
from .._kernel.catalogue import Kernel
from .._kernel.smoothing import Smoothing
from .._kernel.summand import Summand
from .._runtime.types import Array
from .._sums.budget import ROWS, Budget, boundary_gain
from .._sums.engines.rows import FlatSamples, row_sums

# The selectors that run on a whole block at once. Any other needs a fit of each sample.
SELECTORS = ("auto", *RULES, *BATCH_PLUG_INS)
# A judgement: so many values in a block outweigh its Python overhead, which holds the GIL.
_VALUES_AT_ONCE = 1 << 17


def similar_rows(lengths: Array, rows: Array, size: int) -> list[Array]:
    """Split the sample numbers `rows` into blocks whose `lengths` are within a factor of 2.

    A block has about `_VALUES_AT_ONCE` values at most, counting for each sample the greater of the
    longest length and `size`, the number of nodes. A sample above that limit is a block by itself.
    """
    exponents = np.frexp(lengths[rows])[1]
    blocks = []
    for exponent in np.unique(exponents):
        members = rows[exponents == exponent]
        count = math.ceil(len(members) * max(lengths[members].max(), size) / _VALUES_AT_ONCE)
        blocks += np.array_split(members, min(count, len(members)))
    return blocks


class Block:
    """The k samples numbered `rows`, as the rows of a (k, width) matrix of `values`.

    A short row is padded with its first value. The other matrices have the same shape:

    - `present` marks the entries that are no padding. It is None if the block is a plain slice.
    - `weights` is None for unweighted data, and is 0 on the padding.
    - `masses` is what multiplies each entry in a sum: `weights`, or else `present`, or else None.

    The statistics have shape (k,). `n` is the number of observations, `total` is Σw, and `size` is
    the effective size (Σw)²/Σw². `penalty` multiplies h for unequal sampling weights.

    `valid` marks the samples whose values are finite, of moderate range and within the bounds, and
    whose weights are legal. The statistics of the others mean nothing, and `Job` fits them one by
    one.
    """

    def __init__(self, samples: Ragged, weight_type: str, boundary: Boundary, rows: Array) -> None:
        self.weight_type, self.boundary = weight_type, boundary
        starts = samples.offsets[rows]
        self.lengths = samples.offsets[rows + 1] - starts
        width = int(self.lengths.max())
        self.present = None
        # Samples of one length that follow each other are read in place, without a copy.
        index: Any = slice(starts[0], starts[0] + len(rows) * width)
        if self.lengths.min() < width or starts[-1] != starts[0] + (len(rows) - 1) * width:
            self.present = np.arange(width) < self.lengths[:, None]
            index = starts[:, None] + np.arange(width) * self.present
        self.values = samples.values[index].reshape(-1, width)
        self.low, self.high = self.values.min(axis=1), self.values.max(axis=1)
        inside = (self.low >= boundary.lower) & (self.high <= boundary.upper)
        self.valid = inside & (self.high - self.low < 1e100)
        self.n = self.total = self.size = self.lengths.astype(float)
        self.weights: Array | None = None
        self.penalty: Array | float = 1.0
        if samples.weights is not None:
            weights = samples.weights[index].reshape(-1, width)
            self._weigh(weights if self.present is None else weights * self.present)
        self.masses = self.present if self.weights is None else self.weights

    def _weigh(self, weights: Array) -> None:
        """Set the weights and their statistics, and mark rows with illegal weights as invalid."""
        self.valid &= (weights.min(axis=1) >= 0) & (weights.max(axis=1) < math.inf)
        if self.weight_type == "frequency":
            self.weights = weights
            self.n = self.total = self.size = weights.sum(axis=1)
            self.valid &= (weights == np.rint(weights)).all(axis=1) & (self.total < 2.0**53)
            return
        # Only the ratios of these weights count, and with a largest of 1 no sum can overflow.
        self.weights = weights / weights.max(axis=1, keepdims=True)
        self.total = self.weights.sum(axis=1)
        self.size = effective_size(self.total, np.square(self.weights).sum(axis=1))
        if self.weight_type == "sampling":
            self.penalty = weight_penalty(self.n, self.size)

    def _deviation(self) -> Array:
        """Return each row's standard deviation, √(Σw(x − x̄)²/Σw · size/(size − 1)).

        The first value of each row is subtracted beforehand, so that an offset costs no digits.
        """
        centred, weights = self.values - self.values[:, :1], self.masses
        sums = centred.sum(axis=1) if weights is None else np.einsum("ij,ij->i", centred, weights)
        centred -= (sums / self.total)[:, None]
        squares = np.einsum("ij,ij->i", centred, centred if weights is None else centred * weights)
        return np.sqrt(squares / self.total) * bessel_factor(self.size)

    def _interquartile_range(self) -> Array:
        """Return each row's interquartile range, or 0 where it is no more than rounding error.

        The quantile p lies at the rank p·(size − 1), counted from 0, as it does by default in
        NumPy. Without weights, it is interpolated between the two values beside that rank. With
        weights, each value fills size·w/Σw ranks, and the quantile is the mean over the one rank
        from there.
        """
        centred = self.values - self.values[:, :1]
        starts = np.outer(self.size - 1, [0.25, 0.75])
        if self.weights is None:
            if self.present is not None:
                centred[~self.present] = np.inf  # so that the padding sorts last
            centred.sort(axis=1)
            ranks = starts.astype(np.int64)
            below = np.take_along_axis(centred, ranks, 1)
            above = np.take_along_axis(centred, np.minimum(ranks + 1, self.lengths[:, None] - 1), 1)
            lower, upper = (below + (starts - ranks) * (above - below)).T
        else:
            order = np.argsort(centred, axis=1)
            ranked = np.take_along_axis(self.weights, order, 1) * (self.size / self.total)[:, None]
            ordered, running = np.take_along_axis(centred, order, 1), np.cumsum(ranked, axis=1)
            lower, upper = (window_mean(ordered, running, start[:, None]) for start in starts.T)
        return np.where(upper - lower > 1e-14 * np.abs(upper), upper - lower, 0.0)

    def _summary(self, rows: Array) -> Summary:
        """Return the distinct values of the rows in a mask, each with its Σw and Σw².

        A frequency weight of k stands for k weights of 1, so its Σw² is k as well.
        """
        values, weights = self.values[rows], self.masses
        offsets = np.arange(len(values) + 1, dtype=np.int64) * values.shape[1]
        if weights is None:
            values.sort(axis=1)
            return Summary.of_sorted(values.ravel(), None, None, offsets)
        order = np.argsort(values, axis=1)
        values = np.take_along_axis(values, order, 1)
        masses = np.take_along_axis(weights[rows], order, 1).ravel().astype(float)
        squares = masses if self.weight_type == "frequency" else np.square(masses)
        return Summary.of_sorted(values.ravel(), masses, squares, offsets)

    def _unwrapped(self, period: float) -> Block:
        """Return a copy with each value moved by whole periods towards its row's circular mean."""
        moved = copy.copy(self)
        moved.values = centred_on_circular_mean(self.values, self.masses, period)[0]
        moved.low, moved.high = moved.values.min(axis=1), moved.values.max(axis=1)
        return moved

    def bandwidths(self, selector: str) -> Array:
        """Return each row's h for the Gaussian kernel, by one of `SELECTORS`, with shape (k,).

        A rule of thumb gives h = factor(n)·scale·penalty, where the scale is the standard deviation
        s, or min(s, IQR/1.349) for a robust rule. A plug-in selector gives h in units of that
        robust scale. The default selector needs neither scale nor penalty.

        h is NaN for a row that is invalid, is nearly constant or has in effect one observation.
        """
        support = Support.of(self.boundary)
        block = self._unwrapped(support.upper - support.lower) if support.periodic else self
        # The thresholds are judgements, and only decide which samples are left to `fit`. At a size
        # near 1, the factor size/(size − 1) blows up. The least range and the least deviation keep
        # the squares of lengths far from underflow.
        usable = self.valid & (self.size > 1.001) & ~is_constant(block.low, block.high)
        if selector == "auto":
            usable &= block.high - block.low > 1e-90
        else:
            scale = deviation = block._deviation()
            usable &= deviation > 1e-100
            if selector in BATCH_PLUG_INS or is_robust(selector):
                scale = robust_scale(deviation, block._interquartile_range())
            if selector in RULES:
                h = rule_factor(selector, self.n) * scale * self.penalty
                return np.where(usable, h, np.nan)
        h = np.full(len(usable), np.nan)
        if not usable.any():
            return h
        summary, n = block._summary(usable), self.n[usable]
        if selector == "auto":
            sizes = n if self.weight_type == "analytic" else None
            h[usable] = default_bandwidths(summary, support, sizes).h
            return h
        pairs = ManyPairs(summary, support, n, scale[usable], deviation[usable])
        h[usable] = BATCH_PLUG_INS[selector](pairs) * scale[usable]
        return h * self.penalty

    def flat(self, rows: Array | slice = slice(None)) -> tuple[Array, Array | None, Array]:
        """Return the values and weights of some rows without their padding, and their offsets."""
        chosen = slice(None) if self.present is None else self.present[rows].ravel()
        weights = None if self.weights is None else self.weights[rows].ravel()[chosen]
        return self.values[rows].ravel()[chosen], weights, offsets_of(self.lengths[rows])

    def densities(self, nodes: Array, h: Array, kernel: Kernel) -> Array:
        """Return f̂(x) = Σw·K((x − X)/h)/(h·Σw) for each row, with the correction at any bounds.

        `nodes` and the result have shape (k, m), and `h` has shape (k,). The rows must be valid and
        h positive. The error is within `DEFAULT_TOL` of each row's peak.
        """
        summand = Summand(((kernel._profile,),), Smoothing(h.max(keepdims=True)), self.boundary)
        allowed = Budget(DEFAULT_TOL).before(boundary_gain(summand)).split(ROWS)
        sums = row_sums(FlatSamples(*self.flat()), nodes, h, summand, allowed)
        sums /= (self.total * h)[:, None]
        return summand.clipped(sums)
