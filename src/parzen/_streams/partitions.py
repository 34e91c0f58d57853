"""One pass over streamed data, which summarises each chunk's sample and joins the summaries."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeAlias, TypeVar

from .._data.sample import Sample, checked, empty_data
from .._input.rows import read_rows
from .._input.streamed import Chunks
from .._runtime.types import Data

Policies: TypeAlias = tuple[str, str]  # weight_type and nan_policy
T = TypeVar("T")


def _joined(join: Callable[[Any, Any], Any], parts: list[Any]) -> Any:
    """Join the summaries that are not None, and return None if there are none."""
    present = [part for part in parts if part is not None]
    return reduce(join, present) if present else None


def _with_chunk(
    summarise: Callable[[Sample], Any],
    merge: Callable[[list[Any]], Any],
    policies: Policies,
    earlier: Any,
    chunk: Data,
    weights: Data = None,
) -> Any:
    """Join the summary of one chunk to the `earlier` one. Either is None if no row counts."""
    sample = checked(read_rows(chunk, weights), *policies)
    return merge([earlier, sample and summarise(sample)])


def _nothing() -> None:
    return None


def summarised(
    chunks: Chunks, policies: Policies, summarise: Callable[[Sample], T], join: Callable[[T, T], T]
) -> T:
    """Summarise each chunk, and join the summaries.

    Chunks in which no row counts are skipped. It is an error if that leaves none.
    """
    merge = partial(_joined, join)
    found: Any = chunks.folded(_nothing, partial(_with_chunk, summarise, merge, policies), merge)
    if found is None:
        raise empty_data()
    return found
