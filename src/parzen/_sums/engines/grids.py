"""Sums on a grid, in which each source visits only the nodes within its reach.

A term is a product over the axes, so on a grid it is the outer product of one vector per axis.
"scatter" adds these in a compiled loop. "outer" adds them in NumPy, for a block of nearby sources
at a time, where the boundary kernel differs from source to source.
"""

from __future__ import annotations

import itertools
import math
from functools import partial, reduce

import numpy as np

from ..._core import loops
from ..._data.sources import BLOCK_VALUES, Sources
from ..._kernel.boundary import summed_terms
from ..._kernel.profile import NEGLIGIBLE, Profile, unit_tables
from ..._runtime.threads import chunks, even_tasks, summed
from ..._runtime.types import Array
from .. import costs
from ..budget import Allowed, tail_reach
from ..problem import KernelSum, Problem
from .direct import spatial_order

# Both sizes are judgements.
_BLOCK = 256  # sources: enough to hide NumPy's overhead, and few enough to share a window
_MOST_VALUES = 1 << 20  # in the product of a block's tables for all axes but the last


def can_scatter(problem: Problem) -> bool:
    """Say whether a plain sum of a product kernel is wanted on a grid, and has a finite reach."""
    summand = problem.summand
    aligned = problem.on_aligned_nodes and problem.plain
    has_reach = summand.compact or problem.tol > 0
    # The limit on d is MAX_AXES of the compiled loop.
    return aligned and has_reach and not summand.radial and problem.targets.d <= 6


def scatter(problem: Problem, allowed: Allowed) -> Array:
    """Add each source's term to the window of nodes within its reach."""
    sources, summand, nodes = problem.kernel_sum.weighted, problem.summand, problem.nodes
    profiles, bandwidths = summand.profiles, summand.smoothing.bandwidths
    reach = tail_reach(summand, allowed["tails"])
    if nodes.d == 1 and reach * summand.bandwidth < 2 * nodes.steps[0]:
        # Nodes this far apart may all miss the data; its tails are cheap to keep.
        reach = max(reach, profiles[0].extent(NEGLIGIBLE))
    tables, amplitude = unit_tables(profiles)
    grid = np.concatenate(nodes.axes), np.array(nodes.shape, dtype=np.int64)
    kernel = bandwidths, *tables, summand.smooth, reach
    cost = costs.scatter(problem) / sources.n

    def task(part: slice) -> Array:
        sums = np.zeros(nodes.size)
        for block in map(sources.take, chunks(part.stop, BLOCK_VALUES, part.start)):
            loops.scatter_sums(block.points, block.weights, block.factors, *kernel, *grid, sums)
        return sums

    sums = summed(task, even_tasks(sources.n, max(5e5, 20 * nodes.size) / cost, 2e8 / cost))
    sums *= amplitude
    return sums.reshape(nodes.shape)


def _axis_table(block: KernelSum, axis: int, x: Array, profile: Profile, reach: float) -> Array:
    """Return one axis's boundary kernels at ascending x, with a column for each source."""
    boundary = block.summand.boundary
    h = block.summand.smoothing.bandwidths[axis] * block.sources.each_factor()
    span, places = reach * float(h.max()), np.ascontiguousarray(block.sources.points[:, axis])
    # Coefficients are expensive, so the nodes out of reach of both bounds are taken separately.
    lower, upper = boundary.box[axis]
    inner = x.searchsorted(lower + span, "right"), x.searchsorted(upper - span)
    parts = np.split(x[:, None], inner if inner[0] < inner[1] else [])
    found = [(boundary.terms(axis, part, h, profile, span), part) for part in parts if len(part)]
    return np.concatenate([summed_terms(terms, part, places, h) for terms, part in found])


def _add_block(problem: Problem, block: Sources, reach: float, sums: Array) -> None:
    """Add Σᵢ wᵢ·Πⱼ tableⱼ[nodeⱼ, i] to `sums`, at the nodes within reach of a block.

    A square is multiplied out, into one such sum for each pair of the summand's products.
    """
    summand, nodes, (power,) = problem.summand, problem.nodes, problem.powers
    spans = reach * block.max_factor * summand.smoothing.bandwidths
    spans[summand.boundary.periodic] = math.inf
    low, high = block.extent
    window, near = nodes.within([*zip(low - spans, high + spans, strict=True)])
    if not near.size:
        return
    table = partial(_axis_table, problem.kernel_sum.over(block), reach=reach)
    distinct = {pair for product in summand.products for pair in enumerate(product)}
    tables = {(axis, profile): table(axis, near.axes[axis], profile) for axis, profile in distinct}
    for chosen in itertools.product(summand.products, repeat=power):
        by_axis = ([tables[axis, each[axis]] for each in chosen] for axis in range(nodes.d))
        *others, last = (reduce(np.multiply, factors) for factors in by_axis)
        # `left` has an axis for each axis of the grid but the last, and then one for the sources.
        left = reduce(lambda a, b: a[..., None, :] * b, others, block.masses())
        sums[window] += np.einsum("...j,kj->...k", left, last)


def needs_outer(problem: Problem) -> bool:
    """Say whether a product kernel on a grid in d ≥ 2 cannot be written as plain sums."""
    grid = problem.on_aligned_nodes and problem.targets.d > 1 and not problem.summand.radial
    return grid and len(problem.powers) == 1 and not problem.separable


def outer(problem: Problem, allowed: Allowed) -> Array:
    """Put the sources in spatial order, and add up their terms block by block."""
    summand, nodes, (power,) = problem.summand, problem.nodes, problem.powers
    sources = problem.sources.over_factors(nodes.d * summand.volume_power * power).take(slice(None))
    reach = tail_reach(summand, allowed["tails"])
    size = max(min(_BLOCK, _MOST_VALUES // max(math.prod(nodes.shape[:-1]), nodes.shape[-1])), 1)
    order = spatial_order(sources.points, summand.smoothing.bandwidths, size)
    sums = np.zeros(nodes.shape)
    for rows in chunks(sources.n, size):
        _add_block(problem, sources.take(order[rows]), reach, sums)
    return sums
