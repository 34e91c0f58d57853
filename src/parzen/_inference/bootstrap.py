"""The bootstrap, which resamples the counts of small groups where there are many rows.

Only the deviations from the estimate come from the groups, so grouping changes their variance
by well under the noise of resampling, and the estimate not at all.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._data.binning import bin_sparse, power_of_two_below
from .._data.groups import cell_labels, centroids
from .._data.sources import Sources
from .._model.estimate import Estimate
from .._runtime.notices import with_progress
from .._runtime.threads import chunks, in_order
from .._runtime.types import Array
from .._sums import costs
from .._sums.budget import TO_ROUNDING, tail_reach
from .._sums.engines.pairs import influence_blocks

MOST_RESAMPLES = 10**6
_VALUES_AT_ONCE = 1 << 22


class Resamples(NamedTuple):
    """For some targets (rows) and all resamples (columns), the deviations from the estimate.

    `studentized` has each over its own resample's standard error.
    """

    rows: slice
    deviations: Array
    studentized: Array | None


def _groups(estimate: Estimate) -> tuple[Sources, Array]:
    """Return sources that stand for the sample, and their summed squared weights."""
    sample, sources = estimate.sample, estimate.sources
    squares = sample.own_products if sample.weight_type == "sampling" else None
    if sources.n > costs.GROUPED_BOOTSTRAP_FROM and sources.d <= 3:
        width = 0.2 if sources.d == 1 else 0.125
        width = width if estimate.profile.smooth else estimate.kernel.support / 64
        if sources.d == 1 and sources.factors is None:
            spacing = power_of_two_below(1.5 * width * estimate.smoothing.scales[0])
            bins = bin_sparse(sources, spacing, squares)
            sources, squares = bins.sources(), bins.squares
        else:
            points = sources.whole()[0]
            cells = estimate.smoothing.whiten(points, points[0]) / (width * sources.d)
            if sources.factors is not None:
                steps = np.floor(16 * np.log2(sources.factors))[:, None]
                cells = np.hstack([steps, cells * 2 ** (-steps / 16)])
            labels = cell_labels(cells)
            sources = centroids(sources, labels)
            squares = None if squares is None else np.bincount(labels, squares)
    return sources, sources.masses() * (sample.total / sample.n) if squares is None else squares


def _poisson_counts(means: Array, count: int, rng: np.random.Generator) -> Array:
    """Return `count` Poisson draws for each mean, in its row."""
    light = means < 5
    # For a small mean it is faster to draw the row's total, and deal that out at random.
    totals = rng.poisson(means * count * light)
    cells = np.repeat(np.arange(len(means)) * count, totals)
    cells += rng.integers(count, size=totals.sum())
    counts = np.bincount(cells, minlength=len(means) * count).reshape(-1, count)
    counts[~light] = rng.poisson(means[~light, None], (np.count_nonzero(~light), count))
    return counts


def resample(
    estimate: Estimate,
    targets: Array,
    mean: Array,
    count: int,
    rng: np.random.Generator,
    studentize: bool = False,
    progress: bool = False,
) -> Iterator[Resamples]:
    """Resample at finite targets within the bounds, where the estimate times |H|^½ is `mean`."""
    sources, squares = _groups(estimate)
    masses = sources.masses()
    # A group acts as so many observations of one weight, which keeps its mass and variance.
    each = np.where(squares > 1e-300, squares / np.maximum(masses, 1e-300), masses)
    sizes = np.divide(masses, each, out=np.zeros(len(each)), where=(each > 0) & (masses > 0))
    each = each / each.max()
    draws, chances = max(round(sizes.sum()), 1), sizes / sizes.sum()
    expected, reach = draws * chances, tail_reach(estimate.summand, TO_ROUNDING)
    batches = chunks(count, min(_VALUES_AT_ONCE // sources.n, max(250, count // 16)))
    seeds = rng.integers(2**63, size=len(batches))
    parts = chunks(len(targets), _VALUES_AT_ONCE // count)

    def draw(job: tuple[slice, int]) -> Array:
        batch = batches[job[1]]
        generator = np.random.default_rng(seeds[job[1]])
        if draws > costs.GROUPED_BOOTSTRAP_FROM:
            # Independent counts are faster to draw, and differ only in a total that is divided out.
            return _poisson_counts(expected, batch.stop - batch.start, generator)
        return generator.multinomial(draws, chances, batch.stop - batch.start).T

    jobs = list(itertools.product(parts, range(len(batches))))
    steps = with_progress(jobs, progress, "bootstrap")
    for (part, number), counts in zip(steps, in_order(draw, jobs), strict=True):
        centre = mean[part, None]
        if number == 0:
            deviations = np.empty((len(centre), count))
            studentized = np.empty_like(deviations) if studentize else None
        # The last column is the sample itself.
        drawn = np.column_stack([counts, expected])
        drawn *= each[:, None]
        changes = drawn[:, :-1] - drawn[:, -1:]
        sums = -centre * changes.sum(axis=0)
        spreads = centre * centre * (each @ drawn) if studentize else None
        blocks = influence_blocks(estimate.summand, sources, targets[part], reach)
        for rows, columns, terms in blocks:
            sums[rows] += terms @ changes[columns]
            if spreads is not None:
                changed = terms * (terms - 2 * centre[rows]) * each[columns]
                spreads[rows] += changed @ drawn[columns]
        deviations[:, batches[number]] = sums / np.maximum(drawn[:, :-1].sum(axis=0), 1e-300)
        if studentized is not None and spreads is not None:
            # In a tail a resample can lose every nearby row, and its standard error with them.
            errors = np.sqrt(np.maximum(spreads[:, :-1], np.maximum(spreads[:, -1:] / 4, 0.0)))
            usable = errors > 1e-9 * mean.max() * drawn[:, -1].sum() / draws
            studentized[:, batches[number]] = np.divide(sums, errors, out=0 * sums, where=usable)
        if number == len(batches) - 1:
            yield Resamples(part, deviations, studentized)
