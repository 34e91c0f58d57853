"""A replacement for `sklearn.neighbors.KernelDensity` that runs on parzen's loops."""

from __future__ import annotations

from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._data.targets import Points
from .._formats import Record, State
from .._input.arrays import clean
from .._kde import KDE
from .._runtime.decorators import cached_property
from .._runtime.notices import import_extra
from .._runtime.types import Array

import_extra("sklearn", "sklearn")

# The class is bound now, since a caller may later put ours in its place in that module.
from sklearn.neighbors import KernelDensity as _Original  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

# The other kernels have the same names.
_KERNELS = {"linear": "triangular", "cosine": "arch_cosine"}
_ONE_LEAF = 1 << 30  # rows; such a tree only holds them, and takes no time to build


class KernelDensity(Record, _Original):
    """A replacement for `sklearn.neighbors.KernelDensity` that gives the same results faster.

    This is a subclass of scikit-learn's class. It replaces the sums in `score_samples` when the
    metric is Euclidean. Everything else is scikit-learn's own code: the defaults and checks of the
    arguments, the bandwidth rules, the random draws, and all the work for other metrics.

    Parameters
    ----------
    bandwidth : float or {"scott", "silverman"}, default 1.0
        The bandwidth h, or a rule: "scott" gives ``n ** (-1 / (d + 4))``, and "silverman" gives
        ``(n * (d + 2) / 4) ** (-1 / (d + 4))``. Both rules ignore the scale of the data.
    algorithm : {"auto", "kd_tree", "ball_tree"}, default "auto"
        The kind of tree in `tree_`: a k-d tree, a ball tree, or whichever suits the metric. Under
        the Euclidean metric the sums do not use the tree.
    kernel : str, default "gaussian"
        The kernel, as a function of the distance r in bandwidths. Up to a constant factor, it is:

        - "gaussian": ``exp(-r²/2)``.
        - "tophat": ``1`` for r < 1.
        - "epanechnikov": ``1 - r²`` for r < 1.
        - "exponential": ``exp(-r)``.
        - "linear": ``1 - r`` for r < 1.
        - "cosine": ``cos(πr/2)`` for r < 1.
    metric : str, default "euclidean"
        The measure of distance. Only the Euclidean distance, under any of its names, is made
        faster.
    atol : float, default 0
        The absolute error that is allowed in the density. It is used only with a metric that is not
        Euclidean.
    rtol : float, default 0
        The relative error that is allowed in the density. A larger value can be faster. With the
        default, the relative error is at most 1e-9.
    breadth_first : bool, default True
        Whether the tree is searched breadth first or depth first. It is used only with a metric
        that is not Euclidean.
    leaf_size : int, default 40
        The number of rows at which the tree stops splitting.
    metric_params : dict, optional
        Further arguments of the metric, such as ``{"p": 3}`` for "minkowski".

    Attributes
    ----------
    bandwidth_ : float
        The bandwidth that is used, after any rule has been applied.
    n_features_in_ : int
        The number of columns that `fit` was given.
    feature_names_in_ : ndarray of shape (d,)
        The names of those columns. It is set only if they had names.

    See Also
    --------
    parzen.sklearn.KernelDensity : An estimator with parzen's own options and bandwidth selectors.

    Notes
    -----
    The result is the kernel estimate with a radial kernel; see equation :eq:`radial-kernel` in
    :doc:`/definitions`. It differs from scikit-learn's in one case. In an even number of
    dimensions, scikit-learn's cosine kernel does not integrate to 1, and this one does. See
    :doc:`/coming-from`.

    Examples
    --------
    Change the import, and use the class as you would scikit-learn's.

    >>> from parzen.compat import KernelDensity
    >>> eruptions = parzen.datasets.faithful()[:, :1]
    >>> model = KernelDensity(bandwidth=0.2).fit(eruptions)
    >>> np.exp(model.score_samples([[2.0], [3.0], [4.5]])).round(3)
    array([0.45 , 0.037, 0.551])
    """

    __module__ = "parzen.compat"
    _leaf: Any = None  # the rows and their weights, as a tree; None under another metric

    def _is_euclidean(self) -> bool:
        if self.metric in ("minkowski", "p"):
            return self.metric_params in (None, {}, {"p": 2})
        return self.metric in ("euclidean", "l2") and self.metric_params in (None, {})

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the density of the rows of X.

        Parameters
        ----------
        X : array_like of shape (n, d)
            The observations, one to a row. A single variable needs the shape (n, 1).
        y : None
            Ignored. It is accepted so that the estimator works in a pipeline.
        sample_weight : array_like of shape (n,), optional
            A weight for each row, which must not be negative. By default all weights are equal.

        Returns
        -------
        KernelDensity
            This estimator, now fitted.

        Raises
        ------
        ValueError
            If `X` is not two-dimensional or has missing values, or a parameter is invalid.

        Examples
        --------
        >>> from parzen.compat import KernelDensity
        >>> model = KernelDensity(bandwidth="scott").fit(parzen.datasets.faithful())
        >>> print(f"{model.bandwidth_:.3f}")
        0.393
        """
        for name in ("_leaf", "_estimate", "tree_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        valid = isinstance(self.leaf_size, Integral) and int(self.leaf_size) > 0
        if not (valid and self._is_euclidean()):
            return super().fit(X, y, sample_weight)
        given = {name: getattr(self, name) for name in _Original().get_params()}
        original = _Original(**given | {"leaf_size": _ONE_LEAF})
        fitted = vars(original.fit(X, y, sample_weight))
        self._leaf = fitted.pop("tree_")
        self.__dict__.update({name: value for name, value in fitted.items() if name.endswith("_")})
        return self

    @cached_property
    def tree_(self) -> Any:
        """The fitted rows, as scikit-learn's ``KDTree`` or ``BallTree``.

        Under the Euclidean metric `score_samples` does not need the tree, so it is built only when
        you first read this attribute.
        """
        leaf = self._leaf
        if leaf is None:
            raise AttributeError("'KernelDensity' object has no attribute 'tree_'")
        weights = None if leaf.sample_weight is None else np.asarray(leaf.sample_weight)
        return type(leaf)(np.asarray(leaf.data), self.leaf_size, sample_weight=weights)

    def _kde(self) -> KDE:
        """Return the estimate. As in the original, a kernel or `bandwidth_` set later counts."""
        settings, kde = vars(self).get("_estimate", (None, None))
        if settings != (now := (self.kernel, self.bandwidth_)):
            rows, weights = np.asarray(self._leaf.data), self._leaf.sample_weight
            name: Any = _KERNELS.get(self.kernel, self.kernel)
            kde = KDE(
                rows, float(self.bandwidth_), kernel=name,
                weights=None if weights is None else np.asarray(weights), radial=True,
            )  # fmt: skip
            self._estimate = now, kde
        return kde

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the logarithm of the estimated density at each row of X.

        Parameters
        ----------
        X : array_like of shape (m, d)
            The points, one to a row, with the columns that `fit` was given.

        Returns
        -------
        ndarray of shape (m,)
            The natural logarithm of the density. It is minus infinity where no kernel reaches.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If `fit` has not been called.
        ValueError
            If `X` does not have the columns that `fit` was given.

        Examples
        --------
        >>> from parzen.compat import KernelDensity
        >>> model = KernelDensity(kernel="linear", bandwidth=2).fit([[1.0], [2.0]])
        >>> model.score_samples([[2.0], [9.0]]).round(4)
        array([-0.9808,    -inf])
        """
        check_is_fitted(self)
        if self._leaf is None:
            return super().score_samples(X)
        rows = validate_data(self, X, order="C", dtype=np.float64, reset=False)
        return self._kde()._estimate.log_density(Points(clean(rows)), rtol=self.rtol)

    def __getstate__(self) -> State:
        return {name: v for name, v in super().__getstate__().items() if name != "_estimate"}
