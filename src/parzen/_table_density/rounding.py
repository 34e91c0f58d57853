"""Moves draws to values that the types of their columns can hold, within the bounds."""

from __future__ import annotations

import numpy as np

from .._density.joint.distribution import Joint
from .._input.dtypes import INTEGERS
from .._input.layout import Field, Layout
from .._input.times import TimeEncoding
from .._runtime.types import Array

_MOST_TICKS = 9e18  # derived: just under the 2**63 ticks that NumPy's times can count


def with_rounding(layout: Layout, joint: Joint, steps: Array, points: Array) -> Layout:
    """Return the layout with each column's rounding step, and a value that lies on its lattice.

    `points` are the rows that were fitted. An atom, such as a cap, may lie off the lattice.
    """
    fields = [*layout.fields]
    for axis in np.flatnonzero(steps):
        column = points[:, axis]
        is_on_curve = joint.axes[axis].atom_at(column) < 0
        origin = column[is_on_curve.argmax()]
        fields[axis] = fields[axis]._replace(step=float(steps[axis]), origin=float(origin))
    return layout._replace(fields=tuple(fields))


def _whole_units(field: Field, encoding: TimeEncoding | None) -> tuple[float, float, float] | None:
    """Return the spacing, the least and the greatest of the values of an integer or time type."""
    if encoding:
        unit = np.datetime_data(np.dtype(field.type.values))[0]
        tick = float(np.timedelta64(1, unit) / np.timedelta64(1, "s"))  # type: ignore[call-overload]
        furthest = _MOST_TICKS * min(tick, 1.0)
        return tick, -furthest - encoding.origin, furthest - encoding.origin
    if field.type.values not in INTEGERS:
        return None
    limits = np.iinfo(field.type.values)
    # The float that is nearest to the greatest 64-bit integer lies above it.
    greatest = limits.max if limits.bits < 64 else np.nextafter(float(limits.max), 0)
    return 1.0, float(limits.min), float(greatest)


def _on_lattice(x: Array, origin: float, step: float, lower: float, upper: float) -> Array:
    """Return the nearest of the values origin + k·step that lie from `lower` to `upper`."""
    first, last = np.ceil((lower - origin) / step), np.floor((upper - origin) / step)
    return (origin + step * np.rint((x - origin) / step).clip(first, last)).clip(lower, upper)


def _narrowed(x: Array, dtype: np.dtype, lower: float, upper: float) -> Array:
    """Return the nearest finite floats of a `dtype` that lie from `lower` to `upper`."""
    greatest = np.finfo(dtype).max
    found = x.clip(-float(greatest), float(greatest)).astype(dtype)
    is_below, is_above = found.astype(float) < lower, found.astype(float) > upper
    found[is_below] = np.nextafter(found[is_below], greatest)
    found[is_above] = np.nextafter(found[is_above], -greatest)
    return found


def representable(draws: Array, joint: Joint, layout: Layout) -> Array:
    """Round (m, d) draws in place, and return them. An atom is kept, if its type holds it."""
    for axis, (field, own) in enumerate(zip(layout.fields, joint.axes, strict=True)):
        if field.levels is not None:
            continue
        x, (lower, upper) = draws[:, axis], own.bounds
        whole = _whole_units(field, layout.columns.time_encoding(axis))
        is_on_curve = own.atom_at(x) < 0
        if whole is None:
            x[is_on_curve] = _narrowed(x[is_on_curve], np.dtype(field.type.values), lower, upper)
            continue
        tick, least, greatest = whole
        lower, upper = max(lower, least), min(upper, greatest)
        step = max(field.step, tick)
        is_moved = is_on_curve | (x < least) | (x > greatest)
        x[is_moved] = _on_lattice(x[is_moved], field.origin, step, lower, upper)
    return draws
