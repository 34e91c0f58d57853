"""The record of a `KDE`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.binning import power_of_two_below
from .._data.fine_bins import bins_at
from .._data.sample import Sample
from .._data.sources import column_ranges
from .._estimator.estimate import Estimate
from .._estimator.sharpening import Sharpened, check_can_sharpen
from .._runtime.types import Array
from .design import LARGEST_WEIGHT
from .document import public_class
from .kernels import KERNEL_KEYS, LARGEST_FACTOR, check_estimate, read_kernels
from .place import Place
from .sample import SAMPLE, sources_of, values_by_column
from .schema import Flag, Found, Key, Nullable, Numbers, Record


def _with_fine_bins(sample: Sample, spacing: float | None, at: Place) -> Sample:
    """Count the fine bins of a large sample again, so that its grids keep every bit."""
    if spacing is None:
        return sample
    at.require(sample.d == 1 and not sample.binned, "be null, except for one column without bins")
    span = float(sample.extent[1][0] - sample.extent[0][0])
    is_usable = spacing <= span and spacing == power_of_two_below(spacing)
    at.require(spacing == 0 or is_usable, "be 0, or a power of two within the range of the values")
    return replace(sample, fine_bins=bins_at(sample.sources, spacing))


def _moved_sample(found: Found, observations: Sample, at: Place) -> Sample:
    """Return the sample of the points that `reduce_bias` has moved."""
    sources = sources_of(found)
    if found.weights is not None:
        meaning = "weights that add up to the sample's 'total_weight'"
        (at / "weights").require_close(found.weights.sum(), observations.total, meaning)
    else:
        (at / "values" / 0).match_length("n", sources.n)
        sources = sources.reweighted(observations.sources.weights)
    observed = None
    if observations.binned:
        observed = column_ranges(np.vstack([*observations.extent, *sources.extent]))
    return replace(observations, sources=sources, observed=observed, row_mask=None, design=None)


def _own_weights(estimate: Sharpened) -> Array | None:
    """Return the weights of the moved points, unless they are those of the observations."""
    weights = estimate.sample.sources.masses()
    return None if np.array_equal(weights, estimate.observations.sources.masses()) else weights


_MOVED = Record(
    "moved",
    Key(
        "values",
        Numbers(("d", "m")),
        "The moved points, which take the place of the sample's values in the estimate.",
        lambda estimate: values_by_column(estimate.sample),
    ),
    Key(
        "weights",
        Nullable(Numbers(("m",), high=LARGEST_WEIGHT, positive=True)),
        "Their weights, if a large sample was binned before it was moved. Otherwise m = n, and "
        "the sample's weights apply.",
        _own_weights,
    ),
    Key(
        "projected",
        Flag(),
        "Whether this is a marginal or a conditional of points that were moved in more dimensions.",
        "is_projection",
    ),
)


def _sharpened(estimate: Estimate, moved: Found, at: Place) -> Estimate:
    """Return the estimate of the `moved` points, given that of the observations."""
    # A projection keeps the factors of a pilot, but not their sensitivity.
    is_from_pilot = estimate.sensitivity is not None or moved.projected
    has_given_factors = estimate.factors is not None and not is_from_pilot
    with at.blamed():
        check_can_sharpen(estimate.kernel, estimate.boundary, has_given_factors)
    is_plain = estimate.sample.d == 1 and estimate.factors is None and not moved.projected
    rule = "be null, except for one column without local factors"
    (at / "weights").require(moved.weights is None or is_plain, rule)
    rule = "be true with 'multipliers'"
    (at / "projected").require(moved.projected or estimate.multipliers is None, rule)
    sample = _moved_sample(moved, estimate.sample, at)
    return Sharpened.of(replace(estimate, sample=sample), estimate.sample, moved.projected)


def _kde(found: Found, at: Place) -> Any:
    """Check that the keys agree, and only then sum or bin any rows."""
    columns, kernel, smoothing, boundary, transforms = read_kernels(found, at)
    sample = replace(found.sample, columns=columns)
    has_factors = found.local_factors is not None
    rule = "be null without 'local_factors'"
    (at / "sensitivity").require(has_factors or found.sensitivity is None, rule)

    of_rows = found.local_factors, found.sensitivity, found.multipliers
    with (at / "bandwidths").blamed():
        estimate = Estimate(sample, kernel, smoothing, boundary, *of_rows)
    rule = f"have a weighted mean of at least {1 / LARGEST_WEIGHT:g}"
    (at / "multipliers").require(estimate.mean_multiplier >= 1 / LARGEST_WEIGHT, rule)
    check_estimate(estimate, transforms, at, at / "sample" / "values")
    if found.moved is not None:
        (at / "prebinning").require(found.prebinning is None, "be null with 'moved'")
        estimate = _sharpened(estimate, found.moved, at / "moved")
        check_estimate(estimate, transforms, at, at / "moved" / "values")
    else:
        sample = _with_fine_bins(sample, found.prebinning, at / "prebinning")
        estimate = replace(estimate, sample=sample)
    return object.__new__(public_class("KDE"))._hold(estimate, transforms)


def _fine_spacing(kde: Any) -> float | None:
    bins = kde._estimate.sample.fine_bins
    return bins and bins.spacing


KDE = Record(
    "KDE",
    *KERNEL_KEYS,
    Key("sample", SAMPLE, "The observations.", "_estimate.original.sample"),
    Key(
        "local_factors",
        Nullable(Numbers(("n",), 1 / LARGEST_FACTOR, LARGEST_FACTOR)),
        "The factor λ of each row's bandwidth.",
        "_estimate.factors",
    ),
    Key(
        "sensitivity",
        Nullable(Numbers(low=0, high=1)),
        "The exponent α, if a pilot estimate gave the local factors.",
        "_estimate.sensitivity",
    ),
    Key(
        "multipliers",
        Nullable(Numbers(("n",), 0, LARGEST_WEIGHT)),
        "A factor of each row's term. In a marginal it is the term's mass along the other "
        "columns, and in a conditional it brings the whole mass to 1.",
        "_estimate.multipliers",
    ),
    Key(
        "moved",
        Nullable(_MOVED),
        "With `reduce_bias=True`, the observations after their moves.",
        lambda kde: kde._estimate if isinstance(kde._estimate, Sharpened) else None,
    ),
    Key(
        "prebinning",
        Nullable(Numbers(low=0)),
        "The spacing of bins that speed up the grids of a large sample, or 0 for its distinct "
        "values. It does not change the estimate.",
        _fine_spacing,
    ),
    build=_kde,
)
