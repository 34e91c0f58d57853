"""Chooses the part of a map that the plot of a density on the sphere shows.

A `box` has the (west, east) and the (south, north) in degrees. The `ends` of a view are the (low,
high) of each axis in the coordinates of the projection.
"""

from __future__ import annotations

import numpy as np

from ..._density.grid import check_ends, even_nodes, read_given_limits
from ..._density.sphere.coordinates import degrees_of, unit_vectors
from ..._density.sphere.distribution import Spherical
from ..._input.degrees import check_limits
from ..._runtime.types import Array, Data
from ..._transform.definitions import UNTRANSFORMED
from ..draw.projection import GLOBE, Projection
from .view import view_of

# All of these are judgements.
PROBES = 65  # the points on each axis of a box at which a projection is tried
_MARGIN = 0.02  # of the longer side of a view, which is room for a widened kernel
_LEAST_SIDE = 1 / 3  # of the longer side of a view
_MOST_OF_MAP = 0.7  # a view of more than this share of both axes becomes the whole map


def from_west(degrees: Array, west: float) -> Array:
    """Return the same (m, 2) points with longitudes from `west` to `west` + 360."""
    return degrees - np.outer(np.floor((degrees[:, 0] - west) / 360), [360, 0])


def _turned(box: Array, turns: float) -> Array:
    """Move a box east by some turns of 360°."""
    return box + np.array([[360 * turns], [0]])


def _default_box(sphere: Spherical, draws: Array, region: float) -> Array:
    """Return the box that `view_of` chooses for some draws.

    If the mass goes all round the globe, its bulk may still lie across the date line. The
    longitudes are then first tried about those of the mean direction.
    """
    span = np.transpose(sphere.span())
    if np.ptp(span[0]) < 360:
        return view_of(from_west(draws, span[0, 0]), span, 2, region).ends
    middle = degrees_of(unit_vectors(draws).mean(axis=0, keepdims=True))[0, 0]
    span[0] += middle
    view = view_of(from_west(draws, span[0, 0]), span, 2, region)
    if not view.cut[0].all():
        return np.array([GLOBE[0], view.ends[1]])
    return _turned(view.ends, int(view.ends[0, 0] < -180))


def _projected(box: Array, projection: Projection) -> Array | None:
    """Return the ends that hold the image of a box, or None if no part of it is on the map."""
    if projection.plain:
        return box
    places = projection.forward(even_nodes(box, [PROBES] * 2).rows)
    places = places[~np.isnan(places[:, 0])]
    if not len(places) or not np.ptp(places, axis=0).all():
        return None
    return np.column_stack([places.min(axis=0), places.max(axis=0)])


def _union(ends: Array, others: Array) -> Array:
    return np.column_stack([np.fmin(ends, others)[:, 0], np.fmax(ends, others)[:, 1]])


def _beside(box: Array, drawn: Array) -> tuple[Array, Array]:
    """Return a box on plain Axes, and the extent of the map, given the box that is `drawn` there.

    The box moves by whole turns to be nearest to what is drawn. If the two then span most of a
    turn, it takes all of that turn, which starts at −180 or 0 if possible.
    """
    west, east = drawn[0].tolist()
    middle = (west + east) / 2
    if west <= east:
        box = _turned(box, round((middle - box[0].mean()) / 360))
    both = _union(box, drawn)[0]
    if np.ptp(both) <= _MOST_OF_MAP * 360:
        return box, _turned(GLOBE, both.mean() / 360)
    usual = (centre for centre in (0, 180) if centre - 180 <= west and east <= centre + 180)
    extent = _turned(GLOBE, next(usual, middle) / 360)
    return np.array([extent[0], box[1]]), extent


def _framed(ends: Array, extent: Array, projection: Projection) -> Array:
    """Widen `ends` within the `extent` to hold a margin and what is drawn, and not be thin."""
    both = _union(ends, projection.drawn)
    lengths = np.array([1.0, projection.aspect(both)])  # of a unit of each axis, on the screen
    longer = (np.ptp(both, axis=1) * lengths).max() / lengths  # in the units of each axis
    margins = np.maximum(_MARGIN * longer, (_LEAST_SIDE * longer - np.ptp(both, axis=1)) / 2)
    ends = _union(ends + np.outer(margins, [-1, 1]), both).clip(extent[:, :1], extent[:, 1:])
    return extent if (np.ptp(ends, axis=1) > _MOST_OF_MAP * np.ptp(extent, axis=1)).all() else ends


def _limited(box: Array, limits: Data, sphere: Spherical, projection: Projection) -> Array:
    """Read the argument `limits`, and return their view. An end that is None is that of `box`."""
    columns = sphere.sample.columns
    given = read_given_limits(limits, 2, columns)
    box = np.where(np.isfinite(given), given, box)
    check_ends(box, columns, UNTRANSFORMED)
    check_limits(box[1])
    ends = _projected(box, projection)
    if ends is None:
        raise ValueError("limits lie outside the map that the projection of ax shows")
    return ends


def map_view(
    sphere: Spherical, projection: Projection, draws: Array, limits: Data, region: float
) -> Array:
    """Return the ends of the view. `region` is the share of the mass in the outermost contour."""
    box, extent, fixed = _default_box(sphere, draws, region), projection.extent, projection.fixed
    if limits is not None:
        return _limited(box, limits, sphere, projection)
    if projection.plain:
        shown = np.where(np.isfinite(fixed), fixed, projection.drawn)
        box, extent = _beside(box, shown)
    ends = _projected(box, projection)
    ends = extent if ends is None else _framed(ends, extent, projection)
    ends = np.where(np.isfinite(fixed), fixed, ends)
    ends[1] = ends[1].clip(*extent[1])
    return ends
