"""Finds the ends of a column's support: step 5 of docs/estimate-method.md.

A `side` is 0 for the lower end and 1 for the upper one.
"""

from __future__ import annotations

import math

import numpy as np

from .._runtime.types import Array
from . import constants
from .points import WeightedPoints
from .recording import Recording

# These are judgements.
_LEAST_GAPS, _MOST_GAPS = 4, 150  # the number of gaps that are read at an end
# Gaps grow as i^−0.6 toward an end where the density falls to 0 a little faster than linearly.
_SOFT_EXPONENT = 0.6
_MAY_BE_EDGE = -2.0  # the log likelihood ratio above which an end may be a hard edge
# The ratio for each gap is about −0.1 where the density falls linearly to 0, and −0.4 in a normal
# tail. Below this value an end is a tail, and gets no bound.
_TAIL = -0.17


def edge_evidence(points: WeightedPoints) -> tuple[Array, Array, int]:
    """Return both ends' log likelihood ratios for a hard edge and means of the last m gaps, and m.

    Successive gaps gᵢ from an end are nearly independent and exponential. At a hard edge their
    means are equal, and in a tail they are taken to be proportional to i^−a. With the scale fitted
    under each, the log likelihood ratio of m gaps is m·log(Σ iᵃgᵢ/Σ gᵢ) − Σ log iᵃ.
    """
    n = points.n / max(points.counts[0], points.counts[-1], 1.0)
    m = int(min(n / 3, 4 * n**0.5, _MOST_GAPS))
    if m < _LEAST_GAPS:
        return np.full(2, -np.inf), np.zeros(2), 0
    steps = np.arange(m + 1.0)
    gaps = np.abs(np.diff(points.from_ends(steps)))
    totals, growth = gaps.sum(axis=1), steps[1:] ** _SOFT_EXPONENT
    evidence = m * np.log(gaps / totals[:, None] @ growth) - np.log(growth).sum()
    return evidence, totals / m, m


def with_found_limits(
    recording: Recording, extremes: list[float], caps: list[float | None], has_zero: bool
) -> tuple[WeightedPoints, list[float]]:
    """Return the spread points, and the (lower, upper) limits of their density.

    `extremes` are the least and the greatest observation of the curve. `caps` holds any atom at
    each end of the column, which bounds the curve there. If the column `has_zero`, as dates do not,
    then 0 bounds data of one sign, and a power of ten bounds data that runs up to it, as shares and
    percentages do.
    """
    limits = [-math.inf if caps[0] is None else caps[0], math.inf if caps[1] is None else caps[1]]
    if has_zero and extremes[0] >= 0:
        limits[0] = max(limits[0], 0.0)
    elif has_zero and extremes[1] <= 0:
        limits[1] = min(limits[1], 0.0)
    points = recording.spread(limits)
    evidence, gaps, count = edge_evidence(points)
    for side, sign in enumerate((-1.0, 1.0)):
        # Positions are multiplied by the sign here, so that both sides read as the upper one.
        end = sign * points.values[-side]
        extreme, limit = sign * extremes[side], sign * limits[side]
        reach = constants.EDGE_GAPS * gaps[side]
        is_edge = evidence[side] > constants.EDGE_EVIDENCE
        # Judgement: an edge does not replace a limit that is within three times its reach.
        bound = max(end + reach, extreme) if is_edge and limit - end > 3 * reach else limit
        if has_zero and sign * extremes[1 - side] >= 0:
            ten = float(f"1e{math.ceil(math.log10(extreme) - 1e-12)}")
            # Judgement: a power of ten is near within 2% of the range, or within the reach of what
            # may be a hard edge.
            near = max((extremes[1] - extremes[0]) / 50, reach * (evidence[side] > _MAY_BE_EDGE))
            if evidence[side] > _TAIL * count and ten - end < min(near, ten / 10):
                bound = min(max(ten, extreme), limit)
        limits[side] = float(sign * bound)
    within = limits[0] <= points.values[0] and points.values[-1] <= limits[1]
    return points if within else recording.spread(limits), limits
