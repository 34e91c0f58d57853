"""Puts together the scenes that plots of a density draw: single ones, and a corner plot's panels.

A scene is on the transformed scale, where the estimate is made. Only `limits` are in the data's
units.
"""

from __future__ import annotations

from copy import copy, deepcopy
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._data.centroids import lattice_centroids
from ..._data.sources import Sources
from ..._data.targets import Points
from ..._density.distribution import Distribution
from ..._density.grid import DEFAULT_TOL, even_nodes, read_sizes
from ..._density.kernel.cumulative import KernelCumulative
from ..._density.transformed import Transformed
from ..._estimator import stored
from ..._estimator.estimate import Estimate
from ..._inference.confidence import Request, interval
from ..._input.labels import Columns
from ..._input.options import flag, number
from ..._runtime.types import Array, Data
from ..._transform.definitions import UNTRANSFORMED, Transforms
from ..draw.axis import Axis
from ..draw.curves import MOST_VECTOR_MARKS
from ..draw.scene import Panels, Scene
from .downsample import beyond, downsample, drop_far, thin_far
from .nodes import OnNodes, curve_of, levels_of, map_of, with_steps
from .view import UNSEEN_GAP, VIEW_QUANTILES, View, share_outside, view_draws, view_of

# All of these are judgements.
_MARK_CELLS = {1: 4096, 2: 400}  # the cells on an axis for each d; marks within one would overlap
_RESAMPLES = 999  # for a simultaneous band, as in `confidence_interval`
_MOST_COLUMNS = 20  # these make 210 panels, each under an inch wide on a large page


def marks_in(sources: Sources, ends: Array) -> Array:
    """Return the (n, d) observations to mark in the box `ends`.

    Of very many, those within about a pixel are merged, or in 3-D a subsample is taken.
    """
    cells = _MARK_CELLS.get(sources.d)
    if cells and sources.n > MOST_VECTOR_MARKS:
        # The last cell holds what lies just on the upper end.
        to_cells, shape = np.diag(cells / np.diff(ends)[:, 0]), [cells + 1] * sources.d
        sources = lattice_centroids(sources.reweighted(None), ends[:, 0].copy(), to_cells, shape)[0]
    elif sources.d == 3:
        sources = sources.subsample(1 << 15)  # a judgement of how many marks are worth drawing
    points = sources.whole()[0]
    return points[~beyond(points, ends)]


def _share_unseen(estimate: Estimate, view: View, outside: float, axis_ends: Array) -> float:
    """Return the share of a 1-D estimate that is not seen on an axis with the limits `axis_ends`.

    That is the share `outside` the view, and more if the axis ends within the view.
    """
    ends = axis_ends.clip(*view.ends[0])[None]
    if (ends == view.ends).all():
        return outside
    hiding = (ends - view.ends) * [1, -1] > UNSEEN_GAP * np.diff(ends)
    return share_outside(estimate, View(ends, view.cut | hiding))


@dataclass
class SceneMaker:
    """Makes the scene of an estimate in any view. The fields from `size` on are as in `KDE.plot`.

    Values come from the `downsampled` estimate, and its `draws` and (d, 2) `span` decide the view.
    A rug shows the sources `marked`, and after a zoom `marked_later`, which are not the caller's
    array.
    """

    estimate: Estimate
    transforms: Transforms = UNTRANSFORMED
    size: Data = None
    level: float | None = None
    rug: bool = False
    cumulative: bool = False
    bias: str = "ignore"
    simultaneous: bool = False

    def __post_init__(self) -> None:
        self._check()
        self.downsampled = downsample(self.estimate, for_variance=self.level is not None)
        if self.estimate.sample.d == 1 and self.downsampled is self.estimate:
            # A zoom draws the curve again, perhaps after the caller has changed the array.
            state = deepcopy(stored.state_of(self.estimate))
            self.estimate = self.downsampled = stored.restored(state)
        self.draws, self.span = view_draws(self.downsampled), np.transpose(self.downsampled.span())
        original = self.estimate.original
        self.marked = original.sample.sources
        self.marked_later = self.downsampled.sample.sources
        if self.rug and original is not self.estimate and original.sample.d == 1:
            self.marked_later = downsample(original).sample.sources

    def _for_later(self) -> SceneMaker:
        """Return a maker for the figure to keep, which holds none of the caller's data."""
        later = copy(self)
        later.estimate, later.marked = self.downsampled, self.marked_later
        return later

    def _check(self) -> None:
        """Raise if the options do not suit each other or the estimate."""
        d, level, cumulative = self.estimate.sample.d, self.level, self.cumulative
        if level is not None and d > 1:
            way_out = "for contours use probabilities"
            raise ValueError(f"level adds a confidence band in 1-D only; {way_out}")
        if level is None and (flag(self.simultaneous, "simultaneous") or self.bias != "ignore"):
            raise ValueError("bias and simultaneous apply to a confidence band; give its level too")
        if flag(cumulative, "cumulative") and d > 1:
            raise ValueError(f"cumulative needs a 1-D estimate, not d = {d}; plot a marginal")
        if cumulative and level is not None:
            raise ValueError("level adds a band to the density only; drop it, or cumulative")
        if flag(self.rug, "rug") and self.estimate.sample.binned:
            reason = "rug needs the observations, which binned and Dask data have lost"
            raise ValueError(f"{reason}; pass rug=False, or fit data in memory")

    def chosen(self, limits: Data = None, region: float = 0.0) -> Scene:
        """Return the scene in the view that suits the estimate, between any `limits`.

        `region` is the share of the mass within the outermost contour.
        """
        columns, d = self.estimate.sample.columns, self.estimate.sample.d
        view = view_of(self.draws, self.span, d, region)
        view = view.limited(self.span, limits, columns, self.transforms)
        if limits is not None or d > 1:
            return self.scene(view)
        return self.scene(view)._replace(untransformed=self._for_later()._untransformed)

    def scene(self, view: View) -> Scene:
        """Return the scene in a given view."""
        shown = thin_far(self.downsampled, view.ends)
        nodes, density = grid = self._values(shown, view.ends)
        values = KernelCumulative(shown).cdf(nodes[0]) if self.cumulative else density
        d, columns = len(nodes), self.estimate.sample.columns
        axes = [Axis.of(columns, self.transforms, axis, d) for axis in range(d)]
        levels = partial(levels_of, shown, grid, self.draws)
        outside = share_outside(shown, view)
        band = None if self.level is None else self._band(nodes[0])
        marks = marks_in(self.marked, view.ends) if self.rug else None
        scene = Scene(nodes, values, axes, levels, self.cumulative, view.cut, outside, band, marks)
        # A given number of even nodes over a wider view would lose what they show of this one.
        if d == 1 and self.size is None:
            scene = scene._replace(widened=partial(self._for_later()._widened, view))
        return scene._replace(unseen=partial(_share_unseen, shown, view, outside))

    def _values(self, estimate: Estimate, ends: Array) -> OnNodes:
        """Return nodes in the box `ends`, and the density of an estimate on them."""
        sample, seen = estimate.sample, drop_far(estimate, ends)
        sizes = None if self.size is None else read_sizes(self.size, sample.d, sample.columns)
        if sample.d > 1:
            nodes, values = map_of(seen, ends, self.draws, sizes)
        elif sizes:
            even = even_nodes(ends, sizes)
            nodes, values = [*even.axes], seen.on_grid(even, DEFAULT_TOL)
        else:
            nodes, values = curve_of(seen, ends)
        # A given size admits no more nodes, and 3-D surfaces are closed as they are drawn.
        if sizes or sample.d == 3 or not estimate.boundary:
            return nodes, values
        return with_steps(estimate.boundary, ends, nodes, values)

    def _band(self, x: Array) -> Array:
        """Return the lower and upper confidence limits at m nodes x, of shape (2, m)."""
        level = number(self.level, "level", 0, 1)
        exact = partial(Request, method="exact", n_resamples=_RESAMPLES, rng=0, progress=False)
        request = exact(level=level, bias=self.bias, simultaneous=self.simultaneous)
        # An estimate with a design has not been downsampled, so exact sums could take long.
        tol = DEFAULT_TOL if self.downsampled.design else 0.0
        return np.array(interval(self.downsampled, Points(x[:, None]), tol, request)[1:])

    def _widened(self, view: View, wanted: Array) -> Scene | None:
        """Return the scene in `View.widened`, or None if there is no such view."""
        wider = view.widened(wanted, self.span)
        return wider and self.scene(wider)

    def _untransformed(self) -> Scene:
        """Return the scene whose view is chosen in the data's units, to suit a linear axis."""
        transforms = self.transforms
        ends, cut = view_of(transforms.inverse(self.draws), transforms.inverse(self.span.T).T)
        return self.scene(View(np.where(cut, transforms.forward(ends.T).T, self.span), cut))


def check_panel_count(d: int, way_out: str) -> None:
    """Raise if d columns are too many for a corner plot, with `way_out` as the remedy."""
    if d > _MOST_COLUMNS:
        raise ValueError(f"pairplot draws up to {_MOST_COLUMNS} columns, not {d}; {way_out}")


def panels_of(
    estimate: Estimate, transforms: Transforms, limits: Data, rug: bool, region: float
) -> Panels:
    """Return the scene of the marginal at each (row, column) on or below the diagonal.

    All panels share one view along each axis. `region` is the share within the outermost contour.
    """
    d = estimate.sample.d
    check_panel_count(d, "plot a marginal of some")
    span = np.transpose(estimate.span())
    view = view_of(view_draws(estimate), span, 2, region)
    view = view.limited(span, limits, estimate.sample.columns, transforms)
    panels = {}
    for row, column in np.transpose(np.tril_indices(d)).tolist():
        axes = sorted({column, row})
        maker = SceneMaker(estimate.marginal(axes), transforms.take(axes), rug=rug)
        panels[row, column] = maker.scene(view.take(axes))
    return panels


def _following_nodes(distribution: Distribution, even: Array) -> Array:
    """Add a distribution's resolving points to even nodes, and leave out the nodes beside a pole.

    The values there grow without limit, and would flatten the rest of the curve. As a judgement, a
    pole is over twice as high as the level above which 0.1% of the mass lies.
    """
    y = np.union1d(even, distribution.resolving_points().clip(even[0], even[-1]))
    on_pole = distribution.pdf(Points(y[:, None])) > 2 * distribution.levels(np.array([1e-3]))
    nearest = np.rint((y - even[0]) / (even[1] - even[0]))
    return y[~np.isin(nearest, nearest[on_pole])]


def curve_scene(
    distribution: Transformed, columns: Columns, size: Data, limits: Data, cumulative: bool
) -> Scene:
    """Return the scene of any 1-D distribution, from its quantiles and its pdf or cdf.

    The nodes are even. Without `size`, the distribution's `resolving_points` are added.
    """
    base, transforms = distribution.base, distribution.transforms
    draws, span = base.quantiles(VIEW_QUANTILES)[:, None], np.transpose(base.span())
    view = view_of(draws, span).limited(span, limits, columns, transforms)
    (y,) = even_nodes(view.ends, read_sizes(size, 1, columns)).axes
    if size is None:
        y = _following_nodes(base, y)
    values = (base.cdf if flag(cumulative, "cumulative") else base.pdf)(Points(y[:, None]))

    def unseen(axis_ends: Array) -> float:
        """Return the share of the mass that the view cuts off, or that the axis hides."""
        ends = np.where(view.cut, view.ends, [-np.inf, np.inf]).clip(*axis_ends)
        return 1 - base.probability(ends[:, :1], ends[:, 1:])[0]

    finite = values < np.inf
    axes = [Axis.of(columns, transforms, 0, 1)]
    scene = Scene([y[finite]], values[finite], axes, base.levels, cumulative, view.cut)
    return scene._replace(outside=unseen(np.array([-np.inf, np.inf])), unseen=unseen)
