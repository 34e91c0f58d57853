"""The public functions for choosing a bandwidth."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ._bandwidth import cross_validation
from ._bandwidth.cross_validation import CVMethod
from ._bandwidth.methods import Selector, kernel_ratio, read_method, select
from ._data.sample import NanPolicy, Sample, WeightType
from ._data.targets import Points
from ._density.kernel.derivatives import MOST_ORDER, derivatives
from ._design.public import Design
from ._estimator.estimate import Estimate
from ._fit import DEFAULTS, Options, resolve, set_up
from ._formats import Record
from ._input.axes import as_lengths, read_length, read_lengths
from ._input.options import flag, integer
from ._kernel.boundary import BoundaryName, BoundaryNames
from ._kernel.catalogue import Kernel, KernelName
from ._kernel.smoothing import Smoothing
from ._plot.draw.curves import plot_scores
from ._runtime.decorators import public
from ._runtime.types import Array, Axes, Length, Limits, UsuallyFloat
from ._streams.any_sample import AnyData, plain_sample
from ._transform.names import TransformNames

_EXACT_CURVE_UP_TO = 2000
_LABELS = {"lscv": "LSCV", "bcv": "BCV", "mlcv": "−mean leave-one-out log density"}


def _check_univariate(sample: Sample, function: str) -> None:
    if sample.d > 1:
        raise ValueError(f"{function} needs 1-D data, not {sample.d} columns; pass one column")


@public
def select_bandwidth(
    data: AnyData,
    method: Selector = "auto",
    *,
    kernel: KernelName | Kernel = "gaussian",
    weights: ArrayLike | None = None,
    weight_type: WeightType = "sampling",
    bounds: Limits | None = None,
    diagonal: bool = False,
    stages: int = 2,
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
    boundary: BoundaryNames = "reflection",
    transform: TransformNames = None,
    reduce_bias: bool = False,
    adaptive: bool = False,
    sensitivity: float = 0.5,
    radial: bool = False,
    design: Design | None = None,
) -> UsuallyFloat:
    r"""Choose the bandwidth of a kernel estimate from the data.

    The result is the bandwidth that `KDE` would use with the same method and options. In one
    dimension it is `KDE.bandwidth`. In two or more it is `KDE.bandwidth_matrix`, which is in
    squared units. Call this function when you want the bandwidth without the estimate.

    Parameters
    ----------
    data : array_like of shape (n,) or (n, d), Bins, Accumulator, Dask collection or query
        The observations, one to a row, in any form that `KDE` accepts.
    method : str, default "auto"
        The selector. The Notes define each one.

        - "auto": the best general choice. It finds fine structure in the density, but smooths over
          rounding and ties. Its result may change between releases.
        - "silverman", "normal_scale", "scott", "oversmoothed": rules of thumb. They are the
          fastest, and smooth too much unless the data is close to normal.
        - "dpi": the direct plug-in, for smooth densities in up to 6 dimensions.
        - "sj": the plug-in of Sheather and Jones, for smooth 1-D densities.
        - "isj": the improved Sheather–Jones selector, for 1-D densities with fine structure.
        - "lscv" or "ucv": least-squares cross-validation. It finds fine structure, but varies most
          from sample to sample.
        - "bcv": biased cross-validation, in up to 6 dimensions.
        - "mlcv": likelihood cross-validation. Avoid it if the tails are heavy.
    kernel : str or Kernel, default "gaussian"
        The kernel that the bandwidth is for. `get_kernel` lists the names.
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
    bounds : (lower, upper), one pair per axis, or mapping, optional
        The range of values that the data can take, with None for an open end. Every selector except
        the rules of thumb allows for the bounds. `KDE` describes the forms of this argument.
    diagonal : bool, default False
        In two or more dimensions, whether to restrict H to a diagonal matrix. H is diagonal in any
        case if the kernel is neither Gaussian nor radial. It is also diagonal if there are bounds,
        unless a transform such as "log" sends all of them to infinity.
    stages : int, default 2
        The number of pilot estimates that "dpi" makes: 0 to 5 in one dimension, and 0 to 2 in more.
        With 0, the result is that of "normal_scale", which is best for normal data.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with a row that has a NaN or a missing value: "raise" refuses the data, and
        "omit" leaves the row out.
    progress : bool, default False
        Whether to show a progress bar during a slow search. This needs the extra
        ``progress`` (see :doc:`/install`).
    boundary : str, sequence of str or mapping, default "reflection"
        The boundary correction that the estimate will use, as in `KDE`. With "periodic" the
        selector wraps the data around the bounds. With "reflection", "renormalization" or "linear"
        it reflects the data at the bounds.
    transform : str, sequence of str or mapping, optional
        The scale on which the estimate will be made, such as "log". The bandwidth is then on that
        scale, and not in the units of the data. `KDE` lists the transforms.
    reduce_bias : bool, default False
        Whether the bandwidth is for an estimate with bias reduction, which needs a wider bandwidth.
        Only "auto" takes this into account.
    adaptive : bool, default False
        Whether the bandwidth is for an adaptive estimate, whose kernels widen where the data is
        sparse. Only "auto" takes this into account.
    sensitivity : float, default 0.5
        How strongly the kernels of that adaptive estimate vary in width, from 0 to 1, as in `KDE`.
    radial : bool, default False
        In two or more dimensions, whether the kernel is a function of distance alone, and not a
        product of one kernel for each axis.
    design : Design, optional
        How the rows depend on each other: the clusters, strata or replicate weights of a survey, or
        Markov chains. Only "auto" takes this into account. The other selectors keep their published
        definitions, which assume independent rows.

    Returns
    -------
    float, duration or ndarray of shape (d, d)
        For 1-D data, the bandwidth h, which is a duration if the data holds dates or durations. For
        d columns, the bandwidth matrix H, in squared units of the data and with any times counted
        in seconds. Either can be passed to `KDE` as its bandwidth.

    Raises
    ------
    ValueError
        In any of these cases:

        - There is only one observation, or a column is constant.
        - The columns are collinear, and H is not diagonal.
        - The method is unknown, or does not support this many dimensions.
        - The data has missing values, or lies outside the bounds.
        - A weight is negative.
        - `design` does not match the rows, or the data is binned or streamed.
    TypeError
        If the data is neither numbers nor times, or `method` is not a string.

    Warns
    -----
    BandwidthWarning
        If the method has no solution for this data, as often happens with many tied values. The
        result is then that of "auto", or of "oversmoothed" if the method was "bcv".

    See Also
    --------
    KDE : The estimate itself, which accepts the name of a selector as its bandwidth.
    cv_curve : The criterion that cross-validation minimises, at a range of bandwidths.
    density_functional : The estimate of curvature on which the plug-in selectors rest.

    Notes
    -----
    Most selectors aim at the bandwidth with the least mean integrated squared error. For n
    observations from a smooth 1-D density f and the Gaussian kernel, that bandwidth approaches

    .. math:: h = \left( \frac{1}{2 \sqrt{\pi} \, n \int f''(x)^2 \, dx} \right)^{1/5}

    as n grows. See equation :eq:`amise-bandwidth` in :doc:`/definitions`. The integral is unknown,
    and the selectors differ in how they get round that.

    **Rules of thumb** assume a shape for f, which makes h a known multiple of :math:`n^{-1/5}`; see
    equation :eq:`rule-of-thumb`. Let s be the standard deviation, and σ the smaller of s and
    IQR/1.349. The rules give these bandwidths:

    ================ ====================================== ======
    rule             bandwidth h                            source
    ================ ====================================== ======
    "silverman"      :math:`0.9 \, \sigma \, n^{-1/5}`      [1]_
    "normal_scale"   :math:`1.059 \, \sigma \, n^{-1/5}`
    "scott"          :math:`s \, n^{-1/5}`                  [2]_
    "oversmoothed"   :math:`1.144 \, s \, n^{-1/5}`         [3]_
    ================ ====================================== ======

    **Plug-in selectors** estimate the integral with a second, pilot bandwidth. "dpi" finds the
    pilot in a fixed number of stages [4]_; see equation :eq:`direct-plug-in`. "sj" ties the pilot
    to h, and solves for h [5]_; see equation :eq:`sheather-jones`. "isj" solves a similar equation
    that makes no assumption of normality [6]_; see equation :eq:`isj`.

    **Cross-validation** minimises a criterion over h. For "lscv" [7]_ [8]_, it is

    .. math::

        \mathrm{LSCV}(h) = \int \hat f(x)^2 \, dx - \frac{2}{n} \sum_{i=1}^n \hat f_{-i}(X_i),

    where :math:`\hat f_{-i}` is the estimate without observation i; see equation :eq:`lscv`.
    `cv_curve` gives the criteria of "bcv" and "mlcv".

    **The default**, "auto", minimises an estimate of the error after allowing for rounding, ties
    and outliers; see equation :eq:`default-criterion`. :doc:`/default-bandwidth` describes it.

    Each selector works with the Gaussian kernel, and its result is then rescaled to give the same
    smoothing with `kernel`; see equation :eq:`canonical-bandwidth`. Unequal sampling weights widen
    the bandwidth, since they lower the effective sample size; see equation
    :eq:`weighted-bandwidth`. For two or more dimensions, see equations :eq:`matrix-rule` and
    :eq:`matrix-plug-in`. :doc:`/bandwidths` gives advice on choosing a selector.

    References
    ----------
    .. [1] Silverman, B. W. (1986). *Density Estimation for Statistics and Data Analysis*. London:
       Chapman & Hall.
    .. [2] Scott, D. W. (1992). *Multivariate Density Estimation: Theory, Practice, and
       Visualization*. Wiley.
    .. [3] Terrell, G. R. (1990). The maximal smoothing principle in density estimation. *Journal of
       the American Statistical Association*, 85(410), 470–477.
    .. [4] Wand, M. P. and Jones, M. C. (1995). *Kernel Smoothing*. Chapman & Hall.
    .. [5] Sheather, S. J. and Jones, M. C. (1991). A reliable data-based bandwidth selection method
       for kernel density estimation. *Journal of the Royal Statistical Society, Series B*, 53(3),
       683–690.
    .. [6] Botev, Z. I., Grotowski, J. F. and Kroese, D. P. (2010). Kernel density estimation via
       diffusion. *The Annals of Statistics*, 38(5), 2916–2957.
    .. [7] Rudemo, M. (1982). Empirical choice of histograms and kernel density estimators.
       *Scandinavian Journal of Statistics*, 9(2), 65–78.
    .. [8] Bowman, A. W. (1984). An alternative method of cross-validation for the smoothing of
       density estimates. *Biometrika*, 71(2), 353–360.

    Examples
    --------
    The lengths of a geyser's eruptions have two modes. Silverman's rule assumes a single mode, and
    so its bandwidth is more than twice as wide as the others.

    >>> import parzen
    >>> faithful = parzen.datasets.faithful()
    >>> eruptions = faithful[:, 0]
    >>> for method in ["auto", "sj", "lscv", "silverman"]:
    ...     print(f"{method}: {parzen.select_bandwidth(eruptions, method):.2f}")
    auto: 0.13
    sj: 0.14
    lscv: 0.10
    silverman: 0.33

    The Epanechnikov kernel ends at ±h, so it needs a larger h for the same smoothing.

    >>> h = parzen.select_bandwidth(eruptions, "sj", kernel="epanechnikov")
    >>> print(f"{h:.2f}")
    0.31

    For two columns the result is the matrix H, which can be passed on to `KDE`.

    >>> H = parzen.select_bandwidth(faithful, "dpi")
    >>> H.round(2)
    array([[0.05, 0.51],
           [0.51, 8.8 ]])
    >>> kde = parzen.KDE(faithful, H)
    """
    method = read_method(method, "method")
    diagonal, progress = flag(diagonal, "diagonal"), flag(progress, "progress")
    stages = integer(stages, "stages", 0, 5)
    options = DEFAULTS | Options(
        weights=weights, weight_type=weight_type, nan_policy=nan_policy, bounds=bounds,
        boundary=boundary, transform=transform, reduce_bias=reduce_bias, radial=radial,
        adaptive=flag(adaptive, "adaptive"), sensitivity=sensitivity, design=design,
    )  # fmt: skip
    sample, setup = set_up(data, kernel, options)
    search = setup.search(sample, method, diagonal=diagonal, stages=stages, progress=progress)
    found = select(search, method, setup.kernel)
    if sample.d == 1:
        return as_lengths(found.bandwidths, setup.transforms.on_columns(sample.columns))
    if not (found.bandwidths.min() > 1e-154 and found.bandwidths.max() < 1e154):
        raise ValueError(
            "H is beyond the range of a float; rescale data, or use KDE(...).bandwidth"
        )
    return found.matrix


@public
@dataclass(frozen=True, eq=False)
class CVCurve(Record):
    """A cross-validation criterion at a range of bandwidths, as returned by `cv_curve`.

    The criteria are equations :eq:`lscv`, :eq:`bcv` and :eq:`mlcv` in :doc:`/definitions`.

    Attributes
    ----------
    bandwidths : ndarray of shape (m,)
        The bandwidths at which the criterion was evaluated.
    scores : ndarray of shape (m,)
        The criterion at each bandwidth. Lower is better.
    best : float
        The bandwidth at the lowest local minimum of the criterion. `cv_curve` gives the details.
    method : {"lscv", "bcv", "mlcv"}
        Which criterion this is: least-squares, biased or likelihood cross-validation.

    See Also
    --------
    cv_curve : Compute the curve.

    Examples
    --------
    >>> eruptions = parzen.datasets.faithful()[:, 0]
    >>> curve = parzen.cv_curve(eruptions, "lscv", [0.05, 0.1, 0.2, 0.4])
    >>> curve.scores.round(3)
    array([-0.421, -0.428, -0.418, -0.373])
    >>> curve.best
    0.1
    """

    bandwidths: Array
    scores: Array
    best: float
    method: str

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draw the criterion against the bandwidth, and mark the best bandwidth.

        The axis of bandwidths is logarithmic.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default the current axes are used.
        **style
            Properties of the line, such as ``color``, which are passed to matplotlib's ``plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> eruptions = parzen.datasets.faithful()[:, 0]
        >>> ax = parzen.cv_curve(eruptions).plot(color="black")
        """
        return plot_scores(ax, self.bandwidths, self.scores, self.best, _LABELS[self.method], style)


@public
def cv_curve(
    data: AnyData,
    method: Literal[CVMethod, "ucv"] = "lscv",
    bandwidths: ArrayLike | None = None,
    *,
    kernel: KernelName | Kernel = "gaussian",
    weights: ArrayLike | None = None,
    weight_type: WeightType = "sampling",
    bounds: Limits | None = None,
    boundary: BoundaryName = "reflection",
    nan_policy: NanPolicy = "raise",
    progress: bool = False,
) -> CVCurve:
    r"""Evaluate a cross-validation criterion of 1-D data at a range of bandwidths.

    The curve shows how clearly the data favours the selected bandwidth. A flat curve, or one with
    several dips, means that other bandwidths are about as good.

    Parameters
    ----------
    data : array_like of shape (n,), Bins, Accumulator, Dask collection or query
        The observations, which must be numbers.
    method : {"lscv", "ucv", "bcv", "mlcv"}, default "lscv"
        The criterion:

        - "lscv" or "ucv": least-squares cross-validation.
        - "bcv": biased cross-validation.
        - "mlcv": likelihood cross-validation, with its sign reversed so that lower is better.
    bandwidths : array_like of shape (m,), optional
        The bandwidths at which to evaluate the criterion. By default they are the ones that
        `select_bandwidth` scans, which are evenly spaced on a logarithmic scale.
    kernel : str or Kernel, default "gaussian"
        The kernel that the bandwidths are for. `get_kernel` lists the names.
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
    bounds : (lower, upper), optional
        The range of values that the data can take, with None for an open end.
    boundary : {"reflection", "renormalization", "linear", "periodic"}, default "reflection"
        The boundary correction that the estimate will use. With "periodic" the criterion wraps the
        data around the bounds. With any other it reflects the data at the bounds.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with a row that has a NaN or a missing value: "raise" refuses the data, and
        "omit" leaves the row out.
    progress : bool, default False
        Whether to show a progress bar for "mlcv", which is the slowest criterion. This needs the
        extra ``progress`` (see :doc:`/install`).

    Returns
    -------
    CVCurve
        The bandwidths, their scores and the best bandwidth. By default ``best`` is the result of
        `select_bandwidth`. If you give `bandwidths`, ``best`` is the bandwidth at the lowest local
        minimum of their scores. The smallest and the largest bandwidth do not count as local
        minima. If there is no local minimum, ``best`` is the bandwidth with the lowest score.

    Raises
    ------
    ValueError
        If the data has more than one column, is constant or has missing values, if the method is
        unknown, or if a bandwidth is not positive.

    Warns
    -----
    BandwidthWarning
        If `bandwidths` is not given and the criterion has no local minimum. ``best`` then comes
        from the selector that `select_bandwidth` falls back on.

    See Also
    --------
    select_bandwidth : Find the best bandwidth without keeping the curve.
    KDE.leave_one_out : The density at each observation, estimated from the others.

    Notes
    -----
    Let :math:`\hat f_{-i}` be the estimate without observation i. With equal weights, the criteria
    are

    .. math::

        \mathrm{LSCV}(h) &= \int \hat f(x)^2 \, dx - \frac{2}{n} \sum_i \hat f_{-i}(X_i), \\
        \mathrm{BCV}(h) &= \frac{1}{2 \sqrt{\pi} \, n h} + \frac{h^4}{4} \tilde R(f''), \\
        \mathrm{MLCV}(h) &= -\frac{1}{n} \sum_i \log \hat f_{-i}(X_i).

    Here :math:`\tilde R(f'')` is the integral of :math:`\hat f''(x)^2`, without the terms that pair
    an observation with itself. LSCV is due to Rudemo [1]_ and Bowman [2]_, BCV to Scott and
    Terrell [3]_, and MLCV to Habbema, Hermans and van den Broek [4]_ and Duin [5]_. See equations
    :eq:`lscv`, :eq:`bcv` and :eq:`mlcv` in :doc:`/definitions`.

    The scores are always computed with the Gaussian kernel. With another kernel, or with unequal
    sampling weights, each bandwidth is first converted to its equivalent for the Gaussian kernel
    and equal weights.

    Tied values can make LSCV and MLCV fall without limit as h approaches 0. For that reason a local
    minimum is preferred to a lower score at the end of the range.

    References
    ----------
    .. [1] Rudemo, M. (1982). Empirical choice of histograms and kernel density estimators.
       *Scandinavian Journal of Statistics*, 9(2), 65–78.
    .. [2] Bowman, A. W. (1984). An alternative method of cross-validation for the smoothing of
       density estimates. *Biometrika*, 71(2), 353–360.
    .. [3] Scott, D. W. and Terrell, G. R. (1987). Biased and unbiased cross-validation in density
       estimation. *Journal of the American Statistical Association*, 82(400), 1131–1146.
    .. [4] Habbema, J. D. F., Hermans, J. and van den Broek, K. (1974). A stepwise discriminant
       analysis program using density estimation. In *Compstat 1974: Proceedings in Computational
       Statistics*, 101–110. Physica-Verlag.
    .. [5] Duin, R. P. W. (1976). On the choice of smoothing parameters for Parzen estimators of
       probability density functions. *IEEE Transactions on Computers*, C-25(11), 1175–1179.

    Examples
    --------
    Find the least-squares bandwidth for the lengths of a geyser's eruptions.

    >>> eruptions = parzen.datasets.faithful()[:, 0]
    >>> print(f"{parzen.cv_curve(eruptions).best:.2f}")
    0.10

    The data has ties, so a tiny bandwidth has the lowest score. It is not taken as the best.

    >>> curve = parzen.cv_curve(eruptions, "lscv", [0.001, 0.05, 0.1, 0.4])
    >>> curve.scores.round(2)
    array([-3.38, -0.42, -0.43, -0.37])
    >>> curve.best
    0.1
    """
    method = read_method(method, "method", cross_validation.METHODS)
    sample = plain_sample(data, weights, weight_type, nan_policy)
    _check_univariate(sample, "cv_curve")
    options = DEFAULTS | Options(bounds=bounds, boundary=boundary)
    setup = resolve(kernel, options, sample.columns, sample)
    search = setup.search(sample, method, progress=flag(progress, "progress"))
    scale = search.sample.robust_scale
    unit = scale * (kernel_ratio(setup.kernel) * sample.weight_penalty)
    if bandwidths is None:
        best = float(select(search, method, setup.kernel).bandwidths[0])
        h = cross_validation.scan(search, method)[0] * unit
    else:
        h = read_lengths(bandwidths, "bandwidths", sample.columns).flatten()
        if not (len(h) and ((h > 1e-30 * unit) & (h < 1e30 * unit)).all()):
            raise ValueError("bandwidths must be one or more positive numbers on the data's scale")
    search = replace(search, exact_up_to=_EXACT_CURVE_UP_TO)
    order, scores = np.argsort(h), np.empty(len(h))
    found = cross_validation.scores(search, method, h[order] / unit)
    scores[order] = found + math.log(scale) if method == "mlcv" else found / scale
    if bandwidths is not None:
        best = float(h[order][[*cross_validation.interior_minima(found), np.argmin(found)][0]])
    return CVCurve(h, scores, best, method)


@public
def density_functional(
    data: AnyData,
    r: int,
    bandwidth: Length,
    *,
    weights: ArrayLike | None = None,
    bounds: Limits | None = None,
    nan_policy: NanPolicy = "raise",
) -> float:
    r"""Estimate the integral of the square of a 1-D density, or of one of its derivatives.

    With ``r=2`` the integral measures the curvature of the density, which determines the best
    bandwidth. The plug-in selectors are built on such estimates.

    Parameters
    ----------
    data : array_like of shape (n,), Bins, Accumulator, Dask collection or query
        The observations.
    r : int
        The order of the derivative, from 0 to 10. With 0 the density itself is squared.
    bandwidth : float
        The bandwidth of the Gaussian kernel that is used for this estimate.
    weights : array_like of shape (n,) or str, optional
        A weight for each observation. Weights must not be negative, and an observation of weight
        zero is left out. By default all weights are equal. A string names a column of a query or
        of a Dask frame.
    bounds : (lower, upper), optional
        The range of values that the data can take, with None for an open end. The data is reflected
        at each bound.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with a row that has a NaN or a missing value: "raise" refuses the data, and
        "omit" leaves the row out.

    Returns
    -------
    float
        The estimate of the integral.

    Raises
    ------
    ValueError
        If the data has more than one column or has missing values, if `r` is not from 0 to 10, or
        if the bandwidth is not positive.

    See Also
    --------
    select_bandwidth : Choose a bandwidth, by a plug-in selector or otherwise.
    KDE.derivative : The derivatives of an estimate at given points.

    Notes
    -----
    Integration by parts turns the integral into the mean of a higher derivative. That mean is
    estimated from the Gaussian kernel estimate :math:`\hat f`:

    .. math::

        \int f^{(r)}(x)^2 \, dx \approx \frac{(-1)^r}{W} \sum_{i=1}^n w_i \, \hat f^{(2r)}(X_i),

    where W is the sum of the weights. This is the estimator of Hall and Marron [1]_, except that
    each observation is also paired with itself, as in Sheather and Jones [2]_. In the notation of
    equation :eq:`density-functional` in :doc:`/definitions`, the result is
    :math:`(-1)^r \hat\psi_{2r}`.

    References
    ----------
    .. [1] Hall, P. and Marron, J. S. (1987). Estimation of integrated squared density derivatives.
       *Statistics & Probability Letters*, 6, 109–115.
    .. [2] Sheather, S. J. and Jones, M. C. (1991). A reliable data-based bandwidth selection method
       for kernel density estimation. *Journal of the Royal Statistical Society, Series B*, 53(3),
       683–690.

    Examples
    --------
    For the standard normal density, the integral of the square is 1/(2√π) = 0.282.

    >>> x = np.random.default_rng(0).normal(size=10_000)
    >>> print(f"{parzen.density_functional(x, 0, 0.1):.3f}")
    0.282
    """
    r = integer(r, "r", 0, MOST_ORDER // 2)
    sample = plain_sample(data, weights, "sampling", nan_policy)
    _check_univariate(sample, "density_functional")
    h = read_length(bandwidth, "bandwidth", sample.columns, 1e-300)
    options = DEFAULTS | Options(bounds=bounds)
    kernel, boundary, *_ = resolve("gaussian", options, sample.columns, sample)
    estimate = Estimate(sample, kernel, Smoothing(np.array([h])), boundary)
    points = np.clip(sample.sources.whole()[0], boundary.lower, boundary.upper)
    values = derivatives(estimate, Points(points), 2 * r)[:, 0]
    return float((-1) ** r * (values * (sample.sources.masses() / sample.total)).sum())
