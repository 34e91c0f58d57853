"""The leave-one-out likelihood in any dimension, and the sums around each row that it needs.

Throughout, z is the difference between two points, whitened by the bandwidth.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from .._core import loops
from .._data.sample import Sample
from .._data.sources import Sources
from .._data.targets import Points
from .._kernel.boundary import Boundary
from .._kernel.profile import GAUSSIAN, SQRT_2PI, times_z
from .._kernel.smoothing import Smoothing
from .._kernel.summand import Summand
from .._runtime.threads import even_tasks, in_order
from .._runtime.types import Array
from .._sums import costs
from .._sums.engines.direct import LogSum
from .._sums.planner import evaluate
from .._sums.problem import KernelSum
from .bounds import images

# This marks a source that no observation takes with it when it is left out.
_NO_OWNER = -2
# Judgement: nodes that hold fewer observations than this are taken to hold one.
_ONE_OBSERVATION = 1.5


def sums_around(sources: Sources, smoothing: Smoothing, at: Array, tol: float, *axes: int) -> Array:
    """Return Σ w·exp(−|z|²/2)·∏z[axis] over the sources, at each of the (m, d) points `at`.

    The product runs over `axes`, which may be empty.
    """
    profiles = [GAUSSIAN] * sources.d
    for axis in axes:
        profiles[axis] = times_z(profiles[axis])
    summand = Summand((tuple(profiles),), smoothing, Boundary.none(sources.d))
    return evaluate(KernelSum(sources, summand), Points(at), tol) * SQRT_2PI**sources.d


def pair_moments(z: Sources, owners: Array, rows: Array, shares: Array, logs: Array) -> Array:
    """Return the (d, d) matrix Σᵢ Σⱼ shares[i]·w[j]·exp(−|u|²/2 − logs[i])·uuᵀ.

    Here u = z[i] − z[j], for whitened sources `z` with the weights w. i runs over `rows`, and j
    over the sources with owners[j] ≠ i.
    """
    points = z.points
    columns = np.ascontiguousarray(points.T)
    log_w = np.log(z.masses())

    def task(part: slice) -> Array:
        i = rows[part]
        return loops.likelihood_moments(points[i], shares[i], columns, log_w, logs[i], owners, i)

    parts = even_tasks(len(rows), 1e5 / z.n, 5e7 / (z.n * z.d**2))
    return sum(in_order(task, parts), np.zeros((z.d, z.d)))


def _rejoin_splits(points: Array, weights: Array, one: Array, spacing: Array) -> tuple[Array, ...]:
    """Put each observation that binning split, and that has its nodes to itself, back together.

    Its parts would otherwise predict each other, and it is the isolated observations that set h.
    `points` holds the (n, d) nodes, `weights` their totals, and `one` the weight of one observation
    at each. Return the same three, with each such group of adjacent nodes merged at its mean.
    """
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    n, counts = len(points), weights / one
    light = np.flatnonzero(counts < _ONE_OBSERVATION).astype(np.int32)  # as older SciPy needs
    # An axis with no spacing keeps its values, so only equal ones are near.
    cells = points[light]
    for x, step in zip(cells.T, spacing, strict=True):
        x[:] = (x - x[:1]) / step if step else 2.0 * np.unique(x, return_inverse=True)[1]
    pairs = light[KDTree(cells).query_pairs(1.5, np.inf, output_type="ndarray")]
    groups = csgraph.connected_components(coo_array((np.ones(len(pairs)), pairs.T), (n, n)))[1]
    is_single = np.bincount(groups, counts)[groups] < _ONE_OBSERVATION
    groups = np.where(is_single, groups, -1 - np.arange(n))  # Any other node is its own group.
    _, firsts, groups = np.unique(groups, return_index=True, return_inverse=True)
    totals = np.bincount(groups, weights)
    shares, offsets = weights / totals[groups], points - points[firsts][groups]
    *shifts, one = (np.bincount(groups, shares * column) for column in (*offsets.T, one))
    return points[firsts] + np.transpose(shifts), totals, one


class Likelihood:
    """Minus the mean log of the Gaussian estimate at each observation, without that observation.

    A row can stand for several observations, of which only one is left out. `leaving` holds the
    weight that the row then loses, and `whole` the full weight of that observation.
    """

    def __init__(self, sample: Sample, boundary: Boundary) -> None:
        self.sample, self.boundary = sample, boundary
        points, weights = sample.sources.whole()[0], sample.sources.masses()
        one = sample.weights_of_one
        if sample.node_spacing.any():
            points, weights, one = _rejoin_splits(points, weights, one, sample.node_spacing)
        self.points, self.weights = points, weights
        self.leaving = np.where(one < weights * (1 - 1e-12), one, weights)
        # A node may hold only part of an observation. The rest is next to it, and is left out too.
        self.whole = np.maximum(one, self.leaving)
        self.shares = weights / sample.total

    def _sources(self, smoothing: Smoothing) -> tuple[Array, Array, Array]:
        """Return the points of the data and its images, their weights, and their owners.

        A point's owner is the row with which it is left out. The weight that stays behind at a row
        forms a further point, with no owner.
        """
        mirrored, rows = images(self.points, self.boundary, 12 * smoothing.bandwidths)
        points = np.concatenate([self.points, mirrored])
        rows = np.concatenate([np.arange(len(self.points)), rows])
        staying = (self.weights - self.leaving)[rows]
        extra = np.flatnonzero(staying)
        masses = np.concatenate([self.leaving[rows], staying[extra]])
        owners = np.concatenate([rows, np.full(len(extra), _NO_OWNER)]).astype(np.int64)
        return np.concatenate([points, points[extra]]), masses, owners

    def __call__(self, smoothing: Smoothing, with_moments: bool = False) -> tuple[float, Array]:
        """Return the score, and the (d, d) moments of z from which its gradient follows.

        The moments are the mean over the observations of zzᵀ, averaged with the terms of each one's
        estimate as weights. They are 0 unless `with_moments`.
        """
        n, d = self.points.shape
        points, masses, owners = self._sources(smoothing)
        sources = Sources(points, masses)
        owned = owners >= 0
        own_z = smoothing.whiten(self.points[owners[owned]] - points[owned], np.zeros(d))
        own_terms = self.whole[owners[owned]] * np.exp(-0.5 * np.square(own_z).sum(axis=1))
        # Judgement: the sums of a large sample in 2-D or 3-D are computed to a tolerance of 1e-7.
        tol = 1e-7 if 1 < d <= 3 and n > costs.EXACT_LIKELIHOOD_UP_TO else 0.0

        def others(*axes: int) -> Array:
            """Return `sums_around` each row, less the terms that the row owns."""
            terms = own_terms * own_z[:, list(axes)].prod(axis=1)
            sums = sums_around(sources, smoothing, self.points, tol, *axes)
            return sums - np.bincount(owners[owned], terms, n)

        # Judgement: in far more than 100 dimensions the Gaussian's constant underflows. Sums of 0
        # make every row isolated, and those are summed in logs.
        sums = others() if d <= 100 else np.zeros(n)
        # Taking away its own term leaves too few digits of an isolated observation's sum.
        isolated = sums <= np.maximum(1e-3 * self.whole, 300 * tol * sums.max())
        logs = np.log(np.where(isolated, 1.0, sums))
        rows = np.flatnonzero(isolated).astype(np.int64)
        if len(rows):
            logs[rows] = LogSum(sources, smoothing, owners)(self.points[rows], rows)
        mean = (self.shares * (logs - np.log(self.sample.total - self.leaving))).sum()
        score = float(smoothing.log_volume + d * math.log(SQRT_2PI) - mean)
        moments = np.zeros((d, d))
        if not with_moments:
            return score, moments
        if tol:
            ratios = np.where(isolated, 0.0, self.shares * np.exp(-np.where(isolated, 0.0, logs)))
            for a, b in itertools.combinations_with_replacement(range(d), 2):
                moments[a, b] = moments[b, a] = (ratios * others(a, b)).sum()
        else:
            rows = np.arange(n, dtype=np.int64)
        whitened = Sources(smoothing.whiten(points, self.points[0]), masses)
        return score, moments + pair_moments(whitened, owners, rows, self.shares, logs)
