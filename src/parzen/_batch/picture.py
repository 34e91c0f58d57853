"""Turns the rows of a batch into the curves of a plot."""

from __future__ import annotations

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
from .._plot.draw.groups import QUARTILES, GroupPlot
from .._plot.draw.scene import GroupScene
from .._plot.scene.groups import Group, Summed, Tabulated, shared_view
from .._runtime.types import Array, Data
from .labels import read_order
from .setting import MOST_STORED, Setting, StoredSamples, numeric_points, warn_of_missed_mass


def _summed(setting: Setting, stored: StoredSamples, place: int) -> Summed:
    sample = sample_of(Rows(*stored.sources(place).whole(), UNLABELLED), "analytic", "raise")
    smoothing = Smoothing(stored.bandwidths[place : place + 1])
    boundary = Boundary(stored.limits, setting.boundary.methods)
    return Summed(Estimate(sample, setting.kernel, smoothing, boundary), stored.transforms)


def _tabulated(setting: Setting, x: Array, density: Array) -> Tabulated:
    y = Points(setting.transforms.forward(x[:, None]))
    density = setting.transforms.times_jacobian(density, y, power=-1)
    return Tabulated(y.rows[:, 0], density, setting.boundary)


def _areas(setting: Setting, scale: str, rows: list[int]) -> dict[int, float]:
    if scale != "count":
        return dict.fromkeys(rows, 1.0)
    if setting.sizes is None:
        raise ValueError(
            "scale='count' needs the sizes of the samples, which this Batch does not have; "
            "make it again with batch"
        )
    return dict(zip(rows, setting.sizes[rows] / setting.sizes[rows].sum(), strict=True))


def plot_batch(batch: Any, plot: GroupPlot, order: Data, scale: str) -> Any:
    setting, scale = batch._setting, choice(scale, "scale", ("each", "count", "peak"))
    listed = read_order(order, batch.labels, setting.grouping)
    names, rows = [name for name, _ in listed], [row for _, row in listed]
    present = (row for row in rows if row is not None)
    if not (estimated := [row for row in present if not np.isnan(batch.density[row]).any()]):
        raise ValueError("there is nothing to plot, since none of the samples has an estimate")
    areas = _areas(setting, scale, estimated)
    points, columns = numeric_points(batch, estimated)
    stored = {row: (part, k) for part in setting.stored for k, row in enumerate(part.rows.tolist())}
    groups: dict[int, Group] = {
        row: _summed(setting, *stored[row])
        if row in stored
        else _tabulated(setting, x, batch.density[row])
        for row, x in zip(estimated, points, strict=True)
    }
    if not setting.stores_samples:
        advice = f"plot a batch of at most {MOST_STORED:,} samples, as batch returns it"
        warn_of_missed_mass(points, batch.density[estimated], advice)
    view = shared_view([*groups.values()], setting.ends[None])
    curves = {row: group.curve(view) for row, group in groups.items()}
    curves = {row: (x, density * areas[row]) for row, (x, density) in curves.items()}
    marked = groups if plot.kind == "violin" else {}
    quartiles = {row: group.quantiles(QUARTILES) for row, group in marked.items()}
    scene = GroupScene(
        names,
        [None if row is None else curves.get(row) for row in rows],
        [None if row is None else quartiles.get(row) for row in rows],
        ", ".join(filter(None, setting.grouping.names)),
        Axis.of(columns, setting.transforms, 0, 1),
        view.ends[0],
        view.cut[0],
        max(group.outside(view) for group in groups.values()),
    )
    return plot.draw(scene, equal_peaks=scale == "peak")
