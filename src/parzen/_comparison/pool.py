"""The rows of both samples, with what tells them apart."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._data.sample import sample_of
from .._formats import State
from .._input.labels import UNLABELLED, Columns
from .._input.rows import Rows
from .._kernel.boundary import Boundary
from .._kernel.catalogue import get_kernel
from .._kernel.smoothing import Smoothing
from .._model.estimate import Estimate
from .._runtime.decorators import cached_property
from .._runtime.types import Array

LEAST_SHARE = 1e-70  # its fourth power is still a float
# In bandwidths. Across so wide a gap, the product of two kernels underflows.
_WIDEST_GAP = 64.0
_ROWS_FOR_SPREAD = 4096  # they give quartiles to a few percent
_LEAST_SPREAD = 1e-8  # in bandwidths; a kernel is 1 to within rounding across less


def pooled_weights(shares: Array) -> Array:
    """Return weights that add up, in each sample, to its effective size."""
    of_x, of_y = np.maximum(shares, 0.0), np.maximum(-shares, 0.0)
    return of_x / np.square(of_x).sum() + of_y / np.square(of_y).sum()


def _starts_a_run(rows: Array) -> Array:
    return np.append(True, (rows[1:] != rows[:-1]).any(axis=1))


def run_labels(rows: Array) -> Array:
    """Number the runs of equal rows from 0."""
    return np.cumsum(_starts_a_run(rows)) - 1


def gaussian_estimate(points: Array, weights: Array, smoothing: Smoothing) -> Estimate:
    sample = sample_of(Rows(points, weights, UNLABELLED), "sampling", "raise")
    return Estimate(sample, get_kernel("gaussian"), smoothing, Boundary.none(sample.d))


def _without_gaps(ascending: Array, h: float) -> Array:
    """Return values in bandwidths from the first, with each wide gap cut to `_WIDEST_GAP`."""
    starts = np.append(0, np.flatnonzero(np.diff(ascending) > _WIDEST_GAP * h) + 1)
    lengths = np.diff(starts, append=len(ascending))
    z = (ascending - np.repeat(ascending[starts], lengths)) / h
    spans = z[starts + lengths - 1] + _WIDEST_GAP
    z += np.repeat(np.cumsum(spans) - spans, lengths)
    return z


@dataclass(eq=False)
class Pool:
    """Sorted rows. Their `shares` add up to 1 over those of x, and to -1 over those of y."""

    points: Array
    shares: Array
    weighted: bool  # whether weights differ within either sample
    smoothing: Smoothing
    columns: Columns

    def __post_init__(self) -> None:
        self.n, self.d = self.points.shape

    def state(self) -> State:
        return {
            "points": self.points,
            "shares": self.shares,
            "weighted": self.weighted,
            "scales": self.smoothing.bandwidths,
            "correlation": self.smoothing.correlation,
            "columns": self.columns.state(),
        }

    @staticmethod
    def restore(state: State) -> Pool:
        smoothing = Smoothing(state["scales"], state["correlation"])
        columns = Columns.restore(*state["columns"])
        return Pool(state["points"], state["shares"], state["weighted"], smoothing, columns)

    @property
    def sides(self) -> tuple[Array, Array]:
        """Which rows are those of x, and which those of y."""
        return self.shares > 0, self.shares < 0

    @cached_property
    def weights(self) -> Array:
        """What each row counts for, if both samples have one density."""
        return pooled_weights(self.shares) if self.weighted else np.ones(self.n)

    @cached_property
    def firsts(self) -> Array:
        """Where each run of equal rows starts."""
        return np.flatnonzero(_starts_a_run(self.points))

    @cached_property
    def whitened(self) -> Array:
        """The rows where H is the identity. Closed gaps keep an outlier from costing digits."""
        z = np.empty(self.points.shape)
        for axis, h in enumerate(self.smoothing.bandwidths.tolist()):
            order = np.argsort(self.points[:, axis]) if axis else slice(None)
            z[order, axis] = _without_gaps(self.points[order, axis], h)
        if self.smoothing.correlation is None:
            return z
        return Smoothing(np.ones(self.d), self.smoothing.correlation).whiten(z, np.zeros(self.d))

    @cached_property
    def spread(self) -> Array:
        """The whitened length on which each axis has detail: 1, or less for narrower data."""
        distinct = self.whitened[self.firsts[:: len(self.firsts) // _ROWS_FOR_SPREAD + 1]]
        ranges = np.ptp(np.quantile(distinct, [0.25, 0.75], axis=0), axis=0)
        return np.where(ranges > _LEAST_SPREAD, np.minimum(ranges, 1.0), 1.0)

    def estimates(self, points: Array, smoothing: Smoothing) -> list[Estimate]:
        """Return the estimates of x and of y, with their rows at these points."""
        return [
            gaussian_estimate(points[own], np.abs(self.shares[own]), smoothing)
            for own in self.sides
        ]
