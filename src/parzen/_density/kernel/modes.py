"""The local maxima of an estimate.

In 1-D they are bracketed on nodes, and in more dimensions they are found by gradient ascent. A flat
kernel has no slopes, and is left to `plateaus`.
"""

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
from .derivatives import log_with_gradient
from .mode_starts import Starts, thin_out
from .plateaus import is_flat, plateaus

_LOWEST_LOG = -1e6  # a judgement: it stands for the log of a density that is not positive


def _heights(estimate: Estimate, transforms: Transforms, centre: Points, rows: Array) -> Array:
    """Return a fixed multiple of the density per unit of the data, at (m, d) transformed rows.

    The Jacobian is taken relative to that at the centre of the data, which keeps it finite.
    """
    points = Points(rows)
    return transforms.times_relative_jacobian(estimate.means(points, 0.0), points, centre)


def nodes_for_peaks(
    estimate: Estimate, transforms: Transforms, reach: float, per_cell: int = 0
) -> Array:
    """Return ascending nodes that cover `reach` bandwidths around the peak of each 1-D term.

    The Jacobian of a transform shifts those peaks away from the data, so the reach grows by that.
    """
    for transform in transforms.axes.values():
        h = estimate.smoothing.bandwidths[0] * estimate.sources.max_factor
        shift = transform.peak_shift(np.abs(estimate.sample.extent).max(), h)
        reach = min(reach + shift, GAUSSIAN_END)
    return resolving_points(estimate, reach, per_cell)


def _gradient(
    estimate: Estimate, transforms: Transforms, basis: Array, x: Array
) -> tuple[Array, Array]:
    """Return the log density at k points, and its (k, d) slopes along the rows of `basis`."""
    places = Points(x)
    logs, gradient = log_with_gradient(estimate, places)
    for axis, transform in transforms.axes.items():
        gradient[:, axis] += transform.dlog_jacobian(x[:, axis])
    logs = np.fmax(transforms.plus_log_jacobian(logs, places), _LOWEST_LOG)
    return logs, np.nan_to_num(gradient @ basis.T)


def _differences(
    estimate: Estimate, transforms: Transforms, basis: Array, x: Array
) -> tuple[Array, Array]:
    """Return `_gradient` by central differences, which see both sides of a bound or a kink."""
    d, step = x.shape[1], 1e-4  # a judgement
    stencil = step * np.concatenate([np.zeros((1, d)), basis, -basis])
    places = Points(estimate.boundary.confined(x[:, None] + stencil).reshape(-1, d))
    found = transforms.plus_log_jacobian(estimate.log_density(places), places)
    found = np.fmax(found, _LOWEST_LOG).reshape(len(x), -1)
    around = found[:, 1:] - found[:, :1]
    # An axis along which both sides fall is settled.
    rising = np.maximum(around[:, :d], around[:, d:]) > 0
    return found[:, 0], (around[:, :d] - around[:, d:]) / (2 * step) * rising


def _climb(estimate: Estimate, transforms: Transforms) -> tuple[Array, Array]:
    """Ascend the log density from each of the `Starts`. Return the (k, d) ends and their logs.

    A step is rate·g, where g is the gradient of the log density. Lengths are in standard
    deviations of the kernel, and no step is longer than ½. After a step s that gains height, the
    rate becomes s·s/(s·(g_before − g_after)) (Barzilai and Borwein 1988). A step that does not is
    undone, and the rate is quartered. Several climbs may end at the same mode.

    The shortest step of 1e-7 and the other limits are judgements.
    """
    search = Starts(estimate, transforms)
    points = search.starts
    count, d = points.shape
    basis = estimate.smoothing.unwhiten(np.eye(d)) * estimate.kernel._std
    exact = estimate.profile.smooth and estimate.boundary.axes == estimate.boundary.periodic
    logs_and_slopes = partial(_gradient if exact else _differences, estimate, transforms, basis)

    logs, slopes = logs_and_slopes(points)
    rates = np.ones(count)
    active, survivors = np.arange(count), np.ones(count, dtype=bool)
    for _ in range(500):
        lengths = rates[active] * np.linalg.norm(slopes[active], axis=1)
        active, lengths = active[lengths > 1e-7], lengths[lengths > 1e-7]
        rates[active] /= np.maximum(2 * lengths, 1.0)
        steps = rates[active, None] * slopes[active]
        trial = estimate.boundary.confined(points[active] + steps @ basis)
        # A climb that comes beside a higher centroid is dropped, as another leads on from there.
        going = ~search.has_higher(trial, logs[active])
        survivors[active] = going
        active, steps, trial = active[going], steps[going], trial[going]
        if not len(active):
            break
        new_logs, new_slopes = logs_and_slopes(trial)
        better = new_logs > logs[active]
        moved, steps, new_slopes = active[better], steps[better], new_slopes[better]
        rates[active[~better]] /= 4
        points[moved], logs[moved] = trial[better], new_logs[better]
        change = ((slopes[moved] - new_slopes) * steps).sum(axis=1)
        curvature = change / np.square(steps).sum(axis=1)
        slopes[moved], rates[moved] = new_slopes, 1 / np.maximum(curvature, 1e-4)
    return points[survivors], logs[survivors]


def modes(estimate: Estimate, transforms: Transforms) -> Array:
    """Return the modes of the density per unit of the data, with shape (k, d) and highest first."""
    centre = Points(np.mean(estimate.sample.extent, axis=0)[None])
    heights_at = partial(_heights, estimate, transforms, centre)
    if is_flat(estimate.profile):
        refuse_radial(estimate.kernel, "modes, since it has no slopes", "'epanechnikov', ")
        if transforms:
            raise ValueError(
                f"under a transform, each step of the {estimate.kernel.name} kernel tilts into a "
                "mode of its own; use another kernel for modes"
            )
        points = plateaus(estimate)
    elif estimate.sample.d == 1:
        # A judgement: a sum peaks only where a term is concave, which for a Gaussian is within 1
        # bandwidth of its centre, and 1.5 leaves a margin.
        nodes = nodes_for_peaks(estimate, transforms, 1.5)
        points = univariate_modes(nodes, heights_at, estimate.boundary, estimate.profile.compact)
    else:
        points, logs = _climb(estimate.for_search, transforms)
        # A judgement: climbs that end within 0.1 standard deviations have found the same mode.
        return points[thin_out(estimate, points, logs, 0.1, 2)]
    # The order is that of the points as the caller gets them, which rounding moves near an end.
    returned = transforms.forward(transforms.inverse(points))
    return points[np.argsort(-heights_at(returned), kind="stable")]
