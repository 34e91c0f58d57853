"""The record of the rows behind a kernel estimate, with their weights and any bins."""

from __future__ import annotations

import math
from typing import Any, get_args

import numpy as np

from .._data.sample import Sample, WeightType
from .._data.sources import Sources
from .._runtime.types import Array
from .design import DESIGN, LARGEST_WEIGHT, with_weights
from .place import SUM_ERROR, Place
from .schema import Found, Key, ListOf, Nullable, Numbers, Record, indices, one_of

SIZE = Numbers(low=1, high=9e18, whole=True)  # derived: a count must fit in 63 bits
# Judgements: a fit rescales its weights so that their sums lie well within these limits.
_LEAST_TOTAL, _LARGEST_TOTAL = 1e-100, 1e220
_UNEVENNESS = 1e-6  # a judgement: the rounding error of an even node, in steps


def values_by_column(sample: Sample) -> Array:
    return np.asarray(sample.sources.points).T


def sources_of(found: Found) -> Sources:
    """Return the rows of a record that has `values` by column and `weights`."""
    return Sources(np.ascontiguousarray(found.values.T), found.weights)


def _occupied(sample: Sample) -> Array | None:
    return None if sample.row_mask is None else np.flatnonzero(sample.row_mask)


def _checked_bins(found: Found, at: Place) -> Found:
    (at / "highest").require(found.lowest <= found.highest, "be at least 'lowest'")
    if found.nodes is None:
        (at / "occupied").require(found.occupied is None, "be null without 'nodes'")
        return found
    (at / "spacing").require(found.spacing is None, "be null with 'nodes'")
    cells = 1
    for axis, nodes in enumerate(found.nodes):
        span = float(nodes[-1]) - float(nodes[0])
        (at / "nodes" / axis).require(math.isfinite(span), "span less than the largest float")
        error = np.abs(nodes - np.linspace(nodes[0], nodes[-1], len(nodes)))
        allowed = _UNEVENNESS * span / len(nodes) + 4 * np.spacing(np.abs(nodes).max())
        (at / "nodes" / axis).require(error <= allowed, "be evenly spaced")
        (at / "nodes").spend(cells * (len(nodes) - 1))  # an array with a count for each node
        cells *= len(nodes)
    if found.occupied is not None:
        (at / "occupied").require(found.occupied < cells, f"be below the {cells:,} nodes")
    return found


_BINS = Record(
    "bins",
    Key(
        "lowest", Numbers(("d",)), "The least observation in each column.", lambda s: s.observed[0]
    ),
    Key("highest", Numbers(("d",)), "The greatest one.", lambda s: s.observed[1]),
    Key(
        "spacing",
        Nullable(Numbers(("d",), low=0)),
        "For an `Accumulator`, the distance between nodes, or 0 if it kept the distinct values.",
        "resolution",
    ),
    Key(
        "nodes",
        Nullable(ListOf(Numbers((None,), ascending=True, least=2), "d")),
        "For `Bins`, the evenly spaced nodes of each column.",
    ),
    Key(
        "occupied",
        Nullable(indices("n", ascending=True)),
        "The position of each row in the grid of `nodes`, with the last column running fastest. "
        "It is null in a marginal, whose rows may share a node.",
        _occupied,
    ),
    build=_checked_bins,
)


def _mask(length: int, marked: Array) -> Array:
    mask = np.zeros(length, dtype=bool)
    mask[marked] = True
    return mask


def _of_bins(bins: Found, sources: Sources, at: Place) -> dict[str, Any]:
    """Check that the rows are nodes beside the observations. Return the fields of a `Sample`."""
    nodes, row_mask = bins.nodes and tuple(bins.nodes), None
    if bins.occupied is not None:
        shape = [len(axis) for axis in nodes]
        places = np.unravel_index(bins.occupied, shape)
        for axis, values in enumerate(sources.points.T):
            rule = "be the nodes that 'bins.occupied' lists"
            (at / "values" / axis).require(values == nodes[axis][places[axis]], rule)
        row_mask = _mask(math.prod(shape), bins.occupied)
    # The margin is a judgement, which allows for rounding and for nodes that were dropped.
    first, last = sources.extent
    slack = _UNEVENNESS * np.maximum(np.abs(first), np.abs(last)) + (last - first)
    slack = slack if bins.spacing is None else slack + bins.spacing
    is_near = (bins.lowest <= last + slack) & (bins.highest >= first - slack)
    (at / "values").require(is_near, "lie near the range from 'bins.lowest' to 'bins.highest'")
    observed = bins.lowest, bins.highest
    return {"observed": observed, "nodes": nodes, "resolution": bins.spacing, "row_mask": row_mask}


def _omitted(sample: Sample) -> Any:
    return [] if sample.binned or sample.row_mask is None else np.flatnonzero(~sample.row_mask)


def _row_mask(omitted: Array, n: int, at: Place) -> Array | None:
    """Return the mask of the n rows that were used, among those that the caller gave."""
    given = n + len(omitted)
    at.require(omitted < given, f"be below the {given:,} rows that were given")
    return ~_mask(given, omitted) if len(omitted) else None


def _check_totals(found: Found, at: Place) -> None:
    """Check the size and the sums of the weights against the rows."""
    rows = found.values.shape[1]
    weights = np.ones(rows) if found.weights is None else found.weights
    (at / "total_weight").require_close(found.total_weight, weights.sum(), "the sum of the weights")
    if found.weight_type == "frequency":
        (at / "squared_weights").require(found.squared_weights is None, "be null for frequencies")
        if found.bins is None:
            (at / "weights").require(weights == np.rint(weights), "be integers for frequencies")
        squares, size = weights, found.total_weight
    elif found.squared_weights is None:
        (at / "weights").require(found.weights is not None, "be given, except for frequencies")
        squares, size = weights * weights, rows
    else:
        squares, size = found.squared_weights, None
    meaning = "the sum of the observations' squared weights"
    (at / "total_squared_weight").require_close(found.total_squared_weight, squares.sum(), meaning)
    if size is not None and found.bins is None:
        (at / "size").require_close(found.size, size, "the number of observations in the rows")
    elif found.bins is None:
        rule = "be at most the squares of 'weights'"
        (at / "squared_weights").require(squares <= weights * weights * (1 + SUM_ERROR), rule)


def _sample(found: Found, at: Place) -> Sample:
    _check_totals(found, at)
    sources = sources_of(found)
    fields: dict[str, Any]
    if found.bins is None:
        fields = {"row_mask": _row_mask(found.omitted_rows, sources.n, at / "omitted_rows")}
    else:
        (at / "omitted_rows").require(not len(found.omitted_rows), "be empty with 'bins'")
        (at / "design").require(found.design is None, "be null with 'bins'")
        fields = _of_bins(found.bins, sources, at)
    totals = found.size, found.total_weight, found.total_squared_weight
    design = with_weights(found.design, found.weights)
    squares = found.squared_weights
    return Sample(sources, found.weight_type, *totals, squares=squares, design=design, **fields)


SAMPLE = Record(
    "sample",
    Key(
        "values",
        Numbers(("d", "n")),
        "The rows, column by column. A column with a transform holds T(x).",
        values_by_column,
    ),
    Key(
        "weights",
        Nullable(Numbers(("n",), high=LARGEST_WEIGHT, positive=True)),
        "The weight of each row, or null for frequencies of 1.",
        "sources.weights",
    ),
    Key("weight_type", one_of(get_args(WeightType)), "What the weights mean."),
    Key(
        "squared_weights",
        Nullable(Numbers(("n",), 0, LARGEST_WEIGHT**2)),
        "If a row stands for several observations with weights of their own, the sum of the "
        "squares of those weights.",
        "squares",
    ),
    Key("size", SIZE, "The number of observations, which is the density's `n`.", "n"),
    Key(
        "total_weight",
        Numbers(low=_LEAST_TOTAL, high=_LARGEST_TOTAL),
        "The sum of the weights, W.",
        "total",
    ),
    Key(
        "total_squared_weight",
        Numbers(low=_LEAST_TOTAL, high=_LARGEST_TOTAL),
        "The sum of the squared weights of the observations. For frequencies it is W.",
        "square_total",
    ),
    Key(
        "omitted_rows",
        indices(None, ascending=True, least=0),
        "The positions in the original data of any rows that were missing or had no weight.",
        _omitted,
    ),
    Key(
        "bins",
        Nullable(_BINS),
        "If the data was binned, its bins. The rows are then the nodes that have any weight.",
        lambda sample: sample if sample.binned else None,
    ),
    Key("design", Nullable(DESIGN), "How the rows depend on each other, if they do."),
    build=_sample,
)
