"""The differential entropy of an estimate, as the mean of -log f over evenly spread draws."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._data.targets import Points
from ..._estimator.estimate import Estimate
from ..._runtime.types import Array
from ..._transform.definitions import Transforms
from .draws import displaced
from .quasi_monte_carlo import QuasiRandomDraws

_LOG_TOL = 5e-8  # a judgement: it leaves each log within 1e-4


def _from_means(means: Array) -> Array:
    """Return log m − ∫f·log f/m, the entropy of f/m, from m = ∫f and ∫f·log f on the last axis."""
    mass = np.maximum(means[..., 0], 1e-300)
    return np.log(mass) - means[..., 1] / mass


def entropy(estimate: Estimate, transforms: Transforms) -> float:
    """Return −E log f(X) in nats, for the density per unit of the data, scaled to a mass of 1.

    The draws come from an estimate g whose bounds are treated by images. If f uses another boundary
    method, each draw has the importance weight f/g.
    """
    if not estimate.profile.nonnegative:
        raise ValueError(
            f"entropy needs a density, and the {estimate.kernel.name} kernel has negative lobes; "
            "use another"
        )
    d, boundary = estimate.sample.d, estimate.boundary
    drawn = estimate if boundary.uses_images else replace(estimate, boundary=boundary.by_images)
    draws = QuasiRandomDraws(drawn)

    def weighted_logs(u: Array) -> Array:
        """Return the weight of each draw and weight·log f, which are 0 outside the bounds."""
        points, inside = displaced(drawn, *draws(u))
        found, targets = np.zeros((len(u), 2)), Points(points[inside])
        if targets.size:
            logs = estimate.log_density(targets, _LOG_TOL)
            positive = np.isfinite(logs)  # a negative value of the linear method counts as 0
            logs = np.where(positive, logs, 0.0)
            ratios = np.ones(len(logs))
            if drawn is not estimate:
                ratios = np.exp(logs - np.where(positive, drawn.log_density(targets, _LOG_TOL), 0))
            ratios *= positive * estimate.mean_multiplier
            logs = transforms.plus_log_jacobian(logs, targets)
            found[inside] = np.column_stack([ratios, ratios * logs])
        return found

    # A judgement, in nats. From 3-D on it grows with √d, as the spread of log f does.
    error = 9e-4 if d <= 2 else 1e-2 * d**0.5
    return draws.mean_of(weighted_logs, error, 2, _from_means)
