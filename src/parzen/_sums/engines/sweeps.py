"""Exact 1-D sums in O((n + m) log m) time, by sweeps over the sorted targets.

"piecewise" sums a compact profile by a form of fast sum updating (Langrené and Warin 2019) that
never subtracts. "recursion" sums a Laplace profile, whose terms all fall by the same factor from
one target to the next.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..._core import loops
from ..._data.statistics import is_ascending
from ..._kernel.profile import loop_tables
from ..._runtime.threads import chunks, even_tasks, summed
from ..._runtime.types import Array
from .. import costs
from ..budget import FINEST, Allowed, tail_reach
from ..chebyshev import chebyshev_nodes
from ..problem import KernelSum, Problem
from . import direct

# A judgement: batches of so few sources keep the rounding of long runs of ties below 1e-12.
_BATCH = 1 << 14
_LEVELS = 16  # LEVELS of the compiled loop; across an octave they err by 1e-15 of a term's height
# Derived: below this share of the summed heights of all terms, 1e-15 of them is a relative 1e-10.
_LEAST_PRECISE_SUM = 1e-5
_ROWS_PER_TASK = 1 << 15  # a judgement; a task has no fewer sources than the targets that it sweeps


def is_piecewise(problem: Problem) -> bool:
    return problem.summand.compact and problem.plain and problem.targets.d == 1


def _piecewise_sums(problem: Problem, x: Array) -> Array:
    """Return the sums of a compact profile at ascending x, batch by batch of sources.

    A batch drops its sources that reach no target, and visits only the targets that it reaches.
    """
    sources = problem.kernel_sum.weighted
    (profile,), h = problem.summand.profiles, problem.summand.bandwidth
    if len(x) > costs.SORT_SOURCES_FROM and sources.n > _BATCH:
        # A batch of neighbours meets only a short stretch of the many targets.
        sources = sources.take(np.argsort(sources.points[:, 0]))
    tables, stays_at_one = loop_tables((profile,)), profile.stays_at_one
    reach = h * tail_reach(problem.summand, problem.budget)
    batch = max(_BATCH, len(x) // 32)

    def task(part: slice) -> Array:
        sums = np.zeros(len(x))
        for block in map(sources.take, chunks(part.stop, batch, part.start)):
            low, high = block.extent[0][0], block.extent[1][0]
            margin = reach * block.max_factor + np.spacing(max(abs(low), abs(high)))
            if low < x[0] - margin or high > x[-1] + margin:
                values = block.points[:, 0]
                near = (stays_at_one | (values >= x[0] - margin)) & (values <= x[-1] + margin)
                block = block.take(np.flatnonzero(near))
            first = np.searchsorted(x, low - margin)
            last = len(x) if stays_at_one else np.searchsorted(x, high + margin, "right")
            if block.n and first < last:
                columns = block.points[:, 0], block.weights, block.factors
                loops.piecewise_sums(*columns, h, *tables, x[first:last], sums[first:last])
        return sums

    return summed(task, even_tasks(sources.n, max(_BATCH, len(x) // 4), max(1 << 20, batch)))


def can_recur(problem: Problem) -> bool:
    """Say whether a problem is a plain 1-D sum of a Laplace profile.

    With local factors the weights must be positive, and the profile's polynomial a constant.
    """
    summand = problem.summand
    has_levels = not (summand.degree or problem.kernel_sum.signed)
    on_a_line = summand.is_laplace and problem.plain and problem.targets.d == 1
    return on_a_line and (has_levels or not problem.adaptive)


def _laplace_sums(problem: Problem, x: Array) -> Array:
    """Return the sums of a Laplace profile of fixed bandwidth at ascending x.

    Each source is entered at the targets on either side of it. One sweep in each direction then
    carries those entries to all other targets.
    """
    tables, h = loop_tables(problem.summand.profiles), problem.summand.bandwidth

    def enter(points: Array, weights: Array | None, table: Array, _: Array) -> int:
        return loops.laplace_entries(points[:, 0], weights, h, *tables, x, table)

    entries, _ = problem.sources.accumulate(enter, (len(x) * tables[1].size,))
    sums = np.zeros(len(x))
    loops.laplace_sums(entries, h, *tables, x, sums)
    return sums


def _at_levels(x: Array, task: tuple[KernelSum, slice]) -> Array:
    """Return the Laplace sums at ascending x of some rows of one octave.

    Each weight is shared among `_LEVELS` fixed bandwidths, by Chebyshev interpolation in
    2·log₂(λ/middle), which spans [−1, 1] over the octave.
    """
    octave, rows = task
    part, (profile,) = octave.weighted.take(rows), octave.summand.profiles
    middle = octave.sources.min_factor * math.sqrt(2)
    nodes, sums = chebyshev_nodes(_LEVELS), np.zeros(len(x))
    columns = part.points[:, 0], part.weights, 2 * np.log2(part.each_factor() / middle)
    levels = octave.summand.bandwidth * middle, nodes, profile.laplace_rate * 2 ** (-nodes / 2)
    left, right = (polynomial[0] for polynomial in profile.polynomials)
    loops.laplace_level_sums(*columns, *levels, left, right, x, sums)
    return sums


def _adaptive_laplace_sums(problem: Problem, x: Array) -> Array:
    """Return the sums of a Laplace profile with local factors at ascending x.

    Exact sums that are too small for the levels to get right are summed again directly.
    """
    kernel_sum, size = problem.kernel_sum, max(_ROWS_PER_TASK, len(x))
    tasks = [(one, rows) for one in kernel_sum.octaves for rows in chunks(one.sources.n, size)]
    many = problem.sources.n + len(x) >= _ROWS_PER_TASK
    task = partial(_at_levels, x)
    sums = summed(task, tasks) if many else sum(map(task, tasks), np.zeros(len(x)))
    below_precision = np.abs(sums) < _LEAST_PRECISE_SUM * kernel_sum.weighted.masses().sum()
    if problem.tol < FINEST and below_precision.any():
        sums[below_precision] = direct.exact_at(kernel_sum, x[below_precision, None])
    return sums


def run(problem: Problem, _: Allowed) -> Array:
    """Sort the targets, sweep over them, and return the sums in the targets' own order."""
    laplace_sums = _adaptive_laplace_sums if problem.adaptive else _laplace_sums
    sweep = _piecewise_sums if problem.summand.compact else laplace_sums
    x = problem.targets.rows[:, 0]
    if is_ascending(x):
        return sweep(problem, np.ascontiguousarray(x))
    order, sums = np.argsort(x), np.empty(len(x))
    sums[order] = sweep(problem, x[order])
    return sums
