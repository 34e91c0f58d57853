"""The record of a table's mixture of clusters on one scale."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._density.joint.axis import Axis, continuous_columns, level_columns
from .._density.joint.mixture import Mixture
from .._density.joint.scale import LARGEST, Scale
from .._formats import State
from .._runtime.types import Array
from .place import SUM_ERROR, Place
from .schema import Found, Interval, Key, ListOf, Numbers, Record, indices

# These limits are judgements. Within them, no squared distance to a term overflows.
_LEAST_VARIANCE, _NARROWEST, _WIDEST = 1e-40, 1e-6, 1e12
_MOST_BEND = 1e150  # derived: a scale squares its `start` and `stop`
_REACH = 10.0  # a judgement: no draw lies more standard deviations from its term
# A judgement: if the eigenvalues of a g × g correlation matrix exceed g times this, then rounding
# cannot make its Cholesky factorization fail, in any order of the columns.
_LEAST_EIGENVALUE = 1e-15
_POINTS_AT_ONCE = 1000  # a judgement: each width counts as its sums at so many points
_FLOATS_TO_A_VALUE = 4  # derived: a float takes 8 bytes in an array, and 32 in a list


def _shares(length: str) -> Numbers:
    return Numbers((length,), 0, 1 + SUM_ERROR, least=0)


def _each_column(low: float = -np.inf, high: float = np.inf, positive: bool = False) -> Numbers:
    return Numbers(("g",), low, high, positive, least=0)


_SCALE = Record(
    "scale",
    Key("softness", _each_column(positive=True), "The distance r within which a bound acts."),
    Key("origin", _each_column(), "The origin o."),
    Key("spread", _each_column(positive=True), "The unit q."),
    Key("start", _each_column(-_MOST_BEND, _MOST_BEND), "The value α at which the asinh starts."),
    Key("stop", _each_column(-_MOST_BEND, _MOST_BEND), "The value β ≥ α at which it stops."),
    Key(
        "knees",
        ListOf(Interval(), "g", least=0),
        "The interval [A, B] of z beyond which it is stretched. An end is null if that bound is.",
        lambda scale: np.column_stack([scale.floor, scale.ceiling]),
    ),
)
_CLUSTER = Record(
    "cluster",
    Key("mean", _each_column(-LARGEST, LARGEST), "The mean μ."),
    Key(
        "covariance",
        Numbers(("t",), -LARGEST, LARGEST, least=0),
        "The lower triangle of the positive definite matrix Σ, row after row.",
    ),
    Key(
        "level_shares",
        _shares("l"),
        "The share πᵥ of each level, column after column. They add up to 1 in each column.",
    ),
    Key("normal_weights", _shares("a"), "The weight of its normal term of each width."),
    Key("kernel_weights", _shares("b"), "The weight of its kernel estimate of each width."),
    Key("members", indices("m", least=0), "The positions in `rows` of the kernels' rows."),
    Key(
        "member_shares",
        _shares("m"),
        "Each member's share of a kernel estimate. They add up to 1 if any of those has a weight.",
    ),
    own_lengths=["m"],
)
# It is written from the result of `listed_mixture`, and `checked_mixture` builds the object.
MIXTURE = Record(
    "mixture",
    Key("scale", _SCALE, "The map T of each continuous column."),
    Key(
        "normal_widths",
        Numbers(("a",), _NARROWEST, _WIDEST, least=0),
        "The width h of each kind of normal term.",
    ),
    Key(
        "kernel_widths",
        Numbers(("b",), _NARROWEST, 1, least=0),
        "The width h of each kind of kernel, which is below 1.",
    ),
    Key("clusters", ListOf(_CLUSTER), "The clusters."),
    Key(
        "rows",
        Numbers(("n", "g"), -LARGEST, LARGEST, least=0),
        "The continuous columns Y of the kernels' rows, on the scale of T.",
    ),
    Key(
        "row_levels",
        Numbers(("n", "c"), 0, 1e15, whole=True, least=0),
        "The levels V of those rows.",
    ),
    own_lengths=["a", "b", "n"],
)


def listed_mixture(mixture: Mixture) -> State:
    """Return the values of the record `MIXTURE`, without the clusters and rows that no term has."""
    has_kernels = mixture.kernel_weights.sum(axis=1) > 0
    used = np.unique(mixture.members[has_kernels.repeat(np.diff(mixture.offsets))])
    level_shares = np.hstack([mixture.means[:, :0], *mixture.level_shares])
    triangle = np.tril_indices(mixture.means.shape[1])

    def clusters() -> Iterator[State]:
        for k in np.flatnonzero(has_kernels | mixture.normal_weights.any(axis=1)):
            own = slice(*mixture.offsets[k : k + 2]) if has_kernels[k] else slice(0)
            yield {
                "mean": mixture.means[k],
                "covariance": mixture.covariances[k][triangle],
                "level_shares": level_shares[k],
                "normal_weights": mixture.normal_weights[k],
                "kernel_weights": mixture.kernel_weights[k],
                "members": used.searchsorted(mixture.members[own]),
                "member_shares": mixture.member_shares[own],
            }

    rows = {"rows": mixture.rows[used], "row_levels": mixture.row_levels[used]}
    return mixture._asdict() | rows | {"clusters": clusters()}


def _covariance(triangle: Array, g: int, at: Place) -> Array:
    """Return the (g, g) matrix with a lower `triangle`, if it is safely positive definite."""
    matrix, lower = np.empty((g, g)), np.tri(g, dtype=bool)
    matrix[lower] = matrix.T[lower] = triangle
    variances = matrix.diagonal()
    at.require(variances >= _LEAST_VARIANCE, f"have variances of at least {_LEAST_VARIANCE:g}")
    try:
        np.linalg.cholesky(matrix - np.diag(g * _LEAST_EIGENVALUE * variances))
    except np.linalg.LinAlgError:
        at.refuse("must be positive definite, by more than a rounding error")
    return matrix


def _check_cluster(cluster: Found, firsts: Array, row_count: int, at: Place) -> None:
    """Check a cluster's members and shares. The levels of each column start at its `firsts`."""
    totals = np.add.reduceat(cluster.level_shares, firsts)
    if len(totals):
        worst = totals[np.abs(totals - 1).argmax()]
        (at / "level_shares").require_whole(worst, " in each column")
    (at / "members").require(cluster.members < row_count, "be below the length of 'rows'")
    if cluster.kernel_weights.any():
        (at / "member_shares").require_whole(cluster.member_shares.sum())


def centre_range(mixture: Mixture, margins: Array | float = 0.0) -> Array:
    """Return the (2, g) least and greatest x of the terms' centres, with `margins` on the scale."""
    centres = np.vstack([mixture.means, mixture.rows])
    ends = [centres.min(axis=0) - margins, centres.max(axis=0) + margins]
    return mixture.scale.inverse(np.array(ends))


def _check_scale(mixture: Mixture, inner: Array, at: Place) -> None:
    """Check that the scale maps all draws, and the (2, g) `inner` values, without overflow."""
    scale = mixture.scale
    (at / "stop").require(scale.start <= scale.stop, "be at least 'start'")
    deviations = np.sqrt(mixture.covariances.diagonal(axis1=1, axis2=2).max(axis=0))
    ends = centre_range(mixture, _REACH * mixture.normal_widths.max(initial=1.0) * deviations)
    at.require(np.isfinite(ends[1] - ends[0]), "keep every term within the range of floats")
    # The slope of T is greatest beside a bound.
    log_slopes = scale.forward(inner)[1][np.isfinite(inner)]
    at.require(np.isfinite(log_slopes), "have a finite slope at the 'inner' values of the axes")


def checked_mixture(found: Found, axes: tuple[Axis, ...], at: Place) -> Mixture:
    """Return the mixture of a record `MIXTURE`, if it agrees with itself and with the `axes`."""
    clusters, (n, g) = found.clusters, found.rows.shape
    counts = np.array([axes[column].level_count for column in level_columns(axes)], np.int64)
    firsts = counts.cumsum() - counts
    (at / "kernel_widths").require(found.kernel_widths < 1, "be below 1")
    (at / "row_levels").require(found.row_levels < counts, "be levels that their columns have")
    at.spend(_POINTS_AT_ONCE * (len(found.normal_widths) + len(found.kernel_widths)))
    covariances = []
    for index, cluster in enumerate(clusters):
        place = at / "clusters" / index
        _check_cluster(cluster, firsts, n, place)
        kernels = np.count_nonzero(cluster.kernel_weights) * len(cluster.members)
        terms = np.count_nonzero(cluster.normal_weights) + kernels
        place.spend(terms * (1 + len(axes) / _FLOATS_TO_A_VALUE))
        covariances.append(_covariance(cluster.covariance, g, place / "covariance"))

    def stacked(key: str) -> Array:
        return np.array([getattr(cluster, key) for cluster in clusters])

    curved = [axes[column] for column in continuous_columns(axes)]
    lower, upper = np.reshape([axis.bounds for axis in curved], (g, 2)).T.copy()
    fields = vars(found.scale).copy()
    floor, ceiling = np.reshape(fields.pop("knees"), (g, 2)).T.copy()
    are_open = (np.isinf(floor) >= np.isinf(lower)) & (np.isinf(ceiling) >= np.isinf(upper))
    (at / "scale" / "knees").require(are_open, "be null at an end that has no bound")
    mixture = Mixture(
        scale=Scale(lower, upper, **fields, floor=floor, ceiling=ceiling),
        means=stacked("mean"),
        covariances=np.array(covariances),
        level_shares=tuple(np.split(stacked("level_shares"), firsts, axis=1)[1:]),
        normal_widths=found.normal_widths,
        normal_weights=stacked("normal_weights"),
        kernel_widths=found.kernel_widths,
        kernel_weights=stacked("kernel_weights"),
        offsets=np.cumsum([0, *(len(cluster.members) for cluster in clusters)], dtype=np.int64),
        members=np.concatenate([cluster.members for cluster in clusters]),
        member_shares=np.concatenate([cluster.member_shares for cluster in clusters]),
        rows=found.rows,
        row_levels=found.row_levels,
    )
    (at / "clusters").require(mixture.weight > 0, "have a positive weight")
    _check_scale(mixture, np.reshape([axis.inner for axis in curved], (g, 2)).T, at / "scale")
    return mixture
