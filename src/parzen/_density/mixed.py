"""A distribution with atoms, a continuous part, or both."""

from __future__ import annotations

import math

import numpy as np

from .._data.targets import Nodes, Points, Targets
from .._formats import State
from .._runtime.decorators import cached_property
from .._runtime.types import Array
from .._transform.definitions import UNTRANSFORMED, Transforms
from .distribution import Distribution, Moments
from .matching import ROUNDING, are_same, nearest, rounding_error
from .peaks import prominent_tops
from .pieces import pooled_moments
from .tabulated import LEAST_RISE, Tabulated, mass_between, refuse_transforms

# A judgement: a point this many steps from a lattice point is on it, since the step is rounded too.
OFF_LATTICE = 1e-6


def _joined(intervals: Array) -> Array:
    """Return the union of (k, 2) closed intervals, as disjoint ones in ascending order."""
    lows, highs = intervals[np.argsort(intervals[:, 0])].T
    highs = np.maximum.accumulate(highs)
    gaps = lows[1:] > highs[:-1]
    return np.column_stack([lows[np.append(True, gaps)], highs[np.append(gaps, True)]])


class Mixed(Distribution):
    """Atoms at ascending `values` with positive `masses`, and a `curve` with the remaining `share`.

    Its density is with respect to length plus a unit mass at each atom. So it is the probability at
    an atom, and share·curve elsewhere.

    Without a curve it is discrete. It is also discrete with a `lattice` of (origin, step). The
    atoms then hold all of the mass, and the curve only gives step·curve as the probability of any
    other lattice point. `continuous` is the curve if it has a share, and otherwise None.

    The rows of an atom may have differed from it by rounding errors of up to its entry in `noise`,
    so any point that near has the atom's probability.
    """

    def __init__(
        self,
        values: Array,
        masses: Array,
        curve: Tabulated | None,
        lattice: tuple[float, float] | None = None,
        noise: Array | None = None,
    ) -> None:
        self.values, self.masses = np.asarray(values, float), np.asarray(masses, float)
        self.curve, self.noise = curve, np.zeros(len(self.values)) if noise is None else noise
        self.lattice = None if lattice is None else (float(lattice[0]), float(lattice[1]))
        self.continuous = None if self.lattice else curve
        self.share = max(1 - float(self.masses.sum()), ROUNDING) if self.continuous else 0.0

    def state(self) -> State:
        atoms = {"values": self.values.copy(), "masses": self.masses.copy()}
        atoms["noise"] = self.noise.copy()
        return atoms | {"curve": self.curve and self.curve.state(), "lattice": self.lattice}

    @staticmethod
    def restore(state: State) -> Mixed:
        curve = state["curve"] and Tabulated(**state["curve"])
        return Mixed(state["values"], state["masses"], curve, state["lattice"], state["noise"])

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value."""
        ends = np.array(self.curve.support if self.curve else ())
        if self.curve and self.lattice:
            origin, step = self.lattice
            lower, upper = (ends - origin) / step
            inner = [np.ceil(lower - OFF_LATTICE), np.floor(upper + OFF_LATTICE)]
            ends = (origin + step * np.array(inner)).clip(*ends)
            ends[np.abs(ends) < OFF_LATTICE * step] = 0.0
        ends = np.concatenate(
            [self._snapped(ends, exactly=False), self.values[:1], self.values[-1:]]
        )
        return float(ends.min()), float(ends.max())

    def _matches(self, y: Array, exactly: bool = False) -> tuple[Array, Array]:
        """Return the index of the nearest atom to each point, and whether the point is on it.

        Unless it must be on it `exactly`, the point may have a rounding error.
        """
        if not len(self.values):
            return np.zeros(y.shape, int), np.zeros(y.shape, bool)
        places = nearest(self.values, y)
        values, magnitude = self.values[places], abs(self.lattice[0]) if self.lattice else 0.0
        allowed = 0 * values if exactly else self.noise[places] + rounding_error(values, magnitude)
        return places, are_same(values, y, allowed)

    def _snapped(self, y: Array, exactly: bool = True) -> Array:
        """Move the points that are on an atom to its very value.

        The cdf asks for that exactly, so that the float before an atom gives its limit from below.
        """
        places, on_atom = self._matches(y, exactly)
        return np.where(on_atom, self.values[places], y) if on_atom.any() else y

    def _log_off_atoms(self, y: Array, places: Array) -> Array:
        """Return log f at points that are on no atom, given the index of the nearest."""
        if not self.curve:
            return np.full(y.shape, -np.inf)
        if not self.lattice:
            return math.log(self.share) + self.curve.logs_at(y)
        origin, step = self.lattice
        with np.errstate(over="ignore", invalid="ignore"):
            steps = (y - origin) / step
            allowed = OFF_LATTICE + ROUNDING * (np.abs(y) + abs(origin)) / step
            is_off = np.abs(steps - np.rint(steps)) > allowed
            is_off |= np.abs(y - self.values[places]) < step / 2
        return np.where(is_off, -np.inf, math.log(step) + self.curve.logs_at(y))

    @property
    def has_accurate_log_tails(self) -> bool:
        return True

    def logpdf(self, points: Points) -> Array:
        y = points.coordinate(0)
        places, on_atom = self._matches(y)
        logs = self._log_off_atoms(y, places)
        logs[on_atom] = np.log(self.masses[places[on_atom]])
        return logs

    def pdf(self, targets: Targets, tol: float = 0.0) -> Array:
        y = targets.coordinate(0)
        places, on_atom = self._matches(y)
        with np.errstate(over="ignore"):
            found = np.exp(self._log_off_atoms(y, places))
        found[on_atom] = self.masses[places[on_atom]]
        return found

    def pmf(self, points: Points) -> Array:
        """Return P(Y = y)."""
        on_atom = self._matches(points.coordinate(0))[1]
        return points.with_nan(np.where(on_atom | (not self.continuous), self.pdf(points), 0.0))

    def on_grid(self, nodes: Nodes, tol: float, zoomed: bool) -> Array:
        """Return the continuous part alone."""
        return self.share * self.continuous.pdf(nodes) if self.continuous else np.zeros(nodes.shape)

    def _running(self, masses: Array) -> Array:
        """Return the sums of the first 0, 1, 2, … masses. Without a curve the last is exactly 1."""
        sums = np.append(0.0, masses.cumsum())
        return sums if self.continuous else sums / sums[-1]

    @cached_property
    def _atoms_before(self) -> Array:
        """The mass of the atoms before each index, up to their number."""
        return self._running(self.masses)

    @cached_property
    def _atoms_from(self) -> Array:
        """The mass of the atoms from each index on."""
        return self._running(self.masses[::-1])[::-1]

    def cdf(self, points: Points) -> Array:
        y = self._snapped(points.coordinate(0))
        found = self._atoms_before[self.values.searchsorted(y, "right")]
        if self.continuous:
            found = np.minimum(found + self.share * self.continuous.cdf_at(y), 1.0)
        return points.with_nan(np.where(y >= self.support[1], 1.0, found))

    def sf(self, points: Points) -> Array:
        y = self._snapped(points.coordinate(0))
        found = self._atoms_from[self.values.searchsorted(y, "right")]
        if self.continuous:
            found = np.minimum(found + self.share * self.continuous.sf_at(y), 1.0)
        return points.with_nan(np.where(y < self.support[0], 1.0, found))

    def probability(self, lows: Array, highs: Array) -> Array:
        return mass_between(self, lows, highs)

    @cached_property
    def _at_atoms(self) -> tuple[Array, Array]:
        """The cdf and the survival function at each atom."""
        atoms = Points(self.values[:, None])
        return self.cdf(atoms), self.sf(atoms)

    def quantiles(self, p: Array, upper: bool = False) -> Array:
        """Return the least y with P(Y ≤ y) ≥ p, or if `upper` with P(Y > y) ≤ p."""
        # The quantile is the atom with this index, or else lies between it and the one before.
        if upper:
            places = (-self._at_atoms[1]).searchsorted(-p * (1 + ROUNDING))
            of_atoms = self._atoms_from[places]
        else:
            places = self._at_atoms[0].searchsorted(p * (1 - ROUNDING))
            of_atoms = self._atoms_before[places]
        edges = np.concatenate([self.support[:1], self.values, self.support[1:]])
        found = edges[places + 1]
        if self.continuous:
            # Within an atom's jump, the curve's quantile lies beyond that atom, unless the curve
            # has no mass left to give.
            shares = (p - of_atoms) / self.share
            on_curve = self.continuous.quantiles(shares.clip(0.0, 1.0), upper)
            is_spent = shares < 0 if upper else shares > 1
            found = np.where(is_spent, found, on_curve.clip(edges[places], found))
        found[p == 0], found[p == 1] = self.support[::-1] if upper else self.support
        return np.where(np.isnan(p), np.nan, found)

    def span(self) -> tuple[Array, Array]:
        """Return the span of the continuous part, or without one the range of the atoms."""
        if self.continuous:
            return self.continuous.span()
        low, high = self.values[:1], self.values[-1:]
        # A judgement: a single value gets a range of 1, or more if floats cannot resolve that.
        margin = max(0.5, 1e-9 * abs(self.values[0])) if len(self.values) == 1 else 0.0
        return low - margin, high + margin

    def node_box(self) -> Array:
        return np.array([self.continuous.support]) if self.continuous else super().node_box()

    def check_grid(self, nodes: Nodes, chosen: bool) -> None:
        if self.continuous:
            self.continuous.check_grid(nodes, chosen)

    def moments(self, order: int, crossed: bool, transforms: Transforms = UNTRANSFORMED) -> Moments:
        refuse_transforms(transforms)
        masses, means, deviations = self.masses, self.values, np.zeros(len(self.values))
        if self.continuous:
            of_curve = self.continuous.moments(order, crossed)
            masses, means = np.append(masses, self.share), np.append(means, of_curve.mean)
            deviations = np.append(deviations, of_curve.deviations)
        centre = means[masses.argmax()]
        return pooled_moments(centre, masses, means - centre, deviations)

    def entropy(self, transforms: Transforms = UNTRANSFORMED) -> float:
        refuse_transforms(transforms)
        found = 0.0 - float(self.masses @ np.log(self.masses))
        if self.continuous:
            found += self.share * (self.continuous.entropy() - math.log(self.share))
        return found

    def modes(self, transforms: Transforms = UNTRANSFORMED) -> Array:
        """Return the atoms, heaviest first, and then the peaks of the curve.

        If it is discrete, only the atoms count that are local maxima among their neighbours.
        """
        refuse_transforms(transforms)
        if self.continuous:
            atoms = self.values[np.argsort(-self.masses, kind="stable"), None]
            return np.concatenate([atoms, self.continuous.modes()])
        tops = prominent_tops(np.log(self.masses), LEAST_RISE)
        places = np.concatenate([np.arange(first, last + 1) for first, last in tops])
        return self.values[places[np.argsort(-self.masses[places], kind="stable")], None]

    def _split(self, probability: float) -> tuple[float, float]:
        """Return the mass of the lightest atom in a region, and the share of the curve in it.

        Atoms come first, heaviest first, since they add mass and no length.
        """
        masses = np.sort(self.masses)[::-1]
        running = self._running(masses)
        if probability * (1 - ROUNDING) > running[-1]:
            return 0.0, (probability - running[-1]) / self.share
        return masses[running[1:].searchsorted(probability * (1 - ROUNDING))], 0.0

    def levels(self, p: Array, transforms: Transforms = UNTRANSFORMED) -> Array:
        """Return the height at the edge of each region, or the mass of its lightest atom."""
        refuse_transforms(transforms)
        found, of_curve = np.array([self._split(share) for share in p]).reshape(-1, 2).T
        if self.continuous:
            found[of_curve > 0] = self.share * self.continuous.levels(of_curve[of_curve > 0])
        return found

    def hdr(self, p: Array, transforms: Transforms = UNTRANSFORMED) -> list[Array]:
        refuse_transforms(transforms)
        regions = []
        for lightest, of_curve in map(self._split, p):
            atoms = self.values[self.masses >= lightest]
            intervals = [np.column_stack([atoms, atoms])]
            if self.continuous and of_curve:
                intervals += self.continuous.hdr(np.array([of_curve]))
            regions.append(_joined(np.concatenate(intervals)))
        return regions
