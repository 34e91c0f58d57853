"""Lattices that follow an estimate's kernel and bounds, and weights on some of their nodes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.centroids import cell_labels
from .._estimator.estimate import Estimate
from .._runtime.types import Array

# Derived: a float holds every whole number up to 2⁵³, and a difference of two indices must fit.
MOST_INDEX = 2.0**52
_MOST_NEAR = 1 << 24  # a judgement: so many indices take a few hundred MB while they are sorted


class TooLargeError(Exception):
    """A lattice would need more nodes than memory or the digits of a float allow."""


def distinct_rows(indices: Array) -> tuple[Array, Array]:
    """Return the distinct rows of (n, k) whole numbers in order, and each row's place in them."""
    labels = cell_labels(indices)
    found = np.empty((labels.max() + 1, indices.shape[1]))
    found[labels] = indices
    return found, labels


def _rounded_down(values: Array) -> Array:
    """Round down to five binary digits, so that whole multiples of the values are exact."""
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.floor(fractions * 32) / 32, exponents)


class Lattice(NamedTuple):
    """The points origin + steps @ i, for all vectors i of k whole numbers.

    `origin` has shape (k,). `steps` has shape (k, k), and is lower triangular.
    """

    origin: Array
    steps: Array

    @staticmethod
    def of(estimate: Estimate, spacing: float) -> Lattice:
        """Return a lattice with steps of at most `spacing` bandwidths, and with nodes on bounds.

        It is square in the coordinates in which the kernel is round.
        """
        smoothing, boundary = estimate.smoothing, estimate.boundary
        lengths = _rounded_down(spacing * smoothing.bandwidths)
        middle = np.median(estimate.sources.subsample(255).points, axis=0)
        origin = np.rint(middle / lengths) * lengths
        for axis in boundary.axes:
            lower, upper = boundary.box[axis]
            steps_across = np.ceil((upper - lower) / lengths[axis])
            if steps_across < MOST_INDEX:
                lengths[axis] = (upper - lower) / steps_across
            nearer = min(lower, upper, key=lambda end: abs(end - middle[axis]))
            if abs(nearer - middle[axis]) < MOST_INDEX / 2 * lengths[axis]:
                origin[axis] = nearer
        if smoothing.correlation is None:
            return Lattice(origin, np.diag(lengths))
        return Lattice(origin, lengths[:, None] * np.linalg.cholesky(smoothing.correlation))

    def points(self, indices: Array) -> Array:
        """Return the points at (m, k) indices, which need not be whole."""
        return self.origin + indices @ self.steps.T

    def indices(self, points: Array) -> Array:
        """Undo `points`."""
        found = points - self.origin
        with np.errstate(over="ignore", invalid="ignore"):
            for axis, row in enumerate(self.steps):
                found[:, axis] = (found[:, axis] - found[:, :axis] @ row[:axis]) / row[axis]
        if not np.abs(found).max() < MOST_INDEX:
            raise TooLargeError
        return found

    def ends(self, estimate: Estimate) -> Array:
        """Return the (d, 2) indices of an estimate's bounds, which are infinite where open."""
        with np.errstate(over="ignore"):
            distances = estimate.boundary.limits - self.origin[:, None]
            return np.rint(distances / np.diag(self.steps)[:, None])

    def cells_near(self, estimate: Estimate, reach: Array) -> Array:
        """Return the (m, d) indices of the cells within bounds that are near an estimate's sources.

        A cell has the index of its lowest corner. `reach` gives for each axis the distance, in
        bandwidths, up to which a cell is near.
        """
        cells = distinct_rows(np.floor(self.indices(estimate.sources.whole()[0])))[0]
        spacings = np.diag(estimate.smoothing.whitener) * np.diag(self.steps)
        for axis, (first, last) in enumerate(self.ends(estimate)):
            count = int(min(np.ceil(reach[axis] / spacings[axis]), last - first))
            if len(cells) * (2 * count + 1) > _MOST_NEAR:
                raise TooLargeError
            moves = np.outer(np.arange(-count, count + 1), np.arange(cells.shape[1]) == axis)
            cells = (cells[:, None] + moves).reshape(-1, cells.shape[1])
            if axis in estimate.boundary.periodic:
                cells[:, axis] = first + (cells[:, axis] - first) % (last - first)
            cells[:, axis] = cells[:, axis].clip(first, last - 1)
            cells = distinct_rows(cells)[0]
        return cells


class Weighted(NamedTuple):
    """The (m,) `weights` on those nodes of a lattice that have the (m, k) `indices`, in order."""

    lattice: Lattice
    indices: Array
    weights: Array

    def occupied(self) -> Weighted:
        """Leave out the nodes without weight."""
        has_weight = self.weights > 0
        return Weighted(self.lattice, self.indices[has_weight], self.weights[has_weight])

    def counted(self, unit: float) -> Weighted:
        """Return the weights as whole numbers of a unit.

        Their running total is what is rounded. So no run of nodes gains or loses over one unit, and
        a thin tail keeps its mass on a few of its nodes.
        """
        fractions, wholes = np.modf(self.weights / unit)
        carried = np.diff(np.rint(np.cumsum(fractions)), prepend=0.0)
        return self._replace(weights=wholes + carried).occupied()
