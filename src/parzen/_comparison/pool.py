"""The rows of both samples, with what tells them apart.

Reads two samples as one pool, and chooses its bandwidth.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._data.sample import Sample, sample_of
from .._estimator.estimate import Estimate
from .._fit import Bandwidth, Options, fit
from .._formats import State
from .._input.arrays import LISTS
from .._input.labels import UNLABELLED, Columns, Wording
from .._input.options import is_scalar
from .._input.rows import Rows, read_rows
from .._kernel.boundary import Boundary
from .._kernel.catalogue import get_kernel
from .._kernel.smoothing import Smoothing
from .._runtime.decorators import cached_property
from .._runtime.types import Array, Data
from .._streams.accumulator import Accumulator
from .._streams.bins import Bins

# A judgement, in bandwidths: across so wide a gap, the overlap exp(−64²/4) underflows to 0.
_WIDEST_GAP = 64.0

# What errors call the arguments while x is read, while y is, and once they are pooled.
_X = Wording("x", "weights[0]", reference="x", more_data="x", advises_options=False)
_Y = _X._replace(data="y", weights="weights[1]", more_data="y")
_BOTH = "the pool of x and y"
_POOL = Wording(_BOTH, reference=_BOTH, more_data=_BOTH, advises_options=False)


def pooled_weights(shares: Array) -> Array:
    """Return weights that add up, in each sample, to its effective size."""
    of_x, of_y = np.maximum(shares, 0.0), np.maximum(-shares, 0.0)
    return of_x / np.square(of_x).sum() + of_y / np.square(of_y).sum()


def _starts_a_run(rows: Array) -> Array:
    return np.append(True, (rows[1:] != rows[:-1]).any(axis=1))


def run_labels(rows: Array) -> Array:
    """Number the runs of equal rows from 0."""
    return np.cumsum(_starts_a_run(rows)) - 1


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
        rows = {"points": self.points, "shares": self.shares, "weighted": self.weighted}
        h = {"bandwidths": self.smoothing.bandwidths, "correlation": self.smoothing.correlation}
        return rows | h | {"columns": self.columns.state()}

    @staticmethod
    def restore(state: State) -> Pool:
        smoothing = Smoothing(state["bandwidths"], state["correlation"])
        columns = Columns.restore(state["columns"])
        return Pool(state["points"], state["shares"], state["weighted"], smoothing, columns)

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
        # A judgement: 4,096 rows give the quartiles to a few percent.
        distinct = self.whitened[self.firsts[:: len(self.firsts) // 4096 + 1]]
        ranges = np.ptp(np.quantile(distinct, [0.25, 0.75], axis=0), axis=0)
        # Across less than 1e-8 bandwidths, a kernel is constant to within rounding.
        return np.where(ranges > 1e-8, np.minimum(ranges, 1.0), 1.0)

    def estimates(self, points: Array, smoothing: Smoothing) -> list[Estimate]:
        """Return the estimates of x and of y, with their rows at these points."""
        kernel, found = get_kernel("gaussian"), []
        for own in (self.shares > 0, self.shares < 0):
            rows = Rows(points[own], np.abs(self.shares[own]), UNLABELLED)
            sample = sample_of(rows, "sampling", "raise")
            found.append(Estimate(sample, kernel, smoothing, Boundary.none(self.d)))
        return found


def _read_pair(weights: Data) -> tuple[Data, Data]:
    if weights is None:
        return None, None
    listed = isinstance(weights, (*LISTS, np.ndarray)) and not is_scalar(weights)
    if listed and len(weights) == 2 and all(one is None or not is_scalar(one) for one in weights):
        return weights[0], weights[1]
    raise TypeError(
        "weights must be a pair, (those of x, those of y), with None for a sample that has none"
    )


def _read_sample(data: Data, weights: Data, first: Sample | None = None) -> Sample:
    """Read x, or read y in the columns of the `first` sample."""
    wording = _Y if first else _X
    if isinstance(data, (Bins, Accumulator)):
        raise TypeError(
            f"{wording.data} must hold observations, which {type(data).__name__} has lost; "
            "pass the rows themselves"
        )
    # Only ratios of weights count, so each sample may have them in a unit of its own.
    like = (first.columns if first else UNLABELLED)._replace(weight_unit=None, wording=wording)
    rows = read_rows(data, weights, like, "matched" if first else "own")
    n, d = rows.points.shape
    if first and n and d != first.d:
        raise ValueError(
            f"x and y must have the same columns, but x has {first.d} and y has {d}; "
            "rows are observations, so pass the transpose if yours are columns"
        )
    return sample_of(rows, "sampling", "raise")


def _is_uneven(sample: Sample) -> bool:
    weights = sample.sources.weights
    return weights is not None and bool(weights.min() < weights.max())


def _shares(sample: Sample) -> Array:
    if not _is_uneven(sample):
        return np.full(sample.n, 1 / sample.n)
    # `SignFlips` takes the fourth power of a share, which the floor keeps from underflowing.
    return np.maximum(sample.sources.masses() / sample.total, 1e-70)


def _in_order(x: Sample, y: Sample, weighted: bool) -> tuple[Array, Array]:
    """Return all rows and their signed shares, in an order that tells nothing of their origin."""
    parts = [sample.sources.whole()[0] for sample in (x, y)]
    shares = np.concatenate([_shares(x), -_shares(y)])
    if x.d == 1 and not weighted:
        # Sorting values is far faster than ranking them, and a stable sort merges two runs at once.
        parts = [np.sort(part, axis=0) for part in parts]
    points = np.concatenate(parts)
    if x.d == 1:
        order = np.argsort(points[:, 0], kind=None if weighted else "stable")
    else:
        order = np.lexsort([np.abs(shares), *points.T[::-1]])
    return points.take(order, axis=0), shares.take(order)


def read_pool(x: Data, y: Data, weights: Data, bandwidth: Bandwidth) -> Pool:
    of_x, of_y = _read_pair(weights)
    first = _read_sample(x, of_x)
    second = _read_sample(y, of_y, first)
    columns = second.columns._replace(weight_unit=None, wording=_POOL)
    weighted = _is_uneven(first) or _is_uneven(second)
    points, shares = _in_order(first, second, weighted)
    rows = Rows(points, pooled_weights(shares) if weighted else None, columns)
    smoothing = fit(rows, bandwidth, "gaussian", Options())[0].smoothing
    return Pool(points, shares, weighted, smoothing, columns)
