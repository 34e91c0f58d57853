"""The edges of a histogram, and the bin in which a value lies.

Numbers are taken as the decimals that they print as. That matters most for narrow floats, float16
and float32, which have fewer digits than the edges.
"""

import math
from typing import Any

import numpy as np

from .._density.grid import MOST_NODES
from .._input.arrays import clean
from .._runtime.types import Array

NARROW = (np.float16, np.float32)  # floats with fewer digits than the edges have


def is_narrow(values: Any) -> bool:
    """Say whether an array or a scalar is of type float16 or float32."""
    kind = values.dtype.type if type(values) is np.ndarray else type(values)
    return kind in NARROW


def printed(values: Any) -> Any:
    """Return narrow floats as the decimals that they stand for: 0.3, and not 0.30000001."""
    return values.astype(str).astype(float) if is_narrow(values) else values


def _widened(values: Array, edges: Array) -> Array:
    """Return values as float64. A narrow float that an edge rounds to becomes its decimal.

    Only such a value can change its bin that way, so the others skip the slow conversion by text.
    """
    x = clean(values)
    if is_narrow(values):
        with np.errstate(over="ignore", invalid="ignore"):
            width = (edges[-1] - edges[0]) / (len(edges) - 1)
            nearest = edges.take(((x - edges[0]) / width + 0.5).astype(np.intp), mode="clip")
            in_doubt = np.flatnonzero(nearest.astype(values.dtype) == values)
        in_doubt = in_doubt[nearest[in_doubt] != x[in_doubt]]
        distinct, which = np.unique(values[in_doubt], return_inverse=True)
        x[in_doubt] = printed(distinct)[which]
    return x


def locate(values: Array, edges: Array, closed: str) -> tuple[Array, Array]:
    """Return a mask of the values within evenly spaced edges, and the bin of each of those.

    `closed` is the side on which a bin includes its edge. Both outer edges are included.
    """
    x, last = _widened(values, edges), len(edges) - 2
    inside = (x >= edges[0]) & (x <= edges[-1])
    x = x if inside.all() else x[inside]
    bins = np.minimum(((x - edges[0]) / (edges[-1] - edges[0]) * (last + 1)).astype(np.intp), last)
    # Rounding can put that guess one bin out, so the edges themselves have the last word.
    before = np.less if closed == "left" else np.less_equal
    bins += ~before(x, edges[bins + 1])
    bins -= before(x, edges[bins])
    return inside, np.clip(bins, 0, last)


def onto_observations(edges: Array, ends: Array) -> Array:
    """Move an outer edge that is the decimal of a narrow float to that float's exact value.

    Other programs then count the observation too. An edge stays if its bin would change visibly.
    """
    outer, exact = edges[[0, -1]], clean(ends)
    negligible = np.abs(outer - exact) <= 1e-4 * (edges[1] - edges[0])  # a judgement
    edges[[0, -1]] = np.where(negligible & (outer == printed(ends)), exact, outer)
    return edges


def check_width(width: float, low: float, high: float) -> None:
    """Refuse a width that gives too many bins from `low` to `high`, or that floats cannot hold."""
    if high - low > width * MOST_NODES:
        raise ValueError(
            f"a width of {width:.3g} cuts the range of data, {low:g} to {high:g}, into more than "
            f"the limit of {MOST_NODES:,} bins; give a larger width"
        )
    largest = max(abs(low), abs(high))
    if width < 4 * math.ulp(largest):
        raise ValueError(
            f"a width of {width:.3g} is below the precision of floats near {largest:g}; "
            "give a larger width, or subtract an offset from data"
        )
    if math.isinf(2 * largest + 6 * width):
        raise ValueError(f"a width of {width:.3g} makes the edges overflow; rescale data and width")


def multiples(origin: float, width: float, ends: Array) -> Array:
    """Return the fewest edges origin + k·width that span `ends`, the least and greatest value.

    The origin and the width are taken as exact decimals, so that 3 × 0.1 gives the edge 0.3.
    """
    from fractions import Fraction  # it loads decimal, which is slow to import

    low, high = clean(ends).tolist()
    anchor, step = Fraction(repr(origin)), Fraction(repr(width))
    # Counting from the edge that is nearest to the origin keeps an origin within the data exact.
    nearest = min(max(anchor, Fraction(low)), Fraction(high))
    start = anchor + round((nearest - anchor) / step) * step
    # A spare edge at each end allows for rounding.
    first, last = ((Fraction(end) - start) // step for end in (low, high))
    k = np.arange(first - 1, last + 3, dtype=np.float64)
    unit = math.lcm(start.denominator, step.denominator)
    if (1 + abs(start) + len(k) * step) * unit < 2**53:
        # A quotient of exact integers is the float nearest to the decimal.
        edges = (int(start * unit) + k * int(step * unit)) / unit
    else:
        edges = float(start) + k * width
    low, high = _widened(ends, edges)
    first = int(np.searchsorted(edges, low, side="right")) - 1
    return edges[first : max(int(np.searchsorted(edges, high)), first + 1) + 1]
