"""Explains ties: each value's mass is cut into layers, and each layer gets the width it stands for.

A layer's peers are the other values that reach about as high. Whole numbers are each other's
peers, above them the fives, and above those the tens, so each gets its own width with no search
for a step. A layer with no peers nearby is a point mass or an outlier, and is left out.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._data.sample import NORMAL_IQR, bessel_factor
from ..._data.segments import Segments
from ..._runtime.decorators import cached_property
from ..._runtime.types import Array
from ..rules import rule_factor
from .summary import Summary

# A value is a peer up to its mass over this share, plus so many standard deviations of that mass.
# More leeway would miss a tenth of the rows heaped on fives; less would cut the tops off peaks.
_PEER_SHARE, _PEER_DEVIATIONS = 0.9, 0.25
# Layers wider than the sample's scale are not rounding, unless within this ratio of most others.
_WIDEST_IN_GRAINS = 2.0
# A value becomes an outlier as its narrowest layer grows between these multiples of that width.
_OUTLYING = 3.0, 6.0
# Ties that are spaced wider than the first share of Silverman's h are rounding, and never repeats.
# The second holds where the values look like draws that were each copied about as often.
_REPEATS_WITHIN = 0.15, 2.0
# The mean |log| of the ratio of adjacent gaps is 0 on a lattice, and 1.39 between random draws. The
# mean square of the masses is their squared mean if they are even, and more if they are heaped.
_IRREGULAR, _UNEVEN = (0.6, 1.0), (1.15, 1.35)
# A value becomes far over so many lengths beyond the middle half of the distinct values.
_FAR = 3.0, 6.0
_QUARTILES = np.array([0.25, 0.75])


def ramp(value: Array, low: float, high: float) -> Array:
    """Rise from 0 to 1 between two limits, where a switch would make h jump with the data."""
    return ((value - low) / (high - low)).clip(0.0, 1.0)


class Stacks(NamedTuple):
    """The distinct values of some layers, with the sums of the layers at each."""

    values: Array
    masses: Array
    own: Array
    heights: Array  # the density, once the layers are spread over their widths
    widths: Array  # their geometric mean
    segments: Segments
    starts: Array  # among the layers

    def quantiles(self, levels: Array) -> Array:
        return self.segments.quantiles(self.values, self.masses, levels)

    def look_copied(self) -> Array:
        """Return, from 0 to 1, whether the gaps are irregular and the masses even."""
        ratios = np.abs(np.diff(np.log(self.segments.gaps(self.values, 1.0)), append=0.0))
        ratios[self.segments.firsts] = ratios[self.segments.lasts] = 0.0
        irregularity = self.segments.total(self.masses * ratios)
        unevenness = self.segments.total(np.square(self.masses)) * self.segments.lengths
        return ramp(irregularity, *_IRREGULAR) * (1 - ramp(unevenness, *_UNEVEN))


@dataclass(eq=False)
class Layers:
    """Layers in order of their values. Each sample's masses sum to 1, and `own` is their Σw²."""

    values: Array
    masses: Array
    own: Array
    widths: Array
    segments: Segments

    def __post_init__(self) -> None:
        self.totals = self.segments.total(self.masses)
        totals = self.segments.each(self.totals)
        self.masses, self.own = self.masses / totals, self.own / totals**2
        self.size = 1 / self.segments.total(self.own)

    def only(self, kept: Array) -> Layers:
        if kept.all():
            return self
        rows = np.flatnonzero(kept)
        columns = self.values, self.masses, self.own, self.widths
        values, masses, own, widths = (column[rows] for column in columns)
        return Layers(values, masses, own, widths, self.segments.at(rows))

    def of_samples(self, chosen: Array) -> Layers:
        return self.only(self.segments.each(chosen))

    @cached_property
    def stacks(self) -> Stacks:
        starts = np.flatnonzero(self.segments.gaps(self.values, 1.0))
        columns = self.masses, self.own, self.masses / self.widths
        if len(starts) == len(self.values):
            return Stacks(self.values, *columns, self.widths, self.segments, starts)
        owners = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(self.values)))
        masses, own, heights, logs = (
            np.bincount(owners, column) for column in (*columns, self.masses * np.log(self.widths))
        )
        widths = np.exp(logs / np.maximum(masses, 1e-300))
        return Stacks(
            self.values[starts], masses, own, heights, widths, self.segments.at(starts), starts
        )

    @cached_property
    def grain(self) -> Array:
        """The typical width: the step of rounded data, and the gap between unrounded values."""
        return np.exp(self.segments.total(self.masses * np.log(self.widths)))

    @cached_property
    def scales(self) -> tuple[Array, Array]:
        """The standard deviation, and a positive scale that outliers cannot inflate."""
        segments = self.segments
        lower, upper = self.stacks.quantiles(_QUARTILES).T
        unit = np.maximum((upper - lower) / NORMAL_IQR, self.grain / 2)
        z = ((self.values - segments.each(lower)) / segments.each(unit)).clip(-1e100, 1e100)
        z -= segments.each(segments.total(self.masses * z))
        spread = np.sqrt(segments.total(self.masses * z * z))
        deviation = unit * spread * bessel_factor(np.maximum(self.size, 2))
        return deviation, np.maximum(np.minimum(deviation, unit), self.grain / 2)

    @cached_property
    def kurtosis(self) -> Array:
        """The excess over a normal's; negative for a flat top, or for two peaks."""
        segments, z = (
            self.segments,
            self.values - self.segments.each(self.values[self.segments.firsts]),
        )
        z = (z / segments.each(self.scales[1])).clip(0, 1e70)
        squares = np.square(z - segments.each(segments.total(self.masses * z)))
        variance = np.maximum(segments.total(self.masses * squares), 1e-100)
        return segments.total(self.masses * squares * squares) / variance**2 - 3

    @cached_property
    def silverman(self) -> Array:
        return rule_factor("silverman", self.size) * self.scales[1]

    @cached_property
    def most_repeats(self) -> Array:
        """The factor by which ties would raise the variance, if all close ones were repeats."""
        if (np.square(self.stacks.masses) < (1 + 1e-9) * self.stacks.own).all():
            return np.ones(self.segments.count)
        within = np.interp(self.stacks.look_copied(), (0, 1), _REPEATS_WITHIN) * self.silverman
        ratios = np.square(self.widths / self.segments.each(within))
        close = self.masses / (1 + ratios * ratios)
        tied = self.stacks.segments.total(np.square(np.add.reduceat(close, self.stacks.starts)))
        return np.maximum(tied * self.size, 1.0)


class Explained(NamedTuple):
    """A summary's layers, and what they leave out."""

    layers: Layers
    kept: Array  # the share of each value's mass that is in layers
    near: Array  # for each value, 1 among the data and 0 as an outlier
    spikes: Array  # the variance that each sample's point masses add, over that of its layers
    left_out: Array  # the share of each sample's mass that is in no layer


def weight_when_thinned(masses: Array, own: Array, kept: Array) -> Array:
    """Return the weight of one observation at each value, if only a share of its mass is kept.

    Thinning drops tied observations until one is left, and then lightens that one.
    """
    return np.minimum(own / masses, kept * np.maximum(masses, own / masses))


def _ordinary_shares(summary: Summary) -> Array | float:
    """Return the share of each value's mass that is not a tall stack far from the other values.

    Such codes as 997, 998 and 999 for missing answers would otherwise be each other's peers.
    """
    values, masses, own, segments, _ = summary
    quarter = segments.lengths // 4
    first, last = segments.firsts + quarter, segments.lasts - quarter
    low, span = values[first], values[last] - values[first]
    if (values[segments.lasts] - values[segments.firsts] < (1 + _FAR[0]) * span).all():
        return 1.0
    far = ramp(np.abs((values - segments.each(low)) / segments.each(span) - 0.5) - 0.5, *_FAR)
    running = masses.cumsum()
    usual = segments.each((running[last] - running[first] + masses[first]) / (last - first + 1))
    return 1 - far * np.maximum(1 - np.maximum(usual, own / masses) / masses, 0.0)


def _cut(summary: Summary, ordinary: Array | float) -> tuple[Array, Array, Array]:
    """Return the value that owns each layer, the layer's mass, and its width."""
    values, masses, own, segments, _ = summary
    masses, own = masses * ordinary, own * ordinary
    covers = masses / _PEER_SHARE + _PEER_DEVIATIONS * np.sqrt(own)
    room = len(values) * 5 // 4 + 64  # for layers; it is seldom too little
    while True:
        owners, (shares, widths) = np.empty(room, dtype=np.int64), np.empty((2, room))
        count = loops.peer_layers(values, masses, covers, segments.offsets, owners, shares, widths)
        if count <= room:
            return owners[:count], shares[:count], widths[:count]
        room = count


def explain(summary: Summary) -> Explained:
    """Cut samples of at least two values each into layers."""
    values, masses, own, segments, _ = summary
    owners, shares, widths = _cut(summary, ordinary := _ordinary_shares(summary))
    parts = Segments(owners.searchsorted(segments.offsets))

    def layered(shares: Array) -> tuple[Layers, Array]:
        kept = np.bincount(owners, shares, len(values)) / masses
        squares = shares * weight_when_thinned(masses, own, kept)[owners]
        return Layers(values[owners], shares, squares, widths, parts), kept

    layers, kept = layered(shares)
    widest = np.maximum(layers.scales[1], _WIDEST_IN_GRAINS * layers.grain)
    near, ratios = np.ones(len(values)), widths / parts.each(widest)
    if ratios.max() > 0.5**0.5:
        staying = 1 - ramp(np.log2(ratios), -0.5, 0.5)
        layers, kept = layered(shares * staying)
        closest = np.minimum.reduceat(ratios, owners.searchsorted(np.arange(len(values))))
        near = 1 - ramp(closest, *_OUTLYING)
    near *= ordinary
    tied_pairs = np.square(1 - kept) * np.maximum(masses * masses - own, 0.0)
    spikes = segments.total(tied_pairs) / layers.totals**2 * layers.size
    return Explained(layers.only(layers.masses > 0), kept, near, spikes, 1 - layers.totals)


def without_point_masses(summary: Summary) -> tuple[Layers, Array]:
    """Return one sample's layers with its outliers kept, and the share of each that is tied."""
    explained, (values, masses, own, _, _) = explain(summary), summary
    layers, single = explained.layers, np.minimum(own / masses, masses)
    # What the layers leave out of a value is put back, up to one observation in all.
    rest = np.maximum(single - explained.kept * masses, 0.0)
    lone = np.flatnonzero(rest > 1e-9 * single)
    owners = np.append(values.searchsorted(layers.values), lone)
    parts = np.append(layers.masses * (1 - explained.left_out), rest[lone])
    tied = 1 - single / np.maximum(explained.kept * masses, single)
    order = np.argsort(owners, kind="stable")
    owners, parts, widths = owners[order], parts[order], np.append(layers.widths, 0 * lone)[order]
    whole = Segments(np.array([0, len(owners)]))
    return Layers(values[owners], parts, parts * single[owners], widths, whole), tied[owners]
