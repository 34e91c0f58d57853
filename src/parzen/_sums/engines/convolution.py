"""Linear binning to a tolerance, and convolution of counts on a lattice."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from ..._data.binning import bin_dense, bin_sparse, power_of_two_below
from ..._data.sources import Lattice, Sources, dense_box
from ..._data.targets import Nodes
from ..._kernel.profile import Profile, derivative, gaussian_reach, horner
from ..._kernel.smoothing import Smoothing
from ..._runtime.types import Array

# Binning takes most of the tolerance; the rest covers cutting off the kernel's tails.
BINNING_SHARE = 0.8
_MOST_CELLS = 1 << 18


def fast_length(least: int) -> int:
    """Return a length of at least `least` with only small prime factors."""
    power = 1 << max(int(least).bit_length() - 5, 0)
    return next(k * power for k in (16, 18, 20, 24, 25, 27, 30, 32) if k * power >= least)


def gaussian_spacing(tol: float) -> float:
    """Return the spacing, in bandwidths, at which linear binning errs by its share of `tol`."""
    return math.sqrt(8 * BINNING_SHARE * min(tol, 0.01))


@cache
def _irregularity(profile: Profile) -> tuple[float, float, float]:
    """Return a compact profile's largest curvature, its summed kinks and its summed jumps."""

    def steps(function: Profile) -> float:
        pieces = [np.zeros(1), *function.polynomials, np.zeros(1)]
        sides = zip(function.breaks, pieces, pieces[1:], strict=False)
        return sum(abs(float(horner(a, z) - horner(b, z))) for z, a, b in sides)

    z = np.linspace(-profile.support, profile.support, 201) * (1 - 1e-9)
    curvature = np.abs(derivative(derivative(profile))(z)).max()
    return float(curvature), steps(derivative(profile)), steps(profile)


def is_continuous(profile: Profile) -> bool:
    return profile.rate > 0 or _irregularity(profile)[2] < 1e-9


def _binning_holds(counts: Array, profile: Profile, spacing: float, tol: float) -> bool:
    """Bound the error of binning a compact profile from the counts, and compare it with `tol`.

    Ties can pile weight on a kink, so no spacing is safe for every sample.
    """
    curvature, kinks, _ = _irregularity(profile)
    running = np.concatenate([[0.0], np.cumsum(counts)])

    def heaviest(cells: int) -> float:
        cells = min(cells, len(counts))
        return float((running[cells:] - running[:-cells]).max())

    half = profile.support / 2
    least_peak = float(profile(np.array(half))) * heaviest(int(2 * half / spacing) - 1)
    smooth_error = curvature * spacing**2 / 8 * heaviest(int(4 * half / spacing) + 4)
    return smooth_error + kinks * spacing / 4 * heaviest(2) <= BINNING_SHARE * tol * least_peak


def _compact_spacing(profile: Profile, tol: float) -> float:
    """Return a spacing that passes `_binning_holds` where the density is locally even."""
    curvature, kinks, _ = _irregularity(profile)
    error = curvature / 8 + kinks / (2 * profile.support)
    return math.sqrt(
        0.3 * min(tol, 0.01) * abs(float(profile(np.array(profile.support / 2)))) / error
    )


def condense(
    sources: Sources,
    profile: Profile,
    scale: float,
    nodes: Nodes,
    tol: float,
    cover: tuple[float, float] | None = None,
) -> Sources | None:
    """Bin 1-D sources so finely that sums near the nodes move by under `tol` of their peak.

    The lattice includes the nodes where it can, and spans `cover` too. None means that binning
    would not be accurate enough, or not be worth it.
    """
    if not is_continuous(profile) or (not profile.rate and sources.n < 1 << 13):
        return None
    reach = scale * (gaussian_reach(tol / 20) if profile.rate else profile.support)
    spacing = scale * (gaussian_spacing(tol) if profile.rate else _compact_spacing(profile, tol))
    first, last = float(nodes.axes[0][0]), float(nodes.axes[0][-1])
    low, high = cover or (first, last)
    most = min(max(_MOST_CELLS, 4 * nodes.size), 100 * (sources.n + nodes.size))
    # Far from 0 the nodes are rounded, and a lattice no longer describes them.
    rounding = math.ulp(max(abs(low), abs(high)) + reach)
    if not (spacing * most > high - low + 2 * reach and rounding < 0.05 * tol * scale):
        return None
    step = nodes.steps[0]
    if step < math.inf and step * most > high - low + 2 * reach:
        spacing = step / math.ceil(step / spacing)
    before = math.ceil((first - low + reach) / spacing) + 1
    size = before + math.ceil((high - first + reach) / spacing) + 2
    origin = first - before * spacing
    counts, _ = bin_dense(sources, np.array([origin]), np.array([spacing]), [size])
    if not profile.rate and not _binning_holds(counts, profile, spacing / scale, tol):
        return None
    positions = np.arange(size, dtype=float)[:, None] * spacing + origin
    lattice = Lattice(positions[0], np.array([spacing]), counts)
    return Sources(positions, counts, extent=(positions[0], positions[-1]), lattice=lattice)


def lattice_index(lattice: Lattice, nodes: Nodes, scales: Array, tol: float) -> list[slice] | None:
    """Return where ascending nodes lie on the lattice, if they all do."""
    index = []
    for axis, x in enumerate(nodes.axes):
        origin, spacing = float(lattice.origin[axis]), float(lattice.spacing[axis])
        ends = [(float(x[end]) - origin) / spacing for end in (0, -1)]
        if not -0.5 < ends[0] <= ends[1] < lattice.counts.shape[axis] - 0.5:
            return None
        first, last = round(ends[0]), round(ends[1])
        stride, remainder = divmod(last - first, max(len(x) - 1, 1))
        miss = max(abs(ends[0] - first), abs(ends[1] - last)) * spacing
        if remainder or not stride or miss > max(tol / 2, 1e-11) * scales[axis]:
            return None
        index.append(slice(first, last + 1, stride))
    return index


def convolve(
    lattice: Lattice,
    profiles: tuple[Profile, ...],
    smoothing: Smoothing,
    index: list[slice],
    reach: float,
) -> Array:
    """Sum over a lattice at some of its own nodes."""
    counts = lattice.counts
    steps = (lattice.spacing / smoothing.scales).tolist()
    halves = [
        int(min(reach / step, size - 1)) for step, size in zip(steps, counts.shape, strict=True)
    ]
    lags = [np.arange(-half, half + 1.0) * step for half, step in zip(halves, steps, strict=True)]
    if counts.ndim == 1:
        taps = profiles[0](lags[0])
        (part,), (half,) = index, halves
        if len(taps) < 40 * part.step:
            # So few of the lattice's nodes are wanted that their dot products beat an FFT.
            padded = np.concatenate([np.zeros(half), counts, np.zeros(half)])
            windows = np.lib.stride_tricks.sliding_window_view(padded, len(taps))[part]
            return np.einsum("ij,j->i", windows, taps[::-1].copy())
    else:
        z = Nodes(lags).rows
        z = z if smoothing.decorrelation is None else z @ smoothing.decorrelation.T
        taps = np.prod([profile(column) for profile, column in zip(profiles, z.T, strict=True)], 0)
        taps = taps.reshape([len(lag) for lag in lags])
    shape = [fast_length(size + 2 * half) for size, half in zip(counts.shape, halves, strict=True)]
    axes = range(counts.ndim)
    spectrum = np.fft.rfftn(counts, shape, axes) * np.fft.rfftn(taps, shape, axes)
    wanted = zip(index, halves, strict=True)
    centred = tuple(slice(p.start + half, p.stop + half, p.step) for p, half in wanted)
    return np.fft.irfftn(spectrum, shape, axes)[centred].copy()


def condense_sparse(sources: Sources, scale: float, step: float, tol: float) -> Sources | None:
    """Bin many sources, too spread out for one lattice, for Gaussian sums at nodes `step` apart.

    None means that few sources reach a node, or that few would share a bin.
    """
    if sources.n < _MOST_CELLS // 2 or step > 150 * scale:
        return None
    spacing = power_of_two_below(scale * gaussian_spacing(tol))
    if dense_box(sources.probe(2048).points, spacing * min(_MOST_CELLS, sources.n // 4))[2] < 0.95:
        return None
    return bin_sparse(sources, spacing).sources()
