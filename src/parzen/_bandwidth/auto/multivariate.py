"""The default in d ≥ 2: step 10 of docs/default-bandwidth.md.

The 1-D default of each column says which rows are outliers or point masses, and how narrow the
kernel may be along that axis. A plug-in then runs on the other rows.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._core import loops
from ..._data.binning import merge_equal
from ..._data.sample import Sample, weight_penalty
from ..._data.sources import Sources
from ..._kernel.smoothing import Smoothing
from ..._runtime.types import Array
from ..matrix import affordable_plug_in, relative_root, relative_widths
from ..preparation import check_spread, collinear_axes, lack_of_spread
from ..rules import rule_factor
from ..search import NoSolution, Search
from . import constants
from .column import default_for_column, with_default_bins
from .constants import soft_step
from .estimator import PLAIN, Estimator
from .grids import Support
from .layers import TieAnalysis
from .scatter import within_clusters
from .summary import Summary
from .univariate import Selection


def _look_up_shares(column: Array, summary: Summary, shares: Array) -> Array | float:
    """Return the share for each row of a column, given `shares` for the values of its summary.

    If the summary is binned, a row takes any share below 1 from a node within one spacing of it.
    The result has the shape (n,), or is the scalar 1 if no share is below 1.
    """
    listed = np.flatnonzero(shares < 1 - 1e-9)
    if not len(listed):
        return 1.0
    values = summary.values[listed]
    margin = summary.spacing + constants.EQUAL_SHARE_OF_VALUE * np.abs(values)
    last = np.maximum((values - margin).searchsorted(column, "right") - 1, 0)
    return np.where(np.abs(column - values[last]) <= margin[last], shares[listed][last], 1.0)


def _row_shares(sample: Sample, columns: list[TieAnalysis]) -> Array:
    """Return the share of each row's weight that is neither in a point mass nor an outlier's.

    A row is in a point mass if it is in one in every column, and an outlier if it is one in any.
    """
    in_layers: Array | float = 0.0
    inlying: Array | float = 1.0
    for axis, ties in enumerate(columns):
        x, summary = sample.sources.points[:, axis], ties.summary
        # A scalar share of 1 shows that no row is in a point mass, whatever the other columns hold.
        if np.ndim(in_layers) or in_layers < 1:
            # A value with the weight of two ordinary rows, or less, is never a point mass.
            ordinary = 2 / (ties.layers.size * summary.masses)
            shares = np.maximum(ties.in_layers, ordinary)
            in_layers = np.maximum(in_layers, _look_up_shares(x, summary, shares))
        inlying = np.minimum(inlying, _look_up_shares(x, summary, ties.inlying))
    return np.broadcast_to(np.minimum(in_layers, inlying), sample.sources.n)


def _thin_rows(sample: Sample, shares: Array, tied: bool) -> tuple[Sample, float]:
    """Multiply the weights of the rows by `shares`, and merge equal rows if the sample is `tied`.

    Return the new sample, and the effective number of observations in it.
    """
    if not tied and sample.sources.weights is None and shares.min() == 1:
        return sample, sample.size
    rows = np.flatnonzero(shares)
    points, masses = sample.sources.block(rows)[0], sample.sources.masses()[rows]
    squares = masses if sample.row_squares is None else sample.row_squares[rows].astype(float)
    thinned = masses * shares[rows]
    if tied:
        # Sorted along a direction with irrational slopes, equal rows become adjacent.
        slopes = np.sqrt(np.arange(sample.d) + np.pi) / sample.moments[1]
        order = np.argsort(np.einsum("ia,a->i", points - points[0], slopes))
        points, masses, squares, thinned = merge_equal(points, [masses, squares, thinned], order)
    weights = loops.weights_when_thinned(masses, squares, thinned / masses)
    size = thinned.sum() / np.average(weights, weights=thinned)
    return Sample.of_weighted_rows(points, thinned), float(size)


def _counted_rows(sample: Sample, shares: Array, tied: bool, full: bool) -> tuple[Sample, float]:
    """Return the distinct rows that count, and the effective number of observations in them.

    The weights are multiplied by the `shares` from `_row_shares`, if that leaves enough for a
    `full` or a diagonal H. `tied` says whether any rows can be equal.
    """
    if shares.any():
        thinned, size = _thin_rows(sample, shares, tied)
        if not lack_of_spread(thinned, full):
            return thinned, size
    check_spread(sample, full)
    return _thin_rows(sample, np.ones(len(shares)), tied)


def _rescaled(base: Smoothing, other: Smoothing, factor: Callable[[Array], Array]) -> Smoothing:
    """Multiply the widths of `base` along the axes on which it and `other` are both diagonal.

    `factor` takes the d widths of `other` on those axes, in multiples of those of `base`, and
    returns the d multipliers.
    """
    if base.correlation is None and other.correlation is None:
        return base.times(factor(other.bandwidths / base.bandwidths))
    axes, ratios, _ = np.linalg.svd(relative_root(other, base))
    factors = factor(ratios)
    if (factors == 1).all():  # Forming H again would cost digits of a nearly singular one.
        return base
    root = Smoothing(np.ones(base.d), base.correlation).unwhiten((axes * factors).T).T
    return Smoothing.from_matrix(root @ root.T).times(base.bandwidths)


def _widen_to(smoothing: Smoothing, least: Array) -> Smoothing:
    """Widen a kernel in just those directions in which it is narrower than a diagonal one."""
    return _rescaled(smoothing, Smoothing(least), lambda ratios: np.maximum(ratios, 1.0))


def _plug_in(search: Search, scale: Smoothing, least_pilot: Array) -> Smoothing:
    """Run the plug-in, with pilots that suit a normal density whose covariance is `scale`.

    A result far narrower than that density's shows that the pilots were too wide. Where its width
    is r times that assumed, they are multiplied by r^S(REFIT_RATIO/r), with S the soft step, and
    the plug-in is run again. No pilot is narrower than `least_pilot`, of shape (d,).
    If a run has no solution, as in too many dimensions, the result is that of the run before, or
    else the normal scale rule.
    """
    factor = rule_factor("normal_scale", search.n, scale.d)
    found = Smoothing(scale.bandwidths * factor, None if search.diagonal else scale.correlation)
    normal = _widen_to(scale.times(factor), least_pilot)
    search = replace(search, least_pilot=least_pilot)
    with suppress(NoSolution):
        for _ in range(constants.ROUNDS):
            found = affordable_plug_in(search, normal.times(1 / factor))
            assumed = Smoothing(normal.bandwidths) if search.diagonal else normal
            normal = _rescaled(assumed, found, lambda r: r ** soft_step(constants.REFIT_RATIO / r))
            normal = _widen_to(normal, least_pilot)
            if relative_widths(normal, assumed).min() > constants.SETTLED:
                break
    return found


def _decorrelated(search: Search, counted: Sample) -> list[Selection]:
    """Return the 1-D default of each column, once the columns have been made uncorrelated.

    The correlation is that of the `counted` rows. Its symmetric root moves the columns least.
    """
    variances, axes = np.linalg.eigh(counted.correlation)
    means, deviations = counted.moments
    points, weights = search.sample.sources.whole()
    columns = (axes / np.sqrt(variances.clip(1e-24))) @ axes.T @ ((points - means) / deviations).T
    one = search.sample.projected([0])
    samples = (replace(one, sources=Sources(column[:, None], weights)) for column in columns)
    return [default_for_column(with_default_bins(sample), Support(), PLAIN) for sample in samples]


def _design_effect(search: Search, counted: Sample, columns: list[Selection]) -> float:
    """Return the factor by which a design raises the variance that bears on H.

    It is the geometric mean of the effects along d directions, each at the width that the kernel
    will about have there. A chain that is slow only along a ridge is slow in every column, so the
    columns are first made uncorrelated, unless H is diagonal.
    """
    if not any(column.effect for column in columns):
        return 1.0
    d, product = counted.d, 1.0
    for column in columns if search.diagonal else _decorrelated(search, counted):
        if column.effect:
            n = np.maximum(column.ties.layers.size / column.repeats, 1.0)
            product *= column.effect.on_bandwidth(column.h * n ** (1 / 5 - 1 / (d + 4)), d).item()
    return float(product ** (1 / d))


def _lasting_repeats(column: Selection) -> Array:
    """Return a column's `repeats`, without any design effect that ends at higher frequencies."""
    if not column.effect:
        return column.repeats
    return np.minimum(column.repeats, column.effect.effects[-1])


def _for_continuous_columns(search: Search, columns: list[Selection]) -> Smoothing:
    """Return the default H for a sample in which no column is just a few repeated values.

    `columns` holds the 1-D default of each column.
    """
    given, d = search.sample, search.sample.d
    ties = [column.ties for column in columns]
    by_column = [(c.h, c.least, _lasting_repeats(c), c.set_aside) for c in columns]
    h, least, repeats, set_aside = np.hstack(by_column)
    # Rows can be equal only if every column has ties.
    tied = all(not c.untied and len(c.ties.summary.values) < given.sources.n for c in columns)
    sample, size = _counted_rows(given, _row_shares(given, ties), tied, full=not search.diagonal)

    # Rows are repeated no more often than the values of any column. In a coarsely rounded column
    # the ties are put down to rounding, so its `repeats` can be too low, and are not read.
    finely_rounded = np.hstack([tied.layers.step for tied in ties]) < h / constants.FINELY_ROUNDED
    fewest_repeats = repeats[finely_rounded].min() if finely_rounded.any() else 1
    # Nor can the repeats exceed size/sample.size, the number of observations in a distinct row.
    row_repeats = np.clip(fewest_repeats, 1, max(size / sample.size, 1))
    # A design's variance includes that of repeats. At least two independent rows are left.
    effect = _design_effect(search, sample, columns)
    row_repeats = max(row_repeats, min(effect, size / 2))
    n = size / row_repeats
    # Repeats, point masses or a pole in just one column would draw stripes at any h below that
    # column's own. `excess` is the factor by which the first two raise the column's variance, so
    # they cause the share 1 − 1/excess of it. Judgement: the kernel is at least that share of the
    # column's h wide, or the share `set_aside` for a pole or near-repeats.
    point_masses = np.hstack([tied.point_masses for tied in ties])
    if effect > 1:
        # Judgement: an excess counts only beyond a factor of 2, the error of two measured design
        # effects. Point masses count against the design's variance, since they may be its longest
        # repeats.
        excess = np.maximum(np.maximum(repeats, point_masses) / (2 * row_repeats), 1.0)
    else:
        excess = np.maximum(repeats / row_repeats, 1 + point_masses)
    least = np.maximum(least, h * np.maximum(1 - 1 / excess, set_aside))

    scale = Smoothing(sample.moments[1])
    if not collinear_axes(sample):
        widths = np.minimum(h / rule_factor("normal_scale", n), scale.bandwidths)
        scale = within_clusters(sample, widths, least)
    found = _plug_in(replace(search, sample=sample, n=n), scale, constants.PILOT_MARGIN * least)
    found = found.times(search.estimator.in_several_columns(n, d))
    # H suits the `size` of the rows that count. That of the given sample is smaller if heavy rows
    # were left out, and those still add their variance. Leaving out ordinary rows does not change
    # H. `effective_n` differs from `given.size` only for analytic weights.
    chosen_for = max(size, given.size)
    found = found.times(weight_penalty(chosen_for, given.effective_n, d))
    # At a peak of two independent columns, local factors narrow the kernel by the product of the
    # columns' multipliers. Judgement: that square of their geometric mean serves for any d.
    multipliers = np.hstack([search.estimator.least_h_multiplier(tied.layers) for tied in ties])
    found = _widen_to(found, multipliers.prod() ** (2 / d) * least)
    widest = constants.WIDEST_SHARE_OF_BOUNDS * (search.boundary.upper - search.boundary.lower)
    return Smoothing(np.minimum(found.bandwidths, widest), found.correlation)


def _for_axis(search: Search, axis: int, estimator: Estimator = PLAIN) -> Selection:
    """Run `default_for_column` on one column of the sample."""
    column = with_default_bins(search.sample.projected([axis]))
    return default_for_column(column, Support.of(search.boundary, axis), estimator)


def default_matrix(search: Search) -> Smoothing:
    """Return the Gaussian bandwidth of a sample in d ≥ 2.

    A column of a few repeated values keeps its own narrow h, and no correlation with the others,
    so that the estimate within each of its groups stays apart.
    """
    d = search.sample.d
    columns = [_for_axis(search, axis) for axis in range(d)]
    axes = [axis for axis in range(d) if not columns[axis].few_values[0]]
    if len(axes) == d:
        return _for_continuous_columns(search, columns)
    bandwidths, correlation = np.hstack([column.h for column in columns]), np.eye(d)
    if len(axes) == 1:
        bandwidths[axes] = _for_axis(search, axes[0], search.estimator).h
    elif axes:
        sample, boundary = search.sample.projected(axes), search.boundary.take(axes)
        part = replace(search, sample=sample, boundary=boundary)
        found = _for_continuous_columns(part, [columns[axis] for axis in axes])
        bandwidths[axes] = found.bandwidths
        if found.correlation is not None:
            correlation[np.ix_(axes, axes)] = found.correlation
    return Smoothing(bandwidths, correlation)
