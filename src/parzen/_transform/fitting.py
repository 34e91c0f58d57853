"""Fits a transform to a column, as the best of a few candidates.

Choosing from a family by the error of the estimate is the idea of Wand, Marron and Ruppert (1991).

Scores transforms of a column by how well an estimate on each scale explains the data.

The score is the log-likelihood, in the data's units, of a rough sharpened estimate at its best
bandwidth, less a charge for the degrees of freedom that it spends.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._bandwidth.auto.layers import TieAnalysis
from .._bandwidth.auto.summary import Summary, summary_of_bins
from .._data.binning import bin_sparse
from .._data.sample import Sample
from .._estimator.sharpening import DOWNHILL
from .._runtime.types import Array
from .definitions import Asinh, Log, Probit, Transform

_PER_DEGREE = 4.0  # fitted on simulated densities; Akaike's charge of 1 picks up too much noise
_LEAST_DENSITY = 0.01  # of one observation's peak

_CELLS_PER_H = 2
_REACH = 5 * _CELLS_PER_H  # in cells. Wider gaps are closed up, so that outliers cost nothing.
_OFFSETS = np.arange(-_REACH, _REACH + 1) / _CELLS_PER_H
_GAUSSIAN = np.exp(-0.5 * _OFFSETS**2) / (math.sqrt(2 * math.pi) * _CELLS_PER_H)

_WIDEST, _NARROWING, _MOST_STEPS = 1.4, 0.5**0.5, 60  # the bandwidths tried, in deviations
_HOPELESS = 30.0  # a score this far below its best will not recover at a narrower bandwidth
# For each observation. Beyond it they stand alone, and the likelihood grows without limit.
_MOST_DEGREES = 0.25

_SUBSAMPLED_ABOVE = 1 << 17  # rows, of which half as many are then read
_MOST_POINTS = 2048  # quantiles stand for a larger sample; more would hardly change the choice
_UNTIED = 1e-9  # a tied share up to this is the rounding of weights
_ACROSS_A_STEP = np.array([-3, -1, 1, 3]) / 8

_CENTRAL_SCALES = 0.2, 0.5, 1.0, 2.5  # in interquartile ranges
_END_SCALES = 0.01, 0.1, 0.5  # these and the shifts, in distances from the end to the median
_SHIFTS = 0.1, 0.3, 1.0, 1.7, 3.0
_LEAST_IN_STEPS = 2.0
_MARGINS = (0.3, 0.0), (0.0, 0.3), (0.03, 0.03)  # beyond each bound, in shares of the interval

_MARKS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
# Ratios of the distances between those quantiles, which for a normal are 2.9 and 1.
_HEAVY, _SKEWED = 3.2, 1.4
# What a family must gain over none. One with more candidates has more chances to gain by luck.
_PENALTIES = {"log": 0.5, "probit": 0.5, "shifted_log": 2.0, "shifted_probit": 2.0, "asinh": 12.0}


class Scored(NamedTuple):
    """Ascending values. Ties are `recorded` where they lie, and `spread` over their step."""

    values: Array
    recorded: Array
    spread: Array
    size: float
    grain: float  # the typical step


class _Lattice:
    """A row of cells for each candidate, between walls that reflect."""

    def __init__(self, gaps: Array) -> None:
        places = np.minimum(gaps, _REACH).cumsum(axis=1)
        self.walls = np.ceil(places[:, -1:]).astype(np.int64)
        self.stretch = self.walls / places[:, -1:]
        self.places = places[:, :-1] * self.stretch
        self.width = int(self.walls.max()) + 2
        self.starts = np.arange(len(gaps))[:, None] * self.width
        self.cells = np.minimum(np.arange(self.width), self.walls)
        turned = np.arange(-_REACH, self.width + _REACH) % (2 * self.walls)
        self.mirrored = self.starts + np.minimum(turned, 2 * self.walls - turned)
        self.on_walls: Array = np.hstack([self.starts, self.starts + self.walls])

    def _split(self, places: Array) -> tuple[Array, Array]:
        places = places.clip(0, self.walls - 1e-9)
        cells = places.astype(np.int64)
        return cells + self.starts, places - cells

    def binned(self, places: Array, masses: Array) -> Array:
        (cells, shares), size = self._split(places), self.cells.size
        counts = np.bincount(cells.ravel(), (masses * (1 - shares)).ravel(), size)
        counts += np.bincount(cells.ravel() + 1, (masses * shares).ravel(), size)
        return counts.reshape(self.cells.shape)

    def smoothed(self, counts: Array, taps: Array) -> Array:
        counts = counts.flatten()
        counts[self.on_walls] *= 2  # each meets its own image
        padded = counts[self.mirrored]
        return np.convolve(padded.ravel(), taps, "same").reshape(padded.shape)[:, _REACH:-_REACH]

    def at(self, table: Array, places: Array) -> Array:
        (cells, shares), table = self._split(places), table.ravel()
        return table[cells] * (1 - shares) + table[cells + 1] * shares


def _fits(gaps: Array, points: Scored) -> tuple[Array, Array]:
    """Return the mean log density per cell and the degrees per observation, for rows of gaps."""
    lattice = _Lattice(gaps)
    counts = lattice.binned(lattice.places, points.recorded)
    pilot = lattice.smoothed(counts, _GAUSSIAN) + 1e-300
    slopes = lattice.smoothed(counts, -_OFFSETS * _GAUSSIAN) / pilot
    slopes = lattice.at(slopes, lattice.cells - DOWNHILL * _CELLS_PER_H * slopes)
    counts = lattice.binned(lattice.cells + _CELLS_PER_H / 2 * slopes, counts)
    own = _GAUSSIAN[_REACH] / points.size
    density = lattice.at(lattice.smoothed(counts, _GAUSSIAN), lattice.places) + _LEAST_DENSITY * own
    to_wall = np.minimum(lattice.places, lattice.walls - lattice.places) / _CELLS_PER_H
    degrees = np.minimum(own * (1 + np.exp(-2 * np.square(to_wall))) / density, 1.0)
    logs = np.log(density * lattice.stretch)
    return (logs * points.spread).sum(axis=1), (degrees * points.spread).sum(axis=1)


def scores(candidates: list[Transform | None], points: Scored, bounds: list[float]) -> Array:
    """Return each candidate's score at its best bandwidth, or -inf if it overflows."""
    x = np.concatenate([bounds[:1], points.values, bounds[1:]])
    y = np.array([one.forward(x) if one else x for one in candidates])
    inner, gaps = y[:, 1:-1], np.maximum(np.diff(y), 0.0)
    pairs = zip(candidates, inner, strict=True)
    log_jacobians = [one.log_jacobian(row) if one else 0.0 for one, row in pairs]
    slopes = np.array([(row * points.spread).sum() for row in log_jacobians])
    span = inner[:, -1:] - inner[:, :1]
    z = (inner - inner[:, :1]) / span
    z -= (z * points.spread).sum(axis=1, keepdims=True)
    cell = span[:, 0] * np.sqrt((z * z * points.spread).sum(axis=1)) * _WIDEST / _CELLS_PER_H
    best = np.full(len(y), -np.inf)
    active = np.flatnonzero((cell > 0) & np.isfinite(cell + slopes))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        logs, degrees = _fits(gaps[active] / cell[active, None], points)
        found = points.size * (logs + slopes[active] - np.log(cell[active]) - _PER_DEGREE * degrees)
        best[active] = np.fmax(best[active], found)
        active = active[(found > best[active] - _HOPELESS) & (degrees < _MOST_DEGREES)]
        cell *= _NARROWING
    return best


class _Outline:
    def __init__(
        self, marks: Array, extent: list[float], bounds: list[float], grain: float
    ) -> None:
        self.bottom, first, self.median, third, self.top = marks.tolist()
        self.iqr = third - first
        self.extent, self.bounds, self.grain = extent, bounds, grain

    def _multiples(self, factors: tuple[float, ...], length: float) -> list[float]:
        """Return lengths over which a transform may bend, none so short that it parts ties."""
        length = abs(length) or self.extent[1] - self.extent[0] or abs(self.median) or 1.0
        return sorted({max(k * length, _LEAST_IN_STEPS * self.grain) for k in factors})

    def _is_steep(self, side: int) -> bool:
        tails = self.median - self.bottom, self.top - self.median
        return tails[1 - side] > _SKEWED * tails[side]

    def candidates(self) -> Iterator[Transform]:
        lower, upper = self.bounds
        for scale in self._multiples(_CENTRAL_SCALES, self.iqr):
            yield Asinh("asinh", self.median, scale)
        for side, end in enumerate(self.extent):
            if math.isinf(self.bounds[side]) and self._is_steep(side):
                for scale in self._multiples(_END_SCALES, self.median - end):
                    yield Asinh("asinh", end, scale)
        yield Log("log", 0.0 if math.isinf(lower) else lower)
        for sign, bound in ((1.0, lower), (-1.0, upper)):
            if math.isfinite(bound):
                shifts = self._multiples(_SHIFTS, self.median - bound)
                # "log" has no mirror image, so at the upper bound a shift of 0 stands for one.
                for shift in shifts if sign > 0 else [*shifts, 0.0]:
                    yield Log("shifted_log", bound - sign * shift, sign)
        width = upper - lower
        if math.isfinite(width):
            yield Probit("probit", lower, upper)
            for below, above in _MARGINS:
                yield Probit("shifted_probit", lower - below * width, upper + above * width)

    def is_called_for(self, transform: Transform) -> bool:
        """Say whether the shape gives a reason for a transform, which then may win on its score."""
        body = self.top - self.bottom
        if isinstance(transform, Asinh):
            return transform.origin != self.median or body > _HEAVY * self.iqr
        # The others matter at an end that is near the data: a bound, or a 0 below a steep side.
        side = 1 if math.isinf(transform.ends[0]) else 0
        gaps = self.bottom - self.bounds[0], self.bounds[1] - self.top
        if isinstance(transform, Probit):
            inside = self.bounds[0] < self.extent[0] and self.extent[1] < self.bounds[1]
            shares_an_end = not set(transform.ends).isdisjoint(self.bounds)
            return min(gaps) < body and (shares_an_end or not inside)
        return gaps[side] < body or self._is_steep(side)


def _without_point_masses(summary: Summary) -> Array:
    """Return a sample's layers, with its outliers put back, in ascending order.

    The rows hold the values, their shares of the mass, the weight of one observation as such a
    share, the widths, and the part of each layer that is tied.
    """
    ties, (values, masses, own, _, _) = TieAnalysis(summary), summary
    layers, single = ties.layers, np.minimum(own / masses, masses)
    # What the layers leave out of a value is put back, up to one observation in all.
    rest = np.maximum(single - ties.in_layers * masses, 0.0)
    lone = np.flatnonzero(rest > _UNTIED * single)
    owners = np.append(values.searchsorted(layers.values), lone)
    parts, widths = np.append(layers.masses, rest[lone]), np.append(layers.widths, 0 * lone)
    tied = 1 - single / np.maximum(ties.in_layers * masses, single)
    total = parts.sum()
    table = [values[owners], parts / total, single[owners] / total, widths, tied[owners]]
    return np.array(table)[:, np.argsort(owners, kind="stable")]


def _to_score(summary: Summary, floor: float, ceiling: float) -> Scored:
    """Leave out point masses and spread other ties, since stretching either would flatter it."""
    values, shares, weights, steps, tied = _without_point_masses(summary)
    size = min(1 / (shares @ weights), _MOST_POINTS)
    grain = math.exp(np.average(np.log(steps[steps > 0]), weights=shares[steps > 0]))
    if len(values) > _MOST_POINTS:
        ranks = shares.cumsum().searchsorted((np.arange(_MOST_POINTS) + 0.5) / _MOST_POINTS)
        rows, counts = np.unique(ranks, return_counts=True)
        values, steps, tied, shares = values[rows], steps[rows], tied[rows], counts / _MOST_POINTS
    rows = np.flatnonzero(tied > _UNTIED)
    centres, offsets = values[rows, None], steps[rows, None] * _ACROSS_A_STEP
    for instead in (-offsets, 0.0):  # a step that crosses a bound is folded back
        inside = (centres + offsets > floor) & (centres + offsets < ceiling)
        offsets = np.where(inside, offsets, instead)
    parts = np.repeat((shares * tied)[rows] / len(_ACROSS_A_STEP), len(_ACROSS_A_STEP))
    values = np.append(values, centres + offsets)
    order = np.argsort(values)
    recorded, spread = np.append(shares, 0 * parts), np.append(shares * (1 - tied), parts)
    return Scored(values[order], recorded[order], spread[order], size, grain)


def best_transform(sample: Sample, axis: int, bounds: list[float], name: str) -> Transform | None:
    """Return the best transform of a family, or for "auto" the best of all, or none."""
    column = sample.column(axis)
    column = column.subsample(_SUBSAMPLED_ABOVE // 2) if column.n > _SUBSAMPLED_ABOVE else column
    squares = None if sample.weight_type == "frequency" else np.square(column.masses())
    summary = summary_of_bins(bin_sparse(column, 0.0, squares))
    low, high = extent = [float(end[axis]) for end in sample.extent]
    marks, points = np.repeat(summary.values[0], len(_MARKS)), None
    with np.errstate(all="ignore"):
        if len(summary.values) > 1:
            points = _to_score(summary, 0.0 if low > 0 > bounds[0] else bounds[0], bounds[1])
            marks = points.values[points.spread.cumsum().searchsorted(_MARKS)]
        outline = _Outline(marks, extent, bounds, points.grain if points else 0.0)
        valid = [one for one in outline.candidates() if one.ends[0] < low and high < one.ends[1]]
        found: list[Transform | None] = [one for one in valid if one.name == name]
        if name == "auto":
            found = [None, *filter(outline.is_called_for, valid)]
        if not found or low < bounds[0] or high > bounds[1]:
            raise ValueError(
                f"transform={name!r} needs bounds that hold {sample.subject(axis)}; "
                "give bounds=(lower, upper), or use 'asinh'"
            )
        if len(found) == 1 or points is None:
            return found[0]
        penalties = np.array([_PENALTIES[one.name] if one else 0.0 for one in found])
        return found[np.argmax(scores(found, points, bounds) - penalties)]
