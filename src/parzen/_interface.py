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
from ._density.spacing import read_spacings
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
    Spacing,
    Table,
    UsuallyArray,
    UsuallyFloat,
)


@public
class Density(ABC):
    """Base class of probability densities, with the methods that they share.

    `KDE` is a subclass, and so are `ColumnDensity` and `TableDensity`, which `estimate` returns. A
    `ColumnDensity` is always 1-D, and may have atoms (point masses): single values with a positive
    probability. Each method says how it treats them. A `TableDensity` may have categories too, and
    describes its own methods.

    To give a density of your own the same methods, write a subclass that defines `d`, `pdf` and
    `cdf`. In 1-D the subclass then has every other method, with an error below 1e-3 and usually far
    smaller. In d ≥ 2 it has `logpdf`, `sf` and `probability`, and in 2-D also `levels` and `hdr`.
    The other methods then raise a ValueError.

    Attributes
    ----------
    d : int
        The number of dimensions.

    See Also
    --------
    KDE : A kernel density estimate.
    ColumnDensity : The distribution of one column, which may have atoms.
    TableDensity : The distribution of a table, which may have categorical columns.

    Notes
    -----
    The `pdf` and `cdf` of a subclass are called with arrays of floats, and must be correct on the
    whole real line. Outside the support, `pdf` must return 0, and `cdf` must return 0 or 1. The
    distribution must be continuous, with no atoms.

    The inherited methods use only `pdf` and `cdf`. Each call finds quantiles by bisection, and then
    adds nodes between them until the trapezoid rule on `pdf` agrees with `cdf`. That takes a few
    hundred calls of each. Nothing is cached, so a subclass may be mutable. A subclass may override
    any method that it can compute better. Overriding one method, such as `ppf`, does not change or
    speed up the others. See :doc:`/distribution`.

    Examples
    --------
    Define a gamma distribution by its density and its distribution function.

    >>> from scipy import stats
    >>> class Gamma(parzen.Density):
    ...     d = 1
    ...     def pdf(self, points):
    ...         return stats.gamma.pdf(points, 3)
    ...     def cdf(self, points):
    ...         return stats.gamma.cdf(points, 3)

    Its mean, its mode and the shortest interval with a probability of 90% follow from these two
    functions.

    >>> gamma = Gamma()
    >>> round(gamma.mean(), 6), gamma.modes().round(4)
    (3.0, array([2.]))
    >>> gamma.hdr(0.9).round(2)
    array([[0.44, 5.48]])
    """

    __slots__ = ()
    d: int
    # Private names here are ones that a subclass is unlikely to want for itself.
    _data_columns: Columns = UNLABELLED
    _one_point: OnePoint | None = None

    @abstractmethod
    def pdf(self, points: ArrayLike) -> Any:
        """Evaluate the probability density function f(x).

        A subclass must define this method. Calling the object, as in ``density(points)``, does the
        same.

        Parameters
        ----------
        points : array_like
            The points at which to evaluate. In 1-D the array can have any shape. In d ≥ 2 its shape
            is (..., d), with the coordinates of each point along the last axis.

        Returns
        -------
        ndarray or float
            The density at each point, which is 0 outside the support.
            The result has the shape of `points`, without the last axis in d ≥ 2. It is a float for
            one point.

        See Also
        --------
        logpdf : The log of the density.
        grid : The density on evenly spaced nodes.

        Examples
        --------
        `KDE` is a subclass. Its estimate from one observation at 0, with a bandwidth of 1, is the
        standard normal density.

        >>> parzen.KDE([0.0], 1.0).pdf([0.0, 1.0]).round(3)
        array([0.399, 0.242])
        """

    @abstractmethod
    def cdf(self, points: ArrayLike) -> Any:
        """Evaluate the cumulative distribution function F(x) = P(X ≤ x).

        In d ≥ 2 this is the probability that every coordinate of X is at most that of x. A subclass
        must define this method.

        Parameters
        ----------
        points : array_like
            The points at which to evaluate. In 1-D the array can have any shape. In d ≥ 2 its shape
            is (..., d), with the coordinates of each point along the last axis.

        Returns
        -------
        ndarray or float
            The probability at each point.
            The result has the shape of `points`, without the last axis in d ≥ 2. It is a float for
            one point.

        See Also
        --------
        sf : The probability above a point.
        ppf : The inverse of this function, in 1-D.

        Examples
        --------
        `KDE` is a subclass. Its estimate from one observation at 0, with a bandwidth of 1, is the
        standard normal distribution.

        >>> parzen.KDE([0.0], 1.0).cdf([0.0, 1.96]).round(3)
        array([0.5  , 0.975])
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
        if self._one_point and "tol" not in options:
            found = self._one_point.at(points, method)
            if found is not None:
                return found
        if is_table(points):
            return scored(points, self.d, self, method, **options)
        targets, shape = self._read_points(points)
        rtol = options.pop("rtol", 0.0)
        distribution = self._on_numbers.to_within(rtol) if rtol else self._on_numbers
        return shaped(getattr(distribution, method)(targets, **options), shape)

    def __call__(self, points: ArrayLike) -> Any:
        """Evaluate the density, as `pdf` does.

        Parameters
        ----------
        points : array_like
            The points at which to evaluate. In 1-D the array can have any shape. In d ≥ 2 its shape
            is (..., d), with the coordinates of each point along the last axis.

        Returns
        -------
        ndarray or float
            The density at each point.
            The result has the shape of `points`, without the last axis in d ≥ 2. It is a float for
            one point.

        Examples
        --------
        >>> density = parzen.KDE([0.0], 1.0)
        >>> density([0.0, 1.0]).round(3)
        array([0.399, 0.242])
        """
        return self.pdf(points)

    @overload
    def logpdf(self, points: Point) -> float: ...
    @overload
    def logpdf(self, points: Table) -> Any: ...
    @overload
    def logpdf(self, points: ArrayLike) -> Array: ...
    def logpdf(self, points: ArrayLike | Point | Table) -> Any:
        """Evaluate the natural log of `pdf`.

        For a `KDE` with the Gaussian or the exponential kernel, the result is finite and accurate
        even far in the tails, where `pdf` underflows to 0.

        For a `ColumnDensity`, the result at an atom (a point mass) is the log of the atom's
        probability. At any other point it is the log of the density.

        Parameters
        ----------
        points : array_like
            The points at which to evaluate. In 1-D the array can have any shape. In d ≥ 2 its shape
            is (..., d), with the coordinates of each point along the last axis.

        Returns
        -------
        ndarray or float
            The log density at each point. It is -inf where the density is 0, and NaN where the
            boundary method "linear" makes a `KDE` negative.
            The result has the shape of `points`, without the last axis in d ≥ 2. It is a float for
            one point, and a lazy series for a Dask series or frame.

        See Also
        --------
        pdf : The density itself.

        Examples
        --------
        Far from the data the density underflows, but its log does not.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> kde.pdf(20.0), round(kde.logpdf(20.0), 1)
        (0.0, -1781.2)

        With `estimate`, 45% of these incomes form an atom at 0. The first result is log(0.45), and
        the second is the log of a density.

        >>> income = np.append(np.zeros(900), np.random.default_rng(0).lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> density.logpdf([0, 20_000]).round(1)
        array([ -0.8, -11.4])
        """
        return self._at_points("logpdf", points)

    @overload
    def sf(self, points: Point) -> float: ...
    @overload
    def sf(self, points: Table) -> Any: ...
    @overload
    def sf(self, points: ArrayLike) -> Array: ...
    def sf(self, points: ArrayLike | Point | Table) -> Any:
        """Evaluate the survival function, P(X > x).

        In 1-D this equals ``1 - cdf(x)``. A `KDE` sums the upper tail directly, so small
        probabilities keep their precision. In d ≥ 2 this is the probability that every coordinate
        of X exceeds that of x, so `sf` and `cdf` do not add up to 1.

        Parameters
        ----------
        points : array_like
            The points at which to evaluate. In 1-D the array can have any shape. In d ≥ 2 its shape
            is (..., d), with the coordinates of each point along the last axis.

        Returns
        -------
        ndarray or float
            The probability above each point, which excludes any atom (point mass) at the point
            itself. The result has the shape of `points`, without the last axis in d ≥ 2. It is a
            float for one point, and a lazy series for a Dask series or frame.

        See Also
        --------
        cdf : The probability at or below a point.
        probability : The probability of an interval or a box.

        Examples
        --------
        Estimate the probability that an eruption of Old Faithful lasts over 5 minutes.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> round(kde.sf(5.0), 3)
        0.038

        The result stays precise where ``1 - cdf(x)`` would round to 0.

        >>> print(f"{kde.sf(8.0):.1e}")
        9.6e-34

        With `estimate`, 45% of these incomes form an atom at 0, so the other 55% lie above 0.

        >>> income = np.append(np.zeros(900), np.random.default_rng(0).lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> round(density.sf(0), 2)
        0.55
        """
        return self._at_points("sf", points)

    def probability(self, lower: Corner = None, upper: Corner = None) -> UsuallyFloat:
        r"""Compute the probability that X lies in a range, P(lower < X ≤ upper).

        The range is an interval in 1-D, and a box in d ≥ 2.

        Parameters
        ----------
        lower : array_like or mapping, optional
            The lower end of the interval or, in d ≥ 2, the lower corner of the box, with shape
            (..., d). An array of ends or corners gives many probabilities at once. A mapping from
            column names or positions to values limits only those columns. None, -inf and a column
            that the mapping leaves out all mean that there is no lower limit.
        upper : array_like or mapping, optional
            The upper end or corner, in any of the forms of `lower`, with which it is broadcast.
            None, inf and a column that the mapping leaves out all mean that there is no upper
            limit.

        Returns
        -------
        float or ndarray
            The probability of each interval or box, or a float if there is only one.

        Raises
        ------
        ValueError
            If `lower` is above `upper` on any axis, or a corner does not have d coordinates.

        See Also
        --------
        cdf : The probability at or below a point.
        sf : The probability above a point.

        Notes
        -----
        In 1-D, the probability of the interval from :math:`a` to :math:`b` is

        .. math::

            P(a < X \le b) = F(b) - F(a),

        where :math:`F` is the distribution function. For a `ColumnDensity`, an atom (a point mass)
        at :math:`b` is therefore included, and an atom at :math:`a` is not.

        For a `KDE`, the result is exact in 1-D. It is also exact with a product kernel, such as the
        Gaussian with a diagonal bandwidth matrix. With a full bandwidth matrix or a radial kernel
        other than the Gaussian, the error is below 1e-6 in 2-D and 1e-4 in more dimensions. Boxes
        that have no formula are integrated on quasi-random points with a fixed seed, so repeated
        calls agree.

        Examples
        --------
        Estimate the probability that an eruption of Old Faithful lasts from 2 to 4 minutes.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> round(kde.probability(2.0, 4.0), 3)
        0.352

        With the waiting time as a second column, find the probability of an eruption of over 3
        minutes together with a waiting time of at most 70, 80 or 90 minutes.

        >>> joint = parzen.KDE(parzen.datasets.faithful(), bandwidth=[0.25, 4.0])
        >>> joint.probability(lower={0: 3.0}, upper={1: [70, 80, 90]}).round(3)
        array([0.055, 0.323, 0.591])

        With `estimate`, 45% of these incomes form an atom at 0. An interval that starts at 0 leaves
        the atom out, and an interval that ends at 0 includes it.

        >>> income = np.append(np.zeros(900), np.random.default_rng(0).lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> round(density.probability(lower=0), 2), round(density.probability(upper=0), 2)
        (0.55, 0.45)
        """
        lows, highs, shape = read_boxes(lower, upper, self.d, self._data_columns)
        return shaped(self._on_numbers.probability(lows, highs), shape)

    @overload
    def ppf(self, probabilities: Scalar) -> float: ...
    @overload
    def ppf(self, probabilities: ArrayLike) -> Array: ...
    def ppf(self, probabilities: ArrayLike) -> Any:
        r"""Compute quantiles of a 1-D distribution, by inverting `cdf`.

        The name, short for percent point function, is the one that SciPy uses.

        Parameters
        ----------
        probabilities : array_like
            The probability at or below each quantile, from 0 to 1. The values 0 and 1 give the ends
            of the support, which may be infinite.

        Returns
        -------
        ndarray or float
            The quantiles, in the shape of `probabilities`, or a float for one probability. They are
            dates or durations if the data is.

        Raises
        ------
        ValueError
            If a probability is below 0 or above 1. Also if the density has more than one dimension;
            take a `KDE.marginal` first.

        See Also
        --------
        cdf : The distribution function.
        hdr : The shortest set that has a given probability.

        Notes
        -----
        With :math:`F` the distribution function, the quantile for a probability :math:`p` is

        .. math::

            F^{-1}(p) = \inf \{ x : F(x) \ge p \}.

        A `KDE` solves for it by Newton's method on :math:`\log F`, within an interval that is known
        to contain the solution.

        For a `ColumnDensity`, :math:`F` jumps at each atom (point mass). Every :math:`p` within the
        jump gives exactly the value of that atom.

        Examples
        --------
        Estimate the quartiles of the lengths of Old Faithful's eruptions.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> kde.ppf([0.25, 0.5, 0.75]).round(2)
        array([2.2 , 3.93, 4.46])

        With `estimate`, 45% of these incomes form an atom at 0, so the lower quartile is exactly 0.

        >>> income = np.append(np.zeros(900), np.random.default_rng(0).lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> density.ppf([0.25, 0.5, 0.75]).round(-3)
        array([    0.,  6000., 24000.])
        """
        distribution, p = self._in_1d("ppf"), float_array(probabilities, "probabilities")
        if ((p < 0) | (p > 1)).any():
            raise ValueError("probabilities must lie from 0 to 1; divide percentages by 100")
        return along(distribution.quantiles(p.ravel()).reshape(p.shape), self._data_columns)

    def sample(self, size: int, *, rng: Seed = None) -> Array:
        """Draw a random sample from the distribution.

        Parameters
        ----------
        size : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, which is passed to ``numpy.random.default_rng``. By default each
            call gives different draws.

        Returns
        -------
        ndarray
            The independent draws, with shape (size,) in 1-D and (size, d) otherwise. They are dates
            or durations if the data is.

        Raises
        ------
        ValueError
            If `size` is negative, or a `KDE` in d ≥ 2 has the boundary method "linear", whose
            estimate can be negative.

        Notes
        -----
        A `KDE` picks an observation with a probability proportional to its weight, and adds a draw
        from the kernel, allowing for any bounds and transform. Other densities evaluate the
        quantile function at uniform random numbers. A draw from a `ColumnDensity` can therefore be
        the exact value of an atom (a point mass).

        Examples
        --------
        Draw 1,000 synthetic pairs of eruption length and waiting time for Old Faithful. Their means
        are close to those of the data, 3.5 and 70.9 minutes.

        >>> joint = parzen.KDE(parzen.datasets.faithful(), bandwidth=[0.25, 4.0])
        >>> draws = joint.sample(1000, rng=0)
        >>> draws.shape
        (1000, 2)
        >>> draws.mean(axis=0).round(1)
        array([ 3.6, 71.8])

        With `estimate`, 45% of these incomes form an atom at 0, so about 45% of the draws are
        exactly 0.

        >>> income = np.append(np.zeros(900), np.random.default_rng(0).lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> print(f"{np.mean(density.sample(10_000, rng=0) == 0):.2f}")
        0.45
        """
        size = integer(size, "size", 0, MOST_VALUES // self.d)
        return in_rows(self._on_numbers.draws(size, np.random.default_rng(rng)), self._data_columns)

    def grid(
        self,
        size: Size | None = None,
        *,
        spacing: Spacing | None = None,
        limits: Limits | None = None,
        tol: float = DEFAULT_TOL,
    ) -> Grid:
        """Evaluate the density on a grid of evenly spaced nodes.

        For a `KDE`, the grid can have up to 6 dimensions. If the `KDE` has a transform, `tol`
        applies on the transformed scale, and the nodes are even on it unless you give `spacing`.

        For a `ColumnDensity`, the grid has only the continuous part, without the atoms (point
        masses). If the distribution is discrete, every value on the grid is 0.

        Parameters
        ----------
        size : int or sequence of int, optional
            The number of nodes, at least 2, for all axes or for each. The default is 512 in 1-D,
            and 256, 64, 21, 13 or 9 on each axis in 2 to 6 dimensions. An estimate from `Bins` uses
            the nodes of the bins by default.
        spacing : float, sequence of float or mapping, optional
            The distance between nodes, in place of `size`: one for all axes, one for each, or a
            mapping from columns to distances. It is in the units of the data, even with a
            transform, and is a duration on an axis of times.

            Each node is then ``k * spacing`` for a whole number k, so the grids of different
            estimates line up. Dates count from the start of 1970, in UTC if they have a time zone.
            The nodes are the multiples that lie within `limits`, up to rounding. A default end
            moves outwards to the next multiple, unless that is beyond a bound or a pole.
        limits : (lower, upper), sequence of pairs or mapping, optional
            The first and the last node. In d ≥ 2, give one pair for each axis, or a mapping from
            columns to pairs. Data outside the limits still contributes to the density.

            By default the nodes span nearly all the mass. For a `KDE`, they extend past the data by
            4 bandwidths for the Gaussian kernel, by 8 for the exponential kernel, and to the end of
            any other kernel. They stop at any bounds. An end keeps its default if it is None, or if
            the transform cannot reach it, as with 0 for "log".
        tol : float, default 1e-4
            The largest error allowed at any node, as a fraction of the density's highest value.
            With 0, the values are as accurate as those of `pdf`. Pass 0 if you will take the log of
            the result or the ratio of two grids, because values in the tails can be smaller than
            the default error. See :doc:`/accuracy`.

        Returns
        -------
        Grid
            A named tuple with the nodes in ``points`` and the values in ``density``. In d ≥ 2,
            ``points`` is a tuple with the nodes of each axis.

        Raises
        ------
        ValueError
            If the density has more than 6 dimensions, the grid would have more than 2²⁶ nodes or
            fewer than 2 on an axis, a lower limit is not below its upper limit, or both `size` and
            `spacing` are given.

        Warns
        -----
        UserWarning
            If the default nodes are too far apart to show the density, or leave out a remote part
            of its mass. Also if strongly correlated columns make the kernel of a `KDE` so thin that
            it can fall between the nodes. The values at the nodes are still correct.

        See Also
        --------
        pdf : The density at any points.
        plot : Draw the density.

        Examples
        --------
        Evaluate an estimate on its default grid, and find the highest node.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> points, density = kde.grid()
        >>> print(points.shape, points[density.argmax()].round(1))
        (512,) 4.4

        Choose the nodes yourself.

        >>> points, density = kde.grid(4, limits=(2, 5))
        >>> print(points, density.round(2))
        [2. 3. 4. 5.] [0.41 0.05 0.4  0.19]

        Or choose the distance between them.

        >>> kde.grid(spacing=0.5).points
        array([0.5, 1. , 1.5, 2. , 2.5, 3. , 3.5, 4. , 4.5, 5. , 5.5, 6. , 6.5])

        With `estimate`, 45% of these incomes form an atom at 0. The grid leaves the atom out, so
        the area under its curve is 0.55.

        >>> income = np.append(np.zeros(900), np.random.default_rng(0).lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> points, heights = density.grid(2000)
        >>> print(f"{heights.sum() * (points[1] - points[0]):.2f}")
        0.55
        """
        tol = number(tol, "tol", 0, 1, closed=True)
        distribution, columns = self._on_numbers, self._data_columns
        is_zoomed = limits is not None
        if spacing is not None:
            spacings = read_spacings(spacing, size, self.d, columns, range(self.d))
            nodes = distribution.spaced_nodes(columns, spacings, limits)
            density = distribution.on_grid(nodes, tol, is_zoomed)
            return Grid(grid_points(nodes.axes, columns), density)
        nodes = distribution.grid_nodes(columns, size, limits)
        scaled = distribution.base.on_grid(nodes, tol, is_zoomed)
        points = grid_points(distribution.data_axes(nodes, columns, limits), columns)
        return Grid(points, distribution.from_base(scaled, nodes, tol))

    def mean(self) -> UsuallyFloat:
        r"""Compute the mean of the distribution.

        Returns
        -------
        float or ndarray
            The mean, in the units of the data: a float in 1-D, and otherwise an array of shape
            (d,). On an axis of dates or durations, the mean is a date or a duration.

        Raises
        ------
        ValueError
            If the tails are so heavy that the mean is infinite, as with a wide exponential kernel
            on a log scale. Also if a `KDE` combines a radial kernel other than the Gaussian with
            bounds or a transform.

        See Also
        --------
        std : The standard deviation.
        ppf : Quantiles, such as the median.

        Notes
        -----
        With the density :math:`f` scaled to a total mass of 1, the mean is

        .. math::

            \mu = \int x f(x) \, dx.

        For a `KDE` without bounds, a transform or bias reduction, the result is the weighted mean
        of the data. A periodic axis is treated as the interval between its bounds, so the result is
        not a circular mean.

        For a `ColumnDensity`, the mean includes the atoms (point masses).

        Examples
        --------
        The estimate of Old Faithful's eruptions has the same mean as the data.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> print(f"{kde.mean():.3f} {eruptions.mean():.3f}")
        3.488 3.488

        With `estimate`, 45% of these incomes form an atom at 0. The mean counts those zeros, as the
        mean of the data does.

        >>> income = np.append(np.zeros(900), np.random.default_rng(0).lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> print(round(density.mean(), -3), income.mean().round(-3))
        19000.0 19000.0
        """
        return in_rows(self._on_numbers.moments(1, crossed=False).mean, self._data_columns)

    def std(self) -> UsuallyFloat:
        r"""Compute the standard deviation of the distribution.

        Returns
        -------
        float or ndarray
            The standard deviation, in the units of the data: a float in 1-D, and otherwise an array
            with one value for each of the d axes. On an axis of dates or durations, it is a
            duration.

        Raises
        ------
        ValueError
            If the tails are so heavy that the variance is infinite. Also if a `KDE` combines a
            radial kernel other than the Gaussian with bounds or a transform.

        See Also
        --------
        cov : The covariance matrix.
        KDE.variance : The sampling variance of an estimated density at a point.

        Notes
        -----
        With the density :math:`f` scaled to a total mass of 1, and :math:`\mu` its `mean`, the
        standard deviation is

        .. math::

            \sigma = \sqrt{\int (x - \mu)^2 f(x) \, dx}.

        A periodic axis of a `KDE` is treated as the interval between its bounds. For a
        `ColumnDensity`, the standard deviation includes the atoms (point masses).

        Examples
        --------
        Smoothing adds the variance of the kernel, so a kernel estimate is wider than its data.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> print(f"{kde.std():.3f} {eruptions.std():.3f}")
        1.166 1.139

        With `estimate`, a yes/no column consists of two atoms, and nothing is smoothed.

        >>> round(parzen.estimate([0, 1] * 50).std(), 3)
        0.5
        """
        return as_lengths(self._on_numbers.moments(2, crossed=False).deviations, self._data_columns)

    def cov(self) -> Array:
        r"""Compute the covariance matrix of the distribution, which in 1-D contains the variance.

        Returns
        -------
        ndarray of shape (d, d)
            The covariance matrix, which in 1-D has the variance as its one element. Dates and
            durations are measured in seconds.

        Raises
        ------
        ValueError
            If the tails are so heavy that a variance is infinite. Also if a `KDE` combines a radial
            kernel other than the Gaussian with bounds or a transform.

        See Also
        --------
        std : The square roots of the diagonal of this matrix.

        Notes
        -----
        With the density :math:`f` scaled to a total mass of 1, and :math:`\mu` its `mean`, the
        covariance matrix is

        .. math::

            \Sigma = \int (x - \mu) (x - \mu)^\top f(x) \, dx.

        For a `KDE` without bounds, a transform or bias reduction, the result is the covariance of
        the data (with ``ddof=0``) plus the covariance of the kernel. If the estimate is adaptive,
        the second term is the mean of the covariances of the kernels.

        For a `ColumnDensity`, the variance includes the atoms (point masses).

        Examples
        --------
        Find the covariance of Old Faithful's eruption lengths and waiting times.

        >>> joint = parzen.KDE(parzen.datasets.faithful(), bandwidth=[0.25, 4.0])
        >>> joint.cov().round(2)
        array([[  1.36,  13.93],
               [ 13.93, 200.14]])

        With `estimate`, the matrix has one element. This yes/no column consists of two atoms.

        >>> parzen.estimate([0, 1] * 50).cov().round(3)
        array([[0.25]])
        """
        return self._on_numbers.moments(2, crossed=True).covariance

    def entropy(self) -> float:
        r"""Compute the entropy of the distribution, which is the expected value of ``-logpdf``.

        For a continuous distribution, this is the differential entropy.

        Returns
        -------
        float
            The entropy, in nats. Divide it by log(2) for bits.

        Warns
        -----
        UserWarning
            If the integral cannot be computed to the accuracy stated in the notes.

        See Also
        --------
        logpdf : The log of the density.

        Notes
        -----
        With the density :math:`f` scaled to a total mass of 1, the entropy is

        .. math::

            -\int f(x) \log f(x) \, dx.

        See equation :eq:`entropy` in :doc:`/definitions`. For a `ColumnDensity`, the integral is
        over the continuous part, and each atom (point mass) of probability :math:`m` adds
        :math:`-m \log m`.

        The error is below 1e-3 in 1-D and 2-D, and below 0.01·√d in more dimensions. A `KDE`
        integrates on quasi-random points, and adds points until the standard error is at most a
        fifth of that limit. The seed is fixed, so repeated calls agree.

        Examples
        --------
        The mutual information of two columns is the sum of their entropies minus their joint
        entropy. Estimate it for Old Faithful's eruption lengths and waiting times.

        >>> joint = parzen.KDE(parzen.datasets.faithful(), bandwidth=[0.25, 4.0])
        >>> separate = joint.marginal(0).entropy() + joint.marginal(1).entropy()
        >>> round(separate - joint.entropy(), 1)
        0.6

        With `estimate`, a column with equally many zeros and ones consists of two atoms. Its
        entropy is log(2), or one bit.

        >>> round(parzen.estimate([0, 1] * 50).entropy(), 3)
        0.693
        """
        return self._on_numbers.entropy()

    def modes(self) -> Array:
        """Find the modes, or peaks, of the distribution.

        Returns
        -------
        ndarray
            The positions of the k modes, with shape (k,) in 1-D and (k, d) otherwise. The highest
            peak comes first, except that any atoms come before all the peaks. A flat top is
            represented by its middle.

        Raises
        ------
        ValueError
            If a `KDE` has the rectangular kernel together with a transform or, in d ≥ 2, with
            ``radial=True``.

        See Also
        --------
        hdr : The regions of highest density.

        Notes
        -----
        A `KDE` with the rectangular kernel is a step function. One of its steps counts as a mode
        only if no higher step lies within a bandwidth of it. In d ≥ 2 the search can miss minor
        modes; see :doc:`/multivariate`.

        A `ColumnDensity` lists its atoms (point masses) first, starting with the most probable, and
        then the peaks of its continuous part. If the distribution is discrete, only the values at
        which the probabilities peak are listed. In both cases, a peak counts only if it is at least
        1% higher than the dip between it and any higher peak.

        Examples
        --------
        Old Faithful has long and short eruptions.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> kde.modes().round(2)
        array([4.4 , 1.96])

        With `estimate`, 45% of these incomes form an atom at 0. The atom comes first, and then the
        peak of the other incomes.

        >>> income = np.append(np.zeros(900), np.random.default_rng(0).lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> density.modes().round(-3)
        array([   0., 8000.])
        """
        return in_rows(self._on_numbers.modes(), self._data_columns)

    @overload
    def levels(self, probabilities: Scalar) -> float: ...
    @overload
    def levels(self, probabilities: ArrayLike) -> Array: ...
    def levels(self, probabilities: ArrayLike) -> Any:
        r"""Find the value of `pdf` at the edge of the highest-density region of each probability.

        In 2-D, these values are the levels of the contours that enclose the given probabilities.
        With a transform, `plot` draws other contours: those of the regions that are smallest on the
        transformed axes, and not in the units of the data.

        Parameters
        ----------
        probabilities : array_like
            The probability that each region should contain, strictly between 0 and 1.

        Returns
        -------
        ndarray or float
            The level of each region, in the shape of `probabilities`, or a float for one
            probability. A larger probability gives a lower level.

        Raises
        ------
        ValueError
            If a probability is not strictly between 0 and 1.

        See Also
        --------
        hdr : The intervals or polygons in which the density is at or above such a level.

        Notes
        -----
        For a probability :math:`\gamma`, and :math:`X` drawn from the density :math:`f`, the level
        is

        .. math::

            c_\gamma = \max \{ c : P(f(X) \ge c) \ge \gamma \}.

        The points at which the density is at least :math:`c_\gamma` form the highest-density
        region. See equation :eq:`hdr` in :doc:`/definitions`.

        For a `ColumnDensity`, the atoms (point masses) enter the region first, starting with the
        most probable. If atoms alone fill the region, the result is a probability and not a
        density: it is that of the least probable atom in the region. Otherwise the result is the
        height of the continuous part at the edge of the region.

        Examples
        --------
        Find the level that encloses 90% of the joint density of Old Faithful's eruption lengths and
        waiting times.

        >>> joint = parzen.KDE(parzen.datasets.faithful(), bandwidth=[0.25, 4.0])
        >>> level = joint.levels(0.9)
        >>> round(level, 3)
        0.003

        An eruption of 4.5 minutes with a waiting time of 80 minutes is inside that region, and one
        with a waiting time of 55 minutes is not.

        >>> joint.pdf([[4.5, 80.0], [4.5, 55.0]]) >= level
        array([ True, False])

        With `estimate`, 45% of these incomes form an atom at 0. The atom alone fills the 40%
        region, so the first level is its probability. The second level is a density.

        >>> income = np.append(np.zeros(900), np.random.default_rng(0).lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> print(f"{density.levels(0.4):.2f} {density.levels(0.8):.0e}")
        0.45 7e-06
        """
        p = float_array(probabilities, "probabilities")
        if not ((p > 0) & (p < 1)).all():
            raise ValueError("probabilities must lie between 0 and 1; divide percentages by 100")
        return shaped(self._on_numbers.levels(p.ravel()), p.shape)

    @overload
    def hdr(self, probability: Scalar) -> UsuallyArray: ...
    @overload
    def hdr(self, probability: ArrayLike) -> list[UsuallyArray]: ...
    def hdr(self, probability: ArrayLike) -> Any:
        r"""Find the highest-density region: the smallest set with a given probability.

        The region consists of intervals in 1-D, and of polygons in 2-D. If the density has several
        peaks, there can be several of them.

        Parameters
        ----------
        probability : float or sequence of float
            The probability that the region should contain, strictly between 0 and 1. A sequence
            gives one region for each of its values.

        Returns
        -------
        ndarray, Region or list
            In 1-D, an array of shape (k, 2), whose rows are the lower and upper ends of the
            region's k intervals, in ascending order. In 2-D, a `Region`. For a sequence of
            probabilities, the result is a list of those.

        Raises
        ------
        ValueError
            If a probability is not strictly between 0 and 1. Also if the density has more than two
            dimensions; use `levels` or take a `KDE.marginal`. In 2-D, also if a column holds times,
            or if the region has more detail than memory or the precision of floats can hold.
        ImportError
            In 2-D, if contourpy is not installed. It comes with the extra ``regions`` (see
            :doc:`/install`).

        See Also
        --------
        levels : The density at the edge of the region, in any dimension.
        ppf : Quantiles, which give an interval with equal tails.

        Notes
        -----
        The highest-density region for a probability :math:`\gamma` is [1]_

        .. math::

            \{ x : f(x) \ge c_\gamma \},

        where :math:`c_\gamma` is the highest level for which this set has a probability of at least
        :math:`\gamma`. See equation :eq:`hdr` in :doc:`/definitions`.

        The density can be flat at that level, as is usual with the rectangular kernel. In 1-D the
        region then includes the whole flat part, and its probability exceeds :math:`\gamma`. In 2-D
        it takes just enough of the flat part, from the middle of the distribution outwards.

        In 2-D the polygons hold their probability to within 0.005. They end exactly on any bounds,
        and are cut at the ends of a period. With a transform, they are the smallest in the units of
        the data, and not on the transformed scale.

        For a `ColumnDensity`, the atoms (point masses) enter the region first, starting with the
        most probable. Even a small atom enters before any of the continuous part, because it adds
        no length. An atom at v appears as the interval [v, v], unless a longer interval contains
        it. The highest parts of the continuous density make up any probability that remains.

        References
        ----------
        .. [1] Hyndman, R. J. (1996). Computing and graphing highest density regions. *The American
           Statistician*, 50(2), 120–126.

        Examples
        --------
        The shortest set that contains 80% of Old Faithful's eruption lengths has one interval for
        each peak.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> kde.hdr(0.8).round(1)
        array([[1.6, 2.4],
               [3.7, 5. ]])

        With the waiting time as a second column, the region has one polygon for each peak.

        >>> region = parzen.KDE(parzen.datasets.faithful(), bandwidth=[0.25, 4.0]).hdr(0.8)
        >>> region.contains([[2.0, 55.0], [3.0, 70.0], [4.5, 80.0]])
        array([ True, False,  True])

        With `estimate`, 45% of these incomes form an atom at 0. The 80% region consists of the atom
        and one interval.

        >>> income = np.append(np.zeros(900), np.random.default_rng(0).lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> density.hdr(0.8).round(-3)
        array([[    0.,     0.],
               [ 2000., 31000.]])
        """
        several = np.ndim(probability) > 0
        given: Data = probability if several else [probability]
        p = np.array([number(share, "probability", 0, 1) for share in given])
        found = self._regions_of(p)
        return found if several else found[0]

    def _regions_of(self, p: Array) -> list[Any]:
        if self.d == 1:
            return [along(ends, self._data_columns) for ends in self._on_numbers.hdr(p)]
        if self.d > 2:
            raise ValueError(
                f"hdr needs a 1-D or 2-D density, not d = {self.d}; "
                "take a marginal, or compare pdf with levels"
            )
        if self._data_columns.time_encodings:
            raise ValueError(
                "hdr in 2-D gives polygons, whose coordinates cannot be dates or durations; "
                "convert those to a number of days or seconds, or compare pdf with levels"
            )
        from ._region.public import regions

        return regions(self._on_numbers.chart(), p, self._point_columns)

    @property
    def _point_columns(self) -> Any:
        """The `Columns` or `Layout` by which a `Region` reads points as `pdf` does."""
        return self._data_columns

    def to_scipy(self) -> Any:
        """Convert a 1-D density to a frozen SciPy distribution.

        Use the result with code that expects a distribution from ``scipy.stats``. Its methods call
        those of this density.

        Returns
        -------
        frozen scipy.stats.rv_continuous
            A distribution with SciPy's methods, such as ``rvs``, ``median``, ``interval``, ``isf``,
            ``logcdf`` and ``expect``. Its ``pdf`` is scaled to a total mass of 1, so it differs
            from `pdf` if a boundary method has changed the mass.

        Raises
        ------
        ValueError
            If the density has more than one dimension, or the data is dates or durations.

        Examples
        --------
        Use SciPy's methods to find the median of an estimate, and the expected value of a function.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> frozen = kde.to_scipy()
        >>> print(f"{frozen.median():.2f} {frozen.expect(np.square):.2f}")
        3.93 13.53
        """
        from ._density.scipy_adapter import ScipyAdapter

        distribution = self._in_1d("to_scipy")
        if self._data_columns.time_encodings:
            raise ValueError(
                "to_scipy needs a density of numbers, since SciPy has no dates or durations; "
                "convert the data to a number of days or seconds"
            )
        return ScipyAdapter(self, distribution).freeze()

    def to_dict(self) -> dict[str, Any]:
        """Write the density as a dict that JSON can hold, and that `from_dict` opens.

        Unlike a pickle, the dict is safe to open whoever wrote it, and other languages can read it.
        Every later release of parzen will open it.

        Returns
        -------
        dict
            A new dict in the format of :doc:`/dict-format`. It has only strings, finite numbers,
            booleans, None, lists and dicts, so ``json.dumps(d, allow_nan=False)`` accepts it. The
            dict of a `KDE` or a `SphericalDensity` holds every row of the data, and that of a
            `TableDensity` many or all of them. Those of a `ColumnDensity` and of a
            `CompressedDensity` hold none.

        Raises
        ------
        TypeError
            If the density is of a subclass of your own.
        ValueError
            If the format cannot hold a part of the density, such as a time zone without a name.

        See Also
        --------
        from_dict : Make the density again.

        Examples
        --------
        >>> import json
        >>> kde = parzen.KDE([1.0, 2.0, 4.0], bandwidth=0.5)
        >>> d = kde.to_dict()
        >>> d["kind"], d["bandwidths"], d["sample"]["values"]
        ('KDE', [0.5], [[1.0, 2.0, 4.0]])
        >>> parzen.from_dict(json.loads(json.dumps(d))).pdf(3.0) == kde.pdf(3.0)
        True
        """
        from ._portable.kinds import write_dict

        return write_dict(self)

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
        """Draw a 1-D density as a curve.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The Axes to draw on. By default the current Axes are used.
        size : int, optional
            The number of evenly spaced nodes at which to evaluate the density. By default the nodes
            are placed to resolve its shape.
        limits : (lower, upper), optional
            The range to show. By default the whole density is shown, unless long tails would
            squeeze most of it into a small part of the view. The view then zooms in, keeping at
            least 90% of the mass, and a note on the plot says how much lies outside.
        filled : bool, default False
            Whether to fill the area under the curve.
        cumulative : bool, default False
            Whether to draw the distribution function in place of the density.
        **style
            Keywords for matplotlib's ``plot``, such as ``color`` and ``label``.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.

        Raises
        ------
        ValueError
            If the density has more than one dimension.
        ImportError
            If matplotlib is not installed. It comes with the extra ``plot`` (see :doc:`/install`).

        See Also
        --------
        KDE.plot : Draw a kernel estimate, in up to three dimensions.
        ColumnDensity.plot : Draw a distribution that may have atoms (point masses).

        Examples
        --------
        Draw the logistic density, defined by a subclass.

        >>> from scipy import stats
        >>> class Logistic(parzen.Density):
        ...     d = 1
        ...     def pdf(self, points):
        ...         return stats.logistic.pdf(points)
        ...     def cdf(self, points):
        ...         return stats.logistic.cdf(points)
        >>> ax = Logistic().plot(limits=(-6, 6), filled=True)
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
