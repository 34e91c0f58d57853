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
from .flat import tile_levels
from .generic import QuantileChart
from .masses import level_of, masses_above
from .tiles import Tiles, first_tiles

# The next three are judgements, which bench/region_study.py checks. They limit sums of estimated
# errors. The true errors have both signs, and so add up to less.
_MASS_ERROR = 6e-3  # the share of the mass by which the tiles' masses may err
_CONTOUR_ERROR = 3e-3  # the share of the mass that a contour may misplace
_RELATIVE_ERROR = 4e-2  # the share of its own region that a contour may misplace
_FEW_TILES = 1 << 12  # a judgement: fewer tiles cost so little that they are made more accurate
_FEW_WITH_JUMPS = 1 << 14  # a judgement: the same where f jumps, which needs more tiles
_FINER = 2.0  # a judgement: it divides the two absolute errors while the tiles are few
_RELATIVELY_FINER = 8.0  # a judgement: it divides the relative error while the tiles are few
_STAYING = 1 / 2  # a judgement: the tiles that are not halved may use this share of a target
_WORTHWHILE = 1 / 4  # a judgement: the tiles that are halved must have this share of the error
_TILES_PER_MARK = 1.5  # derived: halving a tile along both axes adds 3 tiles, and along one adds 1
_SLACK = 1.5  # a judgement: it multiplies the acceptable error if halving cannot help
# A judgement: where f jumps, an error below this share of the mass is left. Errors at jumps have no
# bias, so that so many small ones cancel.
_LEAST_AT_JUMPS = 3e-7
# A judgement: where f jumps, there are at least so many tiles from the start. Two jumps in one tile
# can hide each other, by lying between the same nodes or by cancelling in the estimated error.
_FEWEST_WITH_JUMPS = 1 << 11
_MOST_HIDDEN = 5e-4  # a judgement: if the tiles miss more of the mass, it is searched for
_MOST_SEARCHED = 1 << 16  # a judgement: that search is given up at so many tiles
# A judgement: the target for the errors of the masses, so that their total shows any hidden mass.
_ERROR_IN_SEARCH = 2 * _MOST_HIDDEN
# A judgement: the target while that total is too far above 1. The errors are then larger than their
# estimates, as they are beside a singularity.
_ERROR_IN_EXCESS = _MOST_HIDDEN / 8
_QUICK_ERROR = 1e-3  # a judgement: the share of the mass by which a level from `levels` may miss
_QUICK_RELATIVE_ERROR = 5e-3  # a judgement: the same, as a share of the mass inside or outside


class LevelSet(NamedTuple):
    """The set {f ≥ level}, as the `tiles` of a `chart` show it.

    `levels` has a level for each tile. It is just above `level` where a flat part is left out.
    """

    level: float
    chart: Chart
    tiles: Tiles
    levels: Array


def _to_halve(chart: Chart, tiles: Tiles, errors: Array, target: float, acceptable: float) -> Array:
    """Mark the largest of the tiles' (2, k) `errors`, to bring their sum down to a `target`.

    No mark means that the tiles are good enough. Their error is then within the target or, if
    memory or floats allow no better, about `acceptable`. Both are shares of the whole mass.
    `Unresolved` is raised if not even that can be reached.
    """
    errors = errors / tiles.total
    if chart.has_jumps:
        errors = errors * (errors > _LEAST_AT_JUMPS)
    total = errors.sum()
    if total > target:
        errors = errors * can_halve(tiles.boxes)
        ascending = np.sort(errors[errors > 0])
        staying = int(ascending.cumsum().searchsorted(_STAYING * target))
        affordable = math.floor((MOST_TILES - tiles.size) / _TILES_PER_MARK)
        largest = ascending[max(staying, len(ascending) - affordable) :]
        if largest.sum() > _WORTHWHILE * total:
            return errors >= largest[0]
        if total > _SLACK * acceptable:
            raise Unresolved(
                "the density has more detail than memory or the precision of floats can resolve; "
                "use a larger bandwidth, or compare pdf with levels"
            )
    return np.zeros(errors.shape, dtype=bool)


def _are_few(chart: Chart, tiles: Tiles) -> bool:
    return tiles.size < (_FEW_WITH_JUMPS if chart.has_jumps else _FEW_TILES)


def _inaccurate_masses(chart: Chart, tiles: Tiles) -> Array:
    """Mark the axes of the tiles that must be halved for their masses to be accurate."""
    if chart.has_jumps and tiles.size < _FEWEST_WITH_JUMPS:
        return can_halve(tiles.boxes)
    target = _MASS_ERROR / (_FINER if _are_few(chart, tiles) else 1.0)
    return _to_halve(chart, tiles, tiles.mass_errors, target, _MASS_ERROR)


def _with_accurate_masses(chart: Chart) -> Tiles:
    """Return tiles with accurate masses, for a chart whose first tiles show every peak."""
    tiles = first_tiles(chart)
    while True:
        marks = _inaccurate_masses(chart, tiles)
        if not marks.any():
            return tiles
        tiles = tiles.halved(chart, marks)


def _with_all_the_mass(chart: QuantileChart) -> Tiles:
    """Return tiles with accurate masses that add up to 1, by searching for any hidden peaks."""
    tiles = first_tiles(chart)
    while True:
        target = _ERROR_IN_SEARCH if tiles.total < 1 + _MOST_HIDDEN else _ERROR_IN_EXCESS
        marks = _to_halve(chart, tiles, tiles.mass_errors, target, _MASS_ERROR)
        if not marks.any() and tiles.total < 1 - _MOST_HIDDEN and tiles.size < _MOST_SEARCHED:
            hidden = chart.hidden_masses(tiles.boxes, tiles.masses, tiles.ranges[1])
            marks = _to_halve(chart, tiles, np.array([hidden] * 2), _MOST_HIDDEN, _CONTOUR_ERROR)
        if not marks.any():
            break
        tiles = tiles.halved(chart, marks)
    if abs(tiles.total - 1) > _CONTOUR_ERROR:
        raise Unresolved(
            f"pdf seems to integrate to {tiles.total:.4g}, and not to 1; it may have a peak "
            "or a ridge that is too narrow to outline, or disagree with cdf"
        )
    return tiles


def _contour_errors(
    chart: Chart, tiles: Tiles, levels: Array, probability: float
) -> tuple[Array, float]:
    """Return the (2, k) masses that a contour may misplace, and the target for their sum."""
    at_level = levels * tiles.areas
    errors = tiles.misplaced * (np.maximum(tiles.masses, at_level) * tiles.are_crossed(levels))
    # Misplacing the mass level·area would change the area by all of itself.
    is_reached = tiles.ranges[1] >= levels
    relative = _RELATIVE_ERROR * min(probability, at_level[is_reached].sum() / tiles.total)
    if _are_few(chart, tiles):
        return errors, min(_CONTOUR_ERROR / _FINER, relative / _RELATIVELY_FINER)
    return errors, min(_CONTOUR_ERROR, relative)


def _refined(chart: Chart, tiles: Tiles, probability: float) -> LevelSet:
    """Halve tiles that have accurate masses, until they show the region of a probability."""
    while True:
        level = level_of(chart, tiles, probability)
        levels, marks = tile_levels(chart, tiles, level, probability)
        errors, target = _contour_errors(chart, tiles, levels, probability)
        marks |= _to_halve(chart, tiles, errors, target, _CONTOUR_ERROR)
        marks |= _inaccurate_masses(chart, tiles)  # new nodes can reveal new jumps
        if not marks.any():
            return LevelSet(level, chart, tiles, levels)
        tiles = tiles.halved(chart, marks)


def _with_quick_level(found: LevelSet, probability: float, quick: float) -> LevelSet:
    """Move a set to a `quick` level, if that holds nearly the right mass and cuts no flat part."""
    level, chart, tiles, levels = found
    if math.isnan(quick) or chart.has_jumps or (levels != level).any():
        return found
    allowed = min(_QUICK_ERROR, _QUICK_RELATIVE_ERROR * min(probability, 1 - probability))
    if abs(masses_above(chart, tiles, quick).sum() / tiles.total - probability) > allowed:
        return found
    return LevelSet(quick, chart, tiles, np.full(tiles.size, quick))


def level_sets(chart: Chart, probabilities: Array) -> Iterator[LevelSet]:
    """Yield the highest-density region of each probability. None depends on the others."""
    if isinstance(chart, QuantileChart):
        shared = _with_all_the_mass(chart)
    else:
        shared = _with_accurate_masses(chart)
    quick = chart.quick_levels(probabilities) if chart.quick_levels else probabilities * np.nan
    for probability, proposed in zip(probabilities, quick, strict=True):
        yield _with_quick_level(_refined(chart, shared, probability), probability, float(proposed))
