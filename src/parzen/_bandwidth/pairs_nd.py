"""Differences between pairs of observations in d ≥ 2, listed or counted by lag.

The near pairs around a dense core in d ≥ 2, which cost less listed than on a wide lattice.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core import loops
from .._data.centroids import cell_labels
from .._data.sample import Sample
from .._data.sources import Sources
from .._data.targets import Nodes
from .._kernel.boundary import Boundary
from .._kernel.smoothing import Smoothing
from .._runtime.threads import even_tasks, in_order
from .._runtime.types import Array
from .._sums import costs
from .._sums.b_splines import Frame, frame_around, whitened_box
from .._sums.engines.convolution import fast_length
from .periods import images

_NODES_PER_PAIR = 6  # of a lattice, which cost as much as finding a pair and scoring it
_NODES_PER_OUTLIER = 20  # the same for its place in a tree
_NODES_PER_ROW = 2  # and for finding on which side of the core's edge it lies
_MOST_PAIRS = 1 << 21  # bounds the memory of the list
_SUBSAMPLE = 1024  # rows, which place the edge of a core to about a thousandth of the sample
_SLACK = 0.25  # reaches, by which a crowd may end beyond the last of its rows in the probe
_FAR = 1e140  # in whitened coordinates, whose squares must stay finite

_ORDER = 6
_SPACING = 0.36
_LARGEST_LATTICE = 1 << 22  # nodes, which bounds the memory of its FFTs
_SMALL_LATTICE = 1 << 16  # nodes, whose FFT costs less than looking for a smaller one


class Differences(NamedTuple):
    """The differences of each origin from each point, or if `later` from the later ones."""

    origins: Array
    origin_masses: Array
    columns: Array  # the points, axis by axis
    masses: Array
    later: bool = False


def _listed(differences: Array, masses: Array) -> Differences:
    origin = np.zeros((1, differences.shape[1]))
    return Differences(origin, np.ones(1), differences.T.copy(), masses)


def _lags(
    frame: Frame, data: Sources, mirrored: Sources | None, margin: int
) -> tuple[Array, Sources]:
    """Count the pairs on a lattice at each of some lags, and return the rows beyond it."""
    counts, outside = frame.spread(data)
    steps = np.arange(-margin, margin + 1)
    shape = [fast_length(max(length + margin, len(steps))) for length in frame.shape]
    axes = range(data.d)
    own = partners = np.fft.rfftn(counts, shape, axes)
    if mirrored:
        partners = own + np.fft.rfftn(frame.spread(mirrored)[0], shape, axes)
    power = (own.conj() * partners).real
    for axis, length in enumerate(shape):  # both ends of a pair were blurred by the spline
        blur = np.sinc(np.fft.fftfreq(length)[: power.shape[axis]]) ** (2 * _ORDER)
        power /= blur.reshape([-1] + [1] * (data.d - 1 - axis))
    return np.fft.irfftn(power, shape, axes)[np.ix_(*[steps] * data.d)], outside


def _whitened(reference: Smoothing, points: Array, centre: Array) -> Array:
    return np.fmin(np.fmax(reference.whiten(points, centre), -_FAR), _FAR)


def _beyond(z: Array, low: Array, high: Array) -> Array:
    """Return how far each row lies outside a box along any axis; inside, that is negative."""
    gaps = [np.maximum(a - x, x - b) for x, a, b in zip(z.T, low, high, strict=True)]
    return np.max(gaps, axis=0)


def _neighbours(z: Array, reach: float) -> Array:
    """Count the other rows in each row's cell, which is about as large as its reach."""
    labels = cell_labels(z / (2 * reach))
    return np.bincount(labels)[labels] - 1


def _cheapest_core(
    data: Sources, reference: Smoothing, reach: float, nodes: float
) -> tuple[Array, Array, Array] | None:
    """Return the box whose lattice and stragglers cost least, unless `nodes` cost less still."""
    subsample = data.subsample(_SUBSAMPLE).points
    centre, rows = np.median(subsample, axis=0), data.n / len(subsample)
    z = _whitened(reference, subsample, centre)
    order = np.argsort(_beyond(z, *np.zeros((2, data.d))), kind="stable")
    z = z[order]
    # Entry k describes the box about the k + 1 most central rows.
    slack = _SLACK * reach
    lows, highs = np.minimum.accumulate(z) - slack, np.maximum.accumulate(z) + slack
    each = _neighbours(z, reach) * rows / 2 * _NODES_PER_PAIR + _NODES_PER_OUTLIER
    with np.errstate(over="ignore"):
        cost = ((highs - lows + reach) / _SPACING).prod(axis=1) + rows * (
            each.sum() - each.cumsum()
        )
    best = int(np.argmin(cost))
    pays = cost[best] + _NODES_PER_ROW * data.n < nodes
    return (centre, lows[best], highs[best]) if pays else None


def split_at_core(
    data: Sources, mirrored: Sources | None, reference: Smoothing, reach: float, nodes: float
) -> tuple[Array, Differences, Sources] | None:
    """List the pairs within reach around a core, if that beats a lattice of so many nodes."""
    from scipy.spatial import KDTree

    sources = Sources.joined([data, mirrored]) if mirrored else data
    if not (core := _cheapest_core(sources, reference, reach, nodes)):
        return None
    points, masses = sources.whole()[0], sources.masses()
    centre, low, high = core
    z = _whitened(reference, points, centre)
    gaps = _beyond(z, low, high)
    outer, rim = np.flatnonzero(gaps > 0), np.flatnonzero((gaps <= 0) & (gaps >= -reach))
    # A probe can miss a crowd.
    if _neighbours(z[outer], reach).sum() > _MOST_PAIRS:
        return None
    tree, inner = (KDTree(z.take(rows, axis=0), balanced_tree=False) for rows in (outer, rim))
    if len(outer) * len(rim) > _MOST_PAIRS and tree.count_neighbors(inner, reach) > _MOST_PAIRS:
        return None
    among = tree.query_pairs(reach, output_type="ndarray")
    across = tree.sparse_distance_matrix(inner, reach, output_type="ndarray")
    first = outer[np.concatenate([among[:, 0], across["i"]])]
    second = np.concatenate([outer[among[:, 1]], rim[across["j"]]])
    # A pair counts once for each end that is no image.
    orders = (first < data.n).astype(float) + (second < data.n)
    differences = points.take(first, axis=0) - points.take(second, axis=0)
    whitened = _whitened(reference, differences, np.zeros(sources.d))
    # Far from the centre, rounding can make neighbours of rows that are none.
    near = np.flatnonzero(np.einsum("ia,ia->i", whitened, whitened) <= reach * reach)
    rows, images = np.split(gaps <= 0, [data.n])
    copies = mirrored.take(images) if mirrored and images.any() else None
    products = masses[first] * masses[second] * orders
    frame = frame_around(centre, reference.whitener, low - _SPACING, high, _SPACING, _ORDER)
    lags, _ = _lags(frame, data.take(np.flatnonzero(rows)), copies, math.ceil(reach / _SPACING))
    return lags, _listed(whitened.take(near, axis=0), products[near]), data.take(~rows)


def _lag_blocks(
    data: Sources, mirrored: Sources | None, reference: Smoothing, reach: float
) -> list[Differences]:
    """Count pairs by lag within each dense box.

    If a smaller core will do, the pairs around it are listed. Otherwise stragglers keep only
    their self-pairs.
    """
    d, margin, padding = data.d, math.ceil(reach / _SPACING), reach if mirrored else 0.0
    span = (_LARGEST_LATTICE ** (1 / d) - margin - _ORDER) * _SPACING - 2 * padding
    steps = np.arange(-margin, margin + 1)
    lags, blocks, everything = np.zeros((len(steps),) * d), [], data.n
    for _ in range(8):
        centre, low, high, share = whitened_box(data, reference, span)
        frame = frame_around(
            centre, reference.whitener, low - padding, high + padding, _SPACING, _ORDER
        )
        nodes = float((frame.shape + margin).prod())
        split = nodes > _SMALL_LATTICE and split_at_core(data, mirrored, reference, reach, nodes)
        if split:
            found, listed, data = split
            lags += found
            blocks = [listed] if len(listed.masses) else []
            break
        found, data = _lags(frame, data, mirrored, margin)
        lags += found
        if data.n < 0.01 * everything or share < 0.05:
            break
    # The table is symmetric about its middle entry, the lag of 0.
    middle = lags.size // 2
    differences, masses = Nodes([steps * _SPACING] * d).rows[middle:], 2 * lags.ravel()[middle:]
    masses[0] = masses[0] / 2 + np.square(data.masses()).sum()
    near = np.square(differences).sum(axis=1) <= reach * reach
    return [_listed(differences[near], masses[near]), *blocks]


class PairDifferences:
    """All ordered pairs of a sample, in coordinates whitened by a reference bandwidth.

    They serve kernels whose standard deviations there lie between `narrowest` and `widest`.
    """

    def __init__(
        self, sample: Sample, boundary: Boundary, reference: Smoothing, widest: float
    ) -> None:
        points, shares = sample.sources.whole()[0], sample.sources.masses() / sample.total
        reach, origin = 6.5 * widest, np.zeros(sample.d)
        mirrored, rows = images(points, boundary, reach * reference.bandwidths)
        self.own_share = 1 / sample.size
        self.own = [_listed(origin[None], np.array([self.own_share]))]
        if len(rows):
            products = sample.own_products
            own = shares / sample.total if products is None else products / sample.total**2
            self.own.append(_listed(reference.whiten(mirrored - points[rows], origin), own[rows]))
        if sample.sources.n > costs.LISTED_PAIRS_UP_TO.get(sample.d, math.inf):
            data = sample.sources.reweighted(shares)
            copies = Sources(mirrored, shares[rows]) if len(rows) else None
            self.pairs = _lag_blocks(data, copies, reference, reach)
            return
        centre = np.median(points, axis=0)
        whitened = reference.whiten(points, centre)
        self.pairs = [
            Differences(whitened, 2 * shares, whitened.T.copy(), shares, later=True),
            _listed(origin[None], np.square(shares).sum(keepdims=True)),
        ]
        if len(rows):
            columns = reference.whiten(mirrored, centre).T.copy()
            self.pairs.append(Differences(whitened, shares, columns, shares[rows]))

    def hermite(self, orders: Array, rotation: Array) -> Array:
        """Sum the Gaussian times Hermite polynomials of the rotated differences, over all pairs."""
        return np.sum(_run(loops.hermite_sums, self.pairs, rotation, orders, len(orders)), axis=0)

    def radial(self, transform: Array, distinct: Array, own: Array) -> tuple[float, Array]:
        """Average one radial function over distinct pairs and another over self-pairs.

        Returns their sum, and the same of its derivative times zzᵀ.
        """
        distinct = distinct / (1 - self.own_share)
        cost = len(transform) ** 2
        found = _run(loops.radial_sums, self.pairs, transform, distinct, cost)
        found += _run(loops.radial_sums, self.own, transform, own / self.own_share - distinct, cost)
        values, moments = zip(*found, strict=True)
        return sum(values), np.sum(moments, axis=0)


def _run(
    loop: Callable[..., Any], blocks: list[Differences], transform: Array, terms: Array, cost: int
) -> list[Any]:
    def task(block: Differences, origins: Array, columns: Array, part: slice) -> Any:
        first = part.start if block.later else -1
        return loop(origins[part], block.origin_masses[part], columns, block.masses, first, terms)

    found: list[Any] = []
    for block in blocks:
        origins = np.ascontiguousarray(np.einsum("ia,ba->ib", block.origins, transform))
        columns = np.einsum("ba,ai->bi", transform, block.columns, order="C")
        work = len(block.masses) * (cost + 4)
        parts = even_tasks(len(origins), 1e6 / work, 3e8 / work)
        found += in_order(partial(task, block, origins, columns), parts)
    return found
