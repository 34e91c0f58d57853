"""An axis whose places have names: those of groups, or the levels of a categorical column."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._runtime.notices import import_extra
from .canvas import in_points, literal, settings

# All of these are judgements.
SMALLEST_FONT = 6.0  # in points
# The room that a letter, a line of text and a slanted name need, in heights of the font.
_LETTER, _LEADING, _SLANTED_ROOM = 0.55, 1.15, 2.0
_SLANT = 40  # the angle of slanted names, in degrees


def label_text(label: Any) -> str:
    """Return a label as a plot shows it. A tuple is joined by commas, and 00:00 is left off."""
    label = label.item() if isinstance(label, np.void) else label
    if isinstance(label, tuple):
        return ", ".join(map(label_text, label))
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, "auto")).replace("T", " ")
    if isinstance(label, np.timedelta64) and np.datetime_data(label.dtype)[0][-1] == "s":
        label = label.astype("m8[us]").item()
    if isinstance(label, datetime.datetime) and label.time() == datetime.time():
        label = label.date()
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


class CategoryAxis:
    """An axis on which each group has an integer place and a name.

    The places are matplotlib's categories, so later plots on the same Axes agree on them. They
    count from 0: to the right on the x axis, and downward on the y axis. `of_groups` has the place
    of each given name, and `names` every name on the axis, earlier ones included. `room` is the
    distance between places, in points.
    """

    def __init__(self, ax: Any, letter: str, names: Sequence[str]) -> None:
        self.ax, self.letter = ax, letter
        axis = getattr(ax, f"{letter}axis")
        category = import_extra("matplotlib.category", "plot")
        if axis.have_units() and not isinstance(axis.get_units(), category.UnitData):
            raise ValueError(f"the {letter} axis has units, so it cannot name groups; use new Axes")
        axis.update_units(names)
        self.of_groups = [*map(int, axis.convert_units(names))]
        known = category.StrCategoryConverter.axisinfo(axis.get_units(), axis)
        self.names = known.majfmt.format_ticks(known.majloc())
        self.count = len(self.names)
        length = ax.bbox.width if letter == "x" else ax.bbox.height
        self.room = float(length * 72 / ax.figure.dpi / self.count)  # in points

    def write_names(self) -> None:
        """Tick each place. Names that do not fit are turned, then shrunk, then thinned out."""
        size = in_points(settings()[f"{self.letter}tick.labelsize"])
        across = self.letter == "x"
        # Between two places lie half of each name and a space.
        letters = np.convolve([len(name) for name in self.names], [0.5, 0.5]).max() + 1
        turned = bool(across and _LETTER * size * letters > self.room)
        if turned or not across:
            size = min(size, max(self.room / _LEADING, SMALLEST_FONT))
        shown = range(0, self.count, math.ceil(size * _LEADING / self.room - 1e-9))
        slanted = turned and self.room > _SLANTED_ROOM * size
        anchor = {"ha": "right" if slanted or not across else "center"}
        anchor["rotation_mode"] = "anchor" if slanted else "default"
        for ax in getattr(self.ax, f"get_shared_{self.letter}_axes")().get_siblings(self.ax):
            axis = getattr(ax, f"{self.letter}axis")
            axis.set_ticks(shown, [literal(self.names[place]) for place in shown], **anchor)
            axis.set_ticks([], minor=True)
            axis.set_tick_params(labelsize=size, labelrotation=_SLANT if slanted else 90 * turned)
