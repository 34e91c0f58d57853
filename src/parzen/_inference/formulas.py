"""Closed-form variances (Jann 2007, sections 3 to 7).

Each function returns the estimate and its variance without their powers of the volume |H|^½.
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
    """Equations (8) to (10), (15) and (21)."""
    sample = estimate.sample
    if sample.weight_type == "sampling":
        assert sample.own_products is not None
        mean = estimate.means(targets, tol)
        shares = sample.own_products / sample.total**2
        return mean, _squared_deviations(estimate, shares, mean, targets, tol)
    first, second = _power_sums(estimate, None, targets, tol)
    mean = estimate.summand.clipped(first / sample.total)
    return mean, (second / sample.total - mean * mean) / sample.n


def typical_weights(masses: Array, squares: Array) -> Array:
    """Return the one weight with which a group's rows would keep both of its sums."""
    return np.where(squares > 1e-300, squares / np.maximum(masses, 1e-300), masses)


def _row_weights(sample: Sample) -> Array:
    """Return the weight of one row at each source. Of binned rows, only a mean is known."""
    masses = sample.sources.masses()
    if sample.squares is None:
        return masses
    typical = typical_weights(masses, sample.squares)
    # By Cauchy and Schwarz this counts all n rows only if those at each node weigh the same.
    alike = (masses / typical).sum() > sample.n * (1 - 1e-9)
    # No binned weight is 2 or more, and the variance errs by at most twice its share. The limit of
    # 1% is a judgement: where it is near, the variance's own sampling error is many times larger.
    if not alike and 4 / sample.total > 0.01:
        raise ValueError(
            "the jackknife needs each row's weight, and binning has merged unequal ones that are "
            "too heavy to average; use method='exact'"
        )
    return typical


def jackknife(estimate: Estimate, targets: Targets, tol: float) -> Pair:
    """Leaving out a row of weight w moves the estimate by w/(W - w) times (mean - term)."""
    sample, n = estimate.sample, estimate.sample.n
    if n < 2:
        raise ValueError("the jackknife needs at least two observations; use method='exact'")
    if sample.weight_type != "sampling":
        mean, spread = exact(estimate, targets, tol)
        return mean, spread * n / (n - 1)
    weights = _row_weights(sample)
    if weights.max() > sample.total * (1 - 1e-4):
        raise ValueError(
            "one row holds nearly all of the weight, so the jackknife cannot leave it out; "
            "use method='exact'"
        )
    rest = sample.total - weights
    pulls = sample.sources.masses() / rest
    mean = estimate.means(targets, tol)
    drift = evaluate(estimate.sum_with(pulls), targets, tol) - mean * pulls.sum()
    squares = _squared_deviations(estimate, pulls * (weights / rest), mean, targets, tol)
    return mean, (n - 1) / n * (squares - drift * drift / n)


def _roughness(estimate: Estimate) -> float:
    if isinstance(estimate.kernel, RadialKernel):
        return estimate.kernel._mean_height
    pairs = itertools.product(estimate.summand.products, repeat=2)
    return sum(math.prod(product(a, b).area for a, b in zip(*pair, strict=True)) for pair in pairs)


def approximate(estimate: Estimate, targets: Targets, tol: float, fitted: Estimate) -> Pair:
    """Equations (4) to (6), (14) and (20), with λ(x) from the `fitted` estimate."""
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
        squared = boundary.visible_integral(axis, x, h, product(profile, profile))
        mass = boundary.visible_integral(axis, x, h, profile)
        roughness = roughness * (squared / estimate.kernel.roughness / mass**2)
    mean = doubly_high = estimate.means(inside, tol)
    if estimate.multipliers is not None:
        doubly_high = replace(estimate, multipliers=estimate.multipliers**2).means(inside, tol)
    spread = (roughness * doubly_high - mean * mean) / estimate.sample.effective_n
    return placed(mean, index, targets.shape), placed(spread, index, targets.shape)
