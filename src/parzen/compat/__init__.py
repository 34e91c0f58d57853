"""Replacements for SciPy's `gaussian_kde` and scikit-learn's `KernelDensity`, on our loops."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._kde import KDE
from .._runtime.types import Array

__all__ = ["gaussian_kde"]  # a star import must work without scikit-learn

if TYPE_CHECKING:
    from ._sklearn import KernelDensity as KernelDensity
else:

    def __getattr__(name: str) -> object:
        if name != "KernelDensity":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from ._sklearn import KernelDensity

        return KernelDensity


# With fewer pairs of an observation and a point, SciPy's loop ends before ours is set up.
_FEWEST_PAIRS = 50_000


class gaussian_kde(stats.gaussian_kde):
    """`scipy.stats.gaussian_kde`, with its interface and results and faster sums.

    This is a subclass, so the attributes, the bandwidth rules, the hooks for subclasses and
    the random draws are SciPy's own. `evaluate`, `pdf`, `logpdf` and `integrate_kde` are
    replaced, and agree with SciPy's to a relative 1e-9. SciPy still does very small sums, and
    those that `parzen.KDE` does not, such as in long double.

    Parameters
    ----------
    dataset : array_like of shape (n,) or (d, n)
        One observation to a column, which is the transpose of what `parzen.KDE` takes.
    bw_method : {"scott", "silverman"}, float or callable, optional
        A number multiplies the standard deviation of the data.
    weights : array_like of shape (n,), optional

    Examples
    --------
    >>> from parzen.compat import gaussian_kde
    >>> gaussian_kde([1.0, 2.0, 4.0])([2.0, 3.0]).round(4)
    array([0.2149, 0.1842])
    """

    def evaluate(self, points: ArrayLike) -> Array:
        """Return the density at points of shape (d, m), or at one point of shape (d,)."""
        columns = np.atleast_2d(np.asarray(points))
        kde = self._for_points(columns)
        return super().evaluate(points) if kde is None else kde.pdf(columns.T).ravel()

    __call__ = evaluate

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density, at points shaped as for `evaluate`."""
        columns = np.atleast_2d(np.asarray(x))
        kde = self._for_points(columns)
        return super().logpdf(x) if kde is None else kde.logpdf(columns.T).ravel()

    def integrate_kde(self, other: stats.gaussian_kde) -> float:
        """Return the integral of the product of this estimate and another."""
        kde = self._with_matrix(self.covariance + other.covariance) if other.d == self.d else None
        if kde is None:
            return super().integrate_kde(other)
        return (kde.pdf(other.dataset.T).ravel() * other.weights).sum()

    def marginal(self, dimensions: ArrayLike) -> gaussian_kde:
        """Return the estimate of some of the dimensions, with the same bandwidth factor."""
        found = super().marginal(dimensions)
        found.__class__ = gaussian_kde  # SciPy builds its own class, whatever `self` is
        return found

    def _for_points(self, columns: Array) -> KDE | None:
        """Return the estimate to evaluate, or None to leave the points and errors to SciPy."""
        if (
            columns.shape[:-1] != (self.d,)
            or columns.shape[1] * self.n < _FEWEST_PAIRS
            or np.common_type(self.covariance, columns) is not np.float64
            or not np.isfinite(columns).all()
        ):
            return None
        return self._with_matrix(self.cho_cov @ self.cho_cov.T)

    def _with_matrix(self, matrix: Array) -> KDE | None:
        # Nothing is cached, because callers and subclasses may assign to any attribute.
        weights = self.weights
        try:
            return KDE(self.dataset.T, matrix, weights=weights if np.ptp(weights) else None)
        except ValueError:  # such as a matrix that is singular but for rounding
            return None
