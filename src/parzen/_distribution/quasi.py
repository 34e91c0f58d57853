"""Seeded quasi-Monte Carlo integration over the unit cube, with a measured error."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._runtime.notices import warn
from .._runtime.threads import chunks, run_all
from .._runtime.types import Array

_REPLICATES = 12
_STANDARD_ERRORS = 5  # with so many replicates, one estimate in 2,500 is off by more
_BITS = 30
_MOST_VALUES = 1 << 28  # after which the error is reported, and not sought any further

# Given the integrand of each point, and the points as rows, it returns a row of values for each.
Integrands = Callable[[Array, Array], Array]


def only_value(means: Array) -> Array:
    return means[..., 0]


def _add_points(sums: Array, function: Integrands, net: Array, shifts: Array, batch: int) -> None:
    """Add to each integrand's sums its values on each of its shifted copies of a net."""

    def add(rows: slice) -> None:
        for points in chunks(len(net), batch // _REPLICATES):
            cells = shifts[rows, :, None] ^ net[points]
            # Folding the cube in half cancels the error that a trend along an axis would leave.
            u = 1 - np.abs((cells + 0.5) * 2.0 ** (1 - _BITS) - 1)
            which = np.arange(rows.start, rows.stop).repeat(cells[0, ..., 0].size)
            values = function(which, u.reshape(len(which), -1))
            sums[rows] += values.reshape(*cells.shape[:3], -1).sum(axis=2)

    run_all(add, chunks(len(shifts), batch // (_REPLICATES * len(net))))


def integrate(
    function: Integrands,
    shape: tuple[int, int, int],
    error: float,
    first: int,
    batch: int,
    combined: Callable[[Array], Array] = only_value,
) -> float:
    """Return the sum of some integrals, doubling the points from `first` until within `error`.

    `shape` has the numbers of integrands, of their dimensions and of their values, whose means
    are `combined` into one. Each integrand has its own random shifts of one Sobol' sequence, so
    their errors tend to cancel.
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
        more = size = size + more
        variance = combined(sums / size).var(axis=1, ddof=1).sum() / _REPLICATES
        found = _STANDARD_ERRORS * np.sqrt(variance)
        if found <= error or size * count * _REPLICATES > _MOST_VALUES:
            if not found <= error:
                warn(f"the integral did not settle to {error:g}, and may be off by {found:.1g}")
            return float(combined(sums.mean(axis=1) / size).sum())
