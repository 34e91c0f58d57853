"""What binned data remembers of its observations, and how it becomes a sample."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._data.capped import unit_of_weights
from .._data.sample import Sample, effective_size
from .._data.sources import Sources
from .._formats import State
from .._input.labels import UNLABELLED, Columns
from .._runtime.types import Array
from .._transform.definitions import UNTRANSFORMED, Transforms


class Decay(NamedTuple):
    """The factors by which the weights of some observations have been multiplied.

    Each factor is 2**exponent times a number d, of which the largest is 1. `total` is Σd and
    `squares` is Σd². Stored weights include d but not the power of two, so they never underflow.
    """

    exponent: float
    total: float
    squares: float

    @property
    def n(self) -> int:
        """Kish's (Σd)²/Σd², which is the number of observations if their factors are equal."""
        return round(effective_size(self.total, self.squares))


class Tally(NamedTuple):
    """The number of observations behind some bins, and their range `low` to `high` on each axis.

    The bins and the range are on the scale of `transforms`. Squared weights are stored as
    (w/unit)², so that they cannot overflow. A unit of 0 marks counts of observations, which need no
    squares. `decay` is None unless the weights have been scaled. The fields are stored in pickles.
    """

    n: int
    low: Array
    high: Array
    unit: float
    columns: Columns
    transforms: Transforms
    decay: Decay | None = None

    def numbers(self) -> State:
        """Return what a pickle stores, but for the columns and transforms. `of` reads it back."""
        state = {"n": self.n, "low": self.low, "high": self.high, "unit": self.unit}
        return state | {"decay": self.decay._asdict()} if self.decay else state

    @staticmethod
    def of(state: State) -> Tally:
        decay = Decay(**state["decay"]) if "decay" in state else None
        n, low, high, unit = (state[key] for key in ("n", "low", "high", "unit"))
        return Tally(n, low, high, unit, UNLABELLED, UNTRANSFORMED, decay)

    def state(self) -> State:
        parts = {"columns": self.columns.state(), "transforms": self.transforms.state()}
        return self.numbers() | parts

    @staticmethod
    def restore(state: State) -> Tally:
        columns = Columns.restore(state["columns"])
        transforms = Transforms.restore(state["transforms"])
        return Tally.of(state)._replace(columns=columns, transforms=transforms)

    @property
    def factors(self) -> Decay:
        """The decay, in which every factor is 1 if there has been none."""
        return self.decay or Decay(0.0, float(self.n), float(self.n))

    @property
    def exponent(self) -> float:
        return self.decay.exponent if self.decay else 0.0

    @property
    def is_uneven(self) -> bool:
        """Whether some weights have decayed more than others."""
        return self.decay is not None and self.decay.total != self.decay.squares

    def scaled(self, exponent: float) -> Tally:
        """Return the tally with its weights multiplied by 2**exponent."""
        if not exponent:
            return self
        return self._replace(decay=Decay(self.exponent + exponent, *self.factors[1:]))

    def ratio_to(self, exponent: float) -> float:
        """Return what multiplies the stored weights if they are to have a higher `exponent`."""
        return 2.0 ** (self.exponent - exponent)

    def at(self, exponent: float) -> Tally:
        """Return the tally of the same weights, when they are stored with a higher `exponent`."""
        if exponent == self.exponent:
            return self
        ratio, (_, total, squares) = self.ratio_to(exponent), self.factors
        unit = max((self.unit or 1.0) * ratio, math.ulp(0.0))  # 0 would mark counts
        return self._replace(unit=unit, decay=Decay(exponent, total * ratio, squares * ratio**2))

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
        low, high = self.low[order], self.high[order]
        return self._replace(low=low, high=high, columns=columns, transforms=transforms)

    def merged(self, other: Tally) -> Tally:
        """Return the tally of both sets of observations, whose columns must be in one order."""
        d, other_d = len(self.low), len(other.low)
        if d != other_d:
            raise ValueError(f"data with {other_d} columns cannot join data with {d}")
        self.check_transforms(other.transforms)
        exponent = max(self.exponent, other.exponent)
        a, b = self.at(exponent), other.at(exponent)
        unit = max(a.unit or 1.0, b.unit or 1.0) if a.unit or b.unit else 0.0
        low, high = np.minimum(a.low, b.low), np.maximum(a.high, b.high)
        tally = Tally(a.n + b.n, low, high, unit, a.columns.merged(b.columns), a.transforms)
        if not (a.decay or b.decay):
            return tally
        first, second = a.factors, b.factors
        decay = Decay(exponent, first.total + second.total, first.squares + second.squares)
        return tally._replace(n=decay.n, decay=decay)

    def check_transforms(self, transforms: Transforms) -> None:
        if transforms is not self.transforms and transforms.state() != self.transforms.state():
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
        Frequencies that have decayed unequally count nothing any more, and are sampling weights.
        """
        counts = np.maximum(counts / (self.unit or 1.0), 1e-307)
        total = float(counts.sum())
        kind = "sampling" if weight_type == "frequency" else weight_type
        kind = "frequency" if squares is None else kind
        square_total = total if squares is None else float(squares.sum())
        fields.update(columns=self.columns, squares=squares, observed=(self.low, self.high))
        return Sample(Sources(points, counts), kind, self.n, total, square_total, **fields)


def other_transforms() -> ValueError:
    return ValueError("Accumulators merge only with the same transform and bounds")


def tally_of(sample: Sample, transforms: Transforms = UNTRANSFORMED) -> Tally:
    return Tally(sample.n, *sample.extent, unit_of_weights(sample), sample.columns, transforms)
