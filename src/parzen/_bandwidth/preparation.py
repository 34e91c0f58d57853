"""Finds ties, which pull the named selectors toward spikes.

Checks that data varies in every direction that a bandwidth needs.

Bins a large 1-D sample once, for its quartiles, its selector and its grids.

Draws a subsample with no random numbers, for work that is quadratic in the number of rows.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._data.binning import bin_sparse, power_of_two_below
from .._data.sample import Sample, is_constant, robust_scale
from .._data.sources import Sources
from .._data.statistics import interquartile_range, split_at_brackets
from .._runtime.types import Array
from .._sums import costs

_GIVE_ONE = "give a numeric bandwidth"

# Nodes per n^(-1/5) times the robust scale, and times the steepest one.
_NODES = {"isj": (105, 28), "dpi": (40, 10), "sj": (40, 14), "lscv": (80, 28), "bcv": (80, 28)}
_RANKS = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
_NORMAL_GAPS = np.array([1.045, 1.282, 1.282, 1.045])  # between the quantiles at those ranks

_LARGE = 1 << 17


def collinear_axes(sample: Sample) -> list[int]:
    # Each pivot is the part of a column that the columns before it do not explain.
    pivots = np.abs(np.diag(np.linalg.qr(sample.correlation, mode="r")))
    return np.flatnonzero(pivots < 1e-11).tolist()


def lack_of_spread(sample: Sample, full: bool) -> str | None:
    """Say what is wrong, unless each column varies, and for a `full` H apart from the others."""
    rows, wording = sample.sources.n, sample.columns.wording
    if sample.d > 1 and (rows == 1 or (full and rows <= sample.d)):
        return (
            f"{wording.data} has {rows} rows in {sample.d} dimensions, too few to select a "
            "bandwidth; rows are observations, so pass the transpose if yours are columns, "
            f"or {_GIVE_ONE}"
        )
    if sample.size < 1 + 1e-9:
        return f"a bandwidth cannot be selected from one observation; {_GIVE_ONE}"
    if sample.d == 1 and sample.sources.weights is None:
        low, high = sample.extent[0].item(), sample.extent[1].item()
        if high - low > 1e-200 and not is_constant(low, high):
            return None  # without the moments, which the default does not need
    if (constant := (sample.moments[1] < 1e-290) | is_constant(*sample.extent)).any():
        where = wording.data if sample.d == 1 else sample.label(int(constant.argmax()))
        return (
            f"{where} is constant (all values are equal, or differ only in their last bits), so "
            "no bandwidth can be selected; "
            + (_GIVE_ONE if sample.d == 1 else f"drop it, or {_GIVE_ONE} or matrix")
        )
    if full and sample.d > 1 and (axes := collinear_axes(sample)):
        diagonal = " pass diagonal=True," if wording.advises_options else ""
        return (
            f"{sample.label(axes[0])} is collinear with the columns before it, so the covariance "
            f"is singular; drop it,{diagonal} or {_GIVE_ONE} matrix"
        )
    return None


def check_spread(sample: Sample, full: bool) -> None:
    if message := lack_of_spread(sample, full):
        raise ValueError(message)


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


def _uniforms(points: Array, low: Array, high: Array) -> Array:
    """Return a number in (0, 1] for each row, which serves as a random one.

    It comes from the lower digits of the row's place within the range of the data. So it stays
    the same in any unit, in any order of rows or columns, and as rows are added within that range.
    """
    places = (points - low) / np.where(high > low, high - low, 1.0)
    digits = 1e6 * math.pi * (1 + np.einsum("ia->i", np.sqrt(np.abs(places * (1 - places)))))
    return 1 - (digits - np.floor(digits))


def subsample(sample: Sample, size: int) -> Sample:
    """Return up to `size` rows, with weights that make weighted sums unbiased.

    This is the priority sampling of Duffield, Lund and Thorup (2005).
    """
    sources = sample.sources
    if sources.n <= size:
        return sample
    masses = sources.masses()
    priorities = masses / np.concatenate(
        [_uniforms(x, *sources.extent) for x, _ in sources.blocks()]
    )
    order = np.argpartition(-priorities, size)
    rows, threshold = np.sort(order[:size]), priorities[order[size]]
    return Sample.of_weighted_rows(sources.block(rows)[0], np.maximum(masses[rows], threshold))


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
    low, high = values.take([middle - half, middle + half], mode="clip")
    _, inside = split_at_brackets(Sources(column.points), np.array([low, high, high, high]))
    values, counts = np.unique(inside.points, return_counts=True)
    if len(values) < 2:
        return True
    per_step = inside.n * np.diff(values).min() / (high - low)
    return bool((counts * (counts - 1)).sum() > 4 * inside.n * per_step + 20)
