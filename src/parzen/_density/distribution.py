"""The interface of a distribution on plain numbers, with a generic version of every method.

A subclass needs only `pdf` and `cdf`. It overrides any other method that it can do better.
"""

from __future__ import annotations

import itertools
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._data.targets import Nodes, Points, Targets
from .._kernel.boundary import Boundary
from .._runtime.decorators import cached_property
from .._runtime.notices import warn
from .._runtime.types import Array
from .._transform.definitions import UNTRANSFORMED, Transforms
from .level_sets.charts import Chart
from .level_sets.generic import SHARES, ChartByProbability
from .level_sets.search import level_sets
from .peaks import POLE, univariate_modes
from .quantiles import Cumulative
from .regions import Intervals, highest_density_regions
from .table import NumericalCumulative, Table, quantiles_of

# A function of one point, given as floats. It returns NaN to leave the point to the array code.
# In d ≥ 2, a gradient is a list.
AtOnePoint: TypeAlias = Callable[[list[float]], Any]
# A judgement: coordinates and heights below this overflow nothing in a function of one point.
LARGEST_AT_ONE_POINT = 1e100
# A judgement: a peak with f·IQR below this is a rounding error in the far tail of a pdf.
_LOWEST_MODE = 1e-30
# A judgement: a moment is refused if `_FAR_SHARE` of it lies over `_FAR` interquartile ranges out.
_FAR_SHARE, _FAR = 1e-4, 1e50
COARSE_GRID = (
    "the default nodes are too far apart to show the curve; their values are right, "
    "but zoom in with limits=(low, high) or raise size"
)


class Moments(NamedTuple):
    """A mean of shape (d,), and the (d, d) covariance of the data divided by `units`.

    The division keeps the covariance from overflowing where the standard deviations do not.
    """

    mean: Array
    relative: Array
    units: Array

    @property
    def deviations(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.relative), 0.0)) * self.units

    @property
    def covariance(self) -> Array:
        with np.errstate(over="ignore"):
            return self.relative * self.units * self.units[:, None]


class Distribution(ABC):
    """A density of Y in d dimensions. Most of the generic methods are for d = 1.

    Moments, entropy, modes and regions are not carried over by a change of variable. Those methods
    therefore take `transforms` T and answer for X = T⁻¹(Y), though any places that they return
    are still values of Y.
    """

    d = 1
    own_nodes: tuple[Array, ...] | None = None  # the axes of a default grid, if it has its own

    @property
    def mass(self) -> float:
        """The integral of `pdf` in 1-D. All other methods are for the density divided by it."""
        return 1.0

    @property
    def has_accurate_log_tails(self) -> bool:
        """Whether `logpdf` is still accurate where `pdf` has underflowed."""
        return False

    @abstractmethod
    def pdf(self, targets: Targets, tol: float = 0.0) -> Array:
        """Return the density, with an error of at most `tol` times its peak."""

    @abstractmethod
    def cdf(self, points: Points) -> Array:
        """Return P(Y ≤ y), on every axis at once."""

    def logpdf(self, points: Points) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(points))

    def to_within(self, rtol: float) -> Distribution:
        """Return the distribution with a `pdf` and a `logpdf` that may have a relative error."""
        return self

    def sf(self, points: Points) -> Array:
        """Return P(Y > y), on every axis at once."""
        return self.probability(points.rows, np.full(points.rows.shape, np.inf))

    def probability(self, lows: Array, highs: Array) -> Array:
        """Return the mass between corners of shape (m, d), by inclusion and exclusion."""
        found = np.zeros(len(lows))
        for is_low in itertools.product([False, True], repeat=self.d):
            found += (-1) ** sum(is_low) * self.cdf(Points(np.where(is_low, lows, highs)))
        return found.clip(0.0, 1.0)

    def at_one_point(self, method: str) -> AtOnePoint | None:
        """Return "pdf", "cdf", "sf" or "log_gradient" as a faster function of floats, or None."""
        return None

    def derivatives(self, points: Points, order: int) -> Array:
        """Return the derivative of `pdf` along each axis, with shape (m, d)."""
        raise NotImplementedError

    def log_gradient(self, points: Points) -> Array:
        """Return the (m, d) gradient of `logpdf`, or NaN where that is not finite."""
        raise NotImplementedError

    @cached_property
    def _table(self) -> Table:
        if self.d > 1:
            raise ValueError(
                f"in d = {self.d}, pdf and cdf give only logpdf, sf and probability, and in 2-D "
                "levels and hdr; define any other method in the subclass"
            )
        own = weakref.proxy(self)  # a cycle would hold any data until the garbage collector ran
        return Table(lambda y: own.pdf(Points(y[:, None])), lambda y: own.cdf(Points(y[:, None])))

    @property
    def cumulative(self) -> Cumulative:
        return NumericalCumulative(self._table)

    def quantiles(self, p: Array, upper: bool = False) -> Array:
        """Return the y with P(Y ≤ y) = p, or if `upper` with P(Y > y) = p."""
        return -self.cumulative.mirror.quantiles(p) if upper else self.cumulative.quantiles(p)

    def draws(self, size: int, rng: np.random.Generator) -> Array:
        """Return random draws of shape (size, d). The generic ones invert the cdf."""
        return self.quantiles(rng.random(size))[:, None]

    def span(self) -> tuple[Array, Array]:
        """Return the corners of a box that holds all the visible mass."""
        low, high = self._table.span()[:, None]
        return low, high

    def node_box(self) -> Array:
        """Return the (d, 2) ends that nodes must not pass when they go beyond the `span`."""
        return np.tile([-np.inf, np.inf], (self.d, 1))

    def resolving_points(self, transforms: Transforms = UNTRANSFORMED) -> Array:
        """Return ascending points between which a 1-D density is nearly linear."""
        return self._table.nodes

    def check_grid(self, nodes: Nodes, chosen: bool) -> None:
        """Warn of nodes that are too far apart, unless the caller has `chosen` them."""
        if not chosen and nodes.steps[0] > self._table.spread / 2:
            warn(COARSE_GRID)

    def on_grid(self, nodes: Nodes, tol: float, zoomed: bool) -> Array:
        """Return the density on even nodes, which if `zoomed` may cover only a part of it."""
        return self.pdf(nodes, tol)

    def moments(self, order: int, crossed: bool, transforms: Transforms = UNTRANSFORMED) -> Moments:
        """Return the moments up to an order of 1 or 2; those between two axes only if `crossed`."""
        y, masses = self._table.quadrature
        first, median, third = transforms.inverse_along(self._table.quartiles, 0)
        with np.errstate(over="ignore", invalid="ignore"):
            z = (transforms.inverse_along(y, 0) - median) / (third - first)
            terms = masses * np.abs(z) ** order
            if not terms[np.abs(z) > _FAR].sum() < _FAR_SHARE * terms.sum():
                raise ValueError(
                    f"the {('mean', 'variance')[order - 1]} is infinite, or rests on values too "
                    "far out to integrate; use ppf to describe tails this heavy"
                )
            mean = masses @ z
            variance = masses @ np.square(z - mean)
        units = np.array([third - first])
        return Moments(median + mean * units, np.array([[variance]]), units)

    def entropy(self, transforms: Transforms = UNTRANSFORMED) -> float:
        """Return −E log f(X)."""
        y, masses = self._table.quadrature
        # A judgement: log f over that mass can be off by some tens, which this keeps below 1e-3.
        if self._table.unresolved > 1e-5:
            warn("the entropy may be off by over 0.001, since nodes cannot resolve a pole of pdf")
        points = Points(y[:, None])
        logs = transforms.plus_log_jacobian(self.logpdf(points), points)
        finite = np.isfinite(logs)  # rounding can put a node on a pole, or beyond an end
        return float(-masses[finite] @ logs[finite])

    def modes(self, transforms: Transforms = UNTRANSFORMED) -> Array:
        """Return the local maxima with shape (k, d), highest first."""

        def heights_at(rows: Array) -> Array:
            return np.minimum(transforms.times_jacobian(self.pdf(Points(rows)), Points(rows)), POLE)

        found = univariate_modes(self.resolving_points(), heights_at, Boundary.none(1))
        found = found[self.pdf(Points(found)) * self._table.spread > _LOWEST_MODE]
        return found[np.argsort(-heights_at(found), kind="stable")]

    def coarse_points(self, transforms: Transforms) -> Array | None:
        """Return ascending points that show each bend of a continuous 1-D density, or None."""
        return None

    def _regions(self, p: Array, transforms: Transforms) -> list[Intervals]:
        def heights(y: Array) -> tuple[Array, Array]:
            points = Points(y[:, None])
            scaled = self.pdf(points)
            return scaled / self.mass, transforms.times_jacobian(scaled, points)

        coarse = self.coarse_points(transforms)
        y = self.resolving_points(transforms) if coarse is None else coarse
        cdf_values = self.cdf(Points(y[:, None]))
        return highest_density_regions(y, cdf_values, heights, coarse is not None, p)

    def chart(self, transforms: Transforms = UNTRANSFORMED) -> Chart:
        """Return the coordinates and first tiles on which the regions of a 2-D f are found."""
        if transforms:
            raise NotImplementedError("the generic chart takes no transforms")

        def marginal_cdf(axis: int, y: Array) -> Array:
            return self.cdf(Points(np.where(np.arange(2) == axis, y[:, None], np.inf)))

        quantiles = [quantiles_of(partial(marginal_cdf, axis), SHARES) for axis in range(2)]
        return ChartByProbability(self.pdf, quantiles, self.probability)

    def levels(self, p: Array, transforms: Transforms = UNTRANSFORMED) -> Array:
        """Return for each probability the level c with P(f(X) ≥ c) = p."""
        if self.d == 2:
            return np.array([found.level for found in level_sets(self.chart(transforms), p)])
        return np.array([region.level for region in self._regions(p, transforms)])

    def hdr(self, p: Array, transforms: Transforms = UNTRANSFORMED) -> list[Array]:
        """Return for each probability the (k, 2) intervals in which a 1-D f is above its level."""
        return [region.ends for region in self._regions(p, transforms)]
