"""Scores transforms of a column by how well an estimate on each scale explains the data.

The score is the log-likelihood, in the data's units, of a rough sharpened estimate at its best
bandwidth, less a charge for the degrees of freedom that it spends.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._data.transforms import Transform
from ..._model.sharpen import DOWNHILL
from ..._runtime.types import Array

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
    slopes = lattice.smoothed(counts, -_OFFSETS * _GAUSSIAN) / (
        lattice.smoothed(counts, _GAUSSIAN) + 1e-300
    )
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
    slopes = np.array(
        [(one.log_jacobian(row) * points.spread).sum() if one else 0 for one, row in pairs]
    )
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
