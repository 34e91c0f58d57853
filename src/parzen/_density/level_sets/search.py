"""Finds the level of a highest-density region in 2-D (Hyndman 1996), and tiles that show it.

Tiles are halved until their masses are accurate. Then the level is found from those masses, the
tiles that its contour may cross are halved, and so on until the contour is accurate too.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from .charts import MOST_TILES, Chart, Unresolved, can_halve
from .tiles import Tiles, cell_means, first_tiles, nodes_of

# Judgements, which bench/region_study.py checks. The errors of the tiles' masses may add up to the
# first share of the mass, and those of a contour to the second. A contour may also misplace only
# the third share of its region's area. The true errors have both signs, and are several times less.
_MASS_ERROR, _CONTOUR_ERROR, _AREA_ERROR = 3e-3, 1.5e-3, 5e-3
# A judgement: if tiles cannot be halved further, so many times those errors are still accepted.
_SLACK = 4.0
# A judgement: where f jumps, an error below this share of the mass is left. Errors at jumps have no
# bias, so that so many small ones cancel.
_LEAST_AT_JUMPS = 3e-7
_MOST_HIDDEN = 3e-4  # a judgement: the mass that the nodes of a `QuantileChart` may miss
_FLAT = 1e-9  # a judgement: heights that differ by less than this share belong to one flat part


class LevelSet(NamedTuple):
    """The set {f ≥ level}, as the `tiles` of a `chart` show it."""

    level: float
    chart: Chart
    tiles: Tiles


def _halved(chart: Chart, tiles: Tiles, errors: Array, allowed: float) -> Tiles | None:
    """Halve the tiles with the largest (2, k) `errors`, or return None if those sum to little."""
    if chart.has_jumps:
        errors = errors * (errors > _LEAST_AT_JUMPS)
    total = errors.sum()
    if total <= allowed:
        return None
    errors = errors * can_halve(tiles.boxes)
    ascending = np.sort(errors[errors > 0])
    # The smallest errors stay, up to half of what is allowed. Each of the others adds 1.5 tiles at
    # most, and they are halved only if that leaves room and removes a fair share of the error.
    staying = int(ascending.cumsum().searchsorted(allowed / 2))
    largest = ascending[max(staying, len(ascending) - (MOST_TILES - tiles.size) * 2 // 3) :]
    if largest.sum() > total / 4:
        return tiles.halved(chart, errors >= largest[0])
    if total > _SLACK * allowed:
        raise Unresolved(
            "the density has more detail than memory or the precision of floats can resolve; "
            "use a larger bandwidth, or compare pdf with levels"
        )
    return None


def _hidden_masses(chart: Chart, tiles: Tiles) -> Array | float:
    """Return how much more mass each tile has than its nodes show, if some mass is missing."""
    if chart.probability is None or tiles.masses.sum() > 1 - _MOST_HIDDEN:
        return 0.0
    is_new = np.isnan(tiles.exact_masses)
    tiles.exact_masses[is_new] = chart.probability(tiles.boxes[..., is_new])
    return (tiles.exact_masses - tiles.masses).clip(0.0) * (_MASS_ERROR / _MOST_HIDDEN)


def _with_accurate_masses(chart: Chart) -> Tiles:
    finer: Tiles | None = first_tiles(chart)
    while finer:
        tiles = finer
        finer = _halved(chart, tiles, tiles.mass_errors, _MASS_ERROR)
        if finer is None:
            finer = _halved(
                chart, tiles, tiles.mass_errors + _hidden_masses(chart, tiles), _MASS_ERROR
            )
    return tiles


def _cells(chart: Chart, tiles: Tiles) -> Array:
    """Return three rows: the least and the greatest height of each cell, and its mass.

    The heights in a cell are taken as uniformly distributed, with the variance of a plane through
    its corners. Where f jumps they are all that of one corner, which has no bias.
    """
    f = tiles.heights
    densities = f * chart.area_element(nodes_of(tiles.boxes))
    if chart.has_jumps:
        lows = highs = f[:-1, :-1]
        masses = densities[:-1, :-1]
    else:
        means, masses = cell_means(f), cell_means(densities).clip(0.0)
        spreads = np.hypot(f[1:, 1:] - f[:-1, :-1], f[1:, :-1] - f[:-1, 1:]) / math.sqrt(8)
        lows, highs = (np.clip(means + s, *tiles.ranges.clip(0.0)) for s in (-spreads, spreads))
    totals = masses.sum(axis=(0, 1))
    masses = masses / np.where(totals > 0, totals, 1.0) * tiles.masses
    return np.array([lows, highs, masses]).reshape(3, -1)


def _mass_above(cells: Array, level: float) -> float:
    """Return the mass above a level: (b² − level²)/(b² − a²) of a cell with heights a to b."""
    lows, highs, masses = cells
    a, b, crossed = cells.compress((lows < level) & (level < highs), axis=1)
    return masses @ (lows >= level) + crossed @ ((b - level) / (b - a) * ((b + level) / (b + a)))


def _level(chart: Chart, tiles: Tiles, probability: float) -> float:
    """Return the highest level whose set holds a given share of the mass, by bisection."""
    wanted = probability * tiles.masses.sum()
    bracket = []
    for bounds in tiles.ranges:
        order = np.argsort(-bounds)
        bracket.append(bounds[order[tiles.masses[order].cumsum()[:-1].searchsorted(wanted)]])
    low, high = max(bracket[0], 0.0), bracket[1]
    is_inside = tiles.ranges[0] > high
    wanted -= tiles.masses[is_inside].sum()
    cells = _cells(chart, tiles.take(~is_inside & (tiles.ranges[1] >= low)))
    while high - low > _FLAT * high > 1e-300:
        lows, highs, masses = cells
        middle = (low + high) / 2
        if _mass_above(cells, middle) >= wanted:
            low = middle
            cells = cells.compress(highs >= low, axis=1)
        else:
            high = middle
            wanted -= masses @ (lows > high)
            cells = cells.compress(lows <= high, axis=1)
    return float(low * (1 - _FLAT))


def level_sets(chart: Chart, probabilities: Array) -> Iterator[LevelSet]:
    """Yield the highest-density region of each probability. None depends on the others."""
    shared = _with_accurate_masses(chart)
    for probability in probabilities:
        finer: Tiles | None = shared
        while finer:
            tiles = finer
            level = _level(chart, tiles, probability)
            is_reached = tiles.ranges[1] >= level
            at_stake = np.maximum(tiles.masses, level * tiles.areas)
            errors = tiles.misplaced * (at_stake * (is_reached & (tiles.ranges[0] < level)))
            allowed = min(_CONTOUR_ERROR, _AREA_ERROR * level * tiles.areas[is_reached].sum())
            finer = _halved(chart, tiles, errors, allowed)
        yield LevelSet(level, chart, tiles)
