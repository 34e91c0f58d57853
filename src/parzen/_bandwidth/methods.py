"""Runs a selector by name: checks that it can apply, and falls back where it has no answer."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from .._data.sample import Sample
from .._input.options import choice
from .._kernel.boundary import Boundary
from .._kernel.catalogue import Kernel, get_kernel
from .._kernel.smoothing import Smoothing
from .._runtime.notices import warn
from . import cross_validation, plug_in
from .auto.column import default_for_column, with_default_bins
from .auto.grids import Support
from .auto.multivariate import default_matrix
from .bounds import cut_opposite_means
from .cross_validation import CVMethod
from .matrix import (
    MOST_PLUG_IN_DIMENSIONS,
    affordable_plug_in,
    cross_validated_matrix,
    plug_in_matrix,
    robust_start,
    rule_matrix,
)
from .preparation import check_spread, with_fine_bins
from .rules import RULES, RuleName, is_robust, rule_factor
from .search import BandwidthWarning, NoSolution, Search

_PLUG_INS = plug_in.BATCH_PLUG_INS | {"isj": plug_in.improved_sheather_jones}
METHODS = ("auto", *RULES, *_PLUG_INS, *cross_validation.METHODS)
Selector: TypeAlias = Literal["auto", RuleName, "dpi", "sj", "isj", CVMethod, "ucv"]
_MOST_DIMENSIONS = {"sj": 1, "isj": 1, "dpi": MOST_PLUG_IN_DIMENSIONS, "bcv": 6}


def read_method(method: object, name: str, valid: tuple[str, ...] = METHODS) -> Any:
    return choice(method, name, valid, {"ucv": "lscv"})


def kernel_ratio(kernel: Kernel) -> float:
    """Return what carries a Gaussian h to a kernel: the ratio of their canonical bandwidths δ."""
    if kernel.name == "gaussian" and kernel._d == 1:
        return 1.0
    # In d dimensions the Gaussian's δ is R(K)^(d/(d+4)), which is this power of its δ in 1-D.
    power = 5 * kernel._d / (kernel._d + 4)
    return float(kernel.canonical_bandwidth / get_kernel("gaussian").canonical_bandwidth ** power)


def _univariate(search: Search, method: str) -> Smoothing:
    """Run any selector but "auto" on a 1-D sample."""
    sample = search.sample
    if method in RULES:
        scale = sample.robust_scale if is_robust(method) else sample.moments[1][0]
        return Smoothing(np.array([rule_factor(method, sample.n) * scale]))
    selector = _PLUG_INS.get(method) or partial(cross_validation.cross_validate, method=method)
    return Smoothing(np.array([selector(search) * sample.robust_scale]))


def _multivariate(search: Search, method: str) -> Smoothing:
    """Run any selector but "auto" in d ≥ 2. Cross-validation descends from a cheaper answer."""
    if method in RULES:
        return rule_matrix(search, method)
    if method == "dpi":
        if search.stages > 2:
            raise ValueError(f"stages must be at most 2 in d ≥ 2, not {search.stages}")
        return plug_in_matrix(search)
    start = robust_start(search) if method == "lscv" else None
    if start:
        # If ties pull this descent to a singular H, one from the wider start below may still work.
        with suppress(NoSolution):
            return cross_validated_matrix(search, method, start)
    start = rule_matrix(search, "normal_scale")
    with suppress(NoSolution):
        start = affordable_plug_in(search)
    return cross_validated_matrix(search, method, start)


def make_search(
    sample: Sample, method: str, kernel: Kernel, boundary: Boundary, **options: Any
) -> Search:
    """Check that a selector can apply, and return its search, with options as `Search` has them."""
    most = _MOST_DIMENSIONS.get(method, sample.d)
    if sample.d > most:
        limit = f"the selector {method!r} is limited to d ≤ {most}"
        other = "dpi" if sample.d <= MOST_PLUG_IN_DIMENSIONS else "normal_scale"
        advice = f"use {other!r} or 'lscv'"
        name = sample.columns.wording.reference
        raise ValueError(f"{limit}, and {name} has {sample.d} columns; {advice}")
    if boundary or not kernel._isotropic:
        options["diagonal"] = True
    if boundary.periodic:
        sample, boundary = cut_opposite_means(sample, boundary)
    # One far outlier makes columns look collinear, so the default checks them without it.
    check_spread(sample, full=not options.get("diagonal") and method != "auto")
    if method == "auto":
        sample = with_default_bins(sample)
    elif method not in RULES and options.get("stages") != 0:
        sample = with_fine_bins(sample, method)
    return Search(sample, boundary.by_images, sample.n, **options)


def _for_the_gaussian(search: Search, method: str) -> Smoothing:
    """Return a selector's Gaussian bandwidth, widened for any unequal sampling weights."""
    sample = search.sample
    if method != "auto":
        found = (_univariate if sample.d == 1 else _multivariate)(search, method)
        return found if sample.weight_penalty == 1 else found.times(sample.weight_penalty)
    if sample.d > 1:
        return default_matrix(search)
    return Smoothing(default_for_column(sample, Support.of(search.boundary), search.estimator).h)


def select(search: Search, method: str, kernel: Kernel) -> Smoothing:
    """Return a selector's bandwidth for a kernel. If it has none, warn and use another selector."""
    try:
        found = _for_the_gaussian(search, method)
    except NoSolution as reason:
        fallback = "oversmoothed" if method == "bcv" else "auto"
        warn(f"{method!r} failed: {reason}; used {fallback!r} instead", BandwidthWarning)
        found = _for_the_gaussian(search, fallback)
    ratio = kernel_ratio(kernel)
    return found if ratio == 1 else found.times(ratio)
