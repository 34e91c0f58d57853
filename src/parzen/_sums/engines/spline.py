"""Gaussian sums in 2-D and 3-D, by B-spline binning and a filter along each axis.

Sources are spread on a lattice in whitened coordinates, so correlation costs nothing. The filter
undoes the spline's own blur, and the result is interpolated with the same spline. Only aliasing is
left, which allows a far coarser lattice than linear binning. Each dense part of the data gets a
lattice, and the outliers are summed directly.

The images of bounds share that lattice. A term is a product over the axes, so each axis is filtered
once for each of its images, and the results are added.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._data.sources import Sources
from ..._data.targets import Points
from ..._kernel.boundary import Term
from ..._kernel.profile import Profile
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
from ..budget import Allowed, spline_reach, spline_spacing, tail_reach
from ..problem import Problem, Run, Solve
from . import relative
from .direct import DirectSum


class _BoxLattice(NamedTuple):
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
        return _BoxLattice(frame, spacing, half, margins, corners, share, cost, total_cost)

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
        sides = best.corners[1] - best.corners[0]
        reached = math.prod(np.minimum(2 * self.reach / (sides + self.reach), 1).tolist())
        pays = costs.spline_box_pays(best.cost, best.share, self.problem, n, reached)
        return best if pays else None


def _add_lattice(problem: Problem, sources: Sources, lattice: _BoxLattice, sums: Array) -> Sources:
    """Add to `sums` the terms of the sources within a lattice, and return the other sources.

    `sums` has a row for the values, and one for each component of any gradient.
    """
    summand = problem.summand
    field, outside = lattice.frame.spread(sources)
    products = [summand.profiles, *(summand.slope_products if summand.with_gradient else ())]
    for row, product in zip(sums, products, strict=True):
        _add_filtered(problem, field, lattice, product, row, keep=product is not products[-1])
    return outside


def _filtered_image(
    problem: Problem, field: Array, lattice: _BoxLattice, axis: int, term: Term, keep: bool
) -> Array:
    """Filter one axis of a field by a term, at the grid's nodes or at those of a wider lattice."""
    frame, spacing, half, margins, *_ = lattice
    sign, shift, profile, coefficient = term
    ascending = slice(None, None, int(sign))
    if costs.filters_to_nodes(problem):
        x = sign * problem.nodes.axes[axis][ascending] + shift
        taps, starts = frame.filter_to(axis, x, unblurred_taps(profile, frame.order, spacing, half))
    else:
        place = frame.image_of_first_node(axis, sign, shift)
        nodes = np.arange(-margins[0, axis], frame.shape[axis] + margins[1, axis], dtype=np.int64)
        starts = int(sign) * nodes[ascending] + (round(np.clip(place, -1e15, 1e15)) - half)
        taps = unblurred_taps(profile, frame.order, spacing, half, math.remainder(place, 1))[None]
    found = filtered(field, axis, coefficient * taps, starts, keep)
    return found if sign > 0 else np.flip(found, axis)


def _add_filtered(
    problem: Problem,
    field: Array,
    lattice: _BoxLattice,
    product: Sequence[Profile],
    sums: Array,
    keep: bool,
) -> None:
    """Filter the weights on a lattice by a profile for each axis, and add the result to `sums`.

    The field of weights may be overwritten, unless `keep` is true.
    """
    frame, margins, summand = lattice.frame, lattice.margins, problem.summand
    ends, bandwidths = np.transpose(problem.targets.extent), summand.smoothing.bandwidths
    terms = summand.boundary.terms_by_axis(
        ends, bandwidths, product, lattice.half * lattice.spacing
    )
    to_nodes = costs.filters_to_nodes(problem)
    # With the axes that shrink first, no step is larger than both the lattice and the result.
    growth = problem.nodes.shape / frame.shape if to_nodes else np.ones(len(product))
    for axis in np.argsort(growth, kind="stable").tolist():
        plain, *images = terms[axis]
        along = partial(_filtered_image, problem, field, lattice, axis)
        field = along(plain, keep or bool(images))
        for image in images:
            field += along(image, True)
        keep = False
    if to_nodes:
        sums += field.ravel()
        return
    wider = frame._replace(shift=frame.shift + margins[0], shape=frame.shape + margins.sum(axis=0))
    wider.add_at(field, problem.targets.rows, sums)


def _reached_by_outliers(problem: Problem, lattice: _BoxLattice, outliers: Sources) -> Array:
    """Return the indices of the targets that sources beyond a lattice's box may reach.

    The others lie deeper in the box than the filter is long, so leaving out those sources errs as
    truncating the filter does. A mirror image is further away than its source, but a periodic one
    need not be.
    """
    smoothing, centre = problem.summand.smoothing, lattice.frame.centre
    (low, high), reach = lattice.corners, lattice.half * lattice.spacing
    with np.errstate(invalid="ignore"):
        first, last = whitened_extent(outliers.extent, smoothing, centre)
    # The lattice takes in every source up to one cell beyond its box.
    low = np.where(first > low - lattice.spacing / 2, -np.inf, low + reach)
    high = np.where(last < high + lattice.spacing / 2, np.inf, high - reach)
    low[problem.summand.boundary.periodic] = np.inf
    deep = np.ones(problem.targets.size, dtype=bool)
    for z, least, most in zip(
        smoothing.whiten(problem.targets.rows, centre).T, low, high, strict=True
    ):
        deep &= (z > least) & (z < most)
    return np.flatnonzero(~deep)


def _add_outliers(
    problem: Problem,
    first: _BoxLattice,
    outliers: Sources,
    allowed: Allowed,
    solve: Solve,
    sums: Array,
) -> None:
    """Add to `sums` the terms of the sources that no lattice has taken."""
    targets = problem.targets
    columns: slice | Array = slice(None)
    if not problem.on_nodes:
        columns = reached = _reached_by_outliers(problem, first, outliers)
        targets = Points(targets.rows.take(reached, axis=0))
    if not targets.size:
        return
    kernel_sum = problem.kernel_sum.over(outliers)
    if problem.plain:
        reach = tail_reach(problem.summand, allowed["tails"])
        found = DirectSum(kernel_sum, sort=True)(targets.rows, reach)
    else:
        found = solve(Problem(kernel_sum, targets, problem.budget, fixed_sources=True))
    sums[:, columns] += found.reshape(targets.size, -1).T


def can_sum(problem: Problem) -> bool:
    """Say whether a problem is one product of smooth profiles of fixed h, in 2-D or 3-D."""
    fixed = problem.single and problem.summand.smooth and not problem.adaptive
    return 2 <= problem.targets.d <= 3 and fixed


def applies(problem: Problem) -> bool:
    return problem.plain and problem.budget.allows_interpolation and can_sum(problem)


def applies_with_images(problem: Problem) -> bool:
    """Say whether a spline can serve a problem that has bounds, all of which use images."""
    images = not problem.plain and problem.summand.boundary.uses_images
    return images and problem.budget.allows_interpolation and can_sum(problem)


def plan(problem: Problem, allowed: Allowed) -> Run | None:
    """Plan a sum by splines, or decline if not even the first lattice beats a direct sum."""
    layout = _Layout(problem, allowed)
    first = layout.next_lattice(problem.sources)
    if not first:
        return None
    if relative.applies(problem) and costs.relative_beats(first.cost / first.share, problem):
        return None

    def run(solve: Solve) -> Array:
        """Sum over one lattice after another, and directly over the outliers that remain."""
        size = problem.targets.size
        sums = np.zeros((math.prod(problem.shape) // size, size))
        sources = _add_lattice(problem, problem.sources, first, sums)
        for _ in range(1, costs.MOST_BOXES):
            lattice = layout.next_lattice(sources) if sources.n else None
            if not lattice:
                break
            sources = _add_lattice(problem, sources, lattice, sums)
        if sources.n:
            _add_outliers(problem, first, sources, allowed, solve, sums)
        return sums.T.reshape(problem.shape)

    return run
