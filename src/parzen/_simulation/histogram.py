"""The histogram and the moving histogram."""

import math
from dataclasses import dataclass, field
from functools import partial
from operator import add
from typing import Any, Literal, TypeAlias, Unpack, get_args, overload

import numpy as np
from numpy.typing import ArrayLike

from .._data.sample import NORMAL_IQR, NanPolicy, Sample, WeightType, read_policies, sample_of
from .._data.sources import BLOCK_VALUES
from .._data.statistics import interquartile_range
from .._fit import Bandwidth, Options
from .._formats import Record
from .._input.arrays import read_only, real_array, shaped
from .._input.axes import read_length, read_position
from .._input.labels import Columns
from .._input.lazy import is_lazy, is_table, scored, without_rows
from .._input.options import choice
from .._input.rows import check_one_column, column_count, lazy_rows, read_rows
from .._kde import KDE
from .._plot.draw.axis import Axis
from .._plot.draw.curves import plot_steps
from .._runtime.decorators import public
from .._runtime.threads import chunks
from .._runtime.types import Array, Axes, Data, Length, Scalar, Table
from .._streams.any_sample import AnyData, plain_sample
from .._streams.partitions import summarised
from .._transform.definitions import UNTRANSFORMED
from .edges import NARROW, check_width, is_narrow, locate, multiples, onto_observations, printed

BinRule: TypeAlias = Literal["auto", "fd", "doane", "scott", "stone", "rice", "sturges", "sqrt"]
_RULES = get_args(BinRule)


@public
@dataclass(frozen=True, eq=False)
class Histogram(Record):
    """Counts in bins of equal width, made by `histogram`.

    Attributes
    ----------
    edges : ndarray of shape (k + 1,)
    counts : ndarray of shape (k,)
        Integers, or with weights the sum of the weights in each bin.
    density : ndarray of shape (k,)
        The counts scaled to an area of 1.
    closed : {"left", "right"}
    """

    edges: Array
    counts: Array
    density: Array
    closed: str
    _names: tuple[str, ...] | None = field(default=None, repr=False)
    _units: tuple[str | None, ...] | None = field(default=None, repr=False)

    @overload
    def pdf(self, points: Scalar) -> float: ...
    @overload
    def pdf(self, points: Table) -> Any: ...
    @overload
    def pdf(self, points: ArrayLike) -> Array: ...
    def pdf(self, points: ArrayLike | Table) -> Any:
        """Return the density of the bin that holds each point, and 0 outside the edges.

        Examples
        --------
        >>> parzen.histogram([0.0, 0.5, 0.7, 2.0], 1.0).pdf([0.2, 1.0, 3.0])
        array([0.75, 0.25, 0.  ])
        """
        if is_table(points):
            return scored(points, 1, self, "pdf")
        x = real_array(points, "points", Columns(self._names, self._units))
        inside, bins = locate(x.ravel(), self.edges, self.closed)
        density = np.where(np.isnan(x.ravel()), np.nan, 0.0)
        density[inside] = self.density[bins]
        return shaped(density, x.shape)

    def plot(self, ax: Axes | None = None, *, filled: bool = True, **style: object) -> Axes:
        """Draw the density as steps, passing `style` to matplotlib, and return the Axes.

        Examples
        --------
        >>> ax = parzen.histogram([0.0, 0.5, 0.7, 2.0], 1.0).plot()
        """
        axis = Axis.of(Columns(self._names, self._units), UNTRANSFORMED, 0, 1)
        return plot_steps(ax, self.edges, self.density, axis, filled, style)


@public
def histogram(
    data: ArrayLike,
    width: Length | BinRule = "auto",
    *,
    origin: Length | None = None,
    weights: ArrayLike | None = None,
    closed: Literal["left", "right"] = "left",
    weight_type: WeightType = "sampling",
    nan_policy: NanPolicy = "raise",
) -> Histogram:
    """Count 1-D data in bins whose edges are ``origin + k * width``.

    Parameters
    ----------
    data : array_like or Dask collection of shape (n,)
        Dask data is read twice, and never gathered.
    width : float or str, default "auto"
        The width of a bin, or a rule as NumPy names them: "auto", "fd", "doane", "scott",
        "stone", "rice", "sturges" or "sqrt". A rule's width is narrowed until it divides the
        range of the data. Edges are worked out in decimal, so that the third multiple of 0.1
        is 0.3, and so is the float32 that prints as 0.3.
    origin : float, optional
        Any one edge, within the data or not; by default the least observation.
    weights : array_like of shape (n,), optional
    closed : {"left", "right"}, default "left"
        The side on which a bin includes its edge. The outermost edges are both included.
    weight_type, nan_policy
        As in `KDE`. The type of the weights matters only to the rules.

    Returns
    -------
    Histogram

    Examples
    --------
    >>> found = parzen.histogram([0.1, 0.3, 0.3, 0.45], 0.1, origin=0)
    >>> found.edges, found.counts
    (array([0.1, 0.2, 0.3, 0.4, 0.5]), array([1, 0, 2, 1]))
    """
    closed = choice(closed, "closed", ("left", "right"))
    policies = read_policies(weight_type, nan_policy)
    if is_lazy(data):
        # The first reading makes the bins from which the edges are chosen, and the second counts.
        check_one_column(column_count(data), "for a histogram")
        sample, lazy = plain_sample(data, weights, *policies), lazy_rows(data, weights)[0]
        edges = _edges(sample, real_array(without_rows(lazy["data"]), "data").dtype, width, origin)
        counts = summarised(lazy, policies, partial(_counts, edges=edges, closed=closed), add)
        shares = counts / counts.sum()
    else:
        rows = read_rows(data, weights)
        sample = sample_of(rows, *policies)
        check_one_column(sample.d, "for a histogram")
        edges = _edges(sample, rows.points.dtype, width, origin)
        counts = _counts(sample, edges, closed)
        shares = counts / sample.total
        if rows.weights is not None:
            # `sample_of` rescales extreme weights, and the counts must be in the caller's unit.
            used = rows.weights if sample.row_mask is None else rows.weights[sample.row_mask]
            counts *= float(used.max()) / float(sample.sources.masses().max())
    density = read_only(shares / np.diff(edges))
    return Histogram(read_only(edges), read_only(counts), density, closed, *sample.columns[:2])


@public
def moving_histogram(data: AnyData, h: Bandwidth = "auto", **options: Unpack[Options]) -> KDE:
    """Return the estimate that counts the observations in (x - h, x + h) (Rosenblatt 1956).

    Parameters
    ----------
    data : array_like
    h : float or str, default "auto"
        Half the width of the window, or any other bandwidth that `KDE` takes.
    **options
        The other options of `KDE`, except for the kernel, which is rectangular.

    Returns
    -------
    KDE

    Examples
    --------
    >>> parzen.moving_histogram([0.0, 0.5, 1.0, 4.0], 1.0).pdf(0.0)
    0.25
    """
    if "kernel" in options:
        raise TypeError("kernel is always rectangular in a moving histogram; use KDE for another")
    return KDE(data, h, kernel="rectangular", **options)


def _counts(sample: Sample, edges: Array, closed: str) -> Array:
    """Return the number of a 1-D sample's rows in each bin, or with weights their sum."""
    points, weights = sample.sources.points[:, 0], sample.sources.weights
    counts: Array = np.zeros(len(edges) - 1, dtype=np.int64 if weights is None else np.float64)
    for rows in chunks(len(points), BLOCK_VALUES):
        inside, bins = locate(points[rows], edges, closed)
        if not inside.all():
            raise ValueError("data changed between two readings; persist() it first")
        np.add.at(counts, bins, 1 if weights is None else weights[rows].astype(float))
    return counts


def _origin(origin: Data, ends: Array, width: float, columns: Columns) -> float:
    """Read the origin, which is by default the least observation, ends[0].

    A narrow float stands for its decimal, unless its exact value is a multiple of the width.
    """
    origin = ends[0] if origin is None else origin
    exact = read_position(origin, "origin", columns)
    return float(printed(origin)) if is_narrow(origin) and exact % width else exact


def _edges(sample: Sample, dtype: np.dtype, width: Data, origin: Data) -> Array:
    """Return the edges for a sample whose values came as `dtype`, given `histogram`'s arguments.

    A rule's number of bins is rounded up. Without an origin, those bins then divide the range.
    """
    ends = np.concatenate(sample.extent)
    ends = ends.astype(dtype) if dtype.type in NARROW else ends
    low, high = printed(ends).tolist()
    if not isinstance(width, str):
        step = read_length(width, "width", sample.columns, 1e-300)
        # A narrow float stands for its decimal, unless it is a power of two.
        step = float(printed(width)) if is_narrow(width) and math.frexp(step)[0] != 0.5 else step
        check_width(step, low, high)
    else:
        rule = choice(width, "width", _RULES)
        if low == high:
            raise ValueError(f"width={width!r} needs two distinct values in data; give a number")
        count = _bin_count(rule, sample, high - low)
        check_width((high - low) / count, low, high)
        if origin is None:
            return onto_observations(np.linspace(low, high, math.ceil(count) + 1), ends)
        step = (high - low) / math.ceil(count)
    edges = multiples(_origin(origin, ends, step, sample.columns), step, ends)
    return onto_observations(edges, ends) if origin is None else edges


def _bin_count(rule: str, sample: Sample, span: float) -> float:
    """Return a rule's number of bins, not yet rounded up, for a sample whose range is `span`.

    With n the effective size and s the standard deviation, Scott (1979) has the width
    s·(24√π/n)^(1/3). "auto" is the finer of "fd" and "sturges", with "fd" capped at 2√n bins so
    that an outlier cannot ask for millions.
    """
    n = sample.effective_n
    by_size = {"sturges": math.log2(n) + 1, "sqrt": math.sqrt(n), "rice": 2 * n ** (1 / 3)}
    if rule in by_size:
        return by_size[rule]
    if rule == "auto":
        return max(min(_freedman_diaconis(sample, span), 2 * by_size["sqrt"]), by_size["sturges"])
    if rule == "scott":
        _, _, variance = _standardized(sample)
        return (n / (24 * math.sqrt(math.pi))) ** (1 / 3) / math.sqrt(variance)
    if rule == "doane":
        return _doane(sample)
    return _stone(sample) if rule == "stone" else _freedman_diaconis(sample, span)


def _standardized(sample: Sample) -> tuple[Array, Array, float]:
    """Return the values less their mean in units of their range, their shares, and the variance."""
    low, high = sample.extent
    x = (sample.sources.whole()[0][:, 0] - sample.moments[0]) / (high - low)
    shares = sample.sources.masses() / sample.total
    # One weight can outweigh all the others, and the variance must stay positive even then.
    return x, shares, max(float((shares * x * x).sum()), 1e-200)


def _freedman_diaconis(sample: Sample, span: float) -> float:
    """Return the number of bins of width 2·IQR/n^(1/3) (Freedman and Diaconis 1981).

    If the quartiles coincide, the IQR is that of a normal with the sample's standard deviation.
    """
    spread = float(interquartile_range(sample.sources, sample.total, sample.size, 0.0))
    relative = spread / span or NORMAL_IQR * math.sqrt(_standardized(sample)[2])
    return sample.effective_n ** (1 / 3) / (2 * max(relative, 1e-100))


def _doane(sample: Sample) -> float:
    """Return 1 + log₂n + log₂(1 + |skewness|/its standard error) bins (Doane 1976)."""
    n = sample.effective_n
    if n <= 2:
        return 1.0
    x, shares, variance = _standardized(sample)
    skewness = float((shares * x * x * x).sum()) / variance**1.5
    error = math.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))
    return math.log2(n) + 1 + math.log2(1 + abs(skewness) / error)


def _stone(sample: Sample) -> float:
    """Return the number of bins by least-squares cross-validation (Rudemo 1982; Stone 1984).

    It is the k up to max(100, √n) that minimises k·(2 − (n + 1)·Σp²), where p is the share of the
    weight in each of k bins.
    """
    x, n = sample.sources.whole()[0][:, 0], sample.effective_n
    order = np.argsort(x)
    x, below = x[order], np.append(0.0, np.cumsum(sample.sources.masses()[order]) / sample.total)

    def risk(count: int) -> float:
        starts = np.searchsorted(x, np.linspace(x[0], x[-1], count + 1)[:-1])
        shares = np.diff(below[starts], append=1.0)
        return count * (2 - (n + 1) * float(np.square(shares).sum()))

    return min(range(1, max(100, math.isqrt(int(min(n, 1e8)))) + 1), key=risk)
