"""Linear binning on chosen nodes."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.binning import bin_dense
from .._data.capped import squared_weights
from .._data.sample import NanPolicy, Sample, WeightType, checked, empty_data, read_policies
from .._data.sources import Sources
from .._data.targets import Nodes
from .._density.grid import even_nodes, grid_points, read_given_limits, read_limits, read_sizes
from .._formats import State, current, versioned
from .._input.arrays import read_only
from .._input.queries import Streamable
from .._input.rows import read_rows
from .._input.streamed import Chunks, comes_in_chunks, in_chunks
from .._kernel.boundary import check_inside
from .._runtime.decorators import public
from .._runtime.types import Array, Data, Limits, Size, UsuallyArray
from .partitions import Policies, summarised
from .tally import Tally, tally_of


@public
class Bins:
    """Data that has been binned on an evenly spaced grid, as returned by `linear_bin`.

    Pass it to `KDE` in place of the data. ``a + b`` or ``sum(parts)`` merges bins that have the
    same grid and the same type of weights. The class cannot be called directly.

    See Also
    --------
    linear_bin : Bin data. Its Notes define the counts.
    Accumulator : A summary that needs no grid to be chosen beforehand.

    Examples
    --------
    Bin two chunks on the same three nodes, and merge them.

    >>> first = parzen.linear_bin([0.5], 3, (0, 2))
    >>> second = parzen.linear_bin([2.0], 3, (0, 2))
    >>> both = first + second
    >>> both.points
    array([0., 1., 2.])
    >>> both.counts
    array([0.5, 0.5, 1. ])
    """

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError(
            "Bins are made by linear_bin; for counts that you already have, "
            "use linear_bin(points, len(points), weights=counts, weight_type='frequency')"
        )

    def _filled(
        self, axes: Any, counts: Array, squares: Array | None, tally: Tally, weight_type: str
    ) -> Bins:
        """Set the state of a new object, and return it. The arguments are the keys of a pickle.

        `axes` has the nodes of each axis. `counts` has Σw at each node, and `squares` has
        Σ(w/unit)² in the tally's unit, or is None for counts of observations.
        """
        self._axes, self._counts = tuple(map(read_only, axes)), read_only(counts)
        self._squares, self._tally, self._weight_type = squares, tally, weight_type
        return self

    @property
    def points(self) -> UsuallyArray:
        """The nodes of the grid: an array in 1-D, and otherwise a tuple of one for each axis."""
        return grid_points(self._axes)

    @property
    def counts(self) -> Array:
        """The weight that each node received, in an array with the shape of the grid.

        See equation :eq:`linear-binning` in :doc:`/definitions`.
        """
        return self._counts

    @property
    def n(self) -> int:
        """The number of observations: the rows used, or the sum of frequency weights."""
        return self._tally.n

    def __repr__(self) -> str:
        return f"Bins(n={self.n}, size={'×'.join(map(str, self._counts.shape))})"

    def __add__(self, other: Bins) -> Bins:
        """Merge two sets of bins into a new one, by adding their counts.

        Parameters
        ----------
        other : Bins
            The bins of another part of the data.

        Returns
        -------
        Bins
            The bins of the observations of both.

        Raises
        ------
        ValueError
            If the two have different grids or different types of weights.

        Examples
        --------
        >>> parzen.linear_bin([0.5], 3, (0, 2)) + parzen.linear_bin([2.0], 3, (0, 2))
        Bins(n=2, size=3)
        """
        if not isinstance(other, Bins):
            return NotImplemented
        order = self._tally.order_of(other._tally)
        axes = [other._axes[axis] for axis in order]
        if len(axes) != len(self._axes) or not all(map(np.array_equal, self._axes, axes)):
            raise ValueError(
                "Bins merge only on the same nodes; give both the same size and limits"
            )
        if self._weight_type != other._weight_type:
            raise ValueError("Bins merge only with the same weight_type; give both the same one")
        tally = self._tally.merged(other._tally.reordered(order))
        counts = self._counts + other._counts.transpose(order)
        a, b = (one._tally.squares_for(tally, one._counts, one._squares) for one in (self, other))
        squares = None if a is None or b is None else a + b.transpose(order)
        return object.__new__(Bins)._filled(self._axes, counts, squares, tally, self._weight_type)

    def __radd__(self, other: int) -> Bins:
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __getstate__(self) -> State:
        arrays = {"axes": self._axes, "counts": self._counts, "squares": self._squares}
        return versioned(**arrays, tally=self._tally.state(), weight_type=self._weight_type)

    def __setstate__(self, state: State) -> None:
        state = current("Bins", state)
        state["tally"] = Tally.restore(state["tally"])
        self._filled(**state)

    def _sample(self) -> Sample:
        """Return the occupied nodes as a weighted sample, which remembers its lattice."""
        occupied = self._counts > 0
        points, counts = Nodes(self._axes).at(occupied), self._counts[occupied]
        squares = None if self._squares is None else self._squares[occupied]
        lattice = {"row_mask": occupied.ravel(), "nodes": self._axes}
        return self._tally.sample(self._weight_type, points, counts, squares, **lattice)


@public
def linear_bin(
    data: ArrayLike | Streamable,
    size: Size,
    limits: Limits | None = None,
    *,
    weights: ArrayLike | None = None,
    weight_type: WeightType = "sampling",
    nan_policy: NanPolicy = "raise",
) -> Bins:
    r"""Bin data on an evenly spaced grid, by sharing each observation between nearby nodes.

    The result takes a fixed amount of memory, can be merged with the bins of other chunks, and can
    be passed to `KDE` in place of the data.

    Parameters
    ----------
    data : array_like, Dask collection or query of shape (n,) or (n, d)
        The observations, one to a row, in up to 6 dimensions. Dask data, or a query of DuckDB,
        Polars or Arrow, is binned chunk by chunk.
        It is read twice, unless `limits` gives both ends of every axis.
    size : int or sequence of int
        The number of nodes, at least 2: one number for all axes, or one for each axis.
    limits : (lower, upper), or one pair per axis, optional
        The first and the last node. By default they are the smallest and the largest observation.
        Give them if you will merge the result with other bins.
    weights : array_like of shape (n,) or str, optional
        A weight for each observation. Weights must not be negative, and an observation of weight
        zero is left out. By default all weights are equal. A string names a column of a query or
        of a Dask frame.
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        What the weights mean:

        - "sampling": survey or importance weights, on any scale. Unequal weights make the sample
          count as a smaller one.
        - "frequency": whole numbers that say how often each value was observed.
        - "analytic": weights that are rescaled to sum to n, and then treated as frequencies.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with a row that has a NaN or a missing value: "raise" refuses the data, and
        "omit" leaves the row out.

    Returns
    -------
    Bins
        The nodes of the grid, and the weight that each received.

    Raises
    ------
    ValueError
        If an observation lies outside `limits`, if the data is empty, has missing values or has
        more than 6 columns, or if `size` is below 2.

    See Also
    --------
    Accumulator : Summarise 1-D or 2-D data whose range is not known beforehand.
    histogram : Count each observation in a single bin.

    Notes
    -----
    Each observation is shared between the two nodes around it, and the nearer node gets more [1]_.
    With a spacing of b, the node at :math:`t_k` gets the weight

    .. math:: c_k = \sum_{i=1}^n w_i \max\left( 1 - \frac{|X_i - t_k|}{b}, 0 \right).

    See equation :eq:`linear-binning` in :doc:`/definitions`. The total weight and the mean are
    preserved. In d dimensions, a node's share is the product of its shares along the axes.

    A `KDE` of the bins is the textbook binned estimate. It is close to the estimate from the
    original data only if the spacing is well below the bandwidth, and parzen does not check that.

    References
    ----------
    .. [1] Wand, M. P. and Jones, M. C. (1995). *Kernel Smoothing*. Chapman & Hall.

    Examples
    --------
    On the nodes 0, 1 and 2, the value 0.25 gives three quarters of its weight to 0 and one quarter
    to 1.

    >>> parzen.linear_bin([0.25, 2.0], 3, (0, 2)).counts
    array([0.75, 0.25, 1.  ])

    With a fine grid, the estimate from the bins agrees with the estimate from the data.

    >>> eruptions = parzen.datasets.faithful()[:, 0]
    >>> bins = parzen.linear_bin(eruptions, 401, (1, 6))
    >>> print(f"{parzen.KDE(bins, 0.2).pdf(4.0):.3f}, {parzen.KDE(eruptions, 0.2).pdf(4.0):.3f}")
    0.404, 0.404
    """
    policies = read_policies(weight_type, nan_policy)
    if comes_in_chunks(data):
        return _binned_in_chunks(in_chunks(data, weights), policies, size, limits)
    sample = checked(read_rows(data, weights), *policies)
    if sample is None:
        raise empty_data()
    sizes = read_sizes(size, sample.d, sample.columns)
    ends = read_limits(limits, sample.d, sample.columns, sample.extent)
    return _binned(sample, ends=ends, sizes=sizes, weight_type=policies[0])


def _binned_in_chunks(chunks: Chunks, policies: Policies, size: Size, limits: Data) -> Bins:
    """Do as `linear_bin` for streamed data. If a limit is missing, a first pass finds the range."""
    columns, d = chunks.columns, chunks.d
    sizes, extent = read_sizes(size, d, columns), read_given_limits(limits, d, columns).T
    if np.isinf(extent).any():
        chunks.check_repeatable("without limits, linear_bin", "give both limits of every axis")
        tally = summarised(chunks, policies, tally_of, Tally.merged)
        extent = np.array([tally.low, tally.high])
    ends = read_limits(limits, d, columns, (extent[0], extent[1]))
    binned = partial(_binned, ends=ends, sizes=sizes, weight_type=policies[0])
    bins = summarised(chunks, policies, binned, Bins.__add__)
    bins._tally = bins._tally.labelled(columns)
    return bins


def _binned(sample: Sample, *, ends: Array, sizes: list[int], weight_type: str) -> Bins:
    """Bin a sample linearly on `sizes` nodes from end to end of the (d, 2) limits `ends`."""
    check_inside(sample, ends, "limits")
    origin, spacing = ends[:, 0].copy(), (ends[:, 1] - ends[:, 0]) / (np.array(sizes) - 1)

    def binned(sources: Sources) -> Array:
        counts, on_ends = bin_dense(sources, origin, spacing, sizes, listed=True)
        if on_ends.n:
            # In 1-D, `bin_dense` leaves out rows on the last node, or rounded past an end.
            upper = on_ends.points[:, 0] > origin[0] + spacing[0] / 2
            counts[[0, -1]] += np.bincount(upper, on_ends.weights, minlength=2)
        return counts

    tally, counts = tally_of(sample), binned(sample.sources)
    squares = squared_weights(sample.sources, tally.unit)
    if squares is not None:
        squares = binned(sample.sources.reweighted(squares))
    axes = even_nodes(ends, sizes).axes
    return object.__new__(Bins)._filled(axes, counts, squares, tally, weight_type)
