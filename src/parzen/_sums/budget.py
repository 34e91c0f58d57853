"""The error budget: how each method splits a tolerance, and the bound on each kind of error.

Errors are measured as shares of the estimate's peak, and lengths in bandwidths. Every bound holds
for each source separately, so each group of sources or of targets can have the whole budget.
`tests/_sums/test_tolerance.py` checks the bounds, and fails if a share or a gain is left out.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from .._data.sources import Sources
from .._kernel.profile import GAUSSIAN_END, Profile, derivative
from .._kernel.summand import Summand
from .._runtime.types import Array


class Shares:
    """The fraction of its budget that a method gives to each kind of error."""

    def __init__(self, **parts: float) -> None:
        assert math.fsum(parts.values()) <= 1, "shares of a budget cannot exceed the whole"
        self.parts = parts


# What each method may spend on each kind of error; "rest" goes to its subproblems. The splits are
# judgements. Any split keeps the tolerance, so they affect only the speed.
NO_SHARES = Shares()  # an engine that is exact but for rounding
PASSED_ON = Shares(rest=1.0)
ROWS = Shares(binning=0.8, tails=0.05, rounding=0.15)
STORED_BINS = Shares(binning=0.75, rest=0.25)
LATTICE_BINS = Shares(binning=0.8, tails=0.05, rounding=0.04, rest=0.11)
SPARSE_BINS = Shares(binning=0.8, rest=0.2)
LEVELS = Shares(interpolation=0.5, rest=0.5)
BOUNDS = Shares(tails=0.05, rest=0.95)
CONVOLUTION = Shares(tails=0.25, rounding=0.75)
SPLINE_WITH_IMAGES = Shares(aliasing=0.72, truncation=0.03)  # its outliers get a plan of their own
SPLINE = Shares(**SPLINE_WITH_IMAGES.parts, tails=0.25)
CUBIC_BINS = Shares(binning=0.8, tails=0.05, rest=0.15)
TAILS = Shares(tails=0.25)  # reach grows so slowly that the rest would buy nothing
RELATIVE = Shares(tails=0.55, rounding=0.3, whitening=0.09, underflow=0.01)

# These three limits on `tol` are judgements.
ROUNDING_ONLY = 1e-13  # a smaller tolerance is met only by an exact sum
FINEST = 1e-11  # below this, the rounding of an FFT or of signed weights would show
COARSEST = 0.01  # looser settings save no time, and would show as ripples
EXACT_RTOL = 1e-9  # what the manual promises for an exact sum, which leaves a margin of 10
LOOSEST_RTOL = 0.1  # a judgement: a looser `rtol` saves little time
# The error of "cubic bins" at any lag is at most this multiple of the errors that it samples. The
# key says whether the kernel has corners. Both are estimates with a margin, which
# `tests/_sums/test_raster.py` checks for every kernel.
SAMPLED_ERROR_MARGINS = {True: 2.5, False: 1.5}
FFT_ROUNDING = 1e-14  # of Σ|counts|·max|taps|; a judgement, with a margin over 2⁻⁵³·log₂(size)
# The most by which a boundary method magnifies, on one axis, an error in its plain sums. Each is
# an estimate, with a margin, of the sum of the absolute values of the method's coefficients.
BOUNDARY_GAINS = {"reflection": 3.0, "renormalization": 2.5, "linear": 12.0, "periodic": 3.0}
# For `QuadraticBoundary`, the sizes of a continuous kernel's terms on a bound add up to 65 at most.
BOUNDARY_GAINS["quadratic"] = 70.0


class Budget(NamedTuple):
    """An allowed error `tol`, where 0 asks for a relative 1e-10.

    `share` is the fraction of the caller's budget that this one is. Only `explain` reads it.
    `rtol` allows a relative error in each sum. It goes with a `tol` of 0 or a fine one, so a method
    may ignore it. `fine` marks all parts of a plan that began with `fine_budget`, exact ones too,
    so that none of them begins such a plan again.
    """

    tol: float
    share: float = 1.0
    rtol: float = 0.0
    fine: bool = False

    @property
    def allows_interpolation(self) -> bool:
        """Whether splines and levels may be used, whose rounding a small `tol` would show."""
        return self.tol >= FINEST or (self.fine and self.tol > 0)

    @lru_cache(256)  # noqa: B019, since budgets are small values
    def split(self, shares: Shares) -> Allowed:
        """Return one budget for each of the named shares."""
        allowed = {}
        for name, share in shares.parts.items():
            tol = self.tol * (FINE_MULTIPLES[name] if self.fine else share)
            allowed[name] = Budget(tol, self.share * share, self.rtol * share, self.fine)
        return allowed

    def before(self, gain: float) -> Budget:
        """Return the budget for errors that later steps will multiply by up to `gain`."""
        return self._replace(tol=self.tol / gain) if gain > 1 else self


Allowed: TypeAlias = Mapping[str, Budget]
EXACT = Budget(0.0)
TO_ROUNDING = Budget(1e-14)  # for an approximation that must not show in an exact result
# A fine budget is not shared out. Each kind of error gets a multiple of it, for which
# `least_precise_sum` gives the reason. Cut-off tails do not shrink with the sum, so they must be
# 1e-11 of the least precise one.
_FINE_TOL = 1e-17
FINE_MULTIPLES = defaultdict(lambda: 1.0, aliasing=5e3, interpolation=5e3)
_LEAST_PRECISE_SUM = 1e-6  # of the total weight; derived from 2·5e-14/√1e-6 = 1e-10
# Derived: the errors of splines and levels add up to 1e-13 of a sum of wider Gaussians, so a sum
# that is this share of that one is right to 1e-10.
LEAST_OF_ENVELOPE = 1e-3
# Derived: that sum itself then errs by 1e-3 of the total weight, which `_LEAST_PRECISE_SUM` covers.
ENVELOPE = Budget(1e-3 / FINE_MULTIPLES["aliasing"], fine=True)


def boundary_gain(summand: Summand) -> float:
    """Return the most by which the boundary methods magnify an error in the plain sums."""
    boundary = summand.boundary
    if not boundary.axes:
        return 1.0
    gain = math.prod(BOUNDARY_GAINS[boundary.methods[axis]] for axis in boundary.axes)
    if not boundary.can_go_negative:
        return gain
    return gain * narrowness(summand) ** (3 if boundary.axes_with("quadratic") else 2)


def narrowness(summand: Summand) -> float:
    """Return the largest ratio of h to the distance between two bounds, or 1 if that is more.

    The slope of a line that is fitted between bounds closer than h grows with this ratio.
    """
    ratios = summand.smoothing.bandwidths / (summand.boundary.upper - summand.boundary.lower)
    return min(max(*ratios.tolist(), 1.0), 1e100)


def factor_gain(sources: Sources) -> float:
    """Return 1 + log₂(λmax/λmin), which bounds the number of octaves that λ spans.

    The errors of all octaves can meet at one point, even if their peaks lie apart.
    """
    return 1 + math.log2(sources.max_factor) - math.log2(sources.min_factor)


def polynomial_gain(degree: int) -> float:
    """Return 4**degree: each power of z raises a Gaussian's tail and spectrum about 4-fold."""
    return 4.0**degree


def tail_reach(summand: Summand, budget: Budget) -> float:
    """Return the distance in bandwidths beyond which terms may be left out within budget."""
    if summand.compact:
        return summand.profiles[0].support * (1 + 1e-9)
    tol, d = budget.tol / polynomial_gain(summand.degree), summand.smoothing.d
    if summand.is_laplace:  # |z| is then distributed as |z|²/2 is under a Gaussian in 2d dimensions
        return summand.profiles[0].extent(gaussian_reach(tol, 2 * d))
    return gaussian_reach(tol, d)


@lru_cache(64)
def gaussian_reach(tol: float, d: int) -> float:
    """Return the radius beyond which all Gaussian terms sum to under `tol` of the peak.

    The tail lies under a wider Gaussian, whose sum cannot exceed the estimate's peak; the best
    width gives the Chernoff bound on a chi-squared variable. Setting that to `tol` gives

        r² = −2·log(tol) + d + d·log(r²/d),

    which is solved by fixed-point iteration.
    """
    if not tol:
        return GAUSSIAN_END
    exponent = -2 * math.log(min(tol, COARSEST))
    square = exponent + d
    for _ in range(4):
        square = exponent + d + d * math.log(square / d)
    return min(math.sqrt(square), GAUSSIAN_END)


@lru_cache(64)
def largest_shift(profile: Profile, budget: Budget) -> float:
    """Return tol·max|g|/max|g′|, the most bandwidths by which rounding may move a node."""
    return budget.tol * profile.height / derivative(profile).height


def bin_spacing(profile: Profile, budget: Budget) -> float:
    """Return the spacing δ, in bandwidths, at which linear binning stays within budget.

    For a smooth profile g the error is δ²·max|g″|/8. A profile with kinks has a further error from
    the jumps in g′. Its δ leaves a margin if the density is locally flat, and `binning_holds` must
    confirm it from the counts.
    """
    tol, curvature = min(budget.tol, COARSEST), curvature_of(profile)
    if profile.smooth:
        return math.sqrt(8 * tol * profile.height / curvature)
    # For a flat density and a compact profile, the test in `binning_holds` comes to
    # δ²·(curvature/8 + jumps/(4·body)) ≤ tol·floor/2. The margin is a judgement: the jumps count
    # twice, and 0.375 is three quarters of that 1/2.
    error = curvature / 8 + derivative(profile).jumps / (2 * profile.body)
    return math.sqrt(0.375 * tol * _inner_floor(profile) / error)


@lru_cache(64)
def cubic_spacing(budget: Budget) -> float:
    """Return the spacing δ at which cubic interpolation of a Gaussian stays within budget.

    A cubic errs by 3δ⁴/128 times the fourth derivative, whose lobes of one sign add up to under 4.
    """
    return float((min(budget.tol, COARSEST) / (4 * 3 / 128)) ** 0.25)


def curvature_of(profile: Profile) -> float:
    """Return max|g″| between the kinks of the profile g."""
    return derivative(derivative(profile)).height


@cache
def _inner_floor(profile: Profile) -> float:
    """Return the least value of a profile on |z| ≤ body/2, or 0 if that is negative."""
    return max(float(profile(np.linspace(-0.5, 0.5, 65) * profile.body).min()), 0.0)


def binning_holds(profile: Profile, counts: Array, spacing: float, budget: Budget) -> bool:
    """Say whether linear `counts` at a spacing δ sum a profile g with kinks within budget.

    Ties can pile weight on a kink, so no δ is safe for every sample. With W(k) for the greatest
    weight on k adjacent nodes, and b for the number of whole cells in the profile's `body`,

        error ≤ δ²·max|g″|/8·W(2b + 5) + δ·(sum of the jumps in g′)/4·W(2),
        peak ≥ _inner_floor·W(b − 1).

    The range |z| ≤ body is under 2b + 2 cells long, so the cells that it meets have at most 2b + 4
    nodes, and one more is spare. A kink lies in one cell, which has 2 nodes. The weight on b − 1
    nodes comes from b cells, which fit within |z| ≤ body/2.
    """
    running = np.concatenate([[0.0], np.cumsum(counts)])
    body = int(profile.body / spacing)  # in cells

    def heaviest(cells: int) -> float:
        cells = min(cells, len(counts))
        return float((running[cells:] - running[:-cells]).max())

    # A Laplace kernel also errs beyond |z| = 1. Cut both tails into pieces of length 2: on them,
    # max|g″| adds up to 2·(e⁻¹ + e⁻³ + …) = 0.85 of its peak, so they at most double the error.
    with_tails = 2 if profile.laplace_rate else 1
    smooth = curvature_of(profile) * spacing**2 / 8 * heaviest(2 * body + 5) * with_tails
    kinked = derivative(profile).jumps * spacing / 4 * heaviest(2)
    return smooth + kinked <= budget.tol * _inner_floor(profile) * heaviest(body - 1)


def sweep_rounding(n: int, d: int, magnification: float) -> float:
    """Return a bound on the rounding of running sums over the chords of n sources.

    The terms of a polynomial add up to `magnification` times its height, and each of n additions
    may round them all. A tile's weight is judged to be at most 6ᵈ times the weight under the peak.
    """
    return 2.0**-53 * n * magnification * 6.0**d


def spline_spacing(summand: Summand, order: int, budget: Budget) -> float:
    """Return the spacing δ, in bandwidths, at which a spline's aliasing stays within budget.

    For order p the aliasing is aliasing_constant·spline_gain·rᵖ, where r = δ/(2π − δ·√(p + 1)). A
    spacing above 0.7 would not resolve the Gaussian.
    """
    ratio = (budget.tol / (aliasing_constant(order) * spline_gain(summand))) ** (1 / order)
    return min(2 * math.pi * ratio / (1 + math.sqrt(order + 1) * ratio), 0.7)


def aliasing_constant(order: int) -> float:
    """Return 2.6·(p − 1)!! for a spline of order p.

    Each of the two nearest aliases adds the Gaussian's moment (p − 1)!!, and the others add 30%.
    """
    return 2.6 * math.prod(range(1, order, 2))


def spline_gain(summand: Summand) -> float:
    """Return the gain of a spline, which errs in spreading and in gathering on each axis."""
    return 2 * summand.smoothing.d * polynomial_gain(summand.degree)


def spline_reach(summand: Summand, budget: Budget) -> float:
    """Return the distance in bandwidths at which a spline's filter may be truncated.

    Deconvolving the spline magnifies the step where the Gaussian is cut off, on each axis.
    """
    return gaussian_reach(budget.tol / (2 * spline_gain(summand)), 1)


def fine_budget(summand: Summand, rtol: float) -> Budget:
    """Return the budget that gives a relative error, if the sum is above `least_precise_sum`.

    That error is 1e-10, or a tenth of `rtol` if that is more. The errors of k plain sums, each in
    proportion to its square root, add up to at most √k times that of their total. Half of
    `rtol` is left for any parts that are summed to a relative error instead.
    """
    loosening = max(rtol / EXACT_RTOL, 1.0)
    return Budget(_FINE_TOL * loosening / math.sqrt(boundary_gain(summand)), 1.0, rtol / 2, True)


def least_precise_sum(sources: Sources, summand: Summand) -> float:
    """Return the least sum of Gaussians whose relative error a `fine_budget` limits.

    By Cramér's bound on Hermite functions, a term's aliasing is under twice its budget b times
    the square root of its Gaussian. Those of a sum S, of total weight W, so add up to 2b·√(S·W).
    """
    weight = sources.n if sources.weights is None else float(sources.masses().sum())
    return _LEAST_PRECISE_SUM * weight * math.prod(profile.height for profile in summand.profiles)


def level_count(sources: Sources, summand: Summand, budget: Budget) -> int:
    """Return how many Chebyshev levels of log λ interpolate the sources' terms within budget.

    With k levels the error is 2ᵈ·ρ⁻ᵏ. Here ρ is the parameter of the largest Bernstein ellipse
    about the range of log λ in which the terms are bounded: log ρ = asinh(strip/half).
    """
    half = math.log(sources.max_factor / sources.min_factor) / 2
    if half < budget.tol / 10:
        return 1
    # The terms stay bounded this far from the real axis of log λ.
    strip = math.pi / (4 if summand.smooth else 2)
    return math.ceil(math.log(2.0**sources.d / budget.tol) / math.asinh(strip / half))


def whitening_error(sources: Sources, summand: Summand, centre: Array) -> float:
    """Bound the relative error in a Gaussian term that comes from whitening about a `centre`.

    A term that is not 0 has |z| < GAUSSIAN_END. Let R bound |whitener|·|x − centre| at both its
    ends. Rounding moves each end by up to (d + 2)·2⁻⁵³·R, and its projection on a line by as much
    again. The exponent moves by |z|/λ times the sum of those four.
    """
    (low, high), smoothing = sources.extent, summand.smoothing
    reach = GAUSSIAN_END * sources.max_factor * smoothing.bandwidths
    with np.errstate(over="ignore", invalid="ignore"):
        corner = np.abs(smoothing.whitener) @ (np.maximum(high - centre, centre - low) + reach)
    shift = 4 * (sources.d + 2) * 2.0**-53 * math.hypot(*corner.tolist())
    return math.expm1(min(GAUSSIAN_END * shift / sources.min_factor, 1.0))


def relative_limits(lower_bounds: Array, weight: float, budget: Budget) -> Array:
    """Return the |z|² beyond which Gaussians of a total `weight` may be left out of some sums.

    Those terms add up to at most weight·exp(−|z|²/2), which is set to `rtol` times a lower bound.
    """
    with np.errstate(divide="ignore"):
        limits = 2 * (math.log(weight / budget.rtol) - np.log(lower_bounds))
    return np.asarray(np.fmin(limits, GAUSSIAN_END**2))


def single_precision_span(d: int, budget: Budget) -> float:
    """Return the largest |z| + 2r at which float32 gets a term right, in a leaf of radius r.

    The exponent is a sum of d + 2 products, whose sizes add up to at most (|z| + 2r)²/2. With
    u = 2⁻²⁴, rounding their factors and their sum moves it by under (d + 5)·u times that. The
    exponential, the weight and 64 additions err by another 8e-6 of the term.

    A term beyond its limit has a larger relative error. But that grows more slowly than the term
    falls, so its absolute error is less than if it had been left out at the limit.
    """
    in_exponent = math.log1p(budget.rtol) - 8e-6
    return math.sqrt(2 * max(in_exponent, 0.0) / ((d + 5) * 2.0**-24))


def least_single_precision_sum(weights: Array, budget: Budget) -> float:
    """Return the least sum in which the underflow of float32 is within budget, for weights ≤ 1.

    A term errs by up to 2⁻²⁴⁰ where its exponential is clamped, and a leaf's partial sums start
    from half that. A weight below 2⁻¹²⁶ is taken for 0.
    """
    lost = weights[weights < 2.0**-126].sum()
    return float(lost + 2 * len(weights) * 2.0**-240) / budget.rtol
