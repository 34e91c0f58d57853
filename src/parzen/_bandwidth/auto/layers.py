"""Accounts for ties by cutting masses into layers: step 2 of docs/default-bandwidth.md.

A layer is a slice of the mass at one value. Its width is the spacing of the nearby values whose
mass reaches as high. In data heaped on round numbers, the lowest layers are one unit wide, those
above them five, and the top ones ten, with no search for a rounding step. Mass with no such
neighbours, or in a layer wider than the sample's scale, is a point mass or an outlier, and is left
out.
"""

from __future__ import annotations

import numpy as np

from ..._core import loops
from ..._data.sample import NORMAL_IQR
from ..._data.segments import Segments
from ..._runtime.decorators import cached_property
from ..._runtime.types import Array
from ..rules import rule_factor
from . import constants
from .constants import STARTS_AT, soft_step
from .summary import Summary


class Layers:
    """The layers of some samples, end to end and in the order of their values.

    The four `columns` have an entry for each layer. They are its `values`, `masses`, `weights` and
    `widths`, where a weight is that of one observation in the layer. Every other attribute has an
    entry for each sample:

    - `total` and `squares` are Σw and Σw² over the observations.
    - `step` is the geometric mean of the widths: the rounding step of rounded data, and otherwise
      the typical gap between values.
    - `quartile_scale` is IQR/1.349, and `scale` the lesser of that and the standard `deviation`.
      Neither is below half of the step.
    - `densest` is the index of the layer with the most mass for its width.
    """

    def __init__(self, columns: tuple[Array, Array, Array, Array], segments: Segments) -> None:
        self.values, self.masses, self.weights, self.widths = columns
        self.segments = segments
        found = loops.layer_statistics(*columns, segments.offsets, NORMAL_IQR)
        # Indexing is faster than unpacking, which shows in a small sample.
        self.total, self.step, self.quartile_scale = found[0], found[1], found[2]
        self.deviation, self.squares, self.densest = found[3], found[4], found[5]
        self.scale = found[6]

    @cached_property
    def size(self) -> Array:
        """The effective number of observations, (Σw)²/Σw²."""
        return self.total * self.total / self.squares

    @cached_property
    def silverman(self) -> Array:
        """Silverman's bandwidth, 0.9·scale·size^(−1/5)."""
        return rule_factor("silverman", self.size) * self.scale

    @cached_property
    def rounding_floor(self) -> Array:
        """The least h at which rounding to `step` leaves no visible ripple."""
        return constants.SMOOTH_SHARE * self.step


def _thin_missing_codes(summary: Summary, tied: Array) -> Array:
    """Return the masses, with those of codes for a missing answer cut to an ordinary size.

    Such codes as 997, 998 and 999 are evenly spaced, and would pass for rounded data. They are
    told by being few, heavy, and far from the middle half of the distinct values.
    `tied` lists the values that several observations share.
    """
    values, masses, squares, segments, _ = summary
    quarter = segments.lengths // 4
    low, high = segments.firsts + quarter, segments.lasts - quarter
    samples = segments.offsets.searchsorted(tied, "right") - 1
    places = (values[tied] - values[low][samples]) / (values[high] - values[low])[samples]
    distances = np.maximum(-places, places - 1) / constants.FAR
    if not np.count_nonzero(distances > STARTS_AT):
        return masses
    running = masses.cumsum()
    usual_mass = (running[high] - running[low] + masses[low]) / (high - low + 1)
    ordinary_mass = np.maximum(usual_mass[samples], squares[tied] / masses[tied])
    shares = soft_step(distances) * np.maximum(1 - ordinary_mass / masses[tied], 0.0)
    # Many such values are a real, narrow peak.
    few = 1 - soft_step(np.bincount(samples, shares) / constants.MANY)
    thinned = masses.copy()
    thinned[tied] -= few[samples] * shares * masses[tied]
    return thinned


class TieAnalysis:
    """A `summary` split into `layers`, and the point masses and outliers that those leave out.

    Each sample must have at least two values. `in_layers` holds the share of each value's mass that
    is in the layers, and `is_tied` marks the values that several observations share. `has_ties`
    says whether any does.

    `atoms` is given if the values are bins of data that has no ties, except for this known point
    mass at each value. An atom then keeps one observation in the layers, as it would among the
    observations themselves, and a bin is not cut where it exceeds its neighbours only by chance.
    """

    def __init__(self, summary: Summary, atoms: Array | None = None) -> None:
        self.summary, self._atoms = summary, atoms
        self.of_untied_bins = atoms is not None
        values, masses, squares, segments, _ = summary
        self.is_tied = masses * masses > (1 + 1e-9) * squares
        (tied,) = self.is_tied.nonzero()
        self.has_ties = len(tied) > 0
        self._thinned = thinned = _thin_missing_codes(summary, tied) if self.has_ties else masses
        margins = None
        if atoms is not None:
            weights = squares / masses
            thinned = np.minimum(thinned, np.maximum(masses - atoms, 0.0) + weights)
            # A mass m has the standard error √(m·weight), to which one weight is added for small m.
            margins = constants.CHANCE_ERRORS * (np.sqrt(thinned * weights) + weights)
        table, owners, offsets = loops.cut_into_layers(
            values, thinned, segments.offsets, constants.LAYER_GROWTH, margins
        )
        count = len(owners)
        places, parts, widths = table[0, :count], table[1, :count], table[3, :count]
        # Only the step and the scale of these are read, so any weights will do.
        cut = Layers((places, parts, parts, widths), Segments(offsets))
        widest = np.maximum(cut.scale, constants.WIDEST_LAYER * cut.step)
        ratios = widths / cut.segments.each(widest)
        (wide,) = (ratios > STARTS_AT).nonzero()
        self._wide_owners, self._wide_ratios = owners[wide], ratios[wide]
        if len(wide):
            parts[wide] *= 1.0 - soft_step(self._wide_ratios)
        self.in_layers = loops.compact_layers(table, owners, offsets, masses, squares)
        kept = table[:, : offsets[-1]]
        self.layers = Layers((kept[0], kept[1], kept[2], kept[3]), Segments(offsets))

    @cached_property
    def owners(self) -> Array:
        """For a single sample, the index of each layer's value."""
        return self.summary.values.searchsorted(self.layers.values)

    @cached_property
    def _pairs_left_out(self) -> Array:
        """For each value, (1 − in_layers)²·(mass² − squares)."""
        _, masses, squares, _, _ = self.summary
        return np.square(1 - self.in_layers) * np.maximum(masses * masses - squares, 0.0)

    @cached_property
    def point_masses(self) -> Array:
        """For each sample, the variance that its point masses add, over that of its layers."""
        return self.summary.segments.total(self._pairs_left_out) / self.layers.squares

    @property
    def other_point_masses(self) -> Array:
        """The same, without the `atoms` that were given."""
        if self._atoms is None:
            return self.point_masses
        others = self._pairs_left_out * (self._atoms == 0)
        return self.summary.segments.total(others) / self.layers.squares

    @cached_property
    def inlying(self) -> Array:
        """For each value, 1 among the data and 0 as a far code or an outlier.

        A value is an outlier if even its narrowest layer is far too wide.
        """
        narrowest = np.where(self.in_layers > 0, 0.0, np.inf)
        np.minimum.at(narrowest, self._wide_owners, self._wide_ratios)
        return self._thinned / self.summary.masses * (1 - soft_step(narrowest / constants.FAR))
