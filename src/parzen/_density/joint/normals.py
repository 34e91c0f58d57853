"""A weighted sum of many 1-D normals, and a sum of far fewer that is equal to it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._kernel.mass import REACH
from ..._runtime.threads import chunks, run_all
from ..._runtime.types import Array

# Derived: beyond so many standard deviations, a normal's tail and its density are below 1e-195.
WHOLE_REACH = 30.0
# Derived: at this spacing, in units of σ, the trapezoid rule of `_on_lattice` has a relative error
# below 2·exp(−π²/spacing²), which is 1e-14.
_SPACING = 0.55
# Derived: a normal is spread over `REACH` times a standard deviation of up to √7·σ on each side.
_HALF_TAPS = math.ceil(REACH * math.sqrt(7) / _SPACING)
PAIRS_AT_ONCE = 1 << 15  # a judgement: so many pairs of a point and a term fit in the cache
_POINTS_AT_ONCE = 128  # a judgement: so many neighbouring points share one choice of terms


def _signed_tails(z: Array) -> Array:
    """Return Φ(z) − [z > 0], which keeps the digits of both tails."""
    flat, tails = np.ravel(z), np.empty(z.size)
    loops.normal_tails(flat, tails)
    tails[np.abs(flat) >= WHOLE_REACH] = 0.0
    return np.where(flat > 0, -tails, tails).reshape(z.shape)


def standard_mass(low: Array, high: Array) -> Array:
    """Return Φ(high) − Φ(low), accurately in the tails.

    This equals `mass_between` for the Gaussian kernel. It is separate because that function serves
    any kernel, and takes twice as long as the compiled loop, which a box needs for every term.
    """
    return _signed_tails(high) - _signed_tails(low) + ((low <= 0) & (high > 0))


def _normal_cdf(z: Array) -> Array:
    tails = np.empty(z.shape)
    loops.normal_tails(z.ravel(), tails.ravel())
    return np.subtract(~np.signbit(z), np.copysign(tails, z, out=tails), out=tails)


def gaussian(z: Array) -> Array:
    """Return exp(−z²/2), but nothing so small that it would be slow to compute."""
    exponents = z * z
    np.minimum(exponents, WHOLE_REACH**2, out=exponents)
    exponents *= -0.5
    return np.exp(exponents, out=exponents)


class Normals(NamedTuple):
    """Normals with `weights`, `centres` and standard `deviations`, each of shape (N,)."""

    weights: Array
    centres: Array
    deviations: Array

    def take(self, rows: Array | slice) -> Normals:
        return Normals(*(field[rows] for field in self))

    def _sum(self, shape: Callable[[Array], Array], y: Array, reach: float, beyond: float) -> Array:
        """Return Σ weight·shape(z) at each y, where z is the distance in standard deviations.

        The shape may be taken as 0 for z < −reach, and as `beyond` for z > reach.
        """
        order, found = np.argsort(y), np.empty(len(y))
        starts, ends = (self.centres + side * reach * self.deviations for side in (-1, 1))

        def task(some: slice) -> None:
            at = y[order[some]]
            is_passed = ends < at[0]
            near = self.take(np.flatnonzero(~is_passed & (starts <= at[-1])))
            sums = np.full(len(at), beyond * self.weights[is_passed].sum())
            for rows in chunks(len(near.weights), PAIRS_AT_ONCE // len(at)):
                with np.errstate(over="ignore"):
                    z = (at[:, None] - near.centres[rows]) / near.deviations[rows]
                    sums += shape(z) @ near.weights[rows]
            found[order[some]] = sums

        run_all(task, chunks(len(y), _POINTS_AT_ONCE))
        return found

    def cdf(self, y: Array, reach: float) -> Array:
        """Return the mass below each y, to within Φ(−reach)."""
        return self._sum(_normal_cdf, y, reach, 1.0)

    def pdf(self, y: Array) -> Array:
        heights = self.weights / (math.sqrt(2 * math.pi) * self.deviations)
        return self._replace(weights=heights)._sum(gaussian, y, WHOLE_REACH, 0.0)

    def _octaves(self) -> list[tuple[float, Normals]]:
        """Group the normals so that each group has deviations from √2·σ to √8·σ, for its own σ."""
        powers = np.frexp(self.deviations)[1]
        return [(2.0 ** (p - 1.5), self.take(powers == p)) for p in np.unique(powers).tolist()]

    def _on_lattice(self, sigma: float) -> Normals:
        """Return an equal sum of normals of the deviation σ on a lattice, if that has fewer terms.

        N(c, s²) is the convolution of N(c, s² − σ²) with N(0, σ²). The trapezoid rule turns that
        integral into a sum over the lattice.
        """
        step, taps = _SPACING * sigma, np.arange(-_HALF_TAPS, _HALF_TAPS + 1)
        origin = np.median(self.centres)
        places = (self.centres - origin) / step
        cells = np.rint(places)
        nodes = np.unique(np.unique(cells)[:, None] + taps)
        # Derived: up to 2⁵² the nodes are distinct floats.
        if len(nodes) >= len(cells) or np.abs(nodes).max() > 2.0**52:
            return self
        spreads = np.sqrt(np.square(self.deviations / sigma) - 1) / _SPACING
        heights = self.weights / (math.sqrt(2 * math.pi) * spreads)
        middles, weights = nodes.searchsorted(cells), np.zeros(len(nodes))
        for tap in taps:
            shares = heights * gaussian((cells - places + tap) / spreads)
            weights += np.bincount(middles + tap, shares, len(nodes))
        return Normals(weights, origin + step * nodes, np.full(len(nodes), sigma))

    def condensed(self) -> Normals:
        """Return at most as many normals, whose cdf is the same to within 1e-13."""
        groups = [group._on_lattice(sigma) for sigma, group in self._octaves()]
        return Normals(*map(np.concatenate, zip(*groups, strict=True)))

    def resolving_points(self) -> Array:
        """Return points that cover each normal out to `REACH`, under one deviation apart."""
        found, taps = [], np.arange(-math.ceil(2 * REACH), math.ceil(2 * REACH) + 1)
        for sigma, group in self._octaves():
            step = math.sqrt(2) * sigma
            found.append(step * np.unique(np.unique(np.rint(group.centres / step))[:, None] + taps))
        return np.concatenate(found)
