"""Prepares bounded data for the selectors, which honour bounds through images.

An image is a mirrored or wrapped copy of an observation. Each period is first cut opposite the
circular mean of the data, so that no selector depends on where the caller cut it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.sample import Sample
from .._data.sources import Sources, column_ranges
from .._kernel.boundary import Boundary
from .._runtime.types import Array

# Derived: a mean of sines in single precision, which is many times faster, is right to this.
_PRECISION = 1e-5


def centred_on_circular_mean(x: Array, weights: Array | None, period: float) -> tuple[Array, Array]:
    """Move the values of each sample by whole periods, to within half a period of its mean.

    `x` and `weights` have a row for each sample. Return the moved values, and the circular mean
    of each row. Data that is symmetric under a turn by 1/k of the period has no mean, and the
    direction of its kth trigonometric moment takes the mean's place.
    """
    turns = x / period
    angles = (turns - np.floor(turns)).astype(np.float32) * np.float32(2 * math.pi)
    shares = np.broadcast_to(1.0 if weights is None else weights, x.shape)
    means, waiting = np.zeros(len(x)), np.ones(len(x), dtype=bool)
    # Judgement: data with more than 12 rotational symmetries looks alike from any cut.
    for k in range(1, 13):
        cosines, sines = (np.einsum("ri,ri->r", f(k * angles), shares) for f in (np.cos, np.sin))
        found = waiting & (np.hypot(cosines, sines) > _PRECISION * shares.sum(axis=1))
        means[found] = np.arctan2(sines, cosines)[found] / (2 * math.pi * k)
        waiting &= ~found
        if not waiting.any():
            break
    # Symmetric data can have a value right opposite its mean, which must always go to one side.
    turns += (0.5 + _PRECISION - means)[:, None]
    return x - period * np.floor(turns), period * (means - _PRECISION)


def cut_opposite_means(sample: Sample, boundary: Boundary) -> tuple[Sample, Boundary]:
    """Return the sample and its bounds, with each period centred on its column's circular mean."""
    points, weights = sample.sources.whole()
    points, limits = points.copy(), boundary.limits.copy()
    for axis in boundary.periodic:
        period = limits[axis, 1] - limits[axis, 0]
        (column,), (mean,) = centred_on_circular_mean(points[None, :, axis], weights, period)
        points[:, axis] = column
        limits[axis] = mean - period / 2, mean + period / 2
    sources = Sources(points, weights)
    observed = sample.observed and column_ranges(points)
    spacing = sample.node_spacing if sample.binned else None
    outdated: dict[str, Any] = {"nodes": None, "first_pass": None, "fine_bins": None}
    moved = replace(sample, sources=sources, observed=observed, resolution=spacing, **outdated)
    return moved, Boundary(limits, boundary.methods)


def images(points: Array, boundary: Boundary, reach: Array) -> tuple[Array, Array]:
    """Return the images of some points that lie within `reach` of the bounds, and their origins.

    `points` has the shape (n, d) and `reach` (d,). The m images have the shape (m, d), and come
    with the index of the row that each copies. Images are copied again along later axes, for the
    corners.
    """
    found, rows = points, np.arange(len(points))
    for axis in boundary.axes:
        lowest, highest = boundary.lower[axis] - reach[axis], boundary.upper[axis] + reach[axis]
        parts = [(found, rows)]
        for sign, shift in boundary.images(axis, 0.0):
            moved = sign * found[:, axis] + shift
            near = (moved >= lowest) & (moved <= highest)
            copies = found[near]
            copies[:, axis] = moved[near]
            parts.append((copies, rows[near]))
        found, rows = (np.concatenate(part) for part in zip(*parts, strict=True))
        # Judgement: images may take 2²⁶ coordinates beyond 9 times those of the data.
        if found.size > 2**26 + 9 * points.size:
            problem = f"bounds on {len(boundary.axes)} axes give this selector too many reflections"
            raise ValueError(f"{problem}; use 'normal_scale' or a numeric bandwidth")
    return found[len(points) :], rows[len(points) :]
