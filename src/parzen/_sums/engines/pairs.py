"""Each observation's own term in the estimate, pair by pair.

The bootstrap needs these terms themselves. They also serve the few sums near a bound that do
not factor into plain kernel sums.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._data.sources import Sources, column_ranges
from ..._kernel.boundary import Boundary
from ..._kernel.profile import GAUSSIAN_END, Profile, gaussian_reach, horner
from ..._kernel.smoothing import Smoothing
from ..._runtime.threads import chunks
from ..._runtime.types import Array
from .direct import spatial_order

_PAIRS_AT_ONCE = 1 << 16


class Shape(NamedTuple):
    """The term of an observation: a sum of products of per-axis profiles, within bounds."""

    products: tuple[tuple[Profile, ...], ...]
    smoothing: Smoothing
    boundary: Boundary

    @property
    def gaussian(self) -> bool:
        return self.products[0][0].rate > 0

    def reach(self, tol: float) -> float:
        """Return how many bandwidths a term spans, to a tolerance."""
        if not self.gaussian:
            return self.products[0][0].support * (1 + 1e-9)
        return gaussian_reach(tol / 100, self.smoothing.d) if tol else GAUSSIAN_END


def _matrix(shape: Shape, targets: Array, sources: Sources, reach: float) -> Array:
    """Return every source's term at every target, over the volume of the base bandwidth."""
    smoothing = shape.smoothing
    factors = 1.0 if sources.factors is None else sources.factors
    if smoothing.correlation is not None:
        differences = (targets[:, None] - sources.points).reshape(-1, sources.d)
        z = smoothing.whiten(differences, np.zeros(sources.d)).T.reshape(
            sources.d, len(targets), -1
        )

    def along(axis: int, profile: Profile) -> Array:
        if smoothing.correlation is not None:
            return profile(z[axis] / factors) / factors
        x, h = targets[:, axis, None], smoothing.scales[axis] * factors
        span = reach * smoothing.scales[axis] * sources.widest
        values = 0.0
        if sources.factors is None or shape.boundary.uses_images:
            terms = shape.boundary.terms(axis, x, h, profile, span)
        else:
            # These coefficients are dear, and grids and proxies repeat their arguments.
            (xs, rows), (hs, columns) = (np.unique(v.ravel(), return_inverse=True) for v in (x, h))
            terms = [
                term._replace(
                    coefficient=np.broadcast_to(term.coefficient, (len(xs), len(hs)))[rows][
                        :, columns
                    ]
                )
                for term in shape.boundary.terms(axis, xs[:, None], hs, profile, span)
            ]
        for sign, shift, part, coefficient in terms:
            values = values + coefficient * part((sign * x + shift - sources.points[:, axis]) / h)
        return np.divide(values, factors)

    parts = {key: along(*key) for key in {k for p in shape.products for k in enumerate(p)}}
    return np.asarray(sum(math.prod(parts[k] for k in enumerate(p)) for p in shape.products))


def influence_blocks(
    shape: Shape, sources: Sources, targets: Array, reach: float
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield target rows, source rows and their matrix of terms, for all pairs within reach."""
    if not len(targets):
        return
    scales, boundary = shape.smoothing.scales, shape.boundary
    sources = sources.take(slice(None))
    # With few sources, skipping far ones saves less than each block's overhead.
    group = max(16 if sources.d == 1 else 64, _PAIRS_AT_ONCE // 4 // sources.n)
    order = spatial_order(targets, scales, group)
    spans = reach * (1.0 if sources.factors is None else sources.factors)
    for part in chunks(len(order), group):
        rows = order[part]
        low, high = column_ranges(targets[rows])
        near = np.ones(sources.n, dtype=bool)
        for axis, column in enumerate(sources.points.T):
            half = (high[axis] - low[axis]) / 2
            gaps = np.abs(column - (low[axis] + half))
            if boundary.method == "periodic" and axis in boundary.axes:
                gaps = np.minimum(gaps, boundary.upper[axis] - boundary.lower[axis] - gaps)
            near &= gaps <= spans * scales[axis] + half + 2 * np.spacing(abs(low[axis]) + 2 * half)
        candidates = np.flatnonzero(near)
        for batch in chunks(len(candidates), _PAIRS_AT_ONCE // len(rows)):
            columns = candidates[batch]
            with np.errstate(over="ignore"):
                matrix = _matrix(shape, targets[rows], sources.take(columns), reach)
            yield rows, columns, matrix


def pairwise_sum(shape: Shape, sources: Sources, targets: Array, tol: float, power: int) -> Array:
    """Return Σ w·term**power, to the accuracy that `tol` means for a kernel sum."""
    masses = sources.masses()

    def within(points: Array, reach: float) -> Array:
        sums = np.zeros(len(points))
        for rows, columns, matrix in influence_blocks(shape, sources, points, reach):
            sums[rows] += np.einsum("ij,j->i", matrix**power, masses[columns])
        return sums

    if tol or not shape.gaussian:
        return within(targets, shape.reach(tol))
    sums = within(targets, 10.0)
    # What lies past 10 bandwidths matters only to sums that are themselves tiny.
    sizes = masses if sources.factors is None else masses / sources.factors ** (sources.d * power)
    faint = np.abs(sums) < 1e-9 * np.abs(sizes).sum()
    sums[faint] = within(targets[faint], GAUSSIAN_END)
    return sums


def pairwise_log_sum(shape: Shape, sources: Sources, targets: Array) -> Array:
    """Return the log of a bounded Gaussian sum without underflow; NaN where it is negative."""
    from scipy.special import logsumexp

    points = sources.whole()[0]
    factors = np.ones(sources.n) if sources.factors is None else sources.factors
    base = np.log(sources.masses()) - sources.d * np.log(factors)
    results = np.empty(len(targets))
    for rows in chunks(len(targets), _PAIRS_AT_ONCE // sources.n):
        logs, signs = base, 1.0
        for axis, profile in enumerate(shape.products[0]):
            x, h = targets[rows, axis, None], shape.smoothing.scales[axis] * factors
            terms = shape.boundary.terms(axis, x, h, profile, math.inf)
            z = np.array([(t.sign * x + t.shift - points[:, axis]) / h for t in terms])
            z = np.clip(z, -1e150, 1e150)
            fronts = [
                t.coefficient * horner(t.profile.polynomials[0], y)
                for t, y in zip(terms, z, strict=True)
            ]
            log, sign = logsumexp(-0.5 * z * z, axis=0, b=np.array(fronts), return_sign=True)
            logs, signs = logs + log, signs * sign
        log, sign = logsumexp(logs, axis=1, b=signs, return_sign=True)
        results[rows] = np.where(sign < 0, np.nan, log)
    return results
