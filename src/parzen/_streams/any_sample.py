"""Reads a sample from any of the forms in which data can come."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from numpy.typing import ArrayLike

from .._data.sample import NanPolicy, Sample, WeightType, read_policies, read_sample
from .._runtime.types import Data
from .accumulator import Accumulator
from .bins import Bins
from .dask import accumulate_lazy, is_lazy

# Dask collections count as array-like.
AnyData: TypeAlias = ArrayLike | Sequence[float | None] | Bins | Accumulator


def any_sample(
    data: Data, weights: Data, weight_type: WeightType, nan_policy: NanPolicy, copy: bool = False
) -> Sample:
    """Read data in memory, in bins, in an accumulator or in Dask."""
    weight_type, nan_policy = read_policies(weight_type, nan_policy)
    if isinstance(data, (Bins, Accumulator)):
        if weights is not None:
            raise ValueError(
                f"weights cannot be applied to {type(data).__name__}; give them when binning"
            )
        return data._sample()
    if is_lazy(data):
        return accumulate_lazy(data, weights, weight_type, nan_policy)._sample()
    return read_sample(data, weights, weight_type, nan_policy, copy)
