"""The differential entropy of an estimate, as the mean of -log f over evenly spread draws."""

from __future__ import annotations

import numpy as np

from .._data.targets import Points
from .._model import unscaled
from .._model.estimate import Estimate
from .._runtime.types import Array
from .draws import displaced
from .even_draws import EvenDraws

_ERROR = 9e-4  # nats, in 1-D and 2-D
_ERROR_ABOVE = 1e-2  # times √d, as the spread of log f grows
_LOG_TOL = 5e-8  # leaves each log within 1e-4


def _corrections(estimate: Estimate, points: Array, z: Array, factors: Array) -> Array:
    """Return the boundary kernel over the plain one, for the methods without images."""
    boundary, ratios = estimate.boundary, np.ones(len(points))
    for axis in boundary.axes_with("renormalization", "linear"):
        h = estimate.smoothing.scales[axis] * factors
        terms = boundary.terms(axis, points[:, axis], h, estimate.profile, np.inf)
        ratios *= sum(term.coefficient * z[:, axis] ** power for power, term in enumerate(terms))
    return ratios


def _from_means(means: Array) -> Array:
    """Return the entropy of f over its mass, from that mass and the integral of f·log f."""
    mass = np.maximum(means[..., 0], 1e-300)
    return np.log(mass) - means[..., 1] / mass


def entropy(estimate: Estimate) -> float:
    if not estimate.profile.nonnegative:
        raise ValueError(
            f"entropy needs a density, and the {estimate.kernel.name} kernel has negative lobes; "
            "use another"
        )
    d, draws = estimate.sample.d, EvenDraws(estimate)

    def weighted_logs(u: Array) -> Array:
        chosen, z = draws(u)
        points, kept = displaced(estimate, chosen, z)
        found, rows = np.zeros((len(u), 2)), np.flatnonzero(kept)
        if len(rows):
            logs = unscaled.log_density(estimate, Points(points[rows]), _LOG_TOL)
            ratios = _corrections(estimate, points[rows], z[rows], chosen.each_factor()[rows])
            positive = np.isfinite(logs)  # where the linear method is not, it counts as 0
            found[rows[positive]] = np.column_stack([ratios, ratios * np.where(positive, logs, 0)])[
                positive
            ]
        return found

    error = _ERROR if d <= 2 else _ERROR_ABOVE * d**0.5
    return draws.mean_of(weighted_logs, error, 2, _from_means)
