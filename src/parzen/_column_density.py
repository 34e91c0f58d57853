"""`ColumnDensity`, the result of `estimate`."""

from typing import Any, Literal, NamedTuple, NoReturn, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from ._density.description import one_line, sentences
from ._density.mixed import Mixed
from ._density.transformed import Transformed
from ._formats import State, current, versioned
from ._input.arrays import shaped
from ._input.axes import along, as_interval, as_lengths
from ._input.labels import Columns
from ._input.lazy import is_table, scored
from ._input.options import number
from ._interface import Density
from ._runtime.decorators import public
from ._runtime.types import Array, Axes, Limits, Point, Size, Table, UsuallyArray, UsuallyFloat


@public
class Atoms(NamedTuple):
    """The point masses of a `ColumnDensity`: ascending `values`, and the probability of each.

    Examples
    --------
    >>> parzen.estimate([0, 0, 0, 1] * 50).atoms
    Atoms(values=array([0., 1.]), masses=array([0.75, 0.25]))
    """

    values: UsuallyArray
    masses: Array


@public
class ColumnDensity(Density):
    """The distribution of one column, as `estimate` returns it: a curve, atoms, or both.

    An atom is a single value with a probability of its own, such as the zeros of an income. The
    object holds no rows, cannot be changed, and can be pickled.

    Attributes
    ----------
    atoms : Atoms
    support : (lower, upper)
    discrete : bool
    step : float, duration or None
    n : int
    d : int

    See Also
    --------
    estimate : Makes one.
    Density : The rest of its methods.

    Notes
    -----
    With atoms, the methods of `Density` mean the following.

    - `pdf` and `logpdf` give the probability at an atom and the density elsewhere, so they score
      any row. `entropy` is the mean of ``-logpdf``.
    - `grid` is the continuous part alone, whose area is its share of the mass.
    - `cdf` jumps at an atom, and includes it. `ppf` and `sample` return the atoms' very values, and
      the moments count them. `probability` leaves out an atom on its lower end.
    - `hdr` takes atoms first, the heaviest first, each as an interval [v, v], and then the highest
      parts of the curve. `levels` gives the height of the curve at the edge of that region, or the
      mass of the lightest atom in it if the atoms suffice.
    - `modes` gives the atoms, the heaviest first, and then the peaks of the curve. For a discrete
      column it gives the local maxima of the probabilities. A maximum must rise 1% above the dip
      towards any higher one.

    For `pdf`, `logpdf` and `pmf`, a point is on an atom if the two differ only by rounding, as
    0.1 + 0.2 and 0.3 do.

    The log of the curve is linear between stored nodes, so its probabilities, quantiles and moments
    have closed forms. Beyond the nodes it falls as a power of the distance, so `logpdf` is finite
    throughout the curve's support.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> income = np.append(np.zeros(900), rng.lognormal(10, 1, 1100))
    >>> density = parzen.estimate(income)
    >>> round(density.pmf(0), 2), density.ppf(0.1), density.support
    (0.45, 0.0, (0.0, inf))
    """

    d = 1
    _distribution: Mixed
    _n: int
    _step: float

    def __init__(self, *args: object, **options: object) -> None:
        raise TypeError("a ColumnDensity is not made directly; call parzen.estimate(data)")

    @classmethod
    def _of(cls, distribution: Mixed, columns: Columns, n: int, step: float) -> Self:
        """Wrap a distribution that was fitted to n observations. A `step` of 0 stands for none."""
        return object.__new__(cls)._hold(distribution, columns, n, step)

    def _hold(self, distribution: Mixed, columns: Columns, n: int, step: float) -> Self:
        vars(self).update(
            _distribution=distribution, _data_columns=columns, _n=int(n), _step=float(step)
        )
        return self

    @property
    def _on_numbers(self) -> Transformed:
        return Transformed(self._distribution)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a ColumnDensity cannot be changed, so {name!r} cannot be set")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a ColumnDensity cannot be changed, so {name!r} cannot be deleted")

    def __getstate__(self) -> State:
        found = self._distribution.state()
        return versioned(columns=self._data_columns.state(), n=self._n, step=self._step, **found)

    def __setstate__(self, state: State) -> None:
        state = current("ColumnDensity", state)
        columns = Columns.restore(state["columns"])
        self._hold(Mixed.restore(state), columns, state["n"], state["step"])

    def __repr__(self) -> str:
        found = one_line(self._distribution, self._data_columns, self._n, self._step)
        return f"ColumnDensity({found})"

    def describe(self) -> str:
        """Say in plain words what was found: the support, the atoms, any step, and if discrete.

        The text is for reading, and its form may change. The attributes have the same facts.

        Returns
        -------
        str
            A sentence on each line. Of many atoms, it lists the ten heaviest.

        Examples
        --------
        >>> print(parzen.estimate([2.5]).describe())
        The distribution, estimated from 1 observation, is discrete.
        Its support is only 2.5.
        It has 1 atom: 100% at 2.5.
        """
        return sentences(self._distribution, self._data_columns, self._n, self._step)

    @property
    def n(self) -> int:
        """The number of rows used, or the sum of frequency weights."""
        return self._n

    @property
    def atoms(self) -> Atoms:
        """The values that have a probability of their own, and those probabilities."""
        values, masses = self._distribution.values, self._distribution.masses
        return Atoms(along(values.copy(), self._data_columns), masses.copy())

    @property
    def support(self) -> tuple[Any, ...]:
        """(lower, upper), with any atoms. An open end is infinite, or for times None."""
        return as_interval(np.array(self._distribution.support), self._data_columns, 0)

    @property
    def discrete(self) -> bool:
        """Whether all of the mass lies on separate values, with no continuous part."""
        return self._distribution.continuous is None

    @property
    def step(self) -> UsuallyFloat | None:
        """The step to which the values are rounded, or None. For times it is a duration."""
        return as_lengths(np.array([self._step]), self._data_columns) if self._step else None

    @overload
    def pdf(self, points: Point, *, tol: float = ...) -> float: ...
    @overload
    def pdf(self, points: Table, *, tol: float = ...) -> Any: ...
    @overload
    def pdf(self, points: ArrayLike, *, tol: float = ...) -> Array: ...
    def pdf(self, points: ArrayLike | Point | Table, *, tol: float = 0.0) -> Any:
        """Return the probability at an atom, and the density elsewhere. A call does the same.

        Parameters
        ----------
        points : array_like of any shape
            Quantities are converted to the units of the data.
        tol : float, default 0
            Accepted as in `KDE.pdf`. The result is exact whatever it is.

        Returns
        -------
        ndarray, or float for one point
            A Dask series gives a lazy series, as in `logpdf`, `pmf`, `cdf` and `sf`.

        Examples
        --------
        >>> parzen.estimate([0, 0, 0, 1] * 50).pdf([0, 0.5, 1])
        array([0.75, 0.  , 0.25])
        """
        number(tol, "tol", 0, 1, closed=True)
        return self._at_points("pdf", points)

    __call__ = pdf

    @overload
    def pmf(self, points: Point) -> float: ...
    @overload
    def pmf(self, points: Table) -> Any: ...
    @overload
    def pmf(self, points: ArrayLike) -> Array: ...
    def pmf(self, points: ArrayLike | Point | Table) -> Any:
        """Return P(X = x), which is the mass at an atom and 0 on the curve.

        With ``discrete=True`` it is also positive at lattice points too far out to be in `atoms`.

        Parameters
        ----------
        points : array_like
            As in `pdf`.

        Returns
        -------
        ndarray, or float for one point

        Examples
        --------
        >>> parzen.estimate([0.3, 0.3, 0.3, 0.7] * 50).pmf([0.1 + 0.2, 0.5])
        array([0.75, 0.  ])
        """
        if is_table(points):
            return scored(points, 1, self, "pmf")
        targets, shape = self._read_points(points)
        return shaped(self._distribution.pmf(targets), shape)

    @overload
    def cdf(self, points: Point) -> float: ...
    @overload
    def cdf(self, points: Table) -> Any: ...
    @overload
    def cdf(self, points: ArrayLike) -> Array: ...
    def cdf(self, points: ArrayLike | Point | Table) -> Any:
        """Return P(X ≤ x), which includes any atom at x.

        Parameters
        ----------
        points : array_like
            As in `pdf`.

        Returns
        -------
        ndarray, or float for one point

        Examples
        --------
        >>> parzen.estimate([0, 0, 0, 1] * 50).cdf([-0.1, 0, 1])
        array([0.  , 0.75, 1.  ])
        """
        return self._at_points("cdf", points)

    def to_scipy(self) -> Any:
        """Return a frozen SciPy distribution, if this one is continuous or discrete throughout.

        Returns
        -------
        scipy.stats.rv_continuous or scipy.stats.rv_discrete, frozen
            The first is as in `Density.to_scipy`. The second has the values and masses of `atoms`.

        Raises
        ------
        ValueError
            If there are both atoms and a curve, or the data holds times. SciPy has neither form.

        Examples
        --------
        >>> print(parzen.estimate([0, 0, 0, 1] * 50).to_scipy().mean())
        0.25
        """
        values, masses = self._distribution.values, self._distribution.masses
        if not len(values) or self._data_columns.time_encodings:
            return super().to_scipy()  # it refuses times
        if not self.discrete:
            raise ValueError(
                "to_scipy needs a continuous or a discrete distribution, since SciPy has none with "
                "both atoms and a curve; use the methods here, or estimate with atoms=None"
            )
        from scipy import stats

        return stats.rv_discrete(values=(values, masses / masses.sum()), name="ColumnDensity")()

    def plot(  # type: ignore[override]  # it has another option
        self,
        ax: Axes | None = None,
        *,
        size: Size | None = None,
        limits: Limits | None = None,
        filled: bool = False,
        cumulative: bool = False,
        scale: Literal["auto", "linear", "log"] = "auto",
        **style: object,
    ) -> Axes:
        """Draw the curve with a stem at each atom, or a discrete column as bars.

        The stems have their own vertical scale, so they never flatten the curve, and the heaviest
        are labelled with their shares. A note lists atoms that lie far outside the view.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default the current Axes. If they have data already, their scale is kept.
        size : int, optional
            Use so many even nodes for the curve. By default the nodes follow the density.
        limits : (lower, upper), optional
            By default the whole range is shown if it is readable. Otherwise the view holds at
            least 90% of the curve, and a note says how much of the mass lies outside.
        filled : bool, default False
            Fill the area under the curve. Bars are always filled.
        cumulative : bool, default False
            Draw the distribution function, with a step at each atom.
        scale : {"auto", "linear", "log"}, default "auto"
            "log" is a log axis, or an asinh axis if zeros or negative values must be shown. The
            area under the curve is its mass on any axis. "auto" takes "log" if a linear axis would
            crowd half of the mass into a thirtieth of its length, or leave out much of it.
        **style
            Passed to matplotlib, for the line or for the bars.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> income = np.append(np.zeros(900), rng.lognormal(10, 1, 1100))
        >>> ax = parzen.estimate(income).plot(filled=True)
        """
        from ._plot.draw.column import ColumnPlot
        from ._plot.scene.column import column_scene

        is_bars = self.discrete and not cumulative
        plot = ColumnPlot(ax, filled, is_bars, style)
        options = size, limits, cumulative, scale, plot.in_use
        return plot.draw(column_scene(self._distribution, self._data_columns, *options))
