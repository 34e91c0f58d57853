"""Reads the columns of a pair plot, and the options that have a value for each of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._data.sample import Sample
from .._design.public import Design
from .._design.reading import sample_with_design
from .._input.labels import Columns, Wording, aligned_with
from .._input.options import is_scalar
from .._input.rows import Rows, read_rows
from .._input.variables import Variables, listed_labels, read_variables
from .._plot.scene.density import check_panel_count
from .._runtime.notices import warn
from .._runtime.types import Array, Data


class Table(NamedTuple):
    """The chosen columns as (n,) arrays of numbers, and all that decides which of their rows count.

    `chosen` has their labels among the `variables`.
    """

    variables: Variables
    chosen: list[Any]
    values: list[Array]
    columns: Columns
    weights: Array | None
    design: Data
    weight_type: str
    nan_policy: str

    def subject(self, axes: Sequence[int]) -> str:
        """Name one column or two for a message."""
        labels = " and ".join(repr(self.chosen[axis]) for axis in axes)
        return f"column {labels}" if len(axes) == 1 else f"the pair {labels}"

    def has_rows(self, axes: Sequence[int]) -> bool:
        """Say whether any row with a weight has a value in all of some columns."""
        unused = [np.isnan(self.values[axis]) for axis in axes]
        if self.weights is not None:
            unused.append(self.weights == 0)
        return not np.logical_or.reduce(unused).all()

    def sample(self, axes: Sequence[int]) -> Sample:
        """Return the sample of some columns, whose rows do not depend on the other columns."""
        points = np.column_stack([self.values[axis] for axis in axes])
        columns = self.columns.take(axes)._replace(wording=Wording(self.subject(axes)))
        indexed = self.variables.found[self.chosen[0]].values
        rows = Rows(points, self.weights, columns)
        return sample_with_design(rows, self.design, indexed, self.weight_type, self.nan_policy)

    def by_position(self, option: Data, name: str) -> Data:
        """Turn a mapping from labels into a list for the chosen columns, with None for no entry.

        The entry of an element of an xarray variable overrides that of the whole variable. Anything
        but a mapping is returned as it is.
        """
        if not isinstance(option, Mapping):
            return option
        entries = [(_labels_for(key, self.variables, name), option[key]) for key in option]
        entries.sort(key=lambda entry: -len(entry[0]))
        found = {label: value for labels, value in entries for label in labels}
        return [found.get(label) for label in self.chosen]


def _labels_for(key: Any, variables: Variables, name: str) -> list[Any]:
    """Return the labels that a key of the argument `name` stands for.

    The key is a label, the name of an xarray variable, or failing those a position.
    """
    labels = [*variables.found]
    found = [
        label
        for label, variable in variables.found.items()
        if key in (label, str(label), variable.source)
    ]
    if found:
        return found
    if key in variables.skipped:
        raise TypeError(f"{name} has {key!r}, which is no column of numbers or times; leave it out")
    is_position = isinstance(key, int | np.integer) and -len(labels) <= key < len(labels)
    # Beside a skipped column, a position could be counted in two ways.
    if is_position and not variables.skipped:
        return [labels[key]]
    raise ValueError(f"{name} has {key!r}, which is not among the columns {listed_labels(labels)}")


def _choose(variables: Variables, columns: Data) -> list[Any]:
    """Return the labels that the argument `columns` asks for, in its order."""
    if columns is None:
        chosen = [*variables.found]
    else:
        keys = [columns] if isinstance(columns, str) or is_scalar(columns) else columns
        chosen = [label for key in keys for label in _labels_for(key, variables, "columns")]
    if not chosen:
        raise ValueError("there is no column of numbers or times to draw; pass at least one")
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"columns must name each column once, not {listed_labels(chosen)}")
    check_panel_count(len(chosen), "choose some with columns, or transpose if yours are rows")
    return chosen


def _read_columns(variables: Variables, chosen: list[Any]) -> list[Rows]:
    """Read each chosen variable with its weights, in the order of the first one's rows."""
    first = variables.found[chosen[0]].values
    each = []
    for label in chosen:
        values, weights, _ = variables.found[label]
        subject = f"column {label!r}"
        like = Columns(wording=Wording(subject))
        rows = read_rows(aligned_with(values, first, subject), weights, like, times="own")
        each.append(rows)
        if len(rows.points) != len(each[0].points):
            raise ValueError(
                f"{subject} has {len(rows.points):,} rows and column {chosen[0]!r} has "
                f"{len(each[0].points):,}; a pair plot needs columns of one table"
            )
        if rows.weights is not each[0].weights and not _are_equal(rows.weights, each[0].weights):
            raise ValueError("weights must be the same for all columns; give one for each row")
    return each


def _are_equal(first: Array | None, second: Array | None) -> bool:
    if first is None or second is None:
        return False
    return np.array_equal(first, second, equal_nan=True)


def _without_empty(chosen: list[Any], each: list[Rows]) -> tuple[list[Any], list[Rows]]:
    """Leave out the columns whose values are all missing, with a warning, if any others remain."""
    pairs = zip(chosen, each, strict=True)
    kept = {label: rows for label, rows in pairs if not np.isnan(rows.points).all()}
    if len(kept) in (0, len(chosen)):
        return chosen, each
    empty = listed_labels(label for label in chosen if label not in kept)
    warn(f"the plot leaves out {empty}, whose values are all missing")
    return [*kept], [*kept.values()]


def read_table(
    data: Data, columns: Data, dim: Data, weights: Data, design: Data, policies: tuple[str, str]
) -> Table:
    """Read the arguments of `pairplot`. `policies` are its `weight_type` and `nan_policy`."""
    variables = read_variables(data, dim, weights)
    chosen = _choose(variables, columns)
    each = _read_columns(variables, chosen)
    weight_type, nan_policy = policies
    if columns is None and nan_policy == "omit":
        chosen, each = _without_empty(chosen, each)
    # The columns of a plain array have no names to show.
    names = None if chosen == [*range(len(chosen))] else tuple(map(str, chosen))
    units = tuple(rows.columns.unit(0) for rows in each)
    encodings = [rows.columns.time_encoding(0) for rows in each]
    described = Columns(names, units).with_time_encodings(encodings)
    if design is None and variables.chains is not None:
        design = Design(chains=variables.chains)
    values = [rows.points[:, 0] for rows in each]
    return Table(
        variables, chosen, values, described, each[0].weights, design, weight_type, nan_policy
    )
