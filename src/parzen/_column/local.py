"""Local log-quadratic likelihood fits to binned data on [0, 1]: step 7 of docs/estimate-method.md.

Three convolutions give the local count, mean and variance. `_core/local_likelihood.pyx` turns those
into the fit, and explains why that maximises the local likelihood.
"""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np

from .._bandwidth.auto.grids import gaussian_transform
from .._core import loops
from .._runtime.types import Array

# These are judgements. The table of truncated normals has `_SIDE` ends from `_NEAREST` to
# `_FURTHEST` standard deviations. Below `_LEAST_PRODUCT` of two ends, the density would be two
# spikes.
_NEAREST, _FURTHEST, _SIDE, _LEAST_PRODUCT = 0.25, 7.0, 80, 1.35
# A judgement: the number of observations of the overall variance in each local one.
PRIOR_COUNT = 0.5


@cache
def _truncated_normals() -> Array:
    abscissae, weights = np.polynomial.legendre.leggauss(32)
    ends = np.linspace(_NEAREST**0.5, _FURTHEST**0.5, _SIDE) ** 2
    return loops.truncated_normals(ends, _LEAST_PRODUCT, (abscissae + 1) / 2, weights / 2)


@lru_cache(maxsize=16)
def _kernel_spectra(size: int, bandwidths: tuple[float, ...]) -> Array:
    """Return the transforms of K(d), d·K(d) and d²·K(d), with the shape (bandwidths, 3, size + 1).

    The period is twice the length of the nodes, so that the convolutions do not wrap around.
    """
    lags = np.fft.fftfreq(2 * size, (size - 1) / (2 * size))  # of a node from the data, −d
    kernels = gaussian_transform(lags / np.array(bandwidths)[:, None])
    return np.fft.rfft(np.stack([kernels, -lags * kernels, lags**2 * kernels], axis=1))


def local_fits(
    counts: Array, bandwidths: Array, variances: Array, prior_count: float = PRIOR_COUNT
) -> Array:
    """Return log(n·f̂) and the influence of an observation, as (2, rows, bandwidths, nodes).

    Each row of `counts` has data on even nodes from 0 to 1, whose variance is in `variances`. The
    number of nodes is a multiple of 64.
    """
    rows, size = counts.shape
    spectra = _kernel_spectra(size, tuple(bandwidths.tolist()))
    moments = np.fft.irfft(np.fft.rfft(counts, 2 * size)[:, None, None] * spectra)
    # Under the kernel, normal data has this variance.
    priors = 1 / (bandwidths**-2 + 1 / variances[:, None])
    table = _truncated_normals(), _NEAREST, _FURTHEST
    found = loops.local_fits(
        moments.reshape(-1, 3, 2 * size), size, prior_count, priors.ravel(), *table
    )
    return found.reshape(2, rows, -1, size)
