"""The density functionals of many 1-D samples at once, from their power spectra."""

from __future__ import annotations

import math

import numpy as np

from .._core import loops
from .._runtime.types import Array
from .auto.grids import PeriodicGrids, Support, periodic_grids, unblurring
from .auto.layers import Layers
from .auto.summary import Summary

# Judgement: one spectrum serves the bandwidths from some top value down to that over this ratio.
_RATIO = 4.0
# Judgement: a sample that needs more cells than this costs less if it is selected for alone.
_MOST_CELLS = 1 << 14


class ManyPairs:
    """Stands for a `Search` of each sample, with lengths in multiples of its `unit`.

    `n`, `unit` and the standard `deviation` have an entry for each sample.
    """

    stages = 2

    def __init__(
        self, summary: Summary, support: Support, n: Array, unit: Array, deviation: Array
    ) -> None:
        values, masses, _, segments, _ = summary
        # Nothing is spread here, so any weights and widths will do for the layers.
        self.layers = Layers((values, masses, masses, masses), segments)
        self.n = n
        self.unit = unit
        self.deviation = deviation / unit
        self.support = support
        # Judgement: the bounds must be 5.5 bandwidths apart. A periodic grid also holds the images
        # of images, which a `Search` leaves out, and which would count between closer bounds.
        self.widest = (support.upper - support.lower) / 5.5 / unit
        # Judgement: this is a little above the widest pilot of a normal sample.
        self.top = 1.6 * n ** (-1 / 9)
        # Entry k serves bandwidths up to top/_RATIO^k. It holds a mask of the samples that have
        # been tried, and the results of `_spectra` for them.
        self.tables: dict[float, tuple[Array, list[tuple[Array, ...]]]] = {}

    def _spectra(self, grids: PeriodicGrids) -> tuple[Array, Array, Array]:
        """Return the samples' indices, their power spectra, and the lowest frequency of each.

        The spectra have the shape (samples, harmonics), and frequencies are in multiples of 1/unit.
        """
        # Higher harmonics are negligible even at the least bandwidth.
        transforms = grids.transforms(spread=False)[0, :, : grids.cells // 6]
        powers = np.square(transforms.real)
        powers += powers if grids.mirrored else np.square(transforms.imag)
        powers *= unblurring(powers.shape[1], grids.cells)
        lengths = grids.cells * grids.cell_widths / self.unit[grids.samples]
        return grids.samples, powers, 2 * math.pi / lengths

    def _table(self, depth: float, wanted: Array) -> list[tuple[Array, ...]]:
        """Return the spectra at one depth, after computing any that the mask `wanted` adds."""
        known, table = self.tables.setdefault(depth, (np.zeros(len(wanted), bool), []))
        missing = np.flatnonzero(wanted & ~known).astype(np.int64)
        if len(missing):
            known[missing] = True
            top = self.top * self.unit / _RATIO**depth
            # Judgement: the least bandwidth spans 8 cells, so that even ties move h by under 1e-4,
            # and pairs further apart than 7 times the top bandwidth do not count.
            cell = top / (_RATIO * 8)
            groups = periodic_grids(self.layers, missing, self.support, cell, 7 * top)
            table += [self._spectra(each) for each in groups if each.cells <= _MOST_CELLS]
        return table

    def functional(self, order: int, bandwidths: Array) -> Array:
        """Estimate ψᵣ = ∫f⁽ʳ⁾f for r = `order`, at each sample's own bandwidth g.

        With P the power at the multiples t of the lowest frequency Δ,

            ψᵣ = (−1)^(r/2)·(Δ/π)·Σ tʳ·P(t)·exp(−g²t²/2).

        The result is NaN where g is NaN, too wide for the bounds, or in need of too many cells.
        """
        found = np.full(len(bandwidths), np.nan)
        served = (bandwidths > 0) & (bandwidths < self.widest)
        depths = np.floor(np.log(self.top / bandwidths) / math.log(_RATIO))
        for depth in np.unique(depths[served]).tolist():
            wanted = served & (depths == depth)
            for samples, powers, frequencies in self._table(depth, wanted):
                chosen = wanted[samples]
                steps = np.where(chosen, frequencies * bandwidths[samples], np.nan)
                sums = loops.spectrum_sums(powers, steps, order) * frequencies / math.pi
                found[samples[chosen]] = sums[chosen]
        return (-1) ** (order // 2) * found / bandwidths**order
