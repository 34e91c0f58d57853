"""A 1-D distribution function, and its inverse."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from .._runtime.types import Array

# A judgement: above this probability, 1 − p has digits that the cdf has lost.
_UPPER_TAIL = 0.999
# Derived: Newton's step leaves the square of this relative miss, which is lost in rounding.
_SETTLED = 1e-9
# Derived: so many halvings bring any bracket of floats down to two neighbours, or nearly.
_MOST_STEPS = 1200
# A judgement: after so many steps, every second one is a bisection, so that none can cycle.
_FREE_STEPS = 12


def interpolated_quantiles(
    x: Array, cdf_values: Array, p: Array, slopes: Array | None = None
) -> tuple[Array, Array, Array]:
    """Return a guess at each quantile, and the entries below and above it, from a table of the cdf.

    The table has F(x) = `cdf_values`, from 0 to 1. The guess is linear between entries. Given the
    `slopes` f(x), it is Hermite's cubic, with its ends no steeper than keeps it monotone.
    """
    below = np.searchsorted(cdf_values, p) - 1
    widths, rises = np.diff(x), np.diff(cdf_values)
    t = (p - cdf_values[below]) / rises[below]
    if slopes is not None:
        with np.errstate(all="ignore"):
            first = np.fmin(np.abs(rises / widths / slopes[:-1]), 3.0) - 1
            last = np.fmin(np.abs(rises / widths / slopes[1:]), 3.0) - 1
        t += t * (1 - t) * (first[below] - t * (first + last)[below])
    low, high = x[below], x[1:][below]
    return np.minimum(low + widths[below] * t, high), low, high


class Cumulative(ABC):
    """The distribution function F of a 1-D density scaled to a mass of 1, on 1-D arrays."""

    resolution = 0.0  # a length within which a quantile is good enough

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def support(self) -> tuple[float, float]:
        """Return the quantiles at 0 and 1."""

    @abstractmethod
    def start(self, p: Array) -> tuple[Array, Array, Array]:
        """Return a guess at each of some ascending quantiles, and a bracket around it."""

    @property
    @abstractmethod
    def mirror(self) -> Cumulative:
        """The distribution of −X, whose lower tail gives the upper one to full accuracy."""

    def quantiles(self, p: Array) -> Array:
        """Return F⁻¹(p), for p from 0 to 1 or NaN."""
        result = np.full(len(p), np.nan)
        result[p == 0], result[p == 1] = self.support()
        rows = np.flatnonzero((p > 0) & (p < 1))
        rows = rows[np.argsort(p[rows])]
        ascending = p[rows]
        main, tail = np.split(rows, [ascending.searchsorted(_UPPER_TAIL, "right")])
        if len(main):
            result[main] = self._solve(ascending[: len(main)])
        if len(tail):
            result[tail[::-1]] = -self.mirror._solve(1 - p[tail[::-1]])
        return result

    def _solve(self, p: Array) -> Array:
        """Solve log F(x) = log p for ascending 0 < p < 1, by Newton's method within a bracket.

        The step is −log(F/p)·F/f. Where it would leave the bracket, the bracket is halved.
        """
        at, low, high = self.start(p)
        result, rows = np.empty(len(p)), np.arange(len(p))
        for step in range(_MOST_STEPS):
            found, slope = self.cdf(at), self.pdf(at)
            low, high = np.where(found < p, at, low), np.where(found < p, high, at)
            with np.errstate(all="ignore"):
                newton = at - np.log(found / p) * (found / slope)
            accepted = (newton >= low) & (newton <= high) & (step < _FREE_STEPS or step % 2 == 0)
            result[rows] = guess = np.where(accepted, newton, low + (high - low) / 2)
            left = np.flatnonzero(~(accepted & (np.abs(found - p) <= _SETTLED * p)))
            close = np.maximum(self.resolution, 2 * np.spacing(np.abs(at[left])))
            left = left[np.abs(guess[left] - at[left]) > close]
            if not len(left):
                break
            rows, p, at, low, high = (values[left] for values in (rows, p, guess, low, high))
        return result
