"""Measures a design's effect on the noise at each frequency: step 11 of docs/default-bandwidth.md.

The design effect D(t) is the design's variance of the empirical characteristic function at the
frequency t, over the variance Σw² that independent rows would give it. A cluster effect or a slow
autocorrelation raises D only at low frequencies. Repeats and tight clusters raise it at all.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._data.joined_clusters import joined
from ..._data.row_design import Cells, Clusters, Replicates, RowDesign
from ..._data.sample import Sample
from ..._runtime.threads import chunks
from ..._runtime.types import Array
from . import constants
from .constants import soft_step
from .grids import Support

_CELLS = 256  # a judgement: with the most clusters, a table of so many cells takes 2 MiB
# The first harmonic of each band, and the end of the last. Bands are about half an octave wide.
_BAND_EDGES = np.array([1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, _CELLS // 4])
_ROWS_AT_ONCE = 1 << 14  # a judgement: the arrays of so many rows stay in the cache
# Judgements: so many rows and replicates show whether replicates have few degrees of freedom.
_RANKED_ROWS, _RANKED_REPLICATES = 512, 64
# Derived: adding this to a float rounds it to a whole number, which its lowest bits then hold.
_ROUNDER = 1.5 * 2.0**52
# A judgement: the values of h·t over which `DesignEffect.on_bandwidth` takes its mean.
_PRODUCTS = np.linspace(0.1, 4.0, 40)


class Outline(NamedTuple):
    """What is known of a column before its design is considered."""

    centre: float  # a value amid the data
    scale: float  # a robust standard deviation
    h: float  # the least bandwidth in question
    atoms: Array  # the values whose rows are left out
    spacing: float  # how far binning may have moved those values
    noise: float  # Σw²/(Σw)² over the other rows


class DesignEffect(NamedTuple):
    """The design effect of one column, which has the positive `effects` at `frequencies`.

    The frequencies ascend, and are in radians per unit of the data.
    """

    frequencies: Array
    effects: Array

    def at(self, frequencies: Array) -> Array:
        """Return D(t), whose log is interpolated linearly, and is level beyond both ends."""
        return np.exp(np.interp(frequencies, self.frequencies, np.log(self.effects)))

    def as_noise(self, frequencies: Array) -> Array:
        """Return the noise that the density's power must stand out from, at some frequencies.

        An effect that fades may come from a real peak whose mass varies between the clusters, as
        when chains seldom change their mode. It is discounted, so that such a peak is kept. The
        effect at the highest frequency has not faded, and counts in full.
        """
        effects = self.at(frequencies)
        return np.maximum(effects / constants.FADING_DISCOUNT, effects.clip(max=self.effects[-1]))

    def on_bandwidth(self, h: Array, d: int = 1) -> Array:
        """Return the constant design effect that would lead to the same h as D(t) does.

        The best h balances the slopes of the squared bias and of the variance, ∫D·exp(−h²t²) dt.
        The slope of the variance is proportional to the mean of D with the weights t²·exp(−h²t²).
        In d dimensions, the frequencies of one length add the factor t^(d−1).
        """
        weights = _PRODUCTS ** (d + 1) * np.exp(-np.square(_PRODUCTS))
        return self.at(_PRODUCTS / h[:, None]) @ weights / weights.sum()


def freedom_of_effect(design: RowDesign) -> float:
    """Return about how many independent squares make up the design's variance, if rows are so."""
    if isinstance(design, Clusters):
        # A few large clusters outweigh many small ones.
        effective_count = 1 / float(design.masses @ design.masses)
        return min(design.degrees_of_freedom, max(effective_count - 1, 0.0))
    assert isinstance(design, Replicates)
    # The rank of all the weights would take longer to find than the bandwidth does.
    rows = np.random.default_rng(0).integers(len(design.weights), size=_RANKED_ROWS)
    part = design.weights[rows, :_RANKED_REPLICATES]
    part = part[:, part.sum(axis=0) > 0]
    return Replicates(part, np.ones(part.shape[1])).degrees_of_freedom if part.size else 1


class _WrappedGrid(NamedTuple):
    """A grid of `_CELLS` cells around which the values wind, once in each `length` from `origin`.

    Winding changes none of the grid's harmonics. If the sample is `mirrored` in the origin, only
    their real parts count.
    """

    origin: float
    length: float
    mirrored: bool

    @staticmethod
    def around(sample: Sample, support: Support, outline: Outline) -> _WrappedGrid:
        """Return a grid that is a few scales long, and whose harmonics suit the bounds."""
        length = constants.EFFECT_GRID_LENGTH * outline.scale
        ends = zip(support[:2], np.concatenate(sample.extent).tolist(), strict=True)
        reached = [bound for bound, end in ends if abs(end - bound) < outline.scale]
        if support.periodic or len(reached) == 2:
            period = (support.upper - support.lower) * (1 if support.periodic else 2)
            length = period / np.ceil(period / length)
        mirrored = bool(reached) and not support.periodic
        return _WrappedGrid(reached[0] if mirrored else outline.centre, length, mirrored)

    def cells(self, sample: Sample, outline: Outline) -> Cells:
        """Yield blocks of rows with their cells. Rows at the atoms get one further cell."""
        margins = outline.spacing + constants.EQUAL_SHARE_OF_VALUE * np.abs(outline.atoms)
        for rows in chunks(sample.sources.n, _ROWS_AT_ONCE):
            x = sample.sources.block(rows)[0][:, 0]
            places = x - self.origin
            places *= _CELLS / self.length
            places += _ROUNDER
            numbers = places.view(np.int64) & (_CELLS - 1)
            for atom, margin in zip(outline.atoms, margins, strict=True):
                numbers[np.abs(x - atom) <= margin] = _CELLS
            yield rows, numbers


def _band_variances(grid: _WrappedGrid, shares: Array, contrasts: Array) -> tuple[Array, Array]:
    """Return the variance in each band, and its number of independent complex frequencies.

    The arguments have a row for each of the grid's cells, and one for the atoms. The variance is
    that of the characteristic function φ of the rows outside the atoms. It is given in multiples of
    the variance of one observation's term, so it is Σw² if the rows are independent.
    """
    total = shares[:_CELLS].sum()
    shares, contrasts = shares[:_CELLS] / total, contrasts[:_CELLS].T
    if total < 1 - 1e-9:
        # The contrast of a ratio a/b is that of a − (a/b)·b, over b.
        contrasts = (contrasts - contrasts.sum(axis=1, keepdims=True) * shares) / total
    starts, stop = _BAND_EDGES[:-1], _BAND_EDGES[-1]
    transforms, phi = np.fft.rfft(contrasts)[:, :stop], np.fft.rfft(shares)
    powers = np.square(np.abs(phi[:stop]))
    variances = np.einsum("ck,ck->k", transforms.real, transforms.real)
    if grid.mirrored:
        of_one = (1 + phi[: 2 * stop : 2].real) / 2 - np.square(phi[:stop].real)
    else:
        variances += np.einsum("ck,ck->k", transforms.imag, transforms.imag)
        of_one = 1 - powers
    # Judgement: where the terms hardly vary, as at the frequency of a lattice, a ratio says little.
    variances /= np.maximum(of_one, 0.1 / (1 + grid.mirrored))
    # Noise is correlated over Σ|φ|² adjacent harmonics, as in step 4.
    correlated = 2 * powers.cumsum()[starts] - 1
    harmonics = np.diff(_BAND_EDGES)
    independent = harmonics / correlated / (1 + grid.mirrored)
    return np.add.reduceat(variances, starts) / harmonics, independent


def significant_ratios(ratios: Any, counts: Any) -> Array:
    """Return each ratio if it is clearly above 1, and otherwise 1.

    For independent rows, a ratio is a mean of `counts` exponential variables. Its cube root is then
    nearly normal, with the standard error 1/(3·√count), by the Wilson–Hilferty approximation.
    """
    errors = 3 * np.sqrt(counts) * (np.cbrt(ratios) - 1)
    return np.maximum(ratios, 1.0) ** soft_step(errors / constants.DESIGN_ERRORS)


def _has_only_single_rows(sample: Sample, design: Clusters) -> bool:
    """Say whether no cluster has two observations. Strata alone can only lower the variance."""
    could_be = sample.n == sample.sources.n <= design.count
    return could_be and np.count_nonzero(design.masses) == sample.n


def design_effect(sample: Sample, support: Support, outline: Outline) -> DesignEffect | None:
    """Return the design effect of a 1-D sample, or None if it is nowhere clearly above 1."""
    design = sample.design
    if design is None or (isinstance(design, Clusters) and _has_only_single_rows(sample, design)):
        return None
    # The seed is fixed, so that the bandwidth depends on the data alone.
    (design,) = joined([design], constants.MOST_CLUSTERS, np.random.default_rng(0))
    freedom = freedom_of_effect(design)
    grid = _WrappedGrid.around(sample, support, outline)
    middles = (_BAND_EDGES[:-1] + _BAND_EDGES[1:] - 1) / 2
    frequencies, effects = np.zeros(1), np.empty(0)
    for _ in range(constants.MOST_EFFECT_GRIDS):
        with np.errstate(over="ignore"):  # an outlier may land in any cell
            table = design.in_cells(sample.sources, grid.cells(sample, outline), _CELLS + 1)
        variances, independent = _band_variances(grid, *table)
        found = significant_ratios(variances / outline.noise, freedom * independent)
        # An effect that lasts through the top three bands comes from repeats or tight clusters. The
        # lower bands have it too, though they may have too few frequencies to show it.
        found = np.maximum(found, found[-3:].min())
        own = middles * (2 * math.pi / grid.length)
        is_new = own > frequencies[-1]
        frequencies = np.append(frequencies, own[is_new])
        effects = np.append(effects, found[is_new])
        # Higher frequencies matter only if the effect has lasted, and a kernel may pass them.
        if effects[-1] == 1 or frequencies[-1] * outline.h > constants.PASSED_UP_TO:
            break
        grid = grid._replace(length=grid.length / constants.EFFECT_GRID_RATIO)
    return DesignEffect(frequencies[1:], effects) if effects.max() > 1 else None
