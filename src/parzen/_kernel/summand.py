"""The term that each observation adds to a sum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from .._runtime.types import Array
from .boundary import Boundary
from .profile import Profile, derivative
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

    If `with_gradient`, the term has d + 1 components: its value, and then its derivative by each
    coordinate of whiten(x).
    """

    products: tuple[tuple[Profile, ...], ...]
    smoothing: Smoothing
    boundary: Boundary
    volume_power: int = 1  # 1 for a density, 2 for its square and 0 for its integral
    radial: bool = False
    with_gradient: bool = False

    def __post_init__(self) -> None:
        self.profiles = self.products[0]
        self.compact, self.smooth = self.profiles[0].compact, self.profiles[0].smooth
        self.is_laplace = self.profiles[0].laplace_rate > 0
        self.bandwidth = self.smoothing.bandwidths.item(0)  # h of the first axis
        self.degree, self.is_gaussian, nonnegative = _traits(self.products)
        self.nonnegative = nonnegative and not self.boundary.can_go_negative
        self.degree += self.with_gradient and self.smooth

    @property
    def slope_products(self) -> list[tuple[Profile, ...]]:
        """For each axis, the first product with the profile of that axis differentiated."""
        each = self.profiles
        return [(*each[:j], derivative(each[j]), *each[j + 1 :]) for j in range(len(each))]

    def clipped(self, sums: Array) -> Array:
        """Remove, in place, the rounding below 0 from sums that cannot be negative."""
        return np.maximum(sums, 0.0, out=sums) if self.nonnegative else sums
