"""Counts an estimate's peaks, and finds their cause: steps 7 and 8 of docs/default-bandwidth.md.

A reader minds many spurious peaks more than the squared error does. They can come from
near-repeats, which are rows recorded twice with a slight difference, or from near-ties, which are
rounded values with jitter added. Real clusters make peaks too. What marks near-ties is that their
peaks lie at the evenly spaced sites of a lattice, with heights that follow a smooth envelope.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._data.segments import Segments
from ..._runtime.types import Array
from ..plug_in import ROUGHNESS
from . import constants
from .constants import soft_step
from .criterion import Choice, irregularity
from .grids import Support, periodic_grids
from .layers import Layers, TieAnalysis
from .summary import Summary


class Peaks(NamedTuple):
    """The numbers of peaks in each sample's estimate, by how far they stand out."""

    visible: Array  # by NEGLIGIBLE_SHARE of the highest
    noticeable: Array  # by one standard error
    significant: Array  # by SIGNIFICANT standard errors
    solid: Array  # by SOLID standard errors


def count_peaks(layers: Layers, samples: Array, support: Support, choice: Choice) -> Peaks:
    """Count the peaks of the estimates at `choice.h`, by their prominence.

    Only the samples whose indices are in `samples` are counted, and the others get 0.
    """
    h = choice.h
    counts = np.zeros((4, len(choice.h)))
    cell, reach = h / constants.NARROWEST, h * constants.REACH
    for grids in periodic_grids(layers, samples, support, cell, reach):
        rows = grids.samples
        curves = grids.inverse(grids.transforms(spread=False)[0] * grids.kernel_transforms(h[rows]))
        visible = loops.count_peaks(curves, constants.NEGLIGIBLE_SHARE * curves.max(axis=1))
        # Var √f̂ ≈ R(K)/(4nh), which does not depend on f. Repeats count only by their root, since
        # they often come with near-repeats, whose peaks are the ones to be found.
        weight = layers.squares[rows] / layers.total[rows] * np.sqrt(choice.repeats[rows])
        error = np.sqrt(ROUGHNESS * weight * grids.cell_widths / (4 * h[rows]))
        roots = np.sqrt(np.abs(curves))
        multiples = (1.0, constants.SIGNIFICANT, constants.SOLID)
        standing_out = [loops.count_peaks(roots, multiple * error) for multiple in multiples]
        counts[:, rows] = np.array([visible, *standing_out]) / (1 + grids.mirrored)
    return Peaks(*counts)


def near_repeat_strength(peaks: Peaks, layers: Layers, support: Support) -> Array:
    """Return, from 0 to 1, how far each sample's log h should move toward Silverman's.

    Near-repeats make many peaks that are significant but not solid. With N their number beyond
    chance, and S the soft step, the result is

        S(N/MANY_PEAKS)·(1 − S(D/min(DISCREPANCY_PER_PEAK·N, MOST_DISCREPANCY))).

    D is half the range of the cdf at Silverman's h less that of the spread layers. If it is large,
    the peaks are structure after all. Unlike Kolmogorov's distance, this one (Kuiper 1960) needs no
    origin, so it suits periodic data too.
    """
    slight = peaks.significant - peaks.solid - constants.BY_CHANCE * peaks.noticeable
    near_repeats = soft_step(slight / constants.MANY_PEAKS)
    suspects = np.flatnonzero(near_repeats).astype(np.int64)
    if not len(suspects):
        return near_repeats
    h = layers.silverman
    cell, reach = h / constants.CELLS_PER_H, h * constants.REACH
    for grids in periodic_grids(layers, suspects, support, cell, reach):
        rows = grids.samples
        recorded, spread = grids.transforms(spread=True)
        differences = grids.inverse(recorded * grids.kernel_transforms(h[rows]) - spread)
        discrepancy = np.ptp(differences.cumsum(axis=1), axis=1) / (2 * layers.total[rows])
        allowed = constants.DISCREPANCY_PER_PEAK * slight[rows]
        allowed = np.minimum(allowed, constants.MOST_DISCREPANCY)
        near_repeats[rows] *= 1 - soft_step(discrepancy / allowed)
    return near_repeats


def _candidate_steps(
    layers: Layers, samples: Array, wrap_tails: bool
) -> Iterator[tuple[int, float]]:
    """Yield the index of each of `samples` whose spectrum has a line, and the step that it implies.

    A line is a local maximum that stands far above the power at 0.4 to 0.8 of its frequency, which
    lies between the density's own power and a lattice's first line. Of the lines with over half of
    the strongest one's power, the lowest is taken.
    """
    cell, reach = layers.silverman / constants.CELLS_PER_H, constants.REACH * layers.scale
    for grids in periodic_grids(layers, samples, Support(), cell, reach, wrap_tails):
        transforms = grids.spread_transforms()[:, : grids.cells // 4]
        powers = np.square(np.abs(transforms)) / layers.squares[grids.samples, None]
        harmonics = np.arange(powers.shape[1])
        running = powers.cumsum(axis=1)
        low, high = 2 * harmonics // 5, 4 * harmonics // 5
        below = (running[:, high] - running[:, low]) / np.maximum(high - low, 1)
        lines = powers > np.maximum(constants.LATTICE_RISE * below, constants.SIGNIFICANT**2)
        lines &= (powers > np.roll(powers, 1, axis=1)) & (powers > np.roll(powers, -1, axis=1))
        # Harmonic k stands for a step of length/k. One over twice the scale is no rounding step.
        length_in_scales = grids.cells * grids.cell_widths / layers.scale[grids.samples]
        lines &= (harmonics > length_in_scales[:, None] / 2) & (harmonics < harmonics[-1])
        for row in np.flatnonzero(lines.any(axis=1)):
            line_powers = powers[row] * lines[row]
            k = np.argmax(line_powers > line_powers.max() / 2)
            # A parabola through three log powers places the line between the harmonics.
            left, top, right = np.log(np.maximum(powers[row, k - 1 : k + 2], 1e-300))
            harmonic = k + (right - left) / (2 * (2 * top - left - right))
            yield grids.samples[row], grids.cells * grids.cell_widths[row] / harmonic


def _lattice_sites(values: Array, masses: Array, step: float) -> Array | None:
    """Number the nearest site for each value of one sample, or return None if it has no lattice.

    The sites are `step` apart, and their phase is that of Σ mass·exp(2πi·value/step). The masses
    must sum to 1. The test asks for a smooth envelope, for more than MANY sites at which values
    gather, and for phases that agree better than those of random clusters would.
    """
    places = (values - values[masses.cumsum().searchsorted(0.5)]) / step
    terms = masses * np.exp(2j * math.pi * (places % 1))
    characteristic = terms.sum()
    sites = np.rint(places - np.angle(characteristic) / (2 * math.pi))
    starts = np.flatnonzero(np.diff(sites, prepend=-np.inf))
    site_masses, site_squares = np.add.reduceat([masses, masses * masses], starts, axis=1)
    adjacent = np.diff(sites[starts]) == 1
    # Under a smooth envelope, adjacent sites have similar masses, so Σ √(M_s·M_{s+1}) is near 1.
    overlap = np.sqrt(site_masses[1:] * site_masses[:-1]) @ adjacent
    if overlap < constants.LEAST_OVERLAP:
        return None
    # Rayleigh's statistic for each site, turned so that it is real if values gather at the site.
    resultants = np.add.reduceat(terms, starts) * np.exp(-1j * np.angle(characteristic))
    scores = resultants / np.sqrt(site_squares / 2)
    peaks = np.count_nonzero(scores.real > 2)  # by two standard errors
    # J clusters at random places reach a coherence of c with a chance of about (1 − c²)^(J/2 − 1).
    lengths = np.abs(scores)
    coherence = scores.real.sum() / lengths.sum()
    clusters = lengths.sum() ** 2 / (lengths @ lengths)
    evidence = -(clusters / 2 - 1) * math.log(max(1 - coherence**2, 1e-300))
    return sites if peaks > constants.MANY and evidence > constants.LATTICE_EVIDENCE else None


def _tight_sites(values: Array, masses: Array, h: float) -> Array | None:
    """Number the group of each value of one sample, or return None unless groups are evenly spaced.

    A gap of over SEPARATE·h starts a new group. Only adjacent gaps between groups are compared, so
    the lattice may be stretched, as it is by a transform.
    """
    is_start = np.diff(values, prepend=-np.inf) > constants.SEPARATE * h
    starts = np.flatnonzero(is_start)
    if len(starts) <= constants.FEW_PEAKS:
        return None
    places, site_masses = values[starts], np.add.reduceat(masses, starts)
    if len(starts) <= constants.MANY and h > constants.TIGHT * np.diff(places).min():
        return None
    # A group that fills half of the way to the next may be several sites whose jitter overlaps.
    merged = 2 * (values[starts[1:] - 1] - places[:-1]) > np.diff(places)
    if site_masses[:-1] @ merged > constants.NEGLIGIBLE_SHARE:
        return None
    observed = irregularity(places, site_masses, Segments(np.array([0, len(starts)])))[0]
    # J = 1/ΣM² groups have k = J − 2 ratios of gaps. For groups at random places, each |log ratio|
    # has a density of at most some c. If they are independent, their mean is below `observed` with
    # a chance of at most (c·k·observed)ᵏ/k! ≤ (e·c·observed)ᵏ. The evidence is minus the log of
    # that. Exponential gaps have c = 1/2; to take the larger 1/IRREGULARITY is a judgement.
    per_ratio = math.log(constants.IRREGULARITY / max(observed, 1e-300)) - 1
    evidence = max(1 / (site_masses @ site_masses) - 2, 0.0) * per_ratio
    return is_start.cumsum() if evidence > constants.LATTICE_EVIDENCE else None


def snap_near_ties(ties: TieAnalysis, samples: Array, h: Array) -> Summary | None:
    """Merge the values around each site into one tie at their mean, in samples on a lattice.

    Only the samples whose indices are in `samples` are tested. `h` has an entry for every sample,
    and resolves its peaks. Return the new summary, or None if no sample lies on a lattice.
    """
    values, masses, squares, segments, spacing = ties.summary
    is_start = np.ones(len(values), dtype=bool)
    steps = dict(_candidate_steps(ties.layers, samples, wrap_tails=ties.of_untied_bins))
    for sample in samples:
        part = slice(*segments.offsets[sample : sample + 2])
        sites = _tight_sites(values[part], masses[part], h[sample])
        if sites is None and sample in steps:
            sites = _lattice_sites(values[part], masses[part], steps[sample])
        if sites is not None:
            is_start[part][1:] = np.diff(sites) > 0
    if is_start.all():
        return None
    starts = np.flatnonzero(is_start)
    moments, masses, squares = np.add.reduceat([values * masses, masses, squares], starts, axis=1)
    centres = np.clip(moments / masses, values[starts], np.maximum.reduceat(values, starts))
    return Summary(centres, masses, squares, segments.at(starts), spacing)
