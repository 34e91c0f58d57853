"""Groups observations that lie in one small cell."""

import numpy as np

from .._runtime.types import Array
from .sources import Sources


def cell_labels(coordinates: Array) -> Array:
    """Number the occupied unit cells from 0, and return the number of each row's cell."""
    labels = np.zeros(len(coordinates), dtype=np.int64)
    for column in coordinates.T:
        cells, ranks = np.unique(np.floor(column), return_inverse=True)
        labels = labels * len(cells) + ranks
        if labels.max() >= len(labels):
            labels = np.unique(labels, return_inverse=True)[1]
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def centroids(sources: Sources, labels: Array) -> Sources:
    """Return one source for each label, with the weight and mean place of its members."""
    points, weights = sources.whole()[0], sources.masses()
    masses = np.bincount(labels, weights)
    shares = weights / masses[labels]
    # Means are taken about a member, so that a large offset costs no digits.
    anchors = np.empty((len(masses), sources.d))
    anchors[labels] = points
    offsets = [np.bincount(labels, shares * column) for column in (points - anchors[labels]).T]
    factors = None if sources.factors is None else np.bincount(labels, shares * sources.factors)
    return Sources(anchors + np.column_stack(offsets), masses, factors)
