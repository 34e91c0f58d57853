"""A transformed estimate's density per unit of the data. Targets lie on the transformed scale."""

from __future__ import annotations

import numpy as np

from .._data.targets import Points, Targets
from .._estimator.estimate import UNDERFLOWING, Estimate
from .._kernel.profile import GAUSSIAN_END
from .._runtime.types import Array
from .._sums.budget import ROUNDING_ONLY

_LARGEST_LOG = 700.0


def log_jacobian(estimate: Estimate, targets: Targets) -> Array:
    """Return the log of the transforms' slopes, and 0 for a target at infinity."""
    logs = np.zeros(targets.shape)
    for axis, transform in estimate.sample.transforms.axes.items():
        y = targets.coordinate(axis)
        logs += transform.log_jacobian(np.where(np.isfinite(y), y, 0.0))
    return logs


def times_exp(values: Array, logs: Array) -> Array:
    """Multiply by an exponential that need not be a float itself."""
    half = np.exp(np.minimum(logs / 2, _LARGEST_LOG))
    with np.errstate(over="ignore"):
        return values * half * half


def per_data_unit(estimate: Estimate, values: Array, targets: Targets, power: int = 1) -> Array:
    """Multiply by a power of the Jacobian."""
    if not estimate.sample.transforms:
        return values
    return times_exp(values, power * log_jacobian(estimate, targets))


def log_density(estimate: Estimate, targets: Points, tol: float = 0.0) -> Array:
    logs = estimate.log_density(targets, tol)
    return logs + log_jacobian(estimate, targets) if estimate.sample.transforms else logs


def from_scaled(estimate: Estimate, scaled: Array, targets: Targets, tol: float) -> Array:
    """Return the density, given that on the transformed scale."""
    if not estimate.sample.transforms:
        return scaled
    density = per_data_unit(estimate, scaled, targets)
    if tol < ROUNDING_ONLY and estimate.summand.nonnegative and not estimate.profile.compact:
        # A steep slope can make a density of one that has underflowed.
        below_precision = (scaled < UNDERFLOWING) & (log_jacobian(estimate, targets) > 0)
        if below_precision.any():
            with np.errstate(over="ignore"):
                density[below_precision] = np.exp(
                    log_density(estimate, Points(targets.rows[below_precision.ravel()]))
                )
    return density


def heights(estimate: Estimate, targets: Points) -> Array:
    """Return a fixed multiple of the density, finite even at a pole."""
    means = estimate.means(targets, 0.0)
    if not estimate.sample.transforms:
        return means
    typical = log_jacobian(estimate, Points(np.mean(estimate.sample.extent, axis=0)[None]))
    logs = np.minimum(log_jacobian(estimate, targets) - typical, _LARGEST_LOG)
    return means * np.exp(logs)


def reach_for_peaks(estimate: Estimate, gaussian_reach: float) -> float:
    """Add to a reach, in bandwidths, the distance by which a 1-D Jacobian can move each term."""
    if not (transform := estimate.sample.transforms.axes.get(0)):
        return gaussian_reach
    h, furthest = estimate.smoothing.bandwidths[0], np.abs(estimate.sample.extent).max()
    return min(
        gaussian_reach + transform.drift(furthest, h * estimate.sources.widest), GAUSSIAN_END
    )
