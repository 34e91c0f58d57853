"""The default in d ≥ 2: a plug-in on the rows that count, no narrower than each column allows."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._kernel.smoothing import Smoothing
from ..._runtime.types import Array
from ..matrix import affordable_plug_in, relative_root, relative_widths
from ..rules import rule_factor
from ..search import NoSolution, Search
from ..single_pass import with_fine_bins
from ..spread import collinear_axes
from . import constants
from .column import default_for_column
from .estimator import PLAIN, Estimator
from .grids import Support
from .rows import counted_rows
from .scatter import within_clusters
from .soft_step import soft_step
from .univariate import Found, weight_factor


def _reshaped(base: Smoothing, other: Smoothing, factor: Callable[[Array], Array]) -> Smoothing:
    """Multiply the widths of `base`, along the principal axes that it shares with another kernel.

    `factor` takes the other's widths on those axes, in multiples of those of `base`.
    """
    if base.correlation is None and other.correlation is None:
        return base.times(factor(other.bandwidths / base.bandwidths))
    axes, ratios, _ = np.linalg.svd(relative_root(other, base))
    factors = factor(ratios)
    if (factors == 1).all():  # Forming H again would cost digits of a nearly singular one.
        return base
    root = Smoothing(np.ones(base.d), base.correlation).unwhiten((axes * factors).T).T
    return Smoothing.from_matrix(root @ root.T).times(base.bandwidths)


def _at_least(smoothing: Smoothing, least: Array) -> Smoothing:
    """Widen a kernel in just those directions in which it is narrower than a diagonal one."""
    return _reshaped(smoothing, Smoothing(least), lambda ratios: np.maximum(ratios, 1.0))


def _refitting_factor(ratios: Array) -> Array:
    return ratios ** soft_step(constants.REFIT_RATIO / ratios)


def _plug_in(search: Search, scale: Smoothing, least: Array) -> Smoothing:
    """Run the plug-in, with pilots that suit a normal density of some scale.

    A result far narrower than that density's shows that the pilots were too wide. They are then
    narrowed in those directions, and the plug-in is run again. Without a solution, or in too many
    dimensions, the result is the normal scale rule.
    """
    factor = rule_factor("normal_scale", search.n, scale.d)
    found = Smoothing(scale.bandwidths, None if search.diagonal else scale.correlation).times(
        factor
    )
    least_pilot = constants.PILOT_MARGIN * least
    normal = _at_least(scale.times(factor), least_pilot)
    with suppress(NoSolution):
        for _ in range(constants.ROUNDS):
            found = affordable_plug_in(search, normal.times(1 / factor), least_pilot)
            assumed = Smoothing(normal.bandwidths) if search.diagonal else normal
            normal = _at_least(_reshaped(assumed, found, _refitting_factor), least_pilot)
            if relative_widths(normal, assumed).min() > constants.SETTLED:
                break
    return found


def _for_continuous_columns(search: Search, columns: list[Found], untied: bool) -> Smoothing:
    given, d = search.sample, search.sample.d
    explained = [column.explained for column in columns]
    h, least, repeats, set_aside = np.hstack(
        [(c.h, c.least, c.repeats, c.set_aside) for c in columns]
    )
    tied = not untied and all(len(e.summary.values) < given.sources.n for e in explained)
    sample, size = counted_rows(given, explained, tied, full=not search.diagonal)

    # Rows are repeated no more often than the values of any column. A coarse step hides repeats.
    telling = repeats[np.hstack([e.layers.step for e in explained]) < h / constants.NARROW]
    row_repeats = np.clip(telling.min() if len(telling) else 1, 1, max(size / sample.size, 1))
    n = size / row_repeats
    # What one column alone has set aside would draw stripes at any h below that column's own.
    excess = np.maximum(repeats / row_repeats, 1 + np.hstack([e.point_masses for e in explained]))
    least = np.maximum(least, h * np.maximum(1 - 1 / excess, set_aside))

    scale = Smoothing(sample.moments[1])
    if not collinear_axes(sample):
        widths = np.minimum(h / rule_factor("normal_scale", n), scale.bandwidths)
        scale = within_clusters(sample, widths, least)
    found = _plug_in(replace(search, sample=sample, n=n), scale, least)
    found = found.times(search.estimator.in_several_columns(n, d))
    found = found.times(weight_factor(size, given.size, given.effective_n, d))
    # Local factors narrow the kernel at a peak by about two columns' worth, in any dimension.
    margin = np.hstack([search.estimator.margin(e.layers) for e in explained]).prod() ** (2 / d)
    found = _at_least(found, margin * least)
    widest = constants.WIDEST_SHARE_OF_BOUNDS * (search.boundary.upper - search.boundary.lower)
    return Smoothing(np.minimum(found.bandwidths, widest), found.correlation)


def _for_axis(search: Search, axis: int, estimator: Estimator = PLAIN) -> tuple[Found, bool]:
    column = with_fine_bins(search.sample.projected([axis]), "auto")
    return default_for_column(column, Support.of(search.boundary, axis), estimator)


def default_matrix(search: Search) -> Smoothing:
    """Return the Gaussian bandwidth of a sample in d ≥ 2.

    A column of a few repeated values keeps its own narrow h, and no correlation with the others,
    so that the estimate within each of its groups stays apart.
    """
    d = search.sample.d
    columns, untied = zip(*(_for_axis(search, axis) for axis in range(d)), strict=True)
    axes = [axis for axis in range(d) if not columns[axis].few_values[0]]
    if len(axes) == d:
        return _for_continuous_columns(search, list(columns), any(untied))
    bandwidths, correlation = np.hstack([column.h for column in columns]), np.eye(d)
    if len(axes) == 1:
        bandwidths[axes] = _for_axis(search, axes[0], search.estimator)[0].h
    elif axes:
        sample, boundary = search.sample.projected(axes), search.boundary.take(axes)
        part = replace(search, sample=sample, boundary=boundary)
        found = _for_continuous_columns(part, [columns[axis] for axis in axes], any(untied))
        bandwidths[axes] = found.bandwidths
        if found.correlation is not None:
            correlation[np.ix_(axes, axes)] = found.correlation
    return Smoothing(bandwidths, correlation)
