"""The continuous part of a column, with its ties spread: step 4 of docs/estimate.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._bandwidth.auto.grids import Support
from .._bandwidth.auto.univariate import default_bandwidths
from .._runtime.decorators import cached_property
from .._runtime.types import Array
from . import constants
from .summary import Column

# These are judgements.
_SPREAD_POINTS = 4096  # a layer is spread as one point, and one more for each such part of the mass
_LEAST_SIZE = 2.0  # the effective number of observations that a fit assumes at least


class Windows(NamedTuple):
    """Overlapping intervals from `lows` to `highs`, each of which holds `size` observations.

    A window starts every quarter of a size, and the density in it is about size/(high − low).
    """

    lows: Array
    highs: Array
    size: float


class WeightedPoints:
    """Ascending points, given as a `table` with these four rows.

    - `values` are their places.
    - `counts` are the numbers of independent observations that they stand for, which sum to `n`.
    - `floors` are the least bandwidths that hide the way in which the data was recorded.
    - `variances` are those of the counts, over those of Poisson counts. Their mean is 1, and they
      differ from it only under unequal weights.

    A point's rank is the count up to its middle.
    """

    def __init__(self, table: Array) -> None:
        self.table = table
        self.values, self.counts, self.floors, self.variances = table
        running = self.counts.cumsum()
        self.ranks, self.n = running - self.counts / 2, float(running[-1])

    def at(self, ranks: Array) -> Array:
        """Return the values at some ranks, by linear interpolation."""
        return np.interp(ranks, self.ranks, self.values)

    def from_ends(self, steps: Array) -> Array:
        """Return the values some observations in from the first and from the last, as (2, k).

        An end point that stands for several observations makes each step as long as itself.
        """
        first, last = steps * max(self.counts[0], 1.0), steps * max(self.counts[-1], 1.0)
        return self.at(np.array([self.ranks[0] + first, self.ranks[-1] - last]))

    @cached_property
    def windows(self) -> Windows:
        """Windows of √n/2 observations, and as a judgement of at least 3 if there are 6."""
        count = max(self.n**0.5 / 2, min(3.0, self.n / 2))
        steps = max(round(4 * self.n / count), 4)
        x = self.at(np.arange(steps + 1) * (self.n / steps))
        return Windows(x[:-4], x[4:], count)

    def take(self, start: int, stop: int) -> WeightedPoints:
        whole = stop - start == len(self.values)
        return self if whole else WeightedPoints(self.table[:, start:stop])

    def between(self, low: float, high: float) -> WeightedPoints:
        return self.take(self.values.searchsorted(low), self.values.searchsorted(high, "right"))

    def runs(self, starts: Array) -> Array:
        """Return the table of the runs of points that begin at `starts`, with means for rows."""
        terms = self.table * (self.counts / self.n)
        terms[1] = self.counts
        table = np.add.reduceat(terms, starts, axis=1)
        table[[0, 2, 3]] *= self.n / table[1]
        return table

    def merged(self, size: int) -> WeightedPoints:
        """Merge the points into at most 2·`size` runs that are short both in rank and in value."""
        x = self.values
        if len(x) <= 2 * size:
            return self
        even = np.arange(size) / size
        # The runs shrink toward both ends, where the extremes stay on their own.
        by_rank = self.ranks.searchsorted(self.n * np.square(np.sin(np.pi / 2 * even)))
        by_value = x.searchsorted(x[0] + (x[-1] - x[0]) * even)
        starts = np.concatenate([by_rank, by_value, [1, len(x) - 1]])
        starts = np.unique(np.minimum(starts, len(x) - 1))
        table = self.runs(starts)
        table[0] = table[0].clip(x[starts], np.append(x[starts[1:] - 1], x[-1]))
        return WeightedPoints(table)


class Recording:
    """How a column without atoms was recorded, as the default bandwidth of `KDE` finds it.

    That analysis cuts ties into layers, each with the width of the rounding that explains it. It
    also says by what factor repeated rows raise the variance, and finds near-repeats.
    """

    def __init__(self, column: Column) -> None:
        found = default_bandwidths(column.summary, Support())
        self.ties, self.h = found.ties, found.h.item()
        values, masses, squares, *_ = self.ties.summary
        self.size = max(column.size / found.repeats.item(), _LEAST_SIZE)
        self.floor = self.h * found.near_repeats.item()
        floors = np.full(len(values), self.floor)
        self.is_tied = self.ties.is_tied
        # If near-ties were merged, the summary is a new one, and has no cells.
        if self.ties.summary is column.summary and column.is_cell.any():
            self.is_tied = self.is_tied & ~column.is_cell
            gaps = np.diff(values, prepend=-np.inf, append=np.inf)
            # Judgement: a bandwidth of three cells does not resolve their means.
            floors = np.maximum(floors, 3 * np.minimum(gaps[1:], gaps[:-1]) * column.is_cell)
        variances = squares / masses / squares.sum()
        self.table = np.array([values, masses * self.size, floors, variances])

    def _layers(self) -> tuple[Array, Array, Array]:
        """Return the index of the value, the share of its mass and the width of each tied layer.

        Tied mass that no rounding explains is one more layer, no narrower than the bandwidth.
        """
        ties = self.ties
        tied = self.is_tied[ties.owners]
        owners, widths = ties.owners[tied], ties.layers.widths[tied]
        shares = ties.layers.masses[tied] / ties.summary.masses[owners]
        widest = np.full(len(self.is_tied), self.h)
        np.maximum.at(widest, owners, widths)
        (left,) = (self.is_tied & (ties.in_layers < 1 - 1e-9)).nonzero()
        shares = np.append(shares, 1 - ties.in_layers[left])
        return np.append(owners, left), shares, np.append(widths, widest[left])

    def spread(self, limits: list[float]) -> WeightedPoints:
        """Return the points, with each layer spread evenly over its width within the `limits`."""
        if not self.is_tied.any():
            return WeightedPoints(self.table)
        owners, shares, widths = self._layers()
        layers = self.table.take(owners, axis=1)
        lows, highs = (layers[0] + widths * [[-0.5], [0.5]]).clip(*limits)
        lengths = np.ceil(layers[1] * shares * (_SPREAD_POINTS / self.size) + 1).astype(np.int64)
        least, most = np.outer(constants.FLOOR_IN_WIDTHS, widths)
        layers[0] = lows
        layers[1] *= shares / lengths
        layers[2] = np.maximum(np.clip(constants.FLOOR_IN_H * self.h, least, most), self.floor)
        spread = layers.repeat(lengths, axis=1)
        within = np.arange(spread.shape[1]) - (lengths.cumsum() - lengths).repeat(lengths)
        spread[0] += (within + 0.5) * ((highs - lows) / lengths).repeat(lengths)
        table = np.hstack([self.table[:, ~self.is_tied], spread])
        return WeightedPoints(table.take(np.argsort(table[0], kind="stable"), axis=1))
