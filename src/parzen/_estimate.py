"""`estimate`, which chooses the whole model of a column from its data."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ._column.model import Choices, fit_column
from ._column_density import ColumnDensity
from ._data.sample import NanPolicy, Sample, WeightType
from ._design.public import Design
from ._input.arrays import float_array
from ._input.labels import Columns
from ._input.options import BOOLEANS
from ._input.queries import as_query, is_query
from ._input.streamed import comes_in_chunks, in_chunks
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


def _check_one_column(count: int, pooling: str = "") -> None:
    if count > 1:
        way_out = pooling or "use estimate_each for each of them, or KDE for their joint density"
        raise ValueError(f"estimate takes one column, and the data has {count}; {way_out}")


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
    design: Design | None = None,
) -> ColumnDensity:
    r"""Estimate the distribution of one column, with the whole model chosen from the data.

    This function finds the bounds of the data, any rounding, and any atoms. An atom, or point mass,
    is a single value with a positive probability, such as the zeros in a column of incomes. The
    function fits a smooth curve to the rest of the data, and varies the amount of smoothing along
    the axis. Use `KDE` instead for a textbook kernel estimate, for confidence intervals, or for
    several columns.

    Parameters
    ----------
    data : array_like of shape (n,) or (n, 1), Accumulator, Bins, Dask collection or query
        The observations: numbers, quantities with units, dates or durations. Constant data, or a
        single row, gives one atom, whatever `atoms` and `discrete` are. An `Accumulator` may have a
        transform.
    weights : array_like of shape (n,) or str, optional
        The weight of each row, which must not be negative. A row of weight zero is left out. By
        default all rows have the same weight. A string names a column of a Dask frame, or of a
        query of DuckDB, Polars or Arrow.
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        What the weights mean (see :doc:`/weights`):

        - "sampling": survey or importance weights. Unequal weights lower the effective sample size,
          so a bandwidth that is chosen from the data is wider.
        - "frequency": whole numbers that say how many times each row was observed, as in a table of
          counts.
        - "analytic": relative weights, which are rescaled to sum to n and then act as frequencies.

    bounds : "auto", None or (lower, upper), default "auto"
        The range of values that the data can take:

        - "auto": puts a bound at or just past each edge at which the data stops abruptly. If all
          the data is on one side of 0 and no tighter bound is found, 0 is a bound.
        - None: there are no bounds.
        - (lower, upper): the bounds are as given, with None for an open side.

        On an open side, the density has a heavy tail that falls as a power of the distance from the
        data. A point far out in that tail gets a low log density, but not an extreme one.
    atoms : "auto", None or array_like, default "auto"
        The values that have a probability of their own, such as zeros, caps and imputed values:

        - "auto": finds the values that occur far more often than rounding explains. Among rounded
          values, such an atom gets only the rows beyond what its neighbours predict.
        - None: there are no atoms, and repeated values are smoothed into the curve.
        - A list of values: each becomes an atom, whose probability is its share of the rows. A
          value that does not occur in the data is ignored.

    discrete : "auto" or bool, default "auto"
        Whether the distribution consists of atoms only, with no curve. True does more than force
        the choice that "auto" can make: it also smooths the probabilities.

        - "auto": treats a column with few distinct values as discrete, such as a yes/no column, a
          rating, or mostly small counts. Each observed value then gets its share of the rows.
          A value that was not observed gets no probability, even inside the `bounds`. Rounded
          measurements with more values get a curve. :doc:`/estimate-method` has the exact rule.
        - True: gives smoothed probabilities to evenly spaced values such as 0, 1, 2, …, whether or
          not each was observed.
        - False: fits a curve, unless the data is constant.

        The `atoms` option has no effect on a discrete result.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with rows that have NaN or other missing values: "raise" raises a ValueError, and
        "omit" leaves those rows out.
    design : Design, optional
        How the rows depend on each other: the clusters, strata or replicate weights of a survey, or
        Markov chains. The curve is then as smooth as the information in the rows calls for. A value
        that a chain repeats in one stay, or that the rows of one cluster share, counts as one
        observation, and not as an atom. By default the rows are independent.

    Returns
    -------
    ColumnDensity
        The estimated distribution, with methods such as `~ColumnDensity.pdf`, `~ColumnDensity.cdf`
        and `~ColumnDensity.plot`. Its `~ColumnDensity.describe` method says what was found. It does
        not keep the rows of the data.

    Raises
    ------
    ValueError
        In any of these cases:

        - The data is empty, has several columns, or has infinite values.
        - The data has missing values, and `nan_policy` is "raise".
        - `design` does not match the rows, or the data is binned or streamed.
        - An observation, or a value in `atoms`, is outside the `bounds`.
        - `discrete` is True, and the values are not on an evenly spaced lattice, such as the whole
          numbers.
    TypeError
        If the data is not real numbers, dates or durations, or an option has the wrong type.

    See Also
    --------
    estimate_each : The same for each column of a table, or for each group.
    KDE : The kernel estimator, with a choice of methods, confidence intervals and any dimension.
    ColumnDensity : The result, and how its methods treat atoms.

    Notes
    -----
    The model has atoms at values :math:`a_j`, with probabilities :math:`m_j`, and a continuous
    density :math:`g`. Its distribution function is

    .. math::

        F(x) = \sum_{j:\, a_j \le x} m_j
        + \Bigl(1 - \sum_j m_j\Bigr) \int_{-\infty}^x g(u) \, du.

    The density :math:`g` is a blend of local likelihood fits [1]_ [2]_. Each fit uses one of eight
    transforms of the data, such as the log, and one bandwidth :math:`h`. Let
    :math:`Y_1, \dots, Y_n` be the transformed observations that are not on atoms, and
    :math:`\phi_h` the normal density with standard deviation :math:`h`. Without weights, the fitted
    density at :math:`y` is :math:`e^{Q(y)}`, where :math:`Q` is the quadratic that maximises

    .. math::

        \sum_{i=1}^n \phi_h(Y_i - y) \, Q(Y_i) - n \int \phi_h(u - y) \, e^{Q(u)} \, du.

    About a hundred such fits are converted back to densities :math:`g_k` in the units of the data,
    and averaged:

    .. math::

        g(x) \propto \sum_k \pi_k(x) \, g_k(x).

    The share :math:`\pi_k(x)` of a fit depends on its penalised likelihood near :math:`x`, and
    changes slowly along the axis. Before fitting, tied values are spread over their rounding step,
    and the data is split at any deep valleys into parts that are fitted separately. No step is
    random, so the same data always gives the same result.

    See equations :eq:`column-model`, :eq:`local-likelihood` and :eq:`blend` in :doc:`/definitions`.
    :doc:`/estimate` shows the options in use, and :doc:`/estimate-method` describes every step.

    References
    ----------
    .. [1] Loader, C. R. (1996). Local likelihood density estimation. *The Annals of Statistics*,
       24(4), 1602–1618.
    .. [2] Hjort, N. L. and Jones, M. C. (1996). Locally parametric nonparametric density
       estimation. *The Annals of Statistics*, 24(4), 1619–1647.

    Examples
    --------
    Simulate 2,000 incomes that are rounded to hundreds. About 45% of them are zero.

    >>> import numpy as np
    >>> import parzen
    >>> rng = np.random.default_rng(0)
    >>> income = rng.lognormal(10, 0.8, 2000).round(-2)
    >>> income[rng.random(2000) < 0.45] = 0

    Estimate their distribution. The bound, the atom and the rounding are all found from the data.

    >>> density = parzen.estimate(income)
    >>> print(density.describe())
    The distribution, estimated from 2,000 observations, is continuous with atoms.
    Its support is from 0 upward.
    It has 1 atom: 46.6% at 0.
    The other 53.4% is continuous, from 0 upward.
    The values are rounded to steps of 100.

    Find the probability of no income, the probability of an income above 50,000, and the lower
    quartile, which lies on the atom.

    >>> round(density.pmf(0), 2), round(density.sf(50_000), 2), density.ppf(0.25)
    (0.47, 0.08, 0.0)

    Small counts are recognised as discrete, so a count that was never observed has no probability.
    Pass ``discrete=True`` to give it some.

    >>> visits = rng.poisson(3, 200)
    >>> parzen.estimate(visits).pmf(15)
    0.0
    >>> parzen.estimate(visits, discrete=True).pmf(15) > 0
    True
    """
    is_discrete = _read_discrete(discrete)
    source = as_query(data) if is_query(data) else data  # a stream can be opened only once
    if comes_in_chunks(source):  # before it is read
        _check_one_column(in_chunks(source, weights).d)
    sample, transforms = any_sample(source, weights, weight_type, nan_policy, design=design)
    _check_one_column(sample.d, sample.columns.wording.pooling)
    limits = _read_bounds(bounds, sample, transforms)
    choices = Choices(limits, _read_atoms(atoms, sample.columns, limits), is_discrete)
    # The fit takes logs of 0 and maps limits to infinity on purpose.
    with np.errstate(all="ignore"):
        distribution, step = fit_column(sample, transforms, choices)
    return ColumnDensity._of(distribution, sample.columns, sample.n, step)
