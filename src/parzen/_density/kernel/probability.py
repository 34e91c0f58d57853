"""The share of an estimate's mass that lies in boxes."""

from __future__ import annotations

import numpy as np

from ..._estimator.estimate import Estimate
from ..._kernel.mass import interval_masses
from ..._runtime.threads import chunks, summed
from ..._runtime.types import Array
from ..._sums.engines.pairs import PAIRS_AT_ONCE
from .box_integrals import normal_mass, plane_correction, radial_mass
from .cumulative import KernelCumulative


def _product_masses(estimate: Estimate, boxes: Array) -> Array:
    """Return the mass in boxes of shape (m, d, 2), as if H were diagonal.

    That is Σᵢ shareᵢ·Πⱼ (the mass of row i's kernel on the box's interval along axis j). Boxes that
    have an interval in common share the work for it.
    """
    sources, bandwidths = estimate.sources, estimate.smoothing.bandwidths

    def of_block(block: Array) -> Array:
        axes = [np.unique(ends, axis=0, return_inverse=True) for ends in block.swapaxes(0, 1)]

        def task(rows: slice) -> Array:
            part, product = sources.take(rows), np.ones(1)
            for axis, (ends, places) in enumerate(axes):
                if np.isfinite(ends).any():
                    x, h = part.points[:, axis], bandwidths[axis] * part.each_factor()
                    masses = interval_masses(estimate.boundary, axis, estimate.profile, x, h, ends)
                    product = product * masses[places.ravel()]
            product = np.broadcast_to(product, (len(block), part.n))
            return np.einsum("ij,j->i", product, part.masses())

        return summed(task, chunks(sources.n, PAIRS_AT_ONCE // len(block)))

    # A judgement: so many boxes on a grid share few intervals along each axis.
    masses = [of_block(boxes[part]) for part in chunks(len(boxes), 1 << 10)]
    return np.concatenate(masses) / estimate.sample.total


def _gaussian_masses(estimate: Estimate, boxes: Array) -> Array:
    """Return the mass of Gaussians with any H in boxes of shape (m, d, 2)."""
    if estimate.smoothing.correlation is None:
        return _product_masses(estimate, boxes)
    if estimate.sample.d == 2:
        return _product_masses(estimate, boxes) + plane_correction(estimate, boxes)
    return np.array([normal_mass(estimate, box) for box in boxes])


def _masses(estimate: Estimate, boxes: Array) -> Array:
    """Return the mass in boxes of shape (m, d, 2), which lie within the bounds."""
    if estimate.kernel._radial:
        return np.array([radial_mass(estimate, box) for box in boxes])
    if estimate.smoothing.correlation is None:
        return _product_masses(estimate, boxes)
    # Each box is taken in the marginal of the axes that it limits, which may be few.
    found = np.ones(len(boxes))
    patterns, kinds = np.unique(np.isfinite(boxes).any(axis=2), axis=0, return_inverse=True)
    for kind, limited in enumerate(patterns):
        if limited.any():
            axes, rows = np.flatnonzero(limited).tolist(), kinds.ravel() == kind
            found[rows] = _gaussian_masses(estimate.marginal(axes), boxes[rows][:, axes])
    return found


def _whole_mass(estimate: Estimate) -> float:
    """Return the mass within the bounds, which a boundary method can make differ from 1."""
    if not (estimate.kernel._radial and estimate.boundary):
        return estimate.mass
    # One mirror at each bound returns the mass that lies within one width of the bounds beyond it.
    # A period returns all.
    limits = estimate.boundary.limits
    widened = limits + np.diff(limits) * [-1, 1]
    widened[estimate.boundary.periodic] = -np.inf, np.inf
    return radial_mass(estimate.unbounded, widened)


def box_shares(whole: Estimate | KernelCumulative, lows: Array, highs: Array) -> Array:
    """Return the share of the mass between corners of shape (m, d), or NaN where one has a NaN.

    For a 1-D estimate, `whole` may be its distribution function, which is then used.
    """
    estimate = whole.estimate if isinstance(whole, KernelCumulative) else whole
    boxes = np.stack(np.broadcast_arrays(lows, highs), axis=2)
    boxes = boxes.clip(estimate.boundary.lower[:, None], estimate.boundary.upper[:, None])
    found = np.where(np.isnan(boxes).any(axis=(1, 2)), np.nan, 0.0)
    filled = (boxes[..., 0] < boxes[..., 1]).all(axis=1)
    if not filled.any():
        return found
    with np.errstate(over="ignore"):
        if isinstance(whole, KernelCumulative):
            found[filled] = whole.between(*boxes[filled, 0].T)
        else:
            found[filled] = _masses(estimate, boxes[filled]) / _whole_mass(estimate)
    return found.clip(0.0, 1.0)
