"""Random draws from an estimate.

A draw is Xᵢ + λᵢ·H^½·z, for a row i chosen by weight and a z from the kernel. At a bound it is
mirrored, wrapped or rejected, as the boundary method requires.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..._data.sources import Sources
from ..._data.statistics import places_in
from ..._estimator.estimate import Estimate
from ..._kernel.catalogue import get_kernel
from ..._kernel.profile import LAPLACE, NEGLIGIBLE, Profile
from ..._kernel.radial import radius_of
from ..._runtime.types import Array
from .cumulative import KernelCumulative

MOST_VALUES = 1 << 30  # a judgement: the most numbers that a caller may draw at once, 8 GiB


def _kernel_draws(profile: Profile, count: int, rng: np.random.Generator) -> Array:
    """Return `count` draws from a 1-D kernel, by rejection unless NumPy has its distribution."""
    if profile.is_gaussian:
        return rng.standard_normal(count)
    if profile is LAPLACE:
        return rng.laplace(size=count)
    end = profile.extent(NEGLIGIBLE)
    z, missing = np.empty(count), np.arange(count)
    while len(missing):
        z[missing] = rng.uniform(-end, end, len(missing))
        missing = missing[rng.uniform(0, profile.height, len(missing)) >= profile(z[missing])]
    return z


def on_rays(profile: Profile, directions: Array, shares: Array) -> Array:
    """Return the z of a radial kernel along (k, d) directions, at the quantiles `shares` of |z|."""
    radii = radius_of(profile, directions.shape[1]).ppf(shares)
    return directions * (radii / np.linalg.norm(directions, axis=1))[:, None]


def rows_at(estimate: Estimate, shares: Array) -> Array:
    """Return the rows at which the cumulative weight passes given shares of the total."""
    running = np.cumsum(estimate.sources.masses())
    return places_in(running[:-1], shares * running[-1], "right")


def _rows(estimate: Estimate, count: int, rng: np.random.Generator) -> Array:
    """Return `count` random rows, with probabilities in proportion to their weights."""
    if estimate.sources.weights is None:
        return rng.integers(estimate.sources.n, size=count)
    return rows_at(estimate, rng.random(count))


def displaced(estimate: Estimate, chosen: Sources, z: Array) -> tuple[Array, Array]:
    """Return the (k, d) points Xᵢ + λᵢ·H^½·z, and a mask of those that are within the bounds.

    A point beyond a bound is first wrapped, or mirrored once, if the boundary method has images.
    """
    boundary, inside = estimate.boundary, np.ones(chosen.n, dtype=bool)
    points = chosen.points + estimate.smoothing.unwhiten(z) * chosen.each_factor()[:, None]
    for axis in boundary.axes:
        x, (lower, upper) = points[:, axis], boundary.box[axis]
        if boundary.methods[axis] == "periodic":
            x[:] = np.minimum(lower + (x - lower) % (upper - lower), upper)
        elif boundary.methods[axis] == "reflection":
            x[:] = np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x))
        inside &= (x >= lower) & (x <= upper)
    return points, inside


def _attempt(estimate: Estimate, rows: Array, rng: np.random.Generator) -> Array:
    """Draw once from the term of each of `rows`, and return the draws that are accepted."""
    boundary, d, profile = estimate.boundary, estimate.sample.d, estimate.profile
    chosen, count = estimate.sources.take(rows), len(rows)
    if estimate.kernel._radial:
        z = on_rays(profile, rng.standard_normal((count, d)), rng.random(count))
    else:
        z = _kernel_draws(profile, count * d, rng).reshape(count, d)
    points, accepted = displaced(estimate, chosen, z)
    for axis in boundary.axes_with("renormalization"):
        # Renormalization divides the density by the mass a(x) of a kernel at x that is within the
        # bounds. So a draw is accepted with the probability (min a)/a(x), where the minimum is
        # sought on 257 points from bound to bound.
        ends = [end for end in boundary.box[axis] if math.isfinite(end)]
        h = estimate.smoothing.bandwidths[axis]
        visible = partial(boundary.integral_within_bounds, axis, profile=profile)
        least = visible(np.linspace(ends[0], ends[-1], 257), h * estimate.sources.max_factor).min()
        accepted &= rng.random(count) * visible(points[:, axis], h * chosen.each_factor()) < least
    return points[accepted] if boundary else points


def drawable(estimate: Estimate) -> Estimate:
    """Return the estimate or, if it can be negative, a similar one that can be sampled.

    The substitute has reflection for the linear method, and a Gaussian for a kernel with negative
    lobes. That is 1.5 times as wide, which is a judgement, so as to cover the kernel.
    """
    if estimate.boundary.can_go_negative:
        estimate = replace(estimate, boundary=estimate.boundary.replacing(linear="reflection"))
    if not estimate.profile.nonnegative:
        smoothing = estimate.smoothing.times(1.5 * estimate.kernel._std)
        estimate = replace(estimate, kernel=get_kernel("gaussian"), smoothing=smoothing)
    return estimate


def draws(estimate: Estimate, size: int, rng: np.random.Generator) -> Array:
    """Return draws of shape (size, d), by repeating `_attempt` until enough are accepted.

    In 1-D the distribution function is inverted instead if the estimate can be negative, or if
    nearly all attempts are rejected.
    """
    d = estimate.sample.d
    parts = [np.empty((0, d))]
    found = tried = 0
    while found < size:
        # A judgement: these are the lowest rates of acceptance that are worth going on with.
        hopeless = tried > 1e5 and found < tried * (0.01 if d == 1 else 1e-4)
        if hopeless or not estimate.summand.nonnegative:
            if d == 1:
                return KernelCumulative(estimate).quantiles(rng.random(size))[:, None]
            if hopeless:
                raise ValueError("almost no draw falls within the bounds; use a smaller bandwidth")
            cause, other = "boundary='linear'", "'reflection' or 'renormalization'"
            if not estimate.profile.nonnegative:
                cause, other = f"the {estimate.kernel.name} kernel", "another kernel"
            raise ValueError(f"{cause} can be negative and cannot be sampled in d ≥ 2; use {other}")
        # Try for what is missing at the rate seen so far, with a margin of 10%.
        count = math.ceil((size - found) * (1.1 * tried / max(found, 1) if tried else 1))
        count = min(count, max(size, (1 << 20) // d))
        parts.append(_attempt(estimate, _rows(estimate, count, rng), rng))
        found, tried = found + len(parts[-1]), tried + count
    return np.concatenate(parts)[:size]


def stratified_draws(estimate: Estimate, size: int, rng: np.random.Generator) -> Array:
    """Return draws of shape (size, d), one from each of `size` equal slices of the weight.

    That is faster than `draws`, and gives each row its share. Ordinary draws replace rejected ones.
    """
    rows = rows_at(estimate, (np.arange(size) + rng.random(size)) / size)
    found = _attempt(estimate, rows, rng)
    return np.concatenate([found, draws(estimate, size - len(found), rng)])
