"""A one-pass summary of a stream, from which an estimate can be made."""

from __future__ import annotations

import threading
from copy import deepcopy
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .._data.capped import DEFAULT_BINS, CappedBins, squared_weights
from .._data.sample import NanPolicy, Sample, WeightType, checked, empty_data, read_policies
from .._data.sources import Sources
from .._density.grid import MOST_NODES
from .._formats import State, current, versioned
from .._input.axes import listed
from .._input.labels import UNLABELLED, Columns
from .._input.lazy import is_lazy, reduced
from .._input.options import integer
from .._input.rows import column_count, lazy_rows, read_rows
from .._kernel.boundary import check_inside, read_bounds
from .._runtime.decorators import public
from .._runtime.types import Data, Limits
from .._transform.definitions import UNTRANSFORMED, Transforms
from .._transform.names import FixedNames, fixed_transforms, read_fixed_names, transform_sample
from .tally import Tally, other_transforms, tally_of

# Judgements. Adding to the bins has a fixed cost, so small chunks wait until there are so many rows
# or so many chunks.
_WAITING_ROWS = 1 << 20
_WAITING_CHUNKS = 1 << 12

# The arguments of an Accumulator, which are also keys of its stored state.
_OPTIONS = "weight_type", "nan_policy", "max_bins", "transform", "bounds"
_Summary = tuple[Tally | None, CappedBins]  # the tally is None until a row has been added


@public
class Accumulator:
    r"""A summary of 1-D or 2-D data that is built chunk by chunk, in bounded memory.

    Use it for a stream, or for data that does not fit in memory. Call `add` with each chunk, and
    then pass the accumulator to `KDE` or, for 1-D data, to `estimate`, in place of the data. You do
    not need to know the range of the data or the bandwidth beforehand.

    Accumulators can be pickled, and ``a + b`` or ``sum(parts)`` merges them in any order. So
    separate processes can each summarise a part of the data.

    Parameters
    ----------
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        What the weights mean:

        - "sampling": survey or importance weights, on any scale. Unequal weights make the sample
          count as a smaller one.
        - "frequency": whole numbers that say how often each value was observed.
        - "analytic": weights that are rescaled to sum to n, and then treated as frequencies.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with a row that has a NaN or a missing value: "raise" refuses the chunk, and
        "omit" leaves the row out.
    max_bins : int, optional
        The largest number of bins to store, from 64 to 2**26. The default is 2**18 for 1-D data and
        2**20 for 2-D data. More bins allow a narrower bandwidth, and take more memory.
    transform : {"log", "logit", "probit"}, sequence or mapping, optional
        The scale on which to bin the data: "log" for skewed positive values, and "logit" or
        "probit" for values between two bounds. For two columns, you may give a name or None for
        each, or a mapping from columns to names. A `KDE` of the accumulator uses the same
        transform.
    bounds : (lower, upper), one pair per axis, or mapping, optional
        The interval that `transform` applies to. Every value must lie strictly inside it. By
        default the interval is (0, ∞) for "log", and (0, 1) for "logit" and "probit". A `KDE` of
        the accumulator uses the same bounds. If there is no transform, give the bounds to `KDE` and
        not here.

        For skewed data with zeros, you can use "log" with a negative lower bound. A `KDE` then
        gives some probability to negative values.

    Raises
    ------
    ValueError
        If `max_bins` is out of range, if `bounds` is given without a transform, or if the transform
        is one that must be fitted to the data, such as "asinh".

    See Also
    --------
    linear_bin : Bin data on a grid that you choose, in up to 6 dimensions.
    KDE : Estimate the density from the accumulator.
    select_bandwidth : Choose a bandwidth from the accumulator.

    Notes
    -----
    The accumulator stores each distinct value with its total weight, until there are more than
    `max_bins` of them. From then on it uses linear binning [1]_: each observation is shared between
    the two nearest nodes of a grid with spacing b. The node at :math:`t_k` gets the weight

    .. math:: c_k = \sum_{i=1}^n w_i \max\left( 1 - \frac{|X_i - t_k|}{b}, 0 \right).

    See equation :eq:`linear-binning` in :doc:`/definitions`. The spacing b is the smallest power of
    two for which the data needs at most `max_bins` non-empty nodes, so it does not depend on the
    order of the data. Empty nodes are not stored, and so a distant outlier does not make the bins
    coarser.

    With the Gaussian kernel, a 1-D estimate from an accumulator differs from the estimate from all
    the data by less than 1e-4 times its peak. `KDE` gives a `BandwidthWarning` if the bandwidth is
    too narrow for this accuracy. In 2-D the bins are coarser, and the warning comes at an error of
    about 1e-2. See :doc:`/large-data`.

    References
    ----------
    .. [1] Wand, M. P. and Jones, M. C. (1995). *Kernel Smoothing*. Chapman & Hall.

    Examples
    --------
    Summarise a million values that arrive in ten chunks.

    >>> import numpy as np
    >>> import parzen
    >>> rng = np.random.default_rng(0)
    >>> accumulator = parzen.Accumulator()
    >>> for _ in range(10):
    ...     _ = accumulator.add(rng.normal(size=100_000))
    >>> accumulator.n
    1000000

    Estimate the density. The true values at these points are 0.40, 0.24 and 0.05.

    >>> kde = parzen.KDE(accumulator)
    >>> kde.pdf([0.0, 1.0, 2.0]).round(2)
    array([0.4 , 0.24, 0.05])

    Merge in a summary that was made separately.

    >>> other = parzen.Accumulator().add(rng.normal(size=500))
    >>> (accumulator + other).n
    1000500
    """

    def __init__(
        self,
        weight_type: WeightType = "sampling",
        *,
        nan_policy: NanPolicy = "raise",
        max_bins: int | None = None,
        transform: FixedNames = None,
        bounds: Limits | None = None,
    ) -> None:
        self._weight_type, self._nan_policy = read_policies(weight_type, nan_policy)
        self._max_bins = None if max_bins is None else integer(max_bins, "max_bins", 64, MOST_NODES)
        if not any(read_fixed_names(transform)) and bounds is not None:
            raise ValueError("an Accumulator takes bounds only for a transform; give them to KDE")
        self._transform: Data = deepcopy(transform)
        self._bounds: Data = deepcopy(bounds)
        self._tally: Tally | None = None
        self._bins = CappedBins.empty(1)
        self._waiting: list[Sources] = []
        self._waiting_rows = 0
        self._lock = threading.RLock()

    @property
    def n(self) -> int:
        """The number of observations so far: the rows used, or the sum of frequency weights."""
        return self._tally.n if self._tally else 0

    def __repr__(self) -> str:
        transform = "" if self._transform is None else f", transform={self._transform!r}"
        return f"Accumulator(n={self.n}, weight_type={self._weight_type!r}{transform})"

    def add(self, chunk: ArrayLike, weights: ArrayLike | None = None) -> Accumulator:
        """Add a chunk of observations to the summary, in place.

        If the chunk is refused with an error, the accumulator is left as it was.

        Parameters
        ----------
        chunk : array_like or Dask collection of shape (n,), (n, 1) or (n, 2)
            The observations, one to a row. If the columns have names or units, they are matched by
            name with the columns of earlier chunks, and converted to their units.
        weights : array_like of shape (n,), optional
            A weight for each row, of the accumulator's ``weight_type``. Weights must not be
            negative, and must be on the same scale in every chunk. By default each row has a weight
            of 1.

        Returns
        -------
        Accumulator
            This accumulator, so that calls can be chained.

        Raises
        ------
        ValueError
            If the chunk has more than two columns, or not as many as earlier chunks. Also if a
            value is infinite, is missing while ``nan_policy`` is "raise", or lies outside the
            domain of the transform, or if a weight is invalid.
        TypeError
            If the values are neither numbers nor times.

        Examples
        --------
        Add a table of counts, in which the value 1 was seen three times and the value 2 four times.

        >>> accumulator = parzen.Accumulator("frequency")
        >>> accumulator.add([1.0, 2.0], weights=[3, 4])
        Accumulator(n=7, weight_type='frequency')
        """
        if is_lazy(chunk):
            return self._add_lazy(chunk, weights)
        columns = self._columns
        sample, transforms = self._read(chunk, weights, columns)
        with self._lock:
            if self._columns != columns:  # another thread has just named them
                sample, transforms = self._read(chunk, weights, self._columns)
            if sample is None:
                return self
            tally, sources = tally_of(sample, transforms), sample.sources
            if self._tally is None:
                bins = CappedBins.empty(sample.d)
            else:
                tally = self._tally.merged(tally)
                bins = _in_unit(self._bins, self._tally, tally)
            if sources.n >= _WAITING_ROWS:
                bins = self._plus(bins, tally, sources)
            else:
                masses = None if sources.weights is None else sources.masses().copy()
                self._waiting.append(Sources(sources.whole()[0].copy(), masses))
                self._waiting_rows += sources.n
            self._tally, self._bins = tally, bins
        if self._waiting_rows >= _WAITING_ROWS or len(self._waiting) >= _WAITING_CHUNKS:
            self._flushed()
        return self

    @property
    def _columns(self) -> Columns:
        return self._tally.columns if self._tally else UNLABELLED

    def _read(self, chunk: Data, weights: Data, like: Columns) -> tuple[Sample | None, Transforms]:
        """Return a chunk on the scale on which it is binned, and the transforms to that scale.

        The chunk is read in the order and units of the columns `like`. If none of its rows counts,
        the sample is None.
        """
        rows = read_rows(chunk, weights, like, "shared")
        sample = checked(rows, self._weight_type, self._nan_policy)
        if sample is None:
            return None, UNTRANSFORMED
        _check_columns(sample.d)
        if transforms := self._transforms(sample.d, sample.columns):
            check_inside(sample, transforms.limits)
        return transform_sample(sample, transforms), transforms

    def _transforms(self, d: int, columns: Columns) -> Transforms:
        """Return the transforms for data with d columns: those in use, or else the options'."""
        if self._tally and len(self._tally.low) == d:
            return self._tally.transforms  # a merge may have put its columns in another order
        if self._transform is None:
            return UNTRANSFORMED
        return fixed_transforms(self._transform, read_bounds(self._bounds, d, columns), columns)

    def _empty(self) -> Accumulator:
        """Return a new accumulator with the same options."""
        return Accumulator(**self._options)

    @property
    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, f"_{name}") for name in _OPTIONS}

    def _for_partitions(self, d: int, columns: Columns) -> Accumulator:
        """Return an empty accumulator for the partitions of lazy data with these d columns.

        A partition may have lost its names and units. So options that name columns become lists,
        and bounds with units become numbers.
        """
        like = self._empty()
        like._transform = listed(self._transform, d, "transform", columns)
        like._bounds = listed(self._bounds, d, "bounds", columns)
        if columns.units and not columns.time_encodings:
            transforms = self._transforms(d, columns)
            if transforms:
                like._transform, like._bounds = transforms.names, transforms.limits
        return like

    def _labelled(self, columns: Columns) -> Accumulator:
        """Give an accumulator of partitions the names and units of the whole, and return it."""
        self._tally = self._tally and self._tally.labelled(columns)
        return self

    def _add_lazy(self, data: Data, weights: Data) -> Accumulator:
        """Add Dask data, by accumulating each partition apart and merging the results."""
        d = column_count(data)
        _check_columns(d)
        arguments, columns = lazy_rows(data, weights, self._columns)
        like = self._for_partitions(d, columns)
        found = reduced(partial(accumulated, like), total, arguments)._labelled(columns)
        with self._lock:
            self._tally, self._bins = self._merged(found)
        return self

    def _plus(self, bins: CappedBins, tally: Tally, sources: Sources) -> CappedBins:
        """Return `bins` with sources added, whose squared weights are taken in the tally's unit."""
        most = self._max_bins or DEFAULT_BINS[sources.d]
        return bins.plus(sources, squared_weights(sources, tally.unit), most)

    def _flushed(self) -> _Summary:
        """Bin the chunks that are waiting, and return the tally and the bins."""
        with self._lock:
            if self._tally and self._waiting:
                bins = self._plus(self._bins, self._tally, Sources.joined(self._waiting))
                self._bins, self._waiting, self._waiting_rows = bins, [], 0
            return self._tally, self._bins

    def __add__(self, other: Accumulator) -> Accumulator:
        """Merge two accumulators into a new one, and leave both unchanged.

        Parameters
        ----------
        other : Accumulator
            The summary of another part of the data.

        Returns
        -------
        Accumulator
            The summary of the observations of both.

        Raises
        ------
        ValueError
            If the two differ in their columns, ``weight_type``, ``max_bins``, ``transform`` or
            ``bounds``.

        Examples
        --------
        >>> parzen.Accumulator().add([1.0, 2.0]) + parzen.Accumulator().add([5.0])
        Accumulator(n=3, weight_type='sampling')
        """
        if not isinstance(other, Accumulator):
            return NotImplemented
        if (self._weight_type, self._max_bins) != (other._weight_type, other._max_bins):
            raise ValueError("Accumulators merge only with the same weight_type and max_bins")
        # Two tallies check each other's transforms as they merge. An empty accumulator has no
        # tally, so its options are checked here.
        for empty, full in ((self, other._tally), (other, self._tally)):
            if full and not empty._tally:
                full.check_transforms(empty._transforms(len(full.low), full.columns))
        if not (self._tally or other._tally):
            own, others = ({*read_fixed_names(one._transform)} - {None} for one in (self, other))
            if own != others:
                raise other_transforms()
        both = self._empty()
        both._tally, both._bins = self._merged(other)
        return both

    def _merged(self, other: Accumulator) -> _Summary:
        """Return the tally and the bins of both accumulators, in this one's order of columns."""
        (first, a), (second, b) = self._flushed(), other._flushed()
        if not (first and second):
            return (first, a) if first else (second, b)
        order = first.order_of(second)
        second, b = second.reordered(order), b.reordered(order)
        tally = first.merged(second)
        most = self._max_bins or DEFAULT_BINS[len(tally.low)]
        return tally, _in_unit(a, first, tally).merged(_in_unit(b, second, tally), most)

    def __radd__(self, other: int) -> Accumulator:
        # The built-in `sum` starts from 0.
        if not (isinstance(other, int) and other == 0):
            return NotImplemented
        return self + self._empty()

    def __getstate__(self) -> State:
        tally, bins = self._flushed()
        return versioned(tally=tally and tally.state(), bins=bins._asdict(), **self._options)

    def __setstate__(self, state: State) -> None:
        state = current("Accumulator", state)
        Accumulator.__init__(self, **{name: state[name] for name in _OPTIONS})
        self._tally = state["tally"] and Tally.restore(state["tally"])
        self._bins = CappedBins(**state["bins"])

    def _sample(self) -> tuple[Sample, Transforms]:
        """Return the occupied nodes as a weighted sample, and the transforms to their scale."""
        tally, bins = self._flushed()
        if tally is None:
            raise empty_data()
        return tally.sample(self._weight_type, *bins[1:], resolution=bins.spacing), tally.transforms


def _check_columns(count: int) -> None:
    if count not in DEFAULT_BINS:
        raise ValueError(
            f"an Accumulator, and so Dask data, is limited to 2 columns, not {count}; "
            "use linear_bin, which takes up to 6"
        )


def stream_for(
    weight_type: WeightType, nan_policy: NanPolicy, transform: Data, bounds: Data
) -> Accumulator:
    """Return an accumulator for the lazy data of an estimate with these options."""
    bounds = bounds if any(read_fixed_names(transform)) else None
    return Accumulator(weight_type, nan_policy=nan_policy, transform=transform, bounds=bounds)


def accumulated(like: Accumulator, chunk: Data, weights: Data = None) -> Accumulator:
    """Return a new accumulator of one chunk, which holds on to nothing of the chunk itself."""
    found = like._empty().add(chunk, weights)
    found._flushed()
    return found


def total(parts: list[Accumulator]) -> Accumulator:
    """Return the sum of one or more accumulators."""
    return sum(parts[1:], parts[0])


def _in_unit(bins: CappedBins, part: Tally, whole: Tally) -> CappedBins:
    """Convert the squared weights of bins from the unit of their tally to that of a merged one."""
    if part.unit == whole.unit:
        return bins
    return bins._replace(squares=part.squares_for(whole, bins.counts, bins.squares))
