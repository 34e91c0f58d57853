"""Takes just enough of a part where the density is flat at the level of a region.

All choices from such a part give equally small regions. The one made here lies within a box around
the medians, |Fⱼ(uⱼ) − 1/2| ≤ t for the marginal distribution functions Fⱼ. So it does not depend on
the scales of the axes, or on outliers. Tiles outside the box get a level just above the flat part.
"""

from __future__ import annotations

import numpy as np

from ..._runtime.types import Array
from .charts import Chart, can_halve
from .masses import FLAT, masses_above
from .tiles import Tiles

_MOST_EXCESS = 1e-3  # a judgement: the share of its own mass by which a region may be too large
_MOST_OVERHANG = 1 / 128  # a judgement: how far a tile may stick out of the box, in terms of Fⱼ
_ABOVE = 1 + 4 * FLAT  # derived: it lifts a result of `level_of` clear of its flat part


def _distances(tiles: Tiles) -> tuple[Array, Array]:
    """Return the least and the greatest |Fⱼ − 1/2| in each tile, both with the shape (2, k)."""
    offsets = np.empty_like(tiles.boxes)
    for axis in range(2):
        ends = tiles.boxes[:, axis]
        middles, places = np.unique(ends.mean(axis=0), return_inverse=True)
        shares = np.bincount(places, tiles.masses) / tiles.total
        offsets[:, axis] = np.interp(ends, middles, shares.cumsum() - shares / 2) - 1 / 2
    return np.maximum(offsets[0], -offsets[1]).clip(0.0), np.abs(offsets).max(axis=0)


def tile_levels(
    chart: Chart, tiles: Tiles, level: float, probability: float
) -> tuple[Array, Array]:
    """Return a level for each tile, so that the mass above them all has a given probability.

    They are all `level`, unless f is flat there. The second result marks the axes of any tiles that
    must be halved, since they add too much of the flat part or stick out. Its shape is (2, k).
    """
    levels = np.full(tiles.size, level)
    marks = np.zeros((2, tiles.size), dtype=bool)
    wanted = probability * tiles.total
    allowed = _MOST_EXCESS * wanted
    with_flat = masses_above(chart, tiles, level)
    if with_flat.sum() <= wanted + allowed:
        return levels, marks
    without_flat = masses_above(chart, tiles, level * _ABOVE)
    flat = with_flat - without_flat
    nearest, farthest = _distances(tiles)
    order = np.lexsort(np.sort(nearest, axis=0))  # each side of the box fills from its middle
    count = flat[order].cumsum().searchsorted(wanted - without_flat.sum()) + 1
    taken, left = order[:count], order[count:]
    levels[left] *= _ABOVE
    sticks_out = farthest[:, taken] > nearest[:, taken].max() + _MOST_OVERHANG
    marks[:, taken] = (flat[taken] > allowed) | (sticks_out & (flat[taken] > 0))
    return levels, marks & can_halve(tiles.boxes)
