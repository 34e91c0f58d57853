"""Writes an adaptive sum of bells or decays as a few fixed-bandwidth ones, to a tolerance.

An observation's term is smooth in log λ, so its weight can be shared among Chebyshev levels of
λ, just as binning shares it among positions.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..._data.sources import Sources
from ..._data.targets import Points
from ..._runtime.types import Array
from ..budget import EXACT, FINEST, TO_ROUNDING, Allowed, Budget, level_count
from ..chebyshev import chebyshev_nodes
from ..engines import direct
from ..engines.piecewise import in_ascending_order
from ..problem import KernelSum, Problem, Run, Solve
from .partition import has_octaves

_FAINT = 1e-5  # of all terms' heights together; below it, rounding can exceed a relative 1e-10


def log_range(sources: Sources) -> tuple[float, float]:
    low, high = math.log(sources.narrowest), math.log(sources.widest)
    return (low + high) / 2, (high - low) / 2


def applies(problem: Problem) -> bool:
    smooth = problem.adaptive and not (problem.final or problem.summand.compact)
    return smooth and problem.tol > FINEST and not has_octaves(problem)


def plan(problem: Problem, allowed: Allowed) -> Run:
    return _at_levels(problem, allowed["interpolation"], allowed["rest"])


def can_be_exact(problem: Problem) -> bool:
    on_a_line = problem.plain and problem.targets.d == 1 and not problem.kernel_sum.signed
    return problem.adaptive and problem.summand.decays and on_a_line


def exact(problem: Problem, _: Allowed) -> Run:
    """Interpolate decays to within rounding, and sum source by source where that would show."""
    floor = _FAINT * problem.kernel_sum.weighted.masses().sum()

    def at(solve: Solve, x: Array) -> Array:
        targets = Points(x[:, None])
        parts = (problem.part(EXACT, octave, targets) for octave in problem.kernel_sum.octaves)
        sums = sum((_at_levels(p, TO_ROUNDING, EXACT)(solve) for p in parts), np.zeros(len(x)))
        if (faint := np.abs(sums) < floor).any():
            sums[faint] = direct.run(
                problem.part(EXACT, targets=Points(x[faint, None])), {"tails": EXACT}
            )
        return sums

    return lambda solve: in_ascending_order(partial(at, solve), problem.targets.rows[:, 0])


def _at_levels(problem: Problem, interpolation: Budget, rest: Budget) -> Run:
    sources, summand = problem.sources, problem.summand
    assert sources.factors is not None
    middle, half = log_range(sources)
    nodes = chebyshev_nodes(level_count(sources, summand, interpolation))
    offsets = (np.log(sources.factors) - middle) / (half or 1.0) - nodes[:, None]
    exponents = -sources.d * summand.volume_power * np.array(problem.powers)

    def run(solve: Solve) -> Array:
        total = np.zeros(problem.shape)
        for node in nodes:
            others, factor = np.flatnonzero(nodes != node), math.exp(middle + half * node)
            shares = sources.masses() / np.prod(node - nodes[others])
            for other in others:
                shares *= offsets[other]
            fixed = replace(summand, smoothing=summand.smoothing.times(factor))
            level = KernelSum(sources.reweighted(shares), fixed, signed=True)
            total += solve(problem.part(rest, level)) * factor**exponents
        return total

    return run
