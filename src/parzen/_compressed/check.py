"""Measures how far another estimate is from a given one, at points that resolve both."""

from __future__ import annotations

import itertools

import numpy as np

from .._data.centroids import cell_labels
from .._data.targets import Points
from .._estimator.estimate import UNDERFLOWING, Estimate
from .._kernel.profile import GAUSSIAN_END
from .._runtime.types import Array
from .._transform.definitions import LARGEST_LOG, Transforms
from .lattice import Lattice, TooLargeError, distinct_rows
from .spreading import octaves

# All of these are judgements, and bench/compression.py tests them on far more points.
_CELL = 2.0  # the side of a cell, in standard deviations of the kernel
_POINTS = {1: 1 << 14, 2: 1 << 15}  # for each d, the number of points that the cells share
_POINTS_A_SIDE = {1: (12, 256), 2: (4, 24)}  # for each d, the least and the most along a cell
_MOST_POINTS = 1 << 23
# For each d, the most rows whose kinks are looked at. The errors at jumps vary far more.
_KINKED_ROWS, _JUMPING_ROWS = {1: 1 << 12, 2: 1 << 11}, {1: 1 << 18, 2: 1 << 12}
_FIRST_LOOK = 13  # one point in so many is looked at first, which rejects most candidates
_TIED = 1e-3  # rows within about so many bandwidths have their kinks in common
_BESIDE_JUMP = 1e-9  # the relative distance from a jump at which its two sides are looked at
_NEGLECTED = 0.01  # the share of `tol` that a cut-off tail or an inexact sum may take


def gaussian_reach(estimate: Estimate, transforms: Transforms, tol: float) -> Array:
    """Return for each axis the z beyond which a Gaussian term is negligible, in the data's units.

    A Jacobian lifts the tails of a term, and can make a pole of a Laplace tail.
    """
    plain, added = np.sqrt(-2 * np.log(_NEGLECTED * tol)), np.zeros(estimate.sample.d)
    furthest = np.abs(estimate.sample.extent).max(axis=0)
    for axis, transform in transforms.axes.items():
        h = estimate.smoothing.bandwidths[axis] * estimate.sources.max_factor
        if estimate.profile.laplace_rate:
            # The term falls as exp(−|z|), and J rises as exp(h·|q·z|), with q = d(log J)/dy.
            rate = 1 - h * np.abs(transform.dlog_jacobian(np.array([LARGEST_LOG]))).item()
            added[axis] = plain / np.sqrt(rate) - plain if rate > 0 else np.inf
        else:
            added[axis] = transform.peak_shift(furthest[axis], h)
    if estimate.smoothing.correlation is not None:  # a shift along one axis then moves the other
        added[:] = added.sum()
    return np.minimum(plain + added, GAUSSIAN_END)


def _covering_points(
    estimate: Estimate, reach: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return (m, d) points wherever an estimate has mass, and the volume that each stands for.

    Each cell near the data has an even grid, with a random offset so that the points do not fall in
    step with any lattice. Cells are as fine as the narrowest kernel that reaches them. Volumes are
    in bandwidths.
    """
    d, extents = estimate.sample.d, np.array([*map(estimate.profile.extent, reach)], float)
    extents += estimate.kernel._std / 2  # a node can lie this far beyond the rows
    covers = []
    for octave in octaves(estimate):
        lattice = Lattice.of(octave, _CELL * estimate.kernel._std * octave.sources.min_factor)
        covers.append((lattice, lattice.cells_near(octave, extents * octave.sources.max_factor)))
    count = sum(len(cells) for _, cells in covers)
    side = int(np.clip((_POINTS[d] / count) ** (1 / d), *_POINTS_A_SIDE[d]))
    if count * side**d > _MOST_POINTS:
        raise TooLargeError
    grid = np.array([*itertools.product(range(side), repeat=d)])
    found, volumes = [], []
    for rank, (lattice, cells) in enumerate(covers):
        places = cells[:, None] + (grid + rng.random((len(cells), 1, d))) / side
        points = lattice.points(places.reshape(-1, d))
        for finer, taken in covers[:rank]:
            if len(points):
                labels = distinct_rows(np.vstack([taken, np.floor(finer.indices(points))]))[1]
                points = points[~np.isin(labels[len(taken) :], labels[: len(taken)])]
        volume = np.prod(np.diag(estimate.smoothing.whitener) * np.diag(lattice.steps) / side)
        found.append(points)
        volumes.append(np.full(len(points), volume))
    return np.concatenate(found), np.concatenate(volumes)


def _on_bounds(estimate: Estimate, points: Array) -> Array:
    """Return points on the bounds and at their corners, beside those given points that are near."""
    found = points
    for axis in estimate.boundary.axes:
        for end in filter(np.isfinite, estimate.boundary.box[axis]):
            h = estimate.smoothing.bandwidths[axis] * estimate.sources.max_factor
            near = found[np.abs(found[:, axis] - end) < _CELL * estimate.kernel._std * h / 2]
            near[:, axis] = end
            found = np.concatenate([found, near])
    return np.unique(found[len(points) :], axis=0)


def _kink_offsets(estimate: Estimate) -> Array:
    """Return (k, d) values of z on the kinks of the kernel, and on both sides of any jumps."""
    profile, d = estimate.profile, estimate.sample.d
    kinks = np.union1d(profile.kinks, [0.0])
    if not profile.continuous:
        kinks = np.unique(np.outer(kinks, 1 + _BESIDE_JUMP * np.array([-1, 0, 1])))
    if not estimate.kernel._radial:
        return np.array([*itertools.product(kinks, repeat=d)])
    angles = np.arange(4) * np.pi / 4
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.unique(np.kron(kinks[:, None], directions), axis=0)


def _on_kinks(estimate: Estimate, transforms: Transforms, rng: np.random.Generator) -> Array:
    """Return (m, d) points on the kinks of the rows' terms, where binning errs most.

    Of many rows, those with the highest terms are used, and a random share of the others. That is
    priority sampling, in which a row's priority is its height over a uniform random number.
    """
    sources, d = estimate.sources, estimate.sample.d
    most = (_KINKED_ROWS if estimate.profile.continuous else _JUMPING_ROWS)[d]
    if sources.n > most:
        points = sources.whole()[0]
        labels = cell_labels(points / (_TIED * estimate.smoothing.bandwidths))
        heights = sources.masses() / sources.each_factor() ** d
        members = np.empty(labels.max() + 1, np.int64)
        members[labels] = np.arange(sources.n)
        draws = (1 - rng.random(len(members))) / np.bincount(labels, heights)
        on_both_scales = [draws, transforms.times_jacobian(draws, Points(points[members]), -1)]
        chosen = np.unique(np.argsort(on_both_scales)[:, :most])
        sources = sources.take(members[chosen])
    offsets = estimate.smoothing.unwhiten(_kink_offsets(estimate))
    found = sources.whole()[0][:, None] + sources.each_factor()[:, None, None] * offsets
    found = found.reshape(-1, d)
    for axis in estimate.boundary.axes_with("reflection"):
        x, (lower, upper) = found[:, axis], estimate.boundary.box[axis]
        found[:, axis] = np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x))
    return estimate.boundary.confined(found)


def _peak_over_jacobian(transforms: Transforms, points: Points, heights: Array) -> Array:
    """Return max(heights·J)/J at each point, which is the peak in the data's units seen from there.

    Near an end of a transform, floats are too sparse to give every y. The Jacobian there is taken
    at the nearest y that they give.
    """
    rounded = Points(transforms.forward(transforms.inverse(points.rows)))
    log_jacobians = transforms.log_jacobian(rounded)
    with np.errstate(divide="ignore", over="ignore"):
        return np.exp((np.log(heights) + log_jacobians).max() - log_jacobians)


class Check:
    """The values of an estimate at many points, against which `error` measures another.

    `scales` has for each point the error in the density that counts as 1. That is the peak, on the
    transformed scale or in the data's units, whichever is stricter. A Jacobian can lift a tail that
    is invisible on the transformed scale above all the rest, as at a pole. Such a tail does not
    count as the peak, and its errors are measured against its own height.
    """

    def __init__(self, estimate: Estimate, transforms: Transforms, tol: float) -> None:
        self.reach, rng = gaussian_reach(estimate, transforms, tol), np.random.default_rng(0)
        covering, self.volumes = _covering_points(estimate, self.reach, rng)
        rows = [covering, _on_bounds(estimate, covering)]
        if not estimate.profile.smooth:
            rows.append(_on_kinks(estimate, transforms, rng))
        self.points = Points(np.concatenate(rows))
        # Under a transform, values far below the peak matter too, so sums get a relative tolerance.
        self.tolerances = (0.0, _NEGLECTED * tol) if transforms else (_NEGLECTED * tol, 0.0)
        self.log_volume = estimate.log_volume
        self.values = self._values(estimate)
        heights = np.abs(self.values)
        self.scales = np.full(len(heights), heights.max())
        if transforms:
            visible = heights > (0.0 if estimate.profile.compact else tol) * heights.max()
            in_data_units = _peak_over_jacobian(transforms, self.points, heights * visible)
            self.scales = np.maximum(in_data_units, heights).clip(UNDERFLOWING, self.scales)

    def _values(self, estimate: Estimate, some: slice = slice(None)) -> Array:
        """Return the density at some points, per volume of the first estimate's bandwidths."""
        means = estimate.means(Points(self.points.rows[some].copy()), *self.tolerances)
        return means * np.exp(self.log_volume - estimate.log_volume)

    def _error_in_cdf(self, values: Array) -> float:
        """Integrate the difference of two densities, each scaled to a mass of 1.

        In 2-D the result is the total variation ½∫|f − g|, which bounds the error in any box.
        """
        own, others = (f[: len(self.volumes)] * self.volumes for f in (self.values, values))
        differences = own / own.sum() - others / others.sum()
        if self.points.d > 1:
            return np.abs(differences).sum() / 2
        ascending = np.argsort(self.points.rows[: len(differences), 0])
        return np.abs(np.cumsum(differences[ascending])).max()

    def error(self, other: Estimate, allowed: float) -> float:
        """Return the larger of the errors in the density and in the distribution function.

        An error above what is `allowed` is returned as soon as it is found.
        """
        for some in slice(None, None, _FIRST_LOOK), slice(None):
            values = self._values(other, some)
            in_density = (np.abs(values - self.values[some]) / self.scales[some]).max()
            if not in_density <= allowed:
                return in_density
        return np.maximum(in_density, self._error_in_cdf(values))
