"""Sums of the observations' terms, or of their squares, under any bounds and factors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._data.binning import SparseBins
from .._data.sources import Sources
from .._data.targets import Nodes, Points, Targets, placed
from .._kernel.boundary import Boundary, Term, term_product
from .._kernel.profile import Profile
from .._runtime.decorators import cached_property
from .._runtime.types import Array
from .chebyshev import interpolated
from .engines.convolution import condense, condense_sparse
from .engines.direct import LogSum
from .engines.pairs import Shape, pairwise_log_sum, pairwise_sum
from .planner import KernelSum, octaves
from .rewrites.levels import levels, levels_pay
from .rewrites.proxies import Proxies, find_proxies

# With more plain sums than this, multiplying the axes pair by pair is faster.
_MOST_TERMS = 250
_EDGE_REACH = 9.0


class Smoother:
    """Σ w·ψ**power over sources, where ψ is a term of `shape` over the base bandwidth's volume.

    `signed` says that weights may be negative.
    """

    def __init__(
        self, shape: Shape, sources: Sources, signed: bool = False, bins: SparseBins | None = None
    ) -> None:
        self.bins = bins
        self.shape, self.sources, self.signed = shape, sources, signed
        self._plain_sums: dict[tuple[tuple[Profile, ...], int], KernelSum] = {}

    def sums(self, targets: Targets, tol: float, powers: Sequence[int] = (1,)) -> list[Array]:
        """Return the sum for each power; 0 outside the bounds and at NaN."""
        boundary = self.shape.boundary
        index, inside = targets.within(boundary.lower, boundary.upper)
        if inside.size == 0:
            return [np.zeros(targets.shape) for _ in powers]
        # A distance that overflows is as good as infinite.
        with np.errstate(over="ignore"):
            found = self._by_proxies(inside, tol, powers) or self._inside(inside, tol, powers)
        return [placed(values, index, targets.shape) for values in found]

    @cached_property
    def _proxies(self) -> tuple[Proxies, Smoother] | None:
        found = find_proxies(self.sources, float(self.shape.smoothing.scales[0]))
        return None if found is None else (found, Smoother(self.shape, found.sources, signed=True))

    def _by_proxies(
        self, targets: Targets, tol: float, powers: Sequence[int]
    ) -> list[Array] | None:
        shape, sources = self.shape, self.sources
        if sources.d > 1 or sources.factors is None or not shape.gaussian or sources.n < 1 << 12:
            return None
        if len(shape.products[0][0].polynomials[0]) > 3:  # too wavy for the proxies' nodes
            return None
        by_pairs = not self._factors_into_plain_sums(max(powers))
        if not (by_pairs or (targets.size > 500 and isinstance(targets, Points))):
            return None
        if self._proxies is None:
            return None
        proxies, smoother = self._proxies
        found = smoother._inside(targets, tol, powers)
        for power, values in zip(powers, found, strict=True):
            if not tol and (faint := np.abs(values) < proxies.faint(power)).any():
                values[faint] = self._sum(Points(targets.rows[faint]), 0.0, power)
        return found

    def _inside(self, targets: Targets, tol: float, powers: Sequence[int]) -> list[Array]:
        shape, sources = self.shape, self.sources
        if sources.factors is not None and shape.gaussian and tol >= 1e-9 and sources.d <= 3:
            found = self._by_levels(targets, tol, powers)
            if found is not None:
                return found
        if self.bins and shape.gaussian:
            spacing, bins = self.bins.spacing, self.bins.sources()
            error = shape.boundary.amplification * (spacing / shape.smoothing.scales[0]) ** 2 / 8
            if error < 0.75 * tol:
                return Smoother(shape, bins)._inside(targets, tol - error, powers)
        tol /= shape.boundary.amplification
        smoother = self._condensed(targets, tol) or self
        return [smoother._sum(targets, tol, power) for power in powers]

    def _condensed(self, targets: Targets, tol: float) -> Smoother | None:
        shape, sources, boundary = self.shape, self.sources, self.shape.boundary
        if not (tol > 1e-11 and sources.d == 1 and isinstance(targets, Nodes)):
            return None
        if sources.factors is not None:
            return None
        wraps = boundary.method == "periodic"
        cover = (float(boundary.lower[0]), float(boundary.upper[0])) if wraps else None
        scale = float(shape.smoothing.scales[0])
        binned = condense(sources, shape.products[0][0], scale, targets, tol, cover)
        if binned is None and shape.gaussian and not self.signed:
            binned = condense_sparse(sources, scale, targets.steps[0], tol)
        return None if binned is None else Smoother(shape, binned, self.signed)

    @cached_property
    def _octaves(self) -> list[Sources]:
        return list(octaves(self.sources))

    def _by_levels(self, targets: Targets, tol: float, powers: Sequence[int]) -> list[Array] | None:
        shape = self.shape
        if self.sources.n * targets.size < 1e6 or not levels_pay(shape, self.sources, targets, tol):
            return None
        # The errors of the octaves, and of the levels in each, may add up.
        tol /= 2 * math.sqrt(len(self._octaves))
        totals = [np.zeros(targets.shape) for _ in powers]
        for part in self._octaves:
            if not levels_pay(shape, part, targets, tol):
                for total, power in zip(totals, powers, strict=True):
                    total += Smoother(shape, part)._sum(
                        targets, tol / shape.boundary.amplification, power
                    )
                continue
            for factor, shares in levels(part, tol):
                fixed = Smoother(
                    shape._replace(smoothing=shape.smoothing.times(factor)), shares, True
                )
                found = fixed._inside(targets, tol / 2, powers)
                for total, power, values in zip(totals, powers, found, strict=True):
                    total += values * factor ** (-part.d * power)
        return totals

    def _factors_into_plain_sums(self, power: int) -> bool:
        shape, fixed = self.shape, self.sources.factors is None
        if not shape.boundary:
            return True
        if not shape.boundary.uses_images:
            return fixed
        return power == 1 or (fixed and all(p.is_bell for ps in shape.products for p in ps))

    def _expansions(self, targets: Targets, reach: float, power: int) -> list[list[list[Term]]]:
        """Write ψ**power as a sum of products, each with a list of terms for each axis."""
        shape, scales = self.shape, (self.shape.smoothing.scales * self.sources.widest).tolist()
        xs = [targets.coordinate(axis) for axis in range(targets.d)]
        expansions = [
            [
                shape.boundary.terms(axis, xs[axis], h, profile, reach * h)
                for axis, (h, profile) in enumerate(zip(scales, profiles, strict=True))
            ]
            for profiles in shape.products
        ]
        if power == 1:
            return expansions
        return [
            [_multiply(*parts) for parts in zip(first, second, xs, scales, strict=True)]
            for first, second in itertools.product(expansions, repeat=2)
        ]

    def _sum(self, targets: Targets, tol: float, power: int) -> Array:
        shape = self.shape
        if not shape.boundary and power == 1 and len(shape.products) == 1:
            return self.plain_sum(shape.products[0])(targets, tol)
        if not self._factors_into_plain_sums(power):
            parts = [self.sources] if self.sources.factors is None else self._octaves
            return np.sum([self._edges_by_pairs(part, targets, tol, power) for part in parts], 0)
        expansions = self._expansions(targets, shape.reach(tol), power)
        count = max(math.prod(map(len, axes)) for axes in expansions)
        if count > _MOST_TERMS and targets.d * power > 1:
            return pairwise_sum(shape, self.sources, targets.rows, tol, power).reshape(
                targets.shape
            )
        total = np.zeros(targets.shape)
        for axes in expansions:
            for terms in itertools.product(*axes):
                signs, shifts, profiles, coefficients = zip(*terms, strict=True)
                moved = targets.mapped(signs, shifts) if any(shifts) or min(signs) < 1 else targets
                total += math.prod(coefficients) * self.plain_sum(profiles, power)(moved, tol)
        return total

    def plain_sum(self, profiles: tuple[Profile, ...], power: int = 1) -> KernelSum:
        """Return the sum of a product of profiles, each over its source's λ**(d·power)."""
        if (profiles, power) not in self._plain_sums:
            sources = self.sources
            if sources.factors is not None and power:
                weights = sources.masses() * sources.factors ** -float(sources.d * power)
                sources = sources.reweighted(weights, sources.factors)
            found = KernelSum(sources, profiles, self.shape.smoothing, self.signed)
            self._plain_sums[profiles, power] = found
        return self._plain_sums[profiles, power]

    def _edges_by_pairs(self, sources: Sources, targets: Targets, tol: float, power: int) -> Array:
        """Sum pair by pair near the bounds, and as if there were none elsewhere."""
        shape, boundary = self.shape, self.shape.boundary
        reach = min(shape.reach(tol), _EDGE_REACH) * sources.widest * shape.smoothing.scales
        index, interior = targets.within(boundary.lower + reach, boundary.upper - reach)
        total, edge = np.zeros(targets.shape), np.ones(targets.shape, dtype=bool)
        if interior.size:
            unbounded = Smoother(
                shape._replace(boundary=Boundary.none(sources.d)), sources, self.signed
            )
            total[index], edge[index] = unbounded._sum(interior, tol, power), False
        rows = targets.rows[edge.ravel()]

        def by_pairs(x: Array, origin: float) -> Array:
            return pairwise_sum(shape, sources, (x + origin)[:, None], tol, power)

        narrowest = float(shape.smoothing.scales[0]) * sources.widest / 2
        if sources.d == 1 and shape.gaussian and len(rows) and abs(rows).max() < 1e4 * narrowest:
            mass = float(np.abs(sources.masses()).sum()) / sources.widest**power
            total[edge] = interpolated(by_pairs, rows[:, 0], narrowest, mass)
        else:
            total[edge] = pairwise_sum(shape, sources, rows, tol, power)
        return total

    @cached_property
    def _log_sum(self) -> LogSum:
        logs = np.log(self.sources.masses())
        if self.sources.factors is not None:
            logs -= self.sources.d * np.log(self.sources.factors)
        return LogSum(self.sources, logs, self.shape.smoothing)

    def log_sum(self, targets: Points) -> Array:
        """Return the log of a Gaussian sum, without underflow, at finite points in bounds."""
        shape = self.shape
        if self._factors_into_plain_sums(1) and not shape.boundary.can_go_negative:
            (axes,) = self._expansions(targets, math.inf, 1)
            if math.prod(map(len, axes)) <= _MOST_TERMS:
                total = np.full(targets.size, -np.inf)
                for terms in itertools.product(*axes):
                    signs, shifts = [t.sign for t in terms], [t.shift for t in terms]
                    front = sum(np.log(t.coefficient * t.profile.polynomials[0][0]) for t in terms)
                    logs = self._log_sum(targets.mapped(signs, shifts).rows)
                    total = np.logaddexp(total, front + logs)
                return total
        return pairwise_log_sum(shape, self.sources, targets.rows)


def _multiply(first: list[Term], second: list[Term], x: Array, h: float) -> list[Term]:
    """Multiply two sums of terms, merging the products that differ only in coefficient."""
    merged: dict[tuple[object, ...], Term] = {}
    for pair in itertools.product(first, second):
        a, b = sorted(pair, key=lambda term: len(term.profile.polynomials[0]))
        term = term_product(a, b, x, h)
        if known := merged.get(term[:3]):
            term = term._replace(coefficient=term.coefficient + known.coefficient)
        merged[term[:3]] = term
    return list(merged.values())
