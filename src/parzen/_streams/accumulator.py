"""A one-pass summary of a stream, from which an estimate can be made."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from copy import deepcopy
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.capped import DEFAULT_BINS
from .._data.ragged import labelled_rows
from .._data.sample import NanPolicy, Sample, WeightType, checked, empty_data, read_policies
from .._density.grid import MOST_NODES
from .._formats import State, current, versioned
from .._input.arrays import read_only
from .._input.axes import listed
from .._input.groups import (
    MISSING,
    Grouping,
    Groups,
    check_not_listed_lazily,
    grouping_of,
    place_of,
    read_groups,
)
from .._input.labels import UNLABELLED, Columns
from .._input.lazy import gathered
from .._input.options import integer, number
from .._input.queries import Streamable
from .._input.rows import Rows, read_rows
from .._input.streamed import Chunks, comes_in_chunks, in_chunks, named_apart
from .._kernel.boundary import check_inside, read_bounds
from .._runtime.decorators import public
from .._runtime.types import Array, Data, Limits
from .._transform.definitions import UNTRANSFORMED, Transforms
from .._transform.names import FixedNames, fixed_transforms, read_fixed_names, transform_sample
from .store import Binning, Store
from .summary import Summary
from .tally import other_transforms, tally_of

# The arguments of an Accumulator, which are also keys of its stored state.
_OPTIONS = "weight_type", "nan_policy", "max_bins", "transform", "bounds"


@public
class Accumulator:
    r"""A summary of 1-D or 2-D data that is built chunk by chunk, in bounded memory.

    Use it for a stream, or for data that does not fit in memory. Call `add` with each chunk, and
    then pass the accumulator to `KDE` or, for 1-D data, to `estimate`, in place of the data. You do
    not need to know the range of the data or the bandwidth beforehand.

    Accumulators can be pickled, and ``a + b`` or ``sum(parts)`` merges them in any order. So
    separate processes can each summarise a part of the data.

    With ``add(chunk, groups=labels)``, there is a summary for each label. ``accumulator[label]``
    gives one of them, and `batch` and `estimate_each` take them all. ``accumulator * 0.9`` scales
    the weights so far, which makes a window that decays.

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
        2**20 for 2-D data. More bins allow a narrower bandwidth, and take more memory. With groups
        the limit applies to each group, and its default falls as far as is needed to hold all
        groups in 16 times the usual number of bins, but by no more than a factor of 64.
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
    about 1e-2. See :doc:`/streams`.

    Let :math:`d_i` be the product of the factors by which the accumulator has been multiplied since
    observation i was added. Then `n` is the effective number of observations,

    .. math:: n = \frac{\left( \sum_i d_i \right)^2}{\sum_i d_i^2}.

    A frequency weight of k still stands for k observations, each with the sampling weight
    :math:`d_i`. Values and groups are forgotten once their weight is below about 1e-6 of an
    ordinary observation's.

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
        self._binning = Binning(self._max_bins, self._weight_type == "frequency")
        self._store = Store()
        self._lock = threading.RLock()

    @property
    def n(self) -> int:
        """The number of observations so far: the rows used, or the sum of frequency weights.

        Once some weights have decayed more than others, it is the effective number.
        """
        tally = self._store.tally
        return tally.n if tally else 0

    @property
    def labels(self) -> Array:
        """The labels of the groups, in sorted order. The array is empty if there are no groups."""
        store = self._store
        # After a decay, some groups may be due to be forgotten.
        if store.grouping and store.tally and store.tally.decay:
            store = self._flushed()
        return read_only(store.labels if store.grouping else store.labels[:0])

    def __repr__(self) -> str:
        groups = f", groups={len(self.labels)}" if self._store.grouping else ""
        transform = "" if self._transform is None else f", transform={self._transform!r}"
        return f"Accumulator(n={self.n}{groups}, weight_type={self._weight_type!r}{transform})"

    def add(
        self,
        chunk: ArrayLike | Streamable,
        weights: ArrayLike | str | None = None,
        *,
        groups: ArrayLike | Sequence[Any] | str | None = None,
    ) -> Accumulator:
        """Add a chunk of observations to the summary, in place.

        If the chunk is refused with an error, the accumulator is left as it was.

        Parameters
        ----------
        chunk : array_like, Dask collection or query of shape (n,), (n, 1) or (n, 2)
            The observations, one to a row. If the columns have names or units, they are matched by
            name with the columns of earlier chunks, and converted to their units. A query is a
            DuckDB relation, a Polars ``LazyFrame``, an Arrow dataset or scanner, or any table with
            Arrow's stream interface. It is read in batches.
        weights : array_like of shape (n,) or str, optional
            A weight for each row, of the accumulator's ``weight_type``. Weights must not be
            negative, and must be on the same scale in every chunk. By default each row has a weight
            of 1. A string names a column of a frame or a query, which is then not data.
        groups : array_like of shape (n,) or (n, k), str or list of str, optional
            A label for each row, such as a number, a string or a date. Several columns make labels
            that are tuples. Strings name columns, as for `weights`. Give groups with every chunk or
            with none. A missing label is treated as ``nan_policy`` says.

        Returns
        -------
        Accumulator
            This accumulator, so that calls can be chained.

        Raises
        ------
        ValueError
            If the chunk has more than two columns, or not as many as earlier chunks. Also if a
            value is infinite, is missing while ``nan_policy`` is "raise", or lies outside the
            domain of the transform, or if a weight is invalid. Also if only some chunks have
            groups, or if a query gives no rows.
        TypeError
            If the values are neither numbers nor times, or the labels cannot be sorted together.

        Examples
        --------
        Add a table of counts, in which the value 1 was seen three times and the value 2 four times.

        >>> accumulator = parzen.Accumulator("frequency")
        >>> accumulator.add([1.0, 2.0], weights=[3, 4])
        Accumulator(n=7, weight_type='frequency')

        Keep a summary for each of two labels.

        >>> parzen.Accumulator().add([1.0, 2.0, 5.0], groups=["a", "b", "a"])
        Accumulator(n=3, groups=2, weight_type='sampling')
        """
        check_not_listed_lazily(groups)
        if comes_in_chunks(chunk):
            return self._add_chunks(in_chunks(chunk, weights, groups, self._columns))
        chunk, weights, groups = named_apart(chunk, weights, groups)
        if groups is not None:
            weights, groups = gathered({"weights": weights, "groups": groups})
        columns = self._columns
        rows = read_rows(chunk, weights, columns, "shared")
        found = grouping = None
        if groups is not None:
            found = read_groups(groups, chunk, len(rows.points), copy=False)
            found = labelled_rows(found, rows.weights, self._nan_policy)
            grouping = grouping_of(groups, found.labels)
        with self._lock:
            if self._columns != columns:  # another thread has just named them
                rows = read_rows(chunk, weights, self._columns, "shared")
            self._add_rows(rows, found, grouping)
        return self

    def _add_rows(
        self, rows: Rows, groups: Groups | None = None, grouping: Grouping | None = None
    ) -> None:
        """Check and add rows that have been read. Those without a label are left out."""
        if groups and groups.has_missing:
            present = groups.places != MISSING
            weights = None if rows.weights is None else rows.weights[present]
            rows = Rows(rows.points[present], weights, rows.columns)
            groups = Groups(groups.labels, groups.places[present])
        sample, transforms = self._checked(rows)
        if sample:
            if groups and sample.row_mask is not None:
                groups = Groups(groups.labels, groups.places[sample.row_mask])
            tally = tally_of(sample, transforms)
            self._store = self._store.plus(tally, sample.sources, groups, grouping, self._binning)
        elif groups and grouping:
            self._store = self._store.with_labels(grouping, groups.labels)

    @property
    def _columns(self) -> Columns:
        tally = self._store.tally
        return tally.columns if tally else UNLABELLED

    def _checked(self, rows: Rows) -> tuple[Sample | None, Transforms]:
        """Return rows on the scale on which they are binned, and the transforms to that scale.

        If none of the rows counts, the sample is None.
        """
        sample = checked(rows, self._weight_type, self._nan_policy)
        if sample is None:
            return None, UNTRANSFORMED
        _check_columns(sample.d)
        if transforms := self._transforms(sample.d, sample.columns):
            check_inside(sample, transforms.limits)
        return transform_sample(sample, transforms), transforms

    def _transforms(self, d: int, columns: Columns) -> Transforms:
        """Return the transforms for data with d columns: those in use, or else the options'."""
        tally = self._store.tally
        if tally and len(tally.low) == d:
            return tally.transforms  # a merge may have put its columns in another order
        if self._transform is None:
            return UNTRANSFORMED
        return fixed_transforms(self._transform, read_bounds(self._bounds, d, columns), columns)

    def _empty(self) -> Accumulator:
        """Return a new accumulator with the same options."""
        return Accumulator(**self._options)

    def _holding(self, store: Store) -> Accumulator:
        """Return a new accumulator with the same options, and the data of a store."""
        found = self._empty()
        found._store = store
        return found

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
        tally = self._store.tally
        self._store = self._store._replace(tally=tally and tally.labelled(columns))
        return self

    def _add_chunks(self, chunks: Chunks) -> Accumulator:
        """Add streamed data. It is summarised apart, so that an error leaves no part of it here."""
        _check_columns(chunks.d, chunks.labels if chunks.query else None)
        like = self._for_partitions(chunks.d, chunks.columns)
        found = chunks.folded(like._empty, _added, total, _finished)._labelled(chunks.columns)
        with self._lock:
            self._store = self._flushed().merged(found._flushed(), self._binning)
        return self

    def _flushed(self) -> Store:
        """Bin the chunks that are waiting, and return the store."""
        with self._lock:
            self._store = self._store.flushed(self._binning)
            return self._store

    def _of_group(self, store: Store, place: int) -> Accumulator:
        """Return a new accumulator of one sample of a flushed store."""
        summary = store.summary_at(place)
        return self._holding(Store.of(*summary) if summary else Store())

    def __getitem__(self, label: Any) -> Accumulator:
        """Return the summary of one group.

        Parameters
        ----------
        label : object
            One of `labels`. If the groups have several columns, it is a tuple.

        Returns
        -------
        Accumulator
            A new accumulator without groups, which `KDE` and `estimate` take. Adding to either of
            the two accumulators leaves the other unchanged.

        Raises
        ------
        KeyError
            If no group has this label.

        Examples
        --------
        >>> accumulator = parzen.Accumulator().add([1.0, 2.0, 5.0], groups=["a", "b", "a"])
        >>> accumulator["a"]
        Accumulator(n=2, weight_type='sampling')
        """
        store = self._flushed()
        if not store.grouping:
            raise KeyError(f"{label!r} is no label: this Accumulator has no groups")
        place = place_of(store.labels, label)
        if place == MISSING:
            raise KeyError(f"{label!r} is not among the labels of this Accumulator")
        return self._of_group(store, place)

    def __contains__(self, label: object) -> bool:
        return place_of(self.labels, label) != MISSING

    # Python would otherwise iterate by asking for the labels 0, 1, 2 and so on.
    __iter__ = None

    def __mul__(self, factor: float) -> Accumulator:
        """Multiply every weight by a factor, and return the result as a new accumulator.

        Scaling by itself changes no estimate. It makes the data so far count for less beside the
        data that is added later. So ``accumulator *= 0.9`` before each `add` gives a window that
        decays exponentially, and that can run for ever.

        Parameters
        ----------
        factor : float
            A finite number of at least 0. A factor of 0 gives an empty accumulator.

        Returns
        -------
        Accumulator
            The summary with the scaled weights. ``*=`` scales this accumulator in place.

        Raises
        ------
        ValueError
            If the factor is negative or not finite.

        Examples
        --------
        With m rows to a chunk and the factor c, `n` tends to m(1 + c)/(1 − c).

        >>> window = parzen.Accumulator()
        >>> for step in range(200):
        ...     window = (window * 0.9).add(step + np.arange(100) / 100)
        >>> window.n
        1900
        >>> round(parzen.KDE(window).mean(), 1)
        190.5
        """
        if not isinstance(factor, Real | np.ndarray):
            return NotImplemented
        factor = number(factor, "the factor of an Accumulator", 0, closed=True)
        return self._holding(self._store.scaled(math.log2(factor)) if factor else Store())

    def __rmul__(self, factor: float) -> Accumulator:
        return self.__mul__(factor)

    def __imul__(self, factor: float) -> Accumulator:
        with self._lock:
            scaled = self.__mul__(factor)
            if scaled is NotImplemented:
                raise TypeError(f"an Accumulator can be multiplied by a number, not by {factor!r}")
            self._store = scaled._store
        return self

    def __add__(self, other: Accumulator) -> Accumulator:
        """Merge two accumulators into a new one, and leave both unchanged.

        Parameters
        ----------
        other : Accumulator
            The summary of another part of the data.

        Returns
        -------
        Accumulator
            The summary of the observations of both. Groups are merged by their labels.

        Raises
        ------
        ValueError
            If the two differ in their columns, ``weight_type``, ``max_bins``, ``transform`` or
            ``bounds``, or if only one has groups.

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
        first, second = self._flushed(), other._flushed()
        for empty, own, full in (
            (self, first.tally, second.tally),
            (other, second.tally, first.tally),
        ):
            if full and not own:
                full.check_transforms(empty._transforms(len(full.low), full.columns))
        if not (first.tally or second.tally):
            mine, theirs = ({*read_fixed_names(one._transform)} - {None} for one in (self, other))
            if mine != theirs:
                raise other_transforms()
        return self._holding(first.merged(second, self._binning))

    def __radd__(self, other: int) -> Accumulator:
        # The built-in `sum` starts from 0.
        if not (isinstance(other, int) and other == 0):
            return NotImplemented
        return self + self._empty()

    def __getstate__(self) -> State:
        return versioned(**self._flushed().state(), **self._options)

    def __setstate__(self, state: State) -> None:
        state = current("Accumulator", state)
        Accumulator.__init__(self, **{name: state[name] for name in _OPTIONS})
        self._store = Store.restore(state)

    def _summary(self) -> Summary | None:
        """Return the tally and the bins of ungrouped data, or None if there is no data."""
        store = self._flushed()
        if store.grouping:
            raise ValueError(
                "this Accumulator has groups; pass accumulator[label] for one of them, "
                "or give the whole to batch or estimate_each"
            )
        return store.summary_at(0)

    def _sample(self) -> tuple[Sample, Transforms]:
        """Return the occupied nodes as a weighted sample, and the transforms to their scale."""
        summary = self._summary()
        if summary is None:
            raise empty_data()
        tally, bins = summary
        return tally.sample(self._weight_type, *bins[1:], resolution=bins.spacing), tally.transforms


def _check_columns(count: int, names: list[str] | None = None) -> None:
    """Raise if an accumulator cannot take so many columns. A query passes their `names`."""
    if count in DEFAULT_BINS:
        return
    source, way_out = "Dask data", "use linear_bin, which takes up to 6"
    if names:
        source, way_out = "a query or an Arrow stream", f"select among {names}, or {way_out}"
    raise ValueError(
        f"an Accumulator, and so {source}, is limited to 2 columns, not {count}; {way_out}"
    )


def stream_for(
    weight_type: WeightType, nan_policy: NanPolicy, transform: Data, bounds: Data
) -> Accumulator:
    """Return an accumulator for the lazy data of an estimate with these options."""
    bounds = bounds if any(read_fixed_names(transform)) else None
    return Accumulator(weight_type, nan_policy=nan_policy, transform=transform, bounds=bounds)


def _added(
    accumulator: Accumulator, chunk: Data, weights: Data = None, groups: Data = None
) -> Accumulator:
    return accumulator.add(chunk, weights, groups=groups)


def _finished(accumulator: Accumulator) -> Accumulator:
    accumulator._flushed()
    return accumulator


def total(parts: list[Accumulator]) -> Accumulator:
    """Return the sum of one or more accumulators."""
    return sum(parts[1:], parts[0])
