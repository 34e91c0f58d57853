"""`Joint`, the distribution of several columns that may be continuous, discrete or both."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from functools import partial
from typing import cast

import numpy as np

from ..._data.targets import Nodes, Points, Targets
from ..._formats import State
from ..._runtime.decorators import cached_property
from ..._runtime.types import Array
from ..._transform.definitions import UNTRANSFORMED, Transforms
from ..distribution import Distribution, Moments
from ..level_sets.charts import Chart
from ..level_sets.generic import SHARES, ChartByDraws
from ..mixed import Mixed
from ..tabulated import Tabulated, refuse_transforms
from .axis import Axis, continuous_columns, level_columns
from .boxes import box_probabilities
from .conditional import conditioned
from .curve import Curve
from .draws import mixture_draws
from .expanded import Expanded
from .mixture import Mixture
from .moments import joint_moments
from .plane import plane_density
from .sums import in_tasks, log_density
from .tabulation import tabulated, without_poles

# Judgements: the entropy and the levels take from the first to the second number of draws, as many
# as make this many pairs of a draw and a term. Beside their noise, this `rtol` does not matter.
_FEWEST_DRAWS, _MOST_DRAWS, _PAIRS, _DRAWS_RTOL = 1 << 14, 1 << 16, 1 << 31, 1e-3
# Judgements: a 2-D grid is summed point by point if its `tol` is smaller than this, or if it lies
# so far out that its log density in units of the spreads stays below this.
_LEAST_PLANE_TOL, _FAR_OUT = 1e-10, -10.0
# A judgement: an interval of a region that lies against a bound must have this share of the region.
_LEAST_POLE_SHARE = 1e-3
_CHART_RTOL = 1e-3  # a judgement: so small an error in the heights does not move a contour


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
        def task(rows: Array) -> Array:
            return log_density(self.axes, self.mixtures, points.rows[rows], self.rtol)

        return points.with_nan(in_tasks(task, self.axes, points.rows))

    def pdf(self, targets: Targets, tol: float = 0.0) -> Array:
        # A relative error of `tol` is at most that share of the peak.
        logs = self.to_within(max(tol, self.rtol)).logpdf(Points(targets.rows))
        with np.errstate(over="ignore"):
            return np.exp(logs).reshape(targets.shape)

    def pmf(self, points: Points) -> Array:
        """Return P(X = x), which is 0 unless every column is on an atom."""
        on_atom = [axis.atom_at(x) >= 0 for axis, x in zip(self.axes, points.rows.T, strict=True)]
        has_mass, found = np.all(on_atom, axis=0), np.zeros(points.size)
        found[has_mass] = self.pdf(Points(points.rows[has_mass]))
        return points.with_nan(found)

    def cdf(self, points: Points) -> Array:
        if self.d == 1:
            return self._exact_column.cdf(points)
        return self.probability(np.full(points.rows.shape, -np.inf), points.rows)

    def sf(self, points: Points) -> Array:
        return self._exact_column.sf(points) if self.d == 1 else super().sf(points)

    def probability(
        self, lows: Array, highs: Array, chosen: Mapping[int, Array] | None = None
    ) -> Array:
        """Return P(low < X ≤ high) for corners of shape (m, d), or NaN where a corner has one.

        `chosen` maps columns to boolean masks over their atoms. Such a column must also be on one
        of the atoms that its mask selects.

        The error depends on the number of continuous columns that a box cuts. For none or one it is
        below 1e-12, and a tail has a relative error below 1e-6, down to 1e-190. For two it is below
        1e-9. For more it is below 1e-4, by seeded quasi-Monte Carlo that measures its error.
        """
        chosen = chosen or {}
        is_limited = ((lows != -np.inf) | (highs != np.inf)).any(axis=0)
        columns = sorted({*np.flatnonzero(is_limited).tolist(), *chosen}) or [0]
        part = self.marginal(columns)
        found = np.where(np.isnan(lows).any(axis=1) | np.isnan(highs).any(axis=1), np.nan, 0.0)
        rows = np.flatnonzero((lows < highs).all(axis=1))
        lows, highs = lows[rows][:, columns], highs[rows][:, columns]
        if part.d == 1 and not chosen:
            found[rows] = part._exact_column.probability(lows, highs)
        else:
            masks = {columns.index(column): mask for column, mask in chosen.items()}
            found[rows] = box_probabilities(part._expanded(), lows, highs, masks)
        return found

    def moments(self, order: int, crossed: bool, transforms: Transforms = UNTRANSFORMED) -> Moments:
        """Return the mean and, if `crossed`, all the covariances; otherwise only the variances.

        They are exact for columns that are discrete, or whose scales are linear. Others need
        quadrature. On real tables its error has been about 1e-4 or less, in units of the standard
        deviations. That is measured against finer rules, and is not checked in each call.
        """
        refuse_transforms(transforms)
        return joint_moments(self._expanded(), crossed)

    def draws(self, size: int, rng: np.random.Generator) -> Array:
        return mixture_draws(self.axes, self.mixtures, size, rng)

    def marginal(self, columns: list[int]) -> Joint:
        """Return the distribution of some columns, in the given order."""
        if list(columns) == list(range(self.d)):
            return self.to_within(0.0) if self.rtol else self  # which keeps what it has cached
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
        axis = self.axes[column]
        of_levels = sum(part.level_masses(0) for part in self.marginal([column])._expanded())
        return np.asarray(of_levels)[axis.atom_levels.astype(int)] * axis.atom_shares

    def _expanded(self) -> list[Expanded]:
        return [Expanded(self.axes, mixture) for mixture in self.mixtures]

    @cached_property
    def _curve(self) -> Curve | None:
        if self.d > 1:
            raise ValueError(f"this needs one column, and there are {self.d}; take a marginal")
        return Curve.of(self._expanded())

    def _with_atoms(self, curve: Tabulated | None) -> Mixed:
        axis, masses = self.axes[0], self.atom_masses(0)
        possible = masses > 0
        return Mixed(axis.atoms[possible], masses[possible], curve, noise=axis.noise[possible])

    @cached_property
    def _exact_column(self) -> Mixed:
        """The distribution for `probability` and `quantiles`, which need no table of the curve."""
        return self._with_atoms(cast(Tabulated, self._curve))

    @cached_property
    def _tabulated_column(self) -> Mixed:
        return self._with_atoms(tabulated(self._curve, self.axes[0].inner) if self._curve else None)

    def as_column(self) -> Mixed:
        """Return a 1-D distribution with the same atoms, and with its continuous part tabulated.

        The table's cdf is within 1e-4. Its density has a relative error below 3e-4, except where
        there is next to no mass. Neither holds within 4,096 floats of a bound, over which the table
        spreads their mass evenly.
        """
        return self._tabulated_column

    def as_column_without_poles(self) -> Mixed:
        """Return `as_column` without the poles that wide terms put at a bound."""
        table = self.as_column().continuous
        return self._with_atoms(table and without_poles(table, self.axes[0].inner))

    def quantiles(self, p: Array, upper: bool = False) -> Array:
        """Invert `cdf`, or if `upper` invert `sf`, to the accuracy that they have."""
        return self._exact_column.quantiles(p, upper)

    def hdr(self, p: Array, transforms: Transforms = UNTRANSFORMED) -> list[Array]:
        """Return the regions of `as_column`, each of which has its probability to within 0.002.

        Wide terms have poles at bounds, whose intervals are left out if they have next to no mass.
        """
        column, (lower, upper), regions = self.as_column(), self.axes[0].inner, []
        for share, ends in zip(p, column.hdr(p, transforms), strict=True):
            masses = column.probability(np.nextafter(ends[:, :1], -np.inf), ends[:, 1:])
            is_pole = ((ends[:, 0] < lower) | (ends[:, 1] > upper)) & (ends[:, 0] < ends[:, 1])
            regions.append(ends[~is_pole | (masses > _LEAST_POLE_SHARE * share)])
        return regions

    def modes(self, transforms: Transforms = UNTRANSFORMED) -> Array:
        """Return the modes of `as_column`. A peak's height is within 3e-4 of the true peak's.

        A rise towards a bound counts only if it holds 1% of the continuous part or more.
        """
        return self.as_column_without_poles().modes(transforms)

    @cached_property
    def _marginal_columns(self) -> list[Mixed]:
        return [self.marginal([column]).as_column() for column in range(self.d)]

    def span(self) -> tuple[Array, Array]:
        """Return the corners of the box that the spans of the columns form."""
        low, high = np.hstack([column.span() for column in self._marginal_columns])
        return low, high

    def node_box(self) -> Array:
        return np.vstack([column.node_box() for column in self._marginal_columns])

    def check_grid(self, nodes: Nodes, chosen: bool) -> None:
        for column, x in zip(self._marginal_columns, nodes.axes, strict=True):
            column.check_grid(Nodes([x]), chosen)

    def on_grid(self, nodes: Nodes, tol: float, zoomed: bool) -> Array:
        """Return the density of the rows that are on no atom, to within `tol` times its peak.

        With several columns, each must have a continuous part.
        """
        if not self.axes[0].is_continuous:
            return np.zeros(nodes.shape)
        none = np.empty(0)
        axes = tuple(axis._replace(atoms=none) for axis in self.axes)
        smooth = Joint(axes, self.mixtures)
        if self.d == 2 and tol >= _LEAST_PLANE_TOL:
            some = Nodes([x[len(x) // 32 :: len(x) // 16 + 1] for x in nodes.axes])
            log_peak = smooth.logpdf(Points(some.rows)).max()
            if log_peak > _FAR_OUT - np.log(self.mixtures[0].scale.spread).sum():
                return plane_density(self._expanded(), nodes.axes, tol, log_peak)
        return smooth.pdf(nodes, tol)

    @cached_property
    def _scored_points(self) -> tuple[Array, Array]:
        """The log density at points that stand for the distribution, and the mass of each.

        Those are all the possible points if there are few, and otherwise seeded draws.
        """
        count = math.prod(len(axis.atoms) for axis in self.axes)
        if count <= _MOST_DRAWS and not continuous_columns(self.axes):
            rows = np.array([*itertools.product(*(axis.atoms for axis in self.axes))])
            logs = self.to_within(0.0).logpdf(Points(rows))
            logs = logs[logs > -np.inf]
            return logs, np.exp(logs)
        terms = sum(len(mixture.terms().weights) for mixture in self.mixtures)
        size = min(max(_PAIRS // terms, _FEWEST_DRAWS), _MOST_DRAWS)
        points = Points(self.draws(size, np.random.default_rng(0)))
        return self.to_within(_DRAWS_RTOL).logpdf(points), np.full(size, 1 / size)

    def entropy(self, transforms: Transforms = UNTRANSFORMED) -> float:
        """Return −E log f(X).

        In 1-D it is that of `as_column`. That is within 3e-4, unless some mass lies nearer to a
        bound than floats resolve, which makes it too high.

        It is exact for discrete columns with up to 65,536 combinations. Otherwise it is a mean over
        16,384 seeded draws, or up to 65,536 if there are few terms. Its standard error is at most
        1/128 of the standard deviation of log f(X), which is √(d/2) for a normal distribution.
        """
        if self.d == 1:
            return self.as_column().entropy(transforms)
        refuse_transforms(transforms)
        logs, masses = self._scored_points
        return 0.0 - float(masses @ logs)

    def chart(self, transforms: Transforms = UNTRANSFORMED) -> Chart:
        """Return a chart of two columns that have no atoms."""
        refuse_transforms(transforms)
        quantiles = [column.quantiles(SHARES) for column in self._marginal_columns]
        for x, axis in zip(quantiles, self.axes, strict=True):
            x[[0, -1]] = np.where(np.isfinite(axis.bounds), axis.bounds, x[[0, -1]])
        draws = partial(self.draws, _MOST_DRAWS, np.random.default_rng(0))
        inner = np.array([axis.inner for axis in self.axes]).T
        return ChartByDraws(self.to_within(_CHART_RTOL).pdf, quantiles, draws, inner)

    def levels(self, p: Array, transforms: Transforms = UNTRANSFORMED) -> Array:
        """Return for each probability the highest level c with P(f(X) ≥ c) ≥ p.

        In 1-D they are those of `as_column`, in which atoms come first. Otherwise they come from
        the points of `entropy`. With draws, that probability has a standard error of up to 0.004.
        """
        if self.d == 1:
            return self.as_column().levels(p, transforms)
        refuse_transforms(transforms)
        logs, masses = self._scored_points
        order = np.argsort(-logs)
        with np.errstate(over="ignore"):
            return np.exp(logs[order[masses[order].cumsum()[:-1].searchsorted(p)]])
