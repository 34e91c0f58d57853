"""The histogram and the moving histogram."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._data.sample import (
    NORMAL_IQR,
    NanPolicy,
    Sample,
    WeightType,
    read_policies,
    read_sample,
    read_weights,
)
from .._data.statistics import interquartile_range
from .._fit import Bandwidth, Options
from .._formats import Record
from .._input.arrays import read_only, read_points, shaped
from .._input.options import choice, number
from .._kde import KDE
from .._model.grid import MOST_NODES
from .._plot.draw import plot_steps
from .._runtime.decorators import public
from .._runtime.types import Array, Axes, Data, Scalar
from .._streams.any_sample import AnyData
from .._streams.dask import is_lazy

BinRule: TypeAlias = Literal["auto", "fd", "doane", "scott", "stone", "rice", "sturges", "sqrt"]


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

    @overload
    def pdf(self, points: Scalar) -> float: ...
    @overload
    def pdf(self, points: ArrayLike) -> Array: ...
    def pdf(self, points: ArrayLike) -> Any:
        """Return the density of the bin that holds each point, and 0 outside the edges.

        Examples
        --------
        >>> parzen.histogram([0.0, 0.5, 0.7, 2.0], 1.0).pdf([0.2, 1.0, 3.0])
        array([0.75, 0.25, 0.  ])
        """
        rows, shape = read_points(points, 1)
        x = rows[:, 0]
        density = np.where(np.isnan(x), np.nan, 0.0)
        inside = (x >= self.edges[0]) & (x <= self.edges[-1])
        density[inside] = self.density[_locate(x[inside], self.edges, self.closed)]
        return shaped(density, shape)

    def plot(self, ax: Axes | None = None, *, filled: bool = True, **style: object) -> Axes:
        """Draw the density as steps, passing `style` to matplotlib, and return the Axes.

        Examples
        --------
        >>> ax = parzen.histogram([0.0, 0.5, 0.7, 2.0], 1.0).plot()
        """
        return plot_steps(ax, self.edges, self.density, self._names, filled, style)


@public
def histogram(
    data: ArrayLike,
    width: float | BinRule = "auto",
    *,
    origin: float | None = None,
    weights: ArrayLike | None = None,
    closed: Literal["left", "right"] = "left",
    weight_type: WeightType = "sampling",
    nan_policy: NanPolicy = "raise",
) -> Histogram:
    """Count 1-D data in bins whose edges are ``origin + k * width``.

    Parameters
    ----------
    data : array_like of shape (n,)
    width : float or str, default "auto"
        The width of a bin, or a rule as NumPy names them: "auto", "fd", "doane", "scott",
        "stone", "rice", "sturges" or "sqrt". A rule's width is narrowed until it divides the
        range of the data. Edges are worked out in decimal, so that the third multiple of 0.1
        is 0.3.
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
    origin = None if origin is None else number(origin, "origin")
    if is_lazy(data):
        raise TypeError("data must be in memory for a histogram; call its compute() first")
    sample = read_sample(data, weights, *read_policies(weight_type, nan_policy))
    if sample.d > 1:
        raise ValueError(f"data must be 1-D for a histogram, not {sample.d} columns; pass one")
    edges = _edges(sample, width, origin)
    counts: Array = np.zeros(len(edges) - 1, dtype=np.int64 if weights is None else np.float64)
    for points, masses in sample.sources.blocks():
        np.add.at(counts, _locate(points[:, 0], edges, closed), 1 if masses is None else masses)
    density = counts / sample.total / np.diff(edges)
    if weights is not None:
        counts *= _weight_unit(sample, weights)
    return Histogram(read_only(edges), read_only(counts), read_only(density), closed, sample.names)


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


def _weight_unit(sample: Sample, weights: Data) -> float:
    """Return the caller's weight per unit of the sample's, which rescales extreme ones."""
    given = read_weights(weights, sample.sources.n if sample.kept is None else len(sample.kept))
    used = given if sample.kept is None else given[sample.kept]
    return float(used.max()) / float(sample.sources.masses().max())


def _locate(x: Array, edges: Array, closed: str) -> Array:
    """Return the bins of points within the edges."""
    last = len(edges) - 2
    bins = np.minimum(((x - edges[0]) / (edges[-1] - edges[0]) * (last + 1)).astype(np.intp), last)
    # Rounding can put that guess one bin out, so the edges themselves have the last word.
    before = np.less if closed == "left" else np.less_equal
    bins += ~before(x, edges[bins + 1])
    bins -= before(x, edges[bins])
    return np.clip(bins, 0, last)


def _edges(sample: Sample, width: float | str, origin: float | None) -> Array:
    low, high = (float(end[0]) for end in sample.extent)
    if not isinstance(width, str):
        step = number(width, "width", 1e-300)
        _check_width(step, low, high)
        return _multiples(low if origin is None else origin, step, low, high)
    rule = _RULES[choice(width, "width", _RULES)]
    if low == high:
        raise ValueError(f"width={width!r} needs two distinct values in data; give a number")
    count = rule(sample, high - low)
    _check_width((high - low) / count, low, high)
    if origin is None:
        return np.linspace(low, high, math.ceil(count) + 1)
    return _multiples(origin, (high - low) / math.ceil(count), low, high)


def _check_width(width: float, low: float, high: float) -> None:
    if high - low > width * MOST_NODES:
        raise ValueError(
            f"a width of {width:.3g} cuts the range of data, {low:g} to {high:g}, into more than "
            f"the limit of {MOST_NODES:,} bins; give a larger width"
        )
    largest = max(abs(low), abs(high))
    if width < 4 * math.ulp(largest):
        raise ValueError(
            f"a width of {width:.3g} is below the precision of floats near {largest:g}; "
            "give a larger width, or subtract an offset from data"
        )
    if math.isinf(2 * largest + 6 * width):
        raise ValueError(f"a width of {width:.3g} makes the edges overflow; rescale data and width")


def _multiples(origin: float, width: float, low: float, high: float) -> Array:
    """Return the fewest edges origin + k·width that span a range, taking both as printed."""
    from fractions import Fraction  # it loads decimal, which is slow to import

    anchor, step = Fraction(repr(origin)), Fraction(repr(width))
    # A spare edge at each end allows for rounding.
    start = anchor + ((Fraction(low) - anchor) // step - 1) * step
    k = np.arange((Fraction(high) - start) // step + 3, dtype=np.float64)
    unit = math.lcm(start.denominator, step.denominator)
    if (1 + abs(start) + len(k) * step) * unit < 2**53:
        # A quotient of exact integers is the float nearest to the decimal.
        edges = (int(start * unit) + k * int(step * unit)) / unit
    else:
        edges = float(start) + k * width
    first = int(np.searchsorted(edges, low, side="right")) - 1
    return edges[first : max(int(np.searchsorted(edges, high)), first + 1) + 1]


# Each rule gives the number of bins, not yet rounded up, for a sample and its range.


def _sturges(sample: Sample, span: float) -> float:
    return math.log2(sample.effective_n) + 1


def _square_root(sample: Sample, span: float) -> float:
    return math.sqrt(sample.effective_n)


def _rice(sample: Sample, span: float) -> float:
    return 2 * sample.effective_n ** (1 / 3)


def _standardized(sample: Sample) -> tuple[Array, Array]:
    """Return the observations less their mean in units of their range, and their shares."""
    low, high = sample.extent
    x = (sample.sources.whole()[0] - sample.moments[0]) / (high - low)
    return x[:, 0], sample.sources.masses() / sample.total


def _variance(x: Array, shares: Array) -> float:
    # Weights can leave all but one observation with no say.
    return max(float((shares * x * x).sum()), 1e-200)


def _scott(sample: Sample, span: float) -> float:
    """Scott (1979)."""
    deviation = math.sqrt(_variance(*_standardized(sample)))
    return (sample.effective_n / (24 * math.sqrt(math.pi))) ** (1 / 3) / deviation


def _freedman_diaconis(sample: Sample, span: float) -> float:
    """Freedman and Diaconis (1981), with a normal's quartiles where the data's coincide."""
    spread = float(interquartile_range(sample.sources, sample.total, sample.size, 0.0))
    relative = spread / span or NORMAL_IQR * math.sqrt(_variance(*_standardized(sample)))
    return sample.effective_n ** (1 / 3) / (2 * max(relative, 1e-100))


def _doane(sample: Sample, span: float) -> float:
    """Doane (1976): more bins than Sturges gives, by the significance of the skewness."""
    n, (x, shares) = sample.effective_n, _standardized(sample)
    if n <= 2:
        return 1.0
    skewness = float((shares * x * x * x).sum()) / _variance(x, shares) ** 1.5
    error = math.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))
    return _sturges(sample, span) + math.log2(1 + abs(skewness) / error)


def _stone(sample: Sample, span: float) -> float:
    """Least-squares cross-validation (Rudemo 1982; Stone 1984), up to max(100, √n) bins."""
    x, n = sample.sources.whole()[0][:, 0], sample.effective_n
    order = np.argsort(x)
    x, below = x[order], np.append(0.0, np.cumsum(sample.sources.masses()[order]) / sample.total)

    def risk(count: int) -> float:
        starts = np.searchsorted(x, np.linspace(x[0], x[-1], count + 1)[:-1])
        shares = np.diff(below[starts], append=1.0)
        return count * (2 - (n + 1) * float(np.square(shares).sum()))

    return min(range(1, max(100, math.isqrt(int(min(n, 1e8)))) + 1), key=risk)


def _auto(sample: Sample, span: float) -> float:
    """The finer of two rules, capped so that an outlier cannot ask for millions of bins."""
    capped = min(_freedman_diaconis(sample, span), 2 * _square_root(sample, span))
    return max(capped, _sturges(sample, span))


_RULES: dict[str, Callable[[Sample, float], float]] = {
    "auto": _auto,
    "fd": _freedman_diaconis,
    "doane": _doane,
    "scott": _scott,
    "stone": _stone,
    "rice": _rice,
    "sturges": _sturges,
    "sqrt": _square_root,
}
