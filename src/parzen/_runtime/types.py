"""Type aliases. Each set of names is a `Literal` beside the code that reads it."""

import datetime
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, SupportsIndex, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Data: TypeAlias = Any  # an argument that has yet to be checked


class HasArray(Protocol):
    def __array__(self) -> Array: ...


class Table(Protocol):
    """A Dask series or frame."""

    def map_partitions(self, *args: Any, **kwargs: Any) -> Any: ...


Scalar: TypeAlias = float | np.floating[Any] | np.integer[Any]
Time: TypeAlias = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64
Point: TypeAlias = Scalar | Time
Length: TypeAlias = float | Time | HasArray  # the last is for a quantity with a unit
# Unlike `ArrayLike` it admits no string, so that a misspelt selector is caught.
Widths: TypeAlias = Length | Sequence[Length] | Sequence[Sequence[Length]]
_Pair: TypeAlias = Sequence[Length | None]
Limits: TypeAlias = _Pair | Sequence[_Pair | None] | Mapping[Any, _Pair | None] | HasArray
Corner: TypeAlias = Point | Length | Sequence[Any] | Mapping[Any, Any] | None
ByColumn: TypeAlias = Sequence[Any] | Mapping[Any, Any]  # values for each column, or for some
Size: TypeAlias = SupportsIndex | Sequence[int]
Spacing: TypeAlias = Length | Sequence[Length | None] | Mapping[Any, Length]
# Results whose type depends on the dimension or the options, named for what they mostly are.
UsuallyArray: TypeAlias = Array | Any
UsuallyFloat: TypeAlias = float | Any
# In quotes, since naming np.random would import it.
Seed: TypeAlias = "int | np.integer | np.random.Generator | np.random.SeedSequence | None"

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = object  # matplotlib is an extra
