"""The estimate of some axes, given the values of the others. It has new weights, and may move."""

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

_LIGHTEST = -690.0  # the log of the least weight, beside the heaviest, that a float can hold
_NEGLIGIBLE_SHARE = 1e-12  # of the weight, which may be negative without a word
# The log of a Gaussian 10¹⁴ bandwidths out, where rounding hides which row is nearest.
_FARTHEST = -1e28


def _product_logs(estimate: Estimate, axes: list[int], place: Array) -> tuple[Array, Array]:
    points, factors = estimate.sources.whole()[0], estimate.factors
    logs, signs = np.zeros(len(points)), np.ones(len(points))
    for axis, x in zip(axes, place[:, None], strict=True):
        h = estimate.smoothing.bandwidths[axis] * (1.0 if factors is None else factors)
        log, sign = estimate.boundary.log_kernel(axis, x, points[:, axis], h, estimate.profile)
        logs, signs = logs + log, signs * sign
    return logs, signs


def _regressed(
    estimate: Estimate, axes: list[int], others: list[int], place: Array
) -> tuple[Array, Array, Smoothing]:
    """Return the log of each correlated Gaussian at a place, how far it moves, and what H is left."""
    correlation, bandwidths, k = (
        estimate.smoothing.correlation,
        estimate.smoothing.bandwidths,
        len(axes),
    )
    assert correlation is not None
    root = np.linalg.cholesky(correlation[axes + others][:, axes + others])
    z = estimate.smoothing.take(axes).whiten(estimate.sources.whole()[0][:, axes], place)
    z = z.clip(-1e150, 1e150)
    logs = -0.5 * np.square(z / estimate.sources.each_factor()[:, None]).sum(axis=1)
    left = Smoothing.from_matrix(root[k:, k:] @ root[k:, k:].T).times(bandwidths[others])
    return logs, -np.einsum("ij,kj->ik", z, root[k:, :k]) * bandwidths[others], left


def _weights(estimate: Estimate, logs: Array, signs: Array, where: str) -> Array:
    """Return weights of at most 1, from the log of each row's kernel."""
    if (top := logs.max()) == -np.inf:
        raise ValueError(
            f"the {estimate.kernel.name} kernel reaches no data from {where}; use a value nearer "
            "the data, a larger bandwidth or the Gaussian kernel"
        )
    if top < _FARTHEST:
        raise ValueError(f"{where} is too far from the data to tell which rows are nearest")
    logs = logs - top + np.log(estimate.sources.masses())
    logs -= logs.max()
    weights = np.where(logs > _LIGHTEST, np.exp(logs), 0.0)
    if weights[signs < 0].sum() > _NEGLIGIBLE_SHARE * weights.sum():
        cause = "boundary='linear'" if estimate.profile.nonnegative else "the kernel"
        raise ValueError(
            f"{cause} gives some rows a negative weight at {where}; fit with another along the "
            "given axes, as boundary=['reflection', 'linear'] does for the first"
        )
    return weights * (signs > 0)


def _reweighted(sample: Sample, axes: list[int], points: Array, weights: Array) -> Sample:
    """Return the rows that have weight, with sampling weights, as a ratio's variance needs."""
    used, n, squares = weights > 0, int(np.count_nonzero(weights)), None
    weights, points, row_mask = weights[used], points[used], None
    if sample.n != sample.sources.n or sample.binned:  # rows stand for several observations
        counts = (sample.sources.masses() / sample.weights_of_one)[used]
        n, squares = max(round(counts.sum()), 1), weights * weights / counts
    if not sample.binned:
        row_mask = (
            np.ones(len(used), dtype=bool) if sample.row_mask is None else sample.row_mask.copy()
        )
        row_mask[row_mask.copy()] = used
    return replace(
        sample.projected(axes), sources=Sources(points, weights), weight_type="sampling", n=n,
        total=float(weights.sum()), row_mask=row_mask, squares=squares, nodes=None,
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
            logs, moves, smoothing = _regressed(estimate, axes, others, place)
            points, signs = points + moves, np.ones(len(logs))
    logs -= len(axes) * np.log(estimate.sources.each_factor())
    weights = _weights(estimate, logs, signs, where)
    rows = _reweighted(sample, others, points, weights)
    if rows.binned and estimate.smoothing.correlation is not None:
        rows = replace(rows, observed=column_ranges(rows.sources.points))
    factors = None if estimate.factors is None else estimate.factors[weights > 0]
    found = Estimate(rows, estimate.kernel, smoothing, boundary.take(others), factors)
    if found.mass != 1:
        found = replace(found, multipliers=np.full(rows.sources.n, 1 / found.mass))
    return estimate.derived(
        found,
        lambda given: _reweighted(given, others, given.sources.whole()[0][:, others], weights),
    )
