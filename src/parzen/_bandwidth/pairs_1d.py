"""Distances between pairs of observations in 1-D, from which every functional follows.

Small samples list their pairs. Large ones are binned at a spacing set by the bandwidth in question,
never by the range of the data, and their pairs are counted by lag. The mass of a pair is
wᵢwⱼ/(Σw)².
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from .._core import loops
from .._data.binning import SparseBins, bin_sparse, power_of_two_below
from .._data.sample import Sample
from .._data.segments import offsets_of
from .._data.statistics import is_ascending
from .._kernel.boundary import Boundary
from .._kernel.profile import SQRT_2PI
from .._runtime.threads import chunks
from .._runtime.types import Array
from .._sums import costs
from .._sums.engines.convolution import circular_convolution, fast_length

# Judgement: these are the nodes per bandwidth for an answer, which even ties then move by under
# 2e-4, and for a scan, which only locates a root or a minimum.
FINE, COARSE = 32, 4
# Judgement: a table counts the pairs up to this many nodes apart.
_LAGS = 1 << 12
# Judgement: a table serves bandwidths of up to this many nodes, so that it spans 9 bandwidths.
WIDEST = _LAGS / 9


class Distances(NamedTuple):
    """Ascending distances with their masses, and the variance that binning added to them."""

    values: Array
    masses: Array
    blur: float = 0.0


@cache
def _hermite(order: int) -> Array:
    """Return the Hermite polynomial of an even order, as coefficients of rising powers of z²."""
    ks = range(order, -1, -2)
    terms = [(-1) ** (k // 2) * math.comb(order, k) * math.prod(range(1, k, 2)) for k in ks]
    return np.array(terms, dtype=float)


def gaussian_sums(lists: list[Distances], order: int, bandwidths: Array) -> Array:
    """Return Σ mass·φ⁽ʳ⁾(distance/g)/gʳ⁺¹ for each of the `bandwidths`, with r = `order` even.

    φ is the standard normal density. Binning has already smoothed the distances, so g² is the
    squared bandwidth less `blur`.
    """
    total, sums = np.zeros(len(bandwidths)), np.empty(len(bandwidths))
    for distances in lists:
        narrowed = np.sqrt(bandwidths * bandwidths - distances.blur)
        loops.distance_sums(distances.values, distances.masses, _hermite(order), narrowed, sums)
        total += sums / narrowed ** (order + 1)
    return total / SQRT_2PI


def _lag_counts(nodes: Array, counts: Array, spacing: float) -> Array:
    """Return Σ counts[i]·counts[j] over the pairs j ≥ i at each lag from 0, for up to _LAGS lags.

    `nodes` holds the occupied multiples of `spacing`, in ascending order.
    """
    # Gaps too wide to matter are closed up.
    steps = np.minimum(nodes[1:] - nodes[:-1], _LAGS * spacing) / spacing
    positions = offsets_of(steps.astype(np.int64))
    width = min(_LAGS, fast_length(positions[-1] + 1))
    blocks = positions // width
    # Each block of nodes pairs with itself and the next: by FFT if well filled, or else directly.
    sizes = np.bincount(blocks, minlength=blocks[-1] + 2)
    by_fft = sizes[:-1] * (sizes[:-1] + sizes[1:]) > costs.PAIRS_PER_LAG * width
    edges = offsets_of(sizes)
    chosen = np.flatnonzero(by_fft)
    power = np.zeros(width + 1, dtype=complex)
    for part in chunks(len(chosen), 16):
        needed = sorted({*chosen[part].tolist(), *(chosen[part] + 1).tolist()})
        dense = np.zeros((len(needed), 2 * width))
        for row, block in zip(dense, needed, strict=True):
            members = slice(edges[block], edges[block + 1])
            row[positions[members] - block * width] = counts[members]
        spectra, rows = np.fft.rfft(dense), np.searchsorted(needed, chosen[part])
        own, following = spectra[rows], spectra[rows + 1]
        following[:, 1::2] *= -1  # a shift by half the length
        power += np.einsum("ij,ij->j", own.conj(), own + following)
    lags = np.fft.irfft(power)[:width] if len(chosen) else np.zeros(width)
    loops.lag_products(positions, counts, np.flatnonzero(~by_fft[blocks]).astype(np.int64), lags)
    return lags


class PairTable(NamedTuple):
    """The distances of all ordered pairs, and of observations paired with themselves.

    Both include the images that bounds add. `own_share` is the mass of the self-pairs.
    """

    pairs: list[Distances]
    own: list[Distances]
    own_share: float

    def functional(self, order: int, bandwidths: Array) -> Array:
        """Estimate ψᵣ = ∫f⁽ʳ⁾f for r = `order` at each bandwidth, with the self-pairs included."""
        return gaussian_sums(self.pairs, order, bandwidths)

    def split(self, order: int, bandwidths: Array) -> tuple[Array, Array]:
        """Return the means of `gaussian_sums` over self-pairs, and over distinct observations."""
        own = gaussian_sums(self.own, order, bandwidths)
        distinct = self.functional(order, bandwidths) - own
        return own / self.own_share, distinct / (1 - self.own_share)


class PairDistances:
    """Tables of a 1-D sample's distances, in multiples of `unit`, its robust scale."""

    def __init__(self, sample: Sample, boundary: Boundary) -> None:
        self.sample, self.boundary = sample, boundary
        self.unit = sample.robust_scale
        self.tables: dict[float, PairTable] = {}
        self.bins: dict[float, SparseBins] = {}
        # Bounds pair each observation with its own image, which needs the squared weights.
        needs_squares = boundary and sample.weight_type != "frequency"
        self.squares = sample.row_squares if needs_squares else None
        if sample.fine_bins and self.squares is None:
            self.bins[sample.fine_bins.spacing] = sample.fine_bins

    def table(self, spacing: float) -> PairTable:
        """Return the table of the bins at a spacing, or for 0 of the observations themselves."""
        if spacing not in self.tables:
            self.tables[spacing] = self._binned_table(spacing) if spacing else self._exact_table()
        return self.tables[spacing]

    def _listed(self, values: Array, masses: Array, blur: float = 0.0) -> list[Distances]:
        """Sort differences by size, and divide them by `unit` and their masses by (Σw)².

        `values` and `blur`, a standard deviation, are in the units of the data, and `masses` are
        products of weights. The list has one entry, or none if there are no values.
        """
        if not values.size:
            return []
        values = np.minimum(np.abs(values.ravel()), 1e300 * min(self.unit, 1.0)) / self.unit
        masses = masses.ravel() / self.sample.total**2
        if not is_ascending(values):
            order = np.argsort(values)
            values, masses = values[order], masses[order]
        return [Distances(values, masses, (blur / self.unit) ** 2)]

    def _table(self, pairs: list[Distances], x: Array, squares: Array, spacing: float) -> PairTable:
        """Complete a table with the distances of observations from themselves and their own images.

        `x` holds the values or nodes, and `squares` the Σw² at each.
        """
        own_share = 1 / self.sample.size
        own = [Distances(np.zeros(1), np.array([own_share]))]
        for sign, shift in self.boundary.images(0, 0.0):
            if sign < 0:
                near = np.abs(x - shift / 2) <= (_LAGS * spacing or np.inf)
                # Binning gives x a variance of spacing²/6, and so this distance 4 times as much.
                distances = 2 * (x[near] - shift / 2)
                own += self._listed(distances, squares[near], spacing * math.sqrt(2 / 3))
            else:
                own += self._listed(np.array([shift]), np.array([self.sample.square_total]))
        return PairTable(pairs, own, own_share)

    def _exact_table(self) -> PairTable:
        """List every pair of observations, and every pair of an observation and an image."""
        sources, products = self.sample.sources, self.sample.row_squares
        x, w = sources.whole()[0][:, 0], sources.masses()
        i, j = np.triu_indices(len(x))
        masses = w[i] * w[j] * np.where(i == j, 1, 2)
        pairs = self._listed(x[i] - x[j], masses)
        for sign, shift in self.boundary.images(0, 0.0):
            pairs += self._listed((sign * x[i] + shift) - x[j], masses)
        return self._table(pairs, x, w if products is None else products.astype(float), 0.0)

    def _bins(self, spacing: float) -> SparseBins:
        """Coarsen bins that are at hand, which is exact, or else bin the data."""
        if not any(known <= spacing for known in self.bins):
            # A pass over large data is expensive, so it is made fine enough for later tables too.
            first = spacing
            if self.sample.sources.n > costs.FINER_PASS_FROM:
                # Judgement: this gives FINE nodes to about a quarter of Silverman's h.
                first = min(spacing, power_of_two_below(self.unit * self.sample.n**-0.2 / 144))
                # Judgement: if earlier bins have proved too coarse, these are twice as fine again.
                first /= 2 if self.bins else 1
            self.bins[first] = bin_sparse(self.sample.sources, first, self.squares)
        if spacing not in self.bins:
            finer = self.bins[max(known for known in self.bins if known <= spacing)]
            self.bins[spacing] = finer.coarsened(spacing)
        return self.bins[spacing]

    def _binned_table(self, spacing: float) -> PairTable:
        """Count the pairs of linear bins by lag, and likewise the pairs of a bin and an image."""
        (_, nodes, counts, squares) = self._bins(spacing)
        # Linear binning adds a variance of spacing²/6 at each end of a pair.
        blur = spacing / math.sqrt(3)
        lags = _lag_counts(nodes, counts, spacing)
        lags[1:] *= 2
        pairs = self._listed(np.arange(len(lags)) * spacing, lags, blur)

        def edge(end: float, direction: int) -> tuple[float, Array]:
            """Return the first node's distance from a bound, and dense counts from it inward."""
            inward, masses = ((nodes - end) * direction)[::direction], counts[::direction]
            near = inward - inward[0] < _LAGS * spacing
            steps = np.rint((inward[near] - inward[0]) / spacing).astype(np.int64)
            return inward[0], np.bincount(steps, masses[near])

        # A value and the image of another are as far apart as the sum of their distances from
        # the bounds that face each other, so the counts of such pairs are a convolution.
        ends = zip(self.boundary.box[0], (1, -1), strict=True)
        edges = [edge(end, direction) for end, direction in ends if math.isfinite(end)]
        facing = [edges, edges] if self.boundary.periodic else [[e, e] for e in edges]
        for (gap, dense), (other_gap, other) in facing:
            length = len(dense) + len(other) - 1
            across = circular_convolution(dense, other, [length])[:length]
            pairs += self._listed(gap + other_gap + np.arange(length) * spacing, across, blur)
        return self._table(pairs, nodes, counts if squares is None else squares, spacing)
