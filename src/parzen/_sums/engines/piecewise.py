"""Exact 1-D sums of a compact profile in O((n + m) log m) time.

A form of fast sum updating (Langrené and Warin 2019) that never subtracts.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._core import loops
from ..._data.statistics import is_ascending
from ..._kernel.profile import loop_tables
from ..._runtime.threads import chunks, even_tasks, summed
from ..._runtime.types import Array
from .. import costs
from ..budget import Allowed, tail_reach
from ..problem import Problem

# Short batches keep the rounding of long runs of ties below 1e-12.
_BATCH = 1 << 14


def applies(problem: Problem) -> bool:
    return problem.summand.compact and problem.plain and problem.targets.d == 1


def in_ascending_order(function: Callable[[Array], Array], x: Array) -> Array:
    if is_ascending(x):
        return function(np.ascontiguousarray(x))
    order, values = np.argsort(x), np.empty(len(x))
    values[order] = function(x[order])
    return values


def run(problem: Problem, _: Allowed) -> Array:
    return in_ascending_order(partial(_sums, problem), problem.targets.rows[:, 0])


def _sums(problem: Problem, x: Array) -> Array:
    sources = problem.kernel_sum.weighted
    (profile,), scale = problem.summand.profiles, problem.summand.bandwidth
    if len(x) > costs.SORT_SOURCES_FROM and sources.n > _BATCH:
        # A batch of neighbours meets only a short stretch of the many targets.
        sources = sources.take(np.argsort(sources.points[:, 0]))
    tables, stays_at_one = loop_tables((profile,)), profile.stays_at_one
    reach = scale * tail_reach(problem.summand, problem.budget)
    batch = max(_BATCH, len(x) // 32)

    def task(part: slice) -> Array:
        sums = np.zeros(len(x))
        for rows in chunks(part.stop, batch, part.start):
            block = sources.take(rows)
            low, high = block.extent[0][0], block.extent[1][0]
            margin = reach * block.widest + np.spacing(max(abs(low), abs(high)))
            if low < x[0] - margin or high > x[-1] + margin:
                values = block.points[:, 0]
                near = (stays_at_one | (values >= x[0] - margin)) & (values <= x[-1] + margin)
                block = block.take(np.flatnonzero(near))
            first = np.searchsorted(x, low - margin)
            last = len(x) if stays_at_one else np.searchsorted(x, high + margin, "right")
            if block.n and first < last:
                loops.piecewise_sums(
                    block.points[:, 0], block.weights, block.factors, scale, *tables,
                    x[first:last], sums[first:last],
                )  # fmt: skip
        return sums

    return summed(task, even_tasks(sources.n, max(_BATCH, len(x) // 4), max(1 << 20, batch)))
