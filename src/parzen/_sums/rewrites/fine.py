"""Gaussian sums in 2-D and 3-D with a small relative error, from methods with an absolute one.

Splines, levels of λ and cut-off images err by a share of the sums around a point, and not of the
sum at the point. So the sum is first computed within a `fine_budget`, which is near rounding. It is
then computed again, directly, at the few points where it is too low for that error to be small.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._data.targets import Points
from ..._runtime.types import Array
from ..budget import ENVELOPE, LEAST_OF_ENVELOPE, SPLINE, Allowed, Budget, least_precise_sum
from ..engines import spline
from ..problem import KernelSum, Problem, Run, Solve


def _applies(problem: Problem) -> bool:
    """Say whether a problem is a sum of Gaussians with positive weights, outside such a plan."""
    positive = problem.single and problem.summand.is_gaussian and not problem.kernel_sum.signed
    return positive and 2 <= problem.targets.d <= 3 and not problem.budget.fine


def is_plain(problem: Problem) -> bool:
    return _applies(problem) and problem.plain and not problem.adaptive


def has_bounds_or_factors(problem: Problem) -> bool:
    """Say whether such a sum has bounds or local factors."""
    return _applies(problem) and not is_plain(problem)


def _envelope(kernel_sum: KernelSum) -> KernelSum:
    """Return a sum of wider Gaussians, in proportion to which the errors of levels are bounded.

    A source's levels reach the top of its octave of λ. Their errors fall as the square root of the
    Gaussian of that λ, which is a Gaussian √2 times as wide. Each weight is raised, so that its
    term keeps its height.
    """
    sources, summand = kernel_sum.weighted, kernel_sum.summand
    octaves = np.frexp(sources.each_factor() / sources.min_factor)[1]
    factors = np.ldexp(sources.min_factor * 2**0.5, octaves)
    weights = sources.masses() * factors**sources.d
    wider = replace(summand, boundary=summand.boundary.by_images, with_gradient=False)
    return KernelSum(sources.reweighted(weights, factors), wider)


def _with_low_sums_redone(problem: Problem, approximate: Run) -> Run:
    """Return the work of `approximate`, and of summing again wherever its result is too low."""

    def run(solve: Solve) -> Array:
        sums, targets = approximate(solve), problem.targets
        least: float | Array = least_precise_sum(problem.kernel_sum.weighted, problem.summand)
        if problem.adaptive:
            envelope = Problem(problem.kernel_sum.cached(_envelope), targets, ENVELOPE)
            least = least + LEAST_OF_ENVELOPE * solve(envelope)
        low = np.abs(problem.values(sums)) < least
        if low.any():
            directly = Budget(0.0, rtol=problem.budget.rtol, fine=True)
            sums[low] = solve(problem.at(Points(targets.at(low)), directly))
        return sums

    return run


def by_spline(problem: Problem, _: Allowed) -> Run | None:
    """Plan a plain sum by splines, or decline if a direct sum is faster."""
    part = problem.within_fine_budget()
    run = spline.plan(part, part.budget.split(SPLINE))
    return run and _with_low_sums_redone(problem, run)


def by_parts(problem: Problem, _: Allowed) -> Run:
    """Plan a sum with bounds or local factors, whose parts the planner then chooses."""
    return _with_low_sums_redone(problem, lambda solve: solve(problem.within_fine_budget()))
