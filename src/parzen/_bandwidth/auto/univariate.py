"""The default in 1-D, for many samples at once. `_select` runs its steps in order."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._data.sample import Sample, weight_penalty
from ..._runtime.types import Array
from . import constants
from .constants import STARTS_AT, soft_step
from .criterion import Choice, minimise_error
from .design_effect import DesignEffect, Outline, design_effect
from .estimator import PLAIN, Estimator
from .grids import Support
from .layers import Layers, TieAnalysis
from .peaks import count_peaks, near_repeat_strength, snap_near_ties
from .poles import taper_poles
from .summary import Summary

_NO_VALUES = np.empty(0)


def narrow_for_few_values(summary: Summary, h: Array) -> tuple[Array, Array]:
    """Give each value its own narrow peak, in samples of up to FEW_VALUES repeated values.

    Such a column, a flag for example, is not a rounded curve. Its h becomes the least gap between
    the values over REACH. Further values do not matter while they are rare, so that one stray row
    changes little. Return the bandwidths, and from 0 to 1 whether each sample is of that kind.
    """
    values, masses, squares, segments, _ = summary
    concentration = segments.total(np.square(masses))
    # An observation shares its value with Σm²/Σw² of them on average, itself included.
    repeated = concentration / segments.total(squares) > 2 - 1e-9
    # If k values hold nearly all of the mass M beside the heaviest, their Σm² is about M²/k or
    # more. Most samples stop here.
    heaviest = np.maximum.reduceat(masses, segments.firsts)
    needed = np.square(1 - heaviest) / (2 * constants.FEW_VALUES)
    if not (repeated & (concentration - np.square(heaviest) > needed - 1e-12)).any():
        return h, np.zeros(len(h))
    samples = np.repeat(np.arange(segments.count), segments.lengths)
    ranks = np.empty(len(values), dtype=np.int64)
    ranks[np.lexsort((-masses, samples))] = np.arange(len(values)) - segments.firsts[samples]
    # The heaviest value does not count, or a large point mass would make all the rest look rare.
    rare = segments.total(masses * (ranks >= constants.FEW_VALUES))
    rare_share = rare / segments.total(masses * (ranks > 0))
    few = repeated * (1 - soft_step(rare_share / constants.NEGLIGIBLE_SHARE))
    # Gaps count between the repeated values that are heavier than all the rare ones.
    next_mass = segments.total(masses * (ranks == constants.FEW_VALUES))
    heavier = masses > (1 + 1e-9) * np.maximum(segments.each(next_mass), squares / masses)
    common = heavier | (ranks == 0)
    # With only one such value, the gaps between all values count.
    counted = np.flatnonzero(common | segments.each(segments.total(1.0 * common) < 2))
    chosen = segments.at(counted)
    least_gap = np.minimum.reduceat(chosen.gaps(values[counted], np.inf), chosen.firsts)
    return h ** (1 - few) * (least_gap / constants.REACH) ** few, few


class Selection(NamedTuple):
    """The default h of each sample, and what was found on the way, in the units of the data."""

    h: Array
    minimiser: Array  # the criterion's h, before anything widened or limited it
    least: Array  # the least h that hides the ripple from rounding
    repeats: Array  # the factor by which repeated rows, or a design, raise the variance
    set_aside: Array  # from 0 to 1, whether h ignores a pole or near-repeats
    near_repeats: Array  # from 0 to 1, whether h was widened to hide near-repeats
    few_values: Array  # from 0 to 1, whether the sample is just a few repeated values
    ties: TieAnalysis
    untied: bool = False  # whether the bins of a single large sample have shown it to have no ties
    effect: DesignEffect | None = None  # that of a single sample's design, if it has any


def _widen(choice: Choice, ties: TieAnalysis) -> Array:
    """Widen h for the noise below the cutoff and for point masses, within the allowed error."""
    h = choice.h * constants.WIDENING
    if ties.has_ties:
        # A point mass is drawn as a peak, whose error falls as h grows. Where the ripple has set
        # h, the rounding is coarse, and the top of an ordinary peak can pass for a point mass.
        share_of_variance = ties.point_masses / (1 + ties.point_masses)
        h *= 1 + constants.POINT_MASS_WIDENING * share_of_variance * (1 - choice.least / choice.h)
    return np.minimum(h, choice.widest)


def _bounded_allowance(layers: Layers, support: Support) -> Array | float:
    """Return how much wider than a normal density's h the bounds allow each sample's to be.

    That is BOUNDED_ALLOWANCE if the data reaches a bound, and falls to 1 as the gap between them
    passes twice Silverman's h.
    """
    if support.periodic:
        return constants.BOUNDED_ALLOWANCE
    if support.lower == -math.inf and support.upper == math.inf:
        return 1.0
    first, last = layers.values[layers.segments.firsts], layers.values[layers.segments.lasts]
    gap = np.minimum(first - support.lower, support.upper - last)
    return constants.BOUNDED_ALLOWANCE ** (1 - soft_step(gap / (2 * layers.silverman)))


def _select(
    ties: TieAnalysis,
    support: Support,
    sizes: Array | None,
    estimator: Estimator,
    may_snap: bool,
    effect: DesignEffect | None = None,
) -> Selection:
    """Choose each sample's h by least estimated squared error, and then widen and limit it.

    The error is estimated without point masses, outliers and poles. The numbered steps are those of
    docs/default-bandwidth.md, of which `ties` is the second. The other arguments are as in
    `default_bandwidths`. If `may_snap` and near-ties are found, they become ties and the steps
    start again, just once. A single sample may have a design `effect`.
    """
    summary, layers = ties.summary, ties.layers
    # Step 3: taper the masses toward any pole.
    tapered, set_aside = taper_poles(layers)
    # Steps 4 to 6: minimise the error that the spectrum gives. `_widen` is the start of step 8.
    # Only in a large sample is a small share of the mass sure to have little of the power.
    wrap_tails = ties.of_untied_bins
    choice = minimise_error(
        tapered, support, ties.has_ties, estimator.sharpened, wrap_tails, effect
    )
    h = _widen(choice, ties)

    # Step 7: look for near-ties. Only an h far below Silverman's can draw a peak at each of them,
    # or a ragged curve.
    near_repeats = np.zeros(len(h))
    narrowness = tapered.silverman / (constants.NARROW * choice.h)
    (narrow,) = (narrowness > STARTS_AT).nonzero()
    if len(narrow):
        peaks = count_peaks(tapered, narrow.astype(np.int64), support, choice)
        many_peaks = np.flatnonzero(peaks.significant > constants.FEW_PEAKS).astype(np.int64)
        if may_snap and len(many_peaks):
            snapped = snap_near_ties(ties, many_peaks, choice.h)
            if snapped:
                return _select(TieAnalysis(snapped), support, sizes, estimator, may_snap=False)
        # Step 8: widen h if the curve is ragged, or has peaks at near-repeats.
        strength = soft_step(narrowness)
        near_repeats = strength * near_repeat_strength(peaks, tapered, support)
        # Many visible peaks that are not solid show that one sharp feature has set h.
        ragged = soft_step((peaks.visible - peaks.solid) / constants.MANY_PEAKS)
        # Multiplying h by (target/h)^s moves log h a share s of the way to log target.
        h *= (choice.widest / h) ** (strength * ragged)
        h *= (tapered.silverman / h) ** near_repeats
        set_aside = np.maximum(set_aside, near_repeats)

    # Step 9: carry h over to the estimator in use, and apply the limits.
    h = estimator.in_one_column(h, layers, choice.repeats, _bounded_allowance(layers, support))
    # h suits the effective size of the layers. That of the whole sample is smaller if rows far
    # heavier than their neighbours were left out, and those still add their variance. Leaving out
    # ordinary rows does not change h. Analytic weights have the variance of `sizes` observations.
    whole_size = 1 / summary.segments.total(summary.squares)
    chosen_for = np.maximum(layers.size, whole_size)
    h *= weight_penalty(chosen_for, effective_n=whole_size if sizes is None else sizes)
    least = np.maximum(choice.least, layers.rounding_floor)
    h = np.maximum(h, least * estimator.least_h_multiplier(layers))
    few_values = np.zeros(len(h))
    if ties.has_ties:
        h, few_values = narrow_for_few_values(summary, h)
    h = np.minimum(h, constants.WIDEST_SHARE_OF_BOUNDS * (support.upper - support.lower))
    return Selection(h, choice.h, least, choice.repeats, set_aside, near_repeats, few_values, ties)


def default_bandwidths(
    summary: Summary,
    support: Support,
    sizes: Array | None = None,
    estimator: Estimator = PLAIN,
    may_snap: bool = True,
    atoms: Array | None = None,
) -> Selection:
    """Return the Gaussian bandwidth of each sample in a summary.

    `sizes` are the numbers of observations that analytic weights stand for. Near-ties become ties
    only if it `may_snap`. `atoms` is as in `TieAnalysis`.
    """
    with np.errstate(over="ignore", under="ignore"):
        return _select(TieAnalysis(summary, atoms), support, sizes, estimator, may_snap)


def _outline(found: Selection, taken: Array) -> Outline:
    """Describe a single sample, whose rows at the values `taken` are not in its summary."""
    ties, layers = found.ties, found.ties.layers
    values, masses, squares, _, spacing = ties.summary
    # The variance of an atom's mass does not bear on h, which is chosen from the other rows. Only
    # the heaviest atoms are left out, and only if each could outweigh all repeats among those rows.
    left_out = masses * (ties.is_tied & (ties.in_layers < 0.5))
    (atoms,) = (np.square(left_out) > np.square(masses * ties.in_layers).sum()).nonzero()
    atoms = atoms[np.argsort(-masses[atoms], kind="stable")[: min(constants.MANY, len(values) - 2)]]
    noise = np.delete(squares, atoms).sum() / np.delete(masses, atoms).sum() ** 2
    centre, scale, h = layers.values[len(layers.values) // 2], layers.scale[0], found.minimiser[0]
    return Outline(centre, scale, h, np.append(values[atoms], taken), spacing, noise)


def with_design(
    found: Selection,
    sample: Sample,
    support: Support,
    estimator: Estimator = PLAIN,
    taken: Array = _NO_VALUES,
    size: float | None = None,
) -> Selection:
    """Choose h again for a 1-D sample's design, given what was `found` without it: step 11.

    `estimate` summarises a sample in its own way. It gives the values that it has `taken` out of
    the summary, and the effective `size` of the rest, to which the design effect then refers.
    """
    outline = _outline(found, taken)
    ratio = 1.0 if size is None else 1 / (size * found.ties.summary.squares.sum())
    effect = design_effect(sample, support, outline._replace(noise=ratio * outline.noise))
    if effect is None:
        return found
    on_summary = effect._replace(effects=ratio * effect.effects)
    with np.errstate(over="ignore", under="ignore"):
        again = _select(found.ties, support, None, estimator, may_snap=False, effect=on_summary)
    # More noise can mask the ripple from rounding, but is no reason for a narrower kernel.
    return again._replace(h=np.maximum(again.h, found.h), untied=found.untied, effect=effect)
