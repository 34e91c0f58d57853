"""`Densities`, the result of `estimate_each`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from .._batch.labels import label_key
from .._column_density import ColumnDensity
from .._density.description import one_line
from .._density.grid import MOST_NODES
from .._formats import State
from .._input.arrays import float_array
from .._input.options import integer, number
from .._input.variables import listed_labels
from .._plot.draw.categories import label_text
from .._portable.kinds import write_dict
from .._runtime.decorators import immutable, public
from .._runtime.types import Axes, Limits
from .contents import Contents
from .tables import curve_table, summary_table

_MOST_LINES = 30  # a judgement: the most estimates that the repr describes


@public
@immutable
class Densities(Mapping[Any, ColumnDensity]):
    """The distributions of many variables or groups, as returned by `estimate_each`.

    This is a read-only mapping from each label to its `ColumnDensity`. Variables are in the order
    of the data. Groups are in the order of their categories, or else sorted.

    The ``repr`` describes each estimate in one line, and lists the columns that were skipped. A
    `Densities` does not keep the rows of the data. It can be saved with ``pickle``, or as JSON with
    `to_dict`. Calling the class raises a TypeError.

    See Also
    --------
    estimate_each : Fit the distributions.
    ColumnDensity : The methods of each distribution.

    Examples
    --------
    >>> faithful = parzen.datasets.faithful()
    >>> densities = parzen.estimate_each({"length": faithful[:, 0], "wait": faithful[:, 1]})
    >>> list(densities)
    ['length', 'wait']
    >>> round(densities["wait"].sf(80), 1)
    0.3
    """

    _contents: Contents
    _by_key: dict[Any, ColumnDensity]

    def __init__(self, *args: object, **options: object) -> None:
        raise TypeError("a Densities is not made directly; call parzen.estimate_each(data)")

    @classmethod
    def _of(cls, contents: Contents) -> Self:
        return object.__new__(cls)._hold(contents)

    def _hold(self, contents: Contents) -> Self:
        by_key = {label_key(one.label): one.density for one in contents.entries if one.density}
        vars(self).update(_contents=contents, _by_key=by_key)
        return self

    def __getstate__(self) -> State:
        return self._contents.state()

    def __setstate__(self, state: State) -> None:
        self._hold(Contents.restore(state))

    def __getitem__(self, label: Any) -> ColumnDensity:
        key = label_key(label)
        if key in self._by_key:
            return self._by_key[key]
        for entry in self._contents.entries:
            if entry.error and label_key(entry.label) == key:
                raise KeyError(f"{label!r} could not be estimated: {entry.error}")
        if key in self._contents.skipped:
            raise KeyError(f"{label!r} was skipped, since it holds neither numbers nor times")
        raise KeyError(f"{label!r} is not among the labels, which are {listed_labels(self)}")

    def __contains__(self, label: object) -> bool:
        return label_key(label) in self._by_key

    def __iter__(self) -> Iterator[Any]:
        return (entry.label for entry in self._contents.entries if entry.density)

    def __len__(self) -> int:
        return len(self._by_key)

    def __repr__(self) -> str:
        lines = [f"Densities with {len(self):,} estimate{'' if len(self) == 1 else 's'}"]
        for label, one in islice(self.items(), _MOST_LINES):
            found = one_line(one._distribution, one._data_columns, one._n, one._step)
            lines.append(f"  {label_text(label)}: {found}")
        if len(self) > _MOST_LINES:
            lines.append(f"  and {len(self) - _MOST_LINES:,} more")
        for title, labels in (("skipped", self.skipped), ("not estimated", self.failures)):
            if labels:
                lines.append(f"{title}: {', '.join(map(label_text, labels))}")
        return "\n".join(lines)

    @property
    def skipped(self) -> tuple[Any, ...]:
        """The labels of the columns that were left out, such as those of text or categories."""
        return tuple(self._contents.skipped)

    @property
    def failures(self) -> dict[Any, str]:
        """The error message of each label that has no estimate under ``errors="nan"``."""
        return {entry.label: entry.error for entry in self._contents.entries if entry.error}

    def to_dict(self) -> dict[str, Any]:
        """Export the distributions as a dict that strict JSON can hold.

        Returns
        -------
        dict
            The labels and the distributions, in the format of :doc:`/dict-format`.

        Raises
        ------
        ValueError
            If a label is not text, a number, a date, a duration, or a tuple of those.

        See Also
        --------
        from_dict : Read the dict back.

        Examples
        --------
        >>> import json
        >>> text = json.dumps(parzen.estimate_each(parzen.datasets.iris()).to_dict())
        >>> list(parzen.from_dict(json.loads(text)))
        [0, 1, 2, 3]
        """
        return write_dict(self)

    def summary(
        self, probability: float = 0.95, *, quantiles: ArrayLike = (0.05, 0.25, 0.5, 0.75, 0.95)
    ) -> Any:
        r"""Summarise each distribution in one row of a pandas data frame.

        The figures are those of the estimated distributions, and not of the samples. In a small
        or very skewed sample, the tails can make the standard deviation twice the sample's or more.
        This needs the extra ``pandas`` (see :doc:`/install`).

        Parameters
        ----------
        probability : float, default 0.95
            The probability of the densest interval, strictly between 0 and 1.
        quantiles : array_like, default (0.05, 0.25, 0.5, 0.75, 0.95)
            The probabilities of the quantiles to give, each from 0 to 1.

        Returns
        -------
        pandas.DataFrame
            A frame that is indexed by the labels. The row of a label in `failures` has only missing
            values. The columns are:

            - "n": the number of observations.
            - "mean" and "std": the mean and the standard deviation.
            - "5%", "25%" and so on: the quantiles.
            - "hdi_low" and "hdi_high": the ends of the densest interval, which belong to it.
            - "atoms" and "atom_mass": the number of atoms and their total probability, which is 1
              for a discrete distribution.

        Raises
        ------
        ValueError
            If a probability is out of range.

        See Also
        --------
        Density.hdr : The highest-density region, which may consist of several intervals.
        ColumnDensity.atoms : The values and probabilities of the atoms.

        Notes
        -----
        The densest interval, or highest-density interval, is the shortest single interval
        :math:`[a, b]` with :math:`P(a \le X \le b) \ge` `probability`. For a density with one peak
        and no atoms, it equals the highest-density region [1]_.

        References
        ----------
        .. [1] Hyndman, R. J. (1996). Computing and graphing highest density regions. *The American
           Statistician*, 50(2), 120–126.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> data = {"size": rng.normal(10, 2, 5000), "visits": rng.poisson(1, 5000)}
        >>> table = parzen.estimate_each(data).summary(0.9, quantiles=[0.5])
        >>> table.rename_axis(None).round(1)
                   n  mean  std   50%  hdi_low  hdi_high  atoms  atom_mass
        size    5000  10.0  2.0  10.0      6.7      13.3      0        0.0
        visits  5000   1.0  1.0   1.0      0.0       2.0      7        1.0
        """
        shares = float_array(quantiles, "quantiles").ravel()
        if not ((shares >= 0) & (shares <= 1)).all():
            raise ValueError(f"quantiles must be probabilities from 0 to 1, not {quantiles!r}")
        return summary_table(self._contents, shares, number(probability, "probability", 0, 1))

    def to_frame(self, size: int | None = None) -> Any:
        """Return the curves and the atoms as a pandas data frame, with a row for each point.

        This long form is the one that seaborn, plotnine and Altair expect. It needs the extra
        ``pandas`` (see :doc:`/install`).

        Parameters
        ----------
        size : int, optional
            The number of evenly spaced points on each curve. By default the points are placed to
            resolve its shape, however skewed it is. Either way, they run from the curve's 0.01%
            quantile to its 99.99% quantile.

        Returns
        -------
        pandas.DataFrame
            A frame with a column for each part of the label, a column of values, and the columns
            "density" and "probability". A point of a curve has a density, and an atom has a
            probability; the other of the two is NaN. The area under a curve and the probabilities
            of its atoms add up to 1. The values are named "value", unless they are the groups of
            one named column.

        See Also
        --------
        plot : Draw the distributions with matplotlib.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> data = {"share": rng.random(1000), "smokes": [0, 0, 0, 1] * 250}
        >>> parzen.estimate_each(data).to_frame(size=3).round(1)
          variable  value  density  probability
        0    share    0.0      0.9          NaN
        1    share    0.5      1.0          NaN
        2    share    1.0      1.1          NaN
        3   smokes    0.0      NaN          0.8
        4   smokes    1.0      NaN          0.2
        """
        count = None if size is None else integer(size, "size", 2, MOST_NODES // max(len(self), 1))
        return curve_table(self._contents, count)

    def plot(
        self,
        ax: Axes | ArrayLike | None = None,
        *,
        kind: Literal["facet", "overlay", "ridge", "violin", "stack"] | None = None,
        order: Iterable[Any] | None = None,
        scale: Literal["each", "count", "peak"] = "each",
        filled: bool = False,
        limits: Limits | Mapping[Any, Limits] | None = None,
        axis_scale: Literal["auto", "linear", "log"] = "auto",
        **style: object,
    ) -> Any:
        """Draw the distributions, each in a panel of its own or all in one plot.

        Atoms are drawn as stems, whose lengths are in proportion to their probabilities. Where all
        the distributions in a plot are discrete, they are drawn as bars. If several variables were
        estimated by group, each variable gets a panel, in which `kind` arranges its groups.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array_like of them, optional
            The axes to draw on: one for each panel. By default a single plot uses the current axes,
            and panels get a new figure.
        kind : {"facet", "overlay", "ridge", "violin", "stack"}, optional
            How to arrange the distributions. The default is "facet" for variables, and "overlay"
            for groups or if `ax` is a single Axes.

            - "facet": each in a panel of its own. The panels of groups share their axes, and those
              of variables do not.
            - "overlay": on the same baseline, with a legend.
            - "ridge": one above another, each on its own baseline.
            - "violin": side by side as violins, with the quartiles of each estimate marked.
            - "stack": piled on top of each other, so that the outline is their sum.
        order : sequence of labels, optional
            Which labels to draw, and in what order. By default all are drawn. If several variables
            were estimated by group, these are the labels of the groups.
        scale : {"each", "count", "peak"}, default "each"
            How to scale the distributions that share a plot:

            - "each": every distribution has a total probability of 1.
            - "count": its total is its share of the rows, or of the total weight.
            - "peak": every curve, or the highest of its bars, has a height of 1.
        filled : bool, default False
            Whether to shade the area under the curves of an overlay or a facet plot. The other
            kinds are always shaded.
        limits : (lower, upper) or mapping, optional
            The range to show. Where each variable has a panel, this may map variables to ranges. By
            default the range has at least 90% of each curve, and a note says what lies outside.
        axis_scale : {"auto", "linear", "log"}, default "auto"
            The scale of the values, as in `ColumnDensity.plot`. With "auto", distributions that
            share an axis get a logarithmic one if most of them are very skewed.
        **style
            Properties of the lines, which are passed to matplotlib's ``plot``. In addition,
            ``cmap`` names a colour map from which the distributions are coloured in order.

        Returns
        -------
        matplotlib.axes.Axes or ndarray
            The axes that were drawn on or, if there are panels, a 1-D array of them.

        Raises
        ------
        ValueError
            If `order` repeats a label or has an unknown one, or if there would be over 144 panels.
            Also if distributions that differ in their units would share an axis, or times and
            numbers would.
        ImportError
            If matplotlib is not installed. It comes with the extra ``plot`` (see :doc:`/install`).

        See Also
        --------
        to_frame : Export the curves, to draw them with another library.
        pairplot : Draw the joint density of each pair of variables.

        Examples
        --------
        Draw each of the four measurements of irises, and then one of them by species.

        >>> iris = parzen.datasets.iris()
        >>> panels = parzen.estimate_each(iris).plot()
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> panels = parzen.estimate_each(iris[:, 2], species).plot(kind="facet")
        """
        from .plots import plot_densities

        options = order, scale, filled, limits, axis_scale
        return plot_densities(self._contents, ax, kind, *options, style)
