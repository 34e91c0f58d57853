"""Chooses h from a spectrum: the Gaussian that best passes the density and stops the rest.

Power comes from the density, from noise, or from the recording. The density's dies out beyond
some frequency, noise is level, and the recording's is what spreading the layers removes. The
cutoff follows Chiu (1991), but is averaged over its likelihood, which steadies it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from .spectrum import Spectra, bandwidth_at
from .teeth import Teeth, calming, hiding_teeth

# These four were fitted on simulated smooth densities. Each independent frequency adds its power
# less a toll to the evidence for a later cutoff. The toll is higher for the first few, where one
# chance peak would move h the most.
_EVIDENCE, _TOLL, _EARLY_TOLL = 0.25, 2.2, 9.0
_WIDENING = 1.1  # for the noise that is taken for density below the cutoff
_PULL_OF_LOWEST = 20  # a score 3.5% above the lowest has half its weight
_CERTAIN = 200.0  # more power than this adds no evidence, so that one peak cannot vouch for all

# Power is ripple only beyond this multiple of what spreading and noise leave, since spreading also
# takes some of the density's, and noise varies.
_RIPPLE_MARGIN = 2.4
# The eye sees a regular ripple long before the squared error does.
_RIPPLE_WEIGHT = 20.0
# An octave is taken to be louder by so many standard errors. Octaves are then averaged with weights
# that fall by this power of their level, since taking only the quietest would make h jump.
_DOUBT_OF_QUIET, _PULL_OF_QUIET = 4.0, 4.0
# In log likelihood: ties are more often all repeats, or none.
_PARTLY_REPEATED = -2.0

# Times the h that just hides a comb, a frequency that lies safely below the comb's own.
_COMB_FREQUENCY = 1.5


class Choice(NamedTuple):
    """For each sample, in cells."""

    h: Array
    least: Array  # the h below which the ripple outweighs the noise, up to `h`
    repeats: Array  # the factor by which repeats raise the variance
    calming: Array  # what should multiply h, if it draws many peaks
    ceiling: Array  # the frequency above which there is only a comb


def _independent(spectra: Spectra) -> Array:
    """Return how many independent frequencies each band holds.

    Noise is correlated across as many harmonics as the density's own power fills.
    """
    harmonics = spectra.bands.harmonics
    filled = (np.maximum(spectra.spread - 1, 0.0) * harmonics).cumsum(axis=1)
    return harmonics / np.maximum(2 * filled / spectra.size[:, None], 1.0)


def _noise_level(spectra: Spectra, independent: Array, most: Array) -> Array:
    """Return the level of the quietest octaves, which repeats raise and rounding does not."""
    if most.max() < 1 + 1e-9:
        return most
    sums = np.stack([independent, independent * spectra.recorded])[..., ::-1].cumsum(axis=2)
    sums = np.concatenate([sums[..., ::-1], np.zeros((2, len(most), 1))], axis=2)
    counts, powers = sums[..., :-1] - sums[..., spectra.bands.octave_ends]
    levels = np.log(np.maximum(powers / counts, 1e-9))
    loudness = levels + _DOUBT_OF_QUIET / np.sqrt(counts)
    quiet = np.exp(_PULL_OF_QUIET * (loudness.min(axis=1, keepdims=True) - loudness))
    level, count = (np.stack([levels, counts]) * quiet).sum(axis=2) / quiet.sum(axis=1)
    top = np.log(most)
    candidates = np.stack([np.zeros(len(most)), level.clip(0.0, top), top])
    fits = -0.5 * np.square(candidates - level) * count
    fits[1] += _PARTLY_REPEATED
    chances = np.exp(fits - fits.max(axis=0))
    return np.exp((chances * candidates).sum(axis=0) / chances.sum(axis=0))


def _trust(ratios: Array, independent: Array, possible: Array) -> Array:
    """Return the chance that the density reaches each band, given its power over the noise's."""
    toll = _TOLL + _EARLY_TOLL / (1 + independent.cumsum(axis=1))
    evidence = ((np.minimum(ratios, _CERTAIN) - toll) * independent).cumsum(axis=1)
    evidence = np.where(possible, _EVIDENCE * evidence, -np.inf)
    chances = np.exp(evidence - evidence.max(axis=1, keepdims=True)) * independent
    beyond = chances[:, ::-1].cumsum(axis=1)[:, ::-1]
    return beyond / beyond[:, :1]


def _by_bandwidth(powers: Array, response: Array) -> Array:
    # Unlike a matrix product, this does not depend on the threads of a linear algebra library.
    return np.einsum("sb,hb->sh", powers, response)


def _lowest(scores: Array) -> Array:
    """Average the bandwidths whose scores are near the lowest, so that two minima cannot vie."""
    weights = np.maximum(scores.min(axis=1, keepdims=True) / scores, 1e-3) ** _PULL_OF_LOWEST
    return bandwidth_at((weights * np.arange(scores.shape[1])).sum(axis=1) / weights.sum(axis=1))


def _crossing(ratios: Array) -> Array:
    """Return the bandwidth at which each row falls below 1, or 0 if it is never above."""
    logs, rows = np.log(np.maximum(ratios, 1e-300)), np.arange(len(ratios))
    last = logs.shape[1] - 2 - (logs[:, -2::-1] > 0).argmax(axis=1)
    above, below = logs[rows, last], logs[rows, last + 1]
    part = (above / np.maximum(above - below, 1e-300)).clip(0, 1)
    return np.where(above > 0, bandwidth_at(last + part), 0.0)


def _least_error(
    spectra: Spectra, independent: Array, repeats: Array, ceiling: Array
) -> tuple[Array, Array]:
    """Return the h of least squared error with the ripple charged for, and where that fades."""
    bands, noise, power = spectra.bands, repeats[:, None], spectra.recorded
    possible = bands.frequencies <= ceiling[:, None]
    ripple = np.maximum(power - _RIPPLE_MARGIN * (spectra.spread * possible + noise), 0.0)
    density = power * _trust(spectra.spread / (noise + ripple), independent, possible)
    scores = _by_bandwidth(density * bands.harmonics, bands.lost)
    scores += _by_bandwidth((power - density) * bands.harmonics, bands.passed)
    if not ripple.any():
        return _lowest(scores), np.zeros(len(repeats))
    charge = _by_bandwidth(_RIPPLE_WEIGHT * ripple * bands.harmonics, bands.passed)
    variance = noise * _by_bandwidth(bands.harmonics[None], bands.passed)
    return _lowest(scores + charge), _crossing(charge / variance)


def choose(spectra: Spectra, most_repeats: Array, ceiling: Array) -> Choice:
    """Choose h, given any ceiling that an earlier look has found."""
    independent = _independent(spectra)
    repeats = _noise_level(spectra, independent, most_repeats)
    h, least = _least_error(spectra, independent, repeats, ceiling)
    teeth = Teeth(spectra, h, repeats)
    visible, doubt = teeth.visible(), teeth.comb()
    if len(combs := np.flatnonzero(doubt)):
        combed, noise, ceiling = spectra.of_samples(combs), repeats[combs], ceiling.copy()
        hiding = hiding_teeth(combed, h[combs], noise)
        lowered = np.minimum(ceiling[combs], _COMB_FREQUENCY / hiding)
        wider, least[combs] = _least_error(combed, independent[combs], noise, lowered)
        h[combs] *= (np.maximum(wider, hiding) / h[combs]) ** doubt[combs]
        ceiling[combs] = np.where(doubt[combs] == 1, lowered, ceiling[combs])
        visible[combs] = Teeth(combed, h[combs], noise).visible()
    return Choice(h, np.minimum(least, h), repeats, _WIDENING * calming(visible), ceiling)
