"""Integrals of one observation's boundary kernel over the targets x.

`quadrature` gives nodes and weights that integrate any function against that kernel. On it rest
`kernel_masses`, the mass between the bounds, and `interval_masses`, the mass on given intervals.

Only the periodic method always leaves a total mass of 1. Where many observations share one h, the
mass is tabulated by position, with the bounds scaled to 0 and 1.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._runtime.threads import chunks, in_order
from .._runtime.types import Array
from .boundary import Boundary, corrected_terms
from .profile import Profile, cumulative

REACH = 7.5  # derived: beyond so many bandwidths a Gaussian has under 1e-13 of its mass
NODES = 16  # a judgement: on a panel without kinks, they integrate or interpolate to about 1e-11
ROWS_AT_ONCE = 1 << 9  # a judgement: observations in a block, each with up to a few hundred nodes


class Room(NamedTuple):
    """The distances from n observations down and up to the ends of an interval, in bandwidths."""

    below: Array
    above: Array

    @staticmethod
    def of(x: Array, h: Any, lower: Any, upper: Any) -> Room:
        return Room((x - lower) / h, (upper - x) / h)

    def take(self, rows: slice | Array) -> Room:
        return Room(self.below[rows], self.above[rows])


@cache
def _legendre() -> tuple[Array, Array]:
    from numpy.polynomial.legendre import leggauss

    return leggauss(NODES)


def on_panels(edges: Array) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes and weights for the panels between consecutive `edges`.

    Edges of shape (..., k + 1) give two arrays of shape (..., k·NODES).
    """
    (nodes, weights), halves = _legendre(), np.diff(edges)[..., None] / 2
    shape = (*edges.shape[:-1], (edges.shape[-1] - 1) * NODES)
    z = edges[..., :-1, None] + halves * (nodes + 1)
    return z.reshape(shape), (halves * weights).reshape(shape)


def quadrature(
    method: str, profile: Profile, room: Room, span: Room | None = None, knots: Array | None = None
) -> tuple[Array, Array]:
    """Return nodes z = (x − X)/h and weights, both with one row for each observation X.

    Along a row, Σ weights·f(z) is the integral of f against that observation's boundary kernel. It
    runs over `span` if that is given, and otherwise over `room`, the interval between the bounds.
    Panels end at `knots`, which default to the profile's, and at the kinks of the boundary kernel's
    coefficients. Images are left to the caller.
    """
    corrects = method in ("renormalization", "linear")
    own = profile.knots(REACH)
    below, above = room.below[:, None], room.above[:, None]
    first, last = (span or room).below[:, None], (span or room).above[:, None]
    edges = np.clip(own if knots is None else knots, -first, last)
    if corrects and not profile.smooth:
        kinks = np.hstack([own[own > 0] - below, above - own[own > 0]])
        edges = np.sort(np.hstack([edges, np.clip(kinks, edges[:, :1], edges[:, -1:])]), axis=1)
    # Drop the panels that are empty in every row.
    z, weights = on_panels(edges[:, np.append(True, np.diff(edges).any(axis=0))])
    if not corrects:
        return z, weights * profile(z)
    z_low = z - above if np.isfinite(above).any() else -np.inf
    z_high = z + below if np.isfinite(below).any() else np.inf
    terms = corrected_terms(method, profile, z_low, z_high)
    return z, weights * sum(term.coefficient * term.profile(z) for term in terms)


def _blockwise(function: Callable[[slice], Array], count: int, size: int) -> Array:
    """Call a function on slices of range(count), on threads, and join the results."""
    return np.concatenate([np.empty(0), *in_order(function, chunks(count, size))])


def _masses(method: str, profile: Profile, room: Room, span: Room | None = None) -> Array:
    """Return each observation's mass between the bounds, or in its span, by quadrature."""

    def block(rows: slice) -> Array:
        rule = quadrature(method, profile, room.take(rows), span and span.take(rows))
        return rule[1].sum(axis=1)

    return _blockwise(block, len(room.below), ROWS_AT_ONCE)


@lru_cache(16)
def _table(method: str, profile: Profile, h: float) -> tuple[Array, Array]:
    """Tabulate the mass between the bounds 0 and 1 by the observation's position, up to ½.

    Return the edges of the panels, and their Chebyshev series with shape (NODES, panels).
    """
    from numpy.polynomial import chebyshev

    # The mass has a kink wherever a kink of the kernel meets a bound, or meets a kink of the
    # boundary kernel's coefficients.
    knots = np.empty(0) if profile.smooth else profile.knots(REACH)
    kinks = h * np.add.outer(knots, np.append(knots, 0)).ravel()
    edges = np.concatenate([np.linspace(0, 0.5, 33), kinks, 1 - kinks])  # 32 panels, a judgement
    edges, nodes = np.unique(np.clip(edges, 0, 0.5).round(12)), chebyshev.chebpts1(NODES)
    x = edges[:-1] + np.diff(edges) * (nodes[:, None] + 1) / 2
    masses = _masses(method, profile, Room.of(x.ravel(), h, 0, 1))
    return edges, chebyshev.chebfit(nodes, masses.reshape(x.shape), NODES - 1)


def _looked_up(method: str, profile: Profile, places: Array, h: float) -> Array:
    """Return the masses of observations at `places` in [0, ½], interpolated from `_table`."""
    from numpy.polynomial.chebyshev import chebval

    edges, series = _table(method, profile, h)

    def block(rows: slice) -> Array:
        panels = np.searchsorted(edges[1:-1], places[rows])
        within = (places[rows] - edges[panels]) / np.diff(edges)[panels]
        return chebval(2 * within - 1, series[:, panels], tensor=False)

    return _blockwise(block, len(places), 1 << 13)  # the size of a task is a judgement


def _near_one_bound(method: str, profile: Profile, distances: Array) -> Array:
    """Return the masses of observations at `distances`, in bandwidths, from a lone bound.

    They are read from the table whose other bound is just too far away to matter.
    """
    # Further than this from a bound, a kernel meets no coefficient that the bound has changed.
    affected = 2 * profile.extent(REACH)
    masses, h = np.ones(len(distances)), 0.5 / affected
    near, beyond = (distances >= 0) & (distances < affected), distances < 0
    masses[near] = _looked_up(method, profile, distances[near] * h, h)
    # A node of binned data can lie outside the bounds.
    masses[beyond] = _masses(method, profile, Room.of(distances[beyond] * h, h, 0, 1))
    return masses


def kernel_masses(boundary: Boundary, axis: int, profile: Profile, x: Array, h: Array) -> Array:
    """Return the integral along an axis of the boundary kernel of each x, with its own h.

    x, h and the result have shape (n,). If the bounds are far apart, the changes that each makes to
    the mass add up.
    """
    (lower, upper), method = boundary.box[axis], boundary.methods[axis]
    if method == "periodic" or axis not in boundary.axes:
        return np.ones(len(x))
    below, above = Room.of(x, h, lower, upper)
    length = (upper - lower) / h
    if method == "reflection":
        # Each bound reflects back only the mass that falls less than `length` beyond it.
        return profile.integral(below + length) + profile.integral(above + length)
    masses, apart = np.empty(len(x)), length >= 2 * profile.extent(REACH)
    masses[apart] = sum(_near_one_bound(method, profile, end[apart]) for end in (below, above)) - 1
    if not apart.all():
        places, widths = np.minimum(below, above)[~apart] / length[~apart], 1 / length[~apart]
        if np.ptp(widths) == 0 and places.min() >= 0:
            masses[~apart] = _looked_up(method, profile, places, float(widths[0]))
        else:
            masses[~apart] = _masses(method, profile, Room.of(places, widths, 0, 1))
    return masses


def _signed_tail(profile: Profile, z: Array) -> Array:
    """Return F(z) for z ≤ 0 and F(z) − 1 for z > 0, which keeps the digits of both tails."""
    inward = np.maximum(-np.abs(z), -2 * profile.support)
    tails = sum(part(inward) for part in cumulative(profile))
    return np.where(z > 0, -tails, tails)


def mass_between(profile: Profile, low: Array, high: Array) -> Array:
    """Return F(high) − F(low) for a kernel's distribution function F, accurately in the tails."""
    within = (low <= 0) & (high > 0)
    return _signed_tail(profile, high) - _signed_tail(profile, low) + within


def interval_masses(
    boundary: Boundary, axis: int, profile: Profile, x: Array, h: Any, ends: Array
) -> Array:
    """Return the (m, n) masses of n observations x on m intervals along one axis.

    `ends` has shape (m, 2) and lies within the bounds. Each mass is that of the kernel and its
    images, except where a boundary method changes the kernel; quadrature is used there.
    """
    low, high, reach = ends[:, :1], ends[:, 1:], profile.extent(REACH) * h
    low, high = (end[:1] if (end == end[0]).all() else end for end in (low, high))  # as in a cdf
    masses = np.zeros((len(ends), len(x)))
    for sign, shift in [(1.0, 0.0), *boundary.images(axis, float(np.max(reach)))]:
        image = sign * (x - shift)
        masses += mass_between(profile, (low - image) / h, (high - image) / h)
    if axis in boundary.axes_with("renormalization", "linear"):
        lower, upper = boundary.box[axis]
        first, last = np.maximum(low, x - reach), np.minimum(high, x + reach)
        changed = (first < last) & ((first < lower + reach) | (last > upper - reach))
        rows, columns = changed.nonzero()
        x, h = x[columns], np.broadcast_to(h, x.shape)[columns]
        room, span = Room.of(x, h, lower, upper), Room.of(x, h, *ends[rows].T)
        masses[changed] = _masses(boundary.methods[axis], profile, room, span)
    return masses
