"""Puts together the scene of many 1-D estimates in one view.

Each group is `Tabulated` or `Summed`. Both have a `span`, their (low, high), and the same methods.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._data.targets import Points
from ..._density.kernel.cumulative import KernelCumulative
from ..._estimator.estimate import Estimate
from ..._kernel.boundary import Boundary
from ..._runtime.types import Array
from ..._transform.definitions import Transforms
from ..draw.axis import Axis
from ..draw.curves import running_area
from ..draw.scene import GroupScene
from .downsample import drop_far
from .nodes import curve_of, with_steps
from .view import VIEW_QUANTILES, View, share_outside, shared_view, view_draws

QUARTILES = np.array([0.25, 0.5, 0.75])


class Tabulated:
    """A group that is drawn from its density at nodes x, which resolve it and span its mass.

    `shares` is its distribution function at x, by the trapezoidal rule.
    """

    def __init__(self, x: Array, density: Array, boundary: Boundary) -> None:
        self.x, self.density, self.boundary, self.span = x, density, boundary, x[[0, -1]]
        areas = running_area(x, np.maximum(density, 0.0))
        self.shares = areas / (areas[-1] or 1.0)

    def quantiles(self, shares: Array) -> Array:
        return np.interp(shares, self.shares, self.x)

    rough_quantiles = quantiles

    def outside(self, view: View) -> float:
        """Return the share of the mass beyond the cut ends of a view."""
        below, up_to = np.interp(view.ends[0], self.x, self.shares)
        return float(view.cut[0] @ [below, self.shares[-1] - up_to])

    def curve(self, view: View) -> tuple[Array, Array]:
        """Return the nodes in a view and the density on them, with a step at any bound."""
        x = np.unique(self.x.clip(*view.ends[0]))
        density = np.interp(x, self.x, self.density, 0.0, 0.0)
        (x,), density = with_steps(self.boundary, x[None, [0, -1]], [x], density)
        return x, density


class Summed:
    """A group whose curve is summed from its estimate, on nodes that suit the view.

    If the group has `transforms` of its own, it cannot share their scale with the others. Views and
    results are then in the data's units, and only `own_span` is on the estimate's scale.
    """

    def __init__(self, estimate: Estimate, transforms: Transforms) -> None:
        self.estimate, self.transforms = estimate, transforms
        self.own_span = np.concatenate(estimate.span())
        self.span = self.transforms.inverse_along(self.own_span, 0)

    def quantiles(self, shares: Array) -> Array:
        return self.transforms.inverse_along(KernelCumulative(self.estimate).quantiles(shares), 0)

    def rough_quantiles(self, shares: Array) -> Array:
        """Return quantiles of draws, which are good enough to choose a view."""
        draws = np.sort(view_draws(self.estimate)[:, 0])
        return self.transforms.inverse_along(draws[(shares * len(draws)).astype(int)], 0)

    def _own(self, view: View) -> View:
        """Return a view on the estimate's own scale, clipped to its span."""
        return view._replace(ends=self.transforms.forward(view.ends.T).T.clip(*self.own_span))

    def outside(self, view: View) -> float:
        """Return the share of the mass beyond those cut ends of a view that cut this group."""
        cut = view.cut & (np.sign(self.span - view.ends) == [-1, 1])
        return share_outside(self.estimate, self._own(view)._replace(cut=cut))

    def curve(self, view: View) -> tuple[Array, Array]:
        """Return nodes in a view and the density on them, which is 0 if the group lies outside."""
        estimate, ends = self.estimate, self._own(view).ends
        if ends[0, 0] == ends[0, 1]:
            return view.ends[0], np.zeros(2)
        nodes, density = curve_of(drop_far(estimate, ends), ends)
        (y,), density = with_steps(estimate.boundary, ends, nodes, density)
        density = self.transforms.times_jacobian(density, Points(y[:, None]))
        return self.transforms.inverse_along(y, 0), density


Group: TypeAlias = Tabulated | Summed
Groups: TypeAlias = Mapping[Any, Group]
Listed: TypeAlias = Sequence[tuple[str, int | None]]


def group_scene(
    listed: Listed, groups: Groups, areas: dict, given: Array, title: str, axis: Axis, violins: bool
) -> GroupScene:
    """Return the curves of some groups, each with its area, between `given` limits of shape (1, 2).

    `listed` has the name and key of each group to show. A key may have no group, and so no curve.
    `areas` has the same keys as `groups`. Quartiles are computed only for `violins`.
    """
    draws = [group.rough_quantiles(VIEW_QUANTILES)[:, None] for group in groups.values()]
    view = shared_view(draws, [group.span[None] for group in groups.values()], given)
    curves = {}
    for key, group in groups.items():
        x, density = group.curve(view)
        quartiles = group.quantiles(QUARTILES) if violins else np.empty(0)
        curves[key] = x, density * areas[key], quartiles
    names, keys = zip(*listed, strict=True)
    outside = max(group.outside(view) for group in groups.values())
    shown = [*map(curves.get, keys)]
    return GroupScene(names, shown, title, axis, view.ends[0], view.cut[0], outside)
