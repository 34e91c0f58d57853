"""The chart of a 2-D kernel estimate, in which its kernels lie along the axes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._data.targets import Points
from ..._estimator.estimate import Estimate
from ..._runtime.types import Array
from ..._transform.definitions import Transforms
from ..level_sets.charts import FEWEST_FLOATS, Chart, Unresolved
from ..level_sets.cover import REACH, TILE_WIDTH, cover

_MOST_LOST = 1e-3  # a judgement: the share of the mass whose kernels may be too narrow for floats


class KernelChart(Chart):
    """The coordinates u = (y₁, y₂ − slope·(y₁ − pivot)), for y = T(x) and the slope H₁₂/H₁₁."""

    def __init__(
        self, estimate: Estimate, transforms: Transforms, quick_levels: Callable[[Array], Array]
    ) -> None:
        self.estimate = estimate
        self.transforms = transforms
        self.quick_levels = quick_levels
        self.has_jumps = not estimate.profile.continuous
        self.is_curved = bool(transforms)
        smoothing = estimate.smoothing
        self.bandwidths = np.array([smoothing.bandwidths[0], smoothing.conditional_bandwidths[1]])
        self.slope = self.pivot = 0.0
        if smoothing.correlation is not None:
            first, second = smoothing.bandwidths
            self.slope = smoothing.correlation[0, 1] * second / first
            self.pivot = float(np.median(estimate.sources.whole()[0][:, 0]))

    def _sheared(self, points: Array, sign: float) -> Array:
        if not self.slope:
            return points
        return np.array([points[0], points[1] + sign * self.slope * (points[0] - self.pivot)])

    def _targets(self, u: Array) -> Points:
        return Points(np.ascontiguousarray(self._sheared(u, 1).reshape(2, -1).T))

    def first_boxes(self) -> Array:
        estimate, sources = self.estimate, self.estimate.sources
        centres = self._sheared(np.ascontiguousarray(sources.whole()[0].T), -1)
        scales = self.bandwidths[:, None] * (1.0 if estimate.factors is None else estimate.factors)
        widths = TILE_WIDTH * estimate.kernel._std * scales
        if (FEWEST_FLOATS * np.spacing(np.abs(centres).max(axis=1)) > widths.min(axis=1)).any():
            is_kept = (FEWEST_FLOATS * np.spacing(np.abs(centres)) <= widths).all(axis=0)
            if np.average(~is_kept, weights=sources.masses()) > _MOST_LOST:
                raise Unresolved(
                    "some values are so large beside the bandwidth that floats cannot outline "
                    "their kernels; leave out such outliers, or subtract an offset from the data"
                )
            centres, scales, widths = (
                a[:, is_kept] for a in np.broadcast_arrays(centres, scales, widths)
            )
        reaches = estimate.profile.extent(REACH) * scales
        box = np.array([(centres - reaches).min(axis=1), (centres + reaches).max(axis=1)])
        # A margin keeps the edge of a kernel off that of the box, where every node would be on it.
        box += np.outer([-1, 1], widths.min(axis=1) / TILE_WIDTH)
        bounds = estimate.boundary.limits.T
        periodic = estimate.boundary.periodic
        box = box.clip(*bounds)
        box[:, periodic] = bounds[:, periodic]
        return cover(box, centres, reaches, widths, periodic)

    def heights(self, u: Array) -> Array:
        y = self._targets(u)
        return self.transforms.times_jacobian(self.estimate.density(y), y)

    def area_element(self, u: Array) -> Array | float:
        if not self.transforms:
            return 1.0
        return np.exp(-self.transforms.log_jacobian(self._targets(u))).reshape(u.shape[1:])

    def to_data(self, u: Array) -> Array:
        return self.transforms.inverse(self._sheared(u, 1).T).T

    def from_data(self, x: Array) -> Array:
        return self._sheared(self.transforms.forward(x.T).T, -1)
