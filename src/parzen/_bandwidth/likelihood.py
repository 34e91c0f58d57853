"""The leave-one-out likelihood, in any dimension.

Sums of the Gaussian exp(-|z|²/2) around each observation, and the moments of z under it.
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
from .periods import images

_TOL = 1e-7
_NOBODY = -2
_ONE_OBSERVATION = 1.5  # nodes that hold fewer observations than this hold one


def gaussian_sums_around(
    sources: Sources, smoothing: Smoothing, at: Array, tol: float, *axes: int
) -> Array:
    """Sum the weighted Gaussian, times z on each of `axes`, at some points."""
    profiles = [GAUSSIAN] * sources.d
    for axis in axes:
        profiles[axis] = times_z(profiles[axis])
    summand = Summand((tuple(profiles),), smoothing, Boundary.none(sources.d))
    return evaluate(KernelSum(sources, summand), Points(at), tol) * SQRT_2PI**sources.d


def pair_moments(
    z: Array, masses: Array, owners: Array, rows: Array, shares: Array, logs: Array
) -> Array:
    """Sum the outer squares of the differences of some `rows` from the points of other owners.

    A pair counts as the Gaussian times the point's mass and the row's share, over exp(the row's log).
    """
    (n, d), columns, log_masses = z.shape, np.ascontiguousarray(z.T), np.log(masses)

    def task(part: slice) -> Array:
        chosen = rows[part]
        return loops.likelihood_moments(
            z[chosen], shares[chosen], columns, log_masses, logs[chosen], owners, chosen
        )

    parts = even_tasks(len(rows), 1e5 / n, 5e7 / (n * d * d))
    return sum(in_order(task, parts), np.zeros((d, d)))


def _rejoined(points: Array, weights: Array, own: Array, spacing: Array) -> tuple[Array, ...]:
    """Put each observation that binning split, and that has its nodes to itself, back together.

    Its parts would otherwise predict each other, and it is the isolated observations that set h.
    """
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    n, counts = len(points), weights / own
    light = np.flatnonzero(counts < _ONE_OBSERVATION).astype(np.int32)  # as older SciPy needs
    # An axis with no spacing keeps its values, so only equal ones are near.
    cells = np.column_stack([
        (x - x[:1]) / step if step else 2.0 * np.unique(x, return_inverse=True)[1]
        for x, step in zip(points[light].T, spacing, strict=True)
    ])  # fmt: skip
    pairs = light[KDTree(cells).query_pairs(1.5, np.inf, output_type="ndarray")]
    groups = csgraph.connected_components(coo_array((np.ones(len(pairs)), pairs.T), (n, n)))[1]
    groups = np.where(np.bincount(groups, counts)[groups] < _ONE_OBSERVATION, groups, ~np.arange(n))
    _, firsts, groups = np.unique(groups, return_index=True, return_inverse=True)
    totals = np.bincount(groups, weights)
    shares, offsets = weights / totals[groups], points - points[firsts][groups]
    *shifts, own = (np.bincount(groups, shares * column) for column in (*offsets.T, own))
    return points[firsts] + np.transpose(shifts), totals, own


class Likelihood:
    """Minus the mean log of the Gaussian estimate at each observation, without that observation."""

    def __init__(self, sample: Sample, boundary: Boundary) -> None:
        self.sample, self.boundary = sample, boundary
        self.points, self.weights = sample.sources.whole()[0], sample.sources.masses()
        own = sample.weights_of_one
        if sample.node_spacing.any():
            self.points, self.weights, own = _rejoined(
                self.points, self.weights, own, sample.node_spacing
            )
        self.own = np.where(own < self.weights * (1 - 1e-12), own, self.weights)
        # A node may hold only part of an observation. The rest is next to it, and leaves as well.
        self.whole = np.maximum(own, self.own)
        self.shares = self.weights / sample.total

    def _sources(self, smoothing: Smoothing) -> tuple[Array, Array, Array]:
        """Return the data and its images, with weights and the rows that take them along."""
        mirrored, rows = images(self.points, self.boundary, 12 * smoothing.bandwidths)
        points = np.concatenate([self.points, mirrored])
        rows = np.concatenate([np.arange(len(self.points)), rows])
        staying = (self.weights - self.own)[rows]
        extra = np.flatnonzero(staying)
        masses = np.concatenate([self.own[rows], staying[extra]])
        owners = np.concatenate([rows, np.full(len(extra), _NOBODY)]).astype(np.int64)
        return np.concatenate([points, points[extra]]), masses, owners

    def __call__(self, smoothing: Smoothing, with_moments: bool = False) -> tuple[float, Array]:
        """Return the score and, on request, the mean of zzᵀ under each observation's terms."""
        n, d = self.points.shape
        points, masses, owners = self._sources(smoothing)
        sources, owned = Sources(points, masses), owners >= 0
        own_z = smoothing.whiten(self.points[owners[owned]] - points[owned], np.zeros(d))
        own_terms = self.whole[owners[owned]] * np.exp(-0.5 * np.square(own_z).sum(axis=1))
        tol = _TOL if 1 < d <= 3 and n > costs.EXACT_LIKELIHOOD_UP_TO else 0.0

        def others(*axes: int) -> Array:
            """Sum the Gaussian times z on each of `axes`, over all but an observation's own terms."""
            terms = own_terms * own_z[:, list(axes)].prod(axis=1)
            sums = gaussian_sums_around(sources, smoothing, self.points, tol, *axes)
            return sums - np.bincount(owners[owned], terms, n)

        sums = others() if d <= 100 else np.zeros(n)
        # Taking away its own term leaves too few digits of an isolated observation's sum.
        lonely = sums <= np.maximum(1e-3 * self.whole, 300 * tol * sums.max())
        logs = np.log(np.where(lonely, 1.0, sums))
        rows = np.flatnonzero(lonely).astype(np.int64)
        if len(rows):
            logs[rows] = LogSum(sources, smoothing, owners)(self.points[rows], rows)
        mean = (self.shares * (logs - np.log(self.sample.total - self.own))).sum()
        score = float(smoothing.log_volume + d * math.log(SQRT_2PI) - mean)
        moments = np.zeros((d, d))
        if not with_moments:
            return score, moments
        if tol:
            ratios = np.where(lonely, 0.0, self.shares * np.exp(-np.where(lonely, 0.0, logs)))
            for a, b in itertools.combinations_with_replacement(range(d), 2):
                moments[a, b] = moments[b, a] = (ratios * others(a, b)).sum()
        else:
            rows = np.arange(n, dtype=np.int64)
        whitened = smoothing.whiten(points, self.points[0])
        return score, moments + pair_moments(whitened, masses, owners, rows, self.shares, logs)
