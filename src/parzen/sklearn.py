"""`parzen.estimate` and `parzen.KDE` as scikit-learn estimators, for pipelines and model selection.

This module needs the extra ``sklearn`` (see :doc:`/install`). To speed up code that already uses
scikit-learn's own ``KernelDensity``, see `parzen.compat`.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ._data.sample import NanPolicy, WeightType, check_weights
from ._estimate import estimate
from ._fit import Bandwidth
from ._input.arrays import float_array
from ._input.dtypes import type_of
from ._input.lazy import gathered
from ._input.rows import read_weights
from ._input.tables import split_table
from ._input.units import split
from ._interface import Density
from ._kde import KDE
from ._kernel.boundary import BoundaryNames
from ._kernel.catalogue import Kernel, KernelName
from ._runtime.notices import import_extra
from ._runtime.types import Array, ByColumn, Data, Limits, UsuallyArray
from ._transform.names import TransformNames

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator, DensityMixin  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["DensityEstimator", "KernelDensity"]


class _Hidden:
    """A parameter that is stored as the others are, and that `hasattr` does not find."""

    def __set__(self, estimator: object, value: TransformNames) -> None:
        vars(estimator)["transform"] = value

    def __get__(self, estimator: object, owner: type | None = None) -> Any:
        if estimator is None:
            return None  # the default of the parameter
        raise AttributeError("KernelDensity is no transformer; get_params() has its 'transform'")


class _Estimator(DensityMixin, BaseEstimator):
    """The methods that both estimators share. `_density` exists once one is fitted."""

    nan_policy: NanPolicy

    @property
    def _density(self) -> Density:
        raise NotImplementedError

    def _validate(self, X: Data, **options: Any) -> Any:
        """Apply scikit-learn's checks. The result has lost masks and labels, so X is read too."""
        finite = "allow-nan" if self._omits_nan() else True
        return validate_data(self, split(X)[0], ensure_all_finite=finite, **options)

    def _logpdf(self, X: Data) -> Array:
        return np.ravel(self._density.logpdf(X))

    def _has_missing(self, X: Data, logs: Array) -> Array:
        """Say which rows of X have a missing value, given their log densities."""
        return np.isnan(logs)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._omits_nan()
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_density")

    def _omits_nan(self) -> bool:
        return str(self.nan_policy).lower() == "omit"

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the logarithm of the estimated density at each row of X.

        Parameters
        ----------
        X : array_like of shape (m, d)
            The points, one to a row, with the columns that `fit` was given.

        Returns
        -------
        ndarray of shape (m,)
            The natural logarithm of the density. A low value marks an unusual row.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If `fit` has not been called.
        ValueError
            If `X` does not have the columns that `fit` was given, or has NaN and ``nan_policy`` is
            "raise".

        See Also
        --------
        score : The sum of these values.

        Examples
        --------
        >>> from parzen.sklearn import KernelDensity
        >>> model = KernelDensity(1.0).fit([[1.0], [2.0], [4.0]])
        >>> model.score_samples([[2.0], [8.0]]).round(2)
        array([ -1.46, -10.02])
        """
        check_is_fitted(self)
        (X,) = gathered({"X": X})
        self._validate(X, reset=False)
        return self._logpdf(X)

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the log-likelihood of the rows of X under the estimate.

        Higher is better. scikit-learn's searches maximise this score on held-out rows.

        Parameters
        ----------
        X : array_like of shape (m, d)
            The rows to score. With ``nan_policy="omit"``, a row with a missing value is left out.
        y : None
            Ignored. It is accepted so that the estimator works in a pipeline.
        sample_weight : array_like of shape (m,), optional
            A weight that multiplies the log density of each row. By default each weight is 1.

        Returns
        -------
        float
            The weighted sum, and not the mean, of the log densities.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If `fit` has not been called.
        ValueError
            If `score_samples` refuses `X`, or a weight is negative.

        See Also
        --------
        score_samples : The log density of each row.

        Examples
        --------
        >>> from parzen.sklearn import KernelDensity
        >>> model = KernelDensity(1.0).fit([[1.0], [2.0], [4.0]])
        >>> print(f"{model.score([[2.0], [8.0]]):.2f}")
        -11.48
        """
        X, sample_weight = gathered({"X": X, "sample_weight": sample_weight})
        logs = self.score_samples(X)
        weights = np.ones(len(logs))
        if sample_weight is not None:
            weights = read_weights(sample_weight, X, len(logs))
            check_weights(weights)
        used = weights > 0
        if self._omits_nan():
            used &= ~self._has_missing(X, logs)
        return float((logs[used] * weights[used]).sum())

    def sample(
        self,
        n_samples: int = 1,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
    ) -> UsuallyArray:
        """Draw random rows from the estimated density.

        Parameters
        ----------
        n_samples : int, default 1
            The number of rows to draw.
        random_state : int, numpy.random.RandomState or numpy.random.Generator, optional
            A seed or a generator. By default NumPy's global random state is used, as elsewhere in
            scikit-learn.

        Returns
        -------
        ndarray of shape (n_samples, d) or table
            The draws, one to a row. A `DensityEstimator` that was fitted to a frame gives a frame
            like it, unless that had just one column of numbers.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If `fit` has not been called.

        Examples
        --------
        >>> from parzen.sklearn import KernelDensity
        >>> model = KernelDensity().fit(parzen.datasets.faithful())
        >>> model.sample(5, random_state=0).shape
        (5, 2)
        """
        check_is_fitted(self)
        rng: Any = random_state
        if not isinstance(rng, np.random.Generator):
            rng = check_random_state(rng).randint(2**31 - 1, size=4)
        draws = self._density.sample(n_samples, rng=rng)
        return draws[:, None] if getattr(draws, "ndim", 2) == 1 and not draws.dtype.names else draws


@dataclass(eq=False, repr=False)
class KernelDensity(_Estimator):
    """A scikit-learn estimator with the options of `parzen.KDE`.

    Use it in a pipeline, a grid search or cross-validation. Unlike scikit-learn's own
    ``KernelDensity``, it selects the bandwidth from the data by default, and supports bounds,
    transforms and adaptive bandwidths. `parzen.KDE` describes each option in more detail.

    Parameters
    ----------
    bandwidth : str, float, array_like or callable, default "auto"
        How much to smooth. A string names a method of `parzen.select_bandwidth`. A numeric
        bandwidth is one h for all columns, one h for each column, or the matrix H. A function is
        called with the data, and must return a numeric bandwidth. If the data has no more rows than
        columns, a selector chooses a diagonal matrix.
    kernel : str or Kernel, default "gaussian"
        The shape of the bump that is placed on each observation. `parzen.get_kernel` lists the
        names.
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        What the ``sample_weight`` of `fit` means:

        - "sampling": survey or importance weights, on any scale. Unequal weights make the sample
          count as a smaller one.
        - "frequency": whole numbers that say how often each value was observed.
        - "analytic": weights that are rescaled to sum to n, and then treated as frequencies.
    adjust : float, default 1
        A factor that multiplies the bandwidth. Above 1 the estimate is smoother.
    diagonal : bool, default False
        Whether to restrict a selected bandwidth matrix to a diagonal one.
    adaptive : bool or array_like of shape (n,), default False
        Whether to widen the kernels where the data is sparse. An array gives the factor that
        multiplies the bandwidth of each row.
    sensitivity : float, default 0.5
        How strongly the kernels of an adaptive estimate vary in width, from 0 to 1.
    bounds : (lower, upper), one pair per axis, or mapping, optional
        The range of values that the data can take, with None for an open end. The density is zero
        outside this range.
    boundary : str, sequence of str or mapping, default "reflection"
        How the estimate is corrected near the bounds, for all columns or for each:

        - "reflection": mirror each kernel at the bounds.
        - "renormalization": divide by the share of the kernel that lies within the bounds.
        - "linear": use a boundary kernel, which also follows a slope at the bound.
        - "periodic": wrap around from one bound to the other, as for angles.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with a row that has a NaN or a missing value: "raise" refuses the data, and
        "omit" leaves the row out.
    copy : bool, default False
        Whether `fit` copies the data. Without a copy, you must not change the array afterwards.
    transform : str, sequence of str or mapping, optional
        The scale on which to smooth, such as "log"; `parzen.KDE` lists the transforms. Read this
        parameter with `get_params`. It is not an attribute, because scikit-learn would then mistake
        the estimator for a transformer.
    reduce_bias : bool, default False
        Whether to use bias reduction, which moves each observation a little towards higher density
        before smoothing, so that peaks are flattened less.
    radial : bool, default False
        With two or more columns, whether the kernel is a function of distance alone, and not a
        product of one kernel for each column.

    Attributes
    ----------
    kde_ : parzen.KDE
        The fitted estimate, which also gives probabilities, intervals and plots.
    bandwidth_ : float or ndarray of shape (d,)
        The bandwidth of the fitted estimate: h for one column, and otherwise one h for each.
    n_features_in_ : int
        The number of columns that `fit` was given.
    feature_names_in_ : ndarray of shape (d,)
        The names of those columns. It is set only if they had names.

    See Also
    --------
    parzen.KDE : The estimate that this class wraps.
    parzen.compat.KernelDensity : A faster class with scikit-learn's own parameters and results.

    Notes
    -----
    The estimate is equation :eq:`kde` in :doc:`/definitions` for one column, and equation
    :eq:`multivariate-kde` for several.

    The input first passes scikit-learn's checks, and is then given to `parzen.KDE`. The checks load
    Dask data into memory, and require named columns to be in the order that `fit` saw.

    Examples
    --------
    Fit the joint density of a geyser's eruption lengths and waiting times.

    >>> from parzen.sklearn import KernelDensity
    >>> X = parzen.datasets.faithful()
    >>> model = KernelDensity("dpi").fit(X)
    >>> model.bandwidth_.round(1)
    array([0.2, 3. ])

    Choose among three multiples of Silverman's bandwidth by the likelihood of held-out rows. On
    rounded or repeated values, such a search favours far too small a bandwidth.

    >>> from sklearn.model_selection import GridSearchCV
    >>> search = GridSearchCV(KernelDensity("silverman"), {"adjust": [0.1, 0.5, 2.0]})
    >>> search.fit(X).best_params_
    {'adjust': 0.5}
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
        """Return the parameters of the estimator, including ``transform``.

        Parameters
        ----------
        deep : bool, default True
            Whether to include the parameters of any parameter that is itself an estimator.

        Returns
        -------
        dict
            The value of each parameter, by name.

        Examples
        --------
        >>> from parzen.sklearn import KernelDensity
        >>> KernelDensity(transform="log").get_params()["transform"]
        'log'
        """
        found = self._parameters(type(self))
        for name, value in [*found.items()]:
            if deep and hasattr(value, "get_params") and not isinstance(value, type):
                found |= {f"{name}__{key}": inner for key, inner in value.get_params().items()}
        return found

    @property
    def _density(self) -> Density:
        return self.kde_

    def _has_missing(self, X: Data, logs: Array) -> Array:
        """The log is NaN for a negative estimate too, so X itself is searched."""
        return np.asarray(np.isnan(float_array(X, "X")).any(axis=1))

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the density of the rows of X.

        Parameters
        ----------
        X : array_like of shape (n, d)
            The observations, one to a row. A single variable needs the shape (n, 1).
        y : None
            Ignored. It is accepted so that the estimator works in a pipeline.
        sample_weight : array_like of shape (n,), optional
            A weight for each row, of the kind that ``weight_type`` names.

        Returns
        -------
        KernelDensity
            This estimator, now fitted.

        Raises
        ------
        ValueError
            If `X` is not two-dimensional, or `parzen.KDE` refuses the data or an option.

        Examples
        --------
        >>> from parzen.sklearn import KernelDensity
        >>> KernelDensity(1.0).fit([[1.0], [2.0], [4.0]]).kde_
        KDE(n=3, d=1, kernel='gaussian', bandwidth=1)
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


@dataclass(eq=False, repr=False, kw_only=True)
class DensityEstimator(_Estimator):
    """A scikit-learn estimator that fits `parzen.estimate`, which chooses the whole model itself.

    Use it to score outliers, to compare classes or to draw synthetic rows within scikit-learn. A
    frame may have categorical, text, boolean and date columns, which need no encoding.
    `parzen.estimate` describes each option in more detail.

    Parameters
    ----------
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        What the ``sample_weight`` of `fit` means (see :doc:`/weights`).
    bounds : "auto", None, (lower, upper), sequence or mapping, default "auto"
        The range of values that the data can take, for all columns of numbers or for each. "auto"
        finds it, and None leaves it open.
    atoms : "auto", None, array_like, sequence or mapping, default "auto"
        The values that have a probability of their own, for all columns of numbers or for each.
        "auto" finds them, and None allows none.
    discrete : "auto", bool, sequence or mapping, default "auto"
        Whether a column of numbers has probabilities in place of a density, for all or for each.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with a row that has a NaN or a missing value: "raise" refuses the data, and
        "omit" leaves the row out.
    progress : bool, default False
        Whether `fit` shows a progress bar. This needs the extra ``progress``.

    Attributes
    ----------
    density_ : parzen.TableDensity or parzen.ColumnDensity
        The fitted distribution, which also gives conditionals, probabilities and plots. It is a
        `parzen.ColumnDensity` if there is one column, of numbers or times.
    n_features_in_ : int
        The number of columns that `fit` was given.
    feature_names_in_ : ndarray of shape (d,)
        The names of those columns. It is set only if they had names.

    See Also
    --------
    parzen.estimate : The function that this class wraps.
    KernelDensity : The same for `parzen.KDE`.

    Notes
    -----
    A held-out row scores -inf if it has an unknown level or a new value in a discrete column, or
    lies outside the bounds. An atom scores a log probability, and not a log density. To compare
    scores between models, as a grid search does, give all of them the same fixed `bounds`, `atoms`
    and `discrete`. With ``bounds=None, atoms=None, discrete=False``, numbers have a smooth density
    on the whole space.

    scikit-learn's checks load Dask data into memory, and require named columns to be in the order
    that `fit` saw.

    Examples
    --------
    Fit a geyser's eruption lengths and waiting times. A long eruption with a short wait is unusual.

    >>> from parzen.sklearn import DensityEstimator
    >>> model = DensityEstimator().fit(parzen.datasets.faithful())
    >>> model.score_samples([[4.5, 80.0], [4.5, 55.0]]) > -6
    array([ True, False])
    """

    weight_type: WeightType = "sampling"
    bounds: Limits | Literal["auto"] | ByColumn | None = "auto"
    atoms: ArrayLike | Literal["auto"] | ByColumn | None = "auto"
    discrete: bool | Literal["auto"] | ByColumn = "auto"
    nan_policy: NanPolicy = "raise"
    progress: bool = False

    @property
    def _density(self) -> Density:
        return self.density_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        return tags

    def _validate(self, X: Data, **options: Any) -> None:
        """Apply scikit-learn's checks, which convert X to an array of numbers.

        If X has column names, labels or times, only the names and number of columns are checked.
        """
        table = split_table(X, "X")
        if table and isinstance(X, Mapping):
            raise TypeError(
                "X must be an array or a frame, as scikit-learn cannot select the rows of a "
                "mapping; convert it with pandas.DataFrame(X), or use parzen.estimate"
            )
        types = [type_of(column) for column in table.parts.values()] if table else []
        if table and (table.named or any(one.has_labels or one.is_time for one in types)):
            validate_data(self, X, skip_check_array=True, **options)
        else:
            super()._validate(X, **options)

    def _logpdf(self, X: Data) -> Array:
        """Refuse missing values here, since `_validate` does not see the values of every X."""
        logs = super()._logpdf(X)
        is_missing = self._has_missing(X, logs)
        if is_missing.any() and not self._omits_nan():
            raise ValueError(
                f"X has {is_missing.sum():,} rows with NaN or missing values; drop or fill them, "
                "or set nan_policy='omit'"
            )
        return logs

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the distribution of the rows of X.

        Parameters
        ----------
        X : array_like or frame of shape (n, d)
            The observations, one to a row. A single variable needs the shape (n, 1).
        y : None
            Ignored. It is accepted so that the estimator works in a pipeline.
        sample_weight : array_like of shape (n,), optional
            A weight for each row, of the kind that ``weight_type`` names.

        Returns
        -------
        DensityEstimator
            This estimator, now fitted.

        Raises
        ------
        ValueError
            If `X` is not two-dimensional, or `parzen.estimate` refuses the data or an option.
        TypeError
            If `X` is a mapping of columns. Make a frame of it.

        Examples
        --------
        >>> from parzen.sklearn import DensityEstimator
        >>> DensityEstimator().fit([[1.5, "a"], [2.5, "b"], [4.0, "a"]]).density_.categories
        {1: ('a', 'b')}
        """
        X, sample_weight = gathered({"X": X, "sample_weight": sample_weight})
        self._validate(X)
        options = {field.name: getattr(self, field.name) for field in fields(DensityEstimator)}
        self.density_: Any = estimate(X, weights=sample_weight, **options)
        return self
