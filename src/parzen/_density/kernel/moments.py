"""The mean and covariance of an estimate scaled to a mass of 1, in the units of the data.

Each row's term has a mass, a mean and a covariance of its own. The covariance of the estimate is
the weighted mean of those covariances, plus the covariance of the means. A term's moments have a
closed form, except along an axis that is transformed or near a bound, where quadrature is used.

Correlated Gaussians under a transform need more, which `in_series` asks for. Let aₖ and bₖ be the
coefficients of two functions in the orthonormal Hermite polynomials. By Mehler's formula, those
functions of two normal variables with the correlation ρ have the covariance Σ aₖ·bₖ·ρᵏ, k ≥ 1.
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

_HERMITE_TERMS = 100  # a judgement: the length of that series
_HERMITE_PANEL = 1.5  # a judgement: panels of so many bandwidths resolve its last polynomial
_HERMITE_REACH = 10.5  # a judgement: above `REACH`, as the polynomials grow like exp(z²/4)


class _Axis:
    """The moments of each row's term along one axis, up to `order`.

    y is a value on the estimate's scale, and x = T⁻¹(y) is one of the data. Moments are those of (x
    − origin)/unit, where `origin` is the heaviest row and `unit` is about the range of the data.
    That avoids both cancellation and overflow.
    """

    def __init__(self, estimate: Estimate, transforms: Transforms, axis: int, order: int) -> None:
        self.estimate, self.axis, self.order = estimate, axis, order
        self.bandwidth = estimate.smoothing.bandwidths[axis]
        self.transform = transforms.axes.get(axis)
        # `grows` says whether x is unbounded at an end where y is. It then grows like exp|y|.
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
        """Return the error for a moment that is infinite or overflows."""
        assert self.transform
        return ValueError(
            f"with transform={self.transform.name!r}, kernels this wide give "
            f"{self.estimate.sample.subject(self.axis)} a {('mean', 'variance')[self.order - 1]} "
            "that is infinite, or rests on values beyond a float; use ppf, a smaller bandwidth "
            "or a compact kernel"
        )

    def _knots(self, widest: float, in_series: bool) -> Array | None:
        """Return the edges in z of panels for kernels with h up to `widest`; None for the default.

        Under a transform, x**order can grow like exp(growth·|z|). That shifts the mass of a
        Gaussian outwards by `growth`, and slows the fall of a Laplace tail to the rate 1 − growth.
        The panels extend accordingly.
        """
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
        """Integrate against the boundary kernels of k rows at y, with the bandwidths h.

        Let u be the distance in x from the row, over `unit`. The columns of the result are the
        integrals of 1, u and u², of which the last is 0 if `order` is 1. If `in_series`, the
        integrals of u times each Hermite polynomial of z follow.
        """
        boundary, profile, axis = self.estimate.boundary, self.estimate.profile, self.axis
        knots = self._knots(float(h.max()), in_series)
        reach = profile.extent(REACH) * h.max()
        found = np.zeros((len(y), 3 + _HERMITE_TERMS * in_series))
        method = boundary.methods[axis] if axis in boundary.axes else "reflection"
        for sign, shift in [(1.0, 0.0), *boundary.images(axis, reach)]:
            centres = sign * (y - shift)
            room = Room.of(centres, h, *boundary.box[axis])
            z, weights = quadrature(method, profile, room, knots=knots)
            u = (centres - y)[:, None] + h[:, None] * z
            if self.transform:
                u = self._as_data(y[:, None] + u) - self._as_data(y)[:, None]
            u /= self.unit
            for power in range(self.order + 1):
                found[:, power] += weights.sum(axis=1)
                if power == 1 and in_series:  # without bounds, all rows have the same nodes
                    found[:, 3:] = weights @ _hermite(z[0])
                weights = weights * u
        return found

    def _in_blocks(self, y: Array, h: Any, in_series: bool) -> Array:
        """Return `_integrals` for any number of rows. Neighbours go together, to share panels."""
        order, h = np.argsort(y), np.broadcast_to(h, y.shape)
        found = np.empty((len(y), 3 + _HERMITE_TERMS * in_series))
        for rows in (order[some] for some in chunks(len(y), ROWS_AT_ONCE)):
            found[rows] = self._integrals(y[rows], h[rows], in_series)
        return found

    def _interpolated(self, y: Array) -> Array:
        """Return `_integrals` for many rows with one bandwidth, by interpolation in y.

        They vary over a length of h near a bound, and of 1 under a transform.
        """
        near_bounds = self.bandwidth if self.axis in self.estimate.boundary.axes else math.inf
        length = min(near_bounds, 1.0) if self.transform else near_bounds

        def column(power: int, offsets: Array, origin: float) -> Array:
            return self._in_blocks(offsets + origin, self.bandwidth, False)[:, power]

        return np.column_stack([interpolated(partial(column, k), y, length) for k in range(3)])

    def of_rows(self, part: Sources, in_series: bool) -> tuple[Any, Array, Any, Any]:
        """Return the mass, mean and variance of each term of `part`, and its Hermite coefficients.

        The first three have shape (k,), though the mass and variance may be one number for all
        rows. The coefficients have shape (k, `_HERMITE_TERMS`) if `in_series`, and are otherwise
        not used.
        """
        estimate, y = self.estimate, part.points[:, self.axis]
        h: Any = self.bandwidth if part.factors is None else self.bandwidth * part.factors
        means = (self._as_data(y) - self.origin) / self.unit
        variances = estimate.kernel.variance * np.square(h / self.unit)
        bounded = self.axis in estimate.boundary.axes
        if self.transform or in_series:
            rows = np.arange(part.n)
        elif bounded:
            # A method without images changes the kernel within one reach of a bound, which affects
            # the rows within two.
            affected = estimate.profile.extent(REACH) * (1 if estimate.boundary.uses_images else 2)
            room = Room.of(y, h, *estimate.boundary.box[self.axis])
            rows = np.flatnonzero(np.minimum(room.below, room.above) < affected)
        else:
            return 1.0, means, variances, None
        smooth = part.factors is None and not in_series and (estimate.profile.smooth or not bounded)
        if smooth and len(rows) >= costs.INTERPOLATE_FROM[False]:
            found = self._interpolated(y[rows])
        else:
            found = self._in_blocks(y[rows], np.broadcast_to(h, y.shape)[rows], in_series)
        if self.transform and not np.isfinite(found).all():
            raise self.too_heavy()
        masses, variances = np.ones(part.n), np.full(part.n, variances)
        shifts, squares = (found[:, k] / np.where(found[:, 0], found[:, 0], 1.0) for k in (1, 2))
        masses[rows], variances[rows] = found[:, 0], squares - shifts * shifts
        means[rows] += shifts
        return masses, means, variances, found[:, 3:]


def _hermite(z: Array) -> Array:
    """Return Heₖ(z)/√k! in columns, for k from 1 to `_HERMITE_TERMS`, by their recurrence."""
    found = [np.ones(len(z)), z]
    for k in range(1, _HERMITE_TERMS):
        found.append((z * found[k] - math.sqrt(k) * found[k - 1]) / math.sqrt(k + 1))
    return np.column_stack(found[1:])


def _pooled(weights: Array, means: Array) -> tuple[float, Array, Array]:
    """Return Σw, the weighted mean m of the columns of (d, k) `means`, and Σ w·(μ − m)(μ − m)ᵀ."""
    total = float(weights.sum())
    mean = np.einsum("ai,i->a", means, weights) / (total or 1.0)
    centred = means - mean[:, None]
    return total, mean, np.einsum("ai,bi->ab", centred * weights, centred)


def moments(estimate: Estimate, transforms: Transforms, order: int, crossed: bool) -> Moments:
    """Return the moments up to an order of 1 or 2; those between two axes only if `crossed`."""
    sources = estimate.sources
    correlation = estimate.smoothing.correlation if crossed else None
    if estimate.boundary or transforms:
        what = "moments with bounds or a transform"
        refuse_radial(estimate.kernel, what, "the moments of a large sample(), ")
    in_series = correlation is not None and bool(transforms)
    axes = [_Axis(estimate, transforms, axis, order) for axis in range(sources.d)]

    def block(rows: slice) -> tuple[float, Array, Array]:
        """Return the mass and mean of some rows' terms, and their covariance times that mass."""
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
        if in_series:  # Mehler's formula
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
