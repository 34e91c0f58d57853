"""What binned data remembers of its observations, and how it becomes a sample."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._data.capped import unit_of_weights
from .._data.sample import Sample
from .._data.sources import Sources
from .._formats import State
from .._input.labels import Columns
from .._runtime.types import Array
from .._transform.definitions import UNTRANSFORMED, Transforms


class Tally(NamedTuple):
    """The number of observations behind some bins, and their range `low` to `high` on each axis.

    The bins and the range are on the scale of `transforms`. Squared weights are stored as
    (w/unit)², so that they cannot overflow. A unit of 0 marks counts of observations, which need no
    squares. The fields are stored in pickles.
    """

    n: int
    low: Array
    high: Array
    unit: float
    columns: Columns
    transforms: Transforms

    def state(self) -> State:
        parts = {"columns": self.columns.state(), "transforms": self.transforms.state()}
        return self._asdict() | parts

    @staticmethod
    def restore(state: State) -> Tally:
        columns = Columns.restore(state["columns"])
        transforms = Transforms.restore(state["transforms"])
        return Tally(**state)._replace(columns=columns, transforms=transforms)

    def labelled(self, columns: Columns) -> Tally:
        """Give a tally of partitions the names and units of the whole. Its time encodings stay."""
        columns = columns.with_time_encodings(self.columns.time_encodings)
        return self._replace(columns=columns.merged(self.columns))

    def order_of(self, other: Tally) -> list[int]:
        """Return where each of these columns is among those of other binned data."""
        order = self.columns.order_of(other.columns.names, "the other")
        return order or list(range(len(other.low)))

    def reordered(self, order: list[int]) -> Tally:
        columns, transforms = self.columns.take(order), self.transforms.take(order)
        return Tally(self.n, self.low[order], self.high[order], self.unit, columns, transforms)

    def merged(self, other: Tally) -> Tally:
        """Return the tally of both sets of observations, whose columns must be in one order."""
        d, other_d = len(self.low), len(other.low)
        if d != other_d:
            raise ValueError(f"data with {other_d} columns cannot join data with {d}")
        self.check_transforms(other.transforms)
        unit = max(self.unit or 1.0, other.unit or 1.0) if self.unit or other.unit else 0.0
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        columns = self.columns.merged(other.columns)
        return Tally(self.n + other.n, low, high, unit, columns, self.transforms)

    def check_transforms(self, transforms: Transforms) -> None:
        if transforms.state() != self.transforms.state():
            raise other_transforms()

    def squares_for(self, whole: Tally, counts: Array, squares: Array | None) -> Array | None:
        """Convert the squared weights of this tally's bins to the unit of the merged tally `whole`.

        Counts of observations are weights of 1, so they serve as their own squares.
        """
        if not whole.unit:
            return None
        return (counts if squares is None else squares) * ((self.unit or 1.0) / whole.unit) ** 2

    def sample(
        self, weight_type: str, points: Array, counts: Array, squares: Array | None, **fields: Any
    ) -> Sample:
        """Return the sample of (k, d) occupied nodes, with any further `fields` of `Sample`.

        The counts are divided by the unit, as the squares were, and a floor keeps them positive.
        """
        counts = np.maximum(counts / (self.unit or 1.0), 1e-307)
        total = float(counts.sum())
        kind = "frequency" if squares is None else weight_type
        square_total = total if squares is None else float(squares.sum())
        fields.update(columns=self.columns, squares=squares, observed=(self.low, self.high))
        return Sample(Sources(points, counts), kind, self.n, total, square_total, **fields)


def other_transforms() -> ValueError:
    return ValueError("Accumulators merge only with the same transform and bounds")


def tally_of(sample: Sample, transforms: Transforms = UNTRANSFORMED) -> Tally:
    return Tally(sample.n, *sample.extent, unit_of_weights(sample), sample.columns, transforms)
