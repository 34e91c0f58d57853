"""What binned data remembers of its observations, and how it becomes a sample."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._formats import State, packed, unpacked
from .._input.labels import Columns
from .._runtime.types import Array
from .binning import power_of_two_below
from .sample import Sample
from .sources import Sources


class Tally(NamedTuple):
    """The number and range of observations.

    Squared weights are kept in multiples of `unit`², so that they cannot overflow. A unit of 0
    marks counts of observations, which need no squares.
    """

    n: int
    low: Array
    high: Array
    unit: float
    columns: Columns

    def state(self) -> State:
        return packed("tally", *self[:-1], *self.columns)

    @staticmethod
    def restore(state: State) -> Tally:
        n, low, high, unit, *columns = unpacked("tally", state)
        return Tally(n, low, high, unit, Columns(*columns))

    def labelled(self, columns: Columns) -> Tally:
        """Give the partitions of lazy data the names and units of the whole."""
        return self._replace(columns=columns.merged(self.columns))

    def order_of(self, other: Tally) -> list[int]:
        """Return where each of these columns is among those of other binned data."""
        order = self.columns.order_of(other.columns.names, "the other")
        return order or list(range(len(other.low)))

    def reordered(self, order: list[int]) -> Tally:
        columns = self.columns.take(order)
        return self._replace(low=self.low[order], high=self.high[order], columns=columns)

    def merged(self, other: Tally) -> Tally:
        if len(self.low) != len(other.low):
            raise ValueError(
                f"data with {len(other.low)} columns cannot join data with {len(self.low)}"
            )
        unit = max(self.unit or 1.0, other.unit or 1.0) if self.unit or other.unit else 0.0
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return Tally(self.n + other.n, low, high, unit, self.columns.merged(other.columns))

    def squares_for(self, whole: Tally, counts: Array, squares: Array | None) -> Array | None:
        """Express this part's squared weights in the unit of a merged tally."""
        if not whole.unit:
            return None
        return (counts if squares is None else squares) * ((self.unit or 1.0) / whole.unit) ** 2

    def squares_of(self, sources: Sources) -> Array | None:
        return np.square(sources.masses() / self.unit) if self.unit else None


def tally_of(sample: Sample) -> Tally:
    unit = 0.0
    if sample.weight_type != "frequency":
        if not sample.total < 1e290:
            raise ValueError("weights sum to more than the limit of 1e290 for bins; rescale them")
        unit = power_of_two_below(float(sample.sources.masses().max()))
    return Tally(sample.n, *sample.extent, unit, sample.columns)


def binned_sample(
    tally: Tally, weight_type: str, points: Array, counts: Array, squares: Array | None, **more: Any
) -> Sample:
    """Return the sample of occupied nodes, with `more` of the fields of `Sample`."""
    counts = np.maximum(counts / (tally.unit or 1.0), 1e-307)
    total = float(counts.sum())
    kind, square_total = ("frequency", total) if squares is None else (weight_type, squares.sum())
    more |= {"columns": tally.columns, "squares": squares, "observed": (tally.low, tally.high)}
    return Sample(Sources(points, counts), kind, tally.n, total, float(square_total), **more)
