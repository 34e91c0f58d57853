"""Two measures of the difference between the estimates f̂ and ĝ: ∫(f̂ − ĝ)² and ∫min(f̂, ĝ)."""

from __future__ import annotations

import math

import numpy as np

from .._data.centroids import centroids
from .._data.sources import Sources
from .._data.targets import Points
from .._density.kernel.quasi_monte_carlo import QuasiRandomDraws
from .._kernel.boundary import Boundary
from .._kernel.profile import GAUSSIAN
from .._kernel.smoothing import Smoothing
from .._kernel.summand import Summand
from .._runtime.types import Array
from .._sums import planner
from .._sums.problem import KernelSum
from .cells import UNGROUPED_UP_TO, Gram
from .pool import Pool, run_labels

# A judgement. Shares are summed with their signs, so the errors of the sum scale with the
# difference of the estimates, and not with their height.
_TOL = 1e-6
# Derived: between bounds that are L bandwidths apart, the sum over pairs misses the overlaps of
# images in opposite bounds. Those are below exp(−L²/4), which is 1e-11 at this L.
_CLOSE_BOUNDS = 10.0


def _merged_on_a_line(pool: Pool) -> tuple[Array, Array]:
    """Merge each 1-D sample's rows within narrow cells, and return their centroids and shares."""
    # A judgement: merging within w bandwidths changes the statistic by a share of about w²/24.
    width = pool.spread / 128
    cells = run_labels(np.floor(pool.whitened / width))
    cells = 2 * cells + (pool.shares < 0)  # a cell has one number for x, and the next for y
    occupied = np.bincount(cells) > 0
    labels = (np.cumsum(occupied) - 1)[cells]
    merged = centroids(Sources(pool.whitened, pool.shares), labels)
    return merged.points, merged.masses()


def _pair_sum(points: Array, shares: Array, boundary: Boundary, tol: float) -> float:
    """Return ΣᵢΣⱼ sᵢsⱼ·exp(−|zᵢ − zⱼ|²/4), for (n, d) whitened points z with signed shares s.

    This is a Gaussian kernel sum with h = √2, which the planner computes to the tolerance `tol`.
    Within bounds, the sum over j includes the mirror images of the points.
    """
    d = points.shape[1]
    if d > 100:  # a judgement: in far more dimensions, the Gaussian's constant underflows
        return Gram(points, boundary).with_diagonal(shares[:, None]).item()
    summand = Summand(((GAUSSIAN,) * d,), Smoothing(np.full(d, math.sqrt(2))), boundary)
    kernel_sum = KernelSum(Sources(points, shares), summand, signed=True)
    sums = planner.evaluate(kernel_sum, Points(points), tol)
    return float((shares * sums).sum()) * (2 * math.pi) ** (d / 2)


def _by_quadrature(points: Array, shares: Array, boundary: Boundary) -> float:
    """Return what `_pair_sum` stands for, √(4π)·∫(f̂ − ĝ)², between two close bounds in 1-D."""
    (lower, upper), (nodes, weights) = boundary.box[0], np.polynomial.legendre.leggauss(64)
    half = (upper - lower) / 2
    summand = Summand(((GAUSSIAN,),), Smoothing(np.ones(1)), boundary)
    kernel_sum = KernelSum(Sources(points, shares), summand, signed=True)
    differences = planner.evaluate(kernel_sum, Points(lower + half * (nodes[:, None] + 1)), 0.0)
    return math.sqrt(4 * math.pi) * half * float(weights @ np.square(differences))


def squared_distance(pool: Pool) -> float:
    """Return ∫(f̂ − ĝ)² = (4π)^(−d/2)·|H|^(−1/2)·ΣᵢΣⱼ sᵢsⱼ·exp(−|zᵢ − zⱼ|²/4).

    The z are the whitened rows and the s their signed shares. The sum is exact for up to
    `UNGROUPED_UP_TO` distinct rows.
    """
    many = len(pool.firsts) > UNGROUPED_UP_TO
    boundary = pool.whitened_boundary
    has_close_bounds = pool.d == 1 and np.ptp(boundary.limits) < _CLOSE_BOUNDS
    if many and pool.d == 1 and not has_close_bounds:
        points, shares = _merged_on_a_line(pool)
    else:
        points, shares = pool.whitened[pool.firsts], np.add.reduceat(pool.shares, pool.firsts)
    if has_close_bounds:
        total = _by_quadrature(points, shares, boundary)
    else:
        total = _pair_sum(points, shares, boundary, _TOL if many else 0.0)
    if total <= 0:
        return 0.0
    log_peak = -pool.d / 2 * math.log(4 * math.pi) - pool.smoothing.log_volume
    with np.errstate(over="ignore"):
        return float(np.exp(math.log(total) + log_peak))


def shared_mass(pool: Pool) -> float:
    """Return ∫min(f̂, ĝ), as the mean of 2·min(f̂, ĝ)/(f̂ + ĝ) under the mixture (f̂ + ĝ)/2.

    The mean is taken by quasi-Monte Carlo. Unlike the nodes of a grid, its draws go where the mass
    is, however long the tails.
    """
    boundary = pool.whitened_boundary
    estimates = pool.estimates(pool.whitened, Smoothing(np.ones(pool.d)), boundary)
    samplers = [QuasiRandomDraws(estimate) for estimate in estimates]

    def integrand(u: Array) -> Array:
        """Turn each uniform point into a draw from f̂ and one from ĝ, and add their min/(f̂ + ĝ)."""
        draws = (sampler(u) for sampler in samplers)
        points = np.concatenate([chosen.points + noise for chosen, noise in draws])
        if boundary:  # A draw beyond a bound is reflected, as its kernel is.
            points = 2 * boundary.confined(points) - points
        if pool.d <= 3:
            f, g = (estimate.means(Points(points), 1e-6) for estimate in estimates)
            ratios = np.minimum(f, g) / np.maximum(np.maximum(f, g), np.finfo(float).tiny)
        else:  # the densities may underflow, so their ratio is taken in logs
            f, g = (estimate.log_density(Points(points)) for estimate in estimates)
            with np.errstate(invalid="ignore"):  # both logs are −∞ beyond a bound
                ratios = np.nan_to_num(np.exp(-np.abs(f - g)))
        return (ratios / (1 + ratios)).reshape(2, -1).sum(axis=0)

    # `Comparison.overlap` promises these errors; up to 3-D, 8e-4 leaves room for that of the sums.
    return samplers[0].mean_of(integrand, 8e-4 if pool.d <= 3 else 0.02)
