"""The probabilities of boxes under mixtures of clusters.

Under one term, the levels of the columns are independent of each other and of the normal Y. Let
column j be on an atom of the box with the probability aⱼ, and on its continuous part with the
probability bⱼ. The term's mass in the box is then E Πⱼ (aⱼ + bⱼ·[Yⱼ is within the box]).
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._data.statistics import places_in
from ..._runtime.types import Array
from ..kernel.box_integrals import genz_integrand, mass_bounds
from ..kernel.quasi_monte_carlo import integrate, only_value
from .expanded import Expanded
from .normals import standard_mass

# Judgements: the errors allowed in a box that cuts two continuous columns, and more than two.
_PLANE_ERROR, _ERROR = 1e-9, 1e-4
_UNINTEGRATED = 0.02  # a judgement: the share of the latter that goes to terms not integrated
# Judgements: a term orders up to so many columns for itself, while the Cholesky factors that this
# takes have at most so many entries.
_OWN_COLUMNS, _MOST_ENTRIES = 6, 1 << 22
_FAR = 40.0  # derived: a normal has no mass in floats beyond so many standard deviations
_NUDGE = 1e-30  # a judgement: it moves a corner off an axis, so that it lies on one side


class _CutTerms(NamedTuple):
    """N standard normals in the g continuous columns that a box cuts.

    Each has the correlations of one of the `clusters`, and its own corners `low` and `high`. A
    value that misses its interval counts with the weight `outside`, which is a/(a + b). The
    `weights` include the factors a + b, and those of all other columns.
    """

    weights: Array
    clusters: Array
    low: Array
    high: Array
    outside: Array

    def take(self, rows: Array) -> _CutTerms:
        return _CutTerms(*(field[rows] for field in self))


def _cut_terms(
    part: Expanded, box: Array, of_levels: Sequence[Array], cut: list[int], first_cluster: int
) -> _CutTerms:
    """Return the terms of one mixture, given each column's share of each level that may count."""
    weights, outside = part.terms.weights, np.zeros((len(part.terms.weights), len(cut)))
    for column, shares in enumerate(of_levels):
        possible = 1.0 if (shares == 1).all() else part.level_means(column, shares)
        weights = weights * possible
        if column in cut and shares[1:].any():
            on_atoms = part.level_means(column, np.append(0.0, shares[1:]))
            outside[:, cut.index(column)] = on_atoms / np.maximum(possible, 1e-300)
    centres, deviations = part.normals(cut)
    ends = part.mixture.scale.take(part.places(cut)).forward(box[:, cut])[0]
    with np.errstate(over="ignore"):
        low, high = (((end - centres) / deviations).clip(-_FAR, _FAR) for end in ends)
    return _CutTerms(weights, first_cluster + part.terms.clusters, low, high, outside)


def _quadrant_covariance(h: Array, k: Array, rho: Array) -> Array:
    """Return Φ₂(h, k; ρ) − Φ(h)Φ(k), for the bivariate normal distribution function Φ₂.

    With Owen's function T and r = √(1 − ρ²),
    Φ₂ = (Φ(h) + Φ(k) − [hk < 0])/2 − T(h, (k − ρh)/(hr)) − T(k, (h − ρk)/(kr)).
    """
    from scipy.special import ndtr, owens_t

    h, k = (np.where(np.abs(z) < _NUDGE, _NUDGE, z) for z in (h, k))
    r = np.sqrt((1 - rho) * (1 + rho)).clip(_NUDGE)
    first, second = ndtr(h), ndtr(k)
    wedges = owens_t(h, (k - rho * h) / (h * r)) + owens_t(k, (h - rho * k) / (k * r))
    return (first + second - (h * k < 0)) / 2 - wedges - first * second


def _plane_correction(terms: _CutTerms, correlations: Array) -> float:
    """Return what the correlation of two columns adds to the mass of some terms."""
    weights = terms.weights * (1 - terms.outside).prod(axis=1)
    rho, total = correlations[terms.clusters, 0, 1], 0.0
    ends = (-1, terms.low), (1, terms.high)
    for (sign, first), (other_sign, second) in itertools.product(ends, ends):
        h, k = first[:, 0], second[:, 1]
        near = (np.abs(h) < 8) & (np.abs(k) < 8)  # derived: further out it is below 1e-15
        covariances = _quadrant_covariance(h[near], k[near], rho[near])
        total += sign * other_sign * float(weights[near] @ covariances)
    return total


def _ordered_roots(
    clusters: Array, correlations: Array, alone: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """Return Cholesky factors, the index of each term's factor, and each term's order of columns.

    The columns that cut off most come first, so that less is left to the draws. Each term has its
    own first few, and takes the order of the others from its cluster, so that factors are shared.
    """
    g = alone.shape[1]
    kept = [np.bincount(clusters, weights * mass, len(correlations)) for mass in alone.T]
    keys, groups = np.transpose(kept)[clusters], clusters
    for place, columns in enumerate(np.argsort(alone, axis=1).T[:_OWN_COLUMNS]):
        distinct, finer = np.unique(groups * g + columns, return_inverse=True)
        if place and len(distinct) * g * g > _MOST_ENTRIES:
            break
        keys[np.arange(len(keys)), columns], groups = place - g, finer
    orders = np.argsort(keys, axis=1)
    _, firsts, groups = np.unique(groups, return_index=True, return_inverse=True)
    own = orders[firsts]
    ordered = correlations[clusters[firsts, None, None], own[:, :, None], own[:, None]]
    return np.linalg.cholesky(ordered), groups, orders


def _space_correction(terms: _CutTerms, correlations: Array, alone: Array) -> float:
    """Return what the correlations of three or more columns add to the mass of some terms.

    The first coordinate of a quasi-random point picks a term. The others go to Genz's integrand,
    less its value without any correlation. That integrand lies between 0 and the upper bound on the
    mass, so its variance is at most most·(most − least). Terms are picked in proportion to the root
    of that, times their weights.
    """
    g, independent = alone.shape[1], alone.prod(axis=1)
    least, most = mass_bounds(alone)
    importances = terms.weights * np.sqrt(most) * np.sqrt(most - least)
    roots, groups, orders = _ordered_roots(terms.clusters, correlations, alone, importances)
    low, high, outside = (
        np.take_along_axis(field, orders, axis=1)
        for field in (terms.low, terms.high, terms.outside)
    )
    running, has_atoms = importances.cumsum(), outside.any()
    factors = terms.weights * running[-1] / importances

    def corrections(_: Array, u: Array) -> Array:
        rows = places_in(running[:-1], u[:, 0] * running[-1])
        missed = outside[rows].T if has_atoms else None
        masses = genz_integrand(roots, groups[rows], low[rows].T, high[rows].T, u[:, 1:], missed)
        return factors[rows] * (masses - independent[rows])

    # A judgement: the first round has 2¹⁵ points in all, and a call takes 2¹³ at most.
    error = _ERROR * (1 - _UNINTEGRATED)
    return integrate(corrections, (1, g, 1), error, 1 << 15, 1 << 13, only_value)


def _one_box(parts: Sequence[Expanded], box: Array, chosen: Mapping[int, Array]) -> float:
    """Return the mass in a box of shape (2, d), whose lower corner is below its upper."""
    of_levels, cut = [], []
    for column, axis in enumerate(parts[0].axes):
        (low, high), (lower, upper) = box[:, column], axis.bounds
        is_inside = np.zeros(len(axis.atoms), bool)
        is_inside[slice(*axis.atoms_up_to(box[:, column]))] = True
        meets_curve = axis.is_continuous and column not in chosen and low < upper and high > lower
        of_levels.append(axis.by_level(is_inside & chosen.get(column, True), meets_curve))
        if meets_curve and (low > lower or high < upper):
            cut.append(column)

    firsts = np.cumsum([0, *(len(part.mixture.means) for part in parts[:-1])])
    each = [_cut_terms(part, box, of_levels, cut, k) for part, k in zip(parts, firsts, strict=True)]
    terms = _CutTerms(*map(np.concatenate, zip(*each, strict=True)))
    alone = terms.outside + (1 - terms.outside) * standard_mass(terms.low, terms.high)
    independent = float(terms.weights @ alone.prod(axis=1))
    if len(cut) < 2:
        return independent

    # A term's mass lies between these bounds, as does its mass without correlations. The latter is
    # good enough for the terms that are least in doubt.
    least, most = mass_bounds(alone)
    doubts = terms.weights * (most - least)
    allowed = _PLANE_ERROR / 2 if len(cut) == 2 else _ERROR * _UNINTEGRATED
    ascending = np.sort(doubts)
    settled = ascending.cumsum().searchsorted(allowed)
    unsure = np.flatnonzero(doubts >= np.append(ascending, np.inf)[settled])
    if not len(unsure):
        return independent
    correlations = np.concatenate([part.correlations(cut) for part in parts])
    if len(cut) == 2:
        added = _plane_correction(terms.take(unsure), correlations)
    else:
        added = _space_correction(terms.take(unsure), correlations, alone[unsure])
    return float(np.clip(independent + added, terms.weights @ least, terms.weights @ most))


def box_probabilities(
    parts: Sequence[Expanded], lows: Array, highs: Array, chosen: Mapping[int, Array]
) -> Array:
    """Return P(low < X ≤ high) for (m, d) corners, with some columns also on `chosen` atoms."""
    boxes, places = np.unique(np.hstack([lows, highs]), axis=0, return_inverse=True)
    found = np.array([_one_box(parts, box.reshape(2, -1), chosen) for box in boxes])
    return found[places.ravel()].clip(0.0, 1.0)
