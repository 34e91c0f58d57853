"""The mass that one observation's boundary kernel has between the bounds.

Only wrapping always leaves it at 1. Lengths here are shares of the distance between the bounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._runtime.threads import chunks, in_order
from .._runtime.types import Array
from .boundary import Boundary
from .profile import Profile

_REACH = 7.5  # bandwidths, beyond which a bell has under 1e-13 of its mass
_NODES = 16  # on a panel without kinks, these integrate or interpolate to about 1e-11
_PANELS = 32  # of a table, besides those that its kinks make
_ROWS_AT_ONCE = 1 << 9  # each has up to a few hundred nodes
_LOOKUPS_AT_ONCE = 1 << 13


def _blockwise(function: Callable[[slice], Array], count: int, size: int) -> Array:
    return np.concatenate([np.empty(0), *in_order(function, chunks(count, size))])


def _integrated(method: str, profile: Profile, places: Array, widths: Array) -> Array:
    """Integrate over (0, 1), on panels that end at the kinks of the kernel and its coefficients."""
    from numpy.polynomial.legendre import leggauss

    boundary, (nodes, weights) = Boundary(np.array([[0.0, 1.0]]), [method]), leggauss(_NODES)
    knots = profile.breaks if profile.compact else np.linspace(-1, 1, 5) * profile.extent(_REACH)

    def block(rows: slice) -> Array:
        place, h = places[rows, None], widths[rows, None]
        own = np.clip(place + h * knots, 0, 1)
        edges = np.hstack([own, h * knots, 1 + h * knots]) if profile.compact else own
        edges = np.sort(np.clip(edges, own[:, :1], own[:, -1:]), axis=1)
        halves = np.diff(edges)[..., None] / 2
        x = (edges[:, :-1, None] + halves * (nodes + 1)).reshape(len(h), -1)
        terms = boundary.terms(0, x, h, profile, math.inf)
        values = sum(term.coefficient * term.profile((x - place) / h) for term in terms) / h
        return (values * (halves * weights).reshape(x.shape)).sum(axis=1)

    return _blockwise(block, len(places), _ROWS_AT_ONCE)


@lru_cache(16)
def _table(method: str, profile: Profile, h: float) -> tuple[Array, Array]:
    """Return the edges of panels from 0 to ½, and the mass as a Chebyshev series on each."""
    from numpy.polynomial import chebyshev

    # The mass has a kink where one of the kernel's meets a bound, or one of its coefficients'.
    sums = np.add.outer(profile.breaks, np.append(profile.breaks, 0)).ravel()
    kinks = h * sums if profile.compact else np.empty(0)
    edges = np.concatenate([np.linspace(0, 0.5, _PANELS + 1), kinks, 1 - kinks])
    edges, nodes = np.unique(np.clip(edges, 0, 0.5).round(12)), chebyshev.chebpts1(_NODES)
    x = edges[:-1] + np.diff(edges) * (nodes[:, None] + 1) / 2
    masses = _integrated(method, profile, x.ravel(), np.full(x.size, h))
    return edges, chebyshev.chebfit(nodes, masses.reshape(x.shape), _NODES - 1)


def _looked_up(method: str, profile: Profile, places: Array, h: float) -> Array:
    from numpy.polynomial.chebyshev import chebval

    edges, series = _table(method, profile, h)

    def block(rows: slice) -> Array:
        panels = np.searchsorted(edges[1:-1], places[rows])
        within = (places[rows] - edges[panels]) / np.diff(edges)[panels]
        return chebval(2 * within - 1, series[:, panels], tensor=False)

    return _blockwise(block, len(places), _LOOKUPS_AT_ONCE)


def _near_one_bound(method: str, profile: Profile, distances: Array) -> Array:
    """Return the mass at distances from a lone bound, in bandwidths."""
    # Further than this from a bound, a kernel meets no coefficient that the bound has changed.
    felt = 2 * profile.extent(_REACH)
    masses, h = np.ones(len(distances)), 0.5 / felt
    near, beyond = (distances >= 0) & (distances < felt), distances < 0
    masses[near] = _looked_up(method, profile, distances[near] * h, h)
    # A node of binned data can lie outside the bounds.
    masses[beyond] = _integrated(method, profile, distances[beyond] * h, np.full(beyond.sum(), h))
    return masses


def kernel_masses(boundary: Boundary, axis: int, profile: Profile, x: Array, h: Array) -> Array:
    """Return the integral along an axis of the boundary kernel of each x, with its own h."""
    (lower, upper), method = boundary.box[axis], boundary.methods[axis]
    if method == "periodic" or axis not in boundary.axes:
        return np.ones(len(x))
    below, above, period = (x - lower) / h, (upper - x) / h, (upper - lower) / h
    if method == "reflection":
        # One mirror at each bound returns what falls within the bounds' own width beyond them.
        return profile.integral(below + period) + profile.integral(above + period)
    masses, apart = np.empty(len(x)), period >= 2 * profile.extent(_REACH)
    masses[apart] = sum(_near_one_bound(method, profile, end[apart]) for end in (below, above)) - 1
    if not apart.all():
        places, widths = np.minimum(below, above)[~apart] / period[~apart], 1 / period[~apart]
        if np.ptp(widths) == 0 and places.min() >= 0:
            masses[~apart] = _looked_up(method, profile, places, float(widths[0]))
        else:
            masses[~apart] = _integrated(method, profile, places, widths)
    return masses
