"""Exact 1-D sums of a decay with one bandwidth, in O((n + m) log m) time."""

import numpy as np

from ..._core import loops
from ..._kernel.profile import loop_tables
from ..._runtime.types import Array
from ..budget import Allowed
from ..problem import Problem
from .piecewise import in_ascending_order


def applies(problem: Problem) -> bool:
    fixed = problem.plain and not problem.adaptive
    return problem.summand.decays and fixed and problem.targets.d == 1


def run(problem: Problem, _: Allowed) -> Array:
    tables, scale = loop_tables(problem.summand.profiles), problem.summand.scale

    def at(x: Array) -> Array:
        entries, _ = problem.sources.accumulate(
            lambda points, w, table, _: loops.decay_entries(
                points[:, 0], w, scale, *tables, x, table
            ),
            (len(x) * tables[1].size,),
        )
        sums = np.zeros(len(x))
        loops.decay_sums(entries, scale, *tables, x, sums)
        return sums

    return in_ascending_order(at, problem.targets.rows[:, 0])
