"""Seeded quasi-Monte Carlo integration, with a measured error.

`integrate` works on the unit cube. `QuasiRandomDraws` maps that cube to draws from an estimate,
which cover it more evenly than random ones.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._data.sources import Sources
from ..._data.statistics import places_in
from ..._estimator.estimate import Estimate
from ..._kernel.radial import radius_of
from ..._runtime.notices import warn
from ..._runtime.threads import chunks, run_all
from ..._runtime.types import Array
from ..._sums.engines.direct import spatial_order
from .draws import on_rays

_REPLICATES = 12  # a judgement: the randomized copies of the points, whose spread gives the error
_BITS = 30  # the binary digits of a coordinate, which fit an int32

# Given k indices of integrands and k points as rows, it returns k values or rows of values.
Integrands = Callable[[Array, Array], Array]
ArrayMap = Callable[[Array], Array]
Shape = tuple[int, int, int]  # the numbers of integrands, of their dimensions and of their values

# A judgement: with so many draws at first, a rare kind of row shows in the measured error.
_FIRST_DRAWS = 1 << 14


def only_value(means: Array) -> Array:
    """Return the mean of an integrand that has a single value."""
    return means[..., 0]


def _add_points(sums: Array, function: Integrands, net: Array, shifts: Array, batch: int) -> None:
    """Add to sums[i, r] the values of integrand i at the points `net`, shifted by shifts[i, r].

    `net` has shape (points, dimensions) and `shifts` (integrands, replicates, dimensions). Both
    hold coordinates as integers of `_BITS` bits, and a shift is their exclusive or. A call of
    `function` gets about `batch` points at most.
    """

    def add(rows: slice) -> None:
        for points in chunks(len(net), batch // _REPLICATES):
            cells = shifts[rows, :, None] ^ net[points]
            # The tent map v ↦ 1 − |2v − 1| cancels the error that a trend along an axis would
            # leave.
            u = 1 - np.abs((cells + 0.5) * 2.0 ** (1 - _BITS) - 1)
            which = np.arange(rows.start, rows.stop).repeat(cells[0, ..., 0].size)
            values = function(which, u.reshape(len(which), -1))
            sums[rows] += values.reshape(*cells.shape[:3], -1).sum(axis=2)

    run_all(add, chunks(len(shifts), batch // (_REPLICATES * len(net))))


def integrate(
    function: Integrands, shape: Shape, error: float, first: int, batch: int, combined: ArrayMap
) -> float:
    """Return Σᵢ combined(∫ function(i, u) du) over the unit cube, to within `error`.

    `combined` turns the integrals of an integrand's values, on the last axis, into one number. The
    points start at about `first` in all, and double until 5 standard errors among the replicates
    are within `error`. They are evaluated `batch` at a time. Each integrand has its own random
    shifts of one Sobol' sequence, so that their errors tend to cancel.
    """
    from scipy.stats.qmc import Sobol

    count, dimensions, width = shape
    sequence, rng = Sobol(dimensions, scramble=False, bits=_BITS), np.random.default_rng(0)
    shifts = rng.integers(1 << _BITS, size=(count, _REPLICATES, dimensions), dtype=np.int32)
    sums, size = np.zeros((count, _REPLICATES, width)), 0
    more = 1 << (max(first // (count * _REPLICATES), 1).bit_length() - 1)
    while True:
        net = np.ldexp(sequence.random(more), _BITS).astype(np.int32)
        _add_points(sums, function, net, shifts, batch)
        size += more
        more = size
        variance = combined(sums / size).var(axis=1, ddof=1).sum() / _REPLICATES
        # Derived: by Student's t with 11 degrees of freedom, one result in 2,500 is off by more.
        bound = 5 * np.sqrt(variance)
        # A judgement: after 2²⁸ points the error is reported, and not reduced any further.
        if bound <= error or size * count * _REPLICATES > 1 << 28:
            if not bound <= error:
                warn(f"the integral did not settle to {error:g}, and may be off by {bound:.1g}")
            return float(combined(sums.mean(axis=1) / size).sum())


class QuasiRandomDraws:
    """Turns points of the unit cube into draws from the terms of an estimate, without bounds."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, sources = estimate, estimate.sources
        # In spatial order, the first coordinate spreads the rows evenly over the data. It is a
        # judgement that the draws would not see an order finer than 2¹⁶ groups.
        leaf = sources.n // (1 << 16) + 1
        self.order = spatial_order(sources.whole()[0], estimate.smoothing.bandwidths, leaf)
        self.running = np.cumsum(sources.masses()[self.order])

    def __call__(self, u: Array) -> tuple[Sources, Array]:
        """Return a source and a draw z from the kernel, of shape (k, d), for each of k points u.

        The first coordinate chooses the source by weight, and the others give z by inverse
        distribution functions. A radial kernel takes one for its radius and d for its direction.
        """
        from scipy.special import ndtri

        profile = self.estimate.profile
        places, u = u[:, 0] * self.running[-1], u[:, 1:]
        chosen = self.estimate.sources.take(self.order[places_in(self.running[:-1], places)])
        if self.estimate.kernel._radial:
            return chosen, on_rays(profile, ndtri(u[:, 1:]), u[:, 0])
        if profile.is_gaussian:
            return chosen, ndtri(u)
        return chosen, np.copysign(radius_of(profile, 1).ppf(np.abs(2 * u - 1)), u - 0.5)

    def mean_of(
        self, function: ArrayMap, error: float, width: int = 1, combined: ArrayMap = only_value
    ) -> float:
        """Return the mean of a function of u that has `width` values, as `integrate` does."""
        d = self.estimate.sample.d
        shape = 1, 1 + d + self.estimate.kernel._radial, width
        batch = max((1 << 20) // d, _FIRST_DRAWS)  # a judgement: about 8 MiB of coordinates
        return integrate(lambda _, u: function(u), shape, error, _FIRST_DRAWS, batch, combined)
