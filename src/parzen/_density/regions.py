"""The highest-density regions of a 1-D density (Hyndman 1996), from its values on nodes.

A cell is the stretch between two nodes. Bounds on the density in each cell give bounds on the level
of a region. Most cells then lie wholly inside or wholly outside the region, and only the others are
divided and searched.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._runtime.types import Array
from .peaks import POLE, crossings

# Given values of Y, it returns the slope of their cdf, and the density f per unit of the data.
Heights: TypeAlias = Callable[[Array], tuple[Array, Array]]

_LEVEL_ERROR = 1e-9  # a judgement: the relative width at which the search for a level ends
# A judgement: the levels that are tried at once, as shares of the bracket.
_TRIALS = np.linspace(0.0, 1.0, 33)
# A judgement: a smooth curve strays from its chord by at most this many times what a parabola
# through the neighbouring nodes would.
_MARGIN = 4.0
# Judgements: coarse cells are divided as if all of them shared this many nodes, but each into from
# 16 to 256 parts.
_FINE_NODES, _FEWEST_PARTS, _MOST_PARTS = 1 << 14, 16, 256


class _Curve(NamedTuple):
    """Ascending nodes `y`, and at each the cdf, its `slopes` and the `density` of `Heights`."""

    y: Array
    cdf_values: Array
    slopes: Array
    density: Array

    def straying(self) -> Array:
        """Return how far a smooth density may lie from its chord in each cell.

        For a width δ that is δ²·max|f″|/8, and f″ is estimated at both ends of the cell.
        """
        widths, bends = np.diff(self.y), np.zeros(len(self.y))
        # Lengths are relative to a typical cell, so that their squares cannot underflow.
        widths /= np.median(widths)
        with np.errstate(all="ignore"):
            rises = np.diff(self.density) / widths
            bends[1:-1] = 2 * np.abs(np.diff(rises)) / (widths[1:] + widths[:-1])
            return np.fmin(_MARGIN * widths**2 * np.maximum(bends[1:], bends[:-1]) / 8, POLE)

    def divided(self, cells: Array, heights: Heights) -> _Curve:
        """Return the curve with more nodes in some cells, whose indices ascend.

        The cdf at those nodes is by the trapezoid rule. What that rule misses of a cell's known
        mass is spread evenly over the cell.
        """
        parts = min(max(_FINE_NODES // len(self.y), _FEWEST_PARTS), _MOST_PARTS)
        fractions = np.arange(1, parts) / parts
        left, right = cells[:, None], cells[:, None] + 1
        widths = self.y[right] - self.y[left]
        y = self.y[left] + widths * fractions
        slopes, density = (np.minimum(f, POLE).reshape(y.shape) for f in heights(y.ravel()))
        sides = np.hstack([self.slopes[left], slopes, self.slopes[right]]) * (widths / parts / 2)
        areas = np.cumsum(sides[:, 1:] + sides[:, :-1], axis=1)
        missed = self.cdf_values[right] - self.cdf_values[left] - areas[:, -1:]
        cdf_values = self.cdf_values[left] + areas[:, :-1] + missed * fractions
        new = np.reshape([y, cdf_values, slopes, density], (4, -1))
        return _Curve(*np.insert(np.array(self), right.repeat(parts - 1), new, axis=1))

    def shares_above(self, cells: Array, levels: Array) -> Array:
        """Return for each level the mass in some cells where f, taken as linear, is that high."""
        left, right = cells, cells + 1
        first, last = self.density[left], self.density[right]
        starts_above, ends_above = first >= levels[:, None], last >= levels[:, None]
        masses = self.cdf_values[right] - self.cdf_values[left]
        with np.errstate(all="ignore"):  # a cell that the level does not cross is ignored below
            fraction = (levels[:, None] - first) / (last - first)
            # The mass before the crossing is the area of a trapezoid.
            mean = self.slopes[left] + fraction * ((self.slopes[right] - self.slopes[left]) / 2)
            before = np.minimum(fraction * (self.y[right] - self.y[left]) * mean, masses)
        before = np.where(starts_above == ends_above, 0.0, before)
        return np.where(ends_above, masses - before, before).sum(axis=1)


class _Envelope:
    """A lower and an upper bound on the density in each cell, `straying` beyond its ends."""

    def __init__(self, curve: _Curve, straying: Array | float) -> None:
        self.masses = np.diff(curve.cdf_values)
        self.lows = np.minimum(curve.density[1:], curve.density[:-1]) - straying
        self.highs = np.maximum(curve.density[1:], curve.density[:-1]) + straying
        self.ranked = self._ranked(self.lows), self._ranked(self.highs)

    def _ranked(self, bounds: Array) -> tuple[Array, Array]:
        """Return the bounds in descending order and then 0, and the mass of the cells so far."""
        order = np.argsort(-bounds)
        running = np.maximum.accumulate(np.cumsum(self.masses[order]))
        return np.append(bounds[order].clip(0.0, POLE), 0.0), running

    def bracket(self, probability: float) -> tuple[float, float]:
        """Return the levels of the two bounds' own regions, between which that of f lies."""
        low, high = (bounds[running.searchsorted(probability)] for bounds, running in self.ranked)
        # Rounding must not split a flat top that is at the level.
        return float(low) * (1 - _LEVEL_ERROR / 2), float(high)

    def undecided(self, low: float, high: float) -> Array:
        """Return the indices of the cells that a level from `low` to `high` may cross."""
        return np.flatnonzero((self.highs >= low) & (self.lows <= high))


def _level(curve: _Curve, envelope: _Envelope, probability: float) -> float:
    """Return the highest level whose region holds a given share, with f linear between nodes."""
    low, high = envelope.bracket(probability)
    cells = envelope.undecided(low, high)
    wanted = probability - envelope.masses[envelope.lows > high].sum()
    while high - low > _LEVEL_ERROR * high > 1e-300:
        levels = low + (high - low) * _TRIALS
        enough = np.count_nonzero(curve.shares_above(cells, levels[1:-1]) >= wanted)
        low, high = levels[enough], levels[enough + 1]
        is_inside = envelope.lows[cells] > high
        wanted -= envelope.masses[cells[is_inside]].sum()
        cells = cells[~is_inside & (envelope.highs[cells] >= low)]
    return float(low)


class Regions:
    """The sets {f ≥ level} of a 1-D density, given its cdf at ascending nodes `y`.

    The nodes may lie on a transformed scale. The density is taken as linear between them, unless
    it `is_coarse`: then it must be smooth, and each region adds its own nodes near its ends.
    """

    def __init__(self, y: Array, cdf_values: Array, heights: Heights, is_coarse: bool) -> None:
        self.heights, self.is_coarse = heights, is_coarse
        self.curve = _Curve(y, cdf_values, *np.minimum(heights(y), POLE))
        self.envelope = _Envelope(self.curve, self.curve.straying() if is_coarse else 0.0)

    def find(self, probability: float) -> tuple[float, Array]:
        """Return the level of the region with a given share, and its (k, 2) intervals of y."""
        curve, envelope = self.curve, self.envelope
        if self.is_coarse:
            curve = curve.divided(envelope.undecided(*envelope.bracket(probability)), self.heights)
            envelope = _Envelope(curve, 0.0)
        level = _level(curve, envelope, probability)
        return level, crossings(curve.y, curve.density, level)[0].reshape(-1, 2)
