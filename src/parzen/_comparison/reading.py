"""Reads two samples as one pool, and chooses its bandwidth."""

from __future__ import annotations

import numpy as np

from .._data.sample import Sample, sample_of
from .._fit import Bandwidth, Options, fit
from .._input.arrays import LISTS
from .._input.labels import UNLABELLED, Wording
from .._input.options import is_scalar
from .._input.rows import Rows, read_rows
from .._kernel.catalogue import get_kernel
from .._runtime.types import Array, Data
from .._streams.accumulator import Accumulator
from .._streams.bins import Bins
from .pool import LEAST_SHARE, Pool, pooled_weights

_POOL = "the pool of x and y"
_PLAIN = Options(
    weights=None, weight_type="sampling", adjust=1.0, diagonal=False, adaptive=False,
    sensitivity=0.5, bounds=None, boundary="reflection", nan_policy="raise", copy=False,
    transform=None, reduce_bias=False, radial=False,
)  # fmt: skip


def _read_pair(weights: Data) -> tuple[Data, Data]:
    if weights is None:
        return None, None
    is_pair = isinstance(weights, (*LISTS, np.ndarray)) and not is_scalar(weights)
    if not (is_pair and len(weights) == 2 and not any(map(_is_number, weights))):
        raise TypeError(
            "weights must be a pair, (those of x, those of y), with None for a sample that has none"
        )
    return weights[0], weights[1]


def _is_number(item: Data) -> bool:
    return item is not None and is_scalar(item)


def _wording(name: str, weights: str = "weights", reference: str = "x") -> Wording:
    return Wording(
        data=name, weights=weights, reference=reference, more_data=name, advises_options=False
    )


def _read_sample(data: Data, weights: Data, first: Sample | None = None) -> Sample:
    """Read x, or read y in the columns of the `first` sample."""
    wording = _wording("y", "weights[1]") if first else _wording("x", "weights[0]")
    if isinstance(data, (Bins, Accumulator)):
        raise TypeError(
            f"{wording.data} must hold observations, which {type(data).__name__} has lost; "
            "pass the rows themselves"
        )
    # Only ratios of weights count, so each sample may have them in a unit of its own.
    like = (first.columns if first else UNLABELLED)._replace(weight_unit=None, wording=wording)
    rows = read_rows(data, weights, like, "matched" if first else "own")
    if first and len(rows.points) and (d := rows.points.shape[1]) != first.d:
        raise ValueError(
            f"x and y must have the same columns, but x has {first.d} and y has {d}; "
            "rows are observations, so pass the transpose if yours are columns"
        )
    return sample_of(rows, "sampling", "raise")


def _is_uneven(sample: Sample) -> bool:
    weights = sample.sources.weights
    return weights is not None and bool(weights.min() < weights.max())


def _shares(sample: Sample) -> Array:
    if not _is_uneven(sample):
        return np.full(sample.n, 1 / sample.n)
    return np.maximum(sample.sources.masses() / sample.total, LEAST_SHARE)


def _in_order(x: Sample, y: Sample, weighted: bool) -> tuple[Array, Array]:
    """Return all rows and their signed shares, in an order that tells nothing of their origin."""
    parts = [sample.sources.whole()[0] for sample in (x, y)]
    shares = np.concatenate([_shares(x), -_shares(y)])
    if x.d > 1:
        points = np.concatenate(parts)
        order = np.lexsort([np.abs(shares), *points.T[::-1]])
    elif weighted:
        points = np.concatenate(parts)
        order = np.argsort(points[:, 0])
    else:  # sorting values is far faster than ranking them, and two sorted runs merge at once
        points = np.concatenate([np.sort(part, axis=0) for part in parts])
        order = np.argsort(points[:, 0], kind="stable")
    return points.take(order, axis=0), shares.take(order)


def read_pool(x: Data, y: Data, weights: Data, bandwidth: Bandwidth) -> Pool:
    of_x, of_y = _read_pair(weights)
    first = _read_sample(x, of_x)
    second = _read_sample(y, of_y, first)
    columns = second.columns._replace(weight_unit=None, wording=_wording(_POOL, reference=_POOL))
    weighted = _is_uneven(first) or _is_uneven(second)
    points, shares = _in_order(first, second, weighted)
    rows = Rows(points, pooled_weights(shares) if weighted else None, columns)
    smoothing = fit(rows, bandwidth, get_kernel("gaussian"), _PLAIN).smoothing
    return Pool(points, shares, weighted, smoothing, columns)
