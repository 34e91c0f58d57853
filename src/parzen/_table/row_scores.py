"""Scores each row of a table without that row: step 8 of docs/table-method.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._density.joint.distribution import Joint
from .._density.joint.sums import LeftOut, in_tasks, log_density
from .._runtime.types import Array
from . import constants
from .clustering import Clustering, log_share_left
from .rows import FitRows


class RowScorer(NamedTuple):
    """What the scores of n rows need, so that they can be computed when they are first asked for.

    `clusterings` lists those of each of the `joint`'s mixtures. `points` (n, d) has the rows as
    recorded, and `observations` (n,) the place of each among the `rows` that were fitted.
    `centres` has the ascending places among those of the kernel centres. `log_penalties` (n,) is
    added to the scores; see `TableColumn`.
    """

    joint: Joint
    clusterings: list[list[Clustering]]
    points: Array
    observations: Array
    rows: FitRows
    centres: Array
    log_penalties: Array
    progress: bool

    def _scores(self, part: Array) -> Array:
        places = self.observations[part]
        rows = self.rows.take(places)
        among_centres = self.centres[:-1].searchsorted(places)
        skipped = np.where(self.centres[among_centres] == places, among_centres, -1)
        left_out = []
        for group in self.clusterings:
            scaled = rows.on_scale(group[0].scale)
            own = np.vstack([clustering.own_shares(scaled) for clustering in group])
            strengths = np.vstack([clustering.strengths for clustering in group])
            left_out.append(LeftOut(own, strengths, skipped))
        axes, mixtures = self.joint.axes, self.joint.mixtures
        logs = log_density(axes, mixtures, self.points[part], constants.SCORE_RTOL, left_out)
        total = self.clusterings[0][0].size
        return logs + self.log_penalties[part] - log_share_left(rows.weights, total)

    def scores(self) -> Array:
        """Return the log density of each row, with the row taken out of every term."""
        return in_tasks(self._scores, self.joint.axes, self.points, self.progress)
