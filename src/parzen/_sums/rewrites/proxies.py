"""Replaces crowds of adaptive 1-D sources by a few signed proxies with the same Gaussian sums.

A term is smooth in its source's position and log λ, so within a cell about one bandwidth wide,
weight can be moved to Chebyshev nodes in both, to within rounding of the cell's own sum.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._data.centroids import cell_labels
from ..._data.sources import Sources
from ..._data.targets import Points
from ..._kernel.summand import Summand
from ..._runtime.types import Array
from .. import costs
from ..budget import TO_ROUNDING, Allowed, level_count
from ..chebyshev import ORDER, chebyshev_nodes
from ..problem import KernelSum, Problem, Run, Solve
from .levels import log_range

_FAINT = 1e-4  # of a cell's height; below it, that rounding exceeds a relative 1e-10


class Proxies(NamedTuple):
    """The sum over the proxies, and the weight and λ of each cell that was replaced."""

    kernel_sum: KernelSum
    masses: Array
    factors: Array


def _interpolation(values: Array, nodes: Array) -> tuple[Array, Array]:
    """Return Chebyshev polynomials at values, and what turns their sums into the nodes' weights."""
    from numpy.polynomial.chebyshev import chebvander

    return chebvander(values, len(nodes) - 1), np.linalg.inv(chebvander(nodes, len(nodes) - 1))


def _replace(cell: Sources, summand: Summand) -> Sources:
    assert cell.factors is not None
    scale = summand.bandwidth
    low, high = float(cell.extent[0][0]), float(cell.extent[1][0])
    rounding, centre = math.ulp(max(-low, high)), low + (high - low) / 2
    if rounding > 1e-5 * scale * cell.narrowest:  # the floats here are too sparse for the nodes
        return cell
    half, (middle, spread) = max((high - low) / 2, 1e4 * rounding, 1e-9 * scale), log_range(cell)
    # Interpolating at the rounded positions keeps a large offset from costing digits.
    positions = centre + half * chebyshev_nodes(ORDER)
    levels = chebyshev_nodes(level_count(cell, summand, TO_ROUNDING))
    along, to_positions = _interpolation(
        (cell.points[:, 0] - centre) / half, (positions - centre) / half
    )
    across, to_levels = _interpolation((np.log(cell.factors) - middle) / (spread or 1.0), levels)
    moments = np.einsum("ia,ib->ab", along * cell.masses()[:, None], across)
    return Sources(
        np.repeat(positions, len(levels))[:, None],
        (to_positions.T @ moments @ to_levels).ravel(),
        np.tile(np.exp(middle + spread * levels), ORDER),
    )


def _find(kernel_sum: KernelSum) -> Proxies | None:
    """Return proxies, unless they would save little."""
    sources, scale = kernel_sum.sources, kernel_sum.summand.bandwidth
    assert sources.factors is not None
    x, bands = sources.whole()[0][:, 0], np.floor(2 * np.log2(sources.factors))
    labels = cell_labels(np.column_stack([bands, (x - x[0]) / scale * 2 ** (-bands / 2)]))
    sizes = np.bincount(labels)
    crowded = sizes >= costs.CROWD
    if sizes[crowded].sum() < sources.n / 2:
        return None
    order = np.argsort(labels.astype(np.min_scalar_type(len(sizes))), kind="stable")
    ends = sizes.cumsum()
    cells = [sources.take(order[ends[k] - sizes[k] : ends[k]]) for k in np.flatnonzero(crowded)]
    parts = [sources.take(~crowded[labels])]
    parts += [_replace(cell, kernel_sum.summand) for cell in cells]
    masses = np.array([cell.masses().sum() for cell in cells])
    replaced = KernelSum(Sources.joined(parts), kernel_sum.summand, signed=True)
    return Proxies(replaced, masses, np.array([cell.widest for cell in cells]))


def applies(problem: Problem) -> bool:
    if (
        not problem.adaptive
        or problem.fixed_sources
        or problem.kernel_sum.signed
        or problem.sources.d > 1
    ):
        return False
    return problem.summand.volume_power == 1 and problem.summand.profiles[0].gentle


def plan(problem: Problem, allowed: Allowed) -> Run | None:
    if (found := problem.kernel_sum.cached(_find)) is None:
        return None

    def run(solve: Solve) -> Array:
        sums = solve(problem.part(allowed["rest"], found.kernel_sum))
        columns = sums.reshape(problem.targets.size, -1)
        for power, values in zip(problem.powers, columns.T, strict=True):
            below_precision = np.abs(values) < _FAINT * (found.masses / found.factors**power).max()
            if not problem.tol and below_precision.any():
                rest = Points(problem.targets.rows[below_precision])
                values[below_precision] = solve(
                    problem.part(allowed["rest"], None, rest, (power,), True)
                )
        return columns.reshape(problem.shape)

    return run
