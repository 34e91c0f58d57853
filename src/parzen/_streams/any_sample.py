"""Reads a sample from any of the forms in which data can come."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from numpy.typing import ArrayLike

from .._data.capped import DEFAULT_BINS
from .._data.sample import NanPolicy, Sample, WeightType, read_policies
from .._design.cautions import warn_of_foreign_replicates
from .._design.reading import sample_with_design
from .._input.lazy import is_lazy
from .._input.queries import Streamable
from .._input.refusals import refusal
from .._input.rows import column_count, read_rows
from .._input.streamed import comes_in_chunks
from .._input.times import DURATIONS
from .._input.units import is_wrapped
from .._runtime.types import Data, Time
from .._transform.definitions import UNTRANSFORMED, Transforms
from .accumulator import Accumulator, stream_for
from .bins import Bins

# Dask collections count as array-like.
AnyData: TypeAlias = ArrayLike | Sequence[float | Time | None] | Bins | Accumulator | Streamable


def any_sample(
    data: Data,
    weights: Data,
    weight_type: WeightType,
    nan_policy: NanPolicy,
    copy: bool = False,
    transform: Data = None,
    bounds: Data = None,
    design: Data = None,
) -> tuple[Sample, Transforms]:
    """Read data in memory, in bins, in an accumulator, in Dask or from a query.

    The second result has the transforms with which the sample was binned, if any. Streamed data
    is binned with `transform` and `bounds`, and data in memory is left on its own scale.
    """
    weight_type, nan_policy = read_policies(weight_type, nan_policy)
    if isinstance(data, (Bins, Accumulator)):
        if design is not None:
            raise ValueError(
                f"design needs each row, which {type(data).__name__} has lost; "
                "pass the rows themselves"
            )
        if weights is not None:
            raise ValueError(
                f"weights cannot be applied to {type(data).__name__}; give them when binning"
            )
        return (data._sample(), UNTRANSFORMED) if isinstance(data, Bins) else data._sample()
    # An xarray with a design, or with more columns than a stream takes, is loaded as any other
    # array-like is.
    loaded = is_wrapped(data) and is_lazy(data)
    loaded = loaded and (design is not None or column_count(data) not in DEFAULT_BINS)
    if comes_in_chunks(data) and not loaded:
        if design is not None:
            kind, way_out = ("Dask data", "compute()") if is_lazy(data) else ("a stream", "load")
            raise ValueError(
                f"design needs each row, and {kind} is binned as it is read; "
                f"{way_out} the data first"
            )
        stream = stream_for(weight_type, nan_policy, transform, bounds)
        return stream.add(data, weights)._sample()
    rows = read_rows(data, weights, times="own")
    sample = sample_with_design(rows, design, data, weight_type, nan_policy, copy)
    if design is not None:
        warn_of_foreign_replicates(sample)
    return sample, UNTRANSFORMED


def plain_sample(
    data: Data, weights: Data, weight_type: WeightType, nan_policy: NanPolicy
) -> Sample:
    """Read data as `any_sample` does, but refuse times, and data binned with a transform."""
    sample, transforms = any_sample(data, weights, weight_type, nan_policy)
    for encoding in filter(None, sample.columns.time_encodings or ()):
        raise refusal("data", "durations" if encoding.kind == DURATIONS else "dates")
    if transforms:
        raise ValueError(
            "data was binned with a transform, which only KDE and select_bandwidth take; "
            "add the transformed values to an Accumulator without one"
        )
    return sample
