"""Fits the parts of the data and joins them, with tails: steps 6 to 8 of docs/estimate-method.md.

A curve is an array of shape (2, k). It has ascending nodes, and the log of n·f at them.
"""

from __future__ import annotations

import math

import numpy as np

from .._density.tabulated import Tabulated
from .._runtime.types import Array
from . import constants
from .blend import blended
from .parts import Cut, bulk, middle_half, valleys
from .points import WeightedPoints

# These are judgements.
_TAIL_NODES, _MOST_TAIL_NODES = 10, 3000  # for each factor of e in the distance, and in all
_TAIL_REACH = 400.0  # an open tail is tabulated for so many scales, beyond which 2e-16 of it lies
_LEAST_TAIL = 0.05  # the fewest observations that a tail stands for, which keeps it from a cliff
_LARGEST = 8e307  # a length that can still be doubled


def _tail(end: Array, count: float, limit: float, outliers: Array, extent: float) -> Array:
    """Return the curve from beyond an `end` (node, log) up to a `limit` above it.

    At a distance t it is a sum of terms h·(1 + t/s)^−TAIL_POWER. The first starts at the height of
    the end, and holds up to about `count` observations within the limit. Each of the `outliers`, a
    column (value, count) of their table, adds a term whose mean, but for the limit, is that value.
    So the tail only falls.

    An open tail is tabulated for at least the `extent` of all the data, since `Tabulated` continues
    it on that scale.
    """
    start, log_height = end.tolist()
    room, power = limit - start, constants.TAIL_POWER
    if not room > 0:
        return np.empty((2, 0))
    # Where the curve ends very low, the count would need a tail far longer than the data, and that
    # tail would dominate the moments. As a judgement, the length is at most the data's extent.
    log_length = math.log(max(count, _LEAST_TAIL)) - log_height
    log_length = min(log_length, math.log(extent) if extent else math.inf, 690.0)
    length = max(math.exp(log_length), 4 * math.ulp(start))
    # A limit cuts off a part of the tail. This lengthens the tail to make up for that, exactly so
    # for a far limit and to first order for a near one, up to which it then stays level.
    length /= max(1 - min(length / room, 1.0) ** 2, 1e-6)
    scales, heights = [min((power - 1) * length, _LARGEST)], [log_height]
    for value, outlier_count in outliers[:2].T.tolist():
        scales.append(min((power - 2) * (value - start), _LARGEST))
        within = -math.expm1((1 - power) * math.log1p(room / scales[-1]))
        heights.append(math.log(outlier_count * (power - 1) / within) - math.log(scales[-1]))

    # The nodes are even in u = log(1 + t/s), for the scale s of the first term.
    last = room if room < math.inf else min(max(_TAIL_REACH * max(scales), extent), _LARGEST)
    log_scales = np.log(scales)[:, None]
    span = float(np.logaddexp(0.0, math.log(last) - math.log(scales[0])))
    size = min(int(_TAIL_NODES * span) + 2, _MOST_TAIL_NODES)
    u = np.arange(1, size + 1) * (span / size)
    log_t = log_scales[0] + u + np.log(-np.expm1(-u))
    terms = np.array(heights)[:, None] - power * np.logaddexp(0.0, log_t - log_scales)
    nodes = np.minimum(start + np.exp(log_t), min(limit, 2 * _LARGEST))
    if room < math.inf:
        nodes[-1] = limit
    return np.array([nodes, np.logaddexp.reduce(terms)])


def _mirrored(table: Array) -> Array:
    """Reflect a curve, or a table of points, in the origin."""
    mirror = table[:, ::-1].copy()
    mirror[0] *= -1
    return mirror


def _remove_stray_peaks(nodes: Array, logs: Array, points: WeightedPoints) -> None:
    """Level each bump in a thin tail that holds too few observations to be a cluster, in place."""
    # Judgements: a tail is thin where the density is under a tenth of that at the median, and a
    # bump stays in any case if it has 2% of the observations.
    thin = np.interp(points.at(np.array(points.n / 2)), nodes, logs) - math.log(10)
    most = min(constants.LEAST_CLUSTER, 0.02 * points.n)
    first, last = (logs >= thin).nonzero()[0][[0, -1]]
    for outward in (slice(first, None, -1), slice(last, None)):
        x, own = nodes[outward], logs[outward]
        falling = np.minimum.accumulate(own)
        rises = own > falling
        if rises.any():
            log_widths = np.log(np.abs(np.diff(x, prepend=x[0])))
            excess = np.exp(own + log_widths) - np.exp(falling + log_widths)
            bumps = (~rises).cumsum()
            np.copyto(own, falling, where=np.bincount(bumps, excess)[bumps] < most)


def _one_part(points: WeightedPoints, start: int, stop: int, limits: Cut, extent: float) -> Array:
    """Return the curve of the points from `start` to `stop`, with the others in its tails."""
    inner = points.take(start, stop)
    if inner.values[0] < inner.values[-1]:
        # Judgement: merging to this many points changes the fits far less than their noise does.
        merged = inner.merged(int(min(max(10 * inner.n**0.5, 512), 4096)))
        nodes, logs, beyond = blended(merged, np.array(limits), inner.grain)
        _remove_stray_peaks(nodes, logs, merged)
        middle = np.array([nodes, logs])
    else:  # the floats cannot part these points, so the tails have all of their mass
        value = float(inner.values[0])
        middle = np.array([[value], [math.log(inner.n / 8) - math.log(math.ulp(value))]])
        beyond = np.full(2, inner.n / 2)
    first = middle[:, 0] * [-1, 1]
    lower = _tail(first, beyond[0], -limits[0], _mirrored(points.table[:, :start]), extent)
    upper = _tail(middle[:, -1], beyond[1], limits[1], points.table[:, stop:], extent)
    return np.concatenate([_mirrored(lower), middle, upper], axis=1)


def _joined(curves: list[Array], cuts: list[Cut]) -> Array:
    """Join curves that overlap in the cuts, across each of which one fades into the next."""
    lows, highs = [*(low for low, _ in cuts), np.inf], [-np.inf, *(high for _, high in cuts)]
    own = zip(curves, highs, lows, strict=True)
    stretches = [curve[:, (curve[0] > start) & (curve[0] < stop)] for curve, start, stop in own]
    joined = stretches[:1]
    for k, (low, high) in enumerate(cuts):
        before, after = curves[k : k + 2]
        nodes = np.concatenate([before[0], after[0], np.linspace(low, high, 17)])
        nodes = np.unique(nodes.clip(low, high))
        # The weight sin²θ rises from 0 to 1 without a kink at either end, and cos²θ falls.
        angles = (nodes - low) / (high - low) * (np.pi / 2)
        falling = np.interp(nodes, *before) + 2 * np.log(np.sin(np.pi / 2 - angles))
        rising = np.interp(nodes, *after) + 2 * np.log(np.sin(angles))
        joined += [np.array([nodes, np.logaddexp(falling, rising)]), stretches[k + 1]]
    return np.concatenate(joined, axis=1)


def _curve(points: WeightedPoints, limits: Cut, cuts: list[Cut], extent: float) -> Array:
    """Fit the parts between some `cuts`, or without any, those that remote clusters make."""
    if not cuts:
        start, stop = bulk(points)
        x, counts = points.values, points.counts
        remote = (start, counts[:start].sum()), (stop, counts[stop:].sum())
        cuts = [middle_half(x[i - 1], x[i]) for i, n in remote if n >= constants.LEAST_CLUSTER]
        if not cuts:
            return _one_part(points, start, stop, limits, extent)
    lows, highs = [limits[0], *(low for low, _ in cuts)], [*(high for _, high in cuts), limits[1]]
    parts = zip(lows, highs, strict=True)
    return _joined([_curve(points.between(*ends), ends, [], extent) for ends in parts], cuts)


def worst_misfit(masses: Array, cdf: Array, size: float) -> int | None:
    """Return the index of the value at which a `cdf` is furthest from the data's, if it is too far.

    The ascending values have `masses` that sum to 1, and stand for `size` observations. A cdf that
    passes through the step at a value fits it.
    """
    distances = np.abs(cdf - (masses.cumsum() - masses / 2)) - masses / 2
    allowed = max(constants.MISFIT, constants.MISFIT_ERRORS / size**0.5)
    return int(distances.argmax()) if distances.max() > allowed else None


def fit_curve(points: WeightedPoints, limits: list[float]) -> Tabulated:
    """Return the density of some points, which is 0 beyond the (lower, upper) `limits`.

    Any dispersion is halved for as long as the result misfits the points.
    """
    support = limits[0], limits[1]
    nodes, logs = _curve(points, support, valleys(points), float(np.ptp(points.values)))
    # Far from 0, the first nodes of a tail can round to the same float.
    distinct = np.append(True, nodes[1:] > nodes[:-1])
    curve = Tabulated(nodes[distinct], logs[distinct], support, constants.TAIL_POWER)
    if points.dispersion > 1:
        masses, size = points.counts / points.n, points.n * points.dispersion
        if worst_misfit(masses, curve.cdf_at(points.values), size) is not None:
            return fit_curve(points.with_dispersion(max(points.dispersion / 2, 1.0)), limits)
    return curve
