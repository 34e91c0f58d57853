"""What a table's columns were like before they became floats, and the codes of their levels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._formats import State
from .._runtime.types import Array, Data
from .arrays import LISTS
from .dtypes import TEXT, ColumnType
from .groups import MISSING, place_of, places_among, read_groups, sorted_labels
from .labels import Columns
from .options import is_scalar
from .units import split

# What holds the columns of a table. "records" is NumPy's structured array.
Container: TypeAlias = Literal["array", "records", "dict", "pandas", "polars", "arrow", "astropy"]
UNKNOWN = -1  # the code of a label that is not among the levels


def is_single(value: Data) -> bool:
    """Say whether a value is one entry of a table: a scalar or a text."""
    return isinstance(value, str | bytes) or is_scalar(value)


def object_array(values: Data) -> Array:
    """Return one value, or nested lists of them, as an array of the same objects."""
    if is_single(values) and not isinstance(values, np.ndarray):
        return np.fromiter([values], object).reshape(())
    if isinstance(values, LISTS) and all(map(is_single, values)):
        return np.fromiter(values, object, len(values))
    return np.array(values, dtype=object)


class Field(NamedTuple):
    """One column of a table.

    `label` is the caller's own, or None if the columns have no names. A categorical column has
    `levels`, and the code of each is its place among them. They include any that were declared and
    that no row has. Those of a boolean column are always (False, True). They are `ordered` if one
    can be said to lie below another.

    The values of a numeric column were rounded to `origin` plus multiples of `step`, unless that
    is 0. Both are in the column's unit, or in seconds.
    """

    label: Any = None
    type: ColumnType = ColumnType()
    levels: tuple[Any, ...] | None = None
    ordered: bool = False
    step: float = 0.0
    origin: float = 0.0

    @property
    def is_quantity(self) -> bool:
        """Whether the floats of the column mean what its values do, as 0 and 1 do for booleans."""
        return not self.type.has_labels

    def level_array(self) -> Array:
        """Return the levels in the order of their codes. Text is held as objects."""
        levels = self.levels or ()
        if self.type.values in (*TEXT, "object"):
            return np.fromiter(levels, object, len(levels))
        return np.array(levels, self.type.values)

    def codes_of_distinct(self, labels: Array) -> Array:
        """Return the code of each of some labels of one type, or UNKNOWN."""
        known, ranks = sorted_labels(self.level_array())
        if known.dtype.kind in "Mmf":  # a time or a float can be written in several ways
            places = np.array([place_of(known, label) for label in labels], dtype=np.int64)
        else:
            places = places_among(known, labels)
        return np.where(places == MISSING, UNKNOWN, np.argsort(ranks)[places])

    def codes(self, labels: Data, name: str) -> Array:
        """Return the codes of labels of any shape as floats, with NaN for the missing ones."""
        labels = split(labels)[0]
        if is_single(labels) or isinstance(labels, LISTS):
            labels = object_array(labels)
        shape = labels.shape if isinstance(labels, np.ndarray) else (len(labels),)
        column = labels.ravel() if isinstance(labels, np.ndarray) else labels
        distinct, places = read_groups(column, None, len(column), name)
        return np.append(self.codes_of_distinct(distinct), np.nan)[places].reshape(shape)


class Layout(NamedTuple):
    """The form of a table: its `container`, and a `Field` for each column.

    `columns` has the names as text, the units and the time encodings, as for any other data.
    """

    container: Container
    fields: tuple[Field, ...]
    columns: Columns

    @property
    def d(self) -> int:
        return len(self.fields)

    @property
    def labels(self) -> list[Any]:
        """The caller's label of each column or, if they have none, its position."""
        return [field.label for field in self.fields] if self.columns.names else [*range(self.d)]

    @property
    def categorical(self) -> list[int]:
        """The positions of the columns that have levels."""
        return [axis for axis, field in enumerate(self.fields) if field.levels is not None]

    def subject(self, axis: int) -> str:
        """Name a column for a message, as in "column 'age'" or "column 0"."""
        return f"column {self.labels[axis]!r}"

    def take(self, axes: Sequence[int]) -> Layout:
        """Return the layout of the columns at some positions."""
        fields = tuple(self.fields[axis] for axis in axes)
        return Layout(self.container, fields, self.columns.take(axes))

    def state(self) -> State:
        """Return what a pickle stores, as plain objects and labels. `restore` reads them back."""
        fields = [field._asdict() | {"type": field.type._asdict()} for field in self.fields]
        return {"container": self.container, "fields": fields, "columns": self.columns.state()}

    @staticmethod
    def restore(state: State) -> Layout:
        fields = (Field(**one | {"type": ColumnType(**one["type"])}) for one in state["fields"])
        return Layout(state["container"], tuple(fields), Columns.restore(state["columns"]))
