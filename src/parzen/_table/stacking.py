"""Tries more and more clusters, and weighs all that were tried: step 6 of docs/table-method.md."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._density.joint.axis import Axis
from .._density.joint.scale import Scale
from .._runtime.notices import with_progress
from .._runtime.threads import in_order
from .._runtime.types import Array
from . import constants
from .clustering import KERNEL_WIDTHS, NORMAL_WIDTHS, Clustering
from .clusters import Shrinkage
from .em import fit_clusters
from .rows import Rows

# These are judgements.
_STEPS = 50  # of EM for the weights
_PRIOR_ROWS = 0.5  # of a Dirichlet prior, over all the weights
_LOWEST = -60.0  # a log density counts as no further than this below the best at its row


class Candidate(NamedTuple):
    """The clusterings of each fold, and their (widths, m) log densities at the held-out rows."""

    clusterings: list[Clustering]
    logs: Array


def mixing_weights(logs: Array, rows: Array, start: Array, steps: int) -> tuple[Array, Array]:
    """Weigh some densities by EM, given their (k, m) logs at m rows with the weights `rows`.

    Return the k weights, and the log of their mixture at each row. A weight that starts at 0 stays 0.
    """
    top = logs.max(axis=0)
    densities, weights = np.exp(np.maximum(logs - top, _LOWEST)), start / start.sum()
    prior = _PRIOR_ROWS * (start > 0) / np.count_nonzero(start)
    for _ in range(steps):
        weights = weights * (densities @ (rows / (weights @ densities))) + prior
        weights /= weights.sum()
    return weights, top + np.log(weights @ densities)


class _Search:
    """Fits candidates to a `sample`, and scores each on the same held-out rows."""

    def __init__(self, sample: Rows, scales: list[Scale], axes: Sequence[Axis]) -> None:
        self.scales, self.axes, self.n = scales, axes, sample.n
        self.size = sample.weights.sum()
        self.held_out, rows = sample.subsample(constants.HELD_OUT)
        self.weights = rows.weights
        self.scaled = [sample.on_scale(scale) for scale in scales]
        self.log_slopes = [scale.forward(rows.values.T)[1].sum(axis=1) for scale in scales]
        self.fold_count = min(max(constants.SAMPLE // sample.n, 1), constants.FOLDS)

    def _on_fold(self, place: int, trial: int, count: int, fold: Array) -> tuple[Clustering, Array]:
        sample = self.scaled[place]
        # A single cluster has no memberships to overfit, so it is trained on every row.
        training = sample.take(np.delete(np.arange(self.n), fold)) if count > 1 else sample
        shrinkage = Shrinkage(*constants.SHRINKAGES[trial % len(constants.SHRINKAGES)])
        trained = fit_clusters(training, count, shrinkage, [place, trial, int(fold[0])])
        clustering = Clustering(self.scales[place], trained, shrinkage, sample)
        has_kernels = self.n <= constants.KERNEL_ROWS * len(trained.sizes)
        return clustering, clustering.held_out_logs(self.axes, fold, has_kernels)

    def candidates(self, places: list[int], trial: int, count: int) -> list[Candidate]:
        """Return a candidate with `count` clusters on each of the scales at some places."""
        folds = np.array_split(self.held_out, self.fold_count if count > 1 else 1)
        tasks = [(place, trial, count, fold) for place in places for fold in folds]
        results = in_order(lambda task: self._on_fold(*task), tasks)
        found = []
        for place in places:
            clusterings, logs = zip(*(next(results) for _ in folds), strict=True)
            found.append(Candidate([*clusterings], np.hstack(logs) + self.log_slopes[place]))
        return found


def _candidates(search: _Search, progress: bool) -> list[Candidate]:
    """Add clusters on each scale, until that no longer improves on all the earlier candidates."""
    least_rows = constants.ROWS_PER_CLUSTER[0]
    least_rows += constants.ROWS_PER_CLUSTER[1] * len(search.scaled[0].values)
    counts = [1, *(k for k in constants.CLUSTER_COUNTS if k * least_rows <= search.size)]
    least_gain = 1 + constants.LEAST_GAIN * search.weights.sum()
    failures = dict.fromkeys(reversed(range(len(search.scales))), 0)
    found, best = [], np.full(len(search.held_out), -1e300)
    for trial, count in enumerate(with_progress(counts, progress, "clustering")):
        places = [place for place in failures if failures[place] < constants.PATIENCE]
        for place, candidate in zip(places, search.candidates(places, trial, count), strict=True):
            found.append(candidate)
            logs = np.vstack([best, candidate.logs])
            start = np.append(len(logs), np.isfinite(candidate.logs).any(axis=1))
            mixed = mixing_weights(logs, search.weights, start, _STEPS // 5)[1]
            gain = search.weights @ (mixed - best)
            best = mixed if gain > 0 else best
            failures[place] = 0 if gain > least_gain else failures[place] + 1
    return found


def stacked_clusterings(
    sample: Rows, scales: list[Scale], axes: Sequence[Axis], progress: bool
) -> list[tuple[Clustering, Array]]:
    """Return clusterings of a sample, each with a weight for every normal and kernel width.

    The weights add up to 1, and maximise the held-out likelihood (Smyth and Wolpert 1999). `axes`
    are those of the columns with levels. The first clustering is the single cluster on the first
    scale, which is returned even if it has no weight.
    """
    search = _Search(sample, scales, axes)
    candidates = _candidates(search, progress)
    logs = np.vstack([candidate.logs for candidate in candidates])
    is_usable = np.isfinite(logs).all(axis=1) | np.isfinite(logs).any(axis=1)
    weights = mixing_weights(logs, search.weights, is_usable, _STEPS)[0]
    # Light terms are dropped, since each costs time whenever the density is evaluated.
    is_kernel = np.tile(np.append(0 * NORMAL_WIDTHS, KERNEL_WIDTHS) > 0, len(candidates))
    too_light = np.sort(weights * is_kernel)[: -constants.MOST_KERNEL_ESTIMATES].max(initial=0.0)
    least = np.where(
        is_kernel, max(constants.LEAST_KERNEL_WEIGHT, too_light), constants.LEAST_NORMAL_WEIGHT
    )
    weights = mixing_weights(logs, search.weights, weights * (weights > least), _STEPS // 5)[0]
    by_candidate = weights.reshape(len(candidates), -1)
    plain = len(scales) - 1
    order = [plain, *(i for i in np.flatnonzero(by_candidate.any(axis=1)) if i != plain)]
    return [
        (clustering, by_candidate[i] / len(candidates[i].clusterings))
        for i in order
        for clustering in candidates[i].clusterings
    ]
