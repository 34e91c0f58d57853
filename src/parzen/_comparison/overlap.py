"""The mass that the two estimates share."""

from __future__ import annotations

import numpy as np

from .._data.targets import Points
from .._distribution.even_draws import EvenDraws
from .._kernel.smoothing import Smoothing
from .._runtime.types import Array
from .pool import Pool

_ERROR, _ERROR_ABOVE = 8e-4, 0.02  # up to 3-D, which leaves room for that of the sums; and in more
_TOL = 1e-6


def shared_mass(pool: Pool) -> float:
    """Return ∫min(f̂, ĝ), as the mean of 2·min(f̂, ĝ)/(f̂ + ĝ) under their even mixture.

    Unlike a grid, draws go where the mass is, however long the tails.
    """
    estimates = pool.estimates(pool.whitened, Smoothing(np.ones(pool.d)))
    both, low = [EvenDraws(estimate) for estimate in estimates], pool.d <= 3

    def shares(u: Array) -> Array:
        points = np.concatenate([chosen.points + z for chosen, z in (draws(u) for draws in both)])
        if low:
            f, g = (estimate.means(Points(points), _TOL) for estimate in estimates)
            ratios = np.minimum(f, g) / np.maximum(np.maximum(f, g), np.finfo(float).tiny)
        else:  # densities may underflow
            f, g = (estimate.log_density(Points(points)) for estimate in estimates)
            ratios = np.exp(-np.abs(f - g))
        return (ratios / (1 + ratios)).reshape(2, -1).sum(axis=0)

    return both[0].mean_of(shares, _ERROR if low else _ERROR_ABOVE)
