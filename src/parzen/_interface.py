"""`Density`, the public interface of every density. It reads arguments and shapes results.

The work is done by a distribution on plain numbers. Names, units and dates are taken off on the way
in and put back on the way out, so nothing beneath this class needs to know of them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ._data.targets import Points, Targets
from ._density.distribution import Distribution
from ._density.grid import DEFAULT_TOL, Grid, grid_points
from ._density.kernel.draws import MOST_VALUES
from ._density.one_point import OnePoint
from ._density.transformed import Transformed
from ._input.arrays import float_array, shaped
from ._input.axes import along, as_lengths, in_rows, read_boxes, read_points
from ._input.labels import UNLABELLED, Columns
from ._input.lazy import is_table, scored
from ._input.options import integer, number
from ._runtime.decorators import public
from ._runtime.types import (
    Array,
    Axes,
    Corner,
    Data,
    Limits,
    Point,
    Scalar,
    Seed,
    Size,
    Table,
    UsuallyFloat,
)


@public
class Density(ABC):
    """The interface of a probability density, which `KDE` and `ColumnDensity` implement.

    A subclass defines `d`, `pdf` and `cdf`. In 1-D it then has every other method, with an error
    below 1e-3 and usually far below. In d ≥ 2 it has `logpdf`, `sf` and `probability`.

    Attributes
    ----------
    d : int
        The number of dimensions.

    Notes
    -----
    `pdf` and `cdf` are called with arrays of floats, and must be right on the whole real line: 0,
    or 1, outside the support. The distribution must be continuous.

    The generic methods use those two alone. Each call finds quantiles by bisection, and then adds
    nodes until the trapezoid rule on `pdf` agrees with `cdf`. That takes a few hundred calls of
    each. Nothing is cached, so a subclass may be mutable. It may override any method that it can
    compute better, as `KDE` does; the other methods still rest on `pdf` and `cdf`.

    Examples
    --------
    >>> from scipy import stats
    >>> class Gamma(parzen.Density):
    ...     d = 1
    ...     def pdf(self, points):
    ...         return stats.gamma.pdf(points, 3)
    ...     def cdf(self, points):
    ...         return stats.gamma.cdf(points, 3)
    >>> round(Gamma().mean(), 6), Gamma().modes().round(4)
    (3.0, array([2.]))
    """

    __slots__ = ()
    d: int
    # Private names here are ones that a subclass is unlikely to want for itself.
    _data_columns: Columns = UNLABELLED
    _one_point: OnePoint | None = None

    @abstractmethod
    def pdf(self, points: ArrayLike) -> Any:
        """Return the density f(x).

        Parameters
        ----------
        points : array_like of any shape; in d ≥ 2, of shape (..., d)

        Returns
        -------
        ndarray with a value for each point, or float for one point
        """

    @abstractmethod
    def cdf(self, points: ArrayLike) -> Any:
        """Return the distribution function F(x) = P(X ≤ x), on every axis at once.

        Parameters
        ----------
        points : array_like
            As in `pdf`.

        Returns
        -------
        ndarray with a value for each point, or float for one point
        """

    @property
    def _on_numbers(self) -> Transformed:
        return Transformed(_FromMethods(self))

    def _in_1d(self, method: str) -> Transformed:
        if self.d > 1:
            raise ValueError(f"{method} needs a 1-D estimate, not d = {self.d}; take a marginal")
        return self._on_numbers

    def _read_points(self, points: Data) -> tuple[Points, tuple[int, ...]]:
        """Return points as plain numbers, and the shape of their results."""
        rows, shape = read_points(points, self.d, self._data_columns)
        return Points(rows), shape

    def _at_points(self, method: str, points: Data, **options: Any) -> Any:
        """Apply "pdf", "logpdf", "cdf" or "sf" to one point, to an array or to a Dask table."""
        if self._one_point and not options:
            found = self._one_point.at(points, method)
            if found is not None:
                return found
        if is_table(points):
            return scored(points, self.d, self, method, **options)
        targets, shape = self._read_points(points)
        return shaped(getattr(self._on_numbers, method)(targets, **options), shape)

    def __call__(self, points: ArrayLike) -> Any:
        return self.pdf(points)

    @overload
    def logpdf(self, points: Point) -> float: ...
    @overload
    def logpdf(self, points: Table) -> Any: ...
    @overload
    def logpdf(self, points: ArrayLike) -> Array: ...
    def logpdf(self, points: ArrayLike | Point | Table) -> Any:
        """Return log f(x).

        For a `KDE` whose kernel has tails, it is finite even where `pdf` underflows.

        Parameters
        ----------
        points : array_like
            As in `pdf`.

        Returns
        -------
        ndarray with a value for each point, or float for one point

        Examples
        --------
        >>> round(parzen.KDE([0.0], 1.0).logpdf(100.0), 3)
        -5000.919
        """
        return self._at_points("logpdf", points)

    @overload
    def sf(self, points: Point) -> float: ...
    @overload
    def sf(self, points: Table) -> Any: ...
    @overload
    def sf(self, points: ArrayLike) -> Array: ...
    def sf(self, points: ArrayLike | Point | Table) -> Any:
        """Return the survival function P(X > x), on every axis at once.

        In 1-D that is 1 − F(x). A `KDE` sums the upper tail itself, and loses no digits there.

        Parameters
        ----------
        points : array_like
            As in `pdf`.

        Returns
        -------
        ndarray with a value for each point, or float for one point

        Examples
        --------
        >>> f"{parzen.KDE([0.0], 1.0).sf(10.0):.3e}"
        '7.620e-24'
        """
        return self._at_points("sf", points)

    def probability(self, lower: Corner = None, upper: Corner = None) -> UsuallyFloat:
        """Return P(lower < X ≤ upper), for an interval or a box, or for each of many.

        For a `KDE` with a product kernel it is exact. With a full H or a radial kernel it is within
        1e-6 in 2-D and 1e-4 above, by seeded quasi-random draws where there is no formula.

        Parameters
        ----------
        lower, upper : array_like or mapping, optional
            The corners, shaped as the points of `pdf` are, and broadcast together; or the values
            of some axes, by position or by name. None, an infinity and an axis that is left out
            are open ends.

        Returns
        -------
        float, or ndarray for many boxes

        Examples
        --------
        >>> round(parzen.KDE([0.0], 1.0).probability(-1.96, 1.96), 3)
        0.95
        >>> parzen.KDE([[0, 0]], 1.0).probability({0: 0}, {1: [0, np.inf]})
        array([0.25, 0.5 ])
        """
        lows, highs, shape = read_boxes(lower, upper, self.d, self._data_columns)
        return shaped(self._on_numbers.probability(lows, highs), shape)

    @overload
    def ppf(self, probabilities: Scalar) -> float: ...
    @overload
    def ppf(self, probabilities: ArrayLike) -> Array: ...
    def ppf(self, probabilities: ArrayLike) -> Any:
        """Return the quantiles F⁻¹(p) of a 1-D density.

        They are found by Newton's method on log F, within a bracket.

        Parameters
        ----------
        probabilities : array_like
            From 0 to 1. Those two give the ends of the support.

        Returns
        -------
        ndarray in the shape of `probabilities`, or float for one

        Examples
        --------
        >>> round(parzen.KDE([0.0], 1.0).ppf(0.975), 2)
        1.96
        """
        distribution, p = self._in_1d("ppf"), float_array(probabilities, "probabilities")
        if ((p < 0) | (p > 1)).any():
            raise ValueError("probabilities must lie from 0 to 1; divide percentages by 100")
        return along(distribution.quantiles(p.ravel()).reshape(p.shape), self._data_columns)

    def sample(self, size: int, *, rng: Seed = None) -> Array:
        """Draw at random from the density.

        A `KDE` picks an observation and adds a draw from its kernel. The generic method inverts
        `cdf` at uniform draws.

        Parameters
        ----------
        size : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, as `numpy.random.default_rng` takes it.

        Returns
        -------
        ndarray of shape (size,) or (size, d)

        Examples
        --------
        >>> parzen.KDE([[0, 0], [1, 2]], 0.1).sample(5, rng=0).shape
        (5, 2)
        """
        size = integer(size, "size", 0, MOST_VALUES // self.d)
        return in_rows(self._on_numbers.draws(size, np.random.default_rng(rng)), self._data_columns)

    def grid(
        self, size: Size | None = None, *, limits: Limits | None = None, tol: float = DEFAULT_TOL
    ) -> Grid:
        """Return the density on evenly spaced nodes, in up to 6 dimensions.

        With a transform, the spacing and `tol` hold on the transformed scale. It warns if the nodes
        miss the thin direction of a `KDE`'s H, or if default nodes are too far apart to show the
        density.

        Parameters
        ----------
        size : int or sequence of int, optional
            Nodes per axis; by default 512, 256, 64, 21, 13 or 9 for d = 1 to 6, or the nodes
            of `Bins`.
        limits : (lower, upper), one pair per axis, or a mapping from columns to pairs, optional
            The first and last node. By default they span nearly all the mass: for a `KDE`, the
            data and the kernel's reach, cut at the bounds. Data outside them still counts. A limit
            that a transform cannot reach, such as 0 for "log", leaves that end to the default.
        tol : float, default 1e-4
            The error allowed at any node, as a share of the density's peak; 0 is as in `pdf`.
            A ratio or a log of grids needs 0 in the tails, where the values are below that error.

        Returns
        -------
        Grid

        Examples
        --------
        >>> parzen.KDE([0.0], 1.0, kernel="triangular").grid(3, limits=(0, 1))
        Grid(points=array([0. , 0.5, 1. ]), density=array([1. , 0.5, 0. ]))
        """
        tol = number(tol, "tol", 0, 1, closed=True)
        distribution, columns = self._on_numbers, self._data_columns
        nodes = distribution.grid_nodes(columns, size, limits)
        scaled = distribution.base.on_grid(nodes, tol, zoomed=limits is not None)
        points = grid_points(distribution.data_axes(nodes, columns, limits), columns)
        return Grid(points, distribution.from_base(scaled, nodes, tol))

    def mean(self) -> UsuallyFloat:
        """Return the mean, ∫x·f(x) dx.

        As with `std` and `cov`, the density is scaled to a mass of 1, and the result is in the
        units of the data. A periodic axis counts as the interval between its bounds.

        Returns
        -------
        float in 1-D, and otherwise ndarray of shape (d,)

        Raises
        ------
        ValueError
            If the tails are too heavy to have a mean.

        Examples
        --------
        >>> round(parzen.KDE([0.0], 1.0, bounds=(0, None)).mean(), 4)
        0.7979
        """
        return in_rows(self._on_numbers.moments(1, crossed=False).mean, self._data_columns)

    def std(self) -> UsuallyFloat:
        """Return the standard deviation along each axis, √∫(x − mean)²·f(x) dx.

        Returns
        -------
        float in 1-D, and otherwise ndarray of shape (d,)

        Raises
        ------
        ValueError
            If the tails are too heavy to have a variance.

        Examples
        --------
        >>> round(parzen.KDE([-3.0, 3.0], 4.0).std(), 9)
        5.0
        """
        return as_lengths(self._on_numbers.moments(2, crossed=False).deviations, self._data_columns)

    def cov(self) -> Array:
        """Return the covariance matrix, ∫(x − mean)(x − mean)ᵀ·f(x) dx.

        For a `KDE` without bounds or a transform, it is that of the data, with no Bessel's
        correction, plus that of the kernel.

        Returns
        -------
        ndarray of shape (d, d)
            Times are in seconds.

        Examples
        --------
        >>> parzen.KDE([[-1, -2], [1, 2]], 1.0).cov().round(9)
        array([[2., 2.],
               [2., 5.]])
        """
        return self._on_numbers.moments(2, crossed=True).covariance

    def entropy(self) -> float:
        """Return the differential entropy, −∫f·log f, of the density scaled to a mass of 1.

        It is within 1e-3 in 1-D and 2-D, and within 0.01·√d above. A `KDE` takes seeded
        quasi-random draws until five standard errors are below that, so every call agrees.

        Returns
        -------
        float
            In nats.

        Examples
        --------
        >>> round(parzen.KDE([0.0], 1.0).entropy(), 2)
        1.42
        """
        return self._on_numbers.entropy()

    def modes(self) -> Array:
        """Return the local maxima of the density, highest first.

        A flat top is given by its middle. For a `KDE` with the rectangular kernel, only plateaus
        count that have nothing higher within a bandwidth.

        Returns
        -------
        ndarray of shape (k,) or (k, d)

        Examples
        --------
        >>> parzen.KDE([1.0, 9.0, 9.0], 0.5).modes().round(4)
        array([9., 1.])
        """
        return in_rows(self._on_numbers.modes(), self._data_columns)

    @overload
    def levels(self, probabilities: Scalar) -> float: ...
    @overload
    def levels(self, probabilities: ArrayLike) -> Array: ...
    def levels(self, probabilities: ArrayLike) -> Any:
        """Return for each probability p the highest level c with P(f(X) ≥ c) ≥ p.

        The contour at that level encloses the highest-density region; see `hdr`.

        Parameters
        ----------
        probabilities : array_like
            Strictly between 0 and 1.

        Returns
        -------
        ndarray in the shape of `probabilities`, or float for one

        Examples
        --------
        >>> parzen.KDE([0.0], 1.0).levels([0.5, 0.95]).round(4)
        array([0.3178, 0.0584])
        """
        p = float_array(probabilities, "probabilities")
        if not ((p > 0) & (p < 1)).all():
            raise ValueError("probabilities must lie between 0 and 1; divide percentages by 100")
        return shaped(self._on_numbers.levels(p.ravel()), p.shape)

    @overload
    def hdr(self, probability: Scalar) -> Array: ...
    @overload
    def hdr(self, probability: ArrayLike) -> list[Array]: ...
    def hdr(self, probability: ArrayLike) -> Any:
        """Return the highest-density region of a 1-D density: the shortest set with a given mass.

        It is {x : f(x) ≥ c}, with the c of `levels`. Where f is flat at that level, the region has
        all of the flat part, and so more than its mass.

        Parameters
        ----------
        probability : float or sequence of float
            Strictly between 0 and 1.

        Returns
        -------
        ndarray of shape (k, 2), or for a sequence a list of those
            The lower and upper end of each interval, in ascending order.

        References
        ----------
        Hyndman (1996). Computing and graphing highest density regions. *Amer. Statist.*

        Examples
        --------
        >>> parzen.KDE([0.0, 20.0], 1.0).hdr(0.95).round(2)
        array([[-1.96,  1.96],
               [18.04, 21.96]])
        >>> [region.round(2) for region in parzen.KDE([0.0], 1.0).hdr([0.5, 0.9])]
        [array([[-0.67,  0.67]]), array([[-1.64,  1.64]])]
        """
        several = np.ndim(probability) > 0
        given: Data = probability if several else [probability]
        p = np.array([number(share, "probability", 0, 1) for share in given])
        regions = [along(ends, self._data_columns) for ends in self._in_1d("hdr").hdr(p)]
        return regions if several else regions[0]

    def to_scipy(self) -> Any:
        """Return a 1-D density as a frozen SciPy distribution, which runs on the methods here.

        Returns
        -------
        scipy.stats.rv_continuous, frozen
            It has `rvs`, `median`, `interval`, `isf`, `logcdf`, `expect` and the rest. Its `pdf`
            is scaled to a mass of 1, which differs only if a boundary method has changed the mass.

        Examples
        --------
        >>> frozen = parzen.KDE([1.0, 3.0], 1.0).to_scipy()
        >>> print(frozen.median().round(6), round(frozen.expect(lambda x: x**2), 6))
        2.0 6.0
        """
        from ._density.scipy_adapter import ScipyAdapter

        distribution = self._in_1d("to_scipy")
        if self._data_columns.time_encodings:
            raise ValueError(
                "to_scipy needs a density of numbers, since SciPy has no dates or durations; "
                "convert the data to a number of days or seconds"
            )
        return ScipyAdapter(self, distribution).freeze()

    def plot(
        self,
        ax: Axes | None = None,
        *,
        size: Size | None = None,
        limits: Limits | None = None,
        filled: bool = False,
        cumulative: bool = False,
        **style: object,
    ) -> Axes:
        """Draw the curve of a 1-D density.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default the current Axes.
        size : int, optional
            Use so many even nodes. By default the nodes follow the density.
        limits : (lower, upper), optional
            By default the whole range is shown if it is readable. Otherwise the view holds at
            least 90% of the mass, and a note says how much lies outside.
        filled : bool, default False
            Fill the area under the curve.
        cumulative : bool, default False
            Draw the distribution function.
        **style
            Passed to matplotlib.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> ax = parzen.KDE([1.0, 2.0, 4.0], 1.0).plot(filled=True)
        """
        from ._plot.draw.density import DensityPlot
        from ._plot.scene.density import curve_scene

        plot = DensityPlot(1, ax, filled=filled, style=style)
        return plot.draw(
            curve_scene(self._on_numbers, self._data_columns, size, limits, cumulative)
        )


class _FromMethods(Distribution):
    """The distribution that a subclass of `Density` defines by its public `pdf` and `cdf`."""

    def __init__(self, density: Density) -> None:
        self.density, self.d = density, integer(density.d, "d", 1)

    def _call(self, method: str, rows: Array, asked: Any, others: Array | float) -> Array:
        """Call a method at the rows that are `asked`, and give the other rows known values."""
        found = np.where(np.isnan(rows).any(axis=1), np.nan, others)
        rows = rows[asked]
        rows[np.abs(rows) < 1e-300] = 0.0  # beside a pole at 0, some of SciPy's densities raise
        if len(rows):
            with np.errstate(all="ignore"):  # the generic methods look far into the tails
                values = getattr(self.density, method)(rows[:, 0] if self.d == 1 else rows)
            if np.size(values) != len(rows):
                raise ValueError(
                    f"{type(self.density).__name__}.{method} must return a value for each point, "
                    f"but gave {np.size(values)} for {len(rows)}; write it for arrays"
                )
            found[asked] = np.ravel(values)
        return found

    def pdf(self, targets: Targets, tol: float = 0.0) -> Array:
        rows = targets.rows
        # A formula can give NaN, as 0·∞, where the density is 0.
        return np.fmax(self._call("pdf", rows, np.isfinite(rows).all(axis=1), 0.0), 0.0)

    def cdf(self, points: Points) -> Array:
        above_all = (points.rows == np.inf).all(axis=1)
        asked = (points.rows > -np.inf).all(axis=1) & ~above_all
        return self._call("cdf", points.rows, asked, above_all.astype(float)).clip(0.0, 1.0)
