"""The result of `batch`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from .._formats import State
from .._input.groups import Grouping
from .._runtime.decorators import public
from .._runtime.notices import import_extra
from .._runtime.types import Array, Axes
from .labels import label_columns, ranks_among
from .setting import Setting, numeric_points, warn_of_missed_mass


class _Arrays(NamedTuple):
    labels: Array
    points: Array
    density: Array
    bandwidth: Array


@public
class Batch(_Arrays):
    """Estimates made by `batch`, with one row of `points` and `density` for each label.

    It is a named tuple of `labels`, `points`, `density` and `bandwidth`. For `plot`, one of up to
    1,000 samples also holds a copy of each that its nodes miss, or the bins of a long one.
    ``Batch(*result)`` has the four arrays alone.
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
        ax: Axes | None = None,
        *,
        kind: Literal["overlay", "ridge", "violin", "stack"] = "overlay",
        order: Iterable[Any] | None = None,
        scale: Literal["each", "count", "peak"] = "each",
        filled: bool = False,
        **style: object,
    ) -> Axes:
        """Draw the samples together, in a view that holds at least 90% of each.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        kind : {"overlay", "ridge", "violin", "stack"}, default "overlay"
            Violins mark the quartiles of each estimate.
        order : sequence of labels, optional
            Which samples to draw, and in what order. By default all are, in the order of a
            categorical's categories, or else sorted.
        scale : {"each", "count", "peak"}, default "each"
            Give each sample an area of 1, its share of the rows or of the weight as its area, or a
            peak of 1.
        filled : bool, default False
            Shade under the curves of an overlay. The other kinds are always filled.
        **style
            Passed to matplotlib's `plot` for each curve. `cmap` colours them by their order.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> species = np.repeat(["setosa", "versicolor", "virginica"], 50)
        >>> petals = parzen.batch(parzen.datasets.iris()[:, 2], species, common=True)
        >>> ax = petals.plot(kind="ridge")
        """
        from .._plot.draw.groups import GroupPlot
        from .curves import plot_batch

        return plot_batch(self, GroupPlot(ax, kind, filled, style), order, scale)

    def to_frame(self) -> Any:
        """Return a long pandas frame, with a row for each node of each sample.

        Returns
        -------
        pandas.DataFrame
            Its columns are those of the groups, the nodes and "density". The first two have the
            names that they had in the data, or else "group" and "value". A categorical stays one.

        Examples
        --------
        >>> found = parzen.batch([0.0, 5.0], ["a", "b"], bandwidth=1.0, size=2, limits=(0, 1))
        >>> found.to_frame().round(2)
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
        table: dict[str, Any] = {}
        for k, labels in enumerate(label_columns(self.labels, len(grouping.names))):
            column = pandas.Series(labels).infer_objects()
            if grouping.categories[k] is not None:
                _, order = np.unique(ranks_among(labels, grouping.categories[k]), return_index=True)
                column = column.astype(pandas.CategoricalDtype(column.take(order), ordered=True))
            default = f"group_{k}" if len(grouping.names) > 1 else "group"
            title = _unused(grouping.names[k] or default, table)
            table[title] = column.take(rows).reset_index(drop=True)
        title = _unused((self._setting.columns.names or ["value"])[0], table)
        table[title], table["density"] = self.points.flatten(), self.density.flatten()
        return pandas.DataFrame({name: pandas.Series(column) for name, column in table.items()})


def _unused(name: str, table: dict[str, Any]) -> str:
    """Append underscores to a name until it is neither "density" nor a column of the table."""
    while name == "density" or name in table:
        name += "_"
    return name
