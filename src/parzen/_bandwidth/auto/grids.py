"""The power spectra of samples: step 4 of docs/default-bandwidth.md.

Samples are binned on periodic grids, whose Fourier transforms are their characteristic functions.
The power is averaged in bands of log frequency, and given in multiples of that of sampling noise,
Σw². Lengths are in cells of the grid unless a docstring says otherwise.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._kernel.boundary import Boundary
from ..._runtime.threads import chunks
from ..._runtime.types import Array
from . import constants
from .layers import Layers


class Support(NamedTuple):
    """The bounds that all samples share, which may be infinite."""

    lower: float = -math.inf
    upper: float = math.inf
    periodic: bool = False

    @staticmethod
    def of(boundary: Boundary, axis: int = 0) -> Support:
        lower, upper = boundary.box[axis]
        return Support(lower, upper, axis in boundary.periodic)


class PeriodicGrids(NamedTuple):
    """The grids of the samples whose indices are `samples`, all with one number of `cells`.

    A mirrored sample shares its grid with its reflection in a bound. `layouts` has a row for each
    sample: the width of a cell, the place of the first value, and the length to which gaps are cut.
    """

    layers: Layers
    samples: Array
    layouts: Array
    cells: int
    mirrored: bool

    @property
    def cell_widths(self) -> Array:
        return self.layouts[:, 0]

    def _tables(self, spread: bool) -> Array:
        """Bin the layers as recorded, and if `spread` with each spread over its width."""
        layers = self.layers
        tables = np.empty((1 + spread, len(self.samples), self.cells))
        columns = layers.values, layers.masses, layers.widths
        loops.bin_layers(*columns, layers.segments.offsets, self.samples, self.layouts, tables)
        return tables

    def transforms(self, spread: bool) -> Array:
        """Return Σ w exp(−itx) as recorded, and if `spread` with each layer spread over its width.

        The shape is (1 + spread, samples, harmonics). With its reflection, a mirrored sample has
        twice the real part.
        """
        transforms = np.ascontiguousarray(np.fft.rfft(self._tables(spread)))
        # The spread table is right only up to a constant, which the zeroth harmonic holds.
        transforms[-1, :, 0] = transforms[0, :, 0]
        return transforms

    def spread_transforms(self) -> Array:
        """Return just the second of the `transforms`, with the shape (samples, harmonics)."""
        transforms = np.fft.rfft(self._tables(spread=True)[1])
        transforms[:, 0] = self.layers.total[self.samples]
        return transforms

    def band_powers(self, bands: Bands) -> Array:
        """Return three tables of the spectrum, in an array of shape (3, samples, bands).

        They hold the mean power P as recorded, the mean power Q with each layer spread over its
        width, and the number of independent frequencies.
        """
        transforms = self.transforms(spread=True).view(float)
        squares = self.layers.squares.take(self.samples)
        pooling = bands.edges, bands.harmonics, bands.factors
        return loops.band_powers(transforms, self.mirrored, squares, *pooling)

    def kernel_transforms(self, h: Array) -> Array:
        """Return the transform of a Gaussian for each sample, with h in the units of the data."""
        frequencies = 2 * math.pi * np.fft.rfftfreq(self.cells)
        return gaussian_transform(np.outer(h / self.cell_widths, frequencies))

    def inverse(self, transforms: Array) -> Array:
        """Return the mass in each cell, with that of any reflection."""
        return np.fft.irfft(2 * transforms.real if self.mirrored else transforms)


def gaussian_transform(z: Array) -> Array:
    """Return exp(−z²/2), held above the subnormal numbers, on which arithmetic is slow."""
    return np.exp(-0.5 * np.minimum(z * z, 300.0))


def unblurring(harmonics: int, cells: int) -> Array:
    """Return sinc(k/cells)⁻⁶ for the lowest harmonics k. It restores the power lost to binning."""
    return np.sinc(np.arange(harmonics) / cells) ** -6


def periodic_grids(
    layers: Layers,
    samples: Array,
    support: Support,
    cell: Array,
    reach: Array,
    wrap_tails: bool = False,
) -> Iterator[PeriodicGrids]:
    """Yield the grids of some samples in groups. `cell` and `reach` have an entry for every sample.

    Cells are at most `cell` wide. No kernel in question carries as far as `reach`, so wider gaps
    are shortened to it, and outliers and distant clusters cost no resolution. A sample that is
    still too long wraps around its grid, which adds noise to its spectrum but no bias. With
    `wrap_tails`, so do long tails that hold a negligible share of the mass.
    """
    values, offsets = layers.values, layers.segments.offsets
    most = constants.MOST_CELLS
    masses = layers.masses if wrap_tails else None
    tails = masses, constants.NEGLIGIBLE_SHARE / 2, constants.CHEAP_CELLS
    layouts, kinds = loops.lay_out_grids(
        values, offsets, samples, cell, reach, *support, most, *tails
    )
    if len(samples) == 1:  # grouping would show in the time of one small sample
        ((cells, mirrored),) = kinds.tolist()
        yield PeriodicGrids(layers, samples, layouts, cells, bool(mirrored))
        return
    groups: dict[tuple[int, int], list[int]] = {}
    for row, (cells, mirrored) in enumerate(kinds.tolist()):
        groups.setdefault((cells, mirrored), []).append(row)
    for (cells, mirrored), rows in groups.items():
        for part in chunks(len(rows), most // cells):
            chosen = samples.take(rows[part]), layouts.take(rows[part], axis=0)
            yield PeriodicGrids(layers, *chosen, cells, bool(mirrored))


def bandwidth_at(steps: Array) -> Array:
    """Return h at some steps, whole or not, of the logarithmic scale on which it is chosen."""
    return constants.NARROWEST * np.exp(steps / constants.STEPS_PER_E)


class Bands:
    """The lowest cells/4 harmonics of a grid in bands, and the kernel's response in each band.

    With z = h·t at the middle frequency t of a band, the transform of the kernel is K = exp(−z²/2),
    or K·(1 + z²K/2) if the data is sharpened. h runs over the steps of `bandwidth_at`, up to the
    length of the grid.

    - Band b has the harmonics from `edges`[b] on.
    - `frequencies` holds the middle of each band, in radians per cell.
    - `harmonics` counts those in each band. The zeroth has no negative twin, and counts half.
    - `octave_ends` holds, for each band, the first band at over twice its frequency.
    - `factors` holds, for each harmonic, what undoes the binning and takes the mean of its band.
    - `responses`, of shape (2, bands, steps of h), holds `harmonics` times (1 − K)², and times K².
    """

    def __init__(self, cells: int, sharpened: bool) -> None:
        edges = [0]
        while edges[-1] < cells // 4:
            edges.append(edges[-1] + max(edges[-1] // constants.STEPS_PER_E, 1))
        starts, sizes = np.array(edges[:-1]), np.diff(edges)
        middles = starts + (sizes - 1) / 2
        steps = np.arange(round(constants.STEPS_PER_E * math.log(cells / constants.NARROWEST)))
        self.frequencies = middles * (2 * math.pi / cells)
        z = np.outer(self.frequencies, bandwidth_at(steps))
        kernel = gaussian_transform(z)
        if sharpened:  # To first order, moving the data restores this much of each frequency.
            kernel *= 1 + z * z / 2 * kernel
        self.edges = np.array(edges, dtype=np.int64)
        self.harmonics = sizes - (starts == 0) / 2
        self.octave_ends = middles.searchsorted(2 * middles, "right")
        self.factors = unblurring(edges[-1], cells) / np.repeat(sizes, sizes)
        self.responses = np.square([1 - kernel, kernel]) * self.harmonics[:, None]


# All grids of one length share their bands.
frequency_bands = cache(Bands)
