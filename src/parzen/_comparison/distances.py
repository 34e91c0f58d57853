"""The mass that the two estimates share.

The integrated squared difference between the two estimates.
"""

from __future__ import annotations

import math

import numpy as np

from .._data.centroids import centroids
from .._data.sources import Sources
from .._data.targets import Points
from .._density.kernel.quasi_monte_carlo import EvenDraws
from .._kernel.boundary import Boundary
from .._kernel.profile import GAUSSIAN
from .._kernel.smoothing import Smoothing
from .._kernel.summand import Summand
from .._runtime.types import Array
from .._sums import planner
from .._sums.problem import KernelSum
from .cells import UNGROUPED_UP_TO, Gram
from .pool import Pool, run_labels

# Shares are summed with their signs, so errors scale with the difference and not with the density.
_TOL = 1e-6
_MERGED_WITHIN = 1 / 128  # bandwidths; merging within w changes the statistic by about w²/24
_PLANNED_UP_TO = 100  # dimensions; in far more, the Gaussian's constant underflows

_ERROR, _ERROR_ABOVE = 8e-4, 0.02  # up to 3-D, which leaves room for that of the sums; and in more
_OVERLAP_TOL = 1e-6


def _merged_on_a_line(pool: Pool) -> tuple[Array, Array]:
    """Put each sample's rows within a narrow cell at their centroid."""
    cells = 2 * run_labels(np.floor(pool.whitened / (_MERGED_WITHIN * pool.spread))) + (
        pool.shares < 0
    )
    occupied = np.bincount(cells) > 0
    labels = (np.cumsum(occupied) - 1)[cells]
    merged = centroids(Sources(pool.whitened, pool.shares), labels)
    return merged.points, merged.masses()


def _distinct(pool: Pool) -> tuple[Array, Array]:
    return pool.whitened[pool.firsts], np.add.reduceat(pool.shares, pool.firsts)


def _pair_sum(points: Array, shares: Array, tol: float) -> float:
    """Return ΣΣ s·s′·exp(-|z - z′|²/4)."""
    d = points.shape[1]
    if d > _PLANNED_UP_TO:
        gram = Gram(points)
        parts = (gram.part(block, shares[:, None])[0] for block in range(len(gram.blocks)))
        return float(np.square(shares).sum() + sum(parts))
    summand = Summand(((GAUSSIAN,) * d,), Smoothing(np.full(d, math.sqrt(2))), Boundary.none(d))
    kernel_sum = KernelSum(Sources(points, shares), summand, signed=True)
    sums = planner.evaluate(kernel_sum, Points(points), tol)
    return float((shares * sums).sum()) * (2 * math.pi) ** (d / 2)


def squared_distance(pool: Pool) -> float:
    """Return ∫(f̂ - ĝ)², which is a double sum of the Gaussian with covariance 2H."""
    many = len(pool.firsts) > UNGROUPED_UP_TO
    points, shares = _merged_on_a_line(pool) if many and pool.d == 1 else _distinct(pool)
    if (total := _pair_sum(points, shares, _TOL if many else 0.0)) <= 0:
        return 0.0
    log_peak = -pool.d / 2 * math.log(4 * math.pi) - pool.smoothing.log_volume
    with np.errstate(over="ignore"):
        return float(np.exp(math.log(total) + log_peak))


def shared_mass(pool: Pool) -> float:
    """Return ∫min(f̂, ĝ), as the mean of 2·min(f̂, ĝ)/(f̂ + ĝ) under their even mixture.

    Unlike a grid, draws go where the mass is, however long the tails.
    """
    estimates = pool.estimates(pool.whitened, Smoothing(np.ones(pool.d)))
    both, low = [EvenDraws(estimate) for estimate in estimates], pool.d <= 3

    def shares(u: Array) -> Array:
        points = np.concatenate([chosen.points + z for chosen, z in (draws(u) for draws in both)])
        if low:
            f, g = (estimate.means(Points(points), _OVERLAP_TOL) for estimate in estimates)
            ratios = np.minimum(f, g) / np.maximum(np.maximum(f, g), np.finfo(float).tiny)
        else:  # densities may underflow
            f, g = (estimate.log_density(Points(points)) for estimate in estimates)
            ratios = np.exp(-np.abs(f - g))
        return (ratios / (1 + ratios)).reshape(2, -1).sum(axis=0)

    return both[0].mean_of(shares, _ERROR if low else _ERROR_ABOVE)
