"""The two estimates on a grid that shows the bulk of both, and where they differ beyond chance."""

from __future__ import annotations

import math

import numpy as np

from .._data.targets import Nodes
from .._data.transforms import UNTRANSFORMED
from .._density.grid import DEFAULT_TOL, even_nodes, read_limits
from .._plot.draw.axis import Axis
from .._plot.draw.difference import Picture
from .._runtime.notices import warn
from .._runtime.threads import chunks
from .._runtime.types import Array, Data
from .pool import Pool
from .resampling import pvalues_of, resampler

_BULK = np.array([0.1, 0.9])
# In widths of the bulk, on each side of it. For normal data: 4.5 deviations out, or 3.2 on a map.
_FENCES = {1: 1.25, 2: 0.75}
_HEAVIEST_VALUE = 0.05  # what one value counts for at most, so that a point mass is not the bulk
_MARGIN = 3.0  # bandwidths shown beyond the last row
_NODES_PER_BANDWIDTH = {1: 8, 2: 3}
_LEAST_AND_MOST_NODES = {1: (512, 4096), 2: (96, 256)}
_WIDEST_STEP = {1: 2, 2: 4}  # in bandwidths; beyond it the nodes visibly miss a kernel's peak
_REACH = 5.0  # bandwidths, beyond which a kernel is left out of the marks
# The marks move little with more resamples than these: in all, and beyond the threshold.
_RESAMPLES, _TAIL_RESAMPLES = 400, 5
_VALUES_AT_ONCE = 1 << 21
# The variance of so many rows is added everywhere, or a lone row in a tail would set the threshold.
_STEADYING_ROWS = 2


def _bulk(values: Array, masses: Array, fence: float, heaviest: float = 1.0) -> list[float]:
    """Return the range of the values that are not far outside the rest."""
    values, labels = np.unique(values, return_inverse=True)
    running = np.cumsum(np.minimum(np.bincount(labels, masses) / masses.sum(), heaviest))
    low, high = values[np.searchsorted(running, _BULK * running[-1])].tolist()
    beyond = fence * (high - low)
    return values[(values >= low - beyond) & (values <= high + beyond)][[0, -1]].tolist()


def _view(pool: Pool, axis: int) -> tuple[float, float]:
    """Span the bulk of each sample, and what their point masses leave of the pool."""
    values, fence = pool.points[:, axis], _FENCES[pool.d]
    ends = _bulk(values, pool.weights, fence, _HEAVIEST_VALUE)
    for own in pool.sides:
        ends += _bulk(values[own], np.abs(pool.shares[own]), fence)
    margin = _MARGIN * pool.smoothing.bandwidths[axis]
    return min(ends) - margin, max(ends) + margin


def _nodes(pool: Pool, limits: Data) -> Nodes:
    low, high = np.transpose([_view(pool, axis) for axis in range(pool.d)])
    ends = read_limits(limits, pool.d, pool.columns, (low, high))
    with np.errstate(over="ignore"):
        spans = (ends[:, 1] - ends[:, 0]) / pool.smoothing.conditional_bandwidths
        sizes = np.clip(spans * _NODES_PER_BANDWIDTH[pool.d], *_LEAST_AND_MOST_NODES[pool.d])
    if (step := (spans / sizes).max()) > _WIDEST_STEP[pool.d]:
        warn(
            f"the plot's nodes are {step:.3g} bandwidths apart, too far to show the estimates; "
            "zoom in with limits, or compare with a larger bandwidth"
        )
    return even_nodes(ends, sizes.astype(int).tolist())


def _nearest_nodes(points: Array, nodes: Nodes) -> Array:
    """Return the flat index of each row's node, and one past the last for rows out of view."""
    with np.errstate(over="ignore"):
        places = np.rint((points - [axis[0] for axis in nodes.axes]) / nodes.steps)
    inside = ((places >= 0) & (places < nodes.shape)).all(axis=1)
    labels = np.full(len(points), nodes.size)
    labels[inside] = np.ravel_multi_index(tuple(places[inside].astype(int).T), nodes.shape)
    return labels


class _Smoother:
    """Convolves values at some of the nodes with the kernel, which here has a peak of 1."""

    def __init__(self, pool: Pool, nodes: Nodes, occupied: Array) -> None:
        from scipy.fft import next_fast_len

        self.nodes, self.occupied = nodes, occupied
        self.axes = tuple(range(-pool.d, 0))
        reach = np.minimum(_REACH * pool.smoothing.bandwidths / nodes.steps, nodes.shape)
        self.padded = [next_fast_len(math.ceil(n), True) for n in nodes.shape + reach]
        lags = [np.fft.fftfreq(n, 1 / n) * s for n, s in zip(self.padded, nodes.steps, strict=True)]
        z = pool.smoothing.whiten(Nodes(lags).rows, np.zeros(pool.d))
        with np.errstate(over="ignore"):
            self.kernel = np.exp(np.square(z).sum(axis=1) / -2).reshape(self.padded)

    def __call__(self, columns: Array, power: int = 1) -> Array:
        """Return a grid for each column. A last row for what is out of view is left out."""
        grids = np.zeros((columns.shape[1], self.nodes.size + 1))
        grids[:, self.occupied] = columns.T
        spectra = np.fft.rfftn(grids[:, :-1].reshape(-1, *self.nodes.shape), self.padded, self.axes)
        spectra *= np.fft.rfftn(self.kernel**power)
        return np.fft.irfftn(spectra, self.padded, self.axes)[:, *map(slice, self.nodes.shape)]


def _beyond_chance(pool: Pool, nodes: Nodes, level: float, seed: int) -> Array:
    """Mark the nodes whose standardized difference exceeds the largest one of most resamples."""
    occupied, labels = np.unique(_nearest_nodes(pool.points, nodes), return_inverse=True)
    scheme, smooth = resampler(pool, labels, len(occupied)), _Smoother(pool, nodes, occupied)
    squares, rng = np.square(pool.shares), np.random.default_rng(seed)
    floor = _STEADYING_ROWS * np.square(squares).sum() / squares.sum()
    errors = np.sqrt(smooth(scheme.variances[:, None], 2)[0] + floor)

    def scores(sums: Array) -> Array:
        return np.abs(smooth(sums)) / errors

    count = max(_RESAMPLES, round(_TAIL_RESAMPLES / (1 - level))) - 1
    sizes = [part.stop - part.start for part in chunks(count, _VALUES_AT_ONCE // nodes.size)]
    largest = [scores(scheme.drawn(size, rng).sums).max(axis=smooth.axes) for size in sizes]
    return pvalues_of(scores(scheme.observed().sums)[0], np.concatenate(largest)) <= 1 - level


def picture_of(pool: Pool, limits: Data, level: float | None, seed: int) -> Picture:
    estimates = pool.estimates(pool.points, pool.smoothing)
    nodes = _nodes(pool, limits)
    f, g = (estimate.density(nodes, DEFAULT_TOL) for estimate in estimates)
    axes = [Axis.of(pool.columns, UNTRANSFORMED, axis, pool.d) for axis in range(pool.d)]
    marked = np.zeros(f.shape, bool) if level is None else _beyond_chance(pool, nodes, level, seed)
    return Picture(nodes.axes, axes, f, g, marked)
