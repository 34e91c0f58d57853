"""`Joint`, the distribution of several columns that may be continuous, discrete or both."""

from __future__ import annotations

import numpy as np

from ..._data.targets import Points, Targets
from ..._formats import State
from ..._runtime.threads import even_tasks, in_order
from ..._runtime.types import Array
from ..distribution import Distribution
from .axis import Axis, continuous_columns, level_columns
from .conditional import conditioned
from .draws import mixture_draws
from .mixture import Mixture
from .sums import log_density

# Judgements: the fewest points that repay a task's set-up, and the most that Ctrl-C may wait for.
LEAST_POINTS, MOST_POINTS = 256, 4096


class Joint(Distribution):
    """The sum of some `mixtures`, whose weights add up to 1, with an `Axis` for each column.

    `pdf` is a density in the columns that are on their continuous part, and a probability in the
    columns that are on an atom. It may have the relative error `rtol`.
    """

    def __init__(
        self, axes: tuple[Axis, ...], mixtures: tuple[Mixture, ...], rtol: float = 0.0
    ) -> None:
        self.axes, self.mixtures, self.rtol = axes, mixtures, rtol
        self.d = len(axes)

    def state(self) -> State:
        axes = [axis._asdict() for axis in self.axes]
        return {"axes": axes, "mixtures": [mixture.state() for mixture in self.mixtures]}

    @staticmethod
    def restore(state: State) -> Joint:
        axes = tuple(Axis(**axis) for axis in state["axes"])
        return Joint(axes, tuple(map(Mixture.restore, state["mixtures"])))

    @property
    def has_accurate_log_tails(self) -> bool:
        return True

    def to_within(self, rtol: float) -> Joint:
        return Joint(self.axes, self.mixtures, rtol)

    def logpdf(self, points: Points) -> Array:
        def task(rows: slice) -> Array:
            return log_density(self.axes, self.mixtures, points.rows[rows], self.rtol)

        tasks = even_tasks(points.size, LEAST_POINTS, MOST_POINTS)
        return points.with_nan(np.concatenate([[], *in_order(task, tasks)]))

    def pdf(self, targets: Targets, tol: float = 0.0) -> Array:
        # A relative error of `tol` is at most that share of the peak.
        logs = self.to_within(max(tol, self.rtol)).logpdf(Points(targets.rows))
        with np.errstate(over="ignore"):
            return np.exp(logs).reshape(targets.shape)

    def cdf(self, points: Points) -> Array:
        raise NotImplementedError

    def draws(self, size: int, rng: np.random.Generator) -> Array:
        return mixture_draws(self.axes, self.mixtures, size, rng)

    def marginal(self, columns: list[int]) -> Joint:
        """Return the distribution of some columns, in the given order."""
        places = [
            [kind.index(column) for column in columns if column in kind]
            for kind in (continuous_columns(self.axes), level_columns(self.axes))
        ]
        axes = tuple(self.axes[column] for column in columns)
        return Joint(axes, tuple(mixture.take(*places) for mixture in self.mixtures))

    def conditional(self, columns: list[int], values: Array) -> Joint:
        """Return the distribution of the other columns, given the values of some."""
        axes = tuple(axis for column, axis in enumerate(self.axes) if column not in columns)
        return Joint(axes, conditioned(self.axes, self.mixtures, columns, values))

    def atom_masses(self, column: int) -> Array:
        """Return the probability of each atom of a column."""
        return self.marginal([column]).pdf(Points(self.axes[column].atoms[:, None]))
