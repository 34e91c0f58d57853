"""Turns the arguments of the public functions into the parts of an estimate.

`resolve` is the one place that reads a kernel, bounds and transforms. `set_up` also reads the data
and its weights, and `fit` goes on to the bandwidth, the local factors and any sharpening.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._bandwidth.auto.estimator import Estimator
from ._bandwidth.methods import Selector, make_search, read_method, select
from ._bandwidth.search import BandwidthWarning, Search
from ._data.binning import SparseBins, power_of_two_below
from ._data.sample import NanPolicy, Sample, WeightType
from ._data.targets import Points
from ._density.grid import DEFAULT_TOL
from ._design.public import Design
from ._estimator.adaptive import read_factors, with_pilot_factors
from ._estimator.estimate import Estimate
from ._estimator.sharpening import check_can_sharpen, sharpened
from ._input.arrays import read_only
from ._input.axes import in_rows
from ._input.labels import Columns, aligned_with
from ._input.lazy import gathered, is_lazy
from ._input.options import BOOLEANS, flag, number
from ._input.queries import is_query
from ._input.units import is_wrapped
from ._kernel.boundary import Boundary, BoundaryNames, check_inside, read_boundary
from ._kernel.catalogue import Kernel, get_kernel
from ._kernel.profile import GAUSSIAN
from ._kernel.radial import in_dimension
from ._kernel.smoothing import Smoothing, read_smoothing
from ._runtime.notices import warn
from ._runtime.types import Array, Data, Limits, Widths
from ._streams.any_sample import any_sample
from ._sums.budget import Budget, bin_spacing
from ._transform.definitions import UNTRANSFORMED, Transform, Transforms
from ._transform.fitting import best_transform
from ._transform.names import (
    DEFAULT_ENDS,
    FIXED,
    TransformNames,
    fixed_transform,
    fixed_transforms,
    has_no_zero,
    read_names,
    transform_boundary,
    transform_sample,
)

Bandwidth: TypeAlias = Selector | Widths | Callable[[Any], Widths]
# A judgement: on a log scale, a kernel with this standard deviation covers over three decades.
_WIDE_ON_ANY_SCALE = 2.0
# Without bounds, a shifted transform assumes the ends of the same transform without the shift.
_DEFAULT_BOUNDS = {f"shifted_{name}": DEFAULT_ENDS[name] for name in ("log", "probit")}
_BINNED_OTHERWISE = (
    "transform and its bounds must be those with which the data was binned; give them to an "
    f"Accumulator, which takes {', '.join(map(repr, FIXED))}, or fit data in memory"
)


class Options(TypedDict, total=False):
    """The keywords of `KDE` beside the kernel, as they were given.

    The functions here need all of them, so a caller with fewer fills them up from `DEFAULTS`.
    """

    weights: ArrayLike | None
    weight_type: WeightType
    adjust: float
    diagonal: bool
    adaptive: bool | ArrayLike
    sensitivity: float
    bounds: Limits | None
    boundary: BoundaryNames
    nan_policy: NanPolicy
    copy: bool
    transform: TransformNames
    reduce_bias: bool
    radial: bool
    design: Design | None


DEFAULTS = Options(
    weights=None, weight_type="sampling", adjust=1.0, diagonal=False, adaptive=False,
    sensitivity=0.5, bounds=None, boundary="reflection", nan_policy="raise", copy=False,
    transform=None, reduce_bias=False, radial=False, design=None,
)  # fmt: skip


class Setup(NamedTuple):
    """All that defines an estimator but its bandwidth. `boundary` is on the transformed scale."""

    kernel: Kernel
    boundary: Boundary
    transforms: Transforms
    reduce_bias: bool
    sensitivity: float  # of the local factors from a pilot, and 0 without any

    def search(self, sample: Sample, method: str, **options: Any) -> Search:
        """Prepare a selector's run on a transformed sample, with the options of `Search`."""
        if self.reduce_bias or self.sensitivity:
            options["estimator"] = Estimator(self.reduce_bias, self.sensitivity)
        return make_search(sample, method, self.kernel, self.boundary, **options)


def _as_binned(own: Transforms, sample: Sample, bounds: Boundary, options: Options) -> Transforms:
    """Check the options against the transforms of binned data, and return those with the bounds."""
    transform = options["transform"]
    names = own.names if transform is None else read_names(transform, sample.d, sample.columns)
    limits = own.limits if options["bounds"] is None else bounds.limits
    transforms = fixed_transforms(own.names, limits, sample.columns)
    if tuple(names) != own.names or transforms.axes != own.axes:
        raise ValueError(_BINNED_OTHERWISE)
    check_inside(sample, transforms.transformed_bounds, to_data=own.inverse_along)
    return transforms


def _named_transforms(
    given: Data, bounds: Boundary, columns: Columns, sample: Sample | None
) -> Transforms:
    """Make the transform of each axis. Without a sample, those that must be fitted are left out."""
    names = read_names(given, len(bounds.limits), columns)
    if sample and sample.binned and any(names):
        raise ValueError(_BINNED_OTHERWISE)
    limits = bounds.limits.copy()
    each: list[Transform | None] = [None] * len(names)
    for axis, name in enumerate(names):
        if name and name in FIXED:
            each[axis] = fixed_transform(name, limits, columns, axis)
        elif sample and name and not (name == "auto" and axis in bounds.periodic):
            if name in _DEFAULT_BOUNDS and not (axis in bounds.axes or has_no_zero(columns, axis)):
                limits[axis] = _DEFAULT_BOUNDS[name]
            each[axis] = best_transform(sample, axis, limits[axis].tolist(), name)
    return Transforms(each, limits) or UNTRANSFORMED


def resolve(
    kernel: Data,
    options: Options,
    columns: Columns,
    sample: Sample | None = None,
    binned_with: Transforms = UNTRANSFORMED,
) -> Setup:
    """Read and check the options that define an estimator.

    `sample` is checked against the bounds, and transforms are fitted to it. A batch has many 1-D
    samples and passes none. `binned_with` has the transforms that the sample is on already.
    """
    d = sample.d if sample else 1
    kernel = in_dimension(get_kernel(kernel), d, flag(options["radial"], "radial"))
    bounds = read_boundary(options["bounds"], options["boundary"], d, kernel, columns)
    if sample and bounds and not binned_with:
        way_out = "wrap the values into them" if bounds.periodic else "drop those rows"
        check_inside(sample, bounds.limits, way_out=way_out)

    transform: Data = options["transform"]
    if sample and binned_with:
        transforms = _as_binned(binned_with, sample, bounds, options)
    elif transform is None:
        transforms = UNTRANSFORMED
    elif type(transform) is Transforms:  # a batch has fitted them to all of its samples
        transforms = transform
    else:
        transforms = _named_transforms(transform, bounds, columns, sample)
    boundary = transform_boundary(bounds, transforms)

    given_factors = not isinstance(options["adaptive"], BOOLEANS)
    sensitivity = number(options["sensitivity"], "sensitivity", 0, 1, closed=True)
    from_pilot = not given_factors and bool(options["adaptive"])
    reduce_bias = flag(options["reduce_bias"], "reduce_bias")
    if reduce_bias:
        check_can_sharpen(kernel, boundary, given_factors)
    return Setup(kernel, boundary, transforms, reduce_bias, sensitivity if from_pilot else 0.0)


def set_up(data: Data, kernel: Data, options: Options) -> tuple[Sample, Setup]:
    """Read data in any form with its weights, and return it on the scale of the transforms."""
    sample, binned_with = any_sample(
        data, options["weights"], options["weight_type"], options["nan_policy"],
        flag(options["copy"], "copy"), options["transform"], options["bounds"], options["design"],
    )  # fmt: skip
    setup = resolve(kernel, options, sample.columns, sample, binned_with)
    return sample if binned_with else transform_sample(sample, setup.transforms), setup


def _coarser_bins_agree(estimate: Estimate) -> bool:
    """Say whether bins of twice the spacing change a 1-D estimate by less than the tolerance.

    Binning adds the variance t(1 − t)·δ² to a value at the fraction t of its cell. Doubling δ adds
    min(t, 1 − t)·δ² or more, which is no less, so the change stands in for the error of the bins.
    Both are far below their worst case if the data is smooth.
    """
    sample, h = estimate.sample, float(estimate.smoothing.bandwidths[0])
    spacing = float(sample.node_spacing[0])
    is_plain = sample.d == 1 and estimate.profile is GAUSSIAN and estimate.factors is None
    if not is_plain or spacing > h / 2:  # a judgement: the kernel must be smooth across two cells
        return False
    bins = SparseBins(spacing, sample.sources.points[:, 0], sample.sources.masses())
    coarser = replace(sample, sources=bins.coarsened(2 * spacing).sources(), squares=None)
    nodes = bins.coarsened(power_of_two_below(h / 2)).nodes
    points = Points(nodes.clip(*estimate.boundary.box[0])[:, None])
    own, other = (
        replace(estimate, sample=one).density(points, DEFAULT_TOL / 20) for one in (sample, coarser)
    )
    return bool(np.abs(own - other).max() <= DEFAULT_TOL * own.max())


def _check_resolution(estimate: Estimate, reduce_bias: bool) -> None:
    """Warn of a bandwidth that the bins of an accumulator are too coarse for."""
    spacing = estimate.sample.resolution
    if spacing is None:
        return
    narrowest = estimate.smoothing.conditional_bandwidths * estimate.kernel._std
    # This is the widest spacing of 1-D bins, in bandwidths. 2-D bins may be ten times as wide.
    allowed = bin_spacing(GAUSSIAN, Budget(DEFAULT_TOL)) * (1 if estimate.sample.d == 1 else 10)
    ratio = float((spacing / allowed / (narrowest * estimate.sources.min_factor)).max())
    if ratio > 1 and (reduce_bias or not _coarser_bins_agree(estimate)):
        warn(
            f"the bandwidth is too fine for the accumulator's resolution of {spacing.max():.3g}; "
            f"use a bandwidth {ratio:.3g} times as large, or an Accumulator with a larger "
            "max_bins; Dask data and queries go through one unless you compute() or load them",
            BandwidthWarning,
        )


def _given_smoothing(bandwidth: Data, data: Data, sample: Sample, setup: Setup) -> Smoothing:
    """Read a bandwidth that is no selector, and warn if it seems to be on the wrong scale."""
    columns = setup.transforms.on_columns(sample.columns)
    if callable(bandwidth):
        rows = data if sample.binned else in_rows(read_only(sample.sources.whole()[0]), columns)
        bandwidth = bandwidth(rows)
    smoothing = read_smoothing(bandwidth, sample.d, columns=columns)
    for axis, transform in setup.transforms.axes.items():
        h, span = smoothing.bandwidths[axis], sample.extent[1][axis] - sample.extent[0][axis]
        if span and h * setup.kernel._std > max(_WIDE_ON_ANY_SCALE, span / 2):
            warn(
                f"bandwidth is on the {transform.name!r} scale, where {h:.3g} is very wide for "
                f"{sample.subject(axis)}, which spans {span:.3g}; "
                "give it on that scale, or leave it to a selector",
                BandwidthWarning,
            )
    return smoothing


def _given_factors(factors: Data, data: Data, sample: Sample) -> Array:
    """Read one local factor for each row. Those of a stream are for its nodes."""
    if is_query(data) and np.size(factors) >= sample.n:
        raise ValueError(
            "a stream is sorted as it is read, so factors cannot be matched with its rows; "
            "pass adaptive=True, or load the data"
        )
    if is_lazy(data) and np.size(factors) >= sample.n:
        raise ValueError(
            "Dask data is sorted as it is read, so factors in memory cannot be matched with its "
            "rows; give adaptive as a Dask column or array too, or compute() the data"
        )
    return read_factors(aligned_with(factors, data, "adaptive"), sample)


def fit(data: Data, bandwidth: Data, kernel: Data, options: Options) -> tuple[Estimate, Transforms]:
    """Return the estimate that `KDE`'s arguments ask for, and the transforms to its scale."""
    adjust = number(options["adjust"], "adjust", 0)
    diagonal = flag(options["diagonal"], "diagonal")
    method = read_method(bandwidth, "bandwidth") if isinstance(bandwidth, str) else None
    adaptive = options["adaptive"]
    given_factors = not isinstance(adaptive, BOOLEANS)
    if (given_factors or adaptive) and (is_lazy(adaptive) or is_wrapped(data)):
        # A stream would lose the rows that the factors belong to.
        lazy = {"data": data, "weights": options["weights"], "adaptive": adaptive}
        data, weights, adaptive = gathered(lazy)
        options = options | {"weights": weights}
    sample, setup = set_up(data, kernel, options)
    factors = _given_factors(adaptive, data, sample) if given_factors else None

    if method:
        search = setup.search(sample, method, diagonal=diagonal)
        smoothing = select(search, method, setup.kernel)
        # Any bins of the search are reused, unless it moved the points by whole periods.
        if not setup.boundary.periodic:
            sample = search.sample
    else:
        smoothing = _given_smoothing(bandwidth, data, sample, setup)
    if adjust != 1:
        for h in smoothing.bandwidths.tolist():
            number(h * adjust, "bandwidth times adjust", 1e-300)
        smoothing = smoothing.times(adjust)

    estimate = Estimate(sample, setup.kernel, smoothing, setup.boundary, factors)
    if not given_factors and adaptive:
        estimate = with_pilot_factors(estimate, setup.sensitivity)
    _check_resolution(estimate, setup.reduce_bias)
    if sample.d > 1 and (pooling := sample.columns.wording.pooling):
        warn(f"data is taken as {sample.n:,} rows in {sample.d:,} dimensions; {pooling}")
    return sharpened(estimate) if setup.reduce_bias else estimate, setup.transforms
