"""Reduces a sample to its distinct places, called sites: steps 1 and 2 of the default bandwidth.

The steps are described in docs/sphere-method.md.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._data.statistics import weighted_quantile
from .._runtime.types import Array
from . import constants
from .neighbours import Neighbours


class Sites(NamedTuple):
    """Distinct unit vectors of shape (m, 3), with Σw and Σw² over the rows at each."""

    vectors: Array
    masses: Array
    squares: Array

    def thinned(self, shares: Array) -> Sites:
        """Multiply the weights of the rows at each site by its share."""
        return Sites(self.vectors, self.masses * shares, self.squares * np.square(shares))

    def merged(self, labels: Array) -> Sites:
        """Return a site at the centroid of each group, given the group of each site."""
        sums = np.array([np.bincount(labels, self.masses * x) for x in self.vectors.T])
        vectors = (sums / np.linalg.norm(sums, axis=0)).T
        return Sites(vectors, np.bincount(labels, self.masses), np.bincount(labels, self.squares))


class Trimmed(NamedTuple):
    """Sites whose largest masses were reduced, and two quantiles that describe their neighbours.

    The share DENSE_SHARE of the mass has a smaller `spacing`, and as much a higher `density`.
    """

    with_peaks: Sites  # the sites, with atoms cut down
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


def _without_atoms(sites: Sites, neighbours: Neighbours) -> Sites:
    """Cut each site down to a multiple of the median mass of its neighbours."""
    (heavy,) = (sites.masses > constants.ATOM_RATIO * sites.masses.min()).nonzero()
    heavy = heavy[np.argsort(-sites.masses[heavy], kind="stable")[: constants.MOST_SEARCHES]]
    around = np.median(sites.masses[neighbours.nearest(heavy)[1]], axis=1)
    shares = np.ones(len(sites.masses))
    shares[heavy] = np.minimum(constants.ATOM_RATIO * around / sites.masses[heavy], 1.0)
    return sites.thinned(shares)


def trim(sites: Sites) -> Trimmed:
    """Merge noisy repeats among two or more sites, and reduce the masses of atoms and peaks."""
    neighbours = Neighbours(sites.vectors)
    labels = neighbours.groups_of_visits()
    if labels is not None:
        sites = sites.merged(labels)
        neighbours = Neighbours(sites.vectors)
    sites = _without_atoms(sites, neighbours)

    masses = sites.masses[neighbours.searched]
    # A site has (Σw)²/Σw² rows in effect, which rounds to 2 or more if it is tied.
    is_tied = np.square(sites.masses) > 1.5 * sites.squares
    spacings = neighbours.spacings(is_tied)
    spacing = weighted_quantile(spacings, masses, constants.DENSE_SHARE)

    distances, indexes = neighbours.of_searched
    densities = sites.masses[indexes].sum(axis=1) / (math.pi * np.square(distances[:, -1]))
    density = weighted_quantile(densities, masses, 1 - constants.DENSE_SHARE)
    shares = neighbours.for_all(np.minimum(constants.PEAK_RATIO * density / densities, 1.0))
    return Trimmed(sites, sites.thinned(shares), spacing, density)
