"""Joins clusters that are too many to treat one by one.

Clusters that are joined at random are still independent of the others. So the variance from the
joined clusters has the same expectation as before, and only has fewer degrees of freedom.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._runtime.types import Array
from .row_design import Clusters, RowDesign

AnyDesign = TypeVar("AnyDesign", bound=RowDesign)


def _groups_within_strata(
    design: Clusters, most: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the group of each cluster, and the stratum of each group.

    Each stratum is cut into random pairs of clusters, and one triple if its size is odd. Each of
    these joins one of a few new strata of its own size, with one cluster to each group. So the
    differences between the old strata cancel within the new ones.
    """
    count = most // 5  # of the new strata of two groups, and also of those of three
    sizes, starts = design.stratum_sizes[design.strata], design.stratum_starts[design.strata]
    ranks = np.arange(design.count) - starts
    # The ranks 2k and 2k + 1 are a pair. An odd rank at the end joins the last pair.
    leaders = np.minimum(ranks & ~1, (sizes & ~1) - 2)
    in_triple = sizes - leaders == 3
    strata = rng.integers(count, size=design.count)[starts + leaders]
    places = ranks - leaders
    in_order = np.where(in_triple, 2 * count + 3 * strata, 2 * strata) + places

    shuffled = rng.permutation(design.count)
    shuffled = shuffled[np.argsort(design.strata[shuffled], kind="stable")]
    groups = np.empty(design.count, dtype=np.int64)
    groups[shuffled] = in_order
    return groups, np.arange(2 * count).repeat(np.repeat([2, 3], count))


def joined(designs: Sequence[AnyDesign], most: int, rng: np.random.Generator) -> list[AnyDesign]:
    """Join the clusters that some designs share into at most `most`. Replicates are left alone."""
    shared = designs[0]
    if not isinstance(shared, Clusters) or shared.count <= most:
        return [*designs]
    if len(shared.stratum_sizes) > 1:
        groups, strata = _groups_within_strata(shared, most, rng)
    else:
        # The order must be random, since groups that are dealt from sorted rows are too alike.
        groups, strata = rng.permutation(shared.count) % most, np.zeros(most, dtype=np.int64)

    def regrouped(design: AnyDesign) -> AnyDesign:
        assert isinstance(design, Clusters)
        masses = np.bincount(groups, design.masses, len(strata))
        return replace(design, labels=groups[design.labels], strata=strata, masses=masses)

    return [*map(regrouped, designs)]
