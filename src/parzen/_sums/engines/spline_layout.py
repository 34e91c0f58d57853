"""Chooses the box, the order and the spacing of each lattice that the spline engine uses."""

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
    frame_around,
    nodes_along,
    whitened_box,
    whitened_extent,
)
from ..budget import Allowed, spline_reach, spline_spacing
from ..problem import Problem


class BoxLattice(NamedTuple):
    """A lattice over a box of sources, with its filter and its price.

    `spacing` and the box's `corners` (2, d) are in bandwidths. The filter has 2·half + 1 taps.
    `margins` (2, d) counts the further nodes that targets need before and after each axis. The box
    holds a `share` of the sources at a `cost`, and `total_cost` adds a direct sum over the others.
    """

    frame: Frame
    spacing: float
    half: int
    margins: Array
    corners: Array
    share: float
    cost: float
    total_cost: float


class Layout:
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

    def _cheapest_lattice(self, n: int, box: WhitenedBox) -> BoxLattice | None:
        """Return the cheapest lattice over a box among n sources, or None if all are too large."""
        centre, low, high, share = box
        problem, smoothing = self.problem, self.problem.summand.smoothing
        with np.errstate(invalid="ignore"):
            first, last = whitened_extent(problem.targets.extent, smoothing, centre)
        # The lattice must also cover the targets that lie beyond the box but within reach of it.
        overhang = np.maximum(np.fmin([low - first, last - high], self.reach), 0.0)
        periodic = problem.summand.boundary.periodic  # there, an image may reach any target
        overhang[:, periodic] = np.maximum([low - first, last - high], 0.0)[:, periodic]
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
        corners = np.array([low, high])
        return BoxLattice(frame, spacing, half, margins, corners, share, cost, total_cost)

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

    def next_lattice(self, sources: Sources) -> BoxLattice | None:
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
        sides = best.corners[1] - best.corners[0]
        reached = math.prod(np.minimum(2 * self.reach / (sides + self.reach), 1).tolist())
        pays = costs.spline_box_pays(best.cost, best.share, self.problem, n, reached)
        return best if pays else None
