"""Finds the bounds, atoms, levels and rounding of each column: step 1 of docs/table-method.md."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._column.model import Choices, fit_column
from .._data.sample import Sample, is_constant
from .._data.statistics import at_shares, weighted_quantile
from .._density.joint.axis import Axis
from .._density.matching import nearest
from .._density.mixed import Mixed
from .._runtime.types import Array
from .._transform.definitions import UNTRANSFORMED
from . import constants


class TableColumn(NamedTuple):
    """The `axis` of a column, and what the fit needs to know of its distinct `values`.

    `places` has the index of each row's value. For each value, `levels` has its level and `widths`
    the width over which its rows are spread. `in_curve` is the share of a value's rows that belong
    to the continuous part, which for an atom among rounded values can lie between 0 and 1. `step`
    is the rounding step that is reported, or 0. `level_scores` places the levels of an ordered
    column on a line, and is otherwise 0. `level_weights` multiplies the weights of each level's
    rows, to offset what the level borrows. `log_penalties` is added to the row score of a discrete
    value that occurs once.
    """

    axis: Axis
    values: Array
    places: Array
    levels: Array
    in_curve: Array
    widths: Array
    step: float
    level_scores: Array
    level_weights: Array
    log_penalties: Array


def _nearest_gaps(values: Array) -> Array:
    """Return the distance from each of some ascending values to the nearest other one."""
    gaps = np.diff(values)
    return np.minimum(np.append(np.inf, gaps), np.append(gaps, np.inf))


def _resolution(values: Array, masses: Array) -> float:
    """Return the median over the rows of the gap to the nearest other value, or any coarser step.

    Among rounded values that gap is the rounding step. But a few rows with more digits than the
    others make it too fine. So a step of 1 or 5 times a power of ten takes its place, if nearly all
    rows lie on it and it is below the standard deviation.
    """
    gap = weighted_quantile(_nearest_gaps(values), masses, 0.5)
    # These are judgements: the rows that are tried, the steps above the gap, and "nearly all".
    x = values[at_shares(masses, np.linspace(0.001, 0.999, 500))]
    steps = 10.0 ** math.floor(math.log10(gap)) * np.outer(10.0 ** np.arange(5), [1, 5]).ravel()
    multiples = x / steps[:, None]
    fits = (np.abs(multiples - np.rint(multiples)) < 1e-4).mean(axis=1) >= 0.9
    deviation = gap * math.sqrt(np.cov((values - x[250]) / gap, aweights=masses, bias=True))
    # Beyond 10¹² multiples, floats have too few digits to show whether a value lies on a step.
    is_evident = (steps < deviation) & (np.abs(multiples).max(axis=1) < 1e12)
    return float(steps[fits & is_evident].max(initial=gap))


def _levels_of(atoms: Array, observed: Array) -> Array:
    """Return a level from 0 upward for each atom, given the share of the rows that it has.

    An atom without rows joins the nearest one that has some. If there are too many levels,
    neighbours are joined into levels of about equal shares.
    """
    (seen,) = observed.nonzero()
    levels = np.arange(len(seen))
    if len(seen) > constants.MOST_LEVELS:
        middles = (observed[seen].cumsum() - observed[seen] / 2) / observed.sum()
        levels = np.unique(np.floor(middles * constants.MOST_LEVELS / 2), return_inverse=True)[1]
    return levels[nearest(atoms[seen], atoms)] if len(seen) else seen


def _borrowed_shares(counts: Array) -> Array:
    """Return the share of each level's probability that it borrows, given its number of rows."""
    if len(counts) == 1:
        return np.zeros(1)
    shares = 1 / (1 + counts * (1 + np.square(counts / constants.BORROWING_ROWS)))
    return shares * min(1.0, constants.MOST_BORROWED * counts.sum() / (shares @ counts))


def _log_penalties(values: Array, is_tied: Array) -> Array:
    """Return −(ν + 1)·log(gap/median gap), at most 0, for each discrete value that occurs once.

    The gap is the distance to the nearest other value, and ν the degrees of freedom of the tails. A
    fit without that row would give its value no probability. This ranks such rows as the tail of a
    Student t would.
    """
    if len(values) < 3:
        return np.zeros(len(values))
    gaps = _nearest_gaps(values)
    ratios = np.maximum(gaps / np.median(gaps), 1.0)
    return -(constants.TAIL_FREEDOM + 1) * np.log(ratios) * ~is_tied


def _normal_scores(masses: Array) -> Array:
    """Return the standardised normal quantile at the middle of each ordered level."""
    from scipy.special import ndtri

    scores = ndtri((masses.cumsum() - masses / 2).clip(1e-9, 1 - 1e-9))
    scores -= masses @ scores
    # Judgement: if one level has nearly all the rows, the others are stretched only so far.
    return scores / max(math.sqrt(masses @ np.square(scores)), 0.5)


def _marginal_model(
    sample: Sample, choices: Choices | None, values: Array, masses: Array
) -> tuple[Mixed, Array | None, float]:
    """Return the atoms of one column, the bounds of any continuous part, and any step."""
    if choices is None:
        return Mixed(values, masses, None), None, 0.0
    bounds, atoms, discrete = choices
    has_no_atoms = atoms is not None and not len(atoms)
    if bounds and has_no_atoms and discrete is False and not is_constant(values[0], values[-1]):
        return Mixed(values[:0], masses[:0], None), np.array(bounds), 0.0  # nothing is left to find
    found, step = fit_column(sample, UNTRANSFORMED, choices)
    return found, np.array(found.continuous.support) if found.continuous else None, step


def analyse_column(
    sample: Sample, column: int, choices: Choices | None, is_ordered: bool
) -> TableColumn:
    """Analyse one column of a table. `choices` is None if the column is categorical."""
    one = sample.projected([column])
    points, weights = one.sources.whole()
    values, places, counts = np.unique(points[:, 0], return_inverse=True, return_counts=True)
    masses = (counts if weights is None else np.bincount(places, weights)) / sample.total
    try:
        model, bounds, step = _marginal_model(one, choices, values, masses)
    except ValueError as error:
        raise ValueError(f"in {sample.label(column)}, {error}") from None

    ends, none = np.array([-math.inf, math.inf]) if bounds is None else bounds, np.empty(0)
    axis = Axis(bounds is not None, ends, ends, model.values, none, none, model.noise, none)
    atoms = axis.atom_at(values) if axis.is_continuous else nearest(model.values, values)
    on_atom = atoms >= 0
    observed = np.bincount(atoms[on_atom], masses[on_atom], len(model.values))
    atom_levels = np.arange(len(values)) if choices is None else _levels_of(model.values, observed)
    atom_levels = atom_levels + axis.is_continuous
    levels, in_curve = np.zeros(len(values), np.int64), 1.0 - on_atom
    levels[on_atom] = atom_levels[atoms[on_atom]]

    is_tied = (masses * sample.n if sample.weight_type == "frequency" else counts) > 1.5
    widths = log_penalties = np.zeros(len(values))
    if axis.is_continuous:
        left = 1 - model.masses[atoms[on_atom]] / observed[atoms[on_atom]]
        in_curve[on_atom] = left * (left > 1e-9)  # a judgement: less is rounding error
        is_left = in_curve > 0
        resolution = _resolution(values[is_left], (masses * in_curve)[is_left])
        # A value that stands alone is spread no further than its neighbours.
        widths = np.where(is_tied, resolution, np.minimum(_nearest_gaps(values), resolution))
        axis = axis._replace(inner=ends + widths[is_left][[0, -1]] * [0.25, -0.25])
    elif choices is not None:
        log_penalties = _log_penalties(values, is_tied)

    level_masses = np.bincount(levels, masses * (1 - in_curve))
    level_masses[0] += masses @ in_curve
    borrowed = _borrowed_shares(level_masses * sample.effective_n)
    axis = axis._replace(
        atom_levels=atom_levels,
        atom_shares=model.masses / np.bincount(atom_levels, model.masses)[atom_levels],
        borrowed=borrowed * level_masses,
    )
    # Two levels need no scores, since one parameter already gives them any probabilities.
    has_scores = is_ordered and not axis.is_continuous and axis.level_count > 2
    scores = _normal_scores(level_masses) if has_scores else np.zeros(axis.level_count)
    return TableColumn(
        axis, values, places, levels, in_curve, widths, step, scores, 1 - borrowed, log_penalties
    )
