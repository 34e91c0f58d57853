"""Gaussian sums in 2-D and 3-D, by B-spline binning and a filter along each axis.

Sources are spread on a lattice in whitened coordinates, so correlation costs nothing. The filter
undoes the spline's own blur, and the result is interpolated with the same spline. Only aliasing is
left, which allows a far coarser lattice than linear binning. Each dense part of the data gets a
lattice, and the outliers are summed directly.

"spline" meets a tolerance, and "fine spline" is exact.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._data.sources import Sources
from ..._runtime.types import Array
from .. import costs
from ..b_splines import (
    ORDERS,
    Frame,
    WhitenedBox,
    filtered,
    frame_around,
    nodes_along,
    unblurred_taps,
    whitened_box,
    whitened_extent,
)
from ..budget import (
    FINE_SPLINE,
    FINEST,
    Allowed,
    least_precise_sum,
    spline_reach,
    spline_spacing,
    tail_reach,
)
from ..problem import Problem, Run, Solve
from . import direct
from .direct import DirectSum


class _BoxLattice(NamedTuple):
    """A lattice over a box of sources, with its filter and its price.

    `spacing` and the box's `sides` (d,) are in bandwidths. The filter has 2·half + 1 taps.
    `margins` (2, d) counts the further nodes that targets need before and after each axis. The box
    holds a `share` of the sources at a `cost`, and `total_cost` adds a direct sum over the others.
    """

    frame: Frame
    spacing: float
    half: int
    margins: Array
    sides: Array
    share: float
    cost: float
    total_cost: float


class _Layout:
    """The search for lattices that serve a problem within its budget.

    `spacings` gives the spacing that each order of spline allows, `reach` is the half-length of the
    filter in bandwidths, and `most` limits the nodes of a lattice.
    """

    def __init__(self, problem: Problem, allowed: Allowed) -> None:
        self.problem, summand = problem, problem.summand
        self.reach = spline_reach(summand, allowed["truncation"])
        spacings = {k: spline_spacing(summand, k, allowed["aliasing"]) for k in ORDERS}
        # A judgement: below a spacing of 0.1, fitting the long filter outweighs a higher order.
        finest = min(0.1, spacings[max(ORDERS)])
        self.spacings = {k: spacing for k, spacing in spacings.items() if spacing >= finest}
        self.most = costs.most_spline_nodes(problem)

    def _cheapest_lattice(self, n: int, box: WhitenedBox) -> _BoxLattice | None:
        """Return the cheapest lattice over a box among n sources, or None if all are too large."""
        centre, low, high, share = box
        problem, smoothing = self.problem, self.problem.summand.smoothing
        with np.errstate(invalid="ignore"):
            first, last = whitened_extent(problem.targets.extent, smoothing, centre)
        # The lattice must also cover the targets that lie beyond the box but within reach of it.
        overhang = np.maximum(np.fmin([low - first, last - high], self.reach), 0.0)
        lengths, prices = high - low + overhang.sum(axis=0), []
        for order, spacing in self.spacings.items():
            nodes = math.prod(nodes_along(lengths, spacing, order).tolist())
            if nodes <= self.most:
                taps = 2 * self.reach / spacing
                prices.append((costs.spline_box(problem, n, nodes, taps, order), order))
        if not prices:
            return None
        cost, order = min(prices)
        spacing = self.spacings[order]
        frame = frame_around(centre, smoothing.whitener, low, high, spacing, order)
        half = math.ceil(self.reach / spacing) + 1
        margins = np.ceil(overhang / spacing).astype(np.int64)
        total_cost = cost + costs.outliers(problem, n, share)
        return _BoxLattice(frame, spacing, half, margins, high - low, share, cost, total_cost)

    def _spans(self) -> Iterator[float]:
        """Yield ever shorter limits, in bandwidths, on the side of a box.

        The first fills the largest lattice, the second leaves room for targets beyond the box, and
        each later one is half of the one before.
        """
        order = max(ORDERS)
        side = (self.most ** (1 / self.problem.sources.d) - order - 5) * self.spacings[order]
        yield side
        side = max(side - 2 * self.reach, 1.0)
        yield side
        while side / 2 > 4 * self.reach:
            side /= 2
            yield side

    def next_lattice(self, sources: Sources) -> _BoxLattice | None:
        """Return the best lattice over all or most of some sources, if it beats a direct sum."""
        smoothing, centre, n = self.problem.summand.smoothing, sources.extent[0], sources.n
        low, high = whitened_extent(sources.extent, smoothing, centre)
        best = self._cheapest_lattice(n, (centre, low, high, 1.0))
        for span in self._spans():
            if best and not costs.smaller_box_may_pay(best.frame.shape, n):
                break
            if offer := self._cheapest_lattice(n, whitened_box(sources, smoothing, span)):
                if not best or offer.total_cost < best.total_cost:
                    best = offer
                elif offer.share < best.share:
                    break
        if not best:
            return None
        reached = math.prod(np.minimum(2 * self.reach / (best.sides + self.reach), 1).tolist())
        pays = costs.spline_box_pays(best.cost, best.share, self.problem, n, reached)
        return best if pays else None


def _add_lattice(problem: Problem, sources: Sources, lattice: _BoxLattice, sums: Array) -> Sources:
    """Add to `sums` the terms of the sources within a lattice, and return the other sources."""
    frame, spacing, half, margins, *_ = lattice
    field, outside = frame.spread(sources)
    filters = [unblurred_taps(p, frame.order, spacing, half) for p in problem.summand.profiles]
    if costs.filters_to_nodes(problem):
        # With the axes that shrink first, no step is larger than both the lattice and the result.
        for axis in np.argsort(problem.nodes.shape / frame.shape, kind="stable").tolist():
            x = problem.nodes.axes[axis]
            field = filtered(field, axis, *frame.filter_to(axis, x, filters[axis]))
        sums += field.ravel()
        return outside
    for axis, (before, after) in enumerate(margins.T):
        starts = np.arange(-before, frame.shape[axis] + after, dtype=np.int64) - half
        field = filtered(field, axis, filters[axis][None], starts)
    wider = frame._replace(shift=frame.shift + margins[0], shape=frame.shape + margins.sum(axis=0))
    wider.add_at(field, problem.targets.rows, sums)
    return outside


def can_sum(problem: Problem) -> bool:
    """Say whether a problem is a plain sum of smooth profiles of fixed h, in 2-D or 3-D."""
    fixed = problem.plain and problem.summand.smooth and not problem.adaptive
    return 2 <= problem.targets.d <= 3 and fixed


def applies(problem: Problem) -> bool:
    return problem.tol >= FINEST and can_sum(problem)


def plan(problem: Problem, allowed: Allowed) -> Run | None:
    """Plan a sum by splines, or decline if not even the first lattice beats a direct sum."""
    layout = _Layout(problem, allowed)
    first = layout.next_lattice(problem.sources)
    if not first:
        return None

    def run(solve: Solve) -> Array:
        """Sum over one lattice after another, and directly over the outliers that remain."""
        sums = np.zeros(problem.targets.size)
        sources = _add_lattice(problem, problem.sources, first, sums)
        for _ in range(1, costs.MOST_BOXES):
            lattice = layout.next_lattice(sources) if sources.n else None
            if not lattice:
                break
            sources = _add_lattice(problem, sources, lattice, sums)
        if sources.n:
            outliers = DirectSum(problem.kernel_sum.over(sources), sort=True)
            sums += outliers(problem.targets.rows, tail_reach(problem.summand, allowed["tails"]))
        return sums.reshape(problem.shape)

    return run


def fine_applies(problem: Problem) -> bool:
    return can_sum(problem) and problem.summand.is_gaussian and not problem.kernel_sum.signed


def fine_plan(problem: Problem, _: Allowed) -> Run | None:
    """Plan an exact sum: by a spline wherever its error is sure to be small beside the sum.

    The error at a point shrinks only as the square root of the sum there. So the sums below
    `least_precise_sum` are computed again, directly.
    """
    by_spline = plan(problem, FINE_SPLINE)
    if not by_spline:
        return None

    def run(solve: Solve) -> Array:
        sums, targets = by_spline(solve), problem.targets
        below_precision = sums < least_precise_sum(problem.sources, problem.summand)
        if below_precision.any():
            sums[below_precision] = direct.exact_at(problem.kernel_sum, targets.at(below_precision))
        return sums

    return run
