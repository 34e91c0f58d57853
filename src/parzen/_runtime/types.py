"""Type aliases."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
# Anything that the input layer reads: arrays, sequences, data-frame columns, and so on.
Data: TypeAlias = Any

if TYPE_CHECKING:
    Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
else:
    Seed = Any  # naming np.random here would import it
