"""`ColumnDensity`, the result of `estimate`."""

from __future__ import annotations

from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from ._density.atoms import Atoms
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
from ._runtime.decorators import immutable, public
from ._runtime.types import Array, Axes, Limits, Point, Size, Table, UsuallyFloat


@public
@immutable
class ColumnDensity(Density):
    """The distribution of one column of data, as returned by `estimate`.

    The distribution consists of a continuous part (the curve), of atoms, or of both. An atom, or
    point mass, is a single value with a positive probability, such as the zeros in a column of
    incomes. `describe` says in words what was found, and the properties `support`, `atoms`,
    `discrete` and `step` give the same facts as values.

    Besides its own methods, a `ColumnDensity` has these, which it inherits from `Density`:

    - Probabilities and quantiles: `Density.sf`, `Density.probability`, `Density.ppf`.
    - Values of the density: `Density.logpdf`, `Density.grid`.
    - Random draws: `Density.sample`.
    - Summaries: `Density.mean`, `Density.std`, `Density.cov`, `Density.entropy`.
    - Peaks and highest-density regions: `Density.modes`, `Density.hdr`, `Density.levels`.

    A `ColumnDensity` does not keep the rows of the data, and is immutable. It can be saved with
    `Density.to_dict` or with ``pickle``. Only `estimate` makes a `ColumnDensity`; calling the class
    raises a TypeError.

    Attributes
    ----------
    d : int
        The number of dimensions, which is always 1.

    See Also
    --------
    estimate : Fit a `ColumnDensity` to data.
    KDE : A kernel density estimate, which has no atoms.

    Notes
    -----
    The model is equation :eq:`column-model` in :doc:`/definitions`. The methods treat the atoms as
    follows.

    - `pdf` gives the probability at an atom and the density elsewhere, which is the likelihood of
      any row. `~Density.logpdf` is its log, and `~Density.entropy` is the expected value of
      ``-logpdf``.
    - `~Density.grid` evaluates only the curve. The area under the curve is 1 minus the total
      probability of the atoms.
    - `cdf` jumps at an atom. Its value there includes the atom, and that of `~Density.sf` does not.
      `~Density.probability` includes an atom at the upper end of an interval, but not one at the
      lower end.
    - `~Density.ppf` and `~Density.sample` can return the exact value of an atom.
    - `~Density.mean`, `~Density.std` and `~Density.cov` include the atoms.
    - `~Density.hdr`, `~Density.levels` and `~Density.modes` take the atoms first, starting with the
      most probable. The curve comes after all the atoms, however small they are. For a discrete
      column, `~Density.modes` gives the values at which the probabilities peak.

    In `pdf`, `~Density.logpdf` and `pmf`, a point within floating-point error of an atom counts as
    that atom. For example, 0.1 + 0.2 counts as an atom at 0.3.

    The curve is stored as its values at a set of nodes, and its log is linear between them. Its
    probabilities, quantiles and moments therefore have closed forms. Beyond the outermost nodes,
    the curve has a heavy tail that falls as a power of the distance from the data.
    `~Density.logpdf` is finite throughout the curve's support.

    Examples
    --------
    Estimate the distribution of 2,000 incomes, of which 45% are zero.

    >>> rng = np.random.default_rng(0)
    >>> income = np.append(np.zeros(900), rng.lognormal(10, 1, 1100))
    >>> density = parzen.estimate(income)
    >>> density.support
    (0.0, inf)

    The zeros form an atom, so every quantile up to 45% is exactly 0.

    >>> round(density.pmf(0), 2), density.ppf(0.4)
    (0.45, 0.0)

    The inherited methods allow for the atom. Find the probability of a positive income, the median
    and the mean, and draw five incomes.

    >>> round(density.sf(0), 2), round(density.ppf(0.5), -3), round(density.mean(), -3)
    (0.55, 6000.0, 19000.0)
    >>> density.sample(5, rng=0).round(-3)
    array([14000.,     0.,     0.,     0., 32000.])

    The atom is the first mode, and is a part of the shortest set that has a probability of 80%.

    >>> density.modes().round(-3)
    array([   0., 8000.])
    >>> density.hdr(0.8).round(-3)
    array([[    0.,     0.],
           [ 2000., 31000.]])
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
        """Describe the support, the atoms, any rounding and any discreteness in plain words.

        Returns
        -------
        str
            One sentence on each line. If there are more than ten atoms, only the ten most probable
            are listed. The text is meant for people, and its form may change between releases. In
            code, use `support`, `atoms`, `step` and `discrete`.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> income = np.append(np.zeros(900), rng.lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> print(density.describe())
        The distribution, estimated from 2,000 observations, is continuous with atoms.
        Its support is from 0 upward.
        It has 1 atom: 45% at 0.
        The other 55% is continuous, from 0 upward.
        No rounding was found.
        """
        return sentences(self._distribution, self._data_columns, self._n, self._step)

    @property
    def n(self) -> int:
        """The number of rows used in the fit or, with frequency weights, the sum of the weights."""
        return self._n

    @property
    def atoms(self) -> Atoms:
        """The values and the probabilities of the atoms, as an `Atoms` tuple."""
        values, masses = self._distribution.values, self._distribution.masses
        return Atoms(along(values.copy(), self._data_columns), masses.copy())

    @property
    def support(self) -> tuple[Any, ...]:
        """The range (lower, upper) of the distribution, including any atoms.

        An open end is infinite, or None if the data is dates or durations.
        """
        return as_interval(np.array(self._distribution.support), self._data_columns, 0)

    @property
    def discrete(self) -> bool:
        """Whether the distribution consists of atoms only, with no continuous part."""
        return self._distribution.continuous is None

    @property
    def step(self) -> UsuallyFloat | None:
        """The step to which the data was found to be rounded, or None if no rounding was found.

        For example, prices rounded to the nearest hundred have a step of 100. If the data is dates
        or durations, the step is a duration.
        """
        return as_lengths(np.array([self._step]), self._data_columns) if self._step else None

    @overload
    def pdf(self, points: Point, *, tol: float = ...) -> float: ...
    @overload
    def pdf(self, points: Table, *, tol: float = ...) -> Any: ...
    @overload
    def pdf(self, points: ArrayLike, *, tol: float = ...) -> Array: ...
    def pdf(self, points: ArrayLike | Point | Table, *, tol: float = 0.0) -> Any:
        """Evaluate the density or, at an atom, the probability of that atom.

        The result is the likelihood of a value, whether or not the value is an atom. Calling the
        object, as in ``density(points)``, does the same.

        Parameters
        ----------
        points : array_like
            The values at which to evaluate, in an array of any shape. Quantities are converted to
            the units of the data.
        tol : float, default 0
            A number from 0 to 1, which has no effect: the result is always exact. It is accepted so
            that code written for `KDE.pdf` also works here.

        Returns
        -------
        ndarray or float
            The probability at each point that is an atom, and the height of the continuous part at
            every other point.
            The result has the shape of `points`. It is a float for one point, and a lazy series for
            a Dask series.

        See Also
        --------
        pmf : The probability of a value, which is 0 away from the atoms.
        Density.grid : The continuous part alone, on evenly spaced nodes.

        Examples
        --------
        Of these incomes, 45% are zero. The first result is a probability, and the second is a
        density per unit of income.

        >>> rng = np.random.default_rng(0)
        >>> income = np.append(np.zeros(900), rng.lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> print(f"{density.pdf(0):.2f} {density.pdf(20_000):.0e}")
        0.45 1e-05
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
        """Evaluate the probability mass function, P(X = x).

        Parameters
        ----------
        points : array_like
            The values at which to evaluate, in an array of any shape. Quantities are converted to
            the units of the data.

        Returns
        -------
        ndarray or float
            The probability at each point that is an atom, and 0 at every other point.
            The result has the shape of `points`. It is a float for one point, and a lazy series for
            a Dask series.

        See Also
        --------
        atoms : The values and probabilities of the atoms.
        pdf : The probability at an atom, and the density elsewhere.

        Notes
        -----
        After ``estimate(data, discrete=True)``, the possible values are evenly spaced, and may
        continue without end. Values far in the tail then have a positive probability here, although
        `atoms` does not list them.

        Examples
        --------
        Estimate the distribution of a count. Each count gets its share of the rows, and a value
        that is not a count has no probability.

        >>> visits = np.random.default_rng(0).poisson(2, 500)
        >>> parzen.estimate(visits).pmf([0, 1, 2, 2.5]).round(3)
        array([0.136, 0.264, 0.268, 0.   ])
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
        """Evaluate the cumulative distribution function, P(X ≤ x).

        The function jumps at each atom, and its value there includes the atom.

        Parameters
        ----------
        points : array_like
            The values at which to evaluate, in an array of any shape. Quantities are converted to
            the units of the data.

        Returns
        -------
        ndarray or float
            The probability at or below each point.
            The result has the shape of `points`. It is a float for one point, and a lazy series for
            a Dask series.

        See Also
        --------
        Density.sf : The probability above a point.
        Density.ppf : The quantile function, which inverts this one.

        Examples
        --------
        Of these incomes 45% are zero, so the function jumps from 0 to 0.45 there.

        >>> rng = np.random.default_rng(0)
        >>> income = np.append(np.zeros(900), rng.lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> density.cdf([-1, 0, 50_000]).round(2)
        array([0.  , 0.45, 0.9 ])
        """
        return self._at_points("cdf", points)

    def to_scipy(self) -> Any:
        """Convert a purely continuous or purely discrete distribution to a frozen SciPy one.

        Returns
        -------
        frozen scipy.stats.rv_continuous or scipy.stats.rv_discrete
            A continuous distribution if there are no atoms, whose methods call those of this
            object. A discrete distribution if there are only atoms, with the values and
            probabilities in `atoms`.

        Raises
        ------
        ValueError
            If the distribution has both atoms and a continuous part, or the data is dates or
            durations. SciPy's distributions can represent neither. To smooth the atoms into the
            curve, call `estimate` with ``atoms=None``.

        Examples
        --------
        Convert the estimate of a count, and use SciPy's ``interval`` to find its central 90%.

        >>> visits = np.random.default_rng(0).poisson(2, 500)
        >>> frozen = parzen.estimate(visits).to_scipy()
        >>> print(*frozen.interval(0.9))
        0.0 5.0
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
        """Draw the curve with a stem at each atom, or draw a discrete distribution as bars.

        The heights of the stems are proportional to the atoms' probabilities, on a scale of their
        own, so that a large atom does not flatten the curve. The tallest stems are labelled with
        their probabilities. A note lists any atoms that lie far outside the view. See
        :doc:`/plots`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The Axes to draw on. By default the current Axes are used.
            Axes that already show data keep their scale.
        size : int, optional
            The number of evenly spaced nodes at which to evaluate the curve. By default the nodes
            are placed to resolve its shape.
        limits : (lower, upper), optional
            The range to show. By default the whole distribution is shown, unless long tails would
            squeeze most of it into a small part of the view. The view then zooms in, keeping at
            least 90% of the curve's mass, and a note on the plot says how much lies outside.
        filled : bool, default False
            Whether to fill the area under the curve. Bars are always filled.
        cumulative : bool, default False
            Whether to draw the distribution function, which has a step at each atom, in place of
            the density.
        scale : {"auto", "linear", "log"}, default "auto"
            The scale of the horizontal axis. On each scale, the area under the curve is the
            probability of the continuous part.

            - "auto": logarithmic for very skewed data, and otherwise linear. The data counts as
              very skewed if a linear axis would leave much of the mass out, or would squeeze half
              of the mass into a thirtieth of the axis.
            - "linear": a linear axis.
            - "log": a logarithmic axis or, if zeros or negative values must be shown, an asinh
              axis, which is linear near 0.

        **style
            Keywords for matplotlib, such as ``color`` and ``label``. They apply to the curve or,
            for a discrete distribution, to the bars.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.

        Raises
        ------
        ValueError
            If `scale` is "log" and the data is dates.
        ImportError
            If matplotlib is not installed. It comes with the extra ``plot`` (see :doc:`/install`).

        See Also
        --------
        Density.grid : The curve on a grid, for drawing it yourself.
        atoms : The values and probabilities of the atoms.

        Examples
        --------
        Draw incomes of which 45% are zero. The plot has a stem at 0, and a curve for the rest.

        >>> rng = np.random.default_rng(0)
        >>> income = np.append(np.zeros(900), rng.lognormal(10, 1, 1100))
        >>> density = parzen.estimate(income)
        >>> ax = density.plot(filled=True)
        """
        from ._plot.draw.column import ColumnPlot
        from ._plot.scene.column import column_scene

        is_bars = self.discrete and not cumulative
        plot = ColumnPlot(ax, filled, is_bars, style)
        options = size, limits, cumulative, scale, plot.in_use
        return plot.draw(column_scene(self._distribution, self._data_columns, *options))
