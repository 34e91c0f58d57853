"""Builds variances and intervals from the formulas, the bias options and the bootstrap."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from .._data.targets import Targets, placed
from .._design.cautions import warn_of_little_information
from .._estimator.estimate import Estimate
from .._input.options import choice, flag, integer, number
from .._runtime.decorators import public
from .._runtime.types import Array, UsuallyArray
from .bias import corrected, undersmoothed
from .bootstrap import MOST_RESAMPLES, BootstrapOptions
from .design_variance import influence_of
from .influence import Influence

VarianceMethod: TypeAlias = Literal["exact", "approximate", "jackknife", "bootstrap"]
Bias: TypeAlias = Literal["ignore", "undersmooth", "correct"]


@public
class Interval(NamedTuple):
    """Confidence limits for a density, or for the difference of two densities.

    `KDE.confidence_interval` and `Comparison.difference` return it.

    This is a named tuple, so it can be unpacked as ``points, estimate, low, high``. The last three
    fields have one value for each point, and are floats if one point was given.

    Attributes
    ----------
    points : ndarray, float or tuple of ndarray
        The points at which the limits were computed. If no points were given, these are the nodes
        of the default grid, in the form that `Grid` describes.
    estimate : ndarray or float
        The density estimate that the limits are built around. With ``bias="undersmooth"`` or
        ``bias="correct"``, it is the undersmoothed or corrected estimate, and differs from
        `KDE.pdf`. For a difference, it is the first estimate minus the second.
    low : ndarray or float
        The lower confidence limit. It is never negative for a density, but may be for a difference.
    high : ndarray or float
        The upper confidence limit.

    See Also
    --------
    KDE.confidence_interval : Compute the limits for a density.
    Comparison.difference : Compute the limits for a difference.

    Examples
    --------
    >>> eruptions = parzen.datasets.faithful()[:, 0]
    >>> kde = parzen.KDE(eruptions, bandwidth=0.25)
    >>> points, estimate, low, high = kde.confidence_interval(4.4)
    >>> print(f"{estimate:.2f}, from {low:.2f} to {high:.2f}")
    0.53, from 0.46 to 0.60
    """

    points: UsuallyArray
    estimate: UsuallyArray
    low: UsuallyArray
    high: UsuallyArray


@dataclass(kw_only=True)
class Request(BootstrapOptions):
    """The checked options of an interval or, with a level of 0, of a variance."""

    method: str
    level: float = 0.0
    bias: str = "ignore"
    tau: float = 0.25

    def __post_init__(self) -> None:
        methods = get_args(VarianceMethod) + (("percentile",) if self.level else ())
        self.tau = number(self.tau, "tau", 0.2, 1, closed=True)
        self.method = choice(self.method, "method", methods)
        self.bias = choice(self.bias, "bias", get_args(Bias))
        self.n_resamples = integer(self.n_resamples, "n_resamples", 2, MOST_RESAMPLES)
        if self.resampled or self.level:
            flag(self.progress, "progress")
        if flag(self.simultaneous, "simultaneous") and self.method == "percentile":
            raise ValueError(
                "simultaneous=True needs a variance, not 'percentile'; use 'bootstrap'"
            )

    @property
    def resampled(self) -> bool:
        return self.method in ("bootstrap", "percentile")


class _Bootstrap:
    """The summary of the resamples at each target, before any division by the volume.

    - `mean` is the estimate's own, and `variance` is that of the resamples.
    - `quantiles` has the lower and upper quantiles of the deviations, for the percentile method.
    - `critical` is the `level` quantile of the largest studentized deviation over all targets, for
      a simultaneous band, and is otherwise 0.
    """

    def __init__(self, influence: Influence, asked: Request) -> None:
        targets, level = influence.targets, asked.level
        self.mean, resamples = influence.resampled(asked)
        index, inside = influence.inside
        table = np.zeros((3, inside.size))  # the variance, and the lower and upper quantiles
        largest = np.zeros(asked.n_resamples)
        for rows, deviations, studentized in resamples:
            table[0, rows] = deviations.var(axis=1, ddof=1)
            if studentized is not None:
                largest = np.maximum(largest, np.abs(studentized).max(axis=0))
            elif asked.method == "percentile":
                table[1:, rows] = np.quantile(deviations, [(1 - level) / 2, (1 + level) / 2], 1)
        table = placed(table.T, index, (targets.size, 3)).T.reshape(3, *targets.shape)
        self.variance, self.quantiles = table[0], table[1:]
        self.critical = float(np.quantile(largest, level))


def critical_value(level: float, degrees_of_freedom: float = math.inf) -> float:
    """Return the two-sided quantile of Student's t, which for infinite freedom is the normal."""
    if degrees_of_freedom == math.inf:
        from statistics import NormalDist

        return -NormalDist().inv_cdf((1 - level) / 2)
    from scipy.special import stdtrit

    return -float(stdtrit(degrees_of_freedom, (1 - level) / 2))


def variance(estimate: Estimate, targets: Targets, asked: Request) -> Array:
    """Return the variance of the estimate at each target."""
    influence = influence_of(estimate, targets, 0.0)
    influence.check(asked.method, asked.bias)
    warn_of_little_information(estimate.design)
    if asked.resampled:
        spread = _Bootstrap(influence, asked).variance
    else:
        spread = influence.mean_and_variance(asked.method, estimate)[1]
    with np.errstate(over="ignore"):
        return estimate.per_volume(estimate.per_volume(np.maximum(spread, 0.0)))


def interval(fitted: Estimate, targets: Targets, tol: float, asked: Request) -> list[Array]:
    """Return the estimate that the interval is built around, and its lower and upper limits.

    The limits are the estimate ± c·√variance, cut at 0. c is the `critical_value`, or for a
    simultaneous band the bootstrap's if that is larger. The percentile method takes the quantiles
    of the resamples instead.
    """
    influence_of(fitted, targets, tol).check(asked.method, asked.bias)
    warn_of_little_information(fitted.design)
    estimate = corrected(fitted) if asked.bias == "correct" else fitted
    if asked.bias == "undersmooth":
        estimate = undersmoothed(fitted, asked.tau)
    influence = influence_of(estimate, targets, tol)
    if not asked.resampled:
        mean, spread = influence.mean_and_variance(asked.method, fitted)
    critical = critical_value(asked.level, influence.degrees_of_freedom)
    if asked.resampled or asked.simultaneous:
        found = _Bootstrap(influence, asked)
        mean, spread = (found.mean, found.variance) if asked.resampled else (mean, spread)
        critical = max(critical, found.critical)
    if asked.method == "percentile":
        low, high = mean + found.quantiles
    else:
        error = np.sqrt(np.maximum(spread, 0.0))
        low, high = mean - critical * error, mean + critical * error
        if asked.simultaneous:
            low, high = influence.band(mean, error, critical, asked.level)
    return [estimate.per_volume(v) for v in (mean, np.maximum(low, 0.0), np.maximum(high, 0.0))]
