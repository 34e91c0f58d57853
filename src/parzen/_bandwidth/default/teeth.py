"""Counts an estimate's peaks, since the eye minds many of them more than the squared error does.

Jitter, double conversion and near-repeats leave a comb with no ties to explain it.
"""

from __future__ import annotations

import numpy as np

from ..._core import loops
from ..._runtime.types import Array
from ..plug_in import ROUGHNESS
from .layers import ramp
from .spectrum import Spectra

# A peak shows if it stands out by this share of the highest, and by so many standard deviations
# of noise. From the second number it is hardly noise.
_PROMINENCE, _VISIBLE, _CERTAIN = 0.01, 1.5, 3.2
_BY_CHANCE = 0.2  # the share of the peaks of pure noise that seem certain
# Up to the first number of certain peaks are structure, and from the second they are a comb.
_STRUCTURE, _COMB = 7, 15
_LEFT_OF_A_COMB = 10  # visible peaks, once the kernel is wide enough to hide it
_BISECTIONS = 9
# Beyond so many visible peaks h grows with this power of their number, and by at most this ratio.
_CALM, _CALMING_POWER, _MOST_CALMING = 8, 0.4, 1.8


class Teeth:
    """The peaks of some samples' estimates, each at its own h."""

    def __init__(self, spectra: Spectra, h: Array, repeats: Array) -> None:
        self.curves = spectra.estimates(h)
        self.heights = self.curves.max(axis=1)
        # That of the estimate's square root, which is the same at every height. Repeats count
        # only in part, since they come with near-repeats that no ties reveal.
        self.noise = np.sqrt(ROUGHNESS * np.sqrt(repeats) / (spectra.size * h)) / 2

    def _count(self, prominence: float, deviations: float) -> Array:
        return loops.count_teeth(self.curves, prominence * self.heights, deviations * self.noise)

    def visible(self) -> Array:
        return self._count(_PROMINENCE, _VISIBLE)

    def comb(self) -> Array:
        """Return, from 0 to 1, how surely each estimate is a comb."""
        certain = self._count(_PROMINENCE, _CERTAIN)
        if certain.max() > _STRUCTURE:
            certain = np.minimum(
                certain, (certain - _BY_CHANCE * self._count(0.0, _VISIBLE)) / (1 - _BY_CHANCE)
            )
        return ramp(certain, _STRUCTURE, _COMB)


def hiding_teeth(spectra: Spectra, h: Array, repeats: Array) -> Array:
    """Return the least bandwidth from h upward that leaves few peaks visible."""
    low, high = h, np.maximum(h, spectra.cells / _LEFT_OF_A_COMB)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        many = Teeth(spectra, middle, repeats).visible() > _LEFT_OF_A_COMB
        low, high = np.where(many, middle, low), np.where(many, high, middle)
    return high


def calming(visible: Array) -> Array:
    """Return what widens an h that a sharp feature has set, and that leaves the rest ragged."""
    return ((visible / _CALM) ** _CALMING_POWER).clip(1, _MOST_CALMING)
