"""Direct sums on a grid, where each source visits only the nodes within its reach."""

import numpy as np

from ..._core import loops
from ..._data.sources import BLOCK_VALUES
from ..._kernel.profile import NEGLIGIBLE, unit_tables
from ..._runtime.threads import chunks, even_tasks, summed
from ..._runtime.types import Array
from .. import costs
from ..budget import Allowed, tail_reach
from ..problem import Problem

_MOST_AXES = 6  # MAX_AXES of the compiled loop


def applies(problem: Problem) -> bool:
    summand = problem.summand
    aligned = problem.on_aligned_nodes and problem.plain
    ends = summand.compact or problem.tol > 0
    return aligned and ends and not summand.radial and problem.targets.d <= _MOST_AXES


def run(problem: Problem, allowed: Allowed) -> Array:
    sources, summand, nodes = problem.kernel_sum.weighted, problem.summand, problem.nodes
    profiles, bandwidths = summand.profiles, summand.smoothing.bandwidths
    reach = tail_reach(summand, allowed["tails"])
    if nodes.d == 1 and reach * summand.bandwidth < 2 * nodes.steps[0]:
        # Nodes this far apart may all miss the data; its tails are cheap to keep.
        reach = max(reach, profiles[0].extent(NEGLIGIBLE))
    tables, amplitude = unit_tables(profiles)
    joined, shape = np.concatenate(nodes.axes), np.array(nodes.shape, dtype=np.int64)
    cost = costs.scatter(problem) / sources.n

    def task(part: slice) -> Array:
        sums = np.zeros(nodes.size)
        for rows in chunks(part.stop, BLOCK_VALUES, part.start):
            block = sources.take(rows)
            loops.scatter_sums(
                block.points, block.weights, block.factors, bandwidths, *tables,
                summand.smooth, reach, joined, shape, sums,
            )  # fmt: skip
        return sums

    sums = summed(task, even_tasks(sources.n, max(5e5, 20 * nodes.size) / cost, 2e8 / cost))
    sums *= amplitude
    return sums.reshape(nodes.shape)
