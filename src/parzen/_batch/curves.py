"""Plots a batch. Each curve comes from its nodes, or from its stored sample if they miss it."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._data.sample import sample_of
from .._data.targets import Points
from .._estimator.estimate import Estimate
from .._input.labels import UNLABELLED
from .._input.options import choice
from .._input.rows import Rows
from .._kernel.boundary import Boundary
from .._kernel.smoothing import Smoothing
from .._plot.draw.axis import Axis
from .._plot.draw.groups import GroupPlot
from .._plot.scene.groups import Group, Summed, Tabulated, group_scene
from .._runtime.types import Array, Data
from .labels import read_order
from .setting import MOST_STORED, Setting, StoredSamples, numeric_points, warn_of_missed_mass

SCALES = ("each", "count", "peak")


def _summed(setting: Setting, stored: StoredSamples, place: int) -> Summed:
    """Return the curve of the stored sample at `place`, to be summed wherever the plot needs it."""
    sample = sample_of(Rows(*stored.sources(place).whole(), UNLABELLED), "analytic", "raise")
    smoothing = Smoothing(stored.bandwidths[place : place + 1])
    boundary = Boundary(stored.limits, setting.boundary.methods)
    return Summed(Estimate(sample, setting.kernel, smoothing, boundary), stored.transforms)


def _tabulated(setting: Setting, x: Array, density: Array) -> Tabulated:
    """Return a curve that is drawn from its nodes x, as g(y) = f(x)/T′(x) at y = T(x)."""
    y = Points(setting.transforms.forward(x[:, None]))
    density = setting.transforms.times_jacobian(density, y, power=-1)
    return Tabulated(y.rows[:, 0], density, setting.boundary)


def target_areas(sizes: Any, scale: str, rows: list[int]) -> dict[int, float]:
    """Return the area under each row's curve: its share of the sizes for "count", or else 1."""
    if scale != "count":
        return dict.fromkeys(rows, 1.0)
    return dict(zip(rows, sizes[rows] / sizes[rows].sum(), strict=True))


def plot_batch(batch: Any, plot: GroupPlot, order: Data, scale: str) -> Any:
    """Do the work of `Batch.plot`, with its `order` and `scale`, and return the Axes.

    A sample whose density is NaN has a name in the plot, but no curve.
    """
    setting, scale = batch._setting, choice(scale, "scale", SCALES)
    listed = read_order(order, batch.labels, setting.grouping)
    rows = [row for _, row in listed if row is not None and not np.isnan(batch.density[row]).any()]
    if not rows:
        raise ValueError("there is nothing to plot, since none of the samples has an estimate")
    if scale == "count" and setting.sizes is None:
        raise ValueError(
            "scale='count' needs the sizes of the samples, which this Batch does not have; "
            "make it again with batch"
        )
    areas = target_areas(setting.sizes, scale, rows)
    points, columns = numeric_points(batch, rows)
    # For each stored sample, the part that holds it and its place in that part.
    stored = {row: (part, k) for part in setting.stored for k, row in enumerate(part.rows.tolist())}
    groups: dict[int, Group] = {}
    for row, x in zip(rows, points, strict=True):
        f = batch.density[row]
        groups[row] = _summed(setting, *stored[row]) if row in stored else _tabulated(setting, x, f)
    # Such a batch has stored no samples, so its nodes may miss some curves.
    if setting.sizes is None or len(setting.sizes) > MOST_STORED:
        advice = f"plot a batch of at most {MOST_STORED:,} samples, as batch returns it"
        warn_of_missed_mass(points, batch.density[rows], advice)
    title = ", ".join(filter(None, setting.grouping.names))
    axis, violins = Axis.of(columns, setting.transforms, 0, 1), plot.kind == "violin"
    scene_of = partial(
        group_scene, given=setting.ends[None], title=title, axis=axis, violins=violins
    )
    if plot.kind != "facet" or (points == points[0]).all():
        return plot.draw(scene_of(listed, groups, areas), scale == "peak")
    # Samples that have grids of their own get views of their own.
    panels = plot.panels([name for name, _ in listed])
    for panel, (name, key) in zip(panels, listed, strict=True):
        if key in groups:
            panel.draw(scene_of([(name, key)], {key: groups[key]}, areas), scale == "peak")
    return plot.finished(panels)
