"""The local maxima of an estimate."""

from __future__ import annotations

import numpy as np

from ..._data.targets import Points
from ..._estimator.estimate import Estimate
from ..._kernel.radial import refuse_radial
from ..._runtime.types import Array
from .. import unscaled
from .cumulative import resolving_points
from .mode_starts import Starts, highest_within
from .plateaus import is_flat, plateaus


def _peaks(estimate: Estimate) -> tuple[Array, Array]:
    """Return the ends of a bracket about each peak of a 1-D estimate's outline."""
    x = resolving_points(estimate, unscaled.reach_for_peaks(estimate, 1.5))
    if periodic := estimate.boundary.periodic:
        x, period = x[:-1], x[-1] - x[0]
    heights = unscaled.heights(estimate, Points(x[:, None]))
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
    rows, fractions = np.arange(len(low)), np.linspace(0, 1, 17)
    for _ in range(6):
        x = low[:, None] + (high - low)[:, None] * fractions
        targets = Points(estimate.boundary.confined(x.reshape(-1, 1)))
        heights = unscaled.heights(estimate, targets).reshape(x.shape)
        # A flat top is represented by its middle.
        level = heights >= heights.max(axis=1, keepdims=True) * (1 - 1e-14)
        first, last = level.argmax(axis=1), 16 - level[:, ::-1].argmax(axis=1)
        low, high = x[rows, np.maximum(first - 1, 0)], x[rows, np.minimum(last + 1, 16)]
    lower, upper = estimate.boundary.limits[0]
    found = np.where(low == lower, low, np.where(high == upper, high, low + (high - low) / 2))
    return estimate.boundary.confined(found[:, None])


def _climb(estimate: Estimate) -> tuple[Array, Array]:
    """Ascend the log density from each start, with the steps of Barzilai and Borwein (1988)."""
    survey = Starts(estimate)
    points = survey.starts
    count, d = points.shape
    axes = estimate.smoothing.unwhiten(np.eye(d)) * estimate.kernel._std
    probes = 1e-4 * np.concatenate([np.zeros((1, d)), axes, -axes])

    def logs_and_slopes(x: Array) -> tuple[Array, Array]:
        places = estimate.boundary.confined(x[:, None] + probes).reshape(-1, d)
        found = np.fmax(unscaled.log_density(estimate, Points(places)), -1e6).reshape(len(x), -1)
        around = found[:, 1:] - found[:, :1]
        # At a bound or a kink, an axis along which both sides fall is settled.
        rising = np.maximum(around[:, :d], around[:, d:]) > 0
        return found[:, 0], (around[:, :d] - around[:, d:]) / 2e-4 * rising

    logs, slopes = logs_and_slopes(points)
    rates, active, survivors = np.ones(count), np.arange(count), np.ones(count, dtype=bool)
    for _ in range(500):
        lengths = rates[active] * np.linalg.norm(slopes[active], axis=1)
        active, lengths = active[lengths > 1e-7], lengths[lengths > 1e-7]
        rates[active] /= np.maximum(2 * lengths, 1.0)
        steps = rates[active, None] * slopes[active]
        trial = estimate.boundary.confined(points[active] + steps @ axes)
        # Another climb leads on from higher ground, so this one need not cross the whole sample.
        survivors[active] = going = ~survey.has_higher(trial, logs[active])
        active, steps, trial = active[going], steps[going], trial[going]
        if not len(active):
            break
        heights, new = logs_and_slopes(trial)
        better = heights > logs[active]
        moved, steps, new = active[better], steps[better], new[better]
        rates[active[~better]] /= 4
        points[moved], logs[moved] = trial[better], heights[better]
        bending = ((slopes[moved] - new) * steps).sum(axis=1) / np.square(steps).sum(axis=1)
        slopes[moved], rates[moved] = new, 1 / np.maximum(bending, 1e-4)
    return points[survivors], logs[survivors]


def modes(estimate: Estimate) -> Array:
    """Return the modes with shape (k, d), highest first."""
    if is_flat(estimate.profile):
        refuse_radial(estimate.kernel, "modes, since it has no slopes", "'epanechnikov', ")
        if estimate.sample.transforms:
            raise ValueError(
                f"under a transform, each step of the {estimate.kernel.name} kernel tilts into a "
                "mode of its own; use another kernel for modes"
            )
        points = plateaus(estimate)
    elif estimate.sample.d == 1:
        points = _univariate(estimate)
    else:
        points, logs = _climb(estimate.for_search)
        return points[highest_within(estimate, points, logs, 0.1)]
    transforms = estimate.sample.transforms
    returned = Points(
        transforms.forward(transforms.inverse(points))
    )  # near an end, rounding moves them
    return points[np.argsort(-unscaled.heights(estimate, returned), kind="stable")]
