"""Chooses the two scales on which clusters are fitted: step 3 of docs/table-method.md."""

from __future__ import annotations

import math

import numpy as np

from .._density.joint.scale import Scale, unbounded
from .._runtime.types import Array

# These are judgements.
_QUANTILES = 128  # a transform is scored on this many quantiles of its column
_LEAST_GAIN = 4.0  # the nats that a transform must gain, beside log(1 + d) for trying d columns
_SOFTNESS_POWERS = np.linspace(0, 1, 5)  # from the plain softness up to that of a pure log
_ORIGINS = np.array([0.0, 0.02, 0.25, 0.5, 0.75, 0.98, 1.0])  # of the asinh, as quantiles
_BEYOND = np.array([0.03, 0.1, 0.3])  # its origins beyond the data, in spans
_SPREADS = np.geomspace(0.01, 3.16, 6, dtype=np.float32)  # its spreads, in spans


def _at(ascending: Array, shares: Array | float) -> Array:
    """Return quantiles of each row of ascending values."""
    return ascending[:, np.rint(np.multiply(shares, ascending.shape[1] - 1)).astype(int)]


def _span(ascending: Array) -> Array:
    """Return the width of the middle 96% of each row, or failing that any positive width."""
    middle = _at(ascending, 0.98) - _at(ascending, 0.02)
    whole = ascending[:, -1] - ascending[:, 0]
    return np.where(middle > 0, middle, np.where(whole > 0, whole, 1.0))


def _normal_log_likelihood(y: Array, log_slopes: Array) -> Array:
    """Return the mean log likelihood of x, up to a constant, if y = T(x) is normal.

    Both arguments have the observations along their last axis.
    """
    return np.nan_to_num(log_slopes.mean(axis=-1) - np.log(y.std(axis=-1)), nan=-np.inf)


def _softnesses(x: Array, bounds: Array, least_gain: float) -> tuple[Array, Array]:
    """Return the softness of the plain and of the fitted scale, for (d, m) ascending quantiles.

    The plain scale should keep linear relations, so it bends at most a tenth of the rows near a
    bound. Unless that makes a column clearly more normal, its softness is then cut to an eighth.
    The fitted scale may bend all the rows, up to a pure log or logit.
    """
    (lower, upper), span = bounds.T, _span(x)
    slight = np.min([_at(x, 0.1) - lower, upper - _at(x, 0.9), span / 8], axis=0)[:, None]
    if not np.isfinite(bounds).any():
        return slight[:, 0], slight[:, 0]
    whole = np.maximum(2 * (x[:, -1:] - x[:, :1]), slight)
    candidates = np.hstack([slight / 8, slight ** (1 - _SOFTNESS_POWERS) * whole**_SOFTNESS_POWERS])
    limits = lower[:, None, None], upper[:, None, None]
    t, log_slopes = unbounded(x[:, None], *limits, candidates[..., None])
    scores = _normal_log_likelihood(t / span[:, None, None], log_slopes)
    scores[:, 0] += least_gain
    columns = np.arange(len(x))
    plain, fitted = scores[:, :2].argmax(axis=1), scores.argmax(axis=1)
    return candidates[columns, plain], candidates[columns, fitted]


def _knees(ascending: Array, bounds: Array, softness: Array) -> Array:
    """Return the knees of a scale: its floor and ceiling, beyond which no row is expected.

    As a judgement, each lies within the softness of its bound, and within an eighth of the distance
    to the third nearest row. It lies far nearer if the tenth row shows that the rows crowd towards
    the bound. A stray row or two beside a bound are then outliers.
    """
    n, signs = ascending.shape[1], np.array([[1.0], [-1.0]])
    third, tenth = (
        np.abs(ascending[:, [k, -1 - k]] - bounds).T for k in (min(2, (n - 1) // 2), min(9, n - 1))
    )
    distances = np.minimum(third / 8 * (third / tenth) ** 4, softness)
    knees = unbounded(bounds.T + signs * distances, bounds[:, 0], bounds[:, 1], softness)[0]
    return np.where(np.isfinite(knees), knees, -signs * np.inf)


def _asinh(t: Array, least_gain: float) -> tuple[Array, Array, Array]:
    """Find the asinh that makes each row of ascending t most nearly normal.

    Return its origin and its spread, and whether it gains enough over t itself.
    """
    span = _span(t)[:, None]
    origins = np.hstack([t[:, :1] - span * _BEYOND, _at(t, _ORIGINS), t[:, -1:] + span * _BEYOND])
    # Single precision is four times as fast here, and suffices for a choice.
    centred = ((t[:, None] - origins[..., None]) / span[..., None]).clip(-1e15, 1e15)
    u = centred.astype(np.float32)[:, :, None] / _SPREADS[:, None]
    stretch = np.sqrt(1 + u * u)
    y = np.copysign(np.log(np.abs(u) + stretch), u)
    scores = _normal_log_likelihood(y, -np.log(stretch)) - np.log(_SPREADS)
    gains = scores.reshape(len(t), -1) + np.log(centred[:, 0].std(axis=1))[:, None]
    origin, spread = np.divmod(gains.argmax(axis=1), len(_SPREADS))
    helps = gains.max(axis=1) > least_gain
    origin = np.where(helps, origins[np.arange(len(t)), origin], _at(t, 0.5))
    return origin, span[:, 0] * np.where(helps, _SPREADS[spread], 1.0), helps


def within_knees(values: Array, plain: Scale) -> Array:
    """Move any of (d, n) values from beyond a knee of the plain scale onto it.

    A cluster out there would be narrower than floats can resolve.
    """
    knees = (np.array([plain.floor, plain.ceiling]) - plain.origin) / plain.spread
    limits = np.where(
        np.isinf(knees), knees, plain.inverse(np.nan_to_num(knees, posinf=0, neginf=0))
    )
    return values.clip(*limits[..., None])


def fit_scales(values: Array, bounds: Array) -> list[Scale]:
    """Return the plain scale of (d, n) values within (d, 2) bounds, and any fitted one."""
    d, n = values.shape
    ascending, count = np.sort(values, axis=1), min(n, _QUANTILES)
    x = ascending[:, ((np.arange(count) + 0.5) * n / count).astype(int)]
    (lower, upper), least_gain = bounds.T, (_LEAST_GAIN + math.log1p(d)) / n
    slight, softness = _softnesses(x, bounds, least_gain)
    plain = Scale(
        lower,
        upper,
        slight,
        _at(x, 0.5),
        _span(x),
        np.zeros(d),
        np.zeros(d),
        *_knees(ascending, bounds, slight),
    )
    if not d:
        return [plain]
    with_extremes = np.column_stack([ascending[:, 0], x, ascending[:, -1]]).T
    t = unbounded(with_extremes, lower, upper, softness)[0].T
    origin, spread, helps = _asinh(t[:, 1:-1], least_gain)
    floor, ceiling = _knees(ascending, bounds, softness)
    start, stop = np.where(helps, (t[:, [0, -1]].T.clip(floor, ceiling) - origin) / spread, 0.0)
    fitted = Scale(lower, upper, softness, origin, spread, start, stop, floor, ceiling)
    return [plain, fitted] if helps.any() or (softness != slight).any() else [plain]
