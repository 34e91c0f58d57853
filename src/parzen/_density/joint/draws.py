"""Random draws from a mixture of clusters."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._data.statistics import at_shares
from ..._runtime.types import Array
from .axis import Axis, continuous_columns, level_columns
from .mixture import Mixture, Terms


def _groups(labels: Array) -> Iterator[tuple[int, Array]]:
    """Yield each distinct label, and the indices at which it occurs."""
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts)[1:], strict=True)


def _with_atoms(axis: Axis, levels: Array, values: Array, rng: np.random.Generator) -> None:
    """Put an atom of each row's level into `values`, unless that level is the continuous part."""
    for level, rows in _groups(levels):
        (atoms,) = (axis.atom_levels == level).nonzero()
        if len(atoms):
            values[rows] = axis.atoms[
                atoms[at_shares(axis.atom_shares[atoms], rng.random(len(rows)))]
            ]


def _from_terms(
    axes: tuple[Axis, ...], mixture: Mixture, terms: Terms, rng: np.random.Generator
) -> Array:
    """Return one draw from each of some terms."""
    size, roots = len(terms.weights), np.linalg.cholesky(mixture.covariances)
    noise = rng.standard_normal(terms.centres.shape) * terms.widths[:, None]
    u = rng.random((size, len(mixture.level_shares)))
    drawn = np.empty(terms.levels.shape, np.int64)
    for k, rows in _groups(terms.clusters):
        noise[rows] = noise[rows] @ roots[k].T
        for j, shares in enumerate(mixture.level_shares):
            drawn[rows, j] = at_shares(shares[k], u[rows, j])
    found, levels = np.empty((size, len(axes))), np.zeros((size, len(axes)), np.int64)
    found[:, continuous_columns(axes)] = mixture.scale.inverse(terms.centres + noise)
    keeps = rng.random(drawn.shape) < terms.pulls[:, None]
    levels[:, level_columns(axes)] = np.where(keeps, terms.levels, drawn)
    for column, axis in enumerate(axes):
        if len(axis.atoms):
            # The last choice is to stay at the term's own level.
            lent = at_shares(np.append(axis.borrowed, axis.stay), rng.random(size))
            own = np.where(lent < axis.level_count, lent, levels[:, column])
            _with_atoms(axis, own, found[:, column], rng)
    return found


def mixture_draws(
    axes: tuple[Axis, ...], mixtures: tuple[Mixture, ...], size: int, rng: np.random.Generator
) -> Array:
    """Return (size, d) independent draws. Each picks a term by its weight, and draws from that."""
    found = np.empty((size, len(axes)))
    picks = at_shares(np.array([mixture.weight for mixture in mixtures]), rng.random(size))
    for place, rows in _groups(picks):
        terms = mixtures[place].terms()
        chosen = at_shares(terms.weights, rng.random(len(rows)))
        found[rows] = _from_terms(axes, mixtures[place], Terms(*(f[chosen] for f in terms)), rng)
    return found
