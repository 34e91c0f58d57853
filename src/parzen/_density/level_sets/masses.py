"""The mass that tiles have above a level, and the level that has a given mass above it."""

from __future__ import annotations

import math

import numpy as np

from ..._runtime.types import Array
from .charts import Chart
from .tiles import CELLS, Tiles, cell_means, nodes_of

FLAT = 1e-9  # a judgement: heights that differ by less than this share belong to one flat part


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
        means = cell_means(f)
        masses = cell_means(densities).clip(0.0)
        spreads = np.hypot(f[1:, 1:] - f[:-1, :-1], f[1:, :-1] - f[:-1, 1:]) / math.sqrt(8)
        # Beside a kink, the quartic behind the means has ripples that a flat cell does not have.
        of_corners = (f[:-1, :-1] + f[:-1, 1:] + f[1:, :-1] + f[1:, 1:]) / 4
        means = np.where(spreads < FLAT * of_corners, of_corners, means)
        lows, highs = (np.clip(means + s, *tiles.ranges.clip(0.0)) for s in (-spreads, spreads))
    totals = masses.sum(axis=(0, 1))
    masses = masses / np.where(totals > 0, totals, 1.0) * tiles.masses
    return np.array([lows, highs, masses]).reshape(3, -1)


def _cells_above(cells: Array, level: float) -> Array:
    """Return each cell's mass above a level: (b² − level²)/(b² − a²) of it, for heights a to b."""
    lows, highs, masses = cells
    found = masses * (lows >= level)
    is_crossed = (lows < level) & (level < highs)
    a, b, crossed = cells.compress(is_crossed, axis=1)
    found[is_crossed] = crossed * ((b - level) / (b - a) * ((b + level) / (b + a)))
    return found


def masses_above(chart: Chart, tiles: Tiles, level: float) -> Array:
    """Return the mass of each tile that lies at or above a level."""
    found = tiles.masses * (tiles.ranges[0] >= level)
    is_crossed = tiles.are_crossed(level)
    cells = _cells(chart, tiles.take(is_crossed))
    found[is_crossed] = _cells_above(cells, level).reshape(CELLS**2, -1).sum(axis=0)
    return found


def level_of(chart: Chart, tiles: Tiles, probability: float) -> float:
    """Return the highest level whose set holds a given share of the mass, by bisection.

    If f is flat there, the result is below that flat part by between `FLAT` and twice that share.
    """
    wanted = probability * tiles.total
    bracket = []
    for bounds in tiles.ranges:
        order = np.argsort(-bounds)
        bracket.append(bounds[order[tiles.masses[order].cumsum()[:-1].searchsorted(wanted)]])
    low, high = max(bracket[0], 0.0), bracket[1]
    is_inside = tiles.ranges[0] > high
    wanted -= tiles.masses[is_inside].sum()
    cells = _cells(chart, tiles.take(~is_inside & (tiles.ranges[1] >= low)))
    while high - low > FLAT * high > 0:
        lows, highs, masses = cells
        middle = (low + high) / 2
        if _cells_above(cells, middle).sum() >= wanted:
            low = middle
            cells = cells.compress(highs >= low, axis=1)
        else:
            high = middle
            wanted -= masses @ (lows > high)
            cells = cells.compress(lows <= high, axis=1)
    return float(low * (1 - FLAT))
