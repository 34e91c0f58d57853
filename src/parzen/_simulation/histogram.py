"""The histogram and the moving histogram."""

from __future__ import annotations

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
from .._input.lazy import is_table, scored
from .._input.options import choice
from .._input.queries import Streamable
from .._input.rows import check_one_column, read_rows
from .._input.streamed import comes_in_chunks, in_chunks
from .._kde import KDE
from .._plot.draw.axis import Axis
from .._plot.draw.curves import plot_steps
from .._runtime.decorators import public
from .._runtime.threads import chunks
from .._runtime.types import Array, Axes, Data, Length, Scalar, Table
from .._streams.accumulator import stream_for
from .._streams.any_sample import AnyData, plain_sample
from .._streams.partitions import summarised
from .._transform.definitions import UNTRANSFORMED
from .edges import NARROW, check_width, is_narrow, locate, multiples, onto_observations, printed

BinRule: TypeAlias = Literal["auto", "fd", "doane", "scott", "stone", "rice", "sturges", "sqrt"]
_RULES = get_args(BinRule)


@public
@dataclass(frozen=True, eq=False)
class Histogram(Record):
    """The counts of 1-D data in k bins of equal width, as returned by `histogram`.

    Attributes
    ----------
    edges : ndarray of shape (k + 1,)
        The edges of the bins, in ascending order.
    counts : ndarray of shape (k,)
        The number of observations in each bin or, with weights, the sum of their weights.
    density : ndarray of shape (k,)
        The height of each bar when the counts are scaled to a total area of 1.
    closed : {"left", "right"}
        Which of its two edges a bin includes. The first and the last edge are always included.

    See Also
    --------
    histogram : Compute a histogram.

    Examples
    --------
    >>> result = parzen.histogram([0.0, 0.5, 0.7, 2.0], 1.0)
    >>> result.edges
    array([0., 1., 2.])
    >>> result.counts
    array([3, 1])
    >>> result.density
    array([0.75, 0.25])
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
        """Evaluate the histogram as a density.

        Parameters
        ----------
        points : float or array_like
            The values at which to evaluate it.

        Returns
        -------
        float or ndarray
            The density of the bin that contains each point, in the shape of `points`. It is 0
            outside the edges, and NaN for a point that is NaN. A Dask series gives a lazy series.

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
        """Draw the histogram on the scale of a density, so that an estimate can be drawn over it.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default the current axes are used.
        filled : bool, default True
            Whether to shade the bars. If false, only their outline is drawn.
        **style
            Properties such as ``color`` and ``label``, which are passed to matplotlib's ``stairs``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> ax = parzen.histogram(eruptions, 0.25).plot(color="grey")
        >>> ax = parzen.KDE(eruptions).plot(ax)
        """
        axis = Axis.of(Columns(self._names, self._units), UNTRANSFORMED, 0, 1)
        return plot_steps(ax, self.edges, self.density, axis, filled, style)


@public
def histogram(
    data: ArrayLike | Streamable,
    width: Length | BinRule = "auto",
    *,
    origin: Length | None = None,
    weights: ArrayLike | None = None,
    closed: Literal["left", "right"] = "left",
    weight_type: WeightType = "sampling",
    nan_policy: NanPolicy = "raise",
) -> Histogram:
    r"""Count 1-D data in bins of equal width, and scale the counts to a density.

    The edges of the bins are ``origin + k * width``, for as many whole numbers k as are needed to
    cover the data.

    Parameters
    ----------
    data : array_like, Dask collection or query of shape (n,)
        The observations, which must be numbers. Dask data, or a query of DuckDB, Polars or Arrow,
        is read twice, chunk by chunk.
    width : float or str, default "auto"
        The width of a bin, or the name of a rule that chooses it. The rules have NumPy's names.
        Below, s is the standard deviation and IQR the interquartile range.

        - "auto": whichever of "fd" and "sturges" gives narrower bins. Here "fd" may give at most
          2√n bins.
        - "fd": the Freedman–Diaconis width 2·IQR/∛n, which outliers hardly affect.
        - "scott": the width 3.49·s/∛n, which is best for normal data.
        - "sturges": 1 + log₂(n) bins.
        - "doane": the bins of "sturges", and more if the data is skewed.
        - "rice": 2∛n bins.
        - "sqrt": √n bins.
        - "stone": the number of bins that least-squares cross-validation chooses.

        A rule's width is then reduced until a whole number of bins spans the range of the data. If
        you also give `origin`, the bins keep that width and are shifted, so one more bin may be
        needed.
    origin : float, optional
        The position of any one edge, which need not be near the data. By default it is the smallest
        observation.
    weights : array_like of shape (n,) or str, optional
        A weight for each observation. Weights must not be negative, and an observation of weight
        zero is left out. By default all weights are equal. A string names a column of a query or
        of a Dask frame.
    closed : {"left", "right"}, default "left"
        Which of its edges a bin includes: "left" gives [a, b) as in NumPy, and "right" gives (a, b]
        as in R. The first and the last edge are always included, so every observation is counted.
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        What the weights mean. This affects only the sample size n that a rule uses: the effective
        sample size for "sampling" weights, the sum of the weights for "frequency" weights, and the
        number of rows for "analytic" weights.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with a row that has a NaN or a missing value: "raise" refuses the data, and
        "omit" leaves the row out.

    Returns
    -------
    Histogram
        The ``edges``, ``counts`` and ``density`` of the bins, with methods to evaluate and draw the
        histogram.

    Raises
    ------
    ValueError
        If the data is empty, has missing values or has more than one column. Also if the width is
        not positive or would give more than 2**26 bins, if the rule is unknown, or if a rule is
        applied to constant data.
    TypeError
        If the data is not numbers. Dates and durations are not accepted.

    See Also
    --------
    moving_histogram : A histogram whose bin moves with the point, and which needs no origin.
    KDE : A smooth estimate of the density.
    numpy.histogram : A histogram with edges of your own, which may be unevenly spaced.

    Notes
    -----
    For a point x in the bin B of width b, the density is

    .. math:: \hat f(x) = \frac{1}{W b} \sum_{i : X_i \in B} w_i,

    where W is the sum of all the weights. See equation :eq:`histogram` in :doc:`/definitions`.

    The edges are computed in decimal arithmetic, so rounded data falls into the bins that you would
    expect. For example, with a width of 0.1 and an origin of 0, the value 0.3 falls in the bin that
    starts at 0.3, although ``3 * 0.1`` is slightly above 0.3 in floating point. A float32 that
    prints as 0.3 falls in that bin too.

    The rules are those of Freedman and Diaconis [1]_, Scott [2]_, Sturges [3]_ and Doane [4]_;
    "stone" follows Rudemo [5]_ and Stone [6]_. Unlike NumPy's rules, they accept weights, and may
    choose a width below 1 for integers. :doc:`/histograms` lists the differences.

    References
    ----------
    .. [1] Freedman, D. and Diaconis, P. (1981). On the histogram as a density estimator: L₂ theory.
       *Zeitschrift für Wahrscheinlichkeitstheorie und verwandte Gebiete*, 57(4), 453–476.
    .. [2] Scott, D. W. (1979). On optimal and data-based histograms. *Biometrika*, 66(3), 605–610.
    .. [3] Sturges, H. A. (1926). The choice of a class interval. *Journal of the American
       Statistical Association*, 21(153), 65–66.
    .. [4] Doane, D. P. (1976). Aesthetic frequency classifications. *The American Statistician*,
       30(4), 181–183.
    .. [5] Rudemo, M. (1982). Empirical choice of histograms and kernel density estimators.
       *Scandinavian Journal of Statistics*, 9(2), 65–78.
    .. [6] Stone, C. J. (1984). An asymptotically optimal histogram selection rule. University of
       California, Berkeley.

    Examples
    --------
    Count the eruptions of a geyser by their length, in bins of half a minute. These are the counts
    that R's ``hist`` gives.

    >>> import parzen
    >>> eruptions = parzen.datasets.faithful()[:, 0]
    >>> result = parzen.histogram(eruptions, 0.5, origin=0, closed="right")
    >>> result.edges
    array([1.5, 2. , 2.5, 3. , 3.5, 4. , 4.5, 5. , 5.5])
    >>> result.counts
    array([55, 37,  5,  9, 34, 75, 54,  3])

    The shape of a histogram depends on its origin. Moving the edges by a quarter of a minute makes
    the first peak 25% taller.

    >>> parzen.histogram(eruptions, 0.5, origin=0.25, closed="right").counts
    array([10, 69, 15,  4, 18, 57, 76, 23])

    The rules disagree on the number of bins.

    >>> for rule in ["fd", "sturges", "stone"]:
    ...     print(f"{rule}: {len(parzen.histogram(eruptions, rule).counts)} bins")
    fd: 5 bins
    sturges: 10 bins
    stone: 24 bins
    """
    closed = choice(closed, "closed", ("left", "right"))
    policies = read_policies(weight_type, nan_policy)
    if comes_in_chunks(data):
        # The first reading makes the bins from which the edges are chosen, and the second counts.
        chunks = in_chunks(data, weights)
        check_one_column(chunks.d, "for a histogram")
        chunks.check_repeatable("histogram", "load it with read_all()")
        sample = plain_sample(
            stream_for(*policies, None, None)._add_chunks(chunks), None, *policies
        )
        edges = _edges(sample, real_array(chunks.empty, "data").dtype, width, origin)
        counts = summarised(chunks, policies, partial(_counts, edges=edges, closed=closed), add)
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
    r"""Estimate a density by counting the observations in a window around each point.

    This is a histogram whose bin is centred on the point of evaluation, so it does not depend on an
    origin. It is also called the naive estimator.

    Parameters
    ----------
    data : array_like of shape (n,) or (n, d), Bins, Accumulator, Dask collection or query
        The observations, one to a row, in any form that `KDE` accepts.
    h : float, str, array_like or callable, default "auto"
        Half the width of the window. It may also be the name of a selector, or any other bandwidth
        that `KDE` accepts.
    **options
        Any keyword arguments of `KDE` except ``kernel``, such as ``weights`` or ``bounds``.

    Returns
    -------
    KDE
        The kernel estimate with the rectangular kernel.

    Raises
    ------
    TypeError
        If `options` includes ``kernel``.
    ValueError
        If `h` is not positive, or `KDE` refuses the data or an option.

    See Also
    --------
    histogram : Counts in fixed bins.
    KDE : The same estimator with a choice of kernels.

    Notes
    -----
    For 1-D data with equal weights, the estimate of Rosenblatt [1]_ is

    .. math:: \hat f(x) = \frac{\#\{i : x - h < X_i < x + h\}}{2 n h}.

    See equation :eq:`moving-histogram` in :doc:`/definitions`.

    References
    ----------
    .. [1] Rosenblatt, M. (1956). Remarks on some nonparametric estimates of a density function.
       *The Annals of Mathematical Statistics*, 27(3), 832–837.

    Examples
    --------
    Two of these four values lie strictly within 1 of the point 0, so the density there is
    2/(2·4·1).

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
            raise ValueError("data changed between two readings; persist() or load it first")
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
