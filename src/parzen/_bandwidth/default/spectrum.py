"""The power spectra of samples laid on circles: as recorded, and with their layers spread out.

Lengths are in cells of the circle, and powers in multiples of that of sampling noise.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._runtime.types import Array
from .layers import Layers

NARROWEST = 2.0  # the least h, at which the kernel is negligible beyond the bands
_STEPS_PER_OCTAVE = 8  # of the bandwidths at which a criterion is tabulated
_FEWEST_CELLS, _MOST_CELLS = 1 << 7, 1 << 17  # a longer sample winds around its circle
_CELLS_AT_ONCE = 1 << 18
_BANDS_PER_E = 24  # harmonics are pooled in bands this narrow, in log frequency


class Bands(NamedTuple):
    """What all circles of one length share."""

    starts: Array
    harmonics: Array  # how many each band holds; the zeroth, which has no twin, counts half
    frequencies: Array
    octave_ends: Array  # for each band, the first at over twice its frequency
    sharpening: Array  # what undoes the binning and averages a band, for each harmonic
    passed: Array  # the square of the kernel's transform, by step of h and band
    lost: Array  # and that of 1 less the transform


def bandwidth_at(steps: Array) -> Array:
    """Return h at some steps, whole or not, of the table of a criterion."""
    return NARROWEST * np.exp2(steps / _STEPS_PER_OCTAVE)


@cache
def _bands(cells: int, order: int) -> Bands:
    edges = [0]
    while edges[-1] < cells // 4:
        edges.append(edges[-1] + max(edges[-1] // _BANDS_PER_E, 1))
    starts, sizes = np.array(edges[:-1]), np.diff(edges)
    frequencies = (starts + (sizes - 1) / 2) * (2 * math.pi / cells)
    octave_ends = frequencies.searchsorted(2.0001 * frequencies, "right")
    sharpening = np.sinc(np.arange(edges[-1]) / cells) ** -6 / np.repeat(sizes, sizes)
    steps = _STEPS_PER_OCTAVE * round(math.log2(cells / NARROWEST))
    kernel = _bell(np.outer(bandwidth_at(np.arange(steps)), frequencies))
    if order == 4:  # the moves of sharpening restore this much, to first order
        kernel *= 1 - np.log(kernel) * kernel
    harmonics = sizes - (starts == 0) / 2
    passed, lost = np.square(kernel), np.square(1 - kernel)
    return Bands(starts, harmonics, frequencies, octave_ends, sharpening, passed, lost)


def _bell(z: Array) -> Array:
    # The limit keeps products clear of slow subnormal numbers.
    return np.exp(-0.5 * np.minimum(z * z, 300.0))


class Ends(NamedTuple):
    """Each sample's bounds, which are infinite where it has none."""

    lower: Array
    upper: Array
    periodic: bool

    def of_samples(self, chosen: Array) -> Ends:
        return Ends(self.lower[chosen], self.upper[chosen], self.periodic)


@dataclass
class Spectra:
    """Samples on circles of one length. A mirrored sample shares its circle with its image."""

    cells: int
    mirrored: bool
    order: int  # of the bias of the estimator that h is for
    size: Array
    transform: Array
    recorded: Array
    spread: Array

    @property
    def bands(self) -> Bands:
        return _bands(self.cells, self.order)

    def of_samples(self, chosen: Array) -> Spectra:
        parts = self.size, self.transform, self.recorded, self.spread
        return Spectra(self.cells, self.mirrored, self.order, *(part[chosen] for part in parts))

    def estimates(self, h: Array) -> Array:
        """Return the share of each sample's estimate per cell, at every second cell."""
        frequencies = np.arange(self.transform.shape[1]) * (2 * math.pi / self.cells)
        curves = np.fft.irfft(self.transform * _bell(h[:, None] * frequencies), self.cells // 2)
        return curves[:, : self.cells // 4 + 1].copy() if self.mirrored else curves / 2


def _spectra(
    layers: Layers, places: Array, widths: Array, cells: int, mirrored: bool, order: int
) -> Spectra:
    bands, tables = _bands(cells, order), np.empty((2, layers.segments.count, cells))
    for table, spread in zip(tables, (None, widths), strict=True):
        loops.spread_boxes(places, layers.masses, spread, layers.segments.offsets, table)
    transforms: Array = np.fft.rfft(tables)[..., : len(bands.sharpening)]
    transforms[..., 0] = 1
    if mirrored:
        transforms = transforms.real
        powers = 2 * np.square(transforms)
    else:
        powers = np.square(transforms.real) + np.square(transforms.imag)
    powers = np.add.reduceat(powers * bands.sharpening, bands.starts, axis=2)
    recorded, spread = powers * layers.size[:, None]
    return Spectra(cells, mirrored, order, layers.size, transforms[0], recorded, spread)


def on_circles(
    layers: Layers, ends: Ends, coarsest: Array, reach: Array, order: int
) -> Iterator[tuple[Array, Array, Spectra]]:
    """Yield the samples in groups, each as their numbers, their cells' widths and their spectra.

    Cells are at most `coarsest` wide. Gaps are closed up to `reach`, across which no kernel in
    question carries, so that outliers and distant clusters cost no resolution.
    """
    segments, values = layers.segments, layers.values
    before, after = values[segments.firsts] - ends.lower, ends.upper - values[segments.lasts]
    mirrored = (np.minimum(before, after) < reach / 2) & (not ends.periodic)
    if ends.periodic:
        before = after = (before + after) / 2
    gaps = segments.gaps(values, np.minimum(before, reach / 2))
    places = segments.running(np.minimum(gaps, segments.each(reach)) / segments.each(coarsest))
    length = (places[segments.lasts] + np.minimum(after, reach / 2) / coarsest) * (1 + mirrored)
    cells = np.exp2(np.ceil(np.log2(length))).clip(_FEWEST_CELLS, _MOST_CELLS)
    stretch = cells * np.ceil(length / cells) / length
    places *= segments.each(stretch)
    cell = coarsest / stretch
    widths = layers.widths / segments.each(cell)
    kinds = cells.astype(np.int64) + mirrored
    for kind in sorted(set(kinds.tolist())):
        alike, step = np.flatnonzero(kinds == kind), _CELLS_AT_ONCE // (kind & ~1)
        for start in range(0, len(alike), step):
            samples, part = alike[start : start + step], (layers, places, widths)
            if len(samples) < segments.count:
                entries = segments.each(np.isin(np.arange(segments.count), samples))
                part = layers.only(entries), places[entries], widths[entries]
            found = _spectra(*part, kind & ~1, bool(kind & 1), order)
            yield samples, cell[samples], found
