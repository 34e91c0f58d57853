"""Finds the Axes to draw on, and writes names and notes on them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._runtime.notices import import_extra

Style = dict[str, Any]

_NOTE = "parzen-note"  # the gid of each note, by which later notes find the earlier ones
# These sizes and counts are judgements.
_NOTE_SIZE = "x-small"
_NOTE_INSET = 3.0  # the distance of a note from the frame, in points
_LEAST_NOTED = 1e-4  # a smaller share is not known to two digits
_ENTRIES_TO_A_COLUMN = 12  # a longer legend gets two columns
_MOST_ENTRIES, _SAMPLED_ENTRIES = 24, 8  # a legend longer than the first is cut to the second
# The characters that a backslash does not escape in TeX.
_TEX_SIGNS = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"}


def settings() -> Any:
    return import_extra("matplotlib", "plot").rcParams


def check_axes(ax: Any, d: int) -> None:
    """Raise unless `ax` is None or an Axes that suits a d-dimensional plot."""
    if ax is None:
        return
    if not isinstance(ax, import_extra("matplotlib.axes", "plot").Axes):
        raise TypeError(f"ax must be a matplotlib Axes or None, not {type(ax).__name__}")
    if (ax.name == "3d") != (d == 3):
        preposition = "with" if d == 3 else "without"
        raise ValueError(f"ax must be made {preposition} projection='3d' for a {d}-D plot")


def check_line_style(style: Iterable[str], method: str, hint: str = "") -> None:
    """Raise if a key of `style` is no property of a line. The error names the public `method`."""
    line = import_extra("matplotlib.lines", "plot").Line2D
    for key in style:
        if not hasattr(line, f"set_{key}"):
            raise TypeError(f"{key!r} is an option of neither {method} nor a matplotlib line{hint}")


def is_dark(colour: Sequence[float]) -> bool:
    """Say whether an RGBA colour is dark. A fully transparent one counts as white."""
    # These are the conventional weights of red, green and blue in brightness.
    return bool(colour[3] and np.dot(colour[:3], (0.3, 0.59, 0.11)) < 0.5)


def axes_for(ax: Any, d: int) -> Any:
    """Return the given Axes, or the current ones if they are of the right kind, or new ones."""
    check_axes(ax, d)
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure = pyplot.gcf()
    if figure.axes:
        if (figure.gca().name == "3d") == (d == 3):
            return figure.gca()
        figure = pyplot.figure()
    return figure.add_subplot(projection="3d" if d == 3 else None)


def new_figure(inches: Sequence[float]) -> Any:
    """Return a figure that makes room for its labels."""
    layout = "tight" if settings()["figure.autolayout"] else "constrained"
    return import_extra("matplotlib.pyplot", "plot").figure(figsize=inches, layout=layout)


def in_points(size: str | float) -> float:
    """Return a font size, which may be a name such as "small", in points."""
    fonts = import_extra("matplotlib.font_manager", "plot")
    return float(fonts.FontProperties(size=size).get_size_in_points())


def literal(name: str) -> str:
    """Escape a name from the data, so that matplotlib draws it as it is written."""
    if settings()["text.usetex"]:
        return re.sub(r"[\\^~#$%&_{}]", lambda sign: _TEX_SIGNS.get(sign[0], f"\\{sign[0]}"), name)
    if settings()["text.parse_math"] and (name.count("$") > 1 or r"\$" in name):
        return name.replace("$", r"\$")
    return name


def legend_label(name: str) -> str:
    """Escape a name for a legend, which would skip one that is empty or starts with "_".

    Such a name gets a leading space, which `add_legend` takes off again before an underscore.
    """
    return f" {literal(name)}" if name[:1] in ("_", "") else literal(name)


def _notes(ax: Any) -> list[Any]:
    return [note for note in ax.texts if note.get_gid() == _NOTE]


def _notes_height(ax: Any) -> float:
    """Return the height in points of the notes so far, at 1.3 heights of the font each."""
    return 1.3 * in_points(_NOTE_SIZE) * len(_notes(ax))


def add_legend(ax: Any, title: str = "", source: Any = None, corner: str | None = None) -> Any:
    """Add a legend to `ax` for the labelled artists of `source`, by default `ax`, and return it.

    Of very many entries, it lists a few at even intervals. A legend in a given `corner` goes below
    any notes.
    """
    handles, labels = (source or ax).get_legend_handles_labels()
    style: Style = {"title": literal(title) or None}
    if len(handles) > _MOST_ENTRIES:
        chosen = np.linspace(0, len(handles) - 1, _SAMPLED_ENTRIES).round().astype(int)
        handles, labels = [handles[k] for k in chosen], [labels[k] for k in chosen]
        corner = corner or "upper right"  # a search among so many curves is slow
    if corner:
        below_notes = 1 - _notes_height(ax) * ax.figure.dpi / 72 / ax.bbox.height
        style |= {"loc": corner, "bbox_to_anchor": (0, 0, 1, below_notes)}
    if len(handles) > _ENTRIES_TO_A_COLUMN:
        style |= {"ncols": 2, "fontsize": "small"}
    legend = ax.legend(handles, labels, **style)
    for text in legend.get_texts():
        text.set_text(re.sub("^ (?=_)", "", text.get_text()))
    return legend


def labelled(ax: Any, labels: Sequence[str]) -> Any:
    """Give each axis of `ax` its label, unless it has one already, and return `ax`."""
    for letter, label in zip("xyz", labels, strict=False):
        axis = getattr(ax, f"{letter}axis")
        if not axis.get_label_text():
            axis.set_label_text(literal(label))
    return ax


def percent(share: float) -> str:
    """Write a share as a percentage with two significant digits."""
    if share < _LEAST_NOTED:
        return f"under {100 * _LEAST_NOTED:g}%"
    return f"{float(f'{100 * share:.2g}'):g}%"


def add_note(ax: Any, text: str, right: bool, colour: Any = None) -> Any:
    """Write a note in the top right or left corner, and return its artist.

    If the Axes has notes already, the new one goes below them, whichever side they are on.
    """
    if earlier := _notes(ax):
        right = bool(earlier[0].xy[0])
    offset = -_NOTE_INSET if right else _NOTE_INSET, -_NOTE_INSET - _notes_height(ax)
    units = {"xycoords": "axes fraction", "textcoords": "offset points"}
    style = {"ha": "right" if right else "left", "va": "top", "size": _NOTE_SIZE, "color": colour}
    corner = float(right), 1.0
    return ax.annotate(literal(text), corner, offset, gid=_NOTE, in_layout=False, **units, **style)
