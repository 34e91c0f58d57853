"""Checks a table that has been read, fits it, and wraps the result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._column.model import Choices
from .._data.sample import Sample
from .._data.targets import Points
from .._density.joint.distribution import Joint
from .._input.layout import Layout
from .._input.refusals import about_text, is_number_or_date, resembles_number_or_date
from .._input.tables import SplitTable
from .._runtime.notices import warn
from .._runtime.types import Array
from .._table.constants import MOST_COLUMNS
from .._table.model import fit_table
from .public import TableDensity
from .rounding import with_rounding

# Judgements: a column is nearly unique if it has more levels than the first number, and fewer
# observations for each level than the second. Most new rows would then have an unknown level.
_FEW_LEVELS, _LEAST_REPEATS = 10, 2
_COLUMNS_PER_ROW = 10  # a judgement: an array with so many is more likely transposed than meant
_TRANSPOSE = "if each row is a variable, pass the transpose"


def check_width(d: int) -> None:
    """Raise unless a table has an allowed number of columns."""
    if not d:
        raise ValueError("data has no columns to estimate; pass at least one")
    if d > MOST_COLUMNS:
        raise ValueError(
            f"estimate takes up to {MOST_COLUMNS} columns, not {d:,}; select some, reduce them as "
            f"by PCA, or use estimate_each for each one alone; {_TRANSPOSE}"
        )


def warn_if_transposed(layout: Layout, n: int) -> None:
    """Warn of an array of n rows that seems to have SciPy's shape (d, n)."""
    if not layout.columns.names and n > 1 and layout.d >= _COLUMNS_PER_ROW * n:
        warn(f"data has {n} rows and {layout.d} columns; {_TRANSPOSE}")


def check_levels(table: SplitTable, sample: Sample, layout: Layout) -> None:
    """Refuse a nearly unique column, and warn of text that seems to be numbers or dates."""
    for axis in layout.categorical:
        field, column = layout.fields[axis], [*table.parts.values()][axis]
        subject = f"{layout.subject(axis)} of data"
        count = np.count_nonzero(np.bincount(sample.sources.points[:, axis].astype(np.int64)))
        if count <= _FEW_LEVELS:
            continue
        levels = field.levels or ()
        if count * _LEAST_REPEATS > sample.n:
            message = (
                f"{subject} is nearly unique, with {count:,} labels in {sample.n:,} rows; drop it, "
                "or merge its rare labels"
            )
            if 2 * sum(map(resembles_number_or_date, levels)) > len(levels):
                message += f". It is not read as numbers or times{about_text(column)}"
            raise ValueError(message)
        if not field.type.codes and 2 * sum(map(is_number_or_date, levels)) > count:
            warn(
                f"{subject} is text, so its {count:,} labels are unrelated categories; give it a "
                f"categorical type if that is meant. Most are numbers or dates{about_text(column)}"
            )


def _in_order_of_input(
    scores: Callable[[], Array], joint: Joint, is_fitted: Array, others: Array
) -> Array:
    """Return a score for each row of the input, given the `scores` of those that were fitted.

    The `others` played no part in the fit, so the score of each is its log density, or NaN.
    """
    found = np.empty(len(is_fitted))
    found[is_fitted], found[~is_fitted] = scores(), joint.logpdf(Points(others))
    return found


def fitted_table(
    sample: Sample, points: Array, layout: Layout, choices: Sequence[Choices | None], progress: bool
) -> TableDensity:
    """Fit the `sample`, which has the usable rows among the (n, d) `points` of the input."""
    are_ordered = [field.levels is None or field.ordered for field in layout.fields]
    joint, steps, scores = fit_table(sample, choices, are_ordered, progress)
    layout = with_rounding(layout, joint, steps, sample.sources.points)
    if sample.row_mask is not None:
        scores = partial(
            _in_order_of_input, scores, joint, sample.row_mask, points[~sample.row_mask]
        )
    return TableDensity._of(joint, layout, sample.n, scores)
