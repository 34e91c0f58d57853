"""The leave-one-out likelihood in any dimension, and the sums around each row that it needs.

Throughout, z is the difference between two points, whitened by the bandwidth.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core import loops
from .._data.sample import Sample
from .._data.sources import Sources
from .._data.targets import Points
from .._kernel.boundary import Boundary
from .._kernel.profile import GAUSSIAN, SQRT_2PI, times_z
from .._kernel.smoothing import Smoothing
from .._kernel.summand import Summand
from .._runtime.decorators import cached_property
from .._runtime.threads import even_tasks, summed
from .._runtime.types import Array
from .._sums import costs
from .._sums.engines.direct import LogSum, spatial_order
from .._sums.planner import evaluate
from .._sums.problem import KernelSum
from .bounds import images

# This marks a source that no observation takes with it when it is left out.
_NO_OWNER = -2
# Judgement: nodes that hold fewer observations than this are taken to hold one.
_ONE_OBSERVATION = 1.5
# Judgement: `neighbour_moments` leaves out at most this share of each sum.
_LEFT_OUT = 1e-9
# Judgement: the sums of a large sample in 2-D or 3-D are within this share of their peak.
_TOL = 1e-7
# Judgement: in 2-D and 3-D, a fast sum for each moment costs a row as much as this many neighbours.
_MANY_NEIGHBOURS = {2: 500, 3: 4000}


class WeightedRows(NamedTuple):
    """(n, d) points, their weights, and the weight of one observation at each, Σw²/Σw."""

    points: Array
    weights: Array
    one: Array


def sums_around(sources: Sources, smoothing: Smoothing, at: Array, tol: float, *axes: int) -> Array:
    """Return Σ w·exp(−|z|²/2)·∏z[axis] over the sources, at each of the (m, d) points `at`.

    The product runs over `axes`, which may be empty.
    """
    profiles = [GAUSSIAN] * sources.d
    for axis in axes:
        profiles[axis] = times_z(profiles[axis])
    summand = Summand((tuple(profiles),), smoothing, Boundary.none(sources.d))
    return evaluate(KernelSum(sources, summand), Points(at), tol) * SQRT_2PI**sources.d


def _margin(n: int) -> float:
    """Return the |z|² beyond which n terms add at most _LEFT_OUT times a term at z = 0."""
    return 2 * math.log(n / _LEFT_OUT)


def _tree_order(z: Sources) -> Array:
    return spatial_order(z.points, np.ones(z.d), loops.LEAF)


def neighbour_moments(
    z: Sources, owners: Array, rows: Array, shares: Array, order: Array | None = None
) -> tuple[Array, Array]:
    """Return log Σⱼ tᵢⱼ for each i in `rows`, and the matrix Σᵢ shares[i]·Σⱼ tᵢⱼ·uuᵀ/Σⱼ tᵢⱼ.

    Here u = z[i] − z[j] and tᵢⱼ = w[j]·exp(−|u|²/2), for whitened sources `z` with the weights w.
    j runs over the sources with owners[j] ≠ i. `rows` ascend, and `shares` has an entry for each.
    `order` spares the sorting of the sources into a tree. A poor one only costs time.
    """
    order = _tree_order(z) if order is None else order
    tree = loops.Tree(z.points.take(order, axis=0), None, None)
    log_weights = np.log(z.masses())
    largest = log_weights.max()
    padding = (0, -z.n % loops.LEAF)
    log_weights = np.pad(log_weights[order] - largest, padding, constant_values=-np.inf)
    sources = tree, log_weights, np.pad(owners[order], padding)
    # The rows are visited in the order of the tree, so that successive ones share neighbours.
    places = np.full(z.n, -1)
    places[rows] = np.arange(len(rows))
    visits = places[order]
    visits = visits[visits >= 0]
    rows, shares = rows[visits], shares[visits]
    targets = z.points.take(rows, axis=0)
    logs = np.empty(len(rows))

    def task(part: slice) -> Array:
        at = targets[part], rows[part], shares[part]
        return loops.neighbour_moments(*sources, *at, _margin(z.n), logs[part])

    moments = summed(task, even_tasks(len(rows), max(3e5 / z.n, 64), 1e9 / (z.n * z.d)))
    logs[visits] = logs + largest
    return logs, moments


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


def rows_of(sample: Sample) -> WeightedRows:
    """Return a sample's rows, with any observations that binning split put back together."""
    rows = sample.sources.whole()[0], sample.sources.masses(), sample.weights_of_one
    if sample.node_spacing.any():
        return WeightedRows(*_rejoin_splits(*rows, sample.node_spacing))
    return WeightedRows(*rows)


class Likelihood:
    """Minus the mean log of the Gaussian estimate at each observation, without that observation.

    A row can stand for several observations, of which only one is left out. `leaving` holds the
    weight that the row then loses, and `whole` the full weight of that observation.
    """

    def __init__(self, rows: WeightedRows, total: float, boundary: Boundary) -> None:
        self.points, self.weights, one = rows
        self.total, self.boundary = total, boundary
        weights = self.weights
        self.leaving = np.where(one < weights * (1 - 1e-12), one, weights)
        # A node may hold only part of an observation. The rest is next to it, and is left out too.
        self.whole = np.maximum(one, self.leaving)
        self.shares = weights / total
        self._order: Array | None = None

    @staticmethod
    def of(sample: Sample, boundary: Boundary) -> Likelihood:
        return Likelihood(rows_of(sample), sample.total, boundary)

    def _sources(self, smoothing: Smoothing) -> tuple[Sources, Array]:
        """Return the weighted points of the data and its images, and their owners.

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
        return Sources(np.concatenate([points, points[extra]]), masses), owners

    def _others(
        self, sources: Sources, owners: Array, smoothing: Smoothing, tol: float
    ) -> Callable[..., Array]:
        """Return `sums_around` each row as a function of the axes, less the terms that it owns."""
        n, d = self.points.shape
        owned = np.flatnonzero(owners >= 0)
        rows = owners[owned]
        differences = self.points.take(rows, axis=0) - sources.points.take(owned, axis=0)
        own_z = smoothing.whiten(differences, np.zeros(d))
        own_terms = self.whole[rows] * np.exp(-0.5 * np.einsum("ia,ia->i", own_z, own_z))

        def others(*axes: int) -> Array:
            terms = math.prod((own_z[:, axis] for axis in axes), start=own_terms)
            sums = sums_around(sources, smoothing, self.points, tol, *axes)
            return sums - np.bincount(rows, terms, n)

        return others

    def _isolated(self, sums: Array, tol: float) -> Array:
        """Mark the rows whose sums have too few digits left once their own terms are taken away."""
        return sums <= np.maximum(1e-3 * self.whole, 300 * tol * sums.max())

    def _has_many_neighbours(self, sources: Sources, smoothing: Smoothing) -> bool:
        """Say whether fast sums cost less than the pairs in reach, as judged from a subsample."""
        if sources.d not in _MANY_NEIGHBOURS or len(self.points) <= costs.EXACT_LIKELIHOOD_UP_TO:
            return False
        z = smoothing.whiten(sources.subsample(256).points, self.centre)
        squares = sum(np.square(column[:, None] - column) for column in z.T)
        pairs = np.count_nonzero(squares < _margin(sources.n)) - len(z)
        return bool(pairs / len(z) ** 2 * sources.n > _MANY_NEIGHBOURS[sources.d])

    def _score(self, logs: Array, smoothing: Smoothing) -> float:
        """Return the score, given the log of the sum of the other terms at each row."""
        mean = (self.shares * (logs - np.log(self.total - self.leaving))).sum()
        return float(smoothing.log_volume + smoothing.d * math.log(SQRT_2PI) - mean)

    def __call__(self, smoothing: Smoothing) -> float:
        """Return the score, from exact sums."""
        sources, owners = self._sources(smoothing)
        sums = self._others(sources, owners, smoothing, 0.0)()
        isolated = self._isolated(sums, 0.0)
        logs = np.log(np.where(isolated, 1.0, sums))
        rows = np.flatnonzero(isolated).astype(np.int64)
        if len(rows):
            logs[rows] = LogSum(sources, smoothing, owners)(self.points[rows], rows)
        return self._score(logs, smoothing)

    def with_moments(self, smoothing: Smoothing) -> tuple[float, Array]:
        """Return the score, and the (d, d) moments of z from which its gradient follows.

        The moments are the mean over the observations of zzᵀ, averaged with the terms of each one's
        estimate as weights. If rows in 2-D or 3-D have many neighbours, each moment is one fast
        sum, and only the isolated rows are summed pair by pair.
        """
        d = smoothing.d
        sources, owners = self._sources(smoothing)
        if not self._has_many_neighbours(sources, smoothing):
            return self._by_pairs(sources, owners, smoothing)
        others = self._others(sources, owners, smoothing, _TOL)
        sums = others()
        rows = np.flatnonzero(self._isolated(sums, _TOL)).astype(np.int64)
        sums[rows] = np.inf
        logs, moments = np.log(sums), np.zeros((d, d))
        for a, b in itertools.combinations_with_replacement(range(d), 2):
            moments[a, b] = moments[b, a] = (self.shares / sums * others(a, b)).sum()
        if len(rows):
            z = self._whitened(sources, smoothing)
            # Sorting costs more than these few rows. Only images change the sources as H changes.
            if self._order is None or self.boundary:
                self._order = _tree_order(z)
            logs[rows], direct = neighbour_moments(z, owners, rows, self.shares[rows], self._order)
            moments += direct
        return self._score(logs, smoothing), moments

    def _by_pairs(
        self, sources: Sources, owners: Array, smoothing: Smoothing
    ) -> tuple[float, Array]:
        """Return the result of `with_moments`, summed pair by pair at every row."""
        z = self._whitened(sources, smoothing)
        rows = np.arange(len(self.points), dtype=np.int64)
        logs, moments = neighbour_moments(z, owners, rows, self.shares)
        is_part = self.whole > self.leaving
        if is_part.any():
            # The pairs of a node that holds part of an observation still include the other parts.
            # Its sum without them is smaller, which makes its moments larger.
            sums = self._others(sources, owners, smoothing, 0.0)()
            rows = rows[is_part & ~self._isolated(sums, 0.0)]
            growth = np.exp(logs[rows]) / sums[rows] - 1
            logs[rows] = np.log(sums[rows])
            if len(rows):
                moments += neighbour_moments(z, owners, rows, self.shares[rows] * growth)[1]
        return self._score(logs, smoothing), moments

    def _whitened(self, sources: Sources, smoothing: Smoothing) -> Sources:
        return Sources(smoothing.whiten(sources.points, self.centre), sources.weights)

    @cached_property
    def centre(self) -> Array:
        """A point amid the data, about which whitening loses few digits."""
        return np.median(self.points, axis=0)
