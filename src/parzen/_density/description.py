"""Says in words what a distribution with atoms is, in the names, units and dates of its data."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

import numpy as np

from .._input.labels import Columns
from .._input.times import DURATIONS
from .._runtime.types import Array
from .mixed import Mixed

_SECONDS = {"day": 86_400, "hour": 3600, "minute": 60}
# Judgements: the most atoms that are listed in one line and in a description.
_MOST_IN_A_LINE, _MOST_DESCRIBED = 3, 10


def _number(value: float, digits: int) -> str:
    """Write a number to so many digits, an integer in full, and a float32 as its own decimal."""
    if value.is_integer() and abs(value) <= 2**53:
        return str(int(value))
    with np.errstate(over="ignore"):
        single = np.float32(value)
    if float(single) == value and len(repr(value)) > 15:
        value = float(str(single))
    return f"{value:.{digits}g}"


def length_text(value: float, columns: Columns, digits: int = 6) -> str:
    """Write a number with any unit. A duration gets the longest unit that divides it."""
    if not columns.time_encoding(0):
        return f"{_number(value, digits)} {columns.unit(0) or ''}".strip()
    unit = next((unit for unit, size in _SECONDS.items() if value and not value % size), "second")
    count = _number(value / _SECONDS.get(unit, 1), digits)
    return f"{count} {unit}{'' if count == '1' else 's'}"


def position_text(value: float, columns: Columns, digits: int = 15) -> str:
    """Write a value of the column. A date loses any zeros at the end of its time."""
    encoding = columns.time_encoding(0)
    if not encoding or encoding.kind == DURATIONS:
        return length_text(value, columns, digits)
    return re.sub(r"T00:00:00(\.0+)?$|\.0+$", "", encoding.text(value)).replace("T", " ")


def _percent(share: float) -> str:
    """Write a share to three digits, or to more if it would otherwise pass for the whole."""
    digits = 3 if share < 0.999 or share > 1 - 1e-9 else 2 + int(-math.log10(1 - share))
    return f"{100 * share:.{digits}g}%"


def list_shares(masses: Array, text_of: Callable[[int], str], most: int) -> str:
    """List the greatest masses in their order, each at `text_of` its index, and sum up the rest."""
    order = np.argsort(-masses, kind="stable")
    most += len(order) == most + 1  # one more takes no more room than a summary of it
    listed, rest = np.sort(order[:most]), order[most:]
    parts = [f"{_percent(masses[k])} at {text_of(k)}" for k in listed]
    if len(rest):
        others = "other values" if parts else "values"
        parts.append(f"{_percent(masses[rest].sum())} at {len(rest):,} {others}")
    return ", ".join(parts)


def list_atoms(values: Array, masses: Array, columns: Columns, most: int) -> str:
    """List the heaviest atoms in ascending order, and sum up the rest."""
    return list_shares(masses, lambda k: position_text(float(values[k]), columns), most)


def interval_text(ends: tuple[float, float], spread: float, atoms: Array, columns: Columns) -> str:
    """Write a closed interval, with six digits beyond those that values of this `spread` share.

    An end that is one of the `atoms` is written in full.
    """
    texts = []
    for end in filter(math.isfinite, ends):
        shared = int(math.log10(min(max(abs(end) / spread, 1.0), 1e9)))
        texts.append(position_text(end, columns, 15 if end in atoms else 6 + shared))
    if len(texts) == 2:
        return f"only {texts[0]}" if ends[0] == ends[1] else f"from {texts[0]} to {texts[1]}"
    if not texts:
        return "unbounded"
    return f"from {texts[0]} upward" if math.isfinite(ends[0]) else f"up to {texts[0]}"


def _interval(ends: tuple[float, float], distribution: Mixed, columns: Columns) -> str:
    spread = distribution.span()[1].item() - distribution.span()[0].item()
    return interval_text(ends, spread, distribution.values, columns)


def _kind(distribution: Mixed) -> str:
    if not distribution.continuous:
        return "discrete"
    return "continuous with atoms" if len(distribution.values) else "continuous"


def _step(distribution: Mixed, columns: Columns, step: float) -> str:
    if not step:
        return "no rounding"
    return (
        f"{'rounded to' if distribution.continuous else 'in'} steps of {length_text(step, columns)}"
    )


def one_line(distribution: Mixed, columns: Columns, n: int, step: float) -> str:
    """Return the kind, support, atoms and step, as phrases."""
    atoms = list_atoms(distribution.values, distribution.masses, columns, _MOST_IN_A_LINE)
    support = _interval(distribution.support, distribution, columns)
    parts = [f"n={n}", _kind(distribution), f"support {support}", atoms or "no atoms"]
    if step or distribution.continuous:
        parts.append(_step(distribution, columns, step))
    return "; ".join(parts)


def sentences(distribution: Mixed, columns: Columns, n: int, step: float) -> str:
    """Return the same facts as `one_line`, with a sentence on each line."""
    subject = f"The distribution of {columns.names[0]!r}" if columns.names else "The distribution"
    source = f"{n:,} observation{'' if n == 1 else 's'}"
    lines = [f"{subject}, estimated from {source}, is {_kind(distribution)}."]
    lines.append(f"Its support is {_interval(distribution.support, distribution, columns)}.")
    count, curve = len(distribution.values), distribution.continuous
    if count:
        atoms = list_atoms(distribution.values, distribution.masses, columns, _MOST_DESCRIBED)
        lines.append(f"It has {count:,} atom{'' if count == 1 else 's'}: {atoms}.")
    else:
        lines.append("It has no atoms (single values with a probability of their own).")
    if count and curve:
        where = _interval(curve.support, distribution, columns)
        lines.append(f"The other {_percent(distribution.share)} is continuous, {where}.")
    if step:
        lines.append(f"The values are {_step(distribution, columns, step)}.")
    elif curve:
        lines.append("No rounding was found.")
    return "\n".join(lines)
