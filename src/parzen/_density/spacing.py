"""Reads the spacing of a grid, and lays out nodes on its whole multiples."""

import math
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._data.targets import Nodes
from .._input.axes import as_interval, for_each_axis, read_length
from .._input.labels import Columns
from .._runtime.types import Array, Data
from .grid import MOST_NODES, check_dimensions

# A judgement: a limit or a bound counts as a multiple if it is this near to one, relative to the
# largest coordinate. That allows for a few roundings, as in 0.1 + 0.2 or a change of unit.
_ROUNDING = 4 * sys.float_info.epsilon
# Derived: up to this multiple of the spacing, that allowance is at most a quarter of a cell.
_LARGEST_MULTIPLE = 0.25 / _ROUNDING


class _Multiples(NamedTuple):
    """The nodes k·spacing + offset of one axis, for whole k from `first` to `last`.

    A node that is beyond one of the `bounds` by no more than `slack` is moved on to that bound.
    """

    spacing: float
    offset: float
    first: int
    last: int
    bounds: Array
    slack: float

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    def nodes(self) -> Array:
        x = np.arange(self.first, self.last + 1, dtype=float) * self.spacing + self.offset
        inside = x.clip(*self.bounds)
        return np.where(np.abs(x - inside) <= self.slack, inside, x)


def read_spacings(
    spacing: Data, size: Data, d: int, columns: Columns, axes: Sequence[int]
) -> list[float]:
    """Return the spacing along some of the d `axes`, in the units of the data or in seconds."""
    if size is not None:
        raise ValueError("size and spacing both set the number of nodes; give only one of them")
    check_dimensions(d)
    each = for_each_axis(spacing, d, "spacing", columns, None, "length")
    for axis in axes:
        if each[axis] is None:
            subject = repr(columns.names[axis]) if columns.names else f"axis {axis}"
            raise ValueError(f"spacing has no value for {subject}; give it one")
    return [read_length(each[axis], "spacing", columns.take([axis]), 0) for axis in axes]


def _offset(spacing: float, columns: Columns, axis: int) -> float:
    """Return the position of one multiple: 0, except on an axis of dates.

    Dates are held as seconds from an origin near the data, but their multiples count from 1970.
    The spacing is read as a decimal, since the error of its float would add up over those years.
    """
    encoding = columns.time_encoding(axis)
    return float(-encoding.origin % Fraction(f"{spacing:.15g}")) if encoding else 0.0


def _multiples(
    spacing: float, given: Array, span: Array, bounds: Array, columns: Columns, axis: int
) -> _Multiples:
    """Choose the nodes of one axis. An infinity in the `given` limits leaves that end to `span`."""
    is_default = np.isinf(given)
    ends = np.where(is_default, span, given)
    offset = _offset(spacing, columns, axis)
    with np.errstate(over="ignore"):
        low, high, lower, upper = (np.append(ends, bounds) - offset) / spacing  # in cells

    def refusal(problem: str, way_out: str) -> ValueError:
        start, end = as_interval(ends, columns, axis)
        column = f" in {columns.names[axis]!r}" if columns.names else ""
        return ValueError(f"spacing {problem} from {start} to {end}{column}; {way_out}")

    largest = max(abs(low), abs(high), offset / spacing)
    if not largest < _LARGEST_MULTIPLE:
        problem = "is too small for floats to tell its multiples apart"
        raise refusal(problem, "use a larger spacing, or limits nearer to 0")
    slack = _ROUNDING * largest
    if is_default[0]:
        low = max(math.floor(low + slack), lower)
    if is_default[1]:
        high = min(math.ceil(high - slack), upper)
    first, last = math.ceil(low - slack), math.floor(high + slack)
    if last <= first:
        raise refusal("has fewer than 2 multiples", "use a smaller spacing, or wider limits")
    # The product k·spacing is rounded once more.
    return _Multiples(spacing, offset, first, last, bounds, 2 * slack * spacing)


def spaced_nodes(
    spacings: list[float], given: Array, span: Array, box: Array, columns: Columns
) -> Nodes:
    """Return the multiples of `spacings` that lie within the `given` limits.

    Where a limit is infinite, the nodes go on until they cover the `span`, but stay in the `box`.
    All three arrays have a row (low, high) for each axis.
    """
    each = enumerate(zip(spacings, given, span, box, strict=True))
    axes = [_multiples(*of_axis, columns, axis) for axis, of_axis in each]
    count = math.prod(axis.size for axis in axes)
    if count > MOST_NODES:
        raise ValueError(
            f"spacing asks for {count:,} nodes, above the limit of {MOST_NODES:,}; "
            "use a larger spacing, or narrower limits"
        )
    return Nodes([axis.nodes() for axis in axes])
