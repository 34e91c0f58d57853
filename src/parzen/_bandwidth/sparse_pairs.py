"""The near pairs around a dense core in d ≥ 2, which cost less listed than on a wide lattice."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.centroids import cell_labels
from .._data.sources import Sources
from .._kernel.smoothing import Smoothing
from .._runtime.types import Array

_NODES_PER_PAIR = 6  # of a lattice, which cost as much as finding a pair and scoring it
_NODES_PER_OUTLIER = 20  # the same for its place in a tree
_NODES_PER_ROW = 2  # and for finding on which side of the core's edge it lies
_MOST_PAIRS = 1 << 21  # bounds the memory of the list
_SUBSAMPLE = 1024  # rows, which place the edge of a core to about a thousandth of the sample
_SLACK = 0.25  # reaches, by which a crowd may end beyond the last of its rows in the probe
_FAR = 1e140  # in whitened coordinates, whose squares must stay finite


class Core(NamedTuple):
    """A box in coordinates that are whitened about `centre`."""

    centre: Array
    low: Array
    high: Array


class Split(NamedTuple):
    """The rows and images in a core, the other rows, and the pairs with an end outside it."""

    core: Core
    data: Sources
    mirrored: Sources | None
    outliers: Sources
    differences: Array
    masses: Array


def _whitened(reference: Smoothing, points: Array, centre: Array) -> Array:
    return np.fmin(np.fmax(reference.whiten(points, centre), -_FAR), _FAR)


def _beyond(z: Array, low: Array, high: Array) -> Array:
    """Return how far each row lies outside a box along any axis; inside, that is negative."""
    gaps = [np.maximum(a - x, x - b) for x, a, b in zip(z.T, low, high, strict=True)]
    return np.max(gaps, axis=0)


def _neighbours(z: Array, reach: float) -> Array:
    """Count the other rows in each row's cell, which is about as large as its reach."""
    labels = cell_labels(z / (2 * reach))
    return np.bincount(labels)[labels] - 1


def _cheapest_core(
    data: Sources, reference: Smoothing, spacing: float, reach: float, nodes: float
) -> Core | None:
    """Return the box whose lattice and stragglers cost least, unless `nodes` cost less still."""
    subsample = data.subsample(_SUBSAMPLE).points
    centre, rows = np.median(subsample, axis=0), data.n / len(subsample)
    z = _whitened(reference, subsample, centre)
    order = np.argsort(_beyond(z, *np.zeros((2, data.d))), kind="stable")
    z = z[order]
    # Entry k describes the box about the k + 1 most central rows.
    slack = _SLACK * reach
    lows, highs = np.minimum.accumulate(z) - slack, np.maximum.accumulate(z) + slack
    each = _neighbours(z, reach) * rows / 2 * _NODES_PER_PAIR + _NODES_PER_OUTLIER
    with np.errstate(over="ignore"):
        cost = ((highs - lows + reach) / spacing).prod(axis=1) + rows * (each.sum() - each.cumsum())
    best = int(np.argmin(cost))
    pays = cost[best] + _NODES_PER_ROW * data.n < nodes
    return Core(centre, lows[best], highs[best]) if pays else None


def split_at_core(
    data: Sources,
    mirrored: Sources | None,
    reference: Smoothing,
    spacing: float,
    reach: float,
    nodes: float,
) -> Split | None:
    """List the pairs within reach around a core, if that beats a lattice of so many nodes."""
    from scipy.spatial import KDTree

    sources = Sources.joined([data, mirrored]) if mirrored else data
    if not (core := _cheapest_core(sources, reference, spacing, reach, nodes)):
        return None
    points, masses = sources.whole()[0], sources.masses()
    z = _whitened(reference, points, core.centre)
    gaps = _beyond(z, core.low, core.high)
    outer, rim = np.flatnonzero(gaps > 0), np.flatnonzero((gaps <= 0) & (gaps >= -reach))
    # A probe can miss a crowd.
    if _neighbours(z[outer], reach).sum() > _MOST_PAIRS:
        return None
    tree, inner = (KDTree(z.take(rows, axis=0), balanced_tree=False) for rows in (outer, rim))
    if len(outer) * len(rim) > _MOST_PAIRS and tree.count_neighbors(inner, reach) > _MOST_PAIRS:
        return None
    among = tree.query_pairs(reach, output_type="ndarray")
    across = tree.sparse_distance_matrix(inner, reach, output_type="ndarray")
    first = outer[np.concatenate([among[:, 0], across["i"]])]
    second = np.concatenate([outer[among[:, 1]], rim[across["j"]]])
    # A pair counts once for each end that is no image.
    orders = (first < data.n).astype(float) + (second < data.n)
    differences = points.take(first, axis=0) - points.take(second, axis=0)
    whitened = _whitened(reference, differences, np.zeros(sources.d))
    # Far from the centre, rounding can make neighbours of rows that are none.
    near = np.flatnonzero(np.einsum("ia,ia->i", whitened, whitened) <= reach * reach)
    rows, images = np.split(gaps <= 0, [data.n])
    copies = mirrored.take(images) if mirrored and images.any() else None
    products = masses[first] * masses[second] * orders
    pairs = whitened.take(near, axis=0), products[near]
    return Split(core, data.take(np.flatnonzero(rows)), copies, data.take(~rows), *pairs)
