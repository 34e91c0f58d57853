"""Runs a selector by name: checks that it can apply, and falls back where it has no answer."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from .._data.sample import Sample
from .._input.options import choice
from .._kernel.boundary import Boundary
from .._kernel.catalogue import Kernel, get_kernel
from .._kernel.smoothing import Smoothing
from .._runtime.notices import warn
from . import cross_validation, plug_in
from .auto import automatic
from .cross_validation import CVMethod
from .matrix import cross_validated_matrix, plug_in_matrix, rule_matrix
from .pairs_nd import is_binned
from .rules import RULES, RuleName, is_robust, rule_factor
from .search import BandwidthWarning, NoSolution, Search
from .single_pass import with_fine_bins
from .ties import SMOOTH_SHARE, distinct_values, may_have_ties, rounding_step

_PLUG_INS = {
    "dpi": plug_in.direct_plug_in,
    "sj": plug_in.sheather_jones,
    "isj": plug_in.improved_sheather_jones,
}
METHODS = ("auto", *RULES, *_PLUG_INS, *cross_validation.METHODS)
Selector: TypeAlias = Literal["auto", RuleName, "dpi", "sj", "isj", CVMethod, "ucv"]
_MOST_DIMENSIONS = {"sj": 1, "isj": 1, "dpi": 6, "bcv": 6}
_AFFORDABLE_ROWS = 5000
_GIVE_ONE = "give a numeric bandwidth"


def read_method(method: object, name: str, valid: tuple[str, ...] = METHODS) -> Any:
    return choice(method, name, valid, {"ucv": "lscv"})


def kernel_ratio(kernel: Kernel) -> float:
    """Return what carries a Gaussian bandwidth over to a kernel."""
    return kernel.canonical_bandwidth / get_kernel("gaussian").canonical_bandwidth


def check_spread(sample: Sample, full: bool) -> None:
    """Raise an error unless the data varies in every direction that H needs."""
    rows = sample.sources.n
    if sample.d > 1 and (rows == 1 or (full and rows <= sample.d)):
        raise ValueError(
            f"data has {rows} rows in {sample.d} dimensions, too few to select a bandwidth; rows "
            f"are observations, so pass the transpose if yours are columns, or {_GIVE_ONE}"
        )
    if sample.size < 1 + 1e-9:
        raise ValueError(f"a bandwidth cannot be selected from one observation; {_GIVE_ONE}")
    if min(deviations := sample.moments[1].tolist()) < 1e-290:
        axis = deviations.index(min(deviations))
        where = "data" if sample.d == 1 else sample.label(axis)
        raise ValueError(
            f"{where} is constant (all values are equal), so no bandwidth can be selected; "
            + (_GIVE_ONE if sample.d == 1 else f"drop it, or {_GIVE_ONE} or matrix")
        )
    if full and sample.d > 1:
        # Each pivot is the part of a column that the columns before it do not explain.
        pivots = np.abs(np.diag(np.linalg.qr(sample.correlation, mode="r")))
        for axis in np.flatnonzero(pivots < 1e-11).tolist():
            raise ValueError(
                f"{sample.label(axis)} is collinear with the columns before it, so the covariance "
                f"is singular; drop it, pass diagonal=True, or {_GIVE_ONE} matrix"
            )


def _univariate(search: Search, method: str) -> Smoothing:
    sample = search.sample
    if method == "auto":
        return Smoothing(np.array([automatic(search)]))
    if method in RULES:
        scale = sample.robust_scale if is_robust(method) else sample.moments[1][0]
        return Smoothing(np.array([rule_factor(method, sample.n) * scale]))
    if method in _PLUG_INS:
        h = _PLUG_INS[method](search)
    else:
        h = cross_validation.cross_validate(search, method)
    return Smoothing(np.array([h * sample.robust_scale]))


def _plug_in_or_normal_scale(search: Search) -> Smoothing:
    sample = search.sample
    work = sample.sources.n * 2 ** len(search.boundary.axes)
    if is_binned(sample) or (
        sample.d <= 6 and work <= _AFFORDABLE_ROWS * (4 if sample.d <= 3 else 1)
    ):
        try:
            return plug_in_matrix(replace(search, stages=2, progress=False))
        except NoSolution:
            pass
    return rule_matrix(search, "normal_scale")


def _smooth_over_rounding(smoothing: Smoothing, sample: Sample) -> Smoothing:
    """Widen each axis on which the kernel would resolve the rounding of the data."""
    steps = np.zeros(sample.d)
    for axis in range(sample.d if sample.d <= 6 else 0):
        if sample.sources.weights is not None or may_have_ties(sample.column(axis)):
            _, counts, own = found = distinct_values(sample.projected([axis]))
            steps[axis] = rounding_step(found[0], counts * counts / np.maximum(own, 1e-300))
    return smoothing.times(np.maximum(SMOOTH_SHARE * steps / smoothing.scales, 1.0))


def _multivariate(search: Search, method: str) -> Smoothing:
    if method in RULES:
        return rule_matrix(search, method)
    if method == "dpi":
        if search.stages > 2:
            raise ValueError(f"stages must be at most 2 in d ≥ 2, not {search.stages}")
        return plug_in_matrix(search)
    start = _plug_in_or_normal_scale(search)
    if method == "auto":
        return _smooth_over_rounding(start, search.sample)
    return cross_validated_matrix(search, method, start)


def pose(sample: Sample, method: str, kernel: Kernel, boundary: Boundary, **options: Any) -> Search:
    """Check that a selector can apply, and return its search, with options as `Search` has them."""
    if sample.d > (most := _MOST_DIMENSIONS.get(method, sample.d)):
        raise ValueError(
            f"the selector {method!r} is limited to d ≤ {most}, and the data has {sample.d} "
            f"columns; use {'dpi' if sample.d <= 6 else 'normal_scale'!r} or 'lscv'"
        )
    if boundary or not kernel._profile.is_bell:
        options["diagonal"] = True
    check_spread(sample, full=not options.get("diagonal"))
    if boundary and not boundary.uses_images:
        boundary = boundary.with_method("reflection")
    if method not in RULES and options.get("stages") != 0:
        sample = with_fine_bins(sample, method)
    return Search(sample, boundary, sample.n, **options)


def select(search: Search, method: str, kernel: Kernel) -> Smoothing:
    solver = _univariate if search.sample.d == 1 else _multivariate
    try:
        found = solver(search, method)
    except NoSolution as reason:
        fallback = "oversmoothed" if method == "bcv" else "auto"
        warn(f"{method!r} failed: {reason}; used {fallback!r} instead", BandwidthWarning)
        found = solver(replace(search), fallback)
    factor = kernel_ratio(kernel) * search.sample.weight_penalty
    return found if factor == 1 else found.times(factor)
