"""A scikit-learn estimator around `parzen.KDE`. It needs the extra ``parzen[sklearn]``."""

from __future__ import annotations

import inspect
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._data.sample import NanPolicy, WeightType, check_weights
from ._fit import Bandwidth
from ._input.arrays import float_array
from ._input.lazy import gathered
from ._input.rows import read_weights
from ._input.units import split
from ._kde import KDE
from ._kernel.boundary import BoundaryNames
from ._kernel.catalogue import Kernel, KernelName
from ._runtime.notices import import_extra
from ._runtime.types import Array, Data, Limits
from ._transform.names import TransformNames

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator, DensityMixin  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["KernelDensity"]


class _Hidden:
    """A parameter that is stored as the others are, and that `hasattr` does not find."""

    def __set__(self, estimator: object, value: TransformNames) -> None:
        vars(estimator)["transform"] = value

    def __get__(self, estimator: object, owner: type | None = None) -> Any:
        if estimator is None:
            return None  # the default of the parameter
        raise AttributeError("KernelDensity is no transformer; get_params() has its 'transform'")


@dataclass(eq=False, repr=False)
class KernelDensity(DensityMixin, BaseEstimator):
    """Kernel density estimation for pipelines and model selection.

    Input is read as by `parzen.KDE`, after scikit-learn's own checks. Those need it in memory,
    and refuse named columns that are not in the order of `fit`.

    Parameters
    ----------
    bandwidth : str, float, array_like or callable, default "auto"
        As in `parzen.KDE`. With no more rows than columns there is no full matrix to select,
        so a selector keeps to a diagonal one.
    kernel, weight_type, adjust, diagonal, adaptive, sensitivity, bounds, boundary, nan_policy, copy
        As in `parzen.KDE`.
    transform, reduce_bias, radial
        As in `parzen.KDE`. scikit-learn takes an estimator with a ``transform`` attribute for a
        transformer, so read that one from `get_params`.

    Attributes
    ----------
    kde_ : parzen.KDE
        The fitted estimate.
    bandwidth_ : float or ndarray
        Its `bandwidth`.
    n_features_in_ : int
    feature_names_in_ : ndarray
        Set if `X` has column names.

    Examples
    --------
    >>> from parzen.sklearn import KernelDensity
    >>> KernelDensity(1.0).fit([[1.0], [2.0], [4.0]]).score_samples([[2.0]]).round(4)
    array([-1.4626])
    """

    # The defaults are attributes of the class too, which an estimator from an old pickle needs.
    bandwidth: Bandwidth = "auto"
    _: KW_ONLY
    kernel: KernelName | Kernel = "gaussian"
    weight_type: WeightType = "sampling"
    adjust: float = 1.0
    diagonal: bool = False
    adaptive: bool | ArrayLike = False
    sensitivity: float = 0.5
    bounds: Limits | None = None
    boundary: BoundaryNames = "reflection"
    nan_policy: NanPolicy = "raise"
    copy: bool = False
    transform: TransformNames = _Hidden()  # type: ignore[assignment]
    reduce_bias: bool = False
    radial: bool = False

    def _parameters(self, kind: type) -> dict[str, Any]:
        """Return the values of the parameters that the constructor of a class names."""
        parameters = inspect.signature(kind).parameters.values()
        names = sorted(one.name for one in parameters if one.kind != one.VAR_KEYWORD)
        return {n: vars(self).get(n) if n == "transform" else getattr(self, n) for n in names}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters by name, as any scikit-learn estimator does."""
        found = self._parameters(type(self))
        for name, value in [*found.items()]:
            if deep and hasattr(value, "get_params") and not isinstance(value, type):
                found |= {f"{name}__{key}": inner for key, inner in value.get_params().items()}
        return found

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._omits_nan()
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "kde_")

    def _omits_nan(self) -> bool:
        return str(self.nan_policy).lower() == "omit"

    def _validate(self, X: Data, **options: Any) -> Array:
        """Apply scikit-learn's checks. Its result has lost masks and labels, so KDE reads X too."""
        finite = "allow-nan" if self._omits_nan() else True
        return validate_data(self, split(X)[0], ensure_all_finite=finite, **options)

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the estimate.

        Parameters
        ----------
        X : array_like of shape (n, d)
        y : ignored
        sample_weight : array_like of shape (n,), optional
            Weights of the kind that `weight_type` names.
        """
        X, sample_weight = gathered({"X": X, "sample_weight": sample_weight})
        least_rows = 2 if isinstance(self.bandwidth, str) else 1
        n, d = self._validate(X, ensure_min_samples=least_rows).shape
        options = self._parameters(KernelDensity)
        if sample_weight is not None:
            n = np.count_nonzero(read_weights(sample_weight, X, n))
        if n <= d:
            options["diagonal"] = True
        self.kde_ = KDE(X, weights=sample_weight, **options)
        self.bandwidth_ = self.kde_.bandwidth
        return self

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the log density at each row of `X`."""
        check_is_fitted(self)
        (X,) = gathered({"X": X})
        self._validate(X, reset=False)
        return np.ravel(self.kde_.logpdf(X))

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the log-likelihood of `X`: the sum of `score_samples`, weighted if asked.

        With ``nan_policy="omit"``, rows with missing values do not count.
        """
        X, sample_weight = gathered({"X": X, "sample_weight": sample_weight})
        logs = self.score_samples(X)
        weights = np.ones(len(logs))
        if sample_weight is not None:
            weights = read_weights(sample_weight, X, len(logs))
            check_weights(weights)
        used = weights > 0
        if self._omits_nan():
            used &= ~np.isnan(float_array(X, "X")).any(axis=1)
        return float((logs[used] * weights[used]).sum())

    def sample(
        self,
        n_samples: int = 1,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
    ) -> Array:
        """Draw an array of shape (n_samples, d), given a seed, a RandomState or a Generator."""
        check_is_fitted(self)
        rng: Any = random_state
        if not isinstance(rng, np.random.Generator):
            rng = check_random_state(rng).randint(2**31 - 1, size=4)
        return self.kde_.sample(n_samples, rng=rng).reshape(n_samples, self.kde_.d)
