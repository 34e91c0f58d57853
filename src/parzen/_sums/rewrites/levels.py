"""Writes an adaptive sum of Gaussians or decays as a few fixed-bandwidth ones, to a tolerance.

An observation's term is smooth in log λ, so its weight can be shared among Chebyshev levels of
λ, just as binning shares it among positions.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._data.sources import Sources
from ..._runtime.types import Array
from ..budget import FINEST, Allowed, level_count
from ..chebyshev import chebyshev_nodes
from ..problem import KernelSum, Problem, Run, Solve
from .partition import has_octaves


def log_range(sources: Sources) -> tuple[float, float]:
    low, high = math.log(sources.narrowest), math.log(sources.widest)
    return (low + high) / 2, (high - low) / 2


def applies(problem: Problem) -> bool:
    smooth = problem.adaptive and not (problem.fixed_sources or problem.summand.compact)
    return smooth and problem.tol > FINEST and not has_octaves(problem)


def plan(problem: Problem, allowed: Allowed) -> Run:
    sources, summand = problem.sources, problem.summand
    assert sources.factors is not None
    middle, half = log_range(sources)
    nodes = chebyshev_nodes(level_count(sources, summand, allowed["interpolation"]))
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
            total += solve(problem.part(allowed["rest"], level)) * factor**exponents
        return total

    return run
