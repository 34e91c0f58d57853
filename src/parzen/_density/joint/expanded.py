"""The terms of a mixture as each column of the table sees them."""

from __future__ import annotations

import numpy as np

from ..._runtime.types import Array
from .axis import Axis, continuous_columns, level_columns
from .conditional import level_means
from .mixture import Mixture


class Expanded:
    """The N `terms` of a mixture. Every `column` here is a position among all the `axes`."""

    def __init__(self, axes: tuple[Axis, ...], mixture: Mixture) -> None:
        self.axes, self.mixture, self.terms = axes, mixture, mixture.terms()
        self.continuous, self.with_levels = continuous_columns(axes), level_columns(axes)

    def level_means(self, column: int, f: Array) -> Array:
        """Return the mean of f(level) in a column under each term, for f of shape (L,)."""
        if column not in self.with_levels:
            return np.full(len(self.terms.weights), f[0])
        j = self.with_levels.index(column)
        shares, own_levels = self.mixture.level_shares[j], self.terms.levels[:, j]
        return level_means(self.axes[column], shares, self.terms, own_levels, f)

    def curve_shares(self, column: int) -> Array:
        """Return the probability under each term that a column is on its continuous part."""
        return self.level_means(column, self.axes[column].by_level(np.zeros(1), 1.0))

    def level_masses(self, column: int) -> Array:
        """Return the mass that all the terms together give to each level of a column."""
        axis, terms = self.axes[column], self.terms
        if column not in self.with_levels:
            return terms.weights.sum(keepdims=True)
        j = self.with_levels.index(column)
        shares, kept = self.mixture.level_shares[j], terms.weights * terms.pulls
        masses = np.bincount(terms.clusters, terms.weights - kept, len(shares)) @ shares
        masses += np.bincount(terms.levels[:, j], kept, axis.level_count)
        return axis.stay * masses + axis.borrowed * terms.weights.sum()

    def normals(self, columns: list[int]) -> tuple[Array, Array]:
        """Return the terms' means and standard deviations in g continuous columns, as (N, g)."""
        places = self.places(columns)
        deviations = np.sqrt(self.mixture.covariances[:, places, places])
        widths = self.terms.widths[:, None]
        return self.terms.centres[:, places], widths * deviations[self.terms.clusters]

    def correlations(self, columns: list[int]) -> Array:
        """Return the correlations of g continuous columns in each cluster, as (K, g, g)."""
        places = self.places(columns)
        covariances = self.mixture.covariances[:, places][:, :, places]
        deviations = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
        return covariances / deviations[:, None] / deviations[..., None]

    def places(self, columns: list[int]) -> list[int]:
        """Return the positions of some continuous columns in the mixture's arrays."""
        return [self.continuous.index(column) for column in columns]
