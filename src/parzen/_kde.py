"""`KDE`: the fit, and the methods that only a kernel estimate has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ._compressed.public import CompressedDensity, compressed
from ._data.sample import NanPolicy, WeightType
from ._data.targets import Targets
from ._density.grid import DEFAULT_TOL, grid_points
from ._density.kernel.derivatives import MOST_ORDER
from ._density.kernel.distribution import KernelDistribution
from ._density.kernel.leave_one_out import leave_one_out
from ._density.one_point import OnePoint
from ._density.transformed import Transformed
from ._design.public import Design
from ._estimator import stored
from ._estimator.conditional import conditional
from ._estimator.estimate import Estimate
from ._fit import Bandwidth, Options, fit
from ._formats import State, current, versioned
from ._inference import confidence
from ._inference.confidence import Bias, Interval, Request, VarianceMethod
from ._inference.modes import are_supported
from ._input.arrays import read_only, shaped
from ._input.axes import as_interval, as_lengths, in_rows, read_axes, read_values
from ._input.lazy import gathered
from ._input.options import flag, integer, number, read_tolerances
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
    r"""Kernel density estimate of a sample in one or more dimensions.

    The estimate places a smooth bump, the kernel, on each observation, and averages the bumps. The
    bandwidth sets their width, and by default is chosen from the data.

    A `KDE` is fitted when it is constructed. It has every method of `Density`, such as `grid`,
    `ppf` and `sample`. It is immutable, can be pickled, and is safe to share between threads.

    Parameters
    ----------
    data : array_like of shape (n,) or (n, d), Bins, Accumulator or Dask collection
        The observations, one in each row. Weights, points and other arguments are aligned with the
        data by index, column name and unit, where both have these (see :doc:`/input`). Shapely
        points, or a GeoSeries of them, give two columns.

        An Arrow stream, such as a DuckDB relation, or a Polars LazyFrame is streamed as Dask data
        is: it is summarised chunk by chunk, and its rows are not kept (see :doc:`/large-data`).

        A column may contain dates or durations. For such a column, give evaluation points, bounds
        and limits as times too. Its bandwidth is a duration, and the density is per second.
    bandwidth : str, float, array_like or callable, default "auto"
        How much to smooth. A number is the scale h of the kernel, in the units of the data. In
        d ≥ 2, give one h for all axes, d values of h, or the d×d matrix H. The matrix is in squared
        units: for the Gaussian kernel it is the covariance, with h² for each axis on its diagonal.
        A function is called with the data, and must return one of these numeric forms. With a
        `transform`, both h and the function's argument are on the transformed scale.

        A string names a method that selects the bandwidth from the data (see `select_bandwidth` and
        :doc:`/bandwidths`):

        - "auto": the best general choice, which allows for rounding, ties and outliers. Its result
          may change between releases.
        - "silverman", "normal_scale", "scott": rules of thumb, for data that is close to normal.
        - "oversmoothed": an upper limit on the optimal bandwidth, given the variance of the data.
        - "dpi": the direct plug-in (up to 6-D), for smooth densities.
        - "sj": the Sheather–Jones plug-in (1-D), for smooth densities.
        - "isj": the improved Sheather–Jones plug-in (1-D), which finds fine structure.
        - "lscv" or "ucv": least-squares cross-validation.
        - "bcv": biased cross-validation (up to 6-D).
        - "mlcv": likelihood cross-validation.

    kernel : str or Kernel, default "gaussian"
        The shape K(z) of the kernel, by name or as returned by `get_kernel`. :doc:`/kernels` has
        the exact formulas and other accepted names.

        - "gaussian", "exponential": the standard normal and Laplace densities. All the other
          kernels are compact: they are 0 outside an interval.
        - "epanechnikov", "biweight", "triweight": proportional to 1 − z², to its square and to its
          cube, on (−1, 1).
        - "epanechnikov_unit": the Epanechnikov kernel stretched to a variance of 1.
        - "rectangular", "triangular": a rectangle and a triangle, on (−1, 1).
        - "tricube", "parzen": the tricube function and the cubic B-spline, on (−1, 1).
        - "cosine": 1 + cos(2πz), on (−½, ½).
        - "arch_cosine": proportional to cos(πz/2), on (−1, 1).

        In d ≥ 2, the Gaussian kernel allows any H. Every other kernel is a product of 1-D kernels
        and needs a diagonal H, unless `radial` is True.
    weights : array_like of shape (n,) or str, optional
        The weight of each row, which must not be negative. A row of weight zero is left out. By
        default all rows have the same weight.
        For a Dask frame or an Arrow stream, a string names the column that holds the weights.
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        What the weights mean (see :doc:`/weights`):

        - "sampling": survey or importance weights. Unequal weights lower the effective sample size,
          so a bandwidth that is chosen from the data is wider.
        - "frequency": whole numbers that say how many times each row was observed, as in a table of
          counts.
        - "analytic": relative weights, which are rescaled to sum to n and then act as frequencies.

    adjust : float, default 1
        A positive number that multiplies the bandwidth h, whether h was given or selected. In
        d ≥ 2, H is multiplied by its square.
    diagonal : bool, default False
        In d ≥ 2, whether a bandwidth selector must choose a diagonal H. The selected H is diagonal
        in any case if the kernel is neither Gaussian nor `radial`. It is also diagonal if there are
        bounds, unless a transform such as "log" sends all of them to infinity.
    adaptive : bool or array_like of shape (n,), default False
        Whether each observation has a bandwidth of its own, which is h times a local factor. True
        computes the factors from a pilot estimate with a fixed bandwidth, so that kernels are wider
        where the data is sparse [1]_. An array gives one positive factor for each row. For Dask
        data, the array of factors must be in Dask too, and the data is then loaded into memory. See
        :doc:`/adaptive`.
    sensitivity : float, default 0.5
        With ``adaptive=True``, how strongly the local factors follow the pilot estimate, from 0 (a
        fixed bandwidth) to 1. Each factor is proportional to the pilot density raised to the power
        ``-sensitivity``.
    bounds : (lower, upper), sequence of pairs or mapping, optional
        The range of values that the data can take. The estimate is 0 outside this range. None or an
        infinity leaves an end open. In d ≥ 2, give one pair for each axis, or a mapping from some
        column names or positions to pairs, as in ``{"price": (0, None)}``. By default there are no
        bounds. See :doc:`/bounds`.
    boundary : str, sequence of str or mapping, default "reflection"
        How the estimate is corrected near the `bounds`:

        - "reflection": adds a copy of the data that is reflected about each bound. The total mass
          is 1, or less if the reflected kernels reach past the opposite bound.
        - "renormalization": divides by the share of the kernel that lies within the bounds. The
          total mass is then close to 1, but not exactly 1.
        - "linear": also corrects for the slope of the density at a bound. It has less bias and more
          variance than the first two, and the estimate can be negative. The total mass is close to
          1.
        - "periodic": joins the two bounds, for circular data such as angles or times of day. Points
          at which you evaluate are not wrapped: the density is still 0 outside the bounds.

        In d ≥ 2, give one name for all axes, one for each axis, or a mapping from columns to names.
        Columns that a mapping leaves out use "reflection".
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with rows that have NaN or other missing values: "raise" raises a ValueError, and
        "omit" leaves those rows out.
    copy : bool, default False
        Whether to copy the data. If False, an array is used in place, and you must not change it
        afterwards. A pandas series needs no copy under copy-on-write.
    transform : str, sequence or mapping, optional
        Estimate the density of transformed data, and convert the result back [2]_. Points, bounds
        and densities stay in the units of the data. The transformed scale is used for the
        bandwidth, the spacing of `grid`, the tolerance ``tol`` and the axes of `plot`. By default
        there is no transform. See :doc:`/transforms`.

        - "log": the log of the distance from the lower bound, which by default is 0. It suits
          positive, skewed data.
        - "logit", "probit": the logistic or normal quantile of the position between the bounds,
          which by default are (0, 1). They suit proportions.
        - "asinh": linear near a fitted centre, and logarithmic in both tails.
        - "shifted_log", "shifted_probit": milder forms of "log" and "probit", with a fitted shift.
          They accept values that lie on a bound.
        - "auto": the transform that suits the data best, which may be none. It is never "logit".

        In d ≥ 2, give one name for all axes, a name or None for each axis, or a mapping from
        columns to names.
    reduce_bias : bool, default False
        Whether to use bias reduction, which moves each observation a little towards higher density
        before smoothing. The literature calls this data sharpening [3]_. It lowers the bias from
        order h² to order h⁴, and ``bandwidth="auto"`` then selects a wider bandwidth. The result is
        still a density.
    radial : bool, default False
        In d ≥ 2, whether the kernel is a function of the distance from the observation, in place of
        a product of 1-D kernels. A radial kernel allows any H. The Gaussian kernel is radial in
        either case.
    design : Design, optional
        How the rows depend on each other: the clusters, strata or replicate weights of a survey, or
        the Markov chains that they were drawn from. Variances, confidence intervals, the test of
        `modes` and ``bandwidth="auto"`` then allow for that. The other selectors do not. The data
        must be in memory. By default the rows are independent. See :doc:`/surveys` and
        :doc:`/chains`.

    Raises
    ------
    ValueError
        In any of these cases:

        - The data is empty, or has infinite values.
        - The data has missing values, and `nan_policy` is "raise".
        - A value is outside the `bounds`, or outside the domain of the `transform`.
        - A bandwidth must be selected for constant data.
        - A stratum of the `design` has only one cluster.
        - An option has an invalid value.
        - Two options do not combine, such as `bounds` and an H that is not diagonal.
    TypeError
        If the data is not real numbers, dates or durations, or an option has the wrong type.

    Warns
    -----
    BandwidthWarning
        If the selector has no solution for this data; the message names the method that was used
        instead. Also if a bandwidth is so wide on the transformed scale that it seems to be in the
        units of the data, or is too narrow for the bins of an `Accumulator`.
    UserWarning
        If the replicate weights of the `design` do not seem to belong to the `weights`.

    See Also
    --------
    estimate : Estimate a column or a table, and find its bounds, atoms and smoothing.
    select_bandwidth : Select a bandwidth without building the estimate.
    batch : Estimate the densities of many samples at once.
    compat.gaussian_kde : A replacement for SciPy's class, with SciPy's interface.

    Notes
    -----
    For :math:`n` observations :math:`X_i` with weights :math:`w_i` that sum to :math:`W`, the
    estimate in one dimension is [4]_

    .. math::

        \hat f(x) = \frac{1}{W} \sum_{i=1}^n \frac{w_i}{h \lambda_i}
        K\left(\frac{x - X_i}{h \lambda_i}\right),

    where :math:`K` is the kernel and :math:`h` the bandwidth. The local factors :math:`\lambda_i`
    are 1 unless the estimate is adaptive. In :math:`d` dimensions, with the bandwidth matrix
    :math:`H` and a :math:`d`-dimensional kernel :math:`K`, the estimate is [5]_

    .. math::

        \hat f(x) = \frac{1}{W} \sum_{i=1}^n \frac{w_i}{\lambda_i^d |H|^{1/2}}
        K\left(\frac{H^{-1/2} (x - X_i)}{\lambda_i}\right).

    See equations :eq:`kde`, :eq:`weighted-kde`, :eq:`adaptive-kde` and :eq:`multivariate-kde` in
    :doc:`/definitions`. That page also defines the boundary methods, in equations :eq:`reflection`
    to :eq:`periodic`; the transformed estimate, in :eq:`transformed-kde`; bias reduction, in
    :eq:`sharpening`; and the product and radial kernels, in :eq:`product-kernel` and
    :eq:`radial-kernel`.

    A numeric `bandwidth` is :math:`h` itself, which for the Gaussian kernel is the kernel's
    standard deviation. In contrast, the ``bw_method`` of ``scipy.stats.gaussian_kde`` is a factor
    that multiplies the standard deviation of the data.

    References
    ----------
    .. [1] Abramson, I. S. (1982). On bandwidth variation in kernel estimates—a square root law.
       *The Annals of Statistics*, 10(4), 1217–1223.
    .. [2] Wand, M. P., Marron, J. S. and Ruppert, D. (1991). Transformations in density estimation.
       *Journal of the American Statistical Association*, 86(414), 343–353.
    .. [3] Choi, E. and Hall, P. (1999). Data sharpening as a prelude to density estimation.
       *Biometrika*, 86, 941–947.
    .. [4] Jann, B. (2007). *Univariate kernel density estimation*. ETH Zürich.
    .. [5] Wand, M. P. and Jones, M. C. (1995). *Kernel Smoothing*. Chapman & Hall.

    Examples
    --------
    Estimate the density of the lengths, in minutes, of 272 eruptions of the Old Faithful geyser.
    The bandwidth is chosen from the data.

    >>> import numpy as np
    >>> import parzen
    >>> eruptions, waiting = parzen.datasets.faithful().T
    >>> kde = parzen.KDE(eruptions)
    >>> round(kde.bandwidth, 2)
    0.13

    Evaluate the estimate at chosen points, or on a grid for plotting. Eruptions of about three
    minutes are rare.

    >>> kde.pdf([2.0, 3.0, 4.5]).round(2)
    array([0.5 , 0.03, 0.6 ])
    >>> points, density = kde.grid()

    The estimate is a probability distribution. Find its peaks, and the probability that an eruption
    lasts over four minutes.

    >>> kde.modes()[:2].round(1)
    array([4.5, 1.9])
    >>> round(kde.sf(4.0), 2)
    0.49

    Declare a bound for data that cannot be negative. The true density of this exponential sample is
    1 at 0, where an estimate without the bound is far too low.

    >>> durations = np.random.default_rng(0).exponential(size=2000)
    >>> round(parzen.KDE(durations, 0.2).pdf(0.0), 2)
    0.42
    >>> bounded = parzen.KDE(durations, 0.2, bounds=(0, None), boundary="linear")
    >>> round(bounded.pdf(0.0), 2)
    0.97

    Data with several columns gives a joint density. Find the mean waiting time that goes with an
    eruption of 4.5 minutes.

    >>> joint = parzen.KDE(np.column_stack([eruptions, waiting]))
    >>> round(joint.conditional({0: 4.5}).mean())
    81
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
        design: Design | None = None,
    ) -> None:
        options = Options(
            weights=weights, weight_type=weight_type, adjust=adjust, diagonal=diagonal,
            adaptive=adaptive, sensitivity=sensitivity, bounds=bounds, boundary=boundary,
            nan_policy=nan_policy, copy=copy, transform=transform, reduce_bias=reduce_bias,
            radial=radial, design=design,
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
        if estimate.design:
            parts.append(f"design={estimate.design!r}")
        return f"KDE({', '.join(parts + estimate.options)})"

    @property
    def n(self) -> int:
        """The number of rows used in the fit or, with frequency weights, the sum of the weights."""
        return self._estimate.sample.n

    @property
    def d(self) -> int:  # type: ignore[override]  # here it cannot be set
        """The number of dimensions, which is the number of columns of the data."""
        return self._estimate.sample.d

    @property
    def kernel(self) -> KernelName:
        """The name of the kernel. An alias such as "box" gives the main name, "rectangular"."""
        return self._estimate.kernel.name

    @property
    def bounds(self) -> tuple[Any, ...] | None:
        """The bounds of the estimate, in the units of the data, or None if it has none.

        In 1-D the value is the pair (lower, upper), and in d ≥ 2 it is a tuple with one pair for
        each axis. An open end is infinite, or None on an axis of dates or durations.
        """
        limits = (self._transforms or self._estimate.boundary).limits
        if np.isinf(limits).all():
            return None
        pairs = tuple(
            as_interval(pair, self._data_columns, axis) for axis, pair in enumerate(limits)
        )
        return pairs[0] if self.d == 1 else pairs

    @property
    def transform(self) -> Any:
        """The name of the transform in use, or None if there is none.

        After ``transform="auto"``, this is the transform that was chosen. In d ≥ 2 the value is a
        tuple with a name or None for each axis, or None if no axis is transformed.
        """
        return _of_axes(self._transforms.names)

    @property
    def transform_parameters(self) -> Any:
        """The two numbers that define the transform, or None if there is no transform.

        - For "log" and "shifted_log" they are (origin, sign), and the transform is ``sign *
          log(sign * (x - origin))``.
        - For "asinh" they are (origin, scale), and the transform is ``asinh((x - origin) /
          scale)``.
        - For "logit", "probit" and "shifted_probit" they are the ends of the interval that the
          transform maps to the real line.

        In d ≥ 2 the value is a tuple with a pair or None for each axis, like `transform`. On an
        axis of dates or durations, every parameter but the sign is a date or a duration.

        See equation :eq:`transformed-kde` in :doc:`/definitions` for how the transform is used.
        """
        each = enumerate(self._transforms.each)
        return _of_axes(
            [one and one.parameters(self._data_columns.take([axis])) for axis, one in each]
        )

    @property
    def bandwidth(self) -> UsuallyFloat:
        """The bandwidth h in use, after multiplication by ``adjust``.

        In 1-D the value is a float. In d ≥ 2 it is an array of shape (d,), with the square roots of
        the diagonal of `bandwidth_matrix`. On an axis with a transform, the bandwidth is on the
        transformed scale. On any other axis of dates or durations, it is a duration.
        """
        bandwidths = self._estimate.smoothing.bandwidths
        columns = self._transforms.on_columns(self._data_columns)
        if len(bandwidths) == 1 and not columns.time_encodings:
            return bandwidths.item()
        found = as_lengths(bandwidths.copy(), columns)
        return found if self.d == 1 else read_only(found)

    @property
    def bandwidth_matrix(self) -> Array:
        """The bandwidth matrix H, as a read-only array of shape (d, d).

        For the Gaussian kernel, H is the kernel's covariance matrix. In 1-D its one element is h².
        Dates and durations are measured in seconds, and transformed axes on the transformed scale.
        See equation :eq:`multivariate-kde` in :doc:`/definitions`.
        """
        return read_only(self._estimate.smoothing.matrix)

    @property
    def local_factors(self) -> UsuallyArray:
        """The factor that multiplies each row's bandwidth, or None if the estimate is not adaptive.

        The value is a read-only array with one factor for each row used in the fit. Binned data has
        one factor for each node. See equation :eq:`local-factors` in :doc:`/definitions`.
        """
        factors, sample = self._estimate.factors, self._estimate.original.sample
        if factors is None or not sample.nodes or sample.row_mask is None:
            return None if factors is None else read_only(factors)
        on_nodes = np.ones(len(sample.row_mask))
        on_nodes[sample.row_mask] = factors
        return read_only(on_nodes.reshape([len(axis) for axis in sample.nodes]))

    @overload
    def pdf(self, points: Point, *, tol: float = ..., rtol: float = ...) -> float: ...
    @overload
    def pdf(self, points: Table, *, tol: float = ..., rtol: float = ...) -> Any: ...
    @overload
    def pdf(self, points: ArrayLike, *, tol: float = ..., rtol: float = ...) -> Array: ...
    def pdf(self, points: ArrayLike | Point | Table, *, tol: float = 0.0, rtol: float = 0.0) -> Any:
        r"""Evaluate the estimated density at the given points.

        Calling the estimate, as in ``kde(points)``, does the same.

        Parameters
        ----------
        points : array_like
            The points at which to evaluate. In 1-D the array can have any shape. In d ≥ 2 its shape
            is (..., d), with the coordinates of each point along the last axis.
            Named columns are matched with those of the data by name, and quantities are converted
            to the units of the data.
        tol : float, default 0
            The largest error allowed, as a fraction of the estimate's highest value, from 0 to 1. A
            positive tolerance can make large problems faster. With a transform, it applies on the
            transformed scale. With 0, each value equals the defining sum to a relative error of
            1e-9. See :doc:`/accuracy`.
        rtol : float, default 0
            The largest relative error allowed in each value, from 0 to 1, however far below the
            peak the value is. It makes large problems in two or more dimensions faster. Give at
            most one of `tol` and `rtol`.

        Returns
        -------
        ndarray or float
            The density at each point: 0 outside the bounds, and NaN at a missing point.
            The result has the shape of `points`, without the last axis in d ≥ 2. It is a float for
            one point, and a lazy series for a Dask series or frame.

        Raises
        ------
        ValueError
            If the last axis of `points` does not have length d in d ≥ 2, a tolerance is not from 0
            to 1, or both tolerances are positive.

        See Also
        --------
        logpdf : The log of the density, which does not underflow in the tails.
        grid : The density on evenly spaced nodes.
        leave_one_out : The density at each observation, estimated without that observation.

        Notes
        -----
        Without weights or other options, the estimate in 1-D is

        .. math::

            \hat f(x) = \frac{1}{n h} \sum_{i=1}^n K\left(\frac{x - X_i}{h}\right).

        See equation :eq:`kde` in :doc:`/definitions`, and `KDE` for the general form.

        Examples
        --------
        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> kde.pdf([2.0, 3.0, 4.5]).round(3)
        array([0.407, 0.045, 0.521])

        In two dimensions, each point is a pair of coordinates.

        >>> joint = parzen.KDE(parzen.datasets.faithful(), bandwidth=[0.25, 4.0])
        >>> joint.pdf([[2.0, 55.0], [4.5, 80.0]]).round(3)
        array([0.022, 0.032])
        """
        if type(tol) is float and type(rtol) is float and not (tol or rtol):
            return self._at_points("pdf", points)
        return self._at_points("pdf", points, **read_tolerances(tol, rtol).given)

    @overload
    def logpdf(self, points: Point, *, rtol: float = ...) -> float: ...
    @overload
    def logpdf(self, points: Table, *, rtol: float = ...) -> Any: ...
    @overload
    def logpdf(self, points: ArrayLike, *, rtol: float = ...) -> Array: ...
    def logpdf(self, points: ArrayLike | Point | Table, *, rtol: float = 0.0) -> Any:
        """Evaluate the natural log of `pdf`.

        With the Gaussian or the exponential kernel, the result is finite and accurate even far in
        the tails, where `pdf` underflows to 0.

        Parameters
        ----------
        points : array_like
            The points at which to evaluate. In 1-D the array can have any shape. In d ≥ 2 its shape
            is (..., d), with the coordinates of each point along the last axis.
        rtol : float, default 0
            The largest relative error allowed in the density, from 0 to 1. Each log then differs
            from the exact one by at most `rtol`. It makes large problems in two or more dimensions
            faster. See :doc:`/accuracy`.

        Returns
        -------
        ndarray or float
            The log density at each point. It is -inf where the density is 0, and NaN where the
            boundary method "linear" makes the estimate negative.
            The result has the shape of `points`, without the last axis in d ≥ 2. It is a float for
            one point, and a lazy series for a Dask series or frame.

        See Also
        --------
        pdf : The density itself.
        logpdf_gradient : The gradient of this function.

        Examples
        --------
        Far from the data the density underflows, but its log does not.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> kde.pdf(20.0), round(kde.logpdf(20.0), 1)
        (0.0, -1781.2)

        Scores in many dimensions seldom need more than two decimals.

        >>> x = np.random.default_rng(0).normal(size=(2000, 10))
        >>> kde = parzen.KDE(x, "scott")
        >>> print(abs(kde.logpdf(x, rtol=0.01) - kde.logpdf(x)).max() <= 0.01)
        True
        """
        if type(rtol) is float and not rtol:
            return self._at_points("logpdf", points)
        return self._at_points("logpdf", points, rtol=read_tolerances(0.0, rtol).rtol)

    @overload
    def logpdf_gradient(self, points: Point) -> float: ...
    @overload
    def logpdf_gradient(self, points: ArrayLike) -> Array: ...
    def logpdf_gradient(self, points: ArrayLike | Point) -> Any:
        r"""Evaluate the gradient of `logpdf`, for samplers, optimisers and mean shift.

        The gradient is finite wherever `logpdf` is. The ratio of `derivative` and `pdf` is not,
        since both underflow to 0 far from the data.

        Parameters
        ----------
        points : array_like
            The points at which to evaluate. In 1-D the array can have any shape. In d ≥ 2 its shape
            is (..., d), with the coordinates of each point along the last axis.

        Returns
        -------
        ndarray or float
            The gradient at each point, in the shape of `points`, or a float for one point in 1-D.
            It is by the coordinates of the data, even with a transform. It is NaN where `logpdf`
            is not finite, as outside the bounds. Where the kernel has a corner, each term has its
            slope on one side of that corner, or 0 at the tip of a radial kernel.

        Raises
        ------
        ValueError
            If the kernel has jumps, as the rectangular kernel does.

        See Also
        --------
        logpdf : The log of the density.
        derivative : The gradient of the density itself.
        modes : The local maxima of the density.

        Notes
        -----
        For the Gaussian kernel with the bandwidth matrix :math:`H`, and without other options,

        .. math::

            \nabla \log \hat f(x) = H^{-1} \left( \frac{\sum_i K_i X_i}{\sum_i K_i} - x \right),
            \qquad K_i = \exp\left(-\tfrac{1}{2} (x - X_i)^T H^{-1} (x - X_i)\right).

        The term in brackets is the mean shift [1]_. A step of :math:`H` times the gradient
        therefore moves a point to the weighted mean of the observations around it.

        References
        ----------
        .. [1] Fukunaga, K. and Hostetler, L. (1975). The estimation of the gradient of a density
           function, with applications in pattern recognition. *IEEE Transactions on Information
           Theory*, 21(1), 32–40.

        Examples
        --------
        The gradient points back to the data, even from where the density has underflowed.

        >>> kde = parzen.KDE(parzen.datasets.faithful(), bandwidth=[0.25, 4.0])
        >>> kde.pdf([20.0, 80.0]), kde.logpdf_gradient([20.0, 80.0]).round(1)
        (0.0, array([-238.6,    0.5]))

        Mean shift moves a point to the mode above it.

        >>> x = np.array([3.8, 70.0])
        >>> for _ in range(100):
        ...     x += kde.bandwidth_matrix @ kde.logpdf_gradient(x)
        >>> x.round(1)
        array([ 4.4, 80.1])
        """
        found = self._one_point.at(points, "log_gradient") if self._one_point else None
        if found is not None:
            return found
        targets, shape = self._read_points(points)
        found = self._on_numbers.log_gradient(targets)
        return shaped(found, shape if self.d == 1 else (*shape, self.d))

    __call__ = pdf

    def explain(
        self, points: ArrayLike | None = None, *, tol: float | None = None, rtol: float = 0.0
    ) -> str:
        """Describe how `pdf` or `grid` would be computed.

        The algorithm is chosen for each call, from the data, the points and the tolerance. This
        method shows the choice, which helps when a call is slower than you expect. It takes little
        time, except that the step "cubic bins" must compute its sums to know if they suffice.

        Parameters
        ----------
        points : array_like, optional
            The points that you would pass to `pdf`. If they are omitted, the description is of
            `grid` with its default nodes.
        tol : float, optional
            The largest error allowed, as a fraction of the estimate's highest value. The default is
            that of the method described: 0 for `pdf`, and 1e-4 for `grid`. For an estimate from
            `Bins`, `grid` equals the binned estimate to within rounding, whatever the tolerance.
        rtol : float, default 0
            The relative error that you would allow in `pdf`. It needs `points`.

        Returns
        -------
        str
            The accuracy on the first line, and then one line for each step. The percentages say how
            much of the tolerance each source of error may use. A step that passes work on to other
            steps has them indented below it. The text is meant for people, and its form may change
            between releases.

        See Also
        --------
        pdf : The density at given points.
        grid : The density on evenly spaced nodes.

        Examples
        --------
        This grid is computed in two steps.

        >>> print(parzen.KDE(np.linspace(0, 1, 100_000), 0.1).explain())
        within 0.0001 of the peak
        lattice bins: 100,000 sources at 512 nodes (binning 80%, tails 5%, rounding 4%)
          convolution: 1,635 bins at 512 nodes (tails 2.8%, rounding 8.2%)

        The first step puts the 100,000 observations (the "sources") into evenly spaced bins (the
        "lattice"). The second convolves the bins with the kernel, to give the density at the 512
        nodes of the grid. The errors come from binning, from cutting off the tails of the kernel,
        and from rounding. :doc:`/architecture` describes each kind of step.
        """
        default = DEFAULT_TOL if points is None else 0.0
        if points is None and rtol:
            raise ValueError("rtol applies to pdf and not to grid; give the points too, or use tol")
        tol, rtol = read_tolerances(default if tol is None else tol, rtol)
        if points is None:
            nodes = self._on_numbers.grid_nodes(self._data_columns, warns=False)
            return self._estimate.explain(nodes, self._estimate.grid_tol(tol))
        targets = self._on_numbers.forward(self._read_points(points)[0])
        return self._estimate.explain(targets, tol, rtol)

    @overload
    def cdf(self, points: Point) -> float: ...
    @overload
    def cdf(self, points: Table) -> Any: ...
    @overload
    def cdf(self, points: ArrayLike) -> Array: ...
    def cdf(self, points: ArrayLike | Point | Table) -> Any:
        r"""Evaluate the cumulative distribution function, P(X ≤ x).

        In d ≥ 2 this is the probability that every coordinate of X is at most that of x.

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
            one point, and a lazy series for a Dask series or frame.

        See Also
        --------
        sf : The probability above a point.
        probability : The probability of an interval or a box.
        ppf : The inverse of this function, in 1-D.

        Notes
        -----
        The distribution function is the integral of the estimate,

        .. math::

            \hat F(x) = \int_{-\infty}^x \hat f(u) \, du.

        If a boundary method leaves the total mass different from 1, the estimate is first divided
        by that mass. In 1-D the result is an exact sum over the observations. In d ≥ 2 it has the
        accuracy that `probability` states.

        Examples
        --------
        Estimate the shares of Old Faithful's eruptions that last at most 3 and 4.5 minutes.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> kde.cdf([3.0, 4.5]).round(3)
        array([0.356, 0.773])
        """
        return self._at_points("cdf", points)

    @overload
    def derivative(self, points: Point, order: int = ...) -> float: ...
    @overload
    def derivative(self, points: ArrayLike, order: int = ...) -> Array: ...
    def derivative(self, points: ArrayLike | Point, order: int = 1) -> Any:
        r"""Evaluate a derivative of the estimated density or, in d ≥ 2, its gradient.

        Parameters
        ----------
        points : array_like
            The points at which to evaluate. In 1-D the array can have any shape. In d ≥ 2 its shape
            is (..., d), with the coordinates of each point along the last axis.
        order : int, default 1
            The order of the derivative, from 0 to 20. Order 0 gives the density itself, as `pdf`
            does. In d ≥ 2 the order can be at most 1.

        Returns
        -------
        ndarray or float
            The derivative at each point, in the shape of `points`, or a float for one point in 1-D.
            In d ≥ 2 and for order 1, the last axis has the d components of the gradient.

        Raises
        ------
        ValueError
            If `order` is out of range, or the kernel has no continuous derivative of that order.
            The Gaussian kernel has every order, and the Epanechnikov kernel has none. With the
            boundary methods "renormalization" and "linear", an order above 1 needs the Gaussian
            kernel, and can be at most 4.

        See Also
        --------
        logpdf_gradient : The gradient of the log of the density.
        modes : The local maxima of the density.

        Notes
        -----
        Without weights or other options, the derivative of order :math:`r` in 1-D is

        .. math::

            \hat f^{(r)}(x) = \frac{1}{n h^{r+1}} \sum_{i=1}^n
            K^{(r)}\left(\frac{x - X_i}{h}\right).

        This is the derivative of equation :eq:`kde` in :doc:`/definitions`. A bandwidth that suits
        the density is usually too narrow for its derivatives, which are noisier.

        Examples
        --------
        The density of Old Faithful's eruptions rises at 4 minutes and falls at 5 minutes.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> kde.derivative([4.0, 5.0]).round(2)
        array([ 0.57, -0.73])
        """
        if integer(order, "order", 0, MOST_ORDER) == 0:
            return self.pdf(gathered({"points": points})[0])
        targets, shape = self._read_points(points)
        found = self._on_numbers.derivatives(targets, order)
        return shaped(targets.with_nan(found), shape if self.d == 1 else (*shape, self.d))

    def modes(self, level: float | None = None) -> Array:
        """Find the modes, or peaks, of the estimate, or only those that the data supports.

        Parameters
        ----------
        level : float, optional
            A confidence level strictly between 0 and 1, in 1-D only. With it, the modes that could
            be noise are left out: a sample from a unimodal density is given more than one mode with
            a probability of at most about ``1 - level``. The test allows for the weights and for
            the `Design`. By default, every local maximum is returned.

        Returns
        -------
        ndarray
            The positions of the k modes, with shape (k,) in 1-D and (k, d) otherwise. The highest
            peak comes first, and is returned at any `level`. A flat top is represented by its
            middle.

        Raises
        ------
        ValueError
            If `level` is not strictly between 0 and 1, or is given in d ≥ 2. Also if the kernel is
            rectangular, together with a transform or, in d ≥ 2, with ``radial=True``.

        See Also
        --------
        hdr : The regions of highest density.
        confidence_interval : Confidence limits for the density.

        Notes
        -----
        With a `level`, the sign of the slope is tested at all positions and several bandwidths at
        once, as in SiZer [1]_. A mode is kept if a significant fall and rise separate it from the
        nearest higher mode on each side. The result is a subset of the modes without a `level`, so
        it lacks any that the bandwidth has smoothed away. See :doc:`/modes`, and equations
        :eq:`studentized-slope` and :eq:`slope-p-value` in :doc:`/definitions`.

        With the rectangular kernel the estimate is a step function. One of its steps counts as a
        mode only if no higher step lies within a bandwidth of it. In d ≥ 2 the search can miss
        minor modes; see :doc:`/multivariate`.

        References
        ----------
        .. [1] Chaudhuri, P. and Marron, J. S. (1999). SiZer for exploration of structures in
           curves. *Journal of the American Statistical Association*, 94, 807–823.

        Examples
        --------
        With a small bandwidth, the lengths of Old Faithful's eruptions show four peaks. The data
        supports two of them.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.08)
        >>> kde.modes().round(1)
        array([1.9, 4.5, 4.1, 2.9])
        >>> kde.modes(level=0.95).round(1)
        array([1.9, 4.5])
        """
        if level is None:
            return super().modes()
        level = number(level, "level", 0, 1)
        if self.d > 1:
            raise ValueError(
                f"modes takes a level only in 1-D, and this estimate has {self.d} dimensions; "
                "leave out level, or test one column, as in kde.marginal(0).modes(level=0.95)"
            )
        peaks = self._on_numbers.base.modes(self._transforms)
        supported = are_supported(self._estimate, self._transforms, peaks[:, 0], level)
        return in_rows(self._transforms.inverse(peaks[supported]), self._data_columns)

    def marginal(self, axes: int | str | Sequence[int | str]) -> KDE:
        r"""Return the estimate of some columns, with the other columns integrated out.

        Parameters
        ----------
        axes : int, str or sequence of int or str
            The columns to keep, in the order that the result should have them. An integer is a
            position, and a string is a column name.

        Returns
        -------
        KDE
            The marginal density of those columns.

        Raises
        ------
        ValueError
            If a column does not exist or is listed twice, or the estimate has a radial kernel other
            than the Gaussian.

        See Also
        --------
        conditional : The estimate of some columns, given the values of the others.
        pairplot : Draw the marginals of all columns and pairs of columns.

        Notes
        -----
        With :math:`x` the columns that are kept and :math:`y` the others, the marginal is

        .. math::

            \hat f(x) = \int \hat f(x, y) \, dy.

        The marginal keeps the bandwidths of the joint estimate. They are usually wider than those
        selected by a new fit to the same columns.

        Examples
        --------
        From the joint density of Old Faithful's eruptions and waiting times, keep the waiting
        times.

        >>> joint = parzen.KDE(parzen.datasets.faithful(), bandwidth=[0.25, 4.0])
        >>> joint.marginal(1)
        KDE(n=272, d=1, kernel='gaussian', bandwidth=4)
        """
        chosen = read_axes(axes, self.d, self._data_columns)
        found = self._estimate.marginal(chosen)
        return object.__new__(KDE)._hold(found, self._transforms.take(chosen))

    def conditional(self, values: Mapping[Any, Point | Length]) -> KDE:
        r"""Return the estimate of the remaining columns, given the values of some columns.

        Parameters
        ----------
        values : mapping
            The columns to fix and one value for each, as in ``{"age": 40}``. An integer key is a
            position, and a string is a column name. At least one column must be left out.

        Returns
        -------
        KDE
            The conditional density of the columns that are not in `values`, in their original
            order.

        Raises
        ------
        ValueError
            If `values` has every column, or a value is outside the bounds. If a compact kernel
            reaches no observation from the values, or the boundary method "linear" gives some rows
            a negative weight there. If the estimate has a radial kernel other than the Gaussian.

        See Also
        --------
        marginal : The estimate of some columns, with the others integrated out.

        Notes
        -----
        With :math:`x` the given values and :math:`y` the remaining columns, the result is exactly

        .. math::

            \hat f(y \mid x) = \frac{\hat f(x, y)}{\int \hat f(x, u) \, du}.

        See equation :eq:`conditional` in :doc:`/definitions`. This is again a kernel estimate, in
        which each row has a sampling weight that falls with its distance from :math:`x`. Far from
        the data, one or two rows can have nearly all the weight. The result's `variance` and
        `confidence_interval` are then far too small.

        Examples
        --------
        At Old Faithful, short eruptions go with short waiting times. Find the quartiles of the
        waiting time for eruptions of 2 and of 4.5 minutes.

        >>> joint = parzen.KDE(parzen.datasets.faithful(), bandwidth=[0.25, 4.0])
        >>> joint.conditional({0: 2.0}).ppf([0.25, 0.5, 0.75]).round(1)
        array([49.1, 53.8, 58.6])
        >>> joint.conditional({0: 4.5}).ppf([0.25, 0.5, 0.75]).round(1)
        array([76.4, 80.7, 85.2])
        """
        axes, given = read_values(values, self.d, "values", self._data_columns)
        transforms = self._transforms

        def shown(axis: int, y: float) -> str:
            return self._data_columns.text(axis, transforms.inverse_along(np.array(y), axis).item())

        found = conditional(self._estimate, axes, transforms.take(axes).forward(given), shown)
        others = [axis for axis in range(self.d) if axis not in axes]
        return object.__new__(KDE)._hold(found, transforms.take(others))

    def compress(self, tol: float = 1e-4) -> CompressedDensity:
        r"""Return a small density that is within a tolerance of this one, and holds no rows.

        Use it to store or ship a 1-D or 2-D fit. Its size depends on how much detail the estimate
        has, and not on the number of rows. See :doc:`/compression`.

        Parameters
        ----------
        tol : float, default 1e-4
            The largest error allowed, from 1e-8 to below 1. For `pdf` it is a fraction of the
            estimate's highest value, and for `cdf` it is a probability. With a transform, it
            applies both in the units of the data and on the transformed scale.

        Returns
        -------
        CompressedDensity
            A density with every method of `Density`. It lacks those that need the rows, such as
            `confidence_interval`.

        Raises
        ------
        ValueError
            If `tol` is out of range, the estimate has more than two dimensions, or the result would
            need over 262,144 nodes. Also if the kernel is rectangular, unless its jumps are well
            below `tol` times the peak.

        See Also
        --------
        CompressedDensity : The result.
        to_dict : Write a density as plain values, for JSON.

        Notes
        -----
        The weights of the rows are moved to the nodes of a lattice, and rounded. The result
        :math:`\tilde f` is compared with the estimate, and refined until

        .. math::

            |\tilde f(x) - \hat f(x)| \le \mathrm{tol} \cdot \max \hat f, \qquad
            |\tilde F(x) - \hat F(x)| \le \mathrm{tol}

        hold with a margin, at points that resolve every kernel. Nothing is promised of what rests
        on less mass than `tol`, such as `logpdf` in the far tails, or a variance that is due to one
        outlier. Compression does not make data anonymous: an isolated row still shows as a bump.

        Examples
        --------
        A million rows become about a hundred nodes.

        >>> x = np.random.default_rng(0).normal(size=1_000_000)
        >>> kde = parzen.KDE(x, 0.1)
        >>> small = kde.compress()
        >>> points = np.linspace(-5, 5, 1001)
        >>> print(abs(small.pdf(points) - kde.pdf(points)).max() < 1e-4 * kde.pdf(0.0))
        True
        """
        return compressed(self._estimate, self._transforms, tol)

    def leave_one_out(self, *, log: bool = False, tol: float = 0.0, rtol: float = 0.0) -> Array:
        r"""Evaluate the density at each row of the data, as estimated from the other rows.

        Use these values to find outliers or to compare fits. In ``kde.pdf(data)`` each row
        contributes to its own density, so even an isolated row does not get a value near 0.

        Parameters
        ----------
        log : bool, default False
            Whether to return the natural log of the density. With the Gaussian or the exponential
            kernel, the log is finite however isolated a row is.
        tol : float, default 0
            The largest error allowed, as a fraction of the estimate's highest value, from 0 to 1.
            With 0, each value has a relative error of at most 1e-9. With a positive tolerance and
            ``log=True``, each log is within 0.01.
        rtol : float, default 0
            The largest relative error allowed in each value, from 0 to 1, however far below the
            peak the value is. With ``log=True``, each log is within `rtol`. It makes large problems
            in two or more dimensions faster. Give at most one of `tol` and `rtol`.

        Returns
        -------
        ndarray
            One value for each row of the data, in the same order. A row that was omitted as
            missing, or has a weight of zero, gets NaN.

        Raises
        ------
        ValueError
            If there are fewer than two observations, or the estimate was made with
            ``reduce_bias=True`` or from `Bins`, an `Accumulator` or Dask data.

        See Also
        --------
        pdf : The density estimated from all the rows.
        cv_curve : Cross-validation scores over a range of bandwidths.

        Notes
        -----
        In 1-D and without other options, the value for row :math:`i` is

        .. math::

            \hat f_{-i}(X_i) = \frac{1}{W - w_i} \sum_{j \ne i} \frac{w_j}{h}
            K\left(\frac{X_i - X_j}{h}\right).

        See equation :eq:`leave-one-out` in :doc:`/definitions`. The bandwidth and any local factors
        are those of the whole sample. With frequency weights, only one repeat of the row is left
        out.

        Examples
        --------
        Add an outlier to a normal sample. Its log density is far below that of any other row.

        >>> x = np.append(np.random.default_rng(0).normal(size=200), 8.0)
        >>> scores = parzen.KDE(x, 0.4).leave_one_out(log=True)
        >>> print(scores.argmin(), np.sort(scores)[:3].round(1))
        200 [-117.5   -3.5   -3.5]
        """
        tol, rtol = read_tolerances(tol, rtol)
        return leave_one_out(self._estimate, self._transforms, flag(log, "log"), tol, rtol)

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
        r"""Estimate the sampling variance of the density estimate at the given points.

        This measures how much `pdf` would vary from one sample to another. For the spread of the
        distribution itself, use `std` or `cov`.

        Parameters
        ----------
        points : array_like
            The points at which to evaluate. In 1-D the array can have any shape. In d ≥ 2 its shape
            is (..., d), with the coordinates of each point along the last axis.
        method : {"exact", "approximate", "jackknife", "bootstrap"}, default "exact"
            How the variance is estimated:

            - "exact": from the sample variance of the observations' kernel terms.
            - "approximate": by the asymptotic formula, which holds for a small bandwidth.
            - "jackknife": from the estimates that leave out each row in turn.
            - "bootstrap": from the estimates of `n_resamples` random resamples of the rows.

            With a `Design`, its clusters or blocks of draws take the place of the rows. Replicate
            weights define the variance themselves, under the method "exact".

        n_resamples : int, default 999
            The number of bootstrap resamples, from 2 to 1,000,000.
        rng : int or numpy.random.Generator, optional
            The seed or generator for the bootstrap. By default each call draws different resamples.
        progress : bool, default False
            Whether to show a progress bar during the bootstrap. The bar needs tqdm.

        Returns
        -------
        ndarray or float
            The variance at each point, whose square root is the standard error.
            The result has the shape of `points`, without the last axis in d ≥ 2. It is a float for
            one point.

        Raises
        ------
        ValueError
            If the method does not apply to this estimate:

            - "approximate" has no formula for the boundary methods "reflection" and "linear".
            - "approximate" does not take a design, and replicate weights take only "exact".
            - "jackknife" needs at least two observations, and no row with nearly all the weight.
            - With ``reduce_bias=True``, the method must be "exact" or "bootstrap".
            - With ``reduce_bias=True``, the estimate must have been fitted to 1-D data. A marginal
              or a conditional of a joint estimate is refused.

        Warns
        -----
        UserWarning
            If the design has Markov chains that are worth fewer than 20 independent draws, or a few
            clusters that hold most of the weight.

        See Also
        --------
        confidence_interval : Confidence limits for the density.
        std : The standard deviation of the distribution.

        Notes
        -----
        The estimate is the mean of one kernel term for each observation. In 1-D and without weights
        or other options, the method "exact" therefore gives [1]_

        .. math::

            \hat V(x) = \frac{1}{n} \left[ \frac{1}{n} \sum_{i=1}^n \frac{1}{h^2}
            K\left(\frac{x - X_i}{h}\right)^2 - \hat f(x)^2 \right].

        See equations :eq:`exact-variance`, :eq:`approximate-variance`, :eq:`jackknife-variance` and
        :eq:`bootstrap-variance` in :doc:`/definitions`.

        Every method treats the bandwidth and any local factors as fixed. Unless the estimate has a
        `Design`, the rows are assumed to be independent, and the result is usually too small for a
        time series or a clustered survey. See :doc:`/uncertainty`.

        References
        ----------
        .. [1] Jann, B. (2007). *Univariate kernel density estimation*. ETH Zürich.

        Examples
        --------
        Find the standard error of the estimate at three points. The bootstrap agrees with the
        formula.

        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> np.sqrt(kde.variance([2.0, 3.0, 4.5])).round(3)
        array([0.037, 0.012, 0.037])
        >>> np.sqrt(kde.variance([2.0, 3.0, 4.5], "bootstrap", n_resamples=9999, rng=0)).round(3)
        array([0.037, 0.012, 0.037])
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
        r"""Compute confidence limits for the density, at given points or on a grid.

        By default the limits allow for sampling noise only. They cover the smoothed density: the
        true density blurred by the kernel, which is the average of the estimate over many samples.
        It has lower peaks and shallower valleys than the true density. To cover the true density,
        pass ``bias="correct"``.

        Parameters
        ----------
        points : array_like, optional
            The points at which to compute the limits. In 1-D the array can have any shape. In d ≥ 2
            its shape is (..., d). By default the nodes of `grid` are used.
        level : float, default 0.95
            The confidence level, strictly between 0 and 1.
        method : {"exact", "approximate", "jackknife", "bootstrap", "percentile"}, default "exact"
            How the limits are found. The first four methods give a normal interval, and differ in
            how they estimate the `variance`.

            - "exact": the variance comes from the sample variance of the kernel terms.
            - "approximate": the variance comes from the asymptotic formula.
            - "jackknife": the variance comes from leaving out each row in turn.
            - "bootstrap": the variance is that of the estimates from random resamples.
            - "percentile": the limits are quantiles of the estimates from random resamples.

        bias : {"ignore", "undersmooth", "correct"}, default "ignore"
            How the limits allow for the bias that smoothing causes:

            - "ignore": they make no allowance, and cover the smoothed density.
            - "undersmooth": they are built around an estimate with the narrower bandwidth ``h *
              n**(1/5 - tau)``, which has less bias.
            - "correct": they are built around the estimate minus its estimated bias, and include
              the variance of that correction [1]_. Use this option near a bound at which the
              density has a slope: with reflection or renormalization, the other two fall far short
              of the level there.

        tau : float, default 0.25
            The exponent for ``bias="undersmooth"``, from 0.2 to 1. A larger value gives a narrower
            bandwidth, and 0.2 leaves the bandwidth unchanged.
        simultaneous : bool, default False
            If False, the confidence level applies to each point separately. If True, the limits are
            widened by the bootstrap into a band that covers all the points at once.
        n_resamples : int, default 999
            The number of bootstrap resamples, from 2 to 1,000,000.
        rng : int or numpy.random.Generator, optional
            The seed or generator for the bootstrap. By default each call draws different resamples.
        progress : bool, default False
            Whether to show a progress bar during the bootstrap. The bar needs tqdm.

        Returns
        -------
        Interval
            A named tuple with the fields ``points``, ``estimate``, ``low`` and ``high``.
            ``estimate`` is the density estimate that the limits are built around, so it differs
            from `pdf` unless `bias` is "ignore". The limits ``low`` and ``high`` are never
            negative.

        Raises
        ------
        ValueError
            In any of these cases:

            - `level`, `tau` or `n_resamples` is out of range.
            - `simultaneous` is combined with the method "percentile".
            - The method does not apply to this estimate, as listed under `variance`.
            - ``bias="correct"`` is combined with ``reduce_bias=True``, or with a radial kernel
              other than the Gaussian.
            - ``bias="correct"`` is combined with the method "approximate", and the estimate has
              bounds that are not periodic.

        Warns
        -----
        UserWarning
            If `points` is omitted and the default nodes are too far apart to show the density. Also
            for a design with too little information, as listed under `variance`.

        See Also
        --------
        variance : The sampling variance of the estimate.
        plot : Draw the estimate with a confidence band.
        compare : Test whether two samples have the same density.

        Notes
        -----
        With :math:`\hat V(x)` the estimated variance, the limits are [2]_

        .. math::

            \hat f(x) \pm z \sqrt{\hat V(x)},

        and a negative limit is raised to 0. For pointwise limits, :math:`z` is the normal quantile,
        which is 1.96 at a level of 0.95. For a simultaneous band, each resample gives the largest
        deviation from the estimate over all the points, measured in standard errors. Then :math:`z`
        is the `level` quantile of those deviations, or the normal quantile if that is larger.

        With ``bias="correct"``, in 1-D and away from any bounds, :math:`\hat f` is replaced by

        .. math::

            \hat f(x) - \tfrac{1}{2} h^2 \sigma_K^2 \hat f''(x),

        where :math:`\sigma_K^2` is the variance of the kernel. See equations :eq:`interval`,
        :eq:`undersmoothing`, :eq:`bias-corrected` and :eq:`simultaneous-band` in
        :doc:`/definitions`.

        With a `Design`, the variance allows for it, and Student's t with the design's degrees of
        freedom replaces the normal quantile. A simultaneous band then resamples clusters, and
        reaches further above the estimate than below it, by equation :eq:`design-band`. Without a
        design, the rows are assumed to be independent.

        The limits treat the bandwidth and any local factors as fixed. They are unreliable in the
        far tails, where few observations or clusters lie within a bandwidth of the point.
        :doc:`/uncertainty` gives the measured coverage of each option.

        References
        ----------
        .. [1] Calonico, S., Cattaneo, M. D. and Farrell, M. H. (2018). On the effect of bias
           estimation on coverage accuracy in nonparametric inference. *Journal of the American
           Statistical Association*, 113(522), 767–779.
        .. [2] Jann, B. (2007). *Univariate kernel density estimation*. ETH Zürich.

        Examples
        --------
        Estimate the density of the lengths of Old Faithful's eruptions, and compute 95% limits near
        its two peaks and in the valley between them.

        >>> import numpy as np
        >>> import parzen
        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
        >>> points = [2.0, 3.0, 4.4]
        >>> interval = kde.confidence_interval(points)
        >>> print(interval.low.round(2), interval.high.round(2))
        [0.34 0.02 0.46] [0.48 0.07 0.6 ]

        Correct for bias, so that the limits cover the true density. They move up at the peaks and
        down in the valley.

        >>> corrected = kde.confidence_interval(points, bias="correct")
        >>> print(corrected.low.round(2), corrected.high.round(2))
        [0.41 0.   0.5 ] [0.61 0.05 0.71]

        A claim about the shape of the curve needs a simultaneous band. In the valley, the band lies
        entirely below the band at either peak, so the valley is not due to chance.

        >>> x = np.linspace(1.5, 5.0, 36)
        >>> band = kde.confidence_interval(x, bias="correct", simultaneous=True, rng=0)
        >>> left, valley, right = (np.abs(x - point).argmin() for point in points)
        >>> print(band.high[valley] < min(band.low[left], band.low[right]))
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
        """Draw the estimate as a curve in 1-D, contours in 2-D, or nested surfaces in 3-D.

        An axis with a transform is drawn on the transformed scale, and the density is per unit of
        that scale, so that areas in the picture are probabilities. See :doc:`/plots`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The Axes to draw on. By default the current Axes are used.
        level : float, optional
            In 1-D, the confidence level of a band to draw with the curve, such as 0.95. By default
            there is no band.
        rug : bool, default False
            Whether to mark the observations, as ticks in 1-D and as points in 2-D and 3-D.
        size : int or sequence of int, optional
            The number of evenly spaced nodes at which to evaluate the density, for all axes or for
            each. By default the nodes are placed to resolve the shape of the estimate.
        limits : (lower, upper), sequence of pairs or mapping, optional
            The range to show. In d ≥ 2, give one pair for each axis, or a mapping from columns to
            pairs. By default the whole estimate is shown, unless long tails would squeeze most of
            it into a small part of the view. The view then zooms in, keeping at least 90% of the
            mass, and a note on the plot says how much lies outside.
        probabilities : array_like, default (0.25, 0.5, 0.75)
            In 2-D and 3-D, the probability that each contour or surface encloses.
        filled : bool, default False
            Whether to fill the area under the curve in 1-D, or within the contours in 2-D.
        cumulative : bool, default False
            In 1-D, whether to draw the distribution function in place of the density.
        levels : int or array_like, optional
            In 2-D and 3-D, the densities at which to draw contours, in place of `probabilities`. An
            integer asks for about that many contours, at round values of the density.
        image : bool, default False
            In 2-D, whether to draw a heat map. Contours are added to the map only if you set
            `probabilities` or ``levels``.
        labels : bool, default True
            In 2-D, whether to label each contour with its probability or density.
        bias : {"ignore", "undersmooth", "correct"}, default "ignore"
            How the confidence band allows for bias: not at all, by a narrower bandwidth, or by
            subtracting the estimated bias (see `confidence_interval`). The curve itself does not
            change, so the band need not be centred on it.
        simultaneous : bool, default False
            Whether to widen the confidence band so that it covers the whole view at once. The
            bootstrap for this has a fixed seed, so the picture is reproducible.
        **style
            Keywords for the matplotlib function that draws: ``plot`` in 1-D; ``contour``,
            ``contourf`` or ``pcolormesh`` in 2-D; and ``plot_trisurf`` in 3-D. ``color`` and
            ``label`` work in every dimension.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.

        Raises
        ------
        ValueError
            If the estimate has more than three dimensions, or an option does not apply in its
            dimension. If `level` is combined with `cumulative`. If `rug` is True for an estimate
            from `Bins`, an `Accumulator` or Dask data, which keeps no observations.
        ImportError
            If matplotlib, or in 3-D scikit-image, is not installed. Both come with the extra
            ``plot`` (see :doc:`/install`).

        See Also
        --------
        pairplot : Draw every column and every pair of columns.
        grid : The density on a grid, for drawing it yourself.

        Examples
        --------
        Draw a curve with a 95% confidence band and a tick for each observation.

        >>> faithful = parzen.datasets.faithful()
        >>> ax = parzen.KDE(faithful[:, 0]).plot(level=0.95, rug=True)

        On new Axes, draw the regions that contain 50% and 90% of a joint density.

        >>> import matplotlib.pyplot as plt
        >>> fig, ax = plt.subplots()
        >>> ax = parzen.KDE(faithful).plot(ax, probabilities=[0.5, 0.9], filled=True)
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
        """Draw a pair plot: the marginal density of each column and of each pair of columns.

        The panels on the diagonal show each column as a curve. The panels below the diagonal show
        each pair of columns as contours. Such a figure is also called a corner plot. See
        :doc:`/plots`.

        Every panel is a marginal of this one estimate, and has its bandwidths. To look at data, use
        `parzen.pairplot`, which fits each panel on its own columns and so smooths less.

        Parameters
        ----------
        axes : array_like of matplotlib.axes.Axes, of shape (d, d), optional
            The panels to draw on. Pass the result of an earlier call to overlay this estimate on
            it. By default a new figure is made.
        rug : bool, default False
            Whether to mark the observations, as ticks under the curves and as points among the
            contours.
        limits : sequence of pairs or mapping, optional
            The range (lower, upper) to show for each column, or a mapping from some columns to
            their ranges. By default each range is chosen so that every panel shows at least 90% of
            its mass.
        probabilities : array_like, default (0.25, 0.5, 0.75)
            The probability that each contour encloses.
        filled : bool, default True
            Whether to fill the areas under the curves and within the contours.
        labels : bool, default False
            Whether to label each contour with its probability.
        **style
            Keywords for matplotlib, such as ``color``. A ``label`` is added to a legend in the
            empty corner of the figure.

        Returns
        -------
        ndarray of matplotlib.axes.Axes, of shape (d, d)
            The panels. Element [i, j] below the diagonal has column j on its horizontal axis and
            column i on its vertical axis.

        Raises
        ------
        ValueError
            If `axes` has the wrong shape, or the estimate has more than 20 columns or a radial
            kernel other than the Gaussian.
        ImportError
            If matplotlib is not installed. It comes with the extra ``plot`` (see :doc:`/install`).

        See Also
        --------
        parzen.pairplot : Draw a pair plot of data, with a separate fit for each panel.
        plot : Draw an estimate of up to three dimensions on one Axes.
        marginal : The estimate that one panel shows.

        Examples
        --------
        Compare three measurements of two species of iris in one figure.

        >>> flowers = parzen.datasets.iris()[:, :3]
        >>> axes = parzen.KDE(flowers[:50]).pairplot(label="setosa")
        >>> axes = parzen.KDE(flowers[100:]).pairplot(axes, label="virginica")
        >>> axes.shape
        (3, 3)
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
