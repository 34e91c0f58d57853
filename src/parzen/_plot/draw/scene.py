"""What a plot is given to draw."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from .axis import Axis


class Scene(NamedTuple):
    """A density on a grid, in the estimate's own coordinates, and what else its plot shows.

    `nodes` has one 1-D array for each axis of the grid. If the grid is sheared, each is instead an
    array in the shape of `values`.
    """

    nodes: Sequence[Array]
    values: Array
    axes: Sequence[Axis]
    levels: Callable[[Array], Array]  # the heights that enclose shares of the mass
    cumulative: bool = False
    cut: Array = np.zeros((3, 2), bool)  # for each axis, whether each end cuts off some mass
    outside: float = 0.0  # the share of the mass that is cut off
    band: Array | None = None  # the lower and upper confidence limits, of shape (2, m)
    marks: Array | None = None  # the observations to draw, of shape (n, d)
    # The rest serve curves. Given new ends of the axis, this returns the share of mass not shown.
    unseen: Callable[[Array], float] | None = None
    # Given new ends, this returns a scene that extends to them, or None if this one will do.
    widened: Callable[[Array], Scene | None] | None = None
    # This returns a scene whose view suits a linear axis, for data that has a transform.
    untransformed: Callable[[], Scene] | None = None


class MapScene(NamedTuple):
    """A density on the sphere, as a `scene` in the coordinates of a projection.

    Its values are NaN off the map. `is_limited` says that the caller chose the view. If the nodes
    cannot resolve the kernel, `widened` has the estimate's bandwidth and the one that is drawn.
    """

    scene: Scene
    is_limited: bool
    widened: tuple[float, float] | None


class ColumnScene(NamedTuple):
    """A distribution with atoms, along one `axis` whose view has the given `ends`.

    The `curve` is its continuous part or its cdf, and None if the atoms are drawn as bars of some
    `widths`. The atoms have ascending `places` on the transformed scale, which may be infinite, and
    `masses`. Given a mask of atoms, `listed` writes their shares and values.
    """

    axis: Axis
    ends: Array
    curve: Scene | None
    places: Array
    masses: Array
    widths: Array
    listed: Callable[[Array], str]


class PairScene(NamedTuple):
    """Two columns of a table along their `axes`, in a view with the (2, 2) `ends`.

    The `contours` show where both columns are on their continuous parts. Each of the `violins` is
    the (m, 2) outline of one column's continuous part, at an atom of the other. The `cells`
    (k, 4, 2) are the corners of rectangles at pairs of atoms, whose probabilities are `masses`.
    `discrete_values` has the atoms of each column that is discrete, and is empty for any other.
    """

    axes: Sequence[Axis]
    ends: Array
    contours: Scene | None
    violins: Sequence[Array]
    cells: Array
    masses: Array
    discrete_values: Sequence[Array]
    notes: Sequence[str]


Panels = dict[tuple[int, int], Scene]  # the scene at each (row, column) of a corner plot


class GroupAtoms(NamedTuple):
    """The ascending `places` and the `masses` of one group's atoms: bars of `widths`, or stems."""

    places: Array
    masses: Array
    widths: Array | None


class GroupScene(NamedTuple):
    """The curves of some groups along one axis, with None for a group without one.

    Each curve is (x, density, quartiles), where only a violin needs any quartiles. `title` names
    the grouping. `ends` are those of the view, and `cut` says whether each cuts off some mass.
    `outside` is the largest share of any group's mass that is cut off. `atoms` is empty, or has an
    entry for each curve.
    """

    names: Sequence[str]
    curves: Sequence[tuple[Array, Array, Array] | None]
    title: str
    axis: Axis
    ends: Array
    cut: Array
    outside: float
    atoms: Sequence[GroupAtoms | None] = ()

    @property
    def has_bars(self) -> bool:
        """Whether every group is discrete, and so is drawn as bars in place of its curve."""
        return any(atoms and atoms.widths is not None for atoms in self.atoms)

    def alone(self, rank: int) -> GroupScene:
        """Return the scene of one group in the same view, without a note of what is outside."""
        one = slice(rank, rank + 1)
        parts = self.names[one], self.curves[one], self.title, self.axis, self.ends, self.cut
        return GroupScene(*parts, 0.0, self.atoms[one])
