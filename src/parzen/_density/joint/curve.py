"""The continuous part of a joint distribution that has only one column."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence

import numpy as np

from ..._runtime.decorators import cached_property
from ..._runtime.types import Array
from ..quantiles import Cumulative, interpolated_quantiles
from .expanded import Expanded
from .normals import WHOLE_REACH, Normals
from .scale import Scale

_FEW_POINTS = 16  # a judgement: condensing the terms costs about as much as summing at so many
_SHORT_REACH = 8.0  # derived: a normal has under 1e-15 of its mass further out
_SMALL_TAIL = 1e-6  # a judgement: the error of the condensed terms could show in a smaller tail
_NEGLIGIBLE = 1e-100  # a judgement: a density below this, on a mixture's scale, is not resolved
_NEAREST = 1e-290  # a judgement: nearer to a bound at 0, the density could overflow
_LARGEST = sys.float_info.max / 2  # derived: the distance between such values is finite


class Curve:
    """A density with the mass 1 on a `support`. It is a sum of normals on each of some `scales`.

    Like a `Tabulated`, it has the `support`, `cdf_at`, `sf_at` and `quantiles` that `Mixed` needs
    for probabilities and quantiles.
    """

    def __init__(self, scales: Sequence[Scale], sums: Sequence[Normals]) -> None:
        self.scales, self.sums = scales, sums
        # Where every term is negligible `logs_at` is this constant, so that it has no false peaks.
        self.log_floor = math.log(_NEGLIGIBLE) - math.log(scales[0].spread[0])
        self.support = float(scales[0].lower[0]), float(scales[0].upper[0])

    @staticmethod
    def of(parts: Sequence[Expanded]) -> Curve | None:
        """Return the continuous part of a column's mixtures, or None if it has no mass."""
        if not parts[0].continuous:
            return None
        weights = [part.terms.weights * part.curve_shares(0) for part in parts]
        total = sum(own.sum() for own in weights)
        scales, sums = [], []
        for part, own in zip(parts, weights, strict=True):
            if own.any():
                centres, deviations = part.normals([0])
                scales.append(part.mixture.scale)
                sums.append(Normals(own / total, centres[:, 0], deviations[:, 0]).take(own > 0))
        return Curve(scales, sums) if sums else None

    @cached_property
    def _condensed(self) -> list[Normals]:
        return [normals.condensed() for normals in self.sums]

    def _tail(self, x: Array, sign: int, sums: Sequence[Normals], reach: float) -> Array:
        """Return the mass below each x for a sign of 1, and the mass above it for −1."""
        found = np.zeros(len(x))
        for scale, normals in zip(self.scales, sums, strict=True):
            signed = normals._replace(centres=sign * normals.centres)
            found += signed.cdf(sign * scale.forward(x[:, None])[0][:, 0], reach)
        return found

    def tail(self, x: Array, sign: int) -> Array:
        """Do as `_tail`, to within 1e-12 and a relative error of 1e-6."""
        x, found = np.where(np.isnan(x), 0.0, x), np.zeros(len(x))  # `Mixed` puts back any NaN
        if len(x) > _FEW_POINTS:
            found = self.rough_tail(x, sign)
        is_small = found < _SMALL_TAIL
        distinct, places = np.unique(x[is_small], return_inverse=True)
        found[is_small] = self._tail(distinct, sign, self.sums, WHOLE_REACH)[places]
        return np.where(found < 1e-195, 0.0, np.minimum(found, 1.0))

    def rough_tail(self, x: Array, sign: int) -> Array:
        """Do as `_tail`, to within 1e-12."""
        return self._tail(x, sign, self._condensed, _SHORT_REACH)

    def cdf_at(self, x: Array) -> Array:
        return self.tail(x, 1)

    def sf_at(self, x: Array) -> Array:
        return self.tail(x, -1)

    def logs_at(self, x: Array) -> Array:
        """Return log f within the support, accurately except where there is next to no mass."""
        found = np.full(len(x), self.log_floor)
        for scale, normals in zip(self.scales, self._condensed, strict=True):
            y, log_slopes = scale.forward(x[:, None])
            heights = normals.pdf(y[:, 0])
            seen = heights > _NEGLIGIBLE
            found[seen] = np.logaddexp(found[seen], np.log(heights[seen]) + log_slopes[seen, 0])
        return found

    @cached_property
    def resolving_points(self) -> Array:
        """Ascending points within the support, between which no term rises and falls unseen."""
        pairs = zip(self.scales, self.sums, strict=True)
        found = [scale.inverse(normals.resolving_points()[:, None]) for scale, normals in pairs]
        x = np.unique(np.concatenate(found))
        return x[(self.support[0] < x) & (x < self.support[1])]

    @cached_property
    def _inverse(self) -> _Side:
        return _Side(self, 1)

    def quantiles(self, p: Array, upper: bool = False) -> Array:
        return 0.0 - self._inverse.mirror.quantiles(p) if upper else self._inverse.quantiles(p)


class _Side(Cumulative):
    """The distribution function of sign·X, where X follows a curve."""

    def __init__(self, curve: Curve, sign: int) -> None:
        self.curve, self.sign = curve, sign

    def cdf(self, x: Array) -> Array:
        return self.curve.tail(self.sign * x, self.sign)

    def pdf(self, x: Array) -> Array:
        logs = self.curve.logs_at(self.sign * x)
        # A slope that is too high would end Newton's method early, while 0 makes it bisect.
        with np.errstate(over="ignore"):
            return np.where(logs > self.curve.log_floor + 1, np.exp(logs), 0.0)

    def support(self) -> tuple[float, float]:
        lower, upper = sorted(self.sign * end for end in self.curve.support)
        return lower, upper

    @cached_property
    def mirror(self) -> _Side:
        return _Side(self.curve, -self.sign)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Ascending points from end to end of the mass, and roughly the cdf at them."""
        x = np.sort(self.sign * self.curve.resolving_points)
        ends = []
        for scale, normals in zip(self.curve.scales, self.curve.sums, strict=True):
            y = normals.centres + np.outer([-WHOLE_REACH, WHOLE_REACH], normals.deviations)
            ends.append(self.sign * scale.inverse(np.array([[y.min()], [y.max()]])))
        lower, upper = np.clip([np.min(ends), np.max(ends)], -_LARGEST, _LARGEST)
        values = np.maximum.accumulate(self.curve.rough_tail(self.sign * x, self.sign))
        # The rough values could misplace a quantile that is far out in a tail.
        is_sure = (values > _SMALL_TAIL) & (values < 1 - 1e-12)
        x, values = x[is_sure], values[is_sure]
        return np.concatenate([[lower], x, [upper]]), np.concatenate([[0.0], values, [1.0]])

    def quantiles(self, p: Array) -> Array:
        """Return F⁻¹(p), without a search within any mass that floats cannot tell from a bound."""
        lower, upper = self.support()
        first = max(np.nextafter(lower, upper), lower + _NEAREST)
        last = min(np.nextafter(upper, lower), upper - _NEAREST)
        at_first, at_last = self.cdf(np.array([first, last]))
        is_first, is_last = (p > 0) & (p <= at_first), (p > at_last) & (at_last < 1 - 1e-12)
        found = super().quantiles(np.where(is_first | is_last, np.nan, p))
        found[is_first], found[is_last] = first, upper
        return found

    def start(self, p: Array) -> tuple[Array, Array, Array]:
        return interpolated_quantiles(*self._table, p)
