"""The estimate at a single plain point, in floats alone, as an optimiser or `quad` asks for it.

Whatever is unusual about the estimate, the point or the value gives None, and is left to the code
for arrays.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..._estimator.estimate import UNDERFLOWING, Estimate
from ..._kernel.profile import GAUSSIAN_END
from ..._runtime.decorators import cached_property
from ..._sums.planner import at_one_point
from .cumulative import Cumulative

_Function: TypeAlias = Callable[[list[float]], float]  # NaN where it does not serve
_NUMBERS = float, np.float64, int
_LARGEST = 1e100  # coordinates and factors below this overflow nothing
_MOST_IMAGES = 8  # more turns of a period are mostly out of reach, which arrays make use of
_CANCELLING = 1e-4  # a smaller share within bounds is a difference of far larger numbers


def _unusual(_: list[float]) -> float:
    return math.nan


def _with_images(estimate: Estimate, plain: _Function, integrated: bool) -> _Function:
    """Add the images of a density, or of its integral up to a constant."""
    if not (boundary := estimate.boundary):
        return plain
    if estimate.sample.d > 1 or not boundary.uses_images:
        return _unusual
    reach = estimate.extent_of_kernel(GAUSSIAN_END).item() * estimate.sources.widest
    (lower, upper), images = boundary.box[0], boundary.images(0, reach)

    def summed(point: list[float]) -> float:
        if not lower <= (x := point[0]) < upper:
            return math.nan
        total = plain(point)
        for sign, shift in images:
            total += plain([sign * x + shift]) * (sign if integrated else 1.0)
        return total

    return summed if len(images) <= _MOST_IMAGES else _unusual


def _on_scale(estimate: Estimate, scaled: _Function, is_density: bool) -> _Function:
    transforms = estimate.sample.transforms
    if not transforms or estimate.sample.d > 1:
        return _unusual if transforms else scaled
    transform, ((lower, upper),) = transforms.axes[0], transforms.limits.tolist()

    def unscaled(point: list[float]) -> float:
        with np.errstate(all="ignore"):
            y = transform.forward(np.array(point))
            slope = np.exp(transform.log_jacobian(y)).item() if is_density else 1.0
        usual = lower < point[0] < upper and abs(y.item()) < _LARGEST and 1e-20 < slope < 1e20
        return scaled(y.tolist()) * slope if usual else math.nan

    return unscaled


def _density(estimate: Estimate) -> _Function:
    usual = abs(estimate.log_volume) < math.log(_LARGEST) and not estimate.sums_in_logs
    if not (usual and (plain := at_one_point(estimate.unbounded.kernel_sum))):
        return _unusual
    summed, total = _with_images(estimate, plain, integrated=False), estimate.sample.total
    height = estimate.per_volume(np.ones(1)).item()

    def density(point: list[float]) -> float:
        mean = summed(point) / total
        return mean * height if mean > UNDERFLOWING * _LARGEST else math.nan

    return _on_scale(estimate, density, is_density=True)


def _share(cumulative: Cumulative, sign: float) -> _Function:
    """Return the cdf at sign·y."""
    estimate = cumulative.estimate
    if not (plain := at_one_point(cumulative.integrals)):
        return _unusual
    summed = _with_images(estimate, plain, integrated=True)
    # Far below all data, a mirrored term has all of its mass.
    before = summed([max(cumulative.lower, -(_LARGEST**2))]) if estimate.boundary else 0.0
    total = estimate.sample.total * cumulative.total
    least = _CANCELLING if estimate.boundary else 0.0

    def share(point: list[float]) -> float:
        found = (summed([sign * point[0]]) - before) / total
        return min(found, 1.0) if found >= least else math.nan

    return share


class OnePoint:
    def __init__(self, estimate: Estimate, cumulative: Cumulative) -> None:
        self.estimate, self.cumulative, self.d = estimate, cumulative, estimate.sample.d
        if estimate.sample.columns.time_encodings:  # a plain number is then an error
            self.d = -1

    def _at(self, given: Any, name: str) -> Any:
        """Return a function's value in the shape that the caller expects."""
        kind, d = type(given), self.d
        shape: tuple[int, ...] = ()
        if kind in _NUMBERS and d == 1:
            point = [given]
        elif kind is np.ndarray and given.size == d and given.dtype.char == "d":
            if d > 1 and given.shape[-1] != d:
                return None
            point, shape = given.ravel().tolist(), given.shape[: None if d == 1 else -1]
        elif kind in (list, tuple) and len(given) == d:
            point, shape = [*given], (1,) * (d == 1)
        else:
            return None
        for x in point:
            if not (type(x) in _NUMBERS and -_LARGEST < x < _LARGEST):
                return None
        if (value := getattr(self, name)(point)) != value:
            return None
        return np.array(value, ndmin=len(shape)) if shape else value

    @cached_property
    def _pdf(self) -> _Function:
        return _density(self.estimate)

    def _logpdf(self, point: list[float]) -> float:
        return math.log(self._pdf(point))

    @cached_property
    def _cdf(self) -> _Function:
        return _on_scale(self.estimate, _share(self.cumulative, 1.0), is_density=False)

    @cached_property
    def _sf(self) -> _Function:
        return _on_scale(self.estimate, _share(self.cumulative.mirror, -1.0), is_density=False)

    def pdf(self, point: object) -> Any:
        return self._at(point, "_pdf")

    def logpdf(self, point: object) -> Any:
        return self._at(point, "_logpdf")

    def cdf(self, point: object) -> Any:
        return self._at(point, "_cdf") if self.d == 1 else None

    def sf(self, point: object) -> Any:
        return self._at(point, "_sf") if self.d == 1 else None
