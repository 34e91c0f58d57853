"""Reads the label of each row's group."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._runtime.types import Array, Data
from .arrays import LISTS
from .times import is_missing
from .units import split

MISSING = -1


class Groups(NamedTuple):
    """The distinct labels in sorted order, and the place of each row's among them, or MISSING."""

    labels: Array
    places: Array


def _is_no_label(key: Any) -> bool:
    return is_missing(key) or bool(np.all(key != key))


def _without_nulls(groups: Data) -> tuple[Array, Array | None]:
    """Return the labels that their container does not mark as missing, and which rows have one.

    Nulls go first, since converting them would turn integers into floats, or a null into a label.
    """
    kind = type(groups)
    if hasattr(kind, "drop_null"):  # Arrow, whose dictionaries can hold a null as a value
        if hasattr(groups.type, "index_type"):
            groups = groups.cast(groups.type.value_type)
        return np.asarray(groups.drop_null()), np.asarray(groups.is_valid())
    if hasattr(kind, "drop_nulls") and hasattr(kind, "is_not_null"):  # Polars
        return np.asarray(groups.drop_nulls()), np.asarray(groups.is_not_null())
    if isinstance(groups, LISTS) and not all(
        issubclass(k, str | int) for k in set(map(type, groups))
    ):
        present = np.array([not _is_no_label(key) for key in groups], dtype=bool)
        return np.asarray([key for key, kept in zip(groups, present, strict=True) if kept]), present
    keys = np.asanyarray(groups)
    if keys.ndim == 1 and hasattr(keys, "mask"):
        present = ~np.ma.getmaskarray(keys)
        return np.asarray(keys)[present], present
    return np.asarray(keys), None


def sorted_labels(keys: Array) -> tuple[Array, Array]:
    try:
        return np.unique(keys, return_inverse=True)
    except TypeError:
        raise TypeError("groups must hold labels that can be sorted; use one type") from None


def _spread(places: Array, present: Array | None) -> Array:
    if present is None or len(places) == len(present):
        return places
    found = np.full(len(present), MISSING)
    found[present] = places
    return found


def _factorized(groups: Data) -> Groups:
    if hasattr(type(groups), "factorize"):  # pandas finds the distinct labels itself
        codes, distinct = groups.factorize()
        labels, places = _factorized(np.asarray(distinct))
        return Groups(labels, np.append(places, MISSING)[codes])  # its code for a null is -1
    keys, present = _without_nulls(groups)
    if keys.ndim != 1:
        raise ValueError(f"groups must be one column with one label per value, not {keys.shape}")
    codes = None
    if keys.dtype == object or hasattr(keys.dtype, "na_object"):
        # Hashing is far faster than sorting every row's object.
        seen: dict[object, int] = {}
        codes = np.array([seen.setdefault(key, len(seen)) for key in keys.tolist()], dtype=np.int64)
        keys = np.fromiter(seen, dtype=object, count=len(seen))
        real = np.array([not _is_no_label(key) for key in seen], dtype=bool)
    else:
        real = keys == keys
    labels, places = sorted_labels(keys if real.all() else keys[real])
    places = _spread(places, real)
    return Groups(labels, _spread(places if codes is None else places[codes], present))


def read_groups(groups: Data, n: int) -> Groups:
    found = _factorized(split(groups)[0])
    if (shape := found.places.shape) != (n,):
        raise ValueError(f"groups must have one label per value, shape ({n},), not {shape}")
    return found
