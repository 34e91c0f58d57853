"""Reduces a Dask collection to an accumulator, chunk by chunk, on the active scheduler."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._data.sample import NanPolicy, WeightType, read_weights
from .._runtime.notices import import_extra
from .._runtime.threads import chunks, limited_to
from .._runtime.types import Data
from .accumulator import Accumulator

_FAN_IN = 4


def is_lazy(data: Data) -> bool:
    return hasattr(type(data), "__dask_graph__") and hasattr(data, "to_delayed")


def _accumulate(
    chunk: Data, weights: Data, weight_type: WeightType, nan_policy: NanPolicy
) -> Accumulator:
    # The scheduler already runs a task on each core.
    with limited_to(1):
        accumulator = Accumulator(weight_type, nan_policy=nan_policy).add(chunk, weights)
        accumulator._settled()
        return accumulator


def _merge(first: Accumulator, *others: Accumulator) -> Accumulator:
    with limited_to(1):
        return sum(others, first)


def _row_chunks(collection: Any, name: str) -> list[Any]:
    if hasattr(collection, "chunks"):
        if collection.ndim not in (1, 2):
            raise ValueError(f"{name} must have shape (n,) or (n, d), not {collection.shape}")
        if collection.ndim == 2 and collection.numblocks[1] > 1:
            collection = collection.rechunk({1: -1})
        return list(collection.to_delayed().ravel())
    return list(collection.to_delayed())


def _weight_chunks(weights: Data, data: Any, count: int) -> list[Any]:
    if weights is None:
        return [None] * count
    sizes = getattr(data, "chunks", [[np.nan]])[0]
    if not np.isnan(sizes).any():
        if not is_lazy(weights):
            return np.split(read_weights(weights, sum(sizes)), np.cumsum(sizes)[:-1])
        if hasattr(weights, "chunks") and weights.shape[:1] == (sum(sizes),):
            weights = weights.rechunk({0: sizes})
    if not is_lazy(weights) or len(parts := _row_chunks(weights, "weights")) != count:
        raise ValueError(
            "weights must have one value per row of the Dask data, in the same partitions; "
            "take both from one Dask frame"
        )
    return parts


def accumulate_lazy(
    data: Any, weights: Data, weight_type: WeightType, nan_policy: NanPolicy
) -> Accumulator:
    delayed = import_extra("dask", "dask").delayed
    parts = _row_chunks(data, "data")
    pairs = zip(parts, _weight_chunks(weights, data, len(parts)), strict=True)
    level = [delayed(_accumulate)(*pair, weight_type, nan_policy) for pair in pairs]
    while len(level) > 1:
        level = [delayed(_merge)(*level[group]) for group in chunks(len(level), _FAN_IN)]
    return level[0].compute()
