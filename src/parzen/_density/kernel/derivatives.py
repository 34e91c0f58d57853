"""Derivatives of an estimate, and the gradient of its log."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._data.targets import Points
from ..._estimator.estimate import UNDERFLOWING, Estimate
from ..._kernel.profile import NEGLIGIBLE, Profile, derivative
from ..._runtime.types import Array
from ..._sums.chebyshev import ORDER, chebyshev_nodes, chebyshev_transform, small_product
from ..._sums.logs import log_sum
from ..._sums.planner import evaluate
from ..._sums.problem import KernelSum

MOST_ORDER = 20  # a judgement: the highest order that a caller may ask for
_MOST_NEAR_BOUNDS = 4  # a judgement: each order taken of an interpolant costs digits


def _derived_profile(estimate: Estimate, order: int) -> Profile:
    """Return the derivative of K of an order, or raise an error if it is not continuous."""
    profiles = [estimate.profile]
    for _ in range(order):
        profiles.append(derivative(profiles[-1]))
    if not all(profile.continuous for profile in profiles):
        raise ValueError(
            f"the {estimate.kernel.name} kernel has no continuous derivative of order {order}; "
            "use kernel='gaussian'"
        )
    return profiles[-1]


def _derived_sum(kernel_sum: KernelSum, order: int, derived: Profile) -> KernelSum:
    """Return the 1-D sum of the profile `derived`, with the weights w/λ**order."""
    summand = replace(kernel_sum.summand, products=((derived,),))
    return KernelSum(kernel_sum.sources.over_factors(order), summand)


def _by_kernel(estimate: Estimate, targets: Points, order: int) -> Array:
    """Return the derivative of the 1-D `Estimate.means` by x/h, by differentiating each term."""
    derived = estimate.kernel_sum.cached(_derived_sum, order, _derived_profile(estimate, order))
    return evaluate(derived, targets, 0.0) / estimate.sample.total


def _by_interpolation(estimate: Estimate, x: Array, order: int) -> Array:
    """Return the derivative of the 1-D `Estimate.means` by x/h, at the points x.

    This serves the boundary methods whose kernel changes with x. Around each point, a Chebyshev
    series is fitted on an interval that lies within the bounds and is at most one bandwidth long,
    and the series is differentiated.
    """
    from numpy.polynomial import chebyshev

    (lower, upper), h = estimate.boundary.limits[0], estimate.smoothing.bandwidths[0]
    narrowest = h * estimate.sources.min_factor
    half = min(narrowest / 2, (upper - lower) / 2)
    centres = np.clip(x, lower + half, upper - half)
    stencils = centres[:, None] + half * chebyshev_nodes(ORDER)
    values = estimate.means(Points(stencils.reshape(-1, 1)), 0.0).reshape(-1, ORDER)
    series = chebyshev.chebder(small_product(values, chebyshev_transform()).T, order, h / half)
    return chebyshev.chebval((x - centres) / half, series, tensor=False)


def _higher_derivative(estimate: Estimate, targets: Points, order: int) -> Array:
    """Return a derivative of the 1-D `Estimate.means` by x/h, with shape (m,)."""
    boundary = estimate.boundary
    if boundary.uses_images:
        return _by_kernel(estimate, targets, order)
    if not estimate.profile.smooth or order > _MOST_NEAR_BOUNDS:
        raise ValueError(
            f"with boundary={boundary.named!r}, higher derivatives need the Gaussian kernel and an "
            f"order of at most {_MOST_NEAR_BOUNDS}; use boundary='reflection'"
        )
    x, (lower, upper) = targets.rows[:, 0], boundary.box[0]
    reach = estimate.extent_of_kernel(NEGLIGIBLE).item() * estimate.sources.max_factor
    inside = np.isfinite(x) & (x >= lower) & (x <= upper)
    near = inside & ((x < lower + reach) | (x > upper - reach))
    found = np.zeros(targets.size)
    found[inside & ~near] = _by_kernel(
        estimate.unbounded, Points(targets.at(inside & ~near)), order
    )
    found[near] = _by_interpolation(estimate, x[near], order)
    return found


def _unwhitened(estimate: Estimate, slopes: Array) -> Array:
    """Turn (m, d) derivatives by the whitened coordinates into those by x/h, by the chain rule."""
    decorrelation = estimate.smoothing.decorrelation
    return slopes if decorrelation is None else small_product(slopes, decorrelation)


def _gradient(estimate: Estimate, targets: Points) -> Array:
    """Return the (m, d) derivatives of `Estimate.means` by x/h."""
    _derived_profile(estimate, 1)  # raises an error if the kernel's slope is not continuous
    kernel_sum, summand = estimate.kernel_sum, estimate.summand
    if targets.d > 1 and (summand.is_gaussian or summand.radial):
        slopes = evaluate(kernel_sum.with_gradient, targets, 0.0)[:, 1:]
    else:  # the values would be a sum of their own, which is not needed
        slopes = np.column_stack([evaluate(one, targets, 0.0) for one in kernel_sum.slopes])
    return _unwhitened(estimate, slopes / estimate.sample.total)


def derivatives(estimate: Estimate, targets: Points, order: int) -> Array:
    """Return ∂ᵏf/∂xⱼᵏ for k = `order` and each axis j, with shape (m, d)."""
    if order == 1:
        found = _gradient(estimate, targets)
    elif targets.d == 1:
        found = _higher_derivative(estimate, targets, order)[:, None]
    else:
        raise ValueError(f"order must be 1, the gradient, in d ≥ 2; got {order}")
    # One division at a time avoids h**order, which could overflow.
    with np.errstate(over="ignore"):
        for _ in range(order):
            found = found / estimate.smoothing.bandwidths
        return estimate.per_volume(found)


def log_with_gradient(estimate: Estimate, targets: Points) -> tuple[Array, Array]:
    """Return log f with shape (m,), and its (m, d) gradient, which is NaN where f is not positive.

    The gradient is the ratio of two sums. Where those underflow, they are summed in logs.
    """
    if not estimate.profile.continuous:
        raise ValueError(
            f"the {estimate.kernel.name} kernel has jumps, which a gradient cannot describe; "
            "use kernel='gaussian' or 'epanechnikov'"
        )
    kernel_sum, total = estimate.kernel_sum.with_gradient, estimate.sample.total
    in_logs = estimate.sums_in_logs
    sums = (
        np.zeros((targets.size, 1 + targets.d)) if in_logs else evaluate(kernel_sum, targets, 0.0)
    )
    values = sums[:, :1].copy()
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        found = sums / np.where(values > 0, values, np.nan)
        found[:, :1] = np.log(estimate.summand.clipped(values))
        underflowed = np.flatnonzero(np.abs(values) < UNDERFLOWING * total)
        if len(underflowed) and not estimate.profile.compact:
            index, inside = Points(targets.rows[underflowed]).within(estimate.boundary.box)
            if inside.size:
                found[underflowed[index]] = log_sum(kernel_sum, inside)
        logs = found[:, 0] - (math.log(total) + estimate.log_volume)
        gradient = _unwhitened(estimate, found[:, 1:]) / estimate.smoothing.bandwidths
    gradient[~np.isfinite(logs)] = np.nan
    return logs, gradient
