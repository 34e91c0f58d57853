"""Joins the weighted clusterings into the mixtures of a `Joint`, and adds the tails."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._density.joint.mixture import Mixture
from .._runtime.types import Array
from . import constants
from .clustering import KERNEL_WIDTHS, NORMAL_WIDTHS, Clustering

_TAIL_WIDTHS = 2.0 ** np.arange(1, 31)  # a judgement: the tails reach 10⁹ standard deviations


class Weighted(NamedTuple):
    """A clustering, with the weight of each of its normal widths and then of its kernel widths."""

    clustering: Clustering
    weights: Array


def joined(group: list[Weighted], share: float) -> Mixture:
    """Return some clusterings on one scale as one mixture, with their weights times `share`."""
    parts = [clustering.mixture(share * weights) for clustering, weights in group]

    def stacked(field: str) -> Array:
        return np.concatenate([getattr(part, field) for part in parts])

    kernel_weights = stacked("kernel_weights")
    # Only the clusters that have kernels keep their members, and without any no row is kept.
    has_kernels = kernel_weights.any(axis=1)
    lengths = np.concatenate([np.diff(part.offsets) for part in parts])
    is_needed = has_kernels.repeat(lengths)
    rows = slice(None if has_kernels.any() else 0)
    by_column = zip(*(part.level_shares for part in parts), strict=True)
    return parts[0]._replace(
        means=stacked("means"),
        covariances=stacked("covariances"),
        level_shares=tuple(map(np.concatenate, by_column)),
        normal_weights=stacked("normal_weights"),
        kernel_weights=kernel_weights,
        offsets=np.append(0, (lengths * has_kernels).cumsum()),
        members=stacked("members")[is_needed],
        member_shares=stacked("member_shares")[is_needed],
        rows=parts[0].rows[rows].copy(),
        row_levels=parts[0].row_levels[rows].copy(),
    )


def tails(clustering: Clustering, weight: float) -> Mixture:
    """Return ever wider copies of some clusters, whose weights fall as a power of the width.

    Like a Student t, they give a far point a log density that falls as the log of its distance.
    Unlike one, they stay a mixture of normals, so that every marginal and conditional is exact.
    """
    first_only = np.eye(len(NORMAL_WIDTHS) + len(KERNEL_WIDTHS))[0]
    mixture = joined([Weighted(clustering, first_only)], weight)
    powers = _TAIL_WIDTHS**-constants.TAIL_FREEDOM
    weights = mixture.normal_weights[:, :1] * (powers / powers.sum())
    return mixture._replace(normal_widths=_TAIL_WIDTHS, normal_weights=weights)
