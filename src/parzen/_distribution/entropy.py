"""The differential entropy of an estimate, as the mean of -log f over evenly spread draws."""

from __future__ import annotations

import numpy as np

from .._data.targets import Points
from .._kernel.profile import Profile
from .._kernel.radial import radius_of
from .._model import unscaled
from .._model.estimate import Estimate
from .._runtime.types import Array
from .._sums.engines.direct import spatial_order
from .draws import displaced, on_rays
from .quasi import integrate

_ERROR = 9e-4  # nats, in 1-D and 2-D
_ERROR_ABOVE = 1e-2  # times √d, as the spread of log f grows
_LOG_TOL = 5e-8  # leaves each log within 1e-4
_FIRST_DRAWS = 1 << 14  # enough that a rare kind of row shows in the measured error
_VALUES_AT_ONCE = 1 << 20
_ORDERED_GROUPS = 1 << 16  # a finer order than this would not be seen by the draws


def _kernel_quantiles(profile: Profile, radial: bool, u: Array) -> Array:
    from scipy.special import ndtri

    if radial:
        return on_rays(profile, ndtri(u[:, 1:]), u[:, 0])
    if profile.is_bell:
        return np.asarray(ndtri(u))
    return np.copysign(radius_of(profile, 1).ppf(np.abs(2 * u - 1)), u - 0.5)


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
    sources, d, radial = estimate.sources, estimate.sample.d, estimate.kernel._radial
    # In this order, the first coordinate of a draw spreads the rows evenly over the data.
    leaf = sources.n // _ORDERED_GROUPS + 1
    order = spatial_order(sources.whole()[0], estimate.smoothing.scales, leaf)
    running = np.cumsum(sources.masses()[order])

    def weighted_logs(_: Array, u: Array) -> Array:
        chosen = sources.take(order[running[:-1].searchsorted(u[:, 0] * running[-1])])
        z = _kernel_quantiles(estimate.profile, radial, u[:, 1:])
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

    shape, batch = (1, 1 + d + radial, 2), max(_VALUES_AT_ONCE // d, _FIRST_DRAWS)
    error = _ERROR if d <= 2 else _ERROR_ABOVE * d**0.5
    return integrate(weighted_logs, shape, error, _FIRST_DRAWS, batch, _from_means)
