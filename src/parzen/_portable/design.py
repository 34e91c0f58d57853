"""The records of a design: how the rows of a sample depend on each other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.row_design import Clusters, Replicates, RowDesign
from .._runtime.types import Array
from .place import Place
from .schema import Found, Key, Nullable, Numbers, OneOf, Record, indices

LARGEST_WEIGHT = 1e100  # a judgement: squares of such weights, and their sums, cannot overflow


def _clusters(found: Found, at: Place) -> Clusters:
    """Return the clusters without their masses, which `with_weights` adds."""
    strata, steps = found.strata, np.diff(found.strata, prepend=-1)
    (at / "strata").require((steps == 0) | (steps == 1), "count up from 0 in steps of 0 or 1")
    (at / "strata").require(np.bincount(strata) > 1, "have at least two clusters in each stratum")
    (at / "clusters").require(found.clusters < len(strata), "be below the length of 'strata'")
    return Clusters(found.clusters, strata, np.empty(0), found.effective_draws)


def _replicates(found: Found, at: Place) -> Replicates:
    (at / "scales").spend(len(found.scales) ** 2)  # the matrix that gives the degrees of freedom
    return Replicates(np.ascontiguousarray(found.weights.T), found.scales)


_CLUSTERS = Record(
    "clusters",
    Key("clusters", indices("n"), "The cluster of each row.", "labels"),
    Key(
        "strata",
        indices(None),
        "The stratum of each cluster. Clusters are numbered stratum by stratum, and a stratum has "
        "at least two. A cluster may have no rows.",
    ),
    Key(
        "effective_draws",
        Nullable(Numbers(high=1e100, positive=True)),
        "If the clusters are blocks of Markov chains, the number of independent draws that the "
        "chains are worth.",
    ),
    build=_clusters,
)
_REPLICATES = Record(
    "replicates",
    Key(
        "weights",
        Numbers(("R", "n"), -LARGEST_WEIGHT, LARGEST_WEIGHT),
        "The weights of the rows in each replicate.",
        "weights.T",
    ),
    Key(
        "scales",
        Numbers(("R",), high=LARGEST_WEIGHT, positive=True, least=2),
        "The constant of each replicate in the variance.",
    ),
    build=_replicates,
)
DESIGN = OneOf(
    "design",
    "type",
    {"clusters": _CLUSTERS, "replicates": _REPLICATES},
    lambda design: "clusters" if isinstance(design, Clusters) else "replicates",
)


def with_weights(design: RowDesign | None, weights: Array | None) -> RowDesign | None:
    """Complete a design that was read, given the weights of its rows."""
    if not isinstance(design, Clusters):
        return design
    return replace(design, masses=Clusters.of(design.labels, design.strata, weights).masses)
