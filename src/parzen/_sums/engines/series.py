"""Sums of Gaussians in 1-D, by series in narrow cells."""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np

from ..._core import loops
from ..._data.sources import Sources
from ..._kernel.profile import GAUSSIAN_END, Profile, derivative
from ..._kernel.summand import Summand
from ..._runtime.threads import even_tasks, run_all
from ..._runtime.types import Array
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
from .direct import DirectSum


def _shifted_direct_sum(
    sources: Sources, summand: Summand, reach: float, offsets: Array, origin: float
) -> Array:
    """Sum directly at origin + offsets, by moving the sources instead of the targets."""
    points, weights = sources.whole()
    moved = Sources(points - origin, weights, sources.factors)
    return DirectSum(moved, summand, len(offsets) > 8, {})(offsets[:, None], reach)


def can_interpolate(problem: Problem) -> bool:
    return problem.plain and problem.targets.d == 1 and problem.summand.smooth


def interpolation(problem: Problem, allowed: Allowed) -> Array:
    summand, x = problem.summand, problem.targets.rows[:, 0]
    reach, total = tail_reach(summand, allowed["tails"]), np.zeros(len(x))
    for part in (octave.weighted for octave in problem.kernel_sum.octaves):
        mass = float(np.abs(part.masses()).sum()) if summand.profiles[0].low_degree else 0.0
        function = partial(_shifted_direct_sum, part, summand, reach)
        total += interpolated(function, x, summand.bandwidth * part.narrowest, mass)
    return total


_TAYLOR_TERMS = 24
_FEWEST_IN_CELL = 8
_PADDING = 32


@cache
def _taylor_table(profile: Profile) -> Array:
    """Row k holds the polynomial of the profile's kth derivative, over k!."""
    table = np.zeros((_TAYLOR_TERMS, _TAYLOR_TERMS + profile.degree))
    for k in range(_TAYLOR_TERMS):
        if not profile.cumulative:
            polynomial = profile.polynomials[0]
            table[k, : len(polynomial)] = polynomial / math.factorial(k)
        profile = derivative(profile)
    return table


@cache
def _higher_moments() -> Array:
    """Row k gives u**k from the powers below ORDER, as Chebyshev interpolation would."""
    highest = chebyshev_powers()[ORDER]
    table = np.eye(_TAYLOR_TERMS, ORDER)
    for k in range(ORDER, _TAYLOR_TERMS):
        table[k, 1:] = table[k - 1, :-1]
        table[k] -= table[k - 1, -1] * highest[:ORDER] / highest[ORDER]
    return table


def _cell_moments(sources: Sources, width: float) -> tuple[Array, Array, Sources]:
    centres, moments, outliers = np.empty(0), np.empty((0, ORDER)), sources
    if window := find_window(sources, width, min(sources.n // 2 + 1, MOST_SERIES)):
        table, outliers = sources.accumulate(
            lambda x, w, *outputs: loops.cell_moments(x[:, 0], w, window.origin, width, *outputs),
            (window.cells + 2, ORDER),
        )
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
    """Σ w·profile((x - X)/h) for a Gaussian profile and weights that are not negative."""

    def __init__(self, kernel_sum: KernelSum) -> None:
        self.summand = kernel_sum.summand
        (profile,), self.h = self.summand.profiles, self.summand.bandwidth
        width = cell_width(self.h)
        self.centres, moments, outliers = _cell_moments(kernel_sum.sources, width)
        self.direct = [outliers] if outliers.n else []
        if not len(self.centres):
            return
        masses = np.ascontiguousarray(moments[:, 0])
        if profile.cumulative:
            # The series lacks only its first term, the distribution function at each centre.
            self.direct.append(Sources(self.centres[:, None], masses))
        self.log_shares = np.log(masses) - math.log(masses.sum())
        steps = (-width / (2 * self.h)) ** np.arange(_TAYLOR_TERMS)
        conversion = small_product(_taylor_table(profile).T * steps, _higher_moments())
        self.polynomials = np.zeros((len(conversion), len(masses) + _PADDING))
        self.polynomials[:, : len(masses)] = small_product(
            conversion, np.ascontiguousarray(moments.T)
        )

    def __call__(self, offsets: Array, origin: float) -> Array:
        sums = np.zeros(len(offsets))
        if len(self.centres):
            centres = self.centres - origin
            run_all(
                lambda part: loops.expansion_sums(
                    centres, self.log_shares, self.polynomials, self.h,
                    self.summand.is_gaussian, offsets[part], sums[part],
                ),
                even_tasks(len(offsets), 1 << 11, 1 << 17),
            )  # fmt: skip
        for sources in self.direct:
            sums += _shifted_direct_sum(sources, self.summand, GAUSSIAN_END, offsets, origin)
        return sums


def can_expand(problem: Problem) -> bool:
    positive = not (problem.adaptive or problem.kernel_sum.signed)
    return problem.plain and problem.targets.d == 1 and positive and problem.summand.smooth


def expansion(problem: Problem, _: Allowed) -> Array:
    series = problem.kernel_sum.cached(ExpansionSum)
    return interpolated(series, problem.targets.rows[:, 0], problem.summand.bandwidth)
