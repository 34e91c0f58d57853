"""Covers kernels with boxes that are small enough to show them, and leaves out empty space.

Kernels have the shape (3, 2, n) here: the lower corner, the upper corner or the greatest width of a
box that shows the kernel; then the axis; then the kernel.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..._runtime.types import Array
from .charts import MOST_TILES, Unresolved, boxes_between, can_halve, halves

# A judgement: the first tiles are at most this many standard deviations of a kernel wide.
TILE_WIDTH = 4.0
# A judgement: kernels are covered as far as they are higher than a Gaussian is at this distance.
# Less than 1e-4 of the mass of any kernel lies beyond.
REACH = 5.0
_MOST_BOXES = MOST_TILES // 4  # a judgement: a contour usually needs several times as many tiles
# A judgement: a box is first cut at this irrational share of each side. Rounded data then lies at
# all positions within its tiles, so that errors of quadrature cancel between kernels.
_FIRST_CUT = (3 - math.sqrt(5)) / 2


def _groups(centres: Array, widths: Array) -> Array:
    """Number the groups of kernels that lie within half a width, and are about equally wide."""
    octaves = np.frexp(widths)[1]
    cells = np.floor(np.ldexp(centres, 2 - octaves))
    keys = np.concatenate([cells, np.broadcast_to(octaves, cells.shape)])
    least = keys.min(axis=1)
    counts = keys.max(axis=1) - least + 1
    if np.log2(counts).sum() < 22:  # a judgement: so small a table is faster than a sort
        places = (np.cumprod([1, *counts[:-1]]) @ (keys - least[:, None])).astype(np.intp)
        return ((np.bincount(places) > 0).cumsum() - 1)[places]
    order = np.lexsort(keys)
    groups = np.zeros(keys.shape[1], dtype=np.intp)
    groups[order[1:]] = np.diff(keys[:, order]).any(axis=0).cumsum()
    return groups


def _merged(centres: Array, reaches: Array, widths: Array) -> Array:
    """Return one kernel for each group, which asks for all that the group's members do."""
    groups = _groups(centres, widths)
    kernels = np.full((3, 2, groups.max() + 1), np.inf)
    parts = centres - reaches, -centres - reaches, np.broadcast_to(widths, centres.shape)
    for least, values in zip(kernels.reshape(6, -1), itertools.chain(*parts), strict=True):
        np.minimum.at(least, groups, values)
    kernels[1] *= -1
    return kernels


def _with_images(kernels: Array, axis: int, low: float, high: float) -> Array:
    """Add a copy, one period away, of each kernel that passes an end of a periodic axis."""
    raised = kernels[..., kernels[0, axis] < low]
    raised[:2, axis] += high - low
    lowered = kernels[..., kernels[1, axis] > high]
    lowered[:2, axis] -= high - low
    return np.concatenate([kernels, raised, lowered], axis=-1)


def cover(box: Array, centres: Array, reaches: Array, widths: Array, periodic: list[int]) -> Array:
    """Return boxes that cover some kernels, as far as those lie within a `box` of shape (2, 2).

    Each kernel extends by its `reaches` from its centre, and needs boxes within its `widths`. Both
    broadcast against the (2, n) `centres`. Kernels wrap around the `periodic` axes of the box.
    A box is halved while a kernel that meets it needs that, and is dropped if none meets it.
    """
    kernels = _merged(centres, reaches, widths)
    for axis in periodic:
        kernels = _with_images(kernels, axis, *box[:, axis])
    lows, highs, widths = kernels
    boxes = boxes_between([np.array([a, a + _FIRST_CUT * (b - a), b]) for a, b in box.T])
    overlaps = (lows[..., None] < boxes[1, :, None]) & (highs[..., None] > boxes[0, :, None])
    members, owners = (overlaps[0] & overlaps[1]).nonzero()  # kernel members[i] meets owners[i]
    finished = []
    count = 0  # of the finished boxes
    axis = 0
    while len(owners):
        is_wide = np.zeros(boxes.shape[1:], dtype=bool)
        for own, sizes, needed in zip(is_wide, boxes[1] - boxes[0], widths, strict=True):
            own[owners[sizes[owners] > needed[members]]] = True
        is_wide &= can_halve(boxes)
        is_open = is_wide[0] | is_wide[1]
        finished.append(boxes[..., ~is_open & (np.bincount(owners, minlength=len(is_open)) > 0)])
        count += finished[-1].shape[-1]
        if count + is_open.sum() > _MOST_BOXES:
            raise Unresolved(
                "the bandwidth is so small beside the spread of the data that the region would "
                "need too much memory; use a larger bandwidth, or compare pdf with levels"
            )
        # The finished boxes leave, and the others are numbered anew.
        boxes = boxes[..., is_open]
        is_kept = is_open[owners]
        members = members[is_kept]
        owners = (is_open.cumsum() - 1)[owners[is_kept]]
        # The axes take turns. A box that is narrow enough on this one stays as its own lower half.
        is_cut = is_wide[axis, is_open]
        lower, upper = halves(boxes, axis)
        cuts = np.where(is_cut, upper[0, axis], np.inf)[owners]
        in_lower = lows[axis, members] < cuts
        in_upper = highs[axis, members] > cuts
        members = np.concatenate([members[in_lower], members[in_upper]])
        owners = np.concatenate([owners[in_lower], owners[in_upper] + len(is_cut)])
        boxes = np.concatenate([np.where(is_cut, lower, boxes), upper], axis=-1)
        axis = 1 - axis
    return np.concatenate(finished, axis=-1)
