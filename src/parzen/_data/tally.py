"""What binned data remembers of its observations, and how it becomes a sample."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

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
    names: tuple[str, ...] | None

    def merged(self, other: Tally) -> Tally:
        if len(self.low) != len(other.low):
            raise ValueError(
                f"data with {len(other.low)} columns cannot join data with {len(self.low)}"
            )
        unit = max(self.unit or 1.0, other.unit or 1.0) if self.unit or other.unit else 0.0
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return Tally(self.n + other.n, low, high, unit, self.names or other.names)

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
    return Tally(sample.n, *sample.extent, unit, sample.names)


def binned_sample(
    tally: Tally, weight_type: str, points: Array, counts: Array, squares: Array | None, **more: Any
) -> Sample:
    """Return the sample of occupied nodes, with `more` of the fields of `Sample`."""
    counts = np.maximum(counts / (tally.unit or 1.0), 1e-307)
    total = float(counts.sum())
    kind, square_total = ("frequency", total) if squares is None else (weight_type, squares.sum())
    more |= {"names": tally.names, "squares": squares, "observed": (tally.low, tally.high)}
    return Sample(Sources(points, counts), kind, tally.n, total, float(square_total), **more)
