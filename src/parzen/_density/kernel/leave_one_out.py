"""The estimate at each observation from all the others, Σⱼ wⱼ·termⱼ(Xᵢ)/(rest·volume) for j ≠ i.

`rest` is the total weight that is left. Of a row that stands for several observations, as with
frequency weights, only one is left out, and the others are its repeats.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._data.sample import Sample
from ..._data.targets import Points, placed
from ..._estimator.estimate import MAGNIFYING_LOG_VOLUME, UNDERFLOWING, Estimate, rtol_of_logs
from ..._runtime.types import Array
from ..._sums import costs
from ..._sums.planner import evaluate
from ..._sums.without_own import log_sums_of_others_at, own_terms, sums_of_others, sums_of_others_at
from ..._transform.definitions import Transforms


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
    """Return the weight that is left without each observation, as one number or one per row."""
    if sample.weight_type == "frequency":
        return sample.total - 1
    leaving = sample.weights_of_one
    rest, heaviest = sample.total - leaving, int(leaving.argmax())
    if rest[heaviest] < leaving[heaviest]:  # only then can the difference have cancelled
        masses = sample.sources.masses()
        rest[heaviest] = np.delete(masses, heaviest).sum() + (masses[heaviest] - leaving[heaviest])
    return rest


def _repeats(estimate: Estimate) -> Array | None:
    """Return what each row's repeats add to the sum at that row, or None if no row has any."""
    sample = estimate.sample
    if sample.n == sample.sources.n:
        return None
    shares = 1 - sample.weights_of_one / sample.sources.masses()
    return own_terms(estimate.kernel_sum, estimate.sources.masses() * shares)


def _sums(
    estimate: Estimate, targets: Points, rest: Any, log: bool, tol: float, rtol: float
) -> Array:
    """Return the sum over the other observations at each row, with shape (n,).

    Where it pays, each row's own term is skipped. Otherwise that term is subtracted from the whole
    sum, and rows at which less than `least` remains are summed again without it.
    """
    kernel_sum, repeats = estimate.kernel_sum, _repeats(estimate)
    if costs.skipping_pays(kernel_sum, tol):
        # A log, or a division by little weight, would magnify the error that `tol` allows.
        tolerates = not log and np.min(rest) > estimate.sample.total / 2
        sums = sums_of_others(kernel_sum, tol if tolerates else 0.0, rtol)
        return sums if repeats is None else sums + repeats
    sums = evaluate(kernel_sum, targets, tol, rtol=rtol / 10)
    own = own_terms(kernel_sum, estimate.sources.weights)
    own = own if repeats is None else own - repeats
    if not tol:
        # Derived: if at least a fifth of the own term is left, the whole sum is at most 6 times the
        # remainder. The remainder's relative error is then under 10 times that of the sum.
        least = 0.2 * abs(own)
    elif log:  # derived: above 100 times the error allowed, a log is within 0.01
        least = 100 * tol * sums.max()
    else:  # only a division by little weight would magnify what is lost
        least = np.where(rest < estimate.sample.total / 2, np.inf, 0.0)
    sums -= own
    rows = np.flatnonzero((sums < least) & (sums > -least))
    if len(rows):
        sums[rows] = sums_of_others_at(kernel_sum, rows) + (0 if repeats is None else repeats[rows])
    return sums


def _tail_logs(estimate: Estimate, rows: Array, rest: Any) -> Array:
    """Return the log of the result at some rows, by sums in logs that cannot underflow."""
    logs, repeats = log_sums_of_others_at(estimate.kernel_sum, rows), _repeats(estimate)
    if repeats is not None:
        logs = np.logaddexp(logs, np.log(repeats[rows]))
    return logs - (np.log(np.broadcast_to(rest, estimate.sources.n)[rows]) + estimate.log_volume)


def leave_one_out(
    estimate: Estimate, transforms: Transforms, log: bool, tol: float, rtol: float = 0.0
) -> Array:
    """Return the density, or its log, at each of the caller's rows. Unused rows get NaN.

    The bandwidth and the local factors are those of the whole sample.
    """
    _check(estimate)
    sample, in_logs = estimate.sample, estimate.sums_in_logs
    targets = Points(sample.sources.whole()[0])
    rest, rtol = _weight_of_others(sample), rtol_of_logs(rtol)
    tiny = estimate.log_volume + math.log(np.min(rest)) < MAGNIFYING_LOG_VOLUME
    # An underflow matters only if a log, a tiny divisor or a Jacobian can magnify it.
    tails_show = (log or in_logs or tiny or transforms) and not estimate.profile.compact
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        found = (
            np.zeros(targets.size) if in_logs else _sums(estimate, targets, rest, log, tol, rtol)
        )
        floor = UNDERFLOWING * max(sample.total, 1.0)
        underflowed = np.flatnonzero((found < floor) & (found > -floor) if tails_show else [])
        estimate.summand.clipped(found)
        found /= rest
        if log:
            np.log(found, out=found)
            found -= estimate.log_volume
            found = transforms.plus_log_jacobian(found, targets)
        else:
            found = transforms.times_jacobian(estimate.per_volume(found), targets)
        if len(underflowed):
            logs = _tail_logs(estimate, underflowed, rest)
            logs = transforms.plus_log_jacobian(logs, Points(targets.rows[underflowed]))
            found[underflowed] = logs if log else np.exp(logs)
    used = sample.row_mask
    return found if used is None else placed(found, used, used.shape, np.nan)
