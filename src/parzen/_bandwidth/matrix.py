"""Bandwidth matrices by plug-in and cross-validation.

For a multi-index r, ψ_r = ∫f⁽ʳ⁾f is a density functional.
"""

from __future__ import annotations

import itertools
import math
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from .._data.sample import Sample
from .._kernel.profile import SQRT_2PI
from .._kernel.smoothing import Smoothing
from .._runtime.notices import with_progress
from .._runtime.types import Array
from .._sums import costs
from .likelihood import Likelihood
from .likelihood_search import maximise_likelihood
from .pairs_nd import PairDifferences
from .plug_in import ROUGHNESS, gaussian_derivative_at_zero
from .preparation import priority_sample
from .rules import rule_factor
from .search import NoSolution, Search
from .ties import ties_outweigh_matrix

# An objective takes the matrix A of `_from_transform`, and returns a score and its gradient in A.
Objective: TypeAlias = Callable[[Array], tuple[float, Array]]
# This returns the objective for the bandwidths near a reference.
Around: TypeAlias = Callable[[Smoothing], Objective]
# This rejects a bandwidth by raising NoSolution.
Check: TypeAlias = Callable[[Smoothing], None]
# A multi-index r holds the order of a partial derivative along each axis.
MultiIndex: TypeAlias = tuple[int, ...]

# Judgement: the plug-in is limited to this many columns, as it needs O(d⁴) functionals.
MOST_PLUG_IN_DIMENSIONS = 6
# Judgement: rows are clipped at this many robust scales before their correlation is taken.
_CLIPPED_AT = 3.0
# Judgement: "mlcv" runs two searches on up to this many rows, which takes tenths of a second.
_TWO_SEARCHES_UP_TO = 1000


def rule_matrix(search: Search, rule: str) -> Smoothing:
    """Return a rule's multiple of the sample covariance, or of its diagonal."""
    sample = search.sample
    scale = Smoothing(sample.moments[1], None if search.diagonal else sample.correlation)
    return scale.times(rule_factor(rule, search.n, sample.d))


def robust_start(search: Search) -> Smoothing | None:
    """Return the normal scale rule on robust scales, as a start for LSCV on heavy-tailed data.

    Return None for a small sample, or if no standard deviation is far above its robust scale.
    """
    sample, deviations = search.sample, search.sample.moments[1]
    # Judgement: on fewer rows a long descent costs little, and this start may meet other minima.
    if sample.sources.n < 1000:
        return None
    scales = np.array([sample.projected([axis]).robust_scale for axis in range(sample.d)])
    # Judgement: the plug-in is far too wide if a standard deviation is 3 robust scales.
    if (deviations < 3 * scales).all():
        return None
    start = Smoothing(scales)
    if not search.diagonal:
        subsample = sample.sources.subsample(2048)  # a judgement: enough for a starting point
        z = start.whiten(subsample.points, np.median(subsample.points, axis=0))
        z = z.clip(-_CLIPPED_AT, _CLIPPED_AT)
        products = np.einsum("i,ia,ib->ab", subsample.masses() / subsample.masses().sum(), z, z)
        if np.linalg.eigvalsh(products)[0] > 1e-12:
            start = Smoothing(scales, Smoothing.from_matrix(products).correlation)
    return start.times(rule_factor("normal_scale", search.n, sample.d))


def _from_transform(reference: Smoothing, transform: Array) -> Smoothing:
    """Return the bandwidth whose whitener is A times the reference's, for A = `transform`."""
    if reference.decorrelation is not None:
        transform = transform @ reference.decorrelation
    root = np.linalg.inv(transform)
    return Smoothing.from_matrix(root @ root.T).times(reference.bandwidths)


def _descend(search: Search, around: Around, start: Smoothing, check: Check) -> Smoothing:
    """Minimise a score over H, in short rounds that cannot leap to a singular matrix.

    `around(reference)` returns the objective for bandwidths near a reference. Each round minimises
    it within a trust region of lower triangular A, whose parameters are the logs of the diagonal
    and the entries below. The result is the next reference, and `check` may reject it by raising
    NoSolution. The search ends when a minimum lies inside its region.
    """
    from scipy.optimize import Bounds, minimize

    d = start.d
    rows, columns = np.diag_indices(d) if search.diagonal else np.tril_indices(d)
    on_diagonal = rows == columns
    limits = np.where(on_diagonal, 0.4, 0.2)  # judgements: the half-widths of the trust region

    def factor(parameters: Array) -> Array:
        transform = np.zeros((d, d))
        transform[rows, columns] = np.where(on_diagonal, np.exp(parameters), parameters)
        return transform

    def score(parameters: Array, objective: Objective) -> tuple[float, Array]:
        transform = factor(parameters)
        value, gradient = objective(transform)
        return value, gradient[rows, columns] * np.where(on_diagonal, transform[rows, columns], 1)

    solve = partial(minimize, method="L-BFGS-B", jac=True, bounds=Bounds(-limits, limits))
    options = {"ftol": 1e-13, "gtol": 1e-6}
    for _ in with_progress(range(60), search.progress, "bandwidth"):
        # SciPy 1.11 leaves its arguments in a reference cycle, which would keep the pairs alive.
        objective = around(start)
        best = solve(score, np.zeros(len(rows)), (weakref.proxy(objective),), options=options).x
        start = _from_transform(start, factor(best))
        check(start)
        if (np.abs(best) < 0.999 * limits).all():
            return start
    raise NoSolution("its search did not settle")


def relative_root(smoothing: Smoothing, reference: Smoothing) -> Array:
    """Return a root of one bandwidth matrix in the coordinates that another whitens."""
    relative = Smoothing(smoothing.bandwidths / reference.bandwidths, smoothing.correlation)
    root = relative.unwhiten(np.eye(smoothing.d)).T
    return root if reference.decorrelation is None else reference.decorrelation @ root


def relative_widths(smoothing: Smoothing, reference: Smoothing) -> Array:
    """Return the principal widths of one kernel in multiples of another."""
    return np.linalg.svd(relative_root(smoothing, reference), compute_uv=False)


@cache
def _multi_indices(d: int, order: int, even: bool) -> list[MultiIndex]:
    """Return the multi-indices of length d that sum to `order`, with even entries if `even`."""
    step = 2 if even else 1
    picks = itertools.combinations_with_replacement(range(d), order // step)
    return [tuple(step * pick.count(axis) for axis in range(d)) for pick in picks]


def _normal_functionals(covariance: Array, orders: list[MultiIndex]) -> dict[MultiIndex, float]:
    """Return ψ_r of a normal density, for each r in `orders`.

    ψ_r is the derivative D_r at 0 of a normal density with twice the covariance. With P its
    precision matrix and e_a the unit vectors, D_(r+e_a) = −Σ_b P_ab·r_b·D_(r−e_b).
    """
    precision = np.linalg.inv(2 * covariance)

    @cache
    def derivative(r: MultiIndex) -> float:
        if not any(r):
            return math.sqrt(np.linalg.det(precision)) / SQRT_2PI ** len(r)
        a = next(axis for axis, k in enumerate(r) if k)
        rest = _add_to_order(r, a, -1)
        lower = {b: derivative(_add_to_order(rest, b, -1)) for b, k in enumerate(rest) if k}
        return -sum(precision[a, b] * rest[b] * lower[b] for b in lower)

    return {r: derivative(r) for r in orders}


def _add_to_order(r: MultiIndex, axis: int, by: int) -> MultiIndex:
    return (*r[:axis], r[axis] + by, *r[axis + 1 :])


def _samse_pilot(higher: dict[MultiIndex, float], order: int, d: int, n: float) -> float:
    """Return the one pilot bandwidth g for all ψ_r of an order (Duong and Hazelton 2003).

    It minimises the sum over even r of the squared bias, (φ⁽ʳ⁾(0)/(n·g^(d+order)) + g²·bias_r/2)².
    Here φ is the standard normal density, and bias_r = Σ_a ψ_(r+2e_a) is read from `higher`.
    Setting the derivative to 0 gives a quadratic in g^(−(order+d+2)).
    """
    indices = _multi_indices(d, order, even=True)
    at_zero = np.array([math.prod(map(gaussian_derivative_at_zero, r)) for r in indices])
    bias = np.array([sum(higher[_add_to_order(r, axis, 2)] for axis in range(d)) for r in indices])
    b1, b2 = (2 * order + 2 * d) * (at_zero @ at_zero), (order + d - 2) * (at_zero @ bias)
    root = n * (-b2 + math.sqrt(b2 * b2 + 4 * b1 * (bias @ bias))) / (2 * b1)
    return float(root ** (-1 / (order + d + 2)))


def _sphering(sample: Sample, scale: Smoothing) -> Array:
    """Return the rotation from Cholesky-whitened to sphered coordinates.

    The pilots depend a little on which root of the covariance spheres the data. The symmetric
    root changes with the units, and a Cholesky factor with the order of the columns. Ordering
    the columns by their kurtosis first gives a root that changes with neither.
    """
    if scale.correlation is None:
        return np.eye(scale.d)
    fourth = np.zeros(scale.d)
    for z, weights in sample.standardized():
        squares = np.square(np.square(z))
        fourth += np.einsum("ia->a", squares if weights is None else squares * weights[:, None])
    order = np.argsort(-fourth, kind="stable")
    ordered = np.linalg.cholesky(scale.correlation[order][:, order])
    return np.linalg.solve(ordered, np.linalg.cholesky(scale.correlation)[order])


def affordable_plug_in(search: Search, spread: Smoothing | None = None) -> Smoothing:
    """Run `plug_in_matrix` as a step of another selector, on a subsample if it would be slow.

    Up to 3-D, the pairs of a large sample are counted by FFT, so all rows are used. Otherwise H is
    carried to the whole sample at the rate n^(−2/(d+4)).
    """
    sample = part = search.sample
    if sample.d > MOST_PLUG_IN_DIMENSIONS:
        raise NoSolution("it has too many dimensions")
    if sample.d not in costs.LISTED_PAIRS_UP_TO:
        # Judgement: the pairs of 2,500 rows take a few tenths of a second in 4 to 6 dimensions.
        # Reflection can double the pairs for each bounded axis, so each takes √2 times fewer rows.
        part = priority_sample(sample, int(2500 / 2 ** (len(search.boundary.axes) / 2)))
    share = min(part.size / sample.size, 1.0)
    search = replace(search, sample=part, n=search.n * share, stages=2, progress=False)
    return plug_in_matrix(search, spread).times(share ** (1 / (sample.d + 4)))


def plug_in_matrix(search: Search, spread: Smoothing | None = None) -> Smoothing:
    """Return the plug-in H of Duong and Hazelton (2003), with one pilot in each stage.

    The functionals of order 4 + 2·stages are those of a normal density, and each stage estimates
    those two orders lower. With Ψ the (d², d²) `curvature` that those of order 4 form, H minimises

        AMISE = R(K)/(n·|H|^½) + vec(H)ᵀ·Ψ·vec(H)/4.

    The data is sphered by `spread`, or else its covariance. No pilot is narrower in any direction
    than a diagonal kernel of the widths `search.least_pilot`.
    """
    sample, n, d = search.sample, search.n, search.sample.d
    scale = spread or Smoothing(sample.moments[1], sample.correlation)
    covariance = np.eye(d)
    if search.diagonal and scale.correlation is not None:
        if np.linalg.eigvalsh(scale.correlation)[0] > 1e-6:
            covariance = scale.correlation
        scale = Smoothing(scale.bandwidths)
    rotation = _sphering(sample, scale)
    narrowest = np.linalg.norm(scale.whitener * search.least_pilot, 2)
    top = 4 + 2 * search.stages
    functionals = _normal_functionals(covariance, _multi_indices(d, top, even=top > 4))
    for order in range(top - 2, 2, -2):
        pilot = max(_samse_pilot(functionals, order, d, n), float(narrowest))
        indices = _multi_indices(d, order, even=order > 4)
        # The only kernel is the pilot, of width 1 in these units. The margin is a judgement.
        pairs = PairDifferences(search, scale.times(pilot), widest=1.1)
        sums = pairs.hermite(np.array(indices, dtype=np.int64), rotation)
        functionals = dict(zip(indices, sums / (SQRT_2PI**d * pilot ** (d + order)), strict=True))
    quadruples = itertools.product(range(d), repeat=4)
    entries = [functionals[tuple(map(axes.count, range(d)))] for axes in quadruples]
    curvature = np.reshape(entries, (d * d, d * d))

    def around(reference: Smoothing) -> Objective:
        root = rotation @ relative_root(reference, scale)
        # With M = (AᵀA)⁻¹, the AMISE over its variance term at the reference is
        # |A| + vec(M)ᵀ·bias·vec(M)/4.
        kronecker = np.kron(root, root)
        bias = kronecker.T @ curvature @ kronecker * (n * abs(np.linalg.det(root)) / ROUGHNESS**d)

        def amise(transform: Array) -> tuple[float, Array]:
            inverse = np.linalg.inv(transform)
            matrix = inverse @ inverse.T
            variance = np.diag(transform).prod()
            slope = (bias @ matrix.ravel()).reshape(d, d) / 2
            value = variance + (slope * matrix).sum() / 2
            return value, inverse.T @ (variance * np.eye(d) - 2 * slope @ matrix)

        return amise

    def check(found: Smoothing) -> None:
        if relative_widths(found, scale).max() > 100:
            raise NoSolution("the pilot estimate has no curvature")

    return _descend(search, around, scale.times(rule_factor("normal_scale", n, d)), check)


def _pair_objective(search: Search, method: str, reference: Smoothing) -> Objective:
    """Return LSCV, or BCV2 of Sain, Baggerly and Scott (1994), near a reference bandwidth.

    Each is divided by R(K)/(n·|H|^½) at the reference. With s = |z|² and c = n·2^(d/2), that leaves
    |A| times a mean over distinct pairs:

        LSCV:  1 + mean((n − 1)·exp(−s/4) − 2c·exp(−s/2)),
        BCV2:  1 + mean((s² − 2(d + 2)s + d(d + 2))·exp(−s/2))·c/4.

    With bounds, the 1 of LSCV also gains the terms of each observation's own images.
    """
    n, d = search.n, search.sample.d
    # The widest Gaussian in LSCV has the width √2, and a round of `_descend` can widen an axis by
    # e^0.4. Their product is 2.11, which is rounded up.
    pairs = PairDifferences(search, reference, widest=2.2)
    relative_peak = n * 2 ** (d / 2)
    if method == "lscv":
        distinct = np.array([n - 1, -2 * relative_peak, 0, 0])
        own, constant = np.array([1.0, 0, 0, 0]), 0
    else:
        distinct = relative_peak / 4 * np.array([0, d * (d + 2), -2 * (d + 2), 1])
        own, constant = np.zeros(4), 1

    def objective(transform: Array) -> tuple[float, Array]:
        value, moments = pairs.radial(transform, distinct, own)
        volume = np.diag(transform).prod()
        gradient = ((value + constant) * np.eye(d) + 2 * moments) @ np.linalg.inv(transform).T
        return volume * (value + constant), volume * gradient

    return objective


def _likeliest(search: Search, start: Smoothing, check: Check) -> Smoothing:
    """Return a local maximum of the leave-one-out likelihood.

    A small sample often has several, and the one that is reached depends on the path. Such a sample
    is cheap, so it takes the better result of EM and of `_descend`.
    """
    likelihood = Likelihood.of(search.sample, search.boundary)
    if search.sample.sources.n > _TWO_SEARCHES_UP_TO:
        return maximise_likelihood(search, likelihood, start, check)

    def mlcv(reference: Smoothing, transform: Array) -> tuple[float, Array]:
        value, moments = likelihood.with_moments(_from_transform(reference, transform))
        gradient = (moments - np.eye(reference.d)) @ np.linalg.inv(transform).T
        return value - reference.log_volume, gradient

    found = []
    with suppress(NoSolution):
        found.append(maximise_likelihood(search, likelihood, start, check))
    try:
        found.append(_descend(search, lambda reference: partial(mlcv, reference), start, check))
    except NoSolution:
        if not found:
            raise
    return min(found, key=lambda smoothing: likelihood.with_moments(smoothing)[0])


def cross_validated_matrix(search: Search, method: str, start: Smoothing) -> Smoothing:
    """Return the local minimum of "lscv", "bcv" or "mlcv" that a descent from `start` reaches.

    Raise NoSolution if ties lead the descent toward a singular H, or if H grows far beyond the
    oversmoothed rule.
    """
    ceiling = rule_matrix(search, "oversmoothed")

    def check(found: Smoothing) -> None:
        widths = relative_widths(found, start)
        # Judgement: ties are examined once the kernel has narrowed by a quarter in every direction.
        shrinking = method == "lscv" and widths.max() < 0.75
        if widths.min() < 1e-4 or (shrinking and ties_outweigh_matrix(search, found)):
            raise NoSolution(
                "its objective falls toward a singular matrix, as ties or too few rows can make it"
            )
        if relative_widths(found, ceiling).max() > (2 if method == "bcv" else 100):
            raise NoSolution("its objective has no interior minimum")

    if method == "mlcv":
        return _likeliest(search, start, check)
    return _descend(search, partial(_pair_objective, search, method), start, check)
