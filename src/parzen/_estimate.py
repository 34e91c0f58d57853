"""`estimate`, which chooses the whole model of a column from its data."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ._column.model import Choices, fit_column
from ._column_density import ColumnDensity
from ._data.sample import NanPolicy, Sample, WeightType
from ._input.arrays import float_array
from ._input.labels import Columns
from ._input.lazy import is_lazy
from ._input.options import BOOLEANS
from ._input.rows import column_count
from ._kernel.boundary import check_inside, read_bounds
from ._runtime.decorators import public
from ._runtime.types import Array, Data, Limits
from ._streams.any_sample import AnyData, any_sample
from ._transform.definitions import Transforms


def _is_auto(value: object, name: str, others: str) -> bool:
    """Say whether an option is "auto". Other text is an error, which names the `others` allowed."""
    if isinstance(value, str) and value.lower() != "auto":
        raise ValueError(f"{name} must be 'auto', {others}; got {value!r}")
    return isinstance(value, str)


def _check_one_column(count: int) -> None:
    if count > 1:
        raise ValueError(
            f"estimate takes one column, and the data has {count}; "
            "call it on each column, or use KDE for their joint density"
        )


def _read_bounds(bounds: Data, sample: Sample, transforms: Transforms) -> list[float] | None:
    """Return the bounds, or None for "auto". A stream that has a transform brings its own."""
    if _is_auto(bounds, "bounds", "None or (lower, upper)"):
        return transforms.limits[0].clip(*transforms.axes[0].ends).tolist() if transforms else None
    limits = read_bounds(bounds, 1, sample.columns)
    scaled = transforms.forward(limits.T).T
    check_inside(sample, scaled, to_data=transforms.inverse_along)
    return limits[0].tolist()


def _read_atoms(atoms: Data, columns: Columns, bounds: list[float] | None) -> Array | None:
    """Return the distinct values that are named as atoms, or None for "auto"."""
    if _is_auto(atoms, "atoms", "None or a list of values"):
        return None
    if isinstance(atoms, BOOLEANS):
        raise TypeError(f"atoms must be 'auto', None or a list of values, not {atoms!r}")
    if atoms is None:
        return np.empty(0)
    listed = [*atoms] if isinstance(atoms, set | frozenset) else atoms
    values = np.unique(float_array(listed, "atoms", columns))
    lower, upper = bounds or (-math.inf, math.inf)
    if not (np.isfinite(values) & (lower <= values) & (values <= upper)).all():
        raise ValueError(f"atoms must be finite, and within any bounds; got {atoms!r}")
    return values


def _read_discrete(discrete: object) -> bool | None:
    if _is_auto(discrete, "discrete", "True or False"):
        return None
    if not isinstance(discrete, BOOLEANS):
        raise TypeError(f"discrete must be 'auto', True or False, not {discrete!r}")
    return bool(discrete)


@public
def estimate(
    data: AnyData,
    *,
    weights: ArrayLike | None = None,
    weight_type: WeightType = "sampling",
    bounds: Limits | Literal["auto"] | None = "auto",
    atoms: ArrayLike | Literal["auto"] | None = "auto",
    discrete: bool | Literal["auto"] = "auto",
    nan_policy: NanPolicy = "raise",
) -> ColumnDensity:
    """Estimate the distribution of one column, and choose the whole model from the data.

    It finds the bounds, any point masses and any rounding, and smooths by as much as suits each
    part of the axis. Use `KDE` for a named method, and for variances and intervals.

    Parameters
    ----------
    data : array_like of shape (n,) or (n, 1), Accumulator, Bins or Dask collection
        Numbers, quantities, dates or durations. Constant data, or a single row, is one atom,
        whatever the other options say.
    weights : array_like of shape (n,), optional
        The weight of each row, at least 0.
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        What the weights mean, as in `KDE`. Pass a table of counts with "frequency".
    bounds : "auto", None or (lower, upper), default "auto"
        "auto" finds hard edges, and puts no mass on a side of 0 that has no data. A pair states the
        bounds, with None for an open side. With None there are none. On an open side the density
        decays as a power of the distance, so `logpdf` is finite.
    atoms : "auto", None or array_like, default "auto"
        The values that have a probability of their own, such as zeros, caps and imputed values.
        "auto" finds them. Each value that is named gets the share of the rows that have it, and is
        left out if none has. With None, ties are smoothed into the curve.
    discrete : "auto" or bool, default "auto"
        "auto" gives flags, scores and small counts their observed shares, and rounded measurements
        a curve. True gives a smoothed mass function on the lattice of the data, with values that
        were not seen. False always gives a curve. A discrete column is all atoms, so `atoms` does
        not apply to it. One that "auto" finds has only its observed values, whatever the `bounds`.
    nan_policy : {"raise", "omit"}, default "raise"
        Whether missing values are an error, or their rows are left out.

    Returns
    -------
    ColumnDensity
        A `Density` that holds no rows. Its `describe` says what was found.

    Raises
    ------
    ValueError
        If the data has several columns, is empty, is not finite or lies outside the `bounds`, or if
        it is on no lattice and `discrete` is True.

    See Also
    --------
    KDE : The kernel estimator, with a choice of methods and with confidence intervals.

    Notes
    -----
    The result is Σ pₖ·δ(aₖ) + (1 − Σ pₖ)·f, for atoms aₖ of mass pₖ and a curve f. With T one of
    eight transforms and h a bandwidth, a local likelihood fit ĝ(y) = exp P(y) takes the quadratic P
    that maximises

        Σ wᵢ·K((T(Xᵢ) − y)/h)·P(T(Xᵢ)) − Σ wᵢ · ∫K((u − y)/h)·exp P(u) du.

    The curve is f(x) ∝ Σ π(x)·ĝ(T(x))·T′(x), over about a hundred pairs of T and h. The shares π
    come from the penalised likelihood of each fit around x, and change slowly along the axis. Ties
    are first spread over their rounding step, and the data is cut at any deep valleys.

    Nothing is random, so the same data gives the same result. The manual has every step.

    References
    ----------
    Loader (1996). Local likelihood density estimation. *Ann. Statist.*

    Hjort and Jones (1996). Locally parametric nonparametric density estimation. *Ann. Statist.*

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> income = rng.lognormal(10, 1, 2000).round(-2) * (rng.random(2000) > 0.45)
    >>> density = parzen.estimate(income)
    >>> density.support, density.atoms.values, density.step
    ((0.0, inf), array([0.]), 100.0)
    >>> density.cdf(-1), density.ppf(0.1)
    (0.0, 0.0)
    >>> parzen.estimate(rng.poisson(2, 500)).discrete
    True
    """
    is_discrete = _read_discrete(discrete)
    if is_lazy(data):  # before it is read
        _check_one_column(column_count(data))
    sample, transforms = any_sample(data, weights, weight_type, nan_policy)
    _check_one_column(sample.d)
    limits = _read_bounds(bounds, sample, transforms)
    choices = Choices(limits, _read_atoms(atoms, sample.columns, limits), is_discrete)
    # The fit takes logs of 0 and maps limits to infinity on purpose.
    with np.errstate(all="ignore"):
        distribution, step = fit_column(sample, transforms, choices)
    return ColumnDensity._of(distribution, sample.columns, sample.n, step)
