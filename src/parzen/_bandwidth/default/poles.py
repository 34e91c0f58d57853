"""Finds where a density rises without limit toward an end, so that no h could resolve it."""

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


def pole_strength(layers: Layers, bound: Array, direction: int) -> Array:
    """Return, from 0 to 1, how surely each sample has a pole at its lower (1) or upper (-1) end."""
    segments, values = layers.segments, layers.values
    outermost = segments.firsts if direction > 0 else segments.lasts
    bounded = np.isfinite(bound)
    end = np.where(bounded, bound, values[outermost])
    share = np.maximum(_SHARE, _OBSERVATIONS / layers.size)[:, None]
    by_mass = segments.quantiles(values, layers.masses, share if direction > 0 else 1 - share)
    by_values = values[outermost + direction * np.minimum(_VALUES, segments.lengths - 1)]
    window = np.maximum(direction * (by_mass[:, 0] - end), direction * (by_values - end))
    window = np.minimum(window, _FURTHEST * layers.silverman)
    distances = direction * (values - segments.each(end))
    inside = np.flatnonzero(distances <= segments.each(window))
    owners, masses = segments.lasts.searchsorted(inside), layers.masses[inside]
    # A layer on the end stands for some way inward of it.
    distances = np.maximum(distances[inside], layers.widths[inside] / 4)
    depths = np.log(np.maximum(window[owners] / distances, 1.0))
    mass, own, depth = (
        np.maximum(np.bincount(owners, terms, segments.count), 1e-300)
        for terms in (masses, layers.own[inside], masses * depths)
    )
    # Hill's (1975) estimate of p, and its standard error where the density is level.
    margin = np.where(bounded, _MARGIN_AT_BOUND, _MARGIN_IN_THE_OPEN) * np.sqrt(own) / mass
    return ramp(depth / mass - margin, _MILD, _STEEP)
