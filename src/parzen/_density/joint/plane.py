"""Sums the terms of mixtures on a 2-D grid, much faster than point by point.

The terms of one cluster and width form a run, and share their covariance. With β the slope of y₂ on
y₁ in it, each term is a normal in y₁ times a normal in t = y₂ − β·y₁. So on the grid's values of y₁
and a lattice of t, the sum of a run is a product of two matrices. It is then interpolated along t.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._runtime.threads import chunks, even_tasks, summed
from ..._runtime.types import Array
from .expanded import Expanded
from .normals import PAIRS_AT_ONCE, gaussian

# Row k of this matrix turns the values at −2, −1, …, 3 into the coefficient of xᵏ in their quintic.
_TO_QUINTIC = np.linalg.inv(np.vander(np.arange(-2.0, 4.0), increasing=True))
_TERMS_AT_ONCE = 256  # a judgement: so many neighbouring terms share one window of rows
# Judgements: the costs of an interpolated value and of a product in a matrix, in exponentials.
_INTERPOLATION_COST, _PRODUCT_COST = 5.0, 0.02


class _Run(NamedTuple):
    """Terms with `heights` at the centres (y₁, t) = (`firsts`, `sheared`), in the order of y₁.

    They have the standard deviations `first_std` and `sheared_std`, and are negligible beyond
    `reach` of those.
    """

    heights: Array
    firsts: Array
    sheared: Array
    first_std: float
    sheared_std: float
    reach: float

    def directly(self, y: Array, t: Array) -> Array:
        """Return the sum at the n values y of y₁, and for each at a row of the (n, m) values t."""
        found = np.zeros(t.shape)
        for some in chunks(len(self.heights), PAIRS_AT_ONCE // t.size):
            along = gaussian((y - self.firsts[some, None]) / self.first_std)
            across = gaussian((t - self.sheared[some, None, None]) / self.sheared_std)
            found += np.einsum("ki,kij->ij", self.heights[some, None] * along, across)
        return found

    def on_lattice(self, y: Array, lattice: Array) -> Array:
        """Return the sum at every pair of an ascending y₁ and a t."""
        found, margin = np.zeros((len(y), len(lattice))), self.reach * self.first_std
        for some in chunks(len(self.heights), _TERMS_AT_ONCE):
            firsts = self.firsts[some]
            rows = _window(y, firsts[0] - margin, firsts[-1] + margin)
            along = gaussian((y[rows, None] - firsts) / self.first_std) * self.heights[some]
            found[rows] += along @ gaussian((self.sheared[some, None] - lattice) / self.sheared_std)
        return found

    def at(self, y: Array, t: Array, spacing: float) -> Array:
        """Do as `directly`, or if that costs less from a lattice with a relative `spacing`."""
        count, step = len(self.heights), spacing * self.sheared_std
        if count <= _INTERPOLATION_COST:
            return self.directly(y, t)
        margin = self.reach * self.sheared_std
        start = self.sheared.min() - margin
        cells = math.ceil((self.sheared.max() + margin - start) / step)
        lattice_cost = cells * (count + len(y) * (_INTERPOLATION_COST + count * _PRODUCT_COST))
        if lattice_cost > count * t.size:
            return self.directly(y, t)
        values = self.on_lattice(y, start + step * np.arange(-2, cells + 4))
        places = (t - start) / step
        is_near = (places >= 0) & (places <= cells)
        rows, places = is_near.nonzero()[0], places[is_near]
        before = places.astype(np.intp)
        indices, fractions = rows * values.shape[1] + before, places - before
        coefficients = _TO_QUINTIC @ values.take(indices + np.arange(6)[:, None])
        near = coefficients[5]
        for coefficient in coefficients[4::-1]:
            near *= fractions
            near += coefficient
        found = np.zeros(t.shape)
        found[is_near] = near
        return found


def _window(ascending: Array, low: float, high: float) -> slice:
    return slice(*ascending.searchsorted((low, high)))


def _mixture_sum(part: Expanded, y: Sequence[Array], log_allowed: float, spacing: float) -> Array:
    """Return the density on a mixture's scale, on a grid of ascending values y of both columns.

    The tails that are left out add up to at most exp(log_allowed).
    """
    terms = part.terms
    weights = terms.weights * part.curve_shares(0) * part.curve_shares(1)
    starts = np.flatnonzero(np.diff(terms.clusters, prepend=-1) | np.diff(terms.kinds, prepend=-1))
    stops = np.append(starts[1:], len(weights))
    roots = np.linalg.cholesky(part.mixture.covariances)[terms.clusters[starts]]
    roots *= terms.widths[starts, None, None]
    peaks = 1 / (2 * math.pi * roots[:, 0, 0] * roots[:, 1, 1])
    with np.errstate(divide="ignore"):
        excess = np.log(len(starts) * peaks * np.add.reduceat(weights, starts)) - log_allowed
    reaches = np.sqrt(2 * excess.clip(0.0))
    margins = reaches[:, None] * np.linalg.norm(roots, axis=2)
    lows = np.minimum.reduceat(terms.centres, starts) - margins
    highs = np.maximum.reduceat(terms.centres, starts) + margins

    def task(some: slice) -> Array:
        found = np.zeros((len(y[0]), len(y[1])))
        for k in range(some.start, some.stop):
            rows, columns = map(_window, y, lows[k], highs[k])
            if reaches[k] and found[rows, columns].size:
                own = starts[k] + terms.centres[starts[k] : stops[k], 0].argsort()
                (first_std, _), (shared, sheared_std) = roots[k].tolist()
                slope, (firsts, seconds) = shared / first_std, terms.centres[own].T
                heights, sheared = peaks[k] * weights[own], seconds - slope * firsts
                run = _Run(heights, firsts, sheared, first_std, sheared_std, reaches[k])
                t = y[1][columns] - slope * y[0][rows, None]
                found[rows, columns] += run.at(y[0][rows], t, spacing)
        return found

    return summed(task, even_tasks(len(starts), 64, 1024))  # the sizes of tasks are judgements


def plane_density(
    parts: Sequence[Expanded], nodes: Sequence[Array], tol: float, log_peak: float
) -> Array:
    """Return the continuous part of two columns on a grid, to within tol·exp(log_peak).

    `log_peak` is the log of a lower bound on the highest value there.
    """
    # A quintic errs by up to 5/1024·spacing⁶ times the sixth derivative, which is 15 at the peak of
    # a Gaussian of height 1. It is a judgement that a margin of 2 covers the tails.
    spacing = min(6 * tol, 0.01) ** (1 / 6)
    found = np.zeros([len(x) for x in nodes])
    for part in parts:
        places, y, log_slopes = [], [], []
        for column, (axis, x) in enumerate(zip(part.axes, nodes, strict=True)):
            scaled, logs = part.mixture.scale.take([column]).forward(axis.off_bounds(x)[:, None])
            inside = np.flatnonzero(np.isfinite(scaled))
            places.append(inside[scaled[inside, 0].argsort()])
            y.append(scaled[places[-1], 0])
            log_slopes.append(logs[places[-1], 0])
        log_jacobians = np.add.outer(*log_slopes)
        if log_jacobians.size:
            log_allowed = log_peak + math.log(tol / 2 / len(parts)) - log_jacobians.max()
            sums = _mixture_sum(part, y, log_allowed, spacing)
            with np.errstate(divide="ignore", over="ignore"):
                found[np.ix_(*places)] += np.exp(np.log(sums.clip(0.0)) + log_jacobians)
    return found
