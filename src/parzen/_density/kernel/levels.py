"""The levels of highest-density regions in d ≥ 2, as quantiles of f(X) (Hyndman 1996)."""

from __future__ import annotations

import math

import numpy as np

from ..._data.targets import Nodes, Points
from ..._estimator.estimate import Estimate
from ..._runtime.types import Array
from ..._transform.definitions import UNTRANSFORMED, Transforms
from ..peaks import levels_among
from .draws import drawable, draws

_NODES = {2: 1 << 18, 3: 1 << 20}  # a judgement: the size of the grid in each dimension
_DRAWS = 1 << 16  # a judgement: the share of so many draws has a standard error of at most 0.002


def _midpoints(estimate: Estimate) -> Nodes | None:
    """Return the cell centres of a grid of about `_NODES` cells, or None if it is too coarse."""
    d, (low, high) = estimate.sample.d, estimate.span()
    if d not in _NODES:
        return None
    whitener = estimate.smoothing.whitener * (high - low)
    # The length of each side, in standard deviations of the narrowest kernel.
    spans = np.hypot.reduce(whitener, axis=0) / estimate.kernel._std / estimate.sources.min_factor
    nodes_per_std = math.exp((math.log(_NODES[d]) - np.log(spans).sum()) / d)
    if nodes_per_std < 1.5:  # a judgement
        return None
    sizes = np.clip(spans * nodes_per_std, 8, _NODES[d] // 64).astype(int)
    axes = zip(low, (high - low) / sizes, sizes, strict=True)
    return Nodes([start + (np.arange(size) + 0.5) * step for start, step, size in axes])


def multivariate_levels(
    estimate: Estimate, probabilities: Array, transforms: Transforms = UNTRANSFORMED
) -> Array:
    """Return for each probability p the level c with P(f(X) ≥ c) = p.

    That is a quantile of the values of f, each weighted by the mass that it stands for. The values
    are taken on a grid if one resolves the kernel, and otherwise at seeded draws. If f can be
    negative, the draws come from a `drawable` proposal g and have the weights max(f, 0)/g.
    """
    nodes = _midpoints(estimate)
    if nodes is not None:
        values = estimate.density(nodes, 1e-5).ravel()
        masses = np.maximum(values, 0.0) / values.max()
        values = transforms.times_jacobian(values.reshape(nodes.shape), nodes).ravel()
    else:
        proposal = drawable(estimate)
        points = Points(draws(proposal, _DRAWS, np.random.default_rng(0)))
        values, masses = estimate.density(points, 1e-7), np.ones(_DRAWS)
        if proposal is not estimate:
            masses = np.maximum(values, 0.0) / np.maximum(proposal.density(points, 1e-7), 1e-300)
        values = transforms.times_jacobian(values, points)
    return levels_among(values, masses, probabilities)
