"""Changes of variable y = T(x), from the data's scale to the one on which a density is made.

Every T is increasing, so a density g of y gives the density f(x) = g(T(x))·T′(x). `Transforms`
applies that Jacobian T′ to densities, their logs and their variances.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from .._core import loops
from .._data.targets import Targets
from .._formats import State
from .._input.arrays import clean
from .._input.axes import along, as_interval, as_lengths
from .._input.labels import Columns
from .._runtime.types import Array

# Derived: exp(700) is just within the range of a float.
LARGEST_LOG = 700.0


def _log_of_distance(x: Array, origin: float, sign: float = 1.0) -> Array:
    """Return log(sign·(x - origin)), and -inf where that has no log."""
    found = np.empty(x.shape)
    loops.shifted_logs(clean(x).reshape(-1), origin, sign, found.reshape(-1))
    return found


def _log_two_cosh(y: Array) -> Array:
    """Return log(2·cosh y) = |y| + log(1 + exp(−2|y|)), which cannot overflow."""
    return np.abs(y) + np.log1p(np.exp(-2 * np.abs(y)))


@dataclass(frozen=True)
class Transform:
    """One axis's map y = T(x).

    Its Jacobian J = dy/dx is given as a function of y, which keeps its digits near an end.
    `dlog_jacobian` is q = d(log J)/dy. For each of these maps dq/dy is a polynomial in q, whose
    coefficients are `d2log_jacobian`, in ascending powers.
    """

    name: str
    d2log_jacobian: ClassVar[tuple[float, ...]]

    def forward(self, x: Array) -> Array:
        """Return T(x), which is infinite on and beyond an end."""
        raise NotImplementedError

    def of_numbers(self, x: Array) -> Array:
        """Return T(x) for an array of any real dtype."""
        return self.forward(clean(x))

    def inverse(self, y: Array) -> Array:
        """Return x = T⁻¹(y)."""
        raise NotImplementedError

    def log_jacobian(self, y: Array) -> Array:
        """Return log T′(x) at x = T⁻¹(y)."""
        raise NotImplementedError

    def dlog_jacobian(self, y: Array) -> Array:
        """Return the derivative of `log_jacobian` with respect to y."""
        raise NotImplementedError

    def peak_shift(self, furthest: float, h: float) -> float:
        """Return how far, in bandwidths, J can move the peak of a Gaussian term.

        The peak of φ((y − Y)/h)·J(y) lies at y = Y + h²·q(y), for a centre with |Y| ≤ `furthest`.
        """
        return h  # since |q| ≤ 1

    @property
    def ends(self) -> tuple[float, float]:
        """The open interval of x that T maps onto the real line."""
        return -math.inf, math.inf

    def parameters(self, columns: Columns) -> tuple[Any, Any]:
        """Return the two numbers that define T, in the form of the data of its column."""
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
    """G⁻¹((x − lower)/(upper − lower)), for the cdf G of a symmetric distribution."""

    lower: float
    upper: float

    def _tail(self, y: Array) -> Array:
        """Return G(y), for y ≤ 0."""
        raise NotImplementedError

    def inverse(self, y: Array) -> Array:
        # x is measured from the nearer end, where it then has all its digits.
        distance = (self.upper - self.lower) * self._tail(-np.abs(y))
        return np.where(y < 0, self.lower + distance, self.upper - distance)

    @property
    def ends(self) -> tuple[float, float]:
        return self.lower, self.upper

    def parameters(self, columns: Columns) -> tuple[Any, Any]:
        return as_interval(np.array(self.ends), columns, 0)


class Logit(_Quantile):
    """log((x − lower)/(upper − x)), for which G is the logistic distribution function."""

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
    """Φ⁻¹((x − lower)/(upper − lower)), for the standard normal distribution function Φ."""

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

    def peak_shift(self, furthest: float, h: float) -> float:
        # Here q(y) = y, so the peak is at Y/(1 − h²), and there is none if h ≥ 1.
        return furthest * h / (1 - h * h) if h < 1 else math.inf


KINDS: dict[str, Any] = {"log": Log, "logit": Logit, "probit": Probit, "asinh": Asinh}
KINDS |= {"shifted_log": Log, "shifted_probit": Probit}  # the same maps, with fitted ends


class Transforms:
    """The transform of each axis, or None, and the (d, 2) bounds in the units of the data.

    Without any transform it is false, and every method leaves its argument as it is.
    """

    def __init__(self, transforms: Sequence[Transform | None], limits: Array) -> None:
        self.each, self.limits = tuple(transforms), limits
        self.axes = {axis: one for axis, one in enumerate(transforms) if one}

    def __bool__(self) -> bool:
        return bool(self.axes)

    @property
    def names(self) -> tuple[str | None, ...]:
        return tuple(one.name if one else None for one in self.each)

    def take(self, axes: list[int]) -> Transforms:
        """Return the transforms of some of the axes, in the given order."""
        if self.axes.keys().isdisjoint(axes):
            return UNTRANSFORMED
        return Transforms([self.each[axis] for axis in axes], self.limits[axes])

    def on_columns(self, columns: Columns) -> Columns:
        """Return the columns on the transformed scale, where y has no unit and is not a time."""
        if not self:
            return columns
        axes = range(len(self.each))
        units = tuple("" if axis in self.axes else columns.unit(axis) for axis in axes)
        encodings = [None if axis in self.axes else columns.time_encoding(axis) for axis in axes]
        return columns._replace(units=units).with_time_encodings(encodings)

    @property
    def transformed_bounds(self) -> Array:
        """The (d, 2) bounds on the transformed scale."""
        return self.forward(self.limits.T).T

    def state(self) -> State | None:
        each = [one and asdict(one) for one in self.each]
        return {"each": each, "limits": self.limits.tolist()} if self else None

    @staticmethod
    def restore(state: State | None) -> Transforms:
        if state is None:
            return UNTRANSFORMED
        each = [one and KINDS[one["name"]](**one) for one in state["each"]]
        return Transforms(each, np.array(state["limits"]))

    def forward(self, rows: Array) -> Array:
        """Map (..., d) rows to the transformed scale. Values outside the bounds become infinite."""
        found = rows.copy() if self else rows
        for axis, transform in self.axes.items():
            x, (lower, upper) = rows[..., axis], self.limits[axis]
            with np.errstate(over="ignore"):
                y = transform.forward(x)
            found[..., axis] = np.where(x < lower, -np.inf, np.where(x > upper, np.inf, y))
        return found

    def inverse_along(self, y: Array, axis: int) -> Array:
        """Map values of one axis back to the data's scale."""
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
        """Map (..., d) rows back to the data's scale."""
        if not self:
            return rows
        axes = range(rows.shape[-1])
        return np.stack([self.inverse_along(rows[..., axis], axis) for axis in axes], axis=-1)

    def log_jacobian(self, targets: Targets) -> Any:
        """Return Σ log J(y) over the axes, in a shape that broadcasts against results.

        A target at infinity has no density, and gets any finite value.
        """
        logs: Any = 0.0
        for axis, transform in self.axes.items():
            y = targets.coordinate(axis)
            finite = np.isfinite(y)
            logs = logs + transform.log_jacobian(y if finite.all() else np.where(finite, y, 0.0))
        return logs

    def plus_log_jacobian(self, logs: Array, targets: Targets) -> Array:
        """Turn log densities of y into those of x."""
        return logs + self.log_jacobian(targets) if self.axes else logs

    def times_jacobian(self, values: Array, targets: Targets, power: int = 1) -> Array:
        """Turn densities of y into those of x; or their variances, with a power of 2."""
        return times_exp(values, power * self.log_jacobian(targets)) if self.axes else values

    def times_relative_jacobian(self, values: Array, targets: Targets, centre: Targets) -> Array:
        """Multiply by J(y)/J(centre), which is capped so that values stay finite at a pole."""
        if not self.axes:
            return values
        logs = self.log_jacobian(targets) - self.log_jacobian(centre)
        return values * np.exp(np.minimum(logs, LARGEST_LOG))

    def at_one_point(self, x: float, with_jacobian: bool) -> tuple[float, float]:
        """Return T(x) in 1-D, and J if it is asked for or else 1, with the least overhead."""
        transform = self.axes[0]
        with np.errstate(all="ignore"):
            y = transform.forward(np.array([x]))
            return y.item(), np.exp(transform.log_jacobian(y)).item() if with_jacobian else 1.0


def times_exp(values: Array, logs: Array) -> Array:
    """Return values·exp(logs), in two steps since the exponential alone may overflow."""
    half = np.exp(np.minimum(logs / 2, LARGEST_LOG))
    with np.errstate(over="ignore"):
        return values * half * half


UNTRANSFORMED = Transforms((), np.empty((0, 2)))
