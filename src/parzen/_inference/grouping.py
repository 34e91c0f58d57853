"""Groups rows that lie close together, so that a large sample has few terms to resample.

Only the deviations from the estimate come from the groups, so the estimate itself does not change.
`grouped` accepts a grouping only if it changes their variance by less than the noise of resampling.
`coarsely_grouped`, which serves sharpened estimates, makes no such check.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.binning import bin_sparse, power_of_two_below
from .._data.centroids import cell_labels, centroids
from .._data.targets import Targets
from .._estimator.estimate import Estimate
from .._runtime.types import Array
from .._sums import costs
from .formulas import exact

# The fields of a `Sample` that no longer hold once its rows are grouped.
_STALE: dict[str, Any] = dict.fromkeys(("row_mask", "nodes", "first_pass", "fine_bins", "design"))


def _linearly_binned(estimate: Estimate, squares: Array | None, width: float) -> Estimate:
    """Return the estimate of 1-D linear bins, which are about `width` bandwidths apart.

    `squares` has Σw² for each source if the weights are sampling weights, and is binned too.
    """
    spacing = power_of_two_below(1.5 * width * estimate.smoothing.bandwidths[0])
    bins = bin_sparse(estimate.sources, spacing, squares)
    sample = replace(estimate.sample, sources=bins.sources(), squares=bins.squares, **_STALE)
    return replace(estimate, sample=sample)


def narrow_cells(estimate: Estimate, width: float) -> Array:
    """Return the number of each row's cell, for cells that are width·d local bandwidths wide.

    Rows share a cell only if their local factors agree to 1/16 of an octave, and their multipliers
    to `width`.
    """
    points = estimate.sample.sources.whole()[0]
    cells = estimate.smoothing.whiten(points, points[0]) / (width * estimate.sample.d)
    if estimate.factors is not None:
        steps = np.floor(16 * np.log2(estimate.factors))[:, None]
        cells = np.hstack([steps, cells * 2 ** (-steps / 16)])
    if estimate.multipliers is not None:
        cells = np.column_stack([estimate.multipliers / width, cells])
    return cell_labels(cells)


def _in_cells(estimate: Estimate, squares: Array | None, width: float) -> Estimate:
    return merged(estimate, squares, narrow_cells(estimate, width))


def merged(estimate: Estimate, squares: Array | None, labels: Array) -> Estimate:
    """Return the estimate of the centroids of the rows of each label, with `squares` summed.

    Unlike linear binning, this leaves ties in place.
    """
    rows, factors, multipliers = estimate.sample.sources, estimate.factors, estimate.multipliers
    masses = rows.masses()
    groups = centroids(rows.reweighted(rows.weights, factors), labels)
    if multipliers is not None:
        multipliers = np.bincount(labels, masses * multipliers) / groups.masses()
    squares = None if squares is None else np.bincount(labels, squares)
    sources = groups.reweighted(groups.weights)
    sample = replace(estimate.sample, sources=sources, squares=squares, **_STALE)
    return replace(estimate, sample=sample, factors=groups.factors, multipliers=multipliers)


def coarsest_width(estimate: Estimate) -> float:
    """Return the width in bandwidths of the widest cells that may stand for rows, a judgement."""
    if estimate.profile.smooth:
        return 0.2 if estimate.sample.d == 1 else 0.125
    return estimate.profile.body / 64


def _groupings(estimate: Estimate) -> Iterator[Estimate]:
    """Yield estimates whose sources stand for the sample's, from the coarsest to the finest."""
    sample, width = estimate.sample, coarsest_width(estimate)
    squares = sample.row_squares if sample.weight_type == "sampling" else None
    on_a_line = sample.d == 1 and estimate.sources is sample.sources
    yield (_linearly_binned if on_a_line else _in_cells)(estimate, squares, width)
    # A judgement: ties on a kernel's edge, or data much narrower than the kernel, need cells this
    # many times narrower.
    for refinement in (8, 512):
        yield _in_cells(estimate, squares, width / refinement)


def coarsely_grouped(estimate: Estimate) -> Estimate:
    """Return an estimate with a few sources for each bandwidth, however many rows it has."""
    # A judgement: the pairs of so few rows cost nothing.
    return next(_groupings(estimate)) if estimate.sources.n > 64 else estimate


def grouped(estimate: Estimate, targets: Targets, tol: float, count: int) -> tuple[Array, Estimate]:
    """Return `estimate.means`, and the coarsest grouping that keeps the variance at the targets.

    The variance may change by half the standard error that it has from `count` resamples. If no
    grouping is that good, or none would pay, the estimate itself is returned.
    """
    if estimate.sources.n <= costs.GROUPED_BOOTSTRAP_FROM or estimate.sample.d > 3:
        return estimate.means(targets, tol), estimate
    mean, variance = exact(estimate, targets, tol)
    noise = math.sqrt(2 / count)  # the relative standard error of a variance from so many draws
    # A judgement: a variance below 5% of the largest is held to the accuracy of one that large.
    # Otherwise the tails, which rest on a row or two, would rule out any grouping.
    allowed = noise / 2 * (variance + 0.05 * variance.max(initial=0.0))
    for groups in _groupings(estimate):
        if (np.abs(exact(groups, targets, tol)[1] - variance) <= allowed).all():
            return mean, groups
    return mean, estimate
