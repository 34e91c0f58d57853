"""The estimate of some axes, given the values of the others.

It is again a kernel estimate. Each row's weight is multiplied by its kernel along the given axes,
at the given values. With a full H the rows also move, as the mean of a conditional normal does.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._data.sample import Sample
from .._data.sources import Sources, column_ranges
from .._kernel.radial import refuse_radial
from .._kernel.smoothing import Smoothing
from .._runtime.types import Array
from .estimate import Estimate


def _product_logs(estimate: Estimate, axes: list[int], place: Array) -> tuple[Array, Array]:
    """Return log|Πⱼ Kⱼ| over `axes` at `place`, and the product's sign, for each row."""
    points, factors = estimate.sources.whole()[0], estimate.factors
    logs, signs = np.zeros(len(points)), np.ones(len(points))
    for axis, x in zip(axes, place[:, None], strict=True):
        h = estimate.smoothing.bandwidths[axis] * (1.0 if factors is None else factors)
        log, sign = estimate.boundary.log_kernel(axis, x, points[:, axis], h, estimate.profile)
        logs, signs = logs + log, signs * sign
    return logs, signs


def _regress(estimate: Estimate, order: list[int], place: Array) -> tuple[Array, Array, Smoothing]:
    """Condition each row's correlated Gaussian on the first k axes of `order` being at `place`.

    Let L be the Cholesky factor of the correlation in that order, and z the whitened offset of a
    row from `place` along those k axes. Return the log kernels −|z/λ|²/2 with shape (n,), the moves
    −h·L₂₁z with shape (n, d − k), and the smoothing that is left, whose matrix in units of h is
    L₂₂L₂₂ᵀ.
    """
    bandwidths, correlation = estimate.smoothing.bandwidths, estimate.smoothing.correlation
    k = len(place)
    axes, others = order[:k], order[k:]
    assert correlation is not None
    root = np.linalg.cholesky(correlation[order][:, order])
    z = estimate.smoothing.take(axes).whiten(estimate.sources.whole()[0][:, axes], place)
    z = z.clip(-1e150, 1e150)
    logs = -0.5 * np.square(z / estimate.sources.each_factor()[:, None]).sum(axis=1)
    left = Smoothing.from_matrix(root[k:, k:] @ root[k:, k:].T).times(bandwidths[others])
    return logs, -np.einsum("ij,kj->ik", z, root[k:, :k]) * bandwidths[others], left


def _weights(estimate: Estimate, logs: Array, signs: Array, where: str) -> Array:
    """Return each row's weight times its kernel signs·exp(logs), scaled to a largest value of 1.

    `where` describes the given values for error messages.
    """
    top = logs.max()
    if top == -np.inf:
        raise ValueError(
            f"the {estimate.kernel.name} kernel reaches no data from {where}; use a value nearer "
            "the data, a larger bandwidth or the Gaussian kernel"
        )
    # A judgement: this is the log of a Gaussian 10¹⁴ bandwidths out, where rounding hides which row
    # is nearest.
    if top < -1e28:
        raise ValueError(f"{where} is too far from the data to tell which rows are nearest")
    logs = logs - top + np.log(estimate.sources.masses())
    logs -= logs.max()
    # Derived: exp(−690) is about 1e-300, near the least weight that a float holds beside 1.
    weights = np.where(logs > -690.0, np.exp(logs), 0.0)
    # A judgement: a smaller share of negative weight is dropped without an error.
    if weights[signs < 0].sum() > 1e-12 * weights.sum():
        cause = "boundary='linear'" if estimate.profile.nonnegative else "the kernel"
        raise ValueError(
            f"{cause} gives some rows a negative weight at {where}; fit with another along the "
            "given axes, as boundary=['reflection', 'linear'] does for the first"
        )
    return weights * (signs > 0)


def _reweighted(sample: Sample, axes: list[int], points: Array, weights: Array) -> Sample:
    """Return the sample of the columns `axes`, with new `points` and `weights` for all its rows.

    Rows of weight 0 are dropped. The weights become sampling weights, since a conditional is a
    ratio of two sums and has the variance of one.
    """
    used = weights > 0
    weights, points = weights[used], points[used]
    n, squares = len(weights), None
    if sample.n != sample.sources.n or sample.binned:  # rows stand for several observations
        counts = (sample.sources.masses() / sample.weights_of_one)[used]
        n, squares = max(round(counts.sum()), 1), weights * weights / counts
    row_mask = None if sample.binned else used
    if not sample.binned and sample.row_mask is not None:
        row_mask = sample.row_mask.copy()
        row_mask[sample.row_mask] = used
    design = sample.design and sample.design.reweighted(
        used, sample.sources.masses()[used], weights
    )
    return replace(
        sample.projected(axes), sources=Sources(points, weights), weight_type="sampling", n=n,
        total=float(weights.sum()), row_mask=row_mask, squares=squares, nodes=None,
        design=design,
        square_total=float((weights * weights if squares is None else squares).sum()),
    )  # fmt: skip


def conditional(
    estimate: Estimate, axes: list[int], place: Array, shown: Callable[[int, float], str]
) -> Estimate:
    """Return f(others, place) over its integral, where `place` has a value for each of `axes`.

    ``shown(axis, value)`` writes a value for an error message.
    """
    sample, boundary = estimate.sample, estimate.boundary
    refuse_radial(estimate.kernel, "a conditional, whose kernel would change from row to row")
    others = [axis for axis in range(sample.d) if axis not in axes]
    if not others:
        raise ValueError("values must leave out at least one axis; for the density there, use pdf")
    given = dict(zip(axes, place, strict=True))
    for axis, x in given.items():
        lower, upper = boundary.box[axis]
        if not (np.isfinite(x) and lower <= x <= upper):
            raise ValueError(
                f"the value given for {sample.label(axis)} has no density, since it is not within "
                f"the bounds ({shown(axis, lower)}, {shown(axis, upper)}); give one that is"
            )
    where = " and ".join(f"{sample.label(axis)} = {shown(axis, x)}" for axis, x in given.items())
    points, smoothing = sample.sources.whole()[0][:, others], estimate.smoothing.take(others)
    with np.errstate(over="ignore"):
        if estimate.smoothing.correlation is None:
            logs, signs = _product_logs(estimate, axes, place)
        else:
            logs, moves, smoothing = _regress(estimate, axes + others, place)
            points, signs = points + moves, np.ones(len(logs))
    logs -= len(axes) * np.log(estimate.sources.each_factor())
    weights = _weights(estimate, logs, signs, where)
    new_sample = _reweighted(sample, others, points, weights)
    if new_sample.binned and estimate.smoothing.correlation is not None:
        new_sample = replace(new_sample, observed=column_ranges(new_sample.sources.points))
    factors = None if estimate.factors is None else estimate.factors[weights > 0]
    found = Estimate(new_sample, estimate.kernel, smoothing, boundary.take(others), factors)
    if found.mass != 1:
        found = replace(found, multipliers=np.full(new_sample.sources.n, 1 / found.mass))

    def reweight(unmoved: Sample) -> Sample:
        return _reweighted(unmoved, others, unmoved.sources.whole()[0][:, others], weights)

    return estimate.derived(found, reweight)
