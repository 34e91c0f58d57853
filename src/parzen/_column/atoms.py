"""Finds the point masses of a column: steps 3 and 9 of docs/estimate.md.

Each function returns, for every value of the column, the mass that is taken from it as an atom.
"""

from __future__ import annotations

import numpy as np

from .._bandwidth.auto.layers import TieAnalysis
from .._density.matching import are_same, nearest, rounding_error
from .._runtime.types import Array
from . import constants
from .curve import worst_misfit
from .summary import Column


def named_atoms(column: Column, named: Array) -> Array:
    """Take the whole mass of each value that is one of the ascending values `named`."""
    values, masses, *_ = column.summary
    if not len(named):
        return np.zeros(len(values))
    closest = named[nearest(named, values)]
    return masses * are_same(values, closest, column.errors + rounding_error(values))


def _are_even(gaps: Array, others: Array) -> Array:
    """Say whether gaps are equal, as a judgement to within 1%."""
    return np.abs(gaps - others) < 0.01 * gaps


def _heaps(values: Array, tied_masses: Array) -> Array:
    """Mark the values that form a pattern with those that have at least a third of their mass.

    A pattern has many such values, or else several, of which some are evenly spaced.
    """
    few, many = constants.HEAPS
    peers = len(values) - np.sort(tied_masses).searchsorted(tied_masses / 3)
    is_heap = peers > many
    for i in np.flatnonzero((peers > few) & ~is_heap):
        gaps = np.diff(values[tied_masses >= tied_masses[i] / 3])
        is_heap[i] = np.count_nonzero(_are_even(gaps[1:], gaps[:-1])) >= 2
    return is_heap


def _off_lattice(values: Array) -> Array:
    """Mark the values that split a step of evenly spaced neighbours, if there are only a few.

    An imputed mean among rounded values does so.
    """
    gaps = np.diff(values)
    before, split, after = gaps[:-3], gaps[1:-2] + gaps[2:-1], gaps[3:]
    (found,) = (_are_even(before, split) & _are_even(split, after)).nonzero()
    is_off = np.zeros(len(values), dtype=bool)
    is_off[found + 2] = len(found) <= constants.HEAPS[0]
    return is_off


def found_atoms(column: Column) -> Array:
    """Take the mass that rounding does not explain, from values that have a large excess of it.

    Rounding explains the layers that the default bandwidth finds. A value's wider layers are heaps
    on round numbers, and count only if the value is part of a pattern of those.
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
    is_heap = _heaps(values, masses * ties.is_tied)
    explained = np.where(is_heap, ties.in_layers * masses, base)
    explained[_off_lattice(values)] = 0.0

    expected = np.maximum(explained / masses * repeats, 1.0)
    # The square root of a Poisson count has a standard error of 1/2.
    significant = 2 * (np.sqrt(repeats) - np.sqrt(expected)) > constants.ATOM_ERRORS
    # Where hardly any value is tied, no tie comes by chance.
    significant |= np.count_nonzero(repeats > 1.5) <= constants.HEAPS[0]
    stands_out = significant & (repeats > constants.ATOM_RATIO * expected)
    is_code = (ties.inlying < 0.5) & ~is_heap
    is_atom = (stands_out & (masses >= constants.ATOM_SHARE)) | is_code
    # Amid rounded values the curve keeps its part, or it would have a hole there.
    stays = explained * (expected > constants.ATOM_RATIO) * (column.subsample is None)
    stays[[0, -1]] = 0.0
    return np.where(is_atom & (repeats >= constants.ATOM_REPEATS), masses - stays, 0.0)


def atoms_for_misfit(column: Column, taken: Array, cdf: Array) -> Array | None:
    """Take more than the masses `taken`, if a fit's `cdf` at the values misses the data's.

    The heaviest value near the worst misfit becomes an atom, and so that like values are treated
    alike, every one of at least an eighth of its mass. Return None if the fit is good, or if no
    value is heavy enough to be the cause.
    """
    masses = column.summary.masses
    worst = worst_misfit(masses, cdf, column.size)
    if worst is None:
        return None
    middles = masses.cumsum() - masses / 2
    # Judgement: a value is near if it is within a tenth of the mass.
    candidates = (masses - taken) * (column.repeats >= constants.ATOM_REPEATS)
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
