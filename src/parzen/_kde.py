"""The public estimate. It reads arguments, delegates, and shapes results."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ._data.sample import NanPolicy, WeightType
from ._data.targets import Points, Targets
from ._density import unscaled
from ._density.grid import DEFAULT_TOL, Grid, data_points, grid_density, grid_nodes, grid_tol
from ._density.kernel.cumulative import Cumulative
from ._density.kernel.derivatives import MOST_ORDER, data_slopes
from ._density.kernel.draws import MOST_VALUES, draws
from ._density.kernel.entropy import entropy
from ._density.kernel.leave_one_out import leave_one_out
from ._density.kernel.modes import modes
from ._density.kernel.moments import moments
from ._density.kernel.one_point import OnePoint
from ._density.kernel.probability import box_shares
from ._density.quantiles import quantiles
from ._density.regions import Regions, multivariate_levels
from ._estimator import stored
from ._estimator.conditional import conditional
from ._estimator.estimate import Estimate
from ._fit import Bandwidth, Options, fit
from ._formats import State
from ._inference import confidence
from ._inference.confidence import Bias, Interval, Request, VarianceMethod
from ._input.arrays import float_array, read_only, shaped
from ._input.axes import (
    as_interval,
    as_lengths,
    in_rows,
    read_axes,
    read_boxes,
    read_points,
    read_values,
)
from ._input.lazy import gathered, is_table, scored
from ._input.options import flag, integer, number
from ._kernel.boundary import BoundaryNames
from ._kernel.catalogue import Kernel, KernelName, get_kernel
from ._runtime.decorators import public
from ._runtime.types import (
    Array,
    Axes,
    Corner,
    Data,
    Length,
    Limits,
    Point,
    Scalar,
    Seed,
    Size,
    Table,
    UsuallyArray,
    UsuallyFloat,
)
from ._streams.any_sample import AnyData
from ._transform.names import TransformNames


@public
class KDE:
    """A kernel density estimate, fitted on construction.

    It is immutable, picklable and safe to share between threads.

    Parameters
    ----------
    data : array_like of shape (n,) or (n, d), Bins, Accumulator or Dask collection
        The observations, one to a row. The other arguments are matched with its index, its
        column names and its units, where both sides have them. A column may hold dates or
        durations; points, bounds and limits are then times too, a bandwidth is a duration, and
        density is per second.
    bandwidth : str, float, array_like or callable, default "auto"
        A method of `select_bandwidth`; the scale h of the kernel, in the units of the data;
        d values of h; the d×d matrix H; or a function of the data that returns one of those.
        With a `transform`, h and the function's argument are on the transformed scale.
    kernel : str, default "gaussian"
        A name that `get_kernel` knows. In d ≥ 2 all but the Gaussian are product kernels,
        with diagonal H, unless `radial`.
    weights : array_like of shape (n,), optional
        Weights that are not negative. A row of weight zero is left out.
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        Survey or importance weights, which raise the variance and the selected bandwidth;
        whole numbers of repeats; or weights that are rescaled to sum to n and then act as
        frequencies.
    adjust : float, default 1
        A multiple of h.
    diagonal : bool, default False
        Keep a selector to diagonal H.
    adaptive : bool or array_like of shape (n,), default False
        Widen each observation's kernel where a pilot estimate is low (Abramson 1982), or by
        the given factors. Dask data needs them in Dask too, and is then gathered.
    sensitivity : float, default 0.5
        The power of the pilot in the factors, from 0 to 1.
    bounds : (lower, upper), or one pair per axis, optional
        The support of the density. None or an infinity is an open end.
    boundary : {"reflection", "renormalization", "linear", "periodic"}, default "reflection"
        How the kernel is corrected near the bounds; or one such name for each axis.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with rows that have NaN or missing values.
    copy : bool, default False
        Copy the data. Otherwise an array is used in place, and must not change afterwards. A
        pandas series needs no copy under copy-on-write.
    transform : {"log", "logit", "probit", "asinh", "shifted_log", "shifted_probit", "auto"}
        Estimate on this scale; or one name or None for each axis. All but the bandwidth stays in
        the units of the data. "log" starts at the lower bound, by default 0. "logit" and "probit"
        span the bounds, by default (0, 1). "asinh" and the shifted ones are fitted to the data,
        and "auto" takes whichever suits it best, or none. The default is None.
    reduce_bias : bool, default False
        Move the observations uphill (Choi and Hall 1999), for a bias of order h⁴ and a wider
        default bandwidth. The result is still a density.
    radial : bool, default False
        In d ≥ 2, make the kernel a function of the distance alone, which allows any H.

    Examples
    --------
    >>> kde = parzen.KDE([1.0, 2.0, 4.0], bandwidth=1.0)
    >>> round(kde.pdf(2.0), 4)
    0.2316
    >>> points, density = kde.grid()
    """

    __slots__ = ("__weakref__", "_cumulative", "_estimate", "_one_point")

    def __init__(
        self,
        data: AnyData,
        bandwidth: Bandwidth = "auto",
        *,
        kernel: KernelName | Kernel = "gaussian",
        weights: ArrayLike | None = None,
        weight_type: WeightType = "sampling",
        adjust: float = 1.0,
        diagonal: bool = False,
        adaptive: bool | ArrayLike = False,
        sensitivity: float = 0.5,
        bounds: Limits | None = None,
        boundary: BoundaryNames = "reflection",
        nan_policy: NanPolicy = "raise",
        copy: bool = False,
        transform: TransformNames = None,
        reduce_bias: bool = False,
        radial: bool = False,
    ) -> None:
        options = Options(
            weights=weights, weight_type=weight_type, adjust=adjust, diagonal=diagonal,
            adaptive=adaptive, sensitivity=sensitivity, bounds=bounds, boundary=boundary,
            nan_policy=nan_policy, copy=copy, transform=transform, reduce_bias=reduce_bias,
            radial=radial,
        )  # fmt: skip
        self._hold(fit(data, bandwidth, get_kernel(kernel), options))

    def _hold(self, estimate: Estimate) -> KDE:
        self._estimate = estimate
        self._cumulative = Cumulative(estimate)
        self._one_point = OnePoint(estimate, self._cumulative)
        return self

    def __getstate__(self) -> State:
        return stored.state_of(self._estimate)

    def __setstate__(self, state: State) -> None:
        self._hold(stored.restored(state))

    def __repr__(self) -> str:
        columns, bandwidths = (
            self._estimate.sample.scaled_columns,
            self._estimate.smoothing.bandwidths,
        )
        each = [
            f"{h:.4g}{'s' if columns.time_encoding(axis) else ''}"
            for axis, h in enumerate(bandwidths)
        ]
        widths = each[0] if self.d == 1 else f"[{' '.join(each)}]"
        parts = [f"n={self.n}", f"d={self.d}", f"kernel={self.kernel!r}", f"bandwidth={widths}"]
        if self._estimate.kernel._radial:
            parts.append("radial=True")
        if self._estimate.sample.weight_type != "frequency":
            parts.append(f"weight_type={self._estimate.sample.weight_type!r}")
        if self._estimate.factors is not None:
            parts.append("adaptive=True")
        if self.bounds:
            parts.append(f"bounds={self.bounds}, boundary={self._estimate.boundary.named!r}")
        if self._estimate.sample.transforms:
            parts.append(f"transform={self.transform!r}")
        return f"KDE({', '.join(parts + self._estimate.options)})"

    @property
    def n(self) -> int:
        """The number of rows used, or the sum of frequency weights."""
        return self._estimate.sample.n

    @property
    def d(self) -> int:
        """The number of dimensions."""
        return self._estimate.sample.d

    @property
    def kernel(self) -> KernelName:
        """The main name of the kernel."""
        return self._estimate.kernel.name

    @property
    def bounds(self) -> tuple[Any, ...] | None:
        """(lower, upper), a pair per axis, or None. An open end is infinite, or for times None."""
        sample = self._estimate.sample
        if np.isinf(limits := (sample.transforms or self._estimate.boundary).limits).all():
            return None
        pairs = tuple(as_interval(pair, sample.columns, axis) for axis, pair in enumerate(limits))
        return pairs[0] if self.d == 1 else pairs

    @property
    def transform(self) -> Any:
        """The name of the transform in use, or None. In d ≥ 2, a tuple unless all are None."""
        return _of_axes(self._estimate.sample.transforms.names)

    @property
    def transform_parameters(self) -> Any:
        """The two numbers that define each transform, in the form of `transform`.

        They are (origin, sign) for ``sign * log(sign * (x - origin))``, (origin, scale) for
        ``asinh((x - origin) / scale)``, and the ends of the interval for the others. Along an
        axis of times, all but the sign are times.
        """
        sample = self._estimate.sample
        each = enumerate(sample.transforms.each)
        return _of_axes([one and one.parameters(sample.columns.take([axis])) for axis, one in each])

    @property
    def bandwidth(self) -> UsuallyFloat:
        """The float h in 1-D, and otherwise the square roots of the diagonal of H.

        It is on the scale of any transform, and otherwise a duration along an axis of times.
        """
        bandwidths, columns = (
            self._estimate.smoothing.bandwidths,
            self._estimate.sample.scaled_columns,
        )
        if len(bandwidths) == 1 and not columns.time_encodings:
            return bandwidths.item()
        found = as_lengths(bandwidths.copy(), columns)
        return found if self.d == 1 else read_only(found)

    @property
    def bandwidth_matrix(self) -> Array:
        """The d×d matrix H, with times in seconds."""
        return read_only(self._estimate.smoothing.matrix)

    @property
    def local_factors(self) -> UsuallyArray:
        """The λ of each row used (of each node, for binned data), or None if not adaptive."""
        factors, sample = self._estimate.factors, self._estimate.original.sample
        if factors is None or not sample.nodes or sample.row_mask is None:
            return None if factors is None else read_only(factors)
        on_nodes = np.ones(len(sample.row_mask))
        on_nodes[sample.row_mask] = factors
        return read_only(on_nodes.reshape([len(axis) for axis in sample.nodes]))

    def _read(self, points: Data) -> tuple[Points, tuple[int, ...]]:
        """Return points on the transformed scale, and the shape of their results."""
        sample = self._estimate.sample
        rows, shape = read_points(points, self.d, sample.columns)
        return Points(sample.transforms.forward(rows)), shape

    def _univariate(self, method: str) -> Cumulative:
        if self.d > 1:
            raise ValueError(f"{method} needs a 1-D estimate, not d = {self.d}; take a marginal")
        return self._cumulative

    @overload
    def pdf(self, points: Point, *, tol: float = ...) -> float: ...
    @overload
    def pdf(self, points: Table, *, tol: float = ...) -> Any: ...
    @overload
    def pdf(self, points: ArrayLike, *, tol: float = ...) -> Array: ...
    def pdf(self, points: ArrayLike | Point | Table, *, tol: float = 0.0) -> Any:
        """Return the density at any points. Calling the estimate does the same.

        Parameters
        ----------
        points : array_like of any shape; in d ≥ 2, of shape (..., d)
            Columns are matched with the data's by name, and quantities converted to its units.
        tol : float, default 0
            The error allowed, as a share of the estimate's peak on the scale of any transform.
            With 0, each value equals the defining sum to a relative 1e-9.

        Returns
        -------
        ndarray, or float for one point
            A Dask series or frame gives a lazy series, as in `logpdf`, `cdf` and `sf`.

        Examples
        --------
        >>> parzen.KDE([0.0], 2.0, kernel="rectangular").pdf([1.0, 3.0])
        array([0.25, 0.  ])
        """
        if type(tol) is float and not tol and (found := self._one_point.pdf(points)) is not None:
            return found
        if is_table(points):
            return scored(points, self.d, self, "pdf", tol=tol)
        targets, shape = self._read(points)
        density = self._estimate.density(targets, tol := number(tol, "tol", 0, 1, closed=True))
        return _results(unscaled.from_scaled(self._estimate, density, targets, tol), targets, shape)

    __call__ = pdf

    @overload
    def logpdf(self, points: Point) -> float: ...
    @overload
    def logpdf(self, points: Table) -> Any: ...
    @overload
    def logpdf(self, points: ArrayLike) -> Array: ...
    def logpdf(self, points: ArrayLike | Point | Table) -> Any:
        """Return the log density, which for a kernel with tails is finite where `pdf` underflows.

        Examples
        --------
        >>> round(parzen.KDE([0.0], 1.0).logpdf(100.0), 3)
        -5000.919
        """
        if (found := self._one_point.logpdf(points)) is not None:
            return found
        if is_table(points):
            return scored(points, self.d, self, "logpdf")
        targets, shape = self._read(points)
        return _results(unscaled.log_density(self._estimate, targets), targets, shape)

    def grid(
        self, size: Size | None = None, *, limits: Limits | None = None, tol: float = DEFAULT_TOL
    ) -> Grid:
        """Return the density on evenly spaced nodes, in up to 6 dimensions.

        With a transform, the spacing and `tol` hold on the transformed scale. It warns if the nodes
        miss the thin direction of H, or if default nodes are too far apart to show the estimate.

        Parameters
        ----------
        size : int or sequence of int, optional
            Nodes per axis; by default 512, 256, 64, 21, 13 or 9 for d = 1 to 6, or the nodes
            of `Bins`.
        limits : (lower, upper), or one pair per axis, optional
            The first and last node. By default they span the data and the kernel's reach, cut
            at the bounds. Data outside them still counts. A limit that a transform cannot reach,
            such as 0 for "log", leaves that end to the default.
        tol : float, default 1e-4
            The error allowed at any node, as a share of the estimate's peak; 0 is as in `pdf`.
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
        nodes = grid_nodes(self._estimate, size, limits)
        density = grid_density(self._estimate, nodes, tol, zoomed=limits is not None)
        density = unscaled.from_scaled(self._estimate, density, nodes, tol)
        return Grid(data_points(self._estimate, nodes, limits), density)

    def explain(self, points: ArrayLike | None = None, *, tol: float | None = None) -> str:
        """Return the plan for `pdf` at some points, or for the default `grid`, without summing.

        Each line is a step, with its shares of the tolerance. The steps that it leaves are
        indented below it. The text is for reading, and its form may change.

        Parameters
        ----------
        points : array_like, optional
            As in `pdf`.
        tol : float, optional
            By default that of `pdf`, or without points that of `grid`. On `Bins`, `grid` keeps
            to within rounding of the binned estimate, whatever it is given.

        Examples
        --------
        >>> print(parzen.KDE(np.linspace(0, 1, 100_000), 0.1).explain())
        within 0.0001 of the peak
        lattice bins: 100,000 sources at 512 nodes (binning 80%, tails 5%, rounding 4%)
          convolution: 1,635 bins at 512 nodes (tails 2.8%, rounding 8.2%)
        """
        default = DEFAULT_TOL if points is None else 0.0
        tol = default if tol is None else number(tol, "tol", 0, 1, closed=True)
        if points is None:
            nodes = grid_nodes(self._estimate, warns=False)
            return self._estimate.explain(nodes, grid_tol(self._estimate, tol))
        return self._estimate.explain(self._read(points)[0], tol)

    @overload
    def cdf(self, points: Point) -> float: ...
    @overload
    def cdf(self, points: Table) -> Any: ...
    @overload
    def cdf(self, points: ArrayLike) -> Array: ...
    def cdf(self, points: ArrayLike | Point | Table) -> Any:
        """Return the share of the estimate's mass that lies below each point, on every axis.

        In d ≥ 2 it is as accurate as `probability`.

        Examples
        --------
        >>> parzen.KDE([-1.0, 1.0], 0.5, kernel="biweight").cdf(0.0)
        0.5
        """
        if (found := self._one_point.cdf(points)) is not None:
            return found
        if is_table(points):
            return scored(points, self.d, self, "cdf")
        targets, shape = self._read(points)
        if self.d > 1:
            return shaped(box_shares(self._estimate, np.array(-np.inf), targets.rows), shape)
        return _results(self._univariate("cdf").cdf(targets.rows[:, 0]), targets, shape)

    @overload
    def sf(self, points: Point) -> float: ...
    @overload
    def sf(self, points: Table) -> Any: ...
    @overload
    def sf(self, points: ArrayLike) -> Array: ...
    def sf(self, points: ArrayLike | Point | Table) -> Any:
        """Return the share that lies above each point, on every axis.

        In 1-D that is 1 - `cdf`, without losing digits in the upper tail.

        Examples
        --------
        >>> f"{parzen.KDE([0.0], 1.0).sf(10.0):.3e}"
        '7.620e-24'
        """
        if (found := self._one_point.sf(points)) is not None:
            return found
        if is_table(points):
            return scored(points, self.d, self, "sf")
        targets, shape = self._read(points)
        if self.d > 1:
            return shaped(box_shares(self._estimate, targets.rows, np.array(np.inf)), shape)
        return _results(self._univariate("sf").sf(targets.rows[:, 0]), targets, shape)

    def probability(self, lower: Corner = None, upper: Corner = None) -> UsuallyFloat:
        """Return the share of the estimate's mass in an interval or a box, or in each of many.

        It is exact for a product kernel. With a full H or a radial kernel it is within 1e-6 in
        2-D and 1e-4 above, by seeded quasi-random draws where there is no formula.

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
        sample = self._estimate.sample
        *corners, shape = read_boxes(lower, upper, self.d, sample.columns)
        whole = self._estimate if self.d > 1 else self._univariate("probability")
        return shaped(box_shares(whole, *map(sample.transforms.forward, corners)), shape)

    @overload
    def ppf(self, probabilities: Scalar) -> float: ...
    @overload
    def ppf(self, probabilities: ArrayLike) -> Array: ...
    def ppf(self, probabilities: ArrayLike) -> Any:
        """Return the quantiles of a 1-D estimate, the inverse of `cdf`.

        Examples
        --------
        >>> round(parzen.KDE([0.0], 1.0).ppf(0.975), 2)
        1.96
        """
        cumulative, p = self._univariate("ppf"), float_array(probabilities, "probabilities")
        if ((p < 0) | (p > 1)).any():
            raise ValueError("probabilities must lie from 0 to 1; divide percentages by 100")
        return self._estimate.sample.as_data(quantiles(cumulative, p.ravel()).reshape(*p.shape, 1))

    def sample(self, size: int, *, rng: Seed = None) -> Array:
        """Draw from the estimate.

        Parameters
        ----------
        size : int
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray of shape (size,) or (size, d)

        Examples
        --------
        >>> parzen.KDE([[0, 0], [1, 2]], 0.1).sample(5, rng=0).shape
        (5, 2)
        """
        size = integer(size, "size", 0, MOST_VALUES // self.d)
        found = draws(self._estimate, size, np.random.default_rng(rng))
        return self._estimate.sample.as_data(found)

    @overload
    def derivative(self, points: Point, order: int = ...) -> float: ...
    @overload
    def derivative(self, points: ArrayLike, order: int = ...) -> Array: ...
    def derivative(self, points: ArrayLike | Point, order: int = 1) -> Any:
        """Return a derivative of the density; in d ≥ 2 the gradient, in the shape of `points`.

        The kernel must have a continuous derivative of that order, as the Gaussian always has.

        Examples
        --------
        >>> round(parzen.KDE([0.0], 1.0).derivative(1.0), 4)
        -0.242
        """
        if integer(order, "order", 0, MOST_ORDER) == 0:
            return self.pdf(gathered({"points": points})[0])
        targets, shape = self._read(points)
        found = data_slopes(self._estimate, targets, order)
        return _results(found, targets, shape if self.d == 1 else (*shape, self.d))

    def modes(self) -> Array:
        """Return the local maxima, highest first, with shape (k,) or (k, d).

        With the rectangular kernel, each is the middle of a plateau that has nothing higher
        within a bandwidth.

        Examples
        --------
        >>> parzen.KDE([1.0, 9.0, 9.0], 0.5).modes().round(4)
        array([9., 1.])
        """
        return self._estimate.sample.as_data(modes(self._estimate))

    @overload
    def levels(self, probabilities: Scalar) -> float: ...
    @overload
    def levels(self, probabilities: ArrayLike) -> Array: ...
    def levels(self, probabilities: ArrayLike) -> Any:
        """Return for each probability the density above which that share of the mass lies.

        Examples
        --------
        >>> parzen.KDE([0.0], 1.0).levels([0.5, 0.95]).round(4)
        array([0.3178, 0.0584])
        """
        p = float_array(probabilities, "probabilities")
        if not ((p > 0) & (p < 1)).all():
            raise ValueError("probabilities must lie between 0 and 1; divide percentages by 100")
        if self.d > 1:
            return shaped(multivariate_levels(self._estimate, p.ravel()), p.shape)
        regions = Regions(self._univariate("levels"))
        return shaped(np.array([regions.level(share) for share in p.flat]), p.shape)

    def hdr(self, probability: float) -> Array:
        """Return the shortest set that holds a share of a 1-D estimate, as (k, 2) intervals.

        Examples
        --------
        >>> parzen.KDE([0.0, 20.0], 1.0).hdr(0.95).round(2)
        array([[-1.96,  1.96],
               [18.04, 21.96]])
        """
        probability = number(probability, "probability", 0, 1)
        regions = Regions(self._univariate("hdr"))
        return self._estimate.sample.as_data(
            regions.above(regions.level(probability))[0][..., None]
        )

    def marginal(self, axes: int | str | Sequence[int | str]) -> KDE:
        """Integrate the estimate over all but some columns, given by position or by name.

        Examples
        --------
        >>> parzen.KDE([[0, 0], [1, 2]], [0.5, 3.0]).marginal(1)
        KDE(n=2, d=1, kernel='gaussian', bandwidth=3)
        """
        chosen = read_axes(axes, self.d, self._estimate.sample.columns)
        return object.__new__(KDE)._hold(self._estimate.marginal(chosen))

    def conditional(self, values: Mapping[Any, Point | Length]) -> KDE:
        """Return the estimate of the other axes, given the values of some.

        It is exact: the joint density at those values, over its integral. Each row gets a
        sampling weight. A `variance` means little where only one or two have much of it.

        Parameters
        ----------
        values : mapping
            One value for each of some axes, which are given by position or by name.

        Returns
        -------
        KDE

        Examples
        --------
        >>> joint = parzen.KDE([[0, 10], [5, 20], [5, 30]], 1.0)
        >>> round(joint.conditional({0: 5.0}).mean(), 3)
        25.0
        """
        axes, given = read_values(values, self.d, "values", self._estimate.sample.columns)
        return object.__new__(KDE)._hold(conditional(self._estimate, axes, given))

    def mean(self) -> UsuallyFloat:
        """Return the mean of the estimate: a float in 1-D, and otherwise one for each axis.

        As with `std` and `cov`, the estimate is scaled to a mass of 1, and the result is in the
        units of the data. A periodic axis counts as the interval between its bounds.

        Examples
        --------
        >>> round(parzen.KDE([0.0], 1.0, bounds=(0, None)).mean(), 4)
        0.7979
        """
        return in_rows(moments(self._estimate, 1).mean, self._estimate.sample.columns)

    def std(self) -> UsuallyFloat:
        """Return the standard deviation of the estimate along each axis, in the form of `mean`.

        Examples
        --------
        >>> round(parzen.KDE([-3.0, 3.0], 4.0).std(), 9)
        5.0
        """
        return as_lengths(moments(self._estimate, 2).deviations, self._estimate.sample.columns)

    def cov(self) -> Array:
        """Return the d×d covariance matrix of the estimate, with times in seconds.

        Without bounds or a transform, it is that of the data, with no Bessel's correction, plus
        that of the kernel.

        Examples
        --------
        >>> parzen.KDE([[-1, -2], [1, 2]], 1.0).cov().round(9)
        array([[2., 2.],
               [2., 5.]])
        """
        return moments(self._estimate, 2, crossed=True).covariance

    def entropy(self) -> float:
        """Return -∫ f log f in nats, for the estimate scaled to a mass of 1.

        It is within 1e-3 in 1-D and 2-D, and within 0.01·√d above. Seeded quasi-random draws go
        on until five standard errors are below that, so the result is the same on every call.

        Examples
        --------
        >>> round(parzen.KDE([0.0], 1.0).entropy(), 2)
        1.42
        """
        return entropy(self._estimate)

    def leave_one_out(self, *, log: bool = False, tol: float = 0.0) -> Array:
        """Return the density at each row of the data, estimated from the other rows.

        The bandwidth and any local factors stay as they are. Of a row with a frequency weight,
        one repeat is left out.

        Parameters
        ----------
        log : bool, default False
            Return the log, which for a kernel with tails is finite however isolated the row.
        tol : float, default 0
            As in `pdf`. With a tolerance, a log is within 0.01.

        Returns
        -------
        ndarray of shape (rows,)
            In the order of the data, with NaN for a row that was omitted or has no weight.

        Examples
        --------
        >>> kde = parzen.KDE([0.0, 1.0, np.nan, 41.0], 1.0, nan_policy="omit")
        >>> kde.leave_one_out(log=True).round(1)
        array([  -2.1,   -2.1,    nan, -801.6])
        """
        tol = number(tol, "tol", 0, 1, closed=True)
        return leave_one_out(self._estimate, flag(log, "log"), tol)

    @overload
    def variance(
        self,
        points: Point,
        method: VarianceMethod = ...,
        *,
        n_resamples: int = ...,
        rng: Seed = ...,
        progress: bool = ...,
    ) -> float: ...
    @overload
    def variance(
        self,
        points: ArrayLike,
        method: VarianceMethod = ...,
        *,
        n_resamples: int = ...,
        rng: Seed = ...,
        progress: bool = ...,
    ) -> Array: ...
    def variance(
        self,
        points: ArrayLike | Point,
        method: VarianceMethod = "exact",
        *,
        n_resamples: int = 999,
        rng: Seed = None,
        progress: bool = False,
    ) -> Any:
        """Estimate the variance of the density at each point, with h and λ taken as fixed.

        This is the estimate's sampling error, if the rows are independent. For the spread of the
        distribution that it describes, see `std` and `cov`, and for its centre `mean`.

        Parameters
        ----------
        points : array_like
            As in `pdf`.
        method : {"exact", "approximate", "jackknife", "bootstrap"}, default "exact"
            The sample variance of the kernel's terms, its asymptotic form, or resampling.
        n_resamples : int, default 999
        rng : int or numpy.random.Generator, optional
        progress : bool, default False
            Show a progress bar for the bootstrap.

        Examples
        --------
        >>> parzen.KDE([0.0, 5.0], 1.0, kernel="triangular").variance(0.0)
        0.125
        """
        targets, shape = self._read(points)
        asked = Request(method=method, n_resamples=n_resamples, rng=rng, progress=progress)
        spread = confidence.variance(self._estimate, targets, asked)
        return _results(unscaled.per_data_unit(self._estimate, spread, targets, 2), targets, shape)

    def confidence_interval(
        self,
        points: ArrayLike | Point | None = None,
        level: float = 0.95,
        *,
        method: VarianceMethod | Literal["percentile"] = "exact",
        bias: Bias = "ignore",
        tau: float = 0.25,
        simultaneous: bool = False,
        n_resamples: int = 999,
        rng: Seed = None,
        progress: bool = False,
    ) -> Interval:
        """Return confidence limits for the density, from rows that are taken as independent.

        Parameters
        ----------
        points : array_like, optional
            As in `pdf`; by default the nodes of `grid`.
        level : float, default 0.95
        method : {"exact", "approximate", "jackknife", "bootstrap", "percentile"}
            The `variance` of a normal interval, or the percentiles of the bootstrap.
        bias : {"ignore", "undersmooth", "correct"}, default "ignore"
            "ignore" covers the smoothed density, not the true one. The others aim at the true
            one, by the bandwidth ``h * n**(1/5 - tau)`` or by subtracting the estimated bias.
            Only "correct" holds its level near a bound at which the density slopes.
        tau : float, default 0.25
        simultaneous : bool, default False
            Widen the limits by the bootstrap until they hold at all points at once.
        n_resamples, rng, progress
            As in `variance`.

        Returns
        -------
        Interval

        Examples
        --------
        >>> kde = parzen.KDE(np.random.default_rng(0).normal(size=1000))
        >>> interval = kde.confidence_interval(0.0, bias="correct")
        >>> interval.low < 0.3989 < interval.high
        True
        """
        asked = Request(
            level=number(level, "level", 0, 1), method=method, bias=bias, tau=tau,
            simultaneous=simultaneous, n_resamples=n_resamples, rng=rng, progress=progress,
        )  # fmt: skip
        if points is None:
            nodes, tol = grid_nodes(self._estimate), grid_tol(self._estimate, DEFAULT_TOL)
            return Interval(data_points(self._estimate, nodes), *self._interval(nodes, tol, asked))
        sample = self._estimate.sample
        rows, shape = read_points(points, self.d, sample.columns)
        found = self._interval(targets := Points(sample.transforms.forward(rows)), 0.0, asked)
        given = in_rows(rows.reshape(*shape, self.d).copy(), sample.columns)
        return Interval(given, *(_results(values, targets, shape) for values in found))

    def _interval(self, targets: Targets, tol: float, asked: Request) -> list[Array]:
        found = confidence.interval(self._estimate, targets, tol, asked)
        return [unscaled.per_data_unit(self._estimate, values, targets) for values in found]

    def plot(
        self,
        ax: Axes | None = None,
        *,
        level: float | None = None,
        rug: bool = False,
        size: Size | None = None,
        limits: Limits | None = None,
        probabilities: ArrayLike = (0.25, 0.5, 0.75),
        filled: bool = False,
        cumulative: bool = False,
        levels: int | ArrayLike | None = None,
        image: bool = False,
        labels: bool = True,
        bias: Bias = "ignore",
        simultaneous: bool = False,
        **style: object,
    ) -> Axes:
        """Draw a curve in 1-D, contours in 2-D, or nested surfaces in 3-D.

        With a transform, the axis and the density are on that scale, so that area is mass.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        level : float, optional
            In 1-D, add a confidence band at this level.
        rug : bool, default False
            Mark the observations.
        size : int or sequence of int, optional
            Use so many even nodes on each axis. By default the nodes follow the estimate.
        limits : (lower, upper), or one pair per axis, optional
            By default the whole range is shown if it is readable. Otherwise the view holds at
            least 90% of the mass, and a note says how much lies outside.
        probabilities : array_like, default (0.25, 0.5, 0.75)
            In 2-D and 3-D, the shares of the mass that the contours enclose.
        filled : bool, default False
            Fill the area under the curve or within the contours.
        cumulative : bool, default False
            In 1-D, draw the distribution function.
        levels : int or array_like, optional
            The densities at which to draw contours, or about how many, in place of `probabilities`.
        image : bool, default False
            In 2-D, draw a heat map. It has contours only if `probabilities` or `levels` sets them.
        labels : bool, default True
            Label the contours.
        bias : {"ignore", "undersmooth", "correct"}, default "ignore"
            How the band allows for bias, as in `confidence_interval`. The curve stays the estimate.
        simultaneous : bool, default False
            Widen the band until it holds over the whole view at once, by a seeded bootstrap.
        **style
            Passed to matplotlib.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> ax = parzen.KDE([1.0, 2.0, 4.0], 1.0).plot(level=0.95, rug=True)
        """
        from ._plot.draw.density import DensityPlot
        from ._plot.scene.density import SceneMaker

        plot = DensityPlot(self.d, ax, probabilities, filled, levels, image, labels, style)
        scenes = SceneMaker(
            self._estimate, size, level, rug, cumulative, bias=bias, simultaneous=simultaneous
        )
        return plot.draw(scenes.chosen(limits, plot.largest_share))

    def pairplot(
        self,
        axes: Array | Sequence[Sequence[Axes]] | None = None,
        *,
        rug: bool = False,
        limits: Limits | None = None,
        probabilities: ArrayLike = (0.25, 0.5, 0.75),
        filled: bool = True,
        labels: bool = False,
        **style: object,
    ) -> Array:
        """Draw the marginal of each column on a diagonal, and the contours of each pair below it.

        Parameters
        ----------
        axes : (d, d) array of matplotlib Axes, optional
            By default those of a new figure. Pass an earlier result to overlay this estimate.
        rug, limits, probabilities, filled, labels
            As in `plot`.
        **style
            Passed to matplotlib. A `label` goes into a legend in the empty corner.

        Returns
        -------
        (d, d) array of matplotlib Axes

        Examples
        --------
        >>> flowers = parzen.datasets.iris()
        >>> axes = parzen.KDE(flowers[:50, :2]).pairplot(label="setosa")
        >>> parzen.KDE(flowers[100:, :2]).pairplot(axes, label="virginica").shape
        (2, 2)
        """
        from ._plot.draw.corner import check_corner_style, draw_corner, read_square
        from ._plot.draw.density import DensityPlot
        from ._plot.scene.density import panels_of

        check_corner_style(style)
        square = read_square(axes, self.d, self._estimate.sample.columns.names)
        contours = DensityPlot(2, None, probabilities, filled, labels=labels, style=style)
        panels = panels_of(self._estimate, limits, rug, contours.largest_share)
        return draw_corner(square, panels, contours)


def _of_axes(values: Sequence[Any]) -> Any:
    return values[0] if len(values) == 1 else tuple(values) or None


def _results(values: Array, targets: Points, shape: tuple[int, ...]) -> Any:
    """Return values in the caller's shape, with NaN at the points that are NaN."""
    if targets.size and any(map(math.isnan, targets.extent[0])):
        values[np.isnan(targets.rows).any(axis=1)] = np.nan
    return shaped(values, shape)
