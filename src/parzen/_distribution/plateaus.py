"""The modes of an estimate with a flat kernel, which has no slopes to climb.

Noise makes local maxima of very many plateaus, so only those count that have nothing higher within
the kernel's reach.
"""

from __future__ import annotations

import numpy as np

from .._data.targets import Points
from .._model.estimate import Estimate
from .._runtime.types import Array
from .boxes import Boxes, bounded, boxes_of, deepest, tiles
from .candidates import Starts, highest_within

_MOST_TILED_AXES = 3  # a box meets 3ᵈ tiles
_EFFORT = 1e6  # boxes looked at, without tiles, for the highest start; the kth gets a kth of it
_TIED = 1 + 1e-10  # above the rounding in a sum of a million equal weights
_TRIALS = 256  # in each step of a search by trial
_MOST_SEARCHES = 32  # from plateaus, and again from starts; each takes thousands of densities
_FINEST_STEP = 1e-4  # in reaches, and so about the share of a sloping top that is missed


def _apart(estimate: Estimate, points: Array, heights: Array) -> Array:
    """Return the rows of the points with no higher one in the narrowest reach, highest first."""
    reach = estimate.profile.support * estimate.sources.narrowest
    return highest_within(estimate, points, heights, reach / estimate.kernel._std, np.inf)


def _heights(estimate: Estimate, points: Array) -> Array:
    return estimate.means(Points(points.reshape(-1, points.shape[-1])), 0.0)


def _level_tops(estimate: Estimate, boxes: Boxes) -> Array:
    """Return the middle of each plateau that is the highest in reach of it, highest first."""
    reach, boundary = estimate.extent_of_kernel(), estimate.boundary
    lower, upper = boundary.lower.copy(), boundary.upper.copy()
    lower[boundary.periodic], upper[boundary.periodic] = -np.inf, np.inf
    tiled = estimate.sources.d <= _MOST_TILED_AXES

    def tops_in(lows: Array, highs: Array) -> Boxes:
        efforts = (np.inf if tiled else _EFFORT) / np.arange(1, len(lows) + 1)
        lows, highs, seeds = np.clip([lows, highs, lows / 2 + highs / 2], lower, upper)
        return deepest(boxes, lows, highs, seeds, efforts)

    if tiled:
        tops = tops_in(*tiles(estimate))
    else:
        points = Starts(estimate).starts
        points = points[np.argsort(-_heights(estimate, points), kind="stable")]
        tops = tops_in(points - reach, points + reach)
    while True:
        tops = Boxes(tops.table[tops.weights > 0])
        # A wide plateau can be the top of very many narrow tiles.
        tops = Boxes(tops.table[np.unique(tops.table[:, :-2], axis=0, return_index=True)[1]])
        lows, highs = np.maximum(tops.lows, lower), np.minimum(tops.highs, upper)
        points = estimate.boundary.confined(lows + (highs - lows) / 2)
        survivors = _apart(estimate, points, tops.weights)
        points, reaches = points[survivors], reach * tops.factors[survivors, None]
        rivals = tops_in(points - reaches, points + reaches)
        beaten = rivals.weights > tops.weights[survivors] * _TIED
        # Tiles have seen every top already. Starts must go on up.
        if tiled or not beaten.any():
            return points[~beaten]
        tops = rivals


def _search_by_trial(estimate: Estimate, points: Array) -> Array:
    """Move each point to the highest of some around it, and close in whenever none is higher."""
    offsets = np.random.default_rng(0).uniform(-1, 1, (_TRIALS, points.shape[1]))
    offsets *= estimate.extent_of_kernel()
    heights, steps = _heights(estimate, points), np.ones(len(points))
    while len(active := np.flatnonzero(steps > _FINEST_STEP)):
        trials = estimate.boundary.confined(
            points[active, None] + steps[active, None, None] * offsets
        )
        found = _heights(estimate, trials).reshape(len(active), -1)
        best, highest = found.argmax(axis=1), found.max(axis=1)
        better = highest > heights[active] * _TIED
        points[active[better]] = trials[better, best[better]]
        heights[active[better]] = highest[better]
        steps[active[~better]] /= 2
    return points


def _first_near_bounds(estimate: Estimate, points: Array) -> Array:
    """Return the first few rows whose surroundings feel a bound."""
    distances = np.minimum(points - estimate.boundary.lower, estimate.boundary.upper - points)
    near = distances < 2 * estimate.extent_of_kernel() * estimate.sources.widest
    return np.flatnonzero(near.any(axis=1))[:_MOST_SEARCHES]


def plateaus(estimate: Estimate) -> Array:
    """Return the modes with shape (k, d), in any order."""
    estimate = estimate.for_search
    boxes, boundary = boxes_of(estimate), estimate.boundary
    if images := bounded(boxes, boundary):
        return _level_tops(estimate, images)
    # The boxes then hold only out of the bounds' reach.
    tops = estimate.boundary.confined(_level_tops(estimate.unbounded, boxes))
    others = Starts(estimate).starts
    others = others[_apart(estimate, others, _heights(estimate, others))]
    rows, more = _first_near_bounds(estimate, tops), _first_near_bounds(estimate, others)
    found = _search_by_trial(estimate, np.concatenate([tops[rows], others[more]]))
    points = np.concatenate([np.delete(tops, rows, axis=0), found])
    return points[_apart(estimate, points, _heights(estimate, points))]
