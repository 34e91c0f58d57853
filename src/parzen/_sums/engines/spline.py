"""Gaussian sums to a tolerance in 2-D and 3-D, by B-spline binning and FFT.

Sources are spread on a lattice in whitened coordinates, so correlation costs nothing. The
spline's own blur is divided out in Fourier space, and the result is interpolated with the same
spline. Only aliasing is left, which allows a far coarser lattice than linear binning.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._data.binning import MOST_CELLS
from ..._data.sources import Sources, dense_box
from ..._kernel.smoothing import Smoothing
from ..._kernel.summand import Summand
from ..._runtime.threads import even_tasks, run_all
from ..._runtime.types import Array
from .. import costs
from ..budget import FINEST, Allowed, spline_reach, spline_spacing, tail_reach
from ..problem import Problem, Run, Solve
from .convolution import fast_length
from .direct import DirectSum

LARGEST_LATTICE = 1 << 22  # nodes, which bounds the memory of its FFTs
_MOST_ORDER = 8
_ORDERS = (4, 6, _MOST_ORDER)


@cache
def _basis(order: int) -> Array:
    """Column k holds the polynomial, in the offset within a cell, of the kth node's share."""
    degree = order - 1
    table = np.zeros((order, _MOST_ORDER))
    for k in range(order):
        for j in range(order - k):
            for power in range(order):
                term = math.comb(degree, power) * (degree - k - j) ** (degree - power)
                table[power, k] += (-1) ** j * math.comb(order, j) * term
    return table / math.factorial(degree)


def sharpen(spectrum: Array, shape: list[int], order: int, taps: Sequence[Array] = ()) -> None:
    """Divide a real FFT by the spline's blur, twice, and convolve each axis with any taps."""
    for axis, length in enumerate(shape):
        response = np.fft.fft(taps[axis], length) if taps else 1.0
        response = response / np.sinc(np.fft.fftfreq(length)) ** (2 * order)
        spectrum *= response[: spectrum.shape[axis]].reshape([-1] + [1] * (len(shape) - 1 - axis))


class Frame(NamedTuple):
    """A lattice, as the compiled loops take it."""

    centre: Array
    transform: Array
    shift: Array
    basis: Array
    shape: Array

    def spread(self, sources: Sources) -> tuple[Array, Sources]:
        """Return the lattice's counts, and the rows beyond it."""
        counts, outside = sources.accumulate(
            lambda x, w, table, listed: loops.spline_spread(x, w, *self, table, listed),
            (int(self.shape.prod()),),
            least=1 << 15,
        )
        return counts.reshape(self.shape), outside


def frame_around(
    centre: Array, whitener: Array, low: Array, high: Array, spacing: float, order: int
) -> Frame:
    """Return the lattice over a box, which is given in whitened coordinates about `centre`."""
    shape = np.ceil((high - low) / spacing).astype(np.int64) + _MOST_ORDER + 2
    return Frame(centre, whitener / spacing, 1 - low / spacing, _basis(order), shape)


def whitened_box(
    sources: Sources, smoothing: Smoothing, span: float
) -> tuple[Array, Array, Array, float]:
    """Return a centre, a dense box about it in whitened coordinates, and the share inside."""
    points = sources.probe(2048).points
    centre = points[0]
    # The second round starts from a point in the box, where whitening is accurate.
    for _ in range(2):
        whitened = smoothing.whiten(points, centre)
        low, high, share = dense_box(whitened, span)
        if np.abs(low).max() < 1e3 * span:
            break
        centre = points[np.argmax(((whitened >= low) & (whitened <= high)).all(axis=1))]
    corners = smoothing.whitener * (np.array(sources.extent) - centre)[:, None, :]
    first, last = corners.min(axis=0).sum(axis=1), corners.max(axis=0).sum(axis=1)
    if (last - first <= np.minimum(span, 1.2 * (high - low))).all():
        return centre, first, last, 1.0
    low = np.maximum(low, first)
    return centre, low, np.maximum(np.minimum(high, last), low), share


class _Patch(NamedTuple):
    frame: Frame
    spacing: float
    reach: float


def _next_box(problem: Problem, sources: Sources, allowed: Allowed) -> _Patch | None:
    """Return the lattice over the densest stretch of some sources, if it beats a direct sum."""
    summand, d, n, m = problem.summand, sources.d, sources.n, problem.targets.size
    reach = spline_reach(summand, allowed["truncation"])
    spacings = {order: spline_spacing(summand, order, allowed["aliasing"]) for order in _ORDERS}
    side = min(LARGEST_LATTICE, max(MOST_CELLS, 16 * (problem.sources.n + m))) ** (1 / d)
    span = max(side * spacings[_MOST_ORDER] - 2 * reach, reach)
    centre, low, high, share = whitened_box(sources, summand.smoothing, span)
    cost, order = min(
        (costs.spline_box(np.prod((high - low + 2 * reach) / step + order), order, d, n + m), order)
        for order, step in spacings.items()
    )
    reached = float(np.prod(np.minimum(2 * reach / (high - low + reach), 1)))
    if not costs.spline_box_pays(cost, share, problem, n, reached):
        return None
    frame = frame_around(centre, summand.smoothing.whitener, low, high, spacings[order], order)
    return _Patch(frame, spacings[order], reach)


def _add_box(
    sources: Sources, summand: Summand, box: _Patch, targets: Array, sums: Array
) -> Sources:
    """Add the sums of the sources within a box, and return the others."""
    frame, spacing, reach = box
    counts, outside = frame.spread(sources)
    order, margin = len(frame.basis), math.ceil(reach / spacing) + 1
    shape = [fast_length(length + 2 * margin) for length in frame.shape]
    axes = range(sources.d)
    spectrum = np.fft.rfftn(counts, shape, axes)
    lags = np.arange(-margin, margin + 1) * spacing
    sharpen(spectrum, shape, order, [profile(lags) for profile in summand.profiles])
    field = np.fft.irfftn(spectrum, shape, axes).ravel()
    wider = frame._replace(shift=frame.shift + margin, shape=np.array(shape, dtype=np.int64))
    run_all(
        lambda part: loops.spline_gather(targets[part], *wider, field, sums[part]),
        even_tasks(len(targets), 1 << 14, 1 << 20),
    )
    return outside


def applies(problem: Problem) -> bool:
    fixed = problem.plain and problem.summand.smooth and not problem.adaptive
    return problem.tol >= FINEST and 2 <= problem.targets.d <= 3 and fixed


def plan(problem: Problem, allowed: Allowed) -> Run | None:
    if not (first := _next_box(problem, problem.sources, allowed)):
        return None

    def run(solve: Solve) -> Array:
        """Sum over each dense stretch, and directly over the stragglers that remain."""
        sources, summand, targets = problem.sources, problem.summand, problem.targets.rows
        sums, reach = np.zeros(len(targets)), tail_reach(summand, allowed["tails"])
        sources = _add_box(sources, summand, first, targets, sums)
        for _ in range(1, costs.MOST_BOXES):
            if not (sources.n and (box := _next_box(problem, sources, allowed))):
                break
            sources = _add_box(sources, summand, box, targets, sums)
        if sources.n:
            sums += DirectSum(sources, summand, True)(targets, reach)
        return sums.reshape(problem.shape)

    return run
