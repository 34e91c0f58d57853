"""Reads points that are longitudes and latitudes, and notices if the two are swapped."""

from __future__ import annotations

import re

import numpy as np

from .._runtime.types import Array, Data
from .arrays import frame_names
from .axes import read_points
from .geometries import check_in_degrees
from .labels import Columns, Names

_LONGITUDES = {"lon", "lng", "long", "longitude", "ra", "x"}
_LATITUDES = {"lat", "latitude", "dec", "y"}


def check_order(names: Names | None) -> None:
    """Raise an error if the names of two columns say that the latitude comes first."""
    if not names or len(names) != 2:
        return
    first, second = (set(re.findall("[a-z]+", _spaced(name).lower())) for name in names)
    if first & _LATITUDES and second & _LONGITUDES:
        raise ValueError(
            f"points has the columns {list(names)}, which seem to be swapped; "
            "put the longitude first, and then the latitude"
        )


def _spaced(name: str) -> str:
    """Put a space between the words of a name such as "decimalLatitude"."""
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", name)


def check_latitudes(latitudes: Array) -> None:
    """Raise an error if any latitude of the argument `points` is beyond a pole."""
    beyond = latitudes[np.abs(latitudes) > 90]
    if len(beyond):
        raise ValueError(
            f"points has a latitude beyond ±90 in {len(beyond):,} of its rows, such as "
            f"{beyond[0]}; the columns may be swapped, so give the longitude and then the latitude "
            "in degrees, and convert any projected coordinates or codes for missing values"
        )


def check_limits(latitudes: Array) -> None:
    """Raise an error if any latitude that the argument `limits` led to is beyond a pole."""
    if np.abs(latitudes).max() > 90:
        raise ValueError(
            "limits has a latitude beyond ±90; give the limits of the longitude and then those "
            "of the latitude, both in degrees"
        )


def read_degrees(points: Data, columns: Columns) -> tuple[Array, tuple[int, ...]]:
    """Do as `read_points`, for longitudes and latitudes."""
    check_in_degrees(points, "points")
    rows, shape = read_points(points, 2, columns)
    names = frame_names(points)
    if columns.order_of(names, "points") is None:
        check_order(names)
    check_latitudes(rows[:, 1])
    return rows, shape
