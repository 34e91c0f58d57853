"""An estimate as the state of a pickle."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.binning import bin_sparse
from .._data.sample import Sample
from .._data.sources import Sources
from .._formats import State, packed, unpacked
from .._input.labels import Columns
from .._kernel.boundary import Boundary
from .._kernel.catalogue import get_kernel
from .._kernel.radial import in_dimension
from .._kernel.smoothing import Smoothing
from .estimate import Estimate
from .sharpening import Sharpened

_FIELDS = "weight_type n total square_total row_mask squares observed nodes resolution"


def _sample_state(sample: Sample, transforms: Any) -> State:
    names, units, _, time_encodings = sample.columns.state()
    rows = np.asarray(sample.sources.points), sample.sources.weights
    fields = (getattr(sample, name) for name in _FIELDS.split())
    return packed("sample", *rows, names, units, time_encodings, transforms, *fields)


def _restored_sample(state: State) -> Sample:
    points, weights, names, units, time_encodings, _, *rest = unpacked("sample", state)
    fields = dict(zip(_FIELDS.split(), rest, strict=True))
    columns = Columns.restore(names, units, None, time_encodings)
    return Sample(Sources(points, weights), columns=columns, **fields)


def state_of(estimate: Estimate, transforms: Any = None) -> State:
    sample, smoothing, boundary = estimate.sample, estimate.smoothing, estimate.boundary
    moved = estimate if isinstance(estimate, Sharpened) else None
    return packed(
        "KDE", _sample_state(sample, transforms), estimate.kernel.name, smoothing.bandwidths, smoothing.correlation,
        boundary.limits, boundary.named, estimate.factors, estimate.sensitivity,
        sample.fine_bins and sample.fine_bins.spacing, estimate.multipliers,
        _sample_state(moved.observations, transforms) if moved else None, bool(moved and moved.is_projection),
        estimate.kernel._radial,
    )  # fmt: skip


def restored(state: State) -> Estimate:
    *parts, factors, power, spacing, multipliers, observed, is_marginal, radial = unpacked(
        "KDE", state
    )
    rows, name, bandwidths, correlation, limits, methods = parts
    sample, smoothing = _restored_sample(rows), Smoothing(bandwidths, correlation)
    if spacing:
        sample = replace(sample, fine_bins=bin_sparse(sample.sources, spacing))
    boundary = Boundary(limits, [methods] * sample.d if isinstance(methods, str) else methods)
    kernel = in_dimension(get_kernel(name), sample.d, radial)
    found = Estimate(sample, kernel, smoothing, boundary, factors, power, multipliers)
    if observed is None:
        return found
    return Sharpened.of(found, _restored_sample(observed), is_marginal)
