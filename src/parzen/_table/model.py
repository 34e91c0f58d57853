"""Fits a table. `fit_table` runs the steps of docs/table-method.md."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._column.model import Choices
from .._data.sample import Sample
from .._density.joint.axis import continuous_columns, level_columns
from .._density.joint.distribution import Joint
from .._runtime.notices import with_progress
from .._runtime.threads import chunks, in_order
from .._runtime.types import Array
from . import constants
from .clustering import Clustering
from .columns import analyse_column
from .em import refined
from .mixtures import Weighted, joined, tails
from .row_scores import RowScorer
from .rows import FitRows, prepare_rows
from .scales import fit_scales, within_knees
from .stacking import stacked_clusterings


class Fitted(NamedTuple):
    """A fitted distribution, the rounding step or 0 of each column, and a way to score the rows."""

    joint: Joint
    steps: Array
    row_scores: Callable[[], Array]


def _with_all_rows(group: list[Weighted], rows: FitRows, progress: bool) -> list[Weighted]:
    """Bring the rows beyond the sample into some clusterings on one scale."""
    scaled = rows.on_scale(group[0].clustering.scale)
    further = scaled.subsample(constants.REFINING_ROWS)[1]
    parts = [scaled.take(part) for part in chunks(scaled.n, constants.SAMPLE)]

    def task(weighted: Weighted) -> Weighted:
        old = weighted.clustering
        trained = refined(old.trained, further, old.shrinkage)
        new = Clustering(old.scale, trained, old.shrinkage, old.sample, parts)
        return weighted._replace(clustering=new)

    shown = with_progress(group, progress, "refining")
    return [found for _, found in zip(shown, in_order(task, group), strict=True)]


def fit_table(
    sample: Sample, choices: Sequence[Choices | None], are_ordered: Sequence[bool], progress: bool
) -> Fitted:
    """Fit the columns of a sample jointly.

    A column whose `choices` are None is categorical. `are_ordered` is false where its codes have no
    meaningful order.
    """
    # The analysis of a column takes logs of 0 and maps limits to infinity on purpose.
    with np.errstate(all="ignore"):
        columns = [analyse_column(sample, j, choices[j], are_ordered[j]) for j in range(sample.d)]
        axes = tuple(column.axis for column in columns)
        rows, observations = prepare_rows(sample, columns)
        centres, some = rows.subsample(constants.SAMPLE)
        bounds = np.array([axis.bounds for axis in axes])[continuous_columns(axes)]
        scales = fit_scales(some.values, bounds)
        rows, some = (
            one._replace(values=within_knees(one.values, scales[0])) for one in (rows, some)
        )
    with_levels = [axes[column] for column in level_columns(axes)]
    groups = stacked_clusterings(some, scales, with_levels, progress)
    if some.n < rows.n:
        groups = [_with_all_rows(group, rows, progress) if group else [] for group in groups]

    single = groups[0][0].clustering
    tail_weight = constants.TAIL_ROWS / (single.size + 1)
    groups = [[one for one in group if one.weights.any()] for group in groups]
    groups = [group for group in groups if group]
    mixtures = [joined(group, 1 - tail_weight) for group in groups]
    joint = Joint(axes, (*mixtures, tails(single, tail_weight)))

    clusterings = [*([one.clustering for one in group] for group in groups), [single]]
    points = sample.sources.whole()[0].copy()  # the caller may change the array before it is scored
    log_penalties = reduce(np.add, (column.log_penalties[column.places] for column in columns))
    scorer = RowScorer(
        joint, clusterings, points, observations, rows, centres, log_penalties, progress
    )
    return Fitted(joint, np.array([column.step for column in columns]), scorer.scores)
