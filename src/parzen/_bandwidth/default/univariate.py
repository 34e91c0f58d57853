"""The default in 1-D, for many samples at once."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._data.sample import bessel_factor
from ..._runtime.types import Array
from ..rules import rule_factor
from .criterion import choose
from .estimator import PLAIN, Estimator
from .layers import Explained, Layers, explain, ramp
from .poles import pole_at_end, pole_within, stranding
from .spectrum import NARROWEST, Ends, on_circles
from .summary import Summary

# At this share of a rounding step, the ripple that rounding leaves is 0.5% of the curve.
_SMOOTH_SHARE = 0.55
# A wider Gaussian would lose mass to the reflections of its reflections.
WIDEST_SHARE_OF_BOUNDS = 0.25
# A density that reaches a bound can be level there, and so smoother than any that must fall to 0.
_BOUNDED_ALLOWANCE = 4.0
# A point mass is drawn as a peak that falls with h, so it widens h, but by no more than this.
_SPIKE_WIDENING = 0.25

# A look at a sample has so many cells to the h expected, and reaches across so many of that h.
_CELLS_PER_H, _REACH = 32, 12.5
_MOST_LOOKS = 32  # each can zoom in 8 times
_FEWEST_IN_BODY = 8  # layers, to select on what a pole leaves
_TAILS = np.array([0.01, 0.99])


class Found(NamedTuple):
    """For each sample, in the units of the data."""

    h: Array
    least: Array  # the h below which the recording shows
    repeats: Array  # the factor by which repeats raise the variance
    grain: Array


def _resolved(layers: Layers, ends: Ends, order: int = 2) -> Array:
    """Return h, its least value and the repeats, looking again until the cells suit h."""
    smooth = _SMOOTH_SHARE * layers.grain
    expected = np.maximum(layers.silverman, smooth)
    cell, reach, most_repeats = expected / _CELLS_PER_H, expected * _REACH, layers.most_repeats
    found, ceiling = np.empty((4, len(cell))), np.full(len(cell), np.inf)
    waiting, may_zoom = np.ones(len(cell), dtype=bool), np.ones(len(cell), dtype=bool)
    for _ in range(_MOST_LOOKS):
        numbers = np.flatnonzero(waiting)
        view = layers.of_samples(waiting), ends.of_samples(numbers), cell[numbers], reach[numbers]
        for samples, width, spectra in on_circles(*view, order):
            rows = numbers[samples]
            choice = choose(spectra, most_repeats[rows], ceiling[rows] * width)
            found[:, rows] = choice.h * width, choice.least * width, choice.repeats, choice.calming
            ceiling[rows] = choice.ceiling / width
        h, combed = found[0], ceiling < np.inf
        too_wide = waiting & (h > reach / 4) & (reach < ends.upper - ends.lower)
        may_zoom &= ~too_wide & ~combed
        waiting = too_wide | (waiting & may_zoom & (h < 2 * NARROWEST * cell) & (h > smooth / 2))
        if not waiting.any():
            break
        # Coarser cells would turn a comb into a slow beat.
        cell = np.where(waiting & ~combed, 2 * h / _CELLS_PER_H, cell)
        reach = np.where(waiting, h * _REACH, reach)
    found[0] *= found[3]
    return found[:3]


def _beside_poles(layers: Layers, ends: Ends, at_lower: Array, at_upper: Array) -> Array:
    """Select on the body alone, as if its bounds lay a little way inward of the poles."""
    segments, values = layers.segments, layers.values
    # Quartiles can both lie within a pole.
    low, high = layers.stacks.quantiles(_TAILS).T
    scale = np.maximum(np.minimum(layers.scales[0], (high - low) / 2), layers.scales[1])
    h = rule_factor("silverman", layers.size) * scale
    lower = np.where(at_lower, values[segments.firsts] + 2 * h, ends.lower)
    upper = np.where(at_upper, values[segments.lasts] - 2 * h, ends.upper)
    inside = (values >= segments.each(lower)) & (values <= segments.each(upper))
    enough = segments.total(inside.astype(float)) >= _FEWEST_IN_BODY
    if enough.any():
        body = layers.only(inside & segments.each(enough))
        found = _resolved(body, Ends(lower, upper, False).of_samples(enough))
        h[enough] = np.minimum(h[enough], found[0])
    return h


def _despite_poles(layers: Layers, ends: Ends, h: Array, repeats: Array) -> Array:
    """Widen each h that a pole has set, toward one that suits the rest of the sample."""
    at_lower, at_upper = pole_at_end(layers, ends.lower, 1), pole_at_end(layers, ends.upper, -1)
    strength, h = np.maximum(at_lower, at_upper), h.copy()
    if (poles := strength > 0).any():
        part = layers.of_samples(poles), ends.of_samples(poles)
        body = _beside_poles(*part, at_lower[poles] > 0, at_upper[poles] > 0)
        h[poles] *= np.maximum(body / h[poles], 1.0) ** strength[poles]
    ratio, suspicion = layers.silverman / h, stranding(layers, h, repeats) * (1 - strength)
    if (narrow := (suspicion > 0) & (ratio > 1)).any():
        h[narrow] *= ratio[narrow] ** (suspicion[narrow] * pole_within(layers.of_samples(narrow)))
    return h


def weight_factor(selected: Any, size: Any, effective_n: Any, d: int = 1) -> Any:
    """Return what carries h from the effective size that it was selected on to the whole sample.

    Rows too heavy to have peers were left out, and still add their variance.
    """
    return (np.maximum(selected, size) / effective_n) ** (1 / (d + 4))


def _smoothest(layers: Layers, ends: Ends, repeats: Array) -> tuple[Array, Array, Array]:
    """Return the deviation, the number of independent rows, and what the bounds allow beyond."""
    values, segments = layers.values, layers.segments
    gap = np.minimum(values[segments.firsts] - ends.lower, ends.upper - values[segments.lasts])
    reaching = 1.0 if ends.periodic else 1 - ramp(gap / layers.silverman, 1, 3)
    allowance = _BOUNDED_ALLOWANCE**reaching
    independent = layers.size / repeats
    deviation = layers.scales[0] * bessel_factor(np.maximum(independent, 2))
    deviation /= bessel_factor(np.maximum(layers.size, 2))
    return deviation, independent, allowance


def defaults(
    summary: Summary,
    limits: Array,
    periodic: bool,
    sizes: Array | None = None,
    estimator: Estimator = PLAIN,
) -> tuple[Found, Explained]:
    """Return the Gaussian bandwidth of each sample, given its (lower, upper) limits.

    `sizes` are the numbers of observations that analytic weights stand for.
    """
    with np.errstate(over="ignore", under="ignore"):
        explained = explain(summary)
        layers, count = explained.layers, summary.segments.count
        lower, upper = np.broadcast_to(limits, (count, 2)).T
        ends = Ends(lower, upper, periodic)
        h, least, repeats = _resolved(layers, ends, estimator.order)
        h = _despite_poles(layers, ends, h, repeats)
        h *= 1 + _SPIKE_WIDENING * explained.spikes / (1 + explained.spikes)
        h = estimator.in_one_column(h, explained, *_smoothest(layers, ends, repeats))
    size = 1 / summary.segments.total(summary.own)
    h *= weight_factor(layers.size, size, size if sizes is None else sizes)
    least = np.maximum(least, _SMOOTH_SHARE * layers.grain)
    h = np.maximum(h, least * estimator.margin(layers))
    h = np.minimum(h, WIDEST_SHARE_OF_BOUNDS * (ends.upper - ends.lower))
    return Found(h, least, repeats, layers.grain), explained
