"""Reads arguments that have a value for each axis, and gives results the form of the data.

Throughout, `d` is the number of axes, and `name` is what an error calls the argument. `columns`
describes the data, whose order of columns, units and time encodings every value is converted to. A
position on an axis of times is a date or a duration, and a length along it is a duration.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Set
from typing import Any

import numpy as np

from .._runtime.notices import warn
from .._runtime.types import Array, Data
from .arrays import LISTS, float_array, frame_names, shaped
from .geometries import holds_geometries, points_as_numbers
from .labels import Columns, Names, is_shuffled, names_along, taken
from .lazy import gathered, is_lazy
from .options import integer, is_scalar, number
from .times import as_objects
from .units import is_wrapped, split

Shape = tuple[int, ...]


def by_name(values: Data, name: str, columns: Columns) -> Data:
    """Put a pandas or xarray sequence with an entry for each column in the order of the columns."""
    order = columns.order_of(names_along(values, 0, columns.d), name)
    return taken(values, order) if is_shuffled(order) else values


def listed(given: Data, d: int, name: str, columns: Columns, default: Any = None) -> Data:
    """Turn a mapping from names or positions of columns into a list of d values.

    Columns that it leaves out get `default`. Anything but a mapping is returned as it is.
    """
    if not isinstance(given, Mapping):
        return given
    axes = read_axes([*given], d, columns, name) if given else []
    found = dict(zip(axes, given.values(), strict=True))
    return [found.get(axis, default) for axis in range(d)]


def for_each_axis(
    given: Data, d: int, name: str, columns: Columns, default: Any, noun: str = "name"
) -> list[Any]:
    """Return a value for each axis, from one for all, a list of d, or a mapping as in `listed`."""
    if isinstance(given, str) or is_scalar(given):
        return [given] * d
    given = listed(given, d, name, columns, default)
    if isinstance(given, Set) or len(given) != d:
        form = f"one {noun}, or a list of one for each of the {d} axes"
        raise ValueError(f"{name} must be {form}; got {given!r}")
    return list(by_name(given, name, columns))


def _read_axis_number(given: Data, d: int, names: Names, name: str) -> int:
    """Read an integer, which may count from the end, as the position of a column.

    If it is also the label of another column, a warning or the error says how to ask for that one.
    """
    subject = "each of axes" if name == "axes" else f"each axis in {name}"
    index = integer(given, subject, -math.inf)
    label = next((text for text in (str(index), f"{index}.0") if text in names), None)
    by_label = f"for the column labelled {label}, pass {label!r}"
    if label and not -d <= index < d:
        raise ValueError(f"{name} has {index}, but an integer is a position below {d}; {by_label}")
    position = integer(index, subject, -d, d - 1) % d
    if label and names[position] != label:
        reading = f"read as a position, that of the column labelled {names[position]}"
        way_out = f"pass {names[position]!r} if that is meant, or {by_label}"
        warn(f"{name} has {index}, which is {reading}; {way_out}")
    return position


def read_axes(axes: Data, d: int, columns: Columns, name: str = "axes") -> list[int]:
    """Return the positions of distinct columns, each given by its position or its name."""
    found, names = [], columns.names or ()
    for axis in [axes] if isinstance(axes, str) or not np.iterable(axes) else axes:
        if not isinstance(axis, str):
            found.append(_read_axis_number(axis, d, names, name))
        elif axis in names:
            found.append(names.index(axis))
        else:
            known = names or "of data without names; give its position"
            raise ValueError(f"{name} names {axis!r}, which is not among the columns {known}")
    if not found or len(set(found)) < len(found):
        raise ValueError(f"{name} must name at least one column, and each once; got {axes!r}")
    return found


def read_points(given: Data, d: int, columns: Columns, name: str = "points") -> tuple[Array, Shape]:
    """Return evaluation points as (m, d) float64, and the shape of their results.

    Points have shape (..., d), or in 1-D any shape. In 2-D they may be shapely points.
    """
    values = float_array(points_as_numbers(given, d, name), name, columns)
    if d == 1:
        return values.reshape(-1, 1), values.shape
    if values.shape == (0,):
        return values.reshape(0, d), (0,)
    if values.shape[-1:] != (d,):
        hint = "; pass the transpose" if values.shape[:1] == (d,) else ""
        if set(columns.names or ()) & set(frame_names(given) or ()):
            hint = f"; select the columns {list(columns.names or ())}"
        raise ValueError(f"{name} must have shape (..., {d}), not {values.shape}{hint}")
    return values.reshape(-1, d), values.shape[:-1]


def _is_pair(row: Data) -> bool:
    is_sequence = not (is_scalar(row) or isinstance(row, str))
    return is_sequence and len(row) == 2 and all(map(is_scalar, row))


def read_intervals(
    ends: Data, d: int, name: str, columns: Columns, *, infinite: bool = True
) -> Array:
    """Return one (lower, upper) pair per axis as a (d, 2) array, with infinities for open ends.

    None is an open end, and so are both ends of an axis that a mapping leaves out. An infinity is
    accepted for one only if `infinite` is set.
    """
    form = "(lower, upper)" if d == 1 else f"one (lower, upper) pair for each of the {d} axes"
    if isinstance(ends, str) or is_scalar(ends):
        raise TypeError(f"{name} must be {form}, not {ends!r}")
    (ends,) = gathered({name: ends})
    given = listed(ends, d, name, columns)
    given = [given] if d == 1 and _is_pair(given) else by_name(given, name, columns)
    rows = [(None, None) if row is None else row for row in given]
    if len(rows) != d or frame_names(ends) or not all(map(_is_pair, rows)):
        raise ValueError(f"{name} must be {form}; got {ends!r}")
    result = np.array([[-np.inf, np.inf]] * d)
    for axis, row in enumerate(rows):
        for side, end in enumerate(row):
            if end is None:
                continue
            own = columns.take([axis])
            plain = isinstance(end, float) and (math.isinf(end) or not own.time_encodings)
            result[axis, side] = end if plain else float_array(end, name, own)
            if not infinite and math.isinf(result[axis, side]):
                form = "finite, or None for the default end"
                raise ValueError(f"{name} must be {form}; got {ends!r}")
    if not (result[:, 0] < result[:, 1]).all():
        # GeoJSON writes a box across the date line with its west above its east.
        is_wrapped_around = columns.unit(0) == "deg" and result[0, 0] > 0 > result[0, 1]
        hint = "; across the date line, write (170, 190)" if is_wrapped_around else ""
        raise ValueError(f"{name} must have lower < upper and no NaN; got {ends!r}{hint}")
    return result


def _converted(lengths: Array, given: Data, targets: Callable[[Shape], Any], name: str) -> Array:
    """Convert those `lengths` that came with a unit to the data's units.

    `lengths` are the bare numbers of the argument `given`, which may be a nested list of
    quantities. `targets` maps an index of `lengths` to the units whose product that entry must
    have: one for a length, and two for an entry of a bandwidth matrix. An entry stays as it is if
    one is None.
    """
    units = np.full(lengths.shape, None)

    def record_units(part: Data, at: tuple[int, ...]) -> None:
        if isinstance(part, LISTS):
            for place, item in enumerate(part):
                record_units(item, (*at, place))
        else:
            units[at] = split(part)[1]

    record_units(given, ())
    lengths = lengths.copy()
    for at, unit in np.ndenumerate(units):
        if unit is not None and None not in targets(at):
            lengths[at] *= unit.step(targets(at), name)
    return lengths


def read_lengths(lengths: Data, name: str, columns: Columns) -> Array:
    """Return lengths of any shape along the axis of 1-D data, in its unit or in seconds."""
    if encoding := columns.time_encoding(0):
        durations = Columns(time_encodings=(encoding.of_lengths,), wording=columns.wording)
        return float_array(lengths, name, durations)
    values = float_array(lengths, name)
    return _converted(values, lengths, lambda _: columns.units, name) if columns.units else values


def read_length(length: Data, name: str, columns: Columns, above: float) -> float:
    """Return one finite length along the axis of 1-D data, which must exceed `above`."""
    if is_lazy(length) or is_wrapped(length) or columns.time_encodings:
        length = read_lengths(length, name, columns)
    return number(length, name, above)


def read_position(position: Data, name: str, columns: Columns) -> float:
    """Return one finite position on the axis of 1-D data, in its unit."""
    if is_lazy(position) or is_wrapped(position):
        position = float_array(position, name, columns)
    return number(position, name)


def _in_column_order(widths: Array, given: Data, name: str, columns: Columns) -> Array:
    """Put (d,) or (d, d) `widths` in the order of the columns, by any labels of `given`."""
    first = columns.order_of(names_along(given, 0, columns.d), name)
    if widths.ndim == 1:
        return widths[first or slice(None)]
    second = columns.order_of(frame_names(given) or names_along(given, 1, columns.d), name)
    # A matrix that is labelled on one side only has the same order on the other.
    return widths[first or second or slice(None)][:, second or first or slice(None)]


def _without_durations(widths: Data, name: str, columns: Columns) -> Data:
    """Return one width or d of them as a list of d, with seconds for each axis of times.

    Anything else is returned as it is, so a matrix must be in seconds already.
    """
    (widths,) = gathered({name: widths})
    each = [widths] * columns.d if is_scalar(widths) else [*by_name(widths, name, columns)]
    if frame_names(widths) or len(each) != columns.d or not all(map(is_scalar, each)):
        return widths
    return [
        read_lengths(width, name, columns.take([axis])) if columns.time_encoding(axis) else width
        for axis, width in enumerate(each)
    ]


def read_widths(widths: Data, d: int, name: str, columns: Columns) -> Array:
    """Return bandwidths of shape (d,), or a (d, d) matrix of products of two lengths.

    A single number serves all axes.
    """
    widths = _without_durations(widths, name, columns) if columns.time_encodings else widths
    plain = type(widths) in (np.ndarray, int)
    (widths,) = (widths,) if plain else gathered({name: widths})
    values = float_array(widths, name)
    if values.shape not in ((), (d,), (d, d)):
        wanted = f"{name} must be a number, {d} values or a {d}×{d} matrix"
        hint = "; for one bandwidth per observation, pass factors as `adaptive`"
        hint = hint if columns.wording.advises_options else ""
        raise ValueError(f"{wanted}, not of shape {values.shape}{hint}")
    if values.ndim == 0:
        values = np.full(d, values)
    elif not plain:
        values = _in_column_order(values, widths, name, columns)
    if plain or not columns.units:
        return values
    # Whatever has labels has one unit throughout, so its new order does not matter here.
    return _converted(values, widths, lambda at: tuple(map(columns.unit, at)), name)


def along(values: Array, columns: Columns, axis: int = 0) -> Any:
    """Return numbers on one axis in the form of its data: times, an array, or for 0-D a float."""
    encoding = columns.time_encoding(axis)
    return encoding.times(values) if encoding else shaped(values, values.shape)


def in_rows(values: Array, columns: Columns) -> Any:
    """Return rows of shape (..., d) in the form of the data.

    In 1-D they lose their last axis. Otherwise, any column of times makes them an array of objects.
    """
    if values.shape[-1] == 1:
        return along(values[..., 0], columns)
    if not columns.time_encodings:
        return values
    rows = values.reshape(-1, columns.d)
    found = rows.astype(object)
    for axis, encoding in enumerate(columns.time_encodings):
        if encoding:
            times = as_objects(encoding.times(rows[:, axis]))
            found[:, axis] = np.fromiter(times, object)  # `astype` makes integers of nanoseconds
    return found.reshape(values.shape)


def as_lengths(values: Array, columns: Columns) -> Any:
    """Do as `in_rows` for lengths, which along an axis of times are durations."""
    if columns.time_encodings:
        durations = [encoding and encoding.of_lengths for encoding in columns.time_encodings]
        columns = columns.with_time_encodings(durations)
    return in_rows(values, columns)


def as_interval(ends: Array, columns: Columns, axis: int) -> tuple[Any, ...]:
    """Return (lower, upper) in the form of the data. Times have no infinity for an open end."""
    if encoding := columns.time_encoding(axis):
        return tuple(encoding.times(end) if math.isfinite(end) else None for end in ends)
    return tuple(ends.tolist())


def is_open(end: object) -> bool:
    return end is None or (isinstance(end, float | np.floating) and math.isinf(end))


def read_pairs(given: Any, d: int, name: str, columns: Columns) -> tuple[list[int], list[Any]]:
    """Return the axes that a mapping names, and its (key, value) pairs."""
    if not hasattr(given, "items") or hasattr(given, "columns"):
        raise TypeError(f"{name} must map axes to values, as in {{0: 1.5}}; got {given!r}")
    pairs = list(given.items())
    return read_axes([key for key, _ in pairs], d, columns, name), pairs


def read_values(given: Any, d: int, name: str, columns: Columns) -> tuple[list[int], Array]:
    """Return the k axes that a mapping names, and an array of its k finite values."""
    axes, pairs = read_pairs(given, d, name, columns)
    values = np.empty(len(axes))
    for place, (key, value) in enumerate(pairs):
        read = float_array(value, name, columns.take([axes[place]]))
        if read.ndim or not np.isfinite(read):
            raise ValueError(f"{name} must have one finite value for {key!r}, not {value!r}")
        values[place] = read
    return axes, values


def _fill_open(values: Array, given: Data, open_end: float) -> Array:
    """Put the infinity `open_end` in `values` where the list `given` had None, which became NaN."""
    if not (isinstance(given, LISTS) and np.isnan(values).any()):
        return values
    entries = np.array(given, dtype=object)
    absent = np.array([entry is None for entry in entries.flat]).reshape(values.shape)
    return np.where(absent, open_end, values)


def by_axis(given: Data, d: int, name: str, columns: Columns) -> list[Any] | None:
    """Return a list with the coordinates of some corners on each axis, or None for rows of points.

    This reads one open end for all axes, a flat list of d scalars, a mapping, or a series that has
    only some of the columns. An axis that is left out gets None.
    """
    if is_open(given):
        return [given] * d
    if holds_geometries(given):
        return None
    if d > 1 and isinstance(given, LISTS) and len(given) == d and all(map(is_scalar, given)):
        return [*given]
    if d > 1 and getattr(given, "ndim", 0) == 1 and len(given) < d and hasattr(given, "items"):
        given = dict(given.items())  # a series with some of the columns
    return listed(given, d, name, columns) if isinstance(given, Mapping) else None


def _read_corners(given: Data, d: int, name: str, columns: Columns, open_end: float) -> Array:
    """Return corners of shape (..., d), with the infinity `open_end` where they have no value."""
    ends = by_axis(given, d, name, columns)
    if ends is None:
        rows, shape = read_points(given, d, columns, name)
        return _fill_open(rows.reshape(*shape, d), given, open_end)
    for axis, end in enumerate(ends):
        if is_open(end):
            ends[axis] = open_end if end is None else float(end)
        else:
            ends[axis] = _fill_open(float_array(end, name, columns.take([axis])), end, open_end)
    return np.stack(broadcast(ends, f"the values in {name}"), axis=-1)


def broadcast(arrays: list[Any], subject: str) -> list[Array]:
    """Do as `np.broadcast_arrays`, with an error that names the `subject`."""
    try:
        return list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(str(np.shape(values)) for values in arrays)
        raise ValueError(f"{subject} must have shapes that broadcast, not {shapes}") from None


def read_boxes(lower: Data, upper: Data, d: int, columns: Columns) -> tuple[Array, Array, Shape]:
    """Return the lower and upper corners of boxes as (m, d), and the shape of their results."""
    lows = _read_corners(lower, d, "lower", columns, -math.inf)
    highs = _read_corners(upper, d, "upper", columns, math.inf)
    if d == 1:
        lows, highs = lows[..., 0], highs[..., 0]
    lows, highs = broadcast([lows, highs], "lower and upper")
    if (lows > highs).any():
        way_out = "swap them, or for a stretch across the end of a period add up its two parts"
        raise ValueError(f"lower must not be above upper on any axis; {way_out}")
    return lows.reshape(-1, d), highs.reshape(-1, d), lows.shape if d == 1 else lows.shape[:-1]
