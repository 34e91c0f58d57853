"""Rewrites that split the targets, the sources or the powers."""

from __future__ import annotations

import math

import numpy as np

from ..._data.targets import Points, placed
from ..._kernel.boundary import Boundary
from ..._kernel.profile import NEGLIGIBLE
from ..._runtime.types import Array
from ..budget import Allowed, tail_reach
from ..problem import Problem, Run, Solve


def _box(problem: Problem) -> tuple[Array, Array]:
    """Return the bounds, or if there are none a box that no source reaches beyond."""
    summand, sources = problem.summand, problem.sources
    if summand.boundary.axes:
        return summand.boundary.lower, summand.boundary.upper
    margin = summand.smoothing.scales * (2 * sources.widest * tail_reach(summand, problem.budget))
    low, high = sources.extent
    return low - margin, high + (math.inf if summand.profiles[0].endless else margin)


def can_crop(problem: Problem) -> bool:
    return not (problem.targets.size and problem.targets.lie_within(*_box(problem)))


def crop(problem: Problem, allowed: Allowed) -> Run:
    """The sum is 0 outside the bounds, far from the sources and at points that are not finite."""
    index, near = problem.targets.within(*_box(problem))
    if not near.size:
        return lambda _: np.zeros(problem.shape)
    part = problem.part(allowed["rest"], targets=near)
    return lambda solve: placed(solve(part), index, problem.shape)


def has_octaves(problem: Problem) -> bool:
    return problem.adaptive and problem.sources.widest >= 2 * problem.sources.narrowest


def octaves(problem: Problem, allowed: Allowed) -> Run:
    parts = [problem.part(allowed["rest"], octave) for octave in problem.kernel_sum.octaves]
    return lambda solve: sum(map(solve, parts), np.zeros(problem.shape))


def has_powers(problem: Problem) -> bool:
    return len(problem.powers) > 1


def powers(problem: Problem, allowed: Allowed) -> Run:
    parts = [problem.part(allowed["rest"], powers=(k,), final=True) for k in problem.powers]
    return lambda solve: np.stack([solve(part) for part in parts], axis=-1)


def has_edges(problem: Problem) -> bool:
    return not problem.plain and len(problem.powers) == 1 and not problem.separable


def edges(problem: Problem, allowed: Allowed) -> Run | None:
    """Sum as if there were no bounds, except at the targets that feel them."""
    summand, targets, boundary = problem.summand, problem.targets, problem.summand.boundary
    reach = min(
        tail_reach(summand, allowed["tails"]), summand.profiles[0].extent(NEGLIGIBLE) * 1.001
    )
    margin = reach * problem.sources.widest * summand.smoothing.scales
    index, interior = targets.within(boundary.lower + margin, boundary.upper - margin)
    if not interior.size:
        return None

    def run(solve: Solve) -> Array:
        total, edge = np.zeros(targets.shape), np.ones(targets.shape, dtype=bool)
        unbounded = problem.kernel_sum.having(boundary=Boundary.none(targets.d))
        total[index] = solve(problem.part(allowed["rest"], unbounded, interior, final=True))
        edge[index] = False
        if edge.any():
            near = Points(targets.rows[edge.ravel()])
            total[edge] = solve(problem.part(allowed["rest"], targets=near, final=True))
        return total

    return run
