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


def _reach(layers: Layers, start: Array, direction: int, part: float = 1.0) -> Array:
    """Return the value at which `part` times the nearest observations end, from one layer on."""
    segments, values = layers.segments, layers.values
    passed = segments.running(layers.masses)[start] - (direction > 0) * layers.masses[start]
    share = part * np.maximum(_SHARE, _OBSERVATIONS / layers.size)
    by_mass = segments.quantiles(values, layers.masses, (passed + direction * share)[:, None])
    by_values = (start + direction * round(part * _VALUES)).clip(segments.firsts, segments.lasts)
    return direction * np.maximum(direction * by_mass[:, 0], direction * values[by_values])


def _strength(layers: Layers, place: Array, window: Array, margin: Array | float) -> Array:
    """Return, from 0 to 1, how surely the density within a window has a pole at its middle."""
    segments = layers.segments
    window = np.minimum(window, _FURTHEST * layers.silverman)
    distances = np.abs(layers.values - segments.each(place))
    inside = np.flatnonzero(distances <= segments.each(window))
    owners, masses = segments.lasts.searchsorted(inside), layers.masses[inside]
    # A layer on the place stands for some way around it.
    distances = np.maximum(distances[inside], layers.widths[inside] / 4)
    depths = np.log(np.maximum(window[owners] / distances, 1.0))
    mass, own, depth = (
        np.maximum(np.bincount(owners, terms, segments.count), 1e-300)
        for terms in (masses, layers.own[inside], masses * depths)
    )
    # Hill's (1975) estimate of p, less some of its standard errors where the density is level.
    return ramp((depth - margin * np.sqrt(own)) / mass, _MILD, _STEEP)


def pole_at_end(layers: Layers, bound: Array, direction: int) -> Array:
    """Return how surely each sample has a pole at its lower (1) or upper (-1) end."""
    outermost = layers.segments.firsts if direction > 0 else layers.segments.lasts
    bounded = np.isfinite(bound)
    end = np.where(bounded, bound, layers.values[outermost])
    window = np.abs(_reach(layers, outermost, direction) - end)
    return _strength(layers, end, window, np.where(bounded, _MARGIN_AT_BOUND, _MARGIN_IN_THE_OPEN))


def pole_within(layers: Layers) -> Array:
    """Return how surely each sample has a pole where it is densest."""
    segments, heights = layers.segments, layers.masses / layers.widths
    tops = np.flatnonzero(heights == segments.each(np.maximum.reduceat(heights, segments.firsts)))
    densest = tops[tops.searchsorted(segments.firsts)]
    place, strengths = layers.values[densest], []
    for part in (_AFAR, _TIP):
        low, high = (_reach(layers, densest, direction, part) for direction in (-1, 1))
        window = np.maximum(place - low, high - place)
        strengths.append(_strength(layers, place, window, _MARGIN_IN_THE_OPEN))
    return np.minimum(*strengths) * ramp(layers.size, *_ENOUGH_FOR_BOTH)
