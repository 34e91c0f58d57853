"""The maps of a transform, kept finite for matplotlib."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._data.transforms import Transform
from ..._runtime.types import Array, Data

FAR = 1e3  # on the scale of a transform, beyond every float of the data


def inverse_within(transform: Transform, y: Array) -> Array:
    """Keep rounding from taking a value to an end, which lies at infinity on the axis."""
    return np.clip(transform.inverse(y), *np.nextafter(transform.ends, transform.ends[::-1]))


def finite(function: Callable[[Array], Array], values: Data) -> Array:
    # matplotlib probes a scale beyond its ends, and needs finite answers there.
    with np.errstate(over="ignore"):
        return np.nan_to_num(function(np.asarray(values, float)), posinf=FAR, neginf=-FAR)
