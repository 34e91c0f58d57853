"""Chooses an algorithm for Σ w·Π profile(z) from the sizes and the tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._data.sources import Sources
from .._data.targets import Nodes, Targets, placed
from .._kernel.profile import GAUSSIAN_END, Profile, gaussian_reach, stretched
from .._kernel.smoothing import Smoothing
from .._runtime.decorators import cached_property
from .._runtime.types import Array
from .chebyshev import interpolated
from .engines.convolution import convolve, is_continuous, lattice_index
from .engines.direct import DirectSum
from .engines.expansion import ExpansionSum, Moments, shifted_direct_sum
from .engines.piecewise import piecewise_sum
from .engines.scatter import scatter_cost, scatter_sum
from .engines.spline import FINEST_TOL, spline_sum

_FEW_TARGETS = 32
_MOST_GRID_AXES = 6


def octaves(sources: Sources) -> Iterator[Sources]:
    """Split adaptive sources into groups whose factors lie within a ratio of 2."""
    assert sources.factors is not None
    exponents = np.frexp(sources.factors / sources.factors.min())[1]
    for exponent in np.flatnonzero(np.bincount(exponents)):
        yield sources.take(np.flatnonzero(exponents == exponent))


class KernelSum:
    """The sum of w·Π profile(z) over sources, where z is a whitened difference over λ.

    A tolerance of 0 asks for a relative 1e-10, and any other for that share of the largest
    value. The profiles, one per axis, are all compact or all Gaussian. `signed` says that
    weights may be negative, which needs a tolerance. What an algorithm prepares from the
    sources is kept for the next call.
    """

    def __init__(
        self,
        sources: Sources,
        profiles: tuple[Profile, ...],
        smoothing: Smoothing,
        signed: bool = False,
    ) -> None:
        if (rate := profiles[0].rate) > 1:
            profiles = tuple(stretched(profile, math.sqrt(rate), 1) for profile in profiles)
            smoothing = smoothing.times(1 / math.sqrt(rate))
        self.sources, self.profiles, self.smoothing = sources, profiles, smoothing
        self.signed = signed
        self.gaussian = rate > 0
        self.scale = float(smoothing.scales[0])
        self.endless = profiles[0].cumulative or profiles[0].breaks[-1] == math.inf

    def __call__(self, targets: Targets, tol: float) -> Array:
        low, high = self.sources.extent
        margin = self.smoothing.scales * (self._reach(tol) or GAUSSIAN_END)
        margin *= 2 * self.sources.widest
        index, near = targets.within(low - margin, high + (math.inf if self.endless else margin))
        if near.size == 0:
            return np.zeros(targets.shape)
        sums = self._on_nodes(near, tol) if isinstance(near, Nodes) else self._at(near.rows, tol)
        return placed(sums, index, targets.shape)

    def _reach(self, tol: float) -> float:
        """Return how far a source reaches; 0 if that depends on the sum."""
        if not self.gaussian:
            return self.profiles[0].support
        if tol == 0:
            return 0.0
        plain = self.sources.factors is None and all(profile.is_bell for profile in self.profiles)
        return gaussian_reach(tol / 4 if plain else tol / 100, self.sources.d)

    def _on_nodes(self, nodes: Nodes, tol: float) -> Array:
        if flips := [axis for axis, x in enumerate(nodes.axes) if x[0] > x[-1]]:
            ascending = Nodes([x[::-1] if a in flips else x for a, x in enumerate(nodes.axes)])
            return np.flip(self._on_nodes(ascending, tol), tuple(flips))
        sources, scales, reach = self.sources, self.smoothing.scales, self._reach(tol)
        if tol and sources.lattice and all(map(is_continuous, self.profiles)):
            index = lattice_index(sources.lattice, nodes, scales, tol)
            if index and nodes.size > 128:
                return convolve(sources.lattice, self.profiles, self.smoothing, index, reach)
        if reach and self.smoothing.correlation is None and nodes.d <= _MOST_GRID_AXES:
            if self.gaussian and nodes.d == 1 and reach * self.scale < 2 * nodes.steps[0]:
                # Nodes this far apart may all miss the data; its tails are cheap to keep.
                reach = max(reach, 9.0)
            cost = scatter_cost(sources, scales, nodes, reach)
            if cost * sources.n < self._cost_at_points(nodes):
                return scatter_sum(sources, self.profiles, scales, nodes, reach)
        return self._at(nodes.rows, tol).reshape(nodes.shape)

    def _cost_at_points(self, nodes: Nodes) -> float:
        """Estimate the nanoseconds that treating the nodes as scattered points would take."""
        n, d = self.sources.n, nodes.d
        if d == 1 and not self.gaussian:
            terms = sum(len(piece) + 6 for piece in self.profiles[0].polynomials)
            return 1e5 + 3 * terms * (n + 4 * nodes.size)
        if d == 1 and (self.signed or self.sources.factors is not None):
            return 1e6 + 4000 * n + 300 * nodes.size
        if d == 1:
            return 5e5 + 16 * n + 300 * nodes.size
        if d <= 3 and self.gaussian and self.sources.factors is None:
            return 3e6 * 8 ** (d - 2) + 15 * 4 ** (d - 2) * (n + nodes.size)
        return math.inf

    def _at(self, rows: Array, tol: float) -> Array:
        sources, m = self.sources, len(rows)
        if sources.d == 1:
            x = rows[:, 0]
            if not self.gaussian:
                return piecewise_sum(sources, self.profiles[0], self.scale, x)
            if sources.factors is not None:
                if m >= 1 << 11 and sources.n >= 1 << 9:
                    return sum(
                        (self._interpolated(part, x, tol) for part in octaves(sources)), 0 * x
                    )
            elif self.signed:
                return self._interpolated(sources, x, tol)
            elif sources.n >= 1 << 8 and (sources.n * m >= 1 << 18 or sources.n >= 1 << 13):
                return interpolated(self._expansion, x, self.scale)
        elif (
            sources.d <= 3
            and self.gaussian
            and sources.factors is None
            and tol >= FINEST_TOL
            and sources.n * m > 1e6
        ):
            sums, rest = spline_sum(sources, self.profiles, self.smoothing, rows, 0.75 * tol)
            if rest is None:
                return sums
            if rest is not sources:
                direct = DirectSum(rest, self.profiles, self.smoothing, sort=True)
                return sums + direct(rows, self._reach(tol))
        direct = self._sorted_tree if m > _FEW_TARGETS else self._plain_tree
        return direct(rows, self._reach(tol))

    def _interpolated(self, sources: Sources, x: Array, tol: float) -> Array:
        narrowest = 1.0 if sources.factors is None else float(sources.factors.min())
        function = partial(
            shifted_direct_sum, sources, self.profiles[0], self.smoothing, reach=self._reach(tol)
        )
        smooth = len(self.profiles[0].polynomials[0]) <= 3
        mass = float(np.abs(sources.masses()).sum()) if smooth else 0.0
        return interpolated(function, x, self.scale * narrowest, mass)

    @cached_property
    def _expansion(self) -> ExpansionSum:
        return ExpansionSum(Moments(self.sources, self.scale), self.profiles[0], self.smoothing)

    @cached_property
    def _sorted_tree(self) -> DirectSum:
        return DirectSum(self.sources, self.profiles, self.smoothing, sort=True)

    @cached_property
    def _plain_tree(self) -> DirectSum:
        return DirectSum(self.sources, self.profiles, self.smoothing, sort=False)
