"""Local bandwidth factors (Abramson 1982)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.sample import Sample
from .._data.targets import Points
from .._input.arrays import float_array
from .._runtime.types import Array, Data
from .._sums.planner import evaluate
from .estimate import LOG_TOL, Estimate


def pilot_of(estimate: Estimate) -> Estimate:
    boundary = estimate.boundary.replacing(linear="renormalization")
    return Estimate(estimate.sample, estimate.kernel, estimate.smoothing, boundary)


def _logs_at_data(pilot: Estimate) -> tuple[Array, float]:
    """Return the pilot's log at each observation, and the log of its geometric mean."""
    sample, boundary = pilot.sample, pilot.boundary
    points, weights = sample.sources.whole()
    if sample.binned:
        # A node can lie just outside bounds that all observations are within.
        points = np.clip(points, boundary.lower, boundary.upper)
    logs = pilot.log_density(Points(points), 0.0 if sample.d == 1 else LOG_TOL)
    if not np.isfinite(logs).all():
        raise ValueError(
            "adaptive=True needs a positive pilot estimate at every observation; "
            "use a larger bandwidth, finer bins or less extreme weights"
        )
    return logs, float(logs.mean() if weights is None else (logs * weights).sum() / sample.total)


def with_pilot_factors(fixed: Estimate, sensitivity: float) -> Estimate:
    logs, centre = _logs_at_data(pilot_of(fixed))
    return replace(fixed, factors=np.exp(sensitivity * (centre - logs)), sensitivity=sensitivity)


def factors_at(estimate: Estimate, targets: Points) -> Array:
    """Return λ(x) from the pilot, or else the harmonic mean of the factors that reach x."""
    assert estimate.factors is not None
    if estimate.sensitivity is not None:
        pilot = pilot_of(estimate)
        logs = _logs_at_data(pilot)[1] - pilot.log_density(targets)
        return np.exp(np.minimum(estimate.sensitivity * np.minimum(logs, 1e4), 100.0))
    narrowed = estimate.sum_with(estimate.sample.sources.masses() / estimate.factors)
    plain, over_factors = (evaluate(one, targets, 0.0) for one in (estimate.kernel_sum, narrowed))
    reached = (plain > 0) & (over_factors > 0)
    return np.divide(plain, over_factors, out=np.ones(targets.size), where=reached)


def read_factors(adaptive: Data, sample: Sample) -> Array:
    """Read one factor for each of the caller's rows, or for each row that is used."""
    factors = float_array(adaptive, "adaptive")
    if sample.nodes:
        factors = factors.ravel()
    if sample.row_mask is not None and factors.shape == sample.row_mask.shape:
        factors = factors[sample.row_mask]
    if factors.shape != (sample.sources.n,):
        rows = sample.sources.n if sample.row_mask is None else len(sample.row_mask)
        raise ValueError(
            f"adaptive must be True, False or one factor per row, shape ({rows},), "
            f"not of shape {factors.shape}"
        )
    if not ((factors > 0) & (factors < np.inf)).all():
        raise ValueError("the factors in adaptive must all be positive and finite")
    return factors.copy()
