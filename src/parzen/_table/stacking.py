"""Tries more and more clusters, and weighs all that were tried: step 6 of docs/table-method.md."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._density.joint.axis import Axis
from .._density.joint.scale import Scale
from .._runtime.notices import with_progress
from .._runtime.threads import in_order
from .._runtime.types import Array
from . import constants
from .clustering import KERNEL_WIDTHS, NORMAL_WIDTHS, Clustering
from .clusters import TIED, Shrinkage
from .em import fit_clusters, most_clusters
from .mixtures import Weighted
from .rows import FitRows

# These are judgements.
_STEPS, _FURTHER_STEPS = 50, 10  # of EM for the weights, from equal ones and after a small change
_PRIOR_ROWS = 0.5  # the total concentration of a Dirichlet prior on the weights
_LOWEST = -60.0  # a log density counts as no further than this below the best at its row
_LEAST_WORK = 5_000  # the product of rows, columns and clusters from which threads are faster


class _Series(NamedTuple):
    """Clusterings on the scale at some `place`, with more and more clusters.

    Those are counted in all, or `by_level`: within each group into which a single cluster has
    split. If the series `is_tied`, its clusters share one covariance, so that a level which differs
    only in its means is cheap to split off.
    """

    place: int
    by_level: bool = False
    is_tied: bool = False


class Candidate(NamedTuple):
    """One number of clusters on the scale at some `place`, with a clustering for each fold.

    `logs` (widths, m) has the log density of each held-out row, from the fold that it was not in.
    """

    place: int
    clusterings: tuple[Clustering, ...]
    logs: Array


def mixing_weights(logs: Array, masses: Array, start: Array, steps: int) -> tuple[Array, Array]:
    """Weigh k densities by EM, given their (k, m) logs at m rows that have the weights `masses`.

    Return the k weights, and the log of the mixture at each row. A weight that starts at 0 stays 0.
    """
    top = logs.max(axis=0)
    densities, weights = np.exp(np.maximum(logs - top, _LOWEST)), start / start.sum()
    prior = _PRIOR_ROWS * (start > 0) / np.count_nonzero(start)
    for _ in range(steps):
        weights = weights * (densities @ (masses / (weights @ densities))) + prior
        weights /= weights.sum()
    return weights, top + np.log(weights @ densities)


class _Search:
    """Fits candidates to a `sample`, and scores each on the same held-out rows."""

    def __init__(self, sample: FitRows, scales: list[Scale], axes: Sequence[Axis]) -> None:
        self.sample, self.scales, self.axes = sample, scales, axes
        self.held_out, rows = sample.subsample(constants.HELD_OUT)
        self.weights = rows.weights
        self.scaled = [sample.on_scale(scale) for scale in scales]
        self.log_slopes = [scale.forward(rows.values.T)[1].sum(axis=1) for scale in scales]
        self.fold_count = min(constants.SAMPLE // sample.n, constants.FOLDS)
        most = most_clusters(sample.weights.sum(), sample)
        self.counts = [1, *(count for count in constants.CLUSTER_COUNTS if count <= most)]
        self.singles: dict[int, tuple[Clustering, ...]] = {}  # on each scale, one for each fold
        self.best = np.full(rows.n, -1e300)  # the log density so far of each held-out row

    def _on_fold(self, task: tuple[_Series, int, int, Array]) -> tuple[Clustering, Array]:
        (place, by_level, is_tied), trial, fold, held_out = task
        sample, count = self.scaled[place], self.counts[trial]
        training = sample
        if self._needs_folds(trial):
            training = sample.take(np.delete(np.arange(sample.n), held_out))
        in_turn = Shrinkage(*constants.SHRINKAGES[trial % len(constants.SHRINKAGES)])
        shrinkage = TIED if is_tied else in_turn
        groups = self.singles[place][fold].trained if by_level else None
        rng = np.random.default_rng([place, trial, int(held_out[0])])
        trained = fit_clusters(training, count, shrinkage, rng, groups)
        clustering = Clustering(self.scales[place], trained, shrinkage, sample)
        has_kernels = sample.n <= constants.KERNEL_ROWS * len(trained.sizes)
        return clustering, clustering.held_out_logs(self.axes, held_out, has_kernels)

    def _needs_folds(self, trial: int) -> bool:
        """Say whether there are memberships to overfit. One cluster that cannot split has none."""
        return trial > 0 or (self.sample.can_split and len(self.counts) > 1)

    def _candidates(self, series: list[_Series], trial: int) -> Iterator[Candidate]:
        """Yield the candidate of each series for the number of clusters at the place `trial`."""
        folds = np.array_split(self.held_out, self.fold_count if self._needs_folds(trial) else 1)
        tasks = [(one, trial, *fold) for one in series for fold in enumerate(folds)]
        work = (self.sample.values.size + self.sample.levels.size) * self.counts[trial]
        results = (in_order if work >= _LEAST_WORK else map)(self._on_fold, tasks)
        for place, *_ in series:
            clusterings, logs = zip(*(next(results) for _ in folds), strict=True)
            yield Candidate(place, clusterings, np.hstack(logs) + self.log_slopes[place])

    def _improves(self, candidate: Candidate) -> bool:
        """Mix a candidate into the best density so far, and say whether that gains enough."""
        logs = np.vstack([self.best, candidate.logs])
        # The best so far starts with as much weight as all of the new densities.
        start = np.append(len(logs), np.isfinite(candidate.logs.max(axis=1)))
        mixed = mixing_weights(logs, self.weights, start, _FURTHER_STEPS)[1]
        gain = self.weights @ (mixed - self.best)
        self.best = mixed if gain > 0 else self.best
        least = constants.LEAST_GAIN * max(len(self.sample.values), 1) * self.weights.sum()
        return bool(gain > 1 + least)

    def run(self, progress: bool) -> list[Candidate]:
        """Add clusters in each series, until that no longer improves on the earlier candidates."""
        places = range(len(self.scales))[::-1]
        failures = {_Series(place): 0 for place in places}
        if len(self.sample.levels) and len(self.sample.values):
            failures |= {_Series(place, is_tied=True): 0 for place in places}
        found = []
        for trial in with_progress(range(len(self.counts)), progress, "clustering"):
            series = [one for one, count in failures.items() if count < constants.PATIENCE]
            for one, candidate in zip(series, self._candidates(series, trial), strict=True):
                found.append(candidate)
                failures[one] = 0 if self._improves(candidate) else failures[one] + 1
                size = len(candidate.clusterings[0].trained.sizes)
                if trial == 0 and not one.is_tied and size > 1 and self.sample.can_split:
                    self.singles[one.place] = candidate.clusterings
                    failures[one._replace(by_level=True)] = 0
                if one.by_level and size > constants.MOST_CLUSTERS / 2:
                    del failures[one]
        return found


def _sparse_weights(logs: Array, masses: Array, is_kernel: Array) -> Array:
    """Weigh all the densities, and drop those that add too little likelihood for their cost.

    Kernel estimates are the costly ones. From the lightest up, each is dropped unless the held-out
    likelihood then falls by a clear amount. Normals are dropped only if they are very light.
    """
    is_offered = np.isfinite(logs.max(axis=1))
    weights = mixing_weights(logs, masses, is_offered, _STEPS)[0]
    least = np.where(is_kernel, constants.LEAST_KERNEL_WEIGHT, constants.LEAST_NORMAL_WEIGHT)
    is_used = weights > least
    is_used[(weights * ~is_kernel).argmax()] = True
    logs, kernels = logs[is_used], np.flatnonzero(is_kernel[is_used])
    kept, mixed = mixing_weights(logs, masses, weights[is_used], _FURTHER_STEPS)
    for dropped in kernels[np.argsort(kept[kernels])]:
        start = kept * (np.arange(len(kept)) != dropped)
        others, without = mixing_weights(logs, masses, start, _FURTHER_STEPS)
        is_needed = masses @ (mixed - without) > constants.KERNEL_GAIN * masses.sum()
        if np.count_nonzero(kept[kernels]) > constants.MOST_KERNEL_ESTIMATES or not is_needed:
            kept, mixed = others, without
    return np.bincount(np.flatnonzero(is_used), kept, len(weights))


def stacked_clusterings(
    sample: FitRows, scales: list[Scale], axes: Sequence[Axis], progress: bool
) -> list[list[Weighted]]:
    """Return, for each scale, the clusterings of a sample that have some weight.

    The weights add up to 1, and maximise the held-out likelihood (Smyth and Wolpert 1999). `axes`
    are those of the columns with levels. The list of the first scale starts with its single
    cluster, even if that has no weight, since the tails are made from it.
    """
    search = _Search(sample, scales, axes)
    candidates = search.run(progress)
    logs = np.vstack([candidate.logs for candidate in candidates])
    is_kernel = np.repeat([False, True], [len(NORMAL_WIDTHS), len(KERNEL_WIDTHS)])
    weights = _sparse_weights(logs, search.weights, np.tile(is_kernel, len(candidates)))
    groups: list[list[Weighted]] = [[] for _ in scales]
    by_candidate = np.split(weights, len(candidates))
    for (place, clusterings, _), own in zip(candidates, by_candidate, strict=True):
        is_for_tails = place == 0 and not groups[0]
        if own.any() or is_for_tails:
            groups[place] += [Weighted(one, own / len(clusterings)) for one in clusterings]
    return groups
