"""The two parts of a sum at its own sources: each source's own term, and those of all others.

Leave-one-out estimates are built from these. A source's own term includes its images.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from .._data.targets import Points
from .._input.arrays import clean
from .._kernel.profile import NEGLIGIBLE
from .._runtime.types import Array
from . import costs
from .budget import BOUNDS, EXACT, RELATIVE, TAILS, tail_reach
from .engines import direct, relative
from .engines.pairs import influence_blocks
from .logs import log_sum
from .planner import evaluate, whole_budget
from .problem import KernelSum, Problem
from .rewrites import partition

# A judgement: this share of a sum may be dropped, with room for a boundary's terms.
_LOG_NEGLIGIBLE = math.log(1e-13)


def _skipping(problem: Problem) -> Array:
    """Sum directly at the sources or their images, where target i leaves out source i."""
    if relative.applies(problem) and costs.relative(problem) < costs.direct(problem):
        return relative.run(problem, problem.budget.split(RELATIVE), skips=True)
    return direct.run(problem, problem.budget.split(TAILS), skips=True)


def sums_of_others(kernel_sum: KernelSum, tol: float = 0.0, rtol: float = 0.0) -> Array:
    """Return Σⱼ wⱼ·summand(Xᵢ, Xⱼ) over j ≠ i for each source i, with shape (n,)."""
    sources, summand = kernel_sum.sources, kernel_sum.summand
    problem = Problem(kernel_sum, Points(sources.whole()[0]), whole_budget(kernel_sum, tol, rtol))
    if problem.plain:
        return _skipping(problem)
    run = partition.has_terms(problem) and partition.terms(problem, problem.budget.split(BOUNDS))
    if run:
        return run(_skipping)
    sums, masses, reach = np.zeros(sources.n), sources.masses(), tail_reach(summand, EXACT)
    for rows, columns, matrix in influence_blocks(summand, sources, problem.targets.rows, reach):
        sums[rows] += np.einsum("ij,j->i", matrix * (rows[:, None] != columns), masses[columns])
    return sums


def _without_middle(kernel_sum: KernelSum, rows: Array) -> tuple[KernelSum, Array, Array]:
    """Drop the 1-D sources that lie between the chosen `rows` and far from all of them.

    The rows are typically outliers on both sides of the bulk, which is slow to sum and adds next to
    nothing. Return the sum over the remaining sources, the indices of the rows among those, and for
    each row an upper bound on the log of what was dropped. With local factors, a period or d > 1,
    nothing is dropped.
    """
    sources, summand = kernel_sum.sources, kernel_sum.summand
    if sources.d > 1 or sources.factors is not None or summand.boundary.periodic:
        return kernel_sum, rows, np.full(len(rows), -np.inf)
    x, (profile,) = sources.whole()[0][:, 0], summand.profiles
    subsample, own = np.sort(sources.subsample(255).points[:, 0]), x[rows]
    middle = subsample[len(subsample) // 2]
    rounding = 2 * math.ulp(np.abs(own).max())
    # A judgement: 14 bandwidths away, a Gaussian of all the weight is far below a neighbour's term.
    margin = profile.extent(14.0) * summand.bandwidth * (1 + 1e-9) + rounding
    below, above = own[own <= middle], own[own > middle]
    low = below.max(initial=subsample[0]) + margin if len(below) else -math.inf
    high = above.min(initial=subsample[-1]) - margin if len(above) else math.inf
    outer = np.flatnonzero((x <= low) | (x >= high))
    polynomial, logs = profile.in_logs(np.maximum(low - own, own - high) / summand.bandwidth)
    mass = sources.n if sources.weights is None else sources.masses().sum()
    log_dropped = (
        logs + np.log(np.abs(polynomial) * mass) if len(outer) < sources.n else logs - np.inf
    )
    return kernel_sum.over(sources.take(outer)), outer.searchsorted(rows), log_dropped


def _others_at(kernel_sum: KernelSum, rows: Array) -> Array:
    """Return `sums_of_others` at some rows: the sum among them, plus that over the rest."""
    sources, few = kernel_sum.sources, kernel_sum.sources.take(rows)
    others = np.ones(sources.n, dtype=bool)
    others[rows] = False
    sums = sums_of_others(kernel_sum.over(few))
    if others.any():
        sums += evaluate(kernel_sum.over(sources.take(others)), Points(few.points), 0.0)
    return sums


def sums_of_others_at(kernel_sum: KernelSum, rows: Array) -> Array:
    """Return `sums_of_others` exactly, at some ascending rows only.

    A row is summed again over all sources if what `_without_middle` dropped could show in it.
    """
    outer, places, log_dropped = _without_middle(kernel_sum, rows)
    sums = _others_at(outer, places)
    unsure = np.exp(log_dropped - _LOG_NEGLIGIBLE) > np.abs(sums)
    if unsure.any():
        sums[unsure] = _others_at(kernel_sum, rows[unsure])
    return sums


def log_sums_of_others_at(kernel_sum: KernelSum, rows: Array) -> Array:
    """Return the log of `sums_of_others_at` without underflow, for a kernel with tails."""
    outer, places, log_dropped = _without_middle(kernel_sum, rows)
    targets = kernel_sum.sources.take(rows).points
    logs = log_sum(outer, Points(targets), places)
    unsure = ~(log_dropped - _LOG_NEGLIGIBLE < logs)  # true also where a log is NaN
    if outer is not kernel_sum and unsure.any():
        logs[unsure] = log_sum(kernel_sum, Points(targets[unsure]), rows[unsure])
    return logs


def _own_terms_near_bounds(kernel_sum: KernelSum, rows: Array, reach: Array) -> Array:
    """Return the boundary kernel of each of some sources at its own position.

    Images further than `reach`, of shape (d,), are left out. Weights and λ⁻ᵈ are not applied.
    """
    summand, part, axes = kernel_sum.summand, kernel_sum.sources.take(rows), []
    profile, bandwidths = summand.profiles[0], summand.smoothing.bandwidths
    for axis, x in enumerate(part.points.T):
        h = bandwidths[axis] * (1.0 if part.factors is None else part.factors)
        each = summand.boundary.terms(axis, x, h, profile, reach[axis])
        # A term that is not mirrored has the same z for all rows.
        gaps = (term.shift - 2 * x if term.sign < 0 else np.array([term.shift]) for term in each)
        axes.append([(term, gap / h) for term, gap in zip(each, gaps, strict=True)])
    if summand.radial:
        squares = itertools.product(*([z * z for _, z in each] for each in axes))
        return np.asarray(sum(profile(np.sqrt(sum(parts))) for parts in squares))
    sums = (sum(term.coefficient * term.profile(z) for term, z in each) for each in axes)
    return np.asarray(math.prod(sums))


def own_terms(kernel_sum: KernelSum, weights: Array | None) -> Any:
    """Return weightsᵢ·summand(Xᵢ, Xᵢ) with shape (n,), or one float if it holds for all i."""
    sources, summand = kernel_sum.sources, kernel_sum.summand
    boundary, profile = summand.boundary, summand.profiles[0]
    own_term: Any = float(profile(np.zeros(1))[0]) ** (1 if summand.radial else sources.d)
    if boundary:
        points = sources.whole()[0]
        reach = profile.extent(NEGLIGIBLE) * summand.smoothing.bandwidths * sources.max_factor
        near = (points <= boundary.lower + reach) | (points >= boundary.upper - reach)
        rows = np.flatnonzero(near.any(axis=1) if sources.d > 1 else near)
        if len(rows):
            own_term = np.full(sources.n, own_term)
            own_term[rows] = _own_terms_near_bounds(kernel_sum, rows, reach)
    if sources.factors is not None:
        own_term = own_term * sources.factors ** -float(sources.d)
    return own_term if weights is None else own_term * clean(weights)
