"""The local maxima of an estimate."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._data.targets import Points
from ..._estimator.estimate import Estimate
from ..._kernel.profile import GAUSSIAN_END
from ..._kernel.radial import refuse_radial
from ..._runtime.types import Array
from ..._transform.definitions import Transforms
from ..peaks import univariate_modes
from .cumulative import resolving_points
from .mode_starts import Starts, thin_out
from .plateaus import is_flat, plateaus


def _heights(estimate: Estimate, transforms: Transforms, rows: Array) -> Array:
    """Return a fixed multiple of the density per unit of the data, which is finite at a pole."""
    points, centre = Points(rows), Points(np.mean(estimate.sample.extent, axis=0)[None])
    return transforms.times_relative_jacobian(estimate.means(points, 0.0), points, centre)


def nodes_for_peaks(estimate: Estimate, transforms: Transforms, reach: float) -> Array:
    """Return nodes within `reach` bandwidths of the peak of each 1-D term, times its Jacobian."""
    for transform in transforms.axes.values():
        h = estimate.smoothing.bandwidths[0] * estimate.sources.max_factor
        shift = transform.peak_shift(np.abs(estimate.sample.extent).max(), h)
        reach = min(reach + shift, GAUSSIAN_END)
    return resolving_points(estimate, reach)


def _climb(estimate: Estimate, transforms: Transforms) -> tuple[Array, Array]:
    """Ascend the log density from each start, with the steps of Barzilai and Borwein (1988)."""
    survey = Starts(estimate, transforms)
    points = survey.starts
    count, d = points.shape
    axes = estimate.smoothing.unwhiten(np.eye(d)) * estimate.kernel._std
    probes = 1e-4 * np.concatenate([np.zeros((1, d)), axes, -axes])

    def logs_and_slopes(x: Array) -> tuple[Array, Array]:
        places = Points(estimate.boundary.confined(x[:, None] + probes).reshape(-1, d))
        found = transforms.plus_log_jacobian(estimate.log_density(places), places)
        found = np.fmax(found, -1e6).reshape(len(x), -1)
        around = found[:, 1:] - found[:, :1]
        # At a bound or a kink, an axis along which both sides fall is settled.
        rising = np.maximum(around[:, :d], around[:, d:]) > 0
        return found[:, 0], (around[:, :d] - around[:, d:]) / 2e-4 * rising

    logs, slopes = logs_and_slopes(points)
    rates = np.ones(count)
    active, survivors = np.arange(count), np.ones(count, dtype=bool)
    for _ in range(500):
        lengths = rates[active] * np.linalg.norm(slopes[active], axis=1)
        active, lengths = active[lengths > 1e-7], lengths[lengths > 1e-7]
        rates[active] /= np.maximum(2 * lengths, 1.0)
        steps = rates[active, None] * slopes[active]
        trial = estimate.boundary.confined(points[active] + steps @ axes)
        # Another climb leads on from higher ground, so this one need not cross the whole sample.
        going = ~survey.has_higher(trial, logs[active])
        survivors[active] = going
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


def modes(estimate: Estimate, transforms: Transforms) -> Array:
    """Return the modes of the density per unit of the data, with shape (k, d) and highest first."""
    heights_at = partial(_heights, estimate, transforms)
    if is_flat(estimate.profile):
        refuse_radial(estimate.kernel, "modes, since it has no slopes", "'epanechnikov', ")
        if transforms:
            raise ValueError(
                f"under a transform, each step of the {estimate.kernel.name} kernel tilts into a "
                "mode of its own; use another kernel for modes"
            )
        points = plateaus(estimate)
    elif estimate.sample.d == 1:
        nodes = nodes_for_peaks(estimate, transforms, 1.5)
        points = univariate_modes(nodes, heights_at, estimate.boundary, estimate.profile.compact)
    else:
        points, logs = _climb(estimate.for_search, transforms)
        return points[thin_out(estimate, points, logs, 0.1, 2)]
    # The order is that of the points as the caller gets them, which rounding moves near an end.
    returned = transforms.forward(transforms.inverse(points))
    return points[np.argsort(-heights_at(returned), kind="stable")]
