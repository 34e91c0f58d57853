"""`CompressedDensity`, the result of `KDE.compress`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, overload

from numpy.typing import ArrayLike

from .._data.targets import Points
from .._density.kernel.distribution import KernelDistribution
from .._density.one_point import OnePoint
from .._density.transformed import Transformed
from .._estimator.estimate import Estimate
from .._formats import State, current, versioned
from .._input.axes import in_rows, read_axes
from .._input.labels import Columns
from .._input.options import number
from .._interface import Density
from .._runtime.decorators import public
from .._runtime.types import Array, Axes, Limits, Point, Size, Table
from .._transform.definitions import Transforms
from .search import compress
from .stored import LEAST_TOL, LatticeSum


@public
class CompressedDensity(Density):
    r"""A small stand-in for a kernel estimate, which holds none of its rows.

    `KDE.compress` returns it, and it is not constructed directly. It has every method of `Density`,
    and takes the same column names, units and dates as the estimate. It is immutable, can be
    pickled, and is safe to share between threads.

    See Also
    --------
    KDE.compress : Make a compressed density.

    Notes
    -----
    The density is a sum of kernels on the nodes :math:`u_j` of a lattice. In one dimension, and
    without bounds or a transform, it is

    .. math::

        \tilde f(x) = \frac{1}{\sum_j c_j} \sum_j \frac{c_j}{b} K\left(\frac{x - u_j}{b}\right),

    with positive whole numbers :math:`c_j`. The kernel :math:`K` is that of the estimate. The
    bandwidth :math:`b` is the estimate's :math:`h`, or for the Gaussian kernel usually :math:`h /
    \sqrt 2`. See :doc:`/compression`.

    The error is bounded in proportion to the peak, and not to each value. Far from the data,
    `logpdf` is therefore not that of the estimate. With the Gaussian kernel it is finite there, and
    falls up to twice as fast.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=100_000)
    >>> small = parzen.KDE(x, 0.1).compress()
    >>> small.pdf([0.0, 1.0]).round(2)
    array([0.39, 0.24])
    >>> round(small.ppf(0.975), 1)
    2.0
    """

    __slots__ = (
        "__weakref__", "_data_columns", "_estimate", "_on_numbers", "_one_point", "_sum", "_tol",
    )  # fmt: skip
    _on_numbers: Transformed

    def __init__(self) -> None:
        raise TypeError("a CompressedDensity is not constructed directly; use KDE(data).compress()")

    def _hold(
        self, lattice_sum: LatticeSum, transforms: Transforms, columns: Columns, tol: float
    ) -> CompressedDensity:
        self._sum, self._tol, self._data_columns = lattice_sum, tol, columns
        self._estimate = lattice_sum.estimate(columns)
        self._on_numbers = Transformed(KernelDistribution(self._estimate), transforms)
        # Where the data holds times, a plain number is an error, which the code for arrays raises.
        self._one_point = None if columns.time_encodings else OnePoint(self._on_numbers)
        return self

    def __getstate__(self) -> State:
        transforms, columns = self._on_numbers.transforms.state(), self._data_columns.state()
        return versioned(tol=self._tol, columns=columns, transforms=transforms, **self._sum.state())

    def __setstate__(self, state: State) -> None:
        state = current("CompressedDensity", state)
        transforms = Transforms.restore(state["transforms"])
        columns = Columns.restore(state["columns"])
        self._hold(LatticeSum.restore(state), transforms, columns, state["tol"])

    def __repr__(self) -> str:
        return f"CompressedDensity(d={self.d}, tol={self._tol:g}, nodes={self._sum.size})"

    @property
    def d(self) -> int:  # type: ignore[override]  # here it cannot be set
        """The number of dimensions, which is 1 or 2."""
        return self._estimate.sample.d

    @property
    def tol(self) -> float:
        """The tolerance that was given to `KDE.compress`."""
        return self._tol

    @overload
    def pdf(self, points: Point) -> float: ...
    @overload
    def pdf(self, points: Table) -> Any: ...
    @overload
    def pdf(self, points: ArrayLike) -> Array: ...
    def pdf(self, points: ArrayLike | Point | Table) -> Any:
        """Evaluate the density, which differs from the estimate by at most `tol` times its peak.

        Parameters
        ----------
        points : array_like
            The points at which to evaluate. In 1-D the array can have any shape. In 2-D its shape
            is (..., 2), with the coordinates of each point along the last axis.

        Returns
        -------
        ndarray or float
            The density at each point: 0 outside the bounds, and NaN at a missing point.
            The result has the shape of `points`, without the last axis in 2-D. It is a float for
            one point, and a lazy series for a Dask series or frame.

        See Also
        --------
        KDE.pdf : The density of the estimate itself.

        Examples
        --------
        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> parzen.KDE(eruptions, 0.25).compress().pdf([2.0, 3.0, 4.5]).round(3)
        array([0.407, 0.045, 0.521])
        """
        return self._at_points("pdf", points)

    @overload
    def cdf(self, points: Point) -> float: ...
    @overload
    def cdf(self, points: Table) -> Any: ...
    @overload
    def cdf(self, points: ArrayLike) -> Array: ...
    def cdf(self, points: ArrayLike | Point | Table) -> Any:
        """Evaluate P(X ≤ x), which differs from that of the estimate by at most `tol`.

        Parameters
        ----------
        points : array_like
            The points at which to evaluate. In 1-D the array can have any shape. In 2-D its shape
            is (..., 2), with the coordinates of each point along the last axis.

        Returns
        -------
        ndarray or float
            The probability at each point.
            The result has the shape of `points`, without the last axis in 2-D. It is a float for
            one point, and a lazy series for a Dask series or frame.

        See Also
        --------
        KDE.cdf : The distribution function of the estimate itself.

        Examples
        --------
        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> parzen.KDE(eruptions, 0.25).compress().cdf([3.0, 4.5]).round(2)
        array([0.36, 0.77])
        """
        return self._at_points("cdf", points)

    def modes(self) -> Array:
        """Find the modes, or peaks, that are higher than `tol` times the highest.

        Lower peaks are within the error of the compression. That error can also put ripples on a
        stretch where the estimate is flat to within `tol`, and each of those counts as a mode.

        Returns
        -------
        ndarray
            The positions of the k modes, with shape (k,) in 1-D and (k, 2) in 2-D. The highest peak
            comes first.

        See Also
        --------
        KDE.modes : The modes of the estimate itself, or only those that the data supports.

        Examples
        --------
        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> parzen.KDE(eruptions, 0.25).compress().modes().round(1)
        array([4.4, 2. ])
        """
        found = self._on_numbers.modes()
        heights = self._on_numbers.pdf(Points(found))
        return in_rows(found[heights >= self._tol * heights.max()], self._data_columns)

    def marginal(self, axes: int | str | Sequence[int | str]) -> CompressedDensity:
        """Return the density of one column, with the other integrated out.

        The marginal of this density is compressed again, to the same `tol`. Its `cdf` is thus
        within twice `tol` of that of the estimate's marginal. For a bound on the error of `pdf`
        too, take `KDE.marginal` first, and compress that.

        Parameters
        ----------
        axes : int, str or sequence of int or str
            The columns to keep. An integer is a position, and a string is a column name.

        Returns
        -------
        CompressedDensity
            The marginal density of those columns.

        Raises
        ------
        ValueError
            If a column does not exist or is listed twice, the kernel is radial and not the
            Gaussian, or the marginal cannot be compressed.

        See Also
        --------
        KDE.marginal : The marginal of the estimate itself.

        Examples
        --------
        >>> joint = parzen.KDE(parzen.datasets.faithful(), [0.25, 4.0]).compress()
        >>> round(joint.marginal(1).mean(), 1)
        70.9
        """
        chosen = read_axes(axes, self.d, self._data_columns)
        transforms = self._on_numbers.transforms.take(chosen)
        return compressed(self._estimate.marginal(chosen), transforms, self._tol)

    def plot(  # type: ignore[override]  # it names more keywords than `Density.plot` does
        self,
        ax: Axes | None = None,
        *,
        size: Size | None = None,
        limits: Limits | None = None,
        probabilities: ArrayLike = (0.25, 0.5, 0.75),
        filled: bool = False,
        cumulative: bool = False,
        levels: int | ArrayLike | None = None,
        image: bool = False,
        labels: bool = True,
        **style: object,
    ) -> Axes:
        """Draw the density as a curve in 1-D, or as contours in 2-D.

        The picture is that of `KDE.plot`. There is no rug and no confidence band, since those need
        the rows.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The Axes to draw on. By default the current Axes are used.
        size : int or sequence of int, optional
            The number of evenly spaced nodes at which to evaluate the density, for all axes or for
            each. By default the nodes are placed to resolve its shape.
        limits : (lower, upper), sequence of pairs or mapping, optional
            The range to show. By default it is chosen as in `KDE.plot`.
        probabilities : array_like, default (0.25, 0.5, 0.75)
            In 2-D, the probability that each contour encloses.
        filled : bool, default False
            Whether to fill the area under the curve, or within the contours.
        cumulative : bool, default False
            In 1-D, whether to draw the distribution function in place of the density.
        levels : int or array_like, optional
            In 2-D, the densities at which to draw contours, in place of `probabilities`. An integer
            asks for about that many contours.
        image : bool, default False
            In 2-D, whether to draw a heat map.
        labels : bool, default True
            In 2-D, whether to label each contour with its probability or density.
        **style
            Keywords for the matplotlib function that draws, such as ``color`` and ``label``.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.

        Raises
        ------
        ValueError
            If an option does not apply in the density's dimension.
        ImportError
            If matplotlib is not installed. It comes with the extra ``plot`` (see :doc:`/install`).

        See Also
        --------
        KDE.plot : Draw the estimate itself.

        Examples
        --------
        >>> ax = parzen.KDE(parzen.datasets.faithful()).compress().plot(filled=True)
        """
        from .._plot.draw.density import DensityPlot
        from .._plot.scene.density import SceneMaker

        plot = DensityPlot(self.d, ax, probabilities, filled, levels, image, labels, style)
        transforms = self._on_numbers.transforms
        scenes = SceneMaker(self._estimate, transforms, size, cumulative=cumulative)
        return plot.draw(scenes.chosen(limits, plot.largest_share))


def compressed(estimate: Estimate, transforms: Transforms, tol: Any) -> CompressedDensity:
    """Check a caller's `tol`, and return the compressed density of an estimate."""
    tol = number(tol, "tol", 0, 1)
    if tol < LEAST_TOL:
        way_out = "for an exact copy, use to_dict or pickle on the estimate itself"
        raise ValueError(f"tol must be at least {LEAST_TOL:g}, not {tol:g}; {way_out}")
    if estimate.sample.d > 2:
        raise ValueError(
            f"compress works in 1-D and 2-D, and this estimate has {estimate.sample.d} dimensions; "
            "compress a marginal, as in kde.marginal([0, 1]).compress()"
        )
    lattice_sum, columns = compress(estimate, transforms, tol), estimate.sample.columns
    return object.__new__(CompressedDensity)._hold(lattice_sum, transforms, columns, tol)
