"""Fits a transform to a column, by scoring a few candidates and taking the best.

Choosing from a family by the error of the estimate is the idea of Wand, Marron and Ruppert (1991).
Here the score of a transform y = T(x) is a penalised log-likelihood in the units of the data,

    max over h of  n·mean(log ĝ(y) + log T′(x)) − _PER_DEGREE·df,

where ĝ is a coarsely binned, sharpened estimate of the density of y, and df is its effective number
of degrees of freedom.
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

# All of the constants are judgements.
# The penalty for each degree of freedom. It was chosen by trials on simulated densities, which no
# script repeats. Akaike's penalty of 1 picks up too much noise.
_PER_DEGREE = 4.0
_LEAST_DENSITY = 0.01  # is added to the estimate, in units of the peak of one observation's kernel

_CELLS_PER_H = 2
_REACH = 5 * _CELLS_PER_H  # in cells. Wider gaps are cut to this, so that outliers cost no time.
# The offsets u of the cells within reach, in bandwidths, and the kernel's mass in each.
_OFFSETS = np.arange(-_REACH, _REACH + 1) / _CELLS_PER_H
_GAUSSIAN = np.exp(-0.5 * _OFFSETS**2) / (math.sqrt(2 * math.pi) * _CELLS_PER_H)

# The bandwidths that are tried are h = _WIDEST·_NARROWING^k standard deviations, k < _MOST_STEPS.
_WIDEST, _NARROWING, _MOST_STEPS = 1.4, 0.5**0.5, 60
_HOPELESS = 30.0  # a score this far below its best will not recover at a narrower bandwidth
# Beyond so many degrees of freedom per observation, the observations are isolated, and the
# likelihood grows without limit as h falls.
_MOST_DEGREES = 0.25

_SUBSAMPLED_ABOVE = 1 << 17  # rows; of a longer column, half this many are read
_MOST_POINTS = 2048  # quantiles stand for a larger sample; more would hardly change the choice
_UNTIED = 1e-9  # a tied share up to this is only the rounding error of weights
_ACROSS_A_STEP = np.array([-3, -1, 1, 3]) / 8  # the centres of the quarters of a rounding step

# The parameters of the candidates.
_CENTRAL_SCALES = 0.2, 0.5, 1.0, 2.5  # of an asinh about the median, in interquartile ranges
_END_SCALES = 0.01, 0.1, 0.5  # of an asinh about an extreme value, in its distances from the median
_SHIFTS = 0.1, 0.3, 1.0, 1.7, 3.0  # of a log's origin past a bound, in its distances likewise
_LEAST_IN_STEPS = 2.0  # the least of those scales and shifts, in rounding steps
_MARGINS = (0.3, 0.0), (0.0, 0.3), (0.03, 0.03)  # of a probit past each bound, in interval widths

_PROBABILITIES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])  # of the quantiles in a `_Shape`
# Tails are heavy if the central 95% spans this many interquartile ranges. A normal's spans 2.9.
_HEAVY = 3.2
_SKEWED = 1.4  # data is skewed if one half of that span is this many times as long as the other
# The score that a family must gain over no transform. One with more candidates has more chances to
# gain by luck.
_PENALTIES = {"log": 0.5, "probit": 0.5, "shifted_log": 2.0, "shifted_probit": 2.0, "asinh": 12.0}


class ScoredPoints(NamedTuple):
    """The ascending values on which transforms are scored, with two sets of shares that sum to 1.

    The estimate is made from `recorded`, where tied observations lie at their value. Its log is
    averaged over `spread`, where they are spread across their rounding step, so that a spike on a
    tie gains nothing. `size` is the n of the score: the effective number of observations, up to
    `_MOST_POINTS`. `step` is the typical rounding step, or for data without ties the typical gap.
    """

    values: Array
    recorded: Array
    spread: Array
    size: float
    step: float


class _Lattice:
    """A row of unit cells for each of k candidates, between reflecting walls at 0 and `walls`.

    `gaps` has shape (k, m + 1). It holds the distances, in cells, from the lower bound over the m
    points to the upper bound. Each is cut to `_REACH`, and then all are multiplied by `stretch`,
    which puts the upper wall on a node. `places`, of shape (k, m), has the positions of the points.

    A table has shape (k, width), and `starts` has the flat index of each of its rows. `cells` has
    the position of each entry. `mirrored` has the flat indices that extend each row by reflection,
    to `_REACH` beyond both ends, and `on_walls` those of the nodes on the walls.
    """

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
        """Return the flat index of the node below each place, and the place's distance from it."""
        places = places.clip(0, self.walls - 1e-9)
        cells = places.astype(np.int64)
        return cells + self.starts, places - cells

    def binned(self, places: Array, masses: Array) -> Array:
        """Return the table of the masses at some places, binned linearly."""
        (cells, shares), size = self._split(places), self.cells.size
        counts = np.bincount(cells.ravel(), (masses * (1 - shares)).ravel(), size)
        counts += np.bincount(cells.ravel() + 1, (masses * shares).ravel(), size)
        return counts.reshape(self.cells.shape)

    def smoothed(self, counts: Array, taps: Array) -> Array:
        """Convolve a table with `taps`, one for each of `_OFFSETS`, reflecting at the walls."""
        counts = counts.flatten()
        counts[self.on_walls] *= 2  # a count on a wall coincides with its own image
        padded = counts[self.mirrored]
        return np.convolve(padded.ravel(), taps, "same").reshape(padded.shape)[:, _REACH:-_REACH]

    def at(self, table: Array, places: Array) -> Array:
        """Return a table's values at some places, by linear interpolation."""
        (cells, shares), table = self._split(places), table.ravel()
        return table[cells] * (1 - shares) + table[cells + 1] * shares


def _log_density_and_degrees(gaps: Array, points: ScoredPoints) -> tuple[Array, Array]:
    """Return the mean of log ĝ, and df/n, for each row of the `gaps` of a `_Lattice`.

    ĝ is the mass per cell of a sharpened estimate (Choi and Hall 1999) with h = `_CELLS_PER_H`
    cells: each count is moved by h²·(log pilot)′/2, and the counts are smoothed again. df/n is the
    mean share of ĝ at an observation that comes from its own kernel and that kernel's image in the
    nearer wall.
    """
    lattice = _Lattice(gaps)
    counts = lattice.binned(lattice.places, points.recorded)
    pilot = lattice.smoothed(counts, _GAUSSIAN) + 1e-300
    slopes = lattice.smoothed(counts, -_OFFSETS * _GAUSSIAN) / pilot
    # As in `_estimator/sharpening.py`, the slopes of log pilot are read a little downhill.
    slopes = lattice.at(slopes, lattice.cells - DOWNHILL * _CELLS_PER_H * slopes)
    counts = lattice.binned(lattice.cells + _CELLS_PER_H / 2 * slopes, counts)
    own = _GAUSSIAN[_REACH] / points.size
    density = lattice.at(lattice.smoothed(counts, _GAUSSIAN), lattice.places) + _LEAST_DENSITY * own
    to_wall = np.minimum(lattice.places, lattice.walls - lattice.places) / _CELLS_PER_H
    degrees = np.minimum(own * (1 + np.exp(-2 * np.square(to_wall))) / density, 1.0)
    logs = np.log(density * lattice.stretch)
    return (logs * points.spread).sum(axis=1), (degrees * points.spread).sum(axis=1)


def scores(candidates: list[Transform | None], points: ScoredPoints, bounds: list[float]) -> Array:
    """Return each candidate's score at its best bandwidth, or −inf if its values overflow.

    None stands for no transform. All candidates go down the same ladder of bandwidths together, in
    units of their own standard deviations, and each leaves when its score can no longer recover.
    """
    x = np.concatenate([bounds[:1], points.values, bounds[1:]])
    y = np.array([one.forward(x) if one else x for one in candidates])
    inner, gaps = y[:, 1:-1], np.maximum(np.diff(y), 0.0)
    pairs = zip(candidates, inner, strict=True)
    log_jacobians = [one.log_jacobian(row) if one else 0.0 for one, row in pairs]
    mean_log_j = np.array([(row * points.spread).sum() for row in log_jacobians])
    # The standard deviation is taken in units of the range, so that no square overflows.
    span = inner[:, -1:] - inner[:, :1]
    z = (inner - inner[:, :1]) / span
    z -= (z * points.spread).sum(axis=1, keepdims=True)
    cell = span[:, 0] * np.sqrt((z * z * points.spread).sum(axis=1)) * _WIDEST / _CELLS_PER_H
    best = np.full(len(y), -np.inf)
    active = np.flatnonzero((cell > 0) & np.isfinite(cell + mean_log_j))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        logs, degrees = _log_density_and_degrees(gaps[active] / cell[active, None], points)
        log_likelihood = logs + mean_log_j[active] - np.log(cell[active])
        found = points.size * (log_likelihood - _PER_DEGREE * degrees)
        best[active] = np.fmax(best[active], found)
        active = active[(found > best[active] - _HOPELESS) & (degrees < _MOST_DEGREES)]
        cell *= _NARROWING
    return best


class _Shape:
    """What the candidates for a column are derived from: its quantiles, extent, bounds and step.

    `bottom` and `top` are the 2.5% and 97.5% quantiles. `extent` and `bounds` are (lower, upper),
    and a `side` is an index into those.
    """

    def __init__(
        self, quantiles: Array, extent: list[float], bounds: list[float], step: float
    ) -> None:
        self.bottom, first, self.median, third, self.top = quantiles.tolist()
        self.iqr = third - first
        self.extent, self.bounds, self.step = extent, bounds, step

    def _lengths(self, factors: tuple[float, ...], length: float) -> list[float]:
        """Return distinct multiples of a length, as the scales or shifts of candidates.

        None is so short that a transform would stretch the gaps between rounded values far apart. A
        length of 0 is replaced by the range of the data.
        """
        length = abs(length) or self.extent[1] - self.extent[0] or abs(self.median) or 1.0
        return sorted({max(k * length, _LEAST_IN_STEPS * self.step) for k in factors})

    def _is_steep(self, side: int) -> bool:
        """Say whether the tail on one side of the median is much shorter than the other."""
        tails = self.median - self.bottom, self.top - self.median
        return tails[1 - side] > _SKEWED * tails[side]

    def candidates(self) -> Iterator[Transform]:
        """Yield the transforms to try. The caller drops those whose ends do not hold the data.

        They are asinh about the median, and about an unbounded steep end; the log, and shifted logs
        at each finite bound; and between two bounds, the probit and shifted probits.
        """
        lower, upper = self.bounds
        for scale in self._lengths(_CENTRAL_SCALES, self.iqr):
            yield Asinh("asinh", self.median, scale)
        for side, end in enumerate(self.extent):
            if math.isinf(self.bounds[side]) and self._is_steep(side):
                for scale in self._lengths(_END_SCALES, self.median - end):
                    yield Asinh("asinh", end, scale)
        yield Log("log", 0.0 if math.isinf(lower) else lower)
        for sign, bound in ((1.0, lower), (-1.0, upper)):
            if math.isfinite(bound):
                shifts = self._lengths(_SHIFTS, self.median - bound)
                # "log" has no mirror image, so at the upper bound a shift of 0 stands for one.
                for shift in shifts if sign > 0 else [*shifts, 0.0]:
                    yield Log("shifted_log", bound - sign * shift, sign)
        width = upper - lower
        if math.isfinite(width):
            yield Probit("probit", lower, upper)
            for below, above in _MARGINS:
                yield Probit("shifted_probit", lower - below * width, upper + above * width)

    def is_called_for(self, transform: Transform) -> bool:
        """Say whether the shape of the data gives "auto" a reason to score a candidate.

        An asinh about the median needs heavy tails. A log needs a bound near the data, or a steep
        side. A probit needs a bound near the data, and may be shifted past both bounds only if the
        data touches one.
        """
        body = self.top - self.bottom
        if isinstance(transform, Asinh):
            return transform.origin != self.median or body > _HEAVY * self.iqr
        # A mirrored log acts at the upper side, and any other log at the lower one.
        side = 1 if math.isinf(transform.ends[0]) else 0
        gaps = self.bottom - self.bounds[0], self.bounds[1] - self.top
        if isinstance(transform, Probit):
            inside = self.bounds[0] < self.extent[0] and self.extent[1] < self.bounds[1]
            shares_an_end = not set(transform.ends).isdisjoint(self.bounds)
            return min(gaps) < body and (shares_an_end or not inside)
        return gaps[side] < body or self._is_steep(side)


class _LayerTable(NamedTuple):
    """The m layers of one sample in ascending order, as arrays of shape (m,).

    A layer is a slice of the mass at one value, and its width is the rounding step that it seems to
    have. `_bandwidth/auto/layers.py` finds them.
    """

    values: Array
    shares: Array  # of the mass
    weights: Array  # that of one observation, as a share of the mass
    widths: Array
    tied: Array  # the part of each layer that is tied


def _without_point_masses(summary: Summary) -> _LayerTable:
    """Return a sample's layers, with its outliers put back as layers of width 0."""
    values, masses, squares, _, _ = summary
    ties = TieAnalysis(summary)
    single = np.minimum(squares / masses, masses)  # the weight of one observation at each value
    # What the layers leave out of a value is put back, up to one observation in all.
    rest = np.maximum(single - ties.in_layers * masses, 0.0)
    lone = np.flatnonzero(rest > _UNTIED * single)
    owners = np.append(values.searchsorted(ties.layers.values), lone)  # each layer's value
    parts = np.append(ties.layers.masses, rest[lone])
    widths = np.append(ties.layers.widths, np.zeros(len(lone)))
    tied = 1 - single / np.maximum(ties.in_layers * masses, single)
    total = parts.sum()
    table = [values[owners], parts / total, single[owners] / total, widths, tied[owners]]
    return _LayerTable(*np.array(table)[:, np.argsort(owners, kind="stable")])


def _to_score(summary: Summary, floor: float, ceiling: float) -> ScoredPoints:
    """Return the points on which to score, without point masses and with other ties spread out.

    A transform could otherwise raise its likelihood just by stretching the axis at a tie. Spread
    values stay strictly between `floor` and `ceiling`.
    """
    layers = _without_point_masses(summary)
    values, shares, steps, tied = layers.values, layers.shares, layers.widths, layers.tied
    size = min(1 / (shares @ layers.weights), _MOST_POINTS)
    step = math.exp(np.average(np.log(steps[steps > 0]), weights=shares[steps > 0]))
    if len(values) > _MOST_POINTS:
        ranks = shares.cumsum().searchsorted((np.arange(_MOST_POINTS) + 0.5) / _MOST_POINTS)
        rows, counts = np.unique(ranks, return_counts=True)
        values, steps, tied, shares = values[rows], steps[rows], tied[rows], counts / _MOST_POINTS
    rows = np.flatnonzero(tied > _UNTIED)
    centres, offsets = values[rows, None], steps[rows, None] * _ACROSS_A_STEP
    for instead in (-offsets, 0.0):  # an offset that leaves the bounds is mirrored, or else 0
        inside = (centres + offsets > floor) & (centres + offsets < ceiling)
        offsets = np.where(inside, offsets, instead)
    parts = np.repeat((shares * tied)[rows] / len(_ACROSS_A_STEP), len(_ACROSS_A_STEP))
    values = np.append(values, centres + offsets)
    order = np.argsort(values)
    recorded = np.append(shares, np.zeros(len(parts)))
    spread = np.append(shares * (1 - tied), parts)
    return ScoredPoints(values[order], recorded[order], spread[order], size, step)


def best_transform(sample: Sample, axis: int, bounds: list[float], name: str) -> Transform | None:
    """Return the best transform called `name` for an axis with the `bounds` (lower, upper).

    For "auto" it is the best of all families, or None if none gains its penalty over no transform.
    """
    column = sample.column(axis)
    column = column.subsample(_SUBSAMPLED_ABOVE // 2) if column.n > _SUBSAMPLED_ABOVE else column
    squares = None if sample.weight_type == "frequency" else np.square(column.masses())
    summary = summary_of_bins(bin_sparse(column, 0.0, squares))
    low, high = extent = [float(end[axis]) for end in sample.extent]
    quantiles, points = np.repeat(summary.values[0], len(_PROBABILITIES)), None
    with np.errstate(all="ignore"):
        if len(summary.values) > 1:
            # Positive data must stay positive as its ties are spread, so that its log exists.
            points = _to_score(summary, 0.0 if low > 0 > bounds[0] else bounds[0], bounds[1])
            quantiles = points.values[points.spread.cumsum().searchsorted(_PROBABILITIES)]
        shape = _Shape(quantiles, extent, bounds, points.step if points else 0.0)
        valid = [one for one in shape.candidates() if one.ends[0] < low and high < one.ends[1]]
        found: list[Transform | None] = [one for one in valid if one.name == name]
        if name == "auto":
            found = [None, *filter(shape.is_called_for, valid)]
        if not found or low < bounds[0] or high > bounds[1]:
            raise ValueError(
                f"transform={name!r} needs bounds that hold {sample.subject(axis)}; "
                "give bounds=(lower, upper), or use 'asinh'"
            )
        if len(found) == 1 or points is None:
            return found[0]
        penalties = np.array([_PENALTIES[one.name] if one else 0.0 for one in found])
        return found[np.argmax(scores(found, points, bounds) - penalties)]
