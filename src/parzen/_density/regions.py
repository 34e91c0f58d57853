"""Highest-density regions (Hyndman 1996)."""

from __future__ import annotations

import math

import numpy as np

from .._data.targets import Nodes, Points
from .._estimator.estimate import Estimate
from .._runtime.types import Array
from . import unscaled
from .kernel.cumulative import Cumulative, resolving_points
from .kernel.draws import drawable, draws

_NODES = {2: 1 << 18, 3: 1 << 20}
_DRAWS = 1 << 16
_POLE = 8e307  # a finite height for a density that has overflowed


class Regions:
    """The regions of a 1-D estimate, which is taken as linear between resolving points.

    Places lie on the transformed scale, and levels are per unit of the data.
    """

    def __init__(self, cumulative: Cumulative) -> None:
        estimate = cumulative.estimate
        self.x = resolving_points(estimate, unscaled.reach_for_peaks(estimate, 6.0))
        self.scaled = estimate.density(targets := Points(self.x[:, None]))
        self.density = np.minimum(unscaled.per_data_unit(estimate, self.scaled, targets), _POLE)
        self.shares, self.total = cumulative.cdf(self.x), cumulative.total

    def above(self, level: float) -> tuple[Array, float]:
        """Return the intervals in which the density is at least `level`, and their mass."""
        inside = np.concatenate([[False], self.density >= level, [False]])
        changes = np.flatnonzero(inside[1:] != inside[:-1])
        left, right = np.maximum(changes - 1, 0), np.minimum(changes, len(self.x) - 1)
        rise = self.density[right] - self.density[left]
        fraction = np.divide(level - self.density[left], rise, out=0 * rise, where=rise != 0)
        ends = self.x[left] + fraction * (self.x[right] - self.x[left])
        mean = self.scaled[left] + fraction / 2 * (self.scaled[right] - self.scaled[left])
        within = (ends - self.x[left]) * mean / self.total
        shares = np.minimum(self.shares[left] + within, self.shares[right])
        return ends.reshape(-1, 2), float((shares[1::2] - shares[::2]).sum())

    def level(self, probability: float) -> float:
        """Return the highest level whose region holds at least the given share."""
        low, high = 0.0, float(self.density.max())
        while high - low > 1e-9 * high > 1e-300:
            middle = (low + high) / 2
            low, high = (middle, high) if self.above(middle)[1] >= probability else (low, middle)
        return low


def _midpoints(estimate: Estimate) -> Nodes | None:
    """Return the centres of grid cells that resolve the kernel, if there are few enough."""
    d, (low, high) = estimate.sample.d, estimate.span()
    if d not in _NODES:
        return None
    whitener = estimate.smoothing.whitener * (high - low)
    spans = np.linalg.norm(whitener, axis=0) / estimate.kernel._std / estimate.sources.narrowest
    refinement = math.exp((math.log(_NODES[d]) - np.log(spans).sum()) / d)
    if refinement < 1.5:
        return None
    sizes = np.clip(spans * refinement, 8, _NODES[d] // 64).astype(int)
    axes = [
        a + (np.arange(k) + 0.5) * ((b - a) / k) for a, b, k in zip(low, high, sizes, strict=True)
    ]
    return Nodes(axes)


def multivariate_levels(estimate: Estimate, probabilities: Array) -> Array:
    """Take weighted quantiles of the density, on a grid or else at seeded draws."""
    if nodes := _midpoints(estimate):
        values = estimate.density(nodes, 1e-5).ravel()
        masses = np.maximum(values, 0.0) / values.max()
        values = unscaled.per_data_unit(estimate, values.reshape(nodes.shape), nodes).ravel()
    else:
        proposal = drawable(estimate)
        points = Points(draws(proposal, _DRAWS, np.random.default_rng(0)))
        values, masses = estimate.density(points, 1e-7), np.ones(_DRAWS)
        if proposal is not estimate:
            masses = np.maximum(values, 0.0) / np.maximum(proposal.density(points, 1e-7), 1e-300)
        values = unscaled.per_data_unit(estimate, values, points)
    return levels_among(values, masses, probabilities)


def levels_among(values: Array, masses: Array, probabilities: Array) -> Array:
    """Return the values above which lie given shares of the masses."""
    order = np.argsort(values)[::-1]
    running = np.cumsum(masses[order])
    return np.interp(probabilities * running[-1], running - masses[order] / 2, values[order])
