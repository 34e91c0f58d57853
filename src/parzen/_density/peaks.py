"""Modes, levels and their crossings, from the values of a density on nodes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._kernel.boundary import Boundary
from .._runtime.types import Array

# Derived: a finite height for a density that has overflowed, two of which still have a finite sum.
POLE = 8e307
# A judgement: heights that differ by less than this share differ only by rounding.
_NOISE = 1e-11
# A judgement: 6 rounds of 16 steps narrow a bracket 8⁶ times, to where a peak is flat to rounding.
_ROUNDS, _STEPS = 6, 16


def _brackets(x: Array, heights: Array, periodic: bool, floor: float) -> tuple[Array, Array]:
    """Return the nodes on both sides of each run of heights that a rise starts and a fall ends.

    Heights up to `floor` count as 0, and so do differences.
    """
    if periodic:
        # The nodes start again at the lowest one, so that no peak is cut in two.
        period, start = x[-1] - x[0], int(np.argmin(heights))
        x = np.concatenate([x[start:-1], x[: start + 1] + period])
        heights = np.concatenate([heights[start:], heights[: start + 1]])
    steps = np.diff(heights, prepend=-np.inf, append=-np.inf)
    noise = floor or _NOISE * np.append(heights, 0.0)
    moves = np.flatnonzero(np.abs(steps) > np.abs(noise))
    tops = np.flatnonzero((steps[moves[:-1]] > 0) & (steps[moves[1:]] < 0))
    first, last = moves[tops], moves[tops + 1] - 1
    visible = heights[first] > floor
    return x[np.maximum(first[visible] - 1, 0)], x[np.minimum(last[visible] + 1, len(x) - 1)]


def univariate_modes(
    x: Array, heights_at: Callable[[Array], Array], boundary: Boundary, noisy_tails: bool = False
) -> Array:
    """Return the local maxima of a curve that ascending nodes resolve, with shape (k, 1).

    `heights_at` takes points of shape (m, 1). With `noisy_tails`, its rounding errors are a share
    of the highest value everywhere, as for a sum of polynomials, and not of each value.
    """
    periodic = bool(boundary.periodic)
    heights = heights_at(x[:-1, None] if periodic else x[:, None])
    floor = _NOISE * heights.max() if noisy_tails else 0.0
    low, high = _brackets(x, heights, periodic, floor)
    rows, fractions = np.arange(len(low)), np.linspace(0, 1, _STEPS + 1)
    for _ in range(_ROUNDS):
        x = low[:, None] + (high - low)[:, None] * fractions
        heights = heights_at(boundary.confined(x.reshape(-1, 1))).reshape(x.shape)
        # The new bracket spans all of a flat top, whose middle then stands for it.
        on_top = heights >= heights.max(axis=1, keepdims=True) * (1 - 1e-14)
        first, last = on_top.argmax(axis=1), _STEPS - on_top[:, ::-1].argmax(axis=1)
        low, high = x[rows, np.maximum(first - 1, 0)], x[rows, np.minimum(last + 1, _STEPS)]
    lower, upper = boundary.limits[0]
    found = np.where(low == lower, low, np.where(high == upper, high, low + (high - low) / 2))
    return boundary.confined(found[:, None])


def prominent_tops(logs: Array, least_rise: float) -> Array:
    """Return the first and last index of each prominent maximum of some log heights, as (k, 2).

    A maximum is prominent if the logs fall by `least_rise` on every way to higher ground. The two
    indexes differ for a top that is flat to rounding.
    """
    padded = np.concatenate([[-np.inf], logs, [-np.inf]])
    is_rising = padded[1:] > padded[:-1]
    turns = np.flatnonzero(is_rising[1:] != is_rising[:-1])
    # The search alternates between the highest point since a dip and the lowest since a peak.
    peaks, peak, extreme, seeks_peak = [], 0, -np.inf, True
    for index, height in [*zip(turns.tolist(), logs[turns].tolist(), strict=True), (0, -np.inf)]:
        gain = height - extreme if seeks_peak else extreme - height
        if gain < -least_rise:
            peaks += [peak] if seeks_peak else []
            seeks_peak = not seeks_peak
        elif not gain > 0:
            continue
        peak, extreme = index, height
    slopes = np.flatnonzero(np.abs(np.diff(padded)) > _NOISE)
    after = slopes.searchsorted(peaks, "right")
    return np.column_stack([slopes[after - 1], slopes[after] - 1])


def crossings(y: Array, heights: Array, level: float) -> tuple[Array, Array, Array, Array]:
    """Return the ends of the intervals in which a broken line is at or above a level, in order.

    With them come the index of the node on each side of an end, and its fraction of the way.
    """
    inside = np.concatenate([[False], heights >= level, [False]])
    changes = np.flatnonzero(inside[1:] != inside[:-1])
    left, right = np.maximum(changes - 1, 0), np.minimum(changes, len(y) - 1)
    rise = heights[right] - heights[left]
    fraction = np.divide(level - heights[left], rise, out=0 * rise, where=rise != 0)
    return y[left] + fraction * (y[right] - y[left]), left, right, fraction


def levels_among(values: Array, masses: Array, probabilities: Array) -> Array:
    """Return the weighted quantiles of values above which lie given shares of the masses."""
    order = np.argsort(values)[::-1]
    running = np.cumsum(masses[order])
    return np.interp(probabilities * running[-1], running - masses[order] / 2, values[order])
