"""The default bandwidth on the sphere. `default_angle` runs the steps of docs/sphere-method.md.

It minimises the same estimate of the squared error as the default on the line, over the power
spectrum of the spherical harmonics.
"""

from __future__ import annotations

import math

import numpy as np

from .._bandwidth.auto import constants as on_line
from .._core import loops
from .._data.sample import Sample, effective_size, weight_penalty
from .._density.sphere.coordinates import unit_vectors
from .._runtime.types import Array
from . import constants
from .reading import LEAST_ANGLE
from .sites import Sites, distinct_sites, without_peaks
from .spectrum import Spectrum, power_spectrum


def _independent_frequencies(spectrum: Spectrum, total: float) -> Array:
    """Return the number of independent frequencies that each band is worth.

    Data on a share s of the sphere has only that share of independent harmonics. By Parseval's
    identity, 1/s is the sum of the powers over the square of the `total` mass. Two real harmonics
    make one complex frequency.
    """
    inverse_shares = 1 + np.cumsum(spectrum.harmonics * spectrum.powers) / total**2
    return 1 / (2 * inverse_shares / spectrum.harmonics + 1 / spectrum.measured)


def _noise_power(spectrum: Spectrum, independent: Array, sites: Sites) -> float:
    """Return the power of sampling noise, which is read from the highest octave.

    It is Σw² over the rows if ties come from rounding, and Σm² over the sites if they are repeats.
    """
    top = spectrum.frequencies > spectrum.frequencies[-1] / 2
    count = independent[top].sum()
    level = np.average(spectrum.powers[top], weights=independent[top])
    level *= 1 + constants.NOISE_ERRORS / math.sqrt(count)
    return float(np.clip(level, sites.squares.sum(), np.square(sites.masses).sum()))


def _least_error(spectrum: Spectrum, independent: Array, noise: float, least: float) -> float:
    """Return the angle of least estimated error, from `least` on.

    A kernel of the angle a multiplies the degree l by K ≈ exp(−l(l + 1)·a²/2).
    """
    steps = max(math.ceil(on_line.STEPS_PER_E * math.log(constants.WIDEST / least)), 0)
    angles = least * np.exp(np.arange(steps + 1) / on_line.STEPS_PER_E)
    lost = -np.expm1(-0.5 * np.square(np.outer(spectrum.frequencies, angles)))
    responses = np.square([lost, 1 - lost]) * spectrum.harmonics[:, None]
    # No band reaches the frequency of a rounding step, so spreading ties would change nothing.
    ratios = spectrum.powers / noise
    powers = np.array([[ratios], [ratios], [independent]])
    penalties = on_line.PENALTY, on_line.EARLY_PENALTY
    curves = loops.error_curves(
        powers, np.ones(1), responses, *penalties, on_line.EVIDENCE_WEIGHT, 0.0
    )
    best = loops.mean_indices(curves[0], on_line.SHARPNESS).item()
    return least * math.exp(best / on_line.STEPS_PER_E)


def default_angle(sample: Sample) -> float:
    """Return the default bandwidth, in radians, of a sample of longitudes and latitudes."""
    sites = distinct_sites(unit_vectors(sample.sources.points), sample.sources.masses())
    if len(sites.masses) == 1:
        raise ValueError(
            "all points are at one place, so no bandwidth can be selected; give a numeric bandwidth"
        )
    sites, spacing = without_peaks(sites)
    # A lattice of this spacing has no power of its own below half its frequency.
    spectrum = power_spectrum(sites.vectors, sites.masses, math.pi / spacing)
    total = sites.masses.sum()
    independent = _independent_frequencies(spectrum, total)
    noise = _noise_power(spectrum, independent, sites)
    angle = _least_error(spectrum, independent, noise, on_line.SMOOTH_SHARE * spacing)
    # Rows with heavy weights that were cut down still add their variance.
    chosen_for = max(effective_size(total, sites.squares.sum()), sample.size)
    angle *= weight_penalty(chosen_for, sample.size, 2)
    return min(max(angle, LEAST_ANGLE), constants.WIDEST)
