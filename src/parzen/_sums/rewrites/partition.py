"""Rewrites that split the targets, the sources or the powers."""

from __future__ import annotations

import math

import numpy as np

from ..._data.targets import Box, Points, placed
from ..._kernel.boundary import Boundary
from ..._kernel.profile import NEGLIGIBLE
from ..._runtime.types import Array
from ..budget import Allowed, tail_reach
from ..problem import KernelSum, Problem, Run, Solve


def _box(kernel_sum: KernelSum, reach: int) -> Box:
    """Return the bounds, or if there are none a box that no source reaches beyond."""
    summand, sources = kernel_sum.summand, kernel_sum.sources
    if summand.boundary.axes:
        return summand.boundary.box
    margins = [2 * sources.widest * reach * h for h in summand.smoothing.bandwidths.tolist()]
    ends = zip(*(end.tolist() for end in sources.extent), margins, strict=True)
    return [(a - m, math.inf if summand.profiles[0].stays_at_one else b + m) for a, b, m in ends]


def _reached(problem: Problem) -> Box:
    return problem.kernel_sum.cached(_box, math.ceil(tail_reach(problem.summand, problem.budget)))


def can_crop(problem: Problem) -> bool:
    return not (problem.targets.size and problem.targets.lie_within(_reached(problem)))


def crop(problem: Problem, allowed: Allowed) -> Run:
    """The sum is 0 outside the bounds, far from the sources and at points that are not finite."""
    index, near = problem.targets.within(_reached(problem))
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
    parts = [problem.part(allowed["rest"], powers=(k,), fixed_sources=True) for k in problem.powers]
    return lambda solve: np.concatenate([solve(part)[..., None] for part in parts], -1)


def has_edges(problem: Problem) -> bool:
    return not problem.plain and len(problem.powers) == 1 and not problem.separable


def edges(problem: Problem, allowed: Allowed) -> Run | None:
    """Sum as if there were no bounds, except at the targets that feel them."""
    summand, targets, boundary = problem.summand, problem.targets, problem.summand.boundary
    reach = min(
        tail_reach(summand, allowed["tails"]), summand.profiles[0].extent(NEGLIGIBLE) * 1.001
    )
    margin = reach * problem.sources.widest * summand.smoothing.bandwidths
    index, interior = targets.within((boundary.limits + np.outer(margin, [1, -1])).tolist())
    if not interior.size:
        return None

    def run(solve: Solve) -> Array:
        total, edge = np.zeros(targets.shape), np.ones(targets.shape, dtype=bool)
        unbounded = problem.kernel_sum.having(boundary=Boundary.none(targets.d))
        total[index] = solve(problem.part(allowed["rest"], unbounded, interior, fixed_sources=True))
        edge[index] = False
        if edge.any():
            near = Points(targets.rows[edge.ravel()])
            total[edge] = solve(problem.part(allowed["rest"], targets=near, fixed_sources=True))
        return total

    return run
