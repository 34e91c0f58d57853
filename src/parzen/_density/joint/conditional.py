"""Conditions a mixture of clusters on the values of some of its columns. The result is exact."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._runtime.types import Array
from .axis import Axis, Located, continuous_columns, level_columns
from .mixture import Mixture, Terms
from .scale import LARGEST


def level_means(axis: Axis, shares: Array, terms: Terms, own_levels: Array, f: Array) -> Array:
    """Return the mean of f(level) in one column, under each term.

    `shares` (K, L) are the clusters' probabilities in that column, `own_levels` (N,) are the terms'
    levels there, and `f` (L,) has the function's value at each level.
    """
    drawn = (shares @ f)[terms.clusters]
    return axis.stay * (drawn + terms.pulls * (f[own_levels] - drawn)) + axis.borrowed @ f


def _given_values(
    mixture: Mixture, terms: Terms, given: list[int], rest: list[int], x: Array
) -> tuple[Array, Array, Array, Array]:
    """Condition the terms on the values x of the continuous columns `given`.

    Return the log density of x under each term. Also return, for the columns `rest`, the
    conditional means and covariances of the clusters, and the conditional centres of the terms.
    """
    y, log_slopes = mixture.scale.take(given).forward(x)
    y = y.clip(-LARGEST, LARGEST)
    g, order = len(given), np.array(given + rest, int)
    roots = np.linalg.cholesky(mixture.covariances[:, order][:, :, order])
    whiteners, slopes, left = np.linalg.inv(roots[:, :g, :g]), roots[:, g:, :g], roots[:, g:, g:]
    log_volumes = np.log(roots.diagonal(axis1=1, axis2=2)[:, :g]).sum(axis=1)
    means, centres = mixture.means[:, rest], terms.centres[:, rest]
    squares = np.zeros(len(centres))
    # The terms of one cluster lie in at most two runs, so each run shares its matrices.
    starts = np.flatnonzero(np.diff(terms.clusters, prepend=-1))
    for start, stop in zip(starts, [*starts[1:], len(centres)], strict=True) if g else ():
        k = terms.clusters[start]
        z = (y - terms.centres[start:stop, given]) @ whiteners[k].T
        squares[start:stop] = np.einsum("ij,ij->i", z, z)
        centres[start:stop] += z @ slopes[k].T
    means += (slopes @ whiteners @ (y - mixture.means[:, given])[..., None])[..., 0]
    logs = -squares / (2 * np.square(terms.widths)) - log_volumes[terms.clusters]
    logs += log_slopes.sum() - g * np.log(math.sqrt(2 * math.pi) * terms.widths)
    return logs, means, left @ left.transpose(0, 2, 1), centres


def _regrouped(mixture: Mixture, terms: Terms) -> Mixture:
    """Return the mixture of some `terms`, whose weights and centres have changed.

    Each width of a cluster's kernel estimate now weighs the members differently, so it becomes a
    cluster of its own.
    """
    is_kernel = terms.pulls > 0
    normals, kernels = (Terms(*(f[chosen] for f in terms)) for chosen in (~is_kernel, is_kernel))
    with_normals, places = np.unique(normals.clusters, return_inverse=True)
    is_first = np.diff(kernels.clusters, prepend=-1) | np.diff(kernels.kinds, prepend=-1) != 0
    firsts, groups = np.flatnonzero(is_first), is_first.cumsum() - 1
    totals = np.bincount(groups, kernels.weights)
    clusters, count = np.append(with_normals, kernels.clusters[firsts]), len(mixture.normal_widths)
    weights = np.zeros((len(clusters), count + len(mixture.kernel_widths)))
    weights[places, normals.kinds] = normals.weights
    weights[len(with_normals) + np.arange(len(firsts)), kernels.kinds[firsts]] = totals
    means = mixture.means[kernels.clusters]
    return mixture._replace(
        means=mixture.means[clusters],
        covariances=mixture.covariances[clusters],
        level_shares=tuple(shares[clusters] for shares in mixture.level_shares),
        normal_weights=weights[:, :count],
        kernel_weights=weights[:, count:],
        offsets=np.concatenate([0 * with_normals, firsts, [len(groups)]], dtype=np.int64),
        members=np.arange(len(groups), dtype=np.int64),
        member_shares=kernels.weights / totals[groups],
        rows=means + (kernels.centres - means) / kernels.pulls[:, None],
        row_levels=kernels.levels,
    )


def conditioned(
    axes: tuple[Axis, ...], mixtures: Sequence[Mixture], columns: list[int], values: Array
) -> tuple[Mixture, ...]:
    """Return the mixtures of the other columns, given the `values` of some `columns`.

    Each term's weight is multiplied by its density at the values, and its normal is conditioned.
    """
    fixed = tuple(axes[column] for column in columns)
    x, levels, log_shares = (field[0] for field in Located.of(fixed, values[None]))
    if log_shares == -np.inf:
        raise ValueError("the values have no density, so nothing can be conditioned on them")
    continuous, with_levels = continuous_columns(axes), level_columns(axes)
    is_known = ~np.isnan(x)
    known = np.array(columns)[continuous_columns(fixed)][is_known]
    given = [continuous.index(column) for column in known]
    rest = [place for place, column in enumerate(continuous) if column not in columns]
    rest_levels = [place for place, column in enumerate(with_levels) if column not in columns]

    found = []
    for mixture in mixtures:
        terms = mixture.terms()
        logs, means, covariances, centres = _given_values(mixture, terms, given, rest, x[is_known])
        for place, level in zip(level_columns(fixed), levels, strict=True):
            axis, j = fixed[place], with_levels.index(columns[place])
            is_level = (np.arange(axis.level_count) == level).astype(float)
            shares = level_means(axis, mixture.level_shares[j], terms, terms.levels[:, j], is_level)
            logs += np.log(shares.clip(1e-300))
        part = mixture.take(rest, rest_levels)._replace(means=means, covariances=covariances)
        terms = terms._replace(centres=centres, levels=terms.levels[:, rest_levels])
        found.append((part, terms, logs + np.log(terms.weights)))

    top = max(logs.max() for *_, logs in found)
    total = sum(np.exp(logs - top).sum() for *_, logs in found)
    results = []
    for part, terms, logs in found:
        weights = np.exp(logs - top) / total
        matters = weights > 1e-200  # a judgement, which keeps products of weights from underflowing
        if matters.any():
            chosen = Terms(*(field[matters] for field in terms._replace(weights=weights)))
            results.append(_regrouped(part, chosen))
    return tuple(results)
