"""One column of a joint distribution: its possible values, and the level of each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from ..matching import are_same, nearest, rounding_error


class Axis(NamedTuple):
    """A column that has `atoms`, a continuous part, or both.

    The mixture sees each value as one of L levels. If the column `is_continuous`, level 0 stands
    for all of its continuous part. Each of the ascending `atoms` belongs to the level in
    `atom_levels`, and has the share `atom_shares` of that level's probability. Values within the
    distance `noise` of an atom count as that atom.

    Every term of the mixture gives level v the probability `borrowed[v]` at least. That is how a
    level with few rows borrows from the others.

    The continuous part lies within the `bounds`, at which the map to the real line is infinite. So
    a point exactly on a bound is given the density at the matching one of the two `inner` values.
    """

    is_continuous: bool
    bounds: Array
    inner: Array
    atoms: Array
    atom_levels: Array
    atom_shares: Array
    noise: Array
    borrowed: Array

    @property
    def level_count(self) -> int:
        return len(self.borrowed)

    @property
    def stay(self) -> float:
        """The share of each term's probability that is not `borrowed`."""
        return 1 - float(self.borrowed.sum())

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value."""
        ends = np.concatenate([self.atoms, self.bounds if self.is_continuous else []])
        return float(ends.min()), float(ends.max())

    def atom_at(self, x: Array) -> Array:
        """Return the index of the atom at each value, or −1 where there is none."""
        if not len(self.atoms):
            return np.full(x.shape, -1)
        places = nearest(self.atoms, x)
        atoms = self.atoms[places]
        return np.where(are_same(atoms, x, self.noise[places] + rounding_error(atoms)), places, -1)

    def atoms_up_to(self, x: Array) -> Array:
        """Count the atoms at or below each value. A float32 counts as the decimal that it shows."""
        if not len(self.atoms):
            return np.zeros(x.shape, int)
        atoms = self.atoms[nearest(self.atoms, x)]
        snapped = np.where(are_same(atoms, x, np.zeros(x.shape)), atoms, x)
        return self.atoms.searchsorted(snapped, "right")

    def by_level(self, f: Array, on_curve: float = 0.0) -> Array:
        """Return the mean in each level of a function that is `f` at the atoms, or `on_curve`."""
        means = np.zeros(self.level_count)
        np.add.at(means, self.atom_levels.astype(int), self.atom_shares * f)
        means[0] += on_curve * self.is_continuous
        return means

    def off_bounds(self, x: Array) -> Array:
        """Move the values that lie exactly on a finite bound to the `inner` values."""
        for bound, inner in zip(self.bounds, self.inner, strict=True):
            if np.isfinite(bound):
                x = np.where(x == bound, inner, x)
        return x

    def locate(self, x: Array) -> tuple[Array, Array]:
        """Return the level of each value, and the log of its share of that level.

        That log is 0 in the continuous part, and −inf at a value that is impossible.
        """
        lower, upper = self.bounds
        on_curve = self.is_continuous & np.isfinite(x) & (lower <= x) & (x <= upper)
        levels, logs = np.zeros(x.shape, np.int64), np.where(on_curve, 0.0, -np.inf)
        if len(self.atoms):
            places = self.atom_at(x)
            on_atom = places >= 0
            levels[on_atom] = self.atom_levels[places[on_atom]]
            logs[on_atom] = np.log(self.atom_shares[places[on_atom]])
        return levels, logs


def continuous_columns(axes: tuple[Axis, ...]) -> list[int]:
    """Return the positions of the columns that have a continuous part."""
    return [column for column, axis in enumerate(axes) if axis.is_continuous]


def level_columns(axes: tuple[Axis, ...]) -> list[int]:
    """Return the positions of the columns that have more than one level."""
    return [column for column, axis in enumerate(axes) if axis.level_count > 1]


class Located(NamedTuple):
    """m points as a mixture sees them.

    `values` (m, d) has the continuous columns, with any value that is on an atom replaced by
    NaN. `levels` (m, c) has the columns with several levels. `log_shares` (m,) is the sum over all
    columns of the logs from `Axis.locate`.
    """

    values: Array
    levels: Array
    log_shares: Array

    @staticmethod
    def of(axes: tuple[Axis, ...], points: Array) -> Located:
        levels, log_shares = np.empty(points.shape, np.int64), np.zeros(len(points))
        values = np.empty(points.shape)
        for column, axis in enumerate(axes):
            levels[:, column], logs = axis.locate(points[:, column])
            log_shares += logs
            values[:, column] = axis.off_bounds(points[:, column])
        values[levels > 0] = np.nan
        return Located(
            values[:, continuous_columns(axes)], levels[:, level_columns(axes)], log_shares
        )
