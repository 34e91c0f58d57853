"""Gaussian sums to a tolerance in 2-D and 3-D, by B-spline binning and FFT.

Sources are spread on a lattice in whitened coordinates, so correlation costs nothing. The
spline's own blur is divided out in Fourier space, and the result is interpolated with the same
spline. Only aliasing is left, which allows a far coarser lattice than linear binning.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core import loops
from ..._data.binning import MOST_CELLS
from ..._data.sources import Sources, dense_box
from ..._kernel.smoothing import Smoothing
from ..._kernel.summand import Summand
from ..._runtime.threads import run_all, shares
from ..._runtime.types import Array
from .. import costs
from ..budget import FINEST, Allowed, spline_reach, spline_spacing, tail_reach
from ..problem import Problem, Run, Solve
from .convolution import fast_length
from .direct import DirectSum

_MOST_NODES = 1 << 22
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


def spline_spectrum(frequencies: Array, order: int) -> Array:
    return np.sinc(frequencies) ** order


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


class _Box(NamedTuple):
    frame: Frame
    spacing: float
    reach: float


def _next_box(problem: Problem, sources: Sources, allowed: Allowed) -> _Box | None:
    """Return the lattice over the densest stretch of some sources, if it beats a direct sum."""
    summand, d, n, m = problem.summand, sources.d, sources.n, problem.targets.size
    reach = spline_reach(summand, allowed["truncation"])
    spacings = {order: spline_spacing(summand, order, allowed["aliasing"]) for order in _ORDERS}
    side = min(_MOST_NODES, max(MOST_CELLS, 16 * (problem.sources.n + m))) ** (1 / d)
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
    return _Box(frame, spacings[order], reach)


def _add_box(sources: Sources, summand: Summand, box: _Box, targets: Array, sums: Array) -> Sources:
    """Add the sums of the sources within a box, and return the others."""
    frame, spacing, reach = box
    counts, outside = frame.spread(sources)
    order, margin = len(frame.basis), math.ceil(reach / spacing) + 1
    shape = [fast_length(length + 2 * margin) for length in frame.shape]
    axes = range(sources.d)
    spectrum = np.fft.rfftn(counts, shape, axes)
    lags = np.arange(-margin, margin + 1) * spacing
    for axis, profile in enumerate(summand.profiles):
        response = np.fft.fft(profile(lags), shape[axis])
        response /= spline_spectrum(np.fft.fftfreq(shape[axis]), order) ** 2
        spectrum *= response[: spectrum.shape[axis]].reshape([-1] + [1] * (sources.d - 1 - axis))
    field = np.fft.irfftn(spectrum, shape, axes).ravel()
    wider = frame._replace(shift=frame.shift + margin, shape=np.array(shape, dtype=np.int64))
    run_all(
        lambda part: loops.spline_gather(targets[part], *wider, field, sums[part]),
        shares(len(targets), 1 << 14, 1 << 20),
    )
    return outside


def applies(problem: Problem) -> bool:
    fixed = problem.plain and not (problem.adaptive or problem.summand.compact)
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
