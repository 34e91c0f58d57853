"""Chooses the model of a column. `fit_column` runs the steps of docs/estimate-method.md."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._data.sample import Sample, is_constant
from .._data.targets import Points
from .._density.mixed import Mixed
from .._density.tabulated import Tabulated
from .._runtime.types import Array
from .._transform.definitions import Transforms
from .._transform.names import has_no_zero
from . import constants
from .atoms import as_recorded, atoms_for_misfit, found_atoms, named_atoms
from .curve import fit_curve
from .dependence import with_design_ties
from .discrete import is_discrete, lattice_step, smoothed_on_lattice
from .recording import Recording
from .summary import Column, read_column
from .support import with_found_limits

_MOST_REFITS = 3  # a judgement: the number of times that a misfit may lead to more atoms


class Choices(NamedTuple):
    """The arguments of `estimate`, as plain numbers. None leaves a choice to the data."""

    bounds: list[float] | None
    atoms: Array | None
    discrete: bool | None


class _Fitter:
    """Fits a `column` as atoms, as a curve with atoms, or as a mass function on a lattice.

    Binning moves values a little. An atom of binned data is put back on one of the `known` values,
    which are those that the caller named and the extremes, if one is near enough.
    """

    def __init__(self, sample: Sample, transforms: Transforms, choices: Choices) -> None:
        named = np.empty(0) if choices.atoms is None else choices.atoms
        self.column = read_column(sample, transforms, named)
        if sample.design:
            self.column = with_design_ties(self.column, sample)
        self.values, self.masses, *_ = self.column.summary
        self.extent = transforms.inverse_along(np.concatenate(sample.extent), 0)
        self.known = named if transforms else np.append(named, self.extent)
        self.bounds, self.has_zero = choices.bounds, not has_no_zero(sample.columns, 0)

    def mixed(self, taken: Array, curve: Tabulated | None) -> Mixed:
        """Return the distribution that has the masses `taken` as atoms, and the rest as a curve."""
        (atoms,) = taken.nonzero()
        values, masses, errors = self.values[atoms], taken[atoms], self.column.errors[atoms]
        if not self.column.is_binned:
            return Mixed(values, masses, curve, noise=errors)
        # Both bins beside a value can be atoms, and then become one.
        values, index = np.unique(as_recorded(values, errors, self.known), return_inverse=True)
        return Mixed(values, np.bincount(index, masses, len(values)), curve)

    def with_curve(self, taken: Array) -> Mixed:
        """Fit a curve to what is not `taken` as atoms, unless that is a single value."""
        in_curve = taken < self.masses
        left, errors = self.values[in_curve], self.column.errors[in_curve]
        if len(left) < 2 or is_constant(left[0], left[-1]):
            return self.mixed(self.masses, None)
        recording = Recording(self.column.without(taken) if taken.any() else self.column)
        if self.bounds is None:
            caps = [float(self.values[end]) if taken[end] else None for end in (0, -1)]
            extremes = [left[0] - errors[0], left[-1] + errors[-1]]
            extremes = np.clip(extremes, *self.extent).tolist()
            points, limits = with_found_limits(recording, extremes, caps, self.has_zero)
        else:
            points, limits = recording.spread(self.bounds), self.bounds
        return self.mixed(taken, fit_curve(points, limits))

    def with_found_atoms(self) -> tuple[Mixed, Array]:
        """Find the atoms, and add more while the cdf is misfitted. Return their masses too."""
        column, taken = self.column, found_atoms(self.column)
        found = self.with_curve(taken)
        if column.repeats.max() < constants.ATOM_REPEATS:
            return found, taken
        for _ in range(_MOST_REFITS):
            more = atoms_for_misfit(column, taken, found.cdf(Points(self.values[:, None])))
            if more is None:
                break
            taken, found = more, self.with_curve(more)
        return found, taken

    def on_lattice(self) -> tuple[Mixed, float]:
        """Return the smoothed mass function on the lattice of the values, and its step."""
        column = self.column
        values, step = self.values, 0.0
        if column.is_exact:
            values = as_recorded(values, column.errors * column.is_binned, self.known)
            step = lattice_step(values)
        if not step:
            raise ValueError(
                "discrete=True needs values on a lattice, such as whole numbers, and not too many "
                "distinct ones; round the data, or pass discrete=False"
            )
        column = column._replace(summary=column.summary._replace(values=values))
        bounds = self.bounds or [-math.inf, math.inf]
        if self.bounds is None and self.has_zero and not values[0] < 0 < values[-1]:
            bounds = [0.0, math.inf] if values[0] >= 0 else [-math.inf, 0.0]
        return smoothed_on_lattice(column, step, bounds, finds_edges=self.bounds is None), step


def _rounding_step(column: Column, taken: Array) -> float:
    """Return the step to which the values of the curve were rounded, or 0 if there is none."""
    values, masses, *_, spacing = column.summary
    in_curve = taken < masses
    if column.subsample is not None:
        return lattice_step(np.setdiff1d(column.subsample, values[~in_curve], assume_unique=True))
    # Judgement: under 20 values without a tie could lie on a lattice by chance.
    is_evident = len(values) >= 20 or (column.repeats[in_curve] > 1.5).any()
    return lattice_step(values[in_curve]) if is_evident and not spacing else 0.0


def fit_column(sample: Sample, transforms: Transforms, choices: Choices) -> tuple[Mixed, float]:
    """Return the distribution of a 1-D sample, and the step of its values or 0.

    `transforms` are those with which the sample was binned, if any.
    """
    fitter = _Fitter(sample, transforms, choices)
    column, masses = fitter.column, fitter.masses
    if is_constant(fitter.values[0], fitter.values[-1]):
        is_heaviest = np.arange(len(masses)) == masses.argmax()
        return fitter.mixed(is_heaviest.astype(float), None), 0.0
    if choices.discrete:
        return fitter.on_lattice()
    has_few_values = is_discrete(column)
    if has_few_values and choices.discrete is None:
        found, taken = fitter.mixed(masses, None), masses
    elif choices.atoms is None and not has_few_values:
        found, taken = fitter.with_found_atoms()
    else:
        # Where a curve is asked of a discrete column, its values are not searched for atoms.
        taken = named_atoms(column, np.empty(0) if choices.atoms is None else choices.atoms)
        found = fitter.with_curve(taken)
    if found.curve is None and choices.discrete is False:  # the atoms have left no curve
        taken = np.zeros(len(masses))
        found = fitter.with_curve(taken)
    step = lattice_step(found.values) if found.curve is None else _rounding_step(column, taken)
    return found, step
