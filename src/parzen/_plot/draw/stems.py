"""Draws atoms as stems, whose lengths show their probabilities on a scale of their own."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._runtime.notices import import_extra
from ..._runtime.types import Array
from .canvas import in_points, literal, percent

# All of these are judgements. Lengths are shares of the room that a stem has.
_SHORTEST_STEM, _TALLEST_STEM = 0.25, 0.85  # the tallest stem shows the atoms' total, within these
_STEM_WEIGHT = 1.6  # a stem is this much thicker than the curve, along whose edge it may run
_THIN = 0.3  # the factor by which thin stems are narrower
_HEAD_SIZE = 4.0  # the diameter of a stem's head, in widths of the curve
_LABEL_SIZE = np.array([3.0, 1.2])  # the width and height of a label, in font sizes
_MOST_LABELS = 6
MOST_MARKS = 512  # of more atoms, only the heaviest in each of so many cells is drawn


def heaviest_in_cells(y: Array, masses: Array) -> Array:
    """Return the indexes of the atoms at ascending y to draw, without those that others hide."""
    if len(y) <= MOST_MARKS:
        return np.arange(len(y))
    order = np.argsort(-masses, kind="stable")
    cells = np.floor((y[order] - y[0]) / (y[-1] - y[0]) * MOST_MARKS)
    return order[np.unique(cells, return_index=True)[1]]


def stem_lengths(masses: Array, heaviest: float, total: float) -> Array:
    """Return lengths in proportion to the masses, given the `heaviest` in view and a `total`."""
    lengths = masses / heaviest * np.clip(total, _SHORTEST_STEM, _TALLEST_STEM)
    return np.minimum(lengths, _TALLEST_STEM)


def draw_stems(
    ax: Any, feet: Array, heads: Array, curve: Any, transform: Any, thin: bool = False
) -> None:
    """Draw stems between (k, 2) points in the coordinates of `transform`, styled like a `curve`."""
    # Each stem is its foot, its head and a break. `add_artist` leaves the limits as they are.
    outline = np.stack([feet, heads, heads * [1.0, np.nan]], axis=1).reshape(-1, 2)
    width = curve.get_linewidth() * (_THIN if thin else 1.0)
    style = {"color": curve.get_color(), "alpha": curve.get_alpha(), "solid_capstyle": "butt"}
    style |= {"linewidth": _STEM_WEIGHT * width, "transform": transform}
    style |= {"marker": "o", "markersize": _HEAD_SIZE * width, "markevery": (1, 3)}
    ax.add_artist(import_extra("matplotlib.lines", "plot").Line2D(*outline.T, **style))


def _share(mass: float) -> str:
    """Write a mass as `percent` does, but never round it up to the whole."""
    return "over 99%" if percent(mass) == "100%" and mass < 1 else percent(mass)


def label_stems(
    ax: Any, heads: Array, masses: Array, colours: list[Any], transform: Any, curves: int = 1
) -> None:
    """Write the masses of the heaviest stems above their (k, 2) `heads`, where there is room.

    The stems belong to so many `curves`. Those of one curve get no labels above each other.
    """
    ax.autoscale_view()
    places = transform.transform(heads) * 72 / ax.figure.dpi / in_points("small")
    room = _LABEL_SIZE * [1.0, np.inf if curves == 1 else 1.0]
    text = {"ha": "center", "va": "bottom", "size": "small", "annotation_clip": True}
    text["bbox"] = {"facecolor": ax.get_facecolor(), "alpha": 0.8, "linewidth": 0, "pad": 1}
    text |= {"xycoords": transform, "textcoords": "offset points"}
    free = masses.copy()
    for _ in range(_MOST_LABELS + curves - 1):
        k = free.argmax()
        if not free[k]:
            break
        ax.annotate(literal(_share(masses[k])), tuple(heads[k]), (0, 6), color=colours[k], **text)
        free[(np.abs(places - places[k]) <= room).all(axis=1)] = 0.0
        free[k] = 0.0
