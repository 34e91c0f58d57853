"""Reduces a sample to its distinct places, called sites: steps 1 and 2 of the default bandwidth.

The steps are described in docs/sphere-method.md.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._data.statistics import at_shares
from .._runtime.threads import get_workers
from .._runtime.types import Array
from . import constants

if TYPE_CHECKING:
    from scipy.spatial import KDTree


class Sites(NamedTuple):
    """Distinct unit vectors of shape (m, 3), with Σw and Σw² over the rows at each."""

    vectors: Array
    masses: Array
    squares: Array

    def thinned(self, shares: Array) -> Sites:
        """Multiply the weights of the rows at each site by its share."""
        return Sites(self.vectors, self.masses * shares, self.squares * np.square(shares))


class Survey(NamedTuple):
    """What the neighbours of the sites show. The last two are at the edge of the dense part."""

    without_atoms: Sites
    without_peaks: Sites  # the same sites, with the densest cut down too
    spacing: float  # the distance between sites, in radians
    density: float  # their mass per steradian


def _on_principal_axes(vectors: Array, masses: Array) -> Array:
    """Return vectors in a frame that turns with the data, so that no later step sees a rotation."""
    offsets = (vectors - masses @ vectors) * np.sqrt(masses)[:, None]
    # Forming the covariance would cost half the digits of the axes across a thin sample.
    along = vectors @ np.linalg.svd(np.linalg.qr(offsets, mode="r"))[2].T
    # Each axis points the way in which the third moment is positive.
    return along * np.where(masses @ (along * along * along) < 0, -1.0, 1.0)


def distinct_sites(vectors: Array, weights: Array) -> Sites:
    """Merge the rows whose unit vectors are equal but for rounding. The masses add up to 1."""
    shares = np.maximum(weights / weights.sum(), constants.LEAST_SHARE)
    vectors = _on_principal_axes(vectors, shares)
    # Sorted along a direction with irrational slopes, equal rows become adjacent.
    order = np.argsort(vectors @ np.sqrt(np.arange(3) + np.pi))
    vectors, shares = vectors.take(order, axis=0), shares[order]
    moves = np.abs(np.diff(vectors, axis=0, prepend=np.inf)) @ np.ones(3)
    starts = np.flatnonzero(moves > constants.SAME_PLACE)
    masses, squares = (np.add.reduceat(terms, starts) for terms in (shares, np.square(shares)))
    return Sites(vectors.take(starts, axis=0), masses, squares)


def _quantile(values: Array, masses: Array, share: float) -> float:
    order = np.argsort(values)
    return float(values[order[at_shares(masses[order], share)]])


def _neighbours(tree: KDTree, rows: Array) -> tuple[Array, Array]:
    """Return the distances and the indexes of the k nearest other sites, each of shape (m, k)."""
    ranks = range(2, min(constants.NEIGHBOURS + 1, tree.n) + 1)
    found: tuple[Array, Array] = tree.query(tree.data[rows], ranks, workers=get_workers())
    return found


def _without_atoms(sites: Sites, tree: KDTree) -> Sites:
    """Cut each site down to a multiple of the median mass of its neighbours."""
    (heavy,) = (sites.masses > constants.ATOM_RATIO * sites.masses.min()).nonzero()
    heavy = heavy[np.argsort(-sites.masses[heavy], kind="stable")[: constants.MOST_SEARCHES]]
    around = np.median(sites.masses[_neighbours(tree, heavy)[1]], axis=1)
    shares = np.ones(tree.n)
    shares[heavy] = np.minimum(constants.ATOM_RATIO * around / sites.masses[heavy], 1.0)
    return sites.thinned(shares)


def _spacings(offsets: Array, distances: Array) -> Array:
    """Return the distance from each site to its nearest neighbour in a second direction.

    On a lattice, that is the longer side of a cell. If all the neighbours of a site are in line
    with it, the farthest one counts. The `offsets` to the neighbours have the shape (m, k, 3).
    """
    cosines = np.einsum("ika,ia->ik", offsets, offsets[:, 0]) / (distances * distances[:, :1])
    in_line = np.abs(cosines) > constants.IN_LINE
    return np.where(in_line, distances[:, -1:], distances).min(axis=1)


def survey(sites: Sites) -> Survey:
    """Compare each of two or more sites with its nearest neighbours."""
    from scipy.spatial import KDTree

    tree = KDTree(sites.vectors, balanced_tree=False, compact_nodes=False)
    sites = _without_atoms(sites, tree)

    # Among many sites, the first of each run in the order of the tree stands for that run.
    run = math.ceil(tree.n / constants.MOST_SEARCHES)
    searched = tree.indices[::run]
    distances, neighbours = _neighbours(tree, searched)
    masses = sites.masses[searched]
    spacings = _spacings(tree.data[neighbours] - tree.data[searched, None], distances)
    densities = sites.masses[neighbours].sum(axis=1) / (math.pi * np.square(distances[:, -1]))
    spacing = _quantile(spacings, masses, constants.DENSE_SHARE)
    density = _quantile(densities, masses, 1 - constants.DENSE_SHARE)
    of_runs = np.minimum(constants.PEAK_RATIO * density / densities, 1.0)
    shares = np.empty(tree.n)
    shares[tree.indices] = of_runs.repeat(run)[: tree.n]
    return Survey(sites, sites.thinned(shares), spacing, density)
