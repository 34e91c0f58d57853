"""Exact 1-D sums of decays, in O((n + m) log m) time.

Decays of one bandwidth can be carried along together. With local factors, each source's weight is
first shared among fixed bandwidths, as `rewrites/levels.py` does, but to within rounding.
"""

import math
from functools import partial

import numpy as np

from ..._core import loops
from ..._data.targets import Points
from ..._kernel.profile import loop_tables
from ..._runtime.threads import chunks, summed
from ..._runtime.types import Array
from ..budget import EXACT, FINEST, TAILS, Allowed
from ..chebyshev import chebyshev_nodes
from ..problem import KernelSum, Problem
from . import direct
from .piecewise import in_ascending_order

_LEVELS = 16  # LEVELS of the compiled loop; across an octave they err by 1e-15 of a term's height
_FAINT = 1e-5  # of all terms' heights together; below it, that can exceed a relative 1e-10
_ROWS_PER_TASK = 1 << 15  # and no fewer than the targets, which each task sweeps


def applies(problem: Problem) -> bool:
    summand = problem.summand
    shares_out = not (summand.degree or problem.kernel_sum.signed)
    on_a_line = summand.is_laplace and problem.plain and problem.targets.d == 1
    return on_a_line and (shares_out or not problem.adaptive)


def _fixed(problem: Problem, x: Array) -> Array:
    tables, scale = loop_tables(problem.summand.profiles), problem.summand.bandwidth
    entries, _ = problem.sources.accumulate(
        lambda points, w, table, _: loops.laplace_entries(
            points[:, 0], w, scale, *tables, x, table
        ),
        (len(x) * tables[1].size,),
    )
    sums = np.zeros(len(x))
    loops.laplace_sums(entries, scale, *tables, x, sums)
    return sums


def _at_levels(x: Array, task: tuple[KernelSum, slice]) -> Array:
    octave, rows = task
    part, (profile,), nodes = (
        octave.weighted.take(rows),
        octave.summand.profiles,
        chebyshev_nodes(_LEVELS),
    )
    middle, sums = octave.sources.narrowest * math.sqrt(2), np.zeros(len(x))
    loops.laplace_level_sums(
        part.points[:, 0], part.weights, 2 * np.log2(part.each_factor() / middle),
        octave.summand.bandwidth * middle, nodes, profile.laplace_rate * 2 ** (-nodes / 2),
        profile.polynomials[0][0], profile.polynomials[1][0], x, sums,
    )  # fmt: skip
    return sums


def _adaptive(problem: Problem, x: Array) -> Array:
    kernel_sum, size = problem.kernel_sum, max(_ROWS_PER_TASK, len(x))
    tasks = [(one, rows) for one in kernel_sum.octaves for rows in chunks(one.sources.n, size)]
    many = problem.sources.n + len(x) >= _ROWS_PER_TASK
    task = partial(_at_levels, x)
    sums = summed(task, tasks) if many else sum(map(task, tasks), np.zeros(len(x)))
    floor = _FAINT * kernel_sum.weighted.masses().sum()
    if problem.tol < FINEST and (below_precision := np.abs(sums) < floor).any():
        rest = problem.part(EXACT, targets=Points(x[below_precision, None]))
        sums[below_precision] = direct.run(rest, EXACT.split(TAILS))
    return sums


def run(problem: Problem, _: Allowed) -> Array:
    function = partial(_adaptive if problem.adaptive else _fixed, problem)
    return in_ascending_order(function, problem.targets.rows[:, 0])
