"""Sums of Gaussians that are each within a relative tolerance, however small they are.

The bounds are in `budget.py`. Three things make them faster than exact sums:

- A few leaves near each target give a lower bound on its sum. That sets a limit on |z|², beyond
  which the terms add up to less than a share of the tolerance.
- Terms are computed in float32 about the centre of their leaf, wherever the bound on that rounding
  is within budget. Those of wide leaves and of far targets are computed in float64.
- Where the targets are the sources, each pair is computed once, and added at both its ends.
"""

from __future__ import annotations

import math

import numpy as np

from ..._core import loops
from ..._data.sources import Sources
from ..._kernel.profile import unit_tables
from ..._runtime.threads import even_tasks, run_all, run_resumable
from ..._runtime.types import Array
from .. import budget, costs
from ..budget import RELATIVE, Allowed
from ..problem import KernelSum, Problem
from .direct import median_centre, spatial_order

_LEAF = loops.LEAF  # as many targets walk the tree together
_TASK_LEAVES = 256  # a judgement: the most leaves of targets in a task that has no sums of its own


def _centre(kernel_sum: KernelSum) -> Array:
    return median_centre(kernel_sum.sources)


def _clustered_order(points: Array) -> Array:
    """Return a permutation of whitened points (n, d) in which few leaves mix distant clusters."""
    return spatial_order(points, np.ones(points.shape[1]), _LEAF, oblique=True)


class _RelativeSum:
    """The function Σᵢ wᵢ·exp(−|zᵢ|²/2), with the weights divided by the largest, `heaviest`.

    `points` (n, d) are the whitened sources in the order of the tree, which is `order`.
    """

    def __init__(self, kernel_sum: KernelSum) -> None:
        sources = kernel_sum.weighted
        self.smoothing, self.centre = kernel_sum.summand.smoothing, kernel_sum.cached(_centre)
        points = self.smoothing.whiten(sources.whole()[0], self.centre)
        self.order = _clustered_order(points)
        ordered = Sources(points, sources.weights, sources.factors).take(self.order)
        self.points = ordered.points
        self.heaviest = float(ordered.masses().max())
        self.weights = ordered.masses() / (self.heaviest or 1.0)
        self.weight = max(float(self.weights.sum()), 1.0)
        tree = loops.Tree(self.points, self.weights, ordered.factors)
        coordinates = self.centre, self.smoothing.whitener, None, None
        gaussians = loops.TreeSum(tree, *coordinates, None, None, 0.0, True, False, 0)
        self.compiled = loops.RelativeSum(gaussians)

    def _tasks(self, count: int, most: float) -> list[slice]:
        """Cut `count` targets into slices of whole leaves that are each worth a thread's time."""
        least = max(1, 2e6 / (_LEAF * len(self.points)))
        leaves = even_tasks(math.ceil(count / _LEAF), least, most)
        return [slice(part.start * _LEAF, min(part.stop * _LEAF, count)) for part in leaves]

    def _limits(self, targets: Array, own: bool, skips: bool, allowed: Allowed) -> Array:
        """Return the limits (m,) at whitened targets (m, d). `own` and `skips` are as in `at`."""
        bounds = np.empty(len(targets))

        def task(part: slice) -> None:
            first = part.start if own else -1
            self.compiled.lower_bounds(targets[part], first, skips, bounds[part])

        run_all(task, self._tasks(len(targets), _TASK_LEAVES))
        return budget.relative_limits(bounds, self.weight, allowed["tails"])

    def _single_range(self, allowed: Allowed) -> tuple[float, float]:
        """Return the largest limit, and the largest |z| + 2·radius, at which float32 serves."""
        least = budget.least_single_precision_sum(self.weights, allowed["underflow"])
        deepest = budget.relative_limits(np.array(least), self.weight, allowed["tails"])
        return float(deepest), budget.single_precision_span(len(self.centre), allowed["rounding"])

    def _one_way(self, targets: Array, limits: Array, skipped: Array, allowed: Allowed) -> Array:
        """Return the sums (m,) at whitened targets (m, d). Target i leaves out `skipped[i]`."""
        sums, single = np.zeros(len(targets)), self._single_range(allowed)

        def step(part: slice) -> int:
            rows = targets[part], limits[part], skipped[part]
            return self.compiled.add(*rows, *single, None, 0, sums[part])

        run_resumable(step, self._tasks(len(targets), _TASK_LEAVES))
        return sums

    def _both_ways(self, limits: Array, skipped: Array, allowed: Allowed) -> Array:
        """Return the sums (n,) at `points`, from each pair that is within either end's limit.

        Each of up to 16 tasks has its own sums, from its first row on. They are added in order.
        """
        n, single = len(self.points), self._single_range(allowed)
        node_limits = self.compiled.node_limits(np.maximum.reduceat(limits, range(0, n, _LEAF)))
        padded, tasks = n + -n % _LEAF, self._tasks(n, math.inf)
        partial = {task.stop: np.zeros(padded - task.start) for task in tasks}

        def step(part: slice) -> int:
            rows = self.points[part], limits[part], skipped[part]
            out = partial[part.stop][part.start - padded :]
            return self.compiled.add(*rows, *single, node_limits, part.start, out)

        run_resumable(step, tasks)
        sums, *later = partial.values()
        for each in later:
            sums[-len(each) :] += each
        return sums[:n]

    def at(self, targets: Array, own: bool, skips: bool, allowed: Allowed) -> Array:
        """Return the sums (m,) at targets (m, d).

        If `own` is true, target i is source i or an image of it, and leaves it out if `skips` is.
        """
        targets = self.smoothing.whiten(targets, self.centre)
        order = self.order if own else _clustered_order(targets)
        targets = targets.take(order, axis=0)
        limits = self._limits(targets, own, skips, allowed)
        sums = self._one_way(targets, limits, _skipped(len(targets), skips), allowed)
        return _unsorted(sums, order)

    def at_sources(self, skips: bool, allowed: Allowed) -> Array:
        """Return the sums (n,) at the sources, which have no local factors.

        A source with a large limit would make its whole leaf meet far more pairs than it needs. So
        such sources are summed apart.
        """
        skipped = _skipped(len(self.points), skips)
        limits = self._limits(self.points, True, skips, allowed)
        apart = limits > np.median(limits) + costs.SHARED_LIMITS_WITHIN
        sums = self._both_ways(np.where(apart, 0.0, limits), skipped, allowed)
        if apart.any():
            sums[apart] = self._one_way(self.points[apart], limits[apart], skipped[apart], allowed)
        return _unsorted(sums, self.order)


def _skipped(count: int, skips: bool) -> Array:
    """Return the source that each of `count` targets leaves out, which is −1 for none."""
    return np.arange(count, dtype=np.int64) if skips else np.full(count, -1, dtype=np.int64)


def _unsorted(sums: Array, order: Array) -> Array:
    """Return the sums at targets that were taken in some `order`, in their original order."""
    result = np.empty(len(sums))
    result[order] = sums
    return result


def _whitening_error(kernel_sum: KernelSum) -> float:
    """Bound the relative error in a term that comes from whitening about `_centre`."""
    centre = kernel_sum.cached(_centre)
    return budget.whitening_error(kernel_sum.sources, kernel_sum.summand, centre)


def applies(problem: Problem) -> bool:
    """Say whether a problem is a plain sum of positive Gaussians in d ≥ 2, with an `rtol`.

    That tolerance must also cover the rounding of whitened coordinates.
    """
    kernel_sum, rtol = problem.kernel_sum, problem.budget.rtol
    gaussians = problem.plain and problem.summand.is_gaussian and not kernel_sum.signed
    if not (rtol and gaussians and problem.sources.d > 1 and problem.targets.size):
        return False
    return kernel_sum.cached(_whitening_error) < rtol * RELATIVE.parts["whitening"]


def run(problem: Problem, allowed: Allowed, skips: bool = False) -> Array:
    """Sum with a cached tree. If `skips` is true, target i leaves out source i."""
    relative_sum, targets = problem.kernel_sum.cached(_RelativeSum), problem.targets.rows
    at_sources = np.array_equal(targets, problem.sources.points)
    if at_sources and not problem.adaptive:
        sums = relative_sum.at_sources(skips, allowed)
    else:
        sums = relative_sum.at(targets, at_sources or skips, skips, allowed)
    amplitude = unit_tables(problem.summand.profiles)[1]
    return (sums * relative_sum.heaviest * amplitude).reshape(problem.shape)
