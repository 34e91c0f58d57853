"""`estimate`, which chooses the whole model of a column or a table from its data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Protocol, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from ._column.model import Choices, fit_column
from ._column_density import ColumnDensity
from ._data.sample import NanPolicy, Sample, WeightType, read_policies, sample_of
from ._design.public import Design
from ._input.arrays import LISTS, float_array
from ._input.axes import by_name, listed
from ._input.dtypes import type_of
from ._input.labels import Columns, pooling_advice
from ._input.layout import Layout
from ._input.options import BOOLEANS, flag, is_scalar
from ._input.queries import as_query, is_query
from ._input.rows import Rows
from ._input.streamed import columns_in, comes_in_chunks, in_chunks
from ._input.tables import SplitTable, advice_on_mixed_labels, read_table, table_in_memory
from ._kernel.boundary import check_inside, read_bounds
from ._runtime.decorators import public
from ._runtime.types import Array, ByColumn, Data, Limits, Time
from ._streams.accumulator import Accumulator
from ._streams.any_sample import AnyData, any_sample
from ._streams.bins import Bins
from ._table_density.fitting import check_levels, check_width, fitted_table, warn_if_transposed
from ._table_density.public import TableDensity
from ._transform.definitions import UNTRANSFORMED, Transforms

# A sequence has an option's value for each column if any of its items passes this test. Otherwise
# it is itself one value, as a pair of bounds and a flat list of atoms are.
_IS_ENTRY: dict[str, Callable[[Data], bool]] = {
    "bounds": lambda item: not is_scalar(item),
    "atoms": lambda item: item is None or not is_scalar(item),
    "discrete": lambda item: True,
}


class _Frame(Protocol):
    @property
    def columns(self) -> Any: ...


class _Keywords(TypedDict, total=False):
    """The keywords of `estimate`, for its overloads."""

    weights: ArrayLike | None
    weight_type: WeightType
    bounds: Limits | Literal["auto"] | ByColumn | None
    atoms: ArrayLike | Literal["auto"] | ByColumn | None
    discrete: bool | Literal["auto"] | ByColumn
    nan_policy: NanPolicy
    design: Design | None
    progress: bool


class _Options(NamedTuple):
    """The options that can differ between columns, as the caller gave them."""

    bounds: Data
    atoms: Data
    discrete: Data

    @property
    def need_numbers(self) -> bool:
        """Whether they give bounds or atoms, which a categorical column cannot have."""
        return not all(one is None or isinstance(one, str) for one in (self.bounds, self.atoms))


def _is_auto(value: object, name: str, others: str) -> bool:
    """Say whether an option is "auto". Other text is an error, which names the `others` allowed."""
    if isinstance(value, str) and value.lower() != "auto":
        raise ValueError(f"{name} must be 'auto', {others}; got {value!r}")
    return isinstance(value, str)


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
    given = [*atoms] if isinstance(atoms, set | frozenset) else atoms
    values = np.unique(float_array(given, "atoms", columns))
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


def _read_choices(options: _Options, sample: Sample, transforms: Transforms) -> Choices:
    """Check the options of one column against its 1-D sample."""
    limits = _read_bounds(options.bounds, sample, transforms)
    atoms = _read_atoms(options.atoms, sample.columns, limits)
    return Choices(limits, atoms, _read_discrete(options.discrete))


def _for_each_column(
    given: Data, name: str, d: int, columns: Columns, categorical: Sequence[int]
) -> list[Data]:
    """Return an option's value for each column. One value for all skips the `categorical` ones."""
    if isinstance(given, Mapping):
        return listed(given, d, name, columns, "auto")
    is_sequence = isinstance(given, LISTS) or getattr(given, "ndim", 0) > 0
    if not (is_sequence and (d > 1 or len(given) == 1) and any(map(_IS_ENTRY[name], given))):
        return ["auto" if axis in categorical else given for axis in range(d)]
    if len(given) != d:
        raise ValueError(
            f"{name} has {len(given)} entries, and the data has {d} columns; give one for each "
            "column, or a mapping from some of the columns"
        )
    return [*by_name(given, name, columns)]


def _by_column(
    options: _Options, d: int, columns: Columns, categorical: Sequence[int] = ()
) -> list[_Options]:
    """Return the options of each column."""
    given = options._asdict()
    each = (_for_each_column(given[name], name, d, columns, categorical) for name in given)
    return [*map(_Options, *each)]


def _table_choices(options: _Options, sample: Sample, layout: Layout) -> list[Choices | None]:
    """Check the options of each column. A categorical column gets None."""
    found: list[Choices | None] = []
    for axis, own in enumerate(_by_column(options, sample.d, sample.columns, layout.categorical)):
        is_categorical = axis in layout.categorical
        try:
            if is_categorical and own.need_numbers:
                raise ValueError("it is categorical, and has no bounds or atoms; leave it 'auto'")
            choices = _read_choices(own, sample.projected([axis]), UNTRANSFORMED)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"in {layout.subject(axis)}, {error}") from None
        found.append(None if is_categorical else choices)
    return found


def _estimate_table(
    table: SplitTable, options: _Options, weight_type: str, nan_policy: str, progress: bool
) -> TableDensity:
    rows, layout = read_table(table)
    warn_if_transposed(layout, len(rows.points))
    sample = sample_of(rows, weight_type, nan_policy)
    check_levels(table, sample, layout)
    choices = _table_choices(options, sample, layout)
    return fitted_table(sample, rows.points, layout, choices, progress)


def _estimate_column(sample: Sample, transforms: Transforms, options: _Options) -> ColumnDensity:
    if sample.d > 1:
        way_out = sample.columns.wording.pooling or "pass the rows as a frame or array, or use KDE"
        kind = "binned data" if sample.binned else "data of this kind"
        raise ValueError(f"estimate cannot take {kind} with {sample.d} columns; {way_out}")
    (own,) = _by_column(options, 1, sample.columns)
    choices = _read_choices(own, sample, transforms)
    # The fit takes logs of 0 and maps limits to infinity on purpose.
    with np.errstate(all="ignore"):
        distribution, step = fit_column(sample, transforms, choices)
    return ColumnDensity._of(distribution, sample.columns, sample.n, step)


def _as_table(data: Data, weights: Data) -> SplitTable | None:
    """Return the columns of the data, or None if it must go to `any_sample` as it is.

    That function reads one column of numbers in chunks, and refuses data of a wrong shape.
    """
    if isinstance(data, Bins | Accumulator | Rows) or pooling_advice(data):
        return None
    if comes_in_chunks(data) and not isinstance(data, Mapping):
        chunks = in_chunks(data, weights)
        check_width(chunks.d)  # before it is read
        if chunks.d == 1 and not type_of(columns_in(chunks.empty)[0]).has_labels:
            return None
    elif isinstance(data, np.ndarray) and data.ndim == 2:
        check_width(data.shape[1])  # before it is split
    return table_in_memory(data, weights)


def _is_one_number_column(table: SplitTable, options: _Options) -> bool:
    """Say whether a table is just one column of numbers, times or booleans, or is meant as one."""
    if len(table.parts) > 1:
        return False
    ((label, column),) = table.parts.items()
    if not type_of(column).has_labels:
        return True
    (own,) = _by_column(options, 1, Columns((str(label),) if table.named else None))
    return own.need_numbers


@overload
def estimate(
    data: Sequence[float | Time | None] | Bins | Accumulator, **keywords: Unpack[_Keywords]
) -> ColumnDensity: ...
# Before NumPy 2, the type of an array does not say whether it is one column or a table.
@overload
def estimate(data: Array, **keywords: Unpack[_Keywords]) -> Any: ...
@overload
def estimate(data: _Frame | ByColumn, **keywords: Unpack[_Keywords]) -> TableDensity | Any: ...
@overload
def estimate(data: AnyData, **keywords: Unpack[_Keywords]) -> Any: ...
@public
def estimate(
    data: AnyData | _Frame | ByColumn,
    *,
    weights: ArrayLike | None = None,
    weight_type: WeightType = "sampling",
    bounds: Limits | Literal["auto"] | ByColumn | None = "auto",
    atoms: ArrayLike | Literal["auto"] | ByColumn | None = "auto",
    discrete: bool | Literal["auto"] | ByColumn = "auto",
    nan_policy: NanPolicy = "raise",
    design: Design | None = None,
    progress: bool = False,
) -> ColumnDensity | TableDensity:
    r"""Estimate the distribution of a column or a table, with the whole model chosen from the data.

    This function finds the bounds of each column, any rounding, and any atoms. An atom, or point
    mass, is a single value with a positive probability, such as the zeros in a column of incomes.

    For one column, it fits a smooth curve to the rest of the data, and varies the amount of
    smoothing along the axis. For a table, it finds clusters of rows and smooths each in its own
    shape. The table may have categorical, text and boolean columns. Use `KDE` instead for a
    textbook kernel estimate, or for confidence intervals.

    Parameters
    ----------
    data : array_like, table, Accumulator, Bins, Dask collection or query
        The observations, one to a row:

        - One column of shape (n,) or (n, 1), of numbers, quantities with units, dates or durations.
          Constant data, or a single row, gives one atom, whatever `atoms` and `discrete` are. An
          `Accumulator` may have a transform. Dask data and queries are read in chunks.
        - A table of up to 100 columns: a pandas, Polars or Arrow frame, a mapping of columns, a
          structured array, a list of rows, or an array of shape (n, d). Dask data and queries are
          loaded into memory. A categorical, text or boolean column has levels. A level that is
          declared, and that no row has, gets no probability.

    weights : array_like of shape (n,) or str, optional
        The weight of each row, which must not be negative. A row of weight zero is left out. By
        default all rows have the same weight. A string names a column of `data`, which is then not
        estimated.
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        What the weights mean (see :doc:`/weights`):

        - "sampling": survey or importance weights. Unequal weights lower the effective sample size,
          so a bandwidth that is chosen from the data is wider.
        - "frequency": whole numbers that say how many times each row was observed, as in a table of
          counts.
        - "analytic": relative weights, which are rescaled to sum to n and then act as frequencies.

    bounds : "auto", None, (lower, upper), sequence or mapping, default "auto"
        The range of values that the data can take:

        - "auto": puts a bound at or just past each edge at which the data stops abruptly. If all
          the data is on one side of 0 and no tighter bound is found, 0 is a bound.
        - None: there are no bounds.
        - (lower, upper): the bounds are as given, with None for an open side.

        On an open side, the density has a heavy tail that falls as a power of the distance from the
        data. A point far out in that tail gets a low log density, but not an extreme one.

        For a table, one value applies to every column of numbers or times. A list gives a value for
        each column, as in ``[(0, 1), None, "auto"]``. A mapping gives values for some columns by
        name or position, as in ``{"age": (0, None)}``, and leaves the others "auto". The same holds
        for `atoms` and `discrete`. None of the three changes a categorical column.
    atoms : "auto", None, array_like, sequence or mapping, default "auto"
        The values that have a probability of their own, such as zeros, caps and imputed values:

        - "auto": finds the values that occur far more often than rounding explains. Among rounded
          values, such an atom gets only the rows beyond what its neighbours predict.
        - None: there are no atoms, and repeated values are smoothed into the curve.
        - A list of values: each becomes an atom, whose probability is its share of the rows. A
          value that does not occur in the data is ignored.

        For a table, a flat list of values applies to every column. Write ``[[0], [99]]`` or a
        mapping for values that differ between columns.
    discrete : "auto", bool, sequence or mapping, default "auto"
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
        observation, and not as an atom. By default the rows are independent. A design is only for
        one column of numbers or times.
    progress : bool, default False
        Whether to show a progress bar while a table is fitted. This needs the extra ``progress``
        (see :doc:`/install`).

    Returns
    -------
    ColumnDensity or TableDensity
        A `ColumnDensity` for one column of numbers, times or booleans. It does not keep the rows of
        the data. Anything else gives a `TableDensity`, even a single column of categories or text.
        Each has a ``describe`` method that says what was found.

    Raises
    ------
    ValueError
        In any of these cases:

        - The data is empty, has over 100 columns, or has infinite values.
        - A column of text or categories is nearly unique: it has over 10 labels, and under 2 rows
          for each on average.
        - The data has missing values, and `nan_policy` is "raise".
        - `design` does not match the rows, or the data is a table, or is binned or streamed.
        - An `Accumulator` or `Bins` has several columns.
        - An observation, or a value in `atoms`, is outside the `bounds`.
        - `discrete` is True, and the values are not on an evenly spaced lattice, such as the whole
          numbers.
    TypeError
        If a column is not real numbers, dates, durations, booleans, categories or text, or an
        option has the wrong type.

    Warns
    -----
    UserWarning
        If a column of text has over 10 labels, most of which are numbers or dates. Also if an array
        has so few rows for its columns that it seems to be transposed.

    See Also
    --------
    estimate_each : The same for each column of a table, or for each group.
    KDE : The kernel estimator, with a choice of methods, confidence intervals and any dimension.
    ColumnDensity : The result for one column, and how its methods treat atoms.
    TableDensity : The result for a table.

    Notes
    -----
    **One column.** The model has atoms at values :math:`a_j`, with probabilities :math:`m_j`, and a
    continuous density :math:`g`. Its distribution function is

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

    **A table.** The model is a mixture over clusters of rows, each with its own mean :math:`\mu`,
    covariance :math:`\Sigma` and probabilities for levels, discrete values and atoms. At the
    continuous values :math:`x` and the levels :math:`v`, its density is

    .. math::

        f(x, v) = \sum_t \omega_t \, |T'(x)| \,
        \phi_{h^2 \Sigma}\bigl(T(x) - \mu - \rho (Y - \mu)\bigr) \prod_j q_j(v_j).

    A term :math:`t` is either a normal for a whole cluster, with :math:`\rho = 0`, or a kernel at
    one of its rows :math:`Y`, with :math:`\rho = \sqrt{1 - h^2}`. :math:`T` transforms each column,
    and :math:`q_j` gives the term's probabilities in column :math:`j`. Many clusterings and
    bandwidths are averaged, with the weights :math:`\omega_t` that best predict rows that were held
    out [3]_. The same data always gives the same result.

    See equation :eq:`table-model` in :doc:`/definitions`. :doc:`/tables` shows the result in use,
    and :doc:`/table-method` describes every step.

    References
    ----------
    .. [1] Loader, C. R. (1996). Local likelihood density estimation. *The Annals of Statistics*,
       24(4), 1602–1618.
    .. [2] Hjort, N. L. and Jones, M. C. (1996). Locally parametric nonparametric density
       estimation. *The Annals of Statistics*, 24(4), 1619–1647.
    .. [3] Smyth, P. and Wolpert, D. (1999). Linearly combining density estimators via stacking.
       *Machine Learning*, 36(1–2), 59–83.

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

    Estimate a table with a column of text. Then find the mean petal length of one species, and draw
    synthetic rows.

    >>> iris = parzen.datasets.iris()
    >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
    >>> flowers = parzen.estimate({"petal": iris[:, 2], "species": species})
    >>> round(flowers.conditional({"species": "versicolor"}).mean())
    4
    >>> list(flowers.sample(5, rng=0))
    ['petal', 'species']
    """
    options, progress = _Options(bounds, atoms, discrete), flag(progress, "progress")
    policies = read_policies(weight_type, nan_policy)
    source: Data = as_query(data) if is_query(data) else data  # a stream can be opened only once
    table = _as_table(source, weights)
    if table is None:
        sample, transforms = any_sample(source, weights, *policies, design=design)
        return _estimate_column(sample, transforms, options)
    check_width(len(table.parts))
    if _is_one_number_column(table, options):
        ((label, column),) = table.parts.items()
        with advice_on_mixed_labels(column):
            sample, transforms = any_sample(column, table.weights, *policies, design=design)
        if table.named:
            sample = replace(sample, columns=sample.columns._replace(names=(str(label),)))
        return _estimate_column(sample, transforms, options)
    if design is not None:
        raise ValueError(
            "design applies to one column of numbers or times, and not to a table; leave it out "
            "to treat the rows as independent, or use estimate_each or KDE, which take one"
        )
    return _estimate_table(table, options, *policies, progress)
