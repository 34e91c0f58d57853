"""Puts together the scenes of a table's density: of one column, and of a pair.

A pair has up to three kinds of part. Where both columns are on their continuous parts, it has
contours. Where one is on an atom, it has a violin of the other. Where both are, it has a cell.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ..._density.description import position_text
from ..._density.grid import even_nodes
from ..._density.joint.distribution import Joint
from ..._density.joint.expanded import Expanded
from ..._input.axes import as_interval
from ..._input.layout import Layout
from ..._kernel.boundary import Boundary
from ..._runtime.types import Array, Data
from ..._transform.definitions import UNTRANSFORMED
from ..draw.axis import Axis
from ..draw.canvas import percent
from ..draw.categories import label_text
from ..draw.density import OUTSIDE
from ..draw.scene import ColumnScene, GroupScene, PairScene, Scene
from ..draw.stems import heaviest_in_cells
from .column import bar_widths, column_scene
from .column_groups import column_group_scene
from .column_view import UNSEEN
from .downsample import beyond
from .nodes import with_steps, within_bounds
from .surface import Surface, even_draws

# All of these are judgements.
_DRAWS_TO_A_NODE = 24  # of a map
_MAP_DRAWS = 1 << 16, 1 << 22  # the least and the most
_VIOLIN_NODES = 128
_VIOLIN_DRAWS = 1 << 18  # for all the violins of one column
_DRAWS_TO_A_VIOLIN = 1 << 12, 1 << 16  # the least and the most
_ATOM_ROOM = 0.07  # the share of the view that an atom of a continuous column may take
_LEAST_SHADE = 0.002  # a cell with less than this share of the greatest probability would not show


class Shown(NamedTuple):
    """How a column is to be shown: the (lower, upper) `limits`, which may be infinite, and so on.

    `scale` and `in_use` are as for `column_scene`.
    """

    limits: Array
    scale: str
    in_use: Axis | None = None

    def given(self, layout: Layout) -> Data:
        """Return the limits in the form of the data, for a layout of one column."""
        ends = zip(as_interval(self.limits, layout.columns, 0), self.limits, strict=True)
        return tuple(end if np.isfinite(number) else None for end, number in ends)


def _level_names(joint: Joint, layout: Layout) -> tuple[str, ...]:
    """Return the names of one column's levels, or none if it is not categorical."""
    levels = layout.fields[0].levels
    return tuple(label_text(levels[int(code)]) for code in joint.axes[0].atoms) if levels else ()


def one_column(
    joint: Joint,
    layout: Layout,
    shown: Shown,
    size: Data = None,
    cumulative: bool = False,
    region: float = 0.0,
) -> ColumnScene:
    """Return the scene of a table of one column. The last options are as for `column_scene`."""
    names = _level_names(joint, layout)
    if not names:
        options = shown.given(layout), cumulative, shown.scale, shown.in_use, region
        return column_scene(joint.as_column_without_poles(), layout.columns, size, *options)
    axis = Axis.of(layout.columns, UNTRANSFORMED, 0, 1)._replace(levels=names)
    places, ends = np.arange(len(names), dtype=float), np.array([-0.5, len(names) - 0.5])
    widths = bar_widths(np.append(places, len(names)), 1.0)[:-1]  # as if even one had a neighbour
    return ColumnScene(axis, ends, None, places, joint.atom_masses(0), widths, lambda _: "")


def curves_by_level(
    joint: Joint, layout: Layout, discrete: int, shown: Sequence[Shown]
) -> GroupScene:
    """Return the curves of a pair's other column, at each value of the column `discrete`.

    The area of each curve, with its atoms, is the probability of its value.
    """
    own, other = layout.take([discrete]), layout.take([1 - discrete])
    atoms, masses = joint.axes[discrete].atoms, joint.atom_masses(discrete)
    low, high = shown[discrete].limits
    kept = np.flatnonzero((low <= atoms) & (atoms <= high) & (masses > 0)).tolist()
    if not kept:
        raise ValueError(f"limits leave no value of {layout.subject(discrete)}; widen them")
    names = _level_names(joint.marginal([discrete]), own)
    names = names or tuple(position_text(atom, own.columns) for atom in atoms.tolist())
    curves = {k: joint.conditional([discrete], atoms[[k]]).as_column_without_poles() for k in kept}
    groups = {k: (curve, other.columns) for k, curve in curves.items()}
    view = shown[1 - discrete]
    options = view.given(other), view.scale, view.in_use, "".join(own.columns.names or ())
    return column_group_scene(
        [(names[k], k) for k in kept], groups, dict(enumerate(masses)), *options
    )


class Margin:
    """One column of a pair, with its own `scene`, which decides its scale and its view.

    `own_ends` are those of the view without limits. `atoms` are the indices of the atoms to draw,
    which lie at `places` on the scale, and have `masses` and `widths`.

    `joint_axis` is the model's `Axis`, with the column's bounds and atoms. `scene.axis` is the
    plot's `Axis`, with its scale and labels.
    """

    def __init__(self, joint: Joint, layout: Layout, shown: Shown, region: float) -> None:
        self.joint_axis = joint.axes[0]
        self.scene = scene = one_column(joint, layout, shown, region=region)
        self.own_ends = scene.ends
        if np.isfinite(shown.limits).any():
            unlimited = shown._replace(limits=np.array([-np.inf, np.inf]))
            self.own_ends = one_column(joint, layout, unlimited, region=region).ends
        places = scene.places if scene.axis.levels else self.forward(self.joint_axis.atoms)
        masses, (low, high) = joint.atom_masses(0), scene.ends
        (inside,) = np.nonzero((low <= places) & (places <= high) & (masses > 0))
        self.atoms = np.sort(inside[heaviest_in_cells(places[inside], masses[inside])])
        self.places, self.masses = places[self.atoms], masses[self.atoms]
        if scene.curve is None:
            self.widths = scene.widths[scene.places.searchsorted(self.places)]
        else:  # the frame stands in for the neighbours that an atom lacks
            room = _ATOM_ROOM * (high - low)
            self.widths = bar_widths(np.append(self.places, [np.inf] * 2), room)[:-2]

    def forward(self, x: Array) -> Array:
        transform = self.scene.axis.transform
        with np.errstate(over="ignore"):
            return transform.forward(x) if transform else x

    def notes(self, name: str) -> Iterator[str]:
        """List all atoms of a continuous column, or the hidden ones of a discrete column."""
        scene, has_curve = self.scene, self.scene.curve is not None
        is_outside = (scene.places < scene.ends[0]) | (scene.places > scene.ends[1])
        if listed := scene.listed(is_outside | has_curve):
            yield f"{name}: {listed}" if has_curve else f"{name}, not shown: {listed}"


class PairMaker:
    """Makes the scene of a `joint` distribution of two columns, which have these `margins`."""

    def __init__(self, joint: Joint, margins: Sequence[Margin]) -> None:
        self.margins = margins
        self.parts = [Expanded(joint.axes, mixture) for mixture in joint.mixtures]
        self.axes = [margin.scene.axis for margin in margins]
        self.ends = np.array([margin.scene.ends for margin in margins])
        self.curved = [k for k, margin in enumerate(margins) if margin.scene.curve is not None]

    def _weights(self, levels: dict[int, int], start: list[Array] | None = None) -> list[Array]:
        """Return the mass of each term of each part at given levels of one or both columns.

        The masses may `start` from an earlier result, in place of the terms' weights.
        """
        found = start or [part.terms.weights for part in self.parts]
        for column, level in levels.items():
            is_level = np.arange(self.margins[column].joint_axis.level_count) == level
            shares = (part.level_means(column, is_level.astype(float)) for part in self.parts)
            found = [*map(np.multiply, found, shares)]
        return found

    def _bounds(self, columns: list[int]) -> Boundary:
        limits = [self.margins[k].forward(self.margins[k].joint_axis.bounds) for k in columns]
        return Boundary(np.array(limits), ["reflection"] * len(columns))

    def _surface(
        self, weights: list[Array], columns: list[int], ends: Array, sizes: list[int], count: int
    ) -> Surface:
        draws = even_draws(self.parts, weights, columns, count)
        for place, column in enumerate(columns):
            draws[:, place] = self.margins[column].forward(draws[:, place])
        return Surface(draws, within_bounds(self._bounds(columns), ends), sizes)

    def _contours(self, weights: list[Array], sizes: list[int]) -> Scene:
        """Return the density of the rows that are on no atom, whose terms have these `weights`."""
        # Narrow limits only zoom in on the contours, so the draws in either view count.
        both = np.hstack([self.ends, [margin.own_ends for margin in self.margins]])
        box = np.column_stack([both.min(axis=1), both.max(axis=1)])
        count = int(np.clip(_DRAWS_TO_A_NODE * np.prod(sizes), *_MAP_DRAWS))
        surface, bounds = self._surface(weights, [0, 1], box, sizes, count), self._bounds([0, 1])
        nodes = even_nodes(within_bounds(bounds, self.ends), sizes)
        share = sum(own.sum() for own in weights)
        values = share * surface.at(nodes.rows).reshape(nodes.shape)
        values[beyond(nodes.rows, bounds.limits).reshape(nodes.shape)] = 0.0
        grid = with_steps(bounds, self.ends, nodes.axes, values)
        outside = share * (1 - float(surface.inside.mean()))
        return Scene(*grid, self.axes, lambda p: share * surface.levels(p), outside=outside)

    def _violins(self, column: int) -> Iterator[Array]:
        """Yield the outlines of the other column's density, at each atom of a column.

        The greatest width of each is in proportion to the square root of its probability.
        """
        margin, other = self.margins[column], 1 - column
        levels = margin.joint_axis.atom_levels[margin.atoms]
        distinct = np.unique(levels).tolist()
        count = int(np.clip(_VIOLIN_DRAWS // max(len(distinct), 1), *_DRAWS_TO_A_VIOLIN))
        on_curve = self._weights({other: 0})
        surfaces, masses = {}, np.zeros(margin.joint_axis.level_count)
        for level in distinct:
            weights = self._weights({column: level}, on_curve)
            masses[level] = sum(own.sum() for own in weights)
            if masses[level]:
                ends = self.ends[[other]]
                surfaces[level] = self._surface(weights, [other], ends, [_VIOLIN_NODES], count)
        masses = masses[levels] * margin.joint_axis.atom_shares[margin.atoms]
        for k in np.flatnonzero(masses):
            surface = surfaces[levels[k]]
            (y,), f = even_nodes(surface.ends, [_VIOLIN_NODES]).axes, surface.heights
            halves = margin.widths[k] / 2 * np.sqrt(masses[k] / masses.max()) * f / (f.max() or 1)
            across, along = np.append(halves, -halves[::-1]), np.append(y, y[::-1])
            yield np.column_stack([margin.places[k] + across, along])[:, [column, other]]

    def _cells(self) -> tuple[Array, Array]:
        """Return the (k, 4, 2) corners and the probabilities of the pairs of atoms that show."""
        x, y = self.margins
        x_levels, y_levels = (one.joint_axis.atom_levels[one.atoms] for one in self.margins)
        of_levels = np.zeros((x.joint_axis.level_count, y.joint_axis.level_count))
        for level in np.unique(x_levels).tolist() if len(y_levels) else ():
            for part, weights in zip(self.parts, self._weights({0: level}), strict=True):
                weighted = copy(part)
                weighted.terms = part.terms._replace(weights=weights)
                of_levels[level] += weighted.level_masses(1)
        shares = np.outer(*(one.joint_axis.atom_shares[one.atoms] for one in self.margins))
        masses = shares * of_levels[np.ix_(x_levels.astype(int), y_levels.astype(int))]
        i, j = np.nonzero(masses > _LEAST_SHADE * masses.max(initial=0.0))
        middles = np.column_stack([x.places[i], y.places[j]])[:, None]
        halves = np.column_stack([x.widths[i], y.widths[j]])[:, None] / 2
        return middles + halves * [[-1, -1], [1, -1], [1, 1], [-1, 1]], masses[i, j]

    def scene(self, sizes: list[int], is_alone: bool) -> PairScene:
        """Return the scene, with `sizes` nodes for any contours.

        If it `is_alone`, and has no plots of its columns beside it, it notes what those would show.
        """
        contours, notes = None, []
        weights = self._weights({0: 0, 1: 0})
        share = sum(own.sum() for own in weights)
        if len(self.curved) == 2 and share:
            contours = self._contours(weights, sizes)
            if share < 1 - UNSEEN:
                notes.append("contours omit the " * is_alone + f"{percent(1 - share)} on atoms")
        if is_alone:
            for margin, letter in zip(self.margins, "xy", strict=True):
                notes += margin.notes(margin.scene.axis.name or letter)
            curves = [contours] if contours else [margin.scene.curve for margin in self.margins]
            # Each of the four sides may leave out a share that needs no note.
            outside = sum(curve.outside for curve in curves if curve)
            notes += [OUTSIDE.format(percent(outside))] * bool(outside > 4 * UNSEEN)
        violins = [outline for other in self.curved for outline in self._violins(1 - other)]
        values = [one.places[: 0 if one.scene.curve else None] for one in self.margins]
        return PairScene(self.axes, self.ends, contours, violins, *self._cells(), values, notes)
