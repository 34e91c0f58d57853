"""The kernel sums of each cluster or replicate, from which `RowDesign.contrasts` follow.

They are computed in the cheapest of three ways: from the terms pair by pair, by the planner for one
cluster or replicate after another, or from a table of bins for all clusters at once. Like the means
in `formulas`, they are not yet divided by the volume.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._data.row_design import Clusters, RowDesign
from .._data.sources import Sources, dense_window
from .._data.targets import Nodes, Points, Targets
from .._density.grid import DEFAULT_TOL
from .._estimator.estimate import Estimate
from .._kernel.summand import Summand
from .._runtime.threads import chunks
from .._runtime.types import Array
from .._sums import costs
from .._sums.b_splines import bin_by_label, filtered
from .._sums.budget import TO_ROUNDING, Budget, tail_reach
from .._sums.engines.pairs import Blocks, influence_blocks
from .._sums.planner import evaluate
from .._sums.problem import KernelSum
from .bootstrap import VALUES_AT_ONCE

# Judgements: the most nodes of a table, and a number of targets that reach few of those nodes.
_MOST_NODES, _TARGETS_AT_ONCE = 1 << 12, 48
# Derived: the filter √3·(√3 − 2)^|k| turns values at the nodes into the coefficients of the spline
# through them. Beyond this k, it is below 2e-5.
_MOST_LAG = 8
_SPLINE_FILTER = 3**0.5 * (3**0.5 - 2) ** np.abs(np.arange(-_MOST_LAG, _MOST_LAG + 1))

# For consecutive slices of the flattened targets: the slice, and its sums of shape (size, count).
Sums: TypeAlias = Iterator[tuple[slice, Array]]


def parts_of(targets: Targets, size: int) -> Iterator[tuple[slice, Targets]]:
    """Yield consecutive slices of the flattened targets, with at most `size` targets in each."""
    line = targets.size // max(targets.shape[0], 1)
    if isinstance(targets, Nodes) and 0 < line <= size:
        first, *others = targets.axes
        for part in chunks(len(first), size // line):
            yield slice(part.start * line, part.stop * line), Nodes([first[part], *others])
        return
    rows = targets.rows
    for part in chunks(len(rows), size):
        yield part, Points(rows[part])


def added_up(design: RowDesign, shares: Array, blocks: Blocks, size: int) -> Array:
    """Return the (size, count) sums, given blocks of the terms of the design's rows."""
    sums = np.zeros((size, design.count))
    for targets, rows, terms in blocks:
        which, added = design.sums(terms, rows, shares)
        sums[targets if isinstance(which, slice) else np.ix_(targets, which)] += added
    return sums


def _shares(estimate: Estimate) -> Array:
    """Return each row's share of the weight. Unlike `Estimate.shares`, it has no multiplier."""
    sample = estimate.sample
    if sample.sources.weights is None:
        return np.broadcast_to(1 / sample.total, sample.n)
    return sample.sources.masses() / sample.total


def _reach(estimate: Estimate, tol: float) -> float:
    """Return the distance in bandwidths beyond which all terms sum to under tol/100 of the peak.

    The margin of 100 is a judgement.
    """
    return tail_reach(estimate.summand, Budget(max(tol / 100, TO_ROUNDING.tol)))


def _by_pairs(
    estimate: Estimate, design: RowDesign, rows: Array, tol: float, targets: Targets
) -> Array:
    """Return the sums over some of the rows, from each of their terms."""
    summand, multipliers = estimate.summand, estimate.multipliers
    sources, reach = estimate.sources.take(rows), _reach(estimate, tol)
    blocks = (
        (part, rows[columns], terms if multipliers is None else terms * multipliers[rows[columns]])
        for part, columns, terms in influence_blocks(summand, sources, targets.rows, reach)
    )
    return added_up(design, _shares(estimate), blocks, targets.size)


def _by_planner(estimate: Estimate, design: RowDesign, tol: float, targets: Targets) -> Array:
    """Return the sums one at a time, each to within `tol` of its own peak."""
    sums = np.zeros((design.count, targets.size))
    for number, rows, loadings in design.loadings(_shares(estimate)):
        if estimate.multipliers is not None:
            loadings = loadings * estimate.multipliers[rows]
        own = estimate.sources.take(rows)
        signed = bool(loadings.min() <= 0)
        kernel_sum = KernelSum(own.reweighted(loadings, own.factors), estimate.summand, signed)
        sums[number] = evaluate(kernel_sum, targets, tol).ravel()
    return sums.T


class _Table(NamedTuple):
    """The binned weights of each cluster (rows), and the rows of the sample that lie `outside`.

    `nodes` has those of the table, and `_MOST_LAG` more on either side.
    """

    nodes: Sources
    weights: Array
    outside: Array


def _spacing(summand: Summand, count: int) -> float:
    """Return a spacing of nodes, in bandwidths, that keeps limits within about 1e-4 of the peak.

    A cubic spline with the spacing δ errs by about δ⁴·|K⁗|/384, which for the Gaussian kernel and
    δ = ½ is 5e-4 of its peak. The standard error changes by about that share, and is itself at most
    of the order of peak/√count. So δ may grow as count^(1/8). The factors are judgements; the
    smaller is for kernels with a polynomial factor, whose K⁗ is several times as large.
    """
    plain = summand.is_gaussian and summand.boundary.uses_images
    return (1 / 2 if plain else 1 / 3) * min(count / 1000, 1.0) ** (1 / 8)


def _table(kernel_sum: KernelSum, design: Clusters) -> _Table | None:
    """Bin the clusters of a smooth 1-D sum, or return None if that would not pay."""
    sources, summand = kernel_sum.sources, kernel_sum.summand
    spacing = _spacing(summand, design.count) * summand.bandwidth
    most = min(min(VALUES_AT_ONCE, costs.BINS_TO_A_ROW * sources.n) // design.count, _MOST_NODES)
    if most < 100:  # a judgement: fewer nodes would hold little of the data
        return None
    low, high = dense_window(sources, most * spacing)
    if spacing < 1e-9 * max(abs(low), abs(high)):  # a judgement: the nodes would be rounded
        return None
    origin, size = low - 2 * spacing, math.ceil((high - low) / spacing) + 5
    nodes = Sources(origin + spacing * np.arange(-_MOST_LAG, size + _MOST_LAG)[:, None])
    return _Table(nodes, *bin_by_label(sources, design.labels, design.count, origin, spacing, size))


def _by_table(
    estimate: Estimate, design: RowDesign, table: _Table, tol: float, targets: Targets
) -> Array:
    """Return the sums, with each row's term replaced by a cubic spline through those of the nodes.

    That spline is Σₖ cₖ·B(x − nodeₖ), for the B-spline B. So a cluster's sum is Σₖ cₖ·bₖ, where bₖ
    is its binned weight at node k.
    """
    reach = _reach(estimate, tol)
    if estimate.boundary:  # the mirror image of a node beyond a bound is nearer than the node
        reach += _MOST_LAG * _spacing(estimate.summand, design.count)
    terms = np.zeros((targets.size, table.nodes.n))
    for part, nodes, block in influence_blocks(estimate.summand, table.nodes, targets.rows, reach):
        terms[part[:, None], nodes] = block
    reached = np.flatnonzero(terms[:, _MOST_LAG:-_MOST_LAG].any(axis=0))
    sums = np.zeros((targets.size, design.count))
    if len(reached):
        first, stop = reached[0], reached[-1] + 1
        coefficients = filtered(terms, 1, _SPLINE_FILTER[None], np.arange(first, stop))
        np.matmul(coefficients / estimate.sample.total, table.weights[:, first:stop].T, out=sums)
    if len(table.outside):
        sums += _by_pairs(estimate, design, table.outside, tol, targets)
    return sums


def design_sums(estimate: Estimate, design: RowDesign, targets: Targets, tol: float) -> Sums:
    """Yield the sums at finite targets within the bounds. With a `tol` of 0 they are exact."""
    n, size = estimate.sources.n, min(VALUES_AT_ONCE // design.count, targets.size)
    can_bin = tol >= DEFAULT_TOL and estimate.sample.d == 1 and estimate.summand.smooth
    table = None
    if can_bin and estimate.factors is None and isinstance(design, Clusters):
        # Clusters that were joined at random serve just one call, so their table is not kept.
        kernel_sum, is_own = estimate.kernel_sum, design is estimate.design
        table = kernel_sum.cached(_table, design) if is_own else _table(kernel_sum, design)
    rows_to_a_sum = n / design.count if isinstance(design, Clusters) else n
    planned = design.count * (costs.PAIRS_TO_A_PLAN + costs.PAIRS_TO_A_PLANNED_ROW * rows_to_a_sum)
    if table:
        sums_at = partial(_by_table, estimate, design, table, tol)
        size = _TARGETS_AT_ONCE
    elif planned < n * size:
        sums_at = partial(_by_planner, estimate, design, tol)
    else:
        sums_at = partial(_by_pairs, estimate, design, np.arange(n), tol)
    for part, some in parts_of(targets, size):
        yield part, sums_at(some)
