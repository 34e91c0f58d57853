"""Reads and checks the longitudes and latitudes, the radius and the bandwidth of `spherical`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.sample import Sample, read_policies, sample_of
from .._data.sources import Sources
from .._density.sphere.coordinates import LARGEST_RADIUS, LEAST_ANGLE, wrapped
from .._input.degrees import check_latitudes, check_order
from .._input.geometries import check_in_degrees
from .._input.labels import Columns, Wording
from .._input.options import number
from .._input.rows import read_rows
from .._input.units import unit_of
from .._runtime.types import Data

# Angles that come with a unit are converted to this one.
_IN_DEGREES = Columns(units=("deg", "deg"), wording=Wording(data="points", more_data="points"))


def read_sample(points: Data, weights: Data, nan_policy: Data) -> Sample:
    """Return a copy of the usable rows, with longitudes from −180 to 180."""
    weight_type, nan_policy = read_policies("sampling", nan_policy)
    check_in_degrees(points, "points")
    rows = read_rows(points, weights, _IN_DEGREES)
    n, d = rows.points.shape
    if d != 2 and n:
        hint = "; pass the transpose" if n == 2 and d > 2 else ""
        raise ValueError(
            "points must have shape (n, 2), with a longitude and a latitude in each row, "
            f"not {(n, d) if d > 1 else (n,)}{hint}"
        )
    check_order(rows.columns.names)
    sample = sample_of(rows, weight_type, nan_policy)
    degrees, masses = sample.sources.whole()
    check_latitudes(degrees[:, 1])
    degrees = np.column_stack([wrapped(degrees[:, 0]), degrees[:, 1]])
    return replace(sample, sources=Sources(degrees, None if masses is None else masses.copy()))


def read_radius(radius: Data) -> float:
    return number(radius, "radius", 1 / LARGEST_RADIUS, LARGEST_RADIUS)


def read_bandwidth(bandwidth: Data, radius: float) -> float | None:
    """Return a bandwidth that is a distance, or None for "auto"."""
    if isinstance(bandwidth, str):
        if bandwidth.lower() != "auto":
            raise ValueError(f"bandwidth must be a distance or 'auto', not {bandwidth!r}")
        return None
    if np.ndim(bandwidth):
        raise TypeError(
            "bandwidth must be one distance, since the kernel on a sphere is circular; "
            "give the longitudes and the latitudes together, as the two columns of points"
        )
    if unit_of(bandwidth) is not None:
        raise TypeError(
            f"bandwidth must be a plain number in the unit of radius, not {bandwidth}; "
            "that is km by default, and radians with radius=1"
        )
    distance = number(bandwidth, "bandwidth", 0)
    if not LEAST_ANGLE <= distance / radius <= 1 / LEAST_ANGLE:
        raise ValueError(
            f"bandwidth must be from {LEAST_ANGLE:g} to {1 / LEAST_ANGLE:g} times the radius, "
            f"{radius:g}, not {distance:g}; give both in one unit"
        )
    return distance
