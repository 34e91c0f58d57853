"""Means under an estimate, from draws that cover it more evenly than random ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._data.sources import Sources
from .._kernel.radial import radius_of
from .._model.estimate import Estimate
from .._runtime.types import Array
from .._sums.engines.direct import spatial_order
from .draws import on_rays
from .quasi import integrate, only_value

_FIRST_DRAWS = 1 << 14  # enough that a rare kind of row shows in the measured error
_VALUES_AT_ONCE = 1 << 20
_ORDERED_GROUPS = 1 << 16  # a finer order than this would not be seen by the draws


class EvenDraws:
    """Turns points of the unit cube into rows of an estimate, and a z of the kernel for each."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, sources = estimate, estimate.sources
        # In this order, the first coordinate spreads the rows evenly over the data.
        leaf = sources.n // _ORDERED_GROUPS + 1
        self.order = spatial_order(sources.whole()[0], estimate.smoothing.bandwidths, leaf)
        self.running = np.cumsum(sources.masses()[self.order])

    def __call__(self, u: Array) -> tuple[Sources, Array]:
        from scipy.special import ndtri

        profile, places, u = self.estimate.profile, u[:, 0] * self.running[-1], u[:, 1:]
        chosen = self.estimate.sources.take(self.order[self.running[:-1].searchsorted(places)])
        if self.estimate.kernel._radial:
            return chosen, on_rays(profile, ndtri(u[:, 1:]), u[:, 0])
        if profile.is_gaussian:
            return chosen, ndtri(u)
        return chosen, np.copysign(radius_of(profile, 1).ppf(np.abs(2 * u - 1)), u - 0.5)

    def mean_of(
        self,
        function: Callable[[Array], Array],
        error: float,
        width: int = 1,
        combined: Callable[[Array], Array] = only_value,
    ) -> float:
        """Integrate a function of those points, with the other arguments as in `integrate`."""
        d = self.estimate.sample.d
        shape, batch = (1, 1 + d + self.estimate.kernel._radial, width), _VALUES_AT_ONCE // d
        return integrate(
            lambda _, u: function(u), shape, error, _FIRST_DRAWS, max(batch, _FIRST_DRAWS), combined
        )
