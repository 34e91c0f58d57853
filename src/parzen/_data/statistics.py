"""Range, moments and quartiles of a weighted column, in single passes."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np

from .._core import loops
from .._runtime.threads import even_tasks, in_order
from .._runtime.types import Array
from .sources import BLOCK_VALUES, Sources


class Scan(NamedTuple):
    """A column's range and weighted sums, with u = (x − centre)/unit."""

    low: float
    high: float
    first: float  # Σwu
    second: float  # Σwu²
    total: float  # Σw
    square_total: float  # Σw²
    least_weight: float  # the least w
    centre: float
    unit: float


def scan(column: Sources, centre: float | None = None, unit: float = 1.0) -> Scan:
    """Summarise 1-D sources in one pass. The `centre` is by default their first value."""
    origin = float(column.points[0, 0]) if centre is None else centre

    def task(part: slice) -> list[tuple[float, ...]]:
        return [loops.scan(x[:, 0], w, origin, unit) for x, w in column.blocks(part)]

    if column.n <= BLOCK_VALUES:
        points, weights = column.whole()
        return Scan(*loops.scan(points[:, 0], weights, origin, unit), origin, unit)
    parts = in_order(task, even_tasks(column.n, 1 << 20, 1 << 25))
    low, high, *sums, least_weight = zip(*(block for part in parts for block in part), strict=True)
    first, second, total, squares = map(sum, sums)
    return Scan(min(low), max(high), first, second, total, squares, min(least_weight), origin, unit)


def mean_and_deviation(column: Sources, summary: Scan) -> tuple[float, float]:
    """Return the mean and the uncorrected standard deviation of a column, given its `scan`.

    With m = Σwu/Σw, they are centre + m·unit and √(Σwu²/Σw − m²)·unit. The column is scanned again
    if the squares could overflow or underflow, or if the difference would lose over three digits.
    """
    span = summary.high - summary.low
    if span == 0:
        return summary.low, 0.0
    if not 1e-100 < span < 1e100:
        summary = scan(column, summary.centre, max(span, 1e-300))
    shift = summary.first / summary.total
    if shift * shift > 0.999 * summary.second / summary.total:
        # The sums were taken about a point far from the mean, and would cancel.
        summary = scan(column, summary.centre + shift * summary.unit, summary.unit)
        shift = summary.first / summary.total
    variance = max(summary.second / summary.total - shift * shift, 0.0)
    return summary.centre + shift * summary.unit, math.sqrt(variance) * summary.unit


def window_mean(values: Array, cumulative: Array, start: Array | float) -> Array:
    """Average sorted values over the ranks from `start` to `start + 1`, along the last axis.

    Value i fills the ranks from cumulative[i - 1] to cumulative[i]. With whole-number weights
    and start = p(n - 1), this is NumPy's default quantile of the repeated values.
    """
    filled = np.clip(cumulative - start, 0.0, 1.0)
    parts = np.diff(filled, axis=-1, prepend=0.0)
    return (parts * values).sum(axis=-1)


def is_ascending(x: Array) -> bool:
    return bool((x[1:] >= x[:-1]).all())


def _ascending(column: Sources) -> tuple[Array, Array]:
    """Return the sorted values, and a new array of their weights."""
    points, weights = column.whole()
    if weights is None:
        return np.sort(points[:, 0]), np.ones(column.n)
    if is_ascending(points[:, 0]):
        return points[:, 0], weights.copy()
    order = np.argsort(points[:, 0])
    return points[order, 0], weights[order]


def _quantile(values: Array, cumulative: Array, start: float, base: float) -> float:
    """Return `window_mean` of values − base, reading only the values that the window overlaps."""
    first, last = np.searchsorted(cumulative, [start, start + 1])
    window = slice(first, last + 1)
    return float(window_mean(values[window] - base, cumulative[window], start))


def _sorted_quartiles(column: Sources, total: float, size: float, base: float) -> list[float]:
    """Do as `interquartile_range` by sorting, but return both quartiles less `base`."""
    if column.weights is None:
        values = np.sort(column.whole()[0][:, 0])
        found = []
        for p in (0.25, 0.75):
            rank, fraction = divmod(p * (column.n - 1), 1)
            below, above = values.item(int(rank)), values.item(min(int(rank) + 1, column.n - 1))
            found.append(below - base + fraction * (above - below))
        return found
    values, masses = _ascending(column)
    cumulative = np.cumsum(masses) * (size / total)
    return [_quantile(values, cumulative, p * (size - 1), base) for p in (0.25, 0.75)]


def _brackets(column: Sources) -> Array:
    """Return the four ends of two intervals that very likely hold the two quartiles.

    They are quantiles of a subsample of n^(2/3) rows, at 1/4 and 3/4 ± 1.8/√m, where m is its
    effective size. That margin is about four standard errors of √(p(1 − p)/m) = 0.43/√m.
    """
    subsample = column.subsample(int(column.n ** (2 / 3)))
    values, masses = _ascending(subsample)
    cumulative = np.cumsum(masses)
    margin = 1.8 * math.sqrt(np.square(masses).sum()) / cumulative[-1]
    levels = np.array([0.25 - margin, 0.25 + margin, 0.75 - margin, 0.75 + margin])
    return values[np.minimum(np.searchsorted(cumulative, levels * cumulative[-1]), subsample.n - 1)]


def split_at_brackets(column: Sources, ends: Array) -> tuple[Array, Sources]:
    """Return the weight below each of four `ends`, and the rows strictly inside either bracket.

    The ends are (low, high, low, high). The weight below a low end includes ties with it, and that
    below a high end does not.
    """
    return column.accumulate(
        lambda x, w, table, listed: loops.split_at_brackets(x[:, 0], w, ends, table, listed), (4,)
    )


def _bracketed_quartiles(column: Sources, total: float, size: float, base: float) -> list[float]:
    """Return both quartiles less `base`, or [] if either lies outside its bracket.

    One pass counts the weight below each bracket and collects the rows inside it, and only those
    are sorted (Floyd and Rivest 1975). Weights are scaled to sum to `size`, so their sums are
    ranks.
    """
    ends = _brackets(column)
    below, near = split_at_brackets(column, ends)
    below *= size / total
    ordered, masses = _ascending(near)
    masses *= size / total
    found = []
    for p, bracket in ((0.25, slice(0, 2)), (0.75, slice(2, 4))):
        low, high = ends[bracket]
        first, last = below[bracket]
        start = p * (size - 1)
        # Ranks beyond the bracket are right only if they are ties with its ends.
        if start < first and start < _weight_where(column, np.less, low) * size / total:
            return []
        stop = start + 1
        if stop > last and stop > _weight_where(column, np.less_equal, high) * size / total:
            return []
        members = slice(np.searchsorted(ordered, low, "right"), np.searchsorted(ordered, high))
        cumulative = np.concatenate([[first], masses[members], [np.inf]]).cumsum()
        values = np.concatenate([[low], ordered[members], [high]])
        found.append(_quantile(values, cumulative, start, base))
    return found


def _weight_where(column: Sources, compare: np.ufunc, value: float) -> float:
    """Return the total weight of the rows x for which compare(x, value) is true."""
    hits = ((compare(x[:, 0], value), w) for x, w in column.blocks())
    return float(sum(np.count_nonzero(hit) if w is None else (w * hit).sum() for hit, w in hits))


def interquartile_range(column: Sources, total: float, size: float, base: float) -> float:
    """Return the IQR of a column whose weights, summing to `total`, stand for `size` rows.

    Quartiles are measured from `base`, a value among the data, to keep their digits.
    """
    # Judgement: sorting so few rows, or more if they ascend, costs less than bracketing.
    few = column.n < 1 << 14 or (column.n < 1 << 19 and is_ascending(column.whole()[0]))
    found = [] if few else _bracketed_quartiles(column, total, size, base)
    lower, upper = found or _sorted_quartiles(column, total, size, base)
    # Tied quartiles must give exactly 0, whatever rounding their weighted means met.
    return upper - lower if upper - lower > 1e-14 * abs(upper) else 0.0


def by_priority(weights: Array, uniforms: Array, size: int) -> tuple[Array, Array]:
    """Return `size` ascending indices of more rows, and weights that make weighted sums unbiased.

    This is the priority sampling of Duffield, Lund and Thorup (2005). The rows of highest priority
    w/u are taken, for uniform u, and get the weight max(w, τ), where τ is the next priority.
    """
    priorities = weights / uniforms
    order = np.argpartition(-priorities, size)
    rows = np.sort(order[:size])
    return rows, np.maximum(weights[rows], priorities[order[size]])


def at_shares(weights: Array, shares: Array | float) -> Array:
    """Return the first index at which the running weight passes each share of its total.

    For uniform shares these are draws by weight, and for sorted values the places of quantiles.
    """
    running = weights.cumsum()
    return running[:-1].searchsorted(np.multiply(shares, running[-1]), "right")


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    """Return the least of some values at which the running weight passes a share of its total."""
    order = np.argsort(values)
    return float(values[order[at_shares(weights[order], share)]])


def places_in(ascending: Array, values: Array, side: Literal["left", "right"] = "left") -> Array:
    """Return ``ascending.searchsorted(values, side)`` for values of shape (m,) in any order."""
    # A judgement: a longer table is out of cache, so it is faster to search it in order.
    if len(ascending) < 1 << 17:
        return ascending.searchsorted(values, side)
    order, places = np.argsort(values), np.empty(len(values), dtype=np.intp)
    places[order] = ascending.searchsorted(values[order], side)
    return places
