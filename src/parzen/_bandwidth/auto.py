"""The default selector in 1-D."""

from __future__ import annotations

import math
from dataclasses import replace

from .cross_validation import cross_validate
from .plug_in import direct_plug_in, oversmoothed
from .problem import NoSolution, Problem
from .rules import rule_factor
from .ties import SMOOTH_SHARE, untied


def automatic(problem: Problem) -> float:
    """Return h in data units, with the penalty for unequal weights."""
    sample, step = untied(problem.sample)
    if sample.size < 1.01 or not sample.moments[1][0] > 0:
        sample = problem.sample
    if sample is not problem.sample:
        problem = replace(problem, sample=sample)
    least = SMOOTH_SHARE * step / sample.robust_scale
    try:
        h = direct_plug_in(problem, 5, 2 * least)
    except NoSolution:
        h = rule_factor("normal_scale", sample.n)
    try:
        h = math.sqrt(h * cross_validate(problem, "lscv", least))
    except NoSolution:
        pass
    h = min(h, oversmoothed(problem) * (4 if problem.boundary else 1))
    return max(h * sample.robust_scale * sample.weight_penalty, SMOOTH_SHARE * step)
