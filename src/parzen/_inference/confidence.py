"""Builds variances and intervals from the formulas, the bias options and the bootstrap."""

from typing import Any, NamedTuple

import numpy as np

from .._data.targets import Points, Targets
from .._input.options import choice, flag, integer, number
from .._model.estimate import Estimate
from .._runtime.decorators import public
from .._runtime.types import Array, Seed
from . import formulas
from .bias import corrected, undersmoothed
from .bootstrap import MOST_RESAMPLES, resample

_METHODS = ("exact", "approximate", "jackknife", "bootstrap")
_BIASES = ("ignore", "undersmooth", "correct")


@public
class Interval(NamedTuple):
    """Confidence limits at `points`, and the estimate that they are built around."""

    points: Any
    estimate: Any
    low: Any
    high: Any


class _Bootstrap(NamedTuple):
    variance: Array
    quantiles: Array
    critical: float


def _bootstrap(
    estimate: Estimate,
    targets: Targets,
    mean: Array,
    n_resamples: int,
    rng: Seed,
    level: float = 0.0,
    simultaneous: bool = False,
    progress: bool = False,
) -> _Bootstrap:
    """Summarise the resamples; with a level, by their quantiles or their largest deviation."""
    index, inside = Points(targets.rows).within(estimate.boundary.lower, estimate.boundary.upper)
    found, largest = np.zeros((3, inside.size)), np.zeros(n_resamples)
    for rows, deviations, studentized in resample(
        estimate, inside.rows, mean.ravel()[index], n_resamples,
        np.random.default_rng(rng), simultaneous, progress,
    ):  # fmt: skip
        found[0, rows] = deviations.var(axis=1, ddof=1)
        if studentized is not None:
            largest = np.maximum(largest, np.abs(studentized).max(axis=0))
        elif level:
            found[1:, rows] = np.quantile(deviations, [(1 - level) / 2, (1 + level) / 2], axis=1)
    everywhere = np.zeros((3, targets.size))
    everywhere[:, index] = found
    everywhere = everywhere.reshape(3, *targets.shape)
    return _Bootstrap(everywhere[0], everywhere[1:], float(np.quantile(largest, level)))


def _closed_form(
    estimate: Estimate, fitted: Estimate, method: str, targets: Targets, tol: float
) -> tuple[Array, Array]:
    if method == "approximate":
        mean, spread = formulas.approximate(estimate, targets, tol, fitted)
    else:
        formula = formulas.exact if method == "exact" else formulas.jackknife
        mean, spread = formula(estimate, targets, tol)
    return mean, np.maximum(spread, 0.0)


def variance(
    estimate: Estimate, targets: Targets, method: str, n_resamples: int, rng: Seed, progress: bool
) -> Array:
    method = choice(method, "method", _METHODS)
    n_resamples = integer(n_resamples, "n_resamples", 2, MOST_RESAMPLES)
    if method == "bootstrap":
        mean, shown = estimate.means(targets, 0.0), flag(progress, "progress")
        spread = _bootstrap(estimate, targets, mean, n_resamples, rng, progress=shown).variance
    else:
        spread = _closed_form(estimate, estimate, method, targets, 0.0)[1]
    with np.errstate(over="ignore"):
        return estimate.per_volume(estimate.per_volume(spread))


def interval(
    fitted: Estimate,
    targets: Targets,
    tol: float,
    level: float,
    method: str,
    bias: str,
    tau: float,
    simultaneous: bool,
    n_resamples: int,
    rng: Seed,
    progress: bool,
) -> list[Array]:
    """Return the estimate and its lower and upper limits."""
    from statistics import NormalDist

    level, tau = number(level, "level", 0, 1), number(tau, "tau", 0.2, 1, closed=True)
    method, bias = (
        choice(method, "method", (*_METHODS, "percentile")),
        choice(bias, "bias", _BIASES),
    )
    n_resamples = integer(n_resamples, "n_resamples", 2, MOST_RESAMPLES)
    simultaneous, progress = flag(simultaneous, "simultaneous"), flag(progress, "progress")
    if simultaneous and method == "percentile":
        raise ValueError("simultaneous=True needs a variance, not 'percentile'; use 'bootstrap'")
    estimate = fitted
    if bias != "ignore":
        estimate = corrected(fitted) if bias == "correct" else undersmoothed(fitted, tau)
    resampled = method in ("bootstrap", "percentile")
    if resampled:
        mean = estimate.means(targets, tol)
    else:
        mean, spread = _closed_form(estimate, fitted, method, targets, tol)
    critical = -NormalDist().inv_cdf((1 - level) / 2)
    if resampled or simultaneous:
        needed = level if simultaneous or method == "percentile" else 0.0
        found = _bootstrap(
            estimate, targets, mean, n_resamples, rng, needed, simultaneous, progress
        )
        spread, critical = found.variance if resampled else spread, max(critical, found.critical)
    if method == "percentile":
        low, high = mean + found.quantiles
    else:
        low, high = mean - critical * np.sqrt(spread), mean + critical * np.sqrt(spread)
    return [estimate.per_volume(v) for v in (mean, np.maximum(low, 0.0), np.maximum(high, 0.0))]
