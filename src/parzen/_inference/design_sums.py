"""The kernel sums of each cluster or replicate, from which `RowDesign.contrasts` follow.

They are computed in the cheapest of three ways: from the terms pair by pair, by the planner for one
cluster or replicate after another, or from a table of bins for all clusters at once. Like the means
in `formulas`, they are not yet divided by the volume.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._data.binning import bin_by_label
from .._data.row_design import Clusters, RowDesign
from .._data.sources import Sources, dense_window
from .._data.targets import Nodes, Points, Targets
from .._estimator.estimate import Estimate
from .._runtime.threads import chunks
from .._runtime.types import Array
from .._sums import costs
from .._sums.budget import TO_ROUNDING, Budget, tail_reach
from .._sums.engines.pairs import Blocks, influence_blocks
from .._sums.planner import evaluate
from .._sums.problem import KernelSum

VALUES_AT_ONCE = 1 << 22  # a judgement: the entries in a table of sums or of bins, 32 MiB
# Derived: cubic interpolation errs by at most (3/128)·δ⁴·|K⁗|, which for the Gaussian kernel and a
# spacing δ of a quarter of h is 3e-4 of its peak. The standard error changes by about that share.
_BINS_TO_A_BANDWIDTH = 4

# Given some targets within the bounds, it returns their sums with the shape (targets.size, count).
SumsAt: TypeAlias = Callable[[Targets], Array]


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
    return estimate.sample.sources.masses() / estimate.sample.total


def _by_pairs(estimate: Estimate, design: RowDesign, rows: Array, targets: Targets) -> Array:
    """Return the sums over some of the rows, from each of their terms."""
    summand, multipliers = estimate.summand, estimate.multipliers
    sources, reach = estimate.sources.take(rows), tail_reach(summand, TO_ROUNDING)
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
    """The shares of each cluster (columns) at some `nodes`, and the rows that lie beyond those."""

    nodes: Sources
    shares: Array
    outside: Array


def _table(estimate: Estimate, design: Clusters) -> _Table | None:
    """Bin the clusters of a smooth 1-D estimate, or return None if that would not pay."""
    sources, spacing = estimate.sources, estimate.summand.bandwidth / _BINS_TO_A_BANDWIDTH
    most = min(VALUES_AT_ONCE, costs.BINS_TO_A_ROW * sources.n) // design.count
    if most < 16 * _BINS_TO_A_BANDWIDTH:  # a judgement: fewer nodes would hold little of the data
        return None
    low, high = dense_window(sources, most * spacing)
    if spacing < 1e-9 * max(abs(low), abs(high)):  # a judgement: the nodes would be rounded
        return None
    origin, size = low - 2 * spacing, math.ceil((high - low) / spacing) + 5
    table, outside = bin_by_label(sources, design.labels, design.count, origin, spacing, size)
    nodes = origin + spacing * np.arange(size)
    shares = np.divide(table.T, estimate.sample.total, order="C")
    return _Table(Sources(nodes[:, None]), shares, outside)


def _by_table(
    estimate: Estimate, design: Clusters, table: _Table, tol: float, targets: Targets
) -> Array:
    """Return the sums with the nodes of a table in place of the rows that it holds."""
    sums = np.zeros((targets.size, design.count))
    reach = tail_reach(estimate.summand, Budget(tol * tol))
    for part, nodes, terms in influence_blocks(estimate.summand, table.nodes, targets.rows, reach):
        sums[part] += terms @ table.shares[nodes]
    if len(table.outside):
        sums += _by_pairs(estimate, design, table.outside, targets)
    return sums


def design_sums(estimate: Estimate, design: RowDesign, size: int, tol: float) -> SumsAt:
    """Return the fastest function for the sums at `size` targets at a time.

    With a `tol` of 0 they are exact.
    """
    n = estimate.sources.n
    can_bin = tol and estimate.sample.d == 1 and estimate.summand.smooth
    if can_bin and estimate.factors is None and isinstance(design, Clusters):
        table = _table(estimate, design)
        if table:
            return partial(_by_table, estimate, design, table, tol)
    rows_to_a_sum = n / design.count if isinstance(design, Clusters) else n
    planned = design.count * (costs.PAIRS_TO_A_PLAN + costs.PAIRS_TO_A_PLANNED_ROW * rows_to_a_sum)
    if planned < n * size:
        return partial(_by_planner, estimate, design, tol)
    return partial(_by_pairs, estimate, design, np.arange(n))
