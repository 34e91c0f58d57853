"""The bootstrap of independent rows, or of the groups that `grouping` has made of them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from .._estimator.estimate import Estimate
from .._runtime.notices import with_progress
from .._runtime.threads import chunks, in_order
from .._runtime.types import Array, Seed
from .._sums import costs
from .._sums.budget import TO_ROUNDING, tail_reach
from .._sums.engines.pairs import influence_blocks
from .formulas import typical_weights

MOST_RESAMPLES = 10**6  # a judgement: the limit on `n_resamples`
VALUES_AT_ONCE = 1 << 22  # a judgement: the entries in a table of counts, sums or bins, 32 MiB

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


def standard_errors(variances: Array, of_sample: Array) -> Array:
    """Return the resamples' own standard errors, given their variances and that of the sample.

    In a tail a resample can lose every nearby row, and its standard error with them. A floor of
    half the sample's own is a judgement.
    """
    return np.sqrt(np.maximum(variances, np.maximum(of_sample / 4, 0.0)))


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
    batches = chunks(count, min(VALUES_AT_ONCE // len(masses), max(250, count // 16)))
    seeds = np.random.default_rng(asked.rng).integers(2**63, size=len(batches))
    parts = chunks(len(targets), VALUES_AT_ONCE // count)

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
            errors = standard_errors(spreads[:, :-1], spreads[:, -1:])
            usable = errors > 1e-9 * mean.max() * drawn[:, -1].sum() / draws
            studentized[:, batches[number]] = np.divide(sums, errors, out=0 * sums, where=usable)
        if number == len(batches) - 1:
            yield part, deviations, studentized
