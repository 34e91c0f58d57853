"""The labels of rows and columns, and how two things that have them are matched."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._formats import State
from .._runtime.types import Data
from .times import TimeEncoding

Names = tuple[str, ...]
CHAIN_DIMS = ("chain", "draw")  # the names that ArviZ, PyMC and Stan give these dimensions


class Wording(NamedTuple):
    """What errors call the arguments of a public function. The defaults are those of `KDE`.

    Rows that are read after the first ones are `more_data`. They, and points and bandwidths too,
    must suit the columns of the `reference`. `advises_options` says whether the function has the
    options diagonal and adaptive, so that an error can give them as the way out. `pooling`
    is the advice for data that has an axis of chains and an axis of draws, and is otherwise empty.
    """

    data: str = "data"
    weights: str = "weights"
    reference: str = "the data"
    more_data: str = "the chunk"
    advises_options: bool = True
    pooling: str = ""


class Columns(NamedTuple):
    """What the columns of some data are called and measured in, as far as that is known.

    Every other argument is read in these terms: in this order, and in these units. A column with a
    time encoding holds times, which are read as seconds. Each tuple has an entry for each column,
    and is None if nothing is known.
    """

    names: Names | None = None
    units: tuple[str | None, ...] | None = None
    weight_unit: str | None = None
    time_encodings: tuple[TimeEncoding | None, ...] | None = None  # None unless some column has one
    wording: Wording = Wording()

    @property
    def d(self) -> int:
        """The number of columns, or 0 if nothing is known about them."""
        return len(self.names or self.units or self.time_encodings or ())

    def unit(self, axis: int) -> str | None:
        return self.units[axis] if self.units else None

    def time_encoding(self, axis: int) -> TimeEncoding | None:
        return self.time_encodings[axis] if self.time_encodings else None

    def text(self, axis: int, value: float) -> str:
        """Write a number on one axis as the data would have it."""
        encoding = self.time_encoding(axis)
        return encoding.text(float(value)) if encoding else str(value)

    def with_time_encodings(self, time_encodings: Sequence[TimeEncoding | None] | None) -> Columns:
        found = tuple(time_encodings) if time_encodings and any(time_encodings) else None
        return self._replace(time_encodings=found)

    def take(self, axes: Sequence[int] | None) -> Columns:
        """Return the columns at some positions, or all of them for None."""
        if axes is None or self is UNLABELLED:
            return self
        names = self.names and tuple(self.names[axis] for axis in axes)
        units = self.units and tuple(self.units[axis] for axis in axes)
        taken = self._replace(names=names, units=units)
        return taken.with_time_encodings([self.time_encoding(axis) for axis in axes])

    def state(self) -> State:
        """Return the fields that a pickle stores, as plain objects. `restore` reads them back."""
        times = [one and one._asdict() for one in self.time_encodings or ()]
        labels = {"names": self.names, "units": self.units, "weight_unit": self.weight_unit}
        return labels | {"time_encodings": times}

    @staticmethod
    def restore(state: State) -> Columns:
        times = [one and TimeEncoding(**one) for one in state["time_encodings"]]
        return Columns(**state).with_time_encodings(times)

    def order_of(self, given: Names | None, name: str) -> list[int] | None:
        """Return the position of each column among the `given` names, or None to match by position.

        Names are matched if both sides have the same ones. If they share only some, and one of
        those is in another position, either reading could be wrong, so the argument `name` is
        refused.
        """
        own = self.names
        if not own or not given or len(own) != len(given) or len(own) == 1:
            return None
        if own == given:
            return list(range(len(own)))
        if set(own) == set(given) and len(set(own)) == len(own):
            places = {label: place for place, label in enumerate(given)}
            return [places[label] for label in own]
        shared = set(own) & set(given)
        for mine, theirs in zip(own, given, strict=True):
            moved = shared & {mine, theirs}
            if moved and mine != theirs:
                raise ValueError(
                    f"{name} has the columns {list(given)} and {self.wording.reference} "
                    f"{list(own)}, with {min(moved)!r} in another place; give both the same "
                    "distinct names, or pass a plain array to match by position"
                )
        return None

    def completed(self, other: Columns, name: str) -> Columns:
        """Fill in unknown names and units from the `other` columns, of the argument `name`."""
        if other is UNLABELLED or (self.d and other.d not in (0, self.d)):
            return self  # unequal shapes are refused elsewhere
        other = other.take(self.order_of(other.names, name))
        units = self.units or other.units
        if self.units and other.units:
            units = tuple(_known(*pair) for pair in zip(self.units, other.units, strict=True))
        weight_unit = _known(self.weight_unit, other.weight_unit)
        return self._replace(names=self.names or other.names, units=units, weight_unit=weight_unit)

    @property
    def _kinds(self) -> str:
        """What each column holds, in words. Data without times is just "numbers"."""
        return " and ".join(one.kind if one else "numbers" for one in self.time_encodings or [None])

    def merged(self, other: Columns) -> Columns:
        """Return the columns for the union of two sets of binned data, which must be in one order.

        Bins cannot be converted, so this raises if their units or their kinds of times differ.
        """
        if self is other:
            return self
        own, others = self._kinds, other._kinds
        if own != others:
            raise TypeError(f"data of {others} cannot join data of {own}; convert both to one kind")
        pairs = [*zip(self.units or (), other.units or (), strict=False)]
        for mine, theirs in (*pairs, (self.weight_unit, other.weight_unit)):
            if None not in (mine, theirs) and mine != theirs:
                reason = f"data binned in {theirs!r} cannot join data binned in {mine!r}"
                raise ValueError(f"{reason}; convert both to one unit before binning")
        return self.completed(other, "the other")


UNLABELLED = Columns()


def _known(first: str | None, second: str | None) -> str | None:
    return second if first is None else first  # "" is a unit too: that of pure numbers


def is_shuffled(order: Sequence[int] | None) -> bool:
    """Say whether a result of `Columns.order_of` moves any column."""
    return order is not None and any(place != axis for axis, place in enumerate(order))


def is_xarray(values: Data) -> bool:
    return hasattr(type(values), "indexes") and hasattr(type(values), "isel")


def pooling_advice(values: Data) -> str:
    """Say how to pool an xarray of Markov chains, or return "" for anything else."""
    if not (is_xarray(values) and set(CHAIN_DIMS) <= set(values.dims)):
        return ""
    design = f"design=Design(chains={values.sizes['chain']})"
    return (
        "pool its chains and draws with `.stack(sample=('chain', 'draw')).T`, and pass "
        f"{design}; estimate_each and pairplot pool them for you"
    )


def index_of(values: Data, axis: int = 0) -> Any:
    """Return the pandas index along an axis of a pandas or xarray object in memory, or None."""
    indexes = []
    if is_xarray(values):
        indexes = [values.indexes.get(dimension) for dimension in values.dims]
    elif hasattr(type(values), "iloc") and not hasattr(type(values), "npartitions"):
        indexes = values.axes
    return indexes[axis] if -len(indexes) <= axis < len(indexes) else None


def names_along(values: Data, axis: int, count: int) -> Names | None:
    """Return the labels along an axis as text, if there are `count` of them and more than one."""
    index = index_of(values, axis) if count > 1 else None
    return tuple(map(str, index)) if index is not None and len(index) == count else None


def taken(values: Data, places: Any, axis: int = 0) -> Data:
    """Index along an axis by position, keeping labels and units."""
    index = (*[slice(None)] * axis, places) if axis else places
    return values.iloc[index] if hasattr(type(values), "iloc") else values[index]


def _levels_of(index: Any) -> tuple[int, ...]:
    """Return the numbers of levels with which a pandas index could match `index`.

    `index` is another pandas index, or an array of labels. A tuple in such an array may be one
    label, or have one for each level.
    """
    if hasattr(index, "nlevels"):
        return (index.nlevels,)
    return (1, len(index[0])) if len(index) and type(index[0]) is tuple else (1,)


def aligned(values: Data, index: Any, name: str, axis: int = 0) -> Data:
    """Put `values` in the order of an index along one axis, if they have the same set of labels.

    Values without labels, or with other ones, are returned as they are, to be matched by position.
    """
    own = None if index is None else index_of(values, axis)
    if own is None or len(own) != len(index) or own.equals(index):
        return values
    # Intervals have a `left`. pandas would match a number to the interval that contains it.
    within = hasattr(own, "left") and not hasattr(index[0], "left") if len(own) else False
    if within or own.nlevels not in _levels_of(index):
        return values
    distinct = own.unique()
    places = distinct.get_indexer_for(index)
    if (places < 0).any() or not np.bincount(places, minlength=len(distinct)).all():
        return values
    if len(distinct) < len(own):
        raise ValueError(
            f"{name} has the data's index in another order, and repeated labels make the match "
            "ambiguous; take both from one frame, or pass an array to match by position"
        )
    return taken(values, places, axis)


def aligned_with(values: Data, data: Data, name: str, axes: int = 1) -> Data:
    """Put `values` in the order of the labels of `data`, along its first `axes` axes.

    One axis suits a value for each row, such as weights, and two suit a value for each entry.
    """
    if is_xarray(values) and is_xarray(data) and set(values.dims) == set(data.dims):
        values = values.transpose(*data.dims)
    for axis in range(axes):
        values = aligned(values, index_of(data, axis), name, axis)
    return values
