"""The mass that the two estimates share."""

from __future__ import annotations

import numpy as np

from .._data.targets import Points
from .._distribution.even_draws import EvenDraws
from .._kernel.smoothing import Smoothing
from .._model.estimate import LOG_TOL
from .._runtime.types import Array
from .pool import Pool

_ERROR, _ERROR_ABOVE = 8e-4, 0.02  # up to 3-D, which leaves room for `LOG_TOL`; and in more


def shared_mass(pool: Pool) -> float:
    """Return ∫min(f̂, ĝ), as the mean of 2·min(f̂, ĝ)/(f̂ + ĝ) under their even mixture.

    Unlike a grid, draws go where the mass is, however long the tails.
    """
    estimates = pool.estimates(pool.whitened, Smoothing(np.ones(pool.d)))
    both = [EvenDraws(estimate) for estimate in estimates]

    def shares(u: Array) -> Array:
        points = np.concatenate([chosen.points + z for chosen, z in (draws(u) for draws in both)])
        f, g = (estimate.log_density(Points(points), LOG_TOL) for estimate in estimates)
        ratios = np.exp(-np.abs(f - g))
        return (ratios / (1 + ratios)).reshape(2, -1).sum(axis=0)

    return both[0].mean_of(shares, _ERROR if pool.d <= 3 else _ERROR_ABOVE)
