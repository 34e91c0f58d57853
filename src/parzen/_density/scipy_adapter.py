"""A 1-D density as one of SciPy's distributions. Importing this imports `scipy.stats`."""

from __future__ import annotations

import math
from collections.abc import Callable
from operator import methodcaller
from typing import Any

import numpy as np
from scipy import integrate, stats

from .._runtime.notices import warn
from .._runtime.types import Array
from .distribution import Distribution

# Judgements: so many subintervals resolve some tens of gaps in the data. A kernel with kinks keeps
# `quad` from its own tolerance, which is worth a warning only above this relative error.
_QUAD_OPTIONS, _WARNED_ERROR = {"limit": 2000}, 1e-4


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

        SciPy integrates func·f over x instead, and would miss narrow or distant peaks.
        """
        ends = self.cdf([-np.inf if lb is None else lb, np.inf if ub is None else ub], loc, scale)
        function = func or float

        def integrand(u: float) -> float:
            return function(loc + scale * self._ppf(np.array(u)).item())

        options = _QUAD_OPTIONS | options | {"full_output": True}
        total, error, _, *failure = integrate.quad(integrand, *ends, **options)
        if failure and error > _WARNED_ERROR * abs(total):
            message = f"the integral did not settle, and may be off by {error:.1g}"
            warn(message, integrate.IntegrationWarning)
        return total / (ends[1] - ends[0]) if conditional else total
