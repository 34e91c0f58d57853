"""The nodes of a grid at which the two estimates differ beyond chance."""

from __future__ import annotations

import numpy as np

from .._data.sources import Lattice
from .._data.targets import Nodes
from .._density.grid import DEFAULT_TOL
from .._kernel.boundary import Boundary
from .._kernel.profile import GAUSSIAN, Profile, product
from .._kernel.summand import Summand
from .._runtime.threads import chunks
from .._runtime.types import Array
from .._sums.engines.convolution import convolve
from .difference import difference_limits
from .pool import Pool
from .resampling import pvalues_of, resampler

# A judgement, in bandwidths: a Gaussian is left out beyond this, where it is 4e-6 of its peak.
_REACH = 5.0
# Judgements: the marks move little with more resamples than these, in all and beyond the threshold.
_RESAMPLES, _TAIL_RESAMPLES = 400, 5
# A judgement: the variance of so many rows is added everywhere, or a lone row in a tail would set
# the threshold.
_STEADYING_ROWS = 2
_VALUES_AT_ONCE = 1 << 21  # a judgement: the most nodes times resamples that are held at a time


def _nearest_nodes(points: Array, nodes: Nodes) -> Array:
    """Return the flat index of each row's node, and one past the last for rows out of view."""
    with np.errstate(over="ignore"):
        places = np.rint((points - [axis[0] for axis in nodes.axes]) / nodes.steps)
    inside = ((places >= 0) & (places < nodes.shape)).all(axis=1)
    labels = np.full(len(points), nodes.size)
    labels[inside] = np.ravel_multi_index(tuple(places[inside].astype(int).T), nodes.shape)
    return labels


def beyond_chance(pool: Pool, level: float | None, seed: int, nodes: Nodes) -> Array:
    """Return a mask of the nodes at which the score |f̂ − ĝ|/se is significant at `level`.

    A score is ranked among the resamples' largest scores over all nodes. So if the samples share a
    density, the whole grid is free of marks with probability `level`. The variance se² is
    Σ variance·kernel² over the cells, plus a floor. Each row is moved to its nearest node, which
    serves as its cell, so that the difference of a resample is a convolution. The
    convolution has no mirror images, which changes the scores near a bound but not their level.

    If the rows are dependent, the nodes are those at which the simultaneous band excludes 0.
    """
    if level is None:
        return np.zeros(nodes.shape, bool)
    if pool.dependent:
        _, low, high = difference_limits(pool, nodes, DEFAULT_TOL, level, True, seed)
        return (low > 0) | (high < 0)
    occupied, labels = np.unique(_nearest_nodes(pool.points, nodes), return_inverse=True)
    scheme, rng = resampler(pool, labels, len(occupied)), np.random.default_rng(seed)

    def smoothed(columns: Array, profile: Profile) -> Array:
        """Return a grid of kernel sums for each column of weights at the occupied nodes."""
        counts = np.zeros((columns.shape[1], nodes.size + 1))
        counts[:, occupied] = columns.T
        in_view = counts[:, :-1].reshape(-1, *nodes.shape)
        lattice = Lattice(np.array(nodes.extent[0]), np.array(nodes.steps), in_view)
        summand = Summand(((profile,) * pool.d,), pool.smoothing, Boundary.none(pool.d))
        return convolve(lattice, summand, [slice(0, size) for size in nodes.shape], _REACH)

    squares, squared = np.square(pool.shares), product(GAUSSIAN, GAUSSIAN)
    floor = _STEADYING_ROWS * squared.height**pool.d * np.square(squares).sum() / squares.sum()
    errors = np.sqrt(smoothed(scheme.variances[:, None], squared)[0] + floor)

    def scores(sums: Array) -> Array:
        return np.abs(smoothed(sums, GAUSSIAN)) / errors

    count = max(_RESAMPLES, round(_TAIL_RESAMPLES / (1 - level))) - 1
    sizes = [part.stop - part.start for part in chunks(count, _VALUES_AT_ONCE // nodes.size)]
    largest = [scores(scheme.drawn(k, rng).sums).reshape(k, -1).max(axis=1) for k in sizes]
    return pvalues_of(scores(scheme.observed.sums)[0], np.concatenate(largest)) <= 1 - level
