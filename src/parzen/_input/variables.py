"""Splits a table, a mapping or an xarray object into its variables, each a 1-D column."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._runtime.types import Array, Data
from .arrays import LISTS, frame_columns, frame_names, rectangular
from .geometries import holds_geometries
from .labels import CHAIN_DIMS, aligned_with, index_of, is_xarray, taken
from .lazy import gathered
from .options import is_scalar
from .queries import is_query
from .rows import read_rows
from .units import split

_FIRST_ROWS = 16  # a judgement: so many rows usually show that a column holds text
_MOST_LISTED = 8  # a judgement: the most labels that a message lists


class Variable(NamedTuple):
    """One column as the caller's library holds it, with its units and index, and any weights.

    `source` is the name of the xarray variable that it is an element of, or else its own label.
    """

    values: Data
    weights: Data
    source: Any


class Variables(NamedTuple):
    """The numeric and time variables of some data by their labels, and the labels of the others.

    `names` says what each part of a label stands for. If the rows are the draws of Markov chains,
    `chains` describes them as a Design takes it. `groups` is the caller's argument, with
    any names of columns replaced by a mapping from those names to the columns.
    """

    found: dict[Any, Variable]
    skipped: list[Any]
    names: tuple[str, ...] = ("variable",)
    chains: int | Array | None = None
    groups: Data = None


def first_few(texts: list[str], most: int) -> str:
    """Join at most so many texts for a message, and count the others."""
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def listed_labels(labels: Any) -> str:
    """Write the first few of some labels for a message."""
    return first_few([*map(repr, labels)], _MOST_LISTED)


def label_array(labels: list[Any]) -> Array:
    """Return labels as an array of text or integers if all are, and otherwise of objects."""
    is_plain = {*map(type, labels)} in ({str}, {int})
    return np.array(labels) if is_plain else np.fromiter(labels, object, len(labels))


def _check_single(values: Data, label: Any) -> None:
    """Raise if an entry is a mapping itself, as the groups of ArviZ's InferenceData are."""
    if isinstance(values, Mapping):
        raise TypeError(f"{label!r} holds many variables itself; pass data[{label!r}] as the data")


def _is_estimable(values: Data, label: Any) -> bool:
    """Say whether a column holds numbers or times. One with several dimensions is an error."""
    if is_query(values):
        raise TypeError(f"{label!r} is a query or a stream; pass it as the data, or load it first")
    if is_scalar(values) or isinstance(values, str | bytes) or holds_geometries(values):
        return False
    _check_single(values, label)
    shape = getattr(values, "shape", ())
    if math.prod(shape[1:]) != 1:
        raise ValueError(
            f"{label!r} has the shape {shape}, and must be 1-D; flatten it, "
            "or make it an xarray and name the dimensions to pool in dim"
        )
    dtype = getattr(split(values)[0], "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return dtype.kind in "fiubMm"
    try:
        # The error for a long column of text is slow to write, so the first rows are tried first.
        for part in (slice(_FIRST_ROWS), slice(None)):
            read_rows(taken(values, part), None, times="own")
    except TypeError:
        return False
    return True


def _distinct(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """Return (label, value) pairs as a dict, unless a label is repeated."""
    found = dict(pairs)
    if len(found) < len(pairs):
        counts = Counter(label for label, _ in pairs)
        repeated = listed_labels(label for label, count in counts.items() if count > 1)
        raise ValueError(f"several variables have the label {repeated}; give each its own")
    return found


def labelled_columns(data: Data, name: str) -> dict[Any, Data]:
    """Return the entries of a mapping, or the columns of a frame or array, by their labels."""
    if isinstance(data, Mapping):
        return dict(data)
    if names := frame_names(data):
        labels = data.columns if hasattr(type(data), "iloc") else names
        return _distinct([*zip(labels, frame_columns(data, names), strict=True)])
    if fields := getattr(getattr(data, "dtype", None), "names", None):
        return {field: data[field] for field in fields}
    if isinstance(data, LISTS) and len(data) and not is_scalar(data[0]):
        data = rectangular(data, name)
    shape: Any = getattr(data, "shape", (len(data),) if hasattr(data, "__len__") else ())
    if len(shape) == 2:
        return {place: data[:, place] for place in range(shape[1])}
    if len(shape) != 1 or hasattr(type(data), "ngroups"):
        way_out = "; pass the values and their labels" * hasattr(type(data), "ngroups")
        given = f"of shape {shape}" if len(shape) > 2 else f"of type {type(data).__name__}"
        raise ValueError(
            f"{name} must be a frame, a mapping, an xarray, or an array with a column for each "
            f"variable, not {given}{way_out}"
        )
    label = getattr(data, "name", None)
    return {0 if label in (None, "") else label: data}


def named_columns(argument: Data, role: str, available: Collection[Any]) -> list[str] | None:
    """Return the columns that `weights` or `groups` names, or None if it is no name."""
    is_list = role == "groups" and isinstance(argument, list | tuple) and len(argument) > 0
    names = argument if is_list else [argument]
    if not all(isinstance(name, str) for name in names):
        return None
    for name in names:
        if name not in available:
            have = listed_labels(available)
            raise ValueError(f"{role} names {name!r}, which is not among the columns {have}")
    return [*dict.fromkeys(names)]


def is_naming(argument: Data, available: Collection[Any]) -> bool:
    """Say whether an argument names columns of a table in memory.

    A list of text is the label of each row, unless it is short and starts with a column's name.
    """
    if not isinstance(argument, list | tuple):
        return isinstance(argument, str)
    is_short = 0 < len(argument) < len(available)
    return is_short and isinstance(argument[0], str) and argument[0] in available


def taken_out(argument: Data, role: str, columns: dict[Any, Data]) -> dict[Any, Data] | None:
    """Take out of `columns` those that an argument names, or return None if it holds values."""
    names = is_naming(argument, columns) and named_columns(argument, role, columns)
    return {name: columns.pop(name) for name in names} if names else None


def _weights_by_label(weights: Data, data: Data, labels: list[Any]) -> dict[Any, Data]:
    """Return the weights of each variable, from one column for all or from a column for each."""
    if not isinstance(weights, Mapping) and math.prod(np.shape(weights)[1:]) == 1:
        return dict.fromkeys(labels, weights)
    each = labelled_columns(aligned_with(weights, data, "weights"), "weights")
    if not (isinstance(weights, Mapping) or frame_names(weights)) and len(each) == len(labels):
        return dict(zip(labels, each.values(), strict=True))
    if unknown := [label for label in each if label not in labels]:
        raise ValueError(
            f"weights has {listed_labels(unknown)}, which the data does not; give one weight for "
            "each row, or a column of weights for each variable"
        )
    return each


def _is_stacked(dim: Any, arrays: Iterable[Data]) -> bool:
    """Say whether a dimension has an index of chains and draws, as after ArviZ's `extract`."""
    return any({*CHAIN_DIMS} <= {*getattr(one.indexes.get(dim), "names", ())} for one in arrays)


def _chains(array: Data, dims: tuple[Any, ...]) -> int | Array | None:
    """Return the argument `chains` of a Design for the pooled values, or None if they form none."""
    if dims[-1] == "draw":
        return math.prod(array.sizes[name] for name in dims[:-1])
    if len(dims) > 1 or not _is_stacked(dims[0], [array]):
        return None
    chains, draws = (np.asarray(array[name]) for name in CHAIN_DIMS)
    # A random subset of the draws is in no order of time.
    is_in_order = (np.lexsort([draws, chains]) == np.argsort(chains, kind="stable")).all()
    return chains if is_in_order else None


def _read_dims(dim: Data, arrays: dict[Any, Data]) -> tuple[Any, ...]:
    """Return the dimensions to pool, with "draw" last so that each chain stays in one piece."""
    present = [*dict.fromkeys(name for array in arrays.values() for name in array.dims)]
    if dim is None:
        if "draw" in present:
            return tuple(name for name in CHAIN_DIMS if name in present)
        if stacked := [name for name in present if _is_stacked(name, arrays.values())]:
            return (stacked[0],)
        if len(present) == 1:
            return (present[0],)
        raise ValueError(f"the data has the dimensions {present}; name those to pool in dim")
    dims = tuple(dim) if isinstance(dim, list | tuple) else (dim,)
    if not dims or len(set(dims)) < len(dims) or not set(dims) <= set(present):
        raise ValueError(f"dim must name distinct dimensions among {present}, not {dim!r}")
    return tuple(sorted(dims, key=lambda name: name == "draw"))


def _pooled(array: Data, dims: tuple[Any, ...]) -> Data:
    """Return the bare values of an xarray, with one row of pooled values for each element."""
    count = math.prod(array.sizes[name] for name in dims)
    elements = math.prod(size for name, size in array.sizes.items() if name not in dims)
    return array.transpose(..., *dims).data.reshape(elements, count)


def _pooled_like(given: Data, name: str, array: Data, dims: tuple[Any, ...]) -> Data:
    """Pool the xarray argument `name` as `array` is pooled, matched by dimension and coordinate."""
    if extra := [dimension for dimension in given.dims if dimension not in array.dims]:
        raise ValueError(f"{name} has the dimensions {extra}, which a variable does not have")
    matched = given.reindex_like(array).broadcast_like(array).transpose(*array.dims)
    return _pooled(matched, dims)


def _coordinates(array: Data, dims: tuple[Any, ...]) -> list[tuple[Any, ...]]:
    """Return the coordinates of each element that `_pooled` gives a row."""
    axes = [axis for axis, name in enumerate(array.dims) if name not in dims]
    indexes = [(index_of(array, axis), range(array.shape[axis])) for axis in axes]
    return [*itertools.product(*(places if own is None else own for own, places in indexes))]


def _from_xarray(data: Data, dim: Data, weights: Data, groups: Data) -> Variables:
    """Pool some dimensions of a DataArray, or of each DataArray of a Dataset or mapping."""
    is_single = not isinstance(data, Mapping)
    arrays = labelled_columns(
        {data.name: data} if is_single else getattr(data, "data_vars", data), "data"
    )
    for name, part in ({} if is_single else arrays or data).items():
        _check_single(part, name)
    if not arrays:
        raise ValueError("the data has no variables")
    dims = _read_dims(dim, arrays)
    weights = next(iter((taken_out(weights, "weights", arrays) or {"": weights}).values()))
    groups = taken_out(groups, "groups", arrays) or groups
    usable = {name: array for name, array in arrays.items() if set(dims) <= set(array.dims)}
    if not usable:
        raise ValueError(f"no variable has all of the dimensions {list(dims)}; pool others")
    pairs, skipped = [], [name for name in arrays if name not in usable]
    for name, array in usable.items():
        rows = _pooled(array, dims)
        if not (len(rows) and _is_estimable(rows[0], name)):
            skipped.append(name)
            continue
        own = weights.get(name) if isinstance(weights, Mapping) else weights
        each = _pooled_like(own, "weights", array, dims) if is_xarray(own) else [own] * len(rows)
        for place, values, masses in zip(_coordinates(array, dims), rows, each, strict=True):
            if not place:
                label = 0 if name is None else name
            elif is_single:
                label = place if len(place) > 1 else place[0]
            else:
                label = f"{name}[{', '.join(map(str, place))}]"
            pairs.append((label, Variable(values, masses, name)))

    first = next(iter(usable.values()))
    one = first.isel({name: slice(1) for name in first.dims if name not in dims})
    if is_xarray(groups) and not isinstance(groups, Mapping):
        groups = {groups.name or "": groups}
    if isinstance(groups, Mapping):
        groups = {key: _pooled_like(part, "groups", one, dims)[0] for key, part in groups.items()}
    others = tuple(str(name) for name in first.dims if is_single and name not in dims)
    chains = _chains(first, dims)
    return Variables(_distinct(pairs), skipped, others or ("variable",), chains, groups)


def group_columns(groups: Data) -> tuple[Data, tuple[str, ...]]:
    """Return `Variables.groups` as `read_groups` takes it, and any names of its columns."""
    if not isinstance(groups, Mapping):
        return groups, ()
    columns = [*groups.values()]
    return columns if len(columns) > 1 else columns[0], tuple(map(str, groups))


def read_variables(
    data: Data, dim: Data = None, weights: Data = None, groups: Data = None
) -> Variables:
    """Return the variables of some data in memory, each with its weights. Dask data is loaded.

    A nested list is a table with one row for each observation. `weights` and `groups` may name
    columns, which are then no variables. `weights` may also have a column for each variable.
    """
    data, weights, groups = gathered({"data": data, "weights": weights, "groups": groups})
    is_mapping = isinstance(data, Mapping) and len(data) > 0
    holds_arrays = is_mapping and all(is_xarray(part) for part in data.values())
    if is_xarray(data) or (holds_arrays and (dim is not None or not isinstance(data, dict))):
        return _from_xarray(data, dim, weights, groups)
    if dim is not None:
        raise TypeError(
            f"dim names dimensions of an xarray, and the data is a {type(data).__name__}"
        )
    columns = labelled_columns(data, "data")
    labels = [*columns]
    weights = next(iter((taken_out(weights, "weights", columns) or {"": weights}).values()))
    groups = taken_out(groups, "groups", columns) or groups
    each = _weights_by_label(weights, data, labels)
    found = {
        label: Variable(values, each.get(label), label)
        for label, values in columns.items()
        if _is_estimable(values, label)
    }
    return Variables(found, [label for label in columns if label not in found], groups=groups)
