"""Turns the data of `estimate_each` into one task for each variable or group."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .._batch.labels import default_order
from .._batch.streamed import has_groups, streamed_variables
from .._data.ragged import labelled_rows, usable_samples
from .._design.public import Design
from .._input.arrays import LISTS
from .._input.groups import Grouping, Groups, grouping_of, label_objects, read_groups
from .._input.labels import index_of
from .._input.options import is_scalar
from .._input.rows import Rows, check_one_column, read_rows
from .._input.variables import Variable, group_columns, listed_labels, read_variables
from .._runtime.types import Array, Data
from .._streams.accumulator import Accumulator
from .._streams.groups import sizes_of, without_error
from .contents import Layout


class Arguments(NamedTuple):
    """The `data` and `weights` of one call of `estimate`, and the sample's total weight.

    A `size` of None stands for the number of observations.
    """

    data: Data
    weights: Data = None
    size: float | None = None


class Task(NamedTuple):
    """One estimate. `read` returns its arguments, and may raise an error about its values.

    `variable` is the label of its column. An option that is a mapping is searched for each of the
    `keys` in turn. `rows` is about the number of values, and shows how long the estimate takes.
    """

    label: Any
    variable: Any
    keys: tuple[Any, ...]
    rows: int
    read: Callable[[], Arguments]


class Plan(NamedTuple):
    """The tasks in order, the rest of `Contents`, and the `design` of data that has chains."""

    tasks: list[Task]
    layout: Layout
    grouping: Grouping
    skipped: list[Any]
    design: Design | None = None


class _Groups(NamedTuple):
    """One variable's `Variable.source`, sorted `labels`, and each group's `rows` and `read`."""

    source: Any
    labels: Array
    parts: Sequence[tuple[int, Callable[[], Arguments]]]


def _of_variable(variable: Variable) -> Arguments:
    """Return the arguments for a whole column, which keeps its index for the design."""
    size = None
    if variable.weights is not None:
        points, weights, _ = read_rows(variable.values, variable.weights, times="own")
        size = float(np.asarray(weights, float)[~np.isnan(points[:, 0])].sum())
    return Arguments(variable.values, variable.weights, size)


def _of_rows(rows: Rows) -> Arguments:
    return Arguments(rows, None, None if rows.weights is None else float(rows.weights.sum()))


def _of_subpopulation(
    variable: Variable, weights: Array | None, places: Array, place: int
) -> Arguments:
    """Return the arguments for the group at one `place` among the labels, under a design.

    The rows of other groups stay, with a weight of 0, since they show which clusters were drawn.
    """
    own = np.where(places == place, 1.0 if weights is None else weights, 0.0)
    return _of_variable(variable._replace(weights=own))


def _groups_of(
    variable: Variable, groups: Groups, nan_policy: str, has_design: bool
) -> list[tuple[int, Callable[[], Arguments]]]:
    """Return the number of rows and the reader of each group of one variable."""
    rows = read_rows(variable.values, variable.weights, times="own")
    check_one_column(rows.points.shape[1], "with groups")
    if has_design:
        places = labelled_rows(groups, rows.weights, nan_policy).places
        read = partial(_of_subpopulation, variable, rows.weights, places)
        return [(len(places), partial(read, place)) for place in range(len(groups.labels))]
    samples = usable_samples(rows, groups, nan_policy)
    lengths = enumerate(samples.lengths.tolist())
    return [(length, partial(_of_rows, samples.sample_at(place))) for place, length in lengths]


def _grouped(each: dict[Any, _Groups], grouping: Grouping, skipped: list[Any]) -> Plan:
    """Return the plan for the groups of each variable."""
    tasks, is_single = [], len(each) == 1
    for variable, (source, labels, parts) in each.items():
        if not len(labels):
            raise ValueError("groups has no labels, so there is nothing to estimate")
        groups = label_objects(labels)
        # Beside groups such as 0 and 1, the position of an unnamed column must not be a key.
        names = [key for key in (variable, source) if isinstance(key, str) and key not in groups]
        keys = names if is_single else [variable, source]
        for row in default_order(labels, grouping).tolist():
            group = groups[row]
            both = (variable, *group) if len(grouping.names) > 1 else (variable, group)
            label = group if is_single else both
            tasks.append(Task(label, variable, (label, *keys), *parts[row]))
    if is_single:
        return Plan(tasks, "groups", grouping, skipped)
    grouping = Grouping(("variable", *grouping.names), (None, *grouping.categories))
    return Plan(tasks, "both", grouping, skipped)


def _as_samples(data: Data) -> Data:
    """Return a list of arrays as a mapping from their positions. Other data stays as it is."""
    if not isinstance(data, LISTS) or not len(data) or is_scalar(data[0]):
        return data
    if isinstance(data[0], LISTS) and len({*map(np.size, data)}) == 1:
        raise ValueError(
            "data is a list of lists, which could be rows or samples; pass np.array(data) to "
            "estimate each column, or dict(enumerate(data)) to estimate each list"
        )
    return dict(enumerate(data))


def _have_same_rows(first: Data, second: Data) -> bool:
    own, other = index_of(first), index_of(second)
    if own is None or other is None:
        return own is other and len(first) == len(second)
    return bool(own.equals(other))


def plan_in_memory(
    data: Data, groups: Data, dim: Data, weights: Data, nan_policy: str, has_design: bool
) -> Plan:
    """Return the plan for the arguments of `estimate_each`, whose data fits in memory."""
    variables = read_variables(_as_samples(data), dim, weights, groups)
    if not variables.found:
        others = f", only {listed_labels(variables.skipped)}" if variables.skipped else ""
        raise ValueError(f"the data has no column of numbers or times to estimate{others}")
    design = None if variables.chains is None else Design(chains=variables.chains)
    if variables.groups is None:
        tasks = [
            Task(label, label, (label, one.source), len(one.values), partial(_of_variable, one))
            for label, one in variables.found.items()
        ]
        grouping = Grouping(variables.names, (None,) * len(variables.names))
        return Plan(tasks, "variables", grouping, variables.skipped, design)

    groups, names = group_columns(variables.groups)
    has_design = has_design or design is not None
    each, earlier = {}, None
    for label, one in variables.found.items():
        # The labels are read again only for a variable whose rows differ from those before.
        if earlier is None or not _have_same_rows(one.values, earlier):
            found = read_groups(groups, one.values, len(one.values))
        parts = _groups_of(one, found, nan_policy, has_design)
        each[label] = _Groups(one.source, found.labels, parts)
        earlier = one.values
    grouping = grouping_of(groups, found.labels)
    grouping = grouping._replace(names=names or grouping.names)
    return _grouped(each, grouping, variables.skipped)._replace(design=design)


def _of_stream(found: Accumulator | str, size: float) -> Arguments:
    return Arguments(without_error(found), None, size)


def plan_of_streams(data: Data, groups: Data, weights: Data, like: Accumulator) -> Plan:
    """Read streamed data into accumulators with the options of `like`, and return their plan."""
    found, skipped = streamed_variables(data, groups, weights, like)
    # The sizes of all variables are put on one scale, since they may have decayed unequally.
    samples = [one for streams in found.values() for one in streams.found]
    sizes = iter(sizes_of(samples).tolist())
    each = {}
    for variable, streams in found.items():
        parts = [
            (getattr(one, "n", 0), partial(_of_stream, one, next(sizes))) for one in streams.found
        ]
        each[variable] = _Groups(variable, streams.labels, parts)
    if has_groups(data, groups):
        grouping = reduce(Grouping.merged, (streams.grouping for streams in found.values()))
        return _grouped(each, grouping, skipped)
    tasks = [Task(label, label, (label,), *one.parts[0]) for label, one in each.items()]
    return Plan(tasks, "variables", Grouping(("variable",)), skipped)
