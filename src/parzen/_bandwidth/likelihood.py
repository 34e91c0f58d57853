"""The leave-one-out likelihood, in any dimension."""

from __future__ import annotations

import itertools
import math

import numpy as np

from .._core import loops
from .._data.sample import Sample
from .._data.sources import Sources
from .._data.targets import Points
from .._kernel.boundary import Boundary
from .._kernel.profile import BELL, SQRT_2PI, times_z
from .._kernel.smoothing import Smoothing
from .._kernel.summand import Summand
from .._runtime.threads import even_tasks, in_order
from .._runtime.types import Array
from .._sums import costs
from .._sums.engines.direct import LogSum
from .._sums.planner import evaluate
from .._sums.problem import KernelSum
from .images import images

_TOL = 1e-7
_NOBODY = -2


class Likelihood:
    """Minus the mean log of the Gaussian estimate at each observation, without that observation."""

    def __init__(self, sample: Sample, boundary: Boundary) -> None:
        self.sample, self.boundary = sample, boundary
        self.points, self.weights = sample.sources.whole()[0], sample.sources.masses()
        products = sample.own_products
        # The weight that leaves with one observation: all of a row, or 1 of a frequency.
        own = np.ones(len(self.points)) if products is None else products / self.weights
        self.own = np.where((own > 0) & (own < self.weights * (1 - 1e-12)), own, self.weights)
        self.shares = self.weights / sample.total

    def _sources(self, smoothing: Smoothing) -> tuple[Array, Array, Array]:
        """Return the data and its images, with weights and the rows that take them along."""
        mirrored, rows = images(self.points, self.boundary, 12 * smoothing.scales)
        points = np.concatenate([self.points, mirrored])
        rows = np.concatenate([np.arange(len(self.points)), rows])
        staying = (self.weights - self.own)[rows]
        extra = np.flatnonzero(staying)
        return (
            np.concatenate([points, points[extra]]),
            np.concatenate([self.own[rows], staying[extra]]),
            np.concatenate([rows, np.full(len(extra), _NOBODY)]).astype(np.int64),
        )

    def __call__(self, smoothing: Smoothing, with_moments: bool = False) -> tuple[float, Array]:
        """Return the score and, on request, the mean of zzᵀ under each observation's terms."""
        n, d = self.points.shape
        points, masses, owners = self._sources(smoothing)
        sources, targets = Sources(points, masses), Points(self.points)
        owned = owners >= 0
        own_z = smoothing.whiten(self.points[owners[owned]] - points[owned], np.zeros(d))
        own_terms = masses[owned] * np.exp(-0.5 * np.square(own_z).sum(axis=1))
        tol = _TOL if 1 < d <= 3 and n > costs.EXACT_LIKELIHOOD_UP_TO else 0.0

        def others(*axes: int) -> Array:
            """Sum the bell times z on each of `axes`, over all but an observation's own terms."""
            profiles, terms = [BELL] * d, own_terms
            for axis in axes:
                profiles[axis], terms = times_z(profiles[axis]), terms * own_z[:, axis]
            summand = Summand((tuple(profiles),), smoothing, Boundary.none(d))
            sums = evaluate(KernelSum(sources, summand), targets, tol) * SQRT_2PI**d
            return sums - np.bincount(owners[owned], terms, n)

        sums = others() if d <= 100 else np.zeros(n)
        # Taking away its own term leaves too few digits of an isolated observation's sum.
        lonely = sums <= np.maximum(1e-3 * self.own, 300 * tol * sums.max())
        logs = np.log(np.where(lonely, 1.0, sums))
        rows = np.flatnonzero(lonely).astype(np.int64)
        if len(rows):
            logs[rows] = LogSum(sources, smoothing, owners)(self.points[rows], rows)
        mean = (self.shares * (logs - np.log(self.sample.total - self.own))).sum()
        score = float(smoothing.log_volume + d * math.log(SQRT_2PI) - mean)
        moments = np.zeros((d, d))
        if not with_moments:
            return score, moments
        if tol:
            ratios = np.where(lonely, 0.0, self.shares * np.exp(-np.where(lonely, 0.0, logs)))
            for a, b in itertools.combinations_with_replacement(range(d), 2):
                moments[a, b] = moments[b, a] = (ratios * others(a, b)).sum()
        else:
            rows = np.arange(n, dtype=np.int64)
        whitened = smoothing.whiten(points, self.points[0])
        columns, log_masses = np.ascontiguousarray(whitened.T), np.log(masses)

        def task(part: slice) -> Array:
            chosen = rows[part]
            origins = whitened[chosen], self.shares[chosen]
            return loops.likelihood_moments(
                *origins, columns, log_masses, logs[chosen], owners, chosen
            )

        parts = even_tasks(len(rows), 1e5 / len(points), 5e7 / (len(points) * d * d))
        return score, sum(in_order(task, parts), moments)
