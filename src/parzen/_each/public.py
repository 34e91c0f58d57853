"""`estimate_each`, which runs `estimate` on many variables or groups."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from .._batch.labels import label_key
from .._batch.streamed import has_streamed_variables
from .._column_density import ColumnDensity
from .._data.sample import NanPolicy, WeightType, read_policies
from .._design.public import Design
from .._estimate import estimate
from .._input.options import choice, flag
from .._input.variables import listed_labels
from .._runtime.decorators import public
from .._runtime.notices import warn, with_progress
from .._runtime.processes import in_order_with_helpers
from .._runtime.threads import chunks, get_workers, in_order
from .._runtime.types import Data, Limits
from .._streams.accumulator import Accumulator
from .contents import Contents, Entry
from .result import Densities
from .tasks import Plan, Task, plan_in_memory, plan_of_streams

# These are judgements, from timings. A small estimate is mostly Python, which holds the global
# interpreter lock. Threads start to gain at the first number of rows, and gain fully at the second.
_LEAST_ROWS_FOR_THREADS, _MOST_ROWS_FOR_PROCESSES = 2000, 50_000
_TASKS_TO_A_PROCESS = 200  # they take about twice as long as a process needs to start
_TASKS_TO_A_MESSAGE = 8


class _ByLabel:
    """The option `name`, which is one value for all tasks, or a mapping from some of their keys."""

    def __init__(self, name: str, given: Data, default: Data, plan: Plan) -> None:
        self.values, self.default = {}, given
        if not isinstance(given, Mapping):
            return
        self.values, self.default = {label_key(key): one for key, one in given.items()}, default
        known = {label_key(key) for task in plan.tasks for key in task.keys}
        if unknown := [key for key in given if label_key(key) not in known]:
            labels = listed_labels(task.label for task in plan.tasks)
            raise ValueError(
                f"{name} has {listed_labels(unknown)}, which is not among the labels that are "
                f"estimated ({labels}); correct it or remove it"
            )

    def of(self, task: Task) -> Data:
        keys = map(label_key, task.keys) if self.values else ()
        return next((self.values[key] for key in keys if key in self.values), self.default)


def _named(density: ColumnDensity, variable: Any) -> ColumnDensity:
    """Give a density the name of its variable, unless its data had one or the label is no text."""
    columns = density._data_columns
    if columns.names or not isinstance(variable, str):
        return density
    columns = columns._replace(names=(str(variable),))
    return ColumnDensity._of(density._distribution, columns, density._n, density._step)


def _run(options: dict[str, _ByLabel], errors: str, task: Task) -> Entry:
    """Estimate one task. An error in its values is raised with its label, or else recorded."""
    try:
        data, weights, size = task.read()
        density = estimate(data, weights=weights, **{k: one.of(task) for k, one in options.items()})
    except TypeError as error:
        raise TypeError(f"{task.label!r}: {error}") from None
    except ValueError as error:
        if errors == "raise":
            raise ValueError(f"{task.label!r}: {error} (errors='nan' would skip it)") from None
        return Entry(task.label, None, error=str(error))
    return Entry(task.label, _named(density, task.variable), density.n if size is None else size)


def _run_all(run: Callable[[Task], Entry], tasks: list[Task]) -> list[Entry]:
    return [*map(run, tasks)]


def _on_all_cores(run: Callable[[Task], Entry], tasks: list[Task]) -> Iterator[Entry]:
    """Yield the entries in order, from threads if the samples are large, or else from processes."""
    rows = sum(task.rows for task in tasks) / len(tasks)
    helpers = min(get_workers(), len(tasks) // _TASKS_TO_A_PROCESS) - 1
    if helpers > 0 and rows < _MOST_ROWS_FOR_PROCESSES:
        parts = [tasks[part] for part in chunks(len(tasks), _TASKS_TO_A_MESSAGE)]
        for entries in in_order_with_helpers(partial(_run_all, run), parts, helpers):
            yield from entries
    else:
        yield from in_order(run, tasks) if rows >= _LEAST_ROWS_FOR_THREADS else map(run, tasks)


@public
def estimate_each(
    data: ArrayLike | Mapping[Any, Any] | Any,
    groups: ArrayLike | Sequence[ArrayLike] | str | None = None,
    *,
    dim: Hashable | Sequence[Hashable] | None = None,
    weights: ArrayLike | Mapping[Any, ArrayLike] | str | None = None,
    weight_type: WeightType = "sampling",
    bounds: Limits | Literal["auto"] | Mapping[Any, Any] | None = "auto",
    atoms: ArrayLike | Literal["auto"] | Mapping[Any, Any] | None = "auto",
    discrete: bool | Literal["auto"] | Mapping[Any, Any] = "auto",
    nan_policy: NanPolicy = "raise",
    design: Design | Mapping[Any, Design] | None = None,
    errors: Literal["raise", "nan"] = "raise",
    progress: bool = False,
) -> Densities:
    r"""Estimate the distribution of each column, each group, or each parameter of a posterior.

    Each result is the one that `estimate` gives for that variable or group alone, with its own
    bounds, atoms and rounding.

    Parameters
    ----------
    data : data frame, mapping, array_like, xarray object, Accumulator or stream
        The variables, which are labelled as follows:

        - A data frame or a mapping: each column or entry, by its name. Those that hold neither
          numbers nor times are skipped, and the result lists them.
        - A 2-D array: each column, by its position. A list of arrays: each array, by its position.
        - An xarray ``DataArray``: each coordinate that is left after pooling `dim`. If several
          dimensions are left, a label is a tuple.
        - An xarray ``Dataset``: the same for each of its variables, with labels such as "mu" and
          "theta[3]". A variable that lacks a dimension of `dim` is skipped.
        - An `Accumulator` with groups: each group, by its label. A mapping of accumulators: each
          one, by its key.
        - A Dask frame, a Polars ``LazyFrame`` or an Arrow stream, such as a DuckDB relation: as for
          a data frame. It is read once, in bounded memory. See :doc:`/streams`.
    groups : array_like, str or list of str, optional
        The group of each row, or the names of the columns that hold it. Several grouping variables
        give tuples as labels, as in `batch`. If the data has one variable, the result is labelled
        by group. Otherwise its labels are the tuples (variable, group).
    dim : str or sequence of str, optional
        The dimensions of an xarray object whose values are pooled into one sample. The default is
        ``("chain", "draw")`` if the data has those, even stacked into one, or else its only
        dimension. If one of them is named "draw", the values are treated as Markov chains that run
        along it, unless you give a `design`.
    weights : array_like, str or mapping, optional
        The weight of each row, or the name of the column that holds it. A table or a mapping gives
        each variable weights of its own. An xarray is matched with the data by its dimensions.
    weight_type : {"sampling", "frequency", "analytic"}, default "sampling"
        What the weights mean, as in `estimate`.
    bounds : "auto", None, (lower, upper) or mapping, default "auto"
        The range of values that the data can take, as in `estimate`. A mapping gives the value for
        some labels, and the others keep the default. Its key may also be a variable, for all of
        that variable's groups or coordinates.
    atoms : "auto", None, array_like or mapping, default "auto"
        The values that have a probability of their own, as in `estimate`. It may be a mapping.
    discrete : "auto", bool or mapping, default "auto"
        Whether the distribution consists of atoms only, as in `estimate`. It may be a mapping.
    nan_policy : {"raise", "omit"}, default "raise"
        What to do with a missing value or a missing group: "raise" treats it as an error. "omit"
        leaves a missing value out of its own variable only, and leaves out a row without a group.
    design : Design or mapping, optional
        How the rows depend on each other, as in `estimate`. It may be a mapping. With `groups`, it
        describes all the rows, and each group is treated as a subpopulation.
    errors : {"raise", "nan"}, default "raise"
        What to do with a variable or group that cannot be estimated, such as one without any value.
        "raise" raises an error that gives its label. "nan" leaves it out of the mapping, lists it
        in `Densities.failures`, and gives it a row of NaN in `Densities.summary`.
    progress : bool, default False
        Whether to show a progress bar. This needs the extra ``progress`` (see :doc:`/install`).

    Returns
    -------
    Densities
        A mapping from each label to its `ColumnDensity`, with methods to plot and summarise them.

    Raises
    ------
    ValueError
        In any of these cases:

        - A variable or group cannot be estimated, and `errors` is "raise".
        - The data has no numeric or time variable, or two variables have the same label.
        - `groups`, `weights` or `dim` has a name that the data does not have.
        - An option that is a mapping has a key that is no label.
    TypeError
        If an option has the wrong type, or `dim` is given for data that is not an xarray object.

    Warns
    -----
    UserWarning
        If `errors` is "nan" and some labels cannot be estimated. One warning covers them all.

    See Also
    --------
    estimate : The estimate of one column, and its method.
    batch : Kernel estimates on grids, which are much faster for thousands of small samples.
    pairplot : The joint density of each pair of variables.

    Notes
    -----
    Each variable or group gets its own model with atoms at :math:`a_j`, their probabilities
    :math:`m_j`, and a density :math:`g` that is a blend of local likelihood fits [1]_:

    .. math::

        F(x) = \sum_{j:\, a_j \le x} m_j
        + \Bigl(1 - \sum_j m_j\Bigr) \int_{-\infty}^x g(u) \, du.

    See equation :eq:`column-model` in :doc:`/definitions`, and the guide :doc:`/many-variables`.

    The estimates run on up to `get_workers` cores, and do not depend on that number. Large samples
    use threads. Threads cannot speed up small ones, so 400 or more of those are shared with helper
    processes, which end with the call. Your script needs no ``__main__`` guard for them. To start
    none, use ``set_workers(1)``.

    References
    ----------
    .. [1] Loader, C. R. (1996). Local likelihood density estimation. *The Annals of Statistics*,
       24(4), 1602–1618.

    Examples
    --------
    Estimate every column of a small table. The column of text is skipped.

    >>> import numpy as np
    >>> import parzen
    >>> rng = np.random.default_rng(0)
    >>> table = {
    ...     "income": rng.lognormal(10, 1, 1000) * (rng.random(1000) < 0.7),
    ...     "owner": rng.random(1000) < 0.4,
    ...     "region": rng.choice(["north", "south"], 1000),
    ... }
    >>> parzen.estimate_each(table)
    Densities with 2 estimates
      income: n=1000; continuous with atoms; support from 0 upward; 28.7% at 0; no rounding
      owner: n=1000; discrete; support from 0 to 1; 60% at 0, 40% at 1; in steps of 1
    skipped: region

    Estimate one column for each region, and compare the probabilities of having no income.

    >>> by_region = parzen.estimate_each(table["income"], table["region"])
    >>> {region: round(density.pmf(0), 1) for region, density in by_region.items()}
    {'north': 0.3, 'south': 0.3}
    """
    errors, progress = choice(errors, "errors", ("raise", "nan")), flag(progress, "progress")
    weight_type, nan_policy = read_policies(weight_type, nan_policy)
    if not has_streamed_variables(data):
        plan = plan_in_memory(data, groups, dim, weights, nan_policy, design is not None)
    elif design is None and dim is None:
        like = Accumulator(weight_type, nan_policy=nan_policy)
        plan = plan_of_streams(data, groups, weights, like)
    else:
        raise ValueError("design and dim do not apply to streamed data; load it into memory first")
    given: dict[str, Any] = {"weight_type": weight_type, "nan_policy": nan_policy}
    given |= {"bounds": bounds, "atoms": atoms, "discrete": discrete}
    for name in ("bounds", "atoms", "discrete"):  # errors="nan" must not hide a misspelling
        if isinstance(given[name], str):
            choice(given[name], name, ("auto",))
    options = {name: _ByLabel(name, value, "auto", plan) for name, value in given.items()}
    options["design"] = _ByLabel("design", design or plan.design, plan.design, plan)

    found = _on_all_cores(partial(_run, options, errors), plan.tasks)
    steps = zip(with_progress(plan.tasks, progress, "estimates"), found, strict=True)
    entries = [entry for _, entry in steps]
    if failed := [entry for entry in entries if entry.error]:
        labels = listed_labels(entry.label for entry in failed)
        what = f"{len(failed)} of {len(entries)} labels could not be estimated and are left out"
        warn(f"{what}: {labels}; {failed[0].label!r}: {failed[0].error}")
    return Densities._of(Contents(entries, plan.layout, plan.grouping, plan.skipped))
