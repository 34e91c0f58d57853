"""Reads shapely points, alone or in a list, array or series, as their coordinates.

Such points exist only once the caller has imported shapely, so its module is looked up and never
imported. Throughout, `name` is what an error calls the argument.
"""

from __future__ import annotations

import math
import sys
from itertools import filterfalse

import numpy as np

from .._runtime.notices import warn
from .._runtime.types import Array, Data
from .arrays import LISTS
from .containers import is_geometry_dtype
from .labels import Columns, aligned_with
from .lazy import gathered, is_lazy
from .times import is_blank


def holds_geometries(values: Data) -> bool:
    """Say whether values are a geometry, or a column whose first entry that is present is one."""
    if type(values) is np.ndarray and values.dtype.kind != "O":
        return False
    geometry = getattr(sys.modules.get("shapely"), "Geometry", None)
    if geometry is None or is_lazy(values):
        return False
    if isinstance(values, LISTS):
        entries = values
    else:
        dtype = getattr(values, "dtype", None)
        if not (isinstance(dtype, np.dtype) and dtype.kind == "O"):
            return isinstance(values, geometry) or is_geometry_dtype(dtype)
        entries = np.asanyarray(values).flat
    return isinstance(next(filterfalse(is_blank, entries), None), geometry)


def _only_geometries(values: Data, name: str) -> Array:
    """Return values as a new flat array of geometries, with None for each one that is missing."""
    if isinstance(values, LISTS):
        entries = np.fromiter(values, object, len(values))
    else:
        entries = np.array(values, object).ravel()
    if isinstance(values, np.ma.MaskedArray):
        entries[np.ma.getmaskarray(values).ravel()] = None
    is_other = ~sys.modules["shapely"].is_valid_input(entries)
    for item in filterfalse(is_blank, entries[is_other]):
        kind = type(item).__name__
        raise TypeError(f"{name} mixes geometries with objects of type {kind}; make all points")
    entries[is_other] = None
    return entries


def coordinates(values: Data, name: str) -> Array:
    """Return the x and y of points along a new last axis. A missing or empty one gives NaN."""
    shapely, entries = sys.modules["shapely"], _only_geometries(values, name)
    is_present = ~(shapely.is_missing(entries) | shapely.is_empty(entries))
    present = entries if is_present.all() else entries[is_present]
    others = present[shapely.get_type_id(present) != shapely.GeometryType.POINT]
    if len(others):
        raise TypeError(
            f"{name} must hold points, but has a {others[0].geom_type}; take a point for each "
            "shape with `shapely.centroid`, or split multipoints with `shapely.get_parts` or "
            "a GeoSeries' `explode()`"
        )
    # A height is often recorded where only the map is meant, so neither reading is safe.
    if (shapely.get_coordinate_dimension(present) > 2).any():
        raise ValueError(
            f"{name} has z or m coordinates; drop them with `shapely.force_2d(points)`, or for "
            "three dimensions pass `shapely.get_coordinates(points, include_z=True)`"
        )
    found = np.full((len(entries), 2), np.nan)
    found[is_present, 0], found[is_present, 1] = shapely.get_x(present), shapely.get_y(present)
    return found if isinstance(values, LISTS) else found.reshape(*np.shape(values), 2)


def _crs_of(values: Data) -> Data:
    """Return the coordinate reference system of GeoPandas points, or None."""
    return values.crs if is_geometry_dtype(getattr(values, "dtype", None)) else None


def check_in_degrees(values: Data, name: str) -> None:
    """Raise if GeoPandas points have a CRS whose coordinates are not angles in degrees."""
    crs = _crs_of(values)
    if crs is None:
        return
    axis = crs.axis_info[0]  # its conversion factor is to radians if the CRS is geographic
    if not (crs.is_geographic and math.isclose(axis.unit_conversion_factor, math.radians(1))):
        raise ValueError(
            f"{name} has the CRS {crs.name!r}, whose unit is the {axis.unit_name}; convert it to "
            "longitudes and latitudes in degrees with `to_crs(4326)`"
        )


def data_as_numbers(data: Data, weights: Data, like: Columns) -> tuple[Data, Data]:
    """Return any shapely points as rows, and the weights in the order of the points' index.

    Longitudes and latitudes get a warning, unless the columns that they are `like` are angles.
    """
    if not holds_geometries(data):
        return data, weights
    wording, crs = like.wording, _crs_of(data)
    if crs is not None and crs.is_geographic and like.unit(0) != "deg":
        warn(
            f"{wording.data} has the CRS {crs.name!r}, whose degrees are taken as flat coordinates "
            "here; use parzen.spherical, or project with to_crs, or pass get_coordinates()"
        )
    (weights,) = gathered({wording.weights: weights})
    rows = np.atleast_2d(coordinates(data, wording.data))
    return rows, aligned_with(weights, data, wording.weights)


def points_as_numbers(points: Data, d: int, name: str) -> Data:
    """Return any shapely points as coordinates, for a density in d dimensions."""
    if not holds_geometries(points):
        return points
    if d != 2:
        raise ValueError(f"{name} holds geometries, which need d = 2, not d = {d}; pass numbers")
    return coordinates(points, name)
