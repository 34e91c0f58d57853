"""The public functions for choosing a bandwidth."""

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
) -> UsuallyFloat:
    """Choose a bandwidth from the data.

    Parameters
    ----------
    data : array_like of shape (n,) or (n, d), Bins, Accumulator or Dask collection
    method : str, default "auto"
        A rule ("silverman", "normal_scale", "scott", "oversmoothed"), a plug-in ("dpi", "sj",
        "isj"), cross-validation ("lscv" or "ucv", "bcv", "mlcv"), or "auto", the best general
        choice. "sj" and "isj" are for 1-D, "dpi" and "bcv" for up to 6-D.
    kernel, weights, weight_type, bounds, diagonal
        As in `KDE`.
    stages : int, default 2
        The number of pilot stages of "dpi": 0 to 5 in 1-D, and 0 to 2 otherwise.
    nan_policy : {"raise", "omit"}, default "raise"
    progress : bool, default False
        Show a progress bar for the slow searches.
    boundary : str, one for each axis, or mapping, default "reflection"
        "periodic" wraps the bounds; every other method selects by reflection.
    transform : str, one or None for each axis, or mapping, optional
        As in `KDE`. The result is on the transformed scale.
    reduce_bias, adaptive, sensitivity
        As in `KDE`: the estimator that "auto" chooses for. The other methods choose for the
        plain one.
    radial : bool, default False
        As in `KDE`.

    Returns
    -------
    float or ndarray
        h in 1-D, as a duration for times; and otherwise the d×d matrix H, with times in seconds.

    Warns
    -----
    BandwidthWarning
        If the method has no solution on this data; the message names what was used instead.

    Examples
    --------
    >>> round(parzen.select_bandwidth([1, 2, 3, 5, 8, 13], "silverman"), 3)
    2.331
    """
    method = read_method(method, "method")
    diagonal, progress = flag(diagonal, "diagonal"), flag(progress, "progress")
    stages = integer(stages, "stages", 0, 5)
    options = DEFAULTS | Options(
        weights=weights, weight_type=weight_type, nan_policy=nan_policy, bounds=bounds,
        boundary=boundary, transform=transform, reduce_bias=reduce_bias, radial=radial,
        adaptive=flag(adaptive, "adaptive"), sensitivity=sensitivity,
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
    """A cross-validation objective at a range of bandwidths, made by `cv_curve`.

    Attributes
    ----------
    bandwidths, scores : ndarray
        Lower scores are better.
    best : float
    method : str
    """

    bandwidths: Array
    scores: Array
    best: float
    method: str

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draw the curve with its minimum marked, and return the Axes.

        Examples
        --------
        >>> ax = parzen.cv_curve(np.random.default_rng(0).normal(size=100)).plot()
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
    """Evaluate a cross-validation objective on 1-D data.

    Parameters
    ----------
    data : array_like of shape (n,), Bins, Accumulator or Dask collection
    method : {"lscv", "bcv", "mlcv"}, default "lscv"
        "mlcv" scores minus the mean log-likelihood.
    bandwidths : array_like, optional
        Where to evaluate it, in which case `best` is the best of these. By default, the range
        that `select_bandwidth` scans, and `best` is its result.
    kernel, weights, weight_type, bounds, boundary, nan_policy, progress
        As in `select_bandwidth`. Scores are those of the Gaussian kernel; another kernel, or
        the penalty for sampling weights, rescales the bandwidths.

    Returns
    -------
    CVCurve

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=200)
    >>> parzen.cv_curve(x, "lscv", [0.01, 0.4, 5.0]).best
    0.4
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
    """Estimate the integral of the squared rth derivative of a 1-D density.

    The estimate is (-1)^r times the mean, over the observations, of the derivative of order 2r
    of the Gaussian estimate.

    Parameters
    ----------
    data : array_like of shape (n,), Bins, Accumulator or Dask collection
    r : int
        From 0 to 10.
    bandwidth : float
    weights, bounds, nan_policy
        As in `KDE`; bounds reflect.

    Returns
    -------
    float

    Examples
    --------
    >>> round(parzen.density_functional([0.0, 1.0], 0, 1.0), 4)
    0.3205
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
