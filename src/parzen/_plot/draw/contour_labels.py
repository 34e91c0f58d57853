"""Labels each contour once, where it runs straight and clear of the others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._runtime.notices import import_extra
from ..._runtime.types import Array
from .canvas import in_points, literal, settings

_SIZE = "x-small"
_LETTER = 0.7  # the width of a digit, in heights of the font
_LEAST_LENGTH = 3.0  # in labels; a shorter piece would be mostly gap
_LEAST_ROOM = 0.35  # in heights of the font; with less, a label hides more than it tells
_AMPLE_ROOM = 1.5
_MOST_PIECES = 5
_PLACES = 100  # tried along each piece


def _arc(piece: Array) -> Array:
    return np.concatenate([[0.0], np.hypot(*np.diff(piece, axis=0).T).cumsum()])


def _places(piece: Array, width: float) -> tuple[Array, Array, Array]:
    """Return the starts, middles and ends of labels laid along a line."""
    arc = _arc(piece)
    middles = np.linspace(width, arc[-1] - width, _PLACES)
    start, middle, end = (
        np.column_stack([np.interp(middles + side * width / 2, arc, x) for x in piece.T])
        for side in (-1, 0, 1)
    )
    return start, middle, end


def _best_place(
    pieces: list[Array], obstacles: Array, frame: Any, height: float, width: float
) -> Array | None:
    """Return the start, middle and end of the best label on some pieces, if any has room."""
    from scipy.spatial import KDTree

    longest = sorted(pieces, key=lambda piece: -_arc(piece)[-1])[:_MOST_PIECES]
    found = [_places(one, width) for one in longest if _arc(one)[-1] >= _LEAST_LENGTH * width]
    if not found:
        return None
    places: Array = np.concatenate(found, axis=1)
    room = np.minimum(places - frame.min, frame.max - places).min(axis=2)
    if len(obstacles):
        room = np.minimum(room, KDTree(obstacles).query(places)[0])
    room = np.minimum(room.min(axis=0) / height, _AMPLE_ROOM)
    straightness = np.hypot(*(places[2] - places[0]).T) / width
    best = np.argmax(room * straightness**8)
    return places[:, best] if room[best] >= _LEAST_ROOM else None


def label_contours(ax: Any, contours: Any, names: Sequence[str], colour: Any, halo: bool) -> None:
    """A `halo` in the colour of the ground keeps the labels legible on any fill."""
    ax.get_xlim()  # settles the limits, and with them the pixels
    height = in_points(_SIZE) * ax.figure.dpi / 72
    paths = map(ax.transData.transform_path, contours.get_paths())
    levels = [path.to_polygons(closed_only=False) for path in paths]
    labels: list[Array] = []
    for level, name in reversed([*enumerate(names)]):  # the inner ones have least room
        neighbours = levels[max(level - 1, 0) : level] + levels[level + 1 : level + 2]
        obstacles = np.concatenate([np.empty((0, 2)), *labels, *(p for n in neighbours for p in n)])
        width = _LETTER * height * len(name)
        if (found := _best_place(levels[level], obstacles, ax.bbox, height, width)) is not None:
            labels.append(found)
    if labels:
        texts = ax.clabel(
            contours,
            fmt=dict(zip(contours.levels, map(literal, names), strict=True)),
            manual=ax.transData.inverted().transform([middle for _, middle, _ in labels]),
            fontsize=_SIZE,
            colors=[settings()["text.color"] if colour is None else colour],
            inline_spacing=2,
        )
        effects = import_extra("matplotlib.patheffects", "plot")
        for text in texts if halo else ():
            text.set_path_effects([effects.withStroke(linewidth=2, foreground=ax.get_facecolor())])
