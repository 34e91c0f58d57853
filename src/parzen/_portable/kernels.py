"""The keys that say how rows are smoothed, which a `KDE` and a `CompressedDensity` share."""

from __future__ import annotations

import math
from dataclasses import astuple

import numpy as np

from .._estimator.estimate import Estimate
from .._input.labels import UNLABELLED, Columns
from .._kernel.boundary import _METHODS, Boundary, read_boundary
from .._kernel.catalogue import _DEFINITIONS, Kernel, get_kernel
from .._kernel.mass import NODES, ROWS_AT_ONCE
from .._kernel.profile import GAUSSIAN_END
from .._kernel.radial import in_dimension
from .._kernel.smoothing import Smoothing, read_smoothing
from .._transform.definitions import KINDS, UNTRANSFORMED, Asinh, Log, Transform, Transforms
from .._transform.names import transform_boundary
from .columns import COLUMN, check_range, each_column, joined_columns
from .place import Place
from .schema import Flag, Found, Interval, Key, ListOf, Nullable, Numbers, Record, one_of

# A judgement: the relative error of a correlation, or of a bound that another machine transformed.
_ROUNDING = 1e-12
LEAST_BANDWIDTH = 1e-300  # as for a bandwidth that is given to `KDE`
LARGEST_FACTOR = 1e100  # a judgement: the cube of a local factor, or of its inverse, is a float
_LARGEST = 1e307  # derived: the mirror image of such a point about such a bound is still a float
# A judgement: a kernel that is wider than this many times its bounds has its mass lost in rounding.
_WIDEST = 1e12
_VALUES_TO_AN_IMAGE = 1000  # a judgement: a sum takes as long as reading so many values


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
        Numbers(("d",), low=LEAST_BANDWIDTH),
        "The bandwidth h of each column, on the scale of its transform.",
        "_estimate.smoothing.bandwidths",
    ),
    Key(
        "correlation",
        Nullable(Numbers(("d", "d"))),
        "The correlation matrix C for which Hⱼₖ = hⱼ·Cⱼₖ·hₖ, or null if H is diagonal.",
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
    at.require(np.abs(np.diag(correlation) - 1) <= _ROUNDING, "have a diagonal of 1")
    at.require(correlation == correlation.T, "be symmetric")
    with at.blamed():
        read_smoothing(correlation, d, "correlation")  # only for its checks
    return Smoothing(found.bandwidths, correlation)


def _boundary(found: Found, kernel: Kernel, transforms: Transforms, at: Place) -> Boundary:
    """Return the bounds on the scale of the transforms, with their methods."""
    bounds = Boundary(np.array(found.bounds), found.boundary)
    ends = bounds.limits[np.isfinite(bounds.limits)]
    (at / "bounds").require(np.abs(ends) < _LARGEST, f"be null or lie within ±{_LARGEST:g}")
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


def _check_rows(estimate: Estimate, transforms: Transforms, at: Place) -> None:
    """Check that the observations are within the bounds, and can be turned into the data's form."""
    lows, highs = estimate.sample.extent
    for axis, (lower, upper) in enumerate(estimate.boundary.box):
        low, high = float(lows[axis]), float(highs[axis])
        slack = _ROUNDING * (1 + max(abs(low), abs(high))) * (axis in transforms.axes)
        at.require(lower - slack <= low and high <= upper + slack, f"lie within 'bounds[{axis}]'")
    lows, highs = transforms.inverse(np.array([lows, highs]))
    check_range(lows, highs, estimate.sample.columns, at)


def _check_widths(estimate: Estimate, transforms: Transforms, at: Place) -> None:
    """Check that sums of the kernels cannot overflow, and count the work that wide ones bring."""
    boundary, sources = estimate.boundary, estimate.sources
    widest = estimate.smoothing.bandwidths * sources.max_factor
    reach = estimate.extent_of_kernel(GAUSSIAN_END) * sources.max_factor
    furthest = np.abs([*sources.extent, *estimate.sample.extent]).max(axis=0)
    at.require(furthest + reach < _LARGEST, f"keep every kernel within ±{_LARGEST:g}")
    narrowest = estimate.smoothing.bandwidths * sources.min_factor
    at.require(narrowest >= LEAST_BANDWIDTH, f"be at least {LEAST_BANDWIDTH:g} with local factors")
    rule = f"be at most {_WIDEST:g} times the distance between the bounds"
    at.require(widest <= _WIDEST * (boundary.upper - boundary.lower), rule)
    periods = (boundary.upper - boundary.lower)[boundary.periodic]
    rule = f"be at least {1 / LARGEST_FACTOR:g} of the period"
    at.require(periods <= LARGEST_FACTOR * narrowest[boundary.periodic], rule)

    # A moment integrates each kernel of a transformed axis on about h²/2 panels.
    for axis in transforms.axes:
        at.spend(widest[axis] ** 2 / 2 * NODES * min(sources.n, ROWS_AT_ONCE))
    # A radial kernel is summed once for each combination of its images along the axes.
    if estimate.kernel._radial:
        visible = estimate.extent_of_kernel() * sources.max_factor
        images = [1.0 + len(boundary.images(axis, visible[axis])) for axis in boundary.axes]
        at.spend(_VALUES_TO_AN_IMAGE * (math.prod(images) - 1))


def check_estimate(estimate: Estimate, transforms: Transforms, at: Place, rows: Place) -> None:
    """Check the estimate that was read from the place `at`, whose points stood at `rows`."""
    _check_rows(estimate, transforms, rows)
    _check_widths(estimate, transforms, at / "bandwidths")
