"""The log of a sum of terms with tails, which stays finite where the sum itself underflows."""

from __future__ import annotations

import itertools
import math

import numpy as np

from .._data.targets import Points
from .._runtime.threads import chunks
from .._runtime.types import Array
from . import costs
from .budget import EXACT
from .engines.direct import LogSum
from .engines.pairs import PAIRS_AT_ONCE
from .problem import KernelSum, Problem
from .rewrites.partition import plain_terms


def _tree(kernel_sum: KernelSum) -> LogSum:
    """Return the sum in logs in which each source is its own owner, so that it can be skipped."""
    sources, summand = kernel_sum.sources, kernel_sum.summand
    return LogSum(sources, summand.smoothing, np.arange(sources.n, dtype=np.int64))


def log_sum(kernel_sum: KernelSum, targets: Points, skipped: Array | None = None) -> Array:
    """Return log Σᵢ wᵢ·summand(x, Xᵢ) at m finite points within the bounds, with shape (m,).

    The result is NaN where the sum is negative. Point j leaves out the source `skipped[j]`. A tree
    serves the terms that fall with distance alone and have positive coefficients.
    """
    problem, summand = Problem(kernel_sum, targets, EXACT), kernel_sum.summand
    by_distance = summand.is_gaussian or summand.radial or (targets.d == 1 and not summand.degree)
    if by_distance and problem.separable and not summand.boundary.can_go_negative:
        (axes,) = plain_terms(problem, math.inf)
        if summand.radial or math.prod(map(len, axes)) <= costs.MOST_TERMS:
            heights = [profile.polynomials[0][0] for profile in summand.profiles]
            log_height = np.log(heights[:1] if summand.radial else heights).sum()
            total = np.full(targets.size, -np.inf)
            for terms in itertools.product(*axes):
                moved, _ = targets.mapped([t.sign for t in terms], [t.shift for t in terms])
                log_coefficient = log_height + sum(np.log(term.coefficient) for term in terms)
                logs = kernel_sum.cached(_tree)(moved.rows, skipped, summand.smooth)
                total = np.logaddexp(total, log_coefficient + logs)
            return total
    return _pair_by_pair(kernel_sum, targets.rows, skipped)


def _pair_by_pair(kernel_sum: KernelSum, targets: Array, skipped: Array | None) -> Array:
    """Return `log_sum` for any product kernel, from the log and sign of every pair's term."""
    from scipy.special import logsumexp

    sources, summand = kernel_sum.sources, kernel_sum.summand
    points, factors = sources.whole()[0], sources.each_factor()
    log_weights = np.log(sources.masses()) - sources.d * np.log(factors)
    results = np.empty(len(targets))
    for rows in chunks(len(targets), PAIRS_AT_ONCE // sources.n):
        logs, signs = log_weights, np.ones(1)
        for axis, profile in enumerate(summand.profiles):
            x, h = targets[rows, axis, None], summand.smoothing.bandwidths[axis] * factors
            log, sign = summand.boundary.log_kernel(axis, x, points[:, axis], h, profile)
            logs, signs = logs + log, signs * sign
        if skipped is not None:
            logs[np.arange(len(logs)), skipped[rows]] = -np.inf
        log, sign = logsumexp(logs, axis=1, b=signs, return_sign=True)
        results[rows] = np.where(sign < 0, np.nan, log)
    return results
