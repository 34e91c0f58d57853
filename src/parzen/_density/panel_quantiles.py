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


def _ascending_quantiles(
    pdf: Callable[[Array], Array], edges: Array, cdf_values: Array, p: Array
) -> Array:
    """Return `panel_quantiles` for probabilities that all lie within the panels."""
    counts = np.diff(p.searchsorted(cdf_values, "right"))
    panels = np.flatnonzero(counts)
    counts = counts[panels]
    offsets = np.append(0, np.cumsum(counts))
    starts, halves = edges[panels], edges[panels + 1] / 2 - edges[panels] / 2
    before, masses = cdf_values[panels], cdf_values[panels + 1] - cdf_values[panels]
    nodes = starts[:, None] + halves[:, None] * (chebyshev_nodes(ORDER) + 1)
    values = pdf(nodes.ravel()).reshape(nodes.shape)
    with np.errstate(over="ignore", invalid="ignore"):  # a wide gap may overflow, and then fails
        integrals, errors = _integrals(values * halves[:, None], masses)
        polynomials = np.ascontiguousarray(integrals / masses[:, None])
    shares = (p - before.repeat(counts)) / masses.repeat(counts)
    u = np.empty(len(p))
    loops.polynomial_roots(polynomials, offsets, shares, u)
    halves = np.where(errors <= _RELATIVE_ERROR * p[offsets[:-1]], halves, np.nan)
    found = starts.repeat(counts) + halves.repeat(counts) * (u + 1)
    return np.minimum(found, edges[-1], out=found)


def panel_quantiles(
    pdf: Callable[[Array], Array], edges: Array, cdf_values: Array, p: Array
) -> Array:
    """Return F⁻¹(p) for ascending p, given the density, and F at ascending `edges`.

    The result is NaN beyond the edges, and in any panel whose polynomial is not accurate enough.
    """
    found = np.full(len(p), np.nan)
    first, last = p.searchsorted(cdf_values[[0, -1]], "right")
    for rows in chunks(last, _AT_ONCE, first):
        found[rows] = _ascending_quantiles(pdf, edges, cdf_values, p[rows])
    return found
