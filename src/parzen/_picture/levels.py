"""The heights of a plot's contours."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._data.targets import Points
from .._data.transforms import UNSCALED
from .._distribution.regions import levels_among, multivariate_levels
from .._model.estimate import Estimate
from .._runtime.types import Array
from .sketch import SKETCH_FROM, beyond, deviations, over, reaches

_OUTER_TOL = 1e-2  # the density outside the view only has to be ranked against the levels
_WIDEST_STEP = 1.0  # deviations between nodes, up to which their sum is the estimate's integral


def levels_of(
    estimate: Estimate, nodes: Sequence[Array], values: Array, cloud: Array, shares: Array
) -> Array:
    """Return the levels of the regions with some shares, on the scale of the estimate.

    For a large sample, values on nodes that resolve the kernel spare a second sum. Draws from the
    `cloud` then stand for the mass beyond them.
    """
    steps = np.array([np.diff(x).max() for x in nodes])
    if estimate.sample.n <= SKETCH_FROM or (steps > _WIDEST_STEP * deviations(estimate)).any():
        unscaled = replace(estimate, sample=replace(estimate.sample, scales=UNSCALED))
        return multivariate_levels(unscaled, shares)
    widths = [np.convolve(np.diff(x), [0.5, 0.5]) for x in nodes]
    masses = (np.maximum(values, 0.0) * math.prod(np.ix_(*widths))).ravel()
    values, ends = values.ravel(), np.array([x[[0, -1]] for x in nodes])
    if len(draws := cloud[beyond(cloud, ends)]):
        outer = np.flatnonzero(beyond(estimate.sources.whole()[0], ends, -reaches(estimate)))
        found = over(estimate, estimate.sources.take(outer)).density(Points(draws), _OUTER_TOL)
        values = np.append(values, found)
        masses = np.append(masses, np.full(len(draws), 1 / len(cloud)))
    return levels_among(values, masses, shares)
