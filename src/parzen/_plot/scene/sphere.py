"""Makes the scene of a density on the sphere.

The nodes are even in the plane of the projection, and the density is evaluated at their inverse
images. No contour is projected, so none has to be cut at the date line or closed around a pole.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..._data.sources import Sources
from ..._data.targets import Points
from ..._density.grid import even_nodes, read_sizes
from ..._density.peaks import levels_among
from ..._density.sphere.coordinates import unit_vectors
from ..._density.sphere.distribution import Spherical
from ..._input.options import flag
from ..._runtime.types import Array, Data
from ..draw.axis import Axis
from ..draw.projection import Projection
from ..draw.scene import MapScene, Scene
from .density import marks_in
from .downsample import beyond
from .sphere_view import PROBES, from_west, map_view

# All of these are judgements.
_DRAWS = 1 << 16  # a share of so many draws has a standard error of at most 0.002
_LEAST_NODES, _MOST_NODES = 1 << 16, 1 << 18  # in all; the most are about one to a pixel
# The nodes to a bandwidth that are wanted, and the fewest. With the fewest, every kernel has a node
# at 89% of its peak or more.
_AMPLE_NODES, _FEWEST_NODES = 4, 1.5
_NEAR_ENOUGH = 1.1  # a bandwidth is not widened by less than this factor
_TOL = 1e-6  # the outer contours of clustered data can be below a thousandth of the peak
_TAILS = 5e-4  # so little mass may be only that of the kernels' tails, and gets no note
_RIM = 2  # the nodes beyond the outline of a map that get values, so that the picture reaches it


def _lengths(projection: Projection, ends: Array) -> Array:
    """Return the length of each axis of a view, as an angle on the sphere.

    The scale of a map varies. It is taken where it is coarse, but not in the coarsest 5% of the
    view, since it is unbounded at the horizon of a globe.
    """
    degrees = projection.inverse(even_nodes(ends, [PROBES] * 2).rows)
    vectors = unit_vectors(degrees).reshape(PROBES, PROBES, 3)
    steps = [np.linalg.norm(np.diff(vectors, axis=axis), axis=2) for axis in (0, 1)]
    if not all((step > 0).any() for step in steps):
        raise ValueError("the limits of ax lie outside the map; set others, or use new Axes")
    return np.array([np.nanquantile(step, 0.95) for step in steps]) * (PROBES - 1)


def _default_sizes(lengths: Array, angle: float) -> list[int]:
    """Return the nodes on each axis, for square cells and a kernel of the width `angle`."""
    count = np.clip((lengths / angle * _AMPLE_NODES).prod(), _LEAST_NODES, _MOST_NODES)
    sizes = lengths * math.sqrt(count / lengths.prod())
    return sizes.clip(PROBES, count / PROBES).astype(int).tolist()


def _resolved(sphere: Spherical, step: float) -> Spherical:
    """Return the estimate, with a wider kernel if nodes `step` radians apart could miss its own."""
    least = float(f"{_FEWEST_NODES * step * sphere.radius:.2g}")  # rounded as the note shows it
    if least <= _NEAR_ENOUGH * sphere.bandwidth:
        return sphere
    return Spherical(sphere.sample, least, sphere.radius)


def _values(sphere: Spherical, projection: Projection, ends: Array, sizes: list[int]) -> Array:
    """Return the density on even nodes, and NaN at those that are well off the map."""
    degrees = projection.inverse(even_nodes(ends, sizes).rows)
    off_map = np.isnan(degrees[:, 0]).reshape(sizes)
    values = np.full(sizes, np.nan)
    values[~off_map] = sphere.pdf(Points(degrees[~off_map.ravel()]), _TOL)
    if not off_map.any():
        return values
    from scipy.ndimage import distance_transform_edt

    distances, nearest = distance_transform_edt(off_map, return_indices=True)
    return np.where(distances <= _RIM, values[tuple(nearest)], np.nan)


def _placed(degrees: Array, projection: Projection, ends: Array) -> Array:
    """Return the coordinates of (m, 2) points on the Axes, and NaN for those out of view."""
    places = from_west(degrees, ends[0, 0]) if projection.plain else projection.forward(degrees)
    return np.where(beyond(places, ends)[:, None], np.nan, places)


def _levels(
    sphere: Spherical, draws: Array, places: Array, ends: Array, values: Array, shares: Array
) -> Array:
    """Return the heights above which lie given shares of the draws (Hyndman 1996).

    At the `places` of draws in view, the heights are interpolated between the `values` at the
    nodes, as contours are. So the contours hold their shares however coarse the nodes are.
    """
    from scipy.ndimage import map_coordinates

    seen = ~np.isnan(places[:, 0])
    positions = (places[seen] - ends[:, 0]) / np.ptp(ends, axis=1) * np.subtract(values.shape, 1)
    heights = np.full(len(draws), np.nan)
    heights[seen] = map_coordinates(values, positions.T, order=1, mode="nearest")
    unseen = np.isnan(heights)
    heights[unseen] = sphere.pdf(Points(draws[unseen]), _TOL)
    return levels_among(heights, np.ones(len(draws)), shares)


def map_scene(
    sphere: Spherical, projection: Projection, size: Data, limits: Data, rug: bool, region: float
) -> MapScene:
    """Return the scene of a density in a projection.

    `size`, `limits` and `rug` are as in `SphericalDensity.plot`. `region` is the share of the mass
    within the outermost contour.
    """
    columns = sphere.sample.columns
    draws = sphere.even_draws(_DRAWS)
    ends = map_view(sphere, projection, draws, limits, region)
    lengths = _lengths(projection, ends)
    sizes = _default_sizes(lengths, sphere.angle) if size is None else read_sizes(size, 2, columns)

    shown = _resolved(sphere, (lengths / np.subtract(sizes, 1)).max())
    widened = None
    if shown is not sphere:
        widened = sphere.bandwidth, shown.bandwidth
        draws = shown.even_draws(_DRAWS)
    values = _values(shown, projection, ends, sizes)
    places = _placed(draws, projection, ends)
    levels = partial(_levels, shown, draws, places, ends, values)

    axes = [Axis(name) for name in columns.names or ("longitude", "latitude")]
    scene = Scene(even_nodes(ends, sizes).axes, values, axes, levels)
    outside = np.isnan(places[:, 0]).mean()
    # Whoever sets the limits needs no note of what they leave out.
    if limits is None and np.isinf(projection.fixed).all() and outside > _TAILS:
        scene = scene._replace(outside=outside)
    if flag(rug, "rug"):
        points = _placed(sphere.sample.sources.points, projection, ends)
        scene = scene._replace(marks=marks_in(Sources(points[~np.isnan(points[:, 0])]), ends))
    return MapScene(scene, limits is not None, widened)
