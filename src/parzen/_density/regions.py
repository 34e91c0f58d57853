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
# A judgement: a round of the search tries so many pairs of a level and a cell, or else 3 levels.
_TRIALS = 1024
# Judgements: linear interpolation errs by at most so many times what a parabola through the
# neighbouring nodes would, which covers one kink. Kinks that hide each other from those nodes add
# at most this share of its height.
_MARGIN, _HIDDEN_SHARE = 4.0, 0.03
# Judgements: coarse cells are divided as if all of them shared this many nodes, but each into from
# 16 to 256 parts.
_FINE_NODES, _FEWEST_PARTS, _MOST_PARTS = 1 << 14, 16, 256


class Intervals(NamedTuple):
    """The set {f ≥ level}, as the `ends` in y of k intervals, with shape (k, 2)."""

    level: float
    ends: Array


class _Curve(NamedTuple):
    """Ascending nodes `y`, and at each the cdf, its `slopes` and the `density` of `Heights`."""

    y: Array
    cdf_values: Array
    slopes: Array
    density: Array

    def interpolation_error(self) -> Array:
        """Return how far a continuous density may lie from the straight line across each cell.

        For a parabola and a width δ that is δ²·|f″|/8. Here f″ is estimated at both ends.
        """
        widths, bends = np.diff(self.y), np.zeros(len(self.y))
        with np.errstate(all="ignore"):
            widths /= widths.min()  # so that the scale of y cannot make their squares underflow
            rises = np.diff(self.density) / widths
            bends[1:-1] = 2 * np.abs(np.diff(rises)) / (widths[1:] + widths[:-1])
            of_parabola = widths**2 * np.maximum(bends[1:], bends[:-1]) / 8
            hidden = _HIDDEN_SHARE * np.maximum(self.density[1:], self.density[:-1]).clip(0.0)
            return np.fmin(_MARGIN * of_parabola + hidden, POLE / 2)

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
    """The least and the most that the density is taken to be in each cell."""

    def __init__(self, curve: _Curve, interpolation_error: Array | float) -> None:
        self.masses = np.diff(curve.cdf_values)
        self.lows = np.minimum(curve.density[1:], curve.density[:-1]) - interpolation_error
        self.highs = np.maximum(curve.density[1:], curve.density[:-1]) + interpolation_error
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
        """Say which cells a level from `low` to `high` may cross."""
        return (self.highs >= low) & (self.lows <= high)


def _level(curve: _Curve, envelope: _Envelope, probability: float) -> float:
    """Return the highest level whose region holds a given share, with f linear between nodes."""
    low, high = envelope.bracket(probability)
    cells = np.flatnonzero(envelope.undecided(low, high))
    wanted = probability - envelope.masses[envelope.lows > high].sum()
    while high - low > _LEVEL_ERROR * high > 1e-300:
        steps = max(_TRIALS // max(len(cells), 4), 4)
        levels = low + (high - low) / steps * np.arange(steps + 1)
        enough = np.count_nonzero(curve.shares_above(cells, levels[1:-1]) >= wanted)
        low, high = levels[enough], levels[enough + 1]
        is_inside = envelope.lows[cells] > high
        wanted -= envelope.masses[cells[is_inside]].sum()
        cells = cells[~is_inside & (envelope.highs[cells] >= low)]
    return float(low)


def highest_density_regions(
    y: Array, cdf_values: Array, heights: Heights, is_coarse: bool, probabilities: Array
) -> list[Intervals]:
    """Return the region of each probability, given the cdf at ascending nodes `y`.

    The nodes may lie on a transformed scale. The density is taken as linear between them, unless
    the grid `is_coarse`. Then the cells in which a region may end are divided first.
    """
    curve = _Curve(y, cdf_values, *np.minimum(heights(y), POLE))
    if is_coarse:
        envelope = _Envelope(curve, curve.interpolation_error())
        undecided = np.zeros(len(y) - 1, dtype=bool)
        for probability in probabilities:
            undecided |= envelope.undecided(*envelope.bracket(probability))
        curve = curve.divided(np.flatnonzero(undecided), heights)
    envelope = _Envelope(curve, 0.0)
    levels = [_level(curve, envelope, probability) for probability in probabilities]
    return [Intervals(c, crossings(curve.y, curve.density, c)[0].reshape(-1, 2)) for c in levels]
