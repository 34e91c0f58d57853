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
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._data.sources import Sources
from ..._data.targets import Points
from ..._kernel.boundary import Term
from ..._kernel.profile import Profile
from ..._runtime.types import Array
from .. import costs
from ..b_splines import filtered, unblurred_taps, whitened_extent
from ..budget import Allowed, tail_reach
from ..problem import Problem, Run, Solve
from . import relative
from .direct import DirectSum
from .spline_layout import BoxLattice, Layout


def _add_lattice(problem: Problem, sources: Sources, lattice: BoxLattice, sums: Array) -> Sources:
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
    problem: Problem, field: Array, lattice: BoxLattice, axis: int, term: Term, keep: bool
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
    lattice: BoxLattice,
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


def _reached_by_outliers(problem: Problem, lattice: BoxLattice, outliers: Sources) -> Array:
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
    first: BoxLattice,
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
    layout = Layout(problem, allowed)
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
