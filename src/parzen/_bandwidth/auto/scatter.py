"""The covariance within clusters, by which the default spheres data in d ≥ 2.

It is read from the differences of close pairs (Caussinus and Ruiz 1990), so that neither the
distance between clusters nor an outlier enters it.
"""

from __future__ import annotations

import math

import numpy as np

from ..._data.sample import Sample
from ..._data.sources import Sources
from ..._kernel.smoothing import Smoothing
from ..._runtime.types import Array
from ..likelihood import neighbour_moments, sums_around
from ..preparation import priority_sample
from . import constants
from .constants import soft_step


def _local_covariance(covariance: Array, z: Array, shares: Array) -> tuple[Array, float]:
    """Estimate the covariance within clusters, and their number, from the close pairs of rows.

    `z` has the shape (m, d), and the `shares` of its rows sum to 1. Pairs are weighted by a
    Gaussian window whose covariance is a multiple of `covariance`, the previous estimate. Within
    one normal cluster whose principal variances are v times the window's, the mean weight is
    ∏(1 + 2v)^(−½). The number of clusters is that over the mean weight observed.
    """
    m, d = z.shape
    # Judgement: the window grows with d, so that the mean weight in a normal cluster stays large.
    # That is (1 + 4/d)^(−d/2): 1/3 in 2-D, 0.28 in 3-D, and never below e⁻².
    window = max(1.0, d / 2)
    root = np.linalg.cholesky(window * covariance)
    y = Sources(np.einsum("ia,ba->ib", z, np.linalg.inv(root), order="C"), shares)
    with_own = sums_around(y, Smoothing(np.ones(d)), y.points, 0.0)
    neighbours = np.maximum(with_own - shares, 1e-200)
    # Each row's pairs are divided by their total, or a dense core would outweigh the other rows.
    row_weights = shares / (shares @ (neighbours / with_own))
    rows = np.arange(m, dtype=np.int64)
    # No source is left out, so each row's own term is in its total. It adds nothing to the moments.
    moments = neighbour_moments(y, np.full(m, -1, dtype=np.int64), rows, row_weights)[1]
    mean_squares, axes = np.linalg.eigh(moments)
    # Normal data of variance v shows a mean square of 1 − 1/(1 + v)² through a window of 1.
    variances = np.maximum(1 - mean_squares, 1e-9) ** -0.5 - 1
    doubled = 4 / window  # No width more than doubles in one round.
    # Around a dense core the window would shrink without end, so it grows if rows are isolated.
    isolated_share = shares @ (1 - soft_step(neighbours * m / constants.ENOUGH_NEIGHBOURS))
    growth = soft_step(isolated_share / constants.ISOLATED_SHARE)
    variances = variances.clip(1e-9, doubled) ** (1 - growth) * doubled**growth
    clusters = float(np.prod(1 + 2 * variances) ** -0.5 / (shares @ neighbours))
    return (root @ axes * variances) @ (root @ axes).T, max(clusters, 1.0)


def within_clusters(sample: Sample, widths: Array, least: Array) -> Smoothing:
    """Return the sample's covariance, narrowed in the directions in which it is clustered.

    `_local_covariance` is iterated from the standard deviations `widths`, with the variances least²
    added in each round. Both have the shape (d,). A direction is clustered if the result there is
    below CLUSTERED times the overall variance.
    """
    overall, d = Smoothing(sample.moments[1], sample.correlation), sample.d
    part = priority_sample(sample, constants.SCATTER_ROWS)
    if part.sources.n < constants.MANY * d:  # A local covariance would be mostly noise.
        return overall
    z = overall.whiten(part.sources.whole()[0], sample.moments[0])
    shares = part.sources.masses() / part.total
    # From here on, covariances are those of z, whose overall covariance is the identity.
    local, floor = ((overall.whitener * w) @ (overall.whitener * w).T for w in (widths, least))
    # The ridge keeps the narrowest direction within the digits of the widest.
    floor += 1e-12 * np.trace(local) * np.eye(d)
    # By chance, the least eigenvalue of the covariance of m white rows is about (1 − √(d/m))², the
    # edge of the Marchenko-Pastur law. Judgement: a local covariance counts as one of m/2 rows.
    by_chance = (1 - math.sqrt(2 * d / len(z))) ** 2
    for _ in range(constants.ROUNDS):
        local, clusters = _local_covariance(local + floor, z, shares)
        if np.linalg.eigvalsh(local)[0] > by_chance:
            break
    local += floor
    # The window may have shrunk onto a pole, which a column's own h ignores. So each axis is
    # stretched to at least `widths`.
    root = np.linalg.cholesky(sample.correlation)
    spreads = np.sqrt(np.diag(root @ local @ root.T)) * overall.bandwidths
    stretch = np.linalg.solve(root, root * np.maximum(widths / spreads, 1.0)[:, None])
    variances, axes = np.linalg.eigh(stretch @ local @ stretch.T)
    clustered = 1 - soft_step(variances / (constants.CLUSTERED * by_chance))
    if not clustered.any():
        return overall
    narrowed = root @ axes * np.abs(variances) ** (clustered / 2)
    # A cluster has only its share of the rows, which widens every bandwidth drawn from this.
    widening = min(clusters, len(z)) ** (clustered.max() / (d + 4))
    return Smoothing.from_matrix(narrowed @ narrowed.T).times(overall.bandwidths * widening)
