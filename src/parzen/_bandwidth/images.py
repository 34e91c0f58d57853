"""The mirrored or wrapped copies of observations through which selectors honour bounds."""

import numpy as np

from .._kernel.boundary import Boundary
from .._runtime.types import Array

_MOST_IMAGES = 1 << 26


def images(points: Array, boundary: Boundary, reach: Array) -> tuple[Array, Array]:
    """Return the images within `reach` of the bounds, and the row of each."""
    found, rows = points, np.arange(len(points))
    for axis in boundary.axes:
        parts = [(found, rows)]
        for sign, shift in boundary.images(axis, 0.0):
            moved = sign * found[:, axis] + shift
            near = (moved >= boundary.lower[axis] - reach[axis]) & (
                moved <= boundary.upper[axis] + reach[axis]
            )
            copies = found[near]
            copies[:, axis] = moved[near]
            parts.append((copies, rows[near]))
        found, rows = (np.concatenate(part) for part in zip(*parts, strict=True))
        if found.size > _MOST_IMAGES + 9 * points.size:
            raise ValueError(
                f"bounds on {len(boundary.axes)} axes give this selector too many reflections; "
                "use 'normal_scale' or a numeric bandwidth"
            )
    return found[len(points) :], rows[len(points) :]
