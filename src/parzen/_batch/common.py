"""Gives all samples of a batch one transform, one bandwidth and the same nodes."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._bandwidth.scale.settle import on_scale
from .._data.sample import sample_of
from .._fit import Options
from .._input.rows import Rows
from .._kernel.boundary import read_boundary
from .._kernel.catalogue import Kernel
from .._model.grid import read_limits
from .._model.scale_names import FIXED, read_names
from .job import Job
from .ragged import Ragged
from .streams import Streams


def pooled_transform(samples: Ragged | Streams, kernel: Kernel, options: Options) -> Any:
    """Return the transform, as scales if it is one that must be fitted."""
    transform, bounds, method = options["transform"], options["bounds"], options["boundary"]
    if isinstance(samples, Streams) or read_names(transform, 1, samples.columns)[0] in (
        None,
        *FIXED,
    ):
        return transform
    # What is wrong with a row is reported with its sample.
    lower, upper = read_boundary(bounds, method, 1, kernel, samples.columns).box[0]
    usable = np.isfinite(x := samples.values) & (x >= lower) & (x <= upper)
    if samples.weights is not None:
        usable &= (samples.weights > 0) & (samples.weights < np.inf)
    valid = samples.only(usable)
    rows = Rows(valid.values[:, None], valid.weights, samples.columns)
    pool = sample_of(rows, options["weight_type"], "raise")
    return on_scale(pool, transform, bounds, method, kernel)[0].transforms or None


def make_common(job: Job, progress: bool) -> None:
    """Settle the bandwidth and the ends of a job that has yet to run."""
    if job.selector:
        job.survey(progress)
        # A sample that is too small to select from can still use the bandwidth of the others.
        if not len(logs := np.log(job.bandwidth[np.isfinite(job.bandwidth)])):
            return
        job.bandwidth[:], job.selector = np.exp(np.median(logs)), None
    elif len(np.unique(job.bandwidth)) > 1:
        raise ValueError("common=True needs one bandwidth or a selector, not one for each sample")
    if np.isinf(job.ends).any():
        job.survey(False)
        if np.isfinite(job.spans).any():
            widest = np.nanmin(job.spans[:, :1], axis=0), np.nanmax(job.spans[:, 1:], axis=0)
            job.ends = read_limits(job.limits, 1, job.samples.columns, widest, job.transforms)[0]
