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

LEAST_SHARE = 1e-70  # its fourth power is still a float
# In bandwidths. Across so wide a gap, the product of two kernels underflows.
_WIDEST_GAP = 64.0
_ROWS_FOR_SPREAD = 4096  # they give quartiles to a few percent
_LEAST_SPREAD = 1e-8  # in bandwidths; a kernel is 1 to within rounding across less

_POOL = "the pool of x and y"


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
            "bandwidths": self.smoothing.bandwidths,
            "correlation": self.smoothing.correlation,
            "columns": self.columns.state(),
        }

    @staticmethod
    def restore(state: State) -> Pool:
        smoothing = Smoothing(state["bandwidths"], state["correlation"])
        columns = Columns.restore(state["columns"])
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


def _read_pair(weights: Data) -> tuple[Data, Data]:
    if weights is None:
        return None, None
    is_pair = isinstance(weights, (*LISTS, np.ndarray)) and not is_scalar(weights)
    if not (is_pair and len(weights) == 2 and not any(map(_is_number, weights))):
        raise TypeError(
            "weights must be a pair, (those of x, those of y), with None for a sample that has none"
        )
    return weights[0], weights[1]


def _is_number(item: Data) -> bool:
    return item is not None and is_scalar(item)


def _wording(name: str, weights: str = "weights", reference: str = "x") -> Wording:
    return Wording(
        data=name, weights=weights, reference=reference, more_data=name, advises_options=False
    )


def _read_sample(data: Data, weights: Data, first: Sample | None = None) -> Sample:
    """Read x, or read y in the columns of the `first` sample."""
    wording = _wording("y", "weights[1]") if first else _wording("x", "weights[0]")
    if isinstance(data, (Bins, Accumulator)):
        raise TypeError(
            f"{wording.data} must hold observations, which {type(data).__name__} has lost; "
            "pass the rows themselves"
        )
    # Only ratios of weights count, so each sample may have them in a unit of its own.
    like = (first.columns if first else UNLABELLED)._replace(weight_unit=None, wording=wording)
    rows = read_rows(data, weights, like, "matched" if first else "own")
    if first and len(rows.points) and (d := rows.points.shape[1]) != first.d:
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
    return np.maximum(sample.sources.masses() / sample.total, LEAST_SHARE)


def _in_order(x: Sample, y: Sample, weighted: bool) -> tuple[Array, Array]:
    """Return all rows and their signed shares, in an order that tells nothing of their origin."""
    parts = [sample.sources.whole()[0] for sample in (x, y)]
    shares = np.concatenate([_shares(x), -_shares(y)])
    if x.d > 1:
        points = np.concatenate(parts)
        order = np.lexsort([np.abs(shares), *points.T[::-1]])
    elif weighted:
        points = np.concatenate(parts)
        order = np.argsort(points[:, 0])
    else:  # sorting values is far faster than ranking them, and two sorted runs merge at once
        points = np.concatenate([np.sort(part, axis=0) for part in parts])
        order = np.argsort(points[:, 0], kind="stable")
    return points.take(order, axis=0), shares.take(order)


def read_pool(x: Data, y: Data, weights: Data, bandwidth: Bandwidth) -> Pool:
    of_x, of_y = _read_pair(weights)
    first = _read_sample(x, of_x)
    second = _read_sample(y, of_y, first)
    columns = second.columns._replace(weight_unit=None, wording=_wording(_POOL, reference=_POOL))
    weighted = _is_uneven(first) or _is_uneven(second)
    points, shares = _in_order(first, second, weighted)
    rows = Rows(points, pooled_weights(shares) if weighted else None, columns)
    smoothing = fit(rows, bandwidth, "gaussian", Options())[0].smoothing
    return Pool(points, shares, weighted, smoothing, columns)
