"""Finds the point masses of a column: steps 3 and 9 of docs/estimate.md.

Each function returns, for every value of the column, the mass that is taken from it as an atom.
"""

from __future__ import annotations

import numpy as np

from .._bandwidth.auto.layers import TieAnalysis
from .._density.matching import are_same, nearest
from .._runtime.types import Array
from . import constants
from .summary import Column


def named_atoms(column: Column, named: Array) -> Array:
    """Take the whole mass of each value that is one of the ascending values `named`."""
    values, masses, *_ = column.summary
    if not len(named):
        return np.zeros(len(values))
    closest = named[nearest(named, values)]
    return masses * (are_same(values, closest) | (np.abs(values - closest) < column.errors))


def found_atoms(column: Column) -> Array:
    """Take the mass that rounding does not explain, from values that have a large excess of it.

    Rounding explains the layers that the default bandwidth finds. A value's wider layers are heaps
    on round numbers, and count only if there are enough values of a like mass to make a pattern.
    """
    values, masses, *_ = column.summary
    repeats = column.repeats
    if repeats.max() < constants.ATOM_REPEATS:
        return np.zeros(len(values))
    ties = TieAnalysis(column.summary)
    widths = ties.layers.widths
    narrowest = np.full(len(values), np.inf)
    np.minimum.at(narrowest, ties.owners, widths)
    # Judgement: a missing neighbour doubles a width, and a heap multiplies it by five or more.
    is_base = widths < 2.5 * narrowest[ties.owners]
    base = np.bincount(ties.owners, ties.layers.masses * is_base, len(values))
    # Judgement: a like mass is at least a third as large.
    ranked = np.sort(masses[repeats > 1.5])
    is_heap = len(ranked) - ranked.searchsorted(masses / 3) > constants.FEW_HEAPS
    explained = np.where(is_heap, ties.in_layers * masses, base)

    expected = np.maximum(explained / masses * repeats, 1.0)
    # The square root of a Poisson count has a standard error of 1/2.
    significant = 2 * (np.sqrt(repeats) - np.sqrt(expected)) > constants.ATOM_ERRORS
    stands_out = significant & (repeats > constants.ATOM_RATIO * expected)
    is_code = (ties.inlying < 0.5) & ~is_heap
    is_atom = (stands_out & (masses >= constants.ATOM_SHARE)) | is_code
    # Amid rounded values the curve keeps its part, or it would have a hole there.
    stays = np.where(expected > constants.ATOM_RATIO, explained, 0.0)
    stays[[0, -1]] = 0.0
    return np.where(is_atom & (repeats >= constants.ATOM_REPEATS), masses - stays, 0.0)


def atoms_for_misfit(column: Column, taken: Array, cdf: Array) -> Array | None:
    """Take more than the masses `taken`, if a fit's `cdf` at the values misses the data's.

    The heaviest value near the worst misfit becomes an atom, and so that like values are treated
    alike, every one of at least an eighth of its mass. Return None if the fit is good, or if no
    value is heavy enough to be the cause.
    """
    masses = column.summary.masses
    middles = masses.cumsum() - masses / 2
    misfits = np.abs(cdf - middles) - masses / 2
    worst = misfits.argmax()
    if misfits[worst] < max(constants.MISFIT, constants.MISFIT_ERRORS / column.size**0.5):
        return None
    # Judgement: a candidate has three observations, and is near if within a tenth of the mass.
    candidates = (masses - taken) * (column.repeats >= 3)
    heaviest = (candidates * (np.abs(cdf[worst] - middles) - masses / 2 < 0.1)).max()
    if heaviest < constants.SUSPECT_SHARE:
        return None
    return np.where(candidates >= heaviest / 8, masses, taken)


def as_recorded(values: Array, errors: Array, known: Array) -> Array:
    """Undo the `errors` of binning in the values of some atoms.

    Each becomes one of the `known` values, or else the shortest decimal, that is near enough.
    """
    found = values.copy()
    for i in np.flatnonzero(errors):
        decimals = (float(f"{values[i]:.{digits}g}") for digits in range(1, 18))
        guesses = (guess for some in (known, [0.0], decimals) for guess in some)
        found[i] = next(guess for guess in guesses if abs(guess - values[i]) <= errors[i])
    return found
