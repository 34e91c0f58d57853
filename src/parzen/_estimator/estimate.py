"""The estimate: a sample, a kernel, a bandwidth, bounds and local factors."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._data.row_design import RowDesign
from .._data.sample import Sample
from .._data.sources import Sources, column_ranges
from .._data.targets import Nodes, Points, Targets, placed
from .._kernel.boundary import Boundary
from .._kernel.catalogue import Kernel
from .._kernel.mass import kernel_masses
from .._kernel.profile import VISIBLE, Profile
from .._kernel.radial import refuse_radial
from .._kernel.smoothing import Smoothing
from .._kernel.summand import Summand
from .._runtime.decorators import cached_property
from .._runtime.types import Array
from .._sums import planner
from .._sums.budget import ROUNDING_ONLY
from .._sums.logs import log_sum
from .._sums.problem import KernelSum

# A judgement: `log_density` sums exactly any value that is this many times below the highest, so
# the other logs err by at most this multiple of `tol`.
LOG_ERROR_PER_TOL = 2000
LOG_TOL = 2e-7  # a judgement: it leaves `log_density` within 4e-4 everywhere
UNDERFLOWING = 1e-280  # a judgement: a smaller sum may have lost terms to underflow
# A judgement: below this log volume, a sum that has underflowed can still give a density above 0.
MAGNIFYING_LOG_VOLUME = -30.0
_MOST_TURNS = 200  # a judgement: the most times that a kernel may wrap around a period


def rtol_of_logs(rtol: float) -> float:
    """Return the relative error of a sum that leaves both its log and itself within `rtol`."""
    return -math.expm1(-rtol)


@dataclass(frozen=True, eq=False)
class Estimate:
    """f(x) = Σ wᵢ·cᵢ·K((x − Xᵢ)/(λᵢh)) / (W·λᵢᵈ·|H|^½), on one numeric scale.

    The points Xᵢ, their weights wᵢ and the total weight W are those of `sample`. Near a bound,
    `boundary` puts its own kernel in place of K. An estimate knows no transform and no date.

    - `factors` are the local factors λᵢ, and `sensitivity` is set if a pilot gave them.
    - `multipliers` are the cᵢ. In a marginal they are each term's mass along the other axes, and in
      a conditional they bring the whole mass to 1.
    - `products` replace K by a sum of products of profiles, as a bias correction needs.
    - `searched` is passed on to `KernelSum`.
    """

    sample: Sample
    kernel: Kernel
    smoothing: Smoothing
    boundary: Boundary
    factors: Array | None = None
    sensitivity: float | None = None
    multipliers: Array | None = None
    products: tuple[tuple[Profile, ...], ...] | None = None
    searched: bool = False

    def __post_init__(self) -> None:
        if self.smoothing.correlation is not None and (self.boundary or not self.kernel._isotropic):
            cause = "bounds" if self.boundary else f"the {self.kernel.name} product kernel"
            raise ValueError(
                f"bandwidth must be diagonal with {cause}; give one value for each axis"
                + ("" if self.boundary else ", or pass radial=True")
            )
        if not self.boundary.uses_images:
            refuse_radial(self.kernel, f"boundary={self.boundary.named!r}", "'reflection', ")
        axes = self.boundary.periodic
        if axes:
            periods = np.diff(self.boundary.limits[axes])[:, 0]
            turns = self.extent_of_kernel()[axes] * self.sources.max_factor / periods
            if turns.max() > _MOST_TURNS:
                raise ValueError(
                    f"bandwidth makes the kernel wrap the period {turns.max():,.0f} times, above "
                    f"the limit of {_MOST_TURNS}; the estimate is flat long before that, so use "
                    "a smaller bandwidth"
                )

    @property
    def profile(self) -> Profile:
        return self.kernel._profile

    @cached_property
    def sources(self) -> Sources:
        """The points Xᵢ, with the weights wᵢ·cᵢ and the local factors λᵢ."""
        plain = self.sample.sources
        if self.multipliers is not None:
            return plain.reweighted(plain.masses() * self.multipliers, self.factors)
        return plain if self.factors is None else plain.reweighted(plain.weights, self.factors)

    @cached_property
    def summand(self) -> Summand:
        products = self.products or ((self.profile,) * self.sample.d,)
        return Summand(products, self.smoothing, self.boundary, radial=self.kernel._radial)

    @cached_property
    def kernel_sum(self) -> KernelSum:
        """Σ wᵢ·cᵢ·termᵢ(x), where termᵢ(x) = K((x − Xᵢ)/(λᵢh))/λᵢᵈ."""
        bins = self.sample.fine_bins if self.sources is self.sample.sources else None
        return KernelSum(self.sources, self.summand, bins=bins, searched=self.searched)

    def sum_with(self, weights: Array, power: int = 1) -> KernelSum:
        """Return the sum with the weights `weights`·cᵢ**power, for terms raised to that power."""
        weights = weights if self.multipliers is None else weights * self.multipliers**power
        return KernelSum(self.sources.reweighted(weights, self.factors), self.summand)

    @property
    def shares(self) -> Array:
        """The coefficient wᵢ·cᵢ/W of each row's term, with shape (n,)."""
        return self.sources.masses() / self.sample.total

    @cached_property
    def mean_multiplier(self) -> float:
        """Σ wᵢ·cᵢ/W, which is the mass that the estimate would have without bounds."""
        if self.multipliers is None:
            return 1.0
        return float(self.sources.masses().sum()) / self.sample.total

    @property
    def unbounded(self) -> Estimate:
        """This estimate without its bounds."""
        # An estimate that cached itself would be freed only by the garbage collector.
        return self._without_bounds if self.boundary else self

    @cached_property
    def _without_bounds(self) -> Estimate:
        return replace(self, boundary=Boundary.none(self.sample.d))

    @cached_property
    def for_search(self) -> Estimate:
        """A copy whose sum is prepared for many calls at a few points each."""
        return replace(self, searched=True)

    @property
    def original(self) -> Estimate:
        """The estimate whose sample holds the observations as they were given."""
        return self

    @property
    def design(self) -> RowDesign | None:
        """How the observations depend on each other, or None if they are independent."""
        return self.original.sample.design

    @property
    def can_merge_rows(self) -> bool:
        """Whether merging near rows keeps the variance, as it does for plain independent terms."""
        return self.multipliers is None and self.design is None

    @property
    def options(self) -> list[str]:
        """The arguments of `KDE` that a subclass stands for, as `repr` writes them."""
        return []

    def check_rows_are_separate(self, purpose: str) -> None:
        """Raise an error if leaving out one row would change the terms of the others."""

    def with_smoothing(self, smoothing: Smoothing) -> Estimate:
        """Return the estimate of the same observations with another bandwidth."""
        return replace(self, smoothing=smoothing)

    def derived(self, found: Estimate, change: Callable[[Sample], Sample]) -> Estimate:
        """Return `found`, a marginal or conditional of this estimate, as the same kind of estimate.

        `change` is what turned this sample into that of `found`. A subclass that holds another
        sample applies it to that one too.
        """
        return found

    def marginal(self, axes: list[int]) -> Estimate:
        """Return the integral over all axes but `axes`.

        Each term keeps its factors along `axes`, and its mass along the others becomes its cᵢ.
        """
        if len(axes) < self.sample.d:
            refuse_radial(self.kernel, "a marginal, whose kernel would be of another shape")
        sample = self.sample.projected(axes)
        smoothing, boundary = self.smoothing.take(axes), self.boundary.take(axes)
        multipliers = self._masses_along_others(axes)
        found = Estimate(sample, self.kernel, smoothing, boundary, self.factors, None, multipliers)
        return self.derived(found, lambda sample: sample.projected(axes))

    @cached_property
    def mass(self) -> float:
        """The integral, which a boundary method can change. With bounds, K must not be radial."""
        masses = self._masses_along_others([])
        return 1.0 if masses is None else float(np.average(masses, 0, self.sample.sources.masses()))

    def _masses_along_others(self, axes: list[int]) -> Array | None:
        """Return cᵢ times the mass of each term along all but `axes`, or None for all ones."""
        multipliers = self.multipliers
        for axis in sorted(set(self.boundary.axes) - set(axes)):
            x = self.sample.column(axis).whole()[0][:, 0]
            h = self.smoothing.bandwidths[axis] * self.sources.each_factor()
            with np.errstate(over="ignore"):
                masses = kernel_masses(self.boundary, axis, self.profile, x, h)
            if np.abs(masses - 1).max() > ROUNDING_ONLY:
                multipliers = masses if multipliers is None else multipliers * masses
        return multipliers

    def extent_of_kernel(self, gaussian_reach: float = VISIBLE) -> Array:
        """Return how far a kernel with λ = 1 extends along each axis, with shape (d,).

        A kernel with tails ends where it is as low as a Gaussian is at z = `gaussian_reach`.
        """
        return self.profile.extent(gaussian_reach) * self.smoothing.bandwidths

    def span(self, gaussian_reach: float = VISIBLE) -> tuple[Array, Array]:
        """Return the corners of the box that the kernels cover, cut at the bounds."""
        reach = self.extent_of_kernel(gaussian_reach)
        widest = reach if self.factors is None else reach * self.sources.max_factor
        low, high = self.sample.extent[0] - widest, self.sample.extent[1] + widest
        if self.factors is not None:
            points, reaches = self.sources.whole()[0], reach * self.factors[:, None]
            low = np.fmax(low, column_ranges(points - reaches)[0])
            high = np.fmin(high, column_ranges(points + reaches)[1])
        if not self.boundary:
            return low, high
        for axis in self.boundary.periodic:
            low[axis], high[axis] = self.boundary.box[axis]
        return np.maximum(low, self.boundary.lower), np.minimum(high, self.boundary.upper)

    @property
    def log_volume(self) -> float:
        """The log of what turns a term into a density: |H|^½, times a radial profile's mass."""
        return self.smoothing.log_volume + self.kernel._log_mass

    def per_volume(self, values: Array) -> Array:
        """Return values/volume, even if the volume itself is too large or small for a float.

        For that, 1/volume is written as 2**fraction·2**exponent, with a whole exponent.
        """
        if self.sample.d == 1:
            return values / self.smoothing.bandwidths[0]
        exponent, fraction = divmod(-self.log_volume / math.log(2), 1)
        with np.errstate(over="ignore"):
            if abs(exponent) < 1000:
                return values * math.ldexp(2**fraction, int(exponent))
            return np.ldexp(values * 2**fraction, int(exponent))

    def means(self, targets: Targets, tol: float, rtol: float = 0.0) -> Array:
        """Return the weighted mean of the terms, which is the density times the volume."""
        sums = planner.evaluate(self.kernel_sum, targets, tol, rtol=rtol)
        sums /= self.sample.total
        return self.summand.clipped(sums)

    def density(self, targets: Targets, tol: float = 0.0, rtol: float = 0.0) -> Array:
        """Return f in the shape of the targets, within `tol` of its peak or a relative `rtol`."""
        if self._needs_logs:
            return np.exp(self.log_density(Points(targets.rows))).reshape(targets.shape)
        means = self.means(targets, tol, rtol)
        density = self.per_volume(means)
        if tol >= ROUNDING_ONLY or self.log_volume >= MAGNIFYING_LOG_VOLUME or self.profile.compact:
            return density
        underflowed = np.abs(means) < UNDERFLOWING
        # Division by a tiny volume would show what underflow has lost, so those sums are redone in
        # logs.
        if underflowed.any() and self.summand.nonnegative:
            density[underflowed] = np.exp(self._tail_logs(Points(targets.at(underflowed))))
        return density

    def grid_tol(self, tol: float) -> float:
        """Return the tolerance for a grid. For `Bins` it rules out a second binning."""
        return min(tol, ROUNDING_ONLY) if self.sample.nodes else tol

    def on_grid(self, nodes: Nodes, tol: float, zoomed: bool = True) -> Array:
        """Return the density on even nodes, which if `zoomed` may cover only a part of it."""
        tol = self.grid_tol(tol)
        density = self.density(nodes, tol)
        if zoomed and tol and nodes.d == 1:
            # `tol` is relative to the peak, so a window on a far tail would show only noise. It is
            # summed exactly if it holds under about 1% of the mass, which is a judgement.
            width = float(nodes.axes[0][-1] - nodes.axes[0][0] + self.extent_of_kernel()[0])
            if density.max() * width < 0.01 and nodes.steps[0] < self.smoothing.bandwidths[0]:
                return self.density(nodes)
        return density

    def explain(self, targets: Targets, tol: float, rtol: float = 0.0) -> str:
        """Describe how `density` would compute its sum."""
        if self._needs_logs:
            return "exact\nlogs: the local factors would overflow any other sum"
        return planner.explain(self.kernel_sum, targets, tol, rtol)

    @cached_property
    def _needs_logs(self) -> bool:
        """Whether λ⁻ᵈ exceeds e³⁰⁰ for some row, a judgement of where plain sums can overflow."""
        return not self.profile.compact and self.sample.d * math.log(self.sources.min_factor) < -300

    @property
    def sums_in_logs(self) -> bool:
        """Whether to sum in logs from the start. Above about 100-D, most plain sums underflow."""
        return self._needs_logs or (not self.profile.compact and self.sample.d > 100)

    def log_density(self, targets: Points, tol: float = 0.0, rtol: float = 0.0) -> Array:
        """Return log f with shape (m,), to within `LOG_ERROR_PER_TOL`·tol, or else `rtol`."""
        if self.sums_in_logs:
            return self._tail_logs(targets)
        means = self.means(targets, tol, rtol_of_logs(rtol))
        if tol:
            low = means < means.max() / LOG_ERROR_PER_TOL
            if low.any():
                means[low] = self.means(Points(targets.rows[low]), 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(means) - self.log_volume
        if not self.profile.compact:
            underflowed = np.abs(means) < UNDERFLOWING
            if underflowed.any():
                logs[underflowed] = self._tail_logs(Points(targets.rows[underflowed]))
        return logs

    def _tail_logs(self, targets: Points) -> Array:
        """Return log f by a sum in logs, which cannot underflow. It is −∞ outside the bounds."""
        index, inside = targets.within(self.boundary.box)
        if inside.size == 0:
            return np.full(targets.shape, -np.inf)
        with np.errstate(over="ignore"):
            logs = log_sum(self.kernel_sum, inside) - math.log(self.sample.total)
        return placed(logs - self.log_volume, index, targets.shape, -np.inf)
