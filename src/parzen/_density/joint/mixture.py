"""A mixture of clusters on one scale, each of which has normal terms and kernel terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._formats import State
from ..._runtime.types import Array
from .scale import Scale


class Terms(NamedTuple):
    """The N terms of a mixture that have a positive weight, one by one.

    On the mixture's scale, term i is normal with the mean `centres[i]` and the covariance
    `widths[i]`² times that of the cluster `clusters[i]`. In each categorical column, independently,
    it keeps the level in `levels[i]` with the probability `pulls[i]`, and otherwise draws one from
    its cluster's `level_shares`. `Axis.borrowed` then applies. `kinds[i]` is the place of its width
    among the normal widths followed by the kernel widths.
    """

    weights: Array
    clusters: Array
    kinds: Array
    widths: Array
    pulls: Array
    centres: Array
    levels: Array


class Mixture(NamedTuple):
    """K clusters of d continuous columns on a `scale`, and of c columns that have levels.

    Cluster k has the mean μ = `means[k]` and the covariance Σ = `covariances[k]`. In column j it
    gives the levels the probabilities `level_shares[j][k]`.

    For each h in `normal_widths` it has the term N(μ, h²Σ), whose weight is in `normal_weights[k]`.

    For each h in `kernel_widths` it has a kernel estimate, whose weight is in `kernel_weights[k]`.
    That has a term N(μ + ρ(Y − μ), h²Σ) for each member Y, with the pull ρ = √(1 − h²), so that the
    estimate keeps the covariance Σ (Jones 1991). The members of cluster k are
    `members[offsets[k]:offsets[k + 1]]`. They index `rows` (R, d) and `row_levels` (R, c), and
    their `member_shares` add up to 1.
    """

    scale: Scale
    means: Array
    covariances: Array
    level_shares: tuple[Array, ...]
    normal_widths: Array
    normal_weights: Array
    kernel_widths: Array
    kernel_weights: Array
    offsets: Array
    members: Array
    member_shares: Array
    rows: Array
    row_levels: Array

    @property
    def weight(self) -> float:
        return float(self.normal_weights.sum() + self.kernel_weights.sum())

    def take(self, continuous: Sequence[int], with_levels: Sequence[int]) -> Mixture:
        """Return the marginal of some of the d continuous columns and of the c with levels."""
        columns, others = np.array(continuous, int), np.array(with_levels, int)
        return self._replace(
            scale=self.scale.take(columns),
            means=self.means.take(columns, axis=1),
            covariances=self.covariances.take(columns, axis=1).take(columns, axis=2),
            level_shares=tuple(self.level_shares[column] for column in others),
            rows=self.rows.take(columns, axis=1),
            row_levels=self.row_levels.take(others, axis=1),
        )

    def terms(self) -> Terms:
        """List the normal terms, and then the kernel terms cluster by cluster."""
        clusters, kinds = self.normal_weights.nonzero()
        owners, kernel_kinds = self.kernel_weights.nonzero()
        lengths = np.diff(self.offsets)[owners]
        # Each kernel estimate has a run of terms, one for each member of the cluster that owns it.
        run_starts = lengths.cumsum() - lengths
        within_run = np.arange(lengths.sum()) - run_starts.repeat(lengths)
        places = self.offsets[owners].repeat(lengths) + within_run
        of_kernels = self.kernel_weights[owners, kernel_kinds].repeat(lengths)
        weights = np.append(
            self.normal_weights[clusters, kinds], of_kernels * self.member_shares[places]
        )
        kernels = slice(len(clusters), None)
        clusters = np.append(clusters, owners.repeat(lengths))
        kinds = np.append(kinds, len(self.normal_widths) + kernel_kinds.repeat(lengths))
        widths = np.append(self.normal_widths, self.kernel_widths)[kinds]
        pulls, centres = np.zeros(len(weights)), self.means[clusters]
        levels = np.zeros((len(weights), len(self.level_shares)), np.int64)
        pulls[kernels] = np.sqrt(1 - np.square(widths[kernels]))
        members = self.members[places]
        centres[kernels] += pulls[kernels, None] * (self.rows[members] - centres[kernels])
        levels[kernels] = self.row_levels[members]
        return Terms(weights, clusters, kinds, widths, pulls, centres, levels)

    def state(self) -> State:
        return self._asdict() | {"scale": self.scale._asdict()}

    @staticmethod
    def restore(state: State) -> Mixture:
        fields: State = state | {"scale": Scale(**state["scale"])}
        return Mixture(**fields)
