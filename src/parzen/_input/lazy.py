"""Dask collections, computed so that the rows of several stay together."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._runtime.notices import import_extra
from .._runtime.threads import chunks, limited_to
from .._runtime.types import Array, Data
from .labels import aligned_with, index_of, taken
from .options import is_scalar

Named = dict[str, Data]  # arguments by name, with the data first; None for one that is not given

_FAN_IN = 4  # a judgement: the number of partial results that one task merges
# Dask's name for the shuffle whose order of rows depends on which task ends first.
_UNORDERED_SHUFFLE = "diskshuffle"
# Dask cannot prune some frames to several columns, as after `categorize`; all are then read.
_FAILED_PRUNING = (KeyError, ValueError)
IN_ONE_PARTITION = " (found in one partition of the Dask data)"


def is_lazy(values: Data) -> bool:
    """Say whether values are a Dask collection, or an xarray or pint object that holds one."""
    kind = type(values)
    if kind is np.ndarray or not hasattr(kind, "__dask_graph__"):
        return False
    # Where Dask is not installed, pint fails when asked for its graph.
    has_dask = "dask.array" in sys.modules
    return is_chunked(values) or (has_dask and values.__dask_graph__() is not None)


def is_table(values: Data) -> bool:
    """Say whether values are a Dask series or frame."""
    kind = type(values)
    return kind is not np.ndarray and hasattr(kind, "map_partitions") and hasattr(kind, "dropna")


def without_rows(values: Data) -> Data:
    """Return a Dask collection's empty stand-in, which has its type, dtypes and column names.

    Anything else is returned as it is. This is the package's only use of a private attribute of
    another library: Dask documents `_meta`, and has no public name for it.
    """
    return values._meta if is_chunked(values) else values


def _is_array(values: Data) -> bool:
    """Say whether values are a Dask array."""
    return hasattr(type(values), "numblocks")


def is_chunked(values: Data) -> bool:
    """Say whether values are a bare Dask collection that has partitions."""
    return hasattr(type(values), "to_delayed")


def _check_shuffles(named: Named) -> None:
    """Raise if the Dask graphs show that two arguments come from separate runs of a shuffle.

    Each run orders the rows differently. The first lazy argument is compared with each other one,
    by the names of the steps that only one of the two has.
    """
    lazy = {name: values for name, values in named.items() if is_lazy(values)}
    if len(lazy) < 2:
        return
    graphs = [values.__dask_graph__() for values in lazy.values()]
    first, *others = ({str(k[0] if isinstance(k, tuple) else k) for k in keys} for keys in graphs)
    for other in others:
        mine = any(_UNORDERED_SHUFFLE in step for step in first - other)
        theirs = any(_UNORDERED_SHUFFLE in step for step in other - first)
        # A persisted column has lost its shuffle, and every other step with it.
        if (mine and theirs) or ((mine or theirs) and first.isdisjoint(other)):
            reason = "come from separate runs of a shuffle, so their rows do not pair up"
            way_out = "pass the columns of one Dask frame, and persist only the whole frame"
            raise ValueError(f"{' and '.join(lazy)} {reason}; {way_out}")


def _unoptimised(values: Data) -> Data:
    """Return a series or frame as a delayed value, whose steps Dask leaves as they are."""
    if not is_table(values):
        return values
    join, arguments = values.__dask_postcompute__()
    parts = values.to_delayed(optimize_graph=False)
    return import_extra("dask", "dask").delayed(join)(parts, *arguments)


def gathered(named: Named) -> list[Data]:
    """Compute the lazy ones among some arguments in one graph, and return them all."""
    if not any(map(is_lazy, named.values())):
        return list(named.values())
    lazy = {name: values for name, values in named.items() if is_lazy(values)}
    _check_shuffles(lazy)
    # Optimising several would give each its own copy of the steps that they share.
    compute = partial(import_extra("dask", "dask").compute, optimize_graph=len(lazy) == 1)
    try:
        found = compute(*lazy.values())
    except _FAILED_PRUNING:
        if sum(map(is_table, lazy.values())) < 2:
            raise
        found = compute(*map(_unoptimised, lazy.values()))
    return list((named | dict(zip(lazy, found, strict=True))).values())


def _unpaired(name: str) -> ValueError:
    rule = f"{name} must have one value per row of the Dask data, in the same partitions"
    return ValueError(f"{rule}; take both from one Dask frame")


def _in_partitions_of(data: Any, values: Data, name: str) -> Data:
    """Cut the argument `name` at the rows where the Dask `data` is cut, as far as that is known.

    A Dask collection stays one. Anything else becomes a list with a part for each partition, which
    needs the data to be an array with known chunk sizes.
    """
    sizes = data.chunks[0] if _is_array(data) else [np.nan]  # NaN is Dask's unknown size
    if not is_chunked(values):
        (values,) = gathered({name: values})
        if is_scalar(values) or len(values) != sum(sizes):
            raise _unpaired(name)
        offsets = np.cumsum([0, *sizes]).tolist()
        return [taken(values, slice(start, stop)) for start, stop in pairwise(offsets)]
    if _is_array(values):
        values = _whole_rows(values, name)
        return values.rechunk({0: sizes}) if values.shape[0] == sum(sizes) else values
    if all(is_table(table) and table.known_divisions for table in (data, values)):
        ends = [(table.divisions[0], table.divisions[-1]) for table in (data, values)]
        if ends[0] == ends[1] and data.divisions != values.divisions:
            return values.repartition(divisions=data.divisions)
    return values


def _unequal(named: Named) -> list[str]:
    """Return the arguments that have another number of partitions than the data."""
    lazy = {name: values for name, values in named.items() if is_chunked(values)}
    counts = {name: v.numblocks[0] if _is_array(v) else v.npartitions for name, v in lazy.items()}
    return [name for name, count in counts.items() if count != next(iter(counts.values()))]


def _in_like_partitions(named: Named) -> Named:
    """Return the arguments with as many partitions each as the data has, or raise."""
    (first, data), *others = named.items()
    if _is_array(data):
        data = _whole_rows(data, first)
        if np.isnan(data.shape[0]) and not all(is_chunked(values) for _, values in others):
            data = data.copy().compute_chunk_sizes()
    named = {first: data} | {name: _in_partitions_of(data, v, name) for name, v in others}
    if _unequal(named):
        # A column that was persisted or made an array has had its files merged by the optimiser.
        named = {name: v.optimize() if is_table(v) else v for name, v in named.items()}
    if unequal := _unequal(named):
        raise _unpaired(unequal[0])
    return named


def _whole_rows(array: Any, name: str) -> Any:
    """Return a 1-D or 2-D Dask array in chunks that each have all the columns."""
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have shape (n,) or (n, d), not {array.shape}")
    return array.rechunk({1: -1}) if array.ndim == 2 and array.numblocks[1] > 1 else array


class _Partial(NamedTuple):
    """The result for some partitions, and a checksum that detects rows in the wrong partition.

    The arrays have an entry for each argument after the data. `hash_gap` is the sum of the hashes
    of the data's index labels less that of its own, modulo 2⁶⁴. `differs` says whether the gap was
    nonzero in any one partition. If it was, and yet the gaps of all partitions cancel, then the
    argument has the data's labels, but not in the same partitions.
    """

    result: Any
    hash_gap: Array
    differs: Array


def _hash_gap(data: Data, values: Data) -> int:
    """Return the sum of the hashes of the data's index labels less that of the values'."""
    first, second = index_of(data), index_of(values)
    if first is None or second is None or first.equals(second):
        return 0
    hashes = import_extra("pandas.util", "dask").hash_pandas_object
    return int(hashes(first).to_numpy().sum()) - int(hashes(second).to_numpy().sum())


def _run(task: Callable[..., Any], names: Sequence[str], data: Data, *others: Data) -> _Partial:
    """Run ``task(data, **others)`` on one partition. `names` name the data and the others."""
    named = dict(zip(names[1:], others, strict=True))
    for name, values in named.items():
        if len(values) != len(data):
            raise _unpaired(name)
    hash_gap = np.array([_hash_gap(data, values) % 2**64 for values in others], dtype=np.uint64)
    named = {name: aligned_with(values, data, name) for name, values in named.items()}
    try:
        with limited_to(1):  # the scheduler already runs a task on each core
            return _Partial(task(data, **named), hash_gap, hash_gap != 0)
    except ValueError as error:
        raise ValueError(f"{error}{IN_ONE_PARTITION}") from None
    except TypeError as error:  # its rows and its advice are those of the partition
        raise TypeError(f"{error}{IN_ONE_PARTITION}; the others were not examined") from None


def _merged(merge: Callable[[list[Any]], Any], *parts: _Partial) -> _Partial:
    """Combine partial results by `merge`, and add up their checksums."""
    results, hash_gaps, differing = zip(*parts, strict=True)
    with limited_to(1):
        return _Partial(merge(list(results)), np.sum(hash_gaps, axis=0), np.any(differing, axis=0))


def _boxed(run: Callable[..., _Partial], *partitions: Data) -> Any:
    """Return run(*partitions) as the one entry of a Series, which `map_partitions` requires."""
    box = np.fromiter([run(*partitions)], object)
    return import_extra("pandas", "dask").Series(box, dtype=object)


def _leaves(task: Callable[..., Any], named: Named) -> list[Any]:
    """Return a delayed call of the task on each partition."""
    delayed = import_extra("dask", "dask").delayed
    named = _in_like_partitions(named)
    _check_shuffles(named)
    data, *others = named.values()
    run = partial(_run, task, list(named))
    if others and all(map(is_table, (data, *others))):
        # As one expression, the columns share each read and shuffle. It is simplified, so that
        # only they are read, but not optimised, which would merge each source's files differently.
        # The dtype is never checked, and were it object, older Dask would make text of the results.
        as_is = {"align_dataframes": False, "enforce_metadata": False, "transform_divisions": False}
        boxes = data.map_partitions(partial(_boxed, run), *others, meta=(None, float), **as_is)
        with suppress(*_FAILED_PRUNING):
            return [box.item() for box in boxes.simplify().to_delayed(optimize_graph=False)]
    alone = not any(map(is_lazy, others))

    def partitions(values: Data) -> list[Any]:
        if is_lazy(values):
            return np.ravel(values.to_delayed(optimize_graph=alone)).tolist()
        return [delayed(part, traverse=False) for part in values]

    return list(map(delayed(run), *map(partitions, named.values())))


def reduced(task: Callable[..., Any], merge: Callable[[list[Any]], Any], named: Named) -> Any:
    """Run ``task(data, **others)`` on each partition, and merge the results in a tree."""
    dask = import_extra("dask", "dask")
    named = {name: values for name, values in named.items() if values is not None}
    level = _leaves(task, named)
    join = dask.delayed(partial(_merged, merge))
    while len(level) > 1:
        level = [join(*level[group]) for group in chunks(len(level), _FAN_IN)]
    result, hash_gaps, differing = level[0].compute()
    for name, hash_gap, differs in zip(list(named)[1:], hash_gaps, differing, strict=True):
        if differs and hash_gap == 0:
            reason = f"{name} has the data's index, but its rows lie in other partitions"
            raise ValueError(f"{reason}; join both into one Dask frame, and take them from that")
    return result


def _scored(part: Any, owner: object, method: str, options: dict[str, Any]) -> Any:
    with limited_to(1):
        values = getattr(owner, method)(part, **options)
    index = getattr(part, "index", part)  # an index is its own
    return import_extra("pandas", "dask").Series(values.ravel(), index=index, name=method)


def scored(table: Any, d: int, owner: object, method: str, **options: Any) -> Any:
    """Return a lazy series of what a method gives for each row of a Dask series or frame."""
    count = 1 if table.ndim == 1 else len(table.columns)
    if count != d:
        reason = f"Dask points must have as many columns as the data, {d}, not {count}"
        raise ValueError(f"{reason}; select those, or compute() a single point")
    # The empty partition raises now whatever is wrong with the columns or the options.
    meta = _scored(without_rows(table), owner, method, options)
    shared = import_extra("dask", "dask").delayed(owner, traverse=False)  # sent once, not per task
    return table.map_partitions(partial(_scored, method=method, options=options), shared, meta=meta)
