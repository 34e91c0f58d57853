"""Carries the default bandwidth over to a sharpened or an adaptive estimator."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._data.sample import bessel_factor
from ..._runtime.types import Array
from ..rules import rule_factor
from . import constants
from .constants import soft_step
from .layers import Layers


def _peak_narrowing(tail_weight: Any) -> Any:
    """Return about how many times the square-root law narrows the kernel at the highest peak.

    `tail_weight` is s/(IQR/1.349): 1 for a normal density, more for heavy tails, and less for a
    flat top or two peaks.
    """
    return constants.ADAPTIVE_GAIN ** soft_step(tail_weight)


class Estimator(NamedTuple):
    """Whether the data is sharpened, and the sensitivity of any local factors."""

    sharpened: bool = False
    sensitivity: float = 0.0

    def _for_local_factors(self, tail_weight: Any, n: Any) -> Any:
        """Return what multiplies h, so that the kernels at the peaks keep about their width.

        `tail_weight` is as in `_peak_narrowing`, and n is the number of independent rows.
        """
        share = min(2 * self.sensitivity, 1.0)  # of the effect of the square-root law
        if self.sharpened:
            return constants.ADAPTIVE_SHARPENED_RATIO ** max(2 * share - 1, 0.0)
        return (_peak_narrowing(tail_weight) * n**constants.ADAPTIVE_GROWTH) ** share

    def in_one_column(self, h: Array, layers: Layers, repeats: Array, allowance: Any) -> Array:
        """Limit each sample's h, and then carry it over to this estimator.

        Hardly any density is smoother than a normal one, so h is limited to `allowance` times what
        suits that: Scott's s·n^(−1/5), or s·n^(−1/9) where the bias is of order h⁴. Here n is the
        effective size over `repeats`.
        """
        n = layers.size / repeats
        deviation = layers.deviation * bessel_factor(np.maximum(n, 2))
        normal_h = deviation * (n ** (-1 / 9) if self.sharpened else rule_factor("scott", n))
        h = np.minimum(h, allowance * normal_h)
        if self == PLAIN:
            return h
        tail_weight = deviation / layers.quartile_scale
        if self.sharpened:
            # On one smooth peak, sharpening leaves less bias than the criterion's linear form says.
            one_peak = np.minimum(tail_weight, 1.0) ** constants.SHARPENED_SHAPE
            h *= 1 + constants.SHARPENED_GAIN * one_peak * np.minimum(h / normal_h, 1.0)
        return h * self._for_local_factors(tail_weight, n)

    def least_h_multiplier(self, layers: Layers) -> Array | float:
        """Return what multiplies the least h, so that the narrowest kernel hides the ripple."""
        if not self.sensitivity:
            return 1.0
        return _peak_narrowing(layers.deviation / layers.quartile_scale) ** (2 * self.sensitivity)

    def in_several_columns(self, n: float, d: int) -> float:
        """Return what multiplies the plain estimate's h in d ≥ 2.

        Sharpening changes the rate of h from n^(−1/(d+4)) to n^(−1/(d+8)).
        """
        rate = 1 / (d + 4) - 1 / (d + 8) if self.sharpened else 0.0
        return float(n**rate * self._for_local_factors(1.0, n))


PLAIN = Estimator()
