"""Tests that spare a selector the search of bandwidths at which only ties matter.

A pair of observations has the mass wᵢwⱼ/(Σw)². Let T be the mass of the pairs at distance 0, and P
that of the other pairs, weighted by a Gaussian window with a peak of 1. The selectors' objectives
and their slopes are sums over pairs, in which a pair within the window can cancel only so much of a
tied pair's term. If T outweighs P, the sign of such a sum is known. P falls as the window narrows
and T does not, so that sign holds at every narrower bandwidth, where the bins would be very fine.
"""

from __future__ import annotations

import math

import numpy as np

from .._kernel.profile import SQRT_2PI
from .._kernel.smoothing import Smoothing
from .pairs_1d import COARSE
from .pairs_nd import PairDifferences
from .preparation import may_have_ties
from .search import Search

# Derived: T must exceed this many times P. In 1-D, with a window of width 4h, the slope of BCV
# needs 1.8, the functionals of ISJ 0.9, and that of LSCV 0.7. In d ≥ 2, with the window 2H, the
# slope of LSCV along the multiples of H needs 0.5.
_TIMES_THE_OTHERS = 2
# Derived: T must exceed that by this many times the mass of the self-pairs. The first stage of ISJ
# narrows its bandwidth from 9.4, and the other stages and LSCV need less.
_TIMES_THE_SELF_PAIRS = 10


def _spare_ties(search: Search) -> float:
    """Return the part of T that is left to outweigh P."""
    return search.tied_mass - _TIMES_THE_SELF_PAIRS / search.sample.size


def ties_outweigh(search: Search, h: float) -> bool:
    """Say whether ties leave ISJ no root, and LSCV and BCV no minimum, from h down to 0.

    The sample is 1-D, and h is in multiples of its robust scale.
    """
    if not may_have_ties(search.sample.sources) or _spare_ties(search) <= 0:
        return False
    window = 4 * h
    in_window = search.functional(0, window, 4 * COARSE) * window * SQRT_2PI
    return _spare_ties(search) > _TIMES_THE_OTHERS * (in_window - search.tied_mass)


def ties_outweigh_matrix(search: Search, smoothing: Smoothing) -> bool:
    """Say whether ties leave LSCV no minimum at any H that is narrower than a given one."""
    if _spare_ties(search) <= 0:
        return False
    pairs = PairDifferences(search, smoothing.times(math.sqrt(2)), widest=1.0)
    gaussian = np.array([0, 1.0, 0, 0])
    shares = (1 - pairs.own_share) * gaussian, pairs.own_share * gaussian
    in_window, _ = pairs.radial(np.eye(smoothing.d), *shares)
    return _spare_ties(search) > _TIMES_THE_OTHERS * (in_window - search.tied_mass)
