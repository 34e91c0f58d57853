"""The term that each observation adds to a sum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._runtime.decorators import cached_property
from .._runtime.types import Array
from .boundary import Boundary
from .profile import Profile
from .smoothing import Smoothing


@dataclass(eq=False)
class Summand:
    """A sum of products of one profile per axis, within bounds, over λ**(d·volume_power).

    Each profile takes a whitened difference over λ. Either all are compact or none is.
    """

    products: tuple[tuple[Profile, ...], ...]
    smoothing: Smoothing
    boundary: Boundary
    volume_power: int = 1  # 1 for a density, 2 for its square and 0 for its integral

    def __post_init__(self) -> None:
        self.profiles = self.products[0]
        self.compact = self.profiles[0].compact
        self.scale = float(self.smoothing.scales[0])

    @cached_property
    def degree(self) -> int:
        """The highest degree of the polynomial that multiplies the bell."""
        return max(sum(profile.degree for profile in profiles) for profiles in self.products)

    @cached_property
    def is_bell(self) -> bool:
        return all(profile.is_bell for profiles in self.products for profile in profiles)

    @cached_property
    def nonnegative(self) -> bool:
        lobes = [not profile.nonnegative for profiles in self.products for profile in profiles]
        return not (self.boundary.can_go_negative or any(lobes))

    def clipped(self, sums: Array) -> Array:
        """Remove, in place, the rounding below 0 from sums that cannot be negative."""
        return np.maximum(sums, 0.0, out=sums) if self.nonnegative else sums
