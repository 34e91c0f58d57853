"""Reads the arguments x and y as two samples, each with its weights and its design."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.row_design import Clusters, Replicates, RowDesign
from .._data.sample import Sample, sample_of
from .._design.cautions import warn_of_foreign_replicates
from .._design.public import Design
from .._design.reading import sample_with_design
from .._input.arrays import LISTS
from .._input.labels import UNLABELLED, Wording, aligned_with, index_of
from .._input.options import is_scalar
from .._input.rows import Rows, read_rows
from .._runtime.types import Array, Data
from .._streams.accumulator import Accumulator
from .._streams.bins import Bins

# What errors call the arguments while x is read, and while y is.
_X = Wording("x", "weights[0]", reference="x", more_data="x", advises_options=False)
_Y = _X._replace(data="y", weights="weights[1]", more_data="y")
_PAIRS = _X._replace(data="the table of pairs of x and y")


class Samples(NamedTuple):
    """The two samples. If they are paired, `pairs` numbers the rows of x and then those of y.

    The two rows of a pair have the same number. The designs of paired samples are never None, and
    have the same clusters or the same number of replicates.
    """

    x: Sample
    y: Sample
    pairs: Array | None = None


def _two_weights(weights: Data) -> tuple[Data, Data]:
    """Return the weights of x and those of y. Two numbers are refused, as they are no such pair."""
    if weights is None:
        return None, None
    listed = isinstance(weights, (*LISTS, np.ndarray)) and not is_scalar(weights)
    if listed and len(weights) == 2 and all(one is None or not is_scalar(one) for one in weights):
        return weights[0], weights[1]
    raise TypeError(
        "weights must be a pair, (those of x, those of y), with None for a sample that has none"
    )


def _two_designs(design: Data, paired: bool) -> tuple[Data, Data]:
    """Return the design of x and that of y."""
    if design is None or (paired and isinstance(design, Design)):
        return design, design
    if isinstance(design, LISTS) and len(design) == 2:
        return design[0], design[1]
    raise TypeError(
        "design must be a pair of parzen.Design, (that of x, that of y), with None for a sample "
        "that has none; if x and y have the same rows, pass one Design and paired=True"
    )


def _read_rows(data: Data, weights: Data, first: Rows | None = None) -> Rows:
    """Read x, or read y in the columns of the `first` rows."""
    wording = _Y if first else _X
    if isinstance(data, (Bins, Accumulator)):
        raise TypeError(
            f"{wording.data} must hold observations, which {type(data).__name__} has lost; "
            "pass the rows themselves"
        )
    # Only ratios of weights count, so each sample may have them in a unit of its own.
    like = (first.columns if first else UNLABELLED)._replace(weight_unit=None, wording=wording)
    rows = read_rows(data, weights, like, "matched" if first else "own")
    if first and len(rows.points) and rows.points.shape[1] != first.points.shape[1]:
        raise ValueError(
            f"x and y must have the same columns, but x has {first.points.shape[1]} and y has "
            f"{rows.points.shape[1]}; rows are observations, so pass the transpose if yours are "
            "columns"
        )
    return rows


def _in_order_of(x: Data, y: Data, rows: Rows) -> Rows:
    """Put the `rows` of y, and their weights, in the order of the index of x."""
    if aligned_with(y, x, "y") is y:
        of_x, of_y = index_of(x), index_of(y)
        differ = of_x is not None and of_y is not None and not of_x.equals(of_y)
        if differ and len(of_x) == len(of_y) and not set(of_x).isdisjoint(of_y):
            raise ValueError(
                "paired=True matches rows by index, and x and y share only some of their labels; "
                "use x.align(y, join='inner'), or pass arrays to pair by position"
            )
        return rows
    order = index_of(y).get_indexer_for(index_of(x))
    weights = None if rows.weights is None else rows.weights[order]
    return Rows(rows.points[order], weights, rows.columns)


def _used(sample: Sample) -> Array:
    """Return a mask of the caller's rows that a sample holds."""
    return np.ones(sample.sources.n, bool) if sample.row_mask is None else sample.row_mask


def _table_of_pairs(both: tuple[Rows, Rows], nan_policy: str) -> tuple[Rows, Array]:
    """Return the columns of x beside those of y, and the (2, n) shares of their weights.

    The table's weights are the sums of the shares. A row that is omitted from one sample has no
    weight in either, since half of a pair would not be comparable with the whole ones.
    """
    n, d = both[0].points.shape
    table, shares, omitted = np.zeros((n, 2, d)), np.zeros((2, n)), np.zeros(n, bool)
    for side, rows in enumerate(both):
        sample = sample_of(rows, "sampling", nan_policy)
        used = _used(sample)
        table[used, side] = sample.sources.whole()[0]
        shares[side, used] = sample.sources.masses() / sample.total
        omitted |= ~used if rows.weights is None else ~used & (rows.weights != 0)
    shares[:, omitted] = 0.0
    for side in (0, 1):  # A value of no weight may be missing, so its partner stands in for it.
        table[shares[side] == 0, side] = table[shares[side] == 0, 1 - side]
    columns = UNLABELLED._replace(wording=_PAIRS)
    return Rows(table.reshape(n, 2 * d), shares.sum(axis=0), columns), shares


def _have_same_units(first: RowDesign | None, second: RowDesign | None) -> bool:
    """Say whether two designs have the same clusters, or replicates that correspond."""
    if isinstance(first, Clusters) and isinstance(second, Clusters):
        same_strata = np.array_equal(first.strata, second.strata)
        return same_strata and np.array_equal(first.labels, second.labels)
    if isinstance(first, Replicates) and isinstance(second, Replicates):
        return np.array_equal(first.scales, second.scales)
    return False


def _weights_behind(designs: list[RowDesign], shares: Array) -> Array:
    """Return the (2, n) weights of which the replicates of each paired sample are variants.

    Those are the samples' own, unless one set of replicates serves two different weightings. It
    then cannot belong to both, and its mean over the replicates is taken.
    """
    first, second = designs
    if not (isinstance(first, Replicates) and isinstance(second, Replicates)):
        return shares
    of_x, of_y = shares[:, shares.all(axis=0)]
    # A judgement: proportional weights agree this well, even if one of them was a float32.
    proportional = np.allclose(of_x * of_y.sum(), of_y * of_x.sum(), rtol=1e-6, atol=0)
    if proportional or not np.array_equal(first.weights, second.weights):
        return shares
    means = first.weights.mean(axis=1, dtype=np.float64)
    return np.tile(np.where(means > 0, means, 1.0), (2, 1))


def _paired(x: Data, both: tuple[Rows, Rows], designs: tuple[Data, Data], policy: str) -> Samples:
    """Return the samples of two sets of rows in the same order, which is that of the data x."""
    table, shares = _table_of_pairs(both, policy)
    first = second = sample_with_design(table, designs[0], x, "sampling", policy)
    if designs[1] is not designs[0]:
        second = sample_with_design(table, designs[1], x, "sampling", policy)
        if not _have_same_units(first.design, second.design):
            raise ValueError(
                "paired samples have the same rows, so their designs must have the same clusters, "
                "strata, chains or replicate_scale; pass one Design for both"
            )
    kept, found, pairs = _used(first), [], []
    of_pairs = [one.design or Clusters.of_rows(one.sources.masses()) for one in (first, second)]
    behind = _weights_behind(of_pairs, shares[:, kept])
    for rows, own, design, before in zip(both, shares, of_pairs, behind, strict=True):
        sample = sample_of(Rows(rows.points, own * kept, rows.columns), "sampling", "raise")
        used = own[kept] > 0
        design = design.reweighted(used, before[used], own[kept][used])
        found.append(replace(sample, design=design))
        pairs.append(np.flatnonzero(used))
    return Samples(found[0], found[1], np.concatenate(pairs))


def _unpaired(data: Data, rows: Rows, design: Data, nan_policy: str) -> Sample:
    """Return the sample of x or of y. An error in its design says whose design that is."""
    try:
        sample = sample_with_design(rows, design, data, "sampling", nan_policy)
    except ValueError as error:
        if design is None:
            raise
        raise ValueError(f"in {rows.columns.wording.data} and its design: {error}") from None
    warn_of_foreign_replicates(sample)
    return sample


def _check_sizes(samples: Samples) -> None:
    """Raise an error if a sample is one row or cluster, which shows nothing of its variance."""
    for name, sample in (("x", samples.x), ("y", samples.y)):
        if sample.n < 2:
            raise ValueError(
                f"{name} has only one row with any weight, and a test with a design or with pairs "
                "needs at least two; use more rows"
            )
        if sample.design:
            sample.design.check(name)


def read_samples(
    x: Data, y: Data, weights: Data, design: Data, paired: bool, nan_policy: str
) -> Samples:
    """Read and check those arguments of `compare` that describe the rows."""
    (of_x, of_y), designs = _two_weights(weights), _two_designs(design, paired)
    rows = _read_rows(x, of_x)
    if paired:
        others = _in_order_of(x, y, _read_rows(y, of_y, rows))
        if len(others.points) != len(rows.points):
            raise ValueError(
                f"paired=True needs the same rows in x and y, but x has {len(rows.points):,} and y "
                f"has {len(others.points):,}; give a weight of 0 to a row that one of them lacks"
            )
        samples = _paired(x, (rows, others), designs, nan_policy)
    else:
        first = _unpaired(x, rows, designs[0], nan_policy)
        samples = Samples(first, _unpaired(y, _read_rows(y, of_y, rows), designs[1], nan_policy))
    if samples.x.design or samples.y.design:
        _check_sizes(samples)
    return samples
