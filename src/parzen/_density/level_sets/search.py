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

# Judgements, which bench/region_study.py checks. The estimated errors of the tiles' masses may add
# up to the first share of the mass, and those of a contour to the second. A contour may also
# misplace only the third share of its region. The true errors have both signs, and are smaller.
_MASS_ERROR, _CONTOUR_ERROR, _RELATIVE_ERROR = 6e-3, 3e-3, 4e-2
# Judgements: while there are fewer tiles than this, they cost so little that the absolute errors
# are made smaller by the first factor, and the relative one by the second.
_FEW_TILES, _FINER, _RELATIVELY_FINER = 1 << 12, 2.0, 8.0
# A judgement: if tiles cannot be halved further, so many times the error is still accepted.
_SLACK = 1.5
# A judgement: where f jumps, an error below this share of the mass is left. Errors at jumps have no
# bias, so that so many small ones cancel.
_LEAST_AT_JUMPS = 3e-7
_MOST_HIDDEN = 5e-4  # a judgement: if the tiles miss more of the mass, it is searched for
_MOST_SEARCHED = 1 << 16  # a judgement: that search is given up at so many tiles
# Judgements: a region takes the level that `levels` gives if that misses its probability by at most
# the first share of the mass, and by at most the second share of the mass inside or outside.
_QUICK_ERROR, _QUICK_RELATIVE_ERROR = 1e-3, 5e-3
_FLAT = 1e-9  # a judgement: heights that differ by less than this share belong to one flat part


class LevelSet(NamedTuple):
    """The set {f ≥ level}, as the `tiles` of a `chart` show it."""

    level: float
    chart: Chart
    tiles: Tiles


def _halved(
    chart: Chart, tiles: Tiles, errors: Array, wanted: float, needed: float
) -> Tiles | None:
    """Halve the tiles with the largest (2, k) `errors`, unless those sum to what is `wanted`.

    None is returned then. It is also returned if halving cannot help, but the sum is what is
    `needed`. Otherwise that is an error.
    """
    errors = errors / tiles.total
    if chart.has_jumps:
        errors = errors * (errors > _LEAST_AT_JUMPS)
    total = errors.sum()
    if total <= wanted:
        return None
    errors = errors * can_halve(tiles.boxes)
    ascending = np.sort(errors[errors > 0])
    # The smallest errors stay, up to half of what is wanted. Each of the others adds 1.5 tiles at
    # most, and they are halved only if that leaves room and removes a fair share of the error.
    staying = int(ascending.cumsum().searchsorted(wanted / 2))
    largest = ascending[max(staying, len(ascending) - (MOST_TILES - tiles.size) * 2 // 3) :]
    if largest.sum() > total / 4:
        return tiles.halved(chart, errors >= largest[0])
    if total > _SLACK * needed:
        raise Unresolved(
            "the density has more detail than memory or the precision of floats can resolve; "
            "use a larger bandwidth, or compare pdf with levels"
        )
    return None


def _with_accurate_masses(chart: Chart) -> Tiles:
    finer: Tiles | None = first_tiles(chart)
    while finer:
        tiles = finer
        wanted = _MASS_ERROR / (_FINER if tiles.size < _FEW_TILES else 1.0)
        if chart.may_hide_mass:
            # The total must be accurate enough to show whether any is hidden. One above 1 shows
            # that the errors are larger than their estimates, as they are beside a pole.
            wanted = _MOST_HIDDEN * (2 if tiles.total < 1 + _MOST_HIDDEN else 1 / 8)
        finer = _halved(chart, tiles, tiles.mass_errors, wanted, _MASS_ERROR)
        is_missing = chart.may_hide_mass and tiles.total < 1 - _MOST_HIDDEN
        if finer is None and is_missing and tiles.size < _MOST_SEARCHED:
            hidden = chart.hidden_masses(tiles.boxes, tiles.masses, tiles.ranges[1])
            finer = _halved(chart, tiles, np.array([hidden, hidden]), _MOST_HIDDEN, _CONTOUR_ERROR)
    if chart.may_hide_mass and abs(tiles.total - 1) > _CONTOUR_ERROR:
        raise Unresolved(
            f"pdf seems to integrate to {tiles.total:.4g}, and not to 1; it may have a peak "
            "or a ridge that is too narrow to outline, or disagree with cdf"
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
    wanted = probability * tiles.total
    bracket = []
    for bounds in tiles.ranges:
        order = np.argsort(-bounds)
        bracket.append(bounds[order[tiles.masses[order].cumsum()[:-1].searchsorted(wanted)]])
    low, high = max(bracket[0], 0.0), bracket[1]
    is_inside = tiles.ranges[0] > high
    wanted -= tiles.masses[is_inside].sum()
    cells = _cells(chart, tiles.take(~is_inside & (tiles.ranges[1] >= low)))
    while high - low > _FLAT * high > 0:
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


def _contour_errors(tiles: Tiles, level: float, probability: float) -> tuple[Array, float]:
    """Return the (2, k) masses that a contour may misplace, and the total that is wanted."""
    is_reached = tiles.ranges[1] >= level
    is_crossed = is_reached & (tiles.ranges[0] < level)
    errors = tiles.misplaced * (np.maximum(tiles.masses, level * tiles.areas) * is_crossed)
    # Misplacing the mass level·area would change the area by all of itself.
    relative = _RELATIVE_ERROR * min(
        probability, level * tiles.areas[is_reached].sum() / tiles.total
    )
    if tiles.size < _FEW_TILES:
        return errors, min(_CONTOUR_ERROR / _FINER, relative / _RELATIVELY_FINER)
    return errors, min(_CONTOUR_ERROR, relative)


def _checked_level(chart: Chart, tiles: Tiles, probability: float, quick: float) -> float:
    """Return a `quick` level if it holds nearly the right mass, or else that of the tiles."""
    level = _level(chart, tiles, probability)
    if math.isnan(quick) or chart.has_jumps:
        return level
    allowed = min(_QUICK_ERROR, _QUICK_RELATIVE_ERROR * min(probability, 1 - probability))
    farthest = _level(chart, tiles, probability + math.copysign(allowed, level - quick))
    return float(quick) if min(level, farthest) <= quick <= max(level, farthest) else level


def level_sets(chart: Chart, probabilities: Array) -> Iterator[LevelSet]:
    """Yield the highest-density region of each probability. None depends on the others."""
    shared = _with_accurate_masses(chart)
    quick = chart.quick_levels(probabilities) if chart.quick_levels else probabilities * np.nan
    for probability, proposed in zip(probabilities, quick, strict=True):
        finer: Tiles | None = shared
        while finer:
            tiles = finer
            errors, wanted = _contour_errors(tiles, _level(chart, tiles, probability), probability)
            finer = _halved(chart, tiles, errors, wanted, _CONTOUR_ERROR)
        yield LevelSet(_checked_level(chart, tiles, probability, proposed), chart, tiles)
