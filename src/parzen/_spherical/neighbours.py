"""What the nearest neighbours of distinct places show about how those were recorded."""

from __future__ import annotations

import math

import numpy as np

from .._runtime.decorators import cached_property
from .._runtime.threads import get_workers
from .._runtime.types import Array
from . import constants


class Neighbours:
    """A search among two or more distinct unit vectors, of shape (m, 3).

    Among many vectors, the first of each run in the order of the tree stands for that run. These
    are the `searched` ones.
    """

    def __init__(self, vectors: Array) -> None:
        from scipy.spatial import KDTree

        self.vectors = vectors
        self._tree = KDTree(vectors, balanced_tree=False, compact_nodes=False)
        self._run = math.ceil(len(vectors) / constants.MOST_SEARCHES)
        self.searched = self._tree.indices[:: self._run]

    def nearest(self, rows: Array, count: int = constants.NEIGHBOURS) -> tuple[Array, Array]:
        """Return the distances and indexes of up to `count` others, with a row for each row."""
        ranks = range(2, min(count + 1, len(self.vectors)) + 1)
        distances, indexes = self._tree.query(self.vectors[rows], ranks, workers=get_workers())
        return distances, indexes

    @cached_property
    def of_searched(self) -> tuple[Array, Array]:
        """The result of `nearest` for the searched vectors."""
        return self.nearest(self.searched)

    def for_all(self, values: Array) -> Array:
        """Give each vector the value of the searched one that stands for it."""
        found = np.empty(len(self.vectors))
        found[self._tree.indices] = values.repeat(self._run)[: len(found)]
        return found

    def _in_second_direction(self, rows: Array, distances: Array, indexes: Array) -> Array:
        """Return the distance to the nearest neighbour that is out of line with the first.

        `distances` and `indexes` come from `nearest`. The result is infinite if all are in line.
        """
        directions = (self.vectors[indexes] - self.vectors[rows, None]) / distances[..., None]
        cosines = np.einsum("ika,ia->ik", directions, directions[:, 0])
        in_line = np.abs(cosines) > constants.IN_LINE
        return np.where(in_line, np.inf, distances).min(axis=1)

    def spacings(self, is_tied: Array) -> Array:
        """Return the distance from each searched vector to its neighbours in a second direction.

        On a lattice, that is the longer side of a cell. Cells of rounded degrees are very thin near
        a pole, so the search goes further where a vector `is_tied`. If all the neighbours are in
        line, the farthest of the first few counts.
        """
        distances, indexes = self.of_searched
        found = self._in_second_direction(self.searched, distances, indexes)
        again = np.isinf(found) & is_tied[self.searched]
        rows = self.searched[again]
        found[again] = self._in_second_direction(rows, *self.nearest(rows, constants.MOST_IN_LINE))
        return np.where(np.isinf(found), distances[:, -1], found)

    def _near_repeats(self, rows: Array) -> tuple[Array, Array]:
        """Return the indexes of pairs that are visits to one place, as two arrays.

        Each of `rows` is paired with its k nearest neighbours, if the kth is within POSITION_ERROR
        and the next is GAP_RATIO times as far.
        """
        distances, indexes = self.nearest(rows, constants.MOST_VISITS)
        inner, outer = distances[:, :-1], distances[:, 1:]
        ends_group = (inner < constants.POSITION_ERROR) & (outer > constants.GAP_RATIO * inner)
        in_group = np.logical_or.accumulate(ends_group[:, ::-1], axis=1)[:, ::-1]
        places, ranks = in_group.nonzero()
        return rows[places], indexes[places, ranks]

    def groups_of_visits(self) -> Array | None:
        """Label the groups of repeated visits to one place, or return None if those are rare."""
        in_groups = np.unique(self._near_repeats(self.searched)[0])
        if len(in_groups) < constants.LEAST_SHARE_IN_GROUPS * len(self.searched):
            return None
        from scipy.sparse import coo_array, csgraph

        count = len(self.vectors)
        pairs = np.array(self._near_repeats(np.arange(count)), dtype=np.int32)
        graph = coo_array((np.ones(pairs.shape[1]), pairs), shape=(count, count))
        labels: Array = csgraph.connected_components(graph, directed=False)[1]
        return labels
