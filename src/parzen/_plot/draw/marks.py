"""The observations, as a rug or as points."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._runtime.types import Array

# These are judgements.
MOST_VECTOR_MARKS = 10_000  # more marks are rasterized, to keep vector files small
_MOST_AT_FULL_SIZE = 500  # more marks are made smaller and more transparent
_UNDER_CONTOURS = 0.9  # a z-order


def draw_marks(ax: Any, points: Array, colour: Any) -> Any:
    """Draw points of shape (n, d) as a rug if d is 1, or else as dots, and return their artist."""
    style = {"linestyle": "", "color": colour, "rasterized": len(points) > MOST_VECTOR_MARKS}
    size = max((_MOST_AT_FULL_SIZE / max(len(points), _MOST_AT_FULL_SIZE)) ** 0.25, 0.3)
    if points.shape[1] > 1:
        dots = {"marker": ".", "markersize": 5 * size, "markeredgewidth": 0}
        dots |= {"alpha": 0.5 * size, "zorder": _UNDER_CONTOURS}
        return ax.plot(*points.T, **dots, **style)[0]
    floor = {"transform": ax.get_xaxis_transform(), "marker": "|", "markersize": 14}
    ticks = {"alpha": 0.6 * size, "markeredgewidth": size}
    return ax.plot(points[:, 0], np.zeros(len(points)), **floor, **ticks, **style)[0]
