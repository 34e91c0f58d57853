"""How longitudes and latitudes map to the plane of an Axes: plain, matplotlib's or Cartopy's."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._density.sphere.coordinates import wrapped
from ..._runtime.types import Array

GLOBE = np.array([[-180.0, 180.0], [-90.0, 90.0]])
_IN_RADIANS = ("aitoff", "hammer", "mollweide")  # matplotlib's own maps of the whole sphere
_EARTH = 6.37e6  # the radius in metres, to within 1% for any ellipsoid of the Earth
_SLIVER = 0.002  # a judgement: a gap of this share of a view's width is about a pixel


class Projection(NamedTuple):
    """The map from (m, 2) degrees to the (m, 2) coordinates of an Axes, and its inverse.

    Both give NaN for a point that is not on the map. The other fields are boxes in the coordinates
    of the Axes, with the (low, high) of each axis. `extent` holds the whole map. `fixed` has the
    limits that are already set, and infinities for the others. `drawn` holds what the Axes shows
    so far, and runs from ∞ to −∞ if that is nothing. On `plain` Axes the coordinates are the
    degrees themselves, and the longitudes go on beyond the extent.
    """

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    extent: Array
    fixed: Array
    drawn: Array
    plain: bool = False

    def aspect(self, ends: Array) -> float:
        """Return the length of a unit of y in units of x, at the middle of the box `ends`."""
        return 1 / np.cos(np.radians(ends[1].clip(-90, 90).mean())) if self.plain else 1.0


def projection_of(ax: Any, is_limited: bool) -> Projection:
    """Return the projection of an Axes. Raise an error if it cannot show a map, or given limits."""
    if ax.name in _IN_RADIANS:
        if is_limited:
            raise ValueError(f"{ax.name!r} Axes cannot zoom; drop limits, or use other Axes")
        whole = np.radians(GLOBE)
        return Projection(lambda x: np.radians(wrapped(x)), np.degrees, whole, whole, whole)
    is_free = [[ax.get_autoscalex_on()], [ax.get_autoscaley_on()]]
    fixed = np.where(is_free, [-np.inf, np.inf], [ax.get_xbound(), ax.get_ybound()])
    # The data limits of Cartopy's Axes are those of the whole map until something is drawn.
    drawn = np.where(ax.ignore_existing_data_limits, [[np.inf, -np.inf]], ax.dataLim.get_points().T)
    cartopy = sys.modules.get("cartopy.mpl.geoaxes")
    if cartopy and isinstance(ax, cartopy.GeoAxes):
        return _of_cartopy(ax.projection, fixed, drawn)
    if ax.name != "rectilinear":
        raise ValueError(
            f"plot cannot draw a map on Axes with the projection {ax.name!r}; use plain Axes, "
            f"Cartopy's, or one of matplotlib's projections {', '.join(map(repr, _IN_RADIANS))}"
        )
    return Projection(np.copy, np.copy, GLOBE, fixed, drawn, plain=True)


def _of_cartopy(crs: Any, fixed: Array, drawn: Array) -> Projection:
    """Return the projection for Cartopy's `crs`. Cartopy has imported shapely already."""
    # On the Earth, degrees mean what they do in a call with `transform=PlateCarree()`.
    on_earth = abs(crs.ellipsoid.semi_major_metre / _EARTH - 1) < 0.01
    geographic = sys.modules["cartopy.crs"].PlateCarree() if on_earth else crs.as_geodetic()

    def within(polygon: Any, places: Array, found: Array) -> Array:
        inside = sys.modules["shapely"].intersects_xy(polygon, *places.T)
        return np.where((inside & np.isfinite(found).all(axis=1))[:, None], found, np.nan)

    def forward(degrees: Array) -> Array:
        places = crs.transform_points(geographic, *wrapped(degrees).T)[:, :2]
        # Cartopy's outline is a polygon, which cuts slivers off a curved edge. They count as on the
        # map if they are too thin to see in a view of these points.
        finite = places[np.isfinite(places).all(axis=1)]
        width = np.ptp(finite, axis=0).max() if len(finite) else 0.0
        return within(crs.domain.buffer(_SLIVER * width), places, places)

    def inverse(places: Array) -> Array:
        return within(crs.domain, places, geographic.transform_points(crs, *places.T)[:, :2])

    return Projection(forward, inverse, np.array([crs.x_limits, crs.y_limits], float), fixed, drawn)
