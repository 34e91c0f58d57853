"""Exact Gaussian sums in 2-D and 3-D: a spline wherever its error is sure to be small beside them.

The error at each point shrinks with the sum there, though only as its square root. So the points
whose sums are faint are summed again, directly.
"""

from __future__ import annotations

from ..._data.targets import Points
from ..._runtime.types import Array
from ..budget import EXACT, FINE_SPLINE, TAILS, Allowed, least_precise_sum
from ..problem import Problem, Run, Solve
from . import direct, spline


def applies(problem: Problem) -> bool:
    return spline.can_sum(problem) and problem.summand.is_gaussian and not problem.kernel_sum.signed


def plan(problem: Problem, _: Allowed) -> Run | None:
    if not (by_spline := spline.plan(problem, FINE_SPLINE)):
        return None

    def run(solve: Solve) -> Array:
        sums, targets = by_spline(solve), problem.targets
        if (below_precision := sums < least_precise_sum(problem.sources, problem.summand)).any():
            rest = problem.part(EXACT, targets=Points(targets.at(below_precision)))
            sums[below_precision] = direct.run(rest, EXACT.split(TAILS))
        return sums

    return run
