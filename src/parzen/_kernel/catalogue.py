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
    """A kernel K, with its constants and its integrals.

    A kernel is a symmetric density. The estimate places a copy of it, stretched by the bandwidth h,
    on each observation; see equation :eq:`kde` in :doc:`/definitions`. All the values here are for
    h = 1.

    Parameters
    ----------
    name : str
        The main name of the kernel, in lower case. Prefer `get_kernel`, which lists the names, and
        also accepts their aliases and any letter case.

    Raises
    ------
    ValueError
        If `name` is not the main name of a kernel. An alias such as "box" is refused.
    TypeError
        If `name` is not a string.

    See Also
    --------
    get_kernel : Look up a kernel by name.

    Examples
    --------
    >>> kernel = parzen.get_kernel("epanechnikov")
    >>> print(f"{kernel.support}, {kernel.variance:.2f}, {kernel.roughness:.2f}")
    1.0, 0.20, 0.60
    """

    # A radial kernel spans several axes at once, over which its profile has another mass than 1.
    _radial, _d, _log_mass = False, 1, 0.0

    def __init__(self, name: KernelName) -> None:
        if not (isinstance(name, str) and name in _DEFINITIONS):
            error = ValueError if isinstance(name, str) else TypeError
            raise error(
                f"name must be the main name of a kernel, in lower case, not {name!r}; "
                "use get_kernel, which also accepts aliases and lists the names"
            )
        self._name = name
        self._profile = _DEFINITIONS[name]()

    def __repr__(self) -> str:
        return f"get_kernel({self._name!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return get_kernel, (self._name,)

    @property
    def name(self) -> KernelName:
        """The main name of the kernel, even if it was looked up by an alias."""
        return self._name

    @property
    def support(self) -> float:
        """The distance from 0 at which the kernel ends, or infinity if it never does.

        The kernel is positive on the open interval (−support, support), and zero elsewhere.
        """
        return self._profile.extent(math.inf)

    @cached_property
    def variance(self) -> float:
        """The variance of the kernel, which is the integral of z²K(z)."""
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
        """The integral of K(z)², to which the variance of an estimate is proportional.

        This is R(K) in equations :eq:`amise` and :eq:`approximate-variance` in :doc:`/definitions`.
        """
        return product(self._profile, self._profile).area

    @cached_property
    def canonical_bandwidth(self) -> float:
        """The kernel's natural unit of bandwidth, ``(roughness / variance**2) ** (1 / 5)``.

        Two kernels smooth equally when their bandwidths are in the ratio of their canonical
        bandwidths (Marron and Nolan 1988). See equation :eq:`canonical-bandwidth` in
        :doc:`/definitions`.
        """
        if self.variance < 1e-12:
            raise ValueError(
                f"the {self.name} kernel has no positive variance, so it has no canonical "
                "bandwidth or efficiency, and no selector applies; give a numeric bandwidth"
            )
        return float((self.roughness / self.variance**2) ** 0.2)

    @property
    def efficiency(self) -> float:
        """The asymptotic efficiency relative to the Epanechnikov kernel, which is the best.

        An efficiency of 0.95 means that the Epanechnikov kernel reaches the same asymptotic mean
        integrated squared error with 95% as many observations.
        """
        best = get_kernel("epanechnikov")
        # The least AMISE goes as roughness over canonical bandwidth, and as n^(-4/5).
        least, own = (kernel.roughness / kernel.canonical_bandwidth for kernel in (best, self))
        return float((least / own) ** 1.25)

    @overload
    def pdf(self, z: Scalar) -> float: ...
    @overload
    def pdf(self, z: ArrayLike) -> Array: ...
    def pdf(self, z: ArrayLike) -> Any:
        """Evaluate the kernel.

        Parameters
        ----------
        z : float or array_like
            The distances from the centre of the kernel, in bandwidths and with their signs.

        Returns
        -------
        float or ndarray
            K(z), in the shape of `z`.

        See Also
        --------
        cdf : The integral of the kernel.

        Examples
        --------
        >>> parzen.get_kernel("epanechnikov").pdf([0.0, 0.5, 1.0])
        array([0.75  , 0.5625, 0.    ])
        """
        return self._clipped(z, self._profile, math.inf)

    @overload
    def cdf(self, z: Scalar) -> float: ...
    @overload
    def cdf(self, z: ArrayLike) -> Array: ...
    def cdf(self, z: ArrayLike) -> Any:
        r"""Return the integral of the kernel up to z.

        Parameters
        ----------
        z : float or array_like
            The upper limits of the integral.

        Returns
        -------
        float or ndarray
            The share of the kernel's area that lies below each limit, in the shape of `z`.

        See Also
        --------
        partial_moment : The same integral with a power of the variable as a factor.

        Notes
        -----
        The result is

        .. math:: \int_{-\infty}^z K(u) \, du.

        Examples
        --------
        >>> parzen.get_kernel("triangular").cdf([-0.5, 0.0, 1.0]).round(3)
        array([0.125, 0.5  , 1.   ])
        """
        parts, end = cumulative(self._profile), 2 * self._profile.support
        return self._clipped(z, lambda x: np.sum([f(x.clip(-end, end)) for f in parts], 0), 1.0)

    @overload
    def squared_integral(self, z: Scalar) -> float: ...
    @overload
    def squared_integral(self, z: ArrayLike) -> Array: ...
    def squared_integral(self, z: ArrayLike) -> Any:
        r"""Return the integral of the square of the kernel up to z.

        Parameters
        ----------
        z : float or array_like
            The upper limits of the integral.

        Returns
        -------
        float or ndarray
            The integral up to each limit, in the shape of `z`.

        See Also
        --------
        roughness : The integral over the whole line.

        Notes
        -----
        The result is

        .. math:: \int_{-\infty}^z K(u)^2 \, du.

        Such integrals give the variance of an estimate near a bound [1]_.

        References
        ----------
        .. [1] Jann, B. (2007). *Univariate kernel density estimation*. ETH Zürich.

        Examples
        --------
        >>> parzen.get_kernel("epanechnikov").squared_integral([0.0, 1.0]).round(3)
        array([0.3, 0.6])
        """
        square = product(self._profile, self._profile)
        return _elementwise(z, partial(square.between, -square.support))

    @overload
    def partial_moment(self, z: Scalar, order: int) -> float: ...
    @overload
    def partial_moment(self, z: ArrayLike, order: int) -> Array: ...
    def partial_moment(self, z: ArrayLike, order: int) -> Any:
        r"""Return a moment of the part of the kernel that lies below z.

        Parameters
        ----------
        z : float or array_like
            The upper limits of the integral.
        order : int
            The power of the variable, from 0 to 20. Order 0 gives `cdf`.

        Returns
        -------
        float or ndarray
            The integral up to each limit, in the shape of `z`.

        Raises
        ------
        ValueError
            If `order` is not from 0 to 20.

        See Also
        --------
        variance : The moment of order 2 over the whole line.

        Notes
        -----
        For the order r, the result is

        .. math:: \int_{-\infty}^z u^r K(u) \, du.

        The linear boundary correction [1]_ is built from the orders 0, 1 and 2. See equation
        :eq:`linear-boundary` in :doc:`/definitions`.

        References
        ----------
        .. [1] Jones, M. C. (1993). Simple boundary correction for kernel density estimation.
           *Statistics and Computing*, 3(3), 135–146.

        Examples
        --------
        The left half of the Epanechnikov kernel has the first moment −3/16.

        >>> print(f"{parzen.get_kernel('epanechnikov').partial_moment(0.0, 1):.4f}")
        -0.1875
        """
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
    """Look up a kernel by name.

    Parameters
    ----------
    name : str or Kernel
        The name of the kernel or one of its aliases, in any letter case. A `Kernel` is returned as
        it is. Each formula below gives K(z) within the stated range, and K is 0 outside it.

        - "gaussian" ("normal", "gauss"): ``exp(-z²/2)/√(2π)`` for all z.
        - "epanechnikov" ("epan2"): ``(3/4)(1 - z²)`` within ±1.
        - "epanechnikov_unit": the same shape with a variance of 1, within ±√5.
        - "biweight" ("quartic"): ``(15/16)(1 - z²)²`` within ±1.
        - "triweight": ``(35/32)(1 - z²)³`` within ±1.
        - "cosine": ``1 + cos(2πz)`` within ±1/2.
        - "parzen": the cubic B-spline, within ±1.
        - "rectangular" ("uniform", "tophat", "box", "rectangle"): ``1/2`` within ±1.
        - "triangular" ("triangle"): ``1 - |z|`` within ±1.
        - "tricube": ``(70/81)(1 - |z|³)³`` within ±1.
        - "arch_cosine" ("optcosine"): ``(π/4)cos(πz/2)`` within ±1.
        - "exponential" ("laplace"): ``exp(-|z|)/2`` for all z.

    Returns
    -------
    Kernel
        The kernel, with its constants and integrals. It can be passed to `KDE` in place of a name.

    Raises
    ------
    ValueError
        If the name is unknown. The message lists the valid names.
    TypeError
        If `name` is neither a string nor a `Kernel`.

    See Also
    --------
    Kernel : The constants and methods of the result.

    Notes
    -----
    The first nine kernels have the scales of Jann [1]_. The kernels differ in variance, so the same
    numeric bandwidth smooths more with some than with others. The bandwidth selectors allow for
    that. See :doc:`/kernels`.

    References
    ----------
    .. [1] Jann, B. (2007). *Univariate kernel density estimation*. ETH Zürich.

    Examples
    --------
    Convert a Gaussian bandwidth of 0.3 to the biweight bandwidth that smooths as much.

    >>> gaussian, biweight = parzen.get_kernel("gaussian"), parzen.get_kernel("biweight")
    >>> print(f"{0.3 * biweight.canonical_bandwidth / gaussian.canonical_bandwidth:.3f}")
    0.787
    """
    if isinstance(name, Kernel):
        return name
    return _load(choice(name, "kernel", _DEFINITIONS, _ALIASES))
