"""Nodes that resolve a 1-D density of which only the pdf and the cdf are known.

Nothing is assumed about where the mass lies, or on what scale. The nodes start as quantiles, and
cells are halved until the trapezoid rule on the pdf agrees with the cdf.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._runtime.decorators import cached_property
from .._runtime.types import Array
from .quantiles import Cumulative, interpolated_quantiles

Function: TypeAlias = Callable[[Array], Array]

# All constants here are judgements, and tests/_density/test_interface.py holds them to SciPy.
# The first nodes are quantiles: evenly spread, and closer together in each tail down to 1e-12.
_TAIL = np.geomspace(1e-12, 1e-3, 32)
_LEVELS = np.concatenate([_TAIL, np.arange(1, 256) / 256, 1 - _TAIL[::-1]])
# A cdf that comes from numerical integration may never get closer than this to 0 or 1.
_CDF_ERROR = 1e-6
# Beyond the quantiles, distances from the median grow by these ratios, up to a limit in
# interquartile ranges.
_RATIOS = 2 ** (np.arange(1, 33) / 4)
_FURTHEST = 1e100
# A cell is halved while the trapezoid misses its mass by more than this share, plus this much.
_RELATIVE_MISS, _ABSOLUTE_MISS = 1e-5, 1e-10
_MOST_HALVINGS, _MOST_NODES = 60, 1 << 16
# The pdf and the cdf are taken to contradict each other if the misses add up to more than this.
# No trapezoid is right beside a pole, so cells above this density times the IQR are exempt.
_MOST_MISSED, _POLE_DENSITY = 1e-3, 1e6
# The share of the mass that a default grid may leave out on each side.
_UNSEEN = 1e-5


def _first_where(holds: Function, low: Array, high: Array) -> tuple[Array, Array]:
    """Return neighbouring floats between which a condition turns true, from `low` towards `high`.

    Floats are numbered in their order, so 64 halvings suffice on any scale.
    """

    def renumbered(bits: Array) -> Array:
        """Map a float's sign and magnitude to an integer in the same order, and back again."""
        return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)

    false, true = renumbered(low.view(np.int64)), renumbered(high.view(np.int64))
    for _ in range(64):
        middle = (false >> 1) + (true >> 1) + (false & true & 1)  # their sum could overflow
        found = holds(renumbered(middle).view(float))
        false, true = np.where(found, false, middle), np.where(found, middle, true)
    return renumbered(false).view(float), renumbered(true).view(float)


def _beyond_mass(cdf: Function, side: float) -> float:
    """Return a point on one side of 0 beyond which the cdf finds nearly no mass."""
    before = 1.0
    for x in side * 4.0 ** np.arange(512):
        share = cdf(np.array([x]))[0]
        beyond = share if side < 0 else 1 - share
        if beyond < _TAIL[0]:
            return x
        if before < _CDF_ERROR and not beyond < before:
            return x / 4
        if np.isnan(share):
            break
        before = beyond
    raise ValueError(
        f"cdf must rise from 0 to 1 over the whole real line, but it is {share:.6g} at {x:.3g}"
    )


def _bracket(cdf: Function) -> Array:
    return np.array([_beyond_mass(cdf, -1.0), _beyond_mass(cdf, 1.0)])


def quantiles_of(cdf: Function, p: Array, bracket: Array | None = None) -> Array:
    """Invert a cdf by bisection, between the two points of a `bracket` that holds its mass."""
    bracket = _bracket(cdf) if bracket is None else bracket
    low, high = np.repeat(bracket[:, None], len(p), axis=1)
    return _first_where(lambda x: cdf(x) >= p, low, high)[1]


class Table:
    """Ascending `nodes` from one end of the mass to the other, and the `cdf_values` at them.

    `unresolved` is the mass of the cells that a trapezoid still misses by a tenth. They lie beside
    a pole, where floats or the number of nodes run out.
    """

    def __init__(self, pdf: Function, cdf: Function) -> None:
        self.pdf, self.given_cdf = pdf, cdf
        # The functions are tried far outside the range that their author may have had in mind.
        with np.errstate(all="ignore"):
            self.bracket = _bracket(cdf)
            self.at_bracket = cdf(self.bracket)
            quantiles = quantiles_of(cdf, _LEVELS, self.bracket)
            self.quartiles = quantiles[_LEVELS.searchsorted([0.25, 0.5, 0.75])]
            self.spread = float(self.quartiles[2] - self.quartiles[0])
            if not self.spread > 0:
                raise ValueError("cdf must be continuous, but it jumps across both quartiles")
            below, lower = self._tail(quantiles[0], -1.0)
            above, upper = self._tail(quantiles[-1], 1.0)
            self.support = lower, upper
            self._refine(np.unique(np.concatenate([below, quantiles, above])))

    def cdf(self, x: Array) -> Array:
        """Return the given cdf, but keep it from turning back far out, as one by quadrature can."""
        cdf_values = self.given_cdf(x)
        cdf_values = np.where(
            x < self.bracket[0], np.fmin(cdf_values, self.at_bracket[0]), cdf_values
        )
        return np.where(x > self.bracket[1], np.fmax(cdf_values, self.at_bracket[1]), cdf_values)

    def _tail(self, start: float, side: float) -> tuple[Array, float]:
        """Return nodes from the outermost quantile on to where the pdf is 0, and that end.

        The end is infinite if the pdf only underflows: that is, if it is negligible well before.
        """
        median = self.quartiles[1]
        x = np.array([start, start + side * self.spread])
        while self.pdf(x[-1:])[0] > 0:
            if abs(x[-1] - median) > min(_FURTHEST * self.spread, 1e300):
                return x, side * np.inf
            x = np.append(x, median + (x[-1] - median) * _RATIOS)
        # Two places are sought at once: where the pdf becomes 0, and where it becomes negligible.
        floors = np.array([0.0, max(1e-200 / self.spread, 1e-290)])
        inner, outer = _first_where(lambda y: self.pdf(y) <= floors, x[[0, 0]], x[[-1, -1]])
        # The end lies between two adjacent floats. A stated bound such as 0.1 is the shorter one.
        end = min(inner[0], outer[0], key=lambda value: len(repr(value)))
        # A pdf that falls to 0 at the origin underflows just before it.
        end = end if abs(end) > 1e-15 * self.spread else 0.0
        x = np.append(x[np.abs(x - median) < abs(end - median)], end)
        underflows = abs(inner[0] - inner[1]) > 0.01 * self.spread
        return x, side * np.inf if underflows else end

    def _refine(self, x: Array) -> None:
        """Halve each cell in which the pdf is not yet linear, as judged by the cdf."""
        table = np.array([x, self.pdf(x), self.cdf(x)])
        table[2, [0, -1]] = 0.0, 1.0
        for _ in range(_MOST_HALVINGS):
            x, density, cdf_values = table
            masses = np.diff(cdf_values)
            misses = np.abs(np.diff(x) * (density[1:] + density[:-1]) / 2 - masses)
            middles = x[:-1] + np.diff(x) / 2
            coarse = ~(misses <= _RELATIVE_MISS * masses + _ABSOLUTE_MISS)
            divisible = (x[:-1] < middles) & (middles < x[1:])
            cells = np.flatnonzero(coarse & divisible)
            if not 0 < len(cells) < _MOST_NODES - len(x):
                break
            new = middles[cells]
            table = np.insert(table, cells + 1, [new, self.pdf(new), self.cdf(new)], axis=1)
        highest = np.maximum(density[1:], density[:-1])
        missed = misses[highest * self.spread < _POLE_DENSITY].sum()
        if not missed < _MOST_MISSED:
            raise ValueError(
                f"pdf must be the derivative of cdf, but their masses differ by {missed:.2g}; "
                "check that pdf integrates to 1, that cdf has no jump, and that both are right "
                "outside the support"
            )
        self.nodes, self.cdf_values = x, np.maximum.accumulate(cdf_values)
        self.unresolved = float(masses[~(misses <= masses / 10)].sum())

    def span(self) -> Array:
        """Return the range of nearly all the mass, out to an end of the support that is near."""
        ends = interpolated_quantiles(
            self.nodes, self.cdf_values, np.array([_UNSEEN, 1 - _UNSEEN])
        )[0]
        return np.where(np.abs(self.support - ends) < np.ptp(ends) / 4, self.support, ends)

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """Points and masses with Σ mass·g(point) ≈ E g(Y), by Gauss's rule in each cell.

        A cell's masses add up to its share of the cdf, which holds at a pole too. In the far tails,
        where the cdf has too few digits, they come from the pdf alone.
        """
        offsets, weights = np.polynomial.legendre.leggauss(4)
        halves, cell_masses = np.diff(self.nodes)[:, None] / 2, np.diff(self.cdf_values)[:, None]
        points = self.nodes[:-1, None] + halves * (offsets + 1)
        with np.errstate(all="ignore"):
            from_pdf = self.pdf(points.ravel()).reshape(points.shape) * halves * weights
            totals = from_pdf.sum(axis=1, keepdims=True)
            usable = (totals > 0) & (totals < np.inf)
            from_cdf = cell_masses * np.where(usable, from_pdf / totals, weights / 2)
        masses = np.where(cell_masses > _ABSOLUTE_MISS, from_cdf, np.nan_to_num(from_pdf, posinf=0))
        return points[masses > 0], masses[masses > 0]


class NumericalCumulative(Cumulative):
    """The distribution function of sign·Y, given a table of that of Y."""

    def __init__(self, table: Table, sign: float = 1.0) -> None:
        self.table, self.sign = table, sign

    def cdf(self, x: Array) -> Array:
        return self.table.cdf(x) if self.sign > 0 else 1 - self.table.cdf(-x)

    def pdf(self, x: Array) -> Array:
        return self.table.pdf(self.sign * x)

    def support(self) -> tuple[float, float]:
        lower, upper = sorted(self.sign * end for end in self.table.support)
        return lower, upper

    def start(self, p: Array) -> tuple[Array, Array, Array]:
        x, cdf_values = self.table.nodes, self.table.cdf_values
        if self.sign < 0:
            x, cdf_values = -x[::-1], 1 - cdf_values[::-1]
        return interpolated_quantiles(x, cdf_values, p)

    @property
    def mirror(self) -> Cumulative:
        return NumericalCumulative(self.table, -self.sign)
