"""An estimate with a flat kernel, as weighted boxes whose overlaps are its plateaus."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core import loops
from .._data.groups import cell_labels
from .._data.targets import Nodes
from .._kernel.boundary import Boundary
from .._kernel.profile import Profile
from .._model.estimate import Estimate
from .._runtime.threads import even_tasks, run_all
from .._runtime.types import Array

# Boxes that should only touch can overlap by rounding, so each gives up some slack on every side.
_SLACK_ULPS = 1.5  # its place and its end are each rounded by up to a half
_SLACK_SHARE = 1e-11  # of its reach, for places near 0 that were computed from larger numbers
# Images multiply with each bounded axis. A table that is past both of these gets no more.
_MOST_VALUES = 1 << 22
_MOST_IMAGES = 9  # for each row: all that two axes need
_FARTHEST_TILE = 1e140  # it takes in all beyond, where a tile's number could overflow
_WINDOWS_PER_TASK = 256  # each task first reads every box


class Boxes(NamedTuple):
    """Closed boxes. A row holds the lower ends, the upper ends, a weight and a factor λ."""

    table: Array

    @property
    def lows(self) -> Array:
        return self.table[:, : self.table.shape[1] // 2 - 1]

    @property
    def highs(self) -> Array:
        return self.table[:, self.table.shape[1] // 2 - 1 : -2]

    @property
    def weights(self) -> Array:
        return self.table[:, -2]

    @property
    def factors(self) -> Array:
        return self.table[:, -1]


def is_flat(profile: Profile) -> bool:
    """Return whether a profile has one height throughout its support."""
    return profile.compact and math.isclose(2 * profile.support * profile.height, profile.area)


def _ends(centres: Array, reaches: Array) -> tuple[Array, Array]:
    slack = _SLACK_ULPS * np.spacing(np.abs(centres) + reaches) + _SLACK_SHARE * reaches
    reaches = np.maximum(reaches - slack, 0.0)
    return centres - reaches, centres + reaches


def _with_images(boxes: Boxes, boundary: Boundary, axis: int) -> Boxes:
    """Add the mirrored or wrapped copies that matter on one axis."""
    lower, upper = boundary.box[axis]
    boxes = Boxes(boxes.table.copy())
    lows, highs = boxes.lows[:, axis], boxes.highs[:, axis]
    tables, margin = [boxes.table], 0.0
    if axis in boundary.periodic:
        # Whole turns raise the axis evenly, so one box stands for them all.
        period = upper - lower
        turns = (highs - lows) // period
        even = Boxes(boxes.table[turns > 0])
        even.lows[:, axis], even.highs[:, axis] = lower - period, upper + period
        even.weights[:] *= turns[turns > 0]
        tables.append(even.table)
        margin = min((highs - lows).max(), period)  # a window can reach across the seam
        lows += turns // 2 * period
        highs -= (turns - turns // 2) * period
    reaches = (highs - lows) / 2
    for sign, shift in boundary.images(axis, 0.0):
        centres = sign * (lows + reaches) + shift
        near = (centres + reaches >= lower - margin) & (centres - reaches <= upper + margin)
        image = Boxes(boxes.table[near])
        image.lows[:, axis], image.highs[:, axis] = _ends(centres[near], reaches[near])
        tables.append(image.table)
    return Boxes(np.concatenate(tables))


def boxes_of(estimate: Estimate) -> Boxes:
    """Return a box for each source. Without bounds, they add up to a multiple of the density."""
    sources = estimate.sources
    boxes = Boxes(np.empty((sources.n, 2 * sources.d + 2)))
    boxes.factors[:] = sources.each_factor()
    boxes.weights[:] = sources.masses() * (sources.narrowest / boxes.factors) ** sources.d
    points = sources.whole()[0]
    for axis, reach in enumerate(estimate.extent_of_kernel()):
        boxes.lows[:, axis], boxes.highs[:, axis] = _ends(points[:, axis], reach * boxes.factors)
    return boxes


def bounded(boxes: Boxes, boundary: Boundary) -> Boxes | None:
    """Return the boxes with their images; None if the method has none, or there are too many."""
    if not boundary.uses_images:
        return None
    most = max(_MOST_IMAGES * boxes.table.size, _MOST_VALUES)
    for axis in boundary.axes:
        if boxes.table.size > most:
            return None
        boxes = _with_images(boxes, boundary, axis)
    return boxes


def tiles(estimate: Estimate) -> tuple[Array, Array]:
    """Return the corners of windows that cover the support, each as wide as the kernel reaches."""
    lows, highs, d = [], [], estimate.sources.d
    around = Nodes([np.arange(-1.0, 2.0)] * d).rows
    origin = np.median(estimate.sources.subsample(255).points, axis=0)
    for part in estimate.sources.octaves():
        side, points = estimate.extent_of_kernel() * part.widest, part.whole()[0]
        with np.errstate(over="ignore"):
            cells = np.clip(np.floor((points - origin) / side), -_FARTHEST_TILE, _FARTHEST_TILE)
        cells = _distinct((_distinct(cells)[:, None] + around).reshape(-1, d))
        corners = origin + cells * side
        rounding = 8 * np.spacing(np.maximum(abs(origin), abs(corners)))  # 2 ulps for each step
        lows.append(np.where(cells > -_FARTHEST_TILE, corners - rounding, part.extent[0]))
        highs.append(np.where(cells < _FARTHEST_TILE, corners + side + rounding, part.extent[1]))
    return np.concatenate(lows), np.concatenate(highs)


def _distinct(cells: Array) -> Array:
    """Return each row once, far faster than `np.unique` along an axis."""
    labels = cell_labels(cells)
    members = np.empty(labels.max() + 1, dtype=np.int64)
    members[labels] = np.arange(len(labels))
    return cells[members]


def deepest(boxes: Boxes, lows: Array, highs: Array, seeds: Array, efforts: Array) -> Boxes:
    """Return the intersection of the boxes at the deepest point of each window, with their sum."""
    from scipy.spatial import KDTree

    order = KDTree(seeds, leafsize=1).indices
    windows, seeds, efforts = np.hstack([lows, highs])[order], seeds[order], efforts[order]
    found = np.empty((len(seeds), boxes.table.shape[1]))

    def task(part: slice) -> None:
        loops.deepest_overlaps(boxes.table, windows[part], seeds[part], efforts[part], found[part])

    run_all(task, even_tasks(len(seeds), _WINDOWS_PER_TASK, math.inf))
    return Boxes(found[np.argsort(order)])
