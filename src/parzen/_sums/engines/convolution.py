"""Convolves the counts on a lattice, for sums at some of its own nodes."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np

from ..._data.sources import Lattice
from ..._data.targets import Nodes
from ..._kernel.summand import Summand
from ..._runtime.types import Array
from .. import costs
from ..budget import FINEST, Allowed, largest_shift, tail_reach
from ..problem import Problem, Run

# The numbers up to 32 with no prime factor above 5. The small ones matter in many dimensions, where
# the padding of the axes multiplies.
_SMOOTH_LENGTHS = (2, 3, 4, 5, 6, 8, 9, 10, 12, 15, 16, 18, 20, 24, 25, 27, 30, 32)


def fast_length(least: int) -> int:
    """Return a length of at least `least` whose only prime factors are 2, 3 and 5."""
    power = 1 << max(int(least).bit_length() - 5, 0)
    return next(k * power for k in _SMOOTH_LENGTHS if k * power >= least)


def circular_convolution(a: Array, b: Array, least: list[int]) -> Array:
    """Convolve b with the last axes of a by FFT, zero-padded to at least `least` on each."""
    shape, axes = [*map(fast_length, least)], range(-b.ndim, 0)
    if b.ndim == 1:  # the general functions take longer to read their arguments
        return np.fft.irfft(np.fft.rfft(a, shape[0]) * np.fft.rfft(b, shape[0]), shape[0])
    return np.fft.irfftn(np.fft.rfftn(a, shape, axes) * np.fft.rfftn(b, shape, axes), shape, axes)


def kernel_at_lags(summand: Summand, lags: list[Array]) -> Array:
    """Return a plain term on the grid whose axes are `lags`, which are in bandwidths."""
    z = list(np.ix_(*lags))
    if summand.smoothing.decorrelation is not None:
        rows = enumerate(summand.smoothing.decorrelation)
        z = [reduce(np.add, map(np.multiply, row[: axis + 1], z)) for axis, row in rows]
    if summand.radial:
        return summand.profiles[0](np.sqrt(reduce(np.add, map(np.square, z))))
    return reduce(np.multiply, (g(each) for g, each in zip(summand.profiles, z, strict=True)))


def _index(lattice: Lattice, nodes: Nodes, slack: Array) -> list[slice] | None:
    """Return the slice of the lattice that the nodes occupy on each axis.

    Return None unless every node lies within `slack`, of shape (d,), of a node of the lattice.
    """
    index = []
    for axis, x in enumerate(nodes.axes):
        origin, spacing = float(lattice.origin[axis]), float(lattice.spacing[axis])
        ends = [(float(x[end]) - origin) / spacing for end in (0, -1)]
        if not -0.5 < ends[0] <= ends[1] < lattice.counts.shape[axis] - 0.5:
            return None
        first, last = round(ends[0]), round(ends[1])
        stride, remainder = divmod(last - first, max(len(x) - 1, 1))
        miss = max(abs(ends[0] - first), abs(ends[1] - last)) * spacing
        if remainder or not stride or miss > slack[axis]:
            return None
        index.append(slice(first, last + 1, stride))
    return index


def applies(problem: Problem) -> bool:
    """Say whether a plain sum over a lattice is wanted on a grid, to a tolerance."""
    ready = problem.sources.lattice is not None and problem.on_nodes and problem.plain
    continuous = ready and all(profile.continuous for profile in problem.summand.profiles)
    return continuous and problem.tol > 0 and not problem.summand.radial


def plan(problem: Problem, allowed: Allowed) -> Run | None:
    """Plan a convolution, or decline if the nodes do not lie on the lattice."""
    lattice, summand = problem.sources.lattice, problem.summand
    assert lattice is not None
    # The floor lets the nodes of `Bins`, which define their grid, count as lying on it.
    shift = max(largest_shift(summand.profiles[0], allowed["rounding"]) / problem.nodes.d, FINEST)
    index = _index(lattice, problem.nodes, shift * summand.smoothing.bandwidths)
    if not index:
        return None
    return lambda _: convolve(lattice, summand, index, tail_reach(summand, allowed["tails"]))


def convolve(lattice: Lattice, summand: Summand, index: list[slice], reach: float) -> Array:
    """Return Σₖ counts[k]·g((j − k)·spacing/h) at the lattice nodes j that `index` selects.

    g is the product of the profiles, cut off at `reach` bandwidths. A short 1-D filter is applied
    by dot products at the selected nodes alone, and any other by FFT. The counts may be a stack of
    lattices, along a first axis.
    """
    counts, profiles, smoothing = lattice.counts, summand.profiles, summand.smoothing
    steps = (lattice.spacing / smoothing.bandwidths).tolist()
    shape = counts.shape[-len(steps) :]
    halves = [int(min(reach / step, size - 1)) for step, size in zip(steps, shape, strict=True)]
    lags = [np.arange(-half, half + 1.0) * step for half, step in zip(halves, steps, strict=True)]
    if counts.ndim == 1:
        taps = profiles[0](lags[0])
        (part,), (half,) = index, halves
        if len(taps) < costs.TAPS_PER_STRIDE * part.step:
            padded = np.concatenate([np.zeros(half), counts, np.zeros(half)])
            windows = np.lib.stride_tricks.sliding_window_view(padded, len(taps))[part]
            return np.einsum("ij,j->i", windows, taps[::-1].copy())
    else:
        taps = kernel_at_lags(summand, lags)
    # What wraps around at this length lands before the first node.
    lengths = [size + half for size, half in zip(shape, halves, strict=True)]
    wanted = zip(index, halves, strict=True)
    centred: Any = [slice(p.start + half, p.stop + half, p.step) for p, half in wanted]
    return circular_convolution(counts, taps, lengths)[..., *centred].copy()
