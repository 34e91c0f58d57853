"""Ranks the observed statistic among those of resamples."""

from __future__ import annotations

import itertools

import numpy as np

from .._runtime.notices import with_progress
from .._runtime.threads import chunks
from .._runtime.types import Array
from .cells import cells_of
from .gram import Gram
from .pool import Pool
from .resampling import Contrasts, resampler

_VALUES_AT_ONCE = 1 << 22
_LEAST_BATCH = 100  # resamples; each batch forms the Gram matrix again
_TIED = 1e-10  # of the largest statistic; equal sums that are added in another order differ by less


def pvalues_of(observed: Array, resampled: Array) -> Array:
    """Return for each observed value the share of all, itself included, that are as large."""
    slack = _TIED * max(np.abs(observed).max(), np.abs(resampled).max())
    smaller = np.searchsorted(np.sort(resampled), observed - slack)
    return (1 + len(resampled) - smaller) / (1 + len(resampled))


def resampled_pvalue(pool: Pool, count: int, rng: np.random.Generator, progress: bool) -> float:
    """Rank the sum over pairs of different rows.

    Pairs of a row with itself add the same to every permutation, and in many dimensions would
    leave no digits for the rest.
    """
    labels, centres, heights = cells_of(pool)
    scheme, gram = resampler(pool, labels, len(centres)), Gram(centres)
    batches = chunks(1 + count, max(_VALUES_AT_ONCE // len(centres), _LEAST_BATCH))
    statistics = np.empty(1 + count)
    steps = list(itertools.product(batches, range(len(gram.blocks))))
    for batch, block in with_progress(steps, progress, "resampling"):
        if block == 0:
            found = scheme.drawn(batch.stop - max(batch.start, 1), rng)
            if batch.start == 0:
                found = Contrasts(*map(np.hstack, zip(scheme.observed(), found, strict=True)))
            statistics[batch] = np.square(heights) @ (np.square(found.sums) - found.own)
            vectors = found.sums * heights[:, None]
        statistics[batch] += gram.part(block, vectors)
    return float(pvalues_of(statistics[:1], statistics[1:])[0])
