"""Reads the label of each row's group, which may be made of several columns."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from itertools import compress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._runtime.threads import chunks
from .._runtime.types import Array, Data
from .arrays import LISTS, frame_columns, frame_names, read_only
from .containers import as_arrow, library_of
from .labels import aligned_with
from .lazy import is_lazy, is_table, without_rows
from .options import is_scalar
from .times import as_objects, in_zone, is_missing, zone_of
from .units import split

MISSING = -1  # the place of a row that has no label
_SUBSAMPLE_STEP = 16  # a judgement: if groups are large, every so many rows show all their labels
_MOST_UNUSED = 1000  # a judgement: so many categories keep their order while no row has them
_CACHED_KEYS = 1 << 15  # a judgement: so many keys and their hashes stay in a core's cache
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # derived: 2⁶⁴ over the golden ratio, which spreads keys


class Groups(NamedTuple):
    """The distinct labels in sorted order, and the place of each row's among them, or MISSING."""

    labels: Array
    places: Array

    @property
    def has_missing(self) -> bool:
        return bool(self.places.min(initial=0) == MISSING)

    def without(self, dropped: list[int]) -> Groups:
        """Return the same labels, with the rows of those at some places marked as MISSING."""
        return Groups(self.labels, np.where(np.isin(self.places, dropped), MISSING, self.places))


class Grouping(NamedTuple):
    """The name of each column of labels, or "", and its categories in their own order, or None."""

    names: tuple[str, ...] = ("",)
    categories: tuple[list[Any] | None, ...] = (None,)

    def merged(self, other: Grouping) -> Grouping:
        """Return the grouping of the labels of both. Categories that are new come last."""
        if self == other:
            return self
        if len(self.names) != len(other.names):
            counts = f"{len(other.names)} columns cannot join groups with {len(self.names)}"
            raise ValueError(f"groups with {counts}; give every chunk the same columns")
        pairs = [*zip(self.names, other.names, strict=True)]
        if any(theirs and theirs != mine and theirs in self.names for mine, theirs in pairs):
            columns = f"the columns {[*other.names]} cannot join groups with {[*self.names]}"
            raise ValueError(f"groups with {columns}; put them in one order")
        categories = (
            [*dict.fromkeys([*mine, *theirs])] if mine and theirs else mine or theirs
            for mine, theirs in zip(self.categories, other.categories, strict=True)
        )
        return Grouping(tuple(mine or theirs for mine, theirs in pairs), tuple(categories))

    def pruned(self, labels: Array) -> Grouping:
        """Return the grouping with each long list of categories cut to those that `labels` use."""
        categories = [*self.categories]
        for k, own in enumerate(categories):
            if own and len(own) > _MOST_UNUSED + len(labels):
                used = {
                    label[k] if len(categories) > 1 else label for label in label_objects(labels)
                }
                categories[k] = [category for category in own if category in used]
        return Grouping(self.names, tuple(categories))


def _is_no_label(key: Any) -> bool:
    """Say whether a label is missing: None, pandas' NA, masked, NaN or NaT."""
    return is_missing(key) or bool(np.all(key != key))


def _without_nulls(groups: Data) -> tuple[Array, Array | None]:
    """Return the labels that their container does not mark as missing, and a mask of their rows.

    The mask is None if the container marks nothing. Nulls are dropped before the conversion to
    NumPy, which would otherwise turn integers into floats, or a null into a label.
    """
    kind = type(groups)
    if hasattr(kind, "drop_null"):  # Arrow
        return np.asarray(groups.drop_null()), np.asarray(groups.is_valid())
    if hasattr(kind, "drop_nulls") and hasattr(kind, "is_not_null"):  # Polars
        return np.asarray(groups.drop_nulls()), np.asarray(groups.is_not_null())
    item_types = set(map(type, groups)) if isinstance(groups, LISTS) else ()
    if not all(issubclass(item_type, str | int) for item_type in item_types):
        present = np.array([not _is_no_label(key) for key in groups], dtype=bool)
        return np.asarray([*compress(groups, present)]), present
    keys = np.asanyarray(groups)
    if keys.ndim == 1 and hasattr(keys, "mask"):
        present = ~np.ma.getmaskarray(keys)
        return np.asarray(keys)[present], present
    return np.asarray(keys), None


def _by_table(keys: Array, least: int, span: int) -> tuple[Array, Array]:
    """Do as `sorted_labels` for integers from `least` to `least + span`, by a table of them all."""
    if keys.dtype == np.int64 and not least:
        offsets = read_only(keys)
    else:
        offsets = np.subtract(keys, least, dtype=np.int64)
    present = np.zeros(span + 1, dtype=bool)
    present[offsets[::_SUBSAMPLE_STEP]] = True
    if not present.all():
        present[offsets] = True
    labels = (np.flatnonzero(present) + least).astype(keys.dtype)
    return labels, offsets if present.all() else (np.cumsum(present) - 1).take(offsets)


def _by_hashing(keys: Array, common: Array) -> tuple[Array, Array]:
    """Do as `sorted_labels` for integers, most of which are among the sorted `common` ones.

    A multiplicative hash gives each key a slot, which holds the place of one common label. Only the
    keys that differ from that label are sorted.
    """
    bits = min(2 * len(common).bit_length() + 2, 20)  # so that few labels share a slot

    def slots(values: Array) -> Array:
        products = np.multiply(values, _GOLDEN, dtype=np.uint64, casting="unsafe")
        products >>= np.uint64(64 - bits)
        return products.view(np.int64)

    table = np.zeros(1 << bits, dtype=np.int64)
    table[slots(common)] = np.arange(len(common))
    places, is_other = np.empty(len(keys), dtype=np.int64), np.empty(len(keys), dtype=bool)
    for rows in chunks(len(keys), _CACHED_KEYS):
        places[rows] = found = table.take(slots(keys[rows]))
        is_other[rows] = common.take(found) != keys[rows]
    (others,) = is_other.nonzero()
    labels, ranks = np.unique(np.append(common, keys[others]), return_inverse=True)
    places = places if len(labels) == len(common) else ranks.take(places)
    places[others] = ranks[len(common) :]
    return labels, places


def sorted_labels(keys: Array, name: str = "groups") -> tuple[Array, Array]:
    """Return the distinct labels in sorted order, and the place of each key among them."""
    if keys.dtype.kind in "iu" and len(keys):
        least, most = int(keys.min()), int(keys.max())
        if most - least < len(keys) and most < 2**63:
            return _by_table(keys, least, most - least)
        seen = keys[:: max(_SUBSAMPLE_STEP, len(keys) // _CACHED_KEYS)]
        common = np.unique(seen)
        if 2 * len(common) < len(seen):
            return _by_hashing(keys, common)
    try:
        return np.unique(keys, return_inverse=True)
    except TypeError:
        raise TypeError(
            f"{name} must hold labels that can be sorted; use one type, as with `astype(str)`"
        ) from None


def _comparable(first: Array, second: Array) -> list[Array]:
    """Return two arrays of labels in one dtype, which changes the value of none."""
    if first.dtype == second.dtype:
        return [first, second]
    kinds = {first.dtype.kind, second.dtype.kind}
    if len(kinds) == 1 or kinds <= set("biuf"):
        dtype = np.result_type(first, second)
        # A float cannot hold every large integer.
        integers = [part for part in (first, second) if part.dtype.kind in "iu"]
        if dtype.kind != "f" or all((abs(part.astype(float)) < 2**53).all() for part in integers):
            return [first.astype(dtype), second.astype(dtype)]
    return [np.fromiter(label_objects(part), object, len(part)) for part in (first, second)]


def places_among(labels: Array, some: Array) -> Array:
    """Return the place of each of `some` labels among sorted distinct ones, or MISSING."""
    if not (len(labels) and len(some)):
        return np.full(len(some), MISSING)
    labels, some = _comparable(labels, some)
    try:
        places = labels.searchsorted(some).clip(max=len(labels) - 1)
    except (TypeError, ValueError):  # they are of another type
        return np.full(len(some), MISSING)
    return np.where(labels[places] == some, places, MISSING)


def united(first: Array, second: Array) -> Array:
    """Return the union of two arrays of sorted distinct labels."""
    if not len(first):
        return second
    new = second[places_among(first, second) == MISSING]
    return sorted_labels(np.concatenate(_comparable(first, new)))[0] if len(new) else first


def place_of(labels: Array, label: Any) -> int:
    """Return the place of one label among sorted distinct ones, or MISSING.

    A date or a duration may be that of any library, and a date without a zone may be text.
    """
    if _is_no_label(label):
        return MISSING
    is_number_or_zoned = isinstance(label, Real) or getattr(label, "tzinfo", None)
    if labels.dtype.kind in "Mm" and not is_number_or_zoned:
        with suppress(TypeError, ValueError):
            time = labels.dtype.type(getattr(label, "asm8", label))
            return int(places_among(labels, np.array([time]))[0])
    if labels.dtype.kind == "f" and isinstance(label, float):
        label = labels.dtype.type(label)  # 0.1 stands for the narrow float that prints as 0.1
    is_plain = isinstance(label, str | bytes | np.generic | int | float)
    key = np.array([label]) if is_plain else np.fromiter([label], object, 1)
    return int(places_among(labels, key)[0])


def _with_missing(places: Array, present: Array | None) -> Array:
    """Expand the places of the rows in the mask `present` to all rows, with MISSING elsewhere."""
    if present is None or len(places) == len(present):
        return places
    found = np.full(len(present), MISSING)
    found[present] = places
    return found


def _in_own_zone(labels: Array, source: Data) -> Array:
    """Put back the zone that NumPy has dropped from the dates of a Polars or Arrow column."""
    zone = labels.dtype.kind == "M" and zone_of(source)
    return as_objects(in_zone(labels, zone)) if zone else labels


def _encoded(groups: Data) -> tuple[Array, Array] | None:
    """Return a code for each row, or −1 for a null, and the distinct labels that they index.

    pandas finds those for any column, and Arrow and Polars for text, far faster than Python could.
    The result is None for other columns.
    """
    if hasattr(type(groups), "factorize"):
        codes, distinct = groups.factorize()
        return codes, as_objects(distinct)
    if library_of(groups) == "pyarrow" and str(groups.type) in ("string", "large_string"):
        distinct = groups.unique().drop_null()
        codes = import_module("pyarrow.compute").index_in(groups, distinct)
    elif library_of(groups) == "polars" and str(groups.dtype).startswith(("String", "Cat", "Enum")):
        text = groups.cast(str)
        distinct = text.unique().drop_nulls()
        codes = text.cast(import_module("polars").Enum(distinct)).to_physical().cast(int)
    else:
        return None
    return np.asarray(codes.fill_null(-1)), np.asarray(distinct)


def _factorized(groups: Data, name: str) -> Groups:
    """Return the sorted distinct labels of one column, and the place of each row's among them."""
    # An Arrow dictionary can hold a null or a repeat among its values.
    arrow = as_arrow(groups)
    if hasattr(getattr(arrow, "type", None), "index_type"):
        groups = arrow.cast(arrow.type.value_type)
    if encoded := _encoded(groups):
        labels, places = _factorized(encoded[1], name)
        return Groups(labels, np.append(places, MISSING)[encoded[0]])
    keys, present = _without_nulls(groups)
    if keys.ndim != 1:
        raise ValueError(f"each column of {name} must have one label per value, not {keys.shape}")
    codes = None
    if keys.dtype == object or hasattr(keys.dtype, "na_object"):
        # Hashing is far faster than sorting every row's object.
        seen: dict[object, int] = {}
        codes = np.array([seen.setdefault(key, len(seen)) for key in keys.tolist()], dtype=np.int64)
        keys = np.fromiter(seen, dtype=object, count=len(seen))
        is_label = np.array([not _is_no_label(key) for key in seen], dtype=bool)
    elif keys.dtype.kind in "iu":
        labels, places = sorted_labels(keys, name)
        return Groups(labels, _with_missing(places, present))
    else:
        is_label = keys == keys
    labels, places = sorted_labels(keys if is_label.all() else keys[is_label], name)
    places = _with_missing(places, is_label)
    places = _with_missing(places if codes is None else places[codes], present)
    return Groups(_in_own_zone(labels, groups), places)


def _is_nested(groups: Data) -> bool:
    """Say whether groups are a list of rows or of columns, as opposed to a list of labels."""
    first = groups[0] if isinstance(groups, LISTS) and len(groups) else None
    is_array = hasattr(first, "__array__") and not is_scalar(first)
    return is_array or isinstance(first, (*LISTS, range))


def check_not_listed_lazily(groups: Data) -> None:
    if _is_nested(groups) and any(map(is_lazy, groups)):
        raise TypeError("groups cannot be a list of Dask columns; pass them as one Dask frame")


def _columns(groups: Data, n: int | None, name: str = "groups") -> list[Data]:
    """Return the columns of a frame, an (n, k) array, a list of columns or a list of n rows."""
    if names := frame_names(groups):
        return frame_columns(groups, names)
    if getattr(groups, "ndim", 1) == 2:
        return [groups[:, column] for column in range(groups.shape[1])]
    if not _is_nested(groups):
        return [groups]
    if not (len(groups) == n and isinstance(groups[0], LISTS)):
        return [*groups]
    if any(is_scalar(row) or len(row) != len(groups[0]) for row in groups):
        raise ValueError(f"{name} must have the same number of labels in each row")
    return [[*column] for column in zip(*groups, strict=True)]


def _joined(columns: list[Groups]) -> Groups:
    """Label each row with the tuple of its labels, unless one of them is missing."""
    present = np.logical_and.reduce([column.places != MISSING for column in columns])
    places = row_ranks((column.places[present] for column in columns), int(present.sum()))
    members = np.empty(places.max(initial=-1) + 1, dtype=np.int64)
    members[places] = np.flatnonzero(present)
    parts = (label_objects(column.labels[column.places[members]]) for column in columns)
    labels = np.fromiter(zip(*parts, strict=True), object, len(members))
    return Groups(labels, _with_missing(places, present))


def row_ranks(columns: Iterable[Array], n: int) -> Array:
    """Number the distinct rows of a table from 0, in lexicographic order, and return each row's.

    The table is given as columns of n non-negative integers.
    """
    ranks = np.zeros(n, dtype=np.int64)
    for column in columns:
        codes = ranks * (column.max(initial=0) + 1) + column
        if codes.max(initial=0) > n:
            ranks = np.unique(codes, return_inverse=True)[1]
        else:  # a table of all codes is small, and spares the sort
            ranks = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
    return ranks


def label_objects(labels: Array) -> list[Any]:
    """Return labels as Python's own objects, unless that would change how they are written."""
    changes = labels.dtype.kind in "Mm" or labels.dtype in (np.float16, np.float32)
    return [*labels] if changes else labels.tolist()


def read_groups(
    groups: Data, data: Data, n: int, name: str = "groups", copy: bool = True
) -> Groups:
    """Read the labels of the n rows of some data. Those of several columns are tuples.

    Without `copy`, integer labels that are their own places may be returned as a read-only view.
    """
    columns = (aligned_with(column, data, name) for column in _columns(groups, n, name))
    found = [_factorized(split(column)[0], name) for column in columns]
    for shape in [column.places.shape for column in found] or [(n, 0)]:
        if shape != (n,):
            raise ValueError(f"{name} must have one label per value, shape ({n},), not {shape}")
    labels, places = found[0] if len(found) == 1 else _joined(found)
    return Groups(labels, places.copy() if copy and not places.flags.writeable else places)


def _categories(column: Data) -> list[Any] | None:
    """Return the categories of a pandas, Polars or Arrow column in their own order, or None."""
    column = as_arrow(column)
    if getattr(getattr(column, "type", None), "ordered", False):  # an Arrow dictionary
        column = column.combine_chunks() if hasattr(column, "chunks") else column
        values = column.dictionary.drop_null()
        return label_objects(_in_own_zone(np.asarray(values), values))
    # Those of a Polars Categorical, unlike an Enum's, are no array and have no order.
    categories = getattr(getattr(column, "dtype", None), "categories", None)
    return label_objects(np.asarray(categories)) if hasattr(categories, "to_numpy") else None


def grouping_of(groups: Data, labels: Array) -> Grouping:
    """Return the name and the categories of each column of the argument `groups`.

    `labels` are its distinct labels. They show the number of columns where the container does not.
    """
    groups = without_rows(groups) if is_table(groups) else groups
    if groups is None:
        return Grouping()
    if hasattr(groups, "get_level_values"):  # a pandas index, which may have several levels
        columns = [groups.get_level_values(level) for level in range(groups.nlevels)]
    elif frame_names(groups) or (_is_nested(groups) and not isinstance(groups[0], LISTS)):
        columns = _columns(groups, None)
    elif _is_nested(groups) or getattr(groups, "ndim", 1) == 2:
        columns = [None] * (len(labels[0]) if len(labels) and type(labels[0]) is tuple else 1)
    else:
        columns = [groups]
    given = (None if is_lazy(column) else getattr(column, "name", None) for column in columns)
    names = frame_names(groups) or tuple(name if isinstance(name, str) else "" for name in given)
    return Grouping(names, tuple(map(_categories, columns)))
