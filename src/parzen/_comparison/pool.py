"""Reads the samples x and y into one pool of sorted rows, and chooses the pool's bandwidth.

A row's signed share is w/Σw within x, and −w/Σw within y, so that f̂ − ĝ = Σ share·kernel.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from .._data.binning import starts_a_run
from .._data.row_design import Clusters, RowDesign
from .._data.sample import Sample, read_policies, sample_of
from .._data.sources import column_ranges
from .._design.cautions import warn_of_little_information
from .._estimator.estimate import Estimate
from .._fit import DEFAULTS, Bandwidth, Options, fit
from .._formats import State
from .._input.labels import UNLABELLED, Columns, Wording
from .._input.rows import Rows
from .._kernel.boundary import Boundary
from .._kernel.catalogue import get_kernel
from .._kernel.smoothing import Smoothing
from .._runtime.decorators import cached_property
from .._runtime.types import Array, Data
from .._transform.definitions import UNTRANSFORMED, Transforms
from .samples import read_samples

# A judgement, in bandwidths: across so wide a gap, the overlap exp(−64²/4) underflows to 0.
_WIDEST_GAP = 64.0

# What errors call the arguments once they are pooled.
_BOTH = "the pool of x and y"
_POOL = Wording(_BOTH, reference=_BOTH, more_data=_BOTH, advises_options=False)

Designs: TypeAlias = tuple[RowDesign | None, RowDesign | None]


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

    `shares` adds up to 1 over the rows of x, and to −1 over those of y. The rows, the bandwidth
    and the `boundary` are on the scale of the `transforms`.

    Each of the two `designs` has the rows of its own sample, in the order of the pool. If the
    samples are paired, `pairs` gives the two rows of each pair the same number, and the designs
    have the same clusters or replicates. Pairs without any other design are their own clusters.
    """

    points: Array
    shares: Array
    weighted: bool  # whether weights differ within either sample
    smoothing: Smoothing
    columns: Columns
    boundary: Boundary
    transforms: Transforms = UNTRANSFORMED
    designs: Designs = None, None
    pairs: Array | None = None

    def __post_init__(self) -> None:
        self.n, self.d = self.points.shape

    def state(self) -> State:
        rows = {"points": self.points, "shares": self.shares, "weighted": self.weighted}
        h = {"bandwidths": self.smoothing.bandwidths, "correlation": self.smoothing.correlation}
        optional = {
            "limits": self.boundary.limits if self.boundary else None,
            "transforms": self.transforms.state(),
            "designs": [one and one.state() for one in self.designs] if self.dependent else None,
            "pairs": self.pairs,
        }
        needed = {key: value for key, value in optional.items() if value is not None}
        return rows | h | {"columns": self.columns.state()} | needed

    @staticmethod
    def restore(state: State) -> Pool:
        smoothing = Smoothing(state["bandwidths"], state["correlation"])
        columns = Columns.restore(state["columns"])
        boundary = Boundary.none(smoothing.d)
        if "limits" in state:
            boundary = Boundary(state["limits"], boundary.methods)
        of_x, of_y = (one and RowDesign.restore(one) for one in state.get("designs", (None, None)))
        points, shares, weighted = state["points"], state["shares"], state["weighted"]
        scale = smoothing, columns, boundary, Transforms.restore(state.get("transforms"))
        return Pool(points, shares, weighted, *scale, (of_x, of_y), state.get("pairs"))

    @property
    def dependent(self) -> bool:
        """Whether any rows depend on each other, through a design or as pairs."""
        return any(self.designs)

    @property
    def parts(self) -> list[list[int]]:
        """The samples in each independent part of the pool, with 0 for x and 1 for y."""
        return [[0], [1]] if self.pairs is None else [[0, 1]]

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
    def whitened_boundary(self) -> Boundary:
        """The bounds in the coordinates of `whitened`. With bounds, H is diagonal."""
        if not self.boundary:
            return self.boundary
        limits = self.boundary.limits
        with np.errstate(over="ignore"):
            gaps = limits.T - column_ranges(self.points)
            gaps = np.clip(gaps / self.smoothing.bandwidths, -_WIDEST_GAP, _WIDEST_GAP)
        moved = (gaps + column_ranges(self.whitened)).T
        return Boundary(np.where(np.isfinite(limits), moved, limits), self.boundary.methods)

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

    def warn_of_little_information(self) -> None:
        """Warn of weak designs. Paired samples share theirs, and warn once."""
        for part in self.parts:
            warn_of_little_information(self.designs[part[0]])

    def pooled_estimate(self) -> Estimate:
        """Return the estimate of all rows together."""
        sample = Sample.of_weighted_rows(self.points, self.weights)
        return Estimate(sample, get_kernel("gaussian"), self.smoothing, self.boundary)

    def estimates(
        self, points: Array, smoothing: Smoothing, boundary: Boundary | None = None
    ) -> list[Estimate]:
        """Return the Gaussian estimates of x and of y, with the pool's rows placed at `points`.

        By default they have the pool's own bounds.
        """
        kernel, found = get_kernel("gaussian"), []
        for own, design in zip((self.shares > 0, self.shares < 0), self.designs, strict=True):
            rows = Rows(points[own], np.abs(self.shares[own]), UNLABELLED)
            sample = replace(sample_of(rows, "sampling", "raise"), design=design)
            found.append(Estimate(sample, kernel, smoothing, boundary or self.boundary))
        return found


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


def _in_order(x: Sample, y: Sample, weighted: bool) -> tuple[Array, Array, Array]:
    """Return the rows of both samples in sorted order, with their signed shares and their origins.

    The order depends on the values and not on the sample, so neither does a selected bandwidth. An
    origin is an index into the rows of x followed by those of y, and serves only for designs.
    """
    parts = [sample.sources.whole()[0] for sample in (x, y)]
    shares = np.concatenate([_shares(x), -_shares(y)])
    presorted = x.d == 1 and not (weighted or x.design or y.design)
    if presorted:
        # Sorting values is far faster than ranking them, and a stable sort merges two runs at once.
        parts = [np.sort(part, axis=0) for part in parts]
    points = np.concatenate(parts)
    if x.d == 1:
        order = np.argsort(points[:, 0], kind="stable" if presorted else None)
    else:
        order = np.lexsort([np.abs(shares), *points.T[::-1]])
    return points.take(order, axis=0), shares.take(order), order


def _reordered(sample: Sample, order: Array) -> RowDesign | None:
    """Return a sample's design for its rows in another order, sharing no memory with the caller."""
    weights = sample.sources.masses()[order]
    return sample.design and sample.design.reweighted(order, weights, weights)


def _pooled_design(
    designs: Designs, shares: Array, weights: Array | None, paired: bool
) -> Clusters | None:
    """Return the clusters of the pooled rows, for the bandwidth, or None if they are not known.

    Independent samples have separate strata, so that their difference is not taken for variance.
    """
    labels, strata = np.empty(len(shares), dtype=np.int64), np.empty(0, dtype=np.int64)
    for design, own in zip(designs, (shares > 0, shares < 0), strict=True):
        design = design or Clusters.of_rows(np.abs(shares[own]))
        if not isinstance(design, Clusters):
            return None
        if paired:
            labels[own], strata = design.labels, design.strata
        else:
            labels[own] = design.labels + len(strata)
            strata = np.append(strata, design.strata + strata.max(initial=-1) + 1)
    return Clusters.of(labels, strata, weights)


def read_pool(
    x: Data,
    y: Data,
    weights: Data,
    bandwidth: Bandwidth,
    *,
    design: Data = None,
    paired: bool = False,
    bounds: Data = None,
    transform: Data = None,
    nan_policy: Data = "raise",
) -> Pool:
    """Read the arguments of `compare`, and fit a transform and a bandwidth as `KDE` would."""
    nan_policy = read_policies("sampling", nan_policy)[1]
    first, second, pairs = read_samples(x, y, weights, design, paired, nan_policy)
    columns = second.columns._replace(weight_unit=None, wording=_POOL)
    weighted = _is_uneven(first) or _is_uneven(second)
    points, shares, origins = _in_order(first, second, weighted)

    pooled = pooled_weights(shares) if weighted else None
    options = DEFAULTS | Options(bounds=bounds, transform=transform)
    designs: Designs = None, None
    if first.design or second.design:
        of_x, of_y = origins[shares > 0], origins[shares < 0] - first.n
        designs = _reordered(first, of_x), _reordered(second, of_y)
        pairs = None if pairs is None else pairs[origins]
        if isinstance(bandwidth, str):
            matched: Data = _pooled_design(designs, shares, pooled, paired)
            options["design"] = matched

    rows = Rows(points, pooled, columns)
    fitted, transforms = fit(rows, bandwidth, "gaussian", options)
    points = fitted.sample.sources.whole()[0] if transforms else points
    scale = fitted.smoothing, columns, fitted.boundary, transforms
    return Pool(points, shares, weighted, *scale, designs, pairs)
