"""The mean and covariance of mixtures of clusters, on the scale of the data.

Under one term, a continuous column is x(Z) = T⁻¹(c + sZ) for a standard normal Z. Quadrature gives
its coefficients aₙ in the orthonormal Hermite polynomials of Z. The mean is a₀. By Mehler's
formula, two columns whose Z have the correlation ρ have the covariance Σ ρⁿ·aₙ·bₙ, over n ≥ 1. The
levels are independent within a term, so they only scale that covariance, and add to the means and
variances.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._runtime.threads import chunks, summed
from ..._runtime.types import Array
from ..distribution import Moments
from .expanded import Expanded

# Judgements: the size of each rule, and the rank up to which the terms of a mixture get it.
# A scale has knees, at which quadrature converges slowly. The errors of many light terms cancel,
# since their nodes meet a knee at different places, but the few heavy terms need a fine rule.
_RULES = ((1024, 48), (128, 512), (16, 4096), (8, None))
_DEGREES = 24  # a judgement: the most terms of Mehler's series
_VALUES_AT_ONCE = 1 << 21  # a judgement: a task holds so many values at the nodes, or 16 MiB


class _Rule(NamedTuple):
    """Nodes z and weights for a standard normal, and the matrix from values at them to the aₙ."""

    z: Array
    weights: Array
    projection: Array


@cache
def _rule(size: int) -> _Rule:
    """Return the Gauss-Hermite rule of a small size, and otherwise the trapezoid rule."""
    from numpy.polynomial.hermite_e import hermegauss, hermevander

    if size <= _DEGREES:
        z, weights = hermegauss(size)
    else:
        z = np.linspace(-11, 11, size)  # a judgement: the polynomials have little weight beyond
        weights = np.exp(-z * z / 2)
    weights = weights / weights.sum()
    roots = np.sqrt(weights)[:, None]
    basis, triangle = np.linalg.qr(roots * hermevander(z, min(size, _DEGREES) - 1))
    return _Rule(z, weights, roots * basis * np.sign(triangle.diagonal()))


def _blocks(part: Expanded) -> Iterator[tuple[Array, _Rule]]:
    """Yield the indices of some terms, in the order of their clusters, and the rule for them."""
    terms = part.terms
    ranked, start = np.argsort(-terms.weights * np.square(terms.widths), kind="stable"), 0
    for size, stop in _RULES:
        rows = ranked[start:stop]
        rows = rows[np.argsort(terms.clusters[rows], kind="stable")]
        for some in chunks(len(rows), _VALUES_AT_ONCE // (size * len(part.axes))):
            yield rows[some], _rule(size)
        start = stop or 0


def _centres_and_units(part: Expanded) -> tuple[Array, Array]:
    """Return a typical value of each column, and a length in whose units no square overflows."""
    centres, units = np.zeros(len(part.axes)), np.zeros(len(part.axes))
    scale, heaviest = part.mixture.scale, part.terms.weights.argmax()
    centres[part.continuous] = scale.inverse(part.terms.centres[heaviest])
    units[part.continuous] = scale.spread
    for column, axis in enumerate(part.axes):
        if len(axis.atoms):
            masses = part.level_masses(column)
            if not (axis.is_continuous and masses[0] > masses[1:].max()):
                centres[column] = axis.atoms[(masses[axis.atom_levels] * axis.atom_shares).argmax()]
            units[column] = max(units[column], np.abs(axis.atoms - centres[column]).max())
    return centres, np.where(units > 0, units, 1.0)


def _mehler_sum(coefficients: Array, clusters: Array, correlations: Array) -> Array:
    """Return Σ ρⁿ·aₙ·bₙ over the terms and n ≥ 1, for `coefficients` of shape (n, g, terms)."""
    total = np.zeros(correlations.shape[1:])
    starts = np.flatnonzero(np.diff(clusters, prepend=-1))
    for k, own in zip(clusters[starts], np.split(coefficients, starts[1:], axis=2), strict=True):
        series = np.zeros(total.shape)
        for products in (own @ own.transpose(0, 2, 1))[:0:-1]:  # Horner's rule
            series += products
            series *= correlations[k]
        total += series
    return total


def _raw_moments(part: Expanded, centres: Array, units: Array, crossed: bool) -> Array:
    """Return Σ weight·E[uuᵀ] over a mixture's terms, for u = (1, (X − centres)/units).

    Unless it is `crossed`, only the first row and the diagonal are right.
    """
    terms, continuous, d = part.terms, part.continuous, len(part.axes)
    means, squares = np.zeros((d + 1, len(terms.weights))), np.zeros(d + 1)
    means[0], squares[0] = 1.0, terms.weights.sum()
    for column, axis in enumerate(part.axes):
        if len(axis.atoms):
            u = (axis.atoms - centres[column]) / units[column]
            means[1 + column] = part.level_means(column, axis.by_level(u))
            squares[1 + column] = part.level_masses(column) @ axis.by_level(u * u)
    scale = part.mixture.scale
    is_linear = np.isinf(scale.lower) & np.isinf(scale.upper) & (scale.start == scale.stop)
    on_curve = [part.curve_shares(column) for column in continuous]
    locations, deviations = part.normals(continuous)
    correlations, places = part.correlations(continuous), np.add(continuous, 1).astype(int)

    def task(block: tuple[Array, _Rule]) -> Array:
        """Add the continuous parts to `means`, and return their sums of squares and products."""
        rows, rule = block
        weights, own_squares = terms.weights[rows], np.empty(len(continuous))
        coefficients = np.zeros((rule.projection.shape[1], len(continuous), len(rows)))
        for j, column in enumerate(continuous):
            z, masses, projection = _rule(2) if is_linear[j] else rule
            y = locations[rows, j] + np.outer(z, deviations[rows, j])
            x = scale.take([j]).inverse(y[..., None])[..., 0]
            u, shares = (x - centres[column]) / units[column], on_curve[j][rows]
            own_squares[j] = masses @ (u * u) @ (weights * shares)
            coefficients[: projection.shape[1], j] = projection.T @ u * shares
            means[1 + column, rows] += coefficients[0, j]
        sums = np.zeros(correlations.shape[1:])
        if crossed:
            coefficients *= np.sqrt(weights)
            sums = _mehler_sum(coefficients, terms.clusters[rows], correlations)
        np.fill_diagonal(sums, own_squares)
        return sums

    within = summed(task, [*_blocks(part)])
    squares[places] += within.diagonal()
    found = (means * terms.weights) @ means.T
    found[np.ix_(places, places)] += within
    np.fill_diagonal(found, squares)
    return found


def joint_moments(parts: Sequence[Expanded], crossed: bool) -> Moments:
    """Return the moments of the sum of some mixtures; those between columns only if `crossed`."""
    centres, units = _centres_and_units(max(parts, key=lambda part: part.mixture.weight))
    raw = np.sum([_raw_moments(part, centres, units, crossed) for part in parts], axis=0)
    raw = (raw + raw.T) / (2 * raw[0, 0])
    shift = raw[0, 1:]
    relative = raw[1:, 1:] - np.outer(shift, shift)
    if not crossed:
        relative = np.diag(relative.diagonal())
    return Moments(centres + units * shift, relative, units)
