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
    """Return the highest degree of a product, and whether all profiles are Gaussian and ≥ 0."""
    degree = max(sum(p.degree for p in product) for product in products)
    each = sum(products, ())
    return degree, all(p.is_gaussian for p in each), all(p.nonnegative for p in each)


@dataclass(eq=False)
class Summand:
    """The term of a source X with the local factor λ at a target x. Without bounds it is

        λ**(−d·volume_power)·Σₚ Πⱼ products[p][j](zⱼ),  where z = whiten(x − X)/λ.

    Near a bound, `boundary` replaces each profile by its boundary kernel. All profiles have the
    same kind of tail, or none, and `profiles` is the first product.

    If `radial`, every axis has the same profile g, and the term is g(|z|) in place of the product.
    Where axis j has g′ instead, the term is the slope ∂g(|z|)/∂zⱼ, and `sloping_axis` is j.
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
        self.bandwidth = self.smoothing.bandwidths.item(0)  # h of the first axis
        self.degree, self.is_gaussian, nonnegative = _traits(self.products)
        self.nonnegative = nonnegative and not self.boundary.can_go_negative
        odd_axes = [a for a, p in enumerate(self.profiles) if p.is_odd] if self.radial else []
        self.sloping_axis = odd_axes[0] if odd_axes else None

    def clipped(self, sums: Array) -> Array:
        """Remove, in place, the rounding below 0 from sums that cannot be negative."""
        return np.maximum(sums, 0.0, out=sums) if self.nonnegative else sums
