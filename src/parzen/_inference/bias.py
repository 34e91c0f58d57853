"""The estimates that an interval is built around when it allows for bias."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from .._estimator.estimate import Estimate
from .._kernel.boundary import QuadraticBoundary
from .._kernel.catalogue import Kernel, get_kernel
from .._kernel.profile import Profile, combination, derivative, scaled, stretched
from .._kernel.radial import refuse_radial


def undersmoothed(estimate: Estimate, tau: float) -> Estimate:
    """Return the estimate with the bandwidth h·n^(1/5 − τ) (Jann 2007)."""
    return estimate.with_smoothing(estimate.smoothing.times(estimate.sample.n ** (0.2 - tau)))


@cache
def _correction(kernel: Kernel) -> Profile:
    """Return the profile −σ²K″/2, whose sum estimates minus the bias of order h².

    If K or K′ has a jump, K″ is taken from a smoother kernel: K ∗ K for a Laplace kernel, and
    otherwise the biweight on the same support.
    """
    pilot = kernel._profile
    if pilot.laplace_rate:
        pilot = pilot.like([np.array([0.25, -0.25]), np.array([0.25, 0.25])])  # K ∗ K
    elif not (pilot.continuous and derivative(pilot).continuous):
        biweight = get_kernel("biweight")._profile
        pilot = scaled(stretched(biweight, kernel.support, 0), 1 / kernel.support)
    return scaled(derivative(derivative(pilot)), -kernel.variance / 2)


def corrected(estimate: Estimate) -> Estimate:
    """Return the estimate with the kernel K − σ²∇²K/2 (Calonico, Cattaneo and Farrell 2018).

    That subtracts the estimated bias within each term, so the variance includes the correction's.
    Near a bound, reflection and renormalization have a bias of order h as well. Any method but the
    periodic one is therefore replaced by `QuadraticBoundary`, which has neither bias.
    """
    boundary, plain, d = estimate.boundary, estimate.profile, estimate.sample.d
    refuse_radial(estimate.kernel, "bias='correct'", "bias='undersmooth', ")
    if boundary.axes != boundary.periodic:
        boundary = QuadraticBoundary(boundary, plain)
    # The Laplacian has a product for each axis, and each of them takes 1/d of K itself.
    along = combination(_correction(estimate.kernel), plain, 1 / d)
    products = tuple((plain,) * axis + (along,) + (plain,) * (d - 1 - axis) for axis in range(d))
    return replace(estimate, products=products, boundary=boundary)
