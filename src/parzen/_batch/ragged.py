"""Reads many samples, given as rows, as a list or by labels, into one flat array."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.sample import read_weights
from .._data.segments import offsets_of
from .._input.arrays import clean, float_array, is_missing
from .._runtime.types import Array, Data


class Ragged(NamedTuple):
    """Sample r is values[offsets[r]:offsets[r + 1]]."""

    labels: Array
    values: Array
    weights: Array | None
    offsets: Array

    def one(self, row: int) -> tuple[Array, Array | None]:
        part = slice(*self.offsets[row : row + 2])
        return self.values[part], None if self.weights is None else self.weights[part]

    def only(self, kept: Array) -> Ragged:
        if kept.all():
            return self
        offsets = np.concatenate([[0], np.cumsum(kept)])[self.offsets]
        weights = None if self.weights is None else self.weights[kept]
        return Ragged(self.labels, self.values[kept], weights, offsets)


def _flatten(data: Data, name: str) -> tuple[Array, Array]:
    if isinstance(data, list | tuple) or (
        getattr(data, "shape", ())[1:] == () and _holds_arrays(data)
    ):
        parts = [float_array(part, f"sample {row} of {name}") for row, part in enumerate(data)]
        if all(part.ndim == 1 for part in parts):
            return np.concatenate([np.empty(0), *parts]), offsets_of([len(part) for part in parts])
    elif (rows := float_array(data, name)).ndim == 2:
        return rows.ravel(), np.arange(len(rows) + 1, dtype=np.int64) * rows.shape[1]
    raise ValueError(
        f"{name} must be a 2-D array with one sample per row or a list of 1-D samples; "
        "for a single column of values, pass groups"
    )


def _holds_arrays(data: Data) -> bool:
    return getattr(data, "dtype", None) == np.dtype(object) and all(map(np.ndim, data))


def _factorize(groups: Data, n: int) -> tuple[Array, Array]:
    """Return the sorted labels, and the position of each row's label among them."""
    keys = np.asarray(groups)
    if keys.shape != (n,):
        raise ValueError(f"groups must have one label per value, shape ({n},), not {keys.shape}")
    if keys.dtype == object:
        # Hashing is far faster than sorting every row's object.
        seen: dict[object, int] = {}
        codes = np.array([seen.setdefault(key, len(seen)) for key in keys.tolist()], dtype=np.int64)
        missing = any(is_missing(key) or key != key for key in seen)
        keys = np.fromiter(seen, dtype=object, count=len(seen))
    else:
        codes, missing = None, (keys != keys).any() or np.ma.is_masked(groups)
    if missing:
        raise ValueError("groups has missing labels; drop those rows or give them a label")
    try:
        labels, positions = np.unique(keys, return_inverse=True)
    except TypeError:
        raise TypeError("groups must hold labels that can be sorted; use one type") from None
    return labels, positions if codes is None else positions[codes]


def read_samples(data: Data, groups: Data, weights: Data) -> Ragged:
    if groups is None:
        values, offsets = _flatten(data, "data")
        masses = None
        if weights is not None:
            masses, own_offsets = _flatten(weights, "weights")
            if not np.array_equal(offsets, own_offsets):
                raise ValueError("weights must have the shape of data, one for each value")
        return Ragged(np.arange(len(offsets) - 1), values, masses, offsets)
    values = float_array(data, "data")
    if values.ndim == 0 or values.shape[1:] not in ((), (1,)):
        raise ValueError(f"with groups, data must be one column of values, not {values.shape}")
    labels, positions = _factorize(groups, len(values))
    order = np.argsort(positions.astype(np.min_scalar_type(len(labels))), kind="stable")
    masses = None if weights is None else clean(read_weights(weights, len(values)))[order]
    lengths = np.bincount(positions, minlength=len(labels))
    return Ragged(labels, values.ravel()[order], masses, offsets_of(lengths))
