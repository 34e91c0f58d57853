"""Matches a `Design` with the rows of the data, and checks that it can give a variance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.row_design import Clusters, Replicates, RowDesign
from .._data.sample import Sample, sample_of
from .._input.arrays import real_array
from .._input.groups import MISSING, Groups, read_groups, row_ranks
from .._input.labels import aligned_with
from .._input.options import is_scalar
from .._input.rows import Rows
from .._runtime.types import Array, Data
from .chains import blocks_of
from .public import Design

_STRATA_NAMED = 5  # a judgement: the most strata that a message lists


def _equal_chains(count: int, n: int) -> Groups:
    """Return the labels of `count` chains of equal length that lie end to end in n rows."""
    if n % count:
        raise ValueError(
            f"chains={count} needs chains of equal length, but {count} does not divide the "
            f"{n:,} rows; give a label for each row instead"
        )
    return Groups(np.arange(count), np.arange(count).repeat(n // count))


def _read_labels(design: Design, data: Data, n: int) -> dict[str, Groups]:
    """Read those of the design's clusters, strata and chains that it has, by their names."""
    given = {name: getattr(design, name) for name in ("clusters", "strata", "chains")}
    return {
        name: _equal_chains(labels, n) if is_scalar(labels) else read_groups(labels, data, n, name)
        for name, labels in given.items()
        if labels is not None
    }


def _without_unlabelled(rows: Rows, labels: dict[str, Groups], nan_policy: str) -> Rows:
    """Return the rows with NaN wherever a label is missing, or raise unless those are omitted."""
    for name, (_, places) in labels.items():
        if places.min(initial=0) > MISSING:
            continue
        missing = places == MISSING
        if rows.weights is not None:
            missing &= rows.weights != 0
        if not missing.any():
            continue
        if nan_policy == "raise":
            raise ValueError(
                f"{name} has {np.count_nonzero(missing):,} missing labels; "
                "remove their rows or pass nan_policy='omit'"
            )
        rows = rows._replace(points=np.where(missing[:, None], np.nan, rows.points))
    return rows


def _check_strata(sizes: Array, strata: Groups | None, member: str) -> None:
    """Raise an error if a stratum has just one `member`, which is a cluster or a row."""
    lonely = np.flatnonzero(sizes == 1)
    if not len(lonely):
        return
    if strata is None:
        raise ValueError(
            "clusters has one cluster, and a variance needs at least two; label each row with its "
            "primary sampling unit, or leave out the design"
        )
    names = ", ".join(f"'{label}'" for label in strata.labels[lonely[:_STRATA_NAMED]])
    more = f" and {len(lonely) - _STRATA_NAMED:,} more" if len(lonely) > _STRATA_NAMED else ""
    subject = f"stratum {names} has" if len(lonely) == 1 else f"strata {names}{more} each have"
    raise ValueError(
        f"{subject} only one {member}, and a variance needs at least two; merge such a stratum "
        "with a similar one, or leave out strata. For a subpopulation, keep all rows and give the "
        "others a weight of 0"
    )


def _clusters(sample: Sample, clusters: Groups | None, strata: Groups | None, n: int) -> Clusters:
    """Number the clusters by stratum. Without `clusters`, each of the n rows is one.

    Rows that the sample has left out still show which clusters were drawn.
    """
    if clusters is None and (sample.weight_type == "analytic" or sample.n > sample.sources.n):
        raise ValueError(
            f"strata without clusters takes each row as one observation, unlike "
            f"weight_type={sample.weight_type!r}; use 'sampling', or repeat the rows"
        )
    labels = np.arange(n) if clusters is None else clusters.places
    if strata is None:
        assert clusters is not None
        of_clusters = np.zeros(len(clusters.labels), dtype=np.int64)
    else:
        known = (labels != MISSING) & (strata.places != MISSING)
        stratum = strata.places[known]
        numbers = row_ranks([stratum, labels[known]], len(stratum))
        of_clusters = np.empty(numbers.max() + 1, dtype=np.int64)
        of_clusters[numbers] = stratum
        labels = np.full(n, MISSING)
        labels[known] = numbers
    _check_strata(np.bincount(of_clusters), strata, "row" if clusters is None else "cluster")
    labels = labels if sample.row_mask is None else labels[sample.row_mask]
    of_clusters = row_ranks([of_clusters], len(of_clusters))
    return Clusters.of(labels, of_clusters, sample.sources.whole()[1])


def _replicates(sample: Sample, design: Design, data: Data, n: int, copy: bool) -> Replicates:
    """Read the replicate weights of the n rows, and keep those of the sample's rows."""
    weights = real_array(aligned_with(design.replicates, data, "replicates"), "replicates")
    if weights.ndim != 2 or len(weights) != n or weights.shape[1] < 2:
        raise ValueError(
            f"replicates must have shape ({n}, R), with a row for each row of the data and "
            f"R ≥ 2 columns of weights, not {weights.shape}"
        )
    count, scales = weights.shape[1], np.asarray(design.replicate_scale)
    if scales.shape not in ((), (count,)):
        raise ValueError(
            f"replicate_scale must be one number, or one for each of the {count} replicates, "
            f"not {len(scales)}"
        )
    if sample.row_mask is not None:
        weights = weights[sample.row_mask]
    elif copy or type(design.replicates) is not np.ndarray:
        weights = weights.copy(order="K")
    found = Replicates(weights, np.full(count, scales))
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(found.totals).all():
            problem = "replicates has NaN, missing or infinite weights"
            raise ValueError(f"{problem}; give a weight of 0 to a row that a replicate leaves out")
    found.check()
    return found


def sample_with_design(
    rows: Rows, design: Data, data: Data, weight_type: str, nan_policy: str, copy: bool = False
) -> Sample:
    """Return `sample_of` some rows, with any design. The rows were read from `data`."""
    if design is None:
        return sample_of(rows, weight_type, nan_policy, copy)
    if isinstance(design, RowDesign):  # `compare` has matched it with rows that are all usable
        return replace(sample_of(rows, weight_type, nan_policy, copy), design=design)
    if not isinstance(design, Design):
        raise TypeError(
            f"design must be a parzen.Design, such as Design(clusters=labels), not a "
            f"{type(design).__name__}"
        )
    n = len(rows.points)
    labels = _read_labels(design, data, n)
    rows = _without_unlabelled(rows, labels, nan_policy)
    sample = sample_of(rows, weight_type, nan_policy, copy)
    if design.replicates is not None:
        return replace(sample, design=_replicates(sample, design, data, n, copy))
    if design.chains is None:
        clusters = _clusters(sample, labels.get("clusters"), labels.get("strata"), n)
        return replace(sample, design=clusters)
    if sample.sources.n < 2:
        raise ValueError("chains has one draw, and a variance needs at least two; pass more draws")
    chains = labels["chains"].places
    chains = chains if sample.row_mask is None else chains[sample.row_mask]
    return replace(sample, design=blocks_of(sample, row_ranks([chains], len(chains))))
