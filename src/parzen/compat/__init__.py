"""Faster replacements for the kernel density estimators of SciPy and scikit-learn.

`gaussian_kde` replaces `scipy.stats.gaussian_kde`, and `KernelDensity` replaces
`sklearn.neighbors.KernelDensity`. Each has the arguments and the results of the original, so
existing code needs only a different import. `KernelDensity` needs the extra ``sklearn`` (see
:doc:`/install`).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._kde import KDE
from .._runtime.types import Array
from . import _single_pass

__all__ = ["gaussian_kde"]  # a star import must work without scikit-learn

if TYPE_CHECKING:
    from ._sklearn import KernelDensity as KernelDensity
else:

    def __getattr__(name: str) -> object:
        if name != "KernelDensity":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from ._sklearn import KernelDensity

        return KernelDensity


# A judgement: with fewer pairs of an observation and a point, SciPy's loop ends before a `KDE` is
# set up.
_FEWEST_PAIRS = 50_000


def _as_columns(points: ArrayLike, d: int) -> Array:
    """Return the points as columns. As in SciPy, one point may also come as a row."""
    columns = np.atleast_2d(np.asarray(points))
    return columns.T if columns.shape == (1, d) else columns


class gaussian_kde(stats.gaussian_kde):
    """A replacement for `scipy.stats.gaussian_kde` that gives the same results faster.

    This is a subclass of SciPy's class. It replaces the sums in `evaluate`, ``pdf``, `logpdf`,
    `integrate_box_1d` and `integrate_kde`, whose results agree with SciPy's to a relative error of
    1e-9. Everything else is SciPy's own code: the attributes, the bandwidth rules, the random draws
    and the methods that a subclass may override.

    Parameters
    ----------
    dataset : array_like of shape (n,) or (d, n)
        The observations, one to a *column*. This is the transpose of what `parzen.KDE` expects.
    bw_method : {"scott", "silverman"}, float or callable, optional
        The bandwidth is the standard deviation of the data times a factor. This argument chooses
        the factor:

        - "scott", the default: ``n ** (-1 / (d + 4))``.
        - "silverman": ``(n * (d + 2) / 4) ** (-1 / (d + 4))``.
        - A number is used as the factor.
        - A function receives this object, and returns the factor.
    weights : array_like of shape (n,), optional
        A weight for each observation. The rules then use the effective sample size for n. By
        default all weights are equal.

    Raises
    ------
    ValueError
        If the data has only one value.
    numpy.linalg.LinAlgError
        If the covariance matrix of the data is singular.

    See Also
    --------
    parzen.KDE : The estimator with better bandwidth selectors, bounds and other kernels.

    Notes
    -----
    The result is the Gaussian kernel estimate whose bandwidth matrix H is the covariance matrix of
    the data times the square of the factor. See equation :eq:`multivariate-kde` in
    :doc:`/definitions`. The rules are those of Scott [1]_ and Silverman [2]_.

    Nothing is cached between calls. As in SciPy, each call therefore sees any change to the
    attributes, even to an array in place.

    SciPy's code is still used for very small problems. It is also used where parzen does not
    support the input, such as data in long double precision. See :doc:`/coming-from`.

    References
    ----------
    .. [1] Scott, D. W. (1992). *Multivariate Density Estimation: Theory, Practice, and
       Visualization*. Wiley.
    .. [2] Silverman, B. W. (1986). *Density Estimation for Statistics and Data Analysis*. London:
       Chapman & Hall.

    Examples
    --------
    Change the import, and use the class as you would SciPy's.

    >>> from parzen.compat import gaussian_kde
    >>> kde = gaussian_kde(parzen.datasets.faithful()[:, 0])
    >>> kde([2.0, 3.0, 4.5]).round(3)
    array([0.318, 0.075, 0.449])
    """

    def evaluate(self, points: ArrayLike) -> Array:
        """Evaluate the estimated density. Calling the object, or ``pdf``, does the same.

        Parameters
        ----------
        points : array_like of shape (d, m) or (d,)
            The m points, one to a column, or a single point. For 1-D data, a flat array of points
            is also accepted.

        Returns
        -------
        ndarray of shape (m,)
            The density at each point.

        Raises
        ------
        ValueError
            If the points do not have d coordinates.

        See Also
        --------
        logpdf : The logarithm of the density.

        Examples
        --------
        >>> from parzen.compat import gaussian_kde
        >>> gaussian_kde([1.0, 2.0, 4.0]).evaluate([2.0, 3.0]).round(4)
        array([0.2149, 0.1842])
        """
        columns = _as_columns(points, self.d)
        logs = _single_pass.log_densities(self, columns)
        if logs is not None:
            return np.exp(logs)
        kde = self._for_points(columns)
        return super().evaluate(points) if kde is None else kde.pdf(columns.T).ravel()

    __call__ = evaluate

    def logpdf(self, x: ArrayLike) -> Array:
        """Evaluate the logarithm of the estimated density.

        The result stays finite far from the data, where the density itself underflows to 0.

        Parameters
        ----------
        x : array_like of shape (d, m) or (d,)
            The m points, one to a column, or a single point. For 1-D data, a flat array of points
            is also accepted.

        Returns
        -------
        ndarray of shape (m,)
            The natural logarithm of the density at each point.

        Raises
        ------
        ValueError
            If the points do not have d coordinates.

        See Also
        --------
        evaluate : The density itself.

        Examples
        --------
        >>> from parzen.compat import gaussian_kde
        >>> gaussian_kde([1.0, 2.0, 4.0]).logpdf([100.0]).round(1)
        array([-3066.9])
        """
        columns = _as_columns(x, self.d)
        logs = _single_pass.log_densities(self, columns)
        if logs is not None:
            return logs
        kde = self._for_points(columns)
        return super().logpdf(x) if kde is None else kde.logpdf(columns.T).ravel()

    def integrate_box_1d(self, low: float, high: float) -> float:
        """Return the probability of an interval, for 1-D data.

        Parameters
        ----------
        low : float
            The lower end of the interval, which may be ``-np.inf``.
        high : float
            The upper end of the interval, which may be ``np.inf``.

        Returns
        -------
        float
            The integral of the density from `low` to `high`.

        Raises
        ------
        ValueError
            If the data has more than one dimension.

        Notes
        -----
        Far above the data, SciPy subtracts numbers close to 1, and is right only to about 1e-16.
        This method keeps its relative accuracy there. It also computes in double precision for data
        in single precision, which SciPy may not.

        Examples
        --------
        >>> from parzen.compat import gaussian_kde
        >>> print(f"{gaussian_kde([1.0, 2.0, 4.0]).integrate_box_1d(2.0, 3.0):.4f}")
        0.2015
        """
        mass = _single_pass.interval_mass(self, low, high)
        return super().integrate_box_1d(low, high) if mass is None else mass

    def integrate_kde(self, other: stats.gaussian_kde) -> float:
        """Return the integral of the product of this estimate and another.

        Parameters
        ----------
        other : gaussian_kde
            The other estimate, from this class or from SciPy's.

        Returns
        -------
        float
            The integral of the product over the whole space.

        Raises
        ------
        ValueError
            If the estimates have different numbers of dimensions.

        Examples
        --------
        >>> from parzen.compat import gaussian_kde
        >>> first, second = gaussian_kde([1.0, 2.0, 4.0]), gaussian_kde([3.0, 5.0, 6.0])
        >>> print(f"{first.integrate_kde(second):.4f}")
        0.1009
        """
        kde = self._with_matrix(self.covariance + other.covariance) if other.d == self.d else None
        if kde is None:
            return super().integrate_kde(other)
        return (kde.pdf(other.dataset.T).ravel() * other.weights).sum()

    def marginal(self, dimensions: ArrayLike) -> gaussian_kde:
        """Return the estimate of some of the variables, with the others integrated out.

        Parameters
        ----------
        dimensions : int or array_like of int
            The indices of the variables to keep.

        Returns
        -------
        gaussian_kde
            The marginal estimate, with the same weights and the same bandwidth factor.

        Raises
        ------
        ValueError
            If an index is repeated or out of range.

        Examples
        --------
        >>> from parzen.compat import gaussian_kde
        >>> joint = gaussian_kde(parzen.datasets.faithful().T)
        >>> joint.marginal(0)([2.0, 4.5]).round(3)
        array([0.277, 0.409])
        """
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
