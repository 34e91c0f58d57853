"""The density of one or two continuous columns of a table on even nodes, from quasi-random draws.

Summing 10⁵ terms at each node of a map would take many seconds. Instead each term gets a number of
draws in proportion to its weight. They are counted at their nearest nodes, and the counts are
smoothed by a Gaussian. Its standard deviation is one spacing of the nodes where the draws are
dense, and up to 1/64 of the axis where they are sparse.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..._density.joint.expanded import Expanded
from ..._density.peaks import levels_among
from ..._runtime.types import Array

# Derived: these are 1/ρ and 1/ρ² for the real root of ρ³ = ρ + 1. Any run of their multiples,
# modulo 1, covers the unit square evenly.
_STEPS = np.array([[0.7548776662466927], [0.5698402909980532]])
_ENOUGH = 2000  # a judgement: a mean of so many draws has an error of at most 2%
_WIDEST = 1 / 64  # a judgement: the widest smoothing, as a share of the axis
_MOST_FOR_LEVELS = 1 << 16  # a judgement: a share of so many draws has an error of at most 0.002


@lru_cache(maxsize=2)
def _normal_points(g: int, count: int) -> Array:
    """Return (g, count) standard normal points, of which any run is spread evenly."""
    from scipy.special import ndtri

    return ndtri((0.5 + _STEPS[:g] * np.arange(count)) % 1).astype(np.float32)


def even_draws(
    parts: Sequence[Expanded], weights: Sequence[Array], columns: list[int], count: int
) -> Array:
    """Return (count, g) draws of one or two continuous `columns`, term after term.

    The terms of each of the `parts` have the `weights` of that part in place of their own.
    """
    running = np.cumsum(np.concatenate([[0.0], *weights]))
    firsts = np.rint(running / running[-1] * count).astype(np.int64)
    points, found = _normal_points(len(columns), count), []
    for part, own in zip(parts, weights, strict=True):
        ends, firsts = firsts[: len(own) + 1], firsts[len(own) :]
        counts, z = np.diff(ends), points[:, ends[0] : ends[-1]].astype(float)
        if len(columns) == 2:
            r = part.correlations(columns)[part.terms.clusters, 0, 1].repeat(counts)
            z[1] = r * z[0] + np.sqrt(1 - r * r) * z[1]
        centres, deviations = (x.T.repeat(counts, axis=1) for x in part.normals(columns))
        scale = part.mixture.scale.take(part.places(columns))
        found.append(scale.inverse((centres + deviations * z).T))
    return np.concatenate(found)


def _smoothed(counts: Array) -> Array:
    """Smooth counts by Gaussians of 1, 2, 4, … spacings, each as far as it has enough draws."""
    from scipy.ndimage import gaussian_filter

    widest = int(np.log2(max(min(counts.shape) * _WIDEST, 1)))
    found = gaussian_filter(counts, 2.0**widest, mode="mirror")
    for sigma in 2.0 ** np.arange(widest)[::-1]:
        # Such a mean has the variance of a plain mean over (2σ√π)^g nodes.
        draws = found * (2 * sigma * np.sqrt(np.pi)) ** counts.ndim
        share = (2 * draws / _ENOUGH - 1).clip(0, 1)
        found += share * (gaussian_filter(counts, sigma, mode="mirror") - found)
    return found


class Surface:
    """The density of (m, g) draws, on `sizes` even nodes in the (g, 2) box `ends`."""

    def __init__(self, draws: Array, ends: Array, sizes: Sequence[int]) -> None:
        self.draws, self.ends = draws, ends
        self.steps = np.ptp(ends, axis=1) / np.subtract(sizes, 1)
        self.inside = np.ones(len(draws), bool)
        for y, (low, high) in zip(draws.T, ends, strict=True):
            self.inside &= (low <= y) & (y <= high)
        nearest = np.rint(self._positions(draws[self.inside])).astype(np.int64)
        counts = np.bincount(np.ravel_multi_index(nearest, sizes), minlength=np.prod(sizes))
        counts = counts.reshape(sizes).astype(float)
        for axis in range(len(sizes)):  # a node at an end has half a cell
            np.moveaxis(counts, axis, 0)[[0, -1]] *= 2
        self.heights = _smoothed(counts) / len(draws) / self.steps.prod()

    def _positions(self, points: Array) -> Array:
        return ((points - self.ends[:, 0]) / self.steps).T

    def at(self, points: Array) -> Array:
        """Interpolate linearly at (m, g) points in the box."""
        from scipy.ndimage import map_coordinates

        return map_coordinates(self.heights, self._positions(points), order=1, mode="nearest")

    def levels(self, shares: Array) -> Array:
        """Return the heights above which lie given shares of the draws (Hyndman 1996)."""
        some = slice(None, None, len(self.draws) // _MOST_FOR_LEVELS + 1)
        inside = self.inside[some]
        heights = np.zeros(len(inside))
        heights[inside] = self.at(self.draws[some][inside])
        # If the box holds less than a share, that contour encloses all that the box does hold.
        return levels_among(heights, np.ones(len(heights)), shares).clip(np.finfo(float).tiny)
