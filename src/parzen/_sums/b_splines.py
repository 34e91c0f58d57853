"""Lattices of B-splines in 1-D to 3-D: spreading weights on them, filtering, and gathering.

To spread is to share a point's weight among the order**d nodes around it, by the values of a
B-spline. To gather is to sum the values at those nodes with the same shares.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core import loops
from .._data.sources import BLOCK_VALUES, Sources, dense_box
from .._kernel.profile import Profile, horner
from .._kernel.smoothing import Smoothing
from .._runtime.threads import chunks, even_tasks, run_all
from .._runtime.types import Array

ORDERS = (4, 6, 8, 16)  # the orders for which the loops are compiled
# The sizes of tasks are judgements.
_WORK_OF_A_TASK = 1 << 21  # multiplications, which repay handing them to a thread
# Each task that spreads sources has a lattice of its own, so it must have enough to do. Its work is
# counted in rows of patches, where a source's patch is the order**d nodes that it touches.
_ROWS_OF_A_TASK = 1 << 18  # the least work of a task
_ROWS_TO_A_NODE = {2: 8.0, 3: 1.0}  # the least for each node, by d; in 3-D most stay untouched
_NODES_OF_ALL_TASKS = 1 << 24  # bounds the memory of those lattices

# A centre in the data's units, a box's lower and upper corners in whitened coordinates about that
# centre, and the estimated share of the sources inside.
WhitenedBox: TypeAlias = tuple[Array, Array, Array, float]


@cache
def basis_table(order: int) -> Array:
    """Return the B-spline's polynomial pieces, as a table of shape (order, max(ORDERS)).

    A point at the offset u in [0, 1) within its cell gives node k the share Σₚ table[p, k]·uᵖ.
    """
    degree, table = order - 1, np.zeros((order, max(ORDERS)))
    for power, k in np.ndindex(order, order):
        knots = enumerate(range(degree - k, -1, -1))  # each knot j, and its distance from the cell
        terms = ((-1) ** j * math.comb(order, j) * gap ** (degree - power) for j, gap in knots)
        table[power, k] = math.comb(degree, power) * sum(terms) / math.factorial(degree)
    return table


def b_spline(order: int, x: Array) -> Array:
    """Return B(x + k) for x in [0, 1) and k = 0, …, order − 1, with shape (len(x), order)."""
    values, steps = np.zeros((len(x), order + 1)), x[:, None] + np.arange(order)
    values[:, 1] = 1
    for k in range(1, order):  # de Boor's recurrence, which never subtracts
        values[:, 1:] = (steps * values[:, 1:] + (k + 1 - steps) * values[:, :-1]) / k
    return values[:, 1:]


@lru_cache(64)
def _blur_matrix(order: int, half: int) -> tuple[Array, Array]:
    """Return the matrix of B(u − k), for whole and half steps u and taps k, and its pseudoinverse.

    B is the B-spline of twice the order.
    """
    blur = b_spline(2 * order, np.array([0.0, 0.5])).T.ravel()
    design = np.zeros((len(blur) + 4 * half, 2 * half + 1))
    for k in range(2 * half + 1):
        design[2 * k : 2 * k + len(blur), k] = blur
    orthogonal, triangle = np.linalg.qr(design)
    return design, np.linalg.solve(triangle, orthogonal.T)


@lru_cache(64)
def unblurred_taps(
    profile: Profile, order: int, spacing: float, half: int, offset: float = 0.0
) -> Array:
    """Return the 2·half + 1 taps that act as the profile between spreading and gathering.

    Those two steps together convolve with a B-spline B of twice the order. So the taps t are the
    least-squares solution of Σₖ tₖ·B(u − k) = profile((offset − u)·spacing).
    """
    design, inverse = _blur_matrix(order, half)
    wanted = profile((half + order + offset - np.arange(len(design)) / 2) * spacing)
    taps = np.zeros(2 * half + 1)
    for _ in range(2):  # iterative refinement gives the small outer taps relative accuracy
        taps += inverse @ (wanted - design @ taps)
    return taps


def filtered(values: Array, axis: int, taps: Array, starts: Array, keep: bool = False) -> Array:
    """Return out[i] = Σₖ taps[i, k]·values[starts[i] + k] along one axis of `values`.

    `taps` has one row for each start, or one row for all. Values beyond the ends count as 0. The
    input is overwritten if the output has its shape, unless `keep` is true.
    """
    shape = [*values.shape]
    lines = values.reshape(math.prod(shape[:axis]), shape[axis], -1)
    shape[axis] = len(starts)
    in_place = len(starts) == lines.shape[1] and not keep
    out = lines if in_place else np.empty((len(lines), len(starts), lines.shape[2]))
    least = max(_WORK_OF_A_TASK / len(starts) / (taps.shape[1] + 20), 128)
    tasks = even_tasks(values.size // lines.shape[1], least, 1 << 14)
    run_all(lambda part: loops.filter_lines(lines, taps, starts, part.start, part.stop, out), tasks)
    return out.reshape(shape)


def bin_by_label(
    sources: Sources, labels: Array, count: int, origin: float, spacing: float, size: int
) -> tuple[Array, Array]:
    """Bin the 1-D sources of each label, from 0 to count − 1, onto the nodes origin + k·spacing.

    Each weight is shared among four nodes by the cubic B-spline. Return the (count, size) table,
    and the indices of the sources that lack two nodes on either side, and were left out.
    """
    table, missed = np.zeros((count, size)), []
    outside = np.empty(min(BLOCK_VALUES, sources.n), dtype=np.int64)
    # Threads gain nothing here, since each would have to clear and merge a table of its own.
    for rows in chunks(sources.n, BLOCK_VALUES):
        x, weights = sources.block(rows)
        found = loops.bin_by_label(
            x[:, 0], weights, labels[rows], origin, spacing, basis_table(4), table, outside
        )
        missed.append(outside[:found] + rows.start)
    return table, np.concatenate(missed)


class Frame(NamedTuple):
    """The geometry of a lattice, with its fields in the order that the compiled loops take.

    A point x has the lattice coordinates transform @ (x − centre) + shift. `basis` is the table of
    `basis_table`, and `shape` is the number of nodes on each axis.
    """

    centre: Array
    transform: Array
    shift: Array
    basis: Array
    shape: Array

    @property
    def order(self) -> int:
        return len(self.basis)

    def spread(self, sources: Sources) -> tuple[Array, Sources]:
        """Return the weights at the lattice's nodes, and the sources that lie beyond it."""
        rows, nodes = self.order ** (sources.d - 1), math.prod(self.shape.tolist())
        least = max(_ROWS_OF_A_TASK // rows, sources.n * nodes // _NODES_OF_ALL_TASKS)

        def add(points: Array, weights: Array | None, table: Array, outside: Array) -> int:
            return loops.spline_spread(points, weights, *self, table, outside)

        counts, beyond = sources.accumulate(add, (nodes,), least, _ROWS_TO_A_NODE[sources.d] / rows)
        return counts.reshape(self.shape), beyond

    def add_at(self, field: Array, targets: Array, sums: Array) -> None:
        """Add to `sums` (m,) the spline with the coefficients `field` at `targets` (m, d)."""
        tasks = even_tasks(len(sums), _WORK_OF_A_TASK / 4 / self.order ** (field.ndim - 1), 1 << 20)
        run_all(lambda at: loops.spline_gather(targets[at], *self, field.ravel(), sums[at]), tasks)

    def image_of_first_node(self, axis: int, sign: float, shift: float) -> float:
        """Return where x ↦ sign·x + shift takes node 0 of an axis, counted in nodes.

        The B-spline of node k peaks at the lattice coordinate k + 1 − order/2.
        """
        centre = self.centre[axis]
        index_of_centre = self.shift[axis] + self.order / 2 - 1
        moved = (shift - (1 - sign) * centre) * self.transform[axis, axis]
        return float((1 - sign) * index_of_centre + moved)

    def filter_to(self, axis: int, x: Array, taps: Array) -> tuple[Array, Array]:
        """Return the taps and starts with which `filtered` both filters an axis and gathers at x.

        Each x gets one row: the convolution of `taps` with its B-spline shares.
        """
        places = (x - self.centre[axis]) * self.transform[axis, axis] + self.shift[axis]
        places = places.clip(-2.0 * (len(taps) + self.order), self.shape[axis] + len(taps))
        cells, shifted = np.floor(places), np.zeros((self.order, len(taps) + self.order - 1))
        for k, row in enumerate(shifted):
            row[k : k + len(taps)] = taps
        shares = horner(self.basis[:, : self.order, None], places - cells)
        return shares.T @ shifted, cells.astype(np.int64) - len(taps) // 2


def nodes_along(lengths: Array, spacing: float, order: int) -> Array:
    """Return how many nodes cover each length, with room for the spline at both ends."""
    return np.ceil(lengths / spacing) + (order + 4)


def frame_around(
    centre: Array, whitener: Array, low: Array, high: Array, spacing: float, order: int
) -> Frame:
    """Return the lattice over a box, which is given in whitened coordinates about `centre`."""
    shape = nodes_along(high - low, spacing, order).astype(np.int64)
    return Frame(centre, whitener / spacing, 1 - low / spacing, basis_table(order), shape)


def whitened_extent(extent: ArrayLike, smoothing: Smoothing, centre: Array) -> tuple[Array, Array]:
    """Return the corners of a box, whitened about `centre`, that holds the box `extent`.

    `extent` has shape (2, d): the lowest and the highest coordinates in the data's units.
    """
    corners = smoothing.whitener * (np.array(extent) - centre)[:, None, :]
    return corners.min(axis=0).sum(axis=1), corners.max(axis=0).sum(axis=1)


def whitened_box(sources: Sources, smoothing: Smoothing, span: float) -> WhitenedBox:
    """Find a box of at most `span` bandwidths a side that holds many of the sources."""
    points = sources.subsample(2048).points
    centre = points[0]
    # The second round starts from a point in the box, where whitening is accurate.
    for _ in range(2):
        whitened = smoothing.whiten(points, centre)
        low, high, share = dense_box(whitened, span)
        if np.abs(low).max() < 1e3 * span:
            break
        centre = points[np.argmax(((whitened >= low) & (whitened <= high)).all(axis=1))]
    first, last = whitened_extent(sources.extent, smoothing, centre)
    if (last - first <= np.minimum(span, 1.2 * (high - low))).all():
        return centre, first, last, 1.0
    low = np.maximum(low, first)
    return centre, low, np.maximum(np.minimum(high, last), low), share
