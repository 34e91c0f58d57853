"""Closed rings in the plane: their areas, which of them are holes in which, and what they hold."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._density.level_sets.ranges import pairs_in_ranges
from .._runtime.types import Array

_MOST_STRIPS = 128  # a judgement: see `Rings.contains`


def _crossings(starts: Array, ends: Array, y: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Yield, in parts, where segments cross the horizontal lines at ascending heights y.

    Each part has the indices of the segments, those of the lines, and the x of the crossings. A
    segment includes its lower end, and not its upper one.
    """
    x0, y0 = starts
    dx, dy = ends - starts
    ranges = np.sort(y.searchsorted([y0, ends[1]]), axis=0)
    for segments, lines in pairs_in_ranges(*ranges):
        places = x0[segments] + (y[lines] - y0[segments]) / dy[segments] * dx[segments]
        yield segments, lines, places


class Rings(NamedTuple):
    """Rings that do not touch, with the inside on their left.

    Ring i has the columns of the (2, v) `vertices` from `offsets[i]` up to `offsets[i + 1]`. Its
    first vertex is not repeated.
    """

    vertices: Array
    offsets: Array

    def following(self) -> Array:
        """Return the index of the next vertex on the ring of each."""
        found = np.arange(1, self.offsets[-1] + 1)
        found[self.offsets[1:] - 1] = self.offsets[:-1]
        return found

    def _owners(self) -> Array:
        """Return the index of each vertex's ring."""
        return np.arange(len(self.offsets) - 1).repeat(np.diff(self.offsets))

    def take(self, is_kept: Array) -> Rings:
        sizes = np.diff(self.offsets)
        return Rings(self.vertices[:, is_kept.repeat(sizes)], np.append(0, sizes[is_kept].cumsum()))

    def areas(self, radius: float | None = None) -> Array:
        """Return the area of each ring, which is negative for a hole.

        That is −∮ g dx, where g is the height above the ring's lowest vertex. On a sphere with a
        `radius` it is the sine of the latitude, less that of the lowest vertex.
        """
        x, y = self.vertices
        following = self.following()
        lowest = np.minimum.reduceat(y, self.offsets[:-1])[self._owners()]
        start, end = y - lowest, y[following] - lowest
        means = (start + end) / 2
        if radius is not None:
            # Simpson's rule is applied to sin(φ + t) − sin φ = 2·cos(φ + t/2)·sin(t/2).
            half = np.radians([start, means, end]) / 2
            rises = 2 * np.cos(np.radians(lowest) + half) * np.sin(half)
            means = np.radians([1, 4, 1] @ rises / 6) * radius**2
        return np.add.reduceat(means * (x - x[following]), self.offsets[:-1])

    def polygons(self) -> list[list[int]]:
        """Return the indices of the rings of each polygon: its exterior, and then its holes.

        The polygons are in descending order of their exteriors' areas in the plane. A ray that goes
        left from a hole first meets either its exterior, or another hole of the same polygon.
        """
        x, y = self.vertices
        owners = self._owners()
        areas = self.areas()
        leftmost = np.lexsort([x, owners])[self.offsets[:-1]]
        origins = leftmost[areas < 0][y[leftmost[areas < 0]].argsort()]
        parents = np.arange(len(areas))
        nearest = np.full(len(origins), -np.inf)
        ends = self.vertices[:, self.following()]
        for segments, rays, places in _crossings(self.vertices, ends, y[origins]):
            is_left = (places < x[origins[rays]]) & (owners[segments] != owners[origins[rays]])
            np.maximum.at(nearest, rays[is_left], places[is_left])
            is_nearest = is_left & (places == nearest[rays])
            parents[owners[origins[rays[is_nearest]]]] = owners[segments[is_nearest]]
        for _ in range(len(origins).bit_length()):
            parents = parents[parents]
        found: dict[int, list[int]] = {}
        for ring in np.argsort(-areas, kind="stable").tolist():
            found.setdefault(parents[ring], []).append(ring)
        return [*found.values()]

    def contains(self, rows: Array) -> Array:
        """Say which of some (m, 2) points are inside, or on an edge of the rings' bounding box.

        A point is inside if an odd number of segments cross the ray that goes left from it. The
        points are taken in vertical strips. A chain of segments that is wholly left of a strip
        crosses the ray an odd number of times if just one of its ends is below the point.
        """
        following = self.following()
        starts, ends = self.vertices, self.vertices[:, following]
        lows, highs = starts.min(axis=1), starts.max(axis=1)
        x, y = rows.T
        (near,) = ((x >= lows[0]) & (x <= highs[0]) & (y >= lows[1]) & (y <= highs[1])).nonzero()
        near = near[y[near].argsort()]
        x, y = np.minimum([x[near], y[near]], np.nextafter(highs, -np.inf)[:, None])
        lefts, rights = np.minimum(starts[0], ends[0]), np.maximum(starts[0], ends[0])
        # A judgement: the cost of a strip grows with the vertices, and the gain with the points.
        count = min(math.isqrt(len(near) // 1024) + 1, len(lefts) // 2048 + 1, _MOST_STRIPS)
        edges = np.quantile(lefts, np.arange(1, count) / count)
        strips = edges.searchsorted(x).astype(np.uint8)
        found = np.zeros(len(rows), dtype=bool)
        for strip, (low, high) in enumerate(itertools.pairwise([-np.inf, *edges, np.inf])):
            (own,) = (strips == strip).nonzero()
            own_x, own_y = x[own], y[own]
            is_left = rights <= low
            counts = np.sort(ends[1, is_left != is_left[following]]).searchsorted(own_y, "right")
            is_near = ~is_left & (lefts <= high)
            for _, lines, places in _crossings(starts[:, is_near], ends[:, is_near], own_y):
                counts += np.bincount(lines[places <= own_x[lines]], minlength=len(own))
            found[near[own]] = counts % 2
        return found
