"""Local bandwidth factors λ(x) = (G/f̃(x))**sensitivity (Abramson 1982).

The pilot f̃ is an estimate with a fixed bandwidth, and G is its geometric mean over the
observations.
"""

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
    """Return f̃. It uses renormalization in place of the linear method, which can be negative."""
    boundary = estimate.boundary.replacing(linear="renormalization")
    return Estimate(estimate.sample, estimate.kernel, estimate.smoothing, boundary)


def _logs_at_data(pilot: Estimate) -> tuple[Array, float]:
    """Return log f̃ at each observation, with shape (n,), and log G."""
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
    """Return the estimate with the factor λ(Xᵢ) for each observation."""
    logs, mean_log = _logs_at_data(pilot_of(fixed))
    return replace(fixed, factors=np.exp(sensitivity * (mean_log - logs)), sensitivity=sensitivity)


def factors_at(estimate: Estimate, targets: Points) -> Array:
    """Return λ(x) at any targets, with shape (m,).

    Factors that the caller gave have no pilot. λ(x) is then their harmonic mean, weighted by the
    terms at x, and 1 where no term reaches.
    """
    assert estimate.factors is not None
    if estimate.sensitivity is not None:
        pilot = pilot_of(estimate)
        logs = _logs_at_data(pilot)[1] - pilot.log_density(targets)
        # The two limits keep λ finite where the pilot is 0.
        return np.exp(np.minimum(estimate.sensitivity * np.minimum(logs, 1e4), 100.0))
    narrowed = estimate.sum_with(estimate.sample.sources.masses() / estimate.factors)
    plain, over_factors = (evaluate(one, targets, 0.0) for one in (estimate.kernel_sum, narrowed))
    reached = (plain > 0) & (over_factors > 0)
    return np.divide(plain, over_factors, out=np.ones(targets.size), where=reached)


def read_factors(adaptive: Data, sample: Sample) -> Array:
    """Return a factor for each source, given one for each of those or of the caller's rows."""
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
