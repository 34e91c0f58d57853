"""What a `Densities` holds, and its stored state."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._column_density import ColumnDensity
from .._formats import State, current, versioned
from .._input.groups import Grouping
from .._runtime.types import Array

# What the labels stand for. With "both", a label is a tuple of the variable and the group's parts.
Layout: TypeAlias = Literal["variables", "groups", "both"]


class Entry(NamedTuple):
    """One variable or group, with its total weight as `size`. The fields are stored in pickles.

    If it could not be estimated, its `density` is None and `error` says why.
    """

    label: Any
    density: ColumnDensity | None
    size: float = 0.0
    error: str | None = None


class Contents(NamedTuple):
    """The `entries` in order, and the labels of the columns that were `skipped`.

    `grouping` has the name and any categories of each part of a label. If it has several parts,
    every label is a tuple of that length. No two labels are equal.
    """

    entries: list[Entry]
    layout: Layout
    grouping: Grouping
    skipped: list[Any]

    @property
    def labels(self) -> Array:
        return np.fromiter((entry.label for entry in self.entries), object, len(self.entries))

    def state(self) -> State:
        entries = [entry._asdict() for entry in self.entries]
        others = {"layout": self.layout, "skipped": [*self.skipped], **self.grouping._asdict()}
        return versioned(entries=entries, **others)

    @staticmethod
    def restore(state: State) -> Contents:
        state = current("Densities", state)
        entries = [Entry(**entry) for entry in state["entries"]]
        grouping = Grouping(state["names"], state["categories"])
        return Contents(entries, state["layout"], grouping, state["skipped"])
