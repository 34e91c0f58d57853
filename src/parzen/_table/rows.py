"""Prepares the rows that the clusters are fitted to: step 2 of docs/table-method.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.sample import Sample
from .._data.statistics import by_priority
from .._density.joint.axis import continuous_columns, level_columns
from .._density.joint.scale import Scale
from .._runtime.types import Array
from . import constants
from .columns import TableColumn

_FURTHEST = 1e45  # a judgement: a row is fitted no further out, so that no variance passes 10¹⁰⁰


class FitRows(NamedTuple):
    """n rows, by column: continuous `values` (d, n), and `levels` (c, n) with `level_counts` (c,).

    The levels of all c columns are numbered in one sequence, in which each has one of the
    `level_scores`. The `weights` add up to the effective number of observations.
    """

    values: Array
    levels: Array
    weights: Array
    level_counts: Array
    level_scores: Array

    @property
    def n(self) -> int:
        return len(self.weights)

    @property
    def can_split(self) -> bool:
        """Whether there is a column with levels, and another column that could depend on it."""
        return len(self.levels) > 0 and len(self.levels) + len(self.values) > 1

    @property
    def first_levels(self) -> Array:
        """The number of the first level of each column."""
        return self.level_counts.cumsum() - self.level_counts

    @property
    def own_levels(self) -> Array:
        """The (n, c) levels, numbered from 0 in each column."""
        return self.levels.T - self.first_levels

    def take(self, rows: Array | slice) -> FitRows:
        values, levels = (np.ascontiguousarray(part[:, rows]) for part in self[:2])
        return self._replace(values=values, levels=levels, weights=self.weights[rows])

    def subsample(self, count: int) -> tuple[Array, FitRows]:
        """Return the indices of up to `count` rows, and those rows, weighted to stand for all.

        A heavy row is more likely to be chosen. The seed differs with the sizes, so that a
        subsample of a subsample is independent of it.
        """
        if count >= self.n:
            return np.arange(self.n), self
        uniforms = 1 - np.random.default_rng([self.n, count]).random(self.n)
        chosen, weights = by_priority(self.weights, uniforms, count)
        return chosen, self.take(chosen)._replace(weights=_adding_to_size(weights))

    def with_only(self, values: Array) -> FitRows:
        """Return rows with the same weights, but with other (d, n) values and no levels."""
        return FitRows(values, self.levels[:0], self.weights, self.level_counts[:0], np.empty(0))

    def on_scale(self, scale: Scale) -> FitRows:
        y = scale.forward(self.values.T)[0].clip(-_FURTHEST, _FURTHEST)
        return self._replace(values=np.ascontiguousarray(y.T))


def _adding_to_size(weights: Array) -> Array:
    """Rescale weights so that they add up to their effective number of observations."""
    relative = np.maximum(weights / weights.max(), 1e-100)  # a judgement, against underflow
    return relative * (relative.sum() / (relative @ relative))


def _scrambled(keys: Array) -> Array:
    """Map unsigned 64-bit integers one to one onto others that look random (Steele et al. 2014)."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def _distinct_rows(columns: list[TableColumn], masses: Array) -> tuple[Array, Array, Array]:
    """Return an order of the rows, one row of each distinct kind, and the kind of each row.

    The order looks random, but depends only on the ranks of the values and on the weights.
    """
    keys = np.zeros(len(masses), np.uint64)
    for column in columns:
        keys = _scrambled(keys + column.places.astype(np.uint64) + np.uint64(1))
    order = np.lexsort((masses, keys))
    is_first = np.append(True, np.diff(keys[order]) != 0)
    kinds = np.empty(len(keys), np.int64)
    kinds[order] = is_first.cumsum() - 1
    return order, order[is_first], kinds


def _independent_repeats(columns: list[TableColumn], distinct: Array, counts: Array) -> Array:
    """Return how many separate observations the `counts` of the `distinct` rows stand for.

    Rows repeat by chance where values are rounded, but also because they were copied. Copies show
    in the rows that share their value of the finest column with no other row, since chance seldom
    repeats those. If many of them repeat, so many repeats of any row are taken for one observation.
    If few do, only those few are.
    """
    finest = max(columns, key=lambda column: np.count_nonzero(column.in_curve))
    places = finest.places[distinct]
    is_alone = (np.bincount(places)[places] == 1) & (finest.in_curve[places] == 1)
    alone = counts[is_alone]
    # The limits here are judgements. A row with far more repeats than the others is a real peak.
    if is_alone.mean() > 0.1 and np.mean(alone > 1) > 0.1:
        most = 2 * np.quantile(alone, 0.9)
        return np.where(counts <= most, 1.0, np.ceil(counts / alone[alone <= most].mean()))
    are_copies = is_alone & (counts <= 5) & (is_alone.mean() > 0.5)
    return np.where(are_copies, 1.0, counts)


def _observations(sample: Sample, columns: list[TableColumn]) -> tuple[Array, Array, Array]:
    """Return the row and the weight of each observation, and an observation for each row.

    A frequency weight stands for several observations, and copies of a row for only one. The
    observations are in random order, which does not depend on the order of the rows.
    """
    masses = sample.sources.masses()
    order, distinct, kinds = _distinct_rows(columns, masses)
    are_counts = sample.weight_type == "frequency"
    counts = np.bincount(kinds, masses if are_counts else None)
    repeats = _independent_repeats(columns, distinct, counts)
    if are_counts or (repeats < counts).any():
        # Very large counts are cut in proportion, and their observations weigh more.
        most = max(constants.REFINING_ROWS, len(masses))
        lengths = np.ceil(repeats * min(1.0, most / repeats.sum())).astype(np.int64)
        rows = distinct.repeat(lengths)
        weights = (np.bincount(kinds, masses) / lengths).repeat(lengths)
        observations = (lengths.cumsum() - lengths)[kinds]
    else:
        rows, weights, observations = order, masses[order], np.argsort(order)
    shuffle = np.random.default_rng(0).permutation(len(rows))
    return rows[shuffle], weights[shuffle], np.argsort(shuffle)[observations]


def _spread(column: TableColumn, places: Array, rng: np.random.Generator) -> Array:
    """Return the values at some places, each moved within its width and kept inside the bounds."""
    values, halves = column.values[places], column.widths[places] / 2
    lower, upper = column.axis.bounds
    low, high = np.maximum(values - halves, lower), np.minimum(values + halves, upper)
    spread = low + (high - low) * rng.random(len(places))
    return spread.clip(np.nextafter(lower, upper), np.nextafter(upper, lower))


def _fill_atoms(values: Array, on_atom: Array, rng: np.random.Generator) -> None:
    """Give each entry that is `on_atom` a value that its column could have had, in place.

    The column's normal scores are regressed on those of the others, and a row gets its prediction
    with normal noise. These values only help to fit the clusters: the density integrates them out.
    """
    from scipy.special import ndtr, ndtri

    scores = np.zeros(values.shape)
    for column, is_missing in enumerate(on_atom):
        ranks = values[column, ~is_missing].argsort().argsort()
        scores[column, ~is_missing] = ndtri((ranks + 0.5) / len(ranks))
    for column in np.flatnonzero(on_atom.any(axis=1)).tolist():
        x, is_missing = values[column], on_atom[column]
        known = np.flatnonzero(~is_missing)[: constants.SAMPLE]
        others = np.delete(scores, column, axis=0)
        predictors, z = others[:, known], scores[column, known]
        # Judgement: a ridge of one row for each predictor keeps the slopes from overfitting.
        gram = predictors @ predictors.T + len(others) * np.eye(len(others))
        slopes = np.linalg.solve(gram, predictors @ z)
        noise = (z - slopes @ predictors).std() * rng.standard_normal(np.count_nonzero(is_missing))
        scores[column, is_missing] = slopes @ others[:, is_missing] + noise
        ascending = np.sort(x[known])
        positions = ndtr(scores[column, is_missing]) * (len(known) - 1)
        x[is_missing] = np.interp(positions, np.arange(len(known)), ascending)


def prepare_rows(sample: Sample, columns: list[TableColumn]) -> tuple[FitRows, Array]:
    """Return the observations, and the index of one of them for each row of the sample."""
    rows, weights, observations = _observations(sample, columns)
    axes, rng = tuple(column.axis for column in columns), np.random.default_rng(0)
    levels = np.empty((sample.d, len(rows)), np.int64)
    values, kept = [], np.ones(len(rows))
    for column, own in zip(columns, levels, strict=True):
        places = column.places[rows]
        own[:] = column.levels[places]
        if column.axis.is_continuous:
            values.append(_spread(column, places, rng))
            if column.axis.level_count > 1:
                own[rng.random(len(rows)) < column.in_curve[places]] = 0
        kept = np.minimum(kept, column.level_weights[own])
    found = np.array(values).reshape(-1, len(rows))
    on_atom = levels[continuous_columns(axes)] > 0
    if on_atom.any():
        _fill_atoms(found, on_atom, rng)
    with_levels = level_columns(axes)
    counts = np.array([axes[column].level_count for column in with_levels], np.int64)
    numbered = levels[with_levels] + (counts.cumsum() - counts)[:, None]
    scores = np.concatenate([[], *(columns[column].level_scores for column in with_levels)])
    return FitRows(found, numbered, _adding_to_size(weights * kept), counts, scores), observations
