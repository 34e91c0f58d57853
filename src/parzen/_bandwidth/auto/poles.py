"""Leaves out the mass around a pole, where the density rises without limit and no h resolves it.

If the density near a place is proportional to distance^(a − 1), the spacing between observations
grows as the mass passed to the power 1/a − 1. That slope is 0 at an edge or at the top of a peak,
and 1 for χ² with one degree of freedom.
"""

from __future__ import annotations

import math

import numpy as np

from ..._core import loops
from ..._runtime.types import Array
from . import constants
from .constants import STARTS_AT, soft_step
from .layers import Layers


def _standard_error(gaps: Array | float) -> Array:
    """Return the standard error of a slope that is fitted to so many gaps.

    A log spacing has the standard deviation π/√6, and a log rank 1.
    """
    return math.pi / np.sqrt(6 * (gaps + 1))


def taper_poles(layers: Layers) -> tuple[Layers, Array]:
    """Taper the masses toward any pole at either end of a sample, or where it is densest.

    The masses are multiplied by (z²/(1 + z²))^strength, where z is the distance from the pole over
    POLE_WINDOW times Silverman's h, and the strength is the soft step of slope/POLE_SLOPE. Return
    the tapered layers, and each sample's greatest strength, from 0 to 1.
    """
    segments = layers.segments
    first, last = segments.firsts, segments.lasts
    densest = layers.densest.astype(np.int64)
    # Each sample has four walks: inward from either end, and outward from where it is densest.
    starts = np.concatenate([first, last, densest, densest])
    lasts = np.concatenate([last, first, last, first])
    walks = (layers.values, layers.masses, starts, lasts)
    limits = np.full((2, len(starts)), np.inf)
    limits[1].reshape(4, -1)[:] = constants.POLE_SHARE * layers.total
    overall = loops.spacing_slopes(*walks, limits, constants.POLE_GAPS)
    if not np.count_nonzero(overall[0] > STARTS_AT * constants.POLE_SLOPE):
        return layers, np.zeros(segments.count)
    # A narrow peak has a steep overall slope too, but unlike a pole it is level at its tip.
    # Ties can put much of a pole's mass in few gaps, so the tip at an end may hold twice the usual
    # share of it. The first `within` walks are those from the ends.
    within = 2 * segments.count
    limits = constants.POLE_SHARE * overall[1:]
    limits[1, :within] *= 2
    at_tip = loops.spacing_slopes(*walks, limits, constants.POLE_GAPS)
    slopes, gaps, _ = np.stack([overall, at_tip], axis=1)
    margins = _standard_error(gaps)
    # At an end, the margin of a tip is only the excess over that of a full-length one.
    margins[1, :within] -= _standard_error(constants.POLE_SHARE * constants.POLE_GAPS)
    lower, upper, above, below = (slopes - margins).min(axis=0).reshape(4, -1)
    # The densest place was picked for its small gaps, so it must be twice as steep, on both sides.
    least_slopes = np.array([lower, upper, np.minimum(above, below) / 2])
    strengths = soft_step(least_slopes / constants.POLE_SLOPE)
    if not strengths.any():
        return layers, np.zeros(segments.count)
    windows = segments.each(constants.POLE_WINDOW * layers.silverman)
    shares = np.ones(len(layers.values))
    for start, strength in zip((first, last, densest), strengths, strict=True):
        z = (layers.values - segments.each(layers.values[start])) / windows
        taper = 1 - 1 / (1 + np.maximum(z * z, 1e-15))
        shares = np.minimum(shares, taper ** segments.each(strength))
    tapered = layers.values, layers.masses * shares, layers.weights * shares, layers.widths
    return Layers(tapered, segments), strengths.max(axis=0)
