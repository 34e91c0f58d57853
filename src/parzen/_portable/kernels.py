"""The keys that say how rows are smoothed, which a `KDE` and a `CompressedDensity` share."""

from __future__ import annotations

import math
from dataclasses import astuple

import numpy as np

from .._data.sample import Sample
from .._input.labels import UNLABELLED, Columns
from .._kernel.boundary import _METHODS, Boundary, read_boundary
from .._kernel.catalogue import _DEFINITIONS, Kernel, get_kernel
from .._kernel.radial import in_dimension
from .._kernel.smoothing import Smoothing, read_smoothing
from .._transform.definitions import KINDS, UNTRANSFORMED, Asinh, Log, Transform, Transforms
from .._transform.names import transform_boundary
from .columns import COLUMN, check_range, each_column, joined_columns
from .place import Place
from .schema import Flag, Found, Interval, Key, ListOf, Nullable, Numbers, Record, one_of

# A judgement: the relative difference between two machines' values of a transformed bound.
_TRANSFORM_ERROR = 1e-12


def _transform(found: Found, at: Place) -> Transform:
    kind, (a, b) = KINDS[found.name], found.parameters.tolist()
    if kind is Log:
        (at / "parameters").require(abs(b) == 1, "have a sign of 1 or -1")
    elif kind is Asinh:
        (at / "parameters").require(b > 0, "have a positive scale")
    else:
        (at / "parameters").require(0 < b - a < math.inf, "be a lower and a higher end")
    return kind(found.name, a, b)


_TRANSFORM = Record(
    "transform",
    Key("name", one_of(KINDS), "The function T."),
    Key("parameters", Numbers((2,)), "Its parameters a and b.", lambda one: astuple(one)[1:]),
    build=_transform,
)


KERNEL_KEYS = (
    Key("columns", ListOf(COLUMN, "d"), "The columns of the data.", each_column),
    Key("kernel", one_of(_DEFINITIONS), "The kernel K.", "_estimate.kernel.name"),
    Key(
        "radial",
        Flag(),
        "Whether the kernel is radial, and not a product over the columns.",
        "_estimate.kernel._radial",
    ),
    Key(
        "bandwidths",
        Numbers(("d",), low=1e-300),
        "The bandwidth h of each column, on the scale of its transform.",
        "_estimate.smoothing.bandwidths",
    ),
    Key(
        "correlation",
        Nullable(Numbers(("d", "d"), -1, 1)),
        "The positive definite matrix C for which Hⱼₖ = hⱼ·Cⱼₖ·hₖ, or null if H is diagonal.",
        "_estimate.smoothing.correlation",
    ),
    Key(
        "bounds",
        ListOf(Interval(), "d"),
        "The bounds of each column, before any transform.",
        lambda density: (density._on_numbers.transforms or density._estimate.boundary).limits,
    ),
    Key(
        "boundary",
        ListOf(one_of(_METHODS), "d"),
        "The boundary method of each column.",
        "_estimate.boundary.methods",
    ),
    Key(
        "transforms",
        ListOf(Nullable(_TRANSFORM), "d"),
        "The transform of each column, if it has one.",
        lambda density: density._on_numbers.transforms.each or [None] * density.d,
    ),
)


def _smoothing(found: Found, at: Place) -> Smoothing:
    d, correlation = len(found.bandwidths), found.correlation
    if correlation is None:
        (at / "bandwidths").spend(d * d)  # the matrix H
        return Smoothing(found.bandwidths)
    at /= "correlation"
    at.require(np.diag(correlation) == 1, "have a diagonal of 1")
    at.require(correlation == correlation.T, "be symmetric")
    with at.blamed():
        read_smoothing(correlation, d, "correlation")  # only for its checks
    return Smoothing(found.bandwidths, correlation)


def _boundary(found: Found, kernel: Kernel, transforms: Transforms, at: Place) -> Boundary:
    """Return the bounds on the scale of the transforms, with their methods."""
    bounds = Boundary(np.array(found.bounds), found.boundary)
    # A method has no effect on an axis without bounds, and is not checked there.
    methods = ["reflection"] * len(found.boundary)
    for axis in bounds.axes:
        methods[axis] = found.boundary[axis]
    with (at / "boundary").blamed():
        read_boundary(bounds.limits, methods, len(methods), kernel, UNLABELLED)
        return transform_boundary(bounds, transforms)


def read_kernels(
    found: Found, at: Place
) -> tuple[Columns, Kernel, Smoothing, Boundary, Transforms]:
    """Check that the values of `KERNEL_KEYS` agree, and return the parts of an estimate."""
    columns = joined_columns(found.columns, at / "columns")
    smoothing = _smoothing(found, at)
    with (at / "radial").blamed():
        kernel = in_dimension(get_kernel(found.kernel), smoothing.d, found.radial)
    transforms = Transforms(found.transforms, np.array(found.bounds)) or UNTRANSFORMED
    for axis, (low, high) in enumerate(transforms.transformed_bounds):
        (at / "bounds" / axis).require(low < high, "overlap the range of the column's transform")
    return columns, kernel, smoothing, _boundary(found, kernel, transforms, at), transforms


def check_rows(sample: Sample, boundary: Boundary, transforms: Transforms, at: Place) -> None:
    """Check that the observations are within the bounds, and can be turned into the data's form."""
    lows, highs = sample.extent
    for axis, (lower, upper) in enumerate(boundary.box):
        low, high = float(lows[axis]), float(highs[axis])
        slack = _TRANSFORM_ERROR * (1 + max(abs(low), abs(high))) * (axis in transforms.axes)
        at.require(lower - slack <= low and high <= upper + slack, f"lie within 'bounds[{axis}]'")
    lows, highs = transforms.inverse(np.array(sample.extent))
    check_range(lows, highs, sample.columns, at)
