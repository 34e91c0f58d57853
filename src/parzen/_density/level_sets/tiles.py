"""Rectangular tiles with a density's values on 5 × 5 nodes each, and the errors of using those."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._runtime.threads import chunks
from ..._runtime.types import Array
from .charts import Chart, Unresolved, halves

CELLS = 4  # on each side of a tile
_SIMPSON = np.array([1, 4, 2, 4, 1]) / 12
# Derived: Simpson's rule errs by 1/180 of the fourth difference, on an interval of length 1.
_SIMPSON_ERROR = np.array([1, -4, 6, -4, 1]) / 180
# Derived: row i gives the mean over cell i of the quartic through five values.
_CELL_MEANS = np.array([[251, 646, -264, 106, -19], [-19, 346, 456, -74, 11]]) / 720
_CELL_MEANS = np.vstack([_CELL_MEANS, _CELL_MEANS[::-1, ::-1]])
# A judgement: it multiplies the estimated errors where f has jumps. For a step of 1 in an inner
# cell, the estimate is 3/180 and the true error is up to 1/6, which is 10 times as much.
_JUMP_GAIN = 8.0
# A judgement: even a straight contour misplaces this share of a tile, for each axis. Its vertices
# are rounded, and the heights in a cell are not quite uniformly distributed.
_LEAST_MISPLACED = 1e-3
_AT_ONCE = 1 << 15  # a judgement: the number of tiles whose temporary arrays exist at one time


def along(boxes: Array, fractions: Array | float) -> Array:
    """Return the points at some fractions of the sides of boxes, and exactly on their far ends."""
    return np.where(fractions == 1, boxes[1], boxes[0] + (boxes[1] - boxes[0]) * fractions)


def nodes_of(boxes: Array) -> Array:
    """Return the nodes of k boxes, with shape (2, 5, 5, k)."""
    axes = along(boxes[:, :, None], np.arange(CELLS + 1)[:, None] / CELLS)
    return np.array(np.broadcast_arrays(axes[0, :, None], axes[1, None]))


def _integral(values: Array, first: Array = _SIMPSON, second: Array = _SIMPSON) -> Array:
    """Apply a rule on each axis to values of shape (5, 5, k)."""
    return np.outer(first, second).ravel() @ values.reshape(-1, values.shape[-1])


def cell_means(values: Array) -> Array:
    """Return the (4, 4, k) means over the cells of a function that has the (5, 5, k) values."""
    means = np.kron(_CELL_MEANS, _CELL_MEANS) @ values.reshape((CELLS + 1) ** 2, -1)
    return means.reshape(CELLS, CELLS, -1)


class Tiles(NamedTuple):
    """k tiles, which are the last axis of every field.

    - `heights` (5, 5, k) has f on the nodes of the `boxes`.
    - `masses` and `areas` are by Simpson's rule, and `mass_errors` (2, k) has its error on each
      axis.
    - `ranges` (2, k) has bounds on f in each tile.
    - `misplaced` (2, k) is the share of a tile that linear interpolation along each axis may put
      on the wrong side of a contour that crosses it.
    """

    boxes: Array
    heights: Array
    masses: Array
    areas: Array
    mass_errors: Array
    ranges: Array
    misplaced: Array

    @property
    def size(self) -> int:
        return len(self.masses)

    @property
    def total(self) -> float:
        """The whole mass, which a boundary method can make very different from 1."""
        return float(self.masses.sum())

    def are_crossed(self, levels: Array | float) -> Array:
        """Say which tiles a contour may cross, at one level or at a level for each tile."""
        return (self.ranges[0] < levels) & (levels <= self.ranges[1])

    def take(self, chosen: Array) -> Tiles:
        return Tiles(*(field.compress(chosen, axis=-1) for field in self))

    def halved(self, chart: Chart, marks: Array) -> Tiles:
        """Return these tiles, with each halved along the axes on which the (2, k) `marks` say."""
        chosen = marks[0] | marks[1]
        boxes, heights, marks = (a.compress(chosen, -1) for a in (self.boxes, self.heights, marks))
        for axis in range(2):
            cut = marks[axis]
            old = np.moveaxis(heights.compress(cut, -1), axis, 0)
            finer = np.full((2 * CELLS + 1, *old.shape[1:]), np.nan)
            finer[::2] = old
            parts = [np.moveaxis(part, 0, axis) for part in (finer[: CELLS + 1], finer[CELLS:])]
            heights = np.concatenate([heights.compress(~cut, -1), *parts], axis=-1)
            boxes = np.concatenate([boxes[..., ~cut], *halves(boxes[..., cut], axis)], axis=-1)
            marks = np.concatenate([marks[:, ~cut], marks[:, cut], marks[:, cut]], axis=-1)
        return _joined([self.take(~chosen), *_completed(chart, boxes, heights)])


def _joined(parts: list[Tiles]) -> Tiles:
    return Tiles(*(np.concatenate(fields, axis=-1) for fields in zip(*parts, strict=True)))


def _summarised(chart: Chart, boxes: Array, heights: Array) -> Tiles:
    """Return tiles, after evaluating those of their `heights` that are NaN."""
    nodes, heights = nodes_of(boxes), np.ascontiguousarray(heights)
    # The nodes are evaluated tile by tile, since sums are faster at points that lie together.
    is_new = np.isnan(heights).T
    heights.T[is_new] = chart.heights(np.array([x.T[is_new] for x in nodes])).clip(0.0)
    sizes = np.prod(boxes[1] - boxes[0], axis=0)
    elements = np.broadcast_to(chart.area_element(nodes) * sizes, heights.shape)
    densities = heights * elements
    masses = _integral(densities)
    if not np.isfinite(masses).all():
        raise Unresolved("the density or its area is beyond the range of floats; rescale the data")
    mass_errors = np.abs(
        [_integral(densities, first=_SIMPSON_ERROR), _integral(densities, second=_SIMPSON_ERROR)]
    )

    def largest(differences: Array) -> Array:
        return np.abs(differences).max(axis=(0, 1))

    # Linear interpolation errs by 1/8 of the second difference. A straight contour in a cell
    # ignores the mixed difference, and so errs by up to 1/4 of that, which the two axes share.
    steps = [np.diff(heights, axis=axis) for axis in range(2)]
    twists = largest(np.diff(steps[0], axis=1))
    errors = np.array([largest(np.diff(steps[axis], axis=axis)) + twists for axis in range(2)]) / 8
    least, greatest = heights.min(axis=(0, 1)), heights.max(axis=(0, 1))
    misplaced = errors / np.where(greatest > least, greatest - least, 1.0) + _LEAST_MISPLACED
    margins = 0.0 if chart.has_jumps else 2 * errors.sum(axis=0)  # a judgement: it covers a kink
    return Tiles(
        boxes,
        heights,
        masses,
        _integral(elements),
        mass_errors * (_JUMP_GAIN if chart.has_jumps else 1.0),
        np.array([least - margins, greatest + margins]),
        misplaced,
    )


def _completed(chart: Chart, boxes: Array, heights: Array) -> list[Tiles]:
    parts = chunks(boxes.shape[-1], _AT_ONCE)
    with np.errstate(over="ignore", invalid="ignore"):
        return [_summarised(chart, boxes[..., part], heights[..., part]) for part in parts]


def first_tiles(chart: Chart) -> Tiles:
    boxes = chart.first_boxes()
    unknown = np.full((CELLS + 1, CELLS + 1, boxes.shape[-1]), np.nan)
    return _joined(_completed(chart, boxes, unknown))
