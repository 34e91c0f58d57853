"""Warnings for designs that are valid, but whose variances may mislead."""

from __future__ import annotations

import numpy as np

from .._data.row_design import Clusters, Replicates, RowDesign
from .._data.sample import Sample
from .._runtime.notices import warn

# All of these are judgements.
_LEAST_EFFECTIVE_DRAWS = 20  # chains that are worth fewer cannot show their own autocorrelation
# Clusters are too unequal if their effective number is below both this and this share of them.
_LEAST_EFFECTIVE_CLUSTERS, _LEAST_EFFECTIVE_SHARE = 10, 0.2
_ROWS_TO_MATCH = 2048  # they show whether replicates belong to the weights


def warn_of_little_information(design: RowDesign | None) -> None:
    """Warn if chains are too short, or clusters too unequal, for the variance to be trusted."""
    if not isinstance(design, Clusters):
        return
    if design.effective_draws is not None and design.effective_draws < _LEAST_EFFECTIVE_DRAWS:
        warn(
            f"the chains are worth only about {design.effective_draws:.0f} independent draws, so "
            "the uncertainty may be understated; run them for longer, drop any warm-up, and check "
            "that the rows are in time order"
        )
        return
    effective, occupied = 1 / np.square(design.masses).sum(), np.count_nonzero(design.masses)
    if effective < min(_LEAST_EFFECTIVE_CLUSTERS, _LEAST_EFFECTIVE_SHARE * occupied):
        warn(
            f"one cluster holds {design.masses.max():.0%} of the weight, and the {occupied:,} "
            f"clusters count as about {effective:.0f} equal ones, so intervals may be too narrow; "
            "if a large cluster was sure to be drawn, make it a stratum with clusters of its own"
        )


def warn_of_foreign_replicates(sample: Sample) -> None:
    """Warn if a sample's replicate weights are not variants of its own weights.

    The loadings of R true replicates scatter about 0, so their mean has at most about 1/R of their
    mean square. Other weights add the same offset to all of them, which would count as variance.
    """
    design, n = sample.design, sample.sources.n
    if not isinstance(design, Replicates):
        return
    rows = np.random.default_rng(0).choice(n, min(n, _ROWS_TO_MATCH), replace=False)
    loadings = design.loadings_of(rows, sample.sources.take(rows).masses() / sample.total)
    offset, whole = np.square(loadings.mean(axis=1)).sum(), np.square(loadings).mean(axis=1).sum()
    # The margins are judgements. The last one is for replicates that all equal the weights.
    if offset > (0.1 + 5 / design.count) * whole + 1e-20 * len(rows) / n**2:
        warn(
            "replicates is on average not in proportion to the weights, which inflates every "
            "variance; pass the survey's weights as well, and multiply replicate factors by them"
        )
