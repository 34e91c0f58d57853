"""Puts a sample and its bounds on the scale that `transform` asks for."""

from __future__ import annotations

from dataclasses import replace

from ..._data.sample import Sample
from ..._data.transforms import Transform, Transforms
from ..._kernel.boundary import Boundary, check_inside, fit_boundary, read_boundary
from ..._kernel.catalogue import Kernel
from ..._model.rescale import rescaled, scaled_boundary
from ..._model.scale_names import (
    DEFAULT_ENDS,
    FIXED,
    fixed_transform,
    fixed_transforms,
    has_no_zero,
    read_names,
)
from ..._runtime.types import Data
from .choice import best_transform

# Where none are given. They are the default ends of the transforms without the shift.
_DEFAULT_BOUNDS = {f"shifted_{name}": DEFAULT_ENDS[name] for name in ("log", "probit")}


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
