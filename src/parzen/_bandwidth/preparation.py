"""Checks, bins and subsamples a sample, and looks for its ties, on behalf of the selectors."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._data.binning import bin_sparse, merge_equal
from .._data.fine_bins import SUBSAMPLE, fine_spacing
from .._data.sample import Sample, is_constant
from .._data.sources import Sources
from .._data.statistics import by_priority, split_at_brackets
from .._data.ties import shows_ties
from .._runtime.types import Array
from .._sums import costs

_ADVICE = "give a numeric bandwidth"

# Judgement: a selector needs this many nodes per n^(−1/5) times the robust scale, and per n^(−1/5)
# times the scale of the densest part of the sample. The other selectors get (60, 36).
_NODES = {"isj": (105, 28), "dpi": (40, 10), "sj": (40, 14), "lscv": (80, 28), "bcv": (80, 28)}


def collinear_axes(sample: Sample) -> list[int]:
    """Return the columns that are linear combinations of the columns before them."""
    # Each pivot is the part of a column that the columns before it do not explain.
    pivots = np.abs(np.diag(np.linalg.qr(sample.correlation, mode="r")))
    return np.flatnonzero(pivots < 1e-11).tolist()


def lack_of_spread(sample: Sample, full: bool) -> str | None:
    """Return a message that says why no bandwidth can be selected, or None if one can.

    Every column must vary. For a `full` H, the columns must also be linearly independent.
    """
    rows, wording = sample.sources.n, sample.columns.wording
    if sample.d > 1 and (rows == 1 or (full and rows <= sample.d)):
        shape = f"{wording.data} has {rows} rows in {sample.d} dimensions"
        hint = "rows are observations, so pass the transpose if yours are columns"
        way_out = wording.pooling or f"{hint}, or {_ADVICE}"
        return f"{shape}, too few to select a bandwidth; {way_out}"
    if sample.size < 1 + 1e-9:
        return f"a bandwidth cannot be selected from one observation; {_ADVICE}"
    if sample.d == 1 and sample.sources.weights is None:
        low, high = sample.extent[0].item(), sample.extent[1].item()
        if high - low > 1e-200 and not is_constant(low, high):
            return None  # This spares the moments, which the default does not need.
    constant = (sample.moments[1] < 1e-290) | is_constant(*sample.extent)
    if constant.any():
        where = wording.data if sample.d == 1 else sample.label(int(constant.argmax()))
        meaning = "all values are equal, or differ only in their last bits"
        advice = _ADVICE if sample.d == 1 else f"drop it, or {_ADVICE} or matrix"
        return f"{where} is constant ({meaning}), so no bandwidth can be selected; {advice}"
    collinear = collinear_axes(sample) if full and sample.d > 1 else []
    if collinear:
        problem = f"{sample.label(collinear[0])} is collinear with the columns before it"
        diagonal = " pass diagonal=True," if wording.advises_options else ""
        return f"{problem}, so the covariance is singular; drop it,{diagonal} or {_ADVICE} matrix"
    return None


def check_spread(sample: Sample, full: bool) -> None:
    message = lack_of_spread(sample, full)
    if message:
        raise ValueError(message)


def with_fine_bins(sample: Sample, method: str) -> Sample:
    """Attach bins to a large 1-D sample, which serve its quartiles, its selector and its grids.

    Any other sample, or one that shows ties, is returned as it is.
    """
    if sample.d > 1 or sample.binned or sample.sources.n < costs.FINE_BINS_FROM:
        return sample
    subsample = sample.sources.subsample(SUBSAMPLE)
    if shows_ties(subsample):
        return sample
    spacing = fine_spacing(subsample, sample.moments[1][0], sample.n, _NODES.get(method, (60, 36)))
    return replace(sample, fine_bins=bin_sparse(sample.sources, spacing))


def _uniforms(points: Array, low: Array, high: Array) -> Array:
    """Return a number in (0, 1] for each row, which serves as a random one.

    It comes from the lower digits of the row's place within the range of the data. So it stays
    the same in any unit, in any order of rows or columns, and as rows are added within that range.
    """
    places = (points - low) / np.where(high > low, high - low, 1.0)
    digits = 1e6 * math.pi * (1 + np.einsum("ia->i", np.sqrt(np.abs(places * (1 - places)))))
    return 1 - (digits - np.floor(digits))


def priority_sample(sample: Sample, size: int) -> Sample:
    """Return up to `size` rows, with weights that make weighted sums unbiased."""
    sources = sample.sources
    if sources.n <= size:
        return sample
    uniforms = np.concatenate([_uniforms(x, *sources.extent) for x, _ in sources.blocks()])
    rows, weights = by_priority(sources.masses(), uniforms, size)
    return Sample.of_weighted_rows(sources.block(rows)[0], weights)


def distinct_values(sample: Sample) -> tuple[Array, Array, Array]:
    """Return a 1-D sample's distinct values, with Σw and Σw² over the observations at each."""
    _, values, masses, squares = bin_sparse(sample.sources, 0.0, sample.row_squares)
    return values, masses, masses if squares is None else squares


def distinct_rows(sample: Sample) -> list[Array]:
    """Return the distinct rows of a sample in d ≥ 2, and the total weight of each.

    Equal rows are brought together by sorting on one projection. Distinct rows seldom share it, and
    if they do, a row may be listed more than once, each time with a part of its weight.
    """
    points = sample.sources.whole()[0]
    means, deviations = sample.moments
    # These coefficients have irrational ratios, so the nodes of a lattice get distinct projections.
    coefficients = np.exp(np.arange(sample.d) / sample.d) / deviations
    projections = sum((points[:, a] - means[a]) * coefficients[a] for a in range(sample.d))
    return merge_equal(points, [sample.sources.masses()], np.argsort(projections))


def may_have_ties(column: Sources) -> bool:
    """Say whether a column may have enough ties to pull a selector toward h = 0.

    A subsample is searched for equal values. In a large column, the few that fine rounding leaves,
    as to float32, do not count.
    """
    values = np.sort(column.subsample(max(4096, 8 * math.isqrt(column.n))).points[:, 0])
    tied = np.flatnonzero(values[1:] == values[:-1])
    # Judgement: a column is large from 2¹⁷ rows, and 8 equal values are more than a few.
    if not len(tied) or column.n < 2**17 or (values[7:] == values[:-7]).any():
        return len(tied) > 0
    middle = tied[len(tied) // 2]
    half = max(2000 * len(values) // column.n, 8)
    # All rows of a short interval around a tie are read. Rounding to their least gap would give
    # each of them `per_step` equal rows on average.
    low, high = values.take([middle - half, middle + half], mode="clip")
    _, inside = split_at_brackets(Sources(column.points), np.array([low, high, high, high]))
    values, counts = np.unique(inside.points, return_counts=True)
    if len(values) < 2:
        return True
    per_step = inside.n * np.diff(values).min() / (high - low)
    return bool((counts * (counts - 1)).sum() > 4 * inside.n * per_step + 20)
