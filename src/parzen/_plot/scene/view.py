"""Chooses the box that a plot shows: all of the estimate if that is readable, or else its bulk.

A box is an array `ends` of shape (d, 2), with the (low, high) of each axis. A `span` is the box
that holds the whole estimate. The "middle" of an axis is the interval that has the central 80% of
the mass, and lengths are measured in its width.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._density.grid import check_ends, read_given_limits, scaled_limits
from ..._density.kernel.draws import drawable, stratified_draws
from ..._density.kernel.probability import box_shares
from ..._estimator.estimate import Estimate
from ..._input.labels import Columns
from ..._runtime.types import Array, Data
from ..._transform.definitions import Transforms
from .downsample import beyond, part_of, reaches

_DRAWS = 1 << 15  # a judgement: the number of draws from which a view is chosen
# A judgement: the quantiles at these probabilities stand in for the draws of a 1-D distribution.
VIEW_QUANTILES = (np.arange(1024) + 0.5) / 1024
# Derived: a view must hold 90% of the mass, and the middle runs from 10% to 90%. Each share is
# moved to the safe side by four standard errors, 4·√(0.1·0.9/_DRAWS) ≈ 0.007.
_LEAST_HELD = 0.907
_MIDDLE = np.array([0.107, 0.893])
# Derived: the widest view, in middles. matplotlib's margins add 10%, and the middle then still
# fills a sixth of the axis.
_WIDEST = 5.4
# Judgements: the width in middles of a view that has to cut something off anyway. Contours need
# less room than a curve.
_ZOOMED_CURVE, _ZOOMED_REGIONS = 3.0, 2.5
_LEAST_OUTSIDE = 1e-12  # a judgement: the share reported for a cut that is too small to measure
# A judgement: a move of an end by less than this share of the view's width is not seen.
UNSEEN_GAP = 0.002


class View(NamedTuple):
    """The (d, 2) `ends` of a box, and a (d, 2) mask `cut` of the ends that cut off some mass."""

    ends: Array
    cut: Array

    def take(self, axes: list[int]) -> View:
        return View(self.ends[axes], self.cut[axes])

    def between(self, given: Array, span: Array) -> View:
        """Return this view with the finite ones of some (d, 2) `given` limits in place of its ends.

        A given end does not count as a cut, since the user needs no note of it.
        """
        # A limit past the opposite end of this view asks for the tail, up to the end of the span.
        past = ((given[:, 0] >= self.ends[:, 1]) | (given[:, 1] <= self.ends[:, 0]))[:, None]
        ends = np.where(np.isfinite(given), given, np.where(past, span, self.ends))
        return View(ends, self.cut & np.isinf(given) & ~past)

    def limited(self, span: Array, limits: Data, columns: Columns, transforms: Transforms) -> View:
        """Read the argument `limits`, in the data's units, and return this view between them."""
        given = scaled_limits(read_given_limits(limits, len(span), columns), transforms)
        view = self.between(given, span)
        check_ends(view.ends, columns, transforms)
        return view

    def widened(self, wanted: Array, span: Array) -> View | None:
        """Return a 1-D view with its cut ends moved out to the `wanted` (low, high).

        Return None if neither would move visibly.
        """
        wanted = wanted.clip(*span[0])
        moved = self.cut & ((wanted - self.ends) * [-1, 1] > UNSEEN_GAP * np.diff(self.ends))
        if not moved.any():
            return None
        ends = np.where(moved, wanted, self.ends)
        return View(ends, self.cut & (ends != span))


def view_draws(estimate: Estimate) -> Array:
    """Return draws of shape (_DRAWS, d) from the estimate, which are the same on every call."""
    return stratified_draws(drawable(estimate), _DRAWS, np.random.default_rng(0))


class _AxisDraws:
    """The sorted draws `x` along one axis, whose span runs from `low` to `high`.

    The middle runs from `first` to `last`, and has the width `middle_width`.
    """

    def __init__(self, x: Array, low: float, high: float) -> None:
        self.x, self.low, self.high = np.sort(x), low, high
        self.first, self.last = self.x[(_MIDDLE * len(x)).astype(int)].tolist()
        self.middle_width = max(self.last - self.first, 16 * math.ulp(self.last))

    def window(self, widths: float) -> tuple[float, float]:
        """Return the (low, high) to show on this axis, for a view about `widths` middles wide.

        That is the whole span if it is short enough. Otherwise, of the intervals of that width that
        contain the middle, the one with most draws is trimmed to those draws and padded.
        """
        x, widest = self.x, max(widths, _WIDEST) * self.middle_width
        if self.high - self.low <= widest:
            return self.low, self.high
        starts = np.arange(x.searchsorted(self.first, "right"))
        stops = x.searchsorted(x[starts] + widths * self.middle_width, "right")
        best = np.argmax((stops - starts) * (x[stops - 1] >= self.last))
        first, last = x[[best, stops[best] - 1]].tolist()
        # A judgement: a tenth of the middle lets a curve come down beyond the last draw.
        padding = min(0.1 * self.middle_width, (widest - (last - first)) / 2)
        return max(first - padding, self.low), min(last + padding, self.high)


def view_of(draws: Array, span: Array, at_once: int = 1, region: float = 0) -> View:
    """Return a view in which any `at_once` axes together hold 90% of some (m, d) draws.

    In 2-D or more, `region` is the share of the mass within the outermost contour, or 0 for none.
    The view then holds at least (1 + region)/2.
    """
    region = region if len(span) > 1 else 0
    least = max(_LEAST_HELD, (1 + region) / 2)
    zoomed = _ZOOMED_REGIONS if region else _ZOOMED_CURVE
    axes = [_AxisDraws(x, *ends) for x, ends in zip(draws.T, span.tolist(), strict=True)]

    def ends_at(log_widths: float) -> Array:
        return np.array([axis.window(zoomed * math.exp(log_widths)) for axis in axes])

    def holds(ends: Array) -> bool:
        inside = [(x >= low) & (x <= high) for x, (low, high) in zip(draws.T, ends, strict=True)]
        together = itertools.combinations(inside, min(at_once, len(inside)))
        return min(np.logical_and.reduce(masks).mean() for masks in together) >= least

    ends = ends_at(0.0)
    if not holds(ends):
        # Bisect for the narrowest view that holds enough, however small the middle then looks.
        low, high = 0.0, max(math.log(min((a.high - a.low) / a.middle_width, 1e300)) for a in axes)
        for _ in range(16):
            trial = (low + high) / 2
            low, high = (low, trial) if holds(ends_at(trial)) else (trial, high)
        ends = ends_at(high)
    return View(ends, ends != span)


def share_outside(estimate: Estimate, view: View) -> float:
    """Return the share of the mass that lies beyond the cut ends of a view.

    In 1-D it is integrated. Otherwise a source whose kernel lies wholly outside counts in full, and
    the share of those whose kernels cross a cut is estimated from draws.
    """
    if not view.cut.any():
        return 0.0
    box = np.where(view.cut, view.ends, [-np.inf, np.inf])
    if len(box) == 1:
        return max(1 - box_shares(estimate, *box.T[..., None])[0], _LEAST_OUTSIDE)
    points, masses = estimate.sources.whole()[0], estimate.sources.masses()
    reach = reaches(estimate)
    far = beyond(points, box, reach)
    straddling = beyond(points, box, -reach) & ~far
    outside = masses[far].sum()
    if straddling.any():
        draws = view_draws(part_of(estimate, straddling))
        outside += masses[straddling].sum() * beyond(draws, box).mean()
    return max(float(outside / masses.sum()), _LEAST_OUTSIDE)


def shared_view(draws: Sequence[Array], spans: Sequence[Array], given: Array) -> View:
    """Return the view of several densities together, widened until it holds 90% of each.

    Each has the same number m of draws, of shape (m, d), and a (d, 2) span.
    """
    each, (m, d) = np.array(draws), draws[0].shape
    span = np.column_stack([np.min(spans, axis=0)[:, 0], np.max(spans, axis=0)[:, 1]])
    low, high = view_of(each.reshape(-1, d), span, d, region=0.5).ends.T
    held = ((each >= low) & (each <= high)).all(axis=2).mean(axis=1)
    # A density that has too little in view loses at most an equal share beyond each end.
    tail = int((1 - _LEAST_HELD) / (2 * d) * m)
    for ranked in np.sort(each[held < _LEAST_HELD], axis=1):
        low, high = np.minimum(low, ranked[tail]), np.maximum(high, ranked[-1 - tail])
    ends = np.column_stack([low, high])
    return View(ends, ends != span).between(given, span)
