"""Data sharpening (Choi and Hall 1999), which moves each observation uphill to reduce the bias.

Let Σ = σ²H be the covariance of the kernel, and s the gradient of the log of a Gaussian pilot with
that covariance. A move of Σ·s/2 cancels the bias of order h², and leaves an ordinary estimate.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from .._data.binning import MOST_STEPS, bin_sparse, power_of_two_below
from .._data.sample import Sample
from .._data.sources import Sources, column_ranges
from .._data.targets import Points
from .._kernel.boundary import Boundary
from .._kernel.catalogue import Kernel, get_kernel
from .._kernel.smoothing import Smoothing
from .._runtime.decorators import cached_property
from .._runtime.threads import chunks
from .._runtime.types import Array
from .._sums import costs
from .._sums.planner import evaluate
from .estimate import Estimate

# A judgement: smoothing flattens the pilot, so its slope is read this many times Σ·s downhill. That
# changes the moves only in order h⁴, and there removes most of the bias of a normal peak.
DOWNHILL = 1.5
# A judgement: the limit on a slope, per standard deviation of the kernel. Only a light row beside
# much heavier ones has a steeper one, and it would jump across them.
STEEPEST = 3.0
# A judgement: with so many bins, and steps of `_SlopeTable`, in a standard deviation of the kernel,
# the estimate changes by under 1e-4 of its peak.
_NODES_PER_STD, _STEPS_PER_STD = 40, 4


def check_can_sharpen(kernel: Kernel, boundary: Boundary, given_factors: bool) -> None:
    """Raise an error for the options that reduce_bias=True does not combine with."""
    if given_factors:
        cause = "factors of your own, whose bias it cannot know; use adaptive=True or False"
    elif "linear" in boundary.methods:  # even if a transform, which the data may choose, removes it
        cause = "boundary='linear', whose correction the moves would undo; use 'reflection'"
    elif not kernel._profile.nonnegative:
        cause = f"the {kernel.name} kernel, which has negative lobes; use another"
    else:
        return
    raise ValueError(f"reduce_bias=True does not combine with {cause}")


def pilot_of(estimate: Estimate) -> Estimate:
    """Return the Gaussian estimate with the covariance Σ, which treats bounds by images."""
    smoothing = estimate.smoothing.times(estimate.kernel._std)
    return Estimate(estimate.sample, get_kernel("gaussian"), smoothing, estimate.boundary.by_images)


def _log_slopes(pilot: Estimate, rows: Array, tol: float = 0.0) -> Array:
    """Return ∇f/f of the pilot at (m, d) rows, in whitened coordinates. It is 0 where f is."""
    sums = evaluate(pilot.kernel_sum.with_gradient, Points(rows), tol)
    values = sums[:, 0]
    slopes = np.divide(sums[:, 1:], sums[:, :1], out=np.zeros(rows.shape), where=sums[:, :1] > 0)
    if tol:
        # A judgement: below this share of its peak, the pilot is summed again exactly.
        low = values < 1e-3 * values.max()
        if low.any():
            slopes[low] = _log_slopes(pilot, rows[low])
    return slopes


class _SlopeTable:
    """`_log_slopes` of a 1-D pilot, interpolated between the multiples of `step`.

    The table holds only the multiples near the points that were asked for. `cells` has their
    ascending numbers, and `slopes` their values, which are NaN outside the bounds.
    """

    def __init__(self, pilot: Estimate, step: float) -> None:
        self.pilot, self.step = pilot, step
        self.cells, self.slopes = np.empty(0), np.empty(0)

    def _extend(self, cells: Array) -> None:
        """Add to the table the four multiples k − 1, …, k + 2 around each cell k."""
        new = np.setdiff1d(np.unique(cells)[:, None] + np.arange(-1, 3), self.cells)
        rows, boundary = new[:, None] * self.step, self.pilot.boundary
        inside = (rows >= boundary.lower) & (rows <= boundary.upper)
        slopes = np.append(self.slopes, np.where(inside, _log_slopes(self.pilot, rows), np.nan))
        self.cells, order = np.unique(np.append(self.cells, new), return_index=True)
        self.slopes = slopes[order]

    def _cubic(self, steps: Array) -> Array:
        """Evaluate the cubic through the four nearest entries, at positions counted in steps."""
        cells = np.floor(steps)
        t, places = steps - cells, self.cells.searchsorted(cells)
        a, b, c, d = (self.slopes[places + offset] for offset in range(-1, 3))
        bends = (2 - t) * (a - 2 * b + c) + (1 + t) * (b - 2 * c + d)
        return b + t * (c - b) + t * (t - 1) / 6 * bends

    def __call__(self, rows: Array) -> Array:
        self._extend(np.floor(rows / self.step))
        parts = chunks(len(rows), 1 << 13)  # a judgement: the temporaries then stay in cache
        found = np.concatenate([self._cubic(rows[part] / self.step) for part in parts])
        by_a_bound = np.isnan(found[:, 0])
        if by_a_bound.any():
            found[by_a_bound] = _log_slopes(self.pilot, rows[by_a_bound])
        return found


def _slopes_of(pilot: Estimate) -> Callable[[Array], Array]:
    """Return the fastest function that gives `_log_slopes` of this pilot accurately enough."""
    if pilot.sample.d > 1:
        return partial(_log_slopes, pilot, tol=1e-6)  # a judgement
    step = power_of_two_below(pilot.smoothing.bandwidths[0] / _STEPS_PER_STD)
    countable = np.abs(pilot.sample.extent).max() < MOST_STEPS * step
    if countable and pilot.sources.n >= costs.SLOPE_TABLE_FROM:
        return _SlopeTable(pilot, step)
    return partial(_log_slopes, pilot)


class Moves:
    """The move of each observation X, with the local factor λ, to

        X + λ²·(½ − sensitivity)·Σ·s(X − DOWNHILL·Σ·s(X)).

    `starts` holds X, `downhill` the points where s is read, and `ends` the results. All have shape
    (n, d) and are confined to the bounds. One λ, `factors`, multiplies the slope before it is
    limited to ±`STEEPEST`, and `step` = λ·(½ − sensitivity) multiplies it afterwards.
    """

    def __init__(self, estimate: Estimate) -> None:
        self.pilot = pilot_of(estimate)
        slopes_at = _slopes_of(self.pilot)
        confined, unwhiten = estimate.boundary.confined, self.pilot.smoothing.unwhiten
        self.starts = confined(estimate.sample.sources.whole()[0])  # a node can lie just outside
        slopes = slopes_at(self.starts).clip(-STEEPEST, STEEPEST)
        self.downhill = confined(self.starts - DOWNHILL * unwhiten(slopes))
        self.factors = 1.0 if estimate.factors is None else estimate.factors[:, None]
        # Factors that follow a power of the density cancel a share of the bias themselves.
        self.step = self.factors * (0.5 - (estimate.sensitivity or 0.0))
        slopes = (self.factors * slopes_at(self.downhill)).clip(-STEEPEST, STEEPEST)
        self.ends = confined(self.starts + self.step * unwhiten(slopes))


def _with_sources(sample: Sample, sources: Sources) -> Sample:
    """Return the sample with other sources, and without what was derived from its own."""
    observed = sample.observed and column_ranges(np.vstack([*sample.observed, *sources.extent]))
    stale: dict[str, Any] = dict.fromkeys(("row_mask", "first_pass", "fine_bins", "design"))
    return replace(sample, sources=sources, observed=observed, **stale)


def _condensed(estimate: Estimate) -> Estimate:
    """Replace a large 1-D sample by fine bins, so that its rows are read at most once."""
    sample = estimate.sample
    if sample.d > 1 or estimate.factors is not None or sample.sources.n < costs.SHARPEN_BINS_FROM:
        return estimate
    coarsest = estimate.smoothing.bandwidths[0] * estimate.kernel._std / _NODES_PER_STD
    finer = sample.fine_bins if sample.fine_bins and sample.fine_bins.spacing <= coarsest else None
    bins = bin_sparse(finer.sources() if finer else sample.sources, power_of_two_below(coarsest))
    return replace(estimate, sample=_with_sources(sample, bins.sources()))


@dataclass(frozen=True, eq=False, kw_only=True)
class Sharpened(Estimate):
    """An ordinary estimate of moved points, which also holds the `observations` that were moved.

    `is_projection` marks a marginal or conditional, whose points were moved in more dimensions.
    """

    observations: Sample
    is_projection: bool = False

    @staticmethod
    def of(moved: Estimate, observations: Sample, is_projection: bool = False) -> Sharpened:
        """Return an estimate of moved points, together with the observations behind them."""
        parts = {field.name: getattr(moved, field.name) for field in fields(Estimate)}
        return Sharpened(**parts, observations=observations, is_projection=is_projection)

    @cached_property
    def original(self) -> Estimate:
        parts = self.kernel, self.smoothing, self.boundary, self.factors, self.sensitivity
        return Estimate(self.observations, *parts)

    @property
    def can_merge_rows(self) -> bool:
        return False

    @property
    def options(self) -> list[str]:
        return ["reduce_bias=True"]

    def check_rows_are_separate(self, purpose: str) -> None:
        raise ValueError(
            f"{purpose} needs rows that have not moved each other, as with reduce_bias=True; "
            "fit without it"
        )

    def with_smoothing(self, smoothing: Smoothing) -> Estimate:
        return sharpened(self.original.with_smoothing(smoothing))

    def derived(self, found: Estimate, change: Callable[[Sample], Sample]) -> Estimate:
        if self.sample.d == 1:  # the marginal of the only axis
            return self
        return Sharpened.of(found, change(self.observations), is_projection=True)


def sharpened(original: Estimate) -> Sharpened:
    """Return the estimate whose observations have each moved uphill."""
    binned = _condensed(original)
    sources = Sources(Moves(binned).ends, binned.sample.sources.weights)
    moved = replace(original, sample=_with_sources(binned.sample, sources))
    return Sharpened.of(moved, original.sample)
