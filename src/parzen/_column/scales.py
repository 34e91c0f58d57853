"""The scales on which a part of the data is fitted: step 7 of docs/estimate-method.md."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._runtime.types import Array
from .._transform.definitions import Asinh, Log, Probit, Transform
from . import constants
from .points import WeightedPoints

_PROBABILITIES = np.array([0.05, 0.15, 0.25, 0.5, 0.75, 0.85, 0.95])
_LAST_FOUR = np.arange(4.0)


class _Identity(Transform):
    def forward(self, x: Array) -> Array:
        return x

    def inverse(self, y: Array) -> Array:
        return y

    def log_jacobian(self, y: Array) -> Array:
        return np.zeros(y.shape)


@dataclass(frozen=True)
class _Root(Transform):
    """(x − origin)^(1/degree), or with a sign of −1 its mirror image."""

    origin: float
    sign: float
    degree: int

    def forward(self, x: Array) -> Array:
        distances = np.maximum(self.sign * (x - self.origin), 0.0)
        return self.sign * (np.sqrt(distances) if self.degree == 2 else np.cbrt(distances))

    def inverse(self, y: Array) -> Array:
        return self.origin + self.sign * np.abs(y) ** self.degree

    def log_jacobian(self, y: Array) -> Array:
        return (1 - self.degree) * np.log(np.abs(y)) - math.log(self.degree)


def _origins(points: WeightedPoints, limits: Array, gaps: Array, median: float) -> list[float]:
    """Return a point beyond each end of the data, from which a transform may stretch that end.

    It is the limit if that is near, and otherwise lies some of the last `gaps` out. It keeps at
    least one gap away, and more from a tie, or the stretch would turn the last point into a pole.
    """
    origins = []
    for side, sign in enumerate((-1, 1)):
        end = float(points.values[-side])
        distance = abs(limits[side] - end)
        # The multiples here are judgements.
        if distance > abs(median - end) / 2:
            distance = 6 * gaps[side]
        distance = max(distance, gaps[side]) + points.floors[-side] / 4
        origins.append(float(end + sign * max(distance, 4 * math.ulp(end))))
    return origins


def _narrow_peak(points: WeightedPoints) -> tuple[float, float]:
    """Return the centre and the scale of the highest peak, as the windows show it.

    As a judgement, the peak extends until the density has fallen threefold, and by five standard
    errors. Its scale is a third of that extent.
    """
    lows, highs, count = points.windows
    widths = highs - lows
    top = int(widths.argmin())
    (beyond,) = (widths > max(3.0, math.exp(5 / count**0.5)) * widths[top]).nonzero()
    after = beyond.searchsorted(top)
    low = lows[beyond[after - 1] + 1 if after else 0]
    high = highs[beyond[after] - 1 if after < len(beyond) else -1]
    return float(low / 2 + high / 2), float(high - low) / 3


def _candidates(points: WeightedPoints, limits: Array, gaps: Array) -> list[Transform]:
    """Return the transforms. Those with one origin stretch the side that has the shorter tail."""
    q05, q15, q25, median, q75, q85, q95 = points.at(points.n * _PROBABILITIES).tolist()
    origins = _origins(points, limits, gaps, median)
    if q95 - median > median - q05:
        sign, origin, length = 1.0, origins[0], q85 - points.values[0]
    else:
        sign, origin, length = -1.0, origins[1], points.values[-1] - q15
    iqr = q75 - q25 or float(points.values[-1] - points.values[0])
    centre, scale = _narrow_peak(points)
    # A peak that is not much narrower than the data, or is within the rounding, needs no stretch.
    if not points.floors @ points.counts / points.n < scale < constants.NARROW_ASINH * iqr / 2:
        centre, scale = median, constants.NARROW_ASINH * iqr
    return [
        _Identity("none"),
        Probit("probit", *origins),
        Log("log", origin, sign),
        Log("shifted_log", origin - sign * constants.SHIFT * length, sign),
        _Root("square root", origin, sign, 2),
        _Root("cube root", origin, sign, 3),
        Asinh("asinh", median, constants.WIDE_ASINH * iqr),
        Asinh("narrow asinh", centre, scale),
    ]


class Scales:
    """Maps of some points to places in [0, 1]: each a transform, and then a linear map.

    The domain of each extends beyond the points by a few of their last gaps on that scale, up to
    the `limits`. So it ends soon after a hard edge, and leaves room for a tail. `places` has a row
    for each of the `transforms`, and `log_slopes` has the log of d place/dx there.
    """

    def __init__(self, points: WeightedPoints, limits: Array) -> None:
        last_four = points.from_ends(_LAST_FOUR)
        transforms = _candidates(points, limits, np.abs(last_four[:, 3] - last_four[:, 0]) / 3)
        x = np.concatenate([limits, last_four.ravel(), points.values])
        y = np.array([one.forward(x) for one in transforms])
        bounds, ends, y = y[:, :2], y[:, 2:10].reshape(-1, 2, 4), y[:, 10:]
        # The first three lie a mean of two gaps beyond the fourth.
        gaps = (ends[..., :3] - ends[..., 3:]).sum(axis=2) / 6
        low, high = (ends[..., 0] + constants.PADDING * gaps).clip(bounds[:, :1], bounds[:, 1:]).T
        # On data of an extreme range, a transform can overflow or fail to part the points.
        (usable,) = ((y[:, 0] < y[:, -1]) & (high - low < np.inf)).nonzero()
        if len(usable) < len(y):
            transforms = [transforms[row] for row in usable]
            y, low, high = y[usable], low[usable], high[usable]
        self.transforms, self.lows, self.lengths = transforms, low, high - low
        self.places = (y - low[:, None]) / self.lengths[:, None]
        jacobians = [one.log_jacobian(row) for one, row in zip(transforms, y, strict=True)]
        self.log_slopes = np.array(jacobians) - np.log(self.lengths)[:, None]

    def placed(self, row: int, x: Array) -> tuple[Array, Array]:
        """Return the places of some values on one of the scales, and the log slopes there."""
        transform, length = self.transforms[row], self.lengths[row]
        y = transform.forward(x)
        return (y - self.lows[row]) / length, transform.log_jacobian(y) - math.log(length)

    def nodes(self, row: int, size: int) -> Array:
        """Return the values that cut the range of the points into `size` even steps on a scale."""
        first, last = self.places[row, 0], self.places[row, -1]
        places = first + (last - first) / size * np.arange(1, size)
        return self.transforms[row].inverse(self.lows[row] + self.lengths[row] * places)
