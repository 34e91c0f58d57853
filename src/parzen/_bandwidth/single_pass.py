"""Bins a large 1-D sample once, for its quartiles, its selector and its grids."""

import numpy as np

from .._data.binning import keep_fine_bins, power_of_two_below
from .._data.sample import Sample, robust_scale
from .._data.statistics import interquartile_range

_LARGE = 1 << 18
# Nodes per n^(-1/5) times the robust scale, and times the steepest one.
_NODES = {"isj": (105, 28), "dpi": (40, 10), "sj": (40, 14), "lscv": (80, 28), "bcv": (80, 28)}
_RANKS = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
_NORMAL_GAPS = np.array([1.045, 1.282, 1.282, 1.045])  # between the quantiles at those ranks


def bin_once(sample: Sample, method: str) -> None:
    """Give a large sample fine bins, and a robust scale read from them.

    Binning moves a quartile by less than the spacing, and by far less where there are no ties.
    """
    if sample.d > 1 or sample.binned or sample.sources.n < _LARGE:
        return
    probe = sample.sources.probe(2048)
    if np.count_nonzero(np.diff(values := np.sort(probe.points[:, 0])) == 0) > 8:
        return
    deviation, base = sample.moments[1][0], float(probe.points[0, 0])
    rough = interquartile_range(probe, float(probe.masses().sum()), probe.n, base)
    scale = float(robust_scale(deviation, rough))
    # Fine enough for where each search starts, and for the narrow h that a steep stretch brings.
    steepest = (np.diff(values[(_RANKS * probe.n).astype(int)]) / _NORMAL_GAPS).min()
    per_scale, per_steepest = _NODES.get(method, (60, 36))
    finest = min(scale / per_scale, max(steepest / per_steepest, scale / 400))
    spacing = power_of_two_below(finest * sample.n**-0.2)
    spread = interquartile_range(
        keep_fine_bins(sample.sources, spacing), sample.total, sample.size, base
    )
    if spread > 1000 * spacing:
        sample.robust_scale = float(robust_scale(deviation, spread))
