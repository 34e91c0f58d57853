"""How well the even nodes of a batch show its curves."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._input.arrays import float_array
from .._input.labels import Columns
from .._input.times import time_encoding_of
from .._kernel.boundary import Boundary
from .._kernel.catalogue import Kernel
from .._runtime.notices import warn
from .._runtime.types import Array

_FINE_STEP = 0.25  # in deviations of the kernel; lines through such nodes miss no top by 1%
_BEND = 0.03  # a second difference of this share of the peak leaves a line 0.4% off the curve
_LOST_MASS = 1e-3  # more would move the quartiles visibly
_WRONG_AREA = 0.1  # beyond what a boundary method does to the mass


def _areas(x: Array, density: Array) -> Array:
    return np.einsum("ij,ij->i", np.diff(x), density[:, 1:] + density[:, :-1]) / 2


def need_samples(nodes: Array, density: Array, h: Array, kernel: Kernel, bounds: Boundary) -> Array:
    """Say which rows of a table of curves cannot be drawn from that table alone."""
    if kernel._profile.sharp or nodes.shape[1] < 3:
        return np.ones(len(h), bool)
    first, last = nodes[:, 0], nodes[:, -1]
    step = (last - first) / (nodes.shape[1] - 1)
    coarseness = step / (h * kernel._std)
    needed = (coarseness > 1) | (_areas(nodes, density) < 1 - _LOST_MASS)
    needed |= (first < bounds.lower) | (last > bounds.upper)
    if (doubtful := ~needed & (coarseness > _FINE_STEP)).any():
        curves = density[doubtful]
        needed[doubtful] = np.abs(np.diff(curves, 2)).max(axis=1) > _BEND * curves.max(axis=1)
    return needed


def numeric_points(batch: Any, rows: Any) -> tuple[Array, Columns]:
    """Return the nodes of some rows with times as seconds, and the column that they are of."""
    points, columns = batch.points[rows], batch._setting.columns
    if not columns.time_encodings:  # the arrays alone may hold times too
        columns = columns.with_time_encodings(
            [time_encoding_of(points.ravel(), "points", shared=False)]
        )
    seconds = float_array(points.ravel(), "points", Columns(time_encodings=columns.time_encodings))
    return seconds.reshape(points.shape), columns


def warn_of_missed_mass(x: Array, density: Array, advice: str) -> None:
    with np.errstate(all="ignore"):
        areas = _areas(x, density)
    if len(wrong := areas[np.abs(areas - 1) > _WRONG_AREA]):
        warn(
            f"the nodes miss the curves of {len(wrong):,} samples, and give one an area of "
            f"{wrong[0]:.2g}; {advice}"
        )
