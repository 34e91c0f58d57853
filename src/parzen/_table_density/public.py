"""`TableDensity`, the result of `estimate` for a table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Self, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from .._column_density import ColumnDensity
from .._data.targets import Points
from .._density.atoms import Atoms
from .._density.grid import DEFAULT_TOL, Grid
from .._density.joint.distribution import Joint
from .._density.kernel.draws import MOST_VALUES
from .._density.transformed import Transformed
from .._formats import State, current, versioned
from .._input.arrays import read_only, shaped
from .._input.axes import as_interval, read_axes
from .._input.frames import as_table
from .._input.layout import Layout
from .._input.lazy import is_table, scored
from .._input.options import integer, number
from .._input.table_points import check_ordered, own_columns, read_table_boxes, read_table_points
from .._interface import Density
from .._runtime.decorators import immutable, public
from .._runtime.types import (
    Array,
    Axes,
    Corner,
    Data,
    Limits,
    Point,
    Scalar,
    Seed,
    Size,
    Spacing,
    Table,
    UsuallyArray,
    UsuallyFloat,
)
from .description import one_line, sentences
from .grid import table_grid, values_along
from .rounding import representable
from .values import levels_of, read_condition, read_where

# A frame of any library counts as array-like.
AnyTable: TypeAlias = ArrayLike | Sequence[Any] | Mapping[Any, Any] | Point | Table
_Scale: TypeAlias = Literal["auto", "linear", "log"]
Scales: TypeAlias = _Scale | Sequence[_Scale] | Mapping[Any, _Scale]


# The row scores, a function that computes them, or None if there are none.
Scores: TypeAlias = Array | Callable[[], Array] | None


@public
@immutable
class TableDensity(Density):
    """The joint distribution of the columns of a table, as returned by `estimate`.

    Each column is continuous, discrete or categorical. A continuous column may have bounds, and
    atoms (point masses): single values with a positive probability. `describe` says in words what
    was found, and `categories`, `atoms` and `support` give the same facts as values.

    - Scores of rows: `logpdf`, `pdf`, `row_scores`.
    - Synthetic rows: `sample`.
    - Some of the columns, alone or given the others: `marginal`, `conditional`.
    - Probabilities: `probability`, `pmf`, `cdf`, `sf`.
    - Summaries: `mean`, `std`, `cov`, `entropy`, `levels`, `grid`.
    - Pictures: `plot`, `pairplot`.
    - For one column only: `ppf`, `hdr`, `modes`, `to_scipy`.

    A `TableDensity` is immutable. It can be saved with `Density.to_dict` or with ``pickle``. Its
    kernels lie near rows of the data, so a saved one is not anonymous. Only `estimate` makes a
    `TableDensity`; calling the class raises a TypeError.

    Attributes
    ----------
    d : int
        The number of columns.

    See Also
    --------
    estimate : Fit a `TableDensity` to data.
    ColumnDensity : The result of `estimate` for one column of numbers or times.
    KDE : A kernel density estimate, with one bandwidth matrix for all of the data.

    Notes
    -----
    The model is equation :eq:`table-model` in :doc:`/definitions`. :doc:`/tables` shows it in use.

    The methods that evaluate rows take them in any of these forms:

    - A pandas, Polars, Arrow or Dask frame, or a structured array. Its columns are matched by name,
      in any order, and any others are ignored.
    - A mapping from the name or position of each column to its values. These are broadcast, so a
      single value serves every row.
    - One row, as a tuple, a dict or a pandas series, or a list of such rows.
    - An array of shape (..., d), with the columns in the order of the data. In 1-D it can have any
      shape.

    A categorical column takes its labels, and never their codes. Quantities are converted to the
    units of the data. A row with a missing value gives NaN.

    Examples
    --------
    Estimate the joint distribution of the petal lengths and the species of 150 flowers.

    >>> iris = parzen.datasets.iris()
    >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
    >>> density = parzen.estimate({"petal": iris[:, 2], "species": species})
    >>> density
    TableDensity(n=150, d=2; 'petal' continuous, 'species' categorical)

    Find the median petal length of one species, in centimetres, and the species of a flower whose
    petals are 6 cm long.

    >>> round(density.conditional({"species": "versicolor"}).ppf(0.5), 1)
    4.3
    >>> density.conditional({"petal": 6.0}).pdf(["setosa", "versicolor", "virginica"]).round(1)
    array([0., 0., 1.])
    """

    _joint: Joint
    _layout: Layout
    _n: int
    _row_scores: Scores

    def __init__(self, *args: object, **options: object) -> None:
        raise TypeError("a TableDensity is not made directly; call parzen.estimate(table)")

    @classmethod
    def _of(cls, joint: Joint, layout: Layout, n: int, row_scores: Scores = None) -> Self:
        """Wrap a distribution that was fitted to n observations of a table with this layout."""
        return object.__new__(cls)._hold(joint, layout, n, row_scores)

    def _hold(self, joint: Joint, layout: Layout, n: int, row_scores: Scores) -> Self:
        vars(self).update(_joint=joint, _layout=layout, _n=int(n), _row_scores=row_scores)
        vars(self).update(d=layout.d, _data_columns=layout.columns)
        return self

    @property
    def _on_numbers(self) -> Transformed:
        return Transformed(self._joint)

    def _computed_scores(self) -> Array | None:
        """Return any row scores. Once they are computed, the rows that they needed are let go."""
        scores = self._row_scores
        if callable(scores):
            scores = vars(self)["_row_scores"] = scores()
        return scores

    def __getstate__(self) -> State:
        parts = {"joint": self._joint.state(), "layout": self._layout.state()}
        return versioned(n=self._n, row_scores=self._computed_scores(), **parts)

    def __setstate__(self, state: State) -> None:
        state = current("TableDensity", state)
        joint, layout = Joint.restore(state["joint"]), Layout.restore(state["layout"])
        self._hold(joint, layout, state["n"], state["row_scores"])

    def __repr__(self) -> str:
        return f"TableDensity({one_line(self._joint, self._layout, self._n)})"

    def _read_points(self, points: Data) -> tuple[Points, tuple[int, ...]]:
        rows, shape = read_table_points(points, self._layout)
        return Points(rows), shape

    def _at_points(self, method: str, points: Data, **options: Any) -> Any:
        points = own_columns(points, self._layout) if is_table(points) else points
        return super()._at_points(method, points, **options)

    def _cumulative(self, method: str, points: Data) -> Any:
        """Apply "cdf" or "sf", for which every value must have a place in its column's order."""
        for axis in self._layout.categorical:
            check_ordered(self._layout, axis, method)
        if is_table(points):
            return self._at_points(method, points)
        rows, shape = read_table_points(points, self._layout, only_known=True)
        return shaped(getattr(self._on_numbers, method)(Points(rows)), shape)

    def _check_quantities(self, method: str) -> None:
        """Raise if a column has categories other than False and True."""
        for axis, field in enumerate(self._layout.fields):
            if not field.is_quantity:
                way_out = "leave it out with marginal, or fix it with conditional"
                raise ValueError(
                    f"{method} needs numbers, and {self._layout.subject(axis)} has categories; "
                    + (way_out if self.d > 1 else "atoms gives their probabilities")
                )

    def _check_one_quantity(self, method: str) -> None:
        self._in_1d(method)
        self._check_quantities(method)

    def describe(self) -> str:
        """Describe the kind, the support, the atoms and any rounding of each column in words.

        Returns
        -------
        str
            A line on the whole table, and a line for each column. Of many atoms or levels, only the
            most probable are listed. The text is meant for people, and its form may change between
            releases. In code, use `categories`, `atoms` and `support`.

        Examples
        --------
        >>> iris = parzen.datasets.iris()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> density = parzen.estimate({"petal": iris[:, 2], "species": species})
        >>> print(density.describe())  # doctest: +ELLIPSIS
        The distribution, estimated from 150 observations, has 2 columns.
        Column 'petal' is continuous; from ...; rounded to steps of 0.1.
        Column 'species' is categorical; 33...% at 'setosa', 33...% at 'versicolor', ...
        """
        return sentences(self._joint, self._layout, self._n)

    @property
    def n(self) -> int:
        """The number of rows used in the fit or, with frequency weights, the sum of the weights."""
        return self._n

    @property
    def columns(self) -> tuple[Any, ...]:
        """The label of each column or, if the data had no labels, its position."""
        return tuple(self._layout.labels)

    @property
    def categories(self) -> dict[Any, tuple[Any, ...]]:
        """A dict of the levels of each categorical, text or boolean column.

        The levels are in their declared order, or else sorted. A declared level that no fitted row
        has is left out, and has no probability.

        Examples
        --------
        >>> parzen.estimate({"size": [1.5, 2.5, 4.0], "kind": ["b", "a", "b"]}).categories
        {'kind': ('a', 'b')}
        """
        joint, layout = self._joint, self._layout
        return {layout.labels[axis]: levels_of(joint, layout, axis) for axis in layout.categorical}

    @property
    def atoms(self) -> dict[Any, Atoms]:
        """A dict of the `Atoms` of each column: its values that have a probability of their own.

        Those of a categorical column are its levels. The probabilities are exact for the model, and
        are near the shares of the rows.

        Examples
        --------
        >>> density = parzen.estimate({"rooms": [1, 2, 2, 2, 3] * 8, "kind": ["a", "b"] * 20})
        >>> values, masses = density.atoms["rooms"]
        >>> values, masses.round(1)
        (array([1., 2., 3.]), array([0.2, 0.6, 0.2]))
        """
        found = {}
        for axis, label in enumerate(self._layout.labels):
            values = values_along(self._joint.axes[axis].atoms, self._layout, axis)
            found[label] = Atoms(values, self._joint.atom_masses(axis).copy())
        return found

    @property
    def support(self) -> dict[Any, tuple[Any, ...]]:
        """A dict of the range (lower, upper) of each column of numbers or times, with any atoms.

        An open end is infinite, or None in a column of dates or durations.

        Examples
        --------
        >>> table = {"area": np.linspace(20, 90, 30), "rooms": [1, 2, 3] * 10}
        >>> parzen.estimate(table, bounds={"area": (0, None)}).support
        {'area': (0.0, inf), 'rooms': (1.0, 3.0)}
        """
        return {
            label: as_interval(np.array(self._joint.axes[axis].support), self._data_columns, axis)
            for axis, label in enumerate(self._layout.labels)
            if axis not in self._layout.categorical
        }

    @property
    def row_scores(self) -> Array:
        """The log density of each row of the data, as estimated without that row.

        A low score marks an outlier. In ``logpdf(data)`` each row adds to its own density, which
        can hide one. The array is read-only, and has an entry for each row of the input, in its
        order. A row that ``nan_policy="omit"`` left out has NaN, and a row of weight zero has its
        `logpdf`. :doc:`/table-method` says how a row is left out.

        A score approximates that of a new fit without the row: the choice of the clusters and the
        priors still include the row. A level or a discrete value that no other row has gets a low
        but finite score, where a new fit would give -inf. For a number, that score is lower the
        further it is from the others.

        The scores are computed when they are first read, or when the density is pickled. Until then
        it keeps a copy of the data. Only the result of `estimate` and its pickles have scores. A
        marginal, a conditional and a density from `from_dict` raise an AttributeError.

        Examples
        --------
        Find the one row whose values are each ordinary, but do not go together.

        >>> x, noise = np.random.default_rng(0).normal(size=(2, 60))
        >>> y = x + 0.1 * noise
        >>> x[7], y[7] = 1.0, -1.0
        >>> print(parzen.estimate({"x": x, "y": y}).row_scores.argmin())
        7
        """
        scores = self._computed_scores()
        if scores is None:
            raise AttributeError(
                "row_scores belongs to the result of estimate, and a marginal, a conditional or a "
                "density from a dict has none; use logpdf, or estimate those columns themselves"
            )
        return read_only(scores)

    @overload
    def pdf(self, points: Point, *, rtol: float = ...) -> float: ...
    @overload
    def pdf(self, points: Table | Mapping[Any, Any], *, rtol: float = ...) -> Any: ...
    @overload
    def pdf(self, points: AnyTable, *, rtol: float = ...) -> Array: ...
    def pdf(self, points: AnyTable, *, rtol: float = 0.0) -> Any:
        """Evaluate the likelihood of rows, exactly or to a relative error.

        The result is the probability of a row's levels, discrete values and atoms, times the
        density of its other values given those. Calling the object does the same.

        Parameters
        ----------
        points : table, mapping or array_like
            The rows at which to evaluate, in any of the forms that `TableDensity` lists.
        rtol : float, default 0
            The largest relative error allowed in the density, from 0 to 1. A positive value, such
            as 0.01, makes many rows faster to score.

        Returns
        -------
        ndarray or float
            The likelihood. It is 0 for an unknown level, and outside the support.
            The result has one value for each row. It is a float for one row, and a lazy series for
            a Dask frame.

        See Also
        --------
        logpdf : The log of the likelihood, which does not underflow.

        Examples
        --------
        A petal of 1.5 cm is usual for one species, and not for another.

        >>> iris = parzen.datasets.iris()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> density = parzen.estimate({"petal": iris[:, 2], "species": species})
        >>> density.pdf({"petal": 1.5, "species": ["setosa", "virginica"]}) > 0.1
        array([ True, False])
        """
        return self._at_points("pdf", points, rtol=number(rtol, "rtol", 0, 1, closed=True))

    __call__ = pdf

    @overload
    def logpdf(self, points: Point, *, rtol: float = ...) -> float: ...
    @overload
    def logpdf(self, points: Table | Mapping[Any, Any], *, rtol: float = ...) -> Any: ...
    @overload
    def logpdf(self, points: AnyTable, *, rtol: float = ...) -> Array: ...
    def logpdf(self, points: AnyTable, *, rtol: float = 0.0) -> Any:
        """Evaluate the natural log of `pdf`, exactly or to within `rtol`.

        Parameters
        ----------
        points : table, mapping or array_like
            The rows at which to evaluate, in any of the forms that `TableDensity` lists.
        rtol : float, default 0
            The largest relative error allowed in the density, from 0 to 1. A positive value, such
            as 0.01, makes many rows faster to score.

        Returns
        -------
        ndarray or float
            The log likelihood. It is -inf for an unknown level, for a value that a discrete column
            does not have, and outside the bounds. It is finite for any combination of known levels.
            The result has one value for each row. It is a float for one row, and a lazy series for
            a Dask frame.

        See Also
        --------
        row_scores : The same for each row of the data, without that row.

        Examples
        --------
        >>> iris = parzen.datasets.iris()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> density = parzen.estimate({"petal": iris[:, 2], "species": species})
        >>> density.logpdf((1.5, "setosa")) > density.logpdf((1.5, "virginica")) > -np.inf
        True
        >>> density.logpdf((1.5, "sibirica"))
        -inf
        """
        return self._at_points("logpdf", points, rtol=number(rtol, "rtol", 0, 1, closed=True))

    @overload
    def pmf(self, points: Point) -> float: ...
    @overload
    def pmf(self, points: Table | Mapping[Any, Any]) -> Any: ...
    @overload
    def pmf(self, points: AnyTable) -> Array: ...
    def pmf(self, points: AnyTable) -> Any:
        """Evaluate the probability mass function, P(X = x).

        Parameters
        ----------
        points : table, mapping or array_like
            The rows at which to evaluate, in any of the forms that `TableDensity` lists.

        Returns
        -------
        ndarray or float
            The probability of a row whose every column is on a level, a discrete value or an atom,
            and 0 for any other row. The result has one value for each row. It is a float for one
            row, and a lazy series for a Dask frame.

        See Also
        --------
        atoms : The values of each column that have a probability.
        pdf : The same at such rows, and a density at the others.
        probability : The probability of some values, whatever the other columns are.

        Examples
        --------
        A species has a probability, and an exact petal length has none.

        >>> iris = parzen.datasets.iris()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> density = parzen.estimate({"petal": iris[:, 2], "species": species})
        >>> round(density.marginal("species").pmf("setosa"), 1)
        0.3
        >>> density.pmf((1.5, "setosa"))
        0.0
        """
        if is_table(points):
            return scored(own_columns(points, self._layout), self.d, self, "pmf")
        targets, shape = self._read_points(points)
        return shaped(self._joint.pmf(targets), shape)

    @overload
    def cdf(self, points: Point) -> float: ...
    @overload
    def cdf(self, points: Table | Mapping[Any, Any]) -> Any: ...
    @overload
    def cdf(self, points: AnyTable) -> Array: ...
    def cdf(self, points: AnyTable) -> Any:
        """Evaluate P(X ≤ x), the probability that every column is at most its value in a row.

        It is computed as `probability` is, and is as accurate.

        Parameters
        ----------
        points : table, mapping or array_like
            The rows at which to evaluate, in any of the forms that `TableDensity` lists.

        Returns
        -------
        ndarray or float
            The probability, which includes any atoms at the row itself.
            The result has one value for each row. It is a float for one row, and a lazy series for
            a Dask frame.

        Raises
        ------
        ValueError
            If a column has categories without an order, or a level is unknown.

        Examples
        --------
        Estimate the probability of an eruption of at most 3 minutes and a wait of at most 70.

        >>> density = parzen.estimate(parzen.datasets.faithful())
        >>> 0.3 < density.cdf([3.0, 70.0]) < 0.4
        True
        """
        return self._cumulative("cdf", points)

    @overload
    def sf(self, points: Point) -> float: ...
    @overload
    def sf(self, points: Table | Mapping[Any, Any]) -> Any: ...
    @overload
    def sf(self, points: AnyTable) -> Array: ...
    def sf(self, points: AnyTable) -> Any:
        """Evaluate P(X > x), the probability that every column exceeds its value in a row.

        It is computed as `probability` is, and is as accurate. In d ≥ 2, `sf` and `cdf` do not add
        up to 1.

        Parameters
        ----------
        points : table, mapping or array_like
            The rows at which to evaluate, in any of the forms that `TableDensity` lists.

        Returns
        -------
        ndarray or float
            The probability, which excludes any atoms at the row itself.
            The result has one value for each row. It is a float for one row, and a lazy series for
            a Dask frame.

        Raises
        ------
        ValueError
            If a column has categories without an order, or a level is unknown.

        Examples
        --------
        Estimate the probability of an eruption of over 3 minutes and a wait of over 70.

        >>> density = parzen.estimate(parzen.datasets.faithful())
        >>> round(density.sf([3.0, 70.0]), 1)
        0.6
        """
        return self._cumulative("sf", points)

    def probability(
        self, lower: Corner = None, upper: Corner = None, *, where: Mapping[Any, Any] | None = None
    ) -> UsuallyFloat:
        """Compute P(lower < X ≤ upper), jointly with any levels or discrete values.

        Parameters
        ----------
        lower : array_like or mapping, optional
            The lower corner of a box, with shape (..., d), or a mapping from some of the columns to
            their lower limits. Arrays give many probabilities at once. None, -inf and a column that
            the mapping leaves out all mean that there is no limit. The limit of an ordered
            categorical column is one of its levels.
        upper : array_like or mapping, optional
            The upper corner, in any of the forms of `lower`, with which it is broadcast.
        where : mapping, optional
            The values that some columns must have, as in ``{"species": "setosa"}``. A list or a set
            allows any of its values. Each is a level, a value of a discrete column, or an atom.

        Returns
        -------
        float or ndarray
            The probability of each box and of `where` together, or a float for one box. For the
            probability of a box given some values, take a `conditional` first.

        Raises
        ------
        ValueError
            If `lower` is above `upper`, a level is unknown, or a column whose categories have no
            order has a limit. Also if `where` has a value at which its column is continuous.

        See Also
        --------
        atoms : The probabilities of the levels and atoms of each column.

        Notes
        -----
        The error depends on how many continuous columns have limits. For none or one it is below
        1e-12, and for two below 1e-9. For more, the box is integrated on quasi-random points until
        the estimated error is below 1e-4. The seed is fixed, so repeated calls agree.

        Examples
        --------
        Find the probability of either of two species, and of one species with petals over 3 cm.

        >>> iris = parzen.datasets.iris()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> density = parzen.estimate({"petal": iris[:, 2], "species": species})
        >>> round(density.probability(where={"species": ["setosa", "virginica"]}), 1)
        0.7
        >>> round(density.probability({"petal": 3.0}, where={"species": "virginica"}), 1)
        0.3
        """
        lows, highs, shape = read_table_boxes(lower, upper, self._layout)
        chosen = read_where(where, self._joint, self._layout)
        return shaped(self._joint.probability(lows, highs, chosen), shape)

    def sample(self, size: int, *, rng: Seed = None) -> Any:
        """Draw synthetic rows, as a table with the columns and types of the data.

        The draws are exact. They keep to the bounds and to the values of discrete columns, and hit
        each atom with its probability. Integers, dates and durations are then rounded to the
        column's step, without leaving the bounds or the range of their type.
        Floats are not rounded.

        Parameters
        ----------
        size : int
            The number of rows.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, which is passed to ``numpy.random.default_rng``. By default each
            call gives different draws.

        Returns
        -------
        table or ndarray
            The rows, in the kind of container that held the data:

            - A pandas or Polars frame, an Arrow or astropy table, or a structured array gives the
              same. Dask data and queries give what they were loaded as.
            - A mapping, or a list of dicts or named tuples, gives a dict of arrays.
            - Anything else gives an array of shape (size, d), or (size,) in 1-D. It holds objects
              if the columns are of different kinds.

            Decimals become floats, and quantities become numbers in the units of the data.

        Raises
        ------
        ValueError
            If `size` is negative.

        Examples
        --------
        >>> iris = parzen.datasets.iris()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> density = parzen.estimate({"petal": iris[:, 2], "species": species})
        >>> draws = density.sample(1000, rng=0)
        >>> list(draws), draws["petal"].shape
        (['petal', 'species'], (1000,))
        >>> print(1.3 < draws["petal"][draws["species"] == "setosa"].mean() < 1.6)
        True
        """
        size = integer(size, "size", 0, MOST_VALUES // self.d)
        draws = self._joint.draws(size, np.random.default_rng(rng))
        return as_table(representable(draws, self._joint, self._layout), self._layout)

    def marginal(self, axes: int | str | Sequence[int | str]) -> TableDensity:
        """Return the exact distribution of some columns, with the others integrated out.

        Parameters
        ----------
        axes : int, str or sequence of int or str
            The columns to keep, in the order that the result should have them. An integer is a
            position, and a string is a column name.

        Returns
        -------
        TableDensity
            The marginal distribution. A new `estimate` of just those columns usually fits them
            better, but need not agree with this one.

        Raises
        ------
        ValueError
            If a column does not exist or is listed twice.

        See Also
        --------
        conditional : The distribution of some columns, given the values of the others.

        Examples
        --------
        >>> iris = parzen.datasets.iris()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> density = parzen.estimate({"petal": iris[:, 2], "species": species})
        >>> density.marginal("species").pdf("setosa") < 0.5
        True
        >>> density.marginal("petal")
        TableDensity(n=150, d=1; 'petal' continuous)
        """
        chosen = read_axes(axes, self.d, self._data_columns)
        return self._of(self._joint.marginal(chosen), self._layout.take(chosen), self._n)

    def conditional(self, values: Mapping[Any, Any]) -> TableDensity:
        """Return the exact distribution of the remaining columns, given the values of some.

        Parameters
        ----------
        values : mapping
            The columns to fix and one value for each, as in ``{"age": 40, "sex": "female"}``. An
            integer key is a position, and a string is a column name. At least one column must be
            left out.

        Returns
        -------
        TableDensity
            The conditional distribution of the other columns, in their original order. Its `pdf` is
            the joint one divided by that of the `marginal` of the fixed columns.

        Raises
        ------
        ValueError
            If `values` has every column, an unknown level, a value outside the bounds, or a value
            that a discrete column does not have.

        See Also
        --------
        marginal : The distribution of some columns, with the others integrated out.

        Examples
        --------
        Find the mean petal length of one species, in centimetres.

        >>> iris = parzen.datasets.iris()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> density = parzen.estimate({"petal": iris[:, 2], "species": species})
        >>> round(density.conditional({"species": "versicolor"}).mean())
        4
        """
        axes, given = read_condition(values, self._joint, self._layout)
        others = [axis for axis in range(self.d) if axis not in axes]
        return self._of(self._joint.conditional(axes, given), self._layout.take(others), self._n)

    def grid(
        self,
        size: Size | None = None,
        *,
        spacing: Spacing | None = None,
        limits: Limits | None = None,
        tol: float = DEFAULT_TOL,
    ) -> Grid:
        """Evaluate the distribution on a grid, in up to 6 dimensions.

        The nodes of a continuous column are evenly spaced, and its atoms are left out. The nodes of
        a categorical or discrete column are its values.

        Parameters
        ----------
        size : int or sequence of int, optional
            The number of nodes, at least 2, for all axes or for each. It has no effect on a
            categorical or discrete axis. The default is 512 in 1-D, and 256, 64, 21, 13 or 9 in 2
            to 6 dimensions.
        spacing : float, sequence of float or mapping, optional
            The distance between nodes, in place of `size`: one for all axes, one for each, or a
            mapping from columns to distances. The nodes are then its whole multiples, as in
            `Density.grid`. A categorical or discrete axis needs none, and ignores any.
        limits : (lower, upper), sequence of pairs or mapping, optional
            The first and the last node: one pair for each axis, or a mapping from columns to pairs.
            None leaves an axis or an end at its default, which spans nearly all the mass.
        tol : float, default 1e-4
            The largest error allowed at any node, as a fraction of the highest value. With 0, the
            values are as accurate as those of `pdf`.

        Returns
        -------
        Grid
            A named tuple with the nodes in ``points`` and the values in ``density``. In d ≥ 2,
            ``points`` is a tuple with the nodes of each axis.

        Raises
        ------
        ValueError
            If there are more than 6 columns or 2²⁶ nodes, a lower limit is not below its upper
            limit, or a categorical column has limits. Also if `spacing` is given with `size`, or
            leaves fewer than 2 nodes on an axis.

        Examples
        --------
        There is a curve for each species, and its area is that species' probability.

        >>> iris = parzen.datasets.iris()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> density = parzen.estimate({"petal": iris[:, 2], "species": species})
        >>> (petal, names), heights = density.grid()
        >>> heights.shape
        (256, 3)
        >>> (heights.sum(axis=0) * (petal[1] - petal[0])).round(1)
        array([0.3, 0.3, 0.3])
        """
        tol = number(tol, "tol", 0, 1, closed=True)
        return table_grid(self._joint, self._layout, size, spacing, limits, tol)

    def mean(self) -> UsuallyFloat:
        """Compute the mean of each column, with its atoms. False and True count as 0 and 1.

        The result is exact for a discrete column, and for one that the model does not transform.
        Otherwise it is found by quadrature. On real tables its error has been about 1e-4 of a
        standard deviation or less, but that is not checked in each call.

        Returns
        -------
        float or ndarray
            A float in 1-D, and otherwise an array of shape (d,). The mean of dates is a date.

        Raises
        ------
        ValueError
            If a column has other categories. Take a `marginal` or a `conditional` first.

        Examples
        --------
        >>> density = parzen.estimate(parzen.datasets.faithful())
        >>> np.allclose(density.mean(), [3.5, 70.9], rtol=0.02)
        True
        """
        self._check_quantities("mean")
        return super().mean()

    def std(self) -> UsuallyFloat:
        """Compute the standard deviation of each column, in the same way as the `mean`.

        Returns
        -------
        float or ndarray
            A float in 1-D, and otherwise an array of shape (d,). That of dates is a duration.

        Raises
        ------
        ValueError
            If a column has categories other than False and True.

        Examples
        --------
        >>> density = parzen.estimate(parzen.datasets.faithful())
        >>> np.allclose(density.std(), [1.14, 13.6], rtol=0.05)
        True
        """
        self._check_quantities("std")
        return super().std()

    def cov(self) -> Array:
        """Compute the covariance matrix of the columns, in the same way as the `mean`.

        Returns
        -------
        ndarray of shape (d, d)
            The covariances. Dates and durations are measured in seconds.

        Raises
        ------
        ValueError
            If a column has categories other than False and True.

        Examples
        --------
        Find the correlation of a geyser's eruption lengths and waiting times.

        >>> density = parzen.estimate(parzen.datasets.faithful())
        >>> print((density.cov()[0, 1] / density.std().prod()).round(1))
        0.9
        """
        self._check_quantities("cov")
        return super().cov()

    def entropy(self) -> float:
        """Compute the entropy, which is the expected value of ``-logpdf``.

        In 1-D the error is below 1e-3, unless some mass lies nearer to a bound than floats resolve,
        which makes the result too high.

        In more dimensions it is exact if all columns are discrete or categorical, with up to 65,536
        combinations of values. Otherwise it is the mean over 16,384 draws with a fixed seed, or up
        to 65,536 for a small model. Its standard error is then at most 1/128 of the standard
        deviation of `logpdf`.

        Returns
        -------
        float
            The entropy, in nats.

        Examples
        --------
        Three equally common species have an entropy of log(3).

        >>> iris = parzen.datasets.iris()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> density = parzen.estimate({"petal": iris[:, 2], "species": species})
        >>> round(density.marginal("species").entropy(), 1)
        1.1
        """
        return super().entropy()

    @overload
    def levels(self, probabilities: Scalar) -> float: ...
    @overload
    def levels(self, probabilities: ArrayLike) -> Array: ...
    def levels(self, probabilities: ArrayLike) -> Any:
        """Find the value of `pdf` that a random row reaches with each probability.

        These are contour levels, or thresholds for outliers. For the levels of a categorical
        column, see `categories`.

        In 1-D they are those of the regions of `hdr`. In more dimensions they come from the same
        points as `entropy`. Where those are draws, the probability of each region has a standard
        error of at most 0.004.

        Parameters
        ----------
        probabilities : array_like
            The probability that each region should contain, strictly between 0 and 1.

        Returns
        -------
        ndarray or float
            The greatest c with P(pdf(X) ≥ c) at least the probability, in the shape of
            `probabilities`. See equation :eq:`hdr` in :doc:`/definitions`.

        Raises
        ------
        ValueError
            If a probability is not strictly between 0 and 1.

        Examples
        --------
        After an eruption of 4.5 minutes, a wait of 55 minutes is outside the 90% region.

        >>> density = parzen.estimate(parzen.datasets.faithful())
        >>> wait = density.conditional({0: 4.5})
        >>> wait.pdf([80.0, 55.0]) >= wait.levels(0.9)
        array([ True, False])
        """
        return super().levels(probabilities)

    @overload
    def ppf(self, probabilities: Scalar) -> float: ...
    @overload
    def ppf(self, probabilities: ArrayLike) -> Array: ...
    def ppf(self, probabilities: ArrayLike) -> Any:
        """Compute quantiles of one column of numbers or times.

        The result inverts the exact `cdf`, and is as accurate.

        Parameters
        ----------
        probabilities : array_like
            The probability at or below each quantile, from 0 to 1.

        Returns
        -------
        ndarray or float
            The quantiles, in the shape of `probabilities`. Every probability within the jump of
            `cdf` at an atom gives that atom.

        Raises
        ------
        ValueError
            If a probability is below 0 or above 1, or the column has categories. Also if there are
            several columns; take a `marginal` or a `conditional` first.

        Examples
        --------
        Find the median wait, in minutes, that goes with an eruption of 4.5 minutes.

        >>> density = parzen.estimate(parzen.datasets.faithful())
        >>> round(density.conditional({0: 4.5}).ppf(0.5), -1)
        80.0
        """
        self._check_one_quantity("ppf")
        return super().ppf(probabilities)

    @overload
    def hdr(self, probability: Scalar) -> UsuallyArray: ...
    @overload
    def hdr(self, probability: ArrayLike) -> list[UsuallyArray]: ...
    def hdr(self, probability: ArrayLike) -> Any:
        """Find the smallest set with a given probability, for one column or for two.

        One column may hold numbers or times. As for a `ColumnDensity`, any atoms enter the set
        first. The density is tabulated, and the set has its probability to within 0.002. An
        interval against a bound is left out if it holds no more than 0.1% of that probability.

        Two columns must hold continuous numbers, without atoms. The set is then a `Region`, as
        `Density.hdr` describes. Polygons against a bound are left out if together they have a
        probability of at most 0.0002.

        Parameters
        ----------
        probability : float or sequence of float
            The probability that the set should contain, strictly between 0 and 1.

        Returns
        -------
        ndarray, Region or list
            For one column, the ends of the set's k intervals, with shape (k, 2). For two columns, a
            `Region`. A sequence of probabilities gives a list.

        Raises
        ------
        ValueError
            If a probability is not strictly between 0 and 1, or a column has categories. Also if
            there are over two columns, or if one of two has atoms, discrete values or times; use
            `levels`, or take a `marginal` first.

        Examples
        --------
        A geyser's eruptions are short or long, so the set leaves out those of 3 minutes.

        >>> density = parzen.estimate(parzen.datasets.faithful())
        >>> lower, upper = density.marginal(0).hdr(0.8).T
        >>> [bool(((lower < x) & (x < upper)).any()) for x in (2.0, 3.0, 4.5)]
        [True, False, True]
        """
        if self.d <= 2:
            self._check_quantities("hdr")
        for axis, column in enumerate(self._joint.axes):
            if self.d == 2 and len(column.atoms):
                raise ValueError(
                    f"hdr in 2-D gives polygons, and {self._layout.subject(axis)} has atoms or is "
                    "discrete; compare pdf with levels, or estimate it with discrete=False and "
                    "atoms=None"
                )
        return super().hdr(probability)

    @property
    def _point_columns(self) -> Layout:
        return self._layout

    def modes(self) -> Array:
        """Find the modes, or peaks, of one column of numbers or times.

        The density is tabulated, and its height at each mode is within 0.03% of that of the true
        peak. A rise towards a bound counts only if it holds at least 1% of the continuous part.

        Returns
        -------
        ndarray of shape (k,)
            The modes. As for a `ColumnDensity`, any atoms come first, and then the peaks of the
            continuous part from the highest down.

        Raises
        ------
        ValueError
            If the column has categories. Also if there are several columns; take a `marginal` or a
            `conditional` first.

        Examples
        --------
        The wait that goes with an eruption of 4.5 minutes peaks near 80 minutes.

        >>> density = parzen.estimate(parzen.datasets.faithful())
        >>> print(density.conditional({0: 4.5}).modes()[0].round(-1))
        80.0
        """
        self._check_one_quantity("modes")
        return super().modes()

    def to_scipy(self) -> Any:
        """Convert one purely continuous or purely discrete column to a frozen SciPy distribution.

        Returns
        -------
        frozen scipy.stats.rv_continuous or scipy.stats.rv_discrete
            A continuous distribution whose methods call those of this object, or a discrete one
            with the values and probabilities in `atoms`.

        Raises
        ------
        ValueError
            If there are several columns, or the column has categories, dates or durations, or both
            atoms and a continuous part. SciPy's distributions can represent none of those.

        Examples
        --------
        >>> density = parzen.estimate(parzen.datasets.faithful())
        >>> print(density.conditional({0: 4.5}).to_scipy().median().round(-1))
        80.0
        """
        self._check_one_quantity("to_scipy")
        if not len(self._joint.axes[0].atoms):
            return super().to_scipy()
        return ColumnDensity._of(self._joint.as_column(), self._data_columns, self._n, 0).to_scipy()

    def plot(  # type: ignore[override]  # it names more keywords than `Density.plot` does
        self,
        ax: Axes | None = None,
        *,
        size: Size | None = None,
        limits: Limits | None = None,
        probabilities: ArrayLike = (0.25, 0.5, 0.75),
        filled: bool = False,
        cumulative: bool = False,
        levels: int | ArrayLike | None = None,
        image: bool = False,
        labels: bool = True,
        scale: Scales = "auto",
        **style: object,
    ) -> Axes:
        """Draw the distribution of one column, or of two.

        The picture depends on the kinds of the columns. Here a categorical one counts as discrete.

        - One column: a curve with a stem at each atom, or bars, as in `ColumnDensity.plot`.
        - Two continuous columns: contours that enclose given probabilities.
        - A continuous and a discrete column: a curve for each discrete value, whose area is that
          value's probability. More than 10 values get a violin each instead. The greatest width of
          a violin is in proportion to the square root of its probability.
        - Two discrete columns: a cell for each pair of values, shaded by its probability.

        An atom of a continuous column gets violins and cells as a discrete value does, and a note
        lists it. Contours then describe only the rows that are on no atom, and enclose shares of
        those. Of more than 512 values of a column, only the most probable among neighbours are
        drawn.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The Axes to draw on. By default the current Axes are used.
            Axes that already show data keep their scale.
        size : int or sequence of int, optional
            For one column, the number of evenly spaced nodes of the curve, which by default are
            placed to resolve its shape. For contours, the number on both axes or on each, which by
            default is 256.
        limits : (lower, upper), sequence of pairs or mapping, optional
            The range to show: one pair for each column, or a mapping from columns to pairs. A
            categorical column has none. By default the whole distribution is shown, unless long
            tails would squeeze most of it into a small part of the view. The view then zooms in,
            and a note on the plot says how much lies outside.
        probabilities : array_like, default (0.25, 0.5, 0.75)
            The probability that each contour encloses.
        filled : bool, default False
            Whether to fill the areas under the curves, or within the contours.
        cumulative : bool, default False
            For one column of numbers or times, whether to draw the distribution function in place
            of the density.
        levels : int or array_like, optional
            The densities at which to draw contours, in place of `probabilities`. An integer asks
            for about that many contours, at round values of the density.
        image : bool, default False
            Whether to draw two continuous columns as a heat map. Contours are added to the map only
            if you set `probabilities` or ``levels``.
        labels : bool, default True
            Whether to label each contour, and each cell that has room, with its probability.
        scale : {"auto", "linear", "log"}, sequence or mapping, default "auto"
            The scale of the axes of numbers, for all columns or for each, as in
            `ColumnDensity.plot`. "auto" is logarithmic for a very skewed column. Densities are per
            unit of the scale, so that areas in the picture are probabilities.
        **style
            Keywords for the matplotlib function that draws the curves, bars, contours or heat map.
            ``color`` works for all. So does ``label``, except that the values of a discrete column
            name its curves.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.

        Raises
        ------
        ValueError
            If there are more than two columns, or an option does not apply to their kinds.
        ImportError
            If matplotlib is not installed. It comes with the extra ``plot`` (see :doc:`/install`).

        See Also
        --------
        pairplot : Draw every column and every pair of columns.
        marginal : Choose the columns to draw.
        grid : The exact density on a grid, for drawing it yourself.

        Notes
        -----
        Curves and cells are computed from the model's formula. A curve leaves out a narrow peak
        beside a bound if that holds under 1% of its mass.

        Contours, heat maps and violins are computed from quasi-random draws, which is much faster.
        The draws are counted at the nodes. The counts are smoothed over one spacing of the nodes,
        or where draws are sparse over up to 1/64 of the axis. Finer detail therefore needs a larger
        `size`. Each contour encloses its probability to within about 0.01.

        Examples
        --------
        Draw a curve of the petal lengths for each of three species.

        >>> iris = parzen.datasets.iris()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> flowers = {"sepal": iris[:, 0], "petal": iris[:, 2], "species": species}
        >>> density = parzen.estimate(flowers)
        >>> ax = density.marginal(["petal", "species"]).plot(filled=True)

        On new Axes, draw the regions that contain 50% and 90% of one species.

        >>> import matplotlib.pyplot as plt
        >>> fig, ax = plt.subplots()
        >>> ax = density.conditional({"species": "setosa"}).plot(ax, probabilities=[0.5, 0.9])
        """
        from .._plot.draw.density import DensityPlot
        from .plots import plot_table, read_shown

        if self.d > 2:
            way_out = "choose them with marginal, or use pairplot"
            raise ValueError(f"plot draws one or two columns, not {self.d}; {way_out}")
        plot = DensityPlot(2, ax, probabilities, filled, levels, image, labels, style)
        shown = read_shown(self._layout, limits, scale)
        return plot_table(self._joint, self._layout, plot, shown, size, cumulative)

    def pairplot(
        self,
        columns: int | str | Sequence[int | str] | None = None,
        *,
        axes: Array | Sequence[Sequence[Axes]] | None = None,
        limits: Limits | None = None,
        probabilities: ArrayLike = (0.25, 0.5, 0.75),
        filled: bool = True,
        labels: bool = False,
        scale: Scales = "auto",
        **style: object,
    ) -> Array:
        """Draw a pair plot: the marginal distribution of each column and of each pair of columns.

        The panels on the diagonal show each column as a curve with stems, or as bars. Those below
        it show each pair as contours, violins or shaded cells, which `plot` explains. A continuous
        and a discrete column always get violins here.

        Every panel is a marginal of this one model. To look at data, use `parzen.pairplot`, which
        fits each panel on its own columns.

        Parameters
        ----------
        columns : int, str or sequence of int or str, optional
            The k columns to draw, in order, as for `marginal`. By default all are drawn.
        axes : array_like of matplotlib.axes.Axes, of shape (k, k), optional
            The panels to draw on. Pass the result of an earlier call to overlay this distribution
            on it. By default a new figure is made.
        limits : sequence of pairs or mapping, optional
            The range (lower, upper) to show for each of the k columns, or a mapping from some of
            them to their ranges. By default each range is chosen to hold nearly all of the mass,
            unless long tails would squeeze the rest.
        probabilities : array_like, default (0.25, 0.5, 0.75)
            The probability that each contour encloses, among the rows that are on no atom.
        filled : bool, default True
            Whether to fill the areas under the curves and within the contours.
        labels : bool, default False
            Whether to label each contour, and each cell that has room, with its probability.
        scale : {"auto", "linear", "log"}, sequence or mapping, default "auto"
            The scale of the axes of numbers, for all k columns or for each, as in `plot`.
        **style
            Keywords for matplotlib, such as ``color``. A ``label`` is added to a legend in the
            empty corner of the figure.

        Returns
        -------
        ndarray of matplotlib.axes.Axes, of shape (k, k)
            The panels. Element [i, j] below the diagonal has column j on its horizontal axis and
            column i on its vertical axis.

        Raises
        ------
        ValueError
            If there are more than 20 columns to draw, or `axes` has the wrong shape.
        ImportError
            If matplotlib is not installed. It comes with the extra ``plot`` (see :doc:`/install`).

        See Also
        --------
        plot : Draw one or two columns on one Axes.
        parzen.pairplot : Draw a pair plot of data, with a separate fit for each panel.

        Examples
        --------
        Draw two measurements and the species of 150 flowers.

        >>> iris = parzen.datasets.iris()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> flowers = {"sepal": iris[:, 0], "petal": iris[:, 2], "species": species}
        >>> density = parzen.estimate(flowers)
        >>> density.pairplot().shape
        (3, 3)

        Compare two species in one figure.

        >>> axes = None
        >>> for name in ["setosa", "virginica"]:
        ...     axes = density.conditional({"species": name}).pairplot(axes=axes, label=name)
        """
        from .._plot.draw.corner import check_corner_style, read_square
        from .._plot.draw.density import DensityPlot
        from .._plot.scene.density import check_panel_count
        from .plots import pairplot_table, read_shown

        check_corner_style(style)
        plot = DensityPlot(2, None, probabilities, filled, labels=labels, style=style)
        chosen = [*range(self.d)]
        if columns is not None:
            chosen = read_axes(columns, self.d, self._data_columns, "columns")
        check_panel_count(len(chosen), "choose some with columns")
        layout = self._layout.take(chosen)
        square = read_square(axes, layout.d, layout.columns.names)
        shown = read_shown(layout, limits, scale)
        return pairplot_table(self._joint.marginal(chosen), layout, square, plot, shown)
