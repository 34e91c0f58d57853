"""Tables that are read a batch at a time: Arrow streams and the queries of Polars and DuckDB."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any, Protocol, TypeAlias

from .._runtime.notices import import_extra
from .._runtime.types import Data
from .containers import library_of

_BATCH_ROWS = 1 << 17  # a judgement: enough rows to repay the fixed cost of a batch


class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class _LazyFrame(Protocol):
    def collect_schema(self) -> Any: ...


class _Scanned(Protocol):
    def count_rows(self) -> Any: ...


Streamable: TypeAlias = _ArrowStream | _LazyFrame | _Scanned


def is_polars_query(values: Data) -> bool:
    return hasattr(type(values), "collect") and hasattr(type(values), "collect_schema")


def is_duckdb_query(values: Data) -> bool:
    return hasattr(type(values), "fetchnumpy")


def _is_dataset(values: Data) -> bool:
    return hasattr(type(values), "scanner") and hasattr(type(values), "count_rows")


def _is_scanner(values: Data) -> bool:
    return hasattr(type(values), "to_reader") and hasattr(type(values), "projected_schema")


def is_query(values: Data) -> bool:
    """Say whether values are a table that yields its rows in batches, and does not hold them.

    Frames and columns in memory offer Arrow's stream interface too. They are told apart by having
    the methods of an array or a sequence, which of the queries only DuckDB's has.
    """
    kind = type(values)
    if hasattr(kind, "__array__"):
        return False
    if kind is Query or is_polars_query(values) or _is_dataset(values) or _is_scanner(values):
        return True
    is_sequence = hasattr(kind, "__len__") and hasattr(kind, "__getitem__")
    return hasattr(kind, "__arrow_c_stream__") and (is_duckdb_query(values) or not is_sequence)


def _arrow() -> Any:
    return import_extra("pyarrow", "arrow")


def _reader(source: Data) -> Any:
    """Start to read an object that has Arrow's stream interface, or a scanner."""
    if _is_scanner(source):
        return source.to_reader()
    if isinstance(source, _arrow().RecordBatchReader):
        return source
    try:
        return _arrow().RecordBatchReader.from_stream(source)
    except ValueError as error:
        if "non-struct" not in str(error):
            raise
    raise TypeError(
        f"this {type(source).__name__} is an Arrow stream of a single array, and only tables are "
        "streamed; make it the column of a table, or load it with pyarrow.chunked_array"
    )


def _without_decimals(batch: Any) -> Any:
    """Return an Arrow table whose decimals are floats. NumPy would make an object of each."""
    for place, field in enumerate(batch.schema):
        if _arrow().types.is_decimal(field.type):
            batch = batch.set_column(place, field.name, batch[place].cast("float64"))
    return batch


def without_index(names: list[str]) -> list[str]:
    """Leave out the columns in which pandas has stored an index without a name."""
    return [name for name in names if not name.startswith("__index_level_")]


class Query:
    """A table whose `batches` are Polars frames or Arrow tables.

    `empty` is such a batch without rows, which shows the types of the columns, and `names` has
    their names. `count` is the number of rows, once they have all been read.
    """

    def __init__(self, source: Data) -> None:
        self._source = source
        # Some objects give their stream only once, so the one that shows the types is kept.
        self._opened: Any = None
        self.count: int | None = None
        if is_polars_query(source):
            if not hasattr(source, "collect_batches"):
                way_out = "upgrade Polars, or call its collect() first"
                raise TypeError(f"this LazyFrame cannot be read in batches; {way_out}")
            self.empty = import_module("polars").DataFrame(schema=source.collect_schema())
            self.names: list[str] = without_index(self.empty.columns)
            return
        if is_duckdb_query(source):
            schema = _reader(source.limit(0)).read_all().schema
        elif _is_dataset(source):
            schema = source.schema
        else:
            self._opened = _reader(source)
            schema = self._opened.schema
        self.empty = _without_decimals(_arrow().Table.from_batches([], schema))
        self.names = without_index(schema.names)
        if len(set(self.names)) < len(self.names):
            raise ValueError(f"the columns {self.names} repeat a name; give each its own")

    @property
    def is_reader(self) -> bool:
        """Whether the source is known to give its rows only once."""
        return any(hasattr(type(self._source), name) for name in ("read_next_batch", "__next__"))

    def _unchecked_batches(self, names: Sequence[str]) -> Iterator[Data]:
        """Yield the named columns, and read no others from a source that allows for that."""
        source = self._source
        if is_polars_query(source):
            polars = import_module("polars")
            columns = [polars.nth(self.empty.columns.index(name)) for name in names]
            yield from source.select(columns).collect_batches(chunk_size=_BATCH_ROWS)
            return
        if is_duckdb_query(source):
            escaped = (name.replace('"', '""') for name in names)
            source = source.project(", ".join(f'"{name}"' for name in escaped))
        elif _is_dataset(source):
            # By default a scanner reads many files and batches ahead, and holds them all.
            source = source.scanner(columns=[*names], batch_readahead=2, fragment_readahead=1)
        reader, self._opened = self._opened or _reader(source), None
        for batch in reader:
            yield _arrow().Table.from_batches([batch])

    def batches(self, names: Sequence[str]) -> Iterator[Data]:
        """Yield batches that have at least the named columns. Raise if the source is used up."""
        count = 0
        for batch in self._unchecked_batches([*dict.fromkeys(names)]):
            count += len(batch)
            yield batch
        kind = type(self._source).__name__
        if self.count not in (None, count):
            raise ValueError(
                f"this call reads the data twice, and the {kind} gave {self.count:,} rows and then "
                f"{count:,}; pass a source that gives the same rows each time, or load it"
            )
        if not count:
            used_up = "; a reader gives its rows only once, so open a new one if this one was read"
            raise ValueError(f"data is empty: the {kind} gave no rows{used_up * self.is_reader}")
        self.count = count


def as_query(source: Data) -> Query:
    return source if type(source) is Query else Query(source)


def selected(frame: Data, names: list[Any]) -> Data:
    """Return the named columns of a pandas, Polars or Arrow table, as a table of their own."""
    return frame.select(names) if library_of(frame) == "pyarrow" else frame[names]


def values_in(frame: Data, names: list[Any]) -> Data:
    """Do as `selected`, for columns that are to be read as numbers."""
    frame = selected(frame, names)
    return _without_decimals(frame) if library_of(frame) == "pyarrow" else frame
