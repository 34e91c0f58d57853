"""Fits each column and each pair of columns, and makes the scenes of their panels.

As in all plots, a scene is on the transformed scale.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._bandwidth.methods import select
from .._bandwidth.preparation import collinear_axes, lack_of_spread
from .._data.sample import Sample, sample_of
from .._design.cautions import warn_of_foreign_replicates
from .._estimator.estimate import Estimate
from .._fit import DEFAULTS, Setup, resolve
from .._input.axes import by_name
from .._input.rows import Rows
from .._kernel.boundary import Boundary, read_boundary
from .._kernel.catalogue import get_kernel
from .._plot.draw.axis import Axis
from .._plot.draw.corner import Scatter
from .._plot.draw.scene import Scene
from .._plot.scene.density import SceneMaker, marks_in
from .._plot.scene.downsample import beyond
from .._plot.scene.view import View, view_of
from .._runtime.threads import in_order
from .._runtime.types import Array, Data
from .._transform.definitions import UNTRANSFORMED, Transforms
from .._transform.names import read_names, transform_sample
from .contours import Surface
from .table import Table

# A judgement: a contour's level undoes most of the bias of smoothing, so it gains from a bandwidth
# that is this many times that of a density.
_WIDER_FOR_CONTOURS = 1.2
# A judgement: a bandwidth for more rows than this would not change a contour visibly.
_SELECTED_FROM = 1 << 17
# Judgements: a contour gets a note if it misses its share by more than this, and by more than so
# many rows.
_MOST_MISS, _MOST_MISSED_ROWS = 0.03, 2.5
_LEAST_ROWS = 4  # a judgement: a pair with fewer rows is drawn as points


class Panel(NamedTuple):
    """What one panel shows, and a note if that is not what was asked for."""

    scene: Scene | Scatter
    note: str = ""


class _Column(NamedTuple):
    """The sample of one column on its transformed scale, and unless it is constant its curve."""

    sample: Sample
    setup: Setup
    curve: SceneMaker | None

    def span(self) -> Array:
        """Return the (low, high) that holds the whole curve, or a range around the one value."""
        if self.curve:
            return self.curve.span[0]
        value = self.sample.extent[0][0]
        return value + np.array([-1, 1]) * max(1.0, abs(value) / 1000)


def _for_selector(sample: Sample) -> Sample:
    """Return a random part of a large 2-D sample, of about the effective size `_SELECTED_FROM`."""
    n = sample.sources.n
    # A row with a frequency weight can stand for much of the sample, so none of those is left out.
    if sample.n != n or sample.size < 2 * _SELECTED_FROM:
        return sample
    rows = np.flatnonzero(np.random.default_rng(0).random(n) < _SELECTED_FROM / sample.size)
    sources = sample.sources.take(rows)
    part = sample_of(Rows(*sources.whole(), sample.columns), sample.weight_type, "raise")
    if lack_of_spread(part, full=True):
        return sample
    masses = sources.masses()
    return replace(part, design=sample.design and sample.design.reweighted(rows, masses, masses))


def _fit(sample: Sample, setup: Setup, adjust: float) -> Estimate:
    """Return the estimate of a transformed sample, with `adjust` times the default bandwidth."""
    search = setup.search(sample if sample.d == 1 else _for_selector(sample), "auto")
    smoothing = select(search, "auto", setup.kernel).times(adjust)
    # Any bins of a 1-D search are reused, unless it moved the points by whole periods.
    if sample.d == 1 and not setup.boundary.periodic:
        sample = search.sample
    return Estimate(sample, setup.kernel, smoothing, setup.boundary)


def _split(each: list[Boundary]) -> tuple[Boundary, Boundary]:
    """Join the 1-D boundaries of two columns into one with their periods, and one with the rest."""
    limits, methods = np.vstack([one.limits for one in each]), [one.methods[0] for one in each]
    is_periodic, unbounded = np.array([[bool(one.periodic)] for one in each]), [-np.inf, np.inf]
    periods = Boundary(np.where(is_periodic, limits, unbounded), methods)
    return periods, Boundary(np.where(is_periodic, unbounded, limits), ["renormalization"] * 2)


@dataclass
class PanelMaker:
    """Makes all panels of a table. The fields from `bounds` on are as in `pairplot`."""

    table: Table
    shares: Array
    bounds: Data
    boundary: Data
    transform: Data
    adjust: float
    rug: bool
    limits: Data

    def panels(self) -> dict[tuple[int, int], Panel]:
        """Return the panel at each (row, column) on or below the diagonal, in the order of rows."""
        table, d = self.table, len(self.table.chosen)
        self.options = self._options_by_column()
        self.fits = [*in_order(self._fit_column, range(d))]
        warn_of_foreign_replicates(self.fits[0].sample)
        setups = [fit.setup for fit in self.fits]
        limits = np.vstack([(setup.transforms or setup.boundary).limits for setup in setups])
        each = [setup.transforms.axes.get(0) for setup in setups]
        self.transforms = Transforms(each, limits) or UNTRANSFORMED
        self.axes = [Axis.of(table.columns, self.transforms, axis, 2) for axis in range(d)]

        span = np.array([fit.span() for fit in self.fits])
        self.own_view = self._view(span)
        given = table.by_position(self.limits, "limits")
        self.view = self.own_view.limited(span, given, table.columns, self.transforms)
        places = [(row, column) for row in range(d) for column in range(row + 1)]
        return dict(zip(places, in_order(self._panel, places), strict=True))

    def _options_by_column(self) -> list[Data]:
        """Check the bounds, boundary methods and transforms, and return each column's options."""
        table, columns, d = self.table, self.table.columns, len(self.table.chosen)
        bounds = table.by_position(self.bounds, "bounds")
        methods = table.by_position(self.boundary, "boundary")
        if methods is not self.boundary:
            methods = [method or "reflection" for method in methods]
        boundary = read_boundary(bounds, methods, d, get_kernel("gaussian"), columns)
        names = read_names(table.by_position(self.transform, "transform"), d, columns)
        # Each column reads its bounds again as they were given, which may be as times.
        pairs = [bounds] * d if bounds is None or d == 1 else [*by_name(bounds, "bounds", columns)]
        each = []
        for axis in range(d):
            method = boundary.methods[axis] if axis in boundary.axes else "reflection"
            each.append({"bounds": pairs[axis], "boundary": method, "transform": names[axis]})
        return each

    def _fit_column(self, axis: int) -> _Column:
        sample = self.table.sample([axis])
        setup = resolve("gaussian", DEFAULTS | self.options[axis], sample.columns, sample)
        sample = transform_sample(sample, setup.transforms)
        if lack_of_spread(sample, full=False):
            return _Column(sample, setup, None)
        curve = SceneMaker(_fit(sample, setup, self.adjust), setup.transforms, rug=self.rug)
        return _Column(sample, setup, curve)

    def _view(self, span: Array) -> View:
        """Return the view that all panels share, within the (d, 2) `span` of the columns."""
        ends, cut = span.copy(), np.zeros(span.shape, bool)
        draws = {axis: fit.curve.draws for axis, fit in enumerate(self.fits) if fit.curve}
        if draws:
            # Independent columns have about the most mass outside a view that any columns can.
            shuffled = np.random.default_rng(0).permuted(np.hstack([*draws.values()]), axis=0)
            ends[[*draws]], cut[[*draws]] = view_of(shuffled, span[[*draws]], 2, self.shares[-1])
        return View(ends, cut)

    def _panel(self, place: tuple[int, int]) -> Panel:
        row, column = place
        if row > column:
            return self._pair([column, row])
        sample, _, curve = self.fits[row]
        if curve:
            return Panel(curve.scene(self.view.take([row])))
        value = sample.extent[0][None]
        return Panel(Scatter([self.axes[row]], self.view.ends[[row]], value), "constant")

    def _pair(self, pair: list[int]) -> Panel:
        """Return the contours of two columns, or their points if they have no density."""
        axes, ends = [self.axes[axis] for axis in pair], self.view.ends[pair]
        if not self.table.has_rows(pair):
            return Panel(Scatter(axes, ends, np.empty((0, 2))), "no rows")
        sample = transform_sample(self.table.sample(pair), self.transforms.take(pair))

        def as_points(reason: str) -> Panel:
            return Panel(Scatter(axes, ends, marks_in(sample.sources, ends)), reason)

        if sample.sources.n < _LEAST_ROWS:
            return as_points("too few rows")
        if lack_of_spread(sample, full=False):
            return as_points("constant")
        periods, bounds = _split([self.fits[axis].setup.boundary for axis in pair])
        setup = self.fits[pair[0]].setup._replace(boundary=periods)
        try:
            estimate = _fit(sample, setup, _WIDER_FOR_CONTOURS * self.adjust)
        except ValueError:
            # This is not tested first, since a far outlier makes any columns look collinear, and
            # the selector sets it aside.
            if not collinear_axes(sample):
                raise
            return as_points("collinear")

        # Narrow limits only zoom in on the contours, so the rows in either view count.
        own = self.own_view.ends[pair]
        both = np.column_stack([np.minimum(ends, own)[:, 0], np.maximum(ends, own)[:, 1]])
        if beyond(sample.sources.whole()[0], both).all():  # the rows in view all lack one value
            return as_points("no rows in view")
        surface = Surface(estimate, bounds, both, self.shares)
        marks = marks_in(sample.sources, ends) if self.rug else None
        scene = Scene(*surface.drawn(ends), axes, lambda _: surface.levels, marks=marks)
        most_miss = max(_MOST_MISS, _MOST_MISSED_ROWS / sample.n)
        if np.abs(surface.held - self.shares).max() <= most_miss:
            return Panel(scene)
        held = ", ".join(dict.fromkeys(f"{share:.0%}" for share in surface.held))
        return Panel(scene, f"contours hold {held}")
