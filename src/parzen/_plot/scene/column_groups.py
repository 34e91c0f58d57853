"""Puts together the scene of many distributions with atoms, on one scale and in one view."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._density.grid import check_ends, read_given_limits, read_sizes, scaled_limits
from ..._density.mixed import Mixed
from ..._input.labels import Columns
from ..._runtime.types import Data
from ..._transform.definitions import Asinh
from ..draw.axis import Axis
from ..draw.scene import GroupAtoms, GroupScene
from ..draw.stems import heaviest_in_cells
from .column import CurveMaker, bar_room, bar_widths, scaled_for, with_atoms
from .column_view import CROWDED, LEAST_GAIN, UNSEEN, Scaled, log_like, shortest_half
from .groups import QUARTILES, Listed
from .view import View, shared_view


def _shared_columns(each: Sequence[Columns]) -> Columns:
    """Return the column of the common axis, which has a name only if all have the same."""
    first = each[0]
    kinds = {(one.unit(0), getattr(one.time_encoding(0), "kind", None)) for one in each}
    if len(kinds) > 1:
        raise ValueError(
            "the variables differ in their units, or only some are times, so they cannot share an "
            "axis; use kind='facet', or choose some of them with order"
        )
    return first if all(one.names == first.names for one in each) else first._replace(names=None)


def _typical_half(each: Sequence[Scaled]) -> float:
    """Return the share of the common view that the shortest half of a typical curve fills."""
    width = np.ptp(_shared_view(each, [0.0] * len(each)).ends)
    return float(np.median([np.ptp(shortest_half(one.draws)) for one in each]) / width)


def _on_shared_scale(
    distributions: Sequence[Mixed], columns: Columns, scale: str, in_use: Axis | None
) -> list[Scaled]:
    """Return the distributions on the scale of the Axes, or else on one that suits them all.

    That is a log-like scale if most would get one alone, or if it relieves curves that are crowded.
    """
    if in_use is not None:
        transform = scaled_for(distributions[0], columns, scale, in_use).transform
        return [Scaled(one, transform) for one in distributions]
    own = [scaled_for(one, columns, scale, None) for one in distributions]
    linear = [Scaled(one.distribution, None) if one.transform else one for one in own]
    is_wanted = 2 * sum(one.transform is not None for one in own) > len(own)
    may_choose = scale == "auto" and not columns.time_encodings
    may_choose = may_choose and all(one.continuous for one in distributions)
    if not (is_wanted or (may_choose and _typical_half(linear) < CROWDED)):
        return linear
    # If any distribution needs the asinh for its zeros or negative values, all must use it.
    wanted = [*map(log_like, distributions)]
    asinhs = sorted((one for one in wanted if isinstance(one, Asinh)), key=lambda one: one.scale)
    transform = asinhs[len(asinhs) // 2] if asinhs else wanted[0]
    logged = [Scaled(one, transform) for one in distributions]
    if is_wanted or _typical_half(logged) > LEAST_GAIN * _typical_half(linear):
        return logged
    return linear


def _shared_view(each: Sequence[Scaled], shifts: Sequence[float]) -> View:
    """Return a view of most of each curve, of the bars, and of the atoms that are near those."""
    pairs = [*zip(each, shifts, strict=True)]
    curves = [(one, shift) for one, shift in pairs if one.distribution.continuous]
    views = [one.view.ends + shift for one, shift in pairs if not one.distribution.continuous]
    if curves:
        count = min(len(one.draws) for one, _ in curves)
        draws = [one.draws[:count, None] + shift for one, shift in curves]
        spans = [one.span + shift for one, shift in curves]
        views.append(shared_view(draws, spans, np.array([[-np.inf, np.inf]])).ends)
    ends = np.array([[np.min(views), np.max(views)]])
    all_spans = [one.span + shift for one, shift in curves] or [ends]
    span = np.array([[np.min(all_spans), np.max(all_spans)]])
    return View(ends, (ends - span) * [-1, 1] < 0)


def column_group_scene(
    listed: Listed,
    groups: Mapping[Any, tuple[Mixed, Columns]],
    areas: Mapping[Any, float],
    limits: Data,
    scale: str,
    in_use: Axis | None,
    title: str,
) -> GroupScene:
    """Return the scene of some groups, with the arguments of `group_scene` and `column_scene`.

    If all groups are discrete, their atoms become bars. Otherwise all atoms become stems.
    """
    distributions, own_columns = zip(*groups.values(), strict=True)
    columns = _shared_columns(own_columns)
    each = _on_shared_scale(distributions, columns, scale, in_use)
    transform, transforms = each[0].transform, each[0].transforms
    # Dates are seconds from an origin, which each column has chosen for itself.
    origins = [getattr(one.time_encoding(0), "origin", 0) for one in own_columns]
    shifts = [float(origin - origins[0]) for origin in origins]

    view = _shared_view(each, shifts)
    places = [one.places + shift for one, shift in zip(each, shifts, strict=True)]
    all_places = np.unique(np.concatenate(places))
    has_bars = not any(distribution.continuous for distribution in distributions)
    span = np.array([[-np.inf, np.inf]])
    room = bar_room(all_places, float(np.ptp(view.ends)), transform) if has_bars else None
    view = with_atoms(view, span, all_places, room)
    given = scaled_limits(read_given_limits(limits, 1, columns), transforms)
    view = view.between(given, view.ends)
    check_ends(view.ends, columns, transforms)
    widths = None if room is None else bar_widths(all_places, room)

    axis = Axis.of(columns, transforms, 0, 1)
    sizes = read_sizes(None, 1, columns)
    curves, atoms, outside = {}, {}, 0.0
    for key, scaled, shift, y in zip(groups, each, shifts, places, strict=True):
        distribution, own_view = scaled.distribution, view._replace(ends=view.ends - shift)
        # A discrete group has a curve of height 0, from its first atom to its last.
        nodes, density, hidden = scaled.span[0].clip(*own_view.ends[0]), np.zeros(2), 0.0
        if distribution.continuous:
            curve = CurveMaker(scaled, axis, sizes, False, False).scene(own_view)
            nodes, density, hidden = curve.nodes[0], curve.values, curve.outside
        quartiles = scaled.forward(distribution.quantiles(QUARTILES))
        curves[key] = nodes + shift, density * areas[key], quartiles + shift

        in_view = (y >= view.ends[0, 0]) & (y <= view.ends[0, 1])
        in_limits = (y >= given[0, 0]) & (y <= given[0, 1])
        outside = max(outside, hidden + float(distribution.masses[in_limits & ~in_view].sum()))
        y, masses = y[in_view], distribution.masses[in_view]
        shown = heaviest_in_cells(y, masses)
        own_widths = None if widths is None else widths[all_places.searchsorted(y[shown])]
        atoms[key] = GroupAtoms(y[shown], masses[shown] * areas[key], own_widths)
    names, keys = zip(*listed, strict=True)
    outside = outside if outside > 2 * UNSEEN else 0.0
    shown_curves, shown_atoms = [*map(curves.get, keys)], [*map(atoms.get, keys)]
    ends, cut = view.ends[0], view.cut[0]
    return GroupScene(names, shown_curves, title, axis, ends, cut, outside, shown_atoms)
