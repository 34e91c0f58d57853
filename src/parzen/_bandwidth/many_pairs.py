"""The density functionals of many 1-D samples at once, from their power spectra."""

from __future__ import annotations

import math

import numpy as np

from .._core import loops
from .._runtime.types import Array
from .auto.grids import PeriodicGrids, Support, periodic_grids, unblurring
from .auto.layers import Layers
from .auto.summary import Summary

# One spectrum serves the scales within this ratio below its top. The least of them spans so many
# cells that even ties move h by under 1e-4, and across so many of the top no pair counts.
_RATIO, _CELLS_PER_SCALE, _REACH = 4.0, 8, 7.0
_FIRST_TOP = 1.6  # times n^(-1/9), which is a little above the widest pilot of a normal sample
_MOST_CELLS = 1 << 14  # a sample that needs more costs less alone
# A grid also holds the images of images, which count between bounds closer than so many scales.
_NARROWEST_BOUNDS = 5.5


class ManyPairs:
    """Stands for a `Search` of each sample, with lengths in multiples of its `unit`."""

    stages = 2

    def __init__(
        self, summary: Summary, support: Support, n: Array, unit: Array, deviation: Array
    ) -> None:
        values, masses, _, segments, _ = summary
        # Nothing is spread here, so the weights and widths of the layers are never read.
        self.layers = Layers(values, masses, masses, masses, segments)
        self.n, self.unit, self.deviation = n, unit, deviation / unit
        self.support = support
        self.widest = (support.upper - support.lower) / _NARROWEST_BOUNDS / unit
        self.top = _FIRST_TOP * n ** (-1 / 9)
        # By the number of ratios below `top`: which samples have a spectrum, and those spectra.
        self.tables: dict[float, tuple[Array, list[tuple[Array, ...]]]] = {}

    def _spectra(self, grids: PeriodicGrids) -> tuple[Array, Array, Array]:
        # Higher harmonics are beyond the kernel of the least scale.
        transforms = grids.transforms(spread=False)[0, :, : grids.cells // 6]
        powers = np.square(transforms.real)
        powers += powers if grids.mirrored else np.square(transforms.imag)
        powers *= unblurring(powers.shape[1], grids.cells)
        lengths = grids.cells * grids.cell_widths / self.unit[grids.samples]
        return grids.samples, powers, 2 * math.pi / lengths

    def _table(self, depth: float, wanted: Array) -> list[tuple[Array, ...]]:
        known, table = self.tables.setdefault(depth, (np.zeros(len(wanted), bool), []))
        if len(missing := np.flatnonzero(wanted & ~known).astype(np.int64)):
            known[missing], top = True, self.top * self.unit / _RATIO**depth
            cell = top / (_RATIO * _CELLS_PER_SCALE)
            groups = periodic_grids(self.layers, missing, self.support, cell, _REACH * top)
            table += [self._spectra(each) for each in groups if each.cells <= _MOST_CELLS]
        return table

    def functional(self, order: int, scales: Array) -> Array:
        """Estimate ∫f⁽ᵒʳᵈᵉʳ⁾f at each sample's own scale, or give NaN."""
        found, served = np.full(len(scales), np.nan), (scales > 0) & (scales < self.widest)
        depths = np.floor(np.log(self.top / scales) / math.log(_RATIO))
        for depth in np.unique(depths[served]).tolist():
            wanted = served & (depths == depth)
            for samples, powers, frequencies in self._table(depth, wanted):
                chosen = wanted[samples]
                steps = np.where(chosen, frequencies * scales[samples], np.nan)
                sums = loops.spectrum_sums(powers, steps, order) * frequencies / math.pi
                found[samples[chosen]] = sums[chosen]
        return (-1) ** (order // 2) * found / scales**order
