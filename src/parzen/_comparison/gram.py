"""Sums over pairs of whitened points of exp(-|a - b|²/4), the overlap of their two kernels."""

from __future__ import annotations

import numpy as np

from .._runtime.threads import chunks
from .._runtime.types import Array

BLOCK = 256  # points; a block of pairs fits in a core's cache
_REACH = 9.0  # in bandwidths; beyond it a pair adds under 2e-9 of what a tie does
_LARGEST_EXPONENT = 600.0  # subnormal products would be slow


def _overlaps(first: Array, second: Array) -> Array:
    # Differences are taken one by one, since a² + b² - 2ab would cancel.
    squares = np.zeros((len(first), len(second)))
    for a, b in zip(first.T, np.ascontiguousarray(second.T), strict=True):
        differences = a[:, None] - b
        squares += np.square(differences, out=differences)
    return np.exp(np.maximum(squares / -4, -_LARGEST_EXPONENT))


class Gram:
    """The matrix of overlaps without its diagonal, which is formed a block at a time."""

    def __init__(self, points: Array) -> None:
        self.points, self.blocks = points, chunks(len(points), BLOCK)
        starts = [block.start for block in self.blocks]
        self.lows = np.minimum.reduceat(points, starts)
        self.highs = np.maximum.reduceat(points, starts)

    def _later_within_reach(self, number: int) -> list[slice]:
        gaps = np.maximum(self.lows - self.highs[number], self.lows[number] - self.highs)
        near = np.square(np.maximum(gaps, 0.0)).sum(axis=1) < _REACH**2
        return [self.blocks[other] for other in np.flatnonzero(near) if other > number]

    def part(self, number: int, vectors: Array) -> Array:
        """Return one block's part of vᵀGv for each column v. All the parts add up to that."""
        own = self.blocks[number]
        points = self.points[own]
        sums = np.triu(_overlaps(points, points), 1) @ vectors[own]
        for other in self._later_within_reach(number):
            sums += _overlaps(points, self.points[other]) @ vectors[other]
        return 2 * np.einsum("ij,ij->j", vectors[own], sums)
