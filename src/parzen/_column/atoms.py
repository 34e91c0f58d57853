"""Finds the point masses of a column: steps 3 and 9 of docs/estimate-method.md.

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


def _heaps(values: Array, sizes: Array) -> Array:
    """Mark the values that form a pattern with others of a like size.

    A pattern has many such values, or else several, of which some are evenly spaced.
    """
    like = constants.LIKE_SHARE * sizes
    peers = len(values) - np.sort(sizes).searchsorted(like)
    is_heap = peers > constants.MANY_HEAPS
    for i in np.flatnonzero((peers > constants.FEW_HEAPS) & ~is_heap):
        gaps = np.diff(values[sizes >= like[i]])
        is_heap[i] = np.count_nonzero(_are_even(gaps[1:], gaps[:-1])) >= 2
    return is_heap


def _off_lattice(values: Array) -> Array:
    """Mark the values that split a step of evenly spaced neighbours, if there are only a few.

    An imputed mean among rounded values does so.
    """
    gaps = np.diff(values)
    before, split, after = gaps[:-3], gaps[1:-2] + gaps[2:-1], gaps[3:]
    # A second spelling of a value on the lattice leaves one of the two gaps a whole step.
    is_apart = ~_are_even(split, np.maximum(gaps[1:-2], gaps[2:-1]))
    (found,) = (_are_even(before, split) & _are_even(split, after) & is_apart).nonzero()
    # Judgement: most adjacent gaps must be equal, or such a split could come by chance.
    is_lattice = 2 * np.count_nonzero(_are_even(gaps[1:], gaps[:-1])) > len(gaps)
    is_off = np.zeros(len(values), dtype=bool)
    is_off[found + 2] = is_lattice and len(found) <= constants.STRAY_VALUES
    return is_off


def _least_ratios(masses: Array) -> Array:
    """Return how many times the explained mass each value needs, to be an atom.

    Less is needed at an end, where zeros and caps lie, unless the masses rise toward it.
    """
    ratios = np.full(len(masses), constants.ATOM_RATIO)
    if len(masses) > 2:
        rises = np.maximum(masses[[1, -2]] / masses[[2, -3]], 1.0)
        ratios[[0, -1]] = np.minimum(constants.END_RATIO * rises**2, constants.ATOM_RATIO)
    return ratios


def found_atoms(column: Column, with_heaps: bool = False) -> Array:
    """Take the mass that rounding does not explain, from values that have a large excess of it.

    The default bandwidth cuts each value's mass into layers. Rounding explains the narrowest ones,
    which the neighbours share. It explains the wider ones too if they are part of a pattern of
    heaps on round numbers, unless the atoms are wanted `with_heaps`.
    """
    values, masses, *_ = column.summary
    repeats = column.repeats
    is_repeated = repeats > constants.ATOM_REPEATS
    if not is_repeated.any():
        return np.zeros(len(values))
    ties = TieAnalysis(column.summary)
    widths = ties.layers.widths
    narrowest = np.full(len(values), np.inf)
    np.minimum.at(narrowest, ties.owners, widths)
    # Judgement: a missing neighbour doubles a width, and a heap multiplies it by five or more.
    is_shared = widths < 2.5 * narrowest[ties.owners]
    explained = np.bincount(ties.owners, ties.layers.masses * is_shared, len(values))
    if not with_heaps:
        by_excess = _heaps(values, (masses - explained) * ties.is_tied)
        # In a small sample a pattern shows better in the whole masses. A cap does not count as
        # part of that one, since it is often no heavier than the values in the middle.
        by_mass = _heaps(values, masses * ties.is_tied)
        by_mass[[0, -1]] = False
        explained = np.where(by_excess | by_mass, ties.in_layers * masses, explained)
        # One of many heaps is no atom just because it stands where the others are low.
        inner = 1 + np.flatnonzero(by_excess[1:-1] & by_mass[1:-1])
        explained[inner] = masses[inner]
    explained[_off_lattice(values)] = 0.0

    expected = np.maximum(explained / masses * repeats, 1.0)
    # The square root of a Poisson count has a standard error of 1/2.
    significant = 2 * (np.sqrt(repeats) - np.sqrt(expected)) > constants.ATOM_ERRORS
    # Where hardly any value is tied, no tie comes by chance.
    significant |= np.count_nonzero(repeats > 1.5) <= constants.STRAY_VALUES
    stands_out = significant & (repeats > _least_ratios(masses) * expected)
    # A repeated value that is more an outlier than not is a code, unless there are many such.
    is_code = is_repeated & (ties.inlying < 0.5)
    is_code &= np.count_nonzero(is_code) <= constants.MANY_HEAPS
    is_atom = (is_repeated & stands_out & (masses >= constants.ATOM_SHARE)) | is_code
    # Amid rounded values the curve keeps its part, or it would have a hole there.
    left_in_curve = explained * (expected > constants.ATOM_RATIO) * (column.subsample is None)
    left_in_curve[[0, -1]] = 0.0
    return np.where(is_atom, masses - left_in_curve, 0.0)


def atoms_for_misfit(column: Column, taken: Array, cdf: Array) -> Array | None:
    """Take more than the masses `taken`, if a fit's `cdf` at the values misses the data's.

    The heaviest value near the worst misfit is the suspect. If it is a heap, all heaps become
    atoms. Otherwise it does, with every value of a like mass. Return None if the fit is good, or
    if no value is heavy enough to be the cause.
    """
    masses = column.summary.masses
    worst = worst_misfit(masses, cdf, column.size)
    if worst is None:
        return None
    middles = masses.cumsum() - masses / 2
    candidates = (masses - taken) * (column.repeats > constants.ATOM_REPEATS)
    # Judgement: a value is near if it is within a tenth of the mass.
    near = candidates * (np.abs(cdf[worst] - middles) - masses / 2 < 0.1)
    suspect = near.argmax()
    if near[suspect] < constants.SUSPECT_SHARE:
        return None
    heaps = found_atoms(column, with_heaps=True)
    if heaps[suspect] > taken[suspect]:
        return np.maximum(heaps, taken)
    return np.where(candidates >= constants.LIKE_SHARE * near[suspect], masses, taken)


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
