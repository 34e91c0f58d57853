"""Each observation's own term in the estimate, pair by pair.

The bootstrap needs these terms themselves. They also serve the few sums near a bound that do
not factor into plain kernel sums.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from ..._data.sources import Sources, column_ranges
from ..._kernel.boundary import Term, summed_terms
from ..._kernel.profile import Profile
from ..._kernel.smoothing import Smoothing
from ..._kernel.summand import Summand
from ..._runtime.threads import chunks
from ..._runtime.types import Array
from ..budget import EXACT, Allowed, tail_reach
from ..chebyshev import interpolated
from ..problem import Problem
from .direct import spatial_order

PAIRS_AT_ONCE = 1 << 16  # a judgement: the entries in one block of terms

Blocks: TypeAlias = Iterator[tuple[Array, Array, Array]]  # rows, columns and their matrix


def _radial_matrix(summand: Summand, targets: Array, sources: Sources, reach: float) -> Array:
    """Return `_matrix` for a radial kernel, as a sum over the images of the targets."""
    smoothing, total = summand.smoothing, np.zeros((len(targets), sources.n))
    factors, widest = sources.each_factor(), smoothing.bandwidths * sources.max_factor
    axes = summand.boundary.terms_by_axis(targets.T, widest, summand.profiles, reach)
    for terms in itertools.product(*axes):
        signs, shifts, _, coefficients = zip(*terms, strict=True)
        z = _whitened_differences(smoothing, targets * signs + shifts, sources.points)
        z = (z / factors).clip(-1e150, 1e150)
        r = np.sqrt(np.square(z).sum(axis=0))
        total += math.prod(coefficients) * summand.profiles[0](r)
    return total * factors ** -float(sources.d)


def _whitened_differences(smoothing: Smoothing, targets: Array, points: Array) -> Array:
    """Return z for every pair of targets (m, d) and points (n, d), with shape (d, m, n)."""
    differences = (targets[:, None] - points).reshape(-1, smoothing.d)
    z = smoothing.whiten(differences, np.zeros(smoothing.d))
    return z.T.reshape(smoothing.d, len(targets), -1)


def _matrix(summand: Summand, targets: Array, sources: Sources, reach: float) -> Array:
    """Return the (m, n) matrix of summand(x, X), without weights, for targets of shape (m, d).

    Each entry includes λ⁻ᵈ, but not the division by the volume. Images that lie more than `reach`
    bandwidths away are left out.
    """
    if summand.radial:
        return _radial_matrix(summand, targets, sources, reach)
    smoothing = summand.smoothing
    factors = 1.0 if sources.factors is None else sources.factors
    if smoothing.correlation is not None:
        z = _whitened_differences(smoothing, targets, sources.points)

    def along(axis: int, profile: Profile) -> Array:
        """Return the (m, n) matrix of one axis's boundary kernel, over λ."""
        if smoothing.correlation is not None:
            return profile(z[axis] / factors) / factors
        x, h = targets[:, axis, None], smoothing.bandwidths[axis] * factors
        span = reach * smoothing.bandwidths[axis] * sources.max_factor
        if sources.factors is None or axis in summand.boundary.with_images:
            terms = summand.boundary.terms(axis, x, h, profile, span)
        else:
            # The coefficients are expensive, and grids and proxies repeat values of x and h. So
            # they are computed for the distinct values only.
            (xs, rows), (hs, columns) = (np.unique(v.ravel(), return_inverse=True) for v in (x, h))
            terms = summand.boundary.terms(axis, xs[:, None], hs, profile, span)
            tables = (np.broadcast_to(term.coefficient, (len(xs), len(hs))) for term in terms)
            terms = [Term(*t[:3], c[rows][:, columns]) for t, c in zip(terms, tables, strict=True)]
        return summed_terms(terms, x, sources.points[:, axis], h) / factors

    distinct = {pair for product in summand.products for pair in enumerate(product)}
    matrices = {(axis, profile): along(axis, profile) for axis, profile in distinct}
    products = (math.prod(matrices[pair] for pair in enumerate(p)) for p in summand.products)
    return np.asarray(sum(products))


def influence_blocks(summand: Summand, sources: Sources, targets: Array, reach: float) -> Blocks:
    """Yield blocks of the matrix of terms that cover all pairs within `reach` bandwidths.

    A block is (rows, columns, matrix): indices of targets, indices of sources, and their `_matrix`.
    The targets, of shape (m, d), are grouped so that each group needs only the sources near it.
    """
    if not len(targets):
        return
    bandwidths, boundary = summand.smoothing.bandwidths, summand.boundary
    sources = sources.take(slice(None))
    # With few sources, skipping far ones saves less than each block's overhead.
    group = max(16 if sources.d == 1 else 64, PAIRS_AT_ONCE // 4 // sources.n)
    order = spatial_order(targets, bandwidths, group)
    spans = reach * (1.0 if sources.factors is None else sources.factors)
    for part in chunks(len(order), group):
        rows = order[part]
        low, high = column_ranges(targets[rows])
        near = np.ones(sources.n, dtype=bool)
        for axis, column in enumerate(sources.points.T):
            half = (high[axis] - low[axis]) / 2
            gaps = np.abs(column - (low[axis] + half))
            if axis in boundary.periodic:
                gaps = np.minimum(gaps, boundary.upper[axis] - boundary.lower[axis] - gaps)
            rounding = 2 * np.spacing(abs(low[axis]) + 2 * half)
            near &= gaps <= spans * bandwidths[axis] + half + rounding
        candidates = np.flatnonzero(near)
        for batch in chunks(len(candidates), PAIRS_AT_ONCE // len(rows)):
            columns = candidates[batch]
            with np.errstate(over="ignore"):
                matrix = _matrix(summand, targets[rows], sources.take(columns), reach)
            yield rows, columns, matrix


def applies(problem: Problem) -> bool:
    summand = problem.summand
    return len(problem.powers) == 1 and summand.volume_power == 1 and not summand.with_gradient


def run(problem: Problem, allowed: Allowed) -> Array:
    """Sum the blocks of terms, each raised to the problem's power.

    A smooth 1-D sum at many points is computed only at Chebyshev nodes, and then interpolated.
    """
    summand, sources, (power,) = problem.summand, problem.sources, problem.powers
    masses, rows = sources.masses(), problem.targets.rows
    mass = float(np.abs(sources.over_factors(sources.d * power).masses()).sum())

    def within(points: Array, reach: float) -> Array:
        sums = np.zeros(len(points))
        for part, columns, matrix in influence_blocks(summand, sources, points, reach):
            sums[part] += np.einsum("ij,j->i", matrix**power, masses[columns])
        return sums

    def at(points: Array) -> Array:
        """Return the sums at points (m, d), with the full reach only where they need it."""
        if problem.tol or summand.compact:
            return within(points, tail_reach(summand, allowed["tails"]))
        sums = within(points, summand.profiles[0].extent(10.0))
        # What lies further off matters only to sums that are themselves tiny.
        below_precision = np.abs(sums) < 1e-9 * mass
        sums[below_precision] = within(points[below_precision], tail_reach(summand, EXACT))
        return sums

    # Squared terms are narrower, which the halving allows for.
    h = summand.bandwidth * min(sources.min_factor, sources.max_factor / 2)
    # Further from 0, the rounding of the Chebyshev nodes would show.
    if sources.d == 1 and summand.smooth and abs(rows).max() < 1e4 * h:
        return interpolated(lambda x, origin: at((x + origin)[:, None]), rows[:, 0], h, mass)
    return at(rows).reshape(problem.shape)
