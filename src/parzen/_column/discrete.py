"""Discrete columns, and the lattice on which values lie: step 2 of docs/estimate.md."""

from __future__ import annotations

import math

import numpy as np

from .._density.mixed import OFF_LATTICE, Mixed
from .._density.tabulated import Tabulated, mass_between
from .._runtime.types import Array
from . import constants
from .curve import fit_curve
from .points import Recording
from .summary import Column

# These are judgements.
_STEP_ERROR = 1e-3  # the relative error of a step that is read from float32 values
_MOST_POINTS = 1 << 18  # of a lattice, in a smoothed mass function
_LEAST_MASS = 1e-12  # of a point of the lattice that is listed among the atoms


def is_discrete(column: Column) -> bool:
    """Say whether a column is a flag, a score or a small count, whose values are well repeated."""
    values, masses, *_ = column.summary
    repeats = column.repeats
    if not column.is_exact or repeats.sum() < 2 * len(values):
        return False
    # The heaviest value does not count, or one large atom would make any column look discrete.
    others = np.arange(len(values)) != masses.argmax()
    # Judgement: the more values, the more repeats are needed to rule out a small, rounded sample.
    if len(values) <= constants.FEW_VALUES and repeats[others].mean() >= max(2, len(values) / 2):
        return True
    running = (masses * others).cumsum()
    quartile = values[running.searchsorted(0.75 * running[-1])]
    is_count = max(quartile, 0) - min(values[0], 0) <= constants.SMALL_COUNT
    is_score = values[0] >= 0 and values[-1] <= constants.HIGHEST_SCORE
    return bool((is_count or is_score) and (abs(values - np.rint(values)) <= column.errors).all())


def lattice_step(values: Array) -> float:
    """Return the largest step of which all gaps between ascending values are multiples, or 0."""
    gaps = np.diff(values)
    if not len(gaps):
        return 0.0
    if (gaps == np.rint(gaps)).all() and np.abs(values).max() < 2.0**53:
        return float(np.gcd.reduce(gaps.astype(np.int64)))
    least = gaps[gaps < 1.01 * gaps.min()].mean()
    # A wider gap would pass for a multiple of any step.
    gaps = gaps[gaps < least / _STEP_ERROR]
    # Judgement: a step needs a fifth of the gaps as evidence, and must be above the floats' own.
    if 5 * len(gaps) < len(values) - 1 or least < 1e-14 * np.abs(values).max():
        return 0.0
    for parts in range(1, 6):
        multiples = gaps / least * parts
        whole = np.rint(multiples)
        if (np.abs(multiples - whole) < _STEP_ERROR * (1 + whole)).all():
            step = float(gaps.sum() / whole.sum())
            decimal = float(f"{step:.3g}")
            return decimal if abs(decimal - step) < 1e-5 * step else step
    return 0.0


def _likely_indices(curve: Tabulated, origin: float, step: float) -> Array:
    """Return each k at which the curve gives origin + k·step a mass that is worth listing."""
    ends = np.rint((curve.nodes - origin) / step)
    log_masses = np.maximum(curve.logs[1:], curve.logs[:-1]) + math.log(step)
    # Each stretch between two nodes has the indices after its first end, up to its second.
    lengths = np.diff(ends)
    order = np.argsort(-log_masses, kind="stable")
    listed = (lengths[order].cumsum() < _MOST_POINTS) & (log_masses[order] > math.log(_LEAST_MASS))
    chosen = order[listed & (lengths[order] > 0)]
    runs = [ends[i] + np.arange(lengths[i] + 1) for i in chosen]
    return np.unique(np.concatenate([np.empty(0), *runs]))


def smoothed_on_lattice(column: Column, step: float, bounds: list[float]) -> Mixed:
    """Return a mass function on the points of the column's lattice that lie within the `bounds`.

    The observed shares p are shrunk toward a curve's masses q around the points. The weight of q
    is (1 − Σp²)/(n·Σ(p − q)²), the share of their distance that sampling noise explains (after
    Fienberg and Holland 1973).
    """
    values, masses, *_ = column.summary
    origin = float(values[masses.argmax()])
    seen = np.rint((values - origin) / step)
    # The curve reaches half a step beyond the outermost points within the bounds.
    lower, upper = (np.array(bounds) - origin) / step
    first = min(np.ceil(lower - OFF_LATTICE), seen[0])
    last = max(np.floor(upper + OFF_LATTICE), seen[-1])
    limits = [origin + (first - 0.5) * step, origin + (last + 0.5) * step]
    curve = fit_curve(Recording(column).spread(limits), limits)

    indices = np.union1d(seen, _likely_indices(curve, origin, step).clip(first, last))
    points = origin + indices * step
    # Rounding gives 0.3 where the product is 0.30000000000000004.
    decimals = 6 - math.floor(math.log10(step))
    if 0 < decimals < 22:
        rounded = points.round(decimals)
        points = np.where(np.abs(rounded - points) < 1e-9 * step, rounded, points)
    at = indices.searchsorted(seen)
    points = points.clip(*bounds)
    points[at] = values
    observed = np.bincount(at, masses, len(points))
    smooth = mass_between(curve, (points - step / 2)[:, None], (points + step / 2)[:, None])
    if smooth.sum() < 0.5:
        raise ValueError(
            f"discrete=True needs over {_MOST_POINTS:,} points of the data's lattice, whose step "
            f"is {step:.3g}; round the data more coarsely, or pass discrete=False"
        )
    smooth /= smooth.sum()
    noise = (1 - observed @ observed) / column.size
    weight = noise / max(np.square(observed - smooth).sum(), noise, 1e-300)
    blend = observed + weight * (smooth - observed)
    errors = np.bincount(at, column.errors * (not column.is_binned), len(points))
    (listed,) = blend.nonzero()
    return Mixed(points[listed], blend[listed], curve, (origin, step), errors[listed])
