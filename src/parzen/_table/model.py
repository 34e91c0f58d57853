"""Fits a table. `fit_table` runs the steps of docs/table-method.md."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._column.model import Choices
from .._data.sample import Sample
from .._density.joint.axis import Axis, continuous_columns, level_columns
from .._density.joint.distribution import LEAST_POINTS, Joint
from .._density.joint.mixture import Mixture
from .._density.joint.sums import LeftOut, log_density
from .._runtime.notices import with_progress
from .._runtime.threads import chunks, even_tasks, in_order
from .._runtime.types import Array
from . import constants
from .clustering import NORMAL_WIDTHS, Clustering
from .columns import read_column
from .em import refined
from .rows import Rows, prepare_rows
from .scales import fit_scales
from .stacking import stacked_clusterings

# These are judgements.
_TAIL_WIDTHS = 2.0 ** np.arange(1, 31)
_ROWS_AT_ONCE = 2048  # the rows whose shares in every cluster are held at one time

Weighted = tuple[Clustering, Array]


class Fitted(NamedTuple):
    """A fitted distribution, the rounding step or 0 of each column, and the score of each row."""

    joint: Joint
    steps: Array
    row_scores: Array


def _with_all_rows(group: list[Weighted], rows: Rows) -> list[Weighted]:
    """Bring the rows beyond the sample into some clusterings on one scale."""
    scaled = rows.on_scale(group[0][0].scale)
    further = scaled.subsample(constants.REFINING_ROWS)[1]
    parts = [scaled.take(part) for part in chunks(scaled.n, constants.SAMPLE)]

    def task(weighted: Weighted) -> Weighted:
        old, weights = weighted
        trained = refined(old.trained, further, old.shrinkage)
        return Clustering(old.scale, trained, old.shrinkage, old.sample, parts), weights

    return [*in_order(task, group)]


def _joined(group: list[Weighted], share: float) -> Mixture:
    """Return some clusterings on one scale as one mixture, with their weights times `share`."""
    parts = [
        one.mixture(*np.split(share * weights, [len(NORMAL_WIDTHS)])) for one, weights in group
    ]
    fields = Mixture(*zip(*parts, strict=True))
    lengths = np.concatenate([np.diff(offsets) for offsets in fields.offsets])
    kernel_weights = np.concatenate(fields.kernel_weights)
    has_kernels = kernel_weights.any(axis=1)
    is_needed = has_kernels.repeat(lengths)
    needs_rows = slice(None if is_needed.any() else 0)
    return parts[0]._replace(
        means=np.concatenate(fields.means),
        covariances=np.concatenate(fields.covariances),
        level_shares=tuple(map(np.concatenate, zip(*fields.level_shares, strict=True))),
        normal_weights=np.concatenate(fields.normal_weights),
        kernel_weights=kernel_weights,
        offsets=np.append(0, (lengths * has_kernels).cumsum()),
        members=np.concatenate(fields.members)[is_needed],
        member_shares=np.concatenate(fields.member_shares)[is_needed],
        rows=np.ascontiguousarray(parts[0].rows[needs_rows]),
        row_levels=np.ascontiguousarray(parts[0].row_levels[needs_rows]),
    )


def _tails(single: Clustering, weight: float) -> Mixture:
    """Return ever wider copies of a single cluster, whose weights fall as a power of the width.

    Like a Student t, they give a far point a log density that falls as the log of its distance.
    """
    powers = _TAIL_WIDTHS**-constants.TAIL_POWER
    mixture = _joined(
        [(single, np.eye(len(NORMAL_WIDTHS) + len(constants.KERNEL_WIDTHS))[0])], weight
    )
    weights = mixture.normal_weights[:, :1] * (powers / powers.sum())
    return mixture._replace(normal_widths=_TAIL_WIDTHS, normal_weights=weights)


def _left_out(group: list[Clustering], rows: Rows, members: Array) -> LeftOut:
    scaled = rows.on_scale(group[0].scale)
    own = np.vstack([clustering.own_shares(scaled) for clustering in group])
    return LeftOut(own, np.vstack([clustering.strengths for clustering in group]), members)


def _row_scores(
    joint: Joint,
    groups: list[list[Clustering]],
    points: Array,
    rows: Rows,
    members: Array,
    progress: bool,
) -> Array:
    """Return the log density of each point without its observation in `rows`.

    `groups` has the clusterings of each mixture, and `members` each point's place in the sample.
    """

    def task(part: slice) -> Array:
        own = rows.take(part)
        left_out = [_left_out(group, own, members[part]) for group in groups]
        return log_density(joint.axes, joint.mixtures, points[part], constants.SCORE_RTOL, left_out)

    tasks = even_tasks(len(points), LEAST_POINTS, _ROWS_AT_ONCE)
    shown = with_progress(tasks, progress, "scoring")
    return np.concatenate([found for _, found in zip(shown, in_order(task, tasks), strict=True)])


def fit_table(sample: Sample, choices: Sequence[Choices | None], progress: bool) -> Fitted:
    """Fit the columns of a sample jointly. A column whose `choices` are None is categorical."""
    # The fit takes logs of 0 and maps bounds to infinity on purpose.
    with np.errstate(all="ignore"):
        columns = [read_column(sample, column, one) for column, one in enumerate(choices)]
        axes: tuple[Axis, ...] = tuple(column.axis for column in columns)
        rows, observations = prepare_rows(sample, columns)
        chosen, some = rows.subsample(constants.SAMPLE)
        scales = fit_scales(
            some.values, np.array([axis.bounds for axis in axes])[continuous_columns(axes)]
        )
        with_levels = [axes[column] for column in level_columns(axes)]
        stack = stacked_clusterings(some, scales, with_levels, progress)
        groups = [[one for one in stack if one[0].scale is scale] for scale in scales]
        groups = [group for group in groups if group]
        if some is not rows:
            groups = [_with_all_rows(group, rows) for group in groups]
        size = rows.weights.sum()
        single, tail_weight = groups[0][0][0], constants.TAIL_ROWS / (size + 1)
        groups = [[one for one in group if one[1].any()] for group in groups]
        groups = [group for group in groups if group]
        mixtures = [_joined(group, 1 - tail_weight) for group in groups]
        joint = Joint(axes, (*mixtures, _tails(single, tail_weight)))

        members = np.full(rows.n, -1, np.int64)
        members[chosen] = np.arange(len(chosen))
        own = rows.take(observations)
        clusterings = [*([one for one, _ in group] for group in groups), [single]]
        scores = _row_scores(
            joint, clusterings, sample.sources.whole()[0], own, members[observations], progress
        )
        scores -= np.log1p(-(own.weights / size).clip(max=1 - 1e-12))
    return Fitted(joint, np.array([column.step for column in columns]), scores)
