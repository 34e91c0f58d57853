"""Puts together all that one plot of an estimate shows."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._data.groups import lattice_centroids
from .._data.sources import Sources
from .._data.targets import Points
from .._distribution.cumulative import Cumulative
from .._inference.confidence import Request, interval
from .._input.options import flag, number
from .._model.estimate import Estimate
from .._model.grid import (
    DEFAULT_TOL,
    check_ends,
    even_nodes,
    grid_density,
    read_given_limits,
    read_sizes,
    scaled_limits,
)
from .._plot.axis import Axis
from .._plot.density import Scene
from .._plot.marks import MOST_VECTOR_MARKS
from .._runtime.types import Array, Data
from .levels import levels_of
from .nodes import curve_of, map_of, with_steps
from .sketch import focused, near, sketch_of
from .view import View, cloud_of, share_outside, view_of

_MARK_CELLS = {1: 4096, 2: 400}  # on each axis; marks in one such cell would cover each other
_MOST_MARKS_IN_SPACE = 1 << 15


def settled_view(
    estimate: Estimate, cloud: Array, limits: Data, at_once: int, region: float
) -> View:
    """Return the view of an estimate, between the caller's limits."""
    sample, span = estimate.sample, np.transpose(estimate.span())
    given = scaled_limits(read_given_limits(limits, sample.d, sample.columns), sample.scales)
    view = view_of(cloud, span, at_once, region if sample.d > 1 else 0).between(given, span)
    check_ends(view.ends, sample.columns, sample.scales)
    return view


def _marks(sources: Sources, ends: Array) -> Array:
    """Return the observations in view, or of very many just one to a pixel or so."""
    if sources.n > MOST_VECTOR_MARKS and (cells := _MARK_CELLS.get(sources.d)):
        # The last cell holds what lies just on the upper end.
        to_cells, shape = np.diag(cells / np.diff(ends)[:, 0]), [cells + 1] * sources.d
        sources = lattice_centroids(sources.reweighted(None), ends[:, 0].copy(), to_cells, shape)[0]
    elif sources.d == 3:
        sources = sources.probe(_MOST_MARKS_IN_SPACE)
    points = sources.whole()[0]
    return points[((points >= ends[:, 0]) & (points <= ends[:, 1])).all(axis=1)]


def check_extras(estimate: Estimate, level: float | None, rug: bool, cumulative: bool) -> None:
    d = estimate.sample.d
    if level is not None and d > 1:
        raise ValueError("level adds a confidence band in 1-D only; for contours use probabilities")
    if flag(cumulative, "cumulative") and d > 1:
        raise ValueError(f"cumulative needs a 1-D estimate, not d = {d}; plot a marginal")
    if cumulative and level is not None:
        raise ValueError("level adds a band to the density only; drop it, or cumulative")
    if flag(rug, "rug") and estimate.sample.binned:
        raise ValueError(
            "rug needs the observations, which binned and Dask data have lost; "
            "pass rug=False, or fit data in memory"
        )


def _values(
    estimate: Estimate, view: View, cloud: Array, size: Data, cumulative: bool
) -> tuple[list[Array], Array]:
    sample, ends, seen = estimate.sample, view.ends, near(estimate, view.ends)
    if size is not None or sample.d == 3:
        even = even_nodes(ends, read_sizes(size, sample.d, sample.columns))
        nodes, values = [*even.axes], grid_density(seen, even, DEFAULT_TOL, zoomed=True)
    else:
        followed = curve_of(seen, ends) if sample.d == 1 else map_of(seen, ends, cloud)
        nodes, values = with_steps(estimate.boundary, ends, *followed)
    return nodes, Cumulative(estimate).cdf(nodes[0]) if cumulative else values


def _band(estimate: Estimate, x: Array, level: float) -> Array:
    level = number(level, "level", 0, 1)
    asked = Request(level=level, method="exact", n_resamples=2, rng=None, progress=False)
    return np.array(interval(estimate, Points(x[:, None]), 0.0, asked)[1:])


def scene_of(
    estimate: Estimate,
    size: Data = None,
    limits: Data | View = None,
    level: float | None = None,
    rug: bool = False,
    cumulative: bool = False,
    region: float = 0.0,
) -> Scene:
    """Return what to draw, on the estimate's own scale. `region` is the outer contour's share."""
    sample, sketch = estimate.sample, sketch_of(estimate, for_variance=level is not None)
    cloud, view = cloud_of(sketch), limits
    if not isinstance(view, View):
        view = settled_view(sketch, cloud, limits, sample.d, region)
    shown = focused(sketch, view.ends)
    nodes, values = _values(shown, view, cloud, size, cumulative)
    return Scene(
        nodes,
        values,
        [Axis.of(sample.columns, sample.scales, axis, sample.d) for axis in range(sample.d)],
        partial(levels_of, shown, nodes, values, cloud),
        cumulative,
        view.cut,
        share_outside(shown, view),
        None if level is None else _band(sketch, nodes[0], level),
        _marks((estimate.unsharpened or estimate).sample.sources, view.ends) if rug else None,
    )
