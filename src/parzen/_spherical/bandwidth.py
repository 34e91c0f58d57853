"""The default bandwidth on the sphere. `default_angle` runs the steps of docs/sphere-method.md.

Bandwidths are angles, in radians. A kernel of the angle a multiplies the spherical harmonics of the
frequency t = √(l(l + 1)) by about exp(−a²t²/2).
"""

from __future__ import annotations

import math

import numpy as np

from .._bandwidth.auto import constants as in_1d
from .._bandwidth.auto.criterion import noise_level
from .._bandwidth.rules import rule_factor
from .._core import loops
from .._data.sample import Sample, effective_size, weight_penalty
from .._density.sphere.coordinates import LEAST_ANGLE, unit_vectors
from .._runtime.types import Array
from . import constants
from .sites import Sites, distinct_sites, trim
from .spectrum import Spectrum, power_spectrum


def _independent_frequencies(spectrum: Spectrum, total: float) -> Array:
    """Return the number of independent frequencies that each band is worth.

    Data on a share s of the sphere has only that share of independent harmonics. By Parseval's
    identity, 1/s is the sum of the powers over the square of the `total` mass. Two real harmonics
    make one complex frequency. Measuring only some frequencies adds a variance of its own.
    """
    inverse_shares = 1 + np.cumsum(spectrum.harmonics * spectrum.powers) / total**2
    return 1 / (2 * inverse_shares / spectrum.harmonics + 1 / spectrum.measured)


def _noise_power(spectrum: Spectrum, independent: Array, sites: Sites) -> float:
    """Return the power of sampling noise, which is read from the quietest octaves.

    It is Σw² over the rows if ties come from rounding, and Σm² over the sites if they are repeats.
    """
    of_rows, of_sites = sites.squares.sum(), np.square(sites.masses).sum()
    ratios = spectrum.powers / of_rows
    octave_ends = spectrum.frequencies.searchsorted(2 * spectrum.frequencies)
    powers = np.array([[ratios], [ratios], [independent]])
    return float(of_rows * noise_level(powers, octave_ends, np.array([of_sites / of_rows]))[0])


def _least_error(spectrum: Spectrum, independent: Array, least: float) -> tuple[float, float]:
    """Return the angle of least estimated error, from `least` on, and the widest one allowed.

    The powers are in multiples of the noise. The criterion is that of the default in 1-D.
    """
    steps = max(math.ceil(in_1d.STEPS_PER_E * math.log(constants.WIDEST / least)), 1)
    angles = least * np.exp(np.arange(steps + 1) / in_1d.STEPS_PER_E)
    lost = -np.expm1(-0.5 * np.square(np.outer(spectrum.frequencies, angles)))
    responses = np.square([lost, 1 - lost]) * spectrum.harmonics[:, None]
    # No band reaches the frequency of a rounding step, so there is no ripple: the power with ties
    # spread is the power as recorded.
    powers = np.array([[spectrum.powers], [spectrum.powers], [independent]])
    tuning = in_1d.PENALTY, in_1d.EARLY_PENALTY, in_1d.EVIDENCE_WEIGHT, in_1d.RIPPLE_WEIGHT
    efficiency = loops.error_curves(powers, np.ones(1), responses, *tuning)[0]
    best = loops.mean_indices(efficiency, in_1d.SHARPNESS)
    widest = loops.last_crossings(efficiency, 1 / constants.ERROR_ALLOWANCE)
    found = least * np.exp(np.append(best, widest) / in_1d.STEPS_PER_E)
    return found[0], found[1]


def _plug_in(spectrum: Spectrum, resolved: float) -> float:
    """Return the angle of the two-stage direct plug-in (Wand and Jones 1995, section 3.6).

    The powers P are in multiples of the noise. With a pilot g, the functional of the order 2k is
    Fₖ = Σ P·t²ᵏ·exp(−g²t²/2) over the harmonics. Its leading bias vanishes at
    g^(2k + 4) = 2^(k + 2)·k!/Fₖ₊₁. The angle of least asymptotic error is (2/F₂)^(1/6).
    """
    t = spectrum.frequencies

    def terms(pilot: float) -> Array:
        return spectrum.harmonics * spectrum.powers * np.exp(-0.5 * np.square(pilot * t))

    # The normal reference is a set of equal clusters, whose width σ suits the power that the angle
    # `resolved` passes. They have the share 1 − exp(−σ²t²) of F₀ below t, and F₄ = 4!·F₀/σ⁸.
    running = np.cumsum(terms(resolved))
    # A band from t₁ to t₂ has t₂² − t₁² harmonics, so its upper edge is about this far above t.
    upper_edges = t + spectrum.harmonics / (4 * t)
    at_share = np.interp(constants.REFERENCE_SHARE * running[-1], running, upper_edges)
    width = math.sqrt(-math.log1p(-constants.REFERENCE_SHARE)) / at_share
    functional = math.factorial(4) * running[-1] / width**8
    for k in 3, 2:
        pilot = (2 ** (k + 2) * math.factorial(k) / functional) ** (1 / (2 * k + 4))
        functional = max(terms(pilot) @ t ** (2 * k), constants.NO_POWER)
    return float((2 / functional) ** (1 / 6))


def _oversmoothed(sites: Sites, size: float) -> float:
    """Return Terrell's (1990) upper limit for the bandwidth of `size` independent points.

    The variance of each direction is taken as (1 − r²)/2r, where r is the length of the mean
    vector. That is the plane's on a small region, and grows without limit as r falls to 0.
    """
    mean = np.average(sites.vectors, axis=0, weights=sites.masses)
    # The mean square about the mean is 1 − r², without the loss of digits in that difference.
    spread = np.average(np.square(sites.vectors - mean), axis=0, weights=sites.masses).sum()
    length = max(math.hypot(*mean), constants.NO_POWER)  # that of a symmetric pattern is 0
    deviation = math.sqrt(spread / (2 * length))
    return rule_factor("oversmoothed", size, 2) * deviation


def _angle_for(sites: Sites, spacing: float) -> tuple[float, float]:
    """Run steps 3 to 7 on some sites. Return the angle, and the power of the noise."""
    total = sites.masses.sum()
    # Steps 3 and 4: measure the spectrum and its noise. Rounding adds no power below half the
    # frequency of its step.
    spectrum = power_spectrum(sites.vectors, sites.masses, highest=math.pi / spacing)
    independent = _independent_frequencies(spectrum, total)
    noise = _noise_power(spectrum, independent, sites)
    spectrum = spectrum._replace(powers=np.maximum(spectrum.powers / noise, constants.NO_POWER))

    # Steps 5 and 6: minimise the estimated error, and widen the result towards the plug-in.
    least = in_1d.SMOOTH_SHARE * spacing
    best, widest = _least_error(spectrum, independent, least)
    angle = max(best, min(_plug_in(spectrum, best), widest))

    # Step 7: apply the limits.
    return max(min(angle, _oversmoothed(sites, total**2 / noise)), least), noise


def default_angle(sample: Sample) -> float:
    """Return the default bandwidth, in radians, of a sample of longitudes and latitudes."""
    # Steps 1 and 2: find the sites, and set aside atoms and sharp peaks.
    sites = distinct_sites(unit_vectors(sample.sources.points), sample.sources.masses())
    if len(sites.masses) == 1:
        raise ValueError(
            "all points are at one place, so no bandwidth can be selected; give a numeric bandwidth"
        )
    with_peaks, without_peaks, spacing, density = trim(sites)
    angle, noise = _angle_for(without_peaks, spacing)

    # Step 8: narrow the kernel for the peaks, until the relative error of the rest equals their
    # share. At a density f, that error is √(noise/(4π·total·f))/a for the angle a.
    total = without_peaks.masses.sum()
    in_peaks = 1 - total / with_peaks.masses.sum()
    error_times_angle = math.sqrt(noise / (4 * math.pi * total * density))
    if error_times_angle < in_peaks * angle:
        for_peaks = _angle_for(with_peaks, spacing)[0]
        angle = min(angle, max(for_peaks, error_times_angle / in_peaks))

    # Rows with heavy weights that were cut down still add their variance.
    chosen_for = max(effective_size(total, without_peaks.squares.sum()), sample.size)
    angle *= weight_penalty(chosen_for, sample.size, d=2)
    # The factor of 2 keeps a multiple of the radius from being rounded to below the least angle.
    return float(min(max(angle, 2 * LEAST_ANGLE), constants.WIDEST))
