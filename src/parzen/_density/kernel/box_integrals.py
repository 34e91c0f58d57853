"""The mass of radial kernels in a box.

A box as each row sees it, and the sum over the rows of integrals that have no formula.

The mass of correlated Gaussians in boxes.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..._data.targets import Points
from ..._estimator.estimate import Estimate
from ..._kernel.mass import REACH, ROWS_AT_ONCE, mass_between, on_panels
from ..._kernel.profile import GAUSSIAN, Profile
from ..._kernel.radial import radius_of
from ..._kernel.smoothing import Smoothing
from ..._runtime.threads import chunks
from ..._runtime.types import Array
from ..._sums.planner import evaluate
from .quasi_monte_carlo import Integrands, integrate, only_value

_ERROR = 1e-4  # of the quasi-random integrals, in 3-D and above
SETTLED = 1e-6  # a row whose mass is known this well needs none

_PLANE_TOL = 1e-7  # of the peak; the four corners then err by less than that in mass
_WIDEST_PANEL = 2.0  # in atanh of the correlation, which Gauss's nodes then cover to 1e-10

_NUDGE = 1e-30  # moves a row off the line of an edge, so that it lies on one side


def ends_from_rows(estimate: Estimate, box: Array) -> tuple[Array, Array]:
    """Return a box's two corners as each row sees them, in its own bandwidths."""
    points, factors = estimate.sources.whole()[0], estimate.sources.each_factor()[:, None]
    low, high = ((end - points) / estimate.smoothing.bandwidths / factors for end in box.T)
    return low, high


def summed_over_rows(mass: Integrands, shares: Array, dimensions: int) -> float:
    """Return Σ share·∫ mass(row, u) du over the unit cube."""
    if not len(shares):
        return 0.0

    def weighted(rows: Array, u: Array) -> Array:
        return shares[rows] * mass(rows, u)

    shape = len(shares), dimensions, 1
    # A judgement: the first round has 2¹³ points in all, and a call takes 2¹⁴ at most.
    return integrate(weighted, shape, _ERROR - SETTLED, 1 << 13, 1 << 14, only_value)


def plane_correction(estimate: Estimate, boxes: Array) -> Array:
    """Return what correlation adds to the mass of Gaussians in 2-D boxes.

    The derivative of a normal distribution function by the correlation is its density (Plackett
    1954), so this integrates estimates of ever more correlation at the boxes' corners.
    """
    assert estimate.smoothing.correlation is not None
    end = math.atanh(estimate.smoothing.correlation[0, 1])
    angles, weights = on_panels(np.linspace(0, end, math.ceil(abs(end) / _WIDEST_PANEL) + 1))
    corners = np.stack([boxes[:, 0, [0, 0, 1, 1]], boxes[:, 1, [0, 1, 0, 1]]], axis=2)
    finite = np.isfinite(corners).all(axis=2)
    sums = np.zeros(finite.shape)
    targets = Points(corners[finite])
    for angle, weight in zip(angles, weights, strict=True):
        rho = math.tanh(angle)
        smoothing = Smoothing(estimate.smoothing.bandwidths, np.array([[1, rho], [rho, 1]]))
        kernel_sum = estimate.kernel_sum.having(smoothing=smoothing, volume_power=0)
        sums[finite] += weight / math.cosh(angle) * evaluate(kernel_sum, targets, _PLANE_TOL)
    return sums @ np.array([1, -1, -1, 1]) / estimate.sample.total


def normal_mass(estimate: Estimate, box: Array) -> float:
    """Integrate axis by axis, each given a draw of those before it (Genz 1992)."""
    from scipy.special import ndtr, ndtri

    assert estimate.smoothing.correlation is not None
    shares = estimate.shares
    low, high = ends_from_rows(estimate, box)
    alone = mass_between(GAUSSIAN, low, high)
    most, least = alone.min(axis=1), np.maximum(1 - (1 - alone).sum(axis=1), 0.0)
    unsure = most - least > SETTLED
    # With the axis that cuts off most first, less is left to the draws.
    order = np.argsort(np.einsum("i,ij->j", shares[unsure], alone[unsure]))
    root = np.linalg.cholesky(estimate.smoothing.correlation[order][:, order])
    low, high = (ends[unsure][:, order].T.copy() for ends in (low, high))

    def mass(rows: Array, u: Array) -> Array:
        found, z = np.ones(len(rows)), np.empty(u.shape[::-1])
        for axis, factors in enumerate(root):
            centre = np.einsum("j,ji->i", factors[:axis], z[:axis])
            below, up_to = (ndtr((end[axis, rows] - centre) / factors[axis]) for end in (low, high))
            found *= up_to - below
            if axis < len(z):
                z[axis] = ndtri((below + u[:, axis] * (up_to - below)).clip(1e-300, 1 - 1e-16))
        return found

    known = float((shares * most)[~unsure].sum())
    return known + summed_over_rows(mass, shares[unsure], len(root) - 1)


def _images_of(estimate: Estimate, box: Array, reach: float) -> list[Array]:
    """Return a box and its images, whose plain masses add up to its own."""
    spans = reach * estimate.sources.max_factor * estimate.smoothing.bandwidths
    axes = []
    for axis, ends in enumerate(box):
        images = estimate.boundary.images(axis, spans[axis])
        axes.append([ends, *(np.sort(sign * ends + shift) for sign, shift in images)])
    return [np.array(sides) for sides in itertools.product(*axes)]


def _beyond_edge(profile: Profile, reach: float, distance: Array, ends: Array) -> Array:
    """Return the mass of a 2-D radial kernel that a straight edge hides from its centre.

    The two `ends` are measured along the edge, from its nearest point.
    """
    knots = np.append(profile.knots(REACH), reach).clip(0, reach)
    # With the radius as distance·cosh(v), the angle grows by dv/cosh(v).
    half = np.arccosh(np.maximum(np.unique(knots) / distance[:, None], 1.0))
    first, last = np.arcsinh(ends / distance).clip(-half[:, -1], half[:, -1])
    v, weights = on_panels(np.hstack([-half[:, :0:-1], half]).clip(first[:, None], last[:, None]))
    stretch = np.cosh(v)
    before = (radius_of(profile, 2).cdf(distance[:, None] * stretch) / stretch * weights).sum(1)
    return (np.arctan(np.sinh(last)) - np.arctan(np.sinh(first)) - before) / (2 * math.pi)


def _in_a_plane(estimate: Estimate, reach: float, low: Array, high: Array) -> Array:
    """Start from 1 within the box and 0 outside it; take off or add what each edge hides."""
    correlation = estimate.smoothing.correlation
    rho = 0.0 if correlation is None else correlation[0, 1]
    low, high = (np.where(abs(end) < _NUDGE, _NUDGE, end) for end in (low, high))
    masses = ((low < 0) & (high > 0)).all(axis=1).astype(float)
    for axis, (side, corners) in itertools.product(range(2), ((-1, low), (1, high))):
        near = np.flatnonzero(abs(corners[:, axis]) < reach)
        for rows in (near[some] for some in chunks(len(near), ROWS_AT_ONCE)):
            at = corners[rows, axis]
            across = np.array([low[rows, 1 - axis], high[rows, 1 - axis]])
            ends = (across - rho * at) / math.sqrt(1 - rho * rho)
            hidden = _beyond_edge(estimate.profile, reach, abs(at), ends)
            masses[rows] -= side * np.sign(at) * hidden
    return masses


def _by_lines(estimate: Estimate, low: Array, high: Array, shares: Array) -> float:
    """Average, over the lines through each row, the exact mass of the stretch within the box."""
    from scipy.special import ndtri

    d, radius = estimate.sample.d, radius_of(estimate.profile, estimate.sample.d)
    shape = Smoothing(np.ones(d), estimate.smoothing.correlation)

    def mass(rows: Array, u: Array) -> Array:
        normal = ndtri(u)
        lines = shape.unwhiten(normal).T / np.sqrt(np.einsum("ij,ij->i", normal, normal))
        first, last = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
        for axis, slopes in enumerate(lines):
            one, other = low[rows, axis] / slopes, high[rows, axis] / slopes
            first, last = np.fmax(first, np.fmin(one, other)), np.fmin(last, np.fmax(one, other))
        below, up_to = (np.copysign(radius.cdf(np.abs(r)), r) / 2 for r in (first, last))
        return np.maximum(up_to - below, 0.0)

    return summed_over_rows(mass, shares, d)


def radial_mass(estimate: Estimate, box: Array) -> float:
    radius, shares = radius_of(estimate.profile, estimate.sample.d), estimate.shares
    reach = float(radius.ppf(np.array(1 - 1e-9)))  # a judgement: 1e-9 of the mass is left out
    known, parts = 0.0, []
    for image in _images_of(estimate, box, reach):
        low, high = ends_from_rows(estimate, image)
        inside = ((low < -reach) & (high > reach)).all(axis=1)
        unsure = ((low < reach) & (high > -reach)).all(axis=1) & ~inside
        known += float(shares[inside].sum())
        parts.append((low[unsure], high[unsure], shares[unsure]))
    low, high, shares = map(np.concatenate, zip(*parts, strict=True))
    if estimate.sample.d > 2:
        return known + _by_lines(estimate, low, high, shares)
    return known + float((shares * _in_a_plane(estimate, reach, low, high)).sum())
