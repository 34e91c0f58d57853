"""Reads the option `transform`, makes fixed transforms, and transforms samples and bounds.

A fixed transform is one that its name and the bounds define, without a look at the data.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias, TypeVar, get_args

import numpy as np

from .._data.sample import Sample
from .._data.sources import BLOCK_VALUES, Mapped, Sources
from .._input.axes import for_each_axis
from .._input.labels import UNLABELLED, Columns
from .._input.options import choice, is_scalar
from .._input.times import DURATIONS, is_missing
from .._kernel.boundary import Boundary
from .._runtime.types import Array, Data
from .definitions import KINDS, UNTRANSFORMED, Log, Transform, Transforms

FixedName: TypeAlias = Literal["log", "logit", "probit"]
TransformName: TypeAlias = Literal[FixedName, "asinh", "shifted_log", "shifted_probit", "auto"]
_Name = TypeVar("_Name")
_ForEachAxis: TypeAlias = _Name | Sequence[_Name | None] | Mapping[Any, _Name | None] | None
FixedNames: TypeAlias = _ForEachAxis[FixedName]
TransformNames: TypeAlias = _ForEachAxis[TransformName]
FIXED = get_args(FixedName)  # the other transforms are fitted to the data
_NAMES = get_args(TransformName)
# The ends of a fixed transform, if no bounds are given.
DEFAULT_ENDS = {"log": (0.0, math.inf), "logit": (0.0, 1.0), "probit": (0.0, 1.0)}


def _read_name(name: Data) -> str | None:
    # A pandas series of names holds NaN for None.
    return None if is_missing(name) or name != name else choice(name, "transform", _NAMES)


def read_names(transform: Data, d: int, columns: Columns) -> list[str | None]:
    """Return the name of the transform of each of d axes, or None.

    "auto" leaves dates untransformed, so that their bandwidth is still a duration.
    """
    names = enumerate(map(_read_name, for_each_axis(transform, d, "transform", columns, None)))
    return [None if name == "auto" and has_no_zero(columns, axis) else name for axis, name in names]


def read_fixed_names(transform: Data) -> list[str | None]:
    """Read the names for a stream, whose number of columns is not yet known. All must be fixed."""
    transform = [*transform.values()] if isinstance(transform, Mapping) else transform
    d = 1 if isinstance(transform, str) or is_scalar(transform) else len(transform)
    names = read_names(transform, d, UNLABELLED)
    for name in names:
        if name not in (None, *FIXED):
            raise ValueError(
                f"transform={name!r} is fitted to the data, which an Accumulator or Dask never "
                f"holds whole; use one of {', '.join(map(repr, FIXED))}, or fit data in memory"
            )
    return names


def has_no_zero(columns: Columns, axis: int) -> bool:
    """Say whether an axis holds times other than durations, whose zero is arbitrary."""
    encoding = columns.time_encoding(axis)
    return encoding is not None and encoding.kind != DURATIONS


def fixed_transform(name: str, limits: Array, columns: Columns, axis: int) -> Transform:
    """Return the fixed transform of one axis, with its ends from the (d, 2) bounds `limits`.

    "log" needs the lower bound, and the others need both. If none of those is given, `DEFAULT_ENDS`
    serves, except for dates.
    """
    lower, upper = limits[axis].tolist()
    needed: tuple[float, ...] = (lower,) if name == "log" else (lower, upper)
    if all(map(math.isinf, needed)) and not has_no_zero(columns, axis):
        needed = DEFAULT_ENDS[name][: len(needed)]
    if not all(map(math.isfinite, needed)):
        ends = "a lower bound" if name == "log" else "both bounds"
        raise ValueError(f"transform={name!r} needs {ends} here; give bounds=(lower, upper)")
    return KINDS[name](name, *needed)


def fixed_transforms(transform: Data, limits: Array, columns: Columns) -> Transforms:
    """Return the transforms of all axes, for an option `transform` that has only fixed names."""
    names = enumerate(read_names(transform, len(limits), columns))
    found = [fixed_transform(name, limits, columns, axis) if name else None for axis, name in names]
    return Transforms(found, limits) or UNTRANSFORMED


def _check_within_ends(sample: Sample, axis: int, transform: Transform) -> None:
    """Raise an error unless all values of an axis lie strictly between the transform's ends."""
    lower, upper = transform.ends
    if lower < sample.extent[0][axis] and sample.extent[1][axis] < upper:
        return
    blocks = sample.column(axis).blocks()
    count = sum(np.count_nonzero((x <= lower) | (x >= upper)) for x, _ in blocks)
    ends = f"({sample.columns.text(axis, lower)}, {sample.columns.text(axis, upper)})"
    other = "'asinh' or 'auto'" if isinstance(transform, Log) else "'auto'"
    raise ValueError(
        f"{sample.subject(axis)} has {count:,} rows on or outside the ends {ends} of "
        f"transform={transform.name!r}; give wider bounds, drop those rows, "
        f"or use {other} on data in memory"
    )


def transform_sample(sample: Sample, transforms: Transforms) -> Sample:
    """Return a sample in memory on the scale of the transforms.

    One long column is not copied, but transformed block by block whenever it is read.
    """
    if not transforms:
        return sample
    for axis, transform in transforms.axes.items():
        _check_within_ends(sample, axis, transform)
    low, high = extent = transforms.forward(np.array(sample.extent))
    if not np.isfinite(extent).all():
        raise ValueError("the transform of data is beyond the range of a float; use another one")
    points: Array | Mapped
    if sample.d == 1 and sample.sources.n > 2 * BLOCK_VALUES:  # a judgement
        points = Mapped(sample.sources.points, transforms.axes[0].of_numbers)
    else:
        points = transforms.forward(sample.sources.whole()[0])
    sources = Sources(points, sample.sources.weights, extent=(low, high))
    return replace(sample, sources=sources, first_pass=None)


def transform_boundary(bounds: Boundary, transforms: Transforms) -> Boundary:
    """Return the bounds on the scale of the transforms, with the same methods."""
    if not transforms:
        return bounds
    periodic = Boundary(transforms.limits, bounds.methods).periodic
    if not transforms.axes.keys().isdisjoint(periodic):
        raise ValueError("a periodic axis cannot be transformed; give it a transform of None")
    return Boundary(transforms.transformed_bounds, bounds.methods)
