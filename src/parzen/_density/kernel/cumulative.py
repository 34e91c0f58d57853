"""The distribution function of a 1-D kernel estimate, and the start of the search for quantiles.

Without bounds it is a kernel sum of the kernel's integral, and images add more such sums. What has
no such form is integrated by `PanelIntegral`. `resolving_points` places the panels, and also the
nodes of other curves that must follow an estimate.
"""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._data.binning import bin_sparse, power_of_two_below
from ..._data.sample import Sample
from ..._data.sources import Sources
from ..._data.targets import Points
from ..._estimator.estimate import Estimate
from ..._kernel.boundary import Boundary
from ..._kernel.profile import GAUSSIAN_END, NEGLIGIBLE, cumulative
from ..._runtime.decorators import cached_property
from ..._runtime.types import Array
from ..._sums import costs
from ..._sums.chebyshev import small_product
from ..._sums.planner import evaluate
from ..._sums.problem import KernelSum
from ..panel_quantiles import panel_quantiles
from ..quantiles import Cumulative, interpolated_quantiles

# A judgement: from so many probabilities, a pass over them costs more than one over a table.
_MANY_QUANTILES = 2048


def resolving_points(estimate: Estimate, gaussian_reach: float, per_cell: int = 0) -> Array:
    """Return ascending points that resolve a 1-D estimate wherever it has mass, and its bounds.

    The line is cut into cells of at most one standard deviation of the kernel, for each octave of
    local factors. Only the cells within `Estimate.extent_of_kernel(gaussian_reach)` of the data are
    used, so gaps cost nothing. Each gets `per_cell` even points, or by default from 8 to 512.
    """
    sources, boundary = estimate.sources, estimate.boundary
    lower, upper = boundary.box[0]
    deviation = float(estimate.smoothing.bandwidths[0]) * estimate.kernel._std
    found = [np.array([end for end in (lower, upper) if math.isfinite(end)])]
    for part in sources.octaves():
        width = power_of_two_below(min(deviation * part.max_factor, upper - lower))
        reach = float(estimate.extent_of_kernel(gaussian_reach)[0]) * part.max_factor
        steps = math.ceil(min(reach, upper - lower) / width)
        cells = bin_sparse(part, width).nodes
        cells = np.unique(cells[:, None] + np.arange(-steps - 1, steps + 1) * width)
        # Judgements: the cells share 2¹⁴ points, but each gets from 32 to 512. If there are over
        # 2¹⁵ cells, each gets only 8.
        default = 8 if len(cells) > 1 << 15 else min(max((1 << 14) // len(cells), 32), 512)
        count = per_cell or default
        found.append((cells[:, None] + np.arange(count) * (width / count)).ravel())
    x = np.concatenate(found)
    if boundary.periodic:
        x = np.where((x < lower) | (x > upper), lower + (x - lower) % (upper - lower), x)
    return np.unique(x[(x >= lower) & (x <= upper)])


class PanelIntegral:
    """The integral of a function from the first of ascending `edges` to any x.

    On each panel between two edges, the function is interpolated at `order` Gauss-Legendre nodes.
    `series[:, k]` is the Legendre series of that polynomial's integral from the start of panel k,
    and `before[k]` is the integral up to that start. The function counts as 0 outside the edges.
    """

    def __init__(self, function: Callable[[Array], Array], edges: Array, order: int) -> None:
        from numpy.polynomial import legendre

        nodes = legendre.leggauss(order)[0]
        self.edges, self.halves = edges, np.diff(edges) / 2
        x = edges[:-1, None] + self.halves[:, None] * (nodes + 1)
        values = function(x.ravel()).reshape(x.shape) * self.halves[:, None]
        # This matrix takes the values at the nodes to the series of their integral from −1.
        primitives = legendre.legint(np.linalg.inv(legendre.legvander(nodes, order - 1)), lbnd=-1)
        self.series = small_product(values, primitives.T).T
        # Every Legendre polynomial is 1 at 1, so a panel's integral is the sum of its series.
        self.before = np.concatenate([[0.0], np.cumsum(self.series.sum(axis=0))])

    def __call__(self, x: Array) -> Array:
        from numpy.polynomial import legendre

        result = np.where(x <= self.edges[0], 0.0, self.before[-1])
        inside = (x > self.edges[0]) & (x < self.edges[-1])
        panels = np.searchsorted(self.edges, x[inside]) - 1
        u = (x[inside] - self.edges[panels]) / self.halves[panels] - 1
        partial = legendre.legval(u, self.series[:, panels], tensor=False)
        result[inside] = self.before[panels] + partial
        return result


class KernelCumulative(Cumulative):
    """The exact distribution function of a 1-D kernel estimate, scaled to a mass of 1.

    Here a mass is an integral of the estimate as it is, and a share is a mass divided by `total`.
    """

    def __init__(self, estimate: Estimate) -> None:
        self.estimate = estimate
        self.lower, self.upper = estimate.boundary.box[0]
        self.bandwidth = float(estimate.smoothing.bandwidths[0])
        self.resolution = 1e-13 * self.bandwidth  # a judgement

    @cached_property
    def mirror(self) -> KernelCumulative:
        """The distribution of -X, whose lower tail gives the upper one to full accuracy."""
        sample, boundary = self.estimate.sample, self.estimate.boundary
        sources = Sources(-sample.sources.whole()[0], sample.sources.weights)
        negated = Sample(sources, sample.weight_type, sample.n, sample.total, sample.square_total)
        mirrored = Boundary(-boundary.limits[:, ::-1], boundary.methods)
        mirror = KernelCumulative(replace(self.estimate, sample=negated, boundary=mirrored))
        # The way back is weak, since a cycle would keep the data until the garbage collector ran.
        mirror.mirror = weakref.proxy(self)
        return mirror

    @cached_property
    def integrals(self) -> KernelSum:
        """Σ wᵢ·G((x − Xᵢ)/(λᵢh)), where G is the kernel's distribution function."""
        products = tuple((part,) for part in cumulative(self.estimate.profile))
        plain = self.estimate.kernel_sum.having(products=products, boundary=Boundary.none(1))
        # Without local factors their power is moot, and the sum can share the density's caches.
        return plain if self.estimate.factors is None else plain.having(volume_power=0)

    def _plain(self, x: Array) -> Array:
        """Return the mass below x that the estimate would have without bounds."""
        masses = evaluate(self.integrals, Points(x[:, None]), 0.0) / self.estimate.sample.total
        return np.where(x == math.inf, self.estimate.mean_multiplier, masses)

    def _panel_edges(self, end: float, direction: int) -> Array:
        """Return edges, in any order, of smooth panels over the stretch that a bound affects.

        The bound is at `end`, and `direction` is the sign that leads inwards. A kernel with kinks
        gets many more panels, and edges at the kinks of nearby terms. The counts are judgements.
        """
        estimate, sources = self.estimate, self.estimate.sources
        smooth, found = estimate.profile.smooth, []
        for part in sources.octaves():
            reach = estimate.profile.extent(NEGLIGIBLE) * self.bandwidth * part.max_factor
            reach = min(reach, self.upper - self.lower)
            found.append(end + direction * np.linspace(0, reach, 41 if smooth else 4097))
        if not smooth:
            first, last = np.min(found), np.max(found)
            x, h = sources.whole()[0][:, 0], self.bandwidth * sources.each_factor()
            near = direction * (x - end) < 2 * estimate.profile.extent(NEGLIGIBLE) * h
            # A judgement: the kinks of more sources are each too slight to need a panel's edge.
            if near.sum() < 1 << 15:
                kinks = (x[near] + estimate.profile.kinks[:, None] * h[near]).ravel()
                found.append(kinks[(kinks > first) & (kinks < last)])
        return np.concatenate(found)

    @cached_property
    def _correction(self) -> PanelIntegral:
        """The integral of what renormalization or the linear method adds to the plain estimate."""
        estimate = self.estimate
        ends = (self.lower, 1), (self.upper, -1)
        edges = [self._panel_edges(end, inward) for end, inward in ends if math.isfinite(end)]
        reach = estimate.profile.extent(NEGLIGIBLE) * self.bandwidth * estimate.sources.max_factor

        def added(x: Array) -> Array:
            points = Points(x[:, None])
            difference = estimate.density(points) - estimate.unbounded.density(points)
            return difference * (np.minimum(x - self.lower, self.upper - x) < reach)

        inside = np.unique(np.clip(np.concatenate(edges), self.lower, self.upper))
        # The orders are judgements. A kernel with kinks has far more panels, so each needs less.
        return PanelIntegral(added, inside, order=12 if estimate.profile.smooth else 3)

    @cached_property
    def _edges(self) -> Array:
        """Panels over all of the mass. A Gaussian has about 1e-17 of it beyond 8.5 bandwidths."""
        return resolving_points(self.estimate, gaussian_reach=8.5, per_cell=2)

    @cached_property
    def _integral(self) -> PanelIntegral:
        """The integral of the density itself, which is cheaper for many adaptive terms.

        Each panel is interpolated at 14 nodes, which is a judgement.
        """
        return PanelIntegral(lambda x: self.estimate.density(Points(x[:, None])), self._edges, 14)

    def _mass_below(self, x: Array) -> Array:
        """Return the mass between the lower bound and each x, by the cheaper of two methods."""
        sources = self.estimate.sources
        expensive = sources.factors is not None and self.estimate.profile.smooth
        if not (expensive and costs.panels_pay(sources, len(x), lambda: len(self._edges))):
            return self._summed_mass(x)
        mass = self._integral(x) / self._integral.before[-1] * self.total
        in_tail = mass < 1e-5  # a judgement: the panels would give too few digits there
        if in_tail.any():
            mass[in_tail] = self._summed_mass(x[in_tail])
        return mass

    def _summed_mass(self, x: Array) -> Array:
        """Return the mass between the lower bound and each x, from kernel sums.

        With P the mass below a point without bounds, an antiderivative of the estimate is P(x) + Σ
        sign·P(sign·x + shift) over the images, plus `_correction` for a method without images. Its
        value at the lower bound is subtracted.
        """
        boundary = self.estimate.boundary
        if not boundary:
            return self._plain(x)
        ends = np.append(np.clip(x, self.lower, self.upper), self.lower)
        mass = self._plain(ends)
        if not boundary.uses_images:
            mass += self._correction(ends)
        # A judgement: images count up to 10 bandwidths, beyond which a Gaussian has under 1e-23.
        reach = float(self.estimate.extent_of_kernel(10.0)[0]) * self.estimate.sources.max_factor
        for sign, shift in boundary.images(0, reach):
            image = sign * ends + shift
            # For the image in the upper bound, P is near 1. The mass above the image differs from
            # −P by a constant, and keeps its digits.
            if sign < 0 and shift == 2 * self.upper:
                mass += self.mirror._plain(-image)
            else:
                mass += sign * self._plain(image)
        return mass[:-1] - mass[-1]

    @cached_property
    def total(self) -> float:
        """The mass within the bounds."""
        if not self.estimate.boundary:
            return self.estimate.mean_multiplier
        return float(self._mass_below(np.array([self.upper]))[0])

    def cdf(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            shares = np.clip(self._mass_below(x) / self.total, 0.0, 1.0)
        return np.where(x >= self.upper, 1.0, np.where(x <= self.lower, 0.0, shares))

    def _difference(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return F(high) − F(low), and F(low)."""
        below, up_to = self._mass_below(np.concatenate([low, high])).reshape(2, -1) / self.total
        return up_to - below, below

    def between(self, low: Array, high: Array) -> Array:
        """Return F(high) − F(low). Above the median, the mirror gives it with more digits."""
        shares, below = self._difference(low, high)
        upper = below > 0.5
        if upper.any():
            shares[upper] = self.mirror._difference(-high[upper], -low[upper])[0]
        return shares

    @cached_property
    def table(self) -> tuple[Array, Array]:
        """Ascending points from one end of the mass to the other, and the cdf at them.

        They are the two ends, 512 even points and up to 1,024 of the sources, which are judgements.
        """
        estimate = self.estimate
        ends = np.concatenate(estimate.span(GAUSSIAN_END + 1))
        low, high = estimate.span()
        margin = estimate.extent_of_kernel()[0] + np.spacing(np.abs(ends).max())
        parts = [ends + np.array([-margin, margin]), np.linspace(low[0], high[0], 512)]
        x = np.concatenate([*parts, estimate.sources.subsample(1024).points[:, 0]])
        x = np.unique(np.clip(x, self.lower, self.upper))
        shares = np.maximum.accumulate(self.cdf(x))
        shares[0], shares[-1] = 0.0, 1.0
        return x, shares

    def pdf(self, x: Array) -> Array:
        return self.estimate.density(Points(x[:, None])) / self.total

    def support(self) -> tuple[float, float]:
        lower, upper = self.estimate.span(math.inf)
        return lower[0], upper[0]

    @cached_property
    def _quantile_edges(self) -> Array:
        """The edges of panels no wider than any bandwidth, for the quantiles of a smooth kernel.

        It is a judgement that few quantiles lie over 5 bandwidths from all the data.
        """
        per_cell = 1 if self.estimate.factors is None else 2
        return resolving_points(self.estimate, gaussian_reach=5.0, per_cell=per_cell)

    @cached_property
    def _cdf_at_quantile_edges(self) -> Array:
        return np.maximum.accumulate(self.cdf(self._quantile_edges))

    def _solve(self, p: Array) -> Array:
        """Read many quantiles of a smooth estimate from polynomials, and search for the others."""
        many = self.estimate.profile.smooth and len(p) >= _MANY_QUANTILES
        # A judgement: the search for a quantile costs about as much as the cdf at 4 edges.
        if not (many and len(self._quantile_edges) <= 4 * len(p)):
            return super()._solve(p)
        found = panel_quantiles(self.pdf, self._quantile_edges, self._cdf_at_quantile_edges, p)
        left = np.flatnonzero(np.isnan(found))
        if len(left):
            found[left] = super()._solve(p[left])
        return found

    def _across_gaps(self, x: Array, shares: Array, p: Array) -> Array:
        """Return more points for the table (x, shares), where it brackets an ascending p widely.

        They are the centre and both ends of each term whose source lies in such a bracket.
        """
        wanted = np.diff(p.searchsorted(shares, "right")) > 0
        # A judgement: in a bracket of over 4 bandwidths, Newton's steps can fall into gaps in the
        # data.
        wide = wanted & (np.diff(x) > 4 * self.bandwidth)
        edges = x[np.diff(wide, prepend=False, append=False)]
        if not len(edges):
            return edges
        sources, reach = self.estimate.sources, self.estimate.extent_of_kernel()[0]
        # A source is within a wide stretch if an odd number of edges lie below it.
        inside = edges.searchsorted(sources.whole()[0][:, 0]) & 1
        # A judgement: the knots of 2¹⁴ sources cost about as much as a few more steps.
        marked = sources.take(np.flatnonzero(inside)).subsample(1 << 14)
        knots = marked.points + np.outer(marked.each_factor(), [-reach, 0.0, reach])
        return knots.ravel().clip(x[0], x[-1])

    def start(self, p: Array) -> tuple[Array, Array, Array]:
        """Return a guess at the quantile of each ascending p, and the ends of a bracket around it.

        They come from `table`. For many quantiles it is refined and interpolated by cubics, so that
        one step of Newton's method settles most of them.
        """
        x, shares = self.table
        # A step of the search is cheap for the Gaussian, whose moments are cached. Other kernels
        # read all sources in each step, so narrower brackets pay. A judgement: they also pay if
        # there is a quantile for every 2¹² sources.
        steps_are_cheap = self.estimate.profile.smooth and len(p) << 12 < self.estimate.sources.n
        knots = np.empty(0) if steps_are_cheap else self._across_gaps(x, shares, p)
        many = len(p) >= _MANY_QUANTILES
        if many:
            # A judgement: a point in the table for every 32nd quantile costs little.
            knots = np.concatenate([knots, interpolated_quantiles(x, shares, p[::32])[0]])
        if len(knots):
            x, rows = np.unique(np.concatenate([x, knots]), return_index=True)
            shares = np.maximum.accumulate(np.concatenate([shares, self.cdf(knots)])[rows])
        return interpolated_quantiles(x, shares, p, self.pdf(x) if many else None)
