"""Differences between pairs of observations in d ≥ 2, from which every functional follows.

Small samples list their pairs. Large ones in 2-D and 3-D are binned on a lattice, and their pairs
are counted by lag with an FFT. If the tails are heavy, the lattice covers only a dense box, the
core, and the close pairs around it are listed. Lengths are whitened by a reference bandwidth.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core import loops
from .._data.centroids import cell_labels
from .._data.sources import Sources
from .._data.targets import Nodes
from .._kernel.smoothing import Smoothing
from .._runtime.threads import even_tasks, in_order
from .._runtime.types import Array
from .._sums import costs
from .._sums.b_splines import Frame, frame_around, whitened_box
from .._sums.engines.convolution import fast_length
from .bounds import images
from .search import Search

# Judgement: rows are binned by B-splines of this order.
_ORDER = 6
# Judgement: the spacing of the nodes is 0.6 of the narrowest kernel's standard deviation, and that
# kernel is 0.6 reference bandwidths wide.
_SPACING = 0.36
# Judgement: a lattice has at most this many nodes, which bounds the memory of its FFTs.
_LARGEST_LATTICE = 1 << 22
# Judgement: these are the costs, in nodes, of finding and scoring a pair, of placing a row in a k-d
# tree, and of testing whether a row is in the core.
_NODES_PER_PAIR, _NODES_PER_OUTLIER, _NODES_PER_ROW = 6, 20, 2
# Judgement: at most this many pairs are listed around a core, which bounds their memory.
_MOST_PAIRS = 1 << 21
# Judgement: whitened coordinates are clipped to this, so that their squares stay finite.
_FAR = 1e140

# These are the copies of the data that bounds add, if there are any.
Images: TypeAlias = Sources | None
# A core is a centre, and its lower and upper corners in coordinates whitened about that.
Core: TypeAlias = tuple[Array, Array, Array]


class Block(NamedTuple):
    """A block of pairs: each of the (m, d) `origins` with each point, at the product of masses.

    If `later`, the origins are the points themselves, and each pairs only with those after it.
    """

    origins: Array
    origin_masses: Array
    columns: Array  # the points, of shape (d, n)
    masses: Array
    later: bool = False


def _listed(differences: Array, masses: Array) -> Block:
    """Return the block for a list of (n, d) differences, as points paired with an origin of 0."""
    origin = np.zeros((1, differences.shape[1]))
    return Block(origin, np.ones(1), differences.T.copy(), masses)


def _count_lags(frame: Frame, data: Sources, copies: Images, margin: int) -> tuple[Array, Sources]:
    """Return the mass of the pairs at each lag of a lattice, and the rows that lie outside it.

    A pair joins a row of `data` to a row of `data` or of `copies`, its images. The lags run from
    −margin to margin nodes on each axis, so the table has 2·margin + 1 entries along each axis.
    """
    counts, outside = frame.spread(data)
    steps = np.arange(-margin, margin + 1)
    shape = [fast_length(max(length + margin, len(steps))) for length in frame.shape]
    axes = range(data.d)
    own = partners = np.fft.rfftn(counts, shape, axes)
    if copies:
        partners = own + np.fft.rfftn(frame.spread(copies)[0], shape, axes)
    power = (own.conj() * partners).real
    for axis, length in enumerate(shape):  # both ends of a pair were blurred by the spline
        blur = np.sinc(np.fft.fftfreq(length)[: power.shape[axis]]) ** (2 * _ORDER)
        power /= blur.reshape([-1] + [1] * (data.d - 1 - axis))
    return np.fft.irfftn(power, shape, axes)[np.ix_(*[steps] * data.d)], outside


def _whitened(reference: Smoothing, points: Array, centre: Array) -> Array:
    return np.fmin(np.fmax(reference.whiten(points, centre), -_FAR), _FAR)


def _distance_outside(z: Array, low: Array, high: Array) -> Array:
    """Return how far each row lies outside a box along any axis; inside, that is negative."""
    gaps = [np.maximum(a - x, x - b) for x, a, b in zip(z.T, low, high, strict=True)]
    return np.max(gaps, axis=0)


def _count_neighbours(z: Array, reach: float) -> Array:
    """Count the other rows in each row's cell, which is about as large as its reach."""
    labels = cell_labels(z / (2 * reach))
    return np.bincount(labels)[labels] - 1


def _cheapest_core(data: Sources, reference: Smoothing, reach: float, nodes: float) -> Core | None:
    """Return the core of least cost, or None if a lattice of so many `nodes` costs no more.

    The cost, in nodes, is that of the core's lattice plus that of listing the pairs of the rows
    outside it, as estimated from a subsample.
    """
    # Judgement: this many rows place the edge of a core to about a thousandth of the sample.
    subsample = data.subsample(1024).points
    centre = np.median(subsample, axis=0)
    rows_per_point = data.n / len(subsample)
    z = _whitened(reference, subsample, centre)
    order = np.argsort(_distance_outside(z, *np.zeros((2, data.d))), kind="stable")
    z = z[order]
    slack = reach / 4  # a judgement: how far a dense region may end beyond its last row here
    # Entry k describes the box about the k + 1 most central rows.
    lows, highs = np.minimum.accumulate(z) - slack, np.maximum.accumulate(z) + slack
    pairs_per_row = _count_neighbours(z, reach) * rows_per_point / 2
    row_costs = pairs_per_row * _NODES_PER_PAIR + _NODES_PER_OUTLIER
    listing = rows_per_point * (row_costs.sum() - row_costs.cumsum())
    with np.errstate(over="ignore"):
        cost = ((highs - lows + reach) / _SPACING).prod(axis=1) + listing
    best = int(np.argmin(cost))
    pays = cost[best] + _NODES_PER_ROW * data.n < nodes
    return (centre, lows[best], highs[best]) if pays else None


def split_at_core(
    data: Sources, copies: Images, reference: Smoothing, reach: float, nodes: float
) -> tuple[Array, Block, Sources] | None:
    """Count the pairs within a core by lag, and list the other pairs that are within `reach`.

    Return the table of `_count_lags`, the listed pairs, and the rows outside the core, whose
    self-pairs are in neither. Return None if a lattice of so many `nodes` is cheaper, or if the
    list would be too long.
    """
    from scipy.spatial import KDTree

    sources = Sources.joined([data, copies]) if copies else data
    core = _cheapest_core(sources, reference, reach, nodes)
    if not core:
        return None
    points, masses = sources.whole()[0], sources.masses()
    centre, low, high = core
    z = _whitened(reference, points, centre)
    gaps = _distance_outside(z, low, high)
    if (gaps[: data.n] > 0).all():  # the core has only images, of rows that are counted already
        return None
    outer, rim = np.flatnonzero(gaps > 0), np.flatnonzero((gaps <= 0) & (gaps >= -reach))
    # The subsample can miss a dense cluster, whose pairs would be too many to list.
    if _count_neighbours(z[outer], reach).sum() > _MOST_PAIRS:
        return None
    tree, inner = (KDTree(z.take(rows, axis=0), balanced_tree=False) for rows in (outer, rim))
    if len(outer) * len(rim) > _MOST_PAIRS and tree.count_neighbors(inner, reach) > _MOST_PAIRS:
        return None
    among = tree.query_pairs(reach, output_type="ndarray")
    across = tree.sparse_distance_matrix(inner, reach, output_type="ndarray")
    first = outer[np.concatenate([among[:, 0], across["i"]])]
    second = np.concatenate([outer[among[:, 1]], rim[across["j"]]])
    # A pair counts once for each end that is not an image.
    multiplicity = (first < data.n).astype(float) + (second < data.n)
    differences = points.take(first, axis=0) - points.take(second, axis=0)
    whitened = _whitened(reference, differences, np.zeros(sources.d))
    # Far from the centre, rounding can make neighbours of rows that are none.
    near = np.flatnonzero(np.einsum("ia,ia->i", whitened, whitened) <= reach * reach)
    data_in_core, images_in_core = np.split(gaps <= 0, [data.n])
    copies_inside = copies.take(images_in_core) if copies and images_in_core.any() else None
    products = masses[first] * masses[second] * multiplicity
    frame = frame_around(centre, reference.whitener, low - _SPACING, high, _SPACING, _ORDER)
    inside = data.take(np.flatnonzero(data_in_core))
    lags, _ = _count_lags(frame, inside, copies_inside, math.ceil(reach / _SPACING))
    return lags, _listed(whitened.take(near, axis=0), products[near]), data.take(~data_in_core)


def _lag_blocks(data: Sources, copies: Images, reference: Smoothing, reach: float) -> list[Block]:
    """Return blocks for the pairs within `reach`, most of them counted by lag.

    A lattice is laid over one dense box after another, until `split_at_core` can take all the rows
    that are left, or few are left. Rows that no lattice or list takes keep only their self-pairs.
    """
    d = data.d
    margin = math.ceil(reach / _SPACING)
    padding = reach if copies else 0.0
    span = (_LARGEST_LATTICE ** (1 / d) - margin - _ORDER) * _SPACING - 2 * padding
    steps = np.arange(-margin, margin + 1)
    lags = np.zeros((len(steps),) * d)
    blocks = []
    all_rows = data.n
    # Each round bins the densest box of the rows that are left.
    for _ in range(8):
        centre, low, high, share = whitened_box(data, reference, span)
        low, high = low - padding, high + padding
        frame = frame_around(centre, reference.whitener, low, high, _SPACING, _ORDER)
        nodes = float((frame.shape + margin).prod())
        # Judgement: the FFT of up to 2¹⁶ nodes costs less than looking for a smaller lattice.
        split = nodes > 2**16 and split_at_core(data, copies, reference, reach, nodes)
        if split:
            found, listed, data = split
            lags += found
            blocks = [listed] if len(listed.masses) else []
            break
        found, data = _count_lags(frame, data, copies, margin)
        lags += found
        if data.n < 0.01 * all_rows or share < 0.05:
            break
    # The table is symmetric about its middle entry, the lag of 0.
    middle = lags.size // 2
    differences, masses = Nodes([steps * _SPACING] * d).rows[middle:], 2 * lags.ravel()[middle:]
    masses[0] = masses[0] / 2 + np.square(data.masses()).sum()
    near = np.square(differences).sum(axis=1) <= reach * reach
    return [_listed(differences[near], masses[near]), *blocks]


class PairDifferences:
    """All ordered pairs of a search's sample, in coordinates whitened by a reference bandwidth.

    They serve kernels whose standard deviations there lie between 0.6 and `widest`. A pair has the
    mass wᵢwⱼ/(Σw)². `pairs` holds them all, and `own` those of an observation with itself or its
    own images. `own_share` is Σw²/(Σw)².
    """

    def __init__(self, search: Search, reference: Smoothing, widest: float) -> None:
        sample = search.sample
        points, shares = sample.sources.whole()[0], sample.sources.masses() / sample.total
        reach = 6.5 * widest  # a judgement: there the widest Gaussian is under 1e-9 of its peak
        origin = np.zeros(sample.d)
        mirrored, rows = images(points, search.boundary, reach * reference.bandwidths)
        self.own_share = 1 / sample.size
        self.own = [_listed(origin[None], np.array([self.own_share]))]
        if len(rows):
            products = sample.row_squares
            own = shares / sample.total if products is None else products / sample.total**2
            self.own.append(_listed(reference.whiten(mirrored - points[rows], origin), own[rows]))
        if sample.sources.n > costs.LISTED_PAIRS_UP_TO.get(sample.d, math.inf):
            data = sample.sources.reweighted(shares)
            copies = Sources(mirrored, shares[rows]) if len(rows) else None
            self.pairs = _lag_blocks(data, copies, reference, reach)
            return
        centre = np.median(points, axis=0)
        whitened = reference.whiten(points, centre)
        self.pairs = [Block(whitened, 2 * shares, whitened.T.copy(), shares, later=True)]
        self.pairs.append(_listed(origin[None], np.square(shares).sum(keepdims=True)))
        if len(rows):
            columns = reference.whiten(mirrored, centre).T.copy()
            self.pairs.append(Block(whitened, shares, columns, shares[rows]))

    def hermite(self, orders: Array, rotation: Array) -> Array:
        """Return Σ mass·exp(−|z|²/2)·∏ He_r(z) over all pairs, for each multi-index r.

        z is the difference times the (d, d) `rotation`, and `orders` has a row for each r.
        """
        parts = _sum_over_blocks(loops.hermite_sums, self.pairs, rotation, orders, len(orders))
        return np.sum(list(parts), axis=0)

    def radial(self, transform: Array, distinct: Array, own: Array) -> tuple[float, Array]:
        """Average one function g(|z|²) over distinct pairs and another over self-pairs, and add.

        z is `transform` times the difference. `distinct` and `own` each hold the (a, b₀, b₁, b₂) of

            g(s) = a·exp(−s/4) + (b₀ + b₁s + b₂s²)·exp(−s/2).

        The second result is the same sum of means for g′(|z|²)·zzᵀ, of shape (d, d).
        """
        distinct = distinct / (1 - self.own_share)
        # The self-pairs are among `pairs` too, where they get the function `distinct`.
        own = own / self.own_share - distinct
        cost = len(transform) ** 2
        found = list(_sum_over_blocks(loops.radial_sums, self.pairs, transform, distinct, cost))
        found += _sum_over_blocks(loops.radial_sums, self.own, transform, own, cost)
        values, moments = zip(*found, strict=True)
        return sum(values), np.sum(moments, axis=0)


def _sum_over_blocks(
    loop: Callable[..., Any], blocks: list[Block], transform: Array, terms: Array, cost: int
) -> Iterator[Any]:
    """Run a compiled loop over the transformed pairs in threads, and yield its partial sums.

    `terms` tells the loop what to sum, and `cost` is the work for one pair, which sizes the tasks.
    """

    def task(block: Block, origins: Array, columns: Array, part: slice) -> Any:
        first = part.start if block.later else -1
        return loop(origins[part], block.origin_masses[part], columns, block.masses, first, terms)

    for block in blocks:
        origins = np.ascontiguousarray(np.einsum("ia,ba->ib", block.origins, transform))
        columns = np.einsum("ba,ai->bi", transform, block.columns, order="C")
        work = len(block.masses) * (cost + 4)
        parts = even_tasks(len(origins), 1e6 / work, 3e8 / work)
        yield from in_order(partial(task, block, origins, columns), parts)
