"""The surface whose contours a pair's panel shows, and the levels that enclose shares of the rows.

Let c(x, s) = Σ wᵢ·exp(−|zᵢ|²/2)/(W·a(x)) be the share of the weight that a Gaussian kernel at x
covers, where zᵢ is x − Xᵢ whitened by s²H, and a(x) is the kernel's mass within the bounds. So
c/s² is in proportion to the renormalized estimate with the bandwidth matrix s²H. Unlike reflection,
renormalization allows any H.

The surface is c/s² for the least s ≥ 1 at which c reaches a share τ. That is the estimate itself
where rows are dense, and a nearest-neighbour estimate where they are sparse. Without the widening,
an outer contour breaks into islands around single rows, which hold those rows and few new draws.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from .._data.sample import Sample
from .._data.targets import Points
from .._density.peaks import levels_among
from .._estimator.estimate import Estimate
from .._kernel.boundary import Boundary
from .._kernel.smoothing import Smoothing
from .._plot.scene.downsample import beyond, downsample
from .._plot.scene.nodes import OnNodes, at_nodes, map_nodes, with_steps, within_bounds
from .._plot.scene.view import view_draws
from .._runtime.types import Array

# All of these are judgements, which `python -m bench.pairplot_study` checks.
# τ is this multiple of the lower quartile of c(Xᵢ, 1), so it follows the information in the rows.
_OF_LOWER_QUARTILE = 0.25
_LEAST_ROWS = 5  # τ is at least the share of so many rows
# These cap the two rules for τ. The first is reached with point masses, and the second in tiny
# samples.
_MOST_BY_QUARTILE, _MOST_BY_ROWS = 0.03, 0.1
_MOST_EXCESS = 0.02  # a contour may hold this much more of the rows than its stated share
_MOST_ROWS = 1 << 16  # the share of so many rows has a standard error of at most 0.002
_NODES = 128, 384  # the least and the most on each axis
_TOL = 1e-5  # of the sums; around a sharp peak, τ can be a thousandth of it
_REACH = 5.0  # in bandwidths; a corner that is further away cuts nothing off a kernel
_ROUNDING = 1e-9  # the most rounding error in a sum of shares
_LEAST_MASS = 0.02  # a smaller a(x), as in a sharp corner, would magnify the errors of the sums


def mass_within(bounds: Boundary, smoothing: Smoothing, points: Array) -> Array:
    """Return the mass within some bounds of a 2-D Gaussian kernel at each of (m, 2) points.

    That is 1, less the mass Φ(−u) beyond each bound at the distance u, plus the mass beyond both
    bounds of each corner. With r the correlation of the two outward directions, the latter is

        (Φ(−u) + Φ(−v))/2 − T(u, (v − ru)/(u√(1 − r²))) − T(v, (u − rv)/(v√(1 − r²))),

    where T is Owen's T function.
    """
    from scipy.special import ndtr, owens_t

    rho = 0.0 if smoothing.correlation is None else smoothing.correlation[0, 1]
    root = math.sqrt(1 - rho**2)
    masses = np.ones(len(points))
    sides: list[list[tuple[int, Array]]] = [[], []]
    for axis, x in enumerate(points.T):
        for outward, bound in zip((-1, 1), bounds.box[axis], strict=True):
            if math.isfinite(bound):
                # The formula divides by the distance, which on the bound would be 0.
                distances = np.maximum(outward * (bound - x) / smoothing.bandwidths[axis], 1e-12)
                sides[axis].append((outward, distances))
                masses -= ndtr(-distances)
    for (x_outward, x_distances), (y_outward, y_distances) in itertools.product(*sides):
        near = (x_distances < _REACH) & (y_distances < _REACH)
        u, v, r = x_distances[near], y_distances[near], rho * x_outward * y_outward
        masses[near] += (ndtr(-u) + ndtr(-v)) / 2
        masses[near] -= owens_t(u, (v - r * u) / (u * root)) + owens_t(v, (u - r * v) / (v * root))
    return masses


def _heights(covered: Array, least: float) -> Array:
    """Return the surface at m points, given τ = `least` and the (k, m) values of c(x, 2ʲ).

    Between two scales, c is taken as linear in s², as it is where the density is flat. A point at
    which c stays below τ gets the estimate of the widest scale.
    """
    heights = covered[-1] / 4.0 ** (len(covered) - 1)
    for j in reversed(range(len(covered) - 1)):
        narrow, wide = covered[j], covered[j + 1]
        crossing = (narrow < least) & (wide >= least)
        fraction = (least - narrow[crossing]) / (wide - narrow)[crossing]
        heights[crossing] = least / (4.0**j * (1 + 3 * fraction))
        heights = np.where(narrow >= least, narrow / 4.0**j, heights)
    return heights


def _representatives(sample: Sample) -> tuple[Array, Array, Array]:
    """Return up to `_MOST_ROWS` rows, the shares that they stand for, and their own shares.

    A large sample gives one row from each of so many equal slices of its weight. A row's own share
    is that of one observation.
    """
    points, masses = sample.sources.whole()[0], sample.sources.masses() / sample.total
    own = sample.weights_of_one / sample.total
    if len(points) <= _MOST_ROWS:
        return points, masses, own
    slices = np.arange(_MOST_ROWS) + np.random.default_rng(0).random(_MOST_ROWS)
    rows = np.cumsum(masses)[:-1].searchsorted(slices / _MOST_ROWS)
    return points[rows], np.full(_MOST_ROWS, 1 / _MOST_ROWS), own[rows]


def _interpolated(grid: OnNodes, points: Array) -> Array:
    """Return the bilinear interpolant of values on nodes, at (m, 2) points among them.

    In a sheared mesh too, each line of nodes has one x and ascending y.
    """
    (x, y), values = grid
    x, y = x[:, 0] if x.ndim > 1 else x, np.broadcast_to(y, values.shape)
    left = x[1:-1].searchsorted(points[:, 0])
    across = (points[:, 0] - x[left]) / (x[left + 1] - x[left])

    def between_lines(table: Array, place: Array) -> Array:
        return table[left, place] + across * (table[left + 1, place] - table[left, place])

    # Bisect for the last place along the lines that is below the point.
    below, last = np.zeros(len(points), np.int64), values.shape[1] - 2
    for power in reversed(range(last.bit_length())):
        trial = np.minimum(below + 2**power, last)
        below = np.where(between_lines(y, trial) < points[:, 1], trial, below)
    low, high = between_lines(y, below), between_lines(y, below + 1)
    up = (points[:, 1] - low) / np.where(high > low, high - low, 1.0)
    return (1 - up) * between_lines(values, below) + up * between_lines(values, below + 1)


def _levels(heights: Array, masses: Array, shares: Array, allowed: Array) -> tuple[Array, Array]:
    """Return the level of each contour, and the share of the rows that it holds.

    A level is a quantile of the `heights` at the rows (Hyndman 1996). Tied or heavy rows leave only
    some shares to choose from. The largest one up to the `allowed` share is taken, or the nearest
    to the stated share if that is larger.
    """
    negated, places = np.unique(-heights, return_inverse=True)
    descending, running = np.append(-negated, 0.0), np.cumsum(np.bincount(places, masses))
    nearest = np.array([np.abs(running - share).argmin() for share in shares])
    last = np.maximum(nearest, running.searchsorted(allowed + _ROUNDING) - 1)
    # A contour passes half-way between the last row inside it and the first one outside.
    return (descending[last] + descending[last + 1]) / 2, running[last]


class Surface:
    """The surface of a 2-D estimate, and the contours that hold given `shares` of its rows.

    `bounds` are those at which the kernel is renormalized. The estimate itself has only periodic
    ones. Rows beyond the (2, 2) box `ends` are not drawn, so they count as outside every contour.
    `levels` has the height of each contour, and `held` the share of the rows within it.
    """

    def __init__(self, estimate: Estimate, bounds: Boundary, ends: Array, shares: Array) -> None:
        self.bounds, self.ends = bounds, ends
        points, masses, own = _representatives(estimate.sample)
        seen = ~beyond(points, ends)
        points, masses, own = points[seen], masses[seen], own[seen]
        # An outer contour may exceed its share by at most half of what it leaves out.
        most = shares + np.minimum(_MOST_EXCESS, (1 - shares) / 2)
        covered = self._choose_scales(estimate, points, masses, most[-1])

        # Each row raises the surface at its own place, so a region that holds a share of the rows
        # holds less of new draws. The leave-one-out levels make up for that.
        own_terms = [own / self._mass_within(scale, points) for scale in self.scales]
        with_own, without_own = (_heights(c, self.least) for c in (covered, covered - own_terms))
        unbiased = levels_among(without_own, masses, shares / masses.sum())
        allowed = np.clip([masses[with_own >= level].sum() for level in unbiased], shares, most)

        # The levels are read from the surface as it is drawn, so coarse nodes cannot move a share.
        self.grid = self._on_nodes(ends)
        self.levels, self.held = _levels(_interpolated(self.grid, points), masses, shares, allowed)

    def _choose_scales(
        self, estimate: Estimate, points: Array, masses: Array, share: float
    ) -> Array:
        """Set τ as `least`, and the estimates with the matrices 4ʲH as `scales`.

        They go on until c reaches τ at a `share` of the rows. Return the (k, m) values of c at the
        rows, which are the (m, 2) `points` with the `masses`.
        """
        self.scales = [downsample(estimate)]
        covered = [self._covered(self.scales[0], points)]
        quartile = levels_among(covered[0], masses, np.array([0.75]))[0]
        by_rows = min(_LEAST_ROWS / estimate.sample.effective_n, _MOST_BY_ROWS)
        self.least = max(min(_OF_LOWER_QUARTILE * quartile, _MOST_BY_QUARTILE), by_rows)
        while masses[covered[-1] >= self.least].sum() < min(share, masses.sum()) - _ROUNDING:
            widest = self.scales[-1]
            self.scales.append(widest.with_smoothing(widest.smoothing.times(2.0)))
            covered.append(self._covered(self.scales[-1], points))
        return np.array(covered)

    def _mass_within(self, scale: Estimate, points: Array) -> Array:
        return np.maximum(mass_within(self.bounds, scale.smoothing, points), _LEAST_MASS)

    def _covered(self, scale: Estimate, points: Array) -> Array:
        """Return c at (m, 2) points, for one of the `scales`."""
        # The Gaussian's peak is 1/2π.
        return 2 * math.pi * scale.means(Points(points), _TOL) / self._mass_within(scale, points)

    def _at(self, points: Array) -> Array:
        """Return the surface at (m, 2) points."""
        covered = np.array([self._covered(scale, points) for scale in self.scales])
        return np.where(beyond(points, self.bounds.limits), 0.0, _heights(covered, self.least))

    def _on_nodes(self, ends: Array) -> OnNodes:
        """Return nodes in the part of a box that is within the bounds, and the surface on them."""
        # Nodes must resolve the narrowest kernel, and reach as far as the widest.
        draws = np.concatenate([view_draws(self.scales[j])[::2] for j in (0, -1)])
        nodes, _ = map_nodes(self.scales[0], within_bounds(self.bounds, ends), draws, _NODES)
        return nodes, at_nodes(self._at, nodes)

    def drawn(self, ends: Array) -> OnNodes:
        """Return nodes in any box, and the surface on them, with steps to 0 at the bounds."""
        grid = self.grid if (ends == self.ends).all() else self._on_nodes(ends)
        return with_steps(self.bounds, ends, *grid)
