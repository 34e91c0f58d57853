"""The default for one column, which may be long: step 1 of docs/default-bandwidth.md.

A long column is read into one of two small tables. Rounded data has few distinct values, and those
are counted. Data without ties, or with none but at one or two atoms, is binned. Anything else gets
the finest bins that `summary_of` allows, which takes several times as long.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._data.binning import SparseBins, bin_sparse, power_of_two_below
from ..._data.capped import DEFAULT_BINS
from ..._data.fine_bins import SUBSAMPLE, fine_spacing
from ..._data.sample import Sample
from ..._data.sources import Sources
from ..._data.statistics import mean_and_deviation, scan
from ..._data.ties import commonest_values, count_at, count_distinct, shows_ties
from ..._runtime.types import Array
from ..._sums import costs
from . import constants
from .estimator import Estimator
from .grids import Support
from .summary import Summary, summary_of, summary_of_bins, undo_splits
from .univariate import Selection, default_bandwidths, with_design


class _Separated(NamedTuple):
    """A sample as bins of the rows without ties, the `weight` of one such row, and any atoms."""

    rest: SparseBins
    weight: float
    atoms: SparseBins | None


def _beside_atoms(sources: Sources, subsample: Sources) -> tuple[Sources, float]:
    """Return a subsample of the rows outside any atoms, and their share of all rows.

    The given subsample is returned if it shows no atom, or if it leaves too few rows to bin.
    """
    atoms = commonest_values(subsample, constants.MOST_ATOMS)
    share = 1 - float(np.isin(subsample.points[:, 0], atoms).mean())
    if not len(atoms) or share * sources.n < costs.DEFAULT_BINS_FROM:
        return subsample, 1.0
    larger = sources.subsample(int(SUBSAMPLE / share))
    rest = larger.take(~np.isin(larger.points[:, 0], atoms))
    return (rest, share) if rest.n > SUBSAMPLE // 4 else (subsample, 1.0)


def with_default_bins(sample: Sample) -> Sample:
    """Attach fine bins or distinct values to a large 1-D sample. Its grids use them too."""
    sources = sample.sources
    if sample.d > 1 or sample.binned or sources.n < costs.DEFAULT_BINS_FROM:
        return sample
    subsample, share = sources.subsample(SUBSAMPLE), 1.0
    if shows_ties(subsample):
        subsample, share = _beside_atoms(sources, subsample)
        if shows_ties(subsample):
            most = min(constants.MOST_COUNTED, sources.n / constants.ROWS_TO_A_VALUE)
            counted = count_distinct(sources, sample.weight_type != "frequency", most)
            # Bins may yet serve for very many values, of which none is common.
            if counted or sources.n <= DEFAULT_BINS[1] or len(commonest_values(subsample, 1)):
                return replace(sample, fine_bins=counted)
    if share == 1:
        deviation = sample.moments[1][0]
    else:
        _, deviation = mean_and_deviation(subsample, scan(subsample))
    spacing = fine_spacing(subsample, deviation, share * sample.n, constants.NODES)
    return replace(sample, fine_bins=bin_sparse(sources, spacing))


def _without(bins: SparseBins, atoms: SparseBins) -> SparseBins:
    """Take the atoms out of the bins that hold them."""
    binned = bin_sparse(atoms.sources(), bins.spacing)
    places = bins.nodes.searchsorted(binned.nodes - bins.spacing / 2).clip(0, len(bins.nodes) - 1)
    counts = bins.counts.copy()
    counts[places] -= binned.counts
    # Judgement: a remainder below this share of the atoms' weight is rounding error.
    counts[places] *= counts[places] > 1e-9 * atoms.counts.max()
    occupied = slice(None) if counts[places].all() else counts > 0
    return SparseBins(bins.spacing, bins.nodes[occupied], counts[occupied])


def _summary_with(bins: SparseBins, atoms: SparseBins | None) -> tuple[Summary, Array]:
    """Summarise bins together with any atoms, and return the atoms' mass at each value too."""
    if atoms is None:
        summary = summary_of_bins(bins)
        return summary, np.zeros(len(summary.values))
    bins = bins._replace(nodes=undo_splits(bins))
    before = bins.nodes.searchsorted(atoms.nodes)
    columns = zip(bins.columns(), atoms.columns(), strict=True)
    merged = SparseBins(0.0, *(np.insert(column, before, more) for column, more in columns))
    summary = summary_of_bins(merged)._replace(spacing=bins.spacing)
    masses = np.zeros(len(summary.values))
    # Values that are merged take the place of the lowest.
    places = summary.values.searchsorted(atoms.nodes, "right") - 1
    np.add.at(masses, places, atoms.counts / merged.counts.sum())
    return summary, masses


def _dispersion(bins: SparseBins, weight: float) -> tuple[float, float]:
    """Return the bins' index of dispersion, and the most by which one exceeds its neighbours."""
    cap = constants.SIGNIFICANT**2
    return loops.dispersion(bins.nodes, bins.counts, bins.spacing, weight, cap)


def _lone_counts(bins: SparseBins, values: Array) -> Array | None:
    """Return the weight at each of some values, if the bins show that no other rows are near."""
    # A value fills the nodes under one spacing away. To call four spacings near is a judgement.
    first, start, stop, last = bins.nodes.searchsorted(
        values + bins.spacing * np.array([[-4], [-1], [1], [4]])
    )
    if (first < start).any() or (stop < last).any() or (start[1:] < stop[:-1]).any():
        return None
    return np.array([bins.counts[a:b].sum() for a, b in zip(start, stop, strict=True)])


def _find_atoms(sample: Sample, fine: SparseBins) -> SparseBins | None:
    """Count the rows at up to MOST_ATOMS values that a subsample shows to be common."""
    sources = sample.sources
    subsample = sources.subsample(constants.ATOM_SEARCH * math.isqrt(sources.n))
    common = commonest_values(subsample, constants.MOST_ATOMS)
    if not len(common):
        return None
    if sample.weight_type != "frequency":
        return count_at(sources, common)
    counts = _lone_counts(fine, common)  # spares a pass for zeros beside positive amounts
    if counts is None:
        counts = count_at(sources, common).counts
    return SparseBins(0.0, common, counts, counts)


def _separate(sample: Sample, fine: SparseBins) -> _Separated | None:
    """Split a sample's bins into any atoms and the rest, or return None if the rest shows ties."""
    weight = sample.total / sample.size
    dispersion, excess = _dispersion(fine, weight)
    has_spike = excess**2 > constants.NEGLIGIBLE_SHARE * sample.square_total
    atoms = _find_atoms(sample, fine) if has_spike else None
    if atoms:
        assert atoms.squares is not None
        total, squares = (
            sample.total - atoms.counts.sum(),
            sample.square_total - atoms.squares.sum(),
        )
        # Judgement: with less than this left, the subtractions have lost too many digits.
        if min(total / sample.total, squares / sample.square_total) < 1e-4:
            return None
        fine, weight = _without(fine, atoms), squares / total
        dispersion, _ = _dispersion(fine, weight)
    if dispersion >= constants.UNTIED and sample.sources.n > DEFAULT_BINS[1]:
        # Rounding to a step near the spacing raises the index too, but not that of coarser bins.
        fine = fine.coarsened(constants.COARSENING * fine.spacing)
        dispersion, _ = _dispersion(fine, weight)
    return _Separated(fine, weight, atoms) if dispersion < constants.UNTIED else None


def _has_edge(parts: _Separated) -> bool:
    """Say whether the density fails to fall away toward either end of the sample.

    The stretch that holds the outermost POLE_GAPS rows is compared with that of their outer
    quarter. The ratio is 1/4 for a level density, less at a pole, and 1/2 for a linear fall to 0.
    """
    spacing, nodes, counts, _ = parts.rest
    rows = constants.POLE_GAPS * np.array([constants.POLE_SHARE, 1.0])
    for inward in (1, -1):
        # A lone row fills two nodes, and a light one counts for less than a row.
        passed = counts[::inward][: 8 * constants.POLE_GAPS].cumsum()
        ends = nodes[::inward][passed[:-1].searchsorted(rows * parts.weight)]
        tip, whole = np.abs(ends - nodes[::inward][0]).tolist()
        if tip - spacing < constants.EDGE_RATIO * whole:
            return True
    return False


def _needs_exact_ends(parts: _Separated, rows: int) -> bool:
    """Say whether a sample has an edge, and few enough rows that its values are affordable.

    A weak pole shows only in the gaps between the outermost values, which an atom there affects.
    """
    if parts.atoms:
        affordable = parts.rest.counts.sum() / parts.weight <= DEFAULT_BINS[1]
    else:
        affordable = rows < constants.BINNED_EDGES_FROM
    return affordable and _has_edge(parts)


def _from_bins(
    parts: _Separated, support: Support, sizes: Array | None, estimator: Estimator
) -> Selection | None:
    """Return the default, or None if the bins show repeats, a pole or an h that is too narrow."""
    fine, weight, atoms = parts
    spacing = constants.COARSENING * fine.spacing
    while True:
        bins = fine.coarsened(spacing) if spacing > fine.spacing else fine
        summary, known = _summary_with(bins._replace(squares=bins.counts * weight), atoms)
        found = default_bandwidths(summary, support, sizes, estimator, atoms=known)
        variance_ratio = max(found.repeats[0], 1 + found.ties.other_point_masses[0])
        h = found.minimiser[0]
        # Finer bins only lower h, so they are not tried if they cannot resolve this one.
        resolved = h > 2 * constants.NARROWEST * fine.spacing
        if variance_ratio > constants.UNTIED or found.set_aside[0] or not resolved:
            return None
        if h >= constants.BINS_PER_H * spacing or spacing == fine.spacing:
            return found._replace(untied=not atoms)
        spacing = max(power_of_two_below(h / constants.BINS_PER_H), fine.spacing)


def _for_independent_rows(sample: Sample, support: Support, estimator: Estimator) -> Selection:
    """Return the default for a 1-D sample, but for the effect of any design."""
    # A design's variance takes all weights as sampling weights.
    is_analytic = sample.weight_type == "analytic" and not sample.design
    sizes = np.array([sample.n]) if is_analytic else None
    fine = sample.fine_bins
    if fine and not fine.spacing:
        return default_bandwidths(summary_of_bins(fine), support, sizes, estimator)
    parts = _separate(sample, fine) if fine else None
    found = None
    if parts and not _needs_exact_ends(parts, sample.sources.n):
        found = _from_bins(parts, support, sizes, estimator)
    return found or default_bandwidths(summary_of(sample), support, sizes, estimator)


def default_for_column(sample: Sample, support: Support, estimator: Estimator) -> Selection:
    """Return the default for a 1-D sample, from what `with_default_bins` has attached to it."""
    found = _for_independent_rows(sample, support, estimator)
    return with_design(found, sample, support, estimator) if sample.design else found
