"""Direct sums on a grid, where each source visits only the nodes within its reach."""

import math

import numpy as np

from ..._core import loops
from ..._data.sources import BLOCK_VALUES, Sources
from ..._data.targets import Nodes
from ..._kernel.profile import Profile, loop_tables
from ..._runtime.threads import chunks, in_order, shares
from ..._runtime.types import Array


def scatter_cost(sources: Sources, scales: Array, nodes: Nodes, reach: float) -> float:
    """Estimate the nanoseconds that one source takes."""
    factor = 1.0 if sources.factors is None else float(sources.factors.mean())
    windows = [
        min(size, 2 * reach * factor * scale / step) if step else size
        for size, scale, step in zip(nodes.shape, scales.tolist(), nodes.steps, strict=True)
    ]
    rows = math.prod(window + 1 for window in windows[:-1]) if nodes.d > 1 else 0
    return 3 + min(windows[0], 1) * (
        30 * nodes.d + 1.5 * sum(windows) + rows * (6 + windows[-1] / 4)
    )


def scatter_sum(
    sources: Sources, profiles: tuple[Profile, ...], scales: Array, nodes: Nodes, reach: float
) -> Array:
    """Sum a product kernel on ascending nodes."""
    breaks, coefficients = loop_tables(profiles)
    amplitude = 1.0
    if all(profile.is_bell for profile in profiles):
        amplitude, coefficients = float(coefficients.prod()), np.ones_like(coefficients)
    joined, shape = np.concatenate(nodes.axes), np.array(nodes.shape, dtype=np.int64)
    cost = scatter_cost(sources, scales, nodes, reach)

    def task(part: slice) -> Array:
        sums = np.zeros(nodes.size)
        for rows in chunks(part.stop, BLOCK_VALUES, part.start):
            block = sources.take(rows)
            loops.scatter_sums(
                block.points, block.weights, block.factors, scales, breaks, coefficients,
                profiles[0].rate > 0, reach, joined, shape, sums,
            )  # fmt: skip
        return sums

    parts = in_order(task, shares(sources.n, max(5e5, 20 * nodes.size) / cost, 2e8 / cost))
    sums = next(parts)
    for part in parts:
        sums += part
    return sums.reshape(nodes.shape) * amplitude
