"""The log of a sum of terms with tails, which stays finite where the sum itself underflows."""

from __future__ import annotations

import itertools
import math

import numpy as np

from .._data.targets import Points
from .._kernel.boundary import SlopeBoundary
from .._kernel.profile import derivative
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


def _log_add(first: Array, second: Array) -> Array:
    """Return the `log_sum` of two sums from those of each, with any gradients."""
    if first.ndim == 1:
        return np.logaddexp(first, second)
    from scipy.special import expit

    # A sum whose log is −∞ has no gradient, and must add nothing.
    with np.errstate(invalid="ignore"):
        share = expit(first[:, :1] - second[:, :1])
        mixed = np.where(share > 0, share * first, 0) + np.where(share < 1, (1 - share) * second, 0)
    return np.column_stack([np.logaddexp(first[:, 0], second[:, 0]), mixed[:, 1:]])


def log_sum(kernel_sum: KernelSum, targets: Points, skipped: Array | None = None) -> Array:
    """Return log Σᵢ wᵢ·summand(x, Xᵢ) at m finite points within the bounds, with shape (m,).

    The result is NaN where the sum is negative. Point j leaves out the source `skipped[j]`. If the
    summand has a gradient, the shape is (m, 1 + d), and each log is followed by its own gradient.
    A tree serves the terms that fall with distance alone and have positive coefficients, which for
    a gradient must also be constant.
    """
    problem, summand = Problem(kernel_sum, targets, EXACT), kernel_sum.summand
    by_distance = summand.is_gaussian or summand.radial or (targets.d == 1 and not summand.degree)
    boundary, with_gradient = summand.boundary, summand.with_gradient
    simple = boundary.uses_images if with_gradient else not boundary.can_go_negative
    if by_distance and problem.separable and simple:
        (axes,) = plain_terms(problem, math.inf)
        if summand.radial or math.prod(map(len, axes)) <= costs.MOST_TERMS:
            heights = [profile.polynomials[0][0] for profile in summand.profiles]
            log_height = np.log(heights[:1] if summand.radial else heights).sum()
            total = None
            for terms in itertools.product(*axes):
                signs = [term.sign for term in terms]
                moved, _ = targets.mapped(signs, [term.shift for term in terms])
                part = kernel_sum.cached(_tree)(moved.rows, skipped, summand.smooth, with_gradient)
                if with_gradient:
                    part[:, 1:] *= signs
                problem.values(part)[:] += log_height + sum(np.log(t.coefficient) for t in terms)
                total = part if total is None else _log_add(total, part)
            return np.asarray(total)
    return _pair_by_pair(kernel_sum, targets.rows, skipped)


def _pair_by_pair(kernel_sum: KernelSum, targets: Array, skipped: Array | None) -> Array:
    """Return `log_sum` for any product kernel, from the log and sign of every pair's term."""
    from scipy.special import logsumexp

    sources, summand = kernel_sum.sources, kernel_sum.summand
    points, factors = sources.whole()[0], sources.each_factor()
    log_weights = np.log(sources.masses()) - sources.d * np.log(factors)
    results = np.empty((len(targets), 1 + sources.d * summand.with_gradient))
    for rows in chunks(len(targets), PAIRS_AT_ONCE // sources.n):
        logs, signs = log_weights, np.ones(1)
        for axis, profile in enumerate(summand.profiles):
            x, h = targets[rows, axis, None], summand.smoothing.bandwidths[axis] * factors
            log, sign = summand.boundary.log_kernel(axis, x, points[:, axis], h, profile)
            logs, signs = logs + log, signs * sign
        if skipped is not None:
            logs[np.arange(len(logs)), skipped[rows]] = -np.inf
        log, sign = logsumexp(logs, axis=1, b=signs, return_sign=True)
        results[rows, 0] = np.where(sign < 0, np.nan, log)
        if summand.with_gradient:
            with np.errstate(invalid="ignore"):
                shares = signs * np.exp(logs - logs.max(axis=1, keepdims=True))
                results[rows, 1:] = _mean_log_slopes(kernel_sum, targets[rows], shares)
    return results if summand.with_gradient else results[:, 0]


def _mean_log_slopes(kernel_sum: KernelSum, targets: Array, shares: Array) -> Array:
    """Return the (m, d) gradient of a log sum, given (m, n) shares in proportion to its terms.

    It is the mean of the gradients of the logs of the terms, weighted by their shares.
    """
    summand = kernel_sum.summand
    boundary = SlopeBoundary(summand.boundary, summand.profiles[0])
    points, factors = kernel_sum.sources.whole()[0], kernel_sum.sources.each_factor()
    found = np.empty(targets.shape)
    for axis, profile in enumerate(summand.profiles):
        x, h = targets[:, axis, None], summand.smoothing.bandwidths[axis] * factors
        value, slope = (
            boundary.scaled_kernel(axis, x, points[:, axis], h, each)[0]
            for each in (profile, derivative(profile))
        )
        ratios = np.divide(slope, value * factors, out=np.zeros(shares.shape), where=shares != 0)
        found[:, axis] = (shares * ratios).sum(axis=1) / shares.sum(axis=1)
    return found
