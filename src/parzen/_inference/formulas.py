"""Closed-form variances (Jann 2007, sections 3 to 7).

`exact`, `jackknife` and `approximate` return a mean and a variance, in the shape of the targets.
The mean is Σ wᵢ·termᵢ/W, as in `Estimate.means`. To get those of the density, the caller divides
the mean by the volume and the variance by its square.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .._data.sample import Sample
from .._data.targets import Points, Targets, placed
from .._estimator.adaptive import factors_at
from .._estimator.estimate import Estimate
from .._kernel.profile import product
from .._kernel.radial import RadialKernel
from .._runtime.types import Array
from .._sums.planner import evaluate

Pair: TypeAlias = tuple[Array, Array]


def _power_sums(estimate: Estimate, weights: Array | None, targets: Targets, tol: float) -> Pair:
    """Return Σ weight·term and Σ weight·term²; by default with the sample's weights."""
    if estimate.multipliers is not None:
        weights = estimate.sample.sources.masses() if weights is None else weights
        sums = [evaluate(estimate.sum_with(weights, p), targets, tol, (p,)) for p in (1, 2)]
        return sums[0], sums[1]
    kernel_sum = estimate.kernel_sum if weights is None else estimate.sum_with(weights)
    both = evaluate(kernel_sum, targets, tol, (1, 2))
    return both[..., 0], both[..., 1]


def _squared_deviations(
    estimate: Estimate, weights: Array, mean: Array, targets: Targets, tol: float
) -> Array:
    """Return Σ weight·(term - mean)²."""
    first, second = _power_sums(estimate, weights, targets, tol)
    return second - 2 * mean * first + mean * mean * weights.sum()


def exact(estimate: Estimate, targets: Targets, tol: float) -> Pair:
    """Return the mean and its variance by equations (8) to (10), (15) and (21).

    The variance is Σ wᵢ²·(termᵢ − mean)²/W² for sampling weights, and otherwise (Σ wᵢ·termᵢ²/W −
    mean²)/n.
    """
    sample = estimate.sample
    if sample.weight_type == "sampling":
        assert sample.row_squares is not None
        mean = estimate.means(targets, tol)
        shares = sample.row_squares / sample.total**2
        return mean, _squared_deviations(estimate, shares, mean, targets, tol)
    first, second = _power_sums(estimate, None, targets, tol)
    mean = estimate.summand.clipped(first / sample.total)
    return mean, (second / sample.total - mean * mean) / sample.n


def typical_weights(masses: Array, squares: Array) -> Array:
    """Return Σw²/Σw for each group: the weight of equal rows that would have both its sums."""
    return np.where(squares > 1e-300, squares / np.maximum(masses, 1e-300), masses)


def _row_weights(sample: Sample) -> Array:
    """Return the weight of one observation at each source; for bins, a typical one."""
    masses = sample.sources.masses()
    if sample.squares is None:
        return masses
    typical = typical_weights(masses, sample.squares)
    # By the Cauchy-Schwarz inequality, this counts n rows only if those in each bin weigh the same.
    alike = (masses / typical).sum() > sample.n * (1 - 1e-9)
    # Binning divides the weights by `unit_of_weights`, so each row's is below 2. The variance errs
    # by at most twice a row's share of the total. The limit of 1% is a judgement: where it is near,
    # the variance's own sampling error is many times larger.
    if not alike and 4 / sample.total > 0.01:
        raise ValueError(
            "the jackknife needs each row's weight, and binning has merged unequal ones that are "
            "too heavy to average; use method='exact'"
        )
    return typical


def jackknife(estimate: Estimate, targets: Targets, tol: float) -> Pair:
    """Return the mean and its jackknife variance, (n − 1)/n·(Σδᵢ² − (Σδᵢ)²/n).

    Leaving out a row of weight w lowers the mean by δ = w/(W − w)·(term − mean). Without sampling
    weights, the result is n/(n − 1) times the exact variance.
    """
    sample, n = estimate.sample, estimate.sample.n
    if n < 2:
        raise ValueError("the jackknife needs at least two observations; use method='exact'")
    if sample.weight_type != "sampling":
        mean, variance = exact(estimate, targets, tol)
        return mean, variance * n / (n - 1)
    weights = _row_weights(sample)
    # A judgement: any nearer to W, the division by W − w would magnify errors too much.
    if weights.max() > sample.total * (1 - 1e-4):
        raise ValueError(
            "one row holds nearly all of the weight, so the jackknife cannot leave it out; "
            "use method='exact'"
        )
    rest = sample.total - weights
    leverages = sample.sources.masses() / rest
    mean = estimate.means(targets, tol)
    total = evaluate(estimate.sum_with(leverages), targets, tol) - mean * leverages.sum()
    squares = _squared_deviations(estimate, leverages * (weights / rest), mean, targets, tol)
    return mean, (n - 1) / n * (squares - total * total / n)


def _roughness(estimate: Estimate) -> float:
    """Return R(K) = ∫K², for terms that are radial or a sum of products of profiles."""
    if isinstance(estimate.kernel, RadialKernel):
        return estimate.kernel._mean_height
    pairs = itertools.product(estimate.summand.products, repeat=2)
    return sum(math.prod(product(a, b).area for a, b in zip(*pair, strict=True)) for pair in pairs)


def approximate(estimate: Estimate, targets: Targets, tol: float, fitted: Estimate) -> Pair:
    """Return the mean and its asymptotic variance, by equations (4) to (6), (14) and (20).

    The variance is (R(K)·mean/λ(x)ᵈ − mean²)/n, with the effective n and with λ(x) from the
    `fitted` estimate. On an axis with renormalization, R(K) becomes ∫K²/(∫K)² over the part of the
    kernel within the bounds. Multipliers are squared in the first of the two means.
    """
    boundary, profile = estimate.boundary, estimate.profile
    if boundary.axes_with("reflection", "linear", "quadratic"):
        corrected = boundary.axes_with("quadratic")
        case = "bias='correct' within bounds" if corrected else f"boundary={boundary.named!r}"
        raise ValueError(f"method='approximate' has no formula for {case}; use method='exact'")
    index, inside = targets.within(boundary.box)
    if inside.size == 0:
        return np.zeros(targets.shape), np.zeros(targets.shape)
    factors: Array | float = 1.0
    if estimate.factors is not None:
        factors = factors_at(fitted, Points(inside.rows)).reshape(inside.shape)
    roughness = _roughness(estimate) * factors ** -float(targets.d)
    for axis in boundary.axes_with("renormalization"):
        x, h = inside.coordinate(axis), estimate.smoothing.bandwidths[axis] * factors
        squared = boundary.integral_within_bounds(axis, x, h, product(profile, profile))
        mass = boundary.integral_within_bounds(axis, x, h, profile)
        roughness = roughness * (squared / estimate.kernel.roughness / mass**2)
    mean = first_mean = estimate.means(inside, tol)
    if estimate.multipliers is not None:
        first_mean = replace(estimate, multipliers=estimate.multipliers**2).means(inside, tol)
    variance = (roughness * first_mean - mean * mean) / estimate.sample.effective_n
    return placed(mean, index, targets.shape), placed(variance, index, targets.shape)
