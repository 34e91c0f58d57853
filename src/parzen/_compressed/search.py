"""Finds a coarse lattice and short weights that keep an estimate within a tolerance.

Each candidate is measured against the estimate itself. The spacing is chosen first, and then the
unit to which the weights are rounded.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from .._estimator.estimate import Estimate
from .._input.labels import UNLABELLED
from .._kernel.profile import GAUSSIAN_END
from .._transform.definitions import Transforms
from .check import Check
from .lattice import MOST_INDEX, TooLargeError
from .spreading import by_binning, by_convolution, convolution_spacing
from .stored import MOST_STORED_NODES, LatticeSum

# All of these are judgements.
# The share of `tol` that the measured error may take. The rest is for what lies between the points
# of the check, which is more in 2-D where kinks cross.
_MEASURED, _MEASURED_ON_2D_KINKS = 0.6, 0.35
_BEFORE_ROUNDING = 0.7  # the part of that share that the spacing may take
# `convolution_spacing` suffices for any data. The errors of many rows partly cancel, so these
# multiples of it are tried, from the widest.
_CONVOLUTION_SPACINGS = 1.25, 1.12, 1.0
_WIDEST_BINS = 0.5  # in standard deviations of the kernel
_FINEST_BINS = 0.01  # in standard deviations of the kernel times `tol`; a kink needs about 1
_LARGEST_UNIT = 1e-3  # as a share of the total weight, so that rounding always leaves some nodes
_SMALL = 1 << 15  # with up to so many nodes, the convolution is used even if bins would be fewer


class _Search:
    """The search for one estimate. `allowed` is the largest error that the check may find."""

    def __init__(self, estimate: Estimate, transforms: Transforms, tol: float) -> None:
        self.estimate, self.tol, self.check = estimate, tol, Check(estimate, transforms, tol)
        has_2d_kinks = estimate.sample.d == 2 and not estimate.profile.smooth
        self.allowed = tol * (_MEASURED_ON_2D_KINKS if has_2d_kinks else _MEASURED)
        self.before_rounding = _BEFORE_ROUNDING * self.allowed

    def _excess(self, candidate: LatticeSum, allowed: float) -> float:
        """Return a candidate's error as a multiple of what is allowed."""
        return self.check.error(candidate.estimate(UNLABELLED), allowed) / allowed

    def _counted(self, candidate: LatticeSum) -> LatticeSum | None:
        """Round the weights as far as the error allows. Return None if too many nodes remain."""
        # The unit is a share of the total. It starts at a few times `tol` of the largest weight.
        weights = np.concatenate([part.weights for part in candidate.parts])
        share = min(4 * self.tol * weights.max() / weights.sum(), _LARGEST_UNIT)
        while share > 1 / MOST_INDEX:
            counted = candidate.counted(share)
            if counted.size > MOST_STORED_NODES:
                break
            excess = self._excess(counted, self.allowed)
            if excess <= 1:
                return counted
            share /= min(2 * excess, 1e3)
        return None

    def convolved(self) -> LatticeSum | None:
        """Return the result of `by_convolution`, or None if it does not apply or is too large."""
        # A pole comes from the far tails of the kernels, which narrower ones cannot follow.
        if not self.estimate.profile.is_gaussian or self.check.reach.max() == GAUSSIAN_END:
            return None
        safe = convolution_spacing(self.before_rounding, self.estimate.sample.d)
        with suppress(TooLargeError):
            for multiple in _CONVOLUTION_SPACINGS:
                candidate = by_convolution(self.estimate, multiple * safe, self.check.reach)
                if self._excess(candidate, self.before_rounding) <= 1:
                    return self._counted(candidate)
        return None

    def binned(self, most: int) -> LatticeSum | None:
        """Return the result of `by_binning`, or None if it needs far over `most` nodes."""
        spacing, power, last = _WIDEST_BINS, 4.0, None
        with suppress(TooLargeError):
            while spacing > _FINEST_BINS * self.tol:
                candidate = by_binning(self.estimate, spacing * self.estimate.kernel._std)
                if candidate.size > 2 * most:
                    break
                excess = self._excess(candidate, self.before_rounding)
                if excess <= 1:
                    return self._counted(candidate)
                # The error is taken to fall by the same power of the spacing as in the last step.
                if last:
                    power = np.clip(math.log(last[1] / excess, last[0] / spacing), 1.5, 4.0)
                last = spacing, excess
                spacing *= max(0.85 * excess ** (-1 / power), 1 / 16)
        return None


def _refusal(estimate: Estimate, tol: float) -> ValueError:
    """Return the error that says why an estimate cannot be compressed, and what to do."""
    start = f"this estimate cannot be compressed to tol={tol:g}"
    if not estimate.profile.continuous:
        return ValueError(
            f"{start}: the {estimate.kernel.name} kernel has jumps, and only the rows themselves "
            "could put those in place; use a continuous kernel, such as 'epanechnikov', or a "
            "larger tol"
        )
    ways_out = ["a larger tol", "a wider bandwidth"]
    if not estimate.profile.is_gaussian:
        ways_out.append("the Gaussian kernel")
    if not estimate.boundary.uses_images:
        ways_out.append("boundary='reflection'")
    return ValueError(
        f"{start}: it needs over {MOST_STORED_NODES:,} nodes, or nodes finer than floats allow; "
        f"use {', '.join(ways_out)}, or for long tails and far outliers transform='asinh'"
    )


def compress(estimate: Estimate, transforms: Transforms, tol: float) -> LatticeSum:
    """Return a sum with whole weights that is within `tol` of a 1-D or 2-D estimate."""
    try:
        search = _Search(estimate, transforms, tol)
    except TooLargeError:
        raise _refusal(estimate, tol) from None
    found = search.convolved()
    # An isolated row takes dozens of nodes in a convolution, and only 2ᵈ bins.
    if found is None or found.size > _SMALL:
        binned = search.binned(found.size if found else MOST_STORED_NODES)
        found = min(filter(None, [found, binned]), key=lambda one: one.size, default=None)
    if found is None:
        raise _refusal(estimate, tol)
    return found
