"""A continuous density whose log is linear between nodes, with tails that follow a power law."""

from __future__ import annotations

import math
from copy import copy

import numpy as np

from .._data.targets import Nodes, Points, Targets
from .._formats import State
from .._runtime.decorators import cached_property
from .._runtime.notices import warn
from .._runtime.types import Array
from .._transform.definitions import UNTRANSFORMED, Transforms
from .distribution import COARSE_GRID, Distribution, Moments
from .peaks import crossings, prominent_tops
from .pieces import PowerTail, cell_cdf, cell_moments, cell_quantiles, mean_height, pooled_moments

# All of these are judgements.
LEAST_RISE = 0.01  # the log density falls by this much between a mode and any higher ground
_UNSEEN = 1e-4  # the share of the mass within reach that a default grid leaves out on each side
_REACH = 16.0  # that reach beyond the central 80% of the mass, in widths of that interval
_MOST_UNSEEN = 0.01  # a default grid warns if it leaves out more than this share
_COARSE_STEP = 0.2  # it also warns if f·step exceeds this for half of the mass
_LEVEL_ERROR = 1e-11  # the relative error of a level


def refuse_transforms(transforms: Transforms) -> None:
    if transforms:
        raise NotImplementedError("a density on the scale of the data cannot be transformed")


def mass_between(distribution: Distribution, lows: Array, highs: Array) -> Array:
    """Return P(low < Y ≤ high) in 1-D, from whichever of `cdf` and `sf` keeps more digits."""
    below = distribution.cdf(Points(lows))
    from_below = distribution.cdf(Points(highs)) - below
    from_above = distribution.sf(Points(lows)) - distribution.sf(Points(highs))
    return np.maximum(np.where(below > 0.5, from_above, from_below), 0.0)


class Tabulated(Distribution):
    """The density whose log is `logs`, up to a constant, at ascending `nodes`, and linear between.

    From each end node to that end of the `support`, it falls as (1 + t/s)^−tail_power. Here t is
    the distance from the node, and s that of the node from the median of the mass between the
    nodes. The power must exceed 3, so that there is a variance.

    The attribute `logs` is normalised. The pieces are the lower tail, the cells and the upper tail,
    and `_masses` has an entry for each. `_below` is the cdf at each node.
    """

    def __init__(
        self, nodes: Array, logs: Array, support: tuple[float, float], tail_power: float
    ) -> None:
        self.nodes, self._given_logs = np.asarray(nodes, float), np.asarray(logs, float)
        self.support = float(support[0]), float(support[1])
        self.tail_power = float(tail_power)
        logs = self._given_logs - self._given_logs.max()
        self._widths = self.nodes[1:] - self.nodes[:-1]
        self._rises = logs[1:] - logs[:-1]

        # The cells alone give the median, on which the tails depend.
        log_areas = np.log(self._widths) + np.maximum(logs[1:], logs[:-1])
        log_unit = log_areas.max()
        areas = np.exp(log_areas - log_unit) * mean_height(self._rises)
        self._set_masses(0.0, areas, 0.0)
        self._median = self._within_cells(np.array([0.5])).item()

        self._tails = self._tail(0), self._tail(-1)
        log_tails = logs[[0, -1]] + [tail.log_area for tail in self._tails] - log_unit
        excess = max(log_tails.max(), 0.0)
        lower, upper = np.exp(log_tails - excess)
        total = self._set_masses(lower, areas * math.exp(-excess), upper)
        self.logs = logs - (log_unit + excess + math.log(total))

    def _set_masses(self, lower: float, cells: Array, upper: float) -> float:
        """Store the masses of the pieces as shares of their total, and return that total."""
        masses = np.concatenate([[lower], cells, [upper]])
        running = masses.cumsum()
        self._masses, self._below = masses / running[-1], running[:-1] / running[-1]
        return float(running[-1])

    def _tail(self, side: int) -> PowerTail:
        """Return the lower tail for a side of 0, and the upper for −1."""
        start = float(self.nodes[side])
        scale = max(abs(start - self._median), math.ulp(start))
        return PowerTail(start, self.support[side], scale, self.tail_power)

    @cached_property
    def _mirror(self) -> Tabulated:
        """The distribution of −Y, whose cdf has all the digits of this one's upper tail."""
        mirror = copy(self)
        mirror.nodes, mirror.logs = -self.nodes[::-1], self.logs[::-1]
        mirror._widths, mirror._rises = self._widths[::-1], -self._rises[::-1]
        mirror.support, mirror._median = (-self.support[1], -self.support[0]), -self._median
        mirror._tails = mirror._tail(0), mirror._tail(-1)
        mirror._set_masses(self._masses[-1], self._masses[-2:0:-1], self._masses[0])
        return mirror

    def state(self) -> State:
        """Return the arguments that make this distribution again, to the last bit."""
        table = {"nodes": self.nodes.copy(), "logs": self._given_logs.copy()}
        return table | {"support": self.support, "tail_power": self.tail_power}

    def _locate(self, y: Array) -> tuple[Array, Array]:
        """Return the nearest cell to each point, and the fraction of the way across it."""
        cells = self.nodes[1:-1].searchsorted(y, "right")
        within = np.minimum(np.maximum(y, self.nodes[0]), self.nodes[-1])
        return cells, (within - self.nodes[cells]) / self._widths[cells]

    def logs_at(self, y: Array) -> Array:
        """Return log f at the points of a 1-D array."""
        cells, fractions = self._locate(y)
        logs = self.logs[cells] + fractions * self._rises[cells]
        for tail, beyond in zip(self._tails, (y < self.nodes[0], y > self.nodes[-1]), strict=True):
            if beyond.any():
                logs[beyond] += tail.log_heights(y[beyond])
        return logs

    def cdf_at(self, y: Array) -> Array:
        """Return the cdf at the points of a 1-D array."""
        cells, fractions = self._locate(y)
        within = self._masses[cells + 1] * cell_cdf(fractions, self._rises[cells])
        found = np.minimum(self._below[cells] + within, self._below[cells + 1])
        lower, upper = self.support
        in_tail = (lower < y) & (y < self.nodes[0])
        if in_tail.any():
            found[in_tail] = self._masses[0] * self._tails[0].share_beyond(y[in_tail])
        in_tail = (self.nodes[-1] < y) & (y < upper)
        if in_tail.any():
            above = self._masses[-1] * self._tails[1].share_beyond(y[in_tail])
            found[in_tail] = np.maximum(1 - above, self._below[-1])
        found[y <= lower] = 0.0
        found[y >= upper] = 1.0
        return found

    def sf_at(self, y: Array) -> Array:
        """Return the survival function at the points of a 1-D array."""
        return self._mirror.cdf_at(-y)

    @property
    def has_accurate_log_tails(self) -> bool:
        return True

    def logpdf(self, points: Points) -> Array:
        return self.logs_at(points.coordinate(0))

    def pdf(self, targets: Targets, tol: float = 0.0) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.logs_at(targets.coordinate(0)))

    def cdf(self, points: Points) -> Array:
        return self.cdf_at(points.coordinate(0))

    def sf(self, points: Points) -> Array:
        return self.sf_at(points.coordinate(0))

    def probability(self, lows: Array, highs: Array) -> Array:
        return mass_between(self, lows, highs)

    def _within_cells(self, p: Array) -> Array:
        """Return the quantiles, with the end nodes in place of any that lie in the tails."""
        cells = self._below[1:-1].searchsorted(p)
        masses = np.maximum(self._masses[cells + 1], math.ulp(0.0))
        shares = np.minimum(np.maximum(p - self._below[cells], 0.0), masses) / masses
        steps = self._widths[cells] * cell_quantiles(shares, self._rises[cells])
        return np.minimum(self.nodes[cells] + steps, self.nodes[cells + 1])

    def quantiles(self, p: Array, upper: bool = False) -> Array:
        if upper:
            return 0.0 - self._mirror.quantiles(p)
        found = self._within_cells(p)
        in_tail = p < self._below[0]
        if in_tail.any():
            found[in_tail] = self._tails[0].quantiles(p[in_tail] / self._masses[0])
        in_tail = p > self._below[-1]
        if in_tail.any():
            shares = np.minimum((1 - p[in_tail]) / self._masses[-1], 1.0)
            found[in_tail] = self._tails[1].quantiles(shares)
        found[p == 0], found[p == 1] = self.support
        return found

    @cached_property
    def _span(self) -> tuple[float, float, float]:
        """The ends of a default grid, and the share of the mass that is beyond its reach."""
        first, last = self.quantiles(np.array([0.1, 0.9])).tolist()
        reach = _REACH * max(last - first, math.ulp(last))
        below, not_above = self.cdf_at(np.array([first - reach, last + reach])).tolist()
        low, high = self.quantiles(np.array([below + _UNSEEN, not_above - _UNSEEN])).tolist()
        lower, upper = self.support
        near = (high - low) / 4
        if low == high:  # the mass lies within one step of the floats
            low, high = max(low - reach, lower), min(high + reach, upper)
        low = lower if low - lower < near else low
        high = upper if upper - high < near else high
        return low, high, below + (1 - not_above)

    def span(self) -> tuple[Array, Array]:
        """Return the range of nearly all the mass, but without any thin tail that is far out."""
        low, high, _ = self._span
        return np.array([low]), np.array([high])

    def check_grid(self, nodes: Nodes, chosen: bool) -> None:
        if chosen:
            return
        unseen = self._span[2]
        masses = self._masses[1:-1]
        if unseen > _MOST_UNSEEN:
            warn(
                f"the default nodes leave out {unseen:.0%} of the mass, which lies far from the "
                "rest; give limits=(low, high) to choose their range"
            )
        elif masses @ (masses * nodes.steps[0] > _COARSE_STEP * self._widths) > 0.5:
            warn(COARSE_GRID)

    def resolving_points(self, transforms: Transforms = UNTRANSFORMED) -> Array:
        """Return ascending points between which the log of the density is linear, or nearly so."""
        tails = [tail.resolving_points() for tail in self._tails]
        return np.unique(np.concatenate([self.nodes, *tails]).clip(*self.support))

    def moments(self, order: int, crossed: bool, transforms: Transforms = UNTRANSFORMED) -> Moments:
        refuse_transforms(transforms)
        means, variances = cell_moments(self._rises)
        lower, upper = (tail.moments() for tail in self._tails)
        starts = np.concatenate([self.nodes[:1], self.nodes]) - self._median
        offsets = starts + np.concatenate([[lower[0]], self._widths * means, [upper[0]]])
        deviations = np.concatenate([[lower[1]], self._widths * np.sqrt(variances), [upper[1]]])
        return pooled_moments(self._median, self._masses, offsets, deviations)

    def entropy(self, transforms: Transforms = UNTRANSFORMED) -> float:
        refuse_transforms(transforms)
        lower, upper = (tail.mean_log_height() for tail in self._tails)
        at_starts = np.concatenate([self.logs[:1], self.logs])
        changes = np.concatenate([[lower], self._rises * cell_moments(self._rises)[0], [upper]])
        return float(-self._masses @ (at_starts + changes))

    def modes(self, transforms: Transforms = UNTRANSFORMED) -> Array:
        refuse_transforms(transforms)
        first, last = prominent_tops(self.logs, LEAST_RISE).T
        middles = self.nodes[first] + (self.nodes[last] - self.nodes[first]) / 2
        return middles[np.argsort(-self.logs[first], kind="stable"), None]

    def _region(self, probability: float) -> tuple[float, Array]:
        """Return the log of the highest level whose region has a given mass, and its intervals."""
        y = self.resolving_points()
        logs = self.logs_at(y)
        low, high = float(logs.min()), float(logs.max())
        while high - low > _LEVEL_ERROR * max(1.0, abs(high) / 1000):
            middle = (low + high) / 2
            at_ends = self.cdf_at(crossings(y, logs, middle)[0])
            holds = (at_ends[1::2] - at_ends[::2]).sum() >= probability
            low, high = (middle, high) if holds else (low, middle)
        return low, crossings(y, logs, low)[0].reshape(-1, 2)

    def levels(self, p: Array, transforms: Transforms = UNTRANSFORMED) -> Array:
        refuse_transforms(transforms)
        with np.errstate(over="ignore"):
            return np.exp([self._region(share)[0] for share in p])

    def hdr(self, p: Array, transforms: Transforms = UNTRANSFORMED) -> list[Array]:
        refuse_transforms(transforms)
        return [self._region(share)[1] for share in p]
