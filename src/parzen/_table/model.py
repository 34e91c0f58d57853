"""Fits a table. `fit_table` runs the steps of docs/table-method.md."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._column.model import Choices
from .._data.sample import Sample
from .._data.targets import Points
from .._density.joint.axis import continuous_columns, level_columns
from .._density.joint.distribution import Joint
from .._density.joint.mixture import Mixture
from .._density.joint.scale import LARGEST
from .._density.joint.sums import LeftOut, MixtureSum, log_total
from .._runtime.types import Array
from . import constants
from .columns import read_column
from .em import Moments, fit_clusters, level_priors, maximise
from .rows import prepare_rows
from .scales import fit_scales


class Fitted(NamedTuple):
    joint: Joint
    steps: Array
    row_scores: Array


def candidate(scale, rows, jacobian, judges, count, rng, with_levels):
    is_training = np.ones(rows.n, bool)
    is_training[judges] = False
    trained = fit_clusters(rows.take(is_training) if rows.n > 1 else rows, count, rng)
    memberships = trained.memberships(rows)
    moments = Moments.of(rows, memberships)
    used = moments.sizes > 0
    moments, memberships = moments.take(used), memberships[used]
    clusters = maximise(moments, rows, level_priors(moments, rows))
    owners, members = (
        memberships
        >= np.minimum(constants.LEAST_MEMBERSHIP, memberships.max(axis=1, keepdims=True))
    ).nonzero()
    shares = memberships[owners, members] * rows.weights[members]
    shares /= np.bincount(owners, shares)[owners]
    weights = clusters.sizes[:, None] / clusters.sizes.sum()
    normal, kernel = np.array(constants.NORMAL_WIDTHS), np.array(constants.KERNEL_WIDTHS)
    level_shares = [
        part / part.sum(axis=1, keepdims=True)
        for part in np.split(clusters.shares, rows.first_levels, axis=1)[1:]
    ]
    mixture = Mixture(
        scale,
        clusters.means,
        clusters.covariances,
        tuple(level_shares),
        normal,
        weights + 0 * normal,
        kernel,
        weights + 0 * kernel,
        owners.searchsorted(np.arange(len(weights) + 1)),
        np.ascontiguousarray(members),
        shares,
        rows.values.T,
        rows.own_levels,
    )
    own = np.ascontiguousarray(
        memberships[:, judges] * rows.weights[judges] / clusters.sizes[:, None]
    )
    sums = MixtureSum(
        mixture,
        with_levels,
        mixture.rows[judges],
        mixture.row_levels[judges],
        LeftOut(own, clusters.strengths, judges),
    )
    normals = sums.normals()
    return mixture, np.vstack([normals, sums.kernels(normals.max(axis=0) - 3)]) + jacobian[judges]


def stack(logs, weights, is_kernel):
    p = np.exp((logs - logs.max(axis=0)).clip(-60))
    w = np.full(len(p), 1 / len(p))
    for step in range(70):
        if step == 60:
            w *= (w > constants.LEAST_KERNEL_WEIGHT) | ~is_kernel
        w = w * (p @ (weights / (w @ p))) + constants.STACK_PRIOR * (w > 0) / len(w)
        w /= w.sum()
    return w


def joined(mixtures):
    first = mixtures[0]
    cat = lambda name: np.concatenate([getattr(m, name) for m in mixtures])
    names = "means covariances normal_weights kernel_weights members member_shares".split()
    lengths = np.concatenate([[0], *(np.diff(m.offsets) for m in mixtures)])
    shares = tuple(map(np.concatenate, zip(*(m.level_shares for m in mixtures))))
    return first._replace(
        **{name: cat(name) for name in names}, offsets=lengths.cumsum(), level_shares=shares
    )


def fit_table(sample: Sample, choices: Sequence[Choices | None], progress: bool) -> Fitted:
    with np.errstate(all="ignore"):
        columns = [read_column(sample, column, one) for column, one in enumerate(choices)]
        axes = tuple(column.axis for column in columns)
        rows, _ = prepare_rows(sample, columns)
        rows = rows.take(slice(constants.SAMPLE))
        bounds = np.array([axis.bounds for axis in axes])[continuous_columns(axes)]
        with_levels = [axes[column] for column in level_columns(axes)]
        d, n, rng = len(bounds), rows.n, np.random.default_rng(0)
        folds = np.array_split(np.arange(min(n, constants.JUDGES)), min(n, constants.FOLDS))
        found, logs = [], []
        for scale in fit_scales(rows.values, bounds):
            y, slopes = scale.forward(rows.values.T)
            scaled = rows._replace(values=np.ascontiguousarray(y.T.clip(-LARGEST, LARGEST)))
            count = 1
            while count == 1 or (
                count <= constants.MOST_CLUSTERS
                and n / count >= constants.ROWS_PER[0] * d + constants.ROWS_PER[1]
            ):
                pairs = [
                    candidate(scale, scaled, slopes.sum(axis=1), judges, count, rng, with_levels)
                    for judges in folds
                ]
                found.append([pair[0] for pair in pairs])
                logs.append(np.hstack([pair[1] for pair in pairs]))
                count *= constants.GROWTH
        normals = len(constants.NORMAL_WIDTHS)
        is_kernel = np.tile(np.arange(len(logs[0])) >= normals, len(logs))
        w = stack(np.vstack(logs), rows.weights[: constants.JUDGES], is_kernel).reshape(
            len(logs), -1
        ) / len(folds)
        parts = {}
        for group, own in zip(found, w):
            for m in group:
                parts.setdefault(id(m.scale), []).append(
                    m._replace(
                        normal_weights=m.normal_weights * own[:normals],
                        kernel_weights=m.kernel_weights * own[normals:],
                    )
                )
        joint = Joint(axes, tuple(map(joined, parts.values())))
    scores = np.zeros(sample.sources.n)
    return Fitted(joint, np.array([column.step for column in columns]), scores)
