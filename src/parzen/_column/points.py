"""The weighted points to which a curve is fitted, and their quantiles and spacings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.binning import distinct
from .._runtime.decorators import cached_property
from .._runtime.types import Array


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

    A point's rank is the count up to its middle. The counts have been divided by `dispersion`.
    """

    def __init__(self, table: Array, dispersion: float = 1.0) -> None:
        self.table, self.dispersion = table, dispersion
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
    def grain(self) -> float:
        """The least share of the observations whose density the points resolve.

        As a judgement that is 8 points, if each stands for several observations.
        """
        beyond_one = self.counts - self.variances
        return max(8 * float(self.counts @ beyond_one) / self.n**2, 0.0)

    @cached_property
    def windows(self) -> Windows:
        """Windows of √n/2 observations. As judgements, each has at least 3 and the `grain`."""
        count = max(self.n**0.5 / 2, min(3.0, self.n / 2))
        count = max(count, min(self.grain * self.n, self.n / 64))
        steps = max(round(4 * self.n / count), 4)
        x = self.at(np.arange(steps + 1) * (self.n / steps))
        return Windows(x[:-4], x[4:], count)

    def with_dispersion(self, dispersion: float) -> WeightedPoints:
        ratio = self.dispersion / dispersion
        return WeightedPoints(self.table * [[1], [ratio], [1], [1]], dispersion)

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
        starts = distinct(np.minimum(starts, len(x) - 1))
        table = self.runs(starts)
        table[0] = table[0].clip(x[starts], np.append(x[starts[1:] - 1], x[-1]))
        return WeightedPoints(table)
