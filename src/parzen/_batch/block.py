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
from .._sums.engines.rows import Rows, row_sums
from .samples import Ragged

SELECTORS = ("auto", *RULES, *BATCH_PLUG_INS)
_VALUES_AT_ONCE = 1 << 17  # enough to hide the Python work on a block, which holds the GIL


def similar_rows(lengths: Array, rows: Array, size: int) -> list[Array]:
    """Split rows into blocks within which lengths differ by less than a factor of 2."""
    classes = np.frexp(lengths[rows])[1]
    blocks = []
    for exponent in np.unique(classes):
        members = rows[classes == exponent]
        count = math.ceil(len(members) * max(lengths[members].max(), size) / _VALUES_AT_ONCE)
        blocks += np.array_split(members, min(count, len(members)))
    return blocks


class Block:
    """Short rows are padded with their first value, at a weight of 0.

    `valid` marks the rows that need no closer look. The statistics of the others are garbage.
    """

    def __init__(self, samples: Ragged, weight_type: str, boundary: Boundary, rows: Array) -> None:
        self.weight_type, self.boundary = weight_type, boundary
        starts = samples.offsets[rows]
        self.lengths = samples.offsets[rows + 1] - starts
        width = int(self.lengths.max())
        self.present = None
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
        self.valid &= (weights.min(axis=1) >= 0) & (weights.max(axis=1) < math.inf)
        if self.weight_type == "frequency":
            self.weights = weights
            self.n = self.total = self.size = weights.sum(axis=1)
            self.valid &= (weights == np.rint(weights)).all(axis=1) & (self.total < 2.0**53)
            return
        self.weights = weights / weights.max(axis=1, keepdims=True)
        self.total = self.weights.sum(axis=1)
        self.size = effective_size(self.total, np.square(self.weights).sum(axis=1))
        if self.weight_type == "sampling":
            self.penalty = weight_penalty(self.n, self.size)

    def _deviation(self) -> Array:
        centred, weights = self.values - self.values[:, :1], self.masses
        sums = centred.sum(axis=1) if weights is None else np.einsum("ij,ij->i", centred, weights)
        centred -= (sums / self.total)[:, None]
        squares = np.einsum("ij,ij->i", centred, centred if weights is None else centred * weights)
        return np.sqrt(squares / self.total) * bessel_factor(self.size)

    def _interquartile_range(self) -> Array:
        centred = self.values - self.values[:, :1]
        starts = np.outer(self.size - 1, [0.25, 0.75])
        if self.weights is None:
            if self.present is not None:
                centred[~self.present] = np.inf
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
        values, weights = self.values[rows], self.masses
        offsets = np.arange(len(values) + 1, dtype=np.int64) * values.shape[1]
        if weights is None:
            values.sort(axis=1)
            return Summary.of_sorted(values.ravel(), None, None, offsets)
        order = np.argsort(values, axis=1)
        values = np.take_along_axis(values, order, 1)
        masses = np.take_along_axis(weights[rows], order, 1).ravel().astype(float)
        own = masses if self.weight_type == "frequency" else np.square(masses)
        return Summary.of_sorted(values.ravel(), masses, own, offsets)

    def _unwrapped(self, period: float) -> Block:
        moved = copy.copy(self)
        moved.values = centred_on_circular_mean(self.values, self.masses, period)[0]
        moved.low, moved.high = moved.values.min(axis=1), moved.values.max(axis=1)
        return moved

    def bandwidths(self, selector: str) -> Array:
        support = Support.of(self.boundary)
        block = self._unwrapped(support.upper - support.lower) if support.periodic else self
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
        """Return each row's estimate on its nodes. Rows must be sound, and h positive."""
        summand = Summand(((kernel._profile,),), Smoothing(h.max(keepdims=True)), self.boundary)
        allowed = Budget(DEFAULT_TOL).before(boundary_gain(summand)).split(ROWS)
        sums = row_sums(Rows(*self.flat()), nodes, h, summand, allowed)
        sums /= (self.total * h)[:, None]
        return summand.clipped(sums)
