"""1-D sums of Gaussians with any weights and widths: direct at Chebyshev nodes, then interpolated."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._data.sources import Sources
from ..._kernel.summand import Summand
from ..._runtime.types import Array
from ..budget import Allowed, tail_reach
from ..chebyshev import interpolated
from ..problem import Problem
from .direct import DirectSum


def shifted_direct_sum(
    sources: Sources, summand: Summand, reach: float, offsets: Array, origin: float
) -> Array:
    """Sum directly at origin + offsets, by moving the sources instead of the targets."""
    points, weights = sources.whole()
    moved = Sources(points - origin, weights, sources.factors)
    return DirectSum(moved, summand, len(offsets) > 8, {})(offsets[:, None], reach)


def applies(problem: Problem) -> bool:
    return problem.plain and problem.targets.d == 1 and problem.summand.smooth


def run(problem: Problem, allowed: Allowed) -> Array:
    summand, x = problem.summand, problem.targets.rows[:, 0]
    reach, total = tail_reach(summand, allowed["tails"]), np.zeros(len(x))
    for part in (octave.weighted for octave in problem.kernel_sum.octaves):
        mass = float(np.abs(part.masses()).sum()) if summand.profiles[0].gentle else 0.0
        function = partial(shifted_direct_sum, part, summand, reach)
        total += interpolated(function, x, summand.bandwidth * part.narrowest, mass)
    return total
