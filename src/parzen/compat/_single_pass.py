"""Small calls of `gaussian_kde`, each summed in one pass over the object's own arrays.

SciPy reads the attributes anew in every call, so a caller may replace them or change them in place.
A cache would have to compare the arrays with a copy, which takes about as long as the sum itself.

Each function returns None for anything unusual, which is then left to `KDE` or to SciPy.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import stats

from .._core import loops
from .._runtime.types import Array

# Judgements: one pass for each point is faster than setting up a `KDE` if the points have up to so
# many coordinates in all, or if n·d·m is up to so many products.
_FEW_COORDINATES, _FEW_PRODUCTS = 16, 1 << 19
# A judgement: a call with more products would delay Ctrl-C, and gains from threads.
_MOST_PRODUCTS = 1 << 27
# A judgement: SciPy takes only tens of microseconds for a smaller sample, and its tests hold the
# densities of such samples to its own rounding.
_FEWEST_OBSERVATIONS = 64
# Derived: Φ errs by a relative 4e-14, and the difference over an interval of this many bandwidths
# magnifies that to about 1e-10.
_SHORTEST_INTERVAL = 1e-3
_NUMBERS = float, int, np.float64, np.float32, np.integer


def _as_floats(values: object, ndim: int) -> Array | None:
    """Return a plain real array as aligned float64, or None for anything else."""
    if type(values) is not np.ndarray or values.ndim != ndim:
        return None
    if values.dtype == np.float64 and values.flags.aligned:
        return values
    return values.astype(np.float64) if np.can_cast(values.dtype, np.float64) else None


def _data_and_weights(kde: stats.gaussian_kde) -> tuple[Array, Array] | None:
    """Return the data (d, n) and the weights (n,), if SciPy would sum them in float64."""
    data, weights = _as_floats(kde.dataset, 2), _as_floats(kde.weights, 1)
    if data is None or weights is None or data.shape != (kde.d, len(weights)) or not data.size:
        return None
    if getattr(kde.covariance, "dtype", None) != np.float64:
        return None
    return data, np.ascontiguousarray(weights)


def log_densities(kde: stats.gaussian_kde, columns: Array) -> Array | None:
    """Return log f, of shape (m,), at a few points of shape (d, m)."""
    d, m = kde.d, columns.shape[-1]
    few_points = m == 1 or m * d <= _FEW_COORDINATES
    if kde.n * d * m > (_MOST_PRODUCTS if few_points else _FEW_PRODUCTS):
        return None
    if kde.n < _FEWEST_OBSERVATIONS or d > loops.MOST_STRIDED_AXES or len(columns) != d:
        return None
    arrays = _data_and_weights(kde)
    points, cholesky = _as_floats(columns, 2), _as_floats(kde.cho_cov, 2)
    if arrays is None or points is None or cholesky is None or cholesky.shape != (d, d):
        return None
    logs = np.empty(m)
    return logs if loops.normal_mixture_logs(*arrays, cholesky, points, logs) else None


def interval_mass(kde: stats.gaussian_kde, low: float, high: float) -> float | None:
    """Return the integral of a 1-D estimate from `low` to `high`."""
    if not (kde.d == 1 and isinstance(low, _NUMBERS) and isinstance(high, _NUMBERS)):
        return None
    arrays = _data_and_weights(kde)
    if arrays is None or not 0 < kde.covariance.flat[0] < math.inf:
        return None
    h = math.sqrt(kde.covariance.flat[0])
    if not float(high) - float(low) >= _SHORTEST_INTERVAL * h:
        return None
    mass = loops.normal_mixture_mass(*arrays, h, low, high)
    return np.float64(mass) if math.isfinite(mass) else None
