"""What a practised user writes instead of calling a KDE package, plainly and then tuned.

Each returns (points, density, h). Tuning uses every core, and whatever precision the job can spare.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np

import parzen


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers)


def _on_threads(function: Callable[[Any], Any], parts: Sequence[Any]) -> list[Any]:
    return list(_pool(parzen.get_workers()).map(function, parts))


def _ranges(rows: np.ndarray) -> np.ndarray:
    return np.array([(column.min(), column.max()) for column in rows.T])


def _folded_ranges(rows: np.ndarray) -> np.ndarray:
    """NumPy reduces long rows with vectors, and a strided column without."""
    if rows.shape[1] == 1:
        return _ranges(rows)
    n, d = rows.shape
    folded = rows.reshape(-1, math.gcd(n, 1000) * d)
    return _ranges(np.concatenate([folded.min(axis=0), folded.max(axis=0)]).reshape(-1, d))


def blurred_histogram(x: np.ndarray, h: float, size: int, tuned: bool = False) -> Any:
    from fast_histogram import histogram1d, histogram2d
    from scipy.ndimage import gaussian_filter

    rows = x.reshape(len(x), -1)
    parts = np.array_split(rows, 10)
    ends = _ranges(np.hstack(_on_threads(_folded_ranges, parts)).T) if tuned else _ranges(rows)
    ends += [-4 * h, 4 * h]

    def count(part: np.ndarray) -> np.ndarray:
        if x.ndim == 1:
            return histogram1d(part[:, 0], size, ends[0])
        return histogram2d(*part.T, size, ends)

    steps = (ends[:, 1] - ends[:, 0]) / size
    counts = sum(_on_threads(count, parts)) if tuned else count(rows)
    density = gaussian_filter(counts, h / steps, mode="constant") / (len(x) * steps.prod())
    axes = ends[:, :1] + (np.arange(size) + 0.5) * steps[:, None]
    return axes[0] if x.ndim == 1 else tuple(axes), density, h


def nonuniform_fft(x: np.ndarray, h: float, tuned: bool = False) -> Any:
    """A type 1 transform, times the kernel's, and a type 2 transform back to the points."""
    import finufft

    (low, high), (n, d) = _ranges(x).T, x.shape
    periods = high - low + 5 * h
    halves = np.ceil(4.5 / h * periods / (2 * np.pi)).astype(int)
    angles = ((x - (low + high) / 2) * (2 * np.pi / periods)).T
    squares = sum(
        np.ix_(
            *(
                (2 * np.pi / p * np.arange(-k, k + 1)) ** 2
                for k, p in zip(halves, periods, strict=True)
            )
        )
    )
    response = np.exp(-0.5 * h * h * squares) / (n * periods.prod())
    if tuned:
        plan = finufft.Plan(
            1, response.shape, eps=1e-4, dtype="complex64", upsampfac=1.25 if d > 2 else 2.0
        )
        plan.setpts(*np.ascontiguousarray(angles, np.float32))
        modes = plan.execute(np.ones(n, np.complex64)) * response.astype(np.float32)
        return x, plan.execute_adjoint(modes).real, h
    forward, back = (getattr(finufft, f"nufft{d}d{kind}") for kind in (1, 2))
    angles = np.ascontiguousarray(angles)
    modes = forward(*angles, np.ones(n, complex), response.shape, eps=1e-4)
    return x, back(*angles, modes * response, eps=1e-4).real, h


def matrix_product(x: np.ndarray, points: np.ndarray, h: float, tuned: bool = False) -> Any:
    """Squared distances in blocks, as two norms less twice a product."""
    sources, targets = x / h, points / h
    own, theirs = (0.5 * np.einsum("ij,ij->i", z, z) for z in (sources, targets))
    volume = len(x) * (2 * np.pi * h * h) ** (x.shape[1] / 2)
    if not tuned:
        blocks = (slice(k, k + 256) for k in range(0, len(points), 256))
        sums = [np.exp(targets[k] @ sources.T - own - theirs[k, None]).sum(axis=1) for k in blocks]
        return points, np.concatenate(sums) / volume, h
    from threadpoolctl import threadpool_limits

    # The norms join the product, and each block stays in cache.
    right = np.column_stack([sources, own, np.ones(len(x))])
    left = np.column_stack([targets, -np.ones(len(points)), -theirs])
    with threadpool_limits(1):
        sums = _on_threads(partial(_in_tiles, right), np.array_split(left, len(left) // 250))
    return points, np.concatenate(sums) / volume, h


def _in_tiles(right: np.ndarray, left: np.ndarray) -> np.ndarray:
    sums, ones = np.zeros(len(left)), np.ones(400)
    for start in range(0, len(right), len(ones)):
        tile = left @ right[start : start + len(ones)].T
        sums += np.exp(tile, out=tile) @ ones[: tile.shape[1]]
    return sums
