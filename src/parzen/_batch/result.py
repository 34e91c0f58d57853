"""The result of `batch`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._formats import State
from .._input.groups import Grouping
from .._runtime.decorators import public
from .._runtime.notices import import_extra
from .._runtime.types import Array, Axes
from .labels import label_table, unused_name
from .setting import Setting, numeric_points, warn_of_missed_mass


class _Arrays(NamedTuple):
    labels: Array
    points: Array
    density: Array
    bandwidth: Array


@public
class Batch(_Arrays):
    """The density estimates of k samples, as returned by `batch`.

    This is a named tuple of four arrays, each with one row for each sample.

    Attributes
    ----------
    labels : ndarray of shape (k,)
        The label of each sample. If `batch` was given no groups, the labels are 0 to k − 1.
    points : ndarray of shape (k, size)
        The grid of each sample, in ascending order.
    density : ndarray of shape (k, size)
        The estimates: ``density[i, j]`` is the density of sample i at ``points[i, j]``.
    bandwidth : ndarray of shape (k,)
        The bandwidth h of each sample, on the transformed scale if there is a transform.

    See Also
    --------
    batch : Compute the estimates.

    Notes
    -----
    A grid can miss part of a curve, for example when the tails are heavy. A batch of up to 1,000
    samples stores a copy of the data behind each such curve, so that `plot` can still draw it. A
    long sample is stored in binned form. A pickle includes these copies. ``parzen.Batch(*result)``
    makes a batch with only the four arrays.

    Examples
    --------
    >>> result = parzen.batch([1.0, 2.0, 7.0, 9.0], ["a", "a", "b", "b"], bandwidth=1.0)
    >>> labels, points, density, bandwidth = result
    >>> labels.tolist(), density.shape
    (['a', 'b'], (2, 512))
    """

    _setting = Setting()

    def _replace(self, /, **changes: Any) -> Batch:
        """Return a copy with other arrays. The setting is lost if more than the labels change."""
        found = Batch(**(self._asdict() | changes))
        if set(changes) <= {"labels"}:
            setting = self._setting
            found._setting = replace(setting, grouping=Grouping()) if changes else setting
        return found

    def __getstate__(self) -> State:
        return self._setting.state()

    def __setstate__(self, state: State) -> None:
        self._setting = Setting.restore(state)

    def plot(
        self,
        ax: Axes | ArrayLike | None = None,
        *,
        kind: Literal["overlay", "ridge", "violin", "stack", "facet"] = "overlay",
        order: Iterable[Any] | None = None,
        scale: Literal["each", "count", "peak"] = "each",
        filled: bool = False,
        **style: object,
    ) -> Any:
        """Draw the densities of the samples in one plot.

        The range that is shown contains at least 90% of each estimate.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array_like of them, optional
            The axes to draw on. By default the current axes are used. A facet plot takes an array
            with axes for each sample, and by default makes a new figure.
        kind : {"overlay", "ridge", "violin", "stack", "facet"}, default "overlay"
            How to arrange the curves:

            - "overlay": on the same baseline, with a legend.
            - "ridge": one above another, each on its own baseline.
            - "violin": side by side as violins, with the quartiles of each estimate marked.
            - "stack": piled on top of each other, so that the outline is their sum.
            - "facet": each in a panel of its own. The panels share their axes if the samples share
              a grid, as they do with ``common=True``.
        order : sequence of labels, optional
            Which samples to draw, and in what order. By default all are drawn: in the order of the
            categories if the groups were categorical, and otherwise in sorted order. You may also
            list a category that has no data, which keeps an empty place in the plot.
        scale : {"each", "count", "peak"}, default "each"
            How to scale the curves:

            - "each": every curve has an area of 1.
            - "count": a curve's area is its sample's share of the rows, or of the total weight.
            - "peak": every curve has a maximum of 1.
        filled : bool, default False
            Whether to shade the area under the curves of an overlay. The other kinds are always
            shaded.
        **style
            Properties of the lines, which are passed to matplotlib's ``plot``. In addition,
            ``cmap`` names a colour map from which the curves are coloured in order.

        Returns
        -------
        matplotlib.axes.Axes or ndarray
            The axes that were drawn on or, for a facet plot, a 1-D array of them.

        Raises
        ------
        ValueError
            If `order` repeats a label or has one that is neither a sample nor a category, or if no
            sample has an estimate. Also if `scale` is "count" and the batch was rebuilt from its
            four arrays, which do not record the sizes of the samples.
        TypeError
            If `style` has a ``label``, since the groups name the curves.

        See Also
        --------
        to_frame : Export the curves, to draw them with another library.

        Examples
        --------
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> petals = parzen.batch(parzen.datasets.iris()[:, 2], species, common=True)
        >>> ax = petals.plot(kind="ridge")
        """
        from .._plot.draw.groups import GroupPlot
        from .curves import plot_batch

        plot = GroupPlot(ax, kind, filled, style, "Batch.plot", "; limits belong to batch")
        return plot_batch(self, plot, order, scale)

    def to_frame(self) -> Any:
        """Return the curves as a pandas data frame, with a row for each point of each sample.

        This long form is the one that seaborn, plotnine and Altair expect. It needs the extra
        ``pandas`` (see :doc:`/install`).

        Returns
        -------
        pandas.DataFrame
            A frame with a column for each grouping variable, a column of grid points, and a column
            named "density". The grouping variables and the points keep the names that they had in
            the data, and are otherwise named "group" and "value". A categorical grouping variable
            stays categorical.

        Warns
        -----
        UserWarning
            If a grid is so coarse that the area under its curve is wrong by a tenth or more. There
            is no warning if you gave `batch` limits, or a size below the default.

        See Also
        --------
        plot : Draw the curves with matplotlib.

        Examples
        --------
        >>> result = parzen.batch([0.0, 5.0], ["a", "b"], bandwidth=1.0, size=2, limits=(0, 1))
        >>> result.to_frame().round(2)
          group  value  density
        0     a    0.0     0.40
        1     a    1.0     0.24
        2     b    0.0     0.00
        3     b    1.0     0.00
        """
        pandas, grouping = import_extra("pandas", "pandas"), self._setting.grouping
        # A caller who gave limits, or fewer nodes than the default 512, chose to miss some mass.
        if self.density.shape[1] >= 512 and np.isinf(self._setting.ends).all():
            advice = "give batch limits, a transform or a larger size"
            warn_of_missed_mass(numeric_points(self, ...)[0], self.density, advice)
        rows = np.arange(len(self.labels)).repeat(self.density.shape[1])
        table = label_table(self.labels, grouping, rows, ["density"])
        title = unused_name((self._setting.columns.names or ["value"])[0], [*table, "density"])
        table[title], table["density"] = self.points.flatten(), self.density.flatten()
        return pandas.DataFrame({name: pandas.Series(column) for name, column in table.items()})
