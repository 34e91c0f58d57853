"""Turns the arguments of `KDE` into an estimate."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ._bandwidth.methods import pose, read_method, select
from ._bandwidth.search import BandwidthWarning
from ._data.sample import Sample
from ._input.arrays import read_only
from ._input.options import flag, number
from ._kernel.boundary import fit_boundary
from ._kernel.catalogue import get_kernel
from ._kernel.profile import BELL
from ._kernel.smoothing import read_smoothing
from ._model.adaptive import read_factors, with_pilot_factors
from ._model.estimate import Estimate
from ._model.grid import DEFAULT_TOL
from ._runtime.notices import warn
from ._runtime.types import Data
from ._streams.any_sample import any_sample
from ._sums.budget import Budget, bin_spacing


def _shown_to_callable(data: Data, sample: Sample) -> Any:
    if sample.binned:
        return data
    points = read_only(sample.sources.whole()[0])
    return points[:, 0] if sample.d == 1 else points


def _check_resolution(estimate: Estimate) -> None:
    spacing = estimate.sample.resolution
    if spacing is None:
        return
    widths = estimate.smoothing.scales * estimate.kernel._width * estimate.sources.narrowest
    needed = spacing / (
        bin_spacing(BELL, Budget(DEFAULT_TOL)) * (1 if estimate.sample.d == 1 else 10)
    )
    if (ratio := float((needed / widths).max())) > 1:
        warn(
            f"the bandwidth is too fine for the accumulator's resolution of {spacing.max():.3g}; "
            f"use a bandwidth {ratio:.3g} times as large, or an Accumulator with a larger max_bins",
            BandwidthWarning,
        )


def fit(
    data: Data,
    bandwidth: Any,
    kernel_name: str,
    weights: Data,
    weight_type: str,
    adjust: float,
    diagonal: bool,
    adaptive: Data,
    sensitivity: float,
    bounds: Data,
    boundary_method: str,
    nan_policy: str,
    copy: bool,
) -> Estimate:
    kernel, adjust = get_kernel(kernel_name), number(adjust, "adjust", 0)
    diagonal = flag(diagonal, "diagonal")
    sensitivity = number(sensitivity, "sensitivity", 0, 1, closed=True)
    method = read_method(bandwidth, "bandwidth") if isinstance(bandwidth, str) else None
    sample = any_sample(data, weights, weight_type, nan_policy, flag(copy, "copy"))
    boundary = fit_boundary(bounds, boundary_method, sample, kernel)
    if method:
        search = pose(sample, method, kernel, boundary, diagonal=diagonal)
        sample, smoothing = search.sample, select(search, method, kernel)
    else:
        given = bandwidth(_shown_to_callable(data, sample)) if callable(bandwidth) else bandwidth
        smoothing = read_smoothing(given, sample.d)
    if adjust != 1:
        for scale in smoothing.scales.tolist():
            number(scale * adjust, "bandwidth times adjust", 1e-300)
        smoothing = smoothing.times(adjust)
    estimate = Estimate(sample, kernel, smoothing, boundary)
    if not isinstance(adaptive, bool | np.bool_):
        estimate = replace(estimate, factors=read_factors(adaptive, sample))
    elif adaptive:
        estimate = with_pilot_factors(estimate, sensitivity)
    _check_resolution(estimate)
    return estimate
