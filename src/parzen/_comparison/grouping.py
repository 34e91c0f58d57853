"""Treats independent rows as clusters, and joins clusters that are too many to resample singly.

Clusters that are joined at random within a stratum are still independent of the others. So the
variance from the joined clusters is as valid as before, and only has fewer degrees of freedom.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._data.row_design import Clusters, RowDesign
from .._runtime.types import Array

# Judgements. Groups of k and of k + 1 clusters differ by the mean of their stratum, which adds at
# most 1/(4k) of its square to the variance of a cluster. So among several strata a group has at
# least the first number of clusters, and a stratum keeps at least the second number of groups.
_LEAST_TO_A_GROUP, _LEAST_GROUPS = 16, 8


def each_row(weights: Array) -> Clusters:
    """Return the design in which each row, with its weight, is a cluster of its own."""
    return Clusters.of(np.arange(len(weights)), np.zeros(len(weights), dtype=np.int64), weights)


def stratified_freedom(design: RowDesign, masses: Array) -> float:
    """Return Satterthwaite's degrees of freedom, given each cluster's mass.

    A stratum of n clusters with the total mass M is taken to have a variance in proportion to M²/n.
    """
    sizes = design.stratum_sizes
    variances = np.square(np.add.reduceat(masses, design.stratum_starts)) / sizes
    return float(variances.sum() ** 2 / (np.square(variances) / (sizes - 1)).sum())


def _group_counts(sizes: Array, most: int) -> Array:
    """Return the number of groups for strata of these sizes, with about `most` groups in all."""
    if len(sizes) == 1:
        return np.array([most])
    counts = np.clip(sizes * most // sizes.sum(), _LEAST_GROUPS, sizes // _LEAST_TO_A_GROUP)
    return np.where(counts < _LEAST_GROUPS, sizes, counts)


def joined(designs: Sequence[RowDesign], most: int, rng: np.random.Generator) -> list[RowDesign]:
    """Join the clusters that some designs share into about `most`, if there are more than that."""
    shared = designs[0]
    if not isinstance(shared, Clusters) or shared.count <= most:
        return [*designs]
    counts = _group_counts(shared.stratum_sizes, most)
    # The clusters of a stratum are dealt to its groups in turn. Their order must be random, since
    # the rows may be sorted by value, and groups that are dealt from sorted rows are too alike.
    order = rng.permutation(shared.count)
    if len(counts) > 1:
        order = order[np.argsort(shared.strata[order], kind="stable")]
    firsts = np.cumsum(counts) - counts
    groups = np.empty(shared.count, dtype=np.int64)
    groups[order] = firsts[shared.strata] + np.arange(shared.count) % counts[shared.strata]
    strata = np.arange(len(counts)).repeat(counts)

    def regrouped(design: RowDesign) -> Clusters:
        assert isinstance(design, Clusters)
        masses = np.bincount(groups, design.masses)
        return replace(design, labels=groups[design.labels], strata=strata, masses=masses)

    return [*map(regrouped, designs)]
