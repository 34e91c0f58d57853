"""Cells an eighth of a bandwidth wide, and interpolation of smooth functions within them.

Across such a cell, 16 Chebyshev nodes interpolate a Gaussian to a relative 2e-10 even 38
bandwidths out, where it underflows.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core import loops
from .._data.sources import Sources, dense_window
from .._runtime.threads import even_tasks, run_all
from .._runtime.types import Array
from . import costs

ORDER = 16  # nodes or moments of a cell; it must equal MOMENTS of the compiled loops
MOST_SERIES = 1 << 15  # a judgement: the most cells in a window of moments

# Given offsets (m,) and an origin, it returns a sum at origin + offsets without rounding those.
ShiftedSum: TypeAlias = Callable[[Array, float], Array]


class Window(NamedTuple):
    """A row of adjacent cells of one width, whose edges and centres are exact floats."""

    origin: float
    width: float
    cells: int

    def centres(self, cells: Array) -> Array:
        """Return the centres of some cells, measured from the origin."""
        return (cells + 0.5) * self.width


def cell_width(h: float) -> float:
    """Return h/8, rounded down to 4 significant bits so that its multiples are exact."""
    fraction, exponent = math.frexp(h / 8)
    return math.ldexp(math.floor(fraction * 16), exponent - 4)


def find_window(sources: Sources, width: float, most: int) -> Window | None:
    """Return about `most` cells or fewer that cover all 1-D sources, or else the bulk.

    Return None if float64 cannot resolve cells of this width so far from 0.
    """
    low, high = dense_window(sources, most * width)
    if not max(abs(low), abs(high)) / width < 2.0**46:
        return None
    origin = (math.floor(low / width) - 1) * width
    return Window(origin, width, max(int((high - origin) / width), 0) + 2)


def chebyshev_nodes(count: int) -> Array:
    """Return the zeros of the Chebyshev polynomial of degree `count`, in descending order."""
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


@cache
def chebyshev_powers() -> Array:
    """Return the table whose row k holds the coefficients of Tₖ by power, for k ≤ ORDER."""
    table = np.zeros((ORDER + 1, ORDER + 1))
    table[0, 0] = table[1, 1] = 1
    for k in range(2, ORDER + 1):
        table[k] = 2 * np.roll(table[k - 1], 1) - table[k - 2]
    return table


@cache
def chebyshev_transform() -> Array:
    """Return M such that (values at the ORDER nodes) @ M is their Chebyshev series."""
    angles = np.outer(np.arccos(chebyshev_nodes(ORDER)), np.arange(ORDER))
    return np.cos(angles) * np.where(np.arange(ORDER), 2, 1) / ORDER


def small_product(left: Array, right: Array) -> Array:
    """Multiply matrices without waking BLAS threads, which would spin beside ours."""
    return np.einsum("ij,jk->ik", left, right)


def interpolated(function: ShiftedSum, x: Array, h: float, mass: float = 0.0) -> Array:
    """Evaluate a sum of Gaussians no narrower than h at the points x, of shape (m,).

    If the function is expensive, give the total absolute weight of its terms as `mass`. Cells four
    times as wide then serve all but the far tails.
    """
    if len(x) < costs.INTERPOLATE_FROM[bool(mass)]:
        return function(x, 0.0)
    values = _by_cells(function, x, 4 * h if mass else h)
    if mass:
        # Wide cells err by a share of the whole mass, which would show in values this small.
        below_precision = np.abs(values) < 1e-12 * mass
        if below_precision.any():
            values[below_precision] = interpolated(function, x[below_precision], h)
    return values


def _by_cells(function: ShiftedSum, x: Array, h: float) -> Array:
    """Interpolate `function` in the cells that hold many x, and call it at the other x."""
    targets = Sources(x[:, None])
    window = find_window(targets, cell_width(h), min(len(x) // ORDER, 4 * MOST_SERIES))
    if window is None:
        return function(x, 0.0)
    # Only cells with many targets get a polynomial. The others keep NaN, which marks their targets.
    subsample = targets.subsample(max(8 * window.cells, 4096))
    rows = np.clip((subsample.points[:, 0] - window.origin) / window.width + 1, 0, window.cells + 1)
    seen = np.bincount(rows.astype(np.int64), minlength=window.cells + 2)[1:-1]
    busy = np.flatnonzero(seen * (len(x) / subsample.n) >= 2 * ORDER)
    if not len(busy):
        return function(x, 0.0)
    offsets = window.centres(busy)[:, None] + chebyshev_nodes(ORDER) * (window.width / 2)
    values = function(offsets.ravel(), window.origin).reshape(-1, ORDER)
    polynomials = np.full((window.cells + 2, ORDER), np.nan)
    # Multiplying the two matrices first would lose digits. The entries of the second are large,
    # and are harmless only because they meet Chebyshev coefficients that fall quickly.
    series = small_product(values, chebyshev_transform())
    polynomials[busy + 1] = small_product(series, chebyshev_powers()[:ORDER, :ORDER])
    result = np.empty(len(x))
    cells = window.origin, window.width, polynomials
    tasks = even_tasks(len(x), 1 << 16, 1 << 22)
    run_all(lambda part: loops.cell_polynomials(x[part], *cells, result[part]), tasks)
    elsewhere = np.flatnonzero(np.isnan(result))
    if len(elsewhere):
        result[elsewhere] = function(x[elsewhere], 0.0)
    return result
