"""A change of variable around any distribution."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._data.targets import Nodes, Points, Targets
from .._estimator.estimate import UNDERFLOWING
from .._input.labels import Columns
from .._runtime.notices import warn
from .._runtime.types import Array, Data
from .._sums.budget import ROUNDING_ONLY
from .._transform.definitions import UNTRANSFORMED, Transform, Transforms, times_exp
from .distribution import LARGEST_AT_ONE_POINT, AtOnePoint, Distribution, Moments
from .grid import data_axis, even_nodes, read_given_limits, read_limits, read_sizes
from .level_sets.charts import Chart
from .spacing import spaced_nodes


def _chain_rule(transform: Transform, order: int) -> list[Callable[[Array], Array]]:
    """Return the polynomials cⱼ(q) with dᵏ(g·J)/dxᵏ = J^(k + 1)·Σ cⱼ(q)·g⁽ʲ⁾(y), for k = order.

    Here q = d(log J)/dy. The kth derivative by x turns cⱼ into k·q·cⱼ + cⱼ′·dq/dy + cⱼ₋₁.
    """
    from numpy.polynomial import Polynomial

    q, dq = Polynomial([0.0, 1.0]), Polynomial(transform.d2log_jacobian)
    found = [Polynomial([1.0])]
    for k in range(1, order + 1):
        own = [k * q * c + c.deriv() * dq for c in found]
        found = [a + b for a, b in zip([*own, 0 * q], [0 * q, *found], strict=True)]
    return [*found]


class Transformed(Distribution):
    """The distribution of X = T⁻¹(Y), where Y has the `base` distribution and T is `transforms`.

    Without any transform it is the base itself. Grids and plots are even on the scale of Y. A point
    that is NaN gives NaN, whatever the base makes of it.
    """

    def __init__(self, base: Distribution, transforms: Transforms = UNTRANSFORMED) -> None:
        self.base, self.transforms, self.d = base, transforms, base.d

    @property
    def mass(self) -> float:
        return self.base.mass

    def forward(self, targets: Targets) -> Points:
        """Return T(x)."""
        if type(targets) is Points and not self.transforms.axes:
            return targets
        return Points(self.transforms.forward(targets.rows))

    def from_base(self, scaled: Array, targets: Targets, tol: float) -> Array:
        """Return the density of X, given that of Y at some values of Y."""
        if not self.transforms.axes:
            return scaled
        density = self.transforms.times_jacobian(scaled, targets)
        if tol >= ROUNDING_ONLY or not self.base.has_accurate_log_tails:
            return density
        lost = scaled < UNDERFLOWING
        if lost.any():
            # The density of Y has underflowed here, but its product with a large Jacobian may not.
            lost &= self.transforms.log_jacobian(targets) > 0
            with np.errstate(over="ignore"):
                density[lost] = np.exp(self._log_from_base(Points(targets.at(lost))))
        return density

    def _log_from_base(self, y: Points) -> Array:
        return self.transforms.plus_log_jacobian(self.base.logpdf(y), y)

    def pdf(self, targets: Targets, tol: float = 0.0) -> Array:
        y = self.forward(targets)
        return y.with_nan(self.from_base(self.base.pdf(y, tol), y, tol)).reshape(targets.shape)

    def logpdf(self, points: Points) -> Array:
        y = self.forward(points)
        return y.with_nan(self._log_from_base(y))

    def to_within(self, rtol: float) -> Transformed:
        return Transformed(self.base.to_within(rtol), self.transforms)

    def cdf(self, points: Points) -> Array:
        y = self.forward(points)
        return y.with_nan(self.base.cdf(y))

    def sf(self, points: Points) -> Array:
        y = self.forward(points)
        return y.with_nan(self.base.sf(y))

    def probability(self, lows: Array, highs: Array) -> Array:
        return self.base.probability(self.transforms.forward(lows), self.transforms.forward(highs))

    def at_one_point(self, method: str) -> AtOnePoint | None:
        transforms, of_base = self.transforms, self.base.at_one_point(method)
        if not (transforms and of_base):
            return of_base
        lower, upper = transforms.limits[0].tolist()

        def of_data(point: list[float]) -> float:
            y, jacobian = transforms.at_one_point(point[0], method == "pdf")
            usual = lower < point[0] < upper and abs(y) < LARGEST_AT_ONE_POINT
            return of_base([y]) * jacobian if usual and 1e-20 < jacobian < 1e20 else math.nan

        return of_data if self.d == 1 and method != "log_gradient" else None

    def derivatives(self, points: Points, order: int) -> Array:
        y = self.forward(points)
        found = self.base.derivatives(y, order)
        if not self.transforms:
            return found
        lower = [self.base.pdf(y), *(self.base.derivatives(y, k)[:, 0] for k in range(1, order))]
        for axis, transform in self.transforms.axes.items():
            along = np.nan_to_num(y.coordinate(axis), posinf=0.0, neginf=0.0)
            terms = zip(_chain_rule(transform, order), [*lower, found[:, axis]], strict=True)
            total: Any = sum(c(transform.dlog_jacobian(along)) * values for c, values in terms)
            found[:, axis] = times_exp(total, order * transform.log_jacobian(along))
        return self.transforms.times_jacobian(found.T, y).T

    def log_gradient(self, points: Points) -> Array:
        """Along a transformed axis, the derivative of log g(y) + log J by x is J·(g′/g + q)."""
        y = self.forward(points)
        found = self.base.log_gradient(y)
        for axis, transform in self.transforms.axes.items():
            along = np.nan_to_num(y.coordinate(axis), posinf=0.0, neginf=0.0)
            total = found[:, axis] + transform.dlog_jacobian(along)
            found[:, axis] = times_exp(total, transform.log_jacobian(along))
        return found

    def quantiles(self, p: Array, upper: bool = False) -> Array:
        return self.transforms.inverse_along(self.base.quantiles(p, upper), 0)

    def draws(self, size: int, rng: np.random.Generator) -> Array:
        return self.transforms.inverse(self.base.draws(size, rng))

    def _after(self, outer: Transforms) -> Transforms:
        """Return the transforms for the base, given any that are around this distribution."""
        if outer:
            raise NotImplementedError("a transformed distribution cannot be transformed again")
        return self.transforms

    def moments(self, order: int, crossed: bool, transforms: Transforms = UNTRANSFORMED) -> Moments:
        return self.base.moments(order, crossed, self._after(transforms))

    def entropy(self, transforms: Transforms = UNTRANSFORMED) -> float:
        return self.base.entropy(self._after(transforms))

    def modes(self, transforms: Transforms = UNTRANSFORMED) -> Array:
        return self.transforms.inverse(self.base.modes(self._after(transforms)))

    def chart(self, transforms: Transforms = UNTRANSFORMED) -> Chart:
        return self.base.chart(self._after(transforms))

    def levels(self, p: Array, transforms: Transforms = UNTRANSFORMED) -> Array:
        return self.base.levels(p, self._after(transforms))

    def hdr(self, p: Array, transforms: Transforms = UNTRANSFORMED) -> list[Array]:
        regions = self.base.hdr(p, self._after(transforms))
        return [self.transforms.inverse_along(ends, 0) for ends in regions]

    def grid_nodes(
        self, columns: Columns, size: Data = None, limits: Data = None, warns: bool = True
    ) -> Nodes:
        """Read the size and limits of a grid, and return its nodes as values of Y."""
        sizes = read_sizes(size, self.d, columns)
        if self.base.own_nodes and limits is None:
            own = Nodes([axis.copy() for axis in self.base.own_nodes])
            if size is None or tuple(sizes) == own.shape:
                return own
        ends = read_limits(limits, self.d, columns, self.base.span(), self.transforms)
        nodes = even_nodes(ends, sizes)
        if warns:
            self.base.check_grid(nodes, chosen=size is not None or limits is not None)
        return nodes

    def spaced_nodes(self, columns: Columns, spacings: list[float], limits: Data) -> Nodes:
        """Read the limits of a grid, and return nodes on multiples of `spacings` as values of X."""
        given = read_given_limits(limits, self.d, columns)
        span = self.transforms.inverse(np.array(self.base.span())).T
        box = self.transforms.inverse(self.base.node_box().T).T
        nodes = spaced_nodes(spacings, given, span, box, columns)
        # A judgement: so coarse a grid of a whole map comes from a distance given as the spacing.
        is_coarse = limits is None and (span[:, 1] - span[:, 0] < 2 * np.array(spacings)).all()
        if is_coarse and columns.unit(0) == "deg":
            warn(
                "spacing is in degrees, and is about as wide as the whole density, which the nodes "
                "may therefore miss; divide a distance in km by 111"
            )
        if not self.transforms:
            self.base.check_grid(nodes, chosen=True)
        return nodes

    def on_grid(self, nodes: Nodes, tol: float, zoomed: bool) -> Array:
        """Return the density on even values of X. A transform makes them uneven for the base."""
        return self.pdf(nodes, tol) if self.transforms else self.base.on_grid(nodes, tol, zoomed)

    def data_axes(self, nodes: Nodes, columns: Columns, limits: Data = None) -> list[Array]:
        """Return the axes of `grid_nodes` as values of X."""
        if not self.transforms.axes:
            return [*nodes.axes]
        given = read_given_limits(limits, self.d, columns)
        return [data_axis(y, axis, given, self.transforms) for axis, y in enumerate(nodes.axes)]
