"""Many quantiles of a smooth density at once, from a polynomial on each of some panels.

On each panel that holds a quantile, the density is interpolated at Chebyshev nodes. The integral of
that polynomial joins the exact values of the cdf at the panel's edges, and is cheap to invert.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._core import loops
from .._runtime.threads import chunks
from .._runtime.types import Array
from .._sums.chebyshev import (
    ORDER,
    chebyshev_nodes,
    chebyshev_powers,
    chebyshev_transform,
    small_product,
)

# A judgement: a polynomial is used if it gives the cdf to this relative error, which leaves a
# margin above the rounding of the exact cdf.
_RELATIVE_ERROR = 1e-12
_AT_ONCE = 1 << 20  # a judgement: the quantiles between two chances for Ctrl-C


def _integrals(values: Array, masses: Array) -> tuple[Array, Array]:
    """Return the integrals from −1 to u of some functions, and an estimate of their errors.

    `values`, of shape (k, ORDER), are at the Chebyshev nodes, and `masses` (k,) are the known
    integrals up to 1. The result has the (k, ORDER + 1) ascending coefficients of polynomials in u.
    An error is the size of the last two Chebyshev coefficients, plus what is missed of the mass.
    """
    series = small_product(values, chebyshev_transform())
    powers = small_product(series, chebyshev_powers()[:ORDER, :ORDER])
    integrals = np.zeros((len(values), ORDER + 1))
    integrals[:, 1:] = powers / np.arange(1, ORDER + 1)
    # The odd powers make up the rise from −1 to 1, and the even ones the mean of both ends.
    missed = masses - 2 * integrals[:, 1::2].sum(axis=1)
    integrals[:, 1] += missed / 2
    integrals[:, 0] = masses / 2 - integrals[:, 2::2].sum(axis=1)
    return integrals, np.abs(series[:, -2:]).sum(axis=1) + np.abs(missed)


def panel_quantiles(
    pdf: Callable[[Array], Array], edges: Array, cdf_values: Array, p: Array
) -> Array:
    """Return F⁻¹(p) for ascending p, given the density, and F at ascending `edges`.

    The result is NaN beyond the edges, and wherever a polynomial is not accurate enough.
    """
    passed = p.searchsorted(cdf_values, "right")
    left = np.flatnonzero(np.diff(passed))
    right = left + 1
    halves = edges[right, None] / 2 - edges[left, None] / 2
    masses = cdf_values[right] - cdf_values[left]
    nodes = edges[left, None] + halves * (chebyshev_nodes(ORDER) + 1)
    values = pdf(nodes.ravel()).reshape(nodes.shape)
    with np.errstate(over="ignore", invalid="ignore"):  # a wide gap may overflow, and then fails
        integrals, errors = _integrals(values * halves, masses)
        polynomials = integrals / masses[:, None]
        accurate_from = p.searchsorted(errors / _RELATIVE_ERROR)
    panels = np.column_stack([edges[left], edges[right], cdf_values[left], cdf_values[right]])
    spans = np.column_stack([np.maximum(passed[left], accurate_from), passed[right]])
    found = np.full(len(p), np.nan)
    for rows in chunks(len(p), _AT_ONCE):
        within = (spans - rows.start).astype(np.int64)
        loops.polynomial_quantiles(polynomials, panels, within, p[rows], found[rows])
    return found
