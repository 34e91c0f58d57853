"""The mean and covariance of an estimate scaled to a mass of 1, in the units of the data.

Each row's term has a mass, a mean and a covariance of its own, which are pooled. They have a closed
form, except along an axis that is transformed or near a bound.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ..._data.sources import BLOCK_VALUES, Sources
from ..._estimator.estimate import Estimate
from ..._kernel.mass import REACH, ROWS_AT_ONCE, Room, quadrature
from ..._kernel.radial import refuse_radial
from ..._runtime.threads import chunks, in_order
from ..._runtime.types import Array
from ..._sums import costs
from ..._sums.chebyshev import interpolated
from ..._transform.definitions import Transforms
from ..distribution import Moments

_HERMITE_TERMS, _HERMITE_PANEL = 100, 1.5  # the panels resolve the last of those polynomials
_HERMITE_REACH = 10.5  # they offset half of the Gaussian's fall


class _Axis:
    """The moments of each row's term along one axis, in a unit and about an origin of its own."""

    def __init__(self, estimate: Estimate, transforms: Transforms, axis: int, order: int) -> None:
        self.estimate, self.axis, self.order = estimate, axis, order
        self.bandwidth = estimate.smoothing.bandwidths[axis]
        self.transform = transforms.axes.get(axis)
        # Whether the data's scale goes on without end, where the transformed one does.
        open_ends = np.isinf(estimate.boundary.box[axis])
        self.grows = bool(self.transform and np.isinf(self.transform.ends)[open_ends].any())
        heaviest = 0 if estimate.sources.weights is None else estimate.sources.weights.argmax()
        self.origin = self._as_data(estimate.sources.block(np.array([heaviest]))[0][0, axis])
        low, high = (end[axis] for end in estimate.sample.extent)
        ends = self._as_data(np.array([low, high]) + min(self.bandwidth, 1.0) * np.array([-1, 1]))
        self.unit = max(ends[1] - ends[0], 1e-300 if self.transform else self.bandwidth)

    def _as_data(self, y: Array) -> Array:
        return self.transform.inverse(y) if self.transform else y

    def too_heavy(self) -> ValueError:
        assert self.transform
        return ValueError(
            f"with transform={self.transform.name!r}, kernels this wide give "
            f"{self.estimate.sample.subject(self.axis)} a {('mean', 'variance')[self.order - 1]} "
            "that is infinite, or rests on values beyond a float; use ppf, a smaller bandwidth "
            "or a compact kernel"
        )

    def _knots(self, widest: float, in_series: bool) -> Array | None:
        """Return panels that resolve the inverse transform, as far out as it outgrows the tails."""
        if not self.transform and not in_series:
            return None
        profile = self.estimate.profile
        growth = self.order * widest if self.grows else 0.0
        # A judgement: against a Laplace tail, the integral of a faster growth ends beyond every
        # float.
        if profile.laplace_rate and growth > 0.9:
            raise self.too_heavy()
        reach = _HERMITE_REACH if in_series else REACH
        reach = reach / math.sqrt(1 - growth) if profile.laplace_rate else reach + growth
        knots = profile.knots(reach)
        # A judgement: on panels 8 wide in y, the poles of a transform leave an error of 1e-10.
        width = 8.0 / widest if self.transform else math.inf
        width = min(width, _HERMITE_PANEL) if in_series else width
        return np.union1d(knots, np.linspace(knots[0], knots[-1], int(2 * knots[-1] / width) + 2))

    def _integrals(self, y: Array, h: Array, in_series: bool) -> Array:
        """Integrate 1, x and x² about each row's own place; and x times Hermite's polynomials."""
        boundary, profile, axis = self.estimate.boundary, self.estimate.profile, self.axis
        knots = self._knots(float(h.max()), in_series)
        reach = profile.extent(REACH) * h.max()
        found = np.zeros((len(y), 3 + _HERMITE_TERMS * in_series))
        method = boundary.methods[axis] if axis in boundary.axes else "reflection"
        for sign, shift in [(1.0, 0.0), *boundary.images(axis, reach)]:
            centres = sign * (y - shift)
            room = Room.of(centres, h, *boundary.box[axis])
            z, weights = quadrature(method, profile, room, knots=knots)
            x = (centres - y)[:, None] + h[:, None] * z
            if self.transform:
                x = self._as_data(y[:, None] + x) - self._as_data(y)[:, None]
            x /= self.unit
            for power in range(self.order + 1):
                found[:, power] += weights.sum(axis=1)
                if power == 1 and in_series:  # without bounds, all rows have the same nodes
                    found[:, 3:] = weights @ _hermite(z[0])
                weights = weights * x
        return found

    def _of_any(self, y: Array, h: Any, in_series: bool) -> Array:
        """Do as `_integrals` for any number of rows, with neighbours together to share panels."""
        order, h = np.argsort(y), np.broadcast_to(h, y.shape)
        found = np.empty((len(y), 3 + _HERMITE_TERMS * in_series))
        for rows in (order[some] for some in chunks(len(y), ROWS_AT_ONCE)):
            found[rows] = self._integrals(y[rows], h[rows], in_series)
        return found

    def _interpolated(self, y: Array) -> Array:
        """With one bandwidth the integrals are smooth in y, so crowds need them at few places."""
        near_bounds = self.bandwidth if self.axis in self.estimate.boundary.axes else math.inf
        scale = min(near_bounds, 1.0) if self.transform else near_bounds

        def column(power: int, offsets: Array, origin: float) -> Array:
            return self._of_any(offsets + origin, self.bandwidth, False)[:, power]

        return np.column_stack([interpolated(partial(column, k), y, scale) for k in range(3)])

    def of_rows(self, part: Sources, in_series: bool) -> tuple[Any, Array, Any, Any]:
        """Return each term's mass, mean and variance, and if asked its Hermite coefficients."""
        estimate, y = self.estimate, part.points[:, self.axis]
        h: Any = self.bandwidth if part.factors is None else self.bandwidth * part.factors
        means = (self._as_data(y) - self.origin) / self.unit
        variances = estimate.kernel.variance * np.square(h / self.unit)
        bounded = self.axis in estimate.boundary.axes
        if self.transform or in_series:
            rows = np.arange(part.n)
        elif bounded:
            # A kernel meets the coefficients that a bound has changed from twice its reach.
            felt = estimate.profile.extent(REACH) * (1 if estimate.boundary.uses_images else 2)
            room = Room.of(y, h, *estimate.boundary.box[self.axis])
            rows = np.flatnonzero(np.minimum(room.below, room.above) < felt)
        else:
            return 1.0, means, variances, None
        smooth = part.factors is None and not in_series and (estimate.profile.smooth or not bounded)
        if smooth and len(rows) >= costs.INTERPOLATE_FROM[False]:
            found = self._interpolated(y[rows])
        else:
            found = self._of_any(y[rows], np.broadcast_to(h, y.shape)[rows], in_series)
        if self.transform and not np.isfinite(found).all():
            raise self.too_heavy()
        masses, variances = np.ones(part.n), np.full(part.n, variances)
        shifts, squares = (found[:, k] / np.where(found[:, 0], found[:, 0], 1.0) for k in (1, 2))
        masses[rows], variances[rows] = found[:, 0], squares - shifts * shifts
        means[rows] += shifts
        return masses, means, variances, found[:, 3:]


def _hermite(z: Array) -> Array:
    """Return the orthonormal polynomials of the normal distribution, from the first degree on."""
    found = [np.ones(len(z)), z]
    for k in range(1, _HERMITE_TERMS):
        found.append((z * found[k] - math.sqrt(k) * found[k - 1]) / math.sqrt(k + 1))
    return np.column_stack(found[1:])


def _pooled(weights: Array, means: Array) -> tuple[float, Array, Array]:
    """Return the total weight, the mean of each row of `means`, and their sums of squares."""
    total = float(weights.sum())
    mean = np.einsum("ai,i->a", means, weights) / (total or 1.0)
    centred = means - mean[:, None]
    return total, mean, np.einsum("ai,bi->ab", centred * weights, centred)


def moments(estimate: Estimate, transforms: Transforms, order: int, crossed: bool) -> Moments:
    """Return the moments up to an order; those between two axes only if `crossed`."""
    sources = estimate.sources
    correlation = estimate.smoothing.correlation if crossed else None
    if estimate.boundary or transforms:
        what = "moments with bounds or a transform"
        refuse_radial(estimate.kernel, what, "the moments of a large sample(), ")
    in_series = correlation is not None and bool(transforms)
    axes = [_Axis(estimate, transforms, axis, order) for axis in range(sources.d)]

    def block(rows: slice) -> tuple[float, Array, Array]:
        part = sources.take(rows)
        with np.errstate(over="ignore", invalid="ignore"):
            found = [axis.of_rows(part, in_series) for axis in axes]
        masses, means, variances, series = zip(*found, strict=True)
        weights = part.masses() * (math.prod(masses) / estimate.sample.total)
        total, mean, squares = _pooled(weights, np.array(means))
        own = np.array([(weights * each).sum() for each in variances])
        if correlation is None:
            return total, mean, squares + np.diag(own)
        within = correlation * np.sqrt(np.outer(own, own))
        if in_series:  # Mehler's formula for functions of correlated normal variables
            powers = correlation[..., None] ** np.arange(1, _HERMITE_TERMS + 1)
            within = (np.einsum("aik,bik,i->abk", series, series, weights) * powers).sum(axis=2)
            np.fill_diagonal(within, own)
        return total, mean, squares + within

    size = max(BLOCK_VALUES // (sources.d * (_HERMITE_TERMS if in_series else 1)), ROWS_AT_ONCE)
    blocks = in_order(block, chunks(sources.n, size))
    totals, means, squares = map(np.array, zip(*blocks, strict=True))
    total, mean, between = _pooled(totals, means.T)
    covariance = (between + squares.sum(axis=0)) / total
    origins, units = np.array([(axis.origin, axis.unit) for axis in axes]).T
    return Moments(origins + mean * units, (covariance + covariance.T) / 2, units)
