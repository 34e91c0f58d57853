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
from ..._data.sources import Sources, dense_box
from ..._kernel.profile import Profile, gaussian_reach
from ..._kernel.smoothing import Smoothing
from ..._runtime.threads import run_all, shares
from ..._runtime.types import Array
from .convolution import fast_length

FINEST_TOL = 1e-11
_MOST_NODES = 1 << 22
_MOST_BOXES = 12
_MOST_ORDER = 8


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


def _spacing(order: int, tol: float, d: int) -> float:
    """Return the spacing at which aliasing, on d axes in two stages, stays under `tol`."""
    moment = math.prod(range(1, order, 2))
    ratio = (tol / (2.6 * d * 2 * moment)) ** (1 / order)
    return min(2 * math.pi * ratio / (1 + math.sqrt(order + 1) * ratio), 0.7)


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


def _add_box(
    sources: Sources,
    profiles: tuple[Profile, ...],
    frame: Frame,
    spacing: float,
    reach: float,
    targets: Array,
    sums: Array,
) -> Sources:
    """Add the sums of the sources within a frame, and return the others."""
    counts, outside = frame.spread(sources)
    order, margin = len(frame.basis), math.ceil(reach / spacing) + 1
    shape = [fast_length(length + 2 * margin) for length in frame.shape]
    axes = range(sources.d)
    spectrum = np.fft.rfftn(counts, shape, axes)
    lags = np.arange(-margin, margin + 1) * spacing
    for axis, profile in enumerate(profiles):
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


def spline_sum(
    sources: Sources,
    profiles: tuple[Profile, ...],
    smoothing: Smoothing,
    targets: Array,
    tol: float,
) -> tuple[Array, Sources | None]:
    """Sum over the dense stretches of the sources, and return the rest for a direct sum."""
    d, sums = sources.d, np.zeros(len(targets))
    degree = sum(len(profile.polynomials[0]) - 1 for profile in profiles)
    tol /= 4.0**degree
    # Dividing out the spline magnifies the step where the kernel is cut off.
    reach = gaussian_reach(tol / 300)
    side = min(_MOST_NODES, max(1 << 18, 16 * (sources.n + len(targets)))) ** (1 / d)
    for _ in range(_MOST_BOXES):
        span = max(side * _spacing(8, tol, d) - 2 * reach, reach)
        centre, low, high, share = whitened_box(sources, smoothing, span)
        costs = {}
        for order in (4, 6, 8):
            nodes = np.prod((high - low + 2 * reach) / _spacing(order, tol, d) + order)
            costs[order] = 45 * nodes + (sources.n + len(targets)) * (7 + 0.22 * order**d)
        order = min(costs, key=costs.__getitem__)
        # A direct sum takes about a nanosecond for each pair within reach.
        neighbours = min(1.0, 4 * float(np.prod(np.minimum(2 * reach / (high - low + reach), 1))))
        pairs = share * sources.n * len(targets) * neighbours
        if not (share >= 0.02 and costs[order] <= pairs + 300 * share * sources.n):
            break
        spacing = _spacing(order, tol, d)
        frame = frame_around(centre, smoothing.whitener, low, high, spacing, order)
        sources = _add_box(sources, profiles, frame, spacing, reach, targets, sums)
        if not sources.n:
            return sums, None
    return sums, sources
