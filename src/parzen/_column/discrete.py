"""Discrete columns, and the lattice on which values lie: step 2 of docs/estimate-method.md."""

from __future__ import annotations

import math

import numpy as np

from .._bandwidth.auto.constants import IRREGULARITY
from .._bandwidth.auto.criterion import irregularity
from .._density.mixed import OFF_LATTICE, Mixed
from .._density.tabulated import Tabulated, mass_between
from .._runtime.types import Array
from . import constants
from .curve import fit_curve
from .recording import Recording
from .summary import Column
from .support import with_found_limits

# These are judgements.
_STEP_ERROR = 1e-3  # the relative error of a step that is read from float32 values
_MOST_POINTS = 1 << 18  # of a lattice, in a smoothed mass function
_LEAST_MASS = 1e-12  # of a point of the lattice that is listed among the atoms


def _are_small_counts(values: Array, masses: Array) -> bool:
    """Say whether whole numbers, apart from a few strays at each end, are counts or scores."""
    strays = min(constants.STRAY_VALUES - 1, (len(values) - 1) // 2)
    low, high = values[strays], values[-1 - strays]
    running = masses.cumsum()
    first, third = values[running.searchsorted(running[-1] * np.array([0.25, 0.75]))]
    # Counts may have either sign, as differences and debits do.
    span = min(max(third, 0) - min(low, 0), max(high, 0) - min(first, 0))
    return bool(span <= constants.SMALL_COUNT or (low >= 0 and high <= constants.HIGHEST_SCORE))


def is_discrete(column: Column) -> bool:
    """Say whether a column is a flag, a score, a code or a small count."""
    values, masses, _, segments, _ = column.summary
    repeats, count = column.repeats, len(values)
    # A column of only 0 and 1 is a flag, however few rows it has.
    if column.is_exact and count == 2 and values.tolist() == [0, 1]:
        return True
    # Judgement: a value must occur twice on average.
    if not column.is_exact or repeats.sum() < 2 * count:
        return False
    # The heaviest value does not count, or one large atom would make any column look discrete.
    others = np.arange(count) != masses.argmax()
    # Judgement: k values need k/2 repeats each, to rule out a small sample of rounded values.
    if count <= constants.FEW_CODES and repeats[others].mean() >= max(2, count / 2):
        if count <= constants.FEW_VALUES:
            return True
        if irregularity(values, masses, segments)[0] > IRREGULARITY:
            return True
    is_whole = np.abs(values - np.rint(values)) <= column.errors
    if np.count_nonzero(~is_whole) > min(constants.STRAY_VALUES, count // 4):
        return False
    return _are_small_counts(values, masses * others)


def lattice_step(values: Array) -> float:
    """Return the largest step of which all gaps between ascending values are multiples, or 0."""
    gaps = np.diff(values)
    if not len(gaps):
        return 0.0
    if (gaps == np.rint(gaps)).all() and np.abs(values).max() < 2.0**53:
        return float(np.gcd.reduce(gaps.astype(np.int64)))
    # The tolerances here are judgements. The least gap may span up to five steps.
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


def smoothed_on_lattice(
    column: Column, step: float, bounds: list[float], finds_edges: bool
) -> Mixed:
    """Return a mass function on the points of the column's lattice that lie within the `bounds`.

    With `finds_edges`, any hard edge of the data bounds it too.

    The observed shares p are shrunk toward a curve's masses q around the points. The weight of q
    is (1 − Σp²)/(n·Σ(p − q)²), the share of their distance that sampling noise explains (after
    Fienberg and Holland 1973).
    """
    values, masses, *_ = column.summary
    origin = float(values[masses.argmax()])
    seen = np.rint((values - origin) / step)
    recording = Recording(column)
    if finds_edges:
        edges = with_found_limits(recording, values[[0, -1]].tolist(), [None, None], False)[1]
        bounds = [max(bounds[0], edges[0]), min(bounds[1], edges[1])]
    # The curve reaches half a step beyond the outermost points within the bounds.
    lower, upper = (np.array(bounds) - origin) / step
    first = min(np.ceil(lower - OFF_LATTICE), seen[0])
    last = max(np.floor(upper + OFF_LATTICE), seen[-1])
    limits = [origin + (first - 0.5) * step, origin + (last + 0.5) * step]
    curve = fit_curve(recording.spread(limits), limits)

    indices = np.union1d(seen, _likely_indices(curve, origin, step).clip(first, last))
    points = origin + indices * step
    # Rounding, as a judgement to six digits of the step, gives 0.3 for 0.30000000000000004.
    decimals = 6 - math.floor(math.log10(step))
    if 0 < decimals < 22:
        rounded = points.round(decimals)
        points = np.where(np.abs(rounded - points) < 1e-9 * step, rounded, points)
    at = indices.searchsorted(seen)
    points = points.clip(*bounds)
    points[at] = values
    observed = np.bincount(at, masses, len(points))
    smooth = mass_between(curve, (points - step / 2)[:, None], (points + step / 2)[:, None])
    # Judgement: the points may miss 0.2% of the curve, and the tails of a few outliers.
    if smooth.sum() < 0.998 - min(constants.LEAST_CLUSTER / column.size, 0.1):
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
