"""Nodes and weights that integrate a function against one observation's boundary kernel."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._runtime.types import Array
from .boundary import corrected_terms
from .profile import Profile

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
    method: str,
    profile: Profile,
    room: Room,
    window: Room | None = None,
    knots: Array | None = None,
) -> tuple[Array, Array]:
    """Return nodes z = (x − X)/h and weights, both with one row for each observation X.

    Along a row, Σ weights·f(z) is the integral of f against that observation's boundary kernel. It
    runs over `window` if that is given, and otherwise over `room`, the interval between the bounds.
    Panels end at `knots`, which default to the profile's, and at the kinks of the boundary kernel's
    coefficients. Images are left to the caller.
    """
    corrects = method in ("renormalization", "linear")
    own = profile.knots(REACH)
    below, above = room.below[:, None], room.above[:, None]
    first, last = (window or room).below[:, None], (window or room).above[:, None]
    edges = np.clip(own if knots is None else knots, -first, last)
    if corrects and not profile.smooth:
        kinks = np.hstack([own[own > 0] - below, above - own[own > 0]])
        edges = np.sort(np.hstack([edges, np.clip(kinks, edges[:, :1], edges[:, -1:])]), axis=1)
    # Panels that no row has would only cost time.
    z, weights = on_panels(edges[:, np.append(True, np.diff(edges).any(axis=0))])
    if not corrects:
        return z, weights * profile(z)
    bottom = z - above if np.isfinite(above).any() else -np.inf
    top = z + below if np.isfinite(below).any() else np.inf
    terms = corrected_terms(method, profile, bottom, top)
    return z, weights * sum(term.coefficient * term.profile(z) for term in terms)
