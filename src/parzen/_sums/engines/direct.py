"""Direct sums in any dimension, over a k-d tree whose far leaves are skipped."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core import loops
from ..._data.sources import Sources
from ..._data.targets import Points
from ..._kernel.profile import derivative, radial_tables, unit_tables
from ..._kernel.smoothing import Smoothing
from ..._runtime.threads import even_tasks, in_order, run_resumable
from ..._runtime.types import Array
from .. import costs
from ..budget import EXACT, TAILS, Allowed, tail_reach
from ..chebyshev import small_product
from ..problem import KernelSum, Problem

_GROUP = 32  # as in the compiled loops: the targets that walk the tree together
# Whitening rounds each coordinate. Up to this many bandwidths from the centre, that leaves
# even the far tail right to 1e-10; beyond it, differences are taken before they are scaled.
_WHITENING_LIMIT = 2.0**13


def spatial_order(points: Array, bandwidths: Array, leaf: int, oblique: bool = False) -> Array:
    """Return a permutation of points (n, d) in which each run of `leaf` lies close together.

    It is the order of the leaves of a k-d tree, with distances measured in `bandwidths` (d,).
    `oblique` also allows splits between clusters in any direction.
    """
    if points.shape[1] == 1:
        return np.argsort(points[:, 0])
    if len(points) < max(costs.ORDER_IN_HALVES_FROM, 4 * leaf):
        return loops.spatial_order(points, bandwidths, leaf, oblique)
    half = math.ceil(len(points) / (2 * leaf)) * leaf
    halves = np.split(loops.spatial_order(points, bandwidths, half, oblique), [half])
    orders = in_order(
        lambda rows: spatial_order(points.take(rows, 0), bandwidths, leaf, oblique), halves
    )
    return np.concatenate([rows[order] for rows, order in zip(halves, orders, strict=True)])


def _divides_exactly(smoothing: Smoothing, sources: Sources) -> bool:
    """Say whether whitening about 0 is exact: a division by powers of 2, without overflow."""
    if smoothing.correlation is not None or (np.frexp(smoothing.bandwidths)[0] != 0.5).any():
        return False
    return bool((np.abs(sources.extent) * 1e-300 < smoothing.bandwidths).all())


def median_centre(sources: Sources) -> Array:
    """Return a median (d,) of the sources. Near it, distances by matrix products are accurate."""
    some = sources.subsample(63).points  # a judgement
    return np.sort(some, axis=0)[len(some) // 2]


class _Tree:
    """The compiled tree of some sources, and the coordinates in which it holds them.

    The sources are whitened about `centre` if `whiten` asks for that and it is accurate enough.
    `bandwidths` and `decorrelation` are then None; otherwise the loops apply them to each
    difference. If `sort` is true, the sources are put in the spatial order `order`.
    """

    def __init__(
        self, sources: Sources, smoothing: Smoothing, whiten: bool, sort: bool, radial: bool = False
    ) -> None:
        points, weights = sources.whole()
        low, high = sources.extent
        self.smoothing = smoothing
        self.centre = low + (high - low) / 2
        if sources.d >= loops.PRODUCTS_FROM:
            self.centre = median_centre(sources)
        with np.errstate(over="ignore"):
            radius = np.maximum(high - self.centre, self.centre - low) / smoothing.bandwidths
            if smoothing.decorrelation is not None:
                radius = np.abs(smoothing.decorrelation) @ np.minimum(radius, 1e300)
        whiten = whiten and radius.max() < _WHITENING_LIMIT * sources.min_factor
        if radial and _divides_exactly(smoothing, sources):
            whiten, self.centre = True, np.zeros(sources.d)
        self.bandwidths = None if whiten else smoothing.bandwidths
        self.decorrelation = None if whiten else smoothing.decorrelation
        self.units = np.ones(sources.d) if whiten else smoothing.bandwidths
        points = self.convert(points)
        self.sorted = sort and sources.n > loops.LEAF
        self.order = spatial_order(points, self.units, loops.LEAF) if self.sorted else slice(None)
        ordered = Sources(points, weights, sources.factors).take(self.order)
        self.compiled = loops.Tree(ordered.points, ordered.weights, ordered.factors)
        self.n = sources.n

    def convert(self, points: Array) -> Array:
        """Return points (m, d) in the coordinates of the tree."""
        return self.smoothing.whiten(points, self.centre) if self.bandwidths is None else points

    def whitened(self, moments: Array) -> Array:
        """Return the (m, d) moments that the loops give, in whitened coordinates."""
        return (
            moments if self.decorrelation is None else small_product(moments, self.decorrelation.T)
        )

    def tasks(self, count: int) -> list[slice]:
        """Cut `count` targets into slices that are each worth a thread's time."""
        return even_tasks(count, max(_GROUP, 2e5 / self.n), 1 << 14)


def _rows_of(array: Array | None, rows: slice) -> Array | None:
    return None if array is None else array[rows]


class DirectSum:
    """The function Σᵢ wᵢ·Πⱼ profileⱼ(zᵢⱼ), or Σᵢ wᵢ·profile(|zᵢ|), for whitened differences z.

    The weights w include the summand's power of λ. The tree of the sources, which is in spatial
    order if `sort` is true, is taken from `kernel_sum.trees`, or else built and stored there.

    With a gradient, the kernel must be Gaussian or radial. The gradient is then a sum of first
    moments: of −z·g(z) for the Gaussian, and of z·g′(|z|)/|z| for a radial kernel.
    """

    def __init__(self, kernel_sum: KernelSum, sort: bool) -> None:
        summand, trees = kernel_sum.summand, kernel_sum.trees
        profiles, smoothing = summand.profiles, summand.smoothing
        cumulative, self.with_gradient = profiles[0].cumulative, summand.with_gradient
        self.values = None  # the sum of the values, if the loop's own terms are those of g′
        if summand.radial and self.with_gradient:
            self.values = DirectSum(kernel_sum.without_gradient, sort)
            profiles = (derivative(profiles[0]),)
        self.unit, radial_power = 1.0, 0  # the values for a product kernel; see `radial_tables`
        self.exact_reach = math.inf if summand.compact else tail_reach(summand, EXACT)
        tables, self.amplitude = unit_tables(profiles)
        if summand.radial:
            # Write h = unit·2ᵏ, and move the unit into the profile. Dividing by 2ᵏ is exact, so a
            # distance of exactly h stays on the edge of the support.
            self.unit = math.frexp(summand.bandwidth)[0]
            smoothing = Smoothing(smoothing.bandwidths / self.unit, smoothing.correlation)
            tables, radial_power = radial_tables(profiles[0], self.unit)
        whiten = (summand.smooth and not cumulative) or smoothing.correlation is not None
        kind = whiten, sort, summand.radial
        if kind not in trees:
            trees[kind] = _Tree(kernel_sum.weighted, smoothing, *kind)
        self.tree = tree = trees[kind]
        built_in = summand.is_gaussian or cumulative  # the loop needs no tables for these
        given: tuple[Any, Any, float] = (None, None, 0) if built_in else tables
        coordinates = tree.centre, smoothing.whitener, tree.bandwidths, tree.decorrelation
        form = summand.smooth, cumulative, radial_power
        self.terms = loops.TreeSum(tree.compiled, *coordinates, *given, *form)

    def __call__(self, targets: Array, reach: float, skips: bool = False, rtol: float = 0) -> Array:
        """Return the sums (m,) or (m, 1 + d) of the terms within `reach` of targets (m, d).

        `reach` is in bandwidths, and from `exact_reach` on the sums are right to a relative 1e-10,
        or to `rtol` if that is more. If `skips` is true, there is one target for each source, and
        target i leaves out source i.
        """
        tree, values = self.tree, self.values(targets, reach) if self.values else None
        reach = 0.0 if reach >= self.exact_reach else reach * self.unit  # 0 asks for an exact sum
        targets, order = tree.convert(targets), None
        if tree.sorted and skips:
            order = np.asarray(tree.order)
        elif tree.sorted and tree.n > costs.SORT_TARGETS_FROM and len(targets) > _GROUP:
            order = spatial_order(targets, tree.units, _GROUP)
        if order is not None:
            targets = targets.take(order, axis=0)
        sums = np.empty(len(targets))
        moments = np.empty(targets.shape) if self.with_gradient else None

        def step(part: slice) -> int:
            first = part.start if skips else -1
            results = sums[part], _rows_of(moments, part)
            return self.terms.at(targets[part], reach, first, *results, rtol)

        run_resumable(step, tree.tasks(len(targets)))
        if moments is not None:
            sums = np.column_stack([sums, tree.whitened(moments if self.values else -moments)])
        if order is not None:
            sums[order] = sums.copy()
        if values is not None:
            sums[:, 0] = values
        return sums * self.amplitude


def applies(problem: Problem) -> bool:
    """Say whether a problem is plain, and not a compact kernel's cdf."""
    summand = problem.summand
    endless = summand.compact and summand.profiles[0].stays_at_one
    return problem.plain and not endless


def run(problem: Problem, allowed: Allowed, skips: bool = False) -> Array:
    """Sum directly, with a cached tree. `skips` is as in `DirectSum.__call__`."""
    sort = problem.kernel_sum.searched or problem.targets.size > costs.SORT_FOR_TARGETS
    direct_sum = problem.kernel_sum.cached(DirectSum, sort)
    reach = tail_reach(problem.summand, allowed["tails"])
    rtol = 0.0 if problem.kernel_sum.signed else allowed["tails"].rtol
    return direct_sum(problem.targets.rows, reach, skips, rtol).reshape(problem.shape)


def exact_at(kernel_sum: KernelSum, points: Array) -> Array:
    """Return a plain sum at points (m, d), where another engine could not give it exactly."""
    return run(Problem(kernel_sum, Points(points), EXACT), EXACT.split(TAILS))


def at_one_point(kernel_sum: KernelSum) -> Callable[[list[float]], float]:
    """Return the sum as a function of one finite point. It skips nothing, and ignores bounds."""
    products = kernel_sum.summand.products
    several = len(products) > 1
    parts = [kernel_sum.having(products=(p,)) for p in products] if several else [kernel_sum]
    sums = [part.cached(DirectSum, False) for part in parts]
    terms = [(each.terms.at_one, each.amplitude) for each in sums]

    def summed(point: list[float]) -> float:
        total = 0.0
        for at, amplitude in terms:
            total += at(point) * amplitude
        return total

    return summed


class LogSum:
    """The function log Σᵢ wᵢ·exp(−|zᵢ|²/2)/λᵢᵈ, which never underflows.

    `owners` (n,) gives each source an integer label, and a target can leave out all sources with
    one label, as cross-validation does.
    """

    def __init__(self, sources: Sources, smoothing: Smoothing, owners: Array) -> None:
        log_weights = np.log(sources.masses()) - sources.d * np.log(sources.each_factor())
        self.tree = _Tree(sources, smoothing, whiten=True, sort=True)
        self.largest_log = float(log_weights.max())
        padding = (0, -sources.n % loops.LEAF)
        ordered = log_weights[self.tree.order] - self.largest_log
        self.log_weights = np.pad(ordered, padding, constant_values=-np.inf)
        self.owners = np.pad(owners[self.tree.order], padding)

    def __call__(
        self,
        targets: Array,
        skipped: Array | None,
        is_gaussian: bool = True,
        with_gradient: bool = False,
    ) -> Array:
        """Return the logs (m,) at targets (m, d). Target j leaves out the owner `skipped[j]`.

        Unless `is_gaussian`, the exponent of each term is −|zᵢ|. If `with_gradient`, the result
        has the shape (m, 1 + d), and each log is followed by its gradient in whitened coordinates.
        """
        tree = self.tree
        targets = tree.convert(targets)
        left_out = np.full(len(targets), -1, dtype=np.int64) if skipped is None else skipped
        logs = np.empty(len(targets))
        moments = np.empty(targets.shape) if with_gradient else None
        terms = tree.bandwidths, tree.decorrelation, is_gaussian, self.log_weights, self.owners

        def step(part: slice) -> int:
            results = logs[part], _rows_of(moments, part)
            return loops.log_sums(tree.compiled, targets[part], *terms, left_out[part], *results)

        run_resumable(step, tree.tasks(len(targets)))
        logs += self.largest_log
        return logs if moments is None else np.column_stack([logs, -tree.whitened(moments)])
