"""Rewrites that move the weights of the sources to fewer positions or bandwidths.

A term is smooth in its source's position X and in log λ. Interpolating it in either variable is the
same as sharing the source's weight among the interpolation nodes.

    bins      Linear interpolation in X, in 1-D, to a tolerance.
    levels    Chebyshev interpolation in log λ, to a tolerance. Each level has one bandwidth.
    proxies   Chebyshev interpolation in both, within small 1-D cells, to within rounding.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._data.binning import bin_dense, bin_sparse, power_of_two_below
from ..._data.centroids import cell_labels
from ..._data.sources import Lattice, Sources
from ..._data.targets import Points
from ..._kernel.summand import Summand
from ..._runtime.types import Array
from .. import costs
from ..budget import (
    EXACT,
    FINEST,
    TO_ROUNDING,
    Allowed,
    bin_spacing,
    binning_holds,
    largest_shift,
    level_count,
    tail_reach,
)
from ..chebyshev import ORDER, chebyshev_nodes
from ..problem import KernelSum, Problem, Run, Solve
from .partition import has_octaves

# Signed proxies err by about 1e-14 of their cell's peak. Below this share of the highest such peak,
# that error exceeds a relative 1e-10.
_LEAST_PRECISE_SUM = 1e-4


def _spacing(problem: Problem, allowed: Allowed) -> float:
    """Return the widest spacing of bins that the budget allows, in the data's units."""
    return problem.summand.bandwidth * bin_spacing(problem.summand.profiles[0], allowed["binning"])


def _over_bins(problem: Problem, allowed: Allowed, bins: Sources) -> Run:
    """Return the work of solving a problem over `bins`, which are not to be binned again."""
    binned = problem.kernel_sum.over(bins)
    part = Problem(binned, problem.targets, allowed["rest"], problem.powers, fixed_sources=True)
    return lambda solve: solve(part)


def has_stored_bins(problem: Problem) -> bool:
    """Say whether a selector has left distinct values, or bins that a smooth kernel can use."""
    bins = problem.kernel_sum.bins
    if bins is None or problem.fixed_sources:
        return False
    return problem.summand.smooth or not bins.spacing


def _over_stored_bins(kernel_sum: KernelSum) -> KernelSum:
    assert kernel_sum.bins is not None
    return kernel_sum.over(kernel_sum.bins.sources())


def stored_bins(problem: Problem, allowed: Allowed) -> Run | None:
    """Use a selector's bins, which spares a pass over the data, unless they are too coarse."""
    bins = problem.kernel_sum.bins
    if not bins or (bins.spacing and not bins.spacing < _spacing(problem, allowed)):
        return None
    part = problem.over(problem.kernel_sum.cached(_over_stored_bins), allowed["rest"])
    return lambda solve: solve(part)


def can_bin(problem: Problem) -> bool:
    """Say whether a problem is a 1-D grid to a tolerance, of a continuous kernel of fixed h."""
    if not problem.on_nodes or problem.sources.d > 1 or problem.adaptive or problem.fixed_sources:
        return False
    return problem.tol > FINEST and problem.summand.profiles[0].continuous


def lattice_bins(problem: Problem, allowed: Allowed) -> Run | None:
    """Bin the sources within reach of the nodes, on a lattice that includes them if it can.

    Decline if the lattice would be too large or too fine for float64, or if the counts show that a
    kernel with kinks would exceed the budget.
    """
    summand, nodes, most = problem.summand, problem.nodes, costs.most_cells(problem)
    profile, h, step = summand.profiles[0], summand.bandwidth, nodes.steps[0]
    reach = h * tail_reach(summand, allowed["tails"])
    spacing = _spacing(problem, allowed)
    first, last = float(nodes.axes[0][0]), float(nodes.axes[0][-1])
    low, high = summand.boundary.box[0] if summand.boundary.periodic else (first, last)
    # Far from 0 the nodes are rounded, and a lattice no longer describes them.
    rounding = math.ulp(max(abs(low), abs(high)) + reach)
    span = high - low + 2 * reach
    slack = h * largest_shift(profile, allowed["rounding"])
    if not (spacing * most > span and rounding < slack):
        return None
    if span < step * most < math.inf:
        spacing = step / math.ceil(step / spacing)
    # The lattice has `before` cells below the first node, which therefore lies on it.
    before = math.ceil((first - low + reach) / spacing) + 1
    size = before + math.ceil((high - first + reach) / spacing) + 2
    positions = np.arange(size, dtype=float)[:, None] * spacing + (first - before * spacing)
    origin, spacings = positions[0], np.array([spacing])
    counts, _ = bin_dense(problem.sources, origin, spacings, [size])
    if not (summand.smooth or binning_holds(profile, counts, spacing / h, allowed["binning"])):
        return None
    extent, lattice = (origin, positions[-1]), Lattice(origin, spacings, counts)
    return _over_bins(problem, allowed, Sources(positions, counts, None, extent, lattice))


def can_bin_sparsely(problem: Problem) -> bool:
    return can_bin(problem) and problem.summand.smooth and not problem.kernel_sum.signed


def sparse_bins(problem: Problem, allowed: Allowed) -> Run:
    """Bin sources that are too spread out for one lattice, and keep only the occupied bins."""
    bins = bin_sparse(problem.sources, power_of_two_below(_spacing(problem, allowed)))
    return _over_bins(problem, allowed, bins.sources())


def _log_range(sources: Sources) -> tuple[float, float]:
    """Return the midpoint and the half-width of the range of log λ."""
    low, high = math.log(sources.min_factor), math.log(sources.max_factor)
    return (low + high) / 2, (high - low) / 2


def can_use_levels(problem: Problem) -> bool:
    """Say whether a sum to a tolerance has a kernel with tails, and λ within one octave."""
    movable = problem.adaptive and not (problem.fixed_sources or problem.summand.compact)
    return movable and problem.budget.allows_interpolation and not has_octaves(problem)


def levels(problem: Problem, allowed: Allowed) -> Run:
    """Write an adaptive sum as Σₖ λₖ**(−d·volume_power·power)·Sₖ.

    Sₖ has the fixed bandwidth λₖ·h and the weights wᵢ·ℓₖ(log λᵢ). The log λₖ are Chebyshev nodes,
    and ℓₖ are their Lagrange polynomials, so these weights can be negative.
    """
    sources, summand = problem.sources, problem.summand
    middle, half = _log_range(sources)
    nodes = chebyshev_nodes(level_count(sources, summand, allowed["interpolation"]))
    offsets = (np.log(sources.each_factor()) - middle) / (half or 1.0) - nodes[:, None]
    exponents = -sources.d * summand.volume_power * np.array(problem.powers)
    if summand.with_gradient:  # a level's gradient is by its own z, which is the summand's over λ
        exponents = exponents - np.minimum(np.arange(1 + sources.d), 1)

    def run(solve: Solve) -> Array:
        total = np.zeros(problem.shape)
        for node in nodes:
            others, factor = np.flatnonzero(nodes != node), math.exp(middle + half * node)
            shares = sources.masses() / np.prod(node - nodes[others])
            for other in others:
                shares *= offsets[other]
            fixed = replace(summand, smoothing=summand.smoothing.times(factor))
            level = KernelSum(sources.reweighted(shares), fixed, signed=True)
            total += solve(problem.over(level, allowed["rest"])) * factor**exponents
        return total

    return run


def _interpolation(values: Array, nodes: Array) -> tuple[Array, Array]:
    """Return matrices T and C such that (T @ C)[i, k] is ℓₖ(values[i]).

    ℓₖ is the Lagrange polynomial of node k, and T holds the Chebyshev polynomials at the values.
    """
    from numpy.polynomial.chebyshev import chebvander

    return chebvander(values, len(nodes) - 1), np.linalg.inv(chebvander(nodes, len(nodes) - 1))


def _cell_proxies(cell: Sources, summand: Summand) -> Sources:
    """Return signed sources with the same sum as those of a cell, to within rounding.

    They lie on a grid of Chebyshev nodes in X and log λ. That at (a, b) has the weight
    Σᵢ wᵢ·ℓₐ(Xᵢ)·ℓ_b(log λᵢ), where each ℓ is a Lagrange polynomial.
    """
    h = summand.bandwidth
    low, high = float(cell.extent[0][0]), float(cell.extent[1][0])
    rounding, centre = math.ulp(max(-low, high)), low + (high - low) / 2
    if rounding > 1e-5 * h * cell.min_factor:  # the floats here are too sparse for the nodes
        return cell
    half = max((high - low) / 2, 1e4 * rounding, 1e-9 * h)
    middle, spread = _log_range(cell)
    # Interpolating at the rounded positions keeps a large offset from costing digits.
    positions = centre + half * chebyshev_nodes(ORDER)
    levels = chebyshev_nodes(level_count(cell, summand, TO_ROUNDING))
    offsets = (cell.points[:, 0] - centre) / half
    along, to_positions = _interpolation(offsets, (positions - centre) / half)
    log_offsets = (np.log(cell.each_factor()) - middle) / (spread or 1.0)
    across, to_levels = _interpolation(log_offsets, levels)
    moments = np.einsum("ia,ib->ab", along * cell.masses()[:, None], across)
    weights = (to_positions.T @ moments @ to_levels).ravel()
    factors = np.tile(np.exp(middle + spread * levels), ORDER)
    return Sources(np.repeat(positions, len(levels))[:, None], weights, factors)


def _find_proxies(kernel_sum: KernelSum) -> tuple[KernelSum, Array, Array] | None:
    """Replace the sources of each full cell by proxies, or return None if few lie in such.

    A cell spans half an octave of λ and about one bandwidth λ·h. Return the new sum, and the total
    weight and the largest λ of each cell that was replaced.
    """
    sources, h = kernel_sum.sources, kernel_sum.summand.bandwidth
    x, bands = sources.whole()[0][:, 0], np.floor(2 * np.log2(sources.each_factor()))
    labels = cell_labels(np.column_stack([bands, (x - x[0]) / h * 2 ** (-bands / 2)]))
    sizes = np.bincount(labels)
    full = sizes >= costs.PROXIES_FROM
    if sizes[full].sum() < sources.n / 2:
        return None
    order = np.argsort(labels.astype(np.min_scalar_type(len(sizes))), kind="stable")
    ends = sizes.cumsum()
    cells = [sources.take(order[ends[k] - sizes[k] : ends[k]]) for k in np.flatnonzero(full)]
    parts = [sources.take(~full[labels])]
    parts += [_cell_proxies(cell, kernel_sum.summand) for cell in cells]
    masses = np.array([cell.masses().sum() for cell in cells])
    replaced = KernelSum(Sources.joined(parts), kernel_sum.summand, signed=True)
    return replaced, masses, np.array([cell.max_factor for cell in cells])


def can_use_proxies(problem: Problem) -> bool:
    """Say whether a problem is an adaptive 1-D density of Gaussians with positive weights."""
    if not problem.adaptive or problem.fixed_sources or problem.kernel_sum.signed:
        return False
    summand = problem.summand
    return problem.sources.d == 1 and summand.volume_power == 1 and summand.profiles[0].low_degree


def proxies(problem: Problem, allowed: Allowed) -> Run | None:
    """Sum over the proxies. Exact sums that are too small for them are redone over the sources."""
    found = problem.kernel_sum.cached(_find_proxies)
    if found is None:
        return None
    replaced, masses, factors = found

    def run(solve: Solve) -> Array:
        columns = solve(problem.over(replaced, allowed["rest"])).reshape(problem.targets.size, -1)
        for power, sums in zip(problem.powers, columns.T, strict=True):
            below_precision = np.abs(sums) < _LEAST_PRECISE_SUM * (masses / factors**power).max()
            if not problem.tol and below_precision.any():
                points = Points(problem.targets.rows[below_precision])
                again = Problem(problem.kernel_sum, points, EXACT, (power,), fixed_sources=True)
                sums[below_precision] = solve(again)
        return columns.reshape(problem.shape)

    return run
