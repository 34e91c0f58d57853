"""Matches the columns of a streamed table with their roles, and reads it in one pass.

Streamed data is a Dask collection or a query. The parts in which it is read are its chunks.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

from .._runtime.types import Data
from .arrays import frame_columns, frame_names
from .labels import UNLABELLED, Columns
from .lazy import IN_ONE_PARTITION, Named, is_lazy, is_table, reduced, without_rows
from .queries import Query, as_query, is_query, selected, values_in
from .rows import column_count, lazy_rows
from .units import split
from .variables import is_naming, named_columns

T = TypeVar("T")
_IN_ONE_BATCH = " (found in one batch of the stream)"


def comes_in_chunks(data: Data) -> bool:
    """Say whether data is a Dask collection or a query."""
    return is_lazy(data) or is_query(data)


def _holds_quantities(column: Data) -> bool:
    """Say whether the type of a pandas, Polars or Arrow column is one of numbers or times."""
    dtype = getattr(split(column)[0], "dtype", None)
    if hasattr(dtype, "kind") and not hasattr(dtype, "pyarrow_dtype"):
        return dtype.kind in "fiubMm"  # type: ignore[union-attr]
    text = str(column.type if dtype is None else dtype).lower()
    numbers = "int8", "int16", "int32", "int64", "int128", "uint", "bool", "decimal"
    return text.startswith(
        (*numbers, "float", "halffloat", "double", "date", "timestamp", "duration")
    )


def _with_quantities(empty: Data, names: list[Any]) -> list[Any]:
    """Return those of the named columns of an empty table that hold numbers or times."""
    return [name for name in names if _holds_quantities(empty[name])]


class Chunks(NamedTuple):
    """Streamed data with its weights and groups, ready for a pass. Nothing has been read yet.

    `labels` has the name or position of each column of values, and `skipped` those of the columns
    that were left out. For Dask, `arguments` has the collections. For a `query`, it has the list of
    columns for each role.
    """

    arguments: Named
    columns: Columns
    labels: list[Any]
    skipped: list[Any]
    query: Query | None = None

    @property
    def d(self) -> int:
        return len(self.labels)

    @property
    def empty(self) -> Data:
        """The values without their rows, which shows their types."""
        if self.query:
            return values_in(self.query.empty, self.labels)
        return without_rows(self.arguments["data"])

    def check_repeatable(self, purpose: str, way_out: str) -> None:
        """Raise if the data is known to give its rows only once."""
        if self.query and self.query.is_reader:
            raise ValueError(
                f"{purpose} reads the data twice, and a reader gives its rows only once; "
                f"{way_out}, or pass the query or dataset that the reader came from"
            )

    def folded(
        self,
        start: Callable[[], T],
        add: Callable[..., T],
        merge: Callable[[list[T]], T],
        finish: Callable[[T], T] | None = None,
    ) -> T:
        """Summarise all chunks by ``summary = add(summary, data, weights=..., groups=...)``.

        The batches of a query are added in turn to one summary from `start`. Each partition of Dask
        data gets a summary of its own, and `merge` joins those. `finish` makes a summary let go of
        its chunks.
        """
        if self.query is None:
            return reduced(partial(_alone, start, add, finish), merge, self.arguments)
        summary = start()
        needed = [name for names in self.arguments.values() for name in names or ()]
        for batch in self.query.batches(needed):
            parts = _parts(batch, self.arguments)
            try:
                summary = add(summary, parts.pop("data"), **parts)
            except (ValueError, TypeError) as error:
                kind = ValueError if isinstance(error, ValueError) else TypeError
                raise kind(f"{error}{_IN_ONE_BATCH}") from None
        return finish(summary) if finish else summary

    @property
    def where(self) -> str:
        """The end of an error message that counts the rows of one chunk."""
        return _IN_ONE_BATCH if self.query else IN_ONE_PARTITION


def _parts(frame: Data, roles: Named) -> Named:
    """Return a table of the columns that have each role, for the roles that have any."""
    return {
        role: (selected if role == "groups" else values_in)(frame, names)
        for role, names in roles.items()
        if names
    }


def _alone(
    start: Callable[[], T], add: Callable[..., T], finish: Any, data: Data, **others: Data
) -> T:
    """Return the summary of one partition."""
    summary = add(start(), data, **others)
    return finish(summary) if finish else summary


def _roles(
    empty: Data, available: list[Any], others: Named, skips: bool
) -> tuple[Named, list[Any]]:
    """Return the columns of a table that have each role, and those that are skipped.

    The data is whatever the `others` do not name. With `skips`, it is only the numbers and times.
    """
    named = {role: named_columns(given, role, available) for role, given in others.items()}
    taken = {name for names in named.values() for name in names or ()}
    rest = [name for name in available if name not in taken]
    data = _with_quantities(empty, rest) if skips else rest
    if not data:
        raise ValueError(f"the columns {available} leave no numbers or times to estimate")
    return {"data": data} | named, [name for name in rest if name not in data]


def named_apart(chunk: Data, weights: Data, groups: Data) -> list[Data]:
    """Return the three arguments, with any columns that they name taken out of a frame."""
    if weights is None and groups is None:
        return [chunk, None, None]
    names = frame_names(chunk) or ()
    others = {"weights": weights, "groups": groups if is_naming(groups, names) else None}
    if not names or not (isinstance(weights, str) or others["groups"] is not None):
        return [chunk, weights, groups]
    available = [*(chunk.columns if hasattr(chunk, "iloc") else names)]
    parts = _parts(chunk, _roles(chunk, available, others, skips=False)[0])
    return [parts["data"], parts.get("weights", weights), parts.get("groups", groups)]


def in_chunks(
    data: Data, weights: Data, groups: Data = None, like: Columns = UNLABELLED, skips: bool = False
) -> Chunks:
    """Prepare streamed data for a pass, in the order and units of any columns that it is `like`.

    `weights` and `groups` may name columns of a table, and for a query they must. With `skips`, the
    columns that hold neither numbers nor times are left out.
    """
    others = {"weights": weights, "groups": groups}
    if is_query(data):
        query = as_query(data)
        roles, skipped = _roles(query.empty, query.names, others, skips)
        for role, given in others.items():
            if given is not None and not roles[role]:
                raise TypeError(
                    f"with a query or an Arrow stream, {role} must be the name of one of its "
                    f"columns {query.names}, not a {type(given).__name__}"
                )
        columns = like.completed(Columns(tuple(roles["data"])), like.wording.more_data)
        order = columns.order_of(tuple(roles["data"]), like.wording.more_data)
        roles["data"] = [roles["data"][place] for place in order] if order else roles["data"]
        return Chunks(roles, columns, roles["data"], skipped, query)
    labels, skipped = [*range(column_count(data))], []
    if is_table(data) and data.ndim == 2:
        table = data
        if skips and not table.columns.is_unique:
            raise ValueError(f"the columns {[*table.columns]} repeat a name; give each its own")
        roles, skipped = _roles(without_rows(table), [*table.columns], others, skips)
        labels = roles["data"]
        data = table[labels] if len(labels) < len(table.columns) else table
        weights = table[weights] if roles["weights"] else weights
        groups = table[roles["groups"]] if roles["groups"] else groups
    elif is_table(data) and data.name is not None:
        labels = [data.name]
    arguments, columns = lazy_rows(data, weights, like, groups=groups)
    return Chunks(arguments, columns, labels, skipped)


def columns_in(chunk: Data) -> list[Data]:
    """Return each column of one chunk of values."""
    if names := frame_names(chunk):
        return frame_columns(chunk, names)
    return [*chunk.T] if chunk.ndim == 2 else [chunk]
