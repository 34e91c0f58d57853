"""Sums of the Gaussian exp(-|z|²/2) around each observation, and the moments of z under it."""

from __future__ import annotations

import numpy as np

from .._core import loops
from .._data.sources import Sources
from .._data.targets import Points
from .._kernel.boundary import Boundary
from .._kernel.profile import GAUSSIAN, SQRT_2PI, times_z
from .._kernel.smoothing import Smoothing
from .._kernel.summand import Summand
from .._runtime.threads import even_tasks, in_order
from .._runtime.types import Array
from .._sums.planner import evaluate
from .._sums.problem import KernelSum


def gaussian_sums_around(
    sources: Sources, smoothing: Smoothing, at: Array, tol: float, *axes: int
) -> Array:
    """Sum the weighted Gaussian, times z on each of `axes`, at some points."""
    profiles = [GAUSSIAN] * sources.d
    for axis in axes:
        profiles[axis] = times_z(profiles[axis])
    summand = Summand((tuple(profiles),), smoothing, Boundary.none(sources.d))
    return evaluate(KernelSum(sources, summand), Points(at), tol) * SQRT_2PI**sources.d


def pair_moments(
    z: Array, masses: Array, owners: Array, rows: Array, shares: Array, logs: Array
) -> Array:
    """Sum the outer squares of the differences of some `rows` from the points of other owners.

    A pair counts as the Gaussian times the point's mass and the row's share, over exp(the row's log).
    """
    (n, d), columns, log_masses = z.shape, np.ascontiguousarray(z.T), np.log(masses)

    def task(part: slice) -> Array:
        chosen = rows[part]
        return loops.likelihood_moments(
            z[chosen], shares[chosen], columns, log_masses, logs[chosen], owners, chosen
        )

    parts = even_tasks(len(rows), 1e5 / n, 5e7 / (n * d * d))
    return sum(in_order(task, parts), np.zeros((d, d)))
