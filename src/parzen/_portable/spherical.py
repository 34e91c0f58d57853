"""The record of a `SphericalDensity`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._density.sphere.coordinates import LARGEST_RADIUS, LEAST_ANGLE
from .._density.sphere.distribution import Spherical
from .columns import COLUMN, each_column, joined_columns
from .document import public_class
from .place import Place
from .sample import SAMPLE
from .schema import Found, Key, ListOf, Numbers, Record


def _spherical(found: Found, at: Place) -> Any:
    (at / "columns").match_length(2, len(found.columns))
    columns = joined_columns(found.columns, at / "columns")
    in_degrees = columns.units == ("deg", "deg") and not columns.time_encodings
    (at / "columns").require(in_degrees, "have the unit \"deg\" and no 'time'")

    sample, in_sample = replace(found.sample, columns=columns), at / "sample"
    absent = {"bins": sample.observed, "design": sample.design, "squared_weights": sample.squares}
    for key, value in absent.items():
        (in_sample / key).require(value is None, "be null on a sphere")
    for axis, (noun, most) in enumerate([("longitudes", 180), ("latitudes", 90)]):
        is_within = np.abs(sample.sources.points[:, axis]) <= most
        (in_sample / "values" / axis).require(is_within, f"be {noun} from -{most} to {most}")

    rule = f"be from {LEAST_ANGLE:g} to {1 / LEAST_ANGLE:g} times 'radius'"
    angle = found.bandwidth / found.radius
    (at / "bandwidth").require(LEAST_ANGLE <= angle <= 1 / LEAST_ANGLE, rule)
    sphere = Spherical(sample, found.bandwidth, found.radius)
    return object.__new__(public_class("SphericalDensity"))._hold(sphere)


SPHERICAL_DENSITY = Record(
    "SphericalDensity",
    Key(
        "columns",
        ListOf(COLUMN, "d"),
        'The longitude and then the latitude, so d = 2. Each has the unit "deg" and no `time`.',
        each_column,
    ),
    Key(
        "radius",
        Numbers(low=1 / LARGEST_RADIUS, high=LARGEST_RADIUS),
        "The radius R of the sphere. The density is per square unit of it.",
    ),
    Key("bandwidth", Numbers(positive=True), "The bandwidth h, from 1e-12 to 1e12 times R."),
    Key(
        "sample",
        SAMPLE,
        "The observations, with longitudes from -180 to 180 and latitudes from -90 to 90. Its "
        "`squared_weights`, `bins` and `design` are null.",
        "_sphere.sample",
    ),
    build=_spherical,
)
