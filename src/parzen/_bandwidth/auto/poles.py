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

    It is about sd(y)/(sd(x)·√m), for the m = gaps + 1 values that those gaps lie between. Here y is
    a log spacing, whose standard deviation is π/√6, and x is a log rank, for which it is 1.
    """
    return math.pi / np.sqrt(6 * (gaps + 1))


_LEAST_ERROR = float(_standard_error(constants.POLE_GAPS))


def taper_poles(layers: Layers) -> tuple[Layers, Array]:
    """Taper the masses toward any pole at either end of a sample, or where it is densest.

    Log spacing is regressed on the log of the mass passed, along a walk through the sorted values
    away from each of those places. The slope is fitted again over the tip, which is the first part
    of that walk, and whose margin is at most its standard error. With S the soft step, a pole has

        strength = S(b/POLE_SLOPE),  b = min(slope − its standard error, tip's slope − its margin).

    At the densest place, b is half of the lesser of those on its two sides. Each mass is multiplied
    by the least of the three tapers (z²/(1 + z²))^strength, where z is the distance from the pole
    over POLE_WINDOW times Silverman's h. Return the tapered layers, and each sample's greatest
    strength, from 0 to 1.
    """
    segments = layers.segments
    first, last = segments.firsts, segments.lasts
    densest = layers.densest.astype(np.int64)
    # Each sample has four walks: inward from either end, and outward from where it is densest.
    starts = np.concatenate([first, last, densest, densest])
    stops = np.concatenate([last, first, last, first])
    walks = (layers.values, layers.masses, starts, stops)
    # The two rows of `limits` are the most gaps and the most mass that each walk may pass.
    # Each fit returns its slope, and the number of gaps and the mass that it did pass.
    limits = np.empty((2, 4, segments.count))
    limits[0] = np.inf
    limits[1] = constants.POLE_SHARE * layers.total
    fits = loops.spacing_slopes(*walks, limits.reshape(2, -1), constants.POLE_GAPS)
    # No walk has a smaller standard error than the longest.
    if not np.count_nonzero(fits[0] > STARTS_AT * constants.POLE_SLOPE + _LEAST_ERROR):
        return layers, np.zeros(segments.count)
    slopes, gaps, mass = fits
    # A narrow peak has a steep overall slope too, but unlike a pole it is level at its tip.
    # Ties can put much of a pole's mass in few gaps, so the tip at an end may hold twice the usual
    # share of it.
    at_an_end = np.arange(len(starts)) < 2 * segments.count
    limits = constants.POLE_SHARE * np.array([gaps, np.where(at_an_end, 2 * mass, mass)])
    tip_slopes, tip_gaps, _ = loops.spacing_slopes(*walks, limits, constants.POLE_GAPS)
    # Judgement: at an end, a tip of the greatest length is taken as it is, and a shorter one loses
    # only its extra standard error. The densest place was picked for its small gaps, so its test is
    # stricter: the tip loses a whole standard error, and both sides must be twice as steep.
    longest_tip = constants.POLE_SHARE * constants.POLE_GAPS
    tip_margins = _standard_error(tip_gaps) - at_an_end * _standard_error(longest_tip)
    least_slopes = np.minimum(slopes - _standard_error(gaps), tip_slopes - tip_margins)
    first_slope, last_slope, slope_above, slope_below = least_slopes.reshape(4, -1)
    pole_slopes = np.array([first_slope, last_slope, np.minimum(slope_above, slope_below) / 2])
    strengths = soft_step(pole_slopes / constants.POLE_SLOPE)
    if not strengths.any():
        return layers, np.zeros(segments.count)
    windows = segments.each(constants.POLE_WINDOW * layers.silverman)
    shares = np.ones(len(layers.values))
    for start, strength in zip((first, last, densest), strengths, strict=True):
        z = (layers.values - segments.each(layers.values[start])) / windows
        # At the pole itself the taper stays above 0, so that a strength near 0 has little effect.
        taper = 1 - 1 / (1 + np.maximum(z * z, 1e-15))
        shares = np.minimum(shares, taper ** segments.each(strength))
    tapered = layers.values, layers.masses * shares, layers.weights * shares, layers.widths
    return Layers(tapered, segments), strengths.max(axis=0)
