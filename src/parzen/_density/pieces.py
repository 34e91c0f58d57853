"""The pieces of a tabulated density: exponential cells, and tails that follow a power law.

In a cell, the fraction u of the way across has a density proportional to exp(rise·u) on [0, 1].
The formulas are arranged to hold for a rise of 0 and for one of thousands.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._runtime.types import Array
from .._transform.definitions import LARGEST_LOG
from .distribution import Moments

# Derived: a rise this small changes no digit of a result, and stands in for 0 to avoid 0/0.
_FLAT = 1e-30
# Derived: below this rise, the series of the moments are closer than their closed forms.
_SERIES_RISE = 0.03
# Derived: this exceeds the log of any ratio of two floats, so it stands for an endless tail.
_ENDLESS = 1500.0
# A judgement: at these values of v, a tail of power 7 is resolved until e⁻³⁶ of its mass is left.
_TAIL_STEPS = np.linspace(0, 6, 257)[1:]


def mean_height(rise: Any) -> Any:
    """Return the mean height of a cell over its greatest, (1 − exp(−|rise|))/|rise|."""
    fall = -np.maximum(np.abs(rise), _FLAT)
    return np.expm1(fall) / fall


def cell_cdf(u: Array, rise: Array) -> Array:
    """Return the share of a cell's mass that lies before u, (exp(rise·u) − 1)/(exp(rise) − 1)."""
    return np.exp((u - 1) * np.maximum(rise, 0.0)) * u * mean_height(u * rise) / mean_height(rise)


def cell_quantiles(share: Array, rise: Array) -> Array:
    """Invert `cell_cdf`: u = log(1 + share·(exp(rise) − 1))/rise."""
    rise = np.where(np.abs(rise) < _FLAT, _FLAT, rise)
    with np.errstate(divide="ignore", invalid="ignore"):  # a share may be 0 or NaN
        usual = np.log1p(share * np.expm1(np.minimum(rise, LARGEST_LOG)))
        steep = np.logaddexp(0.0, np.log(share) + rise)
    return np.minimum(np.where(rise > LARGEST_LOG, steep, usual) / rise, 1.0)


def cell_moments(rise: Array) -> tuple[Array, Array]:
    """Return the mean and the variance of u.

    With c = coth(rise/2)/2, they are 1/2 + c − 1/rise and 1/rise² + 1/4 − c².
    """
    small = np.abs(rise) < _SERIES_RISE
    large = np.where(small, 1.0, rise)
    c = 0.5 / np.tanh(large / 2)
    mean = np.where(small, rise / 12 - rise**3 / 720 + rise**5 / 30240, c - 1 / large)
    variance = np.where(small, 1 / 12 - rise**2 / 240 + rise**4 / 6048, large**-2 + (0.25 - c * c))
    return 0.5 + mean, variance


def pooled_moments(centre: float, masses: Array, offsets: Array, deviations: Array) -> Moments:
    """Return the moments of a mixture, by the law of total variance.

    Its parts have `masses`, means at `offsets` from a `centre`, and standard `deviations`.
    """
    shares = masses / masses.sum()
    shift = shares @ offsets
    terms = np.sqrt(shares) * np.hypot(offsets - shift, deviations)
    unit = terms.max() or 1.0
    variance = np.square(terms / unit).sum()
    return Moments(np.array([centre + shift]), np.array([[variance]]), np.array([unit]))


def _log_distance(a: Any, b: Any) -> Any:
    """Return log|a − b|, also where the difference would overflow."""
    with np.errstate(divide="ignore"):
        return np.log(np.abs(a / 2 - b / 2)) + math.log(2)


class PowerTail:
    """A density proportional to (1 + t/scale)^−power, at a distance t from `start` towards `end`.

    In v = log(1 + t/scale) it is an exponential cell, which falls at the `rate` power − 1 over a
    `length` that may be 0. `log_area` is the log of its integral for a height of 1 at `start`.
    """

    def __init__(self, start: float, end: float, scale: float, power: float) -> None:
        self.start, self.end, self.scale = start, end, scale
        self.power, self.rate = power, power - 1
        self.sign = math.copysign(1.0, end - start)
        self.length = _ENDLESS if math.isinf(end) else float(self._v(end))
        relative_area = -math.expm1(-self.rate * self.length) / self.rate
        self.log_area = math.log(scale) + math.log(relative_area) if self.length else -math.inf

    def _v(self, x: Any) -> Any:
        return np.logaddexp(0.0, _log_distance(x, self.start) - math.log(self.scale))

    def _x(self, v: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.start + self.sign * np.exp(v + math.log(self.scale)) * -np.expm1(-v)

    def log_heights(self, x: Array) -> Array:
        """Return log f(x) − log f(start), for x on the tail's side of `start`."""
        is_beyond = x > self.end if self.sign > 0 else x < self.end
        return np.where(is_beyond | (not self.length), -np.inf, -self.power * self._v(x))

    def share_beyond(self, x: Array) -> Array:
        """Return the share of the tail's mass between x and `end`, for x within the tail."""
        v = self._v(x)
        # This is length − v, but keeps its digits near the end.
        rest = np.logaddexp(0.0, _log_distance(self.end, x) - math.log(self.scale) - v)
        within = np.expm1(-self.rate * rest) / math.expm1(-self.rate * self.length)
        return np.exp(-self.rate * v) * within

    def quantiles(self, share: Array) -> Array:
        """Invert `share_beyond`, measuring each point from the nearer of `start` and `end`."""
        fall = self.rate * self.length
        with np.errstate(divide="ignore"):
            logs = np.log(share * -math.expm1(-fall))
        v = -np.logaddexp(logs, -fall) / self.rate
        if math.isinf(self.end):
            return self._x(v)
        rest = np.logaddexp(0.0, logs + fall) / self.rate
        from_end = (self.end - self.start + self.sign * self.scale) * np.expm1(-rest)
        return np.where(rest < v, self.end + from_end, self._x(v))

    def moments(self) -> tuple[float, float]:
        """Return the mean of x − start, and the standard deviation, from those of w = exp(v)."""
        areas = mean_height((self.rate - np.arange(3)) * self.length)
        mean, mean_square = areas[1:] / areas[0]
        deviation = math.sqrt(max(mean_square - mean**2, 0.0))
        return self.sign * self.scale * (mean - 1), self.scale * deviation

    def mean_log_height(self) -> float:
        """Return the mean of `log_heights`, which is −power·E v."""
        mean_fraction = cell_moments(np.array(-self.rate * self.length))[0]
        return float(-self.power * self.length * mean_fraction)

    def resolving_points(self) -> Array:
        """Return points between which the log of the tail is nearly linear."""
        x = np.append(self._x(_TAIL_STEPS[self.length > _TAIL_STEPS]), self.end)
        return x[np.isfinite(x)]
