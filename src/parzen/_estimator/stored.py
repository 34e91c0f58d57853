"""Writes an estimate as the named values that a pickle holds, and reads it back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.fine_bins import bins_at
from .._data.row_design import RowDesign
from .._data.sample import Sample
from .._data.sources import Sources
from .._formats import State
from .._input.labels import Columns
from .._kernel.boundary import Boundary
from .._kernel.catalogue import get_kernel
from .._kernel.radial import in_dimension
from .._kernel.smoothing import Smoothing
from .estimate import Estimate
from .sharpening import Sharpened

# The fields of a `Sample` that are stored as they are, each under its own name.
_FIELDS = (
    "weight_type", "n", "total", "square_total", "row_mask", "squares", "observed", "nodes",
    "resolution",
)  # fmt: skip


def sample_state(sample: Sample) -> State:
    rows = {"points": np.asarray(sample.sources.points), "weights": sample.sources.weights}
    fields = {name: getattr(sample, name) for name in _FIELDS}
    if sample.design:
        fields["design"] = sample.design.state()
    return rows | fields | {"columns": sample.columns.state()}


def restored_sample(state: State) -> Sample:
    sources = Sources(state["points"], state["weights"])
    fields = {name: state[name] for name in _FIELDS}
    if "design" in state:
        fields["design"] = RowDesign.restore(state["design"])
    return Sample(sources, columns=Columns.restore(state["columns"]), **fields)


def state_of(estimate: Estimate) -> State:
    """Return the state. For a sharpened estimate it includes the unmoved observations."""
    sample, original = estimate.sample, estimate.original
    return {
        "sample": sample_state(sample),
        "fine_spacing": sample.fine_bins and sample.fine_bins.spacing,
        "kernel": estimate.kernel.name,
        "radial": estimate.kernel._radial,
        "bandwidths": estimate.smoothing.bandwidths,
        "correlation": estimate.smoothing.correlation,
        "limits": estimate.boundary.limits,
        "boundary": estimate.boundary.named,
        "factors": estimate.factors,
        "sensitivity": estimate.sensitivity,
        "multipliers": estimate.multipliers,
        "observations": None if original is estimate else sample_state(original.sample),
        "is_projection": isinstance(estimate, Sharpened) and estimate.is_projection,
    }


def restored(state: State) -> Estimate:
    """Return the estimate that `state_of` described. Its fine bins are counted again."""
    sample = restored_sample(state["sample"])
    if state["fine_spacing"] is not None:
        sample = replace(sample, fine_bins=bins_at(sample.sources, state["fine_spacing"]))
    kernel = in_dimension(get_kernel(state["kernel"]), sample.d, state["radial"])
    smoothing = Smoothing(state["bandwidths"], state["correlation"])
    named = state["boundary"]  # one method for all axes, or one for each
    boundary = Boundary(state["limits"], [named] * sample.d if isinstance(named, str) else named)
    of_rows = {name: state[name] for name in ("factors", "sensitivity", "multipliers")}
    found = Estimate(sample, kernel, smoothing, boundary, **of_rows)
    if state["observations"] is None:
        return found
    return Sharpened.of(found, restored_sample(state["observations"]), state["is_projection"])
