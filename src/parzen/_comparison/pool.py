"""Reads the samples x and y into one pool of sorted rows, and chooses the pool's bandwidth.

A row's signed share is w/Σw within x, and −w/Σw within y, so that f̂ − ĝ = Σ share·kernel.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._data.binning import starts_a_run
from .._data.sample import Sample, sample_of
from .._estimator.estimate import Estimate
from .._fit import DEFAULTS, Bandwidth, fit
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
    """Return |s|/Σs² for the signed shares s, with the sum taken within each row's sample.

    The weights of a sample then add up to its effective size, 1/Σs².
    """
    of_x, of_y = np.maximum(shares, 0.0), np.maximum(-shares, 0.0)
    return of_x / np.square(of_x).sum() + of_y / np.square(of_y).sum()


def run_labels(rows: Array) -> Array:
    """Return for each of (n, d) rows the number of its run of equal rows, counted from 0."""
    return np.cumsum(starts_a_run(rows)) - 1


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
    """The sorted (n, d) rows of both samples, with their signed shares and one bandwidth.

    `shares` adds up to 1 over the rows of x, and to −1 over those of y.
    """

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
        """Each row's weight in the pooled estimate, which assumes that x and y share a density."""
        return pooled_weights(self.shares) if self.weighted else np.ones(self.n)

    @cached_property
    def firsts(self) -> Array:
        """The index of the first row of each run of equal rows."""
        return np.flatnonzero(starts_a_run(self.points))

    @cached_property
    def whitened(self) -> Array:
        """The rows in coordinates where H is the identity, with shape (n, d).

        Wide gaps are shortened on each axis, so that an outlier costs the other rows no digits.
        """
        z = np.empty(self.points.shape)
        for axis, h in enumerate(self.smoothing.bandwidths.tolist()):
            order = np.argsort(self.points[:, axis]) if axis else slice(None)
            z[order, axis] = _without_gaps(self.points[order, axis], h)
        if self.smoothing.correlation is None:
            return z
        return Smoothing(np.ones(self.d), self.smoothing.correlation).whiten(z, np.zeros(self.d))

    @cached_property
    def spread(self) -> Array:
        """For each whitened axis, the length on which the estimate has detail.

        That is 1, the bandwidth, or the interquartile range of the distinct rows if it is less.
        """
        # A judgement: 4,096 rows give the quartiles to a few percent.
        distinct = self.whitened[self.firsts[:: len(self.firsts) // 4096 + 1]]
        ranges = np.ptp(np.quantile(distinct, [0.25, 0.75], axis=0), axis=0)
        # Across less than 1e-8 bandwidths, a kernel is constant to within rounding.
        return np.where(ranges > 1e-8, np.minimum(ranges, 1.0), 1.0)

    def estimates(self, points: Array, smoothing: Smoothing) -> list[Estimate]:
        """Return the Gaussian estimates of x and of y, with the pool's rows placed at `points`."""
        kernel, found = get_kernel("gaussian"), []
        for own in (self.shares > 0, self.shares < 0):
            rows = Rows(points[own], np.abs(self.shares[own]), UNLABELLED)
            sample = sample_of(rows, "sampling", "raise")
            found.append(Estimate(sample, kernel, smoothing, Boundary.none(self.d)))
        return found


def _read_pair(weights: Data) -> tuple[Data, Data]:
    """Return the weights of x and those of y. Two numbers are refused, as they are no such pair."""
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
    """Say whether the weights differ within a sample."""
    weights = sample.sources.weights
    return weights is not None and bool(weights.min() < weights.max())


def _shares(sample: Sample) -> Array:
    """Return w/Σw for each row of a sample."""
    if not _is_uneven(sample):
        return np.full(sample.n, 1 / sample.n)
    # `SignFlips` takes the fourth power of a share, which the floor keeps from underflowing.
    return np.maximum(sample.sources.masses() / sample.total, 1e-70)


def _in_order(x: Sample, y: Sample, weighted: bool) -> tuple[Array, Array]:
    """Return the rows of both samples in sorted order, with their signed shares.

    The order depends on the values and not on the sample, so neither does a selected bandwidth.
    """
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
    """Read the arguments of `compare`, and choose the bandwidth as `KDE` would for the pool."""
    of_x, of_y = _read_pair(weights)
    first = _read_sample(x, of_x)
    second = _read_sample(y, of_y, first)
    columns = second.columns._replace(weight_unit=None, wording=_POOL)
    weighted = _is_uneven(first) or _is_uneven(second)
    points, shares = _in_order(first, second, weighted)
    rows = Rows(points, pooled_weights(shares) if weighted else None, columns)
    smoothing = fit(rows, bandwidth, "gaussian", DEFAULTS)[0].smoothing
    return Pool(points, shares, weighted, smoothing, columns)
