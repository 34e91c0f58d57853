"""The kernels. Each is defined once; its constants and integrals are derived."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any, Literal, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import float_array, shaped
from .._input.options import choice, integer
from .._runtime.decorators import cached_property, public
from .._runtime.types import Array, Data, Scalar
from .profile import GAUSSIAN, LAPLACE, Profile, cumulative, product, stretched, times_power


def _symmetric(ends: list[float], pieces: list[list[float]]) -> Profile:
    """Build an even profile from its polynomials on z ≥ 0 and where they end."""
    right = [np.array(piece, dtype=float) for piece in pieces]
    left = [piece * (-1.0) ** np.arange(len(piece)) for piece in reversed(right)]
    if len(pieces) == 1 and len(pieces[0]) <= 3 and np.array_equal(left[0], right[0]):
        # Higher degrees stay split at 0: shorter pieces lose fewer digits when re-expanded.
        return Profile([-ends[0], ends[0]], right)
    return Profile([-end for end in reversed(ends)] + [0.0] + ends, left + right)


def _beta(power: int, constant: float, inner: int = 2) -> Profile:
    """Return constant·(1 - |z|**inner)**power."""
    factors = [np.array([1.0, *[0.0] * (inner - 1), -1.0])] * power
    return _symmetric([1.0], [list(reduce(np.convolve, factors, np.array([constant])))])


def _cosine() -> Profile:
    """Return 1 + cos(2πz) on |z| < ½, as a polynomial."""
    # The Taylor series of 1 + cos(2πz); on |z| < 1/2 the first term left out is 3e-16.
    series = [(2j * math.pi) ** k / math.factorial(k) for k in range(27)]
    return _symmetric([0.5], [[2.0] + [0.0 if k % 2 else series[k].real for k in range(1, 27)]])


def _arch_cosine() -> Profile:
    """Return π/4·cos(πz/2) on |z| < 1, as a polynomial."""
    from numpy.polynomial import chebyshev

    # Interpolation of this degree errs by 2e-15, where the Taylor series would need 20.
    z = chebyshev.chebpts1(15)
    series = chebyshev.chebfit(z, math.pi / 4 * np.cos(math.pi / 2 * z), 14)
    series[1::2] = 0
    return Profile([-1.0, 1.0], [chebyshev.cheb2poly(series)])


# Each profile is even and has an area of 1. It is a piecewise polynomial, or a polynomial times
# `GAUSSIAN` or `LAPLACE`.
_DEFINITIONS: dict[str, Callable[[], Profile]] = {
    "gaussian": lambda: GAUSSIAN,
    "epanechnikov": lambda: _beta(1, 3 / 4),
    "epanechnikov_unit": lambda: stretched(_beta(1, 3 / 4 / math.sqrt(5)), math.sqrt(5), 0),
    "biweight": lambda: _beta(2, 15 / 16),
    "triweight": lambda: _beta(3, 35 / 32),
    "cosine": _cosine,
    "parzen": lambda: _symmetric([0.5, 1.0], [[4 / 3, 0, -8, 8], [8 / 3, -8, 8, -8 / 3]]),
    "rectangular": lambda: _beta(0, 1 / 2),
    "triangular": lambda: _symmetric([1.0], [[1, -1]]),
    "tricube": lambda: _beta(3, 70 / 81, inner=3),
    "arch_cosine": _arch_cosine,
    "exponential": lambda: LAPLACE,
}
_ALIASES = {
    **dict.fromkeys(["normal", "gauss"], "gaussian"),
    "epan2": "epanechnikov",
    "quartic": "biweight",
    **dict.fromkeys(["uniform", "tophat", "box", "rectangle"], "rectangular"),
    "triangle": "triangular",
    "optcosine": "arch_cosine",
    "laplace": "exponential",
}
# For editors and type checkers alone.
KernelName: TypeAlias = Literal[
    "gaussian", "epanechnikov", "epanechnikov_unit", "biweight", "triweight", "cosine", "parzen",
    "rectangular", "triangular", "tricube", "arch_cosine", "exponential", "normal", "gauss",
    "epan2", "quartic", "uniform", "tophat", "box", "rectangle", "triangle", "optcosine", "laplace",
]  # fmt: skip


@public
class Kernel:
    """A kernel K with its constants and partial integrals. Get one from `get_kernel`.

    Examples
    --------
    >>> kernel = parzen.get_kernel("epanechnikov")
    >>> kernel.pdf(0.5), kernel.cdf(0.0), kernel.support
    (0.5625, 0.5, 1.0)
    """

    # A radial kernel spans several axes at once, over which its profile has another mass than 1.
    _radial, _d, _log_mass = False, 1, 0.0

    def __init__(self, name: KernelName) -> None:
        self._name = name
        self._profile = _DEFINITIONS[name]()

    def __repr__(self) -> str:
        return f"get_kernel({self._name!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return get_kernel, (self._name,)

    @property
    def name(self) -> KernelName:
        """The kernel's main name."""
        return self._name

    @property
    def support(self) -> float:
        """The half-width s of the open support (-s, s); infinite for a kernel with tails."""
        return self._profile.extent(math.inf)

    @cached_property
    def variance(self) -> float:
        """The integral of z²K(z)."""
        return times_power(self._profile, 2).area

    @cached_property
    def _std(self) -> float:
        """The standard deviation; with negative lobes, that of the Gaussian of equal roughness."""
        if self._profile.nonnegative:
            return math.sqrt(self.variance)
        return product(GAUSSIAN, GAUSSIAN).area / self.roughness

    @property
    def _isotropic(self) -> bool:
        """Whether it is the same in every direction, so that H may be full."""
        return self._radial or self._profile.is_gaussian

    @cached_property
    def roughness(self) -> float:
        """The integral of K(z)²."""
        return product(self._profile, self._profile).area

    @cached_property
    def canonical_bandwidth(self) -> float:
        """(roughness / variance²)^(1/5). Bandwidths in this ratio smooth equally."""
        if self.variance < 1e-12:
            raise ValueError(
                f"the {self.name} kernel has no positive variance, so it has no canonical "
                "bandwidth or efficiency, and no selector applies; give a numeric bandwidth"
            )
        return float((self.roughness / self.variance**2) ** 0.2)

    @property
    def efficiency(self) -> float:
        """The asymptotic efficiency relative to the Epanechnikov kernel."""
        best = get_kernel("epanechnikov")
        # The least AMISE goes as roughness over canonical bandwidth, and as n^(-4/5).
        least, own = (kernel.roughness / kernel.canonical_bandwidth for kernel in (best, self))
        return float((least / own) ** 1.25)

    @overload
    def pdf(self, z: Scalar) -> float: ...
    @overload
    def pdf(self, z: ArrayLike) -> Array: ...
    def pdf(self, z: ArrayLike) -> Any:
        """Return K(z), in the shape of `z`."""
        return self._clipped(z, self._profile, math.inf)

    @overload
    def cdf(self, z: Scalar) -> float: ...
    @overload
    def cdf(self, z: ArrayLike) -> Array: ...
    def cdf(self, z: ArrayLike) -> Any:
        """Return the integral of K up to z."""
        parts, end = cumulative(self._profile), 2 * self._profile.support
        return self._clipped(z, lambda x: np.sum([f(x.clip(-end, end)) for f in parts], 0), 1.0)

    @overload
    def squared_integral(self, z: Scalar) -> float: ...
    @overload
    def squared_integral(self, z: ArrayLike) -> Array: ...
    def squared_integral(self, z: ArrayLike) -> Any:
        """Return the integral of K² up to z."""
        square = product(self._profile, self._profile)
        return _elementwise(z, partial(square.between, -square.support))

    @overload
    def partial_moment(self, z: Scalar, order: int) -> float: ...
    @overload
    def partial_moment(self, z: ArrayLike, order: int) -> Array: ...
    def partial_moment(self, z: ArrayLike, order: int) -> Any:
        """Return the integral of y**order·K(y) up to z."""
        profile = times_power(self._profile, integer(order, "order", 0, 20))
        return _elementwise(z, partial(profile.between, -profile.support))

    def _clipped(self, z: Data, function: Callable[[Array], Array], most: float) -> Any:
        """Apply a function to z, and clip its rounding to [0, most] unless K has negative lobes."""
        ends = (0.0, most) if self._profile.nonnegative else (-math.inf, math.inf)
        return _elementwise(z, lambda values: function(values).clip(*ends))


def _elementwise(z: Data, function: Callable[[Array], Array]) -> Any:
    """Apply a function of a flat array to a caller's z, and return it in the shape of z."""
    values = float_array(z, "z")
    return shaped(function(values.ravel()), values.shape)


_load = cache(Kernel)


@public
def get_kernel(name: KernelName | Kernel) -> Kernel:
    """Return a kernel by name.

    Parameters
    ----------
    name : str
        One of "gaussian", "epanechnikov" (on ±1), "epanechnikov_unit" (on ±√5), "biweight",
        "triweight", "cosine", "parzen", "rectangular", "triangular", "tricube", "arch_cosine"
        and "exponential", in any letter case, or an alias: "normal", "epan2", "quartic",
        "uniform", "tophat", "box", "optcosine", "laplace".

    Returns
    -------
    Kernel

    Examples
    --------
    >>> round(parzen.get_kernel("quartic").roughness, 4)
    0.7143
    """
    if isinstance(name, Kernel):
        return name
    return _load(choice(name, "kernel", _DEFINITIONS, _ALIASES))
