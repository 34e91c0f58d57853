"""The observations, as a rug or as points."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._runtime.types import Array

MOST_VECTOR_MARKS = 10_000
_UNCROWDED = 500  # marks; more are made smaller and fainter
_UNDER_CONTOURS = 0.9  # a z-order


def draw_marks(ax: Any, points: Array, colour: Any) -> Any:
    style = {"linestyle": "", "color": colour, "rasterized": len(points) > MOST_VECTOR_MARKS}
    room = max((_UNCROWDED / max(len(points), _UNCROWDED)) ** 0.25, 0.3)
    if points.shape[1] > 1:
        dots = {"marker": ".", "markersize": 5 * room, "markeredgewidth": 0}
        dots |= {"alpha": 0.5 * room, "zorder": _UNDER_CONTOURS}
        return ax.plot(*points.T, **dots, **style)[0]
    floor = {"transform": ax.get_xaxis_transform(), "marker": "|", "markersize": 14}
    ticks = {"alpha": 0.6 * room, "markeredgewidth": room}
    return ax.plot(points[:, 0], np.zeros(len(points)), **floor, **ticks, **style)[0]
