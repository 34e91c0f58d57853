"""Finds where a density rises without limit, so that no h could resolve it."""

from __future__ import annotations

import numpy as np

from ..._runtime.types import Array
from .layers import Layers, ramp

# The rise is measured over the nearest observations: this share of them, this many if that is
# more, and this many distinct values; but no further than a few of Silverman's bandwidths.
_SHARE, _OBSERVATIONS, _VALUES, _FURTHEST = 0.02, 100, 30, 2.0
# A density like distance^(1/p - 1) has a pole from the first p, and surely from the second. A
# level one has p = 1, and that of χ² with one degree of freedom p = 2.
_MILD, _STEEP = 1.25, 1.5
# Standard errors by which p must be steeper. Without a bound, a false pole would hide an edge.
_MARGIN_AT_BOUND, _MARGIN_IN_THE_OPEN = 1.0, 2.5
# A narrow peak is steep from afar, but unlike a pole it is level at its tip. These multiples of
# the nearest observations make up the two views.
_AFAR, _TIP = 2.5, 0.5
_ENOUGH_FOR_BOTH = 250, 500  # observations; in a smaller sample, the tip is a whole peak
# A value is isolated with under one observation, or this share of them, within h. Between so many
# shares of such values a pole is looked for; distant clusters look steep too, but isolate few.
_SPARSE, _STRANDED = 5e-4, (0.15, 0.3)
# A gap of more than so many widths of the values beside it counts for ever less, or the near side
# of one cluster would seem a pole from the next.
_WIDEST_GAP = 3.0


def _window(layers: Layers, start: Array, place: Array, direction: int, part: float) -> Array:
    """Return the distance from a place that holds `part` times the nearest observations."""
    stacks, segments = layers.stacks, layers.stacks.segments
    passed = segments.running(stacks.masses)[start] - (direction > 0) * stacks.masses[start]
    share = part * np.maximum(_SHARE, _OBSERVATIONS / layers.size)
    by_mass = stacks.quantiles((passed + direction * share)[:, None])[:, 0]
    furthest = (start + direction * round(part * _VALUES)).clip(segments.firsts, segments.lasts)
    window = np.maximum(*(direction * (end - place) for end in (by_mass, stacks.values[furthest])))
    return np.minimum(window, _FURTHEST * layers.silverman)


def _strength(
    layers: Layers, start: Array, place: Array, direction: int, margin: Array | float, part: float
) -> Array:
    """Return, from 0 to 1, how surely the values from `start` on have a pole at a place."""
    values, masses, own, _, widths, segments, _ = layers.stacks
    window = _window(layers, start, place, direction, part)
    distances = direction * (values - segments.each(place))
    inside = np.flatnonzero((distances >= 0) & (distances <= segments.each(window)))[::direction]
    owners = segments.lasts.searchsorted(inside)
    beyond = (inside + direction).clip(segments.firsts[owners], segments.lasts[owners])
    edge, floor = window[owners], widths[inside] / 4  # a value stands for some way inward of it
    inner = np.where(distances[inside] > 0, distances[inside], floor)
    gaps = distances[beyond] - inner
    widest = _WIDEST_GAP * np.maximum(widths[inside], widths[beyond])
    outer = np.minimum(inner + gaps * np.square(widest / np.maximum(gaps, widest)), edge)
    rises = np.log(np.maximum(outer, inner)) - np.log(inner)
    # Each value's depth is the log of the window over its distance, summed gap by gap.
    risen, last = rises.cumsum(), (direction * owners).searchsorted(direction * owners, "right") - 1
    depths = np.minimum(risen[last] - risen + rises, np.log(np.maximum(edge / floor, 1.0)))
    mass, squares, depth = (
        np.maximum(np.bincount(owners, terms, segments.count), 1e-300)
        for terms in (masses[inside], own[inside], masses[inside] * depths)
    )
    # Hill's (1975) estimate of p, less some of its standard errors where the density is level.
    return ramp((depth - margin * np.sqrt(squares)) / mass, _MILD, _STEEP)


def pole_at_end(layers: Layers, bound: Array, direction: int) -> Array:
    """Return how surely each sample has a pole at its lower (1) or upper (-1) end."""
    stacks, bounded = layers.stacks, np.isfinite(bound)
    outermost = stacks.segments.firsts if direction > 0 else stacks.segments.lasts
    end = np.where(bounded, bound, stacks.values[outermost])
    margin = np.where(bounded, _MARGIN_AT_BOUND, _MARGIN_IN_THE_OPEN)
    return _strength(layers, outermost, end, direction, margin, 1.0)


def stranding(layers: Layers, h: Array, repeats: Array) -> Array:
    """Return, from 0 to 1, whether h leaves much of each sample as isolated spikes."""
    _, masses, _, heights, _, segments, _ = layers.stacks
    isolation = segments.each(np.maximum(repeats / layers.size, _SPARSE) / h) / heights
    return ramp(segments.total(masses * ramp(isolation, 0.5, 1.5)), *_STRANDED)


def pole_within(layers: Layers) -> Array:
    """Return how surely each sample has a pole on either side of where it is densest."""
    values, _, _, heights, _, segments, _ = layers.stacks
    tops = np.flatnonzero(heights == segments.each(np.maximum.reduceat(heights, segments.firsts)))
    densest = tops[tops.searchsorted(segments.firsts)]
    views = [
        [
            _strength(layers, densest, values[densest], side, _MARGIN_IN_THE_OPEN, part)
            for side in (-1, 1)
        ]
        for part in (_AFAR, _TIP)
    ]
    return np.min(views, axis=0).max(axis=0) * ramp(layers.size, *_ENOUGH_FOR_BOTH)
