"""Points that resolve a 1-D estimate wherever it has mass, however far apart those places are."""

import math

import numpy as np

from .._data.binning import bin_sparse, power_of_two_below
from .._model.estimate import Estimate
from .._runtime.types import Array


def resolving_points(estimate: Estimate, gaussian_reach: float, per_cell: int = 0) -> Array:
    """Return ascending points within the kernel's reach of the data, and the bounds.

    Cells are about a bandwidth wide. By default each has as many points as are affordable.
    """
    sources, boundary = estimate.sources, estimate.boundary
    lower, upper = boundary.box[0]
    deviation = float(estimate.smoothing.bandwidths[0]) * estimate.kernel._std
    found = [np.array([end for end in (lower, upper) if math.isfinite(end)])]
    for part in sources.octaves():
        width = power_of_two_below(min(deviation * part.widest, upper - lower))
        reach = min(
            float(estimate.extent_of_kernel(gaussian_reach)[0]) * part.widest, upper - lower
        )
        steps = math.ceil(reach / width)
        cells = bin_sparse(part, width).nodes
        cells = np.unique(cells[:, None] + np.arange(-steps - 1, steps + 1) * width)
        most = 8 if len(cells) > 1 << 15 else min(max((1 << 14) // len(cells), 32), 512)
        count = per_cell or most
        found.append((cells[:, None] + np.arange(count) * (width / count)).ravel())
    x = np.concatenate(found)
    if boundary.periodic:
        x = np.where((x < lower) | (x > upper), lower + (x - lower) % (upper - lower), x)
    return np.unique(x[(x >= lower) & (x <= upper)])
