"""The change of variable under which the continuous columns of a table are modelled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array

# A judgement: the squares of values up to this size cannot overflow, even once they are whitened.
LARGEST = 1e100
_MOST_EXCESS = 200.0  # derived: e²⁰⁰ is below LARGEST, and no term reaches so far


def unbounded(x: Array, lower: Array, upper: Array, softness: Array) -> tuple[Array, Array]:
    """Map values between bounds to the real line, and return them with the log of the slope.

    With s the `softness`, t = x + s·log(1 − exp((lower − x)/s)) − s·log(1 − exp((x − upper)/s)).
    This is like a log within s of a bound, and is the identity far from both.
    """
    with np.errstate(all="ignore"):
        below, above = -np.expm1((lower - x) / softness), -np.expm1((x - upper) / softness)
        log_below, log_above = np.log(below), np.log(above)
        log_slopes = np.log(below + above - below * above) - log_below - log_above
        return x + softness * (log_below - log_above), log_slopes


class Scale(NamedTuple):
    """An increasing map y = T(x) of each of d columns to the real line. Each field has shape (d,).

    T first applies `unbounded`, which gives t. Below the `floor`, t then becomes
    floor − s·(exp((floor − t)/s) − 1), and likewise above the `ceiling`. That is like −1/(x −
    lower) in place of its log, under which every wide term would have a pole at the bound.

    With u = (t − origin)/spread, y is asinh(u) for u from `start` to `stop`, and goes on linearly
    beyond. So a normal tail in y is a normal tail in x, and every moment is finite. If `start` and
    `stop` are 0, y is just u.
    """

    lower: Array
    upper: Array
    softness: Array
    origin: Array
    spread: Array
    start: Array
    stop: Array
    floor: Array
    ceiling: Array

    def take(self, columns: Array | list[int]) -> Scale:
        return Scale(*(field[columns] for field in self))

    @property
    def _has_bounds(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def forward(self, x: Array) -> tuple[Array, Array]:
        """Return T(x) and log T′(x), for x of shape (..., d). y is infinite at and past a bound."""
        t, log_slopes = x, np.zeros(1)
        with np.errstate(all="ignore"):
            if self._has_bounds:
                inside = x.clip(self.lower, self.upper)
                t, log_slopes = unbounded(inside, self.lower, self.upper, self.softness)
                within = t.clip(self.floor, self.ceiling)
                excess = np.nan_to_num(np.abs(t - within) / self.softness).clip(max=_MOST_EXCESS)
                stretched = within + np.copysign(self.softness * np.expm1(excess), t - within)
                t = np.where(np.isinf(inside), inside, np.where(np.isinf(t), t, stretched))
                log_slopes = log_slopes + excess
            u = (t - self.origin) / self.spread
            log_slopes = log_slopes - np.log(self.spread)
            if not (self.stop > self.start).any():
                return u, np.broadcast_to(log_slopes, u.shape)
            curved = u.clip(self.start, self.stop)
            stretch = np.sqrt(1 + curved * curved)
            return np.arcsinh(curved) + (u - curved) / stretch, log_slopes - np.log(stretch)

    def inverse(self, y: Array) -> Array:
        """Return x = T⁻¹(y), for finite y of shape (..., d)."""
        curved = y.clip(np.arcsinh(self.start), np.arcsinh(self.stop))
        with np.errstate(over="ignore", invalid="ignore"):
            t = self.origin + self.spread * (np.sinh(curved) + (y - curved) * np.cosh(curved))
            if not self._has_bounds:
                return t
            within = t.clip(self.floor, self.ceiling)
            excess = np.log1p(np.nan_to_num(np.abs(t - within) / self.softness))
            t = within + np.copysign(self.softness * excess, t - within)
            lifted, lowered = (
                np.log1p(np.exp(-np.abs(t - bound) / self.softness))
                for bound in (self.lower, self.upper)
            )
        x = t.clip(self.lower, self.upper) + self.softness * (lifted - lowered)
        return x.clip(self.lower, self.upper)
