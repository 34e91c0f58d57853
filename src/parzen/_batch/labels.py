"""The labels of a batch as they are shown: their text and their order."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._input.groups import Grouping
from .._runtime.types import Array, Data


def label_text(label: Any) -> str:
    if isinstance(label, tuple):
        return ", ".join(map(label_text, label))
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, "auto")).replace("T", " ")
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _key(label: Any) -> Any:
    """Return what is equal for equal labels, in whichever library and unit a date is given."""
    if isinstance(label, tuple):
        return tuple(map(_key, label))
    if isinstance(label, np.datetime64) or (
        hasattr(label, "year") and hasattr(label, "isoformat") and not getattr(label, "tzinfo", 0)
    ):
        return label_text(np.datetime64(getattr(label, "asm8", label)))
    return label


def label_columns(labels: Array, count: int) -> list[Array]:
    """Split labels into the columns that they were made of."""
    if count == 1:
        return [labels]
    return [np.fromiter((label[k] for label in labels), object, len(labels)) for k in range(count)]


def ranks_among(labels: Array, categories: list[Any] | None) -> Array:
    """Rank one column of labels: in the order of any categories, and otherwise sorted."""
    distinct, places = np.unique(labels, return_inverse=True)
    known = {_key(category): rank for rank, category in enumerate(categories or ())}
    ranks = [known.get(_key(label), len(known) + k) for k, label in enumerate(distinct)]
    return np.array(ranks, dtype=np.int64)[places]


def read_order(order: Data, labels: Array, grouping: Grouping) -> list[int]:
    """Return the rows to show: those that `order` lists, or all in the order of the categories."""
    if order is None:
        if all(categories is None for categories in grouping.categories):
            return [*range(len(labels))]
        columns = zip(label_columns(labels, len(grouping.names)), grouping.categories, strict=True)
        return np.lexsort([ranks_among(*column) for column in columns][::-1]).tolist()
    if isinstance(order, str) or not np.iterable(order):
        raise TypeError(f"order must be a list of labels, not {order!r}")
    rows, found = {_key(label): row for row, label in enumerate(labels)}, []
    for label in order:
        if (key := _key(tuple(label) if isinstance(label, list) else label)) not in rows:
            some = ", ".join(repr(label_text(one)) for one in labels[:5])
            raise ValueError(f"order has {label!r}, which is not among the labels ({some}, …)")
        found.append(rows[key])
    if not found or len(set(found)) < len(found):
        raise ValueError("order must list at least one label, and each once")
    return found
