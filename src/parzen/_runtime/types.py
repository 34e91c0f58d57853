"""Type aliases. Each set of names is a `Literal` beside the code that reads it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, SupportsIndex, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Data: TypeAlias = Any  # an argument that has yet to be checked


class HasArray(Protocol):
    def __array__(self) -> Array: ...


Scalar: TypeAlias = float | np.floating[Any] | np.integer[Any]
# Unlike `ArrayLike` it admits no string, so that a misspelt selector is caught.
Widths: TypeAlias = float | Sequence[float] | Sequence[Sequence[float]] | HasArray
Limits: TypeAlias = Sequence[float | None] | Sequence[Sequence[float | None] | None] | HasArray
Size: TypeAlias = SupportsIndex | Sequence[int]
# Results whose type depends on the dimension or the options, named for what they mostly are.
UsuallyArray: TypeAlias = Array | Any
UsuallyFloat: TypeAlias = float | Any
# In quotes, since naming np.random would import it.
Seed: TypeAlias = "int | np.integer | np.random.Generator | np.random.SeedSequence | None"

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = object  # matplotlib is an extra
