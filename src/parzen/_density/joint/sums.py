"""The log density of mixtures of clusters at points, each of which may be left out of the fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._runtime.notices import with_progress
from ..._runtime.threads import even_tasks, in_order
from ..._runtime.types import Array
from .axis import Axis, Located, level_columns
from .mixture import Mixture
from .scale import LARGEST

# A judgement: an exact sum may leave out terms that add up to this share of it.
_NEGLIGIBLE = 1e-14
# Judgements: the fewest points that repay a task's set-up, and the most that Ctrl-C may wait for.
_LEAST_POINTS, _MOST_POINTS = 256, 2048


class LeftOut(NamedTuple):
    """The part that each of m points has in the K clusters of a mixture.

    `own` (K, m) and `strengths` (K, 1 + c) are as in `loops.ClusterSum`. `rows` (m,) has the index
    of each point among the mixture's rows, and −1 for a point that is not one of them.
    """

    own: Array
    strengths: Array
    rows: Array


def log_total(logs: Array) -> Array:
    """Return log Σ exp(logs) along the first axis, in a fraction of the time of SciPy's."""
    top = logs.max(axis=0, initial=-np.finfo(float).max)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(logs - top).sum(axis=0))


class MixtureSum:
    """The terms of one mixture at m points, with `y` (m, d) on its scale and with `levels` (m, c).

    `axes` are those of the c columns with levels. The results are log densities of y.
    """

    def __init__(
        self,
        mixture: Mixture,
        axes: Sequence[Axis],
        y: Array,
        levels: Array,
        left_out: LeftOut | None = None,
    ) -> None:
        self.mixture, self.size = mixture, len(y)
        # The compiled loop numbers the levels of all the columns in one sequence.
        self.firsts = np.cumsum([0, *(axis.level_count for axis in axes)], dtype=np.int64)[:-1]
        own, strengths = left_out[:2] if left_out else (None, None)
        self.skipped = left_out.rows if left_out else np.full(len(y), -1, np.int64)
        self.compiled = loops.ClusterSum(
            np.ascontiguousarray(mixture.means),
            np.ascontiguousarray(np.linalg.cholesky(mixture.covariances)),
            np.ascontiguousarray(np.hstack([mixture.means[:, :0], *mixture.level_shares])),
            np.array([axis.stay for axis in axes], float),
            np.concatenate([[], *(axis.borrowed for axis in axes)]),
            np.ascontiguousarray(y.T.clip(-LARGEST, LARGEST)),
            np.ascontiguousarray((levels + self.firsts).T),
            own,
            strengths,
        )

    def normals(self) -> Array:
        """Return the log of the sum of the normal terms of each width, with shape (widths, m)."""
        widths, weights = self.mixture.normal_widths, self.mixture.normal_weights
        logs = np.full((len(widths), self.size), -np.inf)
        self.compiled.add_normals(widths, np.ascontiguousarray(weights), logs)
        return logs

    def kernels(self, allowed: Array) -> Array:
        """Do as `normals` for the kernel terms. Those left out total less than exp(allowed)."""
        mixture = self.mixture
        logs = np.full((len(mixture.kernel_widths), self.size), -np.inf)
        count = np.count_nonzero(mixture.kernel_weights, axis=1) @ np.diff(mixture.offsets)
        if count:
            self.compiled.add_kernels(
                mixture.kernel_widths,
                np.ascontiguousarray(mixture.kernel_weights),
                mixture.offsets,
                mixture.members,
                mixture.member_shares,
                np.ascontiguousarray(mixture.rows),
                np.ascontiguousarray(mixture.row_levels + self.firsts),
                self.skipped,
                allowed - math.log(count),
                logs,
            )
        return logs


def _patterns(is_known: Array) -> Array:
    """Return a number for each row of a mask, which is the same for rows that are alike."""
    if is_known.all():
        return np.zeros(len(is_known), int)
    packed = np.ascontiguousarray(np.packbits(is_known, axis=1))
    return np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], return_inverse=True)[1]


def in_tasks(
    task: Callable[[Array], Array], axes: tuple[Axis, ...], points: Array, progress: bool = False
) -> Array:
    """Return a value for each of (m, d) points, from a `task` that takes the indices of some.

    Each pattern of columns that are on an atom needs its own set-up, so like points go together.
    """
    with_atoms = [j for j, axis in enumerate(axes) if axis.is_continuous and len(axis.atoms)]
    on_curve = np.array([axes[j].atom_at(points[:, j]) < 0 for j in with_atoms], bool)
    order = np.argsort(_patterns(on_curve.reshape(len(with_atoms), len(points)).T), kind="stable")
    parts = [order[part] for part in even_tasks(len(points), _LEAST_POINTS, _MOST_POINTS)]
    found, shown = np.empty(len(points)), with_progress(parts, progress, "scoring rows")
    for part, values in zip(shown, in_order(task, parts), strict=True):
        found[part] = values
    return found


def log_density(
    axes: tuple[Axis, ...],
    mixtures: Sequence[Mixture],
    points: Array,
    rtol: float,
    left_out: Sequence[LeftOut] | None = None,
) -> Array:
    """Return the log of the sum of the mixtures at (m, d) points, to a relative error `rtol`.

    A column that is on an atom has no continuous value, so the terms are integrated over that
    column. The normal terms are summed first. They bound the result from below, which says which
    kernel terms are too small to matter.
    """
    values, levels, found = Located.of(axes, points)
    with_levels = [axes[column] for column in level_columns(axes)]
    possible = np.flatnonzero(found > -np.inf)
    is_known = ~np.isnan(values)
    patterns = _patterns(is_known[possible])
    for pattern in range(patterns.max(initial=-1) + 1):
        rows = possible[patterns == pattern]
        known = np.flatnonzero(is_known[rows[0]])
        sums, jacobians = [], []
        for place, whole in enumerate(mixtures):
            mixture = whole
            if len(known) < values.shape[1]:
                mixture = whole.take(known.tolist(), range(len(with_levels)))
            y, log_slopes = mixture.scale.forward(values[rows][:, known])
            part = None
            if left_out:
                own, strengths, indices = left_out[place]
                part = LeftOut(own.take(rows, axis=1), strengths, indices[rows])
            sums.append(MixtureSum(mixture, with_levels, y, levels[rows], part))
            jacobians.append(log_slopes.sum(axis=1))
        pairs = [*zip(sums, jacobians, strict=True)]
        total = log_total(np.vstack([one.normals() + jacobian for one, jacobian in pairs]))
        allowed = total + math.log(max(rtol, _NEGLIGIBLE) / len(mixtures))
        kernels = [one.kernels(allowed - jacobian) + jacobian for one, jacobian in pairs]
        found[rows] += log_total(np.vstack([total, *kernels]))
    return found
