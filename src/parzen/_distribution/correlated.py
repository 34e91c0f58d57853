"""The mass of correlated Gaussians in boxes."""

from __future__ import annotations

import math

import numpy as np

from .._data.targets import Points
from .._kernel.mass import mass_between
from .._kernel.profile import GAUSSIAN
from .._kernel.quadrature import on_panels
from .._kernel.smoothing import Smoothing
from .._model.estimate import Estimate
from .._runtime.types import Array
from .._sums.planner import evaluate
from .row_integrals import SETTLED, ends_from_rows, summed_over_rows

_PLANE_TOL = 1e-7  # of the peak; the four corners then err by less than that in mass
_WIDEST_PANEL = 2.0  # in atanh of the correlation, which Gauss's nodes then cover to 1e-10


def plane_correction(estimate: Estimate, boxes: Array) -> Array:
    """Return what correlation adds to the mass of Gaussians in 2-D boxes.

    The derivative of a normal distribution function by the correlation is its density (Plackett
    1954), so this integrates estimates of ever more correlation at the boxes' corners.
    """
    assert estimate.smoothing.correlation is not None
    end = math.atanh(estimate.smoothing.correlation[0, 1])
    angles, weights = on_panels(np.linspace(0, end, math.ceil(abs(end) / _WIDEST_PANEL) + 1))
    corners = np.stack([boxes[:, 0, [0, 0, 1, 1]], boxes[:, 1, [0, 1, 0, 1]]], axis=2)
    finite, sums = np.isfinite(corners).all(axis=2), np.zeros(corners.shape[:2])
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
    (low, high), shares = ends_from_rows(estimate, box), estimate.shares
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
