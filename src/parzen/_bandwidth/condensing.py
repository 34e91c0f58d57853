"""The leave-one-out likelihood of a large 1-D sample, from two nodes for each crowded cell.

In a cell that is narrow beside h, the kernel is a smooth function of a source's place. If the cell
is crowded, the log of the leave-one-out estimate is also a smooth function of a target's place. So
the cell's rows can be replaced, in both roles, by the two-point Gauss rule for their distribution.
That rule keeps their moments up to the third. For a cell of width δ, it changes their sum of
kernels by at most (δ/h)⁴/512 of their weight times the kernel's peak.

Rows in sparse cells stay as they are, since it is the isolated observations that set h.
"""

from __future__ import annotations

import numpy as np

from .._data.binning import starts_a_run
from .._data.sample import Sample
from .._kernel.boundary import Boundary
from .._runtime.types import Array
from .likelihood import Likelihood, WeightedRows, rows_of

# Judgement: up to this many rows, condensing saves too little to be worth its error.
_EXACT_UP_TO = 4096
# Judgement: a crowded cell holds this many times the weight of its heaviest observation.
_CROWDED = 6
# Judgement: it also holds this many times the range of its observations' weights. Leaving out their
# mean weight, in place of each one's own, then changes the mean log by about 1e-4 at most.
_TIMES_THE_RANGE = 32
# Judgement: a cell must be wider than this share of |x|, or rounding would misplace its nodes.
_NARROWEST = 1e-12


def _gauss_rule(mean: Array, variance: Array, third: Array) -> tuple[Array, Array]:
    """Return the (m, 2) nodes and shares that have the given mean and central moments.

    About the mean, the nodes are the roots of u² − (third/variance)·u − variance.
    """
    # Judgement: in a cell of width 1, a variance below this is that of ties.
    spread = variance > 1e-20
    variance = np.where(spread, variance, 1e-20)
    middle = np.where(spread, third / (2 * variance), 0.0)
    radius = np.sqrt(middle * middle + variance)
    sides = np.array([-1.0, 1.0])
    offsets = middle[:, None] + sides * radius[:, None]
    shares = (1 - sides * (middle / radius)[:, None]) / 2
    return mean[:, None] + offsets, shares


def condensed(rows: WeightedRows, width: float) -> WeightedRows:
    """Return ascending 1-D rows, with those of each crowded cell replaced by two nodes.

    The cells lie between the multiples of `width`, a power of two.
    """
    x, weights, one = rows.points[:, 0], rows.weights, rows.one
    limit = width / _NARROWEST
    places = x.clip(-limit, limit) / width
    cells = np.floor(places)
    starts = np.flatnonzero(starts_a_run(cells))
    counts = np.diff(starts, append=len(x))
    totals = np.add.reduceat(weights, starts)
    heaviest, lightest = np.maximum.reduceat(one, starts), np.minimum.reduceat(one, starts)
    enough = np.maximum(_CROWDED * heaviest, _TIMES_THE_RANGE * (heaviest - lightest))
    is_inside = (x[starts] > -limit) & (x[starts + counts - 1] < limit)
    crowded = (counts > 2) & (totals >= enough) & is_inside
    if not crowded.any():
        return rows

    def means(values: Array) -> Array:
        return np.add.reduceat(weights * values, starts) / totals

    places -= cells
    mean = means(places)
    places -= np.repeat(mean, counts)
    squares = places * places
    moments = mean, means(squares), means(squares * places)
    nodes, shares = _gauss_rule(*(moment[crowded] for moment in moments))
    # Each crowded cell keeps two of its rows, which are then overwritten.
    new_counts = np.where(crowded, 2, counts)
    new_starts = np.cumsum(new_counts) - new_counts
    kept = np.arange(new_counts.sum()) + np.repeat(starts - new_starts, new_counts)
    found = WeightedRows(x[kept, None], weights[kept], one[kept])
    slots = new_starts[crowded, None] + np.arange(2)
    # Rounding could take a node out of the range of its rows, or leave it no weight.
    lowest, highest = x[starts[crowded], None], x[(starts + counts - 1)[crowded], None]
    found.points[slots, 0] = ((cells[starts[crowded], None] + nodes) * width).clip(lowest, highest)
    found.weights[slots] = totals[crowded, None] * np.maximum(shares, 1e-16)
    found.one[slots] = means(one)[crowded, None]
    return found


class CondensedLikelihoods:
    """The likelihood of a 1-D sample on cells of any width that is a power of two."""

    def __init__(self, sample: Sample, boundary: Boundary) -> None:
        self.total, self.boundary = sample.total, boundary
        rows = rows_of(sample)
        self.is_large = len(rows.weights) > _EXACT_UP_TO
        if self.is_large and sample.sources.weights is None:
            rows = rows._replace(points=np.sort(rows.points, axis=0))
        elif self.is_large:
            order = np.argsort(rows.points[:, 0])
            rows = WeightedRows(*(column.take(order, axis=0) for column in rows))
        self.rows = {0.0: rows}

    def on_cells(self, width: float) -> Likelihood:
        """Return the likelihood on cells of some width, or the exact one for a small sample."""
        width = width if self.is_large else 0.0
        if width not in self.rows:
            # Narrower cells nest in these, and their nodes have kept the moments that are needed.
            narrower = max(known for known in self.rows if known < width)
            self.rows[width] = condensed(self.rows[narrower], width)
        return Likelihood(self.rows[width], self.total, self.boundary)
