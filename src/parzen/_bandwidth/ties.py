"""Finds ties, which pull the named selectors toward spikes."""

from __future__ import annotations

import math

import numpy as np

from .._data.binning import bin_sparse
from .._data.sample import Sample
from .._data.sources import Sources
from .._data.statistics import split_at_brackets
from .._runtime.types import Array

_LARGE = 1 << 17


def distinct_values(sample: Sample) -> tuple[Array, Array, Array]:
    """Return a 1-D sample's distinct values, with Σw and Σw² over the observations at each."""
    _, values, masses, own = bin_sparse(sample.sources, 0.0, sample.own_products)
    return values, masses, masses if own is None else own


def may_have_ties(column: Sources) -> bool:
    """Look for ties that could sway a selector, in a probe large enough to show any."""
    values = np.sort(column.subsample(max(4096, 8 * math.isqrt(column.n))).points[:, 0])
    tied = np.flatnonzero(values[1:] == values[:-1])
    if not len(tied) or column.n < _LARGE or (values[7:] == values[:-7]).any():
        return len(tied) > 0
    middle, half = tied[len(tied) // 2], max(2000 * len(values) // column.n, 8)
    return _repeats_between(column, *values.take([middle - half, middle + half], mode="clip"))


def _repeats_between(column: Sources, low: float, high: float) -> bool:
    """Say whether an interval has more ties than fine rounding, as to float32, would leave."""
    _, inside = split_at_brackets(Sources(column.points), np.array([low, high, high, high]))
    values, counts = np.unique(inside.points, return_counts=True)
    if len(values) < 2:
        return True
    per_step = inside.n * np.diff(values).min() / (high - low)
    return bool((counts * (counts - 1)).sum() > 4 * inside.n * per_step + 20)
