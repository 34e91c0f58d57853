"""Rising maps y(x) from the data's scale to the one on which an estimate is made."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any, ClassVar

import numpy as np

from .._core import loops
from .._input.arrays import clean
from .._input.axes import along, as_interval, as_lengths
from .._input.labels import Columns
from .._runtime.types import Array


def _log_of_distance(x: Array, origin: float, sign: float = 1.0) -> Array:
    """Return log(sign·(x - origin)), and -inf where that has no log."""
    found = np.empty(x.shape)
    loops.shifted_logs(clean(x).reshape(-1), origin, sign, found.reshape(-1))
    return found


def _log_two_cosh(y: Array) -> Array:
    return np.abs(y) + np.log1p(np.exp(-2 * np.abs(y)))


@dataclass(frozen=True)
class Transform:
    """A map whose slope dy/dx is given as a function of y, which keeps its digits near an end.

    Its tilt q is the derivative by y of the slope's log, and `d2log_jacobian` that of q as a polynomial in q.
    """

    name: str
    d2log_jacobian: ClassVar[tuple[float, ...]]

    def forward(self, x: Array) -> Array:
        """Return y, which is infinite on and beyond an end."""
        raise NotImplementedError

    def of_numbers(self, x: Array) -> Array:
        """Do as `forward`, for any real dtype."""
        return self.forward(clean(x))

    def inverse(self, y: Array) -> Array:
        raise NotImplementedError

    def log_jacobian(self, y: Array) -> Array:
        raise NotImplementedError

    def dlog_jacobian(self, y: Array) -> Array:
        raise NotImplementedError

    def drift(self, furthest: float, h: float) -> float:
        """Return by how many h the slope can move the peak of a Gaussian within `furthest` of 0."""
        return h  # the tilt is at most 1

    @property
    def ends(self) -> tuple[float, float]:
        """The open interval that it maps to the line."""
        return -math.inf, math.inf

    def parameters(self, columns: Columns) -> tuple[Any, Any]:
        """Return its two numbers in the form of the one column that it is for."""
        raise NotImplementedError


@dataclass(frozen=True)
class Log(Transform):
    """log(x - origin), or with a sign of -1 its mirror image -log(origin - x)."""

    origin: float
    sign: float = 1.0
    d2log_jacobian = (0.0,)

    def forward(self, x: Array) -> Array:
        logs = _log_of_distance(x, self.origin, self.sign)
        return logs if self.sign > 0 else -logs

    def inverse(self, y: Array) -> Array:
        return self.origin + self.sign * np.exp(self.sign * y)

    def log_jacobian(self, y: Array) -> Array:
        return -self.sign * y

    def dlog_jacobian(self, y: Array) -> Array:
        return np.full(y.shape, -self.sign)

    @property
    def ends(self) -> tuple[float, float]:
        return (self.origin, math.inf) if self.sign > 0 else (-math.inf, self.origin)

    def parameters(self, columns: Columns) -> tuple[Any, Any]:
        return along(np.array(self.origin), columns), self.sign


@dataclass(frozen=True)
class Asinh(Transform):
    """asinh((x - origin) / scale)."""

    origin: float
    scale: float
    d2log_jacobian = (-1.0, 0.0, 1.0)

    def forward(self, x: Array) -> Array:
        return np.arcsinh((x - self.origin) / self.scale)

    def inverse(self, y: Array) -> Array:
        return self.origin + self.scale * np.sinh(y)

    def log_jacobian(self, y: Array) -> Array:
        return math.log(2) - math.log(self.scale) - _log_two_cosh(y)

    def dlog_jacobian(self, y: Array) -> Array:
        return -np.tanh(y)

    def parameters(self, columns: Columns) -> tuple[Any, Any]:
        return along(np.array(self.origin), columns), as_lengths(np.array([self.scale]), columns)


@dataclass(frozen=True)
class _Quantile(Transform):
    """A symmetric distribution's quantile at the share of an interval that lies below x."""

    lower: float
    upper: float

    def _tail(self, y: Array) -> Array:
        """Return the distribution function, for y ≤ 0."""
        raise NotImplementedError

    def inverse(self, y: Array) -> Array:
        distance = (self.upper - self.lower) * self._tail(-np.abs(y))
        return np.where(y < 0, self.lower + distance, self.upper - distance)

    @property
    def ends(self) -> tuple[float, float]:
        return self.lower, self.upper

    def parameters(self, columns: Columns) -> tuple[Any, Any]:
        return as_interval(np.array(self.ends), columns, 0)


class Logit(_Quantile):
    d2log_jacobian = (0.5, 0.0, -0.5)

    def forward(self, x: Array) -> Array:
        return _log_of_distance(x, self.lower) - _log_of_distance(x, self.upper, -1.0)

    def _tail(self, y: Array) -> Array:
        return np.exp(y) / (1 + np.exp(y))

    def log_jacobian(self, y: Array) -> Array:
        return 2 * _log_two_cosh(y / 2) - math.log(self.upper - self.lower)

    def dlog_jacobian(self, y: Array) -> Array:
        return np.tanh(y / 2)


class Probit(_Quantile):
    d2log_jacobian = (1.0,)

    def forward(self, x: Array) -> Array:
        from scipy.special import ndtri

        below, above = x - self.lower, self.upper - x
        share = np.maximum(np.minimum(below, above), 0.0) / (self.upper - self.lower)
        return np.copysign(ndtri(share), below - above)

    def _tail(self, y: Array) -> Array:
        from scipy.special import ndtr

        return ndtr(y)

    def log_jacobian(self, y: Array) -> Array:
        return (y * y + math.log(2 * math.pi)) / 2 - math.log(self.upper - self.lower)

    def dlog_jacobian(self, y: Array) -> Array:
        return y

    def drift(self, furthest: float, h: float) -> float:
        return furthest * h / (1 - h * h) if h < 1 else math.inf


KINDS: dict[str, Any] = {
    "log": Log, "logit": Logit, "probit": Probit, "asinh": Asinh, "shifted_log": Log,
    "shifted_probit": Probit,
}  # fmt: skip


class Transforms:
    """The transform of each axis or None, and the bounds in the units of the data."""

    def __init__(self, transforms: Sequence[Transform | None], limits: Array) -> None:
        self.each, self.limits = tuple(transforms), limits
        self.axes = {axis: one for axis, one in enumerate(transforms) if one}

    def __bool__(self) -> bool:
        return bool(self.axes)

    @property
    def names(self) -> tuple[str | None, ...]:
        return tuple(one.name if one else None for one in self.each)

    def take(self, axes: list[int]) -> Transforms:
        if self.axes.keys().isdisjoint(axes):
            return UNTRANSFORMED
        return Transforms([self.each[axis] for axis in axes], self.limits[axes])

    def on_columns(self, columns: Columns) -> Columns:
        if not self:
            return columns
        axes = range(len(self.each))
        units = tuple("" if axis in self.axes else columns.unit(axis) for axis in axes)
        time_encodings = [
            None if axis in self.axes else columns.time_encoding(axis) for axis in axes
        ]
        return columns._replace(units=units).with_time_encodings(time_encodings)

    @property
    def scaled_limits(self) -> Array:
        return self.forward(self.limits.T).T

    def state(self) -> Any:
        stored = [one and astuple(one) for one in self.each]
        return (stored, self.limits.tolist()) if self else None

    @staticmethod
    def restore(state: Any) -> Transforms:
        if state is None:
            return UNTRANSFORMED
        return Transforms([one and KINDS[one[0]](*one) for one in state[0]], np.array(state[1]))

    def forward(self, rows: Array) -> Array:
        """Map rows of the data. Rounding brings none from outside the bounds to within them."""
        found = rows.copy() if self else rows
        for axis, transform in self.axes.items():
            x, (lower, upper) = rows[..., axis], self.limits[axis]
            with np.errstate(over="ignore"):
                y = transform.forward(x)
            found[..., axis] = np.where(x < lower, -np.inf, np.where(x > upper, np.inf, y))
        return found

    def inverse_along(self, y: Array, axis: int) -> Array:
        if axis not in self.axes:
            return y
        limits = self.limits[axis]
        with np.errstate(over="ignore"):
            x, ends = self.axes[axis].inverse(y), self.axes[axis].forward(limits)
        # Whatever the rounding, a bound maps back to itself, and nothing else to an end.
        inner = np.nextafter(self.axes[axis].ends, self.axes[axis].ends[::-1])
        x = np.where(np.isfinite(x) & np.isfinite(y), np.clip(x, *inner), x)
        on_end = np.equal.outer(y, np.where(np.isfinite(ends), ends, np.nan))
        return np.select([on_end[..., 0], on_end[..., 1]], limits, np.clip(x, *limits))

    def inverse(self, rows: Array) -> Array:
        if not self:
            return rows
        axes = range(rows.shape[-1])
        return np.stack([self.inverse_along(rows[..., axis], axis) for axis in axes], axis=-1)


UNTRANSFORMED = Transforms((), np.empty((0, 2)))
