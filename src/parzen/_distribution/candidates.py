"""Places where a mode may be: where to start looking, and which of those found to keep."""

from __future__ import annotations

import numpy as np

from .._data.groups import cell_labels, centroids
from .._data.targets import Nodes, Points
from .._model import unscaled
from .._model.estimate import LOG_TOL, Estimate
from .._runtime.types import Array

_FEW_STARTS = 1000
_MOST_STARTS = 4096


def _whitened(estimate: Estimate, points: Array) -> Array:
    """Return coordinates in standard deviations of the kernel."""
    whitened = estimate.smoothing.whiten(points, np.median(points, axis=0))
    return np.clip(whitened, -1e140, 1e140) / estimate.kernel._width


def highest_within(
    estimate: Estimate, points: Array, heights: Array, radius: float, norm: float = 2
) -> Array:
    """Return the rows of the points with no higher one nearby, highest first."""
    from scipy.spatial import KDTree

    order = np.argsort(-heights, kind="stable")
    places, periods = _whitened(estimate, points[order]), None
    if axes := estimate.boundary.periodic:
        periods = np.zeros(points.shape[1])  # 0 does not wrap
        lengths = np.diff(estimate.boundary.limits)[:, 0] / estimate.smoothing.scales
        periods[axes] = lengths[axes] / estimate.kernel._width
        # The first remainder can round up to the period.
        places[:, axes] = places[:, axes] % periods[axes] % periods[axes]
    pairs = KDTree(places, boxsize=periods).query_pairs(radius, norm, output_type="ndarray")
    return np.delete(order, pairs.max(axis=1))


def starts(estimate: Estimate) -> Array:
    sources = estimate.sources
    cells = centroids(sources, cell_labels(2 * _whitened(estimate, sources.whole()[0])))
    points = cells.points
    if mode := estimate.profile.mode:  # each term then has a peak in every orthant
        corners = Nodes([*np.outer(estimate.smoothing.scales, [-mode, mode])]).rows[:, None]
        factors = 1.0 if cells.factors is None else cells.factors[:, None]
        points = (points + corners * factors).reshape(-1, sources.d)
    points = estimate.boundary.confined(points)
    if len(points) <= _FEW_STARTS and len(points) * sources.n < 1e7:
        return points
    if sources.d > 3:
        points = points[:: -(-len(points) // _MOST_STARTS)].copy()
    logs = np.nan_to_num(unscaled.log_density(estimate, Points(points), LOG_TOL), nan=-np.inf)
    return points[highest_within(estimate, points, logs, 1.0)]
