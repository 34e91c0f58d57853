"""Spreads ties over their rounding, and allows for repeats: step 4 of docs/estimate-method.md."""

from __future__ import annotations

import numpy as np

from .._bandwidth.auto.estimator import PLAIN
from .._bandwidth.auto.grids import Support
from .._bandwidth.auto.summary import Summary
from .._bandwidth.auto.univariate import default_bandwidths, with_design
from .._density.matching import nearest
from .._runtime.types import Array
from . import constants
from .points import WeightedPoints
from .summary import Column

# These are judgements.
_SPREAD_POINTS = 4096  # a layer is spread as about one point for each such part of the mass
_LEAST_SIZE = 2.0  # the effective number of observations that a fit assumes at least


def _as_independent(table: Array) -> WeightedPoints:
    """Return the points of a table, with their counts divided by any overdispersion ρ.

    Rows that come in tight groups, such as repeats with a little noise, say less than their number.
    The log ratio of two adjacent spacings of k observations is nearly normal, with variance 2ρ/k. ρ
    is read from a low quantile of its size, which the gaps between real clusters hardly affect.
    """
    points = WeightedPoints(table)
    lag = max(constants.DISPERSION_LAG, points.grain * points.n)
    if points.n < 6 * lag:  # a judgement of how many spacings are needed
        return points
    sizes = np.abs(np.diff(np.log(np.diff(points.at(np.arange(0.5, points.n, lag))))))
    rank = int(0.3 * len(sizes))
    # Derived: 30% of the sizes of a standard normal variable are below 0.385.
    variance = (np.partition(sizes, rank)[rank] / 0.385) ** 2
    dispersion = variance * lag / 2 * np.exp(-constants.DISPERSION_MARGIN / len(sizes) ** 0.5)
    # Larger groups than the spacings cannot be told from clusters.
    return points.with_dispersion(min(dispersion, lag)) if dispersion > 1 else points


def _are_real_peaks(summary: Summary, merged: Summary) -> bool:
    """Say whether values that were `merged` as jittered ties are too scattered to be those."""
    if merged is summary:
        return False
    sites = merged.values
    shifts = np.abs(summary.values - sites[nearest(sites, summary.values)])
    steps = np.interp(summary.values, sites, np.gradient(sites))
    # Derived: the mean size of a normal variable is 0.8 of its standard deviation.
    return bool(summary.masses @ (shifts / steps) > 0.8 * constants.JITTER)


class Recording:
    """How a column without atoms was recorded, as the default bandwidth of `KDE` finds it.

    That analysis cuts ties into layers, each with the width of the rounding that explains it. It
    also says by what factor repeated rows or a design raise the variance, and finds near-repeats.
    """

    def __init__(self, column: Column) -> None:
        found = default_bandwidths(column.summary, Support())
        if _are_real_peaks(column.summary, found.ties.summary):
            found = default_bandwidths(column.summary, Support(), may_snap=False)
        repeats = found.repeats.item()
        if column.sample:
            found = with_design(found, column.sample, Support(), PLAIN, column.atoms, column.size)
        if found.effect:
            repeats = max(repeats, found.effect.on_bandwidth(found.h).item())
        self.ties, self.h = found.ties, found.h.item()
        # If near-ties were merged, these are not the column's own values.
        values, masses, *_ = self.ties.summary
        self.size = max(column.size / repeats, _LEAST_SIZE)
        self.floor = self.h * found.near_repeats.item()
        floors = np.full(len(values), self.floor)
        weights = column.weights
        if len(values) < len(weights):
            weights = np.interp(values, column.summary.values, weights)
        self.table = np.array([values, masses * self.size, floors, weights / (masses @ weights)])

    def _layers(self) -> tuple[Array, Array, Array]:
        """Return the index of the value, the share of its mass and the width of each tied layer.

        Tied mass that no rounding explains is one more layer, no narrower than the bandwidth.
        """
        ties = self.ties
        tied = ties.is_tied[ties.owners]
        owners, widths = ties.owners[tied], ties.layers.widths[tied]
        shares = ties.layers.masses[tied] / ties.summary.masses[owners]
        widest = np.full(len(ties.is_tied), self.h)
        np.maximum.at(widest, owners, widths)
        (left,) = (ties.is_tied & (ties.in_layers < 1 - 1e-9)).nonzero()
        shares = np.append(shares, 1 - ties.in_layers[left])
        return np.append(owners, left), shares, np.append(widths, widest[left])

    def spread(self, limits: list[float]) -> WeightedPoints:
        """Return the points, with each layer spread evenly over its width within the `limits`."""
        if not self.ties.has_ties:
            return _as_independent(self.table)
        owners, shares, widths = self._layers()
        layers = self.table.take(owners, axis=1)
        # A wide layer near an end would blur an edge, so none passes the end's own narrowest one.
        values = self.table[0]
        own = [widths[owners == end] for end in (0, len(values) - 1)]
        ends = values[[0, -1]] + [-min(own[0], default=0) / 2, min(own[1], default=0) / 2]
        lows, highs = (layers[0] + widths * [[-0.5], [0.5]]).clip(*ends.clip(*limits))
        lengths = np.ceil(layers[1] * shares * (_SPREAD_POINTS / self.size) + 0.5).astype(np.int64)
        # Prices that end in .95, .99 and .00 have narrow layers, but belong to a coarse lattice.
        gaps = np.pad(np.diff(values), 2)
        nearby = np.max([gaps[owners + k] for k in range(4)], axis=0)
        least = constants.FLOOR_IN_WIDTHS * widths
        most = constants.FLOOR_IN_GAPS * np.maximum(widths, nearby)
        layers[0] = lows
        layers[1] *= shares / lengths
        layers[2] = np.maximum(np.clip(constants.FLOOR_IN_H * self.h, least, most), self.floor)
        spread = layers.repeat(lengths, axis=1)
        within = np.arange(spread.shape[1]) - (lengths.cumsum() - lengths).repeat(lengths)
        spread[0] += (within + 0.5) * ((highs - lows) / lengths).repeat(lengths)
        table = np.hstack([self.table[:, ~self.ties.is_tied], spread])
        return _as_independent(table.take(np.argsort(table[0], kind="stable"), axis=1))
