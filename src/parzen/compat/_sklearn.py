"""A replacement for `sklearn.neighbors.KernelDensity` that runs on parzen's loops."""

from __future__ import annotations

from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._data.targets import Points
from .._estimator.estimate import LOG_ERROR_PER_TOL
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
    """`sklearn.neighbors.KernelDensity`, with its interface and results and faster sums.

    This is a subclass, so the arguments, their defaults and checks, the bandwidth rules and the
    random draws are scikit-learn's own. So is everything under another metric than the Euclidean.

    Results are within a relative `rtol` of the defining sum, and within 1e-9 by default. They
    differ from the original's in one case: its cosine kernel does not integrate to 1 in an even
    number of dimensions, and this one does.

    Parameters
    ----------
    bandwidth : float or {"scott", "silverman"}, default 1.0
        The rules take no account of the data's scale.
    algorithm : {"auto", "kd_tree", "ball_tree"}, default "auto"
    kernel : {"gaussian", "tophat", "epanechnikov", "exponential", "linear", "cosine"}
        All are radial.
    metric : str, default "euclidean"
    atol, rtol : float, default 0
    breadth_first : bool, default True
    leaf_size : int, default 40
    metric_params : dict, optional

    Attributes
    ----------
    bandwidth_ : float
    tree_ : sklearn.neighbors.KDTree or BallTree
        Under the Euclidean metric it is built when first read, and `score_samples` has no use
        for it.
    n_features_in_ : int
    feature_names_in_ : ndarray
        Set if `X` has column names.

    Examples
    --------
    >>> from parzen.compat import KernelDensity
    >>> KernelDensity(kernel="linear", bandwidth=2).fit([[1], [2]]).score_samples([[2]]).round(4)
    array([-0.9808])
    """

    __module__ = "parzen.compat"
    _leaf: Any = None  # the rows and their weights, as a tree; None under another metric

    def _is_euclidean(self) -> bool:
        if self.metric in ("minkowski", "p"):
            return self.metric_params in (None, {}, {"p": 2})
        return self.metric in ("euclidean", "l2") and self.metric_params in (None, {})

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the estimate to rows of shape (n, d), with weights of shape (n,) if given."""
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
        """Return the log density at each row of `X`."""
        check_is_fitted(self)
        if self._leaf is None:
            return super().score_samples(X)
        rows = validate_data(self, X, order="C", dtype=np.float64, reset=False)
        tol = min(self.rtol, 0.1) / (2 * LOG_ERROR_PER_TOL)
        return self._kde()._estimate.log_density(Points(clean(rows)), tol)

    def __getstate__(self) -> State:
        return {name: v for name, v in super().__getstate__().items() if name != "_estimate"}
