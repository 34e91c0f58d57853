"""A 1-D density as one of SciPy's distributions. Importing this imports `scipy.stats`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
from scipy import integrate, stats

from .._runtime.notices import warn
from .._runtime.types import Array
from .distribution import Distribution


def _integral(function: Callable[[float], float], low: float, high: float, given: dict) -> float:
    """Integrate over probabilities with `quad`, in pieces that shrink tenfold towards the tail.

    Without those, `quad` would not look at a tail of under about 0.2%. As judgements, 2,000
    subintervals resolve some tens of gaps in the data, and only an error above 1e-4 is worth a
    warning, since a kernel with kinks keeps `quad` from its own tolerance.
    """
    options = {"points": high * 0.1 ** np.arange(1, 16), "limit": 2000, "epsabs": 0.0} | given
    total, error, _, *failure = integrate.quad(function, low, high, **options | {"full_output": 1})
    if failure and error > 1e-4 * abs(total):
        message = f"the integral did not settle, and may be off by {error:.1g}"
        warn(message, integrate.IntegrationWarning)
    return total


class _Frozen:
    """Is pickled as ``density.to_scipy()``, so that the pickle names no private class."""

    def __init__(self, density: Any) -> None:
        self.density = density

    def __reduce__(self) -> tuple[Any, ...]:
        return methodcaller("to_scipy"), (self.density,)


class ScipyAdapter(stats.rv_continuous):
    """Implements the hooks of `rv_continuous` by a `Density`, and by its numeric distribution."""

    def __init__(self, density: Any, distribution: Distribution, **options: Any) -> None:
        self.density, self.distribution = density, distribution
        lower, upper = distribution.quantiles(np.array([0.0, 1.0]))
        super().__init__(**({"a": lower, "b": upper, "name": type(density).__name__} | options))

    def _updated_ctor_param(self) -> dict[str, Any]:
        """Return the arguments with which SciPy makes a copy to freeze."""
        own = {"density": self.density, "distribution": self.distribution}
        return super()._updated_ctor_param() | own

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (_Frozen(self.density), "dist")

    def _shape_info(self) -> list[Any]:
        return []

    def _pdf(self, x: Array) -> Array:
        return self.density.pdf(x) / self.distribution.mass

    def _logpdf(self, x: Array) -> Array:
        return self.density.logpdf(x) - math.log(self.distribution.mass)

    def _cdf(self, x: Array) -> Array:
        return self.density.cdf(x)

    def _sf(self, x: Array) -> Array:
        return self.density.sf(x)

    def _ppf(self, p: Array) -> Array:
        return self.distribution.quantiles(np.ravel(p)).reshape(np.shape(p))

    def _isf(self, p: Array) -> Array:
        return self.distribution.quantiles(np.ravel(p), upper=True).reshape(np.shape(p))

    def _rvs(self, size: tuple[int, ...], random_state: Any) -> Array:
        # `random_state` may be a RandomState, which `sample` does not take.
        seed = int.from_bytes(random_state.bytes(16))
        return self.density.sample(math.prod(size), rng=seed).reshape(size)

    def _stats(self, moments: str) -> tuple[Any, ...]:
        variance = self.density.std() ** 2 if set(moments) - {"m"} else None
        return self.density.mean(), variance, None, None

    def _entropy(self) -> float:
        return self.density.entropy()

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        args: tuple[()] = (),
        loc: float = 0.0,
        scale: float = 1.0,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **options: Any,
    ) -> float:
        """Return E func(X) = ∫func(F⁻¹(u)) du, over the u from F(lb) to F(ub).

        SciPy integrates func·f over x instead, and can miss narrow or distant peaks. The upper half
        is integrated over 1 − u, which keeps the digits of that tail.
        """
        limits = [-np.inf if lb is None else lb, np.inf if ub is None else ub]
        function = func or float

        def integrand(u: float, quantile: Callable[[Array], Array]) -> float:
            return function(loc + scale * quantile(np.array(u)).item())

        halves = {
            self._ppf: self.cdf(limits, loc, scale),
            self._isf: self.sf(limits[::-1], loc, scale),
        }
        total = mass = 0.0
        for quantile, ends in halves.items():
            low, high = np.minimum(ends, 0.5)
            total += _integral(partial(integrand, quantile=quantile), low, high, options)
            mass += high - low
        return total / mass if conditional else total
