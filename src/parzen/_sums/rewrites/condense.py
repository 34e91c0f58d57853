"""Rewrites that replace 1-D sources by linear bins."""

from __future__ import annotations

import math

import numpy as np

from ..._data.binning import bin_dense, bin_sparse, power_of_two_below
from ..._data.sources import Lattice, Sources
from .. import costs
from ..budget import FINEST, Allowed, bin_spacing, binning_holds, largest_shift, tail_reach
from ..problem import Problem, Run


def _spacing(problem: Problem, allowed: Allowed) -> float:
    return problem.summand.bandwidth * bin_spacing(problem.summand.profiles[0], allowed["binning"])


def _instead(problem: Problem, allowed: Allowed, bins: Sources, fixed_sources: bool = True) -> Run:
    part = problem.part(allowed["rest"], problem.kernel_sum.over(bins), fixed_sources=fixed_sources)
    return lambda solve: solve(part)


def has_stored_bins(problem: Problem) -> bool:
    return (
        problem.kernel_sum.bins is not None and problem.summand.smooth and not problem.fixed_sources
    )


def stored_bins(problem: Problem, allowed: Allowed) -> Run | None:
    """Spare a pass over the data by using a selector's bins, if they are fine enough."""
    if not ((bins := problem.kernel_sum.bins) and bins.spacing < _spacing(problem, allowed)):
        return None
    return _instead(problem, allowed, bins.sources(), fixed_sources=False)


def can_bin(problem: Problem) -> bool:
    fixed = (
        problem.on_nodes
        and problem.sources.d == 1
        and not (problem.adaptive or problem.fixed_sources)
    )
    return fixed and problem.tol > FINEST and problem.summand.profiles[0].continuous


def lattice_bins(problem: Problem, allowed: Allowed) -> Run | None:
    """Bin what is within reach of the nodes, on a lattice that includes them where it can."""
    summand, nodes, most = problem.summand, problem.nodes, costs.most_cells(problem)
    profile, scale, step = summand.profiles[0], summand.bandwidth, nodes.steps[0]
    reach = scale * tail_reach(summand, allowed["tails"])
    spacing = _spacing(problem, allowed)
    first = low = float(nodes.axes[0][0])
    high = float(nodes.axes[0][-1])
    if summand.boundary.periodic:
        low, high = summand.boundary.box[0]
    # Far from 0 the nodes are rounded, and a lattice no longer describes them.
    rounding, span = math.ulp(max(abs(low), abs(high)) + reach), high - low + 2 * reach
    slack = scale * largest_shift(profile, allowed["rounding"])
    if not (spacing * most > span and rounding < slack):
        return None
    if span < step * most < math.inf:
        spacing = step / math.ceil(step / spacing)
    before = math.ceil((first - low + reach) / spacing) + 1
    size = before + math.ceil((high - first + reach) / spacing) + 2
    positions = np.arange(size, dtype=float)[:, None] * spacing + (first - before * spacing)
    origin, spacings = positions[0], np.array([spacing])
    counts, _ = bin_dense(problem.sources, origin, spacings, [size])
    if not (summand.smooth or binning_holds(profile, counts, spacing / scale, allowed["binning"])):
        return None
    extent, lattice = (origin, positions[-1]), Lattice(origin, spacings, counts)
    return _instead(problem, allowed, Sources(positions, counts, None, extent, lattice))


def can_bin_sparsely(problem: Problem) -> bool:
    return can_bin(problem) and problem.summand.smooth and not problem.kernel_sum.signed


def sparse_bins(problem: Problem, allowed: Allowed) -> Run:
    """Bin sources that are too spread out for one lattice."""
    bins = bin_sparse(problem.sources, power_of_two_below(_spacing(problem, allowed)))
    return _instead(problem, allowed, bins.sources())
