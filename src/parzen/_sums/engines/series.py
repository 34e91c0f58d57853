"""Sums of Gaussians in 1-D, by series in narrow cells.

"interpolation" takes any weights and local factors. It sums directly at the Chebyshev nodes of
cells of targets, and interpolates between them.

"expansion" takes positive weights and one h, and needs linear time. It is a fast Gauss transform
(Greengard and Strain 1991), whose cells of sources are so narrow that its error is relative, even
in the tails.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..._core import loops
from ..._data.sources import Sources
from ..._kernel.profile import GAUSSIAN_END, Profile, derivative
from ..._runtime.threads import even_tasks, run_all
from ..._runtime.types import Array
from .. import costs
from ..budget import Allowed, tail_reach
from ..chebyshev import (
    MOST_SERIES,
    ORDER,
    cell_width,
    chebyshev_powers,
    find_window,
    interpolated,
    small_product,
)
from ..problem import KernelSum, Problem
from . import direct
from .direct import DirectSum

_TAYLOR_TERMS = 24  # a judgement: terms of the series of the profile about a cell's centre
_FEWEST_IN_CELL = 8  # a judgement: fewer neighbouring outliers are summed directly


def _shifted_sum(kernel_sum: KernelSum, reach: float, offsets: Array, origin: float) -> Array:
    """Sum directly at origin + offsets, by moving the sources so that no target is rounded."""
    points, weights = kernel_sum.sources.whole()
    moved = kernel_sum.over(Sources(points - origin, weights, kernel_sum.sources.factors))
    return DirectSum(moved, sort=len(offsets) > 8)(offsets[:, None], reach)


def can_interpolate(problem: Problem) -> bool:
    return problem.plain and problem.targets.d == 1 and problem.summand.smooth


def interpolation(problem: Problem, allowed: Allowed) -> Array:
    """Interpolate the sum of each octave of λ, in cells that suit its narrowest source."""
    summand, x = problem.summand, problem.targets.rows[:, 0]
    reach, total = tail_reach(summand, allowed["tails"]), np.zeros(len(x))
    for octave in problem.kernel_sum.octaves:
        part = octave.weighted
        mass = float(np.abs(part.masses()).sum()) if summand.profiles[0].low_degree else 0.0
        function = partial(_shifted_sum, octave, reach)
        total += interpolated(function, x, summand.bandwidth * part.min_factor, mass)
    return total


@cache
def _taylor_table(profile: Profile) -> Array:
    """Return the table whose row k holds the polynomial pₖ in g⁽ᵏ⁾(t)/k! = pₖ(t)·exp(−t²/2).

    For the Gaussian's integral, g itself has no such form, and row 0 is left at zero.
    """
    table = np.zeros((_TAYLOR_TERMS, _TAYLOR_TERMS + profile.degree))
    for k in range(_TAYLOR_TERMS):
        if not profile.cumulative:
            polynomial = profile.polynomials[0]
            table[k, : len(polynomial)] = polynomial / math.factorial(k)
        profile = derivative(profile)
    return table


@cache
def _higher_moments() -> Array:
    """Return the table whose row k approximates uᵏ on [−1, 1] by the powers below ORDER.

    The row is the remainder of uᵏ modulo the Chebyshev polynomial of degree ORDER. It lets the
    ORDER moments of a cell stand in for the higher ones.
    """
    highest = chebyshev_powers()[ORDER]
    table = np.eye(_TAYLOR_TERMS, ORDER)
    for k in range(ORDER, _TAYLOR_TERMS):
        table[k, 1:] = table[k - 1, :-1]
        table[k] -= table[k - 1, -1] * highest[:ORDER] / highest[ORDER]
    return table


def _cell_moments(sources: Sources, width: float) -> tuple[Array, Array, Sources]:
    """Group 1-D sources into cells, and return the centres, the moments and the outliers.

    The centres c ascend, and have shape (cells,). The moments, of shape (cells, ORDER), are
    Σᵢ wᵢ·uᵢᵏ for uᵢ = (Xᵢ − c)/(width/2). The outliers are the sources that are in no cell.
    """
    centres, moments, outliers = np.empty(0), np.empty((0, ORDER)), sources
    if window := find_window(sources, width, min(sources.n // 2 + 1, MOST_SERIES)):

        def add(x: Array, w: Array | None, table: Array, outside: Array) -> int:
            return loops.cell_moments(x[:, 0], w, window.origin, width, table, outside)

        table, outliers = sources.accumulate(add, (window.cells + 2, ORDER))
        occupied = np.flatnonzero(table[1:-1, 0])
        centres, moments = window.origin + window.centres(occupied), table[occupied + 1]
    if most := outliers.n // _FEWEST_IN_CELL:
        # Outside the window, each run of sorted sources that fits in one width becomes a cell.
        outliers = outliers.take(np.argsort(outliers.points[:, 0]))
        x, w = outliers.points[:, 0], outliers.weights
        run_centres, run_moments = np.empty(most), np.zeros((most, ORDER))
        taken = np.zeros(outliers.n, dtype=np.uint8)
        count = loops.run_moments(x, w, width, _FEWEST_IN_CELL, run_centres, run_moments, taken)
        outliers = outliers.take(taken == 0)
        centres = np.concatenate([centres, run_centres[:count]])
        order = np.argsort(centres)
        centres, moments = centres[order], np.concatenate([moments, run_moments[:count]])[order]
    has_weight = moments[:, 0] > 0
    return centres[has_weight], moments[has_weight], outliers


class ExpansionSum:
    """The function Σᵢ wᵢ·g((x − Xᵢ)/h), for a smooth profile g and weights wᵢ ≥ 0.

    With t = (x − c)/h, Taylor's series of g about the centre c of a cell gives

        Σᵢ wᵢ·g((x − Xᵢ)/h) = Σₖ g⁽ᵏ⁾(t)/k!·(−width/2h)ᵏ·Σᵢ wᵢ·uᵢᵏ,

    which is exp(−t²/2) times a polynomial in t. `polynomials` has a column of its coefficients for
    each cell, and `direct` is the sum over any outliers, which is added directly instead.
    """

    def __init__(self, kernel_sum: KernelSum) -> None:
        (profile,), h = kernel_sum.summand.profiles, kernel_sum.summand.bandwidth
        width = cell_width(h)
        # The moments do not depend on the profile, so a density and its integral share them.
        if "moments" not in kernel_sum.trees:
            kernel_sum.trees["moments"] = _cell_moments(kernel_sum.sources, width)
        self.centres, moments, outliers = kernel_sum.trees["moments"]
        self.direct = kernel_sum.over(outliers) if outliers.n else None
        if not len(self.centres):
            return
        masses = np.ascontiguousarray(moments[:, 0])
        first_terms = None
        if profile.cumulative:
            # The polynomials lack only the first term, each cell's mass times Φ(t).
            first_terms = np.zeros((2, len(masses) + 1))
            first_terms[0, :-1], first_terms[1, 1:] = masses, np.cumsum(masses)
        self.kernel = h, profile.is_gaussian, first_terms  # what the compiled loop needs to know
        self.log_shares = np.log(masses) - math.log(masses.sum())
        steps = (-width / (2 * h)) ** np.arange(_TAYLOR_TERMS)
        conversion = small_product(_taylor_table(profile).T * steps, _higher_moments())
        by_order = np.ascontiguousarray(moments.T)
        # The compiled loop reads CELLS_AT_ONCE = 32 columns past the last cell.
        self.polynomials = np.zeros((len(conversion), len(masses) + 32))
        self.polynomials[:, : len(masses)] = small_product(conversion, by_order)

    def __call__(self, offsets: Array, origin: float) -> Array:
        """Return the sums at origin + offsets, in the form that `interpolated` asks for."""
        sums = np.zeros(len(offsets))
        if len(self.centres):
            cells = self.centres - origin, self.log_shares, self.polynomials, *self.kernel
            tasks = even_tasks(len(offsets), 1 << 11, 1 << 17)
            run_all(lambda part: loops.expansion_sums(*cells, offsets[part], sums[part]), tasks)
        if self.direct:
            sums += _shifted_sum(self.direct, GAUSSIAN_END, offsets, origin)
        return sums


def at_one_point(kernel_sum: KernelSum) -> Callable[[list[float]], float] | None:
    """Return the series as a function of one finite point, or None. It ignores bounds."""
    summand, sources = kernel_sum.summand, kernel_sum.sources
    positive = sources.factors is None and not kernel_sum.signed
    if not (sources.d == 1 and positive and len(summand.products) == 1 and summand.smooth):
        return None
    series = kernel_sum.cached(ExpansionSum)
    few_are_direct = not series.direct or costs.is_small_for_one_point(series.direct.sources)
    if not (len(series.centres) and few_are_direct):
        return None
    cells = series.centres, series.log_shares, series.polynomials, *series.kernel
    of_outliers = direct.at_one_point(series.direct) if series.direct else None

    def summed(point: list[float]) -> float:
        sums = np.empty(1)
        loops.expansion_sums(*cells, np.array(point, dtype=np.float64), sums)
        return sums.item() + (of_outliers(point) if of_outliers else 0.0)

    return summed


def can_expand(problem: Problem) -> bool:
    positive = not (problem.adaptive or problem.kernel_sum.signed)
    return problem.plain and problem.targets.d == 1 and positive and problem.summand.smooth


def expansion(problem: Problem, _: Allowed) -> Array:
    """Evaluate the cached series, and interpolate them where the targets are many."""
    series = problem.kernel_sum.cached(ExpansionSum)
    return interpolated(series, problem.targets.rows[:, 0], problem.summand.bandwidth)
