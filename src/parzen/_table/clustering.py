"""Turns trained clusters into a mixture that can leave rows out: step 5 of docs/table-method.md."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._density.joint.axis import Axis
from .._density.joint.mixture import Mixture
from .._density.joint.scale import Scale
from .._density.joint.sums import LeftOut, MixtureSum
from .._runtime.types import Array
from . import constants
from .clusters import NEGLIGIBLE, Clusters, Shrinkage
from .rows import FitRows

NORMAL_WIDTHS, KERNEL_WIDTHS = np.array(constants.NORMAL_WIDTHS), np.array(constants.KERNEL_WIDTHS)


def log_share_left(weights: Array, total: float) -> Array:
    """Return the log of the share of the total weight that is left without each row."""
    return np.log1p(-np.minimum(weights / total, 1 - 1e-12))  # a judgement, for a single row


class Clustering:
    """The clusters after one last step of EM from the `trained` ones, on all of some `parts`.

    The memberships of that step do not depend on a row that the training did not see. So taking
    such a row out of the moments leaves the clusters that would be there without it, apart from the
    targets of their priors.

    The kernel centres are the rows of the `sample`. All rows are on the `scale`.
    """

    def __init__(
        self,
        scale: Scale,
        trained: Clusters,
        shrinkage: Shrinkage,
        sample: FitRows,
        parts: Sequence[FitRows] = (),
    ) -> None:
        self.scale, self.trained, self.shrinkage, self.sample = scale, trained, shrinkage, sample
        memberships = trained.memberships(sample)
        moments = [Clusters.of(part, trained.memberships(part)) for part in parts]
        clusters = Clusters.merged(moments or [Clusters.of(sample, memberships)])
        self.is_used = clusters.sizes > 0
        self.clusters = clusters.take(self.is_used)
        self.size = float(clusters.sizes.sum())
        # The targets stay those of the training, since a row could not be taken out of new ones.
        targets = np.vstack(
            [trained.targets, trained.sizes @ trained.targets / trained.sizes.sum()]
        )
        self.strengths = self.clusters.maximise(sample, shrinkage, targets[self.is_used])
        memberships = memberships[self.is_used]
        least = memberships.max(axis=1, keepdims=True).clip(NEGLIGIBLE, constants.LEAST_MEMBERSHIP)
        owners, self.members = np.divmod(np.flatnonzero(memberships >= least), sample.n)
        masses = memberships[owners, self.members] * sample.weights[self.members]
        self.member_shares = masses / np.bincount(owners, masses)[owners]
        self.offsets = owners.searchsorted(np.arange(len(memberships) + 1))

    def mixture(self, weights: Array) -> Mixture:
        """Return the mixture with these weights for the normal and then for the kernel widths."""
        clusters, sample = self.clusters, self.sample
        by_cluster = np.outer(clusters.sizes / self.size, weights)
        normals, kernels = by_cluster[:, : len(NORMAL_WIDTHS)], by_cluster[:, len(NORMAL_WIDTHS) :]
        # A cluster that has no row in the sample gives the weight of its kernels to a normal.
        has_members = np.diff(self.offsets)[:, None] > 0
        normals[:, :1] += kernels.sum(axis=1, keepdims=True) * ~has_members
        ends = zip(sample.first_levels, sample.level_counts.cumsum(), strict=True)
        by_column = [clusters.shares[:, start:stop] for start, stop in ends]
        return Mixture(
            self.scale,
            clusters.means,
            clusters.covariances,
            tuple(part / part.sum(axis=1, keepdims=True) for part in by_column),
            NORMAL_WIDTHS,
            normals,
            KERNEL_WIDTHS,
            kernels * has_members,
            self.offsets,
            self.members,
            self.member_shares,
            sample.values.T,
            sample.own_levels,
        )

    def own_shares(self, rows: FitRows) -> Array:
        """Return the (K, m) share that each of m fitted rows has in each cluster."""
        memberships = self.trained.memberships(rows)[self.is_used]
        memberships *= memberships > NEGLIGIBLE
        masses, sizes = memberships * rows.weights, self.clusters.sizes[:, None]
        # Leaving a row out does not change the prior of its cluster's covariance. In a cluster of
        # two or three outliers, each would then still get a high density. So a row in so small a
        # cluster is given the share 1, which removes the whole cluster from its score.
        is_whole = (memberships > 0.5) & (sizes - masses < constants.LEAST_GROUP)
        is_whole &= (sizes < self.size / 2) & (not self.shrinkage.is_tied)
        return np.where(is_whole, 1.0, masses / sizes)

    def held_out_logs(self, axes: Sequence[Axis], held_out: Array, has_kernels: bool) -> Array:
        """Return the log density of y for each width, at some rows of the sample, each left out."""
        rows = self.sample.take(held_out)
        narrowest = min(constants.WIDTH_PER_COLUMN * len(rows.values), KERNEL_WIDTHS[-2])
        kernel_weights = has_kernels * (narrowest <= KERNEL_WIDTHS)
        mixture = self.mixture(np.append(np.ones(len(NORMAL_WIDTHS)), kernel_weights))
        left_out = LeftOut(self.own_shares(rows), self.strengths, held_out)
        sums = MixtureSum(mixture, axes, rows.values.T, rows.own_levels, left_out)
        normals = sums.normals()
        # Judgement: kernel terms that add up to less than the first normals hardly move a weight.
        logs = np.vstack([normals, sums.kernels(normals[0])])
        return logs - log_share_left(rows.weights, self.size)
