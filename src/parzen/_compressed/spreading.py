"""The two ways to move the weights of an estimate's rows to the nodes of lattices.

Both keep every weight positive, so the result is an ordinary estimate. An adaptive estimate gets a
lattice for each octave of its local factors λ. A `spacing` is in bandwidths of the narrowest kernel
that a lattice serves.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from .._data.sample import Sample
from .._data.targets import Points
from .._estimator.estimate import Estimate
from .._runtime.types import Array
from .lattice import Lattice, Weighted, distinct_rows
from .stored import LatticeSum

# A judgement: the step in log λ is this multiple of the spacing, which gives about the same error.
_FACTOR_STEP = 0.5


def octaves(estimate: Estimate) -> list[Estimate]:
    """Split an estimate into a sum of estimates, in each of which λ spans at most an octave."""
    if estimate.factors is None:
        return [estimate]
    sample, found = estimate.sample, []
    for sources in estimate.sources.octaves():
        totals = sample.n, sample.total, sample.square_total
        part = Sample(sources.reweighted(sources.weights), sample.weight_type, *totals)
        parts = estimate.kernel, estimate.smoothing, estimate.boundary
        found.append(Estimate(part, *parts, sources.factors))
    return found


def _with_factor_axis(lattice: Lattice, least: float, step: float) -> Lattice:
    """Add a first axis for log λ, which starts at the `least` λ."""
    steps = np.pad(lattice.steps, (1, 0))
    steps[0, 0] = step
    return Lattice(np.append(math.log(least), lattice.origin), steps)


def _cubic_change(nodes: Array, axis: int, wanted: Array, spare: Array) -> Array:
    """Return the change in weights when each of (m, k) nodes takes from both neighbours on an axis.

    A node takes what it has `wanted`, but no node gives more than it has to `spare`.
    """
    m = len(nodes)
    shifted = nodes + (np.arange(nodes.shape[1]) == axis)
    own, following = distinct_rows(np.vstack([nodes, shifted]))[1].reshape(2, -1)
    _, lower, upper = np.intersect1d(following, own, assume_unique=True, return_indices=True)
    # The place m stands for any neighbour that is missing, and has nothing to spare.
    before, after = np.full((2, m + 1), m)
    before[upper], after[lower] = lower, upper
    wanted, spare = np.append(wanted, 0.0), np.append(spare, 0.0)
    # Taking subtracts a second difference of the kernel. At the end of a run of nodes, as on a
    # bound, that is extrapolated from the next two nodes.
    for outward, inward in (before, after), (after, before):
        ends = np.flatnonzero(outward == m)
        wanted[inward[ends]] += 2 * wanted[ends]
        wanted[inward[inward[ends]]] -= wanted[ends]
    spare[(before < m) & (after < m)] /= 2
    taken = wanted.clip(0.0, np.minimum(spare[before], spare[after]))
    return (2 * taken - taken[before] - taken[after])[:m]


def _binned(lattice: Lattice, points: Array, weights: Array) -> Weighted:
    """Bin (n, k) weighted points, by cubic interpolation where that leaves no weight negative.

    Linear binning gives a node the share s = 1 − |distance| of a point's weight, along each axis.
    That keeps the point's mean, but adds to its variance. Cubic interpolation differs in that the
    node then takes s·(1 − s²)/6 from each of its two neighbours. Here a node gives at most 1/k of
    its weight along each axis, so the binning stays linear at isolated points.
    """
    places, k = lattice.indices(points), points.shape[1]
    lowest = np.floor(places)
    cells, labels = distinct_rows(lowest)
    fractions = (places - lowest).T.copy()
    corners = np.array([*itertools.product([0, 1], repeat=k)])
    sums = []
    for corner in corners:
        shares = [t if is_upper else 1 - t for is_upper, t in zip(corner, fractions, strict=True)]
        given = math.prod(shares, start=weights)
        terms = [given, *(given * (1 - s * s) / 6 for s in shares)]
        sums.append([np.bincount(labels, term) for term in terms])
    nodes, labels = distinct_rows(np.concatenate(corners[:, None] + cells))
    linear, *wanted = (np.bincount(labels, row) for row in np.hstack(sums))
    changes = (_cubic_change(nodes, axis, wanted[axis], linear / k) for axis in range(k))
    return Weighted(lattice, nodes, linear + sum(changes)).occupied()


def by_binning(estimate: Estimate, spacing: float) -> LatticeSum:
    """Return the same kernels on bins, which serves any kernel and boundary method.

    The error falls as a power of the spacing: 4 for smooth kernels on dense rows, 2 for isolated
    rows, and 1 at a kink of a heavy row's kernel.
    """
    parts = []
    for octave in octaves(estimate):
        sources = octave.sources
        lattice, points = Lattice.of(octave, spacing * sources.min_factor), sources.whole()[0]
        if sources.factors is not None:
            lattice = _with_factor_axis(lattice, sources.min_factor, _FACTOR_STEP * spacing)
            points = np.column_stack([np.log(sources.factors), points])
        parts.append(_binned(lattice, points, sources.masses()))
    kernels = estimate.kernel, estimate.smoothing, estimate.boundary
    return LatticeSum(*kernels, estimate.mean_multiplier, parts)


def convolution_spacing(error: float, d: int) -> float:
    """Return the spacing at which `by_convolution` has a given relative error, on any data.

    The integrand for one row is a Gaussian with a deviation s of at least half a bandwidth. By
    Poisson's formula, a rule with the spacing δ errs by 2·exp(−2π²s²/δ²) along each axis.
    """
    return math.pi / math.sqrt(2 * math.log(2 * d / error))


def by_convolution(estimate: Estimate, spacing: float, reach: Array) -> LatticeSum:
    """Return narrower Gaussians on a coarse lattice, for an estimate with the Gaussian kernel.

    A Gaussian with the covariance H is the convolution of two with H/2. So the estimate is
    ∫ g(u)·φ(x − u) du, where both the estimate g and the Gaussian φ have H/2. The midpoint rule
    turns that into a sum of φ, with weights in proportion to g. With local factors, φ has half the
    covariance of the narrowest kernel in an octave, and g has the rest of each.

    This holds with periods too, and with reflection unless kernels reach across both bounds. g is
    cut off at `reach` of its own bandwidths along each axis.
    """
    halved, parts = estimate.smoothing.times(math.sqrt(0.5)), []
    for octave in octaves(estimate):
        least, factors = octave.sources.min_factor, octave.factors
        if factors is not None:
            factors = least * np.sqrt(2 * np.square(factors / least) - 1)
        inner = replace(octave, smoothing=halved, factors=factors)
        inner = replace(inner, boundary=inner.boundary.by_images)
        corners = Lattice.of(octave, spacing * least)
        indices = corners.cells_near(inner, reach * inner.sources.max_factor)
        lattice = Lattice(corners.points(np.full(len(reach), 0.5)), corners.steps)
        cell_volume = np.prod(np.diag(halved.whitener) * np.diag(lattice.steps))
        weights = inner.means(Points(lattice.points(indices)), 0.0) * cell_volume
        if factors is not None:
            lattice = _with_factor_axis(lattice, least, 1.0)
            indices = np.column_stack([np.zeros(len(indices)), indices])
        parts.append(Weighted(lattice, indices, weights).occupied())
    return LatticeSum(estimate.kernel, halved, estimate.boundary, estimate.mean_multiplier, parts)
