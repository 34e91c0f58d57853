"""Sums on a 2-D or 3-D grid by cubic binning and an FFT, for kernels with kinks.

Each source is spread over a lattice by the cubic B-spline B. The counts are convolved with taps t
for which Σₖ B(u − k)·tₖ is close to the kernel at any lag u. The time then hardly depends on the
kernel's radius.

No spacing is safe for every sample, since sources can pile up where the kernel has a kink. But the
counts are never negative. So a second convolution, with the largest error near each lag, bounds the
error at each node. The result is used only if that bound is within the budget. The lattice may
cover only the box where most sources lie, and the others are then a new problem.
"""

from __future__ import annotations

import itertools
import math
from functools import partial, reduce
from operator import iadd, imul
from typing import NamedTuple

import numpy as np

from ..._data.sources import Sources, column_ranges
from ..._data.targets import Nodes
from ..._kernel.profile import derivative
from ..._kernel.summand import Summand
from ..._runtime.threads import get_workers, in_order, limited_to
from ..._runtime.types import Array
from .. import costs
from ..b_splines import Frame, b_spline, basis_table, filtered
from ..budget import FFT_ROUNDING, FINEST, SAMPLED_ERROR_MARGINS, Allowed, tail_reach
from ..problem import Problem, Run, Solve
from .convolution import fast_length, kernel_at_lags
from .raster import has_chords, is_raster

_ORDER = 4
# Derived: these taps undo the B-spline's variance of 1/3, so that cubics are reproduced.
_SHARPEN = np.array([-1, 8, -1]) / 6
_OFFSETS = (1 / 6, 1 / 2, 5 / 6)  # a judgement: where in a cell its error is sampled, on each axis
_SPARE = 3  # derived: the cells by which sharpening and the B-spline together widen a kernel
# These are judgements.
_COARSEST = 0.125  # spacing over the kernel's body; the sampled errors are tested below it
_THREADS_FROM = 1 << 14  # lags at which errors are sampled, which repay threads
_AIM = 0.9  # the share of the allowed error for which a finer lattice is made
_SUBSAMPLES = (256, 4096)  # sizes of the subsamples whose boxes are tried


def applies(problem: Problem) -> bool:
    """Say whether a raster of a continuous kernel, with one bandwidth, is wanted to a tolerance."""
    if problem.tol < FINEST or problem.adaptive or problem.kernel_sum.signed:
        return False
    if not is_raster(problem) or min(problem.nodes.steps) <= 0 or min(problem.nodes.shape) < 2:
        return False
    return all(profile.continuous for profile in problem.summand.profiles)


class _Lattice(NamedTuple):
    """A lattice with `fine` cells to each step of the grid. Each field has a value for each axis.

    The other fields count steps of the grid. The lattice starts at the node `first`, which may lie
    beyond the grid, and is `length` long. The kernel is needed at lags of up to `half` either way.
    """

    fine: Array
    first: Array
    length: Array
    half: Array

    @property
    def lags(self) -> Array:
        """The most cells between a wanted node and a node of the lattice that it needs."""
        return self.fine * (self.half + 1) - 1

    def wanted(self, nodes: Nodes) -> tuple[Array, Array]:
        """Return the start and the stop of the grid's nodes that the kernel reaches from here."""
        ends = self.first - self.half, self.first + self.length + self.half
        return ends[0].clip(0, nodes.shape), ends[1].clip(0, nodes.shape)

    def periods(self, nodes: Nodes) -> list[int]:
        """Return the shape of an FFT in which nothing wraps around onto a wanted node."""
        start, stop = self.wanted(nodes)
        least = np.maximum(stop - self.first, self.first + self.length - start) + self.half
        return [*map(fast_length, np.maximum(least, np.maximum(self.length, 2 * self.half + 1)))]


def _covering(problem: Problem, box: Array, reach: float, spacing: float) -> _Lattice | None:
    """Return a lattice for the sources in a box (2, d) that reach the grid, or None if it is vast.

    Its cells are at most `spacing` bandwidths wide.
    """
    nodes, smoothing = problem.nodes, problem.summand.smoothing
    steps, size = np.array(nodes.steps), np.array(nodes.shape)
    fine = np.maximum(np.ceil(steps / smoothing.conditional_bandwidths / spacing), 1)
    half = np.ceil(reach * smoothing.bandwidths / steps + _SPARE / fine)
    low, high = ((box - nodes.extent[0]) / steps).clip(-half, size + half)
    first = np.floor(low - _SPARE / fine)
    length = np.ceil(high + (_SPARE + 1) / fine) - first
    half = np.minimum(half, np.maximum(size - first, first + length) + _SPARE)
    cells = max((fine * length).prod(), (2 * fine * half).prod())
    if not cells <= max(costs.MOST_CUBIC_BINS, 2 * nodes.size):
        return None
    return _Lattice(*np.array([fine, first, length, half], dtype=np.int64))


def _boxes(problem: Problem) -> list[tuple[Array, float]]:
    """Return boxes (2, d) for the lattice, each with the share of the sources that it leaves out.

    The least and the greatest of k random values leave out 2/k of the others.
    """
    sources = problem.sources
    boxes = [(np.array(sources.extent), 0.0)]
    for size in _SUBSAMPLES:
        near, _ = costs.near_nodes(problem, size)
        if sources.n > size and len(near) > 4 * sources.d:
            boxes.append((np.array(column_ranges(near)), 2 * sources.d / len(near)))
    return boxes


def _cheapest(
    problem: Problem, reach: float, spacing: float, rival: float
) -> tuple[float, _Lattice | None]:
    """Return the cost of the cheapest lattice with cells of at most `spacing`, and that lattice.

    `rival` is the cost of summing all the sources in another way.
    """
    offers = []
    for box, left_out in _boxes(problem):
        if lattice := _covering(problem, box, reach, spacing):
            shapes = lattice.fine, lattice.periods(problem.nodes), 2 * lattice.lags + 1
            cost = costs.cubic_bins_box(problem, *(math.prod(map(int, each)) for each in shapes))
            offers.append((cost + left_out * rival, lattice))
    return min(offers, key=lambda offer: offer[0], default=(costs.NEVER, None))


def _filtered(values: Array, taps: Array) -> Array:
    """Return Σₖ taps[a, k]·values[j + k] along each axis a, at every j for which it is defined."""
    for axis in range(len(taps)):
        starts = np.arange(values.shape[axis] - taps.shape[1] + 1)
        values = filtered(values, axis, taps[axis : axis + 1].copy(), starts)
    return values


def _has_corners(summand: Summand) -> bool:
    return not all(derivative(profile).continuous for profile in summand.profiles)


def taps_and_errors(summand: Summand, spacings: Array, halves: Array) -> tuple[Array, Array]:
    """Return the taps t and their errors e at the lags from −halves to halves on each axis.

    `spacings` (d,) are in bandwidths. At any lag u, in cells, the kernel differs from
    Σₖ B(u − k)·tₖ by at most Σₖ B(u − k)·eₖ. To that end, eₖ is a multiple of the largest error
    that is sampled in the cells around lag k.
    """
    d = len(halves)

    def kernel(firsts: Array, lasts: Array, offsets: Array) -> Array:
        axes = zip(firsts, lasts + 1, offsets, spacings, strict=True)
        return kernel_at_lags(summand, [(np.arange(a, b) + u) * step for a, b, u, step in axes])

    values = kernel(-halves - _SPARE, halves + _SPARE, np.zeros(d))
    taps = _filtered(values, np.tile(_SHARPEN, (d, 1)))  # at lags of up to halves + 2
    # Without a correlation, the errors at negative lags mirror those at positive ones.
    mirrored = summand.smoothing.correlation is None
    firsts = 0 * halves if mirrored else -halves
    patches = np.ascontiguousarray(taps[tuple(slice(k, None) for k in firsts + halves)])

    def sampled(offsets: Array) -> Array:
        """Return the error at one place in each cell that touches a lag from `firsts` on."""
        spline = _filtered(patches, b_spline(_ORDER, offsets)[:, ::-1])
        return np.abs(spline - kernel(firsts - 1, halves, offsets))

    # A cell's corner is sampled too, since a kernel's cone or ridge lies there.
    samples = np.array([(0.0,) * d, *itertools.product(_OFFSETS, repeat=d)])
    with limited_to(get_workers() if patches.size >= _THREADS_FROM else 1):
        errors = reduce(np.maximum, in_order(sampled, list(samples)))
    for axis in range(d):
        pairs = np.lib.stride_tricks.sliding_window_view(errors, 2, axis)
        errors = np.maximum(pairs[..., 0], pairs[..., 1])
    errors *= SAMPLED_ERROR_MARGINS[_has_corners(summand)]
    if mirrored:
        errors = np.pad(errors, [(half, 0) for half in halves], "reflect")
    else:
        errors = np.maximum(errors, np.flip(errors))
    return taps[(slice(2, -2),) * d], errors


def _shift_error(problem: Problem) -> float:
    """Return the share of its height by which a term errs as the nodes are rounded to floats."""
    summand, nodes = problem.summand, problem.nodes
    shifts = np.spacing(np.abs(nodes.extent).max(axis=0)) * 4
    slopes = [derivative(profile).height / profile.height for profile in summand.profiles]
    return float(slopes @ (shifts / summand.smoothing.conditional_bandwidths))


def _convolved(nodes: Nodes, lattice: _Lattice, counts: Array, filters: list[Array]) -> list[Array]:
    """Return the convolution of the counts with each filter, at the wanted nodes.

    The lattice interleaves several lattices with the grid's own steps, one for each phase. Each is
    convolved with its own part of a filter, so no FFT is larger than the grid needs.
    """
    periods, axes = lattice.periods(nodes), range(nodes.d)
    parts = []
    for phase in np.ndindex(*lattice.fine):
        by_axis = list(zip(phase, lattice.fine, lattice.half, strict=True))
        parts.append(counts[tuple(slice(p, None, k) for p, k, _ in by_axis)])
        lags = tuple(slice(k - 1 - p, k * (2 * half + 1), k) for p, k, half in by_axis)
        parts += [taps[lags] for taps in filters]
    spectra = in_order(partial(np.fft.rfftn, s=periods, axes=axes), parts)
    totals: list[Array] = []
    for of_counts in spectra:
        products = [imul(next(spectra), of_counts) for _ in filters]
        totals = list(map(iadd, totals, products)) if totals else products
    index = tuple(
        map(slice, *(end - lattice.first + lattice.half for end in lattice.wanted(nodes)))
    )
    return list(in_order(lambda total: np.fft.irfftn(total, periods, axes)[index], totals))


def _binned_sums(
    problem: Problem, lattice: _Lattice, taps: Array, errors: Array
) -> tuple[Array, float, Sources]:
    """Return the sums at the wanted nodes, a bound on their error, and the sources left out.

    The bound is a share of the least that the peak can be.
    """
    nodes, (fine, first, length, _) = problem.nodes, lattice
    # A source on a node of the lattice is at the second node of its patch.
    geometry = np.array(nodes.extent[0]), np.diag(fine / nodes.steps), -1.0 - first * fine
    counts, others = Frame(*geometry, basis_table(_ORDER), length * fine).spread(problem.sources)
    sums, bounds = _convolved(nodes, lattice, counts, [taps, errors])
    bounds += FFT_ROUNDING * counts.sum() * np.abs(taps).max()
    sizes = np.abs(sums)
    peak = float((sizes - bounds).max(initial=0.0))
    # A node that no source reaches is within its bound of 0. Setting all such nodes to 0 adds their
    # sizes to their errors.
    near_zero = sizes <= bounds
    np.add(bounds, sizes, out=bounds, where=near_zero)
    sums[near_zero] = 0
    return sums, float(bounds.max()) / peak if peak else math.inf, others


def _with_others(
    problem: Problem, lattice: _Lattice, sums: Array, others: Sources, allowed: Allowed
) -> Run:
    """Return the work that is left: to sum the sources beyond the lattice, and to add `sums`."""

    def run(solve: Solve) -> Array:
        rest = problem.kernel_sum.over(others)
        total = solve(problem.over(rest, allowed["rest"])) if others.n else np.zeros(problem.shape)
        total[tuple(map(slice, *lattice.wanted(problem.nodes)))] += sums
        return total

    return run


def plan(problem: Problem, allowed: Allowed) -> Run | None:
    """Refine the lattice until the bound on its error is within budget, or decline.

    The bound needs the sums themselves, so they are computed here.
    """
    summand, tol = problem.summand, allowed["binning"].tol
    reach, spacing = tail_reach(summand, allowed["tails"]), _COARSEST * summand.profiles[0].body
    shift_error = _shift_error(problem)
    # The error falls as δ² for a kernel with a corner along a curve or a surface, and at least as
    # δ³ for the others. The radial Laplace kernel has its corner at a single point.
    order = 2 if _has_corners(summand) and not (summand.radial and summand.is_laplace) else 3
    time_left = rival = costs.unbinned(problem, has_chords(problem))
    while shift_error < tol / 2 and spacing:
        cost, lattice = _cheapest(problem, reach, spacing, rival)
        if lattice is None or cost >= time_left:
            break
        steps = problem.nodes.steps / lattice.fine
        taps, errors = taps_and_errors(summand, steps / summand.smoothing.bandwidths, lattice.lags)
        errors += (taps != 0) * (shift_error * np.abs(taps).max())
        # Evenly spread sources would have this error.
        error = float(errors.sum() / np.abs(taps).sum())
        if error <= tol:
            sums, error, others = _binned_sums(problem, lattice, taps, errors)
            if error <= tol:
                return _with_others(problem, lattice, sums, others, allowed)
            time_left -= cost
        spacing = float((steps / summand.smoothing.conditional_bandwidths).max())
        spacing *= (_AIM * tol / error) ** (1 / order)
    return None
