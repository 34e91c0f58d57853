"""Cuts Markov chains into blocks that are long enough to act as independent clusters.

This is the method of batch means. Blocks of b draws miss the covariance across their ends, which
for an autoregression with the autocorrelation time τ is a share τ/(2b) of the variance.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._data.row_design import Clusters
from .._data.sample import Sample
from .._runtime.types import Array

# All of these are judgements.
_TIMES_TO_A_BLOCK = 10  # autocorrelation times, with which blocks miss 5% of the variance
# With fewer blocks than this, the variance is noisy enough that shorter blocks do better, down to
# the second length.
_FEW_BLOCKS, _LEAST_TIMES_TO_A_BLOCK = 20, 4
_MOST_BLOCKS = 500  # more would cost time, and narrow an interval by under 0.3%
# The autocorrelation is that of the sums over so many runs of draws. If they are uncorrelated, the
# chains have room for `_MOST_BLOCKS`, and a shorter τ would change nothing.
_RUNS = 1 << 13
_LEAST_SUMS = 64  # fewer cannot show a slow component
_QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def _elapsed(chains: Array, durations: Array) -> Array:
    """Return the time at the middle of each draw, as if the chains had been run one after another.

    The draws of a chain are in time order, but those of different chains may be interleaved.
    """
    in_order = (chains[1:] >= chains[:-1]).all()
    order = slice(None) if in_order else np.argsort(chains, kind="stable")
    elapsed = np.empty(len(chains))
    elapsed[order] = np.cumsum(durations[order]) - durations[order] / 2
    return elapsed


def _influences(sample: Sample, axis: int, runs: Array, count: int) -> Array:
    """Return each run's influence on the shares of the weight in six ranges of one column.

    Five ranges lie below the `_QUANTILES`, and the sixth between the quartiles. These shares stand
    in for the estimate at all points and bandwidths, and no outlier can dominate them. The result
    has shape (6, count).
    """
    column = sample.column(axis)
    x, weights = column.whole()
    cells = runs * (len(_QUANTILES) + 1)
    for edge in np.quantile(column.subsample(4096).points, _QUANTILES):
        cells += x[:, 0] > edge
    table = np.bincount(cells, weights, count * (len(_QUANTILES) + 1)).reshape(count, -1)
    *below, masses = np.cumsum(table.T / sample.total, axis=0)
    within = np.array([*below, below[3] - below[1]])
    return within - within.sum(axis=1, keepdims=True) * masses


def _autocorrelation_time(series: Array) -> float:
    """Return the largest τ = 1 + 2·Σρₖ among the rows of `series`, which have means of 0.

    The sum runs over pairs of lags while these are positive, and each pair is lowered to the least
    one before it (Geyer 1992). Chains that disagree show as a correlation that lasts for their
    whole length. The result is at least 1.
    """
    n = series.shape[1]
    powers = np.square(np.abs(np.fft.rfft(series, 2 * n)))
    covariances = np.fft.irfft(powers)[:, : n - n % 2]
    # A share that is constant has only rounding errors for its influences.
    covariances = covariances[covariances[:, 0] > 1e-24]
    pairs = (covariances[:, ::2] + covariances[:, 1::2]) / covariances[:, :1]
    times = 2 * np.minimum.accumulate(np.maximum(pairs, 0.0), axis=1).sum(axis=1) - 1
    return float(times.max(initial=1.0))


def _slowest_time(series: Array) -> float:
    """Return τ, or the longer time of a slow component that has only a small share of the variance.

    Such a component raises τ little, yet blocks must outlast it. Summing over runs of one τ removes
    the fast components, and so shows it.
    """
    time = _autocorrelation_time(series)
    length = max(math.ceil(time), 2)
    count = series.shape[1] // length
    if count < _LEAST_SUMS:
        return time
    sums = series[:, : count * length].reshape(len(series), count, length).sum(axis=2)
    # Without a slower component, the time of the sums is about 2. The margin for its random error
    # is a judgement.
    if _autocorrelation_time(sums) < 2.5 + 250 / count:
        return time
    return length * _slowest_time(sums)


def _block_count(effective_draws: float) -> float:
    """Return about how many blocks suit chains that are worth so many independent draws."""
    few = min(effective_draws / _LEAST_TIMES_TO_A_BLOCK, _FEW_BLOCKS)
    return min(max(effective_draws / _TIMES_TO_A_BLOCK, few, 2), _MOST_BLOCKS)


def blocks_of(sample: Sample, chains: Array) -> Clusters:
    """Return blocks of consecutive draws, given each row's chain as a number from 0.

    A block lies within one chain, and a chain has blocks of equal length. All blocks form one
    stratum, so that any disagreement between the chains counts as variance.
    """
    # A frequency weight counts the steps for which the chain stayed in one place.
    counted = sample.weight_type == "frequency"
    durations = sample.sources.masses() if counted else np.ones(len(chains))
    lengths = np.bincount(chains, durations)
    elapsed, total = _elapsed(chains, durations), lengths.sum()

    count = int(min(total, _RUNS))
    runs = np.minimum((elapsed * (count / total)).astype(np.int64), count - 1)
    columns = (_influences(sample, axis, runs, count) for axis in range(sample.d))
    effective_draws = count / max(map(_slowest_time, columns))

    each = np.maximum(np.rint(_block_count(effective_draws) * lengths / total), 1)
    ends = np.append(0.0, np.cumsum(lengths))
    blocks = np.interp(elapsed, ends, np.append(0.0, np.cumsum(each))).astype(np.int64)
    # A long stay in one place can leave a block without a row.
    numbers = np.cumsum(np.bincount(blocks) > 0) - 1
    strata = np.zeros(numbers[-1] + 1, dtype=np.int64)
    found = Clusters.of(numbers[blocks], strata, sample.sources.whole()[1])
    return replace(found, effective_draws=effective_draws)
