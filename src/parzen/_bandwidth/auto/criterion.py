"""Chooses the h of least estimated squared error: steps 5 and 6 of docs/default-bandwidth.md.

The power in a sample's spectrum comes from the density, from noise, or from the way the data was
recorded. The density's power dies out beyond a cutoff (Chiu 1991). Noise is the same at every
frequency. The recording's power, called ripple, is what spreading the layers removes.

Repeated rows multiply the noise by a factor ρ, called `repeats`. Rounding makes ties too, but
leaves the frequencies below that of its step as quiet as they would be without ties. Under a
design, the factor at each frequency is the larger of ρ and the design effect.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._data.segments import Segments
from ..._runtime.types import Array
from . import constants
from .constants import soft_step
from .design_effect import DesignEffect
from .grids import Support, bandwidth_at, frequency_bands, periodic_grids
from .layers import Layers


def irregularity(values: Array, masses: Array, segments: Segments) -> Array:
    """Return each sample's mean |log| of the ratio of adjacent gaps, weighted by mass."""
    log_gaps = np.log(segments.gaps(values, 1.0))
    log_ratios = np.empty(len(values))
    log_ratios[:-1] = np.abs(log_gaps[1:] - log_gaps[:-1])
    log_ratios[segments.firsts] = log_ratios[segments.lasts] = 0.0
    return segments.total(masses * log_ratios) / segments.total(masses)


def _look_copied(values: Array, masses: Array, segments: Segments) -> Array:
    """Return, from 0 to 1, whether distinct values are random draws, each copied about as often.

    Their gaps are then irregular, and their masses have a small coefficient of variation.
    """
    irregular = soft_step(irregularity(values, masses, segments) / constants.IRREGULARITY)
    unevenness = segments.total(masses**2) * segments.lengths / segments.total(masses) ** 2 - 1
    return irregular * (1 - soft_step(unevenness / constants.UNEVENNESS))


def most_repeats(layers: Layers) -> Array:
    """Return each sample's upper limit on ρ, which it has if all ties in narrow layers are repeats.

    The limit is Σm²/Σw², where m is the mass of the narrow layers at a value. Ties in wide layers
    come from rounding.
    """
    (starts,) = (layers.segments.gaps(layers.values, 1.0) > 0).nonzero()
    distinct = layers.segments.at(starts)
    copied = _look_copied(layers.values[starts], np.add.reduceat(layers.masses, starts), distinct)
    widest = np.interp(copied, (0, 1), constants.REPEATS_WITHIN) * layers.silverman
    narrow = 1 - soft_step(layers.widths / layers.segments.each(widest))
    masses = np.add.reduceat(layers.masses * narrow, starts)
    return np.maximum(distinct.total(np.square(masses)) / layers.squares, 1.0)


def _quietest_level(powers: Array, octave_ends: Array) -> Array:
    """Return the log of the mean power in each sample's quietest octaves, and their count.

    An octave starts at each band, and stops before the band that `octave_ends` gives for it. Its
    count is its number of independent frequencies. The two results are averages over the octaves,
    with weights that favour the quietest. `powers` comes from `PeriodicGrids.band_powers`, and the
    result has the shape (2, samples).
    """
    recorded, _, independent = powers
    sums = np.zeros((2, len(recorded), recorded.shape[1] + 1))
    terms = np.array([independent, independent * recorded])
    # Summing from the top keeps the digits of the small powers there.
    sums[..., -2::-1] = terms[..., ::-1].cumsum(axis=2)
    counts, totals = sums[..., :-1] - sums[..., octave_ends]
    levels = np.log(np.maximum(totals / counts, 1e-9))
    # A level has the standard error 1/√count, so a short octave may be quiet by chance.
    upper = levels + constants.QUIET_ERRORS / np.sqrt(counts)
    weights = np.exp(constants.QUIET_EXPONENT * (upper.min(axis=1, keepdims=True) - upper))
    return (np.array([levels, counts]) * weights).sum(axis=2) / weights.sum(axis=1)


def noise_level(powers: Array, octave_ends: Array, most: Array) -> Array:
    """Return each sample's ρ, between 1 and `most`.

    It is the geometric mean of three candidates: that no ties are repeats, that all are, and that
    the quietest level of the spectrum is the noise. With the level and count of `_quietest_level`,
    each has the weight exp(−count·(log ρ − level)²/2).
    """
    if not np.count_nonzero(most > 1):
        return most
    level, count = _quietest_level(powers, octave_ends)
    top = np.log(most)
    candidates = np.array([np.zeros(len(most)), top, level.clip(0.0, top)])
    log_likelihoods = -0.5 * np.square(candidates - level) * count
    weights = np.exp(log_likelihoods - log_likelihoods.max(axis=0))
    return np.exp((weights * candidates).sum(axis=0) / weights.sum(axis=0))


class Choice(NamedTuple):
    """Arrays with an entry for each sample."""

    h: Array
    least: Array  # the h below which the ripple of the recording outweighs the noise, up to `h`
    widest: Array  # the h up to which the error is within ERROR_ALLOWANCE of its minimum
    repeats: Array  # the factor by which repeated rows, or a design, raise the variance


def _choose_h(powers: Array, responses: Array, repeats: Array) -> Array:
    """Return the `h`, `least` and `widest` of `Choice`, in cells, with the shape (3, samples).

    With K the transform of the kernel, P the power, G the ripple, and π the probability that the
    cutoff lies at or beyond a frequency, the error is summed over the harmonics:

        E(h) = Σ π·P·(1 − K)² + (1 − π)·P·K² + RIPPLE_WEIGHT·G·K².

    The efficiency is min E/E(h), and `h` is the geometric mean with weights efficiency^SHARPNESS.
    """
    penalties = constants.PENALTY, constants.EARLY_PENALTY
    weights = constants.EVIDENCE_WEIGHT, constants.RIPPLE_WEIGHT
    curves = loops.error_curves(powers, repeats, responses, *penalties, *weights)
    efficiency, ripple_over_noise = curves[0], curves[1]
    # A mean over the steps near the minimum cannot jump between two minima, as the best step can.
    best = loops.mean_indices(efficiency, constants.SHARPNESS)
    least = np.minimum(loops.last_crossings(ripple_over_noise, 1.0), best)
    widest = np.maximum(loops.last_crossings(efficiency, 1 / constants.ERROR_ALLOWANCE), best)
    return bandwidth_at(np.array([best, least, widest]))


def minimise_error(
    layers: Layers,
    support: Support,
    has_ties: bool,
    sharpened: bool,
    wrap_tails: bool = False,
    effect: DesignEffect | None = None,
) -> Choice:
    """Choose each sample's h on a grid that suits Silverman's rule, and then on finer ones.

    A sample gets a finer grid while its h spans under 2·NARROWEST cells. Lengths in the result are
    in the units of the data. `wrap_tails` is as in `periodic_grids`. A single sample may have a
    design `effect`.
    """
    expected = np.maximum(layers.silverman, layers.rounding_floor)
    if effect:
        expected = np.maximum(expected, layers.silverman * effect.effects.max() ** (1 / 5))
    cell, reach = expected / constants.CELLS_PER_H, expected * constants.REACH
    most = most_repeats(layers) if has_ties else None
    bandwidths, repeats = np.empty((3, len(cell))), np.ones(len(cell))
    h = bandwidths[0]
    waiting = np.arange(len(cell), dtype=np.int64)
    # This ends, since each round shrinks the cells, and none is needed far below the step.
    while True:
        for grids in periodic_grids(layers, waiting, support, cell, reach, wrap_tails):
            rows = grids.samples
            bands = frequency_bands(grids.cells, sharpened)
            powers = grids.band_powers(bands)
            if most is not None:
                repeats[rows] = noise_level(powers, bands.octave_ends, most[rows])
            responses = bands.responses
            if effect:
                # The design's variance includes that of repeats. Dividing the power by what it adds
                # makes the noise level again, and multiplying the responses restores the error.
                noise = effect.as_noise(bands.frequencies / grids.cell_widths)
                added = np.maximum(noise / repeats, 1.0)
                powers[:2] /= added
                responses = responses * added[:, None]
            found = _choose_h(powers, responses, repeats.take(rows))
            bandwidths[:, rows] = found * grids.cell_widths
        too_coarse = h < 2 * constants.NARROWEST * cell
        if np.count_nonzero(too_coarse):
            too_coarse &= h > layers.rounding_floor / 2
        if not np.count_nonzero(too_coarse):
            if effect:
                repeats = np.maximum(repeats, effect.on_bandwidth(h))
            return Choice(h, bandwidths[1], bandwidths[2], repeats)
        waiting = np.flatnonzero(too_coarse).astype(np.int64)
        cell[waiting] = 2 * h[waiting] / constants.CELLS_PER_H
        reach[waiting] = h[waiting] * constants.REACH
