"""Maps samples and bounds to the scales of their transforms."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.sample import Sample
from .._data.sources import BLOCK_VALUES, Mapped, Sources
from .._data.transforms import Log, Transform, Transforms
from .._kernel.boundary import Boundary
from .._runtime.types import Array

_HELD_UP_TO = 2 * BLOCK_VALUES  # rows. A longer column is transformed as it is read.


def _check_within_ends(sample: Sample, axis: int, transform: Transform) -> None:
    lower, upper = transform.ends
    if lower < sample.extent[0][axis] and sample.extent[1][axis] < upper:
        return
    blocks = sample.column(axis).blocks()
    count = sum(np.count_nonzero((x <= lower) | (x >= upper)) for x, _ in blocks)
    ends = f"({sample.text(axis, lower)}, {sample.text(axis, upper)})"
    other = "'asinh' or 'auto'" if isinstance(transform, Log) else "'auto'"
    raise ValueError(
        f"{sample.subject(axis)} has {count:,} rows on or outside the ends {ends} of "
        f"transform={transform.name!r}; give wider bounds, drop those rows, "
        f"or use {other} on data in memory"
    )


def rescaled(sample: Sample, transforms: Transforms) -> Sample:
    """Return a sample in memory on other scales, without a copy if it is one long column."""
    if not transforms:
        return sample
    for axis, transform in transforms.axes.items():
        _check_within_ends(sample, axis, transform)
    low, high = extent = transforms.forward(np.array(sample.extent))
    if not np.isfinite(extent).all():
        raise ValueError("the transform of data is beyond the range of a float; use another one")
    points: Array | Mapped
    if sample.d == 1 and sample.sources.n > _HELD_UP_TO:
        points = Mapped(sample.sources.points, transforms.axes[0].of_numbers)
    else:
        points = transforms.forward(sample.sources.whole()[0])
    sources = Sources(points, sample.sources.weights, extent=(low, high))
    return replace(sample, sources=sources, transforms=transforms, first_pass=None)


def scaled_boundary(bounds: Boundary, transforms: Transforms) -> Boundary:
    if not transforms:
        return bounds
    if not transforms.axes.keys().isdisjoint(bounds.periodic):
        raise ValueError("a periodic axis cannot be transformed; give it a transform of None")
    return Boundary(transforms.scaled_limits, bounds.methods)
