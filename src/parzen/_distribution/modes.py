"""The local maxima of an estimate."""

from __future__ import annotations

import numpy as np

from .._data.groups import cell_labels, centroids
from .._data.targets import Nodes, Points
from .._model.estimate import LOG_TOL, Estimate
from .._runtime.types import Array
from .outline import resolving_points

_FEW_STARTS = 1000
_MOST_STARTS = 4096


def _wrapped(estimate: Estimate, points: Array) -> Array:
    """Bring points within the bounds."""
    boundary = estimate.boundary
    if boundary.method != "periodic":
        return np.clip(points, boundary.lower, boundary.upper)
    points, (lower, upper) = points.copy(), boundary.limits[boundary.axes].T
    points[..., boundary.axes] = lower + (points[..., boundary.axes] - lower) % (upper - lower)
    return points


def _peaks(estimate: Estimate) -> tuple[Array, Array]:
    """Return the ends of a bracket about each peak of a 1-D estimate's outline."""
    x = resolving_points(estimate, 1.5)
    if periodic := estimate.boundary.method == "periodic":
        x, period = x[:-1], x[-1] - x[0]
    heights = estimate.means(Points(x[:, None]), 0.0)
    if periodic:
        # Start at the lowest point, so that no peak is cut in two.
        start = int(np.argmin(heights))
        x = np.concatenate([x[start:], x[: start + 1] + period])
        heights = np.concatenate([heights[start:], heights[: start + 1]])
    steps = np.diff(heights, prepend=-np.inf, append=-np.inf)
    # Tails keep their relative accuracy; a polynomial that ends is rounded as its peak is.
    floor = 1e-11 * heights.max() if estimate.profile.compact else 0.0
    noise = floor or 1e-11 * np.append(heights, 0.0)
    moves = np.flatnonzero(np.abs(steps) > np.abs(noise))
    tops = np.flatnonzero((steps[moves[:-1]] > 0) & (steps[moves[1:]] < 0))
    first, last = moves[tops], moves[tops + 1] - 1
    visible = heights[first] > floor
    first, last = first[visible], last[visible]
    return x[np.maximum(first - 1, 0)], x[np.minimum(last + 1, len(x) - 1)]


def _univariate(estimate: Estimate) -> Array:
    low, high = _peaks(estimate)
    if not estimate.profile.continuous:
        return _wrapped(estimate, (low + (high - low) / 2)[:, None])
    rows, fractions = np.arange(len(low)), np.linspace(0, 1, 17)
    for _ in range(6):
        x = low[:, None] + (high - low)[:, None] * fractions
        heights = estimate.means(Points(_wrapped(estimate, x.reshape(-1, 1))), 0.0).reshape(x.shape)
        # A flat top is represented by its middle.
        level = heights >= heights.max(axis=1, keepdims=True) * (1 - 1e-14)
        first, last = level.argmax(axis=1), 16 - level[:, ::-1].argmax(axis=1)
        low, high = x[rows, np.maximum(first - 1, 0)], x[rows, np.minimum(last + 1, 16)]
    lower, upper = estimate.boundary.limits[0]
    found = np.where(low == lower, low, np.where(high == upper, high, low + (high - low) / 2))
    return _wrapped(estimate, found[:, None])


def _whitened(estimate: Estimate, points: Array) -> Array:
    """Return coordinates in standard deviations of the kernel."""
    whitened = estimate.smoothing.whiten(points, np.median(points, axis=0))
    return np.clip(whitened, -1e140, 1e140) / estimate.kernel._width


def _highest_within(estimate: Estimate, points: Array, logs: Array, radius: float) -> Array:
    """Return the rows of the points with no higher one nearby, highest first."""
    from scipy.spatial import KDTree

    order = np.argsort(-logs, kind="stable")
    pairs = KDTree(_whitened(estimate, points[order])).query_pairs(radius, output_type="ndarray")
    return np.delete(order, pairs.max(axis=1))


def _starts(estimate: Estimate) -> Array:
    sources = estimate.sources
    cells = centroids(sources, cell_labels(2 * _whitened(estimate, sources.whole()[0])))
    points = cells.points
    if mode := estimate.profile.mode:  # each term then has a peak in every orthant
        corners = Nodes([*np.outer(estimate.smoothing.scales, [-mode, mode])]).rows[:, None]
        factors = 1.0 if cells.factors is None else cells.factors[:, None]
        points = (points + corners * factors).reshape(-1, sources.d)
    points = _wrapped(estimate, points)
    if len(points) <= _FEW_STARTS and len(points) * sources.n < 1e7:
        return points
    if sources.d > 3:
        points = points[:: -(-len(points) // _MOST_STARTS)].copy()
    logs = np.nan_to_num(estimate.log_density(Points(points), LOG_TOL), nan=-np.inf)
    return points[_highest_within(estimate, points, logs, 1.0)]


def _climb(estimate: Estimate, points: Array) -> tuple[Array, Array]:
    """Ascend the log density from each point, with the steps of Barzilai and Borwein (1988)."""
    count, d = points.shape
    axes = estimate.smoothing.colour(np.eye(d)) * estimate.kernel._width
    probes = 1e-4 * np.concatenate([axes, -axes])

    def logs_at(x: Array) -> Array:
        found = estimate.log_density(Points(_wrapped(estimate, x).reshape(-1, d)))
        return np.fmax(found, -1e6).reshape(x.shape[:-1])

    def gradient(x: Array, centre: Array) -> Array:
        around = logs_at(x[:, None] + probes) - centre[:, None]
        # At a bound or a kink, an axis along which both sides fall is settled.
        rising = np.maximum(around[:, :d], around[:, d:]) > 0
        return (around[:, :d] - around[:, d:]) / 2e-4 * rising

    logs = logs_at(points)
    slopes, rates, active = gradient(points, logs), np.ones(count), np.arange(count)
    for _ in range(500):
        lengths = rates[active] * np.linalg.norm(slopes[active], axis=1)
        active, lengths = active[lengths > 1e-7], lengths[lengths > 1e-7]
        if not len(active):
            break
        rates[active] /= np.maximum(2 * lengths, 1.0)
        steps = rates[active, None] * slopes[active]
        trial = _wrapped(estimate, points[active] + steps @ axes)
        heights = logs_at(trial)
        better = heights > logs[active]
        moved, steps = active[better], steps[better]
        rates[active[~better]] /= 4
        points[moved], logs[moved] = trial[better], heights[better]
        new = gradient(points[moved], logs[moved])
        bending = ((slopes[moved] - new) * steps).sum(axis=1) / np.square(steps).sum(axis=1)
        slopes[moved], rates[moved] = new, 1 / np.maximum(bending, 1e-4)
    return points, logs


def modes(estimate: Estimate) -> Array:
    """Return the modes with shape (k, d), highest first."""
    if estimate.sample.d == 1:
        points = _univariate(estimate)
        return points[np.argsort(-estimate.means(Points(points), 0.0), kind="stable")]
    points, logs = _climb(estimate, _starts(estimate))
    return points[_highest_within(estimate, points, logs, 0.1)]
