"""Converts between unit vectors and longitudes and latitudes in degrees."""

from __future__ import annotations

import math

import numpy as np

from ..._runtime.types import Array

# Derived: unit vectors are rounded by 1e-16, which is 1e-4 of a kernel that is this many radians
# wide. A kernel that is as many times wider than the radius is uniform to rounding.
LEAST_ANGLE = 1e-12
LARGEST_RADIUS = 1e100  # a judgement: areas and densities stay far from overflow
# A judgement: a range of longitudes that leaves out fewer degrees than this is taken to be global.
_LEAST_GAP = 90


def wrapped(longitudes: Array) -> Array:
    """Return the same longitudes from −180 to 180. The result is exact, however large they are."""
    within_a_turn = np.fmod(longitudes, 360.0)
    return within_a_turn - 360.0 * np.rint(within_a_turn / 360.0)


def vectors_at(longitudes: Array, latitudes: Array) -> Array:
    """Return the (..., 3) unit vectors at coordinates that broadcast. An infinity gives NaN.

    The x axis points to longitude 0 on the equator, and the z axis to the north pole.
    """
    vectors = np.empty((*np.broadcast_shapes(longitudes.shape, latitudes.shape), 3))
    with np.errstate(invalid="ignore"):
        east, north = np.radians(wrapped(longitudes)), np.radians(latitudes)
        from_axis = np.cos(north)
        vectors[..., 0] = from_axis * np.cos(east)
        vectors[..., 1] = from_axis * np.sin(east)
        vectors[..., 2] = np.sin(north)
    return vectors


def unit_vectors(degrees: Array) -> Array:
    """Return the (m, 3) unit vectors of (m, 2) longitudes and latitudes."""
    return vectors_at(degrees[:, 0], degrees[:, 1])


def degrees_of(vectors: Array) -> Array:
    """Return the (m, 2) longitudes and latitudes of (m, 3) vectors of any length."""
    x, y, z = vectors.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def angle_of_chord(chord: float) -> float:
    """Return the angle, in radians, that a chord of the unit sphere spans. It is at most π."""
    return 2 * math.asin(min(chord / 2, 1.0))


def half_widths(latitudes: Array, reach: float) -> Array:
    """Return the degrees of longitude that circles span to each side of their centres.

    For the angular radius r = `reach`, in radians, and a centre at the latitude φ, that is
    asin(sin r/cos φ). It is 180 if the circle holds a pole.
    """
    sines = math.sin(min(reach, math.pi / 2)) / np.cos(np.radians(latitudes))
    return np.where(sines < 1, np.degrees(np.arcsin(np.minimum(sines, 1.0))), 180.0)


def box_around(degrees: Array, reach: float) -> tuple[Array, Array]:
    """Return the corners of a box that holds all within the angle `reach` of some points.

    The points have the shape (n, 2), and `reach` is in radians. The box has the shortest range of
    longitudes that will do. If that crosses the date line, it ends above 180.
    """
    longitudes, latitudes = degrees.T
    south = max(latitudes.min() - math.degrees(reach), -90.0)
    north = min(latitudes.max() + math.degrees(reach), 90.0)
    west, east = -180.0, 180.0
    if south > -90 and north < 90:
        halves = half_widths(latitudes, reach)
        starts = wrapped(longitudes - halves)
        order = np.argsort(starts)
        starts, ends = starts[order], (starts + 2 * halves)[order]
        # The last range, one turn earlier, comes before the first.
        covered = np.maximum.accumulate(np.append(ends.max() - 360, ends[:-1]))
        widest = np.argmax(starts - covered)
        if starts[widest] - covered[widest] >= _LEAST_GAP:
            west = starts[widest]
            east = covered[widest] + 360 if widest else ends.max()
    return np.array([west, south]), np.array([east, north])
