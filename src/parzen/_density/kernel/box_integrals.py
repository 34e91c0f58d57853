"""The mass in a box of kernels that are not products: correlated Gaussians and radial kernels.

In 2-D it is reduced to integrals along a line, which Gauss-Legendre quadrature computes. In more
dimensions, quasi-Monte Carlo integrates the rows that are neither clearly inside nor outside. A box
has shape (d, 2), with the lower and upper end of each axis.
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

_ERROR = 1e-4  # a judgement: the error allowed in a mass by quasi-Monte Carlo
_SETTLED = 1e-6  # a judgement: a row whose mass is known this well is not integrated
_PLANE_TOL = 1e-7  # a judgement: with this `tol`, the four corners err by less than that in mass
_WIDEST_PANEL = 2.0  # a judgement: a panel this wide in atanh ρ is integrated to 1e-10
_NUDGE = 1e-30  # a judgement: it moves a row off the line of an edge, so that it lies on one side


def _relative_corners(estimate: Estimate, box: Array) -> tuple[Array, Array]:
    """Return (corner − Xᵢ)/(λᵢh) for a box's lower and upper corners, each of shape (n, d)."""
    points, factors = estimate.sources.whole()[0], estimate.sources.each_factor()[:, None]
    low, high = ((end - points) / estimate.smoothing.bandwidths / factors for end in box.T)
    return low, high


def _summed_over_rows(mass: Integrands, shares: Array, dimensions: int) -> float:
    """Return Σᵢ sharesᵢ·∫ mass(i, u) du over a unit cube, by quasi-Monte Carlo."""
    if not len(shares):
        return 0.0

    def weighted(rows: Array, u: Array) -> Array:
        return shares[rows] * mass(rows, u)

    shape = len(shares), dimensions, 1
    # A judgement: the first round has 2¹³ points in all, and a call takes 2¹⁴ at most.
    return integrate(weighted, shape, _ERROR - _SETTLED, 1 << 13, 1 << 14, only_value)


def plane_correction(estimate: Estimate, boxes: Array) -> Array:
    """Return what the correlation ρ adds to the mass of Gaussians in boxes of shape (m, 2, 2).

    The bivariate normal distribution function has ∂Φ/∂ρ = φ, its density (Plackett 1954). So Φ at ρ
    is Φ at 0 plus ∫φ dr from 0 to ρ, and a box takes that at its four corners with alternating
    signs. Over all rows, φ is a kernel sum with the correlation r. With r = tanh(a), φ·dr is that
    sum's term times da/cosh(a). An infinite corner adds nothing.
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


def mass_bounds(alone: Array) -> tuple[Array, Array]:
    """Return Fréchet's lower and upper bounds on k masses, given those on each axis as (k, d)."""
    return np.maximum(1 - (1 - alone).sum(axis=1), 0.0), alone.min(axis=1)


def genz_integrand(
    roots: Array, which: Array | slice, low: Array, high: Array, u: Array, outside: Array | None
) -> Array:
    """Return k values whose means over u are the masses of k normals in boxes (Genz 1992).

    The normals have the mean 0 and the Cholesky factors L = `roots[which]`, one for each or one for
    all. The corners `low` and `high` have shape (d, k), and u has shape (k, d − 1).

    A draw is L·z for independent normal z. Given z₁, …, zⱼ₋₁, axis j confines zⱼ to an interval.
    The mass is the mean of the product of the probabilities of those intervals, where each zⱼ is
    drawn within its own by the coordinate uⱼ. With `outside`, of shape (d, k), a value that misses
    its interval still counts with that weight.
    """
    from scipy.special import ndtr, ndtri

    found, z = np.ones(len(u)), np.empty(u.shape[::-1])
    for axis in range(len(low)):
        coefficients = roots[which, axis, : axis + 1]
        centre = np.einsum("ij,ji->i", coefficients[:, :axis], z[:axis])
        below, up_to = (ndtr((end[axis] - centre) / coefficients[:, axis]) for end in (low, high))
        mass = up_to - below
        if outside is not None:
            mass += outside[axis] * (1 - mass)
        found *= mass
        if axis < len(z):
            target = u[:, axis] * mass
            p = below + target
            if outside is not None:
                # The weighted mass has the slope 1 within the interval, and `outside` beyond it.
                p = (p - outside[axis] * below).clip(below, up_to)
                p += (target - outside[axis] * below - (p - below)) / outside[axis].clip(1e-9)
            z[axis] = ndtri(p.clip(1e-300, 1 - 1e-16))
    return found


def normal_mass(estimate: Estimate, box: Array) -> float:
    """Return the mass of correlated Gaussians in one box, for d ≥ 3."""
    assert estimate.smoothing.correlation is not None
    shares = estimate.shares
    low, high = _relative_corners(estimate, box)
    alone = mass_between(GAUSSIAN, low, high)
    least, most = mass_bounds(alone)
    unsure = most - least > _SETTLED
    # With the axis that cuts off most first, less is left to the draws.
    order = np.argsort(np.einsum("i,ij->j", shares[unsure], alone[unsure]))
    root = np.linalg.cholesky(estimate.smoothing.correlation[order][:, order])
    low, high = (ends[unsure][:, order].T.copy() for ends in (low, high))

    def mass(rows: Array, u: Array) -> Array:
        return genz_integrand(root[None], slice(None), low[:, rows], high[:, rows], u, None)

    known = float((shares * most)[~unsure].sum())
    return known + _summed_over_rows(mass, shares[unsure], len(root) - 1)


def _images_of(estimate: Estimate, box: Array, reach: float) -> list[Array]:
    """Return a box and its images, whose masses without bounds add up to its mass with them."""
    spans = reach * estimate.sources.max_factor * estimate.smoothing.bandwidths
    axes = []
    for axis, ends in enumerate(box):
        images = estimate.boundary.images(axis, spans[axis])
        axes.append([ends, *(np.sort(sign * ends + shift) for sign, shift in images)])
    return [np.array(sides) for sides in itertools.product(*axes)]


def _beyond_edge(profile: Profile, reach: float, distance: Array, ends: Array) -> Array:
    """Return the mass of a 2-D radial kernel that a straight edge hides from its centre.

    For k kernels, the edge lies at `distance` of shape (k,). Its `ends`, of shape (2, k), are
    measured along it from its nearest point. With R the distribution function of the radius, the
    mass is ∫(1 − R(r))dθ/2π over the angle that the edge subtends, where r is the distance to the
    edge in the direction θ.

    The substitution r = distance·cosh(v) gives θ = arctan(sinh v) and dθ = dv/cosh(v). The panels
    in v end where r meets a knot of the profile, and stop at `reach`.
    """
    knots = np.append(profile.knots(REACH), reach).clip(0, reach)
    half = np.arccosh(np.maximum(np.unique(knots) / distance[:, None], 1.0))
    first, last = np.arcsinh(ends / distance).clip(-half[:, -1], half[:, -1])
    v, weights = on_panels(np.hstack([-half[:, :0:-1], half]).clip(first[:, None], last[:, None]))
    stretch = np.cosh(v)
    before = (radius_of(profile, 2).cdf(distance[:, None] * stretch) / stretch * weights).sum(1)
    return (np.arctan(np.sinh(last)) - np.arctan(np.sinh(first)) - before) / (2 * math.pi)


def _in_a_plane(estimate: Estimate, reach: float, low: Array, high: Array) -> Array:
    """Return the mass of each row's 2-D radial kernel between its (k, 2) relative corners.

    The mass starts as 1 for a row within the box and 0 for one outside. What an edge hides is then
    subtracted if the row is on the inner side of that edge, and added otherwise.
    """
    correlation = estimate.smoothing.correlation
    rho = 0.0 if correlation is None else correlation[0, 1]
    low, high = (np.where(abs(end) < _NUDGE, _NUDGE, end) for end in (low, high))
    masses = ((low < 0) & (high > 0)).all(axis=1).astype(float)
    for axis, (side, corners) in itertools.product(range(2), ((-1, low), (1, high))):
        near = np.flatnonzero(abs(corners[:, axis]) < reach)
        for rows in (near[some] for some in chunks(len(near), ROWS_AT_ONCE)):
            at = corners[rows, axis]
            across = np.array([low[rows, 1 - axis], high[rows, 1 - axis]])
            # After whitening, the edge lies at the distance |at| and has these ends.
            ends = (across - rho * at) / math.sqrt(1 - rho * rho)
            hidden = _beyond_edge(estimate.profile, reach, abs(at), ends)
            masses[rows] -= side * np.sign(at) * hidden
    return masses


def _by_lines(estimate: Estimate, low: Array, high: Array, shares: Array) -> float:
    """Return Σ shares·mass of radial kernels between their (k, d) relative corners, for d ≥ 3.

    A line through a kernel's centre is within the box from the signed radius `first` to `last`. The
    mass between those follows from the distribution of the radius, and its mean over uniform
    directions is the kernel's mass in the box.
    """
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

    return _summed_over_rows(mass, shares, d)


def radial_mass(estimate: Estimate, box: Array) -> float:
    """Return the mass of an estimate with a radial kernel in one box.

    Rows whose whole kernel is inside count fully, and only those that an edge cuts are integrated.
    """
    radius, shares = radius_of(estimate.profile, estimate.sample.d), estimate.shares
    reach = float(radius.ppf(np.array(1 - 1e-9)))  # a judgement: 1e-9 of the mass is left out
    known, parts = 0.0, []
    for image in _images_of(estimate, box, reach):
        low, high = _relative_corners(estimate, image)
        inside = ((low < -reach) & (high > reach)).all(axis=1)
        unsure = ((low < reach) & (high > -reach)).all(axis=1) & ~inside
        known += float(shares[inside].sum())
        parts.append((low[unsure], high[unsure], shares[unsure]))
    low, high, shares = map(np.concatenate, zip(*parts, strict=True))
    if estimate.sample.d > 2:
        return known + _by_lines(estimate, low, high, shares)
    return known + float((shares * _in_a_plane(estimate, reach, low, high)).sum())
