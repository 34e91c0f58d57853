"""What a plot is given to draw."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from .axis import Axis


class Scene(NamedTuple):
    """Values on a grid, on the scales of some axes, and what else a plot shows.

    `nodes` are the grid's axes or, if it is sheared, arrays in the shape of the values.
    """

    nodes: Sequence[Array]
    values: Array
    axes: Sequence[Axis]
    levels: Callable[[Array], Array]  # the heights that enclose shares of the mass
    cumulative: bool = False
    cut: Array = np.zeros((3, 2), bool)  # the ends at which the view leaves something out
    outside: float = 0.0
    band: Array | None = None
    marks: Array | None = None
    # For a curve: the share unseen between other ends, the scene that goes on to them, and the
    # scene for an axis without its transform.
    unseen: Callable[[Array], float] | None = None
    widened: Callable[[Array], Scene | None] | None = None
    untransformed: Callable[[], Scene] | None = None


class GroupScene(NamedTuple):
    """The curves of some groups on the scale of one axis, with None for a group that has none."""

    names: Sequence[str]
    curves: Sequence[tuple[Array, Array] | None]
    quartiles: Sequence[Array | None]
    title: str
    axis: Axis
    ends: Array
    cut: Array
    outside: float
