"""The bootstrap, which resamples the counts of small groups where there are many rows.

Only the deviations from the estimate come from the groups, so the estimate itself does not change.
`grouped` accepts a grouping only if it changes their variance by less than the noise of resampling.
`coarsely_grouped`, which serves sharpened estimates, makes no such check.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._data.binning import bin_sparse, power_of_two_below
from .._data.centroids import cell_labels, centroids
from .._data.targets import Targets
from .._estimator.estimate import Estimate
from .._runtime.notices import with_progress
from .._runtime.threads import chunks, in_order
from .._runtime.types import Array, Seed
from .._sums import costs
from .._sums.budget import TO_ROUNDING, tail_reach
from .._sums.engines.pairs import influence_blocks
from .formulas import exact, typical_weights

MOST_RESAMPLES = 10**6  # a judgement: the limit on `n_resamples`
_VALUES_AT_ONCE = 1 << 22  # a judgement: the entries in a table of counts or deviations, 32 MiB
# The fields of a `Sample` that no longer hold once its rows are grouped.
_STALE: dict[str, Any] = dict.fromkeys(("row_mask", "nodes", "first_pass", "fine_bins", "design"))

# Given (m, d) targets, it yields blocks: indices of targets, indices of sources, and their terms.
TermsAt: TypeAlias = Callable[[Array], Iterator[tuple[Array, Array, Array]]]
# For consecutive slices of the targets: the slice, the resamples' deviations from the estimate, and
# for a simultaneous band the studentized deviations. Both arrays have a column for each resample.
Resamples: TypeAlias = Iterator[tuple[slice, Array, Array | None]]


@dataclass(kw_only=True)
class BootstrapOptions:
    """The caller's options that resampling needs."""

    n_resamples: int
    rng: Seed
    progress: bool
    simultaneous: bool = False


def _linearly_binned(estimate: Estimate, squares: Array | None, width: float) -> Estimate:
    """Return the estimate of 1-D linear bins, which are about `width` bandwidths apart.

    `squares` has Σw² for each source if the weights are sampling weights, and is binned too.
    """
    spacing = power_of_two_below(1.5 * width * estimate.smoothing.bandwidths[0])
    bins = bin_sparse(estimate.sources, spacing, squares)
    sample = replace(estimate.sample, sources=bins.sources(), squares=bins.squares, **_STALE)
    return replace(estimate, sample=sample)


def cells_of(estimate: Estimate, width: float) -> Array:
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
    return merged(estimate, squares, cells_of(estimate, width))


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


def _poisson_counts(means: Array, count: int, rng: np.random.Generator) -> Array:
    """Return Poisson draws with shape (len(means), count)."""
    light = means < 5  # a judgement
    # For a small mean it is faster to draw the row's total, and deal that out at random.
    totals = rng.poisson(means * count * light)
    cells = np.repeat(np.arange(len(means)) * count, totals)
    cells += rng.integers(count, size=totals.sum())
    counts = np.bincount(cells, minlength=len(means) * count).reshape(-1, count)
    counts[~light] = rng.poisson(means[~light, None], (np.count_nonzero(~light), count))
    return counts


def resample(
    groups: Estimate, terms_at: TermsAt | None, targets: Array, mean: Array, asked: BootstrapOptions
) -> Resamples:
    """Yield the resamples of independent rows.

    The (m, d) targets are finite and within the bounds, and `mean` is `Estimate.means` at them.
    `terms_at` gives the terms of the `groups`, or is None for their own kernels. If a resample
    gives group i the weight vᵢ, and the sample gives it wᵢ, then

        deviation = Σ (vᵢ − wᵢ)·(termᵢ − mean) / Σ vᵢ.

    The studentized deviation is that over the resample's own standard error.
    """
    sample, count = groups.sample, asked.n_resamples
    masses = sample.sources.masses()
    squares = masses * (sample.total / sample.n)
    if sample.weight_type == "sampling":
        assert sample.row_squares is not None
        squares = sample.row_squares
    # A group acts as `sizes` observations of the weight `each`, which keeps its Σw and Σw².
    each = typical_weights(masses, squares)
    sizes = np.divide(masses, each, out=np.zeros(len(each)), where=(each > 0) & (masses > 0))
    each = each / each.max()
    draws = max(round(sizes.sum()), 1)
    chances = sizes / sizes.sum()
    expected = draws * chances
    reach = tail_reach(groups.summand, TO_ROUNDING)
    terms_at = terms_at or partial(influence_blocks, groups.summand, groups.sources, reach=reach)
    # Each batch of resamples has a seed, so every part of the targets sees the same resamples.
    batches = chunks(count, min(_VALUES_AT_ONCE // len(masses), max(250, count // 16)))
    seeds = np.random.default_rng(asked.rng).integers(2**63, size=len(batches))
    parts = chunks(len(targets), _VALUES_AT_ONCE // count)

    def draw(job: tuple[slice, int]) -> Array:
        """Return how often each group (rows) is drawn in each resample of a job's batch."""
        batch = batches[job[1]]
        generator = np.random.default_rng(seeds[job[1]])
        if draws > costs.GROUPED_BOOTSTRAP_FROM:
            # Independent counts are faster to draw, and differ only in a total that is divided out.
            return _poisson_counts(expected, batch.stop - batch.start, generator)
        return generator.multinomial(draws, chances, batch.stop - batch.start).T

    jobs = list(itertools.product(parts, range(len(batches))))
    steps = with_progress(jobs, asked.progress, "bootstrap")
    for (part, number), counts in zip(steps, in_order(draw, jobs), strict=True):
        centre = mean[part, None]
        if number == 0:
            deviations = np.empty((len(centre), count))
            studentized = np.empty_like(deviations) if asked.simultaneous else None
        # The last column is the sample itself.
        drawn = np.column_stack([counts, expected])
        drawn *= each[:, None]
        changes = drawn[:, :-1] - drawn[:, -1:]
        sums = -centre * changes.sum(axis=0)
        # This becomes Σ each·drawn·(term − mean)², the squared standard error of `sums`.
        spreads = centre * centre * (each @ drawn) if asked.simultaneous else None
        for rows, columns, terms in terms_at(targets[part]):
            terms = terms if groups.multipliers is None else terms * groups.multipliers[columns]
            sums[rows] += terms @ changes[columns]
            if spreads is not None:
                changed = terms * (terms - 2 * centre[rows]) * each[columns]
                spreads[rows] += changed @ drawn[columns]
        deviations[:, batches[number]] = sums / np.maximum(drawn[:, :-1].sum(axis=0), 1e-300)
        if studentized is not None and spreads is not None:
            # In a tail a resample can lose every nearby row, and its standard error with them. A
            # floor of half the sample's own is a judgement.
            errors = np.sqrt(np.maximum(spreads[:, :-1], np.maximum(spreads[:, -1:] / 4, 0.0)))
            usable = errors > 1e-9 * mean.max() * drawn[:, -1].sum() / draws
            studentized[:, batches[number]] = np.divide(sums, errors, out=0 * sums, where=usable)
        if number == len(batches) - 1:
            yield part, deviations, studentized
