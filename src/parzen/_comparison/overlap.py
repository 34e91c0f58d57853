"""The mass that the two estimates share."""

from __future__ import annotations

import numpy as np

from .._data.targets import Points
from .._kernel.smoothing import Smoothing
from .._model.estimate import Estimate
from .._runtime.types import Array
from .._sums.engines.direct import spatial_order
from .pool import Pool

# Irrational steps, one for each axis, whose multiples fill a cube evenly.
_STEPS = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1, 13**0.5 / 2 - 1.5])
_EVEN_DRAWS = 1 << 17  # from each estimate, in as many dimensions as there are steps
_RANDOM_DRAWS = 1 << 13  # from each, in more; the standard error is then at most 0.004
_TOL = 1e-6
_NEIGHBOURS = 8  # rows that the draws may take in any order


def _draws(estimate: Estimate) -> Array:
    """Return points that follow a whitened estimate, and are always the same."""
    from scipy.special import ndtri

    points, d = estimate.sources.points, estimate.sample.d
    if d <= len(_STEPS):
        noise = ndtri((np.arange(_EVEN_DRAWS)[:, None] + 0.5) * _STEPS[:d] % 1)
    else:
        noise = np.random.default_rng(0).standard_normal((_RANDOM_DRAWS, d))
    # Successive draws come from one row or from near ones, so their noise evens out.
    order = spatial_order(points, np.ones(d), _NEIGHBOURS)
    running = np.cumsum(estimate.sources.masses()[order])
    places = (np.arange(len(noise)) + 0.5) * (running[-1] / len(noise))
    return points[order[np.searchsorted(running[:-1], places)]] + noise


def shared_mass(pool: Pool) -> float:
    """Return ∫min(f̂, ĝ), as the mean of 2·min(f̂, ĝ)/(f̂ + ĝ) under their even mixture.

    Unlike a grid, draws go where the mass is, however long the tails.
    """
    estimates = pool.estimates(pool.whitened, Smoothing(np.ones(pool.d)))
    draws = Points(np.concatenate([_draws(estimate) for estimate in estimates]))
    if pool.d <= len(_STEPS):
        f, g = (estimate.means(draws, _TOL) for estimate in estimates)
        ratios = np.minimum(f, g) / np.maximum(np.maximum(f, g), np.finfo(float).tiny)
    else:  # densities may underflow
        f, g = (estimate.log_density(draws) for estimate in estimates)
        ratios = np.exp(-np.abs(f - g))
    return float(np.mean(2 * ratios / (1 + ratios)))
