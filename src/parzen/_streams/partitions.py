"""One pass over lazy data, which summarises each partition's sample and joins the summaries."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeVar

from .._data.sample import Sample, checked, empty_data
from .._input.lazy import Named, reduced
from .._input.rows import read_rows
from .._runtime.types import Data

Summary = TypeVar("Summary")


def _of_chunk(
    summarise: Callable[[Sample], Any], policies: tuple[str, str], chunk: Data, weights: Data = None
) -> Any:
    sample = checked(read_rows(chunk, weights), *policies)
    return sample and summarise(sample)


def _joined(join: Callable[[Any, Any], Any], parts: list[Any]) -> Any:
    present = [part for part in parts if part is not None]
    return reduce(join, present) if present else None


def summarised(
    arguments: Named,
    policies: tuple[str, str],
    summarise: Callable[[Sample], Summary],
    join: Callable[[Summary, Summary], Summary],
) -> Summary:
    """Reduce what `lazy_rows` returned, skipping the partitions in which no row counts."""
    found = reduced(partial(_of_chunk, summarise, policies), partial(_joined, join), arguments)
    if found is None:
        raise empty_data()
    return found
