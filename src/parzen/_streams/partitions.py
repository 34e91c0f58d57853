"""One pass over lazy data, which summarises each partition's sample and joins the summaries."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeAlias, TypeVar

from .._data.sample import Sample, checked, empty_data
from .._input.lazy import Named, reduced
from .._input.rows import read_rows
from .._runtime.types import Data

Policies: TypeAlias = tuple[str, str]  # weight_type and nan_policy
T = TypeVar("T")


def _of_chunk(
    summarise: Callable[[Sample], Any], policies: Policies, chunk: Data, weights: Data = None
) -> Any:
    """Return the summary of one partition, or None if none of its rows counts."""
    sample = checked(read_rows(chunk, weights), *policies)
    return sample and summarise(sample)


def _joined(join: Callable[[Any, Any], Any], parts: list[Any]) -> Any:
    """Join the summaries that are not None, and return None if there are none."""
    present = [part for part in parts if part is not None]
    return reduce(join, present) if present else None


def summarised(
    rows: Named, policies: Policies, summarise: Callable[[Sample], T], join: Callable[[T, T], T]
) -> T:
    """Summarise each partition of the `rows` that `lazy_rows` returned, and join the summaries.

    Partitions in which no row counts are skipped. It is an error if that leaves none.
    """
    found = reduced(partial(_of_chunk, summarise, policies), partial(_joined, join), rows)
    if found is None:
        raise empty_data()
    return found
