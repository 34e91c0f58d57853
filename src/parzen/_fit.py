"""Turns the arguments of `KDE` into an estimate.

Puts a sample and its bounds on the scale that `transform` asks for.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._bandwidth.auto.estimator import Estimator
from ._bandwidth.methods import Selector, make_search, read_method, select
from ._bandwidth.search import BandwidthWarning
from ._data.sample import NanPolicy, Sample, WeightType
from ._data.transforms import Transform, Transforms
from ._density.grid import DEFAULT_TOL
from ._estimator.adaptive import read_factors, with_pilot_factors
from ._estimator.estimate import Estimate
from ._estimator.sharpening import check_can_sharpen, sharpened
from ._input.arrays import read_only
from ._input.axes import in_rows
from ._input.labels import aligned_with
from ._input.lazy import gathered, is_lazy
from ._input.options import BOOLEANS, flag, number
from ._input.units import is_wrapped
from ._kernel.boundary import Boundary, BoundaryNames, check_inside, fit_boundary, read_boundary
from ._kernel.catalogue import Kernel
from ._kernel.profile import GAUSSIAN
from ._kernel.radial import in_dimension
from ._kernel.smoothing import Smoothing, read_smoothing
from ._runtime.notices import warn
from ._runtime.types import Data, Limits, Widths
from ._streams.any_sample import any_sample
from ._sums.budget import Budget, bin_spacing
from ._transform.fitting import best_transform
from ._transform.names import (
    DEFAULT_ENDS,
    FIXED,
    TransformNames,
    fixed_transform,
    fixed_transforms,
    has_no_zero,
    read_names,
    rescaled,
    scaled_boundary,
)

# Where none are given. They are the default ends of the transforms without the shift.
_DEFAULT_BOUNDS = {f"shifted_{name}": DEFAULT_ENDS[name] for name in ("log", "probit")}

Bandwidth: TypeAlias = Selector | Widths | Callable[[Any], Widths]
_WIDE_ON_ANY_SCALE = 2.0  # on a log scale, a kernel of this deviation covers over three decades


def _with_default_bounds(given: Boundary, names: list[str | None], sample: Sample) -> Boundary:
    limits = given.limits.copy()
    for axis, name in enumerate(names):
        if name in _DEFAULT_BOUNDS and not (
            axis in given.axes or has_no_zero(sample.columns, axis)
        ):
            limits[axis] = _DEFAULT_BOUNDS[name]
    return Boundary(limits, given.methods)


def _transform_for(
    name: str | None, sample: Sample, bounds: Boundary, axis: int
) -> Transform | None:
    if not name or (name == "auto" and axis in bounds.periodic):
        return None
    if name in FIXED:
        return fixed_transform(name, bounds.limits, sample.columns, axis)
    return best_transform(sample, axis, bounds.box[axis], name)


def _binned_otherwise() -> ValueError:
    return ValueError(
        "transform and its bounds must be those with which the data was binned; "
        f"give them to an Accumulator, which takes {', '.join(map(repr, FIXED))}, "
        "or fit data in memory"
    )


def _as_binned(
    sample: Sample, transform: Data, bounds: Data, given: Boundary
) -> tuple[Sample, Boundary]:
    """Check the options of binned data, whose scale is settled, and fill in those it has."""
    own = sample.transforms
    names = own.names if transform is None else read_names(transform, sample.d, sample.columns)
    if bounds is None:
        given = Boundary(own.limits, given.methods)
    transforms = fixed_transforms(own.names, given.limits, sample.columns)
    if tuple(names) != own.names or transforms.axes != own.axes:
        raise _binned_otherwise()
    boundary = scaled_boundary(given, transforms)
    check_inside(sample, boundary.limits, "bounds", "widen the bounds or drop those rows")
    return replace(sample, transforms=transforms), boundary


def on_scale(
    sample: Sample, transform: Data, bounds: Data, method: Data, kernel: Kernel
) -> tuple[Sample, Boundary]:
    """Return the sample and the boundary that an estimate is made from."""
    if sample.transforms:
        given = read_boundary(bounds, method, sample.d, kernel, sample.columns)
        return _as_binned(sample, transform, bounds, given)
    given = fit_boundary(bounds, method, sample, kernel)
    if type(transform) is Transforms:  # fitted already, to more data than this
        return rescaled(sample, transform), scaled_boundary(given, transform)
    if transform is None or not any(names := read_names(transform, sample.d, sample.columns)):
        return sample, given
    if sample.binned:
        raise _binned_otherwise()
    given = _with_default_bounds(given, names, sample)
    found = [_transform_for(name, sample, given, axis) for axis, name in enumerate(names)]
    transforms = Transforms(found, given.limits)
    boundary = scaled_boundary(given, transforms)
    return rescaled(sample, transforms), boundary


class Options(TypedDict, total=False):
    """The keywords of `KDE` beside the kernel, as they were given."""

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


def _shown_to_callable(data: Data, sample: Sample) -> Any:
    if sample.binned:
        return data
    return in_rows(read_only(sample.sources.whole()[0]), sample.scaled_columns)


def _check_resolution(estimate: Estimate) -> None:
    spacing = estimate.sample.resolution
    if spacing is None:
        return
    bandwidths = estimate.smoothing.conditional_bandwidths
    widths = bandwidths * estimate.kernel._std * estimate.sources.narrowest
    needed = spacing / (
        bin_spacing(GAUSSIAN, Budget(DEFAULT_TOL)) * (1 if estimate.sample.d == 1 else 10)
    )
    if (ratio := float((needed / widths).max())) > 1:
        warn(
            f"the bandwidth is too fine for the accumulator's resolution of {spacing.max():.3g}; "
            f"use a bandwidth {ratio:.3g} times as large, or an Accumulator with a larger "
            "max_bins; Dask data goes through one unless you compute() it",
            BandwidthWarning,
        )


def _check_on_scale(smoothing: Smoothing, sample: Sample, kernel: Kernel) -> None:
    """Warn of a given bandwidth that seems to be in the units of the data."""
    for axis, transform in sample.transforms.axes.items():
        h, span = smoothing.bandwidths[axis], sample.extent[1][axis] - sample.extent[0][axis]
        if span and h * kernel._std > max(_WIDE_ON_ANY_SCALE, span / 2):
            warn(
                f"bandwidth is on the {transform.name!r} scale, where {h:.3g} is very wide for "
                f"{sample.subject(axis)}, which spans {span:.3g}; "
                "give it on that scale, or leave it to a selector",
                BandwidthWarning,
            )


def _sample_and_factors(data: Data, options: Options) -> tuple[Sample, Data]:
    """Read a sample, and line up any factors of its rows. Those of a stream are for its nodes."""
    weights, factors, copy = options["weights"], options["adaptive"], flag(options["copy"], "copy")
    given = not isinstance(factors, BOOLEANS)
    if (given or factors) and (is_lazy(factors) or is_wrapped(data)):
        # A stream would lose the rows that the factors belong to.
        data, weights, factors = gathered({"data": data, "weights": weights, "adaptive": factors})
    policies, scale = (
        (options["weight_type"], options["nan_policy"]),
        (options["transform"], options["bounds"]),
    )
    sample = any_sample(data, weights, *policies, copy, scale)
    if not given:
        return sample, factors
    if is_lazy(data) and np.size(factors) >= sample.n:
        raise ValueError(
            "Dask data is sorted as it is read, so factors in memory cannot be matched with its "
            "rows; give adaptive as a Dask column or array too, or compute() the data"
        )
    return sample, aligned_with(factors, data, "adaptive")


def fit(data: Data, bandwidth: Bandwidth, kernel: Kernel, options: Options) -> Estimate:
    adjust, diagonal = number(options["adjust"], "adjust", 0), flag(options["diagonal"], "diagonal")
    sensitivity = number(options["sensitivity"], "sensitivity", 0, 1, closed=True)
    method = read_method(bandwidth, "bandwidth") if isinstance(bandwidth, str) else None
    sample, adaptive = _sample_and_factors(data, options)
    kernel = in_dimension(kernel, sample.d, flag(options["radial"], "radial"))
    sample, boundary = on_scale(
        sample, options["transform"], options["bounds"], options["boundary"], kernel
    )
    given_factors = not isinstance(adaptive, BOOLEANS)
    if reduce_bias := flag(options["reduce_bias"], "reduce_bias"):
        check_can_sharpen(kernel, boundary, given_factors)
    if method:
        estimator = Estimator(reduce_bias, 0.0 if given_factors else sensitivity * bool(adaptive))
        search = make_search(
            sample, method, kernel, boundary, diagonal=diagonal, estimator=estimator
        )
        smoothing = select(search, method, kernel)
        # Any bins of the search are reused, unless it moved the points by whole periods.
        if not boundary.periodic:
            sample = search.sample
    else:
        given = bandwidth(_shown_to_callable(data, sample)) if callable(bandwidth) else bandwidth
        smoothing = read_smoothing(given, sample.d, columns=sample.scaled_columns)
        _check_on_scale(smoothing, sample, kernel)
    if adjust != 1:
        for scale in smoothing.bandwidths.tolist():
            number(scale * adjust, "bandwidth times adjust", 1e-300)
        smoothing = smoothing.times(adjust)
    estimate = Estimate(sample, kernel, smoothing, boundary)
    if given_factors:
        estimate = replace(estimate, factors=read_factors(adaptive, sample))
    elif adaptive:
        estimate = with_pilot_factors(estimate, sensitivity)
    _check_resolution(estimate)
    return sharpened(estimate) if reduce_bias else estimate
