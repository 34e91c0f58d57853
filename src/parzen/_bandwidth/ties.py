"""Recognises rounding and point masses, which would drive a selector toward spikes."""

from __future__ import annotations

import math

import numpy as np

from .._data.binning import bin_sparse
from .._data.capped import CappedBins
from .._data.sample import Sample
from .._data.sources import Sources
from .._data.statistics import split_at_brackets
from .._data.tally import binned_sample, tally_of
from .._runtime.types import Array

# At this share of the rounding step, the ripple that rounding leaves is 0.2% of the curve.
SMOOTH_SHARE = 0.6
_LARGE = 1 << 17
_MOST_VALUES = 1 << 16


def distinct_values(sample: Sample) -> tuple[Array, Array, Array]:
    """Return a 1-D sample's distinct values, with Σw and Σw² over the observations at each."""
    _, values, masses, own = bin_sparse(sample.sources, 0.0, sample.own_products)
    return values, masses, masses if own is None else own


def may_have_ties(column: Sources) -> bool:
    """Look for ties that could sway a selector, in a probe large enough to show any."""
    values = np.sort(column.probe(max(4096, 8 * math.isqrt(column.n))).points[:, 0])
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


def rounding_step(values: Array, counts: Array) -> float:
    """Return the usual gap beside tied values if it is a regular one, and otherwise 0."""
    gaps = np.diff(values)
    tied = np.minimum(counts[1:], counts[:-1])
    if not len(gaps) or counts.max() < 1.5:
        return 0.0
    order = np.argsort(gaps)
    running = np.cumsum(tied[order])
    step = float(gaps[order[np.searchsorted(running, running[-1] / 2)]])
    regular = tied[np.abs(gaps - step) <= 0.1 * step].sum() >= 0.3 * running[-1]
    # A few values among which one is repeated are a point mass, however evenly they lie.
    return step if regular and (tied.max() >= 1.5 or len(gaps) >= 8 or len(gaps) == 1) else 0.0


def _capped(counts: Array, rounded: bool) -> Array:
    """Cut each count that towers over its neighbours down to theirs."""
    if not rounded:
        usual = float(np.median(counts))
        return np.where(counts > 4 * usual + 4, usual, counts)
    padded = np.concatenate([[0.0], counts, [0.0]])
    neighbours = np.maximum(padded[:-2], padded[2:])
    return np.where(counts > 1.5 * neighbours + 4 * np.sqrt(neighbours) + 2, neighbours, counts)


def untied(sample: Sample) -> tuple[Sample, float]:
    """Return the sample without its point masses, and its rounding step (0 for none).

    Ties that rounding does not explain are repeats, and count as one heavier observation.
    """
    repeated = sample.weight_type == "frequency" and sample.sources.weights is not None
    if not (repeated or sample.binned or may_have_ties(sample.sources)):
        return sample, 0.0
    if sample.sources.n > 8 * _LARGE and not sample.binned:
        tally = tally_of(sample)
        bins = CappedBins.empty(1).plus(
            sample.sources, tally.squares_of(sample.sources), _MOST_VALUES
        )
        sample = binned_sample(tally, sample.weight_type, *bins[1:], resolution=bins.spacing)
    values, masses, own = distinct_values(sample)
    counts = np.divide(masses * masses, own, out=np.ones(len(own)), where=own > 0)
    if len(values) < 2 or counts.max() < 1.5:
        return sample, 0.0
    step = rounding_step(values, counts)
    # Bins look rounded to their own spacing, and a point mass spreads over two of them.
    lattice = bool(sample.nodes) or (sample.resolution is not None and sample.resolution[0] > 0)
    if lattice:
        return _without_binned_masses(sample, values, masses, own, counts), step
    kept = _capped(counts, step > 0) / counts
    masses, own = masses * kept, own * kept
    total = float(masses.sum())
    sources = Sources(values[:, None], masses)
    if not step:
        squares = float(np.square(masses).sum())
        return Sample(sources, "sampling", len(values), total, squares), 0.0
    return _rescaled(sample, sources, own), step


def _rescaled(sample: Sample, sources: Sources, own: Array) -> Sample:
    """Return grouped data that stands for proportionally fewer observations."""
    total = float(sources.masses().sum())
    n = max(round(sample.n * total / sample.total), 2)
    return Sample(sources, sample.weight_type, n, total, float(own.sum()), squares=own)


def _without_binned_masses(
    sample: Sample, values: Array, masses: Array, own: Array, counts: Array
) -> Sample:
    padded = np.concatenate([[0.0, 0.0], counts, [0.0, 0.0]])
    around = np.maximum(np.maximum(padded[:-4], padded[4:]), 1.0)
    kept = np.where(counts > 10 * around + 10, around / counts, 1.0)
    if len(values) < 16 or kept.min() == 1:
        return sample
    return _rescaled(sample, Sources(values[:, None], masses * kept), own * kept)
