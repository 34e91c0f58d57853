"""A box as each row sees it, and the sum over the rows of integrals that have no formula."""

from __future__ import annotations

from collections.abc import Callable

from .._model.estimate import Estimate
from .._runtime.types import Array
from .quasi import integrate

_ERROR = 1e-4  # of the quasi-random integrals, in 3-D and above
SETTLED = 1e-6  # a row whose mass is known this well needs none
_FIRST_POINTS, _POINTS_AT_ONCE = 1 << 13, 1 << 14


def ends_from_rows(estimate: Estimate, box: Array) -> tuple[Array, Array]:
    """Return a box's two corners as each row sees them, in its own bandwidths."""
    points, factors = estimate.sources.whole()[0], estimate.sources.each_factor()[:, None]
    low, high = ((end - points) / estimate.smoothing.bandwidths / factors for end in box.T)
    return low, high


def summed_over_rows(
    mass: Callable[[Array, Array], Array], shares: Array, dimensions: int
) -> float:
    """Return Σ share·∫ mass(row, u) du over the unit cube."""
    if not len(shares):
        return 0.0
    shape, error = (len(shares), dimensions, 1), _ERROR - SETTLED
    return integrate(
        lambda rows, u: shares[rows] * mass(rows, u), shape, error, _FIRST_POINTS, _POINTS_AT_ONCE
    )
