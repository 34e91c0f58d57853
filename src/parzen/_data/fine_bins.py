"""The bins that a selector attaches to a large 1-D sample, and their spacing."""

from __future__ import annotations

import numpy as np

from .binning import SparseBins, bin_sparse, power_of_two_below
from .sample import robust_scale
from .sources import Sources
from .statistics import interquartile_range
from .ties import count_distinct

SUBSAMPLE = 2048  # a judgement: the number of rows from which the spacing is chosen
# Judgement: the quantiles at these ranks divide the sample into the parts that are compared.
_RANKS = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
# Derived: these are the gaps between the standard normal quantiles at those ranks.
_NORMAL_GAPS = np.array([1.045, 1.282, 1.282, 1.045])


def fine_spacing(
    subsample: Sources, deviation: float, n: float, nodes: tuple[float, float]
) -> float:
    """Return the spacing of bins for n observations, given a subsample of them with few ties.

    `nodes` holds the numbers of nodes that a selector needs per n^(−1/5) times the robust scale,
    and per n^(−1/5) times the scale of the densest part of the sample.
    """
    values = np.sort(subsample.points[:, 0])
    base = float(subsample.points[0, 0])
    rough = interquartile_range(subsample, float(subsample.masses().sum()), subsample.n, base)
    scale = float(robust_scale(deviation, rough))
    # The bins must resolve the h at which the search starts, and the narrow h that a dense part of
    # the sample brings. `steepest` is the σ of a normal density that is as dense as that part.
    steepest = (np.diff(values[(_RANKS * subsample.n).astype(int)]) / _NORMAL_GAPS).min()
    per_scale, per_steepest = nodes
    finest = min(scale / per_scale, max(steepest / per_steepest, scale / 400))
    return power_of_two_below(finest * n**-0.2)


def bins_at(sources: Sources, spacing: float) -> SparseBins | None:
    """Make a sample's fine bins again, to the last digit, given their spacing."""
    return bin_sparse(sources, spacing) if spacing else count_distinct(sources)
