"""A kernel estimate as a distribution, with exact and fast versions of the generic methods."""

from __future__ import annotations

import math
from functools import partial
from operator import truediv

import numpy as np

from ..._data.targets import Nodes, Points, Targets
from ..._estimator.estimate import UNDERFLOWING, Estimate
from ..._kernel.profile import GAUSSIAN_END
from ..._runtime.decorators import cached_property
from ..._runtime.notices import warn
from ..._runtime.types import Array
from ..._sums.planner import at_one_point, with_gradient_at_one_point
from ..._transform.definitions import UNTRANSFORMED, Transforms
from ..distribution import LARGEST_AT_ONE_POINT, AtOnePoint, Distribution, Moments
from ..level_sets.charts import Chart
from .chart import KernelChart
from .cumulative import KernelCumulative
from .derivatives import derivatives, log_with_gradient
from .draws import draws
from .entropy import entropy
from .levels import multivariate_levels
from .modes import modes, nodes_for_peaks
from .moments import moments
from .probability import box_shares

_REACH_OF_MASS = 6.0  # a judgement: beyond so many bandwidths, a Gaussian has 2e-9 of its mass


class KernelDistribution(Distribution):
    """The distribution of an `Estimate`. The other modules of this package do the work."""

    def __init__(self, estimate: Estimate, rtol: float = 0.0) -> None:
        self.estimate, self.d, self.rtol = estimate, estimate.sample.d, rtol
        self.own_nodes = estimate.sample.nodes

    @cached_property
    def cumulative(self) -> KernelCumulative:
        return KernelCumulative(self.estimate)

    @property
    def mass(self) -> float:
        return self.cumulative.total

    @property
    def has_accurate_log_tails(self) -> bool:
        return self.estimate.summand.nonnegative and not self.estimate.profile.compact

    def pdf(self, targets: Targets, tol: float = 0.0) -> Array:
        return self.estimate.density(targets, tol, self.rtol)

    def logpdf(self, points: Points) -> Array:
        return self.estimate.log_density(points, rtol=self.rtol)

    def to_within(self, rtol: float) -> KernelDistribution:
        return KernelDistribution(self.estimate, rtol)

    def cdf(self, points: Points) -> Array:
        if self.d > 1:
            return self.probability(np.array(-np.inf), points.rows)
        return self.cumulative.cdf(points.rows[:, 0])

    def sf(self, points: Points) -> Array:
        return super().sf(points) if self.d > 1 else self.cumulative.mirror.cdf(-points.rows[:, 0])

    def probability(self, lows: Array, highs: Array) -> Array:
        return box_shares(self.estimate if self.d > 1 else self.cumulative, lows, highs)

    def at_one_point(self, method: str) -> AtOnePoint | None:
        if method == "pdf":
            return _pdf_at_one_point(self.estimate)
        if method == "log_gradient":
            return _log_gradient_at_one_point(self.estimate)
        if self.d > 1:
            return None
        if method == "cdf":
            return _cdf_at_one_point(self.cumulative, 1.0)
        return _cdf_at_one_point(self.cumulative.mirror, -1.0)

    def derivatives(self, points: Points, order: int) -> Array:
        return derivatives(self.estimate, points, order)

    def log_gradient(self, points: Points) -> Array:
        return log_with_gradient(self.estimate, points)[1]

    def draws(self, size: int, rng: np.random.Generator) -> Array:
        return draws(self.estimate, size, rng)

    def span(self) -> tuple[Array, Array]:
        return self.estimate.span()

    def node_box(self) -> Array:
        return self.estimate.boundary.limits

    def resolving_points(self, transforms: Transforms = UNTRANSFORMED) -> Array:
        return nodes_for_peaks(self.estimate, transforms, _REACH_OF_MASS)

    def coarse_points(self, transforms: Transforms) -> Array | None:
        if not self.estimate.profile.continuous:
            return None
        # Nodes half a bandwidth apart miss only ripples of 2·exp(−2π²) = 5e-9 in a sum of
        # Gaussians. It is a judgement that kernels with kinks need twice as many.
        per_cell = 2 if self.estimate.profile.smooth else 4
        if self.estimate.factors is not None:
            per_cell *= 2  # the cells of an octave of local factors suit its widest kernel
        return nodes_for_peaks(self.estimate, transforms, _REACH_OF_MASS, per_cell)

    def check_grid(self, nodes: Nodes, chosen: bool) -> None:
        """Warn of nodes so far apart that a curve or contour visibly misses one kernel's peak.

        A caller who has `chosen` the nodes knows the bandwidths, and is warned only if a strong
        correlation makes the kernel much thinner than those suggest.
        """
        smoothing = self.estimate.smoothing
        # A judgement: nodes may be 2 standard deviations of the kernel apart for a curve, and 4 for
        # contours.
        most = (2 if nodes.d == 1 else 4) * self.estimate.kernel._std
        ratio = max(map(truediv, nodes.steps, smoothing.bandwidths.tolist()))
        if ratio > most and not chosen:
            warn(
                f"the default nodes are {ratio:.3g} bandwidths apart, too far to show the curve; "
                "their values are right, but zoom in with limits=(low, high) or raise size, or "
                "for an interval pass points"
            )
        elif ratio <= most and smoothing.correlation is not None:
            ratio = (nodes.steps / smoothing.conditional_bandwidths).max()
            thinness = (smoothing.bandwidths / smoothing.conditional_bandwidths).max()
            # A judgement: H is very thin if, with the other axes held fixed, a kernel is 10 times
            # narrower than its bandwidth. In 2-D that is a correlation of 0.995.
            if ratio > most and (thinness > 10 or not chosen):
                warn(
                    f"the nodes are {ratio:.3g} bandwidths apart across the thin direction of H, "
                    "so sums and contours of this grid are wrong; its values are right, but raise "
                    "size or lower spacing, or use plot, levels or probability"
                )

    def on_grid(self, nodes: Nodes, tol: float, zoomed: bool) -> Array:
        return self.estimate.on_grid(nodes, tol, zoomed)

    def moments(self, order: int, crossed: bool, transforms: Transforms = UNTRANSFORMED) -> Moments:
        return moments(self.estimate, transforms, order, crossed)

    def entropy(self, transforms: Transforms = UNTRANSFORMED) -> float:
        return entropy(self.estimate, transforms)

    def modes(self, transforms: Transforms = UNTRANSFORMED) -> Array:
        return modes(self.estimate, transforms)

    def chart(self, transforms: Transforms = UNTRANSFORMED) -> Chart:
        return KernelChart(self.estimate, transforms, partial(self.levels, transforms=transforms))

    def levels(self, p: Array, transforms: Transforms = UNTRANSFORMED) -> Array:
        if self.d > 1:
            return multivariate_levels(self.estimate, p, transforms)
        return super().levels(p, transforms)


def _with_images(estimate: Estimate, plain: AtOnePoint | None, is_cdf: bool) -> AtOnePoint | None:
    """Return the function x ↦ plain(x) + Σ plain(sign·x + shift), over the images of the bounds.

    `plain` is a sum without bounds. If it `is_cdf`, mirrored images are subtracted, and the result
    is right up to a constant. The function gives NaN outside the bounds. None is returned where the
    code for arrays is needed.
    """
    boundary = estimate.boundary
    if not (plain and boundary):
        return plain
    if estimate.sample.d > 1 or not boundary.uses_images:
        return None
    reach = estimate.extent_of_kernel(GAUSSIAN_END).item() * estimate.sources.max_factor
    (lower, upper), images = boundary.box[0], boundary.images(0, reach)

    def summed(point: list[float]) -> float:
        x = point[0]
        if not lower <= x < upper:
            return math.nan
        total = plain(point)
        for sign, shift in images:
            total += plain([sign * x + shift]) * (sign if is_cdf else 1.0)
        return total

    # A judgement: with more images, the code for arrays is faster, as it skips those out of reach.
    return summed if len(images) <= 8 else None


def _pdf_at_one_point(estimate: Estimate) -> AtOnePoint | None:
    """Return f as a function of floats, or None. It gives NaN for a value near underflow."""
    if abs(estimate.log_volume) >= math.log(LARGEST_AT_ONE_POINT) or estimate.sums_in_logs:
        return None
    summed = _with_images(estimate, at_one_point(estimate.unbounded.kernel_sum), is_cdf=False)
    if summed is None:
        return None
    total, height = estimate.sample.total, estimate.per_volume(np.ones(1)).item()

    def density(point: list[float]) -> float:
        mean = summed(point) / total
        return mean * height if mean > UNDERFLOWING * LARGEST_AT_ONE_POINT else math.nan

    return density


def _log_gradient_at_one_point(estimate: Estimate) -> AtOnePoint | None:
    """Return ∇log f as a function of floats, or None. It gives NaN for a value near underflow."""
    if estimate.boundary or estimate.sums_in_logs:
        return None
    with_gradient = with_gradient_at_one_point(estimate.kernel_sum)
    if with_gradient is None:
        return None
    least = UNDERFLOWING * LARGEST_AT_ONE_POINT * estimate.sample.total

    def gradient(point: list[float]) -> float | list[float]:
        total, *slopes = with_gradient(point)
        if not total > least:
            return math.nan
        return [slope / total for slope in slopes] if len(slopes) > 1 else slopes[0] / total

    return gradient


def _cdf_at_one_point(cumulative: KernelCumulative, sign: float) -> AtOnePoint | None:
    """Return y ↦ F(sign·y) as a function of floats, or None.

    With the mirrored distribution and a sign of −1, that is the survival function.
    """
    estimate = cumulative.estimate
    summed = _with_images(estimate, at_one_point(cumulative.integrals), is_cdf=True)
    if summed is None:
        return None
    # The sum at the lower bound is the constant to subtract. Without such a bound it is taken far
    # below the data, where the image in an upper bound still adds to it.
    start = max(cumulative.lower, -(LARGEST_AT_ONE_POINT**2))
    before = summed([start]) if estimate.boundary else 0.0
    # A judgement: within bounds, a smaller share is a difference of far larger numbers, and loses
    # digits.
    least = 1e-4 if estimate.boundary else 0.0
    total = estimate.sample.total * cumulative.total

    def share(point: list[float]) -> float:
        found = (summed([sign * point[0]]) - before) / total
        return min(found, 1.0) if found >= least else math.nan

    return share
