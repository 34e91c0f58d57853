"""`KDE`: the fit, and the methods that only a kernel estimate has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ._data.sample import NanPolicy, WeightType
from ._data.targets import Targets
from ._density.grid import DEFAULT_TOL, grid_points
from ._density.kernel.derivatives import MOST_ORDER
from ._density.kernel.distribution import KernelDistribution
from ._density.kernel.leave_one_out import leave_one_out
from ._density.one_point import OnePoint
from ._density.transformed import Transformed
from ._estimator import stored
from ._estimator.conditional import conditional
from ._estimator.estimate import Estimate
from ._fit import Bandwidth, Options, fit
from ._formats import State, current, versioned
from ._inference import confidence
from ._inference.confidence import Bias, Interval, Request, VarianceMethod
from ._input.arrays import read_only, shaped
from ._input.axes import as_interval, as_lengths, in_rows, read_axes, read_values
from ._input.lazy import gathered
from ._input.options import flag, integer, number
from ._interface import Density
from ._kernel.boundary import BoundaryNames
from ._kernel.catalogue import Kernel, KernelName
from ._runtime.decorators import public
from ._runtime.types import (
    Array,
    Axes,
    Length,
    Limits,
    Point,
    Seed,
    Size,
    Table,
    UsuallyArray,
    UsuallyFloat,
)
from ._streams.any_sample import AnyData
from ._transform.definitions import Transforms
from ._transform.names import TransformNames


@public
class KDE(Density):
    """A kernel density estimate, fitted on construction.

    It is a `Density`, and has all of those methods. It is immutable, picklable and safe to share
    between threads.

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
    bounds : (lower, upper), one pair per axis, or mapping, optional
        The support of the density. None or an infinity is an open end. A mapping gives the pairs
        of some columns, by name or by position, as in ``{"tau": (0, None)}``.
    boundary : {"reflection", "renormalization", "linear", "periodic"}, default "reflection"
        How the kernel is corrected near the bounds; or one such name for each axis, or a mapping
        from columns to names, which leaves the others to reflect.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with rows that have NaN or missing values.
    copy : bool, default False
        Copy the data. Otherwise an array is used in place, and must not change afterwards. A
        pandas series needs no copy under copy-on-write.
    transform : {"log", "logit", "probit", "asinh", "shifted_log", "shifted_probit", "auto"}
        Estimate on this scale; or one name or None for each axis, or a mapping from columns to
        names. All but the bandwidth stays in the units of the data.
        "log" starts at the lower bound, by default 0. "logit" and "probit"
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

    __slots__ = ("__weakref__", "_data_columns", "_estimate", "_on_numbers", "_one_point")
    _on_numbers: Transformed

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
        self._hold(*fit(data, bandwidth, kernel, options))

    def _hold(self, estimate: Estimate, transforms: Transforms) -> KDE:
        self._estimate, self._data_columns = estimate, estimate.sample.columns
        self._on_numbers = Transformed(KernelDistribution(estimate), transforms)
        # Where the data holds times, a plain number is an error, which the code for arrays raises.
        self._one_point = None if self._data_columns.time_encodings else OnePoint(self._on_numbers)
        return self

    @property
    def _transforms(self) -> Transforms:
        return self._on_numbers.transforms

    def __getstate__(self) -> State:
        return versioned(transforms=self._transforms.state(), **stored.state_of(self._estimate))

    def __setstate__(self, state: State) -> None:
        state = current("KDE", state)
        self._hold(stored.restored(state), Transforms.restore(state["transforms"]))

    def __repr__(self) -> str:
        estimate, columns = self._estimate, self._transforms.on_columns(self._data_columns)
        bandwidths = enumerate(estimate.smoothing.bandwidths)
        each = [f"{h:.4g}{'s' if columns.time_encoding(axis) else ''}" for axis, h in bandwidths]
        widths = each[0] if self.d == 1 else f"[{' '.join(each)}]"
        parts = [f"n={self.n}", f"d={self.d}", f"kernel={self.kernel!r}", f"bandwidth={widths}"]
        if estimate.kernel._radial:
            parts.append("radial=True")
        if estimate.sample.weight_type != "frequency":
            parts.append(f"weight_type={estimate.sample.weight_type!r}")
        if estimate.factors is not None:
            parts.append("adaptive=True")
        if self.bounds:
            parts.append(f"bounds={self.bounds}, boundary={estimate.boundary.named!r}")
        if self._transforms:
            parts.append(f"transform={self.transform!r}")
        return f"KDE({', '.join(parts + estimate.options)})"

    @property
    def n(self) -> int:
        """The number of rows used, or the sum of frequency weights."""
        return self._estimate.sample.n

    @property
    def d(self) -> int:  # type: ignore[override]  # here it cannot be set
        """The number of dimensions."""
        return self._estimate.sample.d

    @property
    def kernel(self) -> KernelName:
        """The main name of the kernel."""
        return self._estimate.kernel.name

    @property
    def bounds(self) -> tuple[Any, ...] | None:
        """(lower, upper), a pair per axis, or None. An open end is infinite, or for times None."""
        limits = (self._transforms or self._estimate.boundary).limits
        if np.isinf(limits).all():
            return None
        pairs = tuple(
            as_interval(pair, self._data_columns, axis) for axis, pair in enumerate(limits)
        )
        return pairs[0] if self.d == 1 else pairs

    @property
    def transform(self) -> Any:
        """The name of the transform in use, or None. In d ≥ 2, a tuple unless all are None."""
        return _of_axes(self._transforms.names)

    @property
    def transform_parameters(self) -> Any:
        """The two numbers that define each transform, in the form of `transform`.

        They are (origin, sign) for ``sign * log(sign * (x - origin))``, (origin, scale) for
        ``asinh((x - origin) / scale)``, and the ends of the interval for the others. Along an
        axis of times, all but the sign are times.
        """
        each = enumerate(self._transforms.each)
        return _of_axes(
            [one and one.parameters(self._data_columns.take([axis])) for axis, one in each]
        )

    @property
    def bandwidth(self) -> UsuallyFloat:
        """The float h in 1-D, and otherwise the square roots of the diagonal of H.

        It is on the scale of any transform, and otherwise a duration along an axis of times.
        """
        bandwidths = self._estimate.smoothing.bandwidths
        columns = self._transforms.on_columns(self._data_columns)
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
        if type(tol) is float and not tol:
            return self._at_points("pdf", points)
        return self._at_points("pdf", points, tol=number(tol, "tol", 0, 1, closed=True))

    __call__ = pdf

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
            nodes = self._on_numbers.grid_nodes(self._data_columns, warns=False)
            return self._estimate.explain(nodes, self._estimate.grid_tol(tol))
        return self._estimate.explain(self._on_numbers.forward(self._read_points(points)[0]), tol)

    @overload
    def cdf(self, points: Point) -> float: ...
    @overload
    def cdf(self, points: Table) -> Any: ...
    @overload
    def cdf(self, points: ArrayLike) -> Array: ...
    def cdf(self, points: ArrayLike | Point | Table) -> Any:
        """Return P(X ≤ x), on every axis at once, for the estimate scaled to a mass of 1.

        In 1-D it is an exact sum. In d ≥ 2 it is as accurate as `probability`.

        Parameters
        ----------
        points : array_like
            As in `pdf`.

        Returns
        -------
        ndarray, or float for one point

        Examples
        --------
        >>> parzen.KDE([-1.0, 1.0], 0.5, kernel="biweight").cdf(0.0)
        0.5
        """
        return self._at_points("cdf", points)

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
        targets, shape = self._read_points(points)
        found = self._on_numbers.derivatives(targets, order)
        return shaped(targets.with_nan(found), shape if self.d == 1 else (*shape, self.d))

    def marginal(self, axes: int | str | Sequence[int | str]) -> KDE:
        """Integrate the estimate over all but some columns, given by position or by name.

        Examples
        --------
        >>> parzen.KDE([[0, 0], [1, 2]], [0.5, 3.0]).marginal(1)
        KDE(n=2, d=1, kernel='gaussian', bandwidth=3)
        """
        chosen = read_axes(axes, self.d, self._data_columns)
        found = self._estimate.marginal(chosen)
        return object.__new__(KDE)._hold(found, self._transforms.take(chosen))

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
        axes, given = read_values(values, self.d, "values", self._data_columns)
        transforms = self._transforms

        def shown(axis: int, y: float) -> str:
            return self._data_columns.text(axis, transforms.inverse_along(np.array(y), axis).item())

        found = conditional(self._estimate, axes, transforms.take(axes).forward(given), shown)
        others = [axis for axis in range(self.d) if axis not in axes]
        return object.__new__(KDE)._hold(found, transforms.take(others))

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
        return leave_one_out(self._estimate, self._transforms, flag(log, "log"), tol)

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
        targets, shape = self._read_points(points)
        asked = Request(method=method, n_resamples=n_resamples, rng=rng, progress=progress)
        y = self._on_numbers.forward(targets)
        spread = confidence.variance(self._estimate, y, asked)
        return shaped(y.with_nan(self._transforms.times_jacobian(spread, y, power=2)), shape)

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
        distribution, columns = self._on_numbers, self._data_columns
        if points is None:
            nodes = distribution.grid_nodes(columns)
            found = self._interval(nodes, self._estimate.grid_tol(DEFAULT_TOL), asked)
            return Interval(grid_points(distribution.data_axes(nodes, columns), columns), *found)
        targets, shape = self._read_points(points)
        found = self._interval(distribution.forward(targets), 0.0, asked)
        given = in_rows(targets.rows.reshape(*shape, self.d).copy(), columns)
        return Interval(given, *(shaped(targets.with_nan(values), shape) for values in found))

    def _interval(self, y: Targets, tol: float, asked: Request) -> list[Array]:
        found = confidence.interval(self._estimate, y, tol, asked)
        return [self._transforms.times_jacobian(values, y) for values in found]

    def plot(  # type: ignore[override]  # it names more keywords than `Density.plot` does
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
        limits : (lower, upper), one pair per axis, or a mapping from columns to pairs, optional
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
        options = size, level, rug, cumulative, bias, simultaneous
        scenes = SceneMaker(self._estimate, self._transforms, *options)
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
        square = read_square(axes, self.d, self._data_columns.names)
        contours = DensityPlot(2, None, probabilities, filled, labels=labels, style=style)
        panels = panels_of(self._estimate, self._transforms, limits, rug, contours.largest_share)
        return draw_corner(square, panels, contours)


def _of_axes(values: Sequence[Any]) -> Any:
    """Return the one value in 1-D, and otherwise a tuple of them, or None if there are none."""
    return values[0] if len(values) == 1 else tuple(values) or None
