"""Derivatives of an estimate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._data.targets import Points
from ..._estimator.estimate import Estimate
from ..._kernel.profile import NEGLIGIBLE, Profile, derivative
from ..._runtime.types import Array
from ..._sums.chebyshev import ORDER, chebyshev_nodes, chebyshev_transform, small_product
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


def _derived_sums(kernel_sum: KernelSum, order: int, derived: Profile) -> list[KernelSum]:
    """Return for each axis the sum with `derived` on that axis, and the weights w/λ**order."""
    sources, plain = kernel_sum.sources.over_factors(order), kernel_sum.summand.profiles
    products = ((*plain[:axis], derived, *plain[axis + 1 :]) for axis in range(sources.d))
    return [KernelSum(sources, replace(kernel_sum.summand, products=(p,))) for p in products]


def _by_kernel(estimate: Estimate, targets: Points, order: int) -> Array:
    """Return the (m, d) derivatives of `Estimate.means` by x/h, by differentiating each term.

    With a full H, the sums are derivatives by the whitened z, and the chain rule converts them.
    """
    sums = estimate.kernel_sum.cached(_derived_sums, order, _derived_profile(estimate, order))
    slopes = np.column_stack([evaluate(one, targets, 0.0) for one in sums]) / estimate.sample.total
    if estimate.smoothing.decorrelation is not None:
        slopes = small_product(slopes, estimate.smoothing.decorrelation)
    return slopes


def _by_interpolation(estimate: Estimate, rows: Array, axis: int, order: int) -> Array:
    """Return the derivative of `Estimate.means` by x/h along one axis, at (m, d) rows.

    This serves the boundary methods whose kernel changes with x. Around each row, a Chebyshev
    series is fitted on an interval that lies within the bounds and is at most one bandwidth long,
    and the series is differentiated.
    """
    from numpy.polynomial import chebyshev

    (lower, upper), h = estimate.boundary.limits[axis], estimate.smoothing.bandwidths[axis]
    narrowest = h * estimate.sources.min_factor
    half = min(narrowest / 2, (upper - lower) / 2)
    centres = np.clip(rows[:, axis], lower + half, upper - half)
    stencils = np.repeat(rows, ORDER, axis=0)
    stencils[:, axis] = (centres[:, None] + half * chebyshev_nodes(ORDER)).ravel()
    values = estimate.means(Points(stencils), 0.0).reshape(-1, ORDER)
    series = chebyshev.chebder(small_product(values, chebyshev_transform()).T, order, h / half)
    return chebyshev.chebval((rows[:, axis] - centres) / half, series, tensor=False)


def derivatives(estimate: Estimate, targets: Points, order: int) -> Array:
    """Return ∂ᵏf/∂xⱼᵏ for k = `order` and each axis j, with shape (m, d)."""
    boundary, bandwidths = estimate.boundary, estimate.smoothing.bandwidths
    if targets.d > 1 and order > 1:
        raise ValueError(f"order must be 1, the gradient, in d ≥ 2; got {order}")
    if boundary.uses_images:
        found = _by_kernel(estimate, targets, order)
    elif not estimate.profile.smooth or order > _MOST_NEAR_BOUNDS:
        raise ValueError(
            f"with boundary={boundary.named!r}, derivatives need the Gaussian kernel and an "
            f"order of at most {_MOST_NEAR_BOUNDS}; use boundary='reflection'"
        )
    else:
        x = targets.rows
        reach = estimate.extent_of_kernel(NEGLIGIBLE) * estimate.sources.max_factor
        inside = (np.isfinite(x) & (x >= boundary.lower) & (x <= boundary.upper)).all(axis=1)
        near = inside & ((x < boundary.lower + reach) | (x > boundary.upper - reach)).any(axis=1)
        found = np.zeros(x.shape)
        found[inside & ~near] = _by_kernel(estimate.unbounded, Points(x[inside & ~near]), order)
        for axis in range(targets.d):
            found[near, axis] = _by_interpolation(estimate, x[near], axis, order)
    # One division at a time avoids h**order, which could overflow.
    with np.errstate(over="ignore"):
        for _ in range(order):
            found = found / bandwidths
        return estimate.per_volume(found)
