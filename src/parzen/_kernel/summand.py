"""The term that each observation adds to a sum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from .._runtime.types import Array
from .boundary import Boundary
from .profile import Profile
from .smoothing import Smoothing


@cache
def _traits(products: tuple[tuple[Profile, ...], ...]) -> tuple[int, bool, bool]:
    """Return the highest degree that multiplies the tails, and what all the profiles are."""
    degree = max(sum(p.degree for p in product) for product in products)
    each = sum(products, ())
    return degree, all(p.is_gaussian for p in each), all(p.nonnegative for p in each)


@dataclass(eq=False)
class Summand:
    """A sum of products of one profile per axis, within bounds, over λ**(d·volume_power).

    Each profile takes a whitened difference over λ. All have the same kind of tail, or none.
    If `radial`, each axis has the same profile, which is taken once, of |z|. Its derivative in
    the place of one of them stands for the slope along that axis.
    """

    products: tuple[tuple[Profile, ...], ...]
    smoothing: Smoothing
    boundary: Boundary
    volume_power: int = 1  # 1 for a density, 2 for its square and 0 for its integral
    radial: bool = False

    def __post_init__(self) -> None:
        self.profiles = self.products[0]
        self.compact, self.smooth = self.profiles[0].compact, self.profiles[0].smooth
        self.is_laplace = self.profiles[0].laplace_rate > 0
        self.bandwidth = self.smoothing.bandwidths.item(0)
        self.degree, self.is_gaussian, nonnegative = _traits(self.products)
        self.nonnegative = nonnegative and not self.boundary.can_go_negative
        self.sloping_axis = None  # that of a radial term's derivative
        if self.radial:
            self.sloping_axis = next((a for a, p in enumerate(self.profiles) if p.is_odd), None)

    def clipped(self, sums: Array) -> Array:
        """Remove, in place, the rounding below 0 from sums that cannot be negative."""
        return np.maximum(sums, 0.0, out=sums) if self.nonnegative else sums
