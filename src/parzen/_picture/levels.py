"""The heights of a plot's contours."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._data.targets import Points
from .._data.transforms import UNTRANSFORMED
from .._distribution.regions import levels_among, multivariate_levels
from .._model.estimate import Estimate
from .._runtime.types import Array
from .sketch import DOWNSAMPLE_FROM, beyond, deviations, over, reaches

_DRAWS_TOL = 1e-3  # the density at draws only has to be ranked
_WIDEST_STEP = 1.0  # deviations between nodes, up to which their sum is the estimate's integral


def _at_draws(estimate: Estimate, draws: Array, count: int) -> tuple[Array, Array]:
    return estimate.density(Points(draws), _DRAWS_TOL), np.full(len(draws), 1 / count)


def levels_of(
    estimate: Estimate, nodes: Sequence[Array], values: Array, draws: Array, shares: Array
) -> Array:
    """Return the levels of the regions with some shares, on the scale of the estimate.

    For a large sample, values on nodes that resolve the kernel spare a second sum. The draws of
    the `draws` stand for whatever mass the nodes do not.
    """
    if estimate.sample.n <= DOWNSAMPLE_FROM or not estimate.summand.nonnegative:
        unscaled = replace(estimate, sample=replace(estimate.sample, transforms=UNTRANSFORMED))
        return multivariate_levels(unscaled, shares)
    sheared = nodes[0].ndim > 1
    if sheared or ([np.diff(x).max() for x in nodes] > _WIDEST_STEP * deviations(estimate)).any():
        return levels_among(*_at_draws(estimate, draws, len(draws)), shares)
    widths = [np.convolve(np.diff(x), [0.5, 0.5]) for x in nodes]
    parts = [(values.ravel(), (values * math.prod(np.ix_(*widths))).ravel())]
    ends = np.array([x[[0, -1]] for x in nodes])
    if len(outside := draws[beyond(draws, ends)]):
        outer = np.flatnonzero(beyond(estimate.sources.whole()[0], ends, -reaches(estimate)))
        parts.append(_at_draws(over(estimate, estimate.sources.take(outer)), outside, len(draws)))
    values, masses = np.concatenate(parts, axis=1)
    return levels_among(values, masses, shares)
