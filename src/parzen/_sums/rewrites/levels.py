"""Writes an adaptive Gaussian sum as a few fixed-bandwidth ones, to a tolerance.

An observation's term is smooth in log λ, so its weight can be shared among Chebyshev levels of
λ, just as binning shares it among positions.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..._data.sources import Sources
from ..._data.targets import Nodes, Targets
from ..chebyshev import chebyshev_nodes
from ..engines.pairs import Shape
from ..engines.scatter import scatter_cost


def log_range(sources: Sources) -> tuple[float, float]:
    assert sources.factors is not None
    low, high = math.log(sources.factors.min()), math.log(sources.widest)
    return (low + high) / 2, (high - low) / 2


def level_count(sources: Sources, tol: float) -> int:
    half = log_range(sources)[1]
    if half < tol / 10:
        return 1
    # The terms stay bounded within π/4 of the real axis of log λ.
    ratio = math.pi / 4 / half
    return math.ceil(math.log(2.0**sources.d / tol) / math.log(ratio + math.hypot(ratio, 1)))


def levels(sources: Sources, tol: float) -> Iterator[tuple[float, Sources]]:
    """Yield each level's factor, and the sources with their signed shares of it."""
    assert sources.factors is not None
    middle, half = log_range(sources)
    nodes = chebyshev_nodes(level_count(sources, tol))
    offsets = (np.log(sources.factors) - middle) / (half or 1.0) - nodes[:, None]
    for node in nodes:
        others = np.flatnonzero(nodes != node)
        shares = sources.masses() / np.prod(node - nodes[others])
        for other in others:
            shares *= offsets[other]
        yield math.exp(middle + half * node), sources.reweighted(shares)


def levels_pay(shape: Shape, sources: Sources, targets: Targets, tol: float) -> bool:
    """Say whether levels would be faster than summing each source at its own bandwidth."""
    d, scales = sources.d, shape.smoothing.scales
    reach = shape.reach(tol)
    if isinstance(targets, Nodes):
        direct = sources.n * scatter_cost(sources, scales, targets, reach)
        direct *= 1 if shape.smoothing.correlation is None else 4
    elif d == 1:
        return False
    else:
        gaps = sources.probe(64).points[:, None] - Sources(targets.rows).probe(256).points
        share = (np.abs(gaps) < reach * sources.widest * scales).all(axis=2).mean()
        direct = 1.5 * share * sources.n * targets.size
    if shape.boundary and shape.boundary.method != "periodic":
        # Near a bound, squares and the methods without images are summed pair by pair.
        direct *= 3 if shape.boundary.uses_images else 15 if d == 1 else 100
    per_level = (4e5, 2e7, 2e8)[d - 1] + (20, 30, 100)[d - 1] * (sources.n + targets.size)
    return level_count(sources, tol) * per_level < direct
