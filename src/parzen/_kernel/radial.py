"""Kernels that depend on |z| alone, in any dimension."""

from __future__ import annotations

import math
from functools import cache, lru_cache

import numpy as np

from .._runtime.decorators import cached_property
from .._runtime.types import Array
from .catalogue import Kernel
from .mass import NODES, on_panels
from .profile import NEGLIGIBLE, Profile, product


def _shells(profile: Profile, d: int, count: int) -> tuple[Array, Array, float]:
    """Integrate r**(d − 1)·profile(r) over about `count` shells that cover the profile.

    Return the radii that bound the shells, the integrals divided by a common unit that prevents
    overflow, and the log of that unit.
    """
    end = profile.extent(NEGLIGIBLE + math.sqrt(2 * d))
    radii = np.union1d(np.linspace(0, end, count + 1), profile.kinks[profile.kinks > 0])
    r, weights = on_panels(radii)
    polynomial, logs = profile.in_logs(r)
    logs += (d - 1) * np.log(r)
    terms = weights * polynomial * np.exp(logs - logs.max())
    return radii, terms.reshape(-1, NODES).sum(axis=1), float(logs.max())


def _log_moment(profile: Profile, d: int) -> float:
    """Return the log of the integral of r**(d − 1)·profile(r) over r ≥ 0."""
    # A judgement: 256 shells integrate r**d to within rounding for thousands of dimensions.
    _, shells, log_unit = _shells(profile, d, 256)
    return math.log(shells.sum()) + log_unit


def _log_mass(profile: Profile, d: int) -> float:
    """Return the log of the integral of profile(|z|) over d dimensions.

    It is the radial integral times the area of the unit sphere, 2·π**(d/2)/Γ(d/2).
    """
    return math.log(2) + d / 2 * math.log(math.pi) - math.lgamma(d / 2) + _log_moment(profile, d)


class Radius:
    """The distribution of |z| under a nonnegative radial kernel in d dimensions, as a table."""

    def __init__(self, profile: Profile, d: int) -> None:
        # A judgement: a line across each of so many shells is within 1e-7 of the true function.
        self.radii, shells, _ = _shells(profile, d, 1 << 15)
        running = np.append(0.0, np.cumsum(np.maximum(shells, 0.0)))
        self.shares = running / running[-1]

    def cdf(self, r: Array) -> Array:
        return np.interp(r, self.radii, self.shares)

    def ppf(self, shares: Array) -> Array:
        return np.interp(shares, self.shares, self.radii)


radius_of = lru_cache(16)(Radius)


class RadialKernel(Kernel):
    """The kernel K(z) = profile(|z|)/mass in d dimensions."""

    _radial = True

    def __init__(self, kernel: Kernel, d: int) -> None:
        self._name, self._profile, self._d = kernel.name, kernel._profile, d
        self._log_mass = _log_mass(self._profile, d)

    @cached_property
    def variance(self) -> float:
        """The variance along any one direction, E|z|²/d."""
        second, zeroth = (_log_moment(self._profile, self._d + power) for power in (2, 0))
        return math.exp(second - zeroth) / self._d

    @cached_property
    def _mean_height(self) -> float:
        """The mean of the profile under the kernel, ∫profile²/∫profile."""
        return math.exp(_log_mass(product(self._profile, self._profile), self._d) - self._log_mass)

    @cached_property
    def canonical_bandwidth(self) -> float:
        """(∫K²/variance²)**(1/(d + 4)). Bandwidths in this ratio smooth equally."""
        log_roughness = _log_mass(product(self._profile, self._profile), self._d)
        log_roughness -= 2 * self._log_mass
        return math.exp((log_roughness - 2 * math.log(self.variance)) / (self._d + 4))


@cache
def in_dimension(kernel: Kernel, d: int, radial: bool) -> Kernel:
    """Return the kernel for d axes. The Gaussian, and any kernel in 1-D, is radial as it is."""
    if not radial or d == 1 or kernel._profile.is_gaussian:
        return kernel
    if kernel._profile.smooth or not kernel._profile.nonnegative:
        raise ValueError(f"the {kernel.name} kernel has no radial form; use radial=False")
    return RadialKernel(kernel, d)


def refuse_radial(kernel: Kernel, what: str, way_out: str = "") -> None:
    """Raise an error if a kernel is radial. `way_out` is a further remedy to suggest."""
    if kernel._radial:
        hint = f"use {way_out}radial=False or the Gaussian kernel"
        raise ValueError(f"the {kernel.name} kernel with radial=True does not allow {what}; {hint}")
