"""Reduces a sample to its distinct places, called sites: steps 1 and 2 of the default bandwidth.

The steps are described in docs/sphere-method.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.statistics import at_shares
from .._runtime.threads import get_workers
from .._runtime.types import Array
from . import constants


class Sites(NamedTuple):
    """Distinct unit vectors of shape (m, 3), with Σw and Σw² over the rows at each."""

    vectors: Array
    masses: Array
    squares: Array

    def thinned(self, shares: Array) -> Sites:
        """Multiply the weights of the rows at each site by its share."""
        return Sites(self.vectors, self.masses * shares, self.squares * np.square(shares))


def _on_principal_axes(vectors: Array, masses: Array) -> Array:
    """Return vectors in a frame that turns with the data, so that no later step sees a rotation."""
    # Differences from one row keep their digits even if the region is tiny.
    offsets = vectors - vectors[0]
    offsets -= masses @ offsets
    axes = np.linalg.svd(offsets * np.sqrt(masses)[:, None], full_matrices=len(masses) < 3)[2]
    along = vectors @ axes.T
    # Each axis points the way in which the third moment is positive.
    return along * np.where(masses @ (along * along * along) < 0, -1.0, 1.0)


def distinct_sites(vectors: Array, weights: Array) -> Sites:
    """Merge the rows whose unit vectors are equal but for rounding. The masses add up to 1."""
    shares = weights / weights.sum()
    # Sorted along a direction with irrational slopes, equal rows become adjacent.
    order = np.argsort(vectors @ np.sqrt(np.arange(3) + np.pi))
    vectors, shares = vectors.take(order, axis=0), shares[order]
    moves = np.abs(np.diff(vectors, axis=0, prepend=np.inf)) @ np.ones(3)
    starts = np.flatnonzero(moves > constants.SAME_PLACE)
    masses, squares = (np.add.reduceat(terms, starts) for terms in (shares, np.square(shares)))
    return Sites(_on_principal_axes(vectors.take(starts, axis=0), masses), masses, squares)


def _quantile(values: Array, masses: Array, share: float) -> float:
    order = np.argsort(values)
    return float(values[order[at_shares(masses[order], share)]])


def _spacings(vectors: Array, neighbours: Array, distances: Array) -> Array:
    """Return the distance from each site to its nearest neighbour in a second direction.

    On a lattice, that is the longer side of a cell. If all the neighbours of a site are in line
    with it, the farthest one counts.
    """
    offsets = vectors[neighbours] - vectors[:, None]
    cosines = np.einsum("ika,ia->ik", offsets, offsets[:, 0]) / (distances * distances[:, :1])
    in_line = np.abs(cosines) > constants.IN_LINE
    return np.where(in_line, distances[:, -1:], distances).min(axis=1)


def without_peaks(sites: Sites) -> tuple[Sites, float]:
    """Cut down atoms and the densest sites. Return the sites, and their spacing in radians."""
    from scipy.spatial import KDTree

    count = min(constants.NEIGHBOURS, len(sites.masses) - 1)
    tree = KDTree(sites.vectors, balanced_tree=False)
    distances, neighbours = tree.query(sites.vectors, range(2, count + 2), workers=get_workers())

    around = np.sort(sites.masses[neighbours], axis=1)[:, -min(2, count)]
    sites = sites.thinned(np.minimum(constants.ATOM_RATIO * around / sites.masses, 1.0))

    densities = sites.masses[neighbours].sum(axis=1) / np.square(distances[:, -1])
    highest = constants.PEAK_RATIO * _quantile(densities, sites.masses, 1 - constants.DENSE_SHARE)
    spacings = _spacings(sites.vectors, neighbours, distances)
    spacing = _quantile(spacings, sites.masses, constants.DENSE_SHARE)
    return sites.thinned(np.minimum(highest / densities, 1.0)), spacing
