"""The labels of a batch as they are shown: their text and their order."""

from __future__ import annotations

import datetime
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from .._input.groups import Grouping
from .._plot.draw.categories import label_text
from .._runtime.notices import import_extra
from .._runtime.types import Array, Data


def label_key(label: Any) -> Any:
    """Return a hashable key that is equal for equal labels.

    A duration, or a date without a time zone, becomes text. Its library and its unit then do not
    matter.
    """
    label = label.item() if isinstance(label, np.void) else label
    if isinstance(label, tuple | list):
        return tuple(map(label_key, label))
    is_date = hasattr(label, "year") and hasattr(label, "isoformat")
    if isinstance(label, np.datetime64) or (is_date and not getattr(label, "tzinfo", None)):
        # `asm8` is the NumPy form of a pandas Timestamp, with its nanoseconds.
        return label_text(np.datetime64(getattr(label, "asm8", label)))
    if isinstance(label, np.timedelta64 | datetime.timedelta):
        with suppress(TypeError):  # months and years have no length in seconds
            return f"{np.timedelta64(getattr(label, 'asm8', label)) / np.timedelta64(1, 's')} s"
    return label


def label_columns(labels: Array, count: int) -> list[Array]:
    """Split labels into the `count` columns that they were made of. Several columns gave tuples."""
    if count == 1:
        return [np.fromiter(labels.tolist(), object) if labels.dtype.names else labels]
    return [np.fromiter((label[k] for label in labels), object, len(labels)) for k in range(count)]


def ranks_among(labels: Array, categories: list[Any] | None) -> Array:
    """Return an integer for each label of one column, by which the labels sort for display.

    Labels among the `categories` come first, in that order. The others follow in sorted order.
    """
    distinct, places = np.unique(labels, return_inverse=True)
    known = {label_key(category): rank for rank, category in enumerate(categories or ())}
    ranks = [known.get(label_key(label), len(known) + k) for k, label in enumerate(distinct)]
    return np.array(ranks, dtype=np.int64)[places]


def unused_name(name: str, used: Collection[str]) -> str:
    """Append underscores to a name until it is none of those that are `used`."""
    while name in used:
        name += "_"
    return name


def label_table(labels: Array, grouping: Grouping, rows: Array, used: list[str]) -> dict[str, Any]:
    """Return a pandas series for each column of the labels, with the entries `rows`, by its name.

    A column with categories is categorical. The names differ from those that are `used`.
    """
    pandas, count = import_extra("pandas", "pandas"), len(grouping.names)
    table: dict[str, Any] = {}
    for k, parts in enumerate(label_columns(labels, count)):
        column = pandas.Series(parts).infer_objects()
        if grouping.categories[k] is not None:
            _, order = np.unique(ranks_among(parts, grouping.categories[k]), return_index=True)
            column = column.astype(pandas.CategoricalDtype(column.take(order), ordered=True))
        title = grouping.names[k] or (f"group_{k}" if count > 1 else "group")
        table[unused_name(title, [*table, *used])] = column.take(rows).reset_index(drop=True)
    return table


def _is_category(key: Any, grouping: Grouping) -> bool:
    """Say whether the `label_key` of a label names a category in every column of the groups."""
    known = [{*map(label_key, categories or ())} for categories in grouping.categories]
    parts = key if len(known) > 1 and isinstance(key, tuple) else [key]
    return len(parts) == len(known) and all(map(set.__contains__, known, parts))


def default_order(labels: Array, grouping: Grouping) -> Array:
    """Return the rows of sorted labels in the order of any categories."""
    if all(categories is None for categories in grouping.categories):
        return np.arange(len(labels))
    each = zip(label_columns(labels, len(grouping.names)), grouping.categories, strict=True)
    return np.lexsort([ranks_among(*column) for column in each][::-1])


def read_order(order: Data, labels: Array, grouping: Grouping) -> list[tuple[str, int | None]]:
    """Return the text and the row of each group that a plot shows, in the order of the plot.

    By default these are all rows, in the order of any categories. An entry of `order` may be a
    label, its text, or a category that has no sample, whose row is then None.
    """
    if order is None:
        return [(label_text(labels[row]), row) for row in default_order(labels, grouping).tolist()]
    if isinstance(order, str) or not np.iterable(order):
        raise TypeError(f"order must be a list of labels, not {order!r}")
    by_key = {label_key(label): row for row, label in enumerate(labels)}
    by_text = {label_text(label): row for row, label in enumerate(labels)}
    found = []
    for label in order:
        key = label_key(label)
        row = by_key.get(key, by_text.get(label_text(key)))
        if row is None and not _is_category(key, grouping):
            some = ", ".join(repr(label_text(one)) for one in labels[:5])
            raise ValueError(f"order has {label!r}, which is not among the labels ({some}, …)")
        found.append((label_text(label if row is None else labels[row]), row))
    if not found or len(set(found)) < len(found):
        raise ValueError("order must list at least one label, and each once")
    return found
