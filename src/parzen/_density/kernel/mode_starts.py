"""Chooses where a search for modes starts, and removes duplicates among the modes that it finds.

Distances are in standard deviations of the kernel, after whitening.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._data.centroids import cell_labels, centroids
from ..._data.sources import Sources
from ..._data.targets import Nodes, Points
from ..._estimator.estimate import LOG_ERROR_PER_TOL, LOG_TOL, Estimate
from ..._runtime.types import Array
from ..._transform.definitions import UNTRANSFORMED, Transforms

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# Judgements: the number of starts, and of starts × sources, up to which a climb from every start
# costs little.
_FEW_STARTS, _FEW_PAIRS = 1000, 1e7


def _whitened(estimate: Estimate, points: Array, centre: Array, unit: float = 1.0) -> Array:
    """Return whitened offsets from `centre`, in units of `unit` standard deviations."""
    whitened = estimate.smoothing.times(estimate.kernel._std * unit).whiten(points, centre)
    return np.clip(whitened, -1e140, 1e140, out=whitened)


def _tree(estimate: Estimate, points: Array, centre: Array) -> KDTree:
    """Return a k-d tree of the whitened points, which wraps around any periodic axes."""
    from scipy.spatial import KDTree

    places, periods = _whitened(estimate, points, centre), None
    axes = estimate.boundary.periodic
    if axes:
        periods = np.zeros(points.shape[1])  # 0 does not wrap
        lengths = np.diff(estimate.boundary.limits)[:, 0] / estimate.smoothing.bandwidths
        periods[axes] = lengths[axes] / estimate.kernel._std
        # The first remainder can round up to the period.
        places[:, axes] = places[:, axes] % periods[axes] % periods[axes]
    return KDTree(places, balanced_tree=False, boxsize=periods)


def _maxima(tree: KDTree, heights: Array, radius: float, p: float, factors: Array | None) -> Array:
    """Return the indices of the tree's points with no higher one within `radius`, highest first.

    Distances are in the p-norm. A point with a local factor below 1 gives way only to those within
    that share of the radius. Of equal heights, the first counts as higher.
    """
    order = np.argsort(-heights, kind="stable")
    ranks = np.argsort(order)
    pairs = tree.query_pairs(radius, p, output_type="ndarray")
    lower = np.maximum(*ranks[pairs.T])  # the rank of the lower point of each pair
    if factors is not None:
        distances = np.linalg.norm(np.subtract(*tree.data[pairs.T]), p, axis=1)
        lower = lower[distances <= radius * factors[order[lower]]]
    return np.delete(order, lower)


def thin_out(estimate: Estimate, points: Array, heights: Array, radius: float, p: float) -> Array:
    """Return the indices of (k, d) points with no higher one nearby, as `_maxima` does."""
    return _maxima(_tree(estimate, points, np.median(points, axis=0)), heights, radius, p, None)


def _tops(estimate: Estimate, cells: Sources) -> Array:
    """Return the points at which the terms of some sources peak, confined to the bounds."""
    points, mode = cells.points, estimate.profile.mode
    if mode:  # the profile peaks at ±mode, so each term has a peak in every orthant
        corners = Nodes([*np.outer(estimate.smoothing.bandwidths, [-mode, mode])]).rows[:, None]
        factors = 1.0 if cells.factors is None else cells.factors[:, None]
        points = (points + corners * factors).reshape(-1, cells.d)
    return estimate.boundary.confined(points)


class Starts:
    """The points from which to climb, `starts`, with shape (k, d).

    They are the centroids of the data in small cells. If those are many, only the ones that are
    higher than their neighbours are used, and `has_higher` can then end climbs early.
    """

    def __init__(self, estimate: Estimate, transforms: Transforms = UNTRANSFORMED) -> None:
        sources = estimate.sources
        self._estimate = estimate
        # Rows are whitened about a point amid the data, so that an offset costs no digits. A
        # judgement: the median of 255 rows is central enough.
        self._centre = np.median(sources.subsample(255).points, axis=0)
        # A judgement: cells are half a standard deviation of the kernel wide.
        labels = cell_labels(_whitened(estimate, sources.whole()[0], self._centre, 0.5))
        cells = centroids(sources, labels)
        self.starts = points = _tops(estimate, cells)
        self._logs = None
        if len(points) <= _FEW_STARTS and len(points) * sources.n < _FEW_PAIRS:
            return
        factors = None if cells.factors is None else np.resize(cells.factors, len(points))
        if sources.d > 3:  # a judgement: in more dimensions, at most 4,096 points are compared
            points, factors = points[:: math.ceil(len(points) / 4096)].copy(), None
        targets = Points(points)
        logs = transforms.plus_log_jacobian(estimate.log_density(targets, LOG_TOL), targets)
        logs = np.nan_to_num(logs, nan=-np.inf)
        self._tree = _tree(estimate, points, self._centre)
        # A judgement: a radius of 0.75 standard deviations takes in the next cells.
        self.starts = points[_maxima(self._tree, logs, 0.75, 2, factors)]
        self._logs = np.append(logs, -np.inf)  # the last is for a missing neighbour

    def has_higher(self, points: Array, logs: Array) -> Array:
        """Say which points lie beside a centroid whose log density is surely above `logs`."""
        if self._logs is None:
            return np.zeros(len(points), dtype=bool)
        places = _whitened(self._estimate, points, self._centre)
        # A judgement: 0.4 standard deviations are less than a cell, and leave hardly room for a
        # valley. About 4 centroids fit within that distance.
        beside = 0.4 * min(self._estimate.sources.min_factor, 1.0)
        rows = self._tree.query(places, 4, distance_upper_bound=beside)[1]
        return self._logs[rows].max(axis=1) > logs + 2 * LOG_ERROR_PER_TOL * LOG_TOL
