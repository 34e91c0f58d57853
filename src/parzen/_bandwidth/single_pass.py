"""Bins a large 1-D sample once, for its quartiles, its selector and its grids."""

from dataclasses import replace

import numpy as np

from .._data.binning import bin_sparse, power_of_two_below
from .._data.sample import Sample, robust_scale
from .._data.statistics import interquartile_range
from .._sums import costs

# Nodes per n^(-1/5) times the robust scale, and times the steepest one.
_NODES = {"isj": (105, 28), "dpi": (40, 10), "sj": (40, 14), "lscv": (80, 28), "bcv": (80, 28)}
_RANKS = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
_NORMAL_GAPS = np.array([1.045, 1.282, 1.282, 1.045])  # between the quantiles at those ranks


def with_fine_bins(sample: Sample, method: str) -> Sample:
    """Return a large, untied sample with bins that spare every later pass over it."""
    least = costs.DEFAULT_BINS_FROM if method == "auto" else costs.FINE_BINS_FROM
    if sample.d > 1 or sample.binned or sample.sources.n < least:
        return sample
    subsample = sample.sources.subsample(2048)
    if np.count_nonzero(np.diff(values := np.sort(subsample.points[:, 0])) == 0) > 8:
        return sample
    deviation, base = sample.moments[1][0], float(subsample.points[0, 0])
    rough = interquartile_range(subsample, float(subsample.masses().sum()), subsample.n, base)
    scale = float(robust_scale(deviation, rough))
    # Fine enough for where each search starts, and for the narrow h that a steep stretch brings.
    steepest = (np.diff(values[(_RANKS * subsample.n).astype(int)]) / _NORMAL_GAPS).min()
    per_scale, per_steepest = _NODES.get(method, (60, 36))
    finest = min(scale / per_scale, max(steepest / per_steepest, scale / 400))
    spacing = power_of_two_below(finest * sample.n**-0.2)
    return replace(sample, fine_bins=bin_sparse(sample.sources, spacing))
