"""Chooses the two scales on which clusters are fitted: step 3 of docs/table-method.md."""

from __future__ import annotations

import numpy as np

from .._density.joint.scale import Scale, unbounded
from .._runtime.types import Array

# These are judgements.
_ROWS = 512  # a transform is scored on this many quantiles of its column
_LEAST_GAIN = 4.0  # the log likelihood that a transform must gain
_SOFTNESS = np.geomspace(1, 256, 5)  # the candidates, as multiples of the plain scale's
_ORIGINS = np.array([0.0, 0.02, 0.25, 0.5, 0.75, 0.98, 1.0])  # as quantiles
_BEYOND = np.array([0.03, 0.1, 0.3])  # origins beyond the data, in spans
_SPREADS = np.geomspace(0.01, 3.16, 6)  # in spans


def _at(ascending: Array, shares: Array | float) -> Array:
    """Return quantiles of each row of ascending values."""
    return ascending[:, np.rint(np.multiply(shares, ascending.shape[1] - 1)).astype(int)]


def _span(ascending: Array) -> Array:
    """Return the width of the middle 96% of each row, or its whole range if that is 0."""
    middle = _at(ascending, 0.98) - _at(ascending, 0.02)
    whole = ascending[:, -1] - ascending[:, 0]
    return np.where(middle > 0, middle, np.where(whole > 0, whole, 1.0))


def _normal_scores(y: Array, log_slopes: Array) -> Array:
    """Return the mean log likelihood of a normal fitted to y, along the last axis."""
    return np.nan_to_num(log_slopes.mean(axis=-1) - np.log(y.std(axis=-1)), nan=-np.inf)


def _with_asinh(scale: Scale, t: Array, ends: Array, size: float) -> Scale:
    """Add the asinh that makes each row of ascending t most nearly normal, if any gains enough."""
    span = _span(t)[:, None]
    origins = np.hstack([t[:, :1] - span * _BEYOND, _at(t, _ORIGINS), t[:, -1:] + span * _BEYOND])
    centred = ((t[:, None] - origins[..., None]) / span[..., None]).clip(-1e15, 1e15)
    u = centred.astype(np.float32)[:, :, None] / _SPREADS[:, None].astype(np.float32)
    stretch = np.sqrt(1 + u * u)
    y = np.copysign(np.log(np.abs(u) + stretch), u)
    scores = _normal_scores(y, -np.log(stretch)) - np.log(_SPREADS)
    gains = scores.reshape(len(t), -1) + np.log(centred[:, 0].std(axis=1))[:, None]
    origin, spread = np.divmod(gains.argmax(axis=1), len(_SPREADS))
    helps = gains.max(axis=1) * size > _LEAST_GAIN
    origin = np.where(helps, origins[np.arange(len(t)), origin], _at(t, 0.5))
    spread = span[:, 0] * np.where(helps, _SPREADS[spread], 1.0)
    start, stop = np.where(helps, (ends.T - origin) / spread, 0.0)
    return scale._replace(origin=origin, spread=spread, start=start, stop=stop)


def fit_scales(values: Array, bounds: Array) -> list[Scale]:
    """Return the plain scale of (d, n) values within (d, 2) bounds, and any fitted one."""
    d, n = values.shape
    ascending = np.sort(values, axis=1)
    count = min(n, _ROWS // 2)
    x = ascending[:, ((np.arange(count) + 0.5) * n / count).astype(int)]
    lower, upper = bounds.T
    span = _span(x)
    softness = np.min([_at(x, 0.1) - lower, upper - _at(x, 0.9), span / 8], axis=0)
    plain = Scale(lower, upper, softness, _at(x, 0.5), span, np.zeros(d), np.zeros(d))
    if not d:
        return [plain]
    extremes, t = ascending[:, [0, -1]], x
    if np.isfinite(bounds).any():
        limits = lower[:, None, None], upper[:, None, None]
        widest = np.maximum(span / softness, 1.0) * 2
        candidates = softness[:, None] * widest[:, None] ** np.linspace(0, 1, 5)
        mapped, log_slopes = unbounded(x[:, None], *limits, candidates[..., None])
        scores = _normal_scores(mapped / span[:, None, None], log_slopes)
        scores[:, 0] += _LEAST_GAIN / n
        best = np.arange(d), scores.argmax(axis=1)
        softness, t = candidates[best], mapped[best]
        extremes = unbounded(extremes.T, lower, upper, softness)[0].T
    fitted = _with_asinh(plain._replace(softness=softness), t, extremes, n)
    differs = (fitted.stop > fitted.start).any() or (softness != plain.softness).any()
    return [plain, fitted] if differs else [plain]
