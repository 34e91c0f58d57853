"""Finds where to cut the data into parts that are fitted apart: step 6 of docs/estimate-method.md.

One set of nodes cannot resolve peaks that are narrow and far apart. A cut is an interval
(low, high) which the parts on both sides share.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np

from . import constants
from .points import WeightedPoints

Cut: TypeAlias = tuple[float, float]
_LEAST_WIDTH = 1e-13  # a judgement: floats resolve a cut that is wider than this share of its place


def middle_half(low: float, high: float) -> Cut:
    quarter = (high - low) / 4
    return float(low + quarter), float(high - quarter)


def valleys(points: WeightedPoints) -> list[Cut]:
    """Return a cut in each deep valley, in ascending order.

    A valley's depth is the log of its window's width, less that of the narrowest window on the side
    where that is wider. The deepest valley is taken first, and then those on each side of it.
    """
    lows, highs, count = points.windows
    widths, finest = highs - lows, _LEAST_WIDTH * np.abs(lows) + 1e-300
    logs = np.log(np.maximum(widths, finest))
    # The log of a window's width has a variance of 1/count.
    least = max(math.log(constants.VALLEY_RATIO), constants.VALLEY_ERRORS * math.sqrt(2 / count))
    # A valley that is narrower than the floor belongs to the recording.
    is_wide = widths > np.maximum(2 * np.interp(lows, points.values, points.floors), finest)
    cuts, waiting = [], [(0, len(logs))]
    while waiting:
        start, stop = waiting.pop()
        part = logs[start:stop]
        peaks = np.maximum(np.minimum.accumulate(part), np.minimum.accumulate(part[::-1])[::-1])
        depths = (part - peaks) * is_wide[start:stop]
        if not depths.max() > least:
            continue
        i = start + int(depths.argmax())
        waiting += [(start, i), (i + 1, stop)]
        # A pole at an end makes the middle of a U look like a valley. The transforms resolve that,
        # so a side that is densest in its outermost window is judged by its median window.
        sides = logs[:i], logs[:i:-1]
        if not any(side.argmin() < 4 and logs[i] - np.median(side) < least for side in sides):
            cuts.append(middle_half(lows[i], highs[i]))
    return sorted(cuts)


def bulk(points: WeightedPoints) -> tuple[int, int]:
    """Return the start and the stop of the points that are not remote.

    Going outward from the centre, as a judgement the middle 60%, the bulk ends at the first gap
    that is REMOTE times as long as the distance back across that centre.
    """
    x = points.values
    low, high = points.at(np.array([0.2, 0.8]) * points.n).tolist()
    if points.n < constants.LEAST_CLUSTER or not high - low > _LEAST_WIDTH * abs(high):
        return 0, len(x)
    reaches = (x[1:] - x[:-1]) / constants.REMOTE
    (wide,) = (reaches > high - low).nonzero()
    if not len(wide):
        return 0, len(x)
    left = wide[(x[wide + 1] <= low) & (reaches[wide] > high - x[wide + 1])]
    right = wide[(x[wide] >= high) & (reaches[wide] > x[wide] - low)]
    return left[-1] + 1 if len(left) else 0, right[0] + 1 if len(right) else len(x)
