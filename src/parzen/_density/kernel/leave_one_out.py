"""The estimate at each observation, from all the others."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._data.sample import Sample
from ..._data.targets import Points, placed
from ..._estimator.estimate import MAGNIFYING_LOG_VOLUME, UNDERFLOWING, Estimate
from ..._runtime.types import Array
from ..._sums import costs
from ..._sums.planner import evaluate
from ..._sums.without_own import log_sums_of_others_at, own_terms, sums_of_others, sums_of_others_at
from ..._transform.definitions import Transforms

_LEAST_LEFT = 0.2  # of a row's own term; a sum's error of 1e-10 is under 1e-9 of so much
_LOG_MARGIN = 100  # times the error allowed; above it, a log is within 0.01


def _check(estimate: Estimate) -> None:
    if estimate.sample.binned:
        raise ValueError(
            "leave_one_out needs the observations, which binned and Dask data have lost; "
            "fit data in memory"
        )
    estimate.check_rows_are_separate("leave_one_out")
    if estimate.sample.n < 2:
        raise ValueError("leave_one_out needs at least two observations")


def _weight_of_others(sample: Sample) -> Any:
    if sample.weight_type == "frequency":
        return sample.total - 1
    leaving = sample.weights_of_one
    rest, heaviest = sample.total - leaving, int(leaving.argmax())
    if rest[heaviest] < leaving[heaviest]:  # only then can the difference have cancelled
        masses = sample.sources.masses()
        rest[heaviest] = np.delete(masses, heaviest).sum() + (masses[heaviest] - leaving[heaviest])
    return rest


def _repeats(estimate: Estimate) -> Array | None:
    """Return the term of the repeats that stay behind at each row, if there are any."""
    sample = estimate.sample
    if sample.n == sample.sources.n:
        return None
    shares = 1 - sample.weights_of_one / sample.sources.masses()
    return own_terms(estimate.kernel_sum, estimate.sources.masses() * shares)


def _sums(
    estimate: Estimate, targets: Points, rest: Any, repeats: Array | None, log: bool, tol: float
) -> Array:
    """Take each row's own term from the whole sum, and sum afresh where too little is left."""
    kernel_sum = estimate.kernel_sum
    if costs.skipping_pays(kernel_sum, tol):
        sums = sums_of_others(
            kernel_sum, tol * (not log and np.min(rest) > estimate.sample.total / 2)
        )
        return sums if repeats is None else sums + repeats
    sums, own = evaluate(kernel_sum, targets, tol), own_terms(kernel_sum, estimate.sources.weights)
    own = own if repeats is None else own - repeats
    if not tol:
        least = _LEAST_LEFT * abs(own)
    elif log:
        least = _LOG_MARGIN * tol * sums.max()
    else:  # only a division by little weight would magnify what is lost
        least = np.where(rest < estimate.sample.total / 2, np.inf, 0.0)
    sums -= own
    if len(rows := np.flatnonzero((sums < least) & (sums > -least))):
        sums[rows] = sums_of_others_at(kernel_sum, rows) + (
            0.0 if repeats is None else repeats[rows]
        )
    return sums


def _tail_logs(
    estimate: Estimate, targets: Points, rows: Array, rest: Any, repeats: Array | None
) -> Array:
    logs = log_sums_of_others_at(estimate.kernel_sum, rows)
    if repeats is not None:
        logs = np.logaddexp(logs, np.log(repeats[rows]))
    return logs - (np.log(np.broadcast_to(rest, targets.shape)[rows]) + estimate.log_volume)


def leave_one_out(estimate: Estimate, transforms: Transforms, log: bool, tol: float) -> Array:
    """Return a value for each of the caller's rows. Bandwidth and factors are held as they are."""
    _check(estimate)
    sample, in_logs = estimate.sample, estimate.sums_in_logs
    targets, rest = Points(sample.sources.whole()[0]), _weight_of_others(sample)
    tiny = estimate.log_volume + math.log(np.min(rest)) < MAGNIFYING_LOG_VOLUME
    tails_show = (log or in_logs or tiny or transforms) and not estimate.profile.compact
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        repeats = _repeats(estimate)
        if in_logs:
            found = np.zeros(targets.size)
        else:
            found = _sums(estimate, targets, rest, repeats, log, tol)
        floor = UNDERFLOWING * max(sample.total, 1.0)
        below_precision = (
            np.flatnonzero((found < floor) & (found > -floor)) if tails_show else np.empty(0, int)
        )
        estimate.summand.clipped(found)
        found /= rest
        if log:
            np.log(found, out=found)
            found -= estimate.log_volume
            found = transforms.plus_log_jacobian(found, targets)
        else:
            found = transforms.times_jacobian(estimate.per_volume(found), targets)
        if len(below_precision):
            logs = _tail_logs(estimate, targets, below_precision, rest, repeats)
            logs = transforms.plus_log_jacobian(logs, Points(targets.rows[below_precision]))
            found[below_precision] = logs if log else np.exp(logs)
    return (
        found
        if sample.row_mask is None
        else placed(found, sample.row_mask, sample.row_mask.shape, np.nan)
    )
