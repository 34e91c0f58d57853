"""The summary and the curves of a `Densities`, as pandas data frames."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._batch.labels import label_table, unused_name
from .._column_density import ColumnDensity
from .._data.targets import Points
from .._density.mixed import Mixed
from .._input.axes import along, as_lengths
from .._runtime.notices import import_extra
from .._runtime.types import Array
from .contents import Contents

# These are judgements. Each round of the search for the shortest interval tries so many starts,
# between the neighbours of the best start so far.
_STARTS, _ROUNDS = 129, 3
_JUST_ABOVE = 1e-10  # a step in probability that exceeds the rounding errors of the cdf
_LEFT_OUT = 1e-4  # the share of a curve's mass on each side that gets no rows in a frame


def shortest_interval(distribution: Mixed, probability: float) -> Array:
    """Return the ends of the shortest closed interval that has at least a given probability.

    With the quantile function Q, it is the shortest [Q(p+), Q(p + probability)]. An atom can make
    the length jump, so every p at which an end of the interval reaches an atom is tried too.
    """
    tops = distribution.cdf(Points(distribution.values[:, None]))
    at_atoms = np.append(tops - distribution.masses, tops - probability).clip(0, 1 - probability)
    low, high = 0.0, 1 - probability
    for _ in range(_ROUNDS):
        starts = np.append(np.linspace(low, high, _STARTS), at_atoms)
        shares = np.concatenate([starts + _JUST_ABOVE, starts + probability - _JUST_ABOVE])
        ends = distribution.quantiles(shares.clip(0, 1)).reshape(2, -1)
        best = np.argmin(ends[1] - ends[0])
        step = (high - low) / (_STARTS - 1)
        low, high = max(starts[best] - step, 0.0), min(starts[best] + step, 1 - probability)
    return ends[:, best]


def _summary_row(density: ColumnDensity, quantiles: Array, probability: float) -> list[Any]:
    distribution, columns = density._distribution, density._data_columns
    moments = distribution.moments(2, False)
    ends = shortest_interval(distribution, probability)
    places = np.concatenate([moments.mean, distribution.quantiles(quantiles), ends])
    # A series turns NumPy's times into pandas' own, which a column of mixed types shows better.
    series = import_extra("pandas", "pandas").Series
    mean, *others = series(along(places, columns))
    (deviation,) = series(as_lengths(moments.deviations[:, None], columns))
    return [density.n, mean, deviation, *others, len(distribution.values), 1 - distribution.share]


def summary_table(contents: Contents, quantiles: Array, probability: float) -> Any:
    """Do the work of `Densities.summary`. A row without an estimate has only missing values."""
    pandas = import_extra("pandas", "pandas")
    percents = [f"{100 * p:.10g}%" for p in quantiles.tolist()]
    titles = ["n", "mean", "std", *percents, "hdi_low", "hdi_high", "atoms", "atom_mass"]
    missing, densities = [np.nan] * len(titles), [entry.density for entry in contents.entries]
    rows = [_summary_row(one, quantiles, probability) if one else missing for one in densities]
    labels = label_table(contents.labels, contents.grouping, np.arange(len(rows)), titles)
    index = pandas.DataFrame(labels).set_index([*labels]).index
    return pandas.DataFrame(rows, index, titles)


def _curve_rows(distribution: Mixed, size: int | None) -> tuple[Array, Array, Array]:
    """Return the value, density and probability in each row: first the curve's, then the atoms'."""
    x, heights = np.empty(0), np.empty(0)
    if curve := distribution.continuous:
        low, high = curve.quantiles(np.array([_LEFT_OUT, 1 - _LEFT_OUT]))
        if size is None:
            x = np.unique(np.append(curve.resolving_points(), [low, high]).clip(low, high))
        else:
            x = np.linspace(low, high, size)
        heights = distribution.share * np.exp(curve.logs_at(x))
    values, masses = distribution.values, distribution.masses
    no_heights, no_masses = np.full(len(values), np.nan), np.full(len(x), np.nan)
    return np.append(x, values), np.append(heights, no_heights), np.append(no_masses, masses)


def curve_table(contents: Contents, size: int | None) -> Any:
    """Do the work of `Densities.to_frame`."""
    pandas = import_extra("pandas", "pandas")
    found = {row: entry.density for row, entry in enumerate(contents.entries) if entry.density}
    parts = [_curve_rows(density._distribution, size) for density in found.values()]
    x, heights, masses = zip(*parts, strict=True) if parts else [[np.empty(0)]] * 3
    columns = [density._data_columns for density in found.values()]
    values = [pandas.Series(along(*pair)) for pair in zip(x, columns, strict=False)]

    rows = np.repeat(np.array([*found], int), [*map(len, values)])
    table = label_table(contents.labels, contents.grouping, rows, ["density", "probability"])
    name = columns[0].names if columns and contents.layout == "groups" else None
    title = unused_name(name[0] if name else "value", [*table, "density", "probability"])
    table[title] = pandas.concat(values, ignore_index=True) if values else x[0]
    table["density"], table["probability"] = np.concatenate(heights), np.concatenate(masses)
    return pandas.DataFrame(table)
