"""A grid over a table, whose nodes on a categorical or discrete axis are the column's values."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._data.targets import Nodes, Points
from .._density.grid import MOST_NODES, Grid, check_ends, even_nodes, read_given_limits, read_sizes
from .._density.joint.distribution import Joint
from .._density.spacing import read_spacings, spaced_nodes
from .._input.arrays import LISTS
from .._input.axes import along, listed
from .._input.labels import Columns
from .._input.layout import Layout
from .._runtime.types import Array, Data
from .._transform.definitions import UNTRANSFORMED


def values_along(x: Array, layout: Layout, axis: int) -> Any:
    """Return floats on one axis in the form of the data: as numbers, times or labels."""
    field = layout.fields[axis]
    if field.levels is None:
        return along(x.copy(), layout.columns, axis)
    return field.level_array()[x.astype(np.int64)]


def read_ends(limits: Data, layout: Layout) -> Array:
    """Return the (d, 2) limits, with an infinity for each default end. Levels can have none."""
    each = listed(limits, layout.d, "limits", layout.columns)
    each = each if isinstance(each, LISTS) and len(each) == layout.d else [each] * layout.d
    for axis in layout.categorical:
        if each[axis] is not None:
            raise ValueError(
                f"limits cannot apply to {layout.subject(axis)}, which has levels; give None for "
                "it, or a mapping from the other columns"
            )
    return read_given_limits(limits, layout.d, layout.columns)


def _even_nodes(joint: Joint, sizes: list[int], given: Array, columns: Columns) -> Nodes:
    """Return the nodes of continuous columns. An infinity in the `given` ends is the default."""
    ends = np.where(np.isinf(given), np.transpose(joint.span()), given)
    check_ends(ends, columns, UNTRANSFORMED)
    return even_nodes(ends, sizes)


def table_grid(
    joint: Joint, layout: Layout, size: Data, spacing: Data, limits: Data, tol: float
) -> Grid:
    """Return the density on a grid.

    At each combination v of the discrete columns' values, the result is P(v) times the grid of the
    continuous columns given v.
    """
    d, columns = layout.d, layout.columns
    curved = [axis for axis in range(d) if joint.axes[axis].is_continuous]
    stepped = [axis for axis in range(d) if axis not in curved]
    if spacing is None:
        sizes = read_sizes(size, d, columns)
    else:
        spacings = read_spacings(spacing, size, d, columns, curved)
    ends = read_ends(limits, layout)
    axes = {}
    for axis in stepped:
        atoms = joint.axes[axis].atoms
        axes[axis] = atoms[(ends[axis, 0] <= atoms) & (atoms <= ends[axis, 1])]
    nodes = Nodes([])
    if curved:
        smooth, given, own_columns = joint.marginal(curved), ends[curved], columns.take(curved)
        if spacing is None:
            nodes = _even_nodes(smooth, [sizes[axis] for axis in curved], given, own_columns)
            smooth.check_grid(nodes, chosen=size is not None or limits is not None)
        else:
            span = np.transpose(smooth.span())
            nodes = spaced_nodes(spacings, given, span, smooth.node_box(), own_columns)
    axes |= dict(zip(curved, nodes.axes, strict=True))
    shape = [len(x) for x in axes.values()]
    if math.prod(shape) > MOST_NODES:
        count = f"{math.prod(shape):,} nodes, above the limit of {MOST_NODES:,}"
        way_out = "a smaller size" if spacing is None else "a larger spacing"
        raise ValueError(f"the grid would have {count}; use {way_out}, or take a marginal")
    is_zoomed = limits is not None
    if stepped:
        mesh = np.meshgrid(*(axes[axis] for axis in stepped), indexing="ij")
        combinations = np.stack(mesh, axis=-1).reshape(-1, len(stepped))
        masses = joint.marginal(stepped).pdf(Points(combinations))
        density = np.multiply.outer(masses, np.ones(nodes.shape))
        for k in np.flatnonzero(masses) if curved else ():
            density[k] *= joint.conditional(stepped, combinations[k]).on_grid(nodes, tol, is_zoomed)
    else:
        density = joint.on_grid(nodes, tol, is_zoomed)
    points = tuple(values_along(axes[axis], layout, axis) for axis in range(d))
    density = density.reshape(shape).transpose(np.argsort([*axes]))
    return Grid(points if d > 1 else points[0], np.ascontiguousarray(density))
